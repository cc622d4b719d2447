"""The monomials exp(Σ c·ξᵃ)·ξᵖ·(log ξ)^q, ordered by their size as ξ → ∞, and sums of them.

Such a sum is a `Tail`. It stands for a function of ξ beyond some point, and each coefficient is a fraction, or a ball
that holds a value for each ξ there. Such sums bound a drift or a noise next to an end of the domain, which ξ = ∞ stands
for. This file has the operations that are exact, whatever that point is. Those that need bounds, as products and
functions do, are in tails.py.

To order monomials, their exponents a, c, p and q must be exact. An `Exponent` is an integer, a fraction, or an
`Irrational` such as √2 or log 3, whose sign is proven in balls.

A *ball* is an interval, held as a midpoint and a radius, whose arithmetic is rigorous. It is FLINT's `arb`, and `fmpq`
is FLINT's fraction.
"""

from collections.abc import Collection, Iterable
from fractions import Fraction
from functools import cmp_to_key, lru_cache
from typing import NamedTuple, TypeAlias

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
        self.terms = terms
        #: Its sign, 1 or −1.
        self.side = side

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
    """The sum as a SymPy number."""
    return sympy.Add(*(number * sympy.Rational(factor) for number, factor in terms))


@lru_cache(maxsize=2**14)
def _sum(one: Irrational, other: Exponent) -> Exponent:
    total = dict(one.terms)
    other_terms = other.terms if isinstance(other, Irrational) else [(sympy.S.One, other)]
    for number, factor in other_terms:
        total[number] = total.get(number, 0) + factor
    return _proven(frozenset(pair for pair in total.items() if pair[1]))


@lru_cache(maxsize=2**14)
def _product(one: Irrational, other: Exponent) -> Exponent:
    if isinstance(other, Irrational):
        return exponent_of(_written(one.terms) * _written(other.terms))
    return _proven(frozenset((number, factor * other) for number, factor in one.terms)) if other else 0


@lru_cache(maxsize=2**14)
def _order(one: Irrational, other: Exponent) -> int:
    """The proven sign of one − other."""
    gap = one - other
    if gap == 0 and one != other:
        raise Undecided("two exponents are equal, but written differently")
    return gap.side if isinstance(gap, Irrational) else (gap > 0) - (gap < 0)


@lru_cache(maxsize=2**14)
def _proven(terms: Terms) -> Exponent:
    """The sum as an exponent: a fraction if it is written as one, and otherwise with its proven sign."""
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
    """A ball at the working precision. `bits` is that precision, and serves only as a key of the cache."""
    return to_arb(number)


def fraction(value: sympy.Rational | fmpq) -> int | Fraction:
    """A rational number of SymPy's or FLINT's as an exponent."""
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


class Monomial(NamedTuple):
    """The function exp(Σ c·ξᵃ)·ξ^power·(log ξ)^logs. `growth` has the pairs (a, c), with the highest a first.

    Without `growth`, monomials compare as tuples just as they do by size.
    """

    growth: tuple[tuple[Exponent, Exponent], ...] = ()
    power: Exponent = 0
    logs: Exponent = 0

    def times(self, other: "Monomial", count: Exponent = 1) -> "Monomial":
        """This monomial times other**count."""
        growth = self.growth
        if other.growth:
            merged = dict(growth)
            merged |= {a: merged.get(a, 0) + count * c for a, c in other.growth}
            growth = tuple(sorted(((a, c) for a, c in merged.items() if c), reverse=True))
        return Monomial(growth, self.power + count * other.power, self.logs + count * other.logs)

    @property
    def trend(self) -> int:
        """1 if the monomial tends to ∞, −1 if it tends to 0, and 0 if it is constant."""
        lead = self.growth[0][1] if self.growth else self.power or self.logs
        return (lead > 0) - (lead < 0)

    def log_slope(self) -> "Tail":
        """The derivative of its logarithm."""
        parts = [(Monomial((), a - 1), a * c) for a, c in self.growth]
        parts += [(Monomial((), -1), self.power), (Monomial((), -1, -1), self.logs)]
        return {monomial: coefficient(value) for monomial, value in parts if value}


ONE = Monomial()
#: A fraction, or a ball that holds a value for each ξ.
Coefficient: TypeAlias = fmpq | arb
Tail = dict[Monomial, Coefficient]


#: `Monomial.times`, for inner loops, which meet the same pairs again and again.
cached_times = lru_cache(maxsize=2**15)(Monomial.times)


@cmp_to_key
def _by_size(one: Monomial, other: Monomial) -> int:
    return cached_times(one, other, -1).trend


def ranked(monomials: Iterable[Monomial]) -> list[Monomial]:
    """The monomials by their size as ξ → ∞, the largest first."""
    found = list(monomials)
    return sorted(found, key=_by_size if any(each.growth for each in found) else None, reverse=True)


def largest(monomials: Collection[Monomial]) -> Monomial:
    """The monomial that is the largest as ξ → ∞."""
    return max(monomials, key=_by_size) if any(each.growth for each in monomials) else max(monomials)


def constant(value: Expr | Coefficient | int) -> Tail:
    """A number as a tail. That of 0 has no terms."""
    if isinstance(value, Expr):
        value = fmpq(value.p, value.q) if value.is_Rational else to_arb(value)
    return {} if value == 0 else {ONE: value}


def plus(*tails: Tail) -> Tail:
    """The sum of tails, with all its terms."""
    total: Tail = {}
    for tail in tails:
        for monomial, value in tail.items():
            total[monomial] = total[monomial] + value if monomial in total else value
    # For a ball, `!=` would mean "proven to differ", and a term that only may be 0 must be kept.
    return {monomial: value for monomial, value in total.items() if not value == 0}  # noqa: SIM201


def scaled(tail: Tail, factor: Coefficient | int, monomial: Monomial = ONE) -> Tail:
    """The tail times factor·monomial."""
    return {cached_times(each, monomial): value * factor for each, value in tail.items()}
