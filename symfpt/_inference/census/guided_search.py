"""The search for a census. Kalman's filter finds every local maximum, and the exact likelihood climbs the last steps.

The likelihood by Kalman's filter is the *guide*: approximate, and fifty times cheaper. A *point* has a coordinate for
each free parameter: for a positive one, the logarithm of its ratio to its start. `terms` gives the log-likelihood of
each count at a point, and a *climb* is one run of Newton's method. It ends on a *peak* if every direction bends down,
and otherwise on a ridge.

A maximum may lie at a *limit*: at a counting error of 0, at no noise, or at K = ∞. Its coordinate is then ±`LIMIT`, and
`Found.edges` has that sign.

A *census* is one population, counted over time. Of its likelihood, `logarithmic` marks the positive parameters, and
`limits` has the user's bounds in coordinates. A point is `noiseless` if the noise has become too weak to go on, and its
`scatter` is how far the counts fall from their predictions. An optimum's `information` is minus its Hessian.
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
_SAME_HEIGHT = 1e-3  # two maxima whose log-likelihoods differ by less are one


def _moved(point: Floats, index: int, value: float) -> Floats:
    """The point with another value of one coordinate."""
    return np.where(np.arange(len(point)) == index, value, point)


_NEAR = 0.15  # a climb is given up so far below a top that is known


def _is_near(maximum: Found, point: Floats, value: float) -> bool:
    """Whether a point with this log-likelihood is just below a peak, in the coordinates that are not at a limit."""
    top = maximum.optimum
    offset = (point - top.point)[maximum.edges == 0]
    is_just_below = top.value - _NEAR < value < top.value
    return is_just_below and is_peak(top) and offset @ top.information @ offset < 2 * _NEAR


def _climb(
    likelihood: CensusLikelihood, terms: Terms, point: Floats, maxima: Sequence[Found] = (), **options: Any
) -> Found:
    """A climb in the coordinates that are not at their limits. It stops once it is near one of the known `maxima`."""
    is_at_a_limit = (np.abs(point) >= LIMIT) & likelihood.logarithmic
    edges = np.where(is_at_a_limit, np.sign(point), 0)

    def known(part: Floats, value: float) -> bool:
        whole = point.copy()
        whole[~is_at_a_limit] = part
        return any(_is_near(maximum, whole, value) for maximum in maxima)

    end = maximise_over(terms, point, ~is_at_a_limit, likelihood.noiseless, likelihood.limits, known=known, **options)
    return at_bounds(likelihood, Found(end, edges))


_PROMISING = 0.5  # the other parameters are fitted again at a limit that is at most so much lower without that


def _promising_limits(likelihood: CensusLikelihood, terms: Terms, found: Found) -> list[tuple[float, int, int]]:
    """The limits that are hardly lower than the end of a climb, with the highest first.

    Each is given by its log-likelihood, the index of its coordinate, and its sign.
    """
    best = found.optimum
    floor = best.value - _PROMISING
    limits = []
    for index in np.flatnonzero(likelihood.logarithmic & (found.edges == 0)).tolist():
        for way in (1, -1):
            if np.isfinite(likelihood.limits[int(way > 0), index]):  # A user's bound is in the way.
                continue
            if not terms(_moved(best.point, index, best.point[index] + way)).sum() > floor:
                continue
            value = terms(_moved(best.point, index, way * LIMIT)).sum()
            if value > floor:
                limits.append((value, index, way))
    return sorted(limits, reverse=True)


_BACK = (3, 8)  # a parameter has a limit only if it matters when it is brought back by one of these steps
_MATTERS = 0.1  # it does if that costs so much in log-likelihood


def _with_limits(likelihood: CensusLikelihood, terms: Terms, found: Found) -> Found:
    """The end of a climb, with each positive parameter at 0 or infinity if the likelihood is no lower there."""
    best = found.optimum
    if is_peak(best) or likelihood.noiseless(best.point) or not math.isfinite(best.value):
        return found
    for value, index, way in _promising_limits(likelihood, terms, found):
        # The steps back begin at the start or at the end of the climb, whichever is further from the limit.
        origin = min(best.point[index], 0) if way > 0 else max(best.point[index], 0)
        points_back = (_moved(best.point, index, origin - way * step) for step in _BACK)
        if any(terms(point).sum() < value - _MATTERS for point in points_back):
            at_limit = _climb(likelihood, terms, _moved(best.point, index, way * LIMIT))
            if at_limit.optimum.converged and at_limit.optimum.value > best.value - _LEVEL:
                return _with_limits(likelihood, terms, at_limit)
    return found


_OFF_THE_LIMIT = 0.01  # a limit is tested where the guide is so much lower


def _confirmed(likelihood: CensusLikelihood, terms: Terms, found: Found) -> Found:
    """A maximum at a limit, or the higher one that a step back from the limit leads to."""
    guide = likelihood.guide or terms
    top = found.optimum
    inside = off_its_limits(lambda point: guide(point).sum(), top.point, _OFF_THE_LIMIT)
    for index in np.flatnonzero(inside != top.point).tolist():
        nearer = _moved(top.point, index, inside[index])
        if terms(nearer).sum() > top.value + _LEVEL:
            return _with_limits(likelihood, terms, _climb(likelihood, terms, nearer))
    return found


#: Ways to share the scatter of the counts at a start: the error as a multiple of it, and a factor for the noise.
_SHARES = (0.25, 0.9), (0.6, 0.5), (0.7, 0.1)


def _starts(guide: CensusLikelihood) -> Iterator[Floats]:
    """Further starts for counts with errors. There is often a maximum without error, and one without noise."""
    origin = np.zeros(len(guide.free))
    if ERROR not in guide.free:
        if not guide.stages.is_exact:
            yield from (guide.noise_times(origin, factor) for _, factor in _SHARES[1:])
        return
    index = guide.free.index(ERROR)
    bases = [origin]
    # `repeats` are further counts at one time, which need an error.
    error_may_be_0 = np.isinf(guide.limits[0, index]) and not len(guide.stages.repeats)
    if error_may_be_0:
        without_error = _climb(guide, guide, _moved(origin, index, -LIMIT)).optimum
        yield without_error.point
        if is_peak(without_error):
            bases.append(without_error.point)
    for base in bases:
        scatter = guide.scatter(base)
        for share, factor in _SHARES:
            error_coordinate = math.log(share * scatter / guide.parameter(ERROR).start)
            yield _moved(guide.noise_times(base, factor), index, error_coordinate)


def _is_new(found: Found, maxima: list[Found]) -> bool:
    """Whether it has another height than each of the maxima, or is a peak where only a ridge has that height."""
    alike = [each for each in maxima if abs(each.optimum.value - found.optimum.value) < _SAME_HEIGHT]
    return not alike or (is_peak(found.optimum) and not any(is_peak(each.optimum) for each in alike))


def _ranked(maxima: list[Found]) -> list[Found]:
    """The highest first. A peak comes before a ridge of the same height."""
    return sorted(maxima, key=lambda each: -each.optimum.value - (_SAME_HEIGHT if is_peak(each.optimum) else 0))


def _local_maxima(guide: CensusLikelihood) -> list[Found]:
    """The distinct ends of climbs from many starts, with the highest first."""
    maxima: list[Found] = []

    def add(end: Found) -> None:
        point, value = end.optimum.point, end.optimum.value
        if not math.isfinite(value) or any(_is_near(each, point, value) for each in maxima):
            return
        maximum = _confirmed(guide, guide, _with_limits(guide, guide, end))
        if _is_new(maximum, maxima):
            maxima.append(maximum)

    first = search(guide, np.zeros(len(guide.free)))
    add(first)
    for start in [*(other.point for other in first.others), *_starts(guide)]:
        add(_climb(guide, guide, start, maxima))
    return _ranked(maxima)


_RIVAL = 0.5  # a maximum of the guide is climbed exactly if it is at most so much lower than the highest


def _made_exact(likelihood: CensusLikelihood, terms: Terms, maxima: list[Found]) -> list[Found]:
    """The guide's maxima with their exact heights. Those that may be the highest are climbed to their exact tops."""
    candidates = [each for each in maxima if each is maxima[0] or is_peak(each.optimum)]
    heights = [float(terms(each.optimum.point).sum()) for each in candidates]
    found: list[Found] = []
    for candidate, height in zip(candidates, heights, strict=True):
        optimum = candidate.optimum
        if height >= max(heights) - _RIVAL:
            top = _climb(likelihood, terms, optimum.point, sharpness=np.abs(optimum.information).max(initial=0))
            maximum = _confirmed(likelihood, terms, _with_limits(likelihood, terms, top))
        else:
            maximum = candidate._replace(optimum=optimum._replace(value=height))
        if math.isfinite(height) and _is_new(maximum, found):
            found.append(maximum)
    return _ranked(found)


