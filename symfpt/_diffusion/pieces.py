"""A drift and a noise cut at their kinks, and checked for zeros and poles.

A *kink* is a state at which Abs, Min, Max, sign, Heaviside or Piecewise changes branch. It is a zero of a *switch*, the
formula whose sign picks the branch. The domain is cut at the zeros of one switch after another, innermost first, until
no such function is left. On each resulting `Piece` the Laplace transform of a passage time solves

    G'' + B·G' = λ·W·G,    with B = 2·drift/noise² and W = 2·weight/noise²,

where the *weight*, which messages call the rate, is the rate at which time is counted. B and W are proven to be real
and analytic there, and W positive. Anything else is refused, with a message that says where and what to do.
"""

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
from .._expressions.zeros import ZerosNotIsolated, inside, sign_at, sign_between, zeros

#: The three coefficients, as messages name them.
_DRIFT = "the drift"
_NOISE = "the noise"
_RATE = "the rate"
#: A limit on work, since each piece is checked by itself.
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
        if what == f"{_RATE} vanishes":
            return ParameterError(f"{what} at x = {place}, {_RATE_RULE}")
        return ParameterError(
            f"{what} at x = {place}, inside the domain ({low}, {high}); "
            f"give domain=({low}, {place}) or domain=({place}, {high})"
        )

    def require_no_zero(self, expr: Expr, low: Expr, high: Expr, what: str, *, at_kinks: bool = True) -> None:
        """Refuse a formula with a zero between low and high; with `at_kinks`, also at either if it is a kink.

        `what` says what such a zero means, as in "the noise vanishes".
        """
        try:
            found = zeros(expr, low, high)
        except ZerosNotIsolated as error:
            reason, found = error.args
            if not found:
                raise ParameterError(f"it cannot be told whether {what} in the domain: {reason}") from None
        if at_kinks:
            found += [edge for edge in (low, high) if edge not in self.ends and not sign_at(expr, edge)]
        if found:
            raise self._refusal(what, found[0])

    def require_analytic(self, expr: Expr, low: Expr, high: Expr, name: str) -> None:
        """Refuse a smooth formula with a pole, a branch point or a complex value on the piece."""
        for node in sympy.postorder_traversal(expr):
            is_power = node.is_Pow and not (node.exp.is_Integer and node.exp > 0)
            if not (is_power or isinstance(node, sympy.log)):
                continue
            base = node.args[0]
            is_integer_power = node.is_Pow and node.exp.is_Integer
            is_finite_at_zero = node.is_Pow and node.exp.is_positive
            fault = "has a pole" if is_integer_power else "is singular"
            self.require_no_zero(base, low, high, f"{name} {fault}", at_kinks=not is_finite_at_zero)
            if not is_integer_power and sign_between(base, low, high) != 1:
                point = inside(low, high)
                raise ParameterError(f"{name} is not real at x = {place_in_words(point)}; give a domain on which it is")
        if expr.has(S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity, sympy.I):
            raise ParameterError(f"{name} has no finite real value with these parameters")

    def require_positive(self, formula: Expr, low: Expr, high: Expr, name: str, *, is_weight: bool) -> None:
        """Refuse a weight, or a squared noise, that is not analytic and positive on the piece."""
        self.require_analytic(formula, low, high, name)
        self.require_no_zero(formula, low, high, f"{name} vanishes")
        side = sign_between(formula, low, high)
        if side == 1:
            return
        if is_weight:
            fault, advice = "is negative", f", {_RATE_RULE}"
        else:
            fault, advice = "is not real", "; give a domain where it does not"
        if side == 0:
            fault = "vanishes"
        raise ParameterError(f"{name} {fault} around x = {place_in_words(inside(low, high))}{advice}")

    def pieces(self, formulas: sympy.Tuple, low: Expr, high: Expr, signs: dict[Expr, int]) -> list[Piece]:
        """The smooth pieces between two states.

        `formulas` are the drift, the squared noise and the weight. `signs` has the switches that are already known to
        keep one sign there, with that sign.
        """
        for name, formula in zip((_DRIFT, _NOISE, _RATE), formulas, strict=True):
            for node in sympy.preorder_traversal(formula):
                is_kinked = isinstance(node, KINKED) and node.has(X)
                if is_kinked and not _has_kink(switches(node)[0]):
                    return self._cut(formulas, node, low, high, signs, name)
        drift, squared_noise, weight = formulas
        self.require_positive(weight, low, high, _RATE, is_weight=True)
        self.require_positive(squared_noise, low, high, _NOISE, is_weight=False)
        self.require_analytic(drift, low, high, _DRIFT)
        return [Piece(low, high, 2 * drift / squared_noise, 2 * weight / squared_noise)]

    def _kinks(self, switch: Expr, low: Expr, high: Expr, name: str) -> list[Expr]:
        """The zeros of a smooth switch between two states, in order."""
        self.require_analytic(switch, low, high, name)
        try:
            return zeros(switch, low, high)
        except ZerosNotIsolated as error:
            if low.is_infinite or high.is_infinite:
                raise ParameterError(f"the kinks of {name} may be without number; give a finite domain") from None
            raise AccuracyError(f"the kinks of {name} cannot be found: {error.args[0]}") from None

    def _cut(
        self, formulas: sympy.Tuple, node: Expr, low: Expr, high: Expr, signs: dict[Expr, int], name: str
    ) -> list[Piece]:
        """Cut at the zeros of the first switch of a kinked function, and take its proven branch between them."""
        switch = switches(node)[0]
        kinks = [] if switch in signs else self._kinks(switch, low, high, name)
        found: list[Piece] = []
        for ends in itertools.pairwise([low, *kinks, high]):
            side = signs[switch] if switch in signs else sign_between(switch, *ends)
            branch = decided(node, side)
            if branch is S.NaN:
                raise ParameterError(
                    f"a Piecewise has no value at x = {place_in_words(inside(*ends))}; end it with (value, True)"
                )
            on_branch = substituted(formulas, {node: branch})
            found += self.pieces(on_branch, *ends, signs | {switch: side, -switch: -side})
            if len(found) > _MAX_PIECES:
                raise ParameterError(f"the drift and the noise may have {_MAX_PIECES} kinks in the domain at most")
        return found


def smooth_pieces(drift: Expr, spread: Expr, weight: Expr, low: Expr, high: Expr) -> list[Piece]:
    """The pieces of the domain on which the coefficients are smooth, in order.

    `spread` is the square of the noise, and `weight` the rate at which time is counted.
    """
    return _Checker(low, high).pieces(sympy.Tuple(drift, spread, weight), low, high, {})
