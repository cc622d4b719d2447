"""The float law with a schedule or a random start, against exact cases and independent values."""

import math
import pickle

import numpy as np
import pytest
import sympy
from scipy import integrate, stats

import symfpt as sf

BM, OU = sf.BrownianMotion, sf.OrnsteinUhlenbeck


def still(value):
    """A schedule that floats cannot tell from a constant."""
    return f"{value}*(1 + 1e-30*tanh(t))"


def assert_close(law, truth, times):
    pdf = truth.pdf(times)
    assert np.abs(law.pdf(times) - pdf).max() < 1e-9 * pdf.max()
    assert law.cdf(times) == pytest.approx(truth.cdf(times), abs=1e-9)


# Times, densities and probabilities from a global Chebyshev collocation of the backward equation.
@pytest.mark.parametrize(
    ("drift", "noise", "levels", "rows"),
    [
        (
            "x*(1 - x/10) - (1 + sin(2*pi*t))*x/2",
            "0.3*x",
            {"x0": 6, "threshold": 3},
            [(0.6, 0.0694044605, 0.0181626725), (2, 0.0423749546, 0.1526753691), (5.3, 0.1459229666, 0.4794051019)],
        ),
        (
            "x*(1 - x/10) - 0.8*Heaviside(t - 3)*x",
            "0.3*x",
            {"x0": 5, "threshold": 3},
            [(2, 0.0004381084, 0.0022824816), (3.5, 0.0180413362, 0.0051746108), (6, 0.2594331915, 0.6458125615)],
        ),
        (
            "0.8",
            "1",
            {"x0": 0.1, "threshold": "exp(-t/2)", "before": "-exp(-t/2)"},
            [(0.2, 1.4132712323, 0.1235631576), (0.7, 0.5627033122, 0.6415108537), (1.5, 0.0289702985, 0.8102158474)],
        ),
    ],
)
def test_reference_values(drift, noise, levels, rows):
    law, (t, pdf, cdf) = sf.Diffusion(drift, noise).first_passage(**levels).distribution(), np.transpose(rows)
    assert law.pdf(t) == pytest.approx(pdf, abs=2e-10)
    assert law.cdf(t) == pytest.approx(cdf, abs=2e-10)


def test_daniels_boundary():
    t = np.geomspace(0.01, 1e3, 30)
    level = 0.5 - t * np.log(0.25 + np.sqrt(1 + 8 * np.exp(-1 / t)) / 4)
    below = [stats.norm.cdf((level - image) / np.sqrt(t)) for image in (0, 1, 2)]
    law = BM(0, 1).first_passage(0, "1/2 - t*log(1/4 + sqrt(1 + 8*exp(-1/t))/4)").distribution()
    assert law.sf(t) == pytest.approx(below[0] - below[1] / 2 - below[2] / 2, abs=1e-10)


def test_a_straight_line_has_every_method_of_the_inverse_gaussian():
    law, truth = BM(1, 1).first_passage(0, 1 + sf.time / 2).distribution(), stats.invgauss(2)
    assert_close(law, truth, np.linspace(0, 30, 61))
    t, q = np.array([0.1, 1, 50, 200]), np.array([0, 1e-6, 0.5, 0.999, 1])
    for name, values in {"logpdf": t, "logcdf": t, "logsf": t, "ppf": q, "isf": q}.items():
        assert getattr(law, name)(values) == pytest.approx(getattr(truth, name)(values), rel=1e-7, abs=1e-9)
    assert law.hazard(t) == pytest.approx(truth.pdf(t) / truth.sf(t), rel=1e-7)
    assert law.stats("mvsk") == pytest.approx(truth.stats("mvsk"), rel=1e-8)
    assert law.moment(3) == pytest.approx(truth.moment(3), rel=1e-8)
    assert law.entropy() == pytest.approx(truth.entropy(), abs=1e-8)
    assert law.expect(lambda t: math.exp(-t)) == pytest.approx(math.exp(0.5 - 1.5), rel=1e-8)
    assert law.expect(lambda t: t > 2, ub=5) == pytest.approx(truth.cdf(5) - truth.cdf(2), rel=1e-7)
    assert stats.kstest(law.rvs(2000, 1), truth.cdf).pvalue > 0.01
    assert pickle.loads(pickle.dumps(law)).cdf(1) == pytest.approx(law.cdf(1), abs=1e-12)
    for refused in (lambda: law.logpdf(0.005), lambda: law.logcdf(0.005), lambda: law.ppf(1e-30)):
        with pytest.raises(sf.AccuracyError):
            refused()


