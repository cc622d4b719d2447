"""The Laplace transform of a passage time in floats, log E exp(−μτ), for many μ at once.

The transform is G(start)/G(threshold), where G solves G'' + B·G' = μ·W·G along a `Route`. Each μ goes to the method
that suits it: transfer matrices for most, the Liouville–Green series for large ones, and a march by collocation where
the equation is so stiff that matrices would take too many steps.

Matrices and the march begin at a cut: the index of a point behind the start, in the ladder of the `FarBoundary`. There
k = G'/G is guessed. The error of the guess dies away towards the start, and if too much of it is left, the cut is moved
deeper. The size of a μ is |μ|.

A `Route` is a passage in floats, with B = 2·drift/noise² and W = 2·weight/noise² along its way. The *weight* is the
rate at which time is counted, usually 1. *Behind* is the side of the start away from the threshold, and the *ladder* is
a list of ever farther points there. The route has `distance` to go, and `ahead` has samples of B and W on that way. If
the distance is infinite, `finish` is a point from which the rest takes no time.

A `FloatSolution` has G'/G at the threshold (`slope`) and at the start (`first_slope`). For a real μ, `zeros` counts the
sign changes of G, up to 2. `memory` is the relative change in G'/G at the start for a unit change at the cut, and the
far boundary's `doubt` is how far off the guess there may be.
"""

import math
import threading

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError
from ..._base.logs import log
from ..._base.numerics.arrays import Indices, Mask, Numbers
from .far_boundary import FarBoundary
from .liouville_green import LiouvilleGreen, least_size
from .matrices import Transfer
from .route import Route
from .solution import FloatSolution, log_one_plus
from .step_matrices import FOR_ZEROS
from .stiff import march

#: In place of a count of zeros, where the far drift never settles and is never forgotten.
UNKNOWN = -1

_TOLERANCE = 3e-14  # The relative error that the guess at a cut may leave in G'/G at the start.
_ROUGH = 1e-7  # The same, where six digits will do.
_CHEAP_STEPS = 100  # With so few steps, choosing a nearer cut costs more than it saves.
_MAX_STEPS = 1_200  # With more, the stiff march is quicker.
_USUAL_ROOT = 22  # The least √|μW| that the first matrices serve, which covers the bulk of most laws.
_LONG_WAY = 100  # On a longer way, that root falls with the distance.
_GROWTH = 16.0  # The factor on the largest μ, from one set of transfer matrices to the next.
_LOCK = threading.RLock()


