"""A `Measure` of the position as a law of the state, behind SciPy's interface.

The position is an increasing function of the state, such as its logarithm, and a `Measure` is a density in it that need
not be normalised. Its `log` is the log-density, `log_total` the logarithm of its whole mass, and `positions_of` the
inverse of `log_tail`. The stationary law is of this kind, and so is the law of a population's present size given a
series of counts.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.stats

from ..._base.inputs import Floats
from .measure import Measure


class MeasuredLaw(scipy.stats.rv_continuous):
    """The law of the state whose position has a given measure.

    `position(states)` gives the positions, and the derivatives of the state in the position there. `state(positions)`
    is its inverse. The `options` are SciPy's.
    """

    def __init__(
        self,
        measure: Measure,
        position: Callable[[Floats], tuple[Floats, Floats]],
        state: Callable[[Floats], Floats],
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self.measure = measure
        self.position = position
        self.state = state

    def _updated_ctor_param(self) -> dict[str, Any]:
        """The arguments from which SciPy makes a copy, as it does to freeze a law."""
        return super()._updated_ctor_param() | {"measure": self.measure, "position": self.position, "state": self.state}

    @np.errstate(all="ignore")
    def _logpdf(self, x: Floats) -> Floats:
        positions, stretches = self.position(np.asarray(x, float))
        logs = self.measure.log(positions) - np.log(stretches) - self.measure.log_total
        return np.where(np.isnan(logs), -math.inf, logs)

    def _pdf(self, x: Floats) -> Floats:
        return np.exp(self._logpdf(x))

    @np.errstate(all="ignore")
    def _tail(self, x: Floats, upper: bool) -> Floats:
        positions, _ = self.position(np.ravel(x).astype(float))
        logs = self.measure.log_tail(positions, upper) - self.measure.log_total
        return np.exp(logs.clip(max=0)).reshape(np.shape(x))

    def _cdf(self, x: Floats) -> Floats:
        return self._tail(x, upper=False)

    def _sf(self, x: Floats) -> Floats:
        return self._tail(x, upper=True)

    @np.errstate(all="ignore")
    def _quantile(self, q: Floats, upper: bool) -> Floats:
        """The states with the probabilities q above them, or below. Each is found from its smaller tail."""
        tails = np.ravel(q)
        is_small = tails <= 0.5
        log_masses = np.log(np.minimum(tails, 1 - tails)) + self.measure.log_total
        positions = np.empty(len(tails))
        positions[is_small] = self.measure.positions_of(log_masses[is_small], upper)
        positions[~is_small] = self.measure.positions_of(log_masses[~is_small], not upper)
        return self.state(positions).reshape(np.shape(q))

    def _ppf(self, q: Floats) -> Floats:
        return self._quantile(q, upper=False)

    def _isf(self, q: Floats) -> Floats:
        return self._quantile(q, upper=True)

    @np.errstate(all="ignore")
    def moment_about(self, centre: float, order: int) -> float:
        """The moment E (X − centre)^order."""

        def power(u: Floats) -> Floats:
            return (self.state(u) - centre) ** order

        return self.measure.integral(power, -math.inf, math.inf, self.measure.log_total).value

    def _munp(self, n: int) -> float:
        return self.moment_about(0, int(n))

    def _stats(self, moments: str = "mv") -> tuple[float | None, ...]:
        """The mean, the variance, the skewness and the excess kurtosis. Only those in `moments` have to be right."""
        mean = self.moment_about(0, 1)
        if not math.isfinite(mean) or moments == "m":
            return mean, math.inf, math.nan, math.nan
        variance = self.moment_about(mean, 2)
        skewness = self.moment_about(mean, 3) / variance**1.5 if "s" in moments else None
        kurtosis = self.moment_about(mean, 4) / variance**2 - 3 if "k" in moments else None
        return mean, variance, skewness, kurtosis
