"""What makes the runs of a table, and the one that does so with the user's command."""

import contextvars
import json
import subprocess
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path

from rom.arrays import Floats
from rom.errors import FileError, SolverError
from rom.parameters.box import Box
from rom.runs.reading import check_result, result_exists
from rom.runs.running import supervisor
from rom.runs.running.command import Command
from rom.runs.running.run_list import DONE, FAILED, PLANNED, RUNNING, Entry, RunList
from rom.runs.running.supervisor import LOG, OUTCOME, Launch, end_of_log, set_aside
from rom.runs.runs import Runs
from rom.runtime.control import checkpoint
from rom.runtime.workers import distribute

FIRST_FEW = 4  # if so many runs fail before any has finished, the fault is not in their parameters
_LOG_LINES = 20
_POLL_SECONDS = 0.2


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
    ) -> None:
        self.box = table.box
        self._table, self._command, self._jobs, self._timeout, self._on_run = table, command, jobs, timeout, on_run
        self._read = read
        self._go_on_file = table.path.absolute().with_name(f".{table.path.name}.running")

    @property
    def entries(self) -> list[Entry]:
        return self._table.entries

    def add(self, mus: Floats) -> None:
        self._table.add(mus)
        self._table.save()

    def finished_runs(self) -> Runs:
        return self._read()

    def run_missing(self, budget: int) -> None:
        missing = [entry for entry in self.entries if self._is_missing(entry)]
        room = budget - (len(self.entries) - len(missing))
        waiting = missing[: max(room, 0)]
        ended: list[Entry] = []
        self._table.save()
        running: dict[Future[str], Entry] = {}
        with ThreadPoolExecutor(self._jobs) as pool, self._going_on():
            while running or (waiting and not self._all_fail(ended)):
                while waiting and len(running) < self._jobs and not self._all_fail(ended):
                    entry = waiting.pop(0)
                    running[pool.submit(contextvars.copy_context().run, _somewhere, self._begin(entry))] = entry
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    ended.append(running.pop(future))
                    self._end(ended[-1], complaint=future.result())
                checkpoint()
        if self._all_fail(ended):
            raise self._give_up(ended)

    def _is_missing(self, entry: Entry) -> bool:
        """A planned run whose result is there was made elsewhere, as by a batch queue."""
        if entry.has_failed:
            return False
        result = self._table.result_of(entry)
        if entry.status == RUNNING or not result_exists(result):
            return True
        if entry.status == PLANNED:
            try:
                check_result(result)
            except FileError:
                return True
            entry.status = DONE
        return False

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

    def _begin(self, entry: Entry) -> Launch:
        folder, result = self._table.folder_of(entry), self._table.result_of(entry)
        words = self._command.prepare(folder, result, self._table.values_of(entry))
        if entry.status != RUNNING:  # otherwise it may have finished since the last command was killed
            (folder / OUTCOME).unlink(missing_ok=True)
            self._table.mark(entry, RUNNING)
        return Launch(words, str(folder), str(result), self._timeout, str(self._go_on_file))

    def _end(self, entry: Entry, complaint: str) -> None:
        folder = self._table.folder_of(entry)
        try:
            outcome = (folder / OUTCOME).read_text().strip()
        except OSError:
            raise SolverError(
                f"The run in '{folder}' could not be made: {complaint or 'it was interrupted'}. "
                "Mend that, and the same command goes on."
            ) from None
        self._table.mark(entry, self._verdict(entry, folder) if outcome == DONE else outcome)
        self._on_run(entry)

    def _verdict(self, entry: Entry, folder: Path) -> str:
        """On a run whose solver has ended well. Many solvers add a suffix of their own to the name that they get."""
        result = self._table.result_of(entry)
        if not result_exists(result):
            namesakes = [path for path in result.parent.glob("*") if path.name.startswith(f"{result.stem}.")]
            namesakes = [path for path in namesakes if path.name not in self._command.templates]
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
        self._table.save()
        lines = end_of_log(folder).decode(errors="replace").splitlines()[-_LOG_LINES:]
        shown = "\n".join("  " + "".join(filter(str.isprintable, line.expandtabs())) for line in lines) or "  (empty)"
        return SolverError(
            f"The first {len(failed)} runs all failed, the last one with: {cause}. Mend the command or the template, "
            f"and run again. The end of '{folder / LOG}' is:\n{shown}"
        )


def _somewhere(job: Launch) -> str:
    """Here, or on a worker of the cluster."""
    (complaint,) = distribute(_supervised, [job], one_by_one=True)
    return complaint


def _supervised(job: Launch) -> str:
    """What the supervisor complained of. It has a session of its own, so that a signal to us does not end it."""
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    words = [sys.executable, "-P", supervisor.__file__]
    with subprocess.Popen(words, **pipes, text=True, errors="replace", start_new_session=True) as process:  # type: ignore[call-overload]
        with suppress(BrokenPipeError):
            print(json.dumps(job), file=process.stdin, flush=True)
        complaint: str = process.stderr.read()
    return complaint.strip().rpartition("\n")[2]
