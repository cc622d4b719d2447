"""The law of a passage time T, which is all that the engines for formulas, proven intervals and floats are given.

A `Problem` is one way from a start to a threshold. A passage to one threshold is one problem. The exit from a band is
two, one for each side with the other side absorbing, and its transform is the sum of theirs.

The problems are stated either *in states*, with the user's own drift and noise, or in a *normal form*: after a change
of variable that turns the diffusion into a standard one with hypergeometric solutions.

A problem's *generator* is the equation that it is stated for. Its `certain` says that its own threshold is surely
reached, and its `has_moments` and `finite_moments` are those given arrival.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import sympy
from sympy.logic.boolalg import Boolean

from .problem import Problem


@dataclass(frozen=True)
class Law:
    """The law of a passage time T: that of one problem, or of the two exclusive ways out of a band.

    A condition is SymPy's `true` or `false`, unless symbols leave it open.
    """

    problems: tuple[Problem, ...]
    #: Whether this is the law given that T is finite.
    conditioned: bool = False
    #: If the problems are in a normal form, a function that builds the same law in states; otherwise None.
    build_in_states: Callable[[], "Law"] | None = field(default=None, compare=False)

    def in_states(self) -> "Law":
        """The same law, with the drift and the noise themselves as its generator."""
        if self.build_in_states is None:
            return self
        return replace(self.build_in_states(), conditioned=self.conditioned)

    @property
    def immediate(self) -> bool:
        """Whether the start is on a threshold, so that T = 0."""
        return any(problem.immediate for problem in self.problems)

    @property
    def impossible(self) -> bool:
        """Whether no path reaches a threshold, so that T = ∞."""
        return self.problems[0].impossible

    @property
    def pauses(self) -> bool:
        """Whether the rate at which time is counted is known to be 0 at some states that paths visit."""
        return self.problems[0].generator.pauses

    @property
    def happens(self) -> Boolean:
        """The condition under which a threshold is surely reached, before any conditioning."""
        is_band = len(self.problems) > 1
        return sympy.true if is_band else self.problems[0].certain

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
