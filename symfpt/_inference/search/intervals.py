"""Intervals of the parameters: Wald's, and those from the profile likelihood.

A point has a coordinate for each free parameter: for a positive one, the logarithm of its ratio to its start. `found`
is the maximum. The *deviance* of a point is twice what its log-likelihood lies below that. Its root is nearly the
distance in standard errors, so a profile interval ends where the root, with the other parameters fitted again, equals
the normal quantile z.

The *ends* of all intervals are held as two points, the lower and the upper one. A coordinate is at an *edge* if it runs
off to infinity or rests on a user's bound. Its interval has one more end, which `edge_bound` finds.

`found.edges` is ±1 for such a coordinate, and otherwise 0. `terms` gives the log-likelihood of each observation at a
point, and `limits` has the user's bounds in coordinates. A *climb* maximises by Newton's method. A *group* of the data
may have parameters of its own, which run off if it has no events.
"""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from ..._base.inputs import Floats
from ..._base.progress import counting
from .edges import rests_on_a_bound, running_off_beside
from .maxima import Found
from .objective import Objective
from .optimise import Terms, maximise_over

Interval = tuple[float, float]

FAR = 12.0  # an end beyond exp(±12) times the estimate is taken to be unbounded


def normal_root(level: float) -> float:
    """The root of the deviance at the ends of a two-sided interval: the normal quantile z."""
    return NormalDist().inv_cdf((1 + level) / 2)


def one_sided(level: float) -> float:
    """The root of the deviance at which the likelihood is 1 − level times its greatest."""
    return math.sqrt(-2 * math.log1p(-level))


def root_of(found: Found, value: float) -> float:
    """The root of the deviance of a log-likelihood: of twice what it lies below the maximum."""
    return math.sqrt(max(2 * (found.optimum.value - value), 0))


def covariance_of(found: Found) -> Floats:
    """The covariance of the coordinates: the inverse of the information, with zeros for those at an edge."""
    inner = found.edges == 0
    covariance = np.zeros((len(inner), len(inner)))
    covariance[np.ix_(inner, inner)] = np.linalg.inv(found.optimum.information)
    return covariance


def by_name(objective: Objective, ends: Floats | None) -> dict[str, Interval]:
    """The intervals in the parameters' own units. Without `ends`, each is the whole range of its parameter."""
    if ends is None:
        ends = np.outer([-math.inf, math.inf], np.ones(len(objective.names)))
    lows, highs = (objective.within_bounds(end).tolist() for end in ends)
    return {name: (low, high) for name, low, high in zip(objective.names, lows, highs, strict=True)}


def wald_ends(found: Found, level: float) -> Floats:
    """The estimate, less and plus z standard errors."""
    z = normal_root(level)
    errors = np.sqrt(np.diag(covariance_of(found)))
    return found.optimum.point + np.outer([-z, z], errors)


_ROOT_TOLERANCE = 1e-4  # of the root of the deviance, so an end is good to this share of a standard error
_MAX_EVALUATIONS = 60  # of one crossing
_MAX_GROWTH = 2.5  # the factor by which the distance may grow in one step, until the crossing is bracketed


def crossing(root_at: Callable[[float], float], goal: float, distance: float, far: float) -> float:
    """Where the root of the deviance, which is 0 at distance 0, reaches the goal; infinite if not by `far`.

    The root is nearly linear in the distance, and each value costs a climb, so it goes by secants from the first guess
    `distance`. It bisects where they stall, as on a plateau.
    """
    inside = inside_root = 0.0
    outside = outside_root = math.inf
    for _ in range(_MAX_EVALUATIONS):
        root = root_at(distance)
        if abs(root - goal) < _ROOT_TOLERANCE or outside - inside < 1e-6 * distance:
            break
        if root > goal:
            outside, outside_root = distance, root
        elif distance >= far:
            return math.inf
        else:
            inside, inside_root = distance, root
        if outside == math.inf:
            growth = min(goal / max(root, 1e-9), _MAX_GROWTH)
            distance = min(distance * growth, far)
        else:
            share = (goal - inside_root) / (outside_root - inside_root)
            is_on_a_plateau = inside != 0 and inside_root < 0.1
            if share < 0.02 or is_on_a_plateau:
                share = 0.5
            distance = inside + (outside - inside) * share
    return distance


