"""A census from a table: its columns found, their cells read, and what is doubtful about them.

A census is one population, counted over time. Each column that is read has a *flag*, the option that chooses it:
"time", "size", "error", or "input E" for the values of a parameter E. The *levels* of a table are its columns that were
the index of a DataFrame. A *doubt* is a sentence for the one warning that a reading may give. A column's *label* is how
messages name it, and its *key* is its name without case, punctuation and unit. The *error* is the standard deviation of
log(counted/true), and the *mark* is the decimal point or comma.
"""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats, choice, refuse
from . import census_times
from .cell_values import MISSING, Column, decimal_mark, looks_numeric, numbers
from .cells import Typed
from .census_rows import ERROR_IN_ANIMALS, LARGEST_LOG_ERROR, require_few_rows
from .census_times import DASHES, SIZE_NAMES, TIME_NAMES, counts_the_rows, is_written_index, mostly
from .data_table import ColumnName, DataTable, given_names, read_table, reading, table_of_frame
from .dates import ORDERS, looks_like_date, with_months_apart, years_of
from .frames import Frame, cells_with_index


def _size_column(table: DataTable, taken: set[int]) -> int:
    """The only other column of numbers, or the only one with a name for sizes. Among species the user must choose."""
    keys = table.keys
    # A written index is the column of row numbers that pandas or R adds; one that counts the rows goes up by 1.
    free = [i for i in range(len(keys)) if i not in taken and not is_written_index(table, i)]
    numeric = [i for i in free if mostly(table.cells(i), looks_numeric) and keys[i] not in TIME_NAMES]
    candidates = [i for i in numeric if keys[i] in SIZE_NAMES]
    if not candidates:
        candidates = [i for i in numeric if not counts_the_rows(table, i)] or numeric
    if not candidates and len(free) == 1:  # Reading it will name the first cell that is no number.
        candidates = free
    index = table.only(candidates, "size")  # Several are refused.
    if index is None:
        raise ParameterError(f"{table.place}: no column holds sizes; choose one with --size")
    return index


def _input_columns(inputs: Any) -> dict[str, ColumnName]:
    """The column for each parameter, from a dict, or from a list or a text of names that stand for both."""
    if inputs is None:
        return {}
    if isinstance(inputs, Mapping):
        return dict(inputs)
    if isinstance(inputs, str):
        inputs = inputs.replace(",", " ").split()
    if not isinstance(inputs, Iterable):
        raise refuse("inputs", inputs, "a dict with a column for each parameter, or a list of columns")
    return {name: name for name in inputs}


def _locate(table: DataTable, chosen: dict[str, ColumnName], levels: range) -> dict[str, int]:
    """The index of the column for each flag: as the user has `chosen` it, or else as it is found."""
    found = {flag: table.index_of(name, flag.split()[0]) for flag, name in chosen.items() if name is not None}
    if "time" not in found:
        found["time"] = census_times.time_column(table, set(found.values()), levels)
    if "size" not in found:
        found["size"] = _size_column(table, {*found.values(), *levels})
    for flag in ("time", "size"):
        others = [other for other, index in found.items() if index == found[flag] and other != flag]
        if others:
            label = table.labels[found[flag]]
            raise ParameterError(f"column {label}: it was chosen for two purposes, --{flag} and --{others[0]}")
    return found


def _without_dashes(column: Column) -> Column:
    """A dash of any length stands for a missing value."""
    return column._replace(cells=["" if DASHES.fullmatch(cell.casefold()) else cell for cell in column.cells])


_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3})+")


def _has_hundreds(column: Column) -> bool:
    """Whether a column has a whole number of three digits, beside which 1,250 is likely a count too."""
    return any(re.fullmatch(r"\d{3}", cell) for cell in column.cells)


def _require_clear_points(column: Column) -> None:
    """Refuse 1.400 beside 980, where the point may be decimal or may group thousands."""
    dotted = [i for i, cell in enumerate(column.cells) if "." in cell and looks_numeric(cell)]
    if not dotted or not _has_hundreds(column):
        return
    cells = [column.cells[i] for i in dotted]
    # A `Typed` cell was stored as a number, so its mark is not in doubt.
    if not isinstance(cells[0], Typed) and all(_THOUSANDS.fullmatch(cell.replace(".", ",")) for cell in cells):
        raise column.refuse(dotted[0], f"{cells[0]!r} is ambiguous; settle it with --decimal , or --decimal .")


