"""Passage times under a schedule, or from a random start.

All paths wait for each other at each jump and each narrow pulse of the schedule; `Stepper` moves them in between. A
rough solution of the forward equation, a *march*, tells what the run will cost, what its time scales are, and when no
more paths arrive. No path's time is drawn from it. `FIRST` is the first time at which formulas are read, and stands
for 0.

A *schedule* is a parameter or a boundary that changes in time, and a *wave* is a periodic term of one. A *wall* is a
boundary or an end of the domain. Costs are counted in steps of a *family*, a diffusion with exact transitions. Of a
march, `arrived` and `alive` are the shares that have met a threshold and that still may, and `trail` has past times
with the share alive at each. It is `over` once nothing more arrives, and `loses` paths if some never do. `peak` is its
greatest density. The plan `redraws` the lost paths if arrival is given, and keeps the `share` that arrives.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._base.errors import AccuracyError, ParameterError
from ..._base.numbers import to_float
from ..._expressions.in_time import FIRST
from ..forward.forward_solution import ForwardSolution
from ..forward.onset import is_singular
from ..schedules.forward_problem import ForwardProblem
from .bridge import without
from .plan import Options, PathPlan, Report, Scheme, Times
from .stepper import Paths, Stepper
from .surroundings import BRIEF, INSTANT, TimeScales


class ScheduledPlan(PathPlan):
    """Heun's steps for a passage that is followed up to the time `horizon`."""

    def __init__(self, problem: ForwardProblem, horizon: float) -> None:
        self._problem = problem
        # Paths move in the *place*, a function of the state. This makes it the state next to each end that they reach.
        linear = replace(problem, linear=True)
        # These stand unless the march tells better.
        self.share = 1.0
        self.mean = self.variance = math.inf
        #: No path arrives after this time, which is at first that at which two boundaries meet, or ∞.
        self._end = linear.meeting
        #: The median time until a path stops, and the width of the finest detail of its law.
        self._median = self._detail = 0.0
        if horizon < math.inf and not problem.conditioned:
            with suppress(AccuracyError):  # The horizon bounds the cost anyway.
                self._survey(horizon)
        else:
            self._survey(math.inf)
        self.redraws = self.share < 1
        self._stepper = Stepper(linear, self._time_scales(linear, horizon))

    def _survey(self, horizon: float) -> None:
        """Reads the figures of the plan off the coarsest march."""
        solution = ForwardSolution(self._problem, 0)
        march = solution.march
        march.go(lambda march: march.t >= horizon or march.alive < 1e-9, horizon)
        times, left = np.array([(0, 1), *march.trail, (march.t, march.alive)]).T
        if march.over and march.loses:
            all_have_arrived = march.at(times[1:])[1] >= march.arrived * (1 - 1e-9)
            end = 1.5 * times[1:][np.argmax(all_have_arrived)]
            self._end = min(self._end, end)
            times = np.minimum(times, end)
        self.share = solution.share
        left_at_quantiles = 1 - np.array([0.2, 0.5]) * (1 - left[-1])
        early, self._median = np.interp(-left_at_quantiles, -left, times).tolist()
        self._detail = min(self._median - early, 1 / max(march.peak, FIRST))
        # `power()[0]` is γ, if the share alive falls like t^−γ.
        has_a_mean = march.t >= horizon or march.over or solution.power()[0] > 1.05
        if has_a_mean:
            # The integral over each span of the share that is left.
            parts = np.sqrt(left[1:].clip(0) * left[:-1].clip(0)) * np.diff(times)
            self.mean = float(parts.sum())
            self.variance = max(float(parts @ (times[1:] + times[:-1])) - self.mean**2, 0)

    def _time_scales(self, problem: ForwardProblem, horizon: float) -> TimeScales:
        """The typical time is the least of the mean, the horizon, a radian of a wave, and the time to a wall."""
        # The centre is the start, or the median of a random one.
        start = float(problem.place(problem.centre))
        gaps = [abs(float(problem.places(wall, np.array([FIRST]))[0]) - start) for wall in problem.walls if wall]
        nearest = min((gap for gap in gaps if gap > 0), default=math.inf)
        # A coefficient that is infinite at 0 is read at a typical time instead.
        early = min(self._median or horizon, 1) if is_singular(problem) else FIRST
        half_variance = float(problem.coefficients(start, early)[1])
        radian = 1 / max(problem.events.pace(0), FIRST)
        typical = min(self.mean, horizon, radian, nearest**2 / half_variance)
        return TimeScales(
            # No sample shows an instant, and an excursion that is brief may be replaced by its mean.
            instant=INSTANT * typical,
            brief=BRIEF * min(self._median or typical, horizon, 10 * radian),
            detail=min(self._detail, typical),
            span=min(horizon, self._end, 30 * self.mean),
            early=early,
        )

    #: What a step costs, in steps of a solvable family: in the Lie–Trotter scheme, and in Heun's.
    _EULER_COST = 5
    _HEUN_COST = 15

    def usual_step(self, options: Options, dt: float) -> float:
        if options.digits is not None:
            raise ParameterError(
                "digits cannot follow a schedule or a random start, which are simulated in floats only"
            )
        if options.scheme is Scheme.BRIDGE:
            return self._mean_step(min(dt, self._stepper.stretch(0)[1]), options.end) / self._HEUN_COST
        if self._stepper.around.has_singular_wall:
            raise ParameterError("scheme='lie-trotter' cannot follow paths to an end of the domain; use 'bridge'")
        return dt / self._EULER_COST

    #: So many paths take so many steps at most, to tell the cost.
    _PILOT_PATHS = 30
    _PILOT_STEPS = 150

    def _mean_step(self, dt: float, horizon: float) -> float:
        """The mean step of a few paths, once they have left the start."""
        rng = np.random.default_rng(0)
        last = min(self._end, 3 * self.mean, horizon)
        paths = self._stepper.starts(self._PILOT_PATHS, rng)
        # Paths set out at an `onset` after time 0 if a coefficient is infinite then.
        if self._stepper.around.has_late_onset:  # The first steps would tell nothing of the rest.
            paths.t[:] = max(self._stepper.around.onset, self._median / 10)
        steps: list[float] = []
        with np.errstate(all="ignore"):
            while len(steps) < self._PILOT_STEPS and len(paths.t):
                now = float(paths.t.min())
                if not now < last * (1 - 1e-9):
                    break
                stop = min(last, self._problem.events.next_stop(now)[0])
                moved = self._stepper.step(paths.only(paths.t < stop), stop, dt, Scheme.BRIDGE, rng)
                steps.append(float(moved.paths.proposed.clip(max=dt).mean()))
                paths = Paths(*without(np.sort(moved.ended), *moved.paths))
        # The last steps may all lie in a brief pulse.
        return float(max(np.mean(steps[len(steps) // 2 :]), np.mean(steps))) if steps else dt

    def run(self, options: Options, count: int, seed: "np.random.SeedSequence", report: Report = None) -> Times:
        rng = np.random.default_rng(seed)
        stepper = self._stepper
        dt = to_float(options.dt)
        last = min(self._end, options.end)
        times = np.full(count, math.inf)
        names = np.arange(count)
        paths = stepper.starts(count, rng)
        now = stepper.around.onset
        with np.errstate(all="ignore"):
            while len(names) and now < last:
                # The next time at which all paths wait for each other, and the longest step until then.
                stop, longest = stepper.stretch(now)
                now = min(stop, last)
                step = min(dt, longest) if options.scheme is Scheme.BRIDGE else dt
                paths, ended, when, arrived = stepper.until(paths, now, step, options.scheme, rng)
                times[names[ended[arrived]]] = when[arrived]
                paths, names = paths.dropping(np.sort(ended), names)
                if report:
                    report(1 - len(names) / count)
        return times
