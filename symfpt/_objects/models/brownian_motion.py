"""Brownian motion with a drift, and its exponential, the geometric Brownian motion.

Both are the Brownian *family*, whose generator in the time σ²t/2 is z²·f″ + (1 + ρ)·z·f′, and whose solutions are
powers of z. For Brownian motion z = exp(X) and ρ = 2μ/σ²; for the geometric one z = X and ρ = 2μ/σ² − 1. `_state` is z,
and `_reduce` gives the family, the factor 1 on z, and the rate σ²/2 of its time; `elementary` has closed forms written
out in elementary functions. Neither has a stationary law. A *schedule* is a parameter that depends on the time.

A *family* is a standard diffusion with explicit solutions, to which a model reduces by a change of variable and of
time.
"""

from dataclasses import dataclass

from sympy import Expr, S, exp

from ..._diffusion.families import Brownian
from ..._diffusion.normal_form import NormalForm
from .base import NamedModel, Parameter, parameter


@dataclass(frozen=True, repr=False)
class _WithDrift(NamedModel):
    """The parameters that both share. Its title keeps it off the command line, and they take that away again."""

    mu: Parameter = parameter("real")
    sigma: Parameter = parameter("positive")

    _title = "a Brownian motion"

    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        raise AssertionError("stationary() has refused by now")


@dataclass(frozen=True, repr=False)
class BrownianMotion(_WithDrift):
    """Brownian motion with a drift, on the real line: dX = μ dt + σ dW.

    Each parameter is a number, a SymPy expression or a schedule, as `Model` describes.

    Parameters
    ----------
    mu : number or expression
        The drift μ, any real number.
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
    >>> sf.BrownianMotion(mu=2, sigma=1).first_passage(0, 3).mean()
    3/2
    """

    _states = "real"
    _title = ""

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
    """Growth without crowding: dX = μX dt + σX dW.

    Each parameter is a number, a SymPy expression or a schedule, as `Model` describes.

    Parameters
    ----------
    mu : number or expression
        The growth rate μ, any real number.
    sigma : number or expression
        The size σ of the environmental noise, positive.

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
    >>> sf.GeometricBrownianMotion(mu=1, sigma=1).first_passage(1, 2).mean()
    2*log(2)
    """

    _title = ""

    def drift(self, x: Expr) -> Expr:
        return self.mu * x

    def noise(self, x: Expr) -> Expr:
        return self.sigma * x

    def _reduce(self) -> NormalForm:
        return NormalForm(Brownian(2 * self.mu / self.sigma**2 - 1), S.One, self.sigma**2 / 2, elementary=True)
