"""The transform of a passage of a family in balls, from its hypergeometric solutions."""

import math
from collections.abc import Sequence

from flint import acb, arb, arb_series, ctx
from sympy import Expr

from ..._basics.numbers import to_arb, to_float
from ..._basics.precision import check_work, divide, logarithm, lower_by_one, terms, working
from ..._families import Family, family_of
from ..._problem.problem import Problem


def extra_bits(problem: Problem, order: int) -> int:
    return 24 + int(order * (1 + math.log2(1 + min(abs(to_float(family_of(problem).shape)), 1e6) / 40)))


def _bits_near_zero(problem: Problem, order: int) -> int:
    """Near ρ = 0, a function that is even in w cancels when its series in ε becomes one in μ."""
    size = abs(to_float(family_of(problem).shape))
    cancels = 0 < size < 1 and problem.edge is None and problem.generator.ends[0].edge is not None
    return int(-2 * order * math.log2(size)) if cancels else 0


def _solutions(family: Family, up: bool, levels: Sequence[Expr]) -> list[arb_series]:
    constant, slope = family.exponent_terms(up)
    values = family.series(up, levels)
    if not slope:
        return values
    exponent = arb_series([to_arb(constant), slope])
    return [value * (exponent * to_arb(z).log()).exp() for z, value in zip(levels, values, strict=True)]


def solution_series(family: Family, up: bool, level: Expr, order: int) -> arb_series:
    """z^e·F as a series in ε; or for the order 1, its derivative in the level."""
    if not order:
        return _solutions(family, up, [level])[0]
    (constant, slope), z = family.exponent_terms(up), to_arb(level)
    if not slope:
        return family.series_slope(up, level)
    exponent = arb_series([to_arb(constant), slope])
    return (family.series_slope(up, level) + exponent / z * family.series(up, [level])[0]) * (exponent * z.log()).exp()


def vanishing_at(family: Family, levels: Sequence[Expr], orders: Sequence[int] | None = None) -> list[arb_series]:
    """The solution that vanishes at the last level, at each of the others, as a series in ε.

    `orders` asks for the derivative in some of the levels.
    """
    with working(length=ctx.cap + family.recurrent):
        (*rising, rising_end), (*falling, falling_end) = (
            [solution_series(family, up, *each) for each in zip(levels, orders, strict=True)]
            if orders and any(orders)
            else _solutions(family, up, levels)
            for up in (True, False)
        )
        values = [one * falling_end - other * rising_end for one, other in zip(rising, falling, strict=True)]
    return [lower_by_one(value) for value in values] if family.recurrent else values


def normalised_vanishing(family: Family, levels: Sequence[Expr], orders: Sequence[int]) -> arb_series:
    """The same at one level, with a slope at the barrier that is free of μ: over the Wronskian."""
    top, bottom = family.wronskian_terms()
    # Γ(ε) = Γ(1 + ε)/ε, and the solution is divided by ε already.
    (value,) = vanishing_at(family, levels, orders)
    return value * top.series().rgamma() * (bottom.series() + int(family.recurrent)).gamma()


def series_length(family: Family, order: int) -> int:
    return max(2, family.stride * order + 1)


def barrier_of(problem: Problem) -> Expr | None:
    """The level of the barrier. A wall at z = 0 does not count as one, since the increasing solution reflects there."""
    if problem.barrier is None:
        return None
    level = problem.levels[2]
    return None if problem.reflects and family_of(problem).state_is_positive and level == 0 else level


def _log_in_local(problem: Problem) -> arb_series:
    family, levels = family_of(problem), problem.levels[:2]
    if (barrier := barrier_of(problem)) is not None:
        return logarithm(divide(*vanishing_at(family, [*levels, barrier], [0, 0, int(problem.reflects)])))
    constant, slope = family.exponent_terms(problem.up)
    log = logarithm(divide(*family.series(problem.up, levels)))
    return log + arb_series([to_arb(constant), slope]) * (to_arb(levels[0]) / to_arb(levels[1])).log() if slope else log


def log_series(problem: Problem, order: int) -> list[arb]:
    family = family_of(problem)
    with working(length=max(2, order + 1)):
        check_work()
        ratio = family.ratio(problem.up, *problem.levels) if problem.barrier is None else None
        log = None if ratio is None else logarithm(ratio)
    if log is None:
        with working(ctx.prec + _bits_near_zero(problem, order), series_length(family, order)):
            check_work()
            log = family.in_mu(_log_in_local(problem))
    return in_lambda(log, problem.rate, order)


def in_lambda(series: arb_series, rate: Expr, order: int) -> list[arb]:
    """Taylor coefficients in λ of a series in μ."""
    step = 1 / to_arb(rate)
    return [value * step**k for k, value in enumerate(terms(series, order + 1))]


def solution_at(problem: Problem, mu: acb, points: Sequence[tuple[arb, int]]) -> list[acb]:
    """The problem's solution G, or its derivative in z, for each pair of a level and an order 0 or 1.

    Without a barrier G is ψ or φ. With one it is the combination that vanishes there, or has zero slope at a wall,
    over the Wronskian. So G is real for real μ, and positive next to the boundary behind the start.
    """
    family = family_of(problem)

    def basic(up: bool, z: arb, order: int) -> acb:
        return (family.value_slope if order else family.value)(up, mu, z)

    if (barrier := barrier_of(problem)) is None:
        return [basic(problem.up, *point) for point in points]
    divisor = family.wronskian(mu) * (1 if problem.up and not problem.reflects else -1)
    rising, falling = (basic(up, to_arb(barrier), int(problem.reflects)) / divisor for up in (True, False))
    return [basic(True, *point) * falling - basic(False, *point) * rising for point in points]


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
