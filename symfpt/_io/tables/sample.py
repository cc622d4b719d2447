"""`Sample`: observed or simulated passage times, and what the rest of the package asks of them.

A row stands for one *unit*, such as a population or a seed, or for as many as its weight says. Its time is exact,
right-censored, or the upper end of an interval. A unit with *late entry* was watched only from some time after 0.
"""

import csv
import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self, TextIO

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..._base.errors import ParameterError, warn
from ..._base.files import replacing
from ..._base.inputs import Floats, floats, refuse
from ..._base.progress import methods_with_progress
from .columns import OWN, read_columns
from .data_table import ColumnName
from .frames import Frame, censored_columns, is_censored_data, is_frame, is_missing
from .labels import CheckedLabels, in_order, label, near_twins, protected

MAX_OBSERVATIONS = 5_000_000
_MAX_WEIGHT = 1e15  # floats count exactly up to about here
COLUMNS = ("times", "censored", "lower", "x0", "weights", "entry", "group")


def _column(name: str, values: Any, length: int = 0, blank: float | None = None) -> Floats:
    """An argument of `Sample` as a new array, of this `length` if one is given; a single value is then repeated.

    `blank` stands for a missing value, where one is allowed.
    """
    if isinstance(values, (str, bytes, os.PathLike)):
        raise ParameterError(f"{name} must be numbers, got text; Sample.read(path) reads a file")
    if hasattr(values, "columns"):
        raise ParameterError(f"{name} must be a flat list, got a table; use Sample.read(table), or pass its columns")
    is_list = isinstance(values, (list, tuple)) or np.ndim(values)
    if is_list and len(values) > MAX_OBSERVATIONS:
        raise ParameterError(f"{name} may have {MAX_OBSERVATIONS:,} values at most, got {len(values):,}")
    holds_dates = getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M")  # `floats` refuses those
    if blank is not None and not holds_dates:
        items = values if is_list else [values] * length
        values = [blank if is_missing(item) else item for item in items]
    result = np.array(floats(name, values))
    if length and result.ndim == 0:
        result = np.full(length, result)
    if result.ndim != 1 or length not in (0, len(result)):
        wanted = f"a flat list of {length} values, one for each time" if length else "a flat list"
        raise ParameterError(f"{name} must be {wanted}, got the shape {result.shape}")
    return result


def _labels(values: Any, length: int) -> np.ndarray:
    """The argument `group` as an array of text, with a warning if two labels look like one."""
    is_single = isinstance(values, (str, bytes)) or not hasattr(values, "__len__")
    items = [values] * length if is_single else list(values)
    is_nested = values.ndim > 1 if hasattr(values, "ndim") else bool(items) and np.ndim(items[0]) > 0
    if len(items) != length or is_nested:
        raise ParameterError(f"group must be a flat list of {length} labels, one for each time")
    labels = ["" if is_missing(item) else label(item) for item in items]
    if "" in labels:
        raise ParameterError(f"group must have a label for each time, and item {labels.index('')} has none")
    # `CheckedLabels` have been searched already for near twins, such as "control" and "Control.".
    if not isinstance(values, CheckedLabels) and (twins := near_twins(labels)):
        warn(f"group has {twins}")
    return np.array(labels, dtype=object)


def _require(name: str, values: Floats, valid: np.ndarray, allowed: str) -> None:
    """Refuse the first of an argument's values that is not valid. `allowed` says what it must be."""
    if not valid.all():
        index = int(valid.argmin())
        raise ParameterError(f"{name} must be {allowed}, got {values[index]:g} (item {index})")


