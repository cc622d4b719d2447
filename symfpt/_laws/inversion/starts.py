"""The law at pairs of a start and a time, for a likelihood. All starts share one pass of the solver, and contours."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Numbers
from ..._diffusion.law import Law
from ..._solutions.transfer import MultiStart, Route, Spectrum, TooFarApart, route_of
from .contour import Contours, contours_through, sums_on, transforms_on
from .estimates import Estimate, total
from .saddles import saddles, tilted_means

_MAX_STARTS, _MAX_TIMES = 150, 4_000  # in one pass
_DEVIATIONS = 9  # of the noise, beyond what the drift can do: no path goes further
_EARLIEST = 1e5  # the largest length²/4τ that is inverted here; earlier times are left to the law of one start


def _inverted(
    stations: MultiStart, spectrum: Spectrum, which: np.ndarray, times: Floats, overlap: float
) -> tuple[Estimate, Floats]:
    """The pdf, cdf and sf of the paths that arrive, as shares of all; and the logarithm of that share."""
    loses, decay = stations.trunk.route.loses, spectrum.below(1 / times.max())
    arrivals = stations.log_transforms(np.zeros(1))[:, 0] if loses else np.zeros(len(stations.lengths))
    roughly = partial(stations.log_transforms, rough=True)
    g, n = saddles(lambda rungs: tilted_means(roughly, rungs, decay)[which], times, stations.lengths[which])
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
    own = Contours(np.append(firsts, len(times)), contours.c[rows], contours.a[rows], contours.lengths[rows])
    base, log, error = sums_on(own, *found, times[order], arrivals[which[order]]).at(np.argsort(order))
    return Estimate(base + arrivals[which], log, error), arrivals[which]


class _Mixture(MultiStart):
    """One start that is at each of the places with a given share. It is the only row of its transforms."""

    def __init__(self, route: Route, places: Floats, shares: Floats) -> None:
        super().__init__(route, places)
        self._shares, self.lengths = shares, self.lengths[-1:]

    def log_transforms(self, mu: Numbers, rough: bool = False) -> Numbers:
        logs = super().log_transforms(mu, rough)
        highest = logs.real.max(axis=0)
        return (highest + np.log(self._shares @ np.exp(logs - highest)))[None]


def from_a_mixture(route: Route, places: Floats, shares: Floats, times: Floats, overlap: float) -> Estimate:
    """The pdf, cdf and sf of a passage whose start is at increasing places of a route, each with its share.

    Starts that are out of reach by the last time only add to the sf. That lets the earliest times be solved apart.
    """
    B, W = route.coefficients(places[::-1])
    spans = times.max() / np.minimum.accumulate(W)
    reach = np.maximum.accumulate(B.clip(0)) * spans + _DEVIATIONS * np.sqrt(2 * spans)
    first = int((route.distance - places < reach[::-1]).argmax())
    near, far = shares[first:].sum(), shares[:first].sum()
    try:
        mixture = _Mixture(route.between(-places[first], None), places[first:] - places[first], shares[first:] / near)
        base, log, error = _inverted(mixture, Spectrum(mixture.trunk), np.zeros(len(times), int), times, overlap)[0]
    except TooFarApart:
        if (early := times < math.sqrt(times.min() * times.max())).all() or not early.any():
            raise
        parts = (from_a_mixture(route, places, shares, times[each], overlap) for each in (early, ~early))
        joined = Estimate(*(np.concatenate(pair, axis=1) for pair in zip(*parts, strict=True)))
        return joined.at(np.argsort(np.argsort(~early, kind="stable")))
    waiting = Estimate(np.zeros_like(base), *np.full((2, *base.shape), -math.inf))
    waiting.log[2] = np.log(far)
    return total([Estimate(base + math.log(near), log, error), waiting])


def _side(route: Route, places: Floats, times: Floats, overlap: float) -> tuple[Estimate, Floats]:
    """As `_inverted`, for one threshold and any number of starts, which are measured from that of the route.

    What could not be had has an infinite error.
    """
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
