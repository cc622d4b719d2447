"""Tables of other libraries: a pandas DataFrame as rows of text cells, and SciPy's `CensoredData` as arrays.

Neither library is imported here. Their objects are known by what they have. A `FileRow` is a row's number and its
cells. A `Typed` cell is the text of a value that was stored as a number, so that its decimal mark is not in doubt.
"""

import numbers
from collections.abc import Iterable
from typing import Any, Protocol, TypeGuard

import numpy as np

from ..._base.errors import ParameterError
from .cells import FileRow, Typed


class Frame(Protocol):
    """What is used of a pandas DataFrame, so that pandas need not be installed."""

    columns: Iterable[object]
    index: Any

    def itertuples(self, index: bool, name: None) -> Iterable[tuple[object, ...]]: ...


def is_frame(value: object) -> TypeGuard[Frame]:
    return hasattr(value, "columns") and hasattr(value, "itertuples")


def is_missing(value: object) -> bool:
    """Whether it is None, NaN, a masked value, or pandas' NA, which is neither equal nor unequal to itself."""
    return value is None or value is np.ma.masked or str(value == value) in ("False", "<NA>")


def start_of_period(value: Any) -> Any:
    """The moment at which a pandas period begins, or the number of a whole year. Any other value is left as it is."""
    if not (hasattr(value, "start_time") and hasattr(value, "freqstr")):
        return value
    return value.year if str(value).isdecimal() else value.start_time


def _cell(value: object) -> str:
    """A value as the text of a cell."""
    if is_missing(value):
        return ""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, (bool, np.bool_, np.timedelta64))
    return Typed(value) if is_number else str(value).strip()


def _header_cell(name: object) -> str:
    return name.strip() if isinstance(name, str) else Typed(name)


def frame_cells(frame: Frame) -> tuple[FileRow, list[FileRow]]:
    """The header and the rows of a DataFrame, without its index. Rows are numbered by position, from 0."""
    header = FileRow(-1, list(map(_header_cell, frame.columns)))
    rows = frame.itertuples(index=False, name=None)
    return header, [FileRow(number, list(map(_cell, row))) for number, row in enumerate(rows)]


def cells_with_index(frame: Frame) -> tuple[FileRow, list[FileRow], range]:
    """The header and the rows of a time series, with the levels of its index as the last columns; and their places.

    A level is left out if it only numbers the rows, or is a column too. A period is given as its start, and a column
    that has several names, as after a pivot, has them joined by spaces.
    """
    names = [_header_cell(" ".join(map(str, name)) if isinstance(name, tuple) else name) for name in frame.columns]
    width = len(names)
    rows = [list(row) for row in frame.itertuples(index=False, name=None)]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level).tolist()
        numbers_the_rows = name is None and values == list(range(len(values)))
        if numbers_the_rows or name in list(frame.columns):
            continue
        names.append("index" if name is None else str(name).strip())
        for row, value in zip(rows, values, strict=False):
            row.append(value)
    cells = [FileRow(number, [_cell(start_of_period(value)) for value in row]) for number, row in enumerate(rows)]
    return FileRow(-1, names), cells, range(width, len(names))


def is_censored_data(value: object) -> bool:
    return any(kind.__name__ == "CensoredData" for kind in type(value).__mro__)


def censored_columns(data: Any) -> dict[str, np.ndarray]:
    """The arguments of `Sample` for a `scipy.stats.CensoredData`, which has no public way to its values.

    An interval goes from `lower` to `times`, and a left-censored time is one from 0. `censored` means right-censored.
    """
    try:
        exact = data._uncensored
        left_censored = data._left
        right_censored = data._right
        intervals = data._interval.reshape(-1, 2)
    except AttributeError:
        raise ParameterError("this SciPy keeps CensoredData in a way that is not known; pass a Sample") from None
    times = np.concatenate([exact, left_censored, intervals[:, 1], right_censored])
    return {
        "times": times,
        "censored": np.arange(len(times)) >= len(times) - len(right_censored),
        "lower": np.concatenate([exact, 0 * left_censored, intervals[:, 0], right_censored]),
    }
