"""The range of a quantity for a group without events, one of whose parameters has a bound on one side only.

The likelihood of such a group keeps rising as that parameter's coordinate *runs off* to ±inf. One end of the range is
the quantity's limit there. The other lies *on the bound*: where the coordinate has come back until the likelihood is
1 − level times its greatest. Where that is depends on the other parameters, so Nelder–Mead's method moves those.

A *group* is a part of the sample with parameters of its own, and an *event* an observed passage. A point has a
coordinate for each free parameter, at which `terms` gives the log-likelihood of each observation. `found` is the
maximum, and its `edges` has the way, ±1, in which a coordinate runs off.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from .intervals import covariance_of, one_sided, step_back
from .maxima import Found
from .optimise import Terms
from .region import Quantity

_SIMPLEX = 0.5  # the first size of Nelder–Mead's simplex, in standard errors
_SIMPLEX_TOLERANCE = 3e-3  # its last size


def _greatest_inside(function: Callable[[Floats], float], start: Floats) -> float:
    """The maximum of a function of a few coordinates of unit scale, which is −inf outside the allowed region."""
    from scipy.optimize import minimize

    options = {
        "initial_simplex": start + _SIMPLEX * np.eye(len(start) + 1, len(start), -1),
        "xatol": _SIMPLEX_TOLERANCE,
        "fatol": math.inf,
    }
    with np.errstate(invalid="ignore"):
        return -float(minimize(lambda u: -function(u), start, method="Nelder-Mead", options=options).fun)


def _limit(quantity: Quantity, found: Found, index: int) -> float | None:
    """0 or ±inf, if that is where the quantity is heading as a coordinate runs off."""
    top = found.optimum.point
    outward = found.edges[index] * np.eye(len(found.edges))[index]
    with suppress(AccuracyError, ParameterError):
        first, second, third = (quantity(top + reach * outward) for reach in (0, 3, 6))
        if abs(third) <= 0.01 * abs(first):
            return 0.0
        if abs(third - second) > 0.9 * abs(second - first) > 1e-9 * abs(first):  # Its steps do not shrink.
            return math.copysign(math.inf, third - second)
    return None


def one_sided_range(
    terms: Terms, found: Found, quantity: Quantity, index: int, shared: list[int], level: float, ends: list[float]
) -> tuple[float, float]:
    """For a group whose coordinate `index` runs off: from the limit to the bound, as the `shared` coordinates vary.

    `ends` are values that the quantity has with that coordinate at its limit.
    """
    top = found.optimum.point
    covariance = covariance_of(found)
    goal = one_sided(level)  # √(−2·log(1 − level)), the root of the deviance to which `step_back` brings a point
    # Each row is a move of one standard error in the shared coordinates, with the others following by regression.
    axes = np.linalg.solve(np.linalg.cholesky(covariance[np.ix_(shared, shared)]), covariance[shared])
    no_move = np.zeros(len(shared))

    def on_the_bound(move: Floats, sign: float) -> float:
        """The quantity times `sign` on the bound, after a move along the axes; −inf if the move is not allowed."""
        point = step_back(terms, found, top + move @ axes, index, goal, 1)
        return -math.inf if point is None else sign * quantity(point)

    at_the_bound = on_the_bound(no_move, 1)
    if at_the_bound == -math.inf:
        return -math.inf, math.inf
    sign = math.copysign(1, at_the_bound - quantity(top))
    if shared:
        at_the_bound = sign * _greatest_inside(lambda move: on_the_bound(move, sign), no_move)
    values = [*ends, at_the_bound]
    limit = _limit(quantity, found, index)
    if limit is not None:
        values.append(limit)
    return min(values), max(values)
