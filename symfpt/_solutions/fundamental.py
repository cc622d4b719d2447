"""ψ and φ in balls: the increasing and the decreasing positive solution of ½·noise²·f'' + drift·f' = λ·weight·f.

The *weight* is the rate at which time is counted, usually 1. ψ meets a condition on the lower side, and φ one on the
upper. Each is known only up to a factor, so what can be asked are ratios and logarithmic slopes. The Laplace transform
of a passage upward from x to y is ψ(x)/ψ(y), and that of a transition density is made of ψφ over the Wronskian. Each
request is put to a back end as a passage `Problem`.

A *ball* is an interval that is proven to hold a value. A `Problem` is a start and a threshold, with the condition on
the other side of the start, and a *back end* is a solver for its transform. The problem may be stated for a *family*, a
standard diffusion with hypergeometric solutions, whose time runs `rate` times as fast. Otherwise it is *in states*, and
is solved by Taylor steps. A `Law` holds the problem, and a `Course` is a direction, a boundary rule on that other side,
and whether arrival is given.
"""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from flint import acb
from sympy import Expr

from .._base.numbers import sign, to_arb
from .._diffusion.ends.end_rule import EndRule
from .._diffusion.law import Law
from .._diffusion.passages import Course, is_end, law_in_states, law_on
from .._diffusion.problem import Problem
from .._diffusion.sde import Sde
from .._expressions.zeros import inside
from .back_ends import back_end, log_slope_in_state


class ConditionKind(StrEnum):
    """What happens to paths on one side."""

    #: The choice is left to the end of the domain. One that is regular reflects.
    NATURAL = "natural"
    ABSORBING = "absorbing"
    REFLECTING = "reflecting"


class Condition(NamedTuple):
    """What paths do on one side: at a `level`, or without one at the end of the domain.

    An end that is not regular leaves no choice, and there the kind is NATURAL.
    """

    kind: ConditionKind = ConditionKind.NATURAL
    level: Expr | None = None


NATURAL = Condition()


@lru_cache(maxsize=64)
def _law(sde: Sde, course: Course, start: Expr, threshold: Expr, barrier: Expr | None, in_states: bool) -> Law:
    """A contour asks for the same law at each of its nodes."""
    return (law_in_states if in_states else law_on)(sde, course, start, threshold, barrier)


@dataclass(frozen=True)
class Solutions:
    """ψ, which meets the `lower` condition, and φ, which meets the `upper`. λ is a complex ball other than 0."""

    sde: Sde
    lower: Condition = NATURAL
    upper: Condition = NATURAL
    #: Whether Taylor steps serve even a family. Their slopes can be had at λ = 0 too.
    in_states: bool = False

    def law(self, x: Expr, y: Expr, up: bool, *, conditioned: bool = False) -> Law:
        """The law of the time from x to y, whose G is ψ if that is `up`, and otherwise φ."""
        kind, level = self.lower if up else self.upper
        if level is None and kind != ConditionKind.NATURAL:
            level = self.sde.end(not up)
        behind = EndRule.ABSORBS if kind == ConditionKind.ABSORBING else EndRule.REFLECTS
        return _law(self.sde, Course(up, behind, conditioned), x, y, level, self.in_states)

    def passage(self, x: Expr, y: Expr, up: bool) -> Problem:
        """The one problem of that law."""
        return self.law(x, y, up).problems[0]

    def side(self, upper: bool) -> Expr:
        """The state at which the lower or the upper condition holds."""
        _, level = self.upper if upper else self.lower
        return self.sde.end(upper) if level is None else level

    def slope_problem(self, x: Expr, up: bool) -> Problem:
        """A problem that starts at x, and whose G is ψ if `up`, and otherwise φ."""
        if not is_end(self.sde, x, up):  # Any state between x and that end then serves as the threshold.
            threshold = inside(x, self.sde.high) if up else inside(self.sde.low, x)
            return self.passage(x, threshold, up)
        # There is no room for a threshold beyond an end; but a slope does not depend on where that is.
        problem = self.passage(inside(self.side(upper=False), self.side(upper=True)), x, up)
        return replace(problem, start=problem.threshold, threshold=problem.start)

    def ratio(self, x: Expr, y: Expr, lam: acb) -> acb:
        """ψ(x)/ψ(y) if x is below y, and otherwise φ(x)/φ(y): the transform of the time from x to y."""
        problem = self.passage(x, y, up=sign(y - x) == 1)
        if problem.immediate:  # x = y
            return acb(1)
        return back_end(problem).transform_at(problem, lam / to_arb(problem.rate))

    def log_slope(self, x: Expr, up: bool, lam: acb) -> acb:
        """ψ'/ψ at x if `up`, and otherwise −φ'/φ; each over √W, with W = 2·weight/noise², as in Lamperti's variable."""
        problem = self.slope_problem(x, up)
        rate = to_arb(problem.rate)
        return back_end(problem).log_slope_at(problem, lam / rate) * rate.sqrt()

    def log_slope_in_state(self, x: Expr, up: bool, lam: acb) -> acb:
        """ψ'/ψ at x if `up`, and otherwise −φ'/φ."""
        return log_slope_in_state(self.slope_problem(x, up), self.sde, x, lam)
