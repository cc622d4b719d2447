"""When things happen in a schedule: its jumps, its pulses and its period.

At a *jump*, a formula changes its branch, as Heaviside(t − 1) does. A *mark* is a time that no step may pass over, lest
it miss a narrow pulse: there the argument of an exponential, a pole or the like changes its sign or turns. A *wave* is
a sine, a cosine or a saw of the time. The jumps and marks that come from waves recur for ever, so they are found for
one stretch of time after another. `FIRST` is the first time at which formulas are evaluated, and stands for 0.

A *schedule* is a parameter or a boundary that is given as a formula in the time. `values` evaluates one in floats.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from ..._base.inputs import Floats
from ..._base.numbers import to_float
from ..._expressions.in_time import FIRST, WAVES, rate_of_wave, values
from ..._expressions.kinks import switches
from ..._expressions.periods import common_period
from ..._expressions.variables import TIME, X
from .scans import changes_of, extremes_of, watched_exponent

#: A schedule is looked at up to here.
LAST = 1e30
#: Times closer than this, relatively, are one.
SAME = 1e-12
#: The grid on which a formula without waves is scanned.
ALL_TIMES = np.append(FIRST, np.geomspace(1e-15, LAST, 2_400))
#: The first stretch of time over which a wave of varying pace is measured.
SOON = 1e-3

_EARLIEST = FIRST * 1e100  # an event before this is at time 0
_SAME_MARK = 1e-6  # marks closer than this, relatively, are one


class Times(NamedTuple):
    """Jumps and marks, each in increasing order."""

    jumps: Floats
    marks: Floats


def _zeros_and_extremes(expr: Expr, grid: Floats) -> tuple[Floats, Floats]:
    """The times within a grid at which a formula changes its sign, and those of its extremes."""
    extremes = extremes_of(lambda t: values(expr, t), grid)
    return changes_of(lambda t: values(expr, t) > 0, np.union1d(grid, extremes)), extremes


@lru_cache(maxsize=512)
def _all_zeros_and_extremes(expr: Expr) -> tuple[Floats, Floats]:
    """The same for all times, of a formula without waves."""
    constant, rest = expr.as_independent(TIME, as_Add=True)
    is_a_line = not (rest / TIME).free_symbols
    if is_a_line:
        return np.array([-to_float(constant * TIME / rest)]), np.zeros(0)
    return _zeros_and_extremes(expr, ALL_TIMES)


def _waves(exprs: Iterable[Expr]) -> set[Expr]:
    return {node for expr in exprs for node in expr.atoms(*WAVES) if node.has(TIME)}


def _merged(times: list[Floats], gap: float, taken: Floats) -> Floats:
    """The times in order, without those within a relative `gap` of another or of one that is `taken`."""
    found = np.unique(np.concatenate([[_EARLIEST], *times]))
    found = found[1:][(np.diff(found) > gap * found[1:]) & (found[1:] > _EARLIEST)]
    around = np.concatenate([[-math.inf], taken, [math.inf]])
    index = np.searchsorted(around, found)
    return found[np.minimum(around[index] - found, found - around[index - 1]) > gap * found]


def _in_order(jumps: list[Floats], marks: list[Floats]) -> Times:
    """These times without repeats. A mark next to a jump is left out."""
    distinct_jumps = _merged(jumps, SAME, np.zeros(0))
    return Times(distinct_jumps, _merged(marks, _SAME_MARK, distinct_jumps))


class Events:
    """The jumps and the marks of some formulas in the state and the time."""

    def __init__(self, exprs: Iterable[Expr]) -> None:
        nodes = {node for expr in exprs for node in sympy.preorder_traversal(expr) if node.has(TIME)}
        self._waves = _waves(nodes)
        # A switch is a formula whose sign picks a branch. Its zeros are jumps. Those of an exponent, and its extremes,
        # are marks. One that depends on the state is a matter of places, and not of times.
        all_switches = {each for node in nodes for each in switches(node) if each.has(TIME) and not each.has(X)}
        # An exponent's g is the argument of a part such as exp(g), tanh(g), log(g) or 1/g.
        watched = (watched_exponent(node) for node in nodes)
        exponents = {each.g for each in watched if each and each.g.has(TIME) and not each.g.has(X)}
        self._wavy_switches = {each for each in all_switches if _waves([each])}
        self._wavy_exponents = {each for each in exponents if _waves([each])}
        #: Whether some jumps or marks recur.
        self.recurs = bool(self._wavy_switches or self._wavy_exponents)
        #: The jumps and the marks that do not recur.
        self.single = _in_order(
            [_all_zeros_and_extremes(each)[0] for each in all_switches - self._wavy_switches],
            [times for each in exponents - self._wavy_exponents for times in _all_zeros_and_extremes(each)],
        )
        #: The stretches that were scanned last, by their starts: the events in each, and its end.
        self._stretches: dict[float, tuple[Times, float]] = {}
        #: The periods of the waves that have a constant pace: an argument ωt + φ, whose `rate_of_wave` is ω.
        self._cycles = [
            (1 if isinstance(node, sympy.frac) else 2 * math.pi) / abs(to_float(rate))
            for node in self._waves
            if (rate := rate_of_wave(node)) is not None and to_float(rate)
        ]
        #: The common period of the waves, if they have one.
        self.period = common_period(self._cycles)

    @property
    def wavy(self) -> bool:
        """Whether a formula has a sine, a cosine or a saw of the time."""
        return bool(self._waves)

    #: Without a common period, phases cover so many of the longest cycle.
    _MANY_CYCLES = 41.3
    #: Of their spacing: phases are shifted by this, to keep clear of a wave's own zeros and jumps.
    _OFFSET = 0.37

    def phases(self, count: int) -> Floats | None:
        """At least so many times that cover the cycle evenly; None if there is no cycle."""
        if not self._cycles:
            return None
        if self.period:
            count *= min(round(self.period / min(self._cycles)), 8)
        span = self.period or self._MANY_CYCLES * max(self._cycles)
        return span * (np.arange(count) + self._OFFSET) / count

    def pace(self, t: float) -> float:
        """The radians per unit of time of the fastest wave, shortly after t."""
        paces = [2 * math.pi / cycle for cycle in self._cycles]
        for node in self._waves:
            if rate_of_wave(node) is None:
                times = max(t, SOON) * np.linspace(1, 2, 65)
                slopes = np.abs(np.diff(values(node.args[0].subs(X, 1), times)) / np.diff(times))
                radians_per_unit = 2 * math.pi if isinstance(node, sympy.frac) else 1
                paces.append(float(np.nan_to_num(slopes).max()) * radians_per_unit)
        return max(paces, default=0.0)

    #: Of the fastest wave, in a stretch that is scanned at once.
    _RADIANS = 128
    #: The points that such a stretch gets.
    _POINTS = 2_048

    def grid(self, start: float) -> Floats:
        """Times from the start on that resolve every wave."""
        span = self._RADIANS / max(self.pace(start), FIRST)
        if len(self._cycles) < len(self._waves):  # A pace that varies is known only until the time has doubled.
            span = min(span, max(start, SOON))
        within = (start < ALL_TIMES) & (start + span > ALL_TIMES)
        grid = np.union1d(np.linspace(start, start + span, self._POINTS), ALL_TIMES[within])
        return np.maximum(grid, FIRST)

    def _stretch(self, t: float) -> tuple[Times, float]:
        """The jumps and marks of a stretch of time that holds t, and its end."""
        for start, (times, end) in self._stretches.items():
            if start <= t < end * (1 - 2 * SAME):
                return times, end
        grid = self.grid(t)
        jumps = [_zeros_and_extremes(each, grid)[0] for each in self._wavy_switches]
        marks = [times for each in self._wavy_exponents for times in _zeros_and_extremes(each, grid)]
        found = _in_order([*jumps, self.single.jumps], [*marks, self.single.marks]), float(grid[-2])
        self._stretches = {t: found} | dict(list(self._stretches.items())[:3])
        return self._stretches[t]

    def after(self, t: float) -> tuple[Floats, Floats, float]:
        """The jumps and the marks after t, and the time up to which these are all."""
        (jumps, marks), end = self._stretch(t) if self.recurs else (self.single, math.inf)
        jumps = jumps[(jumps > t * (1 + SAME)) & (jumps <= end)]
        marks = marks[(marks > t * (1 + _SAME_MARK)) & (marks <= end)]
        return jumps, marks, end

    def next_stop(self, t: float) -> tuple[float, bool]:
        """The next time at which a step must end, and whether it is a jump."""
        jumps, marks, end = self.after(t)
        stop = min([end, *jumps[:1], *marks[:1]])
        return float(stop), bool(len(jumps) and stop == jumps[0])

    #: Where the geometric times of a ladder begin.
    _FIRST_RUNG = 1e-9
    #: The relative distances from an event at which a ladder has more times.
    _AROUND = np.outer([-1, 1], 0.1 ** np.array([1, 2, 3, 5, 9])).ravel()

    def ladder(self, t: float, ratio: float = 2) -> Floats:
        """Times from t to the last one: the powers of a ratio, and more around each jump and mark that is single."""
        first_power = math.ceil(math.log(max(t, self._FIRST_RUNG), ratio))
        rungs = ratio ** np.arange(first_power, math.log(max(LAST, t * ratio**2), ratio))
        near = np.concatenate(self.single)[:, None] * (1 + self._AROUND)
        return np.unique(np.concatenate([[max(t, FIRST)], rungs, near[near > t]]))
