"""How a passage is packed into a SymPy function, and unpacked again.

A function's variables are Laplace's s, then the levels, then the symbols of the SDE. The levels are the start, the
threshold and, if there is one, a third level behind the start. All that cannot be a variable is the function's *plan*.

*Behind* is the side of the start away from the threshold. A *law* is the statement of a passage from which its
transform E exp(−sT) is computed. It has one *problem* for a threshold, or two for a band. A problem's `barrier` is its
third level, and it is `from_end` if it starts on an end at which the solution is only a limit.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import sympy
from sympy import Expr

from ..._base.numbers import is_real, sign
from ..._diffusion.ends.end_rule import EndRule
from ..._diffusion.law import Law
from ..._diffusion.passages import Course, law_in_states
from ..._diffusion.sde import Sde, sde_in
from ..._expressions.building import substituted
from ..integrals.sde_integrals import states_of


class Arguments(NamedTuple):
    """What the variables of one function stand for: the transform at `s` of a passage between `levels` of an `sde`."""

    s: Expr
    levels: list[Expr]
    sde: Sde
    course: Course

    def law(self) -> Law:
        """The law of the passage, in the user's states."""
        return law_in_states(self.sde, self.course, *self.levels)


class Plan(NamedTuple):
    """All that the functions of one passage share."""

    sde: Sde
    #: The direction, what happens behind the start, and whether arrival is given.
    course: Course
    #: A level that is an end of the domain is fixed here. One that is a variable is None.
    levels: tuple[Expr | None, ...]

    @property
    def free_levels(self) -> int:
        """How many levels are variables."""
        return self.levels.count(None)

    @property
    def has_free_start(self) -> bool:
        """Whether the start is a variable, and not an end of the domain."""
        return self.levels[0] is None

    def symbol_values(self, variables: Sequence[Expr]) -> dict[Expr, Expr]:
        """The value that these variables give to each symbol of the SDE."""
        return dict(zip(self.sde.symbols, variables[1 + self.free_levels :], strict=True))

    def unpacked(self, variables: Sequence[Expr]) -> Arguments:
        """The passage that these variables stand for."""
        values = self.symbol_values(variables)
        free = iter(variables[1:])
        levels = [next(free) if fixed is None else substituted(fixed, values) for fixed in self.levels]
        return Arguments(variables[0], levels, self.sde.at(values), self.course)

    def general_levels(self) -> list[Expr]:
        """The levels, with a new symbol for each that is a variable."""
        return [sympy.Dummy(real=True) if fixed is None else fixed for fixed in self.levels]

    def is_out_of_order(self, variables: Sequence[Expr]) -> bool:
        """Whether the levels or the parameters are known to have values that no passage has."""
        _, (start, threshold, *third), sde, course = self.unpacked(variables)
        if any(is_real(x) is False for x in variables[1:]):
            return True
        backward = -1 if course.up else 1
        along_the_way = [sde.end(not course.up), *third, start, threshold, sde.end(course.up)]
        return any(a != b and sign(b - a) == backward for a, b in itertools.pairwise(along_the_way))


def _behind(law: Law) -> EndRule:
    """What happens behind the start of a law.

    It is THRESHOLD for the other side of a band, and UNSPECIFIED without a barrier.
    """
    problem = law.problems[0]
    if len(law.problems) > 1:
        return EndRule.THRESHOLD
    if problem.barrier is None:
        return EndRule.UNSPECIFIED
    return EndRule.REFLECTS if problem.reflects else EndRule.ABSORBS


def plan_of(law: Law) -> tuple[Plan, list[Expr]]:
    """The plan of a law in the user's states, and its variables after s."""
    problem = law.problems[0]
    sde = sde_in(problem)
    start, *others = states_of(problem)
    ends = sde.low, sde.high
    fixed = [x if x in ends else None for x in others]
    free = [x for x in others if x not in ends]
    course = Course(problem.up, _behind(law), law.conditioned)
    if problem.from_end or (sde.symbols and start in ends):
        return Plan(sde, course, (start, *fixed)), [*free, *sde.symbols]
    return Plan(sde, course, (None, *fixed)), [start, *free, *sde.symbols]
