"""The levels of a passage, checked against each other as they stand at time 0."""

from collections.abc import Mapping
from typing import Any

import sympy
from sympy import Expr

from .._basics.errors import ParameterError
from .._basics.inputs import choice, refuse, shown
from .._basics.numbers import never, sign
from .._expressions.building import TIME
from .._expressions.in_time import at_start
from .._forward.random_start import RandomStart
from .._forward.schedule_text import resolved

Values = Mapping[str, Expr]


def first_value(level: Expr, parameters: Values) -> Expr:
    """At time 0; for a random start, its median."""
    if isinstance(level, RandomStart):
        return sympy.Rational(repr(level.median))
    return at_start(resolved(level, parameters)) if level.has(TIME) else level


def _at(level: Expr) -> str:
    return " at t = 0" * level.has(TIME)


def to_threshold(levels: Values, parameters: Values, direction: Any) -> dict[str, Any]:
    """The levels and the direction. Constant levels that are equal become one expression."""
    if "before" in levels and "reflect" in levels:
        raise ParameterError("give before or reflect, not both: a path meets only the nearer of the two")
    first, result = {name: first_value(level, parameters) for name, level in levels.items()}, dict[str, Any](levels)
    x0, threshold, random = first["x0"], first["threshold"], isinstance(levels["x0"], RandomStart)
    behind = next((name for name in ("before", "reflect") if name in levels), None)
    if (side := sign(threshold - x0)) == 0 and not random and not levels["threshold"].has(TIME):
        result["threshold"] = x0
    if (at_once := side == 0 and not random) or (behind and random):
        side = sign(threshold - first[behind]) if behind else 0
    found = {1: "up", -1: "down"}.get(side or 0)
    if direction is not None:
        direction = choice("direction", direction, ("up", "down"))
        if found not in (None, direction) and (behind or not random):
            raise refuse("direction", direction, f"{found!r} from {shown(levels['x0'])} to {shown(threshold)}")
    elif not found and not at_once:
        raise ParameterError(f"give direction='up' or 'down': it is open whether {levels['x0']} is below {threshold}")
    result["direction"] = direction or found or "up"
    way, where = (1, "below") if result["direction"] == "up" else (-1, "above")
    if behind and not random:
        if never(x0 - first[behind], way, *[0] * (behind == "reflect")):
            place = f"{'at or ' * (behind == 'reflect')}{where} x0 = {shown(x0)}{_at(levels[behind])}"
            raise refuse(behind, levels[behind], f"{place}, on the other side from the threshold")
        if sign(x0 - first[behind]) == 0 and not levels[behind].has(TIME):
            result[behind] = x0
    return result


def out_of_band(levels: Values, parameters: Values) -> dict[str, Any]:
    x0, lower, upper = (first_value(levels[name], parameters) for name in ("x0", "lower", "upper"))
    when = _at(sympy.Tuple(levels["lower"], levels["upper"]))
    if upper == lower or never(upper - lower, 1):
        raise refuse("upper", levels["upper"], f"above lower = {shown(lower)}{when}")
    if isinstance(levels["x0"], RandomStart):
        return dict(levels)
    if -1 in (sides := (sign(x0 - lower), sign(upper - x0))):
        raise refuse("x0", x0, f"between lower = {shown(lower)} and upper = {shown(upper)}{when}")
    return {**levels, "x0": (lower, upper)[sides.index(0)] if 0 in sides else x0}
