"""A change of position that magnifies one narrow feature, so that floats can resolve it.

Within a zone around the centre c, the old position u and the new position v are related by
u − c = w·sinh((v − c)/h), which stretches the width w to h. Outside it they differ by a constant, and du/dv is
continuous. Then G'' + B·G' = μ·W·G keeps its form, with B·u' − u''/u' for B and W·u'² for W.
"""

import numpy as np
from flint import arb

from .._base.inputs import Floats

_MAGNIFIED = 1 / 64  # h, as a share of 1 + |c|: floats resolve it to 14 digits, and the zone stays near c


class Lens:
    """`centre` is exact, with as many bits as the width needs. In the new position it is rounded to a float."""

    def __init__(self, centre: arb, width: float) -> None:
        self._exact, self.centre, self._width = centre, float(centre), width
        self._rounding = float(centre - self.centre)
        self.scale = _MAGNIFIED * (1 + abs(self.centre))
        self._old_reach, self._reach = map(float, self._reaches())

    def _reaches(self) -> tuple[arb, arb]:
        """Half the length of the zone, in the old position and in the new."""
        width, scale = arb(self._width), arb(self.scale)
        reach = (scale * scale - width * width).sqrt()
        return reach, scale * (reach / width).asinh()

    @property
    def zone(self) -> tuple[float, float]:
        """Its ends in the new position, at which B jumps."""
        return self.centre - self._reach, self.centre + self._reach

    def magnified(self, u: arb) -> arb:
        """The new position."""
        if not u.is_finite():
            return u
        offset, (old_reach, reach) = u - self._exact, self._reaches()
        if abs(offset.mid()) < old_reach:
            return self.centre + self.scale * (offset / self._width).asinh()
        return self.centre + offset + offset.mid().sgn() * (reach - old_reach)

    def restored(self, v: arb) -> arb:
        """The old position."""
        offset, (old_reach, reach) = v - self.centre, self._reaches()
        if abs(offset.mid()) < reach:
            return self._exact + self._width * (offset / self.scale).sinh()
        return self._exact + offset - offset.mid().sgn() * (reach - old_reach)

    def magnified_floats(self, u: Floats) -> Floats:
        """The new position."""
        offset = (u - self.centre) - self._rounding
        inner = offset.clip(-self._old_reach, self._old_reach)
        return self.centre + self.scale * np.arcsinh(inner / self._width) + (offset - inner)

    def restored_floats(self, v: Floats) -> tuple[Floats, Floats, Floats]:
        """The old position u, with u' and u''/u'."""
        inner = (offset := v - self.centre).clip(-self._reach, self._reach)
        angle, inside = inner / self.scale, inner == offset
        return (
            self.centre + (self._width * np.sinh(angle) + (offset - inner) + self._rounding),
            np.where(inside, self._width / self.scale * np.cosh(angle), 1),
            inside * np.tanh(angle) / self.scale,
        )

    def magnified_width(self, u: arb, width: float) -> float:
        """The width in the new position of a feature at u."""
        return float(min(abs(self.magnified(u + step) - self.magnified(u)).mid() for step in (-width, width)))
