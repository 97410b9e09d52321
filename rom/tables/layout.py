"""Finds the header of a table and lines the rows up with it, or refuses where that cannot be done for sure."""

import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Protocol

from rom.errors import FileError, ParameterError
from rom.parameters.parameters import BRACKETED
from rom.runtime import limits
from rom.tables.cells import COMMENT_MARK, MOST_COLUMNS, Row, Uncalculated

_HEADER_WITHIN = 100  # rows
_SETTLED_BY = 100  # rows under the header
_NUMERIC = re.compile(r"'?[+−-]?[.,]?\d[\d.,'’ ]*([eEdD][+−-]?\d+)?")
_SYMBOL = (
    r"([nμumcdhkMG]?(m|g|s|K|Pa|bar|N|J|W|Hz|L|mol|rad|V)|°[CF]?|deg[CF]?|[CF%h1]|min|sec|atm|psi|ft|in|lb)"
    r"(\^?[−-]?[1-4])?"
)
_UNIT = re.compile(rf"(?![\d ]+$|[(\[][+−-]?[\d.,]{{2,}}[)\]])({BRACKETED}|[–—-]+|{_SYMBOL}([ ./*·]{_SYMBOL})*)")


class Wanted(Protocol):
    """The columns that the reader of a table is after."""

    def heads(self, headings: Sequence[str]) -> bool:
        """Whether they are all among these."""

    def columns(self, headings: Sequence[str]) -> list[int]:
        """Where they are."""

    def fit(self, cells: Sequence[str]) -> bool:
        """Whether these are values that they may have, in their order."""


def lined_up(rows: Iterator[Row], separator: str, wanted: Wanted, name: str) -> Iterator[Row] | None:
    """The wanted cells of each row of values, or None if this way to cut the file finds no header."""
    top: list[Row] = []
    headers: list[tuple[int, list[str]]] = []
    for index, row in enumerate(itertools.islice(rows, _HEADER_WITHIN)):
        top.append(row)
        if wanted.heads(headings := headings_of(row.cells, separator)):
            headers.append((index, headings))
        elif headers and _has_values(row):
            break
    if not headers:
        return None
    top += itertools.islice(rows, _SETTLED_BY)
    width = next((len(row.cells) for row in top[headers[-1][0] + 1 :] if _has_values(row)), 0)
    # A title or a comment may name the columns too.
    index, headings = max(headers, key=lambda h: (not _is_marked(top[h[0]]), len(h[1]) == width, h[0]))
    if width == 1 < len(wanted.columns(headings)) and separator not in ("", " "):
        below = [row.cells[0] for row in top[index + 1 :] if _has_values(row)]
        if all(len(cell.split()) > 1 for cell in below):  # only the header has this separator
            return None
    if len(headings) == 1 and separator != " " and any(row.quoted_name and len(row.cells) == 1 for row in top[index:]):
        return None  # only the rows have a separator, after their names, and it is another
    layout = _Layout(headings, top[index], top[index + 1 :], separator, wanted, name)
    return layout.read(itertools.chain(top[index + 1 :], rows))


def headings_of(cells: list[str], separator: str) -> list[str]:
    """Without a comment mark, and without the units that spaces set apart from their names."""
    headings = cells[:MOST_COLUMNS]
    if headings and (mark := COMMENT_MARK.match(headings[0])):
        headings[0] = headings[0][mark.end() :]
    if separator != " ":
        return headings
    names: list[str] = []
    for before, word in itertools.pairwise(["", *headings]):
        is_unit = names and ("/" in (before, word) or re.fullmatch(BRACKETED + ",?", word))
        if not is_unit and (word or not _is_marked(Row(0, cells))):
            names.append(word.rstrip(",;"))
    return names


def _is_marked(row: Row) -> bool:
    return bool(row.cells and COMMENT_MARK.match(row.cells[0]))


def _has_values(row: Row) -> bool:
    words = row.cells[0].split() if len(row.cells) == 1 else row.cells
    return not _is_marked(row) and any(map(_NUMERIC.fullmatch, words))


def are_units(cells: Sequence[str]) -> bool:
    return any(cells) and all(_UNIT.fullmatch(unicodedata.normalize("NFKC", cell[:40])) for cell in cells if cell)


def _are_names(cells: Sequence[str]) -> bool:
    """Of rows: all different, and whole numbers or text."""
    return len(set(cells)) == len(cells) and all(c.isdecimal() or (c and not _NUMERIC.fullmatch(c)) for c in cells)


def _pick(cells: Sequence[str], columns: Sequence[int]) -> list[str]:
    return [cells[column] if column < len(cells) else "" for column in columns]


