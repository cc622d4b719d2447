"""The likelihood of a census by Strang's splitting, with more effort until its checks agree.

The *position* is log x, or x itself if the state may be negative. A *stage* is a time of a count or of a change of
*inputs*, which are recorded parameters; a *leg* leads from one stage to the next, over a *gap*. A *term* is the log
density of a count given the earlier ones, and a *rough* result is good enough for a search.

Exact counts need one transition density for each leg: `exact_terms`. Counts with errors need a filter over *nodes* in a
*window* around each count: `filter_split`. Both run the splitting with several numbers of steps, and extrapolate. There
are two checks. The *doubt* is the change of the limit without the coarsest run. The *control* is the change of one run
on a shorter grid and with a higher floor under small numbers. Where they cannot be met, the splitting declines.

The splitting crosses a gap in short normal steps in Lamperti's coordinate (`UnitNoise`), and sums the states between
them on a *grid*. A `Crossing` holds those densities for a *cluster* of legs that share a grid. There is a *run* for
each of `STEPS`, and the last is the control. `Unresolved` says that a grid is too coarse for the formulas. An `Effort`
has factors for the steps and for the grid's margins, and says whether sums are taken `in_logs`, which needs no floor.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from .filtering import (
    FINER,
    NODE_SPACING,
    Ending,
    Filtered,
    Nodes,
    Total,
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

_MAX_ATTEMPTS = 9  # with ever more effort
_WORK_PER_LEG = 5e6  # each budget of multiplications grows by so much with each leg

# What a check may show in one term. The limit is ten to a hundred times better than its check.
_TOLERANCE = 5e-10
_ROUGH_TOLERANCE = 3e-6
_ROUNDING = 2e-13  # the share of a term that is rounding
_FAR = 20  # a rough term that is larger than this in size may be rougher


def _tolerance(terms: Floats, rough: bool) -> Floats:
    if rough:
        return _ROUGH_TOLERANCE * np.maximum(np.abs(terms) / _FAR, 1) ** 4
    return _TOLERANCE + _ROUNDING * np.abs(terms)


_SAME_GAP = 13  # gaps that agree to so many digits differ only by the rounding of the times


def _alike_legs(stages: Stages) -> list[tuple[float, Inputs, np.ndarray]]:
    """The legs in groups that share a transition density: each gap and inputs, with the indices of its legs."""
    groups = defaultdict(list)
    rounded_gaps = np.round(np.log(stages.gaps), _SAME_GAP).tolist()
    for leg, inputs in enumerate(stages.inputs):
        groups[rounded_gaps[leg], inputs].append(leg)
    return [(float(stages.gaps[legs[0]]), inputs, np.array(legs)) for (_, inputs), legs in groups.items()]


def _spans(low: Floats, high: Floats) -> Floats:
    """For each leg, the stretch that holds those of its two stages."""
    return np.array([np.minimum(low[:-1], low[1:]), np.maximum(high[:-1], high[1:])]).T


class _Fault(Enum):
    """Why an attempt failed its checks."""

    FLOOR = auto()  # The floor under small numbers adds to the result.
    SHORT_GRID = auto()  # Paths leave the grid or the windows.
    COARSE_STEPS = auto()  # The extrapolation has not settled.


_WIDER = 1.6  # the factor by which margins that were too short grow
_MAX_STEPS = 32  # the greatest factor for the numbers of steps


def _raised(effort: Effort, fault: _Fault) -> Effort:
    """The effort for another attempt."""
    if fault is _Fault.FLOOR and not effort.in_logs:
        return effort._replace(in_logs=True)
    if fault is _Fault.SHORT_GRID:
        return effort._replace(width=effort.width * _WIDER)
    if effort.steps >= _MAX_STEPS:
        raise Declined
    return effort._replace(steps=effort.steps * 2)


def _paired_runs(
    diffusion: UnitNoise, positions: Floats, legs: np.ndarray, grid: Grid, gap: float, effort: Effort
) -> Floats:
    """For each run, the log density of each of these legs between exact positions; NaN if the grid is too coarse."""
    starts, start_indices = np.unique(positions[legs], return_inverse=True)
    ends, end_indices = np.unique(positions[legs + 1], return_inverse=True)
    try:
        return Crossing(diffusion, grid, starts, ends, gap, effort, len(legs)).paired(start_indices, end_indices)
    except Unresolved:
        return np.full((len(STEPS), len(legs)), math.nan)


# For exact counts, the transition law is quicker than a larger grid or more work.
_QUICK_GRID = 400
_QUICK_WORK = 1e8


def exact_terms(stages: Stages, diffusions: Diffusions, rough: bool) -> Floats:
    """The log density of each position given the one before; NaN where the splitting does not serve."""
    positions = stages.positions
    terms = np.full(len(stages.inputs), math.nan)
    spans = _spans(positions, positions)
    budget = WorkLeft(_QUICK_WORK + _WORK_PER_LEG * len(terms), _QUICK_GRID)

    def settle(diffusion: UnitNoise, legs: np.ndarray, gap: float, effort: Effort, attempts: int) -> None:
        """Fill in the terms of the legs that pass their checks, and try the others again with what they lack."""
        for own, grid in clusters(diffusion, legs, spans, spans, gap, effort):
            with suppress(Declined):
                limit, doubt, control = extrapolated(_paired_runs(diffusion, positions, own, grid, gap, effort))
                tolerance = _tolerance(limit, rough)
                good = (doubt <= tolerance) & (np.abs(control) <= tolerance)
                terms[own[good]] = limit[good]
                if good.all() or not attempts:
                    continue
                floored = control > tolerance
                short = control < -tolerance
                coarse = ~(good | floored | short)
                for fault, failed in {
                    _Fault.FLOOR: floored,
                    _Fault.SHORT_GRID: short,
                    _Fault.COARSE_STEPS: coarse,
                }.items():
                    if failed.any():
                        settle(diffusion, own[failed], gap, _raised(effort, fault), attempts - 1)

    for gap, inputs, legs in _alike_legs(stages):
        with suppress(Declined):
            settle(diffusions(inputs), legs, gap, Effort(budget), _MAX_ATTEMPTS)
    return terms


_LEAST_NODES = 4  # of a window
_MAX_NODES = 12_000
_SHORTER_WINDOW = 0.88  # the share of each window that the control keeps


def _lattice_nodes(stages: Stages, windows: Windows, noise: Floats, width: float, spacing: float) -> list[Nodes]:
    """Nodes of the trapezoidal rule on the windows times `width`, with a shorter window for the control."""
    halves = width * windows.halves
    steps = lattice_steps(stages, noise, spacing)
    too_many = ~(halves <= _MAX_NODES / 2 * steps)
    too_few = halves < _LEAST_NODES / 2 * steps  # Later counts pin the position, where the drift spreads paths apart.
    if (too_many | too_few).any():
        raise Declined
    nodes = []
    for stage, (centre, half, step) in enumerate(zip(windows.centres, halves, steps, strict=True)):
        if not half:  # The count is exact.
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


class _Cluster(NamedTuple):
    """Some `legs`, in rising order, that share one crossing."""

    diffusion: UnitNoise
    legs: np.ndarray
    grid: Grid
    gap: float


def _filter_once(
    stages: Stages, diffusions: Diffusions, nodes: list[Nodes], ending: Ending | None, effort: Effort
) -> Filtered:
    """The filter through all stages, for all runs, at one effort."""
    lowest, highest = np.array([(each.positions[0], each.positions[-1]) for each in nodes]).T
    centres = (lowest + highest) / 2
    counted = _spans(centres, centres)
    reached = _spans(lowest, highest)
    cluster_of: dict[int, _Cluster] = {}
    for gap, inputs, legs in _alike_legs(stages):
        diffusion = diffusions(inputs)
        for own, grid in clusters(diffusion, legs, counted, reached, gap, effort):
            cluster_of |= dict.fromkeys(own.tolist(), _Cluster(diffusion, np.sort(own), grid, gap))
    by_first_leg: dict[int, tuple[Crossing, Floats, Floats]] = {}

    def all_nodes(at: np.ndarray) -> Floats:
        return np.unique(np.concatenate([nodes[stage].positions for stage in at]))

    def carry(leg: int, log_masses: Floats) -> Floats:
        """A crossing may be large, so it is made for the first leg that needs it, and dropped after the last."""
        diffusion, legs, grid, gap = cluster_of[leg]
        if leg == legs[0]:
            starts, ends = all_nodes(legs), all_nodes(legs + 1)
            by_first_leg[leg] = Crossing(diffusion, grid, starts, ends, gap, effort, len(legs)), starts, ends
        crossing, starts, ends = by_first_leg[legs[0]]
        if leg == legs[-1]:
            del by_first_leg[legs[0]]
        own_starts = _within(starts, nodes[leg].positions)
        own_ends = _within(ends, nodes[leg + 1].positions)
        return crossing.carried(log_masses, own_starts, own_ends)

    return filtered(nodes, carry, ending)


_SEARCH_GRID = 1100  # the most points of a grid in a search
_SEARCH_WORK = 1e9  # a filter in a search may take about a second
_MOST_WORK = 8e9  # and any other about ten
_MAX_REFINEMENTS = 4  # of the nodes


def filter_split(
    stages: Stages, diffusions: Diffusions, windows: Windows, noise: Floats, ending: Ending | None, rough: bool
) -> Total:
    """The log density of the later positions given the first count, and the last law. It may raise `Declined`.

    The last law is that of the last true position, and `noise` that of the position at each stage. An `ending` is the
    log probability of a final absorption. Unless the result is `rough`, finer nodes confirm it.
    """
    work = _WORK_PER_LEG * len(stages.times)
    budget = WorkLeft(_SEARCH_WORK + work, _SEARCH_GRID) if rough else WorkLeft(_MOST_WORK + 10 * work)
    effort = Effort(budget)
    spacing = NODE_SPACING
    coarser_total = math.nan
    for _ in range(_MAX_ATTEMPTS + _MAX_REFINEMENTS):
        nodes = _lattice_nodes(stages, windows, noise, effort.width, spacing)
        try:
            runs = _filter_once(stages, diffusions, nodes, ending, effort)
        except Unresolved:
            effort = _raised(effort, _Fault.COARSE_STEPS)
            continue
        limits, doubts, controls = extrapolated(runs.terms)
        # Only the sum is promised: a window may cut the law at one stage where the later counts rule that part out.
        total = limits.sum()
        control = controls.sum()
        tolerance = _tolerance(limits, rough).sum()
        # A floor or a short grid spoils the extrapolation too, so they come first.
        if control > tolerance:
            effort = _raised(effort, _Fault.FLOOR)
        elif control < -tolerance:
            effort = _raised(effort, _Fault.SHORT_GRID)
        elif math.isnan(control) or not doubts.sum() <= tolerance:
            effort = _raised(effort, _Fault.COARSE_STEPS)
        elif rough or abs(total - coarser_total) <= tolerance / 4:
            return Total(total, last_law(stages, nodes[-1], extrapolated(runs.laws[-1]).limit))
        elif spacing < NODE_SPACING * FINER**_MAX_REFINEMENTS:
            break
        else:
            coarser_total = total
            spacing *= FINER
    raise Declined
