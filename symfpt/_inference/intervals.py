"""Intervals from the profile likelihood, of a parameter and of any quantity, in the coordinates of the likelihood."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._basics.errors import AccuracyError
from .._basics.inputs import Floats
from .optimise import Terms, maximise_over
from .search import Found

_FAR = 12.0  # an end beyond exp(±12) times the estimate is taken to be unbounded


def _crossing(root_at: Callable[[float], float], goal: float, distance: float, far: float) -> float:
    """Where the root of the deviance, which is 0 at distance 0, reaches the goal; infinite if not by `far`."""
    inside, outside = (0.0, 0.0), (math.inf, math.inf)
    for _ in range(60):
        root = root_at(distance)
        if abs(root - goal) < 1e-4 or outside[0] - inside[0] < 1e-6 * distance:
            break
        if root > goal:
            outside = distance, root
        elif distance >= far:
            return math.inf
        else:
            inside = distance, root
        if outside[0] == math.inf:
            distance = min(distance * min(goal / max(root, 1e-9), 2.5), far)
        else:
            share = (goal - inside[1]) / (outside[1] - inside[1])
            distance = inside[0] + (outside[0] - inside[0]) * (
                0.5 if share < 0.02 or (inside[0] and inside[1] < 0.1) else share
            )
    return distance


def _root(found: Found, value: float) -> float:
    return math.sqrt(max(2 * (found.optimum.value - value), 0))


def covariance_of(found: Found) -> Floats:
    """With zeros for the coordinates that run off."""
    inner, result = found.edges == 0, np.zeros((len(found.edges),) * 2)
    result[np.ix_(inner, inner)] = np.linalg.inv(found.optimum.information)
    return result


def profile_end(terms: Terms, found: Found, index: int, z: float) -> float:
    """Where the signed root of the deviance, profiled over the other parameters, equals z."""
    top, way, covariance = found.optimum.point, math.copysign(1, z), covariance_of(found)
    error, others = math.sqrt(covariance[index, index]), (found.edges == 0) & (np.arange(len(top)) != index)
    trend, known = way * covariance[index] / error**2, (0.0, top)

    def root_at(distance: float) -> float:
        nonlocal known
        best = maximise_over(terms, known[1] + trend * (distance - known[0]), others, roughly=True)
        known = (distance, best.point) if _root(found, best.value) < 1.3 * abs(z) else known
        return _root(found, best.value)

    return float(top[index] + way * _crossing(root_at, abs(z), min(abs(z) * error, 1), _FAR))


def bound_of(terms: Terms, found: Found, index: int, level: float) -> Floats:
    """For a coordinate that runs off: the point at which the profile likelihood is 1 − level times its greatest.

    That is where no event at all becomes so unlikely. A step in it costs only its own group, so it goes the whole way
    before the others follow.
    """
    point, goal = found.optimum.point, math.sqrt(-2 * math.log1p(-level))
    back, far = -found.edges[index] * np.eye(len(point))[index], _FAR + abs(point[index])

    def rise(start: Floats, first: float, distance: float) -> float:
        return _root(found, terms(start + distance * back).sum()) - first

    for turn in range(20):
        first = _root(found, terms(point).sum())
        if (distance := _crossing(partial(rise, point, first), goal - first, 0.03 if turn else 1, far)) == math.inf:
            return np.where(back, np.copysign(math.inf, back), point)
        best = maximise_over(terms, point + distance * back, found.edges == 0, roughly=True)
        if _root(found, best.value) > goal - 2e-4:
            break
        point = best.point
    return best.point


def extreme(terms: Terms, found: Found, quantity: Callable[[Floats], float], z: float) -> float:
    """The greatest quantity, or for z < 0 the least, where the deviance is at most z².

    In coordinates that make the region nearly a ball, a ray is turned until the quantity's gradient is normal to
    the rim. Only directions count, so the scale of the quantity does not matter.
    """
    top, way, inner = found.optimum.point, math.copysign(1, z), found.edges == 0
    axes = np.zeros((int(inner.sum()), len(top)))
    axes[:, inner] = np.linalg.inv(np.linalg.cholesky(found.optimum.information))

    def uphill(function: Callable[[Floats], float], point: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            slopes = np.array([function(point + 1e-3 * axis) for axis in axes]) - function(point)
            size = np.abs(slopes).max()
            return slopes / size / np.linalg.norm(slopes / size) if 0 < size < math.inf else np.zeros(len(axes))

    def rim(ray: Floats, radius: float) -> tuple[float, Floats, float]:
        step = ray @ axes
        radius = _crossing(
            lambda r: _root(found, terms(top + r * step).sum()), abs(z), radius, _FAR / np.abs(step).max()
        )
        if radius == math.inf:
            raise AccuracyError(
                "the data put no bound on a parameter that this quantity depends on; fix that parameter"
            )
        return way * quantity(point := top + radius * step), point, radius

    best, rays = (way * quantity(top), top, abs(z)), [way * uphill(quantity, top)]
    # A quantity that is level or infinite at the estimate may not be so on the rim.
    tried = [
        (rim(each, abs(z)), each) for each in (rays if rays[0].any() else [*np.eye(len(axes)), *-np.eye(len(axes))])
    ]
    best, ray = max([(best, rays[0]), *tried], key=lambda pair: pair[0][0])
    for _ in range(12 if len(axes) > 1 and best[1] is not top else 0):
        wanted = way * uphill(quantity, best[1])
        turn = wanted + uphill(lambda point: float(terms(point).sum()), best[1])
        if not wanted.any() or np.linalg.norm(turn) < 0.01:
            break
        for share in (1, 0.4, 0.1):
            trial = (ray + share * turn) / np.linalg.norm(ray + share * turn)
            if (other := rim(trial, best[2]))[0] > best[0]:
                best, ray = other, trial
                break
        else:
            break
    return way * best[0]
