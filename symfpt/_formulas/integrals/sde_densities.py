"""The scale density s = exp(−∫B) and the speed density m = W/s of any SDE, as formulas."""

import itertools
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Expr, Integral, S
from sympy.logic.boolalg import Boolean

from ..._base.caching import cached_property
from ..._base.numbers import sign
from ..._diffusion.pieces import Piece
from ..._diffusion.sde import Sde
from ..._expressions.building import substituted
from ..._expressions.conditions import all_of, has_sign
from ..._expressions.elementary import antiderivative, exp_of, value_at
from ..._expressions.fractions import factored, summands
from ..._expressions.identities import lowest_terms
from ..._expressions.kinks import KINKED, decided, switches
from ..._expressions.variables import X
from .named_integrals import Definite, named_integral
from .scale_speed import merged


def point_between(low: Expr, high: Expr) -> Expr:
    """A short formula for a point between two states, either of which may be infinite."""
    if low.is_infinite:
        return S.Zero if high.is_infinite else high - 1
    return low + 1 if high.is_infinite else (low + high) / 2


def definite(
    density: Expr, z: Expr, low: Expr, high: Expr, domain: tuple[Expr, Expr], named: bool = True
) -> Definite | None:
    """The integral of a positive function over a part of its `domain`, if that is elementary or may be `named`."""
    if (primitive := antiderivative(density, z, point_between(*domain))) is not None:
        first, last = value_at(primitive, z, low, "+"), value_at(primitive, z, high, "-")
        if first is not None and last is not None:
            return Definite(last - first)
    return named_integral(density, z, low, high, domain) if named else None


def _primitive(term: Expr, z: Expr, piece: Piece) -> Expr | None:
    """An antiderivative of one term of B on a piece, if it is elementary or has a name."""
    if (found := antiderivative(term, z, inside := point_between(piece.low, piece.high))) is not None:
        return found
    named = named_integral(term, z, inside, z, (piece.low, piece.high)) if term.has(sympy.exp) else None
    return named and named.value


def _cut(piece: Piece) -> list[Piece] | None:
    """A piece with symbols, cut at its kinks; None unless each is where a straight line crosses 0, in a known order."""
    formulas = sympy.Tuple(piece.B, piece.W)
    node = next((x for x in sympy.postorder_traversal(formulas) if isinstance(x, KINKED) and x.has(X)), None)
    if node is None:
        return [piece]
    line, positive = switches(node)[0], sympy.Dummy(positive=True)
    if piece.low.is_nonnegative:  # Factors that keep their sign, such as x in q·x·(x − b), move no kink.
        factors = sympy.Mul.make_args(lowest_terms(substituted(line, {X: positive})))
        line = sympy.Mul(*(sign(each) or each for each in factors)).xreplace({positive: X})
    if (slope := line.diff(X)).has(X) or not (way := sign(line if slope == 0 else slope)):
        return None
    root = lowest_terms(-line.xreplace({X: 0}) / slope) if slope != 0 else S.Zero
    low_side = 1 if slope == 0 else -1 if piece.low.is_infinite else sign(piece.low - root)
    high_side = 1 if piece.high.is_infinite else sign(piece.high - root)
    if low_side in (0, 1) or high_side in (0, -1):
        parts = [(piece.low, piece.high, way if low_side in (0, 1) else -way)]
    elif (low_side, high_side) == (-1, 1):
        parts = [(piece.low, root, -way), (root, piece.high, way)]
    else:
        return None
    found = [_cut(Piece(low, high, *substituted(formulas, {node: decided(node, side)}))) for low, high, side in parts]
    return None if None in found else [each for pieces in found for each in pieces or ()]


def _without_inner_fractions(term: Expr, z: Expr) -> Expr:
    """(K − z)²/K in place of K·(1 − z/K)²."""
    return lowest_terms(term) if term.is_rational_function(z) and term.has(sympy.Add) else term


class PieceDensities(NamedTuple):
    """The scale and the speed density between two states."""

    low: Expr
    high: Expr
    scale: Expr
    speed: Expr


