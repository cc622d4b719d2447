"""Simulated paths, in NumPy or, from the same random numbers, in mpmath."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import mpmath
import numpy as np
from flint import arb
from sympy import Expr

from ._ball import to_mpf
from ._certified.evaluator import Certified
from ._certified.law import Law
from ._equations import Problem
from ._errors import ParameterError
from ._inputs import MAX_DIGITS, choice, number, seeds, whole
from ._parallel import run_all
from ._precision import bits_for, refine, to_arb, to_float, to_rational
from ._sample import MAX_OBSERVATIONS, Sample

SCHEMES = ("bridge", "lie-trotter")
_BLOCK = 25_000
_MAX_SECONDS = 1_800
_REMOTE = 30  # a crossing less likely than exp(−_REMOTE) in one step is not looked for


class TooLong(ParameterError):
    """A simulation that would outlast its budget."""


def _arithmetic(digits: int | None) -> SimpleNamespace:
    """Floats, or arrays of mpmath numbers in a context of their own."""
    names = ("exp", "expm1", "log", "sqrt")
    if digits is None:
        return SimpleNamespace(array=np.asarray, number=float, **{name: getattr(np, name) for name in names})
    context = mpmath.MPContext()
    context.dps = digits + 10
    functions = {name: np.frompyfunc(getattr(context, name), 1, 1) for name in names}
    return SimpleNamespace(
        array=np.frompyfunc(context.mpf, 1, 1), number=lambda ball: context.mpf(to_mpf(ball)), **functions
    )


def _bridge_fraction(before: Any, after: Any, dt: Any, rng: np.random.Generator, xp: Any) -> Any:
    """When in its step a Brownian bridge that meets a level first does so, from its two distances to the level.

    The odds of that fraction are inverse Gaussian, drawn as by Michael, Schucany and Haas (1976).
    """
    ratio = abs(after) / before
    spread = xp.array(rng.standard_normal(len(before))) ** 2 * dt / (before * before)
    inverse = ratio + spread + xp.sqrt(spread * (spread + ratio * 2))
    keep = xp.array(rng.random(len(before))) * (inverse + ratio) <= inverse
    return 1 / (1 + np.where(keep, inverse, ratio * ratio / inverse))


def _earliest(crossings: list[tuple[Any, Any, bool]]) -> tuple[Any, Any, Any]:
    """For each path that met a wall: its index, the share of the step at its first, and whether that is arrival."""
    parts = [(index, share, np.full(len(index), arrival)) for index, share, arrival in crossings]
    if len(parts) == 1:
        return parts[0]
    index, share, arrived = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(share, kind="stable")
    first = order[np.unique(index[order], return_index=True)[1]]
    return index[first], share[first], arrived[first]


def _without(index: Any, *arrays: Any) -> list[Any]:
    """Drop the items at these increasing indices by moving the last ones there, which copies next to nothing."""
    length = len(arrays[0]) - len(index)
    count = int(np.searchsorted(index, length))
    staying = np.ones(len(index), bool)
    staying[index[count:] - length] = False
    for array in arrays:
        array[index[:count]] = array[length:][staying]
    return [array[:length] for array in arrays]


@dataclass(frozen=True)
class _Plan:
    """One problem's paths. `walls` are the levels that stop a path, each with whether it counts as arrival."""

    problem: Problem
    walls: tuple[tuple[Expr, bool, bool], ...]  # level, above the start, arrival
    dt: Expr
    horizon: Expr | None
    paper: bool
    digits: int | None

    def _crossings(self, before: Any, after: Any, dt: Any, rng: np.random.Generator, xp: Any) -> tuple[Any, Any]:
        """The paths that meet a wall in this step, given their distances to it, and the share of the step used."""
        if self.paper:
            index = np.flatnonzero(after <= 0)
            return index, xp.array(np.ones(len(index)))
        closeness = before * after
        index = np.flatnonzero(closeness < _REMOTE * dt)
        index = index[xp.array(rng.standard_exponential(len(index))) * dt >= closeness[index]]
        return index, _bridge_fraction(before[index], after[index], dt, rng, xp)

    def run(self, count: int, seed: np.random.SeedSequence, report: Callable[[float], None] | None = None) -> Any:
        """The arrival times of some paths; infinite for those that do not arrive by the horizon."""
        problem, equation = self.problem, self.problem.equation
        xp, rng = _arithmetic(self.digits), np.random.default_rng(seed)
        level, walls = problem.levels[0], [wall[0] for wall in self.walls]

        def exact_values() -> list[arb]:
            start = equation.position(to_arb(level))
            places = [equation.position(to_arb(wall)) for wall in walls]
            plain = [to_arb(x) for x in (equation.shape, problem.rate, self.dt, self.horizon or self.dt)]
            return [*plain, equation.encode(to_arb(level)), *places, *(abs(place - start) for place in places)]

        shape, rate, dt, horizon, first, *rest = map(xp.number, refine(exact_values, bits_for(self.digits or 7) + 40))
        places, gaps = rest[: len(walls)], [np.full(count, gap) for gap in rest[len(walls) :]]
        steps = math.inf if self.horizon is None else math.ceil(self.horizon / self.dt)
        state, alive, times, step = (np.full(count, first), np.arange(count), xp.array(np.full(count, np.inf)), 0)
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            while len(alive) and step < steps:
                span = horizon - dt * step if step + 1 == steps else dt
                state = equation.advance(shape, state, span * rate, self.paper, rng, xp)
                position, stopped = equation.locate(state, xp), []
                for i, (_, above, arrival) in enumerate(self.walls):
                    before, gaps[i] = gaps[i], places[i] - position if above else position - places[i]
                    stopped.append((*self._crossings(before, gaps[i], span * rate, rng, xp), arrival))
                index, share, arrived = _earliest(stopped)
                if len(index):
                    times[alive[index[arrived]]] = share[arrived] * span + dt * step
                    state, alive, *gaps = _without(index, state, alive, *gaps)
                step += 1
                if report and (self.digits or step % 32 == 0):
                    report(max(1 - len(alive) / count, step / steps))
        return times if self.digits is None else [getattr(time, "_mpf_", mpmath.inf._mpf_) for time in times]