_NEAR_THE_END = 1.3  # a point of a profile whose root is at most so many times z is a good start for the next


def _profile_end(terms: Terms, found: Found, limits: Floats, index: int, z: float) -> float:
    """The coordinate `index` at which the signed root of the deviance, profiled over the others, equals z."""
    top = found.optimum.point
    way = math.copysign(1, z)
    covariance = covariance_of(found)
    error = math.sqrt(covariance[index, index])
    others = (found.edges == 0) & (np.arange(len(top)) != index)
    trend = way * covariance[index] / error**2  # how the best point moves with the distance, were the peak a parabola
    last_distance, last_point = 0.0, top

    def root_at(distance: float) -> float:
        nonlocal last_distance, last_point
        start = last_point + trend * (distance - last_distance)
        best = maximise_over(terms, start, others, limits=limits, roughly=True)
        root = root_of(found, best.value)
        if root < _NEAR_THE_END * abs(z):
            last_distance, last_point = distance, best.point
        return root

    far = min(FAR, abs(limits[int(z > 0), index] - top[index]))
    first_guess = min(abs(z) * error, 1, far)
    return float(top[index] + way * crossing(root_at, abs(z), first_guess, far))


def profile_ends(objective: Objective, found: Found, level: float) -> Floats:
    """The ends of the profile intervals, with zeros for the coordinates at an edge."""
    z = normal_root(level)
    ends = np.zeros((2, len(found.edges)))
    with counting("evaluation", objective) as terms:
        for index in np.flatnonzero(found.edges == 0).tolist():
            ends[:, index] = [_profile_end(terms, found, objective.limits, index, side) for side in (-z, z)]
    return ends


def step_back(terms: Terms, found: Found, point: Floats, index: int, goal: float, guess: float) -> Floats | None:
    """Bring the coordinate `index` of a point back from its edge, until the root of the deviance is the `goal`.

    `guess` is the first distance to try. The result is None if the point is past the goal already, or never gets there.
    """
    back = -found.edges[index] * np.eye(len(point))[index]
    first_root = root_of(found, terms(point).sum())
    if not first_root < goal:
        return None

    def rise_at(distance: float) -> float:
        return root_of(found, terms(point + distance * back).sum()) - first_root

    distance = crossing(rise_at, goal - first_root, guess, FAR + abs(point[index]))
    return point + distance * back if distance < math.inf else None


_MAX_TURNS = 20  # a coordinate that comes back from its edge and the other parameters move in turns
_LATER_GUESS = 0.03  # the distance that it is expected to move in each turn after the first


def edge_bound(objective: Objective, found: Found, index: int, level: float) -> float:
    """The other end of the interval of a coordinate at an edge. It is infinite if the data put no bound there.

    A step in that coordinate costs only its own group, so it goes the whole way before the others follow.
    """
    no_bound = -found.edges[index] * math.inf
    if len(running_off_beside(objective, found, index)) > 1:  # Two of one group make up for each other.
        return no_bound
    goal = normal_root(level) if rests_on_a_bound(objective, found, index) else one_sided(level)
    point = found.optimum.point
    with counting("evaluation", objective) as terms:
        for turn in range(_MAX_TURNS):
            moved = step_back(terms, found, point, index, goal, _LATER_GUESS if turn else 1)
            if moved is None:
                return no_bound
            best = maximise_over(terms, moved, found.edges == 0, limits=objective.limits, roughly=True)
            point = best.point
            if root_of(found, best.value) > goal - 2 * _ROOT_TOLERANCE:
                break
    return float(point[index])
