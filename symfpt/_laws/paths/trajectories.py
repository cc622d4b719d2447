"""`model.paths`: the state of each path at given times."""

import math
from functools import partial

import numpy as np
from sympy import Expr

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import ArrayLike, Floats, Seed, floats, refuse, seeds, whole
from ..._base.numbers import to_float
from ..._base.parallel import run_all
from ..._diffusion.normal_form import NormalForm
from ..._diffusion.sde import Sde
from ..._expressions.in_time import FIRST
from ..forward.onset import is_singular
from ..schedules.forward_problem import ForwardProblem, require_start_inside, without_threshold
from ..schedules.random_start import RandomStart
from .bridge import arithmetic, without
from .family_levels import LevelMap
from .plan import BLOCK, MAX_SECONDS, Report
from .stepper import BRIEF, INSTANT, Stepper
from .transitions import TRANSITIONS

#: The most values that one call returns, which is 400 MB.
MAX_VALUES = 50_000_000
_FEWEST_STEPS = 8  # of Heun's up to the last time, so that their probes see the whole schedule
_SHIFT = 1e-2  # of the typical time: where the drift leads, errors are set against the way that it goes in this
#: Rough costs of a step in seconds, for each path and for each block: in a family, and by Heun's scheme.
_FAMILY_COST, _HEUN_COST = (3e-8, 3e-5), (4e-7, 4e-4)
#: A few paths tell the cost. They take so many steps at least and at most, and stop once the rest seem so few.
_PILOT_PATHS, _PILOT_STEPS, _FEW_STEPS = 30, (10, 1_000), 2_000


def paths(sde: Sde, x0: Expr, times: ArrayLike, n: int, seed: Seed) -> Floats:
    """The states of n paths from x0, with a row for each path and a column for each of the times.

    A regular end reflects. An exit end keeps a path, whose state is that end from then on. `x0` may be a `RandomStart`.
    """
    asked, n = np.atleast_1d(floats("times", times)), whole("n", n, 1, MAX_VALUES)
    if asked.ndim > 1 or not (np.isfinite(asked) & (asked >= 0)).all():
        raise refuse("times", times, "a list of finite numbers that are not negative")
    if n * len(asked) > MAX_VALUES:
        raise ParameterError(f"n times the number of times must be at most {MAX_VALUES:,}, not {n * len(asked):,}")
    require_start_inside(sde, x0)
    distinct, columns = np.unique(asked, return_inverse=True)
    later, sizes = distinct[distinct > 0], [min(BLOCK, n - first) for first in range(0, n, BLOCK)]
    stream, *streams = seeds(seed, len(sizes) + 1)
    if isinstance(x0, RandomStart):
        starts = x0.ppf_within(np.random.default_rng(stream).random(n), float(sde.low), float(sde.high))
    else:
        starts = np.full(n, to_float(x0))
    found = [starts[:, None]] * (len(distinct) - len(later))
    if len(later):
        blocks = list(zip(np.split(starts, np.cumsum(sizes)[:-1]), streams, strict=True))
        found.append(_at_positive_times(sde, x0, later, blocks))
    return np.hstack(found)[:, columns] if found else np.zeros((n, 0))


def _at_positive_times(
    sde: Sde, x0: Expr, times: Floats, blocks: "list[tuple[Floats, np.random.SeedSequence]]"
) -> Floats:
    """The states at increasing times, for blocks of starts that each have their own random numbers."""
    form, count = sde.normal_form, sum(len(starts) for starts, _ in blocks)
    if form and form.inner_ends == (None, None) and x0 not in (sde.low, sde.high):
        shape, span = to_float(form.family.shape), times[-1] * to_float(form.rate)
        _require_affordable(len(times) + span / TRANSITIONS[type(form.family)].longest(shape, 0), count, _FAMILY_COST)
        found = run_all(partial(_in_family, form, LevelMap(sde, form), times), blocks, None, "block", reports=True)
        if len(exact := [block for block in found if block is not None]) == len(blocks):
            return np.vstack(exact)
    problem = without_threshold(sde, x0, float(times[-1]), linear=True)
    with np.errstate(all="ignore"):
        stepper = _stepper(problem, float(times[0]))
        _require_affordable(len(times) + _heun_steps(problem, stepper), count, _HEUN_COST)
        return np.vstack(run_all(partial(_by_heun, problem, stepper, times), blocks, None, "block", reports=True))


