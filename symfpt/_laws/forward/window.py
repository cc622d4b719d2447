"""The window: the stretch of the line that holds the mass of the forward equation, and how its mesh adapts.

The equation is solved in the *place*, which is the state or a function of it. A *wall* is a level or an end of the
domain that bounds the paths. The window is *attached* to a wall if it ends there, and is otherwise open on that side.
It grows where mass *spills* towards an open side, and shrinks where there is none. Its elements are divided and joined
so that each has about the error that is allowed.

A *level* is a boundary of the passage, which may move. An *element* is an interval of the mesh, on which the density is
one polynomial. `held` is the mass at its nodes, and its `truncation_errors` are the size of the last terms of its
Legendre series. The `bulk` of a mesh encloses the middle half of the mass, and `mesh.on(edges)` is the same mass on
other elements. A wall is *singular* if it is an end at which the noise vanishes or a coefficient is unbounded.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..schedules.forward_problem import ForwardProblem
from ..schedules.random_start import RandomStart
from ..schedules.walls import Wall
from .mesh import Mesh

#: Edges that are so near, relatively, are one.
COINCIDE = 1e-9


@dataclass
class Window:
    """A mesh with its mass. `attached` tells for the lower and the upper side whether it ends on the wall there.

    Tolerances are shares of the mass that is left. `changes` counts the changes of the mesh.
    """

    problem: ForwardProblem
    mesh: Mesh
    walls: list[Wall | None]
    attached: list[bool]
    tolerance: float
    changes: int = 0

    #: Of the tolerance: mass that may be dropped at each step.
    _NEGLIGIBLE = 1e-5

    def __post_init__(self) -> None:
        self.negligible = self.tolerance * self._NEGLIGIBLE
        #: The indices of the edges that must stay: the two ends, and those on kinks of the coefficients.
        self.anchors = [0, -1]

    @property
    def touched(self) -> list[Wall | None]:
        """The walls on which the mesh ends, and None for an open side."""
        return [wall if attached else None for wall, attached in zip(self.walls, self.attached, strict=True)]

    def wall_at(self, upper: bool, t: float, guide: float) -> float:
        """The place of a wall at time t, on the branch that it has at the time `guide`; infinite if there is none."""
        wall = self.walls[upper]
        place = math.nan if wall is None else float(self.problem.path(wall, np.array([t]), guide)[0][0])
        if math.isnan(place):
            return math.inf if upper else -math.inf
        return place

    _MAX_ELEMENTS = 700
    #: Of an element, over its place.
    _LEAST_WIDTH = 1e-13

    def change_to(self, mesh: Mesh) -> None:
        """Takes another mesh, unless that is finer than floats allow."""
        is_wide_enough = (mesh.widths > self._LEAST_WIDTH * np.abs(mesh.edges[1:])).all()
        if len(mesh.edges) > self._MAX_ELEMENTS or not is_wide_enough:
            raise AccuracyError("the law of the state has finer detail than floats can follow")
        self.mesh = mesh
        self.changes += 1

    #: A window that is wider than so many times the distance to the middle half of its mass has a heavy tail.
    _BULKS = 30

    def size_at(self, place: float) -> float:
        """The size of the window as seen from a place, to which a heavy tail on the far side does not add."""
        return float(min(np.ptp(self.mesh.edges), self._BULKS * np.ptp([place, *self.mesh.bulk])))

    # The error of a mesh.

    #: The error allowed in an element falls like this power of its mass.
    _TAIL_POWER = 0.4
    #: The element on a threshold is held so many times closer, since the flow is a derivative.
    _AT_THRESHOLD = 10
    #: Of what is negligible: no element is held closer.
    _LEAST_ALLOWED = 1 / 30
    #: The same far out in a heavy tail, whose cut is a front that no noise smooths.
    _FAR_ALLOWED = 100

    def error_ratios(self, mesh: Mesh) -> Floats:
        """The error of each element over what is allowed. Tails are held closer, since rare passages start there."""
        masses = np.abs(mesh.held).sum(axis=1)
        total = abs(mesh.held.sum())
        allowed = self.tolerance * (masses / total) ** self._TAIL_POWER
        for end, wall in zip((0, -1), self.touched, strict=True):
            if wall and wall.is_threshold and not wall.singular:
                allowed[end] /= self._AT_THRESHOLD
        least = np.full(len(masses), self.negligible * self._LEAST_ALLOWED)
        if isinstance(self.problem.start, RandomStart):
            low, high = mesh.bulk
            gaps = np.maximum(low - mesh.edges[1:], mesh.edges[:-1] - high)
            least[gaps > self._BULKS * (high - low)] = self.negligible * self._FAR_ALLOWED
        return mesh.truncation_errors / total / np.maximum(allowed, least) * self.importance(mesh.edges)

    #: Within this share of the window from a singular end that reflects, errors count less.
    _SINGULAR_ZONE = 1 / 30
    #: That share where the law of the state is wanted, whose density must be a pure power there: if the variance
    #: vanishes linearly, and if the place is a power of the distance. The elements are then equally stiff.
    _LINEAR_ZONE = 1e-5
    _POWER_ZONE = 3e-3
    #: Within the zone, errors count like this power of the distance.
    _FADING = 5

    def importance(self, edges: Floats) -> Floats:
        """The weight of each element's error. Next to a singular end that reflects, the density is not needed."""
        # A problem that is no passage has no threshold, and asks for the law of the state.
        if self.problem.is_passage:
            zone = self._SINGULAR_ZONE
        else:
            zone = self._POWER_ZONE if self.problem.in_a_power else self._LINEAR_ZONE
        weights = np.ones(len(edges) - 1)
        for wall, gaps in zip(self.touched, (edges[1:] - edges[0], edges[-1] - edges[:-1]), strict=True):
            if wall and wall.singular and wall.reflects:
                weights *= np.minimum(gaps / np.ptp(edges) / zone, 1) ** self._FADING
        return weights

    def spill(self, mesh: Mesh) -> Floats:
        """At each open side, the share of the mass that a tenth of the window would hold at the density there."""
        size = np.ptp(mesh.edges)
        heights = np.abs(mesh.held / mesh.basis.weights)
        outer_heights = np.array([heights[0, :3].max(), heights[-1, -3:].max()])
        density = outer_heights / np.maximum(mesh.widths[[0, -1]], size / 1e3)
        return density * size / 10 / abs(mesh.held.sum()) * ~np.array(self.attached)

    # Changes of the mesh.

    #: The narrowest element that is added, over the window.
    _LEAST_GROWTH = 1 / 50
    #: From one added element to the next.
    _WIDENING = 1.3
    #: An added element is stretched by up to this factor to end on a wall.
    _TO_THE_WALL = 1.5

    def extend(self, upper: bool, wall: float, *, all_the_way: bool = False) -> None:
        """Adds two elements on one side, or goes `all_the_way`. It stops at the place `wall`, and attaches there."""
        outward = 1 if upper else -1
        edges = self.mesh.edges
        edge = edges[-upper]
        size = self.size_at(edge)
        width = max(self.mesh.widths[-upper], size * self._LEAST_GROWTH)
        added: list[float] = []
        while not self.attached[upper] and (all_the_way or len(added) < 2):
            self.attached[upper] = not outward * (wall - edge) > self._TO_THE_WALL * width
            edge = wall if self.attached[upper] else edge + outward * width
            added.append(edge)
            width = self._WIDENING * width
        if self.attached[upper]:
            edges = edges[outward * (edge - edges) > COINCIDE * size]
        self.change_to(self.mesh.on(np.unique(np.append(edges, added))))

    def refine(self, after: Mesh, t: float, guide: float, margin: float = 1) -> bool:
        """Divides and extends the mesh where the mass `after` a step has more than `margin` times the error allowed.

        It returns whether the mesh has changed. The walls are read at time t, on their branch at the time `guide`.
        """
        rough = self.error_ratios(after) > margin
        spills = self.spill(after) > self.negligible * margin
        if rough.any():
            self.change_to(self.mesh.halved(rough))
        for upper in (False, True):
            if spills[int(upper)]:
                self.extend(upper, self.wall_at(upper, t, guide))
        return bool(rough.any() or spills.any())

    #: Halvings from one element to the next, towards a boundary layer.
    _GRADING = 1.5

    def grade(self, end: int, width: float) -> None:
        """Divides the element at the `end` 0 or −1 geometrically, until the last part has this width."""
        edges = self.mesh.edges
        count = math.ceil(math.log2(self.mesh.widths[end] / width) / self._GRADING)
        if count > 0:
            inner_edge = edges[1 if end == 0 else -2]
            shares = 2.0 ** (-self._GRADING * np.arange(1, count + 1))
            self.change_to(self.mesh.on(np.union1d(edges, edges[end] + (inner_edge - edges[end]) * shares)))

    def coarsen(self, step_count: int) -> None:
        """Joins neighbours whose errors are small, and drops the outer elements that are empty."""
        self._join_easy_pairs(step_count % 2)
        self._drop_empty_ends()

    #: The greatest error ratio of two elements that are tried as one.
    _EASY = 0.02
    #: The greatest error ratio of that one.
    _JOINED = 0.1

    def _join_easy_pairs(self, parity: int) -> None:
        """In each run of easy elements, it tries to remove every other edge: the even ones or the odd, by `parity`."""
        mesh = self.mesh
        easy = self.error_ratios(mesh) < self._EASY
        removable = np.flatnonzero(easy[1:] & easy[:-1]) + 1
        removable = removable[~np.isin(removable, self.anchors)]
        if not len(removable) or len(mesh.held) <= 3:
            return
        begins_a_run = np.diff(removable, prepend=-1) > 1
        first_of_run = np.maximum.accumulate(np.where(begins_a_run, removable, 0))
        removable = removable[(removable - first_of_run) % 2 == parity]
        if not len(removable):
            return
        trial = mesh.on(np.delete(mesh.edges, removable))
        joined = removable - 1 - np.arange(len(removable))
        good = self.error_ratios(trial)[joined] < self._JOINED
        if good.any():
            self.change_to(trial if good.all() else mesh.on(np.delete(mesh.edges, removable[good])))

    def _drop_empty_ends(self) -> None:
        """Keeps one element on either side of those whose density is not negligible, as `spill` measures it."""
        mesh = self.mesh
        count = len(mesh.held)
        masses = np.abs(mesh.held / mesh.basis.weights).max(axis=1) / mesh.widths * np.ptp(mesh.edges) / 10
        full = np.flatnonzero(masses > self.negligible * abs(mesh.held.sum()))
        if not len(full):
            raise AccuracyError("the law of the state is beyond the range of floats")
        first, last = max(full[0] - 1, 0), min(full[-1] + 2, count)
        if 1 < last - first < count:
            self.attached = [self.attached[0] and not first, self.attached[1] and last == count]
            self.change_to(Mesh(mesh.basis, mesh.edges[first : last + 1], mesh.held[first:last]))
