"""Runs the loops of one time step, as a plan lists them. The full and the reduced solver share this."""

from typing import Any, NamedTuple

import numba
import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.instructions import LANES
from rom.compiled.loops import call_loop
from rom.compiled.vectors import store, zero

TIME, STEP = range(2)  # the first two of every scheme's coefficients


def record_type(*names: str) -> np.dtype:
    """For a table whose columns a kernel reads by name."""
    return np.dtype([(name, np.int64) for name in names])


PART = record_type("stride", "first_ghost", "end_ghost")  # `stride` slots make one row of the work array
GHOST = record_type("slot", "source", "sign")  # work[slot] = sign · work[source]
# A stage that adds to its target has those rows cleared first.
LOOP = record_type("items", "links_at", "geometry_at", "first_cleared_row", "cleared_rows", "cleared_slots")


class Plan(NamedTuple):
    """The tables for some parts of the grid: the whole of it, or one stencil for each window of time."""

    parts: Any  # (parts,) of PART
    loops: Any  # (parts, stages) of LOOP
    ghosts: Any  # of GHOST
    links: Ints  # the slots that each loop reads and writes, end to end
    geometry: Floats  # the constants of each loop's items, end to end


@numba.njit(forceinline=True, _nrt=False)
def sweep(addresses: Ints, plan: Plan, part: int, work: Floats, coefficients: Floats, lanes: int) -> None:
    stride = plan.parts[part].stride
    for index in range(plan.parts[part].first_ghost, plan.parts[part].end_ghost):
        ghost = plan.ghosts[index]
        for lane in range(lanes):
            work[ghost.slot * lanes + lane] = ghost.sign * work[ghost.source * lanes + lane]
    for stage in range(len(addresses)):
        loop = plan.loops[part, stage]
        for row in range(loop.first_cleared_row, loop.first_cleared_row + loop.cleared_rows):
            for slot in range(0, loop.cleared_slots * lanes, LANES):
                store(work, row * stride * lanes + slot, zero())
        if loop.items:
            links, geometry = plan.links[loop.links_at :], plan.geometry[loop.geometry_at :]
            call_loop(addresses[stage], (work, stride, links, geometry, coefficients, loop.items))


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
