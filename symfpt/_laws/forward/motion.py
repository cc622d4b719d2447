"""How the mesh of the forward equation moves during one time step.

The *window* is the mesh with its mass. A *wall* is a level or an end that bounds the paths, and a *kink* is a place at
which a coefficient is not smooth, or changes fast. The two ends of the window and the kinks in it are *anchors*: edges
of the mesh that move with them. The other edges keep their shares of the way from one anchor to the next.

A window without walls or kinks may move with the drift a instead, where that far outdoes the noise: where the Péclet
number |a|·width/D is large, for the variance 2D.

A *place* is a value of the variable in which the equation is solved, and a *level* is a boundary of the passage. The
*track* of an anchor is its places and speeds during the step. The window is `attached` to a wall on which it ends, and
is otherwise *open* on that side. A step from t to t + h has `STAGES` intermediate times, at the `SHARES` of h. Its
`Motion` has the edges, widths and speeds of the elements at its middle and at each stage. A formula takes the branch
that it has at the time `guide`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._base.inputs import Floats
from ..schedules.narrow_places import too_narrow
from .step import SHARES, STAGES, TO_SERIES, Motion
from .window import COINCIDE, Window

#: The moments of a step, as shares of it: its start, its middle, and the stages of the Radau method.
_MOMENTS = np.concatenate([[1e-13, 0.5], SHARES[:-1], [1 - 1e-14]])
_AT_STAGES = slice(2, None)


class _Track(NamedTuple):
    """The places and the speeds of something at the moments of a step."""

    places: Floats
    speeds: Floats


#: From the drift at the stages to the polynomial through it, at each moment; and to its integral.
_TO_SPEEDS = legendre.legvander(2 * _MOMENTS - 1, STAGES - 1) @ TO_SERIES
_TO_SHIFTS = legendre.legval(2 * _MOMENTS - 1, legendre.legint(TO_SERIES, lbnd=-1)).T / 2
_PICARD = 6  # iterations for the flow of the drift


def _flow_of_drift(window: Window, t: float, h: float, peclet: float) -> _Track | None:
    """A smooth track from 0, near the drift's flow of the centre of mass; None if the Péclet number is below that."""
    edges = window.mesh.edges
    # `held` has a row for each element, with the mass at its nodes.
    masses = window.mesh.held.sum(axis=1)
    centre = masses @ (edges[1:] + edges[:-1]) / 2 / masses.sum()
    shifts = np.zeros(len(_MOMENTS))
    for _ in range(_PICARD):
        a, D = window.problem.coefficients(centre + shifts[_AT_STAGES], t + h * _MOMENTS[_AT_STAGES], t + h / 2)
        if not (np.isfinite(a).all() and (np.abs(a) * np.ptp(edges) >= peclet * D).any()):
            return None
        shifts = h * _TO_SHIFTS @ a
    return _Track(shifts, _TO_SPEEDS @ a)


def _is_clear(window: Window, edges: Floats, times: Floats, guide: float, kinks: list[_Track]) -> bool:
    """Whether these edges, with a row for each of the times, meet no wall and no kink."""
    for wall, end, outward in zip(window.walls, (0, -1), (-1, 1), strict=True):
        if wall and (outward * (window.problem.path(wall, times, guide)[0] - edges[:, end]) <= 0).any():
            return False
    return not any((kink.places >= edges[:, 0]).any() and (kink.places <= edges[:, -1]).any() for kink in kinks)


def _end_track(window: Window, upper: bool, times: Floats, guide: float) -> _Track | None:
    """The track of one end of the window, which attaches to a wall that moves in. None if that comes from too far."""
    if wall := window.walls[upper]:
        track = _Track(*window.problem.path(wall, times, guide))
        gaps = (track.places - window.mesh.edges[-upper]) * (1 if upper else -1)
        if not window.attached[upper] and (gaps < 0).any():
            if gaps[0] > np.ptp(window.mesh.edges):
                return None
            window.extend(upper, track.places[0], all_the_way=True)
        if wall.curve.moves and window.attached[upper]:
            return track
    return _Track(np.full(len(times), window.mesh.edges[-upper]), np.zeros(len(times)))


_SLIVER = 1e-5  # of the window: a kink that near to another anchor is taken to be on it
_RIGID = 0.5  # but a piece whose width changes by less than this share in a step is kept, however narrow


def _are_apart(window: Window, lower: _Track, upper: _Track, *, firm: bool) -> bool:
    """Whether the piece between two tracks gets elements of its own. They are `firm` if neither is an open end."""
    gaps = upper.places - lower.places
    # The width of the window, without a heavy tail. `problem.length` is the typical distance of the passage.
    size = min(window.size_at(lower.places[0]), window.size_at(upper.places[0]))
    if firm and np.ptp(gaps) < _RIGID * gaps[0]:
        size = min(size, window.problem.length)
    return bool(gaps[0] > _SLIVER * size)


