"""A proven quantile of a passage time: Newton's method finds it, and the law on both sides of it proves it.

The smaller tail is solved for, since it keeps its relative accuracy. The lower tail is the chance to arrive before a
time, and the upper one the chance to arrive after it. Newton's method proves nothing; the two last values do.

The law comes from a contour, whose balls hold at all times and are narrow near the one that it was placed for. From a
good guess, one contour serves the whole search and the proof. See "A quantile" in docs/mathematics.md.

The *contour* is that of a Laplace inversion, and a *ball* is an interval that is proven to hold a value. Its `accuracy`
is its number of correct bits, and `refine` and `inverted` raise the precision until there are enough.

A `Law` has one *problem* for each threshold, in a time that runs `rate` times as fast as the user's. `arrival` is
P(T < ∞) before any conditioning, and the law is `certain` if that is 1 or if it is conditioned.
"""

import math
from collections.abc import Callable

from flint import arb, ctx
from sympy import Expr

from ..._base.ball import Ball
from ..._base.errors import AccuracyError
from ..._base.numbers import sharp, to_arb
from ..._base.precision import accuracy, refine, working
from ..._diffusion.law import Law
from .inversion import invert_near
from .values import arrival, inverted, series

_MAX_STEPS = 80  # The most steps of Newton's method.
_ROUGH_DIGITS = 4  # If floats give no guess, a search to so many digits makes one.
_LEAST_BITS = 6  # With fewer bits of the density or the tail, no step is taken.
_LOST_BITS = 4  # A contour serves until its balls have lost so many bits.
_TIME_BITS = 80  # A time has so many bits beyond the working precision.


def _near(law: Law, t: arb, upper: bool) -> Callable[[arb], tuple[arb, arb]]:
    """The density and one tail as a function of time, from the contours for t."""
    with working(ctx.prec + _TIME_BITS):
        rate = to_arb(law.problems[0].rate)
        centre = t * rate
    problems = [invert_near(problem, centre) for problem in law.problems]

    def density_and_tail(time: arb) -> tuple[arb, arb]:
        with working(ctx.prec + _TIME_BITS):
            sides = [values(time * rate) for values in problems]
            density = rate * sum(side.density for side in sides)
            return density, sum(side.after if upper else side.before for side in sides)

    return density_and_tail


def _goal(law: Law, p: Expr) -> tuple[arb, bool]:
    """The smaller tail at the quantile, before any conditioning; and whether it is the upper one."""

    # `sharp` makes a ball with the full relative precision, however near 0 the number is.
    def tails() -> list[arb]:
        total = arrival(law)
        return [sharp(p) * total, sharp(1 - p) * total] if law.certain else [sharp(p), total - sharp(p)]

    before, after = refine(tails, ctx.prec)
    return (after, True) if after < before else (before, False)


def _enclosure(law: Law, p: Expr, t: arb) -> arb:
    """A ball around the quantile, sought from the time t. It is indeterminate if the working precision is too low."""
    goal, upper = _goal(law, p)
    way = -1 if upper else 1  # The sign of the tail's slope.
    resolution = arb(2) ** -ctx.prec
    law_at = _near(law, t, upper)
    fresh_bits = min(map(accuracy, law_at(t)))  # What the contours gave at the time that they were placed for.
    for _ in range(_MAX_STEPS):
        density, tail = law_at(t)
        if min(accuracy(density), accuracy(tail)) < max(fresh_bits - _LOST_BITS, _LEAST_BITS):
            law_at = _near(law, t, upper)
            density, tail = law_at(t)
            fresh_bits = min(accuracy(density), accuracy(tail))
        if fresh_bits < _LEAST_BITS:
            return arb.nan()
        with working(ctx.prec + _TIME_BITS):
            # The logarithm of the lower tail is nearly straight in 1/t, and that of the upper one in t.
            step = (goal / tail).log() * tail / (density * t)
            taken = step.mid().max(arb(-0.9)).min(arb(0.99 if upper else 0.9))
            t = (t * (1 - taken) if upper else t / (1 - taken)).mid()
            width = (2 * step.rad()).max(resolution)
            ends = [(t * (side * width).exp()).mid() for side in (-1, 1)]
        if abs(step.mid()) < width:
            # The proof: the tail passes its goal between two times around t.
            (_, early), (_, late) = map(law_at, ends)
            return ends[0].union(ends[1]) if way * (early - goal) < 0 < way * (late - goal) else arb.nan()
    raise AccuracyError("the quantile could not be proven for these parameters")


def _rough(law: Law, p: Expr) -> arb:
    """The quantile to a few digits, sought from the mean, or from 1 if that is infinite."""
    start = arb(1)
    if law.problems[0].has_moments:
        (mean,) = refine(lambda: series(law, 1)[1:], 20)  # `series` has the moments from order 0.
        start = mean.mid()
    return inverted(lambda: _enclosure(law, p, start), _ROUGH_DIGITS).arb.mid()


def quantile(law: Law, p: Expr, guess: float, digits: int) -> Ball:
    """The time by which a passage has happened with probability p.

    p is strictly between 0 and the chance of arrival. `guess` is 0 or infinite if floats have none.
    """
    start = arb(guess) if 0 < guess < math.inf else _rough(law, p)
    return inverted(lambda: _enclosure(law, p, start), digits)
