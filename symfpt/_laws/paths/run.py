"""`T.simulate`: the step, the cost, and paths in blocks until there are enough."""

import math
from concurrent.futures import Executor
from functools import partial

import mpmath
import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import MAX_DIGITS, Number, Seed, choice, number, seeds, whole
from ..._base.numbers import to_float
from ..._base.parallel import run_all
from ..._diffusion.law import Law
from ..._io.tables.sample import MAX_OBSERVATIONS, Sample
from ..schedules.forward_problem import ForwardProblem
from .exact_plan import FamilyPlan
from .heun_plan import GeneralPlan
from .plan import BLOCK, MAX_SECONDS, Options, PathPlan
from .precise import PreciseRoute
from .scheduled_plan import ScheduledPlan
from .transitions import TRANSITIONS

SCHEMES = ("bridge", "lie-trotter")


class TooLong(ParameterError):
    """A simulation that would outlast the budget that a caller inside the package gave it."""


def _plan(law: Law | ForwardProblem, horizon: float, digits: int | None, paper: bool) -> tuple[PathPlan, bool]:
    """The way to simulate a passage, and whether the paths that fail are drawn again."""
    if isinstance(law, ForwardProblem):
        plan = ScheduledPlan(law, horizon)
        return plan, plan.share < 1
    problem = law.problems[0]
    rejecting = law.conditioned and not law.happens
    if type(problem.generator) in TRANSITIONS and not problem.reflects:
        return FamilyPlan(law), rejecting
    law = law if digits is None else law.in_states()
    return GeneralPlan(law, partial(PreciseRoute, law.problems[0]), paper), rejecting


def simulate(
    law: Law | ForwardProblem,
    n: int,
    dt: Number | None,
    seed: Seed,
    scheme: str,
    horizon: Number | None,
    digits: int | None,
    executor: Executor | None,
    budget: float | None = None,
) -> Sample:
    """A sample of n passage times. The arguments are those of `Passage.simulate`, and are checked here.

    A run that is estimated to take more seconds than `budget` raises TooLong; without one, the limit is half an hour.
    """
    n, paper = whole("n", n, 1, MAX_OBSERVATIONS), choice("scheme", scheme, SCHEMES) != "bridge"
    digits = None if digits is None else whole("digits", digits, 1, MAX_DIGITS)
    dt = None if dt is None else number("dt", dt, "positive")
    horizon = None if horizon is None or horizon == math.inf else number("horizon", horizon, "positive")
    streams = seeds(seed, 1)[0]
    if law.immediate:
        return Sample(np.zeros(n))
    plan, rejecting = _plan(law, math.inf if horizon is None else to_float(horizon), digits, paper)
    share = plan.share
    end = math.inf if horizon is None or rejecting else to_float(horizon)
    if dt is None:
        default = min(plan.default_step(), end / 8)
        dt = number("dt", f"{default:.2g}" if default < math.inf else 1)
    options = Options(dt, None if rejecting else horizon, paper, digits)
    step = plan.usual_step(options, to_float(dt))
    paths = n / share if share else math.inf
    if reason := _too_long(paths, plan.mean, plan.variance, end, step, digits, budget or MAX_SECONDS):
        raise TooLong(reason) if budget else ParameterError(reason)

    found: list[np.ndarray] = []
    while (missing := n - sum(map(len, found))) > 0:
        count = math.ceil(missing / share)
        sizes = [min(BLOCK, count - first) for first in range(0, count, BLOCK)]
        for block in run_all(
            partial(plan.run, options),
            list(zip(sizes, streams.spawn(len(sizes)), strict=True)),
            executor,
            "block",
            reports=True,
        ):
            times = np.array([mpmath.mp.make_mpf(raw) for raw in block], dtype=object) if digits else np.asarray(block)
            found.append(times[times < math.inf] if rejecting else times)
    return _sample(np.concatenate(found)[:n], math.inf if horizon is None else to_float(horizon))


def _sample(times: np.ndarray, horizon: float) -> Sample:
    """The times as a sample, censored at the horizon."""
    censored = (times > horizon * (1 + 1e-15)) | (times == math.inf)
    sample = Sample(np.where(censored, horizon, np.minimum(times.astype(float), horizon)), censored)
    if times.dtype == object:
        end = mpmath.mp.make_mpf(mpmath.libmp.from_float(horizon))
        sample.precise = tuple(end if cut else t for t, cut in zip(times, censored, strict=True))
    return sample


def _too_long(
    paths: float, mean: float, variance: float, horizon: float, dt: float, digits: int | None, budget: float
) -> str | None:
    """Why a run is refused, if its estimated time in seconds is beyond the budget."""
    per_step = 3e-8 if digits is None else 1e-4 * (1 + (digits / 200) ** 1.6)
    longest = min(horizon, mean + 10 * variance / mean if mean < math.inf else math.inf)
    seconds = paths * (1 + min(mean, horizon) / dt) * per_step + (1 + paths / BLOCK) * longest / dt * 3e-5
    if horizon == mean == math.inf:
        return "this simulation would not end, since the mean time is infinite: give a horizon"
    if not seconds < budget:
        return (
            f"this simulation would run about {seconds / 3600:.3g} hours: paths last {mean:.3g} on average, "
            f"in steps of {dt:.3g}. Give a horizon (or a shorter one), fewer paths or a longer dt; "
            "or in Python, draw from distribution().rvs"
        )
    return None
