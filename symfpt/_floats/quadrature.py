"""The integral of a function against a density, on panels in log t that grow outward from the bulk."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._basics.errors import AccuracyError
from .._basics.inputs import Floats

_TOLERANCE = 1e-10
_FARTHEST = 690.0  # log t


def _panels(start: float, end: float, width: float) -> Iterator[tuple[float, float]]:
    while start != end:
        ahead = end if abs(end - start) <= width else start + math.copysign(width, end - start)
        yield min(start, ahead), max(start, ahead)
        start, width = ahead, min(1.5 * width, max(width, 8))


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
