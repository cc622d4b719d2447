"""Perpetuities, and rates that are 0 in places."""

import mpmath
import pytest
import sympy
from cases import gap
from sympy import Rational, oo

import symfpt as sf

s, q, c, mu = sympy.symbols("s q c mu", positive=True)
BROWNIAN = sf.BrownianMotion(0, 1)
BAND = BROWNIAN.first_exit(0, -1, 1)
REVERTING = sf.OrnsteinUhlenbeck(1, 0, 1)
STOCK = sf.Logistic(2, 4, 1)


def test_dufresnes_integral_is_inverse_gamma():
    total = sf.Diffusion("2", "1").first_passage(0, oo).accumulated("exp(-2*x)")
    assert (total.probability(), total.mean(), total.variance()) == (1, Rational(1, 2), oo)
    assert gap(total.certified(20).mean(), Rational(1, 2)) < 1e-19
    # It is 1/(2γ), for a gamma variable γ of shape 2.
    transform = sympy.besselk(2, sympy.sqrt(2)).evalf(25)
    assert gap(total.certified(20).laplace(1), transform) < 1e-19
    assert gap(sympy.expand_func(total.laplace(1)).evalf(20), transform) < 1e-18
    assert total.distribution().cdf(1) == pytest.approx(1.5 * float(mpmath.exp(-0.5)), rel=1e-9)


def test_a_perpetuity_in_symbols_has_the_condition_for_its_mean():
    mean = sf.Diffusion("mu", "1").first_passage(0, oo).accumulated("exp(-2*x)").mean()
    assert [mean.subs(mu, value).evalf() for value in (3, 1, Rational(1, 2))] == [0.25, oo, oo]


def test_what_never_arrives_counts_as_infinite():
    assert sf.Diffusion("1", "1").first_passage(0, oo).accumulated("1/(1 + Abs(x))").probability() == 0
    lost = sf.BrownianMotion(-1, 1).first_passage(0, 1).accumulated("exp(x)")
    assert lost.mean() == oo and gap(lost.certified(15).probability(), sympy.exp(-2)) < 1e-14


@pytest.mark.parametrize(
    "plain, rate, mean, variance",
    [
        (BAND, "Heaviside(x)", Rational(1, 2), Rational(1, 4)),
        (BAND, "x**2", Rational(1, 6), Rational(1, 63)),
        (BAND, "Heaviside(x - 2)", 0, 0),
        # Above 0 it is reflected Brownian motion, which leaves as the plain one leaves (−1, 1).
        (BROWNIAN.first_passage(-1, 1), "Heaviside(x)", 1, Rational(2, 3)),
        # All the time below 0, whose transform is 2/(1 + √(1 + 2s)).
        (sf.Diffusion("1", "1").first_passage(0, oo), "Heaviside(-x)", Rational(1, 2), Rational(3, 4)),
    ],
)
def test_a_rate_that_is_0_in_places(plain, rate, mean, variance):
    T = plain.accumulated(rate)
    assert (T.mean(), T.variance()) == (mean, variance)
    for ball, value in zip(T.certified(20).cumulants(2)[1:], (mean, variance), strict=True):
        assert abs(sympy.S(ball) - value) < 1e-19


@pytest.mark.parametrize(
    "plain, rate",
    [
        (BROWNIAN.first_exit(0.3, -1, 1), "x**14"),
        (BROWNIAN.first_exit(0.2, -1, 1), "Max(x, 0)"),
        (BROWNIAN.first_passage(0, 1, reflect=-1), "Heaviside(-x)"),
        (sf.BrownianMotion(-1, 1).first_passage(0, 1).conditional(), "Heaviside(x)"),
        (REVERTING.first_passage(0, 1), "Heaviside(-x)"),
        (STOCK.first_passage(3, 1), "Heaviside(x - 2)"),
        (STOCK.first_passage(1, 3), "Heaviside(x - 2)"),
    ],
)
def test_the_routes_agree_on_a_rate_with_zeros(plain, rate):
    T = plain.accumulated(rate)
    proven = T.certified(15)
    assert (
        gap(proven.mean(), plain.accumulated(f"1 + {rate}").certified(25).mean() - plain.certified(25).mean()) < 1e-14
    )
    assert gap(sympy.expand_func(T.laplace(s)).subs(s, 2).evalf(15), proven.laplace(2)) < 1e-13


