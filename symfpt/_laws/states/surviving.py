"""The quasi-stationary density: the speed density times the lowest eigenfunction of the killed process.

The eigenfunction is ψ below its peak and φ above it, so that each is followed in the direction in which it grows. At
the edge of a continuous spectrum it is the solution that vanishes at the threshold, which gives Yaglom's limit.
"""

import math
from dataclasses import replace

import numpy as np

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Mask
from ..._diffusion.law import Law
from ..._diffusion.sde import sde_in
from ..._solutions.transfer import TOO_SLOW, Interval, IntervalEnd, Resolvent, Solver, Spectrum, route_of
from ..inversion.estimates import allowance
from .density import StateDensity, bounds_of
from .landscape import Extent, edges_around, outlook, potential, rests

_NUDGE = 1e-14  # about the relative error of the eigenvalue; the density must not feel a change of that size
_TOLERANCE = 1e-10
_GRID = 64  # positions among which the peak is looked for, in each round
_ROUNDS = 3
_AROUND = np.arange(-8, 8.1, 0.25)  # distances from the start, at which it is looked for too
_SPARE = 30.0  # nats, for the factors beside the speed density
_STEEP = 1e6  # no peak lies where the drift is so many times its least
_FIRST_FLOOR, _FAR_BEHIND = -60.0, -700.0  # log-masses down to which the law is normalised, and wells are looked for
_BLOCK = 500  # positions in one sweep


def _decay_rate(solver: Solver) -> float:
    """λ₁; or 0 if it underflows and there is only one well, so that no slow exchange between wells can compete."""
    try:
        return Spectrum(solver).decay
    except AccuracyError as error:
        if error.args != (TOO_SLOW,):
            raise
        route = solver.route
        # A well is where the drift stops pushing towards the threshold. A wall behind pushes that way too.
        pushes = np.concatenate([[1], route.survey(-1, route.room).B[::-1], route.ahead.B.ravel()]) > 0
        if np.count_nonzero(pushes[:-1] & ~pushes[1:]) > 1:
            raise AccuracyError("the decay rate is too small for floats to tell in which well the paths last") from None
        return 0.0


