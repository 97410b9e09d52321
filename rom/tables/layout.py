"""Lines the rows of a table up with its header, or refuses where that cannot be done for sure."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from rom.errors import FileError, ParameterError
from rom.runtime import limits
from rom.tables.cells import COMMENT_MARK, Row, is_comment
from rom.tables.headings import are_units
from rom.tables.moments import with_clock_heading
from rom.tables.numbers import looks_numeric, thousands_mark
from rom.tables.workbook import Uncalculated

SHEET = ""  # the separator of a workbook's cells


class Wanted(Protocol):
    """The columns that the reader of a table is after."""

    def are_among(self, headings: Sequence[str]) -> bool:
        """Whether these headings name them all."""

    def columns(self, headings: Sequence[str]) -> list[int]:
        """Where they are."""

    def accept(self, cells: Sequence[str], thousands: str) -> bool:
        """Whether these are values that they may have, in their order."""


class Header(NamedTuple):
    row: Row
    headings: list[str]


def has_values(row: Row) -> bool:
    words = row.cells[0].split() if len(row.cells) == 1 else row.cells
    return not is_comment(row.cells) and any(map(looks_numeric, words))


class RowLayout:
    """Which cell of a row belongs to which heading, as the first rows under the header show it."""

    def __init__(self, header: Header, below: list[Row], *, separator: str, wanted: Wanted, name: str) -> None:
        self._header = header.row
        self._separator = separator
        self._wanted = wanted
        self._name = name
        self._first_rows = [row for row in below if has_values(row)]

        headings = header.headings
        self._tabs_only_pad = self._do_tabs_only_pad(headings)
        if self._tabs_only_pad:
            headings = [heading for heading in headings if heading]
        elif self._mark_heads_no_column(headings):
            headings = headings[1:]
        if separator == " " and self._first_rows:
            headings = with_clock_heading(headings, self._first_rows[0].cells)
        self._columns = wanted.columns(headings)
        self._width = len(headings)
        self.thousands = thousands_mark(separator, self._width)

        self._rows_are_named = self._are_rows_named()
        if self._rows_are_named:
            self._columns = [column + 1 for column in self._columns]
            self._width += 1
        self._fewest_cells = self._count_fewest_cells(headings)

    def read(self, rows: Iterator[Row]) -> Iterator[Row]:
        """The wanted cells of each row of values."""
        started = False
        for row in rows:
            if row.number > limits.TABLE_ROWS:
                raise FileError(f"'{self._name}' has more than {limits.TABLE_ROWS:,} rows. Split it.")
            cells = self._cells(row)
            picked = self._pick(cells)
            if self._separator == SHEET:
                self._check_calculated(picked)
            if not any(cells) or self._is_comment(row, picked):
                continue
            if not started and (are_units(picked) or are_units(cells)):
                continue
            started = True
            if len(cells) != self._width:
                self._check_length(row, cells)
            yield Row(row.number, picked)

    def _cells(self, row: Row) -> list[str]:
        """Without padding, and without a comment at the end of the line."""
        cells = row.cells
        if self._tabs_only_pad:
            return [cell for cell in cells if cell]
        if self._separator == " " and len(cells) > self._width:
            return [cells[0], *itertools.takewhile(lambda cell: cell not in ("#", "!", "//"), cells[1:])]
        return cells

    def _pick(self, cells: Sequence[str]) -> list[str]:
        return [cells[column] if column < len(cells) else "" for column in self._columns]

    def _first_column_holds_names(self, headings: list[str]) -> bool:
        return not headings[0] and _are_names([row.cells[0] for row in self._first_rows])

    def _do_tabs_only_pad(self, headings: list[str]) -> bool:
        """Whether the rows match the header only when several tabs in a row count as one."""
        if self._separator != "\t" or self._first_column_holds_names(headings):
            return False
        lengths = {len(row.cells) for row in self._first_rows}
        filled = {_count_filled(row.cells) for row in self._first_rows}
        return lengths != {len(headings)} and filled == {_count_filled(headings)}

    def _mark_has_own_cell(self, headings: list[str]) -> bool:
        return is_comment(self._header.cells) and not headings[0]

    def _mark_heads_no_column(self, headings: list[str]) -> bool:
        """In `#,a,b` the comment mark heads a column only if the rows are numbered."""
        if self._separator == SHEET or not self._mark_has_own_cell(headings):
            return False
        lengths = {len(row.cells) for row in self._first_rows}
        return lengths == {len(headings) - 1} and not self._first_column_holds_names(headings)

    def _are_rows_named(self) -> bool:
        """Whether each row starts with a name that has no heading, as in the tables of R."""
        if self._separator == SHEET or not self._first_rows:
            return False
        rows = [self._cells(row) for row in self._first_rows]
        names = [cells[0] for cells in rows]
        one_cell_more = all(len(cells) == self._width + 1 for cells in rows) and any(cells[-1] for cells in rows)
        if not one_cell_more or not _are_names(names):
            return False
        if all(row.quoted_name for row in self._first_rows):
            return True
        if self._separator == "," and all(cell.lstrip("-").isdecimal() for cell in rows[0][:2]):
            return False  # decimal commas look the same
        counts_from_one = names == [str(number) for number in range(1, len(names) + 1)]
        if self._separator == " " and self._header.cells[0] == "#" and counts_from_one:
            return True
        # It may as well be the last column that has no heading, so the values decide.
        return not self._are_accepted(rows) and self._are_accepted([cells[1:] for cells in rows])

    def _are_accepted(self, rows: list[list[str]]) -> bool:
        return all(self._wanted.accept(self._pick(cells), self.thousands) for cells in rows)

    def _is_padded(self, headings: list[str]) -> bool:
        if self._separator == " " or self._tabs_only_pad:
            return True
        has_gaps = not all(headings[1 : max(self._columns)]) or self._mark_has_own_cell(headings)
        return self._separator == "\t" and has_gaps

    def _count_fewest_cells(self, headings: list[str]) -> int:
        """Padding hides which cell is absent, so a padded row may lack only remarks at its end."""
        if self._rows_are_named:
            return self._width
        if not self._is_padded(headings):
            return 0
        rows = [self._cells(row) for row in self._first_rows]
        others_come_first = max(self._columns) >= len(self._columns)
        if others_come_first and all(len(cells) < self._width for cells in rows):
            return self._width  # a heading of several words may stand before a wanted one
        numeric = [column for cells in rows for column, cell in enumerate(cells[: self._width]) if looks_numeric(cell)]
        return max(numeric, default=-1) + 1

    def _is_comment(self, row: Row, picked: list[str]) -> bool:
        """A row that starts with a comment mark may also be a run called #1."""
        mark = COMMENT_MARK.match(row.cells[0])
        if not mark:
            return False
        if 0 in self._columns or not all(map(looks_numeric, picked)):
            return True
        label = row.cells[0][mark.end() :]
        if not label:
            return True
        if not self._first_rows:  # every row has the mark
            return False
        others_are_numbered = all(looks_numeric(other.cells[0]) for other in self._first_rows)
        if mark[0].endswith(" ") or self._rows_are_named or others_are_numbered:
            return True
        raise self._refusal(row, f"may be a comment or a sample. Put a space after its '{mark[0]}', or remove that")

    def _check_calculated(self, cells: list[str]) -> None:
        for cell in cells:
            if isinstance(cell, Uncalculated):
                raise FileError(
                    f"'{self._name}', cell {cell.address}, has a formula that was never calculated. "
                    "Open the file in a spreadsheet program, recalculate and save it, or write numbers instead."
                )

    def _check_length(self, row: Row, cells: list[str]) -> None:
        remedy = "Give every column one heading and one cell in each row, best separated by semicolons"
        if self._separator != SHEET and any(cells[self._width :]):
            if self._separator == ",":
                remedy = "Name every column. If it has decimal commas, separate the columns with semicolons"
            raise self._refusal(row, f"has more cells than the header in row {self._header.number}. {remedy}")
        if len(cells) < self._fewest_cells:
            raise self._refusal(row, f"has fewer cells than the header in row {self._header.number}. {remedy}")

    def _refusal(self, row: Row, problem: str) -> ParameterError:
        return ParameterError(f"'{self._name}', row {row.number}, {problem}.")


def _count_filled(cells: Sequence[str]) -> int:
    return sum(1 for cell in cells if cell)


def _are_names(cells: Sequence[str]) -> bool:
    """Of rows: all different, and whole numbers or text."""
    if len(set(cells)) < len(cells) or not all(cells):
        return False
    return all(cell.strip("'").isdecimal() or not looks_numeric(cell) for cell in cells)