def test_the_spectrum_and_the_law_of_the_time_above_a_level():
    above = BROWNIAN.first_passage(0, 1).accumulated("Heaviside(x)").certified(10)
    assert gap(above.rates(2)[1], 9 * sympy.pi**2 / 8) < 1e-9
    assert gap(above.laplace(-1), 1 / sympy.cos(sympy.sqrt(2))) < 1e-9
    assert gap(above.cdf(1), BAND.certified(10).cdf(1)) < 1e-9
    lowest = BAND.accumulated("x**2").certified(10).decay_rate()
    assert abs(mpmath.besselj(-0.25, mpmath.sqrt(float(lowest) / 2))) < 1e-9


@pytest.mark.parametrize(
    "T",
    [
        BAND.accumulated("x**2"),
        BROWNIAN.first_exit(0.5, -1, 1).accumulated("Max(x, 0)"),
        REVERTING.first_passage(-1, 1).accumulated("Heaviside(x)"),
    ],
    ids=str,
)
def test_the_float_law_of_a_rate_with_zeros(T):
    law, proven = T.distribution(), T.certified(11)
    assert law.cdf(0.3) == pytest.approx(float(proven.cdf(0.3)), rel=1e-10)
    assert law.mean() == pytest.approx(float(proven.mean()), rel=1e-10)


def test_a_rate_may_hold_new_symbols():
    joint = BAND.accumulated("s + q*Heaviside(x)")
    assert joint.mean() == s + q / 2
    below, above = sympy.sqrt(2), sympy.sqrt(6)  # √(2s) and √(2s + 2q), at s = 1 and q = 2
    slopes = below / sympy.sinh(below) + above / sympy.sinh(above)
    transform = slopes / (below * sympy.coth(below) + above * sympy.coth(above))
    assert gap(joint.laplace(1).subs({s: 1, q: 2}).evalf(20), transform) < 1e-18
    numeric = joint.replace(s=1).replace(q=2)
    assert gap(numeric.certified(20).laplace(1), transform) < 1e-19
    assert repr(numeric).endswith(".accumulated('q*Heaviside(x) + s').replace(q=2, s=1)")

    above_c = BAND.accumulated("Heaviside(x - c)")
    assert above_c.mean().subs(c, Rational(1, 2)) == above_c.replace(c=0.5).mean() == Rational(1, 8)
    assert above_c.replace(c=-2).mean() == 1


def test_what_a_rate_with_zeros_declines():
    with_atom = BROWNIAN.first_exit(-0.5, -1, 1).accumulated("Heaviside(x)")
    for call in (lambda: with_atom.certified(8).cdf(0), lambda: with_atom.certified(8).ppf(0.2)):
        with pytest.raises(sf.AccuracyError, match="atom"):
            call()
    wandering = BROWNIAN.first_passage(0, 1).accumulated("Heaviside(x)")
    for call in (with_atom.distribution, wandering.distribution, lambda: wandering.simulate(10)):
        with pytest.raises(sf.AccuracyError, match="rate that is 0"):
            call()
    assert BAND.accumulated("Heaviside(x - 2)").certified(8).sf(1) == 0
    with pytest.raises(sf.ParameterError, match="no path comes back"):
        sf.Diffusion("-mu", "1").first_passage(0, 1, reflect=-oo).accumulated("Heaviside(x)")
    with pytest.raises(sf.ParameterError, match="negative"):
        BAND.accumulated("q*Heaviside(x)").replace(q=-1)
    with pytest.raises(sf.ParameterError, match="schedule"):
        BAND.accumulated("q").replace(q="1 + t")
