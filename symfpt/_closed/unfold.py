"""`unfold`: closed forms in SymPy's own functions, sums and integrals."""

from dataclasses import replace
from math import factorial
from typing import Any

import sympy
from sympy import Expr, S

from .._basics.errors import ParameterError
from .._basics.inputs import refuse
from .._basics.numbers import Guarded
from .._families import Family
from .._families.base import Cylinder, Phi, Psi
from .._special import explicit
from .._special.power import RealPower, real_power
from ..series import compose, cumulants_to_moments, product
from .functions import Coefficient, OfFamily, Transform, relations_on, written_transform
from .special import Differentiable, Special


def _solution(equation: Family, up: bool, z: Expr, count: int) -> list[Expr]:
    """Derivatives in ε of z^e·F."""
    constant, slope = equation.exponent_terms(up)
    power = [real_power(z, constant) * (slope * sympy.log(z) if slope else S.Zero) ** j for j in range(count)]
    return product(power, [equation.explicit(up, j, z) for j in range(count)])


def _vanishing(equation: Family, z: Expr, barrier: Expr, count: int) -> list[Expr]:
    """Derivatives in ε of the solution that vanishes at the barrier."""
    shift = int(equation.recurrent)
    rising, falling = ([_solution(equation, up, y, count + shift) for y in (z, barrier)] for up in (True, False))
    pairs = zip(product(rising[0], falling[1]), product(falling[0], rising[1]), strict=True)
    values = [(one - other) / max(1, j * shift) for j, (one, other) in enumerate(pairs)][shift:]
    logs = [-_log_wronskian(equation, j) for j in range(1, count)]
    return product(values, cumulants_to_moments([0, *logs]))


def _log_wronskian(equation: Family, j: int) -> Expr:
    """Derivative j in ε of the logarithm of the Wronskian; of the Wronskian over ε, where it vanishes."""
    top, bottom = equation.wronskian_terms()
    start = bottom.constant + int(equation.recurrent)
    if top.slope == bottom.slope and top.constant - start == 1:  # Γ(w + 1)/Γ(w) = w
        return -factorial(j - 1) / (-start) ** j
    return int(top.slope) ** j * sympy.polygamma(j - 1, top.constant) - sympy.polygamma(j - 1, start)


def _coefficient(node: Coefficient, equation: Family, variables: list[Expr]) -> Expr:
    k, (*states, _, scale, rate) = int(node.args[0]), variables
    count, levels = equation.stride * k + 1, [scale * y for y in states]
    if node.kind.banded:
        derivatives = _vanishing(equation, levels[0], levels[1], count)
    elif equation.specimen().has_series(node.kind.up):
        derivatives = [equation.explicit(node.kind.up, j, levels[0]) for j in range(count)]
    else:
        return S.NaN  # only in a branch that does not apply
    if equation.stride == 2:
        top = derivatives[-1] * sympy.Rational(factorial(k), factorial(2 * k))
    else:
        top = compose(derivatives, [0, *map(equation.local_derivative, range(1, k + 1))])[k]
    return top / (derivatives[0] * rate**k)


def _transform(node: Transform, equation: Family, variables: list[Expr]) -> Expr:
    s, problem = variables[0], replace(node.problem(node.args[0], variables), generator=equation)
    if s == 0:
        levels = problem.levels
        start, end = (
            _vanishing(equation, z, levels[2], 1) if node.kind.banded else _solution(equation, node.kind.up, z, 1)
            for z in levels[:2]
        )
        return start[0] / end[0]
    result = written_transform(s, problem).replace(Phi, lambda a, b, z: sympy.hyper([a], [b], z))
    result = result.replace(Psi, lambda a, b, z: explicit.tricomi_integral(a, b - a - 1, z) / real_power(z, a))
    return result.replace(Cylinder, lambda nu, z: explicit.cylinder_integral(-nu, z) * sympy.exp(-(z**2) / 4))


