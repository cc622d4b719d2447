"""What the rest of a schedule holds, from a survey of it out to the last time."""

import math

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._expressions.variables import TIME
from .forward_problem import HUGE, ForwardProblem, Wall

_RARE = 34.0  # nats: the chance to come back from a point of no return
_DRAIN_POINTS = 400  # on the way to a remote end
_UNSETTLED = 1e-9  # an error in the chance to reach it that does not count
_FINE = 128  # phases over which a cycle is averaged
_GAPS = 2.0 ** np.arange(-30, 40, 0.25)

_MOMENT = 1e-6  # of the time: the step of the difference that gives a level's speed
_SWING = 0.01  # of the drift's range over a cycle: a mean drift below this is not trusted
_LONGEST = 200  # the logarithm of a life that is as good as endless
_COARSE = 16  # phases for a rough figure
_RECEDES = 1.001  # a gap that still grows by this factor in the last doubling of the time has no bound
_STILL, _ROUNDING = 1e-13, 1e-15  # relative changes that count as none: in a formula, and in one operation
_AT_LAST, _FAR_OFF = np.array([1e25, 1e30]), 2.0 ** np.array([8, 20, 40])  # times, and relative distances
_SLOPES = 64  # points at which a barrier is measured
_RISES = 1.2  # a barrier that gains this factor over the later half of the survey keeps growing


def _aim(problem: ForwardProblem) -> tuple[Wall, int]:
    """The threshold, and the way that leads from it to the paths."""
    lower, upper = problem.walls
    return (lower, 1) if lower and lower.role == "arrive" else (upper, -1)  # type: ignore[return-value]


def pulls_from(
    problem: ForwardProblem, aim: tuple[Wall, int], times: Floats, gaps: Floats, count: int = _FINE
) -> tuple[Floats, Floats, Floats]:
    """Three figures for each time and each distance from a wall, averaged over `count` phases of a cycle.

    They are the drift away from the wall over D, which is negative where the cycle is too large to tell; how far the
    cycle itself carries a path; and D.
    """
    (wall, way), phases, t = aim, problem.events.phases(count), times[:, None, None]
    phase = None if phases is None else phases[:, None]
    level, later = (problem.places(wall, (t * factor), phase) for factor in (1, 1 + _MOMENT))
    a, D = problem.coefficients(level + way * gaps, t, phase=phase)
    away = way * (a - (later - level) / (_MOMENT * t))
    swing = np.ptp(a, axis=1)
    carried = swing * (0 if phases is None else float(np.ptp(phases))) + np.ptp(level, axis=1)
    return (away.mean(axis=1) - _SWING * swing) / D.mean(axis=1), carried, D.mean(axis=1)


def no_return(problem: ForwardProblem) -> list[tuple[float, float]]:
    """Times, each with a distance behind the threshold from which no path comes back after that time.

    The least pull of all later times bounds the chance to return, through its scale function.
    """
    wall, way = _aim(problem)
    if not problem.is_passage or problem.walls[way > 0] is not None:
        return []
    times = problem.events.ladder(0, 4)
    with np.errstate(all="ignore"):
        start = problem.places(wall, times[:1])[0]
        gaps = _GAPS * (abs(float(problem.place(problem.centre)) - start) or 1.0)
        # A level that has left the range of floats has been running away.
        times = times[np.abs(np.nan_to_num(problem.places(wall, times), nan=math.inf)) < HUGE]
        if not pulls_from(problem, (wall, way), times[-1:], gaps[-1:])[0].item() * gaps[-1] > _RARE:
            return []
        pulls, carried, _ = pulls_from(problem, (wall, way), times, gaps)
        pulls = np.minimum.accumulate(np.nan_to_num(pulls, nan=math.inf, posinf=HUGE)[::-1])[::-1].clip(-HUGE, HUGE)
        rises = np.cumsum(np.minimum(pulls[:, 1:], pulls[:, :-1]) * np.diff(gaps), axis=1)
        logs = np.log(np.diff(gaps)) - rises
        beyond = np.logaddexp.accumulate(logs[:, ::-1], axis=1)[:, ::-1]
        # The ratio is taken from the threshold on; the first rung keeps it honest where the pull is steep.
        safe = (beyond - beyond[:, :1] < -_RARE) & (rises > _RARE)
    found = []
    for row in np.flatnonzero(safe.any(axis=1) & safe[:, -1]):
        index = int(safe[row].argmax()) + 1
        found.append((float(times[row] * (row > 0)), float(gaps[index] + carried[row:, index].max())))
    return found


