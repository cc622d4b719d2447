"""The parameters that the data allow, and the range of a quantity over them: its profile-likelihood interval.

Forty counts seldom rule out r = 0 or K = ∞, so the region may be unbounded in the logarithms, and bend. A constrained
optimiser follows it, out to where nothing changes. If the objective has a cheap guide, the optimiser runs on that, and
each end is then corrected until the objective itself agrees.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from .intervals import crossing, root_of
from .maxima import Found
from .objective import LIMIT, Objective
from .optimise import Terms

#: A number that depends on the point.
Quantity = Callable[[Floats], float]
#: An increasing map under which a quantity is nearly linear in the coordinates.
Scale = Callable[[float], float]

_REACH = 7.0  # a parameter is followed to exp(±7) times its estimate, beyond which a quantity is taken as settled
_NEAR_THE_REACH = 0.1  # an end this near to that has no bound
_PRIOR = 1.0  # information added to each coordinate, so that a flat one has a finite scale
_DIFFERENCE, _PRECISION, _MAX_STEPS = 1e-4, 2e-5, 20  # of the optimiser, in standard errors
_SCOUTING_PRECISION = 0.02  # for the corners, which are only starts
_APART = 1.0  # two ends are one if no coordinate differs by more
_BOX, _MAX_BOXES = 1.5, 15  # it stays within so many of them, and starts again if it ends at the edge
# A point counts as inside if the root of its deviance is at most so much too large: with a guide, and without.
_GUIDED_MARGIN, _MARGIN = 1e-3, 1e-4
_LEVEL = 1e-9  # a relative change of a quantity that may be only its rounding
_MAX_CORRECTIONS, _TILTED = 6, 0.01  # of an end; the guide gets new slopes if its root is off by more than this
_EXACT_DIFFERENCE, _EXACT_PRECISION = 1e-3, 5e-4  # of a climb without the guide, whose steps are dear and less smooth
_MAX_PULLS, _LONGEST_PULL = 10, 0.5  # of a point that is outside: the steps, and their length in standard errors
_WIDE_DIFFERENCE = 0.02  # for the slopes of a correction, which are small and have the objective's rounding
_OUTSIDE, _TINY = 30.0, 1e-300  # the root of the deviance where there is no likelihood; a risk that counts as 0


def critical_root(level: float, counts: int, parameters: int) -> float:
    """The root of the deviance at the ends of an interval: the normal quantile, corrected for a short series.

    The correction is exact for a coefficient of a linear regression, where the deviance is n·log(1 + t²/(n − p)).
    """
    from scipy.special import stdtrit

    freedom = max(counts - parameters, 1)
    return math.sqrt(counts * math.log1p(stdtrit(freedom, (1 + level) / 2) ** 2 / freedom))


def logit(value: float) -> float:
    """The scale of a probability. It goes on rising beyond 1, in case the quantity is none."""
    return math.log(max(value, _TINY)) - math.asinh(5e8 * (1 - value))


def _scale_for(values: Floats) -> Scale:
    """The scale of a quantity with these typical values: a logit for a probability, a logarithm if it is positive."""
    if (values <= 0).any():
        return float
    return logit if (values <= 1).all() else lambda value: math.log(max(value, _TINY))


def remembered(function: Callable[[Floats], float]) -> Callable[[Floats], float]:
    """A function of a point that works out each of its values once."""
    known: dict[bytes, float] = {}

    def recalled(point: Floats) -> float:
        if (key := point.tobytes()) not in known:
            known[key] = float(function(point))
        return known[key]

    return recalled


def off_its_limits(log_likelihood: Quantity, point: Floats, fall: float) -> Floats:
    """The point with each coordinate that is at a limit brought back, until that costs nearly so much likelihood."""
    for index in np.flatnonzero(np.abs(point) >= LIMIT):
        floor = log_likelihood(point) - fall
        for coordinate in np.sign(point[index]) * np.arange(LIMIT / 2, -LIMIT / 2, -0.5):
            nearer = np.where(np.arange(len(point)) == index, coordinate, point)
            if not log_likelihood(nearer) >= floor:
                break
            point = nearer
    return point


class _Correction(NamedTuple):
    """What the objective exceeds its guide by, to first order around a point."""

    point: Floats
    excess: float
    slopes: Floats

    def at(self, point: Floats) -> float:
        return float(self.excess + self.slopes @ np.clip(point - self.point, -2, 2))


class Region:
    """Where the root of the deviance is at most z. The `fixed` coordinates keep their estimates."""

    def __init__(self, objective: Objective, terms: Terms, found: Found, z: float, fixed: Sequence[int] = ()) -> None:
        self._found, self._z, self._limits = found, z, objective.limits
        self._exact = remembered(lambda point: terms(point).sum())
        guide = objective.guide
        self._difference = _DIFFERENCE
        self._is_misguided = False  # whether the last end needed a climb without the guide
        self._margin = _GUIDED_MARGIN if guide else _MARGIN
        self._guide = remembered(lambda point: guide(point).sum()) if guide else self._exact

        inner, self._moving = found.edges == 0, ~np.isin(np.arange(len(found.edges)), fixed)
        information = _PRIOR * np.eye(len(inner))
        information[np.ix_(inner, inner)] += found.optimum.information
        curvatures, axes = np.linalg.eigh(information[np.ix_(self._moving, self._moving)])
        #: Rows of steps, each about a standard error long.
        self._axes = (axes / np.sqrt(np.maximum(curvatures, _PRIOR))).T @ np.eye(len(inner))[self._moving]

        tops = [found.optimum, *(each for each in found.others if not len(fixed) and root_of(found, each.value) < z)]
        #: The points that are known to be inside: the maxima, and then the ends that have been found.
        self.known = [np.where(np.isinf(each.point), np.sign(each.point) * LIMIT, each.point) for each in tops]
        self._corrections = [self._at_a_top(*pair) for pair in zip(self.known, tops, strict=True)] if guide else []
        self._correction = self._corrections[0] if guide else None
        falls = [(z - root_of(found, each.value)) ** 2 / 32 for each in tops]
        self._centres = [
            point if len(fixed) else off_its_limits(self._guide, point, fall)
            for point, fall in zip(self.known, falls, strict=True)
        ]
        self._reach = np.array([np.min(self._centres, axis=0) - _REACH, np.max(self._centres, axis=0) + _REACH])

    # The depth of a point, which is the root of its deviance

    def _slopes(self, function: Quantity, point: Floats, step: float) -> Floats:
        """The derivatives along the axes."""
        return np.array([function(self._placed(point + step * axis)) - function(point) for axis in self._axes]) / step

    def _at_a_top(self, point: Floats, top: NamedTuple) -> _Correction:
        """The objective is level at a maximum, so the correction undoes the slopes of the guide."""
        steps = _DIFFERENCE * np.eye(len(point))
        slopes = np.array([self._guide(point - step) - self._guide(point + step) for step in steps]) / (2 * _DIFFERENCE)
        is_free = (self._limits[0] < point) & (point < self._limits[1])
        return _Correction(point, top[1] - self._guide(point), np.nan_to_num(slopes * is_free, posinf=0, neginf=0))

    def _correct_at(self, point: Floats, with_slopes: bool) -> None:
        def excess(at: Floats) -> float:
            return self._exact(at) - self._guide(at)

        assert self._correction is not None
        slopes = self._correction.slopes
        if with_slopes and np.isfinite(along := self._slopes(excess, point, _WIDE_DIFFERENCE)).all():
            slopes = np.linalg.pinv(self._axes) @ along
        self._correction = _Correction(point, excess(point), slopes)
        self._corrections.append(self._correction)

    def _look_from(self, point: Floats) -> None:
        """Use the correction that was made nearest to a point."""
        if self._corrections:
            distances = [np.linalg.norm(self._placed(each.point) - point) for each in self._corrections]
            self._correction = self._corrections[::-1][int(np.argmin(distances[::-1]))]

    def _deviance(self, point: Floats) -> float:
        value = self._guide(point) + (self._correction.at(point) if self._correction else 0)
        return min(2 * (self._found.optimum.value - value), _OUTSIDE**2)

    def _depth(self, point: Floats) -> float:
        return math.sqrt(max(self._deviance(point), 0))

    def _exact_depth(self, point: Floats) -> float:
        return min(root_of(self._found, self._exact(point)), _OUTSIDE)

    def holds(self, point: Floats) -> bool:
        """Whether a point is inside, as far as the corrected guide shows."""
        return self._depth(point) <= self._z + self._margin

    def _placed(self, point: Floats) -> Floats:
        return point.clip(*self._reach).clip(*self._limits)

    def _rim(self, inside: Floats, way: Floats) -> Floats:
        """Where a ray leaves the region, or else the reach."""
        first, far = self._depth(inside), 2 * _REACH / np.abs(way).max()
        if first >= self._z - self._margin:
            return inside
        distance = crossing(lambda r: self._depth(self._placed(inside + r * way)) - first, self._z - first, 1, far)
        return self._placed(inside + min(distance, far) * way)

    def _pulled_in(self, point: Floats) -> Floats:
        """The point itself if it is inside, and otherwise one near it on the rim.

        Newton's steps go down the slope of the depth. The straight way to a centre is the last resort: the region may
        bend, so that this way leaves it long before it comes near the point.
        """
        moved = point
        for _ in range(_MAX_PULLS):
            excess = self._depth(moved) - self._z
            if excess <= self._margin:
                return moved
            slopes = self._slopes(self._depth, moved, self._difference)
            steepness = float(np.linalg.norm(slopes))
            if not 0 < steepness < math.inf:
                break
            moved = self._placed(moved - min(excess / steepness, _LONGEST_PULL) * slopes / steepness @ self._axes)
        nearest = min(self._centres, key=lambda centre: np.linalg.norm(centre - point))
        return self._rim(nearest, point - nearest)

    # The greatest value of a quantity

    def _starts(self, value: Quantity, centre: Floats) -> list[Floats]:
        """Where the steepest ray from a centre leaves the region; or one for each parameter, if none is steep."""
        self._look_from(centre)
        slopes = self._slopes(value, centre, _DIFFERENCE)
        if 0 < (size := np.abs(slopes).max()) < math.inf:
            ways = [slopes / size / np.linalg.norm(slopes / size) @ self._axes]
        else:  # A quantity that is level or infinite at the estimate may not be so where some parameter is extreme.
            covariance = (self._axes.T @ self._axes)[self._moving]
            towards_extremes = covariance / np.sqrt(np.diag(covariance[:, self._moving]))[:, None]
            ways = [*towards_extremes, *-towards_extremes]
        return [centre, *filter(self.holds, (self._rim(centre, self._z * way) for way in ways))]

    def _climbed(self, value: Quantity, start: Floats, precision: float = _PRECISION) -> Floats:
        """The best point inside that the optimiser meets on its way up from a start."""
        from scipy.optimize import minimize

        if not 0 < (unit := float(np.linalg.norm(self._slopes(value, start, self._difference)))) < math.inf:
            return start
        met, first = [start], value(start)

        def place(u: Floats) -> Floats:
            return self._placed(start + u @ self._axes)

        def loss(point: Floats) -> float:
            try:
                gain = (value(point) - first) / unit
            except (AccuracyError, ParameterError):
                if self.holds(point):
                    raise
                return _OUTSIDE
            met.append(point)
            return -np.clip(gain, -1e6, 1e6) if not math.isnan(gain) else _OUTSIDE

        def slack(point: Floats) -> float:
            return (self._z**2 - self._deviance(point)) / (2 * self._z)

        def of_steps(function: Quantity) -> dict[str, Callable[[Floats], Floats | float]]:
            return {
                "fun": lambda u: function(place(u)),
                "jac": lambda u: self._slopes(function, place(u), self._difference),
            }

        constraints = [{"type": "ineq", **of_steps(slack)}, *self._within_limits(start)]
        options, end = {"ftol": precision, "maxiter": _MAX_STEPS}, np.zeros(len(self._axes))
        for _ in range(_MAX_BOXES):  # Left to itself it would leap to where the likelihood is dear.
            before, box = end, np.column_stack([end - _BOX, end + _BOX])
            end = minimize(
                x0=end, method="SLSQP", bounds=box, constraints=constraints, options=options, **of_steps(loss)
            ).x
            if np.abs(end - before).max() < 0.99 * _BOX or loss(place(before)) - loss(place(end)) < 10 * precision:
                break
        met.append(self._pulled_in(place(end)))
        return max(filter(self.holds, met), key=value, default=self._centres[0])

    def _within_limits(self, start: Floats) -> list[dict[str, object]]:
        """The user's bounds, as constraints on the steps from a start."""
        finite = np.isfinite(self._limits).ravel()
        rows = np.concatenate([self._axes.T, -self._axes.T])[finite]
        room = np.concatenate([start - self._limits[0], self._limits[1] - start])[finite]
        return [{"type": "ineq", "fun": lambda u: room + rows @ u, "jac": lambda _: rows}] if finite.any() else []

    def _settled(self, value: Quantity, point: Floats) -> Floats:
        """The end of a climb on the guide, corrected until the objective agrees that it is on the rim, or inside.

        Each correction must halve the disagreement. Where it does not, as with Kalman's filter at strong noise, the
        guide is no help, and the objective itself is climbed.
        """
        if not self._correction:
            return point
        if not self.holds(point) or self._depth(point) < self._z - self._margin:
            point = self._climbed(value, point)  # It was found under the correction of another place.
        met: list[Floats] = []
        disagreement = math.inf
        for _ in range(_MAX_CORRECTIONS):
            exact, guessed = self._exact_depth(point), self._depth(point)
            is_inside = exact <= self._z + self._margin
            has_its_limit = not self._slopes(value, point, _DIFFERENCE).any()  # as a risk of 0 has
            if is_inside and (has_its_limit or abs(exact - guessed) < self._margin / 2):
                return max([point, *(each for each in met if self._exact_depth(each) <= self._z)], key=value)
            met.append(point)
            if exact == _OUTSIDE or abs(exact - guessed) > disagreement / 2:
                break
            disagreement = max(abs(exact - guessed), _TILTED / len(met))
            self._correct_at(point, abs(exact - guessed) > _TILTED)
            point = self._climbed(value, point)
        self._is_misguided = True
        return self._unguided(value, min(met, key=lambda each: abs(self._exact_depth(each) - self._z)))

    def _unguided(self, value: Quantity, start: Floats) -> Floats:
        """A climb on the objective itself."""
        plain = copy.copy(self)
        plain._guide, plain._correction, plain._difference = self._exact, None, _EXACT_DIFFERENCE
        return plain._climbed(value, plain._pulled_in(start), _EXACT_PRECISION)

    def scout(self) -> None:
        """Add to the known points those at which each coordinate is least and greatest, by the guide alone.

        A quantity may have its extreme in a far corner, to which no slope at the estimate points.
        """
        axes = np.eye(len(self._moving))[self._moving]
        for way in (*-axes, *axes):
            self.known += self._ends(way.dot, with_one_climb=True, precision=_SCOUTING_PRECISION)

    def _ends(self, value: Quantity, with_one_climb: bool, precision: float = _PRECISION) -> list[Floats]:
        """The ends of climbs on the guide, with the best first.

        One climb starts near each maximum, and one from the best known point; or only the best of these.
        """
        with np.errstate(invalid="ignore"):
            groups = [self._starts(value, centre) for centre in self._centres]
            groups += [list(map(self._placed, self.known[len(groups) :]))] * (len(self.known) > len(groups))
            starts, ends = sorted((max(group, key=value) for group in groups), key=value, reverse=True), []
            for start in starts[:1] if with_one_climb else starts:
                self._look_from(start)
                ends.append(self._climbed(value, start, precision))
                if (
                    len(ends) == 1
                    and value(start) > value(self._centres[0])
                    and not self._slopes(value, ends[0], 0.1).any()
                ):
                    break  # The quantity has reached its own limit, as a risk may.
        return sorted(ends, key=value, reverse=True)

    def _best_settled(self, value: Quantity, ends: list[Floats]) -> Floats:
        """The best of the guide's ends, once settled. One that the guide overrates must not hide a better one."""
        tried: list[Floats] = []
        settled: list[Floats] = []
        for end in ends:
            is_promising = all(value(end) > value(each) for each in settled)
            if is_promising and all(np.abs(end - each).max() > _APART for each in tried):
                self._look_from(end)
                tried.append(end)
                settled.append(self._settled(value, end))
        return max(settled, key=value)

    def extreme(
        self, quantity: Quantity, sign: int, scale: Scale | None = None, is_like_the_last: bool = False
    ) -> Floats:
        """The point at which a quantity is greatest, or for a negative `sign` least. It joins those `known`.

        A quantity that `is_like_the_last`, such as the risk by an earlier time, gets one climb only.
        """
        quantity = remembered(quantity)
        typical = np.array([quantity(point) for point in self._centres])
        scale = scale or _scale_for(typical[np.isfinite(typical)])

        def value(point: Floats) -> float:
            """Rounding must not give a slope to a quantity that is level, as a certain arrival's probability is."""
            is_level = math.isclose(quantity(point), typical[0], rel_tol=_LEVEL)
            return sign * scale(typical[0] if is_level else quantity(point))

        with np.errstate(invalid="ignore"):
            if is_like_the_last and self._is_misguided:
                end = self._unguided(value, self.known[-1])
            else:
                self._is_misguided = False
                end = self._best_settled(value, self._ends(value, is_like_the_last))
        self.known.append(end)
        return end

    def is_open_at(self, point: Floats) -> bool:
        """Whether a point is as far out as any is followed."""
        return bool(((point <= self._reach[0]) | (point >= self._reach[1]))[self._moving].any())

    def end_of(self, index: int, sign: int) -> float:
        """The greatest value of a coordinate, or the least; ±inf if it has none."""
        if not any(sign * point[index] >= LIMIT for point in self.known):
            end = self.extreme(lambda point: point[index], sign, float)[index]
            if sign * (self._reach[int(sign > 0), index] - end) > _NEAR_THE_REACH:
                return float(end)
        return sign * math.inf

    def corners(self) -> Floats:
        """Two points, of the least and the greatest value of each coordinate."""
        return np.array([[self.end_of(index, sign) for index in range(len(self._moving))] for sign in (-1, 1)])
