"""`unfold`: closed forms in SymPy's own functions, sums and integrals."""

from dataclasses import replace
from functools import partial, reduce

import sympy
from sympy import Expr, S

from .._base.errors import ParameterError
from .._base.inputs import refuse
from .._base.numbers import Guarded
from .._base.progress import with_progress
from .._diffusion.families import Family
from .._diffusion.families.barrier import vanishing_derivatives
from .._diffusion.families.family import Cylinder, Phi, Psi
from .._diffusion.families.local_parameter import derivative_in_mu, has_root, has_series, stride
from .._diffusion.problem import Problem
from .._expressions.special import explicit
from .._expressions.special.kummer import Linear
from .._expressions.special.power import RealPower, real_power
from ..series import product
from .functions.classical import Classical
from .functions.named_function import Differentiable, Special
from .functions.portable import in_sympys_own
from .of_any_sde import OfSde
from .paper.family_function import OfFamily
from .paper.l_coefficients import Coefficient, Slope
from .paper.regimes import Piecewise, decidable, with_sign
from .paper.solutions import written_solution
from .paper.theorems import CoefficientSum
from .paper.transform import Transform, written_transform
from .solvable.defined import without_stand_in

Regimes = dict[tuple[type, Expr], Family]


def _solution(family: Family, up: bool, z: Expr, count: int) -> list[Expr]:
    """The first `count` derivatives of ψ or φ in ε at 0, at the level z."""
    constant, slope = family.exponent_terms(up)
    power = [real_power(z, constant) * (slope * sympy.log(z) if slope else S.Zero) ** j for j in range(count)]
    return product(power, [family.explicit(up, j, z) for j in range(count)])


def _vanishing(family: Family, z: Expr, barrier: Expr, count: int) -> list[Expr]:
    """Derivatives in ε of the solution that vanishes at the barrier."""
    return vanishing_derivatives(
        family, partial(_solution, family), z, barrier, [S.Zero, S.One, *[S.Zero] * (count - 1)]
    )


def _coefficient(node: Coefficient, family: Family, variables: list[Expr]) -> Expr:
    """lₖ, l̄ₖ or hₖ in SymPy's own functions."""
    k, (*states, _, scale, rate) = int(node.args[0]), variables
    count, levels = stride(family) * k + 1, [scale * y for y in states]
    if node.variant.banded:
        derivatives = _vanishing(family, levels[0], levels[1], count)
    elif has_series(family, node.variant.up):
        if count == 3 == 2 * k + 1:  # the limit of the usual integral at ρ = 0
            return explicit.even_tricomi_slope(levels[0]) / rate
        derivatives = [family.explicit(node.variant.up, j, levels[0]) for j in range(count)]
    else:
        return S.NaN  # only in a branch that does not apply
    return derivative_in_mu(family, derivatives, k) / (derivatives[0] * rate**k)


def _in_integrals(written: Expr) -> Expr:
    """A formula in Φ, Ψ and D, with ₁F₁ for the first and integrals for the others."""
    result = written.replace(Phi, lambda a, b, z: sympy.hyper([a], [b], z))
    result = result.replace(Psi, lambda a, b, z: explicit.tricomi_integral(a, b - a - 1, z) / real_power(z, a))
    return result.replace(Cylinder, lambda nu, z: explicit.cylinder_integral(-nu, z) * sympy.exp(-(z**2) / 4))


def _of_transform(node: OfFamily, family: Family, variables: list[Expr]) -> Expr:
    """The transform, a solution or its logarithmic derivative, in SymPy's own functions."""
    (s, *states, _, scale, rate), up = variables, node.variant.up

    def solution(y: Expr, *barrier: Expr) -> Expr:
        levels = [scale * each for each in (y, *barrier)]
        if s != 0:
            return _in_integrals(written_solution(family, up, s / rate, levels))
        return (_vanishing(family, levels[0], levels[1], 1) if barrier else _solution(family, up, levels[0], 1))[0]

    if isinstance(node, Slope):
        value = solution(y := sympy.Dummy(real=True), *states[1:])
        return (value.diff(y) / value).xreplace({y: states[0]})
    if not isinstance(node, Transform):
        return solution(*states)
    if s == 0:
        return solution(states[0], *states[2:]) / solution(*states[1:])
    return _in_integrals(written_transform(s, Problem(family, up, scale, rate, *states)))


class _Rising(sympy.Function):
    """⟨x⟩ₙ, which SymPy would differentiate through Gamma functions."""

    def fdiff(self, argindex: int = 1) -> Expr:
        x, n = self.args
        return self * (sympy.harmonic(x + n - 1) - sympy.harmonic(x - 1))


