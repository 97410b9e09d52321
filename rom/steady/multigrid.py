"""Multigrid by agglomeration, for a matrix of blocks. A coarse cell joins a node and its neighbours, and a coarse
block is the sum of the fine ones between two such cells. Incomplete factors smooth on every level."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rom.arrays import Floats, Ints
from rom.steady.blocks import Pattern, factorise, pattern_of, substitute, subtract_product

_COARSEST = 40  # nodes


class Level(NamedTuple):
    pattern: Pattern
    cells: Ints | None = None  # the coarse cell of each node
    sum_nodes: sparse.csr_array | None = None
    sum_blocks: sparse.csr_array | None = None


def _agglomerated(pattern: Pattern) -> Ints:
    starts, columns, cells, count = pattern.starts.tolist(), pattern.columns.tolist(), [-1] * len(pattern.diagonal), 0
    for node in range(len(cells)):
        if cells[node] < 0:
            around = columns[starts[node] : starts[node + 1]]
            if len(free := [other for other in around if cells[other] < 0]) == 1:
                cells[node] = max(cells[other] for other in around)
            if cells[node] < 0:
                for other in free:
                    cells[other] = count
                count += 1
    return np.array(cells)


def _summing(targets: Ints) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(targets), np.float32), (targets, np.arange(len(targets)))))


def levels_of(pattern: Pattern) -> list[Level]:
    cells = _agglomerated(pattern)
    if len(cells) <= _COARSEST or (count := cells.max() + 1) == len(cells):
        return [Level(pattern)]
    rows, columns = np.repeat(cells, np.diff(pattern.starts)), cells[pattern.columns]
    codes, places = np.unique(rows * count + columns, return_inverse=True)
    pairs = np.column_stack(np.divmod(codes, count))
    coarse = pattern_of(pairs[pairs[:, 0] < pairs[:, 1]], count)
    return [Level(pattern, cells, _summing(cells), _summing(places)), *levels_of(coarse)]


class Multigrid:
    """Called on (nodes, 4) values, it solves the system roughly."""

    def __init__(self, levels: list[Level], blocks: Floats) -> None:
        self._level, self._blocks, self._factors = (level := levels[0]), blocks, blocks.copy()
        factorise(level.pattern, self._factors)
        self._coarse = None if level.sum_blocks is None else Multigrid(levels[1:], level.sum_blocks @ blocks)

    def __call__(self, right: Floats) -> Floats:
        level, left_over = self._level, right.copy()
        x = 0 * right
        if self._coarse and level.sum_nodes is not None and level.cells is not None:
            x = np.take(self._coarse(level.sum_nodes @ right), level.cells, axis=0)
            subtract_product(level.pattern, self._blocks, x, right, left_over)
        substitute(level.pattern, self._factors, left_over)
        x += left_over
        return x
