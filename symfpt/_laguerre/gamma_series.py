"""A Gamma density times a sum of orthonormal Laguerre polynomials, on plain arrays.

Here x = βt and the shape is a = α + 1. Sums are kept as a mantissa and a logarithm, so that
neither the weight nor the polynomial overflows.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from flint import arb

from .._base.inputs import Floats
from .._base.precision import working

_NEIGHBOURS = slice(None, -2), slice(2, None)
_UNDERFLOW = -600  # the logarithm of a Gamma tail below which SciPy's value is not used


@lru_cache(maxsize=256)
def _log_peak(a: float) -> float:
    with working(128):
        return float(a * arb(a).log() - a - arb(a).lgamma())


def log_weight(a: float, x: Floats) -> Floats:
    """log(x^(a−1)·exp(−x)/Γ(a)), without cancellation for large a."""
    ratio = np.clip(x / a, 5e-324, 1e300)
    return _log_peak(a) + a * (np.log(ratio) - (ratio - 1)) - np.log(x)


def polynomials(a: float, x: Floats, count: int) -> Iterator[tuple[Floats, Floats | None]]:
    """The first orthonormal Laguerre polynomials at x, by their three-term recurrence.

    Each comes with None, or with a factor by which it and all later ones are divided to keep them from overflowing.
    """
    older, newer = np.zeros_like(x), np.ones_like(x)
    period = 12 if x.max(initial=0) < 1e10 * min(a, 1) else 1
    yield newer, None
    for k in range(count - 1):
        step = ((2 * k + a) - x) * newer - math.sqrt(k * (k - 1 + a)) * older
        older, newer, factor = newer, step / math.sqrt((k + 1) * (k + a)), None
        if (k + 1) % period == 0:
            factor = np.maximum(np.abs(newer), 1)
            older, newer = older / factor, newer / factor
        yield newer, factor


def series(a: float, coefficients: Floats, x: Floats) -> tuple[Floats, Floats]:
    """The weight times Σ coefficients[k]·polynomial k, as mantissa·exp(logarithm)."""
    total, log = np.zeros_like(x), log_weight(a, x)
    for coefficient, (value, factor) in zip(coefficients, polynomials(a, x, len(coefficients)), strict=False):
        if factor is not None:
            total, log = total / factor, log + np.log(factor)
        total += coefficient * value
    return total, log


def integrated(a: float, coefficients: Floats) -> Floats:
    """The series, of shape a + 1, that is the integral from 0 of all terms but the first."""
    return coefficients[1:] * np.sqrt(a / np.arange(1, len(coefficients)))


def log_gamma_tails(a: float, x: Floats) -> tuple[Floats, Floats]:
    """log P(a, x) and log Q(a, x), also where they underflow."""
    from scipy import special

    lower, upper = np.log(special.gammainc(a, x)), np.log(special.gammaincc(a, x))
    if (early := lower < _UNDERFLOW).any():
        lower[early] = log_weight(a + 1, x[early]) + np.log(special.hyp1f1(1, a + 1, x[early]))
    if (late := upper < _UNDERFLOW).any():
        rest, y = 0.0, x[late]
        for k in range(60, 0, -1):  # Legendre's continued fraction
            rest = k * (a - k) / (y + 2 * k + 1 - a + rest)
        upper[late] = log_weight(a, y) + np.log(y / (y + 1 - a + rest))
    return lower, upper


def oscillation_grid(a: float, order: int, per_zero: int = 12) -> Floats:
    """Points that resolve every oscillation of the polynomials, and reach past their last zero."""
    inner, outer = math.sqrt(order + 1), math.sqrt(order + 1 + a)
    low, high = max(outer - inner - 6, 0), outer + inner + 6
    count = per_zero * (2 * order + 40)
    return (low + (high - low) * np.sin(np.pi / 2 * np.arange(1, count + 1) / count) ** 2) ** 2


def sign_changes(a: float, coefficients: Floats) -> Floats:
    """The positive roots of odd multiplicity, in increasing order."""
    middle = oscillation_grid(a, len(coefficients))
    x = np.concatenate([middle[0] * np.geomspace(1e-40, 1, 400)[:-1], middle, middle[-1] * 1.1 ** np.arange(1, 500)])
    for _ in range(3):  # A shallow dip may hide between points: look at the bottom of each valley.
        value, log = series(a, coefficients, x)
        log -= log_weight(a, x)
        with np.errstate(all="ignore"):
            left, right = (value[side] * np.exp(log[side] - log[1:-1]) / value[1:-1] - 1 for side in _NEIGHBOURS)
            back, ahead = x[1:-1] - x[:-2], x[2:] - x[1:-1]
            shift = (left * ahead**2 - right * back**2) / (2 * (left * ahead + right * back))
        bottoms = (x[1:-1] + shift)[(left > 0) & (right > 0) & np.isfinite(shift)]
        x = np.union1d(x, bottoms)
    negative = series(a, coefficients, x)[0] < 0
    index = np.flatnonzero(negative[1:] != negative[:-1])
    low, high, rows = x[index], x[index + 1], np.arange(len(index))
    for _ in range(11):
        trial = low[:, None] + (high - low)[:, None] * np.arange(17) / 16
        same = (series(a, coefficients, trial[:, 1:-1].ravel())[0] < 0).reshape(-1, 15) == negative[index, None]
        count = np.cumprod(same, axis=1).sum(axis=1)
        low, high = trial[rows, count], trial[rows, count + 1]
    return (low + high) / 2
