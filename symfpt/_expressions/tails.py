"""Functions of ξ for all ξ beyond some point, as short sums of monomials with proven coefficients.

Such a sum is a `Tail`. A coefficient is a fraction, or a ball that holds a value for each ξ; so the last term takes in
the rest. See "Beyond a cut" in docs/mathematics.md.
"""

import math
from collections.abc import Callable, Collection, Iterable
from fractions import Fraction
from functools import cache, cmp_to_key, lru_cache, reduce
from itertools import chain, pairwise
from typing import NamedTuple, TypeAlias

import sympy
from flint import arb, arb_poly, arb_series, fmpq, fmpq_series
from sympy import Expr

from .._base.numbers import to_arb
from .._base.precision import terms, working
from .building import shifted
from .compiling import tanh
from .exponents import Exponent, Irrational, coefficient, exponent_of, fraction
from .exponents import Undecided as Undecided
from .variables import X

Coefficient: TypeAlias = fmpq | arb
Series: TypeAlias = fmpq_series | arb_series

_DOUBLINGS = 50  # of the stretch of log ξ on which the peak of a monomial is looked for
_SPLITS = 16  # of that stretch, which bring the bound on the peak within a small factor
_LOWEST_LOG = -(2**50)  # FLINT gives no digits of a smaller exponential
_OPERATION, _IRRATIONAL_OPERATION = 4, 25  # the work of one on a term, from timings
_NEW_MONOMIAL = 10  # operations on terms that it takes to bound one
_LONG = 5  # terms of a tail, from which FLINT's product is the quicker
_HIGHEST_POWER = 8  # of a sum that is multiplied out


class Monomial(NamedTuple):
    """The function exp(Σ c·ξᵃ)·ξ^power·(log ξ)^logs. `growth` has the pairs (a, c), with the highest a first."""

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
Tail = dict[Monomial, Coefficient]
#: For a monomial: another, and its image under a linear map, which starts with the first.
Undo = Callable[[Monomial], tuple[Monomial, Tail]]


_times = lru_cache(maxsize=2**15)(Monomial.times)


@cmp_to_key
def _by_size(one: Monomial, other: Monomial) -> int:
    return _times(one, other, -1).trend


def ranked(monomials: Iterable[Monomial]) -> list[Monomial]:
    """The monomials by their size as ξ → ∞, the largest first."""
    found = list(monomials)
    return sorted(found, key=_by_size if any(each.growth for each in found) else None, reverse=True)


def largest(monomials: Collection[Monomial]) -> Monomial:
    return max(monomials, key=_by_size) if any(each.growth for each in monomials) else max(monomials)


def constant(value: Expr | Coefficient | int) -> Tail:
    if isinstance(value, Expr):
        value = fmpq(value.p, value.q) if value.is_Rational else to_arb(value)
    return {} if value == 0 else {ONE: value}


def plus(*tails: Tail) -> Tail:
    total: Tail = {}
    for tail in tails:
        for monomial, value in tail.items():
            total[monomial] = total[monomial] + value if monomial in total else value
    return {monomial: value for monomial, value in total.items() if not value == 0}  # noqa: SIM201


def scaled(tail: Tail, factor: Coefficient | int, monomial: Monomial = ONE) -> Tail:
    """The tail times factor·monomial."""
    return {_times(each, monomial): value * factor for each, value in tail.items()}


#: 1/ξ, and those of its roots in which long tails are multiplied as polynomials.
_ROOTS = {1: Monomial((), -1)} | {k: Monomial((), Fraction(-1, k)) for k in (2, 3, 4)}


def _as_polynomials(one: Tail, other: Tail) -> tuple[tuple[Monomial, arb_poly], tuple[Monomial, arb_poly], int] | None:
    """Each tail as its largest monomial times a polynomial in ξ^(−1/root), and that root; or None."""
    leads, rows = (largest(one), largest(other)), []
    for lead, tail in zip(leads, (one, other), strict=True):
        row: dict[int | Fraction, Coefficient] = {}
        for each, value in tail.items():
            growth, power, logs = _times(lead, each, -1)
            if growth or logs or isinstance(power, Irrational):
                return None
            row[power] = value
        rows.append(row)
    root = math.lcm(*(power.denominator for row in rows for power in row))
    if root not in _ROOTS or any(max(row) * root > _LONG * len(row) for row in rows):
        return None
    placed = [{int(power * root): value for power, value in row.items()} for row in rows]
    first, second = (arb_poly([row.get(k, 0) for k in range(max(row) + 1)]) for row in placed)
    return (leads[0], first), (leads[1], second), root


