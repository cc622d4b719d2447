"""ψ and φ: the increasing and the decreasing positive solution of generator(f) = λ·f, under a condition at each end.

Each is known up to a factor, so what can be asked are ratios and logarithmic slopes. A question about the diffusion is
a short function of those: a passage is ψ(x)/ψ(y), and a transition is ψφ over the Wronskian.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

from flint import acb
from sympy import Expr

from .._base.numbers import sign, to_arb, to_float
from .._base.numerics.arrays import Numbers
from .._diffusion.passages import Course, law_on
from .._diffusion.problem import Problem
from .._diffusion.sde import Sde
from .._expressions.zeros import inside
from .back_ends import IN_FLOATS, back_end


class Condition(NamedTuple):
    """What paths do on one side: at a `level`, or without one at the end of the domain.

    An end that is not regular leaves no choice, and there the condition is "natural".
    """

    kind: Literal["natural", "absorbing", "reflecting"] = "natural"
    level: Expr | None = None


NATURAL = Condition()


@lru_cache(maxsize=64)
def _problem(sde: Sde, course: Course, start: Expr, threshold: Expr, barrier: Expr | None) -> Problem:
    """A contour asks for the same problem at each of its nodes."""
    return law_on(sde, course, start, threshold, barrier).problems[0]


@dataclass(frozen=True)
class Solutions:
    """ψ, which meets the `lower` condition, and φ, which meets the `upper`. A regular end reflects by default.

    λ is a complex ball, and then a result is proven; or an array of complex floats. It must not be 0.
    """

    sde: Sde
    lower: Condition = NATURAL
    upper: Condition = NATURAL

    def passage(self, x: Expr, y: Expr, up: bool) -> Problem:
        """The problem whose G is ψ if it goes `up` from x to y, and φ if it goes down."""
        kind, level = self.lower if up else self.upper
        level = self.sde.end(not up) if level is None and kind != "natural" else level
        return _problem(self.sde, Course(up, "before" if kind == "absorbing" else "reflect"), x, y, level)

    def slope_problem(self, x: Expr, up: bool) -> Problem:
        """A problem that starts at x, and whose G is ψ if `up`, and otherwise φ."""
        return self.passage(x, inside(x, self.sde.high) if up else inside(self.sde.low, x), up)

    def ratio(self, x: Expr, y: Expr, lam: acb | Numbers) -> acb | Numbers:
        """ψ(x)/ψ(y) if x is below y, and otherwise φ(x)/φ(y): the transform of the time from x to y."""
        if (problem := self.passage(x, y, sign(y - x) == 1)).immediate:
            return 0 * lam + 1
        if isinstance(lam, acb):
            return back_end(problem).transform_at(problem, lam / to_arb(problem.rate))
        return IN_FLOATS.transform_at(problem, lam / to_float(problem.rate))

    def log_slope(self, x: Expr, up: bool, lam: acb | Numbers) -> acb | Numbers:
        """ψ'/ψ at x if `up`, and otherwise −φ'/φ; each over √W, with W = 2/noise², as in Lamperti's variable."""
        problem = self.slope_problem(x, up)
        if isinstance(lam, acb):
            return back_end(problem).log_slope_at(problem, lam / (rate := to_arb(problem.rate))) * rate.sqrt()
        return IN_FLOATS.log_slope_at(problem, lam / (speed := to_float(problem.rate))) * speed**0.5

    def wronskian(self, x: Expr, lam: acb | Numbers) -> acb | Numbers:
        """The normalised Wronskian (ψ'φ − ψφ')/(ψφ·√W) at x."""
        return self.log_slope(x, True, lam) + self.log_slope(x, False, lam)
