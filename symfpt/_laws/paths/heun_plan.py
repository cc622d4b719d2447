"""Passage times of any diffusion whose coefficients are constant in time.

Let x be the *position*, a function of the state that puts each singular end at infinity. Let B = 2·drift/noise² for x,
and let W be 2/noise² times the rate at which time is counted, which is 1 unless T is an accumulated quantity. Then x
obeys dx = B dη + √2 dW on a clock η of its own, and the time is τ = ∫W dη. So the noise is constant, and a singular end
is an ordinary drift at infinity. Each path takes Heun's steps, of a length from a table.

A *route* measures the position from the start towards the threshold, and that distance is the *place*. The threshold is
`distance` ahead, and there is `room` behind, up to something that `loses` paths or sends them back. τ is `rate` times
the user's time. A survey of a route, ahead (1) or behind (−1), gives ever farther places with B, W and the *potential*
∫B·|dx| from the start. An infinite end is replaced by a wall at a finite place, which a sample cannot tell from it.

*Behind* is the side of the start away from the threshold. A *barrier* is a boundary there, a *wall* is one on either
side, and what `loses` paths absorbs them or attracts them for ever. A route's `length` is ∫√W over the way. Its
`finish` is the threshold; or if that is an end, a place from which the rest takes no time. `back_to` gives the route
from the start to a place behind it. A `Solver` gives log E exp(−μτ) for a route. The plan `redraws` the lost paths if
arrival is given, and keeps the `share` that arrives.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Protocol

import numpy as np

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._base.numbers import to_arb
from ..._base.numerics.panels import Panels
from ..._base.precision import bits_for, working
from ..._diffusion.law import Law
from ..._solutions.transfer import FarBoundary, Route, Solver, Spectrum, route_of
from .bridge import Reals, arithmetic, as_times, crossings, earliest, pushes, without
from .drift_jumps import bridged, drift_jumps, excess_at_jumps, off_the_levels, rise
from .heun import FELT, NARROW, euler_step, heun_step
from .plan import Options, PathPlan, Report, Scheme, Times

_RARE = 30.0  # a path gets this many nats against the drift too rarely to see
_INSTANT = 1e-5  # a share of the typical time that no sample can show
_BRIEF = 0.05  # a share of it below which excursions may be replaced by a delay with their mean and variance
_UNSEEN = 2e-3  # the Lie–Trotter scheme has no delays, and is refused only if paths get as far as excursions this brief
_MIXED = 0.02  # a share of the typical time that a step next to such a delay may take
_SLOPE = 0.03  # the limit on B'·η
_BEND = 0.02  # the limit on the bend of B over a step
_PACE = 0.4  # the limit on the change of log W over a step
_SAME_PLACE = 1e-25  # a wall under the start stands off by less


class Precise(Protocol):
    """A route in mpmath's numbers: the places of its barrier and its threshold, where finite, and B and W."""

    levels: list[Reals | None]

    def coefficients(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...


def _first(condition: np.ndarray) -> int:
    """The first index at which a condition holds, or else the last."""
    return int(condition.argmax()) if condition.any() else len(condition) - 1


def _with_escape(route: Route) -> Route:
    """With a wall from which no path returns, if paths are lost at an end that takes them for ever to reach."""
    if not route.loses or route.room < math.inf:
        return route
    places, B, W, potential = route.survey(-1, math.inf)
    time_per_place = W / (np.abs(B) + 1)
    if time_per_place[-1] < 1e-14 * time_per_place.max():  # They get there in a finite time.
        return route
    fall = np.maximum.accumulate(potential) - potential
    return replace(route, room=-float(places[_first(fall > _RARE)]))


def _lifetime(route: Route) -> tuple[float, float, float]:
    """Roughly the chance to arrive, and the mean and the variance of the time until a path stops on either side.

    They come from the Laplace transform at two small imaginary arguments μ.
    """
    solvers = [Solver(route)]
    if route.loses:
        solvers.append(Solver(route.back_to(route.room)))
    # A rough lower bound on the rate at which the density of τ decays.
    decay_rate = Spectrum(solvers[0]).below(math.inf)
    if not decay_rate:
        return 1.0, math.inf, math.inf
    mu = decay_rate * np.array([1e-12j, 0.02j])
    transforms = [np.exp(solver.solve(mu).log_transform) for solver in solvers]
    log_transform = np.log(sum(transforms))
    frequency = mu.imag * route.rate
    mean = float(-log_transform[0].imag / frequency[0])
    # In Python's floats, this is infinite where it is out of range.
    variance = abs(2 * float(log_transform[1].real)) / float(frequency[1]) / float(frequency[1])
    return float(transforms[0][0].real), mean, variance


class GeneralPlan(PathPlan):
    """Heun's steps for a constant passage, with their lengths from a table over the places."""

    def __init__(self, law: Law, precise: Callable[[int, SimpleNamespace], Precise], scheme: Scheme) -> None:
        """`precise` gives the route to some digits, in some arithmetic."""
        self._precise = precise
        self._brief = _BRIEF if scheme is Scheme.BRIDGE else _UNSEEN
        self._route = route_of(law.problems[0])
        self._has_two_thresholds = len(law.problems) > 1
        route = _with_escape(self._route)
        chance, self.mean, self.variance = _lifetime(route)
        self.redraws = law.conditioned and not law.happens
        self.share = chance if self.redraws else 1.0
        if self.mean == math.inf and law.problems[0].has_moments:
            raise AccuracyError("the tail of this passage is too long to plan a simulation")
        typical = route.length**2 / 2 if self.mean == math.inf else self.mean * route.rate
        self._instant = _INSTANT * typical
        #: The mean and the variance of the time that a push of length 1 by the wall behind stands for.
        self._delay = self._delay_variance = 0.0
        #: The places of the two walls.
        self._high = self._absorbing_wall(route)
        self._low = -self._absorbing_wall(route.back_to(route.room)) if route.loses else self._reflecting_wall(route)
        absorbs_at_an_end = route.distance == math.inf or (route.loses and route.room == math.inf)
        self._meets_an_end = absorbs_at_an_end or self._delay > 0
        #: The places between which B and W can be had. Beyond them they are taken as constant.
        farthest_behind = self._route.ladder(-1, self._route.room)[0][-1]
        self._known = max(self._low, farthest_behind), min(self._high, self._route.finish)
        #: The size of the passage, in places.
        self._size = route.distance if route.distance < math.inf else 1.0
        self._jumps = drift_jumps(route.kinks.tolist(), self._known, self._coefficients, self._size)
        self._grid, self._steps = self._step_table()

    def _absorbing_wall(self, route: Route) -> float:
        """The threshold. For an end, a place that a path reaches in no time from one that it never returns to."""
        if route.distance < math.inf:
            return route.distance
        places, B, W, potential = route.survey(1, route.finish)
        is_slow = W / (np.abs(B) + 1) > self._instant / 10
        last_slow = len(places) - 1 - _first(is_slow[::-1])
        rise = potential[last_slow:] - potential[last_slow]
        if rise[-1] > _RARE:
            return float(places[last_slow + _first(rise > _RARE)])
        return route.finish + (_RARE - rise[-1]) / float(B[-1])

    def _reflecting_wall(self, route: Route) -> float:
        """A wall that no path reaches, or the user's. Where W dies out, one that delays a path as the rest would."""
        places, B, W, potential = route.survey(-1, route.room)
        climb = potential - np.minimum.accumulate(potential)
        unreached = _first((climb > _RARE + 5) | (-places > 1e9))
        # Whether W dies out behind, so that the end is a finite way off in Lamperti's variable.
        if FarBoundary(route).near_end:
            with np.errstate(over="ignore"):  # Where the drift does not bring paths back, they last for ever.
                excursions = W / np.maximum(B + np.gradient(np.log(W), places), 1e-300)
            is_slow = np.maximum(excursions, W) > self._brief / _INSTANT * self._instant
            first_quick = max(len(places) - _first(is_slow[::-1]), _first(places < -1))
            if first_quick < unreached:
                # For the transform G of the time to go on from there, G'/G is mean·μ − variance·μ²/2 as μ tends to 0.
                there = Solver(replace(route.between(-places[first_quick], None), distance=1e-9))
                mu = np.array([1e-14j, 0.1j]) * _INSTANT / self._instant
                slopes = there.solve(mu).slope
                self._delay = float(slopes[0].imag / mu[0].imag)
                self._delay_variance = float(2 * slopes[1].real / mu[1].imag ** 2)
                return float(places[first_quick])
        return float(places[unreached])

    def _coefficients(self, place: Floats) -> tuple[Floats, Floats]:
        return self._route.coefficients(np.clip(place, *self._known))

    def _require_visible_features(self, panels: Panels) -> None:
        """Declines a piece or a bump of the drift that lies between the probes of a step, and that paths would feel."""
        reach = NARROW * self._size / 4
        middles = panels.edges[:-1] + panels.widths / 2
        B_around = self._coefficients(middles + reach * np.array([[-1], [1]]))[0]
        B_within = panels.integrals(panels.B) / panels.widths
        standing_out = np.maximum(B_within - B_around.max(axis=0), B_around.min(axis=0) - B_within)
        excess = standing_out - _BEND * np.abs(B_around).max(axis=0)
        if ((excess * panels.widths)[panels.widths < reach] > FELT).any():
            raise AccuracyError("the drift has a feature too narrow for paths to follow; draw from distribution().rvs")

    def _step_table(self) -> tuple[Floats, Floats]:
        """Places, and the longest η between each and the next."""
        route = self._route
        edges = np.union1d([0, *self._known], -(2.0 ** np.arange(0, math.log2(max(-self._known[0], 1)))))
        panels = route.panels(edges)
        self._require_visible_features(panels)
        grid = off_the_levels(self._jumps, np.concatenate([[self._low], panels.places.ravel(), [self._high]]))
        B, W = self._coefficients(grid)
        width = self._high - self._low
        # A row for each trial length. Even the longest cannot meet both walls.
        eta = width**2 / 60 * 2 ** -np.arange(0, 40 + 2 * math.log2(2 + width + np.abs(B).max()), 0.5)[::-1, None]
        reach = np.abs(B) * eta + 2 * np.sqrt(2 * eta)
        B_low, W_low = self._coefficients(grid - reach)
        B_high, W_high = self._coefficients(grid + reach)
        # The steps allow for the jumps of B, so only the rest of B need be straight.
        B_low = B_low - rise(self._jumps, grid, grid - reach)
        B_high = B_high - rise(self._jumps, grid, grid + reach)
        inside = (self._known[0] < grid - reach) & (grid + reach < self._known[1])
        change = np.maximum(np.abs(B_low - B), np.abs(B_high - B))
        fine = change * eta / reach < _SLOPE
        fine &= np.abs(B_low - 2 * B + B_high) * inside * eta / reach < _BEND
        fine &= excess_at_jumps(self._jumps, grid, eta, reach) <= 1
        pace = np.maximum(np.abs(np.log(W_low / W)), np.abs(np.log(W_high / W)))
        span = np.maximum(W_low, W_high) * eta
        # On the way to an end that sends paths back, errors in the time of a step cancel as paths come and go.
        mixing = (self._delay > 0) & (grid < 0) & (pace < 3 * _PACE) & (span < _MIXED / _INSTANT * self._instant)
        fine &= (pace < _PACE) | (span < 10 * self._instant) | mixing
        if math.sqrt(self.variance) < self.mean:  # A narrow law shows a smaller error.
            slip = (change / reach + pace / np.maximum(eta, 1e-300)) * eta * (W * eta)
            fine &= slip < 0.002 * math.sqrt(self.variance) * route.rate
        longest = eta[np.maximum(np.logical_and.accumulate(fine).sum(axis=0) - 1, 0), 0]
        steps = np.minimum(longest[1:], longest[:-1])
        changes = steps[1:] != steps[:-1]  # A short table is quicker to look up.
        return grid[1:-1][changes], steps[np.append(True, changes)]

    def usual_step(self, options: Options, dt: float) -> float:
        if options.scheme is Scheme.BRIDGE:
            at_start = self._steps[np.searchsorted(self._grid, 0)] * float(self._coefficients(np.zeros(1))[1][0])
            dt = min(dt, at_start / self._route.rate)
        elif self._meets_an_end:
            raise ParameterError("scheme='lie-trotter' cannot follow paths to an end of the domain; use 'bridge'")
        return dt / 3  # A step costs three exact transitions.

    def _delays(self, push: Reals, rng: "np.random.Generator") -> Reals:
        """The time that paths spend beyond a wall that stands off an end, as a Gamma process in the push."""
        if not self._delay_variance > 0:
            return self._delay * push
        scale = self._delay_variance / self._delay
        return scale * rng.standard_gamma(np.asarray(push, float) * self._delay / scale)

    def _setting(self, digits: int | None, xp: SimpleNamespace) -> tuple[Reals, Reals, Callable[[Reals], Reals]]:
        """The places of the wall behind and of the threshold, and the function that gives B and W."""
        if digits is None:
            return self._low, self._high, self._coefficients
        precise = self._precise(digits, xp)
        low, high = (
            level if level is not None and math.isclose(level, own, abs_tol=_SAME_PLACE) else own
            for level, own in zip(precise.levels, (self._low, self._high), strict=True)
        )
        known = (
            low if self._known[0] == self._low else self._known[0],
            high if self._known[1] == self._high else self._known[1],
        )
        return low, high, lambda place: precise.coefficients(np.clip(place, *known))

    def run(self, options: Options, count: int, seed: "np.random.SeedSequence", report: Report = None) -> Times:
        route = self._route
        scheme = options.scheme
        xp = arithmetic(options.digits)
        rng = np.random.default_rng(seed)
        low, high, coefficients = self._setting(options.digits, xp)
        mirrors = [] if route.loses else [(low, 1)]
        with working(bits_for(options.digits or 17) + 40):
            dt = xp.number(to_arb(options.dt)) * route.rate
        horizon = options.end * route.rate
        times = xp.array(np.full(count, math.inf))
        alive = np.arange(count)
        place = xp.array(off_the_levels(self._jumps, np.zeros(count)))
        tau = xp.array(np.zeros(count))
        B, W = map(np.array, coefficients(place))
        while len(alive):
            eta = dt / W
            if scheme is Scheme.BRIDGE:
                eta = np.minimum(eta, xp.array(self._steps[np.searchsorted(self._grid, np.asarray(place, float))]))
                # B and W at the end of a step. Each jump of B counts by the time that the bridge spends beyond it.
                at_end = bridged(self._jumps, place, eta, coefficients)
                after = heun_step(euler_step(place, B, eta, rng), B, eta, at_end, mirrors)[0]
            else:
                after = euler_step(place, B, eta, rng)
            # Who meets a wall within the step, drawn from the Brownian bridge, and after what share of it.
            met = [(*crossings(high - place, high - after, eta, scheme, rng, xp), True)]
            if route.loses:
                met.append((*crossings(place - low, after - low, eta, scheme, rng, xp), self._has_two_thresholds))
            else:
                push = pushes(place - low, after - low, eta, rng)
                after = after + push
                tau = tau + self._delays(push, rng)
            ended, share, arrived = earliest(met)
            W_before = W
            B, W = map(np.array, coefficients(after))
            span = (W_before + W) * (eta / 2) if scheme is Scheme.BRIDGE else np.full(len(eta), dt)
            times[alive[ended[arrived]]] = (tau[ended] + share * span[ended])[arrived] / route.rate
            place = after
            tau = tau + span
            stopped = tau >= horizon * (1 - 1e-12)
            stopped[ended] = True
            if stopped.any():
                place, tau, alive, B, W = without(np.flatnonzero(stopped), place, tau, alive, B, W)
                if report:
                    report(1 - len(alive) / count)
        return as_times(times)
