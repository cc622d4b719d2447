"""Elementary integrals that take more than a glance: by parts, and by the substitution u = exp(kz) or tan(kz + c).

The integrand is a density, which is finite on its domain, and `inside` is a point of that. A *primitive* is an
antiderivative that is continuous on the domain. A result holds for all values of the symbols, or is None.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Expr, S

from ..._base.attempts import attempt
from ..._base.numbers import sign
from ..._expressions.building import exponential, substituted
from ..._expressions.elementary import antiderivative, value_at
from ..._expressions.fractions import is_nonzero
from ..._expressions.identities import lowest_terms
from ..._expressions.kinks import KINKED

_MAX_MULTIPLE = 6  # of kz in an exponent
_MAX_DEGREE = 3  # of the integrand in z itself
_MAX_SIZE = 300  # operations in an integrand
_EXPONENTIAL = sympy.exp, sympy.sinh, sympy.cosh, sympy.tanh
_CIRCULAR = sympy.sin, sympy.cos, sympy.tan


class _Substitution(NamedTuple):
    """An integrand in z and in a new variable u, which is a function of the `line` kz + c."""

    integrand: Expr
    u: Expr
    function: type[Expr]
    line: Expr
    #: The inverse of the function at u, and the derivative of u in the line.
    inverse: Expr
    slope: Expr


def _by_exponential(density: Expr, z: Expr) -> _Substitution | None:
    """u = exp(kz), if each exponent is a line whose slope is a small whole multiple of k."""
    nodes = sorted((node for node in density.atoms(*_EXPONENTIAL) if node.has(z)), key=sympy.default_sort_key)
    slopes = [node.args[0].diff(z) for node in nodes]
    if not nodes or any(slope.has(z) or not is_nonzero(slope) for slope in slopes):
        return None
    ratios = [lowest_terms(slope / slopes[0]) for slope in slopes]
    if not all(ratio.is_Rational for ratio in ratios):
        return None
    unit = sympy.Rational(math.gcd(*(each.p for each in ratios)), math.lcm(*(each.q for each in ratios)))
    if max(map(abs, ratios)) > _MAX_MULTIPLE * unit:
        return None
    u = sympy.Dummy(positive=True)
    in_u = {}
    for node, ratio in zip(nodes, ratios, strict=True):
        up = exponential(node.args[0].xreplace({z: S.Zero})) * u ** (ratio / unit)
        values = up, (up - 1 / up) / 2, (up + 1 / up) / 2, (up**2 - 1) / (up**2 + 1)
        in_u[node] = values[_EXPONENTIAL.index(type(node))]
    return _Substitution(density.xreplace(in_u), u, sympy.exp, unit * slopes[0] * z, sympy.log(u), u)


def _by_tangent(density: Expr, z: Expr) -> _Substitution | None:
    """u = tan θ, if θ is a line and the only angle, and the integrand has the period π in it."""
    angles = {node.args[0] for node in density.atoms(*_CIRCULAR) if node.has(z)}
    if len(angles) != 1:
        return None
    (angle,) = angles
    if angle.diff(z).has(z) or not is_nonzero(angle.diff(z)):
        return None
    u, cosine = sympy.Dummy(real=True), sympy.Dummy(positive=True)
    in_both = density.xreplace({sympy.sin(angle): u * cosine, sympy.cos(angle): cosine, sympy.tan(angle): u})
    if not in_both.is_rational_function(cosine) or lowest_terms(in_both - in_both.xreplace({cosine: -cosine})) != 0:
        return None
    in_u = lowest_terms(in_both).xreplace({cosine: (1 + u**2) ** -S.Half})
    return _Substitution(in_u, u, sympy.tan, angle, sympy.atan(u), 1 + u**2)


def _of_rational(function: Expr, z: Expr, inside: Expr) -> Expr | None:
    """An antiderivative of a rational function.

    `antiderivative` tries only simple rules, and gives None if they fail.
    """
    constant, rest = lowest_terms(function).as_independent(z, as_Add=False)
    found = antiderivative(rest, z, inside)
    return None if found is None else constant * found


def _in_the_line(primitive: Expr, change: _Substitution, side: int | None) -> Expr:
    """A primitive with its function of the line in the place of u. The line has the sign `side` somewhere."""
    u, line = change.u, change.line
    if change.function is sympy.exp:
        signed = {abs(u - 1): side * (u - 1)} if side else {}  # SymPy cannot see on which side of 1 an exponential is.
        return lowest_terms(primitive.xreplace(signed)).xreplace({u: sympy.exp(line)})
    if primitive.has(1 + u**2):  # So u/(1 + u²) is sin·cos, which has a value at the poles of the tangent.
        return primitive.xreplace({1 + u**2: sympy.cos(line) ** -2, u: sympy.sin(line) / sympy.cos(line)})
    return primitive.xreplace({u: sympy.tan(line)})


def _by_parts(change: _Substitution, z: Expr, inside: Expr) -> Expr | None:
    """A primitive of Σ zⁿ·Rₙ(u) for rational functions Rₙ, by parts from the highest n down.

    Only the last step may leave a logarithm, and not for the tangent, across whose poles it need not be continuous.
    """
    u = change.u
    top, bottom = sympy.fraction(lowest_terms(change.integrand))
    if bottom.has(z) or not top.is_polynomial(z) or not (top / bottom).is_rational_function(u):
        return None
    degree = int(sympy.degree(top, z))
    if degree > _MAX_DEGREE:
        return None
    k = change.line.diff(z)
    line_inside = substituted(change.line, {z: inside})
    u_inside = exponential(line_inside) if change.function is sympy.exp else S.Zero  # It gives signs under logarithms.
    mark = sympy.Dummy()
    total = carried = S.Zero
    for n in range(degree, -1, -1):
        coefficient = top.diff(z, n).xreplace({z: S.Zero}) / (sympy.factorial(n) * bottom) + carried
        found = _of_rational(coefficient / (k * change.slope), u, u_inside)
        if found is None:
            return None
        found = found.xreplace({change.inverse: mark})  # That is the line itself, but for a constant.
        rest = found.xreplace({mark: S.Zero})
        if not rest.is_rational_function(u) and (n or change.function is sympy.tan):
            return None
        total += found.diff(mark) * k * z ** (n + 1) / (n + 1) + z**n * rest
        carried = -n * rest
    return _in_the_line(total, change, sign(line_inside))


def _with_logarithms(density: Expr, z: Expr, inside: Expr) -> Expr | None:
    """A primitive of R₀ + Σ Rᵢ·log Lᵢ for rational functions, by parts, if each Rᵢ has a rational primitive."""
    logarithms = sorted((node for node in density.atoms(sympy.log) if node.has(z)), key=sympy.default_sort_key)
    marks = {node: sympy.Dummy() for node in logarithms}
    marked = density.xreplace(marks)
    if not (marks and marked.is_rational_function(z) and marked.is_polynomial(*marks.values())):
        return None
    done, left = S.Zero, marked.xreplace(dict.fromkeys(marks.values(), S.Zero))
    for logarithm, mark in marks.items():
        factor = _of_rational(marked.diff(mark), z, inside)
        if factor is None or factor.has(*marks.values()) or not factor.is_rational_function(z):
            return None
        done += factor * logarithm
        left -= factor * logarithm.diff(z)
    rest = _of_rational(left, z, inside)
    return None if rest is None else lowest_terms(done + rest)


def _primitive(density: Expr, z: Expr, inside: Expr) -> Expr | None:
    change = _by_exponential(density, z) or _by_tangent(density, z)
    return _with_logarithms(density, z, inside) if change is None else _by_parts(change, z, inside)


@lru_cache(maxsize=256)
def elementary_integral(density: Expr, z: Expr, low: Expr, high: Expr, inside: Expr) -> Expr | None:
    """The integral from `low` up to `high`, if it is finite and one of the methods above does it.

    >>> y, b = sympy.symbols("y b", real=True)
    >>> elementary_integral(1 / sympy.cos(y) ** 2, y, S.Zero, b, S.Zero)
    tan(b)
    """
    # `KINKED` are Abs, Max, Piecewise and the like. `attempt` gives None if the work exceeds its budget.
    if density.has(sympy.Integral, *KINKED) or sympy.count_ops(density) > _MAX_SIZE:
        return None
    primitive = attempt(lambda: _primitive(density, z, inside))
    if primitive is None:
        return None
    # Each is a value or a one-sided limit, or None if that is not known to be finite.
    first, last = value_at(primitive, z, low, "+"), value_at(primitive, z, high, "-")
    return None if first is None or last is None else last - first
