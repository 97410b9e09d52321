"""Spreading work over the cores. The kernels release the GIL, so plain threads do."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import TypeVar

from threadpoolctl import LibController, ThreadpoolController

from rom.errors import check_count
from rom.runtime.control import checkpoint

Item = TypeVar("Item")
Result = TypeVar("Result")

_threads: ContextVar[int | None] = ContextVar("threads", default=None)


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _threads.get() or min(cores or 1, 8)


class _SerialBlas:
    """Holds the libraries with one limit for the whole process to one thread, while any caller is inside."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._callers == 0:
                self._limit.enter_context(_one_thread(_libraries(per_thread=False)))
            self._callers += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._callers -= 1
            if self._callers == 0:
                self._limit.close()


@cache
def _libraries(per_thread: bool) -> list[LibController]:
    """The BLAS libraries whose limit holds for the thread that sets it, or else the others."""
    import scipy.linalg  # noqa: F401 (it brings a BLAS of its own, which must be loaded to be found)

    return [
        library
        for library in ThreadpoolController().select(user_api="blas").lib_controllers
        if per_thread == (library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp")
    ]


@contextmanager
def _one_thread(libraries: list[LibController]) -> Iterator[None]:
    """BLAS's own pool would fight ours. A limit of one may be another caller's, so it is never restored."""
    before = [(library, count) for library in libraries if (count := library.get_num_threads() or 1) > 1]
    for library, _ in before:
        _set_limit(library, 1)
    try:
        yield
    finally:
        for library, count in before:
            _set_limit(library, count)


def _set_limit(library: LibController, count: int) -> None:
    library.set_num_threads(count)
    if hasattr(library, "clear_controlling_thread"):  # or OpenBLAS would heed no other thread from now on
        library.clear_controlling_thread()


_serial_blas = _SerialBlas()


@contextmanager
def use_threads(count: int | None = None) -> Iterator[None]:
    """Within the block the engine uses `count` threads, and BLAS adds none of its own."""
    token = _threads.set(_threads.get() if count is None else check_count("threads", count, 1, 1024))
    try:
        with _serial_blas, _one_thread(_libraries(per_thread=True)):
            yield
    finally:
        _threads.reset(token)


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map` over threads: in order, and only a few items ahead, so that memory stays bounded."""

    def run(item: Item) -> Result:
        checkpoint()
        return function(item)

    def run_alone(item: Item) -> Result:
        _threads.set(1)
        with _one_thread(_libraries(per_thread=True)):
            return run(item)

    if (isinstance(items, Sequence) and len(items) < 2) or (workers := thread_count()) == 1:
        yield from map(run, items)
        return
    pool = ThreadPoolExecutor(workers, thread_name_prefix="rom")
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, run_alone, item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def pair_of_threads(wanted: bool) -> Iterator[Callable[[Callable[[int], Result]], tuple[Result, Result]]]:
    """Gives a call that runs `work(0)` and `work(1)` side by side. It suits kernels too short to start a thread for."""
    if not wanted or thread_count() == 1:
        yield lambda work: (work(0), work(1))
        return

    with ThreadPoolExecutor(1, thread_name_prefix="rom") as pool:

        def both(work: Callable[[int], Result]) -> tuple[Result, Result]:
            pending = pool.submit(work, 1)
            return work(0), pending.result()

        yield both


def slices(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
