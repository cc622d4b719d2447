"""The Laplace transform at large μ, which sets the law at early times, as one series in 1/√μ (Liouville and Green).

The transform is G(start)/G(threshold), where G'' + B·G' = μ·W·G. With ν = μ + shift, G'/G = Σ cₙ·ν^((1 − n)/2). The cₙ
follow from Riccati's equation k' + k² + Bk = μW for k = G'/G. They do not depend on μ, so their integrals serve every
μ. The series is asymptotic, and is used only where its last terms are negligible.

Functions are held by their values at the Chebyshev nodes of the route's panels. On such values, DERIVATIVE
differentiates, AT_EDGES gives the values at a panel's ends, and TAIL the last Chebyshev coefficients. A length is ∫√W,
and the shift is the middle of the range of B²/4W.

B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted. The *route* is the way from the start to
the threshold, and its *panels* are intervals on which B and W are polynomials to rounding. They are `route.ahead`.
*Behind* is the other side of the start, where there is `room` up to a boundary.
"""

import math

import numpy as np

from ..._base.numerics.arrays import Mask, Numbers
from ..._base.numerics.panels import AT_EDGES, DERIVATIVE, TAIL
from .route import Route
from .solution import FloatSolution, powers_of

_ORDER = 18  # The last term of the series.
_TOLERANCE = 2e-15  # On the error in log G.
_FORGET = 36.0  # What lies behind the start, where B and W may not be smooth, must be damped by exp(−_FORGET).
_SECTOR = 0.3  # The least cosine of arg √μ. Nearer the negative axis, the other solution is not damped.
_WAVES = 40.0  # The least √|μ| times the length of a panel. Below it, differentiation amplifies rounding.


def least_size(route: Route) -> float:
    """A size of μ below which the series is not worth forming; infinite if it cannot serve at all."""
    has_kink_ahead = ((route.kinks >= 0) & (route.kinks < route.distance)).any()
    if route.distance == math.inf or has_kink_ahead:
        return math.inf
    shortest = float(route.ahead.integrals(np.sqrt(route.ahead.W)).min())
    return min(_WAVES / shortest, 1e150) ** 2


class LiouvilleGreen:
    """The series of one route, which must have no kink between the start and the threshold."""

    def __init__(self, route: Route) -> None:
        panels = route.ahead
        behind = route.panels(np.array([-min(route.room, 2.0), 0]))
        #: The length of the smooth stretch just behind the start.
        self._room = float(behind.integrals(np.sqrt(behind.W))[-1])
        root = np.sqrt(panels.W)
        h = panels.widths[:, None]
        potential = (panels.B / (2 * root)) ** 2
        self._shift = float(potential.max() + potential.min()) / 2
        # The terms are taken in units of a typical √ν, so that none overflows.
        self._unit = unit = math.sqrt(least_size(route) + np.ptp(potential))
        c = np.empty((_ORDER + 1, *root.shape))
        bend = np.log(root) @ DERIVATIVE / h  # (log √W)'
        c[0] = root * unit
        c[1] = -(panels.B + bend) / 2
        factor = -0.5 / c[0]
        c[2] = factor * (c[1] @ DERIVATIVE / h + bend * bend / 4 + (self._shift - potential) * panels.W)
        linear = DERIVATIVE / h[:, :, None] - bend[:, None] * np.eye(len(DERIVATIVE))  # B + 2c₁ is −bend
        for n in range(2, _ORDER):
            products = np.einsum("ijk,ijk->jk", c[2:n], c[n - 1 : 1 : -1])
            np.multiply(factor, (c[n, :, None] @ linear)[:, 0] + products, out=c[n + 1])
        self._integrals = panels.integrals(c).sum(axis=1)
        self._at_ends = np.array([c[:, 0] @ AT_EDGES[0], c[:, -1] @ AT_EDGES[1]])
        # A term errs by its last Chebyshev coefficients. The last two terms stand for the rest of the series.
        errors = np.abs(c @ TAIL[:, -2:]).max(axis=2) @ panels.widths
        errors[-2:] = panels.integrals(np.abs(c[-2:])).sum(axis=1)
        needed = np.nan_to_num(errors[3:] / _TOLERANCE, nan=np.inf) ** (1 / np.arange(2, _ORDER))
        #: The least √|ν| at which every such error is below the tolerance.
        self._least = max(min(float(needed.max()) * unit, 1e150), math.sqrt(least_size(route)))
        #: The size of μ from which it serves all but the far arms of a contour.
        self.size = max(self._least**2 + self._shift, (_FORGET / self._room) ** 2)

    def covers(self, mu: Numbers) -> Mask:
        """The μ at which the series is good to rounding."""
        # Below the shift, the first two terms would cancel.
        strong = (np.abs(mu) > self._shift) & (np.sqrt(np.abs(mu + self._shift)) > self._least)
        root = np.sqrt(mu + 0j)
        forgets = 2 * self._room * root.real > _FORGET
        in_sector = root.real > _SECTOR * np.abs(root)
        return strong & forgets & in_sector

    def solve(self, mu: Numbers) -> FloatSolution:
        """The solution at μ that the series `covers`."""
        root = np.sqrt(mu + self._shift) / self._unit
        terms = np.vstack([self._integrals, self._at_ends])
        growth, first_slope, slope = terms[:, :1] * root + terms[:, 1:] @ powers_of(1 / root, _ORDER - 1)
        # The log transform, and G'/G at the threshold and at the start. No first guess was made, so none is remembered.
        return FloatSolution(
            -growth, slope, zeros=np.zeros(len(mu), int), memory=np.zeros(len(mu)), first_slope=first_slope
        )
