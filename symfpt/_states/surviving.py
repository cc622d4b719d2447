"""The quasi-stationary density: the speed density times the lowest eigenfunction of the killed process.

The eigenfunction is ψ below its peak and φ above it, so that each is followed in the direction in which it grows. At
the edge of a continuous spectrum it is the solution that vanishes at the threshold, which gives Yaglom's limit.
"""

import math
from dataclasses import replace

import numpy as np

from .._basics.errors import AccuracyError, ParameterError
from .._basics.inputs import Floats
from .._diffusion.sde import sde_in
from .._floats.estimates import allowance
from .._numerics.arrays import Mask, Numbers
from .._problem.law import Law
from .._solutions.transfer.interval import Interval, Side
from .._solutions.transfer.resolvent import Resolvent
from .._solutions.transfer.route import route_of
from .._solutions.transfer.solver import Solver
from .._solutions.transfer.spectrum import Spectrum
from .density import StateDensity, bounds_of
from .landscape import edges_around, outlook, potential, rests

_NUDGE = 1e-14  # about the relative error of the eigenvalue; the density must not feel a change of that size
_TOLERANCE = 1e-10
_GRID = 64  # positions among which the peak is looked for, in each round
_ROUNDS = 3
_FIRST_FLOOR = -60.0
_BLOCK = 500  # positions in one sweep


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
        if route.lingers or solver.far_boundary.fades or not (decay := (spectrum := Spectrum(solver)).decay):
            raise ParameterError(
                "this passage has no quasi-stationary law: the tail of T is not exponential, "
                "and the paths that last wander ever further off"
            )
        self._decay, self._at_edge, self._origin = decay, decay == spectrum.edge, route.origin
        #: Paths that never arrive are left out, which weights the density by the chance to arrive.
        self._conditioned = route.loses and len(law.problems) == 1
        with np.errstate(all="ignore"):
            limits = sde.coordinates.position_in_floats(np.array(self.bounds))[0]
            limits = np.where(np.isnan(limits), [-math.inf, math.inf], limits)
            losses = (route.loses, True) if problem.up else (True, route.loses)
            self._interval = Interval(sde, *(Side(float(u), loses) for u, loses in zip(limits, losses, strict=True)))
            self.zeros = limits[np.isfinite(limits) & losses]
            self._origin = float(np.clip(self._origin, *limits))
            self._peak, self._shift = self._origin, 0.0
            self._settle()

    def __reduce__(self) -> tuple[type, tuple[Law]]:
        return type(self), (replace(self._law, restated=None),)

    def _solutions(self, u: Floats) -> tuple[Numbers, Floats, Floats]:
        """log ψ and log φ at increasing positions for two nearly equal eigenvalues; the log of the rest; and log W."""
        interval = self._interval
        if self._at_edge:  # Only the solution from the threshold is used, so the other may start anywhere.
            wall = Side(float(u[0] if self._up else u[-1]), loses=False)
            interval = replace(interval, lower=wall) if self._up else replace(interval, upper=wall)
        resolvent = Resolvent(interval, u)
        logs = resolvent.sweeps(-self._decay * np.array([1, 1 - _NUDGE])).logs.real
        rest = resolvent.rises + np.log(resolvent.weights)
        if self._conditioned:
            rest = (
                rest + Resolvent(self._interval, u).sweeps(np.zeros(1)).logs.real[int(not self._up)].sum(axis=0)[:, 0]
            )
        return logs, rest, resolvent.rises + np.log(resolvent.weights) / 2

    def _joined(self, u: Floats) -> tuple[Floats, Mask]:
        positions = np.union1d(u, self._peak)
        logs, rest, _ = self._solutions(positions)
        peak, index = np.searchsorted(positions, self._peak), np.searchsorted(positions, u)
        rising, falling = (logs - logs[:, :, peak, None]).sum(axis=1)[:, index]
        uses_rising = np.full(len(u), not self._up) if self._at_edge else u < self._peak
        own, nudged = np.where(uses_rising[:, None], rising, falling).T
        found = own + (rest[index] - rest[peak]) - self._shift
        return found, np.abs(own - nudged) <= _TOLERANCE * allowance(found)

    def logs(self, u: Floats, floors: Floats) -> tuple[Floats, Mask]:
        logs, accurate, near = np.full(len(u), -math.inf), np.zeros(len(u), bool), np.ones(len(u), bool)
        if -math.inf < floors.min() and floors.max() < -700:  # A user's states may be anywhere.
            (low, high), (ends_low, ends_high) = self._range(floors.min())
            near = ((low <= u) | ends_low) & ((u <= high) | ends_high)
        order = np.flatnonzero(near)[np.argsort(u[near])]
        for block in np.array_split(order, len(order) // _BLOCK + 1) if len(order) else ():
            logs[block], accurate[block] = self._joined(u[block])
        return logs, accurate

    def _grid(self, origin: float, upper: bool, floor: float) -> tuple[Floats, bool]:
        """Positions from an origin to where the root of the speed density has died away; and whether it has not."""
        side = self._interval.upper if upper else self._interval.lower
        if side.limit == origin:
            return np.array([origin]), True
        survey = outlook(self._interval, origin, upper, 1 / self._decay)
        # Given that they come back, paths are pushed away from an attracting end as hard as they were drawn to it.
        mirrored = self._conditioned and upper != self._up and not math.isfinite(side.limit)
        logs = (-survey.rise if mirrored else survey.rise) + np.log(survey.W)
        alive = int(np.flatnonzero(logs > np.maximum.accumulate(logs) + 2 * floor - 60)[-1])
        grid = origin + (1 if upper else -1) * survey.places[: alive + 2]
        if survey.places[min(alive + 1, len(logs) - 1)] == abs(side.limit - origin):
            grid[-1] = side.limit
        return grid, alive + 2 > len(logs)

    def _range(self, floor: float) -> tuple[tuple[float, float], tuple[bool, bool]]:
        (low, ends_low), (high, ends_high) = (self._grid(self._peak, upper, floor) for upper in (False, True))
        return (float(low[-1]), float(high[-1])), (ends_low, ends_high)

    def _settle(self) -> None:
        """Find the peak of the eigenfunction, at which ψ and φ are joined, and the constant that makes the mass 1."""
        threshold = (self._interval.upper if self._up else self._interval.lower).limit
        # Paths that last may gather anywhere behind the threshold, whichever well the start lies in.
        survey = np.unique(
            np.concatenate(
                [
                    self._grid(self._origin, upper, -math.inf if upper == self._up else -700)[0]
                    for upper in (False, True)
                ]
            )
        )
        heights = potential(self._interval, survey)[0]
        dips = survey[1:-1][(heights[1:-1] < heights[:-2]) & (heights[1:-1] < heights[2:])][:_GRID]
        near = threshold + (self._origin - threshold) * 2.0 ** np.arange(-30, 3)
        ends = survey[[0, -1]][np.isin(survey[[0, -1]], [self._interval.lower.limit, self._interval.upper.limit])]
        grid = np.concatenate(
            [
                rests(self._interval, survey)[0],
                dips,
                near,
                ends,
                np.linspace(*ends, _GRID) if len(ends) == 2 else [],
                [self._origin],
            ]
        )
        for _ in range(_ROUNDS):
            grid = np.unique(
                grid[self._interval.holds(grid) & np.isfinite(grid) & (survey[0] <= grid) & (grid <= survey[-1])]
            )
            logs, rest, weight = self._solutions(grid)
            rising, falling = logs.sum(axis=1)[..., 0]
            best = int(
                np.argmax((falling if self._up else rising) + rest if self._at_edge else rising + falling + weight)
            )
            self._peak = float(grid[best])
            grid = np.append(np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], _GRID), self._peak)
        for _ in range(2):  # The first table tells how deep the second has to go.
            if not math.isfinite(change := self.measure(_FIRST_FLOOR).log_total):
                raise AccuracyError("the quasi-stationary law could not be normalised in floats")
            self._shift += change
            if change > -10:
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
