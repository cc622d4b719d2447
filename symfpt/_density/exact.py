"""`T.distribution()`."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from .._certified.evaluator import Certified
from .._certified.law import Law
from .._certified.transform import log_series
from .._equations.spectrum import Spectrum
from .._inputs import Floats
from .._precision import refine, working
from .base import Continuous
from .table import CDF_RATIO, PDF, SF_RATIO, Table

_TINY, _HUGE = 5e-324, np.finfo(float).max


class Distribution(Continuous):
    """The exact law of a passage time, in floats, to a relative 1e-10."""

    def __init__(
        self, law: Law, name: object = "a passage", table: type[Table] = Table, spectrum: Spectrum | None = None
    ) -> None:
        self._law, self._name = law, name
        self._tables = [table(law.problems[0], spectrum)]
        self._spectrum = self._tables[0].spectrum
        self._tables += [table(problem, self._spectrum) for problem in law.problems[1:]]
        self._rate = self._tables[0].rate
        self._log_weights, self._log_never = [0.0], -math.inf
        if len(law.problems) > 1 or not law.certain:
            with working(64):
                logs = refine(lambda: [log_series(problem, 0)[0] for problem in law.problems], 56)
                self._log_weights = [float(log) for log in logs]
                if not law.certain:
                    self._log_never = float((-logs[0].expm1()).log())
                    self._mass = math.exp(self._log_weights[0]), math.exp(self._log_never)

    def __repr__(self) -> str:
        return f"<exact law of {self._name}>"

    def _rows(self, t: Floats, *rows: int) -> list[Floats]:
        """For each way to end, its weighted log density and the other rows asked for."""
        times = np.clip(t * self._rate, _TINY, _HUGE)
        parts = [table.logs(times, PDF, *rows) for table in self._tables]
        for part, weight in zip(parts, self._log_weights, strict=True):
            part[0] += weight
        return parts

    def _pdf_log(self, t: Floats) -> Floats:
        parts = [part[0] for part in self._rows(t)]
        return (np.logaddexp(*parts) if len(parts) > 1 else parts[0]) + math.log(self._rate)

    def pdf(self, t: Any) -> Any:
        return self._at(t, self._density, 0, 0, 0)

    def _density(self, t: Floats) -> Floats:
        """Early times are the dearest to invert, so one at which the density underflows stands for all earlier."""
        first = min(table.inverter.silence(t.min() * self._rate) for table in self._tables) / self._rate
        return np.exp(self._pdf_log(np.maximum(t, first)))

    def _tails_log(self, t: Floats) -> tuple[Floats, Floats]:
        cdfs, sfs = [], [np.full(len(t), self._log_never)]
        for (pdf, before, after), weight in zip(self._rows(t, CDF_RATIO, SF_RATIO), self._log_weights, strict=True):
            # The larger tail comes from the smaller, since its ratio to the density may be vast.
            lower = before < after
            small = np.minimum(pdf + np.minimum(before, after), weight)
            large = weight + np.log1p(-np.exp(small - weight))
            cdfs.append(np.where(lower, small, large))
            sfs.append(np.where(lower, large, small))
        return np.logaddexp.reduce(cdfs), np.logaddexp.reduce(sfs)

    def _hazard(self, t: Floats) -> Floats:
        sf = self._tails(t)[1]
        far = sf < -30 if self._law.certain else np.zeros(len(t), bool)
        result = np.exp(self._pdf_log(t) - np.where(far, 0, sf))
        if far.any():  # Both logarithms are large there; their difference has a row of its own.
            pdfs, ratios = np.array(self._rows(t[far], SF_RATIO)).transpose(1, 0, 2)
            pdfs = np.maximum(pdfs, -_HUGE)
            weights = np.exp(pdfs - pdfs.max(axis=0))
            result[far] = self._rate * weights.sum(axis=0) / (weights * np.exp(ratios)).sum(axis=0)
        return result

    def _final_hazard(self) -> float:
        return self._spectrum.decay * self._rate if self._law.certain else 0.0

    def _typical_time(self) -> float:
        return self._tables[0].inverter.typical_time / self._rate

    @cached_property
    def _certified(self) -> Certified:
        return Certified(self._law, 17)

    def _moment(self, k: int) -> float:
        return float(self._certified.moment(k))

    def _cumulants(self, n: int) -> list[float]:
        return [float(value) for value in self._certified.cumulants(n)]
