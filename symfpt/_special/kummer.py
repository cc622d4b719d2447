"""M(a, b, z), with a and b linear in ε."""

import itertools
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import add, mul
from typing import Any, NamedTuple

from flint import arb, arb_poly, arb_series, ctx, fmpz, fmpz_poly
from sympy import Expr

from .._errors import AccuracyError
from .._precision import divide, lower_by_one, to_arb, to_float, widen, working
from .point import ratio_bound

MAX_TERMS = 200_000
_BLOCK = 12
_GUARD_BITS = 16  # for the rounding of many terms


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


class _Partial(NamedTuple):
    """After n terms. At point i the last term is term·powers[i]/denominator, and the sum totals[i]/denominator."""

    n: int
    term: arb_series
    powers: list[arb]
    totals: list[arb_series]
    denominator: arb_series


def _term_by_term(a: Linear, b: Linear, zs: Sequence[Expr]) -> Iterator[_Partial]:
    """The fastest way for a short series of short balls. Each total is kept divided by zⁿ."""
    (top, a_unit, a_slope), (bottom, b_unit, b_slope) = _factors(a), _factors(b)
    inverses = [1 / to_arb(z) for z in zs]
    term = denominator = arb_series([1])
    totals = [term] * len(zs)
    for n in itertools.count(1):
        divisor = arb_series([(bottom + b_unit * (n - 1)) * n, b_slope * n])
        term, denominator = term * arb_series([top + a_unit * (n - 1), a_slope]), denominator * divisor
        totals = [total * (divisor * inverse) + term for total, inverse in zip(totals, inverses, strict=True)]
        if n % _BLOCK == 0:
            powers = [inverse**-n for inverse in inverses]
            yield _Partial(n, term, powers, list(map(mul, totals, powers)), denominator)


def _in_blocks(a: Linear, b: Linear, zs: Sequence[Expr]) -> Iterator[_Partial]:
    """Runs of terms are summed as polynomials first; for rational parameters, exactly in short integers."""
    (top, a_unit, a_slope), (bottom, b_unit, b_slope) = _factors(a), _factors(b)
    kind = fmpz_poly if a.constant.is_Rational and b.constant.is_Rational else arb_poly
    exact = kind is fmpz_poly and all(z.is_Rational for z in zs)
    halves = [(fmpz(z.p), fmpz(z.q)) if exact else (to_arb(z), arb(1)) for z in zs]
    weights = [[up**j * down ** (_BLOCK - j) for j in range(1, _BLOCK + 1)] for up, down in halves]
    term = denominator = arb_series([1])
    totals, powers = [term] * len(zs), [arb(1)] * len(zs)
    for first in itertools.count(0, _BLOCK):
        run = range(first, first + _BLOCK)
        rising = list(itertools.accumulate((kind([top + a_unit * n, a_slope]) for n in run), mul))
        divisors = (kind([(bottom + b_unit * n) * (n + 1), b_slope * (n + 1)]) for n in reversed(run))
        *rests, whole = itertools.accumulate(divisors, mul, initial=kind([1]))
        parts = [part if exact else arb_poly(part) for part in map(mul, rising, reversed(rests))]
        divisor = arb_series(whole)
        for i, (up, down) in enumerate(halves):
            scale = powers[i] / down**_BLOCK
            totals[i] = totals[i] * divisor + term * (arb_series(reduce(add, map(mul, parts, weights[i]))) * scale)
            powers[i] = scale * up**_BLOCK
        term, denominator = term * arb_series(rising[-1]), denominator * divisor
        yield _Partial(run.stop, term, powers, totals, denominator)


def kummer(a: Linear, b: Linear, points: Sequence[Expr]) -> list[arb_series]:
    """M(a, b, z) at each z ≥ 0; or ε·M, one coefficient short, where b starts on a pole of M.

    The sum of absolute coefficients is a submultiplicative norm, so once every later ratio of terms
    has norm q < 1 or less, the rest of the series is at most ‖term‖·q/(1 − q) in each coefficient.
    """
    with working(ctx.prec + _GUARD_BITS):
        return _summed(a, b, points, tolerance=arb(2) ** (_GUARD_BITS - ctx.prec))


def _summed(a: Linear, b: Linear, points: Sequence[Expr], tolerance: arb) -> list[arb_series]:
    sizes = list(map(to_float, points))
    if max(sizes) - to_float(b.constant) > MAX_TERMS:
        raise _too_long(max(sizes))
    a0, b0, zs = to_arb(a.constant), to_arb(b.constant), [to_arb(z) for z in points]
    shift = int(has_pole(b))
    summation = _term_by_term if ctx.cap <= 32 and ctx.prec <= 400 and min(sizes) > 0 else _in_blocks
    for n, term, powers, totals, denominator in summation(a, b, [z * _factors(b)[1] / _factors(a)[1] for z in points]):
        if n > MAX_TERMS + 4 * ctx.prec:
            break
        leading, one = (abs(term[0]) + abs(term[1])) / tolerance, denominator[shift].abs_upper()
        large = (leading * x > y[0].abs_upper() + y[1].abs_upper() + one for x, y in zip(powers, totals, strict=True))
        if any(large) or not (a0 + n > 0 and b0 + n > abs(b.slope)):
            continue
        ratios = [ratio_bound(a0 + abs(a.slope), b0 - abs(b.slope), z, n) for z in zs]
        if all(ratio < 1 for ratio in ratios):
            inverse = divide(arb_series([1]), lower_by_one(denominator) if shift else denominator)
            norm = _norm(term * inverse)
            return [widen(y * inverse, norm * x * q / (1 - q)) for y, x, q in zip(totals, powers, ratios, strict=True)]
    raise _too_long(max(sizes))
