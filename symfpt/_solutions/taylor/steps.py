"""A walk along the state space in short steps, each with its transfer matrix in balls.

The equation is G'' + B·G' = λ·W·G, with B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted.
The transfer matrix of a step takes (G, G') from its start to its end; `step_matrix.py` computes and bounds it. This
file chooses where the steps end, which needs no proof, and keeps them for later calls.

A piece is a stretch between two kinks, on which B and W are analytic. Near a finite singular end, the origin, a place
is the distance from that end; without an origin it is the state. A step is linear in the place, or in its logarithm.
The pull of a step of length h bounds |h·B| around it, and its weight bounds |h²·W|. Both hold on a complex `Disc` whose
radius is RADIUS steps, which also sums the Taylor series; `disc.weight()` is |W| at its centre. A `RationalDisc` does
that by a recurrence, for rational B and W. See "A step" in docs/mathematics.md.

An end is *singular* unless B and W are analytic there. A *ball* is an interval that is proven to hold a value, and a
*cut* is a state far out at which a walk stops, with bounds on what lies beyond.
"""

import math
from collections.abc import Iterator
from enum import Enum, auto
from functools import cmp_to_key, lru_cache
from itertools import pairwise
from typing import NamedTuple

from flint import arb, fmpq
from sympy import Expr

from ..._base.errors import AccuracyError
from ..._base.numbers import sharp, sign, to_arb
from ..._base.precision import MAX_WORK, asked_bits, working
from ..._diffusion.pieces import Piece
from ..._diffusion.sde import Sde
from .discs import RADIUS, AnalyticDisc, Disc, RationalDisc, in_chart, rational_equation
from .step_matrix import BITS_PER_NAT, NOT_ANALYTIC, StepBounds, StepMatrix, enclosed, lost_bits, term_counts

# The limits on work.
_USUAL_WORK = 1e7  # What a walk may take, in operations on short balls.
_USUAL_BITS = 150  # More bits than these raise that limit.
_USUAL_ORDER = 8  # So does a higher order than this.
_MAX_SIZE = 2e9  # The order·bits^2.4 at which single steps take seconds.

# The length of a step, which is chosen in floats.
_SHORTEST = 1e-300  # The least length.
_FARTHEST = 1e290  # The greatest place.
_RESOLUTION = 1e-14  # A step this short, relative to its place, is taken to be stuck at a singularity.
_GROWTH = 2**12  # If W grows more on a disc, Cauchy's bound is too crude for high powers of λ.
_NEARLY_A_POWER = 64  # The slack in `_grows_as_a_power`, which lets steps cross any zero of W up to the order 35.
_ONE_ZERO = 4.0  # The |λ|·W·h² of a step with one zero at most. Up to 6 would do for a constant W without drift.
_PLACE_BITS = 12  # The bits of the length that are kept, so that a step ends on a short number.

# Next to a singular end, the recurrence for rational B and W takes steps of about a fifth of the distance. Steps in the
# logarithm cost several times as much, but may be far longer.
_HELD_BY_THE_END = 0.1  # The logarithm is tried if a step is more than this share of the distance.
_LONG_IN_LOGS = 0.7  # It is taken if its step is longer than this.
_RETRY_IN_LOGS = 6  # Otherwise it is tried again after so many steps, as the trial costs half a step.

_LONG_SERIES = 12  # Beyond this order, the high powers of a single step are too small to need digits of their own.


class Purpose(Enum):
    """What the steps of a walk are for."""

    #: A power series in λ at 0, up to an order.
    SERIES = auto()
    #: Any complex λ up to a size.
    POINTS = auto()
    #: Any real λ up to a size, with steps so short that no solution has two zeros in one.
    ZEROS = auto()


class StepPlan(NamedTuple):
    """What is asked of each step of a walk."""

    purpose: Purpose
    bits: int
    #: The highest power of λ, for a series; otherwise 0.
    order: int = 0
    #: The greatest |λ| that the steps serve; 0 for a series.
    size: float = 0.0


def _order(one: Expr, other: Expr) -> int:
    """The proven order of two states, however close they are."""
    return sign(one - other) or 0


def _rounded(value: arb, bits: int) -> arb:
    """A number of so many bits that is near the value."""
    with working(bits):
        return (+value).mid()


