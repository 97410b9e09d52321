"""The loop that every estimator shares: solve batches, merge them in order, tell the caller, obey Stop."""

import time
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Any, Protocol, TypeVar

from rom.errors import StoppedError
from rom.runtime.control import checkpoint, report
from rom.runtime.workers import distribute
from rom.uq.sampling import Batch

_UPDATE_SECONDS = 0.25


class Mergeable(Protocol):
    samples: int

    def merge(self, other: Any) -> None: ...


Sum = TypeVar("Sum", bound=Mergeable)
Result = TypeVar("Result")


def stream(
    solve: Callable[[Batch], Sum],
    batches: Iterable[Batch],
    count: int,
    summarise: Callable[[Sum], Result],
    on_update: Callable[[Result], object] | None = None,
    least: int = 2,
) -> Result:
    """A stop keeps the estimate so far, once it rests on `least` samples."""
    total: Sum | None = None
    due = 0.0
    report("samples", 0, count)
    try:
        with closing(distribute(solve, batches)) as parts:
            for part in parts:
                if total is None:
                    total = part
                else:
                    total.merge(part)
                report("samples", total.samples, count)
                if on_update and least <= total.samples < count and (began := time.perf_counter()) >= due:
                    on_update(summarise(total))
                    # Updates may take a tenth of the time at most.
                    due = began + max(_UPDATE_SECONDS, 10 * (time.perf_counter() - began))
                checkpoint()
    except StoppedError:
        if total is None or total.samples < least:
            raise
    assert total is not None
    return summarise(total)
