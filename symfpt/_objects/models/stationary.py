"""The stationary law of any diffusion, in floats: its speed density W·exp(∫B), normalised."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.stats

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._base.numbers import to_arb, to_float
from ..._base.numerics.arrays import Indices, Mask
from ..._base.numerics.newton import bracketed_newton
from ..._base.numerics.panels import NODES, WEIGHTS, Panels
from ..._base.precision import working
from ..._diffusion.ends.far_end import at_the_end, converges
from ..._diffusion.sde import Sde
from ..._expressions.tails import Monomial, Undecided, scaled
from ..._expressions.zeros import inside
from ..._solutions.transfer import Route

_DEPTH = 760  # nats below the peak, where floats end
_ROUGH_DEPTH = 1.5 * _DEPTH  # the like by a survey, whose sums are rough
_NEAREST_EDGE = 2.0**-5  # nearer rungs of the ladder would only make needless panels
_PANEL_NATS = 8  # the change of the log-density across a panel, which the rule still integrates to rounding
_BLOCK = 2_000  # quantiles at a time; each takes 24² values of the drift
_LAST_STEP = 1e-14  # of Newton's method, relative to the position
_LAST_PANEL_SHARE = 1e-11  # of a moment, beyond which what lies outside the panels may count


def _has_moment(sde: Sde, upper: bool, order: int) -> bool:
    """Whether the speed density times that power of the state can be integrated up to an end."""
    if sde.ordinary[upper] or (order and sde.end(upper).is_finite):
        return True
    try:
        with working(128):
            far = at_the_end(sde.pieces[-upper], upper)
            return converges(lambda: far.beyond(scaled(far.w, 1, Monomial(power=order)), -1))
    except Undecided:
        return not sde.boundary(upper).attracts


def _edges(sde: Sde, middle: float, upper: bool) -> Floats:
    """Positions from the middle out to where the density has died away, or as far as floats go."""
    way, limit = 1 if upper else -1, abs(sde.coordinates.limits[upper] - middle)
    route = Route(sde, 1, middle, way, math.inf, math.inf, False)
    survey, rungs = route.survey(1, limit), route.ladder(1, limit)[0]
    logs = survey.rise + np.log(survey.W)
    last_alive = survey.places[logs > np.maximum.accumulate(logs) - _ROUGH_DEPTH][-1]
    rungs = rungs[: np.searchsorted(rungs, last_alive, side="right") + 1]
    return middle + way * np.append(rungs[rungs > _NEAREST_EDGE], rungs[-1])


class _SpeedMeasure:
    """The speed density of the position, on panels across each of which its logarithm changes little.

    `below` and `above` are the masses on either side of each edge, and `total` is the whole.
    """

    def __init__(self, sde: Sde) -> None:
        with working(128):
            middle = float(sde.position(to_arb(inside(sde.low, sde.high))))
        self.route = Route(sde, 1, 0, 1, math.inf, math.inf, False)
        edges = np.unique([*_edges(sde, middle, False), middle, *_edges(sde, middle, True)])
        self.panels = panels = self.route.panels(edges, self._too_long)
        self.rises = self._rises(panels)
        self.edges, self.rises = panels.edges, self.rises - (self.rises[1:] + np.log(panels.W[:, -1])).max()
        self.masses = np.exp(self.log(panels.places)) * WEIGHTS * panels.widths[:, None]
        # Beyond the range of floats, a power of the distance to an end may still hold some mass.
        self.slopes = np.diff(self.log(self.edges[[0, 1, -2, -1]]))[::2] / panels.widths[[0, -1]] * [1, -1]
        self.slopes = np.where(np.array(sde.ordinary) | (self.slopes <= 0), math.inf, self.slopes)
        outside = np.exp(self.log(self.edges[[0, -1]])) / self.slopes
        sums = self.masses.sum(axis=1)
        self.below, self.above = np.cumsum([outside[0], *sums]), np.cumsum([outside[1], *sums[::-1]])[::-1]
        self.total = self.below[-1] + outside[1]

    @staticmethod
    def _rises(panels: Panels) -> Floats:
        """∫B up to each edge, added up from its highest point so that no digit is lost there."""
        parts = panels.integrals(panels.B)
        top = int(np.append(0, np.cumsum(parts)).argmax())
        return np.concatenate([-np.cumsum(parts[:top][::-1])[::-1], [0], np.cumsum(parts[top:])])

    def _too_long(self, panels: Panels) -> Mask:
        change, rises = np.abs(panels.B).max(axis=1) * panels.widths, self._rises(panels)
        heights = np.maximum(rises[1:], rises[:-1]) + np.log(panels.W.max(axis=1))
        return (change > _PANEL_NATS) & (heights + change > heights.max() - _DEPTH)

    def _panel(self, u: Floats) -> Indices:
        return np.clip(np.searchsorted(self.edges, u) - 1, 0, len(self.edges) - 2)

    def _integral(self, function: Callable[[Floats], Floats], start: Floats, end: Floats) -> Floats:
        return function(start[..., None] + (end - start)[..., None] * NODES) @ WEIGHTS * (end - start)

    def log(self, u: Floats) -> Floats:
        """The logarithm of the density, before it is normalised, at positions within the panels."""
        index = self._panel(u)
        rise = self._integral(lambda at: self.route.coefficients(at)[0], self.edges[index], u)
        return self.rises[index] + rise + np.log(self.route.coefficients(u)[1])

    def tail(self, u: Floats, upper: bool) -> Floats:
        """The probability above these positions, or below them."""
        index = self._panel(held := np.clip(u, self.edges[0], self.edges[-1])) + upper
        part = np.abs(self._integral(lambda at: np.exp(self.log(at)), self.edges[index], held))
        further = np.maximum((u - held) * (1 if upper else -1), 0)
        fall = np.exp(-np.where(further > 0, self.slopes[int(upper)] * np.maximum(further, 1e-300), 0))
        return ((self.above if upper else self.below)[index] + part) * fall / self.total


class _Stationary(scipy.stats.rv_continuous):
    """The law of the state, behind SciPy's interface."""

    def __init__(self, sde: Sde, speed: _SpeedMeasure, **options: Any) -> None:
        super().__init__(**options)
        self.sde, self.speed = sde, speed

    def _position(self, x: Floats) -> tuple[Floats, Floats]:
        return self.sde.coordinates.position_in_floats(np.asarray(x, float))

    def _updated_ctor_param(self) -> dict[str, Any]:
        return super()._updated_ctor_param() | {"sde": self.sde, "speed": self.speed}

    def _logpdf(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            u, stretch = self._position(x)
            held = np.clip(u, self.speed.edges[0], self.speed.edges[-1])
            fall = np.where(u == held, 0, self.speed.slopes[(u > held).astype(int)] * np.abs(u - held))
            return np.nan_to_num(
                self.speed.log(held) - fall - np.log(stretch) - math.log(self.speed.total),
                nan=-math.inf,
                posinf=math.inf,
                neginf=-math.inf,
            )

    def _pdf(self, x: Floats) -> Floats:
        return np.exp(self._logpdf(x))

    def _cdf(self, x: Floats) -> Floats:
        return self.speed.tail(self._position(x)[0], False)

    def _sf(self, x: Floats) -> Floats:
        return self.speed.tail(self._position(x)[0], True)

    def _positions_of(self, shares: Floats, upper: bool) -> Floats:
        """The positions with these probabilities above them, or below them."""
        speed, way = self.speed, -1 if upper else 1
        known = (speed.above if upper else speed.below) / speed.total
        index = np.clip(np.searchsorted(way * known, way * shares) - 1, 0, len(known) - 2)

        def newton(u: Floats, which: Indices) -> tuple[Floats, Floats, Mask]:
            gap = way * (speed.tail(u, upper) - shares[which])
            step = gap * speed.total / np.exp(speed.log(u))
            return gap, u - step, np.abs(step) <= _LAST_STEP * (np.abs(u) + speed.panels.widths[index[which]])

        return bracketed_newton(newton, speed.edges[index], speed.edges[index + 1])

    def _quantile(self, q: Floats, upper: bool) -> Floats:
        blocks = np.array_split(np.ravel(q), np.size(q) // _BLOCK + 1)
        positions = np.concatenate([self._positions_of(block, upper) for block in blocks])
        return self.sde.coordinates.state_in_floats(positions).reshape(np.shape(q))

    def _ppf(self, q: Floats) -> Floats:
        return self._quantile(q, upper=False)

    def _isf(self, q: Floats) -> Floats:
        return self._quantile(q, upper=True)

    def _about(self, centre: float, order: int) -> float:
        """The moment E (X − centre)^order."""
        infinite = [not _has_moment(self.sde, upper, order) for upper in (False, True)]
        if any(infinite):
            return math.inf if order % 2 == 0 or not infinite[0] else math.nan if infinite[1] else -math.inf
        speed, state = self.speed, self.sde.coordinates.state_in_floats
        with np.errstate(all="ignore"):
            parts = np.nan_to_num(
                speed.masses * (state(speed.panels.places) - centre) ** order, nan=0, posinf=0, neginf=0
            )
            ends = state(speed.edges[[0, -1]]) - centre
        for end, side in zip((self.a, self.b), (0, -1), strict=True):
            if math.isinf(end) and np.abs(parts[side]).sum() > _LAST_PANEL_SHARE * np.abs(parts).sum():
                raise AccuracyError(f"the tail of the stationary law is too heavy for moment {order} in floats")
        outside = np.array([speed.below[0], speed.above[-1]])[finite := np.isfinite([self.a, self.b])]
        return float((parts.sum() + outside @ ends[finite] ** order) / speed.total)

    def _munp(self, n: int) -> float:
        return self._about(0, int(n))

    def _stats(self, moments: str = "mv") -> tuple[float | None, ...]:
        mean = self._about(0, 1)
        if not math.isfinite(mean) or moments == "m":
            return mean, math.inf, math.nan, math.nan
        variance = self._about(mean, 2)
        skew = self._about(mean, 3) / variance**1.5 if "s" in moments else None
        return mean, variance, skew, self._about(mean, 4) / variance**2 - 3 if "k" in moments else None


def stationary_law(sde: Sde) -> Any:
    """The law as a frozen `scipy.stats` distribution; ParameterError if the speed measure is not finite."""
    for upper in (False, True):
        end = sde.boundary(upper)
        if end.name != "regular" and (end.attracts or not _has_moment(sde, upper, 0)):
            raise ParameterError(f"this model has no stationary law: its mass goes to the end {sde.end(upper)}")
    low, high = (float(end) if end.is_infinite else to_float(end) for end in (sde.low, sde.high))
    return _Stationary(sde, _SpeedMeasure(sde), a=low, b=high, name="stationary")()
