"""The first time that a formula in the time goes wrong: it leaves its range, or it jumps.

The search is a scan in floats, on grids that resolve the formula's *waves* (its sines, cosines and saws) and that are
finer around its *events* (its changes of branch and its narrow pulses). Balls confirm a wrong sign. A formula with
waves cannot be scanned to the end of time, so a late failure is first suspected from a few phases of the cycle, and
then traced back by bisection.

A *ball* is an interval that is proven to hold a value, and a *level* is a boundary of the passage. `values` evaluates a
formula in floats, and `FIRST` is a tiny time that stands for 0.

Of a formula's `Events`, the *jumps* are the changes of branch and the *marks* are the pulses; `single` has those that
do not recur. `grid(t)` is a stretch of times from t that resolves every wave, `ladder(t, ratio)` is a geometric series
of times from t to 1e30, and `pace` is the angular frequency of the fastest wave.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from sympy import Expr

from ..._base.inputs import Floats
from ..._expressions.in_time import FIRST, ball, values
from .events import ALL_TIMES, SOON, Events
from .scans import changes_of, extremes_of

#: A search of one stretch of time from a given start. It returns the first failure, if any, and the end of the stretch.
_Search = Callable[[float], tuple[float | None, float]]

_BESIDE = 1e-9  # a relative distance from an event that is safely on one branch
_TOUCHES = 1e-10  # a least value this far below its neighbours is a zero
_STRIDE = 25  # balls check so many suspect times, and then one in so many


def _failure_on(expr: Expr, grid: Floats, *, strict: bool) -> float | None:
    """The first time on a grid at which a formula is out of range, as `first_failure` means it."""
    extremes = extremes_of(lambda t: values(expr, t), grid)
    times = np.union1d(grid, extremes)
    found = values(expr, times)
    with np.errstate(invalid="ignore"):
        neighbours = np.minimum(np.roll(found, 2), np.roll(found, -2))
        # At a least value, rounding decides the sign.
        touches_zero = np.isin(times, extremes) & (np.abs(found) < _TOUCHES * neighbours)
        is_suspect = ~(found > 0) | touches_zero if strict else ~(found >= 0) & ~touches_zero
    suspects = np.flatnonzero(is_suspect)
    # Floats underflow and cancel, so balls have the last word.
    for index in np.union1d(suspects[:_STRIDE], suspects[::_STRIDE]):
        if touches_zero[index]:
            return float(times[index])
        value = ball(expr, times[index])
        has_no_value = math.isnan(found[index]) and not value.is_finite()
        if value < 0 or (strict and value.is_zero()) or has_no_value:
            last_positive = int(np.flatnonzero(found[:index] > 0).max(initial=0))
            crossings = changes_of(lambda t: values(expr, t) > 0, times[[last_positive, index]])
            if len(crossings) and last_positive + _STRIDE > index:
                return float(crossings[0])
            return float(times[index]) if index else 0.0
    return None


def _earliest(search: _Search, low: float, high: float) -> float | None:
    """The first failure after the time `low`, by bisection, if the search from `high` finds one at all."""
    found = search(high)[0]
    if found is None:
        return None
    while True:
        earlier, low = search(low)
        if earlier is not None:
            return earlier
        if low >= high:
            return found
        middle = (low + high) / 2
        at_middle = search(middle)[0]
        if at_middle is None:
            low = middle
        else:
            high = middle
            found = at_middle


_DIPS = 0.01  # a cycle that falls to this share of its height is looked at closely
_SIGN_RADIANS = 1e11  # the phase up to which floats can tell a wave's sign
_CLOSE_LOOKS = 12


def _late_suspects(expr: Expr, events: Events, start: float, *, strict: bool) -> Floats:
    """A few times after `start` at which a trend seems to have carried the cycle of a formula out of its range."""
    phases = events.phases(64)
    if phases is None:
        return np.zeros(0)
    times = events.ladder(0, 2 ** (1 / 8))
    cycles = values(expr, times[:, None], phases)
    stays_positive = (cycles > -1e-12 * np.abs(cycles).max(axis=1, keepdims=True)).all(axis=1)
    is_suspect = ~stays_positive & (cycles != 0).any(axis=1)
    if strict:  # A square touches 0 between the phases, so it shows only in a close look.
        is_suspect |= cycles.min(axis=1) < _DIPS * cycles.max(axis=1)
    suspects = times[is_suspect & (times > start) & (times < _SIGN_RADIANS / events.pace(0))]
    if not len(suspects):
        return suspects
    return suspects[np.unique(np.geomspace(1, len(suspects), _CLOSE_LOOKS).astype(int) - 1)]


@lru_cache(maxsize=256)
def first_failure(expr: Expr, *, strict: bool) -> float | None:
    """The first time at which a formula is negative or has no value; or, if the range is `strict`, is 0."""
    events = Events([expr])
    near = np.concatenate(events.single)[:, None] * np.array([1 - _BESIDE, 1, 1 + _BESIDE])
    if not events.wavy:
        # ALL_TIMES is a fine geometric grid up to 1e30.
        return _failure_on(expr, np.union1d(ALL_TIMES, near[near > 0]), strict=strict)

    def search(start: float) -> tuple[float | None, float]:
        grid = events.grid(start)
        times = np.union1d(grid, near[(grid[0] < near) & (near < grid[-1])])
        return _failure_on(expr, times, strict=strict), float(grid[-3])

    scanned = 0.0
    for _ in range(3):
        failure, scanned = search(scanned)
        if failure is not None:
            return failure
    for suspect in _late_suspects(expr, events, scanned, strict=strict):
        if (failure := _earliest(search, scanned, float(suspect))) is not None:
            return failure
    return None


_AT = 1e-13  # a relative distance from an event that is as good as on it
_LEAST_JUMP = 1e-11  # over the value beside it
_POLE = 1e3  # the least height of a pole, over the values beside it
_JUMP_RADIANS = 1e7  # the phase up to which floats can tell a wave's jumps


def _first_jump_among(expr: Expr, *candidates: Floats) -> float | None:
    """The first of these times at which a formula jumps or has a pole."""
    times = np.unique(np.concatenate(candidates))
    with np.errstate(invalid="ignore"):
        before, left, right, after = (values(expr, times * (1 + gap)) for gap in (-_BESIDE, -_AT, _AT, _BESIDE))
        step = np.abs(right - left)
        change_beside = np.abs(left - before) + np.abs(after - right)
        is_jump = (step > change_beside / 2) & (step > _LEAST_JUMP * np.abs(before))
        is_pole = np.abs(left) > _POLE * (np.abs(before) + np.abs(after))
    breaks = times[is_jump | is_pole]
    return float(breaks[0]) if len(breaks) else None


def first_jump(expr: Expr) -> float | None:
    """The first time at which a formula is not continuous."""
    events = Events([expr])

    def search(start: float) -> tuple[float | None, float]:
        # All those from the start to the time `end`.
        jumps, marks, end = events.after(start)
        return _first_jump_among(expr, jumps, marks), end

    later = events.ladder(SOON, 8) if events.recurs else np.zeros(0)
    recurring = None
    for start in [0.0, *later[later * events.pace(0) < _JUMP_RADIANS].tolist()]:
        if (recurring := _earliest(search, 0.0, start)) is not None:
            break
    single = _first_jump_among(expr, *events.single)
    return min((t for t in (single, recurring) if t is not None), default=None)


_MET = 1e-3  # of the first gap between two levels: a wider one is closed by a jump


def meeting_of(low: Expr, high: Expr) -> float:
    """When two levels close in on each other; infinite if they do not, or not without a jump."""
    t = first_failure(high - low, strict=True)
    if not t:
        return math.inf
    first_gap, last_gap = values(high - low, np.array([FIRST, t * (1 - 1e-14)]))
    return t if last_gap < _MET * first_gap else math.inf
