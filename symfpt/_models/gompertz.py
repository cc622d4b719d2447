"""The Fox model: Ornstein–Uhlenbeck in log X."""

from dataclasses import dataclass
from typing import Any

from sympy import Expr, exp, log

from .base import Model, Reduction, parameter
from .ornstein_uhlenbeck import gaussian_reduction


@dataclass(frozen=True, repr=False)
class Gompertz(Model):
    """dX = [r log(K/X) − qE] X dt + σX dW."""

    r: Any = parameter("positive")
    K: Any = parameter("positive")
    sigma: Any = parameter("positive")
    q: Any = parameter("non-negative", 0)
    E: Any = parameter("non-negative", 0, times="q")

    def drift(self, x: Expr) -> Expr:
        return (self.r * log(self.K / x) - self.q * self.E) * x

    def noise(self, x: Expr) -> Expr:
        return self.sigma * x

    def _state(self, x: Expr) -> Expr:
        return log(x / self.K) + (self.q * self.E + self.sigma**2 / 2) / self.r

    def _reduce(self) -> Reduction:
        return gaussian_reduction(self.r, self.sigma)

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        return "lognorm", {"s": 1 / self._reduce().scale, "scale": self.K * exp(-self._state(self.K))}
