"""A census from a table: which column holds the times, and which the sizes."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats, choice, refuse
from .cell_values import MISSING, Column, decimal_mark, looks_numeric, numbers
from .cells import Typed
from .census_doubts import error_in_animals, require_even_scale, several_populations
from .census_rows import MAX_ROWS
from .data_table import ColumnName, DataTable, given_names, read_table, reading
from .dates import ORDERS, looks_like_date, with_months_apart, years_of
from .frames import Frame, index_columns

_TIMES = {"year", "years", "yr", "date", "dates", "time", "times", "t", "day", "days", "week", "weeks", "month"}
_TIMES |= {"months", "hour", "hours", "season", "winter", "generation", "jahr", "datum", "année", "año", "anno", "jaar"}
_SIZES = {"size", "sizes", "count", "counts", "abundance", "population", "individuals", "biomass", "density"}
_DATES, _SERIALS = {"date", "dates", "datum"}, (10_000, 80_000)  # a spreadsheet counts days from 1900
_ROW_NUMBERS = {"", "id", "index", "no", "nr", "row", "rownames", "unnamed_0"}
_DASHES = re.compile(r"[-‐‑‒–—―]+|<na>")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3})+")
_YEARS_ACROSS = 4  # a row with so many years in even steps shows that the census runs across the page


def _mostly(cells: list[str], test: Any) -> bool:
    """Whether most of the cells that are not missing pass the test."""
    filled = [cell for cell in cells if cell.casefold() not in MISSING and not _DASHES.fullmatch(cell)]
    return sum(map(test, filled)) > len(filled) / 2


def _numbers_the_rows(table: DataTable, index: int) -> bool:
    """Whether a column is an index, as pandas and R write it."""
    cells = table.cells(index)
    return table.keys[index] in _ROW_NUMBERS and all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)


def _check_not_across(table: DataTable) -> None:
    for row in [*table.above[-1:], table.rows[0]]:
        years = [int(cell) for cell in row.cells if re.fullmatch(r"(1[6-9]|20)\d\d", cell)]
        if len(years) >= max(_YEARS_ACROSS, len(row.cells) / 2) and len(set(np.diff(years))) == 1:
            raise ParameterError("the years run across the page; transpose the table, so that each year has a row")


def _steps(table: DataTable, index: int) -> Floats:
    """The changes from row to row in a column of plain numbers; NaN if it is none."""
    cells = table.cells(index)
    is_plain = len(cells) > 1 and all(re.fullmatch(r"-?\d+(\.\d*)?", cell) for cell in cells)
    return np.diff(np.array(cells, float)) if is_plain else np.array([np.nan])


def _is_in_order(table: DataTable, index: int) -> bool:
    return bool(((steps := _steps(table, index)) >= 0).all() or (steps <= 0).all())


def _is_of_the_calendar(table: DataTable, index: int) -> bool:
    """Whether a column holds dates, or years in their order and mostly a few apart."""
    cells = table.cells(index)
    if _mostly(cells, lambda cell: looks_like_date(cell) and not looks_numeric(cell)):
        return True
    are_years = all(re.fullmatch(r"(1[5-9]|20)\d\d(\.\d*)?", cell) for cell in cells)
    return are_years and _is_in_order(table, index) and np.median(np.abs(_steps(table, index))) <= 10


def _counts_the_rows(table: DataTable, index: int) -> bool:
    """Whether a column goes up by 1 in each row, whatever its name, and does not hold years."""
    steps = _steps(table, index)
    return len(steps) > 1 and bool((steps == 1).all()) and not _is_of_the_calendar(table, index)


def _by_its_values(table: DataTable, usable: list[int], levels: range, is_crowded: bool) -> list[int]:
    """The columns that could hold the times although they have no such name, with the likeliest first.

    Where the table `is_crowded`, there is more than one beside that of the sizes, so a row number will not do.
    """
    plain = [i for i in usable if i not in levels and not (is_crowded and _numbers_the_rows(table, i))]
    if not is_crowded and len(levels):  # The one column must hold the sizes.
        return [i for i in usable if i in levels] or plain
    dated = [i for i in usable if _is_of_the_calendar(table, i) and table.keys[i] not in _SIZES]
    indices = [i for i in usable if i not in plain and (i in dated or not _numbers_the_rows(table, i))]
    first = [i for i in plain[:1] if _is_in_order(table, i)]
    sound_first = [i for i in first if not (is_crowded and _counts_the_rows(table, i))]
    # An index without a name may only be what a selection has left of the row numbers.
    nameless = [i for i in usable if i in levels and _is_in_order(table, i)]
    return [*indices, *sound_first, *dated, *first, *nameless, *plain]


def _time_column(table: DataTable, taken: set[int], levels: range) -> int:
    """The column with a name for times, or else the likeliest. `levels` are those that were a DataFrame's index."""
    free, keys = [i for i in range(len(table.labels)) if i not in taken], table.keys
    usable = [i for i in free if _mostly(table.cells(i), lambda cell: looks_numeric(cell) or looks_like_date(cell))]
    named = [i for i in usable if keys[i] in _TIMES] or [i for i in usable if _TIMES - {"t"} & set(keys[i].split("_"))]
    if (index := table.only([i for i in named if i not in levels] or named, "time")) is not None:
        return index
    count = len(usable) + bool(taken)
    likely = _by_its_values(table, usable, levels, count > 2)
    if not likely or keys[likely[0]] in _SIZES or count < 2:
        raise ParameterError(f"{table.place}: a census needs a column of times beside its sizes; choose it with --time")
    return likely[0]


