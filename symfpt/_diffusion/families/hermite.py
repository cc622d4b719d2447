"""The family of the Ornstein–Uhlenbeck process: G'' − zG' = μG on the whole line.

Its decreasing solution is φ(z) = exp(z²/4)·D_(−μ)(z), with the parabolic cylinder function D. Its increasing one,
picked by `up`, is φ(−z). In Tricomi's U and Kummer's M (DLMF 12.7.12–14),

    φ(z) = 2^(−μ/2)·U(μ/2, 1/2, z²/2)                                                              for z > 0,
         = 2^(−μ/2)·√π·(M(μ/2, 1/2, z²/2)/Γ((μ + 1)/2) − √2·z·M((μ + 1)/2, 3/2, z²/2)/Γ(μ/2))     for every z.

The two terms are the even and the odd part. They cancel for large z, so the first form serves for z > 1. Series are in
μ, and a `Linear` is a constant plus a multiple of it.

A *family* is a standard diffusion with hypergeometric solutions. Here μ is Laplace's variable: a passage time has the
transform G(start)/G(threshold).

`coefficients` and `equation` give B and W of G'' + B·G' = μ·W·G. `solution` is G as a formula, in which `Cylinder` is
D, and `explicit` is its k-th derivative in μ at 0. `series` and `value` give it in *balls*, intervals that are proven
to hold a value, and a `_slope` is a derivative in z.
"""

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
from .family import Cylinder, Family

_HALF = Linear(S.Half, 0)
_THREE_HALVES = Linear(3 * S.Half, 0)


def _decreasing(point: Expr, *, slope: bool = False) -> arb_series:
    """φ, or its slope in z, as a series in μ."""
    z = to_arb(point)
    square = point**2 / 2
    if to_float(point) > 1:
        # `tricomi` gives x^(μ/2)·U(μ/2, 1/2, x), here at x = z²/2.
        scaled = tricomi_slope(0.5, _HALF, square) * z if slope else tricomi(0.5, _HALF, [square])[0]
        return scaled * arb_series([0, -z.log()]).exp()
    even_a = Linear(S.Zero, 0.5)
    odd_a = Linear(S.Half, 0.5)
    if slope:
        even = kummer_slope(even_a, _HALF, square) * z
        odd = kummer(odd_a, _HALF, [square])[0]
    else:
        even = kummer(even_a, _HALF, [square])[0]
        odd = kummer(odd_a, _THREE_HALVES, [square])[0] * z
    both = even * odd_a.series().rgamma() - odd * even_a.series().rgamma() * arb(2).sqrt()
    return both * arb_series([0, -arb.const_log2() / 2]).exp() * arb.const_sqrt_pi()


@dataclass(frozen=True)
class Hermite(Family):
    """The Ornstein–Uhlenbeck process, which has no shape parameter."""

    state_is_positive = False
    integration_variable = "u"
    integration_unit = 1 / sympy.sqrt(2)  # as Siegert wrote the moments

    def coefficients(self, x: Floats) -> tuple[Floats, Floats]:
        return -x, np.ones_like(x)

    def solution(self, up: bool, mu: Expr, z: Expr) -> Expr:
        return sympy.exp(z**2 / 4) * Cylinder(-mu, -z if up else z)

    def equation(self, z: Expr) -> tuple[Expr, Expr]:
        return -z, S.One

    def near(self, up: bool, mu: Expr, end: Expr, make: Laurents, count: int) -> EndExpansion:
        """The expansion, from those of M and U at z²/2. At 0 the powers are those of z itself.

        Its terms are pairs of a power of |z| and a Laurent series in the offset from this μ, which `make` builds. LOG
        stands for the logarithm of the variable, and `make.gamma(a, -1)` is 1/Γ(a).
        """
        even_a = Linear(mu / 2, 0.5)
        odd_a = Linear((mu + 1) / 2, 0.5)
        root_pi = sympy.sqrt(sympy.pi)
        power_of_two = make.exp(-sympy.log(2) / 2) * 2 ** (-mu / 2)
        even_factor = make.gamma(odd_a, -1) * root_pi

        def in_z(found: EndExpansion, factor: Laurent, shift: int = 0) -> list[Term]:
            """The terms of an expansion in z²/2 as terms in z, times 2^(−μ/2)·factor·z^shift."""
            logs = {LOG: 2 * LOG - sympy.log(2)}
            terms = [(power, each * power_of_two * factor * 2**-power) for power, each in found.terms]
            return [
                (2 * power + shift, Laurent(each.order, tuple(x.xreplace(logs) for x in each.terms)))
                for power, each in terms
            ]

        if end == 0:
            odd_factor = make.gamma(even_a, -1) * (root_pi * sympy.sqrt(2) * (1 if up else -1))
            terms = in_z(kummer_near(make, even_a, _HALF, True, count), even_factor)
            terms += in_z(kummer_near(make, odd_a, _THREE_HALVES, True, count), odd_factor, shift=1)
            return EndExpansion(terms, S(2 * count))
        grows = bool(end > 0) == up
        if grows:  # The odd part then has the same expansion as the even one.
            found = kummer_near(make, even_a, _HALF, False, count)
            factor = even_factor * 2
        else:
            found = tricomi_near(make, even_a, _HALF, False, count)
            factor = make.exp(S.Zero)
        return EndExpansion(in_z(found, factor), 2 * (found.rest or S.Zero), grows)

    def explicit(self, up: bool, k: int, z: Expr) -> Expr:
        return cylinder_derivative(k, -z if up else z)

    def series(self, up: bool, points: Sequence[Expr]) -> list[arb_series]:
        return [_decreasing(-z if up else z) for z in points]

    def series_slope(self, up: bool, point: Expr) -> arb_series:
        return -_decreasing(-point, slope=True) if up else _decreasing(point, slope=True)

    def value(self, up: bool, mu: acb, z: arb) -> acb:
        if up:
            z = -z
        a = mu / 2
        half = acb(0.5)
        square = z * z / 2
        factor = (-a * arb.const_log2()).exp()
        if z > 1:
            return factor * tricomi_at(a, half, square)
        even = kummer_at(a, half, square) * (a + half).rgamma()
        odd = kummer_at(a + half, 3 * half, square) * a.rgamma()
        return factor * arb.const_sqrt_pi() * (even - odd * z * arb(2).sqrt())

    def value_slope(self, up: bool, mu: acb, z: arb) -> acb:
        return (mu if up else -mu) * self.value(up, mu + 1, z)

    def last_zero(self, up: bool, mu: arb) -> arb:
        """A z such that the solution has at most one zero below it if `up`, and otherwise above it."""
        # In Liouville's normal form g'' = Q·g, Q = z²/4 − 1/2 + μ is not negative from here on.
        reach = (2 - 4 * mu).sqrt().upper()
        return -reach if up else reach
