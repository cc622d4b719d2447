"""The likelihood of a census from the transition law, which serves every diffusion: with kinks, and near its ends."""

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
    LastLaw,
    Nodes,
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

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_PANEL = 2.5  # a panel of that rule spans so many steps of the lattice
_MAX_PAIRS, _MAX_ATTEMPTS = 600_000, 9  # the transition densities of one filter, and the filters of one likelihood
_TOLERANCE, _EDGE, _WIDER = 2e-9, 1e-11, 1.5  # of a refinement; the mass that a window's last node may have; its growth
_ROUGH_ERROR, _NEGLIGIBLE = -25.0, -31.0  # logs: of a rough density's error over the peak, and of a harmless change
_FAR_TAIL, _OUTLIERS = -15.0, 0.05  # so far below the peak a rough log density may be a bound; a share of the legs
_TOO_MUCH = (
    "the likelihood with counting error would take too much work: the noise is too weak against the error, or the "
    "model is too far from the counts"
)


def log_densities(stages: Stages, sdes: Sdes, legs: np.ndarray, starts: Floats, ends: Floats, rough: bool) -> Floats:
    """The log density in the position from each start to its end, on its leg. Equal ones are worked out once."""
    result, by_inputs = np.empty(len(legs)), defaultdict(list)
    for leg in np.unique(legs).tolist():
        by_inputs[stages.inputs[leg]].append(leg)
    for inputs, own in by_inputs.items():
        at = np.isin(legs, own)
        (start, end, gap), back = np.unique([starts[at], ends[at], stages.gaps[legs[at]]], axis=1, return_inverse=True)
        found = log_transition_densities(sdes(inputs), stages.states(start), stages.states(end), gap, rough)
        result[at] = (found + end * stages.logarithmic)[back.ravel()]
    return result


def exact_terms(stages: Stages, sdes: Sdes, legs: np.ndarray, rough: bool) -> Floats:
    """The log density of the position at the end of each of these legs, given that at its start.

    A rough density levels off in the tail, which would make a false maximum. A few outliers get their exact ones. With
    more, the search is far from its goal, where those are dear, and Euler's density serves to steer it.
    """
    starts, ends = stages.positions[legs], stages.positions[legs + 1]
    found = log_densities(stages, sdes, legs, starts, ends, rough)
    if not (rough and (far := found < found.max(initial=0) + _FAR_TAIL).any()):
        return found
    if far.sum() <= _OUTLIERS * len(stages.inputs) + 1:
        found[far] = log_densities(stages, sdes, legs[far], starts[far], ends[far], False)
        return found
    for at in np.flatnonzero(far):
        sde, gap, state = sdes(stages.inputs[legs[at]]), stages.gaps[legs[at]], stages.states(starts[at])
        stretch = state if stages.logarithmic else 1
        drift, noise = in_floats(sde.drift)(state) / stretch, np.sqrt(in_floats(sde.spread)(state)) / stretch
        found[at] = min(found[at], float(log_normal(ends[at] - starts[at] - drift * gap, noise * math.sqrt(gap))))
    return found


def _edges(stages: Stages, sdes: list[Sde]) -> Floats:
    """The positions of the ends of the domain and of the kinks, in order."""
    kinks = {piece.low for sde in sdes for piece in sde.pieces[1:]}
    low, high = max(to_float(sde.low) for sde in sdes), min(to_float(sde.high) for sde in sdes)
    states = np.array([low, *sorted(x for x in map(to_float, kinks) if low < x < high), high])
    return np.log(states) if stages.logarithmic else states


def _nodes(stages: Stages, stage: int, centre: float, half: float, step: float, edges: Floats) -> Nodes:
    """The trapezoidal rule on a stage's window, or Gauss's on panels if a kink or an end lies in that."""
    if not half:
        return Nodes(np.array([centre]), np.zeros((1, 1)))
    if half > math.sqrt(_MAX_PAIRS) * step:
        raise AccuracyError(_TOO_MUCH)
    if len(inside := edges[np.abs(edges - centre) < half]):
        cuts = np.union1d(lattice(centre, half + step * _PANEL, step * _PANEL), inside)
        cuts = cuts[(edges[0] <= cuts) & (cuts <= edges[-1])]
        halves = np.diff(cuts)[:, None] / 2
        positions, weights = (cuts[:-1, None] + halves * (1 + _ROOTS)).ravel(), (halves * _WEIGHTS).ravel()
    elif edges[0] < centre < edges[-1]:
        positions, weights = lattice(centre, half, step), np.array(step)
    else:
        raise AccuracyError(f"the count at the time {stages.times[stage]:.10g} lies too far outside the domain")
    log_weights = count_likelihood(stages, stage, positions) + np.log(weights)
    return Nodes(positions, (log_weights - (0 if stage else log_chance_inside(stages, edges)))[None])


