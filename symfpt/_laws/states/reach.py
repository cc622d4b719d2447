"""Where a path can be at a time τ, but for a given chance.

The bounds are Chernoff's, on the passage time T to a position, whose Laplace transform is L(μ): P(T ≤ τ) ≤ exp(μτ)·L(μ)
for μ > 0, and P(τ < T < ∞) is at most the same for μ < 0. So it is the tails, never a small density, that say where a
law ends.

The generator is (G'' + B·G')/W in the position, so B/W is the drift. A *place* is a distance from the origin in one
direction, and a `Survey` holds B and W at ever farther places. The *potential* at a position is the rate at which the
chance to stay there falls with the time. A *floor* is the logarithm of a chance that may be neglected.

The *position* is the variable that puts each singular end of the domain at infinity, and 2/W is the square of its
noise. The *origin* is where the path starts, and a *route* is the way from there in one direction. Its `room` is the
distance to the side behind the origin, and its `length` is ∫√W over the way. An `Interval` is the diffusion between two
sides, each at the position `limit`; a side `loses` paths if it absorbs or attracts them. An `Extent` is two positions,
and whether each is only where the interval or the survey ends.
"""

import math
from dataclasses import replace

import numpy as np

from ..._base.caching import cached_property
from ..._base.inputs import Floats
from ..._solutions.transfer import Interval, IntervalEnd, Route, Solver, Survey
from .landscape import Extent, limit_of_side, potential, survey_towards

_RATES = 2.0 ** np.arange(-2, 200)  # values of μτ among which the least bound is taken
_ROUGH_RATES = _RATES[:80:2]  # those of a first guess
_BEYOND_BEST = 16  # Larger rates than so many times the best of those are dear to solve for, and gain nothing.
_LATE_RATES = 0.95 * 0.7 ** np.arange(120)  # values of −μ, as shares of the least potential on the way
_ROUNDING = 1e-12  # of each of the two terms in the logarithm of a bound
_FURTHER = 1.3  # the factor on a distance that turns out to be too short
_SPARE = 10.0  # nats by which a first guess at a distance errs on the safe side
_FIRST_LAG = 0.5  # of the way that the drift makes, or of the tail of a Gaussian law if that is less


def _rough_bounds(survey: Survey, time: float) -> Floats:
    """The logarithms of the bounds on the chance to get to each place within a time, with a row for each rough rate.

    L is by the method of Liouville and Green: −log L is the integral of the positive root of s² + B·s = μW.
    """
    mu = _ROUGH_RATES[:, None] / time
    larger_root = (np.sqrt(survey.B**2 + 4 * mu * survey.W) + np.abs(survey.B)) / 2
    slopes = np.where(survey.B > 0, mu * survey.W / larger_root, larger_root)
    integrals = np.cumsum((slopes[:, 1:] + slopes[:, :-1]) / 2 * np.diff(survey.places), axis=1)
    return np.column_stack([np.zeros_like(mu), mu * time - integrals])


def _carried(route: Route, survey: Survey, time: float) -> float:
    """The place to which the drift alone takes the origin of a route in a time. The drift points along the route."""
    first_against = int(np.append(survey.B <= 0, True).argmax())
    places = survey.places[: first_against + 1]
    for _ in range(4):  # Each round looks closer at the stretch in which the time runs out.
        places = np.union1d(places, np.linspace(0, places[-1], 1_000))
        B, W = route.coefficients((places[1:] + places[:-1]) / 2)
        times = np.append(0, np.cumsum(np.where(B > 0, np.diff(places) * W / B, math.inf)))
        places = places[: int(np.searchsorted(times, time)) + 1]
    return float(np.interp(time, np.minimum(times[: len(places)], 1e300), places))


