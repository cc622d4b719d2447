"""The quasi-stationary density: the speed density times the lowest eigenfunction of the killed process.

The *position* u is a coordinate that puts each singular end (where the equation is not analytic) at infinity. In it,
B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted, which is 1 unless T is an accumulated
quantity. The eigenfunction solves G'' + B·G' = −λ₁·W·G, where λ₁ is the decay rate of the passage.

ψ is the solution that meets the condition at the lower end, and φ the one that meets that at the upper.
The speed density is W·exp(∫B). *Behind* is the side of the start away from the threshold.

The eigenfunction is ψ below its peak and φ above it, so that each is followed in the direction in which it grows. At
the edge of a continuous spectrum it is the solution that vanishes at the threshold, which gives Yaglom's limit.

A *floor* is the logarithm of a mass that may be neglected. A nat is a factor e.

A *barrier* is a boundary behind the start, and a *wall* is one that reflects. A *route* is the passage in floats, and
it `loses` paths if what is behind absorbs or attracts them. A *survey* has B, W and the `rise` ∫B at ever farther
`places`, which are distances. A `Resolvent` gives log ψ and log φ at many positions in one *sweep*, and its `weights`
are W. A solver's `edge` is the bottom of the continuous spectrum, or ∞.
"""

import math
from dataclasses import replace

import numpy as np

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Mask
from ..._diffusion.end_start import from_inside
from ..._diffusion.law import Law
from ..._diffusion.sde import sde_in
from ..._solutions.transfer import SURVEY_REACH, TOO_SLOW, Interval, IntervalEnd, Resolvent, Solver, Spectrum, route_of
from ..inversion.estimates import allowance
from .density import StateDensity, bounds_of
from .landscape import (
    Extent,
    drift_zeros,
    edges_around,
    in_positions,
    limit_of_side,
    potential_minima,
    survey_towards,
)

_NUDGE = 1e-14  # about the relative error of the eigenvalue; the density must not feel a change of that size
_TOLERANCE = 1e-10  # on what the log-density feels of it
_BLOCK = 500  # positions in one sweep of the solver
_SPARE = 30.0  # nats, for the factors beside the speed density
_NORMALISING_FLOOR = -60.0  # the log-mass down to which the law is summed to normalise it

