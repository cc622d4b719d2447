"""Kummer's M, Tricomi's U and Weber's D: the one definition of each, for a family and for any other SDE.

M(a, b, z) and U(a, b, z), which the paper calls Φ and Ψ, solve z·f'' + (b − z)·f' = a·f. M is analytic at 0, and
U goes as z⁻ᵃ at ∞. The parabolic cylinder function D_ν(z) is the solution of f'' = (z²/4 − ν − ½)·f that decays
at +∞.

Each class gives the function's equation, its value in balls (`_at`), its expansions at the ends of its interval
(`_towards`), and its form in SymPy's own functions (`explicit`). In that form U is Meijer's G, since SymPy has no
U. SymPy cannot differentiate G in a parameter, so such a derivative alone is written as an integral.

The paper is Catanzaro and Di Nardo's. A *family* is a standard diffusion that these functions solve, and a *ball* is an
interval that is proven to hold a value. `interval` is where the function is real and analytic, and `moving` has the
positions of the variables that it is to be differentiated in. An expansion is a `Local`, factor·(body + O(errors)):
`series_terms` makes one from a factor and the upper and lower parameters of a hypergeometric series, and `first_term`
from a leading term alone.
"""

from collections.abc import Collection

import sympy
from flint import acb, arb
from sympy import Expr, S

from ..._base.numbers import is_real, sign
from ..._expressions.special import explicit
from ..._expressions.special.point import kummer_at, tricomi_at
from ..._expressions.special.power import real_power
from .classical import Classical, first_term, series_terms
from .expansions import Local

_ASYMPTOTIC = 30_000  # From this z on our own series are too long, and FLINT's asymptotic ones are left.
_MAX_MEIJER = 300  # mpmath's series for G cancels by exp(2z), and from about z = 1,000 on it gives up.


def _suits_series(z: acb) -> bool:
    """Whether our own routines take this argument: they need a positive z that is not huge."""
    return bool(z.imag.is_zero() and z.real > 0 and z.real < _ASYMPTOTIC)


def _kummer(a: acb, b: acb, z: acb) -> acb:
    return kummer_at(a, b, z.real) if _suits_series(z) else z.hypgeom_1f1(a, b)


def _tricomi(a: acb, b: acb, z: acb) -> acb:
    return tricomi_at(a, b, z.real) if _suits_series(z) else z.hypgeom_u(a, b)


def _tricomi_in_sympys(a: Expr, b: Expr, z: Expr) -> Expr:
    """U(a, b, z) as Meijer's G function; or, if the number in z is too large for that, as ₂F₀ (DLMF 13.6.21)."""
    number, _ = z.as_independent(*z.free_symbols, as_Add=False)
    if number.is_finite and sign(abs(number) - _MAX_MEIJER) == 1:
        return sympy.hyper([a, a - b + 1], [], -1 / z) / real_power(z, a)
    return sympy.exp(z) * sympy.meijerg([], [a - b + 1], [0, 1 - b], [], z)


class _Confluent(Classical):
    """A solution of Kummer's equation. Both M and U are 1 at a = 0."""

    @staticmethod
    def equation(*variables: Expr) -> tuple[Expr, Expr]:
        a, b, z = variables
        return 1 - b / z, a / z

    @staticmethod
    def _elementary(*parameters: Expr, z: Expr) -> Expr | None:
        return S.One if parameters[0] == 0 else None


class KummerM(_Confluent):
    """Kummer's function M(a, b, z)."""

    letters = ("M", "M")
    meaning = "$M(a, b, z)$ is Kummer's function"
    interval = (S.NegativeInfinity, S.Infinity)
    is_1_at_0 = True

    @staticmethod
    def _towards(end: Expr, z: Expr, count: int, *parameters: Expr) -> Local | None:
        """DLMF 13.7.1."""
        a, b = parameters
        if end == 0:
            return series_terms(S.One, [a], [b], z, count)
        if end != S.Infinity or not (is_real(a) and sign(a) == 1):
            return None
        return series_terms(
            sympy.gamma(b) / sympy.gamma(a) * sympy.exp(z) * z ** (a - b), [1 - a, b - a], [], 1 / z, count
        )

    @staticmethod
    def _has_no_pole(*parameters: Expr) -> bool:
        return bool(is_real(parameters[1])) and sign(parameters[1]) == 1

    def _at(self, *balls: acb, slope: bool) -> acb:
        a, b, z = balls
        return a / b * _kummer(a + 1, b + 1, z) if slope else _kummer(a, b, z)

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        a, b, z = variables
        return sympy.hyper([a], [b], z)


