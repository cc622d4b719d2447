"""A start on an end of the domain: whether paths can leave it, and the passage as legs that start inside.

Paths *leave* an entrance end, and a regular one that reflects. An exit end *absorbs* them, and so may a regular one.
From there a passage has a law only given arrival: the limit of that law as the start tends to the end. No path leaves
a natural end.

A *leg* is a part of the way. By the strong Markov property the times of the legs are independent, and add up to T.
The first leg takes as long as a passage back *to* the end, which is what the float law is built for. With the equation
G'' + B·G' = λ·W·G, that passage is one of the *dual* diffusion, which has −B − W'/W for B, if paths leave the end; and
one of the diffusion itself, given arrival, if the end absorbs. See "A start at an end" in docs/mathematics.md.

Here B = 2·drift/noise² and W = 2·weight/noise², where the *weight*, which messages call the rate, is the rate at which
time is counted. An end is *singular* unless B and W are analytic there; a problem gives such an end as ±∞. A *piece* is
a stretch between two kinks of B or W. The *float law* is the distribution of T by Laplace inversion in floats. A
`Problem` is one way from a start to a threshold, and its *barrier* is a boundary on the other side of the start. It is
`from_end` if it starts on a singular end or on one that absorbs, and `sde_in` gives its diffusion.
"""

from dataclasses import replace

from sympy import Expr, S

from .._base.errors import AccuracyError, ParameterError
from .._base.inputs import refuse, shown
from .._base.numbers import sign
from .._expressions.variables import X
from .._expressions.zeros import inside
from .ends import symbolic_ends
from .ends.end_rule import EndRule
from .pieces import Piece
from .problem import Problem
from .sde import Sde, sde_in, sde_of

#: Feller's classes of the ends that paths can leave, and of those that they can reach.
_LEFT = {"entrance", "regular"}
_REACHED = {"exit", "regular"}


def _classes(sde: Sde, upper: bool) -> set[str]:
    """The classes that the lower or the upper end may have. With symbols, "open" stands for one that is not known."""
    if sde.symbols:
        return set(symbolic_ends.feller_classes(sde.formulas, upper))
    boundary = sde.boundary(upper)
    if boundary.doubt:  # The class is only an estimate, for this reason.
        raise AccuracyError(
            f"it is not proven whether paths can leave the end {sde.end(upper)}, since {boundary.doubt}; "
            "take a start inside"
        )
    return {boundary.name}


def _cannot_leave(end: Expr, reason: str, remedy: str = "") -> ParameterError:
    return ParameterError(
        f"x0 must be inside the domain, or on an end that can be left; paths cannot leave {shown(end)}, "
        f"since it {reason}{remedy}"
    )


def _rule_of_paths(sde: Sde, upper: bool, asked: EndRule) -> EndRule:
    """`rule_at_start`, for a diffusion with the weight 1."""
    end = sde.end(upper)
    classes = _classes(sde, upper)
    if classes == {"entrance"}:
        return EndRule.REFLECTS
    if classes == {"exit"}:
        if asked == EndRule.REFLECTS:
            raise _cannot_leave(end, "is an exit")
        return EndRule.ABSORBS
    if asked == EndRule.ABSORBS and classes <= _REACHED:
        return EndRule.ABSORBS
    if asked != EndRule.ABSORBS and classes <= _LEFT:
        return EndRule.REFLECTS
    if classes == {"natural"}:
        raise _cannot_leave(end, "is natural")
    if classes == {"natural", "exit"}:
        raise _cannot_leave(end, "is natural or an exit, as the symbols decide")
    if asked == EndRule.REFLECTS:  # The symbols are taken to be such that it can.
        return asked
    raise ParameterError(
        f"what the end x0 = {shown(end)} does to paths depends on the symbols; give them values, "
        f"or give reflect={shown(end)} for those at which paths leave it"
    )


