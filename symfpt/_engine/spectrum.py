"""The decay rate in floats: the first μ < 0 at which G vanishes at the threshold, or the edge of the spectrum."""

from typing import Any

import numpy as np

from .._basics.errors import AccuracyError
from .._basics.numbers import to_float
from .._problem.problem import Problem
from .march import Marcher

_ROUGH_ERROR = 1e-4  # far above the relative error of a root that rough marches find
_FINEST = 1e-12  # a bracket this narrow is taken for the root
_SMALLEST = 1e-280  # below it, the error control of a march, which is relative to μ, underflows
# Exponents of 2 to try, then those to try in turn below or above. Points far past the root are slow to march.
_FIRST = np.arange(-6, 12, 0.5)
_BELOW = (np.arange(-60, -4, 1.0), np.arange(-1000, -50, 8.0))
_ABOVE = tuple(np.arange(first, first + 7.0) for first in range(11, 64, 5))


def _out_of_range() -> AccuracyError:
    return AccuracyError("the mean passage time is beyond the range of floats; use certified()")


class Spectrum:
    """λ₁/rate, bracketed only as closely as is asked for. It does not depend on the start."""

    def __init__(self, marcher: Marcher) -> None:
        self._marcher, edge = marcher, marcher.problem.edge
        self._top = 2.0**64 if edge is None else -to_float(edge)
        # Each is a lower bound, how far below it may be, and a guess from interpolation. The last may be exact.
        self._bounds: list[tuple[float, float, float | None]] = [(0.0, 0.0, None)] if edge == 0 else []

    def _probe(self, points: Any, rough: bool) -> int:
        """0 if these points hold the root, whose bracket is then recorded; else −1 or 1 for the side that it is on."""
        points = np.unique(np.minimum(points, self._top))
        _, slopes, zeros = self._marcher.march(-points, rough)
        if zeros[0] or not (zeros.any() or points[-1] == self._top):
            return -1 if zeros[0] else 1
        i = int((zeros > 0).argmax()) if zeros.any() else len(points)
        low, high, guess = float(points[i - 1]), float(points[min(i, len(points) - 1)]), None
        if zeros.any() and zeros[i] == 1 and slopes[i - 1] < 0 < slopes[i]:  # G/G' is smooth, and vanishes at the root
            guess = low + (high - low) / float(1 - slopes[i - 1] / slopes[i])
        if rough:
            low, high = low * (1 - _ROUGH_ERROR), high * (1 + _ROUGH_ERROR)
        elif high - low < _FINEST * low:
            low = high = guess or low
        if low < _SMALLEST:
            raise _out_of_range()
        self._bounds.append((low, high - low, guess))
        return 0

    def _narrow(self) -> None:
        if not self._bounds:
            side = self._probe(2**_FIRST, rough=True)
            if side and all(self._probe(2**ladder, rough=True) for ladder in (_BELOW if side < 0 else _ABOVE)):
                raise _out_of_range()
            return
        low, width, guess = self._bounds[-1]
        points, rough = low * (1 + width / low) ** (np.arange(9) / 8), width > 0.03 * low
        if guess:
            near = np.maximum(
                np.array([1e-1, 1e-2, 1e-3, 1e-5][: 4 - 2 * rough]) * width**2 / (low + width), 0.4 * _FINEST * low
            )
            points = np.clip(np.concatenate([points[::2], guess - near, guess + near]), points[0], points[-1])
        if self._probe(points, rough):  # the root is at an end of the bracket, to within rounding
            self._bounds.append((guess or low, 0.0, None))

    def below(self, width: float) -> float:
        """A lower bound that is at most `width` too low."""
        while not (found := [low for low, gap, _ in self._bounds if gap <= width]):
            self._narrow()
        return found[0]

    @property
    def decay(self) -> float:
        return self.below(0)


def decay_rate(problem: Problem) -> float:
    """λ₁ in floats."""
    marcher = Marcher(problem)
    return Spectrum(marcher).decay * marcher.rate
