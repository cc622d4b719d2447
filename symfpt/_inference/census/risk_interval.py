"""The range of a quantity over the parameters that a census allows.

Forty counts seldom rule out r = 0 or K = ∞, so that region is unbounded in the logarithms, and bends. The rays of
`quantities.py` would miss its far parts; here a constrained optimiser follows it, out to where nothing changes.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ..._basics.errors import AccuracyError, ParameterError
from ..._basics.inputs import Floats
from ..intervals import crossing, root_of
from ..optimise import Terms
from ..search import Found
from .boundary_search import off_limit
from .census_likelihood import LIMIT

_REACH = 7.0  # a parameter is followed to exp(±7) times its estimate, beyond which a quantity is taken as settled
_PRIOR = 1.0  # information added to each coordinate, so that a flat one has a finite scale
_DIFFERENCE, _PRECISION, _MAX_STEPS = 1e-4, 3e-4, 20  # of the optimiser, in standard errors
_BOX, _MAX_BOXES = 1.5, 15  # it stays within so many of them, and starts again if it ends at the edge
_ON_THE_RIM = 1e-3  # a point counts as inside if the root of its deviance is at most this much too large
_OUTSIDE, _TINY = 30.0, 1e-300  # the root of the deviance where there is no likelihood; a risk that counts as 0


def critical_root(level: float, counts: int, parameters: int) -> float:
    """The root of the deviance at the ends of an interval: the normal quantile, corrected for a short series.

    The correction is exact for a coefficient of a linear regression, where the deviance is n·log(1 + t²/(n − p)).
    """
    from scipy.special import stdtrit

    freedom = max(counts - parameters, 1)
    return math.sqrt(counts * math.log1p(stdtrit(freedom, (1 + level) / 2) ** 2 / freedom))


def _straightened(values: Floats) -> Callable[[float], float]:
    """An increasing map under which a quantity with these typical values is nearly linear in the coordinates."""
    if not (values > 0).all():
        return lambda value: value
    if (values < 1).all():  # a logit, which goes on rising in case the quantity is no probability
        return lambda value: math.log(max(value, _TINY)) - math.asinh(5e8 * (1 - value))
    return lambda value: math.log(max(value, _TINY))


class AllowedRegion:
    """Where the root of the deviance is at most z. It keeps the quantities at every point that it has met there."""

    def __init__(self, terms: Terms, found: Found, z: float, measure: Callable[[Floats], dict[str, Any]]) -> None:
        self._terms, self._found, self._z, self._measure = terms, found, z, measure
        self._depths: dict[bytes, float] = {}
        self._values: dict[bytes, dict[str, Any]] = {}
        self._top, inner = found.optimum.point, found.edges == 0
        information = _PRIOR * np.eye(len(inner))
        information[np.ix_(inner, inner)] += found.optimum.information
        curvatures, axes = np.linalg.eigh(information)
        self._axes = (axes / np.sqrt(np.maximum(curvatures, _PRIOR))).T
        others = (np.clip(each.point, -LIMIT, LIMIT) for each in found.others if root_of(found, each.value) < z)
        self._peaks = [self._top, *others]

    def _depth(self, point: Floats) -> float:
        if (key := point.tobytes()) not in self._depths:
            self._depths[key] = min(root_of(self._found, self._terms(point).sum()), _OUTSIDE)
        return self._depths[key]

    def at(self, point: Floats) -> dict[str, Any]:
        """The quantities at a point."""
        if (key := point.tobytes()) not in self._values:
            self._values[key] = self._measure(point)
        return self._values[key]

    def _inside(self) -> Iterator[Floats]:
        points = map(np.frombuffer, list(self._values))
        return (point for point in points if self._depth(point) <= self._z + _ON_THE_RIM)

    def _off_its_limits(self, peak: Floats) -> Floats:
        """A maximum, with each parameter that is at a limit brought back to where it has an effect."""
        point = peak
        for index in np.flatnonzero(np.abs(peak) >= LIMIT).tolist():
            depth = self._depth(point)
            point = off_limit(self._terms, self._found, point, index, depth + (self._z - depth) / 4)
        return point

    def _climb(self, value: Callable[[Floats], float], sign: float, centre: Floats) -> None:
        """Visit points that lead from a centre to the greatest value of sign·value in its part of the region."""
        from scipy.optimize import minimize

        def place(u: Floats) -> Floats:
            return centre + np.clip(u @ self._axes, -_REACH, _REACH)

        def rim(ray: Floats) -> Floats:
            first, far = self._depth(centre), _REACH / np.abs(ray @ self._axes).max()
            distance = crossing(lambda r: self._depth(place(r * ray)) - first, self._z - first, self._z, far)
            return min(distance, far) * ray

        steps, middle = np.eye(len(centre)), value(centre)
        slopes = sign * np.array([value(place(_DIFFERENCE * step)) - middle for step in steps])
        if 0 < (size := np.abs(slopes).max()) < math.inf:
            rays = [slopes / size / np.linalg.norm(slopes / size)]
        else:  # A quantity that is level or infinite at the estimate may not be so where some parameter is extreme.
            rays = [*steps, *-steps]
        # The end of another quantity, such as the risk by an earlier time, may be a better start than any ray's.
        met = (point for point in self._inside() if np.abs(point - centre).max() <= _REACH)
        best = np.linalg.solve(self._axes.T, max(met, key=lambda x: sign * value(x), default=centre) - centre)
        start = max([*map(rim, rays), best], key=lambda u: sign * value(place(u)))
        if not math.isfinite(first := value(place(start))) or first == middle:
            return
        straight = _straightened(np.array([first, middle] if math.isfinite(middle) else [first]))
        scale = abs(straight(first) - straight(middle)) / self._z if math.isfinite(middle) else abs(first) / 10

        def loss(u: Floats) -> float:
            try:
                gain = sign * (straight(value(place(u))) - straight(first)) / (scale or 1)
            except (AccuracyError, ParameterError):
                if self._depth(place(u)) <= self._z:
                    raise
                return _OUTSIDE
            if gain == math.inf and self._depth(place(u)) <= self._z:
                raise StopIteration
            return -gain if math.isfinite(gain) else _OUTSIDE

        inside = {"type": "ineq", "fun": lambda u: (self._z**2 - self._depth(place(u)) ** 2) / (2 * self._z)}
        options, end = {"eps": _DIFFERENCE, "ftol": _PRECISION, "maxiter": _MAX_STEPS}, start
        with suppress(StopIteration):
            for _ in range(_MAX_BOXES):  # Left to itself it would leap to where the likelihood is dear.
                box = np.column_stack([end - _BOX, end + _BOX])
                start, end = end, minimize(loss, end, method="SLSQP", bounds=box, constraints=inside, options=options).x
                if np.abs(end - start).max() < 0.99 * _BOX or loss(start) - loss(end) < _PRECISION:
                    break
            if self._depth(place(end)) > self._z + _ON_THE_RIM:
                value(place(rim(end / np.linalg.norm(end))))

    def range_of(self, name: str) -> tuple[float, float]:
        """The least and the greatest value of one of the quantities."""

        def value(point: Floats) -> float:
            return float(self.at(point)[name])

        with np.errstate(invalid="ignore"):
            for peak in self._peaks:
                value(peak)
                centre = self._off_its_limits(peak)
                for sign in (-1, 1):
                    self._climb(value, sign, centre)
        return self.seen(name)

    def seen(self, name: str) -> tuple[float, float]:
        """The range of a quantity over the points met so far, on the way to any quantity's ends."""
        values = [float(self.at(point)[name]) for point in self._inside()]
        return min(values), max(values)
