"""All real zeros of a smooth formula in the state X on an interval, with a proof that there are no others.

A product is taken factor by factor. The zeros of a line, or of a polynomial with rational coefficients, are exact. For
any other factor, an expansion at each end of the interval, with a proven remainder (a *tail*), gives a point beyond
which it keeps its sign. Between those two points, bisection in interval arithmetic (*balls*) isolates each zero, which
is then held as an exact number, an `IsolatedZero`. The signs between the zeros and at given points are proven too.
`in_balls` compiles a formula into a function of balls, and `working(bits)` sets their precision.
"""

import math
from collections.abc import Iterator
from functools import cmp_to_key, lru_cache

import sympy
from flint import arb, ctx, fmpq, fmpq_poly
from sympy import Expr, S

from .._base.errors import AccuracyError
from .._base.numbers import sign, to_arb, to_float, to_rational, with_proven_digits
from .._base.precision import working
from .building import substituted
from .compiling import in_balls
from .isolated_zero import CUT, IsolatedZero
from .monomials import Undecided
from .tails import Tails
from .variables import X

#: The precision of a search, unless its interval is narrow.
_BITS = 192
#: What a second search adds to it, if the first one fails.
_MORE_BITS = 1024
#: The bits by which an interval is wider than the rounding of its ends.
_RESOLVED_BITS = 128
#: The precisions at which a sign is sought. The last one also limits how narrow an interval may be.
_SIGN_BITS = 128, 1024, 16_384
#: How often the distance to a finite end is halved, or that towards an infinite one doubled, to get past all zeros.
_HALVINGS = 0, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024


class ZerosNotIsolated(AccuracyError):
    """Not all zeros could be isolated: the sign is unknown towards an end, or the bisection did not finish.

    `args[0]` is the reason. `args[1]` lists the zeros that were found, or a point at which one is suspected.
    """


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
        step = abs(left) + 1 if high.is_infinite else (to_arb(high) - left) / 2
        return to_rational(left + step)


#: FLINT takes seconds for the roots of a higher degree, so such a polynomial is searched like any formula.
_MAX_DEGREE = 200
#: The roots of a quadratic are written out if its discriminant has no more bits. SymPy factors what is under a root.
_SHORT_BITS = 64


def _polynomial(expr: Expr) -> fmpq_poly | None:
    """The formula as a polynomial with rational coefficients, if it is one of modest degree."""
    if expr == X:
        return fmpq_poly([0, 1])
    if expr.is_Rational:
        return fmpq_poly([fmpq(expr.p, expr.q)])
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        base = _polynomial(expr.base)
        if base is None or max(base.degree(), 1) * expr.exp > _MAX_DEGREE:
            return None
        return base ** int(expr.exp)
    if not (expr.is_Add or expr.is_Mul):
        return None
    total = fmpq_poly([1 if expr.is_Mul else 0])
    for arg in expr.args:
        part = _polynomial(arg)
        if part is None:
            return None
        total = total * part if expr.is_Mul else total + part
        if total.degree() > _MAX_DEGREE:
            return None
    return total


def _real_roots(polynomial: fmpq_poly) -> Iterator[Expr]:
    """The real roots, each once: as fractions, in square roots if those are short, or as isolated zeros."""
    for factor, _ in polynomial.factor()[1]:
        coefficients = [sympy.Rational(int(c.p), int(c.q)) for c in factor.coeffs()]
        if len(coefficients) == 2:
            yield -coefficients[0] / coefficients[1]
            continue
        if len(coefficients) == 3:
            constant, linear, leading = coefficients
            discriminant = linear**2 - 4 * leading * constant
            if discriminant.p.bit_length() + discriminant.q.bit_length() <= _SHORT_BITS:
                if discriminant > 0:
                    for way in (-1, 1):
                        yield with_proven_digits((way * sympy.sqrt(discriminant) - linear) / (2 * leading))
                continue
        formula = sympy.Add(*(c * X**j for j, c in enumerate(coefficients)))
        for root in (root.real for root, _ in factor.complex_roots() if root.imag.is_zero()):
            centre, radius = to_rational(root), to_rational(root.rad())  # FLINT isolates each root; rounding would not
            yield IsolatedZero.between(formula, centre - radius, centre + radius)


