"""The search for the highest maximum: several climbs, and a limit for the parameters of a group without events.

"Method" in docs/fitting.md describes it. Distances are in the coordinates of the objective.
"""

import math
from collections.abc import Callable
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats
from ..._base.progress import counting
from .identifiability import determined
from .objective import Objective
from .optimise import FLAT, Optimum, Terms, maximise, maximise_over

_ASIDE = 1.4  # other starts are a factor of 4 from the first maximum
_BEHIND = (1.5, 3)  # how far behind its start a climb that ran off is tried again
# From a plateau, a parameter goes back by these distances in turn, until the log-likelihood has fallen by _DROP.
_STRIDES, _DROP = 0.7 * np.arange(1, 16), 20
# At weak noise, a climb is given up when so many steps have made the noise weaker still, and have gained so little.
_CREEP_STEPS, _CREEP_WEAKER, _CREEP_GAIN = 3, 1.3, 0.4
_EXTRA_WORK, _LEAST_WORK = 0.8, 30  # later climbs get this share of the first's evaluations, or of so many
_LATER_ITERATIONS = 25  # a later climb that needs more is not near a peak
_HIGHER, _APART = 0.01, 0.01  # a smaller gain along a ridge is noise, and maxima that are nearer are one
_LEVEL, _NO_GAIN = 1e-7, 1e-6  # a change of the log-likelihood within rounding, and one that is not worth a step
# Weak noise is slow to evaluate. A point is tried if its weakness is at most a factor of the best's, or below a floor.
WEAK = 2_000
_AFFORD_AROUND, _AFFORD_BEHIND, _AFFORD_CLIMB = (5, 30), (10, 300), (10, WEAK)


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
    best, inner = found.optimum, found.edges == 0
    sides = (best.point >= objective.limits[1]) * 1.0 - (best.point <= objective.limits[0])
    kept = sides[inner] == 0
    best = best._replace(information=best.information[np.ix_(kept, kept)], scores=best.scores[:, kept])
    return Found(best, np.where(inner, sides, found.edges), found.others)


def _affordable(objective: Objective, best: Optimum, factor: float, floor: float) -> float:
    return max(factor * objective.weakness(best.point), floor)


def is_peak(optimum: Optimum) -> bool:
    """Whether it is a maximum in every direction, and not a ridge or a plateau."""
    return optimum.converged and len(determined(optimum)) == len(optimum.information)


def leads_to(peak: Optimum, point: Floats, value: float) -> bool:
    """Whether a point is on the part of a peak that is close to a parabola."""
    drop, gap = peak.value - value, point - peak.point
    expected = float(gap @ peak.information @ gap) / 2
    return expected < 0.1 or (expected < 0.1 * len(peak.scores) + 2 and 0.5 * expected < drop < 2 * expected)


class _Counted:
    """The terms, with a count of their evaluations."""

    def __init__(self, terms: Terms) -> None:
        self._terms, self.count = terms, 0

    def __call__(self, point: Floats) -> Floats:
        self.count += 1
        return self._terms(point)


def _around(objective: Objective, terms: Terms, best: Optimum) -> list[tuple[bool, Floats]]:
    """Some points around the best, each with whether a valley lies between: those first, and then the highest."""
    size = len(best.point)
    ways = [np.ones(size), (-1.0) ** np.arange(size), *np.eye(size)][: 1 if size == 1 else 2 + size * (size > 2)]
    points = [best.point + side * _ASIDE * way for way in ways for side in (1, -1)]
    points += [objective.mirrored(best.point)] * (not objective.logarithmic.all())
    dearest, ranked = _affordable(objective, best, *_AFFORD_AROUND), list[tuple[bool, float, int, Floats]]()
    for far in points:
        nearer = (best.point + share * (far - best.point) for share in (1, 0.5, 0.25))
        point = next((each for each in nearer if objective.weakness(each) <= dearest), None)
        if point is not None and math.isfinite(value := float(terms(point).sum())):
            ranked.append((value > terms((point + best.point) / 2).sum(), value, len(ranked), point))
    return [(beyond, point) for beyond, *_, point in sorted(ranked, reverse=True)]


def _behind(objective: Objective, best: Optimum, start: Floats) -> list[Floats]:
    """Points on the other side of a start from which a climb ran off, unless their noise is much weaker."""
    way = best.point - start
    if not (np.abs(way).max() > _ASIDE or (way.any() and not best.converged)):
        return []
    points = [start - reach * way / np.abs(way).max() for reach in _BEHIND]
    dearest = _affordable(objective, best, *_AFFORD_BEHIND)
    return [point for point in points if objective.weakness(point) <= dearest]


def _off_the_plateau(objective: Objective, terms: Terms, best: Optimum) -> list[Floats]:
    """Points at which a parameter that has run off matters again, with the others fitted to that value of it."""
    points, dearest = [], _affordable(objective, best, *_AFFORD_BEHIND)

    def is_dear(point: Floats) -> bool:
        return objective.weakness(point) > dearest

    for axis in np.eye(len(best.point))[np.diag(best.information) < FLAT]:
        for way in (axis, -axis):
            strides = takewhile(lambda point: not is_dear(point), best.point + np.outer(_STRIDES, way))
            values = ((each, terms(each).sum()) for each in strides)
            point, value = next((pair for pair in values if not pair[1] > best.value - _DROP), (best.point, -math.inf))
            if math.isfinite(value):
                options = {"iterations": _LATER_ITERATIONS, "weights": objective.weights, "roughly": True}
                points.append(maximise_over(terms, point, axis == 0, is_dear, objective.limits, **options).point)
    return points


