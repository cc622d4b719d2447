"""Scans in floats for the points at which a formula can change fast: in the time, or in the state.

A smooth formula makes a narrow pulse or front only through a part such as exp(g), tanh(g), log(g) or 1/g, and only
where g changes its sign or turns. `_diffusion/features.py` says what that g is. Here the points are found on a grid,
and refined all at once, which is quick enough to be done at many times of a schedule.

A *schedule* is a parameter or a boundary that is given as a formula in the time. An `Exponent` holds such a g; its
`power` is None for exp(g) or tanh(g), and a number for log(g) or a power of g.
"""

import math
from collections.abc import Callable

import numpy as np
import sympy

from ..._base.inputs import Floats
from ..._diffusion.features import Exponent, exponent_of

_ZOOM = np.linspace(0, 1, 17)  # the points at which a bracket is sampled, as shares of it
_ZOOMS = 16  # each narrows a bracket at least eightfold
_CLEAR = 1e-9  # a relative change that stands out from rounding
_ROUNDING = 1e-15  # a few units in the last place


def watched_exponent(node: sympy.Basic) -> Exponent | None:
    """The g of a part of a schedule that can make a narrow pulse or front; None for any other part.

    A power whose base varies is watched for the poles of that base, so a positive power is not watched.
    """
    if node.is_Pow and not node.base.is_number:
        return None if node.exp.is_positive else Exponent(node.base, power=1.0)
    return exponent_of(node)


def extremes_of(function: Callable[[Floats], Floats], grid: Floats) -> Floats:
    """Where a function has local extremes that stand out from rounding, refined from a grid."""
    with np.errstate(invalid="ignore"):
        values = function(grid)
        rises = np.diff(values)
        is_clear = np.maximum(np.abs(rises[1:]), np.abs(rises[:-1])) > _CLEAR * np.abs(values[1:-1])
        turns = (rises[:-1] != 0) & (np.sign(rises[:-1]) * rises[1:] <= 0)
    index = np.flatnonzero(is_clear & turns)
    if not len(index):
        return np.zeros(0)
    low, high = grid[index], grid[index + 2]
    signs = np.sign(rises[index])[:, None]  # 1 for a maximum, and −1 for a minimum
    rows = np.arange(len(index))
    for _ in range(_ZOOMS):
        points = low[:, None] + (high - low)[:, None] * _ZOOM
        best = np.nan_to_num(signs * function(points), nan=-math.inf).argmax(axis=1).clip(1, len(_ZOOM) - 2)
        low, high = points[rows, best - 1], points[rows, best + 1]
    return (low + high) / 2


def changes_of(holds: Callable[[Floats], np.ndarray], grid: Floats) -> Floats:
    """The points at which a condition changes, between each pair of neighbours on a grid where it does.

    A point within rounding of a short decimal is taken to be that decimal.
    """
    truth = holds(grid)
    index = np.flatnonzero(np.diff(truth))
    if not len(index):
        return np.zeros(0)
    low, high = grid[index], grid[index + 1]
    before = truth[index, None]
    rows = np.arange(len(index))
    for _ in range(_ZOOMS):
        points = low[:, None] + (high - low)[:, None] * _ZOOM
        points[:, -1] = high
        after = np.maximum((holds(points) != before).argmax(axis=1), 1)
        low, high = points[rows, after - 1], points[rows, after]
    rounded = np.array([float(f"{each:.13g}") for each in high])
    return np.where(np.abs(rounded - high) <= _ROUNDING * np.abs(high), rounded, high)
