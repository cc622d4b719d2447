"""Positive quantities in logarithms, with estimates of their absolute errors, so that they can be added.

A density far out in a tail underflows, and its logarithm may be so large that it has few digits after the point. So the
logarithm is held in two parts: a base, which quantities at one time share, and a small rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices, Mask

#: The relative error of a term, for each unit in the size of its logarithm.
ROUNDING = 2e-16


class Estimate(NamedTuple):
    """exp(base + log) ± exp(base + error). The base may be vast; it drops out of a ratio exactly."""

    base: Floats
    log: Floats
    error: Floats

    @classmethod
    def of(cls, base: Floats, value: Floats, error: Floats) -> "Estimate":
        """From a multiple of exp(base) that rounding may have made negative, or NaN."""
        known = np.isfinite(value + error)
        error = np.where(known, np.maximum(error, -value), np.inf)
        return cls(base, np.log(np.where(known, np.maximum(value, 0), 0)), np.log(error))

    @classmethod
    def zeros(cls, shape: tuple[int, ...]) -> "Estimate":
        """Values that are exactly 0."""
        return cls(np.zeros(shape), np.full(shape, -np.inf), np.full(shape, -np.inf))

    @property
    def relative_error(self) -> Floats:
        """The error over the value; infinite where that is undefined."""
        return np.fmin(np.exp(self.error - self.log), np.inf)

    def complement(self) -> "Estimate":
        """The probability of the opposite event."""
        rest = -np.expm1(self.base + self.log)
        log = np.log(np.maximum(rest, 0))
        return Estimate(np.zeros_like(rest), log, np.where(rest > 0, self.base + self.error, np.inf))

    def or_better(self, other: "Estimate") -> "Estimate":
        """At each place, whichever of two estimates of the same thing has the smaller error."""
        return self.or_else(other, (other.base - self.base) + other.error < self.error)

    def or_else(self, other: "Estimate", where: Mask) -> "Estimate":
        """The other estimate at the places marked, and this one elsewhere."""
        return Estimate(*(np.where(where, theirs, ours) for ours, theirs in zip(self, other, strict=True)))

    def at(self, index: Indices | Mask) -> "Estimate":
        """The columns with these indices."""
        return Estimate(*(values[..., index] for values in self))

    def put(self, index: Indices | Mask, other: "Estimate") -> None:
        """Overwrite the columns with these indices."""
        for target, values in zip(self, other, strict=True):
            target[..., index] = values


def total(estimates: Sequence[Estimate]) -> Estimate:
    """The sum, whose error is the sum of the errors."""
    if len(estimates) == 1:
        return estimates[0]
    bases, logs, errors = map(np.array, zip(*estimates, strict=True))
    base = np.take_along_axis(bases, (bases + np.maximum(logs, errors)).argmax(axis=0)[None], axis=0)[0]
    return Estimate(base, *(np.logaddexp.reduce((bases - base) + each) for each in (logs, errors)))


def allowance(logs: Floats) -> Floats:
    """A factor on a tolerance, for values with these logarithms.

    It is 1 until a value underflows. Then only its logarithm is left, which needs no more than a relative accuracy.
    """
    return np.fmax(1, (np.abs(logs) - 750) / 30)