def _differentiable(expr: Expr, moving: list[Expr]) -> Expr:
    """The expression with a sum for each hypergeometric function whose parameters move, so that SymPy can differentiate
    it.
    """

    def as_sum(node: Expr) -> Expr:
        n, (top, bottom, z) = explicit.n, node.args
        if list(top) == [1, 1]:  # the mean's ₂F₂(1, 1; 2, b; z)
            (b,) = set(bottom) - {2} or {S(2)}
            return (b - 1) / z * explicit.kummer_integral(1, Linear(S.Zero, 1), Linear(b - 1, 0), z)
        ratio = sympy.Mul(*(sympy.rf(a, n) for a in top)) / sympy.Mul(*(sympy.rf(b, n) for b in bottom))
        return 1 + sympy.Sum(ratio * z**n / sympy.factorial(n), (n, 1, sympy.oo))

    expr = expr.replace(lambda x: isinstance(x, sympy.hyper) and sympy.Tuple(*x.args[:2]).has(*moving), as_sum)
    return expr.replace(sympy.rf, _Rising)


def _explicit(node: Differentiable, regimes: Regimes) -> Expr:
    """One named function, with its derivatives taken, in SymPy's own functions."""
    moving = {i: sympy.Dummy(real=True) for i, order in enumerate(node.orders) if order}
    variables = [moving.get(i, x) for i, x in enumerate(node.variables)]
    if not isinstance(node, OfFamily):
        result = node.explicit(variables, moving)
        if isinstance(node, Classical) and any(node.orders[:-1]):
            result = _differentiable(result, list(moving.values()))

    else:
        family = node.family if node.variant.assumed else regimes[node.variant.family, node.variables[-3]]
        if len(variables) - 3 in moving:
            if stride(family) == 2 and node.variables[-3].is_number:
                raise ParameterError("a derivative in ρ has no self-contained form at ρ = 0; evaluate it with evalf")
            if stride(family) == 2:
                return S.NaN
            family = replace(family, shape=variables[-3]).assuming(family.regime)
        result = (
            _coefficient(node, family, variables)
            if isinstance(node, Coefficient)
            else _of_transform(node, family, variables)
        )
        result = _differentiable(result, list(moving.values())) if moving else result
    if moving:
        result = result.diff(*((x, node.orders[i]) for i, x in moving.items())).replace(_Rising, sympy.rf)
    return result.xreplace({x: node.variables[i] for i, x in moving.items()})


def _in_regime(expr: Expr, regimes: Regimes) -> Expr:
    """The expression unfolded, where each shape has the sign that `regimes` gives it."""
    for (_, shape), family in regimes.items():
        if has_root(family) and family.regime is not None:
            expr = with_sign(expr, shape, family.regime)
    expr = expr.replace(lambda x: isinstance(x, Special), lambda x: x.expanded())
    return expr.replace(lambda x: isinstance(x, Differentiable), lambda x: _explicit(x, regimes))


def _by_cases(expr: Expr, open_: list[tuple[type, Expr]], regimes: Regimes) -> Expr:
    """The expression unfolded in each regime of the shapes whose sign is still open, as a `Piecewise`."""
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


@with_progress
def unfold(expr: Expr | int) -> Expr:
    """Rewrite a formula of this package with only SymPy's own functions, and sums and integrals that converge.

    `expr` is any SymPy expression. The result is equal to it, and can be read and evaluated without this package.

    Where symbols leave the sign of ρ open, the result is a `Piecewise` over the cases that differ.

    >>> import symfpt as sf
    >>> sf.unfold(sf.Logistic(r=1, K=1, sigma=1).first_passage(1, 0.25).mean())
    3
    """
    if not isinstance(expr, (sympy.Basic, int)):
        raise refuse("expr", expr, "a SymPy expression")
    expr = sympy.sympify(expr, strict=True).replace(lambda x: isinstance(x, CoefficientSum), CoefficientSum.unfolded)
    expr = expr.xreplace({node: node.written() for node in expr.atoms(OfSde) if node.has_quotient})
    expr = expr.replace(lambda x: isinstance(x, sympy.Piecewise), without_stand_in)
    nodes = expr.atoms(OfFamily)
    shapes = {(node.variant.family, node.variables[-3]) for node in nodes if not node.variant.assumed}
    expr = _by_cases(expr, sorted(shapes, key=str), {})
    expr = expr.replace(RealPower, _plain_power).replace(Guarded, lambda x: x)
    expr = expr.replace(Piecewise, sympy.Piecewise)
    return in_sympys_own(reduce(decidable, sorted({node.variables[-3] for node in nodes}, key=str), expr))


def in_elementary_functions(expr: Expr) -> Expr:
    """A formula of Brownian motion unfolded, with each product of exponentials as one."""

    def is_of_exponentials(part: Expr) -> bool:
        return bool(part.is_Mul) and all(isinstance(factor, sympy.exp) for factor in part.args)

    expr = unfold(expr) if expr.has(OfFamily) else expr
    return expr.replace(is_of_exponentials, lambda part: sympy.exp(sympy.Add(*(factor.exp for factor in part.args))))
