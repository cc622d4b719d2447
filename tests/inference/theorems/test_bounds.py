"""`bounds`: against closed forms, and each case that comparison does not cover. `test_random_boxes` has the rest."""

import math
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest
from scipy.stats import norm

import symfpt as sf
from symfpt._inference.theorems import ranges

QUOTA = sf.Diffusion("r*x*(1 - x/K) - H", "sigma*x", r=1, K=10, H=1.4, sigma=0.3).first_passage(7, 1)
DRIFTING = sf.BrownianMotion(mu=1, sigma=1).first_passage(0, 1)
BESSEL = sf.Diffusion("a/x", "1", domain=(0, "inf"), a=1)
#: At a = 1 the decay rate is 0, which is a lower bound; near a = 1.3 the passage may not happen.
DIPPING = sf.Diffusion("Max(a - 2, 0) - Max(0, 1/10 - Abs(a - 1.3))", "1", a=1).first_passage(0, 1)


def assert_sharp(found, least, greatest, rtol=0.01):
    assert least / (1 + rtol) <= found.low <= least
    assert greatest <= found.high <= greatest * (1 + rtol)


def reached(mu, sigma, distance, t):
    """P(T ≤ t) for Brownian motion with drift."""
    spread = sigma * math.sqrt(t)
    mirrored = math.exp(2 * mu * distance / sigma**2) * norm.cdf(-(mu * t + distance) / spread)
    return norm.cdf((mu * t - distance) / spread) + mirrored


def test_the_risk_of_the_quota_for_every_sigma():
    found = sf.bounds(QUOTA, "cdf:50", sigma=(0.2, 0.3))
    assert_sharp(found, 2.68919897e-5, 0.0429018832)
    assert found.monotone == {"sigma": None}
    assert str(found).startswith(f"For all sigma ∈ [0.2, 0.3], {found.low} ≤ P(T ≤ 50) ≤ {found.high}. Each bound is")
    assert pickle.loads(pickle.dumps(found)).high == found.high


@pytest.mark.parametrize("rtol", [0.5, 1e-4, 1e-12])
def test_monotone_names_need_only_the_corners(rtol):
    found = sf.bounds(DRIFTING, "cdf:2", rtol=rtol, mu=(-1, 1), x0=(-1, 0), threshold=(1, 2))
    assert_sharp(found, reached(-1, 1, 3, 2) * (1 + 1e-14), reached(1, 1, 1, 2) * (1 - 1e-14), rtol)
    assert found.monotone == {"mu": 1, "x0": 1, "threshold": -1}


@pytest.mark.parametrize(
    ("quantity", "sense"),
    [("cdf:1", 1), ("sf:1", -1), ("mean", -1), ("median", -1), ("ppf:0.1", -1), ("decay_rate", 1)],
)
@pytest.mark.parametrize("way", [1, -1])
def test_each_quantity_in_each_direction(quantity, sense, way):
    T = sf.BrownianMotion(mu=way, sigma=1).first_passage(0, way)
    found = sf.bounds(T, quantity, mu=sorted([way, 2 * way]))
    assert found.monotone == {"mu": sense * way}
    assert_sharp(found, *sorted(sf.sweep(T, quantity, mu=[way, 2 * way])[quantity]))


@pytest.mark.parametrize(("quantity", "power"), [("mean", -2), ("median", -2), ("decay_rate", 2), ("sf:3", None)])
def test_a_corner_on_another_clock(quantity, power):
    """Here s only sets the clock, which is fastest at s = 1.5. A wide ball for its speed holds negative numbers."""
    T = sf.Diffusion("(s*(3 - s))**2", "s*(3 - s)", s=1).first_passage(0, 1)
    values = sf.sweep(T, quantity, s=[1, 1.5])[quantity]
    if power:
        assert values[1] / values[0] == pytest.approx((2.25 / 2) ** power)
    assert_sharp(sf.bounds(T, quantity, s=(1, 2), rtol=0.05), *sorted(values), rtol=0.05)


def test_a_mean_that_the_noise_does_not_change():
    assert_sharp(sf.bounds(DRIFTING, "mean", sigma=(1, 1.5), rtol=0.05), 1, 1, rtol=0.05)


def test_an_extreme_inside_the_range():
    found = sf.bounds(sf.Diffusion("a*(2 - a)", "1").first_passage(0, 1), "mean", a=(0.3, 1.5))
    assert_sharp(found, 1, 1 / (0.3 * 1.7))
    assert found.monotone == {"a": None}


def test_barriers_and_walls():
    free = sf.BrownianMotion(mu=0, sigma=1)
    found = sf.bounds(free.first_passage(0, 1, before=-1), "probability", before=(-3, -1))
    assert_sharp(found, 1 / 2, 3 / 4)
    assert found.monotone == {"before": -1}
    found = sf.bounds(free.first_passage(0, 1, reflect=-1), "mean", reflect=(-3, 0), sigma=(1, 2))
    assert_sharp(found, 1 / 4, 4**2 - 3**2)
    assert found.monotone == {"reflect": -1, "sigma": -1}


