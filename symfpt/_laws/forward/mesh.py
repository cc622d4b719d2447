"""A mass on spectral elements: a density that is a polynomial of one degree on each of some adjoining intervals.

An element holds its mass at its Gauss–Lobatto nodes, which include its two ends. The mass at a node is the density
there, times the weight of the node in the Lobatto rule, times the width of the element. So the masses add up to the
integral of the density.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._base.inputs import Floats


class Basis(NamedTuple):
    """The polynomials of one degree on an element of width 1, by their values at its Lobatto nodes."""

    nodes: Floats
    weights: Floats
    #: The matrix from the values at the nodes to the derivative there.
    derivative: Floats
    #: The matrix from the values at the nodes to the Legendre series.
    to_series: Floats
    #: ∫lᵢ'·lⱼ', for the Lagrange polynomials l of the nodes.
    stiffness: Floats
    #: Gauss's rule on (0, 1), which is exact for a product of two of the polynomials.
    gauss_nodes: Floats
    gauss_weights: Floats

    def interpolation(self, points: Floats) -> Floats:
        """The weights of the nodes, along the last axis, that give a polynomial's values at these points."""
        return legendre.legvander(2 * points - 1, len(self.nodes) - 1) @ self.to_series


@lru_cache
def basis_of(degree: int) -> Basis:
    """The basis of this degree. Its inner nodes are the extremes of the Legendre polynomial P of that degree."""
    P = legendre.Legendre.basis(degree)
    inner: Floats = np.asarray(P.deriv().roots().real, float)
    inner -= P.deriv()(inner) / P.deriv(2)(inner)  # One step of Newton's method polishes them.
    points = np.concatenate([[-1], (inner - inner[::-1]) / 2, [1]])
    heights = P(points)
    weights = 1 / (degree * (degree + 1) * heights**2)
    derivative = 2 * heights[:, None] / heights / (points[:, None] - points + np.eye(degree + 1))
    derivative -= np.diag(derivative.sum(axis=1))  # The diagonal makes the derivative of a constant 0.
    gauss_points, gauss_weights = legendre.leggauss(degree + 1)
    return Basis(
        nodes=(points + 1) / 2,
        weights=weights,
        derivative=derivative,
        to_series=np.linalg.inv(legendre.legvander(points, degree)),
        stiffness=derivative.T * weights @ derivative,
        gauss_nodes=(gauss_points + 1) / 2,
        gauss_weights=gauss_weights / 2,
    )


class Mesh(NamedTuple):
    """Elements between `edges`. `held` has a row for each, with the mass at its nodes."""

    basis: Basis
    edges: Floats
    held: Floats

    @property
    def widths(self) -> Floats:
        """The width of each element."""
        return self.edges[1:] - self.edges[:-1]

    @property
    def bulk(self) -> tuple[float, float]:
        """The edges that enclose the middle half of the mass."""
        masses = np.cumsum(np.abs(self.held).sum(axis=1))
        first, last = np.searchsorted(masses, masses[-1] * np.array([0.25, 0.75])).clip(max=len(masses) - 1)
        return float(self.edges[first]), float(self.edges[last + 1])

    @property
    def truncation_errors(self) -> Floats:
        """The mass that each element may have misplaced, judged by the last two terms of its Legendre series."""
        return np.abs(self.held / self.basis.weights @ self.basis.to_series[-2:].T).max(axis=1)

    def on(self, edges: Floats) -> "Mesh":
        """The mass on other elements, with the same integral against their polynomials. What is outside is dropped."""
        basis = self.basis
        old = self.edges
        held = np.zeros((len(edges) - 1, len(basis.nodes)))
        # An element that both meshes have is copied.
        twins = np.searchsorted(old, edges[:-1]).clip(0, len(old) - 2)
        is_copied = (old[twins] == edges[:-1]) & (old[twins + 1] == edges[1:])
        held[is_copied] = self.held[twins[is_copied]]
        # The edges of both meshes cut the rest into cells. Each lies in one old element, its source, and one new one.
        cuts = np.union1d(old, edges)
        cuts = cuts[(cuts >= max(old[0], edges[0])) & (cuts <= min(old[-1], edges[-1]))]
        is_new = ~is_copied[np.searchsorted(edges, cuts[:-1], side="right") - 1]
        if is_new.any():
            starts, spans = cuts[:-1][is_new], np.diff(cuts)[is_new]
            source, target = (np.searchsorted(each, starts, side="right") - 1 for each in (old, edges))
            lower_edges = np.array([old[source], edges[target]])
            widths = np.array([self.widths[source], np.diff(edges)[target]])
            # The Gauss nodes of each cell, as shares of its source and of its target.
            shares = ((starts - lower_edges)[..., None] + spans[:, None] * basis.gauss_nodes) / widths[..., None]
            in_source, in_target = basis.interpolation(shares)
            masses = (in_source @ (self.held[source] / basis.weights)[..., None])[..., 0] * basis.gauss_weights
            masses = masses * (spans / widths[0])[:, None]
            np.add.at(held, target, (masses[:, None] @ in_target)[:, 0])
        return Mesh(basis, edges, held)

    def halved(self, which: np.ndarray) -> "Mesh":
        """The mesh with these elements cut in two."""
        middles = self.edges[:-1] + self.widths / 2
        return self.on(np.sort(np.concatenate([self.edges, middles[which]])))
