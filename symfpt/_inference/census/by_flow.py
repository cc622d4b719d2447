"""The filter at weak noise and at none, where a population stays near the flow of its drift.

Without noise the likelihood is one integral over the first size. With some, a gap is crossed in Strang's steps: half a
step of the flow, a step of the noise, and half a step of the flow. The logarithm of the density is smooth however weak
the noise is, so a few dozen nodes carry it. The steps are halved, and the result extrapolated, until it settles.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from .filtering import LastLaw, Windows, count_likelihood, log_chance_inside
from .kalman import Coefficients, Motion
from .splitting import Declined, log_sum
from .stages import Inputs, Stages, log_normal
from .unit_noise import UnitNoise, Unresolved

_TOLERANCE, _ROUGH_TOLERANCE = 1e-8, 0.03  # of the last change; a rough result is extrapolated once more
_MAX_LEVEL, _MAX_ROUGH_LEVEL = 7, 4
_PACE = 0.6  # Runge and Kutta's step at the first level, as a share of the gap and of the shortest relaxation time
_EXPLOSIVE, _MAX_STEPS = 50.0, 20_000  # a path is lost if its neighbours leave it at this rate in a gap
_NUDGE = 1e-5  # times the counting error: the step of the drift's difference quotient
_MAX_MOVES = 12  # of the first window, without noise
_COLLAPSED = 1e-9  # a last law that is narrower than this share of the counting error is a point
_ROOTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(14)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _ROOTS**2 / 2
_gauss_rule = cache(np.polynomial.legendre.leggauss)


class _Level(NamedTuple):
    """The effort of one run: so many steps in a usual gap, on so many nodes, down to so many nats below the peak."""

    steps: int
    nodes: int
    depth: float


def _settled(run: Callable[[_Level], tuple[float, LastLaw]], order: int, rough: bool) -> tuple[float, LastLaw]:
    """Romberg's limit of runs of this `order`, with twice the steps each time; and the last law of the last run."""
    row: list[float] = []
    for level in range((_MAX_ROUGH_LEVEL if rough else _MAX_LEVEL) + 1):
        total, last = run(_Level(2**level, round(40 * 1.4**level), 32 + 4 * level))
        earlier, row = row, [total]
        for column, coarser in enumerate(earlier[:3]):
            row.append(row[-1] + (row[-1] - coarser) / (2**order * 4**column - 1))
        changes = np.abs(np.subtract(row[: len(earlier)], earlier))
        if earlier and changes.min() < (_ROUGH_TOLERANCE if rough else _TOLERANCE):
            return row[min(int(changes.argmin()) + 1, len(row) - 1)], last
    raise Declined


class _Flow(NamedTuple):
    """The flow of a drift over a `gap`, in so many `steps` at least. It stops at the ends of the `domain`."""

    coefficients: Coefficients
    gap: float
    steps: int
    nudge: float
    domain: Floats

    def _velocity(self, positions: Floats) -> Floats:
        """The drift and its slope, in two rows."""
        below, above = self.coefficients(positions + np.array([[-self.nudge], [self.nudge]]))[0]
        return np.array([(below + above) / 2, (above - below) / (2 * self.nudge)])

    def carried(self, positions: Floats, time: float) -> Floats:
        """Where these positions are after a time, and the logarithms of how far their neighbourhoods have stretched.

        A path that leaves for infinity is NaN.
        """
        state = np.array([positions, 0 * positions])
        for _ in range(_MAX_STEPS):
            first = self._velocity(state[0])
            first[:, ~(first[1] * self.gap < _EXPLOSIVE)] = math.nan
            step = min(time, _PACE / self.steps / np.fmax.reduce(np.abs(first[1]), initial=0.5 / self.gap))
            second = self._velocity(state[0] + step / 2 * first[0])
            third = self._velocity(state[0] + step / 2 * second[0])
            fourth = self._velocity(state[0] + step * third[0])
            state += step / 6 * (first + 2 * (second + third) + fourth)
            state[0] = np.minimum(np.maximum(state[0], self.domain[0]), self.domain[1])
            if (time := time - step) <= 0:
                return state
        raise Declined


