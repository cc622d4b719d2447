"""The likelihood of a census from the transition law, which serves every diffusion: with kinks, and near its ends.

The *position* is log x, or x itself if the state may be negative. A *stage* is a time of a count or of a change of
*inputs*, which are recorded parameters; a *leg* leads from one stage to the next, over a *gap*.

Exact counts need one transition density for each leg: `exact_terms`. Counts with errors need a filter over *nodes* in a
*window* around each count, with a density for each pair of nodes: `filter_transitions`. A *rough* density is quick, and
has an error that is small against its peak but not against its far tail. So the filter starts with rough ones, and
works out exactly only those on which the result depends.

A *census* is one population, counted over time, with errors that are normal in the position. A window has a centre and
a *half* width; its nodes lie on a *lattice*, the multiples of a step. If the last counts are at an end that absorbs,
the *ending* gives the log probability of that from each position. The *last law* is that of the last true position.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numbers import to_float
from ..._diffusion.sde import Sde
from ..._expressions.compiling import in_floats
from ..._laws.states.transition_density import log_transition_densities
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
    log_chance_inside,
)
from .splitting import log_sum
from .stages import Inputs, Stages, log_normal

#: The diffusion under some values of the inputs.
Sdes = Callable[[Inputs], Sde]

_MAX_PAIRS = 600_000  # the most transition densities of one filter
_TOO_MUCH = (
    "the likelihood with counting error would take too much work: the noise is too weak against the error, or the "
    "model is too far from the counts"
)


def log_densities(stages: Stages, sdes: Sdes, legs: np.ndarray, starts: Floats, ends: Floats, rough: bool) -> Floats:
    """The log density in the position from each start to its end, on its leg. Equal ones are worked out once."""
    legs_by_inputs = defaultdict(list)
    for leg in np.unique(legs).tolist():
        legs_by_inputs[stages.inputs[leg]].append(leg)
    result = np.empty(len(legs))
    for inputs, own in legs_by_inputs.items():
        at = np.isin(legs, own)
        distinct, indices = np.unique([starts[at], ends[at], stages.gaps[legs[at]]], axis=1, return_inverse=True)
        start, end, gap = distinct
        found = log_transition_densities(sdes(inputs), stages.states(start), stages.states(end), gap, rough)
        if stages.logarithmic:  # from a density in the size to one in its logarithm
            found = found + end
        result[at] = found[indices.ravel()]
    return result


def _euler_term(stages: Stages, sde: Sde, leg: int) -> float:
    """The log density of the position at the end of a leg, by one step of Euler's."""
    gap = stages.gaps[leg]
    state = stages.states(stages.positions[leg])
    stretch = state if stages.logarithmic else 1
    drift = in_floats(sde.drift)(state) / stretch
    # The spread is the square of the noise.
    noise = np.sqrt(in_floats(sde.spread)(state)) / stretch
    move = stages.positions[leg + 1] - stages.positions[leg]
    return float(log_normal(move - drift * gap, noise * math.sqrt(gap)))


_FAR_TAIL = -15.0  # so far below the peak, a rough log density may be only a bound
_OUTLIERS = 0.05  # the share of the legs that may be so far out, and still get exact densities


def exact_terms(stages: Stages, sdes: Sdes, legs: np.ndarray, rough: bool) -> Floats:
    """The log density of the position at the end of each of these legs, given that at its start.

    A rough density levels off in the tail, which would make a false maximum. A few outliers get their exact ones. With
    more, the search is far from its goal, where those are dear, and Euler's density serves to steer it.
    """
    starts, ends = stages.positions[legs], stages.positions[legs + 1]
    found = log_densities(stages, sdes, legs, starts, ends, rough)
    far = found < found.max(initial=0) + _FAR_TAIL
    if not rough or not far.any():
        return found
    if far.sum() <= _OUTLIERS * len(stages.inputs) + 1:
        found[far] = log_densities(stages, sdes, legs[far], starts[far], ends[far], rough=False)
        return found
    for at in np.flatnonzero(far):
        leg = legs[at]
        found[at] = min(found[at], _euler_term(stages, sdes(stages.inputs[leg]), leg))
    return found


