"""Transition densities by Strang's splitting, extrapolated to a step of 0. See "Method" in docs/census.md.

In Lamperti's coordinate z the noise is 1 and the drift is μ. The transition density is then exp(ΔΦ) times that of a
Brownian motion killed at the rate V, the *potential*, where Φ' = μ and V = (μ² + μ')/2. The arguments here are
*positions*: log x, or x itself if the state may be negative. A *leg* leads from one count to the next, over a *gap*.

A gap is crossed in n steps of length h. Each is a normal density in z, times the factor exp(ΔΦ − h·V̄), where V̄ is the
mean of V at the step's two ends. The states between steps are summed by the trapezoidal rule on a *grid*. Every term is
positive, so nothing cancels, in the tails or at weak noise. The error in the logarithm of the result has an
expansion in h², whose leading terms Richardson's extrapolation removes.

A *run* is the calculation with one value of n. All runs go at once, along the first axis of each array. Small numbers
are raised to a *floor*, since subnormal floats are slow. The last run is a *control*: it repeats another on a shorter
grid and with a higher floor, and so shows whether either limit matters.

The diffusion is a `UnitNoise`. At any positions, its `points` has z, Φ (`phi`), V and the `slope` dz/d(position);
`local` has what needs no integral, and `Unresolved` says that the positions are too far apart for the formulas.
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
_MAX_GRID = 2400  # the most points that any grid may have


class Declined(ArithmeticError):
    """The splitting cannot serve here: the noise can reach an end of the domain, or the work would be too much."""


class WorkLeft:
    """The multiplications that are left for one likelihood, and the most points that a grid may have."""

    def __init__(self, work: float, largest: int = _MAX_GRID) -> None:
        self._left = work
        self._largest = largest

    def spend(self, size: int, work: float) -> None:
        """Pay for some work on a grid of this size, or decline."""
        if size > self._largest or work > self._left:
            raise Declined
        self._left -= work


class Effort(NamedTuple):
    """How hard one attempt tries."""

    budget: WorkLeft
    #: A factor for the numbers of steps.
    steps: int = 1
    #: A factor for the margins of the grid.
    width: float = 1.0
    #: Whether sums are formed in logarithms, which are slower and need no floor.
    in_logs: bool = False


def _weights(steps: Floats) -> Floats:
    """The weights that extrapolate values at these numbers of steps, as a polynomial in h², to h = 0."""
    return np.array([math.prod(n**2 / (n**2 - m**2) for m in steps if m != n) for n in steps])


#: The weights of the limit, and of its change when the coarsest run is left out.
_RICHARDSON = np.array([_weights(STEPS[:-1]), _weights(STEPS[:-1]) - np.append(0, _weights(STEPS[1:-1]))])


class Extrapolated(NamedTuple):
    """Logarithms at a step of 0, with their two checks."""

    limit: Floats
    #: How much the limit changes without the coarsest run.
    doubt: Floats
    #: How much the control exceeds the run that it repeats: above 0 if the floor matters, below if the grid is short.
    control: Floats


def extrapolated(runs: Floats) -> Extrapolated:
    """Richardson's limit of the logarithms of all runs, which are the rows."""
    finest = runs[-2]
    change, doubt = _RICHARDSON @ (runs[:-1] - finest)
    return Extrapolated(finest + change, np.abs(doubt), runs[-1] - runs[CONTROLLED])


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


_UNLIKELY = 30.0  # the grid ends where a path is exp(−30) times as likely to go
#: The distances at which a margin is surveyed, in units of the noise over the gap.
_OUTWARD = np.append(0, np.geomspace(0.4, 400, 40))
_SIDES = np.array([-1.0, 1.0])


