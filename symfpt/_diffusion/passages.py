"""A passage of a diffusion as a law: which levels can be reached, what the end behind the start does, and whether the
problem is stated in the diffusion's normal form or in its own states."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import sympy
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from .._base.errors import AccuracyError, ParameterError
from .._base.inputs import refuse, shown
from .._base.numbers import sign
from .ends import symbolic_ends
from .law import Law
from .normal_form import NormalForm
from .problem import Problem
from .sde import Sde


class Course(NamedTuple):
    """The direction of a passage, what happens behind its start, and whether it is given to happen.

    With a third level, `behind` is what that does: "before" absorbs, "reflect" reflects, and "exit" is the lower side
    of a band. Without one, it is what a regular end does: "reflect", or "ask" if the user has to say.
    """

    up: bool
    behind: str
    conditioned: bool = False


def is_end(sde: Sde, level: Expr, upper: bool) -> bool:
    """Whether a level is the lower or the upper end of the domain."""
    end = sde.end(upper)
    return bool(level == end or (level.is_finite and end.is_finite and sign(level - end) == 0))


def _level(sde: Sde, level: Expr, upper: bool) -> Expr:
    """The level as the generator takes it: infinite at a singular end."""
    if sde.symbols or not is_end(sde, level, upper) or sde.ordinary[upper]:
        return level
    return S.Infinity if upper else S.NegativeInfinity


def _is_reachable(sde: Sde, upper: bool) -> Boolean | None:
    if sde.symbols:
        return symbolic_ends.reaches(sde.formulas, upper)
    if doubt := sde.boundary(upper).doubt:
        raise AccuracyError(
            f"it is not proven whether paths reach the end {sde.end(upper)}, since {doubt}; take a level inside"
        )
    return S(sde.boundary(upper).reachable)


def reaches(sde: Sde, level: Expr, upper: bool) -> Boolean | None:
    """The condition under which paths get to a level with a finite count of time; None if symbols hide it."""
    if not (level.is_infinite or is_end(sde, level, upper)):
        return S.true
    known = [_is_reachable(each, upper) for each in {sde, sde.on_its_own_clock}]
    return S.false if S.false in known else None if None in known else sympy.And(*known)


def _no_way_back(end: Expr) -> ParameterError:
    return ParameterError(f"reflect cannot be {shown(end)}: no path comes back from that end; take a level inside")


def _reflects_in_symbols(sde: Sde, upper: bool, is_asked: bool) -> bool:
    """Whether an end is a wall, where one `is_asked` for there by the user, or the model has one by default."""
    if not {"regular", "open"} & symbolic_ends.feller_classes(sde.formulas, upper).keys():
        if is_asked and sde.beyond(upper).loses == S.true:
            raise _no_way_back(sde.end(upper))
        return False
    if not (is_asked or sde.counts_time or symbolic_ends.has_finite_speed(sde.formulas, upper) == S.true):
        raise ParameterError(
            f"whether the rate adds up to a finite total next to {shown(sde.end(upper))} depends on the symbols; "
            "give them values"
        )
    return True


def _behind(sde: Sde, course: Course, level: Expr | None) -> tuple[Expr | None, bool]:
    """The barrier behind the start, if paths can meet one, and whether it reflects."""
    upper, reflects = not course.up, course.behind == "reflect"
    if sde.symbols and reflects and level in (None, sde.end(upper)):
        return (sde.end(upper), True) if _reflects_in_symbols(sde, upper, level is not None) else (None, False)
    if sde.symbols or (level is not None and not is_end(sde, level, upper)):
        return level, reflects
    end, own, counted = sde.end(upper), sde.on_its_own_clock.boundary(upper), sde.boundary(upper)
    if own.name == "regular" and course.behind == "ask":
        raise ParameterError(
            f"the end {shown(end)} behind the start is regular, so it may absorb or reflect: "
            f"give before={shown(end)} or reflect={shown(end)}"
        )
    if reflects and own.attracts and (own.name != "regular" or counted.name != "regular"):
        if level is None:
            return None, False
        raise _no_way_back(end)
    return (_level(sde, end, upper), reflects and own.attracts) if counted.reachable else (None, False)


def _where_paths_go(sde: Sde, up: bool, threshold: Expr, third: Expr | None) -> Sde:
    """The diffusion, cut to the states that paths visit before T if its weight is not positive on the whole domain."""
    if sde.symbols or sde.weight == 1:
        return sde
    try:
        sde.check()
    except ParameterError:
        behind = sde.end(not up) if third is None else third
        return sde.between(behind, threshold) if up else sde.between(threshold, behind)
    return sde


def law_in_states(sde: Sde, course: Course, start: Expr, threshold: Expr, third: Expr | None = None) -> Law:
    """The law with the drift and the noise themselves as its generator, whether or not they have a normal form."""
    if start == threshold or (course.behind == "exit" and start == third):
        return Law((Problem(sde, course.up, S.One, S.One, start, start),))
    sde = _where_paths_go(sde, course.up, threshold, third)

    def problem(up: bool, goal: Expr, behind: str, level: Expr | None) -> Problem:
        barrier, reflects = _behind(sde, Course(up, behind), level)
        for upper in () if sde.symbols else (False, True):
            if is_end(sde, start, upper) and not (sde.ordinary[upper] and reflects):
                raise refuse("x0", start, "inside the domain, and not on an end where the equation is singular")
        impossible = reaches(sde, goal, up) == S.false
        return Problem(sde, up, S.One, S.One, start, _level(sde, goal, up), barrier, reflects, impossible)

    if not sde.symbols:
        sde.check()
    if course.behind != "exit" or third is None:
        return Law((problem(course.up, threshold, course.behind, third),), course.conditioned)
    sides = problem(True, threshold, "before", third), problem(False, third, "before", threshold)
    return Law(tuple(side for side in sides if not side.impossible) or sides[:1], course.conditioned)


def _between_levels(form: NormalForm, course: Course, start: Expr, threshold: Expr, third: Expr | None) -> Law:
    """The law in a normal form, where no path meets an end of the domain."""
    first, goal, behind = (x if x is None else form.state(x) for x in (start, threshold, third))
    if course.behind != "exit":
        reflects = course.behind == "reflect" and third is not None
        return Law((form.problem(course.up, first, goal, behind, reflects),), course.conditioned)
    if start in (threshold, third):
        return Law((form.problem(True, first, first, None),))
    return Law((form.problem(True, first, goal, behind), form.problem(False, first, behind, goal)))


def _in_normal_form(sde: Sde, form: NormalForm, problem: Problem) -> Problem | None:
    """A problem in states that may involve an end, in the normal form; None if the family has no solution for it."""

    def mapped(level: Expr, upper: bool) -> Expr | None:
        return form.inner_ends[upper] if level.is_infinite or level == sde.end(upper) else form.state(level)

    behind, start, threshold = (
        not problem.up,
        mapped(problem.start, not problem.up),
        mapped(problem.threshold, problem.up),
    )
    if problem.generator != sde or start is None or threshold is None or problem.impossible or problem.immediate:
        return None
    meets_the_end = problem.barrier is None or problem.barrier.is_infinite
    if meets_the_end and not (sde.counts_time or sde.symbols) and sde.doubt(behind):
        return None  # The family would hide that what happens there is an estimate.
    if problem.barrier is not None and (barrier := mapped(problem.barrier, behind)) is not None:
        return form.problem(problem.up, start, threshold, barrier, problem.reflects)
    # The family's own solution reflects at an end that can be reached, and knows what one does that cannot.
    serves = problem.reflects if form.may_reach(behind) else not (problem.reflects and sde.symbols)
    return form.problem(problem.up, start, threshold, None) if serves else None


def law_on(sde: Sde, course: Course, start: Expr, threshold: Expr, third: Expr | None = None) -> Law:
    """The law of a passage. This is the one place that decides whether a family's special functions serve it.

    They do if the diffusion has a normal form, unless paths are absorbed at an end of the family.
    """
    in_states = partial(law_in_states, sde, course, start, threshold, third)
    if (form := sde.normal_form) is None:
        return in_states()
    behind = not course.up
    reflected = course.behind == "reflect" and form.inner_ends[behind] is None
    inside = sde.counts_time and not {start, threshold, third} & {sde.low, sde.high}
    if inside and (third is not None or reflected or not form.may_reach(behind)):
        return replace(_between_levels(form, course, start, threshold, third), restated=in_states)
    stated = in_states()
    problems = [reduced for each in stated.problems if (reduced := _in_normal_form(sde, form, each))]
    return Law(tuple(problems), stated.conditioned, in_states) if len(problems) == len(stated.problems) else stated
