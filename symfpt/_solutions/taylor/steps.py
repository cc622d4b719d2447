"""Transfer matrices of any SDE in balls: Taylor series over short steps, with Cauchy's bound on the rest.

See "A step" in docs/mathematics.md.
"""

import math
from collections.abc import Iterator
from functools import cmp_to_key, lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

from flint import acb, acb_poly, arb, fmpq
from sympy import Expr

from ..._base.errors import AccuracyError
from ..._base.numbers import sharp, sign, to_arb
from ..._base.precision import MAX_WORK, asked_bits, working
from ..._diffusion.pieces import Piece
from ..._diffusion.sde import Sde
from .discs import RADIUS, AnalyticDisc, Disc, RationalDisc, in_chart, rational_equation

_GROWTH = 2**12  # of W on a disc, beyond which Cauchy's bound is too crude for high powers of λ
_USUAL_WORK, _USUAL_BITS, _USUAL_ORDER = 1e7, 150, 8  # what a walk may take, unless more bits or orders are asked for
_MAX_SIZE = 2e9  # of order·bits^2.4, at which single steps take seconds
_PLACE_BITS = 12  # of the length of a step, so that its end is a short number
_SHORTEST, _FARTHEST = 1e-300, 1e290  # Lengths are chosen in floats.
_RESOLUTION = 1e-14  # of a step, relative to its place, below which it is taken to be stuck at a singularity
# Next to a singular end a recurrence takes steps of about a fifth of the distance. Those in the logarithm cost
# several times as much, and are taken where they are longer than this.
_HELD_BY_THE_END, _LONG_IN_LOGS = 0.1, 0.7
_RETRY_IN_LOGS = 6  # steps after which one in the logarithm is tried again, as the trial costs half a step
_NAT, _TERM = 1.45, math.log2(RADIUS)  # bits in a nat, rounded up; and those that each Taylor term gains
_LONG_SERIES = 12  # the order beyond which the high powers of a single step are too small to need digits of their own
_ONE_ZERO = 4.0  # |λ|·W·h² of a step for one zero at most; up to 6 would do for a constant W without drift
_PER_ORDER = 3.5  # more terms for each power of a series, whose coefficients need relative accuracy


class StepMatrix(NamedTuple):
    """The solutions N and D that start from (G, G') = (1, 0) and (0, 1), at the end of the step, with their slopes.

    Each is a list of coefficients in λ. Slopes are in the state, in the direction of the walk.
    """

    entries: list[list[arb]]  # N, D, N', D'
    #: Bounds on the later powers of λ, for |λ| up to the walk's size.
    rests: list[arb]
    #: Where the step ends, if that is in the last piece before an end: the state, less the origin of its chart.
    cut: fmpq | None
    polynomials: list[acb_poly]

    @property
    def trace(self) -> arb:
        """Σ1/λₙ over the eigenvalues of the step, killed at both its ends. It is D₁/D₀."""
        return self.entries[1][1] / self.entries[1][0]

    def at(self, mu: acb, share: arb) -> list[acb]:
        """N, D, N' and D' at a point λ, whose modulus is this share of the walk's size."""
        if not self.polynomials:
            self.polynomials.extend(map(acb_poly, self.entries))
        unit = acb(arb(0, 1), arb(0, 1)) * share
        errors = (unit * rest for rest in self.rests)
        return [each(mu) + error for each, error in zip(self.polynomials, errors, strict=True)]


def _order(one: Expr, other: Expr) -> int:
    """The proven order of two states, however close they are."""
    return sign(one - other) or 0


def _short(value: arb, bits: int) -> arb:
    """A number of so many bits that is near the value."""
    with working(bits):
        return (+value).mid()


