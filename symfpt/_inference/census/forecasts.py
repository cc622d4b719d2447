"""Simulation from a census's model: the counts drawn again, the prediction of each count, and the future."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..._basics.inputs import Floats, exact
from ..._basics.numbers import to_float
from ..._diffusion.sde import Sde
from ..._paths.trajectories import paths
from ..._plots.counts_figure import QUANTILES, Fan
from .counts import Census
from .filtering import normalised
from .stages import Stages
from .trial import Trial

_PATHS, _STRATA = 2000, 8  # of a drawn prediction; and the starts that stand for an uncertain size
_FAN_TIMES, _SEED = 41, 0


def _counted(stages: Stages, states: Floats, errors: Floats | float, rng: "np.random.Generator") -> Floats:
    noise = errors * rng.standard_normal(states.shape)
    return states * np.exp(noise) if stages.logarithmic else states + noise


def _paths(sde: Sde, start: float, times: Floats, n: int, rng: "np.random.Generator") -> Floats:
    """Paths from a start. One that is at an end of the domain, or beyond it by a counting error, stays there."""
    if not sde.low < start < sde.high:
        return np.full((n, len(times)), start)
    return paths(sde, exact("x0", start), times, n, rng)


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
        states[rows] = _paths(trial.sde(held), states[rows[0] - 1], times, 1, rng)[0]
    is_absorbed = np.isin(states, list(map(to_float, trial.base.dynamics.bounds)))
    sizes = np.where(np.isnan(census.sizes), math.nan, _counted(stages, states, errors * ~is_absorbed, rng))
    sizes[first] = census.sizes[first]
    return sizes


def _filtered_starts(trial: Trial) -> Iterator[Floats]:
    """For each stage, equally likely states given the counts up to it."""
    stages = trial.stages
    if stages.is_exact:
        yield from stages.states(stages.positions)[:, None]
        return
    for positions, log_masses in trial.filter(rough=True).laws:
        masses = np.exp(normalised(log_masses[0]))
        shares = (np.arange(_STRATA) + 0.5) / _STRATA
        strata = np.interp(shares, np.cumsum(masses) - masses / 2, positions)
        mean = masses @ positions  # So few strata are too close together, and are spread to the true variance.
        spread = math.sqrt(masses @ (positions - mean) ** 2 / strata.var()) if len(positions) > 1 else 0
        yield stages.states(np.unique(mean + spread * (strata - strata.mean())))


def forecasts(trial: Trial, future: Sde, horizon: float) -> tuple[Fan, Fan]:
    """Quantiles of each count given the earlier ones, and of the true size from the last count to the `horizon`."""
    stages, rng, starts = trial.stages, np.random.default_rng(_SEED), list(_filtered_starts(trial))

    def ahead(sde: Sde, states: Floats, times: Floats) -> Floats:
        return np.concatenate([_paths(sde, x, times, _PATHS // len(states), rng) for x in states.tolist()])

    legs, one_step = np.flatnonzero(stages.errors[1:] < math.inf), []
    for leg in legs.tolist():
        states = ahead(trial.sde(stages.inputs[leg]), starts[leg], stages.gaps[leg : leg + 1])
        one_step.append(np.quantile(_counted(stages, states, stages.errors[leg + 1], rng), QUANTILES, method="nearest"))
    times = np.linspace(0, horizon, _FAN_TIMES)
    last, states = (stages.absorbed.gap, np.array([stages.absorbed.end])) if stages.absorbed else (0, starts[-1])
    fan = np.quantile(ahead(future, states, times), QUANTILES, axis=0, method="nearest")
    return Fan(stages.times[legs + 1], np.transpose(one_step)), Fan(stages.times[-1] + last + times, fan)
