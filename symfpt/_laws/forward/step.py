"""One step of the forward equation, by Radau collocation in time on elements that move.

In each element the operator is the transpose of the collocated backward operator, so mass is conserved, and a start
at one point needs no resolving. The stages of the inner nodes are eliminated element by element.
"""

from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..._base.numerics.radau import radau
from ..schedules.forward_problem import HUGE, ForwardProblem, Wall
from .mesh import Basis

STAGES = 10

#: `SHARES` are the times of the stages, as shares of the step. Values there, times `TO_SERIES`, give their series.
SHARES, TO_SERIES, _RUNNING, _RATES = radau(STAGES)
_SOURCE = _RATES.sum(axis=1)
_PANELS = np.append(0, 2.0 ** np.arange(64))  # edges on the way to a remote end, in lengths of the first panel
_MAX_DECAY = 30  # nats that the mass may fall in a step that is rescaled
_STAGE = np.arange(STAGES)


class Motion(NamedTuple):
    """The elements during a step: a row for its middle, and one for each stage."""

    edges: Floats
    widths: Floats
    speeds: Floats


def _conductance(problem: ForwardProblem, edges: Floats, outward: int, unit: float, t: Floats, guide: float) -> Floats:
    """The flow towards a remote end over D × density, at an edge of the mesh for each time.

    Paths spend next to no time beyond the edge, so the flow is the same all the way. Then the ratio is 1/∫s, from the
    edge to the end, for the scale density s that is 1 at the edge. `unit` is a length over which s is smooth.
    """
    widths = unit * np.diff(_PANELS)[:, None]
    places = edges[:, None, None] + outward * (unit * _PANELS[:-1, None] + widths * SHARES)
    a, D = problem.coefficients(places, t[:, None, None], guide)
    rises = np.nan_to_num(outward * a / D, nan=0).clip(-HUGE, HUGE) * widths @ _RUNNING.T
    before = np.cumsum(rises[..., -1:], axis=1)
    logs = -rises - np.concatenate([0 * before[:, :1], before[:, :-1]], axis=1)
    # Once s has vanished, what the formulas give further out is rounding or overflow.
    logs[np.logical_or.accumulate(logs[..., 0] < -700, axis=1)] = -np.inf
    return 1 / (np.exp(logs) * widths @ _RUNNING[-1]).sum(axis=1)


