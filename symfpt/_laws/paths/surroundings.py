"""What a simulated path meets under a schedule: the coefficients, the walls, and the places where it is lost.

Paths move in the *place*: the state, or a logarithm of it next to an end that they never reach. The place has the drift
a and the variance 2D per unit of time, and B = a/D. A *wall* is a level or an end on which paths stop or turn. It is
*singular* if it is an end at which the noise vanishes or a coefficient is unbounded. No step could get there, so such a
wall stands off the end by a *margin*, and pushes paths back with the delay and the losses that the margin would have
caused.

A *level* is a boundary of the passage, and a *schedule* is a parameter or a level that changes in time. A *piece* is
the interval between two kinks of the coefficients. Of the `problem`, `centre` is the start or its median, `room` is the
range of states between the levels at time 0, `length` is its typical distance in places, and `reach` is the range of
places in which floats hold a and D. Its `landmarks` are the kinks and the edges of narrow bumps. An end `drains` if it
is at infinity in places, and yet takes paths in a finite time.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._expressions.in_time import FIRST
from ..._expressions.variables import TIME
from ..forward.onset import onset
from ..schedules.forward_problem import HUGE, ForwardProblem, Points
from ..schedules.future import no_return
from ..schedules.narrow_places import too_narrow
from ..schedules.walls import Wall
from .drift_jumps import DriftJump, drift_jumps
from .heun import FELT, NARROW
from .square_root import RootZone

#: A share of the typical time that no sample can show.
INSTANT = 1e-5
#: A share of the typical time below which an excursion counts by its mean.
BRIEF = 3e-3


class TimeScales(NamedTuple):
    """The times that tell how closely paths must be followed."""

    #: No sample can show so short a time.
    instant: float
    #: A shorter excursion may be replaced by its mean.
    brief: float
    #: The width of the finest detail of the law.
    detail: float
    #: How long paths are followed.
    span: float
    #: When the coefficients have their first typical size: after `FIRST`, which stands for 0, if one is infinite there.
    early: float


def _require_visible_features(problem: ForwardProblem, t: float) -> None:
    """Declines a piece or a bump that paths would step over, if it changes the scale density by much from t on."""
    edges = np.unique([problem.places(each, np.array([t]))[0] for each in problem.landmarks])
    edges = edges[(problem.place(problem.room[0]) <= edges) & (edges <= problem.place(problem.room[1]))]
    # A feature below the share NARROW of the length may be stepped over, and may then hide FELT nats at most.
    is_narrow = np.diff(edges) < NARROW * problem.length
    widths = np.diff(edges)[is_narrow]
    middles = (edges[1:] + edges[:-1])[is_narrow] / 2
    places = middles[:, None] + problem.length * NARROW * np.array([-1, 0, 1])
    with np.errstate(all="ignore"):
        a, D = problem.coefficients(places[..., None], np.append(t, problem.events.ladder(t, 8)))
        # A narrow piece matters if the scale or the speed in it differs from that on both sides.
        figures = np.array([a / D, 1 / D * D[:, :1] / problem.length])
        hidden = np.abs(figures[:, :, ::2] - figures[:, :, 1:2]).min(axis=2) * widths[:, None]
    felt = (hidden > FELT).any(axis=(0, 2))
    if felt.any():
        raise too_narrow(float(problem.state(middles[felt][0])))


class Surroundings:
    """The coefficients and the walls of a problem, as paths meet them. Lists over the sides have the lower first."""

    #: Of the size of the passage: what coefficients that are infinite at 0 may add up to before paths set out.
    _BEFORE_ONSET = 1e-5

    def __init__(self, problem: ForwardProblem, scales: TimeScales) -> None:
        self.problem = problem
        self.scales = scales
        self.start = float(problem.place(problem.centre))
        #: Times, each with a distance from the threshold beyond which no path returns after it.
        self._no_return = no_return(problem)
        if problem.is_passage and any(problem.drains) and not self._no_return:
            raise AccuracyError("with a schedule or a random start, paths cannot be followed to infinity; take a level")
        _require_visible_features(problem, scales.early)
        #: The time at which paths set out.
        self.onset = onset(problem, self._BEFORE_ONSET) if scales.early > FIRST else FIRST
        #: The places beyond which a path explodes in no time.
        self._explosive = [-math.inf, math.inf]
        self._fixed_levels: dict[Wall, float] = {}
        self._margins = [0.0, 0.0]
        #: Next to a singular wall, the places where paths take an exact transition; by the index of its side.
        self.zones: dict[int, RootZone] = {}
        for upper, wall in enumerate(problem.walls):
            if wall and wall.singular:
                margin = self._margin(wall, bool(upper))
                with np.errstate(all="ignore"):
                    end = float(self.level(wall, np.ones(1)))
                    span = self.onset, scales.span
                    zone = RootZone(problem, bool(upper), end, self.start, span, scales.brief / BRIEF)
                if zone.size:
                    self.zones[upper] = zone
                # With a zone, Heun's steps seldom get as far as the wall, which then must not be felt.
                self._margins[upper] = min(margin, zone.width / 1e3 or math.inf)
        self.walls = [
            wall and wall._replace(offset=inward * margin)
            for wall, inward, margin in zip(problem.walls, (1, -1), self._margins, strict=True)
        ]
        has_schedule = any(each.has(TIME) for each in (problem.drift, problem.spread, *problem.levels))
        self._constant_jumps = None if has_schedule else self._jumps(np.ones(1), np.ones(1))

    @property
    def has_singular_wall(self) -> bool:
        """Whether a wall stands off a singular end."""
        return any(self._margins)

    @property
    def has_late_onset(self) -> bool:
        """Whether paths set out after time 0, since a coefficient is infinite then."""
        return self.onset > FIRST

    def _margin(self, wall: Wall, upper: bool) -> float:
        """How far a singular wall stands off its end: a distance that the noise or the drift crosses in no time."""
        end = float(self.problem.places(wall, np.array([FIRST]))[0])
        gaps = abs(self.start - end) * 2.0 ** -np.arange(4, 45, 0.5)
        a, D = self.problem.coefficients(end + gaps * (-1 if upper else 1), self.scales.early)
        is_brief = (gaps**2 < self.scales.brief * D) | (gaps < 0.03 * self.scales.brief * np.abs(a))
        return float(gaps[is_brief.argmax() if is_brief.any() else -1])

    def within_reach(self, place: Floats) -> Floats:
        """The nearest places at which floats hold the coefficients, and that are not in a margin."""
        low, high = self.problem.reach
        return np.clip(place, low + self._margins[0], high - self._margins[1])

    def level(self, wall: Wall, t: Floats) -> Points:
        """The places of a wall at these times; one number if it does not move."""
        if wall.curve.moves:
            return self.problem.places(wall, t)
        if wall not in self._fixed_levels:
            self._fixed_levels[wall] = float(self.problem.places(wall, np.ones(1))[0])
        return self._fixed_levels[wall]

    def coefficients(self, place: Floats, t: Floats, guide: Floats) -> tuple[Floats, Floats]:
        """B and D. Their formulas take the branch that they have at the times `guide`."""
        if self.has_singular_wall:
            place = self.within_reach(place)
        a, D = self.problem.coefficients(place, t, guide)
        return a / D, D

    def jumps(self, t: Floats, guide: Floats) -> list[DriftJump]:
        """The jumps of B at levels that do not move, at these times. `guide` is as for `coefficients`."""
        return self._jumps(t, guide) if self._constant_jumps is None else self._constant_jumps

    def _jumps(self, t: Floats, guide: Floats) -> list[DriftJump]:
        kinks = [float(self.level(kink, t)) for kink in self.problem.kinks if not kink.curve.moves]
        if not kinks:
            return []
        walls = [self.level(wall, t) if wall else end for wall, end in zip(self.walls, (-HUGE, HUGE), strict=True)]
        with np.errstate(all="ignore"):
            return drift_jumps(kinks, walls, lambda place: self.coefficients(place, t, guide), self.problem.length)

    def cost_of_pushes(self, wall: Wall, inward: int, t: Floats, guide: Floats) -> tuple[Floats, Floats]:
        """For each unit of a push by a singular wall: the time that it stands for, and the rate at which it absorbs.

        In the margin, D is taken to be like the distance to the power `order`, and B like `shape` over the distance.
        """
        margin = abs(wall.offset)
        place = self.problem.places(wall, t)
        a, D = self.problem.coefficients(place, t, guide)
        shape = inward * margin * a / D
        order = np.log2(D / self.problem.coefficients(place - inward * margin / 2, t, guide)[1])
        delay = margin / D / np.maximum(shape - order + 1, 1e-3)
        if wall.reflects:
            return delay, np.zeros(len(t))
        # From the shape 1 on, paths do not get to the end.
        return delay * (shape >= 1), np.maximum(1 - shape, 0) / margin

    #: Distances towards an end at infinity, in lengths of the problem.
    _DISTANCES = 2.0 ** np.arange(-4, 330, 0.25)
    #: Nats: a path that has gone so far with the drift does not come back.
    _NO_RETURN = 16.0

    def find_explosions(self, now: float, stop: float) -> None:
        """Finds the places beyond which a path explodes in no time, between these two times."""
        problem = self.problem
        t = np.linspace(now, stop, 7)[1:-1, None]
        for upper in np.flatnonzero(problem.drains):
            outward = 1 if upper else -1
            gaps = problem.length * self._DISTANCES
            places = (self.start + outward * gaps)[gaps < abs(problem.reach[upper] - self.start)]
            a, D = problem.coefficients(places, t)
            spans = np.abs(np.gradient(places))
            is_slow = np.fmax.reduce(spans / (np.abs(a) + D / spans)) > self.scales.instant / self._NO_RETURN
            first_quick = int(np.flatnonzero(is_slow).max(initial=-1)) + 1
            least_rises = np.nan_to_num(outward * a / D * spans, nan=HUGE).clip(-HUGE, HUGE).min(axis=0)
            potential = np.cumsum(least_rises[first_quick:])
            never_returns = np.minimum.accumulate(potential[::-1])[::-1] > self._NO_RETURN
            if never_returns.any():
                self._explosive[upper] = places[first_quick + never_returns.argmax()]
            else:
                self._explosive[upper] = outward * math.inf

    def escaped(self, place: Floats, t: Floats, now: float) -> np.ndarray:
        """Which paths, at these places and times, are gone for good. None of their steps began before `now`."""
        low, high = self.problem.reach
        lower, upper = self.walls
        # Beyond the reach of floats, a path is gone if the drift there is huge too.
        gone = ((place < low) & (lower is None)) | ((place > high) & (upper is None))
        if gone.any():
            B, D = self.coefficients(place[gone], t[gone], t[gone])
            gone[gone] = ~(np.abs(B * D) * self.scales.instant < 1e6)
        distances = [distance for time, distance in self._no_return if time <= now]
        if distances and (threshold := lower or upper):
            gone |= np.abs(place - self.level(threshold, t)) > distances[-1]
        return gone | ~(np.abs(place) < HUGE) | (place < self._explosive[0]) | (place > self._explosive[1])
