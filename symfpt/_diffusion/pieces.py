"""A drift and a noise cut at their kinks, and checked for zeros and poles.

A *kink* is a state at which Abs, Min, Max, sign, Heaviside or Piecewise changes branch. It is a zero of a *switch*, the
formula whose sign picks the branch. The domain is cut at the zeros of one switch after another, innermost first, until
no such function is left. On each resulting `Piece` the Laplace transform of a passage time solves

    G'' + B·G' = λ·W·G,    with B = 2·drift/noise² and W = 2·weight/noise²,

where the *weight*, which messages call the rate, is the rate at which time is counted. B and W are proven to be real
and analytic there, and W not negative. Anything else is refused, with a message that says where and what to do.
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
_RATE_RULE = "where a path can go before T; it must be positive or 0 there"


class Piece(NamedTuple):
    """G'' + B·G' = λ·W·G between two states, with smooth formulas."""

    low: Expr
    high: Expr
    B: Expr
    W: Expr
    #: Whether W is known to be 0 somewhere on the piece, or at a kink that bounds it.
    pauses: bool = False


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
            found += self._zeros_at_kinks(expr, low, high)
        if found:
            raise self._refusal(what, found[0])

    def _zeros_at_kinks(self, expr: Expr, low: Expr, high: Expr) -> list[Expr]:
        """Those of the two edges of a piece that are kinks, and at which a formula may be 0."""
        # `sign_at` is 0 or None unless the formula is proven not to vanish there.
        return [edge for edge in (low, high) if edge not in self.ends and not sign_at(expr, edge)]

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

    def require_noise(self, squared_noise: Expr, low: Expr, high: Expr) -> None:
        """Refuse a squared noise that is not analytic and positive on the piece."""
        self.require_analytic(squared_noise, low, high, _NOISE)
        self.require_no_zero(squared_noise, low, high, f"{_NOISE} vanishes")
        side = sign_between(squared_noise, low, high)
        if side != 1:
            fault = "vanishes" if side == 0 else "is not real"
            place = place_in_words(inside(low, high))
            raise ParameterError(f"{_NOISE} {fault} around x = {place}; give a domain where it does not")

    def pauses(self, weight: Expr, low: Expr, high: Expr) -> bool:
        """Whether a weight is 0 anywhere on the piece or at its kinks. One that may be negative is refused."""
        self.require_analytic(weight, low, high, _RATE)
        try:
            found = zeros(weight, low, high)
        except ZerosNotIsolated as error:
            raise ParameterError(f"it cannot be told whether {_RATE} is ever negative: {error.args[0]}") from None
        for ends in itertools.pairwise([low, *found, high]):
            side = sign_between(weight, *ends)
            if side == 0:
                return True
            if side < 0:
                raise ParameterError(f"{_RATE} is negative around x = {place_in_words(inside(*ends))}, {_RATE_RULE}")
        return bool(found or self._zeros_at_kinks(weight, low, high))

    def pieces(self, formulas: sympy.Tuple, low: Expr, high: Expr, signs: dict[Expr, int]) -> list[Piece]:
        """The smooth pieces between two states.

        `formulas` are the drift, the squared noise and the weight. `signs` has the switches that are already known to
        keep one sign there, with that sign.
        """
        for name, formula in zip((_DRIFT, _NOISE, _RATE), formulas, strict=True):
            for node in sympy.preorder_traversal(formula):
                # KINKED are the six functions that have kinks, and X is the state.
                is_kinked = isinstance(node, KINKED) and node.has(X)
                if is_kinked and not _has_kink(switches(node)[0]):
                    return self._cut(formulas, node, low, high, signs, name)
        drift, squared_noise, weight = formulas
        pauses = self.pauses(weight, low, high)
        self.require_noise(squared_noise, low, high)
        self.require_analytic(drift, low, high, _DRIFT)
        return [Piece(low, high, 2 * drift / squared_noise, 2 * weight / squared_noise, pauses)]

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
            branch = decided(node, side)  # what is left of the function where its switch has this sign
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
