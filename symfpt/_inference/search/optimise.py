"""Newton's method for a log-likelihood that is costly, smooth, and perhaps flat in some directions.

The minimisers of SciPy and iminuit need more evaluations, miss more maxima from far starts, and do not return the
scores that reveal a ridge; docs/performance.md has the comparison.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._base.inputs import Floats

#: The log-likelihood of each observation at a point, as an `Objective` gives it.
Terms = Callable[[Floats], Floats]
#: Whether a point with this value leads to a maximum that has been found already.
Known = Callable[[Floats, float], bool]

#: Less information than this, a standard error above 2 in the logarithm, leaves a direction undetermined.
FLAT = 0.25
_MAX_CHEAP_STEPS, _TERMS_FOR_CHEAP = 12, 10  # steps without a Hessian need so many terms for each parameter
_STEP, _FORWARD_STEP = 2e-4, 1e-6  # of central and of forward differences, for terms with errors near 1e-10
_WIDE_STEP, _WIDE_STEP_IN_ERRORS = 2e-3, 0.015  # of differences after a guide's climb, for terms with errors near 1e-9
_STEP_IN_ERRORS = 0.05  # a sharp peak gets differences over this share of a standard error
_PRECISION, _ROUGH_PRECISION = 1e-5, 2e-3  # a climb ends when less is left to gain
_LAST_STEP, _LONGEST_STEP = 5e-6, 1.5  # a shorter step leaves the information as it is, and a longer one is cut
_LEVEL_SLOPE = 0.02  # a flat direction with less slope is a ridge, and is not followed
_REACHES = (0.5, 1, 2, 4)  # how far from a start of likelihood 0 a better one is sought
_RIDGE, _RIDGE_STEPS = 0.1, 3  # a ridge is left when so many steps along it gain less than this


class Optimum(NamedTuple):
    """Where a climb ended, and the log-likelihood there. `information` is minus its Hessian.

    `scores` has the gradient for one unit of each row, times the root of its weight.
    """

    point: Floats
    value: float
    information: Floats
    scores: Floats
    converged: bool


def _derivatives(terms: Terms, point: Floats, centre: Floats, steps: Floats) -> tuple[Floats, Floats] | None:
    """The gradient of each term and the information, by central differences; None if a value is not finite."""
    moves = np.diag(steps)
    ahead, behind = (np.array([terms(point + sign * move) for move in moves]) for sign in (1, -1))
    with np.errstate(invalid="ignore"):
        bends = ((ahead - centre) + (behind - centre)).sum(axis=1)
        hessian = np.diag(bends)
        for i, j in itertools.combinations(range(len(point)), 2):
            both = sum((terms(point + sign * (moves[i] + moves[j])) - centre).sum() for sign in (1, -1))
            hessian[i, j] = hessian[j, i] = (both - bends[i] - bends[j]) / 2
    if not np.isfinite(hessian).all():
        return None
    return ((ahead - behind) / (2 * steps[:, None])).T, -hessian / np.outer(steps, steps)


def _feasible(terms: Terms, point: Floats) -> tuple[Floats, Floats]:
    """The point itself, or if its likelihood is 0, the best one along an axis at the least distance that helps."""
    values = terms(point)
    for reach in _REACHES:
        if np.isfinite(values.sum()):
            break
        trials = [point + sign * reach * axis for axis in np.eye(len(point)) for sign in (1, -1)]
        best, found = max(((trial, terms(trial)) for trial in trials), key=lambda pair: pair[1].sum())
        if np.isfinite(found.sum()):
            return best, found
    return point, values


def _line_search(
    terms: Terms, point: Floats, values: Floats, step: Floats, expected: float, tries: int = 14
) -> tuple[Floats, Floats] | None:
    """A higher point along the step, with its terms; None if there is none. The whole step should gain `expected`."""
    for _ in range(tries):
        found = terms(point + step)
        if (gain := (found - values).sum()) > 0:
            break
        step, expected = step / 3, math.inf
    else:
        return None
    # Far from the optimum the likelihood is like an exponential, on which Newton's steps are too short.
    while gain > 1.15 * expected and expected > 5 and np.abs(step).max() < _LONGEST_STEP:
        further = terms(point + 2 * step)
        if not further.sum() > found.sum():
            break
        step, found = 2 * step, further
    return point + step, found


def _moves(curvatures: Floats, slopes: Floats) -> Floats:
    """Newton's step along each axis of the information, cut to the longest; none along a level ridge."""
    moving = (np.abs(curvatures) > FLAT) | (np.abs(slopes) > _LEVEL_SLOPE)
    return moving * slopes / np.maximum(np.abs(curvatures), np.abs(slopes) / _LONGEST_STEP + 1e-300)


def _corrected(information: Floats, visited: list[tuple[Floats, Floats]]) -> Floats:
    """The information after BFGS updates from the points that were visited, each with its gradient."""
    for (before, old), (after, new) in itertools.pairwise(visited):
        step, fall = after - before, old - new
        if step @ fall > 0:
            pushed = information @ step
            information = (
                information + np.outer(fall, fall) / (step @ fall) - np.outer(pushed, pushed) / (step @ pushed)
            )
    return information


