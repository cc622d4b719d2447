"""`T.simulate`: it chooses the engine and the step, estimates the cost, and runs blocks of paths until it has enough.

A passage comes as a `ForwardProblem` if it has a schedule or a random start, and otherwise as a `Law`.

A *schedule* is a parameter or a boundary that changes in time. The *engine* is the way in which paths are stepped: by
exact transitions for a *family*, one of the four solvable diffusions, and otherwise by Heun's steps. A *plan* is an
engine set up for one passage. It `redraws` the lost paths if arrival is given, and keeps the `share` that arrives. Its
`mean` and `variance` are those of the time until a path stops, and its `usual_step` is the time that a path covers for
the price of one exact transition.
"""

import math
from concurrent.futures import Executor
from functools import partial

import mpmath
import numpy as np

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import MAX_DIGITS, Number, Seed, choice, number, seeds, whole
from ..._base.numbers import to_float
from ..._base.parallel import run_all
from ..._diffusion.law import Law
from ..._io.tables.sample import MAX_OBSERVATIONS, Sample
from ..schedules.forward_problem import ForwardProblem
from .entry_plan import EntryPlan
from .exact_plan import FamilyPlan
from .heun_plan import GeneralPlan
from .plan import BLOCK, MAX_SECONDS, Options, PathPlan, Scheme
from .precise import PreciseRoute
from .scheduled_plan import ScheduledPlan
from .transitions import TRANSITIONS

SCHEMES = tuple(scheme.value for scheme in Scheme)


class TooLong(ParameterError):
    """A simulation that would outlast the budget that a caller inside the package gave it."""


def _plan(law: Law | ForwardProblem, horizon: float, digits: int | None, scheme: Scheme) -> PathPlan:
    """The engine for a passage. This is the one place that asks whether it has a schedule, or a family."""
    if isinstance(law, ForwardProblem):
        return ScheduledPlan(law, horizon)
    # T is an accumulated quantity, whose rate is 0 at some states.
    if law.pauses:
        raise AccuracyError(
            "paths step through the accumulated time, and cannot follow a rate that is 0 in places; "
            "draw from distribution().rvs, or add up the rate along the model's paths()"
        )
    problem = law.problems[0]
    # The start is an end of the domain that is singular, or absorbs.
    if problem.from_end:
        return EntryPlan(law, scheme)
    if type(problem.generator) in TRANSITIONS and not problem.reflects:
        return FamilyPlan(law)
    if digits is not None:  # Only the drift and the noise themselves can be had to more digits than floats have.
        # The same law in the user's own variable, and not in that of a family.
        law = law.in_states()
        if law.problems[0].from_end:
            return EntryPlan(law, scheme)
    return GeneralPlan(law, partial(PreciseRoute, law.problems[0]), scheme)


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
    n = whole("n", n, 1, MAX_OBSERVATIONS)
    chosen_scheme = Scheme(choice("scheme", scheme, SCHEMES))
    digits = None if digits is None else whole("digits", digits, 1, MAX_DIGITS)
    dt = None if dt is None else number("dt", dt, "positive")
    horizon = None if horizon is None or horizon == math.inf else number("horizon", horizon, "positive")
    stream = seeds(seed, 1)[0]
    # The start is on a threshold.
    if law.immediate:
        return Sample(np.zeros(n))
    censored_at = math.inf if horizon is None else to_float(horizon)
    plan = _plan(law, censored_at, digits, chosen_scheme)
    # To tell whether a path is to be drawn again, it must be followed past the horizon.
    followed_until = math.inf if plan.redraws else censored_at
    if dt is None:
        default = min(plan.default_step(), followed_until / 8)
        dt = number("dt", f"{default:.2g}" if default < math.inf else 1)
    options = Options(dt, None if plan.redraws else horizon, chosen_scheme, digits)
    if reason := _too_long(plan, options, n, budget or MAX_SECONDS):
        raise TooLong(reason) if budget else ParameterError(reason)
    return _sample(_times(plan, options, n, stream, executor), censored_at)


def _times(
    plan: PathPlan, options: Options, n: int, stream: "np.random.SeedSequence", executor: Executor | None
) -> np.ndarray:
    """The times of n paths that are kept. Each block has a stream of its own, so the executor changes no number."""
    found: list[np.ndarray] = []
    while (missing := n - sum(map(len, found))) > 0:
        count = math.ceil(missing / plan.share)
        sizes = [min(BLOCK, count - first) for first in range(0, count, BLOCK)]
        blocks = list(zip(sizes, stream.spawn(len(sizes)), strict=True))
        for block in run_all(partial(plan.run, options), blocks, executor, "block", reports=True):
            if options.digits:
                times = np.array([mpmath.mp.make_mpf(raw) for raw in block], dtype=object)
            else:
                times = np.asarray(block)
            found.append(times[times < math.inf] if plan.redraws else times)
    return np.concatenate(found)[:n]


def _sample(times: np.ndarray, horizon: float) -> Sample:
    """The times as a sample, censored at the horizon. They are floats, or numbers of mpmath's."""
    censored = (times > horizon * (1 + 1e-15)) | (times == math.inf)
    sample = Sample(np.where(censored, horizon, np.minimum(times.astype(float), horizon)), censored)
    if times.dtype == object:
        end = mpmath.mp.make_mpf(mpmath.libmp.from_float(horizon))
        sample.precise = tuple(end if is_cut else t for t, is_cut in zip(times, censored, strict=True))
    return sample


_SECONDS_PER_PATH = 3e-8  # of one step in floats
_SECONDS_PER_BLOCK = 3e-5  # of one step, however few paths are left


def _too_long(plan: PathPlan, options: Options, n: int, budget: float) -> str | None:
    """Why a run for n times is refused, if its estimated time in seconds is beyond the budget."""
    dt = plan.usual_step(options, to_float(options.dt))
    mean = plan.mean
    if options.end == mean == math.inf:
        return "this simulation would not end, since the mean time is infinite: give a horizon"
    paths = n / plan.share if plan.share else math.inf
    per_step = _SECONDS_PER_PATH if options.digits is None else 1e-4 * (1 + (options.digits / 200) ** 1.6)
    slowest_path = min(options.end, mean + 10 * plan.variance / mean if mean < math.inf else math.inf)
    for_paths = paths * (1 + min(mean, options.end) / dt) * per_step
    for_blocks = (1 + paths / BLOCK) * slowest_path / dt * _SECONDS_PER_BLOCK
    seconds = for_paths + for_blocks
    if not seconds < budget:
        return (
            f"this simulation would run about {seconds / 3600:.3g} hours: paths last {mean:.3g} on average, "
            f"in steps of {dt:.3g}. Give a horizon (or a shorter one), fewer paths or a longer dt; "
            "or in Python, draw from distribution().rvs"
        )
    return None
