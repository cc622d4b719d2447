"""The filter at weak noise and at none, where a population stays near the flow of its drift.

The *position* is log x, or x itself if the state may be negative; a count measures it with a normal error. A *stage* is
a time of a count or of a change of inputs, and a *leg* leads from one to the next, over a *gap*. The *flow* is the
motion without noise. A *law* is a log density, up to a constant, at some rising positions, its *nodes*. A *rough*
result is good enough for a search.

Without noise the likelihood is one integral over the first size. With some, a gap is crossed in Strang's steps: half a
step of the flow, a step of the noise, and half a step of the flow. The logarithm of the density is smooth however weak
the noise is, so a few dozen nodes carry it. The steps are halved, and the result extrapolated, until it settles.

A *level* is here a degree of refinement: each has twice the steps of the one before, and more nodes.

A `Motion` is the equation of the position; its `flow()` keeps only Stratonovich's drift, and `under(inputs)` puts in
the recorded parameters of a leg. `UnitNoise` is the same in Lamperti's coordinate z, where the noise is 1; its `slope`
is dz/d(position). *Windows* say where each true position may lie: a centre and a half width. A `Total` is a
log-likelihood with the law at the last count. `Declined` tells the caller to try another method.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from .filtering import LastLaw, Total, Windows, count_likelihood, log_chance_inside
from .kalman import Coefficients, Motion
from .splitting import Declined, log_sum
from .stages import Inputs, Stages, log_normal
from .unit_noise import UnitNoise, Unresolved

_gauss_rule = cache(np.polynomial.legendre.leggauss)


class _Level(NamedTuple):
    """The effort of one run."""

    #: The number of steps in a usual gap.
    steps: int
    nodes: int
    #: A law is followed until its log density is so far below its peak.
    depth: float


_TOLERANCE = 1e-8  # of the last change of the log-likelihood
_ROUGH_TOLERANCE = 0.03  # the same for a rough result; one more extrapolation makes that far better
_MAX_LEVEL = 7  # the steps are halved so many times at most
_MAX_ROUGH_LEVEL = 4


def _settled(run: Callable[[_Level], Total], *, order: int, rough: bool) -> Total:
    """Romberg's limit of runs of this `order`, with twice the steps each time; and the last law of the last run."""
    tolerance = _ROUGH_TOLERANCE if rough else _TOLERANCE
    max_level = _MAX_ROUGH_LEVEL if rough else _MAX_LEVEL
    previous_row: list[float] = []
    for level in range(max_level + 1):
        total, last = run(_Level(steps=2**level, nodes=round(40 * 1.4**level), depth=32 + 4 * level))
        row = [total]
        for column, coarser in enumerate(previous_row[:3]):
            row.append(row[-1] + (row[-1] - coarser) / (2**order * 4**column - 1))
        changes = np.abs(np.subtract(row[: len(previous_row)], previous_row))
        if previous_row and changes.min() < tolerance:
            best_column = min(int(changes.argmin()) + 1, len(row) - 1)
            return Total(row[best_column], last)
        previous_row = row
    raise Declined


_PACE = 0.6  # Runge and Kutta's step at the first level, as a share of the gap and of the shortest relaxation time
_EXPLOSIVE = 50.0  # a path is lost if its neighbours leave it at this rate in a gap
_MAX_STEPS = 20_000
_STIFF_STEPS = 100  # a flow is stiff if it takes more of Runge and Kutta's steps for one of Strang's
_NUDGE = 1e-5  # times the counting error: the step of the drift's difference quotient


