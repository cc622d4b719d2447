"""Transition densities by Strang's splitting, extrapolated to a step of 0. See "Method" in docs/census.md.

A gap is crossed in n steps of length h. Each is a normal density in Lamperti's coordinate, times the factor
exp(ΔΦ − h·(V + V')/2), and the states between steps are summed by the trapezoidal rule. Every term is positive, so
nothing cancels, in the tails or at weak noise. The logarithm of the result has an expansion in h², and Richardson's
extrapolation removes it.

All numbers of steps run at once, along the first axis of each array. The last of these runs is a control: it repeats
another on a shorter grid and with a higher floor under small numbers, and so shows whether either limit matters.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.caching import cached_property
from ..._base.inputs import Floats
from .unit_noise import Points, UnitNoise, Unresolved

STEPS = np.array([2, 3, 4, 6, 8, 4])  # of each run, before they are multiplied for a stiff drift
CONTROLLED = 2  # the run that the control repeats
#: The logarithm of the least number that is kept. The product of two is still a normal float.
FLOORS = np.array([-345.0] * (len(STEPS) - 1) + [-310.0])[:, None, None]
_STIFF = 0.9  # the steps are multiplied until the gap over that multiple is at most so many relaxation times
_SPACING = 0.58  # of the grid, over √h: the trapezoidal rule is then off by exp(−π²/0.58²), or 2e-13
_UNLIKELY = 30.0  # the grid ends where a path is exp(−30) times as likely to go
_SHORTER = 0.92  # the share of each margin that the control keeps
_OUTWARD = np.append(0, np.geomspace(0.4, 400, 40))  # the distances at which a margin is surveyed, in units of noise
_ACROSS = np.linspace(0, 1, 13)  # the points at which the stretch of the counts is surveyed
_SIDES = np.array([[-1.0], [1.0]])
SMALL_GRID, _MAX_GRID = 220, 2400  # the points up to which products of matrices are quick, and the most of all
# Work is counted in the multiplications of a matrix by a vector. These are the costs of an exponential, of a term of a
# sum in logarithms, and of a call to NumPy; and how many times quicker the multiplications of two matrices are.
_EXP_COST, _LOG_COST, _CALL_COST, _BLAS_GAIN = 8, 20, 4000, 8


class Declined(ArithmeticError):
    """The splitting cannot serve here: an end is within reach of the noise, or it would take too much work."""


class WorkLeft:
    """The multiplications that are left for one likelihood, and the most points that a grid may have."""

    def __init__(self, work: float, largest: int = _MAX_GRID) -> None:
        self._left, self._largest = work, largest

    def spend(self, size: int, work: float) -> None:
        if size > self._largest or work > self._left:
            raise Declined
        self._left -= work


class Effort(NamedTuple):
    """Factors for the steps and for the margins; and whether sums are formed in logarithms, which need no floor."""

    budget: WorkLeft
    steps: int = 1
    width: float = 1.0
    in_logs: bool = False


def _weights(steps: Floats) -> Floats:
    """The weights that extrapolate values at these numbers of steps, as a polynomial in h², to h = 0."""
    return np.array([math.prod(n**2 / (n**2 - m**2) for m in steps if m != n) for n in steps])


_RICHARDSON = np.array([_weights(STEPS[:-1]), _weights(STEPS[:-1]) - np.append(0, _weights(STEPS[1:-1]))])


def extrapolated(runs: Floats) -> tuple[Floats, Floats, Floats]:
    """From the logarithms of all runs: the limit, its change without the coarsest run, and the control's change."""
    change, doubt = _RICHARDSON @ (runs[:-1] - runs[-2])
    return runs[-2] + change, np.abs(doubt), runs[-1] - runs[CONTROLLED]


def log_sum(logs: Floats, axis: int) -> Floats:
    """log Σ exp along an axis. SciPy's costs twenty times as much on small arrays."""
    top = np.maximum(logs.max(axis=axis, keepdims=True), -1e300)
    return np.log(np.exp(np.maximum(logs - top, -700)).sum(axis=axis)) + top.squeeze(axis)


class Grid(NamedTuple):
    """So many positions from `low` to `high`, the stretch that the control keeps, and the multiple of `STEPS`."""

    low: float
    high: float
    size: int
    kept: Floats
    multiple: int


