"""Feller's class of an end, and proven bounds on the scale and speed integrals from a *cut* up to that end.

A cut is a point far behind the start of a passage, beyond which bounds stand in for the solution. There the variable ξ
tends to ∞ at the end, and the Laplace transform G of a passage time solves G'' + β·G' = λ·w·G. So β and w are, in ξ,
what B = 2·drift/noise² and W = 2·weight/noise² are in the state. The *weight* is the rate at which time is counted,
usually 1. Functions of ξ are held as *tails*: short sums of monomials exp(Σ c·ξᵃ)·ξᵖ·(log ξ)^q, whose coefficients are
balls that hold for all ξ beyond the cut. Every integral has the form

    I[f](ξ) = ∫ f(η)·exp(−way·∫β) dη,    both from ξ on, with way = 1, −1 or 0.

- The scale density is s = exp(−∫β), and its integral up to the end is s·r, with r = I[1] for way = 1. The end
  *attracts*, or `loses` paths, if r is finite.
- ψₖ(ξ) is the derivative in the start of the k-th cumulant of the time to return from ξ, given return. It is I[fₖ] for
  way = −1, or I[r²·fₖ]/r² for way = 1 if the end attracts, where f₁ = w and fₖ = Σ C(k, j)·ψⱼ·ψₖ₋ⱼ.
- A *wave* is a term c·sin(ωx + φ) of B. Waves are left out of β, since they change I only by a bounded factor.

*Behind* the start is its side away from the threshold, and a *ball* is an interval that is proven to hold a value.

A *piece* is a stretch between two kinks, with its formulas B and W. The proofs are under "Beyond a cut" in
docs/mathematics.md. An end that tails cannot decide is estimated in floats.

A tail maps each monomial to its coefficient. `ranked` lists the monomials, the largest as ξ → ∞ first, and `scaled`
multiplies by a number and a monomial. For a monomial m, `m.times(n, k)` is m·nᵏ, `log_slope` is m'/m, and `trend` is 1,
0 or −1 as m grows, is constant or decays. A ring's `side` is the proven sign of a tail, or 0. `Undecided` is raised for
what tails cannot show.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from math import comb
from typing import NamedTuple

import numpy as np
import sympy
from flint import arb, fmpq
from sympy import Expr, S
from sympy.simplify.fu import TR8

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numbers import to_arb
from ..._base.precision import working
from ..._expressions.compiling import in_balls
from ..._expressions.monomials import ONE, Monomial, Tail, Undecided, constant, largest, plus, ranked, scaled
from ..._expressions.tails import Tails
from ..._expressions.variables import X
from ..._expressions.zeros import inside
from ..chart import Chart, FloatPiece
from ..coordinates import Coordinates
from ..pieces import Piece

#: An end is classified where log ξ is at least this, so that the largest term of any sum decides.
_FAR_OUT = 2**40
#: The terms of each tail there.
_TERMS = 6
#: 1/ξ and 1/(ξ·log ξ), the smallest monomials that have no finite integral.
_ONE_OVER_XI = Monomial(power=-1)
_ONE_OVER_XI_LOG_XI = Monomial(power=-1, logs=-1)


class Diverges(Undecided):
    """An integral up to the end is proven infinite."""


#: The precision at which a frequency must be seen to differ from 0.
_WAVE_BITS = 256
#: B is multiplied out in search of waves only if it has at most so many operations, and no higher power than this.
_MOST_OPERATIONS = 60
_HIGHEST_POWER = 8


@lru_cache(maxsize=64)
def _without_waves(B: Expr) -> tuple[Expr, Expr]:
    """B less its terms c·sin(ωx + φ) with ω proven not to be 0; and a bound on their integral over any interval."""
    if not B.has(sympy.sin, sympy.cos) or sympy.count_ops(B) > _MOST_OPERATIONS:
        return B, S.Zero
    if any(abs(each.exp) > _HIGHEST_POWER for each in B.atoms(sympy.Pow) if each.exp.is_Integer):
        return B, S.Zero
    # TR8 turns products of sines and cosines into sums.
    as_sum = sympy.expand_mul(TR8(sympy.expand_mul(sympy.expand_multinomial(B))))
    rest = []
    bound = S.Zero
    for term in sympy.Add.make_args(as_sum):
        amplitude, wave = term.as_independent(X, as_Add=False)
        frequency = wave.args[0].diff(X) if isinstance(wave, (sympy.sin, sympy.cos)) else None
        if frequency is None or frequency.has(X):
            rest.append(term)
            continue
        with working(_WAVE_BITS):
            if 0 in to_arb(frequency):  # The product of two waves of one frequency, spelt in two ways, has such a term.
                return B, S.Zero
        bound += 2 * sympy.Abs(amplitude / frequency, evaluate=False)
    return (sympy.Add(*rest), bound) if bound != 0 else (B, S.Zero)


class BeyondCut:
    """The equation beyond a cut, with β and w as tails, and the integrals from there up to the end.

    The state is origin + unit/ξ if the end is `finite`, and origin + unit·ξ otherwise. `ring` is the arithmetic on
    tails, which knows where the cut is. `piece` has the formulas for B and W next to the end.
    """

    def __init__(self, ring: Tails, piece: Piece, origin: Expr, unit: fmpq, finite: bool) -> None:
        self.ring = ring
        tail_of = partial(ring.of_state, origin=origin, unit=unit, finite=finite)
        # dx/dξ is x_factor·x_monomial, and β = B·x' − x''/x'.
        if finite:
            B, wave_bound = piece.B, S.Zero
            x_factor, x_monomial = -unit, Monomial(power=-2)
            minus_bend = fmpq(2)  # −x''/x' = 2/ξ
        else:
            B, wave_bound = _without_waves(piece.B)
            x_factor, x_monomial = unit, ONE
            minus_bend = fmpq(0)
        #: |dx/dξ|.
        self.stretch = {x_monomial: abs(unit)}
        self.beta = plus(scaled(tail_of(B), x_factor, x_monomial), {_ONE_OVER_XI: minus_bend})
        self.w = scaled(tail_of(piece.W), unit * unit, x_monomial.times(x_monomial))
        #: A bound on the integral, over any interval, of the waves that were taken out of β.
        self.swing = wave_bound
        self._primitives: dict[tuple[int, Monomial], tuple[Monomial, Tail]] = {}

    def _primitive(self, way: int, source: Monomial) -> tuple[Monomial, Tail]:
        """A monomial m, and the function m·E with E = way·β − m'/m, such that `source` is the largest term of m·E.

        If E is positive and has an infinite integral, then I[m·E] = m exactly. If E < 0, I[source] is infinite.
        """
        if (way, source) in self._primitives:
            return self._primitives[way, source]
        signed_beta = scaled(self.beta, way) if way else {}
        # m is the source over the largest term of E. That is as large as it would be for m = source, but at least 1/ξ;
        # or else it is 1/(ξ·log ξ).
        usual_size = ranked([*plus(signed_beta, scaled(source.log_slope(), -1)), _ONE_OVER_XI])[0]
        for size in (usual_size, _ONE_OVER_XI_LOG_XI):
            monomial = source.times(size, -1)
            E = plus(signed_beta, scaled(monomial.log_slope(), -1))
            if E and ranked(E)[0] == size:
                side = self.ring.side(E)
                if not side:
                    break
                if side < 0:
                    raise Diverges("an integral up to the end is infinite")
                return self._primitives.setdefault((way, source), (monomial, scaled(E, 1, monomial)))
        else:  # The integrand is 1/(ξ·log ξ), times a factor that has a positive limit if E has a finite integral.
            if not E or ranked(E)[0].times(_ONE_OVER_XI_LOG_XI, -1).trend < 0:
                raise Diverges("an integral up to the end is infinite")
        raise Undecided("the drift does not keep one sign towards the end")

    def beyond(self, source: Tail, way: int = 0) -> Tail:
        """I[source] = ∫ source(η)·exp(−way·∫β) dη, with both integrals from ξ on. The source must be positive."""
        return self._widened_for_waves(self._integral_without_waves(source, way), abs(way))

    def _widened_for_waves(self, tail: Tail, times: int) -> Tail:
        """A positive function, times a ball that holds exp(±∫ waves) to the power `times`."""
        if self.swing == 0 or not times:
            return tail
        least = (-times * to_arb(self.swing)).exp()
        greatest = (times * to_arb(self.swing)).exp()
        return scaled(tail, least.union(greatest))

    def _integral_without_waves(self, source: Tail, way: int) -> Tail:
        """`beyond`, for β without its waves."""
        try:
            # As in long division, the largest term of the source is removed again and again, and the rest is bounded.
            return self.ring.inverse(source, partial(self._primitive, way))
        except Diverges:
            # One term diverges. The whole does only if it is at least a positive multiple of its largest term.
            if self.ring.side(source) != 1:
                raise Undecided("a density has no lower bound towards the end") from None
            raise

    @cached_property
    def ratio(self) -> Tail:
        """r: the integral of the scale density from ξ up to the end, over that density at ξ."""
        return self.beyond(constant(fmpq(1)), 1)

    def slopes(self, loses: bool, order: int) -> list[Tail]:
        """ψ₀ = 0, ψ₁, … up to `order`. `loses` says that the end attracts, and then they are those given return."""
        ring = self.ring
        product = ring.product if ring.count <= _TERMS else ring.rounded_product
        if loses and order:
            r = self.ratio if self.swing == 0 else self._integral_without_waves(constant(fmpq(1)), 1)
            r_squared = product(r, r)
            over_r_squared = ring.quotient(constant(fmpq(1)), r_squared)
        psi = [constant(0)]
        for k in range(1, order + 1):
            terms = []
            for j in range(1, k // 2 + 1):
                copies = 2 if 2 * j < k else 1  # The terms j and k − j of fₖ are equal.
                terms.append(scaled(product(psi[j], psi[k - j]), comb(k, j) * copies))
            source = ring.trimmed(plus(*terms)) if k > 1 else self.w
            if loses:
                integral = self.beyond(product(source, r_squared), 1)
                # The waves enter through r² under the integral, and through r² below it.
                psi.append(self._widened_for_waves(product(integral, over_r_squared), times=4))
            else:
                psi.append(self.beyond(source, -1))
        return psi

    def finite_moments(self, loses: bool) -> float:
        """How many moments of a return from the end are finite. `loses` says that the end attracts.

        Moment k is finite if and only if ψₖ is. While it is, its size is ψ₁·nᵏ⁻¹, with n = ψ₂/ψ₁.
        """
        count = sum(converges(partial(self.slopes, loses, k)) for k in (1, 2))
        if count < 2:
            return count
        first, second = (ranked(each)[0] for each in self.slopes(loses, 2)[1:])
        # The size of the function whose integral I gives ψ₂. That for ψₖ is nᵏ⁻² times as large.
        second_source = first.times(first).times(ranked(self.ratio)[0] if loses else ONE, 2)
        n = second.times(first, -1)
        way = 1 if loses else -1

        def is_finite(k: int) -> bool:
            return converges(partial(self._primitive, way, second_source.times(n, k - 2)))

        # Each order takes n'/n from the E of `_primitive`. So E stays positive if n is bounded,
        # or if n'/n is of a smaller size than E.
        size_of_E = second_source.times(self._primitive(way, second_source)[0], -1)
        if n.trend <= 0 or ranked(n.log_slope())[0].times(size_of_E, -1).trend < 0:
            return math.inf

        # Moment `count` is finite. The first one that is not is found by doubling, and then by bisection.
        high = 4
        while is_finite(high):
            count = high
            high *= 2
        if self.ring.side(self.slopes(loses, 2)[2]) != 1:
            raise Undecided("a density has no lower bound towards the end")
        while high - count > 1:
            middle = (count + high) // 2
            if is_finite(middle):
                count = middle
            else:
                high = middle
        return count


#: The terms of ψ₂/ψ₁, which need not be known closely.
_LAG_TERMS = 4


def lag_bounds(start: arb, first: Tail, second: Tail) -> tuple[arb, arb] | None:
    """Bounds c ≥ 0 and C on the *lag* ψ₂/(2ψ₁) wherever log ξ ≥ start; None if it has no proven bound.

    `first` is ψ₁ and `second` is ψ₂. The spectrum of the process beyond the cut starts between 1/(4C) and 1/(4c).
    """
    if not first:  # No time is counted beyond the cut.
        return arb(0), arb(0)
    ring = Tails(start, _LAG_TERMS)
    try:
        lag = ring.quotient(ring.trimmed(scaled(second, fmpq(1, 2))), ring.trimmed(first))
        limit = arb(lag.pop(ONE, 0))
        rest = ring.range(lag)
        side = ring.side(lag)
    except Undecided:
        return None
    # If the rest keeps one sign, the limit itself is a bound on the other side.
    low = limit + (0 if side > 0 else rest)
    high = limit + (0 if side < 0 else rest)
    return (low.lower().max(arb(0)), high.upper()) if low.is_finite() and high.is_finite() else None


def spectrum_edge(piece: Piece, upper: bool, loses: bool) -> tuple[arb, arb]:
    """A lower and an upper bound on where the continuous spectrum of an end starts, at the limit of ψ₁/(2ψ₂).

    `loses` says that the end attracts. ψ₂ must be finite. If nothing can be proven, the bounds are 0 and ∞.
    """
    try:
        far = at_the_end(piece, upper)
        _, first, second = far.slopes(loses, 2)
        trend = largest(second).times(largest(first), -1).trend
        if trend > 0 and far.ring.side(second) == 1:
            return arb(0), arb(0)
    except Undecided:
        return arb(0), arb.pos_inf()
    if not lag_bounds(far.ring.start, first, second):
        return arb(0), arb.pos_inf()
    if trend < 0:
        return arb.pos_inf(), arb.pos_inf()
    lag_limit = arb(second[largest(second)]) / (2 * arb(first[largest(first)]))
    low = (1 / (4 * lag_limit.upper())).lower()
    high = (1 / (4 * lag_limit.lower())).upper() if lag_limit > 0 else arb.pos_inf()
    return low, high


def converges(integral: Callable[[], object]) -> bool:
    """Whether the integral that this call takes is finite. Either answer is proven."""
    try:
        integral()
    except Diverges:
        return False
    return True


class Boundary(NamedTuple):
    """Feller's class of an end, and what follows from it for paths."""

    #: "regular", "exit", "entrance" or "natural".
    name: str
    #: Whether paths tend to it with positive probability.
    attracts: bool
    #: How many moments of a return from there are finite; ∞ if all are.
    moments: float
    #: Why the class is only an estimate, if it is.
    doubt: str = ""

    @property
    def reachable(self) -> bool:
        """Whether paths may get there in finite time."""
        return self.name in ("regular", "exit")


