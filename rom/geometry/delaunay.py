"""Delaunay's triangles within a given boundary."""

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.geometry.outline import cross

Rings = list[Floats]  # the corners of a polygon, and then those of each hole

_FRAME = 3.0 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


def triangles_within(points: Floats, edges: Ints, rings: Rings) -> Ints:
    """Counter-clockwise, and with all `edges`, which run around the `rings`. No coordinate exceeds 1."""
    from scipy.spatial import Delaunay  # slow to import

    points = np.vstack([points, _FRAME])  # straight rows of nodes on the hull would give flat triangles
    triangles = Delaunay(points).simplices.astype(np.int64)
    present = triangles * len(points) + np.roll(triangles, -1, axis=1)
    if len(missing := edges[~np.isin(edges @ [len(points), 1], present)]):
        near = _near(points[triangles], points[missing])
        patch = triangles[near]
        for start, end in missing:
            patch = _with_edge(points, patch, start, end)
        triangles = np.vstack([triangles[~near], patch])
    return triangles[contains(rings, points[triangles].mean(axis=1))]


def next_corners(rings: Rings) -> Floats:
    return np.vstack([np.roll(ring, -1, axis=0) for ring in rings])


def contains(rings: Rings, points: Floats) -> Bools:
    inside = np.zeros(len(points), bool)
    upwards = np.argsort(points[:, 1])
    heights = points[upwards, 1]
    for start, end in zip(np.vstack(rings), next_corners(rings), strict=True):
        level = upwards[slice(*np.searchsorted(heights, sorted([start[1], end[1]])))]
        inside[level] ^= (cross(end - start, points[level] - start) > 0) == (end[1] > start[1])
    return inside


def _near(triangles: Floats, segments: Floats) -> Bools:
    """The triangles that a segment may cut. Leaving out the rest saves most of the time."""
    from scipy.spatial import KDTree  # slow to import

    centres = triangles.mean(axis=1)
    radii = np.linalg.norm(triangles - centres[:, None], axis=2).max(axis=1)
    reach = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).max() / 2
    return KDTree(segments.mean(axis=1)).query(centres)[0] <= radii + reach


def _with_edge(points: Floats, triangles: Ints, start: int, end: int) -> Ints:
    """Replaces the triangles that the edge cuts. Splitting the edge instead would shorten the time step."""
    way, offsets = points[end] - points[start], points - points[start]
    left, along = cross(way, offsets) / np.linalg.norm(way), offsets @ way / (way @ way)
    pairs = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1).reshape(-1, 2)
    across = np.flatnonzero((np.minimum(*left[pairs.T]) < -1e-13) & (np.maximum(*left[pairs.T]) > 1e-13))
    first, second = pairs[across].T
    where = (along[first] * left[second] - along[second] * left[first]) / (left[second] - left[first])
    cut = (where > 0) & (where < 1)
    once = cut & (left[first] > 0)
    above, below = pairs[across[once][np.argsort(where[once])]].T
    filled = _filled(points, start, end, above) + _filled(points, end, start, below[::-1])
    return np.vstack([np.delete(triangles, across[cut] // 3, axis=0), np.array(filled, np.int64).reshape(-1, 3)])


def _filled(points: Floats, start: int, end: int, chain: Ints) -> list[tuple[int, int, int]]:
    """The triangles between an edge and the chain of nodes on its left."""
    first, second = points[start] - points[chain], points[end] - points[chain]
    angles = np.arctan2(cross(first, second), np.vecdot(first, second)) * (chain != start) * (chain != end)
    if not (angles > 0).any():
        return []
    best = int(angles.argmax())
    apex = chain[best]
    return [
        (start, end, apex),
        *_filled(points, start, apex, chain[:best]),
        *_filled(points, apex, end, chain[best + 1 :]),
    ]
