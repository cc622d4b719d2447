"""Where a path can be at a time, but for a given chance.

The bounds are Chernoff's, on passage times: P(T ≤ τ) ≤ exp(μτ)·L(μ) for μ > 0, and P(τ < T < ∞) is at most the same
for μ < 0. So it is the tails, never a small density, that say where a law ends.
"""

import math
from dataclasses import replace

import numpy as np

from ..._base.caching import cached_property
from ..._base.inputs import Floats
from ..._solutions.transfer import Interval, IntervalEnd, Solver, Survey
from .landscape import Extent, outlook, potential

_RATES = 2.0 ** np.arange(-2, 200)  # values of μτ among which the least bound is taken
_ROUGH_RATES = _RATES[:80:2]
_BEYOND_BEST = 16  # Larger rates than so many times the best of those are dear to solve for, and gain nothing.
_LATE_RATES = 0.95 * 0.7 ** np.arange(120)  # the like for μ < 0, as shares of the least potential on the way
_ROUNDING = 1e-12  # of each of the two terms in the logarithm of a bound
_FURTHER = 1.3  # the factor on a distance that turns out to be too short
_SPARE = 10.0  # nats by which a first guess at a distance errs on the safe side
_FIRST_LAG = 0.5  # of the way that the drift makes, or of the tail of a Gaussian law if that is less


def _rough_bounds(survey: Survey, time: float) -> Floats:
    """The logarithms of the bounds on the chance to get to each place within a time, with a row for each rough rate.

    L is by the method of Liouville and Green.
    """
    mu = _ROUGH_RATES[:, None] / time
    large = (np.sqrt(survey.B**2 + 4 * mu * survey.W) + np.abs(survey.B)) / 2
    slopes = np.where(survey.B > 0, mu * survey.W / large, large)
    gains = np.cumsum((slopes[:, 1:] + slopes[:, :-1]) / 2 * np.diff(survey.places), axis=1)
    return np.column_stack([0 * mu, mu * time - gains])


