"""The present state of a counted population, its risk, the limit of no noise, and bounds."""

import json
import math
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import integrate, optimize, stats

import symfpt as sf
from symfpt._frontends.cli import main

from .census_study import simulated
from .censuses import drawn, filtered, kalman

YEARS = np.arange(20.0)
BLURRED = drawn(4, YEARS, 20, 0.3, 9, 0.3, error=0.4)
STOCK = sf.Diffusion("r*x*(1 - x/k) - q*C", "sigma*x", r=0.4, k=100, q=0.5, sigma=0.05)
CATCHES = np.array([4, 8, 12, 18, 22, 26, 28, 28, 26, 22, 16, 12, 10, 10, 12, 14, 16, 16.0])


def quietly(call, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sf.AccuracyWarning)
        return call(*arguments, **keywords)


def flow(first, r, k, q, catches=CATCHES[:-1]):
    """The sizes of `STOCK` without noise at the start of each year."""
    sizes = [np.array(first, float, ndmin=1)]
    for catch in catches:
        year = integrate.solve_ivp(lambda _, x, c=catch: r * x * (1 - x / k) - q * c, (0, 1), sizes[-1], rtol=1e-11)
        sizes.append(year.y[:, -1])
    return np.array(sizes)


@pytest.fixture(scope="module")
def blurred():
    return sf.fit(BLURRED, sf.Gompertz(0.3, 8, 0.3), "K")


@pytest.fixture(scope="module")
def fished():
    """An index whose errors alternate in sign, which no noise of the population could explain."""
    index = flow(95, 0.4, 100, 0.5)[:, 0] * np.exp(0.08 * (-1) ** np.arange(len(CATCHES)))
    return sf.fit(sf.Census(range(len(index)), index, inputs={"C": CATCHES}), STOCK, "r k q sigma error")


def test_the_state_is_kalmans(blurred):
    _, mean, variance = filtered(BLURRED, 0.3, blurred.estimates["K"], 0.3)
    truth, state = stats.lognorm(math.sqrt(variance), scale=math.exp(mean)), blurred.state()
    for name in ("median", "mean", "std"):
        assert getattr(state, name)() == pytest.approx(getattr(truth, name)(), rel=1e-8)
    assert state.cdf([4, 9]) == pytest.approx(truth.cdf([4, 9]), rel=1e-8)


def test_the_risk_is_the_mean_over_the_state_and_what_is_below_has_arrived(blurred):
    state, level = blurred.state(), blurred.state().ppf(0.3)
    roots, weights = np.polynomial.legendre.leggauss(14)
    starts = level * 5 ** ((1 + roots) / 2)
    later = [blurred.model.first_passage(start, level).distribution().cdf([1, 10]) for start in starts]
    truth = 0.3 + (weights * state.pdf(starts) * starts * math.log(5) / 2) @ later
    found = blurred.risk(level, [1, 10])
    assert found.estimate == pytest.approx(truth, abs=1e-5)
    assert (found.low < truth).all() and (truth < found.high).all()


def test_the_ends_of_a_risk_are_where_the_likelihood_has_fallen_by_students_bound(blurred):
    top, n = blurred.estimates["K"], len(BLURRED) - 1
    floor = blurred.log_likelihood - n * math.log1p(stats.t.ppf(0.95, n - 1) ** 2 / (n - 1)) / 2
    ends = [optimize.brentq(lambda K: kalman(BLURRED, 0.3, K, 0.3) - floor, top, far) for far in (99, 1)]
    pinned = [sf.fit(BLURRED, sf.Gompertz(0.3, K, 0.3), "K", bounds={"K": (K, K * (1 + 1e-9))}) for K in ends]
    assert blurred.risk(4, 10, level=0.9)[1:] == pytest.approx([each.risk(4, 10).estimate for each in pinned], rel=1e-3)


