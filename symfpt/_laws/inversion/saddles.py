"""The saddle point on the real axis, through which a Laplace inversion should pass if it is not to cancel.

L(μ) is the Laplace transform of a time τ, and λ₁ the rate at which its density decays, so L is finite for μ > −λ₁. A
real point is written as g = μ + λ₁ > 0, and the integrand is taken to be exp(μτ)·L(μ)/g.

The time whose saddle lies at g is the tilted mean −(log L)' + 1/g, which falls as g grows. It is worked out on the
ladder g = 2^rung, for whole rungs, and inverted by cubic interpolation of its logarithm.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Numbers

_COMPLEX_STEP = 1e-7  # A derivative is taken by this imaginary step, relative to g. Its error is the square of that.
_PARTS = 32  # A rung is cut into so many parts, within which interpolation is linear.
# From four values, their cubic at those points from the second to the third.
_CUBIC = np.linalg.solve(np.vander(np.arange(-1, 3), 4).T, np.vander(np.arange(_PARTS + 1) / _PARTS, 4).T)


def tilted_means(log_transform: Callable[[Numbers], Numbers], rungs: Numbers, decay: float) -> Floats:
    """The times whose saddles lie at g = 2^rung, where `decay` stands for λ₁."""
    g = 2.0**rungs
    return (1 - log_transform(g * (1 + _COMPLEX_STEP * 1j) - decay).imag / _COMPLEX_STEP) / g


def saddles(means: Callable[[Numbers], Floats], times: Floats, lengths: Floats | float) -> tuple[Floats, Floats]:
    """For each time, the saddle g and the shape n of the Gamma law that the integrand resembles there.

    `means(rungs)` gives the tilted means: one row for all times, or a row for each. `lengths` are the distances to the
    threshold in Lamperti's variable, which say how far out the saddle of an early time lies.
    """
    goals = np.log(times)[:, None]
    rows = np.arange(len(times))[:, None]
    low = math.floor(-math.log2(times.max())) - 2
    high = math.ceil((np.log2(times + lengths**2 / 4) - 2 * np.log2(times)).max()) + 3
    while True:  # The ladder grows until its last rung but one is past every saddle.
        logs = np.atleast_2d(np.log(means(np.arange(low, high + 1))))
        if not (logs[:, -2] > goals[:, 0]).any():
            break
        high += 4
    # For each time: the rung before its saddle, the part of that rung, and the share of that part.
    rung = np.clip((logs <= goals).argmax(axis=1) - 1, 1, high - low - 2)
    fine = logs[rows % len(logs), rung[:, None] + np.arange(-1, 3)] @ _CUBIC
    part = np.clip((fine > goals).sum(axis=1) - 1, 0, _PARTS - 1)
    above, below = fine[rows, part[:, None] + np.arange(2)].T
    share = np.clip((above - goals[:, 0]) / (above - below), 0, 1)
    g = 2 ** (low + rung + (part + share) / _PARTS)
    if not np.isfinite(g).all():
        raise AccuracyError("the transform is beyond the range of floats at these times; use certified()")
    return g, np.maximum(g * times * (above - below) * (_PARTS / math.log(2)), 1)
