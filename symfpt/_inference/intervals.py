"""Intervals of a parameter from the profile likelihood, in the coordinates of the likelihood."""

import math
from collections.abc import Callable

import numpy as np

from .._basics.inputs import Floats
from .optimise import Terms, maximise_over
from .search import Found

FAR = 12.0  # an end beyond exp(±12) times the estimate is taken to be unbounded


def crossing(root_at: Callable[[float], float], goal: float, distance: float, far: float) -> float:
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


def root_of(found: Found, value: float) -> float:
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
        known = (distance, best.point) if root_of(found, best.value) < 1.3 * abs(z) else known
        return root_of(found, best.value)

    return float(top[index] + way * crossing(root_at, abs(z), min(abs(z) * error, 1), FAR))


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


def bound_of(terms: Terms, found: Found, index: int, level: float) -> float:
    """Of a coordinate that runs off. A step in it costs only its own group, so it goes the whole way before the others
    follow."""
    point, goal = found.optimum.point, one_sided(level)
    for turn in range(20):
        if (moved := step_back(terms, found, point, index, goal, 0.03 if turn else 1)) is None:
            return -found.edges[index] * math.inf
        point = (best := maximise_over(terms, moved, found.edges == 0, roughly=True)).point
        if root_of(found, best.value) > goal - 2e-4:
            break
    return float(point[index])
