"""A passage time as a sum of problems. This is all that a view is given."""

from dataclasses import dataclass
from typing import Any

import sympy

from .problem import Problem


@dataclass(frozen=True)
class Law:
    """The time that ends one of several exclusive problems, perhaps given that one does end."""

    problems: tuple[Problem, ...]
    conditioned: bool = False

    @property
    def immediate(self) -> bool:
        return any(problem.immediate for problem in self.problems)

    @property
    def impossible(self) -> bool:
        return self.problems[0].impossible

    @property
    def happens(self) -> Any:
        """The condition under which one of the problems ends."""
        return sympy.true if len(self.problems) > 1 else self.problems[0].certain

    @property
    def certain(self) -> Any:
        """The condition under which the time is finite."""
        return sympy.true if self.conditioned else self.happens

    @property
    def has_moments(self) -> Any:
        return self.certain & self.problems[0].has_moments

    @property
    def finite_moments(self) -> float:
        """How many, for a law without symbols."""
        return self.problems[0].finite_moments if self.certain else 0
