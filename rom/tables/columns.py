"""Columns of numbers as a solver prints them: CSV, or set apart by spaces, with a plain or commented header or none."""

import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rom.arrays import Floats
from rom.errors import FileError
from rom.tables.cells import COMMENT_MARK, split_line
from rom.tables.headings import are_units, headings_of
from rom.tables.moments import MOMENT_IN_LINE, joined, with_clock_heading
from rom.tables.rows import Line, NumberRows, filled_cells, is_number, lines_of, without_comment
from rom.tables.text import decode

_HEADER_WITHIN = 1_000  # lines
_BETWEEN_LONG_NAMES = (re.compile(r"\s{2,}|\t"), re.compile(r"(?<=[])])\s+"))  # a wide gap, or the end of a unit
_BEFORE_NAMES = re.compile(r"^[#%!/\s]*(variables\s*=|columns\s*:)", re.IGNORECASE)

_IsKnown = Callable[[str], bool]


class Columns(NamedTuple):
    headings: list[str]
    values: Floats  # (rows, columns), NaN and infinities included
    remarks: list[str]  # the headings of the columns of text


class Logbook(NamedTuple):
    """Columns as a logger or a person keeps them."""

    headings: list[str]
    values: Floats  # (rows, columns), with NaN for a blank cell and for a date
    moments: dict[int, list[str]]  # the cells of the columns of dates or clock times
    line_of: Callable[[int], int]  # a row's number in the file


def read_columns(
    content: bytes,
    name: str,
    *,
    is_known: _IsKnown,
    default_headings: Callable[[int], list[str]],
    check_count: Callable[[int], None],
) -> Columns:
    """All columns but those of remarks and of row numbers.

    A heading that `is_known` tells the header from a title. A file without a header gets the `default_headings` for
    its width. `check_count` is given the count of the numbers read so far, and may raise.
    """
    rows, headings = _find_rows(decode(content, name), name, is_known, default_headings, is_logbook=False)
    values = rows.read(check_count)
    return Columns([headings[column] for column in rows.kept], values, [headings[column] for column in rows.remarks])


def read_logbook(content: bytes, name: str, *, is_known: _IsKnown, check_count: Callable[[int], None]) -> Logbook:
    """As `read_columns`, but it may have gaps, dates and clock times. Columns without names are numbered from 1."""
    rows, headings = _find_rows(decode(content, name), name, is_known, _numbered, is_logbook=True)
    values = rows.read(check_count)
    columns, moments = list(rows.kept), dict(rows.moments)
    for day, clock in itertools.permutations(rows.moments, 2):
        if day in moments and clock in moments and (cells := joined(moments[day], moments[clock])):
            moments[day] = cells
            del moments[clock]
            values = np.delete(values, columns.index(clock), axis=1)
            columns.remove(clock)
    moments = {columns.index(column): cells for column, cells in moments.items()}
    return Logbook([headings[column] for column in columns], values, moments, rows.line_of)


def _numbered(width: int) -> list[str]:
    return [str(number + 1) for number in range(width)]


def _find_rows(
    text: str, name: str, is_known: _IsKnown, default_headings: Callable[[int], list[str]], is_logbook: bool
) -> tuple[NumberRows, list[str]]:
    above, first = _read_to_values(lines_of(text, name), name)
    row = without_comment(first[1])
    separator, header = _separator_and_header(above, row, is_known, name, is_logbook)
    headings = header or default_headings(len(filled_cells(row, separator)))
    rows = NumberRows(text, first, separator=separator, headings=headings, name=name, is_logbook=is_logbook)
    if len(above) > bool(header):
        rows.check_not_a_bad_row(above[-1])
    return rows, headings


def _read_to_values(lines: Iterator[Line], name: str) -> tuple[list[str], Line]:
    """The lines above the first row of numbers, and that row."""
    above: list[str] = []
    top = itertools.chain(itertools.islice(lines, _HEADER_WITHIN), [(0, "")])
    for (number, line), (_, following) in itertools.pairwise(top):
        if _is_mostly_numbers(line) or _is_dated_row(line, following):
            return above, (number, line)
        above.append(line)
    raise FileError(f"'{name}' has no rows of numbers. Write a column for x and one for each field.")


def _is_mostly_numbers(line: str) -> bool:
    """The first word breaks a tie."""
    words = [word for word in re.split(r"[\s,;|]+", without_comment(line)) if word]
    if not words or COMMENT_MARK.match(line):
        return False
    numbers = sum(map(is_number, words))
    others = len(words) - numbers
    return numbers > others or (numbers == others and is_number(words[0]))


