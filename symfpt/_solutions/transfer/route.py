"""A passage problem in floats. A place is a distance from the start, in the direction of travel."""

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
from ..._diffusion.problem import Problem

_LADDER = 2.0 ** np.concatenate([np.arange(-56, -5), np.arange(-5, 11, 0.25), np.arange(11, 61)])
_LONG_LADDER = np.append(_LADDER, 2.0 ** np.arange(61, 500))
_SURVEY_STEP, SURVEY_REACH = 1 / 16, 1_000  # a drift that swings does so over distances near 1
_BETWEEN_RUNGS = 2  # widths from the start, beyond which a landmark might fit between two rungs
_DISTINCT = 1e-13  # the relative distance below which two rungs are one
_HIDDEN = 24  # widths of a landmark in a panel, beyond which the nodes might miss it
_INSTANT = 1e-40  # the share of the time that may be left where a threshold at infinity is cut off
_UNFELT = 1e-15  # the same where the time left falls only as a power of the distance
_ENDLESS = 1e12  # a squared length over a time, beyond which the length counts as infinite
_BULK = 8  # the length that stands in for an infinite one, over the distance at which half of the time is spent


class Survey(NamedTuple):
    """B and W at places that lead away from the start, close enough together to add up a drift that swings."""

    places: Floats
    B: Floats
    W: Floats
    #: ∫B·|dx| from the start, roughly. Ahead of it, the scale density is exp(−rise), and the speed density W·exp(rise).
    rise: Floats


