"""Signs that a file which reads well may not mean what it was read as. Each gives a sentence, or none."""

import re

import numpy as np

from ..._base.inputs import Floats
from .cell_values import looks_like_flags, looks_numeric

_COUNTS = {"count", "counts", "freq", "frequency", "frequencies", "n", "nb", "num", "number", "numbers", "tally"}
_COUNTS |= {"w", "wt", "wts", "weight", "weights", "units", "cases", "individuals", "germinated", "deaths", "anzahl"}
_STOPS = {"stop", "end", "exit", "finish"}
_SEEN = 50  # so many cells show whether a column holds numbers
_EVEN, _MOSTLY = 0.05, 0.66  # in a census, this share of the steps is so near to the median: months differ, years lack

#: For the label of each column that is not read: its name without case and punctuation, and its cells.
Unread = dict[str, tuple[str, list[str]]]


def on_counts(unread: Unread) -> list[str]:
    """An unread column may hold counts, by its name and its whole numbers; but 1, 2, 3, … only numbers the rows."""

    def counts(key: str, cells: list[str]) -> bool:
        words = set(key.split("_"))
        if key == "weights" or not words & _COUNTS or not all(re.fullmatch(r"[0-9][0-9.,' ]*", cell) for cell in cells):
            return key == "weights"
        if any(re.search(r"[.,](?![0-9]{3}\b)[0-9]*[1-9]", cell) for cell in cells):
            return False
        digits = [re.sub(r"[.,]0{1,2}$|\D", "", cell) for cell in cells]
        running = (
            len(cells) > 2 and (np.diff(np.array(digits, float)) == 1).all() and bool(words & {"n", "num", "number"})
        )
        return set(digits) != {"1"} and not running

    return [
        f"each row is taken as one unit, but column {name} looks like counts; "
        "if it says how many units a row stands for, pass it as --weights, and if not, give --weights none"
        for name, (key, cells) in unread.items()
        if counts(key, cells)
    ][:1]


def on_entry(start: str | None, keys: list[str], unread: Unread) -> list[str]:
    """A column may hold times of entry. `start` labels one that was taken for starting levels because of that name."""
    if start and any(_STOPS & set(key.split("_")) for key in keys):
        return [
            f"column {start} is taken as each unit's starting level, but beside a stop it is more likely a time; "
            "pass it as --entry (watched from then on), as --lower (the end of an interval) or as --start (a level)"
        ]
    return [
        f"every unit is taken as watched from time 0, but column {name} may say otherwise; "
        "pass it as --entry, or give --entry none"
        for name, (key, _) in unread.items()
        if {"entry", "enter", "tstart"} & set(key.split("_")) or (key == "start_time" and len(keys) > 2)
    ][:1]


def on_census(label: str, times: Floats, unread: dict[str, list[str]]) -> list[str]:
    """Times in even steps beside other numbers are more likely the dates of a series than passage times."""
    steps = np.diff(times[np.isfinite(times)])
    if len(steps) < 2 or not (step := np.sort(steps)[len(steps) // 2]):
        return []
    values = [name for name, cells in unread.items() if np.mean(list(map(looks_numeric, cells[:_SEEN]))) > 0.5]
    if not values or np.isclose(steps, step, rtol=_EVEN, atol=0).mean() < _MOSTLY:
        return []
    return [
        f"column {label} goes in even steps beside column {values[0]}, like a census, but each row is taken as one "
        "passage time; read a census with Census.read, or --census. If these are passage times, give --event none"
    ]


def on_flags(unread: dict[str, list[str]]) -> list[str]:
    """An unread column of two codes may say which times are censored."""
    if not (flags := [name for name, cells in unread.items() if looks_like_flags(cells)]):
        return []
    return [
        f"every time is taken as observed, but column {' or '.join(flags[:4])} may say which are censored; "
        "pass it as --event or --censored (with --event-value for other codes than 0 and 1), or give --event none"
    ]
