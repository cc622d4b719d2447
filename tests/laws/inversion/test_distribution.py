import math

import numpy as np
import pytest
from cases import MODELS, PASSAGES, every_reference, fisheries, kinds, logistic_models, over, passage_of, three_levels
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import symfpt as sf
from symfpt._laws.inversion.table import LawTable

CHANCES = np.array([1e-12, 1e-6, 0.01, 0.5, 0.99, 1 - 1e-6, 1 - 1e-12])


@every_reference
def test_reference_law(case):
    law, times = passage_of(case).distribution(), [float(row["t"]) for row in case["law"]]
    for name in ("pdf", "cdf", "sf"):
        assert getattr(law, name)(times) == pytest.approx([float(row[name]) for row in case["law"]], rel=1e-10, abs=0)


def assert_matches_certified(T, times, names=("pdf", "cdf", "sf")):
    law, certified = T.distribution(), T.certified(12)
    for t, name in zip(times, names, strict=True):
        assert getattr(law, name)(t) == pytest.approx(float(getattr(certified, name)(t)), rel=1e-10, abs=0)


@over(PASSAGES)
def test_every_model_against_the_certified_law(T):
    given_arrival = T.conditional().distribution()
    assert_matches_certified(T, [given_arrival.median(), given_arrival.ppf(1e-3), given_arrival.isf(1e-9)])


@settings(max_examples=12)
@given(logistic_models(), three_levels, st.booleans(), st.floats(0, 25), st.booleans())
def test_random_parameters_against_the_certified_law(model, levels, up, depth, late):
    T = model.first_passage(levels[1], levels[2 * up])
    t = (T.distribution().isf if late else T.distribution().ppf)(0.5 * 10**-depth)
    assert_matches_certified(T, [t, t], ("pdf", "sf" if late else "cdf"))


HARD = {
    "c_v = 0.005": fisheries(sigma=0.006).first_passage(100, 1e6),
    "c_v = 2700": fisheries().first_passage(29999999, 3e7),
    "next to the threshold, down": fisheries().first_passage(30000001, 3e7),
    "a mean of 3e15": fisheries().first_passage(4e7, 2e6),
    "weak noise, down": fisheries(sigma=0.02).first_passage(6e7, 4.5e7),
    "a stock assessment": sf.Logistic(0.2556012, 201.4753823, 0.0128136, 1, 0.44645).first_passage(56.697, 20),
    "a climb, then a wait": fisheries(sigma=0.05).first_passage(100, 4.7e7),
    "a mean of 1e36": fisheries(sigma=0.1, E=50000).first_passage(2e7, 1e7),
    "rho = 0, up": sf.Logistic(0.5, 10, 1).first_passage(1, 10),
}


@over(HARD)
def test_quantiles_invert_in_hard_regimes(T):
    law = T.distribution()
    assert law.cdf(law.ppf(CHANCES)) == pytest.approx(CHANCES, rel=1e-10, abs=0)
    assert law.sf(law.isf(CHANCES)) == pytest.approx(CHANCES, rel=1e-10, abs=0)
    assert law.sf(law.ppf(CHANCES)) == pytest.approx(1 - CHANCES, rel=1e-10, abs=0)
    extremes = [1e-300, 1e-9, 1e9, 1e300]
    for name in ("logpdf", "logcdf", "logsf", "hazard"):
        assert np.isfinite(getattr(law, name)(extremes)).all()


@pytest.mark.parametrize("name", [name for name in HARD if name != "a stock assessment"])
def test_hard_regimes_against_the_certified_law(name):
    assert_matches_certified(HARD[name], [HARD[name].distribution().ppf(0.6)], ["pdf"])


@pytest.mark.parametrize("name", ["c_v = 0.005", "weak noise, down", "a stock assessment", "c_v = 2700"])
def test_the_density_integrates_to_the_certified_mean(name):
    law = HARD[name].distribution()
    t = np.geomspace(law.ppf(1e-16), law.isf(1e-24), 4001)
    assert integrate.trapezoid(t * t * law.pdf(t), np.log(t)) == pytest.approx(law.mean(), rel=1e-10)


