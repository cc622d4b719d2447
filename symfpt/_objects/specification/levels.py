"""The levels of a passage, read from the user's text and checked against each other at time 0.

A *level* is a state that defines a passage. A passage to a threshold has the start `x0`, the `threshold`, and perhaps
a *barrier* on the other side of the start: `before` absorbs, and `reflect` reflects. An exit from a band has `x0`,
`lower` and `upper`. A level may be a *schedule*, which depends on the time, and the start may be random.

With symbols the order of two levels may be open: `sign` is then None. Only what is wrong for all values of the symbols
is refused; `never(value, *signs)` says that the value can have none of those signs.
"""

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

_DIRECTION_OF_SIGN: dict[int | None, str] = {1: "up", -1: "down"}


def level_formula(name: str, value: object, state: str) -> Expr | None:
    """The formula of a level that is text in names, as "-a" or "K/2". None for a number, a schedule or all else."""
    if not isinstance(value, str) or is_schedule(value):
        return None
    try:
        to_exact(value)
    except OverflowError:  # a number, whose size is refused in its turn
        return None
    except (ValueError, ArithmeticError):
        formula, names = parse(name, value, state)
        require_no_infinity(names)
        # X is the state, which the user calls `state`. TAKEN has the names of the levels and of the options.
        if formula.has(X) or names.keys() & TAKEN:
            raise refuse(name, value, f"a number, or a formula in names other than {state} and the levels") from None
        return formula
    return None


def first_value(level: Expr, parameters: Values) -> Expr:
    """The value of a level at time 0; for a random start, its median. `parameters` fill the names in a schedule."""
    if isinstance(level, RandomStart):
        return sympy.Rational(repr(level.median))
    return at_start(resolved(level, parameters)) if level.has(TIME) else level


def barrier_name(levels: Values) -> str | None:
    """Which of "before" and "reflect" is among the levels, if either is."""
    return next((name for name in ("before", "reflect") if name in levels), None)


def _at_time_zero(level: Expr) -> str:
    """The words that a refusal adds if the level moves."""
    return " at t = 0" if level.has(TIME) else ""


def _gap(level: Expr, other: Expr) -> Expr:
    """level − other, which is 0 if both are the same infinite end."""
    return sympy.S.Zero if level == other else level - other


def _implied_side(threshold: Expr, barrier: Expr | None, ends: tuple[Expr, Expr]) -> int | None:
    """1 if the threshold must be above the start and −1 if below, as the barrier or the ends of the domain tell."""
    if threshold in ends:
        return 1 if threshold == ends[1] else -1
    if barrier is None:
        return None
    if barrier in ends:
        return 1 if barrier == ends[0] else -1
    return sign(threshold - barrier)


def _chosen_direction(asked: object, side: int | None, start: Expr, threshold: Expr) -> str:
    """The direction that the user `asked` for, or else that of `side`: the sign of threshold − start, if known."""
    implied = _DIRECTION_OF_SIGN.get(side)
    if asked is None:
        if implied is None:
            raise ParameterError(
                f"give direction='up' or 'down': it is open whether x0 = {start} is below threshold = {threshold}"
            )
        return implied
    chosen = choice("direction", asked, ("up", "down"))
    if implied not in (None, chosen):
        raise refuse("direction", asked, f"{implied!r} from {shown(start)} to {shown(threshold)}")
    return chosen


def _require_behind(name: str, level: Expr, gap: Expr, start: Expr, *, up: bool) -> None:
    """Refuses a barrier that is not on the side away from the threshold. `gap` is start − barrier at time 0."""
    allowed_signs = [1 if up else -1]
    place = "below" if up else "above"
    if name == "reflect":  # A path may start on a barrier that reflects.
        allowed_signs.append(0)
        place = f"at or {place}"
    if never(gap, *allowed_signs):
        allowed = f"{place} x0 = {shown(start)}{_at_time_zero(level)}, on the other side from the threshold"
        raise refuse(name, level, allowed)


def _from_point(levels: Values, first: Values, asked: object, ends: tuple[Expr, Expr]) -> dict[str, Expr | str]:
    """`to_threshold` for a start at one state. `first` has the levels at time 0."""
    start, threshold = first["x0"], first["threshold"]
    name = barrier_name(levels)
    barrier = first[name] if name else None
    fields = dict[str, Expr | str](levels)

    side = sign(_gap(threshold, start))
    if side is None and start in ends:
        side = 1 if start == ends[0] else -1
    elif side is None:
        side = _implied_side(threshold, barrier, ends)
    elif side == 0:  # The passage is over at once, and only a barrier can tell its direction.
        if not levels["threshold"].has(TIME):
            fields["threshold"] = start
        side = None if barrier is None else sign(_gap(threshold, barrier))
        if not side and asked is None:
            side = 1
    fields["direction"] = _chosen_direction(asked, side, start, threshold)

    if name:
        gap = _gap(start, barrier)
        is_on_end = gap == 0 and start in ends and start != threshold
        if not is_on_end:
            _require_behind(name, levels[name], gap, start, up=fields["direction"] == "up")
        if sign(gap) == 0 and not levels[name].has(TIME):
            fields[name] = start
    return fields


def _from_random(levels: Values, first: Values, asked: object, ends: tuple[Expr, Expr]) -> dict[str, Expr | str]:
    """`to_threshold` for a random start, which may have mass on both sides. Its median only suggests a direction."""
    threshold = first["threshold"]
    side = sign(threshold - first["x0"])
    if name := barrier_name(levels):
        side = sign(threshold - first[name])
    elif asked is not None:
        side = None
    elif side is None:
        side = _implied_side(threshold, None, ends)
    return {**levels, "direction": _chosen_direction(asked, side, levels["x0"], threshold)}


def to_threshold(
    levels: Values, parameters: Values, direction: object, ends: tuple[Expr, Expr]
) -> dict[str, Expr | str]:
    """The checked levels of a passage to a threshold, with its "direction".

    `direction` is what the user gave, or None, and `ends` are those of the domain. A constant level that equals the
    start becomes the start's own expression, so that later code can compare the two with ==.
    """
    if "before" in levels and "reflect" in levels:
        raise ParameterError("give before or reflect, not both: a path meets only the nearer of the two")
    first = {name: first_value(level, parameters) for name, level in levels.items()}
    check = _from_random if isinstance(levels["x0"], RandomStart) else _from_point
    return check(levels, first, direction, ends)


def out_of_band(levels: Values, parameters: Values) -> dict[str, Expr | str]:
    """The checked levels of an exit from a band. A start on one side of it becomes that side's expression."""
    start = first_value(levels["x0"], parameters)
    lower, upper = (first_value(levels[name], parameters) for name in ("lower", "upper"))
    when = _at_time_zero(sympy.Tuple(levels["lower"], levels["upper"]))
    if upper == lower or never(upper - lower, 1):
        raise refuse("upper", levels["upper"], f"above lower = {shown(lower)}{when}")
    if isinstance(levels["x0"], RandomStart):
        return dict(levels)

    above_lower = sign(_gap(start, lower))
    below_upper = sign(_gap(upper, start))
    if -1 in (above_lower, below_upper):
        raise refuse("x0", start, f"between lower = {shown(lower)} and upper = {shown(upper)}{when}")
    if above_lower == 0:
        start = lower
    elif below_upper == 0:
        start = upper
    return {**levels, "x0": start}
