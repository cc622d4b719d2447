"""Dates as years with a fraction. One whose day and month could be either way round is refused."""

import calendar
import datetime
import re
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from .cell_values import Column

ORDERS = ("dmy", "mdy")

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_CLOCK = re.compile(r"(?:[ T]|, )(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?(?: ?(z|utc|[+-]\d\d:?\d\d))?$", re.I)
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_YEAR_AND_MONTH = re.compile(r"(\d{4})[-/](\d{1,2})|(\d{1,2})[-/](\d{4})")
_SEASON = re.compile(r"(\d{4}) ?[-/–] ?(\d\d|\d{4})")
_WORDS_AND_NUMBERS = re.compile(r"(?:[a-z]{3,9}|\d{1,4}(?:st|nd|rd|th)?|[-/., ])+")
_PACKED = re.compile(r"((?:1[89]|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")

_PACKED_MONTH = re.compile(r"(1[89]|20)\d\d(0[1-9]|1[0-2])")


class _Parts(NamedTuple):
    """The year as it was written; the month and the day, in this order if `sure`; and the share of the day."""

    year: str
    first: int
    second: int
    sure: bool
    share: float


def in_years(moment: datetime.date) -> float:
    """A date, or a date and time, as its year plus the share of that year which has passed.

    >>> in_years(datetime.date(2004, 7, 2))
    2004.5
    """
    days = float(moment.timetuple().tm_yday - 1)
    if isinstance(moment, datetime.datetime):
        clock = moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)
        days += (clock - (moment.utcoffset() or datetime.timedelta())).total_seconds() / 86400
    return moment.year + days / (365 + calendar.isleap(moment.year))


def _share_of_day(clock: re.Match[str]) -> float:
    hours, minutes, seconds, half, zone = clock.groups()
    hour = int(hours) if not half else int(hours) % 12 + 12 * (half.casefold() == "pm")
    ahead = int(zone[:3]) + int(zone[0] + zone[-2:]) / 60 if zone and zone[0] in "+-" else 0
    return (hour - ahead + int(minutes) / 60 + float(seconds or 0) / 3600) / 24


def _with_month_name(text: str, share: float) -> _Parts | None:
    words, digits = re.findall(r"[a-z]{3,}", text), re.findall(r"\d+", text)
    months = [i for word in words for i, name in enumerate(_MONTHS, 1) if name.startswith(word)]
    if len(months) != 1 or len(words) > 2 or not 1 <= len(digits) <= 2:
        return None
    digits.sort(key=lambda number: len(number) == 4)  # The year is last, unless it was written in full and first.
    return _Parts(digits[-1], months[0], int(digits[0]) if len(digits) == 2 else 1, True, share)


def _parts(cell: str) -> _Parts | None:
    text, share = cell[:60].casefold(), 0.0
    if clock := _CLOCK.search(text):
        text, share = text[: clock.start()].strip(), _share_of_day(clock)
    if found := _NUMERIC.fullmatch(text):
        first, _, second, third = found.groups()
        if len(first) == 4:
            return _Parts(first, int(second), int(third), True, share)
        return _Parts(third, int(first), int(second), False, share) if len(third) in (2, 4) else None
    if found := _YEAR_AND_MONTH.fullmatch(text):
        return _Parts(found[1] or found[4], int(found[2] or found[3]), 1, True, share)
    if found := _PACKED.fullmatch(text):
        return _Parts(found[1], int(found[2]), int(found[3]), True, share)
    if re.search("[a-z]{3}", text) and len(re.findall("[a-z]", text)) < 20 and _WORDS_AND_NUMBERS.fullmatch(text[:24]):
        return _with_month_name(text, share)
    return None


def _season(cell: str) -> int | None:
    """The first year of a winter, such as 1998/99."""
    found = _SEASON.fullmatch(cell)
    return int(found[1]) if found and str(int(found[1]) + 1).endswith(found[2]) else None


def with_months_apart(column: Column) -> Column:
    """A column of months such as 200112 and 200201, as 2001-12 and 2002-01. Any other is left as it is."""
    found = [_PACKED_MONTH.fullmatch(cell) for cell in column.cells]
    if not all(found) or len({cell[:4] for cell in column.cells}) == 1 or "week" in column.label.casefold():
        return column
    return column._replace(cells=[f"{cell[:4]}-{cell[4:]}" for cell in column.cells])


def looks_like_date(cell: str) -> bool:
    return _season(cell) is not None or _parts(cell) is not None


def _is_day_first(column: Column, dates: list[_Parts], order: str | None) -> bool:
    """Whether the day comes before the month: as the user said, or as some date shows."""
    if order is not None:
        return order == "dmy"
    unsure = [date for date in dates if not date.sure]
    if any(date.first > 12 for date in unsure):
        return True
    if not any(date.second > 12 for date in unsure):
        for index, date in enumerate(dates):
            if not date.sure and date.first != date.second:
                problem = "may have the day or the month first; settle it with --dates dmy or --dates mdy"
                raise column.refuse(index, f"{column.cells[index]} {problem}")
    return False


def years_of(column: Column, order: str | None) -> Floats:
    """A column of dates, or of winters such as 1998/99, as years. `order` is one of `ORDERS`, if the user gave it."""
    seasons = list(map(_season, column.cells))
    if None not in seasons:
        return np.array(seasons, float)
    found = list(map(_parts, column.cells))
    column.require(np.array([each is not None for each in found]), "is not a date, as others in the column are")
    dates = list(filter(None, found))
    column.require(np.array([len(date.year) == 4 for date in dates]), "needs its year in four digits")
    day_first, years = _is_day_first(column, dates, order), []
    for index, (year, first, second, sure, share) in enumerate(dates):
        month, day = (second, first) if day_first and not sure else (first, second)
        try:
            years.append(in_years(datetime.datetime(int(year), month, day) + datetime.timedelta(share)))
        except (ValueError, OverflowError):
            raise column.refuse(index, f"{column.cells[index]} is no date of the calendar") from None
    return np.array(years)
