"""Which way a passage goes as the noise σ → 0: with the drift, out of a well, or straight against the drift.

The zeros of the drift decide it, all the way from the threshold to the end behind the start. A well is a stable
zero, and a top an unstable one. The home well is the one that the drift takes the start to. A climb of the height
h in the potential −∫2·drift/(noise/σ)² takes a time of about exp(h/σ²). T is the passage time.

A `Climb` states the passage in the user's states: its `exits` are the threshold or the two sides of a band, the
first exit is the goal, and `way` is 1 if that lies above the start and −1 if below. Its `Landscape` gives the
drift and the potential at a place, which is a value of a rising function y of the state. `behind` is the level or
the end of the domain on the far side of the start from the goal. If it `absorbs`, a path that meets it is *lost*: it
never arrives. A `conditioned` passage counts only the paths that arrive.

`side_of` is the sign of a value, and raises `OpenQuestion` if that depends on the values of symbols. Where they leave
the order of the zeros open, the user's argument `against` decides, if some values of the symbols bear it out.
"""

from functools import cmp_to_key, reduce
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, S

from ..._base.errors import ParameterError, warn
from ..._base.inputs import Floats
from ..._expressions.conditions import OpenQuestion
from .potential import Landscape, side_of

_TIE = 1e-9  # Heights in floats that differ by less than this share of the greatest are equal.
_DRAWS = 4_000  # of values for the symbols
_DECADES = 1, 3, 12  # The size of a symbol is drawn within so many powers of ten of 1.
_ALONG = np.linspace(0, 1, 129)  # the points of the way at which the drift of each draw is looked at


class WeakCourse(NamedTuple):
    """How a passage goes as σ → 0."""

    #: Whether it runs against the drift.
    against: bool
    #: The level at which it ends.
    end: Expr
    #: The mean time that it waits in a well, if it does.
    wait: Expr | None = None


def _lies_between(place: Expr, one: Expr, other: Expr) -> bool:
    """Whether a place is strictly between two others, which may come in either order."""
    return side_of(place - one) * side_of(other - place) == 1


def _nearest_first(places: list[Expr], origin: Expr) -> list[Expr]:
    """Places on one side of an origin, by their distance from it."""
    return sorted(places, key=cmp_to_key(lambda one, other: -1 if _lies_between(one, origin, other) else 1))


def _lowest(heights: list[Expr]) -> Expr:
    return reduce(lambda lowest, other: other if side_of(other - lowest) == -1 else lowest, heights)


def _highest(heights: list[Expr]) -> Expr:
    return -_lowest([-height for height in heights])


