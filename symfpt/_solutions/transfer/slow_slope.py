"""G'/G where the equation is so stiff that the slope forgets where it began.

The slope k then follows the growing root of k² + Bk = μW − k', which is found by iteration on the nodes of a panel.
Each round gains a factor like the width of the panel times the gap between the two roots, however strong the drift is.
"""

from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..._base.numerics.arrays import Mask, Numbers
from ..._base.numerics.panels import AT_EDGES, DERIVATIVE, TAIL, WEIGHTS

_ROUNDS = 12
_SETTLED = 1e-14  # the relative change in the last round, and the relative size of the last Chebyshev coefficients
_ROUGH = 1e6  # a factor on that, where six digits will do


class SlowSlope(NamedTuple):
    """The slow solution across one panel, with a value in each field for each μ."""

    #: Where the iteration has converged.
    valid: Mask
    #: k at the two edges.
    first: Numbers
    last: Numbers
    #: ∫k, which is the gain of log G; and ∫(k + B), worked out without cancellation.
    gain: Numbers
    weighted_gain: Numbers
    #: The distance between the two roots at the start, and the integral of its real part, by which an error decays.
    gap: Numbers
    damping: Floats


def slow_slope(mu: Numbers, B: Floats, W: Floats, width: float, rough: bool) -> SlowSlope:
    """For complex μ, and the coefficients at the nodes of a panel in the direction of travel."""
    source, tolerance = mu[:, None] * W, _SETTLED * (_ROUGH if rough else 1)
    k = np.zeros_like(source)
    for _ in range(_ROUNDS):
        pull = source - k @ DERIVATIVE / width
        large = ((gap := np.sqrt(B * B + 4 * pull)) + np.abs(B)) / 2
        before, k = k, np.where(B > 0, pull / large, large)
        size = np.abs(k).min(axis=1)
        if (settled := np.abs(k - before).max(axis=1) <= tolerance * size).all():
            break
    pull = source - k @ DERIVATIVE / width
    weighted = np.where(B > 0, k + B, pull / np.where(B > 0, 1, k))
    valid = settled & (np.abs(k @ TAIL).max(axis=1) <= tolerance * size)
    first, last = AT_EDGES @ k.T
    return SlowSlope(
        valid, first, last, width * (k @ WEIGHTS), width * (weighted @ WEIGHTS), gap[:, 0], width * (gap.real @ WEIGHTS)
    )
