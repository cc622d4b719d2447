"""A start on an end of the domain: one that paths leave, one that absorbs them, and one that they cannot leave."""

import math

import mpmath
import numpy as np
import pytest
import scipy.stats
import sympy
from sympy import Rational, S, oo, pi, sinh, sqrt

import symfpt as sf

D = sf.Diffusion
s, A, N, d, L = sympy.symbols("s A N d L", positive=True)

BESSEL = D("1/x", "1", domain=(0, oo))
ANY_BESSEL = D("(d - 1)/(2*x)", "1", domain=(0, oo))
SHIRYAEV_ROBERTS = D("1", "x")
NEURON = D("x**2", "1")
NEUTRAL = D("0", "sqrt(x*(1 - x)/(2*N))", domain=(0, 1))
LOGISTIC = sf.Logistic(1, 4, 0.5)
FALLING = D("-1", "1", domain=(0, oo))


def agrees(value, truth, digits=20):
    return abs(sympy.N(S(value) / truth - 1, digits + 5)) < 10.0**-digits


def test_bessel_in_three_dimensions():
    T = BESSEL.first_passage(0, 1)
    transform = sqrt(2 * s) / sinh(sqrt(2 * s))
    assert T.mean() == Rational(1, 3)
    assert sympy.simplify((sympy.expand_func(T.laplace(s)) / transform).rewrite(sympy.exp)) == 1
    proven = T.certified(25)
    assert agrees(proven.mean(), Rational(1, 3))
    for point in (2, -3, 1 + 5 * sympy.I):
        assert agrees(proven.laplace(point), transform.subs(s, point))
    assert all(agrees(rate, (k * pi) ** 2 / 2, 9) for k, rate in enumerate(T.certified(10).rates(2), 1))


def test_shiryaev_roberts():
    T = SHIRYAEV_ROBERTS.first_passage(0, "A")
    assert T.mean() == A
    assert agrees(T.replace(A=7).certified(25).mean(), 7)


def test_the_quadratic_neuron():
    T = NEURON.first_passage(-oo, oo)
    mean = sympy.cbrt(2) * pi**2 * (sympy.airyai(0) ** 2 + sympy.airybi(0) ** 2)
    assert agrees(T.mean().evalf(25), mean)
    assert agrees(T.certified(25).mean(), mean)
    # The formula as it is printed, by quadrature over the triangle w < y.
    written = T.mean(form="integral")
    if written.has(sympy.Integral):
        constant, outer = written.as_coeff_Mul()
        (inner,) = outer.function.atoms(sympy.Integral)
        (y, *y_limits), (w, *w_limits) = outer.limits[0], inner.limits[0]
        assert (y_limits, w_limits) == ([-oo, oo], [-oo, y])
        gap = sympy.Symbol("gap", positive=True)
        integrand = outer.function.subs(inner, inner.function.subs(w, y - gap))
        over_y = sympy.integrate(sympy.powsimp(integrand.expand()), (y, -oo, oo))
        written = constant * mpmath.quad(sympy.lambdify(gap, over_y, "mpmath"), [0, 1, 9])
    assert agrees(written, mean, 7)


def test_a_neutral_new_mutant():
    T = NEUTRAL.first_passage(0, 1).conditional()
    variance = 16 * (pi**2 / 3 - 3)  # Kimura and Ohta's, over N²
    assert agrees(sqrt(variance), Rational("2.1535761280120"), 13)
    assert T.mean() == 4 * N
    assert agrees(T.variance().subs(N, 50).evalf(25), 50**2 * variance)
    _, proven_mean, proven_variance = T.replace(N=50).certified(25).cumulants(2)
    assert agrees(proven_mean, 200)
    assert agrees(proven_variance, 50**2 * variance)
    assert T.probability() == 1


@pytest.mark.parametrize("theta", [2, pytest.param(0.1, marks=pytest.mark.sampled(4))])
def test_feller_from_0_has_a_gamma_law(theta):
    law = sf.Feller(1, theta, 1).transition(0, 1)
    gamma = scipy.stats.gamma(2 * theta, scale=-math.expm1(-1) / 2)
    y = np.array([1e-20, 0.01, 1, 5, 100])
    for name in ("pdf", "cdf", "sf"):
        np.testing.assert_allclose(getattr(law, name)(y), getattr(gamma, name)(y), rtol=1e-10)
    assert float(law.certified(6).pdf(1)) == pytest.approx(gamma.pdf(1), rel=1e-6)


