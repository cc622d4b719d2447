"""Where the spectrum of a family lies, from the zeros of its solution."""

from flint import acb, arb, ctx

from ..._basics.numbers import to_arb
from ..._basics.precision import refine
from ..._families import family_of
from ..._problem.problem import Problem
from .combinations import barrier_of, solution_at

_MAX_STEPS = 400


def _value(problem: Problem, mu: arb, z: arb) -> arb:
    return solution_at(problem, acb(mu), [(z, 0)])[0].real


def characteristic(problem: Problem, mu: arb) -> arb:
    """G(μ) at the threshold."""
    return _value(problem, mu, to_arb(problem.levels[1]))


def _is_positive(problem: Problem, mu: arb, position: arb | None = None) -> bool:
    """Whether G(μ) is, at a position or at the threshold."""

    def compute() -> list[arb]:
        if position is None:
            return [characteristic(problem, mu)]
        return [_value(problem, mu, family_of(problem).natural_level(position))]

    return bool(refine(compute, 4, extra=ctx.prec)[0] > 0)


def _least_potential(problem: Problem, mu: arb, left: arb, right: arb) -> arb:
    """A lower bound between two positions on Q = B²/4 + B'/2 + μ, where ψ = G·exp(∫B/2) has ψ'' = Qψ."""
    family = family_of(problem)
    drift, slope = family.natural_drift(family.natural_level(left).union(family.natural_level(right)))
    return (drift.abs_lower() ** 2 / 4 + slope / 2 + mu).lower() if drift.is_finite() else drift


def is_right_of_spectrum(problem: Problem, mu: arb) -> bool:
    """Whether G(μ) > 0 from its boundary to the threshold, which puts μ right of the whole spectrum.

    By Sturm's comparison, two zeros of G are at least π/√(−Q) apart. Zeros are simple, so a shorter
    interval with G > 0 at both ends holds none.
    """
    family, direction = family_of(problem), 1 if problem.up else -1
    if problem.edge is not None and not mu > to_arb(problem.edge):
        return False
    threshold, barrier = to_arb(problem.levels[1]), barrier_of(problem)
    first = family.last_zero(problem.up, mu) if barrier is None else to_arb(barrier)
    if not _is_positive(problem, mu):
        return False
    if barrier is None and direction * (first - threshold) >= 0:
        return True
    here, end = family.natural(first), family.natural(threshold)
    if barrier is None and not _is_positive(problem, mu, _behind(here, direction)):
        return False
    here, step = _behind(here, direction) if barrier is None else here, arb(1)
    for _ in range(_MAX_STEPS):
        ahead = (here + direction * step).mid()
        arrives = not direction * (end - ahead) > 0
        ahead = end if arrives else ahead
        if not -_least_potential(problem, mu, here, ahead) * abs(ahead - here).upper() ** 2 < 9:
            step /= 2
        elif arrives:
            return True
        elif _is_positive(problem, mu, ahead):
            here, step = ahead, 2 * step
        else:
            return False
    return False


def _behind(position: arb, direction: int) -> arb:
    return position.lower() if direction > 0 else position.upper()
