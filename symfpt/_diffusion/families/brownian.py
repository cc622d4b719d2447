"""The family of geometric Brownian motion: G'' + ρG' = μG in x = log z.

With w = √(ρ²/4 + μ), its increasing solution, picked by `up`, is z^(w − ρ/2), and its decreasing one is z^(−w − ρ/2).
So the factor F that a family has beside such a power is 1. Series are in ε = w − |ρ|/2.

The *regime* is the sign of ρ. Paths are lost at 0 if it is negative and at ∞ if it is positive; if it is 0 they return,
in an infinite mean time.

A *family* is a standard diffusion with explicit solutions G, whose ratios are the Laplace transforms at μ of its
passage times. Its one parameter, here ρ, is its *shape*. A *ball* is an interval that is proven to hold a value.

`coefficients` and `equation` give B and W of G'' + B·G' = μ·W·G, in x and in z. `solution` is F as a formula,
`explicit` its k-th derivative in ε, and `series` its series in balls. `value` is the whole solution, and a `_slope` is
a derivative in z. A `Linear` is a constant plus a multiple of ε.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy
from flint import acb, arb, arb_series
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from ..._base.caching import cached_property
from ..._base.inputs import Floats
from ..._base.numbers import sign, to_arb
from ..._expressions.special.kummer import Linear
from ..generator import End
from .family import Family


@dataclass(frozen=True)
class Brownian(Family):
    """Brownian motion with the drift ρ, the shape, in x = log z. `assumed` fixes the sign of a symbolic ρ."""

    assumed: int | None = None

    shape_symbol = "rho"

    @cached_property
    def regime(self) -> int | None:
        return sign(self.shape) if self.assumed is None else self.assumed

    @property
    def sign(self) -> int:
        """The sign of ρ, with 0 where it is open."""
        return self.regime or 0

    @property
    def _comparable(self) -> Expr:
        """ρ; or its sign where that is known, since SymPy guesses that of a number."""
        return self.shape if self.regime is None else S(self.sign)

    def coefficients(self, x: Floats) -> tuple[Floats, Floats]:
        return np.full_like(x, self.rounded_shape), np.ones_like(x)

    @cached_property
    def ends(self) -> tuple[End, End]:
        # The continuous spectrum is μ ≤ edge. An end is `heavy_tailed` if a return from it has an infinite moment.
        edge = -self.shape * self.shape / 4
        if (side := self.regime) is not None:  # SymPy's comparisons are slow.
            is_negative = S(side < 0)
            is_zero = S(side == 0)
            is_positive = S(side > 0)
        else:
            is_negative = self.shape < 0
            is_zero = sympy.Eq(self.shape, 0)
            is_positive = self.shape > 0
        return End(loses=is_negative, heavy_tailed=is_zero, edge=edge), End(
            loses=is_positive, heavy_tailed=is_zero, edge=edge
        )

    def cases(self) -> list[tuple[Boolean, Family]]:
        conditions = {1: self._comparable > 0, -1: self._comparable < 0, 0: sympy.Eq(self._comparable, 0)}
        return [
            (condition, replace(self, shape=self.shape if side else S.Zero, assumed=side))
            for side, condition in conditions.items()
            if condition != S.false
        ]

    def assuming(self, side: int | None) -> Family:
        return replace(self, assumed=side)

    def wronskian_terms(self) -> tuple[Linear, Linear]:
        """The Wronskian is a multiple of w, which is Γ(w + 1)/Γ(w)."""
        w = self.sign * self.shape / 2  # at ε = 0
        return Linear(w + 1, 1), Linear(w, 1)

    def equation(self, z: Expr) -> tuple[Expr, Expr]:
        return (1 + self.shape) / z, z**-2

    def exponent_terms(self, up: bool) -> tuple[Expr, int]:
        slope = 1 if up else -1
        # The exponent of z is at_zero + slope·ε.
        at_zero = S.Zero if slope == self.sign else -self.shape
        return at_zero, slope

    def solution(self, up: bool, mu: Expr, z: Expr) -> Expr:
        return S.One

    def explicit(self, up: bool, k: int, z: Expr) -> Expr:
        return S.Zero if k else S.One

    def series(self, up: bool, points: Sequence[Expr]) -> list[arb_series]:
        return [arb_series([1]) for _ in points]

    def series_slope(self, up: bool, point: Expr) -> arb_series:
        return arb_series([0])

    def _root_and_shape(self, mu: acb) -> tuple[acb, arb]:
        """w and ρ, in balls."""
        rho = to_arb(self.shape)
        return (rho * rho / 4 + mu).sqrt(), rho

    def _exponent(self, up: bool, mu: acb) -> acb:
        """±w − ρ/2, in balls."""
        w, rho = self._root_and_shape(mu)
        return (w if up else -w) - rho / 2

    def value(self, up: bool, mu: acb, z: arb) -> acb:
        return (self._exponent(up, mu) * z.log()).exp()

    def value_slope(self, up: bool, mu: acb, z: arb) -> acb:
        return self._exponent(up, mu) / z * self.value(up, mu, z)

    def last_zero(self, up: bool, mu: arb) -> arb:
        # The solution has at most one zero between its own end (0 for `up`) and this z. Here it has none anywhere.
        return arb.pos_inf() if up else arb(0)