def _clear_from(expr: Expr, end: Expr, other: Expr, way: int) -> arb | None:
    """A point between which and an end the formula is proven to keep its sign; None if none is found.

    `other` is the other end of the interval. `way` is 1 if that lies above `end`, and −1 if below.
    """
    # The state is origin + unit·ξ towards an infinite end, and origin + unit/ξ towards a finite one. The tails have six
    # terms and hold for ξ ≥ 4, and the unit is chosen so that ξ = 4 at the point that is tried.
    ring = Tails(start=arb(4).log(), count=6)
    middle = inside(end, other) if way == 1 else inside(other, end)
    if end.is_infinite:
        origin = middle
        steps = (-way * fmpq(2**count) for count in _HALVINGS if count < _BITS)
    else:
        origin = end
        reach = abs(to_arb(middle - end)).lower().fmpq()
        steps = (way * reach / 2**count for count in _HALVINGS if count < ctx.prec)
    for step in steps:
        unit = step / 4 if end.is_infinite else 4 * step
        try:
            # `of_state` is the tail of the formula, and `side` its sign if it is proven to keep one, or else 0.
            if ring.side(ring.of_state(expr, origin, unit, finite=not end.is_infinite)):
                return to_arb(origin) + step
        except Undecided:
            continue
    return None


#: A limit on the work of one bisection.
_MAX_INTERVALS = 4_000
#: An interval whose ends differ by more than this factor is cut at their geometric mean.
_WIDE_RATIO = 9


