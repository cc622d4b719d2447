"""Moments from the scale and speed integrals of the SDE, in mpmath.

This route sees only the model's drift and noise: no change of variable, no special function. It works in
u = log x (or x, on the real line), on Chebyshev panels that run from behind the start to the threshold.
"""

import math
from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np
import sympy
from sympy import Expr

from ..._basics.errors import AccuracyError
from ..._basics.numbers import guarded, sign
from ..dynamics import Dynamics

_MAX_NODES = 250_000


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

    def running(self, values: Any, widths: list[Any]) -> Any:
        """The integral from the first node to each node; a row of `values` is a panel."""
        rows, total = [], mpmath.mpf(0)
        for row, width in zip(values, widths, strict=True):
            shift = self.bits - max((mpmath.mag(x) for x in row if x), default=0)
            sums = self.matrix.dot(np.array([int(mpmath.ldexp(x, shift)) for x in row], dtype=object))
            rows.append([total + width * mpmath.mpf((x, -shift - self.bits)) for x in sums])
            total = rows[-1][-1]
        return np.array(rows)

    def remaining(self, values: Any, widths: list[Any]) -> Any:
        """The integral from each node to the last."""
        return self.running(values[::-1, ::-1], widths[::-1])[::-1, ::-1]


def _coefficients(model: Dynamics, direction: int) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    """As functions of u, which grows towards the threshold: the slope of log scale density, and noise²/2."""
    u = sympy.Dummy(real=True)
    x = sympy.exp(direction * u) if model.domain("x0") == "positive" else direction * u
    state, stretch = sympy.Dummy(positive=True), x.diff(u)
    drift, noise = model.coefficients(state)
    slope = -2 * drift * stretch / noise**2 + stretch.diff(u) / stretch
    at_state = sympy.lambdify(u, x, "mpmath")
    functions = [sympy.lambdify((u, state), each, "mpmath") for each in (slope, (noise / stretch) ** 2 / 2)]
    return lambda at: functions[0](at, at_state(at)), lambda at: functions[1](at, at_state(at))


def _edges(
    slope: Any, start: Any, end: Any, room: float, finished: Callable[[Any, Any], bool], anchors: list[Any]
) -> list[Any]:
    """Panel edges from start towards end, across each of which the log scale density changes by `room` at most."""
    edges, way, log_scale = [start], 1 if end > start else -1, 0
    while edges[-1] != end and not finished(edges[-1], log_scale):
        here = edges[-1]
        width = min(max(1, min(abs(here - anchor) for anchor in anchors) / 5), abs(end - here))
        while max(abs(slope(here)), abs(slope(here + way * width))) * width > room:
            width *= 0.75
        edges.append(end if width == abs(end - here) else here + way * width)
        log_scale += way * width * (slope(here) + 4 * slope(here + way * width / 2) + slope(edges[-1])) / 6
        if len(edges) * 7 * room > _MAX_NODES:
            raise AccuracyError("the noise is too weak for quadrature")
    return edges


def moments(
    model: Dynamics, x0: Expr, threshold: Expr, barrier: Expr | None, kind: str, order: int, digits: int
) -> list[Any]:
    """E[Tᵏ; T < ∞] for k up to `order`. `kind` is "certain", "lost" if paths may be lost behind, or "exit".

    With scale density s, speed density m, A = ∫s from behind and C = ∫s up to the threshold, each is
    vₖ = k·(C·∫A·m·vₖ₋₁ + A·∫C·m·vₖ₋₁)/(A + C), the first integral from behind and the second to the threshold.
    """
    with mpmath.workdps(int(1.25 * digits) + 25):
        direction = sign(threshold - x0) or 1
        place = sympy.log if model.domain("x0") == "positive" else sympy.S
        start, end, *behind = (
            mpmath.mpf(direction * guarded(place(guarded(x))).evalf(mpmath.mp.dps))
            for x in (x0, threshold, barrier)
            if x is not None
        )
        (slope, spread), rule = _coefficients(model, direction), _Rule(int(1.25 * digits) + 20)
        room, peak = len(rule.points) / 7, [-math.inf]

        def negligible(at: Any, log_scale: Any) -> bool:
            weight = log_scale if kind == "lost" else -log_scale - mpmath.log(spread(at))
            peak[0] = max(peak[0], weight)
            return not behind and weight < peak[0] - (digits + 12) * math.log(10)

        back = _edges(slope, start, behind[0] if behind else -mpmath.inf, room, negligible, [start, end, *behind])
        edges = back[:0:-1] + _edges(slope, start, end, room, lambda *_: False, [start, end])
        widths = list(np.diff(np.array(edges)))
        nodes = np.array([rule.points * width + edge for edge, width in zip(edges, widths, strict=False)])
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
        return [value[len(back) - 1, 0] for value in values]
