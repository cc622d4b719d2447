"""The scale density s = exp(−∫B) and the speed density m = W/s of any SDE, as formulas.

The generator's equation is G'' + B·G' = λ·W·G, with B = 2·drift/noise² and W = 2/noise², times the rate at which time
is counted. A *kink* is a state at which B or W is not smooth, as at the zero of an absolute value. Between two kinks
lies a *piece*, and the densities on it are a *stretch*. What cannot be integrated stays in the formulas as an
`Integral`.

X stands for the state. An SDE's `spread` is noise², and its `weight` the rate at which time is counted. An integral is
*named* if it is a special function, such as an incomplete gamma function. It comes as a `Definite`: a value, and the
condition under which it `converges`. `merged` joins the powers of each base in a product.
"""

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
from .named_integrals import named_integral
from .scale_speed import merged
from .standard_integrals import Definite
from .substitutions import elementary_integral


def point_between(low: Expr, high: Expr) -> Expr:
    """A short formula for a point between two states, either of which may be infinite."""
    if low.is_infinite:
        return S.Zero if high.is_infinite else high - 1
    return low + 1 if high.is_infinite else (low + high) / 2


def definite(
    density: Expr, z: Expr, low: Expr, high: Expr, domain: tuple[Expr, Expr], *, named: bool = True
) -> Definite | None:
    """The integral of a positive function over a part of its `domain`, if that is elementary or may be `named`.

    One that `elementary_integral` finds, by parts or by a substitution, counts as named. Its terms may overflow or
    cancel in floats, so a passage that has it should only print it, and take its values from interval arithmetic.
    """
    inside = point_between(*domain)
    primitive = antiderivative(density, z, inside)
    if primitive is not None:
        first = value_at(primitive, z, low, "+")
        last = value_at(primitive, z, high, "-")
        if first is not None and last is not None:
            return Definite(last - first)
    if not named:
        return None
    elementary = None if primitive is not None else elementary_integral(density, z, low, high, inside)
    return named_integral(density, z, low, high, domain) if elementary is None else Definite(elementary)


def _primitive(term: Expr, z: Expr, piece: Piece) -> Expr | None:
    """An antiderivative of one term of B on a piece, if it is elementary or has a name."""
    inside = point_between(piece.low, piece.high)
    elementary = antiderivative(term, z, inside)
    if elementary is not None or not term.has(sympy.exp):
        return elementary
    named = named_integral(term, z, inside, z, (piece.low, piece.high))
    return None if named is None else named.value


def _signs_along(switch: Expr, low: Expr, high: Expr) -> list[tuple[Expr, Expr, int]] | None:
    """The intervals between two states on which a formula in X keeps its sign, each with that sign.

    It is None unless the formula is a straight line, and it is known on which side of each state that crosses 0.
    """
    if low.is_nonnegative:  # Factors that keep their sign, such as x in q·x·(x − b), move no kink.
        positive = sympy.Dummy(positive=True)
        factors = sympy.Mul.make_args(lowest_terms(substituted(switch, {X: positive})))
        switch = sympy.Mul(*(sign(each) or each for each in factors)).xreplace({positive: X})
    slope = switch.diff(X)
    if slope.has(X):
        return None
    if slope == 0:
        side = sign(switch)
        return [(low, high, side)] if side else None
    rise = sign(slope)
    if not rise:
        return None
    root = lowest_terms(-switch.xreplace({X: 0}) / slope)
    low_side = -1 if low.is_infinite else sign(low - root)
    high_side = 1 if high.is_infinite else sign(high - root)
    if low_side in (0, 1):
        return [(low, high, rise)]
    if high_side in (0, -1):
        return [(low, high, -rise)]
    if (low_side, high_side) == (-1, 1):
        return [(low, root, -rise), (root, high, rise)]
    return None


def _split_at_kinks(piece: Piece) -> list[Piece] | None:
    """A piece with symbols as smooth pieces; None unless each kink is at the zero of a line, in a known order."""
    formulas = sympy.Tuple(piece.B, piece.W)
    # `KINKED` are Abs, Max, Piecewise and the like. The sign of a *switch* picks the branch that is `decided`.
    node = next((x for x in sympy.postorder_traversal(formulas) if isinstance(x, KINKED) and x.has(X)), None)
    if node is None:
        return [piece]
    intervals = _signs_along(switches(node)[0], piece.low, piece.high)
    if intervals is None:
        return None
    found = []
    for low, high, side in intervals:
        pieces = _split_at_kinks(Piece(low, high, *substituted(formulas, {node: decided(node, side)})))
        if pieces is None:
            return None
        found += pieces
    return found


def _without_inner_fractions(term: Expr, z: Expr) -> Expr:
    """(K − z)²/K in place of K·(1 − z/K)²."""
    return lowest_terms(term) if term.is_rational_function(z) and term.has(sympy.Add) else term