class _Flow(NamedTuple):
    """The flow of a drift over a `gap`, in so many `steps` at least. It stops at the ends of the `domain`.

    The drift's slope is a difference over a `nudge` to either side.
    """

    coefficients: Coefficients
    gap: float
    steps: int
    nudge: float
    domain: Floats
    max_steps: int = _MAX_STEPS

    def _velocity(self, positions: Floats) -> Floats:
        """The drift and its slope, in two rows."""
        below, above = self.coefficients(positions + np.array([[-self.nudge], [self.nudge]]))[0]
        return np.array([(below + above) / 2, (above - below) / (2 * self.nudge)])

    def carried(self, positions: Floats, time: float) -> Floats:
        """Where these positions are after a time, and the logarithms of how far their neighbourhoods have stretched.

        A path that leaves for infinity is NaN.
        """
        state = np.array([positions, 0 * positions])
        for _ in range(self.max_steps):
            first = self._velocity(state[0])
            first[:, ~(first[1] * self.gap < _EXPLOSIVE)] = math.nan
            fastest_rate = np.fmax.reduce(np.abs(first[1]), initial=0.5 / self.gap)
            step = min(time, _PACE / self.steps / fastest_rate)
            second = self._velocity(state[0] + step / 2 * first[0])
            third = self._velocity(state[0] + step / 2 * second[0])
            fourth = self._velocity(state[0] + step * third[0])
            state += step / 6 * (first + 2 * (second + third) + fourth)
            state[0] = np.minimum(np.maximum(state[0], self.domain[0]), self.domain[1])
            time -= step
            if time <= 0:
                return state
        raise Declined


def flow_from(motion: Motion, start: float, times: Floats, domain: Floats) -> Floats:
    """The positions of a path without noise at some times, all of one sign. It is ±inf once it has left for there."""
    from scipy.integrate import solve_ivp

    coefficients = motion.without_noise().coefficients()
    last = times[np.abs(times).argmax()]

    def drift(_: float, position: Floats) -> Floats:
        return coefficients(position.clip(*domain))[0]

    scale = abs(start) + abs(drift(0, np.array([start]))[0] * last)
    path = solve_ivp(drift, (0, last), [start], "DOP853", dense_output=True, rtol=1e-11, atol=1e-14 * scale + 1e-300)
    is_reached = np.abs(times) <= abs(path.t[-1])
    beyond = math.copysign(math.inf, path.y[0, -1] - start)
    return np.where(is_reached, path.sol(np.where(is_reached, times, 0))[0], beyond).clip(*domain)


def _flows(stages: Stages, motion: Motion, level: _Level, domain: Floats) -> list[_Flow]:
    """The flow on each leg. A long leg has more steps."""
    flow = motion.flow()
    usual = np.median(stages.gaps)
    nudge = _NUDGE * stages.errors[0]
    return [
        _Flow(flow.under(inputs).coefficients(), gap, level.steps * max(round(gap / usual), 1), nudge, domain)
        for inputs, gap in zip(stages.inputs, stages.gaps.tolist(), strict=True)
    ]


def _from_first_sizes(stages: Stages, flows: list[_Flow], firsts: Floats) -> Floats:
    """For each first position: the log density of all the counts, the last position, and the log of its stretch."""
    logs = count_likelihood(stages, 0, firsts)
    positions = firsts
    log_stretches = np.zeros(len(firsts))
    for stage, flow in enumerate(flows, 1):
        positions, log_stretch = flow.carried(positions, flow.gap)
        logs = logs + count_likelihood(stages, stage, positions)
        log_stretches = log_stretches + log_stretch
    return np.array([np.where(np.isnan(logs), -math.inf, logs), positions, log_stretches])


_MAX_MOVES = 12  # of the window of the first size
_DIED_OUT = 28  # the integrand is negligible where its logarithm is so far below its peak
_COLLAPSED = 1e-9  # a last law that is narrower than this share of the counting error is a point


