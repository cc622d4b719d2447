"""The Laplace transform of one problem in balls: as a series at 0, and at a point."""

from collections.abc import Callable
from typing import NamedTuple

from flint import acb, arb

from .._families import Brownian, Family
from .._problem.problem import Problem
from .hypergeometric import combinations, sturm
from .taylor import shooting


class BackEnd(NamedTuple):
    """How the balls of one kind of generator are had, for a passage that is neither immediate nor impossible."""

    #: A first guess at the bits that a series of this order loses; `refine` corrects it.
    extra_bits: Callable[[Problem, int], int]
    log_series: Callable[[Problem, int], list[arb]]
    transform_at: Callable[[Problem, acb], acb]
    #: Positive at μ = 0, and its zeros are the eigenvalues.
    characteristic: Callable[[Problem, arb], arb]
    #: Whether μ is proven to be right of the whole spectrum. It is asked just right of a zero, or of the edge.
    is_right_of_spectrum: Callable[[Problem, arb], bool]
    #: These two refuse a problem of which nothing can be proven, and one of whose spectrum nothing can.
    require_ends: Callable[[Problem], None] = lambda problem: None
    require_spectrum: Callable[[Problem], None] = lambda problem: None
    #: Its balls cost so little, and fail so seldom, that the float law may fall back on them.
    is_quick: bool = False


_OF_FAMILY = BackEnd(
    combinations.extra_bits,
    combinations.log_series,
    combinations.transform_at,
    sturm.characteristic,
    sturm.is_right_of_spectrum,
    is_quick=True,
)
_OF_SDE = BackEnd(
    shooting.extra_bits,
    shooting.log_series,
    shooting.transform_at,
    shooting.characteristic,
    shooting.is_right_of_spectrum,
    shooting.require_proven_ends,
    shooting.require_bounded,
)


def has_family(problem: Problem) -> bool:
    """Whether balls are so quick and sure for its generator that floats may fall back on them."""
    return isinstance(problem.generator, Family)


def is_elementary(problem: Problem) -> bool:
    """Whether its solutions are exponentials, whose balls cost the same however weak the noise is."""
    return type(problem.generator) is Brownian


def back_end(problem: Problem) -> BackEnd:
    return _OF_FAMILY if has_family(problem) else _OF_SDE


def extra_bits(problem: Problem, order: int) -> int:
    return back_end(problem).extra_bits(problem, order)


def log_series(problem: Problem, order: int) -> list[arb]:
    """Taylor coefficients of log E exp(−λT) in λ, from 0 to `order`."""
    if problem.immediate or problem.impossible:
        return [arb(0) if problem.immediate else arb.neg_inf()] * (order + 1)
    first, *rest = back_end(problem).log_series(problem, order)
    return [arb(0) if problem.certain else first, *rest]


def transform_at(problem: Problem, mu: acb) -> acb:
    """E exp(−μτ), continued analytically, for μ ≠ 0."""
    if problem.immediate or problem.impossible:
        return acb(int(problem.immediate))
    return back_end(problem).transform_at(problem, mu)
