"""A sample from a table: which column holds what, and whether its cells make sense together."""

import itertools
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
_TWO_FACED = {"cens", "censor", "censoring", "cnsr"}
_SEEN = 50  # so many rows show whether a table may be a census
_INDEX_NAMES = {"", "id", "index", "no", "nr", "row", "unnamed_0"}
#: These are read only if the user names them, or if they have the headers that a sample is written with.
OWN = {role: f"{role} (symfpt)" for role in ("weights", "entry", "group")}

#: The column that the user chose for each role.
Choices = dict[str, ColumnName]


def _locate(table: DataTable, chosen: Choices) -> dict[str, int]:
    """The index of the column for each role that has one: as the user chose it, or else by its name."""
    header, keys, labels, where = table.header, table.keys, table.labels, table.place
    ignored = {role for role, name in chosen.items() if str(name).casefold() == "none" and name is not None}
    found = {
        role: table.index_of(name, role) for role, name in chosen.items() if name is not None and role not in ignored
    }
    found |= {role: header.index(own) for role, own in OWN.items() if chosen[role] is None and own in header}
    if {"event", "censored"} & (found.keys() | ignored):
        ignored |= {"event", "censored"}
    elif unclear := [labels[i] for i, key in enumerate(keys) if key in _TWO_FACED and i not in found.values()]:
        raise ParameterError(
            f"{where}, column {unclear[0]}: 1 may mean an event or censoring; pass it as --event or --censored"
        )
    for role in [role for role in _NAMES if role not in found.keys() | ignored]:
        matches = [i for i, key in enumerate(keys) if key in _NAMES[role] and i not in found.values()]
        if (index := table.only(matches, role)) is not None:
            found[role] = index
    if "time" not in found:
        free = [i for i in range(len(labels)) if i not in found.values()]
        matches = [i for i in free if _NAMES["time"] - {"t"} & set(keys[i].split("_"))] or [
            i for i in free if len(free) == 1 or (keys[i] not in _INDEX_NAMES and looks_numeric(table.rows[0].cell(i)))
        ]
        if (index := table.only(matches, "time")) is None:
            raise ParameterError(f"{where}: no column holds times; choose one with --time")
        found["time"] = index
    if keys[found["time"]] == "upper" and "lower" not in found.keys() | ignored and len(found) < len(labels):
        raise ParameterError(
            f"{where}, column {labels[found['time']]}: no column is known to hold the lower ends; "
            "choose one with --lower, or give --lower none"
        )
    for (one, index), (other, same) in itertools.combinations(found.items(), 2):
        if index == same:
            raise ParameterError(
                f"{where}, column {labels[index]}: it was chosen for two purposes, --{one} and --{other}"
            )
    return found


def _labels(column: Column, own: bool) -> CheckedLabels:
    """The labels of the groups. In a file of our `own` they may have the apostrophe that `protected` gave them."""
    column.require(~np.array(list(map(is_blank, column.cells))))
    return CheckedLabels(
        label(float(cell) if isinstance(cell, Typed) and "." in cell else cell.removeprefix("'" * own))
        for cell in column.cells
    )


def _sample(columns: dict[str, Column], event_value: str | None, decimal: str | None, delimiter: str) -> dict[str, Any]:
    """The arguments of `Sample` but for the groups. They are checked here, where an error can name a cell."""
    numeric = {role: columns[role] for role in ("time", "lower", "start", "weights", "entry") if role in columns}
    mark = decimal or decimal_mark(numeric.values(), delimiter)
    values = {role: numbers(column, mark, stated=decimal is not None) for role, column in numeric.items()}
    times, lower = values["time"], values.get("lower")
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
        endless = ~(times < np.inf) & (censored | (not flags))
        times, censored = np.where(endless, lower, times), censored | endless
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
    own = {role: values.get(role) for role in ("weights", "entry")}
    return {"times": times, "censored": censored, "lower": lower, "x0": values.get("start")} | own


def _doubts(table: DataTable, found: dict[str, int], chosen: Choices, times: Floats) -> list[str]:
    """Sentences on rows and columns that were not read, and perhaps should have been."""
    keys, labels, time = table.keys, table.labels, found["time"]
    known = bool(_NAMES["time"] & set(keys[time].split("_")))
    said = table.doubts_about_header(time, "time", keys[time] in given_names([chosen["time"]]), known)
    named = {labels[i]: (keys[i], table.cells(i)) for i in range(len(labels)) if i not in found.values()}
    if "weights" not in found and chosen["weights"] is None:
        said += read_warnings.on_counts(named)
    if "entry" not in found and chosen["entry"] is None:
        start = (
            labels[found["start"]]
            if "start" in found and chosen["start"] is None and keys[found["start"]] == "start"
            else None
        )
        said += read_warnings.on_entry(start, keys, named)
    if not any(role in found or chosen[role] is not None for role in ("event", "censored")):
        if not {"weights", "lower"} & found.keys():
            others = {name: cells for name, (key, cells) in named.items() if key not in _INDEX_NAMES}
            said += read_warnings.on_census(labels[time], times, others)
        said += read_warnings.on_flags({name: cells for name, (_, cells) in named.items()})
    return said


def _may_be_a_census(table: DataTable) -> bool:
    """Whether one of several columns holds dates, or numbers that rise in even steps and are no index."""
    for index, key in enumerate(table.keys if len(table.keys) > 1 else ()):
        cells = table.cells(index)[:_SEEN]
        if key not in _INDEX_NAMES and len(cells) > 2:
            steps = np.diff([float(cell) for cell in cells if cell.isdecimal()] or [0])
            if all(map(looks_like_date, cells)) or (len(steps) > 1 and 0 < steps.min() == np.median(steps)):
                return True
    return False


def read_columns(
    source: Path | Frame, chosen: Choices, event_value: str | int | None, decimal: str | None, sheet: str | int | None
) -> dict[str, Any]:
    """The arguments of `Sample`, from a file or a DataFrame. The options are those of `Sample.read`."""
    decimal = None if decimal is None else choice("decimal", decimal, (".", ","))
    name = source if isinstance(source, Path) else "the DataFrame (Sample.read takes it, with each flag as a keyword)"
    with reading(name) as doubts:
        sure = given_names(chosen.values()) | _NAMES["time"]
        table = read_table(source, sure.union(*_NAMES.values()), sure, decimal, sheet, chosen["time"] is not None)
        try:
            found = _locate(table, chosen)
        except ParameterError as error:
            hint = "; if these are counts over time, read them with Census.read, or --census"
            raise ParameterError(f"{error}{hint * _may_be_a_census(table)}") from None
        columns = {role: table.column(index, role) for role, index in found.items()}
        sample = _sample(columns, None if event_value is None else str(event_value), decimal, table.delimiter)
        doubts += _doubts(table, found, chosen, sample["times"])
        if group := columns.get("group"):
            sample["group"] = _labels(group, own=OWN["group"] in table.header[found["group"] :][:1])
            if twins := near_twins(sample["group"]):
                doubts.append(f"column {group.label} has {twins}")
    return sample
