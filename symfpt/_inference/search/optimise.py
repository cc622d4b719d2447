"""Newton's method for a log-likelihood that is costly, smooth, and perhaps flat in some directions.

The coordinates of a *point* are scaled so that a step of 1 matters, as in the logarithm of a parameter. The *terms* at
a point are the log-likelihoods of the single observations, and `values` always holds them. Their gradients are the
*scores*, and minus the Hessian of their sum is the *information*. Its eigenvectors are the *axes*, and its eigenvalues
the *curvatures*. An axis that has neither curvature nor slope is a *ridge*. All derivatives are finite differences.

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
_LAST_STEP = 5e-6  # a shorter step leaves the information as it is
_LONGEST_STEP = 1.5  # a longer one is cut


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
    """The gradient of each term and the information, by central differences; None if a value is not finite.

    `centre` has the terms at the point itself, and `steps` the step in each coordinate.
    """
    moves = np.diag(steps)
    ahead = np.array([terms(point + move) for move in moves])
    behind = np.array([terms(point - move) for move in moves])
    with np.errstate(invalid="ignore"):
        bends = ((ahead - centre) + (behind - centre)).sum(axis=1)
        hessian = np.diag(bends)
        for i, j in itertools.combinations(range(len(point)), 2):
            both = sum((terms(point + sign * (moves[i] + moves[j])) - centre).sum() for sign in (1, -1))
            hessian[i, j] = hessian[j, i] = (both - bends[i] - bends[j]) / 2
    if not np.isfinite(hessian).all():
        return None
    gradients = ((ahead - behind) / (2 * steps[:, None])).T
    return gradients, -hessian / np.outer(steps, steps)


_REACHES = (0.5, 1, 2, 4)  # how far from a start of likelihood 0 a better one is sought


def _feasible(terms: Terms, point: Floats) -> tuple[Floats, Floats]:
    """A start and its terms: the point, or if its likelihood is 0, the best at the least distance that helps."""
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
        gain = (found - values).sum()
        if gain > 0:
            break
        step = step / 3
        expected = math.inf  # A step that was cut is never doubled.
    else:
        return None
    # Far from the optimum the likelihood is like an exponential, on which Newton's steps are too short.
    is_too_short = gain > 1.15 * expected and expected > 5
    while is_too_short and np.abs(step).max() < _LONGEST_STEP:
        further = terms(point + 2 * step)
        if not further.sum() > found.sum():
            break
        step, found = 2 * step, further
    return point + step, found


_LEVEL_SLOPE = 0.02  # a flat direction with less slope is a ridge, and is not followed


def _moves(curvatures: Floats, slopes: Floats) -> Floats:
    """Newton's step along each axis of the information, cut to the longest; none along a level ridge."""
    moving = (np.abs(curvatures) > FLAT) | (np.abs(slopes) > _LEVEL_SLOPE)
    least_curvatures = np.abs(slopes) / _LONGEST_STEP + 1e-300
    return np.where(moving, slopes / np.maximum(np.abs(curvatures), least_curvatures), 0.0)


def _corrected(information: Floats, visited: list[tuple[Floats, Floats]]) -> Floats:
    """The information after BFGS updates from the points that were visited, each with its gradient."""
    for (before, old), (after, new) in itertools.pairwise(visited):
        step = after - before
        fall = old - new
        if step @ fall > 0:
            pushed = information @ step
            information = (
                information + np.outer(fall, fall) / (step @ fall) - np.outer(pushed, pushed) / (step @ pushed)
            )
    return information


_MAX_CHEAP_STEPS = 12  # of those without a Hessian
_TERMS_FOR_CHEAP = 10  # they need more than so many terms for each parameter
_FORWARD_STEP = 1e-6  # of their forward differences, for terms with errors near 1e-10


def _approach(terms: Terms, point: Floats, values: Floats, weights: Floats, known: Known) -> tuple[Floats, Floats]:
    """First steps without a Hessian, for as long as they go as predicted: the scores' covariance stands in for it.

    It returns the point that they reach, with its terms.
    """
    if len(point) <= 1 or len(values) <= _TERMS_FOR_CHEAP * len(point):
        return point, values
    visited: list[tuple[Floats, Floats]] = []
    for _ in range(_MAX_CHEAP_STEPS):
        with np.errstate(invalid="ignore"):
            changes = np.array([terms(point + move) - values for move in _FORWARD_STEP * np.eye(len(point))])
        scores = changes / _FORWARD_STEP
        if not np.isfinite(scores).all():
            break
        gradient = scores.sum(axis=1)
        information = np.cov(scores / weights, aweights=weights, ddof=0) * weights.sum()
        if np.linalg.eigvalsh(information)[0] < FLAT:
            break
        visited.append((point, gradient))
        curvatures, axes = np.linalg.eigh(_corrected(information, visited))
        moves = _moves(curvatures, axes.T @ gradient)
        expected = float(moves @ axes.T @ gradient) / 2
        better = _line_search(terms, point, values, axes @ moves, expected, tries=2)
        if better is None:
            break
        gain = (better[1] - values).sum()
        point, values = better
        has_stalled = gain < 0.3 * expected or np.abs(moves).max() < 10 * _LAST_STEP
        if has_stalled or known(point, values.sum()):
            break
        if not expected < 2:  # too far from the top for these gradients to tell its curvature
            visited.clear()
    return point, values


