"""The table of another solver's runs: a column for each parameter, and one that names each run's file."""

import csv
import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats
from rom.errors import FileError, ParameterError
from rom.runs.run_file import identifiers, plain
from rom.runtime import limits
from rom.tables.cells import Row, readings
from rom.tables.layout import lined_up
from rom.tables.samples import GROUPED, NUMBER

_FILE = re.compile(r"file_?(name|path)?|path", re.IGNORECASE)
_LABEL = re.compile(
    r"(run|case|sample|sim|simulation|job)(_?(id|no|nr|num|number|index|name))?|id|idx|index|unnamed_0|"
    r"(note|comment|remark)s?|description|name|label|date"
)
_COUNTER = re.compile(r"n|no|nr|num|number|i|row|")
_WITH_UNIT = re.compile(rf"{NUMBER.pattern} ?(%|°[CF]?|[^\W\d]{{1,3}}(/\w+)?)")


@dataclass(frozen=True, eq=False)
class RunTable:
    parameters: dict[str, Floats]
    files: tuple[str, ...]
    rows: tuple[int, ...]  # in the file
    ignored: tuple[str, ...]


class _Columns:
    """All the columns of a table that has one for the files."""

    def __init__(self, name: str) -> None:
        self._name, self.headings, self.file = name, list[str](), 0

    def heads(self, headings: Sequence[str]) -> bool:
        return len(headings) > 1 and any(_FILE.fullmatch(plain(heading)) for heading in headings)

    def columns(self, headings: Sequence[str]) -> list[int]:
        files = [index for index, heading in enumerate(headings) if _FILE.fullmatch(plain(heading))]
        if len(files) != 1:
            raise FileError(f"'{self._name}' has {len(files)} columns that name files. Keep one, called 'file'.")
        self.headings, self.file = list(headings), files[0]
        return list(range(len(headings)))

    def fit(self, cells: Sequence[str]) -> bool:
        return bool(re.search(r"\.[A-Za-z]\w*$", cells[self.file]))


def parse_table(content: bytes, name: str) -> RunTable | None:
    """None if there is no `file` column."""
    columns, broken = _Columns(name), None
    for separator, rows in readings(content, name, 5 * limits.RUN_TABLE_BYTES):
        try:
            if body := lined_up(rows, separator, columns, name):
                return _table(list(itertools.islice(body, limits.RUNS + 1)), columns, separator, name)
        except ParameterError as error:
            raise FileError(str(error)) from None
        except csv.Error as error:
            broken = FileError(f"'{name}' cannot be read as a table: {error}. Check its quotes.")
            if columns.headings:
                raise broken from None
    if broken and re.search(rb"(?i)\b(file|path)", content[:1000]):
        raise broken
    return None


def _table(rows: list[Row], columns: _Columns, separator: str, name: str) -> RunTable:
    if not rows:
        raise FileError(f"'{name}' has a header but no runs. Add a row for each run.")
    if len(rows) > limits.RUNS:
        raise FileError(f"'{name}' lists more than {limits.RUNS:,} runs. Use fewer.")
    for row in rows:
        if not row.cells[columns.file]:
            raise FileError(f"'{name}', row {row.number}, names no file. Name it, or remove the row.")
    thousands = "." if separator == ";" else ","
    texts = [_text(cell) for row in rows for cell in row.cells]
    if any(thousands in t and NUMBER.fullmatch(t.replace(",", ".")) and not GROUPED.fullmatch(t) for t in texts):
        thousands = ""  # the table uses that mark for decimals
    found, counters = {}, {}
    for index, heading in enumerate(columns.headings):
        word, cells = plain(heading).lower(), [_text(row.cells[index]) for row in rows]
        numeric = sum(bool(_meanings(cell, "") or _WITH_UNIT.fullmatch(cell)) for cell in cells)
        is_label = index == columns.file or _LABEL.fullmatch(word) or (index == 0 and not heading)
        if is_label or not numeric or 2 * numeric < sum(map(bool, cells)):
            continue
        if not heading:
            raise FileError(f"'{name}', column {index + 1}, has numbers but no heading. Name it, or remove it.")
        places = (f"'{name}', row {row.number}, column '{heading}'" for row in rows)
        values = np.array([_value(cell, thousands, place) for cell, place in zip(cells, places, strict=True)])
        if _COUNTER.fullmatch(word) and values[0] in (0, 1) and (np.diff(values) == 1).all():
            counters[index] = values
        elif (values != values[0]).any():
            found[index] = values
    if _twins(found, rows):  # then a column n = 1, 2, 3 is what tells the runs apart
        found = dict(sorted((found | {i: v for i, v in counters.items() if columns.headings[i] in "nN"}).items()))
    if twins := _twins(found, rows):
        raise FileError(
            f"'{name}', rows {twins[0]} and {twins[1]}, have the same parameters. "
            "Remove one, or add a column of numbers for what differs."
        )
    if len(found) > limits.PARAMETERS:
        raise FileError(f"'{name}' has more than {limits.PARAMETERS} parameters. Remove columns.")
    return RunTable(
        dict(zip(identifiers((columns.headings[index] for index in found), name), found.values(), strict=True)),
        tuple(row.cells[columns.file].replace("\\", "/") for row in rows),
        tuple(row.number for row in rows),
        tuple(h for index, h in enumerate(columns.headings) if h and index not in found and index != columns.file),
    )


def _twins(parameters: dict[int, Floats], rows: list[Row]) -> tuple[int, int] | None:
    seen: dict[tuple[float, ...], int] = {}
    for index, row in enumerate(rows):
        if (first := seen.setdefault(tuple(v[index] for v in parameters.values()), row.number)) != row.number:
            return first, row.number
    return None


def _text(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell[:100]).replace("−", "-").lstrip("'")
    return re.sub(r"(?<=[\d.])[dD](?=[+-]?\d+$)", "e", text)


def _meanings(text: str, thousands: str) -> list[float]:
    meanings = [float(number) for number in [text.replace(",", ".")] if NUMBER.fullmatch(number)]
    if (grouped := GROUPED.fullmatch(text)) and (not meanings or grouped[1] == thousands):
        meanings.append(float(text.replace(grouped[1], "").replace(",", ".")))
    return meanings


def _value(text: str, thousands: str, place: str) -> float:
    meanings = _meanings(text, thousands)
    if not meanings or not math.isfinite(meanings[0]):
        problem = f"'{text[:40]}' is not a number" if text else "the cell is empty"
        raise FileError(f"{place}: {problem}. Give a number without a unit, or remove the row.")
    if len(meanings) > 1:
        raise FileError(
            f"{place}: '{text}' may mean {meanings[0]:g} or {meanings[1]:g}. "
            "Write it without a thousands mark, or with a fourth decimal."
        )
    return meanings[0]