def test_the_state_of_bessels_process_has_a_chi_law():
    y = np.array([1e-5, 1, 40])
    np.testing.assert_allclose(BESSEL.transition(0, 4).pdf(y), scipy.stats.chi(3, scale=2).pdf(y), rtol=1e-10)


@pytest.mark.sampled(4)
@pytest.mark.parametrize(("model", "end", "y"), [(LOGISTIC, oo, 6), (NEURON, -oo, 0), (SHIRYAEV_ROBERTS, 0, 1)])
def test_the_density_of_the_state_in_floats_and_in_balls(model, end, y):
    law = model.transition(end, 1)
    assert law.pdf(y) == pytest.approx(float(law.certified(10).pdf(y)), rel=1e-9)


@pytest.mark.parametrize("dimension", [Rational(1, 2), 1, 2, 7])
def test_bessel_in_any_dimension(dimension):
    T = ANY_BESSEL.first_passage(0, "L")
    assert T.mean() == L**2 / d
    assert sympy.cancel(T.variance() - 2 * L**4 / (d**2 * (d + 2))) == 0
    order = S(dimension) / 2 - 1
    truth = 3**order / (sympy.gamma(order + 1) * sympy.besseli(order, 6))
    assert agrees(sympy.expand_func(T.laplace(s)).subs({d: dimension, L: 3, s: 2}), truth)
    assert agrees(T.replace(d=dimension, L=3).certified(22).laplace(2), truth)


#: Passages, each with values for its symbols.
SOLVABLE = {
    "squared Bessel": (D("d", "2*sqrt(x)").first_passage(0, 1), {"d": 1.5}),
    "Shiryaev-Roberts": (SHIRYAEV_ROBERTS.first_passage(0, "A"), {"A": 2}),
    "Feller": (sf.Feller.symbolic().first_passage(0, 1), {"kappa": 1, "theta": 0.3, "sigma": 2}),
    "3/2": (D("k*x*(m - x)", "x**(3/2)").first_passage(oo, 1), {"k": 2, "m": 0.7}),
    "logistic": (LOGISTIC.first_passage(oo, 3), {}),
    "Jacobi": (D("a*(1 - x) - b*x", "sqrt(x*(1 - x))", domain=(0, 1)).first_passage(1, 0.5), {"a": 2, "b": 0.2}),
    "new mutant": (NEUTRAL.first_passage(1, 0.25).conditional(), {"N": 3}),
    "selected mutant": (D("g*x*(1 - x)", "sqrt(x*(1 - x))", domain=(0, 1)).first_passage(0, 1).conditional(), {"g": 2}),
    "branching": (D("0", "sqrt(x)").first_passage(0, 2).conditional(), {}),
    "ordinary end": (FALLING.first_passage(0, 1, before=0).conditional(), {}),
    "kink": (D("1/x", "1 + Heaviside(x - 1)", domain=(0, oo)).first_passage(0, 2), {}),
}


@pytest.mark.parametrize("name", SOLVABLE)
def test_formulas_balls_and_floats_agree(name):
    T, values = SOLVABLE[name]
    numeric = T.replace(**values)
    proven = numeric.certified(14)
    formula = sympy.expand_func(T.laplace(s))
    exact = {symbol: (numeric.parameters | {"s": S(2)})[symbol.name] for symbol in formula.free_symbols}
    assert agrees(formula.xreplace(exact).evalf(14), S(proven.laplace(2)), 12)
    law = numeric.distribution()
    assert law.mean() == pytest.approx(float(proven.mean()), rel=1e-9)
    assert law.var() == pytest.approx(float(proven.variance()), rel=1e-9)


def test_it_is_the_limit_of_starts_inside():
    model = D("x*(1 - x)*(1 + x)", "sqrt(x*(1 - x))", domain=(0, 1))
    at_the_end, nearby = (model.first_passage(x0, 0.75).conditional().certified(15) for x0 in (0, 1e-14))
    assert agrees(at_the_end.variance(), S(nearby.variance()), 12)
    assert agrees(at_the_end.laplace(3), S(nearby.laplace(3)), 12)


