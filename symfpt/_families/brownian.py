"""Geometric Brownian motion: G'' + ρG' = μG in x = log z, solved by z^(±w − ρ/2), w = √(ρ²/4 + μ)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy
from flint import acb, arb, arb_series
from sympy import Expr, S

from .._basics.caching import cached_property
from .._basics.numbers import sign, to_arb
from .._basics.precision import terms
from .._special.kummer import Linear
from .base import Equation


@dataclass(frozen=True)
class Brownian(Equation):
    """The local parameter is ε = w − |ρ|/2. `assumed` fixes the sign of a symbolic ρ."""

    assumed: int | None = None

    shape_symbol = "rho"

    @cached_property
    def sign(self) -> int:
        return sign(self.shape) or 0 if self.assumed is None else self.assumed

    @property
    def _comparable(self) -> Expr:
        """ρ; for a number, its proven sign, since SymPy gives up on one that cancels."""
        return self.shape if self.shape.free_symbols else S(self.sign)

    def certain(self, up: bool) -> Any:
        return self._comparable >= 0 if up else self._comparable <= 0

    def has_moments(self, up: bool) -> Any:
        return sympy.Ne(self._comparable, 0)

    def cases(self) -> list[tuple[Any, Equation]]:
        conditions = {1: self._comparable > 0, -1: self._comparable < 0, 0: sympy.Eq(self._comparable, 0)}
        return [
            (condition, replace(self, shape=self.shape * abs(side), assumed=side))
            for side, condition in conditions.items()
            if condition != S.false
        ]

    def specimen(self) -> Equation:
        return type(self)(S(self.sign))

    def wronskian_terms(self) -> tuple[Linear, Linear]:
        w = self.sign * self.shape / 2
        return Linear(w + 1, 1), Linear(w, 1)

    @property
    def stride(self) -> int:
        return 1 if self.sign else 2

    def _w(self, mu: Expr) -> Expr:
        return sympy.sqrt(self.shape**2 / 4 + mu)

    def exponent(self, up: bool, mu: Expr) -> Expr:
        return (1 if up else -1) * self._w(mu) - self.shape / 2

    def exponent_terms(self, up: bool) -> tuple[Expr, int]:
        slope = 1 if up else -1
        return (S.Zero if slope == self.sign else -self.shape), slope

    def local_derivative(self, k: int) -> Expr:
        return sympy.ff(S.Half, k) * self.sign * 2 ** (2 * k - 1) / self.shape ** (2 * k - 1)

    def solution(self, up: bool, mu: Expr, z: Expr) -> Expr:
        return S.One

    def written_wronskian(self, mu: Expr) -> Expr:
        return self._w(mu)

    def explicit(self, up: bool, k: int, z: Expr) -> Expr:
        return S(int(k == 0))

    def series(self, up: bool, points: Sequence[Expr]) -> list[arb_series]:
        return [arb_series([1]) for _ in points]

    def in_mu(self, series: arb_series) -> arb_series:
        if not self.sign:  # μ = ε², and only even series are asked for
            even = terms(series, series.prec)[::2]
            return arb_series(even, prec=len(even))
        size = abs(to_arb(self.shape))
        local, coefficient = [arb(0)], 1 / size
        for k in range(1, series.prec):
            local.append(coefficient)
            coefficient *= (2 - 4 * k) / ((k + 1) * size * size)
        return series(arb_series(local))

    def _roots(self, mu: acb) -> tuple[acb, arb]:
        rho = to_arb(self.shape)
        return (rho * rho / 4 + mu).sqrt(), rho

    def value(self, up: bool, mu: acb, z: arb) -> acb:
        w, rho = self._roots(mu)
        return (((w if up else -w) - rho / 2) * z.log()).exp()

    def wronskian(self, mu: acb) -> acb:
        return self._roots(mu)[0]

    def edge(self, up: bool) -> Expr | None:
        return -(self.shape**2) / 4

    def last_zero(self, up: bool, mu: arb) -> arb:
        return arb.pos_inf() if up else arb(0)

    @staticmethod
    def drift(shape: Any, z: Any) -> Any:
        return shape + 0 * z

    @staticmethod
    def drift_slope(shape: Any, z: Any) -> Any:
        return 0 * z

    @staticmethod
    def entrance(shape: float, up: bool, mu: Any, z: float) -> tuple[Any, Any] | None:
        return np.full(mu.shape, z), power(shape, mu)[0] if up else -power(-shape, mu)[0]

    @staticmethod
    def encode(z: Any) -> Any:
        return 1 / z

    @staticmethod
    def locate(state: Any, xp: Any) -> Any:
        return -xp.log(state)

    @staticmethod
    def advance(shape: Any, state: Any, dt: Any, paper: bool, rng: np.random.Generator, xp: Any) -> Any:
        return state * xp.exp(xp.array(rng.standard_normal(len(state))) * -xp.sqrt(2 * dt) - shape * dt)

    @staticmethod
    def stiffness(shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        return 0.0


def power(rho: float, mu: Any) -> tuple[Any, Any]:
    """p = w − ρ/2, without cancellation, and w, in floats."""
    square = rho * rho / 4 + mu
    w = np.sqrt(square if np.iscomplexobj(mu) else np.maximum(square, 0))
    return (mu / (w + rho / 2) if rho > 0 else w - rho / 2), w
