"""The transition densities that are known in closed form: Gaussian, and non-central chi-square."""

import math

import numpy as np

from ..._base.inputs import Floats
from ..._diffusion.families import Brownian, Family, Hermite, Kummer
from .kernel import Moves

_LARGEST_ORDER = 1e3  # of a Bessel function, beyond which the terms of the logarithm cancel too much


def _gaussian(gaps: Floats, variances: Floats) -> Floats:
    return -gaps * gaps / (2 * variances) - np.log(2 * math.pi * variances) / 2


def _chi_square(shape: float, moves: Moves) -> Floats | None:
    from scipy.special import ive

    log_unit = np.log(-np.expm1(-moves.times))
    first, last = moves.starts - moves.times - log_unit, moves.ends - log_unit
    bessel = ive(shape - 1, 2 * np.exp((first + last) / 2))
    if not 0 < shape <= _LARGEST_ORDER or not ((bessel > 1e-280) & (bessel < 1e280) & (np.abs(first) < 600)).all():
        return None
    return last + (shape - 1) / 2 * (last - first) - np.exp(first) * np.expm1((last - first) / 2) ** 2 + np.log(bessel)


def classical_log_densities(family: Family, moves: Moves) -> Floats | None:
    """The log-densities of the position of a family, if it has a closed form and floats can evaluate it."""
    starts, ends, times = moves
    if type(family) is Brownian:
        return _gaussian(ends - starts - family.rounded_shape * times, 2 * times)
    if type(family) is Hermite:
        return _gaussian(ends - starts * np.exp(-times), -np.expm1(-2 * times))
    return _chi_square(family.rounded_shape, moves) if type(family) is Kummer else None
