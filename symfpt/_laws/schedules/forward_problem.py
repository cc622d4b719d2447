"""A passage with a schedule or a random start, as its solvers see it; or the process itself, without a threshold.

A solver works in the *place*: the state itself; or, next to a singular end of the domain, the logarithm or a power of
the distance to it. The *chart* is the map from states to places. The place has the drift a, and the variance 2D per
unit of time. A *wall* is a level or an end on which paths stop or turn, and a *remote* end is one that the chart puts
at infinity. Pairs and lists over the two sides have the lower one first, so `upper` is an index into them.

A *level* is a boundary of the passage, and a *schedule* is a parameter or a level that changes in time. The *spread* is
the square of the noise. *Balls* are intervals of high precision, for what cancels in floats. An end is *singular* if
the noise vanishes there or a coefficient is unbounded. A *role* is what a boundary does to a path: it is a threshold,
absorbs, or reflects. A `Side` is a level, or None for the end, with the role that was asked for. `FIRST` is a tiny time
that stands for 0, and a *wave* is a periodic term of a schedule.
"""

import math
from dataclasses import dataclass, fields

import numpy as np
import sympy
from sympy import Expr

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats, refuse, shown
from ..._base.numbers import sign, to_float
from ..._diffusion.chart import Chart, FloatChart
from ..._diffusion.ends.end_rule import EndRule
from ..._diffusion.sde import Sde
from ..._expressions.building import substituted
from ..._expressions.in_time import FIRST, Curve, at, at_start, in_floats, values
from ..._expressions.variables import TIME, X
from .domain_ends import DomainEnd, Shape
from .events import SAME, Events
from .failures import first_failure, meeting_of
from .narrow_places import edges_of_bumps, kinks_of, require_wide_pieces
from .power_chart import PowerChart
from .random_start import RandomStart
from .walls import Side, Wall

#: Places and states beyond this are out of range.
HUGE = 1e100
#: One value or an array of them. The arguments of a function are broadcast against each other.
Points = float | Floats

_NO_MASS = 1e-280  # a probability too near to underflow to divide by
_TRIAL_SIZES = 2.0 ** -np.arange(60)  # shares of the way that the noise alone takes a path
_CONFINES = 4  # nats of the scale density: a drift that bends so much over a distance sets the size
_SETTLED = 1e-10  # the relative change of a schedule that has come to rest
_BEYOND = 50.0  # a remote wall is this far past the reach of floats, where no mesh has mass to hold
_DEPTH = 200.0  # of a logarithmic place, beyond which the coefficients are taken to have settled
_LOG_GAP = 1e-11  # the least distance to an end, over its size, in a logarithmic chart
_LINEAR_GAP = 3e-16  # the same in a linear one
_FEW = 200  # so many times are worth balls, where a level cancels in floats
_SCAN = np.geomspace(1e-3, 1e6, 300)  # distances from the start, in sizes, at which narrow features are looked for
_SCANNED_UNTIL = 1e6  # later, rounding hides the shape of a narrow feature that moves


