"""Which column of a census holds the times, and whether its numbers can be taken for times.

A *census* is one population, counted over time. A column with a usual name, such as year, is taken first. Otherwise the
values decide: dates and years come before other numbers, and a row number comes last. The *levels* of a table are its
columns that were the index of a DataFrame. A time is *packed* if it is a year and a part of that year in one number, as
200152 is for the last week of 2001. In a `DataTable`, `keys` are the columns' names without case, punctuation and unit,
`labels` are how messages name the columns, and `above` are any titles and the header.
"""

import re
from collections.abc import Callable

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats
from .cell_values import MISSING, Column, looks_numeric
from .data_table import DataTable
from .dates import looks_like_date

#: The names by which the times and the sizes are found, as keys.
TIME_NAMES = {"year", "years", "yr", "date", "dates", "time", "times", "t", "day", "days", "week", "weeks", "month"}
TIME_NAMES |= {"months", "hour", "hours", "season", "winter", "generation"}
TIME_NAMES |= {"jahr", "datum", "année", "año", "anno", "jaar"}
SIZE_NAMES = {"size", "sizes", "count", "counts", "abundance", "population", "individuals", "biomass", "density"}
_DATE_NAMES = {"date", "dates", "datum"}
_INDEX_NAMES = {"", "id", "index", "no", "nr", "row", "rownames", "unnamed_0"}

#: A dash of any length, or pandas' NA, stands for a missing value.
DASHES = re.compile(r"[-‐‑‒–—―]+|<na>")
_DURATION = re.compile(r"-?\d+ days?\b.*")  # as pandas and Python print one


def mostly(cells: list[str], test: Callable[[str], object]) -> bool:
    """Whether most of the cells that are not missing pass the test."""
    filled = [cell for cell in cells if cell.casefold() not in MISSING and not DASHES.fullmatch(cell)]
    return sum(bool(test(cell)) for cell in filled) > len(filled) / 2


def _steps(table: DataTable, index: int) -> Floats:
    """The changes from row to row in a column of plain numbers; one NaN for any other column."""
    cells = table.cells(index)
    is_plain = len(cells) > 1 and all(re.fullmatch(r"-?\d+(\.\d*)?", cell) for cell in cells)
    return np.diff(np.array(cells, float)) if is_plain else np.array([np.nan])


def _is_in_order(table: DataTable, index: int) -> bool:
    steps = _steps(table, index)
    return bool((steps >= 0).all() or (steps <= 0).all())


_MAX_YEARS_APART = 10  # numbers from 1500 to 2099 that mostly differ by more are taken for counts


def _is_of_the_calendar(table: DataTable, index: int) -> bool:
    """Whether a column holds dates or years. Years out of order must all differ, and mostly by 1 once sorted."""
    cells = table.cells(index)
    if mostly(cells, lambda cell: not looks_numeric(cell) and looks_like_date(cell)):
        return True
    if not all(re.fullmatch(r"(1[5-9]|20)\d\d(\.\d*)?", cell) for cell in cells):
        return False
    if _is_in_order(table, index):
        return bool(np.median(np.abs(_steps(table, index))) <= _MAX_YEARS_APART)
    gaps = np.diff(np.sort(np.array(cells, float)))
    return bool(len(gaps) and gaps.min() == np.median(gaps) == 1)


def is_written_index(table: DataTable, index: int) -> bool:
    """Whether a column is an index as pandas and R write it: distinct whole numbers, under a name such as id."""
    cells = table.cells(index)
    return table.keys[index] in _INDEX_NAMES and all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)


def counts_the_rows(table: DataTable, index: int) -> bool:
    """Whether a column goes up by 1 in each row, whatever its name, and does not hold years."""
    steps = _steps(table, index)
    return len(steps) > 1 and bool((steps == 1).all()) and not _is_of_the_calendar(table, index)


