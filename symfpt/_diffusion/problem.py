"""A passage in the terms of its generator."""

import math
from dataclasses import dataclass

from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from .._base.caching import cached_property
from .generator import End, Generator


@dataclass(frozen=True)
class Problem:
    """The passage from `start` to `threshold`, with a `barrier` behind the start if there is one.

    Its transform is G(start)/G(threshold). G is the generator's solution that grows towards the threshold, ψ upward
    and φ downward, under the condition behind the start: it vanishes at a barrier that absorbs, has no slope at one
    that `reflects`, and is otherwise the one that the end of the domain allows.

    A value y is at the level z = scale·y, and a time t is τ = rate·t, so that μ = λ/rate.
    """

    generator: Generator
    up: bool
    scale: Expr
    rate: Expr
    start: Expr
    threshold: Expr
    barrier: Expr | None = None
    reflects: bool = False
    #: The threshold is an end that no path reaches.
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
    def behind(self) -> End:
        """What a path meets that goes away from the threshold."""
        return self.generator.beyond(not self.up) if self.barrier is None else End(loses=S(not self.reflects))

    @property
    def certain(self) -> Boolean:
        """The condition under which the threshold is surely reached."""
        return S.true if self.immediate else S.false if self.impossible else ~self.behind.loses

    @property
    def has_moments(self) -> Boolean:
        """The condition under which all moments, given arrival, are finite."""
        return S.true if self.immediate else S.false if self.impossible else ~self.behind.lingers

    @property
    def finite_moments(self) -> float:
        """How many moments, given arrival, are finite, for a problem without symbols."""
        return math.inf if self.has_moments else 0 if self.impossible else self.behind.finite

    @property
    def edge(self) -> Expr | None:
        """The μ at which the continuous spectrum starts, if it is known to have one."""
        return self.behind.edge
