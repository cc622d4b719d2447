"""The coefficients of Theorems 1 and 2 of Catanzaro and Di Nardo, on passages of the logistic model.

With ρ = 2(r − qE)/σ² − 1, u = −ρ/2 and v = 2r/(Kσ²), the transform E exp(−λT) is a quotient of two values of one
solution of the generator. Upward, that solution is yᵖ·Φ at the state y, and downward it is (vy)ᵖ·Ψ. Here Φ and Ψ are
Kummer's and Tricomi's functions of vy, and their parameters and the exponent p depend on λ. The functions `ell`,
`ell_bar`, `q` and `t` are derivatives of these factors in λ at 0. The arrays Λ and M are the terms of their series.

⟨x⟩ₙ is the rising factorial and (x)ₖ the falling one, and Θ = t·d/dt. The arrays are polynomial or rational in u: exact
for a rational u, and SymPy expressions for a symbolic one. With a symbol for n or k they are named functions, which
take their value when it becomes a number.

A model's *family* is the standard diffusion with hypergeometric solutions to which a change of variable reduces it.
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

    Parameters
    ----------
    n, k : int or sympy.Symbol
        The indices, each a whole number or a symbol.
    u : number or SymPy expression
        The paper's u = −ρ/2.

    Returns
    -------
    sympy.Expr
        The entry; a named function if an index is a symbol.

    Raises
    ------
    ParameterError
        If an index or u is not allowed.

    Examples
    --------
    >>> import sympy
    >>> from symfpt.coefficients import Lambda
    >>> Lambda(2, 1, sympy.Symbol("u"))
    4*u**2 - 3*u
    """
    return arrays.Lambda_plain.of(n, k, u)


def Lambda_tilde(n: int | Expr, k: int | Expr, u: Number) -> Expr:
    """Λ̃ₙ,ₖ = (Θ/2)ₖ ⟨u(1 − t)⟩ₙ at t = 1.

    Parameters
    ----------
    n, k : int or sympy.Symbol
        The indices, each a whole number or a symbol.
    u : number or SymPy expression
        The paper's u = −ρ/2.

    Returns
    -------
    sympy.Expr
        The entry; a named function if an index is a symbol.

    Raises
    ------
    ParameterError
        If an index or u is not allowed.

    Examples
    --------
    >>> import sympy
    >>> from symfpt.coefficients import Lambda_tilde
    >>> Lambda_tilde(1, 1, sympy.Symbol("u"))
    -u/2
    """
    return arrays.Lambda_tilde.of(n, k, u)


def Lambda_bar(n: int | Expr, k: int | Expr, u: Number) -> Expr:
    """Λ̄ₙ,ₖ = (Θ/2)ₖ ⟨u(1 + t)⟩ₙ at t = 1.

    Parameters
    ----------
    n, k : int or sympy.Symbol
        The indices, each a whole number or a symbol.
    u : number or SymPy expression
        The paper's u = −ρ/2.

    Returns
    -------
    sympy.Expr
        The entry; a named function if an index is a symbol.

    Raises
    ------
    ParameterError
        If an index or u is not allowed.

    Examples
    --------
    >>> import sympy
    >>> from symfpt.coefficients import Lambda_bar
    >>> Lambda_bar(1, 0, sympy.Symbol("u"))
    2*u
    """
    return arrays.Lambda_bar.of(n, k, u)


def M(n: int | Expr, k: int | Expr, u: Number) -> Expr:
    """Mₙ,ₖ: coefficient k of the ratio of the series Λ̃ₙ and Λₙ.

    Parameters
    ----------
    n, k : int or sympy.Symbol
        The indices, each a whole number or a symbol.
    u : number or SymPy expression
        The paper's u = −ρ/2.

    Returns
    -------
    sympy.Expr
        The entry; a named function if an index is a symbol.

    Raises
    ------
    ParameterError
        If an index or u is not allowed.

    Examples
    --------
    >>> import sympy
    >>> from symfpt.coefficients import M
    >>> M(1, 1, sympy.Symbol("u"))
    -u/(2*(1 - 2*u))
    """
    return arrays.M.of(n, k, u)


def M_bar(n: int | Expr, k: int | Expr, u: Number) -> Expr:
    """M̄ₙ,ₖ: coefficient k of the product of the series Λ̃ₙ and Λ̄ₙ.

    Parameters
    ----------
    n, k : int or sympy.Symbol
        The indices, each a whole number or a symbol.
    u : number or SymPy expression
        The paper's u = −ρ/2.

    Returns
    -------
    sympy.Expr
        The entry; a named function if an index is a symbol.

    Raises
    ------
    ParameterError
        If an index or u is not allowed.

    Examples
    --------
    >>> import sympy
    >>> from symfpt.coefficients import M_bar
    >>> M_bar(1, 1, sympy.Symbol("u"))
    -u**2
    """
    return arrays.M_bar.of(n, k, u)


def _problem(k: int, y: Number, model: NamedModel, *, up: bool) -> tuple[int, Problem]:
    """The checked order, and a passage from the state y in the model's solvable family, upward or downward there."""
    if not isinstance(model, NamedModel):
        raise refuse("model", model, "a model such as Logistic(...)")
    dynamics = ModelDynamics(model)
    form = dynamics.normal_form
    state = form.state(exact("y", y, dynamics.domain("y")))
    end_behind = form.family.ends[0 if up else 1]
    if end_behind.heavy_tailed == S.true:  # A return from that end has an infinite moment.
        raise ParameterError("at ρ = 0 the solution has no power series in λ")
    order = whole("k", k, 0, MAX_CLOSED_ORDER)
    return order, Problem(form.family, up, form.scale, form.rate, state, state)


