"""Chebyshev panels on which B and W are polynomials to rounding."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._basics.errors import AccuracyError
from .._basics.inputs import Floats

Coefficients = Callable[[Floats], tuple[Floats, Floats]]

_POINTS = chebyshev.chebpts1(24)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1))
_MAX_PANELS = 20_000

#: On a panel of width 1. No node is at an edge, where B or W may jump.
NODES = (_POINTS + 1) / 2
#: Values at the nodes, times one of these, give: the integral up to each node, and to the far edge; the derivative;
#: the last Chebyshev coefficients.
RUNNING = np.ascontiguousarray(chebyshev.chebval(_POINTS, chebyshev.chebint(_TO_SERIES, lbnd=-1)) / 2)
WEIGHTS = chebyshev.chebval(1, chebyshev.chebint(_TO_SERIES, lbnd=-1)) / 2
DERIVATIVE = np.ascontiguousarray(2 * chebyshev.chebval(_POINTS, chebyshev.chebder(_TO_SERIES)))
TAIL = np.ascontiguousarray(_TO_SERIES[-4:].T)


class Panels(NamedTuple):
    """`B` and `W` have a row of values for each panel."""

    edges: Floats
    B: Floats
    W: Floats

    @property
    def widths(self) -> Floats:
        return self.edges[1:] - self.edges[:-1]

    @property
    def places(self) -> Floats:
        return self.edges[:-1, None] + self.widths[:, None] * NODES

    def integrals(self, values: Floats) -> Floats:
        return self.widths * (values @ WEIGHTS)


def _rough(values: Floats, floor: Floats | float, leverage: Floats) -> Any:
    """Rounding a position moves a value by its slope, so a tail that small is noise."""
    high, low = values.max(axis=1), values.min(axis=1)
    noise = floor + np.maximum(high, -low) + (high - low) * leverage
    return np.abs(values @ TAIL).max(axis=1) > 4e-15 * noise


def resolve(
    coefficients: Coefficients, edges: Floats, origin: float, too_long: Callable[[Panels], Any] | None = None
) -> Panels:
    """Halve the panels between these edges until they are resolved. The edges are measured from `origin`."""
    while len(edges) < _MAX_PANELS:
        widths = edges[1:] - edges[:-1]
        B, W = coefficients(edges[:-1, None] + widths[:, None] * NODES)
        panels, leverage = Panels(edges, B, W), (1 + abs(origin) + np.abs(edges[1:])) / widths
        if not np.isfinite(B.sum() + W.sum()):
            raise AccuracyError("the drift or the noise is beyond the range of floats on the way")
        split = _rough(B, 1 / widths, leverage) | _rough(W, 0, leverage)
        split |= (W.max(axis=1) > 55 * W.min(axis=1)) & (leverage < 1e13)
        if too_long:
            split |= too_long(panels)
        if not split.any():
            return panels
        edges = np.sort(np.concatenate([edges, (edges[:-1] + widths / 2)[split]]))
    raise AccuracyError("the drift or the noise changes too fast to follow in floats")
