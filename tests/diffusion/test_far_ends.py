"""Ends with irrational exponents, logarithms and exponentials: their classes, and balls against independent values."""

import logging
import math
import random

import mpmath
import numpy as np
import pytest
import sympy
from cases import gap
from flint import acb, fmpq
from scipy.integrate import quad

import symfpt as sf
from symfpt._base.precision import accuracy, working
from symfpt._diffusion.problem import Problem
from symfpt._diffusion.sde import sde_of
from symfpt._expressions.parser import parse
from symfpt._expressions.variables import X
from symfpt._solutions.taylor.cuts import Role, at_cut
from symfpt._solutions.taylor.one_sided import OneSided
from symfpt._solutions.taylor.shooting import log_slope_at
from symfpt._solutions.taylor.spectral import AsSeries, AtPoint

D, ONE, oo = sf.Diffusion, sympy.S.One, sympy.oo


def on_the_line(drift):
    return sde_of(parse("drift", drift, "x")[0], ONE, ONE, -oo, oo)


@pytest.mark.parametrize(
    ("drift", "noise", "classes"),
    [
        ("x*(1 - x**sqrt(2))", "x", ("natural", "entrance")),
        ("1 + 1.001**x", "1", ("natural", "exit")),
        ("-exp(pi*x)", "1", ("natural", "entrance")),
        ("-x**log(2)", "x", ("exit", "natural")),
        ("-x**log(3)", "x", ("natural", "entrance")),
        ("0", "x**(sqrt(2)/4)", ("regular", "natural")),
        ("4**x/(1 + 2**x)**2 - 1", "1", ("natural", "natural")),
    ],
)
def test_irrational_exponents_are_proven(drift, noise, classes):
    assert D(drift, noise).boundaries() == classes  # An estimate would warn.


def test_a_slow_explosion():
    assert D("1 + 1.001**x", "1").first_passage(2, oo).probability() == 1


def test_an_irrational_theta_logistic():
    own = D("x*(1 - x**sqrt(2))", "x").first_passage(2, 1).certified(25)
    with mpmath.workdps(35):
        root = mpmath.sqrt(2)

        def slope(x):
            """2·s(x)·∫m, from x on."""
            z = root * x**root
            return 2 * mpmath.exp(z) / x**2 * mpmath.gammainc(1 / root, z) / root ** (1 + 1 / root)

        assert gap(own.mean(), mpmath.quad(slope, [1, 2], method="gauss-legendre")) < 1e-24


