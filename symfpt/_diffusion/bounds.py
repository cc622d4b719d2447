"""The two states between which the paths of a problem move until T, for a problem in the user's states.

A *problem* is one way from a start to a threshold, which is reached at the time T. Its *barrier* is a boundary on the
other side of the start, and `up` says that the threshold is above the start. `sde_in` gives its diffusion. Its *levels*
are the user's states, except that an end at which the equation is singular is given as ±∞.
"""

from typing import NamedTuple

from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from .problem import Problem
from .sde import Sde, sde_in


class Bound(NamedTuple):
    """The threshold, the barrier or an end of the domain."""

    state: Expr
    #: The condition under which it takes paths for good: it absorbs them, or is an end that attracts.
    takes: Boolean


def state_at(sde: Sde, level: Expr) -> Expr:
    """The state at a level of a problem, in which a singular end is the level ±∞."""
    return sde.end(level is S.Infinity) if level.is_infinite else level


def bounds_of_paths(problem: Problem) -> tuple[Bound, Bound]:
    """The lower and the upper bound."""
    sde = sde_in(problem)
    far = sde.end(not problem.up) if problem.barrier is None else state_at(sde, problem.barrier)
    # `problem.behind` is the barrier, or else the end of the domain on that side; `sde.beyond` is the lower or the
    # upper end. Either `loses` paths if it absorbs them or attracts them for ever.
    behind = Bound(far, problem.behind.loses)
    threshold = state_at(sde, problem.threshold)
    ahead = Bound(threshold, sde.beyond(problem.up).loses if threshold == sde.end(problem.up) else S.true)
    return (behind, ahead) if problem.up else (ahead, behind)
