"""The Pella–Tomlinson model, dX = [r(1 − (X/K)^θ) − qE]X dt + σX dW.

By Itô's formula, Y = (X/K)^θ is a logistic process with the noise θσY. `_state` is that change of variable, and
`_reduce` gives the two numbers of that process, dY = (θσ)²/2·(1 + ρ − vY)·Y dt + θσY dW. If K is infinite, Y is X^θ.

The letters ρ, u and v are those of *the paper*, Catanzaro and Di Nardo's on the logistic model. The v of Y is the
`scale` of what `_reduce` returns; the attribute `v` is that over K^θ. `real_power` is a power that SymPy leaves alone.
"""

from dataclasses import dataclass

from sympy import Expr, S, oo

from ..._diffusion.normal_form import NormalForm
from ..._expressions.special.power import real_power
from .base import NamedModel, Parameter, parameter
from .logistic import InPapersNumbers, logistic_reduction


@dataclass(frozen=True, repr=False)
class ThetaLogistic(InPapersNumbers, NamedModel):
    """Logistic growth whose crowding has an exponent: dX = [r(1 − (X/K)^θ) − qE]X dt + σX dW.

    Each parameter is a number, a SymPy expression or a schedule (a formula in the time), as `Model` describes.

    Parameters
    ----------
    r : number or expression
        The growth rate, positive. For a declining population, make qE exceed r.
    K : number or expression
        The carrying capacity, positive. It may be infinite, which gives geometric Brownian motion.
    sigma : number or expression
        The size σ of the environmental noise, positive.
    theta : number or expression
        The exponent θ, positive. `Logistic` is the case θ = 1.
    q : number or expression, default 0
        The catchability, positive or 0.
    E : number or expression, default 0
        The harvesting effort, positive or 0.

    Attributes
    ----------
    parameters : dict
        The parameters by name, as exact SymPy values. Each is an attribute too.
    rho, u, v : sympy.Expr
        The paper's numbers: ρ = (2(r − qE)/σ² − 1)/θ, u = −ρ/2 and v = 2r/(θσ²K^θ).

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
    >>> sf.ThetaLogistic(r=1, K=10, sigma=1, theta=2).rho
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
        """The factor v in the paper's variable z = v·X^θ."""
        return S.Zero if oo == self.K else self._reduce().scale / real_power(self.K, self.theta)

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        scale = self.K / real_power(self._reduce().scale, 1 / self.theta)
        return "gengamma", {"a": self.rho, "c": self.theta, "scale": scale}
