"""Where on an interval paths gather, and how far towards an end they can be told apart. All of it is rough."""

import math
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..._solutions.transfer import Interval, Survey

_INSTANT = 1e-30  # the share of a time that is spent beyond the place where an end counts as reached
_SPARE_RUNGS = 3  # of the ladder, which a solver needs behind its start
_MAX_WELLS = 200
_BISECTIONS = 60
_AROUND = np.array([-40, -12, 0, 12, 40])  # edges around a peak, in its deviations


class Extent(NamedTuple):
    """The least and the greatest position that count; and of each, whether it is only where floats give out."""

    ends: tuple[float, float]
    cut_short: tuple[bool, bool]


def potential(interval: Interval, positions: Floats) -> tuple[Floats, Floats]:
    """A quarter of the square of the drift in the variable that makes W = 1, and √W.

    At weak noise, a path that stays at a position for a time τ has the chance exp(−potential·τ).
    """
    route, step = interval.route(0.0, math.inf, up=True), 1e-6 * (1 + np.abs(positions))
    (B, W), ahead = route.coefficients(positions), np.minimum(positions + step, interval.upper.limit)
    bend = np.nan_to_num(np.log(route.coefficients(ahead)[1] / W) / (ahead - positions))
    return (B + bend / 2) ** 2 / (4 * W), np.sqrt(W)


def outlook(interval: Interval, origin: float, upper: bool, time: float) -> Survey:
    """A survey from a position to a side, or to where the rest of the way to an end is as nothing beside a time."""
    route, room = (
        interval.route(origin, math.inf, upper),
        abs((interval.upper if upper else interval.lower).limit - origin),
    )
    survey = route.survey(1, room)
    if survey.places[-1] == room:
        return survey
    pace = survey.W * (1 + survey.places) / (np.abs(survey.B) + 1 / (1 + survey.places))
    slow = np.flatnonzero(pace >= _INSTANT * min(time, pace[0]))[-1]
    last = min(slow + 1, np.searchsorted(survey.places, route.ladder(1, room)[0][-1 - _SPARE_RUNGS]))
    return Survey(*(each[: last + 1] for each in survey))


def rests(interval: Interval, grid: Floats) -> tuple[Floats, Floats]:
    """The zeros of the drift between increasing positions, and the deviation of a peak there."""
    route = interval.route(0.0, math.inf, up=True)
    B = route.coefficients(grid)[0]
    changes = np.flatnonzero((B[1:] > 0) != (B[:-1] > 0))[:_MAX_WELLS]
    if not len(changes):
        return np.zeros(0), np.zeros(0)
    low, high = grid[changes], grid[changes + 1]
    widths = np.sqrt((high - low) / np.abs(B[changes + 1] - B[changes]))
    for _ in range(_BISECTIONS):
        if not (high - low > widths / 4).any():
            break
        before = (route.coefficients(middle := (low + high) / 2)[0] > 0) == (B[changes] > 0)
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return (low + high) / 2, widths


def edges_around(interval: Interval, low: float, high: float, centres: Floats, widths: Floats) -> Floats:
    """Edges from `low` to `high`, with the kinks, and close enough around each peak that the nodes cannot miss it."""
    edges = [low, high]
    for centre, width in sorted(zip(centres.tolist(), widths.tolist(), strict=True), key=lambda peak: peak[1]):
        for mark in centre + width * _AROUND:
            if low < mark < high and np.abs(np.subtract(edges, mark)).min() > 4 * width:
                edges.append(mark)
    return interval.route(0.0, math.inf, up=True).marked(np.unique(edges))
