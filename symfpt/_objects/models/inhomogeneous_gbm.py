"""The inhomogeneous geometric Brownian motion, dX = κ(θ − X) dt + σX dW.

By Itô's formula, Y = 1/X is the logistic process dY = (σ²/2)·(1 + ρ − vY)·Y dt − σY dW, with ρ = 1 + 2κ/σ² and
v = 2κθ/σ². `_state` and `_reduce` state that change of variable, which turns an upward passage into a downward one.

The letters ρ, u and v are those of *the paper*, Catanzaro and Di Nardo's on the logistic model.
"""

from dataclasses import dataclass

from sympy import Expr

from ..._diffusion.normal_form import NormalForm
from .base import NamedModel, Parameter, parameter
from .logistic import InPapersNumbers, logistic_reduction


@dataclass(frozen=True, repr=False)
class InhomogeneousGBM(InPapersNumbers, NamedModel):
    """The inhomogeneous geometric Brownian motion: dX = κ(θ − X) dt + σX dW.

    Each parameter is a number, a SymPy expression or a schedule (a value that changes in time), as `Model`
    describes.

    Parameters
    ----------
    kappa : number or expression
        The rate κ of return to the mean, positive.
    theta : number or expression
        The long-run mean θ, positive.
    sigma : number or expression
        The size σ of the environmental noise, positive.

    Attributes
    ----------
    parameters : dict
        The parameters by name, as exact SymPy values. Each is an attribute too.
    rho, u, v : sympy.Expr
        The paper's numbers: ρ = 1 + 2κ/σ², u = −ρ/2 and v = 2κθ/σ², those of the logistic process 1/X.

    Raises
    ------
    ParameterError
        If a parameter is outside its range.

    Examples
    --------
    >>> import symfpt as sf
    >>> sf.InhomogeneousGBM(kappa=0.5, theta=15, sigma=0.4).boundaries()
    ('entrance', 'natural')
    """

    kappa: Parameter = parameter("positive")
    theta: Parameter = parameter("positive")
    sigma: Parameter = parameter("positive")

    def drift(self, x: Expr) -> Expr:
        return self.kappa * (self.theta - x)

    def noise(self, x: Expr) -> Expr:
        return self.sigma * x

    def _state(self, x: Expr) -> Expr:
        return 1 / x

    def _reduce(self) -> NormalForm:
        reversion = 2 * self.kappa / self.sigma**2
        return logistic_reduction(1 + reversion, reversion * self.theta, self.sigma, increasing=False)

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        return "invgamma", {"a": self.rho, "scale": self.v}
