import math
from fractions import Fraction

import pytest
import sympy
from cases import decimals, fisheries, gap
from flint import arb, fmpq
from hypothesis import given
from hypothesis import strategies as st

import symfpt as sf
from symfpt import series

A = [sympy.S.One, *sympy.symbols("a1:7")]
B = [sympy.Symbol("b0"), *sympy.symbols("b1:5")]
rational_series = st.lists(st.fractions(-5, 5, max_denominator=9), min_size=1, max_size=7)


@pytest.mark.parametrize(("n", "k"), [(n, k) for n in range(7) for k in range(n + 1)])
def test_partial_bell_matches_sympy(n, k):
    assert sympy.expand(series.bell_partial(n, k, A) - sympy.bell(n, k, A[1:])) == 0


@pytest.mark.parametrize("n", range(1, 7))
def test_recursions_match_the_bell_forms(n):
    partial = [series.bell_partial(n, k, A) for k in range(n + 1)]
    assert series.bell_complete(n, A) == sum(partial)
    assert series.logarithmic(n, A) == sum(
        (-1) ** (k - 1) * math.factorial(k - 1) * partial[k] for k in range(1, n + 1)
    )
    assert series.reciprocal(A)[n] == sum((-1) ** k * math.factorial(k) * partial[k] for k in range(n + 1))


def test_a_symbolic_constant_term():
    t = sympy.Symbol("t")
    top, bottom = (sum(x * t**n / math.factorial(n) for n, x in enumerate(each)) for each in (A, B))
    assert sympy.simplify(series.ratio(A, B)[3] - (top / bottom).diff(t, 3).subs(t, 0)) == 0
    assert sympy.simplify(series.logarithmic(3, B) - sympy.log(bottom).diff(t, 3).subs(t, 0)) == 0
    inner = bottom - B[0]
    assert sympy.expand(series.compose(A, [0, *B[1:]])[4] - top.subs(t, inner).diff(t, 4).subs(t, 0)) == 0


@given(rational_series, rational_series, st.integers(1, 5))
def test_ratio_undoes_product_exactly(a, rest, first):
    b = [first, *rest]
    assert series.ratio(series.product(a, b), b) == a[: len(b)]


@given(st.lists(decimals(-3, 3), min_size=1, max_size=8))
def test_moments_and_cumulants_are_inverse(c):
    assert series.moments_to_cumulants(series.cumulants_to_moments([0, *c])) == [0, *c]


def test_results_equal_sympys_own_canonical_form():
    for value in series.moments_to_cumulants([1, *sympy.symbols("m1:13")])[2:]:
        rebuilt = sympy.Add(*(sympy.Mul(*sympy.Mul.make_args(term)) for term in reversed(value.args)))
        assert value.args == rebuilt.args


def test_exact_input_stays_exact():
    assert series.reciprocal([2, 1]) == [Fraction(1, 2), Fraction(-1, 4)]
    assert series.reciprocal([fmpq(2), fmpq(1)]) == [fmpq(1, 2), fmpq(-1, 4)]


def test_balls():
    assert series.reciprocal([arb(3), Fraction(1, 2)])[1].contains(arb(-1) / 18)
    certified = fisheries().first_passage(4e7, 6e7).certified(60)
    assert gap(series.moments_to_cumulants(certified.moments(5))[5], certified.cumulant(5)) < 1e-55


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: series.reciprocal([0, 1]), "non-zero"),
        (lambda: series.reciprocal([]), "needs items"),
        (lambda: series.compose([1, 1], [1, 1]), "must be 0"),
        (lambda: series.moments_to_cumulants([2, 6]), "must be 1"),
        (lambda: series.bell_complete(3, [0, 1]), "needs items 0 to 3"),
        (lambda: series.bell_partial(2.5, 1, A), "whole number"),
        (lambda: series.product(["x"], [1]), "coefficient"),
        (lambda: series.product([1] * 1002, [1]), "1,000"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(sf.ParameterError, match=cause):
        call()
