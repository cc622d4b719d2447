"""The transform from many starts in one pass: log L(x) = log L(nearest) + log G(x) − log G(nearest)."""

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

_MAX_STEPS = 600


class TooFarApart(AccuracyError):
    """The way between the starts would take more steps than solving them apart."""


class MultiStart:
    """The transforms from starts at `places`, which rise from 0, the start of the route, to short of its threshold."""

    def __init__(self, route: Route, places: Floats) -> None:
        self._route, self._places = route, places
        self.trunk = Solver(route.between(-float(places[-1]), None))
        #: The distance of each from the threshold, in the variable that makes W = 1.
        self.lengths = np.full(1, self.trunk.route.length)
        if len(places) > 1:
            # A solver gives G'/G at its threshold, so this one ends just after the farthest start.
            self._first = 1e-3 * min(float(places[1]), 1.0)
            self._lead = Solver(replace(route, distance=self._first))
            self._panels = panels = route.panels(np.append(self._first, places[1:]))
            behind = np.append(np.cumsum(panels.integrals(np.sqrt(panels.W))[::-1])[::-1], 0)
            self.lengths = self.lengths + behind[np.searchsorted(panels.edges, places)]
        self._steps: tuple[float, Floats, Indices] | None = None

    def _steps_for(self, size: float) -> tuple[float, Floats, Indices]:
        """Steps between the starts for |μ| of this size: the most they serve, their matrices, and each start's step."""
        if self._steps is None or self._steps[0] < size:
            # Where the starts are close together, room for larger sizes costs no more steps.
            largest = size * (30 if step_counts(self._panels, 30 * size).sum() < 0.6 * len(self._places) + 8 else 3)
            if step_counts(self._panels, largest).sum() > _MAX_STEPS:
                raise TooFarApart
            panels = self._route.panels(self._panels.edges, partial(too_long, largest))
            self._steps = largest, polynomials_of(panels, largest), np.searchsorted(panels.edges, self._places)
        return self._steps

    def log_transforms(self, mu: Numbers, rough: bool = False) -> Numbers:
        """log E exp(−μτ), with a row for each start. Raises TooFarApart if the starts are better solved apart."""
        if len(self._places) == 1:
            return self.trunk.solve(mu, rough).log_transform[None]
        largest, polynomials, stands = self._steps_for(max(float(np.abs(mu).max()), self.trunk.usual))
        lead, powers = self._lead.solve(mu, rough), powers_of(mu / largest, polynomials.shape[-1] - 1)
        rests = polynomials.reshape(-1, len(powers)).copy()
        rests[::4, 0] = 0  # N − 1, which keeps its digits as μ tends to 0
        steps = (rests @ powers.view(float)).view(mu.dtype).reshape(len(polynomials), 2, 2, len(mu))
        gains, slope = np.empty((len(steps), len(mu)), mu.dtype), lead.slope
        for (from_value, from_slope), gain in zip(steps, gains, strict=True):
            gain[:], rise = from_value + from_slope * slope
            slope = rise / (1 + gain)
        logs = np.zeros((len(steps) + 1, len(mu)), mu.dtype)
        np.cumsum(log_one_plus(gains)[::-1], axis=0, out=logs[-2::-1])
        found = self.trunk.solve(mu, rough).log_transform - logs[stands]
        found[0] += lead.log_transform
        return found
