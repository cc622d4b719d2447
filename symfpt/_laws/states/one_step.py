"""The law of a passage whose parameters change in one step, as a ban makes them, for the trial points of a fit.

Up to the step it is a constant passage. The paths that are left then have the density of the killed process, and from
there on it is another constant passage, from that mixture of starts. Three inversions thus do the work of a march, in
a tenth of its time. The likelihood that a fit reports still comes from the march, which checks this route.
"""

import math
from collections.abc import Iterator

import numpy as np
import sympy
from numpy.polynomial import legendre
from sympy import S

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._base.logs import log
from ..._diffusion.law import Law
from ..._diffusion.passages import Course, law_in_states
from ..._diffusion.sde import sde_in, sde_of
from ..._expressions.building import substituted
from ..._expressions.variables import TIME, X
from ..._solutions.transfer import Interval, IntervalEnd, Route, route_of
from ..continuous import log_tails
from ..inversion.exact import Distribution
from ..inversion.starts import from_a_mixture
from ..inversion.table import Rough
from ..schedules.forward_problem import ForwardProblem
from ..schedules.random_start import RandomStart
from .kernel import Moves, densities
from .reach import Reach

_POINTS, _WEIGHTS = legendre.leggauss(14)
_FLOOR = -28.0  # the logarithm of the share of the paths that may be beyond the nodes
_PANELS = 4, 10  # across the states, in a first and in a second try
_GRADING, _LAYER = 4.0, 5.0  # panels shrink by the first towards the threshold, down to so many lengths of diffusion
_BALANCE = 1e-9  # the relative error in the mass that is left at the step
_TOLERANCE = 1e-7  # of the law after it
_OVERLAP = 0.5


def _step_of(problem: ForwardProblem) -> float | None:
    """The time of the step, if the drift and the noise are constant but for one, and the levels and start are fixed."""
    formulas = sympy.Tuple(problem.drift, problem.spread)
    switches = (node for node in formulas.atoms(sympy.Heaviside, sympy.Rel) if not node.has(X))
    is_flat = not formulas.xreplace({node: sympy.Dummy() for node in switches}).has(TIME)
    is_fixed = not (sympy.Tuple(*problem.levels).has(TIME) or isinstance(problem.start, RandomStart))
    jumps = problem.events.single[0]
    return float(jumps[0]) if is_flat and is_fixed and len(jumps) == 1 and not problem.events.wavy else None


def _frozen(problem: ForwardProblem, time: float) -> Law:
    """The passage with the drift and the noise that it has at a time."""
    up = problem.sides[1].role == "arrive"
    behind, ahead = problem.sides[:: 1 if up else -1]
    drift, spread = substituted(sympy.Tuple(problem.drift, problem.spread), {TIME: sympy.Rational(time)})
    course = Course(up, behind.role)
    return law_in_states(sde_of(drift, spread, S.One, *problem.ends), course, problem.start, ahead.level, behind.level)


def _meshes(route: Route, depth: float, soonest: float) -> Iterator[tuple[Floats, Floats]]:
    """Ever more places from `depth` behind the start to the threshold, with the weights of Gauss's rule.

    They are graded, so as to hold the layer from which paths arrive within the time `soonest`.
    """
    layer = _LAYER * math.sqrt(soonest / float(route.coefficients(np.array([route.distance]))[1][0]))
    for count in _PANELS:
        width = (route.distance + depth) / count
        graded = width / _GRADING ** np.arange(1, 1 + math.log(max(width / layer, 1), _GRADING))
        edges = route.marked(np.union1d(np.linspace(-depth, route.distance, count + 1), route.distance - graded))
        halves = np.diff(edges)[:, None] / 2
        yield (edges[:-1, None] + halves * (1 + _POINTS)).ravel(), (halves * _WEIGHTS).ravel()


def _survivors(route: Route, time: float, left: float, soonest: float) -> tuple[Floats, Floats]:
    """The positions of the paths that are `left` at a time, as nodes in the order of travel and the mass of each."""
    way, up = route.direction, route.direction > 0
    ends = IntervalEnd(route.origin - way * route.room, False), IntervalEnd(route.origin + way * route.distance, True)
    interval = Interval(route.generator, *ends[::way])
    depth = abs(Reach(interval, route.origin, time).farthest(not up, _FLOOR + math.log(left))[0] - route.origin)
    for places, weights in _meshes(route, depth, soonest):
        positions = route.origin + way * places
        moves = Moves(np.full(len(places), route.origin), positions, np.full(len(places), time))
        found = densities(interval, moves, 0.0, _OVERLAP)
        masses, errors = weights * np.exp(found.base + np.array([found.log, found.error]))
        if abs(masses.sum() - left) + errors.sum() < _BALANCE * left:
            return positions, masses
    raise AccuracyError("the paths that are left at the step could not be resolved")


def _logs(problem: ForwardProblem, step: float, times: Floats) -> Floats:
    before, after = _frozen(problem, step / 2), _frozen(problem, 2 * step)
    result, late = np.full((3, len(times)), math.nan), times > step
    routes = [route_of(law.problems[0]) for law in (before, after)]
    if any(route.loses or route.distance == math.inf for route in routes):
        return result
    first, early = Distribution(before, table=Rough), np.append(times[~late], step)
    rows = np.array([first.logpdf(early), *log_tails(first, early)])
    result[:, ~late], (_, log_arrived, log_left) = rows[:, :-1], rows[:, -1]
    if late.any():
        positions, masses = _survivors(routes[0], step, math.exp(log_left), times[late].min() - step)
        old, new = (sde_in(law.problems[0]).coordinates for law in (before, after))
        places = routes[1].direction * (new.position_in_floats(old.state_in_floats(positions))[0] - routes[1].origin)
        found = from_a_mixture(routes[1], places, masses / masses.sum(), times[late] - step, _OVERLAP)
        logs = np.where((found.relative_error < _TOLERANCE).all(axis=0), found.base + found.log + log_left, math.nan)
        logs[1] = np.logaddexp(logs[1], log_arrived)
        result[:, late] = logs
    return result


def logs_under_a_step(problem: ForwardProblem, times: Floats) -> Floats:
    """Rows of log pdf, log cdf and log sf. They are NaN where this route does not apply, or is in doubt."""
    has_one_threshold = sum(side.role == "arrive" for side in problem.sides) == 1
    is_plain = has_one_threshold and not problem.conditioned and all(side.role != "lose" for side in problem.sides)
    try:
        if is_plain and (step := _step_of(problem)):
            return _logs(problem, step, times)
    except (AccuracyError, ParameterError) as error:
        log.debug("a fit under a step takes the march, since %s", error)
    return np.full((3, len(times)), math.nan)
