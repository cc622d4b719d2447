"""The density of the position at a time, for many starts, ends and times, by inverting the resolvent.

Each density is inverted on a hyperbola through its own saddle point, and those with near saddles share one. That keeps
the relative accuracy of a tail that is ahead of the bulk. For one that lags behind it, see `excursions.py`.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices, Mask, Numbers
from ..._solutions.transfer import Interval, Resolvent
from ..inversion.contour import TRANSFORM_ERROR, contours_through, transforms_on
from ..inversion.estimates import ROUNDING, Estimate
from ..inversion.saddles import saddles, tilted_means

_MAX_MOVES, _MAX_POSITIONS = 6_000, 300  # in one sweep, whose work is its positions times all their contours
_FEW_MOVES, _MANY_STEPS = 24, 1_000  # more moves than the first are solved apart if the way takes more steps
_TIME_SPAN = 1e3  # the largest ratio of the times in one sweep


class Moves(NamedTuple):
    """Starts and ends, as positions, and the time τ from each start to its end."""

    starts: Floats
    ends: Floats
    times: Floats

    def at(self, index: Indices | Mask) -> "Moves":
        """The moves with these indices."""
        return Moves(*(each[index] for each in self))


def nothing(count: int) -> Estimate:
    """Densities that are exactly 0."""
    return Estimate(np.zeros(count), np.full(count, -math.inf), np.full(count, -math.inf))


def put(target: Estimate, index: Indices | Mask, found: Estimate) -> None:
    """Copy estimates into the places with these indices."""
    for values, new in zip(target, found, strict=True):
        values[index] = new


def _inverted(resolvent: Resolvent, stops: Indices, times: Floats, decay: float, overlap: float) -> Estimate:
    """The density of each move. The rows of `stops` index the start, any position that it visits, and the end."""
    log_weights = np.log(resolvent.weights)

    def log_transforms(mu: Numbers, moves: Indices, columns: Indices, rough: bool) -> Numbers:
        sweeps, way = resolvent.sweeps(mu, rough), stops[:, moves]
        legs = sum(sweeps.log_passage(start, end, columns) for start, end in pairwise(way))
        arrivals = log_weights[:, None] - np.log(np.abs(sweeps.wronskians)) - 1j * np.angle(sweeps.wronskians)
        return legs + arrivals[way[-1], columns]

    def on_the_axis(mu: Numbers) -> Numbers:
        return log_transforms(mu, np.arange(len(times))[:, None], np.arange(len(mu)), rough=True)

    lengths = np.abs(np.diff(resolvent.lengths[stops], axis=0)).sum(axis=0)
    g, shapes = saddles(lambda rungs: tilted_means(on_the_axis, rungs, decay), times, lengths)
    order = np.argsort(-g)
    contours = contours_through(g[order], shapes[order], decay, overlap)
    own = np.repeat(np.arange(len(contours.c)), np.diff(contours.bounds))[np.argsort(order)]

    def on_contours(mu: Numbers, wanted: Mask) -> Numbers:
        moves, nodes = np.nonzero(wanted)
        used = np.zeros((len(contours.c), mu.shape[1]), bool)
        used[own[moves], nodes] = True
        columns = (np.cumsum(used) - 1).reshape(used.shape)[own[moves], nodes]
        return log_transforms(contours.nodes(mu.shape[1])[used], moves, columns, rough=False)

    mu, logs, counts = transforms_on(contours, on_contours, own, times)
    exponents = (mu - mu[:, :1].real) * times[:, None] + (logs - logs[:, :1].real)
    terms = np.exp(np.where(np.arange(mu.shape[1]) < counts[:, None], exponents, -np.inf))
    terms *= contours.weights(mu.shape[1])[own]
    noise = TRANSFORM_ERROR + ROUNDING * (np.abs(logs[:, 0]) + np.abs(mu[:, 0]) * times)
    error = noise * np.abs(terms).sum(axis=1) + np.abs(terms[np.arange(len(times)), counts - 1])
    return Estimate.of(mu[:, 0].real * times + logs[:, 0].real, terms.real.sum(axis=1), error)


def densities(interval: Interval, moves: Moves, decay: float, overlap: float, via: float | None = None) -> Estimate:
    """The density at each end, of the paths that stay in an interval which holds all starts and ends.

    With `via`, only paths that visit that position count; it is above all starts and ends, or below them. `decay` is
    a lower bound on the bottom of the spectrum, and `overlap` is as for `contours_through`.
    """
    result, waiting = nothing(len(moves.times)), [np.arange(len(moves.times))]
    while waiting:
        starts, ends, times = moves.at(index := waiting.pop())
        if times.max() > _TIME_SPAN * times.min():
            early = times < math.sqrt(times.max()) * math.sqrt(times.min())
            waiting += [index[early], index[~early]]
            continue
        stops = np.array([starts, ends] if via is None else [starts, np.full_like(ends, via), ends])
        if len(index) <= _MAX_MOVES and len(positions := np.unique(stops)) <= _MAX_POSITIONS:
            resolvent = Resolvent(interval, positions)
            stops = np.searchsorted(resolvent.positions, stops)
            size = ((np.ptp(resolvent.lengths[stops], axis=0) / times) ** 2 + 100 / times).max()
            if len(index) <= _FEW_MOVES or resolvent.steps_by_gap(size).sum() <= _MANY_STEPS:
                put(result, index, _inverted(resolvent, stops, times, decay, overlap))
                continue
        widest = max(starts, ends, key=lambda each: len(np.unique(each)))
        waiting += np.array_split(index[np.argsort(widest, kind="stable")], 2)
    return result
