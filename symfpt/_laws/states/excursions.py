"""A density as a sum of positive parts, where one inversion would cancel.

Where a path has to lag behind the drift, the saddle point lies left of the bottom of the spectrum, which belongs to
paths that are far too rare to count: they go on to a well, rest there, and come back. So paths are sorted by how far
they stray. Take windows W₀ ⊂ W₁ ⊂ … around the start, up to the whole interval. Those paths that leave Wᵢ but not Wⱼ
have a product of transforms, and the spectrum of Wⱼ. The part with the largest error is cut in two until the sum is
accurate. See "Method" in docs/transitions.md.
"""

import math
from dataclasses import replace

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices, Mask
from ..._solutions.transfer import Interval, IntervalEnd, Spectrum, spectrum_of
from ..inversion.estimates import Estimate, allowance, total
from .kernel import Moves, densities, nothing, put
from .landscape import potential

_SHARED, _OWN = 0.5, 0.8  # overlaps of contours; sharing one costs a digit, which a doubtful density cannot spare
_NATS = 1.0  # by which the potential, times the time, falls from one window to the next
_WIDER = 0.25  # the growth of the logarithm of a window's width, where the potential does not fall
_REACH = 150.0  # the farthest barrier beyond the ends, in units of the root of the time
_SURVEYED = 2.0 ** np.arange(-40, 40, 1 / 16)  # distances from the anchor
_MAX_WINDOWS = 100_000  # on each side; only those that the bisection meets are solved
_FIRST_STRIDE = 24  # windows beyond the ends, at which the first cut is made
_MAX_CUTS = 400

#: The paths that leave the window with the first index, but not that with the second.
Part = tuple[int, int]


def _barriers(interval: Interval, anchor: float, way: int, moves: Moves) -> tuple[Floats, Floats, Floats]:
    """Ever farther barriers on one side; and of the move on from each, the least potential so far and the distance.

    A side moves on from a barrier to the next, and from its last to the side of the interval.
    """
    room = abs((interval.upper if way > 0 else interval.lower).limit - anchor)
    gaps = np.append(0, _SURVEYED[room > _SURVEYED])
    heights, roots = potential(interval, anchor + way * gaps)
    held = int(np.argmin(np.append((heights < 1e200) & (roots > 1e-20 * roots[0]) & (roots < 1e70), False)))
    gaps, heights, roots, time = gaps[:held], np.minimum.accumulate(heights[:held]), roots[:held], moves.times.max()
    if held < 2:
        return np.zeros(0), np.zeros(0), np.zeros(0)
    lengths = np.append(0, np.cumsum((roots[1:] + roots[:-1]) / 2 * np.diff(gaps))) / math.sqrt(time)
    farthest = max((way * (np.append(moves.starts, moves.ends) - anchor)).max(), 0)
    reach = np.interp(farthest, gaps, lengths) + _REACH + 2 * math.sqrt(heights[0] * time)
    costs = (heights[0] - heights) * time / _NATS + (np.arcsinh(lengths) + np.arcsinh(gaps)) / _WIDER
    last = float(np.interp(reach, lengths, costs))
    marks = np.linspace(0, last, int(min(last, _MAX_WINDOWS)) + 2)[1:-1]
    chosen = np.interp(marks, costs, gaps)
    reached = np.append(chosen, gaps[-1])[1:]
    return anchor + way * chosen, np.interp(reached, gaps, heights), np.interp(reached, gaps, lengths)


