"""The equations that classical functions solve, each with a rising and a falling solution and their Wronskian.

With G = g·exp(−∫B/2) the equation is g'' = Q·g, where Q = λ·W + B²/4 + B'/2 (Liouville's normal form). Then

    Q is a polynomial of degree ≤ 2             exponentials, Airy's or Weber's functions
    Z²·Q is one                                 powers, Bessel's or Kummer's functions
    Z²·(1 − Z)²·Q is one                        Gauss's function

At a regular singular point G goes as the power (e ± m)/2 of the distance, where e is the exponent of the scale function
and m² = e² + 4λ·w, with w the coefficient of the double pole of W. A pair is built for a given choice of ±m.
"""

from typing import NamedTuple

import sympy
from sympy import Expr, S

from ..._expressions.building import power
from ..._expressions.identities import derivative, is_zero
from ..functions.bessel_airy import AiryAi, AiryBi, BesselI, BesselK
from ..functions.classical import Classical
from ..functions.gauss import GaussF, PearsonP, either_root
from ..functions.kummer_weber import KummerM, TricomiU, WeberD
from .cases import Case, Unsolved, tidy
from .rational_equation import LAMBDA, RationalEquation, Z, at, coefficients, factors, root, short


def distances() -> tuple[Expr, Expr]:
    """From the two regular singular points, 0 and 1. A sum made on import would load much more of SymPy."""
    return Z, 1 - Z


class SolutionTerm(NamedTuple):
    """Z^p·(1 − Z)^q·exp(exponent)·function, where p and q are the `powers`. Over the divisor it is a solution."""

    powers: tuple[Expr, Expr] = (S.Zero, S.Zero)
    exponent: Expr = S.Zero
    function: Expr = S.One


class Pair(NamedTuple):
    """Two solutions, and rising'·falling − rising·falling' over the scale density."""

    rising: SolutionTerm
    falling: SolutionTerm
    wronskian: Expr
    #: The rising solution goes as this times its power of Z at 0.
    lead: Expr = S.One


def potential(equation: RationalEquation) -> Expr:
    """Q at λ = 0."""
    return tidy(equation.B**2 / 4 + derivative(equation.B, Z) / 2)


