"""A density of the position, integrated on panels: its tails, their inverses, and integrals against it."""

import math
from collections.abc import Callable

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices, Mask
from ..._base.numerics.newton import bracketed_newton
from ..._base.numerics.panels import NODES, TAIL, WEIGHTS, adaptive_panels

#: From positions to the logarithm of a density there, in any shape. It is quick, and may be −∞.
LogDensity = Callable[[Floats], Floats]

_SMOOTH = 1e-13  # the last Chebyshev coefficients of a density, relative to its largest value on the panel
_PANEL_NATS = 8.0  # the most that the log-density changes across a panel, so that a part of one keeps its digits
_STRAIGHT = 1e-11  # the bend of a log-density, relative to its fall, below which a tail is one exponential
_BLOCK = 4_000  # positions at a time; each takes 24 values of the density
_LAST_STEP = 1e-9  # of Newton's method, in the logarithm of the tail; it leaves an error of about its square
_TOLERANCE = 1e-13  # of an integral on one panel, relative to the whole of its absolute value
_ROUNDED = 1e-9  # the like for all panels together, where rounding has stopped their halving
_MAX_PANELS = 6_000


def _log_sum(logs: Floats, weights: Floats) -> Floats:
    """log Σ weight·exp(log) along the last axis."""
    top = np.nan_to_num(logs.max(axis=-1), neginf=0)
    return top + np.log(np.exp(logs - top[..., None]) @ weights)


