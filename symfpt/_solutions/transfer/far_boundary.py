"""Where to start behind the start, and from what value of k = G'/G.

The solution that a passage needs grows in the direction of travel, so the error of a first guess is forgotten.
A change δ in k at a cut c changes it at the start by δ·exp(−∫B)·(G(c)/G(start))². Estimates choose the cut, and
that factor checks it afterwards.
"""

import math

import numpy as np

from ..._base.caching import cached_property
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices, Numbers
from .floquet import Floquet
from .route import SURVEY_REACH, Route

_FAR = 1e6  # a ladder that reaches so far shows how the drift behaves in the end
_LAST_RUNGS = 24  # on which that is judged
_NEAR_RUNGS = 28  # seven doublings of the distance, within which a cut is looked for first


def _gap(mu: Numbers, B: Floats, W: Floats) -> Numbers:
    """The distance between the two roots of k² + Bk = μW, at which k would rest if B and W were constant."""
    square = B * B + mu * (4 * W)
    return np.sqrt(square if square.dtype == complex else np.maximum(square, 0))


def _root(mu: Numbers, B: Floats, W: Floats) -> Numbers:
    """The root of k² + Bk = μW that belongs to the growing solution, without cancellation."""
    large = (_gap(mu, B, W) + np.abs(B)) / 2
    return np.where(B > 0, mu * W / large, large)


def _deeper(function: np.ufunc, values: Numbers) -> Numbers:
    """For each rung, the function accumulated over that rung and all behind it."""
    return function.accumulate(values[::-1])[::-1]


