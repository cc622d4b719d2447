"""`certify`: proven digits of a formula, and the refusal of any whose digits are only an estimate."""

import mpmath
import pytest
import sympy
from sympy import Rational, S

import symfpt as sf

x = sympy.Symbol("x", positive=True)
THIRD = Rational(1, 3)


def test_a_published_mean_and_variance():
    T = sf.Diffusion("-x", "sqrt(2)").first_passage(0, 1)
    assert str(sf.certify(T.mean())) == "2.09340664967832180692016181125"  # OEIS A249417
    assert str(sf.certify(T.variance())) == "5.84202780241904137353303523254"  # OEIS A249445


@pytest.mark.parametrize(
    "formula",
    [
        sympy.erfi(THIRD) + sympy.Ei(-THIRD) * sympy.Si(2) + sympy.atanh(THIRD),
        sympy.besseli(THIRD, 2) / sympy.besselk(THIRD, 3) + sympy.besselj(1, 2) * sympy.bessely(THIRD, 2),
        sympy.airyai(2) + sympy.airybi(1) + 3 * sympy.airyaiprime(1) + 5 * sympy.airybiprime(-1),
        sympy.hyper([THIRD, 2], [Rational(7, 2)], -3) + sympy.polylog(3, THIRD),
        sympy.uppergamma(THIRD, 2) + 2 * sympy.lowergamma(THIRD, 3) + sympy.expint(THIRD, 2),
        sympy.polygamma(1, sympy.sqrt(2)) + sympy.zeta(3, sympy.sqrt(2)) + sympy.harmonic(sympy.sqrt(2)),
        sympy.harmonic(sympy.sqrt(2), 2) + sympy.factorial(THIRD) + sympy.rf(THIRD, sympy.pi) + sympy.beta(THIRD, S.Pi),
        sympy.betainc(THIRD, 2, Rational(1, 5), S.Half) + sympy.LambertW(-THIRD, -1) + sympy.LambertW(2),
        (2 + sympy.I) ** THIRD + sympy.log(1 - sympy.pi) + sympy.sqrt(1 - sympy.E),
    ],
    ids=lambda formula: type(formula.args[-1]).__name__,
)
def test_sympys_functions_agree_with_mpmath(formula):
    with mpmath.workdps(40):
        assert abs(mpmath.mpmathify(sf.certify(formula)) / mpmath.mpmathify(formula.evalf(40)) - 1) < 1e-30


def test_cancellation_costs_no_digit():
    assert str(sf.certify((sympy.exp(Rational(1, 10**200)) - 1) * 10**200, 10)) == "1.000000000"


def test_the_formula_of_any_sde_agrees_with_the_proven_value():
    T = sf.Diffusion("x - x**3", "1").first_passage(0, 1)
    assert sf.certify(T.laplace(2), 20).arb.overlaps(T.certified(25).laplace(2).arb)


def test_exact_values():
    assert sf.certify(0) == 0
    assert str(sf.certify(0.1, 25)) == "0.1000000000000000000000000"
    assert float(sf.certify(sf.BrownianMotion(0, 1).first_passage(0, 1).mean())) == float("inf")


def test_an_estimate_is_refused():
    T = sf.Logistic(r=x, K=4, sigma=1).first_passage(1, 2)
    estimates = [
        T.mean().diff(x).subs(x, 2),
        T.mean().subs(x, 2).evalf(),
        T.mean().subs(x, 2).evalf(5),
        T.mean().subs(x, 2.3),
        sympy.Integral(sympy.exp(-(x**3)), (x, 0, 1)),
        sympy.Sum(1 / x**x, (x, 1, sympy.oo)),
    ]
    for formula in estimates:
        with pytest.raises(sf.AccuracyError, match="only an estimate"):
            sf.certify(formula)


@pytest.mark.parametrize(
    ("given", "error", "cause"),
    [
        (x + 1, sf.ParameterError, "the symbols x"),
        ("1 + 1", sf.ParameterError, "a SymPy expression"),
        (None, sf.ParameterError, "a SymPy expression"),
        (sympy.sin(1) ** 2 + sympy.cos(1) ** 2 - 1, sf.AccuracyError, "told from 0"),
        (1 / (sympy.sin(1) ** 2 + sympy.cos(1) ** 2 - 1), sf.AccuracyError, "no value"),
        (sympy.zoo, sf.AccuracyError, "no value"),
        (sympy.Function("sin")(1), sf.AccuracyError, "only an estimate"),
    ],
)
def test_refusals(given, error, cause):
    with pytest.raises(error, match=cause):
        sf.certify(given)
