"""What each method finds, and the arithmetic that they share."""

from typing import Any, NamedTuple

import numpy as np


class Solution(NamedTuple):
    """One value for each μ."""

    log_transform: Any
    slope: Any  # G'/G at the threshold, in the direction of travel
    zeros: Any  # for real μ, the sign changes of G on the way; 2 stands for any more
    memory: Any  # the change in G'/G at the start for a unit change at the cut, over its size at the start

    def put(self, index: Any, found: "Solution") -> None:
        for target, values in zip(self, found, strict=True):
            target[index] = values


def log_one_plus(x: Any) -> Any:
    """log|1 + x| for real x; for complex x, a logarithm that keeps the relative accuracy NumPy's loses."""
    square = np.where(np.abs(x) < 0.5, np.log1p(x.real * (2 + x.real) + x.imag**2), 2 * np.log(np.abs(1 + x)))
    return square / 2 + 1j * np.arctan2(x.imag, 1 + x.real) if np.iscomplexobj(x) else square / 2


def powers_of(x: Any, degree: int) -> Any:
    """A row for each power from 0, by doubling."""
    powers, known = np.empty((degree + 1, len(x)), x.dtype), 1
    powers[0], powers[1] = 1, x
    while known < degree:
        more = min(known, degree - known)
        np.multiply(powers[1 : more + 1], powers[known], out=powers[known + 1 : known + more + 1])
        known += more
    return powers
