"""The levels of a passage: those given in terms of names, and all checked against each other at time 0."""

from collections.abc import Mapping

import sympy
from sympy import Expr

from ..._base.errors import ParameterError
from ..._base.inputs import choice, refuse, shown, to_exact
from ..._base.numbers import never, sign
from ..._expressions.in_time import at_start
from ..._expressions.parser import parse, require_no_infinity
from ..._expressions.variables import TIME, X
from ..._laws.schedules.random_start import RandomStart
from ..._laws.schedules.schedule_text import TAKEN, is_schedule, resolved

#: Parameters or levels, by name.
Values = Mapping[str, Expr]


def level_formula(name: str, value: object, state: str) -> Expr | None:
    """The formula, if a level is given as text that is neither a number nor a schedule: "-a", or "K/2"."""
    if not isinstance(value, str) or is_schedule(value):
        return None
    try:
        to_exact(value)
    except OverflowError:  # a number, whose size is refused in its turn
        return None
    except (ValueError, ArithmeticError):
        formula, names = parse(name, value, state)
        require_no_infinity(names)
        if formula.has(X) or names.keys() & TAKEN:
            raise refuse(name, value, f"a number, or a formula in names other than {state} and the levels") from None
        return formula
    return None


def first_value(level: Expr, parameters: Values) -> Expr:
    """The value of a level at time 0; for a random start, its median."""
    if isinstance(level, RandomStart):
        return sympy.Rational(repr(level.median))
    return at_start(resolved(level, parameters)) if level.has(TIME) else level


def _at(level: Expr) -> str:
    return " at t = 0" * level.has(TIME)


def _implied_side(threshold: Expr, behind: Expr | None, ends: tuple[Expr, Expr]) -> int | None:
    """1 if the threshold must be above the start and −1 if below, judged without the start."""
    if threshold in ends:
        return 1 if threshold == ends[1] else -1
    if behind is None:
        return None
    return (1 if behind == ends[0] else -1) if behind in ends else sign(threshold - behind)


def to_threshold(
    levels: Values, parameters: Values, direction: object, ends: tuple[Expr, Expr]
) -> dict[str, Expr | str]:
    """The levels of a passage to a threshold, and its direction. Constant levels that are equal become one expression.

    `ends` are those of the domain.
    """
    if "before" in levels and "reflect" in levels:
        raise ParameterError("give before or reflect, not both: a path meets only the nearer of the two")
    first = {name: first_value(level, parameters) for name, level in levels.items()}
    result = dict[str, Expr | str](levels)
    x0, threshold, random = first["x0"], first["threshold"], isinstance(levels["x0"], RandomStart)
    behind = next((name for name in ("before", "reflect") if name in levels), "")
    if (side := sign(threshold - x0)) == 0 and not random and not levels["threshold"].has(TIME):
        result["threshold"] = x0
    if (at_once := side == 0 and not random) or (behind and random):
        side = sign(threshold - first[behind]) if behind else 0
    elif side is None:
        side = _implied_side(threshold, first.get(behind), ends)
    found = {1: "up", -1: "down"}.get(side or 0)
    if direction is not None:
        found = found if behind or not random else None
        if found not in (None, chosen := choice("direction", direction, ("up", "down"))):
            raise refuse("direction", direction, f"{found!r} from {shown(levels['x0'])} to {shown(threshold)}")
        found = chosen
    elif not found and not at_once:
        raise ParameterError(
            f"give direction='up' or 'down': it is open whether x0 = {levels['x0']} is below threshold = {threshold}"
        )
    result["direction"] = found or "up"
    way, where = (1, "below") if result["direction"] == "up" else (-1, "above")
    if behind and not random:
        if never(x0 - first[behind], way, *[0] * (behind == "reflect")):
            place = f"{'at or ' * (behind == 'reflect')}{where} x0 = {shown(x0)}{_at(levels[behind])}"
            raise refuse(behind, levels[behind], f"{place}, on the other side from the threshold")
        if sign(x0 - first[behind]) == 0 and not levels[behind].has(TIME):
            result[behind] = x0
    return result


def out_of_band(levels: Values, parameters: Values) -> dict[str, Expr | str]:
    """The levels of an exit from a band. A start on one side of it becomes that side's expression."""
    x0, lower, upper = (first_value(levels[name], parameters) for name in ("x0", "lower", "upper"))
    when = _at(sympy.Tuple(levels["lower"], levels["upper"]))
    if upper == lower or never(upper - lower, 1):
        raise refuse("upper", levels["upper"], f"above lower = {shown(lower)}{when}")
    if isinstance(levels["x0"], RandomStart):
        return dict(levels)
    if -1 in (sides := (sign(x0 - lower), sign(upper - x0))):
        raise refuse("x0", x0, f"between lower = {shown(lower)} and upper = {shown(upper)}{when}")
    return {**levels, "x0": (lower, upper)[sides.index(0)] if 0 in sides else x0}