def test_a_logistic_state_and_risk_agree_with_particles():
    rng, exact = np.random.default_rng(0), simulated(1, 12)
    census = sf.Census(exact.times, exact.sizes * rng.lognormal(0, 0.25, 12), error=0.25)
    fit = sf.fit(census, sf.Logistic(0.3, 26, 0.27), "K")
    count, step, level = 40_000, 0.02, math.log(0.8 * fit.state().median())

    def stepped(logs):
        return (
            logs
            + (0.3 * (1 - np.exp(logs) / fit.estimates["K"]) - 0.27**2 / 2) * step
            + rng.normal(0, 0.27 * step**0.5, count)
        )

    logs = rng.normal(math.log(census.sizes[0]), 0.25, count)
    for size in census.sizes[1:]:
        for _ in range(50):
            logs = stepped(logs)
        weights = stats.norm.pdf(logs, math.log(size), 0.25)
        logs = rng.choice(logs, count, p=weights / weights.sum())
    assert fit.state().ppf([0.1, 0.5, 0.9]) == pytest.approx(np.exp(np.quantile(logs, [0.1, 0.5, 0.9])), rel=0.01)
    safe = 1.0 * (logs > level)
    for _ in range(100):
        before, logs = logs, stepped(logs)
        safe *= -np.expm1(-2 * (before - level).clip(0) * (logs - level).clip(0) / (0.27**2 * step))
    assert fit.risk(math.exp(level), 2).estimate == pytest.approx(1 - safe.mean(), abs=0.01)


def test_exact_counts_have_a_point_for_a_state_and_a_risk_is_never_upward():
    census = sf.Census(BLURRED.times, BLURRED.sizes)
    fit, last = sf.fit(census, sf.Gompertz(0.5, 8, 0.5), "K sigma"), census.sizes[-1]
    assert fit.state().median() == last and fit.state().std() == 0
    assert fit.risk(last / 2, 5).estimate == pytest.approx(
        fit.model.first_passage(last, last / 2).distribution().cdf(5)
    )
    assert tuple(fit.risk(2 * last, 5)) == (1, 1, 1)

    share = 1.02 * last / fit.estimates["K"]  # The level is just above the state, but not for every K.
    found = fit.risk(f"{share}*K", 1)
    assert found.estimate == found.high == 1 and 0.1 < found.low < 1
    with pytest.warns(sf.AccuracyWarning, match="changes its direction"):
        fit.interval(lambda model: model.first_passage(last, share * model.K).distribution().cdf(1))


def test_no_noise_is_an_estimate_with_its_likelihood(fished):
    r, k, q, sigma, error = fished.estimates.values()
    assert sigma == 0 and fished.converged and "the maximum is at sigma = 0" in fished.notes[0]
    assert (r, k, q) == pytest.approx((0.4, 100, 0.5), rel=0.15)
    logs = np.log(fished.census.sizes)
    firsts = logs[0] + error * np.linspace(-6, 6, 81)
    joint = stats.norm.logpdf(logs[:, None], np.log(flow(np.exp(firsts), r, k, q)), error).sum(axis=0)
    truth = math.log(integrate.trapezoid(np.exp(joint), firsts)) - logs[1:].sum()
    assert fished.log_likelihood == pytest.approx(truth, abs=1e-6)

    census = sf.Census(fished.census.times, fished.census.sizes, error=error, inputs={"C": CATCHES})
    typed = sf.Diffusion("r*x*(1 - x/k) - q*C", "0", r=r, k=k, q=q, domain=(0, "inf"))
    assert census.log_likelihood(typed) == pytest.approx(truth, abs=1e-6)
    weak, weaker = (census.log_likelihood(fished.model.replace(sigma=each)) - truth for each in (0.002, 0.001))
    assert weak / weaker == pytest.approx(4, rel=0.02)
    low, high = fished.confidence_intervals()["sigma"]
    assert low == 0 and 0.005 < high < 0.1