def test_a_level_that_follows_a_name():
    T = sf.Diffusion("a", "1").first_passage(0, "a**2")  # The mean is a, though the drift alone would make it fall.
    found = sf.bounds(T, "mean", a=(1, 1.2), rtol=0.1)
    assert_sharp(found, 1, 1.2, rtol=0.1)
    assert found.monotone == {"a": None}


def test_an_end_that_changes_its_class():
    found = sf.bounds(DRIFTING, "mean", mu=(-1, 2))
    assert (found.low, found.high) == (pytest.approx(0.5, rel=0.01), math.inf)
    found = sf.bounds(sf.Feller(1, 1, 1).first_passage(1, 0), "probability", theta=(0.1, 2))
    assert (found.low, found.high) == (0, 1)
    # The end 0 goes from exit through regular to entrance. The scale function is x^(1 − 2a).
    assert_sharp(sf.bounds(BESSEL.first_passage(1, 2, before=0), "probability", a=(-1, 1)), 1 / 8, 1)
    with pytest.raises(sf.ParameterError, match="changes its class"):
        sf.bounds(BESSEL.first_passage(1, 2), "probability", a=(-1, 1))


def test_an_end_that_reflects_by_default():
    T = sf.Feller(1, 1, 1).first_passage(1, 2)
    values = sf.sweep(T, "mean", theta=[0.1, 2], sigma=[1, 1.2])["mean"]
    assert_sharp(sf.bounds(T, "mean", theta=(0.1, 2), sigma=(1, 1.2), rtol=0.1), min(values), max(values), rtol=0.1)


def test_a_start_at_an_end():
    """The end 0 of Bessel's process is regular for a < 1/2, and then reflects. The mean time to 1 is 1/(2a + 1)."""
    assert_sharp(sf.bounds(BESSEL.first_passage(0, 1), "mean", a=(0.25, 1)), 1 / 3, 2 / 3)
    T = sf.Diffusion("a*(2 - a)/x", "1", domain=(0, "inf"), a=1).first_passage(0, 1)
    assert_sharp(sf.bounds(T, "mean", a=(0.2, 1.5), rtol=0.1), 1 / 3, 1 / 1.72, rtol=0.1)


def test_a_start_whose_range_meets_that_of_an_absorbing_level():
    """The slowest envelope of the whole box starts on that level. The chance is least in the middle, at a = 1/2."""
    T = sf.Diffusion("0", "1").first_passage("a", "a + 1 + 4*a*(1 - a)", direction="up", before="a - 1")
    assert_sharp(sf.bounds(T, "probability", a=(0, 1), rtol=0.2), 1 / 3, 1 / 2, rtol=0.2)


def test_a_parameter_that_enters_the_noise_in_another_way():
    """Without drift, and with a wall at 0, the mean time from 0 to 1 is the integral of 2(1 − x)/noise²."""
    T = sf.Diffusion("0", "exp(c*(x - 1/4))", c=0).first_passage(0, 1, reflect=0)

    def mean(c):
        return math.exp(c / 2) * (2 * c - 1 + math.exp(-2 * c)) / (2 * c**2)

    values = [mean(step / 100) for step in range(10, 151)]
    found = sf.bounds(T, "mean", c=(0.1, 1.5), rtol=0.05)
    assert min(values) < min(values[0], values[-1])
    assert_sharp(found, min(values), max(values), rtol=0.05)
    assert found.monotone == {"c": None}


@pytest.mark.parametrize("catch", ["Heaviside(x - b)/5", "Piecewise((0.2, x > b), (0, True))"])
def test_a_parameter_that_moves_a_jump(catch):
    """The derivative of the drift in b is 0 almost everywhere, and yet b matters."""
    T = sf.Diffusion(f"x*(1 - x) - {catch}", "x/2", b=1).first_passage(0.8, 0.3)
    found = sf.bounds(T, "mean", b=(0.2, 1))
    assert found.monotone == {"b": 1}
    assert_sharp(found, *sf.sweep(T, "mean", b=[0.2, 1])["mean"])


def test_an_accumulated_passage():
    T = sf.BrownianMotion(-1, 1).first_passage(2, 0).accumulated("x")  # Its mean is x0²/2μ + x0/2μ², for the drift −μ.
    assert_sharp(sf.bounds(T, "mean", mu=(-2, -1)), 1 + 1 / 4, 3)


def test_a_bound_beyond_the_floats_warns_and_claims_less():
    with pytest.warns(sf.AccuracyWarning, match="beyond the range of floats"):
        found = sf.bounds(DRIFTING, "probability", mu=(-1000, 0))
    assert (found.low, found.high) == (0, 1)
    assert "attained" not in str(found)