class FarBoundary:
    """Samples of B and W between the start and the far end, at growing distances. A cut is the index of such a rung."""

    def __init__(self, route: Route) -> None:
        self.route = route
        floquet = Floquet(route, *stretch) if (stretch := route.periodic_stretch) else None
        #: What gives k at the last rung, if B and W are periodic from there on.
        self.floquet = floquet if floquet and floquet.is_affordable else None
        self.places, self.B, self.W = route.ladder(-1, self.floquet.depth if self.floquet else route.room)
        self.last, self.spans = len(self.places) - 1, self.places[:-1] - self.places[1:]
        self.walled = bool(self.places[-1] == -route.room)
        self._extremes = np.array([_deeper(f, x) for f in (np.minimum, np.maximum) for x in (self.B, self.W)])
        slopes = np.log(self.W[:-1] / self.W[1:]) / self.spans
        self._slope = np.append(slopes, slopes[-1])  # γ = W'/W
        #: Whether W dies out, so that the end is a finite way off in the variable that makes W = 1.
        self.near_end = not self.walled and bool(self.W[-1] < 1e-30 * self.W[0] and slopes[-1] > 1e-6)
        # If such an end keeps its paths, k follows W: k' = γk, which adds γ to the drift.
        self._sealed = np.zeros((2, len(self.places)))
        if self.near_end and not route.loses:
            drift = self.B + self._slope
            low, high = _deeper(np.minimum, drift), _deeper(np.maximum, drift)
            self._sealed[:] = np.where(low > 0, drift, -1), np.maximum(high - low - 1e-14, 0)
        # Against the drift, k may hug the root that does not grow, unless paths are lost all the way. The check of a
        # cut is linear, and is safe only from that root.
        self._hugs = (self._extremes[2] > 0) | (not route.loses or self.floquet is not None)
        self._guessed = np.where(self._sealed[0] > 0, self._sealed[0], np.where(self._hugs, np.abs(self.B), self.B))
        #: The most by which a guess may exceed k, if it does not start from the hugging root. The check errs by that.
        self._overshoot = 1.0
        if route.loses and self.restless:  # Paths are lost from every swing, whatever B is at a rung.
            self._hugs[:], self._guessed[:] = False, -np.abs(self.B).max()
            self._overshoot = max(1.0, np.abs(self.B).max() * self._longest_scale())

    def _longest_scale(self) -> float:
        """The greatest ∫s/s, from a place behind the start to the end, for the scale density s. At μ = 0 it is 1/k."""
        places, _, _, rise = self.route.survey(-1, SURVEY_REACH)
        tails = np.logaddexp.accumulate((rise[1:] + np.log(-np.diff(places)))[::-1])[::-1]
        return float(np.exp(min((tails - rise[:-1]).max(), 600)))

    @cached_property
    def _potential(self) -> Numbers:
        """A quarter of the square of the drift in the variable that makes W = 1. G oscillates where −μ exceeds it."""
        return ((self.B + self._slope / 2) / (2 * np.sqrt(self.W))).clip(-1e150, 1e150) ** 2

    @cached_property
    def restless(self) -> bool:
        """Whether the drift swings for ever, and no period helps."""
        if self.walled or self.places[-1] > -_FAR:
            return False
        drift = self.B[-_LAST_RUNGS:] / np.sqrt(self.W[-_LAST_RUNGS:])
        turns = (changes := drift[1:] - drift[:-1])[np.abs(changes) > 1e-9 * np.abs(drift[1:])]
        return int((turns[1:] * turns[:-1] < 0).sum()) > 3

    @cached_property
    def edge(self) -> float:
        """The −μ at which a continuous spectrum starts, where the drift settles; otherwise infinite."""
        before, last = self._potential[-2:]
        if self.route.lingers and self.route.room == math.inf:
            return 0.0
        if self.floquet:
            return self.floquet.edge
        if self.walled or self.near_end or self.restless or last > 1e100:
            return math.inf
        return float(last) if abs(last - before) <= 1e-13 * last else 0.0 if last < 1e-24 else math.inf

    @cached_property
    def fades(self) -> bool:
        """Whether the drift dies away far behind, so that the spectrum reaches 0 although the ladder shows a gap."""
        if self.walled or self.near_end or self.restless or self.places[-1] > -_FAR:
            return False
        return bool((self._potential[-4:] < 0.99 * self._potential[-5:-1]).all())

    def guess(self, mu: Numbers, cut: Numbers | int) -> Numbers:
        """A first value for k = G'/G at the cut."""
        return _root(mu, self._guessed[cut], self.W[cut])

    def doubt(self, mu: Numbers, cut: Numbers | int, k: Numbers, closely: bool = True) -> Numbers:
        """How far off the guess k may be."""
        doubt = np.abs(k) + (np.abs(self.B[cut]) + np.sqrt(np.abs(mu) * self.W[cut]))
        if self.route.loses:  # Where the drift is 0, so is the guess at μ = 0; but what loses paths further back shows.
            doubt = np.where(doubt > 0, doubt, 1 / (1 - self.places[cut]))
        if closely and self._sealed[0, -1] > 0:
            drift, spread = self._sealed[:, cut]
            doubt = np.where(drift > 0, np.abs(k) * np.minimum((np.abs(k) + spread) / drift, 1), doubt)
        elif closely and not (self.walled or self.floquet):  # k is an average of the roots further back
            low_B, low_W, high_B, high_W = self._extremes[:, cut]
            spread = np.abs(_root(mu, low_B, high_W) - _root(mu, high_B, low_W))
            if mu.real.min() < 0:  # The root then falls with W, so that those two changes may cancel.
                spread = np.maximum(spread, np.abs(_root(mu, low_B, low_W) - _root(mu, high_B, high_W)))
            doubt = np.where(self._hugs[cut] & (self.B[cut] < 0), doubt, np.fmin(doubt, spread))
        return doubt * self._overshoot * (cut != self.last)

    def cuts(self, mu: Numbers, tolerance: float) -> Numbers:
        """For each μ, a cut from which the guess should be forgotten to this relative tolerance."""
        fastest = abs(self.B[0]) + 2 * math.sqrt(np.abs(mu).max() * self.W[0]) + 1
        first = max(min(int(np.searchsorted(-self.places, 4 / fastest)), self.last) - 1, 0)
        calm = self._past_zeros(mu) if not np.iscomplexobj(mu) and mu.min() < 0 else np.zeros(len(mu), int)
        for last in (max(first, calm.max()) + _NEAR_RUNGS, self.last):  # A near cut mostly serves.
            rungs = np.append(0, np.arange(first + 1, min(last, self.last) + 1))
            if (enough := self._forgets(rungs, mu, calm, tolerance)).any(axis=0).all():
                break
        return rungs[1 + enough.argmax(axis=0)]

    def _past_zeros(self, mu: Numbers) -> Numbers:
        """A rung beyond which G has no zero. It may have some wherever the drift is weak, however far back."""
        if self.restless or self.floquet:
            return np.full(len(mu), self.last if self.floquet else 0)
        B, W, slope = self.B[:, None], self.W[1:, None], self._slope[1:, None]
        weak = (-mu > self._potential[1:, None] * (1 + 1e-13)) | (B[1:] * B[:-1] < 0)
        return _deeper(np.logical_or, weak & (-mu * W > 0.01 * slope**2 * self.near_end)).sum(axis=0)

    def _forgets(self, rungs: Indices, mu: Numbers, calm: Indices, tolerance: float) -> Numbers:
        """For each rung but the first, whether a guess there is forgotten by the rung `calm`."""
        k, B, W = self.guess(mu, cuts := rungs[:, None]), self.B[cuts], self.W[cuts]
        doubt, gap = self.doubt(mu, cuts, k), _gap(mu, B, W).real
        damping = np.maximum(gap + np.minimum(B, 0) * self._hugs[cuts], 0)
        gains = np.minimum(damping[1:], damping[:-1]) * (self.places[cuts[:-1]] - self.places[cuts[1:]])
        forgotten = np.cumsum(gains * (cuts[:-1] >= calm), axis=0)
        # In a well, k is as small as μ makes it.
        size = np.where(calm, np.abs(mu) * self.W[calm] / (np.abs(B[1:]) + np.sqrt(np.abs(mu) * W[1:])), np.abs(k[0]))
        return ~(doubt[1:] * np.exp(-forgotten) > tolerance / 3 * size) & (cuts[1:] >= calm)

    def seed(self, mu: Numbers, cut: Numbers | int) -> tuple[Numbers, Numbers]:
        """A place and k there, for a march, which goes faster from a guess that has the slope of the root in it."""
        k, place, above = self.guess(mu, cut), self.places[cut], cut - 1
        slope_B, slope_W = ((x[above] - x[cut]) / self.spans[above] for x in (self.B, self.W))
        square = self.B[cut] ** 2 + 4 * mu * self.W[cut]
        change = (slope_B * k - mu * slope_W) / (square + np.abs(slope_B) + np.abs(slope_W * k) + 1e-300)
        k = np.where((np.abs(change) < self.doubt(mu, cut, k)) & (self._sealed[0, cut] <= 0), k + change, k)
        if self.floquet and (far := np.broadcast_to(cut, mu.shape) == self.last).any():
            k[far] = self.floquet.slope(mu[far])
        if not (self.walled and (at_wall := np.equal(cut, self.last)).any()):
            return place, k
        if not self.route.loses:
            return place, np.where(at_wall, 0, k)
        # G vanishes at the wall, so start next to it, from its Taylor series.
        B, W, wall = self.B[-1], self.W[-1], self.places[-1]
        step = np.minimum(wall + 3e-5 / (abs(B) + np.sqrt(np.abs(mu) * W + abs(slope_B)) + 1), 0) - wall
        B = self.route.coefficients(wall + 2 * step / 3)[0]
        taylor = 1 / step - B / 2 + step * (B * B / 12 + mu * W / 3)
        return np.where(at_wall, wall + step, place), np.where(at_wall, taylor, k)
