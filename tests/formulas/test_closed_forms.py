import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy
from cases import WITH_MOMENTS, fisheries, gap, over
from sympy import Rational

import symfpt as sf
from symfpt._formulas.functions.evaluate import evaluate

model = sf.Logistic.symbolic()
x0, S, s, t = sympy.symbols("x0 S s t", positive=True)
SYMBOLIC = {direction: model.first_passage(x0, S, direction=direction) for direction in ("up", "down")}
NUMERIC = {"up": fisheries().first_passage(4e7, 6e7), "down": fisheries().first_passage(4e7, 3e7)}
both_ways = pytest.mark.parametrize("way", ["up", "down"])


def values(way, **changes):
    numbers = NUMERIC[way].replace(**changes).parameters
    return {symbol: numbers[name] for name, symbol in SYMBOLIC[way].parameters.items()}


def is_self_contained(expr):
    return all(type(node).__module__.startswith("sympy.") for node in sympy.preorder_traversal(expr))


@both_ways
@pytest.mark.parametrize("k", [1, 2, 3, 7, 20])
def test_symbolic_forms_evaluate(way, k):
    certified = NUMERIC[way].certified(70)
    assert gap(SYMBOLIC[way].moment(k).subs(values(way)).evalf(60), certified.moment(k)) < 1e-59
    assert gap(SYMBOLIC[way].cumulant(k).evalf(60, subs=values(way)), certified.cumulant(k)) < 1e-59


@pytest.mark.parametrize(
    "T",
    [
        fisheries().first_passage("29999999." + "9" * 30, 3e7),
        fisheries(sigma=0.02).first_passage(6e7, 4.5e7),
        fisheries(sigma=0.01).first_passage(2e7, 3e7),
    ],
)
@pytest.mark.parametrize("k", [2, 20])
def test_every_digit_survives_cancellation(T, k):
    assert gap(T.cumulant(k).evalf(30), T.certified(40).cumulant(k)) < 2e-30


def test_a_symbolic_form_knows_its_regime():
    T, overharvested = SYMBOLIC["up"], values("up", E=250000)
    truth = NUMERIC["up"].replace(E=250000)
    assert T.mean().subs(overharvested) == sympy.oo
    assert gap(T.probability().subs(overharvested), truth.certified().probability()) < 1e-29
    assert gap(T.conditional().variance().subs(overharvested), truth.conditional().certified().variance()) < 1e-29
    assert gap(evaluate(sf.unfold(T.conditional().mean()).subs(overharvested), 25), truth.conditional().mean()) < 1e-25
    assert T.probability().subs(values("up")) == 1


@both_ways
@pytest.mark.parametrize("name", ["r", "K", "sigma", "q", "E", "x0", "threshold"])
def test_sensitivities(way, name):
    T, symbol = NUMERIC[way], SYMBOLIC[way].parameters[name]
    value, step = T.parameters[name], T.parameters[name] / 10**20
    above, below = (sympy.sympify(T.replace(**{name: value + h}).certified(70).moment(4)) for h in (step, -step))
    assert gap(SYMBOLIC[way].moment(4).diff(symbol).subs(values(way)).evalf(35), (above - below) / (2 * step)) < 1e-33


@both_ways
def test_the_mean_solves_its_differential_equation(way):
    mean = SYMBOLIC[way].mean()
    generator = model.noise(x0) ** 2 / 2 * mean.diff(x0, 2) + model.drift(x0) * mean.diff(x0)
    assert gap(generator.subs(values(way)).evalf(40), -1) < 1e-39


def test_a_sensitivity_at_an_integer_rho():
    T = sf.Logistic(model.r, 1, 1).first_passage(1, 0.25)
    slope = T.mean().diff(model.r)
    assert gap(slope.subs(model.r, 1).evalf(30), evaluate(sf.unfold(slope).subs(model.r, 1), 30)) < 1e-29


@both_ways
def test_the_transform_generates_the_moments(way):
    T = NUMERIC[way]
    assert gap(T.laplace(s).diff(s, 2).subs(s, 0).evalf(30), T.certified(35).moment(2)) < 1e-29
    assert gap(T.laplace(1 + 2j).evalf(30), T.certified(35).laplace(1 + 2j)) < 1e-29


@both_ways
def test_lambdify(way):
    T, numbers = SYMBOLIC[way], values(way)
    arguments = [int(value) if value.is_Integer else float(value) for value in numbers.values()]
    starts = np.array([3.5e7, 4e7, 4.5e7])
    for form in (
        lambda T: T.variance(),
        lambda T: T.moment(6),
        lambda T: T.laplace(0.5),
        lambda T: T.laguerre(6).expr(3),
    ):
        found = sympy.lambdify(list(numbers), form(T), "numpy")(*arguments[:5], starts, arguments[6])
        assert found == pytest.approx([float(form(NUMERIC[way].replace(x0=start))) for start in starts], rel=1e-11)
    slope = T.mean().diff(model.K)
    assert sympy.lambdify(list(numbers), slope, "numpy")(*arguments) == pytest.approx(
        float(slope.subs(numbers)), rel=1e-12
    )
    with mpmath.workdps(50):
        found = sympy.lambdify(list(numbers), T.cumulant(3), "mpmath")(
            *(mpmath.mpf(x.p) / x.q for x in numbers.values())
        )
        assert gap(found, NUMERIC[way].certified(55).cumulant(3)) < 1e-46


def test_lambdify_across_regimes():
    function = sympy.lambdify(model.E, NUMERIC["up"].replace(E=model.E).mean(), "numpy")
    assert function(np.array([104540, 250000])) == pytest.approx([float(NUMERIC["up"].mean()), math.inf])