def _commas_group_thousands(column: Column) -> bool:
    """Whether all commas could, and a number with two of them, or a whole one of three digits, shows that they do."""
    grouped = [cell for cell in column.cells if "," in cell]
    if not grouped or not all(map(_THOUSANDS.fullmatch, grouped)):
        return False
    return any(cell.count(",") > 1 for cell in grouped) or _has_hundreds(column)


def _mark(columns: list[Column], delimiter: str) -> tuple[str | None, bool]:
    """The decimal mark, and whether it is so sure that the other one groups thousands."""
    mark = decimal_mark(columns, delimiter)
    if mark == ".":
        for column in columns:
            _require_clear_points(column)
    if mark != "," and any(map(_commas_group_thousands, columns)):
        return ".", True
    return mark, False


def _dates_in_years(time: Column, key: str, order: str | None) -> Floats | None:
    """The times as years, if they are dates; None if they are plain numbers.

    `key` is that of the column, and `order` is "dmy" or "mdy", if the user said whether the day or the month is first.
    """
    # `require` refuses the first cell for which the test fails: as empty, unless another problem is named.
    time.require(np.array([cell.casefold() not in MISSING for cell in time.cells]))
    if all(re.fullmatch(r"\d+\.0", cell) for cell in time.cells):  # whole numbers that were kept as floats
        time = time._replace(cells=[cell.removesuffix(".0") for cell in time.cells])
    time = with_months_apart(time)  # 200112 becomes 2001-12.
    if all(map(str.isdecimal, time.cells)):  # Such as 20010503 are dates only if all of them can be.
        are_dates = all(map(looks_like_date, time.cells))
    else:
        are_dates = mostly(time.cells, looks_like_date)
    if are_dates:
        return years_of(time, order)
    if order is not None:
        raise ParameterError(f"--dates is given, but column {time.label} holds no dates")
    census_times.require_even_scale(time, key)  # It refuses a year and a week in one number, such as 200152.
    return None


def _numbers(columns: dict[str, Column], decimal: str | None, delimiter: str) -> dict[str, Floats]:
    """The numbers of each column, all with one decimal mark, and NaN for a missing one."""
    mark, is_sure = (decimal, True) if decimal else _mark(list(columns.values()), delimiter)
    values = {flag: numbers(column, mark, is_sure=is_sure) for flag, column in columns.items()}
    for flag, column in columns.items():
        column.require(~np.isinf(values[flag]), "is not finite")
    return values


def _check_rows(columns: dict[str, Column], values: dict[str, Floats], error: str | float | None) -> None:
    """Refuse a count without its error, an input that is missing before the last time, and two exact counts at once."""
    times = values["time"]
    counted = ~np.isnan(values["size"])
    if "error" in values:
        columns["error"].require(~np.isnan(values["error"]) | ~counted)
        columns["error"].require(~(values["error"] < 0), "is negative")
    for flag, column in columns.items():
        if flag.startswith("input "):
            column.require(~np.isnan(values[flag]) | (times == times.max()))
    is_exact = counted & (np.zeros(len(times)) == values.get("error", error or 0))
    time = columns["time"]
    first_at: dict[float, int] = {}
    for index in np.flatnonzero(is_exact).tolist():
        first = first_at.setdefault(times[index], index)
        if first != index:
            raise time.refuse(
                index,
                f"{time.cells[index]} is given twice, here and in row {time.rows[first]}; keep one row for each "
                "time of one population, or give the counting error with --error",
            )


#: Words in the name of a column whose labels mark populations.
_PLACES = {"site", "plot", "station", "location", "locality", "colony", "area", "region", "island", "lake", "stock"}
_PLACES |= {"species", "taxon", "replicate", "treatment", "transect", "route", "herd", "subpopulation"}
_MAX_POPULATIONS = 50  # a column with more distinct cells holds values, not labels
_APART = 2.0  # labels mark populations if counts move so many times more from one label to another than within one


def _are_counted_in_turn(labels: np.ndarray, sizes: Floats) -> bool:
    """Whether the labels alternate, and the counts leap whenever they do. Both are in the order of time."""
    distinct = set(labels)
    changes = labels[1:] != labels[:-1]
    if changes.sum() <= 2 * len(distinct) - 2:
        return False
    between = np.abs(np.diff(sizes))[changes]
    within = np.concatenate([np.abs(np.diff(sizes[labels == label])) for label in distinct])
    return bool(between.mean() > _APART * within.mean())


