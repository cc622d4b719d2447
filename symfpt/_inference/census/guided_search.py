"""The search for a census. Kalman's filter finds every hill, and the exact likelihood climbs the last steps.

A maximum may lie at a limit: at a counting error of 0, at no noise, or at K = ∞.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats
from ..._base.progress import counting
from ..search.maxima import Found, at_bounds, is_peak, search
from ..search.objective import LIMIT
from ..search.optimise import Optimum, Terms, maximise_over
from ..search.region import off_its_limits
from .census_likelihood import ERROR, CensusLikelihood

_LEVEL = 1e-5  # a limit that is less than this below the end of a climb is as good
_PROMISING = 0.5  # the other parameters are fitted again at a limit that is at most so much lower without that
_MATTERS, _BACK = 0.1, (3, 8)  # a parameter has a limit only if it costs so much to bring it back by one of these steps
#: Ways to share the scatter of the counts at a start: the error as a multiple of it, and a factor for the noise.
_SHARES = (0.25, 0.9), (0.6, 0.5), (0.7, 0.1)
_NEAR = 0.15  # a climb is given up so far below a top that is known
_RIVAL, _ONE_HILL = 0.5, 1e-3  # a hill is climbed exactly if it is at most so much lower; and two so alike are one
_OFF_THE_LIMIT = 0.01  # a limit is tested where the guide is so much lower


def _moved(point: Floats, index: int, value: float) -> Floats:
    return np.where(np.arange(len(point)) == index, value, point)


def _climb(
    likelihood: CensusLikelihood, terms: Terms, point: Floats, hills: Sequence[Found] = (), **options: Any
) -> Found:
    """A climb in the coordinates that are not at their limits. It stops once it is plainly on one of the `hills`."""
    edges = np.sign(point) * (np.abs(point) >= LIMIT) * likelihood.logarithmic

    def known(part: Floats, value: float) -> bool:
        whole = point.copy()
        whole[edges == 0] = part
        return any(_is_on(hill, whole, value) for hill in hills)

    end = maximise_over(terms, point, edges == 0, likelihood.noiseless, likelihood.limits, known=known, **options)
    return at_bounds(likelihood, Found(end, edges))


def _is_on(hill: Found, point: Floats, value: float) -> bool:
    """Whether a point is just below the top of a hill, in the coordinates that the hill does not have at a limit."""
    top = hill.optimum
    gap = (point - top.point)[hill.edges == 0]
    return is_peak(top) and top.value - _NEAR < value < top.value and gap @ top.information @ gap < 2 * _NEAR


def _with_limits(likelihood: CensusLikelihood, terms: Terms, found: Found) -> Found:
    """The end of a climb, with each positive parameter at 0 or infinity if the likelihood is no lower there."""
    best = found.optimum
    if is_peak(best) or likelihood.noiseless(best.point) or not math.isfinite(best.value):
        return found
    open_ended = np.flatnonzero(likelihood.logarithmic & (found.edges == 0)).tolist()
    ways = [(i, way) for i in open_ended for way in (1, -1) if np.isinf(likelihood.limits[int(way > 0), i])]
    level = [
        (i, way) for i, way in ways if terms(_moved(best.point, i, best.point[i] + way)).sum() > best.value - _PROMISING
    ]
    limits = [(terms(_moved(best.point, i, way * LIMIT)).sum(), i, way) for i, way in level]
    for value, index, way in sorted((each for each in limits if each[0] > best.value - _PROMISING), reverse=True):
        back = (_moved(best.point, index, min(way * best.point[index], 0) * way - way * step) for step in _BACK)
        if any(terms(point).sum() < value - _MATTERS for point in back):
            there = _climb(likelihood, terms, _moved(best.point, index, way * LIMIT))
            if there.optimum.converged and there.optimum.value > best.value - _LEVEL:
                return _with_limits(likelihood, terms, there)
    return found


def _confirmed(likelihood: CensusLikelihood, terms: Terms, found: Found) -> Found:
    """A maximum at a limit, or the higher one that a step back from the limit leads to."""
    guide, top = likelihood.guide or terms, found.optimum
    inside = off_its_limits(lambda point: guide(point).sum(), top.point, _OFF_THE_LIMIT)
    for index in np.flatnonzero(inside != top.point).tolist():
        if terms(nearer := _moved(top.point, index, inside[index])).sum() > top.value + _LEVEL:
            return _with_limits(likelihood, terms, _climb(likelihood, terms, nearer))
    return found


def _starts(guide: CensusLikelihood) -> Iterator[Floats]:
    """Points that lead to the hills of a counting error. There is often one without error, and one without noise."""
    origin = np.zeros(len(guide.free))
    if ERROR not in guide.free:
        yield from (guide.noise_times(origin, factor) for _, factor in _SHARES[1:] if not guide.stages.is_exact)
        return
    index, bases = guide.free.index(ERROR), [origin]
    if np.isinf(guide.limits[0, index]) and not len(guide.stages.repeats):
        yield (exact := _climb(guide, guide, _moved(origin, index, -LIMIT)).optimum).point
        bases += [exact.point] * is_peak(exact)
    for base in bases:
        scatter = guide.scatter(base)
        for share, factor in _SHARES:
            error = math.log(share * scatter / guide.parameter(ERROR).start)
            yield _moved(guide.noise_times(base, factor), index, error)


def _hills(guide: CensusLikelihood) -> list[Found]:
    """The distinct ends of climbs from many starts, with the highest first."""
    first = search(guide, np.zeros(len(guide.free)))
    hills: list[Found] = []
    for start in [None, *(other.point for other in first.others), *_starts(guide)]:
        end = first if start is None else _climb(guide, guide, start, hills)
        if math.isfinite(end.optimum.value) and not any(_is_on(each, *end.optimum[:2]) for each in hills):
            hill = _confirmed(guide, guide, _with_limits(guide, guide, end))
            hills += [hill] * _is_new(hill, hills)
    return _ranked(hills)


def _is_new(found: Found, hills: list[Found]) -> bool:
    """Whether it has another height than each of the hills, or is a peak where only a ridge has that height."""
    alike = [each for each in hills if abs(each.optimum.value - found.optimum.value) < _ONE_HILL]
    return not alike or (is_peak(found.optimum) and not any(is_peak(each.optimum) for each in alike))


def _ranked(hills: list[Found]) -> list[Found]:
    return sorted(hills, key=lambda each: -each.optimum.value - _ONE_HILL * is_peak(each.optimum))


def _exactly(likelihood: CensusLikelihood, terms: Terms, hills: list[Found]) -> list[Found]:
    """The guide's hills with their exact heights. Those that may be the highest are climbed to their exact tops."""
    peaks = [each for each in hills if each is hills[0] or is_peak(each.optimum)]
    heights = [float(terms(each.optimum.point).sum()) for each in peaks]
    found: list[Found] = []
    for hill, height in zip(peaks, heights, strict=True):
        hill = hill._replace(optimum=hill.optimum._replace(value=height))
        if height >= max(heights) - _RIVAL:
            top = _climb(
                likelihood, terms, hill.optimum.point, sharpness=np.abs(hill.optimum.information).max(initial=0)
            )
            hill = _confirmed(likelihood, terms, _with_limits(likelihood, terms, top))
        found += [hill] * (math.isfinite(height) and _is_new(hill, found))
    return _ranked(found)


