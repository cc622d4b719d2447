"""The stationary law of any diffusion, in floats: its speed density, normalised.

The work is done in the position u, the variable that puts each *singular* end of the domain at infinity; an end is
*ordinary* instead if the equation is analytic there. The generator takes G to (G'' + B·G')/W, with B = 2·drift/noise²
and W = 2/noise² for the drift and the noise of u, and the speed density is W·exp(∫B). This file evaluates that density
and decides which moments exist. A `Measure` integrates it, on *panels* between *edges*. A nat is a factor e.

A `Route` only serves here to sample B and W along u, at *places*: distances from its origin in its direction.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from sympy import Expr

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._base.numbers import to_arb
from ..._base.numerics.arrays import Mask
from ..._base.numerics.panels import NODES, WEIGHTS, Panels
from ..._base.precision import working
from ..._diffusion.ends.far_end import at_the_end, converges
from ..._diffusion.sde import Sde
from ..._expressions.monomials import Monomial, Undecided, scaled
from ..._expressions.zeros import inside
from ..._laws.states.density import bounds_of
from ..._laws.states.measure import Measure
from ..._laws.states.measured_law import MeasuredLaw
from ..._solutions.transfer import Route

_DEPTH = 760  # nats below the peak, where floats end
_ROUGH_DEPTH = 1.5 * _DEPTH  # the same by a survey, whose sums are rough
_NEAREST_EDGE = 2.0**-5  # Edges nearer to the middle would only make needless panels.


_FAR_BELOW = 1e6  # nats below the peak, from where ∫B would lose digits that the density needs
_MAX_MOVES = 12


def _near_the_peak(sde: Sde, middle: float) -> float:
    """The position `middle`, or if the density there is far below its peak, one that is nearer to the peak.

    In units in which the mass lies at 10⁹, the state 1 may be such a place. Each move gains the digits of one survey.
    """
    for _ in range(_MAX_MOVES):
        moves = []
        for direction, limit in zip((-1, 1), sde.coordinates.limits, strict=True):
            survey = Route(sde, 1, middle, direction, math.inf, math.inf, False).survey(1, abs(limit - middle))
            rise = np.nan_to_num(survey.rise, nan=-math.inf)
            moves.append((rise.max(), middle + direction * survey.places[rise.argmax()]))
        gain, higher = max(moves)
        if gain < _FAR_BELOW:
            break
        middle = float(higher)
    return middle


def _edges(sde: Sde, middle: float, upper: bool) -> Floats:
    """Ever farther positions from the middle, out to where the density has died away, or as far as floats go."""
    direction = 1 if upper else -1
    room = abs(sde.coordinates.limits[upper] - middle)
    route = Route(sde, 1, middle, direction, math.inf, math.inf, False)
    # The ladder has ever sparser places. The survey adds evenly spaced ones, and its `rise` is roughly ∫B.
    survey = route.survey(1, room)
    logs = survey.rise + np.log(survey.W)
    last_with_mass = survey.places[logs > np.maximum.accumulate(logs) - _ROUGH_DEPTH][-1]
    distances = route.ladder(1, room)[0]
    distances = distances[: np.searchsorted(distances, last_with_mass, side="right") + 1]
    return middle + direction * np.append(distances[distances > _NEAREST_EDGE], distances[-1])


def _integrals_of_b(panels: Panels) -> Floats:
    """∫B up to each edge, added up from its highest point so that no digit is lost there."""
    parts = panels.integrals(panels.B)
    top = int(np.append(0, np.cumsum(parts)).argmax())
    return np.concatenate([-np.cumsum(parts[:top][::-1])[::-1], [0], np.cumsum(parts[top:])])


_PANEL_NATS = 8  # the most that ∫B changes across a panel, so that its values there keep their digits


def _is_too_long(panels: Panels) -> Mask:
    """Which panels are too steep, among those that may hold any mass."""
    change = np.abs(panels.B).max(axis=1) * panels.widths
    integrals = _integrals_of_b(panels)
    heights = np.maximum(integrals[1:], integrals[:-1]) + np.log(panels.W.max(axis=1))
    return (change > _PANEL_NATS) & (heights + change > heights.max() - _DEPTH)


class _SpeedDensity:
    """The speed density of the position, scaled so that its peak is about 1. B and W are smooth between `edges`."""

    def __init__(self, sde: Sde) -> None:
        with working(128):
            middle = float(sde.position(to_arb(inside(sde.low, sde.high))))
        middle = _near_the_peak(sde, middle)
        self._route = Route(sde, 1, 0, 1, math.inf, math.inf, False)
        edges = np.unique([*_edges(sde, middle, upper=False), middle, *_edges(sde, middle, upper=True)])
        panels = self._route.panels(edges, _is_too_long)
        self.edges = panels.edges
        integrals = _integrals_of_b(panels)
        log_peak = (integrals[1:] + np.log(panels.W[:, -1])).max()
        self._integrals = integrals - log_peak

    def log(self, u: Floats) -> Floats:
        """The logarithm of the density, at positions within the edges."""
        panel = np.clip(np.searchsorted(self.edges, u) - 1, 0, len(self.edges) - 2)
        start = self.edges[panel]
        B, _ = self._route.coefficients(start[..., None] + (u - start)[..., None] * NODES)
        _, W = self._route.coefficients(u)
        return self._integrals[panel] + B @ WEIGHTS * (u - start) + np.log(W)


def _speed_measure(sde: Sde) -> Measure:
    """The speed density with its integrals."""
    density = _SpeedDensity(sde)
    # Beyond the range of floats, a power of the distance to a singular end may still hold some mass.
    falls_outward = density.log(density.edges[[0, -1]]) < density.log(density.edges[[1, -2]])
    open_below, open_above = falls_outward & ~np.array(sde.ordinary)
    with np.errstate(all="ignore"):
        return Measure(density.log, density.edges, -_DEPTH, (open_below, open_above), np.zeros(0))


def _has_moment(sde: Sde, upper: bool, order: int) -> bool:
    """Whether the speed density times that power of the state can be integrated up to an end."""
    if sde.ordinary[upper] or (order > 0 and sde.end(upper).is_finite):
        return True
    try:
        with working(128):
            # `far.w` is W next to that end, as a sum of powers. `beyond(f, -1)` is ∫ f·exp(∫B) out to the end.
            far = at_the_end(sde.pieces[-1 if upper else 0], upper)
            return converges(lambda: far.beyond(scaled(far.w, 1, Monomial(power=order)), -1))
    except Undecided:  # An end attracts if its scale measure is finite.
        return not sde.boundary(upper).attracts


_OUTSIDE_SHARE = 1e-13  # of a moment: the most that may lie beyond the edges, towards an infinite end


def _position(sde: Sde, states: Floats) -> tuple[Floats, Floats]:
    return sde.coordinates.position_in_floats(states)


def _state(sde: Sde, positions: Floats) -> Floats:
    return sde.coordinates.state_in_floats(positions)


class _Stationary(MeasuredLaw):
    """The stationary law. It knows from the diffusion which of its moments are infinite."""

    def __init__(self, sde: Sde, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.sde = sde

    def _updated_ctor_param(self) -> dict[str, Any]:
        return super()._updated_ctor_param() | {"sde": self.sde}

    def moment_about(self, centre: float, order: int) -> float:
        diverges_below = not _has_moment(self.sde, upper=False, order=order)
        diverges_above = not _has_moment(self.sde, upper=True, order=order)
        if diverges_below and order % 2 == 1:
            return math.nan if diverges_above else -math.inf
        if diverges_below or diverges_above:
            return math.inf
        return self._finite_moment(centre, order)

    def _weighted_powers(self, positions: Floats, log_masses: Floats, centre: float, order: int) -> Floats:
        """(X − centre)^order at these positions, times their probabilities. Neither factor alone need be a float."""
        roots = np.exp((log_masses - self.measure.log_total) / order)
        return np.where(roots > 0, (self.state(positions) - centre) * roots, 0) ** order

    @np.errstate(all="ignore")
    def _finite_moment(self, centre: float, order: int) -> float:
        """The moment E (X − centre)^order, where it exists."""
        if order == 0:
            return 1.0
        measure = self.measure
        parts = self._weighted_powers(*measure.nodes(), centre, order)
        # Beyond the edges, the mass next to a finite end is all at one state. That towards infinity must not count.
        outside = self._weighted_powers(measure.edges[[0, -1]], measure.log_outside, centre, order)
        is_finite = np.isfinite([self.a, self.b])
        if not np.abs(outside[~is_finite]).sum() <= _OUTSIDE_SHARE * np.abs(parts).sum() < math.inf:
            raise AccuracyError(f"the tail of the stationary law is too heavy for moment {order} in floats")
        return float(parts.sum() + outside[is_finite].sum())


def _ends_that_take_the_mass(sde: Sde) -> list[Expr]:
    """The ends that attract paths and do not reflect them; or else those with an infinite speed measure."""
    sides = [upper for upper in (False, True) if sde.boundary(upper).name != "regular"]
    if attracting := [sde.end(upper) for upper in sides if sde.boundary(upper).attracts]:
        return attracting
    return [sde.end(upper) for upper in sides if not _has_moment(sde, upper, order=0)]


def stationary_law(sde: Sde) -> Any:
    """The law as a frozen `scipy.stats` distribution; ParameterError if the speed measure is not finite."""
    if ends := _ends_that_take_the_mass(sde):
        where = f"the end {ends[0]}" if len(ends) == 1 else f"the ends {ends[0]} and {ends[1]}"
        raise ParameterError(f"this model has no stationary law: its mass goes to {where}")
    low, high = bounds_of(sde.low, sde.high)
    law = _Stationary(
        sde,
        measure=_speed_measure(sde),
        position=partial(_position, sde),  # The compiled functions themselves cannot be pickled.
        state=partial(_state, sde),
        a=low,
        b=high,
        name="stationary",
    )
    return law()
