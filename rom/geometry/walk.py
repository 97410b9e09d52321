"""Finding the triangle that holds a shifted node, by walking there from neighbour to neighbour."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from rom.arrays import Floats, Ints
from rom.compiled.caching import kernel
from rom.geometry.mesh import Mesh

_LONGEST = 200  # steps. On a mesh that is not Delaunay's, a walk may go round in circles
_BUCKETS_PER_TRIANGLE = 8
_ON_EDGE = 1e-6  # a weight that is negative by no more is round-off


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


class _Walkers(NamedTuple):
    """The nodes that have not yet arrived."""

    numbers: Ints  # among the nodes asked for
    triangles: Ints  # where each stands
    goals: Floats  # (nodes, 2) x − d, by number


@kernel
def _set_out(atlas: Atlas, nodes: Ints, shifts: Floats, walkers: _Walkers, corners: Ints, weights: Floats) -> int:
    """Returns how many have to walk. A short way starts at home, and a long one in its goal's bucket."""
    density, (columns, rows), count = atlas.origin[2], atlas.buckets.shape, 0
    for i in range(len(nodes)):
        node, dx, dy = np.uint32(nodes[i]), shifts[i, 0], shifts[i, 1]
        if dx == 0 and dy == 0:
            for k in range(3):
                corners[i, k], weights[i, k] = node, k == 0
            continue
        x, y, at = atlas.points[node, 0] - dx, atlas.points[node, 1] - dy, atlas.homes[node]
        if 0.5 < (abs(dx) + abs(dy)) * density < 1e9:
            column, row = int((x - atlas.origin[0]) * density), int((y - atlas.origin[1]) * density)
            at = atlas.buckets[np.uint32(min(max(column, 0), columns - 1)), np.uint32(min(max(row, 0), rows - 1))]
        walkers.numbers[np.uint32(count)], walkers.triangles[np.uint32(count)] = i, at
        walkers.goals[i, 0], walkers.goals[i, 1] = x, y
        count += 1
    return count


@kernel
def _step(atlas: Atlas, walkers: _Walkers, count: int, corners: Ints, weights: Floats) -> int:
    """Each notes its weights, and crosses the edge that its goal lies furthest beyond. Returns how many did.

    All take one step at a time, since the processor cannot guess when a single walk ends.
    """
    frames, beyond, crossed = atlas.frames, atlas.neighbours, 0
    for walker in range(count):
        i, at = np.uint32(walkers.numbers[walker]), np.uint32(walkers.triangles[walker])
        x, y = walkers.goals[i, 0] - frames[at, 0], walkers.goals[i, 1] - frames[at, 1]
        b, c = x * frames[at, 2] + y * frames[at, 3], x * frames[at, 4] + y * frames[at, 5]
        a = 1 - b - c
        open_a, open_b, open_c = a * (beyond[at, 0] >= 0), b * (beyond[at, 1] >= 0), c * (beyond[at, 2] >= 0)
        b_beats_a = np.int32(open_b < open_a)
        c_beats_both = np.int32(open_c < min(open_a, open_b))
        edge = np.uint32(max(b_beats_a, 2 * c_beats_both))  # the argmin of the three, without a branch
        walkers.numbers[np.uint32(crossed)], walkers.triangles[np.uint32(crossed)] = i, beyond[at, edge]
        crossed += (min(open_a, open_b, open_c) < -_ON_EDGE) & (beyond[at, edge] >= 0)
        a, b, c = max(a, 0.0), max(b, 0.0), max(c, 0.0)
        total = 1 / (a + b + c)
        weights[i, 0], weights[i, 1], weights[i, 2] = a * total, b * total, c * total
        for k in range(3):
            corners[i, k] = atlas.corners[at, k]
    return crossed


@kernel
def _walk(atlas: Atlas, nodes: Ints, shifts: Floats, walkers: _Walkers, corners: Ints, weights: Floats) -> None:
    for sample in range(len(shifts)):
        count, steps = _set_out(atlas, nodes, shifts[sample], walkers, corners[sample], weights[sample]), 0
        while count and steps < _LONGEST:
            count, steps = _step(atlas, walkers, count, corners[sample], weights[sample]), steps + 1


def locate(mesh: Mesh, shifts: Floats, nodes: Ints | None = None) -> tuple[Ints, Floats]:
    """The corners and their weights (samples, nodes, 3) at x − d, for `shifts` d (samples, nodes, 2).

    A point beyond the boundary gets the values on it. `Mesh.locate` is the plain version.
    """
    corners, weights = np.empty((*shifts.shape[:2], 3), np.int32), np.empty((*shifts.shape[:2], 3), np.float32)
    chosen = np.arange(mesh.cells) if nodes is None else np.ascontiguousarray(nodes, np.int64)
    count = len(chosen)
    walkers = _Walkers(np.empty(count, np.int32), np.empty(count, np.int32), np.empty((count, 2)))
    _walk(atlas_of(mesh), chosen, np.ascontiguousarray(shifts, np.float32), walkers, corners, weights)
    return corners, weights


@kernel
def interpolate(profiles: Floats, corners: Ints, weights: Floats, offset: tuple[float, ...], out: Floats) -> None:
    """Fill `out` (samples, fields, nodes) from each sample's own (n, fields) values.

    The compiler knows a tuple's length, and so unrolls the loop over the fields.
    """
    for sample in range(len(out)):
        values, at, share, own = profiles[sample], corners[sample], weights[sample], out[sample]
        for i in range(out.shape[2]):
            first, second, third = np.uint32(at[i, 0]), np.uint32(at[i, 1]), np.uint32(at[i, 2])
            a, b, c = share[i, 0], share[i, 1], share[i, 2]
            for f in range(len(offset)):
                own[f, i] = offset[f] + (a * values[first, f] + b * values[second, f] + c * values[third, f])
