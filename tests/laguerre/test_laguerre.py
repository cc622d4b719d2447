import itertools
import math
import operator
import re

import mpmath
import numpy as np
import pytest
import sympy
from cases import FIGURES, WITH_MOMENTS, fisheries, over
from scipy import integrate, stats

import symfpt as sf

WEAK = fisheries(sigma=0.03).first_passage(2e7, 3.9e7)


def figure(name):
    return fisheries().first_passage(*FIGURES[name])


@pytest.mark.parametrize(
    ("T", "order", "options"),
    [
        (figure("2a"), 40, {}),
        (figure("3"), 300, {}),
        (figure("6"), 30, {"alpha": -0.99, "beta": 0.04}),
        (fisheries(sigma=0.004).first_passage(100, 1e6), 20, {"alpha": 1e5}),
        (sf.Logistic(1, math.inf, 1).first_passage(1, 3), 1000, {}),
    ],
)
@pytest.mark.filterwarnings("ignore::symfpt.AccuracyWarning")
def test_floats_match_the_papers_formula_in_high_precision(T, order, options):
    approximant, digits = T.laguerre(order, positive=False, **options), 80 + order
    with mpmath.workdps(digits):
        m = [mpmath.mpf(ball) for ball in T.certified(digits).moments(order)]
        a, beta = mpmath.mpf(approximant.alpha) + 1, mpmath.mpf(approximant.beta)
        factors = itertools.accumulate((-beta / (a + j) for j in range(order)), operator.mul, initial=1)
        # Binomial sums by Pascal's rule, in fixed point.
        column, b = [int(x * y * 10**digits) for x, y in zip(factors, m, strict=True)], []
        while column:
            b.append(mpmath.mpf(column[0]) / 10**digits)
            column = [x + y for x, y in itertools.pairwise(column)]
        for t in T.distribution().ppf([0.01, 0.5, 0.999]):
            x, older, newer, total = beta * t, 0, 1, 0
            for k in range(order + 1):
                total += b[k] * newer
                older, newer = newer, ((2 * k + a - x) * newer - (k + a - 1) * older) / (k + 1)
            truth = beta * x ** (a - 1) * mpmath.exp(-x) / mpmath.gamma(a) * total
            assert approximant.pdf(t) == pytest.approx(float(truth), rel=1e-10)


@pytest.mark.parametrize(
    ("name", "order", "distance"), [("2a", 8, 6e-4), ("1", 4, 0.10), ("4", 8, 0.05), ("3", 4, 0.33)]
)
def test_the_error_is_the_l1_distance(name, order, distance):
    approximant, law = figure(name).laguerre(order, positive=False), figure(name).distribution()
    t = np.geomspace(1e-14, 500, 400_001)
    truth = integrate.trapezoid(t * np.abs(approximant.pdf(t) - law.pdf(t)), np.log(t))
    assert approximant.error() == pytest.approx(truth, rel=1e-4)
    assert approximant.error() == pytest.approx(distance, rel=0.1)


@pytest.mark.parametrize("name", FIGURES)
@pytest.mark.parametrize("order", [None, 3, 100])
def test_the_default_is_a_probability_density(name, order):
    approximant, t = figure(name).laguerre(order), np.geomspace(1e-16, 3e4, 200_001)
    pdf, cdf = approximant.pdf(t), approximant.cdf(t)
    assert pdf.min() >= 0
    assert np.diff(cdf).min() >= 0
    running = integrate.cumulative_trapezoid(t * pdf, np.log(t), initial=0)
    assert np.abs(running - cdf).max() < 1e-6
    assert running[-1] == pytest.approx(1, abs=1e-6)
    assert approximant.mean() == pytest.approx(integrate.trapezoid(t * t * pdf, np.log(t)), rel=1e-6)
    bare = figure(name).laguerre(approximant.order, positive=False).pdf(t)
    assert approximant.correction == pytest.approx(integrate.trapezoid(t * np.maximum(-bare, 0), np.log(t)), abs=1e-6)
    assert approximant.cdf(approximant.ppf([1e-6, 0.5, 0.99])) == pytest.approx([1e-6, 0.5, 0.99], rel=1e-8)


@pytest.mark.parametrize("name", ["1", "3"])
@pytest.mark.parametrize("positive", [True, False])
def test_limits_without_warnings(name, positive):
    approximant, t = figure(name).laguerre(8, positive=positive), [-1, 0, 1e6, 1e308, math.inf]
    assert approximant.cdf(t).tolist() == [0, 0, 1, 1, 1]
    assert approximant.sf(t).tolist() == [1, 1, 0, 0, 0]
    assert approximant.pdf(t)[[0, 2, 3, 4]].tolist() == [0, 0, 0, 0]
    assert abs(approximant.pdf(0)) in ((0, math.inf) if approximant.alpha < 0 else (0,))
    for method in (approximant.logpdf, approximant.logcdf, approximant.logsf, approximant.hazard):
        assert not np.isnan(method(t)).any()


def test_moment_matching_and_the_stopping_rules():
    T = figure("1")
    approximant = T.laguerre(positive=False)
    assert (round(approximant.alpha, 2), round(approximant.beta, 2)) == (2.5, 2.98)
    assert approximant.coefficients[:3].tolist() == [1, 0, 0]
    assert approximant.pdf(1e-9) > 0
    assert (-1) ** approximant.order * approximant.coefficients[-1] > 0
    assert approximant.moment(5) == pytest.approx(float(T.moment(5)), rel=1e-12)