class _Wells:
    """The zeros of the drift that a path can meet. Whatever their order leaves open raises `OpenQuestion`."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape = landscape
        self.climb = landscape.climb
        self.start = landscape.start
        self.behind = landscape.behind
        self.goal = landscape.exits[0]
        self.zeros = [
            zero for zero in landscape.zeros() if _lies_between(zero, self.behind, self.goal) or self._is_exit(zero)
        ]
        self.wells = [zero for zero in self.zeros if side_of(landscape.slope_at(zero)) == -1]
        #: 1 if the drift at the start points to the first exit, −1 if it points away, and otherwise 0.
        self.heading = self.climb.way * side_of(landscape.drift_at(self.start))
        self.home = self._home()

    def _is_exit(self, place: Expr) -> bool:
        return any(not side_of(place - level) for level in self.landscape.exits)

    def _home(self) -> Expr | None:
        """The stable point to which the drift takes the start, if it does not take it to an exit or an end."""
        towards = self.climb.way * self.heading
        met = _nearest_first([zero for zero in self.zeros if side_of(zero - self.start) == towards], self.start)
        if met and (met[0] not in self.wells or self._is_exit(met[0])):
            raise ParameterError("the drift vanishes at a level or has a double zero, where there is no series in σ²")
        return met[0] if met else None

    def escape(self, end: Expr, sigma: Expr) -> Expr:
        """The mean time to get from the home well to a level."""
        tops = _nearest_first([zero for zero in self.zeros if _lies_between(zero, self.home, end)], self.home)
        if tops:
            share = S.One  # of Kramers' time
        elif any(not side_of(zero - end) for zero in self.zeros):
            tops = [end]
            share = S.Half  # Of the paths that get to the top, one half go over.
        else:
            share = S.Zero  # no factor, but the mark for `wait` of a level on the slope of the well
        if len(tops) > 1 or (tops and side_of(self.landscape.slope_at(tops[0])) != 1):
            raise ParameterError(
                "weak_noise() takes one stable point on the way, and at most one barrier; use certified()"
            )
        # `wait` is the mean time from a well to a place, to leading order in σ. A barrier here is a top of the
        # potential.
        return self.landscape.wait(self.home, tops[0] if tops else end, side_of(end - self.home), sigma, share)

    def ways_out(self) -> list[Expr]:
        """The levels at which a wait in the home well may end: the exits, and an absorbing level behind."""
        exits = self.landscape.exits
        loses_paths = self.climb.absorbs and self.behind.is_finite and side_of(self.landscape.drift_at(self.behind))
        return [*exits, self.behind] if len(exits) == 1 and loses_paths else exits

    def peak(self, one: Expr, other: Expr) -> Expr:
        """The greatest potential between two places, of which the second may be an end of the domain."""
        has_a_height = other in (self.start, *self.wells, *self.ways_out())
        places = [one, other] if has_a_height else [one]
        places += [zero for zero in self.zeros if _lies_between(zero, one, other)]
        return _highest([self.landscape.height(place) for place in places])

    def depth(self, well: Expr) -> Expr:
        """The lowest climb from a well to a way out."""
        ends = [self.goal, self.behind] if self.climb.absorbs else [self.goal]
        return _lowest([self.peak(well, end) for end in ends]) - self.landscape.height(well)

    def _action(self, origin: Expr, target: Expr) -> Expr:
        """−σ² times the logarithm of the chance to get from one place to another before T, and before being lost."""
        is_ahead = side_of(target - origin) == self.climb.way
        if is_ahead and not self.climb.absorbs:
            return S.Zero
        rival = self.behind if is_ahead else self.goal
        return _highest([self.peak(origin, target) - self.peak(origin, rival), S.Zero])

    def require_no_rare_wells(self, k: int) -> None:
        """Refuse if cumulant k owes as much to rare, long stays in another well as to the usual course."""
        others = [well for well in self.wells if well != self.home and not self._is_exit(well)]
        for well in others:
            rarity = self._action(self.start, well)
            if self.climb.conditioned:
                rarity += self._action(well, self.goal) - self._action(self.start, self.goal)
            usual = S.Zero if self.home is None else self.depth(self.home)
            # −σ² times the logarithm of that well's share of the cumulant, against the usual course's.
            margin = k * (usual - self.depth(well)) + rarity
            rounding = _TIE * k * self.depth(well) if margin.is_number else 0
            if side_of(margin - rounding) != 1:
                raise ParameterError("this cumulant is set by rare visits to another stable point; use certified()")

    def arrivals_skip_the_well(self) -> bool:
        """Whether the paths that arrive go straight up, since those that rest in the well are lost behind it."""
        if len(self.ways_out()) == len(self.landscape.exits) or not _lies_between(self.start, self.home, self.goal):
            return False
        return side_of(self.peak(self.home, self.behind)) == -1  # The start is at the height 0.


def _by_its_zeros(landscape: Landscape, k: int, sigma: Expr) -> WeakCourse:
    """The course, where the order of the zeros and the levels is the same for all values of the symbols."""
    wells = _Wells(landscape)
    climb = landscape.climb
    waits = [] if wells.home is None else [wells.escape(end, sigma) for end in wells.ways_out()]
    wells.require_no_rare_wells(k)
    if waits:
        wait = None if wells.arrivals_skip_the_well() else _first_of(waits)
        return WeakCourse(against=True, end=climb.exits[0], wait=wait)
    if wells.heading > 0 or len(climb.exits) > 1:
        return WeakCourse(against=False, end=climb.exits[1 if wells.heading < 0 else 0])
    meets_a_zero = any(side_of(zero - wells.start) == climb.way for zero in wells.zeros)
    if not (climb.conditioned and climb.absorbs) or meets_a_zero:
        raise ParameterError(
            "as σ → 0 this passage is unlikely to happen; use conditional(), at a σ where it is not certain"
        )
    return WeakCourse(against=True, end=climb.exits[0])


def _first_of(waits: list[Expr]) -> Expr:
    """The mean of the least of independent exponential times with these means."""
    return 1 / sympy.Add(*(1 / wait for wait in waits))


def _sampled_drifts(landscape: Landscape) -> Floats:
    """The drift towards the first exit along the way there, in a row for each of many values of the symbols."""
    climb = landscape.climb
    rng = np.random.default_rng(0)
    formulas = sympy.Tuple(climb.drift, climb.start, climb.exits[0])
    symbols = sorted(formulas.free_symbols - {climb.x}, key=sympy.default_sort_key)
    draws = []
    for symbol in symbols:
        signs = [side for side, is_barred in ((1, symbol.is_nonpositive), (-1, symbol.is_nonnegative)) if not is_barred]
        exponents = rng.choice(_DECADES, _DRAWS) * rng.uniform(-1, 1, _DRAWS)
        draws.append((rng.choice(signs or [0], _DRAWS) * 10**exponents)[:, None])
    drift = sympy.lambdify([climb.x, *symbols], climb.drift, "numpy", dummify=True)
    levels = sympy.lambdify(symbols, formulas[1:], "numpy", dummify=True)
    with np.errstate(all="ignore"):
        start, end = (np.zeros((_DRAWS, 1)) + level for level in levels(*draws))
        states = start + (end - start) * _ALONG
        drifts = climb.way * drift(states, *draws) + 0 * states
        return drifts[climb.way * (end - start)[:, 0] > 0]


def _is_known(value: Expr, side: int) -> bool:
    """Whether a value has this sign for all values of its symbols."""
    try:
        return side_of(value) == side
    except OpenQuestion:
        return False


def _by_the_users_word(landscape: Landscape, against: bool | None, sigma: Expr) -> WeakCourse:
    """The course where symbols leave it open: with the drift if that is possible, unless the user says `against`."""
    climb = landscape.climb
    drifts = _sampled_drifts(landscape)
    is_band = len(climb.exits) > 1
    if not against and is_band:
        raise ParameterError("with symbols it is open which way the drift leaves the band; use before= or against=True")
    try:
        zeros = landscape.zeros()
    except OpenQuestion:
        zeros = None
    goal = landscape.exits[0]
    is_blocked = any(_is_known((zero - landscape.start) * (goal - zero), 1) for zero in zeros or ())
    may_be_carried = not is_blocked and (drifts > 0).all(axis=1).any()
    if may_be_carried and not against:
        return WeakCourse(against=False, end=climb.exits[0])
    if zeros is None:
        raise ParameterError("the stable point cannot be found with symbols in this drift; give them values")
    wells = [zero for zero in zeros if not _is_known(landscape.slope_at(zero), 1)]
    ends_on_a_slope = (drifts[:, -1] < 0).any()
    if not wells and climb.conditioned and ends_on_a_slope:
        return WeakCourse(against=True, end=climb.exits[0])
    if len(wells) != 1 or not ends_on_a_slope or (climb.conditioned and not is_band):
        raise ParameterError(
            "with symbols, against the drift needs one stable point, a threshold on its slope, and a passage that is "
            "certain; give them values"
        )
    sides = list(zip(landscape.exits, (climb.way, -climb.way), strict=False))
    tops = [zero for zero in zeros if zero not in wells]
    for top in tops:
        is_out_of_the_way = all(
            _is_known(way * (top - end), 1) or _is_known(way * (top - wells[0]), -1) for end, way in sides
        )
        if not is_out_of_the_way:
            warn("this expansion holds only where no barrier lies between the stable point and a level")
    waits = [landscape.wait(wells[0], end, way, sigma, S.Zero) for end, way in sides]
    return WeakCourse(against=True, end=climb.exits[0], wait=_first_of(waits))


def weak_course(landscape: Landscape, k: int, against: bool | None, sigma: Expr) -> WeakCourse:
    """How the passage goes as σ → 0, as far as cumulant k can tell. `against` says what symbols leave open."""
    try:
        return _by_its_zeros(landscape, k, sigma)
    except OpenQuestion:
        return _by_the_users_word(landscape, against, sigma)
