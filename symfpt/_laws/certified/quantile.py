"""A quantile: Newton's method finds it, and the distribution function on both sides of it proves it."""

import math

from flint import arb
from sympy import Expr

from ..._base.errors import AccuracyError
from ..._base.numbers import sharp, to_arb
from ..._base.precision import refine, working
from ..._diffusion.law import Law
from .inversion import invert
from .values import arrival, series

_MAX_STEPS = 60  # of Newton's method
_GUESSED_BITS = 30  # that a quantile of the float law is taken to have


def _tails(law: Law, times: list[arb], upper: bool, bits: int) -> list[arb]:
    """At each time the density, and the chance of arriving before it, or after it."""

    def compute() -> list[arb]:
        rate = to_arb(law.problems[0].rate)
        rows = zip(*(invert(problem, [t * rate for t in times]) for problem in law.problems), strict=True)
        return [
            x
            for row in rows
            for x in (rate * sum(v.density for v in row), sum(v.after if upper else v.before for v in row))
        ]

    return refine(compute, bits)


def quantile(law: Law, p: Expr, guess: float, bits: int) -> arb:
    """A ball, with `bits` correct bits, around the time by which a passage has happened with probability p.

    p is strictly between 0 and the chance of arrival. `guess` is 0 or infinite if floats have none.
    See "A quantile" in docs/mathematics.md.
    """

    def goals() -> list[arb]:
        total = arrival(law)
        return [sharp(p) * total, sharp(1 - p) * total] if law.certain else [sharp(p), total - sharp(p)]

    before, after = refine(goals, bits + 60)
    upper, known = bool(after < before), _GUESSED_BITS if 0 < guess < math.inf else 0
    goal, way = (after, -1) if upper else (before, 1)
    with working(bits + 80):
        t = (
            arb(guess)
            if known
            else refine(lambda: series(law, 1)[1:], 20)[0].mid()
            if law.problems[0].has_moments
            else arb(1)
        )
        for _ in range(_MAX_STEPS):
            density, tail = _tails(law, [t], upper, wanted := min(2 * known + 10, bits + 16))
            # The logarithm of the lower tail is nearly straight in 1/t, and that of the upper one in t.
            step = (
                ((goal / tail).log() * tail / (density * t)).mid().max(arb(-0.9)).min(arb(0.9 if not upper else 0.99))
            )
            t = (t * (1 - step) if upper else t / (1 - step)).mid()
            size = -float(abs(step).max(arb(2) ** -bits).log()) / math.log(2)
            if (known := max(int(min(2 * size - 6, wanted - 2)), 0)) < bits + 6:
                continue
            ends = [(t * (1 + side * arb(2) ** -(bits + 2))).mid() for side in (-1, 1)]
            spare = max(0, int(float((tail / (density * t)).log()) * 1.5))
            _, low, _, high = _tails(law, ends, upper, bits + 10 + spare)
            if way * (low - goal) < 0 < way * (high - goal):
                return ends[0].union(ends[1])
    raise AccuracyError("the quantile could not be proven for these parameters")
