"""A march: the forward equation solved from time 0, at one accuracy, as far as it has been asked to go.

The paths that have not yet stopped are a mass on a *window*, a mesh over the stretch of the line where they are. A
*wall* is a level or an end of the domain that bounds them. `time_stepping` and `periods` move that mass. This file
decides how long they go on: it ends the march once no more paths can arrive, and declines if the march has gone astray
or would never end. See "Method" in docs/schedules.md.

A *level* is a boundary of the passage, and a *schedule* is a parameter or a level that changes in time. *Behind* the
threshold is the side on which the paths are. A wall is *remote* if it stands for an end that is at infinity in the
solver's variable, the *place*. The window is `attached` to a wall on which it ends, and its mesh has the mass `held` at
its nodes. `events.single` are the times of the schedule's jumps and pulses that do not recur, and it is `wavy` if it
has a periodic term.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._base.progress import counting
from ..._base.threads import one_thread
from ..schedules.events import LAST
from ..schedules.forward_problem import ForwardProblem
from ..schedules.future import comes_to_rest, far_wall, no_return, require_settled_drains, runs_away
from .periods import QUIET_FACTOR, PeriodSkipper
from .slow_modes import SlowModes, slow_modes
from .time_stepping import TimeStepper

#: The accuracies of a march, or its grades: the degree of the elements, and the tolerance on the mass in one.
GRADES = ((10, 1e-7), (12, 1e-8), (14, 5e-10), (16, 2e-11), (18, 2e-12))
#: An answer is accepted if marches of two successive grades agree to this.
TOLERANCE = 1e-8
#: The coarser of the first two marches that are compared.
FIRST_GRADE = 1
#: No grade is more times closer than the one before it.
BEST_GAIN = 1e3


class March(TimeStepper):
    """The forward equation, solved with the accuracy `GRADES[grade]`.

    By the time `t`, the share `arrived` of the paths has met a threshold, `lost` never will, and `alive` is in the
    window. `record` has the law so far. It is `over` once nothing more arrives. `unseen` estimates the share that has
    arrived from beyond the window, and `last_contact` is when the window last touched a threshold.
    """

    def __init__(self, problem: ForwardProblem, grade: int) -> None:
        # This declines if floats cannot tell the chance to reach an end that is at infinity in places.
        require_settled_drains(problem)
        super().__init__(problem, *GRADES[grade])
        #: Times, each with a distance behind the threshold from which no path returns after it.
        self._no_return = no_return(problem)
        #: The distance from the threshold of the wall that stands for that point.
        self._far_wall_distance = math.inf
        # A side `keeps` paths if it takes them for good without being a threshold.
        #: Whether some paths never arrive, as far as is known so far.
        self.loses = bool(self._no_return) or any(problem.keeps)
        #: Some times, each with the mass that was left then.
        self.trail: list[tuple[float, float]] = []
        self._periods = PeriodSkipper(self)
        self._next_rest_check = self._FIRST_REST_CHECK * self.opening_length
        self._slow_modes: tuple[float, SlowModes] | None = None
        self._error: Exception | None = None

    @property
    def slow_modes(self) -> SlowModes:
        """The paths that have been dropped beyond the window, and may last much longer than those in it."""
        if self._slow_modes is None or self._slow_modes[0] != self.t:
            open_sides = [not attached for attached in self.window.attached]
            self._slow_modes = self.t, slow_modes(self.problem, self.t, self.edges, open_sides)
        return self._slow_modes[1]

    #: Of the mass: no value of the law depends on less.
    _NEGLIGIBLE = 1e-40

    def at(self, t: Floats) -> Floats:
        """Rows of the pdf, the cdf and the sf at these times."""
        last = float(t.max())
        self.go(lambda march: march.t >= last or march.alive < self._NEGLIGIBLE, last)
        rows = self.record.at(np.minimum(t, self.t))
        rows[:, t > self.t] = np.array([[0], [self.arrived], [self.lost]])
        return rows

    #: Far enough past the last time at which a schedule is looked at to see a power tail.
    _END_OF_TIME = LAST * 1e10
    #: If more may have arrived unseen, no accuracy that is promised can be had.
    _MAX_UNSEEN = 1e-7

    def go(self, far_enough: Callable[["March"], bool], horizon: float = math.inf) -> None:
        """Marches until `far_enough` holds, or all is over. It will hold by the time `horizon`."""
        if self.over or far_enough(self):
            return
        first_count = self.step_count
        checkpoints = [self.t]
        with counting("step", self._go_on) as go_on, one_thread(with_scipy=True):
            while not (self.over or far_enough(self)):
                if self._error:
                    raise self._error
                if self.t > self._END_OF_TIME or self.unseen > self._MAX_UNSEEN:
                    raise AccuracyError(
                        f"by t = {self.t:.3g}, it cannot be told when the rest of the paths will arrive"
                    )
                self.step_count += 1
                if self.step_count - first_count >= self._STEPS_PER_CHECKPOINT * len(checkpoints):
                    checkpoints.append(self.t)
                    self._require_progress(checkpoints, horizon)
                go_on(far_enough)

    #: Of the mass: once less is left, the passage is over.
    _UNDERFLOW = 1e-250
    #: The ratio of the times, or of the masses, from one point of the trail to the next.
    _TRAIL_RATIO = 1.5

    def _go_on(self, far_enough: Callable[["March"], bool]) -> None:
        """Takes one step, or skips some periods. An error is kept, since the march cannot go on after it."""
        try:
            with np.errstate(all="ignore"):
                # A problem that is no passage has no threshold, and asks for the law of the state.
                if self.problem.is_passage:
                    self._lose_paths_that_never_return()
                    self._end_if_none_arrives()
                self._require_sound_mass()
                self._periods.skip_or_record()
                if not (self.over or self._periods.is_skipping or far_enough(self)):
                    self._periods.take_step()
        except (AccuracyError, ParameterError) as error:
            self._error = error
            raise
        except np.linalg.LinAlgError:
            self._error = AccuracyError(f"at t = {self.t:.6g}, the forward equation is too stiff for floats")
            raise self._error from None
        self.over |= self.alive < self._UNDERFLOW
        last_time, last_mass = self.trail[-1] if self.trail else (-math.inf, math.inf)
        if self.t > self._TRAIL_RATIO * last_time or self._TRAIL_RATIO * self.alive < last_mass:
            self.trail.append((self.t, self.alive))

    # Paths that never arrive.

    def _lose_the_rest(self) -> None:
        """Counts all the paths that are left as lost."""
        self.lost += self.alive
        self.over = self.loses = True

    def _lose_paths_that_never_return(self) -> None:
        """Paths beyond the point of no return are lost: all at once if all are, or else at a wall that is put there."""
        distances = [distance for time, distance in self._no_return if time <= self.t]
        # The mesh is fixed while a period is being recorded or repeated.
        if not distances or self._periods.needs_fixed_mesh:
            return
        window = self.window
        distance = distances[-1]
        upper, wall = far_wall(self.problem, distance)
        away = 1 if upper else -1
        threshold = window.wall_at(not upper, self.t, self.t)
        nearest, farthest = (away * (self.edges[end] - threshold) for end in (upper - 1, -upper))
        # The wall keeps its distance from the threshold. It must not run into a mesh that stays behind.
        may_place_wall = not window.attached[upper] and (window.attached[not upper] or not wall.curve.moves)
        if nearest > distance:
            self._lose_the_rest()
        elif may_place_wall and distance < self._far_wall_distance / 2:
            self._far_wall_distance = distance
            window.walls[upper] = far_wall(self.problem, max(distance, farthest))[1]

    #: In lengths of the first steps: when it is first asked whether the paths come to rest.
    _FIRST_REST_CHECK = 1e3

    def _end_if_none_arrives(self) -> None:
        """Asks, ever more seldom, whether the thresholds run away or the paths come to rest."""
        last_activity = max(self.last_contact, *np.concatenate(self.problem.events.single), 0)
        if self.t > QUIET_FACTOR * last_activity and not self.over:
            if runs_away(self.problem, self.t, self.edges):
                self._lose_the_rest()
            self.last_contact *= 100  # This puts off the next look.
        if self.t > self._next_rest_check and not self.over:
            self._next_rest_check = 2 * self.t
            if comes_to_rest(self.problem, self.t, self.edges):
                self._lose_the_rest()

    # Reasons to decline.

    #: A whole march may leak so many times the mass that one step may.
    _LEAK = 100
    #: A node so far past the range in which floats hold the coefficients is not merely on a wall there.
    _PAST = 1e-3
    #: The coefficients stand for those beyond that range if, from this share of it on, they have settled to `_SETTLED`.
    _NEARER = 0.9
    _SETTLED = 1e-7

    def _require_sound_mass(self) -> None:
        """Declines if mass has leaked, or lies where floats do not hold the coefficients."""
        window = self.window
        if not abs(self.arrived + self.lost + self.alive - 1) < self._LEAK * self.tolerance:
            raise AccuracyError(f"the law cannot be followed past t = {self.t:.6g}, where the paths outrun the mesh")
        if any(wall and wall.remote for wall in window.touched):
            raise self._too_near_an_end()
        mesh = window.mesh
        nodes = mesh.edges[:-1, None] + mesh.widths[:, None] * mesh.basis.nodes
        # The places between which floats hold the coefficients.
        low, high = self.problem.reach
        for beyond, limit in ((nodes < low - self._PAST, low), (nodes > high + self._PAST, high)):
            if np.abs(mesh.held[beyond]).sum() > self._LEAK * window.negligible * self.alive and not self.over:
                near, far = np.array(self.problem.coefficients(limit * np.array([self._NEARER, 1]), self.t)).T
                if not np.allclose(near, far, rtol=self._SETTLED, atol=self._SETTLED * near[1]):
                    raise self._too_near_an_end()

    def _too_near_an_end(self) -> AccuracyError:
        return AccuracyError(f"by t = {self.t:.6g}, paths are nearer to an end than floats can follow")

    #: Between two looks at the progress.
    _STEPS_PER_CHECKPOINT = 500
    #: The most steps for one question, if its schedule explains them and its end is in sight.
    _MAX_STEPS = 100_000
    #: The most steps otherwise.
    _MAX_BLIND_STEPS = 5_000
    #: A march goes at a steady pace if the time that it gains between checkpoints grows by less than this factor.
    _SPEEDING_UP = 1.3
    #: So many jumps and pulses do not explain thousands of steps.
    _FEW_EVENTS = 10

    def _require_progress(self, checkpoints: list[float], horizon: float) -> None:
        """Declines if the times that were reached at equal counts of steps show that the march would not end."""
        events = self.problem.events
        gains = np.diff(checkpoints)
        is_steady = len(gains) > 1 and gains[-1] < self._SPEEDING_UP * gains[-2]
        steps_needed = self._STEPS_PER_CHECKPOINT * (horizon - self.t) / gains[-1] if is_steady else 0
        is_eventful = events.wavy or len(np.concatenate(events.single)) > self._FEW_EVENTS
        is_in_sight = horizon < math.inf and steps_needed < self._MAX_STEPS
        # Waves without a common period cost the same for ever, so what is left tells how long it would take.
        is_aperiodic = events.wavy and not events.period
        is_hopeless = is_steady and is_aperiodic and not is_in_sight and self.alive > 0.5
        budget = self._MAX_STEPS if is_in_sight and is_eventful else self._MAX_BLIND_STEPS
        if is_hopeless or self._STEPS_PER_CHECKPOINT * len(gains) > budget:
            cause = "the schedule neither repeats nor settles" if is_eventful else "the steps stay too short"
            raise AccuracyError(
                f"the law was followed to t = {self.t:.4g}, where {self.alive:.2g} of the paths are left; "
                f"{cause}, so ask for the cdf at nearer times"
            )