def _grows_as_a_power(disc: Disc, h: arb) -> bool:
    """Whether the bound on W grows with the step no faster than a power, so that a shorter step is no more even."""
    whole, half, quarter = (disc.bounds(h / parts)[1] for parts in (1, 2, 4))
    return whole.is_finite() and whole * quarter <= _NEARLY_A_POWER * half * half


class Walk:
    """The steps from a start up to a level, or for ever towards an end if `stop` is infinite.

    They are made when first asked for, and then kept.
    """

    def __init__(self, sde: Sde, start: Expr, stop: Expr, plan: StepPlan) -> None:
        order, bits = plan.order, plan.bits
        # A family is a diffusion that special functions solve, and that needs no steps.
        if (order + 2) * (bits + 4 * order) ** 2.4 > _MAX_SIZE:
            raise AccuracyError(
                f"without a family, order {order} at {bits:,} bits would take many minutes; ask for a lower order or "
                "fewer digits, or use distribution()"
            )
        self.sde = sde
        self.bits = bits
        self.order = order
        self.size = plan.size
        self._counts_zeros = plan.purpose is Purpose.ZEROS
        #: The bound on size·W·h² under which the next step is sought.
        self._phase = _ONE_ZERO if self._counts_zeros else math.inf
        #: 1 upward, −1 downward, and 0 if the walk stops where it starts.
        if stop.is_infinite:
            self.way = 1 if stop > 0 else -1
        else:
            self.way = _order(stop, start)
        #: The steps so far, each with the work done before it.
        self._made: list[tuple[StepMatrix, float]] = []
        self._work = 0.0
        self._source = self._steps(start, stop)
        self._refusal: AccuracyError | None = None
        #: The last length of each kind of step, from which the next is sought.
        self._lengths: dict[type, float] = {}
        #: The first step for which the logarithm is tried again, after it gave too short a step.
        self._next_in_logs = 0
        #: Extra bits for what cancels in the Taylor sums.
        self._spare = 64
        #: Extra bits to tell the places of a narrow piece apart.
        self._narrow = 0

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
        if step is None:
            return False
        self._made.append((step, before))
        return True

    def _steps(self, start: Expr, stop: Expr) -> Iterator[StepMatrix]:
        """Stretch by stretch, between the kinks and the middle of a chart that has two singular ends."""
        way = self.way
        if not way:
            return
        low, high = self.sde.singular_ends
        marks = [piece.low for piece in self.sde.pieces[1:]]
        if low is not None and high is not None:
            marks.append((low + high) / 2)
        marks = [x for x in marks if sign(x - start) == way]
        if not stop.is_infinite:
            marks = [x for x in marks if sign(stop - x) == way]
        marks.sort(key=cmp_to_key(_order), reverse=way < 0)
        for first, last in pairwise([start, *marks, stop]):
            if last.is_finite and sign(last - first) == 0:
                continue
            piece = self._piece_after(first)
            if self._is_measured_from_below(first):
                yield from self._stretch(piece, low, 1, first, last)
            else:
                yield from self._stretch(piece, high, -1, first, last)

    def _piece_after(self, state: Expr) -> Piece:
        """The piece that the walk is in just after this state."""

        def ends_ahead(piece: Piece) -> bool:
            edge = piece.high if self.way > 0 else piece.low
            return bool(edge.is_infinite or sign(edge - state) == self.way)

        return next(filter(ends_ahead, self.sde.pieces[:: self.way]))

    def _is_measured_from_below(self, state: Expr) -> bool:
        """Whether the lower end is the origin just after this state. Of two singular ends, the nearer one is."""
        low, high = self.sde.singular_ends
        if high is None:
            return True
        if low is None:
            return False
        side_of_middle = sign(low + high - 2 * state)
        return side_of_middle == 1 or (side_of_middle == 0 and self.way < 0)

    def _stretch(self, piece: Piece, origin: Expr | None, side: int, first: Expr, last: Expr) -> Iterator[StepMatrix]:
        """The steps within one piece, from the state `first` to `last`.

        A state is origin + side·place; or, if there is no origin, the place itself.
        """
        if origin is None:
            side = 1
        way = self.way * side
        ends = [x if origin is None else side * (x - origin) for x in (first, last)]
        self._lengths = {}
        self._narrow = 0
        if last.is_finite and sign(ends[0]):
            with working(64):
                # `sharp` gives a ball with all the digits of the working precision, however the number cancels.
                self._narrow = max(0, int(float(abs(sharp(ends[0]) / sharp(last - first)).log()) * BITS_PER_NAT))
        bits = 4 * self.bits + 300 + self._narrow
        with working(bits):
            here = sharp(ends[0]) if sign(ends[0]) else arb(0)
            goal = to_arb(ends[1]) if last.is_finite else None
        while here is not goal:
            with working(bits):
                disc, logs, there = self._next_place(piece, origin, side, here, goal, way)
                h = (there / here).log() if logs else there - here
                if way * h < 0:
                    raise AccuracyError("a step went the wrong way")
                scales = [abs(h) * (x if logs else 1) for x in (here, there)]
            with working(self.bits + self._narrow + 8):
                cut = side * there.fmpq() if goal is None else None
                step = self._step(disc, h, scales, cut)
            # The trace is Σ1/λₙ. If size·trace < 1, the size is below the step's first eigenvalue.
            if self._counts_zeros and not step.trace * self.size < 1:
                require_within_reach(self._work, self.order)
                self._phase /= 4
                continue
            self._phase = max(self._phase, min(2 * self._phase, _ONE_ZERO))
            yield step
            here = there

    def _next_place(
        self, piece: Piece, origin: Expr | None, side: int, here: arb, goal: arb | None, way: int
    ) -> tuple[Disc, bool, arb]:
        """The disc of the next step, whether its variable is the logarithm of the place, and where the step ends.

        The step starts at the place `here`, and goes the `way` 1 or −1 towards the place `goal`, or without end.
        """
        has_origin = origin is not None
        in_floats = abs(here) < _FARTHEST and (not has_origin or here > 1 / _FARTHEST)
        if not (in_floats or has_origin):
            raise AccuracyError("the drift settles too slowly towards an end")
        left = None if goal is None else abs(goal - here)

        disc: Disc | None = None
        equation = rational_equation(piece, origin, side, self.bits + self._narrow) if in_floats else None
        if equation:
            room = float(here) / (RADIUS + 1) if has_origin else math.inf
            disc = RationalDisc(equation, here)
            length = self._longest(disc, left, room)

        if disc is None or (has_origin and self._is_worth_logs(disc, here, length)):
            other = AnalyticDisc(*in_chart(piece, origin, side), here.log() if has_origin else here)
            if has_origin and goal is not None:
                left = abs((goal / here).log())
            reach = self._longest(other, left)
            if disc is None or reach > _LONG_IN_LOGS:
                disc, length = other, reach
            else:
                self._next_in_logs = len(self._made) + _RETRY_IN_LOGS

        logs = has_origin and isinstance(disc, AnalyticDisc)
        if logs:
            leading_bits = max(0, -int(math.log2(length)))
            there = _rounded(here * arb(way * length).exp(), _PLACE_BITS + leading_bits)
        else:
            leading_bits = int(float((1 + abs(here) / length).log()) * BITS_PER_NAT)
            there = _rounded(here + way * length, _PLACE_BITS + leading_bits)
        # A step that would end next to the goal ends on it, however its end was rounded.
        if goal is not None and not way * (goal - there) > abs(there - here) / 128:
            there = goal
        return disc, logs, there

    def _is_worth_logs(self, disc: Disc, here: arb, length: float) -> bool:
        """Whether to try a step in the logarithm, in place of a linear one of this length.

        It is tried if the end is what keeps the linear step short, a trial is due, and λ allows a long step.
        """
        if not length > _HELD_BY_THE_END * here or len(self._made) < self._next_in_logs:
            return False
        return not self.size * disc.weight() * (_LONG_IN_LOGS * here) ** 2 > min(self._phase, (self.bits / 8) ** 2)

    def _longest(self, disc: Disc, left: arb | None, room: float = math.inf) -> float:
        """A length of step at which Cauchy's bound costs few terms, and the sums cancel little.

        It is at most the distance that is `left` to the goal, if there is one, and at most `room`.
        """
        limit = min(room, math.inf if left is None else float(left.upper()) * (1 + 1e-9))
        place = abs(float(disc.u))
        last = self._lengths.get(type(disc))
        length = min(2 * last if last else max(2, 1e3 * _RESOLUTION * place), limit)
        shortest = max(_SHORTEST, min(math.ldexp(_RESOLUTION * place, -self._narrow), limit / 2))
        # The scale and the speed density cancel in each power of λ; a recurrence has neither.
        if isinstance(disc, RationalDisc):
            most_pull = self.bits / 8
        else:
            most_pull = self.bits / max(16 if self.size else 8, self.order)
        with working(self.bits + self._narrow):
            usual = disc.weight()
            pauses = self.sde.pauses  # W is 0 in places, so at the centre it says nothing of W on the step.
            if self._counts_zeros and not pauses:
                length = min(length, float((self._phase / (self.size * usual)).sqrt()))
            while length > shortest:
                pull, weight = disc.bounds(arb(length * 1.01))
                takes_few_terms = RADIUS * (pull + (self.size * weight).sqrt()) < self.bits / 2
                cancels_little = pull < most_pull
                is_even = weight < _GROWTH * usual * arb(length) ** 2
                if pauses:
                    has_one_zero = not self._counts_zeros or self.size * weight < self._phase
                    is_even = has_one_zero and (is_even or _grows_as_a_power(disc, arb(length * 1.01)))
                if takes_few_terms and cancels_little and is_even:
                    self._lengths[type(disc)] = length
                    return length
                if not pull.is_finite():
                    length *= 0.5
                elif pull > 10 * self.bits:
                    length *= 0.25
                else:
                    length *= 0.7
        raise AccuracyError(NOT_ANALYTIC)

    def _step(self, disc: Disc, h: arb, scales: list[arb], cut: fmpq | None) -> StepMatrix:
        """The matrix of a step of length h. `scales` are |dx/dτ| at its two ends, where τ runs from 0 to 1."""
        pull, weight = disc.bounds(h)
        if not (pull.is_finite() and weight.is_finite()):
            raise AccuracyError(NOT_ANALYTIC)
        is_idle = weight.is_zero()  # Then the matrix is free of λ.
        # The |λ| at which the terms must be accurate. With 0, each power gets digits of its own.
        scale = arb(0 if is_idle else self.size)
        inner = weight
        if self.size or self.order > _LONG_SERIES:
            inner = (disc.bounds(h / RADIUS)[1] * RADIUS**2).upper().min(weight).upper()
        if not (self.size or is_idle) and self.order > _LONG_SERIES:
            # The coefficients of a long series fall like powers of λ₁, which is below the step's own first eigenvalue.
            scale = ((math.pi**2 + pull * pull / 4) / inner).mid()
        bounds = StepBounds(pull, weight, inner)

        max_order = None if self.size else self.order
        # For each power of λ, how many Taylor terms in τ to sum.
        counts = term_counts(bounds, scale, self.bits, max_order=0 if is_idle else max_order)
        if self._counts_zeros and not is_idle:  # The trace needs the first power as accurately as the constant.
            counts = [counts[0], counts[0], *counts[2:]]
        for _ in range(2):  # A second try has the bits that cancelled in the first.
            with working(self.bits + self._narrow + self._spare):
                self._work += disc.work(counts)
                sums = disc.sums(h, counts)
            lost = lost_bits(sums, scale, self.bits)
            self._spare = max(16, int(self._spare + lost + 24)) if lost < 10 * self.bits else 2 * self._spare + 100
            if lost < 4:
                break
        order = max(len(counts) - 1, 1) if self.size else self.order
        # The sums, widened by Cauchy's bound on the terms left out; and bounds on the later powers of λ.
        entries, rests = enclosed(sums, counts, bounds, scales, order=order, size=self.size)
        return StepMatrix(entries, rests, cut, [])


def require_within_reach(work: float, order: int) -> None:
    """Refuses steps, or bounds at cuts, that have taken too much work for the bits and the order asked for."""
    effort = max(1, asked_bits() / _USUAL_BITS) ** 2 * max(1, order / _USUAL_ORDER) ** 1.5
    if work > min(_USUAL_WORK * effort, MAX_WORK / 2):
        raise _out_of_reach("the drift is too strong against the noise, or settles too slowly towards an end")


def _out_of_reach(cause: str) -> AccuracyError:
    return AccuracyError(f"no proof is within reach, since {cause}; use distribution()")


@lru_cache(maxsize=24)
def walk(sde: Sde, start: Expr, stop: Expr, plan: StepPlan) -> Walk:
    """The walk with these arguments, which keeps the steps that it has made."""
    return Walk(sde, start, stop, plan)
