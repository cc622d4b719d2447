"""E exp(−sT) as a quotient G(start)/G(threshold), where G is a combination of ψ and φ."""

from functools import lru_cache, partial

import sympy
from sympy import Expr, S

from ..._diffusion.passages import Course, reaches
from ..._diffusion.sde import Sde
from ..._expressions.building import substituted
from ..._expressions.variables import X
from .cases import Case, Cases, Unsolved, by_cases
from .defined import defined_solution
from .matching import Matched, Rule
from .rational_equation import LAMBDA


def _rule(sde: Sde, course: Course) -> Rule:
    """What is behind the start. An end that is regular only on the clock of an accumulated rate absorbs."""
    if course.behind == "reflect":
        return "reflects"
    return "unsaid" if course.behind == "ask" and sde.counts_time else "absorbs"


def _inner(sde: Sde, up: bool, third: Expr | None) -> Expr | None:
    """The level behind the start, unless that is the end of the domain."""
    return None if third == sde.end(not up) else third


def _one_way(sde: Sde, course: Course, start: Expr, threshold: Expr, third: Expr | None, case: Case) -> Expr:
    up, rule, level = course.up, _rule(sde, course), _inner(sde, course.up, third)
    at_end = rule if level is None else None
    matched = Matched(sde, at_end if up else None, None if up else at_end, case)
    solution = matched.from_end(up) if level is None else matched.from_level(level, rule == "reflects", up)
    formula = matched.formula(solution)
    top = substituted(formula, {X: start})
    if threshold != sde.end(up):
        return top / substituted(formula, {X: threshold})
    # A finite count may go with an endless time, and then the end is not reached.
    if (arrives := S.true if sde.counts_time else reaches(sde.on_its_own_clock, threshold, up)) is None:
        raise Unsolved
    last = len(matched.stretches) - 1 if up else 0
    bottom = matched.stretches[last].at_end(solution[last], up)
    return S.Zero if bottom is S.Infinity else sympy.Piecewise((top / bottom, arrives), (0, True))


def _ways(course: Course, threshold: Expr, third: Expr | None) -> list[tuple[Course, Expr, Expr | None]]:
    """The course, the threshold and the level behind the start, for each way in which the passage may end."""
    if course.behind != "exit" or third is None:
        return [(course, threshold, third)]
    return [(Course(True, "before"), threshold, third), (Course(False, "before"), third, threshold)]


@lru_cache(maxsize=256)
def in_classical_functions(
    sde: Sde, course: Course, start: Expr, threshold: Expr, third: Expr | None = None
) -> Cases[Expr]:
    """The transform at LAMBDA, for each case of the symbols in which classical functions give it."""

    def work(case: Case) -> Expr:
        ways = (_one_way(sde, way, start, goal, level, case) for way, goal, level in _ways(course, threshold, third))
        if (total := sympy.Add(*ways)).has(S.NaN, S.ComplexInfinity, sympy.AccumBounds):
            raise Unsolved  # A level is on a singular point of the functions.
        return total

    return by_cases(work)


def in_defined_functions(
    sde: Sde, course: Course, start: Expr, threshold: Expr, third: Expr | None = None, *, is_stand_in: bool = False
) -> Expr:
    """The transform at LAMBDA, in the ψ and φ that the differential equation defines."""
    solution, total = partial(defined_solution, sde, s=LAMBDA, x=X, is_stand_in=is_stand_in), S.Zero
    for way, goal, behind in _ways(course, threshold, third):
        rule, level = _rule(sde, way), _inner(sde, way.up, behind)
        if level is None:
            formula = solution(way.up, absorbed=rule == "absorbs")
        else:
            psi, phi = solution(True), solution(False)
            first, second = ((each.diff(X) if rule == "reflects" else each).xreplace({X: level}) for each in (psi, phi))
            formula = psi * second - phi * first
        total += formula.xreplace({X: start}) / formula.xreplace({X: goal})
    return total
