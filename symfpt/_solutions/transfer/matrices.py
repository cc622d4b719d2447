"""Solving G'' + B·G' = μ·W·G along a route by transfer matrices, which serve every μ up to some size at once.

The matrix [[N, N'], [D, D']] of a step takes (G, G') from its start to its end, and is a polynomial in μ. So the steps
are built once, and each μ then costs only a product of matrices. The steps begin at a cut, which is the index of a
point behind the start in the ladder of the `FarBoundary`, and end at the threshold. A place is a distance from the
start towards the threshold.

B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted. μ is Laplace's variable. N and D are the
solutions that start a step from (G, G') = (1, 0) and (0, 1). A *route* is a passage in floats. *Behind* its start, away
from the threshold, the *ladder* is a list of ever farther points, which may end at a boundary, the *barrier*. Then the
ladder is `walled`, and the barrier absorbs if the route `loses` paths. *Panels* are intervals with the values of B and
W at Chebyshev nodes, and `route.ahead` has those up to the threshold.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..._base.numerics.arrays import Numbers
from .far_boundary import FarBoundary
from .solution import FloatSolution, log_one_plus, powers_of
from .step_matrices import DEGREE, PULL, REACH, polynomials_of, too_long

_BYTES = 250_000  # The size of a block of steps, so that it stays in the cache.
_BLOCK = 40  # Over so many steps, G cannot overflow.


def _carry(polynomials: Floats, powers: Numbers, state: Numbers, *, precise: bool) -> tuple[Numbers, Numbers, Numbers]:
    """Carry the `state` (G, G') through some steps, for the μ whose `powers` are given.

    Returns log|G| at the end, or if `precise` log G to a relative accuracy; G'/G there; and for real μ, the number of
    zeros of G on the way.
    """
    count = powers.shape[1]
    real = not np.iscomplexobj(powers)
    log = np.zeros(count)
    zeros = np.zeros(count, int)
    from_value, from_slope = work = np.empty((2, 2, count), powers.dtype)
    # Fresh memory costs more than the arithmetic, so the blocks are small and share it.
    length = min(max(_BYTES // (6 * powers[0].nbytes), 8), _BLOCK, len(polynomials))
    room = np.empty((6 * length + 2, count), powers.dtype)
    for first in range(0, len(polynomials), length):
        block = polynomials[first : first + length]
        steps = room[: 4 * len(block)]
        states = room[4 * len(block) : 6 * len(block) + 2].reshape(-1, 2, count)
        np.matmul(block.reshape(-1, DEGREE + 1), powers.view(float), out=steps.view(float))
        steps = steps.reshape(-1, 2, 2, count)
        states[0] = state
        for step, before, after in zip(steps, states[:, :, None], states[1:], strict=False):
            np.multiply(step, before, out=work)
            np.add(from_value, from_slope, out=after)
        if real:
            negative = states[:, 0] < 0
            sign_changes = (negative[1:] != negative[:-1]).sum(axis=0)
            # If D vanishes within a step, G may do so twice, which its ends do not show.
            may_hide_two = (steps[:, 1, 0] <= 0).any(axis=0)
            zeros += sign_changes + np.where(may_hide_two, 2, 0)
        G = states[-1, 0]
        growth = np.log(np.abs(G))
        if precise and not real:
            growth = growth + 1j * np.arctan2(G.imag, G.real)
        if precise and (small := np.abs(G - 1) < 0.5).any():  # G − 1 keeps its digits if it is summed step by step.
            gains = (block[:, 0, 0, 1:] @ powers[1:]) * states[:-1, 0] + steps[:, 1, 0] * states[:-1, 1]
            growth[small] = log_one_plus(gains.sum(axis=0)[small])
        log = log + growth
        state = states[-1] / G
    return log, state[1], zeros


def _running_count(places: Floats, B: Floats, W: Floats, largest: float) -> Floats:
    """The number of steps that |μ| up to `largest` needs, from the first of these places to each."""
    # A step of length h is to have h·|B| ≤ PULL and h·√|μW| ≤ REACH.
    density = np.maximum(np.maximum(np.abs(B) / PULL, np.sqrt(largest * W) / REACH), 2 / (8 + np.abs(places)))
    return np.append(0, np.cumsum(np.maximum(density[1:], density[:-1]) * np.abs(places[1:] - places[:-1])))


def _spaced(counts: Floats, places: Floats) -> Floats:
    """Edges of steps from the first place to the last, given the running count of steps at each place."""
    count = int(counts[-1] - counts[0]) + 1
    inside = np.interp(counts[0] + (counts[-1] - counts[0]) / count * np.arange(1, count), counts, places)
    return np.concatenate([places[:1], inside, places[-1:]])


class _Lead(NamedTuple):
    """The steps from a cut to the start."""

    cut: int
    polynomials: Floats
    #: ∫B over them.
    rise: float


class Transfer:
    """The transfer matrices of a route for |μ| up to `largest`. Each step is built when it is first needed."""

    def __init__(self, far_boundary: FarBoundary, largest: float) -> None:
        self._far_boundary = far_boundary
        self.largest = largest
        ahead = far_boundary.route.ahead
        #: The places ahead at which B and W are known: the nodes of the panels, and both ends.
        self._survey = np.concatenate([[0], ahead.places.ravel(), ahead.edges[-1:]])
        B, W = (np.concatenate([x[0, :1], x.ravel(), x[-1, -1:]]) for x in (ahead.B, ahead.W))
        # The running counts of steps from the start: to each of those places, and back to each cut.
        self._ahead = _running_count(self._survey, B, W, largest)
        self._behind = _running_count(far_boundary.places, far_boundary.B, far_boundary.W, largest)
        #: The steps from the start to the threshold.
        self._inner: Floats | None = None
        #: The steps to the start from each cut so far, the deepest last.
        self._leads = [_Lead(0, np.zeros((0, 2, 2, DEGREE + 1)), 0.0)]

    def steps(self, cut: int) -> float:
        """About how many steps lie between this cut and the threshold."""
        return float(self._ahead[-1] + self._behind[cut])

    def _extend(self, cut: int) -> None:
        """Build the steps behind the start down to this cut; the first time, those ahead of it too."""
        known = self._leads[-1]
        is_first = known.cut == 0
        new = slice(known.cut, cut + 1)
        edges = _spaced(self._behind[new], self._far_boundary.places[new])[::-1]
        if is_first:
            edges = np.concatenate([edges, _spaced(self._ahead, self._survey)[1:]])
        panels = self._far_boundary.route.panels(edges, partial(too_long, self.largest))
        built = polynomials_of(panels, self.largest)
        behind = int(np.searchsorted(panels.edges[:-1], 0))
        if is_first:
            self._inner = built[behind:]
        rise = known.rise + panels.integrals(panels.B)[:behind].sum()
        self._leads.append(_Lead(cut, np.concatenate([built[:behind], known.polynomials]), rise))

    @property
    def deepest(self) -> int:
        """The farthest cut from which steps have been built."""
        return self._leads[-1].cut

    def cut_for(self, cut: int) -> int:
        """The nearest cut with steps that is at least this deep. If there is none, its steps are built."""
        if self.deepest < cut:
            self._extend(cut)
        return next(lead.cut for lead in self._leads if lead.cut >= cut)

    def solve(self, mu: Numbers, cut: int, k: Numbers) -> FloatSolution:
        """The solution from G'/G = k at a cut that `cut_for` gave.

        If the cut is at a barrier or in a periodic stretch, the true condition there replaces k.
        """
        lead = next(each for each in self._leads if each.cut == cut)
        assert self._inner is not None
        powers = powers_of(mu / self.largest, DEGREE)
        state = np.array([np.ones_like(k), k])
        far = self._far_boundary
        if far.walled and cut == far.last:
            state[0], state[1] = (0, 1) if far.route.loses else (1, 0)
        elif far.floquet and cut == far.last:
            state[1] = far.floquet.slope(mu)
        growth, first_slope, zeros_behind = _carry(lead.polynomials, powers, state, precise=False)
        state = np.array([np.ones_like(first_slope), first_slope])
        log, slope, zeros = _carry(self._inner, powers, state, precise=True)
        # The relative change in G'/G at the start, for a unit change in k.
        memory = np.exp(-lead.rise - 2 * growth) / np.abs(first_slope)
        return FloatSolution(-log, slope, zeros_behind + zeros, memory, first_slope)
