"""The values of a law to a relative accuracy, from tables of its density that deepen as farther tails are asked for."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Mask
from ..._base.threads import one_thread
from .density import StateDensity
from .measure import Measure

#: Nats below the whole, down to which a table goes. The first serves the bulk, and the third all that floats hold.
_DEPTHS = 50.0, 160.0, 780.0, 3_000.0
_CLEAR = 27.0  # nats by which a tail must exceed what its table leaves out
_BEYOND_FLOATS = 1_550.0  # nats, below which even the density in the least of states underflows
_FEW = 64  # up to so many densities are worked out by themselves, and not from a table
_MASS_TOLERANCE = 2e-10
_FAINT = 1e-11  # the share of an integral that may lie at the rim of its table
_LOG_HALF = math.log(0.5)


class Tables:
    """The `StateValues` of a density in the position."""

    def __init__(self, density: StateDensity) -> None:
        self._density, self.bounds, self.log_atoms = density, density.bounds, density.log_atoms
        self._measures: dict[float, Measure] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_measures": {}}

    def _measure(self, depth: float) -> Measure:
        """The table of this depth. Each answer comes from the shallowest that serves, whatever was asked before."""
        if depth not in self._measures:
            with one_thread():
                measure = self._density.measure(self._density.log_mass - depth)
            allowed = max(_MASS_TOLERANCE, 1e-12 * abs(self._density.log_mass))
            if not abs(measure.log_total - self._density.log_mass) < allowed:
                raise AccuracyError("the density over the state could not be integrated in floats: mass is missing")
            self._measures[depth] = measure
        return self._measures[depth]

    def _positions(self, y: Floats) -> tuple[Floats, Floats]:
        """The positions of states, and the logarithm of the derivative of the state in the position."""
        u, stretch = self._density.sde.coordinates.position_in_floats(y)
        return u, np.log(stretch) + np.zeros_like(u)

    def _states(self, u: Floats) -> Floats:
        return np.clip(self._density.sde.coordinates.state_in_floats(u), *self._density.bounds)

    def _may_count(self, u: Floats) -> Mask:
        """Where a density is not known to underflow. It may be asked for anywhere, and far out it is dear."""
        for depth in (_DEPTHS[0], _BEYOND_FLOATS):
            with one_thread():
                (low, high), cut_short = self._density.extent(self._density.log_mass - depth)
            if (counts := ((low <= u) | cut_short[0]) & ((u <= high) | cut_short[1])).all():
                break
        return counts

    def log_density(self, y: Floats, least: float) -> Floats:
        """The log-density at a flat array of states. Below `least`, it may be given as −∞."""
        (low, high), result = self._density.bounds, np.full(len(y), -math.inf)
        u, log_stretch = self._positions(np.clip(y, low, high))
        left = np.flatnonzero((low <= y) & (y <= high) & np.isfinite(u) & ~np.isin(u, self._density.zeros))
        if least > -math.inf:
            left = left[self._may_count(u[left])]
        for depth in _DEPTHS[:3]:
            if len(left) <= _FEW:
                break
            found = self._measure(depth).known_log(u[left])
            result[left], left = found - log_stretch[left], left[np.isnan(found)]
        if len(left):
            floors = least + log_stretch[left]
            with one_thread():
                found, accurate = self._density.logs(u[left], floors)
            if (doubtful := ~accurate & ~(found < floors)).any():
                raise AccuracyError(f"the density at {y[left][doubtful][0]:.6g} is too far in a tail for floats")
            result[left] = np.where(accurate, found - log_stretch[left], -math.inf)
        return result

    def log_tail(self, y: Floats, upper: bool, least: float) -> Floats:
        """log sf if `upper`, and otherwise log cdf. Below `least`, it may be given as −∞."""
        (low, high), atom = self._density.bounds, self._density.log_atoms[upper]
        result = np.where((y < high) == upper if upper else y >= high, 0.0, -math.inf)
        result[(y >= low) & (y < high)] = atom
        if upper:
            result[y == low] = np.logaddexp(atom, self._density.log_mass)
        u, left = self._positions(np.clip(y, low, high))[0], np.flatnonzero((low < y) & (y < high))
        for depth in _DEPTHS:
            if not len(left):
                break
            measure = self._measure(depth)
            own = np.logaddexp(measure.log_tail(u[left], upper), atom)
            blurred = (own < (blur := measure.blur[int(upper)] + _CLEAR)) & (blur > least)
            if (large := own > _LOG_HALF).any():
                other = np.logaddexp(measure.log_tail(u[left[large]], not upper), self._density.log_atoms[not upper])
                own[large], blur = np.log1p(-np.exp(other)), measure.blur[int(not upper)] + _CLEAR
                # A logarithm next to 0 has only the digits of the other tail.
                blurred[large] = (other < blur) & (least == -math.inf and depth < _DEPTHS[2])
            result[left], left = own, left[blurred]
        if len(left):
            raise AccuracyError(f"the probability beyond {y[left][0]:.6g} is too far in a tail for floats")
        return result

    def quantiles(self, q: Floats, upper: bool, loosely: bool) -> Floats:
        """The states with the probabilities q, which are at most a half, above them or below them."""
        density = self._density
        goals = np.log(np.maximum(q - math.exp(density.log_atoms[upper]), 0))
        result = np.where(goals < density.log_mass, density.bounds[upper], density.bounds[not upper])
        left = np.flatnonzero((goals > -math.inf) & (goals < density.log_mass))
        for depth in _DEPTHS[:3]:
            if len(left):
                measure = self._measure(depth)
                clear = np.log(q[left]) >= measure.blur[int(upper)] + _CLEAR
                result[left[clear]] = self._states(measure.positions_of(goals[left[clear]], upper))
                left = left[~clear]
        if len(left):
            raise AccuracyError(f"the quantile of {q[left][0]:.6g} is too far in a tail for floats")
        return result

    def _in_positions(self, func: Callable[[Floats], Floats], low: float, high: float, unit: float) -> float:
        """∫ func·density/exp(unit) between two positions, for a function of the position."""
        for depth in _DEPTHS[:3]:
            value, size, faint = (measure := self._measure(depth)).integral(func, low, high, unit)
            is_seen = size or depth == _DEPTHS[2] or measure.holds(low, high)
            if math.isfinite(size) and faint <= _FAINT * size and is_seen:
                return value
        raise AccuracyError("the expectation did not converge in floats: it may be infinite")

    def integral(self, func: Callable[[Floats], Floats], low: float, high: float, unit: float) -> float:
        first, last = self._positions(np.clip([low, high], *self.bounds))[0]
        return self._in_positions(lambda u: func(self._states(u)), first, last, unit)

    def entropy(self) -> float:
        def surprise(u: Floats) -> Floats:
            logs = self._measure(_DEPTHS[1]).log(u)
            return np.where(logs > -math.inf, self._density.sde.coordinates.log_stretch(u) - logs, 0)

        return self._in_positions(surprise, -math.inf, math.inf, 0.0)

    def between_atoms(self, q: Floats) -> Floats:
        measure = self._measure(_DEPTHS[0])
        return self._states(measure.positions_of(np.log(q) + measure.log_total, upper=False))