def test_a_threshold_that_runs_away():
    passage = BM(0, 1).first_passage(0, "1 + t/2")
    law = passage.distribution()
    assert law.cdf(math.inf) == pytest.approx(math.exp(-1), abs=1e-10)
    assert law.mean() == law.ppf(0.5) == math.inf
    assert_close(given := passage.conditional().distribution(), stats.invgauss(2), np.linspace(0.1, 20, 20))
    assert given.var() == pytest.approx(8, rel=1e-8)


def test_an_exponential_for_ornstein_uhlenbeck():
    """On the clock (e²ᵗ − 1)/2, it is Brownian motion and the line 5/4 + τ/2."""
    law, t = OU(1, 0, 1).first_passage(0, "exp(-t) + exp(t)/4").distribution(), np.linspace(0.1, 4, 20)
    chance = math.exp(-1.25)
    assert law.cdf(t) == pytest.approx(chance * stats.invgauss(1.6, scale=1.25**2).cdf(np.expm1(2 * t) / 2), abs=1e-10)
    assert law.cdf(math.inf) == pytest.approx(chance, abs=1e-10)


def test_a_square_root_has_a_power_tail():
    """It is Ornstein–Uhlenbeck in log(1 + t); and X² − t is a martingale."""
    law, t = BM(0, 1).first_exit(0, "-0.8*sqrt(1 + t)", "0.8*sqrt(1 + t)").distribution(), np.geomspace(0.01, 1e4, 20)
    assert law.cdf(t) == pytest.approx(
        OU(0.5, 0, 1).first_exit(0, -0.8, 0.8).distribution().cdf(np.log1p(t)), abs=1e-10
    )
    assert law.mean() == pytest.approx(0.64 / 0.36, rel=1e-8)
    assert law.var() == math.inf


@pytest.mark.parametrize(
    ("sigma", "clock"),
    [("exp(-t)", lambda t: -np.expm1(-2 * t) / 2), ("1 + 3*Heaviside(t - 1)", lambda t: t + 15 * np.maximum(t - 1, 0))],
)
def test_a_noise_that_moves_is_a_change_of_clock(sigma, clock):
    law, t = BM(0, sigma).first_passage(0, 1).distribution(), np.array([0.2, 1, 1.001, 3, math.inf])
    assert law.cdf(t) == pytest.approx(2 * stats.norm.sf(1 / np.sqrt(clock(t))), abs=1e-10)


@pytest.mark.parametrize(
    ("make", "sigma"),
    [
        (lambda s: sf.Logistic(1, 10, s).first_passage(9, 3), 0.3),
        (lambda s: sf.Logistic(0.2556, 201.5, s, 1, 0.44645).first_passage(56.7, 20), 0.0128),
        (lambda s: sf.Logistic(1, 10, s, 1, 1.2).first_passage(3, 5).conditional(), 0.5),
        (lambda s: BM(-0.3, s).first_passage(0, 2, reflect=0), 1),
        (lambda s: sf.Feller(1, 0.2, s).first_passage(0.5, 2), 1.5),
        (lambda s: sf.Diffusion("x*(1 - x/5)", "s*sqrt(x)", s=s).first_passage(2, 0), 1),
        (lambda s: sf.Diffusion("-x", "s*(1 + Heaviside(x))", s=s).first_passage(-0.5, 1.5), 0.7),
    ],
)
def test_a_constant_schedule_gives_the_constant_law(make, sigma):
    law, truth = make(still(sigma)).distribution(), make(sigma).distribution()
    assert_close(law, truth, truth.ppf(np.linspace(0.001, 0.999, 20)))
    assert law.stats() == pytest.approx(truth.stats(), rel=1e-8)


def test_a_long_seasonal_life_is_that_of_the_constant_model_that_it_hides():
    """X − sin(2πt) is a plain Ornstein–Uhlenbeck process."""
    seasonal = OU(1, "sin(2*pi*t) + 2*pi*cos(2*pi*t)", 1).first_passage(0, "3.2 + sin(2*pi*t)").distribution()
    truth = OU(1, 0, 1).first_passage(0, 3.2).distribution()
    assert truth.mean() > 10_000
    assert seasonal.stats() == pytest.approx(truth.stats(), rel=1e-8)
    assert_close(seasonal, truth, np.array([0.5, 7.3, 1234.56, 54321.1]))
    assert seasonal.median() == pytest.approx(truth.median(), rel=1e-8)


def test_a_brief_pulse_is_not_stepped_over():
    """A drift and a threshold that make the same move cancel."""
    model = BM("1 + 100*(1 - tanh(100*(t - 2))**2)", 1)
    assert_close(model.first_passage(0, "4 + tanh(100*(t - 2))").distribution(), stats.invgauss(1 / 3, scale=9), [2, 4])


