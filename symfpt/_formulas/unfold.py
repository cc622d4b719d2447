"""`unfold`: a formula of ours in SymPy's own functions, sums and integrals.

Our formulas hold named functions, which SymPy alone does not know. The `Classical` ones, such as Kummer's M, Tricomi's
U and Weber's D, and those of any SDE (`OfSde`) know their own explicit form. Those of a family (a generator with
hypergeometric solutions) are written out here. Their last three variables are the family's shape (ρ, for the logistic
equation), its scale and its rate: a state y enters as the level z = scale·y, and Laplace's variable s as μ = s/rate.
The solutions ψ (increasing, `up`) and φ are z^e·F(μ, z), and their series are taken in a local parameter ε. That is
√(ρ²/4 + μ) − |ρ|/2 for the logistic equation and Brownian motion (`has_root`), and otherwise μ. The `stride` is the
power of ε that μ starts with: 2 at ρ = 0, and otherwise 1.

A regime is a sign of the shape. A formula differs between regimes, so it is unfolded in each that symbols leave
open.

A named function may hold derivatives: `orders` has one order for each of its `variables`. The variables that it is
differentiated in are called moving: each is replaced by a dummy symbol, SymPy differentiates the explicit form, and the
variable is put back.

The paper, whose lₖ are derivatives of F in s at 0, is Catanzaro and Di Nardo's. A *barrier* is an absorbing boundary on
the side of the start away from the threshold. A function's `variant` gives its family, its direction, whether it has a
barrier (`banded`), and the sign of the shape if that is `assumed`.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import sympy
from sympy import Expr, S

from .._base.errors import ParameterError
from .._base.inputs import refuse
from .._base.numbers import Guarded
from .._base.progress import with_progress
from .._diffusion.families import Family, Hermite
from .._diffusion.families.barrier import vanishing_derivatives
from .._diffusion.families.local_parameter import derivative_in_mu, has_root, has_series, stride
from .._diffusion.problem import Problem
from .._expressions.special import explicit
from .._expressions.special.kummer import Linear
from .._expressions.special.power import RealPower, real_power
from ..series import product
from .functions.classical import Classical
from .functions.named_function import Differentiable, Special
from .functions.portable import in_sympys_own, with_code_for_scipy
from .of_any_sde import OfSde
from .paper.family_function import OfFamily
from .paper.l_coefficients import Coefficient, Slope
from .paper.regimes import Piecewise, decidable, with_sign
from .paper.solutions import written_solution
from .paper.theorems import CoefficientSum
from .paper.transform import Transform, written_transform
from .short import is_elementary, shortened, without_steady_products
from .solvable.defined import without_stand_in

#: For a class of family and a shape: that family, in one regime.
Regimes = dict[tuple[type, Expr], Family]

_MAX_ELEMENTARY_SHAPE = 6  # A mean has that many terms for each level.


def _solution(family: Family, up: bool, z: Expr, count: int) -> list[Expr]:
    """The first `count` derivatives of ψ or φ in ε at 0, at the level z."""
    # e = constant + slope·ε. `family.explicit(up, j, z)` is derivative j of F in ε, and `product` is Leibniz's rule.
    constant, slope = family.exponent_terms(up)
    log_slope = slope * sympy.log(z) if slope else S.Zero
    power = [real_power(z, constant) * log_slope**j for j in range(count)]
    return product(power, [family.explicit(up, j, z) for j in range(count)])


def _vanishing(family: Family, z: Expr, barrier: Expr, count: int) -> list[Expr]:
    """The first `count` derivatives in ε, at the level z, of the solution that vanishes at the barrier."""
    epsilon = [S.Zero, S.One, *[S.Zero] * (count - 1)]  # the derivatives of ε in itself
    return vanishing_derivatives(family, partial(_solution, family), z, barrier, epsilon)


def _coefficient(node: Coefficient, family: Family, variables: list[Expr]) -> Expr:
    """The paper's lₖ or l̄ₖ, or hₖ with a barrier, at these variables: derivative k in s at 0 of F(μ, z)/F(0, z)."""
    k = int(node.args[0])
    (*states, _, scale, rate) = variables
    count = stride(family) * k + 1
    levels = [scale * y for y in states]
    # Without a barrier, F `has_series` in μ only if the time to return from the end behind has all its moments.
    if node.variant.banded:
        derivatives = _vanishing(family, levels[0], levels[1], count)
    elif has_series(family, node.variant.up):
        if k == 1 and stride(family) == 2:  # the limit of the usual integral at ρ = 0
            return explicit.even_tricomi_slope(levels[0]) / rate
        derivatives = [family.explicit(node.variant.up, j, levels[0]) for j in range(count)]
    else:
        return S.NaN  # only in a branch that does not apply
    return derivative_in_mu(family, derivatives, k) / (derivatives[0] * rate**k)


