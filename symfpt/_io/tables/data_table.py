"""A file or a DataFrame as a header and rows of text, from which columns are chosen.

Nothing here knows what the columns mean: `columns.py` makes a sample of them, and `census_columns.py` a census. A
column has an *index* from 0, a *label* by which messages name it, and a *key*: its name without case, punctuation and
unit. A *flag* is the option by which a user chooses a column, such as "time". A *title* is a row above the header. A
*doubt* is a sentence on something that was read but may be meant otherwise; all doubts become one warning. A `FileRow`
has its `cells` and its `number` in the file; the header of a DataFrame has the number −1.
"""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..._base.errors import ParameterError, warn
from .cell_values import Column, is_a_bound, resembles_a_number
from .cells import FileRow, Typed, read_cells
from .frames import Frame, frame_cells
from .header import column_like_data, first_data_row, name_key

#: How a user chooses a column: by its name, by its number from 1, or "none" for no column. None leaves it to us.
ColumnName = str | int | None

_SUMMARIES = {"total", "totals", "grand_total", "sum", "mean", "average", "median"}
# A word among those marks a summary if it starts one of the last few rows, and no other row near the end.
_LAST_ROWS = 4
_NEAR_THE_END = 50


@dataclass(frozen=True)
class DataTable:
    """The rows of data, and the rows `above` them, of which the last is the header. Without a header there are none."""

    above: list[FileRow]
    rows: list[FileRow]
    delimiter: str = ""

    @property
    def header(self) -> list[str]:
        return self.above[-1].cells if self.above else []

    @property
    def labels(self) -> list[str]:
        """How messages name each column: by its number from 1, and its header."""
        named = [f"{i} ({name[:30]!r})" for i, name in enumerate(self.header, 1)]
        return named or [str(i + 1) for i in range(len(self.rows[0].cells))]

    @property
    def keys(self) -> list[str]:
        """The `name_key` of each column; a question mark where there is no header."""
        return list(map(name_key, self.header)) or ["?"] * len(self.labels)

    @property
    def place(self) -> str:
        """How messages name the first row of the table. The header of a DataFrame has no number."""
        number = (self.above[-1] if self.above else self.rows[0]).number
        return f"row {number}" if number > 0 else "the header"

    def cells(self, index: int) -> list[str]:
        return [row.cell(index) for row in self.rows]

    def column(self, index: int, flag: str) -> Column:
        """The column at an index, to be read for the option `flag`. A formula without a value is refused."""
        column = Column(self.labels[index], flag, [row.number for row in self.rows], self.cells(index))
        column.check_calculated()
        return column

    def only(self, matches: list[int], flag: str) -> int | None:
        """The one column that could serve the option `flag`, or None. If several could, the user must choose."""
        if len(matches) > 1:
            listed = " and ".join(self.labels[i] for i in matches[:4])
            raise ParameterError(
                f"{self.place}, columns {listed}: each could hold the {flag}; choose one with --{flag}"
            )
        return matches[0] if matches else None

    def index_of(self, name: ColumnName, flag: str) -> int:
        """The column that the user chose. A name counts before a number, and an exact name before a similar one."""
        text = str(name).strip()
        for form in (str.strip, str.casefold, name_key):
            matches = [i for i, cell in enumerate(self.header) if form(cell) == form(text)]
            if text.isdecimal():  # A damaged first row, such as <2, has the key 2 but is no name.
                matches = [i for i in matches if not is_a_bound(self.header[i])]
            if (index := self.only(matches, flag)) is not None:
                return index
        if text.isdecimal() and 1 <= int(text) <= len(self.labels):
            return int(text) - 1
        raise ParameterError(f"{self.place}: --{flag} {text} is not one of the columns {', '.join(self.labels[:20])}")

    def doubts_about_header(self, index: int, flag: str, *, named: bool, known: bool) -> list[str]:
        """A sentence, if a row that was passed over may be data. A header that is surely data is refused.

        `index` is a column of numbers that every row must fill, and `flag` the option that chooses it. Its header was
        `named` by the user, or is `known` as a usual name, or neither.
        """
        if not self.above:
            return []
        *titles, header = self.above
        name = header.cell(index)
        # A bound is a rough value, such as <2 or 3-4. What `resembles_a_number` is that, or such as 5 d or n.d.
        if header.number > 0 and is_a_bound(name) and not named:
            raise ParameterError(
                f"{self.place}, column {index + 1}: {name[:40]!r} is not a number, nor a name; mend it"
            )
        width = min(len(header.cells), len(self.rows[0].cells))
        titles = [title for title in titles if len(title.cells) >= width]
        # Blank rows set a title apart, unless as many stand between the header and the data.
        gap_below = self.rows[0].number - header.number
        adjacent = [title for title in titles[-1:] if header.number - title.number <= gap_below]
        suspects = adjacent if named or width == 1 else titles
        for title in suspects:
            if resembles_a_number(title.cell(index)):
                return [
                    f"row {title.number}, column {index + 1} ({title.cell(index)[:30]!r}) is like the data, but is "
                    f"passed over as a title above the header in row {header.number}; delete it, or move it below"
                ]
        if named or isinstance(name, Typed):  # A DataFrame may have a number as the name of a column.
            return []
        advice = f"if that is right, name the column with --{flag}, and if not, mend the row"
        # The first column whose header is like the cells below it, if there is one.
        like = column_like_data(header, self.rows) if name else index
        if like is not None and (not known or resembles_a_number(name)):
            cell = header.cell(like)[:30]
            return [f"{self.place}, column {like + 1} ({cell!r}) is like the data, but is taken for a name; {advice}"]
        if suspects and not known:
            return [
                f"row {header.number}, column {index + 1} ({name[:30]!r}) is taken for the header and row "
                f"{titles[-1].number} for a title; {advice}"
            ]
        return []