class Solvable:
    """An equation in a standard form. `count` of the points 0 and 1 are regular singular points of it."""

    count = 0

    def __init__(self, equation: RationalEquation, case: Case) -> None:
        self.equation, self.case = equation, case
        poles = S.One if not self.count else Z if self.count == 1 else Z * (1 - Z)
        #: The coefficients of 1, Z and Z² in W and in Q at λ = 0, each times the square of `poles`.
        self.w, self.q = (coefficients(each * poles**2, 3) for each in (equation.W, potential(equation)))
        residues = [at(equation.B * (Z - point), S(point)) for point in range(self.count)]
        #: The exponents of the scale function at 0 and at 1.
        self.e = [short(1 - each) for each in (*residues, S.Zero, S.Zero)][:2]
        rest = tidy(equation.B - sum(each / (Z - point) for point, each in enumerate(residues)))
        #: A polynomial that is positive on the domain. At its zeros B has a pole, but Q has none.
        self.divisor = sympy.Mul(*(self._positive(base) for base, count in factors(rest).items() if count < 0))
        #: What is left of B is the line b₀ + b₁·Z.
        self.b = coefficients(rest - 2 * derivative(self.divisor, Z) / self.divisor, 2)

    def _positive(self, polynomial: Expr) -> Expr:
        low, high = self.equation.low, self.equation.high
        inside = (
            (S.Zero if high.is_infinite else high - 1)
            if low.is_infinite
            else low + 1
            if high.is_infinite
            else (low + high) / 2
        )
        return self.case.sign(at(polynomial, inside)) * polynomial

    @property
    def gauge(self) -> Expr:
        """The exponent of the exponential in exp(−∫B/2)."""
        return -self.b[0] * Z / 2 - self.b[1] * Z**2 / 4

    @property
    def scale_density(self) -> SolutionTerm:
        """exp(−∫B), times the square of the divisor."""
        return SolutionTerm((self.e[0] - 1, self.e[1] - 1), 2 * self.gauge)

    @property
    def has_positive_wronskian(self) -> bool:
        """Whether that is sure: the equation is a diffusion's all the way between its singular points."""
        return self.divisor == 1 and all(
            count < 0 or tidy(base / distance).is_number
            for base, count in factors(self.equation.W).items()
            for distance in [distances()[self.count == 2 and base != Z] if self.count else S.One]
        )

    def double_pole(self, upper: bool) -> Expr:
        """w at 0 or at 1."""
        return tidy(sum(self.w)) if upper else self.w[0]

    def _spread(self, upper: bool) -> Expr | None:
        """m at 0 or at 1, if it depends on λ."""
        if (side := self.case.sign(w := self.double_pole(upper))) < 0:
            raise Unsolved
        half = tidy(self.e[upper] / 2)
        return 2 * sympy.sqrt((-half if half.could_extract_minus_sign() else half) ** 2 + LAMBDA * w) if side else None

    def larger(self, upper: bool) -> Expr:
        """An m > −1 at 0 or at 1, for which M has no pole; the one that is not negative if the sign of e is known."""
        if upper >= self.count:
            return S.Zero
        e = self.e[upper]
        sides = [self.case.known_sign(e), *(way for way in (-1, 1) if self.case.known_sign(1 + way * e) == 1)]
        side = next((each for each in sides if each is not None), None)
        return self._spread(upper) or (sympy.Abs(tidy(e)) if side is None else side * e)

    def _plain(self, upper: bool) -> Expr:
        """The m with the shortest formula, for a solution that is even in it."""
        return self._spread(upper) or -self.e[upper]

    def _growth(self, k: int) -> Expr:
        """The root of the coefficient of Zᵏ, the highest power, which has to be positive for all λ > 0."""
        if (side := self.case.sign(self.w[k])) < 0:
            raise Unsolved
        if not side:
            return root(self.q[k], self.case)
        return sympy.sqrt(self.q[k] + LAMBDA * self.w[k]) if self.q[k] != 0 else root(LAMBDA * self.w[k], self.case)

    def _whole(self, k: int) -> Expr:
        return self.q[k] + LAMBDA * self.w[k]

    def limit_at_infinity(self, pair: Pair) -> Expr:
        """That of the rising solution, which is finite only at an exit."""
        return S.Infinity

    def _pair(self, m0: Expr, m1: Expr) -> Pair:
        raise NotImplementedError

    def pair(self, m0: Expr, m1: Expr) -> Pair:
        """The pair whose rising solution has the m given at 0, and whose falling one has that at 1; each proven."""
        found = self._pair(m0, m1)
        if not (self._is_solved_by(found.rising) and self._is_solved_by(found.falling)):
            raise Unsolved
        return found

    def _is_solved_by(self, term: SolutionTerm) -> bool:
        """Puts a term into the equation, where the multiples of its function and of that one's slope must vanish."""
        (p, q), B, W = term.powers, self.equation.B, self.equation.W
        slope = p / Z - q / (1 - Z) + derivative(term.exponent, Z) - derivative(self.divisor, Z) / self.divisor
        rest = derivative(slope, Z) + slope**2 + B * slope - LAMBDA * W
        if not isinstance(term.function, Classical):
            return is_zero(rest)
        (A, C), speed = term.function.equation(*term.function.variables), derivative(term.function.variables[-1], Z)
        return is_zero(speed**2 * C + rest) and is_zero(speed**2 * A + derivative(speed, Z) + (2 * slope + B) * speed)


class OnTheLine(Solvable):
    """Q is a polynomial. If it is a line, it must rise."""

    def _pair(self, m0: Expr, m1: Expr) -> Pair:
        if self._whole(2) != 0:
            steepness = 2 * self._growth(2)
            centre, unit = -self._whole(1) / (2 * self._whole(2)), sympy.sqrt(steepness)
            nu = tidy(self._whole(2) * centre**2 - self._whole(0)) / steepness - S.Half
            nu, y = nu if steepness.has(LAMBDA) else sympy.expand(nu), unit * tidy(Z - centre)
            rising, falling = (SolutionTerm(exponent=self.gauge, function=WeberD.of(nu, each)) for each in (-y, y))
            return Pair(rising, falling, sympy.sqrt(2 * sympy.pi) * unit / sympy.gamma(-nu))
        if self._whole(1) != 0:
            if self.q[1] != 0 or self.case.sign(self.w[1]) != 1:
                raise Unsolved
            unit = sympy.cbrt(self._whole(1))
            y = unit * (Z + tidy(self._whole(0) / self._whole(1)))
            rising, falling = (SolutionTerm(exponent=self.gauge, function=each.of(y)) for each in (AiryBi, AiryAi))
            return Pair(rising, falling, unit / sympy.pi)
        rate = self._growth(0)
        rising, falling = (SolutionTerm(exponent=(way * rate - self.b[0] / 2) * Z) for way in (1, -1))
        return Pair(rising, falling, 2 * rate)