def _several_populations(table: DataTable, unused: list[int], levels: range, times: Floats, sizes: Floats) -> list[str]:
    """A doubt for each unused column whose labels seem to mark several populations."""
    counted = np.flatnonzero(~np.isnan(sizes))
    rows = counted[np.argsort(times[counted], kind="stable")]
    doubts = []
    for index in unused:
        labels = np.array(table.cells(index))[rows]
        distinct = set(labels)
        if not 1 < len(distinct) <= min(len(labels) / 2, _MAX_POPULATIONS):
            continue
        are_labels = index in levels or not all(map(looks_numeric, distinct))
        tell_repeats_apart = len(set(times[rows])) < len(rows) == len(set(zip(times[rows], labels, strict=True)))
        names_places = _PLACES & set(table.keys[index].split("_"))
        if (are_labels and tell_repeats_apart) or names_places or _are_counted_in_turn(labels, sizes[rows]):
            label = table.labels[index]
            doubts.append(f"all rows are taken as counts of one population, but column {label} has several")
    return doubts


def _error_in_animals(errors: Floats, sizes: Floats) -> list[str]:
    """A doubt, if the errors of positive counts are too large to be those of logarithms."""
    counted = ~np.isnan(sizes)
    if not counted.any() or sizes[counted].min() < 0:
        return []
    largest = errors[counted].max()
    return [ERROR_IN_ANIMALS.format(largest)] if largest > LARGEST_LOG_ERROR else []


def _doubts(
    table: DataTable, levels: range, found: dict[str, int], chosen_time: ColumnName, values: dict[str, Floats]
) -> list[str]:
    """Sentences on rows and columns that were not read, or were read as they may not be meant."""
    time = found["time"]
    unused = [i for i in range(len(table.labels)) if i not in found.values()]
    doubts = table.doubts_about_header(
        time,
        "time",
        named=table.keys[time] in given_names([chosen_time]),
        known=census_times.has_a_name_for_times(table, time),
    )
    doubts += census_times.doubts_about_scale(table, time, values["time"])
    if chosen_time is None:
        doubts += census_times.doubts_about_choice(table, time, unused, values["time"])
    doubts += _several_populations(table, unused, levels, values["time"], values["size"])
    if "error" in values:
        doubts += _error_in_animals(values["error"], values["size"])
    return doubts


def read_census(
    source: Path | Frame,
    time: ColumnName,
    size: ColumnName,
    error: str | float | None,
    inputs: Any,
    dates: str | None,
    decimal: str | None,
    sheet: str | int | None,
) -> dict[str, Any]:
    """The arguments of `Census`, from a file or a DataFrame. The options are those of `Census.read`."""
    decimal = None if decimal is None else choice("decimal", decimal, (".", ","))
    dates = None if dates is None else choice("dates", dates, ORDERS)
    input_columns = _input_columns(inputs)
    chosen = {"time": time, "size": size, "error": error if isinstance(error, str) else None}
    chosen |= {f"input {name}": column for name, column in input_columns.items()}
    with reading(source if isinstance(source, Path) else "the DataFrame (each flag is a keyword)") as doubts:
        if isinstance(source, Path):
            # The header is known by these keys. The sure ones could not be cells of the data.
            sure_names = given_names(chosen.values()) | TIME_NAMES
            table = read_table(source, sure_names | SIZE_NAMES, sure_names, decimal, sheet, has_columns=True)
            levels = range(0)
        else:
            header, rows, levels = cells_with_index(source)
            table = table_of_frame(header, rows)
        require_few_rows(len(table.rows))
        census_times.require_times_down_the_page(table)
        found = _locate(table, chosen, levels)
        columns = {flag: _without_dashes(table.column(index, flag.split()[0])) for flag, index in found.items()}
        years = _dates_in_years(columns["time"], table.keys[found["time"]], dates)
        values = {} if years is None else {"time": years}
        numeric = {flag: column for flag, column in columns.items() if flag not in values}
        values |= _numbers(numeric, decimal, table.delimiter)
        _check_rows(columns, values, error)
        doubts += _doubts(table, levels, found, time, values)
    return {
        "times": values["time"],
        "sizes": values["size"],
        "error": values.get("error", error),
        "inputs": {name: values[f"input {name}"] for name in input_columns},
    }