def _comparisons(formula: Expr, z: Expr) -> list[Boolean]:
    """The strict and the weak inequalities in a formula that have the variable z on one side."""
    return [each for each in formula.atoms(sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge) if z in each.args]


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
        """What SymPy may assume of a state."""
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
        """The whole domain as one piece, with any kinks left in B and W."""
        sde = self.sde
        return Piece(sde.low, sde.high, 2 * sde.drift / sde.spread, 2 * sde.weight / sde.spread)

    def _pieces(self) -> list[Piece]:
        if not self.sde.formulas.has(*KINKED):
            return [self._whole]
        if self.sde.symbols:
            return _split_at_kinks(self._whole) or [self._whole]
        return self.sde.pieces

    def _integral_of_B(self, piece: Piece) -> tuple[Expr, Expr]:
        """∫B on a piece, as the part that has a formula and the part that is left as an `Integral`."""
        z = self.z
        inside = point_between(piece.low, piece.high)
        B = substituted(piece.B, {X: z})
        whole = antiderivative(B, z, inside)
        if whole is not None:
            return whole, S.Zero
        parts = [(term, _primitive(term, z, piece)) for term in summands(B, z)]
        done = sympy.Add(*(part for _, part in parts if part is not None))
        rest = sympy.Add(*(factored(term, z, inside) for term, part in parts if part is None))
        factor, rest = sympy.factor_terms(rest).as_independent(z, as_Add=False)
        inner = sympy.Dummy("v", dummy_index=99, **self.assumptions)
        return done, factor * Integral(merged(substituted(rest, {z: inner})), (inner, inside, z))

    def _on_its_own(self, piece: Piece) -> PieceDensities:
        """The densities on one piece, whatever its neighbours have."""
        z = self.z
        done, left = self._integral_of_B(piece)
        done = sympy.Add(*(_without_inner_fractions(term, z) for term in summands(done, z) if term.has(z)))
        # W is put in factors, which join the same ones in exp(∫B).
        W = substituted(factored(piece.W, X, point_between(piece.low, piece.high)), {X: z})
        scale = exp_of(-done, z) * sympy.exp(-left)
        speed = exp_of(done, z) * sympy.exp(left) * W
        return PieceDensities(piece.low, piece.high, scale, speed)

    @cached_property
    def stretches(self) -> list[PieceDensities]:
        """The densities between the kinks, in order, as formulas in `z`."""
        first, *others = [self._on_its_own(piece) for piece in self._pieces()]
        found = [first]
        for stretch in others:
            below = value_at(found[-1].scale, self.z, stretch.low, "-")
            above = value_at(stretch.scale, self.z, stretch.low, "+")
            if below is None or above is None:
                return [self._on_its_own(self._whole)]
            factor = merged(below / above)  # makes the scale density continuous
            found.append(stretch._replace(scale=stretch.scale * factor, speed=stretch.speed / factor))
        return [each._replace(scale=merged(each.scale), speed=merged(each.speed)) for each in found]

    @cached_property
    def are_rational(self) -> bool:
        """Whether both densities are rational functions on each stretch."""
        return all(f.is_rational_function(self.z) for each in self.stretches for f in (each.scale, each.speed))

    @cached_property
    def have_primitives(self) -> bool:
        """Whether both densities have an elementary antiderivative on each stretch."""
        return all(
            antiderivative(density, self.z, point_between(each.low, each.high)) is not None
            for each in self.stretches
            for density in (each.scale, each.speed)
        )

    def by_stretch(self, formulas: list[Expr], x: Expr) -> Expr:
        """One formula in `z` for each stretch, as one formula at x."""
        values = [substituted(each, {self.z: x}) if x.is_number else each.xreplace({self.z: x}) for each in formulas]
        below = [substituted(self.z < each.high, {self.z: x}) for each in self.stretches[:-1]]
        return sympy.Piecewise(*zip(values, [*below, True], strict=True))

    def stretch_of(self, x: Expr, *, from_below: bool) -> int | None:
        """The number of the stretch that holds a state; None if that is not known. A kink is in both of its own."""
        if x.is_infinite:
            return len(self.stretches) - 1 if x is S.Infinity else 0
        sides = [sign(x - each.low) for each in self.stretches[1:]]
        if None in sides:
            return None
        return sides.count(1) + (0 if from_below else sides.count(0))

    def on_stretch(self, formula: Expr, z: Expr, number: int) -> Expr:
        """A formula that `by_stretch` gave in the variable z, or a product of such, on the stretch of that number."""
        stretch = self.stretches[number]
        inside = point_between(stretch.low, stretch.high)
        sides = {each: sign(substituted(each.gts - each.lts, {z: inside})) for each in _comparisons(formula, z)}
        return formula.xreplace({each: S(side == 1) for each, side in sides.items() if side})

    def scale(self, x: Expr) -> Expr:
        """The scale density at x."""
        return self.by_stretch([each.scale for each in self.stretches], x)

    def speed(self, x: Expr) -> Expr:
        """The speed density at x."""
        return self.by_stretch([each.speed for each in self.stretches], x)


def _integrals_of_powers(density: Expr) -> dict[Integral, Expr]:
    """Each ∫vⁿ dv in a density that runs between positive and finite limits, with its n."""
    found = {}
    for node in sorted(density.atoms(Integral), key=sympy.default_sort_key):
        v, n = node.function.as_base_exp()
        is_power = v == node.variables[0] and v.is_positive and not n.has(v)
        if is_power and all(limit.is_finite is not False and limit != 0 for limit in node.limits[0]):
            found[node] = n
    return found


def by_exponent(density: Expr, given: Boolean = S.true) -> Expr:
    """A density with the integrals of a power in it done, for the symbols that satisfy a `given` condition.

    There is one case in which they are powers, and one in which they are logarithms.
    """
    exponents = _integrals_of_powers(density)
    if not exponents:
        return density
    n = next(iter(exponents.values()))
    limits = {node: node.limits[0][1:] for node, exponent in exponents.items() if exponent == n}
    powers = {node: (high ** (n + 1) - low ** (n + 1)) / (n + 1) for node, (low, high) in limits.items()}
    general = by_exponent(density.xreplace(powers), given)
    if all_of(given, has_sign(n + 1, 0)) == S.false:
        return general
    logarithms = {node: sympy.log(high / low) for node, (low, high) in limits.items()}
    special = by_exponent(density.xreplace(logarithms), given)
    return sympy.Piecewise((general, has_sign(n + 1, -1, 1)), (special, True))


@lru_cache(maxsize=64)
def densities_of(sde: Sde) -> SdeDensities:
    """The densities of a diffusion, which keep what they have worked out."""
    return SdeDensities(sde)