def _approach(terms: Terms, point: Floats, values: Floats, weights: Floats, known: Known) -> tuple[Floats, Floats]:
    """First steps without a Hessian, for as long as they go as predicted: the scores' covariance stands in for it."""
    near: list[tuple[Floats, Floats]] = []
    for _ in range(_MAX_CHEAP_STEPS if len(point) > 1 and len(values) > _TERMS_FOR_CHEAP * len(point) else 0):
        with np.errstate(invalid="ignore"):
            changes = np.array([terms(point + move) - values for move in _FORWARD_STEP * np.eye(len(point))])
        if not np.isfinite(scores := changes / _FORWARD_STEP).all():
            break
        gradient = scores.sum(axis=1)
        information = np.cov(scores / weights, aweights=weights, ddof=0) * weights.sum()
        if np.linalg.eigvalsh(information)[0] < FLAT:
            break
        near.append((point, gradient))
        curvatures, axes = np.linalg.eigh(_corrected(information, near))
        moves = _moves(curvatures, axes.T @ gradient)
        expected = float(moves @ axes.T @ gradient) / 2
        if not (better := _line_search(terms, point, values, axes @ moves, expected, 2)):
            break
        gain, (point, values) = (better[1] - values).sum(), better
        if gain < 0.3 * expected or np.abs(moves).max() < 10 * _LAST_STEP or known(point, values.sum()):
            break
        if not expected < 2:  # too far from the top for these gradients to tell its curvature
            near.clear()
    return point, values


def maximise(
    terms: Terms,
    point: Floats,
    lost: Callable[[Floats], bool] = lambda _: False,
    iterations: int = 80,
    weights: Floats | None = None,
    known: Known = lambda *_: False,
    roughly: bool = False,
    limits: Floats | None = None,
    sharpness: float | None = None,
) -> Optimum:
    """Climb until less than _PRECISION is left to gain where the data determine it; then take one last step.

    It gives up at a point that is `lost` or `known`. The terms have been multiplied by their `weights`.
    With `roughly` only the value is wanted, and the start is near. So it is after a guide's climb, which also tells
    the `sharpness` of the peak, its greatest information. `limits` has rows of the least and the greatest coordinates.
    """
    size, is_near = len(point), sharpness is not None
    widest = _STEP if sharpness is None else min(_WIDE_STEP, _WIDE_STEP_IN_ERRORS / math.sqrt(sharpness + 1))
    low, high = np.outer([-math.inf, math.inf], np.ones(size)) if limits is None else limits

    def inside(at: Floats) -> Floats:
        return terms(at.clip(low, high))

    point, values = _feasible(inside, point.clip(low, high))
    weights, gains = np.ones(len(values)) if weights is None else weights, list[float]()
    if np.isfinite(values.sum()) and not (roughly or is_near):
        point, values = _approach(inside, point, values, weights, known)
    point, steps, settling = point.clip(low, high), np.full(size, widest), False
    scores, information = np.zeros((len(values), size)), np.zeros((size, size))
    for _ in range(iterations if np.isfinite(values.sum()) else 0):
        if not size:
            return Optimum(point, float(values.sum()), information, scores, True)
        if known(point, values.sum()):
            break
        found = _derivatives(terms, point, values, steps) or _derivatives(terms, point, values, steps / 100)
        if found is None:
            break
        scores, information = found[0] / np.sqrt(weights)[:, None], found[1]
        gradient = found[0].sum(axis=0)
        is_free = ~((point <= low) & (gradient < 0) | (point >= high) & (gradient > 0))
        curvatures, axes = np.linalg.eigh(np.where(np.outer(is_free, is_free), information, np.eye(size)))
        slopes = axes.T @ (gradient * is_free)
        moves = _moves(curvatures, slopes)
        expected = float(moves @ slopes) / 2
        at_top = curvatures[0] > -FLAT - 1e-5 * curvatures[-1]
        if expected < (_ROUGH_PRECISION if roughly else _PRECISION) and at_top:
            # The information is that of the point before the last step, so a long one is followed by another.
            if roughly or settling or np.abs(moves).max() < _LAST_STEP * widest / _STEP or curvatures[0] < FLAT:
                top = (point + axes @ moves * is_free).clip(low, high)
                return Optimum(top, float(values.sum()) + expected, information, scores, True)
            point, settling = (point + axes @ moves * is_free).clip(low, high), True
            values = terms(point)
            continue
        level = np.abs(curvatures) < FLAT
        if level.any() and len(gains) >= _RIDGE_STEPS and sum(gains[-_RIDGE_STEPS:]) < _RIDGE:
            return Optimum(point, float(values.sum()), information, scores, True)
        if expected < 100 * _PRECISION and not at_top:  # a saddle
            moves[0] = math.copysign(min(1, 2 / math.sqrt(-curvatures[0])), slopes[0])
        better = _line_search(inside, point, values, axes @ moves * is_free, expected)
        if better is None:  # Rounding hides a gain this small.
            return Optimum(point, float(values.sum()), information, scores, expected < 10 * _PRECISION and at_top)
        gains.append((better[1] - values).sum())
        point, values = better[0].clip(low, high), better[1]
        if lost(point):
            break
        steps = np.clip(_STEP_IN_ERRORS / np.sqrt(np.abs(np.diag(information)) + 1e-300), widest / 30, widest)
    return Optimum(point, float(values.sum()), information, scores, False)


def maximise_over(
    terms: Terms,
    point: Floats,
    moving: np.ndarray,
    lost: Callable[[Floats], bool] | None = None,
    limits: Floats | None = None,
    **options: Any,
) -> Optimum:
    """`maximise` over the coordinates that are `moving`, with the others fixed.

    The optimum's point has all coordinates, and its information only those that move.
    """

    def filled(part: Floats) -> Floats:
        whole = point.copy()
        whole[moving] = part
        return whole

    options["limits"] = None if limits is None else limits[:, moving]
    found = maximise(
        lambda part: terms(filled(part)), point[moving], lambda part: bool(lost and lost(filled(part))), **options
    )
    return found._replace(point=filled(found.point))
