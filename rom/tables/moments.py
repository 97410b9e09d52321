"""Dates and clock times in cells, as seconds from the moment of t = 0."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.tables.missing import is_blank

START_EXAMPLE = "2021-07-14T06:00:00Z"

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){1,2}|"
    rf"\d\d?[- ]?{_MONTH}[- ]?(?:\d\d){{1,2}}|{_MONTH} \d\d?,? \d{{4}}"
)
_CLOCK = r"(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?(?: ?(?P<half>[ap])m)?"
_ZONE = r"(?P<zone>z|utc|gmt|(?:utc|gmt)?(?P<sign>[+-])(?P<zone_hours>[01]?\d)(?::?(?P<zone_minutes>[0-5]\d))?)"
_MOMENT = re.compile(rf"(?=.)(?:(?P<day>{_DAY})(?:[t ,]+|$))?(?:{_CLOCK} ?{_ZONE}?)?", re.IGNORECASE)
_CLOCK_IN_LINE = r"\d+:\d\d[\d:.]*(?: ?[ap]m)?(?:z| utc| gmt|[+-][\d:]+)?"
MOMENT_IN_LINE = re.compile(
    rf"(?<![\w.:/-])(?:(?:{_DAY})(?:[t ]{_CLOCK_IN_LINE})?|{_CLOCK_IN_LINE})(?![\w.:/-])", re.IGNORECASE
)
_HOUR, _WHOLE_DAY = 3_600, 86_400
_SPREADSHEETS_DAY_0 = dt.date(1899, 12, 30)

_Moments = dict[int, re.Match[str]]  # by their rows


class MomentError(ValueError):
    """The reader of the table adds the file, the row's number in it, and the column."""

    def __init__(self, row: int, cell: str, problem: str) -> None:
        super().__init__(f"'{cell[:40]}' {problem}")
        self.row = row


def is_moment(cell: str) -> bool:
    return _match(cell) is not None


def is_dated(cells: Sequence[str]) -> bool:
    """Whether a column holds dates or clock times, to judge by its first entry."""
    return is_moment(next((cell for cell in cells if not is_blank(cell)), ""))


def as_start(given: Any) -> dt.datetime | None:
    """Of a date, with a time or without, or of its text in ISO 8601. None for anything else."""
    if not isinstance(given, str | dt.date | np.datetime64):
        return None
    if type(given) is dt.datetime:  # its zone may know of summer time
        return given
    try:
        return dt.datetime.fromisoformat(str(given).strip().upper().replace(" UTC", "Z"))
    except ValueError:
        return None


def joined(days: Sequence[str], clocks: Sequence[str]) -> list[str] | None:
    """A column of dates and one of clock times as one. None if they are not such."""
    cells = []
    for day_cell, clock_cell in zip(days, clocks, strict=True):
        day, clock = _match(day_cell), _match(clock_cell)
        if (day and (not day["day"] or _time_of_day(day))) or (clock and clock["day"]):
            return None
        cells.append("" if is_blank(clock_cell) else f"{day['day'] if day else day_cell} {clock_cell}")
    return cells


def with_clock_heading(headings: list[str], cells: Sequence[str]) -> list[str]:
    """Where spaces set the cells apart, a date and its clock time are two cells, which may share one heading."""
    if len(cells) == len(headings) + 1:
        for column in range(len(headings)):
            day, clock = cells[column : column + 2]
            if is_moment(day) and is_moment(clock) and joined([day], [clock]):
                return [*headings[: column + 1], "time", *headings[column + 1 :]]
    return headings


def seconds_from(start: dt.datetime | None, cells: Sequence[str], *, where: str, in_order: bool) -> Floats:
    """NaN for a blank cell. `where` says how to give a start. Rows that are `in_order` go back only at midnight."""
    moments = _moments(cells)
    first = min(moments)
    if start is None:
        problem = f"is a date or a clock time, which needs the moment of t = 0. Give {where}, or write seconds"
        raise MomentError(first, cells[first], problem)
    clocks = np.array([_time_of_day(moment) for moment in moments.values()])
    if moments[first]["day"]:
        days = _days(moments)
    else:
        days = [start.date() + dt.timedelta(count) for count in _midnights(moments, clocks, in_order)]
    seconds = np.full(len(cells), np.nan)
    for (row, moment), day, clock in zip(moments.items(), days, clocks.tolist(), strict=True):
        if moment["zone"] and start.tzinfo is None:
            raise MomentError(row, cells[row], f"has a time zone, and start has none. Add it, as in {START_EXAMPLE}")
        midnight = dt.datetime.combine(day, dt.time(), _zone(moment) or start.tzinfo)
        seconds[row] = _seconds_between(start, midnight + dt.timedelta(seconds=clock))
    return seconds


