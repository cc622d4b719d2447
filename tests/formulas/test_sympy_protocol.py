"""What SymPy and mpmath do with the named functions is right, or is declined."""

import mpmath
import pytest
import sympy
from cases import gap
from sympy import Rational, limit, oo

import symfpt as sf

x, L, s, K = sympy.symbols("x L s K", positive=True)
small, general = sf.Logistic(2, 4, 1), sf.Logistic.symbolic()
FALL, RISE = small.first_passage(2, L, direction="down"), small.first_passage(x, 2, direction="up")
DECLINED = NotImplementedError, sympy.PoleError


def assert_right_or_declined(expr, variable, point, truth):
    try:
        found = limit(expr, variable, point)
    except DECLINED:
        return
    assert found.has(sympy.Limit) or (
        truth is not None and (truth in (found, found.evalf()) or gap(found, truth) < 1e-30)
    )


@pytest.mark.parametrize(
    "case",
    [
        (s * sf.OrnsteinUhlenbeck(1, 2, s).first_passage(0, 1).mean(), s, oo, sympy.sqrt(sympy.pi)),
        (L**3 * general.first_passage(x, L, direction="down").mean(), L, 0, None),
        (L**3 * FALL.mean(), L, 0, Rational(4, 3)),
        (L * FALL.moment(5), L, 0, oo),
        (sympy.exp(-FALL.mean()), L, 0, 0),
        (sf.Logistic(2, K, 1).first_passage(1, 2).mean(), K, oo, 2 * sympy.log(2) / 3),
        (sf.Logistic(2, K, 1).first_passage(2, 1).mean() / K, K, oo, oo),
        (sf.Logistic(2, 4, s).first_passage(2, 1).mean() * s, s, 0, oo),
        (sympy.exp(-L / 2) * small.first_passage(1, L, direction="up").mean(), L, oo, oo),
        (s * small.first_passage(1, 2).laplace(s), s, oo, 0),
        (s * small.first_passage(1, 2).laguerre(3).expr(s), s, oo, 0),
        ((1 - sf.Logistic(0.5, 4, 1).first_passage(1, 2).laplace(s)) / s, s, 0, oo),
    ],
)
def test_limits_at_singular_points(case):
    assert_right_or_declined(*case)


def test_a_pole_is_not_taken_for_a_value():
    assert (L**3 * FALL.mean()).subs(L, 0) is sympy.nan
    for call in (
        lambda: FALL.mean().series(L, 0, 1),
        lambda: sympy.Order(FALL.mean(), L),
        lambda: FALL.mean().leadterm(L)[1],
    ):
        try:
            found = call()
        except DECLINED:
            continue
        assert found == -3 or found.has(L**-3) or found == sympy.Order(FALL.mean(), L) != sympy.Order(1, L)


def test_series_at_ordinary_points():
    series = RISE.moment(4).series(x, 1, 3).removeO()
    near = 1 + Rational(1, 10**8)
    assert gap(series.subs(x, near), RISE.moment(4).subs(x, near)) < 1e-22
    assert gap(limit(RISE.mean() / (2 - x), x, 2), -RISE.mean().diff(x).subs(x, 2)) < 1e-50


def test_assumptions_hold_only_inside_the_domain():
    z = sympy.Symbol("z")
    for form in (FALL.mean(), FALL.moment(5), FALL.laplace(1)):
        assert form.is_extended_real
        assert sympy.conjugate(form) == form
        assert not form.subs(L, z).is_extended_real
    assert sympy.conjugate(RISE.laplace(z)) != RISE.laplace(z)
    assert sf.coefficients.ell(1, 1, general).is_finite is None
    for outside in (-1, sympy.I):
        value = FALL.replace(r=2.1).mean().subs(L, outside)  # At a whole ρ the mean is a polynomial in 1/L.
        assert not value.is_positive
        assert "lbar_1" in str(value)
        with pytest.raises(sf.AccuracyError, match="positive"):
            value.evalf()


def test_integrals_and_rewriting():
    mean = RISE.mean()
    for target in (sympy.exp, sympy.gamma, sympy.hyper, "tractable"):
        assert gap(mean.rewrite(target).subs(x, 1), mean.subs(x, 1)) < 1e-50
    truth = mpmath.quad(lambda start: float(RISE.replace(x0=start).certified(17).mean()), [1, 1.5])
    assert float(sympy.integrate(mean, (x, 1, Rational(3, 2)))) == pytest.approx(truth, rel=1e-13)


def test_lambdify_is_right_at_the_working_precision_of_mpmath():
    mean, transform = (
        sympy.lambdify(x, RISE.mean(), "mpmath"),
        sympy.lambdify(s, RISE.replace(x0=1).laplace(s), "mpmath"),
    )
    moments = RISE.replace(x0=1).certified(50).moments(4)
    assert float(mpmath.diff(mean, 1)) == pytest.approx(-0.873127313836181, rel=1e-14)
    with mpmath.workdps(40):
        for k, coefficient in enumerate(mpmath.taylor(transform, 0, 4)):
            assert gap(coefficient * (-1) ** k * mpmath.factorial(k), moments[k]) < 1e-38
        assert gap(mean(mpmath.mpf(0.1)), RISE.mean().subs(x, Rational(0.1))) < 1e-39
        variance = sympy.lambdify(K, sf.Logistic(2, K, 1).first_passage(2, 1).variance(), "mpmath")
        assert gap(variance(3), sf.Logistic(2, 3, 1).first_passage(2, 1).certified(45).variance()) < 1e-38


def test_a_tiny_ball_around_zero_is_not_zero():
    hair = sympy.tanh(5000) - 1
    cumulant = sympy.Function.__new__(type(RISE.moment(4)), hair, 0, 0, hair)
    try:
        assert cumulant.evalf() < 0
    except sf.AccuracyError as error:
        assert "cannot be told from 0" in str(error)
