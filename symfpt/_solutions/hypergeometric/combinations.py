"""The Laplace transform of a passage of a family in balls, from its solutions ψ and φ.

A family is a generator whose equation G'' + B·G' = μ·W·G, in its own variable z (the level) and its own time
τ = rate·t, is solved by special functions. ψ is the increasing solution, and φ the decreasing one. The transform
E exp(−μτ) is G(start)/G(threshold), where G is ψ upward and φ downward. With a barrier behind the start, G is the
combination of the two that vanishes there; or that has zero slope there, if the barrier is a wall, which reflects.

Moments come from series at μ = 0. The solutions are expanded in the family's local parameter ε, which vanishes with μ,
and the result is then turned into a series in μ. See "One structure" and "The transform at a point" in
docs/mathematics.md. For the shape ρ, ε = √(ρ²/4 + μ) − |ρ|/2 if the solutions depend on that root; otherwise ε = μ.

B = 2·drift/noise² and W = 2/noise², and the *shape* is the family's one parameter. *Behind* is the side of the start
away from the threshold. A *ball* is an interval that is proven to hold a value. `crossed` forms the combination
ψ(z)·φ(barrier) − φ(z)·ψ(barrier). A problem's `levels` are its start, its threshold and any barrier, in z. `working`
sets the precision and the length of series.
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

# A series loses about _BASE_BITS, and for each order 1 + log₂(1 + |shape|/_MILD_SHAPE) more.
_BASE_BITS = 24
_MILD_SHAPE = 40  # The family's shape parameter grows as the noise weakens.
_HUGE_SHAPE = 1e6  # A larger shape counts as this one.


def extra_bits(problem: Problem, order: int) -> int:
    """A first guess at the bits that `log_series` loses."""
    size = min(abs(to_float(family_of(problem).shape)), _HUGE_SHAPE)
    return _BASE_BITS + int(order * (1 + math.log2(1 + size / _MILD_SHAPE)))


def _bits_near_zero(problem: Problem, order: int) -> int:
    """The bits that cancel when a series in ε becomes one in μ, for a family whose shape ρ is near 0.

    That happens where the solutions depend on a root w = √(μ + ρ²/4), but the transform is even in w. It then has
    no branch point, and so `problem.edge`, the bottom of the continuous spectrum, is None.
    """
    size = abs(to_float(family_of(problem).shape))
    cancels = 0 < size < 1 and problem.edge is None and has_root(family_of(problem))
    return int(-2 * order * math.log2(size)) if cancels else 0


def barrier_of(problem: Problem) -> Expr | None:
    """The level of the barrier. A wall at z = 0 does not count as one, since the increasing solution reflects there."""
    if problem.barrier is None:
        return None
    level = problem.levels[2]
    is_wall_at_zero = problem.reflects and family_of(problem).state_is_positive and level == 0
    return None if is_wall_at_zero else level


def solution_series(family: Family, up: bool, levels: Sequence[Expr], orders: Sequence[int]) -> list[arb_series]:
    """ψ if `up`, and otherwise φ, as a series in ε at each level.

    `orders` has a 0 or a 1 for each level: 0 asks for the solution, and 1 for its derivative in z. The solution is
    z^e·F(z), where F is the family's special function and the exponent e is linear in ε.
    """
    constant, slope = family.exponent_terms(up)
    exponent = arb_series([to_arb(constant), slope])
    has_power = bool(slope)
    # F itself is needed for a value, and for the derivative of a product.
    needed = [z for z, order in zip(levels, orders, strict=True) if has_power or not order]
    values = dict(zip(needed, family.series(up, needed), strict=True)) if needed else {}
    found = []
    for level, order in zip(levels, orders, strict=True):
        value = family.series_slope(up, level) if order else values[level]  # ∂F/∂z or F
        if has_power:
            z = to_arb(level)
            if order:
                value = value + exponent / z * values[level]
            value = value * (exponent * z.log()).exp()
        found.append(value)
    return found


def barrier_series(family: Family, levels: Sequence[Expr], orders: Sequence[int]) -> list[arb_series]:
    """The solution that vanishes at the last level, at each of the others, as a series in ε.

    An order of 1 asks for the derivative in that level. For the last level, that makes the barrier a wall. In a
    recurrent family ψ = φ at ε = 0, so the combination has a factor ε, which is divided out.
    """
    with working(length=ctx.cap + is_recurrent(family)):
        both = {up: solution_series(family, up, levels, orders) for up in (True, False)}
        values = [crossed(lambda up, i: both[up][i], i, -1) for i in range(len(levels) - 1)]
    return [lower_by_one(value) for value in values] if is_recurrent(family) else values


def normalised_vanishing(family: Family, levels: Sequence[Expr], orders: Sequence[int]) -> arb_series:
    """`barrier_series` at one level, over the Wronskian, so that its slope at the barrier is free of μ."""
    top, bottom = family.wronskian_terms()
    # The Wronskian is Γ(top)/Γ(bottom), up to a factor that is free of ε. In a recurrent family, bottom = ε.
    # Γ(ε) = Γ(1 + ε)/ε, and the solution is divided by ε already.
    (value,) = barrier_series(family, levels, orders)
    return value * top.series().rgamma() * (bottom.series() + int(is_recurrent(family))).gamma()


def series_length(family: Family, order: int) -> int:
    """How many terms in ε give this order in μ."""
    return max(2, stride(family) * order + 1)  # The stride is 2 at ρ = 0, where μ = ε², and otherwise 1.


def _log_in_local(problem: Problem) -> arb_series:
    """The logarithm of the transform, as a series in ε."""
    family = family_of(problem)
    levels = problem.levels[:2]
    barrier = barrier_of(problem)
    if barrier is not None:
        at_start, at_threshold = barrier_series(family, [*levels, barrier], [0, 0, int(problem.reflects)])
        return logarithm(divide(at_start, at_threshold))
    log = logarithm(divide(*family.series(problem.up, levels)))
    constant, slope = family.exponent_terms(problem.up)
    if not slope:
        return log
    # The solution has a factor z^e besides its special function.
    exponent = arb_series([to_arb(constant), slope])
    return log + exponent * (to_arb(levels[0]) / to_arb(levels[1])).log()


def log_series(problem: Problem, order: int) -> list[arb]:
    """Taylor coefficients of log E exp(−λT) in λ, from 0 to `order`."""
    family = family_of(problem)
    with working(length=max(2, order + 1)):
        check_work()
        # A family may have the ratio of the two solutions as a series in μ directly.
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
    family = family_of(problem)
    barrier = barrier_of(problem)

    @cache
    def basic(up: bool, i: int | None) -> acb:
        """ψ or φ at point i; or for None, what the barrier's condition asks to vanish."""
        z, order = (to_arb(barrier), problem.reflects) if i is None else points[i]
        return family.value_slope(up, mu, z) if order else family.value(up, mu, z)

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