def _check_rows(table: DataTable) -> None:
    """Refuse a row with more cells than there are columns, and a summary below the data."""
    width = len(table.labels)
    for row in table.rows:
        if len(row.cells) > width:
            raise ParameterError(
                f"row {row.number}, column {width + 1}: the row has {len(row.cells)} cells where {table.place} has "
                f"{width}; if a comma is part of a number, quote it and give --decimal"
            )
    words = [name_key(row.cells[0]) for row in table.rows[-_NEAR_THE_END:]]
    for row in table.rows[-_LAST_ROWS:]:
        word = name_key(row.cells[0])
        if word in _SUMMARIES and words.count(word) == 1:
            raise ParameterError(f"row {row.number}, column 1: {row.cells[0]!r} marks a summary; delete the row")


def given_names(chosen: Iterable[ColumnName]) -> set[str]:
    """The keys of the columns that the user chose by a name, and not by a number."""
    return {name_key(str(name)) for name in chosen if name is not None and not str(name).strip().isdecimal()}


def table_of_frame(header: FileRow, rows: list[FileRow]) -> DataTable:
    """The table with these cells of a DataFrame, which may not be empty."""
    if not (rows and header.cells):
        raise ParameterError("the data are empty: the table has no rows")
    return DataTable([header], rows)


def _has_nameless_index(table: DataTable) -> bool:
    """Whether each row starts with its number, for which the header has no cell, as in a table that R has written."""
    if not table.header or table.delimiter == ",":  # There the extra cell more likely comes of a decimal comma.
        return False
    width = len(table.header) + 1
    return all(len(row.cells) == width and row.cells[0] == str(number) for number, row in enumerate(table.rows, 1))


def read_table(
    source: Path | Frame,
    names: Collection[str],
    sure_names: Collection[str],
    decimal: str | None,
    sheet: str | int | None,
    *,
    has_columns: bool,
) -> DataTable:
    """The table in a file or a DataFrame.

    The header is known by the keys in `names`, of which the `sure_names` could not be data. `decimal` and `sheet` are
    the user's decimal mark and worksheet, if any. In a file that `has_columns`, a comma between digits separates two.
    """
    if not isinstance(source, Path):
        return table_of_frame(*frame_cells(source))
    rows, delimiter = read_cells(source, decimal, sheet, has_columns=has_columns)
    first = first_data_row(rows, names, sure_names)
    table = DataTable(rows[:first], rows[first:], delimiter)
    if not table.rows:
        raise ParameterError("the data are empty: the file has no rows of numbers")
    if _has_nameless_index(table):
        table.header.insert(0, "")
    _check_rows(table)
    return table


@contextmanager
def reading(name: object) -> Iterator[list[str]]:
    """Put the name of the source before any error. The doubts that are added to the list become one warning."""
    doubts: list[str] = []
    try:
        yield doubts
    except ParameterError as error:
        raise ParameterError(f"{name}: {error}") from None
    if doubts:
        warn(f"{name}: {'; and '.join(doubts)}")
