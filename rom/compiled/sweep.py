"""Runs the loops of one time step, as a plan lists them. The full and the reduced solver share this.

A plan is two flat arrays, which `schemes/plan.py` packs. Its integers start with the row stride and
the number of ghost slots, then hold `STAGE_SIZE` numbers per stage and `GHOST_SIZE` per ghost slot.
"""

import numba
import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.instructions import LANES
from rom.compiled.loops import call_loop
from rom.compiled.vectors import store, zero

HEADER_SIZE = 2
STAGE_SIZE = 6  # items, table at, geometry at; then the first row, rows and slots to clear beforehand
GHOST_SIZE = 4  # slot, the slot that it copies, the sign of the copy, the coefficient that is added

# The coefficients that every scheme has, ahead of its own.
TIME, STEP, ZERO = range(3)


@numba.njit(forceinline=True, _nrt=False)
def sweep(loops: Ints, plan: Ints, geometry: Floats, work: Floats, coefficients: Floats, lanes: int) -> None:
    stride = np.int64(plan[0])
    for ghost in range(plan[1]):
        at = HEADER_SIZE + STAGE_SIZE * len(loops) + GHOST_SIZE * ghost
        for lane in range(lanes):
            copy = plan[at + 2] * work[plan[at + 1] * lanes + lane]
            work[plan[at] * lanes + lane] = copy + coefficients[plan[at + 3] * LANES + lane]
    for stage in range(len(loops)):
        at = HEADER_SIZE + STAGE_SIZE * stage
        for row in range(plan[at + 3], plan[at + 3] + plan[at + 4]):
            for slot in range(0, plan[at + 5] * lanes, LANES):
                store(work, row * stride * lanes + slot, zero())
        table, constants = plan[plan[at + 1] :], geometry[plan[at + 2] :]
        call_loop(loops[stage], (work, stride, table, constants, coefficients, np.int64(plan[at])))


@numba.njit(forceinline=True, _nrt=False)
def spread(rows: Floats, first: int, lanes: int, width: int, out: Floats) -> None:
    """Lay `lanes` rows, from `first` on, along `width` vector lanes. The last row fills spare lanes."""
    for lane in range(width):
        row = min(first + min(lane, lanes - 1), len(rows) - 1)
        for column in range(rows.shape[1]):
            out[column * width + lane] = rows[row, column]


@numba.njit(forceinline=True, _nrt=False)
def set_time(coefficients: Floats, step: int) -> None:
    time = step * coefficients[STEP * LANES]
    for lane in range(LANES):
        coefficients[TIME * LANES + lane] = time
