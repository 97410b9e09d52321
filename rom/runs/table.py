"""The table of another solver's runs: a column for each parameter, and one that names each run's file."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from rom.arrays import Floats
from rom.errors import FileError, ParameterError, suggest
from rom.runs.run_file import identifiers, plain
from rom.runs.table_columns import (
    BLENDED,
    COST,
    are_choices,
    failed_rows,
    is_planned,
    is_under_way,
    reason_by_name,
    reasons_by_values,
)
from rom.runtime import limits
from rom.tables.cells import Row
from rom.tables.missing import mark_in_words, marks_among
from rom.tables.numbers import NUMBER, Notation, ambiguity, finite_meanings
from rom.tables.table import NoTableError, find_table

_FILE = re.compile(r"file_?(name|path)?|path", re.IGNORECASE)
_IF_NO_INPUT = "If the column is no input, name those that are with --parameters."
_CONSTANT = "the same in every run"
_WITH_UNIT = re.compile(rf"{NUMBER.pattern} ?(%|°[CF]?|[^\W\d]{{1,3}}(/\w+)?)?")


class ColumnError(FileError):
    """A column that may be an input has a cell that is no number. The `others` are the inputs without it."""

    def __init__(self, cause: str, others: tuple[str, ...] = ()) -> None:
        super().__init__(f"{cause}. Give a number without a unit, or remove the row. {_IF_NO_INPUT}")
        self.cause, self.others = cause, others


@dataclass(frozen=True, eq=False)
class RunTable:
    parameters: dict[str, Floats]
    files: tuple[str, ...]
    rows: tuple[int, ...]  # in the file
    ignored: dict[str, str]  # the columns that are no parameters, and why
    failed: dict[str, str]  # the runs that are marked as failed or have not ended, and how
    timings: dict[str, Floats]  # the ignored columns that only their name marks as the cost of a run
    failed_inputs: dict[str, Floats]  # the parameters and timings of the runs that were tried and failed, or NaN


@dataclass(frozen=True, eq=False)
class WholeTable:
    """With all its cells and rows, so that it can be written again. Columns are given by their numbers."""

    headings: tuple[str, ...]
    parameters: dict[str, int]
    file: int
    status: int | None
    constants: dict[str, int] = field(default_factory=dict)
    rows: Sequence[Sequence[str]] = ()
    numbers: dict[int, Floats] = field(default_factory=dict)  # of the parameters and the constants
    failures: dict[int, str] = field(default_factory=dict)  # the marks of the rows that failed, by their place


class _Columns:
    """All the columns of a table that has one for the files."""

    def __init__(self, name: str, asked: Sequence[str]) -> None:
        self._name, self._asked = name, asked
        self.headings: list[str] = []
        self.file = 0

    def are_among(self, headings: Sequence[str]) -> bool:
        return len(headings) > 1 and any(_FILE.fullmatch(plain(heading)) for heading in headings)

    def columns(self, headings: Sequence[str]) -> list[int]:
        files = [index for index, heading in enumerate(headings) if _FILE.fullmatch(plain(heading))]
        files = [index for index in files if headings[index] not in self._asked] or files  # a parameter may be a path
        if len(files) != 1:
            raise FileError(f"'{self._name}' has {len(files)} columns that name files. Keep one, called 'file'.")
        self.headings, self.file = list(headings), files[0]
        return list(range(len(headings)))

    def accept(self, cells: Sequence[str], thousands: str) -> bool:
        has_suffix = re.search(r"\.[A-Za-z]\w*$", cells[self.file])
        return bool(has_suffix)


def parse_table(
    content: bytes, name: str, asked: Sequence[str] = (), exists: Callable[[str], bool] | None = None
) -> RunTable | None:
    """None if there is no `file` column. The parameters are those `asked` for, or else are told from the table.

    A run that is only planned counts if its result `exists`.
    """
    read = _read_rows(content, name, asked)
    if read is None:
        return None
    columns, rows, notation = read
    marks, crashed = _marks(rows, columns, asked, exists, name)
    if len(crashed) == len(rows):
        mark = marks[rows[0].number]
        raise FileError(f"'{name}' marks every run as failed, as by {mark}. Repeat them, or remove that column.")
    if len(marks) == len(rows):
        raise FileError(f"No run of '{name}' has a result yet. Run them first, or wait for them to end.")
    failed = {row.cells[columns.file] or f"row {row.number}": marks[row.number] for row in rows if row.number in marks}
    rows = [row for row in rows if row.number not in marks]
    _check_files(rows, columns, name)
    found, ignored, timings, indices = _parameters(rows, columns, asked, notation=notation, name=name)
    failed_inputs = {word: _numbers(crashed, index, notation) for word, index in indices.items()}
    return RunTable(
        parameters=found,
        files=tuple(row.cells[columns.file].replace("\\", "/") for row in rows),
        rows=tuple(row.number for row in rows),
        ignored=ignored,
        failed=failed,
        timings=timings,
        failed_inputs=failed_inputs,
    )


def parse_whole_table(content: bytes, name: str, asked: Sequence[str]) -> WholeTable:
    read = _read_rows(content, name, asked)
    if read is None:
        raise FileError(f"'{name}' is not a table of runs. Give it a column for each parameter, and a column 'file'.")
    columns, rows, notation = read
    marks, crashed = _marks(rows, columns, asked, None, name)
    _check_files([row for row in rows if row not in crashed], columns, name)
    has_gaps = [_lacks_results(index, rows, crashed) for index in range(len(columns.headings))]
    blanked = [
        row._replace(cells=["" if gap else cell for cell, gap in zip(row.cells, has_gaps, strict=True)]) for row in rows
    ]
    found, ignored, _, indices = _parameters(rows if asked else blanked, columns, asked, notation=notation, name=name)
    parameters = {word: indices[word] for word in found}
    constants = {
        plain(heading): columns.headings.index(heading) for heading, why in ignored.items() if why == _CONSTANT
    }
    plain_headings = [plain(heading).lower() for heading in columns.headings]
    return WholeTable(
        headings=tuple(columns.headings),
        parameters=parameters,
        file=columns.file,
        status=plain_headings.index("status") if "status" in plain_headings else None,
        constants=constants,
        rows=[row.cells for row in rows],
        numbers={index: _numbers(rows, index, notation) for index in (*parameters.values(), *constants.values())},
        failures={place: marks[row.number] for place, row in enumerate(rows) if row in crashed},
    )


def _lacks_results(index: int, rows: list[Row], crashed: list[Row]) -> bool:
    """Whether a column is empty just where a result would be: in runs that failed, or that were added last."""
    is_filled = [bool(row.cells[index]) for row in rows if row not in crashed]
    return not all(row.cells[index] for row in rows) and is_filled == sorted(is_filled, reverse=True)


def _read_rows(content: bytes, name: str, asked: Sequence[str]) -> tuple[_Columns, list[Row], Notation] | None:
    """The columns, the rows, and how they write numbers."""
    columns = _Columns(name, asked)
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
    _check_count(rows, name)
    cells = dict(enumerate(zip(*(row.cells for row in rows), strict=True)))
    return columns, rows, Notation(table.thousands, cells)


def _check_files(rows: list[Row], columns: _Columns, name: str) -> None:
    for row in rows:
        if not row.cells[columns.file]:
            raise FileError(f"'{name}', row {row.number}, names no file. Name it, or remove the row.")


def _check_count(rows: list[Row], name: str) -> None:
    if not rows:
        raise FileError(f"'{name}' has a header but no runs. Add a row for each run.")
    if len(rows) > limits.RUNS:
        raise FileError(f"'{name}' lists more than {limits.RUNS:,} runs. Use fewer.")


def _marks(
    rows: list[Row], columns: _Columns, asked: Sequence[str], exists: Callable[[str], bool] | None, name: str
) -> tuple[dict[int, str], list[Row]]:
    """Why the rows of these numbers are left out, and those among them that were tried and failed."""
    headings = {index: heading for index, heading in enumerate(columns.headings) if index != columns.file}
    inputs = [_index_of(word, headings, name) for word in asked]
    marks: dict[int, str] = {}
    planned, under_way = [], set()
    for index, heading in headings.items():
        if index in inputs:
            continue
        cells = [row.cells[index] for row in rows]
        planned += [row for row in rows if is_planned(heading, row.cells[index])]
        for place in failed_rows(heading, cells):
            marks[rows[place].number] = f"{heading} = {cells[place][:40]}"
            if is_under_way(cells[place]):
                under_way.add(rows[place].number)
    for row in planned:
        file = row.cells[columns.file].replace("\\", "/")
        if not (file and exists and exists(file)):
            marks[row.number] = "not run yet"
            under_way.add(row.number)
    crashed = [row for row in rows if row.number in marks and row.number not in under_way]
    return marks, crashed


def _numbers(rows: list[Row], index: int, notation: Notation) -> Floats:
    """NaN where a cell is none, or marks missing data. What is the same in every run is a setting, and no mark."""
    meanings = [notation.meanings(index, row.cells[index]) for row in rows]
    values = np.array([numbers[-1] if numbers else np.nan for numbers in meanings])
    if len(np.unique(values)) > 1:
        values[marks_among(values)] = np.nan
    return np.where(np.isfinite(values), values, np.nan)


def _parameters(
    rows: list[Row], columns: _Columns, asked: Sequence[str], *, notation: Notation, name: str
) -> tuple[dict[str, Floats], dict[str, str], dict[str, Floats], dict[str, int]]:
    """The inputs of the runs, why each other column is none, the timings among those, and where the numbers are."""
    headings = {index: heading for index, heading in enumerate(columns.headings) if index != columns.file}
    chosen = [_index_of(word, headings, name) for word in asked]
    numbers, reasons, gaps = {}, {}, {}
    for index, heading in headings.items():
        cells = [row.cells[index] for row in rows]
        if index not in chosen and are_choices(heading, cells) and not _are_mostly_numbers(cells):
            reason: str | None = BLENDED
        elif asked:
            reason = None if index in chosen else "not asked for"
        else:
            reason = _reason_at_sight(index, heading, cells)
        if reason:
            reasons[index] = reason
            continue
        if not heading:
            raise FileError(f"'{name}', column {index + 1}, has numbers but no heading. Name it, or remove it.")
        try:
            values = _column(rows, index, heading=heading, notation=notation, name=name)
        except ColumnError as error:
            gaps[index] = error.cause
            continue
        if (values == values[0]).all():
            reasons[index] = _CONSTANT
        else:
            numbers[index] = values
    if len(numbers) > limits.PARAMETERS:
        raise FileError(
            f"'{name}' has more than {limits.PARAMETERS} parameters. Remove columns. Or choose some with --parameters."
        )
    indices = dict(zip(identifiers((headings[index] for index in numbers), name), numbers, strict=True))
    found = {word: numbers[index] for word, index in indices.items()}
    timings = {}
    if not asked:
        for word, reason in reasons_by_values(found).items():
            reasons[indices[word]] = reason
            if reason == COST:
                timings[headings[indices[word]]] = found[word]
            del found[word]
    for index, cause in gaps.items():
        reason = None if asked else _reason_despite_gaps(headings[index], _numbers(rows, index, notation), found)
        if not reason:
            raise ColumnError(cause, others=tuple(found))
        reasons[index] = reason
    return found, {headings[index]: reasons[index] for index in sorted(reasons) if headings[index]}, timings, indices


def _reason_despite_gaps(heading: str, values: Floats, inputs: dict[str, Floats]) -> str | None:
    """Why a column is no input, as judged by the rows in which it has a number."""
    is_filled = np.isfinite(values)
    if 2 * is_filled.sum() <= len(values) or plain(heading) in inputs:
        return None
    if len(np.unique(values[is_filled])) == 1:  # the gap may hide the one run in which it differs
        return None
    columns = inputs | {plain(heading): values}
    return reasons_by_values({word: column[is_filled] for word, column in columns.items()}).get(plain(heading))


def _reason_at_sight(index: int, heading: str, cells: list[str]) -> str | None:
    if index == 0 and not heading:
        return "counts the runs"
    if not _are_mostly_numbers(cells):
        return reason_by_name(heading, cells) or "not numbers"
    return reason_by_name(heading, cells)


def _index_of(word: str, headings: dict[int, str], name: str) -> int:
    """By its heading, or by the name that it gets. Capitals count only where they tell two apart."""
    for spelling in (str, plain, lambda text: plain(text).lower()):
        found = [index for index, heading in headings.items() if spelling(heading) == spelling(word)]
        if len(found) == 1:
            return found[0]
    raise FileError(f"'{name}' has no single column '{word}'. {suggest(word, filter(None, headings.values()))}")


def _are_mostly_numbers(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    numbers = sum(map(_is_quantity, filled))
    return numbers > 0 and 2 * numbers >= len(filled)


def _is_quantity(cell: str) -> bool:
    """A number with a unit counts, so that its column is refused and not dropped."""
    text = unicodedata.normalize("NFKC", cell[:100]).replace("−", "-").lstrip("'")
    return bool(finite_meanings(cell) or _WITH_UNIT.fullmatch(text))


def _column(rows: list[Row], index: int, *, heading: str, notation: Notation, name: str) -> Floats:
    values = _numbers(rows, index, notation)
    for row, value in zip(rows, values, strict=True):
        cell = row.cells[index]
        place = f"'{name}', row {row.number}, column '{heading}'"
        meanings = notation.meanings(index, cell)
        if len(meanings) > 1:
            raise FileError(f"{place}: {ambiguity(cell, meanings)}.")
        if np.isnan(value) and finite_meanings(cell):
            raise ColumnError(f"{place}: {mark_in_words(meanings[0])}")
        if np.isnan(value):
            problem = f"'{cell[:40]}' is not a number" if cell else "the cell is empty"
            raise ColumnError(f"{place}: {problem}")
    return values
