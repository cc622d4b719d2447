"""A transition density as a sum of positive parts, where one inversion would cancel.

Where a path has to lag behind the drift, the saddle point lies left of the bottom of the spectrum, which belongs to
paths that are far too rare to count: they go on to a well, rest there, and come back. So paths are sorted by how far
they stray. Take windows W₀ ⊂ W₁ ⊂ … around the start, up to the whole interval. Those paths that leave Wᵢ but not Wⱼ
have a product of transforms, and the spectrum of Wⱼ. The part with the largest error is cut in two until the sum is
accurate. See "Method" in docs/transitions.md.

A *move* is a start, an end and the time between them. The *anchor* is the start around which the windows are laid, and
a *barrier* is the side of a window, where paths are killed. The *potential* at a position is the rate at which the
chance to stay there falls with the time. An `Estimate` holds a value exp(base + log) with the error exp(base + error).

The *position* is the function of the state in which the equation is solved. An `Interval` is the diffusion between two
sides, each at the position `limit`; a side `loses` paths if it absorbs or attracts them. `densities` inverts the
Laplace transform on contours, which fewer moves share the larger the `overlap` is. A *floor* is the logarithm of an
error that may be neglected.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices, Mask
from ..._solutions.transfer import Interval, IntervalEnd, Spectrum, spectrum_of
from ..inversion.estimates import Estimate, allowance, total
from .kernel import Moves, densities, put, zero_densities
from .landscape import limit_of_side, potential, potential_minima

_SHARED_OVERLAP = 0.5  # With it, many moves share a contour, which costs a digit.
_OWN_OVERLAP = 0.8  # for a doubtful density, which cannot spare that digit

#: The paths that leave the window with the first index, but not that with the second.
Part = tuple[int, int]


class _Barriers(NamedTuple):
    """Ever farther barriers on one side. A window's side moves on from each to the next, and at last to the end."""

    positions: Floats
    #: For the move on from each barrier: the least potential between the anchor and where it goes.
    potentials: Floats
    #: For the same: how far from the anchor it goes, in units of what the noise does in the time.
    lengths: Floats


_SURVEYED = 2.0 ** np.arange(-40, 40, 1 / 16)  # distances from the anchor
_NATS = 1.0  # by which the potential, times the time, falls from one window to the next
_WIDER = 0.25  # the growth of the logarithm of a window's width, where the potential does not fall
_REACH = 150.0  # the farthest barrier beyond the ends, in units of the root of the time
_MAX_WINDOWS = 100_000  # on each side; only those that the bisection meets are solved


def _barriers(interval: Interval, anchor: float, direction: int, moves: Moves) -> _Barriers:
    """The barriers below the anchor (`direction` −1) or above it (1)."""
    room = abs(limit_of_side(interval, upper=direction > 0) - anchor)
    distances = np.append(0, _SURVEYED[room > _SURVEYED])
    # The roots are √2/noise, so their integral is a distance in Lamperti's variable.
    potentials, roots = potential(interval, anchor + direction * distances)
    is_in_range = (potentials < 1e200) & (roots > 1e-20 * roots[0]) & (roots < 1e70)
    count = int(np.argmin(np.append(is_in_range, False)))
    if count < 2:
        return _Barriers(np.zeros(0), np.zeros(0), np.zeros(0))
    distances = distances[:count]
    potentials = np.minimum.accumulate(potentials[:count])
    roots = roots[:count]
    time = moves.times.max()
    lengths = np.append(0, np.cumsum((roots[1:] + roots[:-1]) / 2 * np.diff(distances))) / math.sqrt(time)
    farthest_end = max((direction * (np.append(moves.starts, moves.ends) - anchor)).max(), 0)
    reach = np.interp(farthest_end, distances, lengths) + _REACH + 2 * math.sqrt(potentials[0] * time)
    # How many windows there should be up to each distance.
    windows = (potentials[0] - potentials) * time / _NATS + (np.arcsinh(lengths) + np.arcsinh(distances)) / _WIDER
    in_all = float(np.interp(reach, lengths, windows))
    marks = np.linspace(0, in_all, int(min(in_all, _MAX_WINDOWS)) + 2)[1:-1]
    chosen = np.interp(marks, windows, distances)
    following = np.append(chosen, distances[-1])[1:]
    return _Barriers(
        anchor + direction * chosen,
        np.interp(following, distances, potentials),
        np.interp(following, distances, lengths),
    )