@dataclass(frozen=True)
class SdeDensities:
    """The densities of a diffusion. The scale density is continuous at each kink, and has no constant factor at first.

    They hold for all values of the symbols, so a power whose integral may be a logarithm is left under an integral.
    """

    sde: Sde

    #: The variable of integration in a moment.
    name = "y"

    @property
    def assumptions(self) -> dict[str, bool]:
        return {"positive": True} if self.sde.low.is_nonnegative else {"real": True}

    @property
    def domain(self) -> tuple[Expr, Expr]:
        return self.sde.low, self.sde.high

    @cached_property
    def z(self) -> Expr:
        """The variable of the stretches."""
        return sympy.Dummy("y", dummy_index=97, **self.assumptions)

    @property
    def _whole(self) -> Piece:
        sde = self.sde
        return Piece(sde.low, sde.high, 2 * sde.drift / sde.spread, 2 * sde.weight / sde.spread)

    def _pieces(self) -> list[Piece]:
        if not self.sde.formulas.has(*KINKED):
            return [self._whole]
        return (_cut(self._whole) or [self._whole]) if self.sde.symbols else self.sde.pieces

    def _on_its_own(self, piece: Piece) -> PieceDensities:
        """The densities on one piece, whatever its neighbours have."""
        z, inside = self.z, point_between(piece.low, piece.high)
        B, left = substituted(piece.B, {X: z}), S.Zero
        if (done := antiderivative(B, z, inside)) is None:
            inner = sympy.Dummy("v", dummy_index=99, **self.assumptions)
            parts = [(term, _primitive(term, z, piece)) for term in summands(B, z)]
            done = sympy.Add(*(part for _, part in parts if part is not None))
            rest = sympy.Add(*(factored(term, z, inside) for term, part in parts if part is None))
            factor, rest = sympy.factor_terms(rest).as_independent(z, as_Add=False)
            left = factor * Integral(merged(substituted(rest, {z: inner})), (inner, inside, z))
        done = sympy.Add(*(_without_inner_fractions(term, z) for term in summands(done, z) if term.has(z)))
        weight = substituted(factored(piece.W, X, inside), {X: z})  # in factors, which join the same ones in exp(∫B)
        scale, speed = exp_of(-done, z) * sympy.exp(-left), exp_of(done, z) * sympy.exp(left) * weight
        return PieceDensities(piece.low, piece.high, scale, speed)

    @cached_property
    def stretches(self) -> list[PieceDensities]:
        """The densities between the kinks, in order, as formulas in `z`."""
        found = [self._on_its_own(piece) for piece in self._pieces()]
        for i, j in itertools.pairwise(range(len(found))):
            kink = found[i].high
            left, right = (value_at(found[k].scale, self.z, kink, side) for k, side in ((i, "-"), (j, "+")))
            if left is None or right is None:
                return [self._on_its_own(self._whole)]
            step = merged(left / right)
            found[j] = found[j]._replace(scale=found[j].scale * step, speed=found[j].speed / step)
        return [x._replace(scale=merged(x.scale), speed=merged(x.speed)) for x in found]

    def by_stretch(self, formulas: list[Expr], x: Expr) -> Expr:
        """One formula in `z` for each stretch, as one formula at x."""
        values = [substituted(each, {self.z: x}) if x.is_number else each.xreplace({self.z: x}) for each in formulas]
        below = [substituted(self.z < each.high, {self.z: x}) for each in self.stretches[:-1]]
        return sympy.Piecewise(*zip(values, [*below, True], strict=True))

    def scale(self, x: Expr) -> Expr:
        return self.by_stretch([each.scale for each in self.stretches], x)

    def speed(self, x: Expr) -> Expr:
        return self.by_stretch([each.speed for each in self.stretches], x)


def by_exponent(density: Expr, given: Boolean = S.true) -> Expr:
    """A density with the integrals of a power in it done, for the symbols that satisfy a `given` condition.

    There is one case in which they are powers, and one in which they are logarithms.
    """
    counts = {node: node.function.as_base_exp() for node in sorted(density.atoms(Integral), key=sympy.default_sort_key)}
    counts = {node: n for node, (v, n) in counts.items() if v == node.variables[0] and v.is_positive and not n.has(v)}
    counts = {
        node: n for node, n in counts.items() if all(at.is_finite is not False and at != 0 for at in node.limits[0])
    }
    if not counts:
        return density
    n = next(iter(counts.values()))
    limits = {node: node.limits[0][1:] for node, count in counts.items() if count == n}
    powers = {node: (high ** (n + 1) - low ** (n + 1)) / (n + 1) for node, (low, high) in limits.items()}
    logarithms = {node: sympy.log(high / low) for node, (low, high) in limits.items()}
    general, special = (by_exponent(density.xreplace(each), given) for each in (powers, logarithms))
    if all_of(given, has_sign(n + 1, 0)) == S.false:
        return general
    return sympy.Piecewise((general, has_sign(n + 1, -1, 1)), (special, True))


@lru_cache(maxsize=64)
def densities_of(sde: Sde) -> SdeDensities:
    """The densities of a diffusion, which keep what they have worked out."""
    return SdeDensities(sde)
