"""Moments, the Laplace transform and the density of a passage time T, as balls at the working precision.

A `Law` is the sum of one or two problems, each of which is one way to a threshold: an exit from a band has two. It may
be conditioned on arrival. A problem measures time as τ = rate·t. This file adds the problems up, in the user's time.
The caller raises the precision until the balls are narrow enough.

A *ball* is an interval that is proven to hold a value. The *rate* is 1, unless the problem is stated for a standard
diffusion with its own unit of time. A law `happens` if a threshold is surely reached, and is `certain` if it happens or
is conditioned. `log_series` has the Taylor coefficients of log E exp(−λT) for one problem.
"""

import math
from collections.abc import Callable

from flint import acb, arb, arb_series

from ..._base.ball import Ball
from ..._base.numbers import to_arb
from ..._base.precision import accuracy, bits_for, logarithm, refine, terms, working
from ..._diffusion.law import Law
from ..._solutions.back_ends import log_series, transform_at
from .inversion import CONTOUR_BITS, invert

_FLOAT_DIGITS = 15


def arrival(law: Law) -> arb:
    """P(T < ∞), before any conditioning."""
    if law.happens:
        return arb(1)
    if law.impossible:
        return arb(0)
    (log_arrival,) = log_series(law.problems[0], 0)
    return log_arrival.exp()


def _normalised(law: Law, value: arb | acb) -> arb | acb:
    """A value of the whole law as one of the law given arrival, if it is conditioned."""
    return value / arrival(law) if law.conditioned else value


def series(law: Law, order: int, log: bool = False) -> list[arb]:
    """The moments from order 0 up, or with `log` the cumulants, given arrival. They must be finite."""
    with working(length=order + 1):
        parts = [arb_series(log_series(problem, order)) for problem in law.problems]
        if len(parts) > 1:
            parts = [logarithm(sum(part.exp() for part in parts))]
        # Dropping the constant term conditions on arrival.
        cumulants = arb_series([0, *terms(parts[0], order + 1)[1:]])
        values = terms(cumulants if log else cumulants.exp(), order + 1)
    return [value * (-1) ** k * arb.fac_ui(k) for k, value in enumerate(values)]


def transform(law: Law, s: acb) -> acb:
    """E exp(−sT), for s ≠ 0."""
    return _normalised(law, sum(transform_at(problem, s / to_arb(problem.rate)) for problem in law.problems))


def at_time(law: Law, t: arb) -> tuple[arb, arb, arb]:
    """The density, the distribution function and the survival function at a positive time."""
    rate = to_arb(law.problems[0].rate)
    # Laplace inversion gives each problem's density, and its chances to arrive before and after that time.
    sides = [invert(problem, [t * rate])[0] for problem in law.problems]
    density, before, after = (_normalised(law, sum(parts)) for parts in zip(*sides, strict=True))
    survival = after if law.certain else after + 1 - arrival(law)
    return density * rate, before, survival


def inverted(compute: Callable[[], arb], digits: int, extra: int = 0) -> Ball:
    """A value from the contour of a Laplace inversion, to so many digits. The first try adds at least `extra` bits.

    Each bit costs nodes. So a value with fewer digits than a float does without the spare bits of `bits_for`, which
    serve to round its last digit, unless the two ends of its ball round differently.
    """
    aim = bits_for(digits) if digits >= _FLOAT_DIGITS else math.ceil(digits * math.log2(10)) + 2
    forgone = bits_for(digits) - aim

    def correct_bits(value: arb) -> int:
        is_settled = accuracy(value) >= aim and _rounds_alike(value, digits)
        return accuracy(value) - (0 if is_settled else forgone)

    (value,) = refine(lambda: [compute()], aim, max(extra, CONTOUR_BITS), correct_bits)
    return Ball(value, digits)


def _rounds_alike(value: arb, digits: int) -> bool:
    """Whether all points of a ball have the same first digits, once rounded."""
    with working(2 * bits_for(digits)):
        return value.lower().str(digits, radius=False) == value.upper().str(digits, radius=False)
