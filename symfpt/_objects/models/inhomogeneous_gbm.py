"""The inhomogeneous geometric Brownian motion: logistic in 1/X."""

from dataclasses import dataclass

from sympy import Expr

from ..._diffusion.normal_form import NormalForm
from .base import NamedModel, Parameter, parameter
from .logistic import InPapersNumbers, logistic_reduction


@dataclass(frozen=True, repr=False)
class InhomogeneousGBM(InPapersNumbers, NamedModel):
    """dX = κ(θ − X) dt + σX dW: return to the long-run mean θ at the rate κ, under environmental noise of size σ.

    >>> InhomogeneousGBM(kappa=0.5, theta=15, sigma=0.4).boundaries()
    ('entrance', 'natural')
    """

    kappa: Parameter = parameter("positive")
    theta: Parameter = parameter("positive")
    sigma: Parameter = parameter("positive")

    def drift(self, x: Expr) -> Expr:
        return self.kappa * (self.theta - x)

    def noise(self, x: Expr) -> Expr:
        return self.sigma * x

    def _state(self, x: Expr) -> Expr:
        return 1 / x

    def _reduce(self) -> NormalForm:
        pull = 2 * self.kappa / self.sigma**2
        return logistic_reduction(1 + pull, pull * self.theta, self.sigma, increasing=False)

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        return "invgamma", {"a": self.rho, "scale": self.v}
