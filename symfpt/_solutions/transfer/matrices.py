"""Transfer matrices as polynomials in μ: one pass along the route serves every μ up to some size."""

from functools import partial

import numpy as np

from ..._base.inputs import Floats
from ..._base.numerics.arrays import Numbers
from .far_boundary import FarBoundary
from .solution import FloatSolution, log_one_plus, powers_of
from .step_matrices import DEGREE, PULL, REACH, polynomials_of, too_long

_BYTES = 250_000  # of a block of steps, so that it stays in the cache
_BLOCK = 40  # steps over which G cannot overflow


def _carry(polynomials: Floats, powers: Numbers, state: Numbers, precise: bool) -> tuple[Numbers, Numbers, Numbers]:
    """From (G, G') to log|G|, or if `precise` log G to a relative accuracy; G'/G; and the zeros on the way."""
    count, real = powers.shape[1], not np.iscomplexobj(powers)
    log, zeros = np.zeros(count), np.zeros(count, int)
    from_value, from_slope = work = np.empty((2, 2, count), powers.dtype)
    # Fresh memory costs more than the arithmetic, so the blocks are small and share it.
    length = min(max(_BYTES // (6 * powers[0].nbytes), 8), _BLOCK, len(polynomials))
    room = np.empty((6 * length + 2, count), powers.dtype)
    for first in range(0, len(polynomials), length):
        block = polynomials[first : first + length]
        steps, states = room[: 4 * len(block)], room[4 * len(block) : 6 * len(block) + 2].reshape(-1, 2, count)
        np.matmul(block.reshape(-1, DEGREE + 1), powers.view(float), out=steps.view(float))
        steps = steps.reshape(-1, 2, 2, count)
        states[0] = state
        for step, before, after in zip(steps, states[:, :, None], states[1:], strict=False):
            np.multiply(step, before, out=work)
            np.add(from_value, from_slope, out=after)
        if real:  # If D vanishes within a step, G may do so twice.
            negative = states[:, 0] < 0
            zeros += (negative[1:] != negative[:-1]).sum(axis=0) + 2 * (steps[:, 1, 0] <= 0).any(axis=0)
        G = states[-1, 0]
        growth = np.log(np.abs(G))
        if precise and not real:
            growth = growth + 1j * np.arctan2(G.imag, G.real)
        if precise and (small := np.abs(G - 1) < 0.5).any():  # G − 1, step by step
            gains = (block[:, 0, 0, 1:] @ powers[1:]) * states[:-1, 0] + steps[:, 1, 0] * states[:-1, 1]
            growth[small] = log_one_plus(gains.sum(axis=0)[small])
        log, state = log + growth, states[-1] / G
    return log, state[1], zeros


def _rate(places: Floats, B: Floats, W: Floats, largest: float) -> Floats:
    """The number of steps that |μ| up to `largest` needs, from the first of these places to each."""
    density = np.maximum(np.maximum(np.abs(B) / PULL, np.sqrt(largest * W) / REACH), 2 / (8 + np.abs(places)))
    return np.append(0, np.cumsum(np.maximum(density[1:], density[:-1]) * np.abs(places[1:] - places[:-1])))


class Transfer:
    """The transfer matrices of a route for |μ| up to `largest`. Each step is built when it is first needed."""

    def __init__(self, far_boundary: FarBoundary, largest: float) -> None:
        self._far_boundary, self.largest, ahead = far_boundary, largest, far_boundary.route.ahead
        self._survey = np.concatenate([[0], ahead.places.ravel(), ahead.edges[-1:]])
        B, W = (np.concatenate([x[0, :1], x.ravel(), x[-1, -1:]]) for x in (ahead.B, ahead.W))
        self._ahead, self._behind = (
            _rate(self._survey, B, W, largest),
            _rate(far_boundary.places, far_boundary.B, far_boundary.W, largest),
        )
        self._inner: Floats | None = None
        # For each cut so far, the steps from there to the start, and ∫B over them.
        self._leads: list[tuple[int, Floats, float]] = [(0, np.zeros((0, 2, 2, DEGREE + 1)), 0.0)]

    def steps(self, cut: int) -> float:
        """About how many steps lie between this cut and the threshold."""
        return float(self._ahead[-1] + self._behind[cut])

    def _extend(self, cut: int) -> None:
        """Build the steps behind the start down to this cut; the first time, those ahead of it too."""

        def spaced(counts: Floats, places: Floats) -> Floats:
            count = int(counts[-1] - counts[0]) + 1
            inside = np.interp(counts[0] + (counts[-1] - counts[0]) / count * np.arange(1, count), counts, places)
            return np.concatenate([places[:1], inside, places[-1:]])

        known, steps, integral = self._leads[-1]
        edges = spaced(self._behind[known : cut + 1], self._far_boundary.places[known : cut + 1])[::-1]
        if not known:
            edges = np.concatenate([edges, spaced(self._ahead, self._survey)[1:]])
        panels = self._far_boundary.route.panels(edges, partial(too_long, self.largest))
        built, behind = polynomials_of(panels, self.largest), int(np.searchsorted(panels.edges[:-1], 0))
        if not known:
            self._inner = built[behind:]
        self._leads.append(
            (cut, np.concatenate([built[:behind], steps]), integral + panels.integrals(panels.B)[:behind].sum())
        )

    @property
    def deepest(self) -> int:
        """The farthest cut from which steps have been built."""
        return self._leads[-1][0]

    def cut_for(self, cut: int) -> int:
        """The nearest cut that is at least this deep."""
        if self.deepest < cut:
            self._extend(cut)
        return next(lead[0] for lead in self._leads if lead[0] >= cut)

    def solve(self, mu: Numbers, cut: int, k: Numbers) -> FloatSolution:
        """From G'/G = k at a cut that `cut_for` gave; at a wall or a periodic stretch, from what that does."""
        _, steps, integral = next(lead for lead in self._leads if lead[0] == cut)
        assert self._inner is not None
        powers = powers_of(mu / self.largest, DEGREE)
        state = np.array([np.ones_like(k), k])
        if self._far_boundary.walled and cut == self._far_boundary.last:
            state[0], state[1] = (0, 1) if self._far_boundary.route.loses else (1, 0)
        elif self._far_boundary.floquet and cut == self._far_boundary.last:
            state[1] = self._far_boundary.floquet.slope(mu)
        growth, k, early_zeros = _carry(steps, powers, state, precise=False)
        log, slope, zeros = _carry(self._inner, powers, np.array([np.ones_like(k), k]), precise=True)
        return FloatSolution(-log, slope, early_zeros + zeros, np.exp(-integral - 2 * growth) / np.abs(k), k)
