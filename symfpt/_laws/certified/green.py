"""Green's function of a passage as a ball: the density at y of the time spent before T, discounted at the rate s.

A path spends no time at y until it gets there, so the density is L(x→y)·W(y)/(k₊ + k₋). Here L(x→y) is the transform of
the time from the start x to y, W is 2·weight/noise², and k₊ = ψ'/ψ and k₋ = −φ'/φ are the logarithmic slopes at y of
the solutions that meet the conditions on the two sides. Given arrival, it is multiplied by h(y)/h(x), where h is the
probability of arrival. The law is stated in the user's states, and has no symbols.

A *ball* is an interval that is proven to hold a value, and the *weight* is the rate at which time is counted. A
*barrier* is a boundary *behind* the start, on its side away from the threshold; a problem gives a singular end as ±∞,
which `state_at` turns back into a state. `Solutions` has ψ and φ, the increasing and the decreasing solution. Its
`law(x, y, up)` is that of the time from x to y, and `arrival` is the chance that such a time is finite.
"""

from flint import acb, arb
from sympy import Expr, S

from ..._base.numbers import is_real, sign, to_acb, to_arb
from ..._diffusion.bounds import bounds_of_paths, state_at
from ..._diffusion.law import Law
from ..._diffusion.problem import Problem
from ..._diffusion.sde import Sde, sde_in
from ..._expressions.building import substituted
from ..._expressions.variables import X
from ..._solutions.back_ends import back_end
from ..._solutions.fundamental import NATURAL, Condition, ConditionKind, Solutions
from .values import arrival, transform


def _killed_solutions(problem: Problem, *, in_states: bool) -> Solutions:
    """The solutions of which one vanishes at the threshold, and the other meets the condition behind the start."""
    sde = sde_in(problem)
    ahead = Condition(ConditionKind.ABSORBING, state_at(sde, problem.threshold))
    behind = NATURAL
    if problem.barrier is not None:
        kind = ConditionKind.REFLECTING if problem.reflects else ConditionKind.ABSORBING
        behind = Condition(kind, state_at(sde, problem.barrier))
    lower, upper = (behind, ahead) if problem.up else (ahead, behind)
    return Solutions(sde, lower, upper, in_states)


def _is_on_wall(problem: Problem, y: Expr) -> bool:
    """Whether a state is on a reflecting barrier at which the equation is not singular."""
    wall = problem.barrier
    return bool(problem.reflects and wall is not None and wall.is_finite and sign(y - wall) == 0)


def _is_between(low: Expr, y: Expr, high: Expr) -> bool:
    return (low.is_infinite or sign(y - low) == 1) and (high.is_infinite or sign(high - y) == 1)


def _W_at(sde: Sde, y: Expr) -> Expr:
    """W at a state; at a kink, its value from above."""
    piece = next(each for each in reversed(sde.pieces) if each.low.is_infinite or sign(y - each.low) != -1)
    return substituted(piece.W, {X: y})


def green_ball(law: Law, s: Expr, y: Expr) -> arb | acb:
    """Green's function at the working precision. It is 0 on a side that absorbs, on a singular end, and beyond."""
    problem = law.problems[0]
    if law.immediate:  # The start is on the threshold.
        return arb(0)
    back_end(problem).require_ends(problem)
    # `in_states` asks for Taylor steps and not special functions, since only they give slopes at s = 0.
    solutions = _killed_solutions(problem, in_states=s == 0)
    is_on_wall = _is_on_wall(problem, y)
    # Each bound of the paths has a `state`, and `takes` them if it absorbs or attracts.
    lower, upper = bounds_of_paths(problem)
    if not (is_on_wall or _is_between(lower.state, y, upper.state)):
        return arb(0)
    W = _W_at(solutions.sde, y)
    if sign(W) == 0:
        return arb(0)

    slopes = acb(0)
    for up, bound in ((True, lower), (False, upper)):
        is_flat = (is_on_wall and up == problem.up) or (s == 0 and not bound.takes)
        if not is_flat:
            slopes += solutions.log_slope_in_state(y, up, to_acb(s))
    if slopes.is_zero():  # Paths return for ever.
        return arb.pos_inf()

    x = state_at(solutions.sde, problem.start)
    up = x is S.NegativeInfinity or bool(x.is_finite and sign(y - x) == 1)
    # Given arrival, a path passes every state ahead of the start. Behind it, h(y)/h(x) is the chance to get back.
    is_ahead = up == problem.up
    way_there = solutions.law(x, y, up, conditioned=law.conditioned and is_ahead)
    if s != 0:
        discount = transform(way_there, to_acb(s))
    elif way_there.conditioned:
        discount = arb(1)
    else:
        discount = arrival(way_there)
    if law.conditioned and not is_ahead:
        discount *= arrival(solutions.law(y, x, problem.up))
    value = discount * to_arb(W) / slopes
    return value.real if is_real(s) else value
