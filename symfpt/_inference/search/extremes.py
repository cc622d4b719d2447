"""The least and the greatest value of a quantity among the parameters that the data allow: its profile interval.

Those parameters are a `Region` of points, in coordinates that are usually logarithms. It is where the *depth*, the root
of the deviance, is at most z; its *rim* is where the depth is z. A short series seldom rules out a rate of 0 or an
infinite capacity, so the region may be unbounded, and bend. A constrained optimiser follows it until nothing changes.

If the likelihood has a cheap approximation, its *guide*, the optimiser runs on that. Each end is then *settled*: the
guide is corrected there until the exact likelihood agrees, or else the exact likelihood is climbed.

The deviance is twice the fall of the log-likelihood from its maximum. A region has its maxima (`tops`), a start near
each (`centres`), and `axes`: steps of about a standard error, along which its `slopes` are taken. It `holds` a point
inside, and `placed` clips one to the user's bounds and to the *reach*, the farthest that is followed. `look_from` picks
the guide's nearest correction. A coordinate of ±`LIMIT` stands for 0 or ∞, and the depth `OUTSIDE` for no likelihood.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from .objective import LIMIT
from .region import OUTSIDE, Quantity, Region, remembered

#: An increasing map under which a quantity is nearly linear in the coordinates.
Scale = Callable[[float], float]

_TINY = 1e-300  # a value that counts as 0 under a logarithm
_ROUNDING = 1e-9  # a relative change of a quantity that may be only its rounding

# One climb. Lengths are in standard errors.
_PRECISION = 2e-5
_DEAR_PRECISION = 5e-4  # on an exact likelihood that is so dear as to have a guide
_CORNER_PRECISION = 0.02  # for the corners of the region, which are only starts
_MAX_STEPS = 20  # within one box
_BOX = 1.5  # the optimiser stays so near its start, and starts again if it ends at the edge
_MAX_BOXES = 15

# Settling an end
_MAX_CORRECTIONS = 6
_TILTED = 0.01  # the guide gets new slopes if its depth is off by more than this
_APART = 1.0  # two ends are one if no coordinate differs by more
_NEAR_THE_REACH = 0.1  # a coordinate that ends so near to the farthest that is followed has no bound


def logit(value: float) -> float:
    """The scale of a probability. It goes on rising beyond 1, in case the quantity is none."""
    return math.log(max(value, _TINY)) - math.asinh(5e8 * (1 - value))


def _scale_for(values: Floats) -> Scale:
    """The scale of a quantity with these typical values: a logit for a probability, a logarithm if it is positive."""
    if (values <= 0).any():
        return float
    if (values <= 1).all():
        return logit
    return lambda value: math.log(max(value, _TINY))


def _within_bounds(region: Region, start: Floats) -> list[dict[str, object]]:
    """The user's bounds, as SciPy's constraints on the steps along the region's axes from a start."""
    finite = np.isfinite(region.limits).ravel()
    if not finite.any():
        return []
    rows = np.concatenate([region.axes.T, -region.axes.T])[finite]
    room = np.concatenate([start - region.limits[0], region.limits[1] - start])[finite]
    return [{"type": "ineq", "fun": lambda steps: room + rows @ steps, "jac": lambda _: rows}]


