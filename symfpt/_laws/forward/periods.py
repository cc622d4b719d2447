"""Skipping whole periods of a periodic schedule, so that 10,000 seasons cost about as much as ten.

The forward equation is linear. If a period passes on one mesh, its time steps multiply to a matrix, the *propagator*,
whose repeated squares take the solution over 2, 4, 8, … periods. It acts on a *state*: the vector of the mass at each
node of the mesh, followed by the shares of the paths that are lost and that have arrived.

The *window* is the mesh with its mass. It *spills* if mass comes near to an edge of it that is no level or end.

A *schedule* is the course in time of the parameters and of the *levels*, which are the boundaries of the passage. A
`TimeStepper` is the solution at its time `t`, with the share `alive` still on the mesh, whose nodes have the masses
`held`. It keeps the law of the passage time in its `record`: a `Stretch` for each step, and a `Cycle` for each run of
skipped periods. `Steps` are one step, or the few short ones after a jump, which are recorded as one.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..schedules.events import SAME
from ..schedules.future import periodic_until
from .mesh import Mesh
from .record import Cycle, Stretch, Stretches, doubled
from .step import RadauStep
from .time_stepping import Steps, TimeStepper

#: Whether a threshold has run away is asked once the time is so many times that of the last contact with it.
QUIET_FACTOR = 1e6


class _Recording(NamedTuple):
    """A period under way: its start, the count of the mesh's changes by then, and its steps with their times."""

    start: float
    mesh_changes: int
    period_steps: list[tuple[float, Steps]]


class _PeriodMap(NamedTuple):
    """A period as a linear map of the state, which holds up to the time `until`."""

    #: The law within the period, as linear in the state at its start.
    pieces: Stretches
    propagator: Floats
    #: The present state.
    state: Floats
    #: The matrix that turns a state into the mass on each element.
    to_mesh: Floats
    until: float
    last_step: RadauStep