def test_where_talbots_method_fails():
    law = fisheries(sigma=0.02).first_passage(100, 1e4).distribution()
    assert law.pdf(12.623854709465684) == pytest.approx(2.048036929, abs=1e-9)


@pytest.mark.parametrize("t", [0.05, 500, 5000])
def test_logarithms_where_the_values_underflow(t):
    T = fisheries().first_passage(100, 1e4)
    law, certified = T.distribution(), T.certified(15)
    assert law.logpdf(t) == pytest.approx(float(certified.pdf(t).arb.log()), rel=1e-12)
    tail = "cdf" if t < 1 else "sf"
    assert getattr(law, "log" + tail)(t) == pytest.approx(float(getattr(certified, tail)(t).arb.log()), rel=1e-12)


def test_the_inverse_gaussian_over_the_whole_range():
    law, t = sf.Logistic(1, math.inf, 1).first_passage(1, math.e).distribution(), np.geomspace(1e-200, 1e200, 161)
    truth = -((1 - t / 2) / (2 * t)) * (1 - t / 2) - 0.5 * math.log(2 * math.pi) - 1.5 * np.log(t)
    assert law.logpdf(t) == pytest.approx(truth, rel=1e-10)
    assert law.logcdf(200) == pytest.approx(-stats.invgauss(2).sf(200), rel=1e-9, abs=0)


#: A rare kind of path sets the decay rate of each, so that one contour cancels at this time.
CANCELLING = {
    "a plateau": (fisheries().first_passage(3e6, 2e6), 1000),
    "overharvested": (sf.Logistic(0.414, 1, 0.191, 1, 0.762).first_passage(1.27, 3.95).conditional(), 5),
    "a barrier": (sf.Feller(0.347, 0.5, 0.0786).first_passage(0.0498, 0.03, before=0.3), 12),
    "a band": (sf.OrnsteinUhlenbeck(1, 0, 1).first_exit(-5, -5.5, 6), 12),
}


@pytest.mark.parametrize(("T", "t"), CANCELLING.values(), ids=list(CANCELLING))
def test_a_law_that_cancels_is_inverted_in_parts_or_else_in_balls(T, t, monkeypatch):
    calls, original = [], LawTable._last_resort
    monkeypatch.setattr(LawTable, "_last_resort", lambda *arguments: calls.append(1) or original(*arguments))
    truth = [float(getattr(T.certified(13), name)(t)) for name in ("pdf", "cdf", "sf")]
    for cuts in (LawTable.cuts, 0):
        monkeypatch.setattr(LawTable, "cuts", cuts)
        law = T.distribution()
        assert [law.pdf(t), law.cdf(t), law.sf(t)] == pytest.approx(truth, rel=1e-10, abs=0)
        assert bool(calls) == (not cuts)


def test_the_bulk_of_a_narrow_law_is_had_without_its_far_tails(monkeypatch):
    asked, original = [], LawTable._values
    monkeypatch.setattr(LawTable, "_values", lambda table, times: asked.extend(times) or original(table, times))
    T = sf.OrnsteinUhlenbeck(0.39, 1, 0.0502).first_passage(5.7358, 9.865576, before=0.595).conditional()
    law, exact = T.distribution(), T.certified(15)
    mean, deviation = float(exact.mean()), float(exact.variance()) ** 0.5
    first, last = law.ppf([1e-3, 1 - 1e-3])
    assert (first, last) == pytest.approx([mean - 3.09 * deviation, mean + 3.09 * deviation], abs=0.1 * deviation)
    assert np.abs(np.array(asked) / 0.39 - mean).max() < 10 * deviation
    t, weights = np.polynomial.legendre.leggauss(60)
    density = law.pdf(mean + 8 * deviation * t) * 8 * deviation
    assert [weights @ density, weights @ (density * (8 * t) ** 2)] == pytest.approx([1, 1], rel=1e-9)


