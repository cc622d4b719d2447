"""A sample of passage times from a table: which column holds what, and whether its cells make sense together.

Each column that is read has a *role*, which is also the option that chooses it: the time, the event or the censoring,
the lower end of an interval, the starting state, the weights (how many units a row stands for), the time from which a
unit was watched (its entry), or the group. A column's *key* is its name without case, punctuation and unit, and its
*label* is how messages name it. A *census*, which a table may be mistaken for, is one population counted over time.
"""

import itertools
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats, choice
from . import read_warnings
from .cell_values import Column, censoring, decimal_mark, looks_numeric, numbers
from .cells import Typed
from .data_table import ColumnName, DataTable, given_names, read_table, reading
from .dates import looks_like_date
from .frames import Frame
from .labels import CheckedLabels, is_blank, label, near_twins

_UNITS = {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}
_EVENTS = {"event", "events", "status", "observed", "reached", "hit", "crossed", "arrived", "dead", "death", "died"}
#: The names by which the column for each role is found.
_NAMES = {
    "time": {"time", "times", "t", "duration", "durations", "fpt", "passage_time", "first_passage_time", "upper"}
    | _UNITS,
    "event": _EVENTS | {"delta", "is_event", "has_event", "event_observed", "event_flag"},
    "censored": {"censored", "is_censored", "right_censored", "censored_flag"},
    "lower": {"lower", "lower_bound", "time_lower"},
    "start": {"x0", "x_0", "start", "initial", "initial_size", "initial_value"},
}
#: Some software writes 1 under these names for an event, and some for censoring.
_AMBIGUOUS_NAMES = {"cens", "censor", "censoring", "cnsr"}
_SEEN = 50  # so many rows show whether a table may be a census
_INDEX_NAMES = {"", "id", "index", "no", "nr", "row", "unnamed_0"}
#: These are read only if the user names them, or if they have the headers that a sample is written with.
OWN = {role: f"{role} (symfpt)" for role in ("weights", "entry", "group")}

#: The column that the user chose for each role.
Choices = dict[str, ColumnName]


def _time_column(table: DataTable, taken: Collection[int]) -> int:
    """The times where no column has just their name: one whose name contains it, or else the only one of numbers."""
    keys = table.keys
    free = [i for i in range(len(keys)) if i not in taken]
    matches = [i for i in free if (_NAMES["time"] - {"t"}) & set(keys[i].split("_"))]
    if len(free) == 1:
        matches = free
    elif not matches:
        matches = [i for i in free if keys[i] not in _INDEX_NAMES and looks_numeric(table.rows[0].cell(i))]
    index = table.only(matches, "time")  # Several are refused.
    if index is None:
        raise ParameterError(f"{table.place}: no column holds times; choose one with --time")
    return index


def _locate(table: DataTable, chosen: Choices) -> dict[str, int]:
    """The index of the column for each role that has one: as the user chose it, or else by its name."""
    keys, labels = table.keys, table.labels
    given = {role: name for role, name in chosen.items() if name is not None}
    found = {role: table.index_of(name, role) for role, name in given.items() if str(name).casefold() != "none"}
    for role, own_header in OWN.items():
        if role not in given and own_header in table.header:
            found[role] = table.header.index(own_header)
    settled = set(given)  # the roles for which no column is sought
    if settled & {"event", "censored"}:
        settled |= {"event", "censored"}
    else:
        for index, key in enumerate(keys):
            if key in _AMBIGUOUS_NAMES and index not in found.values():
                raise ParameterError(
                    f"{table.place}, column {labels[index]}: 1 may mean an event or censoring; "
                    "pass it as --event or --censored"
                )
    for role, names in _NAMES.items():
        matches = [i for i, key in enumerate(keys) if key in names and i not in found.values()]
        if role not in settled and (match := table.only(matches, role)) is not None:
            found[role] = match
    if "time" not in found:
        found["time"] = _time_column(table, found.values())
    lacks_lower_ends = keys[found["time"]] == "upper" and "lower" not in found.keys() | settled
    if lacks_lower_ends and len(found) < len(labels):
        raise ParameterError(
            f"{table.place}, column {labels[found['time']]}: no column is known to hold the lower ends; "
            "choose one with --lower, or give --lower none"
        )
    for one, other in itertools.combinations(found, 2):
        if found[one] == found[other]:
            raise ParameterError(
                f"{table.place}, column {labels[found[one]]}: it was chosen for two purposes, --{one} and --{other}"
            )
    return found


def _labels(column: Column, *, is_ours: bool) -> CheckedLabels:
    """The groups' labels. In a column that `is_ours`, from `Sample.write`, an apostrophe may guard one such as =A."""
    # `require` refuses the first cell for which the test fails: as empty, unless another problem is named.
    column.require(~np.array(list(map(is_blank, column.cells))))
    labels = CheckedLabels()  # a list whose type tells `Sample` not to look for doubtful labels again
    for cell in column.cells:
        if isinstance(cell, Typed) and "." in cell:  # It was stored as a number, so 1.0 is the label 1.
            labels.append(label(float(cell)))
        else:
            labels.append(label(cell.removeprefix("'") if is_ours else cell))
    return labels


