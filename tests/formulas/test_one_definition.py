"""M, U and D are printed and unfolded alike, for a family and for any other SDE."""

import mpmath
import numpy as np
import pytest
import sympy

import symfpt as sf
from symfpt._formulas.functions.evaluate import evaluate
from symfpt._formulas.functions.kummer_weber import WeberD

LOGISTIC, REVERTING = sf.Logistic(r=1, K=1, sigma=0.5), sf.OrnsteinUhlenbeck(1, 0, 1)
s = sympy.Symbol("s", positive=True)


@pytest.mark.parametrize(
    "passage",
    [LOGISTIC.first_passage(1, 0.5), LOGISTIC.first_passage(1, 0.5, before=2), REVERTING.first_passage(15, 8)],
    ids=["down", "band", "far from the mean"],
)
@pytest.mark.parametrize("point", [sympy.Rational(7, 10), 1 + 2 * sympy.I])
def test_a_familys_transform_unfolds_to_functions(passage, point):
    formula = passage.laplace(point)
    unfolded = sf.unfold(formula)
    assert unfolded.has(sympy.meijerg)
    assert not unfolded.has(sympy.Integral)
    assert complex(unfolded.evalf(15)) == pytest.approx(complex(formula.evalf(15)), rel=1e-13, abs=0)


@pytest.mark.parametrize("z", [-3, 0, 12])
def test_unfolded_d_keeps_its_digits_on_both_sides_of_0(z):
    x = sympy.Symbol("x", real=True)
    function = sympy.lambdify(x, sf.unfold(WeberD.of(-sympy.S.Half, x)), "mpmath")
    assert float(function(mpmath.mpf(z))) == pytest.approx(float(mpmath.pcfd(-0.5, z)), rel=1e-13, abs=0)


@pytest.mark.parametrize("order", [-sympy.S.Half, sympy.Rational(5, 2)])
def test_the_derivative_of_d_in_its_order_unfolds_on_both_sides_of_1(order):
    nu = sympy.Symbol("nu", real=True)
    derivative = WeberD.of(nu, 1).diff(nu).subs(nu, order)
    assert float(evaluate(sf.unfold(derivative), 15)) == pytest.approx(float(derivative), rel=1e-13)


def test_a_family_prints_the_letters_of_any_sde():
    assert "$M(a, b, z)$ is Kummer's function" in sf.to_latex(LOGISTIC.first_passage(0.5, 1).laplace(s))
    assert "$U(a, b, z)$ is Tricomi's function" in sf.to_latex(LOGISTIC.first_passage(1, 0.5).laplace(s))


@pytest.mark.parametrize(
    "passage",
    [
        sf.Logistic(1, 4, 0.5).first_passage(3, 2),
        sf.Logistic(1, 1, 0.04).first_passage(1.1, 0.98),
        sf.OrnsteinUhlenbeck(1, 0, 1).first_passage(1, -0.5),
        sf.Feller(1, 2, 1).first_exit(3, 2, 4),
    ],
    ids=repr,
)
def test_a_named_models_unfolded_transform_lambdifies_for_scipy(passage):
    """Programs of the earlier releases could do this, when U was an integral."""
    s = sympy.Symbol("s", positive=True)
    unfolded = sf.unfold(passage.laplace(s))
    truths = [float(passage.certified().laplace(each)) for each in (0.7, 2.1)]
    assert sympy.lambdify(s, unfolded)(np.array([0.7, 2.1])) == pytest.approx(truths, rel=1e-10)
    assert float(unfolded.subs(s, 0.7)) == pytest.approx(truths[0], rel=1e-10)
    assert float(sympy.lambdify(s, unfolded, "mpmath")(0.7)) == pytest.approx(truths[0], rel=1e-10)


def test_an_end_that_may_be_regular_absorbs_in_the_transform_as_in_the_mean():
    s = sympy.Symbol("s", positive=True)
    model = sf.Diffusion("a/x - 1", "1", domain=(0, "inf"))
    quotient = sympy.expand_func(model.first_passage(1, 3).laplace(s))
    value = quotient.subs({model.a: sympy.Rational(1, 5), s: sympy.Rational(1, 2)})
    truth = model.replace(a=0.2).first_passage(1, 3, before=0).certified(12).laplace(0.5)
    assert float(value) == pytest.approx(float(truth), rel=1e-10)