def test_a_diverging_beta_is_lowered_and_says_so():
    with pytest.warns(sf.AccuracyWarning, match="lowered") as caught:
        approximant = WEAK.laguerre(100)
    assert len(caught) == 1
    assert approximant.beta == pytest.approx(1.8 * float(WEAK.certified().decay_rate()), rel=1e-5)
    assert approximant.error() < 1e-4
    with pytest.warns(sf.AccuracyWarning, match="lowered"):
        assert sf.LaguerreGamma.from_moments(WEAK.certified(80).moments(36), 36).beta < 2.1
    with pytest.warns(sf.AccuracyWarning, match="diverges"):
        assert WEAK.laguerre(36, beta=3.84, positive=False).error() > 1e3


@pytest.mark.parametrize(
    ("T", "tol"), [*((figure(name), 1e-2) for name in FIGURES), (WEAK, 1e-4), (figure("2a"), 1e-8)]
)
def test_a_tolerance_is_met(T, tol):
    approximant = T.laguerre(tol=tol)
    assert approximant.error() <= tol
    assert approximant.order < 130


def test_a_tolerance_out_of_reach():
    with pytest.raises(sf.AccuracyError, match=r"best L¹ distance is 0\.0.*distribution\(\)"):
        figure("3").laguerre(tol=1e-9)


def test_a_tolerance_below_rounding_reports_a_distance_above_it():
    with pytest.raises(sf.AccuracyError) as caught:
        figure("2a").laguerre(60, tol=1e-15)
    assert 1e-15 < float(re.search(r"distance is (\S+),", str(caught.value))[1]) < 1e-9


@pytest.mark.parametrize("order", [1, 12, 35, 78])
@pytest.mark.parametrize("name", ["2a", "4"])
@pytest.mark.sampled(3)
def test_the_unfolded_formula_keeps_its_digits_in_floats(name, order):
    approximant, t = figure(name).laguerre(order, positive=False), sympy.Symbol("t")
    short = approximant.expr(t).evalf(17)
    assert "l_" not in str(short)
    density, derivative = sf.unfold(short), sf.unfold(short.diff(t))
    without_evalf = sf.unfold(approximant.expr(t)) if order > 20 else density
    for time in figure(name).distribution().isf([0.5, 1e-4]):
        truth = approximant.pdf(time)
        assert float(density.subs(t, time)) == pytest.approx(truth, rel=1e-10)
        slope = (approximant.pdf(time + 1e-4) - approximant.pdf(time - 1e-4)) / 2e-4
        assert float(derivative.subs(t, time)) == pytest.approx(slope, rel=1e-6)
        assert float(without_evalf.subs(t, time)) == pytest.approx(truth, rel=1e-10)


@over(WITH_MOMENTS)
@pytest.mark.filterwarnings("ignore::symfpt.AccuracyWarning")
def test_every_model_converges(T):
    assert T.laguerre(60).error() < T.laguerre(10).error()
    assert T.laguerre(6, positive=False).moment(6) == pytest.approx(float(T.certified().moment(6)), rel=1e-10)


def test_from_moments():
    gamma = sf.LaguerreGamma.from_moments([sympy.rf(3, k) / 2**k for k in range(9)], 8)
    assert gamma.pdf([0.5, 4]) == pytest.approx(stats.gamma(3, scale=0.5).pdf([0.5, 4]), rel=1e-14)
    assert gamma.logsf(1000) == pytest.approx(-2000 + math.log(1 + 2000 + 2000**2 / 2), rel=1e-14)
    balls = figure("4").certified(60).moments(20)
    assert sf.LaguerreGamma.from_moments(balls, 20).pdf(3) == pytest.approx(figure("4").laguerre(20).pdf(3), rel=1e-13)
    with pytest.warns(sf.AccuracyWarning, match="too few digits"):
        sf.LaguerreGamma.from_moments([float(ball) for ball in figure("2a").certified().moments(40)], 40)


def test_from_a_sample():
    times = figure("4").distribution().rvs(20_000, 0)
    approximant = sf.LaguerreGamma.from_sample(times, 4, positive=False)
    assert approximant.moment(4) == pytest.approx(np.mean(times**4), rel=1e-12)
    assert sf.LaguerreGamma.from_sample(times).cdf(5) == pytest.approx(np.mean(times < 5), abs=0.02)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sf.LaguerreGamma.from_moments([2, 6, 24]), "must be 1"),
        (lambda: sf.LaguerreGamma.from_moments([1, 2, 3]), "variance"),
        (lambda: sf.LaguerreGamma.from_moments([1, 2, 6], 5), "items 0 to 5"),
        (lambda: sf.LaguerreGamma.from_moments([1, 2, 6]).error(), "exact law"),
        (lambda: sf.LaguerreGamma.from_sample([2, 2]), "equal"),
        (lambda: sf.LaguerreGamma.from_sample(sf.Sample([1, 2, 3], [0, 0, 1])), "censored"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(sf.ParameterError, match=cause):
        call()