def test_ways_to_write_a_closed_season_agree():
    efforts = (
        "Heaviside(sin(2*pi*t))",
        "Piecewise((1, Mod(t, 1) < 1/2), (0, True))",
        1 - sympy.floor(2 * sympy.frac(sf.time)),
    )
    first, *others = (sf.Logistic(1, 10, 0.3, 1, E).first_passage(6, 3).distribution().cdf(1.3) for E in efforts)
    assert others == pytest.approx([first, first], abs=1e-10)


def test_bounds_are_ordinary_until_they_meet():
    law = BM(0, 1).first_exit(0, "t/2 - 1", "1 - t/2").distribution()
    assert law.cdf(2) == pytest.approx(1, abs=1e-10)
    assert law.support() == (0, 2)
    assert law.mean() == pytest.approx(law.expect(lambda t: (1 - t / 2) ** 2), rel=1e-8)
    after = [getattr(law, name)(3) for name in ("cdf", "sf", "pdf", "logcdf", "logsf", "logpdf", "hazard")]
    assert after == [1, 0, 0, 0, -math.inf, -math.inf, math.inf]
    assert law.cdf([1.9, 3]) == pytest.approx([1, 1], abs=1e-8)
    half = BM(0, 1).first_passage(0, "1 - t/2", before="t/2 - 1").distribution()
    assert [half.cdf(3), half.sf(3), half.hazard(3), half.logcdf(3)] == pytest.approx([0.5, 0.5, 0, -math.log(2)])
    assert sf.Logistic(1, 10, 0.3).first_exit(5, "2 + t", "9 - t").distribution().support() == (0, 3.5)


@pytest.mark.parametrize(
    "start", [stats.norm(0, 0.1), stats.uniform(0, 1), stats.beta(0.5, 0.5, loc=-1), getattr(stats, "Normal", None)]
)
def test_a_random_start_mixes_the_laws(start):
    if start is None:
        pytest.skip("this SciPy has no distributions of the newer kind")
    start = start(mu=-1, sigma=0.2) if isinstance(start, type) else start
    law, ppf = BM(1, 1).first_passage(start, 1).distribution(), getattr(start, "ppf", None) or start.icdf
    for t in (0.01, 0.5, 3):
        truth = integrate.quad(
            lambda q, t=t: stats.invgauss.cdf(t, 1 / (gap := 1 - ppf(q)), scale=gap**2), 0, 1, epsabs=1e-11
        )
        assert law.cdf(t) == pytest.approx(truth[0], abs=1e-9)
    assert law.mean() == pytest.approx(1 - start.mean(), rel=1e-8)


def test_a_start_is_restricted_to_its_side():
    with pytest.warns(sf.AccuracyWarning, match="0.841") as caught:
        law = BM(1, 1).first_passage(stats.norm(2, 1), 1, direction="up").distribution()
    assert len(caught) == 1
    assert law.mean() == pytest.approx(1 - stats.truncnorm(-np.inf, -1, 2).mean(), rel=1e-8)
    assert BM(0, 1).first_exit(stats.uniform(-1, 2), -1, 1).distribution().mean() == pytest.approx(2 / 3, rel=1e-8)


def test_a_stationary_start_that_is_infinite_at_an_end():
    model = sf.Feller(1, 0.2, 1.5)
    with pytest.warns(sf.AccuracyWarning, match="cut off"):
        law = model.first_passage(start := model.stationary(), 2).distribution()
    mean = integrate.quad(lambda y: start.cdf(y) ** 2 / (1.125 * y * start.pdf(y)), 0, 2, epsabs=1e-11)[0]
    assert law.mean() == pytest.approx(mean / start.cdf(2), rel=1e-8)


def test_the_few_that_last_until_a_late_change_may_make_up_a_moment():
    """Those left at t = 60 then take their distance over 1e-12; by Wald's identity that distance is E(T − 60)⁺."""
    law, before = BM("Piecewise((1, t < 60), (1e-12, True))", 1).first_passage(0, 1).distribution(), stats.invgauss(1)
    rest = integrate.quad(before.sf, 60, 200, epsabs=0, epsrel=1e-10)[0]
    assert law.mean() == pytest.approx(1 + 1e12 * rest, rel=1e-8)


def test_a_noise_may_drop_to_next_to_nothing():
    law = BM(0, "Piecewise((1, t < 1), (1e-7, True))").first_passage(0, 1).distribution()
    assert law.cdf(0.9) == pytest.approx(2 * stats.norm.sf(0.9**-0.5), abs=1e-10)