def _classical_unfolded(written: Expr, moving: Collection[Expr]) -> Expr:
    """A formula with its M, U and D in SymPy's own functions, ready to be differentiated in the moving symbols."""

    def unfolded(node: Classical) -> Expr:
        positions = [i for i, variable in enumerate(node.variables) if variable.has(*moving)]
        return node.explicit(list(node.variables), positions)

    return written.replace(lambda node: isinstance(node, Classical), unfolded)


def _of_transform(node: OfFamily, family: Family, variables: list[Expr], moving: Collection[Expr]) -> Expr:
    """The transform, a solution or its logarithmic derivative, at these variables, in SymPy's own functions."""
    s, *states, _, scale, rate = variables
    up = node.variant.up

    def solution(y: Expr, *barrier: Expr) -> Expr:
        levels = [scale * each for each in (y, *barrier)]
        if s != 0:
            return _classical_unfolded(written_solution(family, up, s / rate, levels), moving)
        if barrier:
            return _vanishing(family, levels[0], levels[1], 1)[0]
        return _solution(family, up, levels[0], 1)[0]

    # A `Slope` is the logarithmic derivative of a solution in the state.
    if isinstance(node, Slope):
        y = sympy.Dummy(real=True)
        value = solution(y, *states[1:])
        return (value.diff(y) / value).xreplace({y: states[0]})
    if not isinstance(node, Transform):
        return solution(*states)
    if s == 0:
        start, threshold, *barrier = states
        if barrier and isinstance(family, Hermite):  # The scale density exp(z²/2) has an integral with a name.
            at_start, at_threshold, at_barrier = (sympy.erfi(scale * y / sympy.sqrt(2)) for y in states)
            return (at_start - at_barrier) / (at_threshold - at_barrier)
        return solution(start, *barrier) / solution(threshold, *barrier)
    return _classical_unfolded(written_transform(s, Problem(family, up, scale, rate, *states)), moving)


class _Rising(sympy.Function):
    """The rising factorial ⟨x⟩ₙ. SymPy would differentiate its own through Gamma functions, which have poles."""

    def fdiff(self, argindex: int = 1) -> Expr:
        x, n = self.args
        return self * (sympy.harmonic(x + n - 1) - sympy.harmonic(x - 1))


def _differentiable(expr: Expr, moving: list[Expr]) -> Expr:
    """The expression with a sum or an integral for each hypergeometric function whose parameters move.

    SymPy can differentiate those, but not the function itself.
    """

    def as_sum(node: Expr) -> Expr:
        n = explicit.n
        (top, bottom, z) = node.args
        if list(top) == [1, 1]:  # the mean's ₂F₂(1, 1; 2, b; z)
            (b,) = set(bottom) - {2} or {S(2)}
            # That is the derivative in ε at 0 of M(ε, b − 1, z); a `Linear` is constant + slope·ε.
            return (b - 1) / z * explicit.kummer_integral(1, Linear(S.Zero, 1), Linear(b - 1, 0), z)
        ratio = sympy.Mul(*(sympy.rf(a, n) for a in top)) / sympy.Mul(*(sympy.rf(b, n) for b in bottom))
        return 1 + sympy.Sum(ratio * z**n / sympy.factorial(n), (n, 1, sympy.oo))

    expr = expr.replace(lambda x: isinstance(x, sympy.hyper) and sympy.Tuple(*x.args[:2]).has(*moving), as_sum)
    return expr.replace(sympy.rf, _Rising)