def filter_without_noise(stages: Stages, motion: Motion, domain: Floats, windows: Windows, rough: bool) -> Total:
    """The log density of the later positions given the first count, and the last law. `domain` is in positions."""
    window = (windows.centres[0] + np.array([-1.3, 1.3]) * windows.halves[0]).clip(*domain)

    def run(level: _Level) -> Total:
        """Gauss's rule, on a window that is moved until the integrand fills it and dies out in it."""
        nonlocal window
        roots, weights = _gauss_rule(level.nodes)
        flows = _flows(stages, motion.without_noise(), level, domain)
        for _ in range(_MAX_MOVES):
            half = np.ptp(window) / 2
            firsts = window.mean() + half * roots
            logs, lasts, log_stretches = _from_first_sizes(stages, flows, firsts)
            alive = np.flatnonzero(logs >= logs.max() - _DIED_OUT)
            is_cut = np.array([alive[0] == 0, alive[-1] == len(roots) - 1]) & (window != domain)
            if is_cut.any():  # Widen the window on each side where the integrand has not died out.
                window = (window + np.where(is_cut, [-half, half], 0)).clip(*domain)
            elif len(alive) < len(roots) / 4:  # Narrow it to the neighbours of the nodes that matter.
                with_ends = np.concatenate([window[:1], firsts, window[1:]])
                window = with_ends[[alive[0], alive[-1] + 2]]
            else:
                is_point = np.ptp(lasts[alive]) < _COLLAPSED * stages.errors[0] or (np.diff(lasts[alive]) <= 0).any()
                kept = logs.argmax()[None] if is_point else alive
                # The prior of the first position is flat on the domain, and the result is given the first count.
                total = log_sum(logs + np.log(weights * half), 0) - log_chance_inside(stages, domain)
                return Total(float(total), LastLaw(lasts[kept], (logs - log_stretches)[kept]))
        raise Declined

    try:
        return _settled(run, order=4, rough=rough)
    except Declined:
        raise AccuracyError("without noise, no path of the model could be followed through all the counts") from None


def _spline(positions: Floats, logs: Floats) -> Callable[[Floats], Floats]:
    """A log density between its nodes. It declines if few are left, or the flow has pressed some together."""
    from scipy.interpolate import make_interp_spline

    if len(positions) < 12 or not (positions[1:] > positions[:-1]).all():
        raise Declined
    return make_interp_spline(positions, logs, 7, check_finite=False)


def _drifted(law: LastLaw, flow: _Flow, time: float) -> LastLaw:
    """The law after the flow alone has acted for a time, without the nodes that have left for infinity."""
    positions, stretches = flow.carried(law.positions, time)
    kept = ~np.isnan(positions)
    return LastLaw(positions[kept], (law.log_densities - stretches)[kept])


def _ends(positions: Floats, logs: Floats, depth: float) -> Floats:
    """The outermost positions at which a log density is `depth` below its peak, or else its last ones."""
    top = int(logs.argmax())
    floor = logs.max() - depth

    def inward_to_floor(side_positions: Floats, side_logs: Floats) -> float:
        return float(np.interp(floor, np.maximum.accumulate(side_logs), side_positions))

    low = inward_to_floor(positions[: top + 1], logs[: top + 1])
    high = inward_to_floor(positions[top:][::-1], logs[top:][::-1])
    return np.array([low, high])


def _relaid(positions: Floats, ends: Floats, count: int) -> Floats:
    """So many nodes between two ends. They crowd where the given ones do, as the flow has steepened the law."""
    ranks = np.arange(len(positions))
    first, last = np.interp(ends, positions, ranks)
    return np.interp(np.linspace(first, last, count), ranks, positions)


def _widened_nodes(law: LastLaw, noise: UnitNoise, time: float, level: _Level) -> Floats:
    """Nodes for the law after the noise has acted for a time. Its width and that of the noise add in squares."""
    ends = _ends(law.positions, law.log_densities, level.depth)
    nodes = _relaid(law.positions, ends, level.nodes)
    centre = np.median(nodes)
    reach_down, reach_up = np.sqrt(2 * level.depth * time) / noise.local(ends).slope
    shares = np.linspace(-1, 1, level.nodes)
    reaches = shares * np.where(shares < 0, reach_down, reach_up)
    return centre + np.sign(shares) * np.hypot(nodes - centre, reaches)


