"""The index tables with which a scheme runs on the whole grid, or only around some sample cells."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.instructions import LANES
from rom.compiled.sweep import HEADER_SIZE, STAGE_SIZE
from rom.compiled.vectors import padded
from rom.schemes.stages import CHANGE, STATE, Scheme


@dataclass(frozen=True)
class Plan:
    """`integers` and `geometry` are laid out as `compiled/sweep.py` reads them."""

    integers: Ints
    geometry: Floats
    stride: int
    work_size: int


@dataclass(frozen=True)
class Stencil:
    """All that the increments of some cells depend on."""

    items: list[Ints]  # per stage
    entries: dict[str, Ints]  # per buffer, sorted
    cells: Ints  # the cell whose value each state entry holds


def trace_back(scheme: Scheme, cells: Ints) -> Stencil:
    """Walk the stages backwards from the increments of `cells`, which are sorted."""
    entries, items = {CHANGE: np.asarray(cells)}, []
    for stage in reversed(scheme.stages):
        active = entries[stage.target]
        if stage.scatters:
            wanted = np.zeros(scheme.cells, dtype=bool)
            wanted[active] = True
            active = np.flatnonzero(np.any([wanted[index] for _, index in stage.writes], axis=0))
        items.append(active)
        for name in {name for name, _ in stage.reads}:
            read = [index[active] for source, index in stage.reads if source == name]
            entries[name] = np.unique(np.concatenate([*read, entries.get(name, active[:0])]))
    sources = entries[STATE] - scheme.first_cell
    for slot in np.flatnonzero((sources < 0) | (sources >= scheme.cells)):
        sources[slot] = scheme.ghosts[entries[STATE][slot]].cell
    return Stencil(items[::-1], entries, sources)


def make_plan(scheme: Scheme, stencil: Stencil | None = None) -> Plan:
    """With a stencil, each buffer holds just the stencil's entries, and ghosts come already copied."""
    items = stencil.items if stencil else [np.arange(len(stage.writes[0][1])) for stage in scheme.stages]
    states = len(stencil.cells) if stencil else scheme.cells + 2 * scheme.first_cell
    # An odd number of vectors keeps the rows from falling into the same cache sets.
    stride = padded(max(states, *map(len, items)) + 2 * LANES) | LANES
    unused = stride - 1

    def slots(name: str, index: Ints) -> Ints:
        if stencil is None:
            return index + scheme.first_cell * (name == CHANGE)
        known = stencil.entries[name]
        found = np.minimum(np.searchsorted(known, index), len(known) - 1)
        return np.where(known[found] == index, found, unused)

    ghosts = _ghost_table(scheme, stencil, stride)
    headers: list[int] = [stride, len(ghosts)]
    tables, constants = [], []
    table_at, geometry_at = HEADER_SIZE + STAGE_SIZE * len(items) + ghosts.size, 0
    for stage, active in zip(scheme.stages, items, strict=True):
        # Spare lanes repeat the last item, and throw the result away.
        lanes = active[np.minimum(np.arange(padded(len(active))), len(active) - 1)]
        table = np.array([slots(name, index[lanes]) for name, index in (*stage.reads, *stage.writes)])
        table[len(stage.reads) :, len(active) :] = unused
        cleared = len(stencil.entries[stage.target]) if stencil else scheme.cells
        headers += [len(active), table_at, geometry_at]
        headers += [scheme.rows[stage.target], scheme.buffers[stage.target] * stage.scatters, cleared]
        tables.append(table.ravel())
        constants += [values[lanes] for values in stage.geometry]
        table_at += table.size
        geometry_at += len(stage.geometry) * len(lanes)
    integers = np.concatenate([headers, ghosts.ravel(), *tables]).astype(np.int32)
    geometry = np.concatenate([*constants, np.zeros(LANES)])
    return Plan(integers, geometry, stride, stride * sum(scheme.buffers.values()))


def _ghost_table(scheme: Scheme, stencil: Stencil | None, stride: int) -> Ints:
    rows = []
    for entry, ghost in scheme.ghosts.items():
        slot, source = entry, scheme.first_cell + ghost.cell
        if stencil:
            if entry not in stencil.entries[STATE]:
                continue
            slot = source = int(np.searchsorted(stencil.entries[STATE], entry))
        for row, (sign, offset) in enumerate(zip(ghost.signs, ghost.offsets, strict=True)):
            if slot != source or sign != 1:
                rows.append((row * stride + slot, row * stride + source, sign, scheme.coefficients.index(offset)))
    return np.array(rows, dtype=np.int64)
