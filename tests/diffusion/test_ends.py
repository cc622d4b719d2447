"""Feller's classes, and what they mean for a passage."""

import math

import pytest
import sympy
from cases import gap
from sympy import Rational, log, oo

import symfpt as sf

D = sf.Diffusion


@pytest.mark.parametrize(
    ("model", "classes"),
    [
        (sf.Logistic(1, 4, 0.5), ("natural", "entrance")),
        (sf.Gompertz(1, 4, 0.5), ("natural", "natural")),
        (sf.OrnsteinUhlenbeck(1, 0, 1), ("natural", "natural")),
        (sf.Feller(1, 0.5, 1), ("entrance", "natural")),
        (sf.Feller(1, 0.499, 1), ("regular", "natural")),
        (sf.InhomogeneousGBM(1, 1, 1), ("entrance", "natural")),
        (sf.BrownianMotion(-1, 1), ("natural", "natural")),
        (D("x*(1 - x) - 0.1", "x"), ("exit", "entrance")),
        (D("x*(1 - x)", "sqrt(x)"), ("exit", "entrance")),
        (D("0.1*(1 - x) - x", "sqrt(x*(1 - x))", domain=(0, 1)), ("regular", "entrance")),
        (D("x**2", "1"), ("entrance", "exit")),
        (D("exp(x) - x", "1"), ("natural", "exit")),
        (D("0", "x**2"), ("natural", "entrance")),
        (D("0", "x**0.25"), ("regular", "natural")),
        (D("0", "1", domain=(0, 1)), ("regular", "regular")),
        (D("-x*log(x)**3", "x"), ("entrance", "entrance")),
    ],
    ids=str,
)
def test_classes(model, classes):
    assert model.boundaries() == classes


@pytest.mark.parametrize(("dimension", "finite"), [(2, 0), (0.5, 0), (0, 0), (-1, 1), (-2, 1), (-2.5, 2), (-9, 5)])
def test_a_bessel_process_has_moments_below_its_index(dimension, finite):
    """P(T > t) falls as t^(δ/2 − 1), and the mean from x to y is (x² − y²)/(−δ)."""
    T = D("(d - 1)/(2*x)", "1", domain=(0, oo), d=dimension).first_passage(2, 1)
    moments = T.certified(12).moments(6)
    assert T.probability() == 1
    assert [math.isfinite(each) for each in moments[1:]] == [True] * finite + [False] * (6 - finite)
    assert T.moment(finite + 1) == oo
    assert T.distribution().mean() == pytest.approx(3 / -dimension if finite else math.inf)


def test_very_many_moments_are_not_all():
    with pytest.raises(sf.ParameterError, match="some are infinite"):
        D("-1e10/x", "1", domain=(0, oo)).first_passage(2, 1).laguerre()


def test_a_passage_that_may_not_happen():
    T = D("3/x", "1", domain=(0, oo)).first_passage(2, 1)
    assert gap(T.certified().probability(), Rational(1, 32)) < 1e-30
    assert T.mean() == oo
    assert gap(T.conditional().certified().variance(), Rational(10, 3)) < 1e-30


def test_neutral_fixation():
    p, N = sympy.symbols("p N", positive=True)
    T = D("0", "sqrt(x*(1 - x)/(2*N))", domain=(0, 1)).first_exit(p, 0, 1)
    truth = -4 * N * (p * log(p) + (1 - p) * log(1 - p))
    assert sympy.expand(T.mean() - truth) == 0
    T, truth = T.replace(x0=0.3, N=10), truth.subs({p: Rational(3, 10), N: 10})
    assert gap(T.certified(25).mean(), truth) < 1e-25
    assert T.distribution().mean() == pytest.approx(float(truth), rel=1e-10)


def test_a_ceiling():
    """Foley (1994)."""
    n, k, v = sympy.symbols("n k v", positive=True)
    T = D("0", "sqrt(v)").first_passage(n, 0, reflect=k, direction="down")
    assert sympy.expand(T.mean() - 2 * n * (k - n / 2) / v) == 0
    T = T.replace(x0=1, reflect=1, v=1)
    assert gap(T.certified(20).decay_rate(), sympy.pi**2 / 8) < 1e-20
    density = sum(sympy.pi * (-1) ** j * (j + 0.5) * sympy.exp(-((2 * j + 1) ** 2) * sympy.pi**2 / 8) for j in range(6))
    assert gap(T.certified(12).pdf(1), density) < 1e-12
    assert T.distribution().pdf(1) == pytest.approx(float(density), rel=1e-10)


def test_fellers_zero():
    T = sf.Feller(1, 0.2, 1).first_passage(1, 0)
    near = sf.Feller(1, 0.2, 1).first_passage(1, Rational(1, 10**50)).certified(25)
    assert gap(T.certified(25).variance(), near.variance()) < 1e-24
    assert gap(T.certified(20).laplace(2), near.laplace(2)) < 1e-19
    assert T.distribution().mean() == pytest.approx(float(near.mean()), rel=1e-10)


