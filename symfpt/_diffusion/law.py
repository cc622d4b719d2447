"""A passage time as a sum of problems. This is all that a view is given."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import sympy
from sympy.logic.boolalg import Boolean

from .problem import Problem


@dataclass(frozen=True)
class Law:
    """The law of a passage time T: that of one problem, or of the two exclusive ways out of a band.

    If it is `conditioned`, it is the law given that T is finite. Conditions are SymPy's `true` or `false`, unless
    symbols leave them open.
    """

    problems: tuple[Problem, ...]
    conditioned: bool = False
    #: For problems in a normal form: gives the same law in the states of the diffusion.
    restated: Callable[[], "Law"] | None = field(default=None, compare=False)

    def in_states(self) -> "Law":
        """The same law, with the drift and the noise themselves as its generator."""
        return replace(self.restated(), conditioned=self.conditioned) if self.restated else self

    @property
    def immediate(self) -> bool:
        """Whether the start is on a threshold, so that T = 0."""
        return any(problem.immediate for problem in self.problems)

    @property
    def impossible(self) -> bool:
        """Whether no path reaches a threshold, so that T = ∞."""
        return self.problems[0].impossible

    @property
    def happens(self) -> Boolean:
        """The condition under which a threshold is surely reached, before any conditioning."""
        return sympy.true if len(self.problems) > 1 else self.problems[0].certain

    @property
    def certain(self) -> Boolean:
        """The condition under which T is surely finite."""
        return sympy.true if self.conditioned else self.happens

    @property
    def has_moments(self) -> Boolean:
        """The condition under which all moments of T are finite."""
        return self.certain & self.problems[0].has_moments

    @property
    def finite_moments(self) -> float:
        """How many moments of T are finite, for a law without symbols."""
        return self.problems[0].finite_moments if self.certain else 0
