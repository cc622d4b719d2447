"""The first mesh, and the first moments after a start or a jump.

Then the density has a layer that no mesh resolves. A few steps without control damp it, and the flow during them is
a short polynomial in the square root of the time, through its values once the layer has grown.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._expressions.in_time import FIRST
from ..schedules.forward_problem import HUGE, ForwardProblem, Points
from ..schedules.random_start import RandomStart
from .mesh import Basis, Mesh
from .step import STAGES
from .window import Window

#: The steps of an opening, as shares of it. The flow is read at the ends of the last three.
SHARES = np.array([1, 1, 1, 1, 1, 2, 3]) / 10
#: The most that a step's end may be over its start, for a coefficient like t^−p to be nearly a polynomial on it.
RATIO = 3.0
_LOG_POINTS = 1_000  # of the trapezoid rule in log t
_MAX_SHIFT = 3  # deviations of the noise that the drift may carry paths during an opening, on a mesh that stays put
_READ = np.sqrt(np.cumsum(SHARES)[-3:])

_NEXT_TO = 1e-3  # of the bulk of a start: a tail that ends so near to a limit is taken up to it
_LEAST_WIDTH = 1e-12  # of an element that holds a jump in the density of the start, over its place
_MAX_PANELS, _MAX_ELEMENTS = 20_000, 600  # for the start itself, and for the first mesh
_ROUNDING = 1e-15  # a few units in the last place
_TOUCHING, _LAYER = 1e-4, 1e-5  # of a start's range: its gap to a level that it touches, and the first layer there
_BULK = 20  # interquartile ranges: a heavy tail beyond them does not set the scale of the opening
_CLEAR = 14  # deviations between the start and a level, so that nothing arrives during the opening
_MAX_TRIES = 200  # each quarters the opening
_STEADY_DRIFT, _STEADY_NOISE = 0.02, 0.1  # how much each may change during the opening
_LOOSEST, _STAGGER = 1e-7, 0.1  # the opening shrinks like this power of the tolerance, from the loosest on
_EDGES = np.array([1.6, 3.2, 5, 7, 9.5, 13])  # of the first mesh on either side, in deviations
_FIRST_STRAIN = 0.1  # the first mesh leaves room for the steps' own errors


def times(length: float, onset: float) -> Floats:
    """The ends of the steps of an opening. From an `onset` after 0, the first step is cut into a geometric series."""
    ends = length * np.cumsum(SHARES)
    if not onset:
        return np.append(0, ends)
    span, depths = math.log(ends[0] / onset), [math.log(RATIO)]
    while depths[-1] < span:  # The less a step adds, the greater may be its relative error, and so its ratio.
        share = depths[-1] / span
        depths.append(depths[-1] + math.log(RATIO) * (1 + share + 3 * share**2))
    return np.append(ends[0] * np.exp(-np.array(depths[::-1])), ends)


def _means(problem: ForwardProblem, places: Points, length: float, singular: bool) -> tuple[Floats, Floats]:
    """The drift and D at the start: at time 0, or if they are `singular` there, their means up to `length`."""
    if not singular:
        return problem.coefficients(places, FIRST)
    t = np.geomspace(FIRST, length, _LOG_POINTS)
    a, D = problem.coefficients(np.asarray(places)[..., None], t)
    weights = t / length * math.log(t[1] / t[0]) * np.append(np.ones(len(t) - 1), 0.5)
    return a @ weights, D @ weights


def _weights(arrived: bool) -> Floats:
    """The matrix that gives an opening's series from the flow at its last three ends, and from one more figure.

    That is what has `arrived`, or else the flow at its start.
    """
    v = np.linspace(0, 1, STAGES)
    if arrived:
        powers, last = np.arange(4), 1 / np.arange(1, 5)
    else:
        powers, last = np.arange(1, 5), np.array([0.5, 0, 0, 0])
    rows = np.vstack([_READ[:, None] ** (powers - 1) / 2, last])
    return np.linalg.solve(legendre.legvander(2 * v - 1, STAGES - 1), v[:, None] ** powers) @ np.linalg.inv(rows)


#: Matrices from four readings of the flow during an opening of length 1 to its series; after the start, and a jump.
AFTER_START, AFTER_JUMP = _weights(True), _weights(False)


def _resolved(problem: ForwardProblem, start: RandomStart, basis: Basis, negligible: float) -> Mesh:
    """A random start on as many elements as its distribution function needs. Its density may be singular, or jump."""
    tails = np.array([negligible / 10, 1e-6, 0.01, 0.2])
    states = start.ppf_within(np.concatenate([tails, 1 - np.maximum(tails[::-1], 2e-16)]), *problem.room)
    states = np.clip(states, *problem.state(np.array(problem.reach)))
    for end, bound, own in zip((0, -1), problem.room, start.distribution.support(), strict=True):
        for limit in (own, bound):  # Next to its edge, the rest is taken along.
            near = abs(states[end] - limit) < _NEXT_TO * (states[-4] - states[3]) and np.isfinite(problem.place(limit))
            states[end] = limit if near and problem.room[0] <= limit <= problem.room[1] else states[end]
    edges = np.unique(problem.place(states))
    # Rounding a state moves its place by a share of this.
    bulk = max(
        np.abs(edges[2:-2] if len(edges) > 4 else edges).max(), abs(problem.centre) * problem.length / problem.size
    )
    least = _LEAST_WIDTH * bulk
    while len(edges) < _MAX_PANELS:
        widths = np.diff(edges)
        cdf = start.cdf_within(problem.state(edges[:-1, None] + widths[:, None] * basis.nodes), *problem.room)
        cdf[0, 0], cdf[-1, -1] = (
            cdf[0, 0] * (cdf[0, 0] < negligible),
            1 if 1 - cdf[-1, -1] > negligible else cdf[-1, -1],
        )
        if not np.isfinite(cdf).all():
            break
        noise = (
            _ROUNDING * np.maximum(np.abs(edges[1:]), bulk) * np.ptp(cdf, axis=1) / widths
            + 2 * _ROUNDING / start.share(*problem.room) ** 0.5
        )
        rough = (np.abs(cdf @ basis.to_series[-2:].T).max(axis=1) > negligible / 10 + noise) & (widths > least)
        if not rough.any():
            held = (cdf - cdf[:, :1]) @ basis.derivative.T * basis.weights
            return Mesh(basis, edges, held / held.sum())
        edges = np.union1d(edges, (edges[:-1] + widths / 2)[rough])
    raise AccuracyError("the distribution function of the start is too rough to follow")


def _interquartile(problem: ForwardProblem) -> float:
    """The distance between the places of the quartiles of the start."""
    if not isinstance(problem.start, RandomStart):
        return 0.0
    return float(np.ptp(problem.place(problem.start.ppf_within(np.array([0.25, 0.75]), *problem.room))))


def first_window(problem: ForwardProblem, basis: Basis, tolerance: float, singular: bool) -> tuple[Window, float, bool]:
    """The window at time 0, the length of the opening, and whether the start has mass next to a level.

    If a coefficient is `singular` at time 0, the window will follow the drift during the opening.
    """
    centre = float(problem.place(problem.centre))
    window = Window(problem, Mesh(basis, np.zeros(2), np.zeros((1, 1))), list(problem.walls), [False, False], tolerance)
    random = isinstance(problem.start, RandomStart)
    source = _resolved(problem, problem.start, basis, window.negligible) if random else None
    low, high = (centre, centre) if source is None else source.edges[[0, -1]]
    stop = problem.next_stop(0)[0]
    walls = [window.wall_at(upper, FIRST, min(stop, 1e-9) / 2) for upper in (False, True)]
    gaps = [
        (min(gap, 1) if wall.remote else gap) if wall and wall.role != "reflect" else math.inf
        for gap, wall in zip((low - walls[0], walls[1] - high), problem.walls, strict=True)
    ]
    extent = min(high - low, _BULK * _interquartile(problem))
    touches = random and min(gaps) < _TOUCHING * extent
    # How far a path gets during the opening.
    spread = _LAYER * extent if touches else min(min(gaps), extent or math.inf) / _CLEAR
    spread = spread if problem.is_passage else min(spread, problem.length / _CLEAR)
    length = min(stop / 2, 1 / max(problem.events.pace(0), FIRST) / 10, 1 if singular else math.inf)
    for _ in range(_MAX_TRIES):
        places = np.linspace(low - 8 * spread, high + 8 * spread, 9).clip(*np.clip(walls, *problem.reach))
        places[4] = centre if high - low > extent else places[4]
        a, D = _means(problem, places, length, singular)
        problem.check(places, np.array(FIRST), a, D)
        if singular and length > FIRST * HUGE and (2 * D[4] * length > spread**2 or abs(a[4]) * length > 2 * spread):
            length /= 4
            continue
        length = length if singular else min(length, spread**2 / (2 * D[4]), D[4] / max(a[4] * a[4], FIRST))
        soon = length * np.array([0.03, 0.3, 1])
        later, ahead = problem.coefficients(centre, soon)
        moved = [
            np.ptp(np.append(problem.places(wall, soon), own))
            for wall, own in zip(problem.walls, walls, strict=True)
            if wall
        ]
        calm = max(moved, default=0) <= (spread if touches else min(gaps) / _CLEAR) * 2
        even = random or (np.ptp(D) < 2 * D[4] and np.ptp(a) * length < 2 * spread)
        first = problem.coefficients(centre, FIRST)[1]
        steady = (
            np.ptp(later) * length < _STEADY_DRIFT * spread
            and np.ptp(np.append(ahead, first)) < _STEADY_NOISE * ahead.max()
        )
        if calm and even and (singular or steady):
            break
        length, spread = length / 4, spread / 2
    # No two marches share an opening, or they would agree on its error.
    length *= (tolerance / _LOOSEST) ** _STAGGER
    drift, noise = _means(problem, places[4], length, singular)
    spread = math.sqrt(2 * noise * length)

    reach = spread * _EDGES
    # The far end of a heavy tail has no mass to spread.
    beyond = [end + way * reach for end, way in ((low, -1), (high, 1)) if abs(end - centre) <= extent]
    edges = np.unique(np.concatenate([np.linspace(low, high, 5), *beyond]))
    window.attached = [bool(edges[0] - spread < walls[0]), bool(edges[-1] + spread > walls[1])]
    if any(window.attached) and abs(drift) * length > _MAX_SHIFT * spread:
        raise AccuracyError("the start is next to a level, and the drift at t = 0 is too singular to follow there")
    inside = edges[
        ((edges > walls[0] + spread / 2) & (edges < walls[1] - spread / 2)) | ((edges == centre) & (not random))
    ]
    edges = np.unique([*inside, *(wall for wall, on in zip(walls, window.attached, strict=True) if on)])
    if source is None:
        held, index = np.zeros((len(edges) - 1, len(basis.nodes))), int(np.searchsorted(edges, centre))
        held[min(index, len(held) - 1), -(index == len(held))] = 1
        window.mesh = Mesh(basis, edges, held)
        return window, length, False
    window.mesh = source.on(edges)
    while (rough := (window.strain(window.mesh) > _FIRST_STRAIN) & (window.mesh.widths > 2 * spread)).any():
        window.mesh = source.on(window.mesh.halved(rough).edges)
        if len(window.mesh.edges) > _MAX_ELEMENTS:
            raise AccuracyError("the density of the start has too many corners to follow; take a smoother one")
    for end in (0, -1):
        if (wall := window.touched[end]) and not (wall.singular and wall.role == "reflect"):
            window.grade(end, spread)
    window.mesh = source.on(window.mesh.edges)
    return window, length, touches
