"""Paths of any generator.

On a clock η of its own, the position obeys dx = B dη + √2 dW, and the time is τ = ∫W dη. So the noise is constant
without a change of variable, and a singular end is an ordinary drift at infinity. Each path takes Heun steps of
a length that suits its place. Places are those of the route.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Protocol

import numpy as np

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._base.numbers import to_arb, to_float
from ..._base.numerics.panels import Panels
from ..._base.precision import bits_for, working
from ..._diffusion.law import Law
from ..._solutions.transfer import FarBoundary, Route, Solver, Spectrum, route_of
from .bridge import Reals, arithmetic, as_times, crossings, earliest, pushes, without
from .heun import FELT, NARROW, euler_step, heun_step
from .plan import Options, PathPlan, Report, Times

_RARE = 30.0  # a path gets this many nats against the drift too rarely to see
_INSTANT = 1e-5  # a share of the typical time that no sample can show
_BRIEF = 0.05  # a share of it below which excursions may be replaced by a delay with their mean and variance
_UNSEEN = 2e-3  # the paper's scheme is refused only if paths get as far as excursions this brief
_MIXED = 0.02  # a share of it that a step next to such a delay may take
_SAME_PLACE = 1e-25  # a wall under the start stands off by less
_SLOPE, _BEND, _PACE = 0.03, 0.02, 0.4  # limits on B'·η, on the bend of B over a step, and on its change in log W


class Precise(Protocol):
    """A route in mpmath's numbers: the places of its barrier and its threshold, where finite, and B and W."""

    levels: list[Reals | None]

    def coefficients(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...


def _first(condition: np.ndarray) -> int:
    """The first index at which a condition holds, or else the last."""
    return int(condition.argmax()) if condition.any() else len(condition) - 1


def _escape(route: Route) -> Route:
    """With a wall from which no path returns, if paths are lost at an end that takes them for ever to reach."""
    if not route.loses or route.room < math.inf:
        return route
    places, B, W, rise = route.survey(-1, math.inf)
    pace = W / (np.abs(B) + 1)
    if pace[-1] < 1e-14 * pace.max():
        return route
    return replace(route, room=-float(places[_first(np.maximum.accumulate(rise) - rise > _RARE)]))


def _lifetime(routes: list[Route]) -> tuple[float, float, float]:
    """Roughly the chance of the first route; and the mean and variance of the time, from the transform near 0."""
    solvers = list(map(Solver, routes))
    if not (decay := Spectrum(solvers[0]).below(math.inf)):
        return 1.0, math.inf, math.inf
    mu = decay * np.array([1e-12j, 0.02j])
    sides = [np.exp(solver.solve(mu).log_transform) for solver in solvers]
    log, scale = np.log(sum(sides)), mu.imag * routes[0].rate
    variance = abs(2 * float(log[1].real)) / float(scale[1]) / float(scale[1])  # inf beyond the range of floats
    return float(sides[0][0].real), float(-log[0].imag / scale[0]), variance


class GeneralPlan(PathPlan):
    """Heun's steps for a constant passage, with their lengths from a table over the places."""

    def __init__(self, law: Law, precise: Callable[[int, SimpleNamespace], Precise], paper: bool) -> None:
        """`precise` gives the route to some digits, in some arithmetic. The `paper`'s scheme has no delays."""
        self._precise, self._brief = precise, _UNSEEN if paper else _BRIEF
        self._route, self._band = route_of(law.problems[0]), len(law.problems) > 1
        route = _escape(self._route)
        chance, self.mean, self.variance = _lifetime([route, route.back_to(route.room)][: 1 + route.loses])
        self.share = chance if law.conditioned and not law.happens else 1.0
        if self.mean == math.inf and law.problems[0].has_moments:
            raise AccuracyError("the tail of this passage is too long to plan a simulation")
        typical = route.length**2 / 2 if self.mean == math.inf else self.mean * route.rate
        self._instant = _INSTANT * typical
        #: The mean and the variance of the time that a push of length 1 by the wall behind stands for.
        self._delay = self._delay_variance = 0.0
        self._high = self._absorbing(route)
        self._low = -self._absorbing(route.back_to(route.room)) if route.loses else self._reflecting(route)
        self._singular = math.inf in (route.distance, route.room if route.loses else 0) or self._delay > 0
        self._grid, self._steps = self._step_table()

    def _absorbing(self, route: Route) -> float:
        """The threshold; for an end, a place that a path reaches in no time from one that it never returns to."""
        if route.distance < math.inf:
            return route.distance
        places, B, W, rise = route.survey(1, route.finish)
        quick = len(places) - 1 - _first((W / (np.abs(B) + 1) > self._instant / 10)[::-1])
        rise = rise[quick:] - rise[quick]
        if rise[-1] > _RARE:
            return float(places[quick + _first(rise > _RARE)])
        return route.finish + (_RARE - rise[-1]) / float(B[-1])

    def _reflecting(self, route: Route) -> float:
        """A wall that no path reaches, or the user's. Where W dies out, one that delays a path as the rest would."""
        places, B, W, rise = route.survey(-1, route.room)
        far = _first((rise - np.minimum.accumulate(rise) > _RARE + 5) | (-places > 1e9))
        if FarBoundary(route).near_end:
            delays = W / np.maximum(B + np.gradient(np.log(W), places), 1e-300)
            quick = max(
                len(places) - _first((np.maximum(delays, W) > self._brief / _INSTANT * self._instant)[::-1]),
                _first(places < -1),
            )
            if quick < far:  # For a unit of the way, G'/G is mean·μ − variance·μ²/2 as μ tends to 0.
                there = Solver(replace(route.between(-places[quick], None), distance=1e-9))
                mu = np.array([1e-14j, 0.1j]) * _INSTANT / self._instant
                slopes = there.solve(mu).slope
                self._delay = float(slopes[0].imag / mu[0].imag)
                self._delay_variance = float(2 * slopes[1].real / mu[1].imag ** 2)
                return float(places[quick])
        return float(places[far])

    def _coefficients(self, place: Floats) -> tuple[Floats, Floats]:
        return self._route.coefficients(np.clip(place, *self._known))

    def _require_visible_features(self, panels: Panels) -> None:
        """Declines a piece or a bump of the drift that lies between the probes of a step, and that paths would feel."""
        way = self._route.distance if self._route.distance < math.inf else 1.0
        reach, middles = NARROW * way / 4, panels.edges[:-1] + panels.widths / 2
        ends = np.clip(middles + reach * np.array([[-1], [1]]), *self._known)
        around, own = self._coefficients(ends)[0], panels.integrals(panels.B) / panels.widths
        excess = np.maximum(own - around.max(axis=0), around.min(axis=0) - own) - _BEND * np.abs(around).max(axis=0)
        if ((excess * panels.widths)[panels.widths < reach] > FELT).any():
            raise AccuracyError("the drift has a feature too narrow for paths to follow; draw from distribution().rvs")

    def _step_table(self) -> tuple[Floats, Floats]:
        """Places, and the longest η between each and the next."""
        route = self._route
        self._known = max(self._low, route.ladder(-1, route.room)[0][-1]), min(self._high, route.finish)
        edges = np.union1d([0, *self._known], -(2.0 ** np.arange(0, math.log2(max(-self._known[0], 1)))))
        self._require_visible_features(panels := route.panels(edges))
        grid = np.concatenate([[self._low], panels.places.ravel(), [self._high]])
        (B, W), width = self._coefficients(grid), self._high - self._low
        eta = width**2 / 60 * 2 ** -np.arange(0, 40 + 2 * math.log2(2 + width + np.abs(B).max()), 0.5)[::-1, None]
        reach = np.abs(B) * eta + 2 * np.sqrt(2 * eta)
        (B_low, W_low), (B_high, W_high) = (self._coefficients(grid + side * reach) for side in (-1, 1))
        inside = (self._known[0] < grid - reach) & (grid + reach < self._known[1])
        change = np.maximum(np.abs(B_low - B), np.abs(B_high - B))
        fine = change * eta / reach < _SLOPE
        fine &= np.abs(B_low - 2 * B + B_high) * inside * eta / reach < _BEND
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
        if options.paper and self._singular:
            raise ParameterError("scheme='lie-trotter' cannot follow paths to an end of the domain; use 'bridge'")
        own = self._steps[np.searchsorted(self._grid, 0)] * float(self._coefficients(np.zeros(1))[1][0])
        return (dt if options.paper else min(dt, own / self._route.rate)) / 3  # and a step costs thrice a family's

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
        route, xp, rng = self._route, arithmetic(options.digits), np.random.default_rng(seed)
        low, high, coefficients = self._setting(options.digits, xp)
        with working(bits_for(options.digits or 17) + 40):
            dt = xp.number(to_arb(options.dt)) * route.rate
        horizon = math.inf if options.horizon is None else to_float(options.horizon) * route.rate
        place, clock, times = (xp.array(np.full(count, value)) for value in (0.0, 0.0, math.inf))
        alive, (B, W) = np.arange(count), map(np.array, coefficients(place))
        while len(alive):
            eta = dt / W
            if not options.paper:
                eta = np.minimum(eta, xp.array(self._steps[np.searchsorted(self._grid, np.asarray(place, float))]))
            after = euler_step(place, B, eta, rng)
            if not options.paper:
                after = heun_step(after, B, eta, coefficients, [] if route.loses else [(low, 1)])[0]
            found = [(*crossings(high - place, high - after, eta, options.paper, rng, xp), True)]
            if route.loses:
                found.append((*crossings(place - low, after - low, eta, options.paper, rng, xp), self._band))
            else:
                push = pushes(place - low, after - low, eta, rng)
                after, clock = after + push, clock + self._delays(push, rng)
            index, share, arrived = earliest(found)
            before, (B, W) = W, map(np.array, coefficients(after))
            span = np.full(len(eta), dt) if options.paper else (before + W) * (eta / 2)
            times[alive[index[arrived]]] = (clock[index] + share * span[index])[arrived] / route.rate
            place, clock = after, clock + span
            stopped = clock >= horizon * (1 - 1e-12)
            stopped[index] = True
            if stopped.any():
                place, clock, alive, B, W = without(np.flatnonzero(stopped), place, clock, alive, B, W)
                if report:
                    report(1 - len(alive) / count)
        return as_times(times)
