"""Floats with an exponent of their own, for formulas such as exp(u)/(1 + exp(u)), whose parts overflow."""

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
        return Wide(np.asarray(value) * 1.0, np.zeros(()))

    def narrow(self) -> Array:
        """The nearest plain floats."""
        half = np.exp(self._live_scale() / 2)
        return self.mantissa * half * half

    def _live_scale(self) -> Array:
        """The scale, but −∞ for a zero, which must not outweigh anything."""
        return np.where(self.mantissa == 0, -np.inf, self.scale)

    def __add__(self, other: "Wide") -> "Wide":  # type: ignore[override]
        mine, theirs = self._live_scale(), other._live_scale()
        scale = np.maximum(np.maximum(mine, theirs), _LOWEST)
        return Wide(self.mantissa * np.exp(mine - scale) + other.mantissa * np.exp(theirs - scale), scale)

    def __mul__(self, other: "Wide") -> "Wide":  # type: ignore[override]
        return Wide(self.mantissa * other.mantissa, self.scale + other.scale)

    def __sub__(self, other: "Wide") -> "Wide":
        return self + Wide(-other.mantissa, other.scale)

    def exp(self) -> "Wide":
        exponent = self.narrow()
        turn = np.exp(1j * exponent.imag) if np.iscomplexobj(exponent) else np.ones(())
        return Wide(turn, exponent.real)

    def log(self) -> "Wide":
        return Wide.of(np.log(self.mantissa) + self.scale)

    def whole_power(self, count: int) -> "Wide":
        """The sign is taken apart, since a polar form would lose a complex step beside a negative number."""
        size = np.where(self.mantissa == 0, 1.0, np.abs(self.mantissa))
        unit = self.mantissa / size
        side = np.where(unit.real < 0, -1.0, 1.0)
        return Wide((side * unit) ** count * side**count, (self.scale + np.log(size)) * count)

    def where(self, condition: NDArray[np.bool_], other: "Wide") -> "Wide":
        """These numbers where the condition holds, and the others elsewhere."""
        return Wide(np.where(condition, self.mantissa, other.mantissa), np.where(condition, self.scale, other.scale))
