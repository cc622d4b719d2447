"""A state inside the domain that stands in for a start on an end, where floats cannot begin.

Paths from the end pass every state on their way. The time that they take to one, the *entry time*, is independent of
what they do next. Simulation picks a state so near the end that any law with the same mean and variance may replace
that time. The law of X(t) picks one that paths have surely passed by then, and keeps the transform of the entry time.

An end is *singular* unless the generator's equation is analytic there. A *chart* maps a state to its *position*. The
one that spaces the trial states is a logarithm that puts each finite end at infinity, or is linear if there is none.

A `Problem` is one passage from a start to a threshold, `up` or down. Its `first_leg` to a state is a passage whose time
has the law of the entry time τ. A *route* is a passage in floats, and its `Solver` gives log E exp(−μτ) for an array of
μ. A `Lead` is that solver, with a lower bound on the rate at which the density of τ decays.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from sympy import Expr

from .._base.errors import AccuracyError
from .._base.numbers import to_arb, to_rational
from .._base.precision import working
from .._diffusion.chart import Chart
from .._diffusion.end_start import first_leg, first_stop
from .._diffusion.ends.end_rule import EndRule
from .._diffusion.passages import Course, law_in_states
from .._diffusion.problem import Problem
from .._diffusion.sde import Sde, sde_in
from .._expressions.zeros import inside
from .._solutions.transfer import Lead, Solver, route_of

#: Distances from the first stop towards the end, in the position of a chart that is a logarithm, and of a linear one.
_LOG_DEPTHS = np.append(np.arange(0, 40, 0.7), 40 * 1.1 ** np.arange(22)).tolist()
_LINEAR_DEPTHS = np.append(0, 2.0 ** np.arange(-3, 40)).tolist()
_BITS = 600  # enough to tell a state at such a distance from a finite end
_TOO_NEAR = "floats cannot follow paths from so near the end; take a start inside the domain"


def _states(problem: Problem) -> Iterator[Expr]:
    """States ever nearer to the end on which a problem starts."""
    sde = sde_in(problem)
    low, high = (end if end.is_finite else None for end in (sde.low, sde.high))
    chart = Chart(low, high, sde.chart.unit)
    # The threshold; or a state short of it, if it is an end too or lies beyond a kink of the coefficients.
    stop = first_stop(problem)
    depths = _LINEAR_DEPTHS if chart.is_linear else _LOG_DEPTHS
    for depth in depths:
        with working(_BITS):
            position = chart.position(to_arb(stop)) + (-depth if problem.up else depth)
            state = to_rational(chart.ball_state(position))
        yield state


def _way_in(sde: Sde, end: Expr) -> Problem:
    """Some passage from an end that paths leave."""
    # A passage away from the end, which reflects, to any state inside.
    course = Course(up=end == sde.low, behind=EndRule.REFLECTS)
    (problem,) = law_in_states(sde, course, end, inside(sde.low, sde.high)).problems
    return problem


_SLOW = 1e-100  # a frequency at which the phase of the transform is the mean times that
_LONGEST = 1e50  # the greatest mean of which that holds
_PHASE = 0.01  # the phase at which the modulus of the transform gives the variance
_NARROW = 1e-4  # Below this deviation over the mean, the modulus is too close to 1, and the drift alone gives it.


class Entry(NamedTuple):
    """A state, with the mean and the variance of the time from the end to it, given arrival."""

    state: Expr
    mean: float
    variance: float


def mean_time(solver: Solver) -> float:
    """The mean of the time of a route, given arrival."""
    mean = float(-solver.solve(np.array([_SLOW * 1j])).log_transform[0].imag / _SLOW)
    if not 0 < mean < _LONGEST:
        raise AccuracyError(_TOO_NEAR)
    return mean


def _entry_at(problem: Problem, state: Expr) -> Entry:
    solver = Solver(route_of(first_leg(problem, state)))
    mean = mean_time(solver)
    # The standard deviation of the time if paths move at the speed of the drift; infinite if they do not.
    _, deviation = solver.route.bulk
    if deviation < _NARROW * mean:
        return Entry(state, mean, deviation**2)
    frequency = _PHASE / mean
    at_zero, nearby = solver.solve(np.array([0, frequency * 1j])).log_transform.real
    return Entry(state, mean, 2 * float(at_zero - nearby) / frequency / frequency)


def entries_until_brief(problem: Problem, share: float, time: float = math.inf) -> list[Entry]:
    """Entries ever nearer to the end, until one is brief.

    Its deviation is at most a share of that of the first entry that paths make well within the time.
    """
    found = []
    allowed = 0.0
    for state in _states(problem):
        try:
            entry = _entry_at(problem, state)
        except AccuracyError:  # The way there may cross a well that floats cannot.
            continue
        found.append(entry)
        if 0 < entry.variance < allowed:
            return found
        if not allowed and entry.mean < time / 2:
            allowed = share**2 * entry.variance
    raise AccuracyError(_TOO_NEAR)


def brief_entry(sde: Sde, end: Expr, share: float, time: float) -> Entry:
    """The last of `entries_until_brief` for the process itself, from a singular end that it leaves."""
    return entries_until_brief(_way_in(sde, end), share, time)[-1]


# By Chernoff's bound, an entry time τ with E exp(_SURE·τ/t) < exp(_TILT) exceeds t/2 with a chance below exp(−3,400),
# which no table of a law shows; and it exceeds t with one below exp(−7,400).
_SURE = 8_000.0
_TILT = 600.0
#: The log-density of X(t) below which the paths that have yet to make a sure entry might count.
LOG_STILL_ENTERING = -7_000.0


def sure_entry(sde: Sde, end: Expr, time: float) -> tuple[float, Lead]:
    """A position that paths from a singular end surely pass within half of a time, and the way there."""
    problem = _way_in(sde, end)
    rate = _SURE / time
    for state in _states(problem):
        with suppress(AccuracyError):
            solver = Solver(route_of(first_leg(problem, state)))
            if mean_time(solver) * rate > _TILT:  # Jensen's inequality rules it out, at less cost.
                continue
            found = solver.solve(np.array([-rate]), rough=True)
            # If the solution has a zero on the way, E exp(rate·τ) is infinite.
            if not found.zeros[0] and found.log_transform[0] < _TILT:
                with working(_BITS):
                    return float(sde.position(to_arb(state))), Lead(solver, rate)
    raise AccuracyError(_TOO_NEAR)
