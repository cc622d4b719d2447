"""A density of the position, integrated on panels: its tails, their inverses, and integrals against it.

The position u is the variable, increasing in the state, that puts each singular end of the domain at infinity. The
density need not be normalised. Masses are kept as logarithms, so that a tail of 1e-300 has all its digits; a nat is
a factor e. A *side* is 0 for the lower end of the panels and 1 for the upper.

A *panel* is the interval between two *edges*, and has 24 Chebyshev `NODES`, given as shares of its width. From the
values there, `WEIGHTS` gives the mean over the panel and `TAIL` the last four Chebyshev coefficients.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices, Mask
from ..._base.numerics.newton import bracketed_newton
from ..._base.numerics.panels import NODES, TAIL, WEIGHTS, adaptive_panels
from ..panel_rule import integrate

#: From positions to the logarithm of a density there, in any shape. It is quick, and may be −∞.
LogDensity = Callable[[Floats], Floats]

_SMOOTH = 1e-13  # the last Chebyshev coefficients of a density, relative to its largest value on the panel
_PANEL_NATS = 8.0  # the most that the log-density changes across a panel, so that a part of one keeps its digits
_STRAIGHT = 1e-11  # the bend of a log-density, relative to its fall, below which a tail is one exponential
_BLOCK = 4_000  # positions at a time; each takes 24 values of the density
_LAST_STEP = 1e-9  # of Newton's method, in the logarithm of the tail; it leaves an error of about its square
_TOLERANCE = 1e-13  # of an integral on one panel, relative to the whole of its absolute value
_MAX_PANELS = 6_000  # of an integral


class _Continuation(NamedTuple):
    """The density beyond the first or the last edge, taken as an exponential of the position."""

    log_mass: float
    #: The rate at which the log-density falls outward.
    slope: float
    #: Whether that rate has settled, so that the mass is accurate and not only an estimate.
    is_settled: bool


class Integral(NamedTuple):
    """An integral; that of the absolute value; and the part of the latter that rests on an inaccurate density."""

    value: float
    size: float
    doubt: float


def _log_sum(logs: Floats, weights: Floats) -> Floats:
    """log Σ weight·exp(log) along the last axis."""
    top = np.nan_to_num(logs.max(axis=-1), neginf=0)
    return top + np.log(np.exp(logs - top[..., None]) @ weights)


class Measure:
    """The density exp(log) between the first and the last of some increasing edges.

    Panels are halved until the density is a polynomial on each, except those with less mass than exp(floor).
    `open_sides` says of each side whether the density goes on beyond it. It then does so as an exponential of the
    position, which is a power of the distance to an end. The density vanishes at the edges among `zeros`.
    """

    def __init__(
        self, log: LogDensity, edges: Floats, floor: float, open_sides: tuple[bool, bool], zeros: Floats
    ) -> None:
        self._log = log
        self._floor = floor

        def is_rough(edges: Floats, logs: Floats) -> Mask:
            widths = np.diff(edges)
            top = logs.max(axis=1)
            values = np.exp(logs - top[:, None])
            # Rounding a position moves a value by its slope, and a large logarithm has fewer digits.
            noise = _SMOOTH + 4e-16 * (np.abs(top) + _PANEL_NATS * np.abs(edges[1:]) / widths)
            is_unresolved = np.abs(values @ TAIL).max(axis=1) > noise
            touches_zero = np.isin(edges[:-1], zeros) | np.isin(edges[1:], zeros)
            is_steep = values.min(axis=1) < np.exp(-np.where(touches_zero, 2, 1) * _PANEL_NATS)
            has_mass = top + np.log(widths) > floor
            return (is_unresolved | is_steep) & has_mass

        self.edges, logs = adaptive_panels(edges, log, is_rough, "the density could not be integrated in floats")
        self._logs_at_nodes = logs
        log_masses = _log_sum(logs, WEIGHTS) + np.log(np.diff(self.edges))
        closed = _Continuation(-math.inf, math.inf, is_settled=True)
        beyond = [self._continuation(side) if is_open else closed for side, is_open in enumerate(open_sides)]
        #: For each side, the logarithm of the mass beyond the edges.
        self.log_outside = np.array([each.log_mass for each in beyond])
        self._slopes = np.array([each.slope for each in beyond])
        #: For each side, the logarithm of the mass that may be misplaced in its tail, or missing from it.
        self.log_error = np.array([floor if each.is_settled else max(floor, each.log_mass) for each in beyond])
        below = np.logaddexp.accumulate([self.log_outside[0], *log_masses])
        above = np.logaddexp.accumulate([self.log_outside[1], *log_masses[::-1]])[::-1]
        #: The logarithms of the masses below each edge, and of those above it.
        self._edge_tails = below, above
        self.log_total = float(np.logaddexp(below[-1], self.log_outside[1]))

    def _continuation(self, side: int) -> _Continuation:
        """The density beyond a side, from its fall across the outermost panel."""
        edge, inner = self.edges[[-1, -2]] if side else self.edges[:2]
        width = abs(edge - inner)
        at_edge, at_middle, at_inner = self._log(np.array([edge, (edge + inner) / 2, inner]))
        log_estimate = at_edge + math.log(width)
        if not at_inner > at_edge:
            return _Continuation(log_estimate, math.inf, is_settled=False)
        fall = at_inner - at_edge
        slope = fall / width
        if not log_estimate > self._floor - 2 * _PANEL_NATS:
            return _Continuation(log_estimate, slope, is_settled=False)
        bend = abs(at_inner + at_edge - 2 * at_middle)
        return _Continuation(at_edge - math.log(slope), slope, is_settled=bend < _STRAIGHT * fall + 1e-12)

    def _clipped(self, u: Floats) -> Floats:
        """The nearest positions within the edges."""
        return np.clip(u, self.edges[0], self.edges[-1])

    def log(self, u: Floats) -> Floats:
        """The logarithm of the density at any positions."""
        clipped = self._clipped(u)
        sides = (u > clipped).astype(int)
        fall = np.where(u == clipped, 0, self._slopes[sides] * np.abs(u - clipped))
        return self._log(clipped) - fall

    def known_log(self, u: Floats) -> Floats:
        """The logarithm of the density where the panels give it accurately, and NaN elsewhere."""
        clipped = self._clipped(u)
        logs = self._log(clipped)
        return np.where((u == clipped) & (logs > -math.inf), logs, math.nan)

    def nodes(self) -> tuple[Floats, Floats]:
        """Positions with the logarithms of masses: a rule for functions that are as smooth as the density."""
        widths = np.diff(self.edges)[:, None]
        return self.edges[:-1, None] + widths * NODES, self._logs_at_nodes + np.log(widths * WEIGHTS)

    def resolves(self, low: float, high: float) -> bool:
        """Whether the mass between two positions is well above what the panels leave out."""
        above_low = self.log_tail(np.array([low]), upper=True)[0]
        below_high = self.log_tail(np.array([high]), upper=False)[0]
        return bool(low == high or min(above_low, below_high) > self._floor + 3 * _PANEL_NATS)

    def _log_tail_of_block(self, u: Floats, upper: bool) -> Floats:
        side, other_side = int(upper), int(not upper)
        clipped = self._clipped(u)
        # The tail up to the edge of the position's own panel, and then the part of that panel.
        panel = np.clip(np.searchsorted(self.edges, clipped) - 1, 0, len(self.edges) - 2)
        edge = self.edges[panel + side]
        span = clipped - edge
        part = _log_sum(self._log(edge[:, None] + span[:, None] * NODES), WEIGHTS) + np.log(np.abs(span))
        tail = np.logaddexp(self._edge_tails[side][panel + side], part)
        # Beyond its own side, the tail falls as the density does. Beyond the other, it gains some of the mass there.
        falls = self._slopes[:, None] * np.abs(u - clipped)
        is_beyond = u < clipped, u > clipped
        gained = self.log_outside[other_side] + np.log(-np.expm1(-falls[other_side]))
        tail = np.where(is_beyond[side], tail - falls[side], tail)
        return np.where(is_beyond[other_side], np.logaddexp(tail, gained), tail)

    def log_tail(self, u: Floats, upper: bool) -> Floats:
        """The logarithm of the mass above each of a flat array of positions if `upper`, and otherwise below it."""
        blocks = np.array_split(u, len(u) // _BLOCK + 1)
        return np.concatenate([self._log_tail_of_block(block, upper) for block in blocks])

    def _beyond(self, side: int, log_tails: Floats) -> Floats:
        """The positions beyond a side that have these log-masses further out."""
        distances = (self.log_outside[side] - log_tails) / self._slopes[side]
        return self.edges[-1] + distances if side else self.edges[0] - distances

    def positions_of(self, log_tails: Floats, upper: bool) -> Floats:
        """The inverse of `log_tail`."""
        side, other_side = int(upper), int(not upper)
        sign = -1 if upper else 1  # The tail, times this, increases with the position.
        edge_tails = self._edge_tails[side]
        other_end = -other_side  # the index of the edge on the other side
        complements = np.log1p(-np.exp(log_tails - self.log_total)) + self.log_total
        is_far_out = log_tails <= self.log_outside[side]
        result = np.where(is_far_out, self._beyond(side, log_tails), self._beyond(other_side, complements))

        inside = np.flatnonzero(~is_far_out & (log_tails < edge_tails[other_end]))
        goals = log_tails[inside]
        panel = np.clip(np.searchsorted(sign * edge_tails, sign * goals) - 1, 0, len(edge_tails) - 2)

        def newton(u: Floats, which: Indices) -> tuple[Floats, Floats, Mask]:
            tail = self.log_tail(u, upper)
            miss = tail - goals[which]
            ahead = u - sign * miss * np.exp(tail - self._log(u))
            return sign * miss, ahead, (np.abs(miss) < _LAST_STEP) | (ahead == u)

        result[inside] = bracketed_newton(newton, self.edges[panel], self.edges[panel + 1])
        return np.where(np.isnan(result), self.edges[other_end], result)

    def integral(self, func: Callable[[Floats], Floats], low: float, high: float, log_unit: float) -> Integral:
        """∫ func·density/exp(log_unit) between two positions. `func` takes a flat array of positions."""
        edges = np.unique(np.clip(self.edges, low, high))
        if len(edges) < 2:
            return Integral(0.0, 0.0, 0.0)

        def integrand(u: Floats) -> Floats:
            values = np.exp(self._log(u) - log_unit)
            counts = values > 0  # Elsewhere the function may overflow.
            values[counts] *= func(u[counts])
            return values

        failure = "the expectation did not converge: it may be infinite or beyond floats, or func may be too rough"
        value, edges, sizes = integrate(integrand, edges, tolerance=_TOLERANCE, max_panels=_MAX_PANELS, failure=failure)
        widths = np.diff(edges)
        log_masses = self._log(edges[:-1, None] + widths[:, None] * NODES).max(axis=1) + np.log(widths)
        is_near_floor = log_masses < self._floor + _PANEL_NATS / 2
        size = sizes.sum()
        doubt = sizes[is_near_floor].sum()
        reaches_beyond = low < self.edges[0], high > self.edges[-1]
        for side, end in enumerate((low, high)):
            if reaches_beyond[side]:
                part, error = self._integral_beyond(func, side, end, log_unit)
                value += part
                size += abs(part)
                doubt += error
        return Integral(float(value), float(size), float(doubt))

    def _integral_beyond(
        self, func: Callable[[Floats], Floats], side: int, end: float, log_unit: float
    ) -> tuple[float, float]:
        """The integral from the outermost edge on to `end`, for a function that is linear there; and its error."""
        mass = math.exp(self.log_outside[side] - log_unit)
        if not mass:
            return 0.0, 0.0
        edge, inner = self.edges[[-1, -2]] if side else self.edges[:2]
        step = (edge - inner) / 2
        at_edge, at_middle, at_inner = func(edge - step * np.arange(3))
        if self.log_error[side] >= self.log_outside[side]:
            return 0.0, abs(at_edge) * mass
        # Distances are in nats of the density's fall, in which the density is exp(−distance).
        step_nats = self._slopes[side] * abs(step)
        reach = min(self._slopes[side] * abs(end - edge), 1e3)
        gain = (at_edge - at_middle) / step_nats
        value = at_edge * -math.expm1(-reach) + gain * (1 - (1 + reach) * math.exp(-reach))
        bend = abs(at_inner + at_edge - 2 * at_middle)
        return mass * value, mass * bend * (1 + 1 / step_nats)