def _climbed(region: Region, value: Quantity, start: Floats, precision: float = _PRECISION) -> Floats:
    """The point of the greatest `value` inside the region that SciPy's SLSQP meets on its way up from a start."""
    from scipy.optimize import minimize

    unit = float(np.linalg.norm(region.slopes(value, start)))
    if not 0 < unit < math.inf:
        return start
    first = value(start)
    met = [start]

    def place(steps: Floats) -> Floats:
        return region.placed(start + steps @ region.axes)

    def loss(point: Floats) -> float:
        try:
            gain = (value(point) - first) / unit
        except (AccuracyError, ParameterError):
            if region.holds(point):
                raise
            return OUTSIDE
        met.append(point)
        return OUTSIDE if math.isnan(gain) else -np.clip(gain, -1e6, 1e6)

    def slack(point: Floats) -> float:
        return (region.z**2 - region.deviance(point)) / (2 * region.z)

    def of_steps(function: Quantity) -> dict[str, Callable[[Floats], Floats | float]]:
        return {"fun": lambda steps: function(place(steps)), "jac": lambda steps: region.slopes(function, place(steps))}

    constraints = [{"type": "ineq", **of_steps(slack)}, *_within_bounds(region, start)]
    options = {"ftol": precision, "maxiter": _MAX_STEPS}
    end = np.zeros(len(region.axes))
    for _ in range(_MAX_BOXES):  # Left to itself it would leap to where the likelihood is dear.
        before = end
        box = np.column_stack([end - _BOX, end + _BOX])
        end = minimize(x0=end, method="SLSQP", bounds=box, constraints=constraints, options=options, **of_steps(loss)).x
        is_inside_the_box = np.abs(end - before).max() < 0.99 * _BOX
        if is_inside_the_box or loss(place(before)) - loss(place(end)) < 10 * precision:
            break
    met.append(region.pulled_in(place(end)))
    return max(filter(region.holds, met), key=value, default=region.centres[0])


def _starts(region: Region, value: Quantity, centre: Floats) -> list[Floats]:
    """A centre, and where the steepest ray from it leaves the region; or a ray for each parameter, if none is steep."""
    region.look_from(centre)
    slopes = region.slopes(value, centre)
    size = np.abs(slopes).max()
    if 0 < size < math.inf:
        ways = [slopes / size / np.linalg.norm(slopes / size) @ region.axes]
    else:  # A quantity that is level or infinite at the estimate may not be so where some parameter is extreme.
        covariance = (region.axes.T @ region.axes)[region.moving]
        towards_extremes = covariance / np.sqrt(np.diag(covariance[:, region.moving]))[:, None]
        ways = [*towards_extremes, *-towards_extremes]
    on_the_rim = (region.rim(centre, region.z * way) for way in ways)
    return [centre, *filter(region.holds, on_the_rim)]


