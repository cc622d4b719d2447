"""The Pella–Tomlinson model: logistic in X^θ."""

from dataclasses import dataclass

from sympy import Expr, S, oo

from ..._diffusion.normal_form import NormalForm
from ..._expressions.special.power import real_power
from .base import NamedModel, Parameter, parameter
from .logistic import InPapersNumbers, logistic_reduction


@dataclass(frozen=True, repr=False)
class ThetaLogistic(InPapersNumbers, NamedModel):
    """dX = [r(1 − (X/K)^θ) − qE] X dt + σX dW: logistic growth whose crowding has the exponent θ.

    The other parameters are those of `Logistic`, which is the case θ = 1.

    >>> ThetaLogistic(r=1, K=10, sigma=1, theta=2).rho
    1/2
    """

    r: Parameter = parameter("positive")
    K: Parameter = parameter("positive or infinite")
    sigma: Parameter = parameter("positive")
    theta: Parameter = parameter("positive")
    q: Parameter = parameter("non-negative", 0)
    E: Parameter = parameter("non-negative", 0, times="q")

    def drift(self, x: Expr) -> Expr:
        return (self.r * (1 - real_power(x / self.K, self.theta)) - self.q * self.E) * x

    def noise(self, x: Expr) -> Expr:
        return self.sigma * x

    def _state(self, x: Expr) -> Expr:
        return real_power(x if oo == self.K else x / self.K, self.theta)

    def _reduce(self) -> NormalForm:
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