def test_a_side_of_a_band_counts_wherever_it_can_be_seen():
    """The lower side has a chance of exp(−120), but it is nearer, so it alone sets the law at first."""
    law = sf.BrownianMotion(60, 1).first_exit(0, -1, 30).distribution()
    t = np.array([0.005, 0.02, 0.2, 0.25, 0.26, 0.27, 0.3, 0.5, 0.7])
    down, up = (math.log(abs(end)) - (end - 60 * t) ** 2 / (2 * t) for end in (-1, 30))
    assert law.logpdf(t) == pytest.approx(np.logaddexp(down, up) - np.log(2 * math.pi * t**3) / 2, abs=1e-9)


def test_a_passage_that_next_to_never_happens():
    """Its chance is exp(−200,000). Given arrival, the rounding of that logarithm would spoil the tenth digit."""
    T, t = sf.BrownianMotion(-100, 1).first_passage(0, 1000), np.array([9.9, 10, 10.1])
    law = T.distribution()
    assert (law.pdf(10), law.cdf(10), law.sf(10), law.sf(0), law.cdf(math.inf)) == (0, 0, 1, 1, 0)
    truth = math.log(1000) - (1000 + 100 * t) ** 2 / (2 * t) - np.log(2 * math.pi * t**3) / 2
    assert law.logpdf(t) == pytest.approx(truth, rel=1e-12)
    assert T.conditional().distribution().pdf(10) == pytest.approx(1000 / math.sqrt(2000 * math.pi), rel=1e-10)
    stock = sf.Logistic(r=1.59, K=1, sigma=0.0129, q=1, E=1.4708)
    with pytest.raises(sf.AccuracyError, match="probability of about 1e-109027, which is too small"):
        stock.first_passage(2.736, 16.0056, before=1.9).conditional().distribution().median()


@pytest.mark.parametrize(
    "T",
    [
        sf.Logistic(0.448, 1, 0.0686, 1, 0.264).first_passage(0.395, 1.0112, before=0.1436),
        sf.InhomogeneousGBM(1.11, 0.5, 0.0751).first_passage(0.277, 0.2689, before=1.0471),
        sf.Logistic(1.76, 1, 0.371, 1, 0.709).first_passage(0.875, 2.2487, before=0.6731),
        sf.OrnsteinUhlenbeck(1, 0, 1).first_exit(0.5, -7, 7.5),
    ],
    ids=["a well", "a well behind the start", "against the drift", "a band"],
)
def test_a_far_barrier_still_sets_the_decay_rate(T):
    law, certified = T.conditional().distribution(), T.conditional().certified(13)
    rate = float(certified.decay_rate())
    assert law.hazard(math.inf) == pytest.approx(rate, rel=1e-11, abs=0)
    assert law.sf(3 / rate) == pytest.approx(float(certified.sf(3 / rate)), rel=1e-10, abs=0)


def test_a_band_with_a_start_next_to_one_wall():
    model, t = sf.Logistic(1, 10, 0.5), [1e-300, 1e-12, 1e-3, 0.1, 5]
    sides = [model.first_passage(1.0001, end, before=wall).distribution() for end, wall in ((1, 4), (4, 1))]
    band = model.first_exit(1.0001, 1, 4).distribution()
    for name in ("logpdf", "logcdf"):
        truth = np.logaddexp(*(getattr(side, name)(t) for side in sides))
        assert getattr(band, name)(t) == pytest.approx(truth, rel=1e-10, abs=1e-10)


def test_a_side_of_a_band_that_is_next_to_never_met_needs_no_digits(monkeypatch):
    monkeypatch.delattr(LawTable, "_last_resort")
    model = sf.Gompertz(0.719, 1, 0.0905, 1, 0.286)
    band, one_side = model.first_exit(0.0779, 0.0413, 0.0966), model.first_passage(0.0779, 0.0966)
    assert band.distribution().ppf(CHANCES) == pytest.approx(one_side.distribution().ppf(CHANCES), rel=1e-10)