class RadauStep:
    """The step from t to t + h, as a linear map of the mass. `walls` are those on which the mesh ends, if any."""

    def __init__(
        self, problem: ForwardProblem, basis: Basis, walls: list[Wall | None], motion: Motion, t: float, h: float
    ) -> None:
        self.h, nodes, widths = h, basis.nodes, motion.widths[1:, :, None]
        places, times = motion.edges[1:, :-1, None] + widths * nodes, (t + h * SHARES)[:, None, None]
        guides = (motion.edges[0, :-1] + motion.widths[0] / 2)[:, None]
        a, D = problem.coefficients(places, times, t + h / 2, guides)
        problem.check(places, times, a, D)
        a = a - (motion.speeds[1:, :-1, None] * (1 - nodes) + motion.speeds[1:, 1:, None] * nodes)
        #: The time in which the drift outdoes the noise at each end.
        self.layers = (D / (a * a + 1e-300))[0, [0, -1], [0, -1]]
        self.noises = D[0, [0, -1], [0, -1]]

        # A node between two elements shares its mass so that D × density is continuous.
        self._shares = shares = np.ones(a.shape)
        left, right = widths[:, :-1, 0] / D[:, :-1, -1], widths[:, 1:, 0] / D[:, 1:, 0]
        shares[:, :-1, -1], shares[:, 1:, 0] = left / (left + right), right / (left + right)
        self._absorbs = [bool(wall and wall.role != "reflect" and not wall.singular) for wall in walls]
        for end in (0, -1):
            shares[:, end, end] = not self._absorbs[end]
        operator = basis.derivative.T * (a * shares / widths)[:, :, None, :]
        operator -= basis.stiffness * (D * shares / (widths * widths * basis.weights))[:, :, None, :]

        self._outflow = np.zeros((2, STAGES, len(nodes)))
        for end, wall, way in zip((0, -1), walls, (1, -1), strict=True):
            if self._absorbs[end]:
                self._outflow[end], operator[:, end, end] = operator[:, end, end], 0
            elif wall and wall.role != "reflect":  # Where the noise vanishes, what flows out needs no condition.
                speed = way * (D[:, end] @ basis.derivative[end] / widths[:, end, 0] - a[:, end, end])
                self._outflow[end, :, end] = np.maximum(speed, 0) / (basis.weights[0] * widths[:, end, 0])
                operator[:, end, end, end] -= self._outflow[end, :, end]
            elif wall is None and problem.drains[end]:
                width = widths[:, end, 0]
                unit = 1 / (1 / width[0] + np.abs(a[:, end, end] / D[:, end, end]).max())
                ratio = _conductance(problem, motion.edges[1:, end], -way, unit, times.ravel(), t + h / 2)
                self._outflow[end, :, end] = ratio * D[:, end, end] / (basis.weights[0] * width)
                operator[:, end, end, end] -= self._outflow[end, :, end]
        self._eliminate(-h * operator)

    @property
    def last_shares(self) -> Floats:
        """Of the mass at each node, what each element holds at the end."""
        return self._shares[-1]

    def first_flow(self, held: Floats) -> Floats:
        """The flow out of each end at the start of the step, if that is short."""
        nodal = held[[0, -1]]
        nodal[0, -1] += held[1, 0]
        nodal[1, 0] += held[-2, -1]
        return np.einsum("si,si...->s...", self._outflow[:, 0], nodal)

    def _eliminate(self, operator: Floats) -> None:
        """Solves for the inner nodes of each element, which leaves a banded system for the outer ones."""
        _, count, size, _ = operator.shape
        inner, ends, node = size - 2, slice(None, None, size - 1), np.arange(size - 2)
        matrix, sources = (
            np.zeros((count, inner, STAGES, inner, STAGES)),
            np.zeros((count, inner, STAGES, inner + 2 * STAGES)),
        )
        matrix[:, :, _STAGE, :, _STAGE] = operator[:, :, 1:-1, 1:-1]
        matrix[:, node, :, node, :] += _RATES
        sources[:, node, :, node] = _SOURCE
        for side in (0, 1):
            sources[:, :, _STAGE, inner + side * STAGES + _STAGE] = -operator[:, :, 1:-1, -side].transpose(1, 2, 0)
        #: The inner stages, from the inner masses at the start and the stages of the two outer nodes.
        self._inner = np.linalg.solve(
            matrix.reshape(count, inner * STAGES, -1), sources.reshape(count, inner * STAGES, -1)
        )
        by_stage = self._inner.reshape(count, inner, STAGES, -1).transpose(2, 0, 1, 3)
        rows = (operator[:, :, ends, 1:-1] @ by_stage).transpose(1, 2, 0, 3).reshape(count, 2 * STAGES, -1)
        self._pull, blocks = rows[:, :, :inner], rows[:, :, inner:].reshape(count, 2, STAGES, 2, STAGES)
        blocks[:, :, _STAGE, :, _STAGE] += operator[:, :, ends, ends]
        blocks[:, 0, :, 0] += _RATES
        blocks[-1, 1, :, 1] += _RATES
        self._banded = np.zeros((4 * STAGES - 1, count + 1, STAGES))
        for side in (0, 1):
            for column in _STAGE:
                top = (2 - side) * STAGES - 1 - column
                self._banded[top : top + 2 * STAGES, side : count + side, column] += (
                    blocks[:, :, :, side, column].reshape(count, -1).T
                )

    def apply(self, held: Floats) -> tuple[Floats, Floats, Floats]:
        """For columns of mass: that at each stage, the flow out of each end then, and what was on those ends."""
        from scipy.linalg import solve_banded

        count, size, columns = held.shape
        outer, on_walls = np.zeros((count + 1, columns)), np.zeros((2, columns))
        outer[:-1] += held[:, 0]
        outer[1:] += held[:, -1]
        for end in (0, -1):
            if self._absorbs[end]:
                on_walls[end], outer[end] = outer[end], 0
        sources, pull = outer[:, None] * _SOURCE[:, None], self._pull @ held[:, 1:-1]
        sources[:-1] -= pull[:, :STAGES]
        sources[1:] -= pull[:, STAGES:]
        banded = self._banded.reshape(4 * STAGES - 1, -1)
        found = solve_banded((2 * STAGES - 1,) * 2, banded, sources.reshape(-1, columns), check_finite=False)
        found = found.reshape(count + 1, STAGES, columns)
        stages = np.empty((count, size, STAGES, columns))
        known = np.concatenate([held[:, 1:-1], found[:-1], found[1:]], axis=1)
        stages[:, 1:-1] = (self._inner @ known).reshape(count, size - 2, STAGES, columns)
        stages[:, 0], stages[:, -1] = (
            found[part] * self._shares[:, :, end].T[..., None] for part, end in ((slice(-1), 0), (slice(1, None), -1))
        )
        flows = np.zeros((2, STAGES, columns))
        for end, other in ((0, 1), (-1, -2)):
            nodal = stages[end].copy()
            nodal[-1 - end] = found[other]
            flows[end] = np.einsum("ki,ikc->kc", self._outflow[end], nodal)
        return stages, flows, on_walls

    def advance(self, held: Floats) -> tuple[Floats, Floats, Floats]:
        """What `apply` gives, for one mass.

        Over a long step, rounding leaks as much as a slow passage takes, so each stage is rescaled to lose just what
        flows out of it.
        """
        stages, flows, on_walls = (each[..., 0] for each in self.apply(held[..., None]))
        totals = stages.sum(axis=(0, 1))
        with np.errstate(all="ignore"):
            hazards = flows.sum(axis=0) / totals
            matrix = np.eye(STAGES) + self.h * _RUNNING * hazards
            if np.isfinite(matrix).all() and np.abs(self.h * hazards).max() < _MAX_DECAY:
                scales = np.linalg.solve(matrix, np.full(STAGES, held.sum() - on_walls.sum())) / totals
                stages, flows = stages * scales, flows * scales
        return stages, flows, on_walls
