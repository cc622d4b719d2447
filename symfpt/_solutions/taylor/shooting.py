"""A passage of any SDE in balls: its transform and its decay rate, from the solution behind the start.

See "Any drift and noise" in docs/mathematics.md.
"""

from flint import acb, arb, ctx

from ..._basics.errors import AccuracyError
from ..._basics.precision import logarithm, refine, terms, working
from ..._diffusion.sde import sde_in
from ..._problem.problem import Problem
from .one_sided import OneSided, across
from .spectral import Algebra, AsSeries, AtPoint, OfLambda

_POWER_SUMS = 4, 24, 120  # the orders k at which Σλₙ⁻ᵏ is tried; a close second eigenvalue needs a high one


def require_proven_ends(problem: Problem) -> None:
    """Refuses a passage that can come near an end whose class is only an estimate."""
    if problem.immediate:
        return
    sde = sde_in(problem)
    for upper, level in ((problem.up, problem.threshold), (not problem.up, problem.barrier)):
        if (level is None or level.is_infinite) and (doubt := sde.boundary(upper).doubt):
            raise AccuracyError(
                f"nothing is proven about the end {sde.end(upper)} of the domain, since {doubt}; use distribution()"
            )


def _behind(problem: Problem) -> OneSided:
    """The solution that meets the condition behind the start."""
    require_proven_ends(problem)
    level = problem.barrier if problem.barrier is not None and problem.barrier.is_finite else None
    return OneSided(sde_in(problem), problem.start, not problem.up, level, not problem.certain, problem.finite_moments)


def extra_bits(problem: Problem, order: int) -> int:
    """A first guess at the bits that a series of this order loses."""
    return 12 + order


def log_series(problem: Problem, order: int) -> list[arb]:
    """The Taylor coefficients of log E exp(−λT) at λ = 0, up to the order."""
    with working(length=order + 1):
        return terms(-logarithm(_behind(problem).growth(problem.threshold, AsSeries(order))), order + 1)


def transform_at(problem: Problem, mu: acb) -> acb:
    """E exp(−μT), which is G at the start over G at the threshold."""
    return 1 / _behind(problem).growth(problem.threshold, AtPoint(mu))


def log_slope_at(problem: Problem, mu: acb) -> acb:
    """G'/G at the start, where G' is the derivative in the state, taken towards the threshold."""
    return _behind(problem).log_slope(AtPoint(mu))


def require_bounded(problem: Problem) -> None:
    """Refuses a passage that does not stay between two ordinary levels, since its spectrum is not proven."""
    if problem.barrier is None or not (problem.barrier.is_finite and problem.threshold.is_finite):
        raise AccuracyError(
            "a proof of the density or the decay rate needs an ordinary level on each side, as before= and reflect= "
            "give, but this passage reaches out to an end; use distribution(), and its hazard(inf) for the rate"
        )


def _characteristic(problem: Problem, algebra: Algebra) -> OfLambda:
    value, slope = _behind(problem).initial_values(algebra)
    ahead = across(sde_in(problem), problem.start, problem.threshold, algebra)
    return ahead.N * value + ahead.D * slope


def characteristic(problem: Problem, mu: arb) -> arb:
    """G at the threshold: an entire function of μ that is positive at 0, and whose zeros are the spectrum."""
    return _characteristic(problem, AtPoint(acb(mu))).real


def _has_one_rate_up_to(problem: Problem, rate: arb) -> bool:
    """Whether at most one eigenvalue is that small. The logarithm of `characteristic` has Σλₙ⁻ᵏ in its coefficients."""
    for order in _POWER_SUMS:
        with working(64 + 6 * order, order + 1):
            last = terms(_characteristic(problem, AsSeries(order)).log(), order + 1)[order]
            if abs(last) * order * rate**order < 2:
                return True
    return False


def is_right_of_spectrum(problem: Problem, mu: arb) -> bool:
    """Whether no eigenvalue is right of μ, given that one is just left of it."""
    (value,) = refine(lambda: [characteristic(problem, mu)], 4, extra=ctx.prec)
    return bool(value > 0) and _has_one_rate_up_to(problem, -mu * 1.01)
