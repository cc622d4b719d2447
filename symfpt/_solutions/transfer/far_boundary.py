"""Where behind the start to begin solving G'' + B·G' = μ·W·G in floats, and from what value of k = G'/G.

The condition on G is at a wall or at an end of the domain, which may be infinitely far behind the start. But the
solution that a passage needs grows in the direction of travel, so the error of a first guess at k is forgotten.
A change δ in k at a point c changes it at the start by δ·exp(−∫B)·(G(c)/G(start))². Estimates choose c, and that factor
checks it afterwards.

B and W are sampled on a ladder of places at growing distances behind the start, which are its rungs. A cut is the index
of the rung at which to begin. The guess is a root of k² + Bk = μW, where k would rest if B and W were constant. B > 0
is a drift towards the threshold. The far side loses paths if some never come back from it.

B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted. G(start)/G(threshold) is the passage's
Laplace transform at μ. *Behind* is the side of the start away from the threshold; a *barrier* or *wall* is a boundary
there. A *route* is the passage in floats, and its *places* are distances from the start, negative behind it. Its `room`
is the distance back to the barrier or the end, and it is `heavy_tailed` if a return from there has an infinite moment.
"""

import math

import numpy as np

from ..._base.caching import cached_property
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices, Numbers
from .floquet import Floquet
from .route import SURVEY_REACH, Route

