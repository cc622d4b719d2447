"""Fits to a census: their maxima, limits, intervals and comparisons."""

import json
import math
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

import symfpt as sf
from symfpt._frontends.cli import main

from .census_study import covered, risk_is_covered
from .censuses import drawn, kalman

START, YEARS = sf.Gompertz(0.5, 40, 0.3), np.arange(30.0)
COUNTS = drawn(1, YEARS, 20, 0.4, 50, 0.2)


@pytest.fixture(scope="module")
def found():
    return sf.fit(COUNTS, START, "r K sigma")


def by_kalman(census, start):
    options = {"xatol": 1e-6, "fatol": 1e-10, "maxfev": 2000}
    best = optimize.minimize(
        lambda u: -kalman(census, *np.exp(u)), np.log(start), method="Nelder-Mead", options=options
    )
    return np.exp(best.x), -best.fun


def test_exact_counts_give_the_regression(found):
    line = stats.linregress((logs := np.log(COUNTS.sizes))[:-1], logs[1:])
    r, variance = -math.log(line.slope), np.var(logs[1:] - line.slope * logs[:-1])
    sigma = math.sqrt(2 * r * variance / (1 - line.slope**2))
    K = math.exp(line.intercept / (1 - line.slope) + sigma**2 / (2 * r))
    assert found.estimates == pytest.approx({"r": r, "K": K, "sigma": sigma}, rel=1e-5)
    assert abs(found.log_likelihood - COUNTS.log_likelihood(found.model)) < 1e-9
    assert pickle.loads(pickle.dumps(found)).summary() == found.summary()


def test_two_maxima_one_of_them_at_error_0():
    census = drawn(8, YEARS, 40, 0.2, 50, 0.15, 0.2)
    with pytest.warns(sf.AccuracyWarning, match="another, at .* error = 0, is lower"):
        result = sf.fit(sf.Census(census.times, census.sizes), START, "r K sigma error")
    estimates, value = by_kalman(census, [0.1, 50, 0.02, 0.3])
    assert list(result.estimates.values()) == pytest.approx(estimates, rel=1e-3, abs=1e-4)
    assert abs(result.log_likelihood - value) < 1e-6
    assert value > by_kalman(sf.Census(census.times, census.sizes), [1, 50, 0.3])[1]


def test_a_maximum_at_error_0():
    census = sf.Census(range(10), [20, 22, 26, 31, 34, 33, 29, 25, 24, 26])
    result, exact = (sf.fit(census, sf.Gompertz(0.3, 28, 0.2), free) for free in ("sigma error", "sigma"))
    assert result.estimates["error"] == 0 and "the maximum is at error 0" in result.notes[0]
    assert result.compare(exact) == pytest.approx((0, 1, 1), abs=1e-4)
    low, high = result.confidence_intervals()["error"]
    profile = optimize.minimize_scalar(lambda sigma: -kalman(census, 0.3, 28, sigma, high), (0.1, 0.2))
    assert low == 0 and result.log_likelihood + profile.fun == pytest.approx(1.96**2 / 2, abs=0.01)


def test_k_runs_off_to_infinity():
    census = sf.Census(range(9), [10, 11, 14, 15, 20, 24, 35, 44, 66])
    result, steps = sf.fit(census, sf.Logistic(0.3, 100, 0.2), "r K sigma"), np.diff(np.log(census.sizes))
    expected = {"r": steps.mean() + steps.var() / 2, "K": math.inf, "sigma": steps.std()}
    assert result.estimates == pytest.approx(expected, rel=1e-4)
    assert "K runs off to infinity" in result.notes[0] and math.isinf(result.model.K)
    low, high = result.confidence_intervals()["K"]
    assert 66 < low < 1000 and high == math.inf
    low, high = result.interval(lambda model: model.drift(66) / 66)
    assert low < expected["r"] - 2.3 * result.standard_errors["r"] < expected["r"] < high