def _is_final(likelihood: CensusLikelihood, best: Optimum) -> bool:
    """Whether a search without the guide would be of no use: the climb converged, or was heading for no noise."""
    return best.converged or likelihood.noiseless(best.point)


def _at_its_limits(found: Found) -> Optimum:
    """The optimum, with ±inf for each coordinate that runs off."""
    point = found.optimum.point
    runs_off = (found.edges != 0) & (np.abs(point) >= LIMIT)
    return found.optimum._replace(point=np.where(runs_off, np.copysign(math.inf, point), point))


def guided_search(likelihood: CensusLikelihood) -> Found:
    """The highest maximum, and the others that were met. Those have ±inf for a coordinate at its limit."""
    origin = np.zeros(len(likelihood.free))
    # A count can be impossible only at an end that absorbs, or if the model fails `splits`: smooth formulas on the
    # whole line, in log x or x.
    if likelihood.stages.absorbed or not likelihood.base.splits:
        likelihood.check_counts(origin)
    maxima = _local_maxima(likelihood.guide or likelihood)
    if likelihood.guide:
        with counting("evaluation", likelihood) as terms:
            maxima = _made_exact(likelihood, terms, maxima)
            if not maxima or not _is_final(likelihood, maxima[0].optimum):
                unguided = _with_limits(likelihood, terms, search(likelihood, origin))
                maxima = _ranked([*maxima, unguided])
    if not maxima or not math.isfinite(maxima[0].optimum.value):
        likelihood.terms(origin, rough=True)  # If the start raises an error of its own, that says more.
        raise ParameterError("the counts have likelihood 0 at the starting values and near them; give a closer start")
    best, *others = maxima
    return best._replace(others=tuple(_at_its_limits(each) for each in others if is_peak(each.optimum)))
