"""ψ, φ and the transform in classical functions, against Taylor steps on the drift and the noise themselves.

SYMFPT_SWEEP=n runs every model and passage, with n disguises of each model, and not a selection.
"""

import os
import pickle
import random

import mpmath
import numpy as np
import pytest
import sympy
from flint import acb
from sympy import Rational as R
from sympy import exp, log, oo, sqrt

import symfpt as sf
from symfpt._base.precision import refine
from symfpt._expressions.variables import X
from symfpt._formulas.functions import bessel_airy, gauss, kummer_weber
from symfpt._formulas.functions.expansions import Approach, Positive
from symfpt._formulas.solvable.defined import DefinedSolution
from symfpt._formulas.solvable.eigenfunctions import eigenvalue
from symfpt._formulas.solvable.fundamental_formulas import solutions_of, wronskian_of
from symfpt._laws.certified.values import transform

s, x = sympy.Symbol("s", positive=True), sympy.Symbol("x", real=True)
y, HALF_LINE, LINE, UNIT = sympy.Symbol("y", positive=True), (0, oo), (-oo, oo), (0, 1)
VALUES = {"a": R(13, 10), "b": R(7, 10), "c": R(3, 4), "sigma": R(9, 10), "s": R(3, 5)}
SWEEP = int(os.environ.get("SYMFPT_SWEEP", "0"))

SOLVABLE = {
    "logistic": ("a*x - b*x**2", "sigma*x", HALF_LINE),
    "theta-logistic": ("a*x*(1 - (x/b)**c)", "sigma*x", HALF_LINE),
    "Feller": ("a*(b - x)", "sigma*sqrt(x)", HALF_LINE),
    "branching with growth": ("a*x", "sigma*sqrt(x)", HALF_LINE),
    "3/2": ("a*x*(b - x)", "sigma*x*sqrt(x)", HALF_LINE),
    "CEV with drift": ("a*x", "sigma*x**c", HALF_LINE),
    "Rayleigh": ("a/x - b*x", "1", HALF_LINE),
    "Bessel with drift": ("a/x + b", "1", HALF_LINE),
    "Shiryaev-Roberts": ("1", "x", HALF_LINE),
    "exponential drift": ("a - b*exp(c*x)", "sigma", LINE),
    "quota": ("a*x - b", "sigma*x", HALF_LINE),
    "Kummer with a negative shape": ("-a*x - b", "sqrt(x)", HALF_LINE),
    "Bessel": ("a/x", "1", HALF_LINE),
    "Bessel in three dimensions": ("1/x", "1", HALF_LINE),
    "driftless CEV": ("0", "sigma*x**c", HALF_LINE),
    "Ornstein-Uhlenbeck": ("a*(b - x)", "sigma", LINE),
    "repelling line": ("a*x", "sigma", LINE),
    "Gompertz": ("a*x*log(b/x)", "sigma*x", HALF_LINE),
    "Airy": ("0", "1/sqrt(x)", HALF_LINE),
    "Jacobi": ("a*(1 - x) - b*x", "sqrt(x*(1 - x))", UNIT),
    "Wright-Fisher": ("0", "sqrt(x*(1 - x))", UNIT),
    "Student": ("-a*x", "sqrt(1 + x**2)", LINE),
    "skewed Student": ("a*(b - x)", "sqrt(1 + x**2)", LINE),
    "Fisher-Snedecor": ("a*(b - x)", "sigma*sqrt(x*(1 + x))", HALF_LINE),
    "both kinds of noise": ("a*x", "sqrt(b*x + c*x**2)", HALF_LINE),
    "tanh": ("-a*tanh(x)", "1", LINE),
    "Beverton-Holt": ("a*x/(1 + b*x) - c*x", "sigma*x", HALF_LINE),
}


SELECTED = (
    list(SOLVABLE) if SWEEP else ["branching with growth", "Bessel with drift", "Airy", "Jacobi", "skewed Student"]
)


def sde_of(model):
    return model._dynamics.sde(sympy.S.One)


def valued(expr, **more):
    return expr.xreplace({each: (VALUES | more).get(each.name, each) for each in expr.free_symbols})