_FIRST_STRIDE = 24  # windows beyond the ends, at which the first cut is made


class _Windows:
    """Nested windows around an anchor. The next one always gains the side on which the potential is higher.

    Index −1 is the empty window, and `last` is the whole interval.
    """

    def __init__(self, interval: Interval, spectrum: Spectrum | None, anchor: float, moves: Moves) -> None:
        self._interval = interval
        self._anchor = anchor
        below = _barriers(interval, anchor, -1, moves)
        above = _barriers(interval, anchor, 1, moves)
        self._below = below.positions
        self._above = above.positions
        potentials = np.append(below.potentials, above.potentials)
        lengths = np.append(below.lengths, above.lengths)
        moves_upper_side = np.lexsort((lengths, -potentials)) >= len(self._below)
        #: For each window, how often the upper side has moved on. The lower side has made the other moves.
        self._upper_moves = np.append(0, np.cumsum(moves_upper_side))
        self.last = len(self._upper_moves) - 1
        self._spectra = {interval: spectrum}

    def _window(self, index: int) -> Interval:
        def side(barriers: Floats, count: int, end: IntervalEnd) -> IntervalEnd:
            return IntervalEnd(float(barriers[count]), loses=True) if count < len(barriers) else end

        upper_moves = int(self._upper_moves[index])
        lower = side(self._below, index - upper_moves, self._interval.lower)
        upper = side(self._above, upper_moves, self._interval.upper)
        return replace(self._interval, lower=lower, upper=upper)

    def _first_to_hold(self, moves: Moves) -> Indices:
        """For each move, the first window that holds its start and its end."""
        low, high = np.minimum(moves.starts, moves.ends), np.maximum(moves.starts, moves.ends)
        lower_moves = np.arange(self.last + 1) - self._upper_moves
        holds_low = np.searchsorted(lower_moves, np.searchsorted(-self._below, -low, side="right"))
        holds_high = np.searchsorted(self._upper_moves, np.searchsorted(self._above, high, side="right"))
        return np.maximum(holds_low, holds_high)

    def cut(self, part: Part, moves: Moves) -> int | None:
        """Where to cut a part for these moves, if anywhere. Most paths that count stray little beyond their ends."""
        holding = self._first_to_hold(moves)
        first = max(part[0], int(holding.min()) - 1)
        last = part[1]
        if last - first < 2:
            return None
        holds_all = int(holding.max())
        near = max(first, holds_all)
        beyond = near + _FIRST_STRIDE + 2 * (near - holds_all)
        return beyond if beyond + _FIRST_STRIDE < last else (first + last) // 2

    def _within(self, window: Interval, moves: Moves, wanted: Mask, via: float | None = None) -> Estimate:
        """The wanted densities, of the paths that stay in a window and visit `via`. The others are 0."""
        result = zero_densities(len(wanted))
        if wanted.any():
            if window not in self._spectra:
                self._spectra[window] = spectrum_of(window, self._anchor)
            decay = _bottom(self._spectra[window], moves.times[wanted])
            put(result, wanted, densities(window, moves.at(wanted), decay, _OWN_OVERLAP, via))
        return result

    def share(self, part: Part, moves: Moves, wanted: Mask) -> Estimate:
        """What a part adds to the wanted densities."""
        outer = self._window(part[1])
        wanted = wanted & outer.holds(moves.starts) & outer.holds(moves.ends)
        if part[0] < 0:
            return self._within(outer, moves, wanted)
        inner = self._window(part[0])
        is_inside = wanted & inner.holds(moves.starts) & inner.holds(moves.ends)
        # A move with an end outside the inner window leaves it anyway. Any other must visit one of its barriers:
        # the upper one and never the lower, or else the lower one.
        shares = [self._within(outer, moves, wanted & ~is_inside)]
        if inner.upper != outer.upper:
            shares.append(self._within(replace(outer, lower=inner.lower), moves, is_inside, via=inner.upper.limit))
        if inner.lower != outer.lower:
            shares.append(self._within(outer, moves, is_inside, via=inner.lower.limit))
        return total(shares)


