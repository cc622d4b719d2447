"""What the float laws of a passage time T share: the interface of a frozen `scipy.stats` distribution.

A subclass gives the logarithms of the density (pdf) and of the two tails, cdf = P(T ≤ t) and sf = P(T > t), at
positive finite times. This file adds the values at 0 and at infinity, quantiles and expectations. T is infinite when
the passage does not happen, so the law may have a mass at infinity.

A *float law* is a distribution that is computed in floats, without a proof. A *level* is a boundary of the passage, and
a *schedule* is a parameter or a level that changes in time. An *approximant* is a truncated Laguerre series for the
density, and may be negative in places. A *rough* quantile has only an absolute accuracy in its probability.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._base.errors import AccuracyError, ParameterError
from .._base.inputs import ArrayLike, Floats, floats, refuse
from .._base.numerics.arrays import Indices, Mask
from .._base.numerics.newton import bracketed_newton
from .._base.progress import methods_with_progress
from .._io.plots.figures import plot_density, time_range
from .frozen import LEAST_CONDITION, Frozen, Values, limit_of
from .jumps import SCANNED, by_pieces
from .quadrature import expectation

QUARTILES = np.array([0.25, 0.5, 0.75])

_LOG_HALF = math.log(0.5)
_LAST_STEP = 1e-8  # of Newton's method for a quantile, which leaves an error of about its square

#: The value at 0 or at infinity, or what works it out if it is asked for.
Limit = float | Callable[[], float]


@methods_with_progress
class TimeDistribution(Frozen):
    """The law of a passage time T in floats, with the methods of a frozen ``scipy.stats`` distribution.

    Get one from a passage's ``distribution()``. If the passage may not happen, the law has a mass at infinity.

    Examples
    --------
    >>> import symfpt as sf
    >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
    >>> law.cdf([1, 2]).round(4).tolist(), round(law.expect(lambda t: t * t), 9)
    ([0.2324, 0.6277], 6.0)
    """

    #: A tail of this probability is beyond what the law resolves.
    _negligible = 1e-17

    @property
    def _mass(self) -> tuple[float, float]:
        """The probabilities of a finite and of an infinite time."""
        return 1.0, 0.0

    @abstractmethod
    def _pdf_log(self, t: Floats) -> Floats:
        """log pdf, at a flat array of positive finite times."""

    @abstractmethod
    def _tails_log(self, t: Floats) -> tuple[Floats, Floats]:
        """log cdf and log sf, at a flat array of positive finite times. Only the smaller has to be accurate."""

    @abstractmethod
    def _hazard(self, t: Floats) -> Floats:
        """pdf/sf, at a flat array of positive finite times."""

    def _kinks(self) -> Floats:
        """The times at which the density is not smooth."""
        return np.zeros(0)

    def _first_density(self) -> float:
        """The density at 0."""
        return 0.0

    @abstractmethod
    def _final_hazard(self) -> float:
        """The limit of the hazard at late times."""

    def _typical_time(self) -> float:
        """Where the search for a quantile starts."""
        return 1.0

    def _spread(self) -> float:
        """The standard deviation over the mean, where that is known to be small."""
        return math.inf

    def _at(
        self, t: ArrayLike, inside: Callable[[Floats], Floats], before: float, at_zero: Limit, end: Limit
    ) -> Values:
        """A function at any times, from its values `inside` (0, ∞), `before` 0, at 0, and at the `end`, ∞."""
        times = floats("t", t)
        flat = times.ravel()
        with np.errstate(divide="ignore", over="ignore", under="ignore"):
            if flat.size and flat.min() > 0 and flat.max() < math.inf:
                return inside(flat).reshape(times.shape)[()]
            result = np.full(len(flat), float(before))
            for limit, here in ((at_zero, flat == 0), (end, flat == math.inf)):
                if here.any():
                    result[here] = limit() if callable(limit) else limit
            is_inside = (flat > 0) & (flat < math.inf)
            if is_inside.any():
                result[is_inside] = inside(flat[is_inside])
        return result.reshape(times.shape)[()]

    def _tails(self, t: Floats) -> tuple[Floats, Floats]:
        """log cdf and log sf, each to a relative accuracy: the larger is the complement of the smaller."""
        log_cdf, log_sf = self._tails_log(t)
        is_early = log_cdf < log_sf
        smaller = np.minimum(np.where(is_early, log_cdf, log_sf), _LOG_HALF)
        larger = np.log1p(-np.exp(smaller))
        return np.where(is_early, smaller, larger), np.where(is_early, larger, smaller)

    def _needed_tails(self, t: Floats, needs_cdf: Mask) -> tuple[Floats, Floats]:
        """As `_tails`, where log cdf has to be right only at the marked times."""
        return self._tails(t)

    def logpdf(self, t: ArrayLike) -> Values:
        """The logarithm of the density, which is finite even where the density underflows.

        Parameters
        ----------
        t : float or array_like
            The times.

        Returns
        -------
        float or ndarray
            A value for each time, in the shape of ``t``.

        Raises
        ------
        ParameterError
            If an argument is not a real number.
        AccuracyError
            If the value cannot be had to the law's accuracy, as may happen far in a tail.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> print(f"{law.logpdf(2):.6f}")
        -1.265512
        """
        return self._at(t, self._pdf_log, before=-math.inf, at_zero=lambda: _log(self._first_density()), end=-math.inf)

    def pdf(self, t: ArrayLike) -> Values:
        """The density of T.

        Parameters
        ----------
        t : float or array_like
            The times.

        Returns
        -------
        float or ndarray
            A value for each time, in the shape of ``t``.

        Raises
        ------
        ParameterError
            If an argument is not a real number.
        AccuracyError
            If the value cannot be had to the law's accuracy, as may happen far in a tail.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> print(f"{law.pdf(2):.6f}")
        0.282095
        """
        return self._at(t, lambda x: np.exp(self._pdf_log(x)), before=0, at_zero=self._first_density, end=0)

    def logcdf(self, t: ArrayLike) -> Values:
        """The logarithm of P(T ≤ t).

        Parameters
        ----------
        t : float or array_like
            The times.

        Returns
        -------
        float or ndarray
            A value for each time, in the shape of ``t``.

        Raises
        ------
        ParameterError
            If an argument is not a real number.
        AccuracyError
            If the value cannot be had to the law's accuracy, as may happen far in a tail.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> print(f"{law.logcdf(2):.3f}")
        -0.466
        """
        return self._at(
            t, lambda x: self._tails(x)[0], before=-math.inf, at_zero=-math.inf, end=lambda: _log(self._mass[0])
        )

    def cdf(self, t: ArrayLike) -> Values:
        """The distribution function P(T ≤ t). At infinity it is the probability that the passage happens.

        Parameters
        ----------
        t : float or array_like
            The times.

        Returns
        -------
        float or ndarray
            A value for each time, in the shape of ``t``.

        Raises
        ------
        ParameterError
            If an argument is not a real number.
        AccuracyError
            If the value cannot be had to the law's accuracy, as may happen far in a tail.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> law.cdf([1, 2]).round(4).tolist()
        [0.2324, 0.6277]
        """
        return self._at(t, lambda x: np.exp(self._tails(x)[0]), before=0, at_zero=0, end=lambda: self._mass[0])

    def logsf(self, t: ArrayLike) -> Values:
        """The logarithm of P(T > t).

        Parameters
        ----------
        t : float or array_like
            The times.

        Returns
        -------
        float or ndarray
            A value for each time, in the shape of ``t``.

        Raises
        ------
        ParameterError
            If an argument is not a real number.
        AccuracyError
            If the value cannot be had to the law's accuracy, as may happen far in a tail.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> print(f"{law.logsf(2):.3f}")
        -0.988
        """
        return self._at(t, lambda x: self._tails(x)[1], before=0, at_zero=0, end=lambda: _log(self._mass[1]))

    def sf(self, t: ArrayLike) -> Values:
        """The survival function P(T > t).

        Without a schedule or a random start, it has a relative accuracy however small it is.

        Parameters
        ----------
        t : float or array_like
            The times.

        Returns
        -------
        float or ndarray
            A value for each time, in the shape of ``t``.

        Raises
        ------
        ParameterError
            If an argument is not a real number.
        AccuracyError
            If the value cannot be had to the law's accuracy, as may happen far in a tail.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> print(f"{law.sf(2):.4f}")
        0.3723
        """
        return self._at(t, lambda x: np.exp(self._tails(x)[1]), before=1, at_zero=1, end=lambda: self._mass[1])

    def hazard(self, t: ArrayLike) -> Values:
        """The hazard pdf/sf: the rate of arrival among the paths that are still on their way.

        Parameters
        ----------
        t : float or array_like
            The times.

        Returns
        -------
        float or ndarray
            A value for each time, in the shape of ``t``.

        Raises
        ------
        ParameterError
            If an argument is not a real number.
        AccuracyError
            If the value cannot be had to the law's accuracy, as may happen far in a tail.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> print(f"{law.hazard(2):.3f}")
        0.758
        """
        return self._at(t, self._hazard, before=0, at_zero=self._first_density, end=self._final_hazard)

    def _log_odds(self, t: Floats) -> Floats:
        """log(cdf/sf), which increases with the time and keeps the digits of both tails."""
        log_cdf, log_sf = self._tails(t)
        return log_cdf - log_sf

    def _time_beyond(self, log_odds: float, direction: int) -> float:
        """A time earlier (`direction` −1) or later (1) than that with these log-odds, as far as floats go."""
        time = min(max(self._typical_time(), 1e-299), 1e299)
        octaves = min(0.125, 2.4 * self._spread())
        while 1e-300 < time < 1e300 and direction * (self._log_odds(np.array([time]))[0] - log_odds) <= 0:
            time *= 2 ** (direction * octaves)
            octaves = min(2 * octaves, 16)
        return time

    def _solve(self, goal: Floats) -> Floats:
        """The times at which log(cdf/sf) has these values: Newton's method in log t, inside a bracket."""
        earliest = self._time_beyond(goal.min(), -1)
        latest = self._time_beyond(goal.max(), 1)
        grid = np.geomspace(earliest, latest, min(8 + len(goal), 2048))
        table = np.maximum.accumulate(self._log_odds(grid))
        if not (goal <= table[-1]).all():
            raise AccuracyError("a quantile is beyond the range of floats; rescale time, or use certified()")
        index = np.clip(np.searchsorted(table, goal), 1, len(grid) - 1)
        low, high = grid[index - 1], grid[index]
        guesses = np.exp(np.interp(goal, np.clip(table, -1e300, 1e300), np.log(grid)))
        bracketed = np.flatnonzero(table[0] <= goal)

        def newton(now: Floats, which: Indices) -> tuple[Floats, Floats, Mask]:
            log_cdf, log_sf = self._tails(now)
            miss = log_cdf - log_sf - goal[bracketed[which]]
            step = miss / (now * np.exp(self._pdf_log(now) - log_cdf - log_sf))
            is_done = (np.abs(miss) < _LAST_STEP) & (np.abs(step) < _LAST_STEP)
            return miss, now * np.exp(-step), is_done

        times = np.zeros(len(goal))  # A time below the range of floats stays 0.
        times[bracketed] = bracketed_newton(newton, low[bracketed], high[bracketed], guesses[bracketed])
        return times

    def _inverse(self, q: Floats, upper: bool) -> Floats:
        is_never = q <= self._mass[1] if upper else q >= self._mass[0]
        result = np.where(is_never, math.inf, 0.0)
        is_proper = ~is_never & (q > 0) & (q < 1)
        if is_proper.any():
            log_odds = np.log(q[is_proper]) - np.log1p(-q[is_proper])
            result[is_proper] = self._solve(-log_odds if upper else log_odds)
        return result

    def support(self) -> tuple[float, float]:
        """The ends of the range of T.

        Returns
        -------
        low, high : float
            0 and infinity; or, if two moving levels meet, 0 and the time at which they do.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> law.support()
        (0.0, inf)
        """
        return 0.0, math.inf

    def _integral(self, func: Callable[[float], float], low: float, high: float) -> float:
        """∫ func·pdf from `low` to `high`."""
        quartiles = self.ppf(self._mass[0] * QUARTILES)
        return expectation(func, lambda t: t * self.pdf(t), quartiles, self._kinks(), np.zeros(0), low, high)

    def _probability_between(self, low: float, high: float) -> float:
        """P(low ≤ T ≤ high), from the tail in which less cancels. An infinite `high` counts an infinite T."""
        if high == math.inf:
            return self.sf(low)
        if self.cdf(low) > 0.5:
            return self.sf(low) - self.sf(high)
        return self.cdf(high) - self.cdf(low)

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
    ) -> float:
        """The expectation E[func(T); lb ≤ T ≤ ub].

        If the passage may not happen, ``func(inf)`` counts too, unless ``ub`` is finite.

        Parameters
        ----------
        func : callable, optional
            A function of one time, which may jump. The default is T itself.
        lb, ub : float, optional
            The least and the greatest time that count. By default all do.
        conditional : bool, default False
            Whether to divide by the probability of lb ≤ T ≤ ub.

        Returns
        -------
        float
            The expectation.

        Raises
        ------
        ParameterError
            If ``ub`` is below ``lb``, the condition has next to no probability, or ``func(inf)`` counts and has no
            value.
        AccuracyError
            If the integral does not converge.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> round(law.expect(lambda t: 1 / t), 9)
        0.75
        """
        low = max(limit_of("lb", lb, 0.0), 0)
        high = max(limit_of("ub", ub, math.inf), 0)
        if func is not None and not callable(func):
            raise refuse("func", func, "a function of the time")
        if not low <= high:
            raise refuse("ub", ub, f"at least lb = {low:g}")
        if func is None and high == math.inf:
            mean = self.mean()
            if mean == math.inf or low == 0:
                return mean
        probability = self._probability_between(low, high) if conditional else 1.0
        if not probability > LEAST_CONDITION:
            raise ParameterError(f"the time is next to never between lb = {low:g} and ub = {high:g}")
        arrives, never = self._mass
        if func is None or not arrives:
            total = self._integral(func or float, low, high)
        else:
            # `by_pieces` scans func between these quantiles, and integrates from each of its jumps to the next.
            quantiles = self._rough_quantile(arrives * SCANNED, upper=False)
            total = by_pieces(partial(self._integral, func), func, quantiles, low, high)
        if high == math.inf and never:
            with np.errstate(all="ignore"):
                total += never * float((func or float)(math.inf))
            if math.isnan(total):
                raise ParameterError("func(inf) has no value, and the passage may never happen; give a finite ub")
        return float(total / probability)

    def entropy(self) -> float:
        """The differential entropy.

        Returns
        -------
        float
            −E log pdf(T), in nats.

        Raises
        ------
        ParameterError
            If the passage may not happen, or the density is that of an approximant and is negative somewhere.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> print(f"{law.entropy():.1f}")
        1.5
        """
        if self._mass[1]:
            raise ParameterError("entropy() needs a passage that surely happens; use conditional() first")
        return self._entropy()

    def _entropy(self) -> float:
        def minus_log_density(t: float) -> float:
            density = self.pdf(t)
            if density < 0:
                raise ParameterError("entropy() needs a density that is nowhere negative; use positive=True")
            return -math.log(density) if density else 0.0

        return self._integral(minus_log_density, 0, math.inf)

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the density.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **style
            Keywords for Matplotlib's ``plot``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> ax = law.plot(color="black")  # doctest: +SKIP
        """
        times, logarithmic = time_range(self.ppf, self._mass[0])
        return plot_density(self.pdf, times, logarithmic, self._label(), ax, style)

    def _label(self) -> str:
        """The name of the law in a legend."""
        return "exact"


def log_tails(law: TimeDistribution, t: Floats) -> tuple[Floats, Floats]:
    """log cdf and log sf from one evaluation, at a flat array of positive finite times."""
    return law._tails(t)


def needed_log_tails(law: TimeDistribution, t: Floats, needs_cdf: Mask) -> tuple[Floats, Floats]:
    """As `log_tails`, where log cdf has to be right only at the marked times."""
    return law._needed_tails(t, needs_cdf)


def extent(law: TimeDistribution) -> tuple[float, float, Floats]:
    """The first and the last time at which a law resolves any mass, and the times at which its density has kinks."""
    first = law._rough_quantile(law._negligible, upper=False)
    last = law._rough_quantile(law._negligible, upper=True)
    return first, last, law._kinks()


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf
