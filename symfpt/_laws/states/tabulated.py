"""The values of a law to a relative accuracy, from tables of its density that deepen as farther tails are asked for.

A table is a `Measure`: the density on panels in the position u, which is the variable that puts each singular end of
the domain at infinity. A table of the *depth* d leaves out a share of about exp(−d) of the mass; a nat is a factor e.
States are called y. The law may also have an atom at each of its two bounds.

`Tables` serves a `StateDistribution`. The `StateDensity` that it is given evaluates the log-density of u directly, and
makes the tables. Its `log_mass` is the logarithm of the mass between the atoms, and its `zeros` are the bounds, in u,
at which it vanishes. A table's `log_error` is, for each tail, the logarithm of the mass that may be wrong.
"""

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

_BULK_DEPTH = 50.0  # serves the bulk
_TAIL_DEPTH = 160.0  # serves most tails
_FLOAT_DEPTH = 780.0  # serves all that floats hold
_LOG_DEPTH = 3_000.0  # serves the logarithms of tails that underflow
_DEPTHS = _BULK_DEPTH, _TAIL_DEPTH, _FLOAT_DEPTH

_CLEARANCE = 27.0  # nats by which a tail must exceed what its table leaves out
_BEYOND_FLOATS = 1_550.0  # nats, below which even the density in the least of states underflows
_FEW = 64  # Up to so many densities are worked out by themselves, and not from a table.
_MASS_TOLERANCE = 2e-10  # on the total mass of a table, which is known beforehand
_DOUBTFUL_SHARE = 1e-11  # the share of an integral that may lie where its table is inaccurate
_LOG_HALF = math.log(0.5)


