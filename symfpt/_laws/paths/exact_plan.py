"""Passage times of a solvable family, by its exact transitions: in NumPy or, from the same random numbers, in mpmath.

A *family* is one of the four diffusions with hypergeometric solutions. In its normal form it has one parameter, the
`shape`, its variable is the *level* z, and its clock runs `rate` times as fast as the user's. A path's *position* is
the function of z that has the variance 2 per unit of that clock, and crossings are drawn from its Brownian bridge. A
`Law` has one `Problem` for each threshold. The `barrier` of one is a level behind the start that absorbs.

The *normal form* is the change of variable and of time that turns the user's diffusion into its family. *Behind* is the
side of the start away from the threshold, and a *wall* is a threshold or a barrier. A problem's `levels` are its start,
its threshold and any barrier, in z, and `family.natural` gives their positions. A path's `state` is whatever function
of z is quickest to step: `encode` gives it, and `locate` its position. A plan `redraws` the lost paths if arrival is
given, and keeps the `share` that arrives.
"""

import math
from dataclasses import replace

import numpy as np
import sympy
from flint import arb

from ..._base.numbers import to_arb, to_float, to_rational
from ..._base.precision import bits_for, refine
from ..._diffusion.families import family_of
from ..._diffusion.law import Law
from ..certified.evaluator import CertifiedPassage
from .bridge import arithmetic, as_times, crossings, earliest, without
from .plan import Options, PathPlan, Report, Times
from .transitions import TRANSITIONS

_RARE = 30  # nats: a return that is too rare to see


def _step_count(options: Options) -> float:
    """The number of steps up to the horizon, of which the last may be short; infinite if there is no horizon."""
    if options.horizon is None:
        return math.inf
    ratio = options.horizon / options.dt
    return math.ceil(ratio if ratio.is_Rational else to_float(ratio))


def _with_escape(law: Law) -> Law:
    """A passage that may never happen, with a barrier so far behind that a return from there is too rare to see."""
    problem = law.problems[0]
    # A law `happens` if a threshold is surely reached, before any conditioning.
    if law.happens or problem.barrier is not None:
        return law
    log_factor = (-_RARE if problem.up else _RARE) / abs(to_float(family_of(problem).shape))
    if abs(log_factor) < 1e5:
        factor = to_rational(refine(lambda: [arb(log_factor).exp()], 20)[0])
    else:
        factor = sympy.exp(round(log_factor))
    return replace(law, problems=(replace(problem, barrier=problem.start * factor),))


def _lifetime(law: Law) -> tuple[float, float]:
    """The mean and the variance of the time until a path stops, at either level."""
    problem = law.problems[0]
    if len(law.problems) == 1 and problem.barrier is not None:
        other = replace(problem, up=not problem.up, threshold=problem.barrier, barrier=problem.threshold)
        law = Law((problem, other))
    _, mean, variance = map(float, CertifiedPassage(law, 3).cumulants(2))
    return mean, variance


class FamilyPlan(PathPlan):
    """The transitions of a family, in steps of one length for all paths."""

    def __init__(self, law: Law) -> None:
        self.redraws = law.conditioned and not law.happens
        self.share = 1.0
        if self.redraws:
            self.share = float(CertifiedPassage(replace(law, conditioned=False), 3).probability())
        #: The passage as it was asked for.
        self._law = law
        stopping = _with_escape(law) if self.redraws else law
        #: The problem that is simulated, in which every path stops if those that fail are drawn again.
        self._problem = stopping.problems[0]
        self.mean, self.variance = _lifetime(stopping)

    def default_step(self) -> float:
        """Short against the drift's curvature, the spread of the time, and the gap between two levels."""
        problem = self._law.problems[0]
        family = family_of(self._problem)
        rate = to_float(problem.rate)
        start, *levels = map(to_float, problem.levels)
        # The fastest rate that a step has to resolve.
        stiffness = rate * TRANSITIONS[type(family)].stiffness(to_float(family.shape), problem.up, start, levels)
        limits = [super().default_step()]
        if stiffness:
            limits.append(0.04 / stiffness)
            if self.variance < self.mean**2:  # A narrow law shows a smaller error.
                limits.append(math.sqrt(0.002 * math.sqrt(self.variance) / stiffness))
        if len(levels) > 1:  # A step must not be able to meet both.
            (width,) = refine(lambda: [np.subtract(*(family.natural(to_arb(z)) for z in problem.levels[1:]))], 53)
            limits.append(float(width) ** 2 / (60 * rate))
        return min(limits)

    def _exact_values(self, options: Options) -> list[arb]:
        """The shape, the rate, dt, the horizon and the first state; the walls' positions; and their distances."""
        family = family_of(self._problem)
        start, *walls = map(to_arb, self._problem.levels)
        plain = [to_arb(x) for x in (family.shape, self._problem.rate, options.dt, options.horizon or options.dt)]
        positions = [family.natural(wall) for wall in walls]
        distances = [abs(position - family.natural(start)) for position in positions]
        return [*plain, TRANSITIONS[type(family)].encode(start), *positions, *distances]

    def run(self, options: Options, count: int, seed: "np.random.SeedSequence", report: Report = None) -> Times:
        problem = self._problem
        transition = TRANSITIONS[type(family_of(problem))]
        # The functions of NumPy, or with `digits` those of mpmath.
        xp = arithmetic(options.digits)
        rng = np.random.default_rng(seed)
        wall_count = len(problem.levels) - 1
        # For each wall, whether it is above the start, and whether meeting it is arrival.
        sides = [(problem.up, True), (not problem.up, len(self._law.problems) > 1)][:wall_count]
        exact = refine(lambda: self._exact_values(options), bits_for(options.digits or 7) + 40)
        shape, rate, dt, horizon, first_state, *of_walls = map(xp.number, exact)
        walls = of_walls[:wall_count]
        gaps = [np.full(count, gap) for gap in of_walls[wall_count:]]

        state = np.full(count, first_state)
        alive = np.arange(count)
        times = xp.array(np.full(count, np.inf))
        steps = _step_count(options)
        step = 0
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            while len(alive) and step < steps:
                span = horizon - dt * step if step + 1 == steps else dt
                state = transition.advance(shape, state, span * rate, options.scheme, rng, xp)
                position = transition.locate(state, xp)
                met = []
                for i, (is_above, is_arrival) in enumerate(sides):
                    before = gaps[i]
                    gaps[i] = walls[i] - position if is_above else position - walls[i]
                    met.append((*crossings(before, gaps[i], span * rate, options.scheme, rng, xp), is_arrival))
                # The paths that met a wall, the share of the step until then, and whether that is arrival.
                ended, share, arrived = earliest(met)
                if len(ended):
                    times[alive[ended[arrived]]] = share[arrived] * span + dt * step
                    state, alive, *gaps = without(ended, state, alive, *gaps)
                step += 1
                if report and (options.digits or step % 32 == 0):
                    report(max(1 - len(alive) / count, step / steps))
        return as_times(times)
