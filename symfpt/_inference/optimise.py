"""Newton's method for a log-likelihood that is costly, smooth, and perhaps flat in some directions.

SciPy's minimisers wander along a flat ridge, and do not return the scores that reveal one.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._basics.inputs import Floats

Terms = Callable[[Floats], Floats]

#: Less information than this, a standard error above 2 in the logarithm, leaves a direction undetermined.
FLAT = 0.25
_MAX_CHEAP_STEPS = 12
_STEP, _FORWARD_STEP = 2e-4, 1e-6
_PRECISION, _LAST_STEP = 1e-5, 5e-6


class Optimum(NamedTuple):
    """`information` is minus the Hessian; `scores` has the gradient of each observation's term."""

    point: Floats
    value: float
    information: Floats
    scores: Floats
    converged: bool


def _derivatives(terms: Terms, point: Floats, centre: Floats, steps: Floats) -> tuple[Floats, Floats] | None:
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
    for reach in (0.5, 1, 2, 4):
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
    for _ in range(tries):
        found = terms(point + step)
        if (gain := (found - values).sum()) > 0:
            break
        step, expected = step / 3, math.inf
    else:
        return None
    # Far from the optimum the likelihood is like an exponential, on which Newton's steps are too short.
    while gain > 1.15 * expected and expected > 5 and np.abs(step).max() < 1.5:
        further = terms(point + 2 * step)
        if not further.sum() > found.sum():
            break
        step, found = 2 * step, further
    return point + step, found


def _moves(curvatures: Floats, slopes: Floats) -> Floats:
    """Newton's step along each axis of the information, at most 1.5 long; none along a level ridge."""
    moving = (np.abs(curvatures) > FLAT) | (np.abs(slopes) > 0.02)
    return moving * slopes / np.maximum(np.abs(curvatures), np.abs(slopes) / 1.5 + 1e-300)


def _corrected(information: Floats, visited: list[tuple[Floats, Floats]]) -> Floats:
    """BFGS updates, from points and the gradients there."""
    for (before, old), (after, new) in itertools.pairwise(visited):
        step, fall = after - before, old - new
        if step @ fall > 0:
            pushed = information @ step
            information = (
                information + np.outer(fall, fall) / (step @ fall) - np.outer(pushed, pushed) / (step @ pushed)
            )
    return information


def _approach(terms: Terms, point: Floats, values: Floats) -> tuple[Floats, Floats]:
    """First steps without a Hessian, for as long as they go as predicted: the scores' covariance stands in for it."""
    near: list[tuple[Floats, Floats]] = []
    for _ in range(_MAX_CHEAP_STEPS if len(point) > 1 and len(values) > 10 * len(point) else 0):
        with np.errstate(invalid="ignore"):
            changes = np.array([terms(point + move) - values for move in _FORWARD_STEP * np.eye(len(point))])
        if not np.isfinite(scores := changes / _FORWARD_STEP).all():
            break
        information, gradient = np.cov(scores) * len(values), scores.sum(axis=1)
        if np.linalg.eigvalsh(information)[0] < FLAT:
            break
        near.append((point, gradient))
        curvatures, axes = np.linalg.eigh(_corrected(information, near))
        moves = _moves(curvatures, axes.T @ gradient)
        expected = float(moves @ axes.T @ gradient) / 2
        if not (better := _line_search(terms, point, values, axes @ moves, expected, 2)):
            break
        gain, (point, values) = (better[1] - values).sum(), better
        if gain < 0.3 * expected or np.abs(moves).max() < 10 * _LAST_STEP:
            break
        if not expected < 2:  # too far from the top for these gradients to tell its curvature
            near.clear()
    return point, values


def maximise(
    terms: Terms, point: Floats, lost: Callable[[Floats], bool] = lambda _: False, iterations: int = 80
) -> Optimum:
    """Climb until less than _PRECISION is left to gain where the data determine it; then take one last step.

    It gives up at a point that is `lost`.
    """
    point, values = _feasible(terms, point)
    if np.isfinite(values.sum()):
        point, values = _approach(terms, point, values)
    size, steps, settling = len(point), np.full(len(point), _STEP), False
    scores, information = np.zeros((len(values), size)), np.zeros((size, size))
    for _ in range(iterations if np.isfinite(values.sum()) else 0):
        if not size:
            return Optimum(point, float(values.sum()), information, scores, True)
        found = _derivatives(terms, point, values, steps) or _derivatives(terms, point, values, steps / 100)
        if found is None:
            break
        scores, information = found
        curvatures, axes = np.linalg.eigh(information)
        slopes = axes.T @ scores.sum(axis=0)
        moves = _moves(curvatures, slopes)
        expected = float(moves @ slopes) / 2
        at_top = curvatures[0] > -FLAT - 1e-5 * curvatures[-1]
        if expected < _PRECISION and at_top:
            # The information is that of the point before the last step, so a long one is followed by another.
            if settling or np.abs(moves).max() < _LAST_STEP or curvatures[0] < FLAT:
                return Optimum(point + axes @ moves, float(values.sum()) + expected, information, scores, True)
            point, settling = point + axes @ moves, True
            values = terms(point)
            continue
        if expected < 1e-3 and not at_top:  # a saddle
            moves[0] = math.copysign(min(1, 2 / math.sqrt(-curvatures[0])), slopes[0])
        better = _line_search(terms, point, values, axes @ moves, expected)
        if better is None:  # Rounding hides a gain this small.
            return Optimum(point, float(values.sum()), information, scores, expected < 1e-4 and at_top)
        point, values = better
        if lost(point):
            break
        steps = np.clip(0.05 / np.sqrt(np.abs(np.diag(information)) + 1e-300), _STEP / 30, _STEP)
    return Optimum(point, float(values.sum()), information, scores, False)
