"""A sample drawn again from fitted laws, and observed as the real one was, for the parametric bootstrap.

Each unit keeps its group, its start and its time of entry. It gets a new passage time, and a time at which its
observation ends. If it was only seen at visits, the new time is rounded to visits of the same spacing.

A *unit* is one observed individual, and its *entry* the time from which it was watched. One that was seen at visits
passed between its `lower` time and its time. `rows_of` copies some rows of a sample, with some columns replaced.
"""

from collections.abc import Iterable

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats
from ..._io.tables.sample import MAX_OBSERVATIONS, Sample, entries_of, groups_of, rows_of, weights_of
from ..._io.tables.survival import kaplan_meier
from ..._laws.continuous import TimeDistribution


def unit_by_unit(sample: Sample) -> Sample:
    """The sample without weights: each row is repeated as often as its weight says."""
    weights = sample.weights
    if weights is None:
        return sample
    if (weights % 1).any() or weights.sum() > MAX_OBSERVATIONS:
        raise ParameterError(
            f"the bootstrap draws each unit again, so weights must be whole and add up to {MAX_OBSERVATIONS:,} at "
            "most; use method='profile'"
        )
    return rows_of(sample, np.repeat(np.arange(len(sample)), weights.astype(int)), weights=None)


_CERTAIN = 50  # a cumulative hazard that nothing outlasts, in place of an infinite one


def _ends_of_observation(sample: Sample, rng: "np.random.Generator") -> Floats:
    """When observation of each unit would have ended.

    A censored unit keeps its time. Any other draws a later one from the Kaplan–Meier estimate for its group's ends.
    """
    ends = sample.times.copy()
    for rows in groups_of(sample).values():
        times = sample.times[rows]
        censored = sample.censored[rows]
        # The roles are swapped: here a censoring is the event.
        steps, survival = kaplan_meier(times, censored, weights_of(sample)[rows], entries_of(sample)[rows])
        # With late entry the estimate may reach 0 before others come in, so it is held just above.
        with np.errstate(all="ignore"):
            jumps = -np.diff(np.log(np.append(1, survival)))
            cumulative_hazard = np.cumsum(np.nan_to_num(jumps, nan=1, posinf=_CERTAIN))
        outlasted = np.append(0, cumulative_hazard)[np.searchsorted(steps, times)]
        at_end = outlasted + rng.standard_exponential(len(rows))
        drawn = np.append(steps, np.inf)[np.searchsorted(cumulative_hazard, at_end)]
        ends[rows] = np.where(censored, times, drawn)
    return ends


def _observed_like(sample: Sample, times: Floats, rng: "np.random.Generator") -> Sample:
    """New passage times, censored as the sample is. An interval is repeated back and forth, as a grid of visits."""
    ends = _ends_of_observation(sample, rng)
    censored = times >= ends
    lower = None
    if sample.lower is not None:
        # A censored unit shows no spacing of visits, so it borrows that of another.
        spacings = sample.times - sample.lower
        spacings = np.where(sample.censored, rng.choice(spacings[~sample.censored], len(spacings)), spacings)
        is_seen_at_visit = (spacings > 0) & ~censored
        delays = np.where(is_seen_at_visit, times, 0) - sample.times
        next_visit = sample.times + np.ceil(delays / np.where(is_seen_at_visit, spacings, 1)) * spacings
        last_visit = np.maximum(next_visit - spacings, entries_of(sample))
        lower = np.minimum(np.where(is_seen_at_visit, last_visit, times), ends)
        times = np.where(is_seen_at_visit, next_visit, times)
    return rows_of(sample, slice(None), times=np.minimum(times, ends), censored=censored, lower=lower)


def redrawn(sample: Sample, laws: Iterable[tuple[TimeDistribution, np.ndarray]], rng: "np.random.Generator") -> Sample:
    """A sample like this one, which has no weights. Each law draws the times of its rows, given their entry."""
    times = np.empty(len(sample))
    entries = entries_of(sample)
    for law, rows in laws:
        if entries[rows].any():
            times[rows] = law.isf((1 - rng.random(len(rows))) * law.sf(entries[rows]))
        else:
            times[rows] = law.rvs(len(rows), rng)
    return _observed_like(sample, np.maximum(times, entries), rng)