_FAR = 1e6  # A ladder that reaches so far shows how the drift behaves in the end.
_LAST_RUNGS = 24  # That is judged on so many rungs.
_NEAR_RUNGS = 28  # A cut is first looked for within so many rungs, which are seven doublings of the distance.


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
    """Samples of B and W on a ladder behind the start of a route, and the cuts and guesses that follow from them."""

    def __init__(self, route: Route) -> None:
        self.route = route
        stretch = route.periodic_stretch
        floquet = Floquet(route, *stretch) if stretch else None
        #: What gives k at the last rung, if B and W are periodic from there on.
        self.floquet = floquet if floquet and floquet.is_affordable else None
        self.places, self.B, self.W = route.ladder(-1, self.floquet.depth if self.floquet else route.room)
        #: The deepest cut.
        self.last = len(self.places) - 1
        self.spans = self.places[:-1] - self.places[1:]
        #: Whether the last rung is on a barrier, which reflects or absorbs.
        self.walled = bool(self.places[-1] == -route.room)
        #: From each rung back: the least B, the least W, the greatest B and the greatest W.
        self._extremes = np.array([_deeper(f, x) for f in (np.minimum, np.maximum) for x in (self.B, self.W)])
        slopes = np.log(self.W[:-1] / self.W[1:]) / self.spans
        self._slope = np.append(slopes, slopes[-1])  # γ = W'/W
        #: Whether W dies out, so that the end is a finite way off in the variable that makes W = 1.
        self.near_end = not self.walled and bool(self.W[-1] < 1e-30 * self.W[0] and slopes[-1] > 1e-6)
        # If such an end keeps its paths, k follows W: k' = γk, which adds γ to the drift.
        #: That drift, at the rungs from which it stays positive; elsewhere it is at most 0.
        self._end_drift = np.zeros(len(self.places))
        #: How much that drift varies behind each rung.
        self._end_variation = np.zeros(len(self.places))
        if self.near_end and not route.loses:
            drift = self.B + self._slope
            low, high = _deeper(np.minimum, drift), _deeper(np.maximum, drift)
            self._end_drift = np.where(low > 0, drift, -1)
            self._end_variation = np.maximum(high - low - 1e-14, 0)
        # Against the drift, k may stay near the small root, which does not grow, unless paths are lost all the way. The
        # check of a cut is linear, and is safe only from that root.
        drift_turns_back = self._extremes[2] > 0
        self._from_small_root = drift_turns_back | (not route.loses or self.floquet is not None)
        drift = np.where(self._from_small_root, np.abs(self.B), self.B)
        #: The B from which k is guessed at each rung.
        self._guessed = np.where(self._end_drift > 0, self._end_drift, drift)
        #: The most by which a guess may exceed k, if it is not the small root. The check errs by that factor.
        self._overshoot = 1.0
        if route.loses and self.restless:  # Paths are lost from every swing, whatever B is at a rung.
            self._from_small_root[:] = False
            self._guessed[:] = -np.abs(self.B).max()
            self._overshoot = max(1.0, np.abs(self.B).max() * self._longest_scale())

    def _longest_scale(self) -> float:
        """The greatest ∫s/s, from a place behind the start to the end, for the scale density s. At μ = 0 it is 1/k."""
        # Closely spaced places behind the start, at which s is exp(rise).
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
        changes = drift[1:] - drift[:-1]
        changes = changes[np.abs(changes) > 1e-9 * np.abs(drift[1:])]
        turns = int((changes[1:] * changes[:-1] < 0).sum())
        return turns > 3

    @cached_property
    def edge(self) -> float:
        """The −μ at which a continuous spectrum starts, where the drift settles; otherwise infinite."""
        before, last = self._potential[-2:]
        if self.route.heavy_tailed and self.route.room == math.inf:
            return 0.0
        if self.floquet:
            return self.floquet.edge
        if self.walled or self.near_end or self.restless or last > 1e100:
            return math.inf
        if abs(last - before) <= 1e-13 * last:  # The potential has settled.
            return float(last)
        return 0.0 if last < 1e-24 else math.inf

    @cached_property
    def fades(self) -> bool:
        """Whether the drift dies away far behind, so that the spectrum reaches 0 although the ladder shows a gap."""
        reaches_far = self.places[-1] <= -_FAR
        if self.walled or self.near_end or self.restless or not reaches_far:
            return False
        return bool((self._potential[-4:] < 0.99 * self._potential[-5:-1]).all())

    def guess(self, mu: Numbers, cut: Numbers | int) -> Numbers:
        """A first value for k = G'/G at the cut."""
        return _root(mu, self._guessed[cut], self.W[cut])

    def doubt(self, mu: Numbers, cut: Numbers | int, k: Numbers, *, closely: bool = True) -> Numbers:
        """How far off the guess k may be. The estimate is sharper, and dearer, if it is asked for `closely`.

        At the last rung it is 0: the condition there is known, or floats go no further.
        """
        doubt = np.abs(k) + (np.abs(self.B[cut]) + np.sqrt(np.abs(mu) * self.W[cut]))
        if self.route.loses:  # Where the drift is 0, so is the guess at μ = 0; but what loses paths further back shows.
            doubt = np.where(doubt > 0, doubt, 1 / (1 - self.places[cut]))
        if closely and self._end_drift[-1] > 0:
            drift = self._end_drift[cut]
            spread = self._end_variation[cut]
            doubt = np.where(drift > 0, np.abs(k) * np.minimum((np.abs(k) + spread) / drift, 1), doubt)
        elif closely and not (self.walled or self.floquet):  # k is an average of the roots further back
            low_B, low_W, high_B, high_W = self._extremes[:, cut]
            spread = np.abs(_root(mu, low_B, high_W) - _root(mu, high_B, low_W))
            if mu.real.min() < 0:  # The root then falls with W, so that those two changes may cancel.
                spread = np.maximum(spread, np.abs(_root(mu, low_B, low_W) - _root(mu, high_B, high_W)))
            may_switch_roots = self._from_small_root[cut] & (self.B[cut] < 0)
            doubt = np.where(may_switch_roots, doubt, np.fmin(doubt, spread))
        return doubt * self._overshoot * (cut != self.last)

    def cuts(self, mu: Numbers, tolerance: float) -> Numbers:
        """For each μ, a cut from which the guess should be forgotten to this relative tolerance."""
        # No guess is forgotten over less than a few times 1/fastest.
        fastest = abs(self.B[0]) + 2 * math.sqrt(np.abs(mu).max() * self.W[0]) + 1
        first = max(min(int(np.searchsorted(-self.places, 4 / fastest)), self.last) - 1, 0)
        may_oscillate = not np.iscomplexobj(mu) and mu.min() < 0
        calm = self._past_zeros(mu) if may_oscillate else np.zeros(len(mu), int)
        for last in (max(first, calm.max()) + _NEAR_RUNGS, self.last):  # A near cut mostly serves.
            rungs = np.append(0, np.arange(first + 1, min(last, self.last) + 1))
            enough = self._forgets(rungs, mu, calm, tolerance)
            if enough.any(axis=0).all():
                break
        return rungs[1 + enough.argmax(axis=0)]

    def _past_zeros(self, mu: Numbers) -> Numbers:
        """For each real μ, a rung beyond which G has no zero. It may have some wherever the drift is weak."""
        if self.restless or self.floquet:
            return np.full(len(mu), self.last if self.floquet else 0)
        B = self.B[:, None]
        below_rate = -mu > self._potential[1:, None] * (1 + 1e-13)
        drift_vanishes = B[1:] * B[:-1] < 0
        # Towards a near end, W dies out before G has time to oscillate.
        least_weight = 0.01 * self._slope[1:, None] ** 2 if self.near_end else 0
        has_time = -mu * self.W[1:, None] > least_weight
        return _deeper(np.logical_or, (below_rate | drift_vanishes) & has_time).sum(axis=0)

    def _forgets(self, rungs: Indices, mu: Numbers, calm: Indices, tolerance: float) -> Numbers:
        """For each rung but the first, in rows, and each μ: whether a guess there is forgotten by the rung `calm`.

        `calm` has, for each μ, a rung beyond which G has no zero.
        """
        cuts = rungs[:, None]
        k = self.guess(mu, cuts)
        B, W = self.B[cuts], self.W[cuts]
        doubt = self.doubt(mu, cuts, k)
        # An error decays at the gap between the roots, but more slowly against the drift if k is at the small one.
        against = np.where(self._from_small_root[cuts], np.minimum(B, 0), 0)
        damping = np.maximum(_gap(mu, B, W).real + against, 0)
        gains = np.minimum(damping[1:], damping[:-1]) * (self.places[cuts[:-1]] - self.places[cuts[1:]])
        forgotten = np.cumsum(gains * (cuts[:-1] >= calm), axis=0)
        # In a well, k is as small as μ makes it.
        size = np.where(calm, np.abs(mu) * self.W[calm] / (np.abs(B[1:]) + np.sqrt(np.abs(mu) * W[1:])), np.abs(k[0]))
        is_remembered = doubt[1:] * np.exp(-forgotten) > tolerance / 3 * size
        return ~is_remembered & (cuts[1:] >= calm)

    def seed(self, mu: Numbers, cut: Numbers | int) -> tuple[Numbers, Numbers]:
        """For each μ, the place from which the stiff march begins, and k there.

        That march solves by collocation. It goes faster if the guess allows for how the root changes along the way.
        """
        k = self.guess(mu, cut)
        place = self.places[cut]
        above = cut - 1
        slope_B, slope_W = ((x[above] - x[cut]) / self.spans[above] for x in (self.B, self.W))
        square = self.B[cut] ** 2 + 4 * mu * self.W[cut]
        change = (slope_B * k - mu * slope_W) / (square + np.abs(slope_B) + np.abs(slope_W * k) + 1e-300)
        is_credible = (np.abs(change) < self.doubt(mu, cut, k)) & (self._end_drift[cut] <= 0)
        k = np.where(is_credible, k + change, k)
        at_last = np.broadcast_to(cut, mu.shape) == self.last
        if self.floquet and at_last.any():
            k[at_last] = self.floquet.slope(mu[at_last])
        if not (self.walled and at_last.any()):
            return place, k
        if not self.route.loses:
            return place, np.where(at_last, 0, k)
        # G vanishes at the wall, so start next to it, from its Taylor series.
        B, W = self.B[-1], self.W[-1]
        wall = self.places[-1]
        step = np.minimum(wall + 3e-5 / (abs(B) + np.sqrt(np.abs(mu) * W + abs(slope_B)) + 1), 0) - wall
        B = self.route.coefficients(wall + 2 * step / 3)[0]
        taylor = 1 / step - B / 2 + step * (B * B / 12 + mu * W / 3)
        return np.where(at_last, wall + step, place), np.where(at_last, taylor, k)
