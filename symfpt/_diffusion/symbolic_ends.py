"""The ends of an SDE with symbols, as conditions on them. Only rational coefficients give one.

In the variable ξ of `far`, let ξ·β − 1 go as c·ξⁿ. The scale density can be integrated if n ≥ 0 and c > 0.
"""

from typing import Any

import sympy
from sympy import Expr, S

from .._basics.numbers import sign
from .._expressions.building import X, substituted
from .._problem.generator import End

_XI = sympy.Dummy("xi", positive=True, dummy_index=3)


def _leading(expr: Expr) -> tuple[Expr, int] | None:
    """The coefficient and the power as ξ → ∞."""
    expr = expr.replace(lambda node: isinstance(node, (sympy.Min, sympy.Max)), _far_branch)
    if not expr.is_rational_function(_XI) or sympy.count_ops(expr) > 200:
        return None
    top, bottom = (sympy.Poly(each, _XI) for each in sympy.cancel(expr).as_numer_denom())
    if not bottom.LC().is_nonzero:
        return None
    return sympy.factor(top.LC() / bottom.LC()), max(top.degree(), 0) - bottom.degree()


def _far_branch(node: Expr) -> Expr:
    leading = _leading(node.args[0] - node.args[1]) if len(node.args) == 2 else None
    side = leading and sign(leading[0])
    return node.args[(side == 1) == isinstance(node, sympy.Min)] if side else node


def _towards(formulas: Any, upper: bool) -> tuple[Any, int, Expr]:
    """The condition under which the end attracts, or None; n; and w."""
    drift, spread, weight, *ends = formulas
    end, way = ends[upper], 1 if upper else -1
    x = way * _XI if end.is_infinite else end - way / _XI
    B, W = (substituted(2 * each / spread, {X: x}) for each in (drift, weight))
    leading = _leading(_XI * B * x.diff(_XI) + (-1 if end.is_infinite else 1))
    if leading is None or (leading[1] > 0 and not leading[0].is_nonzero):  # The next term decides where c vanishes.
        return None, 0, W
    return leading[0] > 0 if leading[1] >= 0 else S.false, leading[1], W * x.diff(_XI) ** 2


def open_end(formulas: Any, upper: bool) -> End:
    """What is not known is a symbol."""
    loses, lingers = (sympy.Symbol(f"{what} {'above' if upper else 'below'}") for what in ("loses", "lingers"))
    attracts = _towards(formulas, upper)[0]
    return End(loses if attracts is None else attracts, lingers)


def reaches(formulas: Any, upper: bool) -> Any:
    """The condition under which an end is reached, which is that w·ξ^(1 − n) has an integral too; or None."""
    attracts, power, w = _towards(formulas, upper)
    if attracts in (None, S.false):
        return attracts
    leading = _leading(w)
    if leading is None or not leading[0].is_nonzero:
        return None
    return attracts if leading[1] - power < -2 else S.false