def _margins(outward: Floats, slopes: Floats, potentials: Floats, gap: float) -> tuple[Floats, float]:
    """How far a grid must reach below and above the counts, in the units of `_OUTWARD`; and the greatest slope there.

    The arguments have a row for each side: the surveyed positions, and at each the derivative of z and the potential.
    A path that strays a distance d and returns is less likely by the factor exp(−2d²/gap), and by Agmon's
    exp(−2∫√(2V)) if it climbs; it may gain up to exp(gap·ΔV) if it finds a lower V.
    """
    lengths = np.minimum(slopes[:, 1:], slopes[:, :-1]) * np.abs(outward[:, 1:] - outward[:, :-1])
    distances = np.cumsum(lengths, axis=1)
    lowest = np.fmin.accumulate(potentials, axis=1)
    climbs = np.cumsum(np.sqrt(8 * (potentials - lowest)[:, :-1]) * lengths, axis=1)
    costs = np.fmax(2 * distances**2 / gap, climbs) - gap * (potentials[:, :1] - lowest[:, 1:])

    margins = np.empty(2)
    steepest = 0.0
    for side, cost in enumerate(costs):
        if not 2 * np.nanmax(distances[side], initial=0) ** 2 > _UNLIKELY * gap:
            raise Declined  # The noise alone may take a path to an end, where V is singular.
        likely = np.flatnonzero(cost < _UNLIKELY)
        last = likely[-1] if len(likely) else 0
        if last + 1 == len(cost):
            raise Declined  # Paths may go beyond the survey.
        margins[side] = np.interp(_UNLIKELY, cost[last : last + 2], _OUTWARD[last + 1 : last + 3])
        steepest = max(steepest, slopes[side, : last + 3].max())
    return margins, steepest


_ACROSS = np.linspace(0, 1, 13)  # the points at which the stretch of the counts is surveyed
_STIFF = 0.9  # the steps are multiplied until the gap over that multiple is at most so many relaxation times
_SPACING = 0.58  # of the grid, over √h: the trapezoidal rule is then off by exp(−π²/0.58²), or 2e-13
_SHORTER = 0.92  # the share of each margin that the control keeps


def grid_for(diffusion: UnitNoise, counted: Floats, reached: Floats, gap: float, effort: Effort) -> Grid:
    """The grid for paths over a `gap` between positions near the stretch `counted`, and within the stretch `reached`.

    A stretch is a least and a greatest position. The true position at a count with an error has a range of values:
    `counted` spans the centres of these ranges, and `reached` the whole of them. For exact counts the two are the same.
    """
    units = math.sqrt(gap) / diffusion.local(counted).slope  # the noise over the gap, at each end of the stretch
    across = counted[0] - units[0] / 4 + (counted[1] - counted[0] + units.sum() / 4) * _ACROSS
    outward = counted[:, None] + (_SIDES * units)[:, None] * _OUTWARD
    slopes, _, potentials, _ = diffusion.local(np.concatenate([across, outward.ravel()]))
    count = len(across)

    # The rate of relaxation is the root of the potential's second derivative in z.
    bends = np.diff(potentials[:count], 2) / (slopes[1 : count - 1] * (across[1] - across[0])) ** 2
    stiffness = gap * math.sqrt(np.abs(bends).max()) / _STIFF
    if not stiffness < _MAX_GRID**2:
        raise Declined
    multiple = max(math.ceil(stiffness), 1) * effort.steps

    margins, steepest = _margins(outward, slopes[count:].reshape(2, -1), potentials[count:].reshape(2, -1), gap)
    steepest = max(slopes[:count].max(), steepest)
    margins = np.hypot(units * margins * effort.width, reached - counted) * _SIDES
    low, high = counted + margins
    shortest_step = gap / (multiple * STEPS.max())
    size = (high - low) * steepest / (_SPACING * math.sqrt(shortest_step))
    if not size < _MAX_GRID**2:
        raise Declined
    return Grid(low, high, math.ceil(size) + 1, counted + _SHORTER * margins, multiple)


def _stepped(rows: Floats, step: Floats, count: int, floor: float) -> Floats:
    """Rows of masses times the power `count` of the matrix `step`, with nothing below the floor."""
    while count // 2 * len(rows) > len(step):  # Squaring the step then saves work.
        if count % 2:
            rows = rows @ step
        step = np.maximum(step @ step, floor)
        count //= 2
    for _ in range(count):
        rows = rows @ step
    return np.maximum(rows, floor)


def _stepped_in_logs(rows: Floats, step: Floats, count: int) -> Floats:
    """As `_stepped`, where the arguments and the result are logarithms."""
    for _ in range(count):
        rows = np.array([log_sum(row[:, None] + step, 0) for row in rows])
    return rows


# Work is counted in the multiplications of a matrix by a vector.
_EXP_COST = 8  # of an exponential
_LOG_COST = 20  # of a term of a sum in logarithms
_CALL_COST = 4000  # of a call to NumPy
_BLAS_GAIN = 8  # the multiplications of two matrices are so many times quicker


