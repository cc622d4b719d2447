"""The solutions on a piece of a diffusion where no time is counted, since an accumulated rate is 0 there.

The equation G'' + B·G' = λ·W·G then has W = 0, and is solved by the scale function, the integral of the scale density
exp(−∫B), and by 1. A solution is given by its *weights*, the multiples of these two.

A *piece* lies between two kinks of the coefficients. On it B = 2·drift/noise², W = 2·rate/noise², and λ is Laplace's
variable. X stands for the state.
"""

from sympy import Dummy, Expr, Integral, S

from ..._diffusion.ends.end_rule import EndRule
from ..._diffusion.sde import Sde, sde_of
from ..._expressions.building import substituted
from ..._expressions.variables import X
from ..integrals.sde_densities import definite, densities_of
from .cases import Unsolved
from .solved_piece import Weights


class IdlePiece:
    """A piece of `sde` on which W = 0. It has the members of a `SolvedPiece`, which serves where W > 0.

    `rules` say what its lower and its upper end do to paths, where they are ends of the domain and that matters.
    `Unsolved` is raised where no formula is known.
    """

    def __init__(self, sde: Sde, low: Expr, high: Expr, B: Expr, rules: list[EndRule | None]) -> None:
        self.low, self.high = low, high
        self.rules = rules
        self._sde = sde
        if (low, high) == (sde.low, sde.high):
            raise Unsolved
        #: The kink at which the scale function is 0.
        self._origin = high if low == sde.low else low
        # An SDE with the drift B/2 and unit noise has the same scale density, the Wronskian of the two solutions.
        self._densities = densities_of(sde_of(B / 2, S.One, S.One, low, high))
        self.wronskian = self._densities.scale(X)

    def _scale_function(self, x: Expr) -> Expr:
        """The integral of the scale density from the origin to a state of the piece."""
        if x == self._origin:
            return S.Zero
        way, limits = (1, (self._origin, x)) if self._origin == self.low else (-1, (x, self._origin))
        z = Dummy("w", dummy_index=96, **self._densities.assumptions)
        density = self._densities.scale(z)
        # The integral in closed form, with the condition under which it converges; or None.
        found = definite(density, z, *limits, (self.low, self.high))
        is_done = found is not None and found.converges == S.true
        return way * (found.value if found and is_done else Integral(density, (z, *limits)))

    def _attracts(self, upper: bool) -> bool:
        """Whether the scale function is finite at the lower or the upper end of the domain."""
        attracts = self._sde.beyond(upper).loses
        if attracts not in (S.true, S.false):
            raise Unsolved
        return bool(attracts)

    def formula(self, weights: Weights) -> Expr:
        """The solution with these weights, as a formula in the state."""
        return self._value(weights, X)

    def _value(self, weights: Weights, x: Expr) -> Expr:
        of_scale, constant = weights
        return constant if of_scale == 0 else of_scale * self._scale_function(x) + constant

    def from_end(self, upper: bool) -> Weights:
        """The positive solution that meets the rule of the lower or the upper end."""
        if self.rules[upper] is EndRule.REFLECTS or not self._attracts(upper):
            return S.Zero, S.One
        inward = S.NegativeOne if upper else S.One
        return inward, -inward * self._scale_function(self._sde.end(upper))

    def at_end(self, weights: Weights, upper: bool) -> Expr:
        """The limit of a solution at an end: infinite, unless that attracts."""
        return self._value(weights, self._sde.end(upper)) if self._attracts(upper) else S.Infinity

    def at_own_end(self, weights: Weights, upper: bool) -> Expr:
        """The limit of the solution `from_end` at that end, if paths leave it."""
        _, constant = weights
        return constant

    def value_and_slope(self, weights: Weights, x: Expr) -> tuple[Expr, Expr]:
        return self._value(weights, x), weights[0] * substituted(self.wronskian, {X: x})

    def through(self, x: Expr, value: Expr, slope: Expr) -> Weights:
        """The solution with this value and slope at a state, times the Wronskian there."""
        density = substituted(self.wronskian, {X: x})
        return slope, self._value((-slope, value * density), x)
