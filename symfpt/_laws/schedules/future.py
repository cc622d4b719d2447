"""What the rest of a schedule holds, from a survey of it out to the last time that is looked at, 1e30.

A solver that only steps through time cannot tell whether the paths that are left will ever arrive. The functions here
tell it, from the coefficients at a geometric series of later times. At each, the schedule is frozen, but its waves are
run through some *phases* of their cycle.

A *place* is the variable in which the equation is solved: the state, or a function of it. It has the drift a and the
variance 2D. A *wall* is a level or an end that bounds the paths, and `way` is the direction from a wall to the paths:
1 if they are above it, and −1 if below. The *potential* is ∫a/D in that direction, so the scale density is
exp(−potential). `edges` are those of the mesh that holds the paths that are left.

A *level* is a boundary of the passage. The *schedule* is the course in time of the coefficients and the levels, and its
*waves* are its periodic terms. A *nat* is a factor e.

Of the `problem`, `walls` are the lower and the upper one, or None; so `walls[way > 0]` is the one across the paths from
a given wall. `places(wall, t)` is where a wall is, `centre` is the start or its median, and `reach` is the range of
places in which floats hold a and D. An end `drains` if it is at infinity in places, and yet takes paths in a finite
time. `events.ladder(t, ratio)` is the series of times from t on.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._diffusion.ends.end_rule import EndRule
from ..._expressions.variables import TIME
from .forward_problem import HUGE, ForwardProblem
from .walls import Wall

_FINE = 128  # phases over which a cycle is averaged
_COARSE = 16  # phases for a rough figure
_RARE = 34.0  # nats: the chance to come back from a point of no return
_GAPS = 2.0 ** np.arange(-30, 40, 0.25)  # distances from a wall, over that of the start
_STILL = 1e-13  # a relative change of a formula that counts as none
_ROUNDING = 1e-15  # the same for one operation


def _threshold(problem: ForwardProblem) -> tuple[Wall, int]:
    """The threshold, and the way that leads from it to the paths."""
    lower, upper = problem.walls
    return (lower, 1) if lower and lower.is_threshold else (upper, -1)  # type: ignore[return-value]


def _phase_column(problem: ForwardProblem, count: int) -> Floats | None:
    """About so many phases of the cycle, as a column; None if the schedule has no cycle."""
    phases = problem.events.phases(count)
    return None if phases is None else phases[:, None]


class MeanDrift(NamedTuple):
    """Means over a cycle, with a row for each time and a column for each distance from a wall."""

    #: The slope of the potential: the drift away from the wall, over D. It is negative where the cycle is too large
    #: for the mean to be trusted.
    slope: Floats
    #: How far the cycle itself carries a path back and forth.
    excursion: Floats
    D: Floats


_TIME_STEP = 1e-6  # of the time: the step of the difference that gives a level's speed
_SWING = 0.01  # of the drift's range over a cycle: a mean drift below this is not trusted


def mean_drift(
    problem: ForwardProblem, wall: Wall, way: int, times: Floats, gaps: Floats, phase_count: int = _FINE
) -> MeanDrift:
    """The coefficients at the distances `gaps` from a wall, as seen from that wall, which may move."""
    phases = _phase_column(problem, phase_count)
    t = times[:, None, None]
    level = problem.places(wall, t, phases)
    level_speed = (problem.places(wall, t * (1 + _TIME_STEP), phases) - level) / (_TIME_STEP * t)
    a, D = problem.coefficients(level + way * gaps, t, phase=phases)
    away = way * (a - level_speed)
    swing = np.ptp(a, axis=1)
    cycle = 0 if phases is None else float(np.ptp(phases))
    mean_D = D.mean(axis=1)
    return MeanDrift((away.mean(axis=1) - _SWING * swing) / mean_D, swing * cycle + np.ptp(level, axis=1), mean_D)


def no_return(problem: ForwardProblem) -> list[tuple[float, float]]:
    """Times, each with a distance from the threshold beyond which no path comes back after that time.

    The least slope of the potential over all later times bounds the chance to return, through its scale function.
    """
    wall, way = _threshold(problem)
    # Only a passage to a threshold, with no wall on the other side, has such a distance.
    if not problem.is_passage or problem.walls[way > 0] is not None:
        return []
    times = problem.events.ladder(0, 4)
    with np.errstate(all="ignore"):
        first_level = problem.places(wall, times[:1])[0]
        gaps = _GAPS * (abs(float(problem.place(problem.centre)) - first_level) or 1.0)
        # A level that has left the range of floats has been running away.
        times = times[np.abs(np.nan_to_num(problem.places(wall, times), nan=math.inf)) < HUGE]
        if not mean_drift(problem, wall, way, times[-1:], gaps[-1:]).slope.item() * gaps[-1] > _RARE:
            return []
        drift = mean_drift(problem, wall, way, times, gaps)
        slopes = np.nan_to_num(drift.slope, nan=math.inf, posinf=HUGE)
        least_slopes = np.minimum.accumulate(slopes[::-1])[::-1].clip(-HUGE, HUGE)
        potential = np.cumsum(np.minimum(least_slopes[:, 1:], least_slopes[:, :-1]) * np.diff(gaps), axis=1)
        log_scale = np.log(np.diff(gaps)) - potential
        log_scale_beyond = np.logaddexp.accumulate(log_scale[:, ::-1], axis=1)[:, ::-1]
        # The chance to return is a ratio of scales. The potential keeps it honest where one rung is a steep climb.
        safe = (log_scale_beyond - log_scale_beyond[:, :1] < -_RARE) & (potential > _RARE)
    found = []
    for row in np.flatnonzero(safe[:, -1]):
        index = int(safe[row].argmax()) + 1
        time = float(times[row]) if row else 0.0
        found.append((time, float(gaps[index] + drift.excursion[row:, index].max())))
    return found


def far_wall(problem: ForwardProblem, distance: float) -> tuple[bool, Wall]:
    """Whether the paths are above the threshold, and a wall on their side that absorbs them at this distance."""
    wall, way = _threshold(problem)
    return way > 0, wall._replace(role=EndRule.ABSORBS, singular=False, offset=way * distance)


def _log_lives(problem: ForwardProblem, wall: Wall, way: int, times: Floats, edges: Floats) -> Floats:
    """The logarithm of the mean time to one wall, from the scale and speed integrals, as if the other reflected."""
    other = problem.walls[way > 0]
    phases = problem.events.phases(_COARSE)
    level = problem.places(wall, times[:, None], phases).mean(axis=1)
    room = 0 * level + math.inf  # It has no value where the level has none.
    if other:
        room = np.abs(problem.places(other, times[:, None], phases).mean(axis=1) - level)
    start = min(abs(edges.mean() - level[0]), room[0])
    gaps = start * _GAPS[_GAPS >= 2.0**-10]
    spans = np.diff(gaps, prepend=0)
    slopes, _, D = mean_drift(problem, wall, way, times, gaps)
    slopes = np.nan_to_num(slopes).clip(-HUGE, HUGE)
    if other is None:  # Those that come back from a drift that leads away for ever have the opposite drift.
        leads_away = np.logical_and.accumulate(slopes[:, ::-1] > 0, axis=1)[:, ::-1]
        slopes = np.where(leads_away, -slopes, slopes)
    potential = np.cumsum(slopes * spans, axis=1)
    log_speeds = potential + np.log(np.minimum(spans, 1 / np.abs(slopes)) / D)
    is_outside = gaps > np.fmax(room, gaps[0])[:, None]
    log_speeds = np.where(is_outside | np.isnan(log_speeds), -math.inf, log_speeds)
    log_speed_beyond = np.logaddexp.accumulate(log_speeds[:, ::-1], axis=1)[:, ::-1]
    return np.logaddexp.reduce((log_speed_beyond - potential + np.log(spans))[:, gaps <= start], axis=1)


_LONGEST = 200  # the logarithm of a life that is as good as endless


def frozen_lives(problem: ForwardProblem, t: float, edges: Floats) -> tuple[Floats, Floats]:
    """Times from t on; and roughly how long paths between these places would last, were the schedule frozen then."""
    times = problem.events.ladder(t)
    sides = zip(problem.walls, (1, -1), strict=True)
    with np.errstate(all="ignore"):
        logs = [_log_lives(problem, wall, way, times, edges) for wall, way in sides if wall and not wall.reflects]
        return times, np.exp(np.nan_to_num(np.fmin.reduce(logs), nan=-_LONGEST).clip(-_LONGEST, _LONGEST))


_DRAIN_POINTS = 400  # on the way to an end that is at infinity in places
_UNSETTLED = 1e-9  # an error in the chance to reach it that does not count


def require_settled_drains(problem: ForwardProblem) -> None:
    """Declines if the chance to reach an end at infinity depends on places at which floats cannot hold a and D."""
    times = problem.events.ladder(0, 8)[1:, None]
    for upper in np.flatnonzero(problem.drains):
        places = np.linspace(problem.place(problem.centre), problem.reach[upper], _DRAIN_POINTS)
        with np.errstate(all="ignore"):
            slopes = np.divide(*problem.coefficients(places, times))
            last_scale_density = np.exp(-np.nansum(slopes, axis=1) * (places[1] - places[0]))
            late_change = np.abs(slopes[:, -_DRAIN_POINTS // 10] / slopes[:, -1] - 1)
            doubts = late_change * last_scale_density
        if (doubts[last_scale_density < 1] > _UNSETTLED).any():
            raise AccuracyError("the drift and the noise settle too slowly towards an end for floats to follow")


def _least_gaps(problem: ForwardProblem, wall: Wall, upper: bool, edge: float, times: Floats) -> Floats:
    """At each time, the least distance during a cycle from an edge out to the lower or the `upper` wall."""
    places = problem.places(wall, times[:, None], problem.events.phases(_FINE // 2))
    return np.nan_to_num((places - edge) * (1 if upper else -1), nan=math.inf, posinf=math.inf).min(axis=1)


_RECEDES = 1.001  # a gap that still grows by this factor in the last doubling of the time has no bound


def runs_away(problem: ForwardProblem, t: float, edges: Floats) -> bool:
    """Whether each threshold keeps clear of these places from t on, and goes off without bound."""
    times = problem.events.ladder(t)
    for upper, wall in enumerate(problem.walls):
        if wall and wall.is_threshold:
            with np.errstate(all="ignore"):
                gaps = _least_gaps(problem, wall, bool(upper), edges[-upper], times)
            recedes = gaps[-1] == math.inf or gaps[-1] > max(_RECEDES * gaps[-2], np.ptp(edges))
            if not (gaps.min() > 0 and recedes):
                return False
    return True


_AT_LAST = np.array([1e25, 1e30])  # the times at which the end of a schedule is read
_FAR_OFF = 2.0 ** np.array([8, 20, 40])  # the relative distances at which it is


def wanders(problem: ForwardProblem) -> bool:
    """Whether, far away and in the end, paths are Brownian with no drift over a cycle, and the threshold stays put.

    Then they all arrive, with a tail like 1/√t.
    """
    wall, way = _threshold(problem)
    is_aperiodic = problem.events.wavy and not problem.events.period
    if problem.walls[way > 0] is not None or is_aperiodic:
        return False
    t = _AT_LAST[:, None, None]
    phases = _phase_column(problem, 2 * _FINE)
    with np.errstate(all="ignore"):
        level = problem.places(wall, t, phases)
        gaps = _FAR_OFF * (1 + np.abs(level).max() + abs(problem.place(problem.centre)))
        a, D = problem.coefficients(level.mean() + way * gaps, t, phase=phases)
        mean_D = D.mean(axis=1)
        level_stays = np.abs(level[0] - level[1]).max() <= _STILL * np.abs(level).max()
        noise_is_constant = np.ptp(mean_D) < _STILL * mean_D.min()
        drift_cancels = (np.abs(a.mean(axis=1)) <= _ROUNDING * np.ptp(a, axis=1)).all()
        drift_is_uniform = np.ptp(a, axis=2).max() < _ROUNDING * mean_D.min() / gaps[0]
    return bool(level_stays and noise_is_constant and drift_cancels and drift_is_uniform)


def _stops_moving(problem: ForwardProblem, times: Floats, edges: Floats) -> bool:
    """Whether the drift, the noise and the levels together will never move a path again."""
    phases = _phase_column(problem, _COARSE)
    t = times[:, None, None]
    size = np.ptp(edges)
    a, D = problem.coefficients((edges[1:] + edges[:-1]) / 2, t, phase=phases)
    rates = (np.abs(a) / size + D / size**2).max(axis=(1, 2))
    paths_move = np.maximum(rates[1:], rates[:-1]) @ np.diff(times)
    walls_move = sum(np.ptp(problem.places(wall, t, phases)) / size for wall in problem.walls if wall)
    return bool(paths_move + walls_move < _STILL)


_BARRIER_POINTS = 64  # at which a barrier is measured
_RISES = 1.2  # a barrier that gains this factor over the later half of the survey keeps growing


def _is_walled_in(problem: ForwardProblem, times: Floats, edge: float, upper: bool) -> bool:
    """Whether the drift between an edge and a threshold is a barrier that outgrows the time spent before it."""
    wall = problem.walls[upper]
    assert wall
    gap = _least_gaps(problem, wall, upper, edge, times).min()
    if not 0 < gap < math.inf:
        return False
    outward = 1 if upper else -1
    places = edge + outward * gap * (np.arange(_BARRIER_POINTS) + 0.5) / _BARRIER_POINTS
    a, D = problem.coefficients(places, times[:, None, None], phase=_phase_column(problem, 2 * _COARSE))
    # The barrier is the stretch from the edge on which the drift always points back.
    on_barrier = np.logical_and.accumulate((outward * a < 0).all(axis=(0, 1)))
    heights = (np.abs(a) / D)[:, :, on_barrier].sum(axis=2).min(axis=1) * gap / _BARRIER_POINTS
    grows = heights[-1] == math.inf or heights[-1] > _RISES * heights[len(heights) // 2]
    return bool(grows and (heights > 3 * _RARE + 2 * np.log(times / times[0])).all())


def comes_to_rest(problem: ForwardProblem, t: float, edges: Floats) -> bool:
    """Whether the noise dies away after t, before any more of the paths between these places can arrive."""
    if not problem.spread.has(TIME) and not problem.drift.has(TIME):
        return False
    times = problem.events.ladder(t)
    threshold_sides = [bool(upper) for upper, wall in enumerate(problem.walls) if wall and wall.is_threshold]
    with np.errstate(all="ignore"):
        if _stops_moving(problem, times, edges):
            return True
        return all(_is_walled_in(problem, times, edges[-upper], upper) for upper in threshold_sides)


def periodic_until(
    problem: ForwardProblem, t: float, edges: Floats, walls: list[Wall | None], attached: list[bool]
) -> float:
    """The time up to which the cycle at t repeats itself between these places.

    A wall to which the mesh is `attached` must repeat itself too. Any other need only keep clear of the mesh.
    """
    times = problem.events.ladder(t)
    phases = problem.events.phases(6)
    assert phases is not None

    def is_as_at_first(values: Floats, least_size: float) -> np.ndarray:
        values = values.reshape(len(times), len(phases), -1)
        size = np.abs(values[0]).max(axis=0) + least_size
        return (np.abs(values - values[0]) <= 10 * _ROUNDING * size).all(axis=(1, 2))

    with np.errstate(all="ignore"):
        a, D = problem.coefficients((edges[1:] + edges[:-1]) / 2, times[:, None, None], phase=phases[:, None])
        repeats = is_as_at_first(a, float(np.median(np.abs(a[0])))) & is_as_at_first(D, 0)
        for upper, wall in enumerate(walls):
            if wall and attached[upper]:
                repeats &= is_as_at_first(problem.places(wall, times[:, None], phases), 0)
            elif wall:
                repeats &= _least_gaps(problem, wall, bool(upper), edges[-upper], times) > 0
    return math.inf if repeats.all() else float(times[max(int(repeats.argmin()) - 1, 0)])
