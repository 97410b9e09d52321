"""The corners of equilateral triangles within a polygon."""

import math

import numpy as np

from rom.arrays import Floats
from rom.geometry.delaunay import Rings, next_corners
from rom.geometry.regions import runs

HEIGHT = math.sqrt(3) / 2  # of an equilateral triangle


def lattice_within(rings: Rings, size: float) -> Floats:
    """Row by row, as a slim polygon fills little of its box."""
    rings = [ring / np.array([size, size * HEIGHT]) for ring in rings]
    corners = np.vstack(rings)
    ways = next_corners(rings) - corners
    levels = np.ceil(corners[:, 1]).astype(np.int64)
    next_levels = np.ceil(next_corners(rings)[:, 1]).astype(np.int64)
    sides, steps = runs(np.abs(next_levels - levels))
    rows = np.minimum(levels, next_levels)[sides] + steps
    crossings = corners[sides, 0] + (rows - corners[sides, 1]) * ways[sides, 0] / ways[sides, 1] - rows % 2 / 2
    order = np.lexsort((crossings, rows))
    first, last = np.ceil(crossings[order]).astype(np.int64).reshape(-1, 2).T
    spans, steps = runs(last - first)
    rows = rows[order][::2][spans]
    return size * np.stack([first[spans] + steps + rows % 2 / 2, HEIGHT * rows], axis=1)
