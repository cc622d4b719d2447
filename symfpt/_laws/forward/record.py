"""What a march leaves behind: the flow into the threshold, piece by piece, and whole runs of equal periods."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices
from ..schedules.forward_problem import Points
from .step import STAGES

_INTEGRAL = legendre.legint(np.eye(STAGES), lbnd=-1) / 2
_NODES, _WEIGHTS = legendre.leggauss(STAGES + 16)
_CHUNK = 4_096

_ROUNDING = 1e-15  # a few units in the last place of a time
_LEAST_ROOT = 1e-7  # of v after a jump, where the density is a quotient of two zeros
_SAME_BREAK = 1e-13  # ends of stretches that differ by less, relatively, are one


class Stretch(NamedTuple):
    """The law over one step, or one opening. `cdf` and `sf` are the values at its start.

    The time is start + length·v^power for v from 0 to 1, and `series` gives the derivative of the cdf in v. In a cycle,
    the last three have one more axis, and are linear in the mass at the start of a period.
    """

    start: float
    length: float
    power: int
    series: Floats
    cdf: Points
    sf: Points


class Stretches:
    """Consecutive stretches as arrays, to evaluate many times at once."""

    def __init__(self, pieces: list[Stretch]) -> None:
        self.starts, self.lengths, self.powers, self.series, self.cdf, self.sf = map(
            np.array, zip(*pieces, strict=True)
        )

    def locate(self, t: Floats) -> tuple[Indices, Floats, Floats]:
        """The piece of each time; and the weights of its series in the density, and in what has arrived within it."""
        # A jump belongs to the piece that it ends.
        index = np.maximum(np.searchsorted(self.starts, t - _ROUNDING * np.abs(t)) - 1, 0)
        lengths, powers = self.lengths[index], self.powers[index]
        v = np.clip((t - self.starts[index]) / lengths, 1e-300, 1) ** (1 / powers)
        table = legendre.legvander(2 * v - 1, STAGES)
        slopes = powers * lengths * np.where(powers == 2, np.maximum(v, _LEAST_ROOT * (self.starts[index] > 0)), 1)
        flat = legendre.legvander(2 * slopes / (2 * lengths) - 1, STAGES - 1) if (powers == 2).any() else table[:, :-1]
        return index, np.where((powers == 2)[:, None], flat, table[:, :-1]) / slopes[:, None], table @ _INTEGRAL

    def at(self, t: Floats) -> Floats:
        """Rows of the pdf, the cdf and the sf."""
        index, density, arrived = self.locate(t)
        pdf, part = ((each * self.series[index]).sum(axis=1) for each in (density, arrived))
        return np.array([pdf, self.cdf[index] + part, self.sf[index] - part])

    def moments(self, order: int, centre: float, unit: float) -> Floats:
        """∫((t − centre)/unit)ᵏ·pdf for each k up to the order."""
        times = (self.starts - centre)[:, None] + self.lengths[:, None] * ((_NODES + 1) / 2) ** self.powers[:, None]
        table = legendre.legvander(_NODES, STAGES - 1) * _WEIGHTS[:, None] / 2
        return np.tensordot((times / unit) ** np.arange(order + 1)[:, None, None] @ table, self.series, 2)


def _shifted(moments: Floats, shift: float) -> Floats:
    """The moments of the time plus a shift, from those of the time."""
    orders = range(len(moments))
    return np.array([[math.comb(k, j) * np.float64(shift) ** max(k - j, 0) for j in orders] for k in orders]) @ moments


def doubled(propagator: Floats) -> Iterator[Floats]:
    """The powers 1, 2, 4, … of a period's matrix. Each is mended to conserve mass, or rounding would double too."""
    while True:
        propagator = propagator + np.diag(1 - propagator.sum(axis=0))
        yield propagator
        propagator = propagator @ propagator


