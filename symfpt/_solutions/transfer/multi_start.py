"""The Laplace transform L of a passage from many starts to one threshold, in one pass, in floats.

L(x) is G(x)/G(threshold), where G solves G'' + B·G' = μ·W·G under the condition behind the starts. G is the same for
all of them, so log L(x) = log L(nearest) + log G(x) − log G(nearest). One `Solver` gives L from the start that is
nearest to the threshold, and transfer matrices [[N, N'], [D, D']] carry G from start to start. A place is a distance
from the farthest start, towards the threshold.

B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted. μ is Laplace's variable for the passage
time τ. N and D are the solutions that begin a step at (G, G') = (1, 0) and (0, 1). The *route* is the passage from the
farthest start, and *behind* is the side away from the threshold. *Panels* are intervals with the values of B and W at
Chebyshev nodes. One that is not `too_long` is a *step*, and `polynomials_of` gives its matrix as a polynomial in
μ/largest.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices, Numbers
from .route import Route
from .solution import log_one_plus, powers_of
from .solver import Solver
from .step_matrices import polynomials_of, step_counts, too_long

_MAX_STEPS = 600  # With more steps between the starts, they are better solved apart.


class TooFarApart(AccuracyError):
    """The way between the starts would take more steps than solving them apart."""


class MultiStart:
    """The transforms from starts at `places`, which rise from 0, the start of the route, to short of its threshold."""

    def __init__(self, route: Route, places: Floats) -> None:
        self._route = route
        self._places = places
        #: The solver from the start that is nearest to the threshold. `between` moves a route's start back.
        self.trunk = Solver(route.between(-float(places[-1]), None))
        #: The distance of each from the threshold, in the variable that makes W = 1.
        self.lengths = np.full(1, self.trunk.route.length)
        if len(places) > 1:
            # A solver gives G'/G at its threshold, so this one ends just after the farthest start.
            self._first = 1e-3 * min(float(places[1]), 1.0)
            self._lead = Solver(replace(route, distance=self._first))
            panels = route.panels(np.append(self._first, places[1:]))
            self._panels = panels
            panel_lengths = panels.integrals(np.sqrt(panels.W))
            behind = np.append(np.cumsum(panel_lengths[::-1])[::-1], 0)
            self.lengths = self.lengths + behind[np.searchsorted(panels.edges, places)]
        self._steps: tuple[float, Floats, Indices] | None = None

    def _steps_for(self, size: float) -> tuple[float, Floats, Indices]:
        """The steps between the starts, for |μ| of this size.

        Returns the largest |μ| that they serve, their matrices, and the index of the step that begins at each start.
        """
        if self._steps is None or self._steps[0] < size:
            # Where the starts are close together, room for larger sizes costs no more steps.
            has_room = step_counts(self._panels, 30 * size).sum() < 0.6 * len(self._places) + 8
            largest = size * (30 if has_room else 3)
            if step_counts(self._panels, largest).sum() > _MAX_STEPS:
                raise TooFarApart
            panels = self._route.panels(self._panels.edges, partial(too_long, largest))
            self._steps = largest, polynomials_of(panels, largest), np.searchsorted(panels.edges, self._places)
        return self._steps

    def log_transforms(self, mu: Numbers, rough: bool = False) -> Numbers:
        """log E exp(−μτ), with a row for each start. With `rough`, six digits will do.

        Raises TooFarApart if the starts are better solved apart.
        """
        if len(self._places) == 1:
            return self.trunk.solve(mu, rough).log_transform[None]
        # Up to the size `usual` the drift sets the steps, so a smaller μ would save none.
        largest, polynomials, first_steps = self._steps_for(max(float(np.abs(mu).max()), self.trunk.usual))
        lead = self._lead.solve(mu, rough)
        powers = powers_of(mu / largest, polynomials.shape[-1] - 1)
        rests = polynomials.reshape(-1, len(powers)).copy()
        rests[::4, 0] = 0  # N − 1, which keeps its digits as μ tends to 0
        steps = (rests @ powers.view(float)).view(mu.dtype).reshape(len(polynomials), 2, 2, len(mu))
        # Each step multiplies G by 1 + gain.
        gains = np.empty((len(steps), len(mu)), mu.dtype)
        slope = lead.slope
        for (from_value, from_slope), gain in zip(steps, gains, strict=True):
            gain[:], rise = from_value + from_slope * slope
            slope = rise / (1 + gain)
        # The growth of log G from each step on to the nearest start.
        logs = np.zeros((len(steps) + 1, len(mu)), mu.dtype)
        np.cumsum(log_one_plus(gains)[::-1], axis=0, out=logs[-2::-1])
        found = self.trunk.solve(mu, rough).log_transform - logs[first_steps]
        found[0] += lead.log_transform
        return found
