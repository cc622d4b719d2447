"""Moments from the scale and speed integrals of the SDE, in mpmath.

This route stays independent on purpose. It sees only the model's drift and noise, and has its own panels and
quadrature: no special function, no Taylor series. It works in a position u that puts singular ends at infinity, on
Chebyshev panels that run from behind the start to the threshold.
"""

import math
from collections.abc import Callable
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
from ..._diffusion.problem import Problem
from ..._diffusion.sde import Sde, sde_in
from ..._expressions.variables import X

_MAX_NODES = 250_000

Mpf: TypeAlias = mpmath.mpf
#: An array of mpmath's numbers.
Mpfs: TypeAlias = np.ndarray
Function: TypeAlias = Callable[[Mpf], Mpf]


class _Rule:
    """Running integrals on Chebyshev points. The matrix is held as integers, which multiply far faster."""

    def __init__(self, count: int) -> None:
        self.bits, index = mpmath.mp.prec + 20, np.arange(count + 1)
        cosines = [mpmath.cospi(mpmath.mpf(j) / count) for j in range(2 * count)]
        self.points = np.array([(1 - cosine) / 2 for cosine in cosines[: count + 1]])
        whole = np.array([int(mpmath.ldexp(cosine, self.bits)) for cosine in cosines], dtype=object)
        values = whole[np.outer(index, np.arange(count + 2)) % (2 * count)]  # Tₖ at each point
        halves = np.array([1, *[2] * (count - 1), 1], dtype=object)
        to_series = values[:, :-1].T * np.outer(halves, halves) // (2 * count)
        primitives = np.stack(
            [values[:, 1], values[:, 2] // 4]
            + [values[:, k + 1] // (2 * k + 2) - values[:, k - 1] // (2 * k - 2) for k in range(2, count + 1)],
            axis=1,
        )
        self.matrix = (primitives[0] - primitives).dot(to_series) >> (self.bits + 1)

    def nodes(self, left: Mpf, right: Mpf) -> Mpfs:
        """The nodes of a panel, just inside its edges, where the drift may jump."""
        margin = mpmath.mpf(10) ** (8 - mpmath.mp.dps)
        return (self.points * (1 - 2 * margin) + margin) * (right - left) + left

    def running(self, values: Mpfs, widths: list[Mpf]) -> Mpfs:
        """The integral from the first node to each node; a row of `values` is a panel."""
        rows, total = [], mpmath.mpf(0)
        for row, width in zip(values, widths, strict=True):
            shift = self.bits - max((mpmath.mag(x) for x in row if x), default=0)
            sums = self.matrix.dot(np.array([int(mpmath.ldexp(x, shift)) for x in row], dtype=object))
            rows.append([total + width * mpmath.mpf((x, -shift - self.bits)) for x in sums])
            total = rows[-1][-1]
        return np.array(rows)

    def remaining(self, values: Mpfs, widths: list[Mpf]) -> Mpfs:
        """The integral from each node to the last."""
        return self.running(values[::-1, ::-1], widths[::-1])[::-1, ::-1]


def _coefficients(sde: Sde, direction: int) -> tuple[Function, Function]:
    """As functions of u, which grows towards the threshold: the slope of log scale density, and noise²/2."""
    (low, high), u = sde.singular_ends, sympy.Dummy(real=True)
    x, formulas = sde.chart.state(direction * u), (-2 * sde.drift / sde.spread, sde.spread / sde.weight / 2)
    places, values = (sympy.lambdify(*each, "mpmath") for each in ((u, [x, x.diff(u), x.diff(u, 2)]), (X, formulas)))

    @lru_cache(maxsize=2 * _MAX_NODES)
    def both(at: Mpf) -> tuple[Mpf, Mpf]:
        with mpmath.extraprec(0 if low is None and high is None else min(int(3 * abs(at)), 2 * mpmath.mp.prec)):
            state, stretch, bend = places(at)
            slope, spread = values(state)
            return slope * stretch + bend / mpmath.mpf(stretch), spread / mpmath.mpf(stretch) ** 2

    return lambda at: both(at)[0], lambda at: both(at)[1]


def _is_resolved(rule: _Rule, function: Function, left: Mpf, right: Mpf, floor: Mpf) -> bool:
    """Whether a function is a polynomial on a panel, as far as its last two Chebyshev coefficients tell."""
    values = np.array([function(x) for x in rule.nodes(left, right)])
    signs = np.array([0.5, *[1] * (len(values) - 2), 0.5]) * (-1) ** np.arange(len(values))
    tail = abs(values @ signs) + abs((values * (2 * rule.points - 1)) @ signs)
    return bool(tail < (floor + max(map(abs, values))) * mpmath.mpf(10) ** (14 - 0.8 * mpmath.mp.dps))


def _refined(rule: _Rule, slope: Function, spread: Function, edges: list[Mpf]) -> list[Mpf]:
    """The edges, with panels halved until both coefficients are resolved on each."""
    done, waiting = edges[:1], edges[:0:-1]
    while waiting:
        left, right = done[-1], waiting[-1]
        if _is_resolved(rule, slope, left, right, 1) and _is_resolved(rule, lambda u: 1 / spread(u), left, right, 0):
            done.append(waiting.pop())
        else:
            waiting.append((left + right) / 2)
        if (len(done) + len(waiting)) * len(rule.points) > _MAX_NODES or len(waiting) > len(edges) + 40:
            raise AccuracyError("the drift or the noise changes too fast for quadrature")
    return done


def _edges(
    slope: Function, start: Mpf, end: Mpf, room: float, finished: Callable[[Mpf, Mpf], bool], anchors: list[Mpf]
) -> list[Mpf]:
    """Panel edges from start towards end, across each of which the log scale density changes by `room` at most."""
    edges, way, log_scale = [start], 1 if end > start else -1, 0
    while edges[-1] != end and not finished(edges[-1], log_scale):
        here = edges[-1]
        width = min(max(1, min(abs(here - anchor) for anchor in anchors) / 5), abs(end - here))
        while max(abs(slope(here)), abs(slope(here + way * width))) * width > room:
            width *= 0.75
        edges.append(end if width == abs(end - here) else here + way * width)
        log_scale += way * width * (slope(here) + 4 * slope(here + way * width / 2) + slope(edges[-1])) / 6
        if len(edges) * 7 * room > _MAX_NODES or abs(log_scale) > _MAX_NODES / 7:
            raise AccuracyError("the noise is too weak for quadrature")
    return edges


def moments(problem: Problem, kind: str, order: int, digits: int) -> list[Mpf]:
    """E[Tᵏ; T < ∞] for k up to `order`. `kind` is "certain", "lost" if paths may be lost behind, or "exit".

    With scale density s, speed density m, A = ∫s from behind and C = ∫s up to the threshold, each is
    vₖ = k·(C·∫A·m·vₖ₋₁ + A·∫C·m·vₖ₋₁)/(A + C), the first integral from behind and the second to the threshold.
    """
    with mpmath.workdps(int(1.25 * digits) + 25):
        sde, direction = sde_in(problem), 1 if problem.up else -1

        def place(level: Expr) -> Mpf:
            with working(mpmath.mp.prec + 200):
                return direction * mpmath.mpf(to_mpf(sde.chart.position(to_arb(level))))

        start, end, *behind = map(place, problem.points)
        (slope, spread), rule = _coefficients(sde, direction), _Rule(int(1.25 * digits) + 20)
        room, anchors = len(rule.points) / 7, [x for x in (start, end, *behind) if mpmath.isfinite(x)]

        def out_to(goal: Mpf, loses: bool) -> list[Mpf]:
            """Towards an end, as far as it matters; if that is reached, until the time left is negligible too."""
            peaks = [-math.inf] * 2

            def negligible(at: Mpf, log_scale: Mpf) -> bool:
                pace = -mpmath.log(spread(at))
                weights = [log_scale if loses else pace - log_scale, pace - mpmath.log(1 + abs(slope(at)))]
                peaks[:] = map(max, peaks, weights)
                count = 1 + (goal > start or kind == "exit")
                return mpmath.isinf(goal) and all(
                    x < y - (digits + 12) * math.log(10) for x, y in list(zip(weights, peaks, strict=True))[:count]
                )

            return _edges(slope, start, goal, room, negligible, anchors)

        edges = out_to(behind[0] if behind else -mpmath.inf, kind != "certain")[:0:-1] + out_to(end, True)
        kinks = [place(piece.low) for piece in sde.pieces[1:]]
        edges = _refined(rule, slope, spread, sorted({*edges, *(x for x in kinks if edges[0] < x < edges[-1])}))
        widths, nodes = list(np.diff(np.array(edges))), np.array([rule.nodes(*pair) for pair in pairwise(edges)])
        scale = np.frompyfunc(mpmath.exp, 1, 1)(rule.running(np.frompyfunc(slope, 1, 1)(nodes), widths))
        speed = 1 / (np.frompyfunc(spread, 1, 1)(nodes) * scale)
        ahead, passed = rule.remaining(scale, widths), rule.running(scale, widths)
        share = ahead * 0 + 1 if kind == "certain" else passed / passed[-1, -1]
        values = [share * 0 + 1 if kind == "exit" else share]
        for k in range(1, order + 1):
            mass = speed * values[-1]
            values.append(
                k * (ahead * rule.running(share * mass, widths) + share * rule.remaining(ahead * mass, widths))
            )
        return [value[edges.index(start), 0] for value in values]
