"""Signs that a file which reads well may not mean what it was read as. Each gives a sentence, or none."""

import re

import numpy as np

from .._basics.inputs import Floats
from .cells import Row
from .values import looks_like_flags, looks_numeric

_COUNTS = {"count", "counts", "freq", "frequency", "frequencies", "n", "nb", "num", "number", "numbers", "tally"}
_COUNTS |= {"w", "wt", "wts", "weight", "weights", "units", "cases", "individuals", "germinated", "deaths", "anzahl"}
_STOPS = {"stop", "end", "exit", "finish"}

#: For the label of each column that is not read: its name without case and punctuation, and its cells.
Unread = dict[str, tuple[str, list[str]]]


def on_counts(unread: Unread) -> list[str]:
    """By its name, and by its whole numbers. Numbers that only run on are those of the rows."""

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
    """`start` is the label of a column that was taken for starting levels because of that name."""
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


def on_labels(name: str, labels: list[str]) -> list[str]:
    seen: dict[str, str] = {}
    for text in dict.fromkeys(labels):
        if (other := seen.setdefault(text.casefold(), text)) != text:
            return [f"column {name} has both {other[:30]!r} and {text[:30]!r}, which are taken as two groups"]
    return []


def on_titles(above: list[Row], first: Row) -> list[str]:
    """A header that is not a known name may be a bad first row, if a row like it stands right above."""
    *titles, header = above
    if not titles or len(titles[-1].cells) < len(header.cells):
        return []
    if header.number - titles[-1].number > first.number - header.number:
        return []
    return [
        f"row {header.number} ({header.cells[0][:30]!r}) is taken for the header and row {titles[-1].number} for a "
        f"title; if that is right, name the column with --time, and if not, mend row {header.number}"
    ]


def on_census(label: str, times: Floats, unread: dict[str, list[str]]) -> list[str]:
    """Times in even steps beside other numbers are more likely the dates of a series than passage times."""
    steps = np.diff(times[np.isfinite(times)])
    if len(steps) < 2 or not (step := np.sort(steps)[len(steps) // 2]):
        return []
    values = [name for name, cells in unread.items() if 2 * sum(map(looks_numeric, cells[:50])) > len(cells[:50])]
    if not values or np.isclose(steps, step, rtol=0.05, atol=0).mean() < 0.66:
        return []
    return [
        f"column {label} goes in even steps beside column {values[0]}, like a census, but each row is taken as one "
        "passage time; a census needs its crossing times found first. If these are passage times, give --event none"
    ]


def on_flags(unread: dict[str, list[str]]) -> list[str]:
    if not (flags := [name for name, cells in unread.items() if looks_like_flags(cells)]):
        return []
    return [
        f"every time is taken as observed, but column {' or '.join(flags[:4])} may say which are censored; "
        "pass it as --event or --censored (with --event-value for other codes than 0 and 1), or give --event none"
    ]