_PEAK_GRID = 64  # positions among which the peak is looked for, in each round
_PEAK_ROUNDS = 3
_AROUND_START = np.arange(-8, 8.1, 0.25)  # distances from the start, at which it is looked for too
_FLOOR_BEHIND = -700.0  # the log-mass down to which wells are looked for behind the start
_STEEP = 1e6  # No peak lies where the drift is so many times its least size on the grid.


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
    """The limit as t → ∞ of the law of the position given t < T < ∞. The passage is certain, or conditioned to be."""

    inaccuracy = "the quasi-stationary density depends on more digits of the decay rate than floats have"

    def __init__(self, law: Law) -> None:
        problem = law.problems[0]
        sde = sde_in(problem)
        super().__init__(sde)
        self._law = law
        self._up = problem.up
        behind = sde.end(not self._up) if problem.barrier is None or problem.barrier.is_infinite else problem.barrier
        ahead = sde.end(self._up) if problem.threshold.is_infinite else problem.threshold
        self.bounds = bounds_of(behind, ahead) if self._up else bounds_of(ahead, behind)
        # A start on an end is moved inside, which leaves the spectrum as it is.
        route = route_of(from_inside(problem))
        solver = Solver(route)
        # The spectrum reaches 0 if a return from behind has an infinite moment, or if the drift fades far behind.
        if route.heavy_tailed or solver.far_boundary.fades or not solver.edge:
            raise ParameterError(
                "this passage has no quasi-stationary law: the tail of T is not exponential, "
                "and the paths that last wander ever further off"
            )
        self._decay = _decay_rate(solver)
        self._is_at_spectral_edge = self._decay == solver.edge
        #: Paths that never arrive are left out, which weights the density by the chance to arrive.
        self._is_conditioned = route.loses and len(law.problems) == 1
        with np.errstate(all="ignore"):
            limits, _ = sde.coordinates.position_in_floats(np.array(self.bounds))
            limits = np.where(np.isnan(limits), [-math.inf, math.inf], limits)
            kills = (route.loses, True) if self._up else (True, route.loses)
            lower, upper = (IntervalEnd(float(limit), loses) for limit, loses in zip(limits, kills, strict=True))
            self._interval = Interval(sde, lower, upper)
            # At a barrier, both the eigenfunction and the chance to arrive vanish.
            order_behind = 2 if self._is_conditioned else 1
            orders = (order_behind, 1) if self._up else (1, order_behind)
            # The positions at which the density vanishes, each as often as the order of its zero.
            self.zeros = limits.repeat(np.where(np.isfinite(limits) & kills, orders, 0))
            self._origin = float(np.clip(route.origin, *limits))
            self._peak = self._find_peak()
            self._log_normaliser = 0.0
            self._normalise()

    def __reduce__(self) -> tuple[type, tuple[Law]]:
        return type(self), (replace(self._law, build_in_states=None),)

    def _resolvent(self, u: Floats) -> Resolvent:
        """What solves for ψ and φ at increasing positions."""
        interval = self._interval
        if self._is_at_spectral_edge:  # Only the solution from the threshold is used, so the other may start anywhere.
            wall = IntervalEnd(float(u[0] if self._up else u[-1]), loses=False)
            interval = replace(interval, lower=wall) if self._up else replace(interval, upper=wall)
        return Resolvent(interval, u)

    def _log_weights(self, resolvent: Resolvent) -> Floats:
        """log W, and for a conditional passage the logarithm of the chance to arrive, up to a constant."""
        if not self._is_conditioned:
            return np.log(resolvent.weights)
        at_rate_0 = Resolvent(self._interval, resolvent.positions).sweeps(np.zeros(1))
        log_chances = at_rate_0.logs[int(not self._up)].real.sum(axis=0)[:, 0]
        return np.log(resolvent.weights) + log_chances

    def _logs_of_block(self, u: Floats) -> tuple[Floats, Mask]:
        """The log-density, and where it is the same for an eigenvalue that differs by rounding."""
        positions = np.union1d(u, self._peak)
        peak = np.searchsorted(positions, self._peak)
        index = np.searchsorted(positions, u)
        resolvent = self._resolvent(positions)
        # The logarithms of ψ and φ times exp(∫B). The axes: solution, terms to be added, position, eigenvalue.
        logs = resolvent.sweeps(-self._decay * np.array([1, 1 - _NUDGE]), weighted=True).logs.real
        log_psi, log_phi = (logs - logs[:, :, peak, None]).sum(axis=1)[:, index]
        uses_psi = np.full(len(u), not self._up) if self._is_at_spectral_edge else u < self._peak
        joined, nudged = np.where(uses_psi[:, None], log_psi, log_phi).T
        log_weights = self._log_weights(resolvent)
        log_densities = joined + (log_weights[index] - log_weights[peak]) - self._log_normaliser
        # The allowance is 1, and grows only for values that underflow.
        return log_densities, np.abs(joined - nudged) <= _TOLERANCE * allowance(log_densities)

    def logs(self, u: Floats, floors: Floats) -> tuple[Floats, Mask]:
        logs = np.empty(len(u))
        is_accurate = np.empty(len(u), bool)
        for block in np.array_split(np.argsort(u), len(u) // _BLOCK + 1):
            logs[block], is_accurate[block] = self._logs_of_block(u[block])
        return logs, is_accurate

    def _heights(self, u: Floats) -> Floats:
        """The logarithm of what peaks where ψ and φ are best joined: ψφ times the speed density in Lamperti's variable.

        If λ₁ is the edge of a continuous spectrum, this product has no peak, so the density itself is taken.
        """
        resolvent = self._resolvent(u)
        mu = np.array([-self._decay])
        weighted = resolvent.sweeps(mu, weighted=True).logs.real.sum(axis=1)[..., 0]
        if self._is_at_spectral_edge:
            return weighted[int(self._up)] + self._log_weights(resolvent)
        log_phi = resolvent.sweeps(mu).logs[1].real.sum(axis=0)[:, 0]
        return weighted[0] + log_phi + np.log(resolvent.weights) / 2

    def _grid(self, origin: float, upper: bool, floor: float) -> tuple[Floats, bool]:
        """Positions from an origin to where the root of the speed density has died away; and whether they end early."""
        limit = limit_of_side(self._interval, upper)
        if limit == origin:
            return np.array([origin]), True
        mean_wait = 1 / self._decay if self._decay else math.inf
        survey = survey_towards(self._interval, origin, upper, mean_wait)
        # Given that they come back, paths are pushed away from an attracting end as hard as they were drawn to it.
        is_mirrored = self._is_conditioned and upper != self._up and not math.isfinite(limit)
        logs = (-survey.rise if is_mirrored else survey.rise) + np.log(survey.W)
        has_mass = logs - np.maximum.accumulate(logs) > 2 * (floor - _SPARE)
        # Whether B and W are periodic for ever on this side.
        if self._interval.route(origin, math.inf, not upper).periodic_stretch:
            # Beyond its evenly spaced places a survey meets a periodic drift at random, and adds it up wrongly.
            has_mass &= (survey.places < SURVEY_REACH) | has_mass[survey.places < SURVEY_REACH][-1]
        places = survey.places[: np.flatnonzero(has_mass)[-1] + 2]
        grid = origin + (places if upper else -places)
        if places[-1] == abs(limit - origin):
            grid[-1] = limit
        return grid, bool(has_mass[-1])

    def extent(self, floor: float) -> Extent:
        below, is_low_cut = self._grid(self._peak, upper=False, floor=floor)
        above, is_high_cut = self._grid(self._peak, upper=True, floor=floor)
        return Extent((float(below[-1]), float(above[-1])), (is_low_cut, is_high_cut))

    def _likely_peaks(self) -> Floats:
        """Where paths that last may gather: at a zero of the drift, where it is weakest, or next to a side."""
        interval = self._interval
        ahead, _ = self._grid(self._origin, self._up, -math.inf)
        behind, _ = self._grid(self._origin, not self._up, _FLOOR_BEHIND)
        surveyed = np.union1d(behind, ahead)
        zeros, _ = drift_zeros(interval, surveyed)
        minima = potential_minima(interval, surveyed)[:_PEAK_GRID]
        sides = np.array([end.limit for end in (interval.lower, interval.upper) if end.limit in surveyed[[0, -1]]])
        shares_of_the_way = np.append(0, 2.0 ** np.arange(-30, 8))
        near_sides = (sides[:, None] + (self._origin - sides[:, None]) * shares_of_the_way).ravel()
        even = np.linspace(sides[0], sides[1], _PEAK_GRID) if len(sides) == 2 else self._origin + _AROUND_START
        grid = np.unique(np.concatenate([zeros, minima, near_sides, even, [self._origin]]))
        grid = grid[(surveyed[0] <= grid) & (grid <= surveyed[-1])]
        drifts = np.abs(in_positions(interval).coefficients(grid)[0])
        return grid[drifts <= _STEEP * (1 + drifts.min())]

    def _find_peak(self) -> float:
        """The position at which ψ and φ are joined. Each round looks closer around the best so far."""
        grid = self._likely_peaks()
        for _ in range(_PEAK_ROUNDS):
            grid = np.unique(grid[self._interval.holds(grid)])
            best = int(self._heights(grid).argmax())
            peak = float(grid[best])
            left, right = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
            grid = np.append(np.linspace(left, right, _PEAK_GRID), peak)
        return peak

    def _normalise(self) -> None:
        for _ in range(2):  # The first table tells how deep the second has to go.
            log_total = self.measure(_NORMALISING_FLOOR).log_total
            if not math.isfinite(log_total):
                raise AccuracyError("the quasi-stationary law could not be normalised in floats")
            self._log_normaliser += log_total
            if log_total > _NORMALISING_FLOOR / 4:
                break

    def edges(self, floor: float) -> tuple[Floats, tuple[bool, bool]]:
        grid = np.unique(np.concatenate([self._grid(self._peak, upper, floor)[0] for upper in (False, True)]))
        low, high = float(grid[0]), float(grid[-1])
        centres, widths = drift_zeros(self._interval, grid)
        B, _ = in_positions(self._interval).coefficients(np.array([self._peak]))
        centres = np.append(centres, self._peak)
        widths = np.append(widths, 1 / (1 + abs(B[0])))
        open_sides = low > self._interval.lower.limit, high < self._interval.upper.limit
        return edges_around(self._interval, low, high, centres, widths), open_sides