class Reach:
    """The paths of an interval from an origin, up to a time."""

    def __init__(self, interval: Interval, origin: float, time: float) -> None:
        self._interval, self._origin, self._time = interval, origin, time
        self._extents: dict[float, Extent] = {}

    @cached_property
    def _surveys(self) -> list[Survey | None]:
        """Downward and upward; None where the origin is on a wall."""
        limits = self._interval.lower.limit, self._interval.upper.limit
        return [
            None if limit == self._origin else outlook(self._interval, self._origin, bool(upper), self._time)
            for upper, limit in enumerate(limits)
        ]

    @cached_property
    def grid(self) -> Floats:
        """The surveyed positions, in order."""
        sides = [way * each.places for way, each in zip((-1, 1), self._surveys, strict=True) if each]
        return np.unique(self._origin + np.concatenate(sides))

    @cached_property
    def bulk(self) -> tuple[float, float]:
        """Where the drift alone takes the origin, and the deviation that the noise there would make."""
        B = self._interval.route(self._origin, math.inf, up=True).coefficients(np.zeros(1))[0][0]
        route, place = self._interval.route(self._origin, math.inf, bool(B > 0)), 0.0
        if B and (survey := self._surveys[bool(B > 0)]):
            places = survey.places[: int(np.append(survey.B <= 0, True).argmax()) + 1]
            for _ in range(4):  # Each round looks closer at the stretch in which the time runs out.
                places = np.union1d(places, np.linspace(0, places[-1], 1_000))
                B, W = route.coefficients((places[1:] + places[:-1]) / 2)
                times = np.append(0, np.cumsum(np.where(B > 0, np.diff(places) * W / B, math.inf)))
                places = places[: int(np.searchsorted(times, self._time)) + 1]
            place = float(np.interp(self._time, np.minimum(times[: len(places)], 1e300), places))
        W = route.coefficients(np.array([place]))[1][0]
        return self._origin + route.direction * place, math.sqrt(2 * self._time / W)

    def _solver(self, interval: Interval, distance: float, up: bool) -> Solver:
        route = interval.route(self._origin, distance, up)
        return Solver(route if route.room else replace(route, room=1e-30 * distance))  # as for a passage from a wall

    def _log_early(self, distance: float, up: bool, most: float) -> float:
        """A bound on the logarithm of the chance to go so far within the time, from values of μτ up to `most`."""
        solver = self._solver(self._interval, distance, up)
        mu = _RATES[min(2 + solver.route.length**2 / (2 * self._time), most) > _RATES] / self._time
        return float((mu * self._time * (1 + _ROUNDING) + solver.solve(mu).log_transform).min())

    def _log_late(self, interval: Interval, distance: float, up: bool) -> float:
        """A bound on the logarithm of the chance not to have gone so far by the time."""
        solver = self._solver(interval, distance, up)
        least = potential(interval, self._origin + solver.route.direction * solver.route.ahead.places.ravel())[0].min()
        mu = np.append(0, -least * _LATE_RATES[least * _LATE_RATES * self._time > 1])
        found = solver.solve(mu)
        late = np.where(found.zeros == 0, mu * self._time * (1 - _ROUNDING) + found.log_transform, 0).min()
        return float(np.logaddexp(late, np.log(-np.expm1(min(found.log_transform[0], 0)))))

    def farthest(self, upper: bool, floor: float) -> tuple[float, bool]:
        """The position beyond which paths go with a chance below exp(floor); and whether the survey ends before it."""
        limit = (self._interval.upper if upper else self._interval.lower).limit
        if (survey := self._surveys[upper]) is None:
            return limit, True
        bounds = _rough_bounds(survey, self._time)
        depths, last = np.maximum.accumulate(-bounds.min(axis=0)), float(survey.places[-1])
        distance = float(np.interp(_SPARE - floor, depths, survey.places))
        while distance < last:
            best = _ROUGH_RATES[bounds[:, np.searchsorted(survey.places, distance)].argmin()]
            if self._log_early(distance, upper, _BEYOND_BEST * best) <= floor:
                break
            distance *= _FURTHER
        if min(distance, last) == abs(limit - self._origin):
            return limit, True
        return self._origin + (1 if upper else -1) * min(distance, last), distance >= last

    def _left_behind(self, rear: float, floor: float) -> float | None:
        """A position that the drift has carried the paths past, if there is one: they pass a point, and do not return.

        `rear` is as far as they get against the drift.
        """
        (centre, width), interval = self.bulk, self._interval
        way, up = abs(centre - self._origin), centre > self._origin
        if rear != (interval.lower if up else interval.upper).limit:
            barrier = IntervalEnd(rear, loses=True)
            interval = replace(interval, lower=barrier) if up else replace(interval, upper=barrier)
        lag = _FIRST_LAG * min(width * math.sqrt(-2 * floor), way)
        growth = _FURTHER
        while lag < way:
            passed = centre - lag if up else centre + lag
            highest = potential(interval, np.linspace(self._origin, passed, 32))[0].max()
            if highest * self._time > -floor and self._log_late(interval, way - lag, up) < floor:
                return Reach(self._interval, passed, self._time).farthest(not up, floor)[0]
            lag, growth = lag * growth, growth + _FURTHER - 1
        return None

    def extent(self, floor: float) -> Extent:
        """The positions between which the paths are at the time, but for a chance of a few times exp(floor)."""
        if floor not in self._extents:
            (low, cut_low), (high, cut_high) = self.farthest(False, floor), self.farthest(True, floor)
            up = self.bulk[0] > self._origin
            if (rear := self._left_behind(low if up else high, floor)) is not None and low < rear < high:
                low, cut_low, high, cut_high = (rear, False, high, cut_high) if up else (low, cut_low, rear, False)
            self._extents[floor] = Extent((low, high), (cut_low, cut_high))
        return self._extents[floor]
