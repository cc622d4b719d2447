"""Moments of a passage time from the scale and speed integrals of the SDE, in mpmath.

This route stays independent on purpose. It sees only the model's drift and noise, and has its own quadrature: no
special function, no Taylor series. It works in a *position* u, a function of the state that grows towards the
threshold, and puts at infinity each *singular* end, where the equation is not analytic. In u the diffusion is given by:

- the *slope* of the logarithm of the scale density s, which is −2·drift/noise²;
- the *diffusivity* noise²/(2·weight), so that the speed density is m = 1/(diffusivity·s). The *weight* is the rate at
  which time is counted, which is 1 unless the passage accumulates a rate.

The range of u, from *behind* the start (the side away from the threshold) to the threshold, is cut into *panels*.
Each has Chebyshev nodes, on which the integrands are taken as polynomials.
"""

import math
from collections.abc import Callable
from enum import StrEnum
from functools import lru_cache
from itertools import pairwise
from typing import TypeAlias

import mpmath
import numpy as np
import sympy
from sympy import Expr

from ..._base.errors import AccuracyError
from ..._base.numbers import to_arb, to_mpf
from ..._base.precision import working
from ..._diffusion.end_start import from_inside
from ..._diffusion.problem import Problem
from ..._diffusion.sde import Sde, sde_in
from ..._expressions.variables import X

#: The nodes of all panels together, beyond which the route gives up.
_MAX_NODES = 250_000
#: A panel has so many nodes for each unit by which the logarithm of the scale density changes across it.
_NODES_PER_NAT = 7
#: How often a panel may be halved.
_MAX_HALVINGS = 40

Mpf: TypeAlias = mpmath.mpf
#: An array of mpmath's numbers.
Mpfs: TypeAlias = np.ndarray
Function: TypeAlias = Callable[[Mpf], Mpf]


class Fate(StrEnum):
    """What becomes of a path that goes behind the start."""

    #: It comes back, so the passage is certain.
    RETURNS = "certain"
    #: It may be lost, and then T is infinite.
    LOSES = "lost"
    #: It may leave by the other side of a band, which ends the passage too.
    EXIT = "exit"


