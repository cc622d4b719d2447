"""The solution that meets a condition at a barrier, and the Wronskian that normalises it.

ψ(y)·φ(b) − φ(y)·ψ(b) vanishes at y = b. With the derivatives of ψ and φ at b, it has zero slope there instead.
Over the Wronskian it has no spurious zeros in μ. See "One structure" in docs/mathematics.md.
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
    return bool(family.wronskian_terms()[1].constant == 0)


def _is_linear(family: Family) -> bool:
    """Whether the Wronskian is Γ(w + 1)/Γ(w) = w."""
    top, bottom = family.wronskian_terms()
    return bool(top.slope == bottom.slope and top.constant - bottom.constant == 1)


def wronskian(family: Family, mu: Expr) -> Expr:
    """The Wronskian as a formula, up to a factor that is free of μ. That for ρ > 0 holds for every ρ."""
    local = exponent(family, True, mu) if has_root(family) else mu
    top, bottom = (each.constant + int(each.slope) * local for each in family.assuming(1).wronskian_terms())
    return bottom if top - bottom == 1 else sympy.gamma(top) / sympy.gamma(bottom)


def wronskian_at(family: Family, mu: acb) -> acb:
    """The Wronskian as a ball, up to a positive factor that is free of μ."""
    half = abs(to_arb(family.shape)) / 2
    local = (half * half + mu).sqrt() - half if has_root(family) else mu
    top, bottom = (to_arb(each.constant) + each.slope * local for each in family.wronskian_terms())
    return bottom if _is_linear(family) else top.gamma() * bottom.rgamma()


def _log_wronskian(family: Family, j: int) -> Expr:
    """Derivative j in ε of the logarithm of the Wronskian; of the Wronskian over ε, where it vanishes."""
    top, bottom = family.wronskian_terms()
    start = bottom.constant + int(is_recurrent(family))
    if _is_linear(family) and not is_recurrent(family):
        return -factorial(j - 1) / (-start) ** j
    return int(top.slope) ** j * sympy.polygamma(j - 1, top.constant) - sympy.polygamma(j - 1, start)


def vanishing_derivatives(
    family: Family, solution: Callable[[bool, Expr, int], list[Expr]], y: Expr, barrier: Expr, local: Sequence[Expr]
) -> list[Expr]:
    """Derivatives at 0 of `crossed` over the Wronskian, up to a constant factor, in a variable that vanishes with ε.

    `local` has the derivatives of ε in that variable, one more than are asked for. `solution(up, point, count)` gives
    so many derivatives of ψ or φ.
    """
    count, shift = len(local) - 1, int(is_recurrent(family))
    one, other = (
        product(solution(up, y, count + shift), solution(not up, barrier, count + shift)) for up in (True, False)
    )
    values = [S(a - b) / max(1, j * shift) for j, (a, b) in enumerate(zip(one, other, strict=True))][shift:]
    if shift:  # It was divided by the variable, and is to be divided by ε.
        values = ratio(values, [each / j for j, each in enumerate(local[1:], 1)])
    logs = compose([S.Zero, *(-_log_wronskian(family, j) for j in range(1, count))], local[:count])
    return [S(each) for each in product(values, cumulants_to_moments(logs))]
