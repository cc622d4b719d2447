"""The classical functions M, U, D, I, K, Ai, Bi and ₂F₁, each with its first derivative as a function of its own.

The second derivative reduces by the function's equation, so SymPy sees at once that a formula solves a diffusion's.
Its own functions would shift their parameters instead, and it has no U and no D.
"""

from collections.abc import Collection
from typing import ClassVar

import sympy
from flint import acb, arb
from sympy import Expr, S
from sympy.printing.printer import Printer

from ..._basics.numbers import is_real, sign, to_acb
from ..._special import explicit
from ..._special.point import kummer_at, tricomi_at
from ..expansions import Approach, Local
from ..named_function import Differentiable, Undefined

_ASYMPTOTIC = 30_000  # From this z on our own series are too long, and FLINT's asymptotic ones are left.


class Classical(Differentiable):
    """A solution of f'' = A·f' + C·f. The variables are its parameters, and last its argument z."""

    fixed = 0
    #: Its letter in text and in LaTeX, and what the letter stands for.
    letters: ClassVar[tuple[str, str]]
    meaning: ClassVar[str]
    #: Whether LaTeX has its one parameter as a subscript.
    subscripted: ClassVar[bool] = False
    #: It is real and analytic for z between these.
    interval: ClassVar[tuple[Expr, Expr]] = S.Zero, S.Infinity
    is_1_at_0: ClassVar[bool] = False

    @staticmethod
    def equation(*variables: Expr) -> tuple[Expr, Expr]:
        """A and C."""
        raise NotImplementedError

    def _at(self, *balls: acb, slope: bool) -> acb:
        """The value or the slope, for balls of the variables."""
        raise NotImplementedError

    @classmethod
    def eval(cls, *args: Expr) -> Expr | None:
        """At a singular point the value may be infinite, and SymPy would take its product with 0 to be 0."""
        _, (*parameters, z), (*others, order) = cls._split(args)
        if z in (S.Infinity, S.NegativeInfinity, S.ComplexInfinity, S.NaN):
            return S.NaN
        if z in cls.interval:
            return S.NaN if order or any(others) else cls._at_singular_point(*parameters)
        return S.One if z == 0 and cls.is_1_at_0 and not (order or any(others)) else None

    @staticmethod
    def _at_singular_point(*parameters: Expr) -> Expr:
        """The limit at the finite end of the `interval`; NaN if it is infinite or not known."""
        return S.NaN

    @staticmethod
    def _towards(end: Expr, z: Expr, count: int, *parameters: Expr) -> Local | None:
        """So many terms as z tends to 0 or to an end of the `interval`, or fewer; None if they are not known."""
        return None

    def _degenerates(self, approach: Approach) -> bool:
        """The equation is singular at 0, and gives no second derivative there."""
        return self.is_1_at_0 and approach.limit(self.variables[-1]) == 0

    def _singular(self, approach: Approach, count: int) -> Local | Expr:
        *parameters, z = self.variables
        if not any(self.orders) and not any(each.has(approach.x) for each in parameters):
            end = approach.limit(z)
            if (end == 0 or end in self.interval) and (
                found := self._towards(
                    end, approach.positive(z) if end == S.Infinity or self.interval[0] == 0 else z, count, *parameters
                )
            ):
                return found
        return super()._singular(approach, count)

    def _is_exact(self, position: int) -> bool:
        return position == len(self.variables) - 1

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        *parameters, z = cls._split(args)[1]
        low, high = cls.interval
        is_inside = is_real(z) and all(
            end.is_infinite or sign(way * (z - end)) == 1 for way, end in ((1, low), (-1, high))
        )
        return bool(is_inside) and cls._has_no_pole(*parameters)

    @staticmethod
    def _has_no_pole(*parameters: Expr) -> bool:
        return True

    def _ball(self) -> arb | acb:
        value = self._at(*map(to_acb, self.variables), slope=bool(self.orders[-1]))
        if not all(map(is_real, self.variables)):
            return value
        low, high = self.interval
        if (low.is_finite and sign(self.variables[-1] - low) == -1) or (
            high.is_finite and sign(self.variables[-1] - high) == 1
        ):
            raise Undefined(f"{self.letters[0]} is not real here: the state is outside the domain")
        return value.real

    def fdiff(self, argindex: int = 1) -> Expr:
        *others, order = self.orders
        if argindex != len(self.variables) or not order:
            return super().fdiff(argindex)
        marks = [sympy.Dummy() if count else x for x, count in zip(self.variables, (*others, 0), strict=True)]
        A, C = self.equation(*marks)
        result = A * self.func(*marks, *[0] * len(others), 1) + C * self.of(*marks)
        for mark, count in zip(marks, others, strict=False):
            result = result.diff(mark, count) if count else result
        return result.xreplace(dict(zip(marks, self.variables, strict=True)))

    def _shown(self) -> tuple[Expr, ...]:
        """The variables as they are printed."""
        return self.variables

    def _marked(self, text: str, latex: bool, exp: str | None = None) -> str:
        """With ∂₁ for a derivative in the first parameter, and so on."""
        plain = Expr.__new__(self.func, *self.args[:-1], S.Zero)
        return plain._decorated(text, [str(i + 1) for i in range(len(self.orders))], latex, exp)

    def _sympystr(self, printer: Printer) -> str:
        inside = ", ".join(map(printer._print, self._shown()))
        return self._marked(self.letters[0] + "'" * self.orders[-1] + f"({inside})", False)

    def _latex_arguments(self, texts: list[str]) -> str:
        return ", ".join(texts)

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        texts, name = list(map(printer._print, self._shown())), self.letters[1] + "'" * self.orders[-1]
        if self.subscripted:
            name += f"_{{{texts.pop(0)}}}"
        return self._marked(rf"{name}\!\left({self._latex_arguments(texts)}\right)", True, exp)