class Crossing:
    """The transition densities over one gap, from some positions to others, as densities in the position.

    A path takes a first step from a start onto the grid, inner steps on the grid, and a last step to an end.
    """

    def __init__(
        self, diffusion: UnitNoise, grid: Grid, starts: Floats, ends: Floats, gap: float, effort: Effort, legs: int
    ) -> None:
        """`legs` is the number of times that it will be crossed."""
        size = grid.size
        self._in_logs = effort.in_logs
        self._steps = STEPS * grid.multiple
        self._h = (gap / self._steps)[:, None, None]

        # Either each leg's masses are carried through the steps, or all starts are, once. These costs are over size².
        by_vectors = legs * self._steps.sum() * (_LOG_COST if self._in_logs else 1)
        by_matrices = np.minimum(len(starts) * self._steps, size * np.log2(self._steps)).sum() / _BLAS_GAIN
        calls = _CALL_COST * legs * self._steps.sum() / size**2
        self._by_matrices = not self._in_logs and by_matrices < by_vectors + calls
        entries = len(STEPS) * size * (size + len(starts) + len(ends))
        effort.budget.spend(size, _EXP_COST * entries + size**2 * (by_matrices if self._by_matrices else by_vectors))

        positions = np.linspace(grid.low, grid.high, size)
        points = diffusion.points(np.concatenate([positions, starts, ends]))
        if np.isnan(points.potential).any():
            raise Unresolved
        self._grid = points.part(slice(size))
        self._starts = points.part(slice(size, size + len(starts)))
        self._ends = points.part(slice(size + len(starts), None))
        # The logarithms of the trapezoidal rule's weights. The control has none outside the stretch that it keeps.
        self._log_weights = np.full((len(STEPS), 1, size), math.log((grid.high - grid.low) / (size - 1)))
        self._log_weights[-1, 0, (positions < grid.kept[0]) | (positions > grid.kept[1])] = -1e4

    def _step(self, start: Points, end: Points, log_weights: Floats | float) -> Floats:
        """One step of each run from each start to each end, times the end's weight; or the logarithm of that."""
        h = self._h
        logs = np.square(start.z[:, None] - end.z) * (-0.5 / h)
        logs -= start.phi[:, None] + h / 2 * start.potential[:, None]
        logs += end.phi + np.log(end.slope) - h / 2 * end.potential - np.log(2 * math.pi * h) / 2 + log_weights
        return logs if self._in_logs else np.exp(np.maximum(logs, FLOORS, out=logs), out=logs)

    @cached_property
    def _first(self) -> Floats:
        return self._step(self._starts, self._grid, self._log_weights)

    @cached_property
    def _inner(self) -> Floats:
        return self._step(self._grid, self._grid, self._log_weights)

    @cached_property
    def _last(self) -> Floats:
        return self._step(self._grid, self._ends, 0.0)

    def _marched(self, masses: Floats) -> Floats:
        """Rows of masses on the grid after the first step, carried to just before the last."""
        result = np.empty_like(masses)
        for run, (rows, step, steps) in enumerate(zip(masses, self._inner, self._steps.tolist(), strict=True)):
            if self._in_logs:
                result[run] = _stepped_in_logs(rows, step, steps - 2)
            else:
                result[run] = _stepped(rows, step, steps - 2, math.exp(FLOORS[run, 0, 0]))
        return result

    @cached_property
    def _through(self) -> Floats:
        """For each run and each start, the masses on the grid just before the last step."""
        return self._marched(self._first)

    def paired(self, starts: np.ndarray, ends: np.ndarray) -> Floats:
        """For each run, the log density from each start to its own end. Both are given by their indices."""
        through = self._through[:, starts]
        last = self._last.transpose(0, 2, 1)[:, ends]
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


_SMALL_GRID = 220  # up to so many points, products of matrices are quick


def clusters(
    diffusion: UnitNoise, legs: np.ndarray, counted: Floats, reached: Floats, gap: float, effort: Effort
) -> list[tuple[np.ndarray, Grid]]:
    """Legs of one length and diffusion, in clusters that share a grid. At weak noise one for all would be vast.

    `counted` and `reached` have a row for every leg, with the stretches that `grid_for` takes.
    """
    all_counted, all_reached = (np.array([each[legs, 0].min(), each[legs, 1].max()]) for each in (counted, reached))
    grid = grid_for(diffusion, all_counted, all_reached, gap, effort)
    longest = (counted[legs, 1] - counted[legs, 0]).max()
    spare = (all_counted[1] - all_counted[0] - longest) / (grid.high - grid.low)  # the most that halving could save
    if len(legs) == 1 or grid.size <= _SMALL_GRID or spare < 0.25:
        return [(legs, grid)]
    halves = np.array_split(legs[np.argsort(counted[legs].sum(axis=1))], 2)
    return [each for half in halves for each in clusters(diffusion, half, counted, reached, gap, effort)]
