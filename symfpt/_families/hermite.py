"""The Ornstein–Uhlenbeck equation: G'' − zG' = μG, solved by exp(z²/4)·D_(−μ)(∓z). Here x = z."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from flint import acb, arb, arb_series
from sympy import Expr, S

from .._basics.inputs import Floats
from .._basics.numbers import to_arb, to_float
from .._special.explicit import cylinder_derivative
from .._special.kummer import Linear, kummer
from .._special.point import kummer_at, tricomi_at
from .._special.tricomi import tricomi
from .base import Cylinder, Family

_HALF = Linear(S.Half, 0)


def _decreasing(point: Expr) -> arb_series:
    """By DLMF 12.7.14 on the right, and 12.7.12–13 where they do not cancel."""
    z, square = to_arb(point), [point**2 / 2]
    if to_float(point) > 1:
        return tricomi(0.5, _HALF, square)[0] * arb_series([0, -z.log()]).exp()
    a, shifted = Linear(S.Zero, 0.5), Linear(S.Half, 0.5)
    even = kummer(a, _HALF, square)[0] * shifted.series().rgamma()
    odd = kummer(shifted, Linear(3 * S.Half, 0), square)[0] * a.series().rgamma()
    return (even - odd * (z * arb(2).sqrt())) * arb_series([0, -arb.const_log2() / 2]).exp() * arb.const_sqrt_pi()


@dataclass(frozen=True)
class Hermite(Family):
    """It has no shape parameter."""

    state_is_positive = False

    def coefficients(self, x: Floats) -> tuple[Floats, Floats]:
        return -x, np.ones_like(x)

    def solution(self, up: bool, mu: Expr, z: Expr) -> Expr:
        return sympy.exp(z**2 / 4) * Cylinder(-mu, -z if up else z)

    def explicit(self, up: bool, k: int, z: Expr) -> Expr:
        return cylinder_derivative(k, -z if up else z)

    def series(self, up: bool, points: Sequence[Expr]) -> list[arb_series]:
        return [_decreasing(-z if up else z) for z in points]

    def value(self, up: bool, mu: acb, z: arb) -> acb:
        z, a, half = -z if up else z, mu / 2, acb(0.5)
        square, factor = z * z / 2, (-a * arb.const_log2()).exp()
        if z > 1:
            return factor * tricomi_at(a, half, square)
        even = kummer_at(a, half, square) * (a + half).rgamma()
        odd = kummer_at(a + half, 3 * half, square) * a.rgamma()
        return factor * arb.const_sqrt_pi() * (even - odd * z * arb(2).sqrt())

    def wronskian(self, mu: acb) -> acb:
        return mu.rgamma()

    def last_zero(self, up: bool, mu: arb) -> arb:
        # The potential z²/4 − 1/2 + μ is not negative from here on.
        reach = (2 - 4 * mu).sqrt().upper()
        return -reach if up else reach

    def natural_drift(self, z: arb) -> tuple[arb, arb]:
        return -z, arb(-1)
