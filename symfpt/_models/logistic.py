"""The paper's model."""

from dataclasses import dataclass
from typing import Any, cast

from sympy import Expr, S

from .._families import Brownian, Family, Whittaker
from .base import Model, Reduction, parameter


def logistic_reduction(rho: Expr, v: Expr, sigma: Expr, increasing: bool = True) -> Reduction:
    """The logistic equation with these ρ, v and σ; geometric Brownian motion where v = 0."""
    if v == 0:
        return Reduction(Brownian(rho), S.One, sigma * sigma / 2, increasing)
    return Reduction(Whittaker(rho), v, sigma * sigma / 2, increasing)


@dataclass(frozen=True, repr=False)
class Logistic(Model):
    """dX = [r(1 − X/K) − qE] X dt + σX dW: logistic growth, harvested with a constant effort.

    K may be infinite, which gives geometric Brownian motion.

    >>> stock = Logistic(r=1, K=1, sigma=1)
    >>> stock.first_passage(x0=1, threshold=0.25).certified(digits=5).mean()
    3.0000
    """

    r: Any = parameter("positive")
    K: Any = parameter("positive or infinite")
    sigma: Any = parameter("positive")
    q: Any = parameter("non-negative", 0)
    E: Any = parameter("non-negative", 0, times="q")

    def drift(self, x: Expr) -> Expr:
        return (self.r * (1 - x / self.K) - self.q * self.E) * x

    def noise(self, x: Expr) -> Expr:
        return self.sigma * x

    def _reduce(self) -> Reduction:
        variance = self.sigma * self.sigma  # SymPy's power of a rational takes far longer
        rho = 2 / variance * (self.r - self.q * self.E) - 1
        return logistic_reduction(rho, 2 * self.r / (self.K * variance), self.sigma)

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        family, v, *_ = self._reduce()
        return "gamma", {"a": cast(Family, family).shape, "scale": 1 / v}
