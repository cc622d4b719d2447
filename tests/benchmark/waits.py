"""Jobs that keep people waiting: formulas on a grid, a proven density at weak noise, and unlucky passages."""

import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import sympy
from timing import passage, timed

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
