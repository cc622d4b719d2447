"""Paths of a family, in NumPy or, from the same random numbers, in mpmath."""

import math
from dataclasses import replace

import numpy as np
import sympy
from flint import arb
from sympy import Expr

from ..._base.numbers import to_arb, to_float, to_rational
from ..._base.precision import bits_for, refine
from ..._diffusion.families import family_of
from ..._diffusion.law import Law
from ..certified.evaluator import CertifiedPassage
from .bridge import arithmetic, as_times, crossings, earliest, without
from .plan import Options, PathPlan, Report, Times
from .transitions import TRANSITIONS


def _steps(span: Expr) -> int:
    return math.ceil(span if span.is_Rational else to_float(span))


def _with_escape(law: Law) -> Law:
    """A passage that may never happen, with a far level from which return is too rare to see (e⁻³⁰)."""
    problem = law.problems[0]
    if law.happens or problem.barrier is not None:
        return law
    reach = (-30 if problem.up else 30) / abs(to_float(family_of(problem).shape))
    factor = to_rational(refine(lambda: [arb(reach).exp()], 20)[0]) if abs(reach) < 1e5 else sympy.exp(round(reach))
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
        self._law, rejecting = law, law.conditioned and not law.happens
        self.share = float(CertifiedPassage(replace(law, conditioned=False), 3).probability()) if rejecting else 1.0
        stopping = _with_escape(law) if rejecting else law
        self._problem, (self.mean, self.variance) = stopping.problems[0], _lifetime(stopping)

    def default_step(self) -> float:
        """Short against the drift's curvature, the spread of the time, and the gap between two levels."""
        problem, family = self._law.problems[0], family_of(self._problem)
        rate, (start, *levels) = to_float(problem.rate), map(to_float, problem.levels)
        stiffness = rate * TRANSITIONS[type(family)].stiffness(to_float(family.shape), problem.up, start, levels)
        limits = [super().default_step()]
        if stiffness:
            narrow = self.variance < self.mean**2
            limits += [
                0.04 / stiffness,
                math.sqrt(0.002 * math.sqrt(self.variance) / stiffness) if narrow else math.inf,
            ]
        if len(levels) > 1:
            (width,) = refine(lambda: [np.subtract(*(family.natural(to_arb(z)) for z in problem.levels[1:]))], 53)
            limits.append(float(width) ** 2 / (60 * rate))
        return min(limits)

    def run(self, options: Options, count: int, seed: "np.random.SeedSequence", report: Report = None) -> Times:
        problem, family = self._problem, family_of(self._problem)
        transition, xp, rng = TRANSITIONS[type(family)], arithmetic(options.digits), np.random.default_rng(seed)
        level, *walls = problem.levels
        # For each wall, whether it is above the start, and whether meeting it is arrival.
        sides = [(problem.up, True), (not problem.up, len(self._law.problems) > 1)][: len(walls)]

        def exact_values() -> list[arb]:
            start = family.natural(to_arb(level))
            places = [family.natural(to_arb(wall)) for wall in walls]
            plain = [to_arb(x) for x in (family.shape, problem.rate, options.dt, options.horizon or options.dt)]
            return [*plain, transition.encode(to_arb(level)), *places, *(abs(place - start) for place in places)]

        shape, rate, dt, horizon, first, *rest = map(
            xp.number, refine(exact_values, bits_for(options.digits or 7) + 40)
        )
        places, gaps = rest[: len(walls)], [np.full(count, gap) for gap in rest[len(walls) :]]
        steps = math.inf if options.horizon is None else _steps(options.horizon / options.dt)
        state, alive, times, step = (np.full(count, first), np.arange(count), xp.array(np.full(count, np.inf)), 0)
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            while len(alive) and step < steps:
                span = horizon - dt * step if step + 1 == steps else dt
                state = transition.advance(shape, state, span * rate, options.paper, rng, xp)
                position, stopped = transition.locate(state, xp), []
                for i, (above, arrival) in enumerate(sides):
                    before, gaps[i] = gaps[i], places[i] - position if above else position - places[i]
                    stopped.append((*crossings(before, gaps[i], span * rate, options.paper, rng, xp), arrival))
                index, share, arrived = earliest(stopped)
                if len(index):
                    times[alive[index[arrived]]] = share[arrived] * span + dt * step
                    state, alive, *gaps = without(index, state, alive, *gaps)
                step += 1
                if report and (options.digits or step % 32 == 0):
                    report(max(1 - len(alive) / count, step / steps))
        return as_times(times)
