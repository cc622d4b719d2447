"""Feller's equation: z·G_zz + (b − z)·G_z = μG, solved by M(μ, b, z) and U(μ, b, z). Here x = 2√z."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from flint import acb, arb, arb_series
from sympy import Expr, S

from .._basics.numbers import to_arb
from .._special.explicit import kummer_derivative, tricomi_derivative
from .._special.kummer import Linear, kummer
from .._special.point import kummer_at, tricomi_at
from .._special.tricomi import tricomi
from .base import Equation, Phi, Psi, kummer_entrance, small_level

_MU = Linear(S.Zero, 1)


@dataclass(frozen=True)
class Kummer(Equation):
    """M is the solution that reflects at 0, where 0 can be reached (b < 1)."""

    shape_symbol = "b"
    shape_is_positive = True

    def solution(self, up: bool, mu: Expr, z: Expr) -> Expr:
        return (Phi if up else Psi)(mu, self.shape, z)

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

    def value(self, up: bool, mu: acb, z: arb) -> acb:
        return (kummer_at if up else tricomi_at)(mu, acb(to_arb(self.shape)), z)

    def wronskian(self, mu: acb) -> acb:
        return mu.rgamma()

    def last_zero(self, up: bool, mu: arb) -> arb:
        b = to_arb(self.shape)
        if up:
            return small_level(mu, b).lower()
        # 4z times the potential is (z − centre)² − depth, which is not negative from here on.
        centre = b - 2 * mu
        depth = centre * centre - (b - 0.5) * (b - 1.5)
        return (centre + depth.upper().max(arb(0)).sqrt()).upper()

    @staticmethod
    def position(z: Any) -> Any:
        return 2 * np.sqrt(z)

    @staticmethod
    def level(x: Any) -> Any:
        return x * x / 4

    @staticmethod
    def drift(shape: Any, z: Any) -> Any:
        return (shape - 0.5 - z) / np.sqrt(z)

    @staticmethod
    def drift_slope(shape: Any, z: Any) -> Any:
        return (0.5 - shape) / (2 * z) - 0.5

    @staticmethod
    def entrance(shape: float, up: bool, mu: Any, z: float) -> tuple[Any, Any] | None:
        if not up:
            return None
        level, slope = kummer_entrance(mu, shape, z)
        return level, slope / np.sqrt(level)

    @staticmethod
    def locate(state: Any, xp: Any) -> Any:
        return xp.sqrt(state) * 2

    @staticmethod
    def advance(shape: Any, state: Any, dt: Any, paper: bool, rng: np.random.Generator, xp: Any) -> Any:
        """The exact transition, a scaled non-central χ², in both schemes: splitting fails near 0."""
        scale, count = -xp.expm1(-dt), len(state)
        centre = state * (xp.exp(-dt) / scale)
        if float(shape) < 0.5:
            return xp.array(rng.standard_gamma(float(shape) + rng.poisson(centre.astype(float)))) * scale
        root = xp.sqrt(centre * 2) + xp.array(rng.standard_normal(count))
        return (root * root / 2 + xp.array(rng.standard_gamma(float(shape) - 0.5, count))) * scale

    @staticmethod
    def stiffness(shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        return 0.5 + (abs(shape - 0.5) + 0.5) / (2 * min(levels))
