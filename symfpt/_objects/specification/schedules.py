"""What is particular to a passage with a schedule or a random start: its names, its checks and its problem."""

from collections.abc import Callable, Mapping
from functools import partial

import sympy
from sympy import Expr

from ..._base.inputs import Floats
from ..._expressions.building import substituted
from ..._expressions.in_time import values
from ..._expressions.variables import TIME, X
from ..._laws.forward.onset import is_singular
from ..._laws.schedules.domain_ends import Role
from ..._laws.schedules.forward_problem import ForwardProblem, Side
from ..._laws.schedules.schedule_text import LEVELS, check_level, check_range, names_in, resolved
from .dynamics import Dynamics

Values = Mapping[str, Expr]


def named_in(dynamics: Dynamics, levels: Values, known: Values) -> dict[str, Expr]:
    """The names in schedules that are not the model's, each with its known value or as a positive symbol."""
    names = names_in([*dynamics.parameters.values(), *levels.values()])
    for name in names:
        names += [each for each in names_in([known[name]] if name in known else []) if each not in names]
    others = (name for name in names if name not in dynamics.parameters)
    return {name: known.get(name, sympy.Symbol(name, positive=True)) for name in others}


def varying(
    dynamics: Dynamics, parameters: Values, direction: str | None, weight: Expr, conditioned: bool
) -> ForwardProblem:
    """The forward problem of a passage. `parameters` has the levels too, and `direction` is None for an exit."""
    sde = dynamics.sde(weight)
    named = {each: resolved(parameters[each.name], parameters) for each in sde.symbols if each != TIME}
    drift, spread, weight, low, high = substituted(sde.formulas, named)
    levels = {name: resolved(parameters[name], parameters) for name in LEVELS if name in parameters}
    if direction is None:
        sides = [Side(levels["lower"], "arrive"), Side(levels["upper"], "arrive")]
    else:
        reflects = "reflect" in levels or dynamics.regular_end == "reflect"
        role: Role = "lose" if "before" in levels else "reflect" if reflects else "ask"
        sides = [Side(levels.get("before", levels.get("reflect")), role), Side(levels["threshold"], "arrive")]
    lower, upper = sides[:: -1 if direction == "down" else 1]
    return ForwardProblem(drift / weight, spread / weight, (low, high), levels["x0"], (lower, upper), conditioned)


def _moving(parameters: Values) -> dict[str, Expr]:
    return {name: resolved(value, parameters, (name,)) for name, value in parameters.items() if value.has(TIME)}


def check_schedules(dynamics: Dynamics, parameters: Values, problem: Callable[[], ForwardProblem] | None) -> None:
    """Refuses schedules that leave their ranges. `problem` is None until all symbols have values."""
    moving = _moving(parameters)
    for name in [name for name in moving if name not in LEVELS]:
        check_range(name, moving[name], dynamics.range(name))
    if problem:
        for name in [name for name in moving if name in LEVELS]:
            check_level(name, moving[name], dynamics.bounds, problem().meeting)
        problem().validate()
        if not problem().immediate:
            is_singular(problem())  # It refuses a coefficient that is not integrable at t = 0.


def curves(dynamics: Dynamics, parameters: Values, problem: ForwardProblem) -> dict[str, Callable[[Floats], Floats]]:
    """All that moves, by name, as functions of the time."""
    found, start = _moving(parameters), {X: sympy.Rational(repr(problem.centre))}
    own = zip(("drift", "noise"), dynamics.written(X), (problem.drift, sympy.sqrt(problem.spread)), strict=True)
    found |= {f"{name} at the start": substituted(value, start) for name, written, value in own if written.has(TIME)}
    return {name: partial(values, formula) for name, formula in found.items()}
