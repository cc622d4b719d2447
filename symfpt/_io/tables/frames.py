"""Tables of other libraries, as cells or as the arguments of a sample."""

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
    """None, NaN, a masked value, or pandas' NA, which is neither equal nor unequal to itself."""
    return value is None or value is np.ma.masked or str(value == value) in ("False", "<NA>")


def _cell(value: object) -> str:
    if is_missing(value):
        return ""
    if isinstance(value, (bool, np.bool_, np.timedelta64)) or not isinstance(value, numbers.Real):
        return str(value).strip()
    return Typed(value)


def frame_cells(frame: Frame) -> tuple[FileRow, list[FileRow]]:
    """The header and the rows of a DataFrame. Rows are numbered by position, from 0."""
    header = FileRow(-1, [name.strip() if isinstance(name, str) else Typed(name) for name in frame.columns])
    rows = enumerate(frame.itertuples(index=False, name=None))
    return header, [FileRow(i, list(map(_cell, row))) for i, row in rows]


def index_columns(frame: Frame) -> list[tuple[str, list[str]]]:
    """The name and the cells of each level of a DataFrame's index, unless it numbers the rows or is a column too."""
    index, found = frame.index, []
    for level, name in enumerate(index.names):
        values = index.get_level_values(level).tolist()
        if name not in list(frame.columns) and not (name is None and values == list(range(len(values)))):
            found.append(("index" if name is None else str(name).strip(), list(map(_cell, values))))
    return found


def is_censored_data(value: object) -> bool:
    return any(kind.__name__ == "CensoredData" for kind in type(value).__mro__)


def censored_columns(data: Any) -> dict[str, np.ndarray]:
    """The arguments of `Sample` for a `scipy.stats.CensoredData`, which has no public way to its values."""
    try:
        exact, left, right, pairs = data._uncensored, data._left, data._right, data._interval.reshape(-1, 2)
    except AttributeError:
        raise ParameterError("this SciPy keeps CensoredData in a way that is not known; pass a Sample") from None
    times, lower = np.concatenate([exact, left, pairs[:, 1], right]), [exact, 0 * left, pairs[:, 0], right]
    return {
        "times": times,
        "censored": np.arange(len(times)) >= len(times) - len(right),
        "lower": np.concatenate(lower),
    }