@both_ways
def test_pickle_display_and_expansion(way):
    T = SYMBOLIC[way]
    for expr in (T.moment(5), T.laplace(s), T.variance().diff(model.E), T.laguerre(4).expr(t)):
        assert pickle.loads(pickle.dumps(expr)) == expr
        assert "Whittaker" not in expr._repr_latex_() + str(expr)
    assert ("l_1(x0)" if way == "up" else "lbar_1(x0)") in sympy.pretty(T.mean())
    expanded = T.cumulant(4).doit()
    assert ("l_4(S)" if way == "up" else "lbar_4(S)") in str(expanded)
    assert gap(expanded.subs(values(way)), NUMERIC[way].certified(40).cumulant(4)) < 1e-39


@pytest.mark.usefixtures("few_spare_digits")
@over(WITH_MOMENTS)
@pytest.mark.sampled(5)
def test_closed_and_unfolded_forms_of_every_model(T):
    certified = T.certified(30)
    assert gap(T.moment(4).evalf(25), certified.moment(4)) < 1e-24
    # An exit is the sum of two passages before a barrier, whose variances are unfolded in their own cases.
    k = 1 if "lower" in T.parameters else 2
    for form, truth in ((T.cumulant(k), certified.cumulant(k)), (T.laplace(0.5), certified.laplace(0.5))):
        unfolded = sf.unfold(form)
        assert is_self_contained(unfolded)
        assert gap(evaluate(unfolded, 15), truth) < 1e-15


@pytest.mark.usefixtures("few_spare_digits")
@both_ways
def test_symbolic_unfolding(way):
    for k in (1, 4):
        unfolded = sf.unfold(SYMBOLIC[way].cumulant(k))
        assert is_self_contained(unfolded)
        assert len(unfolded.atoms(sympy.Piecewise)) == 1
        assert gap(evaluate(unfolded.subs(values(way)), 25), NUMERIC[way].certified().cumulant(k)) < 1e-25
    slope = SYMBOLIC[way].variance().diff(model.E)
    assert gap(evaluate(sf.unfold(slope).subs(values(way)), 20), slope.subs(values(way))) < 1e-20


@pytest.mark.parametrize("E", [Rational(23000000, 110), 250000])
def test_one_downward_form_serves_every_rho(E):
    unfolded = sf.unfold(SYMBOLIC["down"].variance()).subs(values("down", E=E))
    assert gap(evaluate(unfolded, 20), NUMERIC["down"].replace(E=E).certified().variance()) < 1e-20


def test_sympy_alone_evaluates_unfolded_forms():
    assert sf.unfold(NUMERIC["up"].mean()).has(sympy.hyper)
    for form in (NUMERIC["up"].variance(), NUMERIC["down"].mean(), NUMERIC["up"].laguerre(0, alpha=0).expr(3)):
        assert gap(sf.unfold(form).evalf(15), form) < 1e-14


def test_elementary_answers():
    assert sf.unfold(sf.Logistic(1, 1, 1).first_passage(1, 0.25).mean()) == 3
    assert sf.unfold(sf.Logistic(0.5, 1000, 0.2).first_passage(1000, 700).mean()).is_Rational
    T = sf.Logistic(1, sympy.oo, Rational(1, 2)).first_passage(1, S, direction="up")
    for k in range(1, 7):
        truth = sympy.factorial2(2 * k - 3) * sympy.log(S) / 4 ** (k - 1) / Rational(7, 8) ** (2 * k - 1)
        assert T.cumulant(k) == truth
        assert T.replace(K=model.K).cumulant(k).subs(model.K, sympy.oo) == truth


@pytest.mark.parametrize(
    ("T", "error"),
    [
        (NUMERIC["down"], 6e-14),
        (fisheries().first_passage(4e7, 2e6), 0.04),
        (sf.Logistic(0.8, 1, 0.8).first_passage(1, 0.5), 0.03),
    ],
)
def test_the_divergent_series(T, error):
    best = T.asymptotic()
    assert "asymptotic" in repr(best)
    assert float(f"{abs(best.error) / float(T.mean()):.0e}") == error
    assert float(best.expr - T.mean()) == pytest.approx(best.error, rel=1e-12)
    assert abs(T.asymptotic(terms=best.terms + 100).error) > 1e10 * abs(best.error)


@both_ways
@pytest.mark.parametrize("order", [0, 4, 12])
def test_the_approximant_in_closed_form(way, order):
    closed, floats = SYMBOLIC[way].laguerre(order), NUMERIC[way].laguerre(order, positive=False)
    numbers = values(way)
    assert float(closed.expr(5).xreplace(numbers)) == pytest.approx(floats.pdf(5), rel=1e-12)
    assert float(closed.alpha.subs(numbers)) == pytest.approx(floats.alpha, rel=1e-13)
    assert float(closed.coefficients[-1].xreplace(numbers)) == pytest.approx(floats.coefficients[-1], rel=1e-13)


@both_ways
def test_the_transform_differentiates_in_the_noise(way):
    form, step = SYMBOLIC[way].laplace(s).diff(s).subs(values(way) | {model.sigma: model.sigma}), Rational(1, 10**20)
    above, below = (form.subs({s: 1, model.sigma: Rational(1, 5) + h}).evalf(60) for h in (step, -step))
    assert (
        gap(form.diff(model.sigma).subs({s: 1, model.sigma: Rational(1, 5)}).evalf(30), (above - below) / (2 * step))
        < 1e-29
    )
