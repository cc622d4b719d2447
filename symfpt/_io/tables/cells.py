"""A text file or a workbook as rows of text cells, whatever its encoding and its delimiter.

The *delimiter* is the character between two cells of a row. It is guessed from the first lines, where the hard case is
a comma between digits: 1,5 may be two cells, or one number with a decimal comma.
"""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ..._base.errors import ParameterError

MAX_BYTES = 200_000_000
_SNIFFED_BYTES = 400  # UTF-16 without a byte-order mark is known by the zeros among so many
_SNIFFED_LINES = 500  # the delimiter is that of so many lines that are not blank

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ONE_NUMBER = re.compile(r"[+-]?\d[\d. ]*(,\d+)*([eE][+-]?\d+)?")
#: It drops byte-order marks, spaces without width and the end-of-file mark of DOS, and makes a true minus sign plain.
_INVISIBLE = str.maketrans({"\ufeff": None, "\u200b": None, "\x1a": None, "\u2212": "-"})


class Typed(str):
    """A number that a spreadsheet stored as one, so its decimal mark is not in doubt."""


class Uncalculated(str):
    """The text of a formula whose value was never stored."""


class FileRow(NamedTuple):
    """A row that is not blank, with its number in the file and without trailing empty cells."""

    number: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


class Sheet(NamedTuple):
    """All rows of a file, and what separated their cells; nothing did in a workbook or a single column."""

    rows: list[FileRow]
    delimiter: str = ""


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ParameterError(f"the file holds more than the limit of {MAX_BYTES // 10**6} MB")


def _rows(numbered: Iterable[tuple[int, list[str]]]) -> list[FileRow]:
    """The rows that are not blank, from pairs of a row's number and its cells."""
    rows = []
    for number, cells in numbered:
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(FileRow(number, cells))
    return rows


def _encodings(data: bytes) -> list[str]:
    """The encodings to try, in order."""
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return [name]
    head = data[:_SNIFFED_BYTES]
    if head.count(0) > len(head) // 4:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252", "latin-1"]


def _decode(data: bytes) -> str:
    for name in _encodings(data):
        try:
            text = data.decode(name)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.translate(_INVISIBLE) if not text.isascii() or "\x1a" in text else text
    raise ParameterError("the file is not text or xlsx, or is damaged; save it as CSV or xlsx")


def _could_be_one_number(line: str) -> bool:
    """Whether a line could be a single number, with commas in it, or with spaces between its thousands."""
    return bool(_ONE_NUMBER.fullmatch(line)) and not re.search(r"\d \d{1,2}\b|\..* \d", line)


def _comma_or_newline(data: list[str], header: str | None, decimal: str | None, *, has_columns: bool) -> str | None:
    """The delimiter of lines of `data` that could each be one number; None if the usual rules are to decide."""
    lines_with = Counter(line.count(",") for line in data)  # by their number of commas
    have_equal_commas = len(lines_with) == 1 and 0 not in lines_with
    mostly_have_commas = lines_with[0] <= len(data) / 2
    header_has_columns = header is not None and "," in header
    if header_has_columns and mostly_have_commas and (have_equal_commas or decimal != ","):
        return ","
    if header is not None or decimal == "," or not have_equal_commas:
        return "\n"
    if not has_columns and lines_with[1] and not any("." in line for line in data):
        raise ParameterError(
            f"row 1, column 1: {data[0]!r} may be one number or two columns; "
            "settle it with --decimal , or with --time 1"
        )
    return None


def _delimiter(lines: list[str], decimal: str | None, *, has_columns: bool) -> str:
    """The separator of most lines; a newline if there is one value a line. The options are those of `read_cells`."""
    unquoted = [re.sub(r'"[^"]*"', "x", line).strip(" \xa0") for line in lines]
    for mark in "\t;|":
        if sum(mark in line.strip() or line.endswith(mark) for line in unquoted) > len(unquoted) / 2:
            return mark
    data = [line for line in unquoted if re.match(r"[+-]?\.?\d", line)]
    first = unquoted.index(data[0]) if data else 0
    header = unquoted[first - 1] if first else None
    if data and all(map(_could_be_one_number, data)):
        delimiter = _comma_or_newline(data, header, decimal, has_columns=has_columns)
        if delimiter is not None:
            return delimiter
    commas_are_decimal = decimal == "," and header and "," not in header
    if sum("," in line for line in unquoted) > len(unquoted) / 2 and not commas_are_decimal:
        return ","
    judged = data or unquoted
    spaced = [line for line in judged if re.search(r"\S\s+\S", line)]
    return " " if len(spaced) > len(judged) / 2 else "\n"


