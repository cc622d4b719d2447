"""The density of X(t) far out on the way to an explosion, where the noise no longer counts.

The generator is (G'' + B·G')/W in the position, so the drift is B/W. If that carries paths to infinity in a finite
time, their density falls only as a power, and the equation is too stiff to be solved all along such a tail. But a path
at a far position u gets to infinity after the time τ(u) = ∫W/B, with next to no noise. So the flux through u at the
time t is the density f of the time of explosion at t + τ(u), and the density of the position is f(t + τ(u))·W/B.

The relative error of that is about the *roughness* (|B'/B| + |W'/W|)/B. A place is a distance from the start.

The *position* is the function of the state in which the equation is solved, and 2/W is the square of its noise. A
*route* is the way from the start in one direction. It gives B and W in that direction, and `panels` on which both are
polynomials, by their values at the Chebyshev `NODES`. From such values, `DERIVATIVE` gives the slopes and `WEIGHTS` the
mean, for a width of 1.
"""

import math

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Mask
from ..._base.numerics.panels import DERIVATIVE, NODES, WEIGHTS
from ..._solutions.transfer import Route
from ..inversion.exact import Distribution

_NEAR = 1e3  # Up to this place the equation is solved in any case.
_SMOOTH = 1e-12  # the greatest roughness
_INSTANT = 1e-14  # the share of the time t that may be left beyond the last place


class Explosion:
    """The paths that are on a route to an exit end at a time. `law` is that of the time at which they get there."""

    def __init__(self, route: Route, law: Distribution, time: float) -> None:
        self._route = route
        self._law = law
        self._time = time

    @cached_property
    def _way(self) -> tuple[Floats, Floats]:
        """The edges of panels on which the noise does not count, and τ at each. Both are empty if there are none."""
        nowhere = np.zeros(0), np.zeros(0)
        # The farthest place at which floats hold B and W.
        last = self._route.ladder(1, math.inf)[0][-1]
        if not last > 4 * _NEAR:
            return nowhere
        try:
            panels = self._route.panels(_NEAR * 2.0 ** np.arange(math.log2(last / _NEAR)))
        except AccuracyError:
            return nowhere
        B, W = panels.B, panels.W
        with np.errstate(all="ignore"):
            slopes = (np.abs(B @ DERIVATIVE / B) + np.abs(W @ DERIVATIVE / W)) / panels.widths[:, None]
            times = panels.integrals(W / B)
        is_smooth = (slopes < _SMOOTH * B).all(axis=1) & (panels.edges[:-1] >= self._route.kinks.max(initial=0))
        first = int(np.flatnonzero(~is_smooth).max(initial=-1)) + 1
        if first == len(times) or not times[-1] < _INSTANT * self._time:
            return nowhere
        return panels.edges[first:], np.append(np.cumsum(times[first:][::-1])[::-1], 0)

    def _places(self, u: Floats) -> Floats:
        return self._route.direction * (u - self._route.origin)

    def covers(self, u: Floats) -> Mask:
        """Which positions are so far out that the noise does not count."""
        places = self._places(u)
        if not ((places > _NEAR).any() and len(self._way[0])):
            return np.zeros(len(u), bool)
        edges, _ = self._way
        return (edges[0] < places) & (places < edges[-1])

    def logs(self, u: Floats) -> Floats:
        """The log-density at positions that it covers."""
        edges, times_left = self._way
        places = self._places(u)
        following = np.searchsorted(edges, places)
        gaps = edges[following] - places
        B, W = self._route.coefficients(places[:, None] + gaps[:, None] * NODES)
        left = times_left[following] + gaps * ((W / B) @ WEIGHTS)
        B, W = self._route.coefficients(places)
        return self._law.logpdf(self._time + left) + np.log(W / B)
