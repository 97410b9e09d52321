"""The full solutions that a global method trains on."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.runtime.control import report
from rom.runtime.threads import parallel_map, slices
from rom.runtime.workers import distribute, on_cluster
from rom.schemes.marching import Increments

# 280 MB of states, and as much of increments. A larger training set keeps fewer steps of each solve.
_STORED_VALUES = 35_000_000
_LARGEST_BATCH = 8  # a batch shares its stored steps, and many batches cover more of them


class GlobalSnapshots:
    """The training set of the global methods: some steps of each solve, the states there, and their increments."""

    def __init__(self, case: Case, mus: Floats, room_for: int | None = None) -> None:
        """They keep as few steps as if there were `room_for` parameters."""
        self.mus = mus
        frames = int(np.clip(_STORED_VALUES // ((room_for or len(mus)) * case.size), 3, case.steps + 1))
        self.steps = np.empty((len(mus), frames), dtype=np.int64)
        self.states, self.increments = _room(case, len(mus), frames)
        batches = slices(len(mus), min(case.solver.batch_size(case.steps), _LARGEST_BATCH))
        for batch in batches:
            self.steps[batch] = _spread_steps(case.steps, frames, batch.start)

        def solve_in_place(batch: slice) -> None:
            case.solve_into(
                mus[batch], self.steps[batch.start], self.states[batch], Increments(self.increments, batch.start)
            )

        def store(batch: slice, solved: tuple[Floats, Floats]) -> None:
            self.states[batch], self.increments[:, batch] = solved

        done: Iterator[None]
        tasks = ((mus[batch], self.steps[batch.start]) for batch in batches)
        report("snapshots", 0, len(mus))
        if on_cluster():
            done = map(store, batches, distribute(partial(_solve_remotely, case), tasks))
        else:
            done = parallel_map(solve_in_place, batches)
        for batch, _ in zip(batches, done, strict=True):
            report("snapshots", batch.stop, len(mus))

    def increments_of(self, sample: int, fields: slice) -> Ints:
        """Which rows of those fields' increments, taken as one matrix, come from one training parameter."""
        shape = self.increments[fields].shape[:-1]
        return np.arange(np.prod(shape)).reshape(shape)[:, sample].ravel()


def _room(case: Case, samples: int, frames: int) -> tuple[Floats, Floats]:
    """The increments lie field by field, so that each field's are one matrix and so are all together."""
    return np.empty((samples, frames, *case.shape)), np.empty((len(case.fields), samples, frames, case.grid.cells))


def _solve_remotely(case: Case, task: tuple[Floats, Ints]) -> tuple[Floats, Floats]:
    mus, steps = task
    states, increments = _room(case, len(mus), len(steps))
    case.solve_into(mus, steps, states, Increments(increments, 0))
    return states, increments


def _spread_steps(steps: int, frames: int, seed: int) -> Ints:
    """All steps, or some: denser early, where jumps unfold fastest, and other ones for each seed."""
    if frames > steps:
        return np.arange(steps + 1)
    inner = (np.arange(frames - 2) + np.random.default_rng(seed).random()) / (frames - 2)
    return np.concatenate([[0], np.arange(1, frames - 1) + (steps - frames + 1) * inner**1.5, [steps]]).astype(int)
