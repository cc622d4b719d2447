"""Finding the header and the columns of a sample."""

import itertools
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._basics.errors import AccuracyWarning, ParameterError
from .._basics.inputs import choice
from . import read_warnings
from .cells import Row, Typed, read_cells
from .frames import frame_cells
from .labels import is_blank, label
from .values import Column, censoring, decimal_mark, looks_numeric, numbers, stands_for_a_number

_UNITS = {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}
_EVENTS = {"event", "events", "status", "observed", "reached", "hit", "crossed", "arrived", "dead", "death", "died"}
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
_SUMMARIES = {"total", "totals", "grand_total", "sum", "mean", "average", "median"}
_INDEX_NAMES = {"", "id", "index", "no", "nr", "row", "unnamed_0"}
#: These are read only if the user names them, or if they have the headers that a sample is written with.
OWN = {role: f"{role} (symfpt)" for role in ("weights", "entry", "group")}

Choices = dict[str, Any]


def _key(name: str) -> str:
    """A column's name without its case, punctuation and unit."""
    return re.sub(r"[\W_]+", "_", re.sub(r"[(\[].*?[)\]]", "", name).casefold()).strip("_")


def _is_text(row: Row) -> bool:
    """Whether it may be a title or a header. A damaged number, or a missing one, is data."""
    if any(map(looks_numeric, row.cells)):
        return False
    if len(row.cells) == 1 and re.fullmatch(r"[<>~+-]?\.?\d\S*( \S+)?", row.cells[0]):
        return False
    # A column may well be named # or NA, where another name shows that this is the header.
    return any(_key(cell) in _NAMES["time"] for cell in row.cells) or not any(map(stands_for_a_number, row.cells))


def _split(rows: list[Row], chosen: Choices) -> tuple[list[str], list[Row]]:
    """The header, if there is one, and the data. Only titles above the header are passed over."""
    known = {_key(str(name)) for name in chosen.values() if name is not None}.union(*_NAMES.values())

    def names_a_column(row: Row) -> bool:
        return _is_text(row) and any(_key(cell) in known for cell in row.cells)

    index = next((i for i, row in enumerate(rows[:100]) if names_a_column(row)), None)
    if index is None or any(
        looks_numeric(row.cells[0]) and len(row.cells) >= len(rows[index].cells) for row in rows[:index]
    ):
        index = next((i for i, row in enumerate(rows) if not _is_text(row)), len(rows)) - 1
    while 0 <= index < len(rows) - 1 and _is_text(below := rows[index + 1]):
        if not (names_a_column(below) or len(below.cells) > len(rows[index].cells)):
            break
        index += 1
    return (rows[index].cells if index >= 0 else []), rows[index + 1 :]


def _one(matches: list[int], labels: list[str], role: str, where: str) -> int | None:
    if len(matches) > 1:
        listed = " and ".join(labels[i] for i in matches[:4])
        raise ParameterError(f"{where}, columns {listed}: each could hold the {role}; choose one with --{role}")
    return matches[0] if matches else None


def _chosen(name: Any, role: str, header: list[str], labels: list[str], where: str) -> int:
    text = str(name).strip()
    for same in (str.strip, str.casefold, _key):
        if matches := [i for i, cell in enumerate(header) if same(cell) == same(text)]:
            return _one(matches, labels, role, where) or 0
    if text.isdecimal() and 1 <= int(text) <= len(labels):
        return int(text) - 1
    raise ParameterError(f"{where}: --{role} {text} is not one of the columns {', '.join(labels[:20])}")


