"""`model.paths`: the state of each path at given times.

A change of variable, the *normal form*, turns some diffusions into one of four solvable *families*, whose variable is
the *level*. Those take the family's exact transitions. Any other diffusion takes Heun's steps, in a *place* that is the
state or a function of it. Paths are run in blocks, each with its own stream of random numbers.

A *schedule* is a parameter that changes in time. An end is *singular* unless the generator's equation is analytic
there. A family has one parameter, its `shape`, and its clock runs `rate` times as fast as the user's. `FIRST` is a tiny
time that stands for 0.
"""

from functools import partial

import numpy as np
from sympy import Expr

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import ArrayLike, Floats, Seed, floats, refuse, seeds, whole
from ..._base.numbers import to_float
from ..._base.parallel import run_all
from ..._diffusion.end_start import is_singular_end
from ..._diffusion.normal_form import NormalForm
from ..._diffusion.sde import Sde
from ..._expressions.in_time import FIRST
from ..entry import brief_entry
from ..forward.onset import is_singular
from ..schedules.forward_problem import ForwardProblem, require_start_inside, without_threshold
from ..schedules.random_start import RandomStart
from .bridge import arithmetic, without
from .family_levels import LevelMap
from .plan import BLOCK, MAX_SECONDS, Report, Scheme
from .stepper import Paths, Stepper
from .surroundings import BRIEF, INSTANT, TimeScales
from .transitions import TRANSITIONS

#: The most values that one call returns, which is 400 MB.
MAX_VALUES = 50_000_000

#: Paths from a singular end set out from a state near it. The time to get there counts by its mean, and its deviation
#: is at most this share of one that the paths show.
_BRIEF = 0.02

#: The starts of each block of paths, with its stream of random numbers.
_Blocks = list[tuple[Floats, "np.random.SeedSequence"]]


def paths(sde: Sde, x0: Expr, times: ArrayLike, n: int, seed: Seed) -> Floats:
    """The states of n paths from x0, with a row for each path and a column for each of the times.

    A regular end reflects. An exit end keeps a path, whose state is that end from then on. `x0` may be a `RandomStart`.
    """
    asked = np.atleast_1d(floats("times", times))
    n = whole("n", n, 1, MAX_VALUES)
    if asked.ndim > 1 or not (np.isfinite(asked) & (asked >= 0)).all():
        raise refuse("times", times, "a list of finite numbers that are not negative")
    if n * len(asked) > MAX_VALUES:
        raise ParameterError(f"n times the number of times must be at most {MAX_VALUES:,}, not {n * len(asked):,}")
    require_start_inside(sde, x0)
    distinct, columns = np.unique(asked, return_inverse=True)
    later = distinct[distinct > 0]
    sizes = [min(BLOCK, n - first) for first in range(0, n, BLOCK)]
    stream, *streams = seeds(seed, len(sizes) + 1)
    if isinstance(x0, RandomStart):
        starts = x0.ppf_within(np.random.default_rng(stream).random(n), float(sde.low), float(sde.high))
    else:
        starts = np.full(n, float(x0) if x0.is_infinite else to_float(x0))
    found = [starts[:, None]] if 0 in distinct else []
    if len(later):
        if not sde.symbols and is_singular_end(sde, x0):
            x0, entry_time, _ = brief_entry(sde, x0, _BRIEF, float(later[0]))
            starts = np.full(n, to_float(x0))
            later = later - entry_time
        blocks = list(zip(np.split(starts, np.cumsum(sizes)[:-1]), streams, strict=True))
        found.append(_at_positive_times(sde, x0, later, blocks))
    return np.hstack(found)[:, columns] if found else np.zeros((n, 0))


def _at_positive_times(sde: Sde, x0: Expr, times: Floats, blocks: _Blocks) -> Floats:
    """The states at increasing times. This is the one place that asks whether the diffusion has a family."""
    form = sde.normal_form
    # An inner end is an end of the user's domain that lies inside the family's.
    is_whole_family = form is not None and form.inner_ends == (None, None)
    if form and is_whole_family and x0 not in (sde.low, sde.high):
        exact = _by_transitions(sde, form, times, blocks)
        if exact is not None:
            return exact
    with np.errstate(all="ignore"):
        return _by_heun(sde, x0, times, blocks)


def _require_affordable(steps: float, blocks: _Blocks, *, per_path: float, per_block: float) -> None:
    """Refuses a run of so many steps that would take too long, given the seconds that one step costs."""
    count = sum(len(starts) for starts, _ in blocks)
    seconds = steps * (count * per_path + len(blocks) * per_block)
    if not seconds < MAX_SECONDS:
        raise ParameterError(
            f"these paths would take about {seconds / 3600:.3g} hours, with {steps:.3g} steps each; "
            "give fewer paths or earlier times"
        )


def _by_transitions(sde: Sde, form: NormalForm, times: Floats, blocks: _Blocks) -> Floats | None:
    """Paths by the transitions of a family; None if floats cannot take its levels back to states."""
    longest = TRANSITIONS[type(form.family)].longest(to_float(form.family.shape), 0)
    steps = len(times) + times[-1] * to_float(form.rate) / longest
    _require_affordable(steps, blocks, per_path=3e-8, per_block=3e-5)
    found = run_all(partial(_family_block, form, LevelMap(sde, form), times), blocks, None, "block", reports=True)
    good = [block for block in found if block is not None]
    return np.vstack(good) if len(good) == len(blocks) else None