def with_values(drift, noise, domain):
    names = sf.Diffusion(drift, noise, domain=domain).parameters
    return sf.Diffusion(drift, noise, domain=domain, **{name: VALUES[name] for name in names})


def by_taylor_steps(passage):
    (ball,) = refine(lambda: [transform(passage._law.in_states(), acb(3) / 5).real], 76)
    return sympy.Float(ball.str(25, radius=False), 25)


def by_mpmath(expr):
    """With nothing of this package left in the formula."""
    plain = valued(sf.unfold(expr))
    assert all(type(node).__module__.startswith("sympy.") for node in sympy.preorder_traversal(plain))
    with mpmath.workdps(40):
        return sympy.sympify(sympy.lambdify([], plain, "mpmath")())


def agree(one, other, digits=20):
    return abs(one - other) < abs(other) * R(1, 10**digits)


@pytest.mark.parametrize("name", SELECTED)
def test_solutions_with_symbols_give_the_transform(name):
    drift, noise, domain = SOLVABLE[name]
    sde, (low, high) = sde_of(sf.Diffusion(drift, noise, domain=domain)), (R(2, 5), R(4, 5))
    psi, phi, wronskian = map(valued, (*solutions_of(sde, s, x), wronskian_of(sde, s, x)))
    model = with_values(drift, noise, domain)
    for formula, start, goal in ((psi, low, high), (phi, high, low)):
        top, bottom = (by_mpmath(formula.xreplace({x: each})) for each in (start, goal))
        passage = model.first_passage(start, goal, reflect=0 if name == "Airy" and start < goal else None)
        assert sympy.re(top) > 0 and agree(top / bottom, by_taylor_steps(passage))
    assert agree(*(each.xreplace({x: low}).evalf(25) for each in (psi.diff(x) * phi - psi * phi.diff(x), wronskian)))


PASSAGES = [
    ("a*x - b*x**2", "sigma*x", HALF_LINE, 1, 2, {"reflect": R(1, 2)}),
    ("a*x", "sigma*sqrt(x)", HALF_LINE, 1, 0, {}),
    ("b/(4*x)", "1", HALF_LINE, 1, 0, {"before": 3}),
    ("b/(4*x)", "1", HALF_LINE, 1, 2, {"before": 0}),
    ("b/(4*x)", "1", HALF_LINE, 1, 2, {"reflect": 0}),
    ("0", "1/sqrt(x)", HALF_LINE, 1, 0, {}),
    ("b*(1 - x)/4 - b*x/2", "sqrt(x*(1 - x))", UNIT, R(1, 2), 1, {"reflect": 0}),
    ("-a*x", "sqrt(1 + x**2)", LINE, 1, 0, {"reflect": 2}),
    ("a*x - Min(c*x, b)", "x", HALF_LINE, 2, R(1, 2), {"before": 3}),
    ("-a*x + Max(b*x, 0)", "1", LINE, -1, 1, {}),
    ("a", "sigma", LINE, 1, 2, {"before": R(1, 2), "rate": "x"}),
    ("a*x", "sigma*sqrt(x)", HALF_LINE, 1, 2, {"rate": "x"}),
    ("-a*x", "sigma", LINE, 1, 2, {"rate": "1 + x**2"}),
]


@pytest.mark.parametrize(
    ("drift", "noise", "domain", "start", "goal", "options"), PASSAGES if SWEEP else PASSAGES[1::2]
)
def test_transforms_with_barriers_ends_kinks_and_rates(drift, noise, domain, start, goal, options):
    def passage(model):
        plain = model.first_passage(start, goal, **{key: options[key] for key in options.keys() - {"rate"}})
        return plain.accumulated(options["rate"]) if "rate" in options else plain

    formula = passage(sf.Diffusion(drift, noise, domain=domain)).laplace(s)
    expected = by_taylor_steps(passage(with_values(drift, noise, domain)))
    assert agree(by_mpmath(formula), expected) and agree(valued(formula).evalf(25), expected)