def test_the_risk_without_noise_is_that_of_the_flow(fished):
    r, k, q, *_ = fished.estimates.values()
    ends = flow(fished.state().ppf(0.25), r, k, q, [28] * 5)
    found = fished.risk(ends[-1, 0], [2, 5, 9], C=28)
    assert found.estimate == pytest.approx([0, 0.25, 1], abs=1e-4)
    assert found.low[1] < 0.01 and found.high[1] > 0.99


def test_the_highest_of_three_hills():
    """SciPy's optimiser on Kalman's filter, from a start on each, finds nothing higher."""
    for seed in range(6):
        blurred = drawn(seed, np.arange(30.0), 18, 0.17, 5, 0.15, error=0.55)
        census = sf.Census(blurred.times, blurred.sizes)
        found = quietly(sf.fit, census, sf.Gompertz(0.3, 7, 0.4), "r K sigma error")
        for start in ([0.15, 5, 0.02, 0.6], [0.2, 5, 0.2, 0.5], [1, 7, 0.9, 0.05]):
            best = optimize.minimize(
                lambda u, c=census: -kalman(c, *np.exp(u)), np.log(start), method="L-BFGS-B", bounds=[(-9, 4)] * 4
            )
            assert found.log_likelihood > -best.fun - 2e-3


def test_a_limit_that_cuts_is_named_and_bounds_lift_it():
    census = sf.Census(range(9), [50, 44, 47, 38, 35, 37, 28, 27, 22])
    model, steps = sf.Diffusion("r*x", "sigma*x", r=0.05, sigma=0.2), np.diff(np.log(census.sizes))
    with pytest.warns(sf.AccuracyWarning, match=r"r is kept positive.*estimate.*bounds=\{'r': \(None, None\)\}"):
        assert sf.fit(census, model, "r sigma").estimates["r"] == 0
    free = sf.fit(census, model, "r sigma", bounds={"r": (None, None)})
    assert free.estimates == pytest.approx({"r": steps.mean() + steps.var() / 2, "sigma": steps.std()}, rel=1e-5)
    held = sf.fit(census, model, "r sigma", bounds={"r": (-0.05, 1)})
    assert held.estimates["r"] == -0.05 and "rests on its bound" in held.notes[0]
    assert held.confidence_intervals(method="profile")["r"][0] == -0.05

    rising = sf.fit(sf.Census(range(9), [22, 27, 24, 30, 27, 35, 31, 38, 36]), model, "r sigma")
    with pytest.warns(sf.AccuracyWarning, match="r is kept positive.*interval"):
        rising.confidence_intervals()
    with pytest.warns(sf.AccuracyWarning, match="r is kept positive.*interval"):
        rising.risk(10, 20)


def test_bounds_hold_for_passage_times_too():
    start = sf.BrownianMotion(2, 1).first_passage(0, 1)
    assert sf.fit([0.5, 1, 1.5, 1], start, "mu", bounds={"mu": (1.5, None)}).estimates == {"mu": 1.5}


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda fit: fit.risk("x/2", 5), "a formula in the parameters"),
        (lambda fit: fit.risk("L", 5), "a formula in the parameters"),
        (lambda fit: fit.risk(-1, 5), "domain"),
        (lambda fit: fit.risk(2, [5, 0]), "horizon"),
        (lambda fit: fit.risk(2, math.inf), "horizon"),
        (lambda fit: fit.risk(2, 5, level=95), "level"),
        (lambda fit: fit.risk(2, 5, C=3), "C"),
        (lambda fit: fit.risk(2, 5, r=-1), "positive"),
        (lambda fit: fit.model.replace(C=3), "C"),
        (lambda fit: sf.fit(BLURRED, fit.model, "K", bounds={"r": (0, 1)}), "a name in bounds"),
        (lambda fit: sf.fit(BLURRED, fit.model, "K", bounds={"K": (50, 60)}), "within its bounds"),
        (lambda fit: sf.fit(BLURRED, fit.model, "K", bounds={"K": (60, 1)}), "lower one first"),
        (lambda fit: sf.Census([0, 1], [2, 3]).log_likelihood(sf.Diffusion("x", "0")), "needs a counting error"),
    ],
)
def test_refusals(blurred, call, said):
    with pytest.raises(sf.ParameterError, match=said):
        call(blurred)