@pytest.mark.parametrize(
    ("drift", "rate"),
    [
        ("2*x*(1 - (x/6)**1.5) - 0.35*x*log(1 + x)", lambda x: 2 * (1 - (x / 6) ** 1.5) - 0.35 * math.log1p(x)),
        ("x*(1 - x**0.3*log(2 + x)/2)", lambda x: 1 - x**0.3 * math.log(2 + x) / 2),
        ("x*(1 - exp(sqrt(x/6))/2)", lambda x: 1 - math.exp(math.sqrt(x / 6)) / 2),
        ("x*(2*0.8**x - 1)", lambda x: 2 * 0.8**x - 1),
        ("x*(1 - x/log(3 + x))", lambda x: 1 - x / math.log(3 + x)),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_mixes_of_powers_logarithms_and_exponentials(drift, rate):
    """In y = log x the noise is 0.34, and the mean is the double integral of the scale and the speed."""
    half, nodes = 0.34**2 / 2, zip(*np.polynomial.legendre.leggauss(8), strict=True)

    def slope(y):
        def speed(z):
            return math.exp(quad(lambda u: rate(math.exp(u)) / half - 1, y, z, epsabs=1e-12, epsrel=1e-12)[0])

        return quad(speed, y, y + 6, epsabs=0, epsrel=1e-11)[0] / half

    middle, radius = math.log(3.2 * 2.7) / 2, math.log(3.2 / 2.7) / 2
    truth = radius * sum(float(weight) * slope(middle + radius * float(node)) for node, weight in nodes)
    assert float(D(drift, "0.34*x").first_passage(3.2, 2.7).certified(20).mean()) == pytest.approx(truth, rel=1e-10)


def test_a_bessel_process_in_the_logarithm():
    T = D("x*(1/2 + 1/log(x))", "x", domain=(2, oo)).first_passage(5, 3)
    assert gap(T.certified(25).probability(), sympy.log(3) / sympy.log(5)) < 1e-24


def test_a_drift_that_turns_far_out():
    for turn, attracts in (("7000 - x", False), ("x - 7000", True), ("1e12 - x", False)):
        end = on_the_line(f"tanh(log(log(3 + x**2)))*tanh({turn})").boundary(True)
        assert (end.name, end.attracts, bool(end.doubt)) == ("natural", attracts, True)


@pytest.mark.parametrize("drift", ["tanh(log(log(3 + x**2))) + 1.001**x", "sin(log(1 + x**2))"])
def test_an_end_that_floats_cannot_judge(drift):
    with pytest.raises(sf.AccuracyError, match="cannot be classified"):
        on_the_line(drift).boundary(True)


def test_the_transform_of_extinction_under_a_quota(caplog):
    T = D("r*x*(1 - x/K) - H", "sigma*x", r=1, K=10, H=2, sigma=0.3).first_passage(7, 0)
    with caplog.at_level(logging.DEBUG, logger="symfpt"):
        value = T.laplace(1).evalf(30)
    assert float(value) == pytest.approx(0.0004117913957, rel=1e-9)
    assert gap(value, sympy.Rational("0.000411791395736107106128395098722")) < 1e-29
    assert "the end 0 was cut at" in caplog.text


def test_both_sides_give_the_resolvent():
    """For dX = −X dt + dW, ψ and φ are Hermite functions of ∓x, of degree −λ."""
    sde, mu, x = on_the_line("-x"), 1.5 + 2j, sympy.Rational(1, 2)
    with working(100), mpmath.workdps(30):
        for upper, way in ((False, -1), (True, 1)):
            side = OneSided(sde, x, upper, None, False)
            slope, growth = side.log_slope(AtPoint(acb(mu))), side.growth(x - way, AtPoint(acb(mu)))
            here = mpmath.hermite(-mu, way / 2)
            assert complex(slope) == pytest.approx(complex(2 * mu * mpmath.hermite(-mu - 1, way / 2) / here), rel=1e-14)
            assert complex(growth) == pytest.approx(complex(mpmath.hermite(-mu, way / 2 - 1) / here), rel=1e-14)
            assert min(accuracy(slope), accuracy(growth)) > 80
            assert log_slope_at(Problem(sde, not upper, ONE, ONE, x, x - way), acb(mu)).overlaps(slope)


def test_a_state_beyond_floats_is_refused():
    sde = sde_of(X * (ONE / 2 + 1 / (1 + sympy.log(X))), X**2, ONE, sympy.Integer(2), oo)
    with working(400), pytest.raises(sf.AccuracyError, match="too slowly"):
        OneSided(sde, sympy.Integer(10) ** 295, True, None, True).log_slope(AtPoint(acb(1)))


@pytest.mark.parametrize("seed", range(6))
def test_near_cuts_and_low_precisions_hold_the_truth(seed):
    """The ψₖ that tails bound at a near cut are those that steps find from there, and so for a point at 24 bits."""
    draw = random.Random(seed)
    a, b, c = (sympy.Rational(draw.randint(5, 20), 10) for _ in range(3))
    losses = X, X**2 / (c + X), X ** sympy.sqrt(2), X ** (ONE * 3 / 2), X * sympy.log(1 + X), (ONE * 6 / 5) ** X
    drift = X * (a - b * draw.choice(losses) - draw.choice([0, sympy.log(X) / 4, 1 / (1 + X), sympy.exp(-X)]))
    sde, cut = sde_of(drift, c * X**2 / 2, ONE, sympy.S.Zero, oo), draw.choice([8, 12, 20])
    side, mu = OneSided(sde, sympy.Integer(cut), True, None, False), acb(draw.uniform(-3, 3), draw.uniform(1, 9))
    with working(70, 4):
        series, point = side.log_slope(AsSeries(3)), side.log_slope(AtPoint(mu))
        found = [at_cut(sde, True, ONE, fmpq(cut), Role.KEEPS, 3, count, 70)[0] for count in (2, 4, 9)]
        assert any(found)
        for bounds in filter(None, found):
            assert all(bounds.slopes[k].overlaps(series[k] * (-1) ** (k + 1)) for k in (1, 2, 3))
            assert AtPoint(mu).summed(bounds.slopes, bounds).overlaps(point)
    with working(24, 4):
        (rough := AtPoint(mu)).bits = 24
        assert side.log_slope(rough).overlaps(point)
        assert all(x.overlaps(y) for x, y in zip(side.log_slope(AsSeries(3)).coeffs(), series.coeffs(), strict=True))
    assert min(accuracy(point), accuracy(series[3])) > 40
