"""The Feller (Cox–Ingersoll–Ross) process."""

from dataclasses import dataclass

from sympy import Expr, sqrt

from ..._diffusion.families import Kummer
from ..._diffusion.normal_form import NormalForm
from .base import NamedModel, Parameter, parameter


@dataclass(frozen=True, repr=False)
class Feller(NamedModel):
    """dX = κ(θ − X) dt + σ√X dW. Where 0 can be reached (2κθ < σ²), it reflects.

    κ is the rate of return to the long-run mean θ, and σ the size of the noise.

    >>> Feller(kappa=1, theta=2, sigma=1).stationary().mean().item()
    2.0
    """

    kappa: Parameter = parameter("positive")
    theta: Parameter = parameter("positive")
    sigma: Parameter = parameter("positive")

    _regular_end = "reflect"

    def drift(self, x: Expr) -> Expr:
        return self.kappa * (self.theta - x)

    def noise(self, x: Expr) -> Expr:
        return self.sigma * sqrt(x)

    def _reduce(self) -> NormalForm:
        v = 2 * self.kappa / self.sigma**2
        return NormalForm(Kummer(v * self.theta), v, self.kappa)

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        family, v, *_ = self._reduce()
        return "gamma", {"a": family.shape, "scale": 1 / v}
