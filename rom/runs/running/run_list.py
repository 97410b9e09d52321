"""The table of runs as a record of work: which runs are planned, running, done or failed."""

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

import numpy as np
from filelock import Timeout

from rom.arrays import Floats
from rom.errors import FileError, ParameterError
from rom.parameters.box import Box
from rom.parameters.planning import ranges_of
from rom.runs.made_with import as_text
from rom.runs.run_file import plain
from rom.runs.running.supervisor import locked
from rom.runs.table import WholeTable, parse_whole_table
from rom.runs.table_columns import LABEL, reason_by_name
from rom.runtime import limits
from rom.runtime.atomic import replacing
from rom.tables.numbers import NUMBER, finite_meanings
from rom.tables.text import read_bytes

PLANNED, RUNNING, DONE, FAILED = "planned", "running", "done", "failed"
USUAL_RESULT = "result.csv"
_WHOLE = re.compile(r"[+-]?\d{1,18}")


class TableInUseError(FileError):
    """Its user has it open, or has left an edit that cannot be read. That may pass, so the runs can go on."""


@dataclass(eq=False)
class Entry:
    mu: Floats
    file: str  # relative to the table
    status: str = PLANNED  # a failure is followed by its cause
    cells: list[str] = field(default_factory=list)  # in all the columns, as the user wrote them
    listed_file: str | None = None  # these two as the table last had them; None until it is saved
    listed_status: str | None = None

    @property
    def has_failed(self) -> bool:
        return self.status.startswith(FAILED)


