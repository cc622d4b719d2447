"""The inhomogeneous geometric Brownian motion: logistic in 1/X."""

from dataclasses import dataclass
from typing import Any

from sympy import Expr

from .base import Model, Reduction, parameter
from .logistic import InPapersNumbers, logistic_reduction


@dataclass(frozen=True, repr=False)
class InhomogeneousGBM(InPapersNumbers, Model):
    """dX = κ(θ − X) dt + σX dW."""

    kappa: Any = parameter("positive")
    theta: Any = parameter("positive")
    sigma: Any = parameter("positive")

    def drift(self, x: Expr) -> Expr:
        return self.kappa * (self.theta - x)

    def noise(self, x: Expr) -> Expr:
        return self.sigma * x

    def _state(self, x: Expr) -> Expr:
        return 1 / x

    def _reduce(self) -> Reduction:
        pull = 2 * self.kappa / self.sigma**2
        return logistic_reduction(1 + pull, pull * self.theta, self.sigma, increasing=False)

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        return "invgamma", {"a": self.rho, "scale": self.v}
