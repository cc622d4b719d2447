"""Proven signs, trends and envelopes of a formula over all states of an interval and all parameters of a box.

A *box* gives each varied parameter, which is a symbol, a closed range. A `Region` is a box with an open interval of
states. The *signs* of a formula are a set that holds every sign that it takes there; the set may be too large, never
too small. Its *trend* in a parameter is 1 if it never falls as that rises, −1 if it never rises, 0 if it does neither,
and None if nothing is proven. Its upper *envelope* is a formula in the state alone that is at least as large for every
point of the box; `way` is 1 for that one, and −1 for the lower one.

The rules are proven under "Signs and envelopes" in docs/mathematics.md. They hold for formulas that have passed
`Region.require_regular`.
"""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy
from flint import arb
from sympy import Expr, S

from ..._base.attempts import attempt
from ..._base.errors import AccuracyError, ParameterError
from ..._base.numbers import sign, to_arb, to_rational
from ..._base.precision import working
from ..._diffusion.pieces import smooth_pieces
from ..._expressions.building import build_node, substituted
from ..._expressions.kinks import EXTREMES
from ..._expressions.variables import X
from ..._expressions.zeros import sign_at, sign_between, zeros
from .enclosures import enclosure

Box = Mapping[Expr, tuple[Expr, Expr]]
Signs = frozenset[int]

ANY: Signs = frozenset({-1, 0, 1})
POSITIVE: Signs = frozenset({1})
_JUMPS = sympy.Heaviside, sympy.sign
_RISING = sympy.exp, sympy.log, sympy.tanh, *_JUMPS, *EXTREMES  # These never fall as an argument rises.
_BITS = 64  # of an enclosure over a box
_FACTOR_CALLS = 300_000  # the limit on the work of factoring a derivative


def weak_sign(signs: Iterable[int | None]) -> int | None:
    """The one sign that these have besides 0; 0 if they have no other, and None if they have both, or one is None."""
    others = set(signs) - {0}
    return None if len(others) > 1 else next(iter(others), 0)


def _times(one: int | None, other: int | None) -> int | None:
    return None if one is None or other is None else one * other


def _between(*parts: Signs) -> Signs:
    """The signs of a value that lies between values with these signs."""
    signs = frozenset().union(*parts)
    return ANY if {-1, 1} <= signs else signs


def _of_sum(terms: list[Signs]) -> Signs:
    side = weak_sign(itertools.chain(*terms))
    if side is None:
        return ANY
    return frozenset({side}) if any(0 not in term for term in terms) else frozenset({side, 0})


@lru_cache(maxsize=1024)
def _in_state(formula: Expr, low: Expr, high: Expr) -> Signs:
    """The signs of a formula in the state alone, from its zeros on each stretch between its kinks."""
    found: set[int] = set()
    try:
        for piece in smooth_pieces(formula, S(2), S.One, low, high):  # With a spread of 2, B is the drift.
            inner = zeros(piece.B, piece.low, piece.high)
            found |= {sign_between(piece.B, *ends) for ends in itertools.pairwise([piece.low, *inner, piece.high])}
            kinks = {piece.low, piece.high} - {low, high}
            if inner or not all(sign_at(piece.B, kink) for kink in kinks):
                found.add(0)
    except (ParameterError, AccuracyError):
        return ANY
    return _between(frozenset(found))


def _factored(formula: Expr) -> Expr:
    """The formula as a product, if that takes little work. All that is not rational counts as a variable."""
    masks: dict[Expr, Expr] = {}

    def masked(node: Expr) -> Expr:
        if node.is_Rational or node.is_Symbol:
            return node
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            return node.func(*map(masked, node.args))
        return masks.setdefault(node, sympy.Dummy())

    product = attempt(lambda: sympy.factor(masked(formula)), _FACTOR_CALLS)
    return formula if product is None else product.xreplace({mask: node for node, mask in masks.items()})


@lru_cache(maxsize=1024)
def _slope(formula: Expr, name: Expr) -> Expr | None:
    """The derivative in a parameter, as a product; None if the formula may jump as the parameter moves."""
    conditions = [condition for node in formula.atoms(sympy.Piecewise) for _, condition in node.args]
    if any(node.has(name) for node in (*formula.atoms(*_JUMPS), *conditions)):
        return None
    slope = formula.diff(name)
    is_mixed = any(factor.is_Add and factor.has(name) for factor in sympy.Mul.make_args(slope))
    return _factored(slope) if is_mixed else slope


