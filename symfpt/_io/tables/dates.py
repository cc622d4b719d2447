"""Dates as years with a fraction. One whose day and month could be either way round is refused.

A month, a quarter or a week stands for its first day, and a winter such as 1998/99 for its first year. A date is
*packed* if it is written without separators, as 20010503. A `Column` is the `cells` of one column as text; its `refuse`
and `require` give errors that name a cell's row.
"""

import calendar
import datetime
import re
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from .cell_values import Column

#: What a user may say of 3/5/2001: that the day is first, or the month.
ORDERS = ("dmy", "mdy")

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_CLOCK = re.compile(r"(?:[ T]|, )(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?(?: ?(z|utc|[+-]\d\d:?\d\d))?$", re.I)
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_YEAR_AND_MONTH = re.compile(r"(\d{4})[-/m](\d{1,2})|(\d{1,2})[-/](\d{4})")
_SEASON = re.compile(r"(\d{4}) ?[-/–] ?(\d\d|\d{4})")
_WORDS_AND_NUMBERS = re.compile(r"(?:[a-z]{3,9}|\d{1,4}(?:st|nd|rd|th)?|[-/., ])+")
_QUARTER = re.compile(r"(\d{4})[-/ ]?q([1-4])|q([1-4])[-/ ]?(\d{4})")
_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)")  # of ISO 8601
_PACKED = re.compile(r"((?:1[89]|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:([01]\d|2[0-3])([0-5]\d)?)?")
_PACKED_MONTH = re.compile(r"(1[89]|20)\d\d(0[1-9]|1[0-2])")


class _Parts(NamedTuple):
    """A date as it was written, which need not be one of the calendar."""

    year: str
    #: The month and the day: in this order if it `is_sure`, and otherwise as they were written.
    first: int
    second: int
    is_sure: bool
    share_of_day: float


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
    """A time of day that `_CLOCK` has matched, in days since midnight at Greenwich."""
    hours, minutes, seconds, am_or_pm, zone = clock.groups()
    hour = int(hours)
    if am_or_pm:
        hour = hour % 12 + (12 if am_or_pm.casefold() == "pm" else 0)
    hours_ahead = 0.0
    if zone and zone[0] in "+-":
        hours_ahead = int(zone[:3]) + int(zone[0] + zone[-2:]) / 60
    return (hour - hours_ahead + int(minutes) / 60 + float(seconds or 0) / 3600) / 24


def _with_month_name(text: str, share_of_day: float) -> _Parts | None:
    """A date such as "3 may 2001" or "may 2001", which may have the name of a weekday too."""
    words = re.findall(r"[a-z]{3,}", text)
    numbers = re.findall(r"\d+", text)
    months = [month for word in words for month, name in enumerate(_MONTHS, 1) if name.startswith(word)]
    if len(months) != 1 or len(words) > 2 or not 1 <= len(numbers) <= 2:
        return None
    numbers.sort(key=lambda number: len(number) == 4)  # The year is last, unless it was written in full and first.
    day = int(numbers[0]) if len(numbers) == 2 else 1
    return _Parts(numbers[-1], months[0], day, True, share_of_day)


def _monday_of(year: int, week: int) -> _Parts | None:
    try:
        monday = datetime.date.fromisocalendar(year, week, 1)
    except ValueError:
        return None
    return _Parts(str(monday.year), monday.month, monday.day, True, 0.0)


def _parts(cell: str) -> _Parts | None:
    """The parts of a cell that is written like a date; None for any other."""
    text = cell[:60].casefold()
    share_of_day = 0.0
    if clock := _CLOCK.search(text):
        text = text[: clock.start()].strip()
        share_of_day = _share_of_day(clock)
    if found := _NUMERIC.fullmatch(text):
        first, _, second, third = found.groups()
        if len(first) == 4:
            return _Parts(first, int(second), int(third), True, share_of_day)
        return _Parts(third, int(first), int(second), False, share_of_day) if len(third) in (2, 4) else None
    if found := _YEAR_AND_MONTH.fullmatch(text):
        return _Parts(found[1] or found[4], int(found[2] or found[3]), 1, True, share_of_day)
    if found := _QUARTER.fullmatch(text):
        quarter = int(found[2] or found[3])
        return _Parts(found[1] or found[4], 3 * quarter - 2, 1, True, share_of_day)
    if found := _WEEK.fullmatch(text):
        return _monday_of(int(found[1]), int(found[2]))
    if found := _PACKED.fullmatch(text):
        year, month, day, hours, minutes = found.groups(default="0")
        return _Parts(year, int(month), int(day), True, share_of_day + (int(hours) + int(minutes) / 60) / 24)
    has_a_few_words = re.search("[a-z]{3}", text) and len(re.findall("[a-z]", text)) < 20
    if has_a_few_words and _WORDS_AND_NUMBERS.fullmatch(text[:24]):
        return _with_month_name(text, share_of_day)
    return None


def _season(cell: str) -> int | None:
    """The first year of a winter, such as 1998/99."""
    found = _SEASON.fullmatch(cell)
    return int(found[1]) if found and str(int(found[1]) + 1).endswith(found[2]) else None


def with_months_apart(column: Column) -> Column:
    """A column of months such as 200112 and 200201, as 2001-12 and 2002-01. Any other is left as it is."""
    are_months = all(map(_PACKED_MONTH.fullmatch, column.cells)) and "week" not in column.label.casefold()
    if not are_months or len({cell[:4] for cell in column.cells}) == 1:  # Within one year the numbers do not leap.
        return column
    return column._replace(cells=[f"{cell[:4]}-{cell[4:]}" for cell in column.cells])


def looks_like_date(cell: str) -> bool:
    return _season(cell) is not None or _parts(cell) is not None


def _is_day_first(column: Column, dates: list[_Parts], order: str | None) -> bool:
    """Whether the day comes before the month: as the user said, or as some date shows."""
    if order is not None:
        return order == "dmy"
    unsure = [date for date in dates if not date.is_sure]
    if any(date.first > 12 for date in unsure):
        return True
    if not any(date.second > 12 for date in unsure):
        for index, date in enumerate(dates):
            if not date.is_sure and date.first != date.second:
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
    is_day_first = _is_day_first(column, dates, order)
    years = []
    for index, date in enumerate(dates):
        month, day = date.first, date.second
        if is_day_first and not date.is_sure:
            month, day = day, month
        try:
            midnight = datetime.datetime(int(date.year), month, day)
            years.append(in_years(midnight + datetime.timedelta(date.share_of_day)))
        except (ValueError, OverflowError):
            raise column.refuse(index, f"{column.cells[index]} is no date of the calendar") from None
    return np.array(years)
