"""What a passage needs to know of its model."""

from collections.abc import Mapping
from typing import Any, Protocol

from sympy import Expr

from ..._base.inputs import Domain
from ..._diffusion.sde import Sde


class Dynamics(Protocol):
    """A model as its passages see it: named parameters, and the diffusion that they make.

    It is immutable and hashable. Its expressions are safe from SymPy's guesses, but `parameters` are as given.
    """

    @property
    def model(self) -> Any:
        """What the user holds."""

    @property
    def parameters(self) -> dict[str, Expr]:
        """Their values by name: numbers, expressions in symbols, or schedules."""

    def domain(self, name: str) -> Domain:
        """The values that a parameter may take; for any other name, those of the state."""

    def range(self, name: str) -> Domain:
        """The values that the schedule of a parameter must keep to."""

    @property
    def scheduled(self) -> bool:
        """Whether the drift or the noise depends on the time."""

    def level(self, name: str, value: object) -> Expr:
        """A level as the user gave it, checked against the domain unless it is a schedule."""

    def replaced(self, values: Mapping[str, object]) -> "Dynamics":
        """The model with other values for some of its parameters."""

    def coefficients(self, x: Expr) -> tuple[Expr, Expr]:
        """The drift and the noise at x."""

    def written(self, x: Expr) -> tuple[Expr, Expr]:
        """The drift and the noise, with a symbol for each parameter."""

    def sde(self, weight: Expr) -> Sde:
        """Its diffusion, with time counted at the rate `weight`: a formula in X and the names of parameters."""

    @property
    def bounds(self) -> tuple[Expr, Expr]:
        """The ends of the domain."""

    @property
    def state_name(self) -> str:
        """The name of the state in the user's formulas."""

    @property
    def regular_end(self) -> str:
        """What a regular end behind the start does if the user does not say: "reflect" or "ask"."""
