"""Sample cells for a least-squares fit of the increment: more rows than unknowns keep it stable.

The need for oversampling was shown by Peherstorfer, Drmač and Gugercin (arXiv 1808.10473).
"""

import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.caching import kernel

_RIDGE = 1e-7  # makes the first picks span the modes before any direction is sampled twice


@kernel
def _pick(modes: Floats, picked: Ints, leverage: Floats, inverse: Floats, scratch: tuple[Floats, Floats]) -> None:
    """`inverse` is that of the picked rows' Gram matrix; Sherman-Morrison updates it and the leverages."""
    count, fields, cells = modes.shape
    direction, overlap = scratch
    for turn in range(len(picked)):
        best = 0
        for cell in range(cells):
            best = cell if leverage[cell] > leverage[best] else best
        picked[turn], leverage[best] = best, -np.inf
        for field in range(fields):
            gain = 1.0
            for i in range(count):
                direction[i] = 0.0
                for j in range(count):
                    direction[i] += inverse[i, j] * modes[j, field, best]
                gain += direction[i] * modes[i, field, best]
            for i in range(count):
                for j in range(count):
                    inverse[i, j] -= direction[i] * direction[j] / gain
            for other in range(fields):
                for cell in range(cells):
                    overlap[cell] = 0.0
                for i in range(count):
                    row, weight = modes[i, other], direction[i]
                    for cell in range(cells):
                        overlap[cell] += weight * row[cell]
                for cell in range(cells):
                    leverage[cell] -= overlap[cell] ** 2 * (1 / gain)


def pick_cells(modes: Floats, count: int) -> Ints:
    """One cell at a time: that whose rows of `modes` (r, fields, cells) have the most leverage, given the others."""
    leverage = np.einsum("ifc,ifc->c", modes, modes) / _RIDGE
    picked = np.empty(min(count, max(int(np.count_nonzero(leverage)), 1)), dtype=np.int64)
    scratch = np.empty(len(modes)), np.empty(len(leverage))
    _pick(np.ascontiguousarray(modes), picked, leverage, np.eye(len(modes)) / _RIDGE, scratch)
    return picked