def _zeros_by_bisection(expr: Expr, low: arb, high: arb) -> Iterator[Expr]:
    """The zeros between two points, by bisection until the formula keeps its sign or is monotone on each part."""
    function, slope = in_balls(expr), in_balls(expr.diff(X))
    width = abs(high - low)
    finest = arb(2) ** (-3 * ctx.prec // 8)  # A double zero takes twice the bits.
    waiting = [(low.lower(), high.upper())]
    for _ in range(_MAX_INTERVALS):
        if not waiting:
            return
        low, high = waiting.pop()
        span = low.union(high)
        if 0 not in function(span):
            continue
        middle = (low + (high - low) * CUT).mid()  # CUT is just off 1/2, since zeros are often round numbers.
        slopes = slope(span)
        if 0 not in function(middle) + slopes * (span - middle):  # the mean value theorem
            continue
        is_monotone = 0 not in slopes
        product_at_ends = function(low) * function(high)
        if is_monotone and product_at_ends > 0:
            continue
        if is_monotone and product_at_ends < 0:
            is_origin = low < 0 < high and function(arb(0)).is_zero()
            yield S.Zero if is_origin else IsolatedZero.between(expr, to_rational(low), to_rational(high))
            continue
        scale = abs(middle).max(arb(2) ** -ctx.prec).min(width)
        if high - low < finest * scale:
            raise ZerosNotIsolated("a formula comes too close to 0 to tell its sign", [to_rational(middle)])
        spans_magnitudes = low * high > 0 and not 1 / _WIDE_RATIO < low / high < _WIDE_RATIO
        if spans_magnitudes:
            middle = (low * high).sqrt().mid() * high.sgn()
        waiting += [(middle, high), (low, middle)]
    raise ZerosNotIsolated("a formula changes too fast to find its zeros", [])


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


#: The expansion of a higher power at an end has fractions too long to work with.
_MAX_POWER = 10_000
#: If the sign at an end is unknown, zeros are still listed up to this distance from the middle towards an infinite end,
#: and towards a finite end until the distance to it has shrunk by the square of this.
_WINDOW = 100


def _candidate_zeros(expr: Expr, low: Expr, high: Expr) -> list[Expr]:
    """All zeros in the interval, in no order, and perhaps some outside it."""
    expr = _of_like_sign(expr)
    if not expr.has(X) or _is_of_exponentials(expr):
        return []
    if expr.is_Mul:
        return [zero for factor in expr.args for zero in _candidate_zeros(factor, low, high)]
    if expr.is_Pow:
        return _candidate_zeros(expr.base, low, high) if not expr.exp.has(X) and sign(expr.exp) == 1 else []
    polynomial = _polynomial(expr)
    if polynomial is not None:
        return list(_real_roots(polynomial))
    if any(each.exp.is_Rational and abs(each.exp) > _MAX_POWER for each in expr.atoms(sympy.Pow) if each.has(X)):
        raise AccuracyError(f"the zeros of a formula with a power above {_MAX_POWER:,} cannot be found")
    slope = expr.diff(X)
    if not slope.has(X):  # a straight line, perhaps in disguise
        point = S.Zero if expr.is_polynomial(X) else inside(low, high)  # log(2x) − log(x) + x has no value at 0
        return [point - substituted(expr, {X: point}) / slope] if sign(slope) else []
    first = _clear_from(expr, low, high, way=1)
    last = _clear_from(expr, high, low, way=-1)
    if first is not None and last is not None:
        return list(_zeros_by_bisection(expr, first, last))
    middle = to_arb(inside(low, high))

    def window_edge(end: Expr, outwards: int) -> arb:
        if end.is_infinite:
            return middle + outwards * _WINDOW
        return to_arb(end) + (middle - to_arb(end)) / _WINDOW**2

    if first is None:
        first = window_edge(low, outwards=-1)
    if last is None:
        last = window_edge(high, outwards=1)
    found = list(_zeros_by_bisection(expr, first, last))
    raise ZerosNotIsolated(
        "the sign of a formula cannot be told towards an end", sorted(found, key=lambda x: abs(to_float(x)))
    )


def _is_below(one: Expr, other: Expr) -> bool:
    """Whether one < other, for numbers that may be infinite or isolated zeros."""
    if one == other:
        return False
    if one.is_infinite or other.is_infinite:
        return one is S.NegativeInfinity or other is S.Infinity
    # No precision could tell the sign of a difference that is 0 in disguise.
    is_same = any(isinstance(zero, IsolatedZero) and zero.is_at(x) for zero, x in ((one, other), (other, one)))
    return not is_same and sign(other - one) == 1


def zeros(expr: Expr, low: Expr, high: Expr) -> list[Expr]:
    """The zeros strictly between two numbers, in their proven order. The formula must be smooth there.

    One that vanishes everywhere has none, or is refused.
    """
    bits = _bits_between(low, high)
    try:
        with working(bits):
            found = _candidate_zeros(expr, low, high)
    except ZerosNotIsolated:
        with working(bits + _MORE_BITS):
            found = _candidate_zeros(expr, low, high)
    within = [zero for zero in dict.fromkeys(found) if _is_below(low, zero) and _is_below(zero, high)]
    within.sort(key=cmp_to_key(lambda one, other: -1 if _is_below(one, other) else 1))
    # One zero may have been found in two forms, which are now neighbours.
    return [zero for j, zero in enumerate(within) if j == 0 or _is_below(within[j - 1], zero)]


def _sign_on_ball(expr: Expr, x: arb) -> int | None:
    """The sign of a formula on a ball, factor by factor; None if this precision does not prove it."""
    expr = _of_like_sign(expr)
    if isinstance(expr, sympy.exp):
        return 1
    if expr.is_Mul:
        sides = [_sign_on_ball(factor, x) for factor in expr.args]
        return None if None in sides else math.prod(side or 0 for side in sides)
    if expr.is_Pow:
        side = _sign_on_ball(expr.base, x)
        if side == 1 or (side == -1 and expr.exp.is_Integer):
            return side if expr.exp.is_odd else 1
    value = in_balls(expr)(x)
    if value > 0:
        return 1
    if value < 0:
        return -1
    return 0 if value.is_zero() else None


def sign_at(expr: Expr, *points: Expr) -> int | None:
    """The proven sign of a smooth formula at a point; None if it is too close to 0 to tell.

    Of several points, the one that needs the fewest bits counts.
    """
    for bits in _SIGN_BITS:
        with working(bits):
            for point in points:
                side = _sign_on_ball(expr, to_arb(point))
                if side is not None:
                    return side
    return None


@lru_cache(maxsize=256)
def sign_between(expr: Expr, low: Expr, high: Expr) -> int:
    """The proven sign of a smooth formula between two neighbours among its `zeros`; 0 if it vanishes everywhere."""
    middle = inside(low, high)
    with working(_SIGN_BITS[0]):
        side = _sign_on_ball(expr, to_arb(middle))
        if side is not None:
            return side
    points = [middle]
    for way, end in ((-1, low), (1, high)):  # A formula that is tiny in the middle may be clear near an end.
        if end.is_infinite:
            points.append(middle + way)
        else:
            points += [end + (middle - end) / 2**count for count in _HALVINGS[2:7]]
    side = sign_at(expr, *points)
    if side is not None:
        return side
    if sympy.expand(expr, power_base=False, log=False) == 0:
        return 0
    raise AccuracyError(f"a formula is too close to 0 around x = {to_float(middle):.12g} to tell its sign")
