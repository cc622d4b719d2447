"""Schedules as users give them, and the checks that they must pass.

A *schedule* is a parameter or a level that depends on the time: text with the name t in it, such as "1 + a*sin(t)", or
a SymPy expression in the time. Any other name in one, as the a here, is a parameter. A *level* is a state that
defines the passage: its start, its threshold, a side of a band, or a boundary behind the start that absorbs (`before`)
or reflects (`reflect`). A `Domain` names the range of a value, such as "positive" or "real or infinite".
"""

import math
import re
from collections.abc import Iterable, Mapping

import sympy
from sympy import Expr

from ..._base.errors import ParameterError
from ..._base.inputs import Domain, constant, refuse, shown
from ..._base.numbers import with_proven_digits
from ..._expressions.building import substituted
from ..._expressions.in_time import with_fractional_parts
from ..._expressions.parser import parse, symbol
from ..._expressions.variables import TIME, X
from .failures import first_failure, first_jump
from .random_start import RandomStart, is_distribution

#: The names of the arguments of a passage that are states.
LEVELS = ("x0", "threshold", "before", "reflect", "lower", "upper")
#: No parameter may have one of these names.
TAKEN = {*LEVELS, "direction", "domain", "state", "stratonovich"}


def timed(formula: Expr) -> Expr:
    """The formula with the name t taken as the time."""
    return substituted(formula, {symbol("t"): TIME})


def is_schedule(value: object) -> bool:
    """Whether it is text with the name t in it, or an expression in the time."""
    if isinstance(value, str):
        # A t that ends a word and follows no letter or underscore: "2t" has one, and "sqrt" has not.
        return bool(re.search(r"(?<![^\W\d])t\b", value))
    return isinstance(value, Expr) and value.has(TIME)


def given(name: str, value: object, domain: Domain, state: str = "x") -> Expr:
    """A parameter or a level as the user gave it: a constant or a schedule; the start may be random instead.

    A constant must lie in the `domain`. `state` is the user's name for the state, which no schedule may have in it.
    """
    if name == "x0" and (isinstance(value, RandomStart) or is_distribution(value)):
        return value if isinstance(value, RandomStart) else RandomStart(value)
    if not is_schedule(value):
        return constant(name, value, domain)
    if name == "x0":
        raise refuse(name, value, "the state at time 0: a number or a distribution, not a schedule")
    formula, names = parse(name, value, state)
    if formula.has(X):
        raise refuse(name, value, f"a formula in t alone; what depends on {state} belongs in the drift of a Diffusion")
    if taken := names.keys() & TAKEN:
        raise ParameterError(
            f"the schedule of {name} cannot refer to {min(taken)}; write its value, or a name of your own"
        )
    formula = timed(formula)
    if formula.has(TIME):
        return formula
    if formula.is_number:  # The time has cancelled.
        return constant(name, formula, domain)
    raise refuse(name, value, "a number, or a formula that depends on t")


def names_in(values: Iterable[Expr]) -> list[str]:
    """The parameters that these schedules refer to."""
    found = (sorted(each.name for each in value.free_symbols - {TIME}) for value in values if value.has(TIME))
    return list(dict.fromkeys(name for names in found for name in names))


def resolved(value: Expr, parameters: Mapping[str, Expr], within: tuple[str, ...] = ()) -> Expr:
    """A schedule with values for the names in it; or a constant, guarded where SymPy would get its digits wrong.

    Those values may be schedules themselves. `within` has the names whose schedules are being resolved already.
    Mod, floor and ceiling are rewritten in the fractional part, which is periodic.
    """
    if not value.has(TIME):
        return with_proven_digits(value)
    values = {}
    for name in names_in([value]):
        if name not in parameters:
            continue
        if name in within:
            raise ParameterError(f"the schedule of {name} refers to {name} itself; use another name, such as {name}0")
        values[symbol(name)] = resolved(parameters[name], parameters, (*within, name))
    return with_fractional_parts(substituted(value, values))


def typed(value: Expr) -> str:
    """A value as a user would type it in a call: a schedule is quoted."""
    return repr(str(value)) if value.has(TIME) else shown(value)


def _is_numeric(*formulas: Expr) -> bool:
    """Whether the time is the one symbol in these formulas."""
    return sympy.Tuple(*formulas).free_symbols == {TIME}


def _has_value(schedule: Expr) -> Expr:
    """A formula that is positive wherever the schedule has a real value."""
    return 2 + sympy.tanh(schedule, evaluate=False)


def check_range(name: str, schedule: Expr, domain: Domain) -> None:
    """Refuses the schedule of a parameter if it ever leaves its range. With symbols, that waits for their values."""
    if not _is_numeric(schedule):
        return
    if domain.startswith("real"):
        allowed = "a finite real number"
        # The first time at which a formula is negative or has no value, or if `strict` is 0; None if there is none.
        t = first_failure(_has_value(schedule), strict=True)
    else:
        allowed = domain.split()[0]  # without "or infinite"
        t = first_failure(schedule, strict=domain != "non-negative")
    if t is not None:
        raise ParameterError(f"{name} must stay {allowed}, but {schedule} does not, from t = {t:.6g}")


def check_level(name: str, schedule: Expr, ends: tuple[Expr, Expr], until: float) -> None:
    """Refuses a level that jumps or leaves the states between `ends` before `until`, when the levels meet."""
    if not _is_numeric(schedule, *ends):
        return
    distances = [inward * (schedule - end) for inward, end in zip((1, -1), ends, strict=True) if end.is_finite]
    failures = [first_failure(each, strict=True) for each in distances or [_has_value(schedule)]]
    leaves = min((t for t in failures if t is not None), default=math.inf)
    just_before = until * (1 - 1e-9)
    jump = first_jump(schedule)
    if jump is not None and jump <= min(leaves, just_before):
        raise ParameterError(
            f"{name} jumps at t = {jump:.6g}, and a level must be continuous; let it move over a short time instead"
        )
    if leaves < just_before:
        domain = "the domain from {} to {}".format(*map(shown, ends))
        raise ParameterError(f"{name} must stay inside {domain}, but {schedule} does not, from t = {leaves:.6g}")
