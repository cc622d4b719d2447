"""The equations that classical functions solve, each with a rising and a falling solution and their Wronskian.

With G = g·exp(−∫B/2), the equation G'' + B·G' = λ·W·G in the variable Z is g'' = Q·g, where Q = λ·W + B²/4 + B'/2. That
is Liouville's normal form. The equation is solvable if

    Q is a polynomial of degree ≤ 2             by exponentials, Airy's or Weber's functions
    Z²·Q is one                                 by powers, Bessel's or Kummer's functions
    Z²·(1 − Z)²·Q is one                        by Gauss's function

At a regular singular point, 0 or 1, G goes as the power (e + m)/2 of the distance. Here e is the exponent of the scale
function, and m is either *root* of m² = e² + 4λ·w, with w the coefficient of the double pole of W. The *rising*
solution has a given root m0 at 0, or else is small at −∞. The *falling* one has a given root m1 at 1, or else is small
at ∞. An argument `upper` picks the point 1.

`tidy` puts a formula in lowest terms, and `short` in its shorter form. Of a rational function of Z, `at` is the value
at a point, and `factors` the factors with their powers; `coefficients` are those of a polynomial, from the constant up.
A `Case` gives the signs that the symbols leave open, and `Unsolved` is raised where no formula is known.

For a diffusion, B = 2·drift/noise² and W is 2/noise² times the rate at which time is counted, both in Z. G gives the
Laplace transform at λ, the symbol `LAMBDA`, of its passage times.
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
from ..integrals.sde_densities import point_between
from .cases import Case, Unsolved, tidy
from .rational_equation import RationalEquation
from .rational_functions import LAMBDA, Z, at, coefficients, factors, root, short


def distances() -> tuple[Expr, Expr]:
    """The distances from 0 and from 1. It is no constant, since a sum made on import would load much more of SymPy."""
    return Z, 1 - Z


class SolutionTerm(NamedTuple):
    """Z^p·(1 − Z)^q·exp(exponent)·function, where p and q are the `powers`. Over the divisor it is a solution.

    The divisor is a polynomial, which `Solvable` finds.
    """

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
    """An equation in a standard form."""

    #: How many of the points 0 and 1 are regular singular points of it.
    count = 0

    def __init__(self, equation: RationalEquation, case: Case) -> None:
        self.equation = equation
        self.case = case
        poles = sympy.Mul(*distances()[: self.count])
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
        """Plus or minus a polynomial that has no zero in the domain, whichever is positive there."""
        inside = point_between(self.equation.low, self.equation.high)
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
        """Whether the Wronskian is surely positive. It is if B has no pole and W no zero but at the singular points."""
        if self.divisor != 1:
            return False
        return all(count < 0 or self._is_distance(base) for base, count in factors(self.equation.W).items())

    def _is_distance(self, polynomial: Expr) -> bool:
        """Whether a polynomial is a multiple of the distance from one of the regular singular points."""
        if not self.count:
            return False
        distance = 1 - Z if self.count == 2 and polynomial != Z else Z
        return bool(tidy(polynomial / distance).is_number)

    def double_pole(self, upper: bool) -> Expr:
        """w at 0 or at 1."""
        return tidy(sum(self.w)) if upper else self.w[0]

    def _root_with_lambda(self, upper: bool) -> Expr | None:
        """The positive m at 0 or at 1, if it depends on λ."""
        w = self.double_pole(upper)
        side = self.case.sign(w)
        if side < 0:
            raise Unsolved
        if not side:
            return None
        half = tidy(self.e[upper] / 2)
        if half.could_extract_minus_sign():
            half = -half
        return 2 * sympy.sqrt(half**2 + LAMBDA * w)

    def _safe_sign(self, e: Expr) -> int | None:
        """A sign that is known to take e above −1: that of e itself, if that is known."""
        side = self.case.known_sign(e)
        if side is not None:
            return side
        return next((way for way in (-1, 1) if self.case.known_sign(1 + way * e) == 1), None)

    def larger_root(self, upper: bool) -> Expr:
        """An m > −1 at 0 or at 1, for which Kummer's M has no pole. It is not negative if the sign of e is known."""
        if upper >= self.count:
            return S.Zero
        with_lambda = self._root_with_lambda(upper)
        if with_lambda is not None:
            return with_lambda
        e = self.e[upper]
        side = self._safe_sign(e)
        return sympy.Abs(tidy(e)) if side is None else side * e

    def _shortest_root(self, upper: bool) -> Expr:
        """The m with the shortest formula, for a solution that is even in it."""
        return self._root_with_lambda(upper) or -self.e[upper]

    def _growth(self, k: int) -> Expr:
        """The square root of `_coefficient(k)` for the highest power k, which has to be positive for all λ > 0."""
        side = self.case.sign(self.w[k])
        if side < 0:
            raise Unsolved
        if not side:
            return root(self.q[k], self.case)
        return sympy.sqrt(self.q[k] + LAMBDA * self.w[k]) if self.q[k] != 0 else root(LAMBDA * self.w[k], self.case)

    def _coefficient(self, k: int) -> Expr:
        """The coefficient of Zᵏ in the polynomial that Q is, once its poles are multiplied away."""
        return self.q[k] + LAMBDA * self.w[k]

    def limit_at_infinity(self, pair: Pair) -> Expr:
        """The limit of the rising solution as Z grows, which is finite only at an exit end."""
        return S.Infinity

    def limit_at_entrance(self, pair: Pair) -> Expr:
        """The limit of the falling solution as Z grows, if paths come from there."""
        raise Unsolved

    def _pair(self, m0: Expr, m1: Expr) -> Pair:
        """The pair, before it has been checked."""
        raise NotImplementedError

    def pair(self, m0: Expr, m1: Expr) -> Pair:
        """The pair whose rising solution has the m given at 0, and whose falling one has that at 1; each proven."""
        found = self._pair(m0, m1)
        if not (self._is_solved_by(found.rising) and self._is_solved_by(found.falling)):
            raise Unsolved
        return found

    def _is_solved_by(self, term: SolutionTerm) -> bool:
        """Whether a term solves the equation.

        Its classical function F(y) has F'' = A·F' + C·F, so the equation becomes a multiple of F plus one of F'. Both
        must vanish identically.
        """
        p, q = term.powers
        B, W = self.equation.B, self.equation.W
        log_slope = p / Z - q / (1 - Z) + derivative(term.exponent, Z) - derivative(self.divisor, Z) / self.divisor
        residual = derivative(log_slope, Z) + log_slope**2 + B * log_slope - LAMBDA * W  # of the elementary factor
        if not isinstance(term.function, Classical):
            return is_zero(residual)
        A, C = term.function.equation(*term.function.variables)
        dy = derivative(term.function.variables[-1], Z)
        return is_zero(dy**2 * C + residual) and is_zero(dy**2 * A + derivative(dy, Z) + (2 * log_slope + B) * dy)


