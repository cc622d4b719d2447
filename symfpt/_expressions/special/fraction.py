"""The logistic equation's decreasing solution at two levels, as one ratio, by a continued fraction in μ.

With p(p + ρ) = μ and Pₙ = n(n − ρ) − μ, the functions yₙ = U(p + n, 1 + ρ + 2p, z) are the minimal solution of
yₙ₋₁ = (2n − 1 + z − ρ)·yₙ − Pₙ·yₙ₊₁. The solution is zᵖ·y₀, and that at a second level is a sum of the yₙ. Nothing here
is singular at an integer ρ or at ρ = 0. The bounds are derived in docs/mathematics.md.

U is Tricomi's function. For dX = [r(1 − X/K) − qE]X dt + σX dW, the *level* z is the state times 2r/(Kσ²), the *shape*
is ρ = 2(r − qE)/σ² − 1, and μ is Laplace's variable over σ²/2. The result is the Laplace transform of a downward
passage time, as a series of balls in μ. The sum is in powers of x = 1 − 1/ratio, for the ratio of the second level to
z. Floats plan where to stop (`_plan`), balls bound what that leaves out (`_errors`), and `_ratio` runs the recurrence
backwards.

A *ball* is an interval that is proven to hold a value. `ctx.prec` is its precision in bits, and `ctx.cap` the length of
a series. The *norm* of a series is Σ|fₖ|·radiusᵏ. *Nats* are natural logarithms of a size.
"""

import math
from typing import NamedTuple

from flint import arb, arb_series, ctx
from sympy import Expr

from ..._base.numbers import to_arb, to_float
from ..._base.precision import divide, paced, widen, working

_STRIDE = 4  # steps of the recurrence that the plan estimates at once
_NEAR = 0.7  # the least ratio of the levels at which the recurrence is run at the higher
_ROUNDING_BITS = 26  # rounding loses up to as many, so the cuts need not be finer


class _Plan(NamedTuple):
    """The fraction is cut at `depth` and the sum at `summed`. Errors are bounded on |μ| ≤ radius, at index `first`."""

    first: int
    summed: int
    depth: int
    radius: float


def _plan(rho: float, z: float, log_ratio: float, most: float) -> _Plan | None:
    """Where to cut the fraction and the sum, estimated in floats; None if that takes more than `most` steps."""
    first = max(math.ceil(rho), 0) + 1
    radius = ((first + 1) * z - rho - 1) / 4
    if not (0.01 < radius < 1e100 and first < most):
        return None
    nats = max(ctx.prec - min(8 + ctx.cap, _ROUNDING_BITS), 32) * math.log(2) + 2 * abs(log_ratio)
    log_x = math.log(max(abs(math.expm1(-log_ratio)), 1e-300))
    contraction = 0.0  # in nats: how far the recurrence has damped an error made at n
    fall = 0.0  # how far the terms of the sum have fallen
    lead = 0.0  # the most by which the first has been ahead of the second
    summed = first
    for n in range(first + _STRIDE, int(most), _STRIDE):
        middle = n - _STRIDE / 2
        product = middle * (middle - rho) + radius
        trace = 2 * middle + 1 + z - rho
        # The larger root of the recurrence's characteristic equation.
        large = (trace + math.sqrt(max(trace * trace - 4 * product, 0))) / 2
        contraction += _STRIDE * math.log(large * large / product)
        if fall < nats:
            fall += _STRIDE * (math.log((middle + 1) * large / product) - log_x)
            summed = n
            lead = max(lead, contraction - fall)
        elif contraction > nats + lead:
            return _Plan(first, summed, n, radius)
    return None


def _errors(plan: _Plan, rho: arb, z: arb, ratio: arb) -> tuple[arb, arb]:
    """Bounds on the norm of what the two cuts change in Pₙ·yₙ₊₁/yₙ, and in the sum from n on over yₙ, at `first`."""
    radius = arb(plan.radius)
    shift = z - rho + 1
    x = (1 - 1 / ratio).abs_upper()
    fraction_is_bounded = plan.first > rho and radius < (plan.first + 1) * z - rho - 1
    sum_converges = ratio > 1 or x < 1
    if not (fraction_is_bounded and sum_converges):
        return arb.nan(), arb.nan()
    sum_error = largest = ratio if ratio > 1 else 1 / (1 - x)
    size = error = arb(plan.depth + 1)
    for index in range(plan.depth - 1, plan.first - 1, -1):
        n = arb(index)
        gap = shift + n + n - size
        size = ((n - rho) * n + radius) / gap
        error *= size / gap
        if index < plan.summed:
            sum_error = x * (error * largest + size * sum_error) / (index + 1)
    return error, sum_error


def _ratio(shape: Expr, other: Expr, base: Expr, plan: _Plan) -> arb_series:
    """The solution at `other` over that at `base`, from the recurrence at `base`."""
    rho = to_arb(shape)
    z = to_arb(base)
    ratio = to_arb(other) / z
    x = 1 - 1 / ratio
    # Each is the series 0, with error/radiusᵏ as the uncertainty of coefficient k.
    with working(64):
        errors = [widen(arb_series([0]), error, 1 / arb(plan.radius)) for error in _errors(plan, rho, z, ratio)]
    # With v = yₙ₋₁ − (n − 1)·yₙ every coefficient is positive for n > ρ, so radii grow no faster than values.
    # All three are divided by n at each step, and v once more by the next n, which saves a product of series.
    y = arb_series([0])
    v = arb_series([1])
    total = arb_series([0])
    shift = z - rho
    one = arb(1)
    for n in paced(range(plan.depth, 0, -1)):  # `paced` refuses a loop that would be too much work.
        following = n - 1 or 1
        next_v = v * arb_series([(shift + n) / following]) + y * arb_series([z / following, one / (n * following)])
        y = v + y
        v = next_v
        if n <= plan.summed:
            step = x / (n + 1)
            total = y + total * arb_series([(n - rho) * step, step / -n])
        if n == plan.first:
            v = v + y * errors[0] / following
            total = total + y * errors[1]
    return 1 + arb_series([0, -x]) * divide(total, v)


def falling_ratio(shape: Expr, start: Expr, end: Expr, most: float) -> arb_series | None:
    """The decreasing solution at `start` over that at `end`, as a series in μ; None if it takes over `most` steps.

    See "A downward passage by a continued fraction" in docs/mathematics.md.
    """
    rho, high, low = map(to_float, (shape, start, end))
    if not (1e-100 < low <= high < 1e100 and abs(rho) < 1e100):
        return None
    # The fraction converges faster at the higher level, but the sum reaches only a little way down from there.
    if low > _NEAR * high:
        plan = _plan(rho, high, math.log(low / high), most)
        return plan and divide(arb_series([1]), _ratio(shape, end, start, plan))
    plan = _plan(rho, low, math.log(high / low), most)
    return plan and _ratio(shape, start, end, plan)
