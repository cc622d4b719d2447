"""`T.certified(digits)`: the values of a passage time T as balls, each a midpoint with a radius that is proven to hold.

This file checks the arguments, answers the trivial cases, and raises the working precision until each value has its
digits. The values themselves come from `values`, `rates`, `decay` and `quantile`.

The passage is held as a `Law`, which is the sum of one or two problems, each a way to one threshold. It is immediate if
it starts on a threshold, impossible if no path gets there, and certain if all do. λ₁ is the rate at which its density
decays. A problem may have its own time, which runs `rate` times as fast as the user's, and its *back end* is the solver
of its equation.

T may be the integral along the path of a function of the state, which messages call the rate. A problem is *idle* where
that is 0. `refine` is the loop that raises the precision, and `inverted` is that loop for a value from a Laplace
inversion. `arrival` is P(T < ∞) before any conditioning, and `sign` is a proven sign.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntEnum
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
from ..._diffusion.passages import is_idle, is_idle_ahead
from ..._solutions.back_ends import back_end, extra_bits
from .decay import decay
from .quantile import quantile
from .rates import Shortfall, lowest_rates
from .values import arrival, at_time, inverted, series, transform

_MAX_DENSITY_DIGITS = 1_000  # The most digits of pdf, cdf, sf and ppf.
_MAX_RATES = 200  # The most eigenvalues. The work grows with the square of their number.
_EDGE_DIGITS = 8  # An eigenvalue that is much closer than this to the continuous spectrum counts as part of it.
_NEEDS_THRESHOLD = "needs a threshold that paths can reach, and this end of the domain is none"


class _Function(IntEnum):
    """A function of time, as an index into what `at_time` returns."""

    PDF = 0
    CDF = 1
    SF = 2


@methods_with_progress
@dataclass(frozen=True)
class CertifiedPassage:
    """The values of one passage time T, as balls that provably hold them.

    It is made by ``T.certified(digits)``, and not directly. Each method raises the working precision until its result
    has the digits, and raises ``AccuracyError`` if that is out of reach.

    Attributes
    ----------
    digits : int
        Each ball has a relative radius of at most ``10**-digits``.

    Examples
    --------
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
            # This refuses paths that come near an end of the domain whose class is not proven.
            back_end(problem).require_ends(problem)

    def __repr__(self) -> str:
        return f"<certified values to {self.digits} digits>"

    def _balls(self, compute: Callable[[], Sequence[arb | acb]], order: int = 0) -> list[Ball]:
        """The values of a routine, at a precision that rises until each has the digits.

        The first try adds the bits that a series of this `order` loses.
        """
        extra = extra_bits(self._law.problems[0], order)
        return [Ball(value, self.digits) for value in refine(compute, bits_for(self.digits), extra)]

    def _exactly(self, value: float) -> Ball:
        return Ball(arb(value), self.digits)

    def _series(self, name: str, order: int, *, log: bool) -> list[Ball]:
        """The moments up to an order, or with `log` the cumulants. `name` is that of the order, for a refusal."""
        order = whole(name, order, 0, MAX_ORDER)
        finite = int(min(order, self._law.finite_moments))
        if finite:
            found = self._balls(lambda: series(self._law, finite, log), finite)
        else:
            found = [self._exactly(0 if log else 1)]
        return found + [self._exactly(math.inf)] * (order - finite)

    def moments(self, n: int) -> list[Ball]:
        """The moments of T up to an order.

        Parameters
        ----------
        n : int
            The highest order, from 0 to 1,000.

        Returns
        -------
        list of Ball
            [1, E T, …, E Tⁿ], indexed by order. A moment that is infinite is given as such.

        Raises
        ------
        ParameterError
            If ``n`` is not a whole number in that range.
        AccuracyError
            If the digits cannot be proven within the limits on work.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=1, sigma=1).first_passage(0, 2).certified(10).moments(2)
        [1.000000000, 2.000000000, 6.000000000]
        """
        return self._series("the order n", n, log=False)

    def cumulants(self, n: int) -> list[Ball]:
        """The cumulants of T up to an order.

        Parameters
        ----------
        n : int
            The highest order, from 0 to 1,000.

        Returns
        -------
        list of Ball
            [0, c₁, …, cₙ], indexed by order. c₁ is the mean, and c₂ the variance.

        Raises
        ------
        ParameterError
            If ``n`` is not a whole number in that range.
        AccuracyError
            If the digits cannot be proven within the limits on work.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=1, sigma=1).first_passage(0, 2).certified(10).cumulants(3)
        [0, 2.000000000, 2.000000000, 6.000000000]
        """
        return self._series("the order n", n, log=True)

    def moment(self, k: int) -> Ball:
        """One moment of T.

        Parameters
        ----------
        k : int
            The order, from 0 to 1,000.

        Returns
        -------
        Ball
            E Tᵏ, which may be infinite.

        Raises
        ------
        ParameterError
            If ``k`` is not a whole number in that range.
        AccuracyError
            If the digits cannot be proven within the limits on work.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=1, sigma=1).first_passage(0, 2).certified(10).moment(2)
        6.000000000
        """
        return self._series("the order k", k, log=False)[-1]

    def cumulant(self, k: int) -> Ball:
        """One cumulant of T.

        Parameters
        ----------
        k : int
            The order, from 0 to 1,000.

        Returns
        -------
        Ball
            The cumulant, which is infinite if the moment of that order is.

        Raises
        ------
        ParameterError
            If ``k`` is not a whole number in that range.
        AccuracyError
            If the digits cannot be proven within the limits on work.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=1, sigma=1).first_passage(0, 2).certified(10).cumulant(3)
        6.000000000
        """
        return self._series("the order k", k, log=True)[-1]

    def mean(self) -> Ball:
        """The mean of T.

        Returns
        -------
        Ball
            E T, which is infinite if the passage may not happen.

        Raises
        ------
        AccuracyError
            If the digits cannot be proven within the limits on work.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=1, sigma=1).first_passage(0, 2).certified(10).mean()
        2.000000000
        """
        return self.cumulant(1)

    def variance(self) -> Ball:
        """The variance of T.

        Returns
        -------
        Ball
            Var T, which is infinite if the second moment is.

        Raises
        ------
        AccuracyError
            If the digits cannot be proven within the limits on work.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=1, sigma=1).first_passage(0, 2).certified(10).variance()
        2.000000000
        """
        return self.cumulant(2)

    def probability(self) -> Ball:
        """The probability that the passage happens.

        Returns
        -------
        Ball
            P(T < ∞).

        Raises
        ------
        AccuracyError
            If the digits cannot be proven within the limits on work.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=-1, sigma=1).first_passage(0, 1).certified(10).probability()
        0.1353352832
        """
        return self._exactly(1) if self._law.certain else self._balls(lambda: [arrival(self._law)])[0]

    def rates(self, n: int) -> list[Ball]:
        """The lowest eigenvalues of the process killed at T. None is missed.

        They are the rates of the exponentials that make up the density, and do not depend on the start.

        Parameters
        ----------
        n : int
            How many, from 1 to 200.

        Returns
        -------
        list of Ball
            The n lowest eigenvalues, lowest first.

        Raises
        ------
        ParameterError
            If fewer than ``n`` lie below the continuous spectrum; the message says how many do, and where it starts.
            Also if ``n`` is out of range, the start is on the threshold, or no path can reach the threshold.
        AccuracyError
            If the digits cannot be proven within the limits on work.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.Diffusion("x - x**3", "0.4").first_passage(-1, 1).certified(8).rates(3)
        [0.0085956736, 0.76493365, 1.3487117]
        """
        n = whole("n", n, 1, _MAX_RATES)
        if self._law.impossible:
            raise ParameterError(f"rates() {_NEEDS_THRESHOLD}")
        if self._law.immediate:
            raise ParameterError("rates() needs a start that is not on the threshold; any other gives the same rates")
        # Zeros are counted for the user's own drift and noise, with no change of variable or of time.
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
        """The rate λ₁ at which the density decays in its tail.

        Returns
        -------
        Ball
            The first of ``rates``; or if there is none, the rate at which the continuous spectrum starts.

        Raises
        ------
        AccuracyError
            If the digits cannot be proven, or no path can reach the threshold.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=1, sigma=1).first_passage(0, 2).certified(10).decay_rate()
        0.5000000000
        """
        if self._law.impossible:
            raise AccuracyError(f"decay_rate() {_NEEDS_THRESHOLD}")
        problem = self._law.problems[0]
        bits = bits_for(self.digits)
        return self._balls(lambda: [decay(problem, bits + 4) * to_arb(problem.rate)])[0]

    def laplace(self, s: Number) -> Ball:
        """The Laplace transform of T.

        Parameters
        ----------
        s : number
            A real number above −λ₁, where λ₁ is ``decay_rate()``; or a complex number.

        Returns
        -------
        Ball
            E exp(−sT). For a complex ``s`` it is the analytic continuation.

        Raises
        ------
        ParameterError
            If ``s`` is real and negative, and not above −λ₁.
        AccuracyError
            If the digits cannot be proven within the limits on work.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=1, sigma=1).first_passage(0, 2).certified(10).laplace(1.5)
        0.1353352832
        """
        point = proven_number("s", s, "complex")
        real = is_real(point)
        if real is None:
            raise AccuracyError(f"it cannot be told whether s = {point} is real; simplify it")
        if not real:
            return self._balls(lambda: [transform(self._law, to_acb(point))])[0]
        side = sign(point)
        if not side:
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

    def _require_no_atom(self, what: str) -> None:
        """Refuses a law that is 0 with a positive probability, unless it surely is so by its start."""
        law = self._law
        if law.immediate or law.impossible:
            return
        if any(is_idle_ahead(problem, and_around_start=True) for problem in law.problems):
            raise AccuracyError(
                f"{what} is not proven for a law with an atom at 0, where the rate is 0 all the way to the threshold; "
                "use cdf(t) for a t > 0, which includes the atom"
            )

    def _at_time(self, t: Number, function: _Function) -> Ball:
        """The density, the distribution function or the survival function at the user's time."""
        law = self._law
        time = proven_number("t", t, "real or infinite")
        side = sign(time)
        if law.immediate and function is _Function.PDF and side == 0:
            return self._exactly(math.inf)
        if side == 0:
            self._require_no_atom("a value at t = 0")
        if side != 1 or law.immediate or law.impossible:
            has_ended = law.immediate and side != -1
            pdf_cdf_sf = (0, 1, 0) if has_ended else (0, 0, 1)
            return self._exactly(pdf_cdf_sf[function])

        def at_infinity() -> list[arb]:
            chance = arb(1) if law.certain else arrival(law)
            return [(arb(0), chance, 1 - chance)[function]]

        if time == sympy.oo or is_idle(law.problems[0]):
            return self._balls(at_infinity)[0]
        if self.digits > _MAX_DENSITY_DIGITS:
            raise refuse("digits", self.digits, f"at most {_MAX_DENSITY_DIGITS:,} for pdf, cdf and sf")
        return inverted(lambda: at_time(law, sharp(time))[function], self.digits, extra_bits(law.problems[0], 0))

    def pdf(self, t: Number) -> Ball:
        """The density of T at a time.

        Parameters
        ----------
        t : number
            A time, which may be infinite.

        Returns
        -------
        Ball
            The density, which is 0 at negative times.

        Raises
        ------
        ParameterError
            If ``t`` is not real, or more than 1,000 digits are asked for.
        AccuracyError
            If the digits cannot be proven within the limits on work.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=1, sigma=1).first_passage(0, 2).certified(10).pdf(2)
        0.2820947918
        """
        return self._at_time(t, _Function.PDF)

    def cdf(self, t: Number) -> Ball:
        """The distribution function P(T ≤ t).

        Parameters
        ----------
        t : number
            A time, which may be infinite.

        Returns
        -------
        Ball
            The probability. At an infinite time it is that of the passage happening at all.

        Raises
        ------
        ParameterError
            If ``t`` is not real, or more than 1,000 digits are asked for.
        AccuracyError
            If the digits cannot be proven within the limits on work.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=1, sigma=1).first_passage(0, 2).certified(10).cdf(2)
        0.6276978382
        """
        return self._at_time(t, _Function.CDF)

    def sf(self, t: Number) -> Ball:
        """The survival function P(T > t).

        Parameters
        ----------
        t : number
            A time, which may be infinite.

        Returns
        -------
        Ball
            The probability, which includes that of never arriving. It has its digits however small it is.

        Raises
        ------
        ParameterError
            If ``t`` is not real, or more than 1,000 digits are asked for.
        AccuracyError
            If the digits cannot be proven within the limits on work.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=1, sigma=1).first_passage(0, 2).certified(10).sf(2)
        0.3723021618
        """
        return self._at_time(t, _Function.SF)

    def ppf(self, p: Number) -> Ball:
        """A quantile of T.

        Parameters
        ----------
        p : number
            A probability from 0 to 1.

        Returns
        -------
        Ball
            The least t with P(T ≤ t) ≥ p. It is infinite if the passage is less likely than ``p`` to happen.

        Raises
        ------
        ParameterError
            If ``p`` is not a probability, or more than 1,000 digits are asked for.
        AccuracyError
            If the digits cannot be proven within the limits on work.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=0, sigma=1).first_passage(0, 1).certified(10).ppf(0.5)
        2.198109338
        """
        law = self._law
        share = proven_number("p", p)
        from_zero, to_one = sign(share), sign(1 - share)
        if -1 in (from_zero, to_one):
            raise refuse("p", p, "a probability from 0 to 1")
        if law.immediate or not from_zero:
            return self._exactly(0)
        self._require_no_atom("a quantile")
        if not to_one:
            return self._exactly(math.inf)
        is_reached = law.certain or refine(lambda: [arrival(law) - to_arb(share)], 4)[0] > 0
        if not is_reached:
            return self._exactly(math.inf)
        if self.digits > _MAX_DENSITY_DIGITS:
            raise refuse("digits", self.digits, f"at most {_MAX_DENSITY_DIGITS:,} for ppf")
        upper = sign(2 * share - 1) == 1
        smaller_tail = 1 - share if upper else share
        guess = 0.0  # The search can do without one.
        if self._guess:
            with suppress(AccuracyError):
                guess = self._guess(law, to_float(smaller_tail), upper)
        return quantile(law, share, guess, self.digits)
