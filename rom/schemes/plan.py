"""The index tables with which a pipeline runs on the whole grid, or only around some sample cells.

All buffers lie in one work array, a row for each quantity. On the whole grid, entry i of a buffer is slot i of its
rows. Around sample cells, a buffer keeps only the entries that their increments depend on, side by side.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.instructions import LANES
from rom.compiled.sweep import GHOST, LOOP, PART, Plan
from rom.compiled.vectors import aligned_zeros, padded
from rom.schemes.pipeline import CHANGE, STATE, Pipeline, Stage


@dataclass(frozen=True)
class Stencil:
    """All that the increments of some cells depend on."""

    items: list[Ints]  # per stage
    entries: dict[str, Ints]  # per buffer, sorted
    cells: Ints  # the cell whose value each state entry holds


def trace_back(pipeline: Pipeline, cells: Ints) -> Stencil:
    """Walk the stages backwards from the increments of `cells`, which are sorted."""
    entries, items = {CHANGE: np.asarray(cells)}, []
    for stage in reversed(pipeline.stages):
        items.append(active := _items_that_write(stage, entries[stage.target], pipeline.entries))
        for buffer in {buffer for buffer, _ in stage.reads}:
            read = [index[active] for source, index in stage.reads if source == buffer]
            entries[buffer] = np.unique(np.concatenate([*read, entries.get(buffer, active[:0])]))
    sources = entries[STATE] - pipeline.first_cell
    for slot in np.flatnonzero((sources < 0) | (sources >= pipeline.cells)):
        sources[slot] = pipeline.ghosts[entries[STATE][slot]].cell
    return Stencil(items[::-1], entries, sources)


def _items_that_write(stage: Stage, entries: Ints, most: int) -> Ints:
    if stage.in_order:
        return entries
    wanted = np.zeros(most, dtype=bool)
    wanted[entries] = True
    return np.flatnonzero(np.any([wanted[index] for _, index in stage.writes], axis=0))


class _Part:
    """Where the entries of the whole grid, or those of a stencil, lie in the work array."""

    def __init__(self, pipeline: Pipeline, stencil: Stencil | None) -> None:
        self._pipeline, self._stencil = pipeline, stencil
        self.items = stencil.items if stencil else [np.arange(stage.items) for stage in pipeline.stages]
        longest = max(len(stencil.cells) if stencil else pipeline.entries, *map(len, self.items))
        # Two spare vectors take what whole-vector stores write beyond the end. An odd number of vectors keeps the
        # rows from falling into the same cache sets.
        self.stride = padded(longest + 2 * LANES) | LANES
        self._unused = self.stride - 1

    def tables(self, stage: Stage, items: Ints) -> tuple[Ints, Floats]:
        """The slots (links, items) and the geometry (constants, items) of a loop, in whole vectors."""
        # Spare lanes repeat the last item, and throw the result away.
        lanes = items[np.minimum(np.arange(padded(len(items))), len(items) - 1)]
        slots = np.array([self._slots(buffer, index[lanes]) for buffer, index in (*stage.reads, *stage.writes)])
        slots[len(stage.reads) :, len(items) :] = self._unused
        # A slot counts from its buffer's first row. So a loop is the same wherever its buffers lie, and compiles once.
        rows = self._pipeline.rows | ({} if self._stencil else {CHANGE: self._pipeline.rows[STATE]})
        slots += self.stride * np.array([[rows[buffer]] for buffer, _ in (*stage.reads, *stage.writes)])
        return slots, np.array([values[lanes] for values in stage.geometry])

    def cleared(self, stage: Stage) -> tuple[int, int, int]:
        """The first row, the rows and the slots that must be zero before a stage adds to them."""
        pipeline, target = self._pipeline, stage.target
        slots = len(self._stencil.entries[target]) if self._stencil else pipeline.cells
        return pipeline.rows[target], pipeline.buffers[target] * (stage.scatters and not stage.adds_on), slots

    def ghosts(self) -> list[tuple[int, int, int]]:
        """A stencil's ghosts come already copied, so only a change of sign is left to do."""
        copies = []
        for entry, ghost in self._pipeline.ghosts.items():
            slot = int(self._slots(STATE, np.array([entry]))[0])
            source = slot if self._stencil else self._pipeline.first_cell + ghost.cell
            for row, sign in enumerate(ghost.signs):
                if slot != self._unused and (slot != source or sign != 1):
                    copies.append((row * self.stride + slot, row * self.stride + source, sign))
        return copies

    def _slots(self, buffer: str, entries: Ints) -> Ints:
        if self._stencil is None:  # the increment goes straight onto the state
            return entries + self._pipeline.first_cell * (buffer == CHANGE)
        kept = self._stencil.entries[buffer]
        found = np.minimum(np.searchsorted(kept, entries), len(kept) - 1)
        return np.where(kept[found] == entries, found, self._unused)


def make_plan(pipeline: Pipeline, stencils: Sequence[Stencil | None] = (None,)) -> Plan:
    """A part for each stencil. None stands for the whole grid."""
    parts, loops, links, constants = [], [], [], []
    ghosts: list[tuple[int, int, int]] = []
    links_at = geometry_at = 0
    for part in (_Part(pipeline, stencil) for stencil in stencils):
        first_ghost = len(ghosts)
        ghosts += part.ghosts()
        parts.append((part.stride, first_ghost, len(ghosts)))
        for stage, items in zip(pipeline.stages, part.items, strict=True):
            slots, geometry = part.tables(stage, items)
            loops.append((len(items), links_at, geometry_at, *part.cleared(stage)))
            links.append(slots.ravel())
            constants.append(geometry.ravel())
            links_at, geometry_at = links_at + slots.size, geometry_at + geometry.size
    return Plan(
        parts=np.array(parts, PART),
        loops=np.array(loops, LOOP).reshape(len(parts), -1),
        ghosts=np.array(ghosts, GHOST),
        links=np.concatenate(links).astype(np.int32),
        geometry=np.concatenate(constants, out=aligned_zeros(geometry_at)),
    )


def work_size(pipeline: Pipeline, plan: Plan) -> int:
    """The slots that the largest part needs."""
    return int(plan.parts["stride"].max()) * sum(pipeline.buffers.values())
