"""`T.distribution()`."""

import math
from typing import Any

import numpy as np

from .._basics.ball import as_float
from .._basics.caching import cached_property
from .._basics.inputs import Floats
from .._basics.precision import refine, working
from .._certified.evaluator import Certified
from .._certified.law import Law
from .._certified.transform import log_series
from .._engine.spectrum import Spectrum
from .continuous import Continuous
from .table import CDF_RATIO, PDF, SF_RATIO, Table

_TINY, _HUGE = 5e-324, np.finfo(float).max


class Distribution(Continuous):
    """The exact law of a passage time, in floats, to a relative 1e-10."""

    def __init__(
        self, law: Law, name: object = "a passage", table: type[Table] = Table, spectrum: Spectrum | None = None
    ) -> None:
        self._law, self._name, self._table = law, name, table(law.problems, spectrum)
        self._spectrum, self._rate = self._table.spectrum, self._table.rate
        self._log_arrival, self._log_never = 0.0, -math.inf
        if not law.certain:
            with working(64):
                (log,) = refine(lambda: log_series(law.problems[0], 0), 56)
                self._log_arrival, self._log_never = float(log), float((-log.expm1()).log())
            self._mass = math.exp(self._log_arrival), math.exp(self._log_never)

    def __repr__(self) -> str:
        return f"<exact law of {self._name}>"

    def _rows(self, t: Floats, *rows: int) -> Floats:
        return self._table.logs(np.clip(t * self._rate, _TINY, _HUGE), *rows)

    def _pdf_log(self, t: Floats) -> Floats:
        return self._rows(t, PDF)[0] + (self._log_arrival + math.log(self._rate))

    def pdf(self, t: Any) -> Any:
        return self._at(t, self._density, 0, 0, 0)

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

    @cached_property
    def _certified(self) -> Certified:
        return Certified(self._law, 17)

    def _moment(self, k: int) -> float:
        return as_float(self._certified.moment(k))

    def _cumulants(self, n: int) -> list[float]:
        return [as_float(value) for value in self._certified.cumulants(n)]
