"""Simulated paths, in NumPy or, from the same random numbers, in mpmath."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import mpmath
import numpy as np
from flint import arb
from sympy import Expr

from .._basics.numbers import to_arb, to_float, to_mpf
from .._basics.precision import bits_for, refine
from .._families import Problem

_REMOTE = 30  # a crossing less likely than exp(−_REMOTE) in one step is not looked for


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


def _steps(span: Expr) -> int:
    return math.ceil(span if span.is_Rational else to_float(span))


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
class Paths:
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
        steps = math.inf if self.horizon is None else _steps(self.horizon / self.dt)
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
