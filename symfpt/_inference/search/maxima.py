"""The search for the highest maximum: several climbs, and a limit for the parameters of a group without events.

A *point* has a coordinate for each free parameter: for a positive one, the logarithm of its ratio to its start. All
distances are in these. `terms` gives the log-likelihood of each observation at a point, and a *climb* is one run of
Newton's method. It ends on a *peak*, where every direction bends down; on a *ridge*, where some combination of the
parameters does not matter; or on a *plateau*, where one parameter has gone so far that it no longer does.

The *weakness* at a point says how weak the noise is against the drift. An evaluation costs more as it grows, so further
starts keep away from weak noise. A *silent* group has no events, or none after its first visit, so that its own
parameters run off to infinity. "Method" in docs/fitting.md describes the search for users.

An `Optimum` has the `information`, minus the Hessian, and the `scores`, the gradients of the terms. A direction with
less information than `FLAT` is not `determined`. Of the objective, `limits` has the user's bounds in coordinates,
`owners` each coordinate's parameter and group, and `noiseless` says that the noise has become too weak to go on.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats
from ..._base.progress import counting
from .identifiability import determined
from .objective import Objective
from .optimise import FLAT, Optimum, Terms, maximise, maximise_over

# Differences in log-likelihood.
_ROUNDING = 1e-7  # a smaller one may be only rounding
_NO_GAIN = 1e-6  # a smaller one is not worth a step
_HIGHER = 0.01  # a smaller one along a ridge is noise

#: From this weakness on, the noise counts as weak.
WEAK = 2_000


class Found(NamedTuple):
    """The result of a search: the highest maximum, and `others` that are lower.

    `edges` has ±1 for each coordinate that runs off to ±inf or rests on a user's bound, and 0 for the rest. The
    optimum's information and scores are those of the rest.
    """

    optimum: Optimum
    edges: Floats
    others: tuple[Optimum, ...] = ()


def at_bounds(objective: Objective, found: Found) -> Found:
    """The result with each coordinate that rests on one of the user's bounds among its edges."""
    best = found.optimum
    inner = found.edges == 0
    least, greatest = objective.limits
    sides = (best.point >= greatest).astype(float) - (best.point <= least)
    kept = sides[inner] == 0
    best = best._replace(information=best.information[np.ix_(kept, kept)], scores=best.scores[:, kept])
    return Found(best, np.where(inner, sides, found.edges), found.others)


def is_peak(optimum: Optimum) -> bool:
    """Whether it is a maximum in every direction, and not a ridge or a plateau."""
    return optimum.converged and len(determined(optimum)) == len(optimum.information)


def _leads_to(peak: Optimum, point: Floats, value: float) -> bool:
    """Whether a point with this log-likelihood is on the part of a peak that is close to a parabola."""
    offset = point - peak.point
    expected_drop = float(offset @ peak.information @ offset) / 2
    if expected_drop < 0.1:
        return True
    is_near = expected_drop < 0.1 * len(peak.scores) + 2
    return is_near and 0.5 * expected_drop < peak.value - value < 2 * expected_drop


