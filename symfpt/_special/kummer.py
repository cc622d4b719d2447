"""M(a, b, z), with a and b linear in ε."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb, arb_series, ctx
from sympy import Expr

from .._errors import AccuracyError
from .._precision import indeterminate, lower_by_one, to_arb, to_float, widen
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


def _quotient(value: Expr) -> tuple[arb, arb]:
    """A numerator and a denominator. Short integers multiply a long ball far faster than their quotient does."""
    return (arb(value.p), arb(value.q)) if value.is_Rational else (to_arb(value), arb(1))


def kummer(a: Linear, b: Linear, points: Sequence[Expr]) -> list[arb_series]:
    """M(a, b, z) at each z ≥ 0; or ε·M, where b starts on a pole of M.

    The sum of absolute coefficients is a submultiplicative norm, so once every later ratio of terms
    has norm q < 1 or less, the rest of the series is at most ‖term‖·q/(1 − q) in each coefficient.
    """
    return [_kummer(a, b, z) for z in points]


def _kummer(a: Linear, b: Linear, point: Expr) -> arb_series:
    size = to_float(point)
    if size - to_float(b.constant) > MAX_TERMS:
        raise _too_long(size)
    a0, b0, z = to_arb(a.constant), to_arb(b.constant), to_arb(point)
    (a_top, a_unit), (b_top, b_unit), (z_top, z_unit) = map(_quotient, (a.constant, b.constant, point))
    up, down = z_top * b_unit, z_unit * a_unit
    top, top_step, top_slope = a_top * up, a_unit * up, a_unit * up * a.slope
    bottom, bottom_step, bottom_slope = b_top * down, b_unit * down, b_unit * down * b.slope
    pole = 1 - int(b.constant) if _has_pole(b) else 0
    term = total = arb_series([1])
    tolerance, check = arb(2) ** -ctx.prec, 4
    for n in range(1, MAX_TERMS + 4 * ctx.prec):
        term *= arb_series([top + top_step * (n - 1), top_slope])
        if n == pole:
            term, total = term / (bottom_slope * n), total * arb_series([0, 1])
        elif 0 in (constant := bottom + bottom_step * (n - 1)):
            return indeterminate()
        else:
            term /= arb_series([constant * n, bottom_slope * n])
        total += term
        if n >= check and a0 + n > 0 and b0 + n > abs(b.slope):
            check = n + 8 + n // 16
            q = ratio_bound(a0 + abs(a.slope), b0 - abs(b.slope), z, n)
            allowed = tolerance * (1 + total[0].abs_upper() + total[1].abs_upper())
            if not allowed.is_finite():
                return indeterminate()
            if q < 1 and not abs(term[1]) * q > allowed and (rest := _norm(term) * q / (1 - q)) < allowed:
                return widen(total, rest)
    raise _too_long(size)


def regularized(a: Linear, b: Linear, points: Sequence[Expr]) -> list[arb_series]:
    """M(a, b, z)/Γ(b), which has no poles. It is one coefficient short where b starts on one."""
    factor = b.series().rgamma()
    if _has_pole(b):
        factor = lower_by_one(factor)
    return [factor * value for value in kummer(a, b, points)]
