"""The splitting where the counting error is far wider than the noise over a gap: at weak noise, or over a short gap.

The nodes then span many times what a path can cross, so each small part of the starts gets a grid of its own, and only
the ends within its reach.
"""

import math

import numpy as np

from ..._basics.inputs import Floats
from .splitting import FLOORS, STEPS, Crossing, Effort, Grid, grid_for
from .unit_noise import UnitNoise

# Lengths are in units of the noise over the gap.
_PART, _REACH = 16.0, 9.0  # the width of a part of the starts; and how far its paths stray from the drift
_SHORTER_REACH = 0.88  # the share of that which the control keeps
_LARGE_GRID = 450  # parts save work if a single grid has more points, and the starts make more than two of them


def is_narrow(diffusion: UnitNoise, grid: Grid, starts: Floats, gap: float, effort: Effort) -> bool:
    """Whether a large grid had better be replaced by parts. Far in the tails, where sums are in logarithms, never."""
    if effort.in_logs or grid.size < _LARGE_GRID:
        return False
    return len(starts) == 1 or float(diffusion.local(starts[1:])[0] @ np.diff(starts)) > 2 * _PART * math.sqrt(gap)


class BandedCrossing:
    """As a `Crossing`, for rising starts and ends, but with the density 0 between those that are far apart."""

    def __init__(self, diffusion: UnitNoise, starts: Floats, ends: Floats, gap: float, effort: Effort) -> None:
        self._shape = len(starts), len(ends)
        self._blocks: list[tuple[slice, slice, Floats]] = []
        slope, pull, *_ = diffusion.local(starts)
        units, moved, first = math.sqrt(gap) / slope, starts + gap * pull / slope**2, 0
        while first < len(starts):
            width = _PART * units[first] + abs(moved[first] - starts[first]) / 3  # The grid must span that move anyway.
            part = slice(first, first := int(starts.searchsorted(starts[first] + width, "right")))
            drifted = np.array([min(starts[part][0], moved[part].min()), max(starts[part][-1], moved[part].max())])
            reach = _REACH * effort.width * units[part].max() * np.array([-1, 1])
            if len(reached := ends[near := slice(*ends.searchsorted(drifted + reach))]):
                grid = grid_for(diffusion, drifted, drifted + reach, gap, effort)
                block = Crossing(diffusion, grid, starts[part], reached, gap, effort, len(starts[part])).matrices()
                low, high = drifted + _SHORTER_REACH * reach
                block[-1][:, (reached < low) | (reached > high)] = 0
                self._blocks.append((part, near, block))

    def carried(self, log_masses: Floats, starts: slice | np.ndarray, ends: slice | np.ndarray) -> Floats:
        """For each run, the log density at some ends, from masses at some starts, of which the greatest is about 1."""
        masses, densities = np.zeros((len(STEPS), 1, self._shape[0])), np.exp(FLOORS) + np.zeros(self._shape[1])
        masses[:, :, starts] = np.exp(np.maximum(log_masses[:, None], FLOORS))
        for part, near, block in self._blocks:
            densities[:, :, near] += masses[:, :, part] @ block
        return np.log(densities[:, 0, ends])
