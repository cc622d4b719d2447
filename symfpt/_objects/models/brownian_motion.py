"""Brownian motion with a drift, and its exponential."""

from dataclasses import dataclass

from sympy import Expr, S, exp

from ..._diffusion.families import Brownian
from ..._diffusion.normal_form import NormalForm
from .base import NamedModel, Parameter, parameter


@dataclass(frozen=True, repr=False)
class _WithDrift(NamedModel):
    mu: Parameter = parameter("real")
    sigma: Parameter = parameter("positive")

    _title = "a Brownian motion"

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        raise AssertionError("stationary() has refused by now")


@dataclass(frozen=True, repr=False)
class BrownianMotion(_WithDrift):
    """dX = μ dt + σ dW, on the whole real line.

    >>> BrownianMotion(mu=2, sigma=1).first_passage(0, 3).mean()
    3/2
    """

    _states, _title = "real", ""

    def drift(self, x: Expr) -> Expr:
        return self.mu

    def noise(self, x: Expr) -> Expr:
        return self.sigma

    def _state(self, x: Expr) -> Expr:
        return exp(x)

    def _reduce(self) -> NormalForm:
        return NormalForm(Brownian(2 * self.mu / self.sigma**2), S.One, self.sigma**2 / 2, elementary=True)


@dataclass(frozen=True, repr=False)
class GeometricBrownianMotion(_WithDrift):
    """dX = μX dt + σX dW: growth at the rate μ without crowding, under environmental noise of size σ.

    >>> GeometricBrownianMotion(mu=1, sigma=1).first_passage(1, 2).mean()
    2*log(2)
    """

    _title = ""

    def drift(self, x: Expr) -> Expr:
        return self.mu * x

    def noise(self, x: Expr) -> Expr:
        return self.sigma * x

    def _reduce(self) -> NormalForm:
        return NormalForm(Brownian(2 * self.mu / self.sigma**2 - 1), S.One, self.sigma**2 / 2, elementary=True)
