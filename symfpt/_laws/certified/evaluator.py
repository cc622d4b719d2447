"""`T.certified(digits)`: checks arguments, and raises the precision until each value has its digits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce

import sympy
from flint import acb, arb, ctx
from sympy import Expr

from ..._base.ball import Ball
from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import MAX_ORDER, Number, proven_number, refuse, whole
from ..._base.numbers import is_real, sharp, sign, to_acb, to_arb, to_float
from ..._base.precision import bits_for, refine, working
from ..._base.progress import methods_with_progress
from ..._diffusion.law import Law
from ..._solutions.back_ends import back_end, extra_bits
from .decay import decay
from .quantile import quantile
from .rates import Shortfall, lowest_rates
from .values import arrival, at_time, series, transform

_MAX_DENSITY_DIGITS = 1_000
_MAX_RATES = 200  # The work grows with the square of their number.
_EDGE_DIGITS = 8  # An eigenvalue that is much closer than this to the continuous spectrum counts as part of it.
_CONTOUR_BITS = 24  # that an inversion keeps in hand
_NEEDS_THRESHOLD = "needs a threshold that paths can reach, and this end of the domain is none"


@methods_with_progress
@dataclass(frozen=True)
class CertifiedPassage:
    """Values of one passage as balls that provably hold them, with relative radius at most 10^-digits.

    >>> import symfpt as sf
    >>> proven = sf.BrownianMotion(mu=0, sigma=1).first_passage(0, 1).certified(10)
    >>> proven.cdf(1), proven.laplace(2)
    (0.3173105079, 0.1353352832)
    """

    _law: Law
    digits: int
    #: A first guess at a quantile, from the size of its tail and whether that is the upper one.
    _guess: Callable[[Law, float, bool], float] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for problem in self._law.problems:
            back_end(problem).require_ends(problem)

    def __repr__(self) -> str:
        return f"<certified values to {self.digits} digits>"

    def _balls(self, compute: Callable[[], Sequence[arb | acb]], order: int = 0, least: int = 0) -> list[Ball]:
        """The values of a routine, at a precision that rises until each has the digits.

        The first try adds the bits that a series of this `order` loses, and at `least` so many.
        """
        extra = max(least, extra_bits(self._law.problems[0], order))
        return [Ball(value, self.digits) for value in refine(compute, bits_for(self.digits), extra)]

    def _exactly(self, value: float) -> Ball:
        return Ball(arb(value), self.digits)

    def _series(self, name: str, order: int, log: bool) -> list[Ball]:
        order = whole(name, order, 0, MAX_ORDER)
        if not (finite := int(min(order, self._law.finite_moments))):
            return [self._exactly(0 if log else 1)] + [self._exactly(math.inf)] * order
        return self._balls(lambda: series(self._law, finite, log), finite) + [self._exactly(math.inf)] * (
            order - finite
        )

    def moments(self, n: int) -> list[Ball]:
        """The balls [1, E T, …, E Tⁿ], for n up to 1,000. A moment that is infinite is given as such."""
        return self._series("the order n", n, log=False)

    def cumulants(self, n: int) -> list[Ball]:
        """The balls [0, c₁, …, cₙ] of the cumulants of T, for n up to 1,000."""
        return self._series("the order n", n, log=True)

    def moment(self, k: int) -> Ball:
        """E Tᵏ."""
        return self._series("the order k", k, log=False)[-1]

    def cumulant(self, k: int) -> Ball:
        """The cumulant of order k."""
        return self._series("the order k", k, log=True)[-1]

    def mean(self) -> Ball:
        """E T; infinite if the passage may not happen."""
        return self.cumulant(1)

    def variance(self) -> Ball:
        """Var T."""
        return self.cumulant(2)

    def probability(self) -> Ball:
        """The probability that the passage happens."""
        return self._exactly(1) if self._law.certain else self._balls(lambda: [arrival(self._law)])[0]

    def rates(self, n: int) -> list[Ball]:
        """The n lowest eigenvalues of the process killed at T, lowest first, for n up to 200. None is missed.

        They are the rates of the exponentials that make up the density, and do not depend on the start. If fewer than
        n lie below the continuous spectrum, a `ParameterError` says how many do, and where it starts.

        >>> import symfpt as sf
        >>> sf.Diffusion("x - x**3", "0.4").first_passage(-1, 1).certified(8).rates(3)
        [0.0085956736, 0.76493365, 1.3487117]
        """
        n = whole("n", n, 1, _MAX_RATES)
        if self._law.impossible:
            raise ParameterError(f"rates() {_NEEDS_THRESHOLD}")
        if self._law.immediate:
            raise ParameterError("rates() needs a start that is not on the threshold; any other gives the same rates")
        problem = self._law.in_states().problems[0]
        back_end(problem).require_ends(problem)
        found = lowest_rates(problem, n, bits_for(self.digits), bits_for(_EDGE_DIGITS))
        if isinstance(found, Shortfall):
            raise ParameterError(
                f"n must be at most {found.below}, the number of eigenvalues below the continuous spectrum, which "
                f"starts at {Ball(found.edge, _EDGE_DIGITS)} (not counting any that rounds to that); got {n}"
            )
        return [Ball(each, self.digits) for each in found]

    def decay_rate(self) -> Ball:
        """λ₁, the rate at which the density decays in its tail: the first of `rates`, or the spectrum's edge."""
        if self._law.impossible:
            raise AccuracyError(f"decay_rate() {_NEEDS_THRESHOLD}")
        problem, bits = self._law.problems[0], bits_for(self.digits)
        return self._balls(lambda: [decay(problem, bits + 4) * to_arb(problem.rate)])[0]

    def laplace(self, s: Number) -> Ball:
        """E exp(−sT), for real s > −λ₁; for complex s, its analytic continuation."""
        point = proven_number("s", s, "complex")
        if (real := is_real(point)) is None:
            raise AccuracyError(f"it cannot be told whether s = {point} is real; simplify it")
        if not real:
            return self._balls(lambda: [transform(self._law, to_acb(point))])[0]
        if not (side := sign(point)):
            return self.probability()
        if side < 0 and not self._law.impossible:
            return self._left_of_zero(point)
        return self._balls(lambda: [transform(self._law, to_acb(point)).real])[0]

    def _left_of_zero(self, s: Expr) -> Ball:
        """The transform at a real s < 0, once that is proven to be right of −λ₁."""
        for digits in (10, 60):
            rate = CertifiedPassage(self._law, digits).decay_rate()
            with working(bits_for(digits)):
                room = rate.arb + to_acb(s).real
            if 0 not in room or self._law.immediate:
                break
        if not (room > 0 or self._law.immediate):
            raise refuse("a real s", s, f"above −λ₁ = {-float(rate):.10g}, where E exp(−sT) is finite")

        def enclose() -> list[arb]:
            # The transform is monotone. Both sides of s avoid the numbers where the solutions coincide.
            point = to_acb(s).real
            gap = point * arb(2) ** (-ctx.prec // 2)
            if not (rate.arb + point + gap > 0 or self._law.immediate):
                return [arb.nan()]
            return [reduce(arb.union, (transform(self._law, acb(point + side)).real for side in (gap, -gap)))]

        return self._balls(enclose)[0]

    def _at_time(self, t: Number, index: int) -> Ball:
        """The density, the distribution function or the survival function, for the index 0, 1 or 2."""
        law = self._law
        time = proven_number("t", t, "real or infinite")
        side = sign(time)
        if law.immediate and index == 0 and side == 0:
            return self._exactly(math.inf)
        if side != 1 or law.immediate or law.impossible:
            ended = int(law.immediate and side != -1)
            return self._exactly((0, ended, 1 - ended)[index])
        if time == sympy.oo:
            chance = (lambda: arb(1)) if law.certain else lambda: arrival(law)
            return self._balls(lambda: [(arb(0), chance(), 1 - chance())[index]])[0]
        if self.digits > _MAX_DENSITY_DIGITS:
            raise refuse("digits", self.digits, f"at most {_MAX_DENSITY_DIGITS:,} for pdf, cdf and sf")
        return self._balls(lambda: [at_time(law, sharp(time))[index]], least=_CONTOUR_BITS)[0]

    def pdf(self, t: Number) -> Ball:
        """The density of T at the time t."""
        return self._at_time(t, 0)

    def cdf(self, t: Number) -> Ball:
        """P(T ≤ t)."""
        return self._at_time(t, 1)

    def sf(self, t: Number) -> Ball:
        """P(T > t), which includes never."""
        return self._at_time(t, 2)

    def ppf(self, p: Number) -> Ball:
        """The least t with P(T ≤ t) ≥ p; infinite if the passage is less likely than p to happen."""
        law, share = self._law, proven_number("p", p)
        if -1 in (sides := (sign(share), sign(1 - share))):
            raise refuse("p", p, "a probability from 0 to 1")
        if law.immediate or not sides[0]:
            return self._exactly(0)
        if not sides[1] or not (law.certain or refine(lambda: [arrival(law) - to_arb(share)], 4)[0] > 0):
            return self._exactly(math.inf)
        if self.digits > _MAX_DENSITY_DIGITS:
            raise refuse("digits", self.digits, f"at most {_MAX_DENSITY_DIGITS:,} for ppf")
        upper = sign(2 * share - 1) == 1
        try:
            guess = self._guess(law, to_float(1 - share if upper else share), upper) if self._guess else 0.0
        except AccuracyError:
            guess = 0.0
        return Ball(quantile(law, share, guess, bits_for(self.digits)), self.digits)
