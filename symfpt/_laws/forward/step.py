"""One time step of the forward equation ∂p/∂t = −(a·p)' + (D·p)'', by Radau collocation on elements that move.

p is the density of the *place*: the state, or a function of it that suits a singular end. The place has the drift a and
the variance 2D per unit of time. The unknowns are the masses at the nodes of spectral elements, at each of the Radau
method's intermediate times, its *stages*. A *wall* is a level or an end on which the mesh ends.

In each element the operator is the transpose of the collocated backward operator, so mass is conserved, and a start
at one point needs no resolving. The inner nodes are eliminated element by element, which leaves a banded system for
the outer nodes, those that neighbours share.

A *level* is a boundary of the passage, such as its threshold, and may move. A wall `has_zero_density` if it takes paths
and is not a singular end, such as one where the noise vanishes. An end `drains` if it is at infinity in places, and yet
takes paths in a finite time. The `Basis` has the Lobatto nodes and weights of an element of width 1, the matrix of the
`derivative`, and the `stiffness` ∫lᵢ'·lⱼ' of its Lagrange polynomials. `held` is the mass at the nodes, with a row for
each element.
"""

from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..._base.numerics.radau import radau
from ..schedules.forward_problem import HUGE, ForwardProblem
from ..schedules.walls import Wall
from .mesh import Basis

STAGES = 10
_EACH_STAGE = np.arange(STAGES)

#: `SHARES` are the times of the stages, as shares of the step. The matrices turn values at those times into their
#: Legendre series, their integrals from time 0, and the slopes of the polynomial through them that is 0 at time 0.
SHARES, TO_SERIES, _TO_INTEGRALS, _TO_SLOPES = radau(STAGES)
#: What a mass of 1 at the start of the step adds to the right-hand side of the equation of each stage.
_SOURCE = _TO_SLOPES.sum(axis=1)


class Motion(NamedTuple):
    """The elements during a step: a row for its middle, and one for each stage. `speeds` are those of the edges."""

    edges: Floats
    widths: Floats
    speeds: Floats


_PANELS = np.append(0, 2.0 ** np.arange(64))  # edges on the way to an end at infinity, in lengths of the first panel
_LOG_UNDERFLOW = -700


def _conductance(problem: ForwardProblem, edges: Floats, outward: int, unit: float, t: Floats, guide: float) -> Floats:
    """The flow towards an end at infinity over D × density, at an edge of the mesh for each of the times t.

    Paths spend next to no time beyond the edge, so the flow is the same all the way. Then the ratio is 1/∫s, from the
    edge to the end, for the scale density s that is 1 at the edge. `unit` is a length over which s is smooth.
    Formulas take the branch that they have at the time `guide`.
    """
    widths = unit * np.diff(_PANELS)[:, None]
    places = edges[:, None, None] + outward * (unit * _PANELS[:-1, None] + widths * SHARES)
    a, D = problem.coefficients(places, t[:, None, None], guide)
    # log s is −∫a/D: within each panel, and over all the panels before it.
    within = np.nan_to_num(outward * a / D, nan=0).clip(-HUGE, HUGE) * widths @ _TO_INTEGRALS.T
    totals = np.cumsum(within[..., -1:], axis=1)
    log_scale = -within - np.concatenate([0 * totals[:, :1], totals[:, :-1]], axis=1)
    # Once s has vanished, what the formulas give further out is rounding or overflow.
    log_scale[np.logical_or.accumulate(log_scale[..., 0] < _LOG_UNDERFLOW, axis=1)] = -np.inf
    return 1 / (np.exp(log_scale) * widths @ _TO_INTEGRALS[-1]).sum(axis=1)


