"""A passage of a diffusion, stated as a `Law`: one `Problem` for a threshold, and two for the sides of a band.

Three things are decided here: whether paths can reach the threshold; what happens *behind* the start, on the side away
from the threshold; and in which variable the problems are stated. That is the diffusion's *normal form* where it can
be: a change of variable to a *family*, whose solutions are special functions. Otherwise they are stated *in states*,
with the user's own drift and noise.

A passage may have a `third` level behind the start, and `EndRule` says what that does: it absorbs, reflects, or is the
lower threshold of a band. The *weight* of a diffusion is the rate at which its time is counted. The diffusion
`counts_time` if that is 1, and `pauses` if it is 0 in places. Feller's class of an end for that count may differ from
its class for time itself, which is that of `sde.unweighted`. An end is `ordinary` if the equation is analytic there,
and otherwise *singular*.

A `Problem` is one way from the start to a threshold, and a `Law` is the sum of the problems of a passage. A problem is
`immediate` if it starts on the threshold, and `impossible` if no path gets there. A *barrier* is a level behind the
start that absorbs or reflects.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import sympy
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from .._base.errors import AccuracyError, ParameterError
from .._base.inputs import shown
from .._base.numbers import sign
from .end_start import absorbed_at_start, rule_at_start
from .ends import symbolic_ends
from .ends.end_rule import EndRule
from .law import Law
from .normal_form import NormalForm
from .problem import Problem
from .sde import Sde, sde_in


class Course(NamedTuple):
    """The kind of a passage, without its levels."""

    #: Whether the threshold lies above the start.
    up: bool
    #: What happens behind the start.
    behind: EndRule
    #: Whether the law is that given that the passage happens.
    conditioned: bool = False


def is_end(sde: Sde, level: Expr, upper: bool) -> bool:
    """Whether a level is the lower or the upper end of the domain."""
    end = sde.end(upper)
    if level == end:
        return True
    return bool(level.is_finite and end.is_finite and sign(level - end) == 0)


def _generator_level(sde: Sde, level: Expr, upper: bool) -> Expr:
    """The level as the generator takes it: infinite at a singular end."""
    if sde.symbols or not is_end(sde, level, upper) or sde.ordinary[upper]:
        return level
    return S.Infinity if upper else S.NegativeInfinity


def _is_reachable(sde: Sde, upper: bool) -> Boolean | None:
    """The condition under which the lower or the upper end is regular or an exit; None if symbols hide it."""
    if sde.symbols:
        return symbolic_ends.reaches(sde.formulas, upper)
    boundary = sde.boundary(upper)
    if boundary.doubt:  # The class is only an estimate, for this reason.
        raise AccuracyError(
            f"it is not proven whether paths reach the end {sde.end(upper)}, since {boundary.doubt}; "
            "take a level inside"
        )
    return S(boundary.reachable)


def reaches(sde: Sde, level: Expr, upper: bool) -> Boolean | None:
    """The condition under which paths get to a level with a finite count of time; None if symbols hide it.

    A path that only tends to an end, and counts a finite total on its endless way, gets there in this sense.
    """
    if not (level.is_infinite or is_end(sde, level, upper)):
        return S.true
    return _is_reachable(sde, upper)


def is_idle_ahead(problem: Problem, *, and_around_start: bool = False) -> bool:
    """Whether the weight is 0 all the way to the threshold. If it is so around the start too, T has an atom at 0."""
    if not problem.generator.pauses:
        return False
    way = 1 if problem.up else -1
    # A piece is a stretch between two kinks, and its W is 2·weight/noise².
    counting = [piece for piece in sde_in(problem).pieces if sympy.expand(piece.W) != 0]
    fronts = [piece.high if problem.up else piece.low for piece in counting]
    allowed = {way} if and_around_start else {way, 0}
    return all(front.is_finite and sign(problem.start - front) in allowed for front in fronts)


def is_idle(problem: Problem) -> bool:
    """Whether the weight is 0 wherever paths go, so that T is 0 if they arrive."""
    return problem.generator.pauses and all(piece.W == 0 for piece in sde_in(problem).pieces)


def _no_way_back(end: Expr) -> ParameterError:
    return ParameterError(f"reflect cannot be {shown(end)}: no path comes back from that end; take a level inside")


def _reflects_in_symbols(sde: Sde, upper: bool, *, is_asked: bool) -> bool:
    """Whether an end of a diffusion with symbols is to be taken as a reflecting barrier.

    `is_asked` says that the user named the end in `reflect=`; otherwise reflection is only the model's default.
    """
    on_each_clock = (symbolic_ends.feller_classes(each.formulas, upper) for each in (sde, sde.unweighted))
    may_be_regular = all("regular" in classes or "open" in classes for classes in on_each_clock)
    if not may_be_regular:
        if is_asked and sde.beyond(upper).loses == S.true:  # The end attracts paths for ever.
            raise _no_way_back(sde.end(upper))
        return False
    if not (is_asked or sde.counts_time or symbolic_ends.has_finite_speed(sde.formulas, upper) == S.true):
        raise ParameterError(
            f"whether the rate adds up to a finite total next to {shown(sde.end(upper))} depends on the symbols; "
            "give them values"
        )
    return True


def _barrier_behind(sde: Sde, course: Course, third: Expr | None) -> tuple[Expr | None, bool]:
    """The barrier behind the start, or None if paths can meet none; and whether it reflects."""
    upper = not course.up
    end = sde.end(upper)
    reflects = course.behind == EndRule.REFLECTS
    if sde.symbols:
        if not (reflects and third in (None, end)):
            return third, reflects
        if _reflects_in_symbols(sde, upper, is_asked=third is not None):
            return end, True
        return None, False
    if third is not None and not is_end(sde, third, upper):
        return third, reflects

    # Only the end of the domain is behind the start.
    unweighted = sde.unweighted.boundary(upper)
    weighted = sde.boundary(upper)
    if unweighted.name == "regular" and course.behind == EndRule.UNSPECIFIED:
        raise ParameterError(
            f"the end {shown(end)} behind the start is regular, so it may absorb or reflect: "
            f"give before={shown(end)} or reflect={shown(end)}"
        )
    must_send_back = reflects and unweighted.attracts
    can_send_back = unweighted.name == "regular" and weighted.name == "regular"
    if must_send_back and not can_send_back:
        if third is None:  # Reflection was only the model's default.
            return None, False
        raise _no_way_back(end)
    if not weighted.reachable:
        return None, False
    return _generator_level(sde, end, upper), must_send_back


def _where_paths_go(sde: Sde, up: bool, threshold: Expr, third: Expr | None) -> Sde:
    """The diffusion, cut to the states that paths visit before T if its weight is not positive on the whole domain."""
    if sde.symbols or sde.weight == 1:
        return sde
    behind = sde.end(not up) if third is None else third
    visited = sde.between(behind, threshold) if up else sde.between(threshold, behind)
    try:
        return visited if sde.pauses and not visited.symbols else sde
    except ParameterError:  # The weight is negative somewhere.
        return visited


def _problem_in_states(sde: Sde, course: Course, start: Expr, threshold: Expr, third: Expr | None) -> Problem:
    """The way to one threshold, with the diffusion itself as the generator."""
    side_behind = not course.up
    barrier: Expr | None
    if is_end(sde, start, side_behind):
        asked = EndRule.UNSPECIFIED if third is None else course.behind
        reflects = rule_at_start(sde, side_behind, asked) == EndRule.REFLECTS
        if not (reflects or course.conditioned):
            raise absorbed_at_start(start)
        start = barrier = _generator_level(sde, start, side_behind)
    else:
        barrier, reflects = _barrier_behind(sde, course, third)
    impossible = reaches(sde, threshold, course.up) == S.false
    threshold = _generator_level(sde, threshold, course.up)
    # The two ones are the factors on the state and on time, which only a normal form needs.
    return Problem(sde, course.up, S.One, S.One, start, threshold, barrier, reflects, impossible)


def law_in_states(sde: Sde, course: Course, start: Expr, threshold: Expr, third: Expr | None = None) -> Law:
    """The law with the drift and the noise themselves as its generator, whether or not they have a normal form."""
    is_band = course.behind == EndRule.THRESHOLD
    if start == threshold or (is_band and start == third):
        return Law((Problem(sde, course.up, S.One, S.One, start, start),))
    sde = _where_paths_go(sde, course.up, threshold, third)
    if not sde.symbols:
        sde.check()
    if not is_band or third is None:
        return Law((_problem_in_states(sde, course, start, threshold, third),), course.conditioned)
    upward = _problem_in_states(sde, Course(up=True, behind=EndRule.ABSORBS), start, threshold, third)
    downward = _problem_in_states(sde, Course(up=False, behind=EndRule.ABSORBS), start, third, threshold)
    possible = tuple(side for side in (upward, downward) if not side.impossible)
    return Law(possible or (upward,), course.conditioned)


def _between_levels(form: NormalForm, course: Course, start: Expr, threshold: Expr, third: Expr | None) -> Law:
    """The law in a normal form, where no path meets an end of the domain."""
    y_start, y_threshold, y_third = (x if x is None else form.state(x) for x in (start, threshold, third))
    if course.behind != EndRule.THRESHOLD:
        reflects = course.behind == EndRule.REFLECTS and third is not None
        return Law((form.problem(course.up, y_start, y_threshold, y_third, reflects),), course.conditioned)
    if start in (threshold, third):
        return Law((form.problem(up=True, start=y_start, threshold=y_start, barrier=None),))
    upward = form.problem(up=True, start=y_start, threshold=y_threshold, barrier=y_third)
    downward = form.problem(up=False, start=y_start, threshold=y_third, barrier=y_threshold)
    return Law((upward, downward))


def _in_normal_form(sde: Sde, form: NormalForm, problem: Problem) -> Problem | None:
    """A problem in states, which may involve an end, in the normal form; None if the family cannot solve it."""

    def mapped(level: Expr, upper: bool) -> Expr | None:
        """A level in the normal form; None for an end of the family itself."""
        # `state` is the change of variable. `inner_ends` has its value at each end that it maps inside the family's
        # domain, and otherwise None.
        if level.is_infinite or level == sde.end(upper):
            return form.inner_ends[upper]
        return form.state(level)

    side_behind = not problem.up
    start = mapped(problem.start, side_behind)
    threshold = mapped(problem.threshold, problem.up)
    if start is None or threshold is None:
        return None
    domain_was_cut = problem.generator != sde
    is_absorbed_at_start = problem.from_end and not problem.reflects
    if domain_was_cut or is_absorbed_at_start or problem.impossible or problem.immediate:
        return None
    meets_the_end = problem.barrier is None or problem.barrier.is_infinite
    if meets_the_end and not (sde.counts_time or sde.symbols) and sde.doubt(side_behind):
        return None  # The family would hide that what happens there is an estimate.
    barrier = None if problem.barrier is None else mapped(problem.barrier, side_behind)
    if barrier is not None:
        return form.problem(problem.up, start, threshold, barrier, problem.reflects)
    # The family's own solution reflects at an end that can be reached, and knows what one does that cannot.
    own_solution_fits = problem.reflects if form.may_reach(side_behind) else not (problem.reflects and sde.symbols)
    return form.problem(problem.up, start, threshold, None) if own_solution_fits else None


def law_on(sde: Sde, course: Course, start: Expr, threshold: Expr, third: Expr | None = None) -> Law:
    """The law of a passage. This is the one place that decides whether a family's special functions serve it.

    They do if the diffusion has a normal form, unless paths are absorbed at an end of the family.
    """
    in_states = partial(law_in_states, sde, course, start, threshold, third)
    form = sde.normal_form
    if form is None:
        return in_states()

    side_behind = not course.up
    names_an_end = bool({start, threshold, third} & {sde.low, sde.high})
    if sde.counts_time and not names_an_end:
        reflects_at_familys_end = course.behind == EndRule.REFLECTS and form.inner_ends[side_behind] is None
        if third is not None or reflects_at_familys_end or not form.may_reach(side_behind):
            return replace(_between_levels(form, course, start, threshold, third), build_in_states=in_states)

    # An end matters, so its class is worked out in states, and each problem is then translated if it can be.
    law = in_states()
    translated = [_in_normal_form(sde, form, problem) for problem in law.problems]
    problems = tuple(problem for problem in translated if problem is not None)
    if len(problems) < len(law.problems):
        return law
    return Law(problems, law.conditioned, build_in_states=in_states)
