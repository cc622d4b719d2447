"""The law of a passage time as a sum of positive parts, each of which floats can invert.

A Laplace inversion cancels where a rare kind of path, one that goes far back and lingers, sets the decay rate but not
yet the density. So paths are sorted by how far behind the start they get, on the side away from the threshold. Those
that reach a, but not b, make two legs: from the start to a before the threshold, and then to the threshold before b.
Their transform is the product of those two, and their decay rate is that between b and the threshold.

A root is the part that holds all paths to one threshold; an exit from a band has two. B is 2·drift/noise², and a length
is a distance in Lamperti's variable. τ is the time, and a *problem* is the way to one threshold.

A `Route` is such a way in floats, with `room` behind its start; `ahead` has B on its *panels*, the intervals on which
that is a polynomial to rounding. `back_to(a)` is the first leg, and `between(a, b)` the second. A `Solver` gives a
route's transform, and a `Spectrum` its decay rate. An `Inverter` gives the law of some legs given that they are
completed, and `log_arrival`, the logarithm of that chance. An `Estimate` is exp(base + log) ± exp(base + error).
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._solutions.transfer import Route, Solver, Spectrum
from .contour import Inverter
from .estimates import Estimate, total

_UNSEEN = 40  # Floats do not see a term that falls short of another by so many nats.
_MAX_PANELS = 400  # The limit on the work of a cut: the panels on the way back to it.


def outrun_until(side: Route, other: Route) -> float:
    """A time up to which this side of a band adds nothing that floats can see to what a nearer one does.

    Each density starts as exp(−length²/4τ), and the drift changes their ratio by exp(2·∫|B|) at most. The time
    is that at which the gap between the exponents is four times as much, and 400 nats more.
    """
    pull = sum(float(np.abs(route.ahead.B).max(axis=1) @ route.ahead.widths) for route in (side, other))
    return max(side.length**2 - other.length**2, 0) / 4 / (8 * pull + 400)


class Part:
    """The paths of a problem whose furthest point is from `near` to `far` behind the start; None is all the way."""

    def __init__(
        self,
        whole: Solver,
        spectrum: Spectrum | None,
        near: float = 0,
        far: float | None = None,
        *,
        negligible_until: float = 0,
        earlier_legs: Sequence[Solver] = (),
    ) -> None:
        """`whole` solves the problem with all its paths. `spectrum` is that of the last leg, if it is at hand.

        Up to the time `negligible_until`, none of these paths is taken to have arrived. The `earlier_legs` lead from an
        end of the domain to the start of `whole`.
        """
        self._whole = whole
        self._near, self._far = near, far
        self._has_earlier_legs = bool(earlier_legs)
        self._negligible_until = negligible_until
        is_whole = near == 0 and far is None
        last_leg = whole if is_whole else Solver(whole.route.between(near, far))
        legs = [Solver(whole.route.back_to(near)), last_leg] if near else [last_leg]
        self.inverter = Inverter([*earlier_legs, *legs], spectrum or Spectrum(last_leg))

    @property
    def panels(self) -> int:
        """How many panels resolve the drift on the way back to `near`. One that swings takes some for each swing."""
        return len(self._whole.route.back_to(self._near).ahead.widths)

    @cached_property
    def halves(self) -> tuple["Part", "Part"]:
        """Its nearer and its farther paths.

        The cut is in the middle, but no deeper than four times `near`, or than the drift lets a path go at ease.
        """
        if self._has_earlier_legs:
            raise AccuracyError("all paths from an end have been equally far back")
        whole = self._whole
        far = whole.route.room if self._far is None else self._far
        at_ease = min(1, 32 / (abs(whole.far_boundary.B[0]) + 1))  # with B at the start
        cut = min((self._near + far) / 2, self._near + max(3 * self._near, at_ease))
        if not cut - self._near > 1e-9 * (abs(whole.route.origin) + cut):
            raise AccuracyError("a part is too thin for floats")
        return Part(whole, None, self._near, cut), Part(whole, self.inverter.spectrum, cut, self._far)

    def invert(self, times: Floats, wanted: np.ndarray, overlap: float) -> Estimate:
        """Its share of the pdf, cdf and sf at the wanted times, and nothing at the others."""
        result = Estimate.zeros((3, len(times)))
        result.log[2, wanted] = 0  # At first the sf is 1.
        inverted = wanted & (times > self._negligible_until)
        if inverted.any():
            result.put(inverted, self.inverter.invert(times[inverted], overlap))
        result.log[:, wanted] += self.inverter.log_arrival
        result.error[:, wanted] += self.inverter.log_arrival
        return result


def _matters(part: Part, other: Estimate, times: Floats) -> np.ndarray:
    """The times at which a part is large enough to change `other` in floats.

    Its cdf and sf are at most its whole probability. Its t·pdf is taken to be at most exp(_UNSEEN) times that.
    """
    known = np.where(other.relative_error < 0.5, other.base + other.log, -math.inf)
    known[0] += np.log(times) - _UNSEEN
    return part.inverter.log_arrival > known.min(axis=0) - _UNSEEN


def invert_in_parts(
    roots: Sequence[Part], times: Floats, doubtful: Callable[[Estimate], np.ndarray], overlap: float, cuts: int
) -> Estimate:
    """Rows of the pdf, cdf and sf of the sum of the `roots`, of which the likeliest comes first.

    `doubtful` marks the times at which an estimate is not good enough. While there are any, the part with the largest
    error there is cut in two, up to `cuts` times and within a limit on the work. `overlap` says how freely times share
    a contour of the inversion: the nearer it is to 1, the fewer do.
    """
    first = roots[0].invert(times, np.ones(len(times), bool), overlap)
    shares = {roots[0]: first}
    for part in roots[1:]:
        shares[part] = part.invert(times, _matters(part, first, times), overlap)
    for _ in range(cuts):
        summed = total(list(shares.values()))
        bad = doubtful(summed)
        if not bad.any():
            return summed
        # At each time, the part with the largest error in the worst row is blamed. The most blamed one is cut.
        row = summed.relative_error.argmax(axis=0)
        columns = np.arange(len(times))
        blamed = np.array([(share.base + share.error)[row, columns] for share in shares.values()]).argmax(axis=0)
        worst = int(np.bincount(blamed[bad]).argmax())
        part = list(shares)[worst]
        wanted = bad & (shares[part].error > -math.inf).any(axis=0)
        try:
            if part.halves[1].panels > _MAX_PANELS:
                break
            halves = {half: half.invert(times, wanted, overlap) for half in part.halves}
        except AccuracyError:
            break
        # At those times its halves take its place.
        shares[part].log[:, wanted] = shares[part].error[:, wanted] = -math.inf
        for half, share in halves.items():
            shares[half] = total([shares[half], share]) if half in shares else share
    return total(list(shares.values()))