def at_the_end(piece: Piece, upper: bool) -> BeyondCut:
    """The equation so close to an end that the largest term of any sum decides."""
    ring = Tails(arb(_FAR_OUT), _TERMS)
    end = piece.high if upper else piece.low
    outwards = fmpq(1 if upper else -1)
    if end.is_infinite:
        return BeyondCut(ring, piece, origin=S.Zero, unit=outwards, finite=False)
    return BeyondCut(ring, piece, origin=end, unit=-outwards, finite=True)


def classify(piece: Piece, upper: bool) -> Boundary:
    """Feller's class of the lower or the upper end of the piece, proven. Raises `Undecided` if it cannot be."""
    with working(128):
        far = at_the_end(piece, upper)
        far.swing = S.Zero  # A bounded factor makes no integral finite or infinite.
        attracts = converges(lambda: far.ratio)
        has_finite_speed = converges(lambda: far.slopes(loses=False, order=1))
        # The end can be reached if ∫r·w is finite, and is an entrance if ∫ψ₁ is.
        if attracts and converges(lambda: far.beyond(far.ring.product(far.ratio, far.w))):
            return Boundary("regular" if has_finite_speed else "exit", attracts=True, moments=math.inf)
        if has_finite_speed and converges(lambda: far.beyond(far.slopes(loses=False, order=1)[1])):
            return Boundary("entrance", attracts, moments=math.inf)
        return Boundary("natural", attracts, moments=far.finite_moments(attracts))


