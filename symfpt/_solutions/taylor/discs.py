"""The equation G'' + B·G' = λ·W·G around one point: bounds on B and W over a disc, and Taylor sums of its solutions.

B is 2·drift/noise², and W is 2/noise² times the rate at which time is counted. A step of length h from the point u has
the variable τ, which runs from 0 to 1. N and D are the solutions that start from (G, G') = (1, 0) and (0, 1); each is a
power series in λ and in τ. Bounds on the complex disc |τ| ≤ RADIUS let the caller bound the terms that the sums leave
out, by Cauchy's estimate.

`AnalyticDisc` serves any B and W. `RationalDisc` is a quicker route for quotients of polynomials. A piece is a stretch
on which B and W are analytic, and an origin is a singular end from which distances are measured; `side` is 1 if the
states lie above it, and −1 if below. In formulas the state is X. See "A step" in docs/mathematics.md.

λ is Laplace's variable. The sums are in *balls*, which are intervals that are proven to hold a value.
"""

import math
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import NamedTuple, Protocol, TypeAlias

import sympy
from flint import acb, arb, arb_poly, arb_series, ctx, fmpq, fmpq_poly
from sympy import Expr, S

from ..._base.caching import cached_property
from ..._base.precision import terms, working
from ..._diffusion.pieces import Piece
from ..._expressions.building import shifted, substituted
from ..._expressions.compiling import in_balls
from ..._expressions.variables import X

#: The radius of the disc on which B and W are bounded, in lengths of a step.
RADIUS = 4
_TERMS = 40  # So many Taylor terms of B are bounded one by one.
_WIDER = 1.25  # A disc so many times wider bounds the rest of them.
_RINGS = 8  # A rational B is bounded on each of so many rings of the disc.
_HIGHEST_DEGREE = 16  # Beyond it, the recurrence is no shorter than a product of series.

Ball: TypeAlias = arb | acb | arb_series
Formula = Callable[[Ball], Ball]


class Disc(Protocol):
    """The equation around the point `u`."""

    u: arb

    def bounds(self, h: arb) -> tuple[arb, arb]:
        """For |τ| ≤ RADIUS: a bound on the mean of |h·B| along any radius, and one on |h²·W|.

        If both are finite, B and W are analytic there.
        """

    def weight(self) -> arb:
        """|W| at the centre."""

    def sums(self, h: arb, counts: list[int]) -> list[list[arb]]:
        """For N, D, N' and D', and each power k of λ: the sum at τ = 1 of the first counts[k] Taylor terms.

        The counts are at least 2, and do not rise with k.
        """

    def work(self, counts: list[int]) -> float:
        """What `sums` takes at the working precision, in operations on short balls. Fitted to timings."""


class AnalyticDisc:
    """Any B and W, given as functions of balls. The solutions are iterated integrals of series."""

    def __init__(self, B: Formula, W: Formula, u: arb) -> None:
        self.B, self.W = B, W
        self.u = u

    def _on_box(self, function: Formula, reach: arb) -> arb:
        """A bound on |function| on the complex square of this half-width around u, finite only if it is analytic."""
        return abs(function(acb(self.u + arb(0, reach), arb(0, reach)))).upper()

    @cached_property
    def _majorant(self) -> arb_poly:
        """A bound on the mean of the first Taylor terms of B along a radius, as a polynomial in its length."""
        with working(length=_TERMS):
            series = arb_series([0]) + self.B(arb_series([self.u, 1]))
            return arb_poly([each.abs_upper() / k for k, each in enumerate(terms(series, _TERMS), 1)])

    def bounds(self, h: arb) -> tuple[arb, arb]:
        # A box overstates a drift whose terms cancel. Its Taylor series does not, with a wider box for the rest.
        reach = (RADIUS * abs(h)).upper()
        size = self._on_box(self.B, reach)
        wide = self._on_box(self.B, (reach * _WIDER).upper())
        if wide.is_finite():
            by_series = self._majorant(reach) + wide * arb(_WIDER) ** (1 - _TERMS) / (_WIDER - 1)
            if by_series < size:
                size = by_series
        return (size * abs(h)).upper(), (self._on_box(self.W, reach) * abs(h) * abs(h)).upper()

    def weight(self) -> arb:
        return abs(self.W(self.u))

    def sums(self, h: arb, counts: list[int]) -> list[list[arb]]:
        with working(length=counts[0]):
            place = arb_series([self.u, h])
            rise = (arb_series([0]) + self.B(place) * h).integral()
            # Dividing by the scale density would blow up the radii.
            scale = (-rise).exp()
            speed = rise.exp() * self.W(place) * (h * h)
            # For N and for D, a series in τ for each power of λ. Each power is ∫scale·∫speed of the one before.
            values = [[arb_series([1])], [scale.integral()]]
            slopes = [[arb_series([0])], [scale]]
        for count in counts[1:]:
            with working(length=count):
                for own, slope in zip(values, slopes, strict=True):
                    slope.append(scale * (speed * own[-1]).integral())
                    own.append(slope[-1].integral())
        return [
            [sum(terms(series, count), arb(0)) for series, count in zip(row, counts, strict=True)]
            for row in (*values, *slopes)
        ]

    def work(self, counts: list[int]) -> float:
        return 1500 + (4 * sum(counts) + 2 * counts[0]) * (2 + (ctx.prec / 130) ** 1.3) * (counts[0] / 100) ** 0.3


