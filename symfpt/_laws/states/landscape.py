"""Where on an interval paths gather, and how far towards an end they can be told apart. All of it is rough.

The generator is (G'' + B·G')/W in the position, the variable that puts each singular end at infinity; so B/W is the
drift and 2/W the square of the noise. A `Route` gives B and W at *places*, which are distances from an origin in one
direction, and a `Survey` is their values at ever farther places. If time is counted at a rate, W has that factor, and
the drift and the noise are those on that clock. An `Interval` is the diffusion between two sides, each at the position
`limit`, which may be infinite.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..._solutions.transfer import Interval, Route, Survey


class Extent(NamedTuple):
    """The least and the greatest position that count; and of each, whether it is only where floats give out."""

    ends: tuple[float, float]
    cut_short: tuple[bool, bool]


def in_positions(interval: Interval) -> Route:
    """The route upward from 0, whose places are the positions themselves."""
    return interval.route(0.0, math.inf, up=True)


def limit_of_side(interval: Interval, upper: bool) -> float:
    """The position of the upper or the lower end."""
    return interval.upper.limit if upper else interval.lower.limit


def potential(interval: Interval, positions: Floats) -> tuple[Floats, Floats]:
    """The potential, which is a quarter of the square of the drift in the variable that makes W = 1; and √W.

    At weak noise, a path that stays at a position for a time τ has the chance exp(−potential·τ).
    """
    route = in_positions(interval)
    B, W = route.coefficients(positions)
    ahead = np.minimum(positions + 1e-6 * (1 + np.abs(positions)), interval.upper.limit)
    _, W_ahead = route.coefficients(ahead)
    slope_of_log_w = np.nan_to_num(np.log(W_ahead / W) / (ahead - positions))
    return (B + slope_of_log_w / 2) ** 2 / (4 * W), np.sqrt(W)


def potential_minima(interval: Interval, grid: Floats) -> Floats:
    """Those of some increasing positions at which the potential is lower than at both neighbours."""
    heights, _ = potential(interval, grid)
    is_minimum = (heights[1:-1] < heights[:-2]) & (heights[1:-1] < heights[2:])
    return grid[1:-1][is_minimum]


_INSTANT = 1e-30  # the share of a time that is spent beyond the place where an end counts as reached
_SPARE_RUNGS = 3  # of the route's ladder of ever farther places, which a solver needs behind its start


def survey_towards(interval: Interval, origin: float, upper: bool, time: float) -> Survey:
    """A survey from a position to a side, or to where the rest of the way to an end is as nothing beside a time."""
    route = interval.route(origin, math.inf, upper)
    room = abs(limit_of_side(interval, upper) - origin)
    survey = route.survey(1, room)
    if survey.places[-1] == room:
        return survey
    # About the time in which the drift or the noise takes a path as far again.
    durations = survey.W * (1 + survey.places) / (np.abs(survey.B) + 1 / (1 + survey.places))
    last_slow = np.flatnonzero(durations >= _INSTANT * min(time, durations[0]))[-1]
    farthest_start = route.ladder(1, room)[0][-1 - _SPARE_RUNGS]
    last = min(last_slow + 1, np.searchsorted(survey.places, farthest_start))
    return Survey(*(each[: last + 1] for each in survey))


_MAX_ZEROS = 200
_BISECTIONS = 60


def drift_zeros(interval: Interval, grid: Floats) -> tuple[Floats, Floats]:
    """The zeros of the drift between increasing positions, and the standard deviation of a peak at each."""
    route = in_positions(interval)
    B, _ = route.coefficients(grid)
    changes = np.flatnonzero((B[1:] > 0) != (B[:-1] > 0))[:_MAX_ZEROS]
    if not len(changes):
        return np.zeros(0), np.zeros(0)
    low, high = grid[changes], grid[changes + 1]
    widths = np.sqrt((high - low) / np.abs(B[changes + 1] - B[changes]))
    for _ in range(_BISECTIONS):
        if not (high - low > widths / 4).any():
            break
        middle = (low + high) / 2
        is_before_zero = (route.coefficients(middle)[0] > 0) == (B[changes] > 0)
        low = np.where(is_before_zero, middle, low)
        high = np.where(is_before_zero, high, middle)
    return (low + high) / 2, widths


_VAST = 1e6  # A panel is vast if one of its edges is so many times as far out as the other.
_GRADE = 3.0  # It is then cut at the powers of this.


def _graded(edges: Floats) -> Floats:
    """These edges, with any vast panel cut up at once. Halving would take a round for each doubling of its length."""
    added = [edges]
    for inner, outer in ((edges[1], edges[0]), (edges[-2], edges[-1])):
        near = 1 + abs(inner)
        if abs(outer) > _VAST * near:
            powers = np.arange(1, int(math.log(abs(outer) / near, _GRADE)))
            added.append(math.copysign(near, outer) * _GRADE**powers)
    return np.unique(np.concatenate(added))


_AROUND = np.array([-40, -12, 0, 12, 40])  # edges around a peak, in its standard deviations


def edges_around(interval: Interval, low: float, high: float, centres: Floats, widths: Floats) -> Floats:
    """Edges from `low` to `high`, with the kinks, and close enough around each peak that the nodes cannot miss it."""
    edges = [low, high]
    for peak in np.argsort(widths, kind="stable"):
        for mark in centres[peak] + widths[peak] * _AROUND:
            is_apart = np.abs(np.subtract(edges, mark)).min() > 4 * widths[peak]
            if low < mark < high and is_apart:
                edges.append(mark)
    # `marked` adds the kinks of B and W, and any narrow feature that would hide between two edges.
    return in_positions(interval).marked(_graded(np.unique(edges)))
