"""Stopping long work and hearing of its progress, without passing both through every function."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from rom.errors import StoppedError


@dataclass(frozen=True)
class Progress:
    """How far a stage of the work is. `total` is 0 where the end is not known."""

    stage: str
    done: float = 0
    total: float = 0
    error: float | None = None
    view: object = None  # what there is to see of the work, for a stage that has something


Listener = Callable[[Progress], object]

_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def supervised(stop: threading.Event | None = None, on_progress: Listener | None = None) -> Iterator[None]:
    """Within the block, `checkpoint` obeys `stop` and `report` calls `on_progress`."""
    stop_token = _stop.set(stop or _stop.get())
    listener_token = _listener.set(on_progress or _listener.get())
    try:
        yield
    finally:
        _stop.reset(stop_token)
        _listener.reset(listener_token)


@contextmanager
def without_stop() -> Iterator[None]:
    """For the little work that turns a stopped run into a result."""
    token = _stop.set(None)
    try:
        yield
    finally:
        _stop.reset(token)


def checkpoint() -> None:
    stop = _stop.get()
    if stop is not None and stop.is_set():
        raise StoppedError("Stopped before there was a result to keep. Run it again to get one.")


def report(stage: str, done: float = 0, total: float = 0, error: float | None = None, view: object = None) -> None:
    listener = _listener.get()
    if listener is not None:
        listener(Progress(stage, done, total, error, view))
