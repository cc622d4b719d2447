"""Observed or simulated passage times."""

import csv
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._basics.errors import ParameterError
from .._basics.files import replacing
from .._basics.inputs import Floats, floats
from .columns import read_columns

MAX_OBSERVATIONS = 5_000_000


def _is_missing(value: Any) -> bool:
    """None, NaN, a masked value, or pandas' NA, which is neither equal nor unequal to itself."""
    return value is None or value is np.ma.masked or str(value == value) in ("False", "<NA>")


def _column(name: str, values: Any, length: int = 0, blank: float | None = None) -> Floats:
    """A private, read-only copy. `blank` stands for a missing value, where one is allowed."""
    if isinstance(values, (str, bytes, os.PathLike)):
        raise ParameterError(f"{name} must be numbers, got text; Sample.read(path) reads a file")
    if hasattr(values, "columns"):
        raise ParameterError(
            f"{name} must be a flat list, got a table; pass its columns, as in Sample(table.time, table.event == 0)"
        )
    many = isinstance(values, (list, tuple)) or np.ndim(values)
    if many and len(values) > MAX_OBSERVATIONS:
        raise ParameterError(f"{name} may have {MAX_OBSERVATIONS:,} values at most, got {len(values):,}")
    if blank is not None and getattr(getattr(values, "dtype", None), "kind", "") not in ("m", "M"):
        values = [blank if _is_missing(value) else value for value in (values if many else [values] * length)]
    result = np.array(floats(name, values))
    if length and result.ndim == 0:
        result = np.full(length, result)
    if result.ndim != 1 or length not in (0, len(result)):
        wanted = f"a flat list of {length} values, one for each time" if length else "a flat list"
        raise ParameterError(f"{name} must be {wanted}, got the shape {result.shape}")
    return result


def _require(name: str, values: Floats, valid: Any, allowed: str) -> None:
    if not valid.all():
        index = int(valid.argmin())
        raise ParameterError(f"{name} must be {allowed}, got {values[index]:g} (item {index})")


def check_csv_name(path: Path) -> None:
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise ParameterError(f"cannot write {path}: a sample is written as CSV, so name it .csv")


class Sample:
    """Passage times, each exact, right-censored or known to an interval.

    `censored` marks times at which observation stopped. `lower` makes a time the upper end of an interval; where
    it is None, NaN or equal to the time, the time is exact. `x0` gives each observation its own start.

    >>> Sample([2.5, 4, 10], censored=[False, False, True])
    <Sample of 3 times (2 exact, 1 censored)>
    """

    def __init__(self, times: Any, censored: Any = None, *, lower: Any = None, x0: Any = None) -> None:
        self.times = _column("times", times)
        count = len(self.times)
        if not count:
            raise ParameterError("the sample is empty: times must hold at least one time")
        flags = np.zeros(count) if censored is None else _column("censored", censored, count)
        _require("censored", flags, (flags == 0) | (flags == 1), "true or false")
        self.censored = flags == 1
        _require("times", self.times, self.times >= 0, "non-negative")
        _require("times", self.times, (self.times < math.inf) | self.censored, "finite unless censored")
        self.lower: Floats | None = None
        if lower is not None:
            ends = _column("lower", lower, count, blank=math.inf)
            ends = np.where(ends == math.inf, self.times, ends)
            _require("lower", ends, (ends >= 0) & (ends <= self.times), "between 0 and its time")
            ends = np.where(self.censored, self.times, ends)
            self.lower = ends if (ends < self.times).any() else None
        self.x0 = None if x0 is None else _column("x0", x0, count)
        if self.x0 is not None:
            _require("x0", self.x0, np.isfinite(self.x0), "finite")
        #: The times as mpmath numbers, for a simulation with `digits`.
        self.precise: tuple[Any, ...] | None = None
        for column in (self.times, self.censored, self.lower, self.x0):
            if column is not None:
                column.flags.writeable = False

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        *,
        time: str | None = None,
        event: str | None = None,
        censored: str | None = None,
        lower: str | None = None,
        start: str | None = None,
        event_value: str | None = None,
        decimal: str | None = None,
        sheet: str | int | None = None,
    ) -> Self:
        """Read CSV, TSV, one number a line, or xlsx. docs/files.md says how columns are found.

        `time`, `event`, `censored`, `lower` and `start` name columns, or give their numbers from 1; "none" ignores
        one that would be found. `event_value` is the code of an observed passage, `decimal` is "." or ",", and
        `sheet` names a worksheet, or is 0 for the first.
        """
        names = {"time": time, "event": event, "censored": censored, "lower": lower, "start": start}
        return cls(**read_columns(Path(path), names, event_value, decimal, sheet))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save as CSV, which `read` gives back unchanged."""
        check_csv_name(Path(path))
        with replacing(Path(path)) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(csv_rows(self))

    def __len__(self) -> int:
        return len(self.times)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        if self.censored.any() or self.lower is not None or self.x0 is not None:
            raise ParameterError(f"an array cannot hold all that is known of {described(self)}; use .times")
        return np.array(self.times, dtype)

    def __iter__(self) -> Iterator[float]:
        # SciPy makes an array of whatever can be iterated, and nothing else.
        def times() -> Iterator[float]:
            yield from np.asarray(self).tolist()

        return times()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sample):
            return NotImplemented
        return all(
            np.array_equal(getattr(self, key), getattr(other, key)) for key in ("times", "censored", "lower", "x0")
        )

    def __repr__(self) -> str:
        return f"<Sample of {described(self)}>"


def csv_rows(sample: Sample) -> Iterator[Any]:
    """The header and the rows of `write`."""
    columns = {"time": sample.times, "censored": sample.censored.astype(int), "lower": sample.lower, "x0": sample.x0}
    present = {name: column.tolist() for name, column in columns.items() if column is not None}
    yield list(present)
    yield from zip(*present.values(), strict=True)


def described(sample: Sample) -> str:
    censored = int(sample.censored.sum())
    intervals = 0 if sample.lower is None else int((sample.lower < sample.times).sum())
    counts = {"exact": len(sample) - censored - intervals, "in an interval": intervals, "censored": censored}
    kinds = ", ".join(f"{count} {kind}" for kind, count in counts.items() if count)
    return f"{len(sample)} times ({kinds}{'' if sample.x0 is None else '; each with its own start'})"


def kaplan_meier(times: Floats, ended: Any) -> tuple[Floats, Any]:
    """The distinct times at which something ended, and the survival estimate after each."""
    steps, counts = np.unique(times[ended], return_counts=True)
    at_risk = len(times) - np.searchsorted(np.sort(times), steps)
    return steps, np.cumprod(1 - counts / at_risk)
