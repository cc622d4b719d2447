"""Cells of text as numbers, and as yes or no. What could mean two things is refused.

The decimal *mark* is "." or ","; the other of the two may group thousands. A *code* is a word or a number that says
whether a passage was observed or censored, such as 1, yes or F. A `Typed` cell was stored as a number, so its mark is
not in doubt; an `Uncalculated` one is a spreadsheet's formula whose value was never stored.
"""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats
from .cells import Typed, Uncalculated

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", ".", "?"}

#: What a spreadsheet or a person writes where there is no value: #VALUE!, ###, n.d.
_FAILED = re.compile(r"#[a-z/0_]+[!?]|#n/?[avd]|#+|#getting_data|err:\d+|<na>|n\.?[ad]\.?|missing")
_ABOUT = r"(?:[<>≤≥⩽⩾~≈∼]=?|(?:c|ca|approx)\.?|about|over|under|(?:less|more) than|at (?:least|most))\s*"
#: A rough value: <2, about 3, 3-4, 5+.
_BOUND = re.compile(rf"{_ABOUT}[.,]?\d.*|\d[\d.,]*\s*(?:[-–—±]|to)\s*\d[\d.,]*|\d[\d.,]*\+")
_WORDS = r"n[./ ]*[adr]\.?|lost|never|unknown|not (?:seen|reached|observed|determined)|tbd|[^\w#%]+"
_WORDS += r"|(?:one|two|three|four|five|six|seven|eight|nine|ten|a few|several)(?: \w+s| day| week| hour| year)?"
#: A number with a unit or a note, or a word in place of one: 2a, 5 d, lost, three days.
_DAMAGED = re.compile(rf"\W*\d[^a-z]*(?:[a-z]{{1,4}}|seconds?|minutes?|hours|weeks|months?|years)?[^a-z]*|{_WORDS}")
#: A number that `float` reads as it stands.
_PLAIN = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?|(?i:inf(inity)?))")
_LOOKS_NUMERIC = re.compile(r"[+-]?([.,]?[0-9][0-9.,'\s]*([eE][+-]?[0-9]+)?|(?i:inf))")
#: For each mark, a whole number whose thousands it groups.
_GROUPED = {mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(\{mark}[0-9]{{3}})+") for mark in ".,"}
#: A space or an apostrophe between thousands.
_SPACED = re.compile(r"(?<=[0-9])[\s'](?=[0-9]{3}(?![0-9]))")
_YES = {"1", "true", "t", "yes", "y"}
_NO = {"0", "false", "f", "no", "n"}
_MAX_SPELLINGS = 20  # a column with more distinct cells does not hold two codes
_ARRIVED = {"event", "observed", "reached", "exact", "uncensored"}


def looks_numeric(cell: str) -> bool:
    return bool(_LOOKS_NUMERIC.fullmatch(cell))


def stands_for_a_number(cell: str) -> bool:
    """Whether it is what a spreadsheet or a person writes where a value is wanted and there is none."""
    word = cell.casefold()
    return isinstance(cell, Uncalculated) or bool(word and (word in MISSING or _FAILED.fullmatch(word)))


def _folded(cell: str) -> str:
    """The start of a cell in plain lower case. That shows what it is, and a long cell would make the patterns slow."""
    return unicodedata.normalize("NFKC", cell[:80]).casefold()


def is_a_bound(cell: str) -> bool:
    """Whether it says roughly where a number lies, as <2, ~3, 3-4 and 5+ do."""
    return bool(_BOUND.fullmatch(_folded(cell)))


def resembles_a_number(cell: str) -> bool:
    """Whether it is more likely an entry in a column of numbers than its name, as 2, <2, 2a, 5 d and n.d. are."""
    return is_a_bound(cell) or bool(_DAMAGED.fullmatch(_folded(cell)))


class Column(NamedTuple):
    """The cells of one column, with what an error needs to name one of them.

    `flag` is the option that chooses this column; `rows` are the cells' row numbers in the file.
    """

    label: str
    flag: str
    rows: list[int]
    cells: list[str]

    def refuse(self, index: int, problem: str) -> ParameterError:
        """The error for a problem with the cell at this index."""
        return ParameterError(f"row {self.rows[index]}, column {self.label}: {problem}")

    def check_calculated(self) -> None:
        for index, cell in enumerate(self.cells):
            if isinstance(cell, Uncalculated):
                raise self.refuse(
                    index, f"the formula {cell[:40]!r} was never calculated; recalculate the workbook and save it"
                )

    def require(self, valid: np.ndarray, problem: str | None = None) -> None:
        """Refuse the first cell that is not valid: for this problem, or without one for being empty."""
        if not valid.all():
            index = int(valid.argmin())
            raise self.empty(index) if problem is None else self.refuse(index, f"{self.cells[index]} {problem}")

    def empty(self, index: int) -> ParameterError:
        state = f"says {self.cells[index]!r}" if self.cells[index] else "is empty"
        return self.refuse(
            index, f"the cell {state}; fill it, delete the row, or choose another column with --{self.flag}"
        )


def decimal_mark(columns: Iterable[Column], delimiter: str) -> str | None:
    """The mark that some cell proves to be decimal, if only one does. Semicolons as the `delimiter` suggest commas."""
    cells = {cell for column in columns for cell in column.cells if not isinstance(cell, Typed)}
    if not any("," in cell for cell in cells):
        return "."
    proven = set()
    for cell in filter(looks_numeric, cells):
        mark = cell[max(cell.rfind("."), cell.rfind(","))]  # the last one, or any character if there is none
        if mark in ".," and not _GROUPED[mark].fullmatch(cell):
            proven.add(mark)
    if not proven and delimiter == ";" and not any("." in cell for cell in cells):
        return ","
    return proven.pop() if len(proven) == 1 else None


def _with_plain_point(text: str, mark: str | None, *, is_sure: bool) -> str | None:
    """A number without its grouping, and with a point for its mark; empty if it is no number, None if ambiguous."""
    if mark is None:
        return None if "," in text else text
    other = "," if mark == "." else "."
    whole, found_mark, fraction = text.partition(mark)
    if other in text and not (is_sure or found_mark):
        return None
    if _GROUPED[other].fullmatch(whole):
        whole = whole.replace(other, "")
    if other in whole + fraction:
        return ""
    return f"{whole}.{fraction}" if found_mark else whole


def _number(column: Column, index: int, mark: str | None, *, is_sure: bool) -> float:
    cell = column.cells[index]
    if cell.casefold() in MISSING:
        return np.nan
    is_plain = isinstance(cell, Typed) or (mark == "." and _PLAIN.fullmatch(cell))
    text: str | None = cell
    if not is_plain and looks_numeric(cell):
        text = _with_plain_point(_SPACED.sub("", cell), mark, is_sure=is_sure)
    if text is None:
        raise column.refuse(index, f"{cell!r} is ambiguous; settle it with --decimal , or --decimal .")
    if not _PLAIN.fullmatch(text):
        raise column.refuse(
            index, f"{cell[:40]!r} is not a number; mend it, or choose another column with --{column.flag}"
        )
    return float(text)


def numbers(column: Column, mark: str | None, *, is_sure: bool) -> Floats:
    """The cells as floats with this decimal mark, and NaN for a missing one.

    The mark is None if no cell shows it. If it `is_sure`, as when the user gave it, the other one groups thousands.
    """
    return np.array([_number(column, index, mark, is_sure=is_sure) for index in range(len(column.cells))])


def _code(cell: str) -> str:
    """A code in the form in which it is compared: 1.0 is 1, and Yes is yes."""
    return re.sub(r"(?<=[0-9])[.,]0*$", "", cell.strip().casefold())


def looks_like_flags(cells: list[str]) -> bool:
    """Whether the cells sort the rows into two kinds: by yes and no, by two codes, or by a mark and a blank."""
    distinct = set(cells)
    every = set(map(_code, distinct)) if len(distinct) < _MAX_SPELLINGS else set()
    codes = every - MISSING
    are_yes_and_no = codes <= _YES | _NO and codes & _YES and codes & _NO
    if "censored" in codes or are_yes_and_no:
        return True
    return len(cells) > 2 and len(every) > 1 and 1 <= len(codes) <= 2


def censoring(column: Column, event_value: str | None) -> np.ndarray:
    """Which rows are censored, from a column of events or, if its flag is "censored", of censoring.

    `event_value` is the code of an observed passage, if the user gave it.
    """
    codes = {cell: _code(cell) for cell in dict.fromkeys(column.cells)}
    meaning = {}
    for cell, code in codes.items():
        if code in MISSING:
            raise column.empty(column.cells.index(cell))
        if event_value is not None:
            meaning[cell] = code != _code(event_value)
        elif code in _YES | _NO:
            meaning[cell] = (code in _YES) == (column.flag == "censored")
        elif code in _ARRIVED | {"censored"}:
            meaning[cell] = code == "censored"
        else:
            raise column.refuse(
                column.cells.index(cell),
                f"{cell[:40]!r} is neither 0/1 nor yes/no; give the code of an observed passage with --event-value",
            )
    distinct = sorted(set(codes.values()))
    is_one_of_two = event_value is None or (len(distinct) <= 2 and _code(event_value) in distinct)
    if not is_one_of_two:
        raise column.refuse(
            0, f"--event-value {event_value} must be one of two codes, but the column has {distinct[:6]}"
        )
    return np.array([meaning[cell] for cell in column.cells])
