"""The laws of weak noise hold along the whole way, whether the parameters are symbols or numbers."""

import pytest
import sympy

import symfpt as sf

D = sf.Diffusion


def at(formula, **values):
    return formula.subs({each: sympy.Rational(values[each.name]) for each in formula.free_symbols})


def test_a_well_between_the_start_and_the_threshold():
    """The drift at the threshold points towards it, but paths must first climb out of the well at 8."""
    T = D("r*x*(1 - x/10) - 1.6*r", "sigma*x").first_passage(9, 1)
    exact = T.replace(r=1, sigma="0.1").certified(6).mean()
    assert float(at(T.weak_noise().expr, r=1, sigma="0.1")) == pytest.approx(float(exact), rel=0.05)


def test_kramers_own_problem():
    T = D("a*x - b*x**3", "sigma").first_passage("-sqrt(a/b)", "sqrt(a/b)")
    a, b, sigma = sympy.symbols("a b sigma", positive=True)
    kramers = sympy.sqrt(2) * sympy.pi / a * sympy.exp(a**2 / (2 * b * sigma**2))
    assert sympy.simplify(T.weak_noise().expr / kramers) == 1


def test_a_washboard():
    T = D("1/2 - sin(x)", "sigma").first_passage(0, "2*pi")
    exact = T.replace(sigma="0.2").certified(6).mean()
    assert float(at(T.weak_noise().expr, sigma="0.2")) == pytest.approx(float(exact), rel=0.05)
