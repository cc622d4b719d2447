"""Functions of ξ for all ξ beyond some point, as short sums of monomials with proven coefficients.

A coefficient is a fraction, or a ball that holds a value for each ξ; so the last term takes in the rest.
"""

from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import cache, cmp_to_key, reduce
from typing import Any, NamedTuple

from flint import arb, arb_series, fmpq, fmpq_series
from sympy import Expr

from .._basics.errors import AccuracyError
from .._basics.numbers import to_arb
from .._basics.precision import terms, working
from .building import X, tanh

Exponent = int | Fraction


class Undecided(AccuracyError):
    """These sums cannot show it, or not from so near a point."""


def _exponent(value: Any) -> Exponent:
    return int(value.p) if value.q == 1 else Fraction(int(value.p), int(value.q))


def exactly(value: Exponent) -> fmpq:
    return fmpq(value.numerator, value.denominator)


class Monomial(NamedTuple):
    """exp(Σ c·ξᵃ)·ξ^power·(log ξ)^logs. `growth` has the pairs (a, c), with the highest a first."""

    growth: tuple[tuple[Exponent, Exponent], ...] = ()
    power: Exponent = 0
    logs: Exponent = 0

    def times(self, other: "Monomial", count: Exponent = 1) -> "Monomial":
        """By a power of the other."""
        growth = self.growth
        if other.growth:
            merged = dict(growth) | {a: dict(growth).get(a, 0) + count * c for a, c in other.growth}
            growth = tuple(sorted(((a, c) for a, c in merged.items() if c), reverse=True))
        return Monomial(growth, self.power + count * other.power, self.logs + count * other.logs)

    @property
    def trend(self) -> int:
        """1 if it tends to ∞, −1 if to 0."""
        lead = self.growth[0][1] if self.growth else self.power or self.logs
        return (lead > 0) - (lead < 0)

    def log_slope(self) -> "Tail":
        parts = [(Monomial((), a - 1), a * c) for a, c in self.growth]
        parts += [(Monomial((), -1), self.power), (Monomial((), -1, -1), self.logs)]
        return {monomial: exactly(value) for monomial, value in parts if value}


ONE = Monomial()
Tail = dict[Monomial, Any]
#: For a monomial: another, and its image under a linear map, which starts with the first.
Undo = Callable[[Monomial], tuple[Monomial, Tail]]


@cmp_to_key
def _by_size(one: Monomial, other: Monomial) -> int:
    return one.times(other, -1).trend


def ranked(monomials: Iterable[Monomial]) -> list[Monomial]:
    """The largest first."""
    found = list(monomials)
    return sorted(found, key=_by_size if any(each.growth for each in found) else None, reverse=True)


def constant(value: Any) -> Tail:
    if isinstance(value, Expr):
        value = fmpq(value.p, value.q) if value.is_Rational else to_arb(value)
    return {} if value == 0 else {ONE: value}


def plus(*tails: Tail) -> Tail:
    total: Tail = {}
    for tail in tails:
        for monomial, value in tail.items():
            total[monomial] = total[monomial] + value if monomial in total else value
    return {monomial: value for monomial, value in total.items() if not value == 0}  # noqa: SIM201


def scaled(tail: Tail, factor: Any, monomial: Monomial = ONE) -> Tail:
    return {each.times(monomial): value * factor for each, value in tail.items()}


