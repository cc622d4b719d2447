"""Next to an end at which the variance vanishes linearly, paths are those of a square-root process.

Heun's steps would have to shrink without end there, so these take its exact transition instead.
"""

import math

import numpy as np

from .._basics.inputs import Floats
from .._forward.events import LAST
from .._forward.forward_problem import ForwardProblem, Points

_STRAIGHT = 0.004  # how far the coefficients may be from lines, as a share of the noise
_INNER, _STEP = 0.15, 0.025  # as shares of the zone: where a path takes such a step, and D·h at its end


class RootZone:
    """The places next to an end where that holds, for all times in `span`. `size` is 0 if there are none."""

    def __init__(
        self, problem: ForwardProblem, upper: bool, end: float, start: float, span: tuple[float, float]
    ) -> None:
        self._problem, self._end, self._way = problem, end, -1 if upper else 1
        wall, ladder = problem.walls[upper], problem.events.ladder(0)
        onset, horizon = span
        self._role = wall.role if wall else ""
        times = np.append(ladder[ladder < horizon], np.linspace(0, min(horizon, LAST), 400)).clip(onset)
        others = [each for each in (problem.walls[not upper], *problem.kinks) if each]
        gaps = [np.abs(problem.places(each, times) - end).min() for each in others]
        self.size = min(0.8 * np.nanmin([*gaps, math.inf]), 8 * abs(start - end))
        for _ in range(14):
            if self._crookedness(times[:, None]) < _STRAIGHT:
                return
            self.size /= 1.6
        self.size = 0.0

    def _at(self, share: Points, t: Floats, guide: Floats) -> tuple[Floats, Floats]:
        """The drift away from the end, and D over the distance."""
        a, D = self._problem.coefficients(self._end + self._way * share * self.size, t, guide)
        return self._way * a, D / (share * self.size)

    def _lines(self, t: Floats, guide: Floats) -> tuple[Floats, Floats, Floats]:
        """a₀, a₁ and d, for the drift a₀ + a₁·y and D = d·y."""
        (near, _), (far, d) = self._at(1e-9, t, guide), self._at(_INNER, t, guide)
        slope = (far - near) / ((_INNER - 1e-9) * self.size)
        return near - slope * 1e-9 * self.size, slope, d

    def _crookedness(self, t: Floats) -> float:
        shares, (level, slope, d) = np.array([1e-4, 0.07, 0.4]), self._lines(t, t)
        a, own = self._at(shares, t, t)
        return float(np.max([np.abs(a - level - slope * shares * self.size) / d, np.abs(own / d - 1)]))

    def holds(self, place: Floats) -> np.ndarray:
        return self._way * (place - self._end) < _INNER * self.size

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
        slope, gap = np.where(np.abs(slope * h) < 1e-12, 1e-12 / h, slope), self._way * (place - self._end)
        shape, scale = level / d, d * np.expm1(slope * h) / slope
        count, met = gap.clip(0) * np.exp(slope * h) / scale, np.zeros(len(t), bool)
        if self._role != "reflect" and (open_ := shape < 1).any():
            # As by Makarov and Glew (2010): one Gamma draw tells whether the end is met, and when.
            drawn = np.where(open_, rng.standard_gamma(np.where(open_, 1 - shape, 1)), 0)
            met = drawn > count
            h = np.where(met, -np.log1p(-gap * slope / (d * drawn)) / slope, h)
            shape, count = np.where(open_, 1, shape), (count - drawn).clip(0)
        gap = scale * rng.standard_gamma(shape.clip(0) + rng.poisson(count.clip(max=1e18)))
        return self._end + self._way * gap, h, met