def test_the_figure_has_the_filtered_state_on_a_logarithmic_axis():
    fit = sf.fit(drawn(4, YEARS, 2, 0.3, 90, 0.2, error=0.2), sf.Gompertz(0.3, 80, 0.2), "K")
    ax = fit.plot(Figure().subplots())
    (line,) = (each for each in ax.lines if "filtered" in each.get_label())
    assert ax.get_yscale() == "log" and line.get_ydata()[-1] == pytest.approx(fit.state().median())


def test_the_command_starts_from_the_present_state(tmp_path, capsys):
    sizes = [*BLURRED.sizes[:-1], 2.5]  # The last count is below the level, and the true size probably is not.
    (path := tmp_path / "birds.csv").write_text(
        "year,birds\n" + "".join(f"{1970 + i},{x}\n" for i, x in enumerate(sizes))
    )
    flags = f"fit --census {path} --model gompertz --error 0.4 --r 0.3 --K 8 --sigma 0.3 --free K".split()
    assert main(flags) == 0 and "Profile interval" in capsys.readouterr().out
    assert main([*flags, "--threshold", "3", "--horizon", "10", "--out", str(tmp_path)]) == 0
    fit = sf.fit(sf.Census(YEARS, sizes, error=0.4), sf.Gompertz(0.3, 8, 0.3), "K")
    assert f"from the present state, filtered to {fit.state().median():.4g}" in capsys.readouterr().out
    risk = json.loads((tmp_path / "fit.json").read_text())["risk"]
    assert [risk[key][-1] for key in ("estimate", "lower", "upper")] == pytest.approx(fit.risk(3, 10), rel=1e-3)


def test_the_ends_are_the_exact_likelihoods_where_kalmans_filter_misleads():
    """At a noise near 1 that filter is off by 2 in the log-likelihood."""
    census = sf.Census(range(30), np.random.default_rng(3).gamma(2.5, 3, 30).round(1) + 0.5)
    fit = quietly(sf.fit, census, sf.Logistic(1, 8, 0.8), "r K sigma", bounds={"r": (0, 4)})
    floor = fit.log_likelihood - 29 * math.log1p(stats.t.ppf(0.975, 26) ** 2 / 26) / 2
    best = optimize.minimize(
        lambda u: -math.log(sf.Logistic(*np.exp(u)).first_passage(census.sizes[-1], 1).distribution().cdf(5)),
        np.log([3, 9, 1.3]),
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda u: census.log_likelihood(sf.Logistic(*np.exp(u))) - floor},
        bounds=[(-1, math.log(4)), (1, 3), (-1, 1)],
        options={"eps": 1e-5},
    )
    assert fit.risk(1, 5).high == pytest.approx(math.exp(-best.fun), rel=2e-3)


def test_a_risk_at_a_noise_so_weak_that_the_stable_size_is_a_trap():
    """The state straddles the unstable size, from below which the catch brings the stock down."""
    model = STOCK.replace(sigma=0.008, C=12.8)  # The drift is 0 at 20 and at 80.
    census = sf.Census(range(3), [20, 21, 19], error=0.05)
    fit = sf.fit(census, model, "r", bounds={"r": (0.4, 0.4 + 1e-9)})
    rng = np.random.default_rng(0)
    sizes = fit.state().rvs(10_000, random_state=rng)
    lowest = sizes
    for _ in range(1000):
        sizes = sizes + (0.4 * sizes * (1 - sizes / 100) - 6.4) * 0.01 + 0.0008 * sizes * rng.normal(size=len(sizes))
        lowest = np.minimum(lowest, sizes)
    assert 0.05 < (share := np.mean(lowest < 12)) < 0.5
    assert fit.risk(12, 10).estimate == pytest.approx(share, abs=0.012)
