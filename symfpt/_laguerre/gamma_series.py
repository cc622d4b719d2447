"""A Gamma density times a sum of orthonormal Laguerre polynomials, on plain arrays.

The variable is x = βt, so the Gamma law has the rate 1, and its shape is a = α + 1. Its density x^(a−1)·exp(−x)/Γ(a)
is the *weight* under which the polynomials are orthonormal. Sums are kept as mantissa·exp(logarithm), so that neither
the weight nor the polynomial overflows.

What cancels in floats is taken in *balls*, FLINT's intervals of high precision.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from flint import arb

from .._base.inputs import Floats
from .._base.precision import working


@lru_cache(maxsize=256)
def _log_peak(a: float) -> float:
    """log(x·weight) at its peak x = a. Its terms cancel for a large shape, so it is taken in balls."""
    with working(128):
        return float(a * arb(a).log() - a - arb(a).lgamma())


def log_weight(a: float, x: Floats) -> Floats:
    """log(x^(a−1)·exp(−x)/Γ(a)), without cancellation for large a."""
    ratio = np.clip(x / a, 5e-324, 1e300)
    return _log_peak(a) + a * (np.log(ratio) - (ratio - 1)) - np.log(x)


#: Steps of the recurrence between two rescalings, where none multiplies the values by more than about 1e10.
_SAFE_STEPS = 12


def polynomials(a: float, x: Floats, count: int) -> Iterator[tuple[Floats, Floats | None]]:
    """The first `count` orthonormal Laguerre polynomials at x, by their three-term recurrence.

    Each comes with None, or with a factor by which it and all later ones are divided to keep them from overflowing.
    """
    older, newer = np.zeros_like(x), np.ones_like(x)
    grows_slowly = x.max(initial=0) < 1e10 * min(a, 1)
    period = _SAFE_STEPS if grows_slowly else 1
    yield newer, None
    for k in range(count - 1):
        step = ((2 * k + a) - x) * newer - math.sqrt(k * (k - 1 + a)) * older
        older, newer = newer, step / math.sqrt((k + 1) * (k + a))
        factor = None
        if (k + 1) % period == 0:
            factor = np.maximum(np.abs(newer), 1)
            older, newer = older / factor, newer / factor
        yield newer, factor


def series(a: float, coefficients: Floats, x: Floats) -> tuple[Floats, Floats]:
    """The weight times Σ coefficients[k]·polynomial k at x, as a mantissa and a logarithm."""
    mantissa = np.zeros_like(x)
    log = log_weight(a, x)
    for coefficient, (value, factor) in zip(coefficients, polynomials(a, x, len(coefficients)), strict=False):
        if factor is not None:
            mantissa = mantissa / factor
            log = log + np.log(factor)
        mantissa += coefficient * value
    return mantissa, log


def integrated(a: float, coefficients: Floats) -> Floats:
    """The coefficients of the series, of shape a + 1, that is the integral from 0 of all terms but the first.

    The integral of term k is √(a/k) times term k − 1 of the shape a + 1.
    """
    return coefficients[1:] * np.sqrt(a / np.arange(1, len(coefficients)))


#: The logarithm of a Gamma tail below which SciPy's value is not used, since it is about to underflow.
_UNDERFLOW = -600
#: The depth of Legendre's continued fraction for the upper tail.
_FRACTION_DEPTH = 60


def log_gamma_tails(a: float, x: Floats) -> tuple[Floats, Floats]:
    """The logarithms of the Gamma law's mass below x and above x, also where those underflow."""
    from scipy import special

    lower = np.log(special.gammainc(a, x))
    early = lower < _UNDERFLOW
    if early.any():
        lower[early] = log_weight(a + 1, x[early]) + np.log(special.hyp1f1(1, a + 1, x[early]))

    upper = np.log(special.gammaincc(a, x))
    late = upper < _UNDERFLOW
    if late.any():
        y = x[late]
        rest = 0.0
        for k in range(_FRACTION_DEPTH, 0, -1):
            rest = k * (a - k) / (y + 2 * k + 1 - a + rest)
        upper[late] = log_weight(a, y) + np.log(y / (y + 1 - a + rest))
    return lower, upper


def oscillation_grid(a: float, order: int, per_zero: int = 12) -> Floats:
    """Points that resolve every oscillation of the polynomials up to this order, and reach past their last zero.

    The square roots of the zeros lie between about √(order + a) ∓ √order, and crowd towards both ends.
    """
    half_width = math.sqrt(order + 1)
    centre = math.sqrt(order + 1 + a)
    low, high = max(centre - half_width - 6, 0), centre + half_width + 6
    count = per_zero * (2 * order + 40)
    shares = np.sin(np.pi / 2 * np.arange(1, count + 1) / count) ** 2
    return (low + (high - low) * shares) ** 2


def _valley_bottoms(a: float, coefficients: Floats, x: Floats) -> Floats:
    """Where the polynomial is nearer to 0 at a point of x than at both neighbours: the vertex of their parabola."""
    mantissa, log = series(a, coefficients, x)
    log -= log_weight(a, x)
    with np.errstate(all="ignore"):
        # By what share the polynomial is larger at each neighbour.
        left = mantissa[:-2] * np.exp(log[:-2] - log[1:-1]) / mantissa[1:-1] - 1
        right = mantissa[2:] * np.exp(log[2:] - log[1:-1]) / mantissa[1:-1] - 1
        back, ahead = x[1:-1] - x[:-2], x[2:] - x[1:-1]
        shift = (left * ahead**2 - right * back**2) / (2 * (left * ahead + right * back))
    is_valley = (left > 0) & (right > 0) & np.isfinite(shift)
    return (x[1:-1] + shift)[is_valley]


#: How often the grid gains the bottom of each valley, where a shallow dip below 0 may hide between two points.
_VALLEY_ROUNDS = 3
#: The bracket of a root is cut into so many parts at a time.
_PARTS = 16
#: So many cuts narrow it by 2⁻⁴⁴.
_CUTS = 11


def sign_changes(a: float, coefficients: Floats) -> Floats:
    """The positive roots of odd multiplicity of the series, in increasing order."""
    middle = oscillation_grid(a, len(coefficients))
    towards_zero = middle[0] * np.geomspace(1e-40, 1, 400)[:-1]
    far_out = middle[-1] * 1.1 ** np.arange(1, 500)
    x = np.concatenate([towards_zero, middle, far_out])
    for _ in range(_VALLEY_ROUNDS):
        x = np.union1d(x, _valley_bottoms(a, coefficients, x))

    negative = series(a, coefficients, x)[0] < 0
    index = np.flatnonzero(negative[1:] != negative[:-1])
    low, high = x[index], x[index + 1]
    rows = np.arange(len(index))
    for _ in range(_CUTS):
        trial = low[:, None] + (high - low)[:, None] * np.arange(_PARTS + 1) / _PARTS
        inner_values = series(a, coefficients, trial[:, 1:-1].ravel())[0].reshape(-1, _PARTS - 1)
        as_at_low = (inner_values < 0) == negative[index, None]
        unchanged = np.cumprod(as_at_low, axis=1).sum(axis=1)  # inner points before the first change of sign
        low, high = trial[rows, unchanged], trial[rows, unchanged + 1]
    return (low + high) / 2
