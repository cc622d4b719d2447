"""What a passage needs to know of its model, dX = drift dt + noise dW.

Passages lie below models in the order of imports, so they see a model only through this protocol. A named model and
a user's `Diffusion` each implement it. A *schedule* is a parameter or a level that depends on the time. A *level* is
a state that defines a passage: its start, its threshold, a barrier behind the start, or a side of a band.

*Behind* the start is its side away from the threshold.
"""

from collections.abc import Mapping
from typing import Any, Protocol

from sympy import Expr

from ..._base.inputs import Domain
from ..._diffusion.sde import Sde


class Dynamics(Protocol):
    """A model as its passages see it: named parameters, and the diffusion that they make.

    It is immutable and hashable. SymPy guesses the sign of a number from two digits, so the formulas here hold their
    numbers in a guarded form that it cannot guess at. Only `parameters` are as the user gave them.
    """

    @property
    def model(self) -> Any:
        """The `Model` that the user holds."""

    @property
    def parameters(self) -> dict[str, Expr]:
        """The values of the parameters by name: numbers, expressions in symbols, or schedules."""

    def domain(self, name: str) -> Domain:
        """The values, such as "positive", that a fit may try for this parameter; for other names, the state's."""

    def range(self, name: str) -> Domain:
        """The values that a schedule for this parameter must keep to at all times."""

    @property
    def scheduled(self) -> bool:
        """Whether the drift or the noise depends on the time."""

    def level(self, name: str, value: object) -> Expr:
        """The level of this name as an exact value. A constant one is refused if it is outside the domain."""

    def replaced(self, values: Mapping[str, object]) -> "Dynamics":
        """The model with other values for some of its parameters."""

    def coefficients(self, x: Expr) -> tuple[Expr, Expr]:
        """Itô's drift and the noise at the state x, with the values of the parameters."""

    def written(self, x: Expr) -> tuple[Expr, Expr]:
        """Itô's drift and the noise at the state x, with a symbol for each parameter."""

    def sde(self, weight: Expr) -> Sde:
        """The diffusion, with time counted at the rate `weight`: 1, or a formula in the state and the parameters."""

    @property
    def bounds(self) -> tuple[Expr, Expr]:
        """The lower and the upper end of the domain."""

    @property
    def state_name(self) -> str:
        """The name of the state in the user's formulas."""

    @property
    def reflects_by_default(self) -> bool:
        """Whether a regular end behind the start reflects. If not, the user must say what it does."""
