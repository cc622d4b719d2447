"""The decay rate λ₁ of a passage's density, in floats: its first eigenvalue, or the edge of a continuous spectrum.

G solves G'' + B·G' = μ·W·G under the condition behind the start, in a time that makes μ = λ/rate. The first eigenvalue
is the least −μ at which G vanishes at the threshold. By Sturm's theorem G has no zero on the way for a smaller −μ, and
has one for a larger. So the search counts zeros at many trial rates −μ at once, and keeps the bracket in which the
count leaves 0. A rough solution has six digits, and costs less.

B = 2·drift/noise² and W = 2·weight/noise², in a time that runs `rate` times as fast as the user's. The *weight* is the
rate at which time is counted, usually 1. *Behind* is the side of the start away from the threshold, and a *cut* is the
point there at which solving begins.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices
from ..._diffusion.end_start import legs_of
from ..._diffusion.problem import Problem
from .route import route_of
from .solver import UNKNOWN, Solver

#: The message for a decay rate that underflows.
TOO_SLOW = "the mean passage time is beyond the range of floats; use certified()"

_ROUGH_ERROR = 1e-4  # This is far above the relative error of a root that rough solutions give.
_FINEST = 1e-12  # A bracket of this relative width is taken for the root.
_SMALLEST = 1e-280  # Below this rate the error control, which is relative to μ, underflows.
_NEAR_EDGE = 1 - 2.0**-6  # The first search stops at this share of the edge, which itself needs a very deep cut.
# The trial rates, as factors on a usual one. Rates far past the root are slow to solve, so these are tried first.
_FIRST = 2 ** np.append(np.arange(-12, -7, 0.25), np.arange(-7, 0.01, 1 / 16))
# These are tried in turn if the root is below them.
_BELOW = 2 ** np.arange(-60, -10, 1.0), 2 ** np.arange(-1000, -50, 8.0)
# These are tried again and again if it is above.
_ABOVE = 2 ** np.arange(-0.25, 4.1, 0.25)


class _Bracket(NamedTuple):
    """The root is from `low` to low + width."""

    low: float
    width: float
    #: An estimate of the root by interpolation, if there is one.
    guess: float | None = None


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
        self._solver = solver
        self._may_underflow = may_underflow
        #: Whether the rate was found to be too small for floats.
        self.underflows = False
        #: Where the continuous spectrum starts, or infinity.
        self.edge = solver.edge
        #: Whether only a lower bound can be had, since the drift never settles.
        self._only_bounded = False
        #: Ever narrower brackets. The last may have no width.
        self._brackets = [] if self.edge else [_Bracket(0.0, 0.0)]

    def _probe(self, points: Floats, top: float, *, rough: bool) -> int:
        """Count zeros at these trial rates, of which none may exceed `top`.

        Returns 0 if they hold the root, whose bracket is then recorded; and −1 or 1 if it is below or above them.
        """
        points = np.unique(np.minimum(points, top))
        # Zeros are sparse at the edge of a band of the spectrum, and a rough solution does not go back far enough.
        rough = rough and not self._solver.restless
        slopes, zeros = self._solver.oscillation(-points, rough)
        if zeros[0]:
            return -1
        if not zeros.any() and points[-1] != top:
            return 1
        # With no zero up to the top, the root is between that and the edge.
        low, high = float(points[-1]), self.edge
        guess = None
        if zeros.any():
            i = int((zeros != 0).argmax())
            low, high = float(points[i - 1]), float(points[i])
            # A count is UNKNOWN where the solver could not go far enough back.
            self._only_bounded = bool(zeros[i] == UNKNOWN)
            if zeros[i] == 1 and slopes[i - 1] < 0 < slopes[i]:  # G/G' is smooth, and vanishes at the root
                guess = low + (high - low) / float(1 - slopes[i - 1] / slopes[i])
        if rough:
            low, high = low * (1 - _ROUGH_ERROR), min(high * (1 + _ROUGH_ERROR), self.edge)
        elif high - low < _FINEST * low:
            low = high = guess or low
        if low < _SMALLEST:
            return -1
        self._brackets.append(_Bracket(low, high - low, guess))
        return 0

    def _find(self) -> None:
        """Record a first bracket."""
        unit = min(self._solver.usual / 8, self.edge)
        top = self.edge * _NEAR_EDGE
        side = self._probe(unit * _FIRST, top, rough=True)
        while side > 0 and unit < 1e100:
            side = self._probe(unit * _ABOVE, top, rough=True)
            unit = unit * _ABOVE[-1]
        if side == 0:
            return
        for factors in _BELOW:
            if self._probe(unit * factors, top, rough=True) == 0:
                return
        if not self._may_underflow:
            raise AccuracyError(TOO_SLOW)
        self._brackets = [_Bracket(0.0, 0.0)]
        self.underflows = True

    def _narrow(self, goal: float) -> None:
        """Record a narrower bracket, on the way to the width `goal`."""
        low, width, guess = self._brackets[-1]
        rough = width > 0.03 * low
        points = low * (1 + width / low) ** (np.arange(9) / 8)
        if points[-1] > self.edge * (1 - 1e-15):
            points[-1] = self.edge
        if guess:  # The error of interpolation goes like the square of the width.
            shares = np.array([1e-1, 1e-2] if rough else [1e-1, 1e-2, 1e-3, 1e-5])
            near = np.maximum(shares * width**2 / (low + width), 0.4 * _FINEST * low)
            points = np.clip(np.concatenate([points[::2], guess - near, guess + near]), points[0], points[-1])
        if self._probe(points, self.edge - goal / 4, rough=rough) == 0:
            return
        # The root was not where the last bracket put it.
        if self._solver.restless:
            self._brackets = [_Bracket(0.9 * low, 0.0)]
            self._only_bounded = True
        elif width > 1e-9 * low:
            raise AccuracyError("the decay rate could not be found in floats")
        else:  # It is at an end of the bracket, to within rounding.
            self._brackets.append(_Bracket(guess or low, 0.0))

    def below(self, width: float) -> float:
        """A lower bound that is at most `width` too low."""
        if not self._brackets:
            self._find()
        while not any(each.width <= width for each in self._brackets):
            self._narrow(width)
        # The first that is narrow enough is taken, so that the answer does not depend on earlier calls.
        return next(each.low for each in self._brackets if each.width <= width)

    @property
    def decay(self) -> float:
        """λ₁/rate to full accuracy."""
        decay = self.below(0)
        if self.underflows:
            raise AccuracyError(TOO_SLOW)
        if self._only_bounded:
            raise AccuracyError("the decay rate cannot be had in floats where the drift never settles")
        return decay


def decay_rate(problem: Problem) -> float:
    """λ₁ in floats; for a drift that never settles, a close lower bound."""
    # A route is a passage in floats. One from an end is cut into legs, of which the last has its spectrum.
    route = route_of(legs_of(problem)[-1])
    return Spectrum(Solver(route)).below(0) * route.rate