def with_steps(formula: Expr, names: Iterable[Expr]) -> Expr:
    """The formula with Heaviside's step in place of each inequality of a Piecewise that a parameter moves."""

    def is_moved(node: Expr) -> bool:
        return isinstance(node, sympy.Piecewise) and any(condition.has(*names) for _, condition in node.args)

    def stepped(node: sympy.Piecewise) -> Expr:
        *cases, (value, otherwise) = node.args
        if otherwise != S.true or not all(hasattr(condition, "gts") for _, condition in cases):
            return node
        for branch, condition in reversed(cases):
            at_equality = S.One if "=" in condition.rel_op else S.Zero
            value += (branch - value) * sympy.Heaviside(condition.gts - condition.lts, at_equality)
        return value

    return formula.replace(is_moved, stepped)


def _outermost(formulas: Iterable[Expr], way: int) -> Expr:
    """The greatest of some formulas at each state, or for `way` = −1 the least."""
    first, *others = dict.fromkeys(formulas)
    return build_node(sympy.Max if way > 0 else sympy.Min, first, *others) if others else first


@dataclass(frozen=True)
class Region:
    """The states strictly between `low` and `high`, with the parameters in a box."""

    box: Box
    low: Expr = S.NegativeInfinity
    high: Expr = S.Infinity
    #: How many more times a formula may be differentiated to find a sign.
    derivatives: int = 2

    def _names(self, formula: Expr) -> list[Expr]:
        return [name for name in self.box if formula.has(name)]

    def _at_ends(self, formula: Expr, name: Expr) -> list[Expr]:
        return [substituted(formula, {name: end}) for end in self.box[name]]

    def _enclosure(self, formula: Expr) -> arb:
        """A ball for a formula without the state, over the box."""
        with working(_BITS):
            spans = {name: to_arb(low).union(to_arb(high)) for name, (low, high) in self.box.items()}
            try:
                value = enclosure(formula, spans)
            except AccuracyError:
                return arb.nan()
        return value if isinstance(value, arb) else arb.nan()

    def require_regular(self, formula: Expr, what: str) -> None:
        """Refuses a formula in which a parameter may make a pole, or a root or a logarithm of what is not positive."""
        for node in sympy.postorder_traversal(formula):
            is_power = node.is_Pow and not (node.exp.is_Integer and node.exp > 0)
            if not (is_power or isinstance(node, sympy.log)) or not self._names(node):
                continue
            allowed = {-1, 1} if is_power and node.exp.is_Integer else {1}
            if not self.signs(node.args[0]) <= allowed:
                raise AccuracyError(f"{what} is not proven to be finite and real for all values in the ranges")

    # Signs

    def signs(self, formula: Expr) -> Signs:
        """A set that holds each sign that the formula takes in the region."""
        if not formula.free_symbols:
            return frozenset({sign(formula) or 0})
        found = self._signs_by_parts(formula)
        if len(found) == 1:
            return found
        names = self._names(formula)
        if not names:
            return found & _in_state(formula, self.low, self.high)
        if formula.is_Mul:
            return found
        for name in names:
            if self._is_extreme_at_ends(formula, name):
                return found & _between(*map(self.signs, self._at_ends(formula, name)))
        if not formula.has(X):
            value = self._enclosure(formula)
            if value > 0 or value < 0:
                return frozenset({1 if value > 0 else -1})
        return found

    def _signs_by_parts(self, formula: Expr) -> Signs:
        """The signs that follow from those of the arguments."""
        if formula in self.box:
            return _between(*map(self.signs, self.box[formula]))
        if formula.is_Add:
            return _of_sum(list(map(self.signs, formula.args)))
        if formula.is_Mul:
            found = POSITIVE
            for factor in formula.args:
                found = frozenset(one * other for one, other in itertools.product(found, self.signs(factor)))
            return found
        if isinstance(formula, sympy.exp):
            return POSITIVE
        if isinstance(formula, sympy.Abs) or (formula.is_Pow and formula.exp.is_Integer and formula.exp.is_even):
            return frozenset(map(abs, self.signs(formula.args[0])))
        if formula.is_Pow:
            base = self.signs(formula.base)
            return base if formula.exp.is_Integer or base == POSITIVE else ANY
        if isinstance(formula, sympy.log):
            return self.signs(formula.args[0] - 1)
        if isinstance(formula, (sympy.tanh, sympy.sign)):
            return self.signs(formula.args[0])
        if isinstance(formula, sympy.Heaviside):
            return frozenset({0, 1}) | self.signs(formula.args[1])
        if isinstance(formula, sympy.Piecewise):
            return _between(*(self.signs(branch) for branch, _ in formula.args))
        if isinstance(formula, EXTREMES):
            pick = max if isinstance(formula, sympy.Max) else min
            return frozenset(map(pick, itertools.product(*map(self.signs, formula.args))))
        return ANY

    def _is_extreme_at_ends(self, formula: Expr, name: Expr) -> bool:
        """Whether it is monotone in a parameter, in a direction that may depend on the state and on the others.

        It is so if the factors of the derivative that hold the parameter keep one sign together.
        """
        slope = _slope(formula, name) if self.derivatives else None
        if slope is None:
            return False
        moved = sympy.Mul(*(factor for factor in sympy.Mul.make_args(slope) if factor.has(name)))
        return weak_sign(replace(self, derivatives=self.derivatives - 1).signs(moved)) is not None

    # Trends

    def trend(self, formula: Expr, name: Expr) -> int | None:
        """The direction in which a parameter moves the formula, if it is the same in the whole region."""
        if not formula.has(name):
            return 0
        slope = _slope(formula, name)
        found = None if slope is None else weak_sign(self.signs(slope))
        if found is not None:
            return found
        if formula.is_Add or isinstance(formula, _RISING):
            return weak_sign(self.trend(part, name) for part in formula.args)
        moved = [factor for factor in formula.args if factor.has(name)]
        if formula.is_Mul and len(moved) == 1:
            rest = sympy.Mul(*(factor for factor in formula.args if factor not in moved))
            return _times(self.trend(moved[0], name), weak_sign(self.signs(rest)))
        return None

    # Envelopes

    def envelope(self, formula: Expr, way: int) -> Expr:
        """A formula in the state that is at least this one for every point of the box; for `way` = −1, at most."""
        names = self._names(formula)
        if not names:
            return formula
        if formula.is_Mul:  # A common factor stays outside, so that the kinks are zeros of simpler formulas.
            common, rest = formula.as_independent(*names, as_Add=False)
            side = weak_sign(self.signs(common))
            if side and common != 1:
                return common * self.envelope(rest, way * side)
        for name in names:
            trend = self.trend(formula, name)
            if trend is not None:
                at_low, at_high = self._at_ends(formula, name)
                return self.envelope(at_high if trend == way else at_low, way)
        for name in names:
            if self._is_extreme_at_ends(formula, name):
                return self._envelope_of_ends(formula, name, way)
        if formula.has(X):
            return self._envelope_by_parts(formula, way)
        value = self._enclosure(formula)
        if not value.is_finite():
            raise AccuracyError("a coefficient has no proven bound over the ranges")
        with working(_BITS):
            return to_rational(value.upper() if way > 0 else value.lower())

    def _envelope_of_ends(self, formula: Expr, name: Expr, way: int) -> Expr:
        """The envelope of a formula that is extreme at an end of the range of a parameter, for each state.

        If a factor of the derivative in the state alone tells which end, its zeros are the kinks. They are far easier
        to isolate than those of the difference between the two ends.
        """
        at_low, at_high = (self.envelope(end, way) for end in self._at_ends(formula, name))
        slope = _slope(formula, name)
        assert slope is not None
        switch, rest = slope.as_independent(*self.box, as_Add=False)
        side = weak_sign(self.signs(rest))
        if side and switch.has(X):
            return sympy.Piecewise((at_high, sympy.Gt(side * way * switch, 0, evaluate=False)), (at_low, True))
        return _outermost([at_low, at_high], way)

    def _envelope_by_parts(self, formula: Expr, way: int) -> Expr:
        """Interval arithmetic on formulas: an envelope from those of the arguments."""

        def both(part: Expr) -> list[Expr]:
            return [self.envelope(part, -1), self.envelope(part, 1)]

        if formula.is_Add or isinstance(formula, _RISING):
            return build_node(formula.func, *(self.envelope(part, way) for part in formula.args))
        if formula.is_Mul:
            first, rest = formula.as_two_terms()
            return _outermost((one * other for one, other in itertools.product(both(first), both(rest))), way)
        is_even_power = formula.is_Pow and formula.exp.is_Integer and formula.exp.is_even and formula.exp > 0
        if is_even_power or isinstance(formula, sympy.Abs):
            least, most = both(formula.args[0])
            size = _outermost([most, -least] if way > 0 else [least, -most, S.Zero], 1)
            return size**formula.exp if is_even_power else size
        if formula.is_Pow and formula.exp.is_number:
            ends = both(formula.base)
            is_odd_power = formula.exp.is_Integer and formula.exp > 0
            if is_odd_power or all(self.signs(end) == POSITIVE for end in ends):
                at_low, at_high = (build_node(sympy.Pow, end, formula.exp) for end in ends)
                return at_high if sign(formula.exp) == way else at_low
        raise AccuracyError(f"no envelope is known for the way in which a parameter enters {type(formula).__name__}")