def check_csv_name(path: Path) -> None:
    """Refuse a name under which a spreadsheet would expect its own format."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise ParameterError(f"cannot write {path}: a sample is written as CSV, so name it .csv")


@methods_with_progress
class Sample:
    """Passage times, each exact, right-censored or known to an interval.

    Each argument has a value for each row, or after ``times`` one value for all. The length of a sample is its number
    of rows. NumPy takes a sample of plain exact times as an array.

    Parameters
    ----------
    times : array_like
        When the passage happened, or when observation stopped; 5,000,000 at most. Only a censored time may be infinite.
    censored : array_like of bool, optional
        True where observation stopped first.
    lower : array_like, optional
        Makes a time the upper end of an interval. Where it is None, NaN or equal to the time, the time is exact.
    x0 : array_like, optional
        The level from which the unit started, in place of the passage's own.
    weights : array_like, optional
        How many units the row stands for.
    entry : array_like, optional
        The time from which the unit was watched.
    group : iterable, optional
        A label, which is kept as text.

    Attributes
    ----------
    times, censored : numpy.ndarray
        Read-only arrays, with a value for each row. A simulated path that meets the ``before`` level is censored at
        the horizon, or at infinity without one.
    lower, x0, weights, entry, group : numpy.ndarray or None
        The same, or None if the argument was not given. ``lower`` is also None if no row is an interval.
    precise : tuple or None
        After a simulation with ``digits``, the times as mpmath numbers.

    Raises
    ------
    ParameterError
        If there is no time, the lengths differ, or a value is out of its range. Masked values and durations are
        refused too, since a mask or a unit would be lost.

    Warns
    -----
    AccuracyWarning
        If two labels differ only in case, spacing or the like.

    Examples
    --------
    >>> import symfpt as sf
    >>> sf.Sample([2.5, 4, 10], censored=[False, False, True])
    <Sample of 3 times (2 exact, 1 censored)>
    """

    def __init__(
        self,
        times: ArrayLike,
        censored: ArrayLike | None = None,
        *,
        lower: ArrayLike | None = None,
        x0: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        group: Iterable[object] | float | None = None,
    ) -> None:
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
        self.weights = None if weights is None else _column("weights", weights, count)
        if self.weights is not None:
            _require("weights", self.weights, (self.weights >= 0) & (self.weights < _MAX_WEIGHT), "from 0 to 1e15")
            if not self.weights.any():
                raise ParameterError("the sample is empty: every weight is 0")
        self.entry = None if entry is None else _column("entry", entry, count)
        if self.entry is not None:
            first = self.times if self.lower is None else self.lower
            valid = (self.entry >= 0) & (self.entry <= first) & (self.entry < math.inf)
            _require("entry", self.entry, valid, "between 0 and its time, or the lower end of its interval")
        self.group = None if group is None else _labels(group, count)
        #: The times as mpmath numbers, for a simulation with `digits`.
        self.precise: tuple[Any, ...] | None = None
        for column in (getattr(self, name) for name in COLUMNS):
            if column is not None:
                column.flags.writeable = False

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str] | Frame,
        *,
        time: ColumnName = None,
        event: ColumnName = None,
        censored: ColumnName = None,
        lower: ColumnName = None,
        start: ColumnName = None,
        weights: ColumnName = None,
        entry: ColumnName = None,
        group: ColumnName = None,
        event_value: str | int | None = None,
        decimal: str | None = None,
        sheet: str | int | None = None,
    ) -> Self:
        """Read a sample from a file or a pandas DataFrame.

        A column is chosen by its name or by its number from 1, and ``"none"`` ignores one that would be found.
        ``docs/files.md`` has the rules.

        Parameters
        ----------
        path : str, os.PathLike or pandas.DataFrame
            A CSV, TSV or xlsx file, a file of one number a line, or a table.
        time, event, censored, lower, start : str or int, optional
            The columns of the times, of the marks of observed passages or of censoring, of the lower ends of
            intervals, and of the starting levels. By default they are found by their usual names.
        weights, entry, group : str or int, optional
            The columns for those arguments of `Sample`. They are read only if named here, or written by `write`.
        event_value : str or int, optional
            The code of an observed passage, if that is not 1, yes or true.
        decimal : {".", ","}, optional
            The decimal mark, where the cells do not show it.
        sheet : str or int, optional
            The name of a worksheet, or 0 for the first.

        Returns
        -------
        Sample
            A row for each row of the table that is not blank.

        Raises
        ------
        ParameterError
            If the file cannot be read, or a cell is not understood or could mean two things. The message names its
            row and column.

        Warns
        -----
        AccuracyWarning
            If a row or a column that was not read may matter.

        Examples
        --------
        >>> import pandas
        >>> import symfpt as sf
        >>> sf.Sample.read(pandas.DataFrame({"days": [3, 5, 9], "event": [1, 1, 0], "pot": list("aba")}), group="pot")
        <Sample of 3 times (2 exact, 1 censored; in 2 groups)>
        """
        names = {"time": time, "event": event, "censored": censored, "lower": lower, "start": start}
        names |= {"weights": weights, "entry": entry, "group": group}
        if not (isinstance(path, (str, os.PathLike)) or is_frame(path)):
            raise refuse("path", path, "the path of a file, or a DataFrame")
        source = Path(path) if isinstance(path, (str, os.PathLike)) else path
        return cls(**read_columns(source, names, event_value, decimal, sheet))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the sample as CSV, which `read` gives back unchanged but for ``precise``.

        Parameters
        ----------
        path : str or os.PathLike
            The file. One that exists is replaced only once the new one is whole.

        Raises
        ------
        ParameterError
            If the file cannot be written, or its name is that of a workbook.

        Examples
        --------
        >>> import tempfile
        >>> import symfpt as sf
        >>> sample = sf.Sample([2.5, 4, 10], censored=[False, False, True])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sample.write(f"{folder}/times.csv")
        ...     sf.Sample.read(f"{folder}/times.csv") == sample
        True
        """
        check_csv_name(Path(path))
        with replacing(Path(path)) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
            write_csv(self, file)

    def __len__(self) -> int:
        return len(self.times)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        optional = self.lower, self.x0, self.weights, self.entry, self.group
        if self.censored.any() or any(column is not None for column in optional):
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
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in COLUMNS)

    def __repr__(self) -> str:
        return f"<Sample of {described(self)}>"


