"""Training in a process of its own, which shares no interpreter lock with the visitors' sliders."""

import errno
import multiprocessing
import os
import pickle  # through a pipe to our own child; never to a file
import queue
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any, NamedTuple

import psutil

from rom.casefile.loading import OPENING, load_case
from rom.cases.case import Case
from rom.errors import RomError, StoppedError
from rom.methods import WIDE_METHOD
from rom.models.model import Model
from rom.models.record import Settings, Step
from rom.models.training import make_settings, train
from rom.runtime.control import Progress, checkpoint, report
from rom.runtime.threads import thread_count
from rom.storage import cache

_BEAT_SECONDS = 0.08  # the child speaks at least this often, so a network is seen to learn, and a Stop is soon heard
_INTERIM_SECONDS = 1.5
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from dashboard.serving.training_process import {0}; {0}()"
)


class Interim(NamedTuple):
    model: Model


class LostTrainingError(RomError):
    """The process of a training ended without a word."""


def train_and_keep(
    case: Case, settings: Settings, on_step: Callable[[Step | Interim], object], **options: Any
) -> Model:
    """`on_step` also gets the model so far, now and then, of a training that takes long."""
    due = time.monotonic() + _INTERIM_SECONDS

    def offer(model: Model) -> None:
        nonlocal due
        if time.monotonic() >= due and model.record.error > settings.tol:
            on_step(Interim(model))
            due = time.monotonic() + _INTERIM_SECONDS

    takes_long = case.is_costly or settings.method == WIDE_METHOD
    model = train(case, on_step=on_step, on_model=offer if takes_long else None, **asdict(settings), **options)
    cache.keep(model)
    return model


def train_in_child(case: Case, settings: Settings, on_step: Callable[[Step | Interim], object]) -> Model:
    """As `train_and_keep`, on the time that the server leaves over."""
    with subprocess.Popen(_command(_work), stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdin and child.stdout
        try:
            _lower_priority(child.pid)
            _send(child.stdin, (case, settings, thread_count()))
            return _follow(child.stdin, child.stdout, on_step).with_case(case)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            raise LostTrainingError(
                "The training was ended from outside, as when memory runs out. Try fewer cells or training parameters."
            ) from None
        finally:
            child.kill()
            with suppress(OSError):
                child.stdin.close()


@contextmanager
def compiling_ahead(may_fork: bool = False) -> Iterator[None]:
    """At a first start, another core compiles what the first training needs while Panel and the browser load.

    A fork begins a second sooner, as it has nothing to import. It suits a process with no sockets or threads yet.
    """
    case = load_case(OPENING)
    if cache.find(case, make_settings(case, case.defaults.opening_method)):
        yield
        return
    if may_fork and sys.platform == "linux" and threading.active_count() == 1:
        fork = multiprocessing.get_context("fork").Process(target=_compile_in_fork)
        fork.start()
        threading.Thread(target=fork.join, daemon=True).start()
        try:
            yield
        finally:
            fork.kill()
        return
    silent = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)  # the server meets any failure itself
    with subprocess.Popen(_command(_compile), **silent) as child:  # type: ignore[call-overload]
        threading.Thread(target=child.wait, daemon=True).start()
        try:
            yield
        finally:
            child.kill()


def _compile() -> None:
    """The model is not kept: the visitor is to see its training."""
    case = load_case(OPENING)
    train(case, case.defaults.opening_method, threads=1)


def _compile_in_fork() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")
    with suppress(Exception):  # the server meets any failure itself
        _compile()


def _command(task: Callable[[], None]) -> list[str]:
    return [sys.executable, "-c", _START.format(task.__name__), *(str(Path(folder).resolve()) for folder in sys.path)]


def _lower_priority(pid: int) -> None:
    with suppress(OSError, psutil.Error):
        psutil.Process(pid).nice(getattr(psutil, "IDLE_PRIORITY_CLASS", 19))
        if sys.platform == "linux":  # its core then counts as free
            os.sched_setscheduler(pid, os.SCHED_IDLE, os.sched_param(0))


def _send(pipe: IO[bytes], message: object) -> None:
    try:
        pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
        pipe.flush()
    except OSError as error:
        if error.errno == errno.EINVAL:  # a broken pipe, on Windows
            raise BrokenPipeError from error
        raise


def _follow(orders: IO[bytes], news: IO[bytes], on_step: Callable[[Step | Interim], object]) -> Model:
    begun = False
    while not isinstance(message := pickle.load(news), Model):  # noqa: S301
        if isinstance(message, Exception):
            raise message
        if isinstance(message, Progress):
            begun = begun or message.view is not None  # a network can be kept as it stands
            report(**vars(message))
        elif message:
            begun = True
            on_step(message)
        try:
            checkpoint()
        except StoppedError:
            if not begun:
                raise
            orders.close()  # the child answers with its best model so far
    return message


def _take_input() -> IO[bytes]:
    """On Windows, a library that loads inspects standard input, and waits there behind any pending read."""
    orders = os.fdopen(os.dup(0), "rb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    import scipy.linalg  # noqa: F401 (the library known to wait, loaded before any read)

    return orders


def _work() -> None:
    """The child. The end of its input stops it, so it never outlives the server."""
    orders = _take_input()
    case, settings, threads = pickle.load(orders)  # noqa: S301
    stop = threading.Event()
    latest: deque[Progress] = deque(maxlen=1)
    news: queue.SimpleQueue[object] = queue.SimpleQueue()

    def run() -> None:
        try:
            news.put(train_and_keep(case, settings, news.put, stop=stop, threads=threads, on_progress=latest.append))
        except Exception as error:
            news.put(error)

    def listen() -> None:
        orders.read()
        stop.set()

    for task in (run, listen):
        threading.Thread(target=task, daemon=True).start()
    with suppress(OSError):
        while True:
            with suppress(queue.Empty):
                _send(sys.stdout.buffer, news.get(timeout=_BEAT_SECONDS))
            _send(sys.stdout.buffer, latest.pop() if latest else None)
    os._exit(0)  # nobody listens any more
