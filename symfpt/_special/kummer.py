"""M(a, b, z), with a and b linear in ε."""

import itertools
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import add, mul
from typing import Any, NamedTuple

from flint import arb, arb_poly, arb_series, ctx, fmpz, fmpz_poly
from sympy import Expr

from .._errors import AccuracyError
from .._precision import divide, lower_by_one, to_arb, to_float, widen
from .point import ratio_bound

MAX_TERMS = 200_000
_BLOCK = 12


class Linear(NamedTuple):
    """constant + slope·ε. The slope is a multiple of 1/2."""

    constant: Expr
    slope: float

    def series(self) -> arb_series:
        return arb_series([to_arb(self.constant), self.slope])


def _too_long(z: float) -> AccuracyError:
    return AccuracyError(f"the noise is too weak: Kummer's series at z = {z:.3g} needs more than {MAX_TERMS:,} terms")


def _norm(series: arb_series) -> arb:
    return sum(map(arb.abs_upper, series.coeffs()), arb(0))


def has_pole(b: Linear) -> bool:
    return bool(b.constant.is_Integer and b.constant <= 0)


def _factors(x: Linear) -> tuple[Any, Any, Any]:
    """x + n as (constant + unit·n + slope·ε)/unit: in integers where x is rational."""
    if x.constant.is_Rational:
        unit = x.constant.q * (1 if x.slope % 1 == 0 else 2)
        return x.constant.p * unit // x.constant.q, unit, int(2 * x.slope) * unit // 2
    return to_arb(x.constant), 1, x.slope


def _blocks(a: Linear, b: Linear, points: Sequence[Expr]) -> Iterator[tuple[arb_series, arb_series, list[arb_series]]]:
    """For each run of terms: P and Q, whose ratio takes a term to the end of the run but for the power of z;
    and at each z, Q times the sum of the run over the term before it.

    Rational parameters give polynomials with short integer coefficients, which multiply far faster than balls.
    """
    (top, a_unit, a_slope), (bottom, b_unit, b_slope) = _factors(a), _factors(b)
    kind = fmpz_poly if a.constant.is_Rational and b.constant.is_Rational else arb_poly
    ratios = [z * b_unit / a_unit for z in points]
    exact = kind is fmpz_poly and all(z.is_Rational for z in ratios)
    halves = [(fmpz(z.p), fmpz(z.q)) if exact else (to_arb(z), arb(1)) for z in ratios]
    weights = [[up**j * down ** (_BLOCK - j) for j in range(1, _BLOCK + 1)] for up, down in halves]
    reach = [(arb(up) / down) ** _BLOCK for up, down in halves]
    scales = [1 / arb(down) ** _BLOCK for _, down in halves]
    for first in itertools.count(0, _BLOCK):
        run = range(first, first + _BLOCK)
        rising = list(itertools.accumulate((kind([top + a_unit * n, a_slope]) for n in run), mul))
        divisors = (kind([(bottom + b_unit * n) * (n + 1), b_slope * (n + 1)]) for n in reversed(run))
        *rests, whole = itertools.accumulate(divisors, mul, initial=kind([1]))
        parts = list(map(mul, rising, reversed(rests)))
        parts = parts if exact else list(map(arb_poly, parts))
        sums = [
            arb_series(reduce(add, map(mul, parts, row))) * scale for row, scale in zip(weights, scales, strict=True)
        ]
        yield arb_series(rising[-1]), arb_series(whole), sums
        scales = list(map(mul, scales, reach))


def kummer(a: Linear, b: Linear, points: Sequence[Expr]) -> list[arb_series]:
    """M(a, b, z) at each z ≥ 0; or ε·M, one coefficient short, where b starts on a pole of M.

    The sum of absolute coefficients is a submultiplicative norm, so once every later ratio of terms
    has norm q < 1 or less, the rest of the series is at most ‖term‖·q/(1 − q) in each coefficient.
    """
    size = max(map(to_float, points))
    if size - to_float(b.constant) > MAX_TERMS:
        raise _too_long(size)
    a0, b0, zs = to_arb(a.constant), to_arb(b.constant), [to_arb(z) for z in points]
    units, shift, tolerance = arb(_factors(b)[1]) / _factors(a)[1], int(has_pole(b)), arb(2) ** -ctx.prec
    # The term, without its power of z, and the sums are kept over a common denominator.
    term = denominator = arb_series([1])
    totals = [term] * len(zs)
    for n, (p, q, sums) in zip(range(_BLOCK, MAX_TERMS + 4 * ctx.prec, _BLOCK), _blocks(a, b, points), strict=False):
        totals = [total * q + term * part for total, part in zip(totals, sums, strict=True)]
        term, denominator = term * p, denominator * q
        powers, leading = [(z * units) ** n for z in zs], (abs(term[0]) + abs(term[1])) / tolerance
        sizes = (total[0].abs_upper() + total[1].abs_upper() + denominator[shift].abs_upper() for total in totals)
        if not (a0 + n > 0 and b0 + n > abs(b.slope)) or any(
            leading * x > y for x, y in zip(powers, sizes, strict=True)
        ):
            continue
        ratios = [ratio_bound(a0 + abs(a.slope), b0 - abs(b.slope), z, n) for z in zs]
        if all(ratio < 1 for ratio in ratios):
            inverse = divide(arb_series([1]), lower_by_one(denominator) if shift else denominator)
            norm = _norm(term * inverse)
            return [
                widen(total * inverse, norm * x * q / (1 - q))
                for total, x, q in zip(totals, powers, ratios, strict=True)
            ]
    raise _too_long(size)
