"""Adaptive time steps for the forward (Fokker–Planck) equation.

The paths that have not yet stopped are a mass on a *window*: a mesh over the stretch of the line where they are. A
*wall* is a level or an end of the domain that bounds them. Each step moves the mass by Radau collocation, and is
shortened, or the mesh refined, until its estimated error is within the tolerance. The *flow* out through the
thresholds is the density of the passage time, and is recorded as a Legendre series on each step.

At the start, and after a jump of a coefficient, the density has a layer that no mesh resolves. There an *opening* is
taken instead: a fixed pattern of short steps without error control, whose flow is recorded as one piece.

A *level* is a boundary of the passage, such as a threshold. A *stop* is a time that no step may pass over. The window
is `attached` to a wall on which it ends, and its mesh has the mass `held` at the nodes of each element. A step has
`STAGES` collocation times, and `TO_SERIES` turns values at those into a Legendre series, whose first term is their
mean. With the drift a and the variance 2D, the *Péclet number* of the window is |a|·width/D. A step's `noises` are D at
the two ends of the window, and its `layers` are the times D/a² there.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Mask
from ..._base.threads import one_thread
from ..schedules.events import SAME
from ..schedules.forward_problem import ForwardProblem, Points
from . import opening
from .first_mesh import first_window
from .mesh import Mesh, basis_of
from .motion import motion_of
from .onset import is_singular, onset
from .record import Record, Stretch
from .step import STAGES, TO_SERIES, RadauStep

#: What is recorded as one piece: a single step, or the steps of an opening.
Steps = list[RadauStep]


class Propagated(NamedTuple):
    """The mass after some steps, the flow into the thresholds at each stage of each, and what has left in them."""

    held: Floats
    flows: Floats
    arrived: Floats
    lost: Floats


def _too_fast(t: float) -> AccuracyError:
    return AccuracyError(f"a level or a kink moves too fast to follow at t = {t:.6g}")


class TimeStepper:
    """The solution of the forward equation at the time `t`, and the means to advance it by one step.

    The share `arrived` of the paths has met a threshold, `lost` never will, and `alive` is on the `window`. `record`
    has the law so far, and `peak` its greatest density. Without a threshold, `arrived` is the share that the upper
    end has kept, and `lost` that of the lower end.
    """

    #: Of the tolerance: what coefficients that are infinite at t = 0 may add up to before the first step.
    _BEFORE_ONSET = 1e-3

    def __init__(self, problem: ForwardProblem, degree: int, tolerance: float) -> None:
        """Takes the first opening, on elements of this degree, with this tolerance on the mass in each."""
        self.problem = problem
        self.tolerance = tolerance
        self.record = Record()
        #: The steps begin here, rather than at 0, if a coefficient is infinite at 0.
        self._onset = onset(problem, self._BEFORE_ONSET * tolerance) if is_singular(problem) else 0.0
        with np.errstate(all="ignore"):
            first = first_window(problem, basis_of(degree), tolerance, singular=bool(self._onset))
        self.window = first.window
        self.opening_length = first.opening_length
        #: Whether a random start has mass next to a level, so that paths arrive at once.
        self._touches_level = first.touches_level
        self.t = self.arrived = self.lost = self.peak = 0.0
        #: An estimate of what may have arrived unseen, from beyond the window.
        self.unseen = 0.0
        #: Whether nothing more arrives.
        self.over = False
        #: The work so far, in steps.
        self.step_count = 0
        #: The last time at which the window was in contact with a threshold.
        self.last_contact = first.opening_length
        #: For the lower and the upper side: 1 if what leaves there has arrived, and 0 if it is lost.
        self._arrives = np.array([float(bool(wall and wall.is_threshold)) for wall in problem.walls])
        if not problem.is_passage:
            # A side `keeps` paths if it absorbs them.
            self._arrives[1] = problem.keeps[1]
        self._next_length = first.opening_length / 2
        self._at_jump = False
        with one_thread(with_scipy=True), np.errstate(all="ignore"):
            self._open(first.opening_length, at_start=True)

    @property
    def alive(self) -> float:
        """The share of the paths that may yet arrive."""
        return 0.0 if self.over else float(self.window.mesh.held.sum())

    @property
    def edges(self) -> Floats:
        """The edges of the elements that hold what is left."""
        return self.window.mesh.edges

    @property
    def _has_outflow(self) -> Mask:
        """For each side, whether paths can leave the window there."""
        # An end drains if it is at infinity in the solver's variable, and yet takes paths in a finite time.
        return np.logical_or(self.window.attached, self.problem.drains)

    @property
    def is_in_contact(self) -> bool:
        """Whether paths can flow from the window into a threshold."""
        return bool(self._arrives @ self._has_outflow)

    # Steps as linear maps, and their record.

    def _step(self, t: float, h: float, peclet: float = math.inf) -> tuple[RadauStep, Floats] | None:
        """The step from t to t + h, and the edges at its end; None if the mesh cannot move so far at once.

        The mesh moves with the drift if the Péclet number of the window is at least `peclet`.
        """
        motion = motion_of(self.window, t, h, peclet)
        if motion is None:
            return None
        return RadauStep(self.problem, self.window.mesh.basis, self.window.touched, motion, t, h), motion.edges[-1]

    def propagated(self, steps: Steps, held: Floats, *, in_columns: bool = False) -> Propagated:
        """What some steps do to the mass `held`. With `in_columns`, its last axis runs over many masses."""
        flows = []
        departed = np.zeros((2, *held.shape[2:]))
        for step in steps:
            stages, outflows, on_walls = step.apply(held) if in_columns else step.advance(held)
            held = stages[:, :, -1]
            departed = departed + on_walls + step.h * np.tensordot(outflows, TO_SERIES[0], (1, 0))
            flows.append(np.tensordot(self._arrives, outflows, 1))
        return Propagated(held, np.array(flows), self._arrives @ departed, (1 - self._arrives) @ departed)

    def flow_series(self, steps: Steps, held: Floats, after: Propagated, *, at_start: bool = False) -> Floats:
        """The Legendre series of the flow into the thresholds, over steps that take the mass `held` to `after`."""
        length = sum(step.h for step in steps)
        if len(steps) == 1:
            return length * TO_SERIES @ after.flows[0]
        last_flows = after.flows[-3:, -1]
        if at_start:
            return opening.AFTER_START @ np.array([*length * last_flows, after.arrived])
        first_flow = self._arrives @ steps[0].first_flow(held)
        return opening.AFTER_JUMP @ (length * np.array([*last_flows, first_flow]))

    def _accept(self, steps: Steps, after: Mesh, series: Floats, arrived: Points, lost: Points, end: float) -> None:
        """Records some steps, in which these shares arrived and were lost, and moves the solution to their end."""
        # Over an opening, the series is in the square root of the time.
        power = 2 if len(steps) > 1 else 1
        self.record.add(Stretch(self.t, end - self.t, power, series, self.arrived, self.alive + self.lost))
        self.window.mesh = after
        self.arrived += float(arrived)
        self.lost += float(lost)
        self.add_unseen(end - self.t, steps[-1])
        self.t = end

    #: A window is about so many standard deviations wide.
    _DEVIATIONS = 10

    def add_unseen(self, span: float, step: RadauStep) -> None:
        """Adds to `unseen` what may reach, in the next `span` of time, a threshold that the window does not touch.

        `step` has the coefficients at the two ends of the window.
        """
        if self.is_in_contact:
            self.last_contact = self.t + span
        for end in np.flatnonzero(self._arrives * ~self._has_outflow):
            size = np.ptp(self.edges)
            gap = abs(self.window.wall_at(bool(end), self.t + span, self.t + span / 2) - self.edges[-end])
            # The rates at which the noise, and the drift, carry a path over one deviation.
            D = step.noises[end]
            rate = D * (self._DEVIATIONS**2 / size**2 + self._DEVIATIONS / size / math.sqrt(D * step.layers[end]))
            # `negligible` is the share of the mass that the window may drop at each step.
            share_at_threshold = self.window.negligible ** (1 + min(gap / size, self._DEVIATIONS))
            self.unseen += self.alive * span * rate * share_at_threshold

    # Openings.

    def _opening_steps(self, length: float, *, singular: bool) -> tuple[Steps, Floats] | None:
        """The steps of an opening, and the edges after them. None if the mesh cannot follow, or had to change.

        A `singular` opening begins at the onset, on a mesh that moves with the drift.
        """
        window = self.window
        delay = self._onset if singular else 0.0
        if motion_of(window, self.t + delay, length * (delay / length) if singular else length) is None:
            return None
        before = window.mesh
        changes = window.changes
        steps = []
        for start, end in itertools.pairwise(opening.times(length, delay)):
            made = self._step(self.t + start, end - start, peclet=0 if singular else math.inf)
            if made is None or window.changes != changes:
                window.mesh = before
                return None
            step, edges = made
            steps.append(step)
            window.mesh = window.mesh._replace(edges=edges)
        window.mesh = before
        return steps, edges

    #: Of an opening that the mesh cannot follow.
    _MAX_HALVINGS = 200

    def _open(self, length: float, *, at_start: bool) -> Steps:
        """Takes an opening, after the start or a jump, over this length of time or less."""
        for _ in range(self._MAX_HALVINGS):
            if made := self._opening_steps(length, singular=at_start and self._onset > 0):
                break
            length /= 2
        else:
            raise _too_fast(self.t)
        steps, edges = made
        before = self.window.mesh
        after = self.propagated(steps, before.held)
        series = self.flow_series(steps, before.held, after, at_start=at_start)
        if at_start and not self._touches_level:  # The opening is too short for any path to get to a level.
            series = series * 0
        self._accept(steps, Mesh(before.basis, edges, after.held), series, after.arrived, after.lost, self.t + length)
        self._next_length = length
        return steps

    #: Of a step: long enough to read the coefficients after a jump.
    _PROBE = 1e-5
    #: The length of an opening goes like this power of the tolerance, since it errs by about its square.
    _OPENING_POWER = 0.55
    #: Of the time: the shortest opening, whose steps floats still tell apart.
    _LEAST_OPENING = 1e-10

    def _open_after_jump(self, stop: float) -> Steps:
        """Takes an opening if a wall absorbs, since the flow into it changes like the root of the time since a jump."""
        window = self.window
        length = min(stop - self.t, self.t, 4 * self._next_length)
        while (made := self._step(self.t, self._PROBE * length)) is None:
            length /= 4
            if length < self._LEAST_STEP * self.t:
                raise _too_fast(self.t)
        probe = made[0]
        ends = [end for end, wall in zip((0, -1), window.touched, strict=True) if wall and wall.has_zero_density]
        if not ends:
            return []
        size = np.ptp(self.edges) / 5
        time_scale = min(length, *probe.layers[ends], *size**2 / probe.noises[ends])
        shortest = min(self._LEAST_OPENING * self.t, (stop - self.t) / 2)
        length = max(time_scale * 3 * self.tolerance**self._OPENING_POWER, shortest)
        for end in ends:
            # The elements shrink geometrically towards the wall, down to the width of the layer.
            window.grade(end, 4 * math.sqrt(probe.noises[end] * length))
        return self._open(length, at_start=False)

    # Steps with error control.

    #: The mass at the end of a Radau step is far more accurate than its stages, whose error is what is measured.
    _MASS_SLACK = 300
    #: The least flow that an error is set against, as a multiple of the mass over the time so far.
    _LEAST_FLOW = 1e-4
    #: The peak of the flow counts up to this multiple of the mass over the length of the step.
    _MOST_FLOW = 1e3
    #: A few units in the last place of a time.
    _TIME_ROUNDING = 1e-15

    def _error_ratio(self, stages: Floats, flows: Floats, h: float) -> float:
        """The error of a step over what is allowed, from the last terms of the series of its mass and its flow."""
        alive = self.alive
        # An element's importance is 1, but less next to a singular end that reflects.
        mass_error = np.abs(stages @ TO_SERIES[-1]).sum(axis=1) @ self.window.importance(self.edges)
        mass_ratio = mass_error / alive / (self._MASS_SLACK * self.tolerance)
        peak = min(self.peak, self._MOST_FLOW * alive / h)
        flow_scale = max(peak, np.abs(flows).max(), self._LEAST_FLOW * alive / (self.t + h))
        # Floats round the times of the stages, which shakes a flow that changes fast by this much at any step.
        jitter = self._TIME_ROUNDING * (self.t + h) * np.ptp(flows) / h
        flow_ratio = abs(TO_SERIES[-1] @ flows) / (flow_scale * self.tolerance + jitter)
        return float(np.nan_to_num(max(mass_ratio, flow_ratio), nan=1e9))

    def advance(self, period_end: float | None = None) -> Steps:
        """Takes one step or one opening, and returns its steps; none if there turns out to be nothing to do.

        `period_end` is given while a period is being recorded. No step passes that time, and the mesh is changed only
        if it must be.
        """
        stop, is_jump = self.problem.next_stop(self.t)
        if period_end is not None and period_end < stop * (1 - SAME):
            stop, is_jump = period_end, False
        if self._at_jump:
            self._at_jump = False
            return self._open_after_jump(stop)
        return self._controlled_step(stop, is_jump=is_jump, keep_mesh=period_end is not None)

    #: Of the time: the shortest step.
    _LEAST_STEP = 1e-14
    #: The mass that may be left when two levels meet, and the steps shrink to nothing.
    _LEFT_AT_MEETING = 1e-11
    #: A step is stretched by up to this factor to end on a stop.
    _OVERSTEP = 1.1
    #: The Péclet number of the window beyond which it moves with the drift.
    _PECLET = 300
    #: The share of the allowed length that a step aims at.
    _SAFETY = 0.85
    #: The least factor from one try of a step to the next.
    _SHRINK = 0.2
    #: The greatest factor from one step to the next.
    _GROW = 5
    #: A step with a greater error ratio says nothing of the mesh.
    _TRUSTED = 30
    #: Until so much has arrived, a start that touches a level gives no true peak.
    _EARLY = 0.01

    def _controlled_step(self, stop: float, *, is_jump: bool, keep_mesh: bool) -> Steps:
        """Takes a step as long as its error allows, but not past the time `stop`, at which a coefficient may jump."""
        window = self.window
        t = self.t
        h = self._next_length
        if self._onset:  # A coefficient that is singular at 0 is smooth only over times like t.
            h = min(h, (opening.RATIO - 1) * t)
        refinements = 0
        while True:
            h = stop - t if self._OVERSTEP * h >= stop - t else min(h, (stop - t) / 2)
            if h < self._LEAST_STEP * t:
                self.over = self.alive < self._LEFT_AT_MEETING
                if self.over:
                    return []
                raise AccuracyError(f"the law cannot be followed past t = {t:.6g}, where the paths or a level run off")
            made = self._step(t, h, peclet=math.inf if keep_mesh else self._PECLET)
            if made is None:
                h /= 2.5
                continue
            step, edges = made
            stages, outflows, on_walls = step.advance(window.mesh.held)
            flows = self._arrives @ outflows
            after = Mesh(window.mesh.basis, edges, stages[..., -1])
            error = self._error_ratio(stages, flows, h)
            factor = self._SAFETY * max(error, 1e-9) ** (-1 / (STAGES - 1))
            is_trusted = error < self._TRUSTED and after.held.sum() > 0
            if is_trusted and window.refine(after, t + 1e-13 * h, t + h / 2):
                refinements += 1
                h *= min(factor, 1) if refinements % 4 else 0.5
            elif error > 1:
                h *= max(factor, self._SHRINK)
            else:
                break

        ends_on_stop = h == stop - t
        end = stop if ends_on_stop else t + h
        self._at_jump = ends_on_stop and is_jump
        departed = on_walls + h * outflows @ TO_SERIES[0]
        arrived = self._arrives @ departed
        lost = (1 - self._arrives) @ departed
        self._accept([step], after, h * TO_SERIES @ flows, arrived, lost, end)
        discount = min(self.arrived / self._EARLY, 1) if self._touches_level else 1
        self.peak = max(self.peak, flows.max() * discount)
        # A step that a stop has cut short is no reason for the next to be short.
        least_next = self._next_length if end == stop and factor > 1 else 0.0
        self._next_length = max(h * min(factor, self._GROW), least_next)
        if not keep_mesh:
            window.coarsen(self.step_count)
            window.refine(window.mesh, end, end - h / 2, margin=0.5)
        return [step]
