"""The value of a formula that may hold sums and integrals, on which SymPy's own `evalf` can take hours."""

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

_MAX_TERMS = 50_000
_QUIET_TERMS = 5  # a sum ends after more negligible terms in a row than this
_SPARE_DIGITS = 20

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
    parts = [known.get(node) or known.setdefault(node, _running(node, variable, known)) for node in inner]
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
    way, function = 1 if high == variable else -1, _function(own, node.function, known)
    places, values = [way * (low, high)[way < 0]._to_mpmath(mpmath.mp.prec)], [mpmath.mpf(0)]

    def at(x: mpf) -> mpf:
        if places[i := max(bisect.bisect(places, way * x) - 1, 0)] != way * x:
            value = values[i] + _quadrature(lambda u: function(way * u), places[i], way * x, smooth=i > 0)
            places.insert(i := i + 1, way * x)
            values.insert(i, value)
        return values[i]

    return at


def _quadrature(function: Function, low: mpf, high: mpf, smooth: bool = False) -> mpf:
    """The integral from `low` to `high`. mpmath's tolerance is absolute, so the integrand is scaled first."""
    if low == -mpmath.inf:
        cuts = [low, *((high if mpmath.isfinite(high) else 0) - 4**k for k in range(5, -2, -1))]
    else:
        cuts = [low]
    cuts += [cuts[-1] + 4**k for k in range(-1, 6)] if high == mpmath.inf else []
    finite = [cut for cut in (*cuts, high) if mpmath.isfinite(cut)]
    size = max(abs(function((a + b) / 2)) for a, b in itertools.pairwise(finite)) or 1
    return size * mpmath.quad(
        lambda x: function(x) / size, [*cuts, high], method="gauss-legendre" if smooth else "tanh-sinh"
    )


def sum_of_series(term: Function, first: int) -> mpf:
    """The sum of a convergent series from its first index on, until several terms in a row are negligible."""
    total, quiet = 0, 0
    for n in range(first, first + _MAX_TERMS):
        value = term(mpmath.mpf(n))
        total += value
        quiet = quiet + 1 if abs(value) < mpmath.eps * abs(total) else 0
        if quiet > _QUIET_TERMS:
            return total
    raise AccuracyError(f"a sum in the formula has not converged after {_MAX_TERMS:,} terms")


def _value(node: Expr, known: dict[Expr, Function]) -> mpf:
    """The value of one definite integral or one infinite sum without symbols."""
    if (
        node.free_symbols
        or len(node.limits) != 1
        or len(node.limits[0]) != 3
        or hasattr(node, "to_ball")  # It has digits of its own.
    ):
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
