"""Floats with an exponent of their own, for formulas such as exp(u)/(1 + exp(u)), whose parts overflow.

A `Wide` number is mantissa·exp(scale), where both are arrays of plain floats. The mantissa may be complex, since a
slope is taken by a *complex step*: f'(t) = Im f(t + ih)/h for a tiny h.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

#: Real, or complex where a slope is taken by a complex step.
Array = NDArray[np.inexact]
#: The scale of a sum of zeros; −∞ could not be subtracted from itself.
_LOWEST = np.finfo(float).min


class Wide(NamedTuple):
    """The numbers mantissa·exp(scale), with a real scale. Use them with NumPy's warnings off."""

    mantissa: Array
    scale: Array

    @staticmethod
    def of(value: Array | complex) -> "Wide":
        """Plain numbers, with the scale 0."""
        return Wide(np.asarray(value) * 1.0, np.zeros(()))

    def narrow(self) -> Array:
        """The nearest plain floats."""
        half = np.exp(self._effective_scale() / 2)  # exp(scale) may overflow where the product does not.
        return self.mantissa * half * half

    def _effective_scale(self) -> Array:
        """The scale, but −∞ for a zero, which must not outweigh anything."""
        return np.where(self.mantissa == 0, -np.inf, self.scale)

    def __add__(self, other: "Wide") -> "Wide":  # type: ignore[override]
        mine, theirs = self._effective_scale(), other._effective_scale()
        scale = np.maximum(np.maximum(mine, theirs), _LOWEST)
        return Wide(self.mantissa * np.exp(mine - scale) + other.mantissa * np.exp(theirs - scale), scale)

    def __mul__(self, other: "Wide") -> "Wide":  # type: ignore[override]
        return Wide(self.mantissa * other.mantissa, self.scale + other.scale)

    def __sub__(self, other: "Wide") -> "Wide":
        return self + Wide(-other.mantissa, other.scale)

    def exp(self) -> "Wide":
        exponent = self.narrow()
        phase = np.exp(1j * exponent.imag) if np.iscomplexobj(exponent) else np.ones(())
        return Wide(phase, exponent.real)

    def log(self) -> "Wide":
        return Wide.of(np.log(self.mantissa) + self.scale)

    def whole_power(self, count: int) -> "Wide":
        """An integer power. The sign is taken apart, as a polar form would lose a complex step by a negative number."""
        size = np.where(self.mantissa == 0, 1.0, np.abs(self.mantissa))
        unit = self.mantissa / size
        side = np.where(unit.real < 0, -1.0, 1.0)
        return Wide((side * unit) ** count * side**count, (self.scale + np.log(size)) * count)

    def where(self, condition: NDArray[np.bool_], other: "Wide") -> "Wide":
        """These numbers where the condition holds, and the others elsewhere."""
        return Wide(np.where(condition, self.mantissa, other.mantissa), np.where(condition, self.scale, other.scale))
