"""`T.distribution()`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._basics.ball import Ball, as_float
from .._basics.inputs import Floats
from .._basics.precision import refine, working
from .._certified.evaluator import Certified
from .._problem.law import Law
from .._solutions.back_ends import back_end, log_series
from .._solutions.transfer.spectrum import Spectrum
from ..series import moments_to_cumulants
from .continuous import Continuous
from .quadrature import moment_nodes
from .table import CDF_RATIO, PDF, SF_RATIO, Table

_TINY, _HUGE = 5e-324, np.finfo(float).max
_NEVER = -1_600  # below this logarithm of the chance to arrive, even the density underflows at all times


class Distribution(Continuous):
    """The exact law of a passage time, in floats, to a relative 1e-10."""

    def __init__(
        self, law: Law, name: object = "a passage", table: type[Table] = Table, like: "Distribution | None" = None
    ) -> None:
        """`like` differs only in its start, and lends its decay rate."""
        self._law, self._name, self._table = law, name, table(law, like._spectrum if like else None)
        self._spectrum: Spectrum = self._table.spectrum
        self._rate = self._table.rate
        self._log_arrival, self._log_never = 0.0, -math.inf
        if not law.certain:
            self._log_arrival, self._log_never = self._chances()

    @property
    def _mass(self) -> tuple[float, float]:
        return math.exp(self._log_arrival), math.exp(self._log_never)

    def _chances(self) -> tuple[float, float]:
        """The logarithms of the chances to arrive and not to. Balls are needed where the second underflows."""
        if (log := float(self._table.log_arrival)) < -1e-280 or not back_end(self._law.problems[0]).is_quick:
            return log, math.log(-math.expm1(log)) if log < 0 else -math.inf
        with working(64):
            (ball,) = refine(lambda: log_series(self._law.problems[0], 0), 56)
            return float(ball), float((-ball.expm1()).log())

    def __repr__(self) -> str:
        return f"<exact law of {self._name}>"

    def _rows(self, t: Floats, *rows: int) -> Floats:
        return self._table.logs(np.clip(t * self._rate, _TINY, _HUGE), *rows)

    def _pdf_log(self, t: Floats) -> Floats:
        return self._rows(t, PDF)[0] + (self._log_arrival + math.log(self._rate))

    def pdf(self, t: Any) -> Any:
        return self._at(t, np.zeros_like if self._log_arrival < _NEVER else self._density, 0, 0, 0)

    def cdf(self, t: Any) -> Any:
        return self._at(t, np.zeros_like, 0, 0, 0) if self._log_arrival < _NEVER else super().cdf(t)

    def sf(self, t: Any) -> Any:
        return self._at(t, np.ones_like, 1, 1, 1) if self._log_arrival < _NEVER else super().sf(t)

    def _density(self, t: Floats) -> Floats:
        """Early times are the dearest to invert, so one at which the density underflows stands for all earlier."""
        return np.exp(self._pdf_log(np.maximum(t, self._table.silence(t.min() * self._rate) / self._rate)))

    def _tails_log(self, t: Floats) -> tuple[Floats, Floats]:
        pdf, before, after = self._rows(t, PDF, CDF_RATIO, SF_RATIO)
        # The larger tail comes from the smaller, since its ratio to the density may be vast.
        small = np.minimum(pdf + np.minimum(before, after), 0)
        pair = np.array([small, np.log1p(-np.exp(small))]) + self._log_arrival
        cdf, sf = np.where(before < after, pair, pair[::-1])
        return cdf, np.logaddexp(sf, self._log_never)

    def _hazard(self, t: Floats) -> Floats:
        sf = self._tails(t)[1]
        far = sf < -30 if self._law.certain else np.zeros(len(t), bool)
        result = np.exp(self._pdf_log(t) - np.where(far, 0, sf))
        if far.any():  # Both logarithms are large there; their difference has a row of its own.
            result[far] = self._rate * np.exp(-self._rows(t[far], SF_RATIO)[0])
        return result

    def _final_hazard(self) -> float:
        return self._spectrum.decay * self._rate if self._law.certain else 0.0

    def _typical_time(self) -> float:
        return self._table.typical_time / self._rate

    def _spread(self) -> float:
        return self._table.spread

    def _from_balls(self, values: Callable[[Certified], list[Ball]]) -> list[float] | None:
        """Where they are quick, and where the tail is too heavy for quadrature."""
        if back_end(self._law.problems[0]).is_quick or 0 < self._law.finite_moments < math.inf:
            return [as_float(x) for x in values(Certified(self._law, 17))]
        return None

    def _nodes(self, order: int) -> tuple[Floats, Floats]:
        return moment_nodes(self._pdf_log, self.ppf([0.25, 0.5, 0.75]), order)

    def _moment(self, k: int) -> float:
        if known := self._from_balls(lambda certified: [certified.moment(k)]):
            return known[0]
        if not (k and self._law.has_moments):
            return math.inf if k else 1.0
        times, logs = self._nodes(k)
        with np.errstate(over="ignore"):
            return float(np.exp(logs + k * np.log(times)).sum())

    def _cumulants(self, n: int) -> list[float]:
        if known := self._from_balls(lambda certified: certified.cumulants(n)):
            return known
        if not self._law.has_moments:
            return [0.0] + [math.inf] * n
        times, logs = self._nodes(n)
        mean = float((weights := np.exp(logs)) @ times)
        central = moments_to_cumulants([1, 0, *(float(weights @ (times / mean - 1) ** k) for k in range(2, n + 1))])
        with np.errstate(over="ignore"):
            return [0.0, mean, *(float(central[k] * np.float64(mean) ** k) for k in range(2, n + 1))]
