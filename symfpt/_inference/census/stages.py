"""A census as a Markov chain sees it: the times at which the state matters, and what is known of it there.

A *stage* is a time at which the population was counted, or at which an *input* changes: a recorded parameter, such as
an effort. A *leg* leads from one stage to the next, and its length is a *gap*. The *position* is the coordinate in
which the counting error is normal: log x, or x itself if the state may be negative. A *term* is the log density of one
count, given those before it.

A *census* is one population, counted over time. Its *size* is the state x, and an *error* is the standard deviation of
a count in the position. `logarithmic` says that the position is log x.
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
        """The sizes at these positions."""
        return np.exp(positions) if self.logarithmic else positions

    def with_error(self, error: float) -> Self:
        """The same stages with one error for all counts. No time may have been counted twice."""
        return replace(self, errors=np.where(self.errors < math.inf, error, math.inf))


def _merged(time: float, positions: Floats, errors: Floats, logarithmic: bool) -> tuple[float, float, list[float]]:
    """The weighted mean of the counts at one time, its error, and the terms of the counts after the first.

    Those terms are densities in the size.
    """
    mean, variance = positions[0], errors[0] ** 2
    terms = []
    for position, error in zip(positions[1:], errors[1:], strict=True):
        total = variance + error**2
        if not total:
            raise ParameterError(f"the time {time:.10g} has two counts without error")
        log_jacobian = position if logarithmic else 0
        terms.append(float(log_normal(position - mean, math.sqrt(total))) - log_jacobian)
        mean = mean + (position - mean) * variance / total
        variance = variance * error**2 / total
    return mean, math.sqrt(variance), terms


def _check_positive(times: Floats, sizes: Floats) -> None:
    """Refuse a negative size, and a count of 0 that cannot mean extinction."""
    if (sizes < 0).any():
        at = int((sizes < 0).argmax())
        raise ParameterError(f"the size at the time {times[at]:.10g} is {sizes[at]:g}, but the model's are positive")
    first = float(times[sizes == 0].min(initial=math.inf))
    later = (sizes > 0) & (times >= first)
    if later.any():
        raise ParameterError(
            f"the count of 0 at the time {first:.10g} has no likelihood: it has no logarithm, and is not extinction, "
            f"since {sizes[later][0]:g} were counted at {times[later][0]:.10g}. Mark it as missing, or use a model on "
            "the real line"
        )


def _first_absorbed(times: Floats, sizes: Floats, end: float) -> float:
    """The time from which on every count is at the `end`."""
    inside = ~np.isnan(sizes) & (sizes != end)
    if not inside.any():
        raise ParameterError(f"every count is {end:g}, so there is no population to follow")
    return float(times[(sizes == end) & (times > times[inside].max())].min(initial=math.inf))


_UNFELT = 1e-9  # an error below this share of the range of the positions would change no digit
_UNRESOLVED = 1e-13  # below this share of their size, floats could not tell a filter's points around a count apart


def _without_negligible(errors: Floats, positions: Floats) -> Floats:
    """The errors, with 0 for each that is too small to matter."""
    least = max(_UNFELT * np.ptp(positions), _UNRESOLVED * np.abs(positions).max())
    return np.where(errors > least, errors, 0)


class _Stage(NamedTuple):
    """One stage, with the inputs from it on. Without a count, its position is NaN and its error infinite."""

    time: float
    position: float
    error: float
    inputs: Inputs


def _interpolated(found: list[_Stage], repeats: list[float], logarithmic: bool) -> Stages:
    """Single stages as columns, with a position for each that has no count."""
    times, positions, errors = np.array([(stage.time, stage.position, stage.error) for stage in found]).T
    is_counted = errors < math.inf
    positions = np.interp(times, times[is_counted], positions[is_counted])
    return Stages(logarithmic, times, positions, errors, [stage.inputs for stage in found[:-1]], np.array(repeats))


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
    last_size = float(sizes[~np.isnan(sizes)][-1])
    is_absorbed = last_size in exits or (logarithmic and last_size == 0)
    absorbed_at = _first_absorbed(times, sizes, last_size) if is_absorbed else math.inf
    is_alive = ~np.isnan(sizes) & (times < absorbed_at)
    until = absorbed_at if is_absorbed else times[is_alive][-1]  # Later inputs have no effect on any count.
    positions = np.full(len(sizes), math.nan)
    positions[is_alive] = np.log(sizes[is_alive]) if logarithmic else sizes[is_alive]
    errors = _without_negligible(errors, positions[is_alive])

    distinct_times, first_rows = np.unique(times, return_index=True)
    rows_by_time = np.split(np.arange(len(times)), first_rows[1:])
    found: list[_Stage] = []
    repeats: list[float] = []
    for time, rows in zip(distinct_times.tolist(), rows_by_time, strict=True):
        held = tuple((name, float(values[rows[0]])) for name, values in inputs.items())
        counted = rows[is_alive[rows]]
        if len(counted):
            mean, error, terms = _merged(time, positions[counted], errors[counted], logarithmic)
            if terms and logarithmic and found:
                # The stage's term will be a density in the mean, and not in the first count.
                terms[-1] += mean - positions[counted[0]]
            found.append(_Stage(time, mean, error, held))
            repeats += terms
        elif found and held != found[-1].inputs and time < until:
            found.append(_Stage(time, math.nan, math.inf, held))
    stages = _interpolated(found, repeats, logarithmic)
    if not is_absorbed:
        return stages

    last = found[-1]
    if last.error == math.inf:
        raise ParameterError(
            f"an input changes at the time {last.time:.10g}, between the count of {last_size:g} and the one before it, "
            "and that likelihood is not supported; give those rows one value"
        )
    counts = int((sizes[times >= absorbed_at] == last_size).sum())
    return replace(stages, absorbed=Absorption(last_size, counts, absorbed_at - last.time, last.inputs))
