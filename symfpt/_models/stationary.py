"""The stationary law of any SDE: its speed density, normalised."""

import math
from functools import partial
from typing import Any

import numpy as np
import scipy.stats
from flint import arb

from .._basics.errors import AccuracyError, ParameterError
from .._basics.inputs import Floats
from .._basics.numbers import to_arb, to_float
from .._basics.precision import working
from .._diffusion.chart import FloatChart
from .._diffusion.far_end import at_the_end, converges
from .._diffusion.sde import Sde
from .._expressions.tails import Undecided
from .._expressions.zeros import inside
from .._numerics.panels import NODES, WEIGHTS, Panels
from .._solutions.transfer.route import Route

_DEPTH = 760  # nats below the peak, where floats end


def _has_moment(sde: Sde, upper: bool, order: int) -> bool:
    """Whether the speed density times that power of the state can be integrated up to an end."""
    if sde.ordinary[upper] or (order and sde.end(upper).is_finite):
        return True
    try:
        with working(128):
            far = at_the_end(sde.pieces[-upper], upper)
            size = far.ring.power({each: abs(value) for each, value in far.x.items()}, order) if order else None
            return converges(lambda: far.beyond(far.ring.product(far.w, size) if size else far.w, -1))
    except Undecided:
        return not sde.boundary(upper).attracts


def _edges(sde: Sde, middle: float, upper: bool) -> Floats:
    """Positions from the middle out to where the density has died away, or as far as floats go."""
    way, limit = 1 if upper else -1, math.inf
    if sde.ordinary[upper]:
        with working(128):
            limit = abs(float(sde.position(to_arb(sde.end(upper)))) - middle)
    places, B, W = Route(sde, 1, middle, way, math.inf, math.inf, False).ladder(1, limit)
    logs = np.append(0, np.cumsum((B[1:] + B[:-1]) / 2 * np.diff(places))) + np.log(W)
    alive = np.flatnonzero(logs > np.maximum.accumulate(logs) - 1.5 * _DEPTH)[-1]
    return (
        middle
        + way * places[: alive + 2][(places[: alive + 2] > 2.0**-5) | (places[: alive + 2] == places[: alive + 2][-1])]
    )


class _Speed:
    """The density of the position, on panels across each of which its logarithm changes little."""

    def __init__(self, sde: Sde) -> None:
        with working(128):
            middle = float(sde.position(to_arb(inside(sde.low, sde.high)) + arb(0)))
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

    def _too_long(self, panels: Panels) -> Any:
        change, rises = np.abs(panels.B).max(axis=1) * panels.widths, self._rises(panels)
        heights = np.maximum(rises[1:], rises[:-1]) + np.log(panels.W.max(axis=1))
        return (change > 8) & (heights + change > heights.max() - _DEPTH)

    def _panel(self, u: Floats) -> Any:
        return np.clip(np.searchsorted(self.edges, u) - 1, 0, len(self.edges) - 2)

    def _integral(self, function: Any, start: Floats, end: Floats) -> Floats:
        return function(start[..., None] + (end - start)[..., None] * NODES) @ WEIGHTS * (end - start)

    def log(self, u: Floats) -> Floats:
        index = self._panel(u)
        rise = self._integral(lambda at: self.route.coefficients(at)[0], self.edges[index], u)
        return self.rises[index] + rise + np.log(self.route.coefficients(u)[1])

    def tail(self, u: Floats, upper: bool) -> Floats:
        index = self._panel(held := np.clip(u, self.edges[0], self.edges[-1])) + upper
        part = np.abs(self._integral(lambda at: np.exp(self.log(at)), self.edges[index], held))
        further = np.maximum((u - held) * (1 if upper else -1), 0)
        fall = np.exp(-np.where(further > 0, self.slopes[int(upper)] * np.maximum(further, 1e-300), 0))
        return ((self.above if upper else self.below)[index] + part) * fall / self.total


