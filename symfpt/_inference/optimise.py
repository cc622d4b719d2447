"""Newton's method for a log-likelihood that is costly, smooth, and perhaps flat in some directions.

SciPy's minimisers wander along a flat ridge, and do not return the scores that reveal one.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._inputs import Floats

Terms = Callable[[Floats], Floats]

#: Less information than this, a standard error above 2 in the logarithm, leaves a direction undetermined.
FLAT = 0.25
_MAX_ITERATIONS = 80
_STEP = 2e-4
_PRECISION = 1e-5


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
    terms: Terms, point: Floats, values: Floats, step: Floats, expected: float
) -> tuple[Floats, Floats] | None:
    for _ in range(14):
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


def maximise(terms: Terms, point: Floats) -> Optimum:
    """Climb until less than _PRECISION is left to gain where the data determine it; then take one last step."""
    point, values = _feasible(terms, point)
    size, steps = len(point), np.full(len(point), _STEP)
    scores, information = np.zeros((len(values), size)), np.zeros((size, size))
    for _ in range(_MAX_ITERATIONS if np.isfinite(values.sum()) else 0):
        if not size:
            return Optimum(point, float(values.sum()), information, scores, True)
        found = _derivatives(terms, point, values, steps) or _derivatives(terms, point, values, steps / 100)
        if found is None:
            break
        scores, information = found
        curvatures, axes = np.linalg.eigh(information)
        slopes = axes.T @ scores.sum(axis=0)
        moving = (np.abs(curvatures) > FLAT) | (np.abs(slopes) > 0.02)
        moves = moving * slopes / np.maximum(np.abs(curvatures), np.abs(slopes) / 1.5 + 1e-300)
        expected = float(moves @ slopes) / 2
        at_top = curvatures[0] > -FLAT - 1e-5 * curvatures[-1]
        if expected < _PRECISION and at_top:
            return Optimum(point + axes @ moves, float(values.sum()) + expected, information, scores, True)
        if expected < 1e-3 and not at_top:  # a saddle
            moves[0] = math.copysign(min(1, 2 / math.sqrt(-curvatures[0])), slopes[0])
        better = _line_search(terms, point, values, axes @ moves, expected)
        if better is None:  # Rounding hides a gain this small.
            return Optimum(point, float(values.sum()), information, scores, expected < 1e-4 and at_top)
        point, values = better
        steps = np.clip(0.05 / np.sqrt(np.abs(np.diag(information)) + 1e-300), _STEP / 30, _STEP)
    return Optimum(point, float(values.sum()), information, scores, False)