def _is_dated_row(line: str, following: str) -> bool:
    """A title may have a date too. So where there are words beside it, the following line must have one as well."""
    rest, dates = MOMENT_IN_LINE.subn(" ", without_comment(line))
    if not dates or COMMENT_MARK.match(line):
        return False
    words = re.findall(r'[^\s,;|"]+', rest)
    numbers = sum(map(is_number, words))
    if (numbers == 0 or numbers < len(words)) and not MOMENT_IN_LINE.search(following):
        return False
    is_in_front = MOMENT_IN_LINE.match(line.lstrip('"')) is not None
    return (numbers > 0 or is_in_front) and dates + numbers >= len(words) - numbers


def _likely_separator(row: str) -> str:
    row, dates = MOMENT_IN_LINE.subn("0", row)
    if dates and "\t" in row:  # a date may hold spaces
        return "\t"
    for separator in ";|":
        if separator in row:
            return separator
    words = row.split()
    commas_are_in_numbers = len(words) > 1 and all(is_number(word) and word.strip(",") == word for word in words)
    if "," in row and not commas_are_in_numbers:
        return ","
    return " "


def _separator_and_header(
    above: list[str], row: str, is_known: _IsKnown, name: str, is_logbook: bool
) -> tuple[str, list[str] | None]:
    """The two columns of a logbook need no names, unless a header shows that a column is lacking."""
    lacks_column = False
    separators = [_likely_separator(row)]
    if "\t" in row:  # then the cells may hold spaces and commas
        separators.append("\t")
    for separator in separators:
        readings = [headings for line in reversed(above) for headings in _header_readings(line, separator)]
        cells = filled_cells(row, separator)
        width = len(cells)
        readings = [_without_mark_cell(headings, width) for headings in readings]
        if separator == " ":
            readings = [with_clock_heading(headings, cells) for headings in readings]
        elif is_logbook:  # whose first row may end in gaps
            with_gaps = len(split_line(row, separator))
            width = with_gaps if any(len(names) == with_gaps and names[-1] for names in readings) else width
        fitting = [headings for headings in readings if _could_head(headings, width)]
        for headings in fitting:
            if any(map(is_known, headings)):
                return separator, headings
        headers = [names for names in readings if len(names) > 1 and is_known(names[0]) and "=" not in names]
        if headers:  # of another width, or with spaces in its names
            lacks_column |= separator not in " \t" or all(map(is_known, headers[0]))
            continue
        if fitting and not is_number(fitting[0][0]):
            return separator, fitting[0]
        if all(COMMENT_MARK.match(line) for line in above):
            return separator, None
    if is_logbook and not lacks_column and len(filled_cells(MOMENT_IN_LINE.sub("0", row), separators[0])) == 2:
        return separators[0], None
    raise FileError(
        f"'{name}' has {len(filled_cells(row, separators[0]))} columns of numbers, but no header with as many names. "
        "Give each column one name and a number in every row, and start other lines of text with '# '."
    )


def _header_readings(line: str, rows_separator: str) -> Iterator[list[str]]:
    """The ways to cut a line into headings: a header need not have the separator of its rows."""
    names = _BEFORE_NAMES.sub("", line)
    for separator in dict.fromkeys(rows_separator + "\t,; "):
        if separator == " ":
            words = split_line(names.replace('""', '" "'), " ")  # Tecplot needs no space between quoted names
            cells = [word.strip('",') for word in words]
        else:
            cells = filled_cells(names, separator)
        headings = headings_of(cells, separator, keep_units=True)
        if not are_units(headings):
            yield headings
    for gap in _BETWEEN_LONG_NAMES if rows_separator in " \t" else ():
        headings = gap.split(COMMENT_MARK.sub("", names, count=1) if COMMENT_MARK.match(names) else names.strip())
        if len(headings) > 1 and not any(are_units([heading]) for heading in headings):
            yield headings


def _without_mark_cell(headings: list[str], width: int) -> list[str]:
    if len(headings) == width + 1 and not headings[0]:
        return headings[1:]
    return headings


def _could_head(headings: list[str], width: int) -> bool:
    """The first heading is empty above row numbers."""
    are_names = all(heading and not is_number(heading) for heading in headings[1:])
    return len(headings) == width and are_names and any(headings)