_STEP = 2e-4  # of central differences, for terms with errors near 1e-10
_STEP_IN_ERRORS = 0.05  # a sharp peak gets differences over this share of a standard error
_WIDE_STEP = 2e-3  # of differences near a peak whose sharpness is known, for terms with errors near 1e-9
_WIDE_STEP_IN_ERRORS = 0.015  # but they are at most this share of a standard error
_PRECISION = 1e-5  # a climb ends when less is left to gain
_ROUGH_PRECISION = 2e-3  # the same for a rough climb
_RIDGE_STEPS = 3  # a ridge is left when so many steps along it
_RIDGE_GAIN = 0.1  # gain less than this in all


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
    """Climb from `point` until less than _PRECISION is left to gain where the data determine it; then take a last step.

    - `lost` and `known` are tests of each new point. The climb gives up at one that passes either.
    - `iterations` is the greatest number of Newton's steps.
    - `weights` are the factors by which the terms have been multiplied.
    - `roughly` says that only the value is wanted, and that the start is near.
    - `limits` has rows of the least and the greatest coordinates.
    - `sharpness` is the peak's greatest information, if a climb on an approximation has found it and ended near.
    """
    size = len(point)
    precision = _ROUGH_PRECISION if roughly else _PRECISION
    widest = _STEP if sharpness is None else min(_WIDE_STEP, _WIDE_STEP_IN_ERRORS / math.sqrt(sharpness + 1))
    low, high = np.outer([-math.inf, math.inf], np.ones(size)) if limits is None else limits

    def inside(at: Floats) -> Floats:
        return terms(at.clip(low, high))

    point, values = _feasible(inside, point.clip(low, high))
    if weights is None:
        weights = np.ones(len(values))
    scores = np.zeros((len(values), size))
    information = np.zeros((size, size))

    def here(*, converged: bool) -> Optimum:
        return Optimum(point, float(values.sum()), information, scores, converged)

    if not np.isfinite(values.sum()):
        return here(converged=False)
    if not size:
        return here(converged=True)
    if not roughly and sharpness is None:
        point, values = _approach(inside, point, values, weights, known)
    point = point.clip(low, high)

    steps = np.full(size, widest)
    gains: list[float] = []
    is_settling = False
    for _ in range(iterations):
        if known(point, values.sum()):
            break
        derivatives = _derivatives(terms, point, values, steps) or _derivatives(terms, point, values, steps / 100)
        if derivatives is None:
            break
        gradients, information = derivatives
        scores = gradients / np.sqrt(weights)[:, None]
        gradient = gradients.sum(axis=0)

        # Newton's step, in the coordinates that do not press against a limit.
        is_pressing = ((point <= low) & (gradient < 0)) | ((point >= high) & (gradient > 0))
        is_free = ~is_pressing
        curvatures, axes = np.linalg.eigh(np.where(np.outer(is_free, is_free), information, np.eye(size)))
        slopes = axes.T @ (gradient * is_free)
        moves = _moves(curvatures, slopes)
        expected = float(moves @ slopes) / 2
        is_concave = curvatures[0] > -FLAT - 1e-5 * curvatures[-1]

        if expected < precision and is_concave:
            top = (point + axes @ moves * is_free).clip(low, high)
            # The information is that of the point before the last step, so a long one is followed by another.
            is_short = np.abs(moves).max() < _LAST_STEP * widest / _STEP
            if roughly or is_settling or is_short or curvatures[0] < FLAT:
                return Optimum(top, float(values.sum()) + expected, information, scores, converged=True)
            point, values = top, terms(top)
            is_settling = True
            continue
        is_on_a_ridge = (np.abs(curvatures) < FLAT).any()
        has_stalled = len(gains) >= _RIDGE_STEPS and sum(gains[-_RIDGE_STEPS:]) < _RIDGE_GAIN
        if is_on_a_ridge and has_stalled:
            return here(converged=True)
        if expected < 100 * _PRECISION and not is_concave:  # A saddle is left along the axis that bends up most.
            moves[0] = math.copysign(min(1, 2 / math.sqrt(-curvatures[0])), slopes[0])

        better = _line_search(inside, point, values, axes @ moves * is_free, expected)
        if better is None:  # Rounding hides a gain this small.
            return here(converged=expected < 10 * _PRECISION and is_concave)
        better_point, better_values = better
        gains.append((better_values - values).sum())
        point, values = better_point.clip(low, high), better_values
        if lost(point):
            break
        steps = np.clip(_STEP_IN_ERRORS / np.sqrt(np.abs(np.diag(information)) + 1e-300), widest / 30, widest)
    return here(converged=False)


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

    def is_lost(part: Floats) -> bool:
        return lost is not None and bool(lost(filled(part)))

    own_limits = None if limits is None else limits[:, moving]
    found = maximise(lambda part: terms(filled(part)), point[moving], is_lost, limits=own_limits, **options)
    return found._replace(point=filled(found.point))
