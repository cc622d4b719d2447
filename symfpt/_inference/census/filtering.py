"""The filter: the law of the true position given the counts so far, as masses on nodes around each count."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from .stages import Stages, log_normal

WINDOW = 8.0  # the nodes reach so many standard deviations to either side, unless the filter shows that it needs more
NODE_SPACING, FINER = 0.8, 0.75  # in widths of a bell, which leaves an error of exp(−31); and a refinement of that

#: From the index of a leg and the log masses at the nodes where it starts: the log densities at those where it ends.
Carry = Callable[[int, Floats], Floats]
#: From positions at the last stage: the log probability of absorption by the time of the next count.
Ending = Callable[[Floats], Floats]


class Nodes(NamedTuple):
    """The positions of a stage, and the logarithm of each one's quadrature weight times the likelihood of the count.

    The logarithms have a row for each of the runs that are filtered at once.
    """

    positions: Floats
    log_weights: Floats


class Filtered(NamedTuple):
    """For each run, the log density of each later stage's count given the earlier ones, as a density in the position.

    `laws` has, for each stage, each run's log masses on its nodes, given the counts up to it.
    """

    terms: Floats
    laws: list[Floats]


class LastLaw(NamedTuple):
    """The law of the last position given all counts: its log density, up to a constant, at rising positions.

    A single position has all the mass.
    """

    positions: Floats
    log_densities: Floats


class Windows(NamedTuple):
    """For each stage, the centre of its nodes and how far they reach to either side."""

    centres: Floats
    halves: Floats


def last_law(stages: Stages, last: Nodes, log_masses: Floats) -> LastLaw:
    """The law that has these masses on the last nodes."""
    log_rule = last.log_weights[0] - count_likelihood(stages, len(stages.times) - 1, last.positions)
    return LastLaw(last.positions, log_masses - log_rule)


def log_chance_inside(stages: Stages, domain: Floats) -> float:
    """The log density of the first count, under a prior that is flat between the first and the last of `domain`."""
    from scipy.special import ndtr

    near, far = (domain[[0, -1]] - stages.positions[0]) / stages.errors[0]
    return math.log(ndtr(-near) - ndtr(-far) if near > 0 else ndtr(far) - ndtr(near))


def around_the_counts(stages: Stages, noise: Floats) -> Windows:
    """Windows that trust the model for nothing. `noise` is that of the position at each stage, in unit time."""
    widths, known = WINDOW * stages.errors, np.flatnonzero(stages.errors < math.inf)
    for stage in np.flatnonzero(stages.errors == math.inf):
        pair = known[np.searchsorted(known, stage) - 1 :][:2]
        bridge = noise[stage] * math.sqrt(np.ptp(stages.times[pair])) / 2
        widths[stage] = np.ptp(stages.positions[pair]) + WINDOW * math.hypot(bridge, stages.errors[pair].max())
    return Windows(stages.positions, widths)


def lattice_steps(stages: Stages, noise: Floats, spacing: float) -> Floats:
    """The distance between each stage's nodes: `spacing` times the width of the bell of its error and its two legs.

    Each is one unit times a power of 2, so that the stages share their nodes. An exact count has the step 0.
    """
    rates, last = 1 / stages.gaps, 1 / stages.absorbed.gap if stages.absorbed else 0
    wanted = spacing * (stages.errors**-2.0 + (np.append(0, rates) + np.append(rates, last)) / noise**2) ** -0.5
    unit = np.quantile(wanted[stages.errors > 0], 0.1, method="lower")  # Most stages can then use it as it is.
    return unit * 2 ** np.floor(np.log2(wanted / unit))


def lattice(centre: float, half: float, step: float) -> Floats:
    """The multiples of a step within a distance of the centre."""
    first, last = math.ceil((centre - half) / step), math.floor((centre + half) / step)
    return np.arange(first, last + 1).astype(np.float64) * step


def count_likelihood(stages: Stages, stage: int, positions: Floats) -> Floats:
    """The log density of a stage's count at these true positions; 0 where the count is exact or missing."""
    if 0 < (error := stages.errors[stage]) < math.inf:
        return log_normal(positions - stages.positions[stage], error)
    return np.zeros(len(positions))


def filtered(nodes: list[Nodes], carry: Carry, ending: Ending | None) -> Filtered:
    """The filter through all stages. The weights of the first nodes must add up to 1. An `ending` adds a last term."""
    masses = nodes[0].log_weights
    laws, scales = [masses], []
    for leg in range(len(nodes) - (ending is None)):
        if leg + 1 < len(nodes):
            masses = carry(leg, masses) + nodes[leg + 1].log_weights
        elif ending:
            masses = masses + ending(nodes[leg].positions)
        scales.append(top := masses.max(axis=1, keepdims=True))
        laws.append(masses := masses - top)
    # Only the greatest mass is made 1 on the way. The totals are then found for all stages at once.
    firsts = np.cumsum([0, *(law.shape[1] for law in laws[:-1])])
    totals = np.log(np.add.reduceat(np.exp(np.maximum(np.concatenate(laws, axis=1), -700)), firsts, axis=1))
    totals[:, 0] = 0  # That is the first total, whatever the nodes make of it.
    terms = np.concatenate([totals[:, :0], *scales], axis=1) + np.diff(totals, axis=1)
    return Filtered(terms, laws[: len(nodes)])
