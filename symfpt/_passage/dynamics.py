"""What a passage needs to know of its model."""

from typing import Any, NamedTuple, Protocol

from sympy import Expr

from .._basics.inputs import Domain
from .._diffusion.sde import Sde
from .._problem.generator import Generator


class Reduction(NamedTuple):
    """The model as a generator: a state y is at the level scale·y, and time runs `rate` times faster."""

    generator: Generator
    scale: Expr
    rate: Expr
    increasing: bool = True
    #: Its closed forms are written out, since they are elementary.
    elementary: bool = False


class Dynamics(Protocol):
    """Immutable and hashable. Its expressions are safe from SymPy's guesses, but `parameters` are as given."""

    @property
    def model(self) -> Any:
        """What the user holds."""

    @property
    def parameters(self) -> dict[str, Expr]: ...

    def domain(self, name: str) -> Domain:
        """The values that a parameter may take; for any other name, those of the state."""

    def range(self, name: str) -> Domain:
        """The values that the schedule of a parameter must keep to."""

    @property
    def scheduled(self) -> bool:
        """Whether the drift or the noise depends on the time."""

    def level(self, name: str, value: Any) -> Expr:
        """A level as the user gave it, checked against the domain unless it is a schedule."""

    def replaced(self, values: dict[str, Any]) -> "Dynamics": ...

    def coefficients(self, x: Expr) -> tuple[Expr, Expr]:
        """The drift and the noise."""

    def written(self, x: Expr) -> tuple[Expr, Expr]:
        """The same, with a symbol for each parameter."""

    def reduce(self) -> Reduction | None:
        """Its family, if it has one."""

    def sde(self, weight: Expr) -> Sde:
        """Its drift and noise as they are. The weight is a formula in X and the names of parameters."""

    @property
    def bounds(self) -> tuple[Expr, Expr]:
        """The ends of the domain."""

    @property
    def state_name(self) -> str: ...

    @property
    def regular_end(self) -> str:
        """What one does if the user does not say: "reflect" or "ask"."""

    def state(self, x: Expr) -> Expr:
        """The change of variable y(x)."""
