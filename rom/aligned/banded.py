"""Least squares for  Σ_k P_k(μ) C_k(x),  with each C_k piecewise linear. Ordered by node, the equations are banded."""

import numpy as np
from scipy.linalg import lapack

from rom.arrays import Floats

# A ring is solved as a line that overlaps itself by so many nodes. What its cut ends disturb has died out by then.
_OVERLAP = 48
_LONG_LINE = 16_000  # nodes


def solve_banded(
    polynomials: Floats, sums: Floats, penalty: Floats, periodic: bool, damping: float = 0.0, old: Floats | None = None
) -> Floats:
    """The C (terms, columns, nodes), from each sample's own normal equations `sums` (samples, 2 + columns, nodes).

    It adds  penalty_k Σ_j (C_k,j+1 − C_k,j)².  With `old`, the sums are those of a change to it, which `damping`
    holds back.
    """
    (samples, terms), nodes = polynomials.shape, sums.shape[2]
    # Where few samples reach, only the penalty holds the terms apart. It does so by about 1 / nodes², which on a long
    # line is less than the round-off of single precision.
    p: Floats = polynomials.astype(np.float64 if nodes > _LONG_LINE else np.float32)
    # LAPACK's lower band storage, transposed: band[j, k, r] is the entry r places below the diagonal in column (j, k).
    k, r = np.arange(terms)[:, None], np.arange(2 * terms)
    products = p[:, :, None] * p[:, (k + r) % terms]
    weights = np.concatenate([products * (k + r < terms), products * ((k + r) // terms == 1)], axis=1)
    weights = weights.reshape(2 * samples, -1)
    band = (sums[:, :2].reshape(2 * samples, nodes).T @ weights).astype(np.float64).reshape(nodes, terms, 2 * terms)
    right = (p.T @ sums[:, 2:].reshape(samples, -1)).astype(np.float64).reshape(terms, -1, nodes)
    band[:-1, :, 0] += penalty
    band[1:, :, 0] += penalty
    band[:-1, :, terms] -= penalty
    band[:, :, 0] += damping
    band[:, ~polynomials.any(axis=0), 0] += 1.0  # a term that is zero for every sample gets no share
    if old is not None:
        tension = penalty[:, None, None] * np.diff(old)
        right[..., :-1] += tension
        right[..., 1:] -= tension
    kept = np.arange(nodes)
    if periodic:
        band[0] += band[-1]
        right[..., 0] += right[..., -1]
        overlap = min(_OVERLAP, nodes)
        order = np.arange(-overlap, nodes + overlap) % (nodes - 1)
        band, right, kept = band[order], right[..., order], overlap + kept % (nodes - 1)
    columns = np.ascontiguousarray(right.transpose(1, 2, 0)).reshape(right.shape[1], -1).T
    _, solution, failed = lapack.dpbsv(band.reshape(-1, 2 * terms).T, columns, lower=1, overwrite_ab=1, overwrite_b=1)
    if failed:
        raise np.linalg.LinAlgError("The solves do not determine the fit.")
    found = solution.T.reshape(right.shape[1], -1, terms)[:, kept].transpose(2, 0, 1)
    return np.ascontiguousarray(found if old is None else old + found, dtype=np.float32)
