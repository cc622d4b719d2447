"""A proof that a real μ lies right of the whole spectrum of a family's passage, from the zeros of its solution.

G(μ) solves the family's equation G'' + B·G' = μ·W·G in the level z, and meets the condition behind the start. The
eigenvalues are the μ at which G vanishes at the threshold. By Sturm's oscillation theorem, μ is right of them all,
which is to say greater, if and only if G is positive from its boundary to the threshold. A position is a value of
Lamperti's variable, in which W = 1; the family calls it `natural`. See "The decay rate" in docs/mathematics.md.

A *family* is a standard diffusion with hypergeometric solutions, in its own variable z; B = 2·drift/noise² and
W = 2/noise². *Behind* is the side of the start away from the threshold, and a *barrier* is a boundary there. A
problem's `levels` are its start, its threshold and any barrier, in z. A *ball* is an interval that is proven to hold a
value.
"""

from functools import lru_cache

import sympy
from flint import acb, arb, ctx

from ..._base.numbers import to_arb
from ..._base.precision import refine
from ..._diffusion.families import Family, family_of
from ..._diffusion.problem import Problem
from .combinations import barrier_of, solution_at

_MAX_STEPS = 400  # The most intervals that are tried, to cover the way to the threshold.
_BELOW_PI_SQUARED = 9  # Where −Q·length² is below this, an interval holds one zero at most.


def _value(problem: Problem, mu: arb, z: arb) -> arb:
    """G(μ) at the level z."""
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

    # The precision is raised until the value has 4 correct bits, and so a sign.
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

    def enclose(powers: list[tuple[sympy.Expr, sympy.Expr]]) -> arb:
        total = arb(0)
        for coefficient, exponent in powers:
            power = z.sqrt() ** int(2 * exponent) if exponent % 1 else z ** int(exponent)
            total += to_arb(coefficient) * power
        return total

    drift, slope = map(enclose, _lamperti_drift(family))
    return (drift.abs_lower() ** 2 / 4 + slope / 2 + mu).lower() if drift.is_finite() else drift


def is_right_of_spectrum(problem: Problem, mu: arb) -> bool:
    """Whether it is proven that G(μ) > 0 from its boundary to the threshold, which puts μ right of the spectrum.

    By Sturm's comparison, two zeros of G are at least π/√(−Q) apart, where Q is the potential of `_least_potential`.
    Zeros are simple, so a shorter interval with G > 0 at both ends holds none.
    """
    family = family_of(problem)
    direction = 1 if problem.up else -1
    # The continuous spectrum, if there is one, is μ ≤ edge.
    if problem.edge is not None and not mu > to_arb(problem.edge):
        return False
    threshold = to_arb(problem.levels[1])
    barrier = barrier_of(problem)
    # The cover starts at the barrier; or at a level behind which G is known to have no zero, if it is positive there.
    first = family.last_zero(problem.up, mu) if barrier is None else to_arb(barrier)
    if not _is_positive(problem, mu):
        return False
    if barrier is None and direction * (first - threshold) >= 0:
        return True
    here, end = family.natural(first), family.natural(threshold)
    if barrier is None:
        here = _behind(here, direction)
        if not _is_positive(problem, mu, here):
            return False
    step = arb(1)
    for _ in range(_MAX_STEPS):
        ahead = (here + direction * step).mid()
        arrives = not direction * (end - ahead) > 0
        if arrives:
            ahead = end
        phase_squared = -_least_potential(family, mu, here, ahead) * abs(ahead - here).upper() ** 2
        if not phase_squared < _BELOW_PI_SQUARED:
            step /= 2
        elif arrives:
            return True
        elif _is_positive(problem, mu, ahead):
            here = ahead
            step = 2 * step
        else:
            return False
    return False


def _behind(position: arb, direction: int) -> arb:
    """The end of a ball that lies further from the threshold."""
    return position.lower() if direction > 0 else position.upper()