def _of_family(node: OfFamily, regimes: Regimes, variables: list[Expr], moving: dict[int, Expr]) -> Expr:
    """A family's function at these variables, ready to be differentiated. `moving` has their dummies, by position."""
    shape = node.parameters[0]
    family = node.family if node.variant.assumed else regimes[node.variant.family, shape]
    shape_position = len(variables) - 3
    if shape_position in moving:
        if stride(family) == 2 and shape.is_number:
            raise ParameterError("a derivative in ρ has no self-contained form at ρ = 0; evaluate it with evalf")
        if stride(family) == 2:
            return S.NaN
        family = replace(family, shape=variables[shape_position]).assuming(family.regime)
    dummies = list(moving.values())
    if isinstance(node, Coefficient):
        result = _coefficient(node, family, variables)
    else:
        result = _of_transform(node, family, variables, dummies)
    return _differentiable(result, dummies) if moving else result


def _explicit(node: Differentiable, regimes: Regimes) -> Expr:
    """One named function, with its derivatives taken, in SymPy's own functions."""
    moving = {i: sympy.Dummy(real=True) for i, order in enumerate(node.orders) if order}
    variables = [moving.get(i, x) for i, x in enumerate(node.variables)]
    if isinstance(node, OfFamily):
        result = _of_family(node, regimes, variables, moving)
    else:
        result = node.explicit(variables, moving)
        if isinstance(node, Classical) and any(node.orders[:-1]):
            result = _differentiable(result, list(moving.values()))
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


def _by_cases(expr: Expr, undecided: list[tuple[type, Expr]], regimes: Regimes) -> Expr:
    """The expression unfolded in each regime of the `undecided` families and shapes, as a `Piecewise`."""
    if not undecided:
        return _in_regime(expr, regimes)
    (family, shape), *others = undecided
    pieces = [
        (_by_cases(expr, others, regimes | {(family, shape): case}), condition)
        for condition, case in family(shape).cases()
    ]
    # The regimes cover every shape, so the formula that most of them share needs no condition.
    formulas = [formula for formula, _ in pieces]
    common = max(reversed(formulas), key=formulas.count)
    return sympy.Piecewise(*(piece for piece in pieces if piece[0] != common), (common, True))


def _plain_power(base: Expr, exponent: Expr) -> Expr:
    """base^exponent as cosh + sinh. SymPy would rewrite exp(θ·log x) as the power that it cannot finish."""
    logarithm = exponent * sympy.log(base)
    return sympy.cosh(logarithm) + sympy.sinh(logarithm)


def unfolded_in_full(expr: Expr) -> Expr:
    """A formula in SymPy's own functions, as long as it comes."""
    # Undo what only serves printing or floats: products that guard against overflow, the paper's sums for lₖ, and a
    # last case that stands in for values of the symbols without a formula.
    expr = without_steady_products(expr).replace(lambda x: isinstance(x, CoefficientSum), CoefficientSum.unfolded)
    expr = expr.xreplace({node: node.written_in_full() for node in expr.atoms(OfSde) if node.has_quotient})
    expr = expr.replace(lambda x: isinstance(x, sympy.Piecewise), without_stand_in)
    nodes = expr.atoms(OfFamily)
    shapes = {(node.variant.family, node.parameters[0]) for node in nodes if not node.variant.assumed}
    expr = _by_cases(expr, sorted(shapes, key=str), {})
    # These wrap a power that SymPy would not finish, and a number that it would misjudge.
    expr = expr.replace(RealPower, _plain_power).replace(Guarded, lambda x: x)
    expr = expr.replace(Piecewise, sympy.Piecewise)
    for shape in sorted({node.parameters[0] for node in nodes}, key=str):
        expr = decidable(expr, shape)
    return in_sympys_own(expr)


