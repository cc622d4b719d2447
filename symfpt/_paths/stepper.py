"""One step of paths under a schedule. Paths are arrays of places, of times, and of the steps to try next.

As for any generator, the place has noise √2 on a clock η of its own, and takes Heun steps; here the time is a second
coordinate, with dt = dη/D. Before each step, a path probes the coefficients and the levels ahead, and shortens the
step until they are all but straight.
"""

import math

import numpy as np

from .._basics.errors import AccuracyError, ParameterError
from .._basics.inputs import Floats
from .._expressions.in_time import FIRST
from .._forward.features import too_narrow
from .._forward.forward_problem import HUGE, ForwardProblem, Points, Wall
from .._forward.future import no_return
from .._forward.onset import onset
from .._forward.random_start import RandomStart
from .bridge import arithmetic, crossings, earliest, pushes
from .heun import FELT, NARROW, euler_step, heun_step
from .square_root import RootZone

# Limits on B'·η; on errors over a step, as shares of its noise; and on the change of log D, in space and on the way.
_SLOPE, _BEND, _SAG, _HEUN, _SPREAD, _PACE = 0.03, 0.008, 0.003, 1e-3, 0.5, 0.1
_BEFORE_ONSET = 1e-5  # of the size of the passage: what singular coefficients may add up to before paths set out
_GROWTH = 1 / 8  # of the time, in one step of a path under such coefficients

#: The paths after a step; and of those that it ended: which, when, and whether they arrived.
Moved = tuple[list[Floats], np.ndarray, Floats, np.ndarray]


def _pushes(wall: Wall) -> bool:
    """Whether a wall pushes paths back. One that stands off a singular end does, and loses some as it does so."""
    return wall.role == "reflect" or wall.singular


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
        if any(problem.drains) and not self._escapes:
            raise AccuracyError("with a schedule or a random start, paths cannot be followed to infinity; take a level")
        require_visible_features(problem, early)
        #: The time at which paths set out.
        self.onset, self._early = onset(problem, _BEFORE_ONSET) if early > FIRST else FIRST, early
        self._instant, self._brief, self._width = instant, brief, width
        self._margins = [self._margin(upper, start) for upper in (False, True)]
        self._still: dict[Wall, float] = {}
        self._zones = list[tuple[RootZone, bool]]()
        for upper, wall in enumerate(problem.walls):
            if wall and wall.singular:
                with np.errstate(all="ignore"):
                    zone = RootZone(
                        problem, bool(upper), float(self._level(wall, np.ones(1))), start, (self.onset, span)
                    )
                self._zones += [(zone, wall.role == "arrive")] * bool(zone.size)
                # Heun's steps seldom get as far as the wall, which then must not be felt.
                self._margins[upper] = min(self._margins[upper], zone.size / 1e3 or math.inf)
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

    def _escaped(self, place: Floats, t: Floats, now: float) -> np.ndarray:
        """Paths beyond the point of no return; or beyond the reach of floats, with a drift that is to match."""
        (low, high), (lower, upper) = self._problem.reach, self._walls
        gone = (place < low) & (lower is None) | (place > high) & (upper is None)
        if gone.any():
            B, D = self._local(place[gone], t[gone], t[gone])
            gone[gone] = ~(np.abs(B * D) * self._instant < 1e6)
        if distances := [distance for time, distance in self._escapes if time <= now]:
            gone |= np.abs(place - self._level(lower or upper, t)) > distances[-1]  # type: ignore[arg-type]
        return gone | ~(np.abs(place) < HUGE)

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
        if wall.role == "reflect":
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
        eta, guide, span = h * D, t + h / 2, h
        after = euler_step(place, B, eta, rng)
        if not paper:
            walls = zip(self._walls, (1, -1), strict=True)
            mirrors = [(self._level(wall, t + h), way) for wall, way in walls if wall and _pushes(wall)]
            after, D_end = heun_step(after, B, eta, lambda ahead: self._local(ahead, t + h, guide), mirrors)
            ratio = np.nan_to_num(D / D_end, nan=1).clip(0.01, 100)
            span = np.where(h == stop - t, h, np.minimum(h * (1 + ratio) / 2, stop - t))
        gone = np.flatnonzero(self._escaped(after, t + span, float(t.min())))
        found, end, delay = [(gone, np.ones(len(gone)), False)], t + span, np.zeros(len(t))
        for wall, way in zip(self._walls, (1, -1), strict=True):
            if wall is None:
                continue
            gaps = way * (place - self._level(wall, t)), way * (after - self._level(wall, end))
            if not _pushes(wall):
                found.append(
                    (*crossings(np.maximum(gaps[0], 1e-150), gaps[1], eta, paper, rng, xp), wall.role == "arrive")
                )
                continue
            push = pushes(*gaps, eta, rng)
            after += way * push
            if wall.singular and len(index := np.flatnonzero(push)):
                waits, rates = self._leaks(wall, way, t[index], guide[index])
                delay = delay + np.bincount(index, waits * push[index], len(t))
                index = index[rng.standard_exponential(len(index)) < rates * push[index]]
                found.append((index, np.ones(len(index)), wall.role == "arrive"))
        index, share, arrived = earliest(found)
        return [after, np.minimum(end + delay, stop), proposed], index, t[index] + share * span[index], arrived

    def starts(self, count: int, rng: "np.random.Generator") -> list[Floats]:
        problem = self._problem
        random = isinstance(problem.start, RandomStart)
        states = (
            problem.start.ppf_within(rng.random(count), *problem.room) if random else np.full(count, problem.centre)
        )
        low, high = problem.reach
        places = np.clip(problem.place(states), low + self._margins[0], high - self._margins[1])
        return [places, np.full(count, self.onset), np.full(count, 1e3 * self._instant)]