class Solver:
    """The transform of one route. It keeps its transfer matrices, so later calls cost less than the first."""

    def __init__(self, route: Route, expected: float = 0) -> None:
        """If a size of μ is `expected` that is not far above the usual, one set of matrices serves up to it."""
        self.route = route
        self.far_boundary = FarBoundary(route)
        #: The sets of matrices so far, by the largest size that each serves.
        self._transfers: dict[float, Transfer] = {}
        self._least_for_series = least_size(route)  # No smaller μ goes to the Liouville–Green series.
        least_root: float = _USUAL_ROOT
        if _LONG_WAY < route.distance < math.inf:
            least_root /= route.distance / _LONG_WAY
        #: The size of μ up to which the drift, and not μ, sets the steps.
        self.usual = float(max(1.5 * np.abs(route.ahead.B).min(), least_root) ** 2 / route.ahead.W.max())
        if self.usual < expected < _GROWTH * self.usual:
            self.usual = expected

    @cached_property
    def _series(self) -> LiouvilleGreen:
        return LiouvilleGreen(self.route)

    @property
    def edge(self) -> float:
        """The −μ at which a continuous spectrum starts, or infinity."""
        return self.far_boundary.edge

    @property
    def restless(self) -> bool:
        """Whether the drift behind the start swings for ever."""
        return self.far_boundary.restless

    def oscillation(self, mu: Numbers, rough: bool) -> tuple[Numbers, Indices]:
        """G'/G at the threshold, and the zeros of G on the way, for real μ."""
        found = self.solve(mu, rough)
        return found.slope, found.zeros

    def _transfer(self, size: float) -> Transfer:
        """The transfer matrices that serve |μ| of this size. Where the series takes over, they need serve no more."""
        largest = self.usual * _GROWTH ** math.ceil(math.log(max(size / self.usual, 1e-300), _GROWTH) - 1e-9)
        series_is_near = size > self.usual and 3 * largest > self._least_for_series
        if series_is_near and size <= self._series.size <= 3 * largest:
            largest = self._series.size
        if largest not in self._transfers:
            self._transfers[largest] = Transfer(self.far_boundary, largest)
        return self._transfers[largest]

    def _cut(self, mu: Numbers, tolerance: float) -> int:
        """One cut for all these μ, chosen for those at which a guess is forgotten most slowly."""
        slowest = {np.abs(mu).argmin(), mu.real.argmin(), (np.abs(mu) + mu.real).argmin()}
        return int(self.far_boundary.cuts(mu[list(slowest)], tolerance).max())

    def _batch(self, mu: Numbers, tolerance: float) -> tuple[Mask, Transfer, int]:
        """Which μ can share transfer matrices with the largest of them; those matrices; and a cut for them.

        Large μ need short steps, and small μ need a deep cut. So they share matrices only where that takes few steps.
        """
        counts_zeros = not np.iscomplexobj(mu) and mu.min() < 0
        sizes = np.abs(mu) * (FOR_ZEROS if counts_zeros else 1)  # a margin, so that no step hides two zeros
        transfer = self._transfer(max(sizes.max(), self.usual))
        least = min(transfer.largest / _GROWTH, sizes.max()) if transfer.largest > self.usual else 0.0
        is_second_set = self.usual < transfer.largest <= 3 * _GROWTH * self.usual
        members = sizes > self.usual if is_second_set else sizes >= least

        # The steps that are already built serve, if they are few.
        if transfer.deepest and not counts_zeros and transfer.steps(transfer.deepest) <= _CHEAP_STEPS:
            return members, transfer, transfer.deepest

        # The first cut is made to last: for a contour through these sizes, in full accuracy.
        slowest = np.array([min(least, self.usual) * (-0.5 + 0.9j)]) if least and not counts_zeros else mu[members]
        cut = self._cut(slowest, _TOLERANCE)
        if transfer.steps(cut) <= _CHEAP_STEPS:
            return members, transfer, cut

        # Where the drift sets the steps, and μ adds few, all share one set.
        transfer = self._transfer(sizes.max())
        cut = self._cut(mu, tolerance)
        if transfer.steps(cut) <= 1.5 * self._transfer(0).steps(cut):
            return sizes >= 0, transfer, cut

        members = sizes >= min(transfer.largest / _GROWTH, sizes.max())
        if not members.all():
            cut = self._cut(mu[members], tolerance)
        return members, transfer, cut

    def _unforgotten(
        self, mu: Numbers, cut: Numbers | int, k: Numbers, found: FloatSolution, tolerance: float
    ) -> Numbers:
        """The μ at which the guess k at the cut may still matter in what was `found`. A crude bound is tried first."""
        for closely in (False, True):
            doubt = self.far_boundary.doubt(mu, cut, k, closely=closely)
            still = (doubt * found.memory > tolerance) & (found.zeros < 2)
            if not still.any():
                break
        return still

    def _by_transfer(
        self, mu: Numbers, index: Indices, transfer: Transfer, cut: int, result: FloatSolution, tolerance: float
    ) -> Numbers:
        """Solve for the μ with these indices, from ever deeper cuts, and put what is found in `result`.

        Returns the indices of those that would need too many steps.
        """
        deepest = self.far_boundary.last
        if self.far_boundary.restless:
            deepest = next((i for i in range(deepest, 0, -1) if transfer.steps(i) <= _MAX_STEPS), deepest)
        cut = min(cut, deepest)
        while transfer.steps(cut) <= _MAX_STEPS:
            cut = transfer.cut_for(cut)
            log.debug(
                "floats: %d values of μ by transfer matrices, cut at %g", len(index), self.far_boundary.places[cut]
            )
            nodes = mu[index]
            k = self.far_boundary.guess(nodes, cut)
            found = transfer.solve(nodes, cut, k)
            result.put(index, found)
            index = index[self._unforgotten(nodes, cut, k, found, tolerance)]
            if not len(index):
                break
            if cut >= deepest:
                if np.iscomplexobj(mu) or mu[index].max() >= 0:
                    raise AccuracyError("at such late times, paths go too far back into a drift that never settles")
                result.zeros[index] = np.where(result.zeros[index], 2, UNKNOWN)
                return index[:0]
            cut = min(max(cut + 2, self._cut(mu[index], tolerance)), deepest)
        return index

    def _by_march(self, mu: Numbers, index: Indices, result: FloatSolution, rough: bool, tolerance: float) -> None:
        """Solve for the μ with these indices by collocation, each from a cut of its own, into `result`."""
        log.debug("floats: %d values of μ by the stiff march", len(index))
        cuts = self.far_boundary.cuts(mu[index], tolerance)
        while len(index):
            nodes = mu[index]
            k = self.far_boundary.guess(nodes, cuts)
            places, slopes = self.far_boundary.seed(nodes, cuts)
            found = march(self.route, nodes, places, slopes, rough)
            result.put(index, found)
            again = self._unforgotten(nodes, cuts, k, found, tolerance)
            index = index[again]
            cuts = np.minimum(cuts[again] + 4, self.far_boundary.last)

    def solve(self, mu: Numbers, rough: bool = False) -> FloatSolution:
        """log E exp(−μτ), and G'/G at the start and at the threshold, for a flat array of real or complex μ.

        With `rough`, six digits will do. A real μ must not lie in a continuous spectrum.
        """
        tolerance = _ROUGH if rough else _TOLERANCE
        count = len(mu)
        result = FloatSolution(
            log_transform=np.zeros_like(mu),
            slope=np.ones_like(mu),
            zeros=np.zeros(count, int),
            memory=np.zeros(count),
            first_slope=np.ones_like(mu),
        )
        waiting = np.arange(count)
        stiff = []
        with _LOCK, np.errstate(all="ignore"):
            if np.abs(mu).max() > self._least_for_series:
                large = self._series.covers(mu)
                if large.any():
                    log.debug("floats: %d values of μ by the Liouville–Green series", np.count_nonzero(large))
                    result.put(large, self._series.solve(mu[large]))
                    waiting = waiting[~large]
            while len(waiting):
                members, transfer, cut = self._batch(mu[waiting], tolerance)
                stiff += self._by_transfer(mu, waiting[members], transfer, cut, result, tolerance).tolist()
                waiting = waiting[~members]
            if stiff:
                self._by_march(mu, np.array(stiff), result, rough, tolerance)
            return result if self.route.distance < math.inf else self._to_the_end(result)

    def _to_the_end(self, found: FloatSolution) -> FloatSolution:
        """Carries a solution on from the route's finish to a threshold at an end.

        Beyond the finish no time passes, so G' is a multiple of the scale density s, and G gains G'·∫s/s = G'/B.
        """
        gain = found.slope / self.route.coefficients(self.route.finish)[0]
        zeros = found.zeros
        if not np.iscomplexobj(gain):  # G is multiplied by 1 + gain, so it may change its sign once more.
            zeros = zeros + ((gain < -1) & (zeros != UNKNOWN))
        log_transform = found.log_transform - log_one_plus(gain)
        return found._replace(log_transform=log_transform, slope=found.slope / (1 + gain), zeros=zeros)
