"""The law of X(t) under a schedule or from a random start: the mass that a march without a threshold holds at t.

A *march* solves the forward equation through time, and its *grade* is its accuracy. It works in the *place*, a variable
that increases with the state y, on a *mesh* of elements that each hold a polynomial density. In the place, a is the
drift and D is half the square of the noise. Marches of ever higher grade are made until two in a row agree.

A *schedule* is a parameter that changes in time. An end is *singular* if the equation degenerates there, as when the
noise vanishes. A *wall* is an end on which paths stop or turn, and `window.touched` has those on which the mesh ends.
`held` is the mass at the nodes of each element. The problem's `horizon` is t, its `room` is the domain, and its
`stretch` is dy/d(place). An end `keeps` paths if it absorbs them.
"""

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


class _EndLayer(NamedTuple):
    """The mass within `width` of a singular end that reflects, where the density is like a power of the distance.

    No polynomial follows that density, but the march has its integrals against polynomials. In the share s of the
    width, the mass up to s is the sum of `terms[k]`·s^(power + k). `inward` is 1 at the lower end, and −1 at the upper.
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


_LAYER_DEGREE = 6  # of the smooth factor of the density next to a singular end
_LAYER_PROBES = np.array([1e-9, 1e-12])  # shares of the mesh, at which the power of the density there is read
_LAYER_ELEMENTS = 2  # The first node that is shared with an element next to a singular end is still disturbed.


def _end_layer(problem: ForwardProblem, mesh: Mesh, upper: bool) -> _EndLayer:
    """The mass in the elements next to one end of the mesh, which is singular and reflects."""
    inward = -1 if upper else 1
    edges = mesh.edges[::inward]
    end = float(edges[0])
    inner_edge = float(edges[min(_LAYER_ELEMENTS, len(edges) // 2)])
    probes = end + inward * np.maximum(np.ptp(edges), abs(end) * 1e3) * _LAYER_PROBES
    gaps = np.abs(probes - end)
    a, D = problem.coefficients(probes, problem.horizon, problem.horizon * (1 - SAME))
    # Without a flow, the density is the speed density exp(∫a/D)/D.
    power_from_drift = inward * float(a[1] * gaps[1] / D[1])
    power_of_noise = round(math.log(D[0] / D[1], gaps[0] / gaps[1]))
    power = max(1 + power_from_drift - power_of_noise, SAME)
    # The terms are those that give the march's own moments of s.
    masses = mesh.on(np.sort([end, inner_edge])).held[0, ::inward]
    orders = np.arange(_LAYER_DEGREE + 1)
    moments = mesh.basis.nodes ** orders[:, None] @ masses
    exponents = power + orders
    terms = np.linalg.solve(exponents / (exponents + orders[:, None]), moments)
    return _EndLayer(end, inward, abs(inner_edge - end), power, terms)


_PROBES = np.linspace(0, 1, 9)[1::2]  # the shares of each element at which two marches are compared
_OF_THE_PEAK = 1e-6  # Two densities must agree so well; the finer is then about a hundred times closer.


class StateLaw:
    """The law of the state at one time.

    `atoms` are the shares of the paths that the lower and the upper end have kept. The density is smooth between the
    increasing states `edges`, and 0 outside them.
    """

    def __init__(self, march: March) -> None:
        self._problem = problem = march.problem
        self._mesh = mesh = march.window.mesh
        # Without a threshold, a march counts what leaves below as `lost`, and what leaves above as `arrived`.
        lower_atom = max(float(march.lost), 0.0) if problem.keeps[0] else 0.0
        upper_atom = max(float(march.arrived), 0.0) if problem.keeps[1] else 0.0
        self.atoms = lower_atom, upper_atom
        with np.errstate(all="ignore"):
            self.edges = np.unique(problem.state(mesh.edges).clip(*problem.room))
            self._layers = [
                _end_layer(problem, mesh, bool(upper))
                for upper, wall in enumerate(march.window.touched)
                if wall and wall.singular and wall.reflects
            ]
        #: For each element, the Legendre series of its density times its width.
        self._density_series = mesh.held / mesh.basis.weights @ mesh.basis.to_series.T
        #: For each element, that of the mass from its lower edge.
        self._mass_series = legendre.legint(self._density_series, lbnd=-1, axis=1) / 2
        self._mass_below_edges = np.append(0, np.cumsum(mesh.held.sum(axis=1)))

    def _in_places(self, places: Floats) -> tuple[Floats, Floats]:
        """The density of the place, and the mass below it but for the atom."""
        edges = self._mesh.edges
        clipped = places.clip(edges[0], edges[-1])
        element = np.searchsorted(edges[1:-1], clipped)
        widths = self._mesh.widths[element]
        local = 2 * (clipped - edges[element]) / widths - 1
        density = legendre.legval(local, self._density_series[element].T, tensor=False) / widths
        mass = self._mass_below_edges[element] + legendre.legval(local, self._mass_series[element].T, tensor=False)
        for layer in self._layers:
            shares = layer.shares(clipped)
            here = shares < 1
            density[here] = layer.density(shares[here])
            from_the_end = layer.mass(shares[here])
            mass[here] = from_the_end if layer.inward > 0 else self._mass_below_edges[-1] - from_the_end
        return np.where(clipped == places, density, 0), mass

    def _pdf_and_cdf(self, y: Floats) -> tuple[Floats, Floats]:
        states = np.ravel(y)
        low, high = self._problem.room
        with np.errstate(all="ignore"):
            places = self._problem.place(states.clip(low, high)).clip(-1e300, 1e300)
            density, mass = self._in_places(places)
            density = np.where(density > 0, density / self._problem.stretch(states), 0)
        pdf = np.where((low <= states) & (states <= high), density, 0)
        cdf = np.clip(self.atoms[0] + mass, 0, 1)
        cdf[states < low] = 0
        cdf[states == low] = self.atoms[0]
        cdf[states >= high] = 1
        return pdf.reshape(np.shape(y)), cdf.reshape(np.shape(y))

    def pdf(self, y: Floats) -> Floats:
        """The density at these states."""
        return self._pdf_and_cdf(y)[0]

    def cdf(self, y: Floats) -> Floats:
        """The probability of X(t) ≤ y, with the atoms."""
        return self._pdf_and_cdf(y)[1]

    def _probes(self) -> Floats:
        """Some places in each element."""
        return (self._mesh.edges[:-1, None] + self._mesh.widths[:, None] * _PROBES).ravel()

    def excess_over(self, coarse: "StateLaw") -> float:
        """The largest difference from the law of a coarser march, divided by what is allowed."""
        places = np.append(self._probes(), coarse._probes())
        with np.errstate(all="ignore"):
            density, mass = self._in_places(places)
            coarse_density, coarse_mass = coarse._in_places(places)
        peak = max(np.abs(density).max(), 1 / np.ptp(self._mesh.edges))
        in_mass = np.append(np.subtract(self.atoms, coarse.atoms), mass - coarse_mass) / TOLERANCE
        in_density = (density - coarse_density) / peak / _OF_THE_PEAK
        return float(np.nan_to_num(np.abs(np.append(in_mass, in_density)), nan=math.inf).max())


_EMPTY = 1e-14  # Once so few paths are left inside the domain, the atoms are the law.


def state_density(sde: Sde, x0: Expr, t: float) -> StateLaw:
    """The law of X(t) for t > 0, from the first march that the one before it confirms: its cdf to an absolute 1e-8.

    A regular end reflects, and an exit end keeps paths. `x0` may be a `RandomStart`.
    """
    problem = without_threshold(sde, x0, t)
    # An end drains if it is at infinity in places, and yet takes paths in a finite time.
    if any(drains and end.is_infinite for drains, end in zip(problem.drains, problem.ends, strict=True)):
        raise AccuracyError("with a schedule or a random start, the law of a process that explodes cannot be had")

    def marched(grade: int) -> StateLaw:
        march = March(problem, grade)
        march.go(lambda march: march.t >= t * (1 - SAME) or march.alive < _EMPTY, t)
        return StateLaw(march)

    coarse = marched(FIRST_GRADE)
    for grade in range(FIRST_GRADE + 1, len(GRADES)):
        fine = marched(grade)
        excess = fine.excess_over(coarse)
        if excess <= 1:
            return fine
        if not excess < BEST_GAIN ** (len(GRADES) - grade):  # The grades that are left cannot make up for it.
            break
        coarse = fine
    raise AccuracyError(f"with this schedule or start, the law of the state could not be had to {TOLERANCE:g}")
