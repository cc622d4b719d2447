"""What a law over the state is made from: a density of the position that may be dear, and its table."""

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

_TOLERANCE = 2e-11  # on the last Chebyshev coefficients of a log-density
_LAST, _EARLIER = slice(-4, None), slice(-10, -6)
_MARGIN = 40.0  # nats below the floor of a table, down to which values are accurate, so that a panel may reach there
_IN_DOUBT = 26.0  # A value whose error is below its floor may lack the relative tolerance up to so many nats above it.
_FAILURE = "the density over the state could not be resolved in floats"
_MAX_PANELS = 2_000


def bounds_of(low: Expr, high: Expr) -> tuple[float, float]:
    """Two states in floats; either may be infinite."""
    first, last = (float(end) if end.is_infinite else to_float(end) for end in (low, high))
    return first, last


class StateDensity(ABC):
    """The part of a law that has a density, in the position of a diffusion, with the masses at its two bounds."""

    #: The least and the greatest state.
    bounds: tuple[float, float]
    #: The logarithms of the masses at those two, and of the mass between them.
    log_atoms: tuple[float, float] = -math.inf, -math.inf
    log_mass: float = 0.0
    #: The positions of bounds at which the density vanishes, each as often as the order of its zero.
    zeros: Floats = np.zeros(0)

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

    def measure(self, floor: float) -> Measure:
        """The density with its integrals, from Chebyshev series of its logarithm down to masses of exp(floor)."""
        first_edges, open_sides = self.edges(floor)

        def at_zeros(u: Floats) -> Floats:
            return np.log(np.abs(u[..., None] - self.zeros)).sum(axis=-1)

        def sample(u: Floats) -> Floats:
            floors = np.broadcast_to(floor - _MARGIN - np.log(u[:, -1:] - u[:, :1]), u.shape)
            logs, accurate = self.logs(u.ravel(), floors.ravel())
            logs, accurate = logs.reshape(u.shape), accurate.reshape(u.shape)
            if (~accurate & ~(logs < floors + _IN_DOUBT)).any():
                raise AccuracyError(_FAILURE)
            return np.stack([logs - at_zeros(u), accurate, logs > floors + _MARGIN - 2], axis=1)

        def is_resolved(samples: Floats) -> Mask:
            logs = samples[:, 0]
            last, earlier = (np.abs(logs @ TO_SERIES[part].T).max(axis=1) for part in (_LAST, _EARLIER))
            noise = _TOLERANCE * allowance(logs).min(axis=1) + 1e-15 * np.abs(logs).max(axis=1)
            # A series that still falls is worth a shorter panel. One that has levelled off shows its values' errors.
            return samples[:, 1].all(axis=1) & (last <= np.where(10 * last < earlier, noise / 10, noise))

        edges, samples = adaptive_panels(
            first_edges,
            sample,
            lambda _, samples: samples[:, 2].any(axis=1) & ~is_resolved(samples),
            _FAILURE,
            most=_MAX_PANELS,
        )
        resolved = is_resolved(samples)
        series = TO_SERIES @ np.where(resolved[:, None], samples[:, 0], 0).T

        def log(u: Floats) -> Floats:
            index = np.searchsorted(edges[1:-1], u)
            left, right = edges[index], edges[index + 1]
            values = chebyshev.chebval(((u - left) - (right - u)) / (right - left), series[:, index], tensor=False)
            return np.where(resolved[index], values + at_zeros(u), -math.inf)

        return Measure(log, edges, floor, open_sides, self.zeros)
