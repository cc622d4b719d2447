"""The methods of a frozen `scipy.stats` distribution that follow from quantiles and cumulants, for any law."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from .._base.inputs import MAX_ORDER, ArrayLike, Floats, Seed, floats, generator, refuse, whole
from .._base.progress import methods_with_progress

#: A float for a number, and an array of the same shape for an array. As in NumPy, its type follows the argument.
Values: TypeAlias = Any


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
        if (outside := (flat < 0) | (flat > 1)).any():
            raise refuse("q", flat[outside][0], "a probability from 0 to 1")
        with np.errstate(all="ignore"):
            return self._inverse(flat, upper).reshape(chances.shape)[()]

    def _loosely(self, q: ArrayLike, upper: bool) -> Values:
        """A quantile whose probability needs to be right only absolutely."""
        return self._quantile(q, upper)

    def ppf(self, q: ArrayLike) -> Values:
        """The least values at which `cdf` reaches `q`. For a passage, infinite above the chance that it happens."""
        return self._quantile(q, upper=False)

    def isf(self, q: ArrayLike) -> Values:
        """The values at which `sf` is `q`, which suits a tiny `q`."""
        return self._quantile(q, upper=True)

    def rvs(self, size: int | Sequence[int] | None = None, random_state: Seed = None) -> Values:
        """Independent draws in the shape `size`, by inverting the cdf.

        `random_state` is a seed or a NumPy generator. The default is NumPy's global state.
        """
        shape = size if size is None or isinstance(size, (tuple, list)) else (size,)
        shape = shape and tuple(whole("size", count, 0, 10**9) for count in shape)
        source = np.random if random_state is None or random_state is np.random else generator(random_state)
        return self._loosely(1 - source.random(shape), upper=True)

    def median(self) -> float:
        """The value at which `cdf` reaches one half."""
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> tuple[Values, Values]:
        """The two ends of the central interval whose probability is `confidence`."""
        level = floats("confidence", confidence)
        if ((level < 0) | (level > 1)).any():
            raise refuse("confidence", confidence, "a probability from 0 to 1")
        return self.ppf((1 - level) / 2), self.isf((1 - level) / 2)

    def moment(self, order: int) -> float:
        """The moment of a whole `order`. It is infinite for a passage that may never happen."""
        return self._moment(whole("order", order, 0, MAX_ORDER))

    def mean(self) -> float:
        """The mean. It is infinite for a passage that may never happen."""
        return self._cumulants(1)[1]

    def var(self) -> float:
        """The variance."""
        return self._cumulants(2)[2]

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def stats(self, moments: str = "mv") -> Values:
        """Any of mean (m), variance (v), skewness (s) and excess kurtosis (k), in that order."""
        if not isinstance(moments, str) or not moments or set(moments) - set("mvsk"):
            raise refuse("moments", moments, "letters from 'mvsk'")
        order = max("mvsk".index(letter) + 1 for letter in moments)
        chosen = [value for key, value in zip("mvsk", self._statistics(order), strict=False) if key in moments]
        return chosen[0] if len(chosen) == 1 else tuple(chosen)

    def _statistics(self, count: int) -> list[float]:
        """At least the first `count` of the mean, the variance, the skewness and the excess kurtosis."""
        _, mean, variance, third, fourth = self._cumulants(4)
        if variance == math.inf:
            return [mean, variance, math.inf, math.inf]
        return [mean, variance, third / variance / math.sqrt(variance), fourth / variance / variance]


def limit_of(name: str, value: object, default: float) -> float:
    """The argument `lb` or `ub` of an expectation."""
    if value is None:
        return default
    if (limit := floats(name, value)).ndim:
        raise refuse(name, value, "one number")
    return float(limit)
