"""The law of a passage time, as the solution of the forward equation leaves it behind.

The flow into the threshold is the density of the time. It is kept as a Legendre series on each `Stretch` of time, which
is one time step or a few. Under a periodic schedule, a whole run of periods is one `Cycle`: the stretches of a single
period, and the matrix that takes the solution from one period to the next, which is called the *propagator*.

A *schedule* is the course in time of the parameters and the boundaries. A series has `STAGES` terms, as many as a time
step has collocation times.
"""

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

#: The matrix from a Legendre series on (0, 1) to that of its integral from 0.
_INTEGRAL = legendre.legint(np.eye(STAGES), lbnd=-1) / 2
#: Gauss's rule for the moments over a stretch.
_NODES, _WEIGHTS = legendre.leggauss(STAGES + 16)
_ROUNDING = 1e-15  # a few units in the last place of a time
_LEAST_ROOT = 1e-7  # of v after a jump, where the density is a quotient of two zeros


class Stretch(NamedTuple):
    """The law over one stretch of time. `cdf` and `sf` are the values at its start.

    The time is start + length·v^power for v from 0 to 1, and `series` gives the derivative of the cdf in v. The power
    is 2 after the start or a jump, where the law is smooth in the root of the time, and otherwise 1. In a cycle, the
    last three fields have one more axis, and are linear in the state at the start of a period.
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
        self.starts = np.array([piece.start for piece in pieces])
        self.lengths = np.array([piece.length for piece in pieces])
        self.powers = np.array([piece.power for piece in pieces])
        self.series = np.array([piece.series for piece in pieces])
        self.cdf = np.array([piece.cdf for piece in pieces])
        self.sf = np.array([piece.sf for piece in pieces])

    def locate(self, t: Floats) -> tuple[Indices, Floats, Floats]:
        """For each time: the index of its stretch, and two rows of weights for the terms of that stretch's series.

        The first row gives the density, and the second what has arrived since the start of the stretch.
        """
        # A jump belongs to the stretch that it ends.
        index = np.maximum(np.searchsorted(self.starts, t - _ROUNDING * np.abs(t)) - 1, 0)
        starts = self.starts[index]
        lengths = self.lengths[index]
        powers = self.powers[index]
        v = np.clip((t - starts) / lengths, 1e-300, 1) ** (1 / powers)
        polynomials = legendre.legvander(2 * v - 1, STAGES)
        in_root = powers == 2
        least_v = np.where(starts > 0, _LEAST_ROOT, 0)
        dt_dv = powers * lengths * np.where(in_root, np.maximum(v, least_v), 1)
        density = polynomials[:, :-1]
        if in_root.any():  # The series is read at the same v as dt/dv.
            density = np.where(in_root[:, None], legendre.legvander(dt_dv / lengths - 1, STAGES - 1), density)
        return index, density / dt_dv[:, None], polynomials @ _INTEGRAL

    def at(self, t: Floats) -> Floats:
        """Rows of the pdf, the cdf and the sf."""
        index, density, arrived = self.locate(t)
        pdf, part = ((each * self.series[index]).sum(axis=1) for each in (density, arrived))
        return np.array([pdf, self.cdf[index] + part, self.sf[index] - part])

    def moments(self, order: int, centre: float, unit: float) -> Floats:
        """∫((t − centre)/unit)ᵏ·pdf for each k up to the order."""
        times = (self.starts - centre)[:, None] + self.lengths[:, None] * ((_NODES + 1) / 2) ** self.powers[:, None]
        rule = legendre.legvander(_NODES, STAGES - 1) * _WEIGHTS[:, None] / 2
        powers_of_time = (times / unit) ** np.arange(order + 1)[:, None, None]
        return np.tensordot(powers_of_time @ rule, self.series, 2)


def _shifted(moments: Floats, shift: float) -> Floats:
    """The moments of the time plus a shift, from those of the time."""
    orders = range(len(moments))
    binomial = [[math.comb(k, j) * np.float64(shift) ** max(k - j, 0) for j in orders] for k in orders]
    return np.array(binomial) @ moments


def doubled(propagator: Floats) -> Iterator[Floats]:
    """The powers 1, 2, 4, … of a period's matrix. Each is mended to conserve mass, or rounding would double too."""
    while True:
        propagator = propagator + np.diag(1 - propagator.sum(axis=0))
        yield propagator
        propagator = propagator @ propagator


