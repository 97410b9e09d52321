"""The full solver: a scheme's time steps on the whole grid."""

import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.caching import kernel
from rom.compiled.instructions import LANES
from rom.compiled.sweep import set_time, spread, sweep
from rom.compiled.vectors import aligned_zeros
from rom.control import checkpoint
from rom.schemes.plan import make_plan
from rom.schemes.stages import Scheme

# About 30 ms of work: the longest that a kernel runs before Stop is looked at.
_OPERATIONS_PER_CALL = 1_000_000_000


class FullSolver:
    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme
        self._plan = make_plan(scheme)
        counts = [len(stage.writes[0][1]) for stage in scheme.stages]
        self.operations_per_step = int(np.dot(counts, scheme.operations))
        self._unstructured = any(stage.scatters for stage in scheme.stages)

    def batch_size(self, steps: int) -> int:
        """How many samples make a worthwhile task for a thread."""
        size = min(_OPERATIONS_PER_CALL // (4 * steps * self.operations_per_step), 64)
        return max(size // LANES, 1) * LANES if self._unstructured else max(size, 1)

    def march(self, states: Floats, coefficients: Floats, start: int, record: Ints, out: Floats) -> None:
        """Advance `states` (samples, fields, n) in place from step `start` to the last of `record`.

        `out[:, i]` receives the states at step `record[i]`; `record` ascends.
        """
        # A mesh has no consecutive neighbours to load as one vector, but samples are consecutive.
        lanes = LANES if self._unstructured and len(states) > 2 else 1
        loops, plan = self.scheme.loops(True, lanes > 1), self._plan
        work, packed = aligned_zeros(plan.work_size * lanes), aligned_zeros(coefficients.shape[1] * LANES)
        span = max(_OPERATIONS_PER_CALL // (self.operations_per_step * len(states)), 1)
        tables, scratch = (loops, plan.integers, plan.geometry), (work, packed)
        for first in range(start, max(record[-1], start + 1), span):
            checkpoint()
            limits = (first, int(min(first + span, record[-1])), self.scheme.first_cell, lanes)
            _march(tables, limits, states, coefficients, record, out, scratch)


@kernel
def _copy_out(work: Floats, at: int, stride: int, lanes: int, out: Floats) -> None:
    for field in range(out.shape[0]):
        source, target = work[at + field * stride * lanes :], out[field]
        if lanes == 1:
            for cell in range(len(target)):
                target[cell] = source[cell]
        else:
            for cell in range(len(target)):
                target[cell] = source[cell * LANES]


@kernel
def _march(
    tables: tuple[Ints, Ints, Floats],
    limits: tuple[int, int, int, int],
    states: Floats,
    coefficients: Floats,
    record: Ints,
    out: Floats,
    scratch: tuple[Floats, Floats],
) -> None:
    (loops, plan, geometry), (start, end, first_cell, lanes), (work, packed) = tables, limits, scratch
    samples, fields, cells = states.shape
    stride = np.int64(plan[0])
    for first in range(0, samples, lanes):
        spread(coefficients, first, lanes, LANES, packed)
        for lane in range(lanes):
            for field in range(fields):
                source = states[min(first + lane, samples - 1), field]
                target = work[(field * stride + first_cell) * lanes + lane :]
                for cell in range(cells):
                    target[np.uint64(cell * lanes)] = source[cell]
        used, frame = min(lanes, samples - first), 0
        for step in range(start, end + 1):
            while frame < len(record) and record[frame] <= step:
                for lane in range(used if record[frame] == step else 0):
                    _copy_out(work, first_cell * lanes + lane, stride, lanes, out[first + lane, frame])
                frame += 1
            if step < end:
                set_time(packed, step)
                sweep(loops, plan, geometry, work, packed, lanes)
        for lane in range(used):
            _copy_out(work, first_cell * lanes + lane, stride, lanes, states[first + lane])
