"""The rows of numbers under a header, read fast where they are plain."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from rom.arrays import Floats
from rom.errors import FileError
from rom.tables.cells import CODE_FENCE, COMMENT_MARK, MOST_COLUMNS, split_line
from rom.tables.headings import are_units
from rom.tables.missing import is_blank
from rom.tables.moments import is_moment
from rom.tables.numbers import Notation, ambiguity, printed_number, thousands_mark

_LONGEST_LINE = 40 * MOST_COLUMNS
_BLOCK = 2_000  # lines that are read at once
_THREE_DIGITS = re.compile(r"[.,]\d{3}(?!\d)")  # after a mark, which may then be for thousands

Line = tuple[int, str]  # its number in the file, and its text


def lines_of(text: str, name: str) -> Iterator[Line]:
    for number, match in enumerate(re.finditer(r".*\n|.+", text), 1):  # StringIO would take four bytes a character
        line = match[0]
        if len(line) > _LONGEST_LINE:
            raise FileError(f"'{name}', line {number}, is too long. Write a row for each point.")
        if line.strip() and not line.startswith(CODE_FENCE):
            yield number, line.strip(" \n")


def is_number(cell: str) -> bool:
    return printed_number(cell) is not None


def without_comment(line: str) -> str:
    return line.partition(" #")[0]


def filled_cells(line: str, separator: str) -> list[str]:
    """Without the empty ones at the end."""
    cells = split_line(line, separator)
    while cells and not cells[-1]:
        cells.pop()
    return cells


class NumberRows:
    """The first row says what each column holds. In a logbook, a cell may also be blank, a date or a clock time."""

    def __init__(
        self, text: str, first: Line, *, separator: str, headings: list[str], name: str, is_logbook: bool
    ) -> None:
        self._text = text
        self._separator = separator
        self._name = name
        self._is_logbook = is_logbook
        self._first_number = first[0]
        self._width = len(headings)
        self._headings = headings
        self._has_marks = False  # some number has a comma, or several points
        self._first_cells = self._first_entries() if is_logbook else filled_cells(without_comment(first[1]), separator)

        columns = list(range(self._width))
        if not self._headings[0]:  # pandas numbers its rows
            columns = columns[1:]
        dated = [column for column in range(self._width) if is_logbook and is_moment(self._first_cells[column])]
        self.moments: dict[int, list[str]] = {column: [] for column in dated}
        self.remarks = [column for column in columns if column not in dated and _is_remark(self._first_cells[column])]
        self.kept = sorted({*columns, *dated} - {*self.remarks})

    def _first_entries(self) -> list[str]:
        """Of each column, the first that is not blank."""
        entries = [""] * self._width
        for _, line in itertools.islice(self._lines(), _BLOCK):
            for column, cell in enumerate(filled_cells(line, self._separator)[: self._width]):
                if not entries[column] and not is_blank(cell):
                    entries[column] = cell
            if all(entries):
                break
        return entries

    def line_of(self, row: int) -> int:
        return next(itertools.islice(self._lines(), row, None))[0]

    def check_not_a_bad_row(self, line: str) -> None:
        """A first row with bad cells must not pass for a title."""
        cells = filled_cells(without_comment(line), self._separator)
        if COMMENT_MARK.match(line) or are_units(cells):
            return
        if len(cells) == self._width and any(map(is_number, cells)):
            raise FileError(f"'{self._name}' has cells that are not numbers in the row '{line[:60]}'. Correct them.")

    def read(self, check_count: Callable[[int], None]) -> Floats:
        blocks, count = [], 0
        lines = self._lines()
        while block := list(itertools.islice(lines, _BLOCK)):
            values = None if self.moments else self._read_plain(block)
            if values is None:
                values = np.array([self._read_row(number, line) for number, line in block])
            blocks.append(values)
            count += values.size
            check_count(count)
        table = np.concatenate(blocks)
        self._settle_thousands(table)
        return table

    def _lines(self) -> Iterator[Line]:
        for number, line in lines_of(self._text, self._name):
            if number >= self._first_number and not COMMENT_MARK.match(line):
                line = without_comment(line)
                if line.strip(self._separator + ' \t"'):
                    yield number, line

    def _read_plain(self, block: Sequence[Line]) -> Floats | None:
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
            if is_number(cells[column]):  # then the first row's remark is a bad number
                raise self._not_a_number(self._first_number, column, self._first_cells[column])
        values = []
        for column in self.kept:
            if column in self.moments:
                self.moments[column].append(cells[column])
                values.append(np.nan)
                continue
            value = printed_number(cells[column])
            if value is None and self._is_logbook and is_blank(cells[column]):
                value = np.nan
            if value is None:
                raise self._not_a_number(number, column, cells[column])
            if "," in cells[column] or cells[column].count(".") > 1:
                self._has_marks = True
            values.append(value)
        return values

    def _row_cells(self, number: int, line: str) -> list[str]:
        cells = filled_cells(line, self._separator)
        if len(cells) == self._width:
            return cells
        if self._separator == " ":
            between_tabs = filled_cells(line, "\t")  # which may hold spaces, as in 1 234
            if len(cells) > self._width and len(between_tabs) == self._width:
                return between_tabs
        elif self._is_logbook or all(column in self.remarks for column in range(len(cells), self._width)):
            cells += [""] * (self._width - len(cells))
        if len(cells) != self._width:
            raise FileError(
                f"'{self._name}', line {number}, has {len(cells)} cells, but line {self._first_number} has "
                f"{self._width}. Give each row one number for each column."
            )
        return cells

    def _settle_thousands(self, values: Floats) -> None:
        """1,234 and 1.234 were read with decimals. Corrects or refuses that, as the whole table tells."""
        thousands = thousands_mark(self._separator, self._width)
        if not (self._has_marks or thousands == ".") or not _THREE_DIGITS.search(self._text):
            return
        notation = Notation(thousands)
        for number, line in self._lines():
            cells = self._row_cells(number, line)
            for column in self.kept:
                notation.see(column, cells[column])
            if notation.decimal_marks and not self._has_marks:  # it has only points, and they are for decimals
                return
        for row, (number, line) in enumerate(self._lines()):
            if not _THREE_DIGITS.search(line):
                continue
            cells = self._row_cells(number, line)
            for place, column in enumerate(self.kept):
                found = notation.meanings(column, cells[column])
                if len(found) > 1:
                    raise self._refusal(number, column, ambiguity(cells[column], found))
                if found:
                    values[row, place] = found[0]

    def _not_a_number(self, number: int, column: int, cell: str) -> FileError:
        if is_moment(cell):
            return self._refusal(number, column, f"'{cell}' is a date or a clock time. Write a number, such as seconds")
        problem = f"'{cell[:40]}' is not a number" if cell else "the cell is empty"
        return self._refusal(number, column, f"{problem}. Correct it, or remove the column")

    def _refusal(self, number: int, column: int, problem: str) -> FileError:
        return FileError(f"'{self._name}', line {number}, column '{self._headings[column]}': {problem}.")


def _skip_remark(cell: str) -> float:
    if is_number(cell):
        raise ValueError("a number among remarks")
    return np.nan


def _is_remark(cell: str) -> bool:
    return cell[:1].isalpha() and not is_number(cell)
