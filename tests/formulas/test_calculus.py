"""Derivatives against the generator and against differences; limits and series against values near the point."""

from itertools import product

import pytest
import sympy
from cases import MODELS, gap, kinds
from sympy import Q, Rational, limit, log, oo, series, simplify

import symfpt as sf
from symfpt._formulas.functions.evaluate import evaluate

x, L, U, s, K = sympy.symbols("x L U s K", positive=True)
SIX = [sf.Logistic, sf.ThetaLogistic, sf.Gompertz, sf.OrnsteinUhlenbeck, sf.Feller, sf.InhomogeneousGBM]
SMALL = sf.Logistic(2, 4, 1)
TINY = Rational(1, 10**25)


def generator(model, f):
    return model.noise(x) ** 2 / 2 * f.diff(x, 2) + model.drift(x) * f.diff(x)


def finite(expr):
    return expr.args[0].expr if expr.is_Piecewise else expr


@pytest.mark.parametrize(
    ("kind", "way"), [*product(SIX, ["up", "down"]), *product([sf.Logistic, sf.OrnsteinUhlenbeck, sf.Feller], ["exit"])]
)
@pytest.mark.sampled(3)
def test_the_generator_takes_a_moment_to_the_one_below(kind, way):
    model = sf.Logistic.reduced() if kind is sf.Logistic else kind.symbolic()
    T = model.first_exit(x, L, U) if way == "exit" else model.first_passage(x, U, direction=way)
    mean, second = finite(T.mean()), finite(T.moment(2))
    assert simplify(generator(model, mean)) == -1
    assert simplify(generator(model, second) + 2 * mean) == 0


@pytest.mark.parametrize("kind", SIX)
def test_the_transform_and_the_probability_solve_their_equations(kind):
    model = kind.symbolic()
    T = model.first_passage(x, U, direction="up")
    assert simplify(generator(model, T.laplace(s)) - s * T.laplace(s)) == 0
    assert simplify(generator(model, T.replace(before=L).probability())) == 0


@pytest.mark.parametrize("name", [name for name in MODELS if "= 0" not in name])
@pytest.mark.sampled(3)
def test_derivatives_in_every_level_are_those_of_certified_values(name):
    for T in kinds(*MODELS[name]).values():
        T = T.conditional()
        for level in {"x0", "threshold", "before", "lower", "upper"} & T.parameters.keys():
            at, free = T.parameters[level], sympy.Symbol("y", real=True, positive=name[0] != "O" or None)
            low, middle, high = (sympy.S(T.replace(**{level: at + n * TINY}).certified(80).mean()) for n in (-1, 0, 1))
            slope = T.replace(**{level: free}).mean().diff(free)
            assert gap(slope.subs(free, at).evalf(25), (high - low) / (2 * TINY)) < 1e-22
            if level == "x0":
                assert gap(slope.diff(free).subs(free, at).evalf(25), (high - 2 * middle + low) / TINY**2) < 1e-22


def test_a_derivative_in_a_level_may_be_an_input_that_is_certified():
    slope = SMALL.first_passage(x, 3, direction="up").mean().diff(x).subs(x, 1)
    assert gap(SMALL.first_passage(1, 2 - slope).certified(20).mean(), SMALL.first_passage(1, 2 - slope).mean()) < 1e-19


def test_the_mean_to_a_low_level_grows_as_a_power():
    mean = SMALL.first_passage(2, L, direction="down").mean()
    assert limit(L**3 * mean, L, 0) == Rational(4, 3)
    expansion = series(mean, L, 0, 1).removeO()
    assert abs((mean - expansion).subs(L, Rational(1, 10**6)).evalf(10, maxn=200)) < 1e-4
    model = sf.Logistic.reduced()
    scaled = L**model.rho * model.first_passage(x, L, direction="down").mean()
    values = {model.rho: Rational(7, 5), model.v: 2, model.sigma: 3, x: 5}
    assert gap(limit(scaled, L, 0).subs(values), scaled.subs(values).subs(L, TINY).evalf(30)) < 1e-20


def test_without_a_capacity_the_law_is_that_of_geometric_brownian_motion():
    mean = sf.Logistic(2, K, 1).first_passage(1, 2).mean()
    assert simplify(limit(mean, K, oo) - 2 * log(2) / 3) == 0
    expansion = series(mean, K, oo, 3).removeO()
    assert 0 < abs((mean - expansion).subs(K, 10**4).evalf(10)) < 1e-11
    model = sf.Logistic.symbolic()
    variance = finite(model.first_passage(x, U, direction="up").variance())
    growth = model.r - model.q * model.E - model.sigma**2 / 2
    assert simplify(sympy.expand_log(limit(variance, model.K, oo) - log(U / x) * model.sigma**2 / growth**3)) == 0


ENDS = {
    "from the lower end": (lambda model, y: model.first_passage(y, 2, direction="up"), "low"),
    "from the upper end": (lambda model, y: model.first_passage(y, 2, direction="down"), "high"),
    "to the lower end": (lambda model, y: model.first_passage(2, y, direction="down"), "low"),
    "to the upper end": (lambda model, y: model.first_passage(2, y, direction="up"), "high"),
    "a barrier at the lower end": (lambda model, y: model.first_passage(1, 2, before=y), "low"),
}
WITH_ENDS = {
    "logistic": (SMALL, TINY**2, 3000),
    "logistic, rho < 0": (sf.Logistic(1, 4, 1, 1, 1.25), TINY**2, 3000),
    "theta-logistic": (sf.ThetaLogistic(r=2, K=4, sigma=1, theta=2), TINY**2, 100),
    "Gompertz": (sf.Gompertz(1, 4, 1), TINY, 1 / TINY),
    "Ornstein-Uhlenbeck": (sf.OrnsteinUhlenbeck(1, 2, 1), -50, 50),
    "Feller": (sf.Feller(1, 2, 1), TINY**2, 1000),
    "Feller, shape below 1": (sf.Feller(1, 0.25, 1), TINY**2, 1000),
    "inhomogeneous GBM": (sf.InhomogeneousGBM(1, 2, 1), Rational(1, 1000), 1 / TINY),
}


