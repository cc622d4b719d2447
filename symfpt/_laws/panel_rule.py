"""The adaptive rule by which an expectation is summed over a finite range.

The range is cut into panels. Each gets a Chebyshev rule of 24 nodes, and is halved until the last Chebyshev
coefficients of the integrand on it are negligible beside the whole integral. Each law chooses the variable (a
position, a probability or a time), and judges for itself what lies beyond the range.

A *position* is a function of the state, such as its logarithm, in which a law over the state is tabulated.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.errors import AccuracyError
from .._base.inputs import Floats
from .._base.numerics.arrays import Mask
from .._base.numerics.panels import TAIL, WEIGHTS, adaptive_panels

#: The relative error of a node. Rounding a node moves the integrand by its slope, which no halving can mend.
_NODE_ROUNDING = 1e-14
#: The relative error that is allowed to all the panels together whose halving was stopped by that rounding.
_ROUNDED_TOLERANCE = 1e-9


class PanelIntegral(NamedTuple):
    """An integral, with the final panels and the integral of the absolute value over each of them."""

    value: float
    edges: Floats
    sizes: Floats


def integrate(
    integrand: Callable[[Floats], Floats],
    edges: Floats,
    *,
    tolerance: float,
    max_panels: int,
    failure: str,
    is_exempt: Callable[[Floats], Mask] | None = None,
) -> PanelIntegral:
    """The integral of a function from the first of some increasing edges to the last.

    `integrand` takes and returns a flat array. `tolerance` is the error allowed on one panel, relative to the whole
    integral of the absolute value. `is_exempt(edges)` marks panels that are never halved, and whose error the caller
    judges. AccuracyError(failure) is raised if the integrand is not finite, or does not settle in `max_panels` panels.
    """

    def sample(nodes: Floats) -> Floats:
        values = integrand(nodes.ravel())
        if not np.isfinite(values).all():
            raise AccuracyError(failure)
        return values.reshape(nodes.shape)

    def excess_errors(edges: Floats, values: Floats) -> Floats:
        """For each panel, by how much its estimated error exceeds the tolerance; negative if it does not."""
        widths = np.diff(edges)
        # From a row of values, WEIGHTS gives the mean over the panel, and TAIL the last four Chebyshev coefficients.
        size = np.abs(values) @ WEIGHTS @ widths
        excess = np.abs(values @ TAIL).max(axis=1) * widths - tolerance * size
        return excess if is_exempt is None else np.where(is_exempt(edges), 0, excess)

    def is_rough(edges: Floats, values: Floats) -> Mask:
        rounding = _NODE_ROUNDING * (np.abs(values) @ WEIGHTS) * np.abs(edges[1:])
        return excess_errors(edges, values) > rounding

    edges, values = adaptive_panels(edges, sample, is_rough, failure, most=max_panels)
    widths = np.diff(edges)
    sizes = np.abs(values) @ WEIGHTS * widths
    unresolved = excess_errors(edges, values).clip(min=0).sum()
    if not unresolved <= _ROUNDED_TOLERANCE * sizes.sum() < math.inf:  # as at a pole of the integrand
        raise AccuracyError(failure)
    return PanelIntegral(float(values @ WEIGHTS @ widths), edges, sizes)
