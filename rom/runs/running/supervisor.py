"""A small process that watches over one run, and writes its outcome into the run's folder.

It outlives the command that started it. So a run that ends just as that command is killed is still recorded, and no
solver is left running. It is started as a script, and imports nothing of `rom`, which takes long.
"""

import ctypes
import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil
from filelock import FileLock

OUTCOME, LOG, UNFINISHED, OUTDATED = "outcome.txt", "log.txt", "unfinished", "outdated"
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_POLL_SECONDS = 0.02
_GRACE_SECONDS = 2.0  # that a solver gets to finish, or to end by itself
_ROOM_BYTES = 65_536  # a disk without so much may have cut the result short
_SIGNS_OF_FULL_DISK = (b"No space left on device", b"Disk quota exceeded", b"not enough space on the disk")
_LOG_END_BYTES = 4_000
_PR_SET_CHILD_SUBREAPER = 36


class Launch(NamedTuple):
    words: list[str]
    folder: str
    result: str  # a file, or a pattern
    timeout: float | None
    go_on_file: str  # the user stops all runs by removing it, which works across machines and on a full disk
    resumes: bool  # whether the outcome of an earlier supervisor counts


class RunReport(NamedTuple):
    """It comes through a pipe: on NFS, another machine may not see the run's files for a minute."""

    outcome: str = ""  # empty if the run was interrupted
    has_result: bool = False
    complaint: str = ""


@contextmanager
def locked(path: Path, timeout: float = -1) -> Iterator[None]:
    """Some clusters' file systems have no locks. The work then goes on without one."""
    lock = FileLock(path, timeout=timeout)
    try:
        lock.acquire()
    except NotImplementedError:
        pass
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    try:
        yield
    finally:
        lock.release()


def outcome_in(folder: Path) -> str:
    with suppress(OSError):
        return (folder / OUTCOME).read_text(errors="replace").strip()
    return ""


def supervise(job: Launch, starter_is_gone: threading.Event) -> str:
    """A run that was interrupted gets no outcome. Raises `OSError` if the fault is not the run's own."""
    folder = Path(job.folder)
    with locked(folder / ".lock"):  # an earlier supervisor may still be at work
        if job.resumes and (earlier := outcome_in(folder)):
            return earlier
        if starter_is_gone.is_set() or not _may_go_on(job):
            return ""
        (folder / OUTCOME).unlink(missing_ok=True)
        set_aside(Path(job.result), folder)
        outcome = ""
        try:
            ended = _run(job, starter_is_gone)
            if ended is not None:
                _check_room(folder)
                _record(folder, ended, Path(job.result))
                outcome = ended
        finally:
            if outcome != "done":
                set_aside(Path(job.result), folder)
        return outcome


def _may_go_on(job: Launch) -> bool:
    """NFS may remember that the file was absent between two rounds, but it lists a folder anew."""
    path = Path(job.go_on_file)
    return path.exists() or path in path.parent.iterdir()


def set_aside(result: Path, folder: Path, place: str = UNFINISHED) -> None:
    """What a run wrote without finishing, or with other values, must never pass for a result."""
    aside = folder / place
    for path in _matches(result):
        if not folder.is_relative_to(path) and not path.is_relative_to(aside):
            aside.mkdir(parents=True, exist_ok=True)
            target = aside / "_".join(path.relative_to(os.path.commonpath([folder, path])).parts)
            shutil.rmtree(target, ignore_errors=True)
            path.replace(target)


def end_of_log(folder: Path) -> bytes:
    with suppress(OSError), (folder / LOG).open("rb") as log:
        log.seek(max(log.seek(0, os.SEEK_END) - _LOG_END_BYTES, 0))
        return log.read()
    return b""


def _matches(result: Path) -> list[Path]:
    if os.path.lexists(result):
        return [result]
    fixed = next(parent for parent in result.parents if parent.is_dir())
    pattern = str(result.relative_to(fixed))
    ours = (LOG, OUTCOME, UNFINISHED, OUTDATED, ".lock")
    return [path for path in fixed.glob(pattern) if path.name not in ours] if "*" in pattern else []


def _run(job: Launch, starter_is_gone: threading.Event) -> str | None:
    with Path(job.folder, LOG).open("wb") as log:
        solver = subprocess.Popen(
            job.words, cwd=job.folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
        )
    began = last_seen = time.monotonic()
    try:
        while solver.poll() is None:
            now = time.monotonic()
            if not starter_is_gone.is_set():
                last_seen = now
            if now - last_seen > _GRACE_SECONDS or not _may_go_on(job):
                return None
            if job.timeout is not None and now - began > job.timeout:
                return f"failed: timeout after {job.timeout:g} s"
            time.sleep(_POLL_SECONDS)
    finally:
        _end_all_processes(solver.pid)
    if solver.returncode < 0:
        return f"failed: ended by signal {-solver.returncode}"
    return f"failed: exit code {solver.returncode}" if solver.returncode else "done"


def _end_all_processes(group: int) -> None:
    """First by asking, so that a launcher such as mpirun can end its processes on other machines."""
    for ask in (psutil.Process.terminate, psutil.Process.kill, psutil.Process.kill):
        processes = psutil.Process().children(recursive=True)
        for process in processes:
            with suppress(psutil.Error):
                ask(process)
        psutil.wait_procs(processes, timeout=_GRACE_SECONDS)
    if sys.platform != "win32":  # those whose parent has ended are no longer our children everywhere
        with suppress(OSError):
            os.killpg(group, signal.SIGKILL)


def _check_room(folder: Path) -> None:
    if any(sign in end_of_log(folder) for sign in _SIGNS_OF_FULL_DISK):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    probe = folder / ".room"
    try:
        probe.write_bytes(os.urandom(_ROOM_BYTES))
    finally:
        probe.unlink(missing_ok=True)


def _record(folder: Path, outcome: str, result: Path) -> None:
    """After the result is safe on the disk, and whole or not at all."""
    scratch = folder / f".{OUTCOME}"
    scratch.write_text(outcome + "\n")
    for path in [*_matches(result), scratch]:
        with suppress(IsADirectoryError, PermissionError), path.open("rb+") as written:
            os.fsync(written.fileno())
    scratch.replace(folder / OUTCOME)


def _main() -> None:
    """The job comes as one line on the standard input, which stays open while the starter lives."""
    line = sys.stdin.readline()
    if not line.endswith("\n"):
        return
    if sys.platform == "linux":  # processes that detach themselves then stay our children
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("it was told to end"))
    starter_is_gone = threading.Event()

    def wait_for_the_end_of_input() -> None:
        os.read(sys.stdin.fileno(), 1)
        starter_is_gone.set()

    threading.Thread(target=wait_for_the_end_of_input, daemon=True).start()
    job = Launch(*json.loads(line))
    try:
        outcome = supervise(job, starter_is_gone)
        print(json.dumps([outcome, bool(_matches(Path(job.result)))]), flush=True)
    except OSError as error:
        sys.exit(f"{error.strerror}: {error.filename}" if error.filename else str(error.strerror))


if __name__ == "__main__":
    _main()
