"""All real zeros of a smooth formula on an interval, with a proof that there are no others."""

import math
from collections.abc import Iterator
from functools import cmp_to_key, lru_cache

import sympy
from flint import arb, ctx, fmpq, fmpq_poly
from sympy import Expr, S

from .._base.errors import AccuracyError
from .._base.numbers import guarded, sign, to_arb, to_float, to_rational
from .._base.precision import working
from .building import substituted
from .compiling import in_balls
from .isolated_zero import CUT, IsolatedZero
from .tails import Tails, Undecided
from .variables import X

#: The precision of a search, unless its interval is narrow; and what a second search adds, if the first one fails.
_BITS, _MORE_BITS = 192, 1024
#: The bits by which an interval is wider than the rounding of its ends.
_RESOLVED_BITS = 128
#: The precisions at which a sign is sought. The last one also limits how narrow an interval may be.
_SIGN_BITS = 128, 1024, 16_384
_MAX_INTERVALS = 4_000
#: The roots of a quadratic are written out if its discriminant has no more bits. SymPy factors what is under a root.
_SHORT_BITS = 64
#: An interval whose ends differ by more than this factor is cut at their geometric mean.
_WIDE_RATIO = 9
#: How far towards an infinite end zeros are still listed, if the sign at that end is unknown.
_WINDOW = 100
#: FLINT takes seconds for the roots of a higher degree, so such a polynomial is searched like any formula.
_MAX_DEGREE = 200
#: The expansion of a higher power at an end has fractions too long to work with.
_MAX_POWER = 10_000
#: How often the distance to a finite end is halved, or that towards an infinite one doubled, to get past all zeros.
_HALVINGS = 0, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024


class Endless(AccuracyError):
    """The sign is not known towards an end. `args[1]` has the zeros found short of it."""


@lru_cache(maxsize=256)
def _bits_between(low: Expr, high: Expr) -> int:
    """A precision at which the interval is far wider than the errors of its ends."""
    bits = _BITS
    while bits <= _SIGN_BITS[-1]:
        with working(bits):
            ends = [to_arb(end) for end in (low, high) if not end.is_infinite]
            size = sum(map(abs, ends), arb(0))
            width = abs(ends[1] - ends[0]) if len(ends) == 2 else size + 1
            if low == high or width > (size.rad() + size * arb(2) ** -bits) * 2**_RESOLVED_BITS:
                return bits
        bits *= 2
    raise AccuracyError(f"two kinks or ends at {to_float(low):.12g} are too close to tell apart")


@lru_cache(maxsize=256)
def inside(low: Expr, high: Expr) -> Expr:
    """A fraction strictly between two numbers: near their mean, if both are finite."""
    if low.is_infinite:
        return S.Zero if high.is_infinite else -inside(-high, -low)
    with working(_bits_between(low, high)):
        left = to_arb(low)
        return to_rational(left + (abs(left) + 1 if high.is_infinite else (to_arb(high) - left) / 2))


def _polynomial(expr: Expr) -> fmpq_poly | None:
    """The formula as a polynomial with rational coefficients, if it is one of modest degree."""
    if expr == X or expr.is_Rational:
        return fmpq_poly([0, 1] if expr == X else [fmpq(expr.p, expr.q)])
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        base = _polynomial(expr.base)
        return None if base is None or max(base.degree(), 1) * expr.exp > _MAX_DEGREE else base ** int(expr.exp)
    if not (expr.is_Add or expr.is_Mul):
        return None
    total = fmpq_poly([int(expr.is_Mul)])
    for arg in expr.args:
        if (part := _polynomial(arg)) is None:
            return None
        total = total * part if expr.is_Mul else total + part
        if total.degree() > _MAX_DEGREE:
            return None
    return total


