"""A drift and a noise cut at their kinks, and checked for zeros and poles."""

import itertools
from typing import NamedTuple

import sympy
from sympy import Expr, S

from .._base.errors import AccuracyError, ParameterError
from .._base.inputs import shown
from .._base.numbers import to_float
from .._expressions.building import substituted
from .._expressions.kinks import KINKED, decided, switches
from .._expressions.variables import X
from .._expressions.zeros import Endless, inside, sign_at, sign_between, zeros

_NAMES = "the drift", "the noise", "the rate"
_MAX_PIECES = 200
#: A fraction with a longer denominator is shown as a decimal.
_SHORT_DENOMINATOR = 10**15
_RATE_RULE = "but it must be positive wherever a path can go before T"


class Piece(NamedTuple):
    """G'' + B·G' = λ·W·G between two states, with smooth formulas."""

    low: Expr
    high: Expr
    B: Expr
    W: Expr


def place_in_words(x: Expr) -> str:
    """A state as an error names it."""
    if x.is_infinite:
        return "inf" if x is S.Infinity else "-inf"
    return shown(x) if x.is_Rational and x.q < _SHORT_DENOMINATOR else f"{to_float(x):.12g}"


def _has_kink(expr: Expr) -> bool:
    """Whether it has a kinked function of the state. One of constants alone is a number like any other."""
    return any(node.has(X) for node in expr.atoms(*KINKED))


class _Checker:
    """Cuts and checks formulas on parts of one domain, whose ends it names when it refuses them."""

    def __init__(self, low: Expr, high: Expr) -> None:
        self.ends = low, high

    def _refusal(self, what: str, at: Expr) -> ParameterError:
        low, high = map(place_in_words, self.ends)
        place = place_in_words(at)
        if what == f"{_NAMES[2]} vanishes":
            return ParameterError(f"{what} at x = {place}, {_RATE_RULE}")
        return ParameterError(
            f"{what} at x = {place}, inside the domain ({low}, {high}); "
            f"give domain=({low}, {place}) or domain=({place}, {high})"
        )

    def no_zero(self, expr: Expr, low: Expr, high: Expr, what: str, edges: bool = True) -> None:
        """Refuse a formula with a zero on the piece; with `edges`, also at a kink that bounds it."""
        try:
            found = zeros(expr, low, high)
        except Endless as error:
            if not (found := error.args[1]):
                raise ParameterError(f"it cannot be told whether {what} in the domain: {error.args[0]}") from None
        found += [edge for edge in (low, high) if edges and edge not in self.ends and not sign_at(expr, edge)]
        if found:
            raise self._refusal(what, found[0])

    def regular(self, expr: Expr, low: Expr, high: Expr, name: str) -> None:
        """Refuse a smooth formula with a pole, a branch point or a complex value on the piece."""
        for node in sympy.postorder_traversal(expr):
            is_power = node.is_Pow and not (node.exp.is_Integer and node.exp > 0)
            if not (is_power or isinstance(node, sympy.log)):
                continue
            whole, finite = node.is_Pow and node.exp.is_Integer, node.is_Pow and node.exp.is_positive
            self.no_zero(node.args[0], low, high, f"{name} {'has a pole' if whole else 'is singular'}", not finite)
            if not whole and sign_between(node.args[0], low, high) != 1:
                point = inside(low, high)
                raise ParameterError(f"{name} is not real at x = {place_in_words(point)}; give a domain on which it is")
        if expr.has(S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity, sympy.I):
            raise ParameterError(f"{name} has no finite real value with these parameters")

    def pieces(self, formulas: sympy.Tuple, low: Expr, high: Expr, signs: dict[Expr, int]) -> list[Piece]:
        """The smooth pieces between two states, where the switches in `signs` are known to keep those signs."""
        for name, formula in zip(_NAMES, formulas, strict=True):
            for node in sympy.preorder_traversal(formula):
                if isinstance(node, KINKED) and node.has(X) and not _has_kink(switches(node)[0]):
                    return self._cut(formulas, node, low, high, signs, name)
        drift, spread, weight = formulas
        for name, formula in zip(_NAMES[:0:-1], (weight, spread), strict=True):
            self.regular(formula, low, high, name)
            self.no_zero(formula, low, high, f"{name} vanishes")
            if (side := sign_between(formula, low, high)) != 1:
                point = inside(low, high)
                said = "vanishes" if not side else "is negative" if formula is weight else "is not real"
                advice = f", {_RATE_RULE}" if formula is weight else "; give a domain where it does not"
                raise ParameterError(f"{name} {said} around x = {place_in_words(point)}{advice}")
        self.regular(drift, low, high, _NAMES[0])
        return [Piece(low, high, 2 * drift / spread, 2 * weight / spread)]

    def _kinks(self, switch: Expr, low: Expr, high: Expr, name: str) -> list[Expr]:
        self.regular(switch, low, high, name)
        try:
            return zeros(switch, low, high)
        except Endless as error:
            if low.is_infinite or high.is_infinite:
                raise ParameterError(f"the kinks of {name} may be without number; give a finite domain") from None
            raise AccuracyError(f"the kinks of {name} cannot be found: {error.args[0]}") from None

    def _cut(
        self, formulas: sympy.Tuple, node: Expr, low: Expr, high: Expr, signs: dict[Expr, int], name: str
    ) -> list[Piece]:
        """Cut at the zeros of the first switch of a kinked function, and take its proven branch between them."""
        switch = switches(node)[0]
        edges = [low, *([] if switch in signs else self._kinks(switch, low, high, name)), high]
        found: list[Piece] = []
        for ends in itertools.pairwise(edges):
            side = signs[switch] if switch in signs else sign_between(switch, *ends)
            if (branch := decided(node, side)) is S.NaN:
                raise ParameterError(
                    f"a Piecewise has no value at x = {place_in_words(inside(*ends))}; end it with (value, True)"
                )
            found += self.pieces(substituted(formulas, {node: branch}), *ends, signs | {switch: side, -switch: -side})
            if len(found) > _MAX_PIECES:
                raise ParameterError(f"the drift and the noise may have {_MAX_PIECES} kinks in the domain at most")
        return found


def smooth_pieces(drift: Expr, spread: Expr, weight: Expr, low: Expr, high: Expr) -> list[Piece]:
    """The pieces of the domain on which the coefficients are smooth, in order.

    `spread` is the square of the noise, and `weight` the rate at which time is counted.
    """
    return _Checker(low, high).pieces(sympy.Tuple(drift, spread, weight), low, high, {})
