"""The logistic equation: G'' + (ρ − z)G' = μG in x = log z.

With w = √(ρ²/4 + μ) and p = w − ρ/2, its solutions are z^p·M(p, 1 + 2w, z) and z^p·U(p, 1 + 2w, z).
Near z = 0 it is geometric Brownian motion, whose regimes and local parameter it shares.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import acb, arb, arb_series
from sympy import Expr, S, gamma

from .._special.explicit import kummer_derivative, tricomi_derivative
from .._special.fraction import falling_ratio
from .._special.kummer import Linear, kummer
from .._special.point import kummer_at, tricomi_at
from .._special.power import real_power
from .._special.tricomi import cost, tricomi
from .base import Phi, Psi, kummer_entrance, small_level
from .brownian import Brownian, power


@dataclass(frozen=True)
class Whittaker(Brownian):
    """The decreasing solution is even in w, so it is expanded on the branch where p vanishes with μ."""

    def certain(self, up: bool) -> Any:
        return super().certain(up) if up else S.true

    def has_moments(self, up: bool) -> Any:
        return super().has_moments(up) if up else S.true

    def wronskian_terms(self) -> tuple[Linear, Linear]:
        a, b = self._kummer_parameters()
        return b, a

    def exponent(self, up: bool, mu: Expr) -> Expr:
        return super().exponent(up, mu) if up else S.Zero

    def exponent_terms(self, up: bool) -> tuple[Expr, int]:
        return super().exponent_terms(up) if up else (S.Zero, 0)

    def solution(self, up: bool, mu: Expr, z: Expr) -> Expr:
        p, b = super().exponent(True, mu), 1 + 2 * self._w(mu)
        return Phi(p, b, z) if up else real_power(z, p) * Psi(p, b, z)

    def written_wronskian(self, mu: Expr) -> Expr:
        return gamma(1 + 2 * self._w(mu)) / gamma(super().exponent(True, mu))

    def _kummer_parameters(self) -> tuple[Linear, Linear]:
        return Linear(*self.exponent_terms(True)), Linear(1 + self.sign * self.shape, 2)

    def explicit(self, up: bool, k: int, z: Expr) -> Expr:
        if up:
            return kummer_derivative(k, *self._kummer_parameters(), z)
        return (self.sign or 1) ** k * tricomi_derivative(k, Linear(1 + self.shape, 2), z)

    @staticmethod
    def divergent_ratio(shape: Any, n: int, mu: Any) -> Any:
        """z times the ratio of term n + 1 to term n in the paper's ₂F₀ series for the decreasing solution."""
        return (mu + n * (shape - n)) / (n + 1)

    def series(self, up: bool, points: Sequence[Expr]) -> list[arb_series]:
        if up:
            return kummer(*self._kummer_parameters(), points)
        slope = self.sign or 1
        return tricomi(slope, Linear(1 + self.shape, 2 * slope), points)

    def ratio(self, up: bool, start: Expr, end: Expr) -> arb_series | None:
        return None if up else falling_ratio(self.shape, start, end, cost(Linear(1 + self.shape, 2), end))

    def value(self, up: bool, mu: acb, z: arb) -> acb:
        w, rho = self._roots(mu)
        p = w - rho / 2
        return (p * z.log()).exp() * (kummer_at if up else tricomi_at)(p, 1 + 2 * w, z)

    def wronskian(self, mu: acb) -> acb:
        w, rho = self._roots(mu)
        return (1 + 2 * w).gamma() * (w - rho / 2).rgamma()

    def edge(self, up: bool) -> Expr | None:
        return super().edge(up) if up else None

    def last_zero(self, up: bool, mu: arb) -> arb:
        w, rho = self._roots(acb(mu))
        if up:
            return small_level((w - rho / 2).abs_upper(), 1).lower()  # as |1 + 2w| ≥ 1
        # The potential (z − ρ − 1)²/4 − (2ρ + 1)/4 + μ is not negative from here on.
        return (rho + 1 + (2 * rho + 1 - 4 * mu).upper().max(arb(0)).sqrt()).upper().max(arb(0))

    @staticmethod
    def drift(shape: Any, z: Any) -> Any:
        return shape - z

    @staticmethod
    def drift_slope(shape: Any, z: Any) -> Any:
        return -z

    @staticmethod
    def entrance(shape: float, up: bool, mu: Any, z: float) -> tuple[Any, Any] | None:
        if not up:
            return None
        p, w = power(shape, mu)
        level, slope = kummer_entrance(p, 1 + 2 * w, z)
        return level, p + slope

    @staticmethod
    def advance(shape: Any, state: Any, dt: Any, paper: bool, rng: np.random.Generator, xp: Any) -> Any:
        """The drift moves 1/z along an affine flow, and the noise multiplies it."""
        growth, span = (shape + 1, dt) if paper else (shape, dt / 2)
        keep = xp.exp(-growth * span)
        gain = -xp.expm1(-growth * span) / growth if growth else span
        noise = xp.array(rng.standard_normal(len(state))) * -xp.sqrt(2 * dt)
        state = state * keep + gain
        return state * xp.exp(noise + dt) if paper else state * xp.exp(noise) * keep + gain

    @staticmethod
    def stiffness(shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        return max(start, *levels, 0.0 if up or len(levels) > 1 else max(shape, 0) + 2)
