"""Tricomi's z^a·U(a, b, z) for a = slope·ε, as a series of balls in ε: the sum of the paper's divergent ₂F₀ series.

With c = b − a − 1 it equals (1/Γ(a)) ∫ t^(a−1) e^(−t) (1 + t/z)^c dt over t > 0. The parameter b is `Linear` in
ε, and the slopes of a and c are at most 1 in size. There are three routes:

- For a large z, the integrand is negligible well before t = z, and its Taylor series is integrated up to that
  cut.
- Otherwise U is a difference of two Kummer series, at a precision that pays for their cancellation.
- That difference is 0/0 at a fixed integer b, which is then moved by a tiny δ, with a bound on the change.

`ctx.prec` is the precision in bits and `ctx.cap` the length of a series. Nats are natural logarithms of a size.
`widen(series, error, growth=2)` adds error·2ᵏ to the radius of coefficient k, by Cauchy's estimate on |ε| ≤ 1/2.
`lower_by_one` divides by ε. `paced` and `check_work` refuse what would be too much work. See "Tricomi's function in ε"
in docs/mathematics.md.

The paper is Catanzaro and Di Nardo's, on passages of the logistic model. A *ball* is an interval that is proven to hold
a value, and a `Linear` is a constant plus a multiple of the small variable ε, in which derivatives give moments. One
`has_pole` if its constant is 0 or a negative integer.
"""

import math
from collections.abc import Callable, Sequence

import sympy
from flint import arb, arb_series, ctx
from sympy import Expr

from ..._base.numbers import to_arb, to_float
from ..._base.precision import check_work, divide, lower_by_one, paced, terms, widen, working
from .kummer import MAX_TERMS, Linear, has_pole, kummer
from .point import log_maximum


def _cutoff(c: float, z: float, nats: float) -> float | None:
    """Where the integrand has fallen to exp(−nats), if that is well inside its Taylor radius z."""
    cut = 0.4 * z
    if cut - c * math.log1p(0.4) < nats:
        return None
    while 0.9 * cut - c * math.log1p(0.9 * cut / z) >= nats:
        cut *= 0.9
    return cut


def _by_integral(slope: float, c: Linear, point: Expr, cut: float) -> arb_series:
    """Integrate the Taylor series of e^(−t)(1 + t/z)^c up to `cut`, and bound the rest on |ε| ≤ 1/2."""
    goal = ctx.prec + ctx.cap
    # `log_maximum` bounds log|e^(−t)(1 + t/z)^c| on a circle in t, for c within 0.5 of its constant.
    lost = float(log_maximum(to_arb(c.constant), to_arb(point), arb(cut), 0.5)) / math.log(2)
    with working(ctx.prec + int(lost) + 16):
        c0 = to_arb(c.constant)
        z = to_arb(point)
        tau = arb(cut)
        maximum = log_maximum(c0, z, 2 * tau, 0.5).exp()
        count = goal + int(float(maximum.log()) / math.log(2))
        # `term` is Taylor coefficient n times τⁿ. The integrand's differential equation gives it from the last two.
        older = arb_series([0])
        term = arb_series([1])
        total = arb_series([0])
        for n in paced(range(1, count + 1)):
            step = tau / (z * n)
            factor = arb_series([(c0 - z - (n - 1)) * step, c.slope * step])
            older, term = term, term * factor - older * (tau * step)
            total += term / arb_series([n, slope])
        a = arb_series([0, slope])
        top = c0 + 0.5
        root = tau.sqrt()
        decay = 1 - top.max(arb(0)) / (z + tau)
        rest_of_series = (root + 1 / root) * maximum / arb(2) ** count
        rest_of_integral = (1 + 1 / tau) / root * (top * (tau / z).log1p() - tau).exp() / decay
        error = rest_of_series + rest_of_integral if decay > 0 else arb.nan()
        return widen((a * tau.log()).exp() * (1 + a * total), error, growth=2) * (1 + a).rgamma()


def _cancelled_bits(b: Linear, z: float) -> int:
    """An estimate of what the two Kummer series lose to their size and to a pole nearby."""
    b0 = to_float(b.constant)
    log_gamma = math.lgamma(b0) if b0 > 1 else -math.lgamma(2 - b0)
    log_size = max(0.0, z + log_gamma + (1 - b0) * math.log(z)) if z > max(b0, 1) else 0.0
    gap = abs(to_arb(b.constant - round(b0))).mid()
    log_pole = 0.0 if gap == 0 else max(0.0, -float(gap.log()))
    if b.slope:  # Each power of ε raises the order of the pole.
        log_pole *= 2 * ctx.cap
    spare = 8 + 3 * max(0, ctx.cap - 24)
    return int((log_size + log_pole) / math.log(2)) + spare


