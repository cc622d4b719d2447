"""A route in mpmath's numbers, for paths that check what rounding does to those in floats."""

from types import SimpleNamespace

import mpmath
import numpy as np
from flint import arb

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
        sde, self._bits, self._xp = sde_in(problem), bits_for(digits) + _SPARE_BITS, xp
        self._chart, self._direction = sde.chart, 1 if problem.up else -1
        self._formulas = [list(map(in_balls, sde.chart.equation(piece))) for piece in sde.pieces]
        with working(self._bits):
            self._origin = sde.chart.position(to_arb(problem.start))
            if not self._origin.overlaps(sde.position(to_arb(problem.start))):
                raise AccuracyError("digits cannot follow so narrow a feature of the drift or the noise")
            self._joints = [to_arb(piece.low) for piece in sde.pieces[1:]]
            behind, ahead = (
                level if level is None or level.is_infinite else sde.chart.position(to_arb(level)) - self._origin
                for level in (problem.barrier, problem.threshold)
            )
            #: The places of the barrier and of the threshold; None for one that is not a finite place.
            self.levels = [xp.number(x * self._direction) if isinstance(x, arb) else None for x in (behind, ahead)]

    def _at(self, place: Reals) -> tuple[Reals, Reals]:
        mantissa, exponent = (place if hasattr(place, "man_exp") else mpmath.mpf(place)).man_exp
        distance = arb((abs(int(mantissa)), int(exponent))) * (self._direction if place > 0 else -self._direction)
        x = self._chart.ball_state(self._origin + distance)
        B, W = (arb(function(x)) for function in self._formulas[sum(x > joint for joint in self._joints)])
        return self._xp.number(B * self._direction), self._xp.number(W)

    def coefficients(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """B in the direction of travel, and W."""
        with working(self._bits):
            pairs = np.array([self._at(place) for place in places], object)
        return pairs[:, 0], pairs[:, 1]
