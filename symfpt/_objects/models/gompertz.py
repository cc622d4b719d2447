"""The Gompertz or Fox model, dX = [r log(K/X) − qE]X dt + σX dW.

By Itô's formula, Y = log(X/K) + (qE + σ²/2)/r is the Ornstein–Uhlenbeck process dY = −rY dt + σ dW. `_state` is that
change of variable, and `_reduce` scales Y to a standard one: its `scale` is √(2r)/σ, one over Y's stationary standard
deviation. The stationary law of X is log-normal.
"""

from dataclasses import dataclass

from sympy import Expr, exp, log

from ..._diffusion.normal_form import NormalForm
from .base import NamedModel, Parameter, parameter
from .ornstein_uhlenbeck import gaussian_reduction


@dataclass(frozen=True, repr=False)
class Gompertz(NamedModel):
    """Gompertz growth, harvested with a constant effort: dX = [r log(K/X) − qE]X dt + σX dW.

    Each parameter is a number, a SymPy expression or a schedule (a formula in the time), as `Model` describes.

    Parameters
    ----------
    r : number or expression
        The growth rate, positive.
    K : number or expression
        The carrying capacity, positive.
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
    >>> sf.Gompertz(r=0.5, K=100, sigma=0.4).boundaries()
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
        median = self.K * exp(-self._state(self.K))  # where Y = 0
        return "lognorm", {"s": 1 / self._reduce().scale, "scale": median}