def _family_block(
    form: NormalForm,
    level_map: LevelMap,
    times: Floats,
    starts: Floats,
    seed: "np.random.SeedSequence",
    report: Report = None,
) -> Floats | None:
    """One block of those paths. They move on the family's own clock."""
    transition = TRANSITIONS[type(form.family)]
    shape = to_float(form.family.shape)
    stops = times * to_float(form.rate)
    rng = np.random.default_rng(seed)
    xp = arithmetic(None)
    found = np.empty((len(starts), len(times)))
    now = 0.0
    with np.errstate(all="ignore"):
        levels = level_map.levels(starts)
        # Here the state is whatever function of the level is quickest to step. A positive level is held as its
        # logarithm.
        state = transition.from_level(levels)
        # Only the logistic family has a longest step. Its paths come down from any level as fast as 1/time.
        first_highest = min(np.exp(levels.max()), 1 / FIRST)
        for column, stop in enumerate(stops):
            while now < stop:
                highest = 1 / (1 / first_highest + now)
                end = min(now + transition.longest(shape, highest), stop)
                state = transition.advance(shape, state, end - now, Scheme.BRIDGE, rng, xp)
                now = end
                if report:
                    report(now / stops[-1])
            found[:, column] = transition.to_level(state)
        states = None if np.isnan(found).any() else level_map.states(found.ravel())
    return None if states is None else states.reshape(found.shape)


_FEWEST_STEPS = 8  # of Heun's up to the last time, so that their probes see the whole schedule
_SHIFT = 1e-2  # of the typical time: where the drift leads, errors are set against the way that it goes in this


def _by_heun(sde: Sde, x0: Expr, times: Floats, blocks: _Blocks) -> Floats:
    """Paths of any diffusion, with a schedule or without."""
    # Its `horizon` is the last time, its `centre` the start or its median, and its `length` a typical distance.
    problem = without_threshold(sde, x0, float(times[-1]), linear=True)
    # A coefficient that is infinite at 0 is read at the first time that is wanted instead.
    early = min(float(times[0]), 1) if is_singular(problem) else FIRST
    half_variance = float(problem.coefficients(problem.place(problem.centre), early)[1])
    # The time in which the fastest periodic term turns by one radian.
    radian = 1 / max(problem.events.pace(0), FIRST)
    typical = min(problem.horizon, radian, problem.length**2 / half_variance)
    # No sample shows an instant, and an excursion that is brief may be replaced by its mean.
    scales = TimeScales(
        instant=INSTANT * typical, brief=BRIEF * typical, detail=_SHIFT * typical, span=problem.horizon, early=early
    )
    stepper = Stepper(problem, scales)
    _require_affordable(len(times) + _steps_needed(stepper, problem.horizon), blocks, per_path=4e-7, per_block=4e-4)
    return np.vstack(run_all(partial(_heun_block, problem, stepper, times), blocks, None, "block", reports=True))


_PILOT_PATHS = 30  # that tell the cost
_LEAST_PILOT_STEPS = 10
_MOST_PILOT_STEPS = 1_000
_FEW_STEPS = 2_000  # the pilot stops once a path seems to need no more


def _steps_needed(stepper: Stepper, horizon: float) -> float:
    """Roughly how many of Heun's steps a path takes, from the first steps of a few."""
    rng = np.random.default_rng(0)
    pilot = stepper.starts(_PILOT_PATHS, rng)
    longest = min(stepper.stretch(0)[1], horizon / _FEWEST_STEPS)
    stepper.around.find_explosions(0, horizon)
    for count in range(1, _MOST_PILOT_STEPS):
        moved = stepper.step(pilot, horizon, longest, Scheme.BRIDGE, rng)
        done = np.union1d(moved.ended, np.flatnonzero(moved.paths.t >= horizon * (1 - 1e-9)))
        pilot = Paths(*without(done, *moved.paths))
        if len(pilot.t) < _PILOT_PATHS / 2:
            return count
        steps = horizon / max(pilot.t.mean() / count, pilot.proposed.clip(max=longest).mean())
        if count >= _LEAST_PILOT_STEPS and steps < _FEW_STEPS:
            break
    return steps


def _heun_block(
    problem: ForwardProblem,
    stepper: Stepper,
    times: Floats,
    starts: Floats,
    seed: "np.random.SeedSequence",
    report: Report = None,
) -> Floats:
    """One block of those paths. They wait for each other at each of the times, and at each event of a schedule."""
    rng = np.random.default_rng(seed)
    # The ends of the domain. One that absorbs `keeps` paths.
    ends = np.array(problem.room)
    found = np.empty((len(starts), len(times)))
    states = starts.copy()
    # The paths that no end has kept yet, and the row of each.
    moving = stepper.at(starts)
    rows = np.arange(len(starts))
    now = stepper.around.onset
    for column, wanted in enumerate(times):
        while len(rows) and now < wanted:
            # The next time at which all paths wait for each other, and the longest step until then.
            stop, longest = stepper.stretch(now)
            if stop > wanted * (1 - 1e-12):
                stop = wanted
            stepper.around.find_explosions(now, stop)
            longest = min(longest, times[-1] / _FEWEST_STEPS)
            moving, ended, _, at_upper_end = stepper.until(moving, stop, longest, Scheme.BRIDGE, rng)
            if not all(problem.keeps[side] for side in set(at_upper_end.tolist())):
                raise AccuracyError(f"by t = {stop:.6g}, some paths have left the range of floats")
            states[rows[ended]] = ends[at_upper_end.astype(int)]
            moving, rows = moving.dropping(np.sort(ended), rows)
            states[rows] = problem.state(moving.place).clip(*ends)
            now = stop
            if report:
                report(now / times[-1])
        found[:, column] = states
    return found
