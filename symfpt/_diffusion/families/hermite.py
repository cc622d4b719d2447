"""The Ornstein–Uhlenbeck equation: G'' − zG' = μG, solved by exp(z²/4)·D_(−μ)(∓z). Here x = z."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from flint import acb, arb, arb_series
from sympy import Expr, S

from ..._base.inputs import Floats
from ..._base.numbers import to_arb, to_float
from ..._expressions.special.ends import LOG, EndExpansion, Term, kummer_near, tricomi_near
from ..._expressions.special.explicit import cylinder_derivative
from ..._expressions.special.kummer import Linear, kummer, kummer_slope
from ..._expressions.special.laurent import Laurent, Laurents
from ..._expressions.special.point import kummer_at, tricomi_at
from ..._expressions.special.tricomi import tricomi, tricomi_slope
from .densities import Densities, GaussianDensities
from .family import Cylinder, Family

_HALF = Linear(S.Half, 0)


def _decreasing(point: Expr, slope: bool = False) -> arb_series:
    """φ, or its slope, as a series in μ: by DLMF 12.7.14 for z > 1, and by 12.7.12–13 where those do not cancel."""
    z, square = to_arb(point), point**2 / 2
    if to_float(point) > 1:
        scaled = tricomi_slope(0.5, _HALF, square) * z if slope else tricomi(0.5, _HALF, [square])[0]
        return scaled * arb_series([0, -z.log()]).exp()
    a, shifted = Linear(S.Zero, 0.5), Linear(S.Half, 0.5)
    if slope:
        even, odd = kummer_slope(a, _HALF, square) * z, kummer(shifted, _HALF, [square])[0]
    else:
        even, odd = kummer(a, _HALF, [square])[0], kummer(shifted, Linear(3 * S.Half, 0), [square])[0] * z
    both = even * shifted.series().rgamma() - odd * a.series().rgamma() * arb(2).sqrt()
    return both * arb_series([0, -arb.const_log2() / 2]).exp() * arb.const_sqrt_pi()


@dataclass(frozen=True)
class Hermite(Family):
    """The Ornstein–Uhlenbeck process, which has no shape parameter."""

    state_is_positive = False

    def coefficients(self, x: Floats) -> tuple[Floats, Floats]:
        return -x, np.ones_like(x)

    def solution(self, up: bool, mu: Expr, z: Expr) -> Expr:
        return sympy.exp(z**2 / 4) * Cylinder(-mu, -z if up else z)

    def equation(self, z: Expr) -> tuple[Expr, Expr]:
        return -z, S.One

    def densities(self) -> Densities:
        return GaussianDensities()

    def near(self, up: bool, mu: Expr, end: Expr, make: Laurents, count: int) -> EndExpansion:
        """The expansion, from those of M and U at z²/2. At 0 the powers are those of z itself."""
        a, shifted, root = Linear(mu / 2, 0.5), Linear((mu + 1) / 2, 0.5), sympy.sqrt(sympy.pi)
        lead, even = make.exp(-sympy.log(2) / 2) * 2 ** (-mu / 2), make.gamma(shifted, -1) * root

        def in_z(found: EndExpansion, factor: Laurent, shift: int = 0) -> list[Term]:
            logs = {LOG: 2 * LOG - sympy.log(2)}
            terms = [(power, each * lead * factor * 2**-power) for power, each in found.terms]
            return [
                (2 * power + shift, Laurent(each.order, tuple(x.xreplace(logs) for x in each.terms)))
                for power, each in terms
            ]

        if end == 0:
            odd = make.gamma(a, -1) * (root * sympy.sqrt(2) * (1 if up else -1))
            terms = in_z(kummer_near(make, a, _HALF, True, count), even)
            terms += in_z(kummer_near(make, shifted, Linear(3 * S.Half, 0), True, count), odd, 1)
            return EndExpansion(terms, S(2 * count))
        grows = bool(end > 0) == up
        found = (kummer_near if grows else tricomi_near)(make, a, _HALF, False, count)
        return EndExpansion(in_z(found, even * 2 if grows else make.exp(S.Zero)), 2 * (found.rest or S.Zero), grows)

    def explicit(self, up: bool, k: int, z: Expr) -> Expr:
        return cylinder_derivative(k, -z if up else z)

    def series(self, up: bool, points: Sequence[Expr]) -> list[arb_series]:
        return [_decreasing(-z if up else z) for z in points]

    def series_slope(self, up: bool, point: Expr) -> arb_series:
        return -_decreasing(-point, slope=True) if up else _decreasing(point, slope=True)

    def value(self, up: bool, mu: acb, z: arb) -> acb:
        z, a, half = -z if up else z, mu / 2, acb(0.5)
        square, factor = z * z / 2, (-a * arb.const_log2()).exp()
        if z > 1:
            return factor * tricomi_at(a, half, square)
        even = kummer_at(a, half, square) * (a + half).rgamma()
        odd = kummer_at(a + half, 3 * half, square) * a.rgamma()
        return factor * arb.const_sqrt_pi() * (even - odd * z * arb(2).sqrt())

    def value_slope(self, up: bool, mu: acb, z: arb) -> acb:
        return (mu if up else -mu) * self.value(up, mu + 1, z)

    def last_zero(self, up: bool, mu: arb) -> arb:
        # The potential z²/4 − 1/2 + μ is not negative from here on.
        reach = (2 - 4 * mu).sqrt().upper()
        return -reach if up else reach
