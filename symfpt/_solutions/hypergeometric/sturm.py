"""Where the spectrum of a family lies, from the zeros of its solution: "The decay rate" in docs/mathematics.md."""

from functools import lru_cache

import sympy
from flint import acb, arb, ctx

from ..._base.numbers import to_arb
from ..._base.precision import refine
from ..._diffusion.families import Family, family_of
from ..._diffusion.problem import Problem
from .combinations import barrier_of, solution_at

_MAX_STEPS = 400  # of the march from the last zero to the threshold
_BELOW_PI_SQUARED = 9


def _value(problem: Problem, mu: arb, z: arb) -> arb:
    return solution_at(problem, acb(mu), [(z, 0)])[0].real


def characteristic(problem: Problem, mu: arb) -> arb:
    """G(μ) at the threshold, whose zeros in μ are the eigenvalues."""
    return _value(problem, mu, to_arb(problem.levels[1]))


def _is_positive(problem: Problem, mu: arb, position: arb | None = None) -> bool:
    """Whether G(μ) > 0 at a value of Lamperti's variable, or by default at the threshold."""

    def compute() -> list[arb]:
        if position is None:
            return [characteristic(problem, mu)]
        return [_value(problem, mu, family_of(problem).natural_level(position))]

    return bool(refine(compute, 4, extra=ctx.prec)[0] > 0)


@lru_cache(maxsize=64)
def _lamperti_drift(family: Family) -> list[list[tuple[sympy.Expr, sympy.Expr]]]:
    """B and B' in Lamperti's variable, each as the coefficients and the exponents of a sum of powers of the level."""
    z = sympy.Dummy(positive=True)
    B, W = family.equation(z)
    drift = sympy.expand((B + W.diff(z) / (2 * W)) / sympy.sqrt(W))
    sums = (sympy.collect(each, z, evaluate=False) for each in (drift, sympy.expand(drift.diff(z) / sympy.sqrt(W))))
    return [[(value, power.as_coeff_exponent(z)[1]) for power, value in each.items()] for each in sums]


def _least_potential(family: Family, mu: arb, left: arb, right: arb) -> arb:
    """A lower bound between two positions on Q = B²/4 + B'/2 + μ, where u = G·exp(∫B/2) has u'' = Qu."""
    z = family.natural_level(left).union(family.natural_level(right))
    drift, slope = (
        sum((to_arb(value) * (z.sqrt() ** int(2 * p) if p % 1 else z ** int(p)) for value, p in each), arb(0))
        for each in _lamperti_drift(family)
    )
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
        if not -_least_potential(family, mu, here, ahead) * abs(ahead - here).upper() ** 2 < _BELOW_PI_SQUARED:
            step /= 2
        elif arrives:
            return True
        elif _is_positive(problem, mu, ahead):
            here, step = ahead, 2 * step
        else:
            return False
    return False


def _behind(position: arb, direction: int) -> arb:
    """The end of a ball that lies further from the threshold."""
    return position.lower() if direction > 0 else position.upper()