class PeriodSkipper:
    """Advances a solution by time steps, and by many periods at once where it can. Without a period, it only steps."""

    #: So many periods are taken in steps before one is recorded.
    _WARM_UP = 3
    #: Fewer periods do not pay for a propagator.
    _MIN_PERIODS_TO_SKIP = 12

    def __init__(self, solution: TimeStepper) -> None:
        self._solution = solution
        self._period = solution.problem.events.period or math.inf
        self._recording: _Recording | None = None
        self._map: _PeriodMap | None = None
        #: The time from which the next period is recorded.
        self._next_recording = self._WARM_UP * self._period

    @property
    def is_skipping(self) -> bool:
        """Whether there is a propagator that may serve for more periods."""
        return self._map is not None

    @property
    def needs_fixed_mesh(self) -> bool:
        """Whether a period is being recorded or repeated."""
        return self._recording is not None or self.is_skipping

    def take_step(self) -> None:
        """Takes one time step, and keeps it if a period is being recorded."""
        if self._recording is None:
            self._solution.advance()
            return
        t = self._solution.t
        if steps := self._solution.advance(period_end=self._recording.start + self._period):
            self._recording.period_steps.append((t, steps))

    def skip_or_record(self) -> None:
        """Skips periods if there is a propagator. Otherwise it begins or ends a recording, if it is time to."""
        if self._map:
            self._skip_periods(self._map)
        if self.is_skipping:
            return
        solution = self._solution
        window = solution.window
        period = self._period
        recording = self._recording
        due = recording.start + period if recording else self._next_recording
        if solution.t < due * (1 - SAME):
            return
        self._recording = None
        # The time up to which the schedule goes on repeating the last period.
        until = periodic_until(solution.problem, solution.t - period, solution.edges, window.walls, window.attached)
        until = min(until, solution.problem.horizon)
        worthwhile = self._MIN_PERIODS_TO_SKIP * period
        mesh_keeps_changing = recording is not None and solution.t > self._next_recording + worthwhile
        if until < solution.t + worthwhile or mesh_keeps_changing:
            self._next_recording = solution.t + max(self._WARM_UP * period, solution.t / 8)
        elif recording and recording.mesh_changes == window.changes:
            self._map = self._period_map(recording, until)
            solution.step_count += self._STEPS_PER_PROPAGATOR
            self._next_recording = solution.t + max(self._WARM_UP * (solution.t - recording.start), solution.t / 2)
        else:
            if recording is None and solution.t > 10 * self._WARM_UP * period:
                self._make_room()
            self._recording = _Recording(solution.t, window.changes, [])

    #: Of the mass that is negligible: a window that spills more grows before a period is recorded.
    _ROOM = 1e-3

    def _make_room(self) -> None:
        """Extends the window where the mass is likely to spread during the periods that will be skipped."""
        window = self._solution.window
        t = self._solution.t
        for upper in (False, True):
            if window.spill(window.mesh)[int(upper)] > self._ROOM * window.negligible:
                window.extend(upper, window.wall_at(upper, t, t))

    #: What it costs to turn a period into a matrix.
    _STEPS_PER_PROPAGATOR = 100

    def _period_map(self, recording: _Recording, until: float) -> _PeriodMap:
        """Takes each unit vector of the state through the steps of a recorded period."""
        solution = self._solution
        mesh = solution.window.mesh
        last_step = recording.period_steps[-1][1][-1]
        degree = len(mesh.basis.nodes) - 1
        # The index in the state of each node of each element. Neighbours share a node.
        nodes = degree * np.arange(len(mesh.held))[:, None] + np.arange(degree + 1)
        size = degree * len(nodes) + 3
        to_mesh = np.zeros((*nodes.shape, size))
        # `last_shares` divides the mass of a shared node between its two elements.
        np.put_along_axis(to_mesh, nodes[..., None], last_step.last_shares[..., None], 2)
        to_state = np.zeros((size, nodes.size))
        to_state[nodes.ravel(), np.arange(nodes.size)] = 1

        held = to_mesh
        lost, arrived = np.eye(size)[-2:]
        pieces = []
        for t, steps in recording.period_steps:
            after = solution.propagated(steps, held, in_columns=True)
            series = solution.flow_series(steps, held, after)
            length = sum(step.h for step in steps)
            # After a jump, the law is a series in the square root of the time.
            power = 2 if len(steps) > 1 else 1
            pieces.append(Stretch(t - recording.start, length, power, series, arrived, held.sum(axis=(0, 1)) + lost))
            held = after.held
            lost = lost + after.lost
            arrived = arrived + after.arrived
        propagator = to_state @ held.reshape(nodes.size, size)
        propagator[-2:] = lost, arrived
        state = to_state @ mesh.held.ravel()
        state[-2:] = solution.lost, solution.arrived
        if not solution.is_in_contact:  # The threshold may have run away, which is looked into from time to time.
            until = min(until, solution.last_contact * QUIET_FACTOR * 4)
        return _PeriodMap(Stretches(pieces), propagator, state, to_mesh, until, last_step)

    #: A skip that leaves a smaller share of the mass has too few digits of it.
    _LEAST_LEFT = 1e-8
    #: A skip may leave so many times the error in the mesh that one step may.
    _SLACK = 3

    def _is_resolved(self, after: Mesh) -> bool:
        """Whether the mesh still holds the mass accurately after a skip."""
        window = self._solution.window
        if not after.held.sum() > self._LEAST_LEFT * self._solution.alive:
            return False
        spills = window.spill(after).max() > self._SLACK * window.negligible
        return window.error_ratios(after).max() < self._SLACK and not spills

    #: Floats cannot count more periods than 2 to this power.
    _MAX_DOUBLINGS = 60

    def _skip_periods(self, period_map: _PeriodMap) -> None:
        """Skips as many periods, a power of 2, as the mesh resolves. If that is none, the map is dropped."""
        solution = self._solution
        self._map = None
        longest = None
        for doublings, power in enumerate(doubled(period_map.propagator)):
            state = power @ period_map.state
            after = solution.window.mesh._replace(held=period_map.to_mesh @ state)
            too_far = solution.t + self._period * 2.0**doublings > period_map.until or doublings > self._MAX_DOUBLINGS
            if too_far or not self._is_resolved(after):
                break
            longest = doublings, after, state
        if longest is None:
            return
        doublings, after, state = longest
        span = self._period * 2.0**doublings
        solution.record.add(
            Cycle(solution.t, self._period, period_map.pieces, period_map.propagator, period_map.state, doublings)
        )
        # This estimates what arrives meanwhile at a threshold beyond the window.
        solution.add_unseen(span, period_map.last_step)
        solution.t += span
        solution.window.mesh = after
        solution.lost, solution.arrived = state[-2:]
        self._map = period_map._replace(state=state)
        if doublings > 2:  # That paid, so a new period is recorded as soon as this map fails.
            self._next_recording = solution.t