@pytest.mark.parametrize(
    ("drift", "noise", "domain", "levels", "wall", "point", "expected"),
    [
        ("1.2*x - 0.3*x**2", "0.6*x", HALF_LINE, ("4", "1.5"), None, "0.7", "0.1146550233866330812859957"),
        ("2*x*(1 - x)", "0.8*x*sqrt(x)", HALF_LINE, ("0.6", "1.5"), None, "0.4", "0.4385173955024438323067946"),
        ("1", "x", HALF_LINE, ("2", "20"), None, "0.3", "0.1226057648246486567446964"),
        ("1.25/x", "1", HALF_LINE, ("1", "2"), None, "1.5", "0.3782031636626633090381654"),
        ("1.5*(1 - x) - 2*x", "sqrt(x*(1 - x))", UNIT, ("0.3", "0.7"), None, "0.9", "0.3976279678644062572969295"),
        ("-1.5*x", "sqrt(1 + x**2)", LINE, ("0.5", "2"), -1, "0.6", "0.1023403337922917813512860"),
    ],
)
def test_reference_transforms(drift, noise, domain, levels, wall, point, expected):
    passage = sf.Diffusion(drift, noise, domain=domain).first_passage(*map(R, levels), reflect=wall)
    assert agree(by_mpmath(passage.laplace(R(point))), sympy.Float(expected, 30), 23)


def disguised(name, rng):
    """The model in a random variable and spelling, with the state of the original as a function of the new one."""
    drift, noise, domain = SOLVABLE[name]
    sde, k, c = sde_of(with_values(drift, noise, domain)), R(rng.randint(3, 9), 2), R(rng.randint(1, 7), 3)
    changes = {
        HALF_LINE: [(k * (x - c), (c, oo)), (k * (c - x), (-oo, c)), (c * y**k, HALF_LINE), (c / y, HALF_LINE)],
        LINE: [(k * x - c, LINE), (c - x / k, LINE), (log(y) / k + c, HALF_LINE), (log(y / (1 - y)), UNIT)],
        UNIT: [((x - c) / k, (c, c + k)), (y / (c + y), HALF_LINE), (1 / (1 + exp(k * x)), LINE), (y**k, UNIT)],
    }
    changes[HALF_LINE] += [(c * exp(x / k), LINE), (y / (1 - y), UNIT), (sqrt(y), HALF_LINE)]
    old, ends = rng.choice(changes[domain])
    (new,) = old.free_symbols
    a, spread, slope = sde.drift.xreplace({X: old}), sde.spread.xreplace({X: old}), old.diff(new)
    spelt = rng.choice([sympy.expand_mul, sympy.factor_terms, sympy.together])
    formulas = spelt(a / slope - spread * slope.diff(new) / (2 * slope**3)), spelt(spread / slope**2)
    drift, spread = (str(each.xreplace({new: x}) if new is x else each).replace("y", "x") for each in formulas)
    return sf.Diffusion(drift, f"sqrt({spread})", domain=ends), old.xreplace({new: x}), ends


@pytest.mark.parametrize("seed", range(SWEEP or 1))
@pytest.mark.parametrize("name", SOLVABLE if SWEEP else list(SOLVABLE)[3::5])
def test_a_disguise_changes_only_the_variable(name, seed):
    model, old, (low, high) = disguised(name, random.Random(f"{name} {seed}"))
    base = R(0) if (low, high) == LINE else high - 1 if low == -oo else low
    states = base + R(2, 5), base + R(3, 5)
    found, known = solutions_of(sde_of(model), s, x), solutions_of(sde_of(with_values(*SOLVABLE[name])), s, x)
    levels = [old.xreplace({x: each}) for each in states]
    for formula, original in zip(found, known[:: 1 if levels[0] < levels[1] else -1], strict=True):
        assert not formula.has(DefinedSolution), model
        ratios = [
            (valued(formula, x=new) / valued(original, x=at)).evalf(25) for new, at in zip(states, levels, strict=True)
        ]
        assert ratios[0] > 0 and agree(*ratios), model


