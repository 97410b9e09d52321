"""Sparse matrices of 4 × 4 blocks, and their incomplete LU factors without fill, in single precision.

A block is stored by columns: entry (row, column) is at 4 · column + row.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rom.arrays import Floats, Ints
from rom.compiled.caching import kernel

SIZE = 4

Column = tuple[float, float, float, float]


class Pattern(NamedTuple):
    """Compressed rows, for a matrix that couples the two ends of each edge."""

    starts: Ints
    columns: Ints
    diagonal: Ints  # the place of each row's own block
    forward: Ints  # per edge (i, j), the place of block (i, j)
    backward: Ints  # and of (j, i)


def pattern_of(edges: Ints, nodes: int) -> Pattern:
    own = np.arange(nodes)
    rows, columns = (np.concatenate([own, edges[:, end], edges[:, 1 - end]]) for end in (0, 1))
    matrix = sparse.csr_array((np.arange(len(rows)) + 1, (rows, columns)), (nodes, nodes))
    matrix.sort_indices()
    places = np.split(np.argsort(matrix.data), [nodes, nodes + len(edges)])
    return Pattern(*(part.astype(np.uint32) for part in (matrix.indptr, matrix.indices, *places)))


@kernel
def assemble(pattern: Pattern, edges: Ints, couplings: Floats, own: Floats, blocks: Floats) -> None:
    """`couplings` (32, edges) are the derivatives of an edge's flux by its two ends; `own` (16, nodes) is the rest."""
    for node in range(len(pattern.diagonal)):
        for entry in range(16):
            blocks[pattern.diagonal[node], entry] = own[entry, node]
    for edge in range(len(edges)):
        first, second = blocks[pattern.diagonal[edges[edge, 0]]], blocks[pattern.diagonal[edges[edge, 1]]]
        forward, backward = blocks[pattern.forward[edge]], blocks[pattern.backward[edge]]
        for entry in range(16):
            by_first, by_second = np.float32(couplings[entry, edge]), np.float32(couplings[16 + entry, edge])
            first[entry] += by_first
            second[entry] -= by_second
            forward[entry], backward[entry] = by_second, -by_first


@kernel
def _column(block: Floats, j: int) -> Column:
    """As a tuple, it stays in registers while other blocks are written."""
    return block[SIZE * j], block[SIZE * j + 1], block[SIZE * j + 2], block[SIZE * j + 3]


@kernel
def _cross(u: Column, v: Column, w: Column) -> Column:
    """Normal to all three, so that its product with any t is det(t, u, v, w). In double precision."""
    a, b, c, d = np.float64(v[0]), np.float64(v[1]), np.float64(v[2]), np.float64(v[3])
    m01, m02, m03 = a * w[1] - b * w[0], a * w[2] - c * w[0], a * w[3] - d * w[0]
    m12, m13, m23 = b * w[2] - c * w[1], b * w[3] - d * w[1], c * w[3] - d * w[2]
    return (
        u[1] * m23 - u[2] * m13 + u[3] * m12,
        u[2] * m03 - u[0] * m23 - u[3] * m02,
        u[0] * m13 - u[1] * m03 + u[3] * m01,
        u[1] * m02 - u[0] * m12 - u[2] * m01,
    )


@kernel
def _invert(block: Floats) -> None:
    """In place, by Cramer's rule, which needs no pivots and so no branches."""
    t, u, v, w = _column(block, 0), _column(block, 1), _column(block, 2), _column(block, 3)
    p, q, r, s = _cross(u, v, w), _cross(v, t, w), _cross(t, u, w), _cross(u, t, v)
    scale = 1 / (t[0] * p[0] + t[1] * p[1] + t[2] * p[2] + t[3] * p[3])
    for j in range(SIZE):
        at = SIZE * j
        block[at], block[at + 1], block[at + 2], block[at + 3] = scale * p[j], scale * q[j], scale * r[j], scale * s[j]


@kernel
def factorise(pattern: Pattern, blocks: Floats) -> None:
    """In place: L below the diagonal, U above it, and the inverse of U's own block on it."""
    starts, columns, diagonal = pattern.starts, pattern.columns, pattern.diagonal
    for i in range(len(diagonal)):
        for at in range(starts[i], diagonal[i]):
            k, low = columns[at], blocks[at]
            t, u, v, w = _column(low, 0), _column(low, 1), _column(low, 2), _column(low, 3)
            for j in range(SIZE):
                a, b, c, d = _column(blocks[diagonal[k]], j)
                for r in range(SIZE):
                    low[SIZE * j + r] = t[r] * a + u[r] * b + v[r] * c + w[r] * d
            t, u, v, w = _column(low, 0), _column(low, 1), _column(low, 2), _column(low, 3)
            target, last = np.uint64(at), np.uint64(starts[i + 1] - 1)
            for source in range(diagonal[k] + 1, starts[k + 1]):
                while target < last and columns[target] < columns[source]:  # both rows ascend
                    target += np.uint64(1)
                if columns[target] == columns[source]:
                    for j in range(SIZE):
                        a, b, c, d = _column(blocks[source], j)
                        for r in range(SIZE):
                            blocks[target, SIZE * j + r] -= t[r] * a + u[r] * b + v[r] * c + w[r] * d
        _invert(blocks[diagonal[i]])


@kernel
def substitute(pattern: Pattern, blocks: Floats, x: Floats) -> None:
    """Solve L U x = x in place, for x (nodes, 4)."""
    starts, columns, diagonal = pattern.starts, pattern.columns, pattern.diagonal
    for upper in (False, True):
        for count in range(len(diagonal)):
            i = np.uint64(len(diagonal) - 1 - count if upper else count)
            p, q, r, s = x[i, 0], x[i, 1], x[i, 2], x[i, 3]
            for at in range(
                diagonal[i] + np.uint32(1) if upper else starts[i], starts[i + np.uint64(1)] if upper else diagonal[i]
            ):
                m, j = blocks[np.uint64(at)], columns[np.uint64(at)]
                a, b, c, d = x[j, 0], x[j, 1], x[j, 2], x[j, 3]
                p -= (m[0] * a + m[4] * b) + (m[8] * c + m[12] * d)
                q -= (m[1] * a + m[5] * b) + (m[9] * c + m[13] * d)
                r -= (m[2] * a + m[6] * b) + (m[10] * c + m[14] * d)
                s -= (m[3] * a + m[7] * b) + (m[11] * c + m[15] * d)
            if upper:
                m = blocks[diagonal[i]]
                for row in range(SIZE):
                    x[i, row] = m[row] * p + m[4 + row] * q + m[8 + row] * r + m[12 + row] * s
            else:
                x[i, 0], x[i, 1], x[i, 2], x[i, 3] = p, q, r, s


@kernel
def subtract_product(pattern: Pattern, blocks: Floats, x: Floats, right: Floats, out: Floats) -> None:
    """out = right − A x."""
    for i in range(len(x)):
        p, q, r, s = right[i, 0], right[i, 1], right[i, 2], right[i, 3]
        for at in range(pattern.starts[i], pattern.starts[i + 1]):
            m, j = blocks[np.uint64(at)], pattern.columns[np.uint64(at)]
            a, b, c, d = x[j, 0], x[j, 1], x[j, 2], x[j, 3]
            p -= (m[0] * a + m[4] * b) + (m[8] * c + m[12] * d)
            q -= (m[1] * a + m[5] * b) + (m[9] * c + m[13] * d)
            r -= (m[2] * a + m[6] * b) + (m[10] * c + m[14] * d)
            s -= (m[3] * a + m[7] * b) + (m[11] * c + m[15] * d)
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = p, q, r, s
