"""Steps of simulated paths under a schedule.

A path's *place* is its state or a function of it. It has the drift a and the variance 2D per unit of time, and B = a/D.
On a clock η of its own it obeys dx = B dη + √2 dW, and takes Heun's steps. The time is a second coordinate, with
dt = dη/D, so each path has its own. Whether a path has met a *wall*, a level or an end, within a step is drawn from the
Brownian bridge. In a *zone* next to an end at which the noise vanishes, a path takes an exact transition instead.

A *level* is a boundary of the passage, and a *schedule* is a parameter or a level that changes in time. A wall is
*singular* if it is an end at which the noise vanishes or a coefficient is unbounded; it then stands off that end by a
small margin. `around` holds what paths meet: its `coefficients` are B and D, its `level` is the place of a wall, and
its `jumps` are those of B in the place. Paths set out at its `onset`, which is *late*, after time 0, if a coefficient
is infinite then. A problem that is no passage has no threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats
from ..schedules.forward_problem import HUGE, ForwardProblem, Points
from ..schedules.random_start import RandomStart
from ..schedules.walls import Wall
from .bridge import Met, arithmetic, crossings, earliest, pushes, without
from .drift_jumps import Coefficients, bridged, off_the_levels
from .heun import euler_step, heun_step, timed_step
from .plan import Scheme
from .step_lengths import GROWTH, step_lengths
from .surroundings import Surroundings, TimeScales


class Paths(NamedTuple):
    """For each path: its place, its time, and the length of the step to try next."""

    place: Floats
    t: Floats
    proposed: Floats

    def only(self, which: np.ndarray) -> "Paths":
        """A copy of the paths that a mask or some indices pick."""
        return Paths(self.place[which], self.t[which], self.proposed[which])

    def copy(self) -> "Paths":
        """Paths whose arrays may be changed."""
        return Paths(self.place.copy(), self.t.copy(), self.proposed.copy())

    def dropping(self, index: np.ndarray, names: np.ndarray) -> tuple["Paths", np.ndarray]:
        """The paths, and an array of their names, without those at these increasing indices. It spoils both."""
        place, t, proposed, names = without(index, *self, names)
        return Paths(place, t, proposed), names


class Moved(NamedTuple):
    """The paths after some steps; and of those that have ended: their indices, their times, and whether they arrived.

    Without a threshold, `arrived` tells whether it is the upper end that keeps them.
    """

    paths: Paths
    ended: np.ndarray
    when: Floats
    arrived: np.ndarray


class _FreeStep(NamedTuple):
    """Steps that ignore the walls: the new places, and the lengths on the clock and in time."""

    place: Floats
    eta: Floats
    span: Floats
    #: The slope in the place of the logarithm of the noise, if some steps had a given length in time.
    tilt: Floats | None = None


def _to_constant_noise(tilt: Floats | None, offset: Floats) -> Points:
    """The factor on a distance, `offset` away from a path, in the variable in which its noise is constant."""
    return 1.0 if tilt is None else np.exp(np.clip(-tilt * offset, -1, 1))


def _pushes_back(wall: Wall) -> bool:
    """Whether a wall pushes paths back. One that stands off a singular end does, and loses some as it does so."""
    return wall.reflects or wall.singular


class Stepper:
    """Moves the paths of a problem whose place is the state itself next to every end that they reach."""

    def __init__(self, problem: ForwardProblem, scales: TimeScales) -> None:
        self._problem = problem
        self.around = Surroundings(problem, scales)
        #: For each side, what `Moved.arrived` is for a path that ends there.
        self._arrives = [bool(wall and wall.is_threshold) for wall in problem.walls]
        if not problem.is_passage:
            self._arrives[1] = True

    def at(self, states: Floats) -> Paths:
        """Paths that set out from these states."""
        places = self.around.within_reach(self._problem.place(states))
        first_step = 1e3 * self.around.scales.instant
        return Paths(places, np.full(len(states), self.around.onset), np.full(len(states), first_step))

    def starts(self, count: int, rng: "np.random.Generator") -> Paths:
        """Paths that set out from the start of the problem."""
        problem = self._problem
        # The `room` is the range between the levels at time 0, and the `centre` is a fixed start.
        if isinstance(problem.start, RandomStart):
            return self.at(problem.start.ppf_within(rng.random(count), *problem.room))
        return self.at(np.full(count, problem.centre))

    #: Of the fastest wave of the schedule, in one step.
    _RADIANS = 0.6

    def stretch(self, now: float) -> tuple[float, float]:
        """The next time at which all paths wait for each other, and the longest step until then."""
        stop = self._problem.next_stop(now)[0]
        # The angular frequency of the fastest periodic term.
        pace = self._problem.events.pace(now)
        if not pace:
            return stop, math.inf
        return min(stop, now + max(now, 30 / pace)), self._RADIANS / pace

    def until(self, paths: Paths, stop: float, dt: float, scheme: Scheme, rng: "np.random.Generator") -> Moved:
        """All paths at the time `stop`, in their order, but for those that end before it. No step is longer than dt."""
        result = paths.copy()
        names = np.arange(len(paths.place))
        endings = []
        while len(names):
            paths, ended, when, arrived = self.step(paths, stop, dt, scheme, rng)
            endings.append((names[ended], when, arrived))
            is_done = paths.t >= stop * (1 - 1e-13)
            is_done[ended] = True
            done = np.flatnonzero(is_done)
            for kept, current in zip(result, paths, strict=True):
                kept[names[done]] = current[done]
            paths, names = paths.dropping(done, names)
        result.t[:] = stop
        return Moved(result, *map(np.concatenate, zip(*endings, strict=True)))

    def step(self, paths: Paths, stop: float, dt: float, scheme: Scheme, rng: "np.random.Generator") -> Moved:
        """One step of each path, of at most dt and not past the time `stop`."""
        if not self.around.zones:
            return self._step_outside_zones(paths, stop, dt, scheme, rng)
        place, t, proposed = after = paths.copy()
        longest = np.minimum(stop - t, dt)
        if self.around.has_late_onset:
            longest = np.minimum(longest, GROWTH * t)
        is_outside = np.ones(len(place), bool)
        endings = []
        for side, zone in self.around.zones.items():
            index = np.flatnonzero(zone.holds(paths.place) & is_outside)
            if len(index):
                place[index], h, met = zone.step(place[index], t[index], longest[index], rng)
                t[index] += h
                is_outside[index] = False
                endings.append((index[met], t[index[met]], np.full(met.sum(), self._arrives[side])))
        index = np.flatnonzero(is_outside)
        if len(index):
            moved = self._step_outside_zones(paths.only(index), stop, dt, scheme, rng)
            place[index], t[index], proposed[index] = moved.paths
            endings.append((index[moved.ended], moved.when, moved.arrived))
        return Moved(after, *map(np.concatenate, zip(*endings, strict=True)))

    def _step_outside_zones(
        self, paths: Paths, stop: float, dt: float, scheme: Scheme, rng: "np.random.Generator"
    ) -> Moved:
        """One step of Heun's; or in the Lie–Trotter scheme, one of Euler's with the length dt."""
        place, t, proposed = paths
        h = np.minimum(np.minimum(proposed, dt) if scheme is Scheme.BRIDGE else dt, stop - t)
        # A path that is exactly on a jump of B is moved just above it.
        place = off_the_levels(self.around.jumps(t, t + h / 2), place)
        B, D = self.around.coefficients(place, t, t + h / 2)
        self._problem.check(place, t, B, D)
        if scheme is Scheme.BRIDGE:
            h, next_h = step_lengths(self.around, place, t, h, B, D)
            # A step that the stop has cut short is no reason for the next to be short.
            proposed = np.where(h == stop - t, np.maximum(proposed, next_h), next_h)
            free = self._free_step(place, t, h, B, D, stop, rng)
        elif self.around.has_late_onset:
            raise ParameterError("scheme='lie-trotter' cannot follow a coefficient that is infinite at 0; use 'bridge'")
        else:
            free = _FreeStep(euler_step(place, B, h * D, rng), h * D, h)
        after, delay, met = self._meet_walls(paths, free, t + h / 2, scheme, rng)
        ended, share, arrived = earliest(met)
        moved = Paths(after, np.minimum(t + free.span + delay, stop), proposed)
        return Moved(moved, ended, t[ended] + share * free.span[ended], arrived)

    def _at_end_of_step(
        self, place: Floats, t: Floats, h: Floats, D: Floats
    ) -> tuple[Coefficients, list[tuple[Points, int]]]:
        """For steps from these places: B and D at the times t + h, and the walls that push back, with their ways in."""
        walls = zip(self.around.walls, (1, -1), strict=True)
        mirrors = [(self.around.level(wall, t + h), inward) for wall, inward in walls if wall and _pushes_back(wall)]
        jumps = self.around.jumps(t, t + h / 2)
        # Each jump of B is counted by the time that the Brownian bridge spends beyond it.
        return bridged(jumps, place, h * D, lambda end: self.around.coefficients(end, t + h, t + h / 2)), mirrors

    def _on_the_clock(
        self, place: Floats, t: Floats, h: Floats, B: Floats, D: Floats, stop: float, rng: "np.random.Generator"
    ) -> tuple[Floats, Floats]:
        """Heun's steps of the length h·D on the clock: the new places, and the time that they take."""
        after, D_end = heun_step(euler_step(place, B, h * D, rng), B, h * D, *self._at_end_of_step(place, t, h, D))
        ratio = np.nan_to_num(D / D_end, nan=1).clip(0.01, 100)
        return after, np.where(h == stop - t, h, np.minimum(h * (1 + ratio) / 2, stop - t))

    #: From so many steps before a time at which its state is wanted, a path's steps have given lengths in time.
    _LANDING = 3

    def _free_step(
        self, place: Floats, t: Floats, h: Floats, B: Floats, D: Floats, stop: float, rng: "np.random.Generator"
    ) -> _FreeStep:
        """Steps of about the lengths h in time, as if there were no walls."""
        eta = h * D
        landing = t + self._LANDING * h > stop
        if self._problem.is_passage or not landing.any():
            after, span = self._on_the_clock(place, t, h, B, D, stop, rng)
            return _FreeStep(after, eta, span)
        after = np.empty(len(t))
        span = h.copy()
        tilt = np.zeros(len(t))
        if not landing.all():
            rest = ~landing
            after[rest], span[rest] = self._on_the_clock(place[rest], t[rest], h[rest], B[rest], D[rest], stop, rng)
        place, t, h, B, D = (each[landing] for each in (place, t, h, B, D))
        lower, upper = self.around.walls
        bounds = self.around.level(lower, t) if lower else -HUGE, self.around.level(upper, t) if upper else HUGE
        after[landing], eta[landing], tilt[landing] = timed_step(
            place, B, D, h, *self._at_end_of_step(place, t, h, D), bounds, rng
        )
        return _FreeStep(after, eta, span, tilt)

    def _meet_walls(
        self, paths: Paths, free: _FreeStep, guide: Floats, scheme: Scheme, rng: "np.random.Generator"
    ) -> tuple[Floats, Floats, list[Met]]:
        """What the walls do to free steps: the places after their pushes, the delays from those, and who has stopped.

        Formulas take the branch that they have at the times `guide`.
        """
        around = self.around
        place, t, _ = paths
        after, eta, span, tilt = free
        # These have exploded, or have gone too far to return.
        gone = np.flatnonzero(around.escaped(after, t + span, float(t.min())))
        went_up = not self._problem.is_passage and np.where(np.isnan(after), place, after)[gone] > around.start
        met: list[Met] = [(gone, np.ones(len(gone)), went_up)]
        delay = np.zeros(len(t))
        for wall, inward, arrives in zip(around.walls, (1, -1), self._arrives, strict=True):
            if wall is None:
                continue
            first, last = around.level(wall, t), around.level(wall, t + span)
            gap_before = inward * (place - first) * _to_constant_noise(tilt, (first - place) / 2)
            gap_after = inward * (after - last) * _to_constant_noise(tilt, (after + last) / 2 - place)
            if not _pushes_back(wall):
                index, share = crossings(np.maximum(gap_before, 1e-150), gap_after, eta, scheme, rng, arithmetic(None))
                met.append((index, share, arrives))
                continue
            push = pushes(gap_before, gap_after, eta, rng)
            if tilt is None:
                after = after + inward * push
            else:
                gap = gap_after + push
                pushed = last + inward * gap / _to_constant_noise(tilt, last + inward * gap / 2 - place)
                after = np.where(push > 0, pushed, after)
            if wall.singular and push.any():
                index = np.flatnonzero(push)
                waits, rates = around.cost_of_pushes(wall, inward, t[index], guide[index])
                delay[index] += waits * push[index]
                absorbed = index[rng.standard_exponential(len(index)) < rates * push[index]]
                met.append((absorbed, np.ones(len(absorbed)), arrives))
        return after, delay, met