def grid_for(diffusion: UnitNoise, counted: Floats, reached: Floats, gap: float, effort: Effort) -> Grid:
    """The grid for paths over a `gap` between positions near the stretch `counted`, and within `reached`.

    A path that strays a distance d and returns is less likely by the factor exp(−2d²/gap), and by Agmon's
    exp(−2∫√(2V)) if it climbs; it may gain up to exp(gap·ΔV) if it finds a lower V.
    """
    root = math.sqrt(gap)
    units = root / diffusion.local(counted)[0]
    across = counted[0] - units[0] / 4 + (counted[1] - counted[0] + units.sum() / 4) * _ACROSS
    outward = counted[:, None] + _SIDES * units[:, None] * _OUTWARD
    slopes, _, potentials, _ = diffusion.local(np.concatenate([across, outward.ravel()]))
    count = len(across)
    bends = np.diff(potentials[:count], 2) / (slopes[1 : count - 1] * (across[1] - across[0])) ** 2
    if not (stiffness := gap * math.sqrt(np.abs(bends).max()) / _STIFF) < _MAX_GRID**2:
        raise Declined
    multiple = max(math.ceil(stiffness), 1) * effort.steps
    slope, potential = slopes[count:].reshape(2, -1), potentials[count:].reshape(2, -1)
    lengths = np.minimum(slope[:, 1:], slope[:, :-1]) * np.abs(outward[:, 1:] - outward[:, :-1])
    distance, lowest = np.cumsum(lengths, axis=1), np.fmin.accumulate(potential, axis=1)
    climb = np.cumsum(np.sqrt(8 * (potential - lowest)[:, :-1]) * lengths, axis=1)
    cost = np.fmax(2 * distance**2 / gap, climb) - gap * (potential[:, :1] - lowest[:, 1:])
    margins, steepest = np.empty(2), slopes[:count].max()
    for side in (0, 1):
        likely = np.flatnonzero(cost[side] < _UNLIKELY)
        last = likely[-1] if len(likely) else 0
        if not 2 * np.nanmax(distance[side], initial=0) ** 2 > _UNLIKELY * gap:
            raise Declined  # The noise alone may take a path to an end, where V is singular.
        if last + 1 == cost.shape[1]:
            raise Declined
        margins[side] = units[side] * np.interp(_UNLIKELY, cost[side, last : last + 2], _OUTWARD[last + 1 : last + 3])
        steepest = max(steepest, slope[side, : last + 3].max())
    margins = np.hypot(margins * effort.width, reached - counted) * _SIDES[:, 0]
    low, high = counted + margins
    size = (high - low) * steepest / (_SPACING * math.sqrt(gap / (multiple * STEPS.max())))
    if not size < _MAX_GRID**2:
        raise Declined
    return Grid(low, high, math.ceil(size) + 1, counted + _SHORTER * margins, multiple)


