"""Columns of numbers as a solver prints them: CSV, or set apart by spaces, with a plain or commented header or none."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rom.arrays import Floats
from rom.errors import FileError
from rom.tables.cells import CODE_FENCE, COMMENT_MARK, MOST_COLUMNS, split_line
from rom.tables.headings import are_units, headings_of
from rom.tables.numbers import OTHER_MARK, ambiguity, meanings, printed_number, shows_decimal_mark, shows_thousands_mark
from rom.tables.text import decode

_HEADER_WITHIN = 1_000  # lines
_LONGEST_LINE = 40 * MOST_COLUMNS
_BLOCK = 2_000  # lines that are read at once
_BEFORE_NAMES = re.compile(r"^[#%!/\s]*(variables\s*=|columns\s*:)", re.IGNORECASE)

_Line = tuple[int, str]  # its number in the file, and its text
_IsKnown = Callable[[str], bool]


class Columns(NamedTuple):
    headings: list[str]
    values: Floats  # (rows, columns), NaN and infinities included
    remarks: list[str]  # the headings of the columns of text


class _Cell(NamedTuple):
    text: str
    line: int  # in the file
    row: int  # among the rows of numbers
    column: int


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
    text = decode(content, name)
    above, first = _read_to_values(_lines(text, name), name)
    separator, headings = _separator_and_header(above, first[1], is_known, name)
    if headings is None:
        headings = default_headings(len(_cells(_without_comment(first[1]), separator)))
    body = _Body(text, first, separator=separator, headings=headings, name=name)
    if len(above) > 1:
        body.check_not_a_bad_row(above[-1])
    values = body.read(check_count)
    return Columns([headings[column] for column in body.kept], values, [headings[column] for column in body.remarks])


def _lines(text: str, name: str) -> Iterator[_Line]:
    for number, match in enumerate(re.finditer(r".*\n|.+", text), 1):  # StringIO would take four bytes a character
        line = match[0]
        if len(line) > _LONGEST_LINE:
            raise FileError(f"'{name}', line {number}, is too long. Write a row for each point.")
        if line.strip() and not line.startswith(CODE_FENCE):
            yield number, line.strip(" \n")


def _read_to_values(lines: Iterator[_Line], name: str) -> tuple[list[str], _Line]:
    """The lines above the first row of numbers, and that row."""
    above: list[str] = []
    for number, line in itertools.islice(lines, _HEADER_WITHIN):
        if _is_mostly_numbers(line):
            return above, (number, line)
        above.append(line)
    raise FileError(f"'{name}' has no rows of numbers. Write a column for x and one for each field.")


def _is_number(cell: str) -> bool:
    return printed_number(cell) is not None


def _without_comment(line: str) -> str:
    return line.partition(" #")[0]


def _is_mostly_numbers(line: str) -> bool:
    """The first word breaks a tie."""
    words = [word for word in re.split(r"[\s,;|]+", _without_comment(line)) if word]
    if not words or COMMENT_MARK.match(line):
        return False
    numbers = sum(map(_is_number, words))
    others = len(words) - numbers
    return numbers > others or (numbers == others and _is_number(words[0]))


def _cells(line: str, separator: str) -> list[str]:
    """Without the empty ones at the end."""
    cells = split_line(line, separator)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _likely_separator(row: str) -> str:
    for separator in ";|":
        if separator in row:
            return separator
    words = row.split()
    commas_are_in_numbers = len(words) > 1 and all(_is_number(word) and word.strip(",") == word for word in words)
    if "," in row and not commas_are_in_numbers:
        return ","
    return " "


def _separator_and_header(above: list[str], row: str, is_known: _IsKnown, name: str) -> tuple[str, list[str] | None]:
    row = _without_comment(row)
    separators = [_likely_separator(row)]
    if "\t" in row:  # then the cells may hold spaces and commas
        separators.append("\t")
    for separator in separators:
        readings = [headings for line in reversed(above) for headings in _header_readings(line, separator)]
        width = len(_cells(row, separator))
        readings = [_without_mark_cell(headings, width) for headings in readings]
        fitting = [headings for headings in readings if _could_head(headings, width)]
        for headings in fitting:
            if any(map(is_known, headings)):
                return separator, headings
        if any(len(headings) > 1 and is_known(headings[0]) and "=" not in headings for headings in readings):
            continue  # that is the header, and it has another width
        if fitting and not _is_number(fitting[0][0]):
            return separator, fitting[0]
        if all(COMMENT_MARK.match(line) for line in above):
            return separator, None
    raise FileError(
        f"'{name}' has {len(_cells(row, separators[0]))} columns of numbers, but no header with as many names. "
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
            cells = _cells(names, separator)
        headings = headings_of(cells, separator, keep_units=True)
        if not are_units(headings):
            yield headings


def _without_mark_cell(headings: list[str], width: int) -> list[str]:
    if len(headings) == width + 1 and not headings[0]:
        return headings[1:]
    return headings


def _could_head(headings: list[str], width: int) -> bool:
    """The first heading is empty above row numbers."""
    are_names = all(heading and not _is_number(heading) for heading in headings[1:])
    return len(headings) == width and are_names and any(headings)


class _Body:
    """The rows of numbers, of which the first says what each column holds."""

    def __init__(self, text: str, first: _Line, *, separator: str, headings: list[str], name: str) -> None:
        self._text = text
        self._separator = separator
        self._name = name
        self._first_number = first[0]
        self._first_cells = _cells(_without_comment(first[1]), separator)
        self._width = len(self._first_cells)
        self._headings = headings
        self._has_marks = False  # some number has a comma, or several points

        columns = list(range(self._width))
        if not self._headings[0]:  # pandas numbers its rows
            columns = columns[1:]
        self.remarks = [column for column in columns if _is_remark(self._first_cells[column])]
        self.kept = [column for column in columns if column not in self.remarks]

    def check_not_a_bad_row(self, line: str) -> None:
        """A first row with bad cells must not pass for a title."""
        cells = _cells(_without_comment(line), self._separator)
        if COMMENT_MARK.match(line) or are_units(cells):
            return
        if len(cells) == self._width and any(map(_is_number, cells)):
            raise FileError(f"'{self._name}' has cells that are not numbers in the row '{line[:60]}'. Correct them.")

    def read(self, check_count: Callable[[int], None]) -> Floats:
        blocks, count = [], 0
        lines = self._lines()
        while block := list(itertools.islice(lines, _BLOCK)):
            values = self._read_plain(block)
            if values is None:
                values = np.array([self._read_row(number, line) for number, line in block])
            blocks.append(values)
            count += values.size
            check_count(count)
        table = np.concatenate(blocks)
        if self._has_marks:
            for mark in ",.":
                self._settle_thousands(table, mark)
        return table

    def _lines(self) -> Iterator[_Line]:
        for number, line in _lines(self._text, self._name):
            if number >= self._first_number and not COMMENT_MARK.match(line):
                line = _without_comment(line)
                if line.strip(self._separator + ' \t"'):
                    yield number, line

    def _read_plain(self, block: Sequence[_Line]) -> Floats | None:
        """As `_read_row`, but fast, or None unless the block holds only plain numbers."""
        lines = [line.rstrip(self._separator) for _, line in block]
        converters: dict[int | str, Callable[[str], float]] = dict.fromkeys(self.remarks, _skip_remark)
        delimiter = None if self._separator == " " else self._separator
        try:
            values = np.loadtxt(lines, delimiter=delimiter, comments=None, converters=converters, ndmin=2)
        except ValueError:
            return None
        return values[:, self.kept] if values.shape == (len(block), self._width) else None

    def _read_row(self, number: int, line: str) -> list[float]:
        cells = self._row_cells(number, line)
        for column in self.remarks:
            if _is_number(cells[column]):  # then the first row's remark is a bad number
                raise self._not_a_number(self._first_number, column, self._first_cells[column])
        values = []
        for column in self.kept:
            value = printed_number(cells[column])
            if value is None:
                raise self._not_a_number(number, column, cells[column])
            if "," in cells[column] or cells[column].count(".") > 1:
                self._has_marks = True
            values.append(value)
        return values

    def _row_cells(self, number: int, line: str) -> list[str]:
        cells = _cells(line, self._separator)
        if len(cells) == self._width:
            return cells
        if self._separator == " ":
            between_tabs = _cells(line, "\t")  # which may hold spaces, as in 1 234
            if len(cells) > self._width and len(between_tabs) == self._width:
                return between_tabs
        elif all(column in self.remarks for column in range(len(cells), self._width)):
            cells += [""] * (self._width - len(cells))
        if len(cells) != self._width:
            raise FileError(
                f"'{self._name}', line {number}, has {len(cells)} cells, but line {self._first_number} has "
                f"{self._width}. Give each row one number for each column."
            )
        return cells

    def _cells_with(self, marks: str) -> Iterator[_Cell]:
        """The numbers that hold one of these marks."""
        for row, (number, line) in enumerate(self._lines()):
            if any(mark in line for mark in marks):
                cells = self._row_cells(number, line)
                for column in self.kept:
                    if any(mark in cells[column] for mark in marks):
                        yield _Cell(cells[column], line=number, row=row, column=column)

    def _settle_thousands(self, values: Floats, mark: str) -> None:
        """1,234 was read with a decimal comma. Corrects or refuses that where the rest of the file contradicts it."""
        doubtful, grouped_columns = [], set()
        for cell in self._cells_with(mark):
            if shows_decimal_mark(cell.text, mark):
                return
            if shows_thousands_mark(cell.text, mark):
                grouped_columns.add(cell.column)
            elif len(meanings(cell.text, thousands=mark)) > 1:
                doubtful.append(cell)
        if not doubtful or not any(shows_decimal_mark(cell.text, OTHER_MARK[mark]) for cell in self._cells_with(",.")):
            return
        for cell in doubtful:
            both = meanings(cell.text, thousands=mark)
            if cell.column not in grouped_columns:
                raise self._refusal(cell.line, cell.column, ambiguity(cell.text, both))
            values[cell.row, self.kept.index(cell.column)] = both[1]

    def _not_a_number(self, number: int, column: int, cell: str) -> FileError:
        problem = f"'{cell[:40]}' is not a number" if cell else "the cell is empty"
        return self._refusal(number, column, f"{problem}. Correct it, or remove the column")

    def _refusal(self, number: int, column: int, problem: str) -> FileError:
        return FileError(f"'{self._name}', line {number}, column '{self._headings[column]}': {problem}.")


def _skip_remark(cell: str) -> float:
    if _is_number(cell):
        raise ValueError("a number among remarks")
    return np.nan


def _is_remark(cell: str) -> bool:
    return cell[:1].isalpha() and not _is_number(cell)
