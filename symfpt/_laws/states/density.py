"""What a law over the state is made from: a density of the position that may be dear, and its table.

The position u is the variable that puts each singular end of the domain at infinity. A subclass of `StateDensity`
evaluates the log-density at any positions, and says where its mass lies. This file turns that into a table, a
Chebyshev series of the log-density on each of some panels, which is quick to evaluate and to integrate.

A *floor* is the logarithm of a mass, or of a density, that may be neglected. A nat is a factor e.

An end is *singular* unless the generator's equation is analytic there. A `Measure` is such a table with its integrals.
An `Extent` is the least and the greatest position that count, and whether each is only where floats give out.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial import chebyshev
from sympy import Expr

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numbers import to_float
from ..._base.numerics.arrays import Mask
from ..._base.numerics.panels import TO_SERIES, adaptive_panels
from ..._diffusion.sde import Sde
from ..inversion.estimates import allowance
from .landscape import Extent
from .measure import Measure


def bounds_of(low: Expr, high: Expr) -> tuple[float, float]:
    """Two states in floats; either may be infinite."""
    first, last = (float(end) if end.is_infinite else to_float(end) for end in (low, high))
    return first, last


#: What a panel's sample has at each node: the log-density without its zeros; whether that is accurate; and whether it
#: is above the floor.
_LOG, _IS_ACCURATE, _COUNTS = range(3)
_TOLERANCE = 2e-11  # on the last Chebyshev coefficients of a log-density
_LAST_TERMS = slice(-4, None)  # of a Chebyshev series
_EARLIER_TERMS = slice(-10, -6)  # those with which the last are compared


def _is_resolved(samples: Floats) -> Mask:
    """On which panels the series of the log-density has converged."""
    logs = samples[:, _LOG]
    last = np.abs(logs @ TO_SERIES[_LAST_TERMS].T).max(axis=1)
    earlier = np.abs(logs @ TO_SERIES[_EARLIER_TERMS].T).max(axis=1)
    # The allowance is 1, and grows only for values that underflow. TO_SERIES gives the Chebyshev coefficients.
    noise = _TOLERANCE * allowance(logs).min(axis=1) + 1e-15 * np.abs(logs).max(axis=1)
    # A series that still falls is worth a shorter panel. One that has levelled off shows its values' errors.
    still_falls = 10 * last < earlier
    return samples[:, _IS_ACCURATE].all(axis=1) & (last <= np.where(still_falls, noise / 10, noise))


_MARGIN = 40.0  # nats below the floor of a table, down to which values are accurate, so that a panel may reach there
_IN_DOUBT = 26.0  # A value whose error is below its floor may lack the relative tolerance up to so many nats above it.
_MAX_PANELS = 2_000
_FAILURE = "the density over the state could not be resolved in floats"


class StateDensity(ABC):
    """The part of a law that has a density, in the position of a diffusion, with the masses at its two bounds."""

    #: The least and the greatest state.
    bounds: tuple[float, float]
    #: The logarithms of the masses at those two.
    log_atoms: tuple[float, float] = -math.inf, -math.inf
    #: The logarithm of the mass between them.
    log_mass: float = 0.0
    #: The positions of bounds at which the density vanishes, each as often as the order of its zero.
    zeros: Floats = np.zeros(0)

    #: The refusal of a table that needs a value which is not accurate.
    inaccuracy = _FAILURE

    def __init__(self, sde: Sde) -> None:
        self.sde = sde

    @abstractmethod
    def logs(self, u: Floats, floors: Floats) -> tuple[Floats, Mask]:
        """The log-density at a flat array of positions, and where it is accurate. Elsewhere it is an upper bound.

        It need not be accurate below the floors.
        """

    @abstractmethod
    def extent(self, floor: float) -> Extent:
        """Positions beyond which lies less mass than exp(floor)."""

    @abstractmethod
    def edges(self, floor: float) -> tuple[Floats, tuple[bool, bool]]:
        """Positions between which no peak hides, and beyond which lies less mass than exp(floor), as far as floats go.

        Also says of each side whether the law goes on beyond it.
        """

    def _log_of_zeros(self, u: Floats) -> Floats:
        """The logarithm of the polynomial with the density's zeros. Without it, the log-density is smooth."""
        return np.log(np.abs(u[..., None] - self.zeros)).sum(axis=-1)

    def measure(self, floor: float) -> Measure:
        """The density with its integrals, from Chebyshev series of its logarithm down to masses of exp(floor)."""
        first_edges, open_sides = self.edges(floor)

        def sample(u: Floats) -> Floats:
            widths = u[:, -1:] - u[:, :1]
            floors = np.broadcast_to(floor - _MARGIN - np.log(widths), u.shape)
            logs, is_accurate = (each.reshape(u.shape) for each in self.logs(u.ravel(), floors.ravel()))
            if not np.logical_or(is_accurate, logs < floors + _IN_DOUBT).all():
                raise AccuracyError(self.inaccuracy)
            counts = logs > floors + _MARGIN - 2
            return np.stack([logs - self._log_of_zeros(u), is_accurate, counts], axis=1)

        def is_rough(_: Floats, samples: Floats) -> Mask:
            return samples[:, _COUNTS].any(axis=1) & ~_is_resolved(samples)

        edges, samples = adaptive_panels(first_edges, sample, is_rough, _FAILURE, most=_MAX_PANELS)
        is_resolved = _is_resolved(samples)  # The other panels are below the floor, and count as empty.
        series = TO_SERIES @ np.where(is_resolved[:, None], samples[:, _LOG], 0).T

        def log(u: Floats) -> Floats:
            panel = np.searchsorted(edges[1:-1], u)
            left, right = edges[panel], edges[panel + 1]
            local = ((u - left) - (right - u)) / (right - left)
            smooth_part = chebyshev.chebval(local, series[:, panel], tensor=False)
            return np.where(is_resolved[panel], smooth_part + self._log_of_zeros(u), -math.inf)

        return Measure(log, edges, floor, open_sides, self.zeros)
