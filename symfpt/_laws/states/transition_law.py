"""The law of X(t) for a constant model: its density from the resolvent, and its atoms from passages to the ends.

The density is that of the position u, the variable that puts each singular end of the domain at infinity. An exit end
absorbs, so its atom is the probability that the passage to it has happened by the time t. A *floor* is the logarithm
of a mass, or of a density, that may be neglected.

From a singular end, paths are followed from a state that they surely pass early on. The way there is their *lead*.

A model is *constant* if no parameter changes in time. An end is *singular* unless the generator's equation is analytic
there.

The *origin* is the position from which paths are followed. A `Kernel` inverts the resolvent for `Moves`, each a start,
an end and a time, and gives exp(base + log) with the error exp(base + error). A `Reach` bounds where paths can be at a
time. An `Explosion` gives the density far out towards an exit end, where the noise no longer counts. A *family* is a
standard diffusion to which a change of variable leads, and some families have a density in closed form.
"""

import math
from dataclasses import replace

import numpy as np
from sympy import Expr

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numbers import to_float
from ..._base.numerics.arrays import Mask
from ..._diffusion.end_start import is_singular_end
from ..._diffusion.law import Law
from ..._diffusion.sde import Sde
from ..._solutions.fundamental import Solutions
from ..entry import LOG_STILL_ENTERING, mean_time, sure_entry
from ..inversion.exact import Distribution
from .closed_forms import classical_log_densities
from .density import StateDensity, bounds_of
from .excursions import Kernel, is_doubtful
from .explosion import Explosion
from .kernel import Moves
from .landscape import Extent, drift_zeros, edges_around
from .reach import Reach
from .transition_density import TOLERANCE, in_family, interval_of

_LARGEST_POSITION = 600.0  # of a state that a closed form is given, where the position is like its logarithm
_LONGEST_TAIL = 1e12  # in positions, on the way to an exit end, that is tabulated from the resolvent