class OnTheLine(Solvable):
    """Q is a polynomial. If it is a line, it must rise."""

    def _pair(self, m0: Expr, m1: Expr) -> Pair:
        if self._coefficient(2) != 0:
            return self._weber()
        if self._coefficient(1) != 0:
            return self._airy()
        rate = self._growth(0)
        rising, falling = (SolutionTerm(exponent=(way * rate - self.b[0] / 2) * Z) for way in (1, -1))
        return Pair(rising, falling, 2 * rate)

    def _weber(self) -> Pair:
        """For a quadratic Q: the parabolic cylinder functions D_ν(∓y), where y is a line in Z."""
        steepness = 2 * self._growth(2)
        centre = -self._coefficient(1) / (2 * self._coefficient(2))
        nu = tidy(self._coefficient(2) * centre**2 - self._coefficient(0)) / steepness - S.Half
        if not steepness.has(LAMBDA):
            nu = sympy.expand(nu)
        unit = sympy.sqrt(steepness)
        y = unit * tidy(Z - centre)
        rising, falling = (SolutionTerm(exponent=self.gauge, function=WeberD.of(nu, each)) for each in (-y, y))
        return Pair(rising, falling, sympy.sqrt(2 * sympy.pi) * unit / sympy.gamma(-nu))

    def _airy(self) -> Pair:
        """For a Q that is a rising line: Bi(y) and Ai(y)."""
        if self.q[1] != 0 or self.case.sign(self.w[1]) != 1:
            raise Unsolved
        unit = sympy.cbrt(self._coefficient(1))
        y = unit * (Z + tidy(self._coefficient(0) / self._coefficient(1)))
        rising, falling = (SolutionTerm(exponent=self.gauge, function=each.of(y)) for each in (AiryBi, AiryAi))
        return Pair(rising, falling, unit / sympy.pi)


