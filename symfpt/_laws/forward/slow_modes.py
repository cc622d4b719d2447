"""Slow modes: the few paths that get beyond the mesh of the forward equation, and how long they last there.

The solver drops mass that is next to nothing. Yet a share of 1e-40 that crosses a barrier into another well may stay
for 1e150, and so make up the mean. Both figures are estimated here from the scale function and the speed measure of the
schedule, frozen at a series of times.

A *place* is the variable in which the equation is solved, with the drift a and the variance 2D. A *wall* is a level or
an end that bounds the paths. Distances are measured from a threshold, and the *potential* is ∫a/D away from it. So the
scale density is exp(−potential), and the speed density is exp(potential)/D.

A *level* is a boundary of the passage. The *schedule* is the diffusion with its coefficients that change in time, and
to *freeze* it is to hold them at their values at one time. Of the `problem`, `centre` is the start or its median,
`room` is the range of states between the levels at time 0, `length` is its typical distance in places, and
`places(wall, t)` is where a wall is. A *nat* is a factor e.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..schedules.forward_problem import HUGE, ForwardProblem
from ..schedules.future import mean_drift
from ..schedules.random_start import RandomStart
from ..schedules.walls import Wall

#: Distances from a level, in lengths of the passage: close where wells are likely, and then far enough to show a tail.
_GAPS: Floats = 2.0 ** np.append(np.arange(-8, 20, 1 / 16), np.arange(20, 300))
_RATIO = 8  # from one time at which the schedule is frozen to the next
_PHASES = 16  # over which a cycle is averaged
_DEEP = 5.0  # nats that the potential must rise again for a well
_DROPPED = math.log(1e-12)  # the solver drops no greater share
_LIVES = 3  # a path lasts so many of its mean lives at most, as far as a moment can tell


class SlowModes(NamedTuple):
    """Groups of dropped paths: the logarithm of each one's share of all paths, and of the time that it may last."""

    log_shares: Floats
    log_times: Floats

    def moments(self, orders: np.ndarray, unit: float) -> Floats:
        """Roughly what they add to each moment, in this unit of time."""
        logs = self.log_shares + orders[:, None] * (self.log_times - math.log(unit))
        return np.exp(logs.max(axis=1, initial=-math.inf))

    def after(self, t: Floats) -> Floats:
        """Roughly the share of them that is left at each time."""
        late = self.log_times > np.log(t)[:, None]
        return np.exp(np.where(late, self.log_shares, -math.inf).max(axis=1, initial=-math.inf))


def _log_starts(problem: ForwardProblem, places: Floats, way: int) -> Floats:
    """The logarithm of the chance to start beyond each place, in the direction `way`; 0 for the first."""
    if isinstance(problem.start, RandomStart):
        tail = problem.start.ask("sf" if way > 0 else "cdf", problem.state(places))
        beyond = tail / problem.start.share(*problem.room)
    else:
        beyond = np.where(way * (problem.place(problem.centre) - places) >= 0, 1.0, 0.0)
    return np.append(0, np.log(np.nan_to_num(beyond[1:]).clip(0, 1)))


