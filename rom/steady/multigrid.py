"""Multigrid by agglomeration, for a matrix of blocks. A coarse cell joins a node and its neighbours, and a coarse
block is the sum of the fine ones between two such cells. Incomplete factors smooth on every level."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rom.arrays import Floats, Ints
from rom.steady.blocks import Pattern, factorise, pattern_of, substitute, subtract_product

_COARSEST = 40  # nodes
_FREE = -1  # in place of a node's coarse cell


class Level(NamedTuple):
    pattern: Pattern
    cells: Ints | None = None  # the coarse cell of each node
    sum_nodes: sparse.csr_array | None = None
    sum_blocks: sparse.csr_array | None = None


def _agglomerated(pattern: Pattern) -> Ints:
    """The coarse cell of each node. A node that has none yet starts one, with its neighbours that have none."""
    starts, columns = pattern.starts.tolist(), pattern.columns.tolist()
    cells = [_FREE] * len(pattern.diagonal)
    count = 0
    for node in range(len(cells)):
        if cells[node] != _FREE:
            continue
        around = columns[starts[node] : starts[node + 1]]  # with the node itself
        free = [other for other in around if cells[other] == _FREE]
        if len(free) == 1 and len(around) > 1:  # left alone, it joins the newest cell beside it
            cells[node] = max(cells[other] for other in around)
        else:
            for other in free:
                cells[other] = count
            count += 1
    return np.array(cells)


def _summing(targets: Ints) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(targets), np.float32), (targets, np.arange(len(targets)))))


def levels_of(pattern: Pattern) -> list[Level]:
    cells = _agglomerated(pattern)
    count = cells.max() + 1
    if len(cells) <= _COARSEST or count == len(cells):
        return [Level(pattern)]
    rows, columns = np.repeat(cells, np.diff(pattern.starts)), cells[pattern.columns]
    codes, places = np.unique(rows * count + columns, return_inverse=True)
    pairs = np.column_stack(np.divmod(codes, count))
    coarse = pattern_of(pairs[pairs[:, 0] < pairs[:, 1]], count)
    return [Level(pattern, cells, _summing(cells), _summing(places)), *levels_of(coarse)]


class Multigrid:
    """Called on (nodes, fields) values, it solves the system roughly."""

    def __init__(self, levels: list[Level], blocks: Floats) -> None:
        self._level = levels[0]
        self._blocks = blocks
        self._factors = blocks.copy()
        factorise(self._level.pattern, self._factors)
        self._coarse: Multigrid | None = None
        if self._level.sum_blocks is not None:
            self._coarse = Multigrid(levels[1:], self._level.sum_blocks @ blocks)

    def __call__(self, right: Floats) -> Floats:
        """Solve on the coarse level, and then smooth what that leaves."""
        level = self._level
        x = np.zeros_like(right)
        residual = right.copy()
        if self._coarse and level.sum_nodes is not None and level.cells is not None:
            x = np.take(self._coarse(level.sum_nodes @ right), level.cells, axis=0)
            subtract_product(level.pattern, self._blocks, x, right, residual)
        substitute(level.pattern, self._factors, residual)  # in place: it is now the correction
        x += residual
        return x