def _with_escape(law: Law) -> Law:
    """A passage that may never happen, with a far level from which return is too rare to see (e⁻³⁰)."""
    problem = law.problems[0]
    if law.happens or problem.barrier is not None:
        return law
    reach = (-30 if problem.up else 30) / abs(to_float(problem.equation.shape))
    (factor,) = refine(lambda: [arb(max(-1e5, min(reach, 1e5))).exp()], 20)
    return replace(law, problems=(replace(problem, barrier=problem.start * to_rational(factor)),))


def _lifetime(law: Law) -> tuple[float, float]:
    """The mean and the variance of the time until a path stops, at either level."""
    problem = law.problems[0]
    if len(law.problems) == 1 and problem.barrier is not None:
        other = replace(problem, up=not problem.up, threshold=problem.barrier, barrier=problem.threshold)
        law = Law((problem, other))
    _, mean, variance = map(float, Certified(law, 3).cumulants(2))
    return mean, variance


def _default_step(law: Law, mean: float, variance: float) -> float:
    """Short against the drift's curvature, the spread of the time, and the gap between two levels."""
    problem = law.problems[0]
    equation, rate, (start, *levels) = problem.equation, to_float(problem.rate), map(to_float, problem.levels)
    stiffness = rate * equation.stiffness(to_float(equation.shape), problem.up, start, levels)
    limits = [(mean + variance / mean) / 8 if mean < math.inf else math.inf]
    if stiffness:
        limits += [
            0.04 / stiffness,
            math.sqrt(0.002 * math.sqrt(variance) / stiffness) if variance < mean**2 else math.inf,
        ]
    if len(levels) > 1:
        limits.append(float(np.diff(equation.position(np.array(levels)))[0]) ** 2 / (60 * rate))
    return min(limits)


