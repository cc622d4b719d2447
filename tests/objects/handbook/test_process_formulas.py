"""Scale, speed, the stationary density and the classes of the ends: formulas in symbols against numbers.

With SYMFPT_SWEEP=1 every model is tried, at more values.
"""

import os
import random

import mpmath
import pytest
import sympy
from sympy import Integral, Rational, oo

import symfpt as sf
from symfpt._diffusion.ends.symbolic_ends import feller_classes
from symfpt._formulas.integrals.named_integrals import named_integral
from symfpt._objects.models.base import dynamics_of_model

D, HALF_LINE = sf.Diffusion, (0, oo)
x = sympy.Symbol("x", real=True)

#: A drift, a noise and a domain; and whether the integral of the speed density has a name.
MODELS = {
    "logistic": ("x*(a - b*x)", "c*x", None, True),
    "theta-logistic": ("a*x*(1 - (x/2)**b)", "c*x", None, True),
    "Gompertz": ("a*x*log(b/x)", "c*x", None, True),
    "Ornstein-Uhlenbeck": ("a - b*x", "c", None, True),
    "Feller, shifted": ("a - b*(x + 1)", "c*sqrt(x + 1)", (-1, oo), True),
    "inverse gamma": ("a - b*x", "c*x", None, True),
    "immigration": ("1 + x*(a - b*x)", "c*x", None, True),
    "Jacobi": ("a - b*x", "c*sqrt(x*(2 - x))", (0, 2), True),
    "Fisher-Snedecor": ("a - b*x", "sqrt(x*(1 + c*x))", None, True),
    "Student": ("(a - b)*x", "sqrt(1 + c*x**2)", None, True),
    "tanh": ("(a - b)*tanh(c*x)", "1", None, True),
    "exponential": ("a - b*exp(x)", "c", None, True),
    "Rayleigh": ("(a - 1)/x - b*x", "c", HALF_LINE, True),
    "two drifts": ("Piecewise((a - 1, x < c), (-b, True))", "1", None, True),
    "a capped harvest": ("a*x*(1 - x) - Min(b, x/2)", "c*x", None, False),
    "a kink in the noise": ("a - b*x", "c + Abs(x)", None, True),
    "CEV": ("(a - b)*x", "x**c", HALF_LINE, False),
    "Ricker": ("x*(a*exp(-x) - b)", "c*x", None, False),
}
SWEEP = bool(os.environ.get("SYMFPT_SWEEP"))
SOME = list(MODELS) if SWEEP else ["logistic", "Gompertz", "immigration", "Jacobi", "Student", "two drifts", "Ricker"]
VALUES = [Rational(1, 4), Rational(1, 2), sympy.S.One, Rational(3, 2), sympy.S(2)]


def in_mpmath(expr, *variables):
    return sympy.lambdify(variables, expr, "mpmath")


def at_random(name, count):
    """The model in symbols; and values for them, which often lie on the border of a condition, with their model."""
    drift, noise, domain, _ = MODELS[name]
    general, pick = D(drift, noise, domain=domain), random.Random(name).choice
    for _ in range(count):
        values = {key: pick(VALUES) for key in general.parameters}
        yield general, {general.parameters[k]: v for k, v in values.items()}, D(drift, noise, domain=domain, **values)


@pytest.mark.parametrize("name", MODELS)
def test_the_class_of_an_end_is_the_proven_one(name):
    for general, values, model in at_random(name, 30 if SWEEP else 4):
        formulas = dynamics_of_model(general).sde(sympy.S.One).formulas
        found = [[k for k, when in feller_classes(formulas, up).items() if when.subs(values)] for up in (False, True)]
        assert found == [[each] for each in model.boundaries()], values


@pytest.mark.parametrize("name", [*SOME, "a capped harvest", "CEV"])
def test_scale_and_speed_are_their_definitions(name):
    for general, values, model in at_random(name, 1):
        pull, spread = in_mpmath(2 * model.drift(x) / model.noise(x) ** 2, x), model.noise(1.7) ** 2
        kinks = sorted({0.1, 1.7, *(float(k) for v in VALUES for k in (v, 2 * v) if k < 1.7)})
        ratio = float(mpmath.exp(-mpmath.quad(pull, kinks)))
        for each in (general, model):
            low, high = (each.scale(x).subs(values).subs(x, at) for at in (Rational(1, 10), Rational(17, 10)))
            assert float(high / low) == pytest.approx(ratio, rel=1e-12)
            assert float((each.scale(1.7) * each.speed(1.7)).subs(values) * spread) == pytest.approx(2, rel=1e-12)


@pytest.mark.parametrize("name", SOME)
def test_the_stationary_density_is_that_of_the_float_law(name):
    for general, values, model in at_random(name, 4 if SWEEP else 1):
        formula = general.stationary_density(x)
        assert not (MODELS[name][3] and formula.has(Integral))
        try:
            truth = model.stationary().pdf(0.7)
        except sf.ParameterError:
            assert formula.subs(values) == 0
            with pytest.raises(sf.ParameterError, match="no stationary density"):
                model.stationary_density(x)
            continue
        for found in (formula.subs(values).subs(x, Rational(7, 10)), model.stationary_density(0.7)):
            assert float(in_mpmath(found)()) == pytest.approx(truth, rel=1e-9 if MODELS[name][3] else 1e-3), values


