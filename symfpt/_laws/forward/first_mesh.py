"""The mesh of the forward equation at time 0, and the length of its *opening*: the first steps, without error control.

The equation is solved in the *place*, which is the state or a function of it that suits a singular end. The place has
the drift a and the variance 2D per unit of time. A *wall* is a level or an end that bounds the paths, and the *window*
is the mesh with its mass. The opening is so short that a and D hardly change during it, and that no path gets to a
level unless the start touches one. The mesh reaches as far as paths get in that time.

A *level* is a boundary of the passage, such as its threshold. A *march* is one solution of the equation through time,
at one accuracy. A *deviation* is the standard deviation that the noise makes during the opening. A `Mesh` has
*elements* between its `edges`, and `held` is the mass at the nodes of each. The window is `attached` to a wall on which
it ends.

Of the `problem`, `centre` is the start or its median, `room` is the range of states between the levels at time 0, and
`reach` is the range of places in which floats hold a and D. `size` is a typical distance in states, and `length` one in
places. `FIRST` is a tiny time that stands for 0.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._expressions.in_time import FIRST
from ..schedules.forward_problem import HUGE, ForwardProblem, Points
from ..schedules.random_start import RandomStart
from .mesh import Basis, Mesh
from .window import Window


class FirstWindow(NamedTuple):
    """The window at time 0, the length of the opening, and whether the start has mass next to a level."""

    window: Window
    opening_length: float
    touches_level: bool


class _Layout(NamedTuple):
    """Where the start and the walls are at time 0, in places."""

    #: The start, or the median of a random one.
    centre: float
    #: The range of the start.
    low: float
    high: float
    #: The length of that range without heavy tails; 0 for a start at a point.
    extent: float
    #: The lower and the upper wall; infinite where there is none.
    walls: list[float]
    #: The distance from the range to the nearest wall that absorbs.
    gap: float
    touches_level: bool


_NEXT_TO = 1e-3  # of the bulk of a start: a tail that ends so near to a limit is taken up to it


def _quantile_edges(problem: ForwardProblem, start: RandomStart, negligible: float) -> Floats:
    """The places of some quantiles of a random start. The outer two leave out a `negligible` share."""
    tails = np.array([negligible / 10, 1e-6, 0.01, 0.2])
    low, high = problem.room
    # The start is conditioned to lie in the room, of which `start.share` is the probability.
    states = start.ppf_within(np.concatenate([tails, 1 - np.maximum(tails[::-1], 2e-16)]), low, high)
    states = np.clip(states, *problem.state(np.array(problem.reach)))
    for end, level, support_end in zip((0, -1), problem.room, start.distribution.support(), strict=True):
        for limit in (support_end, level):
            is_near = abs(states[end] - limit) < _NEXT_TO * (states[-4] - states[3])
            if is_near and np.isfinite(problem.place(limit)) and low <= limit <= high:
                states[end] = limit
    return np.unique(problem.place(states))


_LEAST_WIDTH = 1e-12  # of an element that holds a jump in the density of the start, over its place
_MAX_PANELS = 20_000  # on which the distribution function of the start is resolved
_ROUNDING = 1e-15  # a few units in the last place


def _resolved(problem: ForwardProblem, start: RandomStart, basis: Basis, negligible: float) -> Mesh:
    """A random start on as many elements as its distribution function needs. Its density may be singular, or jump."""
    edges = _quantile_edges(problem, start, negligible)
    inner_edges = edges[2:-2] if len(edges) > 4 else edges
    # Rounding a state moves its place by a share of this.
    magnitude = max(np.abs(inner_edges).max(), abs(problem.centre) * problem.length / problem.size)
    while len(edges) < _MAX_PANELS:
        widths = np.diff(edges)
        cdf = start.cdf_within(problem.state(edges[:-1, None] + widths[:, None] * basis.nodes), *problem.room)
        # What lies beyond the range of floats is put into the outer elements, unless it is negligible.
        if cdf[0, 0] >= negligible:
            cdf[0, 0] = 0
        if 1 - cdf[-1, -1] > negligible:
            cdf[-1, -1] = 1
        if not np.isfinite(cdf).all():
            break
        rounding_of_places = _ROUNDING * np.maximum(np.abs(edges[1:]), magnitude) * np.ptp(cdf, axis=1) / widths
        rounding = rounding_of_places + 2 * _ROUNDING / start.share(*problem.room) ** 0.5
        errors = np.abs(cdf @ basis.to_series[-2:].T).max(axis=1)
        rough = (errors > negligible / 10 + rounding) & (widths > _LEAST_WIDTH * magnitude)
        if not rough.any():
            held = (cdf - cdf[:, :1]) @ basis.derivative.T * basis.weights
            return Mesh(basis, edges, held / held.sum())
        edges = np.union1d(edges, (edges[:-1] + widths / 2)[rough])
    raise AccuracyError("the distribution function of the start is too rough to follow")


_BULK = 20  # interquartile ranges: a heavy tail beyond them does not set the scale of the opening
_TOUCHING = 1e-4  # of its extent: a random start that is so near to a level touches it


def _layout(problem: ForwardProblem, window: Window, source: Mesh | None) -> _Layout:
    """The layout for a random start that is resolved on `source`; without one, for a start at a point."""
    centre = float(problem.place(problem.centre))
    low, high = (centre, centre) if source is None else source.edges[[0, -1]]
    # A stop is a time that no step may pass over, such as a jump of a coefficient.
    soon = min(problem.next_stop(0)[0], 1e-9) / 2
    walls = [window.wall_at(upper, FIRST, soon) for upper in (False, True)]
    gaps = [math.inf]
    for gap, wall in zip((low - walls[0], walls[1] - high), problem.walls, strict=True):
        if wall and not wall.reflects:
            # A remote wall stands for an end that is at infinity in places.
            gaps.append(min(gap, 1) if wall.remote else gap)
    if not isinstance(problem.start, RandomStart):
        return _Layout(centre, low, high, 0.0, walls, min(gaps), touches_level=False)
    quartiles = problem.place(problem.start.ppf_within(np.array([0.25, 0.75]), *problem.room))
    extent = min(high - low, _BULK * float(np.ptp(quartiles)))
    return _Layout(centre, low, high, extent, walls, min(gaps), touches_level=min(gaps) < _TOUCHING * extent)


_LOG_POINTS = 1_000  # of the trapezoid rule in log t


def _early_coefficients(
    problem: ForwardProblem, places: Points, length: float, *, singular: bool
) -> tuple[Floats, Floats]:
    """a and D at time 0; or, if they are `singular` then, their means up to the time `length`."""
    if not singular:
        return problem.coefficients(places, FIRST)
    t = np.geomspace(FIRST, length, _LOG_POINTS)
    a, D = problem.coefficients(np.asarray(places)[..., None], t)
    weights = t / length * math.log(t[1] / t[0]) * np.append(np.ones(len(t) - 1), 0.5)
    return a @ weights, D @ weights


_STEADY_DRIFT = 0.02  # of the deviation: how far the change of the drift during the opening may move a path
_STEADY_NOISE = 0.1  # the share by which D may change during the opening


def _is_steady(problem: ForwardProblem, centre: float, times: Floats, deviation: float) -> bool:
    """Whether the coefficients at the start hardly change over these times, the last of which ends the opening."""
    a, D = problem.coefficients(centre, times)
    first_D = problem.coefficients(centre, FIRST)[1]
    drift_is_steady = np.ptp(a) * times[-1] < _STEADY_DRIFT * deviation
    return bool(drift_is_steady and np.ptp(np.append(D, first_D)) < _STEADY_NOISE * D.max())


_LAYER = 1e-5  # of the extent of a start: how far paths get during the opening, if it touches a level
_CLEAR = 14  # deviations between any other start and a level, so that nothing arrives during the opening
_MAX_TRIES = 200  # each quarters the opening


def _opening_length(problem: ForwardProblem, layout: _Layout, *, singular: bool) -> tuple[float, float]:
    """The longest opening that will do, and the place whose coefficients stand for those of the start."""
    # How far a path may get during the opening.
    clearance = min(layout.gap, layout.extent or math.inf)
    deviation = _LAYER * layout.extent if layout.touches_level else clearance / _CLEAR
    if not problem.is_passage:
        deviation = min(deviation, problem.length / _CLEAR)
    # The time in which the fastest periodic term turns by one radian.
    radian = 1 / max(problem.events.pace(0), FIRST)
    length = min(problem.next_stop(0)[0] / 2, radian / 10, 1 if singular else math.inf)
    middle = 4
    for _ in range(_MAX_TRIES):
        places = np.linspace(layout.low - 8 * deviation, layout.high + 8 * deviation, 2 * middle + 1)
        places = places.clip(*np.clip(layout.walls, *problem.reach))
        if layout.high - layout.low > layout.extent:
            places[middle] = layout.centre
        a, D = _early_coefficients(problem, places, length, singular=singular)
        problem.check(places, np.array(FIRST), a, D)
        if singular:
            goes_too_far = 2 * D[middle] * length > deviation**2 or abs(a[middle]) * length > 2 * deviation
            if goes_too_far and length > FIRST * HUGE:
                length /= 4
                continue
        else:
            length = min(length, deviation**2 / (2 * D[middle]), D[middle] / max(a[middle] * a[middle], FIRST))
        times = length * np.array([0.03, 0.3, 1])
        wall_moves = [
            np.ptp(np.append(problem.places(wall, times), first_place))
            for wall, first_place in zip(problem.walls, layout.walls, strict=True)
            if wall
        ]
        walls_stay = max(wall_moves, default=0) <= 2 * (deviation if layout.touches_level else layout.gap / _CLEAR)
        is_uniform = np.ptp(D) < 2 * D[middle] and np.ptp(a) * length < 2 * deviation
        suits_places = is_uniform or isinstance(problem.start, RandomStart)
        suits_times = singular or _is_steady(problem, layout.centre, times, deviation)
        if walls_stay and suits_places and suits_times:
            break
        length /= 4
        deviation /= 2
    return length, places[middle]


def _point_mass(basis: Basis, edges: Floats, place: float) -> Mesh:
    """All the mass on the node at this place, which is one of the edges."""
    held = np.zeros((len(edges) - 1, len(basis.nodes)))
    index = int(np.searchsorted(edges, place))
    if index < len(held):
        held[index, 0] = 1
    else:
        held[-1, -1] = 1
    return Mesh(basis, edges, held)


_FIRST_ERROR = 0.1  # of what is allowed: the first mesh leaves room for the steps' own errors
_MAX_ELEMENTS = 600


def _project(window: Window, source: Mesh, edges: Floats, deviation: float) -> None:
    """Puts a random start on the window, with these edges and more. The opening smooths it over one `deviation`."""
    window.mesh = source.on(edges)
    while True:
        rough = (window.error_ratios(window.mesh) > _FIRST_ERROR) & (window.mesh.widths > 2 * deviation)
        if not rough.any():
            break
        window.mesh = source.on(window.mesh.halved(rough).edges)
        if len(window.mesh.edges) > _MAX_ELEMENTS:
            raise AccuracyError("the density of the start has too many corners to follow; take a smoother one")
    for end, wall in zip((0, -1), window.touched, strict=True):
        # Elements shrink geometrically towards a wall, unless it is a singular end that reflects.
        if wall and not (wall.singular and wall.reflects):
            window.grade(end, deviation)
    window.mesh = source.on(window.mesh.edges)


_LOOSEST = 1e-7  # the tolerance that gets the longest opening
_STAGGER = 0.1  # the opening shrinks like this power of the tolerance
_EDGES = np.array([1.6, 3.2, 5, 7, 9.5, 13])  # of the first mesh on either side of the start, in deviations
_MAX_SHIFT = 3  # deviations that the drift may carry paths during an opening, on a mesh that stays put


def first_window(problem: ForwardProblem, basis: Basis, tolerance: float, *, singular: bool) -> FirstWindow:
    """The start on a mesh. With `singular`, a coefficient is infinite at time 0, and the mesh will follow the drift."""
    no_mesh = Mesh(basis, np.zeros(2), np.zeros((1, 1)))
    window = Window(problem, no_mesh, list(problem.walls), [False, False], tolerance)
    source = None
    if isinstance(problem.start, RandomStart):
        source = _resolved(problem, problem.start, basis, window.negligible)
    layout = _layout(problem, window, source)
    length, place = _opening_length(problem, layout, singular=singular)
    # No two marches share an opening, or they would agree on its error.
    length *= (tolerance / _LOOSEST) ** _STAGGER
    a, D = _early_coefficients(problem, place, length, singular=singular)
    deviation = math.sqrt(2 * D * length)

    edges = np.linspace(layout.low, layout.high, 5)
    for end, outward in ((layout.low, -1), (layout.high, 1)):
        if abs(end - layout.centre) <= layout.extent:  # The far end of a heavy tail has no mass to spread.
            edges = np.union1d(edges, end + outward * deviation * _EDGES)
    lower_wall, upper_wall = layout.walls
    window.attached = [bool(edges[0] - deviation < lower_wall), bool(edges[-1] + deviation > upper_wall)]
    if any(window.attached) and abs(a) * length > _MAX_SHIFT * deviation:
        raise AccuracyError("the start is next to a level, and the drift at t = 0 is too singular to follow there")
    kept = (edges > lower_wall + deviation / 2) & (edges < upper_wall - deviation / 2)
    if source is None:
        kept |= edges == layout.centre
    edges = np.union1d(edges[kept], np.array(layout.walls)[window.attached])
    if source is None:
        window.mesh = _point_mass(basis, edges, layout.centre)
    else:
        _project(window, source, edges, deviation)
    return FirstWindow(window, length, layout.touches_level)
