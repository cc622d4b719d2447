"""The search for a census, whose maximum may lie at a limit: at a counting error of 0, or at K = ∞."""

import math
from dataclasses import replace

import numpy as np

from ..._basics.errors import ParameterError
from ..._basics.inputs import Floats
from ..._basics.progress import counting
from ..intervals import crossing, root_of
from ..optimise import Optimum, Terms, maximise, maximise_over
from ..search import Found, is_peak, leads_to, search
from .census_likelihood import ERROR, LIMIT, CensusLikelihood
from .counts import Census

_LEVEL = 1e-5  # a limit that is less than this below the end of a climb is as good
_PROMISING = 0.5  # the other parameters are fitted again at a limit that is at most so much lower without that
_MATTERS, _BACK = 0.1, (3, 8)  # a parameter has a limit only if it costs so much to bring it back by one of these steps
_SMALL_ERROR = 0.2  # of the scatter without error: below it, the likelihood is about linear in the square of the error
# The second start for a fit with error: the share of that scatter that the error gets, and the factor of the noise.
_LARGE_ERROR, _LESS_NOISE = 0.6, 0.5
_REACH = 6.0  # a parameter that can go exp(6) times further than where it first has an effect has no bound


def _moved(point: Floats, index: int, value: float) -> Floats:
    return np.where(np.arange(len(point)) == index, value, point)


def _with_limits(likelihood: CensusLikelihood, terms: Terms, found: Found) -> Found:
    """The end of a climb, with each positive parameter at 0 or infinity if the likelihood is no lower there."""
    best = found.optimum
    if is_peak(best) or likelihood.noiseless(best.point) or not math.isfinite(best.value):
        return found
    open_ended = np.flatnonzero(likelihood.logarithmic & (found.edges == 0)).tolist()
    ways = [(i, way) for i in open_ended for way in (1, -1)]
    level = [
        (i, way) for i, way in ways if terms(_moved(best.point, i, best.point[i] + way)).sum() > best.value - _PROMISING
    ]
    limits = [(terms(_moved(best.point, i, way * LIMIT)).sum(), i, way) for i, way in level]
    for value, index, way in sorted((each for each in limits if each[0] > best.value - _PROMISING), reverse=True):
        back = (_moved(best.point, index, min(way * best.point[index], 0) * way - way * step) for step in _BACK)
        if any(terms(point).sum() < value - _MATTERS for point in back):
            edges = _moved(found.edges, index, way)
            there = maximise_over(terms, _moved(best.point, index, way * LIMIT), edges == 0, likelihood.noiseless)
            if there.converged and there.value > best.value - _LEVEL:
                return _with_limits(likelihood, terms, found._replace(optimum=there, edges=edges))
    return found


def _at_its_limits(found: Found) -> Optimum:
    """The optimum, with ±inf for each coordinate that runs off."""
    return found.optimum._replace(point=np.where(found.edges, np.copysign(math.inf, found.edges), found.optimum.point))


def _without_error(likelihood: CensusLikelihood, index: int) -> list[Found]:
    """The maxima at error 0, in the coordinates of the whole. There are none if a time has two counts."""
    census, free = likelihood.census, tuple(name for name in likelihood.free if name != ERROR)
    if len(likelihood.stages.repeats):
        return []
    exact = replace(likelihood, census=Census(census.times, census.sizes, inputs=census.inputs), free=free)
    found = (
        _highest(exact) if free else Found(maximise(lambda _: likelihood(np.array([-LIMIT])), np.zeros(0)), np.zeros(0))
    )
    every = [found, *(Found(other, 0 * found.edges) for other in found.others)]
    return [
        Found(each._replace(point=np.insert(each.point, index, -LIMIT)), np.insert(edges, index, -1))
        for each, edges, _ in every
        if math.isfinite(each.value)
    ]