class _Counted:
    """The terms, with a count of their evaluations."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self.count = 0

    def __call__(self, point: Floats) -> Floats:
        self.count += 1
        return self._terms(point)


class _Allowance(NamedTuple):
    """How weak the noise may be at a further point: a `factor` times the weakness at the best one, or up to `floor`."""

    factor: float
    floor: float

    def max_weakness(self, objective: Objective, best: Optimum) -> float:
        return max(self.factor * objective.weakness(best.point), self.floor)


class _Start(NamedTuple):
    """Where a further climb begins. One that is `promising` is not stopped for its cost."""

    point: Floats
    promising: bool


_ASIDE = 1.4  # the starts around a peak are a factor of 4 from it
_AROUND_ALLOWANCE = _Allowance(factor=5, floor=30)


def _directions(size: int) -> list[Floats]:
    """The ways to look from a peak: all coordinates together, with alternating signs, and from three on, each alone."""
    directions: list[Floats] = [np.ones(size)]
    if size >= 2:
        directions.append(np.resize([1.0, -1.0], size))
    if size >= 3:
        directions += list(np.eye(size))
    return directions


def _starts_around(objective: Objective, terms: Terms, peak: Optimum) -> list[_Start]:
    """Starts around a peak. Those beyond a valley are promising and come first; after that, the higher the earlier."""
    targets = [peak.point + side * _ASIDE * way for way in _directions(len(peak.point)) for side in (1, -1)]
    if not objective.logarithmic.all():  # A real parameter is also tried with the other sign.
        targets.append(objective.mirrored(peak.point))
    max_weakness = _AROUND_ALLOWANCE.max_weakness(objective, peak)
    ranked: list[tuple[bool, float, int, Floats]] = []
    for target in targets:
        on_the_way = (peak.point + share * (target - peak.point) for share in (1, 0.5, 0.25))
        point = next((each for each in on_the_way if objective.weakness(each) <= max_weakness), None)
        if point is None:
            continue
        value = float(terms(point).sum())
        if math.isfinite(value):
            is_beyond_a_valley = value > terms((point + peak.point) / 2).sum()
            ranked.append((is_beyond_a_valley, value, len(ranked), point))  # The count breaks ties.
    return [_Start(point, is_beyond_a_valley) for is_beyond_a_valley, _, _, point in sorted(ranked, reverse=True)]


_BEHIND = (1.5, 3)  # how far behind its start a climb that ran off is tried again
_BEHIND_ALLOWANCE = _Allowance(factor=10, floor=300)


def _points_behind(objective: Objective, best: Optimum, start: Floats) -> list[Floats]:
    """Points on the other side of a start from which a climb ran off, unless their noise is much weaker."""
    way = best.point - start
    distance = np.abs(way).max()
    ran_off = distance > _ASIDE or (way.any() and not best.converged)
    if not ran_off:
        return []
    points = [start - reach * way / distance for reach in _BEHIND]
    max_weakness = _BEHIND_ALLOWANCE.max_weakness(objective, best)
    return [point for point in points if objective.weakness(point) <= max_weakness]


_STRIDES = 0.7 * np.arange(1, 16)  # from a plateau, a parameter goes back by these distances in turn
_DROP = 20  # it has left the plateau once the log-likelihood has fallen by so much
_LATER_ITERATIONS = 25  # a later climb that needs more is not near a peak


def _points_off_the_plateau(objective: Objective, terms: Terms, best: Optimum) -> list[Floats]:
    """Points at which a parameter that has run off matters again, with the others fitted to that value of it."""
    max_weakness = _BEHIND_ALLOWANCE.max_weakness(objective, best)

    def is_too_weak(point: Floats) -> bool:
        return objective.weakness(point) > max_weakness

    def first_drop(way: Floats) -> Floats | None:
        """The first stride that leaves the plateau, unless the noise is too weak before it or its likelihood is 0."""
        for point in best.point + np.outer(_STRIDES, way):
            if is_too_weak(point):
                return None
            value = terms(point).sum()
            if not value > best.value - _DROP:
                return point if math.isfinite(value) else None
        return None

    points = []
    flat_axes = np.eye(len(best.point))[np.diag(best.information) < FLAT]
    for axis in flat_axes:
        for way in (axis, -axis):
            point = first_drop(way)
            if point is None:
                continue
            refitted = maximise_over(
                terms,
                point,
                moving=axis == 0,
                lost=is_too_weak,
                limits=objective.limits,
                iterations=_LATER_ITERATIONS,
                weights=objective.weights,
                roughly=True,
            )
            points.append(refitted.point)
    return points


_CREEP_STEPS = 3  # at weak noise, a climb is judged by so many of its last steps
_CREEP_WEAKER = 1.3  # it is given up if they raised the weakness by this factor,
_CREEP_GAIN = 0.4  # and gained less than this


def _creeping(objective: Objective, terms: Terms) -> Callable[[Floats], bool]:
    """A test, for the points of one climb in turn, of whether it only creeps along a ridge towards no noise at all."""
    visited: list[tuple[float, float]] = []

    def is_lost(point: Floats) -> bool:
        weakness = objective.weakness(point)
        if weakness < WEAK:
            return False
        value = float(terms(point).sum())
        visited.append((weakness, value))
        if len(visited) > _CREEP_STEPS:
            earlier_weakness, earlier_value = visited[-1 - _CREEP_STEPS]
            if weakness > _CREEP_WEAKER * earlier_weakness and value < earlier_value + _CREEP_GAIN:
                return True
        return objective.noiseless(point)

    return is_lost


_EXTRA_WORK = 0.8  # later climbs get this share of the first one's evaluations
_LEAST_WORK = 30  # the first one counts as so many at least
_CLIMB_ALLOWANCE = _Allowance(factor=10, floor=WEAK)


def several(objective: Objective, terms: Terms, start: Floats) -> list[Optimum]:
    """The maxima that climbs from this start and from others reach, with the best first.

    A climb that ends on a ridge or a plateau may have left a peak behind, so others start from behind its own start.
    After a peak, others start around it: those beyond a valley go all the way, and the rest until they have cost as
    much as the first, unless they get higher.
    """
    counted = _Counted(terms)
    first = maximise(counted, start, _creeping(objective, counted), weights=objective.weights, limits=objective.limits)
    budget = counted.count + max(counted.count, _LEAST_WORK) * _EXTRA_WORK
    maxima = [first]
    if not math.isfinite(first.value) or objective.noiseless(first.point):
        return maxima
    first_is_peak = is_peak(first)
    if first_is_peak:
        starts = _starts_around(objective, counted, first)
    else:
        points = _points_behind(objective, first, start) + _points_off_the_plateau(objective, counted, first)
        starts = [_Start(point, promising=True) for point in points]
    max_weakness = _CLIMB_ALLOWANCE.max_weakness(objective, first)

    def is_known(point: Floats, value: float) -> bool:
        return any(is_peak(each) and _leads_to(each, point, value) for each in maxima)

    def is_known_or_too_dear(point: Floats, value: float) -> bool:
        return is_known(point, value) or (counted.count > budget and value < maxima[0].value)

    for point, promising in starts:
        if not promising and counted.count > budget:
            break
        if not first_is_peak and is_peak(maxima[0]):  # The peak that was left behind has been found.
            break
        other = maximise(
            counted,
            point,
            lost=lambda at: objective.weakness(at) > max_weakness,
            iterations=_LATER_ITERATIONS,
            weights=objective.weights,
            known=is_known if promising else is_known_or_too_dear,
            limits=objective.limits,
        )
        if is_known(other.point, other.value):
            continue
        margin = _NO_GAIN if is_peak(other) else _HIGHER
        if other.value > maxima[0].value + margin:
            maxima.insert(0, other)
        elif is_peak(other):
            maxima.append(other)
    return maxima


def _uphill(terms: Terms, point: Floats, axis: Floats) -> float:
    """The sign of the slope along an axis, from ever wider differences; 0 if all are level."""
    with np.errstate(invalid="ignore"):
        for reach in (0.2, 0.6, 1.5, 3):
            rise = terms(point + reach * axis).sum() - terms(point - reach * axis).sum()
            if abs(rise) > _ROUNDING:
                return math.copysign(1, rise)
    return 0.0


def _pushed(terms: Terms, point: Floats, index: int) -> tuple[Floats, float]:
    """The point with one coordinate taken uphill until it has nothing more to gain; and its edge.

    The edge is ±1 for the way in which it runs off, or 0 if the likelihood is level or turns down again.
    """
    axis = np.eye(len(point))[index]
    value = terms(point).sum()
    way = _uphill(terms, point, axis)
    if not way:
        return point, 0.0
    for stride in 0.4 * 1.5 ** np.arange(10.0):
        further = point + way * stride * axis
        further_value = terms(further).sum()
        if further_value < value - _ROUNDING:
            is_beyond_floats = further_value == -math.inf
            return point, way if is_beyond_floats else 0.0
        gain = further_value - value
        point, value = further, further_value
        if gain < _NO_GAIN:
            break
    return point, way


def climb(objective: Objective, terms: Terms, start: Floats) -> Found:
    """One climb from a start. The own parameters of a silent group are first taken as far as they gain anything."""
    point = start
    edges = np.zeros(len(start))
    silent = objective.silent_groups()
    for index, (_, label) in enumerate(objective.owners):
        if label in silent and np.isinf(objective.limits[:, index]).all():
            point, edges[index] = _pushed(terms, point, index)

    def fit_the_rest(at: Floats) -> Optimum:
        return maximise_over(terms, at, edges == 0, objective.noiseless, objective.limits, weights=objective.weights)

    optimum = fit_the_rest(point)
    # The others have moved, so a coordinate that runs off may have more to gain.
    point = optimum.point
    for index in np.flatnonzero(edges).tolist():
        point, _ = _pushed(terms, point, index)
    if edges.any() and terms(point).sum() > optimum.value + 10 * _NO_GAIN:
        optimum = fit_the_rest(point)
    else:
        optimum = optimum._replace(point=point)
    return at_bounds(objective, Found(optimum, edges))


_APART = 0.01  # two maxima are one if no coordinate differs by more


def _search_by_group(objective: Objective, start: Floats) -> Found:
    """Groups start from the maxima of the pooled likelihood, so they never do worse than that."""
    pooled_index = [objective.free.index(name) for name, _ in objective.owners]
    _, first_of_each_name = np.unique(pooled_index, return_index=True)
    pooled = search(objective.pooled(), start[first_of_each_name])
    starts = [each.point[pooled_index] for each in (pooled.optimum, *pooled.others)]
    with counting("evaluation", objective) as terms:
        found = [climb(objective, terms, point) for point in starts]
        if any(each.edges.all() for each in found):
            raise ParameterError(
                "in every group either no unit arrived or all did before their first visit: "
                "the likelihood has no maximum in any free parameter"
            )
        if not is_peak(found[0].optimum) and not is_peak(pooled.optimum):  # The groups may show what was hidden.
            found.append(climb(objective, terms, start))
    best = max(found, key=lambda each: each.optimum.value + (_HIGHER if is_peak(each.optimum) else 0))
    inner = best.edges == 0
    apart = [each.optimum for each in found if np.abs(each.optimum.point - best.optimum.point)[inner].max() > _APART]
    return best._replace(others=tuple(filter(is_peak, apart)))


def search(objective: Objective, start: Floats) -> Found:
    """The whole search: the highest maximum that is reached from a start, and the other peaks that were met."""
    if objective.by_group:
        return _search_by_group(objective, start)
    with counting("evaluation", objective) as terms:
        best, *others = several(objective, terms, start)
    apart = [each for each in others if is_peak(each) and np.abs(each.point - best.point).max() > _APART]
    return at_bounds(objective, Found(best, np.zeros(len(start)), tuple(apart)))