class Tails:
    """Arithmetic for log ξ ≥ `start` > 0, which keeps so many terms."""

    def __init__(self, start: arb, count: int) -> None:
        self.start, self.count, self._share = start, count, cache(self._share_of)

    def _log(self, monomial: Monomial) -> arb:
        growth = sum(exactly(c) * (exactly(a) * self.start).exp() for a, c in monomial.growth)
        return growth + exactly(monomial.power) * self.start + exactly(monomial.logs) * self.start.log()

    def at_start(self, tail: Tail) -> arb:
        return sum((value * self._log(monomial).exp() for monomial, value in tail.items()), arb(0))

    def _share_of(self, monomial: Monomial) -> arb:
        """All its values. It falls from the start on if the first term of its slope outweighs the positive ones."""
        if monomial == ONE:
            return arb(1)
        slope = monomial.log_slope()
        first, *others = ranked(slope)
        rising = {each.times(first, -1): slope[each] for each in others if slope[each] > 0}
        if not slope[first] + self.at_start(rising) < 0:
            raise Undecided("a term is not yet falling")
        return arb(0).union(self._log(monomial).max(arb(-(2**50))).exp())

    def range(self, tail: Tail, unit: Monomial = ONE) -> arb:
        """All values of tail/unit."""
        return sum((value * self._share(monomial.times(unit, -1)) for monomial, value in tail.items()), arb(0))

    def side(self, tail: Tail) -> int:
        """Its sign, if it keeps one; otherwise 0."""
        values = self.range(tail, ranked(tail)[0]) if tail else arb(0)
        return (values > 0) - (values < 0)

    def trimmed(self, tail: Tail) -> Tail:
        if len(tail) <= self.count:
            return tail
        order = ranked(tail)
        kept, rest = order[: self.count - 1], order[self.count - 1 :]
        return {each: tail[each] for each in kept} | {rest[0]: self.range({each: tail[each] for each in rest}, rest[0])}

    def product(self, one: Tail, other: Tail) -> Tail:
        return self.trimmed(plus(*(scaled(one, value, monomial) for monomial, value in other.items())))

    def inverse(self, tail: Tail, undo: Undo) -> Tail:
        """What a linear map takes to the tail, for a map whose inverse keeps positive functions positive."""
        found, left = [], []
        for _ in range(self.count - 1):
            if not tail:
                break
            monomial, image = undo(first := ranked(tail)[0])
            share = tail[first] / image[first]
            if isinstance(share, fmpq) or share.rel_accuracy_bits() > 2:
                found.append({monomial: (share := share.mid() if isinstance(share, arb) else share)})
                tail = plus(tail, scaled(image, -share))
            left.append({first: tail[first]} if first in tail else {})
            tail = {each: value for each, value in tail.items() if each != first}
        for first, value in plus(*left, self.trimmed(tail)).items():
            monomial, image = undo(first)
            if 0 in (values := self.range(image, first)):
                raise Undecided("a divisor may vanish")
            found.append({monomial: value / (image[first] if len(image) == 1 else values)})
        return self.trimmed(plus(*found))

    def quotient(self, top: Tail, bottom: Tail) -> Tail:
        if not self.side(bottom):
            raise Undecided("a divisor may vanish")
        lead = ranked(bottom)[0]
        return self.inverse(top, lambda first: (part := first.times(lead, -1), scaled(bottom, 1, part)))

    def _around(self, function: Callable[[Any], Any], tail: Tail, exact_at: int) -> Tail:
        """Taylor's formula with Lagrange's remainder, for a bounded tail."""
        centre, small = tail.get(ONE, fmpq(0)), {each: value for each, value in tail.items() if each != ONE}
        count = self.count - 1 if small else 0
        with working(length=count + 1):
            try:
                last = terms(function(arb_series([centre + self.range(small), 1])), count + 1)[count]
            except (ValueError, ZeroDivisionError):
                last = arb.nan()
            if not last.is_finite():
                raise Undecided("a function may be singular")
            series = function(
                (fmpq_series if isinstance(centre, fmpq) and centre == exact_at else arb_series)([centre, 1])
            )
        result = constant(last if small else series[0])
        for j in reversed(range(count)):
            result = self.trimmed(plus(self.product(result, small), constant(series[j])))
        return result

    def _relative(self, tail: Tail) -> tuple[Monomial, Any, Tail]:
        """A positive tail as a monomial, a number, and a bounded factor."""
        if self.side(tail) != 1:
            raise Undecided("the base of a power or a logarithm may not be positive")
        lead = ranked(tail)[0]
        size = tail[lead].mid() if isinstance(tail[lead], arb) else tail[lead]
        return lead, size, scaled(tail, 1 / size, ONE.times(lead, -1))

    def power(self, tail: Tail, exponent: Exponent) -> Tail:
        if exponent.denominator > 1:
            lead, size, rest = self._relative(tail)
            factor = 1 if size == 1 else arb(size) ** arb(exactly(exponent))
            return scaled(
                self._around(lambda x: (x.log() * exactly(exponent)).exp(), rest, 1), factor, ONE.times(lead, exponent)
            )
        if exponent < 0:
            return self.quotient(constant(fmpq(1)), self.power(tail, -exponent))
        if exponent == 1:
            return tail
        half = self.power(self.product(tail, tail), exponent // 2)
        return self.product(half, tail) if exponent % 2 else half

    def log(self, tail: Tail) -> Tail:
        lead, size, rest = self._relative(tail)
        if lead.logs:
            raise Undecided("a logarithm of a logarithm is not followed")
        large = {Monomial((), a): exactly(c) for a, c in lead.growth} | {Monomial((), 0, 1): exactly(lead.power)}
        return plus(large, constant(arb(size).log()), self._around(lambda x: x.log(), rest, 1))

    def exp(self, tail: Tail) -> Tail:
        monomial, factor = ONE, fmpq(1)
        for each in (each for each in tail if each.trend > 0):
            if isinstance(value := tail[each], arb) and value.is_finite():  # only an upper bound is left
                value, factor = value.upper().fmpq(), arb(0.5, 0.5)
            if isinstance(value, arb) or each.growth or (each.logs and each != Monomial((), 0, 1)):
                raise Undecided("this exponential is not followed")
            part = Monomial((), _exponent(value)) if each.logs else Monomial(((each.power, _exponent(value)),))
            monomial = monomial.times(part)
        bounded = {each: value for each, value in tail.items() if each.trend <= 0}
        return scaled(self._around(lambda x: x.exp(), bounded, 0), factor, monomial)

    def _bounded_function(self, name: str, tail: Tail) -> Tail:
        if all(each.trend <= 0 for each in tail):
            own = name != "tanh"
            return self._around(
                lambda x: tanh(x) if isinstance(x, arb_series) and not own else getattr(x, name)(), tail, 0
            )
        if name != "tanh" or not (side := self.side(tail)):
            return {ONE: arb(0, 1)}
        small, one = self.exp(scaled(tail, -2 * side)), constant(fmpq(1))
        return scaled(self.quotient(plus(one, scaled(small, -1)), plus(one, small)), side)

    def of(self, expr: Expr, x: Tail) -> Tail:
        """A smooth formula, where the state is x."""
        if expr == X or not expr.has(X):
            return x if expr == X else constant(expr)
        if expr.is_Pow and expr.exp.is_Rational:
            return self.power(self.of(expr.base, x), _exponent(expr.exp))
        parts = [self.of(arg, x) for arg in expr.args]
        if expr.is_Add or expr.is_Mul:
            return self.trimmed(plus(*parts)) if expr.is_Add else reduce(self.product, parts)
        if expr.is_Pow:
            return self.exp(self.product(self.log(parts[0]), parts[1]))
        name = type(expr).__name__
        return getattr(self, name)(*parts) if name in ("exp", "log") else self._bounded_function(name, *parts)


def state(origin: Expr, unit: Any, finite: bool) -> Tail:
    """origin + unit/ξ, which tends to the origin; or origin + unit·ξ."""
    return plus(constant(origin), {Monomial((), -1 if finite else 1): unit})
