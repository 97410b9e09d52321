"""The online phase, tuned: `plain.solve_in_windows` for eight samples at once, on the stencils alone.

    on entering a window:   a ← a @ entry
    in each of its steps:   u = a @ lift  in the stencil cells
                            Δ = the full solver's own loops on u, in the sample cells
                            a += Δ @ update

Nothing here grows with the grid.
"""

from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.compiled.caching import kernel
from rom.compiled.instructions import LANES
from rom.compiled.products import product
from rom.compiled.sweep import Plan, record_type, set_time, spread, sweep
from rom.compiled.vectors import aligned_zeros, padded
from rom.projection.online.pieces import BoxModel
from rom.runtime.control import checkpoint
from rom.runtime.threads import slices
from rom.schemes.pipeline import CHANGE, Pipeline
from rom.schemes.plan import make_plan, trace_back, work_size

_WINDOW = record_type("steps", "size", "entry_at", "stencil_cells", "sample_cells")
_BLOCK = record_type("at", "first", "count")  # a matrix that involves only `count` coordinates, from `first` on
_OPERATIONS_PER_CALL = 1_000_000_000  # about 30 ms: the longest that it runs before Stop is looked at
_TASKS_PER_CALL = 8  # tasks are shorter than that, so that the threads end together
_LARGEST_BATCH = 512  # beyond it, a task's own overhead no longer shows


class _Tables(NamedTuple):
    windows: Any  # (windows,) of _WINDOW
    lifts: Any  # (windows, fields) of _BLOCK
    updates: Any  # the same
    matrices: Floats  # all of them, end to end
    change_row: int  # where the loops leave Δ in the work array


class _Scratch(NamedTuple):
    coordinates: Floats
    previous: Floats  # those of the window before
    coefficients: Floats
    work: Floats


class _Matrices:
    """Gathers matrices in one array, their rows padded to whole vectors."""

    def __init__(self) -> None:
        self._chunks: list[Floats] = []
        self._length = 0

    def add(self, matrix: Floats) -> int:
        """Returns where it starts."""
        rows = np.zeros((len(matrix), padded(matrix.shape[1])))
        rows[:, : matrix.shape[1]] = matrix
        self._chunks.append(rows.ravel())
        self._length += rows.size
        return self._length - rows.size

    def joined(self) -> Floats:
        return np.concatenate(self._chunks, out=aligned_zeros(self._length))


def _span(used: Bools) -> slice:
    """The range of coordinates that a field involves. Per-field bases skip the others' so."""
    positions = np.flatnonzero(used)
    return slice(positions[0], positions[-1] + 1) if len(positions) else slice(0, 0)


