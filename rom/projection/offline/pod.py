"""Proper orthogonal decomposition, by Sirovich's method of snapshots."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from rom.arrays import Floats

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


def _low_rank_factor(gram: Floats, floor: float) -> Floats:
    """F with FᵀF = gram up to a trace of `floor`: a pivoted Cholesky factor, taken only as far as needed."""
    upper, pivots, rank, _ = lapack.dpstrf(gram, tol=floor / len(gram))
    factor = np.empty((rank, len(gram)))
    factor[:, pivots - 1] = np.triu(upper[:rank])
    # LAPACK stops on the largest entry that is left, which is cautious: the trace may allow fewer rows.
    squares = np.vecdot(factor, factor)
    return factor[np.trace(gram) - (np.cumsum(squares) - squares) > floor]


def truncated_pod(snapshots: Floats, error: float) -> tuple[Floats, Floats]:
    """The modes that leave at most `error` of the snapshots, and what 0, 1, 2, ... of them leave.

    Most windows have a low rank, so finding it first saves most of the eigenvalue problem.
    """
    gram = snapshots @ snapshots.T
    floor = max(error**2, (10 * _RESOLUTION) ** 2 * float(np.trace(gram)))
    factor = _low_rank_factor(gram, 0.5 * floor)  # the other half goes to the truncation
    squares, vectors = np.linalg.eigh(factor @ factor.T)
    tails = np.append(np.cumsum(np.maximum(squares, 0.0))[::-1], 0.0)
    count = np.count_nonzero(tails > 0.5 * floor)
    modes = (vectors.T[::-1][:count] @ factor / squares[::-1][:count, None]) @ snapshots
    return orthonormalise(modes), np.sqrt(tails[: count + 1])


def orthonormalise(rows: Floats) -> Floats:
    """Mends nearly orthonormal rows, each against those before it."""
    return solve_triangular(np.linalg.cholesky(rows @ rows.T), np.eye(len(rows)), lower=True, check_finite=False) @ rows
