"""Models whose drift over the spread is a rational function."""

import random

import numpy as np
import pytest
import sympy
from sympy import Integral, Rational, oo

import symfpt as sf
from symfpt._expressions.elementary import antiderivative
from symfpt._expressions.fractions import factored

SYMBOLS = a, b, c = sympy.symbols("a b c", positive=True)
z = sympy.Dummy("z", positive=True)
VALUES = {"a": Rational(3, 2), "b": Rational(2, 5), "c": Rational(3, 4)}

MODELS = {
    "an epidemic": ("a*x*(1 - x) - b*x", "sqrt(c*(a*x*(1 - x) + b*x))", (0, 1)),
    "an epidemic with a random contact rate": ("a*x*(1 - x) - b*x", "c*x*(1 - x)", (0, 1)),
    "demographic noise": ("a*x*(1 - x)", "sqrt(b*x + c*x**2)", (0, oo)),
    "Beverton and Holt": ("a*x/(1 + x/b) - x", "c*x", (0, oo)),
    "Holling's type II": ("x*(1 - x) - a*x/(b + x)", "c*x", (0, oo)),
    "Holling's type III": ("x*(1 - x) - a*x**2/(b**2 + x**2)", "c*x", (0, oo)),
    "Student's law": ("-a*x", "sqrt(b + c*x**2)", (-oo, oo)),
    "a repeated quadratic": ("a - b*x", "c + x**2", (-oo, oo)),
}


def passage(drift, noise, domain):
    model = sf.Diffusion(drift, noise, domain=domain, a=a, b=b, c=c)
    return model.first_passage(Rational(1, 2), Rational(1, 5), reflect=Rational(4, 5))


def by_quadrature(formula, values):
    return sympy.lambdify(SYMBOLS, formula, "scipy")(*map(float, values.values()))


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_mean_is_a_double_integral_at_most(model):
    T = passage(*model)
    formula = T.mean(form="integral")
    assert len(formula.atoms(Integral)) in (1, 2)
    assert by_quadrature(formula, VALUES) == pytest.approx(float(T.replace(**VALUES).certified(15).mean()), rel=1e-9)


def test_poles_that_may_meet_stay_in_one_fraction():
    T = passage("-x/(a + x)", "sqrt(b*x + c*x**2)", (0, oo))
    formula, meeting = T.mean(form="integral"), {"a": 2, "b": 1, "c": Rational(1, 2)}
    innermost = {each.function for each in formula.atoms(Integral) if not each.function.has(Integral)}
    assert [str(each) for each in innermost] == ["1/((_v + a)*(_v*c + b))"]
    assert by_quadrature(formula, meeting) == pytest.approx(float(T.replace(**meeting).certified(15).mean()), rel=1e-9)


def test_an_arctangent_in_a_probability():
    """The scale density is 1/(1 + a·x²)."""
    x = sympy.Symbol("x", real=True)
    chance = sf.Diffusion("a*x/(1 + a*x**2)", "1", a=a).first_passage(x, 1, direction="up", before=-1).probability()
    assert not chance.has(Integral)
    assert float(chance.subs({a: 3, x: 0.2})) == pytest.approx(0.5 + np.arctan(0.2 * 3**0.5) * 1.5 / np.pi, rel=1e-14)


@pytest.mark.parametrize("seed", range(4))
def test_an_antiderivative_holds_where_symbols_are_equal(seed):
    pick, done = random.Random(seed).choice, 0

    def constant():
        return pick([*SYMBOLS, Rational(7, 3), sympy.sqrt(2), sympy.exp(a), b + c, 1 / c])

    def factor():
        shapes = z, z + constant(), 1 + constant() * z, constant() + z**2, 1 + z + z**2, 2 - z
        return pick(shapes) ** pick([1, 1, 2, 3])

    for _ in range(15):
        expr = constant() * factor() / (factor() * factor())
        at = {z: Rational(7, 10)} | {each: sympy.S(pick([1, 2])) for each in SYMBOLS}
        truth = pytest.approx(float(expr.xreplace(at)), rel=1e-13)
        assert float(factored(expr, z, sympy.S.One).xreplace(at)) == truth
        if (found := antiderivative(expr, z, sympy.S.One)) is not None:
            done += 1
            assert float(found.diff(z).xreplace(at)) == truth
            assert found.xreplace(at).evalf().is_real
    assert done >= 5