def _reciprocal_gammas(x: Expr) -> Callable[[Linear], arb_series]:
    """1/Γ at x, at x − 1, and at their reflections, from one series: a Gamma series costs as much as a Kummer sum."""
    base = terms(arb_series([to_arb(x), 1]).rgamma(), ctx.cap)

    def reciprocal(at: Linear) -> arb_series:
        if at.constant == x:
            return arb_series([value * arb(at.slope) ** k for k, value in enumerate(base)])
        if at.constant == x - 1:
            return at.series() * reciprocal(Linear(x, at.slope))
        return divide(at.series().sin_pi() / arb.pi(), reciprocal(Linear(1 - at.constant, -at.slope)))

    return reciprocal


def _by_kummer(slope: float, b: Linear, points: Sequence[Expr]) -> list[arb_series]:
    """U from two Kummer series (DLMF 13.2.42). At an integer b the poles cancel as series in ε."""
    integer = b.constant.is_Integer
    lost = max(_cancelled_bits(b, to_float(z)) for z in points)
    length = ctx.cap + 2 if integer else ctx.cap  # Each of two divisions by ε costs a coefficient.
    with working(ctx.prec + lost, length):
        check_work()
        a = Linear(sympy.S.Zero, slope)
        shifted = Linear(1 - b.constant, slope - b.slope)
        mirrored = Linear(2 - b.constant, -b.slope)  # The second series is M(a − b + 1, 2 − b, z).
        reciprocal = _reciprocal_gammas((b if to_float(b.constant) > 1 else mirrored).constant)
        first, second = (lower_by_one(reciprocal(x)) if has_pole(x) else reciprocal(x) for x in (b, mirrored))
        first *= reciprocal(shifted)
        second *= a.series().rgamma()
        sine = b.series().sin_pi() / arb.pi()
        values = []
        for z, one, other in zip(points, kummer(a, b, points), kummer(shifted, mirrored, points), strict=True):
            log = to_arb(z).log()
            value = first * (a.series() * log).exp() * one - second * (shifted.series() * log).exp() * other
            values.append(divide(lower_by_one(value), lower_by_one(sine)) if integer else divide(value, sine))
        return values


def _next_to_integer(slope: float, b: Expr, point: Expr) -> arb_series:
    """z^a·U for a fixed integer b: its value at b + δ, widened by δ times a bound on ∂/∂b for |ε| ≤ 1/2."""
    z = to_arb(point)
    top = arb(max(int(b), 0) + 1)
    # (1 + t/z)^top·e^(−t) ≤ peak·e^(−t/top'), with top' = top + 1.
    reach = z * top / (top + 1)
    peak = arb(1) if reach > top else (top * (top / reach).log() + reach - top).exp()
    bound = 2 * peak * (top + 3) ** 2 / z
    delta = sympy.Rational(1, 2 ** (ctx.prec + ctx.cap + max(0, int(float((bound / peak).log()) * 1.5))))
    with working(2 * ctx.prec + ctx.cap + 64):
        (value,) = _by_kummer(slope, Linear(b + delta, 0), [point])
    return widen(value, bound * to_arb(delta), growth=2)


def cost(b: Linear, point: Expr) -> float:
    """Roughly what `tricomi` costs at two such points, in steps of a recurrence between series."""
    z = to_float(point)
    size = abs(to_float(b.constant))
    if _cutoff(to_float(b.constant), z, (ctx.prec + ctx.cap) * math.log(2)) or not 0 < z + size < MAX_TERMS:
        return 2 * ctx.prec
    bits = ctx.prec + _cancelled_bits(b, z)
    return (bits + 3 * z + size) * bits / ctx.prec / (1 + ctx.prec / 4_000)


def tricomi(slope: float, b: Linear, points: Sequence[Expr]) -> list[arb_series]:
    """z^a·U(a, b, z) at each z > 0, for a = slope·ε."""
    c = Linear(b.constant - 1, b.slope - slope)
    nats = (ctx.prec + ctx.cap) * math.log(2)
    values = {}
    for z in points:
        if cut := _cutoff(to_float(c.constant) + 0.5, to_float(z), nats):
            values[z] = _by_integral(slope, c, z, cut)
        elif b.constant.is_Integer and not b.slope:
            values[z] = _next_to_integer(slope, b.constant, z)
    if rest := [z for z in points if z not in values]:
        values.update(zip(rest, _by_kummer(slope, b, rest), strict=True))
    return [values[z] for z in points]


def tricomi_slope(slope: float, b: Linear, point: Expr) -> arb_series:
    """z^a·∂U/∂z, which is z^a·(U(a, b, z) − U(a, b + 1, z)) by DLMF 13.3.27."""
    return tricomi(slope, b, [point])[0] - tricomi(slope, b._replace(constant=b.constant + 1), [point])[0]
