"""The full solver: a pipeline's time steps on the whole grid.

for each sample:  load its state;  for each step:  record it if asked;  now and then judge it;  u ← u + increment(u)
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.caching import kernel
from rom.compiled.instructions import LANES
from rom.compiled.loops import call_loop
from rom.compiled.sweep import Plan, set_time, spread, sweep
from rom.compiled.vectors import aligned_zeros
from rom.runtime.control import checkpoint
from rom.schemes.pipeline import CHANGE, Pipeline, Probe
from rom.schemes.plan import make_plan, work_size

# About 30 ms of work: the longest that a kernel runs before Stop is looked at.
_OPERATIONS_PER_CALL = 1_000_000_000
_TASKS_PER_CALL = 4  # tasks are shorter than that, so that the threads end together
_LARGEST_BATCH = 64  # beyond it, a task's own overhead no longer shows


class Increments(NamedTuple):
    """Room for what the step after each recorded one adds."""

    values: Floats  # (fields, samples, frames, n)
    first: int  # the first sample to fill


class Failure(NamedTuple):
    samples: slice  # one of them is unsound
    step: int  # where their states stand


NO_INCREMENTS = Increments(np.empty((0, 0, 0, 0)), 0)


class _Loops(NamedTuple):
    """A pipeline's machine code. The vector lanes hold cells of one sample, or with `lanes` > 1 that many samples."""

    stages: Ints  # their addresses
    probe: int  # the address of the loop that judges each cell
    first_cell: Ints  # its one link
    coordinates: Floats  # its geometry
    verdict_row: int  # where it writes
    every: int
    lanes: int
    work_size: int


class FullSolver:
    """`sound` tells whether a cell's state may be trusted. It is asked after `every` so many steps, and at the end."""

    def __init__(self, pipeline: Pipeline, sound: Probe, coordinates: Mapping[str, Floats], every: int) -> None:
        self._pipeline, self._sound, self._coordinates, self._every = pipeline, sound, coordinates, every
        self._plan = make_plan(pipeline)
        self.operations_per_step = int(np.dot([stage.items for stage in pipeline.stages], pipeline.operations))
        self._unstructured = any(stage.scatters for stage in pipeline.stages)
        self._loops: dict[int, _Loops] = {}

    def batch_size(self, steps: int) -> int:
        """How many samples make a worthwhile task for a thread."""
        size = min(_OPERATIONS_PER_CALL // (_TASKS_PER_CALL * max(steps, 1) * self.operations_per_step), _LARGEST_BATCH)
        return max(size // LANES, 1) * LANES if self._unstructured else max(size, 1)

    def march(
        self,
        states: Floats,
        coefficients: Floats,
        start: int,
        record: Ints,
        out: Floats,
        increments: Increments = NO_INCREMENTS,
    ) -> Failure | None:
        """Advance `states` (samples, fields, n) in place from step `start`, or until one is found unsound.

        `out[:, i]` receives the states at step `record[i]`; `record` ascends. With `increments`, it goes one step on.
        """
        # A mesh has no consecutive neighbours to load as one vector, but samples are consecutive.
        loops = self._compiled(LANES if self._unstructured and len(states) > 2 else 1)
        scratch = aligned_zeros(loops.work_size + coefficients.shape[1] * LANES)
        end = int(record[-1]) + bool(increments.values.size)
        span = max(_OPERATIONS_PER_CALL // (self.operations_per_step * len(states)), 1)
        for first in range(start, max(end, start + 1), span):
            checkpoint()
            last = min(first + span, end)
            sample, step = _march(
                loops, self._plan, first, last, states, coefficients, record, out, increments, scratch
            )
            if sample >= 0:
                return Failure(slice(sample, sample + loops.lanes), step)
        return None

    def _compiled(self, lanes: int) -> _Loops:
        if lanes not in self._loops:
            pipeline, across_samples = self._pipeline, lanes > 1
            self._loops[lanes] = _Loops(
                stages=pipeline.loops(True, across_samples),
                probe=pipeline.probe(self._sound, self._coordinates, across_samples),
                coordinates=np.pad([*self._coordinates.values()], ((0, 0), (0, -pipeline.cells % LANES)), "edge"),
                every=self._every,
                first_cell=np.array([pipeline.first_cell], np.int32),
                verdict_row=pipeline.rows[CHANGE],
                lanes=lanes,
                work_size=work_size(pipeline, self._plan) * lanes,
            )
        return self._loops[lanes]


# In these kernels, `cells[field * row + cell * lanes]` is one sample's value. A loop of its own for a single lane
# lets the compiler copy whole vectors.


@kernel
def _load(state: Floats, cells: Floats, row: int, lanes: int) -> None:
    for field in range(len(state)):
        source, target = state[field], cells[field * row :]
        for cell in range(len(source)):
            target[np.uint64(cell * lanes)] = source[cell]


@kernel
def _store(cells: Floats, row: int, lanes: int, state: Floats) -> None:
    for field in range(len(state)):
        source, target = cells[field * row :], state[field]
        if lanes == 1:
            for cell in range(len(target)):
                target[cell] = source[cell]
        else:
            for cell in range(len(target)):
                target[cell] = source[cell * LANES]


@kernel
def _store_change(cells: Floats, lanes: int, before: Floats, change: Floats) -> None:
    if lanes == 1:
        for cell in range(len(change)):
            change[cell] = cells[cell] - before[cell]
    else:
        for cell in range(len(change)):
            change[cell] = cells[cell * LANES] - before[cell]


@kernel
def _march(
    loops: _Loops,
    plan: Plan,
    start: int,
    end: int,
    states: Floats,
    coefficients: Floats,
    record: Ints,
    out: Floats,
    increments: Increments,
    scratch: Floats,
) -> tuple[int, int]:
    """The first sample and the step of a failure, or −1."""
    samples, _, count = states.shape
    lanes, stride = loops.lanes, plan.parts[0].stride
    work, packed = scratch[: loops.work_size], scratch[loops.work_size :]
    cells, row = work[loops.first_cell[0] * lanes :], stride * lanes
    verdicts = cells[loops.verdict_row * row :]
    for first in range(0, samples, lanes):
        spread(coefficients, first, lanes, LANES, packed)
        for lane in range(lanes):
            _load(states[min(first + lane, samples - 1)], cells[lane:], row, lanes)
        used, frame = min(lanes, samples - first), 0
        for step in range(start, end + 1):
            recorded = False
            while frame < len(record) and record[frame] <= step:
                recorded = record[frame] == step
                for lane in range(used if recorded else 0):
                    _store(cells[lane:], row, lanes, out[first + lane, frame])
                frame += 1
            set_time(packed, step)
            if step == end or (step > start and step % loops.every == 0):
                call_loop(loops.probe, (work, stride, loops.first_cell, loops.coordinates, packed, count))
                unsound = 0
                for cell in range(count * lanes):
                    unsound += verdicts[cell] != 1.0
                for lane in range(used if unsound or step == end else 0):
                    _store(cells[lane:], row, lanes, states[first + lane])
                if unsound:
                    return first, step
            if step < end:
                sweep(loops.stages, plan, 0, work, packed, lanes)
                for field in range(len(increments.values) if recorded else 0):
                    for lane in range(used):
                        change = increments.values[field, increments.first + first + lane, frame - 1]
                        _store_change(cells[field * row + lane :], lanes, out[first + lane, frame - 1, field], change)
    return -1, end