def test_extinction_under_a_quota():
    T = D("r*x*(1 - x/K) - H", "sigma*x", r=1, K=10, H=2, sigma=0.3).first_passage(7, 0)
    assert T.distribution().stats() == pytest.approx(list(map(float, T.certified(20).cumulants(2)[1:])), rel=1e-10)


def test_a_threshold_that_cannot_be_reached():
    for T in (
        sf.Feller(1, 2, 1).first_passage(1, 0),
        D("-x", "x").first_passage(1, 0),
        D("1", "1").first_passage(0, oo),
    ):
        assert (T.probability(), T.laplace(1), T.mean()) == (0, 0, oo)
        exact = T.certified()
        assert [float(each) for each in (exact.probability(), exact.cdf(5), exact.mean())] == [0, 0, math.inf]
        for call in (T.conditional, T.distribution, T.laguerre):
            with pytest.raises(sf.ParameterError, match="no path reaches"):
                call()


def test_a_band_with_a_side_that_cannot_be_reached():
    model = D("x*(1 - x/4)", "x/2")
    assert gap(model.first_exit(1, 0, 2).certified(20).mean(), model.first_passage(1, 2).certified(20).mean()) < 1e-19


def test_a_regular_end_must_be_told_what_to_do():
    model = D("0.2 - x", "sqrt(x)")
    with pytest.raises(sf.ParameterError, match="before=0 or reflect=0"):
        model.first_passage(0.3, 0.6)
    named = sf.Feller(1, 0.2, 1).first_passage(0.3, 0.6)
    assert gap(model.first_passage(0.3, 0.6, reflect=0).certified(20).mean(), named.certified(20).mean()) < 1e-19
    near = named.replace(before=Rational(1, 10**50)).certified(20).probability()
    assert gap(model.first_passage(0.3, 0.6, before=0).certified(20).probability(), near) < 1e-19


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: D("0", "sqrt(x*(1 - x))"), r"noise vanishes at x = 1,.*domain=\(0, 1\)"),
        (lambda: D("0", "x**2 - 2", domain=(0, oo)), r"vanishes at x = 1\.41421356"),
        (lambda: D("0", "exp(-x) - x"), r"vanishes at x = 0\.56714329"),
        (lambda: D("0", "Abs(x - 3)"), "vanishes at x = 3"),
        (lambda: D("0", "sin(x) + 0.5"), "vanishes at x"),
        (lambda: D("1/(x - 2)", "1"), r"pole at x = 2.*domain=\(2, inf\)"),
        (lambda: D("log(x)", "1"), "singular at x = 0"),
        (lambda: D("0", "1", domain=(1, 0)), "lower end first"),
        (lambda: D("0", "s*x", s=1).first_passage(1, 2).replace(s=0), "vanishes"),
        (lambda: D("0", "x").first_passage(1, -1), "in the domain"),
        (lambda: D("1 - x", "x").first_passage("oo", 1), "x0 must be inside"),
        (lambda: D("-1", "x").first_passage(1, 2, reflect=0), "no path comes back"),
        (lambda: D("0", "1").first_passage(1, 2, reflect=1.5), "reflect must be"),
        (lambda: D("0", "1").first_passage(1, 2, reflect=0, before=-1), "not both"),
        (lambda: D("1", "1").stationary(), "no stationary law"),
        (lambda: D("0", "1").first_passage(1, 2).accumulated("x"), "rate is negative around x = -1"),
        (lambda: D("0", "x").first_passage(1, 2).accumulated("x0*x"), "cannot refer to x0"),
    ],
)
def test_refusals(call, said):
    with pytest.raises(sf.ParameterError, match=said):
        call()


def test_what_is_not_proven_is_left_to_floats():
    T = D("2*tanh(log(log(3 + x**2)))", "1").first_passage(0, 1)
    with pytest.raises(sf.AccuracyError, match=r"logarithm of a logarithm.*distribution\(\)"):
        T.certified()
    with pytest.warns(sf.AccuracyWarning, match="estimate"):
        assert T.model.boundaries() == ("natural", "natural")
    assert T.distribution().mean() == pytest.approx(float(T.replace(reflect=-30).certified(12).mean()), rel=1e-10)
    with pytest.raises(sf.AccuracyError, match=r"does not settle.*distribution\(\)"):
        D("1 + 2*sin(x)", "1").first_passage(0, 1).certified().decay_rate()


def test_symbols_decide_whether_an_end_is_reached():
    p, N, s = sympy.symbols("p N s", positive=True)
    kimura = D("s*x*(1 - x)", "sqrt(x*(1 - x)/N)", domain=(0, 1)).first_passage(p, 1, direction="up").probability()
    assert sympy.simplify(kimura - (1 - sympy.exp(-2 * N * s * p)) / (1 - sympy.exp(-2 * N * s))) == 0
    assert D("-r*x", "sigma*x").first_passage(1, 0).probability() == 0
    T = sf.Feller(1, s, 1).first_passage(1, 0)
    for form in (None, "integral"):
        assert [float(T.probability(form=form).subs(s, Rational(theta))) for theta in ("0.4", "0.5", "2")] == [1, 0, 0]
