"""Short pieces of work, one at a time."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class FifoLock:
    """Side by side they would take the interpreter from each other, and all end late. Here they pass in order."""

    def __init__(self, patience: float) -> None:
        """Work that lasts longer than `patience` seconds, as when it compiles, holds up nobody beyond that."""
        self._patience = patience
        self._lock = threading.Lock()
        self._last: tuple[threading.Event, threading.Event] | None = None

    @contextmanager
    def turn(self) -> Iterator[None]:
        begun, ended = threading.Event(), threading.Event()
        with self._lock:
            ahead, self._last = self._last, (begun, ended)
        if ahead:
            ahead_begun, ahead_ended = ahead
            ahead_begun.wait()
            ahead_ended.wait(self._patience)
        begun.set()
        try:
            yield
        finally:
            ended.set()