def _differentiable(expr: Expr) -> Expr:
    """With sums and Gamma functions in place of what SymPy cannot differentiate in a parameter."""

    def as_sum(top: Any, bottom: Any, z: Expr) -> Expr:
        n = explicit.n
        ratio = sympy.Mul(*(sympy.rf(a, n) for a in top)) / sympy.Mul(*(sympy.rf(b, n) for b in bottom))
        return 1 + sympy.Sum(ratio * z**n / sympy.factorial(n), (n, 1, sympy.oo))

    return expr.replace(sympy.hyper, as_sum).replace(sympy.rf, lambda x, n: sympy.gamma(x + n) / sympy.gamma(x))


def _explicit(node: Differentiable, regimes: dict[tuple[type, Expr], Family]) -> Expr:
    moving = {i: sympy.Dummy(real=True) for i, order in enumerate(node.orders) if order}
    variables = [moving.get(i, x) for i, x in enumerate(node.variables)]
    if not isinstance(node, OfFamily):
        result = node.explicit(variables, moving)
    else:
        equation = regimes[node.kind.family, node.variables[-3]]
        if len(variables) - 3 in moving:
            if equation.stride == 2 and node.variables[-3].is_number:
                raise ParameterError("a derivative in ρ has no self-contained form at ρ = 0; evaluate it with evalf")
            equation = replace(equation, shape=variables[-3])
        result = (_transform if isinstance(node, Transform) else _coefficient)(node, equation, variables)
        result = _differentiable(result) if moving else result
    if moving:
        result = result.diff(*((x, node.orders[i]) for i, x in moving.items()))
    return result.xreplace({x: node.variables[i] for i, x in moving.items()})


def _in_regime(expr: Expr, regimes: dict[tuple[type, Expr], Family]) -> Expr:
    decided = {
        relation: relation.func(sign * equation.specimen().shape, 0)
        for (_, shape), equation in regimes.items()
        for relation, sign in relations_on(expr, shape)
    }
    expr = expr.xreplace(decided).replace(lambda x: isinstance(x, Special), lambda x: x.expanded())
    return expr.replace(lambda x: isinstance(x, Differentiable), lambda x: _explicit(x, regimes))


def _by_cases(expr: Expr, open_: list[tuple[type, Expr]], regimes: dict[tuple[type, Expr], Family]) -> Expr:
    if not open_:
        return _in_regime(expr, regimes)
    family, shape = key = open_[0]
    pieces = [(_by_cases(expr, open_[1:], regimes | {key: case}), when) for when, case in family(shape).cases()]
    # The regimes cover every shape, so the formula that most of them share needs no condition.
    common = max(reversed([form for form, _ in pieces]), key=[form for form, _ in pieces].count)
    return sympy.Piecewise(*(piece for piece in pieces if piece[0] != common), (common, True))


def _plain_power(base: Expr, exponent: Expr) -> Expr:
    # SymPy would rewrite exp(θ·log x) as the power that it cannot finish.
    return sympy.cosh(exponent * sympy.log(base)) + sympy.sinh(exponent * sympy.log(base))


def unfold(expr: Any) -> Expr:
    """The expression with only SymPy's own functions, and sums and integrals that converge.

    Where symbols leave the sign of ρ open, the result is a `Piecewise` over the cases that differ.

    >>> import symfpt as sf
    >>> sf.unfold(sf.Logistic(r=1, K=1, sigma=1).first_passage(1, 0.25).mean())
    3
    """
    if not isinstance(expr, (sympy.Basic, int)):
        raise refuse("expr", expr, "a SymPy expression")
    expr = sympy.sympify(expr, strict=True)
    shapes = {(node.kind.family, node.variables[-3]) for node in expr.atoms(OfFamily)}
    return _by_cases(expr, sorted(shapes, key=str), {}).replace(RealPower, _plain_power).replace(Guarded, lambda x: x)
