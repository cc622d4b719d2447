"""A drift and a noise cut at their kinks, and checked for zeros and poles."""

from typing import Any, NamedTuple

import sympy
from sympy import Expr, S
from sympy.core.relational import Relational

from .._basics.errors import ParameterError
from .._basics.inputs import shown
from .._basics.numbers import to_float
from .._expressions.building import KINKED, substituted, switches
from .._expressions.zeros import Endless, inside, sign_at, zeros

_NAMES = "the drift", "the noise", "the rate"
_MAX_PIECES = 200


class Piece(NamedTuple):
    """G'' + B·G' = λ·W·G between two states, with smooth formulas."""

    low: Expr
    high: Expr
    B: Expr
    W: Expr


def _switches(node: Expr) -> list[Expr]:
    """Min and Max are resolved one pair at a time."""
    return switches(node)[: 1 if isinstance(node, (sympy.Min, sympy.Max)) else None]


def _branch(node: Expr, point: Expr) -> Expr:
    """For Min and Max of more than two, it drops one."""
    if isinstance(node, sympy.Piecewise):
        for value, condition in node.args:
            relations = condition.atoms(Relational)
            if condition.xreplace({each: each.func(sign_at(each.lhs - each.rhs, point), 0) for each in relations}):
                return value
        raise ParameterError(f"a Piecewise has no value at x = {_place(point)}; end it with (value, True)")
    side = sign_at((_switches(node) or [S.Zero])[0], point)
    if isinstance(node, (sympy.Min, sympy.Max)):
        kept = node.args[(side > 0) == isinstance(node, sympy.Min) and len(node.args) > 1]
        return node.func(kept, *node.args[2:], evaluate=False) if node.args[2:] else kept
    return side * node.args[0] if isinstance(node, sympy.Abs) else node.func(side, *node.args[1:])


def _place(x: Expr) -> str:
    return shown(x) if x.is_Rational and x.q < 10**15 else f"{to_float(x):.12g}"


class _Checker:
    def __init__(self, low: Expr, high: Expr) -> None:
        self.ends = low, high

    def _refusal(self, what: str, at: Expr) -> ParameterError:
        low, high = ("inf" if end is S.Infinity else "-inf" if end.is_infinite else _place(end) for end in self.ends)
        place = _place(at)
        return ParameterError(
            f"{what} at x = {place}, inside the domain ({low}, {high}); "
            f"give domain=({low}, {place}) or domain=({place}, {high})"
        )

    def no_zero(self, expr: Expr, low: Expr, high: Expr, what: str, edges: bool = True) -> None:
        try:
            found = zeros(expr, low, high)
        except Endless as error:
            if not (found := error.args[1]):
                raise ParameterError(f"it cannot be told whether {what} in the domain: {error.args[0]}") from None
        found += [edge for edge in (low, high) if edges and edge not in self.ends and not sign_at(expr, edge)]
        if found:
            raise self._refusal(what, found[0])

    def regular(self, expr: Expr, low: Expr, high: Expr, name: str) -> None:
        for node in sympy.postorder_traversal(expr):
            is_power = node.is_Pow and not (node.exp.is_Integer and node.exp > 0)
            if not (is_power or isinstance(node, sympy.log)):
                continue
            whole, finite = node.is_Pow and node.exp.is_Integer, node.is_Pow and node.exp.is_positive
            self.no_zero(node.args[0], low, high, f"{name} {'has a pole' if whole else 'is singular'}", not finite)
            if not whole and sign_at(node.args[0], point := inside(low, high)) != 1:
                raise ParameterError(f"{name} is not real at x = {_place(point)}; give a domain on which it is")
        if expr.has(S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity, sympy.I):
            raise ParameterError(f"{name} has no finite real value with these parameters")

    def pieces(self, formulas: Any, low: Expr, high: Expr) -> list[Piece]:
        for name, formula in zip(_NAMES, formulas, strict=True):
            for node in sympy.preorder_traversal(formula):
                if isinstance(node, KINKED) and not any(each.has(*KINKED) for each in _switches(node)):
                    return self._cut(formulas, node, low, high, name)
        drift, spread, weight = formulas
        for name, formula in zip(_NAMES[:0:-1], (weight, spread), strict=True):
            self.regular(formula, low, high, name)
            self.no_zero(formula, low, high, f"{name} vanishes")
            if (side := sign_at(formula, point := inside(low, high))) != 1:
                said = "vanishes" if not side else "is negative" if formula is weight else "is not real"
                raise ParameterError(f"{name} {said} around x = {_place(point)}; give a domain where it does not")
        self.regular(drift, low, high, _NAMES[0])
        return [Piece(low, high, 2 * drift / spread, 2 * weight / spread)]

    def _cut(self, formulas: Any, node: Expr, low: Expr, high: Expr, name: str) -> list[Piece]:
        for switch in _switches(node):
            self.regular(switch, low, high, name)
            try:
                kinks = zeros(switch, low, high)
            except Endless as error:
                raise ParameterError(f"the kinks of {name} may be without number; give a finite domain") from error
            if kinks:
                found = [
                    piece
                    for ends in zip([low, *kinks], [*kinks, high], strict=True)
                    for piece in self._within(formulas, node, switch, *ends)
                ]
                if len(found) > _MAX_PIECES:
                    raise ParameterError(f"the drift and the noise may have {_MAX_PIECES} kinks in the domain at most")
                return found
        return self.pieces(substituted(formulas, {node: _branch(node, inside(low, high))}), low, high)

    def _within(self, formulas: Any, node: Expr, switch: Expr, low: Expr, high: Expr) -> list[Piece]:
        """Between two neighbouring zeros of one switch, which is not searched again."""
        point = inside(low, high)
        if not isinstance(node, sympy.Piecewise):
            return self.pieces(substituted(formulas, {node: _branch(node, point)}), low, high)
        known = {
            each: each.func(sign_at(switch, point), 0)
            for _, condition in node.args
            for each in condition.atoms(Relational)
            if each.lhs - each.rhs == switch
        }
        return self.pieces(substituted(formulas, {node: substituted(node, known)}), low, high)


def smooth_pieces(drift: Expr, spread: Expr, weight: Expr, low: Expr, high: Expr) -> list[Piece]:
    """`spread` is the square of the noise, and `weight` the rate at which time is counted."""
    return _Checker(low, high).pieces(sympy.Tuple(drift, spread, weight), low, high)