class Extremes:
    """The search for extremes over one `region`. `known` has its maxima, and then the ends that have been found."""

    def __init__(self, region: Region) -> None:
        self.region = region
        self.known = list(region.tops)
        self._is_misguided = False  # whether the last end needed a climb without the guide

    def _ends(self, value: Quantity, *, with_one_climb: bool, precision: float = _PRECISION) -> list[Floats]:
        """The ends of climbs on the guide, with the best first.

        One climb starts near each maximum, and one from the best known end; or only the best of these.
        """
        region = self.region
        groups = [_starts(region, value, centre) for centre in region.centres]
        if earlier_ends := self.known[len(region.tops) :]:
            groups.append(list(map(region.placed, earlier_ends)))
        starts = sorted((max(group, key=value) for group in groups), key=value, reverse=True)
        if with_one_climb:
            starts = starts[:1]
        ends: list[Floats] = []
        for start in starts:
            region.look_from(start)
            ends.append(_climbed(region, value, start, precision))
            has_gained = len(ends) == 1 and value(start) > value(region.centres[0])
            if has_gained and not region.slopes(value, ends[0], 0.1).any():
                break  # The quantity has reached its own limit, as a risk may.
        return sorted(ends, key=value, reverse=True)

    def _unguided(self, value: Quantity, start: Floats) -> Floats:
        """The end of a climb on the exact likelihood."""
        self._is_misguided = True
        exact = self.region.without_guide()
        return _climbed(exact, value, exact.pulled_in(start), _DEAR_PRECISION)

    def _settled(self, value: Quantity, point: Floats) -> Floats:
        """The end of a climb on the guide, corrected until the exact likelihood agrees on its depth.

        Each correction must halve the disagreement. Where it does not, as with Kalman's filter at strong noise, the
        guide is no help, and the exact likelihood is climbed.
        """
        region = self.region
        region.look_from(point)
        if abs(region.depth(point) - region.z) > region.margin:  # It may have been found under another correction.
            point = _climbed(region, value, point)
        met: list[Floats] = []
        allowed = math.inf
        for _ in range(_MAX_CORRECTIONS):
            met.append(point)
            inside = [each for each in met if region.exact_depth(each) <= region.z + region.margin]
            disagreement = abs(region.exact_depth(point) - region.depth(point))
            is_level = not region.slopes(value, point).any()  # as a risk of 0 is
            is_best = bool(inside) and max(reversed(inside), key=value) is point
            if is_best and (is_level or disagreement < region.margin / 2):
                return point
            if region.exact_depth(point) == OUTSIDE or disagreement > allowed:
                break
            allowed = max(disagreement / 2, _TILTED / 4)
            region.correct_at(point, with_slopes=disagreement > _TILTED)
            point = _climbed(region, value, point)
        return self._unguided(value, min(met, key=lambda each: abs(region.exact_depth(each) - region.z)))

    def _best_settled(self, value: Quantity, ends: list[Floats]) -> Floats:
        """The best of the guide's ends, once settled. One that the guide overrates must not hide a better one."""
        tried: list[Floats] = []
        settled: list[Floats] = []
        for end in ends:
            is_promising = all(value(end) > value(each) for each in settled)
            is_new = all(np.abs(end - each).max() > _APART for each in tried)
            if is_promising and is_new:
                tried.append(end)
                settled.append(self._settled(value, end))
        return max(settled, key=value)

    @np.errstate(invalid="ignore")
    def add_corners(self) -> None:
        """Add to the known points those at which each coordinate is least and greatest, by the guide alone.

        A quantity may have its extreme in a far corner, to which no slope at the estimate points.
        """
        axes = np.eye(len(self.region.moving))[self.region.moving]
        for way in (*-axes, *axes):
            self.known += self._ends(way.dot, with_one_climb=True, precision=_CORNER_PRECISION)

    @np.errstate(invalid="ignore")
    def extreme(
        self, quantity: Quantity, sign: int, scale: Scale | None = None, *, is_like_the_last: bool = False
    ) -> Floats:
        """The point at which a quantity is greatest, or for a negative `sign` least. It joins those `known`.

        A quantity that `is_like_the_last`, such as the risk by an earlier time, gets one climb only.
        """
        quantity = remembered(quantity)
        typical = np.array([quantity(point) for point in self.region.centres])
        scale = scale or _scale_for(typical[np.isfinite(typical)])

        def value(point: Floats) -> float:
            """Rounding must not give a slope to a quantity that is level, as a certain arrival's probability is."""
            is_level = math.isclose(quantity(point), typical[0], rel_tol=_ROUNDING)
            return sign * scale(typical[0] if is_level else quantity(point))

        if is_like_the_last and self._is_misguided:
            end = self._unguided(value, self.known[-1])
        else:
            self._is_misguided = False
            ends = self._ends(value, with_one_climb=is_like_the_last)
            end = self._best_settled(value, ends) if self.region.is_guided else ends[0]
        self.known.append(end)
        return end

    def end_of(self, index: int, sign: int) -> float:
        """The greatest value of a coordinate, or for a negative `sign` the least; ±inf if it has none."""
        if any(sign * point[index] >= LIMIT for point in self.known):
            return sign * math.inf
        end = self.extreme(lambda point: point[index], sign, float)[index]
        farthest = self.region.reach[int(sign > 0), index]
        return float(end) if sign * (farthest - end) > _NEAR_THE_REACH else sign * math.inf

    def corners(self) -> Floats:
        """Two points, of the least and the greatest value of each coordinate."""
        indices = range(len(self.region.moving))
        return np.array([[self.end_of(index, sign) for index in indices] for sign in (-1, 1)])
