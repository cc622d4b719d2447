"""Green's function at a rate of discount λ, as a quotient of solutions of G'' + B·G' = λ·W·G.

Let ψ be the increasing solution that meets the condition on the lower side, and φ the decreasing one that meets that on
the upper. For a start x and a state y, Green's function is W(y)·ψ·φ/(ψ'·φ − ψ·φ')(y), with ψ taken at the lower of the
two and φ at the higher. The formulas here are in the state X and the symbol `LAMBDA`.

B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted. A *case* fixes the signs that the symbols
leave open. `Matched` solves the equation between the kinks of B and W and joins the solutions across them; `from_end`
and `from_level` pick the one that meets a condition.
"""

from functools import lru_cache
from typing import NamedTuple

from sympy import Expr, S

from ..._diffusion.ends.end_rule import EndRule
from ..._diffusion.sde import Sde
from ..._expressions.variables import X
from .cases import Case, Cases, by_cases
from .defined import defined_solution
from .matching import Matched, Solution, smooth_parts
from .rational_functions import LAMBDA


class Side(NamedTuple):
    """What bounds the paths below or above: a level, or None for the end of the domain, and what that does."""

    level: Expr | None
    rule: EndRule


class Factors(NamedTuple):
    """ψ and φ, and each of them times W over their Wronskian."""

    psi: Expr
    phi: Expr
    psi_density: Expr
    phi_density: Expr


@lru_cache(maxsize=64)
def classical_factors(sde: Sde, lower: Side, upper: Side) -> Cases[Factors]:
    """The factors, for each case of the symbols in which classical functions give them."""

    def solution(matched: Matched, side: Side, up: bool) -> Solution:
        if side.level is None:
            return matched.from_end(up)
        return matched.from_level(side.level, up, reflects=side.rule is EndRule.REFLECTS)

    def work(case: Case) -> Factors:
        lower_rule, upper_rule = (side.rule if side.level is None else None for side in (lower, upper))
        matched = Matched(sde, case, lower=lower_rule, upper=upper_rule)
        psi = solution(matched, lower, up=True)
        phi = solution(matched, upper, up=False)
        densities = matched.green_factors(psi, phi, [piece.W for piece in smooth_parts(sde, case)])
        return Factors(matched.formula(psi), matched.formula(phi), *densities)

    return by_cases(work)


def defined_factors(sde: Sde, lower: Side, upper: Side, *, is_stand_in: bool) -> Factors:
    """The factors in the solutions that the differential equation defines, which meet the conditions at the ends.

    Those are SymPy functions with no formula. They are `is_stand_in` if they serve only the values of the symbols that
    have none in classical functions.
    """
    rising, falling = (
        defined_solution(sde, up, LAMBDA, X, is_stand_in=is_stand_in, absorbed=side == (None, EndRule.ABSORBS))
        for up, side in ((True, lower), (False, upper))
    )

    def weights(side: Side, up: bool) -> tuple[Expr, Expr]:
        """The multiples of those two that meet the condition of a side."""
        if side.level is None:
            return (S.One, S.Zero) if up else (S.Zero, S.One)
        order = int(side.rule is EndRule.REFLECTS)
        rising_there, falling_there = (each.diff(X, order).xreplace({X: side.level}) for each in (rising, falling))
        return falling_there, -rising_there

    (a, b), (c, d) = weights(lower, up=True), weights(upper, up=False)
    psi = a * rising + b * falling
    phi = c * rising + d * falling
    wronskian = (a * d - b * c) * (rising.diff(X) * falling - rising * falling.diff(X))
    density = 2 * sde.weight / (sde.spread * wronskian)
    return Factors(psi, phi, psi * density, phi * density)
