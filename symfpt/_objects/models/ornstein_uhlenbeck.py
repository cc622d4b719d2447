"""The Ornstein–Uhlenbeck process."""

from dataclasses import dataclass

from sympy import Expr, sqrt

from ..._diffusion.families import Hermite
from ..._diffusion.normal_form import NormalForm
from .base import NamedModel, Parameter, parameter


def gaussian_reduction(kappa: Expr, sigma: Expr) -> NormalForm:
    """Hermite's family, for an Ornstein–Uhlenbeck state that is measured from its long-run mean."""
    return NormalForm(Hermite(), sqrt(2 * kappa) / sigma, kappa)


@dataclass(frozen=True, repr=False)
class OrnsteinUhlenbeck(NamedModel):
    """dX = κ(θ − X) dt + σ dW, on the whole real line: return to the long-run mean θ at the rate κ.

    >>> OrnsteinUhlenbeck(kappa=2, theta=0, sigma=2).stationary().var().item()
    1.0
    """

    kappa: Parameter = parameter("positive")
    theta: Parameter = parameter("real")
    sigma: Parameter = parameter("positive")

    _states = "real"

    def drift(self, x: Expr) -> Expr:
        return self.kappa * (self.theta - x)

    def noise(self, x: Expr) -> Expr:
        return self.sigma

    def _state(self, x: Expr) -> Expr:
        return x - self.theta

    def _reduce(self) -> NormalForm:
        return gaussian_reduction(self.kappa, self.sigma)

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        return "norm", {"loc": self.theta, "scale": 1 / self._reduce().scale}