def flow_from(motion: Motion, start: float, times: Floats, domain: Floats) -> Floats:
    """The positions of a path without noise at some times, all of one sign. It is ±inf once it has left for there."""
    from scipy.integrate import solve_ivp

    coefficients, last = motion.without_noise().coefficients(), times[np.abs(times).argmax()]

    def drift(_: float, position: Floats) -> Floats:
        return coefficients(position.clip(*domain))[0]

    scale = abs(start) + abs(drift(0, np.array([start]))[0] * last)
    path = solve_ivp(drift, (0, last), [start], "DOP853", dense_output=True, rtol=1e-11, atol=1e-14 * scale + 1e-300)
    is_reached = np.abs(times) <= abs(path.t[-1])
    beyond = math.copysign(math.inf, path.y[0, -1] - start)
    return np.where(is_reached, path.sol(times * is_reached)[0], beyond).clip(*domain)


def _flows(stages: Stages, motion: Motion, level: _Level, domain: Floats) -> list[_Flow]:
    """The flow on each leg. A long leg has more steps."""
    flow, usual = motion.flow(), np.median(stages.gaps)
    nudge = _NUDGE * stages.errors[0]
    return [
        _Flow(flow.under(inputs).coefficients(), gap, level.steps * max(round(gap / usual), 1), nudge, domain)
        for inputs, gap in zip(stages.inputs, stages.gaps.tolist(), strict=True)
    ]


def _from_first_sizes(stages: Stages, flows: list[_Flow], firsts: Floats) -> Floats:
    """For each first position: the log density of all the counts, the last position, and the log of its stretch."""
    logs, positions, stretches = count_likelihood(stages, 0, firsts), firsts, 0 * firsts
    for stage, flow in enumerate(flows, 1):
        positions, stretch = flow.carried(positions, flow.gap)
        logs, stretches = logs + count_likelihood(stages, stage, positions), stretches + stretch
    return np.array([np.where(np.isnan(logs), -math.inf, logs), positions, stretches])


def filter_without_noise(
    stages: Stages, motion: Motion, domain: Floats, windows: Windows, rough: bool
) -> tuple[float, LastLaw]:
    """The log density of the later positions given the first count, and the last law. `domain` is in positions."""
    window = (windows.centres[0] + np.array([-1.3, 1.3]) * windows.halves[0]).clip(*domain)

    def run(level: _Level) -> tuple[float, LastLaw]:
        """Gauss's rule, on a window that is moved until the integrand fills it and dies out in it."""
        nonlocal window
        (roots, weights), flows = _gauss_rule(level.nodes), _flows(stages, motion.without_noise(), level, domain)
        for _ in range(_MAX_MOVES):
            firsts, half = window.mean() + np.ptp(window) / 2 * roots, np.ptp(window) / 2
            logs, lasts, stretches = _from_first_sizes(stages, flows, firsts)
            alive = np.flatnonzero(logs >= logs.max() - 28)
            if (is_cut := np.array([alive[0] == 0, alive[-1] == len(roots) - 1]) & (window != domain)).any():
                window = (window + is_cut * np.array([-half, half])).clip(*domain)
            elif len(alive) < len(roots) / 4:
                window = np.concatenate([window[:1], firsts, window[1:]])[[alive[0], alive[-1] + 2]]
            else:
                is_point = np.ptp(lasts[alive]) < _COLLAPSED * stages.errors[0] or (np.diff(lasts[alive]) <= 0).any()
                kept = logs.argmax()[None] if is_point else alive
                total = log_sum(logs + np.log(weights * half), 0) - log_chance_inside(stages, domain)
                return float(total), LastLaw(lasts[kept], (logs - stretches)[kept])
        raise Declined

    try:
        return _settled(run, 4, rough)
    except Declined:
        raise AccuracyError("without noise, no path of the model could be followed through all the counts") from None


def _spline(positions: Floats, logs: Floats) -> Callable[[Floats], Floats]:
    from scipy.interpolate import make_interp_spline

    if len(positions) < 12 or not (positions[1:] > positions[:-1]).all():
        raise Declined
    return make_interp_spline(positions, logs, 7, check_finite=False)


def _drifted(law: LastLaw, flow: _Flow, time: float) -> LastLaw:
    positions, stretches = flow.carried(law.positions, time)
    kept = ~np.isnan(positions)
    return LastLaw(positions[kept], (law.log_densities - stretches)[kept])


def _ends(positions: Floats, logs: Floats, depth: float) -> Floats:
    """The outermost positions at which a log density is so many nats below its peak, or else its last ones."""
    top, floor = int(logs.argmax()), logs.max() - depth
    sides = slice(top + 1), slice(None, top - 1 if top else None, -1)
    return np.array([np.interp(floor, np.maximum.accumulate(logs[side]), positions[side]) for side in sides])


