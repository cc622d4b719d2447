"""Signs that a file which reads well may not mean what it was read as. Each gives a sentence, or none."""

import numpy as np

from .._basics.inputs import Floats
from .cells import Row
from .values import looks_like_flags, looks_numeric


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