def _with_error(likelihood: CensusLikelihood, terms: Terms) -> Found:
    """The search with a free error. The likelihood often has one maximum at error 0, and another with less noise."""
    index = likelihood.free.index(ERROR)
    exact, origin = _without_error(likelihood, index), np.zeros(len(likelihood.free))
    near = np.where(exact[0].edges, 0, exact[0].optimum.point) if exact else origin
    scatter = min(likelihood.typical_move, likelihood.noise_in_a_gap(near))
    near = near if exact and is_peak(exact[0].optimum) else origin
    small, large = (math.log(x * scatter / likelihood.parameter(ERROR).start) for x in (_SMALL_ERROR, _LARGE_ERROR))
    found = [each for each in exact if terms(_moved(each.optimum.point, index, small - 2)).sum() < each.optimum.value]

    def known(point: Floats, value: float) -> bool:
        return any(
            point[index] < small and value < each.value if edges[index] else leads_to(each, point, value)
            for each, edges, _ in found
            if edges[index] or (is_peak(each) and not edges.any())
        )

    starts = [_moved(likelihood.noise_times(near, _LESS_NOISE), index, large)]
    # The user's own start counts if it has an error. If some error beats none, a maximum lies that way too.
    starts += [origin] * (likelihood.census.error is not None or not exact)
    starts += [_moved(near, index, small + 0.5)] * (bool(exact) and not found)
    for start in starts:
        end = maximise(terms, start, likelihood.noiseless, known=known)
        if math.isfinite(end.value) and not known(end.point, end.value):
            limited = _with_limits(likelihood, terms, Found(end, origin))
            if all(abs(limited.optimum.value - each.optimum.value) > 10 * _LEVEL for each in found):
                found.append(limited)
    if not (found := found or exact):
        return Found(end, origin)
    best, *rest = sorted(found, key=lambda each: -each.optimum.value)
    return best._replace(others=tuple(_at_its_limits(each) for each in rest if is_peak(each.optimum)))


def _highest(likelihood: CensusLikelihood) -> Found:
    if ERROR in likelihood.free:
        with counting("evaluation", likelihood) as terms:
            return _with_error(likelihood, terms)
    return _with_limits(likelihood, likelihood, search(likelihood, np.zeros(len(likelihood.free))))


def search_with_limits(likelihood: CensusLikelihood) -> Found:
    """The highest maximum, and the others that were met. Those have ±inf for a coordinate at its limit."""
    origin = np.zeros(len(likelihood.free))
    if likelihood.stages.absorbed or not likelihood.base.splits:
        likelihood.terms(origin, rough=True)  # This says why, if a count has no likelihood under such a model.
    if not math.isfinite((found := _highest(likelihood)).optimum.value):
        likelihood.terms(origin, rough=True)
        raise ParameterError("the counts have likelihood 0 at the starting values and near them; give a closer start")
    return found


def off_limit(terms: Terms, found: Found, point: Floats, index: int, depth: float) -> Floats:
    """The point with a coordinate brought back from its limit, until the root of the deviance is nearly `depth`."""
    way = np.sign(point[index])
    for coordinate in way * np.arange(LIMIT / 2, -LIMIT / 2, -0.5):
        if root_of(found, terms(nearer := _moved(point, index, coordinate)).sum()) > depth:
            break
        point = nearer
    return point


def bound_from_limit(terms: Terms, found: Found, index: int, z: float) -> float:
    """Where the root of the profile deviance reaches z, for a coordinate at its limit; ±inf if it never does.

    It may not: as K falls, a smaller r can keep r/K and the likelihood much as they were.
    """
    known, back = off_limit(terms, found, found.optimum.point, index, z / 4), -found.edges[index]
    first, others = known[index], found.edges == 0

    def root_at(distance: float) -> float:
        nonlocal known
        best = maximise_over(terms, _moved(known, index, first + back * distance), others, roughly=True)
        known = best.point if root_of(found, best.value) < z else known
        return root_of(found, best.value)

    return float(first + back * crossing(root_at, z, 1, _REACH))