def _of_polynomial(polynomial: fmpq_poly) -> Iterator[Expr]:
    for factor, _ in polynomial.factor()[1]:
        coefficients = [sympy.Rational(int(c.p), int(c.q)) for c in factor.coeffs()]
        if len(coefficients) == 2:
            yield -coefficients[0] / coefficients[1]
            continue
        if len(coefficients) == 3:
            constant, linear, leading = coefficients
            if (gap := linear**2 - 4 * leading * constant).p.bit_length() + gap.q.bit_length() <= _SHORT_BITS:
                yield from (guarded((way * sympy.sqrt(gap) - linear) / (2 * leading)) for way in (-1, 1) if gap > 0)
                continue
        formula = sympy.Add(*(c * X**j for j, c in enumerate(coefficients)))
        for root in (root.real for root, _ in factor.complex_roots() if root.imag.is_zero()):
            centre, radius = to_rational(root), to_rational(root.rad())  # FLINT isolates each root; rounding would not
            yield IsolatedZero.between(formula, centre - radius, centre + radius)


def _clear_from(expr: Expr, end: Expr, other: Expr, way: int) -> arb | None:
    """A point between which and the end the formula keeps its sign. `way` leads from the end to the other one."""
    ring, middle = Tails(arb(4).log(), 6), inside(*(end, other)[::way])
    reach = fmpq(1) if end.is_infinite else abs(to_arb(middle - end)).lower().fmpq()
    for halvings in (each for each in _HALVINGS if each < (_BITS if end.is_infinite else ctx.prec)):
        step = -way * reach * 2**halvings if end.is_infinite else way * reach / 2**halvings
        origin, unit = (middle, step / 4) if end.is_infinite else (end, 4 * step)
        try:
            if ring.side(ring.of_state(expr, origin, unit, not end.is_infinite)):
                return to_arb(middle if end.is_infinite else end) + step
        except Undecided:
            continue
    return None


