"""Jobs that keep people waiting: formulas on a grid, weak noise, unlucky passages, schedules and `refine`."""

import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import sympy
from timing import PASSAGES, passage, timed

import symfpt as sf

RANDOM_PASSAGES = 800


def grid_ratio(levels, side):
    """A loop of `certified(15)` for the mean and the variance, over the lambdified two and their derivatives in E."""
    E, sigma = sympy.symbols("E sigma", positive=True)
    T, grid = passage(levels, E=E, sigma=sigma), np.meshgrid(np.linspace(0, 1.5e5, side), np.linspace(0.1, 0.4, side))
    function = sympy.lambdify(
        (E, sigma), [x for each in (T.mean(), T.variance()) for x in (each, each.diff(E))], "numpy"
    )
    some = np.reshape(grid, (2, -1)).T[:: side * side // 50 + 1]

    def loop():
        return [(C.mean(), C.variance()) for C in (T.replace(E=e, sigma=s).certified(15) for e, s in some)]

    return timed(loop, 2)[0] / len(some) / (timed(lambda: function(*grid), 3)[0] / side**2)


def weak_noise_ratio():
    stock = sf.Logistic(r=0.2556012, K=201.4753823, sigma=0.0128136, q=1, E=0.44645)
    weak = timed(lambda: stock.first_passage(56.697, 20).certified(15).pdf(4.4), 3)[0]
    return weak / timed(lambda: passage((4e7, 3e7)).certified(15).pdf(5), 3)[0]


def random_passage(seed):
    """Any of six models, with a noise from 0.02 to 2 and levels up to a factor of 30 from its equilibrium."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")

    r, sigma = between(0.1, 3), between(0.02, 2)
    effort = {"q": 1, "E": r * between(0.05, 1.5)}
    model = (
        sf.Logistic(r, 1, sigma, **effort),
        sf.ThetaLogistic(r, 1, sigma, between(0.3, 3), **effort),
        sf.Gompertz(r, 1, sigma, **effort),
        sf.OrnsteinUhlenbeck(r, 1, sigma),
        sf.Feller(r, 1, sigma),
        sf.InhomogeneousGBM(r, 1, sigma),
    )[seed % 6]
    low, middle, high = np.cumprod([between(1 / 30, 2), between(1.01, 4), between(1.01, 4)]).round(6)
    return (
        model.first_passage(low, middle).conditional(),
        model.first_passage(high, middle),
        model.first_passage(middle, high, before=low).conditional(),
        model.first_exit(middle, low, high),
    )[seed // 6 % 4]


def _wait(seed):
    """For three quantiles and the density at 200 times between them; and whether it was refused."""
    T, start = random_passage(seed), time.process_time()
    try:
        law = T.distribution()
        first, _, last = law.ppf([0.001, 0.5, 0.999])
        law.pdf(np.geomspace(first, last, 200))
    except sf.AccuracyError:
        return time.process_time() - start, True
    return time.process_time() - start, False


def random_waits():
    with ProcessPoolExecutor() as pool:
        seconds, refused = np.array(list(pool.map(_wait, range(RANDOM_PASSAGES), chunksize=5))).T
    return seconds, int(refused.sum())


def far_tail_ratios():
    """The slowest of 20 calls of `logpdf`, at 1/100 to 10,000 medians, over the fishery's pdf at 1,000 times.

    The first figure is for ordinary passages at weak noise, and the second for an unlikely climb, given arrival.
    """
    ordinary = timed(lambda: passage((4e7, 3e7)).distribution().pdf(np.linspace(0.03, 30, 1000)))[0]
    plain = [
        sf.Logistic(r=0.2556012, K=201.4753823, sigma=0.0128136, q=1, E=0.44645).first_passage(56.697, 20),
        sf.Logistic(1, 10, 0.02).first_passage(1, 6),
        sf.OrnsteinUhlenbeck(1, 0, 0.02).first_passage(2, 0.5),
        sf.Diffusion("x*(1 - x/10) - 3", "0.02*x").first_passage(7, 1),
    ]

    def slowest(T):
        times = T.distribution().median() * np.array([0.01, 0.1, 10, 100, 1e4])
        return max(timed(lambda t=t: T.distribution().logpdf(t), 2)[0] for t in times)

    climb = sf.Logistic(1, 10, 0.05, 1, 1.3).first_passage(1, 2).conditional()
    return [max(map(slowest, plain)) / ordinary, slowest(climb) / ordinary]


def singular_drift_ratio():
    """The law under the drift 0.5/√t, over that of the same problem with a level that moves as −√t."""

    def law(drift, level):
        times = np.linspace(0.01, 3, 300)
        return timed(lambda: sf.BrownianMotion(drift, 1).first_passage(0, level).distribution().cdf(times), 2)[0]

    return law("0.5/sqrt(t)", 1) / law(0, "1 - sqrt(t)")


def step_fit_ratio():
    """A fit of r and σ to 100 times, with an effort that steps up at t = 3 over one that is constant."""

    def fit(effort):
        T = sf.Logistic(1, 10, 0.3, 1, effort).first_passage(5, 3)
        times = T.distribution().rvs(100, 1)
        return timed(lambda: sf.fit(times, T.replace(r=0.8, sigma=0.4), "r sigma"), 2)[0]

    return fit("0.8*Heaviside(t - 3)") / fit(0.8)


def derivative_ratios():
    """On a grid of 10,000, the lambdified derivative of the mean in σ, r and K over the mean itself; up, then down."""
    ratios, symbols = [], dict(zip(("sigma", "r", "K"), sympy.symbols("sigma r K", positive=True), strict=True))
    grid = [*np.meshgrid(np.linspace(0.1, 0.4, 100), np.linspace(0.6, 0.9, 100)), np.full((100, 100), 80.5e6)]
    for levels in (PASSAGES[1], PASSAGES[3]):
        mean = passage(levels, **symbols).mean()
        functions = [
            sympy.lambdify(list(symbols.values()), x, "numpy") for x in (mean, *map(mean.diff, symbols.values()))
        ]
        own, *slopes = (timed(lambda function=function: function(*grid), 3)[0] for function in functions)
        ratios += [seconds / own for seconds in slopes]
    return ratios


def refine_ratios():
    """`refine` of the theta-logistic mean and variance in symbols, over building them; upward, then downward."""
    x0, end = sympy.symbols("x0 S", positive=True)

    def moments(way):
        T = sf.ThetaLogistic.symbolic().first_passage(x0, end, direction=way)
        return T.model.rho, [T.mean(), T.variance()]

    def ratio(way):
        seconds, (rho, formulas) = timed(lambda: moments(way), 3)
        return timed(lambda: [sympy.refine(each, sympy.Q.positive(rho)) for each in formulas], 3)[0] / seconds

    return [ratio("up"), ratio("down")]