def _terms(factor: Expr, top: list[Expr], bottom: list[Expr], small: Expr, count: int) -> Local:
    """A factor times so many terms of a hypergeometric series in `small`, which may be an asymptotic one."""
    body = sympy.Add(
        *(
            sympy.Mul(*(a + k for a in top for k in range(n)))
            / sympy.Mul(*(b + k for b in (1, *bottom) for k in range(n)))
            * small**n
            for n in range(count)
        )
    )
    return Local(factor, body, (small**count,))


def _leading(size: Expr, z: Expr, gap: Expr) -> Local:
    """One term as z tends to 0, where the other solution starts a power `gap` higher, perhaps with a logarithm."""
    return Local(size, S.One, (z * sympy.log(z), z**gap * sympy.log(z)))


def _suits_series(z: acb) -> bool:
    return bool(z.imag.is_zero() and z.real > 0 and z.real < _ASYMPTOTIC)


def _kummer(a: acb, b: acb, z: acb) -> acb:
    return kummer_at(a, b, z.real) if _suits_series(z) else z.hypgeom_1f1(a, b)


def _tricomi(a: acb, b: acb, z: acb) -> acb:
    return tricomi_at(a, b, z.real) if _suits_series(z) else z.hypgeom_u(a, b)


class _Confluent(Classical):
    @staticmethod
    def equation(*variables: Expr) -> tuple[Expr, Expr]:
        a, b, z = variables
        return 1 - b / z, a / z


class KummerM(_Confluent):
    """Kummer's function M(a, b, z)."""

    letters, meaning = ("M", "M"), "$M(a, b, z)$ is Kummer's function"
    interval, is_1_at_0 = (S.NegativeInfinity, S.Infinity), True

    @staticmethod
    def _towards(end: Expr, z: Expr, count: int, *parameters: Expr) -> Local | None:
        """DLMF 13.7.1."""
        a, b = parameters
        if end == 0:
            return _terms(S.One, [a], [b], z, count)
        if end != S.Infinity or not (is_real(a) and sign(a) == 1):
            return None
        return _terms(sympy.gamma(b) / sympy.gamma(a) * sympy.exp(z) * z ** (a - b), [1 - a, b - a], [], 1 / z, count)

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

    letters, meaning = ("U", "U"), "$U(a, b, z)$ is Tricomi's function"

    @staticmethod
    def _at_singular_point(*parameters: Expr) -> Expr:
        a, b = parameters
        return sympy.gamma(1 - b) / sympy.gamma(a - b + 1) if is_real(b) and sign(1 - b) == 1 else S.NaN

    @staticmethod
    def _towards(end: Expr, z: Expr, count: int, *parameters: Expr) -> Local | None:
        """DLMF 13.7.3 and 13.2.16–22."""
        a, b = parameters
        if end != 0:
            return _terms(z**-a, [a, a - b + 1], [], -1 / z, count)
        if not (is_real(a) and is_real(b) and sign(a) == 1 and (side := sign(b - 1))):
            return None
        size = sympy.gamma(b - 1) / sympy.gamma(a) * z ** (1 - b) if side > 0 else TricomiU._at_singular_point(a, b)
        return _leading(size, z, side * (b - 1))

    def _at(self, *balls: acb, slope: bool) -> acb:
        a, b, z = balls
        return -a * _tricomi(a + 1, b + 1, z) if slope else _tricomi(a, b, z)

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        a, b, z = variables
        if {0, 1} & set(moving):
            return explicit.tricomi_integral(a, b - a - 1, z) / z**a
        return sympy.exp(z) * sympy.meijerg([], [a - b + 1], [0, 1 - b], [], z)


