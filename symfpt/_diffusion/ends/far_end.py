"""What lies beyond a cut, all the way to an end: proven bounds on the scale and speed integrals there.

The variable ξ tends to ∞ at the end, and G'' + β·G' = λ·w·G in it. The proofs are under "Beyond a cut" in
docs/mathematics.md.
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
from ..._expressions.tails import ONE, Monomial, Tail, Tails, Undecided, constant, largest, plus, ranked, scaled
from ..._expressions.variables import X
from ..._expressions.zeros import inside
from ..chart import Chart, FloatPiece
from ..coordinates import Coordinates
from ..pieces import Piece

# Where an end is judged in floats:
_CLEAR = 5  # nats that the scale density must gain or lose on each stretch
_NEAR, _SAMPLES = 64, 4096  # the length of each of the first four stretches, and the points on any stretch
_OCTAVES = *range(8, 64), *range(64, 1020, 16)  # the later ones are from 2ᵏ to 2ᵏ⁺¹ away, for these k
_TRUSTED = 1e-3  # the relative error up to which floats hold B and W

_FAR_OUT, _TERMS = 2**40, 6  # log ξ, and the terms of each tail, where an end is classified
_LAG_TERMS = 4  # of ψ₂/ψ₁, which need not be known closely
_WAVE_BITS = 256  # at which a frequency must be seen to differ from 0
_MOST_OPERATIONS, _HIGHEST_POWER = 60, 8  # of a drift that is multiplied out in search of waves
_SLOW = Monomial((), -1), Monomial((), -1, -1)  # the smallest monomials that have no finite integral


class Diverges(Undecided):
    """An integral up to the end is proven infinite."""


@lru_cache(maxsize=64)
def _without_waves(B: Expr) -> tuple[Expr, Expr]:
    """B less its terms c·sin(ωx + φ) with ω proven not to be 0; and a bound on their integral over any interval."""
    if (
        not B.has(sympy.sin, sympy.cos)
        or sympy.count_ops(B) > _MOST_OPERATIONS
        or any(abs(x.exp) > _HIGHEST_POWER for x in B.atoms(sympy.Pow) if x.exp.is_Integer)
    ):
        return B, S.Zero
    rest, swing = [], S.Zero
    for term in sympy.Add.make_args(sympy.expand_mul(TR8(sympy.expand_mul(sympy.expand_multinomial(B))))):
        size, wave = term.as_independent(X, as_Add=False)
        if isinstance(wave, (sympy.sin, sympy.cos)) and not (pace := wave.args[0].diff(X)).has(X):
            with working(_WAVE_BITS):
                if 0 in to_arb(pace):  # The product of two waves of one frequency, spelt in two ways, has such a term.
                    return B, S.Zero
            swing += 2 * sympy.Abs(size / pace, evaluate=False)
        else:
            rest.append(term)
    return (sympy.Add(*rest), swing) if swing != 0 else (B, S.Zero)


class Far:
    """The equation beyond a cut, with β and w as tails, and the integrals from there up to the end.

    The state is origin + unit/ξ near a finite end, and origin + unit·ξ otherwise. `stretch` is |dx/dξ|.
    """

    def __init__(self, ring: Tails, piece: Piece, origin: Expr, unit: fmpq, finite: bool) -> None:
        self.ring, tail_of = ring, partial(ring.of_state, origin=origin, unit=unit, finite=finite)
        (B, swing), pace = (piece.B, S.Zero) if finite else _without_waves(piece.B), Monomial((), -2 * finite)
        self.stretch = {pace: abs(unit)}
        self.beta = plus(scaled(tail_of(B), -unit if finite else unit, pace), {_SLOW[0]: fmpq(2 * finite)})
        self.w = scaled(tail_of(piece.W), unit * unit, pace.times(pace))
        #: A bound on the integral, over any interval, of the waves that were taken out of β.
        self.swing = swing
        self._undone: dict[tuple[int, Monomial], tuple[Monomial, Tail]] = {}

    def _undo(self, way: int, source: Monomial) -> tuple[Monomial, Tail]:
        """A monomial m for which way·β·m − m' is of the size of the source, and that function."""
        if (way, source) in self._undone:
            return self._undone[way, source]
        pull = scaled(self.beta, way) if way else {}
        size = ranked([*plus(pull, scaled(source.log_slope(), -1)), _SLOW[0]])[0]
        for each in (size, _SLOW[1]):
            monomial = source.times(each, -1)
            rate = plus(pull, scaled(monomial.log_slope(), -1))
            if rate and ranked(rate)[0] == each:
                if not (side := self.ring.side(rate)):
                    break
                if side < 0:
                    raise Diverges("an integral up to the end is infinite")
                return self._undone.setdefault((way, source), (monomial, scaled(rate, 1, monomial)))
        else:  # The integrand is 1/(ξ·log ξ), times a factor that has a positive limit if the rate has an integral.
            if not rate or ranked(rate)[0].times(_SLOW[1], -1).trend < 0:
                raise Diverges("an integral up to the end is infinite")
        raise Undecided("the drift does not keep one sign towards the end")

    def beyond(self, source: Tail, way: int = 0) -> Tail:
        """∫ source(η)·exp(−way·∫β) dη, with both integrals from ξ on. The source must be positive."""
        return self._swung(self._unswung(source, way), abs(way))

    def _swung(self, tail: Tail, times: int) -> Tail:
        """A positive function, times any factor that the waves make in so many densities."""
        if self.swing == 0 or not times:
            return tail
        return scaled(tail, (-times * to_arb(self.swing)).exp().union((times * to_arb(self.swing)).exp()))

    def _unswung(self, source: Tail, way: int) -> Tail:
        """`beyond`, for β without its waves."""
        try:
            return self.ring.inverse(source, partial(self._undo, way))
        except Diverges:
            if self.ring.side(source) != 1:
                raise Undecided("a density has no lower bound towards the end") from None
            raise

    @cached_property
    def ratio(self) -> Tail:
        """r = h/s, for the scale density s and its integral h up to the end."""
        return self.beyond(constant(fmpq(1)), 1)

    def slopes(self, loses: bool, order: int) -> list[Tail]:
        """ψₖ from k = 0, whose integrals are the cumulants; where the end loses paths, of those that return."""
        ring, found = self.ring, [constant(0)]
        product = ring.product if ring.count <= _TERMS else ring.rounded_product
        if loses and order:
            plain = self.ratio if self.swing == 0 else self._unswung(constant(fmpq(1)), 1)
            weight = product(plain, plain)
            reciprocal = ring.quotient(constant(fmpq(1)), weight)
        for k in range(1, order + 1):
            pairs = (
                scaled(product(found[j], found[k - j]), comb(k, j) * (1 + (2 * j < k))) for j in range(1, k // 2 + 1)
            )
            source = ring.trimmed(plus(*pairs)) if k > 1 else self.w
            if loses:  # The waves enter through r² under the integral, and through r² below it.
                found.append(self._swung(product(self.beyond(product(source, weight), 1), reciprocal), 4))
            else:
                found.append(self.beyond(source, -1))
        return found

    def finite_moments(self, loses: bool) -> float:
        """How many moments of a return from the end are finite. While ψₖ is, its size is ψ₁·(ψ₂/ψ₁)^(k − 1)."""
        count = sum(converges(partial(self.slopes, loses, k)) for k in (1, 2))
        if count < 2:
            return count
        first, second = (ranked(each)[0] for each in self.slopes(loses, 2)[1:])
        least = first.times(first).times(ranked(self.ratio)[0] if loses else ONE, 2)

        way, growth = 1 if loses else -1, second.times(first, -1)

        def is_finite(k: int) -> bool:
            return converges(partial(self._undo, way, least.times(growth, k - 2)))

        rate = least.times(self._undo(way, least)[0], -1)
        if growth.trend <= 0 or ranked(growth.log_slope())[0].times(rate, -1).trend < 0:
            return math.inf
        high = 4
        while is_finite(high):
            count, high = high, 2 * high
        if self.ring.side(self.slopes(loses, 2)[2]) != 1:
            raise Undecided("a density has no lower bound towards the end")
        while high - count > 1:
            count, high = (middle, high) if is_finite(middle := (count + high) // 2) else (count, middle)
        return count


def lag_bounds(start: arb, first: Tail, second: Tail) -> tuple[arb, arb] | None:
    """Bounds c ≥ 0 and C on ψ₂/(2ψ₁) wherever log ξ ≥ start, given ψ₁ and ψ₂. None if it has no proven bound."""
    ring = Tails(start, _LAG_TERMS)
    try:
        lag = ring.quotient(ring.trimmed(scaled(second, fmpq(1, 2))), ring.trimmed(first))
        limit, rest, side = arb(lag.pop(ONE, 0)), ring.range(lag), ring.side(lag)
    except Undecided:
        return None
    low, high = limit + (0 if side > 0 else rest), limit + (0 if side < 0 else rest)
    return (low.lower().max(arb(0)), high.upper()) if low.is_finite() and high.is_finite() else None


def spectrum_edge(piece: Piece, upper: bool, loses: bool) -> tuple[arb, arb]:
    """Bounds on where the continuous spectrum of an end starts, at the limit of ψ₁/(2ψ₂). ψ₂ must be finite."""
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
    limits = arb(second[largest(second)]) / (2 * arb(first[largest(first)]))
    return (1 / (4 * limits.upper())).lower(), (1 / (4 * limits.lower())).upper() if limits > 0 else arb.pos_inf()


def converges(integral: Callable[[], object]) -> bool:
    """Whether the integral that this call takes is finite. Either answer is proven."""
    try:
        integral()
    except Diverges:
        return False
    return True


class Boundary(NamedTuple):
    """Feller's class of an end; whether paths tend to it; and how many moments of a return from there are finite."""

    name: str
    attracts: bool
    moments: float
    #: Why the class is only an estimate, if it is.
    doubt: str = ""

    @property
    def reachable(self) -> bool:
        return self.name in ("regular", "exit")


def at_the_end(piece: Piece, upper: bool) -> Far:
    """The equation so close to an end that the largest term of any sum decides."""
    end, unit = piece.high if upper else piece.low, fmpq(1 if upper else -1)
    return Far(Tails(arb(_FAR_OUT), _TERMS), piece, *((S.Zero, unit, False) if end.is_infinite else (end, -unit, True)))


def classify(piece: Piece, upper: bool) -> Boundary:
    """Feller's class of an end of the piece, proven; or `Undecided`."""
    with working(128):
        far = at_the_end(piece, upper)
        far.swing = S.Zero  # A bounded factor makes no integral finite or infinite.
        attracts, settles = converges(lambda: far.ratio), converges(lambda: far.slopes(False, 1))
        if attracts and converges(lambda: far.beyond(far.ring.product(far.ratio, far.w))):
            return Boundary("regular" if settles else "exit", True, math.inf)
        enters = settles and converges(lambda: far.beyond(far.slopes(False, 1)[1]))
        return Boundary(
            "entrance" if enters else "natural", attracts, math.inf if enters else far.finite_moments(attracts)
        )


def _stretches(chart: Chart, piece: Piece, upper: bool) -> Iterator[tuple[Floats, Floats, float]]:
    """Samples of B (outwards) and W on stretches towards an end, and their lengths, as far as floats hold them."""
    way, coefficients = 1 if upper else -1, FloatPiece(chart, piece)
    first = float(chart.position(to_arb(inside(piece.low, piece.high))))
    places = np.arange(1, _SAMPLES + 1) * (math.sqrt(5) - 1) / 2 % 1  # in step with no wave
    for k in (1, 2, 3):
        B, W = coefficients(first + way * _NEAR * (k + places))
        yield way * B, W, _NEAR
    for k in _OCTAVES:
        B, W = coefficients(u := first + way * 2.0**k * (1 + places))
        with working(2048):
            x = chart.ball_state(arb(u[last := places.argmax()]))
            true_B, true_W = (in_balls(each)(x) for each in chart.equation(piece))
            held = abs(true_B - B[last]) <= _TRUSTED * np.abs(B).mean() and abs(true_W / W[last] - 1) < _TRUSTED
        if not (held and np.isfinite(B).all() and np.isfinite(W).all()):
            return
        yield way * B, W, 2.0**k


def judged_in_floats(coordinates: Coordinates, piece: Piece, upper: bool, doubt: str) -> Boundary:
    """An estimate for an end that `classify` leaves open, for the reason `doubt`.

    The end is called natural if, on the outer half of the stretches, the drift points one way on average and paths
    take no less time to cross the last than the first. Any other end is refused.
    """
    with working(128), np.errstate(all="ignore"):
        found = [
            (B.mean() * length, (W / (np.abs(B) + 1)).mean() * length)
            for B, W, length in _stretches(coordinates.chart, piece, upper)
        ]
    rises, times = np.array(found[min(len(found) // 2, len(found) - 3) :]).T
    attracts = bool((rises > _CLEAR).all())
    if not (attracts or (rises < -_CLEAR).all()) or not times[-1] > times[:-1].max() / 2:
        raise AccuracyError(
            f"the end {piece[upper]} of the domain cannot be classified, since {doubt}; give a finite domain"
        )
    return Boundary("natural", attracts, math.inf, doubt)
