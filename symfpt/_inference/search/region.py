"""The parameters that the data allow at a confidence level, as a region of points.

A point has a coordinate for each free parameter, usually its logarithm. Its *depth* is the root of its deviance, which
is twice what its log-likelihood lies below the maximum. The region is where the depth is at most z, and its *rim* is
where the depth is z.

An objective may have a *guide*: an approximation that costs far less, as Kalman's filter is for a census. The depth is
then taken from the guide, with a linear correction that makes it agree with the objective near one point.

The *objective* is the log-likelihood, and its `limits` are the user's bounds in coordinates. A coordinate of ±`LIMIT`
stands for a parameter of 0 or ∞. `found.edges` is ±1 for one that runs off or rests on a bound, and otherwise 0. The
*information* is minus the Hessian in the others, and a *climb* is a local maximisation.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from ..._base.inputs import Floats
from .intervals import crossing, root_of
from .maxima import Found
from .objective import LIMIT, Objective
from .optimise import Optimum, Terms, maximise

#: A number that depends on the point.
Quantity = Callable[[Floats], float]

#: The depth where there is no likelihood.
OUTSIDE = 30.0
#: The step of a difference quotient, in standard errors.
DIFFERENCE = 1e-4
_REACH = 7.0  # a parameter is followed to exp(±7) times its estimate, beyond which a quantity is taken as settled
_PRIOR = 1.0  # information added to each coordinate, so that a flat one has a finite scale
_MARGIN = 1e-4  # a point counts as inside if its depth is at most so much too large
_GUIDED_MARGIN = 1e-3  # the same for an objective that is so dear as to have a guide
_DEAR_DIFFERENCE = 1e-3  # the step for such an objective, which is less smooth than its guide
_CORRECTION_DIFFERENCE = 0.02  # the step for the slopes of a correction, which are small
_CORRECTION_RANGE = 2.0  # beyond this distance in a coordinate, a correction stays level
_STEEPEST_STEPS = 3  # that a point outside takes towards the rim, before Newton's method takes over
_LONGEST_STEP = 0.5  # of those, in standard errors


def critical_root(level: float, counts: int, parameters: int) -> float:
    """The depth z at the ends of an interval: the normal quantile, corrected for a short series.

    The correction is exact for a coefficient of a linear regression, where the deviance is n·log(1 + t²/(n − p)).
    """
    from scipy.special import stdtrit

    freedom = max(counts - parameters, 1)
    student = stdtrit(freedom, (1 + level) / 2)
    return math.sqrt(counts * math.log1p(student**2 / freedom))


def remembered(function: Quantity) -> Quantity:
    """A function of a point that works out each of its values once."""
    known: dict[bytes, float] = {}

    def recalled(point: Floats) -> float:
        key = point.tobytes()
        if key not in known:
            known[key] = float(function(point))
        return known[key]

    return recalled


def off_its_limits(log_likelihood: Quantity, point: Floats, fall: float) -> Floats:
    """The point with each coordinate that stands for 0 or ∞ brought back, until that costs nearly so much likelihood.

    At the limit itself nothing has a slope in that coordinate, so no climb would leave it.
    """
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
        offset = np.clip(point - self.point, -_CORRECTION_RANGE, _CORRECTION_RANGE)
        return float(self.excess + self.slopes @ offset)


def _standard_steps(found: Found, moving: np.ndarray) -> Floats:
    """Rows of steps along the axes of the information, each about a standard error long."""
    inner = found.edges == 0
    information = _PRIOR * np.eye(len(inner))
    information[np.ix_(inner, inner)] += found.optimum.information
    curvatures, axes = np.linalg.eigh(information[np.ix_(moving, moving)])
    return (axes / np.sqrt(np.maximum(curvatures, _PRIOR))).T @ np.eye(len(inner))[moving]


class Region:
    """Where the depth is at most `z`, around the maxima that a search has `found`.

    `terms` evaluates the objective. The `fixed` coordinates keep their estimates, and the others are `moving`.
    `tops` has the maxima inside, and `centres` a point near each from which a climb can start. `axes` has rows of
    steps of about a standard error, and `reach` the least and the greatest coordinates that are followed.
    """

    def __init__(self, objective: Objective, terms: Terms, found: Found, z: float, fixed: Sequence[int] = ()) -> None:
        self.z = z
        self.limits = objective.limits
        self.moving = ~np.isin(np.arange(len(found.edges)), fixed)
        self.axes = _standard_steps(found, self.moving)
        self.difference = DIFFERENCE
        self._found = found

        guide = objective.guide
        self.margin = _GUIDED_MARGIN if guide else _MARGIN
        self._exact = remembered(lambda point: terms(point).sum())
        self._guide = remembered(lambda point: guide(point).sum()) if guide else self._exact

        maxima = [found.optimum]
        if not len(fixed):
            maxima += [other for other in found.others if root_of(found, other.value) < z]
        self.tops = [np.where(np.isinf(top.point), np.sign(top.point) * LIMIT, top.point) for top in maxima]
        self._corrections = list(map(self._correction_at_a_top, self.tops, maxima)) if guide else []
        self._correction = self._corrections[0] if guide else None

        self.centres = self.tops
        if not len(fixed):
            falls = [(z - root_of(found, top.value)) ** 2 / 32 for top in maxima]  # a quarter of the way to the rim
            self.centres = [off_its_limits(self._guide, *pair) for pair in zip(self.tops, falls, strict=True)]
        self.reach = np.array([np.min(self.centres, axis=0) - _REACH, np.max(self.centres, axis=0) + _REACH])

    def placed(self, point: Floats) -> Floats:
        """The nearest point within the reach and the user's bounds."""
        return point.clip(*self.reach).clip(*self.limits)

    def is_open_at(self, point: Floats) -> bool:
        """Whether a point is as far out as any is followed."""
        is_at_the_reach = (point <= self.reach[0]) | (point >= self.reach[1])
        return bool(is_at_the_reach[self.moving].any())

    def slopes(self, function: Quantity, point: Floats, step: float | None = None) -> Floats:
        """The derivatives of a function along the axes, by differences over a `step`."""
        step = step or self.difference
        return np.array([function(self.placed(point + step * axis)) - function(point) for axis in self.axes]) / step

    # The depth

    def deviance(self, point: Floats) -> float:
        value = self._guide(point) + (self._correction.at(point) if self._correction else 0)
        return min(2 * (self._found.optimum.value - value), OUTSIDE**2)

    def depth(self, point: Floats) -> float:
        """By the corrected guide, if there is one."""
        return math.sqrt(max(self.deviance(point), 0))

    def exact_depth(self, point: Floats) -> float:
        return min(root_of(self._found, self._exact(point)), OUTSIDE)

    def holds(self, point: Floats) -> bool:
        """Whether a point is inside, as far as `depth` shows."""
        return self.depth(point) <= self.z + self.margin

    def rim(self, inside: Floats, way: Floats) -> Floats:
        """Where a ray from a point `inside` leaves the region, or else the reach. The first guess is one `way` on."""
        first = self.depth(inside)
        if first >= self.z - self.margin:
            return inside
        far = 2 * _REACH / np.abs(way).max()
        # `crossing` finds the r at which that rise of the depth, from 0, reaches its goal.
        distance = crossing(lambda r: self.depth(self.placed(inside + r * way)) - first, self.z - first, 1, far)
        return self.placed(inside + min(distance, far) * way)

    def pulled_in(self, point: Floats) -> Floats:
        """The point itself if it is inside, and otherwise one near it on the rim; the first centre if none is found.

        It goes up the likelihood. The straight way to a centre would not do: the region may bend, so that this way
        leaves it long before it comes near the point.
        """
        for _ in range(_STEEPEST_STEPS):
            if self.holds(point):
                return point
            slopes = self.slopes(self.depth, point)
            steepness = float(np.linalg.norm(slopes))
            if not 0 < steepness < math.inf:
                break
            length = min((self.depth(point) - self.z) / steepness, _LONGEST_STEP)
            point = self.placed(point - length * slopes / steepness @ self.axes)

        def place(steps: Floats) -> Floats:
            return self.placed(point + steps @ self.axes)

        steps = maximise(
            lambda steps: np.array([-self.deviance(place(steps)) / 2]),
            np.zeros(len(self.axes)),
            known=lambda steps, _: self.holds(place(steps)),
            roughly=True,
            sharpness=1.0,
        ).point
        inside = place(steps)
        if not self.holds(inside):
            return self.centres[0]
        return self.rim(inside, point - inside) if steps.any() else point

    # The guide

    @property
    def is_guided(self) -> bool:
        return self._correction is not None

    def without_guide(self) -> Self:
        """The same region, with the depth of the objective itself."""
        plain = copy.copy(self)
        plain._guide = self._exact
        plain._correction = None
        plain.difference = _DEAR_DIFFERENCE
        return plain

    def _correction_at_a_top(self, point: Floats, top: Optimum) -> _Correction:
        """The objective is level at a maximum, so the correction undoes the slopes of the guide."""
        steps = DIFFERENCE * np.eye(len(point))
        falls = np.array([self._guide(point - step) - self._guide(point + step) for step in steps])
        is_free = (self.limits[0] < point) & (point < self.limits[1])
        slopes = np.nan_to_num(falls / (2 * DIFFERENCE) * is_free, posinf=0, neginf=0)
        return _Correction(point, top.value - self._guide(point), slopes)

    def correct_at(self, point: Floats, *, with_slopes: bool) -> None:
        """Make the guide agree with the objective at a point: in its value, and if asked in its slopes too."""

        def excess(at: Floats) -> float:
            return self._exact(at) - self._guide(at)

        assert self._correction is not None
        slopes = self._correction.slopes
        if with_slopes:
            along_the_axes = self.slopes(excess, point, _CORRECTION_DIFFERENCE)
            if np.isfinite(along_the_axes).all():
                slopes = np.linalg.pinv(self.axes) @ along_the_axes
        self._correction = _Correction(point, excess(point), slopes)
        self._corrections.append(self._correction)

    def look_from(self, point: Floats) -> None:
        """Use the correction that was made nearest to a point; of equally near ones, the latest."""
        if self._corrections:
            latest_first = reversed(self._corrections)
            self._correction = min(latest_first, key=lambda each: np.linalg.norm(self.placed(each.point) - point))
