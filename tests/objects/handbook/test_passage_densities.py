"""Densities in closed form, against the inverted transform and against the probability of arrival."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy
from cases import gap
from scipy.integrate import quad
from sympy import Rational, oo

import symfpt as sf
from symfpt._formulas.functions.evaluate import evaluate
from symfpt._formulas.functions.theta import theta_series

D, HALF_LINE = sf.Diffusion, (0, oo)
t = sympy.Symbol("t", positive=True)

PASSAGES = {
    "with the drift": lambda: sf.BrownianMotion(0.7, 1.3).first_passage(-1, 0.5),
    "against the drift": lambda: sf.BrownianMotion(0.4, 1.3).first_passage(1, 0.2),
    "geometric, typed": lambda: D("x/5", "x/2", stratonovich=True).first_passage(2, 1.5),
    "geometric in 1/x": lambda: D("x**2*(x - 0.3)", "x**2").first_passage(1, 2, before=0.4),
    "theta-logistic without crowding": lambda: sf.ThetaLogistic(0.3, oo, 0.6, 1.7).first_passage(1, 2),
    "one level before another": lambda: sf.BrownianMotion(-0.6, 0.9).first_passage(0.3, 1, before=-0.5),
    "down to an end": lambda: D("0.3", "1", domain=(0, 2)).first_passage(0.7, 0, before=2),
    "a band": lambda: sf.GeometricBrownianMotion(0.5, 0.4).first_exit(2, 1, 3),
    "a wall": lambda: D("0", "sqrt(2)").first_passage(1, 0, reflect=2.5),
    "a start on the wall": lambda: D("x/8", "x/2").first_passage(1, 2, reflect=1),
    "to the mean": lambda: sf.OrnsteinUhlenbeck(0.8, 1, 0.7).first_passage(0.2, 1),
    "Gompertz to its median": lambda: D("x*log(3/x)", "x/2", stratonovich=True).first_passage(5, 3),
    "Bessel": lambda: D("0.2/x", "1", domain=HALF_LINE).first_passage(1, 0),
    "CEV": lambda: D("x/4", "0.8*x**0.3").first_passage(1, 0),
    "critical branching": lambda: D("0", "sqrt(2*x)").first_passage(1, 0),
    "branching with growth": lambda: D("0.3*n", "sqrt(n)", state="n").first_passage(1, 0),
    "mirrored branching": lambda: D("(2 - x)/2", "sqrt(2 - x)", domain=(-oo, 2)).first_passage(1, 2),
    "Feller": lambda: sf.Feller(1, 0.2, 1).first_passage(1, 0),
    "an explosion": lambda: D("x**2 + x/3", "x**1.5").first_passage(2, oo),
    "the total catch": lambda: D("-x/2", "sqrt(x)").first_passage(1, 0).accumulated("x"),
}


@pytest.mark.parametrize("name", PASSAGES)
def test_it_agrees_with_the_float_law_and_integrates_to_the_probability(name):
    T, times = PASSAGES[name](), np.geomspace(0.2, 4, 16)
    density, chance = sympy.lambdify(t, T.density(t)), float(T.probability())
    assert density(times) == pytest.approx(T.distribution().pdf(times), rel=1e-9)
    assert float(T.density(1.5).evalf(20)) == pytest.approx(density(1.5), rel=1e-12)
    assert quad(lambda u: density(np.exp(u)) * np.exp(u), -8, 90, points=[0, 5])[0] == pytest.approx(chance, rel=1e-7)
    assert float(T.conditional().density(1.5)) == pytest.approx(density(1.5) / chance, rel=1e-12)


@pytest.mark.parametrize(
    ("model", "cases"),
    [
        (D("(b - d)*x", "sqrt(x)"), [{"b": 1, "d": 1}, {"b": 2, "d": 1}, {"b": 1, "d": 2}]),
        (D("m*x", "x**g", domain=HALF_LINE), [{"m": 1, "g": Rational(3, 4)}, {"m": 1, "g": Rational(1, 3)}]),
        (D("a - b", "1"), [{"a": 1, "b": 1}, {"a": 2, "b": 1}, {"a": 1, "b": 2}]),
    ],
)
def test_a_formula_in_symbols_holds_in_each_regime(model, cases):
    T = model.first_passage(1, 0)
    for each in (T, T.conditional(), *([T.replace(before=3).conditional()] if model.noise(2) == 1 else [])):
        formula = each.density(2)
        for values in cases:
            found = formula.subs({model.parameters[name]: value for name, value in values.items()})
            assert float(found) == pytest.approx(float(each.replace(**values).density(2)), rel=1e-13)


def test_it_is_0_where_the_end_is_out_of_reach():
    model = sf.Feller(1, sympy.Symbol("theta", positive=True), 1)
    assert model.first_passage(1, 0).density(t).subs(model.theta, 1) == 0
    cev = D("x", "x**g", domain=HALF_LINE)
    assert [cev.first_passage(1, 0).density(t).subs(cev.g, g) for g in (1, 2)] == [0, 0]


@pytest.mark.parametrize(
    "T",
    [
        sf.Logistic(1, 1, 1).first_passage(1, 2),
        sf.OrnsteinUhlenbeck(1, 0, 1).first_passage(1, 0.5),
        sf.OrnsteinUhlenbeck(1, 0, 1).first_passage(1, 0, before=2),
        sf.BrownianMotion(1, 1).first_passage(1, 0, reflect=2),
        D("0", "sqrt(x)").first_passage(1, 0, reflect=2),
        D("0", "sqrt(c*x)", domain=(0, 2)).first_passage(1, 0),
        D("0", "c", domain=(0, 2)).first_passage(1, 0),
        D("x*(1 - x)", "sqrt(x)").first_passage(1, 0),
    ],
    ids=str,
)
def test_any_other_is_refused(T):
    with pytest.raises(sf.ParameterError, match=r"laguerre\(\)\.expr"):
        T.density(t)


def test_a_strong_drift_does_not_overflow():
    T = sf.BrownianMotion(50, 0.2).first_exit(0, -1, 5)
    free, times = T.model.first_passage(0, 5).density(t), np.linspace(0.095, 0.105, 20)
    for each in (T, T.model.first_passage(0, 5, before=-1).replace(mu=-50).conditional()):
        assert sympy.lambdify(t, each.density(t))(times) == pytest.approx(sympy.lambdify(t, free)(times), rel=1e-10)


def test_bad_input():
    T = sf.BrownianMotion(1, 1).first_passage(0, 1)
    for call in (lambda: T.density(-1), lambda: T.replace(x0=1).density(1), lambda: T.replace(mu="t").density(1)):
        with pytest.raises(sf.ParameterError):
            call()


@pytest.mark.parametrize("time", ["0.001", "0.5", "3.9", "4.1", "300"])
def test_the_theta_series_against_jacobis(time):
    with mpmath.workdps(250):
        nome = mpmath.exp(-(mpmath.pi**2) * mpmath.mpf(time) / 8)
        for n in (1, 2, 3):
            truth = (-mpmath.pi / 4) ** n * mpmath.jtheta(3, mpmath.pi * 3 / 16, nome, n) / 4
            assert gap(theta_series(n, Rational(3, 4), 2, Rational(time), 0).evalf(40), str(truth)) < 1e-38


def test_a_theta_series_is_a_formula_like_any_other():
    x, width = sympy.symbols("x L", positive=True)
    density = sf.BrownianMotion(1, 1).first_exit(x, 0, width).density(t)
    at = {x: Rational(1, 3), width: 2, t: Rational(3, 4)}
    backward = density.diff(x) + density.diff(x, 2) / 2
    assert gap(density.diff(t).subs(at).evalf(25), backward.subs(at).evalf(25)) < 1e-20
    wider, narrower = (density.subs(at | {width: 2 + Rational(way, 10**10)}).evalf(30) for way in (1, -1))
    assert gap(density.diff(width).subs(at).evalf(20), (wider - narrower) * 10**10 / 2) < 1e-15
    assert (
        gap(evaluate(sf.unfold(density).subs(at), 20), pickle.loads(pickle.dumps(density)).subs(at).evalf(25)) < 1e-20
    )
    assert r"\sum" in sf.to_latex(density)