def _sample(columns: dict[str, Column], event_value: str | None, decimal: str | None, delimiter: str) -> dict[str, Any]:
    """The arguments of `Sample` but for the groups. They are checked here, where an error can name a cell."""
    numeric = {role: columns[role] for role in ("time", "lower", "start", "weights", "entry") if role in columns}
    mark = decimal or decimal_mark(numeric.values(), delimiter)
    values = {role: numbers(column, mark, is_sure=decimal is not None) for role, column in numeric.items()}
    times, lower = values["time"], values.get("lower")
    # From each of these two columns, which rows are censored. `event_value` is the code of an observed passage.
    flags = [censoring(columns[role], event_value) for role in ("event", "censored") if role in columns]
    if len(flags) == 2:
        columns["censored"].require(
            flags[0] == flags[1], "contradicts the events; choose one with --event or --censored"
        )
    if event_value is not None and not flags:
        raise ParameterError("--event-value needs a column of events; choose it with --event")
    censored = flags[0] if flags else np.zeros(len(times), bool)
    if lower is not None:
        # An interval without an upper end is censored at its lower end.
        endless = ~(times < np.inf)
        if flags:  # A row that is marked as an event must have its time.
            endless &= censored
        times = np.where(endless, lower, times)
        censored = censored | endless
        lower = np.where(censored, times, lower)
    columns["time"].require(~np.isnan(times))
    columns["time"].require(times >= 0, "is negative, and a passage time cannot be")
    columns["time"].require(np.isfinite(times) | censored, "is infinite, but the row is not censored")
    if lower is not None:
        columns["lower"].require(~np.isnan(lower))
        columns["lower"].require((lower >= 0) & (lower <= times), "is not between 0 and the row's time")
    for role in values.keys() & {"start", "weights", "entry"}:
        columns[role].require(~np.isnan(values[role]))
        columns[role].require(np.isfinite(values[role]), "is not finite")
        columns[role].require((values[role] >= 0) | (role == "start"), "is negative")
    if "entry" in values:
        columns["entry"].require(values["entry"] <= (times if lower is None else lower), "is later than the row's time")
    return {
        "times": times,
        "censored": censored,
        "lower": lower,
        "x0": values.get("start"),
        "weights": values.get("weights"),
        "entry": values.get("entry"),
    }


def _doubts(table: DataTable, found: dict[str, int], chosen: Choices, times: Floats) -> list[str]:
    """Sentences on rows and columns that were not read, and perhaps should have been."""
    keys, labels = table.keys, table.labels
    time = found["time"]
    doubts = table.doubts_about_header(
        time,
        "time",
        named=keys[time] in given_names([chosen["time"]]),
        known=bool(_NAMES["time"] & set(keys[time].split("_"))),
    )
    unread = [
        read_warnings.Unread(labels[i], keys[i], table.cells(i)) for i in range(len(keys)) if i not in found.values()
    ]
    open_roles = {role for role, name in chosen.items() if name is None and role not in found}
    if "weights" in open_roles:
        doubts += read_warnings.on_counts(unread)
    if "entry" in open_roles:
        is_start_by_name = "start" in found and chosen["start"] is None and keys[found["start"]] == "start"
        doubts += read_warnings.on_entry(labels[found["start"]] if is_start_by_name else None, keys, unread)
    if {"event", "censored"} <= open_roles:
        if not {"weights", "lower"} & found.keys():
            others = [column for column in unread if column.key not in _INDEX_NAMES]
            doubts += read_warnings.on_census(labels[time], times, others)
        doubts += read_warnings.on_flags(unread)
    return doubts


def _may_be_a_census(table: DataTable) -> bool:
    """Whether one of several columns holds dates, or numbers that rise in even steps and are no index."""
    if len(table.keys) < 2 or len(table.rows) < 3:
        return False
    for index, key in enumerate(table.keys):
        if key in _INDEX_NAMES:
            continue
        cells = table.cells(index)[:_SEEN]
        steps = np.diff([float(cell) for cell in cells if cell.isdecimal()] or [0])
        rises_evenly = len(steps) > 1 and 0 < steps.min() == np.median(steps)
        if rises_evenly or all(map(looks_like_date, cells)):
            return True
    return False


def read_columns(
    source: Path | Frame, chosen: Choices, event_value: str | int | None, decimal: str | None, sheet: str | int | None
) -> dict[str, Any]:
    """The arguments of `Sample`, from a file or a DataFrame. The options are those of `Sample.read`."""
    decimal = None if decimal is None else choice("decimal", decimal, (".", ","))
    name = source if isinstance(source, Path) else "the DataFrame (Sample.read takes it, with each flag as a keyword)"
    with reading(name) as doubts:
        # The header is known by these keys. The sure ones could not be cells of the data.
        sure_names = given_names(chosen.values()) | _NAMES["time"]
        names = sure_names.union(*_NAMES.values())
        table = read_table(source, names, sure_names, decimal, sheet, has_columns=chosen["time"] is not None)
        try:
            found = _locate(table, chosen)
        except ParameterError as error:
            if not _may_be_a_census(table):
                raise
            hint = "if these are counts over time, read them with Census.read, or --census"
            raise ParameterError(f"{error}; {hint}") from None
        columns = {role: table.column(index, role) for role, index in found.items()}
        sample = _sample(columns, None if event_value is None else str(event_value), decimal, table.delimiter)
        doubts += _doubts(table, found, chosen, sample["times"])
        if group := columns.get("group"):
            is_ours = bool(table.header) and table.header[found["group"]] == OWN["group"]
            sample["group"] = _labels(group, is_ours=is_ours)
            if twins := near_twins(sample["group"]):  # such as "control" and "Control."
                doubts.append(f"column {group.label} has {twins}")
    return sample
