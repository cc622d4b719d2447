"""The paper's model."""

from dataclasses import dataclass

from sympy import Expr, S, Symbol

from ..._base.inputs import Number
from ..._diffusion.families import Brownian, Whittaker
from ..._diffusion.normal_form import NormalForm
from .base import NamedModel, Parameter, parameter


def logistic_reduction(rho: Expr, v: Expr, sigma: Expr, increasing: bool = True) -> NormalForm:
    """The logistic equation with these ρ, v and σ; geometric Brownian motion where v = 0."""
    if v == 0:
        return NormalForm(Brownian(rho), S.One, sigma * sigma / 2, increasing)
    return NormalForm(Whittaker(rho), v, sigma * sigma / 2, increasing)


class InPapersNumbers:
    """The paper's numbers ρ, u and v, for the models that are logistic in a power of X."""

    def _reduce(self) -> NormalForm:
        raise NotImplementedError

    @property
    def rho(self) -> Expr:
        """ρ, whose sign sets the regime: 2(r − qE)/σ² − 1 for the logistic model."""
        return self._reduce().family.shape

    @property
    def u(self) -> Expr:
        """The paper's −ρ/2."""
        return -self.rho / 2

    @property
    def v(self) -> Expr:
        """z = v·X, or v times that power of X: 2r/(Kσ²) for the logistic model."""
        family, scale, *_ = self._reduce()
        return scale if isinstance(family, Whittaker) else S.Zero


@dataclass(frozen=True, repr=False)
class Logistic(InPapersNumbers, NamedModel):
    """dX = [r(1 − X/K) − qE] X dt + σX dW: logistic growth, harvested with a constant effort.

    r is the growth rate, K the carrying capacity, σ the size of the environmental noise, q the catchability and E the
    effort. K may be infinite, which gives geometric Brownian motion.

    >>> stock = Logistic(r=1, K=1, sigma=1)
    >>> stock.first_passage(x0=1, threshold=0.25).certified(digits=5).mean()
    3.0000
    """

    r: Parameter = parameter("positive")
    K: Parameter = parameter("positive or infinite")
    sigma: Parameter = parameter("positive")
    q: Parameter = parameter("non-negative", 0)
    E: Parameter = parameter("non-negative", 0, times="q")

    @staticmethod
    def reduced(rho: Number | None = None, v: Number | None = None, sigma: Number | None = None) -> "ReducedLogistic":
        """The model in the paper's own numbers; what is left out is a positive symbol.

        >>> Logistic.reduced(rho=3)
        Logistic.reduced(rho=3, v=v, sigma=sigma)
        """
        given = {"rho": rho, "v": v, "sigma": sigma}
        return ReducedLogistic(**{name: Symbol(name, positive=True) if x is None else x for name, x in given.items()})

    def drift(self, x: Expr) -> Expr:
        return (self.r * (1 - x / self.K) - self.q * self.E) * x

    def noise(self, x: Expr) -> Expr:
        return self.sigma * x

    def _reduce(self) -> NormalForm:
        variance = self.sigma * self.sigma  # SymPy's power of a rational takes far longer
        rho = 2 / variance * (self.r - self.q * self.E) - 1
        return logistic_reduction(rho, 2 * self.r / (self.K * variance), self.sigma)

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        return "gamma", {"a": self.rho, "scale": 1 / self.v}


@dataclass(frozen=True, repr=False)
class ReducedLogistic(NamedModel):
    """dX = (σ²/2)·(1 + ρ − vX)·X dt + σX dW."""

    rho: Parameter = parameter("real")
    v: Parameter = parameter("non-negative")
    sigma: Parameter = parameter("positive")

    _title = "Logistic.reduced"

    @property
    def u(self) -> Expr:
        """The paper's −ρ/2."""
        return -self.rho / 2

    def drift(self, x: Expr) -> Expr:
        return self.sigma**2 / 2 * (1 + self.rho - self.v * x) * x

    def noise(self, x: Expr) -> Expr:
        return self.sigma * x

    def _reduce(self) -> NormalForm:
        return logistic_reduction(self.rho, self.v, self.sigma)

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        return "gamma", {"a": self.rho, "scale": 1 / self.v}
