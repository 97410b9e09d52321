"""Values at the centres of even, rectangular cells, as a GIS holds them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.compiled.tracing import entry
from rom.geometry.mesh import Mesh

_SLACK = 1e-6  # of a cell: coordinates may have been rounded
_MOST_CELLS = 4_000_000  # of a map
_TRIANGLES_AT_ONCE = 2_000


@dataclass(frozen=True, eq=False)
class Raster:
    first: Floats  # (x, y) of the centre of the south-western cell
    spacing: Floats  # (dx, dy), both positive
    values: Floats  # (rows, columns), from south to north. NaN where there are no data
    classes: bool = False  # whether the values name kinds of land, and so must not be blended

    @property
    def extent(self) -> Floats:
        """(low or high, x or y) of the outer edges."""
        low = self.first - self.spacing / 2
        return np.array([low, low + self.spacing * self.values.shape[::-1]])

    def __call__(self, x: Any, y: Any) -> Any:
        """Bilinear between the centres that have data, or the cell's class. NaN without data. It can be compiled."""
        if self.classes:
            return self._nearest(x, y)
        rows, columns = self.values.shape
        flat = self.values.ravel()
        along_x, outside_x = _neighbours((x - self.first[0]) / self.spacing[0], columns)
        along_y, outside_y = _neighbours((y - self.first[1]) / self.spacing[1], rows)
        total: Any = 0.0
        weights: Any = 0.0
        nearest: Any = 0.0  # the largest weight, which is that of the point's own cell
        nearest_with_data: Any = 0.0
        least: Any = np.inf
        most: Any = -np.inf
        for row, row_weight in along_y:
            for column, column_weight in along_x:
                value = entry(flat, row * columns + column)
                has_data = np.abs(value) < np.inf
                weight = np.where(has_data, row_weight * column_weight, 0.0)
                total = total + weight * np.where(has_data, value, 0.0)
                weights = weights + weight
                least = np.where((weight > 0) & (value < least), value, least)
                most = np.where((weight > 0) & (value > most), value, most)
                nearest = np.maximum(nearest, row_weight * column_weight)
                nearest_with_data = np.maximum(nearest_with_data, weight)
        missing = outside_x | outside_y | (nearest_with_data < nearest - _SLACK)
        blend = total / np.where(missing, np.nan, weights)
        # Round-off must not take it beyond its cells' values: between equal cells it is then exact.
        return np.where(blend < least, least, np.where(blend > most, most, blend))

    def _nearest(self, x: Any, y: Any) -> Any:
        rows, columns = self.values.shape
        ((west, _), (east, share_east)), outside_x = _neighbours((x - self.first[0]) / self.spacing[0], columns)
        ((south, _), (north, share_north)), outside_y = _neighbours((y - self.first[1]) / self.spacing[1], rows)
        flat = self.values.ravel()
        value: Any = np.nan
        # On the border between two cells, one that has data counts.
        for slack_x, slack_y in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            column = np.where(share_east > 0.5 + slack_x * _SLACK, east, west)
            row = np.where(share_north > 0.5 + slack_y * _SLACK, north, south)
            own = entry(flat, row * columns + column)
            value = np.where(np.abs(own) < np.inf, own, value)
        return np.where(outside_x | outside_y, np.nan, value)


def _neighbours(place: Any, count: int) -> tuple[list[tuple[Any, Any]], Any]:
    """The two centres around a place that is counted in cells, with their weights, and whether it lies outside."""
    outside = (place < -0.5 - _SLACK) | (place > count - 0.5 + _SLACK)
    held = np.minimum(np.maximum(place, 0.0), count - 1.0)
    before = np.floor(held)
    after = np.minimum(before + 1, count - 1.0)
    return [(before, 1 - (held - before)), (after, held - before)], outside


def rasterized(mesh: Mesh, values: Floats) -> Raster:
    """Values at the nodes, linear in each triangle, on square cells. A cell outside the mesh has no data."""
    size = _cell_size(mesh)
    low = np.floor(mesh.points.min(axis=0) / size + _SLACK) * size
    places = (mesh.points - low) / size  # counted in cells
    shape = np.maximum(np.ceil(places.max(axis=0) - _SLACK), 1).astype(np.int64)
    cells = np.full(shape[::-1], np.nan)
    # A cell that holds a node has data even if its centre is outside, so that the map covers the mesh that made it.
    column, row = np.clip(places.astype(np.int64), 0, shape - 1).T
    cells[row, column] = values
    for start in range(0, len(mesh.triangles), _TRIANGLES_AT_ONCE):
        part = Mesh(places - 0.5, mesh.triangles[start : start + _TRIANGLES_AT_ONCE])
        _fill(cells, part, values)
    return Raster(low + size / 2, np.array([size, size]), cells)


def _cell_size(mesh: Mesh) -> float:
    """A round number, at most half a typical edge unless the map would then be too large."""
    wanted = float(np.median(mesh.longest_edges)) / 2
    least = math.sqrt(np.ptp(mesh.points, axis=0).prod() / _MOST_CELLS)
    power = math.floor(math.log10(max(wanted, least)))
    sizes = [float(f"{digits}e{power}") for digits in (1, 2, 5, 10)]
    allowed = [size for size in sizes if size >= least]
    return max((size for size in allowed if size <= wanted), default=allowed[0])


def _fill(cells: Floats, mesh: Mesh, values: Floats) -> None:
    """The cells' centres lie at whole coordinates of this mesh. Each triangle tries those in the box around it."""
    corners = mesh.points[mesh.triangles]
    first = np.ceil(corners.min(axis=1) - _SLACK).astype(np.int64)
    widths = np.floor(corners.max(axis=1) + _SLACK).astype(np.int64) + 1 - first
    counts = widths.prod(axis=1)
    owners = np.repeat(np.arange(len(counts)), counts)
    numbers = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    up, right = np.divmod(numbers, widths[owners, 0])
    centres = first[owners] + np.stack([right, up], axis=1)
    weights = 1 + np.vecdot(centres[:, None] - corners[owners], mesh.normals[owners]) / (2 * mesh.areas[owners, None])
    inside = weights.min(axis=1) > -_SLACK
    own = values[mesh.triangles[owners[inside]]]
    with np.errstate(invalid="ignore"):  # an infinite value gives no data
        linear = np.vecdot(weights[inside], own)
    # Round-off must not make a depth negative, nor a probability larger than 1.
    cells[centres[inside, 1], centres[inside, 0]] = np.clip(linear, own.min(axis=1), own.max(axis=1))
