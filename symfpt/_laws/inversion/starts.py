"""The law of a passage time at pairs of a start and a time, in floats, for a likelihood.

All starts share one pass of the solver, which gives the Laplace transform from each, and they share the contours on
which it is inverted. Times are τ = rate·t. A place is a distance along a `Route`, from its start towards the threshold.
A length is such a distance in Lamperti's variable. `overlap`, from 0 to 1, is how much the strips of convergence of two
times must have in common for them to share a contour. An `Estimate` is exp(base + log) ± exp(base + error), with rows
for the pdf, the cdf and the sf.

A `Route` is the way from one start to the threshold, and `loses` paths if some never arrive. It is measured in the
*position*, the variable that the solver steps in, and the *rate* converts the user's time t to the solver's. A `Law`
has one *problem*, and so one route, for each threshold. A `MultiStart` gives the log transforms from all starts, and
its `trunk` is the solver from the nearest.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._diffusion.law import Law
from ..._solutions.transfer import MultiStart, Route, Spectrum, TooFarApart, route_of
from .contour import Contours, contours_through, sums_on, transforms_on
from .estimates import Estimate, total
from .saddles import saddles, tilted_means

_MAX_STARTS = 150  # The most starts in one pass.
_MAX_TIMES = 4_000  # The most times in one pass.

_EARLIEST = 1e5  # The largest length²/4τ that is inverted here. Earlier times are left to the law of one start.


def _inverted(
    multi_start: MultiStart, spectrum: Spectrum, which: np.ndarray, times: Floats, overlap: float
) -> tuple[Estimate, Floats]:
    """The law at each time, from the start whose index is given by `which`.

    Returns the pdf, cdf and sf of the paths that arrive, as shares of all paths; and for each time, the logarithm of
    the share that arrives.
    """
    decay = spectrum.below(1 / times.max())  # the density's decay rate λ₁, too low by at most this
    if multi_start.trunk.route.loses:
        arrivals = multi_start.log_transforms(np.zeros(1))[:, 0]
    else:
        arrivals = np.zeros(len(multi_start.lengths))
    roughly = partial(multi_start.log_transforms, rough=True)
    # For each time: the saddle point, as g = μ + λ₁, and the shape n of the Gamma law that the integrand is like there.
    g, n = saddles(lambda rungs: tilted_means(roughly, rungs, decay)[which], times, multi_start.lengths[which])
    order = np.argsort(-g)
    contours = contours_through(g[order], n[order], decay, overlap)
    # A row is the times of one start on one contour.
    keys = contours.owners * len(arrivals) + which[order]
    order = order[np.argsort(keys, kind="stable")]
    keys = np.sort(keys)
    keys, firsts = np.unique(keys, return_index=True)
    # The contour and the start of each row.
    rows, starts = np.divmod(keys, len(arrivals))

    def transform(mu: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """log L given arrival. A node that several starts have in common is solved once."""
        row, node = np.nonzero(wanted)
        _, first, index = np.unique(rows[row] * mu.shape[1] + node, return_index=True, return_inverse=True)
        return multi_start.log_transforms(mu[wanted][first])[starts[row], index] - arrivals[starts[row]]

    found = transforms_on(contours, transform, rows, np.minimum.reduceat(times[order], firsts))
    own = Contours(np.append(firsts, len(times)), contours.c[rows], contours.a[rows], contours.lengths[rows])
    base, log, error = sums_on(own, *found, times[order], arrivals[which[order]]).at(np.argsort(order))
    return Estimate(base + arrivals[which], log, error), arrivals[which]


def _side(route: Route, places: Floats, times: Floats, overlap: float) -> tuple[Estimate, Floats]:
    """The law of reaching one threshold at each time, from the start at the same index of `places`.

    It returns what `_inverted` does. Starts that are too many, or too far apart, are halved into groups. What could not
    be had has an infinite error.
    """
    shape = 3, len(times)
    result = Estimate(np.zeros(shape), np.zeros(shape), np.full(shape, math.inf))
    arrivals = np.zeros(len(times))
    spectrum = None  # All groups have the same.
    groups = [np.argsort(places, kind="stable")]
    while groups:
        index = groups.pop()
        distinct, which = np.unique(places[index], return_inverse=True)
        try:
            if len(distinct) > _MAX_STARTS or len(index) > _MAX_TIMES:
                raise TooFarApart
            multi_start = MultiStart(route.between(-float(distinct[0]), None), distinct - distinct[0])
            spectrum = spectrum or Spectrum(multi_start.trunk)
            late = multi_start.lengths[which] ** 2 / 4 < _EARLIEST * times[index]
            if late.any():
                found, arrivals[index[late]] = _inverted(
                    multi_start, spectrum, which[late], times[index[late]], overlap
                )
                result.put(index[late], found)
        except TooFarApart:
            if len(index) > 1:
                groups += np.array_split(index, 2)
        except AccuracyError:
            continue
    return result, arrivals


def logs_at(
    laws: Sequence[Law], origins: Sequence[float], places: Floats, times: Floats, overlap: float
) -> tuple[Floats, Floats]:
    """Rows of log pdf, log cdf and log sf for each pair of a start and a time, and of their estimated relative errors.

    Here `places` are the positions of the starts. `laws` are those of the passage from two `origins`, the first below
    all starts and the second above them all. The way to each threshold is measured from the origin that is farther off.
    """
    sides = []
    with np.errstate(all="ignore"):
        for problems in zip(*(law.problems for law in laws), strict=True):
            farther = 0 if problems[0].up else 1
            route = route_of(problems[farther])
            along = route.direction * (places - origins[farther])
            sides.append(_side(route, along.clip(0), times * route.rate, overlap))
        found = total([estimate for estimate, _ in sides])
        arrival = np.logaddexp.reduce([arrivals for _, arrivals in sides])
        logs = found.base + found.log
        errors = found.relative_error
        logs[0] += math.log(route.rate)
        if laws[0].certain:  # The passage surely happens, or is conditioned to.
            logs -= arrival
        else:  # The sf includes the paths that never arrive.
            logs[2] = np.logaddexp(logs[2], np.log(-np.expm1(arrival)))
            errors[2] = np.exp(found.base[2] + found.error[2] - logs[2])
        return logs, errors
