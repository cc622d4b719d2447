"""The present state: the law of the true size at the last count, given all the counts.

A filter leaves that law as a log density at some nodes, in the *position*: log x, or x itself if the state may be
negative. A spline between the nodes makes it a law that can be integrated, for a risk, and handed to the user.
"""

import math
from functools import cache, partial
from typing import Any

import numpy as np

from ..._base.inputs import Floats
from ..._laws.states.measure import Measure
from .filtering import LastLaw

_DEPTH = 40.0  # further below the peak, a filter's log density may be only its floor under small numbers
_gauss_rule = cache(np.polynomial.legendre.leggauss)


def _position(logarithmic: bool, sizes: Floats) -> tuple[Floats, Floats]:
    """The positions of some sizes, and the derivative of the size in the position."""
    return (np.log(sizes), sizes) if logarithmic else (sizes, np.ones_like(sizes))


def point_law(size: float) -> Any:
    """The law that has all its mass at one size, as a frozen distribution of SciPy's."""
    import scipy.stats

    return scipy.stats.rv_discrete(name="state", values=([0], [1]))(loc=size)  # whose variance is exactly 0


class PresentState:
    """The law of the last position, interpolated between the nodes of a filter. `domain` is in positions."""

    def __init__(self, last: LastLaw, domain: Floats) -> None:
        from scipy.interpolate import make_interp_spline

        logs = last.log_densities - last.log_densities.max()
        reliable = np.flatnonzero(logs > -_DEPTH)
        kept = slice(reliable[0], reliable[-1] + 1)
        positions = last.positions[kept]
        self._positions = positions
        self.is_point = len(positions) == 1
        if self.is_point:
            return
        self._log = make_interp_spline(positions, logs[kept], min(5, len(positions) - 1))
        self._ends = (2 * positions[[0, -1]] - positions[[1, -2]]).clip(*domain)  # one more step to either side
        # A `Measure` integrates a density from its logarithm. This one has no mass beyond its ends, and no zeros.
        self._measure = Measure(self._log, np.unique([*self._ends, *positions]), -_DEPTH, (False, False), np.zeros(0))

    def cdf(self, position: float) -> float:
        """The chance of being at or below a position."""
        if self.is_point:
            return float(self._positions[0] <= position)
        if position >= self._ends[1]:
            return 1.0
        with np.errstate(all="ignore"):
            tail = self._measure.log_tail(np.array([position]).clip(*self._ends), False)[0]
        return min(math.exp(tail - self._measure.log_total), 1.0)

    def rule_above(self, level: float, count: int) -> tuple[Floats, Floats]:
        """Gauss's rule above a position: `count` nodes, and weights that add up to the chance of being there."""
        if self.is_point:
            kept = self._positions[level < self._positions]
            return kept, np.ones(len(kept))
        low, high = max(level, self._ends[0]), self._ends[1]
        if not low < high:
            return np.zeros(0), np.zeros(0)
        roots, weights = _gauss_rule(count)
        positions = low + (high - low) * (1 + roots) / 2
        shares = weights * np.exp(self._log(positions))
        return positions, shares / shares.sum() * (1 - self.cdf(level))

    def given_above(self, level: float) -> "PresentState":
        """The law given that the position is above a `level`, which must have some chance."""
        low, high = max(level, self._ends[0]), self._ends[1]
        positions = np.linspace(low, high, 2 * len(self._positions))
        return PresentState(LastLaw(positions, self._log(positions)), np.array([low, high]))

    def of_the_size(self, logarithmic: bool) -> Any:
        """The law of the size, as a frozen distribution of SciPy's."""
        from ..._laws.states.measured_law import MeasuredLaw

        state = np.exp if logarithmic else np.positive
        if self.is_point:
            return point_law(float(state(self._positions[0])))
        low, high = state(self._ends)
        return MeasuredLaw(self._measure, partial(_position, logarithmic), state, a=low, b=high, name="state")()