def _log_terms(monomial: Monomial, t: arb) -> list[arb]:
    """The terms of the logarithm of a monomial at log ξ = t. Each is monotone in t."""
    found = [coefficient(c) * (coefficient(a) * t).exp() for a, c in monomial.growth]
    return [*found, coefficient(monomial.power) * t, coefficient(monomial.logs) * t.log() if monomial.logs else arb(0)]


def _value(tail: Tail, t: arb) -> arb:
    return sum((value * sum(_log_terms(monomial, t), arb(0)).exp() for monomial, value in tail.items()), arb(0))


def _log_supremum(monomial: Monomial, start: arb) -> arb:
    """An upper bound on the logarithm of a monomial that tends to 0, for log ξ ≥ start.

    It falls for good once the first term of its slope outweighs the positive ones. The stretch up to there is split
    where the bound is highest.
    """
    slope = monomial.log_slope()
    first, *others = ranked(slope)
    rising = {each.times(first, -1): abs(slope[each]) for each in others if not slope[each] < 0}
    if not rising or slope[first] + _value(rising, start) < 0:
        return sum(_log_terms(monomial, start), arb(0))

    def bounded(low: arb, high: arb) -> tuple[arb, arb, arb]:
        pairs = zip(_log_terms(monomial, low), _log_terms(monomial, high), strict=True)
        return sum((one.max(other) for one, other in pairs), arb(0)).upper(), low, high

    ends = (start + 2**k for k in range(_DOUBLINGS))
    if (end := next((t for t in ends if slope[first] + _value(rising, t) < 0), None)) is None:
        raise Undecided("a term is not yet falling")
    stretches = [bounded(start, end)]
    for _ in range(_SPLITS):
        _, low, high = stretches.pop()
        stretches += [bounded(*pair) for pair in pairwise((low, (low + high) / 2, high))]
        stretches.sort(key=lambda each: each[0])
    return reduce(arb.max, (each[0] for each in stretches))


@lru_cache(maxsize=256)
def _by_constant_factor(expr: Expr) -> list[tuple[Exponent, Expr]]:
    """The formula as Σ c·f, with the irrational factor c taken out of each term."""
    expr = expr.replace(
        lambda each: each.is_Pow and each.exp.is_Integer and 1 < each.exp <= _HIGHEST_POWER,
        lambda each: sympy.expand_multinomial(each, deep=False),
    )
    parts = (term.as_independent(X, as_Add=False) for term in sympy.Add.make_args(sympy.expand_mul(expr)))
    return [(exponent_of(number), rest) for number, rest in parts]


