"""A diffusion dX = a dt + b dW in Lamperti's coordinate z = ∫dx/b, where its noise is 1 and its drift μ = a/b − b'/2.

By Girsanov's formula its density from z to z' is exp(Φ(z') − Φ(z)) times that of a Brownian motion killed at the rate
V, the *potential*. Here Φ' = μ and V = (μ² + μ')/2, with derivatives in z, so that Φ = ∫a/b² dx − log(b)/2.

The arguments are *positions*: log x, or x itself if the state may be negative. A search asks for all this at many
values of the parameters, so the formulas are compiled once, with the parameters as arguments. In them X is the state.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from ..._base.inputs import Floats
from ..._expressions.kinks import KINKED
from ..._expressions.variables import X
from .kalman import compiled

# Gauss's rule of five points on (0, 1), and the lower rule on its outer and middle points, which checks it.
_ROOTS, _GAUSS = (np.array(part) / 2 for part in np.polynomial.legendre.leggauss(5))
_LOWER = np.array([1, 0, 24 * _ROOTS[0] ** 2 - 2, 0, 1]) / (24 * _ROOTS[0] ** 2)
_RULES = np.array([_GAUSS, _GAUSS - _LOWER]).T  # the weights of a mean, and of its error
_SMOOTH = 1e-4  # the rules differ by more than this share only where a feature is too narrow for the grid

#: From states and the values of the parameters: the drift, the noise and V.
Formulas = Callable[..., tuple[Floats, Floats, Floats]]


class Unresolved(ArithmeticError):
    """The points are too far apart for the formulas, or these are not finite between them."""


class Points(NamedTuple):
    """Positions in Lamperti's coordinate, with Φ, V and the derivative of z in the position."""

    z: Floats
    phi: Floats
    potential: Floats
    slope: Floats

    def part(self, which: slice | np.ndarray) -> "Points":
        return Points(*(column[which] for column in self))


class Local(NamedTuple):
    """What needs no integral, at each of some positions."""

    #: The derivative of z in the position.
    slope: Floats
    #: The derivative of ∫a/b² dx in the position.
    pull: Floats
    potential: Floats
    #: |b|, the size of the noise of the state.
    noise: Floats


class UnitNoise(NamedTuple):
    """A diffusion with values for its parameters. Its arguments are positions: log x if `logarithmic`, or else x."""

    formulas: Formulas
    values: tuple[np.float64, ...]
    logarithmic: bool

    def local(self, positions: Floats) -> Local:
        states = np.exp(positions) if self.logarithmic else positions
        drift, noise, potential = self.formulas(states, *self.values)
        zero = np.zeros(states.shape)  # gives a constant formula the shape of the rest
        noise = np.abs(noise) + zero
        slope = (states if self.logarithmic else 1) / noise
        return Local(slope, slope * drift / noise, potential + zero, noise)

    def points(self, positions: Floats) -> Points:
        """z and Φ by quadrature between neighbours, each up to a constant."""
        order = np.argsort(positions)
        rising = positions[order]
        widths = rising[1:] - rising[:-1]
        inner = rising[:-1, None] + widths[:, None] * (0.5 + _ROOTS)
        slope, pull, potential, noise = self.local(np.concatenate([positions, inner.ravel()]))
        count = len(positions)
        integrands = np.array([slope[count:], pull[count:]]).reshape(2, -1, len(_ROOTS))
        means, errors = (integrands @ _RULES).transpose(2, 0, 1)
        scales = np.abs(means) + means[0] + np.abs(means).mean(axis=1)[:, None]
        if not (np.abs(errors) <= _SMOOTH * scales).all():
            raise Unresolved
        # Summed from the middle, since Φ may be vast at the ends of the grid, and would take the digits of the rest.
        pieces = means * widths
        middle = count // 2
        integrals = np.zeros((2, count))
        integrals[:, order[middle + 1 :]] = np.cumsum(pieces[:, middle:], axis=1)
        integrals[:, order[middle - 1 :: -1]] = -np.cumsum(pieces[:, middle - 1 :: -1], axis=1)
        z, pull_integral = integrals
        return Points(z, pull_integral - np.log(noise[:count]) / 2, potential[:count], slope[:count])


@lru_cache(maxsize=32)
def _with_potential(drift: Expr, noise: Expr) -> tuple[Formulas, list[str]]:
    """The drift, the noise and V as one function, and the names of its parameters. V is written in b² alone."""
    spread = noise**2
    change = spread.diff(X)
    potential = (
        drift * (drift - change) / (2 * spread) + drift.diff(X) / 2 + 3 * change**2 / (32 * spread) - change.diff(X) / 8
    )
    return compiled((drift, noise, potential))


def is_smooth(drift: Expr, noise: Expr) -> bool:
    """Whether the formulas have no function with a kink or a jump, such as an absolute value."""
    return not sympy.Tuple(drift, noise).has(*KINKED)


def unit_noise(drift: Expr, noise: Expr, values: Mapping[str, float], logarithmic: bool) -> UnitNoise:
    """The diffusion of two smooth formulas in X and named symbols, with these values by name."""
    formulas, names = _with_potential(drift, noise)
    return UnitNoise(formulas, tuple(np.float64(values[name]) for name in names), logarithmic)
