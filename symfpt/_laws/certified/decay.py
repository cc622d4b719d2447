"""A proven ball for the rate λ₁ at which the density of a passage time decays.

It is the first eigenvalue, or the edge at which a continuous spectrum starts. For any diffusion, `rates.py` finds it by
counting zeros. This file has a quicker proof for a family, a generator whose solutions are special functions.

Time is τ = rate·t, so that μ = λ/rate, and the spectrum lies in μ ≤ −λ₁/rate. G(μ) is the solution that meets the
condition behind the start, and the eigenvalues are the zeros of its value at the threshold. One is enclosed by two
facts: that value is negative just left of it, and G is positive all the way just right of it.
See "The decay rate" in docs/mathematics.md.

A *ball* is an interval that is proven to hold a value. G solves generator(G) = μ·G in the family's own time τ, and
*behind* is the side of the start away from the threshold. `problem.edge` is the μ ≤ 0 at which the continuous spectrum
starts, or None. `is_right_of_spectrum` proves the second fact, and `refine` raises the precision until balls have the
bits asked for.
"""

import math
from functools import lru_cache

from flint import arb, ctx

from ..._base.errors import AccuracyError
from ..._base.numbers import to_arb
from ..._base.precision import refine, work_limit, working
from ..._diffusion.problem import Problem
from ..._solutions.back_ends import HYPERGEOMETRIC, back_end, extra_bits, log_series
from ..._solutions.hypergeometric import characteristic, is_right_of_spectrum
from ..._solutions.transfer import Solver, Spectrum, route_of
from .rates import Shortfall, lowest_rates


def _characteristic(problem: Problem, mu: arb, bits: int = 4) -> arb:
    """The function whose zeros are the eigenvalues, at μ, to so many bits."""
    return refine(lambda: [characteristic(problem, mu)], bits, extra=ctx.prec)[0]


def _guess(problem: Problem) -> arb:
    """An unproven value of λ₁/rate, to about the accuracy of floats."""
    try:
        return arb(Spectrum(Solver(route_of(problem))).decay)
    except AccuracyError:
        # A rate too small for floats stands alone, and the cumulants give it at once.
        # `log_series` has the Taylor coefficients of log E exp(−λT).
        second, third = refine(lambda: log_series(problem, 3)[2:], 60, extra_bits(problem, 3))
        return (-2 * second / (3 * third) / to_arb(problem.rate)).mid()


def _eigenvalue(problem: Problem, guess: arb, bits: int) -> arb:
    """A ball around λ₁/rate, with so many bits, from a guess at it.

    The secant method polishes the guess. Then a sign change is proven around the result, and none before it.
    """
    edge = None if problem.edge is None else to_arb(problem.edge).mid()
    # Next to the edge of a continuous spectrum, G is smooth in w = √(μ − edge) rather than in μ.
    near = edge is not None and bool(guess > -edge / 2)

    def mu_of(x: arb) -> arb:
        """μ at a value of the secant method's variable, which is w or μ."""
        return (edge + x * x).mid() if near else x

    def start(share: float) -> arb:
        """That variable, at this share short of the guess."""
        mu = -guess * (1 - share)
        return (abs(mu - edge).sqrt() if near else mu).mid()

    older, newer = start(2.0**-36), start(2.0**-44)
    width = arb(2) ** -(bits + 2)
    before = _characteristic(problem, mu_of(older), bits=bits)
    for _ in range(20 + 2 * int(math.log2(bits))):
        value = _characteristic(problem, mu_of(newer), bits=bits)
        step = (value * (newer - older) / (value - before)).mid()
        older, before = newer, value
        # Stop short of the root: it may be a number such as −1, where G has no sign to find.
        newer = ((newer - step) * (1 - width / 29)).mid()
        if not abs(mu_of(newer) - mu_of(older)) > width * abs(mu_of(newer)) / 4:
            break
    root = mu_of(newer)
    left, right = (root * (1 + width)).mid(), (root * (1 - width)).mid()
    in_spectrum = problem.edge is not None and left < to_arb(problem.edge)
    has_spectrum_from_left = root.is_finite() and (in_spectrum or _characteristic(problem, left) < 0)
    if not (has_spectrum_from_left and is_right_of_spectrum(problem, right)):
        raise AccuracyError("the decay rate could not be proven for these parameters")
    return -left.union(right)


@lru_cache(maxsize=64)
def decay(problem: Problem, bits: int) -> arb:
    """A ball around the decay rate in the problem's own time, λ₁/rate, with `bits` correct bits."""
    if problem.immediate:  # The start is on the threshold.
        return arb.pos_inf()
    if back_end(problem) is not HYPERGEOMETRIC:
        found = lowest_rates(problem, 1, bits, bits)
        # A `Shortfall` says that no eigenvalue lies below the continuous spectrum. Its edge is a rate, and not a μ.
        return found.edge if isinstance(found, Shortfall) else found[0]
    if problem.edge == 0:
        return arb(0)
    with working(bits + 64), work_limit("the decay rate"):
        if problem.edge is not None:
            edge = to_arb(problem.edge)
            # If no eigenvalue lies right of this point, the spectrum starts between it and the edge.
            inside = (edge * (1 - arb(2) ** -(bits + 2))).mid()
            if is_right_of_spectrum(problem, inside):
                return -edge.union(inside)
        return _eigenvalue(problem, _guess(problem), bits)
