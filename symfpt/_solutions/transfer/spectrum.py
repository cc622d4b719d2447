"""The decay rate in floats: the first μ < 0 at which G vanishes at the threshold, or the edge of the spectrum."""

from typing import Protocol

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices
from ..._diffusion.problem import Problem
from .route import route_of
from .solver import UNKNOWN, Solver

_ROUGH_ERROR = 1e-4  # far above the relative error of a root that rough solutions give
#: The message for a decay rate that underflows.
TOO_SLOW = "the mean passage time is beyond the range of floats; use certified()"
_FINEST = 1e-12  # a bracket this narrow is taken for the root
_SMALLEST = 1e-280  # below it, the error control, which is relative to μ, underflows
# Factors to try first, then those to try in turn below or above. Points far past the root are slow to solve.
_FIRST = 2 ** np.append(np.arange(-12, -7, 0.25), np.arange(-7, 0.01, 1 / 16))
_BELOW = 2 ** np.arange(-60, -10, 1.0), 2 ** np.arange(-1000, -50, 8.0)
_ABOVE = 2 ** np.arange(-0.25, 4.1, 0.25)
_NEAR_EDGE = 1 - 2.0**-6  # the edge itself needs a cut very far back


class Shooting(Protocol):
    """What the search needs of an eigenvalue problem. A `Solver` is one, with its threshold as the second boundary."""

    #: A size of μ that is easy to solve for.
    usual: float

    @property
    def edge(self) -> float:
        """The −μ at which a continuous spectrum starts, or infinity."""

    @property
    def restless(self) -> bool:
        """Whether the drift swings for ever."""

    def oscillation(self, mu: Floats, rough: bool) -> tuple[Floats, Indices]:
        """A function that goes from −∞ to ∞ as −μ passes an eigenvalue, and how many lie below −μ: 0, 1 or more."""


class Spectrum:
    """λ₁/rate, bracketed only as closely as is asked for. It does not depend on the start."""

    def __init__(self, solver: Shooting, may_underflow: bool = False) -> None:
        """If it `may_underflow`, a rate too small for floats has the lower bound 0, and only `decay` is refused."""
        self._may_underflow, self.underflows = may_underflow, False
        self._solver, self.edge, self._vague = solver, solver.edge, False
        # Each is a lower bound, how far below it may be, and a guess from interpolation. The last may be exact.
        self._bounds: list[tuple[float, float, float | None]] = [] if self.edge else [(0.0, 0.0, None)]

    def _probe(self, points: Floats, rough: bool, top: float) -> int:
        """0 if these points hold the root, whose bracket is then recorded; else −1 or 1 for the side that it is on."""
        # Zeros are sparse at the edge of a band of the spectrum, and a rough solution does not go back far enough.
        points, rough = np.unique(np.minimum(points, top)), rough and not self._solver.restless
        slopes, zeros = self._solver.oscillation(-points, rough)
        if zeros[0] or not (zeros.any() or points[-1] == top):
            return -1 if zeros[0] else 1
        low, high, guess = float(points[-1]), self.edge, None
        if i := int((zeros != 0).argmax()):
            low, high, self._vague = float(points[i - 1]), float(points[i]), bool(zeros[i] == UNKNOWN)
            if zeros[i] == 1 and slopes[i - 1] < 0 < slopes[i]:  # G/G' is smooth, and vanishes at the root
                guess = low + (high - low) / float(1 - slopes[i - 1] / slopes[i])
        if rough:
            low, high = low * (1 - _ROUGH_ERROR), min(high * (1 + _ROUGH_ERROR), self.edge)
        elif high - low < _FINEST * low:
            low = high = guess or low
        if low < _SMALLEST:
            return -1
        self._bounds.append((low, high - low, guess))
        return 0

    def _find(self) -> None:
        """Record a first bracket."""
        unit, top = min(self._solver.usual / 8, self.edge), self.edge * _NEAR_EDGE
        side = self._probe(unit * _FIRST, True, top)
        while side > 0 and unit < 1e100:
            side, unit = self._probe(unit * _ABOVE, True, top), unit * _ABOVE[-1]
        if side and all(self._probe(unit * ladder, True, top) for ladder in _BELOW):
            if not self._may_underflow:
                raise AccuracyError(TOO_SLOW)
            self._bounds, self.underflows = [(0.0, 0.0, None)], True

    def _narrow(self, goal: float) -> None:
        """Record a narrower bracket, on the way to the width `goal`."""
        low, width, guess = self._bounds[-1]
        points, rough = low * (1 + width / low) ** (np.arange(9) / 8), width > 0.03 * low
        points[-1] = self.edge if points[-1] > self.edge * (1 - 1e-15) else points[-1]
        if guess:
            near = np.maximum(
                np.array([1e-1, 1e-2, 1e-3, 1e-5][: 4 - 2 * rough]) * width**2 / (low + width), 0.4 * _FINEST * low
            )
            points = np.clip(np.concatenate([points[::2], guess - near, guess + near]), points[0], points[-1])
        if self._probe(points, rough, self.edge - goal / 4):
            if self._solver.restless:
                self._bounds, self._vague = [(0.9 * low, 0.0, None)], True
                return
            if width > 1e-9 * low:
                raise AccuracyError("the decay rate could not be found in floats")
            self._bounds.append((guess or low, 0.0, None))  # the root is at an end of the bracket, to within rounding

    def below(self, width: float) -> float:
        """A lower bound that is at most `width` too low."""
        if not self._bounds:
            self._find()
        while not (found := [low for low, gap, _ in self._bounds if gap <= width]):
            self._narrow(width)
        return found[0]

    @property
    def decay(self) -> float:
        """λ₁/rate to full accuracy."""
        decay = self.below(0)
        if self.underflows:
            raise AccuracyError(TOO_SLOW)
        if self._vague:
            raise AccuracyError("the decay rate cannot be had in floats where the drift never settles")
        return decay


def decay_rate(problem: Problem) -> float:
    """λ₁ in floats; for a drift that never settles, a close lower bound."""
    route = route_of(problem)
    return Spectrum(Solver(route)).below(0) * route.rate