def test_a_limit_may_have_no_bound():
    """Growth that is no more than noise leaves r and K free to fall together."""
    census = sf.Census(range(9), [10, 9, 11, 10, 12, 11, 14, 15, 19])
    assert sf.fit(census, sf.Logistic(0.1, 100, 0.2), "r K sigma").confidence_intervals()["K"] == (0, math.inf)


def test_a_recorded_effort():
    effort = np.repeat([0, 0.3, 0.1], 6)
    census = drawn(2, YEARS[:18], 50, 0.6, 50, 0.1, effort=effort)
    result = sf.fit(census, sf.Gompertz(0.6, 40, 0.1, q=0.5), "K q")

    def loss(u):
        return -kalman(sf.Census(census.times, census.sizes, inputs={"E": u[1] * effort}), 0.6, u[0], 0.1)

    assert list(result.estimates.values()) == pytest.approx(optimize.fmin(loss, [50, 1], disp=False), rel=1e-3)
    assert result.compare(sf.fit(sf.Census(census.times, census.sizes), sf.Gompertz(0.6, 40, 0.1), "K")).p_value < 0.01


def test_the_interval_of_a_drift_is_students():
    steps = np.random.default_rng(0).normal(-0.3, 1, 12)
    result = sf.fit(sf.Census(range(13), np.cumsum([0, *steps])), sf.BrownianMotion(0, 2), "mu sigma")
    freedom = len(steps) - 2  # It counts the noise among the parameters too.
    half = stats.t.ppf(0.975, freedom) * steps.std() / math.sqrt(freedom)
    assert result.interval(lambda model: model.mu) == pytest.approx(steps.mean() + np.array([-half, half]), abs=2e-3)


def test_the_ends_of_a_risk_are_its_extremes_over_the_region(found):
    def risk(r, K, sigma):
        """Of being below 25 in the long run."""
        return stats.norm.cdf(np.log(25 / K) + sigma**2 / (2 * r), 0, sigma / np.sqrt(2 * r))

    ends = found.interval(lambda model: risk(*(float(model.parameters[name]) for name in found.estimates)))
    for end in ends:

        def loss(u, end=end):
            r, sigma = np.exp(u)
            K = 25 * math.exp(sigma**2 / (2 * r) - stats.norm.ppf(end) * sigma / math.sqrt(2 * r))
            return -kalman(COUNTS, r, K, sigma)

        deviance = 2 * (found.log_likelihood + optimize.minimize(loss, np.log([0.4, 0.2])).fun)
        assert deviance == pytest.approx(29 * math.log1p(stats.t.ppf(0.975, 26) ** 2 / 26), abs=0.02)


def test_profiles_and_the_bootstrap():
    result = sf.fit(drawn(3, YEARS[:12], 40, 0.4, 50, 0.2), sf.Gompertz(0.4, 40, 0.2), "K")
    wald = result.confidence_intervals()["K"]  # The log-likelihood is a parabola in log K.
    assert result.confidence_intervals(method="profile")["K"] == pytest.approx(wald, rel=1e-3)
    with ThreadPoolExecutor(1) as pool:
        drawn_again = result.confidence_intervals(0.6, "bootstrap", replicates=30, seed=1, executor=pool)
    assert drawn_again["K"] == pytest.approx(result.confidence_intervals(0.6)["K"], rel=0.05)


def test_compare_needs_nested_fits(found):
    smaller = sf.fit(COUNTS, START, "K sigma")
    assert found.compare(smaller).statistic == pytest.approx(2 * (found.log_likelihood - smaller.log_likelihood))
    with pytest.raises(sf.ParameterError, match="nested"):
        found.compare(sf.fit(COUNTS, sf.Logistic(0.5, 40, 0.3), "sigma"))
    with pytest.raises(sf.ParameterError, match="same data"):
        found.compare(sf.fit(drawn(2, YEARS[:5], 20, 0.4, 50, 0.2), START, "sigma"))


