"""Finding the triangle that holds a shifted node, by walking there from neighbour to neighbour."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from rom.arrays import Floats, Ints
from rom.compiled.caching import kernel
from rom.schemes.mesh import Mesh

_LONGEST = 200  # steps. On a mesh that is not Delaunay's, a walk may go round in circles
_BUCKETS_PER_TRIANGLE = 8


class Atlas(NamedTuple):
    points: Floats
    corners: Ints  # (k, 3)
    neighbours: Ints  # (k, 3) across from each corner; −1 at the boundary
    frames: Floats  # (k, 6): the first corner, and the gradients of the other two's weights
    homes: Ints  # a triangle at each node
    buckets: Ints  # a triangle near the middle of each square of an even grid
    origin: Floats  # that grid's corner, and one over its spacing


_atlases: WeakKeyDictionary[Mesh, Atlas] = WeakKeyDictionary()


def atlas_of(mesh: Mesh) -> Atlas:
    if mesh not in _atlases:
        own, across = np.arange(len(mesh.triangles))[:, None], np.roll(mesh.edge_numbers, -1, axis=1)
        sums = np.bincount(across.ravel(), np.repeat(own, 3)).astype(np.int64)
        homes, low, extent = np.empty(mesh.cells, np.int32), mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)
        homes[mesh.triangles] = own
        spacing = np.sqrt(extent.prod() / (_BUCKETS_PER_TRIANGLE * len(own)))
        middles = low + spacing * (np.moveaxis(np.indices((extent // spacing + 1).astype(int)), 0, -1) + 0.5)
        slopes = (mesh.normals[:, 1:] / (2 * mesh.areas[:, None, None])).reshape(-1, 4)
        _atlases[mesh] = Atlas(
            np.ascontiguousarray(mesh.points),
            np.ascontiguousarray(mesh.triangles, np.int32),
            np.where(mesh.edges[1][across] == 2, sums[across] - own, -1).astype(np.int32),
            np.hstack([mesh.points[mesh.triangles[:, 0]], slopes]),
            homes,
            KDTree(mesh.points[mesh.triangles].mean(axis=1)).query(middles)[1].astype(np.int32),
            np.append(low, 1 / spacing),
        )
    return _atlases[mesh]


@kernel
def _walk(atlas: Atlas, nodes: Ints, shifts: Floats, corners: Ints, weights: Floats) -> None:
    density, (columns, rows) = atlas.origin[2], atlas.buckets.shape
    for sample in range(len(shifts)):
        for i in range(len(nodes)):
            node, dx, dy = np.uint32(nodes[i]), shifts[sample, i, 0], shifts[sample, i, 1]
            if dx == 0 and dy == 0:
                for k in range(3):
                    corners[sample, i, k], weights[sample, i, k] = node, k == 0
                continue
            x, y, at = atlas.points[node, 0] - dx, atlas.points[node, 1] - dy, atlas.homes[node]
            if 0.5 < (abs(dx) + abs(dy)) * density < 1e9:
                column, row = int((x - atlas.origin[0]) * density), int((y - atlas.origin[1]) * density)
                at = atlas.buckets[min(max(column, 0), columns - 1), min(max(row, 0), rows - 1)]
            a = b = c = 0.0
            for step in range(_LONGEST):
                frame, beyond = atlas.frames[np.uint32(at)], atlas.neighbours[np.uint32(at)]
                b = (x - frame[0]) * frame[2] + (y - frame[1]) * frame[3]
                c = (x - frame[0]) * frame[4] + (y - frame[1]) * frame[5]
                a, least, following = 1 - b - c, -1e-6, -1
                if a < least and beyond[0] >= 0:
                    least, following = a, beyond[0]
                if b < least and beyond[1] >= 0:
                    least, following = b, beyond[1]
                if c < least and beyond[2] >= 0:
                    following = beyond[2]
                if following < 0 or step == _LONGEST - 1:
                    break
                at = following
            a, b, c = max(a, 0.0), max(b, 0.0), max(c, 0.0)
            total = 1 / (a + b + c)
            weights[sample, i, 0], weights[sample, i, 1], weights[sample, i, 2] = a * total, b * total, c * total
            for k in range(3):
                corners[sample, i, k] = atlas.corners[np.uint32(at), k]


def locate(mesh: Mesh, shifts: Floats, nodes: Ints | None = None) -> tuple[Ints, Floats]:
    """The corners and their weights (samples, nodes, 3) at x − d, for `shifts` d (samples, nodes, 2).

    A point beyond the boundary gets the values on it.
    """
    corners, weights = np.empty((*shifts.shape[:2], 3), np.int32), np.empty((*shifts.shape[:2], 3), np.float32)
    chosen = np.arange(mesh.cells) if nodes is None else np.ascontiguousarray(nodes, np.int64)
    _walk(atlas_of(mesh), chosen, np.ascontiguousarray(shifts, np.float32), corners, weights)
    return corners, weights


@kernel
def interpolate(profiles: Floats, corners: Ints, weights: Floats, offset: Floats, out: Floats) -> None:
    """Fill `out` (samples, fields, nodes) from each sample's own (n, fields) values."""
    for sample in range(len(out)):
        values = profiles[sample]
        for i in range(out.shape[2]):
            at, share = corners[sample, i], weights[sample, i]
            first, second, third = values[np.uint32(at[0])], values[np.uint32(at[1])], values[np.uint32(at[2])]
            for f in range(out.shape[1]):
                out[sample, f, i] = offset[f] + (share[0] * first[f] + share[1] * second[f] + share[2] * third[f])