def simulate(
    law: Law,
    n: Any,
    dt: Any,
    seed: Any,
    scheme: Any,
    horizon: Any,
    digits: Any,
    executor: Executor | None,
    budget: float = _MAX_SECONDS,
) -> Sample:
    """`budget` is the estimated running time, in seconds, beyond which the run is refused."""
    n, paper = whole("n", n, 1, MAX_OBSERVATIONS), choice("scheme", scheme, SCHEMES) != "bridge"
    digits = None if digits is None else whole("digits", digits, 1, MAX_DIGITS)
    dt = None if dt is None else number("dt", dt, "positive")
    horizon = None if horizon is None or horizon == math.inf else number("horizon", horizon, "positive")
    streams = seeds(seed, 1)[0]
    if law.immediate:
        return Sample(np.zeros(n))
    # Given arrival, paths are drawn to their end and those that fail are drawn again.
    rejecting = law.conditioned and not law.happens
    share = float(Certified(replace(law, conditioned=False), 3).probability()) if rejecting else 1.0
    stopping = _with_escape(law) if rejecting else law
    mean, variance = _lifetime(stopping)
    end = math.inf if horizon is None or rejecting else to_float(horizon)
    if dt is None:
        default = min(_default_step(law, mean, variance), end / 8)
        dt = number("dt", f"{default:.2g}" if default < math.inf else 1)
    _check_cost(n / share if share else math.inf, mean, variance, end, to_float(dt), digits, budget)

    problem = stopping.problems[0]
    sides = zip(problem.levels[1:], (problem.up, not problem.up), (True, len(law.problems) > 1), strict=False)
    plan = _Plan(problem, tuple(sides), dt, None if rejecting else horizon, paper, digits)
    found: list[Any] = []
    while (missing := n - sum(map(len, found))) > 0:
        count = math.ceil(missing / share)
        sizes = [min(_BLOCK, count - first) for first in range(0, count, _BLOCK)]
        for block in run_all(
            plan.run, list(zip(sizes, streams.spawn(len(sizes)), strict=True)), executor, "block", reports=True
        ):
            block = np.array([mpmath.mp.make_mpf(raw) for raw in block], dtype=object) if digits else block
            found.append(block[block < math.inf] if rejecting else block)
    return _sample(np.concatenate(found)[:n], math.inf if horizon is None else to_float(horizon))


def _sample(times: Any, horizon: float) -> Sample:
    censored = (times > horizon * (1 + 1e-15)) | (times == math.inf)
    sample = Sample(np.where(censored, horizon, np.minimum(times.astype(float), horizon)), censored)
    if times.dtype != object:
        return sample
    return sample._with_precise(
        tuple(
            mpmath.mp.make_mpf(mpmath.libmp.from_float(horizon)) if cut else t
            for t, cut in zip(times, censored, strict=True)
        )
    )


def _check_cost(
    paths: float, mean: float, variance: float, horizon: float, dt: float, digits: int | None, budget: float
) -> None:
    per_step = 3e-8 if digits is None else 1e-4 * (1 + (digits / 200) ** 1.6)
    longest = min(horizon, mean + 10 * variance / mean if mean < math.inf else math.inf)
    seconds = paths * (1 + min(mean, horizon) / dt) * per_step + (1 + paths / _BLOCK) * longest / dt * 3e-5
    if not seconds < budget:
        length = f"about {seconds / 3600:.3g} hours" if seconds < math.inf else "without end"
        raise TooLong(
            f"this simulation would run {length}: paths last {mean:.3g} on average, in steps of {dt:.3g}. "
            "Give a horizon (or a shorter one), fewer paths or a longer dt, or draw from distribution().rvs"
        )
