"""Kummer's M(a, b, z) as a series of balls in ε, with a and b linear in ε.

See "Kummer's series in ε" in docs/mathematics.md.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import accumulate, pairwise
from operator import mul
from typing import Any, NamedTuple

from flint import arb, arb_poly, arb_series, ctx, fmpz, fmpz_poly
from sympy import Expr

from ..._base.errors import AccuracyError
from ..._base.numbers import to_arb, to_float
from ..._base.precision import divide, lower_by_one, paced, widen, working
from .point import ratio_bound

MAX_TERMS = 200_000
_GUARD_BITS = 16  # for the rounding of many terms


class Linear(NamedTuple):
    """A parameter of a special function, constant + slope·ε."""

    constant: Expr
    slope: float

    def series(self) -> arb_series:
        return arb_series([to_arb(self.constant), self.slope])


def has_pole(b: Linear) -> bool:
    """Whether the lower parameter starts at 0 or a negative integer, where M has a pole."""
    return bool(b.constant.is_Integer and b.constant.p <= 0)


def _tail(a: Linear, b: Linear, point: Expr, n: int) -> arb_series | None:
    """The series from term n on, over term n; None unless every later ratio of terms has a norm below 1."""
    a0, b0, z = map(to_arb, (a.constant, b.constant, point))
    for radius in (((a0.min(b0) + n) / 8).lower().max(arb(1)), arb(1)):
        A, B = a0 + abs(a.slope) * radius, b0 - abs(b.slope) * radius
        if a0 + n > 0 and B + n > 0 and (q := ratio_bound(A, B, z, n)) < 1:
            return widen(arb_series([1]), q / (1 - q), 1 / radius)
    return None


def _cut(a: Linear, b: Linear, point: Expr) -> tuple[int, arb_series]:
    """A term that floats find negligible against the largest, and the proven `_tail` from there on."""
    a0, b0, z = to_float(a.constant), to_float(b.constant), to_float(point)
    bits = ctx.prec - min(ctx.prec // 12, 16)  # What follows the sum loses as many.
    nats, log_z, slope = bits * math.log(2), math.log(max(z, 1e-300)), abs(a.slope) + 1e-3
    height, peak, earliest = 0.0, 0.0, max(-a0, -b0)
    for n in range(MAX_TERMS + 4 * ctx.prec if max(z - b0, earliest) < MAX_TERMS else 0):
        if height < peak - nats and n > earliest and (tail := _tail(a, b, point, n)) is not None:
            return n, tail
        height += log_z + math.log((abs(a0 + n) + slope) / ((abs(b0 + n) + 1e-3) * (n + 1)))
        if height > peak:
            peak = height
    raise AccuracyError(f"the noise is too weak: Kummer's series at z = {z:.3g} needs more than {MAX_TERMS:,} terms")


def _coefficients(a: Linear, b: Linear, points: Sequence[Expr]) -> tuple[Callable[..., Any], Any, Any, list[Any]]:
    """A type of polynomial, and a, b and each z over common units: short integers where that is possible.

    The ratio of term n + 1 to term n is z·(a[0] + a[1]·n + a[2]·ε)/((b[0] + b[1]·n + b[2]·ε)(n + 1)).
    """
    if all(x.is_Rational for x in (a.constant, b.constant, *points)) and not (2 * a.slope % 1 or 2 * b.slope % 1):
        a_unit, b_unit = (x.constant.q * (2 if x.slope % 1 else 1) for x in (a, b))
        common = math.lcm(*(z.q for z in points))
        if (a_unit * b_unit * common).bit_length() < ctx.prec // 3:
            top, bottom = (
                (x.constant.p * unit // x.constant.q, unit, int(2 * x.slope) * unit // 2)
                for x, unit in ((a, a_unit), (b, b_unit * a_unit * common))
            )
            return fmpz_poly, top, bottom, [fmpz(z.p * (common // z.q) * b_unit) for z in points]
    return arb_poly, (to_arb(a.constant), 1, a.slope), (to_arb(b.constant), 1, arb(b.slope)), list(map(to_arb, points))


def _horner(a: Linear, b: Linear, points: Sequence[Expr], cuts: list[tuple[int, arb_series]]) -> list[arb_series]:
    """Horner's rule from each point's cut down, over one denominator. A run of terms is first one polynomial step."""
    kind, (top, a_unit, a_slope), (bottom, b_unit, b_slope), zs = _coefficients(a, b, points)
    denominator = arb_series([1])
    totals: dict[int, arb_series] = {}
    # Long runs pay where their coefficients are short against the series that they multiply.
    block = 2 if kind is arb_poly else min(max(ctx.cap * ctx.prec // 450, 6), 16)
    marks = sorted({0, *(count for count, _ in cuts)}, reverse=True)
    runs = [
        range(end - 1, max(end - block, low) - 1, -1)
        for high, low in pairwise(marks)
        for end in range(high, low, -block)
    ]
    for run in paced(runs):
        totals |= {i: denominator * tail for i, (count, tail) in enumerate(cuts) if count == run[0] + 1}
        factors = [kind([top + a_unit * n, a_slope]) for n in run]
        divisors = list(accumulate([kind([(bottom + b_unit * n) * (n + 1), b_slope * (n + 1)]) for n in run], mul))
        rising = reduce(mul, factors)
        for i, total in totals.items():
            z, part = zs[i], divisors[0]
            for factor, divisor in zip(factors[1:], divisors[1:], strict=True):
                part = divisor + part * (factor * z)
            totals[i] = denominator * arb_series(part) + total * arb_series(rising * z ** len(run))
        denominator *= arb_series(divisors[-1])
    return [divide(totals[i], lower_by_one(denominator) if has_pole(b) else denominator) for i in range(len(zs))]


def kummer(a: Linear, b: Linear, points: Sequence[Expr]) -> list[arb_series]:
    """M(a, b, z) at each z ≥ 0; or ε·M, one coefficient short, where b starts on a pole of M.

    Σ|fₖ|Rᵏ is a submultiplicative norm. So if every ratio of terms from some term on has norm q < 1 or less, the
    series from there is that term times 1 + r, with |rₖ| ≤ R⁻ᵏ·q/(1 − q).
    """
    cuts = [_cut(a, b, z) for z in points]
    with working(ctx.prec + _GUARD_BITS):
        return _horner(a, b, points, cuts)


def kummer_slope(a: Linear, b: Linear, point: Expr) -> arb_series:
    """∂M/∂z (DLMF 13.3.15), for b > 0."""
    (shifted,) = kummer(a._replace(constant=a.constant + 1), b._replace(constant=b.constant + 1), [point])
    return divide(a.series() * shifted, b.series())