class SurvivingDensity(StateDensity):
    """The limit of the law of the position, given that a passage which surely happens has not happened yet."""

    def __init__(self, law: Law) -> None:
        problem, self._law = law.problems[0], law
        super().__init__(sde := sde_in(problem))
        behind = sde.end(not problem.up) if problem.barrier is None or problem.barrier.is_infinite else problem.barrier
        ahead = sde.end(problem.up) if problem.threshold.is_infinite else problem.threshold
        self.bounds = bounds_of(*((behind, ahead) if problem.up else (ahead, behind)))
        self._up, route = problem.up, route_of(problem)
        solver = Solver(route)
        if route.lingers or solver.far_boundary.fades or not solver.edge:
            raise ParameterError(
                "this passage has no quasi-stationary law: the tail of T is not exponential, "
                "and the paths that last wander ever further off"
            )
        self._decay, self._origin = _decay_rate(solver), route.origin
        self._at_edge = self._decay == solver.edge
        #: Paths that never arrive are left out, which weights the density by the chance to arrive.
        self._conditioned = route.loses and len(law.problems) == 1
        with np.errstate(all="ignore"):
            limits = sde.coordinates.position_in_floats(np.array(self.bounds))[0]
            limits = np.where(np.isnan(limits), [-math.inf, math.inf], limits)
            losses = (route.loses, True) if problem.up else (True, route.loses)
            self._interval = Interval(
                sde, *(IntervalEnd(float(u), loses) for u, loses in zip(limits, losses, strict=True))
            )
            # At a barrier, both the eigenfunction and the chance to arrive vanish.
            orders = np.array([1 + self._conditioned, 1])[:: 1 if problem.up else -1]
            self.zeros = limits.repeat(orders * (np.isfinite(limits) & losses))
            self._origin = float(np.clip(self._origin, *limits))
            self._peak, self._shift = self._find_peak(), 0.0
            self._normalise()

    def __reduce__(self) -> tuple[type, tuple[Law]]:
        return type(self), (replace(self._law, restated=None),)

    def _resolvent(self, u: Floats) -> Resolvent:
        interval = self._interval
        if self._at_edge:  # Only the solution from the threshold is used, so the other may start anywhere.
            wall = IntervalEnd(float(u[0] if self._up else u[-1]), loses=False)
            interval = replace(interval, lower=wall) if self._up else replace(interval, upper=wall)
        return Resolvent(interval, u)

    def _log_weights(self, resolvent: Resolvent) -> Floats:
        """log W, and for a conditional passage the logarithm of the chance to arrive, up to a constant."""
        if not self._conditioned:
            return np.log(resolvent.weights)
        chances = Resolvent(self._interval, resolvent.positions).sweeps(np.zeros(1)).logs[int(not self._up)]
        return np.log(resolvent.weights) + chances.real.sum(axis=0)[:, 0]

    def _joined(self, u: Floats) -> tuple[Floats, Mask]:
        """The log-density, and where it is the same for an eigenvalue that differs by rounding."""
        resolvent = self._resolvent(positions := np.union1d(u, self._peak))
        logs = resolvent.sweeps(-self._decay * np.array([1, 1 - _NUDGE]), weighted=True).logs.real
        peak, index = np.searchsorted(positions, self._peak), np.searchsorted(positions, u)
        rising, falling = (logs - logs[:, :, peak, None]).sum(axis=1)[:, index]
        uses_rising = np.full(len(u), not self._up) if self._at_edge else u < self._peak
        own, nudged = np.where(uses_rising[:, None], rising, falling).T
        weights = self._log_weights(resolvent)
        found = own + (weights[index] - weights[peak]) - self._shift
        return found, np.abs(own - nudged) <= _TOLERANCE * allowance(found)

    def _heights(self, u: Floats) -> Floats:
        """The logarithm of what peaks where ψ and φ are best joined: ψφ times the speed density in Lamperti's variable.

        At the edge of a continuous spectrum that has no peak, and the density itself is taken.
        """
        resolvent, mu = self._resolvent(u), np.array([-self._decay])
        weighted = resolvent.sweeps(mu, weighted=True).logs.real.sum(axis=1)[..., 0]
        if self._at_edge:
            return weighted[int(self._up)] + self._log_weights(resolvent)
        return weighted[0] + resolvent.sweeps(mu).logs[1].real.sum(axis=0)[:, 0] + np.log(resolvent.weights) / 2

    def logs(self, u: Floats, floors: Floats) -> tuple[Floats, Mask]:
        logs, accurate = np.empty(len(u)), np.empty(len(u), bool)
        for block in np.array_split(np.argsort(u), len(u) // _BLOCK + 1):
            logs[block], accurate[block] = self._joined(u[block])
        return logs, accurate

    def _grid(self, origin: float, upper: bool, floor: float) -> tuple[Floats, bool]:
        """Positions from an origin to where the root of the speed density has died away; and whether it has not."""
        side = self._interval.upper if upper else self._interval.lower
        if side.limit == origin:
            return np.array([origin]), True
        survey = outlook(self._interval, origin, upper, 1 / self._decay if self._decay else math.inf)
        # Given that they come back, paths are pushed away from an attracting end as hard as they were drawn to it.
        mirrored = self._conditioned and upper != self._up and not math.isfinite(side.limit)
        logs = (-survey.rise if mirrored else survey.rise) + np.log(survey.W)
        alive = int(np.flatnonzero(logs - np.maximum.accumulate(logs) > 2 * (floor - _SPARE))[-1])
        grid = origin + (1 if upper else -1) * survey.places[: alive + 2]
        if survey.places[min(alive + 1, len(logs) - 1)] == abs(side.limit - origin):
            grid[-1] = side.limit
        return grid, alive + 2 > len(logs)

    def extent(self, floor: float) -> Extent:
        (low, ends_low), (high, ends_high) = (self._grid(self._peak, upper, floor) for upper in (False, True))
        return Extent((float(low[-1]), float(high[-1])), (ends_low, ends_high))

    def _likely_peaks(self) -> Floats:
        """Where paths that last may gather: in any well, in any dip of the potential, or next to a side."""
        interval = self._interval
        grids = [self._grid(self._origin, up, -math.inf if up == self._up else _FAR_BEHIND)[0] for up in (False, True)]
        survey = np.unique(np.concatenate(grids))
        heights = potential(interval, survey)[0]
        dips = survey[1:-1][(heights[1:-1] < heights[:-2]) & (heights[1:-1] < heights[2:])][:_GRID]
        sides = np.array([side.limit for side in (interval.lower, interval.upper) if side.limit in survey[[0, -1]]])
        near = (sides[:, None] + (self._origin - sides[:, None]) * np.append(0, 2.0 ** np.arange(-30, 8))).ravel()
        between = np.linspace(sides[0], sides[1], _GRID) if len(sides) == 2 else self._origin + _AROUND
        grid = np.unique(np.concatenate([rests(interval, survey)[0], dips, near, between, [self._origin]]))
        grid = grid[(survey[0] <= grid) & (grid <= survey[-1])]
        drifts = np.abs(interval.route(0.0, math.inf, up=True).coefficients(grid)[0])
        return grid[drifts <= _STEEP * (1 + drifts.min())]

    def _find_peak(self) -> float:
        grid = self._likely_peaks()
        for _ in range(_ROUNDS):
            grid = np.unique(grid[self._interval.holds(grid)])
            peak = float(grid[best := int(self._heights(grid).argmax())])
            grid = np.append(np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], _GRID), peak)
        return peak

    def _normalise(self) -> None:
        for _ in range(2):  # The first table tells how deep the second has to go.
            if not math.isfinite(change := self.measure(_FIRST_FLOOR).log_total):
                raise AccuracyError("the quasi-stationary law could not be normalised in floats")
            self._shift += change
            if change > _FIRST_FLOOR / 4:
                break

    def edges(self, floor: float) -> tuple[Floats, tuple[bool, bool]]:
        grid = np.unique(np.concatenate([self._grid(self._peak, upper, floor)[0] for upper in (False, True)]))
        centres, widths = rests(self._interval, grid)
        pull = abs(self._interval.route(self._peak, math.inf, up=True).coefficients(np.zeros(1))[0][0])
        low, high = float(grid[0]), float(grid[-1])
        edges = edges_around(
            self._interval, low, high, np.append(centres, self._peak), np.append(widths, 1 / (1 + pull))
        )
        return edges, (low > self._interval.lower.limit, high < self._interval.upper.limit)
