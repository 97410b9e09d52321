"""The table of another solver's runs: a column for each parameter, and one that names each run's file."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats
from rom.errors import FileError, ParameterError
from rom.runs.run_file import identifiers, plain
from rom.runtime import limits
from rom.tables.cells import Row
from rom.tables.numbers import NUMBER, ambiguity, finite_meanings, shows_decimal_mark, shows_thousands_mark
from rom.tables.table import NoTableError, find_table

_FILE = re.compile(r"file_?(name|path)?|path", re.IGNORECASE)
_LABEL = re.compile(
    r"(run|case|sample|sim|simulation|job)(_?(id|no|nr|num|number|index|name))?|id|idx|index|unnamed_0|"
    r"(note|comment|remark)s?|description|name|label|date"
)
_COUNTER = re.compile(r"n|no|nr|num|number|i|row|")
_WITH_UNIT = re.compile(rf"{NUMBER.pattern} ?(%|°[CF]?|[^\W\d]{{1,3}}(/\w+)?)?")


@dataclass(frozen=True, eq=False)
class RunTable:
    parameters: dict[str, Floats]
    files: tuple[str, ...]
    rows: tuple[int, ...]  # in the file
    ignored: tuple[str, ...]


class _Columns:
    """All the columns of a table that has one for the files."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.headings: list[str] = []
        self.file = 0

    def are_among(self, headings: Sequence[str]) -> bool:
        return len(headings) > 1 and any(_FILE.fullmatch(plain(heading)) for heading in headings)

    def columns(self, headings: Sequence[str]) -> list[int]:
        files = [index for index, heading in enumerate(headings) if _FILE.fullmatch(plain(heading))]
        if len(files) != 1:
            raise FileError(f"'{self._name}' has {len(files)} columns that name files. Keep one, called 'file'.")
        self.headings, self.file = list(headings), files[0]
        return list(range(len(headings)))

    def accept(self, cells: Sequence[str], thousands: str) -> bool:
        has_suffix = re.search(r"\.[A-Za-z]\w*$", cells[self.file])
        return bool(has_suffix)


def parse_table(content: bytes, name: str) -> RunTable | None:
    """None if there is no `file` column."""
    columns = _Columns(name)
    try:
        table = find_table(content, name, columns, unpacked=5 * limits.RUN_TABLE_BYTES)
        if table is None:
            return None
        rows = list(itertools.islice(table.rows, limits.RUNS + 1))
    except NoTableError:
        if re.search(rb"(?i)\b(file|path)", content[:1000]):
            raise
        return None
    except ParameterError as error:
        raise FileError(str(error)) from None
    _check_files(rows, columns.file, name)
    found = _parameters(rows, columns, table.thousands, name)
    names = identifiers((columns.headings[index] for index in found), name)
    others = [heading for index, heading in enumerate(columns.headings) if index not in (*found, columns.file)]
    return RunTable(
        parameters=dict(zip(names, found.values(), strict=True)),
        files=tuple(row.cells[columns.file].replace("\\", "/") for row in rows),
        rows=tuple(row.number for row in rows),
        ignored=tuple(heading for heading in others if heading),
    )


def _check_files(rows: list[Row], column: int, name: str) -> None:
    if not rows:
        raise FileError(f"'{name}' has a header but no runs. Add a row for each run.")
    if len(rows) > limits.RUNS:
        raise FileError(f"'{name}' lists more than {limits.RUNS:,} runs. Use fewer.")
    for row in rows:
        if not row.cells[column]:
            raise FileError(f"'{name}', row {row.number}, names no file. Name it, or remove the row.")


def _parameters(rows: list[Row], columns: _Columns, thousands: str, name: str) -> dict[int, Floats]:
    """The columns of numbers that vary and do not merely count the runs, by their index."""
    if any(shows_decimal_mark(cell, thousands) for row in rows for cell in row.cells):
        thousands = ""
    found, counters = {}, {}
    for index, heading in enumerate(columns.headings):
        word = plain(heading).lower()
        is_label = index == columns.file or _LABEL.fullmatch(word) or (index == 0 and not heading)
        if is_label or not _are_mostly_numbers([row.cells[index] for row in rows]):
            continue
        if not heading:
            raise FileError(f"'{name}', column {index + 1}, has numbers but no heading. Name it, or remove it.")
        values = _column(rows, index, heading=heading, thousands=thousands, name=name)
        counts_rows = values[0] in (0, 1) and (np.diff(values) == 1).all()
        if counts_rows and _COUNTER.fullmatch(word):
            counters[index] = values
        elif (values != values[0]).any():
            found[index] = values
    if _twins(found, rows):  # then a column n = 1, 2, 3 is what tells the runs apart
        found |= {index: values for index, values in counters.items() if columns.headings[index] in ("n", "N")}
    twins = _twins(found, rows)
    if twins:
        raise FileError(
            f"'{name}', rows {twins[0]} and {twins[1]}, have the same parameters. "
            "Remove one, or add a column of numbers for what differs."
        )
    if len(found) > limits.PARAMETERS:
        raise FileError(f"'{name}' has more than {limits.PARAMETERS} parameters. Remove columns.")
    return dict(sorted(found.items()))


def _twins(parameters: dict[int, Floats], rows: list[Row]) -> tuple[int, int] | None:
    """The first two rows that have the same parameters."""
    seen: dict[tuple[float, ...], int] = {}
    for index, row in enumerate(rows):
        point = tuple(values[index] for values in parameters.values())
        if point in seen:
            return seen[point], row.number
        seen[point] = row.number
    return None


def _are_mostly_numbers(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    numbers = sum(map(_is_quantity, filled))
    return numbers > 0 and 2 * numbers >= len(filled)


def _is_quantity(cell: str) -> bool:
    """A number with a unit counts, so that its column is refused and not dropped."""
    text = unicodedata.normalize("NFKC", cell[:100]).replace("−", "-").lstrip("'")
    return bool(finite_meanings(cell) or _WITH_UNIT.fullmatch(text))


def _column(rows: list[Row], index: int, *, heading: str, thousands: str, name: str) -> Floats:
    is_grouped = any(shows_thousands_mark(row.cells[index], thousands) for row in rows)
    values = []
    for row in rows:
        cell = row.cells[index]
        place = f"'{name}', row {row.number}, column '{heading}'"
        meanings = finite_meanings(cell, thousands)
        if not meanings:
            problem = f"'{cell[:40]}' is not a number" if cell else "the cell is empty"
            raise FileError(f"{place}: {problem}. Give a number without a unit, or remove the row.")
        if len(meanings) > 1 and not is_grouped:
            raise FileError(f"{place}: {ambiguity(cell, meanings)}.")
        values.append(meanings[-1])
    return np.array(values)