class Crossing:
    """The transition densities over one gap, from some positions to others, as densities in the position."""

    def __init__(
        self, diffusion: UnitNoise, grid: Grid, starts: Floats, ends: Floats, gap: float, effort: Effort, legs: int
    ) -> None:
        """`legs` is the number of times that it will be crossed."""
        size, self._in_logs, self._steps = grid.size, effort.in_logs, STEPS * grid.multiple
        by_vectors = legs * self._steps.sum() * (_LOG_COST if self._in_logs else 1)
        by_matrices = np.minimum(len(starts) * self._steps, size * np.log2(self._steps)).sum() / _BLAS_GAIN
        self._by_matrices = (
            not self._in_logs and by_matrices < by_vectors + _CALL_COST * legs * self._steps.sum() / size**2
        )
        entries = len(STEPS) * size * (size + len(starts) + len(ends))
        effort.budget.spend(size, _EXP_COST * entries + size**2 * (by_matrices if self._by_matrices else by_vectors))
        positions = np.linspace(grid.low, grid.high, size)
        points = diffusion.points(np.concatenate([positions, starts, ends]))
        if np.isnan(points.potential).any():
            raise Unresolved
        self._grid, self._starts = points.part(slice(size)), points.part(slice(size, size + len(starts)))
        self._ends, self._h = points.part(slice(size + len(starts), None)), (gap / self._steps)[:, None, None]
        self._cells = np.full((len(STEPS), 1, size), math.log((grid.high - grid.low) / (size - 1)))
        self._cells[-1, 0, (positions < grid.kept[0]) | (positions > grid.kept[1])] = -1e4

    def _step(self, start: Points, end: Points, cells: Floats | float) -> Floats:
        """One step of each run from each start to each end; its logarithm, if sums are formed in logarithms."""
        h = self._h
        logs = np.square(start.z[:, None] - end.z) * (-0.5 / h)
        logs -= start.phi[:, None] + h / 2 * start.potential[:, None]
        logs += end.phi + np.log(end.slope) - h / 2 * end.potential - np.log(2 * math.pi * h) / 2 + cells
        return logs if self._in_logs else np.exp(np.maximum(logs, FLOORS, out=logs), out=logs)

    @cached_property
    def _first(self) -> Floats:
        return self._step(self._starts, self._grid, self._cells)

    @cached_property
    def _inner(self) -> Floats:
        return self._step(self._grid, self._grid, self._cells)

    @cached_property
    def _last(self) -> Floats:
        return self._step(self._grid, self._ends, 0.0)

    def _marched(self, masses: Floats) -> Floats:
        """Rows of masses on the grid after the first step, carried to just before the last."""
        result = np.empty_like(masses)
        for run, (rows, step, count) in enumerate(zip(masses, self._inner, self._steps.tolist(), strict=True)):
            count -= 2
            while not self._in_logs and count // 2 * len(rows) > len(step):  # Squaring the step then saves work.
                rows = rows @ step if count % 2 else rows
                step, count = np.maximum(step @ step, math.exp(FLOORS[run, 0, 0])), count // 2
            for _ in range(count):
                rows = np.array([log_sum(row[:, None] + step, 0) for row in rows]) if self._in_logs else rows @ step
            result[run] = rows if self._in_logs else np.maximum(rows, math.exp(FLOORS[run, 0, 0]))
        return result

    @cached_property
    def _through(self) -> Floats:
        return self._marched(self._first)

    def paired(self, starts: np.ndarray, ends: np.ndarray) -> Floats:
        """For each run, the log density from each start to its own end. Both are given by their indices."""
        through, last = self._through[:, starts], self._last.transpose(0, 2, 1)[:, ends]
        return log_sum(through + last, 2) if self._in_logs else np.log(np.einsum("rpg,rpg->rp", through, last))

    def carried(self, log_masses: Floats, starts: slice | np.ndarray, ends: slice | np.ndarray) -> Floats:
        """For each run, the log density at some ends, from masses at some starts, of which the greatest is about 1."""
        if self._in_logs:
            first = log_sum(log_masses[:, :, None] + self._first[:, starts], 1)
            return log_sum(self._marched(first[:, None]).transpose(0, 2, 1) + self._last[:, :, ends], 1)
        masses = np.exp(np.maximum(log_masses[:, None], FLOORS))
        if self._by_matrices:
            through = masses @ self._through[:, starts]
        else:
            through = self._marched(masses @ self._first[:, starts])
        return np.log(through @ self._last[:, :, ends])[:, 0]


def clusters(
    diffusion: UnitNoise, legs: np.ndarray, counted: Floats, reached: Floats, gap: float, effort: Effort
) -> list[tuple[np.ndarray, Grid]]:
    """Legs of one length and diffusion, in clusters that share a grid. At weak noise one for all would be vast.

    `counted` and `reached` have a row for every leg, with the stretches that `grid_for` takes.
    """
    hulls = [np.array([each[legs, 0].min(), each[legs, 1].max()]) for each in (counted, reached)]
    grid = grid_for(diffusion, hulls[0], hulls[1], gap, effort)
    longest = (counted[legs, 1] - counted[legs, 0]).max()
    spare = (hulls[0][1] - hulls[0][0] - longest) / (grid.high - grid.low)
    if len(legs) == 1 or grid.size <= SMALL_GRID or spare < 0.25:  # Halves would hardly be smaller.
        return [(legs, grid)]
    halves = np.array_split(legs[np.argsort(counted[legs].sum(axis=1))], 2)
    return [each for half in halves for each in clusters(diffusion, half, counted, reached, gap, effort)]
