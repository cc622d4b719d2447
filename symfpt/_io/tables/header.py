"""Where the data of a file begin, and whether a row above them may be data too.

Titles and a header are the only rows that are passed over. A first row whose numbers are all damaged (<2, 5 d, n.d.)
looks like a header, so each row that is passed over is compared with the columns below it. A header is known by the
keys in `names`, such as time or dead; the `sure_names` among them could not be cells of the data.
"""

import re
from collections.abc import Collection

from .cell_values import looks_numeric, resembles_a_number, stands_for_a_number
from .cells import FileRow

_TITLE_ROWS = 100  # a header is sought by its names among so many rows
_COMPARED_ROWS = 200  # enough rows of data to show what a column holds


def name_key(name: str) -> str:
    """A column's name without its case, punctuation and unit.

    >>> name_key("Passage time (h)")
    'passage_time'
    """
    return re.sub(r"[\W_]+", "_", re.sub(r"[(\[].*?[)\]]", "", name).casefold()).strip("_")


def _has_one_of(keys: Collection[str], row: FileRow) -> bool:
    return any(name_key(cell) in keys for cell in row.cells)


def _is_text(row: FileRow, sure_names: Collection[str]) -> bool:
    """Whether a row may be a title or a header. One with a number in it, or the mark of a missing one, is data."""
    if any(map(looks_numeric, row.cells)):
        return False
    # A lone cell such as <2 or 5 d is a damaged number, and not a title.
    if len(row.cells) == 1 and re.fullmatch(r"[<>~+-]?\.?\d\S*( \S+)?", row.cells[0]):
        return False
    # A column may well be named # or NA, where another name shows that this is the header.
    # What `stands_for_a_number` is a word for a missing one, or a failed formula such as #VALUE!.
    return _has_one_of(sure_names, row) or not any(map(stands_for_a_number, row.cells))


def _shape(cell: str) -> str:
    """The same for labels that differ only in their numbers, as P1 and P12 do."""
    return re.sub(r"\d+", "0", cell.casefold())


def column_like_data(row: FileRow, data: list[FileRow]) -> int | None:
    """The index of the first cell of a row that is like the cells below it: a damaged number, or one of the labels."""
    for index, cell in enumerate(row.cells):
        below = [each.cell(index) for each in data[:_COMPARED_ROWS]]
        labels = {_shape(each) for each in below if each and not looks_numeric(each)}
        if _shape(cell) in labels or (resembles_a_number(cell) and any(map(looks_numeric, below))):
            return index
    return None


def _first_guess(rows: list[FileRow], names: Collection[str], sure_names: Collection[str]) -> int:
    """The index of the first row that names a column, unless data stand above it; else of the last before the data."""
    for index, row in enumerate(rows[:_TITLE_ROWS]):
        if _is_text(row, sure_names) and _has_one_of(names, row):
            as_wide_above = [above for above in rows[:index] if len(above.cells) >= len(row.cells)]
            if not any(looks_numeric(above.cells[0]) for above in as_wide_above):
                return index
            break
    first_with_numbers = next((i for i, row in enumerate(rows) if not _is_text(row, sure_names)), len(rows))
    return first_with_numbers - 1


def first_data_row(rows: list[FileRow], names: Collection[str], sure_names: Collection[str]) -> int:
    """The index at which the data begin. The row before it is the header, and any before that are titles.

    It is 0 if there is no header. `names` and `sure_names` are keys, as `name_key` gives them.
    """
    header = _first_guess(rows, names, sure_names)
    # A title may hold a name by chance. Then the header is a row of text below it, which has names too or is wider.
    while 0 <= header < len(rows) - 1:
        below = rows[header + 1]
        is_better = _has_one_of(names, below) or len(below.cells) > len(rows[header].cells)
        if not (_is_text(below, sure_names) and is_better):
            break
        header += 1
    # A row that is like the data belongs to them, if the row above it can be the header.
    while 0 < header < len(rows) - 1:
        row = rows[header]
        if len(rows[header - 1].cells) < len(row.cells) or _has_one_of(sure_names, row):
            break
        if column_like_data(row, rows[header + 1 : header + 1 + _COMPARED_ROWS]) is None:
            break
        header -= 1
    return header + 1
