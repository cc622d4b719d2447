"""The filter: the law of the true position given the counts so far, as masses on nodes around each count.

The *position* is log x, or x itself if the state may be negative; a count measures it with a normal error. A *stage* is
a time of a count or of a change of inputs, and a *leg* leads from one to the next. At each stage the law is kept on
*nodes*, the points of a quadrature rule within a *window*. The filter carries the masses along a leg, multiplies them
by the likelihood of the next count, and takes the log of their total as that count's *term*.

The caller, a *route* to the likelihood, supplies the transition densities. It may filter several *runs* at once, each
with its own approximation of them; these are the rows of each array.

`Stages` has each stage's counted position and its error, which is 0 for an exact count and infinite without a count.
Its `gaps` are the lengths of the legs; if it is `absorbed`, one more leg leads to a count at an end, such as 0.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from .stages import Stages, log_normal

WINDOW = 8.0  # the nodes reach so many standard deviations to either side, unless the filter shows that it needs more
NODE_SPACING = 0.8  # in standard deviations of the integrand; the trapezoidal rule is then off by exp(−31)
FINER = 0.75  # the factor by which a refinement shrinks that spacing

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


class Total(NamedTuple):
    """What a route gives for counts with errors: the log density of the later positions given the first count."""

    log_density: float
    last: LastLaw


def last_law(stages: Stages, last: Nodes, log_masses: Floats) -> LastLaw:
    """The law that has these masses on the last nodes."""
    log_rule = last.log_weights[0] - count_likelihood(stages, len(stages.times) - 1, last.positions)
    return LastLaw(last.positions, log_masses - log_rule)


def log_chance_inside(stages: Stages, domain: Floats) -> float:
    """The log density of the first count, under a prior that is flat between the first and the last of `domain`."""
    from scipy.special import ndtr

    low, high = (domain[[0, -1]] - stages.positions[0]) / stages.errors[0]
    if low > 0:  # The upper tail keeps the digits.
        return math.log(ndtr(-low) - ndtr(-high))
    return math.log(ndtr(high) - ndtr(low))


def around_the_counts(stages: Stages, noise: Floats) -> Windows:
    """Windows that trust the model for nothing. `noise` is that of the position at each stage, in unit time.

    A stage without a count gets room for a Brownian bridge between the counts before and after it.
    """
    halves = WINDOW * stages.errors
    counted = np.flatnonzero(stages.errors < math.inf)
    for stage in np.flatnonzero(stages.errors == math.inf):
        after = np.searchsorted(counted, stage)
        neighbours = counted[after - 1 : after + 1]
        bridge = noise[stage] * math.sqrt(np.ptp(stages.times[neighbours])) / 2
        deviation = math.hypot(bridge, stages.errors[neighbours].max())
        halves[stage] = np.ptp(stages.positions[neighbours]) + WINDOW * deviation
    return Windows(stages.positions, halves)


def lattice_steps(stages: Stages, noise: Floats, spacing: float) -> Floats:
    """The distance between each stage's nodes: `spacing` times the standard deviation of the integrand there.

    That integrand is the product of three nearly normal factors: the count's, and those of the two legs. Each step is
    one unit times a power of 2, so that the stages share their nodes. An exact count has the step 0.
    """
    arriving = np.append(0, 1 / stages.gaps)
    leaving = np.append(1 / stages.gaps, 1 / stages.absorbed.gap if stages.absorbed else 0)
    precision = stages.errors**-2.0 + (arriving + leaving) / noise**2
    wanted = spacing * precision**-0.5
    unit = np.quantile(wanted[stages.errors > 0], 0.1, method="lower")  # Most stages can then use it as it is.
    return unit * 2 ** np.floor(np.log2(wanted / unit))


def lattice(centre: float, half: float, step: float) -> Floats:
    """The multiples of a step within a distance of the centre."""
    first, last = math.ceil((centre - half) / step), math.floor((centre + half) / step)
    return np.arange(first, last + 1).astype(np.float64) * step


def count_likelihood(stages: Stages, stage: int, positions: Floats) -> Floats:
    """The log density of a stage's count at these true positions; 0 where the count is exact or missing."""
    error = stages.errors[stage]
    if 0 < error < math.inf:
        return log_normal(positions - stages.positions[stage], error)
    return np.zeros(len(positions))


def filtered(nodes: list[Nodes], carry: Carry, ending: Ending | None) -> Filtered:
    """The filter through all stages. The weights of the first nodes must add up to 1. An `ending` adds a last term."""
    laws = [nodes[0].log_weights]
    log_scales = []

    def add_law(log_masses: Floats) -> None:
        """Only the greatest mass is made 1 on the way. The totals are found afterwards, for all stages at once."""
        greatest = log_masses.max(axis=1, keepdims=True)
        log_scales.append(greatest)
        laws.append(log_masses - greatest)

    for leg in range(len(nodes) - 1):
        add_law(carry(leg, laws[-1]) + nodes[leg + 1].log_weights)
    if ending:
        add_law(laws[-1] + ending(nodes[-1].positions))

    masses = np.exp(np.maximum(np.concatenate(laws, axis=1), -700))
    first_columns = np.cumsum([0, *(law.shape[1] for law in laws[:-1])])
    log_totals = np.log(np.add.reduceat(masses, first_columns, axis=1))
    log_totals[:, 0] = 0  # The first total is 1, whatever the nodes make of it.
    terms = np.diff(log_totals, axis=1)
    if log_scales:
        terms += np.concatenate(log_scales, axis=1)
    return Filtered(terms, laws[: len(nodes)])