def _size_column(table: DataTable, taken: set[int]) -> int:
    """The only other column of numbers, or the only one with a name for sizes. Among species the user must choose."""
    free = [i for i in range(len(table.labels)) if i not in taken and not _numbers_the_rows(table, i)]
    numeric = [i for i in free if _mostly(table.cells(i), looks_numeric) and table.keys[i] not in _TIMES]
    numeric = [i for i in numeric if not _counts_the_rows(table, i)] or numeric
    named = [i for i in free if table.keys[i] in _SIZES and _mostly(table.cells(i), looks_numeric)]
    if (index := table.only(named or numeric or (free if len(free) == 1 else []), "size")) is None:
        raise ParameterError(f"{table.place}: no column holds sizes; choose one with --size")
    return index


def _input_columns(inputs: Any) -> dict[str, ColumnName]:
    if isinstance(inputs, str):
        inputs = inputs.replace(",", " ").split()
    if not isinstance(inputs, Iterable | None):
        raise refuse("inputs", inputs, "a dict with a column for each parameter, or a list of columns")
    return dict(inputs) if isinstance(inputs, Mapping) else {name: name for name in inputs or ()}


def _with_index(table: DataTable, frame: Frame) -> tuple[DataTable, range]:
    """The table with the levels of the frame's index as its last columns, and their places."""
    levels, width = index_columns(frame), len(table.labels)
    header = table.above[-1]._replace(cells=[*table.header, *(name for name, _ in levels)])
    rows = [row._replace(cells=[*row.cells, *(cells[i] for _, cells in levels)]) for i, row in enumerate(table.rows)]
    return DataTable([header], rows), range(width, width + len(levels))


def _locate(table: DataTable, chosen: dict[str, ColumnName], levels: range) -> dict[str, int]:
    """The index of the column for each flag."""
    found = {flag: table.index_of(name, flag.split()[0]) for flag, name in chosen.items() if name is not None}
    if "time" not in found:
        found["time"] = _time_column(table, set(found.values()), levels)
    if "size" not in found:
        found["size"] = _size_column(table, {*found.values(), *levels})
    for flag in ("time", "size"):
        if others := [other for other, index in found.items() if index == found[flag] and other != flag]:
            label = table.labels[found[flag]]
            raise ParameterError(f"column {label}: it was chosen for two purposes, --{flag} and --{others[0]}")
    return found


def _without_dashes(column: Column) -> Column:
    """A dash of any length stands for a missing value."""
    return column._replace(cells=["" if _DASHES.fullmatch(cell.casefold()) else cell for cell in column.cells])


def _mark(columns: list[Column], delimiter: str) -> tuple[str | None, bool]:
    """The decimal mark, and whether it is so sure that the other one groups thousands.

    A comma does that where the same column has two of them in a number, or whole numbers below 1,000 as counts do.
    A point beside such numbers could be meant either way, and is refused.
    """
    mark = decimal_mark(columns, delimiter)
    for column in columns if mark == "." else ():
        dotted = [i for i, cell in enumerate(column.cells) if "." in cell and looks_numeric(cell)]
        if dotted and any(re.fullmatch(r"\d{3}", x) for x in column.cells):
            cells = [column.cells[i] for i in dotted]
            if not isinstance(cells[0], Typed) and all(_THOUSANDS.fullmatch(x.replace(".", ",")) for x in cells):
                raise column.refuse(dotted[0], f"{cells[0]!r} is ambiguous; settle it with --decimal , or --decimal .")
    for column in columns if mark != "," else ():
        grouped = [cell for cell in column.cells if "," in cell]
        proven = any(cell.count(",") > 1 for cell in grouped) or any(re.fullmatch(r"\d{3}", x) for x in column.cells)
        if grouped and proven and all(map(_THOUSANDS.fullmatch, grouped)):
            return ".", True
    return mark, False


