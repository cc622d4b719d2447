"""A passage of an SDE as a law: which levels can be reached, and what the end behind the start does."""

from typing import Any, NamedTuple

import sympy
from sympy import Expr, S

from .._basics.errors import ParameterError
from .._basics.inputs import shown
from .._basics.numbers import sign
from .._problem.law import Law
from .._problem.problem import Problem
from . import symbolic_ends
from .sde import Sde, sde_of


class Course(NamedTuple):
    """`behind` is what the third level does: "before", "reflect", or "exit" for the lower side of a band.

    Without one it is what a regular end does: "reflect" or "ask".
    """

    up: bool
    behind: str
    conditioned: bool = False


def is_end(sde: Sde, level: Expr, upper: bool) -> bool:
    end = sde.end(upper)
    return bool(level == end or (level.is_finite and end.is_finite and sign(level - end) == 0))


def _level(sde: Sde, level: Expr, upper: bool) -> Expr:
    if sde.symbols or not is_end(sde, level, upper) or sde.ordinary[upper]:
        return level
    return S.Infinity if upper else S.NegativeInfinity


def _plain(sde: Sde) -> Sde:
    """On its own clock, which decides what the ends do."""
    return sde_of(sde.drift, sde.spread, S.One, sde.low, sde.high)


def reaches(sde: Sde, level: Expr, upper: bool) -> Any:
    """The condition under which paths can get there; None if symbols hide it."""
    if not (level.is_infinite or is_end(sde, level, upper)):
        return S.true
    known = [
        symbolic_ends.reaches(each.formulas, upper) if each.symbols else S(each.boundary(upper).reachable)
        for each in {sde, _plain(sde)}
    ]
    return S.false if S.false in known else None if None in known else sympy.And(*known)


def _behind(sde: Sde, course: Course, level: Expr | None) -> tuple[Expr | None, bool]:
    """The barrier, and whether it reflects."""
    upper, reflects = not course.up, course.behind == "reflect"
    if level is not None and (sde.symbols or not is_end(sde, level, upper)):
        return level, reflects
    if sde.symbols:
        return (sde.end(upper), True) if reflects else (None, False)
    end, own, counted = sde.end(upper), _plain(sde).boundary(upper), sde.boundary(upper)
    if own.name == "regular" and course.behind == "ask":
        raise ParameterError(
            f"the end {shown(end)} behind the start is regular, so it may absorb or reflect: "
            f"give before={shown(end)} or reflect={shown(end)}"
        )
    if reflects and own.attracts and (own.name != "regular" or counted.name != "regular"):
        if level is None:
            return None, False
        raise ParameterError(f"reflect cannot be {shown(end)}: no path comes back from that end; take a level inside")
    return (_level(sde, end, upper), reflects and own.attracts) if counted.reachable else (None, False)


def law_on(sde: Sde, course: Course, start: Expr, threshold: Expr, third: Expr | None = None) -> Law:
    def problem(up: bool, goal: Expr, behind: str, level: Expr | None) -> Problem:
        barrier, reflects = _behind(sde, Course(up, behind), level)
        return Problem(
            sde, up, S.One, S.One, start, _level(sde, goal, up), barrier, reflects, reaches(sde, goal, up) == S.false
        )

    if start == threshold or (course.behind == "exit" and start == third):
        return Law((Problem(sde, course.up, S.One, S.One, start, start),))
    if course.behind != "exit" or third is None:
        return Law((problem(course.up, threshold, course.behind, third),), course.conditioned)
    sides = problem(True, threshold, "before", third), problem(False, third, "before", threshold)
    return Law(tuple(side for side in sides if not side.impossible) or sides[:1], course.conditioned)
