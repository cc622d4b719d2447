"""The Fox model: Ornstein–Uhlenbeck in log X."""

from dataclasses import dataclass

from sympy import Expr, exp, log

from ..._diffusion.normal_form import NormalForm
from .base import NamedModel, Parameter, parameter
from .ornstein_uhlenbeck import gaussian_reduction


@dataclass(frozen=True, repr=False)
class Gompertz(NamedModel):
    """dX = [r log(K/X) − qE] X dt + σX dW: growth at the rate r towards K, harvested with the effort E.

    q is the catchability, and σ the size of the environmental noise.

    >>> Gompertz(r=0.5, K=100, sigma=0.4).boundaries()
    ('natural', 'natural')
    """

    r: Parameter = parameter("positive")
    K: Parameter = parameter("positive")
    sigma: Parameter = parameter("positive")
    q: Parameter = parameter("non-negative", 0)
    E: Parameter = parameter("non-negative", 0, times="q")

    def drift(self, x: Expr) -> Expr:
        return (self.r * log(self.K / x) - self.q * self.E) * x

    def noise(self, x: Expr) -> Expr:
        return self.sigma * x

    def _state(self, x: Expr) -> Expr:
        return log(x / self.K) + (self.q * self.E + self.sigma**2 / 2) / self.r

    def _reduce(self) -> NormalForm:
        return gaussian_reduction(self.r, self.sigma)

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        return "lognorm", {"s": 1 / self._reduce().scale, "scale": self.K * exp(-self._state(self.K))}