def _relaid(positions: Floats, ends: Floats, count: int) -> Floats:
    """So many nodes between two ends. They crowd where the given ones do, as the flow has steepened the law."""
    ranks = np.arange(len(positions))
    first, last = np.interp(ends, positions, ranks)
    return np.interp(np.linspace(first, last, count), ranks, positions)


def _diffused(law: LastLaw, noise: UnitNoise, time: float, level: _Level) -> LastLaw:
    """The law after the noise alone has acted for a time, which in Lamperti's coordinate z is a normal convolution.

    Gauss and Hermite's rule is centred where it would be exact if the law were normal.
    """
    positions, logs = law
    ends, shares = _ends(positions, logs, level.depth), np.linspace(-1, 1, level.nodes)
    later, strays = _relaid(positions, ends, level.nodes), np.sqrt(2 * level.depth * time) / noise.local(ends)[0]
    centre = np.median(later)
    later = centre + np.sign(shares) * np.hypot(later - centre, shares * np.where(shares < 0, *strays))
    z, _, _, slopes = noise.points(np.concatenate([positions, later]))
    (sources, targets), logs = np.split(z, [len(positions)]), logs - np.log(slopes[: len(positions)])
    masses = np.exp(logs - logs.max()) * np.gradient(sources)
    mean = masses @ sources / masses.sum()
    variance = masses @ (sources - mean) ** 2 / masses.sum()
    spread = math.sqrt(time * variance / (time + variance))
    moves = (targets[:, None] - mean) * time / (time + variance) + spread * _ROOTS
    held = (nodes := targets[:, None] - moves).clip(sources[0], sources[-1])
    falls = np.abs(np.diff(logs) / np.diff(sources))[[0, -1]]
    beyond = -np.abs(nodes - held) * np.where(nodes < held, *falls) - (nodes - held) ** 2 / (2 * variance)
    terms = _spline(sources, logs)(held) + beyond + log_normal(moves, math.sqrt(time)) + _LOG_WEIGHTS
    return LastLaw(later, log_sum(terms, 1) + np.log(spread * slopes[len(positions) :]))


def _counted(law: LastLaw, stages: Stages, stage: int, level: _Level) -> LastLaw:
    """The law times the likelihood of a stage's count."""
    reach = math.sqrt(2 * level.depth) * stages.errors[stage] + np.ptp(law.positions) / 8
    spline = _spline(*law)
    positions = _relaid(law.positions, stages.positions[stage] + np.array([-reach, reach]), level.nodes)
    logs = spline(positions) + count_likelihood(stages, stage, positions)
    if not logs[[0, -1]].max() < logs.max() - level.depth / 4:  # The count lies too far out in the law's tail.
        raise Declined
    return LastLaw(positions, logs)


def _with_weak_noise(
    stages: Stages, motion: Motion, diffusions: Callable[[Inputs], UnitNoise], level: _Level
) -> tuple[float, LastLaw]:
    positions = stages.positions[0] + math.sqrt(2 * level.depth) * stages.errors[0] * np.linspace(-1, 1, level.nodes)
    law = LastLaw(positions, count_likelihood(stages, 0, positions))
    for leg, flow in enumerate(_flows(stages, motion, level, np.array([-math.inf, math.inf]))):
        step, noise = flow.gap / flow.steps, diffusions(stages.inputs[leg])
        for time in [step / 2] + [step] * (flow.steps - 1):
            law = _diffused(_drifted(law, flow, time), noise, step, level)
        law = _counted(_drifted(law, flow, step / 2), stages, leg + 1, level)
    (roots, weights), half = _gauss_rule(2 * level.nodes), np.ptp(law.positions) / 2
    return float(log_sum(_spline(*law)(law.positions[0] + half * (1 + roots)) + np.log(half * weights), 0)), law


def filter_with_weak_noise(
    stages: Stages, motion: Motion, diffusions: Callable[[Inputs], UnitNoise], rough: bool
) -> tuple[float, LastLaw]:
    """The like for smooth formulas on the whole line, and an error in every count. It may raise `Declined`."""
    try:
        return _settled(partial(_with_weak_noise, stages, motion, diffusions), 2, rough)
    except (Unresolved, ValueError):  # The second comes from a law that has lost all its nodes.
        raise Declined from None
