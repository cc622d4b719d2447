"""Signs that a table which reads well as a sample of passage times may mean something else.

Each function looks at the columns that were not read, and gives a list of one sentence for a warning, or an empty one.
A *unit* is an individual whose passage was timed, and a *census* is one population, counted over time.
"""

import re
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from .cell_values import looks_like_flags, looks_numeric

_COUNTS = {"count", "counts", "freq", "frequency", "frequencies", "n", "nb", "num", "number", "numbers", "tally"}
_COUNTS |= {"w", "wt", "wts", "weight", "weights", "units", "cases", "individuals", "germinated", "deaths", "anzahl"}
_STOPS = {"stop", "end", "exit", "finish"}
_SEEN = 50  # so many cells show whether a column holds numbers
_EVEN = 0.05  # steps within this share of their median are even, since months differ in length
_MOSTLY = 0.66  # the share of a census's steps that are even, since some years may lack


class Unread(NamedTuple):
    """A column that is not read: how messages name it, its name without case and punctuation, and its cells."""

    label: str
    key: str
    cells: list[str]


def _holds_counts(column: Unread) -> bool:
    """Whether a column holds counts, by its name and its whole numbers; but 1, 2, 3, … only numbers the rows."""
    if column.key == "weights":
        return True
    words = set(column.key.split("_"))
    cells = column.cells
    if not words & _COUNTS or not all(re.fullmatch(r"[0-9][0-9.,' ]*", cell) for cell in cells):
        return False
    has_a_fraction = any(re.search(r"[.,](?![0-9]{3}\b)[0-9]*[1-9]", cell) for cell in cells)
    if has_a_fraction:
        return False
    digits = [re.sub(r"[.,]0{1,2}$|\D", "", cell) for cell in cells]
    goes_up_by_one = len(cells) > 2 and (np.diff(np.array(digits, float)) == 1).all()
    numbers_the_rows = goes_up_by_one and words & {"n", "num", "number"}
    return set(digits) != {"1"} and not numbers_the_rows


def on_counts(unread: list[Unread]) -> list[str]:
    """An unread column may say how many units each row stands for."""
    for column in filter(_holds_counts, unread):
        return [
            f"each row is taken as one unit, but column {column.label} looks like counts; "
            "if it says how many units a row stands for, pass it as --weights, and if not, give --weights none"
        ]
    return []


def on_entry(start: str | None, keys: list[str], unread: list[Unread]) -> list[str]:
    """A column may hold the times from which the units were watched.

    `start` is the label of a column that was taken for starting levels because it is named start, if there is one.
    `keys` are those of all columns.
    """
    if start and any(_STOPS & set(key.split("_")) for key in keys):
        return [
            f"column {start} is taken as each unit's starting level, but beside a stop it is more likely a time; "
            "pass it as --entry (watched from then on), as --lower (the end of an interval) or as --start (a level)"
        ]
    for label, key, _ in unread:
        if {"entry", "enter", "tstart"} & set(key.split("_")) or (key == "start_time" and len(keys) > 2):
            return [
                f"every unit is taken as watched from time 0, but column {label} may say otherwise; "
                "pass it as --entry, or give --entry none"
            ]
    return []


def on_census(label: str, times: Floats, unread: list[Unread]) -> list[str]:
    """Times in even steps beside other numbers are more likely the dates of a series than passage times."""
    steps = np.diff(times[np.isfinite(times)])
    if len(steps) < 2:
        return []
    usual_step = np.sort(steps)[len(steps) // 2]
    are_even = usual_step != 0 and np.isclose(steps, usual_step, rtol=_EVEN, atol=0).mean() >= _MOSTLY
    values = [column.label for column in unread if np.mean(list(map(looks_numeric, column.cells[:_SEEN]))) > 0.5]
    if not (are_even and values):
        return []
    return [
        f"column {label} goes in even steps beside column {values[0]}, like a census, but each row is taken as one "
        "passage time; read a census with Census.read, or --census. If these are passage times, give --event none"
    ]


def on_flags(unread: list[Unread]) -> list[str]:
    """An unread column of two codes may say which times are censored."""
    flags = [column.label for column in unread if looks_like_flags(column.cells)]
    if not flags:
        return []
    return [
        f"every time is taken as observed, but column {' or '.join(flags[:4])} may say which are censored; "
        "pass it as --event or --censored (with --event-value for other codes than 0 and 1), or give --event none"
    ]
