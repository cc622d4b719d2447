"""Conditions on the sign of ρ, and `refine` with an assumption on it."""

from functools import lru_cache
from typing import Any

import sympy
from sympy import Expr
from sympy.assumptions import global_assumptions
from sympy.assumptions.refine import handlers_dict, refine_Pow
from sympy.core.relational import Relational

from .._basics.numbers import sign

#: By name, since a first use of SymPy's `Q` imports all its rules.
_SIGNS = {"positive": 1, "negative": -1, "gt": 1, "lt": -1, ">": 1, "<": -1}


def _relative_sign(value: Expr, other: Expr) -> int | None:
    """The sign of value/other, if they vanish together."""
    if not (other.free_symbols and other.free_symbols & value.free_symbols):
        return None
    ratio = sympy.cancel(value / other)
    return (sign(ratio) or None) if ratio.is_finite and ratio.is_real else None


def relations_on(expr: Expr, shape: Expr) -> list[tuple[Any, int]]:
    """The conditions in an expression that compare ±shape with 0, each with its sign."""
    sides = {each: _relative_sign(each.lhs - each.rhs, shape) for each in expr.atoms(Relational)}
    return [(each, side) for each, side in sides.items() if side]


def with_sign(expr: Expr, shape: Expr, known: int) -> Expr:
    """The branches that hold where the shape has this sign."""
    return expr.xreplace({each: each.func(side * known, 0) for each, side in relations_on(expr, shape)})


def assumed_sign(value: Expr, assumptions: Any) -> int | None:
    """Its sign, if one of the assumptions gives that of a multiple of it."""
    for fact in sympy.And.make_args(assumptions) if isinstance(assumptions, sympy.Basic) else ():
        name = str(fact.function.name) if isinstance(fact, sympy.AppliedPredicate) else getattr(fact, "rel_op", "")
        known, sides = _SIGNS.get(name), getattr(fact, "arguments", fact.args)
        if known and (side := _relative_sign(value, sides[0] - sum(sides[1:]))):
            return known * side
    return None


def _refine_piecewise(expr: Expr, assumptions: Any) -> Expr:
    """`Piecewise` rescales its conditions, after which SymPy's `ask` no longer knows ρ > 0 in them."""
    relations = {each for _, condition in expr.args for each in condition.atoms(Relational)}
    sides = {each: assumed_sign(each.lhs - each.rhs, assumptions) for each in relations}
    return expr.xreplace({each: each.func(side, 0) for each, side in sides.items() if side})


@lru_cache(maxsize=512)
def _refine_power(expr: Expr, assumptions: Any, _: frozenset[Any]) -> Expr | None:
    """SymPy's own rule, remembered. It takes a tenth of a second, and a closed form repeats its few powers often."""
    return refine_Pow(expr, assumptions)


if handlers_dict["Pow"] is refine_Pow:
    handlers_dict["Pow"] = lambda expr, assumptions: _refine_power(expr, assumptions, frozenset(global_assumptions))
handlers_dict.setdefault("Piecewise", _refine_piecewise)