def _locate(header: list[str], first: Row, labels: list[str], chosen: Choices, where: str) -> dict[str, int]:
    keys = [_key(cell) for cell in header] + ["?"] * (len(labels) - len(header))
    ignored = {role for role, name in chosen.items() if str(name).casefold() == "none" and name is not None}
    found = {
        role: _chosen(name, role, header, labels, where)
        for role, name in chosen.items()
        if name is not None and role not in ignored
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
        if (index := _one(matches, labels, role, where)) is not None:
            found[role] = index
    if "time" not in found:
        free = [i for i in range(len(labels)) if i not in found.values()]
        matches = [i for i in free if _NAMES["time"] - {"t"} & set(keys[i].split("_"))] or [
            i for i in free if len(free) == 1 or (keys[i] not in _INDEX_NAMES and looks_numeric(_cell(first, i)))
        ]
        if (index := _one(matches, labels, "time", where)) is None:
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


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _require(column: Column, valid: Any, problem: str | None = None) -> None:
    if not valid.all():
        index = int(valid.argmin())
        raise (column.empty(index) if problem is None else column.refuse(index, f"{column.cells[index]} {problem}"))


def _labels(column: Column, own: bool) -> list[str]:
    _require(column, ~np.array(list(map(is_blank, column.cells))))
    return [
        label(float(cell)) if isinstance(cell, Typed) and "." in cell else cell.removeprefix("'" * own)
        for cell in column.cells
    ]


def _sample(columns: dict[str, Column], event_value: Any, decimal: str | None, delimiter: str) -> dict[str, Any]:
    numeric = {role: columns[role] for role in ("time", "lower", "start", "weights", "entry") if role in columns}
    mark = decimal or decimal_mark(numeric.values(), delimiter)
    values = {role: numbers(column, mark, stated=decimal is not None) for role, column in numeric.items()}
    times, lower = values["time"], values.get("lower")
    flags = [censoring(columns[role], event_value) for role in ("event", "censored") if role in columns]
    if len(flags) == 2:
        _require(
            columns["censored"], flags[0] == flags[1], "contradicts the events; choose one with --event or --censored"
        )
    if event_value is not None and not flags:
        raise ParameterError("--event-value needs a column of events; choose it with --event")
    censored = flags[0] if flags else np.zeros(len(times), bool)
    if lower is not None:
        # An interval without an upper end is censored at its lower end.
        endless = ~(times < np.inf) & (censored | (not flags))
        times, censored = np.where(endless, lower, times), censored | endless
        lower = np.where(censored, times, lower)
    _require(columns["time"], ~np.isnan(times))
    _require(columns["time"], times >= 0, "is negative, and a passage time cannot be")
    _require(columns["time"], np.isfinite(times) | censored, "is infinite, but the row is not censored")
    if lower is not None:
        _require(columns["lower"], ~np.isnan(lower))
        _require(columns["lower"], (lower >= 0) & (lower <= times), "is not between 0 and the row's time")
    for role in values.keys() & {"start", "weights", "entry"}:
        _require(columns[role], ~np.isnan(values[role]))
        _require(columns[role], np.isfinite(values[role]), "is not finite")
        _require(columns[role], (values[role] >= 0) | (role == "start"), "is negative")
    if "entry" in values:
        _require(
            columns["entry"], values["entry"] <= (times if lower is None else lower), "is later than the row's time"
        )
    own = {role: values.get(role) for role in ("weights", "entry")}
    return {"times": times, "censored": censored, "lower": lower, "x0": values.get("start")} | own


def _doubts(
    header: list[str], data: list[Row], labels: list[str], found: dict[str, int], chosen: Choices, times: Any
) -> list[str]:
    keys = [_key(name) for name in header] or ["?"] * len(labels)
    unread = {i: [_cell(row, i) for row in data] for i in range(len(labels)) if i not in found.values()}
    named, said = {labels[i]: (keys[i], cells) for i, cells in unread.items()}, []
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
            said += read_warnings.on_census(labels[found["time"]], times, others)
        said += read_warnings.on_flags({name: cells for name, (_, cells) in named.items()})
    return said


def _table(path: Path, chosen: Choices, decimal: str | None, sheet: Any) -> tuple[list[str], list[Row], list[Row], str]:
    """The header, the data, the rows above the data, and the delimiter."""
    rows, delimiter = read_cells(path, decimal, chosen["time"] is not None, sheet)
    header, data = _split(rows, chosen)
    if not data:
        raise ParameterError("the sample is empty: the file has no rows of numbers")
    # An index column, as R writes it, has no name in the header.
    if (
        header
        and delimiter != ","
        and all(len(row.cells) == len(header) + 1 and row.cells[0] == str(i) for i, row in enumerate(data, 1))
    ):
        header = ["", *header]
    width = len(header or data[0].cells)
    if long := next((row for row in data if len(row.cells) > width), None):
        raise ParameterError(
            f"row {long.number}, column {width + 1}: the row has {len(long.cells)} cells where {width} are expected; "
            "if a comma is part of a number, quote it and give --decimal"
        )
    for row in data[-4:]:
        if (word := _key(row.cells[0])) in _SUMMARIES and sum(_key(each.cells[0]) == word for each in data[-50:]) == 1:
            raise ParameterError(f"row {row.number}, column 1: {row.cells[0]!r} marks a summary; delete the row")
    return header, data, rows[: len(rows) - len(data)], delimiter


def _read(source: Any, chosen: Choices, event_value: Any, decimal: str | None, sheet: Any) -> tuple[Choices, list[str]]:
    """With what is doubtful."""
    if isinstance(source, Path):
        header, data, above, delimiter = _table(source, chosen, decimal, sheet)
        where = f"row {(above[-1] if header else data[0]).number}"
    else:
        (header, data), above, delimiter, where = frame_cells(source), [], "", "the header"
        if not (data and header):
            raise ParameterError("the sample is empty: the table has no rows")
    width = len(header or data[0].cells)
    labels = [f"{i + 1} ({header[i][:30]!r})" if header else str(i + 1) for i in range(width)]
    numbers_of_rows = [row.number for row in data]
    found = _locate(header, data[0], labels, chosen, where)
    columns = {
        role: Column(labels[index], role, numbers_of_rows, [_cell(row, index) for row in data])
        for role, index in found.items()
    }
    for column in columns.values():
        column.check_calculated()
    sample = _sample(columns, event_value, decimal, delimiter)
    said = _doubts(header, data, labels, found, chosen, sample["times"])
    if header and above and chosen["time"] is None and not _NAMES["time"] & set(_key(header[found["time"]]).split("_")):
        said = read_warnings.on_titles(above, data[0]) + said
    if "group" in columns:
        sample["group"] = _labels(columns["group"], header[found["group"] :][:1] == [OWN["group"]])
        said += read_warnings.on_labels(columns["group"].label, sample["group"])
    return sample, said


def read_columns(source: Any, chosen: Choices, event_value: Any, decimal: str | None, sheet: Any) -> dict[str, Any]:
    """The arguments of `Sample`, from a path or a DataFrame."""
    decimal = None if decimal is None else choice("decimal", decimal, (".", ","))
    name = source if isinstance(source, Path) else "the DataFrame (Sample.read takes it, with each flag as a keyword)"
    try:
        sample, said = _read(source, chosen, None if event_value is None else str(event_value), decimal, sheet)
    except ParameterError as error:
        raise ParameterError(f"{name}: {error}") from None
    if said:
        warnings.warn(f"{name}: {'; and '.join(said)}", AccuracyWarning, stacklevel=3)
    return sample