def _check_once(column: Column, times: Floats, exact: np.ndarray) -> None:
    seen: dict[float, int] = {}
    for index in np.flatnonzero(exact).tolist():
        if (first := seen.setdefault(times[index], index)) != index:
            raise column.refuse(
                index,
                f"{column.cells[index]} is given twice, here and in row {column.rows[first]}; keep one row for each "
                "time of one population, or give the counting error with --error",
            )


def _doubts(table: DataTable, found: dict[str, int], chosen: dict[str, ColumnName], times: Floats) -> list[str]:
    """Sentences on rows and columns that were not read, or read as they may not be meant."""
    time = found["time"]
    known = bool(_TIMES & set(table.keys[time].split("_")))
    said = table.doubts_about_header(time, "time", table.keys[time] in given_names([chosen["time"]]), known)
    if table.keys[time] in _DATES and _SERIALS[0] < times.min() and times.max() < _SERIALS[1]:
        said.append(
            f"column {table.labels[time]} has a spreadsheet's numbers for its dates, so rates will be per day; "
            "format it as dates to have them per year"
        )
    steps = np.diff(times)
    if chosen["time"] is None and not known and min((steps > 0).sum(), (steps < 0).sum()) > len(steps) / 5:
        said.append(f"column {table.labels[time]} is taken for the times, but is out of order; choose them with --time")
    return said


def _values(columns: dict[str, Column], dates: str | None, decimal: str | None, delimiter: str) -> dict[str, Floats]:
    """The numbers of each column, with dates as years."""
    time = with_months_apart(columns["time"])
    time.require(np.array([cell.casefold() not in MISSING for cell in time.cells]))
    packed = all(map(str.isdecimal, time.cells))  # as 20010503, which are dates only if all of them can be
    dated = all(map(looks_like_date, time.cells)) if packed else _mostly(time.cells, looks_like_date)
    if dates is not None and not dated:
        raise ParameterError(f"--dates is given, but column {time.label} holds no dates")
    if not dated:
        require_even_scale(time)
    numeric = {flag: column for flag, column in columns.items() if not (flag == "time" and dated)}
    mark, stated = (decimal, True) if decimal else _mark(list(numeric.values()), delimiter)
    values = {flag: numbers(column, mark, stated) for flag, column in numeric.items()}
    for flag, found in values.items():
        columns[flag].require(~np.isinf(found), "is not finite")
    return values | ({"time": years_of(time, dates)} if dated else {})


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
    by_name = _input_columns(inputs)
    chosen = {"time": time, "size": size, "error": error if isinstance(error, str) else None}
    chosen |= {f"input {name}": column for name, column in by_name.items()}
    with reading(source if isinstance(source, Path) else "the DataFrame (each flag is a keyword)") as doubts:
        sure = given_names(chosen.values()) | _TIMES
        table = read_table(source, sure | _SIZES, sure, decimal, sheet, True)
        if len(table.rows) > MAX_ROWS:
            raise ParameterError(f"a census may have {MAX_ROWS:,} rows at most, got {len(table.rows):,}")
        _check_not_across(table)
        table, levels = (table, range(0)) if isinstance(source, Path) else _with_index(table, source)
        found = _locate(table, chosen, levels)
        columns = {flag: _without_dashes(table.column(index, flag.split()[0])) for flag, index in found.items()}
        values = _values(columns, dates, decimal, table.delimiter)
        times, counted = values["time"], ~np.isnan(values["size"])
        if "error" in values:
            columns["error"].require(~np.isnan(values["error"]) | ~counted)
            columns["error"].require(~(values["error"] < 0), "is negative")
        for name in by_name:
            columns[f"input {name}"].require(~np.isnan(values[f"input {name}"]) | (times == times.max()))
        _check_once(columns["time"], times, counted & (np.zeros(len(times)) == values.get("error", error or 0)))
        unused = [i for i in range(len(table.labels)) if i not in found.values()]
        doubts += _doubts(table, found, chosen, times) + several_populations(table, unused, times, values["size"])
        if "error" in values:
            doubts += error_in_animals(values["error"], values["size"])
    given = {name: values[f"input {name}"] for name in by_name}
    return {"times": times, "sizes": values["size"], "error": values.get("error", error), "inputs": given}