def _log_lives(problem: ForwardProblem, wall: Wall, way: int, times: Floats, edges: Floats) -> Floats:
    """The mean time to one wall, from the scale and speed integrals, as if the other reflected."""
    other, phases = problem.walls[way > 0], problem.events.phases(_COARSE)
    level = problem.places(wall, times[:, None], phases).mean(axis=1)
    room = np.abs(problem.places(other, times[:, None], phases).mean(axis=1) - level) if other else level * 0 + math.inf
    start = min(abs(edges.mean() - level[0]), room[0])
    pulls, _, D = pulls_from(problem, (wall, way), times, gaps := start * _GAPS[80:])
    pulls, spans = np.nan_to_num(pulls).clip(-HUGE, HUGE), np.diff(gaps, prepend=0)
    if other is None:  # Those that come back from a drift that leads away for ever have the opposite drift.
        pulls = np.where(np.logical_and.accumulate(pulls[:, ::-1] > 0, axis=1)[:, ::-1], -pulls, pulls)
    potential = np.cumsum(pulls * spans, axis=1)
    speeds = potential + np.log(np.minimum(spans, 1 / np.abs(pulls)) / D)
    speeds = np.where((gaps > np.fmax(room, gaps[0])[:, None]) | np.isnan(speeds), -math.inf, speeds)
    beyond = np.logaddexp.accumulate(speeds[:, ::-1], axis=1)[:, ::-1]
    return np.logaddexp.reduce((beyond - potential + np.log(spans))[:, gaps <= start], axis=1)


def frozen_lives(problem: ForwardProblem, t: float, edges: Floats) -> tuple[Floats, Floats]:
    """Times from t on; and roughly how long paths between these places would last, were the schedule frozen then."""
    times, sides = problem.events.ladder(t), zip(problem.walls, (1, -1), strict=True)
    with np.errstate(all="ignore"):
        logs = [_log_lives(problem, wall, way, times, edges) for wall, way in sides if wall and wall.role != "reflect"]
        return times, np.exp(np.nan_to_num(np.fmin.reduce(logs), nan=-_LONGEST).clip(-_LONGEST, _LONGEST))


