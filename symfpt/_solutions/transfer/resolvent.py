"""The resolvent of a diffusion between many positions, in floats, from one sweep of ψ upward and one of φ downward.

ψ and φ are the increasing and the decreasing solution of G'' + B·G' = μ·W·G on an `Interval`. The Laplace transform in
time of the density at y, from x, is L(x→y)·W(y)/(ψ'/ψ − φ'/φ)(y), where L(x→y) is ψ(x)/ψ(y) upward and φ(x)/φ(y)
downward.

A sweep carries G'/G from its first position, where a seed gives it, across each gap to the next. Short gaps are crossed
by transfer matrices [[N, N'], [D, D']], of the solutions that start a step from (G, G') = (1, 0) and (0, 1). Those
serve both sweeps. A gap that would take too many is stiff. There G'/G is the slow slope, which follows a root of
k² + Bk = μW; or if that does not hold, it is marched by collocation.

A *position* is a value of the variable in which the equation is solved; in it B = 2·drift/noise², and W is 2/noise²
times the rate at which time is counted. μ is Laplace's variable, and an `Interval` is a diffusion with a condition on
each of its two sides. A *route* leads one way from a position, and its *places* are distances from there. It has `room`
behind it up to a side, which `loses` paths or reflects them. A route's *panels* are intervals with the values of B and
W at Chebyshev nodes, which WEIGHTS integrates.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices, Mask, Numbers
from ..._base.numerics.panels import WEIGHTS, Panels, resolve
from .interval import Interval
from .slow_slope import slow_slope
from .solution import powers_of
from .solver import Solver
from .step_matrices import polynomials_of, step_counts, too_long
from .stiff import march

_STIFF = 60  # With more steps across one gap, the methods for stiff equations are quicker.
_SPARE = 4.0  # Matrices are built for a μ so many times larger, since a contour's arms follow the search for it.
_CELLS = 150_000  # The most steps times values of μ at once.
_GRAIN = 2.0**20  # Multiples of its reciprocal add up exactly.
_LARGEST = 1e140  # The greatest |B| and W, a little short of where a solver gives up.
_LEAST_WEIGHT = 1e-280  # The least W, likewise.

# For the slow slope.
_SLOW = 100.0  # It is tried where the width of a panel, times the distance between the roots, exceeds this.
_RANGE = 3.0  # A strong drift may change by this factor across such a panel.
_JOINT = 5e-14  # It may take over with this relative jump in G'/G.
_ROUGH_JOINT = 1e-6  # The same, where six digits will do.
_INWARD = 16.0  # One route across a gap comes at most so many times nearer to 0.

# For a seed.
_FORGOTTEN = 800.0  # After so many nats of damping, no slope that floats hold is remembered.
_SHORTEST = 1e-3  # The least panel behind a position, relative to it, so that rounding leaves its nodes in place.
_ROUNDED = 1e-14  # A distance to a side that is this small, relative to the position, is a few units in the last place.


class Sweeps(NamedTuple):
    """ψ and φ at each position, in rows, for each μ, in columns."""

    #: log ψ and log φ, each as a coarse and a fine part, so that a difference keeps its digits. The axes are the
    #: solution, the part, the position and μ.
    logs: Numbers
    #: ψ'/ψ − φ'/φ.
    wronskians: Numbers

    def log_passage(self, starts: Indices, ends: Indices, columns: Indices) -> Numbers:
        """log L between the positions with these indices, at the μ with these indices."""
        down = (ends < starts).astype(int)
        coarse, fine = (part[down, starts, columns] - part[down, ends, columns] for part in self.logs.swapaxes(0, 1))
        return coarse + fine


class _Steps(NamedTuple):
    """Transfer matrices for |μ| up to `largest`, in order. A stiff gap is one step, whose matrix is not used."""

    largest: float
    edges: Floats
    polynomials: Floats
    #: ∫B over each step.
    rises: Floats
    #: The steps that are stiff gaps.
    stiff: Indices


def _running_sums(terms: Numbers, anchor: int) -> Numbers:
    """The sums of the rows from the anchor to each, as a coarse part without rounding and a small rest."""
    sums = np.zeros((2, len(terms) + 1, terms.shape[1]), complex)
    coarse = np.rint(terms.view(float) * _GRAIN).view(complex) / _GRAIN
    for part, values in zip(sums, (coarse, terms - coarse), strict=True):
        np.cumsum(values[anchor:], axis=0, out=part[anchor + 1 :])
        part[:anchor] = -np.cumsum(values[:anchor][::-1], axis=0)[::-1]
    return sums


def _varies(panels: Panels) -> Mask:
    """The panels on which a strong drift changes too much for its reciprocal to be a polynomial."""
    size = np.abs(panels.B)
    is_uneven = size.max(axis=1) > _RANGE * size.min(axis=1)
    is_strong = size.max(axis=1) * panels.widths > _RANGE * _SLOW
    return is_uneven & is_strong


class _Seed:
    """ψ'/ψ at a position if `up`, and otherwise −φ'/φ."""

    def __init__(self, interval: Interval, position: float, up: bool) -> None:
        self._interval = interval
        self._position = position
        self._up = up
        self._route = interval.route(position, math.inf, up)
        self._B, self._W = (float(each[0]) for each in self._route.coefficients(np.zeros(1)))
        self._solver: Solver | None = None

    def slopes(self, mu: Numbers, rough: bool) -> Numbers:
        """The slope at each μ: the slow one where that holds just behind the position, and otherwise a solver's."""
        slopes = np.zeros(len(mu), complex)
        left = np.ones(len(mu), bool)
        room = self._route.room
        if not room:  # The position is on a side that reflects.
            return slopes
        if room < _ROUNDED * abs(self._position):  # No solver finds a way, and G is its Taylor series.
            return slopes + (1 / room - self._B / 2 if self._route.loses else mu * self._W * room)
        gap = np.sqrt(self._B**2 + 4 * self._W * (mu + 0j)).real.min()
        width = max(4 * _FORGOTTEN / gap, _SHORTEST * (1 + abs(self._position))) if gap > 0 else math.inf
        if width < min(room, 1 + _SHORTEST * abs(self._position)):
            behind = self._route.panels(np.array([-width, 0]), _varies)
            found = slow_slope(mu + 0j, behind.B[-1], behind.W[-1], float(behind.widths[-1]), rough)
            slopes = found.last
            left = ~(found.valid & (found.damping > _FORGOTTEN))
        if left.any():
            if self._solver is None:
                self._solver = self._interval.solver(self._position, self._up, _SPARE * float(np.abs(mu).max()))
            slopes[left] = self._solver.solve(mu[left], rough).slope
        return slopes