def _behind(problem: ForwardProblem, threshold: Wall, way: int, t: float, edge: float) -> SlowModes:
    """The slow modes beyond an `edge` of the mesh at time t. `way` is 1 if that is above the threshold, or else −1.

    The arrays here have a row for each time at which the schedule is frozen, and a column for each distance.
    """
    # A geometric series of times up to 1e30, with more around each jump and pulse.
    times = np.union1d(problem.events.ladder(0, _RATIO)[1:], [t])
    now = int(np.searchsorted(times, t))
    # The wall across the paths from the threshold, if there is one.
    other = problem.walls[way > 0]
    gaps = np.asarray(problem.length * _GAPS, float)
    spans = np.diff(gaps, prepend=0)
    level = problem.places(threshold, times)
    if threshold.remote:  # It stands for an end at infinity, so distances count from a place near the start.
        offset = threshold.offset + float(problem.place(problem.centre)) - way * gaps[len(gaps) // 5] - level[0]
        threshold = threshold._replace(offset=offset)
        level = problem.places(threshold, times)
    # The slope of the potential, and D, each averaged over the cycle of the schedule.
    slopes, _, D = mean_drift(problem, threshold, way, times, gaps, _PHASES)
    slopes = np.asarray(np.nan_to_num(slopes, nan=-HUGE).clip(-HUGE, HUGE), float)
    room = np.full(len(times), math.inf)
    if other:
        room = np.fmin(way * (problem.places(other, times) - level), room)
    inside = gaps < room[:, None]

    potential = np.cumsum((slopes + np.column_stack([slopes[:, 0], slopes[:, :-1]])) / 2 * spans, axis=1)
    # The logarithms of the scale function: over each span, from the threshold, and from the far side.
    log_scale = np.where(inside, np.log(np.minimum(spans, 1 / np.abs(slopes))) - potential, -math.inf)
    near = np.logaddexp.accumulate(log_scale, axis=1)
    far = np.logaddexp.accumulate(log_scale[:, ::-1], axis=1)[:, ::-1]
    if other and other.reflects:
        far = np.full(far.shape, math.inf)
    # The time spent outside the mesh, by a path that gets as far as each place, from the Green function.
    log_stays = potential - np.logaddexp(-near, -far) + np.log(spans / D)
    outside = inside & (gaps > way * (edge - level[now])) & ~np.isnan(log_stays)
    log_lives = np.logaddexp.accumulate(np.where(outside, log_stays, -math.inf), axis=1)[now:]

    # The chance to get as far as each place before the threshold.
    log_chances = np.maximum.accumulate(_log_starts(problem, level[0] + way * gaps, way) + near, axis=1) - near
    if not (other and other.is_threshold):  # Those that never come back do not count.
        log_chances -= np.logaddexp(0, near - far)
    is_past_barrier = potential - np.minimum.accumulate(potential, axis=1) > _DEEP
    in_a_well = (is_past_barrier & (far - near > -_DEEP) & inside)[now]
    past = np.nan_to_num(log_chances[: now + 1], nan=-math.inf, neginf=-math.inf)
    # A well keeps the greatest share that any past time let in. Elsewhere only the least such share is left.
    log_shares = np.minimum(np.where(in_a_well, past.max(axis=0), past.min(axis=0)), _DROPPED)

    # From now on, each share decays at the reciprocal of its mean life.
    later = times[now:, None]
    decay = np.cumsum(np.diff(later, axis=0) * np.exp(-np.maximum(log_lives[1:], log_lives[:-1])), axis=0)
    log_shares = log_shares - np.vstack([np.zeros(len(gaps)), decay])
    log_next_times = np.log(np.vstack([later[1:], math.inf]))
    log_times = np.minimum(np.logaddexp(np.log(later), log_lives + math.log(_LIVES)), log_next_times)
    counted = (log_lives > math.log(t)) & (log_shares > -math.inf)
    return SlowModes(log_shares[counted], log_times[counted])


def slow_modes(problem: ForwardProblem, t: float, edges: Floats, open_sides: list[bool]) -> SlowModes:
    """The paths that have been dropped by time t beyond a mesh with these `edges`, and that outlive that time.

    `open_sides` tells whether the lower and the upper edge of the mesh lie short of a wall.
    """
    found = [SlowModes(np.zeros(0), np.zeros(0))]
    with np.errstate(all="ignore"):
        for wall, way, is_open in zip(problem.walls, (1, -1), open_sides[::-1], strict=True):
            if wall and wall.is_threshold and is_open:
                found.append(_behind(problem, wall, way, t, edges[-1] if way > 0 else edges[0]))
    log_shares, log_times = (np.concatenate(column) for column in zip(*found, strict=True))
    # Only those matter that no larger share outlasts.
    order = np.argsort(-log_shares)
    kept = order[np.diff(np.maximum.accumulate(log_times[order]), prepend=-math.inf) > 0]
    return SlowModes(log_shares[kept], log_times[kept])
