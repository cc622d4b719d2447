"""Numbers whose sign or digits SymPy misjudges."""

import math

import pytest
import sympy
from cases import gap
from sympy import Rational, log, sqrt, tanh

import symfpt as sf

ou = sf.OrnsteinUhlenbeck(1, 0, 1)
g, h = 10**15 * log(1 + Rational(1, 10**15)), Rational(1, 2)
G = sum(Rational((-1) ** k, (k + 1) * 10 ** (15 * k)) for k in range(5))  # g to 70 digits


@pytest.mark.parametrize(
    "make",
    [
        lambda g: ou.first_passage(h, g),
        lambda g: ou.first_passage(0, h, before=h - g).conditional(),
        lambda g: ou.first_exit(h, h - g, g),
        lambda g: ou.first_passage(2, 3).replace(x0=h, threshold=g),
        lambda g: sf.OrnsteinUhlenbeck(g - h, 0, 1).first_passage(0, 1),
        lambda g: sf.Logistic(g, 4, 1).first_passage(g - h, 2),
        lambda g: sf.Logistic(1, 4, 1, 1, g).first_passage(1, 2).conditional(),
        lambda g: sf.Logistic(1, math.inf, 1).first_passage(h, g),
        lambda g: sf.Gompertz(1, g - h, g).first_passage(1, g - h),
        lambda g: sf.Feller(1, g - h, 1).first_passage(h, g),
    ],
)
def test_every_view_takes_the_true_value(make):
    T, plain = make(g), make(G)
    truth = plain.certified(40).mean()
    assert T.direction == plain.direction
    assert gap(T.certified(30).mean(), truth) < 1e-29
    assert gap(T.mean().evalf(5), truth) < 1e-5
    assert gap(T.laplace(g).evalf(20), plain.certified().laplace(G)) < 1e-19
    assert T.distribution().cdf(1) == pytest.approx(plain.distribution().cdf(1), rel=1e-10)
    assert T.verify(15)


def test_times_and_transforms():
    certified = ou.first_passage(1, 0).certified(15)
    assert str(ou.first_passage(h, g).certified(15).mean()) == "2.79946377807498"
    assert str(certified.cdf(g - h)) == "0.280647143608185"
    assert certified.cdf(h - g) == 0
    assert gap(certified.laplace(g - h), certified.laplace(G - h)) < 1e-14
    for s in (h - 2 * g, (1 + sympy.I) * (sympy.I - 1)):
        with pytest.raises(sf.ParameterError, match="above −λ₁"):
            certified.laplace(s)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ou.first_passage(0, tanh(300) - 1, direction="up"), "direction"),
        (lambda: ou.first_passage(0, 1, before=1 - tanh(300)), "before"),
        (lambda: ou.first_exit(tanh(300) - 1, 0, 1), "x0"),
        (lambda: ou.first_exit(h, g, Rational(3, 4)), "upper"),
        (lambda: sf.Logistic(h - g, 1, 1), "r must"),
        (lambda: sf.Logistic(1, 1, tanh(300) - 1), "sigma must"),
        (lambda: sf.OrnsteinUhlenbeck(1, sqrt(tanh(300) - 1), 1), "theta must"),
        (lambda: ou.first_passage(0, 1).laguerre(2, alpha=tanh(300) - 2), "alpha"),
    ],
)
def test_what_is_wrong_by_a_hair_is_refused(call, cause):
    with pytest.raises(sf.ParameterError, match=cause):
        call()


def test_zero_in_disguise():
    assert ou.first_passage((1 + sqrt(2)) ** 2, 3 + 2 * sqrt(2)).certified().mean() == 0
    with pytest.raises(sf.AccuracyError, match="cannot be told from 0"):
        ou.first_passage(sqrt(2) + sqrt(3), sqrt(5 + 2 * sqrt(6)))


def test_levels_that_all_but_coincide():
    T = sf.Logistic(1, math.inf, 1).first_passage(1, 1 + Rational(1, 10**60))
    assert gap(T.mean().evalf(15), Rational(2, 10**60)) < 1e-15
    assert sf.unfold(T.mean()) == 2 * log(T.threshold)


def test_a_number_without_balls_still_gives_formulas():
    T = ou.first_passage(sympy.besselj(0, 1), 1)
    assert T.direction == "up"
    with pytest.raises(sf.AccuracyError, match="as a decimal"):
        T.certified().mean()
