"""Where a user's function jumps or has a narrow bump, which the nodes of a quadrature could miss.

Before an expectation E[func] is summed, the function is scanned between fixed quantiles of the law. The range is cut
at each jump that the scan finds, and the pieces are integrated apart. A function that shows one value only, as the
indicator of a narrow window does, is scanned again far more closely.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from .._base.errors import ParameterError, warn
from .._base.inputs import Floats, floats

_TAILS = 10.0 ** np.arange(-6, -1.9, 0.5)
#: The probabilities of the quantiles between which the function is scanned.
SCANNED = np.concatenate([_TAILS, np.linspace(0, 1, 41)[1:-1], 1 - _TAILS[::-1]])

_POINTS = 32  # of a scan, between two quantiles
_CLOSER_POINTS = 4_096  # the same, where the function has shown one value only
_INSET = 1e-9  # the share of the outermost gaps that is left out, since the function may have no value at an end


def _scan(func: Callable[[float], float], marks: Floats, count: int) -> tuple[Floats, Floats]:
    """`count` points from each mark to the next, and the values of the function there."""
    points = np.unique(np.linspace(marks[:-1], marks[1:], count + 1))
    values = floats("the value of func", [func(point) for point in points.tolist()])
    return points, values.reshape(points.shape)


_BISECTIONS = 60  # enough to bring two floats together


def _steepest_place(func: Callable[[float], float], left: float, right: float) -> float:
    """The place of the steepest change between two points, by bisection."""
    left_value, right_value = float(func(left)), float(func(right))
    for _ in range(_BISECTIONS):
        middle = (left + right) / 2
        if middle in (left, right):
            break
        value = float(func(middle))
        if abs(value - left_value) > abs(right_value - value):
            right, right_value = middle, value
        else:
            left, left_value = middle, value
    return right


_SUDDEN = 8.0  # A slope so many times that next to it is taken for a jump.
_ROUNDING = 1e-12  # A change below this share of the largest value is no jump.
_MAX_JUMPS = 100  # A function with more is left to the quadrature.


def _jumps(func: Callable[[float], float], points: Floats, values: Floats) -> list[float]:
    """The places at which the values change far faster than they do on one side."""
    changes = np.abs(np.diff(values))
    slopes = np.pad(changes / np.diff(points), 1, constant_values=math.inf)
    is_sudden = slopes[1:-1] > _SUDDEN * np.minimum(slopes[:-2], slopes[2:])
    is_significant = changes > _ROUNDING * np.abs(values).max()
    gaps = np.flatnonzero(is_sudden & is_significant)
    if len(gaps) > _MAX_JUMPS:
        return []
    places = [_steepest_place(func, points[gap], points[gap + 1]) for gap in gaps]
    # A change that is steepest at the very end is a pole there. A cut would leave a sliver that no rule can sum.
    first = points[0] + _INSET * (points[1] - points[0])
    last = points[-1] - _INSET * (points[-1] - points[-2])
    return [place for place in places if first < place < last]


def by_pieces(
    integral: Callable[[float, float], float],
    func: Callable[[float], float],
    quantiles: Floats,
    low: float,
    high: float,
) -> float:
    """The sum of `integral(left, right)` over the pieces between the jumps of a function, from `low` to `high`.

    `quantiles` are those of the law at the probabilities SCANNED.
    """
    marks = np.unique(np.append(quantiles, [low, high]).clip(low, high))
    marks = marks[np.isfinite(marks)]
    if len(marks) < 2:
        return integral(low, high)
    marks[[0, -1]] += np.diff(marks)[[0, -1]] * [_INSET, -_INSET]
    with np.errstate(all="ignore"):
        try:
            points, values = _scan(func, marks, _POINTS)
            if np.ptp(values) == 0:
                points, values = _scan(func, marks, _CLOSER_POINTS)
        except (ArithmeticError, ParameterError):  # The integral will say why, if that matters to it.
            return integral(low, high)
        edges = [low, *_jumps(func, points, values), high]
    total = sum(integral(left, right) for left, right in itertools.pairwise(edges))
    if total == 0 and not values.any():
        warn("func was 0 at every point that was tried; if it is not 0 somewhere, give lb and ub around that place")
    return total
