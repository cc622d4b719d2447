"""The paper's model: logistic growth under harvesting, dX = [r(1 − X/K) − qE]X dt + σX dW.

With ρ = 2(r − qE)/σ² − 1 and v = 2r/(Kσ²), the variable z = vX and the time σ²t/2 leave ρ as the only parameter. That
is Whittaker's *family*, whose solutions are confluent hypergeometric functions; `_reduce` states this *normal form*.
For ρ > 0 the population has a stationary Gamma law, and for ρ < 0 it tends to 0. The paper also writes u = −ρ/2.

The paper is Catanzaro and Di Nardo's. A *schedule* is a parameter that is given as a formula in the time.
"""

from dataclasses import dataclass

from sympy import Expr, S, Symbol

from ..._base.inputs import Number
from ..._diffusion.families import Brownian, Whittaker
from ..._diffusion.normal_form import NormalForm
from .base import NamedModel, Parameter, parameter


def logistic_reduction(rho: Expr, v: Expr, sigma: Expr, *, increasing: bool = True) -> NormalForm:
    """The logistic equation with these ρ, v and σ; geometric Brownian motion where v = 0.

    `increasing` says whether the logistic variable rises with the model's state. A `NormalForm` holds the family with
    its `shape` ρ, the `scale` of the variable, and the rate of the family's time.
    """
    rate = sigma * sigma / 2
    if v == 0:
        return NormalForm(Brownian(rho), S.One, rate, increasing)
    return NormalForm(Whittaker(rho), v, rate, increasing)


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
        """The factor v in the paper's variable z = v·X, or v times a power of X: 2r/(Kσ²) for the logistic model."""
        form = self._reduce()
        return form.scale if isinstance(form.family, Whittaker) else S.Zero


@dataclass(frozen=True, repr=False)
class Logistic(InPapersNumbers, NamedModel):
    """Logistic growth, harvested with a constant effort: dX = [r(1 − X/K) − qE]X dt + σX dW.

    Each parameter is a number, a SymPy expression or a schedule, as `Model` describes.

    Parameters
    ----------
    r : number or expression
        The growth rate, positive. For a declining population, make qE exceed r.
    K : number or expression
        The carrying capacity, positive. It may be infinite, which gives geometric Brownian motion.
    sigma : number or expression
        The size σ of the environmental noise, positive.
    q : number or expression, default 0
        The catchability, positive or 0.
    E : number or expression, default 0
        The harvesting effort, positive or 0.

    Attributes
    ----------
    parameters : dict
        The parameters by name, as exact SymPy values. Each is an attribute too.
    rho, u, v : sympy.Expr
        The paper's numbers: ρ = 2(r − qE)/σ² − 1, u = −ρ/2 and v = 2r/(Kσ²).

    Raises
    ------
    ParameterError
        If a parameter is outside its range.

    Warns
    -----
    AccuracyWarning
        If E is given without q, since it then has no effect.

    Examples
    --------
    >>> import symfpt as sf
    >>> stock = sf.Logistic(r=1, K=1, sigma=1)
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
        """The model in the paper's own numbers: dX = (σ²/2)·(1 + ρ − vX)·X dt + σX dW.

        What is left out is a positive symbol.

        Parameters
        ----------
        rho : number or expression, optional
            ρ = 2(r − qE)/σ² − 1, any real number.
        v : number or expression, optional
            v = 2r/(Kσ²), positive or 0.
        sigma : number or expression, optional
            The size σ of the environmental noise, positive.

        Returns
        -------
        Model
            A model with those three parameters, and the attribute ``u``.

        Raises
        ------
        ParameterError
            If a parameter is outside its range.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.Logistic.reduced(rho=3)
        Logistic.reduced(rho=3, v=v, sigma=sigma)
        """
        given = {"rho": rho, "v": v, "sigma": sigma}
        values = {name: Symbol(name, positive=True) if value is None else value for name, value in given.items()}
        return ReducedLogistic(**values)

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
    """dX = (σ²/2)·(1 + ρ − vX)·X dt + σX dW. `Logistic.reduced` makes one, and documents its parameters."""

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
