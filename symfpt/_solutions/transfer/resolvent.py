"""The resolvent of an interval between many positions, from one sweep of ψ upward and one of φ downward.

The Laplace transform in τ of the density at y, from x, is L(x→y)·W(y)/(ψ'/ψ − φ'/φ)(y), where L(x→y) is ψ(x)/ψ(y)
upward and φ(x)/φ(y) downward. Short gaps between the positions are crossed by transfer matrices, which serve both
sweeps, and stiff ones are marched.
"""

from typing import NamedTuple

import numpy as np

from ..._basics.inputs import Floats
from ..._numerics.arrays import Indices, Numbers
from ..._numerics.panels import Panels, resolve
from .interval import Interval
from .matrices import polynomials_of, step_counts, too_long
from .solution import powers_of
from .stiff import march

_STIFF = 120  # steps across one gap, beyond which the march is quicker
_SPARE = 6.0  # matrices are built for a μ so many times larger, since a contour's arms follow the search for it
_CELLS = 150_000  # steps times values of μ at once
_GRAIN = 2.0**20  # multiples of its reciprocal add up exactly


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
    stiff: Indices


def _running_sums(terms: Numbers) -> Numbers:
    """The sums of the first 0, 1, 2, … rows, as a coarse part without rounding and a small rest."""
    sums = np.zeros((2, len(terms) + 1, terms.shape[1]), complex)
    coarse = np.rint(terms.view(float) * _GRAIN).view(complex) / _GRAIN
    np.cumsum(coarse, axis=0, out=sums[0, 1:])
    np.cumsum(terms - coarse, axis=0, out=sums[1, 1:])
    return sums


class Resolvent:
    """The solutions of an interval at increasing positions that it holds."""

    def __init__(self, interval: Interval, positions: Floats) -> None:
        self._interval, self.positions = interval, positions
        self._route = interval.route(0.0, np.inf, up=True)  # whose places are positions
        self._seeds = [
            interval.solver(float(position), up) if position != side.limit else None
            for position, side, up in ((positions[0], interval.lower, True), (positions[-1], interval.upper, False))
        ]
        self.weights = self._route.coefficients(positions)[1]
        #: The distance of each position from the first, in the variable that makes W = 1.
        self.lengths = np.zeros(1)
        #: ∫B from the first position to each.
        self.rises = np.zeros(1)
        self._steps: _Steps | None = None
        if len(positions) > 1:
            self._panels = panels = self._route.panels(positions)
            self._firsts = np.searchsorted(panels.edges, positions)
            self.lengths = np.append(0, np.cumsum(panels.integrals(np.sqrt(panels.W))))[self._firsts]
            self.rises = _running_sums(panels.integrals(panels.B)[:, None] + 0j).sum(axis=0)[self._firsts, 0].real

    def steps_by_gap(self, size: float) -> Floats:
        """About how many transfer matrices each gap needs for |μ| of this size."""
        if len(self.positions) == 1:
            return np.zeros(0)
        return np.add.reduceat(step_counts(self._panels, size), self._firsts[:-1])

    def _steps_for(self, size: float) -> _Steps:
        if self._steps is None or self._steps.largest < size:
            largest, positions, known = _SPARE * size, self.positions, self._panels
            is_stiff = self.steps_by_gap(largest) > _STIFF

            def in_stiff_gap(edges: Floats) -> np.ndarray:
                return is_stiff[np.searchsorted(positions, edges[:-1], side="right") - 1]

            def is_long(panels: Panels) -> np.ndarray:
                return too_long(largest, panels) & ~in_stiff_gap(panels.edges)

            panels = resolve(self._route.coefficients, known.edges, 0, is_long) if is_long(known).any() else known
            stiff = in_stiff_gap(panels.edges)
            kept = ~stiff | np.isin(panels.edges[:-1], positions)
            edges, stiff = np.append(panels.edges[:-1][kept], positions[-1]), stiff[kept, None]
            panels = Panels(edges, np.where(stiff, 0, panels.B[kept]), np.where(stiff, 0, panels.W[kept]))
            polynomials, rises = polynomials_of(panels, largest), panels.integrals(panels.B)
            self._steps = _Steps(largest, edges, polynomials, rises, np.flatnonzero(stiff))
        return self._steps

    def _marched(self, edges: Floats, step: int, up: bool, mu: Numbers, slope: Numbers, rough: bool) -> list[Numbers]:
        """The gain of log ψ or log φ across a stiff step, and the slope after it."""
        route = self._interval.route(float(edges[step + (not up)]), float(edges[step + 1] - edges[step]), up)
        found = march(route, mu, np.zeros(len(mu)), slope.copy(), rough)
        return [-found.log_transform, found.slope]

    def _sweep(self, steps: _Steps, mu: Numbers, seeds: Numbers, rough: bool) -> Sweeps:
        count, powers = len(steps.rises), powers_of(mu / steps.largest, steps.polynomials.shape[-1] - 1)
        values = (steps.polynomials.reshape(-1, len(powers)) @ powers.view(float)).view(complex)
        # Up to the factor exp(∫B), the matrix [[N, N'], [D, D']] upward is [[D', N'], [D, N]] downward.
        values = values.reshape(count, 4, len(mu))
        both = np.stack([values, values[::-1, [3, 1, 2, 0]]], axis=2).reshape(count, 2, 2, 2, len(mu))
        slopes, after = np.empty((count + 1, 2, len(mu)), complex), np.empty((count, 2, 2, len(mu)), complex)
        slopes[0], marched = seeds, {}
        stiff = set(steps.stiff.tolist())
        for step, ((from_value, from_slope), state) in enumerate(zip(both, after, strict=True)):
            np.multiply(from_slope, slopes[step], out=state)
            state += from_value
            np.divide(state[1], state[0], out=slopes[step + 1])
            for way, own in enumerate((step, count - 1 - step)) if stiff else ():
                if own in stiff:
                    found = self._marched(steps.edges, own, not way, mu, slopes[step, way], rough)
                    marched[step, way], slopes[step + 1, way] = found
        gains = np.log(np.abs(after[:, 0])) + 1j * np.angle(after[:, 0])
        gains[:, 1] += steps.rises[::-1, None]
        for index, gain in marched.items():
            gains[index] = gain
        stops = np.searchsorted(steps.edges, self.positions)
        logs = [_running_sums(gains[:, way].copy())[:, at] for way, at in enumerate((stops, count - stops))]
        return Sweeps(np.array(logs), slopes[stops, 0] + slopes[count - stops, 1])

    def sweeps(self, mu: Numbers, rough: bool = False) -> Sweeps:
        """Both solutions for a flat array of real or complex μ. With `rough`, six digits will do."""
        seeds = np.array([solver.solve(mu, rough).slope if solver else np.zeros_like(mu) for solver in self._seeds])
        mu, seeds = mu.astype(complex), seeds.astype(complex)
        if len(self.positions) == 1:
            return Sweeps(np.zeros((2, 2, 1, len(mu)), complex), seeds.sum(axis=0)[None])
        steps = self._steps_for(float(np.abs(mu).max()) or 1.0)
        blocks = np.array_split(np.arange(len(mu)), min(len(mu), len(mu) * len(steps.rises) // _CELLS + 1))
        found = [self._sweep(steps, mu[block], seeds[:, block], rough) for block in blocks]
        return Sweeps(*(np.concatenate(each, axis=-1) for each in zip(*found, strict=True)))