def require_settled_drains(problem: ForwardProblem) -> None:
    """Declines if the chance to reach a remote end depends on places beyond the reach of floats."""
    times = problem.events.ladder(0, 8)[1:, None]
    for upper in np.flatnonzero(problem.drains):
        places = np.linspace(problem.place(problem.centre), problem.reach[upper], _DRAIN_POINTS)
        with np.errstate(all="ignore"):
            B = np.divide(*problem.coefficients(places, times))
            returns = np.exp(-np.nansum(B, axis=1) * (places[1] - places[0]))
            doubts = np.abs(B[:, -_DRAIN_POINTS // 10] / B[:, -1] - 1) * returns
        if (doubts[returns < 1] > _UNSETTLED).any():
            raise AccuracyError("the drift and the noise settle too slowly towards an end for floats to follow")


def far_wall(problem: ForwardProblem, distance: float) -> tuple[bool, Wall]:
    """The side, and the wall that loses paths so far behind the threshold."""
    wall, way = _aim(problem)
    return way > 0, wall._replace(role="lose", singular=False, offset=way * distance)


def _gaps(problem: ForwardProblem, wall: Wall, upper: bool, edge: float, times: Floats) -> Floats:
    """The least distance in each cycle from an edge out to a wall."""
    places = problem.places(wall, times[:, None], problem.events.phases(_FINE // 2))
    return np.nan_to_num((places - edge) * (1 if upper else -1), nan=math.inf, posinf=math.inf).min(axis=1)


def runs_away(problem: ForwardProblem, t: float, edges: Floats) -> bool:
    """Whether each threshold keeps clear of these places for ever, and goes off without bound."""
    times = problem.events.ladder(t)
    for upper, wall in enumerate(problem.walls):
        if wall and wall.role == "arrive":
            with np.errstate(all="ignore"):
                gaps = _gaps(problem, wall, bool(upper), edges[-upper], times)
            if not (gaps.min() > 0 and (gaps[-1] == math.inf or gaps[-1] > max(_RECEDES * gaps[-2], np.ptp(edges)))):
                return False
    return True


def wanders(problem: ForwardProblem) -> bool:
    """Whether, far away and in the end, paths are Brownian with no drift over a cycle, and the threshold stays put.

    Then they all arrive, with a tail like 1/√t.
    """
    (wall, way), phases = _aim(problem), problem.events.phases(2 * _FINE)
    if problem.walls[way > 0] is not None or (problem.events.wavy and not problem.events.period):
        return False
    t, phase = _AT_LAST[:, None, None], None if phases is None else phases[:, None]
    with np.errstate(all="ignore"):
        level = problem.places(wall, t, phase)
        gaps = _FAR_OFF * (1 + np.abs(level).max() + abs(problem.place(problem.centre)))
        a, D = problem.coefficients(level.mean() + way * gaps, t, phase=phase)
        noise = D.mean(axis=1)
        steady = (
            np.abs(level[0] - level[1]).max() <= _STILL * np.abs(level).max() and np.ptp(noise) < _STILL * noise.min()
        )
        return bool(
            steady
            and (np.abs(a.mean(axis=1)) <= _ROUNDING * np.ptp(a, axis=1)).all()
            and np.ptp(a, axis=2).max() < _ROUNDING * noise.min() / gaps[0]
        )


def _is_frozen(problem: ForwardProblem, times: Floats, edges: Floats) -> bool:
    """Whether the drift, the noise and the levels together will never move a path again."""
    phases, size = problem.events.phases(_COARSE), np.ptp(edges)
    phase, t = None if phases is None else phases[:, None], times[:, None, None]
    a, D = problem.coefficients((edges[1:] + edges[:-1]) / 2, t, phase=phase)
    pace = (np.abs(a) / size + D / size**2).max(axis=(1, 2))
    moves = sum(np.ptp(problem.places(wall, t, phase)) / size for wall in problem.walls if wall)
    return bool(np.maximum(pace[1:], pace[:-1]) @ np.diff(times) + moves < _STILL)


def _is_walled_in(problem: ForwardProblem, times: Floats, edge: float, upper: bool) -> bool:
    """Whether the drift between an edge and a threshold is a barrier that outgrows the time spent before it."""
    wall, way, phases = problem.walls[upper], 1 if upper else -1, problem.events.phases(2 * _COARSE)
    assert wall
    if not 0 < (gap := _gaps(problem, wall, upper, edge, times).min()) < math.inf:
        return False
    places = edge + way * gap * (np.arange(_SLOPES) + 0.5) / _SLOPES
    a, D = problem.coefficients(places, times[:, None, None], phase=None if phases is None else phases[:, None])
    firm = np.logical_and.accumulate((way * a < 0).all(axis=(0, 1)))
    heights = (np.abs(a) / D)[:, :, firm].sum(axis=2).min(axis=1) * gap / _SLOPES
    grows = heights[-1] == math.inf or heights[-1] > _RISES * heights[len(heights) // 2]
    return bool(grows and (heights > 3 * _RARE + 2 * np.log(times / times[0])).all())


def comes_to_rest(problem: ForwardProblem, t: float, edges: Floats) -> bool:
    """Whether the noise dies away before any more of the paths between these places can arrive."""
    times, aims = problem.events.ladder(t), [bool(wall and wall.role == "arrive") for wall in problem.walls]
    if not problem.spread.has(TIME) and not problem.drift.has(TIME):
        return False
    with np.errstate(all="ignore"):
        walled = (_is_walled_in(problem, times, edges[-upper], upper) for upper in (False, True) if aims[upper])
        return _is_frozen(problem, times, edges) or all(walled)


def periodic_until(
    problem: ForwardProblem, t: float, edges: Floats, walls: list[Wall | None], attached: list[bool]
) -> float:
    """The time up to which the cycle repeats itself between these places."""
    times, phases = problem.events.ladder(t), problem.events.phases(6)
    assert phases is not None

    def same(found: Floats, floor: float) -> np.ndarray:
        found = found.reshape(len(times), len(phases), -1)
        size = np.abs(found[0]).max(axis=0) + floor
        return (np.abs(found - found[0]) <= 10 * _ROUNDING * size).all(axis=(1, 2))

    with np.errstate(all="ignore"):
        a, D = problem.coefficients((edges[1:] + edges[:-1]) / 2, times[:, None, None], phase=phases[:, None])
        good = same(a, float(np.median(np.abs(a[0])))) & same(D, 0)
        for upper, wall in enumerate(walls):
            if wall and attached[upper]:
                good &= same(problem.places(wall, times[:, None], phases), 0)
            elif wall:
                good &= _gaps(problem, wall, bool(upper), edges[-upper], times) > 0
    return math.inf if good.all() else float(times[max(int(good.argmin()) - 1, 0)])