def _edges(stages: Stages, sdes: list[Sde]) -> Floats:
    """The positions of the ends of the domain and of the kinks, in order."""
    kinks = {piece.low for sde in sdes for piece in sde.pieces[1:]}  # A piece lies between two kinks.
    low = max(to_float(sde.low) for sde in sdes)
    high = min(to_float(sde.high) for sde in sdes)
    states = np.array([low, *sorted(x for x in map(to_float, kinks) if low < x < high), high])
    return np.log(states) if stages.logarithmic else states


_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_PANEL = 2.5  # a panel of that rule spans so many steps of the lattice


def _nodes(stages: Stages, stage: int, centre: float, half: float, step: float, edges: Floats) -> Nodes:
    """The trapezoidal rule on a stage's window, or Gauss's on panels if a kink or an end lies in that."""
    if not half:
        return Nodes(np.array([centre]), np.zeros((1, 1)))
    if half > math.sqrt(_MAX_PAIRS) * step:
        raise AccuracyError(_TOO_MUCH)
    inside = edges[np.abs(edges - centre) < half]
    if len(inside):
        cuts = np.union1d(lattice(centre, half + step * _PANEL, step * _PANEL), inside)
        cuts = cuts[(edges[0] <= cuts) & (cuts <= edges[-1])]
        halves = np.diff(cuts)[:, None] / 2
        positions = (cuts[:-1, None] + halves * (1 + _ROOTS)).ravel()
        weights = (halves * _WEIGHTS).ravel()
    elif edges[0] < centre < edges[-1]:
        positions, weights = lattice(centre, half, step), np.array(step)
    else:
        raise AccuracyError(f"the count at the time {stages.times[stage]:.10g} lies too far outside the domain")
    log_weights = count_likelihood(stages, stage, positions) + np.log(weights)
    if stage == 0:  # The likelihood is given the first count.
        log_weights -= log_chance_inside(stages, edges)
    return Nodes(positions, log_weights[None])


_ROUGH_ERROR = -25.0  # the logarithm of a rough density's error, over the density's peak
_NEGLIGIBLE = -31.0  # the logarithm of a relative change of the likelihood that does no harm


