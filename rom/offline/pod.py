"""Proper orthogonal decomposition, by Sirovich's method of snapshots."""

import numpy as np

from rom.arrays import Floats
from rom.compiled.caching import kernel

# Squaring the snapshots halves the digits: smaller singular values, relative to the first, are noise.
_RESOLUTION = 1e-7


def pod(snapshots: Floats, count: int | None = None, floor: float = 0.0) -> tuple[Floats, Floats]:
    """The leading orthonormal modes of the rows of `snapshots`, and their singular values.

    There are at most `count`, and none with a singular value of `floor` or less.
    """
    wide = snapshots.shape[0] <= snapshots.shape[1]
    squares, vectors = np.linalg.eigh(snapshots @ snapshots.T if wide else snapshots.T @ snapshots)
    values, vectors = np.sqrt(np.maximum(squares[::-1], 0.0)), vectors.T[::-1]
    values = values[values > max(floor, _RESOLUTION * values.max(initial=0.0))][:count]
    modes = np.ascontiguousarray(vectors[: len(values)])
    return orthonormalise(modes @ snapshots / values[:, None]) if wide else modes, values


@kernel
def _cholesky(gram: Floats, remaining: Floats, factor: Floats, floor: float) -> int:
    """Pivoted, and only as far as needed: factorᵀ·factor = gram up to a trace of `floor`. Returns its rank."""
    for rank in range(len(gram)):
        pivot, trace = 0, 0.0
        for i in range(len(gram)):
            trace += remaining[i]
            pivot = i if remaining[i] > remaining[pivot] else pivot
        if trace <= floor:
            return rank
        row, scale = factor[rank], remaining[pivot] ** -0.5
        for i in range(len(gram)):
            row[i] = scale * gram[pivot, i]
        for earlier in factor[:rank]:
            weight = scale * earlier[pivot]
            for i in range(len(gram)):
                row[i] -= weight * earlier[i]
        for i in range(len(gram)):
            remaining[i] -= row[i] * row[i]
    return len(gram)


def truncated_pod(snapshots: Floats, error: float) -> tuple[Floats, Floats]:
    """The modes that leave at most `error` of the snapshots, and what 0, 1, 2, ... of them leave.

    Most windows have a low rank, so finding it first saves most of the eigenvalue problem.
    """
    gram = snapshots @ snapshots.T
    floor = max(error**2, (10 * _RESOLUTION) ** 2 * float(np.trace(gram)))
    factor = np.empty_like(gram)
    factor = factor[: _cholesky(gram, gram.diagonal().copy(), factor, 0.5 * floor)]
    squares, vectors = np.linalg.eigh(factor @ factor.T)
    tails = np.append(np.cumsum(np.maximum(squares, 0.0))[::-1], 0.0)
    count = np.count_nonzero(tails > 0.5 * floor)
    modes = (vectors.T[::-1][:count] @ factor / squares[::-1][:count, None]) @ snapshots
    return orthonormalise(modes), np.sqrt(tails[: count + 1])


def orthonormalise(rows: Floats) -> Floats:
    """Mends nearly orthonormal rows, each against those before it."""
    return np.linalg.inv(np.linalg.cholesky(rows @ rows.T)) @ rows
