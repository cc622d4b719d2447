"""Mass on spectral elements. Each element holds its mass at its Lobatto points: density × weight × width."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._base.inputs import Floats


class Basis(NamedTuple):
    """The polynomials of one degree on an element of width 1, by their values at its Lobatto nodes."""

    nodes: Floats
    weights: Floats
    #: Values at the nodes, times these, give the derivative there, and the Legendre series.
    derivative: Floats
    to_series: Floats
    stiffness: Floats
    gauss: tuple[Floats, Floats]

    def interpolation(self, points: Floats) -> Floats:
        """The weights of the nodes, along the last axis, that give a polynomial's values at these points."""
        return legendre.legvander(2 * points - 1, len(self.nodes) - 1) @ self.to_series


@lru_cache
def basis_of(degree: int) -> Basis:
    """The basis of this degree, with Gauss's rule for products of two of its polynomials."""
    last = legendre.Legendre.basis(degree)
    inner: Floats = np.asarray(last.deriv().roots().real, float)
    inner -= last.deriv()(inner) / last.deriv(2)(inner)
    points = np.concatenate([[-1], (inner - inner[::-1]) / 2, [1]])
    weights, heights = 1 / (degree * (degree + 1) * last(points) ** 2), last(points)
    derivative = 2 * heights[:, None] / heights / (points[:, None] - points + np.eye(degree + 1))
    derivative -= np.diag(derivative.sum(axis=1))
    nodes, gauss = legendre.leggauss(degree + 1)
    return Basis(
        (points + 1) / 2,
        weights,
        derivative,
        np.linalg.inv(legendre.legvander(points, degree)),
        derivative.T * weights @ derivative,
        ((nodes + 1) / 2, gauss / 2),
    )


class Mesh(NamedTuple):
    """Elements between `edges`. `held` has a row for each, with the mass at its nodes."""

    basis: Basis
    edges: Floats
    held: Floats

    @property
    def widths(self) -> Floats:
        return self.edges[1:] - self.edges[:-1]

    @property
    def bulk(self) -> tuple[float, float]:
        """The edges that enclose the middle half of the mass."""
        masses = np.cumsum(np.abs(self.held).sum(axis=1))
        first, last = np.searchsorted(masses, masses[-1] * np.array([0.25, 0.75])).clip(max=len(masses) - 1)
        return float(self.edges[first]), float(self.edges[last + 1])

    @property
    def tails(self) -> Floats:
        """The mass that each element may have misplaced."""
        return np.abs(self.held / self.basis.weights @ self.basis.to_series[-2:].T).max(axis=1)

    def on(self, edges: Floats) -> "Mesh":
        """The mass on other elements, with the same integral against their polynomials. What is outside is dropped."""
        basis, old = self.basis, self.edges
        held, source = (
            np.zeros((len(edges) - 1, len(basis.nodes))),
            np.searchsorted(old, edges[:-1]).clip(0, len(old) - 2),
        )
        kept = (old[source] == edges[:-1]) & (old[source + 1] == edges[1:])
        held[kept] = self.held[source[kept]]
        cuts = np.union1d(old, edges)
        cuts = cuts[(cuts >= max(old[0], edges[0])) & (cuts <= min(old[-1], edges[-1]))]
        source, target = (np.searchsorted(each, cuts[:-1], side="right") - 1 for each in (old, edges))
        if (new := ~kept[target]).any():
            starts, spans, source, target = cuts[:-1][new], np.diff(cuts)[new], source[new], target[new]
            firsts, widths = (
                np.array([old[source], edges[target]]),
                np.array([self.widths[source], np.diff(edges)[target]]),
            )
            local = ((starts - firsts)[..., None] + spans[:, None] * basis.gauss[0]) / widths[..., None]
            given, wanted = basis.interpolation(local)
            masses = (given @ (self.held[source] / basis.weights)[..., None])[..., 0] * basis.gauss[1]
            np.add.at(held, target, ((masses * (spans / widths[0])[:, None])[:, None] @ wanted)[:, 0])
        return Mesh(basis, edges, held)

    def halved(self, which: np.ndarray) -> "Mesh":
        """The mesh with these elements cut in two."""
        return self.on(np.sort(np.concatenate([self.edges, (self.edges[:-1] + self.widths / 2)[which]])))
