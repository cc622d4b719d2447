"""The arguments of a census, checked and put in the order of time.

A census is one population, counted over time. Each row has a time and a size, which may be missing. It may also have a
counting *error*, the standard deviation of log(counted/true), and *inputs*: known values of parameters, such as a
fishing effort, which hold from that row's time to the next.
"""

import datetime
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats, floats, refuse
from .dates import in_years
from .frames import is_missing, start_of_period

MAX_ROWS = 100_000
#: With a greater error in the logarithm, one count in twenty would be off by a factor of 130.
LARGEST_LOG_ERROR = 2.5
#: The message for a greater error, which was probably given as a number of individuals and not on the log scale.
ERROR_IN_ANIMALS = (
    "a counting error of {:g} suits only a model on the real line; for positive sizes the error is the standard "
    "deviation of log(counted/true), so divide a standard error by its count"
)


class CensusRows(NamedTuple):
    """Read-only arrays with a value for each row. A missing size is NaN."""

    times: Floats
    sizes: Floats
    error: float | Floats | None
    inputs: dict[str, Floats]


def require_few_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise ParameterError(f"a census may have {MAX_ROWS:,} rows at most, got {count:,}")


def _listed(name: str, values: Any, length: int | None) -> list[Any]:
    """The argument of this name as a flat list, of this `length` if one is given."""
    if isinstance(values, (str, bytes)) or hasattr(values, "columns") or not hasattr(values, "__len__"):
        raise refuse(name, values, "a list of numbers; Census.read takes a file or a table")
    if isinstance(values, (Mapping, set)) or getattr(values, "ndim", 1) != 1:
        raise refuse(name, values, "a flat list")
    require_few_rows(len(values))
    if length not in (None, len(values)):
        raise ParameterError(f"{name} must have a value for each of the {length} times, got {len(values)}")
    return list(values)


def _numbers(name: str, values: list[Any]) -> Floats:
    """Finite numbers, with NaN for the missing ones."""
    missing = np.array([not np.ndim(value) and is_missing(value) for value in values], bool)
    result = floats(name, [0 if absent else value for value, absent in zip(values, missing, strict=True)])
    if result.ndim != 1 or not np.isfinite(result).all():
        raise refuse(name, values, "a flat list of finite numbers")
    return np.where(missing, math.nan, result)


def _times(values: Any) -> Floats:
    """The times as numbers. Dates, and the starts of periods, become years with a fraction."""
    times = []
    for index, value in enumerate(_listed("times", values, None)):
        time = value.astype("M8[us]").item() if isinstance(value, np.datetime64) else value
        if not np.ndim(time) and is_missing(time):
            raise ParameterError(f"times must all be given, and item {index} is not")
        times.append(start_of_period(time))
    are_dates = all(isinstance(time, datetime.date) for time in times)
    return _numbers("times", list(map(in_years, times)) if are_dates else times)


def _error(values: Any, counted: np.ndarray) -> float | Floats | None:
    """The counting error: None if there is none, one float for all rows, or an array with 0 where none is `counted`."""
    if values is None:
        return None
    is_single = not hasattr(values, "__len__") or getattr(values, "ndim", 1) == 0
    listed = [values] * len(counted) if is_single else _listed("error", values, len(counted))
    errors = _numbers("error", listed)
    if isinstance(values, (bool, np.bool_)) or not (errors[counted] >= 0).all():
        raise refuse("error", values, "a standard deviation, 0 or more, for each size that is not missing")
    errors = np.where(counted, errors, 0)
    if not errors.any():
        return None
    return float(errors.max()) if is_single else errors


def _input(name: object, values: Any, times: Floats, order: np.ndarray) -> Floats:
    """An input in the order of time. The last row's holds only after the census, so it may be missing.

    `times` are sorted already, and `order` is the permutation that sorted them.
    """
    if not isinstance(name, str):
        raise refuse("a name in inputs", name, "that of a parameter, as text")
    column = _numbers(f"the input {name}", _listed(f"the input {name}", values, len(times)))[order]
    if np.isnan(column[-1]):
        column[-1] = column[-2]
    if np.isnan(column).any():
        raise ParameterError(f"the input {name} is missing at the time {times[np.isnan(column)][0]:.10g}")
    clash = (np.diff(times) == 0) & (np.diff(column) != 0)
    if clash.any():
        raise ParameterError(f"the input {name} has two values at the time {times[1:][clash][0]:.10g}")
    return column


def census_rows(times: Any, sizes: Any, error: Any, inputs: Any) -> CensusRows:
    """The arguments of `Census` as rows in the order of time.

    There must be counts at two times at least. Of the counts at one time, at most one may be without an error.
    """
    at = _times(times)
    counts = _numbers("sizes", _listed("sizes", sizes, len(at)))
    errors = _error(error, ~np.isnan(counts))
    if len(np.unique(at[~np.isnan(counts)])) < 2:
        raise ParameterError("a census needs counts at two times at least")
    order = np.argsort(at, kind="stable")
    at, counts = at[order], counts[order]
    if isinstance(errors, np.ndarray):
        errors = errors[order]
    has_no_error = errors is None or errors == 0
    exact_times = at[~np.isnan(counts) & has_no_error]
    twice = exact_times[1:][np.diff(exact_times) == 0]
    if len(twice):
        raise ParameterError(
            f"the time {twice[0]:.10g} is given twice; remove one of its counts, or give their counting error"
        )
    if not isinstance(inputs, Mapping | None):
        raise refuse("inputs", inputs, "a dict with a list of values for each parameter, such as {'E': [...]}")
    columns = {name: _input(name, values, at, order) for name, values in (inputs or {}).items()}
    for column in (at, counts, errors, *columns.values()):
        if isinstance(column, np.ndarray):
            column.flags.writeable = False
    return CensusRows(at, counts, errors, columns)