def test_the_plot_has_the_predictions(found):
    ax = found.plot(Figure().subplots(), horizon=10)
    counts, one_step, future = ax.lines
    r, K, sigma = found.estimates.values()
    level = math.log(K) - sigma**2 / (2 * r)
    medians = np.exp(level + math.exp(-r) * (np.log(counts.get_ydata()[:-1]) - level))
    assert one_step.get_ydata() == pytest.approx(medians, rel=0.03)
    assert future.get_xdata()[-1] == 39 and future.get_ydata()[-1] == pytest.approx(math.exp(level), rel=0.04)


@pytest.mark.parametrize(
    ("census", "start", "free", "options", "said"),
    [
        (COUNTS, START.first_passage(3, 1), "r", {}, "a model for a census"),
        (COUNTS, START, "x0", {}, "a name in free"),
        (COUNTS, START, "r", {"by_group": "r"}, "no by_group"),
        (COUNTS, START, "q", {}, "starting value of the free q"),
        ([1, 2, 3], START, "r", {}, "give them as a Census"),
        (sf.Census([1, 2, 3], [4, 5, 7]), START, "r K sigma", {}, "need 4 counts"),
        (sf.Census([1, 2, 3], [4, 4, 4]), START, "sigma", {}, "never change"),
        (sf.Census([1, 2, 3], [4, 5, 0]), START, "sigma", {}, "never gets there"),
        (sf.Census([1, 2, 3], [4, 5, 7], error=[0.1, 0.2, 0.1]), START, "error", {}, "each row its own"),
        (sf.Census([1, 2, 3], [4, 5, 7], inputs={"K": [5, 6, 7]}), START, "K", {}, "a value for each row"),
    ],
)
def test_refusals(census, start, free, options, said):
    with pytest.raises(sf.ParameterError, match=said):
        sf.fit(census, start, free, **options)


def test_the_command(tmp_path, capsys):
    rows = "".join(f"{1990 + year:.0f},{size},7\n" for year, size in zip(YEARS, COUNTS.sizes, strict=True))
    (path := tmp_path / "counts.csv").write_text("year,voles,owls\n" + rows)
    flags = ["fit", "--census", str(path), "--model", "Gompertz", "--r", "0.4", "--threshold", "30", "--horizon", "20"]
    assert main(flags) == 2 and "--size" in capsys.readouterr().err
    assert main([*flags, "--size", "voles", "--free", "sigma", "--K", "50", "--out", str(tmp_path / "out")]) == 0
    assert "risk by 20" in capsys.readouterr().out
    written = json.loads((tmp_path / "out" / "fit.json").read_text())
    law = sf.Gompertz(0.4, 50, written["estimates"]["sigma"]).first_passage(COUNTS.sizes[-1], 30).distribution()
    times, risks, lower, upper = np.loadtxt(tmp_path / "out" / "risk.csv", delimiter=",", skiprows=1).T
    assert risks == pytest.approx(law.cdf(times), rel=1e-8) and (lower < risks).all() and (risks < upper).all()
    assert r"\includegraphics" in (tmp_path / "out" / "fit.tex").read_text()
    assert (tmp_path / "out" / "census.png").stat().st_size > 10_000


@pytest.mark.skipif(not os.environ.get("SYMFPT_COVERAGE"), reason="it takes minutes; set SYMFPT_COVERAGE=1")
def test_the_coverage_of_a_risk_and_of_a_median():
    results = [covered(seed) for seed in range(200)]
    for name in ("risk", "median"):
        assert 0.91 <= np.mean([each[name] for each in results]) <= 0.99


@pytest.mark.skipif(not os.environ.get("SYMFPT_COVERAGE"), reason="it takes minutes; set SYMFPT_COVERAGE=1")
@pytest.mark.parametrize("free", ["r K sigma", "r K sigma error"])
def test_the_coverage_of_a_risk_with_counting_error(free):
    assert 0.91 <= np.mean([risk_is_covered(seed, free) for seed in range(200)]) <= 0.99
