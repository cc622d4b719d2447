"""Feller's equation: z·G_zz + (b − z)·G_z = μG, solved by M(μ, b, z) and U(μ, b, z). Here x = log z."""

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
from .densities import Densities, GammaDensities
from .family import Family, Phi, Psi, small_level

_MU = Linear(S.Zero, 1)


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
        return "regular" if sign(self.shape - 1) == -1 else "entrance", "natural"

    def solution(self, up: bool, mu: Expr, z: Expr) -> Expr:
        return (Phi if up else Psi)(mu, self.shape, z)

    def equation(self, z: Expr) -> tuple[Expr, Expr]:
        return self.shape / z - 1, 1 / z

    def densities(self) -> Densities:
        return GammaDensities(self.shape, self.shape)

    def near(self, up: bool, mu: Expr, end: Expr, make: Laurents, count: int) -> EndExpansion:
        return (kummer_near if up else tricomi_near)(make, Linear(mu, 1), Linear(self.shape, 0), end == 0, count)

    def explicit(self, up: bool, k: int, z: Expr) -> Expr:
        b = Linear(self.shape, 0)
        if up:
            return kummer_derivative(k, _MU, b, z)
        return sum(
            sympy.binomial(k, j) * (-sympy.log(z)) ** (k - j) * tricomi_derivative(j, b, z) for j in range(k + 1)
        )

    def series(self, up: bool, points: Sequence[Expr]) -> list[arb_series]:
        b = Linear(self.shape, 0)
        if up:
            return kummer(_MU, b, points)
        values = tricomi(1, b, points)
        return [value * arb_series([0, -to_arb(z).log()]).exp() for z, value in zip(points, values, strict=True)]

    def series_slope(self, up: bool, point: Expr) -> arb_series:
        b = Linear(self.shape, 0)
        if up:
            return kummer_slope(_MU, b, point)
        return tricomi_slope(1, b, point) * arb_series([0, -to_arb(point).log()]).exp()

    def value(self, up: bool, mu: acb, z: arb) -> acb:
        return (kummer_at if up else tricomi_at)(mu, acb(to_arb(self.shape)), z)

    def value_slope(self, up: bool, mu: acb, z: arb) -> acb:
        return slope_at(up, mu, acb(to_arb(self.shape)), z)

    def last_zero(self, up: bool, mu: arb) -> arb:
        b = to_arb(self.shape)
        if up:
            return small_level(mu, b).lower()
        # 4z times the potential is (z − centre)² − depth, which is not negative from here on.
        centre = b - 2 * mu
        depth = centre * centre - (b - 0.5) * (b - 1.5)
        return (centre + depth.upper().max(arb(0)).sqrt()).upper()

    def natural(self, z: Any) -> Any:
        return 2 * np.sqrt(z)

    def natural_level(self, x: arb) -> arb:
        return x * x / 4
