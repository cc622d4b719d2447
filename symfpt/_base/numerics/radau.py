"""The Radau IIA collocation method, which damps what a step is too long to resolve.

A step of an ODE fits a polynomial that obeys the equation at a few times in the step, the *stages*. Its *tableau* is
those times and the matrices that integrate and differentiate the polynomial.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..inputs import Floats


class Radau(NamedTuple):
    """The tableau for a step of length 1. Each matrix multiplies a column of values at the nodes."""

    #: The times of the stages, in (0, 1]. The last is 1.
    nodes: Floats
    #: Gives the Legendre series, on (−1, 1), of the polynomial through the values.
    to_series: Floats
    #: Butcher's matrix A, which gives the integral of that polynomial up to each node.
    running: Floats
    #: The inverse of A, which gives the slopes of the polynomial that takes the values and is 0 at time 0.
    rates: Floats


def radau(stages: int) -> Radau:
    """The method with this many stages, whose order is 2·stages − 1.

    >>> radau(2).running.round(4).tolist()
    [[0.4167, -0.0833], [0.75, 0.25]]
    """
    # The stages are the roots of the difference of two Legendre polynomials, polished by a step of Newton's method.
    polynomial = legendre.Legendre([0] * (stages - 1) + [1, -1])
    roots = np.sort(polynomial.roots().real)
    roots -= polynomial(roots) / polynomial.deriv()(roots)
    roots[-1] = 1
    to_series = np.linalg.inv(legendre.legvander(roots, stages - 1)).astype(float)
    running = legendre.legval(roots, legendre.legint(to_series, lbnd=-1)).T / 2
    return Radau((roots + 1) / 2, to_series, running, np.linalg.inv(running).astype(float))