# An end that cannot be classified is judged in floats, on stretches of the position ever nearer to it. The position is
# the variable of the chart, which puts the end at infinity.

#: The length of each of the first stretches.
_NEAR = 64
#: The later ones are from 2ᵏ to 2ᵏ⁺¹ away, for these k.
_OCTAVES = *range(8, 64), *range(64, 1020, 16)
#: The points on each stretch.
_SAMPLES = 4096
#: The relative error up to which floats hold B and W.
_TRUSTED = 1e-3
#: How much the logarithm of the scale density must rise or fall on each stretch.
_CLEAR = 5


def _stretches(chart: Chart, piece: Piece, upper: bool) -> Iterator[tuple[Floats, Floats, float]]:
    """Samples of B (outwards) and W on stretches towards an end, and their lengths, as far as floats hold them."""
    outwards = 1 if upper else -1
    coefficients = FloatPiece(chart, piece)
    first = float(chart.position(to_arb(inside(piece.low, piece.high))))
    places = np.arange(1, _SAMPLES + 1) * (math.sqrt(5) - 1) / 2 % 1  # in step with no wave
    last = places.argmax()
    for k in (1, 2, 3):
        B, W = coefficients(first + outwards * _NEAR * (k + places))
        yield outwards * B, W, _NEAR
    for k in _OCTAVES:
        u = first + outwards * 2.0**k * (1 + places)
        B, W = coefficients(u)
        with working(2048):
            x = chart.ball_state(arb(u[last]))
            true_B, true_W = (in_balls(each)(x) for each in chart.equation(piece))
            holds_B = abs(true_B - B[last]) <= _TRUSTED * np.abs(B).mean()
            holds_both = holds_B and abs(true_W / W[last] - 1) < _TRUSTED
        if not (holds_both and np.isfinite(B).all() and np.isfinite(W).all()):
            return
        yield outwards * B, W, 2.0**k


def estimate_boundary(coordinates: Coordinates, piece: Piece, upper: bool, doubt: str) -> Boundary:
    """An estimate for an end that `classify` leaves open, for the reason `doubt`.

    The end is called natural if, on the outer half of the stretches, the drift points one way on average and paths
    take no less time to cross the last than the first. Any other end is refused.
    """
    with working(128), np.errstate(all="ignore"):
        # For each stretch: ∫B, and roughly the time that paths take to cross it.
        found = [
            (B.mean() * length, (W / (np.abs(B) + 1)).mean() * length)
            for B, W, length in _stretches(coordinates.chart, piece, upper)
        ]
    outer_half = found[min(len(found) // 2, len(found) - 3) :]
    rises, times = np.array(outer_half).T
    attracts = bool((rises > _CLEAR).all())
    repels = bool((rises < -_CLEAR).all())
    if not (attracts or repels) or not times[-1] > times[:-1].max() / 2:
        raise AccuracyError(
            f"the end {piece[upper]} of the domain cannot be classified, since {doubt}; give a finite domain"
        )
    return Boundary("natural", attracts, math.inf, doubt)
