"""The Feller (Cox–Ingersoll–Ross) process, dX = κ(θ − X) dt + σ√X dW.

In the variable z = 2κX/σ² and the time κt, its generator is z·f″ + (b − z)·f′ with b = 2κθ/σ². That is Kummer's
*family*, solved by confluent hypergeometric functions, as `_reduce` states. In the long run z is Gamma of shape b.

A family is a standard diffusion to which models reduce. A `NormalForm` holds it with its `shape` b, the `scale` z/X,
and the rate κ of its time. A *level* is the start or a boundary, and a *schedule* a parameter that depends on the time.
"""

from dataclasses import dataclass

from sympy import Expr, sqrt

from ..._diffusion.families import Kummer
from ..._diffusion.normal_form import NormalForm
from .base import NamedModel, Parameter, parameter


@dataclass(frozen=True, repr=False)
class Feller(NamedModel):
    """The Feller (Cox–Ingersoll–Ross) process: dX = κ(θ − X) dt + σ√X dW.

    Where 0 can be reached (2κθ < σ²), it reflects. 0 may be the start or any other level of a passage.

    Each parameter is a number, a SymPy expression or a schedule, as `Model` describes.

    Parameters
    ----------
    kappa : number or expression
        The rate κ of return to the mean, positive.
    theta : number or expression
        The long-run mean θ, positive.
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
    >>> sf.Feller(kappa=1, theta=2, sigma=1).stationary().mean().item()
    2.0
    """

    kappa: Parameter = parameter("positive")
    theta: Parameter = parameter("positive")
    sigma: Parameter = parameter("positive")

    _reflects_by_default = True

    def drift(self, x: Expr) -> Expr:
        return self.kappa * (self.theta - x)

    def noise(self, x: Expr) -> Expr:
        return self.sigma * sqrt(x)

    def _reduce(self) -> NormalForm:
        scale = 2 * self.kappa / self.sigma**2
        return NormalForm(Kummer(scale * self.theta), scale, self.kappa)

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        form = self._reduce()
        return "gamma", {"a": form.family.shape, "scale": 1 / form.scale}
