"""Coefficients that are infinite at t = 0, but integrable, such as t^−p for p < 1 and log t."""

import math

import numpy as np

from ..._base.errors import AccuracyError, ParameterError
from ..._expressions.in_time import FIRST
from ..schedules.forward_problem import ForwardProblem

_TIMES = np.geomspace(FIRST, 1e-10, 96)  # two decades apart
_GROWTH = 1.5  # from the middle of those times back to the first: log t doubles
_NEGLIGIBLE = 1e-13  # of the size of the passage: what may happen before the first time that floats hold


def _paces(problem: ForwardProblem) -> np.ndarray:
    """Rows of |drift| and of the variance, in sizes of the passage, at each early time; the greatest near the start."""
    low, high = problem.room
    states = np.clip(problem.centre + problem.size * np.array([-0.1, 0, 0.1]), (low + problem.centre) / 2, None)
    states = np.minimum(states, (high + problem.centre) / 2)
    a, D = problem.in_states(_TIMES[:, None], states)
    return np.fmax.reduce([np.abs(a) / problem.size, D / problem.size**2], axis=2)


def is_singular(problem: ForwardProblem) -> bool:
    """Whether the drift or the noise grows without bound as t falls to 0. It raises if that cannot be followed."""
    paces, middle = _paces(problem), len(_TIMES) // 2
    with np.errstate(all="ignore"):
        growing = (paces[:, 0] > _GROWTH * paces[:, middle]) | (paces[:, 0] == math.inf)
    for name, pace in zip(np.array(["drift", "square of the noise"])[growing], paces[growing], strict=True):
        if not pace[0] * _TIMES[0] < pace[middle] * _TIMES[middle] / _GROWTH:
            raise ParameterError(
                f"the {name} has no finite integral from t = 0; let it start later, as in 1/(t + 0.01)"
            )
        if pace[0] * _TIMES[0] > _NEGLIGIBLE:
            raise AccuracyError(f"too much of the {name} comes before t = {FIRST:g}, which floats cannot follow")
    return bool(growing.any())


def onset(problem: ForwardProblem, share: float) -> float:
    """A time before which the drift and the variance add up to less than this share of the size of the passage."""
    added = np.cumsum(np.nan_to_num(_paces(problem).sum(axis=0)) * _TIMES) * math.log(_TIMES[1] / _TIMES[0])
    return float(_TIMES[max(int(np.searchsorted(added, share)) - 1, 0)])
