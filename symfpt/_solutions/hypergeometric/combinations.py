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


def _log_in_local(problem: Problem) -> arb_series:
    family, levels = family_of(problem), problem.levels
    if problem.barrier is not None:
        return logarithm(divide(*vanishing_at(family, levels)))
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


def solution_at(problem: Problem, mu: acb, levels: Sequence[arb]) -> list[acb]:
    """The problem's solution at each level. It is real for real μ, and positive where it starts."""
    family = family_of(problem)
    if problem.barrier is None:
        return [family.value(problem.up, mu, z) for z in levels]
    barrier = to_arb(problem.levels[2])
    divisor = family.wronskian(mu) * (1 if problem.up else -1)
    rising, falling = (family.value(up, mu, barrier) / divisor for up in (True, False))
    return [family.value(True, mu, z) * falling - family.value(False, mu, z) * rising for z in levels]


def transform_at(problem: Problem, mu: acb) -> acb:
    start, end = solution_at(problem, mu, [to_arb(z) for z in problem.levels[:2]])
    return start / end
