"""Tails hold the true values of a formula for all ξ from their start on, and are tight."""

import random
from fractions import Fraction

import pytest
import sympy
from flint import arb, fmpq
from sympy import Rational, exp, log, pi, sqrt, tanh

from symfpt._base.precision import working
from symfpt._expressions.compiling import in_balls
from symfpt._expressions.monomials import Monomial, Undecided, exponent_of, ranked
from symfpt._expressions.tails import Tails
from symfpt._expressions.variables import X

FACTORS = 1, 1.01, 1.3, 2, 5, 17, 100, 1e4  # of ξ, over its value at the start


def positive_formula(draw, depth, y):
    """In y, which tends to ∞."""
    c = Rational(draw.randint(1, 30), 10)
    if not depth:
        powers = y, y**2, 1 / y, y ** Rational(3, 2), y ** sqrt(2), y ** -log(3)
        return c * draw.choice(
            [*powers, 1, log(1 + y), exp(-c * y), exp(pi * y / 9), 2**-y, tanh(c * y), 2 + sympy.sin(y)]
        )
    one, other = (positive_formula(draw, depth - 1, y) for _ in range(2))
    return draw.choice([one + other, one + other, one * other, one / (c + other), sqrt(one + other), log(2 + one)])


def value_at(tail, xi):
    return Tails(arb(xi).log(), 1).at_start(tail)


@pytest.mark.parametrize("finite", [False, True], ids=["at infinity", "at a finite end"])
def test_random_formulas_are_enclosed(finite):
    draw, decided = random.Random(finite), 0
    for _ in range(60):
        formula = positive_formula(draw, 2, 1 / X if finite else X) - draw.choice([0, 1])
        first, unit, count = draw.choice([3, 8, 40]), draw.choice([fmpq(1), fmpq(5, 4)]), draw.choice([2, 4, 7])
        with working(100):
            try:
                tail = Tails(arb(first).log(), count).of_state(formula, sympy.S.Zero, unit, finite)
            except Undecided:
                continue
        decided += 1
        with working(400):
            for xi in (first * arb(factor) for factor in FACTORS):
                truth = arb(in_balls(formula)(unit / xi if finite else unit * xi))
                assert value_at(tail, xi).overlaps(truth), (formula, first, unit, count, xi)
    assert decided > 40


@pytest.mark.parametrize(
    ("formula", "bits"),
    [
        (1 / (1 + X), 60),
        (sqrt(1 + X**2) - X, 100),
        (X * (1 - X ** sqrt(2)), 150),
        (1 / (1 + X ** sqrt(2)), 90),
        (1 + Rational(1001, 1000) ** X, 150),
        (4**X / (1 + 2**X) ** 2, 150),
        (exp(-((X - pi) ** 2)), 150),
        (1 - tanh(pi * X), 150),
        (exp(sqrt(X / 6)), 150),
        (X ** Rational(3, 2) - X * log(1 + X), 60),
        (1 / (X ** Rational(1, 10) + log(X) / 9), 7),
    ],
    ids=str,
)
def test_eight_terms_are_tight(formula, bits):
    with working(200):
        found = Tails(arb(1000).log(), 8).of_state(formula, sympy.S.Zero, fmpq(1), False)
    with working(20_000):
        value = value_at(found, 1000)
        assert value.overlaps(in_balls(formula)(arb(1000)))
    assert value.rel_accuracy_bits() > bits


@pytest.mark.parametrize(
    ("monomial", "peak"),
    [
        (Monomial((), Fraction(-1, 2), 1), 2 / sympy.E),
        (Monomial((), Fraction(-1, 100), 3), (300 / sympy.E) ** 3),
        (Monomial(((1, Fraction(-1, 1000)),), 5), (5000 / sympy.E) ** 5),
        (Monomial((), -2, 1), log(4) / 16),
    ],
)
def test_a_monomial_that_rises_before_it_falls(monomial, peak):
    with working(64):
        values = Tails(arb(4).log(), 4).range({monomial: fmpq(1)})
    assert float(peak) <= values.upper() < 4 * float(peak)


@pytest.mark.parametrize("root", [1, 2, 3])
def test_flints_product_is_that_of_the_terms(root):
    with working(100):
        ring, x = Tails(arb(1000).log(), 12), {Monomial(power=1): fmpq(1)}
        one, other = (ring.of(each, x) for each in (exp(-X) / (2 + X ** Rational(1, root)), log(X) / (X - 3)))
        quick, plain = (value_at(product(one, other), 2000) for product in (ring.rounded_product, ring.product))
    assert quick.overlaps(plain)
    assert quick.rad() < 2 * plain.rad()


def test_irrational_exponents_are_exact():
    root, tiny = exponent_of(sqrt(2)), exponent_of(sqrt(2) - Rational(14142135623730950488, 10**19))
    assert root * root == 2
    assert (root + 1) * (root - 1) == 1
    assert exponent_of(log(12)) - exponent_of(log(3)) == exponent_of(-2 * log(Rational(1, 2)))
    assert 0 < tiny < Fraction(1, 10**20)
    powers = [Fraction(3, 2), root, Fraction(7, 5), tiny, 0, exponent_of(-pi)]
    assert [each.power for each in ranked(Monomial((), each) for each in reversed(powers))] == powers


def test_exponents_that_cannot_be_told_apart():
    with pytest.raises(Undecided):
        ranked([Monomial((), exponent_of(sympy.sin(1) ** 2)), Monomial((), exponent_of(1 - sympy.cos(1) ** 2))])