@with_progress
def unfold(expr: Expr | int) -> Expr:
    """Rewrite a formula of this package with only SymPy's own functions, and sums and integrals that converge.

    Kummer's function becomes ``hyper`` and Tricomi's ``meijerg``, whatever the model. A derivative of one of them
    in a parameter, as a moment is, becomes a sum or an integral. An elementary result is shortened.

    Parameters
    ----------
    expr : sympy.Expr or int
        Any SymPy expression.

    Returns
    -------
    sympy.Expr
        An equal expression, which can be read and evaluated without this package. Where symbols leave the sign of
        ρ open, it is a ``Piecewise`` over the cases that differ.

    Raises
    ------
    ParameterError
        If ``expr`` is no SymPy expression, or holds a function that has no self-contained form, such as a
        derivative in ρ at ρ = 0.

    Notes
    -----
    At very weak noise (ρ above about 1,000), mpmath cannot evaluate ``meijerg``. So where the numbers in a formula
    show that, U(a, b, z) is written as z⁻ᵃ·₂F₀(a, a − b + 1;; −1/z), which mpmath sums in Borel's sense. Put in such
    numbers before you unfold.

    SciPy has none of these functions, so ``lambdify`` the formula as it came instead. Only in the transform of a named
    model, with a symbol in it, are they subclasses of SymPy's that carry code for SciPy.

    Examples
    --------
    >>> import symfpt as sf
    >>> sf.unfold(sf.Logistic(r=1, K=1, sigma=1).first_passage(1, 0.25).mean())
    3
    """
    if not isinstance(expr, (sympy.Basic, int)):
        raise refuse("expr", expr, "a SymPy expression")
    expr = sympy.sympify(expr, strict=True)
    long = unfolded_in_full(expr)
    if not expr.has(Special):
        return long
    # The order of the start and the boundaries lets a difference be written so that it is positive.
    rising = min((node.rising_levels for node in expr.atoms(OfSde)), key=sympy.default_sort_key, default=())
    short = in_sympys_own(without_steady_products(shortened(long, rising)))
    has_transform = any(not isinstance(node, Coefficient) for node in expr.atoms(OfFamily))
    return with_code_for_scipy(short) if has_transform and short.free_symbols else short


def _may_be_polynomial(node: OfFamily) -> bool:
    """Whether a function is l̄₁ at a small whole shape, where it is a short polynomial in 1/y."""
    shape = node.parameters[0]
    is_first = isinstance(node, Coefficient) and node.args[0] == 1 and not node.variant.banded
    return bool(is_first and not node.variant.up and shape.is_Integer and 0 <= shape <= _MAX_ELEMENTARY_SHAPE)


def elementary_if_it_is(expr: Expr) -> Expr:
    """A formula of a family unfolded, if that leaves only a few elementary terms; otherwise as it is."""
    nodes = expr.atoms(OfFamily)
    if not (nodes and all(map(_may_be_polynomial, nodes))):
        return expr
    if expr.has(Guarded):  # Unfolding would hand SymPy a number that it misjudges.
        return expr
    unfolded = unfolded_in_full(expr)
    return unfolded if is_elementary(unfolded) else expr


def in_elementary_functions(expr: Expr) -> Expr:
    """A formula of Brownian motion unfolded, with each product of exponentials as one."""

    def is_of_exponentials(part: Expr) -> bool:
        return bool(part.is_Mul) and all(isinstance(factor, sympy.exp) for factor in part.args)

    expr = unfolded_in_full(expr) if expr.has(OfFamily) else expr
    return expr.replace(is_of_exponentials, lambda part: sympy.exp(sympy.Add(*(factor.exp for factor in part.args))))