def _extended(nodes: Floats, logs: Floats, variance: float, at: Floats) -> Floats:
    """A log density at any points. Beyond its nodes it falls with its last slope, and bends as a normal law's does."""
    nearest = at.clip(nodes[0], nodes[-1])
    excess = at - nearest
    lower_slope, upper_slope = np.abs(np.diff(logs) / np.diff(nodes))[[0, -1]]
    beyond = -np.abs(excess) * np.where(excess < 0, lower_slope, upper_slope) - excess**2 / (2 * variance)
    return _spline(nodes, logs)(nearest) + beyond


_ROOTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(14)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _ROOTS**2 / 2  # of that rule, for an integrand that has its own normal factor


def _diffused(law: LastLaw, noise: UnitNoise, time: float, level: _Level) -> LastLaw:
    """The law after the noise alone has acted for a time, which in Lamperti's coordinate z is a normal convolution.

    Gauss and Hermite's rule is centred where it would be exact if the law were normal.
    """
    new_positions = _widened_nodes(law, noise, time, level)
    count = len(law.positions)
    z, _, _, slopes = noise.points(np.concatenate([law.positions, new_positions]))
    sources, targets = z[:count], z[count:]
    logs = law.log_densities - np.log(slopes[:count])  # a density in z

    masses = np.exp(logs - logs.max()) * np.gradient(sources)
    mean = masses @ sources / masses.sum()
    variance = masses @ (sources - mean) ** 2 / masses.sum()
    # Under a normal law of that mean and variance, the move of the noise is normal too, given where it ends.
    deviation = math.sqrt(time * variance / (time + variance))
    moves = (targets[:, None] - mean) * time / (time + variance) + deviation * _ROOTS

    at_origins = _extended(sources, logs, variance, targets[:, None] - moves)
    terms = at_origins + log_normal(moves, math.sqrt(time)) + _LOG_WEIGHTS
    return LastLaw(new_positions, log_sum(terms, 1) + np.log(deviation * slopes[count:]))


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
    stages: Stages, motion: Motion, diffusions: Callable[[Inputs], UnitNoise], max_steps: int, level: _Level
) -> Total:
    """One run of the filter. The law is never normalised, so its last integral is the likelihood."""
    positions = stages.positions[0] + math.sqrt(2 * level.depth) * stages.errors[0] * np.linspace(-1, 1, level.nodes)
    law = LastLaw(positions, count_likelihood(stages, 0, positions))
    for leg, flow in enumerate(_flows(stages, motion, level, np.array([-math.inf, math.inf]))):
        flow = flow._replace(max_steps=max_steps)
        step = flow.gap / flow.steps
        noise = diffusions(stages.inputs[leg])
        for time in [step / 2] + [step] * (flow.steps - 1):  # Two half steps of the flow in a row are one.
            law = _diffused(_drifted(law, flow, time), noise, step, level)
        law = _counted(_drifted(law, flow, step / 2), stages, leg + 1, level)
    roots, weights = _gauss_rule(2 * level.nodes)
    half = np.ptp(law.positions) / 2
    logs = _spline(*law)(law.positions[0] + half * (1 + roots))
    return Total(float(log_sum(logs + np.log(half * weights), 0)), law)


def filter_with_weak_noise(
    stages: Stages,
    motion: Motion,
    diffusions: Callable[[Inputs], UnitNoise],
    rough: bool,
    *,
    even_if_stiff: bool = True,
) -> Total:
    """The log density of the later positions given the first count, and the last law. It may raise `Declined`.

    It needs smooth formulas, a position that ranges over the whole line, and an error in every count.
    """
    max_steps = _MAX_STEPS if even_if_stiff else _STIFF_STEPS
    try:
        return _settled(partial(_with_weak_noise, stages, motion, diffusions, max_steps), order=2, rough=rough)
    except (Unresolved, ValueError):  # The second comes from a law that has lost all its nodes.
        raise Declined from None
