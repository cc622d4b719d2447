"""What a census's model expects: the counts drawn again, the prediction of each count, and the future."""

import itertools
import math
from statistics import NormalDist
from typing import Any

import numpy as np

from ..._base.inputs import Floats, exact
from ..._base.numbers import to_float
from ..._io.plots.counts_figure import QUANTILES, Fan
from ..._laws.paths.trajectories import paths
from .by_flow import flow_from
from .counts import Census
from .stages import Inputs, Stages
from .trial import Trial

_PATHS, _STRATA = 2000, 25  # of the future; and the starts that stand for an uncertain size
_FAN_TIMES, _SEED = 41, 0


def _counted(stages: Stages, states: Floats, errors: Floats | float, rng: "np.random.Generator") -> Floats:
    noise = errors * rng.standard_normal(states.shape)
    return states * np.exp(noise) if stages.logarithmic else states + noise


def _paths(trial: Trial, inputs: Inputs, start: float, times: Floats, n: int, rng: "np.random.Generator") -> Floats:
    """Paths from a start. One that is at an end of the domain, or beyond it by a counting error, stays there."""
    low, high = trial.base.dynamics.bounds
    if not low < start < high or not times.any():
        return np.full((n, len(times)), start)
    if trial.is_noiseless(rough=False):
        position = math.log(start) if trial.stages.logarithmic else start
        with np.errstate(all="ignore"):
            flow = flow_from(trial.motion.under(inputs), position, times, trial.base.domain)
        return np.tile(trial.stages.states(flow), (n, 1))
    return paths(trial.sde(inputs), exact("x0", start), times, n, rng)


def recounted(census: Census, trial: Trial, errors: Floats, rng: "np.random.Generator") -> Floats:
    """New sizes for the rows of a census, from its first count on. The same ones are missing."""
    stages, states = trial.stages, np.full(len(census), math.nan)
    first = int(np.argmax(~np.isnan(census.sizes)))
    states[first] = _counted(stages, census.sizes[first : first + 1], errors[first], rng)[0]

    def inputs(row: int) -> tuple[tuple[str, float], ...]:
        return tuple((name, float(values[row - 1])) for name, values in census.inputs.items())

    for held, group in itertools.groupby(range(first + 1, len(census)), inputs):
        rows = list(group)
        times = census.times[rows] - census.times[rows[0] - 1]
        states[rows] = _paths(trial, held, states[rows[0] - 1], times, 1, rng)[0]
    is_absorbed = np.isin(states, list(map(to_float, trial.base.dynamics.bounds)))
    sizes = np.where(np.isnan(census.sizes), math.nan, _counted(stages, states, errors * ~is_absorbed, rng))
    sizes[first] = census.sizes[first]
    return sizes


def _normal_fan(stages: Stages, times: Floats, means: Floats, variances: Floats) -> Fan:
    scores = np.array([NormalDist().inv_cdf(share) for share in QUANTILES])
    return Fan(times, stages.states(means + np.outer(scores, np.sqrt(variances))))


def predictions(trial: Trial) -> tuple[Fan, Fan]:
    """By Kalman's filter: quantiles of each count given the earlier ones, and of each true size given its count too."""
    stages, (means, variances) = trial.stages, trial.kalman.predicted
    counted = stages.errors[1:] < math.inf
    columns = stages.times[1:], means, variances + stages.errors[1:] ** 2
    return _normal_fan(stages, *(each[counted] for each in columns)), _normal_fan(
        stages, stages.times, *trial.kalman.filtered
    )


def future(trial: Trial, state: Any, horizon: float) -> Fan:
    """Quantiles of the true size up to the `horizon`, from its law at the last count."""
    stages, rng, times = trial.stages, np.random.default_rng(_SEED), np.linspace(0, horizon, _FAN_TIMES)
    starts = np.unique(state.ppf((np.arange(_STRATA) + 0.5) / _STRATA)).tolist()
    sizes = np.concatenate([_paths(trial, (), start, times, _PATHS // len(starts), rng) for start in starts])
    now = stages.times[-1] + (stages.absorbed.gap if stages.absorbed else 0)
    return Fan(now + times, np.quantile(sizes, QUANTILES, axis=0, method="nearest"))