@pytest.mark.parametrize("levels", [(100, 1e4), (4e7, 6e7), (4e7, 3e7)])
def test_the_hazard_tends_to_the_decay_rate(levels):
    T = fisheries().first_passage(*levels)
    law, rate = T.distribution(), float(T.certified().decay_rate())
    assert law.hazard([1e13, 1e100, math.inf]) == pytest.approx(rate, rel=1e-10)
    assert law.hazard(150) == pytest.approx(law.pdf(150) / law.sf(150), rel=1e-10)


def test_it_behaves_like_a_frozen_scipy_distribution():
    T = fisheries().first_passage(2.01e7, 3.91e7)
    law = T.distribution()
    draws = law.rvs(size=20_000, random_state=1)
    assert stats.kstest(draws, law.cdf).pvalue > 0.01
    assert stats.probplot(draws[:500], dist=law)[1][2] > 0.99
    assert abs(draws.mean() - law.mean()) < 4 * law.std() / math.sqrt(len(draws))
    assert law.rvs((2, 3), 5).tolist() == law.rvs((2, 3), np.random.default_rng(5)).tolist()
    assert np.ndim(law.rvs()) == np.ndim(law.pdf(1)) == 0
    assert law.pdf(np.ones((2, 3))).shape == (2, 3)
    assert law.cdf([]).shape == (0,)
    assert law.cdf([-1, 0, 1e6, math.inf]).tolist() == [0, 0, 1, 1]
    for name in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "hazard"):
        for each in (law, T.laguerre(8), T.laguerre(8, positive=False)):
            assert getattr(each, name)([0, 3, -1])[1] == pytest.approx(getattr(each, name)(3.0), rel=1e-14)
    assert law.ppf([0, 1]).tolist() == list(law.support())
    assert law.stats("mvs") == pytest.approx((5.80341088, 14.37608806, 95.20671799 / 14.37608806**1.5))
    assert law.cdf(law.interval(0.9)) == pytest.approx([0.05, 0.95])
    assert law.moment(2) == pytest.approx(float(T.moment(2)))
    assert T.laguerre(8).plot(law.plot()).get_legend_handles_labels()[1] == ["exact", "Laguerre–Gamma, order 8"]


def test_a_passage_that_may_not_happen():
    T = fisheries(E=230000).first_passage(1e7, 1.3e7)
    law, chance = T.distribution(), float(T.probability())
    assert T.mean() == law.mean() == float(T.certified().mean()) == math.inf
    assert law.cdf([1e4, math.inf]) == pytest.approx(chance, rel=1e-12)
    assert law.ppf(0.2) == math.inf
    assert np.isinf(law.rvs(4000, 0)).mean() == pytest.approx(1 - chance, abs=0.02)
    assert T.conditional().distribution().cdf(2) == pytest.approx(law.cdf(2) / chance, rel=1e-12)
    with pytest.raises(sf.ParameterError, match=r"conditional\(\)"):
        T.laguerre()


def test_rho_zero_is_certain_with_an_infinite_mean():
    T = HARD["rho = 0, up"]
    assert (T.probability(), T.mean(), T.distribution().cdf(math.inf)) == (1, math.inf, 1)
    with pytest.raises(sf.ParameterError, match=r"distribution\(\)"):
        T.laguerre()


@pytest.mark.parametrize(("model", "levels"), MODELS.values(), ids=list(MODELS))
def test_the_two_ways_out_of_a_band_sum_to_the_exit(model, levels):
    upper, lower = kinds(model, levels)["before"], model.first_passage(levels[1], levels[0], before=levels[2])
    assert (upper.probability() + lower.probability()).evalf(30) == pytest.approx(1, abs=1e-28)
    both = upper.distribution().cdf(0.7) + lower.distribution().cdf(0.7)
    assert kinds(model, levels)["exit"].distribution().cdf(0.7) == pytest.approx(both, rel=1e-11)