class Walk:
    """The steps from a start up to a level, or for ever towards an end. They are made when first asked for.

    With a `size`, they serve all λ up to it; otherwise they have the powers of λ up to `order`. If they are
    `short`, no solution has two zeros in one step at a real λ of that size.
    """

    def __init__(self, sde: Sde, start: Expr, stop: Expr, bits: int, order: int, size: float, short: bool) -> None:
        if (order + 2) * (bits + 4 * order) ** 2.4 > _MAX_SIZE:
            raise AccuracyError(
                f"without a family, order {order} at {bits:,} bits would take many minutes; ask for a lower order or "
                "fewer digits, or use distribution()"
            )
        self.sde, self.bits, self.order, self.size = sde, bits, order, size
        #: The bound on size·W·h² under which the next step is sought.
        self.short, self._phase = short, _ONE_ZERO if short else math.inf
        self.way = (1 if stop > 0 else -1) if stop.is_infinite else sign(stop - start) or 0
        #: The steps so far, each with the work done before it.
        self._made: list[tuple[StepMatrix, float]] = []
        self._work, self._source = 0.0, self._steps(start, stop)
        self._refusal: AccuracyError | None = None
        #: The last length of each kind of step, from which the next is sought.
        self._lengths: dict[type, float] = {}
        #: The first step for which the logarithm is tried again, after it gave too short a step.
        self._next_in_logs = 0
        #: Bits beyond its own: for what cancels in the sums, and to tell the places of a narrow piece apart.
        self._spare, self._narrow = 64, 0

    def __iter__(self) -> Iterator[StepMatrix]:
        """Steps that are already made count as work too, so that a refusal does not depend on earlier calls."""
        index = 0
        while index < len(self._made) or self._extend():
            step, work = self._made[index]
            require_within_reach(work, self.order)
            yield step
            index += 1

    def _extend(self) -> bool:
        """Makes one more step, if there is one."""
        if self._refusal:
            raise _out_of_reach(str(self._refusal))
        before = self._work
        try:
            with working(4 * self.bits + 300):  # Places need the spare bits of the sums.
                step = next(self._source, None)
        except BaseException as error:  # The source is spent, and must not pass for complete.
            walk.cache_clear()
            if not isinstance(error, AccuracyError):
                raise
            self._refusal = error
            raise _out_of_reach(str(error)) from None
        self._made += [] if step is None else [(step, before)]
        return step is not None

    def _steps(self, start: Expr, stop: Expr) -> Iterator[StepMatrix]:
        """Stretch by stretch, between the kinks and the middle of a chart that has two singular ends."""
        (low, high), way = self.sde.singular_ends, self.way
        marks = [piece.low for piece in self.sde.pieces[1:]] + (
            [] if low is None or high is None else [(low + high) / 2]
        )
        marks = [x for x in marks if sign(x - start) == way and (stop.is_infinite or sign(stop - x) == way)]
        marks.sort(key=cmp_to_key(_order), reverse=way < 0)
        for first, last in pairwise([start, *marks, stop] if way else []):
            if last.is_finite and sign(last - first) == 0:
                continue
            piece = next(
                each
                for each in self.sde.pieces[::way]
                if (edge := each.high if way > 0 else each.low).is_infinite or sign(edge - first) == way
            )
            lower = high is None or (low is not None and sign(low + high - 2 * first) in (1, 0 if way < 0 else 1))
            yield from self._stretch(piece, low if lower else high, 1 if lower else -1, first, last)

    def _stretch(self, piece: Piece, origin: Expr | None, side: int, first: Expr, last: Expr) -> Iterator[StepMatrix]:
        """The steps within one piece. A place is the state; or, if there is an origin, its distance from that."""
        side, way = (1, self.way) if origin is None else (side, self.way * side)
        ends = [x if origin is None else side * (x - origin) for x in (first, last)]
        self._lengths, self._narrow = {}, 0
        if last.is_finite and sign(ends[0]):
            with working(64):
                self._narrow = max(0, int(float(abs(sharp(ends[0]) / sharp(last - first)).log()) * _NAT))
        bits = 4 * self.bits + 300 + self._narrow
        with working(bits):
            here, goal = sharp(ends[0]) if sign(ends[0]) else arb(0), to_arb(ends[1]) if last.is_finite else None
        while here is not goal:
            with working(bits):
                disc, logs, there = self._next_place(piece, origin, side, here, goal, way)
                h = (there / here).log() if logs else there - here
                if way * h < 0:
                    raise AccuracyError("a step went the wrong way")
                scales = [abs(h) * (x if logs else 1) for x in (here, there)]
            with working(self.bits + self._narrow + 8):
                step = self._step(disc, h, scales, side * there.fmpq() if goal is None else None)
            if self.short and not step.trace * self.size < 1:
                require_within_reach(self._work, self.order)
                self._phase /= 4
                continue
            self._phase = max(self._phase, min(2 * self._phase, _ONE_ZERO))
            yield step
            here = there

    def _next_place(
        self, piece: Piece, origin: Expr | None, side: int, here: arb, goal: arb | None, way: int
    ) -> tuple[Disc, bool, arb]:
        """The disc of the next step, whether its variable is the logarithm of the place, and where the step ends."""
        in_floats, logs = abs(here) < _FARTHEST and (origin is None or here > 1 / _FARTHEST), origin is not None
        if not (in_floats or logs):
            raise AccuracyError("the drift settles too slowly towards an end")
        disc: Disc | None = None
        if in_floats and (equation := rational_equation(piece, origin, side, self.bits + self._narrow)):
            room = math.inf if origin is None else float(here) / (RADIUS + 1)
            disc = RationalDisc(equation, here)
            length = self._longest(disc, None if goal is None else abs(goal - here), room)
        if disc is None or (logs and length > _HELD_BY_THE_END * here and self._room_in_logs(disc, here)):
            other = AnalyticDisc(*in_chart(piece, origin, side), here.log() if logs else here)
            reach = self._longest(other, None if goal is None else abs((goal / here).log() if logs else goal - here))
            if disc is None or reach > _LONG_IN_LOGS:
                disc, length = other, reach
            else:
                self._next_in_logs = len(self._made) + _RETRY_IN_LOGS
        if logs := logs and isinstance(disc, AnalyticDisc):
            there = _short(here * arb(way * length).exp(), _PLACE_BITS + max(0, -int(math.log2(length))))
        else:
            there = _short(here + way * length, _PLACE_BITS + int(float((1 + abs(here) / length).log()) * _NAT))
        # A step that would end next to the goal ends on it, however its end was rounded.
        if goal is not None and not way * (goal - there) > abs(there - here) / 128:
            there = goal
        return disc, logs, there

    def _room_in_logs(self, disc: Disc, here: arb) -> bool:
        """Whether a step in the logarithm is due to be tried, and λ allows it to be long."""
        if len(self._made) < self._next_in_logs:
            return False
        return not self.size * disc.weight() * (_LONG_IN_LOGS * here) ** 2 > min(self._phase, (self.bits / 8) ** 2)

    def _longest(self, disc: Disc, left: arb | None, room: float = math.inf) -> float:
        """A length of step at which Cauchy's bound costs few terms, and the sums cancel little."""
        limit = min(room, math.inf if left is None else float(left.upper()) * (1 + 1e-9))
        size, last = abs(float(disc.u)), self._lengths.get(type(disc))
        length = min(2 * last if last else max(2, 1e3 * _RESOLUTION * size), limit)
        shortest = max(_SHORTEST, min(math.ldexp(_RESOLUTION * size, -self._narrow), limit / 2))
        # The scale and the speed cancel in each power of λ; a recurrence has neither.
        most = self.bits / (8 if isinstance(disc, RationalDisc) else max(8, 16 * bool(self.size), self.order))
        with working(self.bits + self._narrow):
            usual = disc.weight()
            if self.short:
                length = min(length, float((self._phase / (self.size * usual)).sqrt()))
            while length > shortest:
                pull, weight = disc.bounds(arb(length * 1.01))
                if (
                    RADIUS * (pull + (self.size * weight).sqrt()) < self.bits / 2
                    and pull < most
                    and weight < _GROWTH * usual * arb(length) ** 2
                ):
                    self._lengths[type(disc)] = length
                    return length
                length *= 0.25 if pull.is_finite() and pull > 10 * self.bits else 0.7 if pull.is_finite() else 0.5
        raise AccuracyError("the drift or the noise is not analytic at a level or a kink")

    def _counts(self, pull: arb, weight: arb, inner: arb, scale: arb) -> list[int]:
        """How many Taylor terms of each power of λ are worked out, for |λ| up to `scale`, or else for each power's own
        digits. `inner` bounds |h²·W| on the step itself.
        """
        if scale == 0:
            worked = min(self.order, self.bits // 3)
            count = int((self.bits + _NAT * (RADIUS + 1) * float(pull)) / _TERM + _PER_ORDER * worked) + 2
            return [count] * (worked + 1)
        reach, order = scale * inner, 1
        while not (reach**order * 2**self.bits * (2 * pull).exp() < arb.fac_ui(2 * order) and reach < 2 * order**2):
            order += 1
        order = order if self.size else min(order, self.order)
        # Each power gets as many terms as take Cauchy's bound, at the largest λ, below the precision.
        nats, power = (RADIUS + 1) * float(pull) + float(reach.sqrt()), float((scale * weight * RADIUS**2).log())
        sizes = (nats + k * power - math.lgamma(max(2 * k, 1)) for k in range(order, -1, -1))
        counts = list(accumulate((max(2, int((self.bits + _NAT * each) / _TERM) + 4) for each in sizes), max))[::-1]
        return [counts[0], counts[0], *counts[2:]] if self.short else counts  # The trace needs the first power.

    def _step(self, disc: Disc, h: arb, scales: list[arb], cut: fmpq | None) -> StepMatrix:
        """`scales` are |dx/dτ| at both ends of the step."""
        pull, weight = disc.bounds(h)
        if not (pull.is_finite() and weight.is_finite()):
            raise AccuracyError("the drift or the noise is not analytic at a level or a kink")
        scale, inner = arb(self.size), weight
        if self.size or self.order > _LONG_SERIES:
            inner = (disc.bounds(h / RADIUS)[1] * RADIUS**2).upper().min(weight).upper()
            # The coefficients of a long series fall like powers of λ₁, which is below the step's own first eigenvalue.
            scale = scale if self.size else ((math.pi**2 + pull * pull / 4) / inner).mid()
        counts = self._counts(pull, weight, inner, scale)
        order = len(counts) - 1 if self.size else self.order
        for _ in range(2):  # The radii say what cancels in the sums.
            with working(self.bits + self._narrow + self._spare):
                self._work += disc.work(counts)
                sums = disc.sums(h, counts)
            errors = [x.rad() / x if scale == 0 else x.rad() * scale**k / sums[3][0] for k, x in enumerate(sums[3])]
            lost = max(float(abs(x).upper().max(arb(2) ** -(10 * self.bits)).log()) for x in errors) * _NAT + self.bits
            self._spare = max(16, int(self._spare + lost + 24)) if lost < 10 * self.bits else 2 * self._spare + 100
            if lost < 4:
                break
        factors = 1, scales[0], 1 / scales[1], scales[0] / scales[1]
        cauchy = (RADIUS * pull).exp() * RADIUS / (RADIUS - 1)
        entries: list[list[arb]] = [[], [], [], []]
        for k in range(order + 1):
            for row, found, factor, power in zip(
                entries, sums, factors, (2 * k, 2 * k + 1, 2 * k - 1, 2 * k), strict=True
            ):
                bound = (weight if k < len(counts) else inner) ** k / arb.fac_ui(max(power, 0))
                bound = bound if k or found is sums[1] or found is sums[3] else arb(0)
                if k < len(counts):
                    row.append(
                        factor * (found[k] + arb(0, (bound * cauchy * arb(RADIUS) ** (power - counts[k])).upper()))
                    )
                else:
                    row.append(factor * arb(0).union(bound * pull.exp()))
        rest = 2 * pull.exp() * (self.size * inner) ** (order + 1) / arb.fac_ui(2 * order + 1)
        return StepMatrix(entries, [(rest * c).upper() for c in factors], cut, [])


def require_within_reach(work: float, order: int) -> None:
    """Refuses steps, or bounds at cuts, that have taken too much work for the bits and the order asked for."""
    effort = max(1, asked_bits() / _USUAL_BITS) ** 2 * max(1, order / _USUAL_ORDER) ** 1.5
    if work > min(_USUAL_WORK * effort, MAX_WORK / 2):
        raise _out_of_reach("the drift is too strong against the noise, or settles too slowly towards an end")


def _out_of_reach(cause: str) -> AccuracyError:
    return AccuracyError(f"no proof is within reach, since {cause}; use distribution()")


@lru_cache(maxsize=24)
def walk(sde: Sde, start: Expr, stop: Expr, bits: int, order: int, size: float, short: bool) -> Walk:
    """The walk with these arguments, which keeps the steps that it has made."""
    return Walk(sde, start, stop, bits, order, size, short)
