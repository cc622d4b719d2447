"""The density and the distribution function of one problem, by the trapezoid rule on a hyperbola.

The contour is μ(s) = c − a·sin(α − is). Heuristics place it; the bounds on its discretisation and its
truncation, derived under "The density" in docs/mathematics.md, hold wherever it is placed.
Times are τ = rate·t.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from flint import acb, arb, ctx

from .._basics.errors import AccuracyError
from .._basics.logs import log
from .._basics.precision import Value, accuracy, refine, work_limit, working
from .._problem.problem import Problem
from .._solutions.back_ends import log_series, transform_at
from .decay import decay

# The strip 1/64 ≤ α ≤ 33/64 of hyperbolas around the contour.
_ANGLE, _HALF_WIDTH = 17 / 64, 1 / 4
_SCALE = 1.625  # a/(c − c₀), which keeps the strip inside the region where |L| is bounded
_MAX_NODES = 40_000
_SHARED = 20  # nats by which exp(μt) may grow over the times that share a contour
_WHAT = "the law at this time"
# Keeps trial points off the simple numbers at which the two solutions coincide.
_OFFSET = 1.0471975511965976


class Values(NamedTuple):
    """At one time: the density, P(τ ≤ t), and P(t < τ < ∞)."""

    density: arb
    before: arb
    after: arb


class _Inverter:
    """Places contours for times up to `latest`, and sums along them. Real points go by their index."""

    def __init__(self, problem: Problem, latest: arb) -> None:
        self.problem, self.extra = problem, 64
        reach = decay(problem, 24) * latest
        self.floor = -decay(problem, 24 if reach < 1e4 else 16 + int(float(reach.log()) * 1.5)).lower()
        # A point is rounded once, so that its logarithm belongs to it at any later precision.
        self.point, self.log_at = cache(self._point), cache(self._log_at)

    def _point(self, index: float) -> arb:
        """The real point that lies 2^index right of the spectrum."""
        return (self.floor + _OFFSET * arb(2) ** index).mid()

    def _refined(self, compute: Callable[[], list[Value]], bits: int) -> list[Value]:
        """Neighbouring points lose about as many bits, so each starts from what the last one needed."""

        def remembering() -> list[Value]:
            self.extra = ctx.prec - bits
            return compute()

        values = refine(remembering, bits, self.extra)
        if min(map(accuracy, values)) > 1.3 * bits + 32:
            self.extra -= self.extra // 8
        return values

    def _log_at(self, index: float) -> arb:
        mu = acb(self.point(index))
        return self._refined(lambda: [transform_at(self.problem, mu).real], 40)[0].log()

    def _node(self, c: arb, a: arb, angle: acb) -> list[acb]:
        """μ on the contour, the transform there, and dμ/(i·ds)."""
        mu = c - a * angle.sin()
        return [mu, transform_at(self.problem, mu), a * angle.cos()]

    def _height(self, index: float, t: arb) -> arb:
        """log(exp(μt)·L(μ)) at a real point."""
        return self.point(index) * t + self.log_at(index)

    def _saddle(self, t: arb) -> tuple[float, float]:
        """Roughly the index that minimises exp(μt)·L(μ)/(μ + λ₁), and how well it is known."""

        def height(index: float) -> arb:
            return (self._height(index, t) - index * math.log(2)).mid()

        index, step = float(round(-float(t.log()) / math.log(2))), 1.0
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

    def place(self, t: arb) -> tuple[float, float]:
        """Indices of two real points right of the saddle, both on one side of the pole at 0."""
        left, step = self._saddle(t)
        rise = 4 + ctx.prec / 24
        for _ in range(2):
            right = left + step / 4
            while not self._height(right, t) - self._height(left, t) > rise:
                right += min(0.5, (right - left) / 2)
            width = self.point(right) - self.point(left)
            if self.point(left) > width / 16 or self.point(right) < -width / 16:
                break
            left = max(left, float(((width / 8 - self.floor) / _OFFSET).log()) / math.log(2))
        return left, right

    def _deficit(self, right: float, delay: arb, mu: acb, value: acb) -> arb:
        """How far below the bound on log|L| the rest of the contour stays, given L at this point of it."""
        shift = mu - self.point(right)
        if not shift.imag > -shift.real:
            return arb(0)
        gap = self.log_at(right) - delay * shift.real - abs(value).upper().log()
        return ((1 + shift.real / abs(shift)) * gap).lower().max(arb(0))

    def invert(self, left: float, right: float, times: Sequence[arb], bits: int) -> list[Values]:
        """The law at these times, from the contour for the points c₀ and c that have these indices."""
        c0, c = self.point(left), self.point(right)
        a = (_SCALE * (c - c0)).upper()
        delay = ((self.log_at(left) - self.log_at(right)) / (c - c0)).upper()
        nearest = c0 / arb(2).sqrt() if c0 > 0 else -c
        spare = max(float(self._height(right, t) - self._height(left, t)) for t in times)
        nats = bits * math.log(2) + spare + 8
        h = float(np.float32(2 * math.pi * _HALF_WIDTH / nats))  # few bits, so that each node is exact
        slowest = float((times[0] - delay) * a) * math.sin(_ANGLE)
        if not (self.floor < c0 < c and slowest > 0 and nearest > 0 and math.asinh(nats / slowest) / h < _MAX_NODES):
            raise AccuracyError("no contour with a proven bound was found within the limit on its length")

        nodes: list[tuple[acb, acb]] = []
        reached = 0.0
        with work_limit(_WHAT) as budget:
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
        total = log_series(self.problem, 0)[0].exp() if not self.problem.certain else arb(1)
        results = []
        for t in times:
            weights = [(mu * t).exp() * weight for mu, weight in nodes]
            density = sum(value.real for value in weights) * h / arb.pi()
            mass = sum((value / mu).real for value, (mu, _) in zip(weights, nodes, strict=True)) * h / arb.pi()
            error = _error(self._height(right, t).exp() * a, (t - delay) * a, arb(h), arb(s), deficit)
            density, mass = density + arb(0, error), mass + arb(0, (error / nearest).abs_upper())
            results.append(Values(density, mass, total - mass) if c0 > 0 else Values(density, total + mass, -mass))
        return results


def _error(size: arb, decay_rate: arb, h: arb, last: arb, deficit: arb) -> arb:
    """Discretisation plus truncation, for an integrand of at most size·cosh s·exp(−decay_rate·sin α·cosh s)/2π."""
    weakest, along = decay_rate * arb(_ANGLE - _HALF_WIDTH).sin(), decay_rate * arb(_ANGLE).sin()
    if not along * last.cosh() > 1:
        return arb.pos_inf()
    discretisation = 2 / (weakest * (2 * arb.pi() * _HALF_WIDTH / h).expm1())
    truncation = (-along * last.sinh() - deficit).exp() / along
    return (size * (discretisation + truncation) / arb.pi()).abs_upper()


def invert(problem: Problem, times: Sequence[arb]) -> list[Values]:
    """The law at increasing positive times, aiming at the working precision less 24 bits."""
    bits = ctx.prec - 24
    inverter = _Inverter(problem, times[-1])
    results: list[Values] = []
    while rest := times[len(results) :]:
        # μt and log L cancel, and either may be huge.
        early = abs(inverter.log_at(-float(rest[0].log()) / math.log(2))).upper()
        size = abs(inverter.floor * rest[-1]) + early * early + 2
        with working(ctx.prec + int(float(size.log()) * 1.5) + 30):
            with work_limit(_WHAT):
                left, right = inverter.place(rest[0])
            reach = inverter.point(right) - inverter.floor
            group = [rest[0], *(t for t in rest[1:] if reach * (t - rest[0]) < _SHARED)]
            results += inverter.invert(left, right, group, bits)
    return results
