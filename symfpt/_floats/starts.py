"""The law at pairs of a start and a time, for a likelihood. All starts share one pass of the engine, and contours."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from .._basics.errors import AccuracyError
from .._basics.inputs import Floats
from .._problem.law import Law
from .._solutions.transfer.multi_start import MultiStart, TooFarApart
from .._solutions.transfer.route import Route, route_of
from .._solutions.transfer.spectrum import Spectrum
from .contour import CUBIC, Contours, contours_through, sums_on, transforms_on
from .estimates import Estimate, total

_MAX_STARTS, _MAX_TIMES = 150, 4_000  # in one pass
_EARLIEST = 1e5  # of length²/4τ


def _saddles(stations: MultiStart, which: np.ndarray, times: Floats, decay: float) -> tuple[Floats, Floats]:
    """As for one start, from the tilted means on a ladder of g."""
    low = math.floor(-math.log2(times.max())) - 2
    high = math.ceil(np.log2((1 + stations.lengths[which] ** 2 / (4 * times)) / times).max()) + 3
    while True:
        g = 2.0 ** np.arange(low, high + 1)
        logs = np.log((1 - 1e7 * stations.log_transforms(g * (1 + 1e-7j) - decay, rough=True).imag) / g)[which]
        if not np.isfinite(logs).all():
            raise AccuracyError("the saddles could not be found in floats")
        if (logs[:, -2] <= np.log(times)).all():
            break
        high += 4
    rows, goals = np.arange(len(times))[:, None], np.log(times)
    rung = np.clip((logs > goals[:, None]).sum(axis=1) - 1, 1, len(g) - 3)
    around = logs[rows, rung[:, None] + np.arange(-1, 3)]
    fine = np.column_stack([around @ CUBIC, around[:, 2]])
    part = np.clip((fine > goals[:, None]).sum(axis=1) - 1, 0, 31)
    above, below = fine[rows, part[:, None] + np.arange(2)].T
    saddles = 2 ** (low + rung + (part + np.clip((above - goals) / (above - below), 0, 1)) / 32)
    return saddles, np.maximum(saddles * times * (above - below) * (32 / math.log(2)), 1)


def _inverted(
    stations: MultiStart, spectrum: Spectrum, which: np.ndarray, times: Floats, overlap: float
) -> tuple[Estimate, Floats]:
    """The pdf, cdf and sf of the paths that arrive, as shares of all; and the logarithm of that share."""
    loses, decay = stations.trunk.route.loses, spectrum.below(1 / times.max())
    arrivals = stations.log_transforms(np.zeros(1))[:, 0] if loses else np.zeros(len(stations.lengths))
    g, n = _saddles(stations, which, times, decay)
    order = np.argsort(-g)
    contours = contours_through(g[order], n[order], decay, overlap)
    # A row is the times of one start on one contour.
    keys = np.repeat(np.arange(len(contours.c)), np.diff(contours.bounds)) * len(arrivals) + which[order]
    order, keys = order[np.argsort(keys, kind="stable")], np.sort(keys)
    keys, firsts = np.unique(keys, return_index=True)
    rows, starts = np.divmod(keys, len(arrivals))

    def transform(mu: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        row, node = np.nonzero(wanted)
        _, first, index = np.unique(rows[row] * mu.shape[1] + node, return_index=True, return_inverse=True)
        return stations.log_transforms(mu[wanted][first])[starts[row], index] - arrivals[starts[row]]

    found = transforms_on(contours, transform, rows, np.minimum.reduceat(times[order], firsts))
    own = Contours(np.append(firsts, len(times)), contours.c[rows], contours.a[rows], None)
    base, log, error = sums_on(own, *found, times[order], arrivals[which[order]]).at(np.argsort(order))
    return Estimate(base + arrivals[which], log, error), arrivals[which]


def _side(route: Route, places: Floats, times: Floats, overlap: float) -> tuple[Estimate, Floats]:
    """Places are measured from the start of the route. What could not be had has an infinite error."""
    result, arrivals = (
        Estimate(*(np.full((3, len(times)), value) for value in (0.0, 0.0, math.inf))),
        np.zeros(len(times)),
    )
    waiting, spectrum = [np.argsort(places, kind="stable")], None
    while waiting:
        distinct, which = np.unique(places[index := waiting.pop()], return_inverse=True)
        with suppress(AccuracyError):
            try:
                if len(distinct) > _MAX_STARTS or len(index) > _MAX_TIMES:
                    raise TooFarApart
                stations = MultiStart(route.between(-float(distinct[0]), None), distinct - distinct[0])
                spectrum = spectrum or Spectrum(stations.trunk)
                if (late := stations.lengths[which] ** 2 / 4 < _EARLIEST * times[index]).any():
                    found, arrivals[index[late]] = _inverted(
                        stations, spectrum, which[late], times[index[late]], overlap
                    )
                    for target, values in zip(result, found, strict=True):
                        target[:, index[late]] = values
            except TooFarApart:
                waiting += np.array_split(index, 2) if len(index) > 1 else []
    return result, arrivals


def logs_at(
    laws: Sequence[Law], origins: Sequence[float], places: Floats, times: Floats, overlap: float
) -> tuple[Floats, Floats]:
    """Rows of log pdf, log cdf and log sf, and of their estimated relative errors.

    The places are the positions of the starts. `laws` are those from two origins, below and above them all.
    """
    sides = []
    with np.errstate(all="ignore"):
        for problems in zip(*(law.problems for law in laws), strict=True):
            route = route_of(problems[not problems[0].up])
            along = route.direction * (places - origins[not problems[0].up])
            sides.append(_side(route, along.clip(0), times * route.rate, overlap))
        found, arrival = total([side[0] for side in sides]), np.logaddexp.reduce([side[1] for side in sides])
        logs, errors = found.base + found.log, found.relative_error
        logs[0] += math.log(route.rate)
        if laws[0].certain:
            logs -= arrival
        else:
            logs[2] = np.logaddexp(logs[2], np.log(-np.expm1(arrival)))
            errors[2] = np.exp(found.base[2] + found.error[2] - logs[2])
        return logs, errors