def _read_text(data: bytes, decimal: str | None, *, has_columns: bool) -> Sheet:
    """The rows of a text file. Its first line may declare the delimiter, as Excel's sep=; does."""
    lines = re.split(r"\r+\n|\r|\n", _decode(data))
    if declared := re.fullmatch(r"sep=(.)\s*", lines[0], re.IGNORECASE):
        lines[0] = ""
    filled = list(islice((line for line in lines if line.strip(" \t\xa0,;")), _SNIFFED_LINES))
    delimiter = declared[1] if declared else _delimiter(filled, decimal, has_columns=has_columns)
    if delimiter == "\n":
        return Sheet(_rows((i, [line.strip().strip('"').strip()]) for i, line in enumerate(lines, start=1)))
    source = (line.strip() + "\n" if delimiter == " " else line + "\n" for line in lines)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = _rows((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    except csv.Error as error:
        raise ParameterError(f"row {reader.line_num}: {error}") from None
    # A quote that is never closed swallows the rows after it, which shows as a number that is a cell of its own.
    edge = rf"[\n{re.escape(delimiter)}]"
    swallowed = re.compile(rf"\n[^\n]*\d{re.escape(delimiter)}|{edge}[<>~]?\d[\d.,]*({edge}|$)")
    for row in rows:
        if any("\n" in cell and swallowed.search(cell) for cell in row.cells):
            raise ParameterError(f"the row that ends on line {row.number} has a quote that runs over other rows")
    return Sheet(rows, delimiter)


def _text(cell: Any, source: Any) -> str:
    """A workbook's cell as text. `cell` is openpyxl's with the stored value, and `source` with what was typed."""
    if isinstance(cell.value, (int, float)) and not isinstance(cell.value, bool):
        return Typed(repr(cell.value))
    if cell.value is None:  # A formula that gave the empty string is stored with the type of text.
        return _formula(source) if source.data_type == "f" and cell.data_type != "str" else ""
    return str(cell.value).translate(_INVISIBLE).strip()


def _formula(source: Any) -> Uncalculated:
    return Uncalculated(getattr(source.value, "text", source.value))


def _worksheet_rows(values: Any, sources: Any, *, is_stale: bool) -> list[FileRow]:
    """The rows of a worksheet, from openpyxl's two views of it: the stored values, and the formulas.

    In a workbook that `is_stale`, and asks to be recalculated, a column whose formulas all give 0 holds placeholders.
    """
    values.reset_dimensions()  # Some programs state them wrongly.
    sources.reset_dimensions()
    rows = []
    zeros = []  # the row, the column and the text of each formula that gives 0
    calculated_columns = set()
    for stored, typed in zip(values.iter_rows(), sources.iter_rows(), strict=True):
        cells = list(map(_text, stored, typed))
        rows.append(cells)
        if not is_stale:
            continue
        for column, source in enumerate(typed):
            if source.data_type == "f" and cells[column] == "0":
                zeros.append((cells, column, _formula(source)))
            elif source.data_type == "f" and not isinstance(cells[column], Uncalculated):
                calculated_columns.add(column)
    for cells, column, formula in zeros:
        if column not in calculated_columns:
            cells[column] = formula
    return _rows(enumerate(rows, start=1))


def _has_number(row: FileRow) -> bool:
    return any(isinstance(cell, (Typed, Uncalculated)) or _ONE_NUMBER.fullmatch(cell) for cell in row.cells)


def _read_workbook(data: bytes, sheet: str | int | None) -> Sheet:
    """The rows of the chosen worksheet, or else of the only one that holds numbers."""
    import zipfile

    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()))
            # A program that cannot calculate asks the next one to. openpyxl reports this flag as set when it is absent.
            parts = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
            is_stale = any(re.search(rb"fullCalcOnLoad=.(1|true)", part) for part in parts)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            stored = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            typed = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=False)
            # Columns count from 1 and pandas counts sheets from 0, so no other number is clear.
            wanted = stored.worksheets[0].title if sheet == 0 else str(sheet)
            found = {
                values.title: _worksheet_rows(values, sources, is_stale=is_stale)
                for values, sources in zip(stored.worksheets, typed.worksheets, strict=True)
                if sheet is None or values.title.casefold() == wanted.casefold()
            }
    except ParameterError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise ParameterError(f"the file is not a readable xlsx workbook ({type(error).__name__})") from None
    filled = {title: rows for title, rows in found.items() if rows}
    # A sheet of notes holds no number.
    filled = {title: rows for title, rows in filled.items() if any(map(_has_number, rows))} or filled
    if len(filled) > 1 or (sheet is not None and not found):
        names = ", ".join(map(repr, filled or stored.sheetnames))
        raise ParameterError(f"choose a sheet by its name with --sheet: {names}")
    return Sheet(next(iter(filled.values()), []))


def read_cells(path: Path, decimal: str | None, sheet: str | int | None, *, has_columns: bool) -> Sheet:
    """The rows of a text file, or of the worksheet `sheet` of an xlsx workbook.

    `decimal` is the decimal mark, if the user gave it. `has_columns` says that the user chose a column, so that a
    comma between digits separates two.
    """
    try:
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ParameterError(f"cannot read the file: {error.strerror}") from None
    _check_size(len(data))
    if data.startswith(b"PK\x03\x04"):  # An xlsx workbook is a zip archive.
        return _read_workbook(data, sheet)
    return _read_text(data, decimal, has_columns=has_columns)