@pytest.mark.parametrize("name", [name for name in MODELS if "rho" not in name and "geometric" not in name])
def test_the_stationary_law_carries_no_flux(name):
    import sympy

    model, levels = MODELS[name]
    x, law = sympy.Symbol("x", positive=True), model.stationary()
    slope = 2 * model.drift(x) / model.noise(x) ** 2 - sympy.log(model.noise(x) ** 2).diff(x)
    change = integrate.quad(sympy.lambdify(x, slope), levels[0], levels[2])[0]
    assert law.logpdf(levels[2]) - law.logpdf(levels[0]) == pytest.approx(change, rel=1e-9)


def test_the_conventions_of_scipy_and_numpy():
    T = fisheries().first_passage(np.array(2.01e7), 3.91e7)
    law, sample = T.distribution(), T.simulate(np.array(200), seed=1)
    assert stats.kstest(sample, law.cdf) == stats.kstest(sample.times, law.cdf)
    assert stats.ks_2samp(sample, sample).pvalue == 1
    draws = []
    for _ in range(2):
        np.random.seed(3)
        draws.append([*law.rvs(2), T.laguerre(4).rvs()])
    assert draws[0] == draws[1] != [*law.rvs(2), T.laguerre(4).rvs()]
    with pytest.raises(sf.ParameterError, match="horizon"):
        T.simulate(1, horizon=np.timedelta64(3, "D"))


def test_expectations_and_entropy():
    law, peer = sf.Logistic(1, math.inf, 1).first_passage(1, math.e).distribution(), stats.invgauss(2)
    assert law.expect() == law.mean()
    assert law.expect(lambda t: math.exp(-t)) == pytest.approx(math.exp(-1), rel=1e-10)
    assert law.expect(lambda t: math.exp(t / 10)) == pytest.approx(math.exp((1 - math.sqrt(0.2)) / 2), rel=1e-10)
    assert law.expect(lambda t: t > 300) == pytest.approx(peer.sf(300), rel=1e-9, abs=0)
    assert law.expect(lambda t: t - 2) == pytest.approx(0, abs=1e-10)
    for options in ({"lb": 1}, {"lb": 1, "ub": 3, "conditional": True}, {"ub": 0.5}):
        assert law.expect(**options) == pytest.approx(peer.expect(**options), rel=1e-8)
    assert law.entropy() == pytest.approx(peer.entropy(), rel=1e-10)
    with pytest.raises(sf.AccuracyError):
        law.expect(lambda t: math.exp(t / 7))

    gamma = sf.LaguerreGamma.from_moments([1, 2, 6, 24])
    assert gamma.entropy() == pytest.approx(stats.gamma(2).entropy(), rel=1e-10)
    corrected = fisheries().first_passage(2.01e7, 3.91e7).laguerre(8)
    assert corrected.expect(lambda t: t * t) == pytest.approx(corrected.moment(2), rel=1e-9)


def test_expectations_with_heavy_tails_and_mass_at_infinity():
    T = fisheries(E=230000).first_passage(1e7, 1.3e7)
    assert T.distribution().expect(lambda t: math.exp(-t)) == pytest.approx(float(T.laplace(1)), rel=1e-10)
    assert T.distribution().expect(lambda t: min(t, 1e6), lb=1e5) == pytest.approx(1e6 * (1 - float(T.probability())))
    with pytest.raises(sf.ParameterError, match="conditional"):
        T.distribution().entropy()
    with pytest.raises(sf.AccuracyError, match="infinite"):
        sf.Logistic(0.5, math.inf, 1).first_passage(1, 2).distribution().expect(lambda t: t)


def test_times_beyond_the_range_of_floats_are_refused():
    T = fisheries(sigma=3e-4).first_passage(2.01e7, 4.2e7)
    with pytest.raises(sf.AccuracyError, match="range of floats"):
        T.distribution().median()
    with pytest.warns(sf.AccuracyWarning, match="e\\+383 is beyond"):
        sf.sweep(T, "mean", q=[3.3e-6])
    slow = sf.OrnsteinUhlenbeck(1e-290, 0, 1e-145).first_passage(0, 8).distribution()
    for call in (slow.median, slow.rvs):
        with pytest.raises(sf.AccuracyError, match="range of floats"):
            call()
