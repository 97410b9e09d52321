"""The table of runs as a record of work: which runs are planned, running, done or failed."""

import csv
import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import numpy as np
from filelock import FileLock, Timeout

from rom.arrays import Floats
from rom.errors import FileError, ParameterError
from rom.parameters.box import Box
from rom.parameters.planning import ranges_of
from rom.runs.run_file import plain
from rom.runs.table import WholeTable, parse_whole_table
from rom.runtime import limits
from rom.runtime.atomic import replacing
from rom.tables.text import read_bytes

PLANNED, RUNNING, DONE, FAILED = "planned", "running", "done", "failed"
USUAL_RESULT = "result.csv"


@dataclass(eq=False)
class Entry:
    mu: Floats
    file: str  # relative to the table
    status: str = PLANNED  # a failure is followed by its cause
    cells: list[str] = field(default_factory=list)  # in all the columns, as the user wrote them

    @property
    def has_failed(self) -> bool:
        return self.status.startswith(FAILED)


class RunList:
    """Every change is written at once and as a whole, so that a kill leaves the old table or the new one."""

    def __init__(self, path: Path, table: WholeTable, original: bytes | None = None) -> None:
        self.path, self.names, self.constants = path, tuple(table.parameters), table.constants
        self._table = table
        self._headings = list(table.headings)
        if table.status is None:
            self._headings.append("status")
        self._status = len(table.headings) if table.status is None else table.status
        self._original = original
        self.entries = [_entry(table, place) for place in range(len(table.rows))]

    @classmethod
    def read(cls, path: Path, asked: Sequence[str] = ()) -> "RunList":
        if not os.path.lexists(path):
            raise FileError(f"There is no '{path}'. Write it with: shockrom plan {path} --runs N --range NAME=LOW:HIGH")
        _check_kind(path)
        content = read_bytes(path, limits.RUN_TABLE_BYTES)
        return cls(path, parse_whole_table(content, str(path), asked), None if _is_plain(content) else content)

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

    def take_rows(self) -> None:
        """From the file, which a table of the same parameters has written. There may be too few to tell those."""
        lines = read_bytes(self.path, limits.RUN_TABLE_BYTES).decode(errors="replace").splitlines()
        try:
            headings, *rows = csv.reader(lines)
            if headings != self._headings:
                raise ValueError
            self.entries = [Entry(np.array(row[1:-2], float), row[-2], row[-1] or PLANNED, row) for row in rows if row]
        except (ValueError, IndexError, csv.Error):
            raise FileError(
                f"'{self.path}' is no table of runs for {', '.join(self.names)}. Choose another folder."
            ) from None

    @property
    def mus(self) -> Floats:
        return np.reshape([entry.mu for entry in self.entries], (-1, len(self.names)))

    @property
    def box(self) -> Box:
        if not self.names:
            raise ParameterError(f"No column of '{self.path}' is an input that varies. Name them with --parameters.")
        return ranges_of(self.mus)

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

    def add(self, mus: Floats, result: str | None = None) -> list[Entry]:
        """New rows, each with a folder of its own. Their `result` has the name of the last one's unless it is given."""
        if len(self.entries) + len(mus) > limits.RUNS:
            raise FileError(f"A table holds at most {limits.RUNS:,} runs. Plan fewer.")
        result, number, added = result or self._usual_result(), len(self.entries), []
        files = [PurePosixPath(entry.file) for entry in self.entries]
        taken = {file.parts[1] for file in files if self._is_planned_name(file)}
        for mu in mus:
            number += 1
            while f"{number:04d}" in taken or (self.path.parent / self._stem / f"{number:04d}").exists():
                number += 1
            cells = [str(number) if plain(heading).lower() == "run" else "" for heading in self._table.headings]
            for column in self.constants.values():
                cells[column] = self.entries[0].cells[column]
            added.append(Entry(mu, f"{self._stem}/{number:04d}/{result}", PLANNED, cells))
        self.entries += added
        return added

    def values_of(self, entry: Entry) -> dict[str, str]:
        """Its numbers as a command gets them."""
        constants = {name: _as_text(self._table.numbers[column][0]) for name, column in self.constants.items()}
        return constants | dict(zip(self.names, map(_as_text, entry.mu), strict=True))

    def mark(self, entry: Entry, status: str) -> None:
        entry.status = " ".join(status.split())
        self.save()

    def content(self) -> bytes:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(self._headings)
        for entry in self.entries:
            cells = entry.cells + [""] * (len(self._headings) - len(entry.cells))
            values = self.values_of(entry)
            for name, column in (self._table.parameters | self.constants).items():
                cells[column] = values[name]
            cells[self._table.file], cells[self._status] = entry.file, entry.status
            writer.writerow(cells)
        return text.getvalue().encode()

    def save(self) -> None:
        """As plain CSV. A table of another layout is first copied, so that its comments are not lost."""
        copy = self.path.with_name(f"{self.path.name}.original")
        if self._original is not None and not copy.exists():
            with replacing(copy) as scratch:
                scratch.write_bytes(self._original)
        with replacing(self.path) as scratch:
            scratch.write_bytes(self.content())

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
    lock = FileLock(path.with_name(f".{path.name}.lock"), timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise FileError(f"Another command is working on '{path}'. Wait for it, or stop it.") from None
    except OSError as error:
        raise FileError(f"Cannot write beside '{path}': {error.strerror}. Choose another place.") from None
    try:
        yield
    finally:
        lock.release()


def _entry(table: WholeTable, place: int) -> Entry:
    """Whatever else a status says, the run counts as planned until its result has been seen."""
    cells = list(table.rows[place])
    status = PLANNED if table.status is None else cells[table.status]
    if place in table.failures and not status.startswith(FAILED):
        status = f"{FAILED}: {table.failures[place]}"
    elif status not in (RUNNING, DONE) and not status.startswith(FAILED):
        status = PLANNED
    mu = np.array([table.numbers[column][place] for column in table.parameters.values()])
    return Entry(mu, cells[table.file].replace("\\", "/"), status, cells)


def _as_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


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
