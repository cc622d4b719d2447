"""When things happen in a schedule: its jumps, its pulses, its period, and the first time that it goes wrong."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr

from ..._base.inputs import Floats
from ..._base.numbers import to_float
from ..._expressions.in_time import FIRST, WAVES, ball, rate_of_wave, values
from ..._expressions.kinks import switches
from ..._expressions.periods import common_period
from ..._expressions.variables import TIME, X

#: A schedule is looked at up to here.
LAST = 1e30
#: Times closer than this, relatively, are one.
SAME = 1e-12

_EVER = np.append(FIRST, np.geomspace(1e-15, LAST, 2_400))
_CHUNK, _POINTS = 128, 2_048  # radians of the fastest wave, and the points that they get
_ZOOM = np.linspace(0, 1, 17)

Function = Callable[[Floats], Floats]

_CLEAR = 1e-9  # a relative change that stands out from rounding
_ZOOMS = 16  # each narrows a bracket at least eightfold
_ROUNDING = 1e-15  # a few units in the last place
_EARLIEST = FIRST * 1e100  # an event before this is at time 0
_SAME_MARK = 1e-6  # marks closer than this, relatively, are one
_MANY_CYCLES, _OFFSET = 41.3, 0.37  # odd figures, so that phases keep clear of a wave's own zeros and jumps
_SOON = 1e-3  # the first stretch of time over which a wave of varying pace is measured
_FIRST_RUNG = 1e-9  # of a ladder of times
_AROUND = np.outer([-1, 1], 0.1 ** np.array([1, 2, 3, 5, 9])).ravel()  # its rungs about an event, relatively
_TOUCHES = 1e-10  # a least value this far below its neighbours is a zero
_STRIDE = 25  # balls check so many suspect times, and then one in so many
_BESIDE, _AT = 1e-9, 1e-13  # relative distances from an event: on a branch, and as good as on the event
_DIPS = 0.01  # a cycle that falls to this share of its height is looked at closely
_SIGN_RADIANS, _JUMP_RADIANS = 1e11, 1e7  # the phases up to which floats can tell a wave's sign, and its jumps
_LEAST_JUMP, _POLE = 1e-11, 1e3  # over the value beside it: a jump, and the height of a pole
_MET = 1e-3  # of the first gap between two levels: a wider one is closed by a jump


def extremes_of(function: Function, grid: Floats) -> Floats:
    """Where a function has local extremes that stand out from rounding, refined from a grid."""
    with np.errstate(invalid="ignore"):
        rises = np.diff(found := function(grid))
        clear = np.maximum(np.abs(rises[1:]), np.abs(rises[:-1])) > _CLEAR * np.abs(found[1:-1])
        index = np.flatnonzero(clear & (rises[:-1] != 0) & (np.sign(rises[:-1]) * rises[1:] <= 0))
    low, high, way, rows = grid[index], grid[index + 2], np.sign(rises[index])[:, None], np.arange(len(index))
    for _ in range(_ZOOMS if len(index) else 0):
        points = low[:, None] + (high - low)[:, None] * _ZOOM
        best = np.clip(np.nan_to_num(way * function(points), nan=-math.inf).argmax(axis=1), 1, len(_ZOOM) - 2)
        low, high = points[rows, best - 1], points[rows, best + 1]
    return (low + high) / 2


def changes_of(holds: Callable[[Floats], np.ndarray], grid: Floats) -> Floats:
    """The points at which a condition changes, between each pair of neighbours on a grid where it does."""
    index = np.flatnonzero(np.diff(state := holds(grid)))
    low, high, before, rows = grid[index], grid[index + 1], state[index, None], np.arange(len(index))
    for _ in range(_ZOOMS if len(index) else 0):
        points = low[:, None] + (high - low)[:, None] * _ZOOM
        points[:, -1] = high
        after = np.maximum((holds(points) != before).argmax(axis=1), 1)
        low, high = points[rows, after - 1], points[rows, after]
    rounded = np.array([float(f"{each:.13g}") for each in high])
    return np.where(np.abs(rounded - high) <= _ROUNDING * np.abs(high), rounded, high)


def _landmarks(expr: Expr, grid: Floats) -> tuple[Floats, Floats]:
    """The times at which a formula changes its sign, and those of its extremes."""
    extremes = extremes_of(lambda t: values(expr, t), grid)
    return changes_of(lambda t: values(expr, t) > 0, np.union1d(grid, extremes)), extremes


@lru_cache(maxsize=512)
def _for_ever(expr: Expr) -> tuple[Floats, Floats]:
    """All the changes of sign and the extremes of a formula without waves."""
    start, rest = expr.as_independent(TIME, as_Add=True)
    if not (rest / TIME).free_symbols:
        return np.array([-to_float(start * TIME / rest)]), np.zeros(0)
    return _landmarks(expr, _EVER)


def is_soft(node: sympy.Basic) -> bool:
    """Whether this is a smooth function that can make a narrow pulse or front: exp, tanh, log or a negative power."""
    return isinstance(node, (sympy.exp, sympy.tanh, sympy.log)) or (node.is_Pow and not node.exp.is_positive)


def _waves(exprs: Iterable[Expr]) -> set[Expr]:
    return {node for expr in exprs for node in expr.atoms(*WAVES) if node.has(TIME)}


def _merged(times: list[Floats], gap: float, taken: Floats) -> Floats:
    """The times in order, without those within a relative `gap` of another or of one that is `taken`."""
    found = np.unique(np.concatenate([[_EARLIEST], *times]))
    found = found[1:][(np.diff(found) > gap * found[1:]) & (found[1:] > _EARLIEST)]
    around = np.concatenate([[-math.inf], taken, [math.inf]])
    index = np.searchsorted(around, found)
    return found[np.minimum(around[index] - found, found - around[index - 1]) > gap * found]


class Events:
    """The times that matter in some formulas of the state and the time.

    At a jump, a formula changes its branch. A mark is a time that no step may pass over, lest it miss a narrow pulse:
    there the argument of an exponential, a power or the like changes its sign or turns. `period` is the common period
    of the waves, if they have one.
    """

    def __init__(self, exprs: Iterable[Expr]) -> None:
        nodes = {node for expr in exprs for node in sympy.preorder_traversal(expr) if node.has(TIME)}
        self._waves = _waves(nodes)
        hard = {each for node in nodes for each in switches(node)}
        soft = {node.args[0] for node in nodes if is_soft(node)}
        self._watched = [
            (expr, jumps, bool(_waves([expr])))
            for jumps, found in ((True, hard), (False, soft))
            for expr in found
            if expr.has(TIME) and not expr.has(X)
        ]
        self.recurs = any(wavy for *_, wavy in self._watched)
        #: The jumps and the marks that do not recur.
        self.single = self._sorted([(_for_ever(expr), jumps) for expr, jumps, wavy in self._watched if not wavy])
        self._chunks: dict[float, tuple[Floats, Floats, float]] = {}
        self._cycles = [
            (1 if isinstance(node, sympy.frac) else 2 * math.pi) / abs(to_float(rate))
            for node in self._waves
            if (rate := rate_of_wave(node)) is not None and to_float(rate)
        ]
        self.period = common_period(self._cycles)

    @staticmethod
    def _sorted(found: list[tuple[tuple[Floats, Floats], bool]]) -> tuple[Floats, Floats]:
        jumps = _merged([zeros for (zeros, _), hard in found if hard], SAME, np.zeros(0))
        return jumps, _merged([each for pair, hard in found if not hard for each in pair], _SAME_MARK, jumps)

    @property
    def wavy(self) -> bool:
        """Whether a formula has a sine, a cosine or a saw of the time."""
        return bool(self._waves)

    def phases(self, count: int) -> Floats | None:
        """Times that cover the cycle evenly; None if there is none."""
        if not self._cycles:
            return None
        if self.period:
            count *= min(round(self.period / min(self._cycles)), 8)
        return (self.period or _MANY_CYCLES * max(self._cycles)) * (np.arange(count) + _OFFSET) / count

    def pace(self, t: float) -> float:
        """The radians per unit of time of the fastest wave, shortly after t."""
        paces = [2 * math.pi / cycle for cycle in self._cycles]
        for node in self._waves:
            if rate_of_wave(node) is None:
                times = max(t, _SOON) * np.linspace(1, 2, 65)
                slopes = np.abs(np.diff(values(node.args[0].subs(X, 1), times)) / np.diff(times))
                paces.append(float(np.nan_to_num(slopes).max()) * (2 * math.pi) ** isinstance(node, sympy.frac))
        return max(paces, default=0.0)

    def grid(self, start: float) -> Floats:
        """Times from the start on that resolve every wave."""
        span = _CHUNK / max(self.pace(start), FIRST)
        span = span if len(self._cycles) == len(self._waves) else min(span, max(start, _SOON))
        grid = np.union1d(np.linspace(start, start + span, _POINTS), _EVER[(start < _EVER) & (start + span > _EVER)])
        return np.maximum(grid, FIRST)

    def _chunk(self, t: float) -> tuple[Floats, Floats, float]:
        """The jumps and marks of a stretch that holds t, and its end."""
        for start, chunk in self._chunks.items():
            if start <= t < chunk[2] * (1 - 2 * SAME):
                return chunk
        grid = self.grid(t)
        found = [(_landmarks(expr, grid), jumps) for expr, jumps, wavy in self._watched if wavy]
        jumps, marks = self._sorted([*found, ((self.single[0], grid[:0]), True), ((self.single[1], grid[:0]), False)])
        self._chunks = {t: (jumps, marks, float(grid[-2]))} | dict(list(self._chunks.items())[:3])
        return self._chunks[t]

    def after(self, t: float) -> tuple[Floats, Floats, float]:
        """The jumps and the marks after t, and the time up to which these are all."""
        jumps, marks, end = self._chunk(t) if self.recurs else (*self.single, math.inf)
        jumps, marks = (
            jumps[(jumps > t * (1 + SAME)) & (jumps <= end)],
            marks[(marks > t * (1 + _SAME_MARK)) & (marks <= end)],
        )
        return jumps, marks, end

    def next_stop(self, t: float) -> tuple[float, bool]:
        """The next time at which a step must end, and whether it is a jump."""
        jumps, marks, end = self.after(t)
        stop = min([end, *jumps[:1], *marks[:1]])
        return float(stop), bool(len(jumps) and stop == jumps[0])

    def ladder(self, t: float, ratio: float = 2) -> Floats:
        """Times from t to the last one, ever further apart but for those around each single jump and mark."""
        rungs = ratio ** np.arange(
            math.ceil(math.log(max(t, _FIRST_RUNG), ratio)), math.log(max(LAST, t * ratio**2), ratio)
        )
        near = np.concatenate(self.single)[:, None] * (1 + _AROUND)
        return np.unique(np.concatenate([[max(t, FIRST)], rungs, near[near > t]]))


def _failure_on(expr: Expr, strict: bool, grid: Floats) -> float | None:
    """The first time on a grid at which a formula is out of range, as `first_failure` means it."""
    extremes = extremes_of(lambda t: values(expr, t), grid)
    found = values(expr, times := np.union1d(grid, extremes))
    with np.errstate(invalid="ignore"):
        around = np.minimum(np.roll(found, 2), np.roll(found, -2))
        # At a least value, rounding decides the sign.
        touches = np.isin(times, extremes) & (np.abs(found) < _TOUCHES * around)
        suspect = np.flatnonzero(~(found > 0 if strict else found >= 0) & ~touches | touches & strict)
    # Floats underflow and cancel, so balls have the last word.
    for index in suspect[np.unique(np.append(np.arange(len(suspect))[:_STRIDE], np.arange(0, len(suspect), _STRIDE)))]:
        if touches[index]:
            return float(times[index])
        value = ball(expr, times[index])
        if value < 0 or (strict and value.is_zero()) or (math.isnan(found[index]) and not value.is_finite()):
            before = max(int(np.flatnonzero(np.append(True, found[:index] > 0))[-1]) - 1, 0)
            ends = changes_of(lambda t: values(expr, t) > 0, times[[before, index]])
            return float(ends[0]) if len(ends) and before + _STRIDE > index else float(times[index] * (index > 0))
    return None


def _earliest(search: Callable[[float], tuple[float | None, float]], low: float, high: float) -> float | None:
    """The first time that a search finds, if one from `high` does. It looks a stretch ahead, and says how far."""
    if (found := search(high)[0]) is None:
        return None
    while (earlier := search(low))[0] is None:
        if (low := earlier[1]) >= high:
            return found
        if (other := search(middle := (low + high) / 2)[0]) is None:
            low = middle
        else:
            found, high = other, middle
    return earlier[0]


@lru_cache(maxsize=256)
def first_failure(expr: Expr, strict: bool) -> float | None:
    """The first time at which a formula is not positive, or without `strict` is negative; or has no value."""
    events = Events([expr])
    near = np.concatenate(events.single)[:, None] * np.array([1 - _BESIDE, 1, 1 + _BESIDE])
    if not events.wavy:
        return _failure_on(expr, strict, np.union1d(_EVER, near[near > 0]))

    def search(start: float) -> tuple[float | None, float]:
        grid = events.grid(start)
        return _failure_on(expr, strict, np.union1d(grid, near[(grid[0] < near) & (near < grid[-1])])), float(grid[-3])

    start, rungs = 0.0, events.ladder(0, 2 ** (1 / 8))
    for _ in range(3):
        failure, start = search(start)
        if failure is not None:
            return failure
    if (phases := events.phases(64)) is None:
        return None
    # A trend may carry the cycle out of its range later.
    found = values(expr, rungs[:, None], phases)
    bad = ~(found > -1e-12 * np.abs(found).max(axis=1, keepdims=True)).all(axis=1) & (found != 0).any(axis=1)
    if strict:  # A square touches 0 between the phases, so it shows only in a close look.
        bad |= found.min(axis=1) < _DIPS * found.max(axis=1)
    bad &= (rungs > start) & (rungs < _SIGN_RADIANS / events.pace(0))
    for index in np.flatnonzero(bad)[np.unique(np.geomspace(1, bad.sum(), 12).astype(int) - 1) if bad.any() else []]:
        if (failure := _earliest(search, start, float(rungs[index]))) is not None:
            return failure
    return None


def first_jump(expr: Expr) -> float | None:
    """The first time at which a formula is not continuous."""
    events = Events([expr])

    def among(times: Floats) -> float | None:
        with np.errstate(invalid="ignore"):
            before, left, right, after = (values(expr, times * (1 + gap)) for gap in (-_BESIDE, -_AT, _AT, _BESIDE))
            step, drift = np.abs(right - left), np.abs(left - before) + np.abs(after - right)
            jumps = (step > drift / 2) & (step > _LEAST_JUMP * np.abs(before))
            jumps |= np.abs(left) > _POLE * (np.abs(before) + np.abs(after))  # a pole
        return float(times[jumps.argmax()]) if jumps.any() else None

    def search(start: float) -> tuple[float | None, float]:
        *found, end = events.after(start)
        return among(np.unique(np.concatenate(found))), end

    rungs = events.ladder(_SOON, 8) if events.recurs else np.zeros(0)
    starts = [0.0, *rungs[rungs * events.pace(0) < _JUMP_RADIANS].tolist()]
    recurring = next((t for start in starts if (t := _earliest(search, 0.0, start)) is not None), None)
    return min((t for t in (among(np.unique(np.concatenate(events.single))), recurring) if t is not None), default=None)


def meeting_of(low: Expr, high: Expr) -> float:
    """When two levels close in on each other; infinite if they do not, or not without a jump."""
    if not (t := first_failure(high - low, True)):
        return math.inf
    first, last = values(high - low, np.array([FIRST, t * (1 - 1e-14)]))
    return t if last < _MET * first else math.inf