def test_the_law_in_time():
    T = BESSEL.first_passage(0, 1)
    k = np.arange(1, 60)
    times = np.array([0.1, 0.3, 2, 30])
    sf_series = (2 * (-1.0) ** (k + 1) * np.exp(-np.outer(times, (k * np.pi) ** 2 / 2))).sum(axis=1)
    np.testing.assert_allclose(T.distribution().sf(times), sf_series, rtol=1e-10)
    assert T.distribution().cdf(0.01) == pytest.approx(math.sqrt(800 / math.pi) * math.exp(-50), rel=1e-10)
    assert float(T.certified(8).sf(0.3)) == pytest.approx(sf_series[1], rel=1e-8)
    assert T.laguerre(order=12).sf(0.3) == pytest.approx(sf_series[1], abs=5e-3)
    assert T.quasi_stationary().mean() == pytest.approx(1 - 4 / math.pi**2, rel=1e-9)


@pytest.mark.parametrize(
    "T",
    [
        BESSEL.first_passage(0, 1),
        LOGISTIC.first_passage(oo, 3),
        FALLING.first_passage(0, 1, before=0).conditional(),
        pytest.param(NEURON.first_passage(-oo, oo), marks=pytest.mark.sampled(8)),
        pytest.param(NEUTRAL.replace(N=1).first_passage(0, 1).conditional(), marks=pytest.mark.sampled(8)),
    ],
)
def test_simulated_times(T):
    times = T.simulate(3000, seed=1).times
    assert scipy.stats.kstest(times, T.distribution().cdf).pvalue > 1e-3


def test_paths():
    states = sf.Feller(1, 2, 1).paths(0, [0, 1], 3000, seed=1)
    assert not states[:, 0].any()
    assert scipy.stats.kstest(states[:, 1], scipy.stats.gamma(4, scale=-math.expm1(-1) / 2).cdf).pvalue > 1e-3


@pytest.mark.parametrize("T", [BESSEL.first_passage(0, 1), FALLING.first_passage(0, 1, before=0).conditional()])
def test_verify(T):
    table = T.verify(digits=12)
    assert table
    assert all(row.agrees for row in table.rows if row.route == "scale and speed integrals")


def test_greens_function():
    assert agrees(BESSEL.first_passage(0, 1).green(S.Half, 2).evalf(22), sinh(1) / sinh(2))
    assert NEUTRAL.first_passage(0, 1).conditional().green(Rational(1, 3)) == 4 * N


def test_what_accumulates():
    above = BESSEL.first_passage(0, 1).accumulated("Heaviside(x - 1/2)")
    assert above.mean() == Rational(1, 6)
    assert agrees(above.certified(22).laplace(2), 2 / sympy.E)  # x·G = cosh(2x − 1)/2 + sinh(2x − 1)/2
    with pytest.raises(sf.ParameterError, match="adds up to infinity"):
        BESSEL.first_passage(0, 1).accumulated("1/x**2")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: LOGISTIC.first_passage(0, 1), "cannot leave.*since it is natural"),
        (lambda: LOGISTIC.transition(0, 1), "cannot leave.*since it is natural"),
        (lambda: sf.BrownianMotion(1, 1).first_passage(-oo, 1), "cannot leave.*since it is natural"),
        (lambda: D("mu*x", "sigma*x").first_passage(0, 1), "cannot leave.*since it is natural"),
        (lambda: NEUTRAL.first_passage(0, 1).mean(), "cannot leave.*conditional"),
        (lambda: NEUTRAL.first_passage(0, 1, reflect=0), "cannot leave.*since it is an exit"),
        (lambda: NEUTRAL.replace(N=1).paths(0, [1], 5), "cannot leave.*since it is an exit"),
        (lambda: FALLING.first_passage(0, 1, before=0).certified(), "cannot leave.*conditional"),
        (lambda: D("0", "x**g").first_passage(0, 1), "depends on the symbols"),
        (lambda: LOGISTIC.first_passage(oo, "1 + t"), "finite under a schedule"),
        (lambda: LOGISTIC.first_passage(oo, 3).weak_noise(), "inside the domain"),
        (lambda: BESSEL.first_passage(0, 1).simulate(5, digits=20), "floats only"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(sf.ParameterError, match=words):
        call()