class TransitionDensity(StateDensity):
    """The law of the position at a time, from a start inside the domain or on an end that paths leave."""

    def __init__(self, sde: Sde, start: Expr, time: Expr) -> None:
        super().__init__(sde)
        self._arguments = sde, start, time
        self.bounds = bounds_of(sde.low, sde.high)
        self._interval = interval_of(sde)
        self._time = to_float(time)
        #: The start, unless that is a singular end.
        self._start: float | None = None
        if is_singular_end(sde, start):
            self._origin, lead = sure_entry(sde, start, self._time)
            self._interval = replace(self._interval, lead=lead)
        else:
            self._start = to_float(start)
            with np.errstate(all="ignore"):
                positions, _ = sde.coordinates.position_in_floats(np.array([self._start]))
            self._origin = float(positions[0])
        if not math.isfinite(self._origin):
            raise AccuracyError("the start is too close to an end for floats")
        exits = []
        log_atoms = [-math.inf, -math.inf]
        #: By its side, the way to each exit end.
        self._explosions: dict[bool, Explosion] = {}
        for upper in (False, True):
            if sde.boundary(upper).name == "exit":
                passage = Solutions(sde).passage(start, sde.end(upper), upper)
                exits.append(passage)
                law = Distribution(Law((passage,)))
                log_atoms[upper] = float(law.logcdf(self._time))
                route = self._interval.route(self._origin, math.inf, upper)
                self._explosions[upper] = Explosion(route, law, self._time)
        self.log_atoms = log_atoms[0], log_atoms[1]
        if exits:
            self.log_mass = float(Distribution(Law(tuple(exits))).logsf(self._time))

    def __reduce__(self) -> tuple[type, tuple[Sde, Expr, Expr]]:
        return type(self), self._arguments

    @cached_property
    def _kernel(self) -> Kernel:
        return Kernel(self._interval, self._origin)

    @cached_property
    def _reaches(self) -> list[Reach]:
        """For the most time that paths have from the origin; and after a lead, for the least too."""
        times = [self._time, self._time / 2] if self._interval.lead else [self._time]
        return [Reach(self._interval, self._origin, time) for time in times]

    @cached_property
    def _bulk(self) -> tuple[float, float]:
        """Where the drift alone takes the start, and the standard deviation that the noise there would make."""
        if not self._interval.lead:
            return self._reaches[0].bulk
        return Reach(self._interval, self._origin, self._time - mean_time(self._interval.lead.solver)).bulk

    def _closed_form(self, u: Floats) -> Floats | None:
        """The log-density from a classical law, if there is one and the states have all the digits of the positions."""
        chart = self.sde.chart
        # The chart's `ends` are the finite singular ones. Without any, the chart is linear.
        has_end_away_from_0 = any(end not in (0, None) for end in chart.ends)
        if has_end_away_from_0 or (not chart.is_linear and np.abs(u).max() > _LARGEST_POSITION):
            return None
        coordinates = self.sde.coordinates
        starts = [] if self._start is None else [self._start]
        reduced = in_family(self.sde, np.append(starts, coordinates.state_in_floats(u)))
        if reduced is None:
            return None
        # The family's positions, with the logarithms of their derivatives in the state. Its time is rate·t.
        form, positions, log_slopes = reduced
        # Of the families with a closed form, only Kummer's has an end that paths leave, which is its level 0.
        origin = positions[:1] if starts else np.array([-math.inf])
        moves = Moves(origin, positions[-len(u) :], np.full(len(u), self._time * to_float(form.rate)))
        logs = classical_log_densities(form.family, moves)
        return None if logs is None else logs + log_slopes[-len(u) :] + coordinates.log_stretch(u)

    def logs(self, u: Floats, floors: Floats) -> tuple[Floats, Mask]:
        logs = self._closed_form(u)
        if logs is not None:
            return logs, np.ones(len(u), bool)
        logs = np.empty(len(u))
        is_accurate = np.ones(len(u), bool)
        is_left = np.ones(len(u), bool)
        for explosion in self._explosions.values():
            is_far = explosion.covers(u)
            if is_far.any():
                logs[is_far] = explosion.logs(u[is_far])
                is_left &= ~is_far
        if is_left.any():
            logs[is_left], is_accurate[is_left] = self._by_inversion(u[is_left], floors[is_left])
        return logs, is_accurate

    def _by_inversion(self, u: Floats, floors: Floats) -> tuple[Floats, Mask]:
        """As `logs`, from the resolvent."""
        moves = Moves(np.full(len(u), self._origin), u, np.full(len(u), self._time))
        found = self._kernel.closely(moves, TOLERANCE, floors)
        is_accurate = ~is_doubtful(found, TOLERANCE)
        upper_bounds = np.logaddexp(found.log, found.error)
        logs = found.base + np.where(is_accurate, found.log, upper_bounds)
        if not self._interval.lead:
            return logs, is_accurate
        # Below this, the paths that have not yet finished their lead might count.
        return np.maximum(logs, LOG_STILL_ENTERING), is_accurate & (logs >= LOG_STILL_ENTERING)

    def extent(self, floor: float) -> Extent:
        extents = [reach.extent(floor) for reach in self._reaches]
        low, is_low_cut = min((each.ends[0], each.cut_short[0]) for each in extents)
        high, is_high_cut = max((each.ends[1], each.cut_short[1]) for each in extents)
        return Extent((low, high), (is_low_cut, is_high_cut))

    def edges(self, floor: float) -> tuple[Floats, tuple[bool, bool]]:
        """The density may peak at any zero of the drift, and where the drift alone takes the start."""
        low, high = self.extent(floor).ends
        for upper, explosion in self._explosions.items():
            end = high if upper else low
            if abs(end - self._origin) > _LONGEST_TAIL and not explosion.covers(np.array([end]))[0]:
                raise AccuracyError("paths explode so slowly that floats cannot add up the tail of their density")
        grid = self._reaches[0].grid
        centres, widths = drift_zeros(self._interval, np.array([low, *grid[(low < grid) & (grid < high)], high]))
        centre, width = self._bulk
        centres = np.append(centres, centre)
        widths = np.append(widths, min(width, 1 + abs(centre)))
        open_sides = low > self._interval.lower.limit, high < self._interval.upper.limit
        return edges_around(self._interval, low, high, centres, widths), open_sides
