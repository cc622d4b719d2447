"""The integral of a function against a density, on panels in log t that grow outward from the bulk."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._basics.errors import AccuracyError
from .._basics.inputs import Floats
from .._numerics.panels import NODES, TAIL, WEIGHTS

_TOLERANCE = 1e-10
_NEGLIGIBLE = 36.0  # nats below the peak
_FARTHEST = 690.0  # log t


def _panels(start: float, end: float, width: float, widest: float = 8) -> Iterator[tuple[float, float]]:
    while start != end:
        ahead = end if abs(end - start) <= width else start + math.copysign(width, end - start)
        yield min(start, ahead), max(start, ahead)
        start, width = ahead, min(1.5 * width, max(width, widest))


def expectation(
    func: Callable[[float], Any], pdf: Callable[[Any], Any], quartiles: Floats, kinks: Floats, low: float, high: float
) -> float:
    """∫ func·pdf from low to high. Each side ends where the density underflows, so no part of func is overlooked."""
    from scipy.integrate import quad

    def integrand(u: float) -> float:
        if not (density := pdf(t := math.exp(u))):
            return 0.0
        return float(func(t)) * (t * density)

    with np.errstate(divide="ignore"):
        first, middle, third = np.log(quartiles)
        ends, breaks = np.clip(np.log([low, high]), -_FARTHEST, _FARTHEST), np.log(kinks)
    total = size = error = 0.0
    for end, bounded in zip(ends, (low > 0, high < math.inf), strict=True):
        rim = 0.0
        for left, right in _panels(float(np.clip(middle, *ends)), end, (third - first) / 2):
            outer, inside = left if end == ends[0] else right, breaks[(left < breaks) & (breaks < right)]
            options = {"points": inside if len(inside) else None, "limit": 200 + 4 * len(inside), "full_output": 1}
            try:
                value, slack, info, *_ = quad(integrand, left, right, epsabs=1e-14 * size, epsrel=1e-12, **options)
                more_to_come = ((breaks - outer) * (outer - middle) > 0).any()
                if vanished := not (more_to_come or pdf(math.exp(outer))):
                    # What is left of func·pdf at the last time at which floats hold the density.
                    grid = np.linspace(left + right - outer, outer, 65)
                    # An approximant may also end at a root, with nothing left.
                    cut_off = ((left <= breaks) & (breaks <= right)).any()
                    outer = outer if cut_off else grid[max(int(np.count_nonzero(pdf(np.exp(grid)))) - 1, 0)]
                rim = abs(integrand(outer)) * (right - left) * (vanished or not bounded)
            except OverflowError:
                raise AccuracyError("func overflows where the density does not vanish; give lb and ub") from None
            total, size = total + value, size + float(np.abs(info["rlist"][: info["last"]]).sum())
            error += slack
            if vanished:
                break
        error += rim
    if not error <= 10 * _TOLERANCE * size < math.inf:
        raise AccuracyError("the expectation did not converge: it may be infinite, or func may be too rough")
    return total


def moment_nodes(log_pdf: Callable[[Floats], Floats], quartiles: Floats, order: int) -> tuple[Floats, Floats]:
    """Times, and the logarithms of their weights, that integrate each power up to `order` against a smooth density."""
    first, middle, third = np.log(quartiles)

    def rule(edges: Floats) -> tuple[Floats, Floats]:
        u = edges[:-1, None] + np.diff(edges)[:, None] * NODES
        logs = log_pdf(np.exp(u).ravel()).reshape(u.shape) + u
        return u, logs + np.log(np.diff(edges)[:, None] * WEIGHTS)

    edges = [middle]
    for power, end in ((0, -_FARTHEST), (order, _FARTHEST)):
        peak = -math.inf
        for left, right in _panels(middle, end, (third - first) / 2, widest=1):
            edges.append(right if end > 0 else left)
            height = float(log_pdf(np.exp(edges[-1:]))[0]) + (power + 1) * edges[-1]
            if height < (peak := max(peak, height)) - _NEGLIGIBLE:
                break
        else:
            raise AccuracyError("the tail is too long for its moments to be summed in floats")
    grid = np.sort(edges)
    for _ in range(30):
        u, logs = rule(grid)
        rough = np.zeros(len(u), bool)
        for power in np.unique(np.geomspace(1, order + 1, 6).round()) - 1:
            terms = np.exp((each := logs + power * u) - each.max())
            rough |= np.abs(terms / WEIGHTS @ TAIL).max(axis=1) > _TOLERANCE / 3 * terms.sum()
        if not rough.any():
            return np.exp(u).ravel(), logs.ravel()
        grid = np.union1d(grid, (grid[1:] + grid[:-1])[rough] / 2)
    raise AccuracyError("the moments could not be summed in floats")
