"""Kummer's M(a, b, z) as a series of balls in a small variable ε, with a and b linear in ε.

The ratio of term n + 1 to term n of M is (a + n)·z/((b + n)(n + 1)). Floats choose the cut, which is the term at
which the sum stops. The tail from there on has a proven bound, and the terms before it are summed by Horner's
rule. FLINT's context gives the precision in bits (`ctx.prec`) and the length of a series (`ctx.cap`).

A *ball* is an interval that is proven to hold a value; each coefficient of the result is one. Derivatives in ε give the
moments of a passage time, and z is large where the noise of the diffusion is weak.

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

MAX_TERMS = 200_000  # of the sum, at a low precision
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
    """The series from term n on, over term n; None unless every later ratio of terms has a norm below 1.

    The norm is Σ|fₖ|·radiusᵏ. A large radius bounds the high coefficients better, so it is tried first.
    """
    a0, b0, z = map(to_arb, (a.constant, b.constant, point))
    large_radius = ((a0.min(b0) + n) / 8).lower().max(arb(1))
    for radius in (large_radius, arb(1)):
        largest_a = a0 + abs(a.slope) * radius
        least_b = b0 - abs(b.slope) * radius
        if not (a0 + n > 0 and least_b + n > 0):
            continue
        # It bounds (a + i)·z/((b + i)(i + 1)) for all i ≥ n. `widen` then gives coefficient k the error
        # q/(1 − q)/radiusᵏ.
        q = ratio_bound(largest_a, least_b, z, n)
        if q < 1:
            return widen(arb_series([1]), q / (1 - q), 1 / radius)
    return None


def _cut(a: Linear, b: Linear, point: Expr) -> tuple[int, arb_series]:
    """The index of a term that floats find negligible against the largest, and the proven `_tail` from there on."""
    a0, b0, z = map(to_float, (a.constant, b.constant, point))
    bits = ctx.prec - min(ctx.prec // 12, 16)  # What follows the sum loses as many.
    nats = bits * math.log(2)
    log_z = math.log(max(z, 1e-300))
    slope = abs(a.slope) + 1e-3
    earliest = max(-a0, -b0)  # Beyond this index, a + n and b + n are positive.
    log_term = log_largest = 0.0
    if max(z - b0, earliest) < MAX_TERMS:
        for n in range(MAX_TERMS + 4 * ctx.prec):
            is_negligible = log_term < log_largest - nats and n > earliest
            if is_negligible and (tail := _tail(a, b, point, n)) is not None:
                return n, tail
            log_term += log_z + math.log((abs(a0 + n) + slope) / ((abs(b0 + n) + 1e-3) * (n + 1)))
            if log_term > log_largest:
                log_largest = log_term
    raise AccuracyError(f"the noise is too weak: Kummer's series at z = {z:.3g} needs more than {MAX_TERMS:,} terms")


def _coefficients(a: Linear, b: Linear, points: Sequence[Expr]) -> tuple[Callable[..., Any], Any, Any, list[Any]]:
    """The ratio of terms, in short integers where that is possible, and otherwise in balls.

    It returns a type of polynomial, two triples `top` and `bottom`, and a factor w for each point. The ratio of term
    n + 1 to term n is w·(top[0] + top[1]·n + top[2]·ε)/((bottom[0] + bottom[1]·n + bottom[2]·ε)(n + 1)).
    """

    def times(x: Linear, unit: int) -> tuple[int, int, int]:
        return x.constant.p * unit // x.constant.q, unit, int(2 * x.slope) * unit // 2

    are_rational = all(x.is_Rational for x in (a.constant, b.constant, *points))
    slopes_are_halves = not (2 * a.slope % 1 or 2 * b.slope % 1)
    if are_rational and slopes_are_halves:
        a_unit, b_unit = (x.constant.q * (2 if x.slope % 1 else 1) for x in (a, b))
        z_unit = math.lcm(*(z.q for z in points))
        common = a_unit * b_unit * z_unit
        if common.bit_length() < ctx.prec // 3:
            factors = [fmpz(z.p * (z_unit // z.q) * b_unit) for z in points]
            return fmpz_poly, times(a, a_unit), times(b, common), factors
    top = to_arb(a.constant), 1, a.slope
    bottom = to_arb(b.constant), 1, arb(b.slope)
    return arb_poly, top, bottom, list(map(to_arb, points))


def _horner(a: Linear, b: Linear, points: Sequence[Expr], cuts: list[tuple[int, arb_series]]) -> list[arb_series]:
    """M at each point, by Horner's rule from that point's cut down, over one denominator for all points.

    A run of consecutive terms is first combined into one step in polynomials, which are cheaper than series of
    balls.
    """
    polynomial, (top, a_unit, a_slope), (bottom, b_unit, b_slope), zs = _coefficients(a, b, points)
    denominator = arb_series([1])
    totals: dict[int, arb_series] = {}  # the numerator of each point whose cut has been passed
    # Long runs pay where their coefficients are short against the series that they multiply.
    block = 2 if polynomial is arb_poly else min(max(ctx.cap * ctx.prec // 450, 6), 16)
    stops = sorted({0, *(count for count, _ in cuts)}, reverse=True)
    runs = [
        range(end - 1, max(end - block, low) - 1, -1)
        for high, low in pairwise(stops)
        for end in range(high, low, -block)
    ]
    for run in paced(runs):  # `paced` refuses a loop that would be too much work.
        totals |= {i: denominator * tail for i, (count, tail) in enumerate(cuts) if count == run[0] + 1}
        factors = [polynomial([top + a_unit * n, a_slope]) for n in run]
        divisors = list(
            accumulate([polynomial([(bottom + b_unit * n) * (n + 1), b_slope * (n + 1)]) for n in run], mul)
        )
        rising = reduce(mul, factors)
        for i, total in totals.items():
            z = zs[i]
            part = divisors[0]
            for factor, divisor in zip(factors[1:], divisors[1:], strict=True):
                part = divisor + part * (factor * z)
            totals[i] = denominator * arb_series(part) + total * arb_series(rising * z ** len(run))
        denominator *= arb_series(divisors[-1])
    if has_pole(b):
        denominator = lower_by_one(denominator)  # divided by ε
    return [divide(totals[i], denominator) for i in range(len(zs))]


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
