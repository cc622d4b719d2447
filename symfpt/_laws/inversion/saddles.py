"""The saddle point of the integrand exp(μτ)·L(μ)/g of the Laplace inversion, where g = μ + λ₁ is real and positive.

The time whose saddle lies at g is the tilted mean −(log L)' + 1/g, which falls as g grows. It is worked out on the
ladder g = 2^rung, and inverted by cubic interpolation of its logarithm.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Numbers

_COMPLEX_STEP = 1e-7  # relative to g; the derivative has an error of its square, and no cancellation
_PARTS = 32  # of a rung, within which interpolation is linear
# From four values, their cubic at those points from the second to the third.
_CUBIC = np.linalg.solve(np.vander(np.arange(-1, 3), 4).T, np.vander(np.arange(_PARTS + 1) / _PARTS, 4).T)


def tilted_means(log_transform: Callable[[Numbers], Numbers], rungs: Numbers, decay: float) -> Floats:
    """The times whose saddles lie at g = 2^rung, where `decay` stands for λ₁."""
    g = 2.0**rungs
    return (1 - log_transform(g * (1 + _COMPLEX_STEP * 1j) - decay).imag / _COMPLEX_STEP) / g


def saddles(means: Callable[[Numbers], Floats], times: Floats, lengths: Floats | float) -> tuple[Floats, Floats]:
    """For each time, the saddle g and the shape n of the Gamma law that the integrand resembles there.

    `means(rungs)` gives the tilted means: one row for all times, or a row for each. `lengths` are the distances to the
    threshold in the variable that makes W = 1, which say how far out the saddle of an early time lies.
    """
    goals, rows = np.log(times)[:, None], np.arange(len(times))[:, None]
    low = math.floor(-math.log2(times.max())) - 2
    high = math.ceil((np.log2(times + lengths**2 / 4) - 2 * np.log2(times)).max()) + 3
    while ((logs := np.atleast_2d(np.log(means(np.arange(low, high + 1)))))[:, -2] > goals[:, 0]).any():
        high += 4
    rung = np.clip((logs <= goals).argmax(axis=1) - 1, 1, high - low - 2)
    fine = logs[rows % len(logs), rung[:, None] + np.arange(-1, 3)] @ _CUBIC
    part = np.clip((fine > goals).sum(axis=1) - 1, 0, _PARTS - 1)
    above, below = fine[rows, part[:, None] + np.arange(2)].T
    g = 2 ** (low + rung + (part + np.clip((above - goals[:, 0]) / (above - below), 0, 1)) / _PARTS)
    if not np.isfinite(g).all():
        raise AccuracyError("the transform is beyond the range of floats at these times; use certified()")
    return g, np.maximum(g * times * (above - below) * (_PARTS / math.log(2)), 1)
