"""The variable in which to meet a singular end that reflects: the power of the distance whose noise is nearly constant.

A *chart* maps the state x to that variable, which is called the *place*.

There the diffusion is a Bessel process to first order, whose reflected solutions are smooth. In a logarithmic chart
the flow next to such an end is a difference of huge terms, and in a linear one the end would hold paths for ever.

An end is *singular* if the equation degenerates there, as when the noise vanishes.
"""

import numpy as np

from ..._base.inputs import Floats


class PowerChart:
    """The place is ±|x − end|^power, and increases with x. It has the methods of the logarithmic `FloatChart`."""

    low = high = None  # No end is at infinity.

    def __init__(self, end: float, upper: bool, power: float) -> None:
        self._end = end
        self._inward = -1 if upper else 1
        self._power = power

    def position(self, x: Floats) -> Floats:
        """The places of these states."""
        return self._inward * np.abs(x - self._end) ** self._power

    def state(self, place: Floats) -> Floats:
        """The states at these places."""
        return self._end + self._inward * np.maximum(self._inward * place, 0) ** (1 / self._power)

    def stretch(self, x: Floats) -> Floats:
        """dx/d(place)."""
        return np.abs(x - self._end) ** (1 - self._power) / self._power

    def bend(self, x: Floats) -> Floats:
        """The derivative of the stretch in x."""
        return (1 - self._power) * self.stretch(x) / (x - self._end)
