"""The range of a quantity for a group without events, one of whose parameters has a bound on one side only."""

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

_SIMPLEX, _SIMPLEX_TOLERANCE = 0.5, 3e-3  # Nelder–Mead's first and last size, in standard errors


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
    top, axis = found.optimum.point, found.edges[index] * np.eye(len(found.edges))[index]
    with suppress(AccuracyError, ParameterError):
        first, second, third = (quantity(top + reach * axis) for reach in (0, 3, 6))
        if abs(third) <= 0.01 * abs(first):
            return 0.0
        if abs(third - second) > 0.9 * abs(second - first) > 1e-9 * abs(first):
            return math.copysign(math.inf, third - second)
    return None


def one_sided_range(
    terms: Terms, found: Found, quantity: Quantity, index: int, shared: list[int], level: float, ends: list[float]
) -> tuple[float, float]:
    """For a group whose coordinate `index` runs off: from the limit to the bound, as the `shared` coordinates vary.

    `ends` are values that the quantity has with that coordinate at its limit.
    """
    top, covariance, goal = found.optimum.point, covariance_of(found), one_sided(level)
    axes = np.linalg.solve(np.linalg.cholesky(covariance[np.ix_(shared, shared)]), covariance[shared])
    ends = list(ends)

    def on_the_bound(u: Floats, way: float) -> float:
        point = step_back(terms, found, top + u @ axes, index, goal, 1)
        return -math.inf if point is None else way * quantity(point)

    if (plain := on_the_bound(np.zeros(len(shared)), 1)) == -math.inf:
        return -math.inf, math.inf
    way = math.copysign(1, plain - quantity(top))
    ends.append(way * _greatest_inside(lambda u: on_the_bound(u, way), np.zeros(len(shared))) if shared else plain)
    ends += [] if (limit := _limit(quantity, found, index)) is None else [limit]
    return min(ends), max(ends)