class OnlineKernel:
    """With `with_indicator`, the cells that only the indicator needs are evaluated too."""

    def __init__(self, pipeline: Pipeline, model: BoxModel, with_indicator: bool = False) -> None:
        self._pipeline, matrices = pipeline, _Matrices()
        windows, lifts, updates, stencils = [], [], [], []
        self.operations = self.multiply_adds = 0  # per sample
        for window in model.window_models:
            used = np.arange(len(window.cells)) if with_indicator else window.active
            stencils.append(stencil := trace_back(pipeline, window.cells[used]))
            windows.append((window.steps, window.size, matrices.add(window.entry), len(stencil.cells), len(used)))
            by_field = window.update.reshape(pipeline.fields, len(window.cells), window.size - 1)[:, used]
            for lift, update in zip(window.basis.matrix(stencil.cells).swapaxes(0, 1), by_field, strict=True):
                read, moved = _span(lift.any(axis=1)), _span(update.any(axis=0))
                lifts.append((matrices.add(lift[read]), read.start, read.stop - read.start))
                updates.append((matrices.add(update[:, moved]), moved.start, moved.stop - moved.start))
                self.multiply_adds += window.steps * int(lift[read].size + update[:, moved].size)
            self.operations += window.steps * int(np.dot(list(map(len, stencil.items)), pipeline.operations))
        self.operations += self.multiply_adds
        self._plan = make_plan(pipeline, stencils)
        self._tables = _Tables(
            windows=np.array(windows, _WINDOW),
            lifts=np.array(lifts, _BLOCK).reshape(len(windows), -1),
            updates=np.array(updates, _BLOCK).reshape(len(windows), -1),
            matrices=matrices.joined(),
            change_row=pipeline.rows[CHANGE],
        )
        self._work_size = work_size(pipeline, self._plan)
        self._width = int(self._tables.windows["size"].max())
        self._sampled_values = pipeline.fields * int(self._tables.windows["sample_cells"].max())
        # A product may write a whole vector beyond its last coordinate.
        self._room = padded(max(self._width, len(model.window_models[0].entry))) + LANES

    def batch_size(self) -> int:
        """How many samples make a worthwhile task for a thread."""
        return min(max(padded(_OPERATIONS_PER_CALL // (_TASKS_PER_CALL * self.operations)), LANES), _LARGEST_BATCH)

    def run(self, start: Floats, coefficients: Floats, record: Ints) -> Floats:
        """Coordinates (samples, steps, width) at the ascending steps `record`. A failed solve gives NaN."""
        return self._run(start, coefficients, record, 0)[0]

    def run_with_increments(self, start: Floats, coefficients: Floats, steps: int) -> tuple[Floats, Floats]:
        """The coordinates at every step, and the sampled increments that led from each to the next."""
        return self._run(start, coefficients, np.arange(steps + 1), steps)

    def _run(self, start: Floats, coefficients: Floats, record: Ints, kept_steps: int) -> tuple[Floats, Floats]:
        # Few samples would leave most lanes idle; then the lanes hold cells instead.
        lanes = LANES if len(start) > 2 else 1
        loops = self._pipeline.loops(False, lanes > 1)
        out = np.zeros((len(start), len(record), self._width))
        increments = np.zeros((len(start), kept_steps, self._sampled_values))
        room, packed = self._room * lanes, coefficients.shape[1] * LANES
        memory = aligned_zeros(2 * room + packed + self._work_size * lanes)
        rest = memory[2 * room :]
        scratch = _Scratch(memory[:room], memory[room : 2 * room], rest[:packed], rest[packed:])
        for batch in slices(len(start), padded(max(_OPERATIONS_PER_CALL // self.operations, 1))):
            checkpoint()
            given = start[batch], coefficients[batch], record
            _step_all(loops, self._plan, self._tables, lanes, *given, out[batch], increments[batch], scratch)
        return out, increments


@kernel
def _collect(source: Floats, at: int, count: int, lanes: int, out: Floats, first: int, step: int, to: int) -> None:
    """From the vector lanes to the samples' rows."""
    for lane in range(min(lanes, len(out) - first)):
        for i in range(count):
            out[first + lane, step, to + i] = source[(at + i) * lanes + lane]


@kernel
def _step_all(
    loops: Ints,
    plan: Plan,
    tables: _Tables,
    lanes: int,
    start: Floats,
    coefficients: Floats,
    record: Ints,
    out: Floats,
    increments: Floats,
    scratch: _Scratch,
) -> None:
    (a, previous, packed, work), matrices, fields = scratch, tables.matrices, tables.lifts.shape[1]
    for first in range(0, len(start), lanes):
        spread(coefficients, first, lanes, LANES, packed)
        spread(start, first, lanes, lanes, a)
        size, step, frame = start.shape[1], 0, 0
        for index in range(len(tables.windows)):
            window, stride = tables.windows[index], plan.parts[index].stride
            a, previous = previous, a
            product((a, 0), (matrices, window.entry_at), (previous, 0), (size, window.size), lanes, False)
            size, cells, last = window.size, window.sample_cells, step + window.steps
            while frame < len(record):
                if record[frame] == step:
                    _collect(a, 0, size, lanes, out, first, frame, 0)
                    frame += 1
                    continue
                if step == last:
                    break
                for field in range(fields):
                    lift = tables.lifts[index, field]
                    shape = lift.count, window.stencil_cells
                    product((work, field * stride), (matrices, lift.at), (a, lift.first), shape, lanes, False)
                set_time(packed, step)
                sweep(loops, plan, index, work, packed, lanes)
                for field in range(fields):
                    update, change = tables.updates[index, field], (tables.change_row + field) * stride
                    shape = cells, update.count
                    product((a, update.first), (matrices, update.at), (work, change), shape, lanes, True)
                    if increments.shape[1]:
                        _collect(work, change, cells, lanes, increments, first, step, field * cells)
                step += 1