def _creeping(objective: Objective, terms: Terms) -> Callable[[Floats], bool]:
    """A test, for the points of one climb in turn, of whether it only creeps along a ridge towards no noise at all."""
    visited: list[tuple[float, float]] = []

    def lost(point: Floats) -> bool:
        if (weakness := objective.weakness(point)) < WEAK:
            return False
        visited.append((weakness, value := float(terms(point).sum())))
        before, lower = visited[max(len(visited) - 1 - _CREEP_STEPS, 0)]
        is_slow = len(visited) > _CREEP_STEPS and weakness > _CREEP_WEAKER * before and value < lower + _CREEP_GAIN
        return is_slow or objective.noiseless(point)

    return lost


def several(objective: Objective, terms: Terms, start: Floats) -> list[Optimum]:
    """The maxima that climbs from this start and from others reach, with the best first.

    A climb that ends on a ridge or a plateau may have left a peak behind, so others start from behind its own start.
    After a peak, others start around it: those beyond a valley go all the way, and the rest until they have cost as
    much as the first, unless they get higher.
    """
    terms = counted = _Counted(terms)
    found = [maximise(terms, start, _creeping(objective, terms), weights=objective.weights, limits=objective.limits)]
    budget = counted.count + max(counted.count, _LEAST_WORK) * _EXTRA_WORK
    if not math.isfinite(found[0].value) or objective.noiseless(found[0].point):
        return found
    if peak := is_peak(found[0]):
        starts = _around(objective, terms, found[0])
    else:
        further = [*_behind(objective, found[0], start), *_off_the_plateau(objective, terms, found[0])]
        starts = [(True, point) for point in further]
    dearest = _affordable(objective, found[0], *_AFFORD_CLIMB)

    def known(point: Floats, value: float) -> bool:
        return any(is_peak(each) and leads_to(each, point, value) for each in found)

    def spent(point: Floats, value: float) -> bool:
        return known(point, value) or (counted.count > budget and value < found[0].value)

    for whole, point in starts:
        if (not whole and counted.count > budget) or (not peak and is_peak(found[0])):
            break
        stop = known if whole else spent
        other = maximise(
            terms,
            point,
            lambda at: objective.weakness(at) > dearest,
            _LATER_ITERATIONS,
            objective.weights,
            stop,
            limits=objective.limits,
        )
        if not known(other.point, other.value) and (is_peak(other) or other.value > found[0].value + _HIGHER):
            higher = other.value > found[0].value + (_NO_GAIN if is_peak(other) else _HIGHER)
            found.insert(0 if higher else len(found), other)
    return found


def _pushed(terms: Terms, point: Floats, index: int) -> tuple[Floats, float]:
    """The point with one coordinate taken to where it has nothing more to gain; and the way, or 0 for a maximum."""
    axis, value = np.eye(len(point))[index], terms(point).sum()
    gaps = (terms(point + reach * axis).sum() - terms(point - reach * axis).sum() for reach in (0.2, 0.6, 1.5, 3))
    with np.errstate(invalid="ignore"):
        way = next((math.copysign(1, gap) for gap in gaps if abs(gap) > _LEVEL), 0.0)
    for stride in 0.4 * 1.5 ** np.arange(10 * abs(way)):
        if (ahead := terms(point + way * stride * axis).sum()) < value - _LEVEL:
            return point, way * (ahead == -math.inf)
        point, gain, value = point + way * stride * axis, ahead - value, ahead
        if gain < _NO_GAIN:
            break
    return point, way


def climb(objective: Objective, terms: Terms, start: Floats) -> Found:
    """One climb from a start. The own parameters of a silent group are first taken as far as they gain anything."""
    edges, point, silent = np.zeros(len(start)), start, objective.silent_groups()
    for index, (_, label) in enumerate(objective.owners):
        if label in silent and np.isinf(objective.limits[:, index]).all():
            point, edges[index] = _pushed(terms, point, index)
    options: dict[str, Any] = {"lost": objective.noiseless, "limits": objective.limits, "weights": objective.weights}
    found = maximise_over(terms, point, edges == 0, **options)
    point = found.point
    for index in np.flatnonzero(edges).tolist():
        point = _pushed(terms, point, index)[0]
    if edges.any() and terms(point).sum() > found.value + 10 * _NO_GAIN:
        return at_bounds(objective, Found(maximise_over(terms, point, edges == 0, **options), edges))
    return at_bounds(objective, Found(found._replace(point=point), edges))


def search(objective: Objective, start: Floats) -> Found:
    """The whole search. Groups start from the maxima of the pooled likelihood, so they never do worse than that."""
    if not objective.by_group:
        with counting("evaluation", objective) as terms:
            first, *others = several(objective, terms, start)
        apart = (each for each in others if is_peak(each) and np.abs(each.point - first.point).max() > _APART)
        return at_bounds(objective, Found(first, np.zeros(len(start)), tuple(apart)))
    spread = [objective.free.index(name) for name, _ in objective.owners]
    pooled = search(objective.pooled(), start[np.unique(spread, return_index=True)[1]])
    starts = [each.point[spread] for each in (pooled.optimum, *pooled.others)]
    with counting("evaluation", objective) as terms:
        found = [climb(objective, terms, point) for point in starts]
        if any(each.edges.all() for each in found):
            raise ParameterError(
                "in every group either no unit arrived or all did before their first visit: "
                "the likelihood has no maximum in any free parameter"
            )
        if not is_peak(found[0].optimum) and not is_peak(pooled.optimum):  # The groups may show what was hidden.
            found.append(climb(objective, terms, start))
    best = max(found, key=lambda each: each.optimum.value + _HIGHER * is_peak(each.optimum))
    apart = (
        each.optimum
        for each in found
        if np.abs(each.optimum.point - best.optimum.point)[best.edges == 0].max() > _APART
    )
    return best._replace(others=tuple(filter(is_peak, apart)))
