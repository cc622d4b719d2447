"""Where a user's function jumps or has a narrow bump, which the nodes of a quadrature could miss."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from .._base.errors import ParameterError, warn
from .._base.inputs import Floats, floats

_TAILS = 10.0 ** np.arange(-6, -1.9, 0.5)
#: The probabilities of the quantiles between which the function is scanned.
SCANNED = np.concatenate([_TAILS, np.linspace(0, 1, 41)[1:-1], 1 - _TAILS[::-1]])
_POINTS, _MORE_POINTS = 32, 4_096  # between two of them; the second where the function has shown one value only
_SUDDEN = 8.0  # times the slope next to it
_ROUNDING = 1e-12
_MAX_JUMPS = 100  # A function with more is left to the quadrature.
_BISECTIONS = 60


def _scan(func: Callable[[float], float], marks: Floats, count: int) -> tuple[Floats, Floats]:
    """So many points from each mark to the next, and the values of the function there."""
    points = np.unique(np.linspace(marks[:-1], marks[1:], count + 1))
    return points, floats("the value of func", list(map(func, points.tolist()))).reshape(points.shape)


def _located(func: Callable[[float], float], left: float, right: float) -> float:
    """The place of the steepest change between two points, by bisection."""
    first, last = float(func(left)), float(func(right))
    for _ in range(_BISECTIONS):
        if (middle := (left + right) / 2) in (left, right):
            break
        value = float(func(middle))
        if abs(value - first) > abs(last - value):
            right, last = middle, value
        else:
            left, first = middle, value
    return right


def _jumps(func: Callable[[float], float], points: Floats, values: Floats) -> list[float]:
    """The places at which the values change far faster than they do on one side."""
    changes = np.abs(np.diff(values))
    slopes = np.pad(changes / np.diff(points), 1, constant_values=math.inf)
    is_sudden = slopes[1:-1] > _SUDDEN * np.minimum(slopes[:-2], slopes[2:])
    found = np.flatnonzero(is_sudden & (changes > _ROUNDING * np.abs(values).max()))
    return [_located(func, points[i], points[i + 1]) for i in found] if len(found) <= _MAX_JUMPS else []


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
    if len(marks := marks[np.isfinite(marks)]) < 2:
        return integral(low, high)
    marks[[0, -1]] += np.diff(marks)[[0, -1]] * [1e-9, -1e-9]  # The function may have no value at an end.
    with np.errstate(all="ignore"):
        try:
            points, values = _scan(func, marks, _POINTS)
            if not np.ptp(values):
                points, values = _scan(func, marks, _MORE_POINTS)
        except (ArithmeticError, ParameterError):  # The integral will say why, if that matters to it.
            return integral(low, high)
        edges = [low, *_jumps(func, points, values), high]
    total = sum(itertools.starmap(integral, itertools.pairwise(edges)))
    if not (total or values.any()):
        warn("func was 0 at every point that was tried; if it is not 0 somewhere, give lb and ub around that place")
    return total