class RunList:
    """Every change is written as a whole, so that a kill leaves the old table or the new one.

    Its user may edit the file meanwhile. A row is known by its `file`, and we change only its status.
    """

    def __init__(self, path: Path, table: WholeTable, content: bytes | None = None) -> None:
        self.path, self.names = path, tuple(table.parameters)
        self.entries: list[Entry] = []
        self._table, self._seen = table, content
        self.revision = 0  # counts how often the file was taken in
        self._take(table, content)

    @classmethod
    def read(cls, path: Path, asked: Sequence[str] = ()) -> "RunList":
        if not os.path.lexists(path):
            raise FileError(f"There is no '{path}'. Write it with: shockrom plan {path} --runs N --range NAME=LOW:HIGH")
        _check_kind(path)
        content = read_bytes(path, limits.RUN_TABLE_BYTES)
        return cls(path, parse_whole_table(content, str(path), asked), content)

    @classmethod
    def new(cls, path: Path, names: Sequence[str]) -> "RunList":
        _check_kind(path)
        for name in names:
            if name.lower() in ("run", "file", "status", "here"):
                raise ParameterError(f"'{name}' has a meaning in a table of runs. Rename it, say to {name}_0.")
        table = WholeTable(
            headings=("run", *names, "file", "status"),
            parameters={name: column + 1 for column, name in enumerate(names)},
            file=len(names) + 1,
            status=len(names) + 2,
        )
        return cls(path, table)

    def take_edits(self) -> None:
        """Takes the rows from the file, if that has changed. The parameters stay those that they are."""
        if not os.path.lexists(self.path):
            self._seen = None
            return
        try:
            content = read_bytes(self.path, limits.RUN_TABLE_BYTES)
            if content != self._seen:
                self._take(self._with_our_columns(content), content)
        except FileError as error:
            raise TableInUseError(str(error)) from None

    def _with_our_columns(self, content: bytes) -> WholeTable:
        known = self._table
        if content.strip() == ",".join(self._headings).encode():
            return replace(known, rows=())
        wanted = [known.headings[column] for column in known.parameters.values()]
        table = parse_whole_table(content, str(self.path), wanted)
        for heading in wanted:
            if heading not in table.headings:
                raise FileError(f"'{self.path}' has lost its column '{heading}'. Give it that heading again.")
        columns = [table.headings.index(heading) for heading in wanted]
        constants = [known.headings[column] for column in known.constants.values()]
        constants = [heading for heading in constants if heading in table.headings]
        if constants:  # their numbers too must be read by the marks of the whole table
            table = parse_whole_table(content, str(self.path), wanted + constants)
        return replace(
            table,
            parameters=dict(zip(self.names, columns, strict=True)),
            constants={plain(heading): table.headings.index(heading) for heading in constants},
        )

    def _take(self, table: WholeTable, content: bytes | None) -> None:
        rows = [_entry(table, place) for place in range(len(table.rows))]
        _check_own_files(rows, self.path)
        ours = {file: entry for entry in self.entries for file in (entry.listed_file, entry.file)}
        entries: list[Entry] = []
        for row in rows:
            entry = ours.get(row.file, row)
            if entry in entries:  # a failed run may share its file
                entry = row
            if row.status != entry.listed_status:  # the user has changed it
                entry.status = row.status
            entry.mu, entry.cells = row.mu, row.cells
            entry.listed_file, entry.listed_status = row.file, row.status
            entries.append(entry)
        for entry in self.entries:
            if entry.listed_file is None:
                cells = dict(zip(self._table.headings, entry.cells, strict=False))
                entry.cells = [cells.get(heading, "") for heading in table.headings]
                entries.append(entry)
        self.entries, self._table, self._seen = entries, table, content
        self._headings = [*table.headings, "status"] if table.status is None else list(table.headings)
        self._status = len(table.headings) if table.status is None else table.status
        self.revision += 1

    @property
    def columns(self) -> dict[str, int]:
        """Those that a command may name."""
        named = {plain(heading): column for column, heading in enumerate(self._table.headings)}
        ours = (self._table.file, self._status, *self._table.parameters.values())
        return {name: column for name, column in named.items() if name and column not in ours} | self._table.parameters

    @property
    def mus(self) -> Floats:
        return np.reshape([entry.mu for entry in self.entries], (-1, len(self.names)))

    @property
    def box(self) -> Box:
        if not self.names:
            raise ParameterError(f"No column of '{self.path}' is an input that varies. Name them with --parameters.")
        whole = [axis for axis, column in enumerate(self._table.parameters.values()) if self._is_whole(column)]
        return replace(ranges_of(self.mus), whole=tuple(whole))

    def allow_fractions(self, name: str) -> None:
        """Where a column holds whole numbers only by chance, a decimal point says so."""
        column = self._table.parameters[name]
        if self._is_whole(column):
            self.entries[-1].cells[column] += ".0"

    def is_label(self, name: str) -> bool:
        """As a seed is."""
        column = self.columns[name]
        return reason_by_name(self._table.headings[column], self._cells_of(column)) == LABEL

    def result_of(self, entry: Entry) -> Path:
        return Path(os.path.normpath(self.path.absolute().parent / entry.file))

    def folder_of(self, entry: Entry) -> Path:
        """That in which its solver runs: the folder of its result, unless other runs share that one."""
        home, file = self.path.absolute().parent, PurePosixPath(os.path.normpath(entry.file).replace("\\", "/"))
        if not self.result_of(entry).resolve().is_relative_to(home.resolve()) or not file.parts:
            raise FileError(
                f"The run '{entry.file}' would write outside the folder of '{self.path}'. Name a file inside it."
            )
        if self._is_planned_name(file):
            return home.joinpath(*file.parts[:2])
        sharing = sum(PurePosixPath(other.file).is_relative_to(file.parent) for other in self.entries)
        if sharing == 1 and file.parent.parts and "*" not in str(file.parent):
            return home / file.parent
        return home / self._stem / plain(str(file))

    def add(self, mus: Floats, result: str | None = None, inputs: Collection[str] = ()) -> list[Entry]:
        """New rows, each with a folder of its own. Their `result` has the name of the last one's unless it is given.

        The solver is known to read the `inputs`. Labels among those count on, as a seed must.
        """
        if len(self.entries) + len(mus) > limits.RUNS:
            raise FileError(f"A table holds at most {limits.RUNS:,} runs. Plan fewer.")
        result, number, added = result or self._usual_result(), len(self.entries), []
        files = [PurePosixPath(entry.file) for entry in self.entries]
        taken = {file.parts[1] for file in files if self._is_planned_name(file)}
        columns = {name: column for name, column in self.columns.items() if name not in self.names}
        shared = self._shared_cells([columns[name] for name in inputs if name in columns])
        highest = {
            column: max(map(int, self._cells_of(column)))
            for name, column in columns.items()
            if name in inputs and not shared[column] and self.is_label(name) and self._is_whole(column)
        }
        for count, mu in enumerate(mus, start=1):
            number += 1
            while f"{number:04d}" in taken or (self.path.parent / self._stem / f"{number:04d}").exists():
                number += 1
            cells = list(shared)
            for name, column in columns.items():
                if name.lower() == "run":
                    cells[column] = str(number)
                elif column in highest:
                    cells[column] = str(highest[column] + count)
            for column, value in zip(self._table.parameters.values(), mu, strict=True):
                cells[column] = as_text(value)
            added.append(Entry(mu, f"{self._stem}/{number:04d}/{result}", PLANNED, cells))
        self.entries += added
        return added

    def values_of(self, entry: Entry, names: Collection[str]) -> dict[str, str]:
        """Its cells in those of these columns that exist, as a command gets them."""
        numeric = (*self._table.parameters.values(), *self._table.constants.values())
        values = {}
        for name, column in self.columns.items():
            if name in names:
                cell = entry.cells[column]
                numbers = finite_meanings(cell, ",") if "," in cell else []
                if column in numeric and cell:
                    numbers = [float(cell)]
                values[name] = as_text(numbers[0]) if len(numbers) == 1 else cell
        return values

    def content(self) -> bytes:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(self._headings)
        for entry in self.entries:
            cells = entry.cells + [""] * (len(self._headings) - len(entry.cells))
            cells[self._table.file], cells[self._status] = entry.file, entry.status
            writer.writerow(cells)
        return text.getvalue().encode()

    def save(self) -> None:
        """As plain CSV, with the user's edits. A table of another layout is first copied, to keep its comments."""
        self.take_edits()
        copy, content = self.path.with_name(f"{self.path.name}.original"), self.content()
        if content != self._seen:
            if self._seen is not None and not _is_plain(self._seen) and not copy.exists():
                _write(copy, self._seen)
            _write(self.path, content)
        self._seen = content
        for entry in self.entries:
            entry.listed_file, entry.listed_status = entry.file, entry.status

    def _cells_of(self, column: int) -> list[str]:
        return [entry.cells[column] for entry in self.entries]

    def _is_whole(self, column: int) -> bool:
        return all(map(_WHOLE.fullmatch, self._cells_of(column)))

    def _shared_cells(self, inputs: Collection[int]) -> list[str]:
        """The settings that all rows have in common. Other cells are empty."""
        shared = [""] * len(self._table.headings)
        for column, heading in enumerate(self._table.headings):
            cells = self._cells_of(column)
            is_setting = column in inputs or not reason_by_name(heading, cells)
            is_constant = column in self._table.constants.values()
            if cells and (is_constant or (is_setting and len(set(cells)) == 1)):
                shared[column] = cells[0]
        return shared

    @property
    def _stem(self) -> str:
        return plain(self.path.stem) or "runs"

    def _is_planned_name(self, file: PurePosixPath) -> bool:
        return len(file.parts) > 2 and file.parts[0] == self._stem and file.parts[1].isdecimal()

    def _usual_result(self) -> str:
        if not self.entries:
            return USUAL_RESULT
        last = PurePosixPath(self.entries[-1].file)
        if self._is_planned_name(last):
            return "/".join(last.parts[2:])
        return last.name if "*" in last.name else f"result{last.suffix}"


