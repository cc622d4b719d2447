"""A diffusion, as far as passage times depend on it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

from sympy import Expr, S

from .._basics.inputs import Floats


class End(NamedTuple):
    """What lies beyond all levels on one side. Where symbols leave it open, the first two are conditions."""

    #: Paths may go there and never return.
    loses: Any = S.false
    #: Those that do return take a time without finite moments.
    lingers: Any = S.false
    #: The μ at which the continuous spectrum of this end starts, if it is known to have one.
    edge: Expr | None = None
    #: If they linger, how many moments are finite all the same.
    finite: float = 0


@dataclass(frozen=True)
class Generator(ABC):
    """G'' + B·G' = μ·W·G, whose solutions give E exp(−μτ).

    The variable is a position x on the whole real line: an end at which B or W is singular lies at infinity.
    Between the `kinks`, B and W are smooth, and change over distances that are not far from 1.
    """

    @abstractmethod
    def coefficients(self, x: Floats) -> tuple[Floats, Floats]:
        """B and W, each in the shape of x."""

    def position(self, level: Any) -> Any:
        """The position of a level, in balls; infinite for an end."""
        return level

    @property
    def ends(self) -> tuple[End, End]:
        """The lower and the upper."""
        return End(), End()

    def beyond(self, upper: bool) -> End:
        """One of them."""
        return self.ends[upper]

    @property
    def kinks(self) -> tuple[float, ...]:
        return ()

    @property
    def landmarks(self) -> tuple[tuple[float, float], ...]:
        """The position and the width of each smooth but narrow feature of B or W, which sampling could miss."""
        return ()
