"""What a census's model expects: the counts drawn again, the prediction of each count, and the future.

The first is for the bootstrap, and the others are for the plot. A `Trial` is the model at some values of its
parameters, with the census as *stages*: the times of counts or of changes of *inputs*, which are recorded parameters.
A `Fan` has some quantiles of the size at each of some times.

A *census* is one population, counted over time. The *position* is log x if the stages are `logarithmic`, and otherwise
the size x; counting errors are normal in it. A trial's `motion` is the equation of the position, and `base.domain` its
range. If the stages are `absorbed`, the last counts are at an end such as 0, a `gap` after the last stage.
"""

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


def _counted(stages: Stages, states: Floats, errors: Floats | float, rng: "np.random.Generator") -> Floats:
    """Counts of these true states, with random errors."""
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
    stages = trial.stages
    states = np.full(len(census), math.nan)
    first = int(np.argmax(~np.isnan(census.sizes)))
    # Under a flat prior the first true size scatters around its count, as a count does around a true size.
    states[first] = _counted(stages, census.sizes[first : first + 1], errors[first], rng)[0]

    def inputs_before(row: int) -> Inputs:
        return tuple((name, float(values[row - 1])) for name, values in census.inputs.items())

    for held, group in itertools.groupby(range(first + 1, len(census)), inputs_before):
        rows = list(group)
        times = census.times[rows] - census.times[rows[0] - 1]
        states[rows] = _paths(trial, held, states[rows[0] - 1], times, 1, rng)[0]
    is_absorbed = np.isin(states, list(map(to_float, trial.base.dynamics.bounds)))
    counts = _counted(stages, states, np.where(is_absorbed, 0, errors), rng)
    sizes = np.where(np.isnan(census.sizes), math.nan, counts)
    sizes[first] = census.sizes[first]
    return sizes


def _normal_fan(stages: Stages, times: Floats, means: Floats, variances: Floats) -> Fan:
    """The quantiles of the size, where its position (its logarithm, if it is positive) has these normal laws."""
    scores = np.array([NormalDist().inv_cdf(share) for share in QUANTILES])
    return Fan(times, stages.states(means + np.outer(scores, np.sqrt(variances))))


def predictions(trial: Trial) -> tuple[Fan, Fan]:
    """By Kalman's filter: quantiles of each count given the earlier ones, and of each true size given its count too."""
    stages = trial.stages
    means, variances = trial.kalman.predicted
    count_variances = variances + stages.errors[1:] ** 2
    counted = stages.errors[1:] < math.inf  # A stage without a count has an infinite error.
    one_step = _normal_fan(stages, stages.times[1:][counted], means[counted], count_variances[counted])
    return one_step, _normal_fan(stages, stages.times, *trial.kalman.filtered)


_PATHS = 2000  # of the future
_STRATA = 25  # the starts that stand for an uncertain size
_FAN_TIMES = 41
_SEED = 0  # The same fit always gives the same figure.


def future(trial: Trial, state: Any, horizon: float) -> Fan:
    """Quantiles of the true size up to the `horizon`, from its law `state` at the last count."""
    stages = trial.stages
    rng = np.random.default_rng(_SEED)
    times = np.linspace(0, horizon, _FAN_TIMES)
    starts = np.unique(state.ppf((np.arange(_STRATA) + 0.5) / _STRATA)).tolist()
    sizes = np.concatenate([_paths(trial, (), start, times, _PATHS // len(starts), rng) for start in starts])
    now = stages.times[-1] + (stages.absorbed.gap if stages.absorbed else 0)
    return Fan(now + times, np.quantile(sizes, QUANTILES, axis=0, method="nearest"))
