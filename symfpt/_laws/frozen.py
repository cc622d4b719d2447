"""The methods of a frozen `scipy.stats` distribution that follow from quantiles and cumulants, for any law.

`Frozen` is the base of the law of a time (`continuous.py`) and of the law of a state (`states/distribution.py`).
The *upper* tail at a value is the probability above it, and the lower tail is the probability at or below it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from .._base.inputs import MAX_ORDER, ArrayLike, Floats, Seed, floats, generator, refuse, whole
from .._base.progress import methods_with_progress

#: A float for a number, and an array of the same shape for an array. As in NumPy, its type follows the argument.
Values: TypeAlias = Any

#: The least probability of an event on which an expectation may be conditioned.
LEAST_CONDITION = 1e-290
#: The refusal of an expectation whose function overflows.
FUNC_OVERFLOWS = "func overflows where the density does not vanish; give lb and ub"

_STATISTICS = "mvsk"  # SciPy's letters for the mean, the variance, the skewness and the excess kurtosis


@methods_with_progress
class Frozen(ABC):
    """A law in floats, of a time or of a state."""

    @abstractmethod
    def _inverse(self, q: Floats, upper: bool) -> Floats:
        """As `_quantile`, for a flat array of valid probabilities."""

    @abstractmethod
    def _moment(self, k: int) -> float:
        """The moment of order k."""

    @abstractmethod
    def _cumulants(self, n: int) -> list[float]:
        """The cumulants of the orders 0 to n."""

    def _quantile(self, q: ArrayLike, upper: bool) -> Values:
        """The values with the probabilities `q` above them if `upper`, and otherwise below them."""
        chances = floats("q", q)
        flat = chances.ravel()
        is_invalid = (flat < 0) | (flat > 1)
        if is_invalid.any():
            raise refuse("q", flat[is_invalid][0], "a probability from 0 to 1")
        with np.errstate(all="ignore"):
            return self._inverse(flat, upper).reshape(chances.shape)[()]

    def _rough_quantile(self, q: ArrayLike, upper: bool) -> Values:
        """As `_quantile`, where a small absolute error in the probability will do, however small `q` is."""
        return self._quantile(q, upper)

    def ppf(self, q: ArrayLike) -> Values:
        """The quantiles: the least values at which ``cdf`` reaches ``q``.

        Parameters
        ----------
        q : float or array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            A quantile for each probability. For a passage, it is infinite above the chance that the passage happens.

        Raises
        ------
        ParameterError
            If ``q`` is not a probability.
        AccuracyError
            If the value cannot be had to the law's accuracy, as may happen far in a tail.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> print(f"{law.cdf(law.ppf(0.3)):.6f}")
        0.300000
        """
        return self._quantile(q, upper=False)

    def isf(self, q: ArrayLike) -> Values:
        """The values at which ``sf`` is ``q``. For a tiny ``q`` this keeps digits that ``ppf(1 - q)`` loses.

        Parameters
        ----------
        q : float or array_like
            Probabilities of the upper tail, from 0 to 1.

        Returns
        -------
        float or ndarray
            A value for each probability.

        Raises
        ------
        ParameterError
            If ``q`` is not a probability.
        AccuracyError
            If the value cannot be had to the law's accuracy, as may happen far in a tail.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> print(f"{law.sf(law.isf(1e-20)):.3e}")
        1.000e-20
        """
        return self._quantile(q, upper=True)

    def rvs(self, size: int | Sequence[int] | None = None, random_state: Seed = None) -> Values:
        """Independent draws, by inverting the cdf.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. By default there is one draw.
        random_state : int or numpy.random.Generator, optional
            A seed or a generator. The default is NumPy's global state.

        Returns
        -------
        float or ndarray
            The draws.

        Raises
        ------
        ParameterError
            If ``size`` is not a shape, or ``random_state`` is not a seed.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> law.rvs((2, 3), random_state=1).shape
        (2, 3)
        """
        shape = None
        if size is not None:
            counts: Sequence[Any] = size if isinstance(size, (tuple, list)) else (size,)
            shape = tuple(whole("size", count, 0, 10**9) for count in counts)
        uses_global_state = random_state is None or random_state is np.random
        source = np.random if uses_global_state else generator(random_state)
        return self._rough_quantile(1 - source.random(shape), upper=True)

    def median(self) -> float:
        """The median.

        Returns
        -------
        float
            The value at which ``cdf`` reaches one half.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> print(f"{law.cdf(law.median()):.6f}")
        0.500000
        """
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> tuple[Values, Values]:
        """The central interval with a given probability.

        Parameters
        ----------
        confidence : float or array_like
            The probability of the interval, from 0 to 1.

        Returns
        -------
        low, high : float or ndarray
            Its ends, which leave equal tails outside.

        Raises
        ------
        ParameterError
            If ``confidence`` is not a probability.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> law.cdf(law.interval(0.9)).round(6).tolist()
        [0.05, 0.95]
        """
        level = floats("confidence", confidence)
        if ((level < 0) | (level > 1)).any():
            raise refuse("confidence", confidence, "a probability from 0 to 1")
        tail = (1 - level) / 2
        return self.ppf(tail), self.isf(tail)

    def moment(self, order: int) -> float:
        """A moment about 0.

        Parameters
        ----------
        order : int
            The power whose expectation is taken, from 0 up.

        Returns
        -------
        float
            The moment. It is infinite for a passage that may never happen.

        Raises
        ------
        ParameterError
            If ``order`` is not a whole number in the allowed range.
        AccuracyError
            If the tail is too heavy to be summed in floats.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> print(f"{law.moment(2):.6f}")
        6.000000
        """
        return self._moment(whole("order", order, 0, MAX_ORDER))

    def mean(self) -> float:
        """The mean.

        Returns
        -------
        float
            The mean. It is infinite for a passage that may never happen.

        Raises
        ------
        AccuracyError
            If the tail is too heavy to be summed in floats.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> print(f"{law.mean():.6f}")
        2.000000
        """
        return self._cumulants(1)[1]

    def var(self) -> float:
        """The variance.

        Returns
        -------
        float
            The variance, which may be infinite.

        Raises
        ------
        AccuracyError
            If the tail is too heavy to be summed in floats.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> print(f"{law.var():.6f}")
        2.000000
        """
        return self._cumulants(2)[2]

    def std(self) -> float:
        """The standard deviation.

        Returns
        -------
        float
            The square root of the variance.

        Raises
        ------
        AccuracyError
            If the tail is too heavy to be summed in floats.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> print(f"{law.std():.6f}")
        1.414214
        """
        return math.sqrt(self.var())

    def stats(self, moments: str = "mv") -> Values:
        """Any of the mean, the variance, the skewness and the excess kurtosis.

        Parameters
        ----------
        moments : str, default "mv"
            Letters from "mvsk", one for each of those four.

        Returns
        -------
        float or tuple of float
            The chosen values, always in that order; a float if there is only one.

        Raises
        ------
        ParameterError
            If ``moments`` is empty or has another letter.
        AccuracyError
            If the tail is too heavy to be summed in floats.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
        >>> print(f"{law.stats('k'):.6f}")
        7.500000
        """
        if not isinstance(moments, str) or not moments or set(moments) - set(_STATISTICS):
            raise refuse("moments", moments, "letters from 'mvsk'")
        count = max(_STATISTICS.index(letter) + 1 for letter in moments)
        by_letter = zip(_STATISTICS, self._statistics(count), strict=False)
        chosen = [value for letter, value in by_letter if letter in moments]
        return chosen[0] if len(chosen) == 1 else tuple(chosen)

    def _statistics(self, count: int) -> list[float]:
        """At least the first `count` of the mean, the variance, the skewness and the excess kurtosis."""
        _, mean, variance, third, fourth = self._cumulants(4)
        if variance == math.inf:
            return [mean, variance, math.inf, math.inf]
        return [mean, variance, third / variance / math.sqrt(variance), fourth / variance / variance]


def limit_of(name: str, value: object, default: float) -> float:
    """The argument `lb` or `ub` of an expectation, as a float; `default` if it is None."""
    if value is None:
        return default
    limit = floats(name, value)
    if limit.ndim:
        raise refuse(name, value, "one number")
    return float(limit)
