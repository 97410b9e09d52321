"""What makes the runs of a table, and the one that does so with the user's command."""

import contextvars
import json
import os
import subprocess
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rom.arrays import Floats
from rom.errors import FileError, SettingError, SolverError
from rom.parameters.box import Box
from rom.runs.made_with import MadeWith
from rom.runs.reading import check_result, result_exists
from rom.runs.running import supervisor
from rom.runs.running.command import Command
from rom.runs.running.run_list import DONE, FAILED, PLANNED, RUNNING, Entry, RunList, TableInUseError
from rom.runs.running.supervisor import LOG, OUTCOME, OUTDATED, Launch, RunReport, end_of_log, outcome_in, set_aside
from rom.runs.runs import Runs
from rom.runs.table_columns import BLENDED
from rom.runtime.control import checkpoint
from rom.runtime.workers import distribute
from rom.tables.numbers import NUMBER

FIRST_FEW = 4  # if so many runs fail before any has finished, the fault is not in their parameters
_LOG_LINES = 20
_POLL_SECONDS = 0.2
_PATIENCE_SECONDS = 65.0  # with a table that is in use, and with NFS, which remembers an absence for a minute
_NOTICEABLE_ROUNDING = 1e-3  # of a range


class Runner(ABC):
    box: Box

    @property
    @abstractmethod
    def entries(self) -> list[Entry]:
        """All runs so far, whatever became of them."""

    @abstractmethod
    def add(self, mus: Floats) -> None: ...

    @abstractmethod
    def run_missing(self, budget: int) -> None:
        """Until that many runs have finished or failed. Raises `SolverError` if the first few all fail."""

    @abstractmethod
    def finished_runs(self) -> Runs: ...


class _Begun(NamedTuple):
    """A run as it was started. Its row may change meanwhile."""

    entry: Entry
    values: dict[str, str]
    job: Launch


