"""The Feller (Cox–Ingersoll–Ross) process."""

from dataclasses import dataclass
from typing import Any, cast

from sympy import Expr, sqrt

from .._families import Family, Kummer
from .base import Model, Reduction, parameter


@dataclass(frozen=True, repr=False)
class Feller(Model):
    """dX = κ(θ − X) dt + σ√X dW. Where 0 can be reached (2κθ < σ²), it reflects."""

    kappa: Any = parameter("positive")
    theta: Any = parameter("positive")
    sigma: Any = parameter("positive")

    _regular_end = "reflect"

    def drift(self, x: Expr) -> Expr:
        return self.kappa * (self.theta - x)

    def noise(self, x: Expr) -> Expr:
        return self.sigma * sqrt(x)

    def _reduce(self) -> Reduction:
        v = 2 * self.kappa / self.sigma**2
        return Reduction(Kummer(v * self.theta), v, self.kappa)

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        family, v, *_ = self._reduce()
        return "gamma", {"a": cast(Family, family).shape, "scale": 1 / v}
