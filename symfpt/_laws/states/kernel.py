"""The density of the position at a time, for many starts, ends and times, by inverting the resolvent.

The position is the variable that puts each singular end at infinity, and in it the generator is (G'' + B·G')/W. A
*move* is a start, an end and the time τ between them. The Laplace transform in τ of its density, at the rate μ, is the
transform of the passage from the start to the end, times W over the Wronskian of the two solutions at the end.

Each density is inverted on a hyperbola through its own saddle point, and those with near saddles share one. That keeps
the relative accuracy of a tail that is ahead of the bulk. For one that lags behind it, see `excursions.py`.

An `Estimate` holds a value exp(base + log) with the error exp(base + error).

B/W is the drift of the position, and 2/W the square of its noise. An `Interval` is the diffusion between two sides. Its
`lead`, if any, is the way from a start on an end to a position inside, whose time adds to that of each move. A
`Resolvent` solves the equation at many positions in one *sweep*. Its `weights` are W there, and its `lengths` are ∫√W
from the first.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices, Mask, Numbers
from ..._solutions.transfer import Interval, Lead, Resolvent
from ..inversion.contour import TRANSFORM_ERROR, contours_through, transforms_on
from ..inversion.estimates import ROUNDING, Estimate
from ..inversion.saddles import saddles, tilted_means


class Moves(NamedTuple):
    """Starts and ends, as positions, and the time τ from each start to its end."""

    starts: Floats
    ends: Floats
    times: Floats

    def at(self, index: Indices | Mask) -> "Moves":
        """The moves with these indices."""
        return Moves(*(each[index] for each in self))


def zero_densities(count: int) -> Estimate:
    """Densities that are exactly 0."""
    return Estimate(np.zeros(count), np.full(count, -math.inf), np.full(count, -math.inf))


def put(target: Estimate, index: Indices | Mask, found: Estimate) -> None:
    """Copy estimates into the places with these indices."""
    for values, new in zip(target, found, strict=True):
        values[index] = new


def _inverted(
    resolvent: Resolvent, lead: Lead | None, stops: Indices, times: Floats, decay: float, overlap: float
) -> Estimate:
    """The density of each move.

    `stops` has a column for each move. Its rows index the resolvent's positions: the start, any position that the
    paths must visit, and the end. The transform of the `lead` is a further factor.
    """
    log_weights = np.log(resolvent.weights)
    every_move = np.arange(len(times))

    def log_transforms(mu: Numbers, moves: Indices, columns: Indices, rough: bool) -> Numbers:
        """The logarithm of the transform of each of these moves, at the rate in its own column of `mu`."""
        sweeps = resolvent.sweeps(mu, rough)
        own_stops = stops[:, moves]
        passages = sum(sweeps.log_passage(start, end, columns) for start, end in pairwise(own_stops))
        if lead:
            passages = passages + lead.solver.solve(mu, rough).log_transform[columns]
        at_end = log_weights[:, None] - np.log(np.abs(sweeps.wronskians)) - 1j * np.angle(sweeps.wronskians)
        return passages + at_end[own_stops[-1], columns]

    def on_the_axis(mu: Numbers) -> Numbers:
        return log_transforms(mu, every_move[:, None], np.arange(len(mu)), rough=True)

    lengths = np.abs(np.diff(resolvent.lengths[stops], axis=0)).sum(axis=0)
    if lead:
        lengths += lead.solver.route.length
        decay = min(decay, lead.decay)
    # Each saddle as its distance from −decay, with the shape of the Gamma law that the integrand resembles there.
    saddle_rates, shapes = saddles(lambda rungs: tilted_means(on_the_axis, rungs, decay), times, lengths)
    order = np.argsort(-saddle_rates)
    contours = contours_through(saddle_rates[order], shapes[order], decay, overlap)
    # Contour i serves the sorted moves from bounds[i] to bounds[i + 1].
    contour_count = len(contours.c)
    contour_of = np.repeat(np.arange(contour_count), np.diff(contours.bounds))[np.argsort(order)]

    def on_contours(mu: Numbers, wanted: Mask) -> Numbers:
        """The wanted transforms. A node that several moves share is solved for once."""
        moves, nodes = np.nonzero(wanted)
        is_used = np.zeros((contour_count, mu.shape[1]), bool)
        is_used[contour_of[moves], nodes] = True
        columns = (np.cumsum(is_used) - 1).reshape(is_used.shape)[contour_of[moves], nodes]
        return log_transforms(contours.nodes(mu.shape[1])[is_used], moves, columns, rough=False)

    # The trapezoidal rule for exp(μτ) times the transform, relative to its term on the real axis.
    mu, logs, node_counts = transforms_on(contours, on_contours, contour_of, times)
    exponents = (mu - mu[:, :1].real) * times[:, None] + (logs - logs[:, :1].real)
    is_node = np.arange(mu.shape[1]) < node_counts[:, None]
    terms = np.exp(np.where(is_node, exponents, -np.inf)) * contours.weights(mu.shape[1])[contour_of]
    noise = TRANSFORM_ERROR + ROUNDING * (np.abs(logs[:, 0]) + np.abs(mu[:, 0]) * times)
    truncation = np.abs(terms[every_move, node_counts - 1])
    base = mu[:, 0].real * times + logs[:, 0].real
    return Estimate.of(base, terms.real.sum(axis=1), noise * np.abs(terms).sum(axis=1) + truncation)


# The work of one sweep of the solver is its positions times all their contours, so a large batch is split.
_MAX_MOVES = 6_000  # in one sweep
_MAX_POSITIONS = 300  # in one sweep
_FEW_MOVES = 24  # So many always share a sweep.
_MANY_STEPS = 1_000  # More moves are solved apart if the solver needs more steps than this to pass them all.
_TIME_SPAN = 1e3  # the largest ratio of the times in one sweep


def _in_one_sweep(interval: Interval, moves: Moves, decay: float, overlap: float, via: float | None) -> Estimate | None:
    """As `densities`; None if it is cheaper to split the moves."""
    starts, ends, times = moves
    visited = np.array([starts, ends] if via is None else [starts, np.full_like(ends, via), ends])
    positions = np.unique(visited)
    if len(times) > _MAX_MOVES or len(positions) > _MAX_POSITIONS:
        return None
    resolvent = Resolvent(interval, positions)
    stops = np.searchsorted(resolvent.positions, visited)
    largest_rate = ((np.ptp(resolvent.lengths[stops], axis=0) / times) ** 2 + 100 / times).max()
    if len(times) <= _FEW_MOVES or resolvent.steps_by_gap(largest_rate).sum() <= _MANY_STEPS:
        return _inverted(resolvent, interval.lead, stops, times, decay, overlap)
    return None


def densities(interval: Interval, moves: Moves, decay: float, overlap: float, via: float | None = None) -> Estimate:
    """The density at each end, of the paths that stay in an interval which holds all starts and ends.

    With `via`, only paths that visit that position count; it is above all starts and ends, or below them. `decay` is
    a lower bound on the bottom of the spectrum. `overlap` is below 1, and the larger it is the fewer moves share a
    contour.
    """
    result = zero_densities(len(moves.times))
    waiting = [np.arange(len(moves.times))]
    while waiting:
        index = waiting.pop()
        starts, ends, times = batch = moves.at(index)
        if times.max() > _TIME_SPAN * times.min():
            is_early = times < math.sqrt(times.max()) * math.sqrt(times.min())
            waiting += [index[is_early], index[~is_early]]
        elif (found := _in_one_sweep(interval, batch, decay, overlap, via)) is not None:
            put(result, index, found)
        else:
            more_varied = max(starts, ends, key=lambda each: len(np.unique(each)))
            waiting += np.array_split(index[np.argsort(more_varied, kind="stable")], 2)
    return result