class CommandRunner(Runner):
    def __init__(
        self,
        table: RunList,
        command: Command,
        *,
        jobs: int,
        timeout: float | None,
        read: Callable[[], Runs],
        on_run: Callable[[Entry], object],
        on_remark: Callable[[str], object],
    ) -> None:
        self.box = table.box
        self._table, self._command, self._jobs, self._timeout, self._on_run = table, command, jobs, timeout, on_run
        self._read, self._on_remark = read, on_remark
        self._made = MadeWith(table.path)
        self._remarks: set[str] = set()
        self._go_on_file = table.path.absolute().with_name(f".{table.path.name}.running")

    @property
    def entries(self) -> list[Entry]:
        return self._table.entries

    def add(self, mus: Floats) -> None:
        self._check_one_kind()
        self._save_patiently()
        self._table.add(mus, inputs=self._command.formats)
        self._save_patiently()

    def finished_runs(self) -> Runs:
        self._check_one_kind()
        runs = self._read()
        blended = [name for name in self._other_inputs() if not self._table.is_label(name)]
        return replace(runs, ignored=runs.ignored | dict.fromkeys(blended, BLENDED))

    def run_missing(self, budget: int) -> None:
        revision = None
        while revision != self._table.revision:  # the last save may bring further edits
            self._work(budget)
            revision = self._table.revision
            self._save_patiently()
        self.box = self._table.box

    def _work(self, budget: int) -> None:
        waiting: list[Entry] = []
        running: dict[Future[RunReport], _Begun] = {}
        ended: list[Entry] = []
        reviewed, obstacle = None, None
        with ThreadPoolExecutor(self._jobs) as pool, self._going_on():
            while True:
                self._save_if_possible()
                if reviewed != self._table.revision:
                    reviewed = self._table.revision
                    waiting, obstacle = self._review(budget, busy=[run.entry for run in running.values()])
                if waiting and len(running) < self._jobs and not self._all_fail(ended):
                    run = self._begin(waiting.pop(0))
                    running[pool.submit(contextvars.copy_context().run, _somewhere, run.job)] = run
                    continue
                if not running:
                    break
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    run = running.pop(future)
                    self._end(run, future.result())
                    ended.append(run.entry)
                    if run.entry in self.entries and self._values_of(run.entry) != run.values:
                        reviewed = None
                checkpoint()
        if self._all_fail(ended):
            raise self._give_up(ended)
        if obstacle:
            raise obstacle

    def _review(self, budget: int, busy: list[Entry]) -> tuple[list[Entry], SettingError | None]:
        """The runs to make, and why some other cannot be made."""
        missing = [entry for entry in self.entries if entry not in busy and self._is_missing(entry)]
        self._made.save()
        room = budget - (len(self.entries) - len(missing))
        ready, obstacle = [], None
        for entry in missing[: max(room, 0)]:
            try:
                self._command.check(self._values_of(entry))
                ready.append(entry)
            except SettingError as error:
                obstacle = obstacle or SettingError(f"The run '{entry.file}' cannot be made. {error}")
        return ready, obstacle

    def _values_of(self, entry: Entry) -> dict[str, str]:
        """Those that the solver gets."""
        return self._table.values_of(entry, self._command.formats.keys() - {"file", "here"})

    def _is_missing(self, entry: Entry) -> bool:
        """A planned run whose result is there was made elsewhere, as by a batch queue."""
        if why := self._why_outdated(entry):
            self._put_away(entry, why)
            return True
        if entry.has_failed:
            return False
        if entry.status == PLANNED and self._made.is_unfinished(entry.file):  # the table was in use when it began
            entry.status = RUNNING
        result = self._table.result_of(entry)
        if entry.status == RUNNING or not result_exists(result):
            return True
        if entry.status == PLANNED:
            try:
                check_result(result)
            except FileError:
                return True
            entry.status = DONE
        self._made.adopt(entry.file, {name: value for name, value in self._values_of(entry).items() if value})
        return False

    def _why_outdated(self, entry: Entry) -> str:
        """Empty if its row still describes the run."""
        if entry.has_failed and sum(other.file == entry.file for other in self.entries) > 1:
            return ""
        if self._made.knows(entry.file):
            edit = self._made.edit_of(entry.file, self._values_of(entry))
            return edit and f"was made with {edit}"
        if entry.status == PLANNED and result_exists(self._table.result_of(entry)):
            with suppress(FileError):  # a result outside the table's folder is none of ours
                if outcome_in(self._table.folder_of(entry)) == DONE:
                    return "had finished, and its row is planned"
        return ""

    def _put_away(self, entry: Entry, why: str) -> None:
        folder = self._table.folder_of(entry)
        try:
            (folder / OUTCOME).unlink(missing_ok=True)
            set_aside(self._table.result_of(entry), folder, OUTDATED)
        except OSError as error:
            raise FileError(f"Cannot write in '{folder}': {error.strerror}. Make room, and run again.") from None
        self._made.forget(entry.file)
        entry.status = PLANNED
        self._on_remark(f"{entry.file} {why}, so it is run again.")

    def _other_inputs(self) -> dict[str, list[str]]:
        """The cells of the columns that the solver gets and that vary, but are no parameters."""
        rows = [self._values_of(entry) for entry in self.entries if entry.status == DONE]
        names = [name for name in (rows[0] if rows else ()) if name not in self._table.names]
        columns = {name: [row[name] for row in rows] for name in names}
        return {name: cells for name, cells in columns.items() if len(set(cells)) > 1}

    def _check_one_kind(self) -> None:
        """Nothing lies between two words. A word for each run only names it, or its mesh."""
        for name, cells in self._other_inputs().items():
            words = sorted(set(cells))
            if len(words) < len(cells) and not all(map(NUMBER.fullmatch, words)):
                raise SettingError(
                    f"The runs are made, but they differ in '{name}', as '{words[0][:40]}' and '{words[1][:40]}', "
                    "and one model cannot blend words. Copy the rows of each word into a table of its own "
                    f"beside '{self._table.path}', and run those. No finished run is repeated."
                )

    def _remark_once(self, remark: str) -> None:
        if remark not in self._remarks:
            self._remarks.add(remark)
            self._on_remark(remark)

    def _save_if_possible(self) -> None:
        try:
            self._table.save()
        except TableInUseError as error:
            self._remark_once(f"{error} Meanwhile the runs go on.")

    def _save_patiently(self) -> None:
        """A fit reads the table, so it cannot go on without it."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                return self._table.save()
            except TableInUseError as error:
                if time.monotonic() >= deadline:
                    raise FileError(f"{error} Every finished run is kept, and the same command goes on.") from None
                self._remark_once(f"{error} The fit waits a minute for that.")
            checkpoint()
            time.sleep(_POLL_SECONDS)

    @contextmanager
    def _going_on(self) -> Iterator[None]:
        try:
            self._go_on_file.touch()
        except OSError as error:
            raise FileError(f"Cannot write beside '{self._table.path}': {error.strerror}. Make room.") from None
        try:
            yield
        finally:
            self._go_on_file.unlink(missing_ok=True)

    def _begin(self, entry: Entry) -> _Begun:
        folder, result, values = self._table.folder_of(entry), self._table.result_of(entry), self._values_of(entry)
        words = self._command.prepare(folder, result, values)
        self._remark_on_rounding(values)
        resumes = entry.status == RUNNING  # then it may have finished since the last command was killed
        if not resumes:
            (folder / OUTCOME).unlink(missing_ok=True)
        self._made.begin(entry.file, values)
        self._made.save()
        entry.status = RUNNING
        self._save_if_possible()
        job = Launch(words, str(folder), str(result), self._timeout, str(self._go_on_file), resumes)
        return _Begun(entry, values, job)

    def _remark_on_rounding(self, values: dict[str, str]) -> None:
        for axis, name in enumerate(self._table.names):
            width = self.box.high[axis] - self.box.low[axis]
            scale = abs(float(values[name])) if axis in self.box.logarithmic else width
            if self._command.rounding(name, values[name]) > _NOTICEABLE_ROUNDING * scale:
                self._remark_once(
                    f"Warning: The format of {{{name}}} rounds it, so the solver gets other values than the fit. "
                    "Give it more digits."
                )

    def _end(self, run: _Begun, report: RunReport) -> None:
        entry, folder = run.entry, Path(run.job.folder)
        if not report.outcome:
            raise SolverError(
                f"The run in '{folder}' could not be made: {report.complaint or 'it was interrupted'}. "
                "Mend that, and the same command goes on."
            )
        status = self._verdict(entry, folder) if report.outcome == DONE else report.outcome
        self._made.end(entry.file, run.values)
        self._made.save()
        if not entry.has_failed:  # as its user may have marked it meanwhile
            entry.status = " ".join(status.split())
        self._save_if_possible()
        self._on_run(entry)

    def _verdict(self, entry: Entry, folder: Path) -> str:
        """On a run whose solver has ended well. Many solvers add a suffix of their own to the name that they get."""
        result = self._table.result_of(entry)
        if not result_exists(result):
            namesakes = [path for path in result.parent.glob("*") if path.name.startswith(f"{result.stem}.")]
            templates = [folder / place for place in self._command.templates]
            namesakes = [path for path in namesakes if path not in templates]
            if len(namesakes) != 1:
                return f"{FAILED}: it wrote no {result.name}"
            entry.file = entry.file.removesuffix(result.name) + namesakes[0].name
            result = namesakes[0]
        try:
            check_result(result)
        except FileError as error:
            set_aside(result, folder)
            return f"{FAILED}: {str(error).replace(str(result), result.name)}"
        return DONE

    def _all_fail(self, ended: list[Entry]) -> bool:
        if not any(entry.status == DONE for entry in self.entries):
            return bool(ended) and sum(entry.has_failed for entry in self.entries) >= FIRST_FEW
        return len(ended) >= 2 * FIRST_FEW and all(entry.has_failed for entry in ended)

    def _give_up(self, failed: list[Entry]) -> SolverError:
        """The command is to blame, so their rows are planned again."""
        folder, cause = self._table.folder_of(failed[-1]), failed[-1].status.removeprefix(f"{FAILED}: ").rstrip(".")
        if not any(entry.status == DONE for entry in self.entries):
            failed = [entry for entry in self.entries if entry.has_failed]
        for entry in failed:
            entry.status = PLANNED
        self._save_if_possible()
        lines = end_of_log(folder).decode(errors="replace").splitlines()[-_LOG_LINES:]
        shown = "\n".join("  " + "".join(filter(str.isprintable, line.expandtabs())) for line in lines) or "  (empty)"
        return SolverError(
            f"The first {len(failed)} runs all failed, the last one with: {cause}. Mend the command or the template, "
            f"and run again. The end of '{folder / LOG}' is:\n{shown}"
        )


def _somewhere(job: Launch) -> RunReport:
    """Here, or on a worker of the cluster."""
    (report,) = distribute(_supervised, [job], one_by_one=True)
    if report.outcome == DONE and report.has_result:
        _wait_to_see_result(job)
    return report


def _wait_to_see_result(job: Launch) -> None:
    """NFS may remember that it was absent. Listing the folders above it usually ends that at once."""
    result, deadline = Path(job.result), time.monotonic() + _PATIENCE_SECONDS
    if os.path.lexists(result):
        return
    while not result_exists(result) and time.monotonic() < deadline and Path(job.go_on_file).exists():
        for folder in reversed(result.parents):
            with suppress(OSError):
                next(folder.iterdir(), None)
        time.sleep(_POLL_SECONDS)


def _supervised(job: Launch) -> RunReport:
    """The supervisor has a session of its own, so that a signal to us does not end it."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    words = [sys.executable, "-P", supervisor.__file__]
    with subprocess.Popen(words, **pipes, text=True, errors="replace", start_new_session=True) as process:  # type: ignore[call-overload]
        with suppress(BrokenPipeError):
            print(json.dumps(job), file=process.stdin, flush=True)
        complaint, answer = _last_line(process.stderr.read()), _last_line(process.stdout.read())
    return RunReport(*json.loads(answer)) if answer.startswith("[") else RunReport(complaint=complaint)


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]