def _isolated(expr: Expr, low: arb, high: arb) -> Iterator[Expr]:
    """The zeros between two points, by bisection until the formula keeps its sign or is monotone on each part."""
    function, slope = in_balls(expr), in_balls(expr.diff(X))
    width, finest = abs(high - low), arb(2) ** (-3 * ctx.prec // 8)  # A double zero takes twice the bits.
    waiting = [(low.lower(), high.upper())]
    for _ in range(_MAX_INTERVALS):
        if not waiting:
            return
        low, high = waiting.pop()
        if 0 not in function(span := low.union(high)):
            continue
        middle, slopes, ends = (low + (high - low) * CUT).mid(), slope(span), function(low) * function(high)
        if 0 not in function(middle) + slopes * (span - middle) or (0 not in slopes and ends > 0):
            continue
        if 0 not in slopes and ends < 0:
            is_origin = low < 0 < high and function(arb(0)).is_zero()
            yield S.Zero if is_origin else IsolatedZero.between(expr, to_rational(low), to_rational(high))
        elif high - low < finest * abs(middle).max(arb(2) ** -ctx.prec).min(width):
            raise Endless("a formula comes too close to 0 to tell its sign", [to_rational(middle)])
        else:
            if low * high > 0 and not 1 / _WIDE_RATIO < low / high < _WIDE_RATIO:
                middle = (low * high).sqrt().mid() * high.sgn()
            waiting += [(middle, high), (low, middle)]
    raise Endless("a formula changes too fast to find its zeros", [])


def _of_like_sign(expr: Expr) -> Expr:
    """A formula with the same sign and zeros, without an outer log or tanh, in which small values get lost."""
    while isinstance(expr, (sympy.log, sympy.tanh)):
        expr = expr.args[0] - 1 if isinstance(expr, sympy.log) else expr.args[0]
    return expr


def _is_of_exponentials(expr: Expr) -> bool:
    """Whether it is made of exponentials and positive numbers by sums and products, so that it is positive."""
    if expr.is_Add or expr.is_Mul:
        return all(map(_is_of_exponentials, expr.args))
    return isinstance(expr, sympy.exp) or bool(expr.is_Rational and expr > 0)


def _of_factor(expr: Expr, low: Expr, high: Expr) -> list[Expr]:
    """All zeros in the interval, in no order, and perhaps some outside it."""
    expr = _of_like_sign(expr)
    if not expr.has(X) or _is_of_exponentials(expr):
        return []
    if expr.is_Mul:
        return [zero for factor in expr.args for zero in _of_factor(factor, low, high)]
    if expr.is_Pow:
        return _of_factor(expr.base, low, high) if not expr.exp.has(X) and sign(expr.exp) == 1 else []
    if (polynomial := _polynomial(expr)) is not None:
        return list(_of_polynomial(polynomial))
    if any(each.exp.is_Rational and abs(each.exp) > _MAX_POWER for each in expr.atoms(sympy.Pow) if each.has(X)):
        raise AccuracyError(f"the zeros of a formula with a power above {_MAX_POWER:,} cannot be found")
    if not (slope := expr.diff(X)).has(X):
        point = S.Zero if expr.is_polynomial(X) else inside(low, high)  # log(2x) − log(x) + x has no value at 0
        return [point - substituted(expr, {X: point}) / slope] if sign(slope) else []
    first, last = _clear_from(expr, low, high, 1), _clear_from(expr, high, low, -1)
    if first is not None and last is not None:
        return list(_isolated(expr, first, last))
    middle = to_arb(inside(low, high))
    near = [
        middle + way * _WINDOW if end.is_infinite else to_arb(end) + (middle - to_arb(end)) / _WINDOW**2
        for way, end in ((-1, low), (1, high))
    ]
    found = list(_isolated(expr, near[0] if first is None else first, near[1] if last is None else last))
    raise Endless("the sign of a formula cannot be told towards an end", sorted(found, key=lambda x: abs(to_float(x))))


def _is_below(one: Expr, other: Expr) -> bool:
    if one == other or one.is_infinite or other.is_infinite:
        return one != other and (one is S.NegativeInfinity or other is S.Infinity)
    is_same = any(isinstance(zero, IsolatedZero) and zero.is_at(x) for zero, x in ((one, other), (other, one)))
    return not is_same and sign(other - one) == 1


def zeros(expr: Expr, low: Expr, high: Expr) -> list[Expr]:
    """The zeros strictly between two numbers, in their proven order. The formula must be smooth there.

    One that vanishes everywhere has none, or is refused.
    """
    bits = _bits_between(low, high)
    try:
        with working(bits):
            found = _of_factor(expr, low, high)
    except Endless:
        with working(bits + _MORE_BITS):
            found = _of_factor(expr, low, high)
    within = [zero for zero in dict.fromkeys(found) if _is_below(low, zero) and _is_below(zero, high)]
    within.sort(key=cmp_to_key(lambda one, other: -1 if _is_below(one, other) else 1))
    return [zero for j, zero in enumerate(within) if not j or _is_below(within[j - 1], zero)]


def _sign_on_ball(expr: Expr, x: arb) -> int | None:
    """The sign of a formula on a ball, factor by factor; None if this precision does not prove it."""
    expr = _of_like_sign(expr)
    if isinstance(expr, sympy.exp):
        return 1
    if expr.is_Mul:
        sides = [_sign_on_ball(factor, x) for factor in expr.args]
        return None if None in sides else math.prod(side or 0 for side in sides)
    if expr.is_Pow and (side := _sign_on_ball(expr.base, x)) and (side == 1 or expr.exp.is_Integer):
        return side if expr.exp.is_odd else 1
    value = in_balls(expr)(x)
    return 1 if value > 0 else -1 if value < 0 else 0 if value.is_zero() else None


def sign_at(expr: Expr, *points: Expr) -> int | None:
    """The proven sign of a smooth formula at a point; None if it is too close to 0 to tell.

    Of several points, the one that needs the fewest bits counts.
    """
    for bits in _SIGN_BITS:
        with working(bits):
            for point in points:
                if (side := _sign_on_ball(expr, to_arb(point))) is not None:
                    return side
    return None


@lru_cache(maxsize=256)
def sign_between(expr: Expr, low: Expr, high: Expr) -> int:
    """The proven sign of a smooth formula between two neighbours among its `zeros`; 0 if it vanishes everywhere."""
    middle = inside(low, high)
    with working(_SIGN_BITS[0]):
        if (side := _sign_on_ball(expr, to_arb(middle))) is not None:
            return side
    points = [middle]
    for way, end in ((-1, low), (1, high)):  # A formula that is tiny in the middle may be clear near an end.
        points += [middle + way] if end.is_infinite else [end + (middle - end) / 2**count for count in _HALVINGS[2:7]]
    if (side := sign_at(expr, *points)) is not None:
        return side
    if sympy.expand(expr, power_base=False, log=False) == 0:
        return 0
    raise AccuracyError(f"a formula is too close to 0 around x = {to_float(middle):.12g} to tell its sign")
