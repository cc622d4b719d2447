"""Functions of ξ for all ξ beyond some point, as short sums of monomials with proven coefficients.

Such a sum is a `Tail`, and its monomials are exp(Σ c·ξᵃ)·ξᵖ·(log ξ)^q. A coefficient is a fraction, or a *ball*: an
interval that holds a value for each ξ. So a tail is not an approximation. Its last term takes in all that was left out:
for ξ ≥ 4, the function 1 + 1/ξ + 1/ξ² is the tail 1 + [1, 1.25]/ξ.

`Tails` is the arithmetic: products, quotients and elementary functions, and from those the tail of a formula in the
state x next to an end of its domain, where x − x₀ is a multiple of ξ or of 1/ξ. That proves the sign of a drift all the
way to the end, and bounds integrals up to it. What cannot be proven raises `Undecided`. See "Beyond a cut" in
docs/mathematics.md.

A `Tail` is a dict from monomials to coefficients. A `Monomial` has the pairs (a, c) as its `growth`, p as its `power`
and q as its `logs`; its `trend` is 1, 0 or −1 as it grows, is constant (`ONE`) or tends to 0. `m.times(n, k)` is m·nᵏ,
and so is `cached_times(m, n, k)`. `largest` and `ranked` go by size as ξ → ∞, the largest first. An `Exponent` is an
exact real number, which `coefficient` turns into a fraction or a ball.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, lru_cache, reduce
from itertools import chain, pairwise
from typing import TypeAlias

import sympy
from flint import arb, arb_poly, arb_series, fmpq, fmpq_series
from sympy import Expr

from .._base.precision import terms, working
from .building import shifted
from .compiling import tanh
from .monomials import (
    ONE,
    Coefficient,
    Exponent,
    Irrational,
    Monomial,
    Tail,
    Undecided,
    cached_times,
    coefficient,
    constant,
    exponent_of,
    fraction,
    largest,
    plus,
    ranked,
    scaled,
)
from .variables import X

_LOG_XI = Monomial(logs=1)

Series: TypeAlias = fmpq_series | arb_series
#: What `Tails.inverse` needs of a linear map L. For a monomial, it gives a monomial m and the tail L(m), whose largest
#: term is a multiple of the one given.
Preimage = Callable[[Monomial], tuple[Monomial, Tail]]


#: From so many terms on, FLINT's product of polynomials is the quicker. It may also have so many places for each term.
_LONG = 5
#: 1/ξ, and those of its roots in which long tails are multiplied as polynomials.
_ROOTS = {1: Monomial((), -1)} | {k: Monomial((), Fraction(-1, k)) for k in (2, 3, 4)}


def _as_polynomials(one: Tail, other: Tail) -> tuple[tuple[Monomial, arb_poly], tuple[Monomial, arb_poly], int] | None:
    """Each tail as its largest monomial times a polynomial in ξ^(−1/root), and that root.

    None if the tails are not of that form, or if the polynomials would be mostly zeros.
    """
    leads = largest(one), largest(other)
    rows = []  # For each tail, its coefficients by the power of ξ by which a term falls short of the largest.
    for lead, tail in zip(leads, (one, other), strict=True):
        row: dict[int | Fraction, Coefficient] = {}
        for each, value in tail.items():
            growth, power, logs = cached_times(lead, each, -1)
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
    growth_terms = [coefficient(c) * (coefficient(a) * t).exp() for a, c in monomial.growth]
    power_term = coefficient(monomial.power) * t
    log_term = coefficient(monomial.logs) * t.log() if monomial.logs else arb(0)
    return [*growth_terms, power_term, log_term]


def _value(tail: Tail, t: arb) -> arb:
    """The value of a tail at log ξ = t."""
    return sum((value * sum(_log_terms(monomial, t), arb(0)).exp() for monomial, value in tail.items()), arb(0))


#: How often the stretch of log ξ is doubled on which the peak of a monomial is looked for.
_DOUBLINGS = 50
#: How often that stretch is split, which brings the bound on the peak within a small factor.
_SPLITS = 16


def _log_supremum(monomial: Monomial, start: arb) -> arb:
    """An upper bound on the logarithm of a monomial that tends to 0, for log ξ ≥ start.

    It falls for good once the first term of its slope outweighs the positive ones. The stretch up to there is split
    where the bound is highest.
    """
    slope = monomial.log_slope()  # the derivative of its logarithm in ξ, as a tail
    first, *others = ranked(slope)
    # The terms of the slope that may be positive, relative to the first, which is negative. Each of them falls.
    rising = {each.times(first, -1): abs(slope[each]) for each in others if not slope[each] < 0}

    def falls_from(t: arb) -> bool:
        return bool(slope[first] + _value(rising, t) < 0)

    def with_bound(low: arb, high: arb) -> tuple[arb, arb, arb]:
        """A bound on a stretch, followed by its ends. Each term is monotone, so it is greatest at one of them."""
        pairs = zip(_log_terms(monomial, low), _log_terms(monomial, high), strict=True)
        return sum((one.max(other) for one, other in pairs), arb(0)).upper(), low, high

    if not rising or falls_from(start):
        return sum(_log_terms(monomial, start), arb(0))
    end = next(filter(falls_from, (start + 2**k for k in range(_DOUBLINGS))), None)
    if end is None:
        raise Undecided("a term is not yet falling")
    stretches = [with_bound(start, end)]
    for _ in range(_SPLITS):
        _, low, high = stretches.pop()  # the one with the highest bound
        stretches += [with_bound(*pair) for pair in pairwise((low, (low + high) / 2, high))]
        stretches.sort(key=lambda each: each[0])
    return reduce(arb.max, (bound for bound, _, _ in stretches))


#: The highest power of a sum that is multiplied out.
_HIGHEST_POWER = 8


@lru_cache(maxsize=256)
def _by_constant_factor(expr: Expr) -> list[tuple[Exponent, Expr]]:
    """The formula as Σ c·f, with the irrational factor c taken out of each term."""
    expr = expr.replace(
        lambda each: each.is_Pow and each.exp.is_Integer and 1 < each.exp <= _HIGHEST_POWER,
        lambda each: sympy.expand_multinomial(each, deep=False),
    )
    parts = (term.as_independent(X, as_Add=False) for term in sympy.Add.make_args(sympy.expand_mul(expr)))
    return [(exponent_of(number), rest) for number, rest in parts]


#: The work of one operation on a term, from timings; and of one with an irrational exponent.
_OPERATION = 4
_IRRATIONAL_OPERATION = 25
#: The operations on terms that it takes to bound a new monomial.
_NEW_MONOMIAL = 10
#: FLINT gives no digits of the exponential of a lower number, so a bound is raised to this.
_LOWEST_LOG = -(2**50)


class Tails:
    """Arithmetic on tails that holds wherever log ξ ≥ `start` > 0, and keeps `count` terms of each result."""

    def __init__(self, start: arb, count: int) -> None:
        self.start = start
        self.count = count
        self._monomial_range = cache(self._range_of)
        #: Operations on terms so far, and the work of each, which is more once an exponent is irrational.
        self.operations = 0
        self._work_per_operation = _OPERATION

    @property
    def work(self) -> float:
        """The work of the arithmetic so far, in units of one operation on short balls: about a microsecond."""
        return self.operations * self._work_per_operation

    def at_start(self, tail: Tail) -> arb:
        """The value of the tail where log ξ = `start`."""
        return _value(tail, self.start)

    def _range_of(self, monomial: Monomial) -> arb:
        """A ball around all values of a bounded monomial from the start on."""
        if monomial == ONE:
            return arb(1)
        self.operations += _NEW_MONOMIAL
        if any(isinstance(each, Irrational) for each in chain(monomial[1:], *monomial.growth)):
            self._work_per_operation = _IRRATIONAL_OPERATION
        if monomial.trend > 0:
            raise Undecided("a term grows without bound")
        return arb(0).union(_log_supremum(monomial, self.start).max(arb(_LOWEST_LOG)).exp())

    def range(self, tail: Tail, unit: Monomial = ONE) -> arb:
        """A ball around all values of tail/unit."""
        self.operations += len(tail)
        return sum(
            (value * self._monomial_range(cached_times(monomial, unit, -1)) for monomial, value in tail.items()), arb(0)
        )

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
        folded = self.range({each: tail[each] for each in rest}, unit=rest[0])
        return {each: tail[each] for each in kept} | {rest[0]: folded}

    def product(self, one: Tail, other: Tail) -> Tail:
        """The product, in which coefficients that are fractions stay exact."""
        self.operations += len(one) * len(other)
        return self.trimmed(plus(*(scaled(one, value, monomial) for monomial, value in other.items())))

    def rounded_product(self, one: Tail, other: Tail) -> Tail:
        """The product in balls. It is FLINT's, if the terms of both tails differ only by powers of one root of ξ."""
        dense = _as_polynomials(one, other) if min(len(one), len(other)) >= _LONG else None
        if dense is None:
            return self.product(one, other)
        (lead, polynomial), (other_lead, other_polynomial), root = dense
        lead = lead.times(other_lead)
        values = enumerate((polynomial * other_polynomial).coeffs())
        return self.trimmed({cached_times(lead, _ROOTS[root], k): value for k, value in values if not value.is_zero()})

    def inverse(self, tail: Tail, preimage: Preimage) -> Tail:
        """The function f with L(f) = tail, for a linear map L whose inverse keeps positive functions positive.

        As in long division, the largest terms are removed one by one. Each term that is left is then enclosed, by a
        monomial m times the range of its ratio to L(m).
        """
        found = []  # the terms of f
        set_aside = []  # largest terms that could not be removed whole, since their coefficients are balls
        remainder = dict(tail)
        for _ in range(self.count - 1):
            if not remainder:
                break
            first = largest(remainder)
            monomial, image = preimage(first)
            multiple = remainder[first] / image[first]
            self.operations += len(remainder) + len(image)
            if isinstance(multiple, fmpq) or multiple.rel_accuracy_bits() > 2:
                if isinstance(multiple, arb):
                    multiple = multiple.mid()  # L is linear over constants only, and a ball may vary with ξ.
                found.append({monomial: multiple})
                for each, value in image.items():
                    remainder[each] = remainder.get(each, 0) - value * multiple
                    if remainder[each] == 0:
                        del remainder[each]
            if first in remainder:
                set_aside.append({first: remainder.pop(first)})
        for first, value in plus(*set_aside, self.trimmed(remainder)).items():
            monomial, image = preimage(first)
            image_range = self.range(image, unit=first)
            if 0 in image_range:
                raise Undecided("a divisor may vanish")
            found.append({monomial: value / (image[first] if len(image) == 1 else image_range)})
        return self.trimmed(plus(*found))

    def quotient(self, top: Tail, bottom: Tail) -> Tail:
        """top/bottom, for a divisor that is proven to keep one sign."""
        if not self.side(bottom):
            raise Undecided("a divisor may vanish")
        lead = largest(bottom)

        def preimage(first: Monomial) -> tuple[Monomial, Tail]:
            monomial = first.times(lead, -1)
            return monomial, scaled(bottom, 1, monomial)

        return self.inverse(top, preimage)

    def _by_taylor(self, function: Callable[[Series], Series], tail: Tail, exact_at: int | None) -> Tail:
        """A function of a bounded tail, by Taylor's formula with Lagrange's remainder.

        `exact_at` is the point at which the Taylor coefficients of the function are fractions, if there is one.
        """
        centre = tail.get(ONE, fmpq(0))
        small = {each: value for each, value in tail.items() if each != ONE}
        degree = self.count - 1 if small else 0
        with working(length=degree + 1):  # FLINT keeps so many terms of a series.
            try:  # The last coefficient is taken over all values between the centre and the tail.
                last = terms(function(arb_series([centre + self.range(small), 1])), degree + 1)[degree]
            except (ValueError, ZeroDivisionError):
                last = arb.nan()
            if not last.is_finite():
                raise Undecided("a function may be singular")
            is_exact = isinstance(centre, fmpq) and centre == exact_at
            variable = fmpq_series([centre, 1]) if is_exact else arb_series([centre, 1])
            series = function(variable)
        result = constant(last if small else series[0])
        for j in reversed(range(degree)):  # Horner's rule
            result = self.trimmed(plus(self.product(result, small), constant(series[j])))
        return result

    def _factored(self, tail: Tail) -> tuple[Monomial, Coefficient, Tail]:
        """A positive tail as the product of three: its largest monomial, an exact number, and a tail near 1."""
        if self.side(tail) != 1:
            raise Undecided("the base of a power or a logarithm may not be positive")
        lead = largest(tail)
        size = tail[lead].mid() if isinstance(tail[lead], arb) else tail[lead]
        return lead, size, scaled(tail, 1 / size, ONE.times(lead, -1))

    def power(self, tail: Tail, exponent: Exponent) -> Tail:
        """tail^exponent. Unless the exponent is an integer, the tail must be positive."""
        if isinstance(exponent, Irrational) or exponent.denominator > 1:
            lead, size, rest = self._factored(tail)
            factor = 1 if size == 1 else arb(size) ** arb(coefficient(exponent))
            if len(rest) > 1 or isinstance(rest[ONE], arb):
                exact_at = None if isinstance(exponent, Irrational) else 1
                rest = self._by_taylor(lambda x: (x.log() * coefficient(exponent)).exp(), rest, exact_at)
            return scaled(rest, factor, ONE.times(lead, exponent))
        if exponent < 0:
            return self.quotient(constant(fmpq(1)), self.power(tail, -exponent))
        if exponent in (0, 1):
            return tail if exponent else constant(fmpq(1))
        half = self.power(self.product(tail, tail), exponent // 2)
        return self.product(half, tail) if exponent % 2 else half

    def log(self, tail: Tail) -> Tail:
        """The logarithm of a positive tail."""
        lead, size, rest = self._factored(tail)
        if lead.logs:
            raise Undecided("a logarithm of a logarithm is not followed")
        # The logarithm of the largest monomial is Σ c·ξᵃ + power·log ξ.
        of_lead = {Monomial(power=a): coefficient(c) for a, c in lead.growth}
        of_lead[_LOG_XI] = coefficient(lead.power)
        return plus(of_lead, constant(arb(size).log()), self._by_taylor(lambda x: x.log(), rest, exact_at=1))

    def exp(self, parts: list[tuple[Exponent, Tail]]) -> Tail:
        """exp(Σ c·f), for the pairs (c, f). Where f grows with an inexact coefficient, only an upper bound is left."""
        monomial = ONE  # the exponential of the terms that grow
        factor = fmpq(1)
        bounded = []
        for number, tail in parts:
            for each, value in tail.items():
                if each.trend <= 0:
                    bounded.append({each: value * coefficient(number)})
                    continue
                # Only a power of ξ, or log ξ itself, has a monomial as its exponential.
                is_power_or_log = not each.growth and (not each.logs or each == _LOG_XI)
                if not is_power_or_log or not arb(value).is_finite():
                    raise Undecided("this exponential is not followed")
                rate: Exponent
                if isinstance(value, arb):
                    # With the greatest rate, the true function is this one times a factor in [0, 1].
                    rate = fraction((value * coefficient(number)).upper().fmpq())
                    factor = arb(0.5, 0.5)
                else:
                    rate = number * fraction(value)
                exponential = Monomial(power=rate) if each.logs else Monomial(growth=((each.power, rate),))
                monomial = monomial.times(exponential)
        of_bounded = self._by_taylor(lambda x: x.exp(), self.trimmed(plus(*bounded)), exact_at=0)
        return scaled(of_bounded, factor, monomial)

    def _as_exponent(self, expr: Expr, x: Tail) -> list[tuple[Exponent, Tail]]:
        """A formula as the pairs that `exp` takes, such that the growing terms are exact if they can be."""
        whole = self.of(expr, x)
        if any(isinstance(value, arb) and each.trend > 0 for each, value in whole.items()):
            return [(number, self.of(rest, x)) for number, rest in _by_constant_factor(expr)]
        return [(1, whole)]

    def _bounded_function(self, name: str, argument: Expr, x: Tail) -> Tail:
        """sin, cos or tanh of a formula in the state, given the tail x of the state."""

        def function(series: Series) -> Series:
            if name == "tanh" and isinstance(series, arb_series):  # FLINT has no tanh of a series of balls.
                return tanh(series)
            return getattr(series, name)()

        tail = self.of(argument, x)
        if all(each.trend <= 0 for each in tail):
            return self._by_taylor(function, tail, exact_at=0)
        side = self.side(tail) if name == "tanh" else 0
        if not side:
            return {ONE: arb(0, 1)}  # All that is known is that it lies in [−1, 1].
        # tanh y = ±(1 − small)/(1 + small), with small = exp(−2|y|).
        small = self.exp(self._as_exponent(-2 * side * argument, x))
        one = constant(fmpq(1))
        return scaled(self.quotient(plus(one, scaled(small, -1)), plus(one, small)), side)

    def of(self, expr: Expr, x: Tail) -> Tail:
        """The tail of a smooth formula in the state, given the tail x of the state."""
        if expr == X:
            return x
        if not expr.has(X):
            return constant(expr)
        if expr.is_Add or expr.is_Mul:
            parts = [self.of(arg, x) for arg in expr.args]
            return self.trimmed(plus(*parts)) if expr.is_Add else reduce(self.product, parts)
        if expr.is_Pow and not expr.exp.has(X):
            return self.power(self.of(expr.base, x), exponent_of(expr.exp))
        if expr.is_Pow:
            return self.exp(self._as_exponent(sympy.log(expr.base, evaluate=False) * expr.exp, x))
        name = type(expr).__name__
        (argument,) = expr.args
        if name == "exp":
            return self.exp(self._as_exponent(argument, x))
        if name == "log":
            return self.log(self.of(argument, x))
        if name in ("sin", "cos", "tanh"):
            return self._bounded_function(name, argument, x)
        raise Undecided(f"the function {name} is not followed")

    def of_state(self, expr: Expr, origin: Expr, unit: fmpq, finite: bool) -> Tail:
        """The tail of a smooth formula where the state is origin + unit/ξ, next to a finite end, or origin + unit·ξ."""
        if finite and not (origin.is_Rational and _has_only_fractions(expr)):
            # Irrational terms would cancel only to within a ball, so they are cancelled in symbols first.
            expr = _shifted(expr, origin, X)  # the formula at origin + X
            origin = sympy.S.Zero
        state = plus(constant(origin), {Monomial(power=-1 if finite else 1): unit})
        return self.of(expr, state)


_shifted = lru_cache(maxsize=256)(shifted)


def _has_only_fractions(expr: Expr) -> bool:
    """Whether all its constants are fractions, whose terms cancel exactly in a tail."""
    return bool(expr.is_Rational) if expr.is_number else all(map(_has_only_fractions, expr.args))