def test_the_error_gives_the_condition():
    with pytest.raises(sf.ParameterError, match=r"end 0; the condition is 2\*r > sigma\*\*2"):
        sf.Logistic(r=0.1, K=1, sigma=1).stationary_density(x)
    with pytest.raises(sf.ParameterError, match="finite speed measure"):
        sf.BrownianMotion.symbolic().stationary_density(x)


def test_an_end_that_is_not_understood_is_left_open():
    formulas = dynamics_of_model(D("a*sin(x) - b", "1")).sde(sympy.S.One).formulas
    assert feller_classes(formulas, True) == {"open": True}


def test_the_generator():
    f = sympy.Function("f")(x)
    assert D("x", "x", stratonovich=True).generator(f, x) == 3 * x / 2 * f.diff(x) + x**2 / 2 * f.diff(x, 2)
    assert sf.BrownianMotion("1 + t", 2).generator(x**2, x) == 2 * x * (1 + sf.time) + 4
    assert sf.Gompertz.symbolic().generator(3, x) == 0


def test_bad_input():
    model, scheduled = sf.Logistic(1, 1, 0.5), sf.Logistic("1 + t", 1, 0.5)
    calls = [lambda: model.scale(-1), lambda: model.speed(0), lambda: model.stationary_density("x + 1")]
    calls += [lambda: model.generator("x**2", x), lambda: model.generator(x, 2), lambda: model.solutions(-1, x)]
    for call in calls:
        with pytest.raises(sf.ParameterError):
            call()
    for call in (scheduled.scale, scheduled.speed, scheduled.stationary_density, lambda x: scheduled.solutions(1, x)):
        with pytest.raises(sf.ParameterError, match="without its schedule"):
            call(x)


y, a = sympy.Symbol("y", positive=True), sympy.Symbol("a", real=True)
exp, log = sympy.exp, sympy.log
INTEGRANDS = [
    (y**a * exp(-3 * y / 2), y, HALF_LINE),
    (y**a * exp(-2 / y**2), y, HALF_LINE),
    (exp(-y) / y**3, y, HALF_LINE),
    (exp(2 * y) / y**2, y, HALF_LINE),
    (y**a * exp(y), y, HALF_LINE),
    (exp(y) / sympy.sqrt(y), y, HALF_LINE),
    (y**a, y, HALF_LINE),
    (y**a * exp(-(log(y / 3) ** 2)), y, HALF_LINE),
    (y**a * (3 - y) ** (a + 1), y, (0, 3)),
    ((2 * y + 1) ** (-a - 3) * y**a, y, HALF_LINE),
    ((-x + 3) ** a * (7 - 2 * x) ** -4, x, (-oo, 3)),
    (exp(-2 * x**4), x, (-oo, oo)),
    (exp(x**3), x, (-oo, 0)),
    (exp(x**2 + a * x), x, (-oo, oo)),
    (exp(-2 * x**2 + a * x), x, (-oo, oo)),
    (exp(a * x - exp(-2 * x)), x, (-oo, oo)),
    ((x**2 + x + 2) ** -a, x, (-oo, oo)),
    (sympy.cosh(1 - 2 * x) ** -a, x, (-oo, oo)),
]


@pytest.mark.parametrize(("density", "z", "domain"), INTEGRANDS, ids=str)
def test_a_named_integral_is_right_where_its_condition_holds_and_infinite_elsewhere(density, z, domain):
    low, high, named = *sympy.S(domain), 0
    inner = [(low, sympy.S.One), (sympy.S.Half, sympy.S(2)), (sympy.S.One, high)] if high > 2 else []
    for limits in (*inner, (low, high)):
        if (found := named_integral(density, z, *limits, (low, high))) is None:
            continue
        named += 1
        for value in map(Rational, ("-3", "-1", "0", "3/2") if SWEEP else ("-3", "3/2")):
            function = in_mpmath(density.subs(a, value), z)
            if found.converges.subs(a, value):
                truth = mpmath.quad(
                    function,
                    [
                        max(float(limits[0]), -5 if density.has(exp(-2 * x)) else -mpmath.inf),
                        *[1] * bool(limits[0] < 1 < limits[1]),
                        float(limits[1]),
                    ],
                )
                assert complex(found.value.subs(a, value).evalf()) == pytest.approx(float(truth), rel=1e-8)
            else:  # Next to one end, the integrand is no smaller than 1/distance.
                near = [
                    (end + way * 1e-9, 1e-9) if end.is_finite else (-way * 300, 300)
                    for end, way in zip(limits, (1, -1), strict=True)
                ]
                assert max(function(mpmath.mpf(at)) * size for at, size in near) > 1e-4
    assert named


def test_a_factor_that_may_be_negative_gets_no_name():
    assert named_integral(x**2 * exp(-(x**2)), x, a, oo, (-oo, oo)) is None
