"""The transition densities that are known in closed form: Gaussian, and non-central chi-square.

They are a shortcut, for two cases in which inverting the resolvent takes seconds and a formula a tenth of that or less:

- A census has a density for each pair of counts, and a fit evaluates them all at each trial point. There may be
  thousands, such as 7,900 daily interest rates under Feller's model.
- A law of X(t) whose start is far from where the drift takes it, as that of a Gompertz population which starts at a
  thousandth of its capacity, has a tail behind the drift that takes many inversions.

Positions u and times τ are those of a family, which is a generator with hypergeometric solutions:

- `Brownian`: du = shape·dτ + √2·dW, which is Gaussian;
- `Hermite`: du = −u·dτ + √2·dW, which is Gaussian too;
- `Kummer`: z = exp(u) has dz = (shape − z)·dτ + √(2z)·dW, Feller's process, which is non-central chi-square.

A family's *shape* is its one parameter, and its position and time come from the user's by a change of variable. `Moves`
are starts u₀ and ends u, with the time τ from each start to its end.
"""

import math

import numpy as np

from ..._base.inputs import Floats
from ..._diffusion.families import Brownian, Family, Hermite, Kummer
from .kernel import Moves

_LARGEST_ORDER = 1e3  # of a Bessel function, beyond which the terms of the logarithm cancel too much


def _gaussian(deviations: Floats, variances: Floats) -> Floats:
    """The Gaussian log-density at these deviations from the mean."""
    return -deviations * deviations / (2 * variances) - np.log(2 * math.pi * variances) / 2


def _chi_square(shape: float, moves: Moves) -> Floats | None:
    """The log-density of u = log z for Feller's process; None where floats cannot evaluate it.

    With c = 1 − exp(−τ), a = z₀·exp(−τ)/c and b = z/c, the density is b·(b/a)^(ν/2)·exp(−a − b)·I_ν(2√(ab)), where
    ν = shape − 1. SciPy's `ive` takes the factor exp(−2√(ab)), which leaves exp(−(√b − √a)²). From z₀ = 0, b has the
    Gamma law of that shape.
    """
    from scipy.special import ive

    log_c = np.log(-np.expm1(-moves.times))
    log_a = moves.starts - moves.times - log_c
    log_b = moves.ends - log_c
    if np.isneginf(moves.starts).all():
        return shape * log_b - np.exp(log_b) - math.lgamma(shape) if shape <= _LARGEST_ORDER else None
    bessel = ive(shape - 1, 2 * np.exp((log_a + log_b) / 2))
    is_in_range = (bessel > 1e-280) & (bessel < 1e280) & (np.abs(log_a) < 600)
    if not (0 < shape <= _LARGEST_ORDER and is_in_range.all()):
        return None
    squared_gap = np.exp(log_a) * np.expm1((log_b - log_a) / 2) ** 2
    return log_b + (shape - 1) / 2 * (log_b - log_a) - squared_gap + np.log(bessel)


def classical_log_densities(family: Family, moves: Moves) -> Floats | None:
    """The log-densities of the position of a family, if it has a closed form and floats can evaluate it."""
    starts, ends, times = moves
    if type(family) is Brownian:
        return _gaussian(ends - starts - family.rounded_shape * times, 2 * times)
    if type(family) is Hermite:
        return _gaussian(ends - starts * np.exp(-times), -np.expm1(-2 * times))
    if type(family) is Kummer:
        return _chi_square(family.rounded_shape, moves)
    return None