def _by_their_values(table: DataTable, usable: list[int], levels: range, *, has_spare: bool) -> list[int]:
    """Those of the `usable` columns that could hold the times although they have no such name, the likeliest first.

    A table `has_spare` columns if it has more than a census needs, so that one of them may be a row number.
    """
    usable_levels = [i for i in usable if i in levels]
    if usable_levels and not has_spare:  # The frame's one column must hold the sizes.
        return usable_levels
    ordinary = [i for i in usable if i not in levels and not (has_spare and is_written_index(table, i))]
    dated = [i for i in usable if _is_of_the_calendar(table, i) and table.keys[i] not in SIZE_NAMES]
    first = [i for i in ordinary[:1] if _is_in_order(table, i)]
    if not has_spare:
        return [*first, *dated, *ordinary]
    # An index of whole numbers without a name may only be what a selection has left of the row numbers.
    meant_levels = [i for i in usable_levels if i in dated or not is_written_index(table, i)]
    ordered_levels = [i for i in usable_levels if _is_in_order(table, i)]
    return [*meant_levels, *dated, *first, *ordered_levels, *ordinary]


def time_column(table: DataTable, taken: set[int], levels: range) -> int:
    """The index of the column with a name for times, or else of the likeliest. Those `taken` have other purposes."""
    keys = table.keys
    free = [i for i in range(len(keys)) if i not in taken]
    usable = [i for i in free if mostly(table.cells(i), lambda cell: looks_numeric(cell) or looks_like_date(cell))]
    named = [i for i in usable if keys[i] in TIME_NAMES]
    if not named:
        named = [i for i in usable if (TIME_NAMES - {"t"}) & set(keys[i].split("_"))]
    named_columns = [i for i in named if i not in levels]
    if (index := table.only(named_columns or named, "time")) is not None:  # Several are refused.
        return index
    for index in free:
        if (index in levels or keys[index] in TIME_NAMES) and mostly(table.cells(index), _DURATION.fullmatch):
            raise ParameterError(
                f"column {table.labels[index]} holds durations; give them as plain numbers in one unit of time"
            )
    count = len(usable) + (1 if taken else 0)
    likely = _by_their_values(table, usable, levels, has_spare=count > 2)
    if count < 2 or not likely or keys[likely[0]] in SIZE_NAMES:
        raise ParameterError(f"{table.place}: a census needs a column of times beside its sizes; choose it with --time")
    return likely[0]


_YEARS_ACROSS = 4  # so many years in one row show that the census runs across the page


def require_times_down_the_page(table: DataTable) -> None:
    """Refuse a table whose header or first row holds years, in even steps or mostly one after another."""
    for row in [*table.above[-1:], table.rows[0]]:
        years = [int(cell) for cell in row.cells if re.fullmatch(r"(1[6-9]|20)\d\d", cell)]
        if len(years) < max(_YEARS_ACROSS, len(row.cells) / 2):
            continue
        steps = np.diff(years)
        if len(set(steps)) == 1 or steps.min() == np.median(steps) == 1:
            raise ParameterError("the years run across the page; transpose the table, so that each year has a row")


#: For each number of digits after the year in a packed time, the most parts that a year has: quarters, weeks, days.
_MOST_PARTS = {1: 4, 2: 53, 3: 366}


def _are_packed(cells: list[str]) -> bool:
    """Whether numbers are packed times of several years, such as 200152 and 200201, or 2001.12 and 2002.01."""
    if all(re.fullmatch(r"\d{4}[.,]\d\d?", cell) for cell in cells):
        parts = np.array([int(cell[5:].ljust(2, "0")) for cell in cells])
        are_months = parts.max() <= 12 and len(set(parts)) > 2
        are_weeks = parts.max() <= 53 and len(parts) > 2 and np.median(np.abs(np.diff(parts))) == 1
        fit_a_year = are_months or are_weeks
    elif all(re.fullmatch(r"\d{5,7}", cell) for cell in cells) and len(set(map(len, cells))) == 1:
        parts = np.array([int(cell[4:]) for cell in cells])
        digits = len(cells[0]) - 4
        could_be_chance = digits == 1 and len(cells) < 3
        fit_a_year = parts.max() <= _MOST_PARTS[digits] and len(set(parts)) > 1 and not could_be_chance
    else:
        return False
    years = [int(cell[:4]) for cell in cells]
    return bool(fit_a_year and parts.min() > 0 and 1800 <= min(years) < max(years) < 2100)


