"""The modified Bessel functions I and K, and Airy's, as `Classical` functions of SymPy.

SymPy has these too, but ours keep the first derivative as a function, so that a formula is seen to solve its
equation. Each class gives the A and C of its `equation` f'' = A·f' + C·f, its value or slope in balls (`_at`),
its expansion at an end (`_towards`), and its form in SymPy's own functions (`explicit`). There, a position 0 in
`moving` asks for a form that SymPy can differentiate in the order ν.

A `Classical` function takes its orders of derivative as further arguments. A *ball* is an interval that is proven to
hold a value. An expansion is a `Local`, factor·(body + O(errors)): `series_terms` makes one from a factor and the upper
and lower parameters of a hypergeometric series, and `first_term` from a leading term alone.
"""

from collections.abc import Collection

import sympy
from flint import acb
from sympy import Expr, S

from ..._base.numbers import is_real, sign
from ..._expressions.special import explicit
from .classical import Classical, first_term, series_terms
from .expansions import Local


class _ModifiedBessel(Classical):
    # LaTeX has the order as a subscript.
    subscripted = True

    @staticmethod
    def equation(*variables: Expr) -> tuple[Expr, Expr]:
        nu, z = variables
        return -1 / z, 1 + nu**2 / z**2


class BesselI(_ModifiedBessel):
    """The modified Bessel function I_ν(z)."""

    letters = ("I", "I")
    meaning = r"$I_\nu$ is the modified Bessel function of the first kind"

    @staticmethod
    def _towards(end: Expr, z: Expr, count: int, *parameters: Expr) -> Local | None:
        """DLMF 10.40.1 and 10.25.2."""
        (nu,) = parameters
        if end != 0:
            factor = sympy.exp(z) / sympy.sqrt(2 * sympy.pi * z)
            return series_terms(factor, [S.Half + nu, S.Half - nu], [], 1 / (2 * z), count)
        if not (is_real(nu) and sign(nu + 1) == 1):
            return None
        return series_terms((z / 2) ** nu / sympy.gamma(nu + 1), [], [nu + 1], z**2 / 4, count)

    def _at(self, *balls: acb, slope: bool) -> acb:
        nu, z = balls
        return (z.bessel_i(nu - 1) + z.bessel_i(nu + 1)) / 2 if slope else z.bessel_i(nu)

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        nu, z = variables
        if 0 in moving:
            return (z / 2) ** nu * sympy.hyper([], [nu + 1], z**2 / 4) / sympy.gamma(nu + 1)
        return sympy.besseli(nu, z)


class BesselK(_ModifiedBessel):
    """The modified Bessel function K_ν(z)."""

    letters = ("K", "K")
    meaning = r"$K_\nu$ is the modified Bessel function of the second kind"

    @staticmethod
    def _towards(end: Expr, z: Expr, count: int, *parameters: Expr) -> Local | None:
        """DLMF 10.40.2 and 10.30.2."""
        (nu,) = parameters
        if end != 0:
            factor = sympy.exp(-z) * sympy.sqrt(sympy.pi / (2 * z))
            return series_terms(factor, [S.Half + nu, S.Half - nu], [], -1 / (2 * z), count)
        side = sign(nu) if is_real(nu) else None
        if not side:
            return None
        return first_term(sympy.gamma(side * nu) / 2 * (z / 2) ** (-side * nu), z, 2 * side * nu)

    def _at(self, *balls: acb, slope: bool) -> acb:
        nu, z = balls
        return -(z.bessel_k(nu - 1) + z.bessel_k(nu + 1)) / 2 if slope else z.bessel_k(nu)

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        (nu, z) = variables
        t = explicit.t
        if 0 in moving:  # DLMF 10.32.10, with half of t
            return sympy.Integral(t ** (nu - 1) * sympy.exp(-z * (t + 1 / t) / 2), (t, 0, S.Infinity)) / 2
        return sympy.besselk(nu, z)


class _Airy(Classical):
    # Where it is real and analytic; for I and K that is z > 0.
    interval = S.NegativeInfinity, S.Infinity

    @staticmethod
    def equation(*variables: Expr) -> tuple[Expr, Expr]:
        return S.Zero, variables[0]


class AiryAi(_Airy):
    """Airy's function Ai(z)."""

    letters = ("Ai", r"\operatorname{Ai}")
    meaning = r"$\operatorname{Ai}$ is Airy's function of the first kind"

    def _at(self, *balls: acb, slope: bool) -> acb:
        return balls[0].airy_ai(derivative=int(slope))

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        return sympy.airyai(*variables)


class AiryBi(_Airy):
    """Airy's function Bi(z)."""

    letters = ("Bi", r"\operatorname{Bi}")
    meaning = r"$\operatorname{Bi}$ is Airy's function of the second kind"

    def _at(self, *balls: acb, slope: bool) -> acb:
        return balls[0].airy_bi(derivative=int(slope))

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        return sympy.airybi(*variables)
