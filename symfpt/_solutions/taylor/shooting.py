"""The Laplace transform of a passage of any SDE, in balls.

It is G(start)/G(threshold). G solves ½·noise²·G'' + drift·G' = λ·weight·G, and meets the condition behind the start,
which is the side away from the threshold: a barrier, or the end of the domain. `OneSided` computes G by Taylor steps;
this file states a `Problem` in its terms. Time is not rescaled here, so μ is λ. See "Any drift and noise" in
docs/mathematics.md.

A `Problem` is a start, a threshold and that condition; μ is Laplace's variable in its unit of time. The problem is
`certain` if all paths arrive, and `from_end` if it starts on an end at which G is only a limit. An infinite threshold
or barrier stands for a singular end. The *weight* is the rate at which time is counted, usually 1. An `Algebra` holds λ
as a power series (`AsSeries`) or as one point (`AtPoint`). A *ball* is an interval that is proven to hold a value.
"""

from dataclasses import replace

from flint import acb, arb

from ..._base.errors import AccuracyError
from ..._base.precision import logarithm, terms, working
from ..._diffusion.end_start import from_inside
from ..._diffusion.problem import Problem
from ..._diffusion.sde import sde_in
from .one_sided import OneSided
from .spectral import Algebra, AsSeries, AtPoint, OfLambda


def require_proven_ends(problem: Problem) -> None:
    """Refuses a passage that can come near an end whose class is only an estimate."""
    if problem.immediate:
        return
    sde = sde_in(problem)
    for upper, level in ((problem.up, problem.threshold), (not problem.up, problem.barrier)):
        if level is not None and not level.is_infinite:
            continue
        if doubt := sde.doubt(upper):
            raise AccuracyError(
                f"nothing is proven about the end {sde.end(upper)} of the domain, since {doubt}; use distribution()"
            )


def behind(problem: Problem) -> OneSided:
    """The solution that meets the condition behind the start. For a start on an end, it is taken at a state inside."""
    require_proven_ends(problem)
    level = problem.barrier if problem.barrier is not None and problem.barrier.is_finite else None
    return OneSided(
        sde_in(problem),
        from_inside(problem).start,
        upper=not problem.up,
        level=level,
        loses=not problem.certain,
        finite_moments=problem.finite_moments,
    )


def _growth(problem: Problem, algebra: Algebra) -> OfLambda:
    """G(threshold)/G(start). From an end that absorbs it is that up to a factor, which does not depend on λ."""
    solution = behind(problem)
    # `growth(y)` is G(y)/G(point), and `from_end` is G(point)/G(end).
    if not problem.from_end:
        return solution.growth(problem.threshold, algebra)
    if problem.threshold.is_finite:
        return replace(solution, point=problem.threshold).from_end(algebra)
    return solution.from_end(algebra) * solution.growth(problem.threshold, algebra)


def _is_absorbed_at_start(problem: Problem) -> bool:
    """Whether the transform is a limit given arrival, so that it has to be scaled to 1 at λ = 0."""
    return problem.from_end and not problem.reflects


def extra_bits(problem: Problem, order: int) -> int:
    """A first guess at the bits that a series of this order loses."""
    return 12 + order


def log_series(problem: Problem, order: int) -> list[arb]:
    """The Taylor coefficients of log E exp(−λT) at λ = 0, up to the order."""
    with working(length=order + 1):
        log_arrival, *rest = terms(-logarithm(_growth(problem, AsSeries(order))), order + 1)
    return [arb(0) if _is_absorbed_at_start(problem) else log_arrival, *rest]


def slope_of_mean(problem: Problem) -> arb:
    """How fast the mean falls as the start moves towards the threshold, for a passage that is certain."""
    with working(length=2):
        return terms(behind(problem).log_slope(AsSeries(1)), 2)[1]


def transform_at(problem: Problem, mu: acb) -> acb:
    """E exp(−μT), which is G at the start over G at the threshold."""
    transform = 1 / _growth(problem, AtPoint(mu))
    if not _is_absorbed_at_start(problem):
        return transform
    with working(length=1):
        (at_zero,) = terms(_growth(problem, AsSeries(0)), 1)
    return transform * at_zero


def log_slope_at(problem: Problem, mu: acb) -> acb:
    """G'/G at the start, where G' is the derivative in the state, taken towards the threshold."""
    return behind(problem).log_slope(AtPoint(mu))
