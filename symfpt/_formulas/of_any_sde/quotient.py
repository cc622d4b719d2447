"""The transform E exp(−sT) of a plan as a quotient of solutions, and where that shows it to be analytic.

The transform is G(start)/G(threshold), where G solves generator(G) = s·r·G under the condition behind the start, and r
is the rate at which time is counted. G is made of classical functions if `solvable` finds them, and otherwise of ψ and
φ, the increasing and the decreasing solution, which only the equation defines. `variables` are s, the levels and the
values of the SDE's symbols.

A *plan* is all of a passage that is no such variable: its SDE, its direction, and what happens *behind* the start, on
the side away from the threshold. The *levels* are the start, the threshold and any boundary there. `Cases` are formulas
in `LAMBDA`, which stands for s, each with its condition on the symbols. They are `complete` if one always holds, and
`joined` makes a `Piecewise` of them.
"""

from collections.abc import Sequence
from functools import cache

from sympy import Expr

from ..._base.numbers import is_real, never, sign
from ..._diffusion.ends.end_rule import EndRule
from ..._diffusion.sde import Sde
from ..._expressions.building import substituted
from ..._expressions.kinks import KINKED
from ..solvable.cases import Cases
from ..solvable.quotients import in_classical_functions, in_defined_functions
from ..solvable.rational_functions import LAMBDA
from .plan import Plan


@cache
def in_general(plan: Plan) -> Cases[Expr]:
    """The transform in classical functions, for any levels and any values of the symbols."""
    return in_classical_functions(plan.sde, plan.course, *plan.general_levels())


def as_quotient(plan: Plan, variables: Sequence[Expr]) -> Expr:
    """The transform in classical functions, and for the values of the symbols that have none, in ψ and φ."""
    s, levels, sde, course = plan.unpacked(variables)
    classical = in_classical_functions(sde, course, *levels)
    otherwise = None
    if not classical.complete:
        # ψ and φ keep the symbols of the plan, so that one definition serves for all values of them.
        # Each level gets a new symbol too, unless it is an end of the domain, which the plan fixes.
        general = plan.general_levels()
        defined = in_defined_functions(plan.sde, course, *general, is_stand_in=bool(classical.results))
        free = [level for level, fixed in zip(general, plan.levels, strict=True) if fixed is None]
        otherwise = defined.xreplace(dict(zip((*free, *plan.sde.symbols), variables[1:], strict=True)))
    return substituted(classical.joined(lambda formula: formula, otherwise), {LAMBDA: s})


def _is_inside(level: Expr, sde: Sde) -> bool:
    """Whether a level is known to be finite and strictly between the ends."""
    # `never` says that a value is known to have none of these signs.
    above_low = sde.low.is_infinite or never(level - sde.low, 0, -1)
    below_high = sde.high.is_infinite or never(level - sde.high, 0, 1)
    return bool(level.is_finite and above_low and below_high)


def is_analytic(plan: Plan, variables: Sequence[Expr]) -> bool:
    """Whether the transform is known to be analytic in all its variables around these values.

    One that has a formula in classical functions is so for s > 0, and between two levels for s = 0 too.
    """
    s, levels, sde, course = plan.unpacked(variables)
    if not is_real(s):
        return False
    for symbol, value in plan.symbol_values(variables).items():
        if not is_real(value) or sign(symbol) not in (None, sign(value)):
            return False
    # `KINKED` are Abs, Max, Piecewise and the like.
    if sde.formulas.has(*KINKED) or not all(_is_inside(level, sde) for level in levels):
        return False
    is_bounded = len(levels) == 3 and (course.behind == EndRule.REFLECTS or never(levels[1] - levels[2], 0))
    allows_s = never(s, -1) if is_bounded else (sign(s) == 1 and len(levels) == 2)
    if not allows_s or not in_classical_functions(sde, course, *levels).complete:
        return False
    if is_bounded:
        return True
    # With one formula for all values of the symbols, no end changes its class nearby.
    general = in_general(plan)
    return general.complete and len(general.results) == 1
