"""The Ornstein–Uhlenbeck process."""

from dataclasses import dataclass
from typing import Any

from sympy import Expr, sqrt

from .._families import Hermite
from .base import Model, Reduction, parameter


def gaussian_reduction(kappa: Expr, sigma: Expr) -> Reduction:
    """For a state that is measured from its long-run mean."""
    return Reduction(Hermite(), sqrt(2 * kappa) / sigma, kappa)


@dataclass(frozen=True, repr=False)
class OrnsteinUhlenbeck(Model):
    """dX = κ(θ − X) dt + σ dW, on the whole real line."""

    kappa: Any = parameter("positive")
    theta: Any = parameter("real")
    sigma: Any = parameter("positive")

    _states = "real"

    def drift(self, x: Expr) -> Expr:
        return self.kappa * (self.theta - x)

    def noise(self, x: Expr) -> Expr:
        return self.sigma

    def _state(self, x: Expr) -> Expr:
        return x - self.theta

    def _reduce(self) -> Reduction:
        return gaussian_reduction(self.kappa, self.sigma)

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        return "norm", {"loc": self.theta, "scale": 1 / self._reduce().scale}
