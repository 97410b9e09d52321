"""A clock that stands still while any thread compiles. Compiling happens once, and is no part of a training's cost."""

import threading
import time

import numba.core.event


class _Compiling(numba.core.event.Listener):
    def __init__(self) -> None:
        self._lock, self._depth, self._since, self._spent = threading.Lock(), 0, 0.0, 0.0

    def on_start(self, event: object) -> None:
        with self._lock:
            self._depth, self._since = self._depth + 1, self._since if self._depth else time.perf_counter()

    def on_end(self, event: object) -> None:
        with self._lock:
            self._depth -= 1
            self._spent += 0.0 if self._depth else time.perf_counter() - self._since

    def working_time(self) -> float:
        with self._lock:
            return (self._since if self._depth else time.perf_counter()) - self._spent


_listener = _Compiling()
numba.core.event.register("numba:compiler_lock", _listener)
working_time = _listener.working_time