class WeberD(Classical):
    """The parabolic cylinder function D_ν(z)."""

    letters, meaning = ("D", "D"), r"$D_\nu(z)$ is the parabolic cylinder function"
    subscripted, interval = True, (S.NegativeInfinity, S.Infinity)

    @staticmethod
    def equation(*variables: Expr) -> tuple[Expr, Expr]:
        nu, z = variables
        return S.Zero, z**2 / 4 - nu - S.Half

    @staticmethod
    def _towards(end: Expr, z: Expr, count: int, *parameters: Expr) -> Local | None:
        """DLMF 12.9.1 and 12.9.3."""
        (nu,) = parameters
        if end == 0:
            return None
        if end == S.Infinity:
            return _terms(sympy.exp(-(z**2) / 4) * z**nu, [-nu / 2, (1 - nu) / 2], [], -2 / z**2, count)
        if not (is_real(nu) and sign(nu) == -1):
            return None
        factor = sympy.sqrt(2 * sympy.pi) / sympy.gamma(-nu) * sympy.exp(z**2 / 4) * (-z) ** (-nu - 1)
        return _terms(factor, [(1 + nu) / 2, 1 + nu / 2], [], 2 / z**2, count)

    def _at(self, *balls: acb, slope: bool) -> acb:
        nu, z = balls
        if slope:  # DLMF 12.8.2
            return nu * self._at(nu - 1, z, slope=False) - z / 2 * self._at(nu, z, slope=False)
        a, half, square = -nu / 2, acb(0.5), z * z / 2
        factor = (-a * arb.const_log2() - square / 2).exp()
        if z.real > 1:  # DLMF 12.7.14, where the two series of 12.7.12–13 would cancel
            return factor * _tricomi(a, half, square)
        even, odd = _kummer(a, half, square) * (a + half).rgamma(), _kummer(a + half, 3 * half, square) * a.rgamma()
        return factor * arb.const_sqrt_pi() * (even - odd * z * arb(2).sqrt())

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        nu, z = variables
        a, half, square = -nu / 2, S.Half, z**2 / 2
        even = sympy.hyper([a], [half], square) / sympy.gamma(a + half)
        odd = sympy.hyper([a + half], [3 * half], square) / sympy.gamma(a)
        return sympy.sqrt(sympy.pi) * 2**-a * sympy.exp(-square / 2) * (even - sympy.sqrt(2) * z * odd)


class _ModifiedBessel(Classical):
    subscripted = True

    @staticmethod
    def equation(*variables: Expr) -> tuple[Expr, Expr]:
        nu, z = variables
        return -1 / z, 1 + nu**2 / z**2