class Cycle:
    """2^doublings equal periods from the time `start`.

    A state is the vector of the mass at each node, what was lost, and what has arrived. `state` is that at the start,
    and `pieces` give the law within a period from the state at its beginning.
    """

    def __init__(
        self, start: float, period: float, pieces: Stretches, propagator: Floats, state: Floats, doublings: int
    ) -> None:
        self.start = start
        self.period = period
        self.pieces = pieces
        self.doublings = doublings
        self._propagator = propagator
        self._state = state

    @property
    def powers(self) -> Iterator[Floats]:
        """The matrices of 1, 2, 4, … periods. They are large and quick to make, so they are not kept."""
        return itertools.islice(doubled(self._propagator), self.doublings)

    def _states(self, counts: Floats) -> Floats:
        """The state after each of these numbers of periods."""
        if counts.max() < len(self._state):  # One period after another costs less than one square of the matrix.
            propagator = next(doubled(self._propagator))
            run = [self._state]
            for _ in range(int(counts.max())):
                run.append(propagator @ run[-1])
            return np.array(run)[counts.astype(int)]
        states = np.tile(self._state, (len(counts), 1))
        for bit, power in enumerate(self.powers):
            has_bit = np.floor(counts / 2.0**bit) % 2 == 1
            if has_bit.any():
                states[has_bit] = states[has_bit] @ power.T
        return states

    def at(self, t: Floats) -> Floats:
        """Rows of the pdf, the cdf and the sf, at times within the cycle."""
        # The whole periods before each time. The end of a period belongs to it.
        counts = np.clip(np.ceil((t - _ROUNDING * t - self.start) / self.period) - 1, 0, 2.0**self.doublings - 1)
        distinct, which = np.unique(counts, return_inverse=True)
        states = self._states(distinct)
        pieces = self.pieces
        within = (t - self.start) - counts * self.period
        index, density, arrived = pieces.locate(within - _ROUNDING * t)
        result = np.empty((3, len(t)))
        for piece in np.unique(index):
            here = index == piece
            mass = states[which[here]]
            pdf, part = ((each[here] * (mass @ pieces.series[piece].T)).sum(axis=1) for each in (density, arrived))
            result[:, here] = pdf, mass @ pieces.cdf[piece] + part, mass @ pieces.sf[piece] - part
        return result

    def moments(self, order: int, centre: float, unit: float) -> Floats:
        """What the cycle adds to ∫((t − centre)/unit)ᵏ·pdf, for each k up to the order."""
        # The moments over 2n periods are those over the first n, and those of the next n shifted by n periods.
        rows = self.pieces.moments(order, 0, unit)
        for bit, power in enumerate(self.powers):
            rows = rows + _shifted(rows @ power, 2.0**bit * self.period / unit)
        return _shifted(rows @ self._state, (self.start - centre) / unit)


_CHUNK = 4_096  # times that are evaluated at once
_SAME_BREAK = 1e-13  # ends of stretches that differ by less, relatively, are one


class Record:
    """The law up to the time that the solution has reached."""

    def __init__(self) -> None:
        self._pieces: list[Stretch] = []
        self._cycles: list[Cycle] = []
        self._table: Stretches | None = None

    def add(self, part: Stretch | Cycle) -> None:
        """Appends the next stretch of time, or run of periods."""
        if isinstance(part, Stretch):
            self._pieces.append(part)
            self._table = None
        else:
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
            times = t[first : first + _CHUNK]
            rows = result[:, first : first + _CHUNK]
            rows[:] = self.table.at(times)
            for cycle in self._cycles:
                here = (cycle.start < times) & (times <= cycle.start + cycle.period * 2.0**cycle.doublings)
                if here.any():
                    rows[:, here] = cycle.at(times[here])
        return result

    def moments(self, order: int, centre: float, unit: float) -> Floats:
        """∫((t − centre)/unit)ᵏ·pdf so far, for each k up to the order."""
        with np.errstate(all="ignore"):
            of_stretches = self.table.moments(order, centre, unit)
            return sum((cycle.moments(order, centre, unit) for cycle in self._cycles), of_stretches)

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
