"""The Pella–Tomlinson model: logistic in X^θ."""

from dataclasses import dataclass
from typing import Any

from sympy import Expr, S, oo

from .._special.power import real_power
from .base import Model, Reduction, parameter
from .logistic import InPapersNumbers, logistic_reduction


@dataclass(frozen=True, repr=False)
class ThetaLogistic(InPapersNumbers, Model):
    """dX = [r(1 − (X/K)^θ) − qE] X dt + σX dW."""

    r: Any = parameter("positive")
    K: Any = parameter("positive or infinite")
    sigma: Any = parameter("positive")
    theta: Any = parameter("positive")
    q: Any = parameter("non-negative", 0)
    E: Any = parameter("non-negative", 0, times="q")

    def drift(self, x: Expr) -> Expr:
        return (self.r * (1 - real_power(x / self.K, self.theta)) - self.q * self.E) * x

    def noise(self, x: Expr) -> Expr:
        return self.sigma * x

    def _state(self, x: Expr) -> Expr:
        return real_power(x if oo == self.K else x / self.K, self.theta)

    def _reduce(self) -> Reduction:
        rho = 2 / (self.theta * self.sigma**2) * (self.r - self.q * self.E) - 1 / self.theta
        v = S.Zero if oo == self.K else 2 * self.r / (self.theta * self.sigma**2)
        return logistic_reduction(rho, v, self.theta * self.sigma)

    @property
    def v(self) -> Expr:
        """z = v·X^θ."""
        return S.Zero if oo == self.K else self._reduce().scale / real_power(self.K, self.theta)

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        return "gengamma", {
            "a": self.rho,
            "c": self.theta,
            "scale": self.K / real_power(self._reduce().scale, 1 / self.theta),
        }