@pytest.mark.parametrize(
    ("drift", "noise", "domain"),
    [
        ("x*(1 - x) - 1/10", "x", HALF_LINE),
        ("x*(1 - x)", "sqrt(x)", HALF_LINE),
        ("x*(1 - x)*(x - 1/4)", "x", HALF_LINE),
        ("x*(1 - x)", "sqrt(x*(1 - x))", UNIT),
        ("-x - x**3/10**40", "1", LINE),
    ],
)
def test_heun_and_beyond_are_left_to_their_equation(drift, noise, domain):
    found = solutions_of(sde_of(sf.Diffusion(drift, noise, domain=domain)), s, x)
    assert all(isinstance(each, DefinedSolution) for each in found)


@pytest.mark.parametrize("name", ["Feller"])
def test_sympy_sees_that_the_equation_holds(name):
    drift, noise, domain = SOLVABLE[name]
    sde = sde_of(sf.Diffusion(drift, noise, domain=domain))
    for f in solutions_of(sde, s, x):
        rest = sde.spread * f.diff(x, 2) / 2 + sde.drift * f.diff(x) - s * f
        assert sympy.simplify(rest.xreplace({X: x})) == 0


@pytest.mark.parametrize("model", [*map(SOLVABLE.get, SELECTED), PASSAGES[9][:3], ("x - x**3", "1", LINE)], ids=str)
def test_the_generator_takes_each_solution_to_s_times_it(model):
    sde = sde_of(sf.Diffusion(*model[:2], domain=model[2]))
    psi, phi = solutions_of(sde, s, x)
    assert eigenvalue(sde, psi, x) == eigenvalue(sde, phi, x) == s and eigenvalue(sde, x * phi + 1, x) is None


def test_the_choice_of_solution_carries_its_condition():
    psi, _ = solutions_of(sde_of(sf.Diffusion("0", "x**c", domain=HALF_LINE)), s, x)
    for c in (R(1, 4), R(1, 2), R(1), R(3, 2)):  # a regular end, an exit, geometric Brownian motion, a natural end
        passage = sf.Diffusion("0", "x**c", c=c, domain=HALF_LINE).first_passage(1, 2, reflect=0 if 2 * c < 1 else None)
        assert agree((valued(psi, c=c, x=1) / valued(psi, c=c, x=2)).evalf(25), by_taylor_steps(passage))


def test_extinction_under_a_quota_is_the_limit_of_low_thresholds():
    model = sf.Diffusion("x - 1", "x", domain=HALF_LINE)
    extinct = model.first_passage(1, 0).laplace(1)
    assert agree(extinct.evalf(25), by_mpmath(extinct))
    assert agree(extinct.evalf(25), sympy.expand_func(model.first_passage(1, R(1, 10**24)).laplace(1)).evalf(25))


def test_defined_solutions_differentiate_evaluate_and_travel():
    model = sf.Diffusion("x - x**3", "sigma", domain=LINE)
    psi, phi = solutions_of(sde_of(model), s, x)
    (sigma,) = psi.free_symbols - {s, x}
    assert sympy.expand(sigma**2 * psi.diff(x, 2) / 2 + (x - x**3) * psi.diff(x) - s * psi) == 0
    assert pickle.loads(pickle.dumps(phi.diff(x))) == phi.diff(x) and str(phi.diff(x)) == "phi'(s, x)"
    walled = model.first_passage(0, 1, reflect=-1).laplace(s)
    assert agree(valued(sympy.expand_func(walled)).evalf(22), valued(walled).evalf(22))
    assert sympy.lambdify(x, valued(psi))(0.5) == pytest.approx(float(valued(psi, x=R(1, 2))), rel=1e-14)
    assert r"f''(y)" in sf.to_latex(walled) and r"\tilde{g}" not in sf.to_latex(walled)
    with pytest.raises(sf.ParameterError, match="evalf"):
        sf.unfold(walled)


