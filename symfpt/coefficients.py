"""The coefficients of the paper's Theorems 1 and 2.

⟨x⟩ₙ is the rising factorial and (x)ₖ the falling one; Θ = t·d/dt; u = −ρ/2. The arrays Λ and M are
polynomial or rational in u: exact for a rational u, SymPy expressions for a symbolic one. With a symbol for
n or k they are named functions, which take their value when it becomes a number.
"""

import sympy
from sympy import Expr, S

from ._base.errors import ParameterError
from ._base.inputs import MAX_CLOSED_ORDER, Number, exact, refuse, whole
from ._base.progress import with_progress
from ._diffusion.families import Family, family_of
from ._diffusion.families.local_parameter import local_derivative
from ._diffusion.problem import Problem
from ._formulas.paper import lambda_and_m as arrays
from ._formulas.paper.l_coefficients import Coefficient
from ._formulas.paper.regimes import decidable
from ._objects.models.base import ModelDynamics, NamedModel
from .series import bell_complete, product

__all__ = ["Lambda", "Lambda_bar", "Lambda_tilde", "M", "M_bar", "ell", "ell_bar", "q", "t"]


def Lambda(n: int | Expr, k: int | Expr, u: Number) -> Expr:
    """Λₙ,ₖ = (Θ/2)ₖ ⟨1 − 2ut⟩ₙ at t = 1.

    The indices n and k are whole numbers or symbols, and u is a number or an expression, as for all the arrays.

    >>> Lambda(2, 1, sympy.Symbol("u"))
    4*u**2 - 3*u
    """
    return arrays.Lambda_plain.of(n, k, u)


def Lambda_tilde(n: int | Expr, k: int | Expr, u: Number) -> Expr:
    """Λ̃ₙ,ₖ = (Θ/2)ₖ ⟨u(1 − t)⟩ₙ at t = 1, with the arguments of `Lambda`.

    >>> Lambda_tilde(1, 1, sympy.Symbol("u"))
    -u/2
    """
    return arrays.Lambda_tilde.of(n, k, u)


def Lambda_bar(n: int | Expr, k: int | Expr, u: Number) -> Expr:
    """Λ̄ₙ,ₖ = (Θ/2)ₖ ⟨u(1 + t)⟩ₙ at t = 1, with the arguments of `Lambda`.

    >>> Lambda_bar(1, 0, sympy.Symbol("u"))
    2*u
    """
    return arrays.Lambda_bar.of(n, k, u)


def M(n: int | Expr, k: int | Expr, u: Number) -> Expr:
    """Mₙ,ₖ: coefficient k of the ratio of the series Λ̃ₙ and Λₙ.

    >>> M(1, 1, sympy.Symbol("u"))
    -u/(2*(1 - 2*u))
    """
    return arrays.M.of(n, k, u)


def M_bar(n: int | Expr, k: int | Expr, u: Number) -> Expr:
    """M̄ₙ,ₖ: coefficient k of the product of the series Λ̃ₙ and Λ̄ₙ, with the arguments of `Lambda`.

    >>> M_bar(1, 1, sympy.Symbol("u"))
    -u**2
    """
    return arrays.M_bar.of(n, k, u)


def _problem(k: int, y: Number, model: NamedModel, up: bool) -> tuple[int, Problem]:
    """The checked order, and a passage of the model that starts at the state y."""
    if not isinstance(model, NamedModel):
        raise refuse("model", model, "a model such as Logistic(...)")
    equation, scale, rate, *_ = form = (dynamics := ModelDynamics(model)).normal_form
    state = form.state(exact("y", y, dynamics.domain("y")))
    if equation.ends[not up].lingers == S.true:
        raise ParameterError("at ρ = 0 the solution has no power series in λ")
    return whole("k", k, 0, MAX_CLOSED_ORDER), Problem(equation, up, scale, rate, state, state)


def _coefficient(k: int, y: Number, model: NamedModel, up: bool) -> Expr:
    k, problem = _problem(k, y, model, up)
    return Coefficient.at(k, problem.start, problem) if k else S.One


@with_progress
def ell(k: int, y: Number, model: NamedModel) -> Expr:
    """lₖ(y) = aᵏ·Σ Mₙ,ₖ·(vy)ⁿ/n!, with a = 2/(σ²u²): derivative k of Φ in λ at 0, over Φ at 0.

    The order k is at most 20, y is a state, and the result is a named function that `evalf` evaluates.

    >>> from symfpt import Logistic
    >>> ell(1, sympy.Symbol("y", positive=True), Logistic.symbolic())
    l_1(y)
    """
    return _coefficient(k, y, model, up=True)


@with_progress
def ell_bar(k: int, y: Number, model: NamedModel) -> Expr:
    """l̄ₖ(y): derivative k of (vy)ᵖ·Ψ in λ at 0. The divergent aᵏ·Σ (−1)ⁿ·M̄ₙ,ₖ/((vy)ⁿ·n!) is asymptotic to it.

    The arguments are those of `ell`.
    """
    return _coefficient(k, y, model, up=False)


@with_progress
def q(k: int, y: Number, model: NamedModel) -> Expr:
    """qₖ: derivative k of yᵖ in λ at 0, over yᵖ at 0, with the arguments of `ell`.

    >>> from symfpt import Logistic
    >>> q(1, 2, Logistic(r=1, K=1, sigma=1))
    2*log(2)
    """
    k, problem = _problem(k, y, model, up=True)

    def in_regime(family: Family) -> Expr:
        slope = family.exponent_terms(True)[1] and sympy.log(problem.start)
        return S(
            bell_complete(k, [0, *(slope * local_derivative(family, j) / problem.rate**j for j in range(1, k + 1))])
        )

    *usual, last = ((in_regime(case), when) for when, case in family_of(problem).cases() if case.regime)
    return decidable(sympy.Piecewise(*usual, (last[0], True)), family_of(problem).shape)


@with_progress
def t(k: int, y: Number, model: NamedModel) -> Expr:
    """tₖ(y) = Σ C(k, j)·lₖ₋ⱼ(y)·qⱼ: derivative k of the increasing solution.

    The arguments are those of `ell`.
    """
    orders = range(whole("k", k, 0, MAX_CLOSED_ORDER) + 1)
    return S(product([ell(j, y, model) for j in orders], [q(j, y, model) for j in orders])[-1])
