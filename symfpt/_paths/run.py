"""`T.simulate`: the step, the cost, and paths in blocks until there are enough."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import mpmath
import numpy as np
from flint import arb

from .._basics.errors import ParameterError
from .._basics.inputs import MAX_DIGITS, choice, number, seeds, whole
from .._basics.numbers import to_float, to_rational
from .._basics.parallel import run_all
from .._basics.precision import refine
from .._certified.evaluator import Certified
from .._certified.law import Law
from .._samples.sample import MAX_OBSERVATIONS, Sample
from .paths import Paths

SCHEMES = ("bridge", "lie-trotter")
_BLOCK = 25_000
_MAX_SECONDS = 1_800


class TooLong(ParameterError):
    """A simulation that would outlast its budget."""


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
    paths = Paths(problem, tuple(sides), dt, None if rejecting else horizon, paper, digits)
    found: list[Any] = []
    while (missing := n - sum(map(len, found))) > 0:
        count = math.ceil(missing / share)
        sizes = [min(_BLOCK, count - first) for first in range(0, count, _BLOCK)]
        for block in run_all(
            paths.run, list(zip(sizes, streams.spawn(len(sizes)), strict=True)), executor, "block", reports=True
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
    if horizon == mean == math.inf:
        raise TooLong("this simulation would not end, since the mean time is infinite: give a horizon")
    if not seconds < budget:
        raise TooLong(
            f"this simulation would run about {seconds / 3600:.3g} hours: paths last {mean:.3g} on average, "
            f"in steps of {dt:.3g}. Give a horizon (or a shorter one), fewer paths or a longer dt; "
            "or in Python, draw from distribution().rvs"
        )
