"""Next to a singular end, a power y of the distance to it is all but a square-root process.

That holds if the variance is like a power of the distance below 2, and the drift at most like the variance over the
distance. Heun's steps would have to shrink without end there, so paths take the exact transition of y instead.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..schedules.events import LAST
from ..schedules.forward_problem import ForwardProblem, Points

#: How far the coefficients may be from lines, as a share of the noise: in any zone, and in one that few paths feel.
_STRAIGHT, _CROOKED = 0.004, 0.03
_SPLIT = 50  # times more may the drift be off where the end reflects, since what is off is added in half steps
_NEAREST = 1e-3  # the share of the zone within which that rest is taken as constant
_END = 1e-15  # the share of the zone that stands for the end
_INNER, _STEP = 0.15, 0.025  # as shares of the zone: where a path takes such a step, and D·h at its end
_INNER_REFLECTING = 0.4  # half steps mend a path that leaves the zone, so it may set out from further
_SHRINK, _TRIES = 1.6, 30  # from one trial size of the zone to the next
_PROBES = np.array([1e-7, 1e-10])  # shares of the way to the start, at which the power of the variance is read
_LEAST_POWER = 0.05  # floats cannot hold a distance whose power is smaller
_LEAST_GAP = 1e-12  # the least distance to an end that has digits, over its size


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
        shape, met = self.level / self.d, np.zeros(len(y), bool)
        if (reachable := shape < 1).any():
            drawn = np.where(reachable, rng.standard_gamma(np.where(reachable, 1 - shape, 1)), 0)
            met = drawn > count
            h = np.where(met, -np.log1p(-y * self.slope / (self.d * drawn)) / self.slope, h)
            shape, count = np.where(reachable, 1, shape), (count - drawn).clip(0)
        return scale * _mixed_gamma(shape, count, rng), h, met


def _mixed_gamma(shape: Floats, count: Floats, rng: "np.random.Generator") -> Floats:
    """Gamma draws whose shapes have gained Poisson counts of these means."""
    return rng.standard_gamma(shape.clip(0) + rng.poisson(count.clip(max=1e18)))


class RootZone:
    """The places next to an end where that holds, for all times in `span`.

    They reach to y = `size`, which is the distance `width`. Both are 0 if there are none. `typical` is a time that a
    sample shows well.
    """

    def __init__(
        self, problem: ForwardProblem, upper: bool, end: float, start: float, span: tuple[float, float], typical: float
    ) -> None:
        self._problem, self._end, self._way = problem, end, -1 if upper else 1
        wall, ladder = problem.walls[upper], problem.events.ladder(0)
        onset, horizon = span
        self._role = wall.role if wall else ""
        times = np.append(ladder[ladder < horizon], np.linspace(0, min(horizon, LAST), 400)).clip(onset)
        others = [each for each in (problem.walls[not upper], *problem.kinks) if each]
        gaps = [gap for each in others if (gap := np.abs(problem.places(each, times) - end).min()) > 0]
        D = problem.coefficients(end + (start - end) * _PROBES, times[0])[1]
        power = float(np.nan_to_num(2 - np.log(D[0] / D[1]) / np.log(_PROBES[0] / _PROBES[1]), posinf=0, neginf=0))
        self._power = float(Fraction(power).limit_denominator(100)) if power > _LEAST_POWER else 1.0
        self.size = min(0.8 * min(gaps, default=math.inf) ** self._power, 8 * abs(start - end) ** self._power)
        for _ in range(_TRIES):
            if self._is_straight(times[:, None], typical):
                break
            self.size /= _SHRINK
        else:
            self.size = 0.0
        self.width = self.size ** (1 / self._power)

    def _at(self, share: Points, t: Floats, guide: Floats) -> tuple[Floats, Floats]:
        """The drift of y, and its D over y."""
        p = self._power
        place = self._end + self._way * np.maximum((share * self.size) ** (1 / p), _LEAST_GAP * abs(self._end))
        gap, (a, D) = np.abs(place - self._end), self._problem.coefficients(place, t, guide)
        D = D * gap ** (p - 2)
        return p * (self._way * a * gap ** (p - 1) + (p - 1) * D), p * p * D

    def _lines(self, t: Floats, guide: Floats) -> tuple[Floats, Floats, Floats]:
        """a₀, a₁ and d, for the drift a₀ + a₁·y and D = d·y."""
        (near, _), (far, d) = self._at(_END, t, guide), self._at(_INNER, t, guide)
        if self._role == "reflect":  # A step adds what is off, so the line need only stay near in the whole zone.
            return near, (self._at(1, t, guide)[0] - near) / self.size, d
        return near, (far - near) / (_INNER * self.size), d

    def _is_straight(self, t: Floats, typical: float) -> bool:
        shares, (level, slope, d) = np.array([1e-4, 0.07, 0.4]), self._lines(t, t)
        a, own = self._at(shares, t, t)
        rest = np.abs(a - level - slope * shares * self.size) / d / (_SPLIT if self._role == "reflect" else 1)
        errors = np.maximum(rest, np.abs(own / d - 1))
        # Roughly the share of the speed measure that the zone holds; or, where the end absorbs, of the scale function.
        small = np.minimum(self.size / d * np.maximum(np.abs(slope), 1 / typical), 1)
        felt = small ** np.clip(level / d if self._role == "reflect" else np.abs(1 - level / d), 0, 1)
        return bool((errors < np.minimum(_STRAIGHT / felt, _CROOKED)).all())

    def _drifted(self, y: Floats, t: Floats, h: Floats, level: Floats, slope: Floats) -> Floats:
        """y after the time h under the part of its drift that the line leaves out."""
        p, probe = self._power, np.maximum(y, _NEAREST * self.size)
        rest = self._at(probe / self.size, t, t)[0] - level - slope * probe
        return np.abs(y ** (1 / p) + h * rest * probe ** (1 / p - 1) / p) ** p

    def holds(self, place: Floats) -> np.ndarray:
        """Which paths take the exact transition."""
        share = _INNER_REFLECTING if self._role == "reflect" else _INNER
        return self._way * (place - self._end) < share ** (1 / self._power) * self.width

    def step(
        self, place: Floats, t: Floats, longest: Floats, rng: "np.random.Generator"
    ) -> tuple[Floats, Floats, np.ndarray]:
        """The new places and the lengths of the steps; and the paths that met the end, whose steps end there."""
        level, slope, d = self._lines(t, t + longest / 2)
        h = np.minimum(longest, self.size / (d / _STEP + 8 * np.abs(level) + 8 * np.abs(slope) * self.size))
        later = self._lines(t + h, t + h / 2)
        change = np.abs(later[2] / d - 1) + (np.abs(later[0] - level) + np.abs(later[1] - slope) * self.size / 10) / d
        h = h / np.maximum(change / 0.03, 1)
        level, slope, d = self._lines(t + h / 2, t + h / 2)
        slope = np.where(np.abs(slope * h) < 1e-12, 1e-12 / h, slope)
        y, met = (self._way * (place - self._end)).clip(0) ** self._power, np.zeros(len(t), bool)
        line = _Line(level, slope, d)
        if self._role == "reflect":
            # The exact transition comes last, since only it spreads the paths over all scales next to the end.
            halfway = self._drifted(line.advanced(y, h / 2, rng), t + h / 2, h, level, slope)
            y = line.advanced(halfway, h / 2, rng)
        else:
            y, h, met = line.until_absorbed(y, h, rng)
        return self._end + self._way * y ** (1 / self._power), h, met
