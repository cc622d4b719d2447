"""An opening: the first moments of the forward equation after a start, or after a jump of a coefficient.

Then the density has a layer that no mesh resolves. A few steps without error control damp it. The flow into the
threshold during them is taken to be a short polynomial in v, the square root of the share of the opening that has
passed. It is fitted to the flow at the ends of the last three steps, when the layer has grown, and to one more figure.

`STAGES` is the number of collocation times in one time step, and so of the terms in a Legendre series of the flow.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from ..._base.inputs import Floats
from .step import STAGES

#: The steps of an opening, as shares of it.
_SHARES = np.array([1, 1, 1, 1, 1, 2, 3]) / 10
#: The most that a step's end may be over its start, for a coefficient like t^−p to be nearly a polynomial on it.
RATIO = 3.0


def times(length: float, onset: float) -> Floats:
    """The ends of the steps of an opening of this length.

    If a coefficient is infinite at 0, the steps begin at an `onset` after 0, and the first is cut into a geometric
    series.
    """
    ends = length * np.cumsum(_SHARES)
    if not onset:
        return np.append(0, ends)
    # A depth is the logarithm of the end of the first step over an earlier time.
    greatest_depth = math.log(ends[0] / onset)
    depths = [math.log(RATIO)]
    while depths[-1] < greatest_depth:  # The less a step adds, the greater may be its relative error, and so its ratio.
        share = depths[-1] / greatest_depth
        depths.append(depths[-1] + math.log(RATIO) * (1 + share + 3 * share**2))
    return np.append(ends[0] * np.exp(-np.array(depths[::-1])), ends)


def _fit(powers: np.ndarray, fourth_reading: Floats) -> Floats:
    """The matrix from four readings to the Legendre series of d(cdf)/dv, which is a sum of these powers of v.

    The first three readings are the flow d(cdf)/d(v²). `fourth_reading` is what each power adds to the last.
    """
    read_at = np.sqrt(np.cumsum(_SHARES)[-3:])
    readings = np.vstack([read_at[:, None] ** (powers - 1) / 2, fourth_reading])
    v = np.linspace(0, 1, STAGES)
    series_of_powers = np.linalg.solve(legendre.legvander(2 * v - 1, STAGES - 1), v[:, None] ** powers)
    return series_of_powers @ np.linalg.inv(readings)


#: For an opening of length 1 after the start. The fourth reading is the share that has arrived during it.
AFTER_START = _fit(np.arange(4), 1 / np.arange(1, 5))
#: The same after a jump. The fourth reading is the flow at the jump.
AFTER_JUMP = _fit(np.arange(1, 5), np.array([0.5, 0, 0, 0]))