class Measure:
    """A density between the first and the last of some edges, where panels with less mass than exp(floor) are rough.

    Where a side is `open`, the density goes on beyond it as an exponential of the position, which is a power of the
    distance to an end. It vanishes at the edges among `zeros`.
    """

    def __init__(
        self, log: LogDensity, edges: Floats, floor: float, open_sides: tuple[bool, bool], zeros: Floats
    ) -> None:
        self._log, self._floor = log, floor

        def is_rough(edges: Floats, logs: Floats) -> Mask:
            widths, top = np.diff(edges), logs.max(axis=1)
            values = np.exp(logs - top[:, None])
            # Rounding a position moves a value by its slope, and a large logarithm has fewer digits.
            noise = _SMOOTH + 4e-16 * (np.abs(top) + _PANEL_NATS * np.abs(edges[1:]) / widths)
            nats = np.where(np.isin(edges[:-1], zeros) | np.isin(edges[1:], zeros), 2, 1) * _PANEL_NATS
            rough = (np.abs(values @ TAIL).max(axis=1) > noise) | (values.min(axis=1) < np.exp(-nats))
            return rough & (top + np.log(widths) > floor)

        self.edges, logs = adaptive_panels(edges, log, is_rough, "the density could not be integrated in floats")
        masses = _log_sum(logs, WEIGHTS) + np.log(np.diff(self.edges))
        beyond = [
            self._beyond(upper) if is_open else (-math.inf, math.inf, True) for upper, is_open in enumerate(open_sides)
        ]
        #: For each side: the logarithm of the mass beyond the edges, and the rate at which the density falls there.
        self.outside, self._slopes, straight = map(np.array, zip(*beyond, strict=True))
        #: For each tail, the logarithm of the mass that may be misplaced or missing.
        self.blur = np.maximum(floor, np.where(straight, -math.inf, self.outside))
        #: The logarithms of the masses below each edge, and of those above it.
        self._tails = (
            np.logaddexp.accumulate([self.outside[0], *masses]),
            np.logaddexp.accumulate([self.outside[1], *masses[::-1]])[::-1],
        )
        self.log_total = float(np.logaddexp(self._tails[0][-1], self.outside[1]))

    def _beyond(self, upper: int) -> tuple[float, float, bool]:
        """The log of the mass beyond a side, the rate at which the density falls, and whether that rate has settled."""
        edge, inner = self.edges[[-1, -2]] if upper else self.edges[:2]
        last, middle, first = self._log(np.array([edge, (edge + inner) / 2, inner]))
        if not last + math.log(abs(edge - inner)) > self._floor - 2 * _PANEL_NATS or not first > last:
            return last + math.log(abs(edge - inner)), math.inf, False
        slope = (first - last) / abs(edge - inner)
        return last - math.log(slope), slope, abs(first + last - 2 * middle) < _STRAIGHT * (first - last) + 1e-12

    def log(self, u: Floats) -> Floats:
        """The logarithm of the density at any positions."""
        held = np.clip(u, self.edges[0], self.edges[-1])
        return self._log(held) - np.where(u == held, 0, self._slopes[(u > held).astype(int)] * np.abs(u - held))

    def known_log(self, u: Floats) -> Floats:
        """The logarithm of the density where the panels give it accurately, and NaN elsewhere."""
        logs = self._log(held := np.clip(u, self.edges[0], self.edges[-1]))
        return np.where((u == held) & (logs > -math.inf), logs, math.nan)

    def holds(self, low: float, high: float) -> bool:
        """Whether the mass between two positions is well above what the panels leave out."""
        tails = [self.log_tail(np.array([end]), upper)[0] for end, upper in ((low, True), (high, False))]
        return bool(low == high or min(tails) > self._floor + 3 * _PANEL_NATS)

    def _tail(self, u: Floats, upper: bool) -> Floats:
        held = np.clip(u, self.edges[0], self.edges[-1])
        index = np.clip(np.searchsorted(self.edges, held) - 1, 0, len(self.edges) - 2) + upper
        span = held - (edge := self.edges[index])
        part = _log_sum(self._log(edge[:, None] + span[:, None] * NODES), WEIGHTS) + np.log(np.abs(span))
        found, falls = np.logaddexp(self._tails[upper][index], part), self._slopes[:, None] * np.abs(u - held)
        own, other = (u > held, u < held) if upper else (u < held, u > held)
        gained = self.outside[1 - upper] + np.log(-np.expm1(-falls[1 - upper]))
        return np.where(own, found - falls[int(upper)], np.where(other, np.logaddexp(found, gained), found))

    def log_tail(self, u: Floats, upper: bool) -> Floats:
        """The logarithm of the mass above each of a flat array of positions, or below it."""
        return np.concatenate([self._tail(block, upper) for block in np.array_split(u, len(u) // _BLOCK + 1)])

    def positions_of(self, log_tails: Floats, upper: bool) -> Floats:
        """The inverse of `log_tail`."""
        known, way, side = self._tails[upper], -1 if upper else 1, int(upper)
        result = self.edges[-side] - way * (self.outside[side] - log_tails) / self._slopes[side]
        far = np.log1p(-np.exp(log_tails - self.log_total)) + self.log_total
        result = np.where(
            log_tails <= self.outside[side],
            result,
            self.edges[side - 1] + way * (self.outside[1 - side] - far) / self._slopes[1 - side],
        )
        inside = np.flatnonzero((log_tails > self.outside[side]) & (log_tails < known[side - 1]))
        goals = log_tails[inside]
        index = np.clip(np.searchsorted(way * known, way * goals) - 1, 0, len(known) - 2)

        def newton(u: Floats, which: Indices) -> tuple[Floats, Floats, Mask]:
            miss = (tail := self.log_tail(u, upper)) - goals[which]
            ahead = u - way * miss * np.exp(tail - self._log(u))
            return way * miss, ahead, (np.abs(miss) < _LAST_STEP) | (ahead == u)

        result[inside] = bracketed_newton(newton, self.edges[index], self.edges[index + 1])
        return np.where(np.isnan(result), self.edges[side - 1], result)

    def integral(
        self, func: Callable[[Floats], Floats], low: float, high: float, unit: float
    ) -> tuple[float, float, float]:
        """∫ func·density/exp(unit) between two positions.

        Also gives the integral of its absolute value, and the part of that which lies where the density is rough.
        """
        edges = np.unique(np.clip(self.edges, low, high))
        if len(edges) < 2:
            return 0.0, 0.0, 0.0

        def sample(u: Floats) -> Floats:
            values, weights = np.zeros(u.shape), np.exp((logs := self._log(u)) - unit)
            values[weights > 0] = func(u[weights > 0]) * weights[weights > 0]
            return np.stack([values, logs], axis=1)

        def is_rough(edges: Floats, samples: Floats) -> Mask:
            widths, sizes = np.diff(edges), np.abs(samples[:, 0]) @ WEIGHTS
            noise = _TOLERANCE * (sizes @ widths) / widths + 1e-14 * sizes * np.abs(edges[1:]) / widths
            return np.abs(samples[:, 0] @ TAIL).max(axis=1) > noise

        failure = "the expectation did not converge: it may be infinite or beyond floats, or func may be too rough"
        edges, samples = adaptive_panels(edges, sample, is_rough, failure, most=_MAX_PANELS)
        widths = np.diff(edges)
        sizes = np.abs(samples[:, 0]) @ WEIGHTS * widths
        faint = samples[:, 1].max(axis=1) + np.log(widths) < self._floor + _PANEL_NATS / 2
        value, size, doubt = samples[:, 0] @ WEIGHTS @ widths, sizes.sum(), sizes[faint].sum()
        if not np.abs(samples[:, 0] @ TAIL).max(axis=1) @ widths <= _ROUNDED * size:  # as at a pole of func
            raise AccuracyError(failure)
        for side, (edge, end) in enumerate(zip(self.edges[[0, -1]], (low, high), strict=True)):
            if (end > edge if side else end < edge) and self.outside[side] > -math.inf:
                part, error = self._beyond_edge(func, side, end, unit)
                value, size, doubt = value + part, size + abs(part), doubt + error
        return float(value), float(size), float(doubt)

    def _beyond_edge(self, func: Callable[[Floats], Floats], side: int, end: float, unit: float) -> tuple[float, float]:
        """The integral from the first or last edge on to `end`, for a function that is linear there; and its error."""
        way, edge, slope = 2 * side - 1, self.edges[-side], self._slopes[side]
        mass = math.exp(self.outside[side] - unit)
        if not mass:
            return 0.0, 0.0
        step = (edge - self.edges[-2 if side else 1]) / 2
        last, middle, first = func(edge - step * np.arange(3))
        if self.blur[side] >= self.outside[side]:
            return 0.0, abs(last) * mass
        reach, gain = min(slope * way * (end - edge), 1e3), (last - middle) / (slope * abs(step))
        value = last * -math.expm1(-reach) + gain * (1 - (1 + reach) * math.exp(-reach))
        return mass * value, mass * abs(first + last - 2 * middle) * (1 + 1 / (slope * abs(step)))
