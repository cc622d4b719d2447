"""The transform E exp(−λT) of a passage time, as the quotient G(start)/G(threshold).

G solves generator(G) = λ·r·G under the condition behind the start, where r is the rate at which time is counted. So it
is a combination of ψ and φ, the increasing and the decreasing solution. Leaving a band is the sum of two such
quotients, one for each side.

A `Course` has the direction of the passage, and says what happens behind the start: at the `third` level if there is
one, and otherwise at the end of the domain. That `EndRule` is THRESHOLD for the other side of a band, and UNSPECIFIED
if the user gave none. The results are formulas in the symbol `LAMBDA`, and X stands for the state.

If the start is that end, G(start) is a limit. If the end absorbs, the transform given arrival has the limit of
G(start)/h(start) times h(threshold) in its place, where h is the scale function that vanishes there.

*Behind* the start is its side away from the threshold. A *piece* lies between two kinks of the coefficients, and the
*weights* of G there are its multiples of that piece's two solutions. `Matched` joins them across the kinks. A `Case`
fixes the signs that the symbols leave open, and `Unsolved` is raised where no formula is known.
"""

from functools import lru_cache, partial

import sympy
from sympy import Expr, S

from ..._diffusion.ends.end_rule import EndRule
from ..._diffusion.ends.symbolic_ends import feller_classes
from ..._diffusion.passages import Course
from ..._diffusion.sde import Sde
from ..._expressions.building import substituted
from ..._expressions.variables import X
from ..integrals.sde_densities import definite, densities_of, point_between
from .cases import Case, Cases, Unsolved, by_cases
from .defined import defined_solution
from .idle_piece import IdlePiece
from .matching import Matched
from .rational_functions import LAMBDA
from .solved_piece import SolvedPiece, Weights, with_powers_joined


def rule_behind(sde: Sde, course: Course) -> EndRule:
    """What is behind the start. An end that is regular only on the clock of an accumulated rate absorbs."""
    if course.behind == EndRule.REFLECTS:
        return EndRule.REFLECTS
    # An SDE `counts_time` if no rate is accumulated.
    return EndRule.UNSPECIFIED if course.behind == EndRule.UNSPECIFIED and sde.counts_time else EndRule.ABSORBS


def inner_level(sde: Sde, up: bool, third: Expr | None) -> Expr | None:
    """The level behind the start, unless that is the end of the domain."""
    return None if third == sde.end(not up) else third


def _rule_at_start(sde: Sde, course: Course, start: Expr, third: Expr | None) -> EndRule | None:
    """What the end behind does, if the start is on it and G(start) is to be a limit; otherwise None."""
    has_limit = course.behind == EndRule.REFLECTS or (course.behind == EndRule.ABSORBS and course.conditioned)
    return course.behind if has_limit and start == third == sde.end(not course.up) else None


def _given_arrival(sde: Sde, up: bool, threshold: Expr, wronskian: Expr, place: Expr) -> Expr:
    """H(end)·h(threshold) times the limit of G/h, from the `wronskian` G'·H − G·H' with any other solution H.

    The Wronskian is a formula in X that holds around the state `place`. It is a multiple of the scale density.
    """
    densities = densities_of(sde)
    density = densities.scale(densities.z)
    limits = (sde.low, threshold) if up else (threshold, sde.high)
    # The integral in closed form, with the condition under which it converges; or None.
    found = definite(density, densities.z, *limits, densities.domain)
    is_done = found is not None and found.converges == S.true
    scale = found.value if found and is_done else sympy.Integral(density, (densities.z, *limits))
    multiple = substituted(with_powers_joined(wronskian / densities.scale(X)), {X: place})
    return multiple * scale * (1 if up else -1)


def _at_absorbing_start(sde: Sde, up: bool, threshold: Expr, piece: SolvedPiece | IdlePiece, weights: Weights) -> Expr:
    """What stands for G(start), where G has these weights on the piece next to the end."""
    of_first, of_second = weights
    other, determinant = ((S.One, S.Zero), -of_second) if of_first == 0 else ((S.Zero, S.One), of_first)
    other_at_end = piece.at_end(other, not up)
    if other_at_end is S.Infinity:
        raise Unsolved
    place = point_between(piece.low, piece.high)
    return _given_arrival(sde, up, threshold, determinant * piece.wronskian, place) / other_at_end


def _one_way(sde: Sde, course: Course, start: Expr, threshold: Expr, third: Expr | None, case: Case) -> Expr:
    """The transform of arrival at one threshold, in one case of the symbols."""
    up = course.up
    rule = rule_behind(sde, course)
    barrier = inner_level(sde, up, third)
    if barrier is None:
        matched = Matched(sde, case, lower=rule) if up else Matched(sde, case, upper=rule)
        solution = matched.from_end(up)
    else:
        matched = Matched(sde, case)
        solution = matched.from_level(barrier, up, reflects=rule is EndRule.REFLECTS)
    formula = matched.formula(solution)
    first = 0 if up else len(matched.pieces) - 1
    # `at_own_end` is the limit of G at the end whose condition it meets, and `at_end` its limit at the other.
    match _rule_at_start(sde, course, start, third):
        case EndRule.REFLECTS:
            at_start = matched.pieces[first].at_own_end(solution[first], not up)
        case EndRule.ABSORBS:
            at_start = _at_absorbing_start(sde, up, threshold, matched.pieces[first], solution[first])
        case _:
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


def _may_absorb(sde: Sde, rule: EndRule, *, upper: bool) -> bool:
    """Whether the end behind the start absorbs if it is regular.

    Where symbols leave its class open and the user has said nothing, it does, as in the formulas of the moments.
    """
    if rule is EndRule.UNSPECIFIED and sde.symbols:
        return bool(feller_classes(sde.formulas, upper).get("regular", S.false) != S.false)
    return rule is EndRule.ABSORBS


def in_defined_functions(
    sde: Sde, course: Course, start: Expr, threshold: Expr, third: Expr | None = None, *, is_stand_in: bool = False
) -> Expr:
    """The transform at LAMBDA, in the ψ and φ that the differential equation defines.

    It `is_stand_in` if it only serves the values of the symbols that have no formula in classical functions.
    """
    solution = partial(defined_solution, sde, s=LAMBDA, x=X, is_stand_in=is_stand_in)
    total = S.Zero
    for way, goal, behind in _ways(course, threshold, third):
        rule = rule_behind(sde, way)
        barrier = inner_level(sde, way.up, behind)
        if barrier is None:
            formula = solution(way.up, absorbed=_may_absorb(sde, rule, upper=not way.up))
        else:
            psi, phi = solution(True), solution(False)
            vanishing = (psi.diff(X), phi.diff(X)) if rule is EndRule.REFLECTS else (psi, phi)
            psi_there, phi_there = (each.xreplace({X: barrier}) for each in vanishing)
            formula = psi * phi_there - phi * psi_there
        if _rule_at_start(sde, way, start, behind) is EndRule.ABSORBS:
            other = solution(not way.up)
            wronskian = formula.diff(X) * other - formula * other.diff(X)
            at_start = _given_arrival(sde, way.up, goal, wronskian, point_between(sde.low, sde.high))
            at_start /= other.xreplace({X: start})
        else:
            at_start = formula.xreplace({X: start})
        total += at_start / formula.xreplace({X: goal})
    return total
