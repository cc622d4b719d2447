"""The best of several climbs, and what to make of a group in which nothing happened."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._basics.errors import ParameterError
from .._basics.inputs import Floats
from .._basics.parallel import counting
from .._samples.sample import entries_of
from .identifiability import determined
from .likelihood import Likelihood
from .optimise import Optimum, Terms, maximise, maximise_over

_ASIDE = 1.4  # other starts are a factor of 4 from the first maximum


class Found(NamedTuple):
    """`edges` has the way, ±1, in which a coordinate runs off; 0 for the rest, to which the optimum's information
    and scores belong. `others` are lower maxima."""

    optimum: Optimum
    edges: Floats
    others: tuple[Optimum, ...] = ()


def _is_peak(optimum: Optimum) -> bool:
    return optimum.converged and len(determined(optimum)) == len(optimum.information)


def _leads_to(peak: Optimum, point: Floats, value: float) -> bool:
    """Whether a point is on the part of a peak that is close to a parabola."""
    drop, gap = peak.value - value, point - peak.point
    expected = float(gap @ peak.information @ gap) / 2
    return expected < 0.1 or (expected < 0.1 * len(peak.scores) + 2 and 0.5 * expected < drop < 2 * expected)


class _Counted:
    def __init__(self, terms: Terms) -> None:
        self._terms, self.count = terms, 0

    def __call__(self, point: Floats) -> Floats:
        self.count += 1
        return self._terms(point)


def _around(likelihood: Likelihood, terms: Terms, best: Optimum) -> list[tuple[bool, Floats]]:
    """Some points around the best, each with whether a valley lies between: those first, and then the highest."""
    size = len(best.point)
    ways = [np.ones(size), (-1.0) ** np.arange(size), *np.eye(size)][: 1 if size == 1 else 2 + size * (size > 2)]
    points = [best.point + side * _ASIDE * way for way in ways for side in (1, -1)]
    points += [likelihood.mirrored(best.point)] * (not likelihood.logarithmic.all())
    dearest, ranked = max(5 * likelihood.weakness(best.point), 30), list[tuple[Any, ...]]()
    for far in points:
        # Weak noise is slow to evaluate, so that way it goes less far.
        nearer = (best.point + share * (far - best.point) for share in (1, 0.5, 0.25))
        point = next((each for each in nearer if likelihood.weakness(each) <= dearest), None)
        if point is not None and math.isfinite(value := float(terms(point).sum())):
            ranked.append((value > terms((point + best.point) / 2).sum(), value, len(ranked), point))
    return [(beyond, point) for beyond, *_, point in sorted(ranked, reverse=True)]


def _behind(likelihood: Likelihood, best: Optimum, start: Floats) -> list[Floats]:
    """Points on the other side of a start from which a climb ran off, unless their noise is much weaker."""
    way = best.point - start
    if not (np.abs(way).max() > _ASIDE or (way.any() and not best.converged)):
        return []
    points = [start - reach * way / np.abs(way).max() for reach in (1.5, 3)]
    dearest = max(10 * likelihood.weakness(best.point), 300)
    return [point for point in points if likelihood.weakness(point) <= dearest]


def several(likelihood: Likelihood, terms: Terms, start: Floats) -> list[Optimum]:
    """The best first.

    A climb that ends on a ridge or a plateau may have left a peak behind, so others start from behind its own start.
    After a peak, others start around it: those beyond a valley go all the way, and the rest until they have cost as
    much as the first, unless they get higher.
    """
    terms = counted = _Counted(terms)
    found = [maximise(terms, start, likelihood.noiseless, weights=likelihood.weights)]
    budget = counted.count + max(counted.count, 30) * 0.8
    if not math.isfinite(found[0].value) or likelihood.noiseless(found[0].point):
        return found
    if peak := _is_peak(found[0]):
        starts = _around(likelihood, terms, found[0])
    else:
        starts = [(True, point) for point in _behind(likelihood, found[0], start)]
    dearest = max(10 * likelihood.weakness(found[0].point), 2_000)

    def known(point: Floats, value: float) -> bool:
        return any(_is_peak(each) and _leads_to(each, point, value) for each in found)

    def spent(point: Floats, value: float) -> bool:
        return known(point, value) or (counted.count > budget and value < found[0].value)

    for whole, point in starts:
        if (not whole and counted.count > budget) or (not peak and _is_peak(found[0])):
            break
        stop = known if whole else spent
        other = maximise(terms, point, lambda at: likelihood.weakness(at) > dearest, 25, likelihood.weights, stop)
        if not known(other.point, other.value) and (_is_peak(other) or other.value > found[0].value + 0.01):
            higher = other.value > found[0].value + (1e-6 if _is_peak(other) else 0.01)
            found.insert(0 if higher else len(found), other)
    return found


def _pushed(terms: Terms, point: Floats, index: int) -> tuple[Floats, float]:
    """The point with one coordinate taken to where it has nothing more to gain; and the way, or 0 for a maximum."""
    axis, value = np.eye(len(point))[index], terms(point).sum()
    gaps = (terms(point + reach * axis).sum() - terms(point - reach * axis).sum() for reach in (0.2, 0.6, 1.5, 3))
    with np.errstate(invalid="ignore"):
        way = next((math.copysign(1, gap) for gap in gaps if abs(gap) > 1e-7), 0.0)
    for stride in 0.4 * 1.5 ** np.arange(10 * abs(way)):
        if (ahead := terms(point + way * stride * axis).sum()) < value - 1e-7:
            return point, way * (ahead == -math.inf)
        point, gain, value = point + way * stride * axis, ahead - value, ahead
        if gain < 1e-6:
            break
    return point, way


def _silent_groups(likelihood: Likelihood) -> set[str]:
    """Those with no events, or none after a first visit."""
    sample, kinds = likelihood.sample, [likelihood.sample.censored]
    if sample.lower is not None:
        kinds.append((sample.lower == entries_of(sample)) & ~sample.censored & (sample.lower < sample.times))
    blocks = likelihood.blocks.items()
    return {label for label, block in blocks if label and any(kind[block.rows.items].all() for kind in kinds)}


def climb(likelihood: Likelihood, terms: Terms, start: Floats) -> Found:
    """From one start. The own parameters of a silent group go first."""
    edges, point, silent = np.zeros(len(start)), start, _silent_groups(likelihood)
    for index, (_, label) in enumerate(likelihood.owners):
        if label in silent:
            point, edges[index] = _pushed(terms, point, index)
    found = maximise_over(terms, point, edges == 0, likelihood.noiseless, weights=likelihood.weights)
    point = found.point
    for index in np.flatnonzero(edges).tolist():
        point = _pushed(terms, point, index)[0]
    if edges.any() and terms(point).sum() > found.value + 1e-5:
        return Found(maximise_over(terms, point, edges == 0, likelihood.noiseless, weights=likelihood.weights), edges)
    return Found(found._replace(point=point), edges)


def search(likelihood: Likelihood, start: Floats) -> Found:
    """With groups, the starts are the maxima of the pooled likelihood, so the fit is never worse than that."""
    if not likelihood.by_group:
        with counting("evaluation", likelihood) as terms:
            first, *others = several(likelihood, terms, start)
        return Found(first, np.zeros(len(start)), tuple(filter(_is_peak, others)))
    spread = [likelihood.free.index(name) for name, _ in likelihood.owners]
    pooled = search(replace(likelihood, by_group=()), start[np.unique(spread, return_index=True)[1]])
    starts = [each.point[spread] for each in (pooled.optimum, *pooled.others)]
    with counting("evaluation", likelihood) as terms:
        found = [climb(likelihood, terms, point) for point in starts]
        if any(each.edges.all() for each in found):
            raise ParameterError(
                "in every group either no unit arrived or all did before their first visit: "
                "the likelihood has no maximum in any free parameter"
            )
        if not _is_peak(found[0].optimum) and not _is_peak(pooled.optimum):  # The groups may show what was hidden.
            found.append(climb(likelihood, terms, start))
    best = max(found, key=lambda each: each.optimum.value + 0.01 * _is_peak(each.optimum))
    apart = (
        each.optimum for each in found if np.abs(each.optimum.point - best.optimum.point)[best.edges == 0].max() > 0.01
    )
    return best._replace(others=tuple(filter(_is_peak, apart)))
