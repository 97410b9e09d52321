"""The online phase: a region's patches packed into flat arrays, and the kernel that steps them.

One step lifts the coordinates to the stencil cells, runs the full solver's own loops there, and adds
the sampled increment back. Nothing here grows with the grid.
"""

import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.caching import kernel
from rom.compiled.instructions import LANES
from rom.compiled.products import product
from rom.compiled.sweep import set_time, spread, sweep
from rom.compiled.vectors import aligned_zeros, padded
from rom.control import checkpoint
from rom.online.patch import Region
from rom.schemes.plan import make_plan, trace_back
from rom.schemes.stages import CHANGE, Scheme
from rom.threads import slices

# A patch's row in the table: these, then per field a block of the lift and one of the update.
_STEPS, _SIZE, _ENTRY, _PLAN, _GEOMETRY, _STENCIL, _CELLS, _BLOCKS = range(8)
_OPERATIONS_PER_CALL = 1_000_000_000


def _span(used: np.ndarray) -> tuple[int, int]:
    """The range of coordinates that a field involves. Per-field bases skip the others' so."""
    positions = np.flatnonzero(used)
    return (positions[0], positions[-1] + 1) if len(positions) else (0, 0)


class Program:
    """With `watchful`, the cells that only the indicator needs are evaluated too."""

    def __init__(self, scheme: Scheme, region: Region, watchful: bool = False) -> None:
        self._scheme = scheme
        chunks: list[Floats] = []
        plans: list[Ints] = []
        table, length, self._work_size = [], 0, 0
        self.operations = self.multiply_adds = 0  # per sample

        def pack(matrix: Floats) -> int:
            nonlocal length
            rows = np.zeros((len(matrix), padded(matrix.shape[1])))
            rows[:, : matrix.shape[1]] = matrix
            chunks.append(rows.ravel())
            length += rows.size
            return length - rows.size

        for patch in region.patches:
            used = np.arange(len(patch.cells)) if watchful else patch.active
            stencil = trace_back(scheme, patch.cells[used])
            plan = make_plan(scheme, stencil)
            row = [
                patch.steps,
                patch.size,
                pack(patch.entry),
                sum(map(len, plans)),
                pack(plan.geometry[None]),
            ]
            row += [len(stencil.cells), len(used)]
            lifts = patch.basis.matrix(stencil.cells).swapaxes(0, 1)
            updates = patch.update.reshape(scheme.fields, len(patch.cells), patch.size - 1)[:, used]
            for lift, update in zip(lifts, updates, strict=True):
                (first, last), (low, high) = _span(lift.any(axis=1)), _span(update.any(axis=0))
                row += [
                    pack(lift[first:last]),
                    first,
                    last - first,
                    pack(update[:, low:high]),
                    low,
                    high - low,
                ]
                self.multiply_adds += patch.steps * int(lift[first:last].size + update[:, low:high].size)
            self.operations += patch.steps * int(np.dot(list(map(len, stencil.items)), scheme.operations))
            self._work_size = max(self._work_size, plan.work_size)
            plans.append(plan.integers)
            table.append(row)
        self.operations += self.multiply_adds
        reals = aligned_zeros(length)
        np.concatenate(chunks, out=reals)
        self._tables = (np.array(table, dtype=np.int64), np.concatenate(plans), reals)
        self._width = max(patch.size for patch in region.patches)
        self._samples = scheme.fields * max(row[_CELLS] for row in table)
        self._room = padded(max(self._width, len(region.patches[0].entry))) + LANES

    def batch_size(self) -> int:
        """How many samples make a worthwhile task for a thread."""
        return min(max(padded(_OPERATIONS_PER_CALL // (8 * self.operations)), LANES), 512)

    def run(self, start: Floats, coefficients: Floats, record: Ints) -> Floats:
        """Coordinates (samples, steps, width) at the ascending steps `record`. A failed solve gives NaN."""
        return self._run(start, coefficients, record, 0)[0]

    def run_watched(self, start: Floats, coefficients: Floats, steps: int) -> tuple[Floats, Floats]:
        """The coordinates at every step, and the sampled increments that led from each to the next."""
        return self._run(start, coefficients, np.arange(steps + 1), steps)

    def _run(self, start: Floats, coefficients: Floats, record: Ints, watched: int) -> tuple[Floats, Floats]:
        # Few samples would leave most lanes idle; then the lanes hold cells instead.
        lanes = LANES if len(start) > 2 else 1
        loops = self._scheme.loops(False, lanes > 1)
        out = np.zeros((len(start), len(record), self._width))
        increments = np.zeros((len(start), watched, self._samples))
        room, packed = self._room * lanes, coefficients.shape[1] * LANES
        memory = aligned_zeros(2 * room + packed + self._work_size * lanes)
        scratch = (
            memory[2 * room + packed :],
            memory[2 * room : 2 * room + packed],
            memory[:room],
            memory[room : 2 * room],
        )
        layout = (self._scheme.fields, self._scheme.rows[CHANGE], lanes)
        for batch in slices(len(start), padded(max(_OPERATIONS_PER_CALL // self.operations, 1))):
            checkpoint()
            given, results = (start[batch], coefficients[batch], record), (out[batch], increments[batch])
            _step_all(loops, self._tables, layout, given, results, scratch)
        return out, increments


@kernel
def _collect(source: Floats, at: int, count: int, lanes: int, out: Floats, first: int, step: int, to: int) -> None:
    for lane in range(min(lanes, len(out) - first)):
        for i in range(count):
            out[first + lane, step, to + i] = source[(at + i) * lanes + lane]


@kernel
def _step_all(
    loops: Ints,
    tables: tuple[Ints, Ints, Floats],
    layout: tuple[int, int, int],
    given: tuple[Floats, Floats, Ints],
    results: tuple[Floats, Floats],
    scratch: tuple[Floats, Floats, Floats, Floats],
) -> None:
    (patches, plans, reals), (fields, change_row, lanes) = tables, layout
    (start, coefficients, record), (out, increments), (work, packed, a, previous) = given, results, scratch
    for first in range(0, len(start), lanes):
        spread(coefficients, first, lanes, LANES, packed)
        spread(start, first, lanes, lanes, a)
        size, step, frame = start.shape[1], 0, 0
        for index in range(len(patches)):
            patch = patches[index]
            a, previous = previous, a
            product((a, 0), (reals, patch[_ENTRY]), (previous, 0), (size, patch[_SIZE]), lanes, False)
            size, cells, last = patch[_SIZE], patch[_CELLS], step + patch[_STEPS]
            plan, geometry = plans[patch[_PLAN] :], reals[patch[_GEOMETRY] :]
            stride = np.int64(plan[0])
            while frame < len(record):
                if record[frame] == step:
                    _collect(a, 0, size, lanes, out, first, frame, 0)
                    frame += 1
                    continue
                if step == last:
                    break
                for field in range(fields):
                    at = _BLOCKS + 6 * field
                    shape = patch[at + 2], patch[_STENCIL]
                    product((work, field * stride), (reals, patch[at]), (a, patch[at + 1]), shape, lanes, False)
                set_time(packed, step)
                sweep(loops, plan, geometry, work, packed, lanes)
                for field in range(fields):
                    at, change = _BLOCKS + 6 * field + 3, (change_row + field) * stride
                    shape = cells, patch[at + 2]
                    product((a, patch[at + 1]), (reals, patch[at]), (work, change), shape, lanes, True)
                    if increments.shape[1]:
                        _collect(work, change, cells, lanes, increments, first, step, field * cells)
                step += 1
