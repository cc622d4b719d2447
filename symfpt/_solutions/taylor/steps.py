"""Transfer matrices of any SDE in balls: Taylor series over short steps, with Cauchy's bound on the rest."""

import math
import time
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import sympy
from flint import acb, acb_poly, arb, arb_poly, arb_series, fmpq
from sympy import Expr

from ..._basics.caching import cached_property
from ..._basics.errors import AccuracyError
from ..._basics.numbers import sign, to_arb
from ..._basics.precision import MAX_SECONDS, asked_bits, terms, working
from ..._diffusion.pieces import Piece
from ..._diffusion.sde import Sde
from ..._expressions.building import X, in_balls, substituted

_RADIUS = 4  # of the disc on which B and W are bounded, in steps
_GROWTH = 2**12  # of W on that disc
_WIDER, _TERMS = 1.25, 40  # a larger disc, which bounds the terms of B from so many on
_SECONDS, _MAX_WORK = 8, 4e8


class Step(NamedTuple):
    """The solutions N and D that start from (G, G') = (1, 0) and (0, 1), at the end of the step, with their slopes.

    Each is a list of coefficients in λ. Slopes are in the state, in the direction of the walk.
    """

    entries: list[list[arb]]  # N, D, N', D'
    #: Bounds on the later powers of λ, for |λ| up to the walk's size.
    rests: list[arb]
    #: Where the step ends, if that is in the last piece before an end: the state, less the origin of its chart.
    cut: fmpq | None
    polynomials: list[acb_poly]

    def at(self, mu: acb) -> list[acb]:
        if not self.polynomials:
            self.polynomials.extend(map(acb_poly, self.entries))
        errors = (acb(arb(0, rest), arb(0, rest)) for rest in self.rests)
        return [each(mu) + error for each, error in zip(self.polynomials, errors, strict=True)]


@lru_cache(maxsize=64)
def _local(piece: Piece, origin: Expr | None, side: int) -> tuple[Any, Any]:
    """B and W in u, where x = origin + side·exp(u); or in x. No divisor is left that vanishes with exp(u)."""
    if origin is None:
        return in_balls(piece.B), in_balls(piece.W)
    gap = sympy.Dummy(positive=True)

    def tidy(expr: Expr) -> Expr:
        expr = substituted(expr, {X: origin + side * gap})
        if origin != 0:
            expr = expr.replace(lambda x: x.is_Add and x.is_polynomial(gap), lambda x: sympy.factor_terms(x.expand()))
        expr = expr.replace(lambda x: x.is_Pow and x.base.is_Add and x.exp.is_Rational and x.exp < 0, _factored)
        return sympy.expand_log(expr) if expr.has(sympy.log) else expr

    B, W = tidy(piece.B) * side * gap - 1, tidy(piece.W) * gap**2
    return in_balls(substituted(B, {gap: sympy.exp(X)})), in_balls(substituted(W, {gap: sympy.exp(X)}))


def _factored(power: Expr) -> Expr:
    return substituted(power, {power.base: sympy.factor_terms(power.base)})


def _short(value: arb, bits: int) -> arb:
    """A number of few bits near it."""
    with working(bits):
        return (+value).mid()


class _Discs:
    """For steps of any length h from a place: bounds on the mean of |h·B| along a radius of the disc, and on |h²·W|."""

    def __init__(self, functions: Any, u: arb) -> None:
        self.functions, self.u = functions, u

    def _on_box(self, index: int, reach: arb) -> arb:
        return abs(self.functions[index](acb(self.u + arb(0, reach), arb(0, reach)))).upper()

    @cached_property
    def _majorant(self) -> arb_poly:
        """Of the mean of the first terms of B."""
        with working(length=_TERMS):
            series = arb_series([0]) + self.functions[0](arb_series([self.u, 1]))
            return arb_poly([each.abs_upper() / k for k, each in enumerate(terms(series, _TERMS), 1)])

    def __call__(self, h: arb) -> tuple[arb, arb]:
        """A box overstates a drift whose terms cancel. Its Taylor series does not, with a wider box for the rest."""
        reach = (_RADIUS * abs(h)).upper()
        size, wide = self._on_box(0, reach), self._on_box(0, (reach * _WIDER).upper())
        if (
            wide.is_finite()
            and (sharp := self._majorant(reach) + wide * arb(_WIDER) ** (1 - _TERMS) / (_WIDER - 1)) < size
        ):
            size = sharp
        return (size * abs(h)).upper(), (self._on_box(1, reach) * abs(h) * abs(h)).upper()


