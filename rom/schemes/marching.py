"""The full solver: a scheme's time steps on the whole grid."""

from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.caching import kernel
from rom.compiled.instructions import LANES
from rom.compiled.loops import call_loop
from rom.compiled.sweep import set_time, spread, sweep
from rom.compiled.vectors import aligned_zeros
from rom.control import checkpoint
from rom.schemes.plan import make_plan
from rom.schemes.stages import CHANGE, Probe, Scheme

# About 30 ms of work: the longest that a kernel runs before Stop is looked at.
_OPERATIONS_PER_CALL = 1_000_000_000


# An array (fields, samples, frames, n) for the increment after each recorded step, and the first sample to fill.
Increments = tuple[Floats, int]
NO_INCREMENTS: Increments = (np.empty((0, 0, 0, 0)), 0)


class FullSolver:
    """`sound` tells whether a cell's state may be trusted."""

    def __init__(self, scheme: Scheme, sound: Probe) -> None:
        self.scheme, self._sound = scheme, sound
        self._plan = make_plan(scheme)
        counts = [len(stage.writes[0][1]) for stage in scheme.stages]
        self.operations_per_step = int(np.dot(counts, scheme.operations))
        self._unstructured = any(stage.scatters for stage in scheme.stages)
        self._tables: dict[int, tuple[Any, ...]] = {}

    def batch_size(self, steps: int) -> int:
        """How many samples make a worthwhile task for a thread."""
        size = min(_OPERATIONS_PER_CALL // (4 * steps * self.operations_per_step), 64)
        return max(size // LANES, 1) * LANES if self._unstructured else max(size, 1)

    def march(
        self,
        states: Floats,
        coefficients: Floats,
        start: int,
        record: Ints,
        out: Floats,
        increments: Increments = NO_INCREMENTS,
    ) -> bool:
        """Advance `states` (samples, fields, n) in place from step `start`. True if all of them end sound.

        `out[:, i]` receives the states at step `record[i]`; `record` ascends. With `increments`, it goes one step on.
        """
        # A mesh has no consecutive neighbours to load as one vector, but samples are consecutive.
        lanes = LANES if self._unstructured and len(states) > 2 else 1
        tables, work_size = self._tables_for(lanes), self._plan.work_size * lanes
        scratch = aligned_zeros(work_size + coefficients.shape[1] * LANES)
        end = int(record[-1]) + bool(increments[0].size)
        span = max(_OPERATIONS_PER_CALL // (self.operations_per_step * len(states)), 1)
        for first in range(start, max(end, start + 1), span):
            checkpoint()
            limits = (first, min(first + span, end), work_size, lanes)
            sound = _march(tables, limits, states, coefficients, record, out, increments, scratch)
        return sound

    def _tables_for(self, lanes: int) -> tuple[Any, ...]:
        if lanes not in self._tables:
            scheme, across = self.scheme, lanes > 1
            probe = scheme.probe(self._sound, across), np.array([scheme.first_cell], np.int32), scheme.rows[CHANGE]
            self._tables[lanes] = scheme.loops(True, across), self._plan.integers, self._plan.geometry, *probe
        return self._tables[lanes]


@kernel
def _copy_out(work: Floats, stride: int, lanes: int, out: Floats) -> None:
    for field in range(out.shape[0]):
        source, target = work[field * stride * lanes :], out[field]
        if lanes == 1:
            for cell in range(len(target)):
                target[cell] = source[cell]
        else:
            for cell in range(len(target)):
                target[cell] = source[cell * LANES]


@kernel
def _subtract(work: Floats, lanes: int, before: Floats, out: Floats) -> None:
    if lanes == 1:
        for cell in range(len(out)):
            out[cell] = work[cell] - before[cell]
    else:
        for cell in range(len(out)):
            out[cell] = work[cell * LANES] - before[cell]


@kernel
def _march(
    tables: tuple[Ints, Ints, Floats, int, Ints, int],
    limits: tuple[int, int, int, int],
    states: Floats,
    coefficients: Floats,
    record: Ints,
    out: Floats,
    increments: Increments,
    scratch: Floats,
) -> bool:
    (loops, plan, geometry, probe, first_cell, verdict_row), (start, end, work_size, lanes) = tables, limits
    (samples, fields, cells), (changes, offset) = states.shape, increments
    work, packed, stride = scratch[:work_size], scratch[work_size:], np.int64(plan[0])
    inner, unsound = work[first_cell[0] * lanes :], 0
    for first in range(0, samples, lanes):
        spread(coefficients, first, lanes, LANES, packed)
        for lane in range(lanes):
            for field in range(fields):
                source, target = states[min(first + lane, samples - 1), field], inner[field * stride * lanes + lane :]
                for cell in range(cells):
                    target[np.uint64(cell * lanes)] = source[cell]
        used, frame = min(lanes, samples - first), 0
        for step in range(start, end + 1):
            while frame < len(record) and record[frame] <= step:
                for lane in range(used if record[frame] == step else 0):
                    _copy_out(inner[lane:], stride, lanes, out[first + lane, frame])
                frame += 1
            if step < end:
                set_time(packed, step)
                sweep(loops, plan, geometry, work, packed, lanes)
                for field in range(len(changes) if frame and record[frame - 1] == step else 0):
                    for lane in range(used):
                        before, change = out[first + lane, frame - 1], changes[field, offset + first + lane, frame - 1]
                        _subtract(inner[field * stride * lanes + lane :], lanes, before[field], change)
        for lane in range(used):
            _copy_out(inner[lane:], stride, lanes, states[first + lane])
        call_loop(probe, (work, stride, first_cell, geometry, packed, cells))
        verdicts = inner[verdict_row * stride * lanes :]
        for cell in range(cells * lanes):
            unsound += verdicts[cell] != 1.0
    return unsound == 0
