"""The Ornstein–Uhlenbeck process, dX = κ(θ − X) dt + σ dW.

In the variable z = √(2κ)·(X − θ)/σ and the time κt, its generator is f″ − z·f′, and z is standard normal in the long
run. That is Hermite's *family*, solved by parabolic cylinder functions. `_state` and `_reduce` state the change.

A family is a standard diffusion to which models reduce. A `NormalForm` holds it, the `scale` z/(X − θ), and the rate κ
of its time. A *schedule* is a parameter that depends on the time.
"""

from dataclasses import dataclass

from sympy import Expr, sqrt

from ..._diffusion.families import Hermite
from ..._diffusion.normal_form import NormalForm
from .base import NamedModel, Parameter, parameter


def gaussian_reduction(kappa: Expr, sigma: Expr) -> NormalForm:
    """Hermite's family, for an Ornstein–Uhlenbeck state that is measured from its long-run mean."""
    return NormalForm(Hermite(), sqrt(2 * kappa) / sigma, kappa)


@dataclass(frozen=True, repr=False)
class OrnsteinUhlenbeck(NamedModel):
    """The Ornstein–Uhlenbeck process on the real line: dX = κ(θ − X) dt + σ dW.

    Each parameter is a number, a SymPy expression or a schedule, as `Model` describes.

    Parameters
    ----------
    kappa : number or expression
        The rate κ of return to the mean, positive.
    theta : number or expression
        The long-run mean θ, any real number.
    sigma : number or expression
        The size σ of the noise, positive.

    Attributes
    ----------
    parameters : dict
        The parameters by name, as exact SymPy values. Each is an attribute too.

    Raises
    ------
    ParameterError
        If a parameter is outside its range.

    Examples
    --------
    >>> import symfpt as sf
    >>> sf.OrnsteinUhlenbeck(kappa=2, theta=0, sigma=2).stationary().var().item()
    1.0
    """

    kappa: Parameter = parameter("positive")
    theta: Parameter = parameter("real")
    sigma: Parameter = parameter("positive")

    _states = "real"

    def drift(self, x: Expr) -> Expr:
        return self.kappa * (self.theta - x)

    def noise(self, x: Expr) -> Expr:
        return self.sigma

    def _state(self, x: Expr) -> Expr:
        return x - self.theta

    def _reduce(self) -> NormalForm:
        return gaussian_reduction(self.kappa, self.sigma)

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        return "norm", {"loc": self.theta, "scale": 1 / self._reduce().scale}
