"""The condition on G'' + B·G' = μ·W·G at an end towards which B and W are periodic (Floquet), in floats.

N and D are the solutions that start from (G, G') = (1, 0) and (0, 1). Over one period the transfer matrix is
[[N, N'], [D, D']], with the determinant s = exp(−tilt), where the tilt is ∫B. The solution that a passage needs is
multiplied by the larger of its eigenvalues, so its slope k = G'/G repeats: Dk² + (N − D')k − N' = 0. The continuous
spectrum starts at the −μ, its edge, where the two roots meet.

B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted. μ is Laplace's variable. A *route* is a
passage in floats, and the periodic end is *behind* its start, on the side away from the threshold, where distances
count as negative. *Panels* are intervals with the values of B and W at Chebyshev nodes. One that is not `too_long` is a
*step*, and `polynomials_of` gives its transfer matrix as a polynomial in μ/largest.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Mask, Numbers
from .route import Route
from .solution import powers_of
from .step_matrices import DEGREE, FOR_ZEROS, polynomials_of, step_counts, too_long

_MAX_STEPS = 2_000  # The most steps in one period, at a usual μ.
_GROWTH = 16.0  # The factor on the largest μ, from one set of steps to the next.
_PERIODS = 2  # The slope is given so many periods into the stretch, so that a large μ forgets its guess sooner.
_SECTIONS = 64  # One round of the search for the edge cuts its bracket into so many.
_LEAST_EDGE = 1e-290  # That search starts here.


class _Period(NamedTuple):
    """The transfer matrix of a period for each μ, up to a positive factor; for a real μ, whether D has no zero."""

    N: Numbers
    N_slope: Numbers
    D: Numbers
    #: N − D', without the cancellation that it has at small μ and a small tilt.
    difference: Numbers
    #: (N + D')² − 4s, in a form that does not cancel.
    discriminant: Numbers
    is_positive: Mask

    @property
    def trace(self) -> Numbers:
        return 2 * self.N - self.difference


class Floquet:
    """The solutions on a route whose B and W have a `period` from the distance `onset` behind the start on."""

    def __init__(self, route: Route, onset: float, period: float) -> None:
        #: The distance behind the start at which the slope is given.
        self.depth = depth = onset + _PERIODS * period
        self._route = route
        self._edges = np.linspace(-depth - period, -depth, 5)
        self._panels = panels = route.panels(self._edges)
        #: ∫B over a period. An end from which a return takes an infinite mean time has none, whatever rounding leaves.
        self._tilt = 0.0 if route.heavy_tailed else float(panels.integrals(panels.B).sum())
        #: Rayleigh's quotient of exp(−∫B/2), which is above the edge.
        self._above_edge = 1.01 * float(panels.integrals(panels.B**2).sum() / panels.integrals(panels.W).sum()) / 4
        self._steps: dict[float, Floats] = {}

    @property
    def is_affordable(self) -> bool:
        """Whether the noise is strong enough for a period to be crossed in steps."""
        return bool(step_counts(self._panels, _GROWTH * self._above_edge).sum() < _MAX_STEPS)

    def _polynomials(self, size: float) -> tuple[Floats, float]:
        """The steps of a period for |μ| up to this size or more, and the size that they serve."""
        largest = self._above_edge * _GROWTH ** math.ceil(math.log(max(size / self._above_edge, 1), _GROWTH))
        if largest not in self._steps:
            if step_counts(self._panels, largest).sum() > 4 * _MAX_STEPS:
                raise AccuracyError("the period of the drift is too long to be followed in floats at these times")
            # The margin FOR_ZEROS keeps a step from holding two zeros.
            panels = self._route.panels(self._edges, partial(too_long, FOR_ZEROS * largest))
            self._steps[largest] = polynomials_of(panels, largest)
        return self._steps[largest], largest

    def _period(self, mu: Numbers) -> _Period:
        """The product of the steps of one period. It is rescaled after each step, so that it cannot overflow."""
        polynomials, largest = self._polynomials(float(np.abs(mu).max()))
        powers = powers_of(mu / largest, DEGREE)
        # The product of the steps; its value at μ = 0; and the difference of those two, worked out by itself.
        whole = at_zero = np.broadcast_to(np.eye(2), (len(mu), 2, 2))
        excess = np.zeros_like(whole)
        is_positive = np.ones(len(mu), bool)
        log_determinant = np.full(len(mu), -self._tilt)
        for polynomial in polynomials:
            fixed = polynomial[..., 0]
            moving = (polynomial[..., 1:] @ powers[1:]).transpose(2, 0, 1)
            excess = excess @ (fixed + moving) + at_zero @ moving
            whole = whole @ (fixed + moving)
            at_zero = at_zero @ fixed
            size = np.abs(whole).max(axis=(1, 2), keepdims=True)
            whole, at_zero, excess = (each / size for each in (whole, at_zero, excess))
            log_determinant -= 2 * np.log(size[:, 0, 0])
            is_positive &= whole[:, 1, 0].real > 0
        (N, N_slope), (D, D_slope) = whole.transpose(1, 2, 0)
        if abs(self._tilt) < 1:
            difference = excess[:, 0, 0] - excess[:, 1, 1] - at_zero[:, 0, 0] * math.expm1(-self._tilt)
            discriminant = difference**2 + 4 * D * N_slope
        else:
            difference = N - D_slope
            discriminant = (N + D_slope) ** 2 - 4 * np.exp(log_determinant)
        return _Period(N, N_slope, D, difference, discriminant, is_positive)

    def slope(self, mu: Numbers) -> Numbers:
        """G'/G at the depth, for complex μ, and for real μ that are not in the spectrum."""
        found = self._period(mu)
        root = np.sqrt(found.discriminant if np.iscomplexobj(mu) else np.maximum(found.discriminant, 0))
        root = np.where((root * found.trace.conj()).real < 0, -root, root)  # The eigenvalue is (trace + root)/2.
        # Of the two forms of the quadratic's root, the one that does not cancel is taken.
        adds = (root * found.difference.conj()).real > 0
        return np.where(adds, 2 * found.N_slope / (root + found.difference), (root - found.difference) / (2 * found.D))

    @cached_property
    def edge(self) -> float:
        """The −μ at which the spectrum starts. Below it, and only there, D has no zero and the trace exceeds 2√s."""
        if not self._tilt:
            return 0.0
        low, high = _LEAST_EDGE, self._above_edge
        while True:
            points = np.unique(np.geomspace(low, high, _SECTIONS + 1).clip(low, high))
            if len(points) <= 2:  # No float lies between.
                return low
            with np.errstate(all="ignore"):
                found = self._period(-points[1:-1])
            is_below = found.is_positive & (found.trace > 0) & (found.discriminant > 0)
            first = int(np.append(is_below, False).argmin())
            low, high = float(points[first]), float(points[first + 1])
