"""A change of variable that magnifies one narrow feature of a drift or a noise, so that floats can resolve it.

The numerical solvers take steps of G'' + B·G' = μ·W·G in a variable that is called the *position*. Let a feature, a
peak or a steep step of B or W, have the centre c and the width w in the old position u. Within a *zone* around c, the
new position v is given by

    u − c = w·sinh((v − c)/h),

which stretches the width w to h. The zone ends where du/dv reaches 1, and outside it u and v differ by a constant. The
equation keeps its form, with B·u' − u''/u' for B and W·u'² for W, where a prime is d/dv.

G is the Laplace transform of a passage time at μ, as a function of the start; B = 2·drift/noise², and W is 2/noise²
times the rate at which time is counted. A *ball* is an interval of high precision that is proven to hold a value.
"""

import numpy as np
from flint import arb

from .._base.inputs import Floats

_MAGNIFIED = 1 / 64  # h, as a share of 1 + |c|: floats resolve it to 14 digits, and the zone stays near c


class Lens:
    """The change of variable for one feature. `scale` is h.

    The centre is given exactly, with as many bits as the width needs. In the new position it is rounded to a float.
    """

    def __init__(self, centre: arb, width: float) -> None:
        self._exact_centre = centre
        self.centre = float(centre)
        self._width = width
        self._rounding = float(centre - self.centre)
        self.scale = _MAGNIFIED * (1 + abs(self.centre))
        self._old_half, self._new_half = map(float, self._half_lengths())

    def _half_lengths(self) -> tuple[arb, arb]:
        """Half the length of the zone, in the old position and in the new."""
        width, scale = arb(self._width), arb(self.scale)
        old_half = (scale * scale - width * width).sqrt()
        return old_half, scale * (old_half / width).asinh()

    @property
    def zone(self) -> tuple[float, float]:
        """Its ends in the new position, at which B jumps."""
        return self.centre - self._new_half, self.centre + self._new_half

    def magnified(self, u: arb) -> arb:
        """The new position v of the old position u, in balls."""
        if not u.is_finite():
            return u
        offset = u - self._exact_centre
        old_half, new_half = self._half_lengths()
        if abs(offset.mid()) < old_half:
            return self.centre + self.scale * (offset / self._width).asinh()
        return self.centre + offset + offset.mid().sgn() * (new_half - old_half)

    def restored(self, v: arb) -> arb:
        """The old position u of the new position v, in balls."""
        offset = v - self.centre
        old_half, new_half = self._half_lengths()
        if abs(offset.mid()) < new_half:
            return self._exact_centre + self._width * (offset / self.scale).sinh()
        return self._exact_centre + offset - offset.mid().sgn() * (new_half - old_half)

    def magnified_floats(self, u: Floats) -> Floats:
        """The new positions v of the old positions u, in floats."""
        offset = (u - self.centre) - self._rounding
        inner = offset.clip(-self._old_half, self._old_half)
        return self.centre + self.scale * np.arcsinh(inner / self._width) + (offset - inner)

    def restored_floats(self, v: Floats) -> tuple[Floats, Floats, Floats]:
        """The old positions u of the new positions v, with u' and u''/u', in floats."""
        offset = v - self.centre
        inner = offset.clip(-self._new_half, self._new_half)
        in_zone = inner == offset
        angle = inner / self.scale
        u = self.centre + (self._width * np.sinh(angle) + (offset - inner) + self._rounding)
        slope = np.where(in_zone, self._width / self.scale * np.cosh(angle), 1)
        bend = np.where(in_zone, np.tanh(angle) / self.scale, 0)
        return u, slope, bend

    def magnified_width(self, u: arb, width: float) -> float:
        """The width in the new position of a feature at u."""
        return float(min(abs(self.magnified(u + step) - self.magnified(u)).mid() for step in (-width, width)))