class OnTheHalfLine(Solvable):
    """Z²·Q is a polynomial."""

    count = 1

    def limit_at_infinity(self, pair: Pair) -> Expr:
        """At an exit the falling solution has U ~ (b₀·Z)⁻ᵃ in it, so the Wronskian gives the rising one."""
        if self.case.sign(self.w[2]) or self.case.sign(self.w[1]) or self.case.sign(self.b[0]) != 1:
            return S.Infinity
        a, leading = pair.falling.function.variables[0], sympy.LC(self.divisor, Z)
        return sympy.powsimp(pair.wronskian * power(self.b[0], a - 1), combine="exp") / leading

    def _pair(self, m0: Expr, m1: Expr) -> Pair:
        e = self.e[0]
        if self._whole(2) != 0:
            growth, plain = self._growth(2), self._plain(False)
            exponent = tidy(-self.b[0] / 2 - growth) * Z

            def term(function: type[Classical], m: Expr) -> SolutionTerm:
                a = short((1 + m) / 2 + sum(tidy(each / (2 * growth)) for each in (self.q[1], LAMBDA * self.w[1])))
                return SolutionTerm(
                    (short((e + m) / 2), S.Zero), exponent, function.of(a, short(1 + m), 2 * growth * Z)
                )

            rising = term(KummerM, m0)
            a, b, _ = rising.function.variables
            wronskian = sympy.gamma(b) / sympy.gamma(a) * power(2 * growth, short(-(m0 + plain) / 2))
            return Pair(rising, term(TricomiU, plain), wronskian)
        if self._whole(1) != 0:
            growth = self._growth(1)
            y, order = 2 * growth * sympy.sqrt(Z), self.larger(False)
            order = order.args[0] if isinstance(order, sympy.Abs) else order
            rising, falling = (
                SolutionTerm((e / 2, S.Zero), function=each) for each in (BesselI.of(m0, y), BesselK.of(order, y))
            )
            return Pair(rising, falling, S.Half, power(growth, m0) / sympy.gamma(short(1 + m0)))
        rising, falling = (SolutionTerm((short((e + way * m0) / 2), S.Zero)) for way in (1, -1))
        return Pair(rising, falling, m0)


class OnTheInterval(Solvable):
    """Z²·(1 − Z)²·Q is a polynomial."""

    count = 2

    def _pair(self, m0: Expr, m1: Expr) -> Pair:
        square = tidy(self.q[2] + S(1) / 4) + LAMBDA * self.w[2]

        def term(spreads: tuple[Expr, Expr], upper: bool) -> SolutionTerm:
            p, q = (short((e + m) / 2) for e, m in zip(self.e, spreads, strict=True))
            centre, c = short((1 + sum(spreads)) / 2), short(1 + spreads[upper])
            return SolutionTerm((p, q), function=GaussF.of(centre, square, c, distances()[upper]))

        a, b = (short((1 + m0 + m1) / 2) + way * either_root(square) for way in (1, -1))
        wronskian = sympy.gamma(short(1 + m0)) * sympy.gamma(short(1 + m1)) / (sympy.gamma(a) * sympy.gamma(b))
        return Pair(term((m0, self._plain(True)), False), term((self._plain(False), m1), True), wronskian)


class Skewed(Solvable):
    """(1 + Z²)·G'' + (b₀ + b₁·Z)·G' = λ·w·G, of Pearson's type IV. It is Gauss's equation with the points ±i."""

    def __init__(self, equation: RationalEquation, case: Case) -> None:
        self.equation, self.case, self.divisor = equation, case, S.One
        self.b, self.w = coefficients(equation.B * (1 + Z**2), 2), coefficients(equation.W * (1 + Z**2), 1)
        if not case.sign(self.b[0]):
            raise Unsolved

    @property
    def scale_density(self) -> SolutionTerm:
        return SolutionTerm(exponent=-self.b[1] / 2 * sympy.log(1 + Z**2) - self.b[0] * sympy.atan(Z))

    @property
    def has_positive_wronskian(self) -> bool:
        return True

    def _pair(self, m0: Expr, m1: Expr) -> Pair:
        centre, skew, gamma = short((self.b[1] - 1) / 2), self.b[0], sympy.gamma
        half = sympy.sqrt(square := centre**2 + LAMBDA * self.w[0])
        rising, falling = (SolutionTerm(function=PearsonP.of(centre, square, way * skew, way * Z)) for way in (-1, 1))
        below = (
            sympy.Abs(gamma(half + (1 + sympy.I * skew) / 2), evaluate=False) ** 2
            * gamma(1 - centre + half)
            * gamma(centre + half)
        )
        return Pair(rising, falling, sympy.pi * 2 ** (1 - 2 * half) * gamma(1 + 2 * half) ** 2 / below)