class Walk:
    """The steps from a start up to a level, or for ever towards an end. They are made when first asked for.

    With a `size`, they serve all λ up to it; otherwise they have the powers of λ up to `order`.
    """

    def __init__(self, sde: Sde, start: Expr, stop: Expr, bits: int, order: int, size: float) -> None:
        if (order + 2) * (bits + 4 * order) ** 2.4 > _MAX_WORK:
            raise AccuracyError(
                f"without a family, order {order} at {bits:,} bits would take many minutes; ask for a lower order or "
                "fewer digits, or use distribution()"
            )
        self.sde, self.bits, self.order, self.size = sde, bits, order, size
        self.way = (1 if stop > 0 else -1) if stop.is_infinite else sign(stop - start) or 0
        self._made: list[Step] = []
        self._length, self._spent, self._source = 1.0, 0.0, self._steps(start, stop)
        #: Bits beyond its own for the sums; and a limit on ∫|B| over a step, which keeps those few.
        self._spare, self._pull = 64, bits / max(8, 16 * bool(size), order)
        self._refusal: BaseException | None = None

    def __iter__(self) -> Iterator[Step]:
        index = 0
        while index < len(self._made) or self._extend():
            yield self._made[index]
            index += 1

    def _extend(self) -> bool:
        effort = max(1, asked_bits() / 150) ** 2 * max(1, self.order / 8) ** 1.5
        if self._refusal or self._spent > min(_SECONDS * effort, MAX_SECONDS):
            raise AccuracyError(
                f"no proof is within reach, since {self._refusal or 'the drift is too strong against the noise'}; "
                "use distribution()"
            )
        started = time.thread_time()
        try:
            with working(4 * self.bits + 300):  # Places need the spare bits of the sums.
                step = next(self._source, None)
        except BaseException as error:  # The source is spent, and must not pass for complete.
            self._refusal = error if isinstance(error, AccuracyError) else None
            if not self._refusal:
                walk.cache_clear()
                raise
            return self._extend()
        self._spent += time.thread_time() - started
        self._made += [] if step is None else [step]
        return step is not None

    def _steps(self, start: Expr, stop: Expr) -> Iterator[Step]:
        (low, high), way = self.sde.chart, self.way
        marks = [piece.low for piece in self.sde.pieces[1:]] + (
            [] if low is None or high is None else [(low + high) / 2]
        )
        marks = [x for x in set(marks) if sign(x - start) == way and (stop.is_infinite or sign(stop - x) == way)]
        for first, last in pairwise([start, *sorted(marks, key=lambda x: way * to_arb(x).mid()), stop] if way else []):
            piece = next(
                each
                for each in self.sde.pieces[::way]
                if (edge := each.high if way > 0 else each.low).is_infinite or sign(edge - first) == way
            )
            lower = high is None or (low is not None and sign(low + high - 2 * first) in (1, 0 if way < 0 else 1))
            yield from self._stretch(piece, low if lower else high, 1 if lower else -1, first, last)

    def _stretch(self, piece: Piece, origin: Expr | None, side: int, first: Expr, last: Expr) -> Iterator[Step]:
        """A place is the state, or its distance from the origin."""
        functions, logs = _local(piece, origin, side), origin is not None
        here, goal = (to_arb(side * (x - origin) if logs else x) for x in (first, last))
        goal = None if last.is_infinite else goal
        way = self.way * (side if logs else 1)
        while True:
            discs = _Discs(functions, here.log() if logs else here)
            left = None if goal is None else abs((goal / here).log() if logs else goal - here)
            with working(self.bits):
                length = self._longest(discs, math.inf if left is None else float(left.upper()) * (1 + 1e-9))
            if arrives := left is not None and not left > length:
                there: Any = goal
            elif logs:
                there = _short(here * arb(way * length).exp(), 12 + max(0, -int(math.log2(length))))
            else:
                there = _short(here + way * length, 12 + int(math.log2(1 + abs(float(here)) / length)))
            if goal is not None and not way * (goal - there) > 0:  # Rounding may have taken it past the goal.
                arrives, there = True, goal
            h = (there / here).log() if logs else there - here
            if way * h < 0:
                raise AccuracyError("a step went the wrong way")
            scales = [abs(h) * (x if logs else 1) for x in (here, there)]
            cut = (side if logs else 1) * there.fmpq() if goal is None else None
            with working(self.bits + 8):
                step = self._step(discs, h, scales, cut)
            yield step
            if arrives:
                return
            here = there

    def _longest(self, discs: _Discs, limit: float) -> float:
        length, usual = min(2 * self._length, limit), abs(discs.functions[1](discs.u))
        while length > min(1e-14 * abs(float(discs.u)), limit / 2) and length > 1e-300:
            pull, weight = discs(arb(length * 1.01))
            if (
                _RADIUS * (pull + (self.size * weight).sqrt()) < self.bits / 2
                and pull < self._pull
                and weight < _GROWTH * usual * length**2
            ):
                self._length = length if length < limit else self._length
                return length
            length *= 0.7 if pull.is_finite() and pull < 10 * self.bits else 0.25
        raise AccuracyError("the drift or the noise is not analytic at a level or a kink")

    def _sums(self, functions: Any, u: arb, h: arb, order: int, count: int) -> list[list[arb]]:
        """The first `count` Taylor terms of N, D, N' and D' at the end of the step, for each power of λ."""
        with working(self.bits + self._spare, count):
            place = arb_series([u, h])
            rise = (arb_series([0]) + functions[0](place) * h).integral()
            # Dividing by the scale density would blow up the radii.
            scale, speed = (-rise).exp(), rise.exp() * functions[1](place) * (h * h)
            values, slopes = [[arb_series([1])], [scale.integral()]], [[arb_series([0])], [scale]]
            for own, slope in list(zip(values, slopes, strict=True)) * order:
                slope.append(scale * (speed * own[-1]).integral())
                own.append(slope[-1].integral())
            return [[arb_poly(series.coeffs()[:count])(1) for series in row] for row in (*values, *slopes)]

    def _step(self, discs: _Discs, h: arb, scales: list[arb], cut: fmpq | None) -> Step:
        pull, weight = discs(h)
        reach, order = self.size * weight, self.order
        if self.size:
            order = 1
            while not (reach**order * 2**self.bits < arb.fac_ui(2 * order) and reach < 2 * order**2):
                order += 1
        worked, nats = order if self.size else min(order, self.bits // 3), (_RADIUS + 1) * float(pull + reach.sqrt())
        count = int((self.bits + 1.45 * nats) / math.log2(_RADIUS) + (2 if self.size else 3.5 * worked)) + 2
        for _ in range(2):  # The scale and the speed cancel in each power of λ, so the radii say what that costs.
            sums = self._sums(discs.functions, discs.u, h, worked, count)
            errors = [
                x.rad() * arb(self.size) ** k / sums[3][0] if self.size else x.rad() / x for k, x in enumerate(sums[3])
            ]
            lost = max(float(abs(x).upper().max(arb(2) ** -(10 * self.bits)).log()) for x in errors) * 1.45 + self.bits
            self._spare = max(16, int(self._spare + lost + 24)) if lost < 10 * self.bits else 2 * self._spare + 100
            if lost < 4:
                break
        factors = 1, scales[0], 1 / scales[1], scales[0] / scales[1]
        cauchy = (_RADIUS * pull).exp() * arb(_RADIUS) ** -count * _RADIUS / (_RADIUS - 1)
        entries: list[list[arb]] = [[], [], [], []]
        for k in range(order + 1):
            for row, found, factor, power in zip(
                entries, sums, factors, (2 * k, 2 * k + 1, 2 * k - 1, 2 * k), strict=True
            ):
                bound = weight**k / arb.fac_ui(power) if k or found is sums[1] or found is sums[3] else arb(0)
                error = (bound * cauchy * _RADIUS ** max(power, 0)).upper()
                row.append(factor * (found[k] + arb(0, error) if k <= worked else arb(0).union(bound * pull.exp())))
        rest = 2 * pull.exp() * reach ** (order + 1) / arb.fac_ui(2 * order + 1)
        return Step(entries, [(rest * c).upper() for c in factors], cut, [])


@lru_cache(maxsize=24)
def walk(sde: Sde, start: Expr, stop: Expr, bits: int, order: int, size: float) -> Walk:
    return Walk(sde, start, stop, bits, order, size)
