"""A census as a Markov chain sees it: the times at which the state matters, and what is known of it there.

The position is the coordinate in which the counting error is normal: log x, or x itself if the state may be negative.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import ParameterError
from ..._base.inputs import Floats

#: The values of the inputs between two stages, as pairs of a name and a value.
Inputs = tuple[tuple[str, float], ...]


#: An error counts as 0 below the first share of the range of the positions, since it would change no digit; and below
#: the second share of their size, since floats could not tell the nodes around a count apart.
_UNFELT, _UNRESOLVED = 1e-9, 1e-13


def log_normal(deviation: Floats | float, scale: Floats | float) -> Floats:
    """The log density of a normal law with mean 0."""
    return -0.5 * np.square(deviation / scale) - np.log(scale) - 0.5 * math.log(2 * math.pi)


class Absorption(NamedTuple):
    """The last so many `counts` are at an `end` that holds the population, such as 0. Those have no error.

    The first of them comes a `gap` after the last stage, under these `inputs`.
    """

    end: float
    counts: int
    gap: float
    inputs: Inputs


@dataclass(frozen=True)
class Stages:
    """The distinct times of the counts, and the times between them at which an input changes.

    `errors` is 0 for an exact count. It is infinite where there is none, and the position is then interpolated.
    Counts at one time are merged into their weighted mean, and `repeats` has the log density of each given those
    before it. `inputs[i]` holds from stage i to the next. If the population is `absorbed`, the stages end before that.
    """

    logarithmic: bool
    times: Floats
    positions: Floats
    errors: Floats
    inputs: list[Inputs]
    repeats: Floats
    absorbed: Absorption | None = None

    @cached_property
    def gaps(self) -> Floats:
        return np.diff(self.times)

    @cached_property
    def input_columns(self) -> dict[str, Floats]:
        """For each input, its value on each leg."""
        names = [name for name, _ in self.inputs[0]] if self.inputs else []
        return {name: np.array([held[i][1] for held in self.inputs]) for i, name in enumerate(names)}

    @property
    def is_exact(self) -> bool:
        """Whether the state is known at every stage, so that the likelihood is a product of transition densities."""
        return not self.errors.any()

    @property
    def certain_counts(self) -> int:
        """The number of counts that only repeat an absorption."""
        return self.absorbed.counts - 1 if self.absorbed else 0

    def states(self, positions: Floats) -> Floats:
        return np.exp(positions) if self.logarithmic else positions

    def with_error(self, error: float) -> Self:
        """The same stages with one error for all counts. No time may have been counted twice."""
        return replace(self, errors=np.where(self.errors < math.inf, error, math.inf))


def _merged(time: float, positions: Floats, errors: Floats, logarithmic: bool) -> tuple[float, float, list[float]]:
    """The mean of the counts at one time, its error, and the log density of each further count, in the size."""
    mean, variance, terms = positions[0], errors[0] ** 2, []
    for position, error in zip(positions[1:], errors[1:], strict=True):
        if not (total := variance + error**2):
            raise ParameterError(f"the time {time:.10g} has two counts without error")
        terms.append(float(log_normal(position - mean, math.sqrt(total))) - position * logarithmic)
        mean, variance = mean + (position - mean) * variance / total, variance * error**2 / total
    return mean, math.sqrt(variance), terms


def _check_positive(times: Floats, sizes: Floats) -> None:
    """Refuse a negative size, and a count of 0 that cannot mean extinction."""
    if (sizes < 0).any():
        at = int((sizes < 0).argmax())
        raise ParameterError(f"the size at the time {times[at]:.10g} is {sizes[at]:g}, but the model's are positive")
    first = float(times[sizes == 0].min(initial=math.inf))
    if (later := (sizes > 0) & (times >= first)).any():
        raise ParameterError(
            f"the count of 0 at the time {first:.10g} has no likelihood: it has no logarithm, and is not extinction, "
            f"since {sizes[later][0]:g} were counted at {times[later][0]:.10g}. Mark it as missing, or use a model on "
            "the real line"
        )


def _first_absorbed(times: Floats, sizes: Floats, end: float) -> float:
    """The time from which on every count is at the `end`."""
    if not (inside := ~np.isnan(sizes) & (sizes != end)).any():
        raise ParameterError(f"every count is {end:g}, so there is no population to follow")
    return float(times[(sizes == end) & (times > times[inside].max())].min(initial=math.inf))


def stages_of(
    times: Floats,
    sizes: Floats,
    errors: Floats,
    inputs: Mapping[str, Floats],
    logarithmic: bool,
    exits: Collection[float] = (),
) -> Stages:
    """The stages of rows that are in the order of time. A missing size is NaN. `exits` are the ends that absorb."""
    if logarithmic:
        _check_positive(times, sizes)
    last = float(sizes[~np.isnan(sizes)][-1])
    is_at_an_end = last in exits or (logarithmic and last == 0)
    absorbed = _first_absorbed(times, sizes, last) if is_at_an_end else math.inf
    alive = ~np.isnan(sizes) & (times < absorbed)
    every = np.log(sizes[alive]) if logarithmic else sizes[alive]
    errors = np.where(errors > max(_UNFELT * np.ptp(every), _UNRESOLVED * np.abs(every).max()), errors, 0)
    distinct, starts = np.unique(times, return_index=True)
    kept: list[tuple[float, float, float, Inputs]] = []
    repeats: list[float] = []
    for time, rows in zip(distinct.tolist(), np.split(np.arange(len(times)), starts[1:]), strict=True):
        held, counted = tuple((name, float(values[rows[0]])) for name, values in inputs.items()), rows[alive[rows]]
        if len(counted):
            positions = np.log(sizes[counted]) if logarithmic else sizes[counted]
            mean, error, terms = _merged(time, positions, errors[counted], logarithmic)
            kept.append((time, mean, error, held))
            # The stage's term will be a density in the mean, and not in the first count.
            if terms and logarithmic and len(kept) > 1:
                terms[-1] += mean - positions[0]
            repeats += terms
        elif kept and held != kept[-1][3] and time < (times[alive][-1] if absorbed == math.inf else absorbed):
            kept.append((time, math.nan, math.inf, held))
    at, means, spreads = np.array([stage[:3] for stage in kept]).T
    means = np.interp(at, at[spreads < math.inf], means[spreads < math.inf])
    held_by_stage = [stage[3] for stage in kept]
    stages = Stages(logarithmic, at, means, spreads, held_by_stage[:-1], np.array(repeats))
    if absorbed == math.inf:
        return stages
    if spreads[-1] == math.inf:
        raise ParameterError(
            f"an input changes at the time {at[-1]:.10g}, between the count of {last:g} and the one before it, and "
            "that likelihood is not supported; give those rows one value"
        )
    counts = int((sizes[times >= absorbed] == last).sum())
    return replace(stages, absorbed=Absorption(last, counts, absorbed - at[-1], held_by_stage[-1]))
