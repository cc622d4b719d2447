"""The coefficients of a diffusion in mpmath's numbers, for paths that check what rounding does to those in floats.

The diffusion is written dx = B dη + √2 dW, on a clock η with dt = W dη. Here x is the *position*, a function of the
state that puts each singular end at infinity. A *route* measures it from the start towards the threshold, and that
distance is the *place*. The *barrier* is a level behind the start. B and W are worked out in balls, and then rounded.

B = 2·drift/noise² for x, and W is 2/noise² times the rate at which time is counted, which is 1 unless T is an
accumulated quantity. The *chart* maps states to positions. *Behind* is the side away from the threshold, and a *ball*
is an interval of high precision that is proven to hold a value.
"""

from types import SimpleNamespace

import mpmath
import numpy as np
from flint import arb
from sympy import Expr

from ..._base.errors import AccuracyError
from ..._base.numbers import to_arb
from ..._base.precision import bits_for, working
from ..._diffusion.problem import Problem
from ..._diffusion.sde import sde_in
from ..._expressions.compiling import in_balls
from .bridge import Reals

_SPARE_BITS = 400  # for a formula that cancels next to an end


class PreciseRoute:
    """The places and the coefficients of the route of a problem in states, to some digits. `xp` makes the numbers."""

    def __init__(self, problem: Problem, digits: int, xp: SimpleNamespace) -> None:
        sde = sde_in(problem)
        self._bits = bits_for(digits) + _SPARE_BITS
        self._xp = xp
        self._chart = sde.chart
        self._direction = 1 if problem.up else -1
        #: B and W as functions of the state, on each piece between two kinks.
        self._formulas = [list(map(in_balls, sde.chart.equation(piece))) for piece in sde.pieces]
        with working(self._bits):
            self._origin = sde.chart.position(to_arb(problem.start))
            # The two differ if the position in floats magnifies a narrow feature, which the chart alone does not.
            if not self._origin.overlaps(sde.position(to_arb(problem.start))):
                raise AccuracyError("digits cannot follow so narrow a feature of the drift or the noise")
            self._kinks = [to_arb(piece.low) for piece in sde.pieces[1:]]
            #: The places of the barrier and of the threshold; None for one that is not a finite place.
            self.levels = [self._place(problem.barrier), self._place(problem.threshold)]

    def _place(self, level: Expr | None) -> Reals | None:
        if level is None or level.is_infinite:
            return None
        return self._xp.number((self._chart.position(to_arb(level)) - self._origin) * self._direction)

    def _at(self, place: Reals) -> tuple[Reals, Reals]:
        """B and W at one place, which is a float or a number of mpmath's, and is converted exactly."""
        mantissa, exponent = (place if hasattr(place, "man_exp") else mpmath.mpf(place)).man_exp
        distance = arb((abs(int(mantissa)), int(exponent))) * (self._direction if place > 0 else -self._direction)
        x = self._chart.ball_state(self._origin + distance)
        piece = sum(x > kink for kink in self._kinks)
        B, W = (arb(function(x)) for function in self._formulas[piece])
        return self._xp.number(B * self._direction), self._xp.number(W)

    def coefficients(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """B in the direction of travel, and W."""
        with working(self._bits):
            pairs = np.array([self._at(place) for place in places], object)
        return pairs[:, 0], pairs[:, 1]
