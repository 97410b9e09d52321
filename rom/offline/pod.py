"""Proper orthogonal decomposition, by Sirovich's method of snapshots."""

import numpy as np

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


def orthonormalise(rows: Floats) -> Floats:
    """Mends nearly orthonormal rows, each against those before it."""
    return np.linalg.inv(np.linalg.cholesky(rows @ rows.T)) @ rows