def _bottom(spectrum: Spectrum | None, times: Floats) -> float:
    """A lower bound on the bottom of a spectrum, whose error costs a factor e at most at these times."""
    try:
        return spectrum.below(1 / times.max()) if spectrum else 0.0
    except AccuracyError:  # It mostly underflows. In any case 0 is a bound, and its cost shows in the errors.
        return 0.0


def is_doubtful(found: Estimate, tolerance: Floats | float) -> Mask:
    """Where the estimated relative error is too large."""
    logs = found.base + found.log
    # The allowance is 1, and grows only for values that underflow.
    return ~(found.relative_error <= tolerance * allowance(np.where(np.isfinite(logs), logs, 0)))


def _falls_short(found: Estimate, tolerance: float, floors: Floats) -> Mask:
    """Where the relative error is too large, and the absolute one is not below exp(floor) either."""
    return is_doubtful(found, tolerance) & ~(found.base + found.error < floors)


_MAX_CUTS = 400


def _in_parts(windows: _Windows, moves: Moves, whole: Estimate, tolerance: float, floors: Floats) -> Estimate:
    """Better estimates than those of the whole interval, as far as cutting gives them."""
    shares = {(-1, windows.last): whole}
    is_hopeless = np.zeros(len(floors), bool)
    for _ in range(_MAX_CUTS):
        summed = total(list(shares.values()))
        is_open = _falls_short(summed, tolerance, floors) & ~is_hopeless
        if not is_open.any():
            return summed
        # Cut the part that has the largest error for the most moves.
        worst_parts = np.array([share.base + share.error for share in shares.values()]).argmax(axis=0)
        chosen = int(np.bincount(worst_parts[is_open]).argmax())
        first, last = part = list(shares)[chosen]
        needs_this_cut = is_open & (worst_parts == chosen)
        middle = windows.cut(part, moves.at(needs_this_cut))
        if middle is None:
            is_hopeless |= needs_this_cut
            continue
        wanted = is_open & (shares[part].error > -math.inf)
        try:
            halves = {half: windows.share(half, moves, wanted) for half in ((first, middle), (middle, last))}
        except AccuracyError:
            is_hopeless |= needs_this_cut
            continue
        put(shares[part], wanted, zero_densities(int(wanted.sum())))
        for half, share in halves.items():
            shares[half] = total([shares[half], share]) if half in shares else share
    return total(list(shares.values()))


_NEAR_MISS = 100  # An error of up to so many tolerances may be mended by a contour that is less shared.


class Kernel:
    """The transition density of the position on an interval. `inside` is a position near which it is asked for."""

    def __init__(self, interval: Interval, inside: float) -> None:
        self.interval = interval
        self._spectrum = spectrum_of(interval, inside)

    def at_once(self, moves: Moves, overlap: float = _SHARED_OVERLAP) -> Estimate:
        """The densities from one inversion each, with errors that may exceed them."""
        return densities(self.interval, moves, _bottom(self._spectrum, moves.times), overlap)

    def _between_wells(self, starts: Floats) -> list[Mask]:
        """The starts in groups, with no minimum of the potential inside any."""
        grid = np.union1d(starts, np.linspace(starts.min(), starts.max(), 256))
        groups = np.searchsorted(potential_minima(self.interval, grid), starts)
        return [groups == group for group in np.unique(groups)]

    def closely(self, moves: Moves, tolerance: float, floors: Floats | float = -math.inf) -> Estimate:
        """The densities, to a relative tolerance if that can be had, or to the absolute errors exp(floors)."""
        floors = np.broadcast_to(floors, moves.times.shape)
        found = self.at_once(moves)
        pending = np.flatnonzero(_falls_short(found, tolerance, floors))
        near_misses = pending[found.relative_error[pending] < _NEAR_MISS * tolerance]
        if len(near_misses):
            put(found, near_misses, self.at_once(moves.at(near_misses), _OWN_OVERLAP))
            pending = pending[is_doubtful(found.at(pending), tolerance)]
        if not len(pending):
            return found
        for group in self._between_wells(moves.starts[pending]):
            index = pending[group]
            own = moves.at(index)
            potentials, _ = potential(self.interval, own.starts)
            anchor = float(own.starts[potentials.argmax()])
            windows = _Windows(self.interval, self._spectrum, anchor, own)
            put(found, index, _in_parts(windows, own, found.at(index), tolerance, floors[index]))
        return found
