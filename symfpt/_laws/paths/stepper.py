"""One step of paths under a schedule. Paths are arrays of places, of times, and of the steps to try next.

As for any generator, the place has noise √2 on a clock η of its own, and takes Heun steps; here the time is a second
coordinate, with dt = dη/D. Before each step, a path probes the coefficients and the levels ahead, and shortens the
step until they are all but straight.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._expressions.in_time import FIRST
from ..forward.onset import onset
from ..schedules.forward_problem import HUGE, ForwardProblem, Points
from ..schedules.future import no_return
from ..schedules.narrow_places import too_narrow
from ..schedules.random_start import RandomStart
from ..schedules.walls import Wall
from .bridge import Met, arithmetic, crossings, earliest, pushes, without
from .heun import FELT, NARROW, euler_step, heun_step, timed_step
from .square_root import RootZone

# Limits on B'·η; on errors over a step, as shares of its noise; and on the change of log D, in space and on the way.
_SLOPE, _BEND, _SAG, _HEUN, _SPREAD, _PACE = 0.03, 0.008, 0.003, 1e-3, 0.5, 0.1
#: Shares of the typical time: one that no sample can show, and one below which an excursion counts by its mean.
INSTANT, BRIEF = 1e-5, 3e-3
_BEFORE_ONSET = 1e-5  # of the size of the passage: what singular coefficients may add up to before paths set out
_GROWTH = 1 / 8  # of the time, in one step of a path under such coefficients
_RADIANS = 0.6  # of the fastest wave, in one step
_LANDING = 3  # a path takes timed steps from so many steps before a time at which its state is wanted
_OF_THE_STATE = 2  # times shorter steps for the law of the state, which shows a smaller error than a passage time does
_RUNGS = 2.0 ** np.arange(-4, 330, 0.25)  # distances towards an end at infinity, in lengths of the problem
_NO_RETURN = 16.0  # nats: a path that has gone so far with the drift does not come back

#: The paths after a step; and of those that it ended: which, when, and whether they arrived. Without a threshold, the
#: last tells whether it is the upper end that keeps them.
Moved = tuple[list[Floats], np.ndarray, Floats, np.ndarray]

#: B and D as functions of the place.
Local = Callable[[Floats], tuple[Floats, Floats]]


def _evened(tilt: Floats | None, offset: Floats) -> Points:
    """The factor on a distance, `offset` away from a path, in the variable in which its noise is constant."""
    return 1.0 if tilt is None else np.exp(np.clip(-tilt * offset, -1, 1))


def _pushes(wall: Wall) -> bool:
    """Whether a wall pushes paths back. One that stands off a singular end does, and loses some as it does so."""
    return wall.reflects or wall.singular


def require_visible_features(problem: ForwardProblem, t: float) -> None:
    """Declines a piece or a bump that paths would step over, if it changes the scale density by much."""
    edges = np.unique([problem.places(each, np.array([t]))[0] for each in problem.landmarks])
    edges = edges[(problem.place(problem.room[0]) <= edges) & (edges <= problem.place(problem.room[1]))]
    middles = (edges[1:] + edges[:-1])[np.diff(edges) < NARROW * problem.length] / 2
    widths = np.diff(edges)[np.diff(edges) < NARROW * problem.length]
    places = middles[:, None] + problem.length * NARROW * np.array([-1, 0, 1])
    with np.errstate(all="ignore"):
        a, D = problem.coefficients(places[..., None], np.append(t, problem.events.ladder(t, 8)))
        sides = np.array([a / D, 1 / D * D[:, :1] / problem.length])
        hidden = np.abs(sides[:, :, ::2] - sides[:, :, 1:2]).min(axis=2) * widths[:, None]
    if (felt := (hidden > FELT).any(axis=(0, 2))).any():
        raise too_narrow(float(problem.state(middles[felt][0])))


class Stepper:
    """Moves the paths of a problem whose chart is linear."""

    def __init__(
        self, problem: ForwardProblem, instant: float, brief: float, width: float, span: float, early: float
    ) -> None:
        """No sample can show a time as short as `instant`. An excursion shorter than `brief` may be replaced by its
        mean. `width` is the finest detail of the law, and `span` how long paths are followed. At the time `early`, the
        coefficients have their first typical size."""
        self._problem, self._escapes, start = problem, no_return(problem), float(problem.place(problem.centre))
        if problem.is_passage and any(problem.drains) and not self._escapes:
            raise AccuracyError("with a schedule or a random start, paths cannot be followed to infinity; take a level")
        require_visible_features(problem, early)
        #: The time at which paths set out.
        self.onset, self._early = onset(problem, _BEFORE_ONSET) if early > FIRST else FIRST, early
        self._instant, self._brief, self._width, self._start = instant, brief, width, start
        self._arrives = [bool(wall and wall.is_threshold) for wall in problem.walls]
        self._arrives[1] |= not problem.is_passage
        self._brinks = [-math.inf, math.inf]
        self._margins = [self._margin(upper, start) for upper in (False, True)]
        self._still: dict[Wall, float] = {}
        self._zones = list[tuple[RootZone, bool]]()
        for upper, wall in enumerate(problem.walls):
            if wall and wall.singular:
                with np.errstate(all="ignore"):
                    end = float(self._level(wall, np.ones(1)))
                    zone = RootZone(problem, bool(upper), end, start, (self.onset, span), brief / BRIEF)
                self._zones += [(zone, self._arrives[upper])] * bool(zone.size)
                # Heun's steps seldom get as far as the wall, which then must not be felt.
                self._margins[upper] = min(self._margins[upper], zone.width / 1e3 or math.inf)
        self._walls = [
            wall and wall._replace(offset=way * margin)
            for wall, way, margin in zip(problem.walls, (1, -1), self._margins, strict=True)
        ]

    @property
    def singular(self) -> bool:
        return any(self._margins)

    def _margin(self, upper: bool, start: float) -> float:
        """How far a wall stands off from an end at which the noise vanishes: a path crosses that in no time."""
        if not ((wall := self._problem.walls[upper]) and wall.singular):
            return 0.0
        end = float(self._problem.places(wall, np.array([FIRST]))[0])
        gaps = abs(start - end) * 2.0 ** -np.arange(4, 45, 0.5)
        a, D = self._problem.coefficients(end + gaps * (-1 if upper else 1), self._early)
        brief = (gaps**2 < self._brief * D) | (gaps < 0.03 * self._brief * np.abs(a))
        return float(gaps[brief.argmax() if brief.any() else -1])

    def look_ahead(self, now: float, stop: float) -> None:
        """Finds the places beyond which a path explodes in no time, between these two times."""
        problem, t = self._problem, np.linspace(now, stop, 7)[1:-1, None]
        for upper in np.flatnonzero(problem.drains):
            way, gaps = 1 if upper else -1, problem.length * _RUNGS
            places = (self._start + way * gaps)[gaps < abs(problem.reach[upper] - self._start)]
            a, D = problem.coefficients(places, t)
            spans = np.abs(np.gradient(places))
            slow = np.fmax.reduce(spans / (np.abs(a) + D / spans)) > self._instant / _NO_RETURN
            quick = len(places) - int(np.argmax(np.append(slow[::-1], True)))
            rises = np.cumsum(np.nan_to_num(way * a / D * spans, nan=HUGE).clip(-HUGE, HUGE).min(axis=0)[quick:])
            safe = np.minimum.accumulate(rises[::-1])[::-1] > _NO_RETURN
            self._brinks[upper] = places[quick + safe.argmax()] if safe.any() else way * math.inf

    def _escaped(self, place: Floats, t: Floats, now: float) -> np.ndarray:
        """Paths beyond the point of no return; or beyond the reach of floats, with a drift that is to match."""
        (low, high), (lower, upper) = self._problem.reach, self._walls
        gone = (place < low) & (lower is None) | (place > high) & (upper is None)
        if gone.any():
            B, D = self._local(place[gone], t[gone], t[gone])
            gone[gone] = ~(np.abs(B * D) * self._instant < 1e6)
        if distances := [distance for time, distance in self._escapes if time <= now]:
            gone |= np.abs(place - self._level(lower or upper, t)) > distances[-1]  # type: ignore[arg-type]
        return gone | ~(np.abs(place) < HUGE) | (place < self._brinks[0]) | (place > self._brinks[1])

    def _level(self, wall: Wall, t: Floats) -> Points:
        if wall.curve.moves:
            return self._problem.places(wall, t)
        if wall not in self._still:
            self._still[wall] = float(self._problem.places(wall, np.ones(1))[0])
        return self._still[wall]

    def _local(self, place: Floats, t: Floats, guide: Floats) -> tuple[Floats, Floats]:
        """B = a/D, and D."""
        if self.singular:
            low, high = self._problem.reach
            place = np.clip(place, low + self._margins[0], high - self._margins[1])
        a, D = self._problem.coefficients(place, t, guide)
        return a / D, D

    def _strains(self, place: Floats, t: Floats, h: Floats, B: Floats, D: Floats) -> Floats:
        """How many times too long each step is."""
        eta, middle, end = h * D, t + h / 2, t + h
        noise, moved = np.sqrt(2 * eta), B * eta
        probes, gaps, sag = [place + moved - 2 * noise, place + moved + 2 * noise, place + moved / 2], [], 0.0
        for wall, way in zip(self._walls, (1, -1), strict=True):
            if wall:
                first, half, last = (self._level(wall, each) for each in (t, middle, end))
                gaps.append((way * (place - first), first, last, np.abs(first + last - 2 * half) / 2))
                # What lies beyond a wall is never felt, and may have no value.
                probes = [(np.maximum if way > 0 else np.minimum)(each, last) for each in probes[:2]] + probes[2:]
        (B_low, D_low), (B_high, D_high) = (self._local(each, end, middle) for each in probes[:2])
        B_half = self._local(probes[2], middle, middle)[0]
        share = np.clip((place + moved - probes[0]) / (probes[1] - probes[0] + 1e-300), 0, 1)
        B_end, logs = B_low + share * (B_high - B_low), np.log([D_low / D, D_high / D])
        slope, along = np.abs(B_high - B_low) * eta / (4 * noise), np.abs(B_end - B) * eta
        spread, pace = np.abs(logs[1] - logs[0]) / 2, np.abs(logs[0] + share * (logs[1] - logs[0]))
        for gap, first, last, bulge in gaps:
            swept = np.abs(last - first)
            near = gap < 4 * noise + np.abs(moved) + swept + bulge
            sag = np.maximum(sag, near * (along / 8 + bulge + swept * (pace / 8 + spread / 30)))
        bend, heun = np.abs(B - 2 * B_half + B_end) * eta, along * slope / 6 + pace**2 / 12 * np.abs(moved)
        errors = np.maximum(np.maximum(bend / _BEND, sag / _SAG), heun / _HEUN)
        # Where the drift leads, errors add up with one sign; but there they are only a shift of the time.
        errors /= noise / np.minimum(1 + np.abs(moved) / noise, 30) + 1e-3 * self._width * np.abs(B * D)
        strains = np.maximum.reduce([slope / _SLOPE, errors ** (2 / 3), (spread / _SPREAD) ** 2, pace / _PACE])
        if not self._problem.is_passage:
            strains *= _OF_THE_STATE
        # The probes could straddle a narrow piece, so a step may only just get there.
        edges = [self._level(each, t) for each in self._problem.landmarks]
        if len(edges) > 1:
            second = np.partition(np.abs([place - edge for edge in edges]), 1, axis=0)[1]
            strains = np.maximum(strains, (2 * noise / np.maximum(second, NARROW * self._problem.length / 2)) ** 2)
        if len(gaps) == 2:
            strains = np.maximum(strains, 60 * eta / np.minimum(gaps[1][1] - gaps[0][1], gaps[1][2] - gaps[0][2]) ** 2)
        return np.nan_to_num(strains, nan=8.0)

    def _lengths(self, place: Floats, t: Floats, h: Floats, B: Floats, D: Floats) -> tuple[Floats, Floats]:
        """Steps no longer than those proposed, and what to propose next."""
        strains, which = np.ones(len(h)), np.arange(len(h))
        # A coefficient that jumps with the state never looks straight.
        least = np.maximum(self._instant * (1e-4 if self.singular else 20 if self._problem.kinks else 1e-6), 1e-14 * t)
        if self.onset > FIRST:
            h, least = np.minimum(h, _GROWTH * t), np.minimum(least, _GROWTH**4 * t)
        while len(which):
            strains[which] = self._strains(place[which], t[which], h[which], B[which], D[which])
            which = which[(strains[which] > 1.3) & (h[which] > least[which])]
            h[which] = np.maximum(h[which] / np.minimum(strains[which] / 0.8, 16), least[which])
        return h, np.maximum(h / np.maximum(strains / 0.8, 0.4), least)

    def _leaks(self, wall: Wall, way: int, t: Floats, guide: Floats) -> tuple[Floats, Floats]:
        """For each unit of a push by a wall that stands off: the time that it stands for, and the rate of loss."""
        gap, place = abs(wall.offset), self._problem.places(wall, t)
        (a, D), closer = self._problem.coefficients(place, t, guide), place - way * gap / 2
        shape, order = way * gap * a / D, np.log2(D / self._problem.coefficients(closer, t, guide)[1])
        if wall.reflects:
            return gap / D / np.maximum(shape - order + 1, 1e-3), np.zeros(len(t))
        return gap / D * (shape >= 1) / np.maximum(shape - order + 1, 1e-3), np.maximum(1 - shape, 0) / gap

    def step(self, paths: list[Floats], stop: float, dt: float, paper: bool, rng: "np.random.Generator") -> Moved:
        """One step of each path, of at most dt and not past the time `stop`."""
        if not self._zones:
            return self._heun(paths, stop, dt, paper, rng)
        (place, t, proposed), rest, found = (each.copy() for each in paths), np.ones(len(paths[0]), bool), []
        longest = np.minimum(stop - t, np.minimum(dt, _GROWTH * t) if self.onset > FIRST else dt)
        for zone, arrives in self._zones:
            if len(index := np.flatnonzero(zone.holds(paths[0]) & rest)):
                place[index], h, met = zone.step(place[index], t[index], longest[index], rng)
                t[index], rest[index] = t[index] + h, False
                found.append((index[met], t[index[met]], np.full(met.sum(), arrives)))
        if len(index := np.flatnonzero(rest)):
            moved, ended, when, arrived = self._heun([each[index] for each in paths], stop, dt, paper, rng)
            place[index], t[index], proposed[index] = moved
            found.append((index[ended], when, arrived))
        ended, when, arrived = map(np.concatenate, zip(*found, strict=True))
        return [place, t, proposed], ended, when, arrived

    def _moved(
        self,
        place: Floats,
        t: Floats,
        h: Floats,
        B: Floats,
        D: Floats,
        stop: float,
        paper: bool,
        rng: "np.random.Generator",
    ) -> tuple[Floats, Floats, Floats, Floats | None]:
        """Steps that ignore the walls: the new places, and the lengths on the clock and in time.

        After timed steps, the last result is the slope of the logarithm of the noise.
        """
        if paper:
            return euler_step(place, B, h * D, rng), h * D, h, None

        def surroundings(t: Floats, h: Floats) -> tuple[Local, list[tuple[Points, int]]]:
            walls = zip(self._walls, (1, -1), strict=True)
            mirrors = [(self._level(wall, t + h), way) for wall, way in walls if wall and _pushes(wall)]
            return lambda ahead: self._local(ahead, t + h, t + h / 2), mirrors

        def on_the_clock(place: Floats, t: Floats, h: Floats, B: Floats, D: Floats) -> tuple[Floats, Floats]:
            after, D_end = heun_step(euler_step(place, B, h * D, rng), B, h * D, *surroundings(t, h))
            ratio = np.nan_to_num(D / D_end, nan=1).clip(0.01, 100)
            return after, np.where(h == stop - t, h, np.minimum(h * (1 + ratio) / 2, stop - t))

        if self._problem.is_passage or not (timed := t + _LANDING * h > stop).any():
            after, span = on_the_clock(place, t, h, B, D)
            return after, h * D, span, None
        after, eta, span, tilt = np.empty(len(t)), h * D, h.copy(), np.zeros(len(t))
        if not timed.all():
            after[~timed], span[~timed] = on_the_clock(*(each[~timed] for each in (place, t, h, B, D)))
        t, h = t[timed], h[timed]
        low, high = (
            self._level(wall, t) if wall else far for wall, far in zip(self._walls, (-HUGE, HUGE), strict=True)
        )
        after[timed], eta[timed], tilt[timed] = timed_step(
            place[timed], B[timed], D[timed], h, *surroundings(t, h), (low, high), rng
        )
        return after, eta, span, tilt

    def _heun(self, paths: list[Floats], stop: float, dt: float, paper: bool, rng: "np.random.Generator") -> Moved:
        (place, t, proposed), problem, xp = paths, self._problem, arithmetic(None)
        h = np.minimum(dt if paper else np.minimum(proposed, dt), stop - t)
        B, D = self._local(place, t, t + h / 2)
        problem.check(place, t, B, D)
        if paper and self.onset > FIRST:
            raise ParameterError("scheme='lie-trotter' cannot follow a coefficient that is infinite at 0; use 'bridge'")
        if not paper:
            h, after_this = self._lengths(place, t, h, B, D)
            proposed = np.where(h == stop - t, np.maximum(proposed, after_this), after_this)
        after, eta, span, tilt = self._moved(place, t, h, B, D, stop, paper, rng)
        gone = np.flatnonzero(self._escaped(after, t + span, float(t.min())))
        upward = not problem.is_passage and np.where(np.isnan(after), place, after)[gone] > self._start
        found: list[Met] = [(gone, np.ones(len(gone)), upward)]
        guide, end, delay = t + h / 2, t + span, np.zeros(len(t))
        for wall, way, arrives in zip(self._walls, (1, -1), self._arrives, strict=True):
            if wall is None:
                continue
            first, last = self._level(wall, t), self._level(wall, end)
            gaps = (
                way * (place - first) * _evened(tilt, (first - place) / 2),
                way * (after - last) * _evened(tilt, (after + last) / 2 - place),
            )
            if not _pushes(wall):
                found.append((*crossings(np.maximum(gaps[0], 1e-150), gaps[1], eta, paper, rng, xp), arrives))
                continue
            push = pushes(*gaps, eta, rng)
            if tilt is None:
                after += way * push
            else:
                gap = gaps[1] + push
                after = np.where(push > 0, last + way * gap / _evened(tilt, last + way * gap / 2 - place), after)
            if wall.singular and len(index := np.flatnonzero(push)):
                waits, rates = self._leaks(wall, way, t[index], guide[index])
                delay = delay + np.bincount(index, waits * push[index], len(t))
                index = index[rng.standard_exponential(len(index)) < rates * push[index]]
                found.append((index, np.ones(len(index)), arrives))
        index, share, arrived = earliest(found)
        return [after, np.minimum(end + delay, stop), proposed], index, t[index] + share * span[index], arrived

    def until(self, paths: list[Floats], stop: float, dt: float, paper: bool, rng: "np.random.Generator") -> Moved:
        """All paths at the time `stop`, in their order, but for those that end before it."""
        result, names, found = [each.copy() for each in paths], np.arange(len(paths[0])), []
        while len(names):
            paths, index, when, arrived = self.step(paths, stop, dt, paper, rng)
            found.append((names[index], when, arrived))
            ended = paths[1] >= stop * (1 - 1e-13)
            ended[index] = True
            done = np.flatnonzero(ended)
            for kept, each in zip(result, paths, strict=True):
                kept[names[done]] = each[done]
            *paths, names = without(done, *paths, names)
        index, when, arrived = map(np.concatenate, zip(*found, strict=True))
        result[1][:] = stop
        return result, index, when, arrived

    def stretch(self, now: float) -> tuple[float, float]:
        """The next time at which all paths wait for each other, and the longest step until then."""
        stop, pace = self._problem.next_stop(now)[0], self._problem.events.pace(now)
        return (min(stop, now + max(now, 30 / pace)), _RADIANS / pace) if pace else (stop, math.inf)

    def at(self, states: Floats) -> list[Floats]:
        """Paths that set out from these states."""
        (low, high), count = self._problem.reach, len(states)
        places = np.clip(self._problem.place(states), low + self._margins[0], high - self._margins[1])
        return [places, np.full(count, self.onset), np.full(count, 1e3 * self._instant)]

    def starts(self, count: int, rng: "np.random.Generator") -> list[Floats]:
        """Paths that set out from the start of the problem."""
        problem = self._problem
        if isinstance(problem.start, RandomStart):
            return self.at(problem.start.ppf_within(rng.random(count), *problem.room))
        return self.at(np.full(count, problem.centre))
