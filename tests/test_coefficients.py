import math

import pytest
import sympy
from cases import fisheries, gap
from sympy import Rational, rf

import symfpt as sf
from symfpt import coefficients, series

u, t = sympy.symbols("u t")
POLYNOMIALS = {
    coefficients.Lambda: 1 - 2 * u * t,
    coefficients.Lambda_tilde: u * (1 - t),
    coefficients.Lambda_bar: u * (1 + t),
}


@pytest.mark.parametrize("function", POLYNOMIALS)
@pytest.mark.parametrize("n", range(6))
def test_stirling_sums_match_the_euler_operator(function, n):
    polynomial = sympy.expand(sympy.expand_func(rf(POLYNOMIALS[function], n)))
    for k in range(5):
        assert sympy.expand(function(n, k, u) - polynomial.subs(t, 1)) == 0
        assert function(n, k, -0.3) == polynomial.subs({t: 1, u: Rational(-3, 10)})
        polynomial = t * polynomial.diff(t) / 2 - k * polynomial


@pytest.mark.parametrize(("n", "k"), [(0, 0), (0, 2), (1, 0), (1, 1), (2, 3), (4, 2)])
def test_m_are_taylor_coefficients(n, k):
    s = sympy.sqrt(1 + t)
    top = sympy.expand_func(rf(u * (1 - s), n))
    for function, whole in (
        (coefficients.M, top / sympy.expand_func(rf(1 - 2 * u * s, n))),
        (coefficients.M_bar, top * sympy.expand_func(rf(u * (1 + s), n))),
    ):
        truth = whole.diff(t, k).subs(t, 0)
        assert sympy.cancel(function(n, k, u) - truth) == 0
        assert function(n, k, "-7/3") == truth.subs(u, Rational(-7, 3))


@pytest.mark.parametrize("k", [1, 2, 3])
def test_ell_is_the_papers_series(k):
    model, shape, z = sf.Logistic(r=2, K=4, sigma=1), Rational(-3, 2), Rational(1, 2)
    total = sum(coefficients.M(n, k, shape) * z**n / math.factorial(n) for n in range(1, 35))
    assert gap(coefficients.ell(k, 0.5, model), (2 / shape**2) ** k * total) < 1e-40


@pytest.mark.parametrize("k", [1, 2, 3])
def test_the_papers_series_is_asymptotic_to_ell_bar(k):
    model, shape, z = sf.Logistic(r=2, K=4, sigma=1), Rational(-3, 2), 500
    total = sum(coefficients.M_bar(n, k, shape) / ((-z) ** n * math.factorial(n)) for n in range(1, 25))
    assert gap(coefficients.ell_bar(k, z, model), (2 / shape**2) ** k * total) < 1e-35


def test_q_obeys_the_papers_recursion():
    model, shape = sf.Logistic(r=2, K=4, sigma=1), Rational(-3, 2)
    q = [coefficients.q(k, 7, model) for k in range(5)]
    for k in range(1, 5):
        terms = (
            math.comb(k - 1, j - 1) * sympy.ff(Rational(1, 2), j) * (2 / shape**2) ** j * q[k - j]
            for j in range(1, k + 1)
        )
        assert sympy.expand(q[k] + shape * sympy.log(7) * sum(terms)) == 0


@pytest.mark.parametrize(
    ("function", "x0", "threshold"), [(coefficients.t, 2e7, 4e7), (coefficients.ell_bar, 4e7, 3e7)]
)
def test_corollaries_1_and_2(function, x0, threshold):
    start, end = ([function(k, y, fisheries()).evalf(60) for k in range(6)] for y in (x0, threshold))
    start[0] = end[0] = 1
    recursion, truth = series.ratio(start, end), fisheries().first_passage(x0, threshold).certified(50).moments(5)
    for m in range(1, 6):
        inverse = [
            sum((-1) ** k * math.factorial(k) * series.bell_partial(j, k, end) for k in range(j + 1))
            for j in range(m + 1)
        ]
        bell_form = sum(math.comb(m, j) * start[m - j] * inverse[j] for j in range(m + 1))
        assert gap((-1) ** m * recursion[m], truth[m]) < 1e-45
        assert gap((-1) ** m * bell_form, truth[m]) < 1e-45


def test_a_pole_of_m_is_refused():
    with pytest.raises(sf.ParameterError, match="u must be"):
        coefficients.M(3, 1, 1)