class Tables:
    """The `StateValues` of a density in the position."""

    def __init__(self, density: StateDensity) -> None:
        self._density = density
        self.bounds = density.bounds
        self.log_atoms = density.log_atoms
        self._tables: dict[float, Measure] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_tables": {}}

    def _table(self, depth: float) -> Measure:
        """The table of this depth. Each answer comes from the shallowest that serves, whatever was asked before."""
        if depth not in self._tables:
            log_mass = self._density.log_mass
            with one_thread():
                table = self._density.measure(log_mass - depth)
            if not abs(table.log_total - log_mass) < max(_MASS_TOLERANCE, 1e-12 * abs(log_mass)):
                raise AccuracyError("the density over the state could not be integrated in floats: mass is missing")
            self._tables[depth] = table
        return self._tables[depth]

    def _positions(self, y: Floats) -> tuple[Floats, Floats]:
        """The positions of the nearest states within the bounds, and log dy/du there."""
        u, stretch = self._density.sde.coordinates.position_in_floats(np.clip(y, *self.bounds))
        return u, np.log(stretch) + np.zeros_like(u)

    def _states(self, u: Floats) -> Floats:
        return np.clip(self._density.sde.coordinates.state_in_floats(u), *self.bounds)

    def _may_count(self, u: Floats) -> Mask:
        """Where a density is not known to underflow. It may be asked for anywhere, and far out it is dear."""
        for depth in (_BULK_DEPTH, _BEYOND_FLOATS):
            with one_thread():
                # The positions that hold all but that mass; each is `cut_short` if the density may go on beyond it.
                (low, high), cut_short = self._density.extent(self._density.log_mass - depth)
            counts = ((low <= u) | cut_short[0]) & ((u <= high) | cut_short[1])
            if counts.all():
                break
        return counts

    def log_density(self, y: Floats, least: float) -> Floats:
        """The log-density at a flat array of states. Below `least`, it may be given as −∞."""
        low, high = self.bounds
        u, log_stretch = self._positions(y)
        result = np.full(len(y), -math.inf)
        is_inside = (low <= y) & (y <= high) & np.isfinite(u)
        pending = np.flatnonzero(is_inside & ~np.isin(u, self._density.zeros))
        if least > -math.inf:
            pending = pending[self._may_count(u[pending])]
        for depth in _DEPTHS:
            if len(pending) <= _FEW:
                break
            logs = self._table(depth).known_log(u[pending])
            result[pending] = logs - log_stretch[pending]
            pending = pending[np.isnan(logs)]
        if len(pending):
            floors = least + log_stretch[pending]
            with one_thread():
                logs, is_accurate = self._density.logs(u[pending], floors)
            doubtful = pending[~is_accurate & ~(logs < floors)]
            if len(doubtful):
                raise AccuracyError(f"the density at {y[doubtful[0]]:.6g} is too far in a tail for floats")
            result[pending] = np.where(is_accurate, logs - log_stretch[pending], -math.inf)
        return result

    def _tail_from_table(self, depth: float, u: Floats, upper: bool, least: float) -> tuple[Floats, Mask]:
        """The logarithm of a tail with its atom, from one table; and where a deeper table is needed."""
        table = self._table(depth)
        tails = np.logaddexp(table.log_tail(u, upper), self.log_atoms[upper])
        least_accurate = table.log_error[int(upper)] + _CLEARANCE
        needs_deeper = (tails < least_accurate) & (least_accurate > least)
        is_large = tails > _LOG_HALF
        if is_large.any():
            others = np.logaddexp(table.log_tail(u[is_large], not upper), self.log_atoms[not upper])
            tails[is_large] = np.log1p(-np.exp(others))
            # A logarithm next to 0 has only the digits of the other tail.
            wants_those_digits = least == -math.inf and depth < _FLOAT_DEPTH
            needs_deeper[is_large] = wants_those_digits & (others < table.log_error[int(not upper)] + _CLEARANCE)
        return tails, needs_deeper

    def log_tail(self, y: Floats, upper: bool, least: float) -> Floats:
        """log sf if `upper`, and otherwise log cdf. Below `least`, it may be given as −∞."""
        low, high = self.bounds
        result = np.where(y < high if upper else y >= high, 0.0, -math.inf)
        atom = self.log_atoms[upper]
        result[y == low] = np.logaddexp(atom, self._density.log_mass) if upper else atom
        u, _ = self._positions(y)
        pending = np.flatnonzero((low < y) & (y < high))
        for depth in (*_DEPTHS, _LOG_DEPTH):
            if len(pending):
                result[pending], needs_deeper = self._tail_from_table(depth, u[pending], upper, least)
                pending = pending[needs_deeper]
        if len(pending):
            raise AccuracyError(f"the probability beyond {y[pending[0]]:.6g} is too far in a tail for floats")
        return result

    def quantiles(self, q: Floats, upper: bool, roughly: bool) -> Floats:
        """The states with the probabilities q, which are at most a half, above them or below them."""
        log_mass = self._density.log_mass
        goals = np.log(np.maximum(q - math.exp(self.log_atoms[upper]), 0))  # what the density must add to the atom
        result = np.where(goals < log_mass, self.bounds[upper], self.bounds[not upper])
        pending = np.flatnonzero((goals > -math.inf) & (goals < log_mass))
        for depth in _DEPTHS:
            if len(pending):
                table = self._table(depth)
                is_served = np.log(q[pending]) >= table.log_error[int(upper)] + _CLEARANCE
                served = pending[is_served]
                result[served] = self._states(table.positions_of(goals[served], upper))
                pending = pending[~is_served]
        if len(pending):
            raise AccuracyError(f"the quantile of {q[pending[0]]:.6g} is too far in a tail for floats")
        return result

    def _in_positions(self, func: Callable[[Floats], Floats], low: float, high: float, log_unit: float) -> float:
        """∫ func·density/exp(log_unit) between two positions, for a function of the position."""
        for depth in _DEPTHS:
            table = self._table(depth)
            # The size is the integral of the absolute value, and the doubt is the part of it that is not accurate.
            value, size, doubt = table.integral(func, low, high, log_unit)
            # An integral of 0 may only mean that the table does not reach this range.
            reaches_range = size != 0 or depth == _FLOAT_DEPTH or table.resolves(low, high)
            if math.isfinite(size) and doubt <= _DOUBTFUL_SHARE * size and reaches_range:
                return value
        raise AccuracyError("the expectation did not converge in floats: it may be infinite")

    def integral(self, func: Callable[[Floats], Floats], low: float, high: float, log_unit: float) -> float:
        (first, last), _ = self._positions(np.array([low, high], float))
        return self._in_positions(lambda u: func(self._states(u)), first, last, log_unit)

    def entropy(self) -> float:
        def minus_log_density(u: Floats) -> Floats:
            logs = self._table(_TAIL_DEPTH).log(u)
            return np.where(logs > -math.inf, self._density.sde.coordinates.log_stretch(u) - logs, 0)

        return self._in_positions(minus_log_density, -math.inf, math.inf, log_unit=0.0)

    def between_atoms(self, q: Floats) -> Floats:
        table = self._table(_BULK_DEPTH)
        return self._states(table.positions_of(np.log(q) + table.log_total, upper=False))
