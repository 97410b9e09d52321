"""The speed-up of a model on this machine: both solvers in turn, on one thread, reconstruction included."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from rom.compiled.instructions import LANES
from rom.models.model import Model
from rom.runtime.control import checkpoint
from rom.runtime.threads import use_threads

_BATCH = 1_024
_VALUES = 8_000_000
_OPERATIONS = 2_000_000_000  # bounds the batch that a slow solver is timed on


@dataclass(frozen=True)
class Speed:
    """Seconds per sample, as (full, reduced)."""

    single: tuple[float, float]
    batch: tuple[float, float]


# This thread's own time leaves out its waits for a busy server. Some systems count it only in hundredths of a second.
THREAD_CLOCK = time.thread_time if len({time.thread_time() for _ in range(200)}) > 20 else time.perf_counter


def alternate(
    tasks: list[Callable[[], object]],
    rounds: int,
    patience: float = np.inf,
    clock: Callable[[], float] = time.perf_counter,
) -> list[float]:
    """The best time of each task, taking turns so that a busy moment hits all alike."""
    best, began = [np.inf] * len(tasks), time.perf_counter()
    for turn in range(rounds):
        for index, task in enumerate(tasks):
            checkpoint()
            start = clock()
            task()
            best[index] = min(best[index], clock() - start)
        if turn and time.perf_counter() - began > patience:  # the first turn may have compiled
            break
    return best


def measure_speed(model: Model) -> Speed:
    case, box = model.full_solver("A speed-up"), model.parameters.box
    mus = box.scale(np.random.default_rng(0).random((int(np.clip(_VALUES // case.size, LANES, _BATCH)), len(box.low))))
    full, reduced = (mus[: max(_OPERATIONS // solver.operations // LANES, 1) * LANES] for solver in (case, model))
    full, rounds = (full[: case.batch_size], 1) if case.is_costly else (full, 5)
    solve = partial(model.try_states, step=case.steps)
    with use_threads(1):
        single = alternate([partial(case.solve_many, mus[:1]), partial(solve, mus[:1])], 5 * rounds, 0.4, THREAD_CLOCK)
        batch = alternate([partial(case.solve_many, full), partial(solve, reduced)], rounds, 1.2, THREAD_CLOCK)
    return Speed((single[0], single[1]), (batch[0] / len(full), batch[1] / len(reduced)))
