"""Adaptive panels: intervals halved until a function is a polynomial on each, and a Chebyshev rule for them.

A *panel* is an interval between two *edges*. A function is kept as its values at 24 Chebyshev *nodes* of each panel,
from which fixed matrices give its integral and its derivative. A panel is *rough* if it must be halved.

`resolve` does this for the equation G'' + B·G' = μ·W·G of a diffusion, in which B is 2·drift/noise², W is 2/noise²
times the rate at which time is counted, and μ is the argument of the Laplace transform. Its variable is called the
*position*: the diffusion's state, or a change of it, in which the drift and the noise are then meant.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..errors import AccuracyError
from ..inputs import Floats
from .arrays import Mask, Numbers

_POINTS = chebyshev.chebpts1(24)
#: This, times a column of values at the nodes, gives their Chebyshev series.
TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1))
_MAX_PANELS = 20_000

#: On a panel of width 1. No node is at an edge, where B or W may jump.
NODES = (_POINTS + 1) / 2
#: A row of values at the nodes, times this, gives their integral up to each node.
RUNNING = np.ascontiguousarray(chebyshev.chebval(_POINTS, chebyshev.chebint(TO_SERIES, lbnd=-1)) / 2)
#: The same for the integral over the whole panel.
WEIGHTS = chebyshev.chebval(1, chebyshev.chebint(TO_SERIES, lbnd=-1)) / 2
#: The same for the derivative at each node.
DERIVATIVE = np.ascontiguousarray(2 * chebyshev.chebval(_POINTS, chebyshev.chebder(TO_SERIES)))
#: The same for the last four Chebyshev coefficients, which show how far the function is from a polynomial.
TAIL = np.ascontiguousarray(TO_SERIES[-4:].T)
#: Its two rows, times a column of values at the nodes, give the values at the two edges.
AT_EDGES = chebyshev.chebvander([-1, 1], len(NODES) - 1) @ TO_SERIES


_MARKS = np.array([-64, -16, -4, -1, 0, 1, 4, 16, 64])  # in widths; an exponential has died away at the last


def marks_around(features: Sequence[tuple[float, float]]) -> tuple[Floats, Floats]:
    """Edges that keep narrow features, such as a peak of the drift, from lying unseen between nodes.

    Each feature is a centre and a width. Returns the edges, and for each of them the width of its feature.
    """
    centres, widths = np.reshape(features, (-1, 2)).T
    return (centres[:, None] + widths[:, None] * _MARKS).ravel(), widths.repeat(len(_MARKS))


def adaptive_panels(
    edges: Floats,
    sample: Callable[[Floats], Numbers],
    is_rough: Callable[[Floats, Numbers], Mask],
    failure: str,
    nodes: Floats = NODES,
    most: int = _MAX_PANELS,
) -> tuple[Floats, Numbers]:
    """Halve the panels between increasing edges until none is rough. Gives the final edges and the samples on them.

    `sample(points)` takes a row of points for each new panel, placed as `nodes` are in (0, 1), and returns an array
    whose first axis is the panel. No panel is sampled twice. `is_rough(edges, samples)` sees all panels, and marks
    those to halve. AccuracyError(failure) is raised beyond `most` panels, or if floats cannot halve one.
    """
    samples = sample(edges[:-1, None] + (edges[1:] - edges[:-1])[:, None] * nodes)
    while (rough := is_rough(edges, samples)).any():
        left, right = edges[:-1][rough], edges[1:][rough]
        middles = left + (right - left) / 2
        if len(edges) + len(middles) > most or ((middles <= left) | (middles >= right)).any():
            raise AccuracyError(failure)
        edges = np.sort(np.concatenate([edges, middles]))
        copies = np.where(rough, 2, 1)  # A rough panel makes room for its two halves.
        samples = samples.repeat(copies, axis=0)
        new = rough.repeat(copies)
        samples[new] = sample(edges[:-1, None][new] + (edges[1:] - edges[:-1])[new, None] * nodes)
    return edges, samples


class Panels(NamedTuple):
    """The coefficients of G'' + B·G' = μ·W·G on panels: `B` and `W` have a row of values at the nodes of each."""

    edges: Floats
    B: Floats
    W: Floats

    @property
    def widths(self) -> Floats:
        return self.edges[1:] - self.edges[:-1]

    @property
    def places(self) -> Floats:
        """The positions of the nodes, with a row for each panel."""
        return self.edges[:-1, None] + self.widths[:, None] * NODES

    def integrals(self, values: Floats) -> Floats:
        """The integral over each panel of a function with these values at the nodes."""
        return self.widths * (values @ WEIGHTS)


_ROUNDING = 4e-15  # of the last Chebyshev coefficients, relative to the values
_RANGE_OF_W = 55  # about e⁴ on a panel, so that its smallest values keep their relative accuracy
_MAX_LEVERAGE = 1e13  # a position over the width of its panel, beyond which the nodes run together


def _unresolved(values: Floats, floor: Floats | float, leverage: Floats) -> Mask:
    """The panels on which the last Chebyshev coefficients of the values exceed their rounding errors.

    Errors count as relative to the values plus `floor`. Rounding a position moves a value by its slope, too, and
    `leverage`, the size of a position over the width of its panel, says by how much.
    """
    high, low = values.max(axis=1), values.min(axis=1)
    noise = floor + np.maximum(high, -low) + (high - low) * leverage
    return np.abs(values @ TAIL).max(axis=1) > _ROUNDING * noise


def resolve(
    coefficients: Callable[[Floats], tuple[Floats, Floats]],
    edges: Floats,
    origin: float,
    too_long: Callable[[Panels], Mask] | None = None,
) -> Panels:
    """Panels on which B and W are polynomials to rounding, and none is `too_long`.

    `coefficients` gives B and W at an array of positions. Those and the first `edges` are measured from `origin`.
    """

    def sample(places: Floats) -> Floats:
        values = np.empty((len(places), 2, len(NODES)))
        values[:, 0], values[:, 1] = coefficients(places)
        if not np.isfinite(values.sum()):
            raise AccuracyError("the drift or the noise is beyond the range of floats on the way")
        return values

    def is_rough(edges: Floats, values: Floats) -> Mask:
        B, W = values[:, 0], values[:, 1]
        widths = edges[1:] - edges[:-1]
        leverage = (1 + abs(origin) + np.abs(edges[1:])) / widths
        rough = _unresolved(B, 1 / widths, leverage) | _unresolved(W, 0, leverage)
        spans_too_much = W.max(axis=1) > _RANGE_OF_W * W.min(axis=1)
        rough |= spans_too_much & (leverage < _MAX_LEVERAGE)
        if too_long:
            rough |= too_long(Panels(edges, B, W))
        return rough

    edges, values = adaptive_panels(
        edges, sample, is_rough, "the drift or the noise changes too fast to follow in floats"
    )
    return Panels(edges, values[:, 0], values[:, 1])
