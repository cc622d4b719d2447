"""All real zeros of a smooth formula on an interval, with a proof that there are no others."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import sympy
from flint import arb, ctx, fmpq, fmpq_poly
from sympy import Expr, S

from .._basics.errors import AccuracyError
from .._basics.numbers import sign, to_arb, to_float, to_mpf, to_rational
from .._basics.precision import working
from .building import X, in_balls, substituted
from .tails import Tails, Undecided, state

_MAX_INTERVALS = 4_000
_BITS = 192
_WINDOW = 100


class Endless(AccuracyError):
    """The sign is not known towards an end. `args[1]` has the zeros found short of it."""


class Zero(sympy.Function):
    """The one zero of a formula between two numbers, at which its signs differ."""

    is_real = is_number = True
    free_symbols: Any = frozenset()

    def to_ball(self) -> arb:
        return _narrowed(self, ctx.prec)

    def _eval_evalf(self, prec: int) -> Expr:
        return sympy.Float._new(to_mpf(_narrowed(self, prec + 8)), prec)


_VARIABLE = sympy.Dummy("y", real=True, dummy_index=2)


@lru_cache(maxsize=64)
def _narrowed(zero: Zero, bits: int) -> arb:
    function = in_balls(substituted(zero.args[0], {_VARIABLE: X}))
    with working(bits + _BITS):
        low, high = map(to_arb, zero.args[1:])
        rising = function(high) > 0
        while low.union(high).rel_accuracy_bits() < bits and high - low > arb(2) ** (-bits - 2000):
            if 0 in (value := function(middle := (low + (high - low) * 0.4871).mid())):
                break
            low, high = (low, middle) if (value > 0) == rising else (middle, high)
        return low.union(high)


def inside(low: Expr, high: Expr) -> Expr:
    """A simple number between two others."""
    if low.is_infinite:
        return S.Zero if high.is_infinite else -inside(-high, -low)
    with working(_BITS):
        left = to_arb(low)
        return to_rational(left + (abs(left) + 1 if high.is_infinite else (to_arb(high) - left) / 2))


def _polynomial(expr: Expr) -> fmpq_poly | None:
    if expr == X or expr.is_Rational:
        return fmpq_poly([0, 1] if expr == X else [fmpq(expr.p, expr.q)])
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return None if (base := _polynomial(expr.base)) is None else base ** int(expr.exp)
    parts = [_polynomial(arg) for arg in expr.args] if expr.is_Add or expr.is_Mul else [None]
    if any(part is None for part in parts):
        return None
    total = fmpq_poly([int(expr.is_Mul)])
    for part in parts:
        total = total * part if expr.is_Mul else total + part
    return total


def _of_polynomial(polynomial: fmpq_poly) -> Iterator[Expr]:
    for factor, _ in polynomial.factor()[1]:
        coefficients = [sympy.Rational(int(c.p), int(c.q)) for c in factor.coeffs()]
        if len(coefficients) == 2:
            yield -coefficients[0] / coefficients[1]
            continue
        formula = sympy.Add(*(c * _VARIABLE**j for j, c in enumerate(coefficients)))
        for root in (root.real for root, _ in factor.complex_roots() if root.imag.is_zero()):
            yield Zero(formula, to_rational(root.lower()), to_rational(root.upper()))  # FLINT isolates each root


def _clear_from(expr: Expr, end: Expr, other: Expr, way: int) -> arb | None:
    """A point between which and the end the formula keeps its sign. `way` leads from the end to the other one."""
    ring, middle = Tails(arb(4).log(), 6), inside(*(end, other)[::way])
    reach = fmpq(1) if end.is_infinite else abs(to_arb(middle - end)).lower().fmpq()
    for halvings in (0, 2, 4, 8, 16, 32, 64, 128):
        step = -way * reach * 2**halvings if end.is_infinite else way * reach / 2**halvings
        x = state(middle, step / 4, False) if end.is_infinite else state(end, 4 * step, True)
        try:
            if ring.side(ring.of(expr, x)):
                return to_arb(middle if end.is_infinite else end) + step
        except Undecided:
            continue
    return None


def _isolated(expr: Expr, low: arb, high: arb) -> Iterator[Expr]:
    function, slope = in_balls(expr), in_balls(expr.diff(X))
    waiting, formula = [(low.lower(), high.upper())], substituted(expr, {X: _VARIABLE})
    for _ in range(_MAX_INTERVALS):
        if not waiting:
            return
        low, high = waiting.pop()
        if 0 not in function(span := low.union(high)):
            continue
        middle, slopes, ends = (low + (high - low) * 0.4871).mid(), slope(span), function(low) * function(high)
        if 0 not in function(middle) + slopes * (span - middle) or (0 not in slopes and ends > 0):
            continue
        if 0 not in slopes and ends < 0:
            yield Zero(formula, to_rational(low), to_rational(high))
        elif high - low < arb(2) ** -70 * abs(middle).max(arb(2) ** -200):
            raise Endless("a formula comes too close to 0 to tell its sign", [to_rational(middle)])
        else:
            middle = (low * high).sqrt().mid() * high.sgn() if low * high > 0 and not 1 / 9 < low / high < 9 else middle
            waiting += [(middle, high), (low, middle)]
    raise Endless("a formula changes too fast to find its zeros", [])


def _of_factor(expr: Expr, low: Expr, high: Expr) -> list[Expr]:
    if not expr.has(X) or isinstance(expr, sympy.exp):
        return []
    if expr.is_Mul:
        return [zero for factor in expr.args for zero in _of_factor(factor, low, high)]
    if expr.is_Pow:
        return _of_factor(expr.base, low, high) if not expr.exp.has(X) and sign(expr.exp) == 1 else []
    if isinstance(expr, (sympy.log, sympy.tanh)):
        return _of_factor(expr.args[0] - int(isinstance(expr, sympy.log)), low, high)
    if (polynomial := _polynomial(expr)) is not None:
        return list(_of_polynomial(polynomial))
    if not (slope := expr.diff(X)).has(X):
        return [-substituted(expr, {X: S.Zero}) / slope] if slope != 0 else []
    first, last = _clear_from(expr, low, high, 1), _clear_from(expr, high, low, -1)
    if first is not None and last is not None:
        return list(_isolated(expr, first, last))
    middle = to_arb(inside(low, high))
    near = [
        middle + way * _WINDOW if end.is_infinite else (middle + 1023 * to_arb(end)) / 1024
        for way, end in ((-1, low), (1, high))
    ]
    found = list(_isolated(expr, near[0] if first is None else first, near[1] if last is None else last))
    raise Endless("the sign of a formula cannot be told towards an end", sorted(found, key=lambda x: abs(to_float(x))))


def _is_below(one: Expr, other: Expr) -> bool:
    if one == other or one.is_infinite or other.is_infinite:
        return one != other and (one is S.NegativeInfinity or other is S.Infinity)
    return sign(other - one) == 1


def zeros(expr: Expr, low: Expr, high: Expr) -> list[Expr]:
    """Those strictly between the two, in order. The formula must be smooth there."""
    with working(_BITS):
        found = {zero for zero in _of_factor(expr, low, high) if _is_below(low, zero) and _is_below(zero, high)}
        return sorted(found, key=lambda zero: to_arb(zero).mid())


def sign_at(expr: Expr, point: Expr) -> int:
    """0 if it is too close to tell."""
    for bits in (128, 1024):
        with working(bits):
            if 0 not in (value := in_balls(expr)(to_arb(point))):
                break
    return (value > 0) - (value < 0)