class _Windows:
    """Nested windows around an anchor. The next one always gains the side on which the potential is higher.

    Index −1 is the empty window, and `last` is the whole interval.
    """

    def __init__(self, interval: Interval, spectrum: Spectrum | None, anchor: float, moves: Moves) -> None:
        self._interval, self._anchor = interval, anchor
        sides = [_barriers(interval, anchor, way, moves) for way in (-1, 1)]
        self._barriers = [side[0] for side in sides]
        heights, lengths = (np.concatenate([side[row] for side in sides]) for row in (1, 2))
        self._raised = np.append(0, np.cumsum(np.lexsort((lengths, -heights)) >= len(self._barriers[0])))
        self.last = len(self._raised) - 1
        self._spectra = {interval: spectrum}

    def _window(self, index: int) -> Interval:
        raised = int(self._raised[index])
        lower, upper = (
            IntervalEnd(float(barriers[count]), loses=True) if count < len(barriers) else side
            for barriers, count, side in zip(
                self._barriers, (index - raised, raised), (self._interval.lower, self._interval.upper), strict=True
            )
        )
        return replace(self._interval, lower=lower, upper=upper)

    def _first_to_hold(self, moves: Moves) -> Indices:
        """For each move, the first window that holds its start and its end."""
        low, high = np.minimum(moves.starts, moves.ends), np.maximum(moves.starts, moves.ends)
        lowered = np.arange(self.last + 1) - self._raised
        below = np.searchsorted(lowered, np.searchsorted(-self._barriers[0], -low, side="right"))
        return np.maximum(below, np.searchsorted(self._raised, np.searchsorted(self._barriers[1], high, side="right")))

    def cut(self, part: Part, moves: Moves) -> int | None:
        """Where to cut a part for these moves, if anywhere. Most paths that count stray little beyond their ends."""
        holding = self._first_to_hold(moves)
        first, last, snug = max(part[0], int(holding.min()) - 1), part[1], int(holding.max())
        if last - first < 2:
            return None
        near = max(first, snug)
        if (beyond := near + _FIRST_STRIDE + 2 * (near - snug)) + _FIRST_STRIDE < last:
            return beyond
        return (first + last) // 2

    def _within(self, window: Interval, moves: Moves, wanted: Mask, via: float | None) -> Estimate:
        result = nothing(len(wanted))
        if wanted.any():
            if window not in self._spectra:
                self._spectra[window] = spectrum_of(window, self._anchor)
            decay = _bottom(self._spectra[window], moves.times[wanted])
            put(result, wanted, densities(window, moves.at(wanted), decay, _OWN, via))
        return result

    def share(self, part: Part, moves: Moves, wanted: Mask) -> Estimate:
        """What a part adds to the wanted densities."""
        outer = self._window(part[1])
        wanted = wanted & outer.holds(moves.starts) & outer.holds(moves.ends)
        if part[0] < 0:
            return self._within(outer, moves, wanted, None)
        inner = self._window(part[0])
        inside = wanted & inner.holds(moves.starts) & inner.holds(moves.ends)
        shares = [self._within(outer, moves, wanted & ~inside, None)]
        if inner.upper != outer.upper:
            shares.append(self._within(replace(outer, lower=inner.lower), moves, inside, inner.upper.limit))
        if inner.lower != outer.lower:
            shares.append(self._within(outer, moves, inside, inner.lower.limit))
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
    return ~(found.relative_error <= tolerance * allowance(np.where(np.isfinite(logs), logs, 0)))


def _in_parts(windows: _Windows, moves: Moves, whole: Estimate, tolerance: float, floors: Floats) -> Estimate:
    """Better estimates than those of the whole interval, as far as cutting gives them."""
    shares, hopeless = {(-1, windows.last): whole}, np.zeros(len(floors), bool)
    for _ in range(_MAX_CUTS):
        summed = total(list(shares.values()))
        if not (bad := is_doubtful(summed, tolerance) & ~(summed.base + summed.error < floors) & ~hopeless).any():
            return summed
        blamed = np.array([share.base + share.error for share in shares.values()]).argmax(axis=0)
        worst = int(np.bincount(blamed[bad]).argmax())
        first, last = part = list(shares)[worst]
        if (middle := windows.cut(part, moves.at(bad & (blamed == worst)))) is None:
            hopeless |= bad & (blamed == worst)
            continue
        wanted = bad & (shares[part].error > -math.inf)
        try:
            halves = {half: windows.share(half, moves, wanted) for half in ((first, middle), (middle, last))}
        except AccuracyError:
            hopeless |= bad & (blamed == worst)
            continue
        put(shares[part], wanted, nothing(int(wanted.sum())))
        for half, share in halves.items():
            shares[half] = total([shares[half], share]) if half in shares else share
    return total(list(shares.values()))


class Kernel:
    """The transition density of the position on an interval. `inside` is a position near which it is asked for."""

    def __init__(self, interval: Interval, inside: float) -> None:
        self.interval, self._spectrum = interval, spectrum_of(interval, inside)

    def at_once(self, moves: Moves, overlap: float = _SHARED) -> Estimate:
        """The densities from one inversion each, with errors that may exceed them."""
        return densities(self.interval, moves, _bottom(self._spectrum, moves.times), overlap)

    def _slopes(self, starts: Floats) -> list[Mask]:
        """The starts in groups, with no well of the potential inside any."""
        grid = np.union1d(starts, np.linspace(starts.min(), starts.max(), 256))
        heights = potential(self.interval, grid)[0]
        wells = grid[1:-1][(heights[1:-1] < heights[:-2]) & (heights[1:-1] < heights[2:])]
        slopes = np.searchsorted(wells, starts)
        return [slopes == each for each in np.unique(slopes)]

    def closely(self, moves: Moves, tolerance: float, floors: Floats | float = -math.inf) -> Estimate:
        """The densities, to a relative tolerance if that can be had, or to the absolute errors exp(floors)."""
        found, floors = self.at_once(moves), np.broadcast_to(floors, moves.times.shape)
        left = np.flatnonzero(is_doubtful(found, tolerance) & ~(found.base + found.error < floors))
        if len(near := left[found.relative_error[left] < 100 * tolerance]):
            put(found, near, self.at_once(moves.at(near), _OWN))
            left = left[is_doubtful(found.at(left), tolerance)]
        for group in self._slopes(moves.starts[left]) if len(left) else ():
            own = moves.at(index := left[group])
            anchor = float(own.starts[potential(self.interval, own.starts)[0].argmax()])
            windows = _Windows(self.interval, self._spectrum, anchor, own)
            put(found, index, _in_parts(windows, own, found.at(index), tolerance, floors[index]))
        return found
