"""The generator of a diffusion, which is all that the numerical back ends need to know of it.

For dX = a(X) dt + b(X) dW, the Laplace transform E exp(−μτ) of a passage time τ solves, as a function G of the start,

    G'' + B·G' = μ·W·G,    with B = 2a/b² and W = 2/b².

If time is counted at a rate that depends on the state, W has that factor too. A `Generator` gives B and W in floats,
and says what the two ends of the domain do to paths. It is either an `Sde`, which is the user's own equation, or a
`Family`, which is a standard equation with hypergeometric solutions.

A point of the domain has three names. Its *state* is the user's x. Its *level* is the generator's own variable: the
state for an `Sde`, and the argument of the special functions for a `Family`. Its *position* is the variable in which
the back ends take their steps, and puts each end at which B or W is singular at infinity.

An end *loses* paths if it attracts them for ever, and is *heavy-tailed* if a return from it has an infinite moment.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from flint import arb
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from .._base.inputs import Floats


class End(NamedTuple):
    """What an end of the domain does to the paths that go towards it.

    `loses` and `heavy_tailed` are SymPy's `true` or `false`, or conditions on the symbols if the diffusion has any.
    """

    #: Whether the end is attracting: with positive probability a path tends to it and never returns.
    loses: Boolean = S.false
    #: Whether the time that a path takes to return from this side, given that it does, has an infinite moment.
    heavy_tailed: Boolean = S.false
    #: The μ ≤ 0 from which the continuous spectrum that this end causes runs to −∞; None if none is known.
    edge: Expr | None = None
    #: How many moments of that time of return are finite, if not all of them are.
    finite: float = 0


@dataclass(frozen=True)
class Generator(ABC):
    """The equation G'' + B·G' = μ·W·G, with the position x as its variable.

    Apart from the `kinks` and the `landmarks`, B and W are smooth, and change over distances that are not far from 1.
    A subclass must give `coefficients`. The other members default to a smooth equation whose levels are its positions,
    and from whose ends all paths return in a time with finite moments.
    """

    @abstractmethod
    def coefficients(self, x: Floats) -> tuple[Floats, Floats]:
        """B and W at these positions, each in the shape of x."""

    @property
    def constants(self) -> tuple[Expr, ...]:
        """Every formula and number that the generator is made of."""
        return ()

    @property
    def pauses(self) -> bool:
        """Whether W is known to be 0 somewhere between the ends."""
        return False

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
