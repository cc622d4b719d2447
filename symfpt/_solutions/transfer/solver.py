"""log E exp(−μτ) for many μ at once, each by the method that suits it."""

import math
import threading

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError
from ..._base.logs import log
from ..._base.numerics.arrays import Indices, Mask, Numbers
from .far_boundary import FarBoundary
from .liouville_green import Early, least_size
from .matrices import Transfer
from .route import Route
from .solution import FloatSolution, log_one_plus
from .step_matrices import FOR_ZEROS
from .stiff import march

#: In place of a count of zeros, where the far drift never settles and is never forgotten.
UNKNOWN = -1

_TOLERANCE, _ROUGH = 3e-14, 1e-7  # on G'/G at the start
_CHEAP_STEPS = 100  # so few that choosing a nearer cut costs more than it saves
_MAX_STEPS = 1_200  # beyond which the stiff march is quicker
_USUAL_ROOT = 22  # the least √|μW| that the first matrices serve, which covers the bulk of most laws
_LONG_WAY = 100  # On a longer way, that root falls with the distance.
_GROWTH = 16.0  # of the largest μ, from one set of transfer matrices to the next
_LOCK = threading.RLock()


class Solver:
    """Transfer matrices serve most μ, and a series the large ones. What is stiff for both is marched."""

    def __init__(self, route: Route, expected: float = 0) -> None:
        """If a size of μ is `expected` that is not far above the usual, one set of matrices serves up to it."""
        self.route, self.far_boundary = route, FarBoundary(route)
        self._transfers: dict[float, Transfer] = {}
        self._least_early = least_size(route)
        #: The size of μ up to which the drift sets the steps.
        least_root = _USUAL_ROOT / max(1, route.distance / _LONG_WAY if route.distance < math.inf else 1)
        self.usual = float(max(1.5 * np.abs(route.ahead.B).min(), least_root) ** 2 / route.ahead.W.max())
        if self.usual < expected < _GROWTH * self.usual:
            self.usual = expected

    @cached_property
    def _early(self) -> Early:
        return Early(self.route)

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
        if size > self.usual and 3 * largest > self._least_early and size <= self._early.size <= 3 * largest:
            largest = self._early.size
        if largest not in self._transfers:
            self._transfers[largest] = Transfer(self.far_boundary, largest)
        return self._transfers[largest]

    def _cut(self, mu: Numbers, tolerance: float) -> int:
        """One cut for all these μ, chosen for those at which a guess is forgotten most slowly."""
        slowest = {np.abs(mu).argmin(), mu.real.argmin(), (np.abs(mu) + mu.real).argmin()}
        return int(self.far_boundary.cuts(mu[list(slowest)], tolerance).max())

    def _batch(self, mu: Numbers, tolerance: float) -> tuple[Mask, Transfer, int]:
        """Which μ can share transfer matrices with the largest of them; those matrices; and a cut for them."""
        counted = not np.iscomplexobj(mu) and mu.min() < 0
        sizes = np.abs(mu) * (FOR_ZEROS if counted else 1)
        transfer = self._transfer(max(sizes.max(), self.usual))
        least = min(transfer.largest / _GROWTH, sizes.max()) if transfer.largest > self.usual else 0.0
        members = sizes > self.usual if self.usual < transfer.largest <= 3 * _GROWTH * self.usual else sizes >= least
        if transfer.deepest and not counted and transfer.steps(transfer.deepest) <= _CHEAP_STEPS:
            return members, transfer, transfer.deepest
        # The first cut is made to last: for a contour through these sizes, in full accuracy.
        slowest = np.array([min(least, self.usual) * (-0.5 + 0.9j)]) if least and not counted else mu[members]
        if transfer.steps(cut := self._cut(slowest, _TOLERANCE)) <= _CHEAP_STEPS:
            return members, transfer, cut
        transfer = self._transfer(sizes.max())
        if transfer.steps(cut := self._cut(mu, tolerance)) <= 1.5 * self._transfer(0).steps(cut):
            return sizes >= 0, transfer, cut
        members = sizes >= min(transfer.largest / _GROWTH, sizes.max())
        return members, transfer, cut if members.all() else self._cut(mu[members], tolerance)

    def _unforgotten(
        self, mu: Numbers, cut: Numbers | int, k: Numbers, found: FloatSolution, tolerance: float
    ) -> Numbers:
        """Where the guess k at the cut may still matter."""
        for closely in (False, True):
            if not (
                still := (self.far_boundary.doubt(mu, cut, k, closely) * found.memory > tolerance) & (found.zeros < 2)
            ).any():
                break
        return still

    def _by_transfer(
        self, mu: Numbers, index: Indices, transfer: Transfer, cut: int, result: FloatSolution, tolerance: float
    ) -> Numbers:
        """Solve for the μ with these indices, from ever deeper cuts. Gives those that would need too many steps."""
        deepest = self.far_boundary.last
        if self.far_boundary.restless:
            deepest = next((i for i in range(deepest, 0, -1) if transfer.steps(i) <= _MAX_STEPS), deepest)
        while transfer.steps(cut := min(cut, deepest)) <= _MAX_STEPS:
            cut = transfer.cut_for(cut)
            log.debug(
                "floats: %d values of μ by transfer matrices, cut at %g", len(index), self.far_boundary.places[cut]
            )
            k = self.far_boundary.guess(nodes := mu[index], cut)
            result.put(index, found := transfer.solve(nodes, cut, k))
            if not len(index := index[self._unforgotten(nodes, cut, k, found, tolerance)]):
                break
            if cut >= deepest:
                if np.iscomplexobj(mu) or mu[index].max() >= 0:
                    raise AccuracyError("at such late times, paths go too far back into a drift that never settles")
                result.zeros[index] = np.where(result.zeros[index], 2, UNKNOWN)
                return index[:0]
            cut = max(cut + 2, self._cut(mu[index], tolerance))
        return index

    def _by_march(self, mu: Numbers, index: Indices, result: FloatSolution, rough: bool, tolerance: float) -> None:
        """Solve for the μ with these indices by collocation, each from a cut of its own."""
        log.debug("floats: %d values of μ by the stiff march", len(index))
        cuts = self.far_boundary.cuts(mu[index], tolerance)
        while len(index):
            k = self.far_boundary.guess(nodes := mu[index], cuts)
            result.put(index, found := march(self.route, nodes, *self.far_boundary.seed(nodes, cuts), rough))
            again = self._unforgotten(nodes, cuts, k, found, tolerance)
            index, cuts = index[again], np.minimum(cuts[again] + 4, self.far_boundary.last)

    def solve(self, mu: Numbers, rough: bool = False) -> FloatSolution:
        """log E exp(−μτ), and G'/G at the start and at the threshold, for a flat array of real or complex μ.

        With `rough`, six digits will do. A real μ must not lie in a continuous spectrum.
        """
        tolerance, count = _ROUGH if rough else _TOLERANCE, len(mu)
        result = FloatSolution(
            np.zeros_like(mu), np.ones_like(mu), np.zeros(count, int), np.zeros(count), np.ones_like(mu)
        )
        waiting, stiff = np.arange(count), []
        with _LOCK, np.errstate(all="ignore"):
            if np.abs(mu).max() > self._least_early and (early := self._early.covers(mu)).any():
                log.debug("floats: %d values of μ by the Liouville–Green series", np.count_nonzero(early))
                result.put(early, self._early.solve(mu[early]))
                waiting = waiting[~early]
            while len(waiting):
                members, transfer, cut = self._batch(mu[waiting], tolerance)
                stiff += self._by_transfer(mu, waiting[members], transfer, cut, result, tolerance).tolist()
                waiting = waiting[~members]
            if stiff:
                self._by_march(mu, np.array(stiff), result, rough, tolerance)
            return result if self.route.distance < math.inf else self._to_the_end(result)

    def _to_the_end(self, found: FloatSolution) -> FloatSolution:
        """Beyond the finish no time passes, so G gains G'·∫s = G'/B."""
        gain = found.slope / self.route.coefficients(self.route.finish)[0]
        zeros = found.zeros + ((gain.real < -1) & (found.zeros >= 0) & (not np.iscomplexobj(gain)))
        log_transform = found.log_transform - log_one_plus(gain)
        return found._replace(log_transform=log_transform, slope=found.slope / (1 + gain), zeros=zeros)
