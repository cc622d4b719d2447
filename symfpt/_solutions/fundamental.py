"""ψ and φ in balls: the increasing and the decreasing positive solution of ½·noise²·f'' + drift·f' = λ·f.

ψ meets a condition on the lower side, and φ one on the upper. Each is known only up to a factor, so what can be asked
are ratios and logarithmic slopes. The Laplace transform of a passage upward from x to y is ψ(x)/ψ(y), and that of a
transition density is made of ψφ over the Wronskian. Each request is put to a back end as a passage `Problem`.
"""

from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from flint import acb
from sympy import Expr

from .._base.numbers import sign, to_arb
from .._diffusion.ends.end_rule import EndRule
from .._diffusion.passages import Course, law_on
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
def _problem(sde: Sde, course: Course, start: Expr, threshold: Expr, barrier: Expr | None) -> Problem:
    """A contour asks for the same problem at each of its nodes."""
    return law_on(sde, course, start, threshold, barrier).problems[0]


@dataclass(frozen=True)
class Solutions:
    """ψ, which meets the `lower` condition, and φ, which meets the `upper`. λ is a complex ball other than 0."""

    sde: Sde
    lower: Condition = NATURAL
    upper: Condition = NATURAL

    def passage(self, x: Expr, y: Expr, up: bool) -> Problem:
        """The problem whose G is ψ if it goes `up` from x to y, and φ if it goes down."""
        kind, level = self.lower if up else self.upper
        if level is None and kind != ConditionKind.NATURAL:
            level = self.sde.end(not up)
        course = Course(up, EndRule.ABSORBS if kind == ConditionKind.ABSORBING else EndRule.REFLECTS)
        return _problem(self.sde, course, x, y, level)

    def slope_problem(self, x: Expr, up: bool) -> Problem:
        """A problem that starts at x, and whose G is ψ if `up`, and otherwise φ."""
        threshold = inside(x, self.sde.high) if up else inside(self.sde.low, x)
        return self.passage(x, threshold, up)

    def ratio(self, x: Expr, y: Expr, lam: acb) -> acb:
        """ψ(x)/ψ(y) if x is below y, and otherwise φ(x)/φ(y): the transform of the time from x to y."""
        problem = self.passage(x, y, up=sign(y - x) == 1)
        if problem.immediate:
            return acb(1)
        return back_end(problem).transform_at(problem, lam / to_arb(problem.rate))

    def log_slope(self, x: Expr, up: bool, lam: acb) -> acb:
        """ψ'/ψ at x if `up`, and otherwise −φ'/φ; each over √W, with W = 2/noise², as in Lamperti's variable."""
        problem = self.slope_problem(x, up)
        rate = to_arb(problem.rate)
        return back_end(problem).log_slope_at(problem, lam / rate) * rate.sqrt()

    def log_slope_in_state(self, x: Expr, up: bool, lam: acb) -> acb:
        """ψ'/ψ at x if `up`, and otherwise −φ'/φ."""
        return log_slope_in_state(self.slope_problem(x, up), self.sde, x, lam)
