"""The value of a formula that may hold sums and integrals, on which SymPy's own `evalf` can take hours."""

from typing import Any

import mpmath
import sympy
from sympy import Expr

from ..._basics.errors import AccuracyError
from ..._basics.precision import working

_MAX_TERMS = 50_000


def _function(variable: Expr, body: Expr) -> Any:
    def harmonic(x: Expr, j: Expr = sympy.S.One) -> Expr:
        return sympy.polygamma(0, x + 1) + sympy.EulerGamma if j == 1 else sympy.zeta(j) - sympy.zeta(j, x + 1)

    modules = [{"polygamma": mpmath.psi, "RisingFactorial": mpmath.rf}, "mpmath"]
    return sympy.lambdify(variable, body.replace(sympy.harmonic, harmonic), modules, dummify=True, cse=True)


def _sum(term: Any, first: int) -> Any:
    total, quiet = 0, 0
    for n in range(first, first + _MAX_TERMS):
        value = term(mpmath.mpf(n))
        total += value
        quiet = quiet + 1 if abs(value) < mpmath.eps * abs(total) else 0
        if quiet > 5:
            return total
    raise AccuracyError(f"a sum in the formula has not converged after {_MAX_TERMS:,} terms")


def _value(node: Expr) -> Expr:
    variable, low, high = node.limits[0]
    function = _function(variable, node.function)
    if isinstance(node, sympy.Sum):
        return sympy.S(_sum(function, int(low)))
    low, high = (end._to_mpmath(mpmath.mp.prec) for end in (low, high))
    cuts = [low + 4**k for k in range(-1, 6)] if mpmath.isfinite(low) and high == mpmath.inf else []
    return sympy.S(mpmath.quad(function, [low, *cuts, high]))


def _is_simple(node: Expr) -> bool:
    """Whether it is a number given by one definite integral or one infinite sum."""
    if node.free_symbols or len(node.limits) != 1 or len(node.limits[0]) != 3:
        return False
    endless = node.limits[0][2] == sympy.oo and node.limits[0][1].is_Integer
    return (endless or isinstance(node, sympy.Integral)) and not node.function.has(sympy.Integral)


def evaluate(expr: Expr, digits: int) -> Expr:
    """`evalf`, with each single integral and infinite sum done by mpmath, with 20 digits to spare."""
    with working(), mpmath.workdps(digits + 20):  # the lock keeps our threads off mpmath's global precision
        values = {node: _value(node) for node in expr.atoms(sympy.Sum, sympy.Integral) if _is_simple(node)}
    return expr.xreplace(values).evalf(digits + 5, maxn=digits + 1000)