@dataclass(frozen=True)
class ForwardProblem:
    """dX = drift·dt + √spread·dW between two ends, in formulas without other symbols than X and the time.

    `sides` bound the paths below and above. A `conditioned` passage is given to happen. With `linear`, the place is
    the state next to every finite end that paths reach, as the simulator needs it. A problem without a threshold has
    a `horizon` instead, the last time at which its state is wanted.
    """

    drift: Expr
    spread: Expr
    ends: tuple[Expr, Expr]
    start: Expr
    sides: tuple[Side, Side]
    conditioned: bool = False
    linear: bool = False
    horizon: float = math.inf

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return ForwardProblem, tuple(getattr(self, each.name) for each in fields(self))

    @property
    def is_passage(self) -> bool:
        """Whether there is a threshold."""
        return self.horizon == math.inf

    def next_stop(self, t: float) -> tuple[float, bool]:
        """The next time at which a step must end, and whether a formula jumps there."""
        stop, jump = self.events.next_stop(t)
        return (stop, jump) if stop < self.horizon * (1 - SAME) else (self.horizon, False)

    @property
    def levels(self) -> list[Expr]:
        """The lower and the upper level; an end of the domain where there is none."""
        return [end if side.level is None else side.level for side, end in zip(self.sides, self.ends, strict=True)]

    @cached_property
    def events(self) -> Events:
        """The jumps, pulses and period of the coefficients and the levels."""
        return Events([self.drift, self.spread, *self.levels])

    @cached_property
    def room(self) -> tuple[float, float]:
        """The states between which paths start."""
        low, high = (float(level) if level.is_infinite else float(values(level, FIRST)) for level in self.levels)
        return low, high

    @cached_property
    def centre(self) -> float:
        """The start, or the median of a random one."""
        if isinstance(self.start, RandomStart):
            return float(self.start.ppf_within(np.array([0.5]), *self.room)[0])
        return to_float(self.start)

    @cached_property
    def size(self) -> float:
        """A typical distance: from the start to the nearest level or end that it is not on, or that paths roam."""
        gaps = [abs(level - self.centre) for level in self.room]
        if not self.is_passage:
            gaps.append(self._roaming())
        return min((gap for gap in gaps if 0 < gap < math.inf), default=1.0)

    def _roaming(self) -> float:
        """Roughly how far the noise takes a path by the horizon, unless the drift confines it to less."""
        t = self.horizon / 2
        distances = np.sqrt(2 * self.horizon * self.in_states(t, self.centre)[1]) * _TRIAL_SIZES
        with np.errstate(all="ignore"):
            below, above = np.divide(*self.in_states(t, self.centre + distances * np.array([[-1], [1]])))
            return float(distances[np.argmax(np.abs(above - below) * distances < _CONFINES)])

    @cached_property
    def length(self) -> float:
        """The size in places, or 1 if that is less and the chart is not linear."""
        if self._place_is_state:
            return self.size
        return min(self.size / float(self._chart.stretch(np.array(self.centre))), 1)

    @cached_property
    def meeting(self) -> float:
        """When the two levels meet, if ever."""
        low, high = self.levels
        if low.is_infinite or high.is_infinite or not (high - low).has(TIME):
            return math.inf
        return meeting_of(low, high)

    @cached_property
    def immediate(self) -> bool:
        """Whether the start is on a threshold, so that T = 0."""
        if isinstance(self.start, RandomStart):
            return False
        thresholds = (x for x, side in zip(self.levels, self.sides, strict=True) if side.role == EndRule.THRESHOLD)
        return any(sign(at_start(x) - self.start) == 0 for x in thresholds)

    def validate(self) -> None:
        """Raises what can be known to be wrong without following the paths."""
        if isinstance(self.start, RandomStart) and not self.start.share(*self.room) > _NO_MASS:
            low, high = self.room
            raise ParameterError(
                f"the start {self.start} has no mass on its side of the levels, from {low:.6g} to {high:.6g}"
            )
        if self.immediate:
            return
        if self.start in self.ends and self._domain_ends[self.ends.index(self.start)].shape is not Shape.PLAIN:
            raise refuse("x0", self.start, "inside the domain, and not on an end where the equation is singular")
        # `first_failure` gives the first time at which the spread at the start is not positive.
        spread = substituted(self.spread, {X: sympy.Rational(repr(self.centre))})
        if spread.has(TIME):
            begins_at_zero = values(spread, FIRST) < 1e-100 * values(spread, 1e-9)
            t = 0.0 if begins_at_zero else first_failure(spread, strict=True)
            if t is not None and t <= self.horizon:
                raise ParameterError(f"the noise must not vanish, but at x = {self.centre:.6g} it does at t = {t:.6g}")
        _ = self.walls, self.kinks  # Each raises what is wrong with it.

    def moves_after(self, t: float) -> bool:
        """Whether a coefficient at the start, or a level, has still to settle."""
        # A ladder is a geometric series of times up to 1e30, with more around each jump and pulse.
        times = self.events.ladder(t)
        rows = [*self.coefficients(self.place(self.centre), times), *(self.places(x, times) for x in self.walls if x)]
        return not all(np.ptp(row) <= _SETTLED * np.abs(row).max() for row in rows)

    def in_states(
        self,
        t: Points,
        x: Points,
        guide: Points | None = None,
        guide_x: Points | None = None,
        phase: Points | None = None,
    ) -> tuple[Floats, Floats]:
        """The drift of the state, and half its variance per unit of time. The rest is as for `coefficients`."""
        point = at(t, x, guide, guide_x, phase)
        shape = np.broadcast(x, t, 0 if phase is None else phase).shape
        with np.errstate(all="ignore"):
            a, D = in_floats(self.drift)(point), in_floats(self.spread)(point) / 2
        return np.broadcast_to(a, shape), np.broadcast_to(D, shape)

    @cached_property
    def _domain_ends(self) -> list[DomainEnd]:
        # The shape of each is PLAIN if it is finite and not singular; ROOT if it is like the 0 of a square-root
        # process, or the variance vanishes faster under a drift that does not; and otherwise REMOTE.
        sizes = [(abs(self.centre - to_float(end)) if end.is_finite else 0) or self.size for end in self.ends]
        return [
            DomainEnd(self.drift, self.spread, self.ends[upper], upper, self.centre, sizes[upper], self.events)
            for upper in (False, True)
        ]

    @cached_property
    def _end_roles(self) -> list[EndRule | None]:
        """What each end of the domain does to paths; None if a level is in the way, or if none gets there."""
        return [
            each.role(role, named=level is not None) if level in (None, end) else None
            for each, end, (level, role) in zip(self._domain_ends, self.ends, self.sides, strict=True)
        ]

    @cached_property
    def _remote(self) -> list[bool]:
        """For each end, whether the chart puts it at infinity."""
        found = []
        for each, end, role in zip(self._domain_ends, self.ends, self._end_roles, strict=True):
            must_stay_finite = role is EndRule.REFLECTS or (self.linear and role is not None)
            found.append(end.is_infinite or (each.shape is Shape.REMOTE and not must_stay_finite))
        return found

    @cached_property
    def drains(self) -> list[bool]:
        """For each end, whether it is remote and yet takes paths in a finite time."""
        takes_paths = (EndRule.THRESHOLD, EndRule.ABSORBS)
        return [remote and role in takes_paths for remote, role in zip(self._remote, self._end_roles, strict=True)]

    @cached_property
    def keeps(self) -> list[bool]:
        """For each side, whether it takes paths for good without being a threshold."""
        sides = zip(self.walls, self.drains, strict=True)
        return [wall.role is EndRule.ABSORBS if wall else drains for wall, drains in sides]

    def _wall(self, upper: bool) -> Wall | None:
        level, asked = self.sides[upper]
        end = self.ends[upper]
        if level is not None and level != end:
            return Wall(Curve(level), asked)
        role = self._end_roles[upper]
        if not self._remote[upper]:
            singular = self._domain_ends[upper].shape is not Shape.PLAIN
            return Wall(Curve(end), role or EndRule.REFLECTS, singular=singular)
        if role in (None, EndRule.ABSORBS):
            return None
        if end.is_infinite:
            raise AccuracyError(
                f"with a schedule or a random start, {shown(end)} can neither be the threshold nor reflect; "
                "take a finite level"
            )
        deepest = sympy.Rational(float(self.state(np.array(self.reach[upper]))))
        return Wall(Curve(deepest), EndRule.THRESHOLD, offset=_BEYOND if upper else -_BEYOND, remote=True)

    @cached_property
    def walls(self) -> tuple[Wall | None, Wall | None]:
        """The lower and the upper wall. There is none where paths go on for ever, or drain away to a remote end."""
        walls = self._wall(False), self._wall(True)
        if self.is_passage and not any(wall and wall.is_threshold for wall in walls):
            raise ParameterError(
                "with a schedule or a random start, the threshold can be an end of the domain only if paths reach it; "
                "take a level inside"
            )
        return walls

    @cached_property
    def _chart(self) -> FloatChart | PowerChart:
        for upper in (False, True):
            reflects = self._end_roles[upper] is EndRule.REFLECTS
            if reflects and self._domain_ends[upper].shape is Shape.REMOTE and not self.linear:
                if self.ends[upper].is_infinite or self.drains[not upper]:
                    raise AccuracyError(
                        f"with a schedule or a random start, this passage cannot reflect at {shown(self.ends[upper])}; "
                        "take a level inside"
                    )
                return PowerChart(to_float(self.ends[upper]), upper, self._domain_ends[upper].power)
        logarithmic = (end if end.is_finite and far else None for end, far in zip(self.ends, self._remote, strict=True))
        return FloatChart(Chart(*logarithmic))

    @cached_property
    def _place_is_state(self) -> bool:
        """Whether the place is the state itself."""
        return isinstance(self._chart, FloatChart) and (self._chart.low, self._chart.high) == (None, None)

    @property
    def in_a_power(self) -> bool:
        """Whether the place is a power of the distance to an end that reflects, in which the noise does not vanish."""
        return isinstance(self._chart, PowerChart)

    def place(self, x: Points) -> Floats:
        """The places of these states."""
        with np.errstate(all="ignore"):
            return self._chart.position(np.asarray(x, float))

    def state(self, place: Floats) -> Floats:
        """The states at these places."""
        return self._chart.state(place)

    def stretch(self, x: Floats) -> Floats:
        """The derivative of the state in the place, at these states."""
        return self._chart.stretch(x)

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The places between which floats hold the coefficients."""
        log_ends = self._chart.low, self._chart.high  # Each is None unless a logarithm puts it at infinity.

        def limit(upper: bool) -> float:
            outward = 1 if upper else -1
            if (end := log_ends[upper]) is not None:
                return float(self.place(end - outward * max(abs(end) * _LOG_GAP, math.exp(-_DEPTH))))
            if self.ends[upper].is_finite:
                end = to_float(self.ends[upper])
                return float(self.place(end - outward * max(abs(end) * _LINEAR_GAP, 1 / HUGE)))
            return outward * (HUGE if log_ends[not upper] is None else _DEPTH)

        return limit(False), limit(True)

    def coefficients(
        self,
        place: Points,
        t: Points,
        guide: Points | None = None,
        guide_place: Points | None = None,
        phase: Points | None = None,
    ) -> tuple[Floats, Floats]:
        """The drift a of the place, and half its variance D per unit of time.

        A formula takes the branch that it has at the time `guide` and at `guide_place`. Waves read the time `phase`.
        """
        chart = self._chart
        with np.errstate(all="ignore"):
            x = chart.state(np.clip(place, *self.reach))
            guide_x = x if guide_place is None else chart.state(np.clip(guide_place, *self.reach))
            a, D = self.in_states(t, x, guide, guide_x, phase)
            if not self._place_is_state:  # Itô's formula. The bend is the derivative of the stretch in x.
                stretch = chart.stretch(x)
                D = D / stretch / stretch
                a = a / stretch - D * chart.bend(x)
            if isinstance(chart, PowerChart):  # On the end, a drift c/y acts on an even function as c·d²/dy² does.
                on_end = (place <= self.reach[0]) | (place >= self.reach[1])
                a, D = np.where(on_end, 0, a), np.where(on_end, D + a * chart.position(x), D)
        return a, D

    def check(self, place: Floats, t: Floats, a: Floats, D: Floats) -> None:
        """Raises what is wrong with coefficients that paths meet."""
        bad = ~(np.isfinite(a) & (D > 0) & (math.inf > D))
        if not bad.any():
            return
        index = np.unravel_index(bad.argmax(), bad.shape)
        x = self.state(np.broadcast_to(place, bad.shape)[index])
        when = np.broadcast_to(t, bad.shape)[index]
        if when <= 1 / HUGE:
            when = 0.0
        if D[index] <= 0 or math.isnan(a[index] + D[index]):
            what = "the noise vanishes" if D[index] == 0 else "the drift or the noise has no real value"
            raise ParameterError(f"{what} at x = {x:.6g} and t = {when:.6g}")
        raise AccuracyError(f"the drift or the noise is beyond the range of floats at x = {x:.6g} and t = {when:.6g}")

    def path(self, wall: Wall, t: Floats, guide: Points) -> tuple[Floats, Floats]:
        """The places and the speeds of a wall at these times, on the branch that it has at the time `guide`."""
        x, speed = wall.curve.path(t, guide)
        with np.errstate(all="ignore"):
            if wall.curve.moves:
                speed = speed / self._chart.stretch(x)
            return self.place(x) + wall.offset, speed

    def places(self, wall: Wall, t: Floats, phase: Points | None = None) -> Floats:
        """The places of a wall at these times, to the few digits that a survey needs."""
        t = np.asarray(t)
        if phase is None and len(t) < _FEW:
            return self.path(wall, t, t)[0]
        return self.place(values(wall.curve.expr, t, phase)) + wall.offset

    @cached_property
    def kinks(self) -> list[Wall]:
        """The states at which a coefficient is not smooth."""
        return [Wall(Curve(each)) for each in kinks_of(sympy.Tuple(self.drift, self.spread), self.ends)]

    @cached_property
    def landmarks(self) -> list[Wall]:
        """What must be an edge of any mesh: the kinks, and states around each narrow bump."""
        formulas = sympy.Tuple(self.drift, self.spread)
        times = self.events.ladder(0, 8)[1:]
        levels = [level for level in self.levels if not level.is_infinite]
        if self.kinks:
            require_wide_pieces(formulas, [*(kink.curve.expr for kink in self.kinks), *levels], times, self.size)
        low, high = (
            float(level) if level.is_infinite else extreme(values(level, times))
            for level, extreme in zip(self.levels, (np.nanmin, np.nanmax), strict=True)
        )
        offsets = self.size * np.append(_SCAN, -_SCAN)
        states = np.unique(np.clip(self.centre + offsets, low - self.size / 10, high + self.size / 10))
        bumps = edges_of_bumps(formulas, self.ends, times[times < _SCANNED_UNTIL], states, self.size)
        return [*self.kinks, *(Wall(Curve(edge)) for edge in bumps)]


def require_start_inside(sde: Sde, start: Expr) -> None:
    """Refuses a start of the process itself that is outside its domain."""
    if isinstance(start, RandomStart):
        if not start.share(*(float(end) for end in (sde.low, sde.high))) > _NO_MASS:
            raise ParameterError(f"the start {start} has no mass in the domain")
    elif any(end.is_finite and sign(end - start) == way for end, way in ((sde.low, 1), (sde.high, -1))):
        raise refuse("x0", start, f"in the domain, from {shown(sde.low)} to {shown(sde.high)}")


def without_threshold(sde: Sde, start: Expr, horizon: float, *, linear: bool = False) -> ForwardProblem:
    """The process itself up to a finite time. A regular end reflects it, and an exit end keeps it."""
    require_start_inside(sde, start)
    side = Side(None, EndRule.REFLECTS)
    ends = sde.low, sde.high
    problem = ForwardProblem(sde.drift, sde.spread, ends, start, (side, side), linear=linear, horizon=horizon)
    problem.validate()
    return problem
