"""One march through time, at one accuracy, as far as it has been asked to go."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Mask
from ..._base.progress import counting
from ..._base.threads import one_thread
from ..schedules.events import LAST, SAME
from ..schedules.forward_problem import ForwardProblem, Points
from ..schedules.future import comes_to_rest, far_wall, no_return, periodic_until, require_settled_drains, runs_away
from . import opening
from .mesh import Mesh, basis_of
from .onset import is_singular, onset
from .record import Cycle, Record, Stretch, Stretches, doubled
from .slow_modes import Strays, strays
from .step import STAGES, TO_SERIES, RadauStep
from .window import Window

#: For each accuracy: the degree of the elements, and the tolerance on the mass in one.
GRADES = ((10, 1e-7), (12, 1e-8), (14, 5e-10), (16, 2e-11), (18, 2e-12))
#: Two marches must agree to this. They begin with this grade, and no grade is more times closer than the one before.
TOLERANCE, FIRST_GRADE, BEST_GAIN = 1e-8, 1, 1e3
_MAX_STEPS, _MAX_STEPS_AHEAD = 100_000, 5_000
_TIME_ROUNDING = 1e-15  # a few units in the last place of a time
_BEFORE_ONSET = 1e-3  # of the tolerance: what singular coefficients may add up to before the march begins
_MAX_HALVINGS = 200  # of an opening that the mesh cannot follow
_PECLET = 300  # of the window: beyond this, it follows the drift
_LEAST_STEP = 1e-14  # of the time
_STEPS_PER_MARK = 500  # between looks at the progress
_SPEEDING_UP = 1.3  # a march whose gain between looks grows by less goes at a steady pace
_FEW_EVENTS = 10  # so many jumps and marks do not explain thousands of steps
_PAST = 1e-3  # a node so far past the reach of floats is not merely on a wall there
_NEARER, _SETTLED = 0.9, 1e-7  # from that share of the reach on, the coefficients must have settled to this
_WARM_UP = 3  # periods that are marched before the rest is taken in strides
_QUIET = 1e6  # nothing arrives for so many times as long as it took to get there

Steps = list[RadauStep]

_FIRST_LOOK = 1e3  # openings, after which it is first asked whether the paths come to rest
_LAYERS = 10  # a window is about so many deviations wide
_PROBE = 1e-5  # of a step: long enough to read the coefficients after a jump
_OPENING_POWER = 0.55  # of the tolerance: an opening after a jump errs by about the square of its length
_LEAST_OPENING = 1e-10  # of the time, so that floats still tell its steps apart
_MASS_SLACK = 300  # the mass at the end of a Radau step is far more accurate than its stages
_LEAST_FLOW, _MOST_FLOW = 1e-4, 1e3  # bounds on the flow that an error is set against, over mass by time
_OVERSTEP = 1.1  # a step is stretched so far to end on a stop
_SQUEEZED = 1e-11  # the mass that may be left when levels meet
_SAFETY, _SHRINK, _GROW = 0.85, 0.2, 5  # the usual control of a step: its aim, and its least and greatest factor
_TRUSTED = 30  # a step with more strain says nothing of the mesh
_EARLY = 0.01  # until so much has arrived, a start that touches a level gives no true peak
_STEPS_PER_STRIDE = 100  # what it costs to turn a period into a matrix
_MAX_DOUBLINGS = 60  # floats cannot count more periods
_LEAP_LEFT = 1e-8  # a leap that leaves less of the mass has too few digits of it
_LEAP_STRAIN = 3  # times what a step may leave in the mesh
_WORTH_A_STRIDE = 12  # periods
_ROOM = 1e-3  # of what is negligible: a window that spills more grows before a period is recorded
_LEAK = 100  # times what one step may lose, over a whole march
_END_OF_TIME = LAST * 1e10  # far enough past the last survey to see a power tail
_MAX_UNSEEN = 1e-7  # beyond any accuracy that is promised
_UNDERFLOW = 1e-250  # of the mass: then the passage is over
_GONE = 1e-40  # of the mass: no value of the law depends on less
_TRAIL = 1.5  # the ratio of the times, or of the masses, along the trail


def _moved(steps: Steps, held: Floats, roles: Floats, matrix: bool) -> tuple[Floats, Floats, Floats, Floats]:
    """The mass after some steps; the flows into the threshold at their stages; and what arrived and was lost."""
    flows, left = [], np.zeros((2, *held.shape[2:]))
    for step in steps:
        stages, out, on_walls = (step.apply if matrix else step.advance)(held)
        held, left = stages[:, :, -1], left + on_walls + step.h * np.tensordot(out, TO_SERIES[0], (1, 0))
        flows.append(np.tensordot(roles, out, 1))
    return held, np.array(flows), roles @ left, (1 - roles) @ left


class _Repeats(NamedTuple):
    """A period that repeats `until` some time. `spread` puts a state on the mesh."""

    pieces: Stretches
    propagator: Floats
    state: Floats
    spread: Floats
    until: float
    last: RadauStep


class March:
    """The forward equation, solved step by step from time 0 with the accuracy `GRADES[grade]`.

    By the time `t`, the share `arrived` of the paths has met a threshold, `lost` never will, and `alive` is in the
    window. `record` has the law so far, and `peak` its greatest density. See "Method" in docs/schedules.md.
    Without a threshold, `arrived` is the share that the upper end has kept, and `lost` that of the lower end.
    """

    def __init__(self, problem: ForwardProblem, grade: int) -> None:
        degree, self._tolerance = GRADES[grade]
        self.problem, self.record = problem, Record()
        require_settled_drains(problem)
        #: The march begins here, rather than at 0, if a coefficient is infinite at 0.
        self._onset = onset(problem, _BEFORE_ONSET * self._tolerance) if is_singular(problem) else 0.0
        with np.errstate(all="ignore"):
            opened = opening.first_window(problem, basis_of(degree), self._tolerance, bool(self._onset))
        self._window, length, self.touches = opened
        self.t = self.arrived = self.lost = self.peak = 0.0
        #: An estimate of what may have arrived unseen, from beyond the window.
        self.unseen = 0.0
        #: Nothing more arrives.
        self.over = False
        self._roles = np.array([float(bool(wall and wall.role == "arrive")) for wall in problem.walls])
        if not problem.is_passage:
            self._roles[1] = problem.keeps[1]
        self._escapes, self._cut = no_return(problem), math.inf
        #: Whether some paths never arrive, as far as is known so far.
        self.loses = bool(self._escapes) or any(problem.keeps)
        self._count, self._h, self._jumped, self._busy = 0, length / 2, False, length
        #: Some times, each with the mass that was left then.
        self.trail: list[tuple[float, float]] = []
        self._next_look = _FIRST_LOOK * length
        self._strays = math.nan, Strays(np.zeros(0), np.zeros(0))
        self._error: Exception | None = None
        # The period that is being recorded: its start, the changes of the mesh before it, and its steps.
        self._tape: tuple[float, int, list[tuple[float, Steps]]] | None = None
        self._repeats: _Repeats | None = None
        self._next_tape = _WARM_UP * (problem.events.period or math.inf)
        with one_thread(with_scipy=True), np.errstate(all="ignore"):
            self._open(length, first=True)

    @property
    def alive(self) -> float:
        """The share of the paths that may yet arrive."""
        return 0.0 if self.over else float(self._window.mesh.held.sum())

    @property
    def window(self) -> Window:
        """The mesh with the mass that is left, and the walls on which it ends."""
        return self._window

    @property
    def edges(self) -> Floats:
        """The edges of the elements that hold what is left."""
        return self._window.mesh.edges

    @property
    def strays(self) -> Strays:
        """The paths that have been dropped beyond the window, and may last much longer than those in it."""
        if self._strays[0] != self.t:
            self._strays = self.t, strays(self.problem, self.t, self.edges, [not on for on in self._window.attached])
        return self._strays[1]

    @property
    def _in_touch(self) -> Mask:
        """For each side, whether paths can leave the window there."""
        return np.logical_or(self._window.attached, self.problem.drains)

    def _step(self, t: float, h: float, peclet: float = math.inf) -> tuple[RadauStep, Floats] | None:
        """A step, and the edges at its end; None if the mesh cannot move so. It follows a drift above `peclet`."""
        if (motion := (window := self._window).motion(t, h, peclet)) is None:
            return None
        return RadauStep(self.problem, window.mesh.basis, window.touched, motion, t, h), motion.edges[-1]

    def _series(self, steps: Steps, held: Floats, flows: Floats, arrived: Floats, first: bool = False) -> Floats:
        """The Legendre series of the flow into the thresholds, over one step or over the steps of an opening."""
        length = sum(step.h for step in steps)
        if len(steps) == 1:
            return length * TO_SERIES @ flows[0]
        if first:
            return opening.AFTER_START @ np.array([*length * flows[-3:, -1], arrived])
        return opening.AFTER_JUMP @ (length * np.array([*flows[-3:, -1], self._roles @ steps[0].first_flow(held)]))

    def _accept(self, steps: Steps, after: Mesh, series: Floats, arrived: Points, lost: Points, end: float) -> None:
        """Records some steps, and moves the march to their end."""
        window = self._window
        self.record.add(
            Stretch(self.t, end - self.t, 1 + (len(steps) > 1), series, self.arrived, self.alive + self.lost)
        )
        if self._tape:
            self._tape[2].append((self.t, steps))
        window.mesh, self.arrived, self.lost = after, self.arrived + float(arrived), self.lost + float(lost)
        self._watch(end - self.t, steps[-1])
        self.t = end

    def _watch(self, span: float, step: RadauStep) -> None:
        """Adds to `unseen` what may have reached, in this span, a threshold that the window does not touch."""
        window = self._window
        if self._roles @ self._in_touch:
            self._busy = self.t + span
        for end in np.flatnonzero(self._roles * ~self._in_touch):
            size = np.ptp(window.mesh.edges)
            gap = abs(window.wall_at(bool(end), self.t + span, self.t + span / 2) - window.mesh.edges[-end])
            pace = step.noises[end] * (
                _LAYERS**2 / size**2 + _LAYERS / size / math.sqrt(step.noises[end] * step.layers[end])
            )
            self.unseen += self.alive * span * pace * window.negligible ** (1 + min(gap / size, _LAYERS))

    def _opening_steps(self, length: float, singular: bool) -> tuple[Steps, Floats] | None:
        """The steps of an opening, and the edges after them. None if the mesh cannot follow, or had to change."""
        window, steps = self._window, list[RadauStep]()
        if window.motion(self.t + self._onset * singular, length * (self._onset / length) ** singular) is None:
            return None
        before, changes = window.mesh, window.changes
        for start, end in itertools.pairwise(opening.times(length, self._onset * singular)):
            made = self._step(self.t + start, end - start, 0 if singular else math.inf)
            if made is None or window.changes != changes:
                window.mesh = before
                return None
            steps.append(made[0])
            window.mesh = window.mesh._replace(edges=made[1])
        edges, window.mesh = window.mesh.edges, before
        return steps, edges

    def _open(self, length: float, first: bool = False) -> None:
        """Takes the first steps after the start or a jump, over this length of time or less."""
        for _ in range(_MAX_HALVINGS):
            if made := self._opening_steps(length, first and self._onset > 0):
                break
            length /= 2
        else:
            raise AccuracyError(f"a level or a kink moves too fast to follow at t = {self.t:.6g}")
        (steps, edges), before, t = made, self._window.mesh, self.t
        held, flows, arrived, lost = _moved(steps, before.held, self._roles, False)
        series = self._series(steps, before.held, flows, arrived, first) * (self.touches or not first)
        self._accept(steps, Mesh(before.basis, edges, held), series, arrived, lost, t + length)
        self._h = length

    def _reopen(self, stop: float) -> None:
        """After a jump, the flow into a threshold changes like the square root of the time."""
        window, length = self._window, min(stop - self.t, self.t, 4 * self._h)
        while (made := self._step(self.t, _PROBE * length)) is None:
            if (length := length / 4) < _LEAST_STEP * self.t:
                raise AccuracyError(f"a level or a kink moves too fast to follow at t = {self.t:.6g}")
        ends = [
            end for end in (0, -1) if (wall := window.touched[end]) and wall.role != "reflect" and not wall.singular
        ]
        if not ends:
            return
        size = np.ptp(window.mesh.edges) / 5
        length = (
            min(length, *made[0].layers[ends], *size**2 / made[0].noises[ends]) * 3 * self._tolerance**_OPENING_POWER
        )
        length = max(length, min(_LEAST_OPENING * self.t, (stop - self.t) / 2))
        for end in ends:
            window.grade(end, 4 * math.sqrt(made[0].noises[end] * length))
        self._open(length)

    def _strain(self, stages: Floats, flows: Floats, h: float) -> float:
        """The error of a step over what is allowed."""
        alive, weights = self.alive, self._window.importance(self._window.mesh.edges)
        mass = np.abs(stages @ TO_SERIES[-1]).sum(axis=1) @ weights / alive / (_MASS_SLACK * self._tolerance)
        scale = max(min(self.peak, _MOST_FLOW * alive / h), np.abs(flows).max(), _LEAST_FLOW * alive / (self.t + h))
        # Floats round the times of the stages, which shakes a flow that changes fast by this much at any step.
        jitter = _TIME_ROUNDING * (self.t + h) * np.ptp(flows) / h
        flow = abs(TO_SERIES[-1] @ flows) / (scale * self._tolerance + jitter)
        return float(np.nan_to_num(max(mass, flow), nan=1e9))

    def _advance(self) -> None:
        """Takes one step, as long as its error allows, and adapts the mesh."""
        window, t, (stop, jump) = self._window, self.t, self.problem.next_stop(self.t)
        if self._tape and (end := self._tape[0] + self.problem.events.period) < stop * (1 - SAME):  # type: ignore[operator]
            stop, jump = end, False
        if self._jumped:
            self._jumped = False
            return self._reopen(stop)
        # A coefficient that is singular at 0 is smooth only over times like t.
        h, mended = min(self._h, (opening.RATIO - 1) * t) if self._onset else self._h, 0
        while True:
            h = stop - t if _OVERSTEP * h >= stop - t else min(h, (stop - t) / 2)
            if h < _LEAST_STEP * t:
                self.over = self.alive < _SQUEEZED
                if self.over:
                    return None
                raise AccuracyError(f"the law cannot be followed past t = {t:.6g}, where the paths or a level run off")
            if (made := self._step(t, h, math.inf if self._tape else _PECLET)) is None:
                h /= 2.5
                continue
            stages, out, on_walls = made[0].advance(window.mesh.held)
            strain, after = (
                self._strain(stages, self._roles @ out, h),
                Mesh(window.mesh.basis, made[1], stages[..., -1]),
            )
            factor = _SAFETY * max(strain, 1e-9) ** (-1 / (STAGES - 1))
            if strain < _TRUSTED and after.held.sum() > 0 and window.mend(after, t + 1e-13 * h, t + h / 2):
                mended += 1
                h *= min(factor, 1) if mended % 4 else 0.5
            elif strain > 1:
                h *= max(factor, _SHRINK)
            else:
                break
        flows, left = self._roles @ out, on_walls + h * out @ TO_SERIES[0]
        end, self._jumped = (stop, jump) if h == stop - t else (t + h, False)
        self._accept([made[0]], after, h * TO_SERIES @ flows, self._roles @ left, (1 - self._roles) @ left, end)
        self.peak = max(self.peak, flows.max() * (min(self.arrived / _EARLY, 1) if self.touches else 1))
        self._h = max(h * min(factor, _GROW), self._h * (end == stop and factor > 1))
        if not self._tape:
            window.relax(self._count)
            window.mend(window.mesh, end, end - h / 2, 0.5)
        return None

    def _stride(self, start: float, tape: list[tuple[float, Steps]], until: float) -> None:
        """Turns the recorded period into a matrix."""
        window, period = self._window, self.t - start
        mesh, degree = window.mesh, len(window.mesh.basis.nodes) - 1
        nodes = degree * np.arange(len(mesh.held))[:, None] + np.arange(degree + 1)
        size = nodes.size - len(nodes) + 3
        spread, gather = np.zeros((*nodes.shape, size)), np.zeros((size, nodes.size))
        np.put_along_axis(spread, nodes[..., None], tape[-1][1][-1].last_shares[..., None], 2)
        gather[nodes.ravel(), np.arange(nodes.size)] = 1
        held, (lost, arrived), pieces = spread, np.eye(size)[-2:], []
        for t, steps in tape:
            moved, flows, more, gone = _moved(steps, held, self._roles, True)
            series, length = self._series(steps, held, flows, more), sum(step.h for step in steps)
            pieces.append(
                Stretch(t - start, length, 1 + (len(steps) > 1), series, arrived, held.sum(axis=(0, 1)) + lost)
            )
            held, lost, arrived = moved, lost + gone, arrived + more
        propagator, state = gather @ held.reshape(nodes.size, size), gather @ mesh.held.ravel()
        propagator[-2:], state[-2:] = (lost, arrived), (self.lost, self.arrived)
        # A threshold that is out of touch may have run away, which is looked into from time to time.
        until = until if self._roles @ self._in_touch else min(until, self._busy * _QUIET * 4)
        self._repeats = _Repeats(Stretches(pieces), propagator, state, spread, until, tape[-1][1][-1])
        self._count += _STEPS_PER_STRIDE
        self._next_tape = self.t + max(_WARM_UP * period, self.t / 2)

    def _leap(self, repeats: _Repeats, period: float) -> None:
        """Leaps over as many periods, a power of 2, as the mesh holds the mass for."""
        window, found, self._repeats = self._window, None, None
        for doublings, power in enumerate(doubled(repeats.propagator)):
            after = window.mesh._replace(held=repeats.spread @ (state := power @ repeats.state))
            if self.t + period * 2.0**doublings > repeats.until or doublings > _MAX_DOUBLINGS:
                break
            if not (after.held.sum() > _LEAP_LEFT * self.alive and window.strain(after).max() < _LEAP_STRAIN):
                break
            if window.spill(after).max() > _LEAP_STRAIN * window.negligible:
                break
            found = doublings, after, state
        if found:
            self.record.add(Cycle(self.t, period, repeats.pieces, repeats.propagator, repeats.state, found[0]))
            self._watch(span := period * 2.0 ** found[0], repeats.last)
            self.t, window.mesh, (self.lost, self.arrived) = self.t + span, found[1], found[2][-2:]
            self._repeats = repeats._replace(state=found[2])
            self._next_tape = self.t if found[0] > 2 else self._next_tape

    def _cycle(self) -> None:
        """Records periods until one has passed on a single mesh."""
        window, period = self._window, self.problem.events.period
        if period and self._repeats:
            self._leap(self._repeats, period)
        if (
            self._repeats
            or period is None
            or self.t < (self._tape[0] + period if self._tape else self._next_tape) * (1 - SAME)
        ):
            return
        until = periodic_until(self.problem, self.t - period, window.mesh.edges, window.walls, window.attached)
        until, tape, self._tape = min(until, self.problem.horizon), self._tape, None
        if until < self.t + _WORTH_A_STRIDE * period or (tape and self.t > self._next_tape + _WORTH_A_STRIDE * period):
            self._next_tape = self.t + max(_WARM_UP * period, self.t / 8)
        elif tape and tape[1] == window.changes:
            self._stride(tape[0], tape[2], until)
        else:
            for upper in () if tape else (False, True):  # Room to spread.
                if (
                    window.spill(window.mesh)[int(upper)] > _ROOM * window.negligible
                    and self.t > 10 * _WARM_UP * period
                ):
                    window.extend(upper, window.wall_at(upper, self.t, self.t))
            self._tape = self.t, window.changes, []

    def _give_up(self) -> None:
        """Counts all the paths that are left as lost."""
        self.lost, self.over, self.loses = self.lost + self.alive, True, True

    def _cut_off(self) -> None:
        """Paths beyond the point of no return are lost: all at once if they can be, or else at a wall."""
        window, distances = self._window, [gap for time, gap in self._escapes if time <= self.t]
        if not distances or self._tape or self._repeats:
            return
        upper, wall = far_wall(self.problem, distances[-1])
        way, edges, aim = 1 if upper else -1, window.mesh.edges, window.wall_at(not upper, self.t, self.t)
        still = not wall.curve.moves
        if way * (edges[upper - 1] - aim) > distances[-1]:
            self._give_up()
        elif distances[-1] < self._cut / 2 and not window.attached[upper] and (window.attached[not upper] or still):
            self._cut = distances[-1]
            window.walls[upper] = far_wall(self.problem, max(self._cut, way * (edges[-upper] - aim)))[1]

    def _end_if_none_arrives(self) -> None:
        """Asks, ever more seldom, whether the thresholds run away or the paths come to rest."""
        if self.t > _QUIET * max(self._busy, *np.concatenate(self.problem.events.single), 0) and not self.over:
            if runs_away(self.problem, self.t, self.edges):
                self._give_up()
            self._busy *= 100
        if self.t > self._next_look and not self.over:
            self._next_look = 2 * self.t
            if comes_to_rest(self.problem, self.t, self.edges):
                self._give_up()

    def _look_ahead(self) -> None:
        """Before a step: ends the march if nothing more can arrive, and declines if it has gone astray."""
        window = self._window
        if self.problem.is_passage:
            self._cut_off()
            self._end_if_none_arrives()
        if not abs(self.arrived + self.lost + self.alive - 1) < _LEAK * self._tolerance:
            raise AccuracyError(f"the law cannot be followed past t = {self.t:.6g}, where the paths outrun the mesh")
        if any(wall and wall.remote for wall in window.touched):
            raise AccuracyError(f"by t = {self.t:.6g}, paths are nearer to an end than floats can follow")
        mesh, (low, high) = window.mesh, self.problem.reach
        nodes, masses = mesh.edges[:-1, None] + mesh.widths[:, None] * mesh.basis.nodes, np.abs(mesh.held)
        for beyond, limit in ((nodes < low - _PAST, low), (nodes > high + _PAST, high)):
            if masses[beyond].sum() > _LEAK * window.negligible * self.alive and not self.over:
                near, far = np.array(self.problem.coefficients(limit * np.array([_NEARER, 1]), self.t)).T
                if not np.allclose(near, far, rtol=_SETTLED, atol=_SETTLED * near[1]):
                    raise AccuracyError(f"by t = {self.t:.6g}, paths are nearer to an end than floats can follow")

    def _require_progress(self, marks: list[float], horizon: float) -> None:
        """Declines if the times that were reached at equal counts of steps show that the march would not end."""
        events, gains = self.problem.events, np.diff(marks)
        steady = len(gains) > 1 and gains[-1] < _SPEEDING_UP * gains[-2]
        needed = _STEPS_PER_MARK * (horizon - self.t) / gains[-1] if steady else 0
        busy = events.wavy or len(np.concatenate(events.single)) > _FEW_EVENTS
        in_sight = horizon < math.inf and needed < _MAX_STEPS
        # Waves without a common period cost the same for ever, so what is left tells how long it would take.
        hopeless = steady and events.wavy and not (in_sight or events.period) and self.alive > 0.5
        if hopeless or _STEPS_PER_MARK * len(gains) > (_MAX_STEPS if in_sight and busy else _MAX_STEPS_AHEAD):
            cause = "the schedule neither repeats nor settles" if busy else "the steps stay too short"
            raise AccuracyError(
                f"the law was followed to t = {self.t:.4g}, where {self.alive:.2g} of the paths are left; "
                f"{cause}, so ask for the cdf at nearer times"
            )

    def go(self, far_enough: Callable[["March"], bool], horizon: float = math.inf) -> None:
        """Marches until `far_enough` holds, or all is over. It will hold by the time `horizon`."""
        if self.over or far_enough(self):
            return
        first, marks = self._count, [self.t]
        with counting("step", self._go_on) as go_on, one_thread(with_scipy=True):
            while not (self.over or far_enough(self)):
                if self._error:
                    raise self._error
                if self.t > _END_OF_TIME or self.unseen > _MAX_UNSEEN:
                    raise AccuracyError(
                        f"by t = {self.t:.3g}, it cannot be told when the rest of the paths will arrive"
                    )
                self._count += 1
                if self._count - first >= _STEPS_PER_MARK * len(marks):
                    marks.append(self.t)
                    self._require_progress(marks, horizon)
                go_on(far_enough)

    def _go_on(self, far_enough: Callable[["March"], bool]) -> None:
        """Takes one step or one leap. An error is kept, since the march cannot go on after it."""
        try:
            with np.errstate(all="ignore"):
                self._look_ahead()
                self._cycle()
                if not (self.over or self._repeats or far_enough(self)):
                    self._advance()
        except (AccuracyError, ParameterError) as error:
            self._error = error
            raise
        except np.linalg.LinAlgError:
            self._error = AccuracyError(f"at t = {self.t:.6g}, the forward equation is too stiff for floats")
            raise self._error from None
        self.over |= self.alive < _UNDERFLOW
        if not self.trail or self.t > _TRAIL * self.trail[-1][0] or _TRAIL * self.alive < self.trail[-1][1]:
            self.trail.append((self.t, self.alive))

    def at(self, t: Floats) -> Floats:
        """Rows of the pdf, the cdf and the sf at these times."""
        last = float(t.max())
        self.go(lambda march: march.t >= last or march.alive < _GONE, last)
        rows = self.record.at(np.minimum(t, self.t))
        rows[:, t > self.t] = np.array([[0], [self.arrived], [self.lost]])
        return rows