class BesselI(_ModifiedBessel):
    """The modified Bessel function I_ν(z)."""

    letters, meaning = ("I", "I"), r"$I_\nu$ is the modified Bessel function of the first kind"

    @staticmethod
    def _towards(end: Expr, z: Expr, count: int, *parameters: Expr) -> Local | None:
        """DLMF 10.40.1 and 10.25.2."""
        (nu,) = parameters
        if end != 0:
            return _terms(
                sympy.exp(z) / sympy.sqrt(2 * sympy.pi * z), [S.Half + nu, S.Half - nu], [], 1 / (2 * z), count
            )
        if not (is_real(nu) and sign(nu + 1) == 1):
            return None
        return _terms((z / 2) ** nu / sympy.gamma(nu + 1), [], [nu + 1], z**2 / 4, count)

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

    letters, meaning = ("K", "K"), r"$K_\nu$ is the modified Bessel function of the second kind"

    @staticmethod
    def _towards(end: Expr, z: Expr, count: int, *parameters: Expr) -> Local | None:
        """DLMF 10.40.2 and 10.30.2."""
        (nu,) = parameters
        if end != 0:
            return _terms(
                sympy.exp(-z) * sympy.sqrt(sympy.pi / (2 * z)), [S.Half + nu, S.Half - nu], [], -1 / (2 * z), count
            )
        if not (is_real(nu) and (side := sign(nu))):
            return None
        return _leading(sympy.gamma(side * nu) / 2 * (z / 2) ** (-side * nu), z, 2 * side * nu)

    def _at(self, *balls: acb, slope: bool) -> acb:
        nu, z = balls
        return -(z.bessel_k(nu - 1) + z.bessel_k(nu + 1)) / 2 if slope else z.bessel_k(nu)

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        (nu, z), t = variables, explicit.t
        if 0 in moving:  # DLMF 10.32.10, with half of t
            return sympy.Integral(t ** (nu - 1) * sympy.exp(-z * (t + 1 / t) / 2), (t, 0, S.Infinity)) / 2
        return sympy.besselk(nu, z)


class _Airy(Classical):
    interval = S.NegativeInfinity, S.Infinity

    @staticmethod
    def equation(*variables: Expr) -> tuple[Expr, Expr]:
        return S.Zero, variables[0]


class AiryAi(_Airy):
    """Airy's function Ai(z)."""

    letters, meaning = ("Ai", r"\operatorname{Ai}"), r"$\operatorname{Ai}$ is Airy's function of the first kind"

    def _at(self, *balls: acb, slope: bool) -> acb:
        return balls[0].airy_ai(derivative=int(slope))

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        return sympy.airyai(*variables)


class AiryBi(_Airy):
    """Airy's function Bi(z)."""

    letters, meaning = ("Bi", r"\operatorname{Bi}"), r"$\operatorname{Bi}$ is Airy's function of the second kind"

    def _at(self, *balls: acb, slope: bool) -> acb:
        return balls[0].airy_bi(derivative=int(slope))

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        return sympy.airybi(*variables)


def either_root(square: Expr) -> Expr:
    """A square root, of whichever sign makes it shorter."""
    return sympy.Mul(
        *(each.args[0] if isinstance(each, sympy.Abs) else each for each in sympy.Mul.make_args(sympy.sqrt(square)))
    )


class GaussF(Classical):
    """Gauss's ₂F₁(a, b; c; z). Its variables are h, d, c and z, where a and b are h ± √d.

    These are real also where a and b are conjugate, as the Jacobi process has them, and NumPy's root would be NaN.
    """

    letters, meaning = ("2F1", r"\,{}_2F_1"), "${}_2F_1$ is Gauss's hypergeometric function"
    interval, is_1_at_0 = (S.NegativeInfinity, S.One), True

    @staticmethod
    def _at_singular_point(*parameters: Expr) -> Expr:
        """Gauss's sum."""
        h, d, c = parameters
        if not (is_real(c - 2 * h) and sign(c - 2 * h) == 1):
            return S.NaN
        below = sympy.gamma(c - h + either_root(d)) * sympy.gamma(c - h - either_root(d))
        return sympy.gamma(c) * sympy.gamma(c - 2 * h) / below

    @staticmethod
    def equation(*variables: Expr) -> tuple[Expr, Expr]:
        h, d, c, z = variables
        return ((2 * h + 1) * z - c) / (z * (1 - z)), (h**2 - d) / (z * (1 - z))

    @staticmethod
    def _has_no_pole(*parameters: Expr) -> bool:
        return bool(is_real(parameters[2])) and sign(parameters[2]) == 1

    @staticmethod
    def _towards(end: Expr, z: Expr, count: int, *parameters: Expr) -> Local | None:
        h, d, c = parameters
        return _terms(S.One, [h + either_root(d), h - either_root(d)], [c], z, count) if end == 0 else None

    def _shown(self) -> tuple[Expr, ...]:
        h, d, c, z = self.variables
        return h + either_root(d), h - either_root(d), c, z

    def _latex_arguments(self, texts: list[str]) -> str:
        return "{}, {}; {}; {}".format(*texts)

    def _at(self, *balls: acb, slope: bool) -> acb:
        h, d, c, z = balls
        root = acb(0, 1) * (-d).sqrt() if d.real < 0 else d.sqrt()  # either root serves, and this one is off the cut
        a, b = h + root, h - root
        # FLINT takes limits where these differences are whole, which it cannot see from balls.
        exact_a, exact_b, exact_c, _ = self._shown()
        gaps = {"ab": exact_a - exact_b, "abc": exact_a + exact_b - exact_c}
        whole = {name: True for name, gap in gaps.items() if sympy.expand(gap).is_Integer}
        return a * b / c * z.hypgeom_2f1(a + 1, b + 1, c + 1, **whole) if slope else z.hypgeom_2f1(a, b, c, **whole)

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        h, d, c, z = variables
        return sympy.hyper([h + either_root(d), h - either_root(d)], [c], z)


