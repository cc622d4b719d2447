"""Next to a singular end, a power y of the distance to it is all but a square-root process.

That holds if the variance is like a power of the distance below 2, and the drift at most like the variance over the
distance. Heun's steps would have to shrink without end there, so paths take the exact transition of y instead.

The *zone* is the stretch next to the end where the drift of y is nearly a line, level + slope·y, and its variance
nearly 2·d·y. A path's *place* is its state here; it has the drift a and the variance 2D. A formula takes the branch
that it has at the time `guide`.

An end is *singular* if the equation degenerates there, as when the noise vanishes. A *wall* is a boundary or an end on
which paths stop or turn. A *kink* is a state at which a coefficient is not smooth, and `problem.places` gives a wall or
a kink at some times.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..schedules.events import LAST
from ..schedules.forward_problem import ForwardProblem, Points

_INNER = 0.15  # the share of the zone within which a path takes the exact transition
_INNER_REFLECTING = 0.4  # the same where the end reflects, since half steps mend a path that leaves the zone
_PROBES = np.array([1e-7, 1e-10])  # shares of the way to the start, at which the power of the variance is read
_LEAST_POWER = 0.05  # floats cannot hold a distance whose power is smaller
_SHRINK = 1.6  # from one trial size of the zone to the next
_TRIES = 30  # of such sizes
_STRAIGHT = 0.004  # how far the coefficients may be from lines in any zone, as a share of the noise
_CROOKED = 0.03  # the same in a zone that few paths feel
_SPLIT = 50  # times more may the drift be off where the end reflects, since what is off is added in half steps
_NEAREST = 1e-3  # the share of the zone within which that rest is taken as constant
_END = 1e-15  # the share of the zone that stands for the end
_LEAST_GAP = 1e-12  # the least distance to an end that has digits, over its size
_STEP = 0.025  # d·h in the longest step h, as a share of the zone
_CHANGE = 0.03  # of the lines during a step, as a share of the noise


class _Line(NamedTuple):
    """The square-root process with the drift level + slope·y and the variance 2·d·y. The slope is not 0."""

    level: Floats
    slope: Floats
    d: Floats

    def _scale_and_count(self, y: Floats, h: Floats) -> tuple[Floats, Floats]:
        """After the time h, y is this scale times a Gamma draw whose shape has gained a Poisson count of this mean."""
        scale = self.d * np.expm1(self.slope * h) / self.slope
        return scale, y * np.exp(self.slope * h) / scale

    def advanced(self, y: Floats, h: Floats, rng: "np.random.Generator") -> Floats:
        """y after the time h, where 0 reflects."""
        scale, count = self._scale_and_count(y, h)
        return scale * _mixed_gamma(self.level / self.d, count, rng)

    def until_absorbed(self, y: Floats, h: Floats, rng: "np.random.Generator") -> tuple[Floats, Floats, np.ndarray]:
        """y after the time h, where 0 absorbs; the lengths of the steps; and the paths that met 0 on theirs.

        As by Makarov and Glew (2010), one Gamma draw tells whether 0 is met, and when.
        """
        scale, count = self._scale_and_count(y, h)
        shape = self.level / self.d
        met = np.zeros(len(y), bool)
        reachable = shape < 1
        if reachable.any():
            drawn = np.where(reachable, rng.standard_gamma(np.where(reachable, 1 - shape, 1)), 0)
            met = drawn > count
            h = np.where(met, -np.log1p(-y * self.slope / (self.d * drawn)) / self.slope, h)
            shape = np.where(reachable, 1, shape)
            count = (count - drawn).clip(0)
        return scale * _mixed_gamma(shape, count, rng), h, met


def _mixed_gamma(shape: Floats, count: Floats, rng: "np.random.Generator") -> Floats:
    """Gamma draws whose shapes have gained Poisson counts of these means."""
    return rng.standard_gamma(shape.clip(0) + rng.poisson(count.clip(max=1e18)))


class RootZone:
    """The zone next to the lower or the `upper` end, at the place `end`, that serves for all times in `span`.

    It reaches to y = `size`, which is the distance `width`. Both are 0 if there is no zone. `start` is the place from
    which paths set out, and `typical` is a time that a sample shows well.
    """

    def __init__(
        self, problem: ForwardProblem, upper: bool, end: float, start: float, span: tuple[float, float], typical: float
    ) -> None:
        self._problem = problem
        self._end = end
        self._inward = -1 if upper else 1
        wall = problem.walls[upper]
        self._reflects = bool(wall and wall.reflects)
        # The zone is tested at geometrically and at evenly spaced times, from when paths set out to when they stop.
        onset, horizon = span
        ladder = problem.events.ladder(0)
        times = np.append(ladder[ladder < horizon], np.linspace(0, min(horizon, LAST), 400)).clip(onset)
        # If D is like the distance to the power q, then y is the distance to the power 2 − q.
        D = problem.coefficients(end + (start - end) * _PROBES, times[0])[1]
        power = float(np.nan_to_num(2 - np.log(D[0] / D[1]) / np.log(_PROBES[0] / _PROBES[1]), posinf=0, neginf=0))
        self._power = float(Fraction(power).limit_denominator(100)) if power > _LEAST_POWER else 1.0
        # The zone stops short of the other wall, and of any kink.
        others = [each for each in (problem.walls[not upper], *problem.kinks) if each]
        gaps = [np.abs(problem.places(each, times) - end).min() for each in others]
        room = min((gap for gap in gaps if gap > 0), default=math.inf)
        self.size = min(0.8 * room**self._power, 8 * abs(start - end) ** self._power)
        for _ in range(_TRIES):
            if self._is_straight(times[:, None], typical):
                break
            self.size /= _SHRINK
        else:
            self.size = 0.0
        self.width = self.size ** (1 / self._power)

    def _at(self, share: Points, t: Floats, guide: Floats) -> tuple[Floats, Floats]:
        """The drift of y, and half its variance over y, by Itô's formula, where y is this share of the zone."""
        p = self._power
        place = self._end + self._inward * np.maximum((share * self.size) ** (1 / p), _LEAST_GAP * abs(self._end))
        gap = np.abs(place - self._end)
        a, D = self._problem.coefficients(place, t, guide)
        D = D * gap ** (p - 2)
        return p * (self._inward * a * gap ** (p - 1) + (p - 1) * D), p * p * D

    def _lines(self, t: Floats, guide: Floats) -> tuple[Floats, Floats, Floats]:
        """The level, the slope and d at these times."""
        near = self._at(_END, t, guide)[0]
        far, d = self._at(_INNER, t, guide)
        if self._reflects:  # A step adds what is off, so the line need only stay near in the whole zone.
            return near, (self._at(1, t, guide)[0] - near) / self.size, d
        return near, (far - near) / (_INNER * self.size), d

    def _is_straight(self, t: Floats, typical: float) -> bool:
        """Whether the zone of the present size is near enough to a square-root process at all these times."""
        level, slope, d = self._lines(t, t)
        shares = np.array([1e-4, 0.07, 0.4])
        true_drift, true_d = self._at(shares, t, t)
        drift_errors = np.abs(true_drift - level - slope * shares * self.size) / d / (_SPLIT if self._reflects else 1)
        errors = np.maximum(drift_errors, np.abs(true_d / d - 1))
        # Roughly the share of the speed measure that the zone holds; or, where the end absorbs, of the scale function.
        relative_size = np.minimum(self.size / d * np.maximum(np.abs(slope), 1 / typical), 1)
        felt = relative_size ** np.clip(level / d if self._reflects else np.abs(1 - level / d), 0, 1)
        return bool((errors < np.minimum(_STRAIGHT / felt, _CROOKED)).all())

    def _drifted(self, y: Floats, t: Floats, h: Floats, level: Floats, slope: Floats) -> Floats:
        """y after the time h under the part of its drift that the line leaves out."""
        p = self._power
        probe = np.maximum(y, _NEAREST * self.size)
        rest = self._at(probe / self.size, t, t)[0] - level - slope * probe
        return np.abs(y ** (1 / p) + h * rest * probe ** (1 / p - 1) / p) ** p

    def holds(self, place: Floats) -> np.ndarray:
        """Which paths take the exact transition."""
        share = _INNER_REFLECTING if self._reflects else _INNER
        return self._inward * (place - self._end) < share ** (1 / self._power) * self.width

    def step(
        self, place: Floats, t: Floats, longest: Floats, rng: "np.random.Generator"
    ) -> tuple[Floats, Floats, np.ndarray]:
        """The new places and the lengths of the steps; and the paths that met the end, whose steps end there."""
        level, slope, d = self._lines(t, t + longest / 2)
        h = np.minimum(longest, self.size / (d / _STEP + 8 * np.abs(level) + 8 * np.abs(slope) * self.size))
        last_level, last_slope, last_d = self._lines(t + h, t + h / 2)
        drift_change = np.abs(last_level - level) + np.abs(last_slope - slope) * self.size / 10
        h = h / np.maximum((np.abs(last_d / d - 1) + drift_change / d) / _CHANGE, 1)
        level, slope, d = self._lines(t + h / 2, t + h / 2)
        slope = np.where(np.abs(slope * h) < 1e-12, 1e-12 / h, slope)
        line = _Line(level, slope, d)
        y = (self._inward * (place - self._end)).clip(0) ** self._power
        if self._reflects:
            met = np.zeros(len(t), bool)
            # The exact transition comes last, since only it spreads the paths over all scales next to the end.
            halfway = self._drifted(line.advanced(y, h / 2, rng), t + h / 2, h, level, slope)
            y = line.advanced(halfway, h / 2, rng)
        else:
            y, h, met = line.until_absorbed(y, h, rng)
        return self._end + self._inward * y ** (1 / self._power), h, met
