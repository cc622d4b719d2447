"""A passage in floats: how far a path has to go, what lies behind it, and the coefficients of its equation on the way.

The equation is G'' + B·G' = μ·W·G, where B = 2·drift/noise² and W = 2·weight/noise². The *weight* is the rate at which
time is counted, usually 1. B and W are taken in the position, the variable that puts each singular end at infinity, and
in the time τ = rate·t. A place is a distance from the start, in the direction of travel: the threshold is at a positive
place, and negative places are behind the start.

A ladder is a set of places, its rungs, at geometrically growing distances. A panel is an interval on which B and W are
polynomials to rounding. A landmark is a narrow feature of B or W, which samples might miss. A length is a distance in
Lamperti's variable, which makes W = 1: it is ∫√W.

G(start)/G(threshold) is the transform E exp(−μτ). A *barrier* is a boundary behind the start, and a *wall* is one that
reflects. What `loses` paths absorbs them, or attracts them for ever. A `Problem` is the same passage in exact numbers;
its `levels` are the start, the threshold and any barrier, and its *generator* gives B, W and the position of a level.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from flint import arb

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numbers import to_arb, to_float
from ..._base.numerics.arrays import Mask
from ..._base.numerics.panels import Panels, marks_around, resolve
from ..._base.precision import refine
from ..._diffusion.generator import Generator
from ..._diffusion.passages import is_idle_ahead
from ..._diffusion.problem import Problem
from ..._diffusion.sde import sde_in

# The distances of the rungs: four to a doubling at ordinary distances, and one elsewhere.
_LADDER = 2.0 ** np.concatenate([np.arange(-56, -5), np.arange(-5, 11, 0.25), np.arange(11, 61)])
_LONG_LADDER = np.append(_LADDER, 2.0 ** np.arange(61, 500))
_DISTINCT = 1e-13  # Two rungs are one below this relative distance.
_SURVEY_STEP = 1 / 16  # The spacing of a survey. A drift that swings does so over distances near 1.
#: The distance up to which a survey has that spacing.
SURVEY_REACH = 1_000

_BETWEEN_RUNGS = 2  # A landmark that is more than so many of its widths from the start might fit between two rungs.
_HIDDEN = 24  # In a panel of more than so many of its widths, the nodes might miss it.

_FADED = 1e-3  # A smaller |B| on the last rung is taken to tend to 0.

# For a threshold at infinity, which paths reach in a finite time.
_INSTANT = 1e-40  # The share of the time that may be left where the way is cut off.
_UNFELT = 1e-15  # The same, where the time left falls only as a power of the distance.
_ENDLESS = 1e12  # A length counts as infinite if its square is so many times the time.
_BULK = 8  # An infinite length is replaced by so many times that at which half of the time is spent.


class Survey(NamedTuple):
    """B and W at places that lead away from the start, close enough together to add up a drift that swings."""

    places: Floats
    B: Floats
    W: Floats
    #: ∫B·|dx| from the start, roughly. Ahead of it, the scale density is exp(−rise), and the speed density W·exp(rise).
    rise: Floats


class _Explosion(NamedTuple):
    """The way to a threshold at an end."""

    #: A place from which the rest of the way takes no time.
    finish: float
    #: The length at which half of the time is spent, if the whole length is infinite. Then only the drift gets paths
    #: there. Otherwise it is None.
    half_way: float | None


@dataclass(frozen=True)
class Route:
    """A path has `distance` to go and `room` behind it; either is infinite up to an end of the generator.

    What is behind `loses` paths, or sends them back.
    """

    generator: Generator
    #: A time t is τ = rate·t.
    rate: float
    #: The position of the start.
    origin: float
    #: 1 upward, and −1 downward.
    direction: int
    distance: float
    room: float
    loses: bool
    #: A return from the end behind has an infinite moment, so the spectrum reaches 0.
    heavy_tailed: bool = False

    def coefficients(self, place: Floats | float) -> tuple[Floats, Floats]:
        """B in the direction of travel, and W."""
        with np.errstate(all="ignore"):
            B, W = self.generator.coefficients(np.asarray(self.origin + self.direction * place))
        return (B if self.direction > 0 else -B), W

    def ladder(self, side: int, limit: float, rungs: Floats = _LADDER) -> tuple[Floats, Floats, Floats]:
        """Places ahead of the start (`side` 1) or behind it (−1), with B and W, up to a limit or as far as floats go.

        They lie ever further apart, and on each landmark.
        """
        marks, widths = self._marks
        marks = side * marks[side * marks > _BETWEEN_RUNGS * widths]
        if len(marks):
            rungs = np.union1d(rungs, marks[(marks > _LADDER[0]) & (marks < _LADDER[-1])])
            rungs = rungs[np.diff(rungs, prepend=0) > _DISTINCT * rungs]
        rungs = rungs[: np.searchsorted(rungs, limit)]
        if limit < math.inf:
            rungs = np.append(rungs, limit)
        places = side * np.append(0, rungs)
        B, W = self.coefficients(places)
        in_range = (np.abs(B) < 1e150) & (W > 1e-290) & (W < 1e150)
        count = len(in_range) if in_range.all() else int(in_range.argmin())
        if count < 2:
            raise AccuracyError("these parameters are beyond the range of floats")
        return places[:count], B[:count], W[:count]

    def survey(self, side: int, limit: float) -> Survey:
        """The ladder ahead of the start (`side` 1) or behind it (−1), with evenly spaced rungs added."""
        rungs = np.abs(self.ladder(side, limit)[0])
        rungs = np.union1d(rungs, np.arange(0, min(rungs[-1], SURVEY_REACH), _SURVEY_STEP))
        B, W = self.coefficients(side * rungs)
        trapezoids = (B[1:] + B[:-1]) / 2 * np.diff(rungs)
        return Survey(side * rungs, B, W, np.append(0, np.cumsum(trapezoids)))

    @cached_property
    def _explosion(self) -> _Explosion:
        """For a threshold at an end, where the way may be cut off."""
        places, B, W = self.ladder(1, math.inf, _LONG_LADDER)
        pace = W / (np.abs(B) + 1)  # About the time per unit of distance.
        spans = np.diff(places)
        lengths = np.cumsum(np.sqrt(W[1:]) * spans)
        times = pace[:-1] * spans
        time_left = np.cumsum(times[::-1])[::-1]
        if B[-1] > 0 and pace[-1] < _UNFELT * pace.max():
            last = min(np.flatnonzero(pace >= _INSTANT * pace.max())[-1] + 1, len(places) - 1)
            if lengths[last - 1] ** 2 < _ENDLESS * pace.max():
                return _Explosion(float(places[last]), None)
            # The times fall geometrically, and their ratio tells what is left beyond the ladder.
            ratio = times[-2] / times[-3]
            beyond = times[-1] / (1 - ratio) if ratio < 1 else math.inf
            spent = time_left + beyond < _UNFELT * time_left[0]
            if spent.any():
                half_spent = time_left < time_left[0] / 2
                return _Explosion(float(places[spent.argmax()]), float(lengths[half_spent.argmax()]))
        raise AccuracyError("paths near the threshold too slowly to be followed in floats; use certified()")

    @property
    def finish(self) -> float:
        """The threshold; or if that is an end, a place from which the rest of the way takes no time."""
        return self.distance if self.distance < math.inf else self._explosion.finish

    @cached_property
    def kinks(self) -> Floats:
        """The places at which B or W is not smooth, in order."""
        return np.sort(self.direction * (np.array(self.generator.kinks, dtype=float) - self.origin))

    @property
    def periodic_stretch(self) -> tuple[float, float] | None:
        """The distance behind the start from which B and W are periodic for ever, and their period."""
        period = self.generator.period(self.direction < 0) if self.room == math.inf else None
        return (-float(self.kinks.min(initial=0)), period) if period else None

    @cached_property
    def _marks(self) -> tuple[Floats, Floats]:
        """Places around each landmark of the generator, and the width of the landmark for each."""
        positions, widths = marks_around(self.generator.landmarks)
        return self.direction * (positions - self.origin), widths

    def marked(self, edges: Floats) -> Floats:
        """These increasing places, with the kinks between them and with each landmark that would hide between two."""
        added = self.kinks
        marks, widths = self._marks
        if len(marks):
            spans = np.diff(edges)[np.searchsorted(edges[1:-1], marks)]
            added = np.append(added, marks[_HIDDEN * widths < spans])
        inside = added[(edges[0] < added) & (added < edges[-1])]
        return np.union1d(edges, inside) if len(inside) else edges

    def panels(self, edges: Floats, too_long: Callable[[Panels], Mask] | None = None) -> Panels:
        """Panels on which B and W are resolved and none is `too_long`, with an edge at each of these places."""
        return resolve(self.coefficients, self.marked(edges), self.origin, too_long)

    @cached_property
    def ahead(self) -> Panels:
        """The panels from the start to the finish.

        One polynomial could hold a drift that explodes, but not G. So on such a way each doubling has its own panel.
        """
        doublings = 2.0 ** np.arange(math.log2(self.finish) - 0.5 if self._half_way else 0)
        return self.panels(np.array([0, *doublings, self.finish]))

    @property
    def _half_way(self) -> float | None:
        return self._explosion.half_way if self.distance == math.inf else None

    @cached_property
    def length(self) -> float:
        """The distance in the variable that makes W = 1. The density starts as exp(−length²/4τ).

        Where that distance is infinite, the density starts more steeply still, and this is a length of its bulk.
        """
        if self._half_way:
            return _BULK * self._half_way
        return float(self.ahead.integrals(np.sqrt(self.ahead.W)).sum())

    @property
    def weakness(self) -> float:
        """How weak the noise is against the drift. It is mostly the change of B on the way, which sets the work."""
        distance = self.distance if self.distance < math.inf else 1.0
        first, last = self.coefficients(np.array([0, distance]))[0]
        return float((abs(last - first) + abs(first) / 10) * distance)

    @cached_property
    def bulk(self) -> tuple[float, float]:
        """The mean and the standard deviation of the time, if paths move at the speed of the drift.

        They do so with the drift; or against it, given arrival, if they would otherwise be lost. Where paths are not
        held to that speed, the result is (0, ∞).
        """
        B, W = self.ahead.B, self.ahead.W
        with_the_drift = B.min() > 0
        against_the_drift = self.loses and B.max() < 0
        if not (with_the_drift or against_the_drift):
            return 0.0, math.inf
        with np.errstate(all="ignore"):
            pace = W / np.abs(B)
            mean = float(self.ahead.integrals(pace).sum())
            half_variance = float(self.ahead.integrals(pace * pace / np.abs(B)).sum())
        return (mean, math.sqrt(2 * half_variance)) if 0 < half_variance < math.inf else (0.0, math.inf)

    def back_to(self, depth: float) -> "Route":
        """The route from the start back to this distance behind it, on which reaching the threshold loses a path."""
        return replace(
            self, direction=-self.direction, distance=depth, room=self.distance, loses=True, heavy_tailed=False
        )

    def between(self, near: float, far: float | None) -> "Route":
        """The route to the threshold from the distance `near` behind the start, which is negative for a point ahead.

        If `far` is given, paths are lost at that distance behind the start.
        """
        room, loses = (self.room, self.loses) if far is None else (far, True)
        origin = self.origin - self.direction * near
        return replace(self, origin=origin, distance=self.distance + near, room=room - near, loses=loses)


def _require_unseen_floor(problem: Problem, route: Route) -> None:
    """Floats take a tiny W where the weight is 0. This refuses a law in which that would show.

    It would if no other time need pass on the way to the threshold, or if returns from an end have a heavy tail.
    """
    if is_idle_ahead(problem):  # The weight, which the message calls a rate, is 0 up to the threshold.
        where = "all the way from the start to a threshold"
    else:
        is_idle_behind = sde_in(problem).pieces[0 if problem.up else -1].W == 0
        if not (is_idle_behind and route.room == math.inf and abs(route.ladder(-1, math.inf)[1][-1]) < _FADED):
            return
        where = "up to an end towards which the drift fades"
    raise AccuracyError(f"floats cannot follow a rate that is 0 {where}; use certified(), or mean() and laplace()")


def route_of(problem: Problem) -> Route:
    """The route of a problem without symbols. Its distances are worked out in interval arithmetic, and rounded once."""
    rate = to_float(problem.rate)
    on_wall = problem.barrier == problem.start

    def places() -> list[arb]:
        """The position of the start, and the distances to the threshold and to a barrier that is not at the start."""
        levels = problem.levels[:2] if on_wall else problem.levels
        start, *others = (problem.generator.position(to_arb(z)) for z in levels)
        distances = [abs(x - start if x.is_finite() else x) for x in others]
        # The origin may be 0, and needs digits only after the point.
        return [start.mid() if start.rad() < 2.0**-60 else start, *distances]

    origin, distance, *to_barrier = map(float, refine(places, 56))  # each to 56 correct bits
    room = to_barrier[0] if to_barrier else math.inf
    if on_wall:  # No float shows a wall this far back.
        room = 1e-30 * min(distance, 1)
    is_finite = 0 < rate < math.inf and math.isfinite(origin)
    if not (is_finite and distance > 0 and room > 0):
        raise AccuracyError("these parameters are beyond the range of floats")
    route = Route(
        problem.generator,
        rate=rate,
        origin=origin,
        direction=1 if problem.up else -1,
        distance=distance,
        room=room,
        loses=not problem.certain,
        heavy_tailed=not problem.has_moments,
    )
    if problem.generator.pauses:  # The weight is 0 somewhere.
        _require_unseen_floor(problem, route)
    return route
