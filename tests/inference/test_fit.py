import itertools
import math
import pickle

import numpy as np
import pytest
from cases import MODELS, PASSAGES, fisheries
from scipy import optimize, stats

import symfpt as sf
from symfpt._inference.search.maxima import several
from symfpt._inference.search.optimise import maximise

TABLE_2 = fisheries().first_passage(100, 1e4)
TIMES = TABLE_2.distribution().rvs(1000, 1)
BROWNIAN = sf.Logistic(r=1, K=1e30, sigma=1).first_passage(1, math.e)
SKEWED = stats.invgauss(2, scale=1.7).rvs(60, random_state=3)


def test_the_inverse_gaussian_has_a_known_answer():
    variance = np.mean(1 / SKEWED) - 1 / SKEWED.mean()
    result = sf.fit(SKEWED, BROWNIAN, ["r", "sigma"])
    assert result.estimates == pytest.approx({"r": 1 / SKEWED.mean() + variance / 2, "sigma": variance**0.5}, rel=1e-6)
    truth = stats.invgauss(SKEWED.mean() * variance, scale=1 / variance).logpdf(SKEWED).sum()
    assert (result.log_likelihood, result.aic) == pytest.approx((truth, 4 - 2 * truth), abs=1e-8)
    assert result.standard_errors["sigma"] == pytest.approx(math.sqrt(variance / 120), rel=1e-5)
    assert result.converged
    assert result.identifiable
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()

    def deviance(sigma):  # the drift's estimate does not depend on σ
        return 60 * (math.log(sigma**2 / variance) + variance / sigma**2 - 1) - stats.chi2(1).ppf(0.95)

    ends = [optimize.brentq(deviance, *bracket) for bracket in ((0.1, variance**0.5), (variance**0.5, 9))]
    assert result.confidence_intervals(method="profile")["sigma"] == pytest.approx(ends, rel=1e-4)


def test_censoring_intervals_and_own_starts_against_scipy():
    rng = np.random.default_rng(0)
    starts = rng.choice([0.5, 1, 1.5], 90)
    distance = 1 - np.log(starts)
    times = rng.wald(distance / 0.4, (distance / 0.6) ** 2)
    censored, visited = times > 5, (np.arange(90) % 2 == 0) & (times <= 5)
    upper = np.where(censored, 5, np.where(visited, np.ceil(times), times))
    lower = np.where(visited, upper - 1, upper)

    def minus_log_likelihood(point):
        shape = (distance / point[1]) ** 2
        law = stats.invgauss(distance / (point[0] - point[1] ** 2 / 2) / shape, scale=shape)
        return -np.log(
            np.where(censored, law.sf(5), np.where(visited, law.cdf(upper) - law.cdf(lower), law.pdf(upper)))
        ).sum()

    truth = optimize.minimize(
        minus_log_likelihood, [0.6, 0.6], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}
    )
    result = sf.fit(sf.Sample(upper, censored, lower=lower, x0=starts), BROWNIAN, ["r", "sigma"])
    assert list(result.estimates.values()) == pytest.approx(truth.x, rel=1e-5)
    assert result.log_likelihood == pytest.approx(-truth.fun, abs=1e-8)
    assert [ax.get_xlabel() for ax in result.plot().axes] == ["time $t$", "fitted quantile"]
    wald, drawn = (
        result.confidence_intervals(0.8, method, replicates=12, seed=1)["r"] for method in ("wald", "bootstrap")
    )
    assert drawn == pytest.approx(wald, rel=0.15)


@pytest.mark.parametrize("second", ["r", "x0", "threshold"])
def test_it_converges_from_five_times_off(second):
    free, times = ["sigma", second], TIMES[:200]
    near = sf.fit(times, TABLE_2, free)
    for factors in itertools.product((5, 0.2), repeat=2):
        values = {name: TABLE_2.parameters[name] * factor for name, factor in zip(free, factors, strict=True)}
        assert sf.fit(times, TABLE_2.replace(**values), free).estimates == pytest.approx(near.estimates, rel=1e-5)
    for name in free:
        assert abs(near.estimates[name] - TABLE_2.parameters[name]) < 3 * near.standard_errors[name]


def test_hours_and_seconds_give_the_same_fit():
    hours = sf.fit(SKEWED, BROWNIAN, ["r", "sigma"])
    seconds = sf.fit(SKEWED * 3600, BROWNIAN.replace(r="1/3600", sigma="1/60"), ["r", "sigma"])
    for name, unit in (("r", 3600), ("sigma", 60)):
        assert seconds.estimates[name] * unit == pytest.approx(hours.estimates[name], rel=1e-7)
        assert seconds.standard_errors[name] * unit == pytest.approx(hours.standard_errors[name], rel=1e-4)
    unconverted = sf.fit(SKEWED * 3600, BROWNIAN, ["r", "sigma"])
    assert unconverted.estimates == pytest.approx(seconds.estimates, rel=1e-5)


