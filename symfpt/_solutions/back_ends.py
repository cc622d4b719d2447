"""The interface of the two back ends that give proven balls, and the function that picks between them.

A `Problem` is one passage from a start to a threshold. Its time T is measured as τ = rate·T, so that the variable λ of
the Laplace transform becomes μ = λ/rate. The transform is G(start)/G(threshold), where G solves G'' + B·G' = μ·W·G and
meets the condition behind the start. B is 2·drift/noise², and W is 2·weight/noise². The *weight* is the rate at which
time is counted, usually 1.

A family, which is a generator whose solutions are special functions, goes to `hypergeometric`; any other diffusion goes
to `taylor`. A new back end in balls adds a class here, and a line in `back_end`. Floats are not asked for through this
interface, since their callers keep a `transfer.Solver`, with its matrices, from one μ to the next.

A *ball* is an interval that is proven to hold a value. *Behind* is the side of the start away from the threshold, and
the *float law* is the distribution of T by inversion in floats.

A problem is `immediate` if it starts on its threshold, `impossible` if no path gets there, and `certain` if all do.
`levels[0]` is its start in the generator's variable. `refine` is the loop that raises the working precision until balls
are narrow enough.
"""

from typing import Protocol

from flint import acb, arb
from sympy import Expr

from .._base.logs import log
from .._base.numbers import sign, to_arb
from .._diffusion.families import Brownian, Family, family_of
from .._diffusion.problem import Problem
from .._diffusion.sde import Sde, sde_in
from .._expressions.compiling import in_balls
from . import hypergeometric, taylor


class ProvenBackEnd(Protocol):
    """What a back end gives of G, at the working precision, for a problem that is neither immediate nor impossible."""

    #: Its balls cost so little, and fail so seldom, that the float law may fall back on them.
    is_quick: bool

    def transform_at(self, problem: Problem, mu: acb) -> acb:
        """G(start)/G(threshold), which is E exp(−μτ) continued analytically, for μ ≠ 0."""

    def log_slope_at(self, problem: Problem, mu: acb) -> acb:
        """G'/(G·√W) at the start, towards the threshold, for μ ≠ 0.

        The division by √W makes it the slope in Lamperti's variable, whichever coordinate the back end works in.
        """

    def log_series(self, problem: Problem, order: int) -> list[arb]:
        """The Taylor coefficients of log E exp(−λT) at λ = 0, up to the order."""

    def extra_bits(self, problem: Problem, order: int) -> int:
        """A first guess at the bits that a series of this order loses; `refine` corrects it."""

    def require_ends(self, problem: Problem) -> None:
        """Refuses a problem whose paths come near an end of the domain of which nothing can be proven."""
        return


class Hypergeometric(ProvenBackEnd):
    """Special functions, for a family."""

    is_quick = True
    extra_bits = staticmethod(hypergeometric.extra_bits)
    log_series = staticmethod(hypergeometric.log_series)
    transform_at = staticmethod(hypergeometric.transform_at)

    def log_slope_at(self, problem: Problem, mu: acb) -> acb:
        _, W = family_of(problem).equation(problem.levels[0])
        return hypergeometric.log_slope_at(problem, mu) / to_arb(W).sqrt()


class TaylorSteps(ProvenBackEnd):
    """Taylor steps, for any drift and noise."""

    is_quick = False
    extra_bits = staticmethod(taylor.extra_bits)
    log_series = staticmethod(taylor.log_series)
    transform_at = staticmethod(taylor.transform_at)
    require_ends = staticmethod(taylor.require_proven_ends)

    def log_slope_at(self, problem: Problem, mu: acb) -> acb:
        return taylor.log_slope_at(problem, mu) / root_of_W(sde_in(problem), problem.start)


HYPERGEOMETRIC = Hypergeometric()
TAYLOR_STEPS = TaylorSteps()


def back_end(problem: Problem) -> ProvenBackEnd:
    """The back end that gives the balls of a problem."""
    return HYPERGEOMETRIC if isinstance(problem.generator, Family) else TAYLOR_STEPS


def root_of_W(sde: Sde, state: Expr) -> arb:
    """√W at a state. Where the noise jumps, it is the value from below."""
    # A piece is a stretch between two kinks, with a smooth formula for W.
    piece = next(each for each in sde.pieces if each.high.is_infinite or sign(each.high - state) != -1)
    return in_balls(piece.W)(to_arb(state)).sqrt()


def log_slope_in_state(problem: Problem, sde: Sde, start: Expr, lam: acb) -> acb:
    """G'/G at the start, towards the threshold. The diffusion, the start and λ are in the user's own terms.

    Taylor steps give it directly, so it has a value where W = 0 too.
    """
    if back_end(problem) is TAYLOR_STEPS:
        return taylor.log_slope_at(problem, lam)
    rate = to_arb(problem.rate)
    return HYPERGEOMETRIC.log_slope_at(problem, lam / rate) * rate.sqrt() * root_of_W(sde, start)


def is_elementary(problem: Problem) -> bool:
    """Whether the solutions are exponentials, whose balls cost the same however weak the noise is."""
    return type(problem.generator) is Brownian


def extra_bits(problem: Problem, order: int) -> int:
    """A first guess at the bits that a series of this order loses."""
    chosen = back_end(problem)
    log.debug("balls of order %d come from %s", order, type(chosen).__name__)
    return chosen.extra_bits(problem, order)


def log_series(problem: Problem, order: int) -> list[arb]:
    """The Taylor coefficients of log E exp(−λT) in λ, from 0 to `order`, for any problem."""
    if problem.immediate:
        return [arb(0)] * (order + 1)
    if problem.impossible:
        return [arb.neg_inf()] * (order + 1)
    log_arrival, *rest = back_end(problem).log_series(problem, order)
    return [arb(0) if problem.certain else log_arrival, *rest]


def transform_at(problem: Problem, mu: acb) -> acb:
    """E exp(−μτ), continued analytically, for μ ≠ 0 and any problem."""
    if problem.immediate:
        return acb(1)
    if problem.impossible:
        return acb(0)
    return back_end(problem).transform_at(problem, mu)