@lru_cache(maxsize=64)
def in_chart(piece: Piece, origin: Expr | None, side: int) -> tuple[Formula, Formula]:
    """B and W in u, where x = origin + side·exp(u); or in x. No divisor is left that vanishes with exp(u)."""
    if origin is None:
        return in_balls(piece.B), in_balls(piece.W)
    gap = sympy.Dummy(positive=True)

    def tidy(expr: Expr) -> Expr:
        expr = shifted(expr, origin, side * gap)  # X = origin + side·gap, with what cancels there cancelled
        expr = expr.replace(_divides_by_a_sum, _factored)
        return sympy.expand_log(expr) if expr.has(sympy.log) else expr

    B, W = tidy(piece.B) * side * gap - 1, tidy(piece.W) * gap**2
    return in_balls(substituted(B, {gap: sympy.exp(X)})), in_balls(substituted(W, {gap: sympy.exp(X)}))


def _divides_by_a_sum(expr: Expr) -> bool:
    return bool(expr.is_Pow and expr.base.is_Add and expr.exp.is_Rational and expr.exp < 0)


def _factored(power: Expr) -> Expr:
    """The power with the common factor of its base taken out, so that it can cancel."""
    return substituted(power, {power.base: sympy.factor_terms(power.base)})


class _Quotient(NamedTuple):
    """A rational function in lowest terms, with a monic denominator."""

    top: fmpq_poly
    bottom: fmpq_poly


class _NotRational(Exception):
    """A formula is no quotient of short polynomials with rational coefficients."""


