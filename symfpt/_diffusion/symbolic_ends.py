"""The ends of an SDE with symbols, as conditions on them. Only rational coefficients give one.

In the variable ξ of `far_end`, let ξ·β − 1 go as c·ξⁿ. The scale density can be integrated if n ≥ 0 and c > 0.
"""

import sympy
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from .._basics.numbers import sign
from .._expressions.building import X, substituted
from .._problem.generator import End

_XI = sympy.Dummy("xi", positive=True, dummy_index=3)


def _leading(expr: Expr) -> tuple[Expr, int] | None:
    """The coefficient and the power of the leading term as ξ → ∞; None if the formula is not a small rational one."""
    expr = expr.replace(lambda node: isinstance(node, (sympy.Min, sympy.Max)), _far_branch)
    if not expr.is_rational_function(_XI) or sympy.count_ops(expr) > 200:
        return None
    top, bottom = (sympy.Poly(each, _XI) for each in sympy.cancel(expr).as_numer_denom())
    if not bottom.LC().is_nonzero:
        return None
    return sympy.factor(top.LC() / bottom.LC()), max(top.degree(), 0) - bottom.degree()


def _far_branch(node: Expr) -> Expr:
    """The argument that a Min or a Max picks for large ξ; the node itself if symbols hide that."""
    leading = _leading(node.args[0] - node.args[1]) if len(node.args) == 2 else None
    side = leading and sign(leading[0])
    return node.args[(side == 1) == isinstance(node, sympy.Min)] if side else node


def _towards(formulas: sympy.Tuple, upper: bool) -> tuple[Boolean | None, int, Expr]:
    """The condition under which an end attracts, or None if it is not known; the power n; and W in the variable ξ."""
    drift, spread, weight, *ends = formulas
    end, way = ends[upper], 1 if upper else -1
    x = way * _XI if end.is_infinite else end - way / _XI
    B, W = (substituted(2 * each / spread, {X: x}) for each in (drift, weight))
    leading = _leading(_XI * B * x.diff(_XI) + (-1 if end.is_infinite else 1))
    if leading is None or (leading[1] > 0 and not leading[0].is_nonzero):  # The next term decides where c vanishes.
        return None, 0, W
    return leading[0] > 0 if leading[1] >= 0 else S.false, leading[1], W * x.diff(_XI) ** 2


def open_end(formulas: sympy.Tuple, upper: bool) -> End:
    """What an end does, as conditions on the symbols. A condition that is not known is a symbol of its own."""
    loses, lingers = (sympy.Symbol(f"{what} {'above' if upper else 'below'}") for what in ("loses", "lingers"))
    attracts = _towards(formulas, upper)[0]
    return End(loses if attracts is None else attracts, lingers)


def reaches(formulas: sympy.Tuple, upper: bool) -> Boolean | None:
    """The condition under which an end is reached, which is that w·ξ^(1 − n) has an integral too; or None."""
    attracts, power, w = _towards(formulas, upper)
    if attracts in (None, S.false):
        return attracts
    leading = _leading(w)
    if leading is None or not leading[0].is_nonzero:
        return None
    return attracts if leading[1] - power < -2 else S.false