def _at_its_limits(found: Found) -> Optimum:
    """The optimum, with ±inf for each coordinate that runs off."""
    point = found.optimum.point
    return found.optimum._replace(
        point=np.where((found.edges != 0) & (np.abs(point) >= LIMIT), point * math.inf, point)
    )


def guided_search(likelihood: CensusLikelihood) -> Found:
    """The highest maximum, and the others that were met. Those have ±inf for a coordinate at its limit."""
    origin = np.zeros(len(likelihood.free))
    if likelihood.stages.absorbed or not likelihood.base.splits:
        likelihood.check_counts(origin)
    hills = _hills(likelihood.guide or likelihood)
    with counting("evaluation", likelihood) as terms:
        if likelihood.guide:
            hills = _exactly(likelihood, terms, hills) if hills else []
        if likelihood.guide and not (
            hills and (hills[0].optimum.converged or likelihood.noiseless(hills[0].optimum.point))
        ):
            hills = _ranked([*hills, _with_limits(likelihood, terms, search(likelihood, origin))])
    if not (hills and math.isfinite(hills[0].optimum.value)):
        likelihood.terms(origin, rough=True)
        raise ParameterError("the counts have likelihood 0 at the starting values and near them; give a closer start")
    return hills[0]._replace(others=tuple(_at_its_limits(each) for each in hills[1:] if is_peak(each.optimum)))