class TricomiU(_Confluent):
    """Tricomi's function U(a, b, z)."""

    letters = ("U", "U")
    meaning = "$U(a, b, z)$ is Tricomi's function"

    @staticmethod
    def _at_singular_point(*parameters: Expr) -> Expr:
        a, b = parameters
        return sympy.gamma(1 - b) / sympy.gamma(a - b + 1) if is_real(b) and sign(1 - b) == 1 else S.NaN

    @staticmethod
    def _towards(end: Expr, z: Expr, count: int, *parameters: Expr) -> Local | None:
        """DLMF 13.7.3 and 13.2.16–22."""
        a, b = parameters
        if end != 0:
            return series_terms(z**-a, [a, a - b + 1], [], -1 / z, count)
        if not (is_real(a) and is_real(b) and sign(a) == 1):
            return None
        side = sign(b - 1)
        if not side:
            return None
        size = sympy.gamma(b - 1) / sympy.gamma(a) * z ** (1 - b) if side > 0 else TricomiU._at_singular_point(a, b)
        return first_term(size, z, side * (b - 1))

    def _at(self, *balls: acb, slope: bool) -> acb:
        a, b, z = balls
        return -a * _tricomi(a + 1, b + 1, z) if slope else _tricomi(a, b, z)

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        a, b, z = variables
        if 0 in moving or 1 in moving:
            # That integral is z^a·U(a, b, z).
            return explicit.tricomi_integral(a, b - a - 1, z) / real_power(z, a)
        return _tricomi_in_sympys(a, b, z)


class WeberD(Classical):
    """The parabolic cylinder function D_ν(z)."""

    letters = ("D", "D")
    meaning = r"$D_\nu(z)$ is the parabolic cylinder function"
    subscripted = True
    interval = (S.NegativeInfinity, S.Infinity)

    @staticmethod
    def equation(*variables: Expr) -> tuple[Expr, Expr]:
        nu, z = variables
        return S.Zero, z**2 / 4 - nu - S.Half

    @staticmethod
    def _elementary(*parameters: Expr, z: Expr) -> Expr | None:
        return sympy.exp(-(z**2) / 4) if parameters[0] == 0 else None

    @staticmethod
    def _towards(end: Expr, z: Expr, count: int, *parameters: Expr) -> Local | None:
        """DLMF 12.9.1 and 12.9.3."""
        (nu,) = parameters
        if end == 0:
            return None
        if end == S.Infinity:
            return series_terms(sympy.exp(-(z**2) / 4) * z**nu, [-nu / 2, (1 - nu) / 2], [], -2 / z**2, count)
        if not (is_real(nu) and sign(nu) == -1):
            return None
        factor = sympy.sqrt(2 * sympy.pi) / sympy.gamma(-nu) * sympy.exp(z**2 / 4) * (-z) ** (-nu - 1)
        return series_terms(factor, [(1 + nu) / 2, 1 + nu / 2], [], 2 / z**2, count)

    def _at(self, *balls: acb, slope: bool) -> acb:
        nu, z = balls
        if slope:  # DLMF 12.8.2
            return nu * self._at(nu - 1, z, slope=False) - z / 2 * self._at(nu, z, slope=False)
        a = -nu / 2
        half = acb(0.5)
        square = z * z / 2
        factor = (-a * arb.const_log2() - square / 2).exp()
        if z.real > 1:  # DLMF 12.7.14, where the two series of 12.7.12–13 would cancel
            return factor * _tricomi(a, half, square)
        even = _kummer(a, half, square) * (a + half).rgamma()
        odd = _kummer(a + half, 3 * half, square) * a.rgamma()
        return factor * arb.const_sqrt_pi() * (even - odd * z * arb(2).sqrt())

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        """Two Kummer functions (DLMF 12.7.12–13) hold everywhere. Right of 0 they cancel, and U serves (12.7.14)."""
        nu, z = variables
        a = -nu / 2
        square = z**2 / 2
        factor = real_power(S(2), -a) * sympy.exp(-square / 2)
        even = sympy.hyper([a], [S.Half], square) / sympy.gamma(a + S.Half)
        odd = sympy.hyper([a + S.Half], [3 * S.Half], square) / sympy.gamma(a)
        by_kummer = sympy.sqrt(sympy.pi) * (even - sympy.sqrt(2) * z * odd)
        # A moving variable is a real stand-in for one that may be complex, so its real part is left unevaluated.
        if 0 in moving:
            # That integral is exp(z²/4)·D_ν(z).
            by_integral = explicit.cylinder_integral(-nu, z) * sympy.exp(-square / 2)
            return sympy.Piecewise((by_integral, sympy.re(nu, evaluate=False) < 1), (factor * by_kummer, True))
        is_right_of_0 = sympy.re(z, evaluate=not moving) > 0
        return factor * sympy.Piecewise((_tricomi_in_sympys(a, S.Half, square), is_right_of_0), (by_kummer, True))
