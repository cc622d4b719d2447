"""The range of a quantity over the parameters that the data allow, which is its profile-likelihood interval."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .._basics.errors import AccuracyError, ParameterError
from .._basics.inputs import Floats
from .intervals import FAR, covariance_of, crossing, one_sided, root_of, step_back
from .optimise import Terms
from .search import Found

Quantity = Callable[[Floats], float]

# Lengths are in standard errors.
_DIFFERENCE, _SIMPLEX, _SIMPLEX_TOLERANCE = 1e-3, 0.5, 3e-3  # the step of a gradient; Nelder–Mead's first and last size
_MAX_TURNS, _ALIGNED = 12, 0.01  # a ray is turned until the angle is this small, which leaves an error of its square
_TURNS = (1, 0.4, 0.1)  # the shares of that angle that are tried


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


class _Region:
    """Where the root of the deviance is at most z, in coordinates that make it nearly a ball."""

    def __init__(self, terms: Terms, found: Found, z: float) -> None:
        self._terms, self._found, self._z, self.top = terms, found, z, found.optimum.point
        inner = found.edges == 0
        self._root = np.linalg.inv(np.linalg.cholesky(found.optimum.information))
        self._axes = np.zeros((len(self._root), len(self.top)))
        self._axes[:, inner] = self._root

    def _depth(self, point: Floats) -> float:
        return root_of(self._found, self._terms(point).sum())

    def _uphill(self, function: Quantity, point: Floats) -> Floats:
        """The unit vector along a function's gradient, so that its scale does not matter; 0 if it has none."""
        with np.errstate(invalid="ignore"):
            slopes = np.array([function(point + _DIFFERENCE * axis) for axis in self._axes]) - function(point)
            size = np.abs(slopes).max()
            return slopes / size / np.linalg.norm(slopes / size) if 0 < size < math.inf else np.zeros(len(slopes))

    def _rim(self, ray: Floats, guess: float) -> Floats:
        """Where a ray from the estimate leaves the region."""
        step = (ray := ray / np.linalg.norm(ray)) @ self._axes
        radius = crossing(lambda r: self._depth(self.top + r * step), self._z, guess, FAR / np.abs(step).max())
        if radius == math.inf:
            raise AccuracyError("the data put no bound on a parameter that this quantity depends on; fix it")
        return radius * ray

    def greatest(self, quantity: Quantity) -> float:
        """The maximum of a quantity over the region.

        A ray is turned until the quantity's gradient is normal to the rim. If that points in, the search goes inside.
        """

        def value(u: Floats) -> float:
            return quantity(self.top + u @ self._axes)

        first = self._uphill(quantity, self.top)
        # A quantity that is level or infinite at the estimate may not be so where some parameter is extreme.
        rays = [side * ray for ray in ([first] if first.any() else self._root.T) for side in (1, -1)]
        best = max((self._rim(ray, self._z) for ray in rays), key=value)
        for _ in range(_MAX_TURNS):
            point, radius = self.top + best @ self._axes, float(np.linalg.norm(best))
            wanted, outward = self._uphill(quantity, point), self._uphill(self._depth, point)
            if wanted @ outward < 0 or value(best) < value(0 * best):
                return max(
                    value(best),
                    _greatest_inside(
                        lambda u: value(u) if self._depth(self.top + u @ self._axes) <= self._z else -math.inf, 0 * best
                    ),
                )
            if not wanted.any() or np.linalg.norm(wanted - outward) < _ALIGNED:
                break
            trials = (self._rim(best / radius + share * (wanted - outward), radius) for share in _TURNS)
            if (better := next((each for each in trials if value(each) > value(best)), None)) is None:
                break
            best = better
        return value(best)


def quantity_range(terms: Terms, found: Found, quantity: Quantity, z: float) -> tuple[float, float]:
    """The least and the greatest value of a quantity where the root of the deviance is at most z."""
    if found.edges.all():
        return (quantity(found.optimum.point),) * 2
    region = _Region(terms, found, z)
    return -region.greatest(lambda point: -quantity(point)), region.greatest(quantity)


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
    terms: Terms, found: Found, quantity: Quantity, index: int, shared: list[int], level: float, z: float
) -> tuple[float, float]:
    """For a group whose coordinate `index` runs off: from the limit to the bound, as the `shared` coordinates vary."""
    top, covariance, goal = found.optimum.point, covariance_of(found), one_sided(level)
    axes = np.linalg.solve(np.linalg.cholesky(covariance[np.ix_(shared, shared)]), covariance[shared])
    ends = list(quantity_range(terms, found, quantity, z) if shared else [quantity(top)])

    def on_the_bound(u: Floats, way: float) -> float:
        point = step_back(terms, found, top + u @ axes, index, goal, 1)
        return -math.inf if point is None else way * quantity(point)

    if (plain := on_the_bound(np.zeros(len(shared)), 1)) == -math.inf:
        return -math.inf, math.inf
    way = math.copysign(1, plain - quantity(top))
    ends.append(way * _greatest_inside(lambda u: on_the_bound(u, way), np.zeros(len(shared))) if shared else plain)
    ends += [] if (limit := _limit(quantity, found, index)) is None else [limit]
    return min(ends), max(ends)
