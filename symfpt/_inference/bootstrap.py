"""The parametric bootstrap: samples from the fitted law, observed as the real one was."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from .._basics.errors import ParameterError
from .._basics.inputs import Floats, seeds
from .._basics.parallel import run_all
from .._samples.sample import MAX_OBSERVATIONS, Sample, entries_of, groups_of, rows_of, weights_of
from .._samples.survival import kaplan_meier
from .likelihood import Likelihood
from .search import climb


def _units(sample: Sample) -> Sample:
    """A row for each."""
    if (weights := sample.weights) is None:
        return sample
    if (weights % 1).any() or weights.sum() > MAX_OBSERVATIONS:
        raise ParameterError(
            f"the bootstrap draws each unit again, so weights must be whole and add up to {MAX_OBSERVATIONS:,} at "
            "most; use method='profile'"
        )
    return rows_of(sample, np.repeat(np.arange(len(sample)), weights.astype(int)), weights=None)


def _ends(sample: Sample, rng: "np.random.Generator") -> Floats:
    """A censored unit keeps its end of observation; any other draws one, later than its time, from the Kaplan–Meier
    estimate for the ends in its group."""
    ends = sample.times.copy()
    for rows in groups_of(sample).values():
        times, censored = sample.times[rows], sample.censored[rows]
        steps, survival = kaplan_meier(times, censored, weights_of(sample)[rows], entries_of(sample)[rows])
        # With late entry the estimate may reach 0 before others come in, so it is held just above.
        with np.errstate(all="ignore"):
            hazards = np.cumsum(np.nan_to_num(-np.diff(np.log(np.append(1, survival))), nan=1, posinf=50))
        so_far = np.append(0, hazards)[np.searchsorted(steps, times)]
        drawn = np.append(steps, np.inf)[np.searchsorted(hazards, so_far + rng.standard_exponential(len(rows)))]
        ends[rows] = np.where(censored, times, drawn)
    return ends


def _observed_like(sample: Sample, times: Floats, rng: "np.random.Generator") -> Sample:
    """An interval is repeated, back and forth, to make a grid of visits."""
    ends, lower = _ends(sample, rng), None
    censored = times >= ends
    if sample.lower is not None:
        widths = sample.times - sample.lower
        widths = np.where(sample.censored, rng.choice(widths[~sample.censored], len(widths)), widths)
        visited = (widths > 0) & ~censored
        visit = (
            sample.times + np.ceil((np.where(visited, times, 0) - sample.times) / np.where(visited, widths, 1)) * widths
        )
        lower = np.where(visited, np.maximum(visit - widths, entries_of(sample)), times)
        lower, times = np.minimum(lower, ends), np.where(visited, visit, times)
    return rows_of(sample, slice(None), times=np.minimum(times, ends), censored=censored, lower=lower)


def _replicate(likelihood: Likelihood, point: Floats, seed: "np.random.SeedSequence") -> Floats | None:
    rng, sample = np.random.default_rng(seed), likelihood.sample
    times, entry = np.empty(len(sample)), entries_of(sample)
    for law, rows in likelihood.laws(point):
        late = entry[rows].any()
        times[rows] = law.isf((1 - rng.random(len(rows))) * law.sf(entry[rows])) if late else law.rvs(len(rows), rng)
    sample = _observed_like(sample, np.maximum(times, entry), rng)
    if sample.censored.all():
        return None
    found = climb(again := replace(likelihood, sample=sample), again, point)
    return found.optimum.point if found.optimum.converged else None


def bootstrap(likelihood: Likelihood, point: Floats, replicates: int, seed: Any, executor: Executor | None) -> Floats:
    """The estimates from samples of the fitted law; only those whose fit converged."""
    by_unit = replace(likelihood, sample=_units(likelihood.sample))
    jobs = [(by_unit, point, stream) for stream in seeds(seed, replicates)]
    return np.array([found for found in run_all(_replicate, jobs, executor, "fit") if found is not None])
