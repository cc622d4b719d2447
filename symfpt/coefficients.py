"""The coefficients of the paper's Theorems 1 and 2.

⟨x⟩ₙ is the rising factorial and (x)ₖ the falling one; Θ = t·d/dt; u = −ρ/2. The arrays Λ and M are
polynomial or rational in u: exact for a rational u, SymPy expressions for a symbolic one.
"""

from collections.abc import Callable
from typing import Any

import sympy
from flint import fmpq, fmpq_poly, fmpz
from sympy import Expr, S

from ._basics.errors import ParameterError
from ._basics.inputs import MAX_CLOSED_ORDER, MAX_ORDER, exact, refuse, whole
from ._closed.functions import Coefficient
from ._families import family_of
from ._models.base import Model, ModelDynamics
from ._problem.problem import Problem
from .series import bell_complete, product, ratio

__all__ = ["Lambda", "Lambda_bar", "Lambda_tilde", "M", "M_bar", "ell", "ell_bar", "q", "t"]

_U = fmpq_poly([0, 1])
_MAX_SYMBOLIC_SIZE = 2_000  # n·k for M in a symbolic u


def _euler(powers: list[Any], k: int) -> list[Any]:
    """(Θ/2)ₘ at t = 1, for m from 0 to k, of the polynomial Σ powers[j]·tʲ."""
    results = []
    for m in range(k + 1):
        results.append(sum(powers[1:], powers[0]))
        powers = [value * fmpq(j - 2 * m, 2) for j, value in enumerate(powers)]
    return results


def _lambdas(n: int, k: int, u: Any) -> list[Any]:
    return _euler([(-2 * u) ** j * abs(fmpz.stirling_s1(n + 1, j + 1)) for j in range(n + 1)], k)


def _shifted(n: int, k: int, u: Any, sign: int) -> list[Any]:
    """For ⟨u(1 + sign·t)⟩ₙ. Its coefficient j is the paper's Aₙ,ⱼ or Dₙ,ⱼ: a Taylor coefficient of ⟨x⟩ₙ at u."""
    rising, powers = fmpq_poly([abs(fmpz.stirling_s1(n, j)) for j in range(n + 1)]), []
    for j in range(n + 1):
        powers.append((sign * u) ** j * rising(u))
        rising = rising.derivative() / (j + 1)
    return _euler(powers, k)


def _in_u(array: Callable[[int, int, Any], Any], n: Any, k: Any, u: Any) -> Expr:
    n, k, u = whole("n", n, 0, MAX_ORDER), whole("k", k, 0, MAX_ORDER), exact("u", u)
    value = array(n, k, fmpq(u.p, u.q) if u.is_Rational else _U)
    terms = value.coeffs() if isinstance(value, fmpq_poly) else [fmpq(value)]
    return sympy.Add(*(sympy.Rational(int(x.p), int(x.q)) * u**j for j, x in enumerate(terms)))


def Lambda(n: int, k: int, u: Any) -> Expr:
    """Λₙ,ₖ = (Θ/2)ₖ ⟨1 − 2ut⟩ₙ at t = 1.

    >>> Lambda(2, 1, sympy.Symbol("u"))
    4*u**2 - 3*u
    """
    return _in_u(lambda n, k, u: _lambdas(n, k, u)[k], n, k, u)


def Lambda_tilde(n: int, k: int, u: Any) -> Expr:
    """Λ̃ₙ,ₖ = (Θ/2)ₖ ⟨u(1 − t)⟩ₙ at t = 1."""
    return _in_u(lambda n, k, u: _shifted(n, k, u, -1)[k], n, k, u)


def Lambda_bar(n: int, k: int, u: Any) -> Expr:
    """Λ̄ₙ,ₖ = (Θ/2)ₖ ⟨u(1 + t)⟩ₙ at t = 1."""
    return _in_u(lambda n, k, u: _shifted(n, k, u, 1)[k], n, k, u)


