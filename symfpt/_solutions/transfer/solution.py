"""What each method in floats reports of a solution G of G'' + B·G' = μ·W·G, and the arithmetic that they share.

G(start)/G(threshold) is the Laplace transform E exp(−μτ) of a passage time τ. A method begins at a cut, which is a
point far behind the start, from a guess at G'/G; it must also say how much of that guess is remembered at the start.

B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted. Both are taken in the *position*, the
variable of the steps. *Behind* is the side of the start away from the threshold.
"""

from typing import NamedTuple

import numpy as np

from ..._base.numerics.arrays import Indices, Mask, Numbers


class FloatSolution(NamedTuple):
    """The solution G that meets the condition behind the start, with one value in each field for each μ.

    Derivatives are taken in the position, in the direction of travel.
    """

    #: log G(start)/G(threshold), which is log E exp(−μτ). For a real μ, the logarithm of its absolute value.
    log_transform: Numbers
    #: G'/G at the threshold.
    slope: Numbers
    #: For a real μ, the sign changes of G on the way; 2 stands for any more.
    zeros: Numbers
    #: The relative change in G'/G at the start for a unit change at the cut.
    memory: Numbers
    #: G'/G at the start.
    first_slope: Numbers

    def put(self, index: Indices | Mask, found: "FloatSolution") -> None:
        """Copy in what was found for the μ with these indices."""
        for target, values in zip(self, found, strict=True):
            target[index] = values


def log_one_plus(x: Numbers) -> Numbers:
    """log|1 + x| for real x; for complex x, a logarithm that keeps the relative accuracy NumPy's loses."""
    # This is log|1 + x|².
    square = np.where(np.abs(x) < 0.5, np.log1p(x.real * (2 + x.real) + x.imag**2), 2 * np.log(np.abs(1 + x)))
    if np.iscomplexobj(x):
        return square / 2 + 1j * np.arctan2(x.imag, 1 + x.real)
    return square / 2


def powers_of(x: Numbers, degree: int) -> Numbers:
    """The powers of x from 0 to `degree`, in rows. Each round doubles the number that are known."""
    powers = np.empty((degree + 1, len(x)), x.dtype)
    powers[0] = 1
    powers[1] = x
    known = 1
    while known < degree:
        more = min(known, degree - known)
        np.multiply(powers[1 : more + 1], powers[known], out=powers[known + 1 : known + more + 1])
        known += more
    return powers
