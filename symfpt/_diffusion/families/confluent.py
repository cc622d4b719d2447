"""The family of Feller's square-root process: z·G'' + (b − z)·G' = μG, for z > 0.

Its increasing solution, picked by `up`, is Kummer's M(μ, b, z), and its decreasing one is Tricomi's U(μ, b, z). Series
are in μ. In floats the variable is x = log z.

A *family* is a standard diffusion with hypergeometric solutions G. A ratio of two values of G is the Laplace transform
at μ of a passage time. The parameter b is the family's *shape*.

`coefficients` and `equation` give B and W of G'' + B·G' = μ·W·G, in x and in z. `solution` is G as a formula, in which
`Phi` is M and `Psi` is U; `near` is its expansion at an end, and `explicit` its k-th derivative in μ at 0. `series` and
`value` give it in *balls*, intervals that are proven to hold a value, and a `_slope` is a derivative in z. `natural` is
Lamperti's variable. A `Linear` is a constant plus a multiple of the variable of a series.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from flint import acb, arb, arb_series
from sympy import Expr, S

from ..._base.inputs import Floats
from ..._base.numbers import sign, to_arb
from ..._expressions.special.ends import EndExpansion, kummer_near, tricomi_near
from ..._expressions.special.explicit import kummer_derivative, tricomi_derivative
from ..._expressions.special.kummer import Linear, kummer, kummer_slope
from ..._expressions.special.laurent import Laurents
from ..._expressions.special.point import kummer_at, slope_at, tricomi_at
from ..._expressions.special.tricomi import tricomi, tricomi_slope
from .family import Family, Phi, Psi, small_level

_MU = Linear(S.Zero, 1)  # the first parameter of M and U, as 0 + 1·μ


def _inverse_power(z: Expr) -> arb_series:
    """z^(−μ) as a series in μ. The series of U are computed without this factor."""
    return arb_series([0, -to_arb(z).log()]).exp()


@dataclass(frozen=True)
class Kummer(Family):
    """Feller's square-root process, with the shape b. Where 0 can be reached (b < 1), M reflects there."""

    shape_symbol = "b"
    shape_is_positive = True

    def coefficients(self, x: Floats) -> tuple[Floats, Floats]:
        z = np.exp(x)
        return self.rounded_shape - 1 - z, z

    @property
    def feller_classes(self) -> tuple[str, str]:
        at_zero = "regular" if sign(self.shape - 1) == -1 else "entrance"
        return at_zero, "natural"

    def solution(self, up: bool, mu: Expr, z: Expr) -> Expr:
        return (Phi if up else Psi)(mu, self.shape, z)

    def equation(self, z: Expr) -> tuple[Expr, Expr]:
        return self.shape / z - 1, 1 / z

    def near(self, up: bool, mu: Expr, end: Expr, make: Laurents, count: int) -> EndExpansion:
        expansion = kummer_near if up else tricomi_near
        return expansion(make, Linear(mu, 1), Linear(self.shape, 0), end == 0, count)

    def explicit(self, up: bool, k: int, z: Expr) -> Expr:
        b = Linear(self.shape, 0)
        if up:
            return kummer_derivative(k, _MU, b, z)
        # Leibniz's rule for z^(−μ) times z^μ·U.
        return sum(
            sympy.binomial(k, j) * (-sympy.log(z)) ** (k - j) * tricomi_derivative(j, b, z) for j in range(k + 1)
        )

    def series(self, up: bool, points: Sequence[Expr]) -> list[arb_series]:
        b = Linear(self.shape, 0)
        if up:
            return kummer(_MU, b, points)
        values = tricomi(1, b, points)  # z^μ·U(μ, b, z)
        return [value * _inverse_power(z) for z, value in zip(points, values, strict=True)]

    def series_slope(self, up: bool, point: Expr) -> arb_series:
        b = Linear(self.shape, 0)
        if up:
            return kummer_slope(_MU, b, point)
        return tricomi_slope(1, b, point) * _inverse_power(point)

    def value(self, up: bool, mu: acb, z: arb) -> acb:
        return (kummer_at if up else tricomi_at)(mu, acb(to_arb(self.shape)), z)

    def value_slope(self, up: bool, mu: acb, z: arb) -> acb:
        return slope_at(up, mu, acb(to_arb(self.shape)), z)

    def last_zero(self, up: bool, mu: arb) -> arb:
        """A z such that M has at most one zero below it, or U at most one above it."""
        b = to_arb(self.shape)
        if up:
            return small_level(mu, b).lower()  # Up to there |M − 1| < 1/2.
        # In Liouville's normal form g'' = Q·g, 4z²·Q is (z − centre)² − depth, which is not negative from here on.
        centre = b - 2 * mu
        depth = centre * centre - (b - 0.5) * (b - 1.5)
        return (centre + depth.upper().max(arb(0)).sqrt()).upper()

    def natural(self, z: Any) -> Any:
        return 2 * np.sqrt(z)

    def natural_level(self, x: arb) -> arb:
        return x * x / 4
