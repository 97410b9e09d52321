"""A mesh of nearly equilateral triangles of one size in a polygon."""

import math
from collections.abc import Sequence

import numpy as np

from rom.arrays import Floats, Ints
from rom.errors import CaseError
from rom.geometry.delaunay import contains, triangles_within
from rom.geometry.mesh import Mesh
from rom.geometry.outline import cross
from rom.geometry.polygon_corners import check_corners
from rom.runtime import limits

_HEIGHT = math.sqrt(3) / 2  # of an equilateral triangle
_CLEAR, _LEAST_CLEAR = 0.6, 0.3  # the wanted and the least distance of inner nodes from the boundary, in edges


def polygon_mesh(corners: Floats, nodes: int, names: Sequence[str] | None) -> Mesh:
    """With `nodes` nodes, within 10%. Side k runs from corner k to the next, and is called `names[k]`."""
    corners = np.asarray(corners, np.float64)
    check_corners(corners)
    if names is not None and len(names) != len(corners):
        raise CaseError(f"The polygon has {len(corners)} sides, but {len(names)} names. Give each side one name.")
    if nodes > limits.CELLS:
        raise CaseError(f"The polygon is to have {nodes:,} nodes; the limit is {limits.CELLS:,}. Ask for fewer.")
    # The work is done at unit size, with the longest side on the x axis, along which the rows of nodes run.
    ways = _ways(corners)
    longest = np.hypot(*ways.T).argmax()
    origin, (x, y) = corners[longest], ways[longest] / np.hypot(*ways[longest])
    scale, turn = np.hypot(*(corners - origin).T).max(), np.array([[x, -y], [y, x]])
    unit = (corners - origin) @ turn / scale
    size, counts, inner = _layout(unit, nodes)
    rim = _divided(unit, counts)
    edges = np.stack([np.arange(len(rim)), np.roll(np.arange(len(rim)), -1)], axis=1)[
        :, :: 1 if _area(unit) > 0 else -1
    ]
    for _ in range(2):
        points = np.vstack([rim, inner])
        moved = _smoothed(points, triangles_within(points, edges, unit), len(rim))
        sound = contains(unit, moved) & (_clearance(unit, counts, moved, size) > _LEAST_CLEAR)
        inner = np.where(sound[:, None], moved, inner)
    triangles = triangles_within(np.vstack([rim, inner]), edges, unit)
    labels = np.repeat(names, counts) if names is not None else None
    return Mesh(
        np.vstack([_divided(corners, counts), origin + scale * inner @ turn.T]),
        triangles[np.lexsort(np.sort(triangles).T[::-1])],
        {} if names is None else {name: edges[labels == name] for name in names},
    )


def _ways(corners: Floats) -> Floats:
    return np.roll(corners, -1, axis=0) - corners


def _area(corners: Floats) -> float:
    return float(cross(corners, _ways(corners)).sum() / 2)


def _layout(corners: Floats, nodes: int) -> tuple[float, Ints, Floats]:
    """The length of an edge, the number of edges on each side, and the inner nodes."""
    refusal = CaseError(f"{nodes:,} nodes are too few for the polygon's shape. Ask for more, or simplify the shape.")
    if nodes <= len(corners):
        raise refusal
    lengths = np.hypot(*_ways(corners).T)
    # nodes = area / (height size²) + perimeter / (2 size)
    quarter = lengths.sum() / 4
    size = (quarter + math.sqrt(quarter**2 + nodes * abs(_area(corners)) / _HEIGHT)) / nodes
    best, least = None, 0.1
    for attempt in range(30):
        counts = np.maximum(np.rint(lengths / size), 1).astype(np.int64)
        lattice = _lattice(corners, size)
        clearance = _clearance(corners, counts, lattice, size)
        # The count jumps where a row meets a side, so later attempts stray from the wanted clearance.
        wanted, usable = (clearance > _CLEAR).sum(), (clearance > _LEAST_CLEAR).sum()
        taken = wanted if attempt < 10 else np.clip(nodes - counts.sum(), 0.8 * wanted, usable).astype(int)
        if taken and (miss := abs(counts.sum() + taken - nodes) / nodes) <= least:
            best, least = (size, counts, lattice[np.sort(np.argsort(-clearance, kind="stable")[:taken])]), miss
        if least < 0.03 or (best and attempt >= 9):
            break
        size *= ((counts.sum() + wanted) / nodes) ** 0.4
    if best is None:
        raise refusal
    return best


def _runs(counts: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths, each member's run and its place in it."""
    runs = np.repeat(np.arange(len(counts)), counts)
    return runs, np.arange(len(runs)) - (np.cumsum(counts) - counts)[runs]


def _divided(corners: Floats, counts: Ints) -> Floats:
    sides, steps = _runs(counts)
    return corners[sides] + (steps / counts[sides])[:, None] * _ways(corners)[sides]


def _lattice(corners: Floats, size: float) -> Floats:
    """The corners of equilateral triangles inside, row by row, as a slim polygon fills little of its box."""
    corners = corners / np.array([size, size * _HEIGHT])
    ways, levels = _ways(corners), np.ceil(corners[:, 1]).astype(np.int64)
    sides, steps = _runs(np.abs(np.roll(levels, -1) - levels))
    rows = np.minimum(levels, np.roll(levels, -1))[sides] + steps
    crossings = corners[sides, 0] + (rows - corners[sides, 1]) * ways[sides, 0] / ways[sides, 1] - rows % 2 / 2
    order = np.lexsort((crossings, rows))
    first, last = np.ceil(crossings[order]).astype(np.int64).reshape(-1, 2).T
    spans, steps = _runs(last - first)
    rows = rows[order][::2][spans]
    return size * np.stack([first[spans] + steps + rows % 2 / 2, _HEIGHT * rows], axis=1)


def _clearance(corners: Floats, counts: Ints, points: Floats, size: float) -> Floats:
    """Roughly the distance from the boundary, in edges, and at most 1."""
    from scipy.spatial import KDTree  # slow to import

    return np.minimum(KDTree(_divided(corners, 8 * counts)).query(points, distance_upper_bound=size)[0] / size, 1)


def _smoothed(points: Floats, triangles: Ints, fixed: int) -> Floats:
    """The nodes after the first `fixed`, moved to the centre of the triangles around them, which evens out areas."""
    places, nodes = points[:, 0] + 1j * points[:, 1], triangles.ravel()
    for _ in range(8):
        a, b, c = places[triangles.T]
        areas, centres = np.abs(((b - a).conj() * (c - a)).imag), (a + b + c) / 3
        total, x, y = (
            np.bincount(nodes, np.repeat(areas * each, 3))[fixed:] for each in (1, centres.real, centres.imag)
        )
        places[fixed:] = (x + 1j * y) / total
    return np.stack([places.real, places.imag], axis=1)[fixed:]