class Tails:
    """Arithmetic on tails that holds wherever log ξ ≥ `start` > 0, and keeps `count` terms of each result."""

    def __init__(self, start: arb, count: int) -> None:
        self.start, self.count, self._values = start, count, cache(self._values_of)
        #: Operations on terms so far, and the work of each, which is more once an exponent is irrational.
        self.operations, self._each = 0, _OPERATION

    @property
    def work(self) -> float:
        """What the arithmetic has taken, in the unit of `precision.py`."""
        return self.operations * self._each

    def at_start(self, tail: Tail) -> arb:
        """The value of the tail where log ξ = `start`."""
        return _value(tail, self.start)

    def _values_of(self, monomial: Monomial) -> arb:
        """A ball around all values of a bounded monomial from the start on."""
        if monomial == ONE:
            return arb(1)
        self.operations += _NEW_MONOMIAL
        if any(isinstance(each, Irrational) for each in chain(monomial[1:], *monomial.growth)):
            self._each = _IRRATIONAL_OPERATION
        if monomial.trend > 0:
            raise Undecided("a term grows without bound")
        return arb(0).union(_log_supremum(monomial, self.start).max(arb(_LOWEST_LOG)).exp())

    def range(self, tail: Tail, unit: Monomial = ONE) -> arb:
        """A ball around all values of tail/unit."""
        self.operations += len(tail)
        return sum((value * self._values(_times(monomial, unit, -1)) for monomial, value in tail.items()), arb(0))

    def side(self, tail: Tail) -> int:
        """The sign of the tail, if it is proven to keep one; otherwise 0."""
        values = self.range(tail, largest(tail)) if tail else arb(0)
        return (values > 0) - (values < 0)

    def trimmed(self, tail: Tail) -> Tail:
        """The same function in `count` terms: the smallest are folded into one."""
        if len(tail) <= self.count:
            return tail
        order = ranked(tail)
        kept, rest = order[: self.count - 1], order[self.count - 1 :]
        return {each: tail[each] for each in kept} | {rest[0]: self.range({each: tail[each] for each in rest}, rest[0])}

    def product(self, one: Tail, other: Tail) -> Tail:
        self.operations += len(one) * len(other)
        return self.trimmed(plus(*(scaled(one, value, monomial) for monomial, value in other.items())))

    def rounded_product(self, one: Tail, other: Tail) -> Tail:
        """The product in balls. It is FLINT's, if the terms of both tails differ only by powers of one root of ξ."""
        if min(len(one), len(other)) < _LONG or not (dense := _as_polynomials(one, other)):
            return self.product(one, other)
        (lead, top), (other_lead, other_top), root = dense
        lead = lead.times(other_lead)
        return self.trimmed(
            {
                _times(lead, _ROOTS[root], k): value
                for k, value in enumerate((top * other_top).coeffs())
                if not value.is_zero()
            }
        )

    def inverse(self, tail: Tail, undo: Undo) -> Tail:
        """The function that a linear map takes to the tail. The inverse map must keep positive functions positive."""
        found, left, tail = [], [], dict(tail)
        for _ in range(self.count - 1):
            if not tail:
                break
            monomial, image = undo(first := largest(tail))
            share = tail[first] / image[first]
            self.operations += len(tail) + len(image)
            if isinstance(share, fmpq) or share.rel_accuracy_bits() > 2:
                found.append({monomial: (share := share.mid() if isinstance(share, arb) else share)})
                for each, value in image.items():
                    tail[each] = tail.get(each, 0) - value * share
                    if tail[each] == 0:
                        del tail[each]
            if first in tail:
                left.append({first: tail.pop(first)})
        for first, value in plus(*left, self.trimmed(tail)).items():
            monomial, image = undo(first)
            if 0 in (values := self.range(image, first)):
                raise Undecided("a divisor may vanish")
            found.append({monomial: value / (image[first] if len(image) == 1 else values)})
        return self.trimmed(plus(*found))

    def quotient(self, top: Tail, bottom: Tail) -> Tail:
        if not self.side(bottom):
            raise Undecided("a divisor may vanish")
        lead = largest(bottom)
        return self.inverse(top, lambda first: (part := first.times(lead, -1), scaled(bottom, 1, part)))

    def _around(self, function: Callable[[Series], Series], tail: Tail, exact_at: int | None) -> Tail:
        """A function of a bounded tail, by Taylor's formula with Lagrange's remainder.

        `exact_at` is the point at which the Taylor coefficients of the function are fractions, if there is one.
        """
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

    def _relative(self, tail: Tail) -> tuple[Monomial, Coefficient, Tail]:
        """A positive tail as a monomial, a number, and a bounded factor."""
        if self.side(tail) != 1:
            raise Undecided("the base of a power or a logarithm may not be positive")
        lead = largest(tail)
        size = tail[lead].mid() if isinstance(tail[lead], arb) else tail[lead]
        return lead, size, scaled(tail, 1 / size, ONE.times(lead, -1))

    def power(self, tail: Tail, exponent: Exponent) -> Tail:
        if isinstance(exponent, Irrational) or exponent.denominator > 1:
            lead, size, rest = self._relative(tail)
            factor = 1 if size == 1 else arb(size) ** arb(coefficient(exponent))
            if len(rest) > 1 or isinstance(rest[ONE], arb):
                exact_at = None if isinstance(exponent, Irrational) else 1
                rest = self._around(lambda x: (x.log() * coefficient(exponent)).exp(), rest, exact_at)
            return scaled(rest, factor, ONE.times(lead, exponent))
        if exponent < 0:
            return self.quotient(constant(fmpq(1)), self.power(tail, -exponent))
        if exponent in (0, 1):
            return tail if exponent else constant(fmpq(1))
        half = self.power(self.product(tail, tail), exponent // 2)
        return self.product(half, tail) if exponent % 2 else half

    def log(self, tail: Tail) -> Tail:
        lead, size, rest = self._relative(tail)
        if lead.logs:
            raise Undecided("a logarithm of a logarithm is not followed")
        large = {Monomial((), a): coefficient(c) for a, c in lead.growth} | {
            Monomial((), 0, 1): coefficient(lead.power)
        }
        return plus(large, constant(arb(size).log()), self._around(lambda x: x.log(), rest, 1))

    def exp(self, parts: list[tuple[Exponent, Tail]]) -> Tail:
        """exp(Σ c·f), for the pairs (c, f). Where f grows with an inexact coefficient, only an upper bound is left."""
        monomial, factor, bounded = ONE, fmpq(1), []
        for number, tail in parts:
            for each, value in tail.items():
                if each.trend <= 0:
                    bounded.append({each: value * coefficient(number)})
                    continue
                if each.growth or (each.logs and each != Monomial((), 0, 1)) or not arb(value).is_finite():
                    raise Undecided("this exponential is not followed")
                rate: Exponent
                if isinstance(value, arb):
                    rate, factor = fraction((value * coefficient(number)).upper().fmpq()), arb(0.5, 0.5)
                else:
                    rate = number * fraction(value)
                monomial = monomial.times(Monomial((), rate) if each.logs else Monomial(((each.power, rate),)))
        return scaled(self._around(lambda x: x.exp(), self.trimmed(plus(*bounded)), 0), factor, monomial)

    def _as_exponent(self, expr: Expr, x: Tail) -> list[tuple[Exponent, Tail]]:
        """A formula as the pairs that `exp` takes, such that the growing terms are exact if they can be."""
        whole = self.of(expr, x)
        if any(isinstance(value, arb) and each.trend > 0 for each, value in whole.items()):
            return [(number, self.of(rest, x)) for number, rest in _by_constant_factor(expr)]
        return [(1, whole)]

    def _bounded_function(self, name: str, argument: Expr, x: Tail) -> Tail:
        """sin, cos or tanh of a formula."""
        tail = self.of(argument, x)
        if all(each.trend <= 0 for each in tail):
            own = name != "tanh"
            return self._around(
                lambda y: tanh(y) if isinstance(y, arb_series) and not own else getattr(y, name)(), tail, 0
            )
        if name != "tanh" or not (side := self.side(tail)):
            return {ONE: arb(0, 1)}
        small, one = self.exp(self._as_exponent(-2 * side * argument, x)), constant(fmpq(1))
        return scaled(self.quotient(plus(one, scaled(small, -1)), plus(one, small)), side)

    def of(self, expr: Expr, x: Tail) -> Tail:
        """The tail of a smooth formula in the state, given the tail x of the state."""
        if expr == X or not expr.has(X):
            return x if expr == X else constant(expr)
        if expr.is_Add or expr.is_Mul:
            parts = [self.of(arg, x) for arg in expr.args]
            return self.trimmed(plus(*parts)) if expr.is_Add else reduce(self.product, parts)
        if expr.is_Pow and not expr.exp.has(X):
            return self.power(self.of(expr.base, x), exponent_of(expr.exp))
        if expr.is_Pow:
            return self.exp(self._as_exponent(sympy.log(expr.base, evaluate=False) * expr.exp, x))
        name, (argument,) = type(expr).__name__, expr.args
        if name == "exp":
            return self.exp(self._as_exponent(argument, x))
        if name not in ("log", "sin", "cos", "tanh"):
            raise Undecided(f"the function {name} is not followed")
        return self.log(self.of(argument, x)) if name == "log" else self._bounded_function(name, argument, x)

    def of_state(self, expr: Expr, origin: Expr, unit: fmpq, finite: bool) -> Tail:
        """The tail of a smooth formula where the state is origin + unit/ξ, next to a finite end, or origin + unit·ξ."""
        if finite and not (origin.is_Rational and _has_only_fractions(expr)):
            expr, origin = _shifted(expr, origin, X), sympy.S.Zero
        return self.of(expr, plus(constant(origin), {Monomial((), -1 if finite else 1): unit}))


_shifted = lru_cache(maxsize=256)(shifted)


def _has_only_fractions(expr: Expr) -> bool:
    """Whether all its constants are fractions, whose terms cancel exactly in a tail."""
    return bool(expr.is_Rational) if expr.is_number else all(map(_has_only_fractions, expr.args))