class _Layout:
    def __init__(
        self, headings: list[str], header: Row, below: list[Row], separator: str, wanted: Wanted, name: str
    ) -> None:
        self._separator, self._wanted, self._name, self._header = separator, wanted, name, header
        self._first = [row for row in below if _has_values(row)]
        self._all_marked, self._squeezed, self._named = not self._first, False, False
        first = [row.cells for row in self._first]
        lengths, filled = {len(cells) for cells in first}, {sum(map(bool, cells)) for cells in first}
        names_first = not headings[0] and _are_names([cells[0] for cells in first])
        if (
            separator == "\t"
            and not names_first
            and lengths != {len(headings)}
            and filled == {sum(map(bool, headings))}
        ):
            self._squeezed, headings = True, [heading for heading in headings if heading]  # tabs that only pad
        elif separator and _is_marked(header) and not headings[0] and lengths == {len(headings) - 1}:
            # The mark stands in a cell of its own, and heads no column unless the rows are numbered.
            headings = headings if names_first else headings[1:]
        self._columns, self._width = wanted.columns(headings), len(headings)
        gaps = not all(headings[1 : max(self._columns)]) or (_is_marked(header) and not headings[0])
        padded = separator == " " or self._squeezed or (separator == "\t" and gaps)
        if separator and self._first and self._rows_are_named():
            self._named, self._columns, self._width = True, [c + 1 for c in self._columns], self._width + 1
        self._shortest = self._width if self._named else self._fewest_cells() if padded else 0

    def _cells(self, row: Row) -> list[str]:
        cells = [cell for cell in row.cells if cell] if self._squeezed else row.cells
        if self._separator == " " and len(cells) > self._width:
            return cells[:1] + list(itertools.takewhile(lambda cell: cell not in ("#", "!", "//"), cells[1:]))
        return cells

    def _rows_are_named(self) -> bool:
        """Whether each row starts with a name that has no heading, as in the tables of R."""
        rows = [self._cells(row) for row in self._first]
        names = [cells[0] for cells in rows]
        if not _are_names(names) or any(len(c) != self._width + 1 for c in rows) or not any(c[-1] for c in rows):
            return False
        if all(row.quoted_name for row in self._first):
            return True
        if self._separator == "," and all(cell.lstrip("-").isdecimal() for cell in rows[0][:2]):
            return False  # decimal commas look the same
        if self._separator == " " and self._header.cells[0] == "#" and names == [str(n + 1) for n in range(len(names))]:
            return True
        # Else it may be the last column that has no heading.
        return not all(self._wanted.fit(_pick(cells, self._columns)) for cells in rows) and all(
            self._wanted.fit(_pick(cells[1:], self._columns)) for cells in rows
        )

    def _fewest_cells(self) -> int:
        """Padding hides which cell is absent, so a row may lack only remarks at its end."""
        rows = [self._cells(row) for row in self._first]
        if max(self._columns) >= len(self._columns) and all(len(cells) < self._width for cells in rows):
            return self._width  # a heading of several words may stand before a wanted one
        return max(
            (i + 1 for cells in rows for i, c in enumerate(cells[: self._width]) if _NUMERIC.fullmatch(c)), default=0
        )

    def _refuse(self, row: Row, problem: str) -> ParameterError:
        return ParameterError(f"'{self._name}', row {row.number}, {problem}.")

    def _is_comment(self, row: Row, picked: list[str]) -> bool:
        if not (mark := COMMENT_MARK.match(row.cells[0])):
            return False
        if 0 in self._columns or not all(map(_NUMERIC.fullmatch, picked)):
            return True
        rest = row.cells[0][mark.end() :]
        if self._all_marked and rest:  # runs called #1, #2
            return False
        if not rest or mark[0][-1] == " " or self._named or all(_NUMERIC.fullmatch(r.cells[0]) for r in self._first):
            return True
        raise self._refuse(row, f"may be a comment or a sample. Put a space after its '{mark[0]}', or remove that")

    def read(self, rows: Iterator[Row]) -> Iterator[Row]:
        started = False
        for row in rows:
            if row.number > limits.TABLE_ROWS:
                raise FileError(f"'{self._name}' has more than {limits.TABLE_ROWS:,} rows. Split it.")
            cells = self._cells(row)
            picked = _pick(cells, self._columns)
            for cell in picked:
                if isinstance(cell, Uncalculated):
                    raise FileError(
                        f"'{self._name}', cell {cell.address}, has a formula that was never calculated. "
                        "Open the file in a spreadsheet program, recalculate and save it, or write numbers instead."
                    )
            if not any(cells) or self._is_comment(row, picked):
                continue
            if not started and (are_units(picked) or are_units(cells)):
                continue
            started = True
            too_long = self._separator and any(cells[self._width :])
            if too_long or len(cells) < self._shortest:
                raise self._refuse(
                    row,
                    f"has {'more' if too_long else 'fewer'} cells than the header in row {self._header.number}. "
                    + (
                        "Name every column. If it has decimal commas, separate the columns with semicolons"
                        if too_long and self._separator == ","
                        else "Give every column one heading and one cell in each row, best separated by semicolons"
                    ),
                )
            yield Row(row.number, picked)
