"""Paths under a schedule, or from a random start. All wait for each other at each jump and mark of the schedule."""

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
from .plan import Options, PathPlan, Report, Times
from .stepper import BRIEF, INSTANT, Stepper


class ScheduledPlan(PathPlan):
    """A rough march tells what the run will cost, and when no more paths arrive. Their steps do not depend on it."""

    def __init__(self, problem: ForwardProblem, horizon: float) -> None:
        self._problem = problem
        problem = replace(problem, linear=True)
        self.share, self.mean, self.variance, self._end = 1.0, math.inf, math.inf, problem.meeting
        self._median = self._width = 0.0
        if horizon < math.inf and not problem.conditioned:
            with suppress(AccuracyError):
                self._survey(horizon)
        else:
            self._survey(math.inf)
        start = float(problem.place(problem.centre))
        gaps = [abs(float(problem.places(wall, np.array([FIRST]))[0]) - start) for wall in problem.walls if wall]
        #: A coefficient that is infinite at 0 is read at a typical time instead.
        early = min(self._median or horizon, 1) if is_singular(problem) else FIRST
        noise = float(problem.coefficients(start, early)[1])
        radian = 1 / max(problem.events.pace(0), FIRST)
        typical = min(self.mean, horizon, radian, min(gap for gap in [*gaps, math.inf] if gap > 0) ** 2 / noise)
        brief, span = (
            BRIEF * min(self._median or typical, horizon, 10 * radian),
            min(horizon, self._end, 30 * self.mean),
        )
        self._stepper = Stepper(problem, INSTANT * typical, brief, min(self._width, typical), span, early)

    def _survey(self, horizon: float) -> None:
        march = (outcome := ForwardSolution(self._problem, 0)).march
        march.go(lambda march: march.t >= horizon or march.alive < 1e-9, horizon)
        times, left = np.array([(0, 1), *march.trail, (march.t, march.alive)]).T
        if march.over and march.loses:
            last = times[1:][np.argmax(march.at(times[1:])[1] >= march.arrived * (1 - 1e-9))]
            self._end, times = min(self._end, 1.5 * last), np.minimum(times, 1.5 * last)
        self.share = outcome.share
        first, self._median = np.interp(-(1 - np.array([0.2, 0.5]) * (1 - left[-1])), -left, times).tolist()
        self._width = min(self._median - first, 1 / max(march.peak, FIRST))
        if march.t >= horizon or march.over or outcome.power()[0] > 1.05:
            means = np.sqrt(left[1:].clip(0) * left[:-1].clip(0)) * np.diff(times)
            self.mean = float(means.sum())
            self.variance = max(float(means @ (times[1:] + times[:-1])) - self.mean**2, 0)

    def usual_step(self, options: Options, dt: float) -> float:
        if options.digits is not None:
            raise ParameterError(
                "digits cannot follow a schedule or a random start, which are simulated in floats only"
            )
        if options.paper and self._stepper.singular:
            raise ParameterError("scheme='lie-trotter' cannot follow paths to an end of the domain; use 'bridge'")
        if options.paper:
            return dt / 5
        return self._pilot(min(dt, self._stepper.stretch(0)[1]), options) / 15

    def _pilot(self, dt: float, options: Options) -> float:
        """The mean step of a few paths, once they have left the start. One costs as much as 15 of a family's."""
        rng, events = np.random.default_rng(0), self._problem.events
        last = min(self._end, 3 * self.mean, math.inf if options.horizon is None else to_float(options.horizon))
        paths, steps = self._stepper.starts(30, rng), list[float]()
        paths[1][:] = max(self._stepper.onset, self._median / 10 * (self._stepper.onset > FIRST))
        with np.errstate(all="ignore"):
            while len(steps) < 150 and len(paths[0]) and (now := float(paths[1].min())) < last * (1 - 1e-9):
                stop = min(last, events.next_stop(now)[0])
                paths = [each[paths[1] < stop] for each in paths]
                paths, index, *_ = self._stepper.step(paths, stop, dt, False, rng)
                steps.append(float(paths[2].clip(max=dt).mean()))
                paths = without(index[np.argsort(index)], *paths)
        # The last steps may all lie in a brief pulse.
        return float(max(np.mean(steps[len(steps) // 2 :]), np.mean(steps))) if steps else dt

    def run(self, options: Options, count: int, seed: "np.random.SeedSequence", report: Report = None) -> Times:
        rng, stepper, times = np.random.default_rng(seed), self._stepper, np.full(count, math.inf)
        last = min(self._end, math.inf if options.horizon is None else to_float(options.horizon))
        now, names, paths, dt = stepper.onset, np.arange(count), stepper.starts(count, rng), to_float(options.dt)
        with np.errstate(all="ignore"):
            while len(names) and now < last:
                stop, longest = stepper.stretch(now)
                now, longest = min(stop, last), dt if options.paper else min(dt, longest)
                paths, index, when, arrived = stepper.until(paths, now, longest, options.paper, rng)
                times[names[index[arrived]]] = when[arrived]
                *paths, names = without(np.sort(index), *paths, names)
                if report:
                    report(1 - len(names) / count)
        return times
