"""The transfer matrix of one step of G'' + B·G' = μ·W·G, as a polynomial in μ, in floats.

Over a step, the solutions N and D that start from (G, G') = (1, 0) and (0, 1) are entire in μ. With the scale
density s = exp(−∫B), each coefficient is ∫s∫(W/s) of the one before. All are positive, and N − 1 and N' vanish with μ,
which keeps relative accuracy for means of 1e15 and more.

A step is a panel: an interval with the values of B and W at its Chebyshev nodes. On such values, the matrix RUNNING
gives the running integral, WEIGHTS the whole integral, and TAIL the last Chebyshev coefficients.

B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted. μ is Laplace's variable. The matrix takes
(G, G') from the step's start to its end.
"""

import numpy as np

from ..._base.inputs import Floats
from ..._base.numerics.arrays import Mask
from ..._base.numerics.panels import RUNNING, TAIL, WEIGHTS, Panels

#: The most that the length of a step times |B| is meant to be.
PULL = 4.0
#: The most that the length of a step times √|μW| is meant to be.
REACH = 6.0
#: The degree in μ. Over such a step, the next term is below rounding.
DEGREE = 19
#: A factor on μ where zeros are counted, so that no step holds a whole wave.
FOR_ZEROS = 1.5
_SMOOTH = 1e-11  # With last Chebyshev coefficients of the scale density this small, a step errs by some 3e-14.


def polynomials_of(panels: Panels, largest: float) -> Floats:
    """For each step, [[N, N'], [D, D']] at its end, with the coefficients of the powers of μ/largest on a last axis."""
    h = panels.widths[:, None]
    scale = np.exp(-h * (panels.B @ RUNNING))
    last_scale = np.exp(-panels.integrals(panels.B))
    weight = (largest * h * h) * panels.W / scale
    # One coefficient in μ at the nodes of each step: the rows of N come first, and then those of D.
    values = np.concatenate([np.ones_like(scale), scale @ RUNNING])
    weights = np.concatenate([weight, weight])
    scales = np.concatenate([scale, scale])
    # For each power from 1: the integrand of slope/s, and the slope, which is the integrand of the value.
    integrands = np.empty((2, DEGREE, *values.shape))
    for source, slope in zip(*integrands, strict=True):
        np.multiply(values, weights, out=source)
        np.dot(source, RUNNING, out=slope)
        np.multiply(slope, scales, out=slope)
        np.dot(slope, RUNNING, out=values)
    integrals = (integrands.reshape(-1, len(WEIGHTS)) @ WEIGHTS).reshape(2, DEGREE, 2, -1)
    result = np.zeros((len(h), 2, 2, DEGREE + 1))
    result[..., 1:] = integrals[::-1].transpose(3, 2, 0, 1)
    # At μ = 0: N = 1, D = ∫s and D'/s = 1.
    result[:, 0, 0, 0] = 1
    result[:, 1, 0, 0] = scale @ WEIGHTS
    result[:, 1, 1, 0] = 1
    # So far the slopes lack their factor s, and each step has had the length 1.
    result[:, :, 1] *= last_scale[:, None, None]
    result[:, 1, 0] *= h
    result[:, 0, 1] /= h
    return result


def too_long(largest: float, panels: Panels) -> Mask:
    """The panels that are too long to be one step for |μ| up to `largest`.

    The scale density must be a polynomial on a step too. It has the overtones of a wave in B.
    """
    h = panels.widths
    drift_too_strong = h * np.abs(panels.B).max(axis=1) > 1.15 * PULL
    mu_too_large = h * h * (largest * panels.W.max(axis=1)) > (1.03 * REACH) ** 2
    scale = np.exp((-h[:, None] * (panels.B @ RUNNING)).clip(-2 * PULL, 2 * PULL))
    is_wavy = np.abs(scale @ TAIL).max(axis=1) > _SMOOTH * scale.max(axis=1)
    return drift_too_strong | mu_too_large | is_wavy


def step_counts(panels: Panels, largest: float) -> Floats:
    """About how many steps each panel makes for |μ| up to `largest`."""
    return panels.integrals(np.maximum(np.abs(panels.B) / PULL, np.sqrt(largest * panels.W) / REACH))
