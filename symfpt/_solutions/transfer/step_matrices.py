"""The transfer matrix of one step, as a polynomial in μ.

Over a step, the solutions N and D that start from (G, G') = (1, 0) and (0, 1) are entire in μ. With the scale
density s = exp(−∫B), each coefficient is ∫s∫(W/s) of the one before. All are positive, and N − 1 and N' vanish with μ,
which keeps relative accuracy for means of 1e15 and more.
"""

import numpy as np

from ..._base.inputs import Floats
from ..._base.numerics.arrays import Mask
from ..._base.numerics.panels import RUNNING, TAIL, WEIGHTS, Panels

PULL, REACH = 4.0, 6.0  # the most that a step times |B|, and times √|μW|, is meant to be
FOR_ZEROS = 1.5  # a factor on μ where zeros are counted, so that no step holds a whole wave
_SMOOTH = 1e-11  # the last Chebyshev coefficients of the scale density, at which a step errs by some 3e-14
DEGREE = 19  # in μ; over such a step the next term is below rounding


def polynomials_of(panels: Panels, largest: float) -> Floats:
    """For each step, [[N, N'], [D, D']] in powers of μ/largest."""
    h = panels.widths[:, None]
    scale, last = np.exp(-h * (panels.B @ RUNNING)), np.exp(-panels.integrals(panels.B))
    weight = (largest * h * h) * panels.W / scale
    # The rows of N come first, and then those of D.
    values, weights, scales = (
        np.concatenate(pair) for pair in ((scale**0, scale @ RUNNING), [weight] * 2, [scale] * 2)
    )
    sources, slopes = both = np.empty((2, DEGREE, *values.shape))
    for source, slope in zip(sources, slopes, strict=True):
        np.dot(np.multiply(values, weights, out=source), RUNNING, out=slope)
        np.dot(np.multiply(slope, scales, out=slope), RUNNING, out=values)
    result = np.zeros((len(h), 2, 2, DEGREE + 1))
    result[..., 1:] = (both.reshape(-1, len(WEIGHTS)) @ WEIGHTS).reshape(2, DEGREE, 2, -1)[::-1].transpose(3, 2, 0, 1)
    result[:, 0, 0, 0], result[:, 1, 0, 0], result[:, 1, 1, 0] = 1, scale @ WEIGHTS, 1
    result[:, :, 1] *= last[:, None, None]
    result[:, 1, 0] *= h
    result[:, 0, 1] /= h
    return result


def too_long(largest: float, panels: Panels) -> Mask:
    """The panels that are too long to be one step for |μ| up to `largest`.

    The scale density must be a polynomial on a step too. It has the overtones of a wave in B.
    """
    h, pull, square = panels.widths, np.abs(panels.B).max(axis=1), largest * panels.W.max(axis=1)
    scale = np.exp((-h[:, None] * (panels.B @ RUNNING)).clip(-2 * PULL, 2 * PULL))
    is_wavy = np.abs(scale @ TAIL).max(axis=1) > _SMOOTH * scale.max(axis=1)
    return (h * pull > 1.15 * PULL) | (h * h * square > (1.03 * REACH) ** 2) | is_wavy


def step_counts(panels: Panels, largest: float) -> Floats:
    """About how many steps each panel makes for |μ| up to `largest`."""
    return panels.integrals(np.maximum(np.abs(panels.B) / PULL, np.sqrt(largest * panels.W) / REACH))
