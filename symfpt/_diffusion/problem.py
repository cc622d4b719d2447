"""One way from a start to a threshold, stated for a generator.

The generator is the equation G'' + B·G' = μ·W·G of a diffusion. It has an increasing solution ψ and a decreasing one φ.
The passage time T has the Laplace transform

    E exp(−λT) = G(start)/G(threshold),    where G is ψ for a passage upward and φ for one downward.

*Behind* the start is the side away from the threshold, and the boundary condition there fixes G. A *barrier* is a level
on that side: G vanishes at one that absorbs, and G' at one that reflects. Without a barrier, the end of the domain
gives the condition.

The start may be an end of the domain, which is then the barrier too. If that absorbs, G vanishes at the start, and the
transform is its limit given arrival, so such a problem belongs to a law that is conditioned.

B = 2·drift/noise² and W = 2·weight/noise², in the generator's own variable, the *level*, and its own time, in which
Laplace's variable λ becomes μ. The *weight* is the rate at which time is counted, usually 1. An end is *singular*
unless B and W are analytic there, and is then given as the level ±∞.

An `End` says what becomes of paths on one side. It `loses` them if some never return. It is `heavy_tailed` if the time
of a return, given that there is one, has only a number `finite` of finite moments.
"""

import math
from dataclasses import dataclass

from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from .._base.caching import cached_property
from .generator import End, Generator


@dataclass(frozen=True)
class Problem:
    """The passage from `start` to `threshold`, with a `barrier` behind the start if there is one.

    The generator may have other units than the user: see `scale` and `rate`, which are 1 if it is the user's own
    equation. A condition is SymPy's `true` or `false`, unless symbols leave it open.
    """

    generator: Generator
    #: Whether the threshold lies above the start, in the generator's variable.
    up: bool
    #: A point y below is at z = scale·y in the generator's variable, and z is called its level.
    scale: Expr
    #: The user's time t is the generator's time τ = rate·t, so that μ = λ/rate.
    rate: Expr
    start: Expr
    threshold: Expr
    barrier: Expr | None = None
    #: Whether the barrier reflects paths; otherwise it absorbs them.
    reflects: bool = False
    #: Whether the threshold is an end of the domain that no path reaches.
    impossible: bool = False

    @property
    def points(self) -> list[Expr]:
        """The start, the threshold, and the barrier if there is one."""
        return [y for y in (self.start, self.threshold, self.barrier) if y is not None]

    @property
    def constants(self) -> list[Expr]:
        """Every formula and number that the problem is made of."""
        return [*self.generator.constants, self.scale, self.rate, *self.points]

    @cached_property
    def levels(self) -> list[Expr]:
        """The same points, as levels of the generator."""
        return [self.scale * y for y in self.points]

    @property
    def immediate(self) -> bool:
        """Whether the start is on the threshold."""
        return bool(self.start == self.threshold)

    @property
    def from_end(self) -> bool:
        """Whether the start is an end at which G is only a limit: a singular end, or one that absorbs."""
        return bool(self.start == self.barrier and (self.start.is_infinite or not self.reflects))

    @property
    def behind(self) -> End:
        """What a path meets that goes away from the threshold: the end of the domain, or the barrier as an end."""
        if self.barrier is None:
            return self.generator.beyond(upper=not self.up)
        return End(loses=S(not self.reflects))

    @property
    def certain(self) -> Boolean:
        """The condition under which the threshold is surely reached."""
        if self.immediate:
            return S.true
        if self.impossible:
            return S.false
        return ~self.behind.loses

    @property
    def has_moments(self) -> Boolean:
        """The condition under which all moments, given arrival, are finite."""
        if self.immediate:
            return S.true
        if self.impossible:
            return S.false
        return ~self.behind.heavy_tailed

    @property
    def finite_moments(self) -> float:
        """How many moments, given arrival, are finite, for a problem without symbols."""
        if self.has_moments:
            return math.inf
        if self.impossible:
            return 0
        return self.behind.finite

    @property
    def edge(self) -> Expr | None:
        """The μ ≤ 0 from which the continuous spectrum runs to −∞; None if none is known."""
        return self.behind.edge