class PearsonP(Classical):
    """P(a, b, k, y), the solution of (1 + y²)·f'' + ((a + b + 1)·y + k)·f' + a·b·f = 0 that goes as y⁻ᵃ at +∞.

    It is a real combination of two of Gauss's functions at (1 + iy)/2, for k ≠ 0. Its variables are h, d, k and y,
    where a and b are h ± √d.
    """

    letters, meaning = ("P", "P"), "$P$ is real, and goes as $y^{-a}$ for large $y$"
    interval = S.NegativeInfinity, S.Infinity

    @staticmethod
    def equation(*variables: Expr) -> tuple[Expr, Expr]:
        h, d, k, y = variables
        return -((2 * h + 1) * y + k) / (1 + y**2), (d - h**2) / (1 + y**2)

    @staticmethod
    def _has_no_pole(*parameters: Expr) -> bool:
        return bool(is_real(parameters[1])) and sign(parameters[1]) == 1

    def _shown(self) -> tuple[Expr, ...]:
        h, d, k, y = self.variables
        return h + sympy.sqrt(d), h - sympy.sqrt(d), k, y

    def _at(self, *balls: acb, slope: bool) -> acb:
        h, d, k, y = balls
        i, a, b = acb(0, 1), h + d.sqrt(), h - d.sqrt()
        factor, a, b = (-a, a + 1, b + 1) if slope else (acb(1), a, b)
        c, z = (a + b + 1 - i * k) / 2, (1 + i * y) / 2
        if y.real > 1:
            return factor * (y - i) ** -a * (1 / z).hypgeom_2f1(a, a - c + 1, a - b + 1)
        whole = {"ab": bool((2 * sympy.sqrt(self.variables[1])).is_Integer)}
        first = (1 - c).gamma() * (a - c + 1).rgamma() * (1 - b).rgamma() * z.hypgeom_2f1(a, b, c, **whole)
        second = (c - 1).gamma() * a.rgamma() * (c - b).rgamma() * z.hypgeom_2f1(a - c + 1, b - c + 1, 2 - c, **whole)
        return factor * (2 * i) ** -a * (a - b + 1).gamma() * (first + second * (c - 1).exp_pi_i() * z ** (1 - c))

    @staticmethod
    def _in_gauss_functions(a: Expr, b: Expr, k: Expr, y: Expr) -> Expr:
        """DLMF 15.10.25."""
        i, gamma = sympy.I, sympy.gamma
        c, z = (a + b + 1 - i * k) / 2, (1 + i * y) / 2
        first = gamma(1 - c) / (gamma(a - c + 1) * gamma(1 - b)) * sympy.hyper([a, b], [c], z)
        second = gamma(c - 1) / (gamma(a) * gamma(c - b)) * sympy.hyper([a - c + 1, b - c + 1], [2 - c], z)
        return (2 * i) ** -a * gamma(a - b + 1) * (first + second * sympy.exp(i * sympy.pi * (c - 1)) * z ** (1 - c))

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        h, d, k, y = variables
        return self._in_gauss_functions(h + sympy.sqrt(d), h - sympy.sqrt(d), k, y)

    def definition(self) -> tuple[Expr, Expr]:
        general = sympy.symbols("a b k y")
        return sympy.Function("P")(*general), self._in_gauss_functions(*general)


CLASSICAL = KummerM, TricomiU, WeberD, BesselI, BesselK, AiryAi, AiryBi, GaussF, PearsonP
