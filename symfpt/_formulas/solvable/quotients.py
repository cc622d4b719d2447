"""The transform E exp(−λT) of a passage time, as the quotient G(start)/G(threshold).

G solves generator(G) = λ·G under the condition behind the start, so it is a combination of ψ and φ, the increasing and
the decreasing solution. Leaving a band is the sum of two such quotients, one for each side.

A `Course` has the direction of the passage, and says what happens behind the start: at the `third` level if there is
one, and otherwise at the end of the domain. The results are formulas in the symbol `LAMBDA`.
"""

from functools import lru_cache, partial

import sympy
from sympy import Expr, S

from ..._diffusion.ends.end_rule import EndRule
from ..._diffusion.passages import Course
from ..._diffusion.sde import Sde
from ..._expressions.building import substituted
from ..._expressions.variables import X
from .cases import Case, Cases, Unsolved, by_cases
from .defined import defined_solution
from .matching import Matched
from .rational_functions import LAMBDA


def _rule(sde: Sde, course: Course) -> EndRule:
    """What is behind the start. An end that is regular only on the clock of an accumulated rate absorbs."""
    if course.behind == EndRule.REFLECTS:
        return EndRule.REFLECTS
    return EndRule.UNSPECIFIED if course.behind == EndRule.UNSPECIFIED and sde.counts_time else EndRule.ABSORBS


def _inner(sde: Sde, up: bool, third: Expr | None) -> Expr | None:
    """The level behind the start, unless that is the end of the domain."""
    return None if third == sde.end(not up) else third


def _one_way(sde: Sde, course: Course, start: Expr, threshold: Expr, third: Expr | None, case: Case) -> Expr:
    """The transform of arrival at one threshold, in one case of the symbols."""
    up = course.up
    rule = _rule(sde, course)
    barrier = _inner(sde, up, third)
    if barrier is None:
        matched = Matched(sde, case, lower=rule) if up else Matched(sde, case, upper=rule)
        solution = matched.from_end(up)
    else:
        matched = Matched(sde, case)
        solution = matched.from_level(barrier, up, reflects=rule is EndRule.REFLECTS)
    formula = matched.formula(solution)
    at_start = substituted(formula, {X: start})
    if threshold != sde.end(up):
        return at_start / substituted(formula, {X: threshold})
    last = len(matched.pieces) - 1 if up else 0
    at_end = matched.pieces[last].at_end(solution[last], up)
    return S.Zero if at_end is S.Infinity else at_start / at_end


def _ways(course: Course, threshold: Expr, third: Expr | None) -> list[tuple[Course, Expr, Expr | None]]:
    """The course, the threshold and the level behind the start, for each way in which the passage may end."""
    if course.behind != EndRule.THRESHOLD or third is None:
        return [(course, threshold, third)]
    return [(Course(True, EndRule.ABSORBS), threshold, third), (Course(False, EndRule.ABSORBS), third, threshold)]


@lru_cache(maxsize=256)
def in_classical_functions(
    sde: Sde, course: Course, start: Expr, threshold: Expr, third: Expr | None = None
) -> Cases[Expr]:
    """The transform at LAMBDA, for each case of the symbols in which classical functions give it."""

    def work(case: Case) -> Expr:
        ways = (_one_way(sde, way, start, goal, level, case) for way, goal, level in _ways(course, threshold, third))
        total = sympy.Add(*ways)
        if total.has(S.NaN, S.ComplexInfinity, sympy.AccumBounds):
            raise Unsolved  # A level is on a singular point of the functions.
        return total

    return by_cases(work)


def in_defined_functions(
    sde: Sde, course: Course, start: Expr, threshold: Expr, third: Expr | None = None, *, is_stand_in: bool = False
) -> Expr:
    """The transform at LAMBDA, in the ψ and φ that the differential equation defines.

    It `is_stand_in` if it only serves the values of the symbols that have no formula in classical functions.
    """
    solution = partial(defined_solution, sde, s=LAMBDA, x=X, is_stand_in=is_stand_in)
    total = S.Zero
    for way, goal, behind in _ways(course, threshold, third):
        rule = _rule(sde, way)
        barrier = _inner(sde, way.up, behind)
        if barrier is None:
            formula = solution(way.up, absorbed=rule is EndRule.ABSORBS)
        else:
            psi, phi = solution(True), solution(False)
            vanishing = (psi.diff(X), phi.diff(X)) if rule is EndRule.REFLECTS else (psi, phi)
            psi_there, phi_there = (each.xreplace({X: barrier}) for each in vanishing)
            formula = psi * phi_there - phi * psi_there
        total += formula.xreplace({X: start}) / formula.xreplace({X: goal})
    return total
