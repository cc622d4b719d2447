"""The likelihood of a census by the splitting, with more effort until its checks agree."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from ..._base.inputs import Floats
from .filtering import (
    FINER,
    NODE_SPACING,
    Ending,
    Filtered,
    LastLaw,
    Nodes,
    Windows,
    count_likelihood,
    filtered,
    last_law,
    lattice,
    lattice_steps,
)
from .splitting import STEPS, Crossing, Declined, Effort, Grid, WorkLeft, clusters, extrapolated
from .stages import Inputs, Stages
from .unit_noise import UnitNoise, Unresolved

#: The diffusion under some values of the inputs.
Diffusions = Callable[[Inputs], UnitNoise]

# What a check may show in one term. The limit is ten to a hundred times better than its check.
_TOLERANCE, _ROUGH_TOLERANCE = 5e-10, 3e-6
_ROUNDING, _FAR = 2e-13, 20  # the share of a term that is rounding; below minus so much, a rough term may be rougher
_MAX_ATTEMPTS, _MAX_STEPS, _WIDER = 9, 32, 1.6
_SHORTER_WINDOW = 0.88  # the share of each window that the control keeps
_LEAST_NODES, _MAX_NODES, _MAX_REFINEMENTS = 4, 12_000, 4
# Beyond the quick grid and work, the transition law is quicker for exact counts. A filter may take about a second in a
# search, and ten otherwise.
_QUICK_GRID, _QUICK_WORK, _SEARCH_GRID, _SEARCH_WORK, _MOST_WORK, _WORK_PER_LEG = 400, 1e8, 1100, 1e9, 8e9, 5e6
_SAME_GAP = 13  # gaps that agree to so many digits differ only by the rounding of the times


def _tolerance(terms: Floats, rough: bool) -> Floats:
    if rough:
        return _ROUGH_TOLERANCE * np.maximum(np.abs(terms) / _FAR, 1) ** 4
    return _TOLERANCE + _ROUNDING * np.abs(terms)


def _alike(stages: Stages, legs: Iterable[int]) -> Iterable[tuple[tuple[float, Inputs], list[int]]]:
    """The legs of each length and inputs."""
    groups, gaps = defaultdict(list), stages.gaps
    rounded = np.round(np.log(gaps), _SAME_GAP).tolist()
    for leg in legs:
        groups[rounded[leg], stages.inputs[leg]].append(leg)
    return [((float(gaps[own[0]]), inputs), own) for (_, inputs), own in groups.items()]


def _spans(low: Floats, high: Floats) -> Floats:
    """For each leg, the stretch that holds those of its two stages."""
    return np.array([np.minimum(low[:-1], low[1:]), np.maximum(high[:-1], high[1:])]).T


def _raised(effort: Effort, short: bool, floored: bool) -> Effort:
    """The effort for another attempt. A floor or a short grid spoils the extrapolation too, so they come first."""
    if floored and not effort.in_logs:
        return effort._replace(in_logs=True)
    if short:
        return effort._replace(width=effort.width * _WIDER)
    if effort.steps >= _MAX_STEPS:
        raise Declined
    return effort._replace(steps=effort.steps * 2)


def exact_terms(stages: Stages, diffusions: Diffusions, rough: bool) -> Floats:
    """The log density of each position given the one before; NaN where the splitting does not serve."""
    positions, terms = stages.positions, np.full(len(stages.inputs), math.nan)
    spans, budget = _spans(positions, positions), WorkLeft(_QUICK_WORK + _WORK_PER_LEG * len(terms), _QUICK_GRID)

    def settle(diffusion: UnitNoise, legs: np.ndarray, gap: float, effort: Effort, attempts: int) -> None:
        for own, grid in clusters(diffusion, legs, spans, spans, gap, effort):
            (starts, first), (ends, last) = (np.unique(positions[at], return_inverse=True) for at in (own, own + 1))
            with suppress(Declined):
                try:
                    runs = Crossing(diffusion, grid, starts, ends, gap, effort, len(own)).paired(first, last)
                except Unresolved:
                    runs = np.full((len(STEPS), len(own)), math.nan)
                limit, doubt, control = extrapolated(runs)
                tolerance = _tolerance(limit, rough)
                good = (doubt <= tolerance) & (np.abs(control) <= tolerance)
                terms[own[good]] = limit[good]
                floored, short = control > tolerance, control < -tolerance
                for failed in (floored, short, ~(good | floored | short)) if attempts and not good.all() else ():
                    if failed.any():
                        more = _raised(effort, failed is short, failed is floored)
                        settle(diffusion, own[failed], gap, more, attempts - 1)

    for (gap, inputs), legs in _alike(stages, range(len(terms))):
        with suppress(Declined):
            settle(diffusions(inputs), np.array(legs), gap, Effort(budget), _MAX_ATTEMPTS)
    return terms


def _lattice_nodes(stages: Stages, windows: Windows, noise: Floats, width: float, spacing: float) -> list[Nodes]:
    """Nodes of the trapezoidal rule, with a shorter window for the control."""
    reach, steps = width * windows.halves, lattice_steps(stages, noise, spacing)
    too_many = ~(reach <= _MAX_NODES / 2 * steps)
    too_few = reach < _LEAST_NODES / 2 * steps  # Later counts pin the position, where the drift spreads paths apart.
    if (too_many | too_few).any():
        raise Declined
    nodes = []
    for stage, (centre, half, step) in enumerate(zip(windows.centres, reach, steps, strict=True)):
        if not half:
            nodes.append(Nodes(np.array([centre]), np.zeros((len(STEPS), 1))))
            continue
        positions = lattice(centre, half, step)
        log_weights = np.empty((len(STEPS), len(positions)))
        log_weights[:] = count_likelihood(stages, stage, positions) + math.log(step)
        log_weights[-1, np.abs(positions - centre) > _SHORTER_WINDOW * half] = -1e300
        nodes.append(Nodes(positions, log_weights))
    return nodes


def _within(every: Floats, some: Floats) -> slice | np.ndarray:
    """Where some positions are among sorted ones: as a slice if possible, which copies nothing."""
    index = every.searchsorted(some)
    return slice(index[0], index[-1] + 1) if index[-1] - index[0] == len(index) - 1 else index


def _filter_once(
    stages: Stages, diffusions: Diffusions, nodes: list[Nodes], ending: Ending | None, effort: Effort
) -> Filtered:
    lowest, highest = np.array([(each.positions[0], each.positions[-1]) for each in nodes]).T
    counted, reached = _spans((lowest + highest) / 2, (lowest + highest) / 2), _spans(lowest, highest)
    plans: dict[int, tuple[UnitNoise, np.ndarray, Grid, float]] = {}
    for (gap, inputs), legs in _alike(stages, range(len(stages.inputs))):
        for own, grid in clusters(diffusion := diffusions(inputs), np.array(legs), counted, reached, gap, effort):
            plans |= dict.fromkeys(own.tolist(), (diffusion, np.sort(own), grid, gap))
    held: dict[int, tuple[Crossing, Floats, Floats]] = {}

    def carry(leg: int, log_masses: Floats) -> Floats:
        """A crossing may be large, so it is made for the first leg that needs it, and dropped after the last."""
        diffusion, own, grid, gap = plans[leg]
        if own[0] == leg:
            starts, ends = (np.unique(np.concatenate([nodes[i].positions for i in at])) for at in (own, own + 1))
            held[leg] = Crossing(diffusion, grid, starts, ends, gap, effort, len(own)), starts, ends
        crossing, starts, ends = held.pop(own[0]) if own[-1] == leg else held[own[0]]
        places = _within(starts, nodes[leg].positions), _within(ends, nodes[leg + 1].positions)
        return crossing.carried(log_masses, *places)

    return filtered(nodes, carry, ending)


def filter_split(
    stages: Stages, diffusions: Diffusions, windows: Windows, noise: Floats, ending: Ending | None, rough: bool
) -> tuple[float, LastLaw]:
    """The log density of the later positions given the first count, and the last law. It may raise `Declined`.

    `noise` is that of the position at each stage. Unless the result is `rough`, finer nodes confirm it.
    """
    work = _WORK_PER_LEG * len(stages.times)
    effort = Effort(WorkLeft(_SEARCH_WORK + work, _SEARCH_GRID) if rough else WorkLeft(_MOST_WORK + 10 * work))
    spacing, before = NODE_SPACING, math.nan
    for _ in range(_MAX_ATTEMPTS + _MAX_REFINEMENTS):
        nodes = _lattice_nodes(stages, windows, noise, effort.width, spacing)
        try:
            runs = _filter_once(stages, diffusions, nodes, ending, effort)
        except Unresolved:
            effort = _raised(effort, False, False)
            continue
        limit, doubt, control = extrapolated(runs.terms)
        # Only the sum is promised: a window may cut the law at one stage where the later counts rule that part out.
        tolerance, shift = _tolerance(limit, rough).sum(), control.sum()
        if not (doubt.sum() <= tolerance and abs(shift) <= tolerance):
            effort = _raised(effort, shift < -tolerance, shift > tolerance)
        elif rough or abs(limit.sum() - before) <= tolerance / 4:
            return limit.sum(), last_law(stages, nodes[-1], extrapolated(runs.laws[-1])[0])
        elif spacing < NODE_SPACING * FINER**_MAX_REFINEMENTS:
            break
        else:
            before, spacing = limit.sum(), spacing * FINER
    raise Declined