class Reach:
    """The paths of an interval from an origin, up to a time."""

    def __init__(self, interval: Interval, origin: float, time: float) -> None:
        self._interval = interval
        self._origin = origin
        self._time = time
        self._extents: dict[float, Extent] = {}

    @cached_property
    def _surveys(self) -> list[Survey | None]:
        """The surveys downward and upward; None where the origin is on a reflecting end."""
        surveys: list[Survey | None] = [None, None]
        for upper in (False, True):
            if limit_of_side(self._interval, upper) != self._origin:
                surveys[upper] = survey_towards(self._interval, self._origin, upper, self._time)
        return surveys

    @cached_property
    def grid(self) -> Floats:
        """The surveyed positions, in order."""
        sides = [direction * each.places for direction, each in zip((-1, 1), self._surveys, strict=True) if each]
        return np.unique(self._origin + np.concatenate(sides))

    @cached_property
    def bulk(self) -> tuple[float, float]:
        """Where the drift alone takes the origin, and the standard deviation that the noise there would make."""
        B, _ = self._interval.route(self._origin, math.inf, up=True).coefficients(np.zeros(1))
        up = bool(B[0] > 0)
        route = self._interval.route(self._origin, math.inf, up)
        survey = self._surveys[up]
        place = _carried(route, survey, self._time) if B[0] and survey else 0.0
        _, W = route.coefficients(np.array([place]))
        return self._origin + route.direction * place, math.sqrt(2 * self._time / W[0])

    def _solver(self, interval: Interval, distance: float, up: bool) -> Solver:
        """The solver of L for the passage over a distance."""
        route = interval.route(self._origin, distance, up)
        if not route.room:  # The origin is on a reflecting end, and the solver needs some room behind it.
            route = replace(route, room=1e-30 * distance)
        return Solver(route)

    def _log_early(self, distance: float, up: bool, most: float) -> float:
        """A bound on the logarithm of the chance to go so far within the time, from values of μτ up to `most`."""
        solver = self._solver(self._interval, distance, up)
        largest = min(2 + solver.route.length**2 / (2 * self._time), most)
        mu = _RATES[largest > _RATES] / self._time
        return float((mu * self._time * (1 + _ROUNDING) + solver.solve(mu).log_transform).min())

    def _log_late(self, interval: Interval, distance: float, up: bool) -> float:
        """A bound on the logarithm of the chance not to have gone so far by the time."""
        solver = self._solver(interval, distance, up)
        # `ahead.places` are points that cover the way to the target.
        on_the_way = self._origin + solver.route.direction * solver.route.ahead.places.ravel()
        rates = potential(interval, on_the_way)[0].min() * _LATE_RATES
        mu = np.append(0, -rates[rates * self._time > 1])
        found = solver.solve(mu)
        # Once the solution has a zero, μ is beyond the first pole of L, and gives no bound.
        log_late = np.where(found.zeros == 0, mu * self._time * (1 - _ROUNDING) + found.log_transform, 0).min()
        log_never = np.log(-np.expm1(min(found.log_transform[0], 0)))
        return float(np.logaddexp(log_late, log_never))

    def _farthest(self, upper: bool, floor: float) -> tuple[float, bool]:
        """The position beyond which paths go with a chance below exp(floor); and whether the survey ends before it."""
        limit = limit_of_side(self._interval, upper)
        survey = self._surveys[upper]
        if survey is None:
            return limit, True
        bounds = _rough_bounds(survey, self._time)
        depths = np.maximum.accumulate(-bounds.min(axis=0))
        surveyed = float(survey.places[-1])
        distance = float(np.interp(_SPARE - floor, depths, survey.places))
        while distance < surveyed:
            best_rate = _ROUGH_RATES[bounds[:, np.searchsorted(survey.places, distance)].argmin()]
            if self._log_early(distance, upper, _BEYOND_BEST * best_rate) <= floor:
                break
            distance *= _FURTHER
        distance = min(distance, surveyed)
        if distance == abs(limit - self._origin):
            return limit, True
        return self._origin + (distance if upper else -distance), distance == surveyed

    def _left_behind(self, rear: float, floor: float) -> float | None:
        """A position that the drift has carried the paths past, if there is one: they pass a point, and do not return.

        `rear` is as far as they get against the drift.
        """
        centre, width = self.bulk
        travelled = abs(centre - self._origin)
        up = centre > self._origin
        interval = self._interval
        if rear != limit_of_side(interval, not up):
            barrier = IntervalEnd(rear, loses=True)
            interval = replace(interval, lower=barrier) if up else replace(interval, upper=barrier)
        lag = _FIRST_LAG * min(width * math.sqrt(-2 * floor), travelled)
        growth = _FURTHER
        while lag < travelled:
            passed = centre - lag if up else centre + lag
            highest = potential(interval, np.linspace(self._origin, passed, 32))[0].max()
            may_be_passed = highest * self._time > -floor
            if may_be_passed and self._log_late(interval, travelled - lag, up) < floor:
                return Reach(self._interval, passed, self._time)._farthest(not up, floor)[0]
            lag *= growth
            growth = growth + _FURTHER - 1
        return None

    def extent(self, floor: float) -> Extent:
        """The positions between which the paths are at the time, but for a chance of a few times exp(floor)."""
        if floor not in self._extents:
            low, is_low_cut = self._farthest(upper=False, floor=floor)
            high, is_high_cut = self._farthest(upper=True, floor=floor)
            up = self.bulk[0] > self._origin
            rear = self._left_behind(low if up else high, floor)
            if rear is not None and low < rear < high:
                if up:
                    low, is_low_cut = rear, False
                else:
                    high, is_high_cut = rear, False
            self._extents[floor] = Extent((low, high), (is_low_cut, is_high_cut))
        return self._extents[floor]