def M(n: int, k: int, u: Any) -> Expr:
    """Mₙ,ₖ: coefficient k of the ratio of the series Λ̃ₙ and Λₙ.

    >>> M(1, 1, sympy.Symbol("u"))
    -u/(2*(1 - 2*u))
    """
    n, k, u = whole("n", n, 0, MAX_ORDER), whole("k", k, 0, MAX_ORDER), exact("u", u)
    if u.is_Rational:
        if (2 * u).is_Integer and 1 <= 2 * u <= n:
            raise refuse("u", u, f"such that ⟨1 − 2u⟩ₙ is not 0 for n = {n}")
        return _in_u(lambda n, k, u: ratio(_shifted(n, k, u, -1), _lambdas(n, k, u))[k], n, k, u)
    if n * k > _MAX_SYMBOLIC_SIZE:
        raise refuse("n·k", n * k, f"at most {_MAX_SYMBOLIC_SIZE:,} for a symbolic u")

    def numerator(n: int, k: int, u: Any) -> Any:
        # Scaling the variable by Λₙ,₀ keeps the ratio's coefficients polynomial.
        top, bottom = _shifted(n, k, u, -1), _lambdas(n, k, u)
        scaled = [1, *(value * bottom[0] ** j for j, value in enumerate(bottom[1:]))]
        return ratio([value * bottom[0] ** j for j, value in enumerate(top)], scaled)[k] // bottom[0] ** min(k, 1)

    return _in_u(numerator, n, k, u) / sympy.Mul(*((j - 2 * u) ** max(k, 1) for j in range(1, n + 1)))


def M_bar(n: int, k: int, u: Any) -> Expr:
    """M̄ₙ,ₖ: coefficient k of the product of the series Λ̃ₙ and Λ̄ₙ."""
    return _in_u(lambda n, k, u: product(_shifted(n, k, u, -1), _shifted(n, k, u, 1))[k], n, k, u)


def _problem(k: Any, y: Any, model: Any, up: bool) -> tuple[int, Problem]:
    if not isinstance(model, Model):
        raise refuse("model", model, "a model such as Logistic(...)")
    equation, scale, rate, _ = (dynamics := ModelDynamics(model)).reduce()
    state = dynamics.state(exact("y", y, dynamics.domain("y")))
    if equation.ends[not up].lingers == S.true:
        raise ParameterError("at ρ = 0 the solution has no power series in λ")
    return whole("k", k, 0, MAX_CLOSED_ORDER), Problem(equation, up, scale, rate, state, state)


def _coefficient(k: Any, y: Any, model: Any, up: bool) -> Expr:
    k, problem = _problem(k, y, model, up)
    return Coefficient.at(k, problem.start, problem) if k else S.One


def ell(k: int, y: Any, model: Model) -> Expr:
    """lₖ(y) = aᵏ·Σ Mₙ,ₖ·(vy)ⁿ/n!, with a = 2/(σ²u²): derivative k of Φ in λ at 0, over Φ at 0."""
    return _coefficient(k, y, model, up=True)


def ell_bar(k: int, y: Any, model: Model) -> Expr:
    """l̄ₖ(y): derivative k of (vy)ᵖ·Ψ in λ at 0. The divergent aᵏ·Σ (−1)ⁿ·M̄ₙ,ₖ/((vy)ⁿ·n!) is asymptotic to it."""
    return _coefficient(k, y, model, up=False)


def q(k: int, y: Any, model: Model) -> Expr:
    """qₖ: derivative k of yᵖ in λ at 0, over yᵖ at 0."""
    k, problem = _problem(k, y, model, up=True)
    mu = sympy.Dummy(positive=True)
    exponent = family_of(problem).exponent(True, mu)
    slopes = [exponent.diff(mu, j).subs(mu, 0) / problem.rate**j for j in range(1, k + 1)]
    return S(bell_complete(k, [0, *(slope and slope * sympy.log(problem.start) for slope in slopes)]))


def t(k: int, y: Any, model: Model) -> Expr:
    """tₖ(y) = Σ C(k, j)·lₖ₋ⱼ(y)·qⱼ: derivative k of the increasing solution."""
    orders = range(whole("k", k, 0, MAX_CLOSED_ORDER) + 1)
    return S(product([ell(j, y, model) for j in orders], [q(j, y, model) for j in orders])[-1])