def _coefficient(k: int, y: Number, model: NamedModel, *, up: bool) -> Expr:
    """lₖ(y) if `up`, and otherwise l̄ₖ(y)."""
    k, problem = _problem(k, y, model, up=up)
    return Coefficient.at(k, problem.start, problem) if k else S.One


@with_progress
def ell(k: int, y: Number, model: NamedModel) -> Expr:
    """lₖ(y): derivative k of Φ in λ at 0, over Φ at 0.

    It is aᵏ·Σ Mₙ,ₖ·(vy)ⁿ/n!, with a = 2/(σ²u²).

    Parameters
    ----------
    k : int
        The order of the derivative, from 0 to 20.
    y : number or SymPy expression
        The state.
    model : Model
        A named model, such as `Logistic`.

    Returns
    -------
    sympy.Expr
        A named function, which ``evalf`` evaluates.

    Raises
    ------
    ParameterError
        If the model is a `Diffusion`, k or y is out of range, or ρ = 0, where there is no power series in λ.

    Examples
    --------
    >>> from symfpt import Logistic
    >>> import sympy
    >>> from symfpt.coefficients import ell
    >>> ell(1, sympy.Symbol("y", positive=True), Logistic.symbolic())
    l_1(y)
    """
    return _coefficient(k, y, model, up=True)


@with_progress
def ell_bar(k: int, y: Number, model: NamedModel) -> Expr:
    """l̄ₖ(y): derivative k of (vy)ᵖ·Ψ in λ at 0.

    The divergent series aᵏ·Σ (−1)ⁿ·M̄ₙ,ₖ/((vy)ⁿ·n!), with a = 2/(σ²u²), is asymptotic to it.

    Parameters
    ----------
    k : int
        The order of the derivative, from 0 to 20.
    y : number or SymPy expression
        The state.
    model : Model
        A named model, such as `Logistic`.

    Returns
    -------
    sympy.Expr
        A named function, which ``evalf`` evaluates.

    Raises
    ------
    ParameterError
        If the model is a `Diffusion`, k or y is out of range, or ρ = 0, where there is no power series in λ.

    Examples
    --------
    >>> from symfpt import Logistic
    >>> from symfpt.coefficients import ell_bar
    >>> round(float(ell_bar(1, 2, Logistic(r=1, K=1, sigma=1))), 9)
    0.5
    """
    return _coefficient(k, y, model, up=False)


@with_progress
def q(k: int, y: Number, model: NamedModel) -> Expr:
    """qₖ: derivative k of yᵖ in λ at 0, over yᵖ at 0.

    Parameters
    ----------
    k : int
        The order of the derivative, from 0 to 20.
    y : number or SymPy expression
        The state.
    model : Model
        A named model, such as `Logistic`.

    Returns
    -------
    sympy.Expr
        A polynomial in log y; a ``Piecewise`` if symbols leave the sign of ρ open.

    Raises
    ------
    ParameterError
        If the model is a `Diffusion`, k or y is out of range, or ρ = 0, where there is no power series in λ.

    Examples
    --------
    >>> from symfpt import Logistic
    >>> from symfpt.coefficients import q
    >>> q(1, 2, Logistic(r=1, K=1, sigma=1))
    2*log(2)
    """
    k, problem = _problem(k, y, model, up=True)

    def in_regime(family: Family) -> Expr:
        """For one sign of ρ. As yᵖ = exp(p·log y), this is the Bell polynomial in the derivatives of p·log y."""
        exponent_varies = family.exponent_terms(True)[1]
        log_y = sympy.log(problem.start) if exponent_varies else S.Zero
        derivatives = [log_y * local_derivative(family, j) / problem.rate**j for j in range(1, k + 1)]
        return S(bell_complete(k, [0, *derivatives]))

    family = family_of(problem)
    *cases, (otherwise, _) = [(in_regime(case), when) for when, case in family.cases() if case.regime]
    return decidable(sympy.Piecewise(*cases, (otherwise, True)), family.shape)


@with_progress
def t(k: int, y: Number, model: NamedModel) -> Expr:
    """tₖ(y) = Σ C(k, j)·lₖ₋ⱼ(y)·qⱼ: derivative k of the increasing solution in λ at 0, over its value there.

    Parameters
    ----------
    k : int
        The order of the derivative, from 0 to 20.
    y : number or SymPy expression
        The state.
    model : Model
        A named model, such as `Logistic`.

    Returns
    -------
    sympy.Expr
        The sum, in the named functions of `ell`.

    Raises
    ------
    ParameterError
        If the model is a `Diffusion`, k or y is out of range, or ρ = 0, where there is no power series in λ.

    Examples
    --------
    >>> from symfpt import Logistic
    >>> from symfpt.coefficients import ell, t
    >>> model = Logistic(r=1, K=1, sigma=1)
    >>> t(1, 2, model) - ell(1, 2, model)
    2*log(2)
    """
    orders = range(whole("k", k, 0, MAX_CLOSED_ORDER) + 1)
    of_kummer = [ell(j, y, model) for j in orders]
    of_power = [q(j, y, model) for j in orders]
    return S(product(of_kummer, of_power)[-1])