class _Stationary(scipy.stats.rv_continuous):
    def __init__(self, sde: Sde, speed: _Speed, **options: Any) -> None:
        super().__init__(**options)
        self.sde, self.speed, self.chart = sde, speed, FloatChart(sde.chart)

    def _updated_ctor_param(self) -> dict[str, Any]:
        return super()._updated_ctor_param() | {"sde": self.sde, "speed": self.speed}

    def _logpdf(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            u, slope = self.chart.position(x := np.asarray(x, float)), 1 / self.chart.stretch(x)
            held = np.clip(u, self.speed.edges[0], self.speed.edges[-1])
            fall = np.where(u == held, 0, self.speed.slopes[(u > held).astype(int)] * np.abs(u - held))
            return np.nan_to_num(
                self.speed.log(held) - fall + np.log(slope / self.speed.total),
                nan=-math.inf,
                posinf=math.inf,
                neginf=-math.inf,
            )

    def _pdf(self, x: Floats) -> Floats:
        return np.exp(self._logpdf(x))

    def _cdf(self, x: Floats) -> Floats:
        return self.speed.tail(self.chart.position(np.asarray(x, float)), False)

    def _sf(self, x: Floats) -> Floats:
        return self.speed.tail(self.chart.position(np.asarray(x, float)), True)

    def _quantile(self, upper: bool, share: Floats) -> Floats:
        """Newton's method, kept inside the panel."""
        speed, way = self.speed, -1 if upper else 1
        known = (speed.above if upper else speed.below) / speed.total
        index = np.clip(np.searchsorted(way * known, way * share) - 1, 0, len(known) - 2)
        low, high = speed.edges[index], speed.edges[index + 1]
        u = (low + high) / 2
        for _ in range(80):
            gap = way * (speed.tail(u, upper) - share)
            low, high = np.where(gap <= 0, u, low), np.where(gap >= 0, u, high)
            with np.errstate(all="ignore"):
                ahead = u - gap * speed.total / np.exp(speed.log(u))
            before, u = u, np.where((low <= ahead) & (ahead <= high), ahead, (low + high) / 2)
            if np.all(np.abs(u - before) <= 1e-14 * (np.abs(u) + speed.panels.widths[index])):
                break
        return self.chart.state(u)

    def _ppf(self, q: Floats) -> Floats:
        blocks = np.array_split(np.ravel(q), np.size(q) // 2_000 + 1)
        return np.concatenate(list(map(partial(self._quantile, False), blocks))).reshape(np.shape(q))

    def _isf(self, q: Floats) -> Floats:
        return self._quantile(True, np.atleast_1d(q)).reshape(np.shape(q))

    def _about(self, centre: float, order: int) -> float:
        infinite = [not _has_moment(self.sde, upper, order) for upper in (False, True)]
        if any(infinite):
            return math.inf if order % 2 == 0 or not infinite[0] else math.nan if infinite[1] else -math.inf
        speed = self.speed
        with np.errstate(all="ignore"):
            parts = np.nan_to_num(
                speed.masses * (self.chart.state(speed.panels.places) - centre) ** order, nan=0, posinf=0, neginf=0
            )
            ends = self.chart.state(speed.edges[[0, -1]]) - centre
        for end, side in zip((self.a, self.b), (0, -1), strict=True):
            if math.isinf(end) and np.abs(parts[side]).sum() > 1e-11 * np.abs(parts).sum():
                raise AccuracyError(f"the tail of the stationary law is too heavy for moment {order} in floats")
        outside = np.array([speed.below[0], speed.above[-1]])[finite := np.isfinite([self.a, self.b])]
        return float((parts.sum() + outside @ ends[finite] ** order) / speed.total)

    def _munp(self, n: int) -> float:
        return self._about(0, int(n))

    def _stats(self, moments: str = "mv") -> tuple[Any, ...]:
        mean = self._about(0, 1)
        if not math.isfinite(mean) or moments == "m":
            return mean, math.inf, math.nan, math.nan
        variance = self._about(mean, 2)
        skew = self._about(mean, 3) / variance**1.5 if "s" in moments else None
        return mean, variance, skew, self._about(mean, 4) / variance**2 - 3 if "k" in moments else None


def stationary_law(sde: Sde) -> Any:
    for upper in (False, True):
        end = sde.boundary(upper)
        if end.name != "regular" and (end.attracts or not _has_moment(sde, upper, 0)):
            raise ParameterError(f"this model has no stationary law: its mass goes to the end {sde.end(upper)}")
    low, high = (float(end) if end.is_infinite else to_float(end) for end in (sde.low, sde.high))
    return _Stationary(sde, _Speed(sde), a=low, b=high, name="stationary")()