def check_no_day_counts(start: dt.datetime | None, times: Floats) -> None:
    """A spreadsheet writes a date that has lost its format as a count of days, which would pass for seconds."""
    rows = np.flatnonzero(np.isfinite(times))
    if start is None or not len(rows):
        return
    days_away = np.abs(times[rows] - (start.date() - _SPREADSHEETS_DAY_0).days)
    if days_away.min() < 31 and days_away.max() < 3_660:
        problem = "looks like a spreadsheet's count of days, and not like seconds. Format the column as dates"
        raise MomentError(int(rows[0]), f"{times[rows[0]]:.12g}", problem)


def _match(cell: str) -> re.Match[str] | None:
    return _MOMENT.fullmatch(cell[:60].strip(" '\""))


def _moments(cells: Sequence[str]) -> _Moments:
    moments = {}
    for row, cell in enumerate(cells):
        if moment := _match(cell):
            moments[row] = moment
        elif not is_blank(cell):
            raise MomentError(row, cell, "is no date or clock time, as the others are. Correct it")
    if any(moment["day"] for moment in moments.values()):
        for row, moment in moments.items():
            if not moment["day"]:
                raise MomentError(row, cells[row], "has no date, and other rows have. Give each row its date")
    return moments


def _time_of_day(moment: re.Match[str]) -> float:
    hour = int(moment["hour"] or 0)
    if moment["half"]:
        hour = hour % 12 + (12 if moment["half"] in "pP" else 0)
    return _HOUR * hour + 60 * int(moment["minute"] or 0) + float((moment["second"] or "0").replace(",", "."))


def _zone(moment: re.Match[str]) -> dt.tzinfo | None:
    if not moment["zone"]:
        return None
    offset = dt.timedelta(hours=int(moment["zone_hours"] or 0), minutes=int(moment["zone_minutes"] or 0))
    return dt.timezone(-offset if moment["sign"] == "-" else offset)


def _seconds_between(start: dt.datetime, moment: dt.datetime) -> float:
    """Python would subtract two times of one zone as the wall clock shows them."""
    shift = (moment.utcoffset() or dt.timedelta()) - (start.utcoffset() or dt.timedelta())
    return (moment.replace(tzinfo=None) - start.replace(tzinfo=None) - shift).total_seconds()


def _midnights(moments: _Moments, clocks: Floats, in_order: bool) -> list[int]:
    """How many have passed by each row: a clock that goes back by half a day or more has begun the next."""
    steps = np.diff(clocks, prepend=clocks[0])
    is_midnight = steps <= -_WHOLE_DAY / 2
    goes_back = (steps < 0) & ~is_midnight
    is_reversed = (steps <= 0).all()
    if goes_back.any() and (is_midnight.any() or (in_order and not is_reversed)):
        row = list(moments)[goes_back.argmax()]
        problem = "is earlier than the row above, so its day is not known. Sort the rows, or give each its date"
        raise MomentError(row, moments[row].string, problem)
    return [int(count) for count in np.cumsum(is_midnight)]


def _days(moments: _Moments) -> list[dt.date]:
    """The whole column tells whether 01/02/2024 has its day or its month first."""
    first_rows = {moment["day"]: row for row, moment in reversed(moments.items())}
    readings = [{text: _date(text, day_first) for text in first_rows} for day_first in (True, False)]
    dates, other = sorted(readings, key=lambda reading: list(reading.values()).count(None))
    known = {}
    for text in sorted(first_rows, key=first_rows.__getitem__):
        date = dates[text]
        if date is None:
            raise MomentError(first_rows[text], text, "is no day of the calendar. Write it as in 2021-07-14")
        if other[text] != date and None not in other.values():
            problem = f"may mean {date} or {other[text]}. Write the dates in that form, with the year first"
            raise MomentError(first_rows[text], text, problem)
        known[text] = date
    return [known[moment["day"]] for moment in moments.values()]


def _date(text: str, day_first: bool) -> dt.date | None:
    """A month's name, a year in front, and points as in 01.02.2024 leave no choice of the order."""
    first, second, third = re.findall(r"\d+|[a-z]+", text.lower())
    if first.isalpha():
        month, day, year = first, second, third
    elif len(first) == 4:
        year, month, day = first, second, third
    elif day_first or second.isalpha() or "." in text:
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as POSIX has it
    try:
        return dt.date(century + int(year), _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month), int(day))
    except ValueError:
        return None
