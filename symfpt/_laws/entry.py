"""A state inside the domain that stands in for a start on an end, where floats cannot begin.

Paths from the end pass every state on their way. The time that they take to one, the *entry time*, is independent of
what they do next. So near the end it may be replaced by its mean, or by any law with its mean and variance.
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
from .._solutions.transfer import Solver, route_of

#: Distances from the first stop towards the end, in the position of a chart that is a logarithm, and of a linear one.
_LOG_DEPTHS = np.append(0, 0.5 * 1.4 ** np.arange(20)).tolist()
_LINEAR_DEPTHS = np.append(0, 2.0 ** np.arange(-3, 40)).tolist()
_BITS = 600  # enough to tell a state at such a distance from a finite end
_SLOW = 1e-100  # a frequency at which the phase of the transform is the mean times that
_PHASE = 0.01  # the phase at which its modulus gives the variance
_NARROW = 1e-4  # Below this deviation over the mean, the modulus is too close to 1, and the drift alone gives it.


class Entry(NamedTuple):
    """A state, with the mean and the variance of the time from the end to it, given arrival."""

    state: Expr
    mean: float
    variance: float


def _entry_at(problem: Problem, state: Expr) -> Entry:
    """The mean and the variance come from the transform at two imaginary arguments."""
    route = route_of(first_leg(problem, state))
    solver = Solver(route)
    (at_zero,) = solver.solve(np.array([_SLOW * 1j])).log_transform
    mean = float(-at_zero.imag / _SLOW)
    if not 0 < mean < _PHASE / _SLOW**0.5:
        raise AccuracyError("the entry time is beyond the range of floats")
    _, deviation = route.bulk
    if deviation < _NARROW * mean:
        return Entry(state, mean, deviation**2)
    frequency = _PHASE / mean
    (nearby,) = solver.solve(np.array([frequency * 1j])).log_transform
    return Entry(state, mean, 2 * float(at_zero.real - nearby.real) / frequency / frequency)


def _entries(problem: Problem) -> Iterator[Entry]:
    """Entries ever nearer to the end, but for those that floats cannot follow."""
    sde = sde_in(problem)
    finite_ends = [end if end.is_finite else None for end in (sde.low, sde.high)]
    chart = Chart(*finite_ends, unit=sde.chart.unit)
    stop = first_stop(problem)
    for depth in _LINEAR_DEPTHS if chart.is_linear else _LOG_DEPTHS:
        with working(_BITS):
            position = chart.position(to_arb(stop)) + (-depth if problem.up else depth)
            state = to_rational(chart.ball_state(position))
        with suppress(AccuracyError):
            yield _entry_at(problem, state)


def entries_until_brief(problem: Problem, share: float, time: float = math.inf) -> list[Entry]:
    """Entries ever nearer to the end, until one is brief.

    Its deviation is at most a share of that of the first entry that paths make well within the time.
    """
    found = []
    allowed = 0.0
    for entry in _entries(problem):
        found.append(entry)
        if 0 < entry.variance < allowed:
            return found
        if not allowed and entry.mean < time / 2:
            allowed = share**2 * entry.variance
    raise AccuracyError("floats cannot follow paths from so near the end; take a start inside the domain")


def entry_of_process(sde: Sde, end: Expr, share: float, time: float) -> Entry:
    """A brief entry of the process itself, from a singular end that it leaves."""
    course = Course(up=end == sde.low, behind=EndRule.REFLECTS)
    (problem,) = law_in_states(sde, course, end, inside(sde.low, sde.high)).problems
    return entries_until_brief(problem, share, time)[-1]
