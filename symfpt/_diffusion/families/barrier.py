"""The solution of a family that meets a condition at a barrier, and the Wronskian that normalises it.

ψ and φ are the increasing and the decreasing solution of generator(G) = μ·G, and an argument `up` picks ψ. Series are
in the local parameter ε, which vanishes with μ: it is w − |ρ|/2 with w = √(ρ²/4 + μ) for a family that `has_root`, and
otherwise μ. Such a family has the drift ρ, its `shape`, in the logarithm of its state near 0.

The *crossed* product ψ(y)·φ(b) − φ(y)·ψ(b) vanishes at y = b. With the derivatives of ψ and φ at b, it has zero slope
there instead. It also vanishes for all y wherever ψ and φ are proportional, and division by their Wronskian removes
those zeros in μ. A family gives its Wronskian as Γ(top)/Γ(bottom), where each argument is constant + slope·ε.

A *family* is a standard diffusion whose solutions are hypergeometric, and a *barrier* is a boundary that absorbs or
reflects, on the side of the start away from the threshold. A *ball* is an interval that is proven to hold a value.

See "One structure" in docs/mathematics.md.
"""

from collections.abc import Callable, Sequence
from math import factorial
from typing import TypeVar

import sympy
from flint import acb, arb_series
from sympy import Expr, S

from ..._base.numbers import to_arb
from ...series import compose, cumulants_to_moments, product, ratio
from .family import Family
from .local_parameter import exponent, has_root

Point = TypeVar("Point")
Value = TypeVar("Value", Expr, acb, arb_series)


def crossed(solution: Callable[[bool, Point], Value], y: Point, barrier: Point) -> Value:
    """ψ(y)·φ(barrier) − φ(y)·ψ(barrier), where `solution(up, point)` gives ψ or φ."""
    return solution(True, y) * solution(False, barrier) - solution(False, y) * solution(True, barrier)


def is_recurrent(family: Family) -> bool:
    """Whether ψ and φ coincide at μ = 0, so that their Wronskian and `crossed` have the factor ε."""
    _, bottom = family.wronskian_terms()
    return bool(bottom.constant == 0)


def _is_linear(family: Family) -> bool:
    """Whether the Wronskian is Γ(w + 1)/Γ(w) = w."""
    top, bottom = family.wronskian_terms()
    return bool(top.slope == bottom.slope and top.constant - bottom.constant == 1)


def wronskian(family: Family, mu: Expr) -> Expr:
    """The Wronskian as a formula, up to a factor that is free of μ. That for ρ > 0 holds for every ρ."""
    # For ρ > 0, which `assuming(1)` takes, ε is w − ρ/2: the exponent of the state in ψ.
    epsilon = exponent(family, True, mu) if has_root(family) else mu
    top, bottom = (each.constant + int(each.slope) * epsilon for each in family.assuming(1).wronskian_terms())
    return bottom if top - bottom == 1 else sympy.gamma(top) / sympy.gamma(bottom)


def wronskian_at(family: Family, mu: acb) -> acb:
    """The Wronskian as a ball, up to a positive factor that is free of μ."""
    half = abs(to_arb(family.shape)) / 2
    epsilon = (half * half + mu).sqrt() - half if has_root(family) else mu
    top, bottom = (to_arb(each.constant) + each.slope * epsilon for each in family.wronskian_terms())
    return bottom if _is_linear(family) else top.gamma() * bottom.rgamma()


def _log_wronskian(family: Family, j: int) -> Expr:
    """Derivative j in ε of the logarithm of the Wronskian; of the Wronskian over ε, where it vanishes."""
    top, bottom = family.wronskian_terms()
    start = bottom.constant + 1 if is_recurrent(family) else bottom.constant  # as ε·Γ(ε) = Γ(1 + ε)
    if _is_linear(family) and not is_recurrent(family):
        return -factorial(j - 1) / (-start) ** j
    return int(top.slope) ** j * sympy.polygamma(j - 1, top.constant) - sympy.polygamma(j - 1, start)


def _over_variable(derivatives: Sequence[Expr]) -> list[Expr]:
    """The derivatives at 0 of f(t)/t, from those of an f that vanishes there."""
    return [each / j for j, each in enumerate(derivatives[1:], 1)]


def vanishing_derivatives(
    family: Family, solution: Callable[[bool, Expr, int], list[Expr]], y: Expr, barrier: Expr, local: Sequence[Expr]
) -> list[Expr]:
    """Derivatives at 0 of `crossed` over the Wronskian, up to a constant factor, in a variable that vanishes with ε.

    `local` has the derivatives of ε in that variable, one more than are asked for. `solution(up, point, count)` gives
    so many derivatives of ψ or φ.
    """
    count = len(local) - 1
    vanishes = is_recurrent(family)
    needed = count + 1 if vanishes else count
    first, second = (product(solution(up, y, needed), solution(not up, barrier, needed)) for up in (True, False))
    values = [S(a - b) for a, b in zip(first, second, strict=True)]
    if vanishes:  # Both it and ε are divided by the variable, and then it is divided by ε.
        values = ratio(_over_variable(values), _over_variable(local))
    # `product`, `ratio` and `compose` act on lists of derivatives at 0; `cumulants_to_moments` is their exponential.
    log_of_reciprocal = [S.Zero, *(-_log_wronskian(family, j) for j in range(1, count))]
    reciprocal = cumulants_to_moments(compose(log_of_reciprocal, local[:count]))
    return [S(each) for each in product(values, reciprocal)]
