"""A sample drawn again from fitted laws, and observed as the real one was."""

from collections.abc import Iterable

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats
from ..._io.tables.sample import MAX_OBSERVATIONS, Sample, entries_of, groups_of, rows_of, weights_of
from ..._io.tables.survival import kaplan_meier
from ..._laws.continuous import TimeDistribution

_CERTAIN = 50  # a cumulative hazard that nothing outlasts, in place of an infinite one


def unit_by_unit(sample: Sample) -> Sample:
    """The sample without weights: each row is repeated as often as its weight says."""
    if (weights := sample.weights) is None:
        return sample
    if (weights % 1).any() or weights.sum() > MAX_OBSERVATIONS:
        raise ParameterError(
            f"the bootstrap draws each unit again, so weights must be whole and add up to {MAX_OBSERVATIONS:,} at "
            "most; use method='profile'"
        )
    return rows_of(sample, np.repeat(np.arange(len(sample)), weights.astype(int)), weights=None)


def _ends(sample: Sample, rng: "np.random.Generator") -> Floats:
    """When observation of each unit would have ended.

    A censored unit keeps its time. Any other draws a later one from the Kaplan–Meier estimate for its group's ends.
    """
    ends = sample.times.copy()
    for rows in groups_of(sample).values():
        times, censored = sample.times[rows], sample.censored[rows]
        steps, survival = kaplan_meier(times, censored, weights_of(sample)[rows], entries_of(sample)[rows])
        # With late entry the estimate may reach 0 before others come in, so it is held just above.
        with np.errstate(all="ignore"):
            hazards = np.cumsum(np.nan_to_num(-np.diff(np.log(np.append(1, survival))), nan=1, posinf=_CERTAIN))
        so_far = np.append(0, hazards)[np.searchsorted(steps, times)]
        drawn = np.append(steps, np.inf)[np.searchsorted(hazards, so_far + rng.standard_exponential(len(rows)))]
        ends[rows] = np.where(censored, times, drawn)
    return ends


def _observed_like(sample: Sample, times: Floats, rng: "np.random.Generator") -> Sample:
    """New passage times, censored as the sample is. An interval is repeated back and forth, as a grid of visits."""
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


def redrawn(sample: Sample, laws: Iterable[tuple[TimeDistribution, np.ndarray]], rng: "np.random.Generator") -> Sample:
    """A sample like this one, which has no weights. Each law draws the times of its rows, given their entry."""
    times, entry = np.empty(len(sample)), entries_of(sample)
    for law, rows in laws:
        late = entry[rows].any()
        times[rows] = law.isf((1 - rng.random(len(rows))) * law.sf(entry[rows])) if late else law.rvs(len(rows), rng)
    return _observed_like(sample, np.maximum(times, entry), rng)
