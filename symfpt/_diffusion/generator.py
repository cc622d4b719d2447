"""The generator of a diffusion, which is all that the back ends need of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from flint import arb
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from .._base.inputs import Floats


class End(NamedTuple):
    """What an end of the domain does to the paths that go towards it. With symbols, the first two are conditions."""

    #: The end is attracting: paths may go there and never return.
    loses: Boolean = S.false
    #: The time that a return takes has an infinite moment.
    lingers: Boolean = S.false
    #: The μ at which the continuous spectrum of this end starts, if it is known to have one.
    edge: Expr | None = None
    #: If that time has an infinite moment, how many are finite all the same.
    finite: float = 0


@dataclass(frozen=True)
class Generator(ABC):
    """G'' + B·G' = μ·W·G, whose solutions give E exp(−μτ). For dX = a dt + b dW, B = 2a/b² and W = 2/b².

    The variable is a position x on the whole real line: an end at which B or W is singular lies at infinity.
    Apart from the `kinks` and the `landmarks`, B and W are smooth, and change over distances that are not far from 1.
    """

    @abstractmethod
    def coefficients(self, x: Floats) -> tuple[Floats, Floats]:
        """B and W at these positions, each in the shape of x."""

    @property
    def constants(self) -> tuple[Expr, ...]:
        """Every formula and number that the generator is made of."""
        return ()

    def position(self, level: arb) -> arb:
        """The position of a level; infinite for a singular end."""
        return level

    @property
    def ends(self) -> tuple[End, End]:
        """The lower and the upper end."""
        return End(), End()

    def beyond(self, upper: bool) -> End:
        """The lower or the upper end, which a generator may know without working out the other."""
        return self.ends[upper]

    def period(self, upper: bool) -> float | None:
        """The period of B and W beyond the last kink towards the lower or the upper end, if they have one."""
        return None

    @property
    def kinks(self) -> tuple[float, ...]:
        """The positions at which B or W is not smooth, in order."""
        return ()

    @property
    def landmarks(self) -> tuple[tuple[float, float], ...]:
        """The position and the width of each smooth but narrow feature of B or W, which sampling could miss."""
        return ()