class _Rule:
    """Running integrals on `count` + 1 Chebyshev points of a panel.

    `points` are those on [0, 1], and `matrix` takes the values there to the integrals from 0 to each. It is held as
    integers, in units of 2^−bits, which multiply far faster than mpmath's numbers.
    """

    def __init__(self, count: int) -> None:
        self.bits = mpmath.mp.prec + 20
        cosines = [mpmath.cospi(mpmath.mpf(j) / count) for j in range(2 * count)]
        self.points = np.array([(1 - cosine) / 2 for cosine in cosines[: count + 1]])

        # Column k of `chebyshev` is Tₖ at each point, and column k of `primitives` a primitive of Tₖ.
        whole_cosines = np.array([int(mpmath.ldexp(cosine, self.bits)) for cosine in cosines], dtype=object)
        chebyshev = whole_cosines[np.outer(np.arange(count + 1), np.arange(count + 2)) % (2 * count)]
        columns = [chebyshev[:, 1], chebyshev[:, 2] // 4]
        for k in range(2, count + 1):
            columns.append(chebyshev[:, k + 1] // (2 * k + 2) - chebyshev[:, k - 1] // (2 * k - 2))
        primitives = np.stack(columns, axis=1)

        # The discrete cosine transform, whose first and last terms count half, takes values to coefficients.
        weights = np.array([1, *[2] * (count - 1), 1], dtype=object)
        to_series = chebyshev[:, :-1].T * np.outer(weights, weights) // (2 * count)
        self.matrix = (primitives[0] - primitives).dot(to_series) >> (self.bits + 1)

    def nodes(self, left: Mpf, right: Mpf) -> Mpfs:
        """The nodes of a panel, just inside its edges, where the drift may jump."""
        margin = mpmath.mpf(10) ** (8 - mpmath.mp.dps)
        return (self.points * (1 - 2 * margin) + margin) * (right - left) + left

    def running(self, values: Mpfs, widths: list[Mpf]) -> Mpfs:
        """The integral from the first node to each node; a row of `values` is a panel."""
        rows = []
        total = mpmath.mpf(0)
        for row, width in zip(values, widths, strict=True):
            shift = self.bits - max((mpmath.mag(x) for x in row if x), default=0)
            sums = self.matrix.dot(np.array([int(mpmath.ldexp(x, shift)) for x in row], dtype=object))
            rows.append([total + width * mpmath.mpf((x, -shift - self.bits)) for x in sums])
            total = rows[-1][-1]
        return np.array(rows)

    def remaining(self, values: Mpfs, widths: list[Mpf]) -> Mpfs:
        """The integral from each node to the last."""
        return self.running(values[::-1, ::-1], widths[::-1])[::-1, ::-1]

    def first_slope(self, values: Mpfs) -> Mpf:
        """The slope at the first node of a panel of length 1, of the polynomial with these values."""
        weights = np.array([*[2] * (len(values) - 2), 1]) * (-1) ** np.arange(len(values) - 1)
        return (weights * (values[1:] - values[0]) / self.points[1:]).sum()

    def resolves(self, function: Function, left: Mpf, right: Mpf, floor: Mpf) -> bool:
        """Whether a function is a polynomial on a panel: its last two coefficients are small beside floor + size."""
        values = np.array([function(x) for x in self.nodes(left, right)])
        signs = np.array([0.5, *[1] * (len(values) - 2), 0.5]) * (-1) ** np.arange(len(values))
        last = abs(values @ signs)
        last_but_one = abs((values * (2 * self.points - 1)) @ signs)
        tolerance = mpmath.mpf(10) ** (14 - 0.8 * mpmath.mp.dps)
        return bool(last + last_but_one < (floor + max(map(abs, values))) * tolerance)


def _coefficients(sde: Sde, direction: int) -> tuple[Function, Function]:
    """The slope and the diffusivity as functions of u. `direction` is 1 for an upward passage and −1 otherwise."""
    u = sympy.Dummy(real=True)
    # The chart maps between states and positions. The spread is noise², as a formula in the state X.
    x = sde.chart.state(direction * u)
    state_and_derivatives = sympy.lambdify(u, [x, x.diff(u), x.diff(u, 2)], "mpmath")
    in_the_state = sympy.lambdify(X, (-2 * sde.drift / sde.spread, sde.spread / sde.weight / 2), "mpmath")
    has_singular_end = any(end is not None for end in sde.singular_ends)

    @lru_cache(maxsize=2 * _MAX_NODES)
    def both(at: Mpf) -> tuple[Mpf, Mpf]:
        # The state nears a singular end exponentially in u, and its distance from that end loses as many bits.
        lost_bits = min(int(3 * abs(at)), 2 * mpmath.mp.prec) if has_singular_end else 0
        with mpmath.extraprec(lost_bits):
            state, first, second = state_and_derivatives(at)
            slope, diffusivity = in_the_state(state)
            return slope * first + second / mpmath.mpf(first), diffusivity / mpmath.mpf(first) ** 2

    return lambda at: both(at)[0], lambda at: both(at)[1]


class _Mesh:
    """Chooses the edges of the panels. `anchors` are the finite levels, away from which panels may grow."""

    def __init__(self, rule: _Rule, slope: Function, diffusivity: Function, anchors: list[Mpf], digits: int) -> None:
        self.rule = rule
        self.slope = slope
        self.diffusivity = diffusivity
        self.anchors = anchors
        #: The change of the logarithm of the scale density that one panel can follow.
        self.nats = len(rule.points) / _NODES_PER_NAT
        #: How far the logarithm of an integrand must have fallen below its peak to be negligible.
        self.depth = (digits + 12) * math.log(10)

    def _width(self, here: Mpf, goal: Mpf, way: int) -> Mpf:
        """The width of the next panel from `here` towards the goal."""
        from_anchors = min(abs(here - anchor) for anchor in self.anchors)
        width = min(max(1, from_anchors / 5), abs(goal - here))
        while max(abs(self.slope(here)), abs(self.slope(here + way * width))) * width > self.nats:
            width *= 0.75
        return width

    def edges(self, start: Mpf, goal: Mpf, *, absorbs: bool, is_timed: bool) -> list[Mpf]:
        """Edges from the start to the goal; towards an infinite goal, as far as it matters.

        What must be negligible there is the scale density if the goal `absorbs` paths, and otherwise the speed
        density. If the way there `is_timed`, so must be the time that a path takes for a unit of u.
        """
        way = 1 if goal > start else -1
        edges = [start]
        log_scale = 0
        peak_density = peak_time = -math.inf
        while edges[-1] != goal:
            here = edges[-1]
            if mpmath.isinf(goal):
                log_slowness = -mpmath.log(self.diffusivity(here))
                log_density = log_scale if absorbs else log_slowness - log_scale
                log_time = log_slowness - mpmath.log(1 + abs(self.slope(here)))
                peak_density = max(peak_density, log_density)
                peak_time = max(peak_time, log_time)
                time_matters = is_timed and not log_time < peak_time - self.depth
                if log_density < peak_density - self.depth and not time_matters:
                    break

            width = self._width(here, goal, way)
            there = goal if width == abs(goal - here) else here + way * width
            edges.append(there)
            # Simpson's rule
            log_scale += (
                way * width * (self.slope(here) + 4 * self.slope(here + way * width / 2) + self.slope(there)) / 6
            )
            nodes_so_far = len(edges) * len(self.rule.points)
            if max(nodes_so_far, abs(log_scale) * _NODES_PER_NAT) > _MAX_NODES:
                raise AccuracyError("the noise is too weak for quadrature")
        return edges

    def _is_resolved(self, left: Mpf, right: Mpf) -> bool:
        if not self.rule.resolves(self.slope, left, right, floor=1):
            return False
        return self.rule.resolves(lambda u: 1 / self.diffusivity(u), left, right, floor=0)

    def refined(self, edges: list[Mpf]) -> list[Mpf]:
        """The edges, with panels halved until both coefficients are resolved on each."""
        done = edges[:1]
        waiting = edges[:0:-1]  # a stack, with the next edge on top
        while waiting:
            left, right = done[-1], waiting[-1]
            if self._is_resolved(left, right):
                done.append(waiting.pop())
            else:
                waiting.append((left + right) / 2)
            nodes = (len(done) + len(waiting)) * len(self.rule.points)
            if nodes > _MAX_NODES or len(waiting) > len(edges) + _MAX_HALVINGS:
                raise AccuracyError("the drift or the noise changes too fast for quadrature")
        return done


def _at_nodes(function: Function, nodes: Mpfs) -> Mpfs:
    return np.frompyfunc(function, 1, 1)(nodes)


def _moments_at_nodes(mesh: _Mesh, edges: list[Mpf], behind: Fate, order: int) -> list[Mpfs]:
    """vₖ = E[Tᵏ; T < ∞] from every node, for k up to `order`.

    With A = ∫s from behind and C = ∫s up to the threshold, Kac's formula is
    vₖ = k·(C·∫A·m·vₖ₋₁ + A·∫C·m·vₖ₋₁)/(A + C), the first integral from behind and the second to the threshold.
    A/(A + C) is the chance to meet the threshold first; it is 1 if paths come back from behind.
    """
    rule = mesh.rule
    widths = [right - left for left, right in pairwise(edges)]
    nodes = np.array([rule.nodes(left, right) for left, right in pairwise(edges)])
    scale = _at_nodes(mpmath.exp, rule.running(_at_nodes(mesh.slope, nodes), widths))
    speed = 1 / (_at_nodes(mesh.diffusivity, nodes) * scale)

    scale_ahead = rule.remaining(scale, widths)
    ones = scale * 0 + 1
    if behind == Fate.RETURNS:
        chance = ones
    else:
        scale_behind = rule.running(scale, widths)
        chance = scale_behind / scale_behind[-1, -1]

    values = [ones if behind == Fate.EXIT else chance]
    for k in range(1, order + 1):
        mass = speed * values[-1]
        from_behind = rule.running(chance * mass, widths)
        to_threshold = rule.remaining(scale_ahead * mass, widths)
        values.append(k * (scale_ahead * from_behind + chance * to_threshold))
    return values


def moments(problem: Problem, behind: Fate, order: int, digits: int) -> list[Mpf]:
    """E[Tᵏ; T < ∞] for k from 0 to `order`, to about so many `digits`, for a problem in the model's own states.

    From an end (`from_end`: the start is a singular end, or one that absorbs) they are those given arrival.
    """
    with mpmath.workdps(int(1.25 * digits) + 25):
        sde = sde_in(problem)
        direction = 1 if problem.up else -1

        def position(level: Expr) -> Mpf:
            with working(mpmath.mp.prec + 200):
                return direction * mpmath.mpf(to_mpf(sde.chart.position(to_arb(level))))

        # `from_inside` moves a start on an end to a state on the way. A barrier is a boundary behind the start.
        levels = [position(level) for level in from_inside(problem).points]
        start, threshold, *barrier = levels
        slope, diffusivity = _coefficients(sde, direction)
        rule = _Rule(int(1.25 * digits) + 20)
        mesh = _Mesh(rule, slope, diffusivity, [u for u in levels if mpmath.isfinite(u)], digits)

        farthest = barrier[0] if barrier else -mpmath.inf
        is_timed = behind == Fate.EXIT or problem.from_end
        backward = mesh.edges(start, farthest, absorbs=behind != Fate.RETURNS, is_timed=is_timed)
        forward = mesh.edges(start, threshold, absorbs=True, is_timed=True)
        # The pieces are the stretches between the kinks of the coefficients.
        kinks = [position(piece.low) for piece in sde.pieces[1:]]
        inner_kinks = [u for u in kinks if backward[-1] < u < forward[-1]]
        edges = mesh.refined(sorted({*backward, *forward, *inner_kinks}))

        at_nodes = _moments_at_nodes(mesh, edges, behind, order)
        if not problem.from_end:
            return [values[edges.index(start), 0] for values in at_nodes]
        if problem.reflects:
            return [values[0, 0] for values in at_nodes]
        # All vanish at an end that absorbs, so their ratios are those of their slopes.
        slopes = [rule.first_slope(values[0]) for values in at_nodes]
        return [each / slopes[0] for each in slopes]