def _reduced(top: fmpq_poly, bottom: fmpq_poly) -> _Quotient:
    common = top.gcd(bottom) * bottom.leading_coefficient()
    if max(top.degree(), bottom.degree()) - common.degree() > _HIGHEST_DEGREE:
        raise _NotRational
    return _Quotient(top // common, bottom // common)


def _quotient(expr: Expr, x: fmpq_poly) -> _Quotient:
    """A formula in the state as a rational function of another variable, in which the state is the polynomial x."""
    if expr == X:
        return _Quotient(x, fmpq_poly([1]))
    if expr.is_Rational:
        return _Quotient(fmpq_poly([fmpq(expr.p, expr.q)]), fmpq_poly([1]))
    if expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= _HIGHEST_DEGREE:
        top, bottom = (each ** abs(int(expr.exp)) for each in _quotient(expr.base, x))
        return _reduced(top, bottom) if expr.exp > 0 else _reduced(bottom, top)
    if not (expr.is_Add or expr.is_Mul):
        raise _NotRational

    def combined(one: _Quotient, other: _Quotient) -> _Quotient:
        top = one.top * other.bottom + other.top * one.bottom if expr.is_Add else one.top * other.top
        return _reduced(top, one.bottom * other.bottom)

    return reduce(combined, (_quotient(arg, x) for arg in expr.args))


class PolynomialEquation:
    """Q·G'' + P·G' = λ·R·G for polynomials Q, P and R. It keeps the numerators and the poles of B = P/Q and W = R/Q."""

    def __init__(self, B: _Quotient, W: _Quotient) -> None:
        Q = B.bottom * W.bottom // B.bottom.gcd(W.bottom)
        P = B.top * (Q // B.bottom)
        R = W.top * (Q // W.bottom)
        self.polynomials = Q, P, R
        self.tops = B.top, W.top
        self.poles = [each.bottom.complex_roots() for each in (B, W)]
        #: How many earlier Taylor terms give the next.
        self.length = max(Q.degree(), P.degree() + 1) + R.length()


@lru_cache(maxsize=64)
def rational_equation(piece: Piece, origin: Expr | None, side: int, bits: int) -> PolynomialEquation | None:
    """The equation in u, where x = origin + side·u, if B and W are rational functions. Its poles have so many bits."""
    try:
        direction = 1 if origin is None else side
        x = _quotient(origin or S.Zero, fmpq_poly()).top + fmpq_poly([0, direction])
        with working(bits):
            return PolynomialEquation(_quotient(piece.B * direction, x), _quotient(piece.W, x))
    except _NotRational:
        return None


class RationalDisc:
    """Rational B and W. The Taylor terms of the solutions, as polynomials in λ, obey a short recurrence."""

    def __init__(self, equation: PolynomialEquation, u: arb) -> None:
        self.equation = equation
        self.u = u

    @cached_property
    def _majorants(self) -> list[tuple[arb_poly, list[tuple[arb, int]]]]:
        """For B and for W: the sizes of the Taylor terms of the numerator, and the distance and order of each pole."""
        shifted = (arb_poly(top)(arb_poly([self.u, 1])) for top in self.equation.tops)
        return [
            (arb_poly([each.abs_upper() for each in top.coeffs()]), [(abs(self.u - z).lower(), k) for z, k in poles])
            for top, poles in zip(shifted, self.equation.poles, strict=True)
        ]

    def _within(self, index: int, reach: arb) -> arb:
        """A bound on |B| (index 0) or on |W| (index 1) within this distance of u; infinite if a pole may be there."""
        top, poles = self._majorants[index]
        if not all(distance > reach for distance, _ in poles):
            return arb.pos_inf()
        return top(reach) / math.prod((distance - reach) ** k for distance, k in poles)

    def bounds(self, h: arb) -> tuple[arb, arb]:
        size = abs(h).upper()
        pull = sum(self._within(0, RADIUS * size * k / _RINGS) for k in range(1, _RINGS + 1)) / _RINGS
        return (pull * size).upper(), (self._within(1, RADIUS * size) * size * size).upper()

    def weight(self) -> arb:
        return self._within(1, arb(0))

    def sums(self, h: arb, counts: list[int]) -> list[list[arb]]:
        Q, P, R = (arb_poly(each)(arb_poly([self.u, h])) for each in self.equation.polynomials)
        # The equation in τ, solved for the highest Taylor term.
        leading = Q[0]
        Q = Q * (-1 / leading)
        P = P * (-h / leading)
        sources = (R * (h * h / leading)).coeffs()
        earlier = [(i, Q[i], P[i - 1]) for i in range(1, max(Q.length(), P.length() + 1))]
        # One polynomial holds a term of both solutions: λᵏ of N at the power 2k, and λᵏ of D at 2k + 1.
        values = [arb_poly([1]), arb_poly([0, 1])]
        total = values[0]
        slopes = values[1]
        powers = len(counts)  # So many powers of λ still need terms.
        for n in range(2, counts[0] + 1):
            while counts[powers - 1] < n:
                powers -= 1
            total += values[-1].truncate(2 * powers)
            term = arb_poly()
            for i, r in enumerate(sources[: n - 1], 2):
                term += values[n - i] * (r / (n * (n - 1)))
            term = term.left_shift(2)  # This multiplies by λ.
            for i, q, p in earlier[: n - 1]:
                term += values[n - i] * ((q * (n - i - 1) + p) * (n - i) / (n * (n - 1)))
            values.append(term.truncate(2 * powers))
            slopes += values[-1] * n
        return [[each[2 * k + j] for k in range(len(counts))] for each in (total, slopes) for j in (0, 1)]

    def work(self, counts: list[int]) -> float:
        return 500 + (self.equation.length + 2) * (3 * counts[0] + sum(counts) * (0.3 + (ctx.prec / 1000) ** 1.6))
