"""A passage in the terms of its equation."""

from dataclasses import dataclass
from typing import Any

from sympy import Expr, S

from .._basics.caching import cached_property
from .._families.base import Equation


@dataclass(frozen=True)
class Problem:
    """From `start` to `threshold`, before `barrier` if there is one.

    A value y is at the level z = scale·y, and a time t is τ = rate·t, so that μ = λ/rate.
    """

    equation: Equation
    up: bool
    scale: Expr
    rate: Expr
    start: Expr
    threshold: Expr
    barrier: Expr | None = None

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
    def certain(self) -> Any:
        """The condition under which the threshold is reached."""
        if self.immediate:
            return S.true
        return self.equation.certain(self.up) if self.barrier is None else S.false

    @property
    def has_moments(self) -> Any:
        """The condition under which the moments, given arrival, are finite."""
        return self.equation.has_moments(self.up) if self.barrier is None and not self.immediate else S.true

    @property
    def edge(self) -> Expr | None:
        """The μ at which a continuous spectrum starts, if there is one."""
        return self.equation.edge(self.up) if self.barrier is None else None