def test_an_executor_changes_nothing():
    T = sf.OrnsteinUhlenbeck(1, 0, 1).first_passage(-1, 1)
    alone = sf.bounds(T, "mean", sigma=(1, 1.2), rtol=0.05)
    for executor in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, get_context("spawn"))):
        with executor:
            assert sf.bounds(T, "mean", sigma=(1, 1.2), rtol=0.05, executor=executor) == alone


def test_the_work_has_a_limit(monkeypatch):
    monkeypatch.setattr(ranges, "MAX_CELLS", 10)
    with pytest.raises(sf.AccuracyError, match="not within rtol after 10 boxes"):
        sf.bounds(DRIFTING, "mean", sigma=(1, 2))


@pytest.mark.parametrize(
    ("passage", "quantity", "keywords", "cause"),
    [
        (DRIFTING, "variance", {"mu": (1, 2)}, "does not order the variance"),
        (DRIFTING, lambda T, digits: T.certified(digits).mean(), {"mu": (1, 2)}, "does not order a function"),
        (DRIFTING.model.first_exit(0, -1, 1), "mean", {"mu": (-1, 1)}, "does not order the exit"),
        (DRIFTING.replace(mu=-1).conditional(), "mean", {"mu": (-2, -1)}, "does not order a conditional"),
        (DRIFTING, "decay_rate", {"mu": (-1, 1)}, "only of a passage that is certain"),
        (DRIFTING.replace(before=-1), "decay_rate", {"mu": (1, 2)}, "only of a passage that is certain"),
        (sf.Diffusion("a**2 - 1", "1").first_passage(0, 1), "decay_rate", {"a": (-2, 2)}, "is certain"),
        (DIPPING, "decay_rate", {"a": (1, 3)}, "is certain"),
        (DRIFTING, "mean", {"x0": (0, 2)}, "one side of the threshold"),
        (DRIFTING.replace(threshold="a**2 - 1", a=2), "mean", {"a": (-2, 2)}, "one side of the threshold"),
        (sf.Diffusion("1", "sqrt(x**2 + c*(1 - c))", c=0).first_passage(1, 2), "mean", {"c": (0, 1)}, "moves"),
        (DRIFTING, "mean", {}, "from one to 3 ranges"),
        (DRIFTING, "mean", dict.fromkeys(["mu", "sigma", "x0", "threshold"], (1, 2)), "from one to 3 ranges"),
        (DRIFTING, "mean", {"sigma": (0, 1)}, "sigma must be"),
        (DRIFTING, "mean", {"mu": (1, 2), "rtol": 0}, "rtol"),
        (DRIFTING, "mean", {"mu": (1, 2), "executor": 2}, "executor"),
        (DRIFTING.replace(sigma="1 + t"), "cdf:1", {"mu": (1, 2)}, "schedule"),
        (DRIFTING.model, "mean", {"mu": (1, 2)}, "a passage"),
    ],
)
def test_what_comparison_does_not_cover(passage, quantity, keywords, cause):
    with pytest.raises(sf.ParameterError, match=cause):
        sf.bounds(passage, quantity, **keywords)


@pytest.mark.parametrize(
    ("drift", "noise", "cause"),
    [
        ("1/a - x", "1", "the drift is not proven to be finite"),
        ("log(a**2) - x", "1", "the drift is not proven to be finite"),
        ("-x", "a", "the noise is not proven to stay clear of 0"),
        ("sin(a*x) - x", "1", "the way in which a parameter enters sin"),
    ],
)
def test_a_coefficient_that_cannot_be_bounded_between_good_corners(drift, noise, cause):
    with pytest.raises(sf.AccuracyError, match=cause):
        sf.bounds(sf.Diffusion(drift, noise, a=1).first_passage(0, 1, reflect=-1), "mean", a=(-1, 2))


def test_sweeps_and_fits_take_the_same_names():
    table = sf.sweep(DRIFTING, "cdf:2", threshold=[0, 1])
    assert table["cdf:2"].tolist() == [1, pytest.approx(reached(1, 1, 1, 2))]
    assert sf.sweep(DRIFTING, "sf:1/2", mu=[1])["sf:1/2"][0] == pytest.approx(1 - reached(1, 1, 1, 0.5))
    assert reached(1, 1, 1, sf.sweep(DRIFTING, "ppf:0.05", mu=[1])["ppf:0.05"][0]) == pytest.approx(0.05)
    fit = sf.fit(DRIFTING.distribution().rvs(20, random_state=1), DRIFTING, "mu")
    ends = [reached(mu, 1, 1, 2) for mu in fit.confidence_intervals(method="profile")["mu"]]
    assert fit.interval("cdf:2") == pytest.approx(ends, rel=1e-4)  # They come from two different searches.
    for name in ("cdf", "cdf:", "mean:2", "cdf:-1", "ppf:2", "cdf:x"):
        with pytest.raises(sf.ParameterError):
            sf.sweep(DRIFTING, name, mu=[1])