@pytest.mark.parametrize(
    "node",
    [
        kummer_weber.KummerM.of(R(1, 3), R(-1, 2), x),
        kummer_weber.TricomiU.of(R(1, 3), 2, x),
        kummer_weber.WeberD.of(R(-1, 3), 4 * x - R(3, 2)),
        bessel_airy.BesselI.of(R(-1, 3), x),
        bessel_airy.BesselK.of(2, x),
        bessel_airy.AiryAi.of(x),
        bessel_airy.AiryBi.of(x),
        gauss.GaussF.of(1, -2, 2, x),
        gauss.PearsonP.of(R(-1, 2), 2, 1, 10 * x - 1),
    ],
    ids=str,
)
def test_classical_functions_against_mpmath(node):
    assert pickle.loads(pickle.dumps(node)) == node
    plain, points = sympy.lambdify(x, sf.unfold(node), "mpmath"), [0.125, 0.875]
    for order in range(3):
        with mpmath.workdps(30):
            expected = [mpmath.diff(plain, mpmath.mpf(each), order) for each in points]
            assert (
                abs(sympy.lambdify(x, node.diff(x, order), "mpmath")(mpmath.mpf(points[1])) / expected[1] - 1) < 1e-24
            )
        assert sympy.lambdify(x, node.diff(x, order))(np.array(points)) == pytest.approx(
            list(map(complex, expected)), rel=1e-12
        )


def test_solutions_have_their_limits_at_the_ends():
    z = sympy.Symbol("z", positive=True)
    psi, phi = sf.Logistic(r=1, K=1, sigma=1).solutions(1, z)
    assert [sympy.limit(f, z, end) for f in (psi, phi) for end in (0, oo)] == [0, oo, oo, 1 / sympy.S(2)]
    assert phi.subs(z, 0) is sympy.nan  # and not 0 times a function that is infinite there
    bessel = sf.Diffusion("2/x", "1", domain=HALF_LINE).first_passage(z, 1, direction="up").laplace(R(1, 2))
    assert agree(sympy.limit(bessel, z, 0).evalf(25), 1 / (3 * (sympy.cosh(1) - sympy.sinh(1))).evalf(25))


@pytest.mark.parametrize(
    ("node", "ends"),
    [
        (kummer_weber.KummerM.of(R(1, 3), R(3, 2), y), [oo]),
        (kummer_weber.TricomiU.of(R(1, 3), R(5, 2), y), [0, oo]),
        (kummer_weber.TricomiU.of(R(1, 3), -1, y), [0]),
        (kummer_weber.WeberD.of(R(-1, 3), y), [oo]),
        (kummer_weber.WeberD.of(R(-1, 3), -y), [oo]),
        (bessel_airy.BesselI.of(R(-1, 3), y), [0, oo]),
        (bessel_airy.BesselK.of(R(-4, 3), y), [0, oo]),
    ],
    ids=str,
)
def test_expansions_at_the_ends_keep_within_their_errors(node, ends):
    for end in ends:
        local, point = node.near(Approach(y, sympy.S(end)), 3), {y: R(200) if end else R(1, 10**4)}
        value, body, *errors = (
            each.replace(Positive, lambda inner: inner).xreplace(point).evalf(40)
            for each in (node / local.factor, local.body, *local.errors)
        )
        assert abs(value - body) < 30 * sum(map(abs, errors)) < R(1, 10)


def test_the_carrier_has_exact_derivatives_and_limits():
    level = sympy.Symbol("level", positive=True)
    model = sf.Logistic(r=1, K=1, sigma=R(1, 2))
    passage = model.first_passage(R(1, 2), 1, reflect=R(1, 4))
    formula = passage.laplace(s)
    assert formula.subs(s, 0) == 1 and sympy.limit(formula, s, oo) == 0
    assert sympy.series(formula, s, 0, 2).removeO() == 1 - s * passage.mean()
    moving = model.first_passage(R(1, 2), 1, reflect=level).laplace(1)
    assert agree(sympy.limit(moving, level, 0).evalf(25), model.first_passage(R(1, 2), 1).laplace(1).evalf(25))
    bessel = sf.Diffusion("a/x", "1", domain=HALF_LINE).first_passage(level, 2, before=R(1, 2)).laplace(s)
    for variable in bessel.free_symbols:
        slope = bessel.diff(variable).subs(level, 1)
        assert agree(valued(sympy.expand_func(slope)).evalf(22), valued(slope).evalf(22))
    with pytest.raises((sympy.PoleError, NotImplementedError)):
        sympy.series(sf.Diffusion("x - x**3", "1", domain=LINE).first_passage(0, 1).laplace(s), s, 1, 2)