def rule_at_start(sde: Sde, upper: bool, asked: EndRule) -> EndRule:
    """REFLECTS if paths leave the lower or the upper end, and ABSORBS if that absorbs them; or else a refusal.

    `asked` is what the user has said of the end. A regular one reflects unless it is to absorb.
    """
    rule = _rule_of_paths(sde.unweighted, upper, asked)
    if sde.counts_time:  # The weight is 1.
        return rule
    classes = _classes(sde, upper)
    finite = _LEFT if rule == EndRule.REFLECTS else _REACHED
    may_be_finite = bool(classes & (finite | {"open"}))
    if not (classes <= finite or (may_be_finite and asked == EndRule.REFLECTS)):
        verdict = "may add" if may_be_finite else "adds"
        raise ParameterError(
            f"the rate {verdict} up to infinity next to the end x0 = {shown(sde.end(upper))}; take a start inside"
        )
    return rule


def absorbed_at_start(end: Expr) -> ParameterError:
    """The refusal of a passage from an end that absorbs, if arrival is not given."""
    return _cannot_leave(end, "absorbs them", ". conditional() has the limit given arrival")


def is_singular_end(sde: Sde, start: Expr) -> bool:
    """Whether a start is an end at which the equation is singular."""
    return start in (sde.low, sde.high) and not sde.ordinary[start == sde.high]


def require_way_out(sde: Sde, start: Expr) -> None:
    """Refuses a start of the process itself on a singular end that paths cannot leave, or under a schedule.

    A schedule is a parameter that depends on time. The time is then one of `sde.symbols`.
    """
    if start not in (sde.low, sde.high):
        return
    if not sde.symbols:
        rule_at_start(sde, start == sde.high, EndRule.REFLECTS)
    elif start.is_infinite:  # The forward equation checks a finite end.
        raise refuse("x0", start, "finite under a schedule")


def _between(one: Expr, other: Expr, *, up: bool) -> Expr:
    """A state strictly between two, of which the second is the higher if `up`."""
    return inside(one, other) if up else inside(other, one)


def from_inside(problem: Problem) -> Problem:
    """The problem itself, or if it starts on an end, the same from a state on the way. It has the same spectrum."""
    if not problem.from_end:
        return problem
    sde = sde_in(problem)
    threshold = problem.threshold if problem.threshold.is_finite else sde.end(problem.up)
    return replace(problem, start=_between(sde.end(not problem.up), threshold, up=problem.up))


def _dual(piece: Piece) -> Sde:
    """The diffusion on a smooth piece that has its scale density for the speed density, and the other way round."""
    half_spread = 1 / piece.W  # The spread is the square of the noise.
    drift = half_spread.diff(X) - piece.B * half_spread
    return sde_of(drift, 2 * half_spread, S.One, piece.low, piece.high)


def first_stop(problem: Problem) -> Expr:
    """Where the first leg from an end stops: at the threshold, unless that is an end too, or lies beyond a kink."""
    sde = sde_in(problem)
    sde.require_steady_count()  # This refuses a weight that is 0 in places.
    piece = sde.pieces[0 if problem.up else -1]
    edge = piece.high if problem.up else piece.low
    threshold = problem.threshold
    way = 1 if problem.up else -1
    is_on_piece = threshold.is_finite and sign(edge - threshold) == way
    return threshold if is_on_piece else inside(piece.low, piece.high)


def first_leg(problem: Problem, stop: Expr) -> Problem:
    """A passage to the end whose time, given arrival, has the law of that from the end to `stop`, before any kink.

    It starts on its own barrier.
    """
    sde = sde_in(problem)
    generator = _dual(sde.pieces[0 if problem.up else -1]) if problem.reflects else sde
    return replace(problem, generator=generator, up=not problem.up, start=stop, threshold=problem.start, barrier=stop)


def legs_of(problem: Problem) -> list[Problem]:
    """Problems that start inside the domain, and whose independent times add up to that of this one, given arrival.

    The last has its spectrum.
    """
    if not problem.from_end:
        return [problem]
    stop = first_stop(problem)
    first = first_leg(problem, stop)
    return [first] if stop == problem.threshold else [first, replace(problem, start=stop)]
