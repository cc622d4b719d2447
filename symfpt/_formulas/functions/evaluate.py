"""The value of a formula that may hold sums and integrals, on which SymPy's own `evalf` can take hours.

Each infinite sum and integral is done by mpmath, with spare digits but no proof. An inner integral whose limit is
the outer variable is a running one: each of its values goes on from the nearest one before. `known` keeps the
function that was made for each inner sum or integral. A form that is not handled here raises NotImplementedError,
and is left to SymPy.
"""

import bisect
import contextlib
import itertools
from collections.abc import Callable

import mpmath
import sympy
from mpmath import mpf
from sympy import Expr

from ..._base.errors import AccuracyError
from ..._base.precision import working

Function = Callable[[mpf], mpf]

_MAX_TERMS = 50_000  # of a sum
_NEGLIGIBLE_TERMS = 5  # a sum ends after more negligible terms in a row than this
_SPARE_DIGITS = 20  # for cancellation between sums and integrals

_MODULES = [
    {
        "polygamma": mpmath.psi,
        "RisingFactorial": mpmath.rf,
        "lowergamma": lambda a, z: mpmath.gammainc(a, 0, z),
        "uppergamma": mpmath.gammainc,
    },
    "mpmath",
]


def _outermost(expr: Expr) -> list[Expr]:
    """The sums and integrals in an expression that lie inside no other."""
    if isinstance(expr, (sympy.Sum, sympy.Integral)):
        return [expr]
    return list(dict.fromkeys(node for arg in expr.args for node in _outermost(arg)))


def _function(variable: Expr, body: Expr, known: dict[Expr, Function]) -> Function:
    """The body as an mpmath function of the variable, which may also be a limit of an integral in it."""

    def harmonic(x: Expr, j: Expr = sympy.S.One) -> Expr:
        return sympy.polygamma(0, x + 1) + sympy.EulerGamma if j == 1 else sympy.zeta(j) - sympy.zeta(j, x + 1)

    inner = {node: sympy.Dummy() for node in _outermost(body)}
    for node in inner:
        if node not in known:
            known[node] = _running(node, variable, known)
    parts = [known[node] for node in inner]
    body = body.xreplace(inner).replace(sympy.harmonic, harmonic)
    function = sympy.lambdify([variable, *inner.values()], body, _MODULES, dummify=True, cse=True)
    return lambda x: function(x, *(part(x) for part in parts))


def _running(node: Expr, variable: Expr, known: dict[Expr, Function]) -> Function:
    """An integral as a function of one of its limits. Each value goes on from the one before it."""
    if not node.has(variable):
        value = _value(node, known)
        return lambda _: value
    if not isinstance(node, sympy.Integral) or len(node.limits) > 1 or node.function.has(variable):
        raise NotImplementedError
    own, low, high = node.limits[0]
    if variable not in (low, high):
        raise NotImplementedError
    integrand = _function(own, node.function, known)
    # A lower limit that moves is mirrored, so that the places rise away from the fixed limit.
    way = 1 if high == variable else -1
    fixed = low if high == variable else high
    places = [way * fixed._to_mpmath(mpmath.mp.prec)]
    values = [mpmath.mpf(0)]

    def at(x: mpf) -> mpf:
        place = way * x
        before = max(bisect.bisect(places, place) - 1, 0)
        if places[before] == place:
            return values[before]
        value = values[before] + _quadrature(lambda u: integrand(way * u), places[before], place, smooth=before > 0)
        places.insert(before + 1, place)
        values.insert(before + 1, value)
        return value

    return at


def _quadrature(function: Function, low: mpf, high: mpf, *, smooth: bool = False) -> mpf:
    """The integral from `low` to `high`. `smooth` says that the integrand is not singular at either."""
    # An infinite range is split at distances that grow fourfold.
    points = [low]
    if low == -mpmath.inf:
        origin = high if mpmath.isfinite(high) else 0
        points += [origin - 4**k for k in range(5, -2, -1)]
    if high == mpmath.inf:
        origin = points[-1]
        points += [origin + 4**k for k in range(-1, 6)]
    points.append(high)
    # mpmath's tolerance is absolute, so the integrand is scaled first.
    finite = [point for point in points if mpmath.isfinite(point)]
    size = max(abs(function((a + b) / 2)) for a, b in itertools.pairwise(finite)) or 1
    method = "gauss-legendre" if smooth else "tanh-sinh"
    return size * mpmath.quad(lambda x: function(x) / size, points, method=method)


def sum_of_series(term: Function, first: int) -> mpf:
    """The sum of a convergent series from its first index on, until several terms in a row are negligible."""
    total = 0
    negligible = 0
    for n in range(first, first + _MAX_TERMS):
        value = term(mpmath.mpf(n))
        total += value
        negligible = negligible + 1 if abs(value) < mpmath.eps * abs(total) else 0
        if negligible > _NEGLIGIBLE_TERMS:
            return total
    raise AccuracyError(f"a sum in the formula has not converged after {_MAX_TERMS:,} terms")


def _value(node: Expr, known: dict[Expr, Function]) -> mpf:
    """The value of one definite integral or one infinite sum without symbols."""
    is_single_and_definite = len(node.limits) == 1 and len(node.limits[0]) == 3
    # One of this package's sums has `to_ball`, which gives it in interval arithmetic.
    has_digits_of_its_own = hasattr(node, "to_ball")
    if node.free_symbols or not is_single_and_definite or has_digits_of_its_own:
        raise NotImplementedError
    variable, low, high = node.limits[0]
    if isinstance(node, sympy.Sum) and not (high == sympy.oo and low.is_Integer):
        raise NotImplementedError
    function = _function(variable, node.function, known)
    if isinstance(node, sympy.Sum):
        return sum_of_series(function, int(low))
    return _quadrature(function, *(end._to_mpmath(mpmath.mp.prec) for end in (low, high)))


def evaluate(expr: Expr, digits: int) -> Expr:
    """`evalf`, with infinite sums and integrals done by mpmath, with digits to spare."""
    values: dict[Expr, Expr] = {}
    known: dict[Expr, Function] = {}
    with working(), mpmath.workdps(digits + _SPARE_DIGITS):  # the lock keeps our threads off mpmath's global precision
        for node in _outermost(expr):
            with contextlib.suppress(NotImplementedError):
                values[node] = sympy.S(_value(node, known))
    return expr.xreplace(values).evalf(digits + 5, maxn=digits + 1000)
