"""The decay rate λ₁ of the tail: the first eigenvalue, or the edge of a continuous spectrum."""

import math
from functools import lru_cache

from flint import acb, arb, ctx

from .._basics.errors import AccuracyError
from .._basics.numbers import to_arb
from .._basics.precision import refine, time_limit, working
from .._engine.route import route_of
from .._engine.solver import Solver
from .._engine.spectrum import Spectrum
from .._families import family_of
from .._problem.problem import Problem
from .._sde.sde import Sde
from . import general
from .transform import extra_bits, log_series, solution_at

_MAX_STEPS = 400


def _solution(problem: Problem, mu: arb, position: arb | None = None, bits: int = 4) -> arb:
    """G(μ) at a position, or at the threshold, to `bits` bits."""

    def compute() -> list[arb]:
        if isinstance(problem.generator, Sde):
            return [general.characteristic(problem, mu)]
        z = to_arb(problem.levels[1]) if position is None else family_of(problem).natural_level(position)
        return [solution_at(problem, acb(mu), [z])[0].real]

    return refine(compute, bits, extra=ctx.prec)[0]


def _least_potential(problem: Problem, mu: arb, left: arb, right: arb) -> arb:
    """A lower bound between two positions on Q = B²/4 + B'/2 + μ, where ψ = G·exp(∫B/2) has ψ'' = Qψ."""
    family = family_of(problem)
    drift, slope = family.natural_drift(family.natural_level(left).union(family.natural_level(right)))
    return (drift.abs_lower() ** 2 / 4 + slope / 2 + mu).lower() if drift.is_finite() else drift


def _positive_throughout(problem: Problem, mu: arb) -> bool:
    """Whether G(μ) > 0 from its boundary to the threshold, which puts μ right of the whole spectrum.

    By Sturm's comparison, two zeros of G are at least π/√(−Q) apart. Zeros are simple, so a shorter
    interval with G > 0 at both ends holds none.
    """
    if isinstance(problem.generator, Sde):  # It is asked just right of a zero, which must then be the first.
        return bool(_solution(problem, mu) > 0) and general.has_one_rate_up_to(problem, -mu * 1.01)
    family, direction = family_of(problem), 1 if problem.up else -1
    if problem.edge is not None and not mu > to_arb(problem.edge):
        return False
    threshold = to_arb(problem.levels[1])
    first = family.last_zero(problem.up, mu) if problem.barrier is None else to_arb(problem.levels[2])
    if not _solution(problem, mu) > 0:
        return False
    if problem.barrier is None and direction * (first - threshold) >= 0:
        return True
    here, end = family.natural(first), family.natural(threshold)
    if problem.barrier is None and not _solution(problem, mu, _behind(here, direction)) > 0:
        return False
    here, step = _behind(here, direction) if problem.barrier is None else here, arb(1)
    for _ in range(_MAX_STEPS):
        ahead = (here + direction * step).mid()
        arrives = not direction * (end - ahead) > 0
        ahead = end if arrives else ahead
        if not -_least_potential(problem, mu, here, ahead) * abs(ahead - here).upper() ** 2 < 9:
            step /= 2
        elif arrives:
            return True
        elif _solution(problem, mu, ahead) > 0:
            here, step = ahead, 2 * step
        else:
            return False
    return False


def _behind(position: arb, direction: int) -> arb:
    return position.lower() if direction > 0 else position.upper()


def _guess(problem: Problem) -> arb:
    try:
        return arb(Spectrum(Solver(route_of(problem))).decay)
    except AccuracyError:
        # A rate too small for floats stands alone, and the cumulants give it at once.
        second, third = refine(lambda: log_series(problem, 3)[2:], 60, extra_bits(problem, 3))
        return (-2 * second / (3 * third) / to_arb(problem.rate)).mid()


def _eigenvalue(problem: Problem, guess: arb, bits: int) -> arb:
    """Polish a guess by the secant method; then prove a sign change around it, and none before it."""
    edge = None if problem.edge is None else to_arb(problem.edge).mid()
    # Next to the edge of a continuous spectrum, G is smooth in w = √(μ − edge) rather than in μ.
    near = edge is not None and bool(guess > -edge / 2)

    def mu_of(x: arb) -> arb:
        return (edge + x * x).mid() if near else x

    def start(share: float) -> arb:
        mu = -guess * (1 - share)
        return (abs(mu - edge).sqrt() if near else mu).mid()

    older, newer, width = start(2.0**-36), start(2.0**-44), arb(2) ** -(bits + 2)
    before = _solution(problem, mu_of(older), bits=bits)
    for _ in range(20 + 2 * int(math.log2(bits))):
        value = _solution(problem, mu_of(newer), bits=bits)
        step = (value * (newer - older) / (value - before)).mid()
        # Stop short of the root: it may be a number such as −1, where G has no sign to find.
        older, before, newer = newer, value, ((newer - step) * (1 - width / 29)).mid()
        if not abs(mu_of(newer) - mu_of(older)) > width * abs(mu_of(newer)) / 4:
            break
    newer = mu_of(newer)
    left, right = (newer * (1 + width)).mid(), (newer * (1 - width)).mid()
    in_spectrum = problem.edge is not None and left < to_arb(problem.edge)
    if not (
        newer.is_finite() and (in_spectrum or _solution(problem, left) < 0) and _positive_throughout(problem, right)
    ):
        raise AccuracyError("the decay rate could not be proven for these parameters")
    return -left.union(right)


@lru_cache(maxsize=64)
def decay(problem: Problem, bits: int) -> arb:
    """λ₁/rate, to `bits` bits."""
    if problem.immediate:
        return arb.pos_inf()
    if isinstance(problem.generator, Sde) and not general.is_bounded(problem):
        raise AccuracyError(
            "a proof of the density or the decay rate needs an ordinary level on each side, as before= and reflect= "
            "give, but this passage reaches out to an end; use distribution(), and its hazard(inf) for the rate"
        )
    if problem.edge == 0:
        return arb(0)
    with working(bits + 64), time_limit("the decay rate"):
        if problem.edge is not None:
            edge = to_arb(problem.edge)
            # No eigenvalue lies right of this point, and the spectrum reaches the edge.
            inside = (edge * (1 - arb(2) ** -(bits + 2))).mid()
            if _positive_throughout(problem, inside):
                return -edge.union(inside)
        return _eigenvalue(problem, _guess(problem), bits)
