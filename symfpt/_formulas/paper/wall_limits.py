"""How the transform E exp(−sT) of a passage with a reflecting wall behaves, as s or one of its levels tends to an
end.

It is for a family: a generator with hypergeometric solutions ψ (increasing) and φ (decreasing). The transform is
G(start)/G(threshold), where G(y) = ψ(y)·φ'(wall) − φ(y)·ψ'(wall) has no slope at the wall.

The *wall* is on the side of the start away from the threshold, and the *levels* are those three states.
"""

from dataclasses import replace

from sympy import Expr, PoleError, S

from ..._base.numbers import never
from ..._diffusion.families import Family
from ..._diffusion.law import Law
from ..functions.expansions import Approach, Local, dominant_ratio
from .family_function import OfFamily
from .transform import Transform


def near(law: Law, s: Expr, approach: Approach, count: int) -> Local | Expr:
    """The transform's expansion to `count` terms; or an equal expression in ψ and φ, which know their own.

    The `approach` says which symbol x tends to which point, and a `Local` is factor·(body + O(errors)). The wall is the
    `barrier` of the law's one problem.
    """
    problem = law.problems[0]
    if not isinstance(problem.generator, Family) or not problem.reflects or problem.barrier is None:
        raise PoleError("the behaviour of this transform near this point is not known")
    without_wall = Transform.at(s, replace(problem, barrier=None, reflects=False))
    if not isinstance(without_wall, Transform):
        raise PoleError("the behaviour of this transform near this point is not known")
    if s.has(approach.x):
        only_s_moves = not any(x.has(approach.x) for x in problem.points)
        if not (only_s_moves and approach.limit(s) == S.Infinity and never(problem.start - problem.barrier, 0)):
            raise PoleError("the behaviour of this transform near this s is not known")
        return without_wall.near(approach, count)  # What comes back from the wall is smaller than any term.
    # solution(True, y) is ψ(y), and solution(False, y) is φ(y), as SymPy functions.
    solution = without_wall._one_level
    psi_slope = solution(True, problem.barrier, order=1)
    phi_slope = solution(False, problem.barrier, order=1)
    top, bottom = (
        solution(True, y) * phi_slope - solution(False, y) * psi_slope for y in (problem.start, problem.threshold)
    )
    # `dominant_ratio` is the quotient without its exponentially small terms.
    return dominant_ratio(top, bottom, approach, OfFamily) if approach.point.is_infinite else top / bottom