class _Chain:
    """The transition densities between the nodes of neighbouring stages. They are rough, until that matters.

    Each leg has a *block* of log densities, with a row for each node at its start and a column for each at its end.
    """

    def __init__(self, stages: Stages, sdes: Sdes, nodes: list[Nodes], ending: Ending | None) -> None:
        self._stages = stages
        self._sdes = sdes
        self._nodes = nodes
        self._log_ending = ending(nodes[-1].positions) if ending else np.zeros(len(nodes[-1].positions))
        self._ending = (lambda _: self._log_ending) if ending else None
        shapes = [(len(start.positions), len(end.positions)) for start, end in itertools.pairwise(nodes)]
        self._blocks = [np.empty(shape) for shape in shapes]
        self._is_rough = [np.ones(shape, bool) for shape in shapes]
        self._fill(self._is_rough, rough=True)

    def _fill(self, wanted: list[np.ndarray], *, rough: bool) -> None:
        """Work out some entries of the blocks, all in one call. `wanted` has a mask for each leg."""
        if not wanted:
            return
        entries = [np.nonzero(mask) for mask in wanted]
        legs = np.repeat(np.arange(len(entries)), [len(rows) for rows, _ in entries])
        if len(legs) > _MAX_PAIRS:
            raise AccuracyError(_TOO_MUCH)
        starts = np.concatenate([self._nodes[leg].positions[rows] for leg, (rows, _) in enumerate(entries)])
        ends = np.concatenate([self._nodes[leg + 1].positions[columns] for leg, (_, columns) in enumerate(entries)])
        found = log_densities(self._stages, self._sdes, legs, starts, ends, rough)
        for leg, own in enumerate(entries):
            self._blocks[leg][own] = found[legs == leg]
            self._is_rough[leg][own] = rough

    def forward(self) -> Filtered:
        """The filter through all stages, as a single run."""
        # `filtered` takes a row for each of several runs. Its `laws` are log masses given the counts so far, and a
        # node's `log_weights` hold its quadrature weight times the likelihood of the count.
        return filtered(self._nodes, lambda leg, masses: log_sum(masses.T + self._blocks[leg], 0)[None], self._ending)

    def _forward_backward(self) -> tuple[list[Floats], list[np.ndarray]]:
        """The log masses at each stage given all counts; and for each leg, the rough entries whose errors matter."""
        laws = [log_masses[0] for log_masses in self.forward().laws]
        future = self._log_ending  # the log-likelihood of all later counts, from each node of a stage
        given_all = [laws[-1] + future]
        doubtful = []
        for leg in reversed(range(len(self._blocks))):
            block = self._blocks[leg]
            ahead = future + self._nodes[leg + 1].log_weights[0]
            future = log_sum(block + ahead, 1)
            given_all.append(laws[leg] + future)
            log_influences = laws[leg][:, None] + ahead - log_sum(given_all[-1], 0)
            log_errors = np.minimum(block, _ROUGH_ERROR + max(block.max(), 0))
            doubtful.append(self._is_rough[leg] & (log_influences + log_errors > _NEGLIGIBLE))
        return given_all[::-1], doubtful[::-1]

    def smoothed(self, rough: bool) -> list[Floats]:
        """The masses at each stage given all counts. Unless `rough`, the densities that they lean on are made exact."""
        while True:
            given_all, doubtful = self._forward_backward()
            if rough or not any(mask.any() for mask in doubtful):
                return [np.exp(log_masses - log_sum(log_masses, 0)) for log_masses in given_all]
            self._fill(doubtful, rough=False)


_MAX_ATTEMPTS = 9  # the filters of one likelihood
_EDGE_MASS = 1e-11  # the mass that a window's outermost node may have; its root, in a rough result
_WIDER = 1.5  # the factor by which a window with more grows
_TOLERANCE = 2e-9  # of the change that finer nodes make


def filter_transitions(
    stages: Stages, sdes: Sdes, windows: Windows, noise: Floats, ending: Ending | None, rough: bool
) -> Total:
    """The log density of the later positions given the first count, and the last law.

    The windows grow until they hold the law given all counts. Unless the result is `rough`, finer nodes confirm it.
    `noise` is that of the position at each stage.
    """
    inputs = stages.inputs or [stages.absorbed.inputs if stages.absorbed else ()]
    edges = _edges(stages, list(map(sdes, dict.fromkeys(inputs))))
    edge_mass = math.sqrt(_EDGE_MASS) if rough else _EDGE_MASS
    centres, halves = windows
    spacing = NODE_SPACING
    coarser_total = math.nan
    for _ in range(_MAX_ATTEMPTS):
        steps = np.minimum(lattice_steps(stages, noise, spacing), spacing * halves / 4)
        nodes = [_nodes(stages, i, centres[i], halves[i], steps[i], edges) for i in range(len(steps))]
        chain = _Chain(stages, sdes, nodes, ending)
        outermost = np.array([masses[[0, -1]] for masses in chain.smoothed(rough)])
        can_grow = np.column_stack([centres - halves > edges[0], centres + halves < edges[-1]])
        is_short = (can_grow & (outermost > edge_mass)).any(axis=1) & (halves > 0)
        if is_short.any():
            halves = np.where(is_short, _WIDER * halves, halves)
            continue
        found = chain.forward()
        total = found.terms.sum()
        if rough or abs(total - coarser_total) <= _TOLERANCE:
            return Total(total, last_law(stages, nodes[-1], found.laws[-1][0]))
        coarser_total = total
        spacing *= FINER
    raise AccuracyError("the likelihood with counting error does not settle as its nodes are refined")
