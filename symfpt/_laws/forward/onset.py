"""Coefficients that are infinite at t = 0, but integrable, such as t^−p for p < 1 and log t.

No time step can begin at 0 then. Steps begin at the *onset* instead: a time before which the drift and the noise have
moved the paths by next to nothing. `FIRST` is the first time at which formulas are evaluated, and stands for 0. The
*size* of a passage is its typical distance, from the start to the nearest level.

A *level* is a boundary of the passage, such as its threshold. The problem's `centre` is the start or its median, and
its `room` is the range of states between the levels at time 0. A *rate* is a coefficient in units of the size, so its
integral over time is a share of that.
"""

import math

import numpy as np

from ..._base.errors import AccuracyError, ParameterError
from ..._expressions.in_time import FIRST
from ..schedules.forward_problem import ForwardProblem

_TIMES = np.geomspace(FIRST, 1e-10, 96)  # two decades apart
_GROWTH = 1.5  # from the middle of those times back to the first: log t doubles
_NEGLIGIBLE = 1e-13  # of the size of the passage: what may happen before the first time that floats hold


def _rates(problem: ForwardProblem) -> np.ndarray:
    """Rows of |drift|/size and of variance/(2·size²), at each early time. Each is the greatest near the start."""
    low, high = problem.room
    states = problem.centre + problem.size * np.array([-0.1, 0, 0.1])
    states = np.clip(states, (low + problem.centre) / 2, (high + problem.centre) / 2)
    drift, half_variance = problem.in_states(_TIMES[:, None], states)
    return np.fmax.reduce([np.abs(drift) / problem.size, half_variance / problem.size**2], axis=2)


def is_singular(problem: ForwardProblem) -> bool:
    """Whether the drift or the noise grows without bound as t falls to 0. It raises if that cannot be followed."""
    rates = _rates(problem)
    middle = len(_TIMES) // 2
    with np.errstate(all="ignore"):
        growing = (rates[:, 0] > _GROWTH * rates[:, middle]) | (rates[:, 0] == math.inf)
    for name, rate in zip(np.array(["drift", "square of the noise"])[growing], rates[growing], strict=True):
        # t·rate must fall to 0 with t for the rate to be integrable.
        first_total = rate[0] * _TIMES[0]
        if not first_total < rate[middle] * _TIMES[middle] / _GROWTH:
            raise ParameterError(
                f"the {name} has no finite integral from t = 0; let it start later, as in 1/(t + 0.01)"
            )
        if first_total > _NEGLIGIBLE:
            raise AccuracyError(f"too much of the {name} comes before t = {FIRST:g}, which floats cannot follow")
    return bool(growing.any())


def onset(problem: ForwardProblem, share: float) -> float:
    """A time before which the drift and the variance add up to less than this share of the size of the passage."""
    log_step = math.log(_TIMES[1] / _TIMES[0])
    integrals = np.cumsum(np.nan_to_num(_rates(problem).sum(axis=0)) * _TIMES) * log_step
    return float(_TIMES[max(int(np.searchsorted(integrals, share)) - 1, 0)])
