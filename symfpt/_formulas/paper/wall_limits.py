"""How the transform of a family's passage with a reflecting wall behaves, as s or one of its levels tends to an end."""

from dataclasses import replace

from sympy import Expr, PoleError, S

from ..._base.numbers import never
from ..._diffusion.families import Family
from ..._diffusion.law import Law
from ..functions.expansions import Approach, Local, dominant_ratio
from .family_function import OfFamily
from .transform import Transform


def near(law: Law, s: Expr, approach: Approach, count: int) -> Local | Expr:
    """The behaviour of the transform; or an equal expression in the family's ψ and φ, which know their own."""
    problem = law.problems[0]
    if not isinstance(problem.generator, Family) or not problem.reflects or problem.barrier is None:
        raise PoleError("the behaviour of this transform near this point is not known")
    free = Transform.at(s, replace(problem, barrier=None, reflects=False))
    if not isinstance(free, Transform):
        raise PoleError("the behaviour of this transform near this point is not known")
    if s.has(approach.x):
        is_alone = not any(x.has(approach.x) for x in problem.points)
        if not (is_alone and approach.limit(s) == S.Infinity and never(problem.start - problem.barrier, 0)):
            raise PoleError("the behaviour of this transform near this s is not known")
        return free.near(approach, count)  # What comes back from the wall is smaller than any term.
    psi, phi = (free._one_level(up, problem.barrier, 1) for up in (True, False))
    top, bottom = (free._one_level(True, y) * phi - free._one_level(False, y) * psi for y in problem.points[:2])
    return dominant_ratio(top, bottom, approach, OfFamily) if approach.point.is_infinite else top / bottom