@pytest.mark.parametrize("where", ENDS)
@pytest.mark.parametrize("name", WITH_ENDS)
@pytest.mark.sampled(4)
def test_a_level_at_an_end(name, where):
    (model, low, high), (passage, side) = WITH_ENDS[name], ENDS[where]
    y = sympy.Symbol("y", real=True, positive=low > 0 or None)
    end, near = (oo, high) if side == "high" else (-oo if low < 0 else 0, low)
    halfway = sympy.sqrt(near) if near > 0 else near / 2
    T = passage(model, y)
    for expr in (T.conditional().mean(), T.probability()):
        found, (far, close) = limit(expr, y, end), (expr.subs(y, at).evalf(20) for at in (halfway, near))
        if found == oo:
            assert close > 1.1 * far
        else:
            assert abs(close - found) <= min(abs(far - found) / 2 + 1e-18, 0.02)


@pytest.mark.parametrize("name", ["logistic", "Gompertz", "Feller", "inhomogeneous GBM"])
def test_the_start_tends_to_the_threshold_or_to_the_barrier(name):
    model, (low, _, high) = MODELS[name]
    low, high = sympy.nsimplify(low), sympy.nsimplify(high)
    mean = model.first_passage(x, high, direction="up").mean()
    assert limit(mean, x, high, "-") == 0
    assert gap(limit(mean / (high - x), x, high, "-"), (mean.subs(x, high - TINY) / TINY).evalf(30)) < 1e-22
    given = model.first_passage(x, high, direction="up", before=low).conditional().mean()
    assert gap(limit(given, x, low), given.subs(x, low + TINY).evalf(30)) < 1e-22


@pytest.mark.parametrize("way", ["up", "down", "exit"])
@pytest.mark.parametrize("name", ["logistic", "theta-logistic", "Ornstein-Uhlenbeck", "Feller", "inhomogeneous GBM"])
@pytest.mark.sampled(4)
def test_the_transform_at_small_and_large_s(name, way):
    T = kinds(*MODELS[name])[way]
    transform, moments = T.laplace(s), T.certified(20).moments(2)
    expansion = series(transform, s, 0, 3).removeO().expand()
    for k in range(3):
        assert gap(expansion.coeff(s, k) * (-1) ** k * sympy.factorial(k), moments[k]) < 1e-18
    if way == "exit":  # SymPy may decline to say which side's exponential is the larger.
        assert all(limit(side, s, oo) == 0 for side in transform.args)
    else:
        assert limit(transform, s, oo) == 0
        slope, large = limit(log(transform) / sympy.sqrt(s), s, oo), 10**6
        assert gap(log(transform.subs(s, large).evalf(15)) / sympy.sqrt(large), slope) < 0.01


def test_refine_removes_the_regimes():
    model = sf.Logistic.symbolic()
    T = model.first_passage(x, U, direction="up")
    variation = sympy.refine(sympy.sqrt(T.variance()) / T.mean(), Q.positive(model.rho))
    assert not variation.has(sympy.Piecewise)
    values = {model.r: 2, model.K: 4, model.sigma: 1, model.q: 1, model.E: 0, x: 1, U: 2}
    exact = SMALL.first_passage(1, 2).certified(30)
    assert gap(variation.subs(values), sympy.sqrt(exact.variance()) / exact.mean()) < 1e-25


def test_the_reduced_model_is_the_logistic_model():
    full = sf.Logistic(r=0.8, K=10, sigma=0.5, q=0.1, E=2)
    assert (full.rho, full.v, full.u) == (Rational(19, 5), Rational(16, 25), -Rational(19, 10))
    reduced = sf.Logistic.reduced(full.rho, full.v, 0.5)
    assert reduced.drift(x).expand() == full.drift(x).expand()
    assert reduced.first_passage(3, 5).variance() == full.first_passage(3, 5).variance()
    T = sf.Logistic.reduced().first_passage(x, U, direction="up")
    assert not sympy.Tuple(T.mean(), T.probability(), T.variance(form="integral")).has(sympy.Piecewise)


def test_different_values_print_differently():
    T = SMALL.first_passage(1, 2)
    terms = sympy.Add.make_args(sympy.expand(T.mean() - T.replace(K=5).mean()))
    for printer in (str, sympy.latex):
        assert len({printer(term.as_coeff_Mul()[1]) for term in terms}) == len(terms) == 4


def test_an_unfolded_derivative_is_short_and_right():
    model = sf.Logistic.symbolic()
    slope = model.first_passage(x, U, direction="up").mean().diff(model.E)
    assert len(str(sf.unfold(slope))) < 1200
    values = {model.r: 2, model.K: 4, model.sigma: 1, model.q: 1, model.E: Rational(1, 3), x: 1, U: 2}
    assert gap(evaluate(sf.unfold(slope).subs(values), 20), slope.subs(values).evalf(25)) < 1e-19