class Cycle:
    """2^doublings equal periods. A state holds the mass at each node, what was lost, and what has arrived."""

    def __init__(
        self, start: float, period: float, pieces: Stretches, propagator: Floats, state: Floats, doublings: int
    ):
        self.start, self.period, self.pieces, self.doublings = start, period, pieces, doublings
        self._propagator, self._state = propagator, state

    @property
    def powers(self) -> Iterator[Floats]:
        """The matrices of 1, 2, 4, … periods. They are large and quick to make, so they are not kept."""
        return itertools.islice(doubled(self._propagator), self.doublings)

    def _states(self, counts: Floats) -> Floats:
        """The state after each of these numbers of periods."""
        if counts.max() < len(self._state):  # One period after another costs less than one square of the matrix.
            propagator, run = next(doubled(self._propagator)), [self._state]
            for _ in range(int(counts.max())):
                run.append(propagator @ run[-1])
            return np.array(run)[counts.astype(int)]
        states = np.tile(self._state, (len(counts), 1))
        for bit, power in enumerate(self.powers):
            if (odd := np.floor(counts / 2.0**bit) % 2 == 1).any():
                states[odd] = states[odd] @ power.T
        return states

    def at(self, t: Floats) -> Floats:
        """Rows of the pdf, the cdf and the sf, at times within the cycle."""
        counts = np.clip(np.ceil((t - _ROUNDING * t - self.start) / self.period) - 1, 0, 2.0**self.doublings - 1)
        distinct, which = np.unique(counts, return_inverse=True)
        states, pieces, result = self._states(distinct), self.pieces, np.empty((3, len(t)))
        within = (t - self.start) - counts * self.period
        index, density, arrived = pieces.locate(within - _ROUNDING * t)
        for piece in np.unique(index):
            mass = states[which[here := index == piece]]
            pdf, part = ((each[here] * (mass @ pieces.series[piece].T)).sum(axis=1) for each in (density, arrived))
            result[:, here] = pdf, mass @ pieces.cdf[piece] + part, mass @ pieces.sf[piece] - part
        return result

    def moments(self, order: int, centre: float, unit: float) -> Floats:
        """What the cycle adds to ∫((t − centre)/unit)ᵏ·pdf, for each k up to the order."""
        rows = self.pieces.moments(order, 0, unit)
        for bit, power in enumerate(self.powers):
            rows = rows + _shifted(rows @ power, 2.0**bit * self.period / unit)
        return _shifted(rows @ self._state, (self.start - centre) / unit)


class Record:
    """The law up to the time that the march has reached."""

    def __init__(self) -> None:
        self._pieces: list[Stretch] = []
        self._cycles: list[Cycle] = []
        self._table: Stretches | None = None

    def add(self, part: Stretch | Cycle) -> None:
        """Appends the next stretch of time, or run of periods."""
        if isinstance(part, Stretch):
            self._pieces.append(part)
            self._table = None
            return
        self._cycles.append(part)

    @property
    def table(self) -> Stretches:
        """All the stretches outside cycles."""
        self._table = self._table or Stretches(self._pieces)
        return self._table

    def at(self, t: Floats) -> Floats:
        """Rows of the pdf, the cdf and the sf."""
        result = np.empty((3, len(t)))
        for first in range(0, len(t), _CHUNK):
            times, rows = t[first : first + _CHUNK], result[:, first : first + _CHUNK]
            rows[:] = self.table.at(times)
            for cycle in self._cycles:
                if (here := (cycle.start < times) & (times <= cycle.start + cycle.period * 2.0**cycle.doublings)).any():
                    rows[:, here] = cycle.at(times[here])
        return result

    def moments(self, order: int, centre: float, unit: float) -> Floats:
        """∫((t − centre)/unit)ᵏ·pdf so far, for each k up to the order."""
        with np.errstate(all="ignore"):
            return sum(
                (each.moments(order, centre, unit) for each in self._cycles), self.table.moments(order, centre, unit)
            )

    def breaks(self, end: float, limit: int) -> Floats | None:
        """The times up to `end` between which the density is a polynomial; None if they are more than the limit."""
        found = [self.table.starts, self.table.starts + self.table.lengths]
        for cycle in self._cycles:
            count = min(2.0**cycle.doublings, max((end - cycle.start) / cycle.period + 1, 0))
            if count * len(cycle.pieces.starts) > limit:
                return None
            found.append((cycle.start + cycle.period * np.arange(count)[:, None] + cycle.pieces.starts).ravel())
        times = np.unique(np.concatenate(found))
        return times[(times < end) & (np.diff(times, prepend=-1) > _SAME_BREAK * times)]