class OnTheHalfLine(Solvable):
    """Z²·Q is a polynomial."""

    count = 1

    def limit_at_infinity(self, pair: Pair) -> Expr:
        """At an exit the falling solution has U ~ (b₀·Z)⁻ᵃ in it, so the Wronskian gives the rising one."""
        if self.case.sign(self.w[2]) or self.case.sign(self.w[1]) or self.case.sign(self.b[0]) != 1:
            return S.Infinity
        a = pair.falling.function.variables[0]
        leading = sympy.LC(self.divisor, Z)
        return sympy.powsimp(pair.wronskian * power(self.b[0], a - 1), combine="exp") / leading

    def limit_at_entrance(self, pair: Pair) -> Expr:
        """The limit is neither 0 nor infinite, so the other factors cancel the power of Z in U ~ (−b₀·Z)⁻ᵃ."""
        if self.case.sign(self.w[2]) or self.case.sign(self.w[1]) or self.case.sign(self.b[0]) != -1:
            raise Unsolved
        a = pair.falling.function.variables[0]
        return power(-self.b[0], -a) / sympy.LC(self.divisor, Z)

    def _pair(self, m0: Expr, m1: Expr) -> Pair:
        if self._coefficient(2) != 0:
            return self._kummer(m0)
        if self._coefficient(1) != 0:
            return self._bessel(m0)
        rising, falling = (SolutionTerm((short((self.e[0] + way * m0) / 2), S.Zero)) for way in (1, -1))
        return Pair(rising, falling, m0)

    def _kummer(self, m0: Expr) -> Pair:
        """For a quadratic Z²·Q: Kummer's M(a, 1 + m, y) and Tricomi's U, where y is a multiple of Z."""
        growth = self._growth(2)
        m_of_falling = self._shortest_root(upper=False)
        exponent = tidy(-self.b[0] / 2 - growth) * Z
        shift = sum(tidy(each / (2 * growth)) for each in (self.q[1], LAMBDA * self.w[1]))

        def term(function: type[Classical], m: Expr) -> SolutionTerm:
            powers = short((self.e[0] + m) / 2), S.Zero
            return SolutionTerm(powers, exponent, function.of(short((1 + m) / 2 + shift), short(1 + m), 2 * growth * Z))

        rising = term(KummerM, m0)
        a, b, _ = rising.function.variables
        wronskian = sympy.gamma(b) / sympy.gamma(a) * power(2 * growth, short(-(m0 + m_of_falling) / 2))
        return Pair(rising, term(TricomiU, m_of_falling), wronskian)

    def _bessel(self, m0: Expr) -> Pair:
        """For a linear Z²·Q: the modified Bessel functions I and K of a multiple of √Z."""
        growth = self._growth(1)
        y = 2 * growth * sympy.sqrt(Z)
        order = self.larger_root(upper=False)
        if isinstance(order, sympy.Abs):  # K is even in its order.
            order = order.args[0]
        powers = self.e[0] / 2, S.Zero
        rising = SolutionTerm(powers, function=BesselI.of(m0, y))
        falling = SolutionTerm(powers, function=BesselK.of(order, y))
        return Pair(rising, falling, S.Half, lead=power(growth, m0) / sympy.gamma(short(1 + m0)))


class OnTheInterval(Solvable):
    """Z²·(1 − Z)²·Q is a polynomial."""

    count = 2

    def _pair(self, m0: Expr, m1: Expr) -> Pair:
        """Gauss's F(a, b; c) of Z and of 1 − Z, where a and b are a centre plus and minus the root of a square."""
        square = tidy(self.q[2] + S(1) / 4) + LAMBDA * self.w[2]

        def term(roots: tuple[Expr, Expr], *, upper: bool) -> SolutionTerm:
            p, q = (short((e + m) / 2) for e, m in zip(self.e, roots, strict=True))
            centre = short((1 + sum(roots)) / 2)
            c = short(1 + roots[upper])
            return SolutionTerm((p, q), function=GaussF.of(centre, square, c, distances()[upper]))

        a, b = (short((1 + m0 + m1) / 2) + way * either_root(square) for way in (1, -1))
        wronskian = sympy.gamma(short(1 + m0)) * sympy.gamma(short(1 + m1)) / (sympy.gamma(a) * sympy.gamma(b))
        rising = term((m0, self._shortest_root(upper=True)), upper=False)
        falling = term((self._shortest_root(upper=False), m1), upper=True)
        return Pair(rising, falling, wronskian)


class Skewed(Solvable):
    """(1 + Z²)·G'' + (b₀ + b₁·Z)·G' = λ·w·G, of Pearson's type IV. It is Gauss's equation with the points ±i."""

    def __init__(self, equation: RationalEquation, case: Case) -> None:
        self.equation = equation
        self.case = case
        self.divisor = S.One
        self.b = coefficients(equation.B * (1 + Z**2), 2)
        self.w = coefficients(equation.W * (1 + Z**2), 1)
        if not case.sign(self.b[0]):
            raise Unsolved

    @property
    def scale_density(self) -> SolutionTerm:
        return SolutionTerm(exponent=-self.b[1] / 2 * sympy.log(1 + Z**2) - self.b[0] * sympy.atan(Z))

    @property
    def has_positive_wronskian(self) -> bool:
        return True

    def _pair(self, m0: Expr, m1: Expr) -> Pair:
        skew = self.b[0]
        centre = short((self.b[1] - 1) / 2)
        square = centre**2 + LAMBDA * self.w[0]
        rising, falling = (SolutionTerm(function=PearsonP.of(centre, square, way * skew, way * Z)) for way in (-1, 1))
        half = sympy.sqrt(square)  # half the difference of the exponents at infinity
        modulus = sympy.Abs(sympy.gamma(half + (1 + sympy.I * skew) / 2), evaluate=False)
        denominator = modulus**2 * sympy.gamma(1 - centre + half) * sympy.gamma(centre + half)
        return Pair(rising, falling, sympy.pi * 2 ** (1 - 2 * half) * sympy.gamma(1 + 2 * half) ** 2 / denominator)