class _Chain:
    """The transition densities between the nodes of neighbouring stages. They are rough, until that matters."""

    def __init__(self, stages: Stages, sdes: Sdes, nodes: list[Nodes], ending: Ending | None) -> None:
        self._stages, self._sdes, self._nodes = stages, sdes, nodes
        self._last = ending(nodes[-1].positions) if ending else np.zeros(len(nodes[-1].positions))
        self._ending = (lambda _: self._last) if ending else None
        shapes = [(len(nodes[i].positions), len(nodes[i + 1].positions)) for i in range(len(nodes) - 1)]
        self._blocks = [np.empty(shape) for shape in shapes]
        self._rough = [np.ones(shape, bool) for shape in shapes]
        self._fill(self._rough, True)

    def _fill(self, wanted: list[np.ndarray], rough: bool) -> None:
        if not wanted:
            return
        pairs = [np.nonzero(mask) for mask in wanted]
        legs = np.repeat(np.arange(len(pairs)), [len(rows) for rows, _ in pairs])
        if len(legs) > _MAX_PAIRS:
            raise AccuracyError(_TOO_MUCH)
        starts, ends = (
            np.concatenate([self._nodes[leg + side].positions[pair[side]] for leg, pair in enumerate(pairs)])
            for side in (0, 1)
        )
        found = log_densities(self._stages, self._sdes, legs, starts, ends, rough)
        for leg, pair in enumerate(pairs):
            self._blocks[leg][pair], self._rough[leg][pair] = found[legs == leg], rough

    def forward(self) -> Filtered:
        return filtered(self._nodes, lambda leg, masses: log_sum(masses.T + self._blocks[leg], 0)[None], self._ending)

    def smoothed(self, rough: bool) -> list[Floats]:
        """The masses at each stage given all counts. Unless `rough`, the densities that they lean on are made exact."""
        while True:
            laws, future, doubtful = [masses[0] for masses in self.forward().laws], self._last, []
            given_all = [laws[-1] + future]
            for leg in reversed(range(len(self._blocks))):
                block, ahead = self._blocks[leg], future + self._nodes[leg + 1].log_weights[0]
                future = log_sum(block + ahead, 1)
                given_all.append(laws[leg] + future)
                weights = laws[leg][:, None] + ahead - log_sum(given_all[-1], 0)
                error = np.minimum(block, _ROUGH_ERROR + max(block.max(), 0))
                doubtful.append(self._rough[leg] & (weights + error > _NEGLIGIBLE))
            if rough or not any(mask.any() for mask in doubtful):
                return [np.exp(masses - log_sum(masses, 0)) for masses in reversed(given_all)]
            self._fill(doubtful[::-1], False)


def filter_transitions(
    stages: Stages, sdes: Sdes, windows: Windows, noise: Floats, ending: Ending | None, rough: bool
) -> tuple[float, LastLaw]:
    """As `filter_split`. The windows grow until they hold the law given all counts."""
    inputs = stages.inputs or [stages.absorbed.inputs if stages.absorbed else ()]
    edges = _edges(stages, list(map(sdes, dict.fromkeys(inputs))))
    (centres, halves), spacing, before = windows, NODE_SPACING, math.nan
    for _ in range(_MAX_ATTEMPTS):
        steps = np.minimum(lattice_steps(stages, noise, spacing), spacing * halves / 4)
        nodes = [_nodes(stages, i, centres[i], halves[i], steps[i], edges) for i in range(len(steps))]
        chain = _Chain(stages, sdes, nodes, ending)
        at_edges = np.array([masses[[0, -1]] for masses in chain.smoothed(rough)])
        is_open = np.column_stack([centres - halves > edges[0], centres + halves < edges[-1]])
        if (short := (at_edges * is_open > (math.sqrt(_EDGE) if rough else _EDGE)).any(axis=1) & (halves > 0)).any():
            halves = np.where(short, _WIDER * halves, halves)
            continue
        found = chain.forward()
        if rough or abs(found.terms.sum() - before) <= _TOLERANCE:
            return found.terms.sum(), last_law(stages, nodes[-1], found.laws[-1][0])
        before, spacing = found.terms.sum(), spacing * FINER
    raise AccuracyError("the likelihood with counting error does not settle as its nodes are refined")
