"""A density and its integrals as proven balls, from the Laplace transform L, by the trapezoid rule on a hyperbola.

The density at t is the integral of exp(μt)·L(μ)/2πi along a contour that passes right of the spectrum, where L is
singular. With L/μ in place of L it is the distribution function. Times are those of a problem, τ = rate·t.

The contour is μ(s) = c − a·sin(α − is). It is fixed by two real points c₀ < c near the saddle of the integrand. The
delay is a bound on the slope of −log L between them, and |exp(μt)·L(μ)| ≤ exp(ct)·L(c)·exp((t − delay)·Re(μ − c)) on
and around the contour. That bounds the errors of discretisation and of truncation. The deficit is how far |L| is proven
to stay below that bound after the last node, in nats.

Heuristics place the contour. The bounds, which are derived under "The density" in docs/mathematics.md, hold wherever it
is placed. They serve any `Invertible`, of which the transform of a passage is one.

A *ball* is an interval that is proven to hold a value. A *problem* is one way from a start to a threshold, and its
*rate* converts the user's time t to that of its generator. A problem is `certain` if all paths arrive. `refine` raises
the precision until balls have the bits asked for, and `accuracy` counts those bits.

A transform is *quick* if special functions give it. Otherwise it comes from Taylor steps of the diffusion's equation,
and within `sharing_steps(size)` all μ up to that size use one run of them.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import NamedTuple, Protocol

import numpy as np
from flint import acb, arb, ctx

from ..._base.errors import AccuracyError
from ..._base.logs import log
from ..._base.precision import Value, accuracy, refine, work_limit, working
from ..._diffusion.problem import Problem
from ..._solutions.back_ends import back_end, log_series, transform_at
from ..._solutions.taylor import sharing_steps
from .decay import decay

#: An inversion aims at the working precision less so many bits.
CONTOUR_BITS = 24

# The proof rests on these three. The hyperbolas with 1/64 ≤ α ≤ 33/64 fill a strip around the contour.
_ANGLE = 17 / 64  # The α of the contour.
_HALF_WIDTH = 1 / 4  # Half the width of the strip, in α.
_SCALE = 1.625  # This is a/(c − c₀), which keeps the strip inside the region where |L| is bounded.

_MAX_NODES = 40_000  # A longer contour is refused.
_SHARED = 20  # Over the times that share a contour, exp(μt) may grow by so many nats.
_FAR = 12  # From so many standard deviations beyond the mean, a contour left of 0 is worth a proof of the decay rate.
_BIT_CLASS = 8  # The contours for octaves of time are kept for multiples of so many bits, or half as many if few.
_FEW_BITS = 24  # Up to so many bits, a contour takes the run of Taylor steps that placed it.
_USUAL_DELAY = 0.6  # That run allows for a delay of this share of the time,
_USUAL_LOSS = 14  # and for so many nats beyond those asked for.
_SMALL_DELAY = 0.75  # While the delay is below this share of the time, the bound says well how long a contour is.
_OFFSET = 1.0471975511965976  # This keeps trial points off the simple numbers at which the two solutions coincide.
_WHAT = "the law at this time"  # The name of the work, in a refusal.


class Values(NamedTuple):
    """At one time: the density, P(τ ≤ t), and P(t < τ < ∞)."""

    density: arb
    before: arb
    after: arb


class Invertible(Protocol):
    """The Laplace transform L of a density, such that −log L maps the upper half plane into itself."""

    @property
    def is_quick(self) -> bool:
        """Whether its values and its decay rate cost little."""

    def at(self, mu: acb) -> acb:
        """L(μ), at the working precision."""

    def total(self) -> arb:
        """L(0), which may be infinite if `decay` is 0."""

    def decay(self, bits: int) -> arb:
        """A ball at or below the decay rate, with so many bits if it can be had. 0 always serves."""

    def __hash__(self) -> int:
        """Equal transforms share their contours."""


@dataclass(frozen=True)
class _OfPassage:
    """The transform of the time of one problem."""

    problem: Problem

    @property
    def is_quick(self) -> bool:
        return back_end(self.problem).is_quick

    def at(self, mu: acb) -> acb:
        return transform_at(self.problem, mu)

    def total(self) -> arb:
        return arb(1) if self.problem.certain else log_series(self.problem, 0)[0].exp()

    def decay(self, bits: int) -> arb:
        try:
            return decay(self.problem, bits)
        except AccuracyError:
            if self.is_quick:
                raise
            return arb(0)


class _Contour(NamedTuple):
    """The nodes of the trapezoid rule, and what bounds its error at any time."""

    #: Each μ, with L(μ)·dμ/(i·ds).
    nodes: list[tuple[acb, acb]]
    #: The right one of the two real points, and log L there.
    c: arb
    log_at_c: arb
    #: The scale of the hyperbola.
    a: arb
    delay: arb
    #: The step in s.
    h: float
    deficit: arb
    #: A lower bound on |μ| over the strip.
    nearest: arb
    #: L(0), which is the whole mass.
    total: arb
    #: The precision of the sums, which has room for what cancels in them.
    precision: int

    def values(self, t: arb) -> Values:
        """The sums at the time t, widened by the bounds on their errors. Those are infinite if t is too early."""
        with working(self.precision):
            return self._sums(t)

    def _sums(self, t: arb) -> Values:
        weights = [(mu * t).exp() * weight for mu, weight in self.nodes]
        density = sum(value.real for value in weights) * self.h / arb.pi()
        mass = sum((value / mu).real for value, (mu, _) in zip(weights, self.nodes, strict=True)) * self.h / arb.pi()
        size = (self.c * t + self.log_at_c).exp() * self.a
        last = arb(self.h) * (len(self.nodes) - 0.5)
        error = _error(size, (t - self.delay) * self.a, arb(self.h), last, self.deficit)
        density = density + arb(0, error)
        mass = mass + arb(0, (error / self.nearest).abs_upper())
        # Right of its pole at 0, L/μ gives the mass before t; left of it, minus the mass after t.
        if self.c > 0:
            return Values(density, before=mass, after=self.total - mass)
        return Values(density, before=self.total + mass, after=-mass)


class _Inverter:
    """Places contours for times up to `latest`, right of a `floor` that no spectrum exceeds.

    A real point goes by its index, and lies about 2^index right of the floor. The floor is −λ₁, for the decay rate λ₁,
    if that is cheap to prove or the time is far out in the tail. Otherwise it is 0.
    """

    def __init__(self, transform: Invertible, latest: arb) -> None:
        self.transform = transform
        #: The bits that the last value of L needed beyond those asked for.
        self.extra = 64
        self._set_floor(arb(0))
        if transform.is_quick or self._is_far_out(latest):
            reach = transform.decay(24) * latest
            if reach > 0:
                bits = 24 if reach < 1e4 else 16 + int(float(reach.log()) * 1.5)
                self._set_floor(-transform.decay(bits).lower())

    def _set_floor(self, floor: arb) -> None:
        self.floor = floor
        # A point is rounded once, so that its logarithm belongs to it at any later precision.
        self.point = cache(self._point)
        self.log_at = cache(self._log_at)

    def _is_far_out(self, t: arb) -> bool:
        """Whether t is far beyond the mean of the law tilted by about exp(−τ/t), so that a floor of 0 would cancel."""
        index = self.index_for(t)
        (x, f), (y, g), (z, k) = ((self.point(i), self.log_at(i)) for i in (index, index + 1, index + 2))
        # The mean and the variance of that law are the first two derivatives of log L, up to a sign.
        mean = (f - g) / (y - x)
        next_mean = (g - k) / (z - y)
        is_in_bulk = (t - mean) ** 2 < _FAR**2 * 2 * (mean - next_mean) / (z - x)
        return bool(t > 2 * mean) and not is_in_bulk

    @staticmethod
    def index_for(t: arb) -> float:
        """The index of a point about 1/t right of the floor."""
        return float(round(-float(t.log()) / math.log(2)))

    def spare_bits(self, first: arb, last: arb) -> int:
        """The bits that cancel between μt and log L over these times; either may be huge."""
        early = abs(self.log_at(self.index_for(first))).upper()
        return int(float((abs(self.floor * last) + early * early + 2).log()) * 1.5) + 30

    def _point(self, index: float) -> arb:
        """The real point that lies 2^index right of the spectrum."""
        return (self.floor + _OFFSET * arb(2) ** index).mid()

    def _refined(self, compute: Callable[[], list[Value]], bits: int) -> list[Value]:
        """Values to so many bits. Neighbouring points lose about as many, so each starts from what the last needed."""

        def remembering() -> list[Value]:
            self.extra = ctx.prec - bits
            return compute()

        values = refine(remembering, bits, self.extra)
        if min(map(accuracy, values)) > 1.3 * bits + 32:
            self.extra -= self.extra // 8
        return values

    def _log_at(self, index: float) -> arb:
        """log L at a real point."""
        mu = acb(self.point(index))
        return self._refined(lambda: [self.transform.at(mu).real], 40)[0].log()

    def _node(self, c: arb, a: arb, angle: acb) -> list[acb]:
        """μ on the contour, the transform there, and dμ/(i·ds)."""
        mu = c - a * angle.sin()
        return [mu, self.transform.at(mu), a * angle.cos()]

    def _height(self, index: float, t: arb) -> arb:
        """log(exp(μt)·L(μ)) at a real point."""
        return self.point(index) * t + self.log_at(index)

    def _saddle(self, t: arb) -> tuple[float, float]:
        """Roughly the index that minimises exp(μt)·L(μ)/(μ + λ₁), and how well it is known."""

        def height(index: float) -> arb:
            return (self._height(index, t) - index * math.log(2)).mid()

        index = self.index_for(t)
        step = 1.0
        while step > 1e-13:
            if height(index + step) < height(index):
                index += step
            elif height(index - step) < height(index):
                index -= step
            elif height(index + step) + height(index - step) - 2 * height(index) > 2:
                step /= 2
            else:
                break
        return index, step

    def place(self, t: arb, late: arb | None = None) -> tuple[float, float]:
        """Indices of two real points right of the saddle, both on one side of the pole at 0.

        They are closer together if the contour is to serve a `late` time too.
        """
        left, step = self._saddle(t)
        rise = 4 + ctx.prec / 24  # The integrand may grow by so many nats from the first point to the second.
        latest = t if late is None else late

        def is_wide(left: float, right: float) -> bool:
            gain, late_gain = (self._height(right, each) - self._height(left, each) for each in (t, latest))
            return bool(gain > rise or (gain > rise / 4 and late_gain > rise))

        for _ in range(2):
            right = left + step / 4
            while not is_wide(left, right):
                right += min(0.5 if late is None else 0.25, (right - left) / 2)
            width = self.point(right) - self.point(left)
            if self.point(left) > width / 16 or self.point(right) < -width / 16:
                break
            # The pole is between them or too near, so both move right of it.
            left = max(left, float(((width / 8 - self.floor) / _OFFSET).log()) / math.log(2))
        return left, right

    def _deficit(self, right: float, delay: arb, mu: acb, value: acb) -> arb:
        """How far below the bound on log|L| the rest of the contour stays, given the `value` of L at its node `mu`.

        `right` is the index of c.
        """
        shift = mu - self.point(right)
        if not shift.imag > -shift.real:
            return arb(0)
        gap = self.log_at(right) - delay * shift.real - abs(value).upper().log()
        return ((1 + shift.real / abs(shift)) * gap).lower().max(arb(0))

    def contour(self, left: float, right: float, times: Sequence[arb], bits: int) -> _Contour:
        """The contour for the points c₀ and c that have these indices, long and fine enough for these times."""
        c0, c = self.point(left), self.point(right)
        a = (_SCALE * (c - c0)).upper()
        delay = ((self.log_at(left) - self.log_at(right)) / (c - c0)).upper()
        nearest = c0 / arb(2).sqrt() if c0 > 0 else -c
        spare = max(float(self._height(right, t) - self._height(left, t)) for t in times)
        nats = bits * math.log(2) + spare + 8
        h = float(np.float32(2 * math.pi * _HALF_WIDTH / nats))  # few bits, so that each node is exact
        slowest = float((times[0] - delay) * a) * math.sin(_ANGLE)
        is_valid = self.floor < c0 < c and slowest > 0 and nearest > 0
        if not (is_valid and math.asinh(nats / slowest) / h < _MAX_NODES):
            raise AccuracyError("no contour with a proven bound was found within the limit on its length")

        nodes: list[tuple[acb, acb]] = []
        reached = 0.0  # The nats by which the bound on the truncation has fallen.
        # Without a Gaussian's deficit, the last node is this large. With one, that would be far too much to share.
        size = float(abs(c)) + 1.1 * float(a) * math.hypot(1, nats / slowest)
        with work_limit(_WHAT) as budget, sharing_steps(size if delay < times[0] * _SMALL_DELAY else 0):
            while reached < nats:
                s = (len(nodes) + 0.5) * h
                node = partial(self._node, c, a, acb(_ANGLE, -s))
                mu, value, weight = self._refined(node, bits + int(1.5 * spare) + 8)
                nodes.append((mu, value * weight))
                deficit = self._deficit(right, delay, mu, value)
                reached = slowest * math.sinh(s) + float(deficit) if slowest * math.cosh(s) > 1.1 else 0
                # A contour reaches s = 1/3 at the very least, so a slow start is refused early.
                budget.require(3 * s + 0.1)

        log.debug("a contour through μ = %s took %d nodes at %d bits", c, len(nodes), bits + self.extra)
        return _Contour(
            nodes,
            c=c,
            log_at_c=self.log_at(right),
            a=a,
            delay=delay,
            h=h,
            deficit=deficit,
            nearest=nearest,
            total=self.transform.total(),
            precision=ctx.prec,
        )


def _error(size: arb, decay_rate: arb, h: arb, last: arb, deficit: arb) -> arb:
    """Discretisation plus truncation, for an integrand of at most size·cosh s·exp(−decay_rate·sin α·cosh s)/2π.

    `h` is the step in s, and `last` is the s of the last node.
    """
    weakest = decay_rate * arb(_ANGLE - _HALF_WIDTH).sin()  # on the edge of the strip
    along = decay_rate * arb(_ANGLE).sin()  # on the contour
    if not (along * last.cosh() > 1 and weakest > 0):
        return arb.pos_inf()
    discretisation = 2 / (weakest * (2 * arb.pi() * _HALF_WIDTH / h).expm1())
    truncation = (-along * last.sinh() - deficit).exp() / along
    return (size * (discretisation + truncation) / arb.pi()).abs_upper()


@lru_cache(maxsize=32)
def _for_octave(transform: Invertible, power: int, bits: int) -> _Contour | None:
    """One contour for all times from 2^power to twice that, if the law changes slowly enough for it."""
    # About the size of the last node of a contour of few bits.
    nats = min(bits, _FEW_BITS) * math.log(2) + _USUAL_LOSS
    size = float(1.1 * nats / (arb(2) ** power * (1 - _USUAL_DELAY) * math.sin(_ANGLE)))
    with working(bits + CONTOUR_BITS), sharing_steps(size):
        times = [arb(2) ** power, arb(2) ** (power + 1)]
        inverter = _Inverter(transform, times[1])
        with working(ctx.prec + inverter.spare_bits(*times)):
            with work_limit(_WHAT):
                left, right = inverter.place(*times)
            if not (inverter.point(right) - inverter.floor) * times[0] < _SHARED:
                return None
            return inverter.contour(left, right, times, bits)


def _by_octaves(transform: Invertible, times: Sequence[arb], bits: int) -> Iterator[_Contour]:
    """The contour of the octave of each time, for as long as there is one."""
    unit = _BIT_CLASS if bits > _FEW_BITS else _BIT_CLASS // 2
    for t in times:
        power = math.floor(float(t.log()) / math.log(2))
        contour = _for_octave(transform, power, -(-bits // unit) * unit)
        if contour is None:
            return
        yield contour


def _contours(transform: Invertible, times: Sequence[arb]) -> list[_Contour]:
    """A contour for each of these increasing positive times, that aims at the working precision less CONTOUR_BITS.

    A transform that is not quick keeps a contour for each octave of time. Otherwise a contour is placed for the
    earliest time that is left, and serves those soon after it.
    """
    bits = ctx.prec - CONTOUR_BITS
    contours = [] if transform.is_quick else list(_by_octaves(transform, times, bits))
    if len(contours) == len(times):
        return contours
    inverter = _Inverter(transform, times[-1])
    while rest := times[len(contours) :]:
        with working(ctx.prec + inverter.spare_bits(rest[0], rest[-1])):
            with work_limit(_WHAT):
                left, right = inverter.place(rest[0])
            reach = inverter.point(right) - inverter.floor
            group = [rest[0], *(t for t in rest[1:] if reach * (t - rest[0]) < _SHARED)]
            contours += [inverter.contour(left, right, group, bits)] * len(group)
    return contours


def invert_transform(transform: Invertible, times: Sequence[arb]) -> list[Values]:
    """The density, and its integrals before and after, at increasing positive times.

    They aim at the working precision less CONTOUR_BITS.
    """
    return [contour.values(t) for contour, t in zip(_contours(transform, times), times, strict=True)]


def invert(problem: Problem, times: Sequence[arb]) -> list[Values]:
    """The law of one problem at increasing positive times, aiming at the working precision less CONTOUR_BITS."""
    return invert_transform(_OfPassage(problem), times)


def invert_near(problem: Problem, t: arb) -> Callable[[arb], Values]:
    """The law of one problem as a function of time, from the contour for t.

    Its balls hold at every positive time, and are narrow near t. They cost no further value of the transform.
    """
    (contour,) = _contours(_OfPassage(problem), [t])
    return contour.values