@contextmanager
def alone_with(path: Path) -> Iterator[None]:
    """Two commands on one table would undo each other's changes."""
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(path.with_name(f".{path.name}.lock"), timeout=0))
        except Timeout:
            raise FileError(f"Another command is working on '{path}'. Wait for it, or stop it.") from None
        except OSError as error:
            raise FileError(f"Cannot write beside '{path}': {error.strerror}. Choose another place.") from None
        yield


def _write(path: Path, content: bytes) -> None:
    try:
        with replacing(path) as scratch:
            scratch.write_bytes(content)
    except FileError as error:
        if isinstance(error.__context__, PermissionError) and path.exists():
            raise TableInUseError(
                f"Cannot write '{path}', which is protected or is open in a program such as Excel. Close it there."
            ) from None
        raise


def _check_own_files(entries: list[Entry], path: Path) -> None:
    counts = Counter(os.path.normpath(entry.file) for entry in entries if not entry.has_failed)
    for file, count in counts.items():
        if count > 1:
            raise FileError(f"'{path}' lists '{file}' twice. Give each run its own file.")


def _entry(table: WholeTable, place: int) -> Entry:
    """Whatever else a status says, the run counts as planned until its result has been seen."""
    cells = list(table.rows[place])
    status = PLANNED if table.status is None else cells[table.status]
    if place in table.failures and not status.startswith(FAILED):
        status = f"{FAILED}: {table.failures[place]}"
    elif status not in (RUNNING, DONE) and not status.startswith(FAILED):
        status = PLANNED
    mu = np.array([table.numbers[column][place] for column in table.parameters.values()])
    for column, numbers in table.numbers.items():
        cells[column] = _plain_number(cells[column], numbers[place])
    return Entry(mu, cells[table.file].replace("\\", "/"), status, cells)


def _plain_number(cell: str, value: float) -> str:
    """With a decimal point, and otherwise as the user wrote it if that is plain."""
    text = cell.replace(",", ".")
    return text if NUMBER.fullmatch(text) and float(text) == value else as_text(value)


def _check_kind(path: Path) -> None:
    if path.suffix.lower() in (".xlsx", ".xls", ".zip") or path.is_dir() or not path.suffix:
        raise FileError(f"Runs are recorded in a CSV file, and '{path}' is none. Name a .csv file, or save it as one.")


def _is_plain(content: bytes) -> bool:
    """Commas, and no line but the header and the rows."""
    try:
        rows = list(csv.reader(io.StringIO(content.decode())))
    except (UnicodeDecodeError, csv.Error):
        return False
    return len({len(row) for row in rows}) == 1 and len(rows[0]) > 1 and not any(row[0][:1] in "#%" for row in rows)