def require_even_scale(time: Column, key: str) -> None:
    """Refuse packed times, whose numbers leap at each new year. `key` is that of the column."""
    if _are_packed(time.cells):
        first_of_a_new_year = next(i for i, cell in enumerate(time.cells) if cell[:4] != time.cells[0][:4])
        raise time.refuse(
            first_of_a_new_year,
            "the times look like a year and a part of it in one number, which leaps at each new year; write them "
            "as dates, such as 2001-12, 2001-W52 or 2001Q4, or as years with a true fraction",
        )
    month = r"\d\d(0[1-9]|1[0-2])"
    short_date = month if key == "month" else month + r"(0[1-9]|[12]\d|3[01])"
    if key in _DATE_NAMES | {"month"} and all(re.fullmatch(short_date, cell) for cell in time.cells):
        leaps = len({cell[:-2] for cell in time.cells}) > 1
        if leaps:
            raise time.refuse(0, f"{time.cells[0]} looks like a date, and needs its year in four digits")


#: The dates from 1927 to 2119, in a spreadsheet's count of days from 1900.
_SPREADSHEET_DAYS = 10_000, 80_000
_EVEN = 0.1  # a step within this share of the median step is as long as that, as the months are


def _are_even(steps: Floats) -> bool:
    """Whether half of the steps are equal, and the others are their multiples, as where some counts are left out."""
    usual = np.median(steps)
    if usual == 0:  # Each time has several counts.
        return True
    multiples = np.round(steps / usual)
    return bool((multiples == 1).mean() >= 0.5 and np.abs(steps / usual - multiples).max() <= _EVEN)


def has_a_name_for_times(table: DataTable, index: int) -> bool:
    return bool(TIME_NAMES & set(table.keys[index].split("_")))


def doubts_about_scale(table: DataTable, index: int, times: Floats) -> list[str]:
    """Sentences on `times` that may not mean what they say. They were read from the column at `index`."""
    label = table.labels[index]
    low, high = _SPREADSHEET_DAYS
    if table.keys[index] in _DATE_NAMES and low < times.min() and times.max() < high:
        return [
            f"column {label} has a spreadsheet's numbers for its dates, so rates will be per day; "
            "format it as dates to have them per year"
        ]
    # Years of two digits go 98, 99, 0, 1, and months go 11, 12, 1, 2. Sorting them tears the series apart.
    steps = np.diff(times)
    falls_once = len(steps) > 2 and (steps < 0).sum() == 1
    if falls_once and times.max() <= 366 and times[0] - times[-1] > 2 * np.median(np.abs(steps)):
        row = table.rows[int(steps.argmin()) + 1].number
        return [
            f"the times of column {label} start again in row {row}, and the rows are sorted by them; "
            "if a new year or century begins there, write the times in full"
        ]
    return []


def doubts_about_choice(table: DataTable, index: int, unused: list[int], times: Floats) -> list[str]:
    """A sentence, if the column at `index`, which the user did not choose, may be the wrong one for the `times`."""
    steps = np.diff(times)
    is_named = has_a_name_for_times(table, index)
    taken = f"column {table.labels[index]} is taken for the times"
    if _is_of_the_calendar(table, index) or len(steps) < 2:
        return []
    if not is_named and min((steps > 0).sum(), (steps < 0).sum()) > len(steps) / 5:
        return [f"{taken}, but is out of order; choose them with --time"]
    rivals = [i for i in unused if _is_of_the_calendar(table, i) and len(set(table.cells(i))) > 1]
    if not is_named and counts_the_rows(table, index):
        rivals += [i for i in unused if (_steps(table, i) > 0).all() and not is_written_index(table, i)]
    if rivals:
        return [f"{taken}, but column {table.labels[rivals[0]]} could hold them too; choose them with --time"]
    if table.header and not is_named and not _are_even(steps):
        return [f"{taken}, but has no name for times, and its steps are uneven; choose them with --time"]
    return []
