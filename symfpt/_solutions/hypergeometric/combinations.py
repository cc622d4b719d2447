"""The transform of a passage of a family in balls, from its solutions ψ and φ.

It is G(start)/G(threshold), where G is ψ upward and φ downward; with a barrier, G is the combination of the two that
vanishes there, or has zero slope at a wall. See "One structure" and "The transform at a point" in docs/mathematics.md.
"""

import math
from collections.abc import Sequence
from functools import cache

from flint import acb, arb, arb_series, ctx
from sympy import Expr

from ..._base.numbers import to_arb, to_float
from ..._base.precision import check_work, divide, logarithm, lower_by_one, terms, working
from ..._diffusion.families import Family, family_of
from ..._diffusion.families.barrier import crossed, is_recurrent, wronskian_at
from ..._diffusion.families.local_parameter import has_root, series_in_mu, stride
from ..._diffusion.problem import Problem

#: A series loses about _BASE_BITS, and for each order 1 + log₂(1 + |shape|/_MILD_SHAPE) more, up to _HUGE_SHAPE.
_BASE_BITS, _MILD_SHAPE, _HUGE_SHAPE = 24, 40, 1e6


def extra_bits(problem: Problem, order: int) -> int:
    """A first guess at the bits that `log_series` loses."""
    size = min(abs(to_float(family_of(problem).shape)), _HUGE_SHAPE)
    return _BASE_BITS + int(order * (1 + math.log2(1 + size / _MILD_SHAPE)))


def _bits_near_zero(problem: Problem, order: int) -> int:
    """Near ρ = 0, a function that is even in w cancels so many bits when its series in ε becomes one in μ."""
    size = abs(to_float(family_of(problem).shape))
    cancels = 0 < size < 1 and problem.edge is None and has_root(family_of(problem))
    return int(-2 * order * math.log2(size)) if cancels else 0


def barrier_of(problem: Problem) -> Expr | None:
    """The level of the barrier. A wall at z = 0 does not count as one, since the increasing solution reflects there."""
    if problem.barrier is None:
        return None
    level = problem.levels[2]
    return None if problem.reflects and family_of(problem).state_is_positive and level == 0 else level


def solution_series(family: Family, up: bool, levels: Sequence[Expr], orders: Sequence[int]) -> list[arb_series]:
    """ψ or φ as a series in ε at each level; where its order is 1, the derivative in the level."""
    constant, slope = family.exponent_terms(up)
    exponent, found = arb_series([to_arb(constant), slope]), []
    needed = [z for z, order in zip(levels, orders, strict=True) if slope or not order]
    values = dict(zip(needed, family.series(up, needed) if needed else [], strict=True))
    for level, order in zip(levels, orders, strict=True):
        value = family.series_slope(up, level) if order else values[level]
        if slope:  # F has the factor z^e.
            z = to_arb(level)
            value = (value + exponent / z * values[level] if order else value) * (exponent * z.log()).exp()
        found.append(value)
    return found


def barrier_series(family: Family, levels: Sequence[Expr], orders: Sequence[int]) -> list[arb_series]:
    """The solution that vanishes at the last level, at each of the others, as a series in ε without its factor ε.

    An order of 1 asks for the derivative in that level. For the last level, that makes the barrier a wall.
    """
    with working(length=ctx.cap + is_recurrent(family)):
        both = {up: solution_series(family, up, levels, orders) for up in (True, False)}
        values = [crossed(lambda up, i: both[up][i], i, -1) for i in range(len(levels) - 1)]
    return [lower_by_one(value) for value in values] if is_recurrent(family) else values


def normalised_vanishing(family: Family, levels: Sequence[Expr], orders: Sequence[int]) -> arb_series:
    """`barrier_series` at one level, over the Wronskian, so that its slope at the barrier is free of μ."""
    top, bottom = family.wronskian_terms()
    # Γ(ε) = Γ(1 + ε)/ε, and the solution is divided by ε already.
    (value,) = barrier_series(family, levels, orders)
    return value * top.series().rgamma() * (bottom.series() + int(is_recurrent(family))).gamma()


def series_length(family: Family, order: int) -> int:
    """How many terms in ε give this order in μ."""
    return max(2, stride(family) * order + 1)


def _log_in_local(problem: Problem) -> arb_series:
    """The logarithm of the transform, as a series in ε."""
    family, levels = family_of(problem), problem.levels[:2]
    if (barrier := barrier_of(problem)) is not None:
        return logarithm(divide(*barrier_series(family, [*levels, barrier], [0, 0, int(problem.reflects)])))
    constant, slope = family.exponent_terms(problem.up)
    log = logarithm(divide(*family.series(problem.up, levels)))
    return log + arb_series([to_arb(constant), slope]) * (to_arb(levels[0]) / to_arb(levels[1])).log() if slope else log


def log_series(problem: Problem, order: int) -> list[arb]:
    """Taylor coefficients of log E exp(−λT) in λ, from 0 to `order`."""
    family = family_of(problem)
    with working(length=max(2, order + 1)):
        check_work()
        ratio = family.ratio(problem.up, *problem.levels) if problem.barrier is None else None
        log = None if ratio is None else logarithm(ratio)
    if log is None:
        with working(ctx.prec + _bits_near_zero(problem, order), series_length(family, order)):
            check_work()
            log = series_in_mu(family, _log_in_local(problem))
    return in_lambda(log, problem.rate, order)


def in_lambda(series: arb_series, rate: Expr, order: int) -> list[arb]:
    """Taylor coefficients in λ of a series in μ = λ/rate."""
    step = 1 / to_arb(rate)
    return [value * step**k for k, value in enumerate(terms(series, order + 1))]


def solution_at(problem: Problem, mu: acb, points: Sequence[tuple[arb, int]]) -> list[acb]:
    """The problem's solution G, or its derivative in z, for each pair of a level and an order 0 or 1.

    With a barrier it is divided by the Wronskian, so G is real for real μ, and positive next to the barrier.
    """
    family, barrier = family_of(problem), barrier_of(problem)

    @cache
    def basic(up: bool, i: int | None) -> acb:
        z, order = (to_arb(barrier), problem.reflects) if i is None else points[i]
        return (family.value_slope if order else family.value)(up, mu, z)

    if barrier is None:
        return [basic(problem.up, i) for i in range(len(points))]
    divisor = wronskian_at(family, mu) * (1 if problem.up and not problem.reflects else -1)
    return [crossed(basic, i, None) / divisor for i in range(len(points))]


def transform_at(problem: Problem, mu: acb) -> acb:
    """E exp(−μτ) = G(start)/G(threshold)."""
    start, end = solution_at(problem, mu, [(to_arb(z), 0) for z in problem.levels[:2]])
    return start / end


def log_slope_at(problem: Problem, mu: acb) -> acb:
    """G'/G at the start, where the derivative is in the level z and is taken towards the threshold."""
    if problem.reflects and problem.start == problem.barrier:
        return acb(0)
    start = to_arb(problem.levels[0])
    value, slope = solution_at(problem, mu, [(start, 0), (start, 1)])
    return slope / value if problem.up else -slope / value
