"""The three back ends for the solution G of a problem, their one interface, and the function that picks among them.

    hypergeometric   Kummer's, Tricomi's and Weber's functions   a family         balls
    taylor           Taylor steps with Cauchy's bounds           any diffusion    balls
    transfer         transfer matrices, for many μ at once       any generator    floats

They know nothing of each other, nor of what G is wanted for. Each is given a problem that is neither immediate nor
impossible. A new back end adds a class here, and a line in `back_end`.
"""

from typing import Protocol, TypeVar

import numpy as np
from flint import acb, arb

from .._base.logs import log
from .._base.numbers import sign, to_arb
from .._base.numerics.arrays import Numbers
from .._diffusion.families import Brownian, Family, family_of
from .._diffusion.problem import Problem
from .._diffusion.sde import sde_in
from .._expressions.compiling import in_balls
from .hypergeometric import combinations
from .taylor import shooting
from .transfer.route import route_of
from .transfer.solver import Solver

#: A complex ball, or an array of floats.
Value = TypeVar("Value")


class BackEnd(Protocol[Value]):
    """What every back end gives of G, at μ ≠ 0."""

    def transform_at(self, problem: Problem, mu: Value) -> Value:
        """G(start)/G(threshold), which is E exp(−μτ) continued analytically."""

    def log_slope_at(self, problem: Problem, mu: Value) -> Value:
        """G'/(G·√W) at the start, towards the threshold: the slope in Lamperti's variable, whatever the coordinate."""


class ProvenBackEnd(BackEnd[acb], Protocol):
    """What a back end in balls gives besides."""

    #: Its balls cost so little, and fail so seldom, that the float law may fall back on them.
    is_quick: bool

    def extra_bits(self, problem: Problem, order: int) -> int:
        """A first guess at the bits that a series of this order loses; `refine` corrects it."""

    def log_series(self, problem: Problem, order: int) -> list[arb]:
        """The Taylor coefficients of log E exp(−λT) at λ = 0, up to the order."""

    def require_ends(self, problem: Problem) -> None:
        """Refuses a problem of which nothing can be proven."""
        return


class Hypergeometric(ProvenBackEnd):
    is_quick = True
    extra_bits = staticmethod(combinations.extra_bits)
    log_series = staticmethod(combinations.log_series)
    transform_at = staticmethod(combinations.transform_at)

    def log_slope_at(self, problem: Problem, mu: acb) -> acb:
        return combinations.log_slope_at(problem, mu) / to_arb(family_of(problem).equation(problem.levels[0])[1]).sqrt()


class TaylorSteps(ProvenBackEnd):
    is_quick = False
    extra_bits = staticmethod(shooting.extra_bits)
    log_series = staticmethod(shooting.log_series)
    transform_at = staticmethod(shooting.transform_at)
    require_ends = staticmethod(shooting.require_proven_ends)

    def log_slope_at(self, problem: Problem, mu: acb) -> acb:
        start = problem.start
        piece = next(each for each in sde_in(problem).pieces if each.high.is_infinite or sign(each.high - start) != -1)
        return shooting.log_slope_at(problem, mu) / in_balls(piece.W)(to_arb(start)).sqrt()


class TransferMatrices(BackEnd[Numbers]):
    """A caller that asks again and again, as an inversion does, keeps the `Solver` and its matrices."""

    def transform_at(self, problem: Problem, mu: Numbers) -> Numbers:
        return np.exp(Solver(route_of(problem)).solve(mu).log_transform)

    def log_slope_at(self, problem: Problem, mu: Numbers) -> Numbers:
        route = route_of(problem)
        return Solver(route).solve(mu).first_slope / np.sqrt(route.coefficients(np.zeros(1))[1])


HYPERGEOMETRIC, TAYLOR_STEPS, IN_FLOATS = Hypergeometric(), TaylorSteps(), TransferMatrices()


def back_end(problem: Problem) -> ProvenBackEnd:
    """The back end that gives the balls of a problem. Floats come from `transfer.Solver`, which `IN_FLOATS` wraps."""
    return HYPERGEOMETRIC if isinstance(problem.generator, Family) else TAYLOR_STEPS


def is_elementary(problem: Problem) -> bool:
    """Whether the solutions are exponentials, whose balls cost the same however weak the noise is."""
    return type(problem.generator) is Brownian


def extra_bits(problem: Problem, order: int) -> int:
    """A first guess at the bits that a series of this order loses."""
    log.debug("balls of order %d come from %s", order, type(back_end(problem)).__name__)
    return back_end(problem).extra_bits(problem, order)


def log_series(problem: Problem, order: int) -> list[arb]:
    """The Taylor coefficients of log E exp(−λT) in λ, from 0 to `order`, for any problem."""
    if problem.immediate or problem.impossible:
        return [arb(0) if problem.immediate else arb.neg_inf()] * (order + 1)
    first, *rest = back_end(problem).log_series(problem, order)
    return [arb(0) if problem.certain else first, *rest]


def transform_at(problem: Problem, mu: acb) -> acb:
    """E exp(−μτ), continued analytically, for μ ≠ 0 and any problem."""
    if problem.immediate or problem.impossible:
        return acb(int(problem.immediate))
    return back_end(problem).transform_at(problem, mu)