_MOVABLE = 0.3  # of its element: an edge that is so near to a kink is moved there


def _make_edge(window: Window, place: float, taken: list[int]) -> int:
    """Makes a place an edge, and gives its index. The last edge, and those that are `taken`, stay where they are."""
    edges = window.mesh.edges
    nearest = int(np.abs(edges - place).argmin())
    element = int(np.searchsorted(edges, place)) - 1
    miss = abs(edges[nearest] - place) / window.mesh.widths[element]
    is_free = nearest not in (*taken, len(edges) - 1)
    if is_free and miss < COINCIDE:
        return nearest
    if is_free and miss < _MOVABLE:
        window.change_to(window.mesh.on(np.union1d(np.delete(edges, nearest), [place])))
        return nearest
    window.change_to(window.mesh.on(np.union1d(edges, [place])))
    return element + 1


_FELT = 1e-2  # nats of the scale density that a sliver may hide, as a kink passes another


def _require_unfelt(window: Window, kink: Floats, anchors: Floats, t: float) -> None:
    """Declines if the drift matters in the sliver between a kink and the nearest anchor, which no node sees."""
    nearest = anchors[np.abs(anchors - kink).argmin()]
    a, D = window.problem.coefficients((kink + nearest) / 2, t)
    open_ends = anchors[[0, -1]][~np.array(window.attached)]
    if abs(a / D * (kink - nearest)) > _FELT and nearest not in open_ends:
        raise too_narrow(float(window.problem.state(kink)))


_MAX_STRETCH = 4  # of an element, in one step


def _between_anchors(window: Window, lower: _Track, upper: _Track, kinks: list[_Track], guide: float) -> Motion | None:
    """The motion of a mesh whose ends take these tracks, with an edge on each kink; None if it would be distorted."""
    sliver = _SLIVER * np.ptp(window.mesh.edges)
    anchors = [lower]
    indices = [0]
    without_edge = []
    for kink in sorted(kinks, key=lambda kink: np.nan_to_num(kink.places[0])):
        is_clear_below = _are_apart(window, anchors[-1], kink, firm=len(anchors) > 1 or window.attached[0])
        if is_clear_below and _are_apart(window, kink, upper, firm=window.attached[1]):
            anchors.append(kink)
            indices.append(_make_edge(window, kink.places[0], indices))
        else:
            without_edge.append(kink.places)
    edges = window.mesh.edges
    window.anchors = [*indices, len(edges) - 1]
    # A row for each moment, and a column for each anchor.
    places, speeds = np.array([*anchors, upper]).transpose(1, 2, 0)
    for track in without_edge:  # Such a kink must stay outside the window, or next to an anchor.
        inside = (places[:, 0] < track) & (track < places[:, -1])
        if (inside & (np.abs(places - track[:, None]).min(axis=1) > 4 * sliver)).any():
            return None
        if inside[1]:
            _require_unfelt(window, track[1], places[1], guide)
    anchored = edges[window.anchors]
    stretch = np.diff(places[1:]) / np.diff(anchored)
    if not ((stretch > 1 / _MAX_STRETCH) & (stretch < _MAX_STRETCH)).all():
        return None
    weights = np.array([np.interp(edges, anchored, row) for row in np.eye(len(anchored))])
    return Motion(
        edges=edges + (places[1:] - anchored) @ weights,
        widths=window.mesh.widths * np.repeat(stretch, np.diff(window.anchors), axis=1),
        speeds=speeds[1:] @ weights,
    )


def motion_of(window: Window, t: float, h: float, peclet: float = math.inf) -> Motion | None:
    """How the elements move from t to t + h; None if the step is too long. The mesh may be changed to suit it.

    A window that touches no wall and no kink moves with the drift, if its Péclet number is at least `peclet`.
    """
    times = t + h * _MOMENTS
    guide = t + h / 2  # Formulas take the branch that they have at this time.
    # The landmarks are the true kinks, and places around each narrow bump.
    kinks = [_Track(*window.problem.path(kink, times, guide)) for kink in window.problem.landmarks]
    may_drift = peclet < math.inf and not any(window.attached)
    if may_drift and (flow := _flow_of_drift(window, t, h, peclet)):
        edges = window.mesh.edges + flow.places[:, None]
        if _is_clear(window, edges, times, guide, kinks):
            window.anchors = [0, -1]
            widths = np.tile(window.mesh.widths, (len(edges) - 1, 1))
            return Motion(edges[1:], widths, np.broadcast_to(flow.speeds[1:, None], edges[1:].shape))
        if np.abs(flow.places).max() > np.ptp(window.mesh.edges) / 2:
            return None
    if (lower := _end_track(window, False, times, guide)) is None:
        return None
    if (upper := _end_track(window, True, times, guide)) is None:
        return None
    return _between_anchors(window, lower, upper, kinks, guide)
