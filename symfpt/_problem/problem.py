"""A passage in the terms of its generator."""

import math
from dataclasses import dataclass
from typing import Any

from sympy import Expr, S

from .._basics.caching import cached_property
from .generator import End, Generator


@dataclass(frozen=True)
class Problem:
    """From `start` to `threshold`, before `barrier` if there is one.

    A value y is at the level z = scale·y, and a time t is τ = rate·t, so that μ = λ/rate.
    """

    generator: Generator
    up: bool
    scale: Expr
    rate: Expr
    start: Expr
    threshold: Expr
    barrier: Expr | None = None
    #: The barrier sends paths back, and does not end them.
    reflects: bool = False
    #: The threshold is an end that no path reaches.
    impossible: bool = False

    @property
    def points(self) -> list[Expr]:
        """The start, the threshold, and the barrier if there is one."""
        return [y for y in (self.start, self.threshold, self.barrier) if y is not None]

    @cached_property
    def levels(self) -> list[Expr]:
        return [self.scale * y for y in self.points]

    @property
    def immediate(self) -> bool:
        return bool(self.start == self.threshold)

    @property
    def behind(self) -> End:
        """What a path meets that goes away from the threshold."""
        return self.generator.beyond(not self.up) if self.barrier is None else End(loses=S(not self.reflects))

    @property
    def certain(self) -> Any:
        """The condition under which the threshold is reached."""
        return S.true if self.immediate else S.false if self.impossible else ~self.behind.loses

    @property
    def has_moments(self) -> Any:
        """The condition under which the moments, given arrival, are finite."""
        return S.true if self.immediate else S.false if self.impossible else ~self.behind.lingers

    @property
    def finite_moments(self) -> float:
        """How many, for a problem without symbols."""
        return math.inf if self.has_moments else 0 if self.impossible else self.behind.finite

    @property
    def edge(self) -> Expr | None:
        return self.behind.edge
