"""The few paths that stray beyond the window of a march, and how long they last there.

A march drops mass that is next to nothing. Yet a share of 1e-40 that crosses a barrier into another well may stay for
1e150, and so make up the mean. The scale and speed of the frozen schedule estimate both figures.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..schedules.forward_problem import HUGE, ForwardProblem, Wall
from ..schedules.future import pulls_from
from ..schedules.random_start import RandomStart

#: Distances from a level, in lengths of the passage: close where wells are likely, and then far enough to show a tail.
_GAPS: Floats = 2.0 ** np.append(np.arange(-8, 20, 1 / 16), np.arange(20, 300))
_RATIO = 8  # of the times at which the schedule is frozen
_PHASES = 16  # over which a cycle is averaged
_DEEP = 5.0  # nats that the potential must rise again for a well
_DROPPED = math.log(1e-12)  # no march drops more than this
_LIVES = 3  # a path lasts so many of its mean lives at most, as far as a moment can tell


class Strays(NamedTuple):
    """Logarithms of shares of all paths, and of the times until which they may last."""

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
    """The logarithm of the chance to start beyond each place; 0 for the first."""
    if isinstance(problem.start, RandomStart):
        beyond = problem.start.ask("sf" if way > 0 else "cdf", problem.state(places)) / problem.start.share(
            *problem.room
        )
    else:
        beyond = np.where(way * (problem.place(problem.centre) - places) >= 0, 1.0, 0.0)
    return np.append(0, np.log(np.nan_to_num(beyond[1:]).clip(0, 1)))


def _behind(problem: ForwardProblem, wall: Wall, way: int, t: float, edge: float) -> Strays:
    """Those beyond an `edge` of the window at time t, which lies the `way` from a wall that absorbs."""
    times = np.union1d(problem.events.ladder(0, _RATIO)[1:], [t])
    now, other = int(np.searchsorted(times, t)), problem.walls[way > 0]
    level, gaps = problem.places(wall, times), np.asarray(problem.length * _GAPS, float)
    if wall.remote:  # Distances count from the start, since the wall is out of sight.
        wall = wall._replace(
            offset=wall.offset + float(problem.place(problem.centre)) - way * gaps[len(gaps) // 5] - level[0]
        )
        level = problem.places(wall, times)
    pulls, _, D = pulls_from(problem, (wall, way), times, gaps, _PHASES)
    pulls, spans = np.asarray(np.nan_to_num(pulls, nan=-HUGE).clip(-HUGE, HUGE), float), np.diff(gaps, prepend=0)
    inside = (
        gaps < np.fmin(way * (problem.places(other, times) - level) if other else level * math.nan, math.inf)[:, None]
    )

    # The logarithms of the speed density times D, and of the scale function from the wall and from the far side.
    potential = np.cumsum((pulls + np.column_stack([pulls[:, 0], pulls[:, :-1]])) / 2 * spans, axis=1)
    parts = np.where(inside, np.log(np.minimum(spans, 1 / np.abs(pulls))) - potential, -math.inf)
    near, far = np.logaddexp.accumulate(parts, axis=1), np.logaddexp.accumulate(parts[:, ::-1], axis=1)[:, ::-1]
    far = np.full(far.shape, math.inf) if other and other.role == "reflect" else far
    # The time spent outside the window, by a path that gets as far as each place, from the Green function.
    stays = potential - np.logaddexp(-near, -far) + np.log(spans / D)
    outside = inside & (gaps > way * (edge - level[now])) & ~np.isnan(stays)
    lives = np.logaddexp.accumulate(np.where(outside, stays, -math.inf), axis=1)[now:]

    reach = np.maximum.accumulate(_log_starts(problem, level[0] + way * gaps, way) + near, axis=1) - near
    if not (other and other.role == "arrive"):  # Those that never come back do not count.
        reach -= np.logaddexp(0, near - far)
    well = ((potential - np.minimum.accumulate(potential, axis=1) > _DEEP) & (far - near > -_DEEP) & inside)[now:]
    past = np.nan_to_num(reach[: now + 1], nan=-math.inf, neginf=-math.inf)
    # A well keeps what the kindest time let in. Elsewhere the harshest time has cleared the way.
    shares = np.minimum(np.where(well[0], past.max(axis=0), past.min(axis=0)), _DROPPED)

    later = times[now:, None]
    worn = np.cumsum(np.diff(later, axis=0) * np.exp(-np.maximum(lives[1:], lives[:-1])), axis=0)
    shares = shares - np.vstack([0 * gaps, worn])
    until = np.minimum(np.logaddexp(np.log(later), lives + math.log(_LIVES)), np.log(np.vstack([later[1:], math.inf])))
    counted = (lives > math.log(t)) & (shares > -math.inf)
    return Strays(shares[counted], until[counted])


def strays(problem: ForwardProblem, t: float, edges: Floats, open_sides: list[bool]) -> Strays:
    """The paths that a march has dropped by time t beyond the open sides of its window, and that outlive that time."""
    found = [Strays(np.zeros(0), np.zeros(0))]
    with np.errstate(all="ignore"):
        for wall, way, is_open in zip(problem.walls, (1, -1), open_sides[::-1], strict=True):
            if wall and wall.role == "arrive" and is_open:
                found.append(_behind(problem, wall, way, t, edges[-(way > 0)]))
    shares, times = (np.concatenate(column) for column in zip(*found, strict=True))
    # Only those matter that no larger share outlasts.
    order = np.argsort(-shares)
    kept = order[np.diff(np.maximum.accumulate(times[order]), prepend=-math.inf) > 0]
    return Strays(shares[kept], times[kept])
