"""A `Measure` of the position as a law of the state, behind SciPy's interface."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.stats

from ..._base.inputs import Floats
from .measure import Measure


class MeasuredLaw(scipy.stats.rv_continuous):
    """`position` gives the positions of states and the derivatives of the state there. `state` is its inverse."""

    def __init__(
        self,
        measure: Measure,
        position: Callable[[Floats], tuple[Floats, Floats]],
        state: Callable[[Floats], Floats],
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self.measure, self.position, self.state = measure, position, state

    def _updated_ctor_param(self) -> dict[str, Any]:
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
        logs = self.measure.log_tail(self.position(np.ravel(x).astype(float))[0], upper) - self.measure.log_total
        return np.exp(logs.clip(max=0)).reshape(np.shape(x))

    def _cdf(self, x: Floats) -> Floats:
        return self._tail(x, upper=False)

    def _sf(self, x: Floats) -> Floats:
        return self._tail(x, upper=True)

    @np.errstate(all="ignore")
    def _quantile(self, q: Floats, upper: bool) -> Floats:
        positions = self.measure.positions_of(np.log(np.ravel(q)) + self.measure.log_total, upper)
        return self.state(positions).reshape(np.shape(q))

    def _ppf(self, q: Floats) -> Floats:
        return self._quantile(q, upper=False)

    def _isf(self, q: Floats) -> Floats:
        return self._quantile(q, upper=True)

    @np.errstate(all="ignore")
    def _about(self, centre: float, order: int) -> float:
        """The moment E (X − centre)^order."""
        measure = self.measure
        return measure.integral(lambda u: (self.state(u) - centre) ** order, -math.inf, math.inf, measure.log_total)[0]

    def _munp(self, n: int) -> float:
        return self._about(0, int(n))

    def _stats(self, moments: str = "mv") -> tuple[float | None, ...]:
        mean = self._about(0, 1)
        if not math.isfinite(mean) or moments == "m":
            return mean, math.inf, math.nan, math.nan
        variance = self._about(mean, 2)
        skew = self._about(mean, 3) / variance**1.5 if "s" in moments else None
        return mean, variance, skew, self._about(mean, 4) / variance**2 - 3 if "k" in moments else None
