"""k = G'/G for G'' + B·G' = μ·W·G, where the equation is so stiff that the slope forgets where it began.

k then follows the growing root of k² + Bk = μW − k', which is found by iteration on the Chebyshev nodes of a panel.
Each round gains a factor like the width of the panel times the gap between the two roots, however strong the drift B
is.

B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted. μ is Laplace's variable. A *panel* is an
interval on which B and W are polynomials to rounding. On values at the nodes of one of width 1, DERIVATIVE
differentiates, WEIGHTS integrates, AT_EDGES gives the values at its ends, and TAIL the last Chebyshev coefficients.
"""

from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..._base.numerics.arrays import Mask, Numbers
from ..._base.numerics.panels import AT_EDGES, DERIVATIVE, TAIL, WEIGHTS

_ROUNDS = 12  # The most rounds of the iteration.
_SETTLED = 1e-14  # The relative change in the last round, and the relative size of the last Chebyshev coefficients.
_ROUGH = 1e6  # A factor on that, where six digits will do.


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
    """The slow solution for complex μ, from B and W at the nodes of a panel, in the direction of travel.

    With `rough`, six digits will do.
    """
    source = mu[:, None] * W
    tolerance = _SETTLED * (_ROUGH if rough else 1)
    k = np.zeros_like(source)
    for _ in range(_ROUNDS):
        before = k
        right_side = source - k @ DERIVATIVE / width
        gap = np.sqrt(B * B + 4 * right_side)
        # The roots multiply to −right_side, which gives the small one without cancellation.
        large = (gap + np.abs(B)) / 2
        k = np.where(B > 0, right_side / large, large)
        size = np.abs(k).min(axis=1)
        settled = np.abs(k - before).max(axis=1) <= tolerance * size
        if settled.all():
            break
    right_side = source - k @ DERIVATIVE / width
    k_plus_B = np.where(B > 0, k + B, right_side / np.where(B > 0, 1, k))
    resolved = np.abs(k @ TAIL).max(axis=1) <= tolerance * size
    first, last = AT_EDGES @ k.T
    return SlowSlope(
        valid=settled & resolved,
        first=first,
        last=last,
        gain=width * (k @ WEIGHTS),
        weighted_gain=width * (k_plus_B @ WEIGHTS),
        gap=gap[:, 0],
        damping=width * (gap.real @ WEIGHTS),
    )
