"""Intervals of a parameter from the profile likelihood, in the coordinates of the objective."""

import math
from collections.abc import Callable

import numpy as np

from ..._base.inputs import Floats
from .maxima import Found
from .optimise import Terms, maximise_over

FAR = 12.0  # an end beyond exp(±12) times the estimate is taken to be unbounded
_ROOT_TOLERANCE = 1e-4  # of the root of the deviance, so an end is good to this share of a standard error
_MAX_EVALUATIONS, _MAX_GROWTH = 60, 2.5  # of a crossing; and how fast its distance may grow until it is bracketed
_NEAR_THE_END = 1.3  # a profile's point up to so many times z deep is a good start for the next
_MAX_TURNS, _LATER_GUESS = 20, 0.03  # a bound and the other parameters move in turns, and after the first not far


def crossing(root_at: Callable[[float], float], goal: float, distance: float, far: float) -> float:
    """Where the root of the deviance, which is 0 at distance 0, reaches the goal; infinite if not by `far`.

    The root is nearly linear in the distance, and each value costs a climb, so it goes by secants from the first guess
    `distance`. It bisects where they stall, as on a plateau.
    """
    inside, outside = (0.0, 0.0), (math.inf, math.inf)
    for _ in range(_MAX_EVALUATIONS):
        root = root_at(distance)
        if abs(root - goal) < _ROOT_TOLERANCE or outside[0] - inside[0] < 1e-6 * distance:
            break
        if root > goal:
            outside = distance, root
        elif distance >= far:
            return math.inf
        else:
            inside = distance, root
        if outside[0] == math.inf:
            distance = min(distance * min(goal / max(root, 1e-9), _MAX_GROWTH), far)
        else:
            share = (goal - inside[1]) / (outside[1] - inside[1])
            distance = inside[0] + (outside[0] - inside[0]) * (
                0.5 if share < 0.02 or (inside[0] and inside[1] < 0.1) else share
            )
    return distance


def root_of(found: Found, value: float) -> float:
    """The root of the deviance of a log-likelihood: of twice what it lies below the maximum."""
    return math.sqrt(max(2 * (found.optimum.value - value), 0))


def covariance_of(found: Found) -> Floats:
    """The inverse of the information, with zeros for the coordinates that run off."""
    inner, result = found.edges == 0, np.zeros((len(found.edges),) * 2)
    result[np.ix_(inner, inner)] = np.linalg.inv(found.optimum.information)
    return result


def profile_end(terms: Terms, found: Found, limits: Floats, index: int, z: float) -> float:
    """Where the signed root of the deviance, profiled over the other parameters, equals z."""
    top, way, covariance = found.optimum.point, math.copysign(1, z), covariance_of(found)
    error, others = math.sqrt(covariance[index, index]), (found.edges == 0) & (np.arange(len(top)) != index)
    trend, known = way * covariance[index] / error**2, (0.0, top)

    def root_at(distance: float) -> float:
        nonlocal known
        best = maximise_over(terms, known[1] + trend * (distance - known[0]), others, limits=limits, roughly=True)
        known = (distance, best.point) if root_of(found, best.value) < _NEAR_THE_END * abs(z) else known
        return root_of(found, best.value)

    far = min(FAR, abs(limits[int(z > 0), index] - top[index]))
    return float(top[index] + way * crossing(root_at, abs(z), min(abs(z) * error, 1, far), far))


def one_sided(level: float) -> float:
    """The root of the deviance at which the likelihood is 1 − level times its greatest."""
    return math.sqrt(-2 * math.log1p(-level))


def step_back(terms: Terms, found: Found, point: Floats, index: int, goal: float, guess: float) -> Floats | None:
    """The point with a coordinate that runs off brought back until the root of the deviance is the goal, if ever."""
    back, first = -found.edges[index] * np.eye(len(point))[index], root_of(found, terms(point).sum())
    if not first < goal:
        return None
    far = FAR + abs(point[index])
    distance = crossing(lambda d: root_of(found, terms(point + d * back).sum()) - first, goal - first, guess, far)
    return point + distance * back if distance < math.inf else None


def bound_of(terms: Terms, found: Found, limits: Floats, index: int, goal: float) -> float:
    """Where the root of the deviance reaches the goal, as a coordinate comes back from its edge.

    A step in it costs only its own group, so it goes the whole way before the others follow.
    """
    point = found.optimum.point
    for turn in range(_MAX_TURNS):
        if (moved := step_back(terms, found, point, index, goal, _LATER_GUESS if turn else 1)) is None:
            return -found.edges[index] * math.inf
        point = (best := maximise_over(terms, moved, found.edges == 0, limits=limits, roughly=True)).point
        if root_of(found, best.value) > goal - 2 * _ROOT_TOLERANCE:
            break
    return float(point[index])
