"""M(a, b, z), with a and b linear in ε."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb, arb_series, ctx
from sympy import Expr

from .._errors import AccuracyError
from .._precision import divide, lower_by_one, to_arb, to_float, widen
from .point import ratio_bound

MAX_TERMS = 200_000


class Linear(NamedTuple):
    """constant + slope·ε. The slope is a float that is exact in binary."""

    constant: Expr
    slope: float

    def series(self) -> arb_series:
        return arb_series([to_arb(self.constant), self.slope])


def _too_long(z: float) -> AccuracyError:
    return AccuracyError(f"the noise is too weak: Kummer's series at z = {z:.3g} needs more than {MAX_TERMS:,} terms")


def _norm(series: arb_series) -> arb:
    return sum(map(arb.abs_upper, series.coeffs()), arb(0))


def _has_pole(b: Linear) -> bool:
    return bool(b.constant.is_Integer and b.constant <= 0)


def kummer(a: Linear, b: Linear, points: Sequence[Expr]) -> list[arb_series]:
    """M(a, b, z) at each z ≥ 0; or ε·M, where b starts on a pole of M.

    The sum of absolute coefficients is a submultiplicative norm, so once every later ratio of terms
    has norm q < 1 or less, the rest of the series is at most ‖term‖·q/(1 − q) in each coefficient.
    """
    a0, b0, zs = to_arb(a.constant), to_arb(b.constant), [to_arb(z) for z in points]
    largest = max(map(to_float, points))
    if largest - to_float(b.constant) > MAX_TERMS:
        raise _too_long(largest)
    pole = -int(b.constant) if _has_pole(b) else -1
    term, tolerance = arb_series([1]), arb(2) ** -ctx.prec
    powers = dict.fromkeys(range(len(zs)), arb(1))
    sums = [term] * len(zs)
    check = 4
    for n in range(1, MAX_TERMS + 4 * ctx.prec):
        term *= arb_series([a0 + (n - 1), a.slope])
        if n - 1 == pole:
            term /= b.slope * n
            sums = [total * arb_series([0, 1]) for total in sums]
        else:
            term = divide(term, arb_series([(b0 + (n - 1)) * n, b.slope * n]))
        for i in powers:
            powers[i] *= zs[i]
            sums[i] += term * powers[i]
        if n < check:
            continue
        check += 8 + n // 16
        size = _norm(term)
        if not size.is_finite():
            return [term] * len(zs)
        if not (a0 + n > 0 and b0 + n > abs(b.slope)):
            continue
        for i in list(powers):
            q = ratio_bound(a0 + abs(a.slope), b0 - abs(b.slope), zs[i], n)
            rest = size * powers[i] * q / (1 - q)
            if q < 1 and rest < tolerance * (1 + sums[i][0].abs_upper() + sums[i][1].abs_upper()):
                sums[i] = widen(sums[i], rest)
                del powers[i]
        if not powers:
            return sums
    raise _too_long(largest)


def regularized(a: Linear, b: Linear, points: Sequence[Expr]) -> list[arb_series]:
    """M(a, b, z)/Γ(b), which has no poles. It is one coefficient short where b starts on one."""
    factor = b.series().rgamma()
    if _has_pole(b):
        factor = lower_by_one(factor)
    return [factor * value for value in kummer(a, b, points)]