@pytest.mark.parametrize(
    ("T", "free", "named"),
    [
        (TABLE_2, ["q", "E"], r"only q\*E\."),
        (fisheries().first_passage(2.01e7, 3.91e7), ["K", "x0", "threshold"], "K/threshold and x0/threshold"),
        (TABLE_2, ["sigma", "r", "x0"], "only sigma.* and r"),
    ],
)
def test_parameters_that_cannot_be_separated(T, free, named):
    with pytest.warns(sf.AccuracyWarning, match=named) as caught:
        result = sf.fit(T.distribution().rvs(1000, 2), T, free)
    assert len(caught) == 1
    assert not result.identifiable
    assert set(result.standard_errors.values()) == {math.inf}
    assert set(result.confidence_intervals().values()) == {(0, math.inf)}
    assert "cannot separate" in result.summary()


@pytest.mark.parametrize("start", [BROWNIAN, BROWNIAN.replace(K=5)])
def test_a_fit_that_does_not_converge_says_so(start):
    with pytest.warns(sf.AccuracyWarning, match="did not converge: the noise is heading for 0"):
        assert not sf.fit([2.0] * 5, start, "r, sigma").converged


def test_a_search_that_runs_onto_a_plateau_looks_back():
    class Likelihood:
        """A peak at −2, and a valley between it and a plateau that the start slopes up to."""

        def __call__(self, point):
            return 30 * np.exp(-((point + 2) ** 2) * 2) + 10 * np.tanh(point / 2)

        def noiseless(self, point):
            return False

        def weakness(self, point):
            return 0

        weights = np.ones(1)
        limits = None

    assert maximise(Likelihood(), np.zeros(1)).point[0] > 3
    assert several(Likelihood(), Likelihood(), np.zeros(1))[0].point[0] == pytest.approx(-2, abs=0.05)


def test_the_log_likelihood_is_that_of_the_exact_law():
    T = fisheries().first_passage(4e7, 3e7)
    times = T.distribution().rvs(200, 5)
    result = sf.fit(times, T.replace(r=0.9), ["r", "sigma"])
    assert result.log_likelihood == pytest.approx(result.passage.distribution().logpdf(times).sum(), abs=1e-9)


def test_a_censored_fit_crosses_rho_zero():
    truth = fisheries(E=225000).first_passage(1e7, 1.2e7)
    result = sf.fit(truth.simulate(2000, seed=1, horizon=20), truth.replace(E=150000), "E")
    assert abs(result.estimates["E"] - 225000) < 3 * result.standard_errors["E"]
    assert result.passage.probability() < 1


def test_the_papers_method():
    exact, papers = (
        sf.fit(TIMES, TABLE_2.replace(r=0.9), ["sigma", "r"], method=method) for method in ("exact", "laguerre")
    )
    assert papers.estimates == pytest.approx(exact.estimates, rel=2e-3)
    censored = sf.Sample(np.minimum(TIMES, 15), TIMES > 15)
    assert sf.fit(censored, TABLE_2, "r", method="laguerre").estimates["r"] == pytest.approx(0.71, rel=0.01)


@pytest.mark.parametrize(
    "name",
    [f"{model}: {kind}" for model, kind in zip(list(MODELS)[4:], itertools.cycle(["up", "down", "exit"]))]
    + ["logistic: before"],
)
# From a band, a start and its mirror image give much the same times.
@pytest.mark.filterwarnings("ignore:the starts ended at different maxima")
@pytest.mark.sampled(2)
def test_every_model_fits(name):
    T = PASSAGES[name]
    times = T.distribution().rvs(300, 4)
    result = sf.fit(sf.Sample(times, np.isinf(times)), T.replace(sigma=T.model.sigma * 1.3), ["sigma", "x0"])
    assert abs(result.estimates["sigma"] - T.model.sigma) < 3.5 * result.standard_errors["sigma"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sf.fit([], TABLE_2, "r"), "empty"),
        (lambda: sf.fit([1, -2], TABLE_2, "r"), r"non-negative, got -2 \(item 1\)"),
        (lambda: sf.fit(sf.Sample([1, 2], True), TABLE_2, "r"), "every time is censored"),
        (lambda: sf.fit([1, 0], TABLE_2, "r"), "time 0"),
        (lambda: sf.fit([1, 2], TABLE_2, "mu"), "mu"),
        (lambda: sf.fit([1, 2], TABLE_2, []), "free"),
        (lambda: sf.fit([1, 2], BROWNIAN, "E"), "starting value"),
        (lambda: sf.fit(sf.Sample([1, 2], x0=[1, 5]), BROWNIAN, "r"), "item 1"),
        (lambda: sf.fit(sf.Sample([1, 2], x0=[1, 2]), BROWNIAN, "x0"), "own start"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(sf.ParameterError, match=cause):
        call()


def test_a_higher_region_beyond_a_plateau_is_found_and_a_creep_to_no_noise_is_given_up():
    """A delay and then an exponential wait are mimicked best by a K just below the threshold, at ever weaker noise."""
    waits = 5 + 12 * -(np.log(np.linspace(0.98, 0.02, 40)) ** 3) / 6
    sample = sf.Sample(np.minimum(waits, 30), censored=waits > 30)
    start = sf.Logistic(0.5, 5, 0.5).first_passage(0.01, 0.2)
    plateau = sf.fit(sample, start.replace(K=math.inf), "r sigma")
    with pytest.warns(sf.AccuracyWarning, match="still rising at very weak noise"):
        found = sf.fit(sample, start, "r sigma K")
    assert found.estimates["K"] < 0.2 and found.log_likelihood > plateau.log_likelihood + 2
