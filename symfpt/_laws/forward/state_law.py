"""The law of X(t) under a schedule or from a random start: the mass that a march without a threshold holds at t."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from sympy import Expr

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._diffusion.sde import Sde
from ..schedules.events import SAME
from ..schedules.forward_problem import ForwardProblem, without_threshold
from .march import BEST_GAIN, FIRST_GRADE, GRADES, TOLERANCE, March
from .mesh import Mesh

_EMPTY = 1e-14  # once so few paths are left inside the domain, the atoms are the law
_PROBES = np.linspace(0, 1, 9)[1::2]  # the shares of each element at which two marches are compared
_OF_THE_PEAK = 1e-6  # two densities must agree so well; the finer is then about a hundred times closer
_CORNER_DEGREE = 6  # of the smooth factor of the density next to a singular end
_CORNER_PROBES = np.array([1e-9, 1e-12])  # shares of the window, at which the power of the density there is read
_CORNER_ELEMENTS = 2  # the first node that is shared with an element next to a singular end is still disturbed


class _Corner(NamedTuple):
    """The mass within `width` of a singular end that reflects, where the density is like a power of the distance.

    No polynomial follows that density, but the march has its integrals against polynomials. In the share s of the
    width, the mass up to s is the sum of `terms[k]`·s^(power + k).
    """

    end: float
    inward: int
    width: float
    power: float
    terms: Floats

    def shares(self, places: Floats) -> Floats:
        return self.inward * (places - self.end) / self.width

    def mass(self, shares: Floats) -> Floats:
        return shares**self.power * np.polyval(self.terms[::-1], shares)

    def density(self, shares: Floats) -> Floats:
        slopes = self.terms * (self.power + np.arange(len(self.terms)))
        return shares ** (self.power - 1) * np.polyval(slopes[::-1], shares) / self.width


def _corner(problem: ForwardProblem, mesh: Mesh, upper: bool) -> _Corner:
    """The mass in the elements next to one end of the mesh, which is singular and reflects."""
    inward, end = -1 if upper else 1, float(mesh.edges[-upper])
    edge = float(mesh.edges[::inward][min(_CORNER_ELEMENTS, len(mesh.edges) // 2)])
    gaps = np.maximum(np.ptp(mesh.edges), abs(end) * 1e3) * _CORNER_PROBES
    places = end + inward * gaps
    gaps = np.abs(places - end)
    a, D = problem.coefficients(places, problem.horizon, problem.horizon * (1 - SAME))
    # Without a flow, the density is the speed density exp(∫a/D)/D.
    power = max(1 + inward * float(a[1] * gaps[1] / D[1]) - round(math.log(D[0] / D[1], gaps[0] / gaps[1])), SAME)
    held = mesh.on(np.sort([end, edge])).held[0, ::inward]
    orders = np.arange(_CORNER_DEGREE + 1)
    moments = mesh.basis.nodes ** orders[:, None] @ held
    exponents = power + orders
    return _Corner(
        end, inward, abs(edge - end), power, np.linalg.solve(exponents / (exponents + orders[:, None]), moments)
    )


class StateLaw:
    """The law of the state at one time.

    `atoms` are the shares of the paths that the lower and the upper end have kept. The density is smooth between the
    increasing states `edges`, and 0 outside them.
    """

    def __init__(self, march: March) -> None:
        self._problem, self._mesh = problem, mesh = march.problem, march.window.mesh
        self.atoms = max(float(march.lost), 0) * problem.keeps[0], max(float(march.arrived), 0) * problem.keeps[1]
        with np.errstate(all="ignore"):
            self.edges = np.unique(problem.state(mesh.edges).clip(*problem.room))
            self._corners = [
                _corner(problem, mesh, bool(upper))
                for upper, wall in enumerate(march.window.touched)
                if wall and wall.singular and wall.role == "reflect"
            ]
        #: For each element, the Legendre series of its density times its width, and of the mass from its lower edge.
        self._series = mesh.held / mesh.basis.weights @ mesh.basis.to_series.T
        self._integrals = legendre.legint(self._series, lbnd=-1, axis=1) / 2
        self._below = np.append(0, np.cumsum(mesh.held.sum(axis=1)))

    def _in_places(self, places: Floats) -> tuple[Floats, Floats]:
        """The density of the place, and the mass below it but for the atom."""
        edges = self._mesh.edges
        inside = places.clip(edges[0], edges[-1])
        index = np.searchsorted(edges[1:-1], inside)
        local = 2 * (inside - edges[index]) / self._mesh.widths[index] - 1
        density = legendre.legval(local, self._series[index].T, tensor=False) / self._mesh.widths[index]
        mass = self._below[index] + legendre.legval(local, self._integrals[index].T, tensor=False)
        for corner in self._corners:
            shares = corner.shares(inside)[here := corner.shares(inside) < 1]
            near = corner.mass(shares)
            density[here], mass[here] = corner.density(shares), near if corner.inward > 0 else self._below[-1] - near
        return np.where(inside == places, density, 0), mass

    def _at(self, y: Floats) -> tuple[Floats, Floats]:
        states, (low, high) = np.ravel(y), self._problem.room
        with np.errstate(all="ignore"):
            density, mass = self._in_places(self._problem.place(states.clip(low, high)).clip(-1e300, 1e300))
            density = np.where(density > 0, density / self._problem.stretch(states), 0)
        pdf = np.where((low <= states) & (states <= high), density, 0)
        cdf = np.where(states < low, 0, np.where(states >= high, 1, np.clip(self.atoms[0] + mass, 0, 1)))
        return pdf.reshape(np.shape(y)), np.where(states == low, self.atoms[0], cdf).reshape(np.shape(y))

    def pdf(self, y: Floats) -> Floats:
        """The density at these states."""
        return self._at(y)[0]

    def cdf(self, y: Floats) -> Floats:
        """The probability of X(t) ≤ y, with the atoms."""
        return self._at(y)[1]

    def excess_over(self, coarse: "StateLaw") -> float:
        """The difference from the law of a coarser march, over what is allowed."""
        places = np.concatenate(
            [(mesh.edges[:-1, None] + mesh.widths[:, None] * _PROBES).ravel() for mesh in (self._mesh, coarse._mesh)]
        )
        with np.errstate(all="ignore"):
            (density, mass), (other_density, other_mass) = self._in_places(places), coarse._in_places(places)
        peak = max(np.abs(density).max(), 1 / np.ptp(self._mesh.edges))
        errors = np.append(np.subtract(self.atoms, coarse.atoms), mass - other_mass) / TOLERANCE
        errors = np.append(errors, (density - other_density) / peak / _OF_THE_PEAK)
        return float(np.nan_to_num(np.abs(errors), nan=math.inf).max())


def state_density(sde: Sde, x0: Expr, t: float) -> StateLaw:
    """The law of X(t) for t > 0, from the first march that the one before it confirms: its cdf to an absolute 1e-8.

    A regular end reflects, and an exit end keeps paths. `x0` may be a `RandomStart`.
    """
    problem = without_threshold(sde, x0, t)
    if any(drains and end.is_infinite for drains, end in zip(problem.drains, problem.ends, strict=True)):
        raise AccuracyError("with a schedule or a random start, the law of a process that explodes cannot be had")

    def marched(grade: int) -> StateLaw:
        march = March(problem, grade)
        march.go(lambda march: march.t >= t * (1 - SAME) or march.alive < _EMPTY, t)
        return StateLaw(march)

    coarse = marched(FIRST_GRADE)
    for grade in range(FIRST_GRADE + 1, len(GRADES)):
        if (excess := (fine := marched(grade)).excess_over(coarse)) <= 1:
            return fine
        if not excess < BEST_GAIN ** (len(GRADES) - grade):
            break
        coarse = fine
    raise AccuracyError(f"with this schedule or start, the law of the state could not be had to {TOLERANCE:g}")
