"""The law of X(t) for a constant model: its density from the resolvent, and its atoms from passages to the ends."""

import math

import numpy as np
from sympy import Expr

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numbers import to_float
from ..._base.numerics.arrays import Mask
from ..._diffusion.law import Law
from ..._diffusion.sde import Sde
from ..._solutions.fundamental import Solutions
from ..inversion.exact import Distribution
from .closed_forms import classical_log_densities
from .density import StateDensity, bounds_of
from .excursions import Kernel, is_doubtful
from .kernel import Moves
from .landscape import Extent, edges_around, rests
from .reach import Reach
from .transition_density import TOLERANCE, in_family, interval_of

_HELD = 600.0  # the largest logarithm of a state that a closed form is given


class TransitionDensity(StateDensity):
    """The law of the position at a time, from a start inside the domain or on an end that reflects."""

    def __init__(self, sde: Sde, start: Expr, time: Expr) -> None:
        super().__init__(sde)
        self.start, self.time, self.bounds = start, time, bounds_of(sde.low, sde.high)
        self._time, self._interval = to_float(time), interval_of(sde)
        with np.errstate(all="ignore"):
            self._origin = float(sde.coordinates.position_in_floats(np.array([to_float(start)]))[0][0])
        if not math.isfinite(self._origin):
            raise AccuracyError("the start is too close to an end for floats")
        exits = {
            up: Solutions(sde).passage(start, sde.end(up), up)
            for up in (False, True)
            if sde.boundary(up).name == "exit"
        }
        if exits:
            lower, upper = (
                float(Distribution(Law((exits[up],))).logcdf(self._time)) if up in exits else -math.inf
                for up in (False, True)
            )
            self.log_atoms, self.log_mass = (
                (lower, upper),
                float(Distribution(Law(tuple(exits.values()))).logsf(self._time)),
            )

    def __reduce__(self) -> tuple[type, tuple[Sde, Expr, Expr]]:
        return type(self), (self.sde, self.start, self.time)

    @cached_property
    def _kernel(self) -> Kernel:
        return Kernel(self._interval, self._origin)

    @cached_property
    def _reach(self) -> Reach:
        return Reach(self._interval, self._origin, self._time)

    def _closed_form(self, u: Floats) -> Floats | None:
        """The log-density from a classical law, if there is one and the states have all the digits of the positions."""
        coordinates, chart = self.sde.coordinates, self.sde.chart
        if any(end not in (0, None) for end in chart.ends) or (not chart.is_linear and np.abs(u).max() > _HELD):
            return None
        if not (reduced := in_family(self.sde, np.append(to_float(self.start), coordinates.state_in_floats(u)))):
            return None
        form, positions, log_slopes = reduced
        moves = Moves(positions[:1], positions[1:], np.full(len(u), self._time * to_float(form.rate)))
        logs = classical_log_densities(form.family, moves)
        return None if logs is None else logs + log_slopes[1:] + coordinates.log_stretch(u)

    def logs(self, u: Floats, floors: Floats) -> tuple[Floats, Mask]:
        if (logs := self._closed_form(u)) is not None:
            return logs, np.ones(len(u), bool)
        moves = Moves(np.full(len(u), self._origin), u, np.full(len(u), self._time))
        found = self._kernel.closely(moves, TOLERANCE, floors)
        accurate = ~is_doubtful(found, TOLERANCE)
        return found.base + np.where(accurate, found.log, np.logaddexp(found.log, found.error)), accurate

    def extent(self, floor: float) -> Extent:
        return self._reach.extent(floor)

    def edges(self, floor: float) -> tuple[Floats, tuple[bool, bool]]:
        (low, high), _ = self.extent(floor)
        grid, (centre, width) = self._reach.grid, self._reach.bulk
        centres, widths = rests(self._interval, np.array([low, *grid[(low < grid) & (grid < high)], high]))
        centres, widths = np.append(centres, centre), np.append(widths, min(width, 1 + abs(centre)))
        edges = edges_around(self._interval, low, high, centres, widths)
        return edges, (low > self._interval.lower.limit, high < self._interval.upper.limit)
