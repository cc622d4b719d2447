"""The stretch of places that holds the mass. It follows the levels that it touches, and grows, shrinks and is
divided as the mass needs."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..schedules.forward_problem import ForwardProblem, Wall
from ..schedules.narrow_places import too_narrow
from ..schedules.random_start import RandomStart
from .mesh import Mesh
from .step import SHARES, STAGES, TO_SERIES, Motion

_MAX_ELEMENTS = 700
_SLIVER = 1e-5  # of the window: a kink that near to another edge is taken to be on it
_RIGID = 0.5  # but a piece whose width changes by less than this share in a step is kept, however narrow
_FELT = 1e-2  # nats of the scale density that a sliver may hide, as a kink passes another
_MOMENTS = np.concatenate([[1e-13, 0.5], SHARES[:-1], [1 - 1e-14]])
#: From the drift at the stages: the speeds and the shifts, at each moment, of the polynomial through it.
_FITTED = slice(2, None)
_SPEEDS = legendre.legvander(2 * _MOMENTS - 1, STAGES - 1) @ TO_SERIES
_SHIFTS = legendre.legval(2 * _MOMENTS - 1, legendre.legint(TO_SERIES, lbnd=-1)).T / 2

_NEGLIGIBLE = 1e-5  # of the tolerance: mass that may be dropped at each step
_LEAST_WIDTH = 1e-13  # of an element, over its place
_LEAST_GROWTH, _WIDENING = 1 / 50, 1.3  # an added element, over the window and over its neighbour
_BULKS = 30  # times the distance to the middle half of the mass: a window that is wider has a heavy tail
_TO_THE_WALL = 1.5  # an added element is stretched so far to end on a wall
_COINCIDE = 1e-9  # edges that are so near, relatively, are one
_MOVABLE = 0.3  # of its element: an edge that is so near to a kink is moved there
_PICARD = 6  # iterations for the flow of the drift
_MAX_STRETCH = 4  # of an element, in one step
_TAIL_POWER = 0.4  # the error allowed in an element falls like this power of its mass
_AT_THRESHOLD = 10  # times closer there, since the flow is a derivative
_LEAST_ALLOWED = 1 / 30  # of what is negligible: no element is held closer
_FAR_ALLOWED = 100  # the same far out in a heavy tail, whose cut is a front that no noise smooths
_SINGULAR_ZONE, _FADING = 1 / 30, 5  # within this share of the window, errors fade like this power of the distance
#: That share where the law of the state is wanted, whose density must be a pure power there: if the variance vanishes
#: linearly, and if the place is a power. The elements are then equally stiff.
_CORNER_ZONES = 1e-5, 3e-3
_GRADING = 1.5  # halvings from one element to the next, towards a layer
_EASY, _JOINED = 0.02, 0.1  # the strains of two elements before they are joined, and after


@dataclass
class Window:
    """A mesh with its mass. `attached` tells for each side whether it ends on the wall there.

    Tolerances are shares of the mass that is left. `changes` counts the changes of the mesh.
    """

    problem: ForwardProblem
    mesh: Mesh
    walls: list[Wall | None]
    attached: list[bool]
    tolerance: float
    changes: int = 0

    def __post_init__(self) -> None:
        self.negligible = self.tolerance * _NEGLIGIBLE
        self._anchors = [0, -1]
        self._unit = self.problem.length

    @property
    def touched(self) -> list[Wall | None]:
        """The walls on which the mesh ends, and None for an open side."""
        return [wall if attached else None for wall, attached in zip(self.walls, self.attached, strict=True)]

    def _set(self, mesh: Mesh) -> None:
        if len(mesh.edges) > _MAX_ELEMENTS or not (mesh.widths > _LEAST_WIDTH * np.abs(mesh.edges[1:])).all():
            raise AccuracyError("the law of the state has finer detail than floats can follow")
        self.mesh, self.changes = mesh, self.changes + 1

    def _size_at(self, place: float) -> float:
        """The size of the window as seen from a place, to which a heavy tail on the far side does not add."""
        return float(min(np.ptp(self.mesh.edges), _BULKS * np.ptp([place, *self.mesh.bulk])))

    def extend(self, upper: bool, wall: float, whole: bool = False) -> None:
        """Adds two elements, or goes the `whole` way; but not past the place of the wall, which it then touches."""
        way, edges = 1 if upper else -1, self.mesh.edges
        size = self._size_at(edge := edges[-upper])
        width, added = max(self.mesh.widths[-upper], size * _LEAST_GROWTH), list[float]()
        while not self.attached[upper] and (whole or len(added) < 2):
            self.attached[upper] = not way * (wall - edge) > _TO_THE_WALL * width
            edge, width = wall if self.attached[upper] else edge + way * width, _WIDENING * width
            added.append(edge)
        kept = edges[way * (edge - edges) > _COINCIDE * size] if self.attached[upper] else edges
        self._set(self.mesh.on(np.unique(np.append(kept, added))))

    def wall_at(self, upper: bool, t: float, guide: float) -> float:
        """The place of a wall at time t; infinite if there is none."""
        wall, far = self.walls[upper], math.inf if upper else -math.inf
        place = far if wall is None else float(self.problem.path(wall, np.array([t]), guide)[0][0])
        return far if math.isnan(place) else place

    def _edge_at(self, place: float, taken: list[int]) -> int:
        """Makes a place an edge, and gives its index. The edges that are `taken` stay where they are."""
        edges = self.mesh.edges
        index, element = int(np.abs(edges - place).argmin()), int(np.searchsorted(edges, place)) - 1
        if (miss := abs(edges[index] - place) / self.mesh.widths[element]) < _COINCIDE and index not in (
            *taken,
            len(edges) - 1,
        ):
            return index
        movable = miss < _MOVABLE and index not in (*taken, len(edges) - 1)
        self._set(self.mesh.on(np.union1d(np.delete(edges, index) if movable else edges, [place])))
        return index if movable else element + 1

    def _carried(self, t: float, h: float, peclet: float) -> tuple[Floats, Floats] | None:
        """Where the drift far outdoes the noise: the shifts and the speeds of a smooth path that is near its flow."""
        edges, masses = self.mesh.edges, self.mesh.held.sum(axis=1)
        centre, shifts = masses @ (edges[1:] + edges[:-1]) / 2 / masses.sum(), np.zeros(len(_MOMENTS))
        for _ in range(_PICARD):
            a, D = self.problem.coefficients(centre + shifts[_FITTED], t + h * _MOMENTS[_FITTED], t + h / 2)
            if not (np.isfinite(a).all() and (np.abs(a) * np.ptp(edges) >= peclet * D).any()):
                return None
            shifts = h * _SHIFTS @ a
        return shifts, _SPEEDS @ a

    def _is_clear(self, moved: Floats, times: Floats, guide: float, kinks: list[Floats]) -> bool:
        """Whether edges that move like this, with a row for each time, meet no wall and no kink."""
        for upper, wall in enumerate(self.walls):
            if wall and ((self.problem.path(wall, times, guide)[0] - moved[:, -upper]) * (2 * upper - 1) <= 0).any():
                return False
        return all(not (track >= moved[:, 0]).any() or not (track <= moved[:, -1]).any() for track in kinks)

    def _apart(self, lower: Floats, upper: Floats, firm: bool) -> bool:
        """Whether the piece between two tracks gets elements of its own. `firm` ones are both kinks or walls."""
        gaps, size = upper - lower, min(self._size_at(lower[0]), self._size_at(upper[0]))
        rigid = firm and np.ptp(gaps) < _RIGID * gaps[0]
        return bool(gaps[0] > (_SLIVER * min(size, self._unit) if rigid else _SLIVER * size))

    def _require_unfelt(self, track: Floats, anchors: Floats, t: float) -> None:
        """Declines if the drift matters in the sliver between a kink and the nearest anchor, which no node sees."""
        nearest = anchors[np.abs(anchors - track).argmin()]
        a, D = self.problem.coefficients((track + nearest) / 2, t)
        if abs(a / D * (track - nearest)) > _FELT and nearest not in anchors[[0, -1]][~np.array(self.attached)]:
            raise too_narrow(float(self.problem.state(track)))

    def motion(self, t: float, h: float, peclet: float = math.inf) -> Motion | None:
        """How the elements move with the walls and the kinks; None if the step is too long for that.

        A mesh that touches neither follows the drift, if its Péclet number is at least `peclet`.
        """
        times, guide, still = t + h * _MOMENTS, t + h / 2, np.zeros(len(_MOMENTS))
        ends = []
        paths = [self.problem.path(kink, times, guide) for kink in self.problem.landmarks]
        if peclet < math.inf and not any(self.attached) and (carried := self._carried(t, h, peclet)):
            moved, size = self.mesh.edges + carried[0][:, None], np.ptp(self.mesh.edges)
            if self._is_clear(moved, times, guide, [track for track, _ in paths]):
                self._anchors, ones = [0, -1], np.ones((len(moved) - 1, 1))
                return Motion(moved[1:], ones * self.mesh.widths, carried[1][1:, None] + 0 * moved[1:])
            if np.abs(carried[0]).max() > size / 2:
                return None
        for upper, wall in ((False, self.walls[0]), (True, self.walls[1])):
            if wall:
                places, speeds = self.problem.path(wall, times, guide)
                gaps = (places - self.mesh.edges[-upper]) * (1 if upper else -1)
                if not self.attached[upper] and (gaps < 0).any():
                    if gaps[0] > np.ptp(self.mesh.edges):
                        return None
                    self.extend(upper, places[0], whole=True)
            moves = wall and wall.curve.moves and self.attached[upper]
            ends.append((places, speeds) if moves else (still + self.mesh.edges[-upper], still))
        anchors, indices, sliver = [ends[0]], [0], _SLIVER * np.ptp(self.mesh.edges)
        loose: list[Floats] = []
        for path in sorted(paths, key=lambda path: np.nan_to_num(path[0][0])):
            above = self._apart(anchors[-1][0], path[0], len(anchors) > 1 or self.attached[0])
            if above and self._apart(path[0], ends[1][0], self.attached[1]):
                anchors, indices = [*anchors, path], [*indices, self._edge_at(path[0][0], indices)]
            else:
                loose.append(path[0])
        edges = self.mesh.edges
        (places, speeds), self._anchors = np.array([*anchors, ends[1]]).transpose(1, 2, 0), [*indices, len(edges) - 1]
        for track in loose:
            inside = (places[:, 0] < track) & (track < places[:, -1])
            if (inside & (np.abs(places - track[:, None]).min(axis=1) > 4 * sliver)).any():
                return None
            if inside[1]:
                self._require_unfelt(track[1], places[1], guide)
        stretch = np.diff(places[1:]) / np.diff(edges[self._anchors])
        if not ((stretch > 1 / _MAX_STRETCH) & (stretch < _MAX_STRETCH)).all():
            return None
        weights = np.array([np.interp(edges, edges[self._anchors], row) for row in np.eye(len(self._anchors))])
        moved = edges + (places[1:] - edges[self._anchors]) @ weights
        return Motion(
            moved, self.mesh.widths * np.repeat(stretch, np.diff(self._anchors), axis=1), speeds[1:] @ weights
        )

    def strain(self, mesh: Mesh) -> Floats:
        """The error of each element over what is allowed. Tails are held closer, since rare passages start there."""
        masses, total = np.abs(mesh.held).sum(axis=1), abs(mesh.held.sum())
        allowed = self.tolerance * (masses / total) ** _TAIL_POWER
        for end, wall in zip((0, -1), self.touched, strict=True):
            if wall and wall.role == "arrive" and not wall.singular:
                allowed[end] /= _AT_THRESHOLD
        least = np.full(len(masses), self.negligible * _LEAST_ALLOWED)
        if isinstance(self.problem.start, RandomStart):
            low, high = mesh.bulk
            gaps = np.maximum(low - mesh.edges[1:], mesh.edges[:-1] - high)
            least[gaps > _BULKS * (high - low)] = self.negligible * _FAR_ALLOWED
        return mesh.tails / total / np.maximum(allowed, least) * self.importance(mesh.edges)

    def importance(self, edges: Floats) -> Floats:
        """The weight of each element's error. Next to a singular end that reflects, the density is not needed."""
        weights = np.ones(len(edges) - 1)
        zone = _SINGULAR_ZONE if self.problem.is_passage else _CORNER_ZONES[self.problem.in_a_power]
        for wall, gaps in zip(self.touched, (edges[1:] - edges[0], edges[-1] - edges[:-1]), strict=True):
            if wall and wall.singular and wall.role == "reflect":
                weights *= np.minimum(gaps / np.ptp(edges) / zone, 1) ** _FADING
        return weights

    def spill(self, mesh: Mesh) -> Floats:
        """At each end that touches no wall, the mass that a tenth of the window would hold at the density there."""
        outer = np.abs(mesh.held / mesh.basis.weights)
        density = np.array([outer[0, :3].max(), outer[-1, -3:].max()]) / np.maximum(
            mesh.widths[[0, -1]], np.ptp(mesh.edges) / 1e3
        )
        return density * np.ptp(mesh.edges) / 10 / abs(mesh.held.sum()) * ~np.array(self.attached)

    def mend(self, after: Mesh, t: float, guide: float, margin: float = 1) -> bool:
        """Divides and extends the mesh where the mass `after` a step is too much for it. Whether anything was."""
        strained, spills = self.strain(after) > margin, self.spill(after) > self.negligible * margin
        if strained.any():
            self._set(self.mesh.halved(strained))
        for upper in (False, True):
            if spills[int(upper)]:
                self.extend(upper, self.wall_at(upper, t, guide))
        return bool(strained.any() or spills.any())

    def grade(self, end: int, width: float) -> None:
        """Divides the element at an end geometrically, until the last is so narrow."""
        edges = self.mesh.edges
        if (count := math.ceil(math.log2(self.mesh.widths[end] / width) / _GRADING)) > 0:
            added = edges[end] + (edges[1 if end == 0 else -2] - edges[end]) * 2.0 ** (
                -_GRADING * np.arange(1, count + 1)
            )
            self._set(self.mesh.on(np.union1d(edges, added)))

    def relax(self, parity: int) -> None:
        """Joins neighbours that are easy, and drops the ends that are empty."""
        mesh = self.mesh
        easy = self.strain(mesh) < _EASY
        pairs = np.flatnonzero(easy[1:] & easy[:-1]) + 1
        pairs = pairs[~np.isin(pairs, self._anchors)]
        runs = np.maximum.accumulate(np.where(np.diff(pairs, prepend=-5) > 1, pairs, 0)) if len(pairs) else pairs
        pairs = pairs[(pairs - runs) % 2 == parity % 2]
        if len(pairs) and len(mesh.held) > 3:
            trial = mesh.on(np.delete(mesh.edges, pairs))
            if (good := self.strain(trial)[pairs - 1 - np.arange(len(pairs))] < _JOINED).any():
                self._set(mesh := trial if good.all() else mesh.on(np.delete(mesh.edges, pairs[good])))
        density = np.abs(mesh.held / mesh.basis.weights).max(axis=1) / mesh.widths * np.ptp(mesh.edges) / 10
        full = np.flatnonzero(density > self.negligible * abs(mesh.held.sum()))
        if not len(full):
            raise AccuracyError("the law of the state is beyond the range of floats")
        first, last = max(full[0] - 1, 0), min(full[-1] + 2, len(density))
        if last - first < len(density) and last - first > 1:
            self.attached = [self.attached[0] and not first, self.attached[1] and last == len(density)]
            self._set(Mesh(mesh.basis, mesh.edges[first : last + 1], mesh.held[first:last]))