def as_sample(data: Any) -> Sample:
    """A `Sample` from whatever `fit` takes: one itself, exact times, SciPy's `CensoredData` or a DataFrame.

    There are no keywords to name a DataFrame's columns with, so those called weights, entry and group are taken.
    """
    if isinstance(data, Sample):
        return data
    if is_frame(data):
        headers = {str(header).strip().casefold() for header in data.columns}
        return Sample.read(data, **{name: name for name in OWN if name in headers})
    return Sample(**censored_columns(data)) if is_censored_data(data) else Sample(data)


def write_csv(sample: Sample, file: TextIO) -> None:
    """Write the header and the rows of a sample. Floats are written in full, and labels in quotes."""
    columns = {"time": sample.times, "censored": sample.censored.astype(int), "lower": sample.lower, "x0": sample.x0}
    # `OWN` has the headers, such as "group (symfpt)", by which `read` finds weights, entry and group unasked.
    columns |= {header: getattr(sample, name) for name, header in OWN.items()}
    present = {name: column.tolist() for name, column in columns.items() if column is not None}
    csv.writer(file, lineterminator="\n").writerow(present)
    if sample.group is not None:
        # An apostrophe goes before a label that a spreadsheet would run, or that would be read as missing.
        present[OWN["group"]] = list(map(protected, sample.group))
    csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC).writerows(zip(*present.values(), strict=True))


def rows_of(sample: Sample, index: np.ndarray | slice, **changes: Any) -> Sample:
    """Some rows of a sample, with the columns in `changes` replaced."""
    columns = {name: column[index] for name in COLUMNS if (column := getattr(sample, name)) is not None}
    if sample.group is not None:
        columns["group"] = CheckedLabels(columns["group"])
    return Sample(**columns | changes)


def weights_of(sample: Sample) -> Floats:
    return np.ones(len(sample)) if sample.weights is None else sample.weights


def entries_of(sample: Sample) -> Floats:
    return np.zeros(len(sample)) if sample.entry is None else sample.entry


def groups_of(sample: Sample) -> dict[str, np.ndarray]:
    """The rows of each group that has any units; without groups, all rows under an empty label."""
    counted = np.flatnonzero(weights_of(sample))
    if sample.group is None:
        return {"": counted}
    names, group_of_row = np.unique(sample.group[counted], return_inverse=True)
    sorted_by_group = counted[np.argsort(group_of_row, kind="stable")]
    ends = np.cumsum(np.bincount(group_of_row))
    rows = dict(zip(names, np.split(sorted_by_group, ends[:-1]), strict=True))
    return {name: rows[name] for name in in_order(names)}


def _count(units: float) -> str:
    return f"{units:.0f}" if units % 1 == 0 else f"{units:.6g}"


def described(sample: Sample) -> str:
    """A sample in words, such as "3 times (2 exact, 1 censored)"."""
    weights = weights_of(sample)
    is_interval = np.zeros(len(sample), bool) if sample.lower is None else sample.lower < sample.times
    units = {
        "exact": weights[~(sample.censored | is_interval)].sum(),
        "in an interval": weights[is_interval].sum(),
        "censored": weights[sample.censored].sum(),
    }
    parts = [", ".join(f"{_count(count)} {kind}" for kind, count in units.items() if count)]
    if sample.weights is not None:
        parts.append(f"in {len(sample)} rows")
    if late := weights[entries_of(sample) > 0].sum():
        parts.append(f"{_count(late)} with late entry")
    if sample.x0 is not None:
        parts.append("each with its own start")
    groups = len(groups_of(sample))
    if groups > 1:
        parts.append(f"in {groups} groups")
    return f"{_count(weights.sum())} times ({'; '.join(parts)})"