def _require_affordable(steps: float, count: int, cost: tuple[float, float]) -> None:
    if not (seconds := steps * (count * cost[0] + math.ceil(count / BLOCK) * cost[1])) < MAX_SECONDS:
        raise ParameterError(
            f"these paths would take about {seconds / 3600:.3g} hours, with {steps:.3g} steps each; "
            "give fewer paths or earlier times"
        )


def _in_family(
    form: NormalForm, to: LevelMap, times: Floats, starts: Floats, seed: "np.random.SeedSequence", report: Report = None
) -> Floats | None:
    """Paths by the transitions of a family; None if floats cannot take its levels back to states."""
    transition, rng, xp = TRANSITIONS[type(form.family)], np.random.default_rng(seed), arithmetic(None)
    shape, clock, now = to_float(form.family.shape), times * to_float(form.rate), 0.0
    found = np.empty((len(starts), len(times)))
    with np.errstate(all="ignore"):
        levels = to.levels(starts)
        state, highest = transition.from_level(levels), np.exp(levels.max())
        for column, stop in enumerate(clock):
            while now < stop:
                # A logistic path comes down from any level as fast as 1/τ.
                end = min(now + transition.longest(shape, 1 / (1 / min(highest, 1 / FIRST) + now)), stop)
                state, now = transition.advance(shape, state, end - now, False, rng, xp), end
                if report:
                    report(now / clock[-1])
            found[:, column] = transition.to_level(state)
        states = None if np.isnan(found).any() else to.states(found.ravel())
    return None if states is None else states.reshape(found.shape)


def _stepper(problem: ForwardProblem, first: float) -> Stepper:
    """Heun's steps for a problem without a threshold, whose state is first wanted at the time `first`."""
    early = min(first, 1) if is_singular(problem) else FIRST
    noise = float(problem.coefficients(problem.place(problem.centre), early)[1])
    typical = min(problem.horizon, 1 / max(problem.events.pace(0), FIRST), problem.length**2 / noise)
    return Stepper(problem, INSTANT * typical, BRIEF * typical, _SHIFT * typical, problem.horizon, early)


def _heun_steps(problem: ForwardProblem, stepper: Stepper) -> float:
    """Roughly how many steps a path takes, from the first steps of a few."""
    rng, horizon = np.random.default_rng(0), problem.horizon
    state, longest = stepper.starts(_PILOT_PATHS, rng), min(stepper.stretch(0)[1], horizon / _FEWEST_STEPS)
    stepper.look_ahead(0, horizon)
    for count in range(1, _PILOT_STEPS[1]):
        state, ended, *_ = stepper.step(state, horizon, longest, False, rng)
        state = without(np.union1d(ended, np.flatnonzero(state[1] >= horizon * (1 - 1e-9))), *state)
        if len(state[0]) < _PILOT_PATHS / 2:
            return count
        steps = horizon / max(state[1].mean() / count, state[2].clip(max=longest).mean())
        if count >= _PILOT_STEPS[0] and steps < _FEW_STEPS:
            break
    return steps


def _by_heun(
    problem: ForwardProblem,
    stepper: Stepper,
    times: Floats,
    starts: Floats,
    seed: "np.random.SeedSequence",
    report: Report = None,
) -> Floats:
    """Paths of any diffusion. They wait for each other at each of the times, and at each event of a schedule."""
    rng, found, ends = np.random.default_rng(seed), np.empty((len(starts), len(times))), np.array(problem.room)
    now, names, state, current = stepper.onset, np.arange(len(starts)), stepper.at(starts), starts.copy()
    for column, wanted in enumerate(times):
        while len(names) and now < wanted:
            stop, longest = stepper.stretch(now)
            stop = wanted if stop > wanted * (1 - 1e-12) else stop
            stepper.look_ahead(now, stop)
            state, index, _, upper = stepper.until(state, stop, min(longest, times[-1] / _FEWEST_STEPS), False, rng)
            if not all(problem.keeps[side] for side in set(upper.tolist())):
                raise AccuracyError(f"by t = {stop:.6g}, some paths have left the range of floats")
            current[names[index]] = ends[upper.astype(int)]
            *state, names = without(np.sort(index), *state, names)
            current[names], now = problem.state(state[0]).clip(*ends), stop
            if report:
                report(now / times[-1])
        found[:, column] = current
    return found