class RadauStep:
    """The step from t to t + h, as a linear map of the mass. `walls` are those on which the mesh ends, if any."""

    def __init__(
        self, problem: ForwardProblem, basis: Basis, walls: list[Wall | None], motion: Motion, t: float, h: float
    ) -> None:
        self.h = h
        # These arrays are indexed by the stage, the element and the node.
        nodes = basis.nodes
        widths = motion.widths[1:, :, None]
        places = motion.edges[1:, :-1, None] + widths * nodes
        times = (t + h * SHARES)[:, None, None]
        # Each element takes the branch of a formula that holds at its middle, in the middle of the step.
        middles = (motion.edges[0, :-1] + motion.widths[0] / 2)[:, None]
        a, D = problem.coefficients(places, times, t + h / 2, middles)
        problem.check(places, times, a, D)
        node_speeds = motion.speeds[1:, :-1, None] * (1 - nodes) + motion.speeds[1:, 1:, None] * nodes
        a = a - node_speeds
        #: D at the lower and the upper end of the mesh.
        self.noises = D[0, [0, -1], [0, -1]]
        #: At those ends, the time after which the drift outdoes the noise.
        self.layers = (D / (a * a + 1e-300))[0, [0, -1], [0, -1]]

        # A node between two elements shares its mass so that D × density is continuous.
        self._shares = shares = np.ones(a.shape)
        below, above = widths[:, :-1, 0] / D[:, :-1, -1], widths[:, 1:, 0] / D[:, 1:, 0]
        shares[:, :-1, -1] = below / (below + above)
        shares[:, 1:, 0] = above / (below + above)
        self._has_zero_density = [bool(wall and wall.has_zero_density) for wall in walls]
        for end in (0, -1):
            if self._has_zero_density[end]:
                shares[:, end, end] = 0
        operator = basis.derivative.T * (a * shares / widths)[:, :, None, :]
        operator -= basis.stiffness * (D * shares / (widths * widths * basis.weights))[:, :, None, :]

        #: For each end and stage, the flow out as linear in the masses of the element there.
        self._outflow = np.zeros((2, STAGES, len(nodes)))
        for end, wall, inward in zip((0, -1), walls, (1, -1), strict=True):
            width = widths[:, end, 0]
            if self._has_zero_density[end]:  # What would go to the node on the wall leaves.
                self._outflow[end] = operator[:, end, end]
                operator[:, end, end] = 0
                continue
            if wall and not wall.reflects:  # Where the noise vanishes, what flows out needs no condition.
                speed = np.maximum(inward * (D[:, end] @ basis.derivative[end] / width - a[:, end, end]), 0)
            elif wall is None and problem.drains[end]:
                unit = 1 / (1 / width[0] + np.abs(a[:, end, end] / D[:, end, end]).max())
                conductance = _conductance(problem, motion.edges[1:, end], -inward, unit, times.ravel(), t + h / 2)
                speed = conductance * D[:, end, end]
            else:
                continue
            self._outflow[end, :, end] = speed / (basis.weights[0] * width)
            operator[:, end, end, end] -= self._outflow[end, :, end]
        self._eliminate_inner_nodes(-h * operator)

    @property
    def last_shares(self) -> Floats:
        """Of the mass at each node, what each element holds at the end of the step."""
        return self._shares[-1]

    def first_flow(self, held: Floats) -> Floats:
        """The flow out of each end at the start of the step, if that is short, from the mass `held` then."""
        # The first and the last element, each with the whole mass of the node that it shares.
        nodal = held[[0, -1]]
        nodal[0, -1] += held[1, 0]
        nodal[1, 0] += held[-2, -1]
        return np.einsum("si,si...->s...", self._outflow[:, 0], nodal)

    def _eliminate_inner_nodes(self, operator: Floats) -> None:
        """Solves for the inner nodes of each element, and assembles the Schur complement for the outer ones.

        `operator` is −h times the right-hand side of the equation: a square matrix for each stage and element.
        """
        _, elements, size, _ = operator.shape
        inner = size - 2
        each_inner = np.arange(inner)
        outer = slice(None, None, size - 1)
        matrix = np.zeros((elements, inner, STAGES, inner, STAGES))
        matrix[:, :, _EACH_STAGE, :, _EACH_STAGE] = operator[:, :, 1:-1, 1:-1]
        matrix[:, each_inner, :, each_inner, :] += _TO_SLOPES
        # There is a right-hand side for each inner mass at the start, and for each stage of the two outer nodes.
        sources = np.zeros((elements, inner, STAGES, inner + 2 * STAGES))
        sources[:, each_inner, :, each_inner] = _SOURCE
        for side in (0, 1):
            columns = inner + side * STAGES + _EACH_STAGE
            sources[:, :, _EACH_STAGE, columns] = -operator[:, :, 1:-1, -side].transpose(1, 2, 0)
        #: The inner stages, as linear in those.
        self._inner = np.linalg.solve(
            matrix.reshape(elements, inner * STAGES, -1), sources.reshape(elements, inner * STAGES, -1)
        )

        by_stage = self._inner.reshape(elements, inner, STAGES, -1).transpose(2, 0, 1, 3)
        rows = (operator[:, :, outer, 1:-1] @ by_stage).transpose(1, 2, 0, 3).reshape(elements, 2 * STAGES, -1)
        #: What the inner masses at the start add to the equations of the outer nodes.
        self._from_inner = rows[:, :, :inner]
        blocks = rows[:, :, inner:].reshape(elements, 2, STAGES, 2, STAGES)
        blocks[:, :, _EACH_STAGE, :, _EACH_STAGE] += operator[:, :, outer, outer]
        # Each outer node gets its derivative in time once: from the element above it, or from the last.
        blocks[:, 0, :, 0] += _TO_SLOPES
        blocks[-1, 1, :, 1] += _TO_SLOPES
        #: The matrix of the outer nodes, by diagonals, as `solve_banded` takes it.
        self._banded = np.zeros((4 * STAGES - 1, elements + 1, STAGES))
        for side in (0, 1):
            for column in _EACH_STAGE:
                top = (2 - side) * STAGES - 1 - column
                entries = blocks[:, :, :, side, column].reshape(elements, -1).T
                self._banded[top : top + 2 * STAGES, side : elements + side, column] += entries

    def apply(self, held: Floats) -> tuple[Floats, Floats, Floats]:
        """Takes the step for many masses, which are indexed by the element, the node and a column.

        The results are the mass at each stage; the flow out of each end at each stage; and the mass that was on an
        absorbing wall at the start, and so has left at once.
        """
        from scipy.linalg import solve_banded

        elements, size, columns = held.shape
        outer = np.zeros((elements + 1, columns))
        outer[:-1] += held[:, 0]
        outer[1:] += held[:, -1]
        on_walls = np.zeros((2, columns))
        for end in (0, -1):
            if self._has_zero_density[end]:
                on_walls[end] = outer[end]
                outer[end] = 0
        sources = outer[:, None] * _SOURCE[:, None]
        from_inner = self._from_inner @ held[:, 1:-1]
        sources[:-1] -= from_inner[:, :STAGES]
        sources[1:] -= from_inner[:, STAGES:]
        banded = self._banded.reshape(4 * STAGES - 1, -1)
        solved = solve_banded((2 * STAGES - 1,) * 2, banded, sources.reshape(-1, columns), check_finite=False)
        outer_stages = solved.reshape(elements + 1, STAGES, columns)

        stages = np.empty((elements, size, STAGES, columns))
        known = np.concatenate([held[:, 1:-1], outer_stages[:-1], outer_stages[1:]], axis=1)
        stages[:, 1:-1] = (self._inner @ known).reshape(elements, size - 2, STAGES, columns)
        stages[:, 0] = outer_stages[:-1] * self._shares[:, :, 0].T[..., None]
        stages[:, -1] = outer_stages[1:] * self._shares[:, :, -1].T[..., None]
        flows = np.zeros((2, STAGES, columns))
        for end, shared_node in ((0, 1), (-1, -2)):
            nodal = stages[end].copy()
            nodal[-1 - end] = outer_stages[shared_node]
            flows[end] = np.einsum("ki,ikc->kc", self._outflow[end], nodal)
        return stages, flows, on_walls

    #: Nats that the mass may fall in a step that is rescaled.
    _MAX_DECAY = 30

    def advance(self, held: Floats) -> tuple[Floats, Floats, Floats]:
        """What `apply` gives, for one mass.

        Over a long step, rounding leaks as much as a slow passage takes, so each stage is rescaled to lose just what
        flows out of it.
        """
        stages, flows, on_walls = (each[..., 0] for each in self.apply(held[..., None]))
        totals = stages.sum(axis=(0, 1))
        with np.errstate(all="ignore"):
            hazards = flows.sum(axis=0) / totals
            matrix = np.eye(STAGES) + self.h * _TO_INTEGRALS * hazards
            if np.isfinite(matrix).all() and np.abs(self.h * hazards).max() < self._MAX_DECAY:
                scales = np.linalg.solve(matrix, np.full(STAGES, held.sum() - on_walls.sum())) / totals
                stages = stages * scales
                flows = flows * scales
        return stages, flows, on_walls
