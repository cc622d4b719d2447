"""The Laplace transform of a passage of any SDE, in balls.

It is G(start)/G(threshold). G solves ½·noise²·G'' + drift·G' = λ·G, and meets the condition behind the start, which is
the side away from the threshold: a barrier, or the end of the domain. `OneSided` computes G by Taylor steps; this file
states a `Problem` in its terms. Time is not rescaled here, so μ is λ. See "Any drift and noise" in docs/mathematics.md.
"""

from flint import acb, arb

from ..._base.errors import AccuracyError
from ..._base.precision import logarithm, terms, working
from ..._diffusion.problem import Problem
from ..._diffusion.sde import sde_in
from .one_sided import OneSided
from .spectral import AsSeries, AtPoint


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
    """The solution that meets the condition behind the start."""
    require_proven_ends(problem)
    level = problem.barrier if problem.barrier is not None and problem.barrier.is_finite else None
    return OneSided(
        sde_in(problem),
        problem.start,
        upper=not problem.up,
        level=level,
        loses=not problem.certain,
        finite_moments=problem.finite_moments,
    )


def extra_bits(problem: Problem, order: int) -> int:
    """A first guess at the bits that a series of this order loses."""
    return 12 + order


def log_series(problem: Problem, order: int) -> list[arb]:
    """The Taylor coefficients of log E exp(−λT) at λ = 0, up to the order."""
    with working(length=order + 1):
        growth = behind(problem).growth(problem.threshold, AsSeries(order))
        return terms(-logarithm(growth), order + 1)


def slope_of_mean(problem: Problem) -> arb:
    """How fast the mean falls as the start moves towards the threshold, for a passage that is certain."""
    with working(length=2):
        return terms(behind(problem).log_slope(AsSeries(1)), 2)[1]


def transform_at(problem: Problem, mu: acb) -> acb:
    """E exp(−μT), which is G at the start over G at the threshold."""
    return 1 / behind(problem).growth(problem.threshold, AtPoint(mu))


def log_slope_at(problem: Problem, mu: acb) -> acb:
    """G'/G at the start, where G' is the derivative in the state, taken towards the threshold."""
    return behind(problem).log_slope(AtPoint(mu))
