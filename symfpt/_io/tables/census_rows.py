"""The arguments of a census, checked and put in the order of time."""

import datetime
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats, floats, refuse
from .dates import in_years
from .frames import is_missing

MAX_ROWS = 100_000
#: With a greater error in the logarithm, one count in twenty would be off by a factor of 130.
LARGEST_LOG_ERROR = 2.5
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


def _listed(name: str, values: Any, length: int | None) -> list[Any]:
    if isinstance(values, (str, bytes)) or hasattr(values, "columns") or not hasattr(values, "__len__"):
        raise refuse(name, values, "a list of numbers; Census.read takes a file or a table")
    if isinstance(values, (Mapping, set)) or getattr(values, "ndim", 1) != 1:
        raise refuse(name, values, "a flat list")
    if len(values) > MAX_ROWS:
        raise ParameterError(f"a census may have {MAX_ROWS:,} rows at most, got {len(values):,}")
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
    listed = [x.astype("M8[us]").item() if isinstance(x, np.datetime64) else x for x in _listed("times", values, None)]
    if any(not np.ndim(each) and is_missing(each) for each in listed):
        raise ParameterError(f"times must all be given, and item {list(map(is_missing, listed)).index(True)} is not")
    dated = all(isinstance(each, datetime.date) for each in listed)
    return _numbers("times", list(map(in_years, listed)) if dated else listed)


def _error(values: Any, counted: np.ndarray) -> float | Floats | None:
    if values is None:
        return None
    single = not hasattr(values, "__len__") or getattr(values, "ndim", 1) == 0
    errors = _numbers("error", [values] * len(counted) if single else _listed("error", values, len(counted)))
    if isinstance(values, (bool, np.bool_)) or not (errors[counted] >= 0).all():
        raise refuse("error", values, "a standard deviation, 0 or more, for each size that is not missing")
    errors = np.where(counted, errors, 0)
    return None if not errors.any() else float(errors.max()) if single else errors


def _input(name: object, values: Any, times: Floats, order: np.ndarray) -> Floats:
    """An input in the order of time. The last row's holds only after the census, so it may be missing."""
    if not isinstance(name, str):
        raise refuse("a name in inputs", name, "that of a parameter, as text")
    column = _numbers(f"the input {name}", _listed(f"the input {name}", values, len(times)))[order]
    if np.isnan(column[-1]):
        column[-1] = column[-2]
    if np.isnan(column).any():
        raise ParameterError(f"the input {name} is missing at the time {times[np.isnan(column)][0]:.10g}")
    if (clash := (np.diff(times) == 0) & (np.diff(column) != 0)).any():
        raise ParameterError(f"the input {name} has two values at the time {times[1:][clash][0]:.10g}")
    return column


def census_rows(times: Any, sizes: Any, error: Any, inputs: Any) -> CensusRows:
    """The arguments of `Census`, whose docstring has the rules."""
    at = _times(times)
    counts = _numbers("sizes", _listed("sizes", sizes, len(at)))
    errors = _error(error, ~np.isnan(counts))
    if len(np.unique(at[~np.isnan(counts)])) < 2:
        raise ParameterError("a census needs counts at two times at least")
    order = np.argsort(at, kind="stable")
    at, counts, errors = at[order], counts[order], errors[order] if isinstance(errors, np.ndarray) else errors
    exact = at[~np.isnan(counts) & (np.zeros(len(at)) + (0 if errors is None else errors) == 0)]
    if len(twice := exact[1:][np.diff(exact) == 0]):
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