@dataclass(frozen=True)
class Route:
    """A path has `distance` to go and `room` behind it; either is infinite up to an end of the generator.

    What is behind `loses` paths, or sends them back.
    """

    generator: Generator
    rate: float
    origin: float
    direction: int
    distance: float
    room: float
    loses: bool
    #: A return from the end behind has an infinite moment, so the spectrum reaches 0.
    lingers: bool = False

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
        if len(marks) and len(marks := side * marks[side * marks > _BETWEEN_RUNGS * widths]):
            rungs = np.union1d(rungs, marks[(marks > _LADDER[0]) & (marks < _LADDER[-1])])
            rungs = rungs[np.diff(rungs, prepend=0) > _DISTINCT * rungs]
        far = np.append(rungs[: np.searchsorted(rungs, limit)], [limit] if limit < math.inf else [])
        B, W = self.coefficients(places := side * np.append(0, far))
        held = (np.abs(B) < 1e150) & (W > 1e-290) & (W < 1e150)
        if (count := len(held) if held.all() else int(held.argmin())) < 2:
            raise AccuracyError("these parameters are beyond the range of floats")
        return places[:count], B[:count], W[:count]

    def survey(self, side: int, limit: float) -> Survey:
        """The ladder ahead of the start (`side` 1) or behind it (−1), with evenly spaced rungs added."""
        rungs = np.abs(self.ladder(side, limit)[0])
        rungs = np.union1d(rungs, np.arange(0, min(rungs[-1], SURVEY_REACH), _SURVEY_STEP))
        B, W = self.coefficients(side * rungs)
        return Survey(side * rungs, B, W, np.append(0, np.cumsum((B[1:] + B[:-1]) / 2 * np.diff(rungs))))

    @cached_property
    def _explosion(self) -> tuple[float, float | None]:
        """For a threshold at an end, a place from which the rest of the way takes no time.

        If the end is infinitely far in the variable that makes W = 1, only the drift gets paths there. Then the second
        number is the distance in that variable at which half of their time is spent.
        """
        places, B, W = self.ladder(1, math.inf, _LONG_LADDER)
        pace, spans = W / (np.abs(B) + 1), np.diff(places)
        lengths, times = np.cumsum(np.sqrt(W[1:]) * spans), pace[:-1] * spans
        left = np.cumsum(times[::-1])[::-1]
        if B[-1] > 0 and pace[-1] < _UNFELT * pace.max():
            last = min(np.flatnonzero(pace >= _INSTANT * pace.max())[-1] + 1, len(places) - 1)
            if lengths[last - 1] ** 2 < _ENDLESS * pace.max():
                return float(places[last]), None
            # The times fall geometrically, and their ratio tells what is left beyond the ladder.
            beyond = times[-1] / (1 - ratio) if (ratio := times[-2] / times[-3]) < 1 else math.inf
            if (spent := left + beyond < _UNFELT * left[0]).any():
                return float(places[spent.argmax()]), float(lengths[(left < left[0] / 2).argmax()])
        raise AccuracyError("paths near the threshold too slowly to be followed in floats; use certified()")

    @property
    def finish(self) -> float:
        """The threshold; or if that is an end, a place from which the rest of the way takes no time."""
        return self.distance if self.distance < math.inf else self._explosion[0]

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
        added, (marks, widths) = self.kinks, self._marks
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
        """The panels from the start to the finish. One polynomial could hold a drift that explodes, but not G."""
        doublings = 2.0 ** np.arange(math.log2(self.finish) - 0.5 if self._half_way else 0)
        return self.panels(np.array([0, *doublings, self.finish]))

    @property
    def _half_way(self) -> float | None:
        return self._explosion[1] if self.distance == math.inf else None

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
        """The drift against the noise; mostly its change on the way, since the work grows with that."""
        distance = self.distance if self.distance < math.inf else 1.0
        first, last = self.coefficients(np.array([0, distance]))[0]
        return float((abs(last - first) + abs(first) / 10) * distance)

    @cached_property
    def bulk(self) -> tuple[float, float]:
        """The mean and the deviation of a way that is taken at the speed of the drift, with it or against it.

        The deviation is infinite where paths are not held to that speed.
        """
        B, W = self.ahead.B, self.ahead.W
        if not (B.min() > 0 or (self.loses and B.max() < 0)):
            return 0.0, math.inf
        with np.errstate(all="ignore"):
            pace = W / np.abs(B)
            mean, half = (float(self.ahead.integrals(each).sum()) for each in (pace, pace * pace / np.abs(B)))
        return (mean, math.sqrt(2 * half)) if 0 < half < math.inf else (0.0, math.inf)

    def back_to(self, depth: float) -> "Route":
        """The route from the start back to this distance behind it, on which reaching the threshold loses a path."""
        return replace(self, direction=-self.direction, distance=depth, room=self.distance, loses=True, lingers=False)

    def between(self, near: float, far: float | None) -> "Route":
        """The route to the threshold from the distance `near` behind the start, with a barrier at `far` if given."""
        room, loses = (self.room, self.loses) if far is None else (far, True)
        origin = self.origin - self.direction * near
        return replace(self, origin=origin, distance=self.distance + near, room=room - near, loses=loses)


def route_of(problem: Problem) -> Route:
    """The route of a problem without symbols. Its distances are worked out in balls, and rounded once."""
    direction, rate = 1 if problem.up else -1, to_float(problem.rate)
    on_wall = problem.barrier == problem.start

    def places() -> list[arb]:
        start, *others = (problem.generator.position(to_arb(z)) for z in problem.levels[: 3 - on_wall])
        # The origin may be 0, and needs digits only after the point.
        return [
            start.mid() if start.rad() < 2.0**-60 else start,
            *(abs(x - start if x.is_finite() else x) for x in others),
        ]

    origin, distance, room = (*map(float, refine(places, 56)), math.inf)[:3]
    if on_wall:  # No float shows a wall this far back.
        room = 1e-30 * min(distance, 1)
    if not (0 < rate < math.inf and math.isfinite(origin) and distance > 0 and room > 0):
        raise AccuracyError("these parameters are beyond the range of floats")
    return Route(
        problem.generator, rate, origin, direction, distance, room, not problem.certain, not problem.has_moments
    )
