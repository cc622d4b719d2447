"""Exact exponents for the monomials of `tails.py`: integers, fractions, and irrational numbers such as √2 or log 3."""

from fractions import Fraction
from functools import lru_cache

import sympy
from flint import arb, ctx, fmpq
from sympy import Expr

from .._base.errors import AccuracyError
from .._base.numbers import sign, to_arb, to_float
from .._base.precision import working

_SMALL = 10**4  # p·q of a fraction whose logarithm is split by primes, so that log 4 and 2·log 2 are one exponent
_QUICK_BITS = 256  # at which a sign is tried before it is left to `numbers.sign`

#: A number as a sum of SymPy numbers with rational factors.
Terms = frozenset[tuple[Expr, int | Fraction]]


class Undecided(AccuracyError):
    """Sums of monomials cannot show it, or not from so near a point."""


class Irrational:
    """A real number that is proven not to be 0, and is not written as a fraction.

    Two are equal if they are written alike. Their order is proven; if it cannot be, `Undecided` is raised.
    """

    __slots__ = ("side", "terms")

    def __init__(self, terms: Terms, side: int) -> None:
        self.terms, self.side = terms, side

    def __repr__(self) -> str:
        return str(_written(self.terms))

    def __hash__(self) -> int:
        return hash(self.terms)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Irrational) and self.terms == other.terms)

    def __float__(self) -> float:
        return to_float(_written(self.terms))

    def __add__(self, other: "Exponent") -> "Exponent":
        return _sum(self, other)

    def __mul__(self, other: "Exponent") -> "Exponent":
        return _product(self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: "Exponent") -> "Exponent":
        return self + other * -1

    def __lt__(self, other: "Exponent") -> bool:
        return _order(self, other) < 0

    def __gt__(self, other: "Exponent") -> bool:
        return _order(self, other) > 0


Exponent = int | Fraction | Irrational


def _written(terms: Terms) -> Expr:
    return sympy.Add(*(number * sympy.Rational(factor) for number, factor in terms))


@lru_cache(maxsize=2**14)
def _sum(one: Irrational, other: Exponent) -> Exponent:
    total = dict(one.terms)
    for number, factor in other.terms if isinstance(other, Irrational) else [(sympy.S.One, other)]:
        total[number] = total.get(number, 0) + factor
    return _proven(frozenset(pair for pair in total.items() if pair[1]))


@lru_cache(maxsize=2**14)
def _product(one: Irrational, other: Exponent) -> Exponent:
    if isinstance(other, Irrational):
        return exponent_of(_written(one.terms) * _written(other.terms))
    return _proven(frozenset((number, factor * other) for number, factor in one.terms)) if other else 0


@lru_cache(maxsize=2**14)
def _order(one: Irrational, other: Exponent) -> int:
    gap = one - other
    if gap == 0 and one != other:
        raise Undecided("two exponents are equal, but written differently")
    return gap.side if isinstance(gap, Irrational) else (gap > 0) - (gap < 0)


@lru_cache(maxsize=2**14)
def _proven(terms: Terms) -> Exponent:
    if all(number == 1 for number, _ in terms):
        return sum(factor for _, factor in terms)
    with working(_QUICK_BITS):
        ball = _ball(terms)
    try:
        side = (ball > 0) - (ball < 0) or sign(_written(terms))
    except AccuracyError:
        raise Undecided("two exponents cannot be told apart") from None
    return Irrational(terms, side) if side else 0


def _ball(terms: Terms) -> arb:
    return sum((_at_precision(number, ctx.prec) * coefficient(factor) for number, factor in terms), arb(0))


@lru_cache(maxsize=256)
def _at_precision(number: Expr, bits: int) -> arb:
    return to_arb(number)


def fraction(value: sympy.Rational | fmpq) -> int | Fraction:
    return int(value.p) if value.q == 1 else Fraction(int(value.p), int(value.q))


@lru_cache(maxsize=256)
def exponent_of(number: Expr) -> Exponent:
    """A real SymPy number as an exponent, multiplied out so that equal sums are written alike."""
    by_primes = {
        each: sympy.Add(*(k * sympy.log(p) for p, k in sympy.factorrat(each.args[0]).items()))
        for each in number.atoms(sympy.log)
        if each.args[0].is_Rational and 0 < each.args[0].p * each.args[0].q < _SMALL
    }
    terms = sympy.expand_mul(number.xreplace(by_primes)).as_coefficients_dict()
    return _proven(frozenset((each, fraction(factor)) for each, factor in terms.items() if factor))


def coefficient(value: Exponent) -> fmpq | arb:
    """An exponent as a FLINT number: exactly, or as a ball at the working precision."""
    return _ball(value.terms) if isinstance(value, Irrational) else fmpq(value.numerator, value.denominator)