class Resolvent:
    """The solutions of an interval at increasing positions that it holds."""

    def __init__(self, interval: Interval, positions: Floats) -> None:
        self._interval = interval
        self.positions = positions
        self._route = interval.route(0.0, np.inf, up=True)  # Its places are positions.
        self._seeds = _Seed(interval, float(positions[0]), up=True), _Seed(interval, float(positions[-1]), up=False)
        drifts, self.weights = self._route.coefficients(positions)
        in_range = (np.abs(drifts) < _LARGEST) & (self.weights < _LARGEST) & (self.weights > _LEAST_WEIGHT)
        if not in_range.all():
            raise AccuracyError("the drift or the noise is beyond the range of floats at these states")
        self._mildest = int(np.abs(drifts).argmin())
        #: The distance of each position from the first, in the variable that makes W = 1.
        self.lengths = np.zeros(1)
        self._steps: _Steps | None = None
        if len(positions) > 1:
            self._panels = panels = self._route.panels(positions)
            self._firsts = np.searchsorted(panels.edges, positions)
            self.lengths = np.append(0, np.cumsum(panels.integrals(np.sqrt(panels.W))))[self._firsts]

    def steps_by_gap(self, size: float) -> Floats:
        """About how many transfer matrices each gap needs for |μ| of this size."""
        if len(self.positions) == 1:
            return np.zeros(0)
        return np.add.reduceat(step_counts(self._panels, size), self._firsts[:-1])

    def _steps_for(self, size: float) -> _Steps:
        """The steps from the first position to the last, for |μ| of this size. They are kept for later calls."""
        if self._steps is None or self._steps.largest < size:
            largest = _SPARE * size
            positions = self.positions
            known = self._panels
            is_stiff = self.steps_by_gap(largest) > _STIFF

            def in_stiff_gap(edges: Floats) -> np.ndarray:
                return is_stiff[np.searchsorted(positions, edges[:-1], side="right") - 1]

            def is_long(panels: Panels) -> np.ndarray:
                return too_long(largest, panels) & ~in_stiff_gap(panels.edges)

            panels = resolve(self._route.coefficients, known.edges, 0, is_long) if is_long(known).any() else known
            stiff = in_stiff_gap(panels.edges)
            # Each stiff gap becomes one step with B = W = 0.
            kept = ~stiff | np.isin(panels.edges[:-1], positions)
            edges = np.append(panels.edges[:-1][kept], positions[-1])
            stiff = stiff[kept, None]
            panels = Panels(edges, np.where(stiff, 0, panels.B[kept]), np.where(stiff, 0, panels.W[kept]))
            polynomials = polynomials_of(panels, largest)
            rises = panels.integrals(panels.B)
            self._steps = _Steps(largest, edges, polynomials, rises, np.flatnonzero(stiff))
        return self._steps

    def _across(self, edges: Floats, up: bool, mu: Numbers, slope: Numbers, rough: bool) -> list[Numbers]:
        """Carry G'/G from `slope` across a stiff gap between two edges, upward or downward.

        Returns the gains of log G and of log G + ∫B, as two rows; and the slope after the gap.
        """
        first, last = edges if up else edges[::-1]
        # Places are measured from the first edge. If that is far out, rounding would blur those much nearer to 0.
        turn = first / _INWARD
        if abs(turn) > _INWARD and edges[0] < turn < edges[1]:
            gains, slope = self._straight_across(np.sort([first, turn]), up, mu, slope, rough)
            rest, slope = self._across(np.sort([turn, last]), up, mu, slope, rough)
            return [gains + rest, slope]
        return self._straight_across(edges, up, mu, slope, rough)

    def _straight_across(self, edges: Floats, up: bool, mu: Numbers, slope: Numbers, rough: bool) -> list[Numbers]:
        """The same on one route."""
        low, high = edges
        route = self._interval.route(float(low if up else high), float(high - low), up)
        panels = route.panels(np.array([0, route.distance]), _varies)
        gains = np.zeros((2, len(mu)), complex)
        tolerance = _ROUGH_JOINT if rough else _JOINT
        for first, width, B, W in zip(panels.edges[:-1], panels.widths, panels.B, panels.W, strict=True):
            left = np.ones(len(mu), bool)  # The μ that have to be marched.
            after = slope.copy()
            if width * (np.abs(B).min() + 2 * math.sqrt(np.abs(mu).max() * W.min())) > _SLOW:
                # `first` and `last` are the slow slope at the panel's edges, and `gap` the distance between the roots.
                # A departure from it decays by exp(−damping) across the panel.
                slow = slow_slope(mu, B, W, width, rough)
                jump = slope - slow.first
                harmless = np.minimum(np.abs(slow.gap), np.abs(slow.last) * np.exp(slow.damping))
                joins = np.abs(jump) < tolerance * harmless
                left = ~(slow.valid & joins)
                after = slow.last
                gains += np.where(left, 0, [slow.gain, slow.weighted_gain])
            if left.any():
                stretch = replace(route, origin=route.origin + route.direction * first, distance=float(width))
                found = march(stretch, mu[left], np.zeros(int(left.sum())), slope[left], rough)
                gains[:, left] += np.array([[0], [width * (B @ WEIGHTS)]]) - found.log_transform
                after[left] = found.slope
            slope = after
        return [gains, slope]

    def _sweep(self, steps: _Steps, mu: Numbers, seeds: Numbers, rough: bool, weighted: bool) -> Sweeps:
        """Both sweeps, side by side, from the slopes `seeds`. On an axis for the two, 0 is ψ upward, and 1 is φ."""
        count = len(steps.rises)
        powers = powers_of(mu / steps.largest, steps.polynomials.shape[-1] - 1)
        values = (steps.polynomials.reshape(-1, len(powers)) @ powers.view(float)).view(complex)
        # Up to the factor exp(∫B), the matrix [[N, N'], [D, D']] upward is [[D', N'], [D, N]] downward.
        values = values.reshape(count, 4, len(mu))
        both = np.stack([values, values[::-1, [3, 1, 2, 0]]], axis=2).reshape(count, 2, 2, 2, len(mu))
        slopes = np.empty((count + 1, 2, len(mu)), complex)
        slopes[0] = seeds
        after = np.empty((count, 2, 2, len(mu)), complex)  # (G, G') after each step, from G = 1.
        stiff_gains = {}
        stiff = set(steps.stiff.tolist())
        for step, ((from_value, from_slope), state) in enumerate(zip(both, after, strict=True)):
            np.multiply(from_slope, slopes[step], out=state)
            state += from_value
            np.divide(state[1], state[0], out=slopes[step + 1])
            if not stiff:
                continue
            for way, own in enumerate((step, count - 1 - step)):
                if own in stiff:
                    found = self._across(steps.edges[own : own + 2], way == 0, mu, slopes[step, way], rough)
                    stiff_gains[step, way], slopes[step + 1, way] = found
        gains = np.log(np.abs(after[:, 0])) + 1j * np.angle(after[:, 0])
        # The downward matrices lack their factor exp(∫B), and so they give the weighted φ.
        if weighted:
            gains[:, 0] += steps.rises[:, None]
        else:
            gains[:, 1] += steps.rises[::-1, None]
        for index, (plain, with_weight) in stiff_gains.items():
            gains[index] = with_weight if weighted else plain
        # Sums start where the drift is mildest, since next to an end they may be vast.
        stops = np.searchsorted(steps.edges, self.positions)
        anchor = int(stops[self._mildest])
        logs = [
            _running_sums(gains[:, 0].copy(), anchor)[:, stops],
            _running_sums(gains[:, 1].copy(), count - anchor)[:, count - stops],
        ]
        return Sweeps(np.array(logs), slopes[stops, 0] + slopes[count - stops, 1])

    def sweeps(self, mu: Numbers, rough: bool = False, weighted: bool = False) -> Sweeps:
        """Both solutions for a flat array of real or complex μ.

        With `rough`, six digits will do. If `weighted`, the logarithms are those of ψ·exp(∫B) and φ·exp(∫B).
        """
        seeds = np.array([seed.slopes(mu, rough) for seed in self._seeds])
        mu = mu.astype(complex)
        if len(self.positions) == 1:
            return Sweeps(np.zeros((2, 2, 1, len(mu)), complex), seeds.sum(axis=0)[None])
        steps = self._steps_for(float(np.abs(mu).max()) or 1.0)
        blocks = np.array_split(np.arange(len(mu)), min(len(mu), len(mu) * len(steps.rises) // _CELLS + 1))
        found = [self._sweep(steps, mu[block], seeds[:, block], rough, weighted) for block in blocks]
        return Sweeps(*(np.concatenate(each, axis=-1) for each in zip(*found, strict=True)))
