"""A proven quantile of a passage time: Newton's method finds it, and the law on both sides of it proves it.

The smaller tail is solved for, since it keeps its relative accuracy. The lower tail is the chance to arrive before a
time, and the upper one the chance to arrive after it. Newton's method proves nothing; the two last values do.
"""

import math

from flint import arb
from sympy import Expr

from ..._base.errors import AccuracyError
from ..._base.numbers import sharp, to_arb
from ..._base.precision import refine, working
from ..._diffusion.law import Law
from .inversion import invert
from .values import arrival, series

_MAX_STEPS = 60  # The most steps of Newton's method.
_GUESSED_BITS = 30  # A quantile of the float law is taken to have so many bits.


def _tails(law: Law, times: list[arb], upper: bool, bits: int) -> list[arb]:
    """The density and one tail, to so many bits, at each time in turn: [density, tail, density, tail, ...]."""

    def compute() -> list[arb]:
        rate = to_arb(law.problems[0].rate)
        by_problem = [invert(problem, [t * rate for t in times]) for problem in law.problems]
        found = []
        for sides in zip(*by_problem, strict=True):
            found.append(rate * sum(side.density for side in sides))
            found.append(sum(side.after if upper else side.before for side in sides))
        return found

    return refine(compute, bits)


def _without_guess(law: Law) -> arb:
    """A time from which to search if floats gave none: the mean, or 1 if that is infinite."""
    if not law.problems[0].has_moments:
        return arb(1)
    (mean,) = refine(lambda: series(law, 1)[1:], 20)
    return mean.mid()


def quantile(law: Law, p: Expr, guess: float, bits: int) -> arb:
    """A ball, with `bits` correct bits, around the time by which a passage has happened with probability p.

    p is strictly between 0 and the chance of arrival. `guess` is 0 or infinite if floats have none.
    See "A quantile" in docs/mathematics.md.
    """

    def goals() -> list[arb]:
        """The lower and the upper tail at the quantile, before any conditioning."""
        total = arrival(law)
        return [sharp(p) * total, sharp(1 - p) * total] if law.certain else [sharp(p), total - sharp(p)]

    before, after = refine(goals, bits + 60)
    upper = bool(after < before)
    goal = after if upper else before
    way = -1 if upper else 1  # The sign of the tail's slope.
    has_guess = 0 < guess < math.inf
    known = _GUESSED_BITS if has_guess else 0  # The bits of t that are thought to be right.
    with working(bits + 80):
        t = arb(guess) if has_guess else _without_guess(law)
        for _ in range(_MAX_STEPS):
            wanted = min(2 * known + 10, bits + 16)
            density, tail = _tails(law, [t], upper, wanted)
            # The logarithm of the lower tail is nearly straight in 1/t, and that of the upper one in t.
            step = ((goal / tail).log() * tail / (density * t)).mid()
            step = step.max(arb(-0.9)).min(arb(0.99 if upper else 0.9))
            t = (t * (1 - step) if upper else t / (1 - step)).mid()
            step_bits = -float(abs(step).max(arb(2) ** -bits).log()) / math.log(2)
            known = max(int(min(2 * step_bits - 6, wanted - 2)), 0)
            if known < bits + 6:
                continue
            # The proof: the tail passes its goal between two times around t.
            ends = [(t * (1 + side * arb(2) ** -(bits + 2))).mid() for side in (-1, 1)]
            spare = max(0, int(float((tail / (density * t)).log()) * 1.5))
            _, low, _, high = _tails(law, ends, upper, bits + 10 + spare)
            if way * (low - goal) < 0 < way * (high - goal):
                return ends[0].union(ends[1])
    raise AccuracyError("the quantile could not be proven for these parameters")
