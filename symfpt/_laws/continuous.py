"""What the float laws of a time share: the interface of a frozen `scipy.stats` distribution."""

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
from .frozen import Frozen, Values, limit_of
from .jumps import SCANNED, by_pieces
from .quadrature import expectation

QUARTILES = np.array([0.25, 0.5, 0.75])

_LOG_HALF = math.log(0.5)
_LAST_STEP = 1e-8  # of Newton's method, which leaves an error of about its square

#: The value at 0 or at infinity, or what works it out if it is asked for.
Limit = float | Callable[[], float]


@methods_with_progress
class TimeDistribution(Frozen):
    """A law on the positive times, perhaps with some mass at infinity, with the methods of `scipy.stats`.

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
        """log pdf, at a flat array of positive finite times, like the next two."""

    @abstractmethod
    def _tails_log(self, t: Floats) -> tuple[Floats, Floats]:
        """log cdf and log sf. Only the smaller has to be accurate."""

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
        """The deviation over the mean, where that is known to be small."""
        return math.inf

    def _at(
        self, t: ArrayLike, inside: Callable[[Floats], Floats], before: float, at_zero: Limit, end: Limit
    ) -> Values:
        """A function at any times, from its values `inside` (0, ∞), `before` 0, at 0, and at the `end`, ∞."""
        times = floats("t", t)
        flat = times.ravel()
        with np.errstate(divide="ignore", over="ignore", under="ignore"):
            if flat.size and flat.min() > 0 and flat.max() < math.inf:
                result = inside(flat)
            else:
                result = np.full(len(flat), float(before))
                for limit, here in ((at_zero, flat == 0), (end, flat == math.inf)):
                    if here.any():
                        result[here] = limit() if callable(limit) else limit
                if (proper := (flat > 0) & (flat < math.inf)).any():
                    result[proper] = inside(flat[proper])
        return result.reshape(times.shape)[()]

    def _tails(self, t: Floats) -> tuple[Floats, Floats]:
        """log cdf and log sf, each to a relative accuracy."""
        cdf, sf = self._tails_log(t)
        lower = cdf < sf
        small = np.minimum(np.where(lower, cdf, sf), _LOG_HALF)
        large = np.log1p(-np.exp(small))
        return np.where(lower, small, large), np.where(lower, large, small)

    def logpdf(self, t: ArrayLike) -> Values:
        """The logarithm of the density at the times `t`, which is finite even where the density underflows."""
        return self._at(t, self._pdf_log, -math.inf, lambda: _log(self._first_density()), -math.inf)

    def pdf(self, t: ArrayLike) -> Values:
        """The density at `t`: a float for one time, and an array of the same shape for an array of times."""
        return self._at(t, lambda x: np.exp(self._pdf_log(x)), 0, self._first_density, 0)

    def logcdf(self, t: ArrayLike) -> Values:
        """log P(T ≤ t) at the times `t`."""
        return self._at(t, lambda x: self._tails(x)[0], -math.inf, -math.inf, lambda: _log(self._mass[0]))

    def cdf(self, t: ArrayLike) -> Values:
        """P(T ≤ t) at the times `t`. At infinity it is the probability that the passage happens."""
        return self._at(t, lambda x: np.exp(self._tails(x)[0]), 0, 0, lambda: self._mass[0])

    def logsf(self, t: ArrayLike) -> Values:
        """log P(T > t) at the times `t`."""
        return self._at(t, lambda x: self._tails(x)[1], 0, 0, lambda: _log(self._mass[1]))

    def sf(self, t: ArrayLike) -> Values:
        """P(T > t) at the times `t`, to a relative accuracy however small it is."""
        return self._at(t, lambda x: np.exp(self._tails(x)[1]), 1, 1, lambda: self._mass[1])

    def hazard(self, t: ArrayLike) -> Values:
        """pdf/sf at the times `t`: the rate of arrival among the paths that are still on their way."""
        return self._at(t, self._hazard, 0, self._first_density, self._final_hazard)

    def _solve(self, goal: Floats) -> Floats:
        """The times at which log(cdf/sf) has these values: Newton's method in log t, inside a bracket."""

        def odds(t: Floats) -> Floats:
            return np.subtract(*self._tails(t))

        ends = []
        for sign, extreme in ((-1, goal.min()), (1, goal.max())):
            end, jump = min(max(self._typical_time(), 1e-299), 1e299), min(0.125, 2.4 * self._spread())
            while 1e-300 < end < 1e300 and sign * (odds(np.array([end]))[0] - extreme) <= 0:
                end, jump = end * 2 ** (sign * jump), min(2 * jump, 16)
            ends.append(end)
        grid = np.geomspace(ends[0], ends[1], min(8 + len(goal), 2048))
        table = np.maximum.accumulate(odds(grid))
        index = np.clip(np.searchsorted(table, goal), 1, len(grid) - 1)
        low, high = grid[index - 1], grid[index]
        t = np.exp(np.interp(goal, np.clip(table, -1e300, 1e300), np.log(grid)))
        if not (goal <= table[-1]).all():
            raise AccuracyError("a quantile is beyond the range of floats; rescale time, or use certified()")
        live = np.flatnonzero(table[0] <= goal)

        def newton(now: Floats, which: Indices) -> tuple[Floats, Floats, Mask]:
            cdf, sf = self._tails(now)
            miss = cdf - sf - goal[live[which]]
            step = miss / (now * np.exp(self._pdf_log(now) - cdf - sf))
            return miss, now * np.exp(-step), (np.abs(miss) < _LAST_STEP) & (np.abs(step) < _LAST_STEP)

        t[goal < table[0]], t[live] = 0, bracketed_newton(newton, low[live], high[live], t[live])
        return t

    def _inverse(self, q: Floats, upper: bool) -> Floats:
        never = q <= self._mass[1] if upper else q >= self._mass[0]
        result = np.where(never, math.inf, 0.0)
        if (proper := ~never & (q > 0) & (q < 1)).any():
            odds = np.log(q[proper]) - np.log1p(-q[proper])
            result[proper] = self._solve(-odds if upper else odds)
        return result

    def support(self) -> tuple[float, float]:
        """The ends of the range of T, 0 and infinity."""
        return 0.0, math.inf

    def _integral(self, func: Callable[[float], float], low: float, high: float) -> float:
        """∫ func·pdf from `low` to `high`."""
        quartiles = self.ppf(self._mass[0] * QUARTILES)
        return expectation(func, lambda t: t * self.pdf(t), quartiles, self._kinks(), np.zeros(0), low, high)

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
    ) -> float:
        """E[func(T); lb ≤ T ≤ ub], or with `conditional` the same given that event. The default is T itself.

        If the passage may not happen, func(inf) counts too, unless `ub` is finite.
        """
        low, high = max(limit_of("lb", lb, 0.0), 0), max(limit_of("ub", ub, math.inf), 0)
        if func is not None and not callable(func):
            raise refuse("func", func, "a function of the time")
        if not low <= high:
            raise refuse("ub", ub, f"at least lb = {low:g}")
        if func is None and high == math.inf and ((mean := self.mean()) == math.inf or not low):
            return mean
        share = 1.0
        if conditional:
            late = high == math.inf or self.cdf(low) > 0.5
            share = self.sf(low) - self.sf(high) * (high < math.inf) if late else self.cdf(high) - self.cdf(low)
            if not share > 1e-290:
                raise ParameterError(f"the time is next to never between lb = {low:g} and ub = {high:g}")
        if func is None or not self._mass[0]:
            total = self._integral(func or float, low, high)
        else:
            quantiles = self._loosely(self._mass[0] * SCANNED, upper=False)
            total = by_pieces(partial(self._integral, func), func, quantiles, low, high)
        if high == math.inf and self._mass[1]:
            with np.errstate(all="ignore"):
                total += self._mass[1] * float((func or float)(math.inf))
            if math.isnan(total):
                raise ParameterError("func(inf) has no value, and the passage may never happen; give a finite ub")
        return float(total / share)

    def entropy(self) -> float:
        """The differential entropy, −E log pdf(T)."""
        if self._mass[1]:
            raise ParameterError("entropy() needs a passage that surely happens; use conditional() first")
        return self._entropy()

    def _entropy(self) -> float:
        def surprise(t: float) -> float:
            if (density := self.pdf(t)) < 0:
                raise ParameterError("entropy() needs a density that is nowhere negative; use positive=True")
            return -math.log(density) if density else 0.0

        return self._integral(surprise, 0, math.inf)

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the density and return the axes. Keywords go to matplotlib's `plot`."""
        return plot_density(self.pdf, *time_range(self.ppf, self._mass[0]), self._label(), ax, style)

    def _label(self) -> str:
        """The name of the law in a legend."""
        return "exact"


def log_tails(law: TimeDistribution, t: Floats) -> tuple[Floats, Floats]:
    """log cdf and log sf from one evaluation, at a flat array of positive finite times."""
    return law._tails(t)


def extent(law: TimeDistribution) -> tuple[float, float, Floats]:
    """The times outside which it has nothing that it can resolve, and those at which its density may turn sharply."""
    return law._loosely(law._negligible, upper=False), law._loosely(law._negligible, upper=True), law._kinks()


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf
