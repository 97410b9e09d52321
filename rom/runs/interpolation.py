"""Linear interpolation from one grid to another, and an estimate of its error."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.geometry.mesh import Mesh, triangulated
from rom.geometry.proximity import places_in_balls, share_along
from rom.geometry.tracing import trace_curve

_ROUND_OFF = 1e-9  # of a weight
_MOST_OUTSIDE = 0.15  # of the whole extent, however coarse the cells are
_FLAT = 1.02  # two edges of a sliver are hardly longer than its third
_MOST_LAYERS = 10  # of slivers


@dataclass(frozen=True, eq=False)
class Simplices:
    """A grid as segments or triangles, on each of which a field is linear."""

    points: Floats  # (n, 1 or 2)
    corners: Ints  # (k, 2 or 3)
    is_cloud: bool = False  # the triangles are Delaunay's, and may fill holes
    widest_gap: float = 0.0  # in the outline of a cloud, which may miss a corner by as much

    @classmethod
    def of(cls, points: Floats, triangles: Ints | None = None) -> "Simplices":
        if points.shape[1] == 1:
            return cls.along(points, np.argsort(points[:, 0]))
        if triangles is not None:
            mesh = Mesh(points, triangles)
            return cls(points, triangles[np.abs(mesh.areas) > 1e-12 * mesh.longest_edges**2])
        trace = trace_curve(points)
        if trace is None:
            return cls(points, triangulated(points).triangles, is_cloud=True)._without_slivers()
        return cls.along(points, np.append(trace.order, trace.order[0]) if trace.closed else trace.order)

    @classmethod
    def along(cls, points: Floats, order: Ints) -> "Simplices":
        return cls(points, np.column_stack([order[:-1], order[1:]]))

    def _without_slivers(self) -> "Simplices":
        """Along the hull, Delaunay's flat triangles join points that are far apart, perhaps across a front."""
        cells, widest_gap = self, 0.0
        for _ in range(_MOST_LAYERS):
            if not len(cells.corners):
                break
            edges, owners = cells._outline
            lengths = np.linalg.norm(self.points[edges[:, 1]] - self.points[edges[:, 0]], axis=1)
            widest_gap = max(widest_gap, lengths.max())
            detours = cells.lengths[owners].sum(axis=1) - lengths  # by way of the third corner
            is_sliver = (detours < _FLAT * lengths) & (np.bincount(owners)[owners] == 1)
            if not is_sliver.any():
                break
            cells = replace(cells, corners=np.delete(cells.corners, owners[is_sliver], axis=0))
        return replace(cells, widest_gap=widest_gap)

    @property
    def is_area(self) -> bool:
        return bool(self.corners.shape[1] == 3)

    @property
    def kind(self) -> str:
        if self.is_area:
            return "an area"
        return "a line" if self.points.shape[1] == 1 else "a curve"

    @cached_property
    def mesh(self) -> Mesh:
        """Of an area."""
        return Mesh(self.points, self.corners)

    @cached_property
    def edges(self) -> Ints:
        """(k, corners, 2): from each corner to the next."""
        return np.stack([self.corners, np.roll(self.corners, -1, axis=1)], axis=-1).astype(np.int64)

    @cached_property
    def lengths(self) -> Floats:
        return np.linalg.norm(self.points[self.edges[..., 1]] - self.points[self.edges[..., 0]], axis=-1)

    @cached_property
    def sizes(self) -> Floats:
        """The longest edge of each cell."""
        return np.asarray(self.lengths.max(axis=1))

    @cached_property
    def volumes(self) -> Floats:
        return np.abs(self.mesh.areas) if self.is_area else self.sizes

    @cached_property
    def widths(self) -> Floats:
        """Unlike its size, a triangle's width shows refinement along one axis alone."""
        return np.sqrt(2 * self.volumes) if self.is_area else self.sizes

    @cached_property
    def spacings(self) -> Floats:
        """The mean width of the cells at each point."""
        owners, count = self.corners.ravel(), len(self.points)
        sums = np.bincount(owners, np.repeat(self.widths, self.corners.shape[1]), count)
        return sums / np.maximum(np.bincount(owners, minlength=count), 1)

    @cached_property
    def _slopes(self) -> Floats:
        """(k, corners, axes): the gradient of each corner's weight."""
        if self.is_area:
            return self.mesh.normals / (2 * self.mesh.areas[:, None, None])
        along = (self.points[self.corners[:, 1]] - self.points[self.corners[:, 0]]) / self.sizes[:, None] ** 2
        return np.stack([-along, along], axis=1)

    @cached_property
    def gradients(self) -> list[Any]:
        """For each axis, the sparse matrix that gives the mean slope of the cells round each point."""
        count, width = len(self.points), self.corners.shape[1]
        totals = np.bincount(self.corners.ravel(), np.repeat(self.volumes, width), count)
        mean = _matrix(self.corners, self.volumes[:, None] / totals[self.corners], count).T
        return [mean @ _matrix(self.corners, slopes, count) for slopes in np.moveaxis(self._slopes, -1, 0)]

    def locate(self, places: Floats) -> tuple[Ints, Floats]:
        """The cell of each place, and the weights of its corners.

        A place up to a cell outside, as beyond the last cell centre or on a curved wall, takes the nearest point of
        the grid. One that is further outside has the cell −1.
        """
        cells = self.mesh.holding(places) if self.is_area else np.full(len(places), -1)
        outside, nearest = cells < 0, places.copy()
        if outside.any():
            cells[outside], nearest[outside] = self._on_outline(places[outside])
        weights = self._weights(cells, nearest)
        weights[weights < _ROUND_OFF] = 0
        return cells, weights / weights.sum(axis=1, keepdims=True)

    def _weights(self, cells: Ints, places: Floats) -> Floats:
        if self.is_area:
            return self.mesh.weights(cells, places)
        return np.asarray(1 + np.vecdot(places[:, None] - self.points[self.corners[cells]], self._slopes[cells]))

    @cached_property
    def _outline(self) -> tuple[Ints, Ints]:
        """The segments of a line, or the edges that have one triangle only; and the cell of each."""
        if not self.is_area:
            return self.corners, np.arange(len(self.corners))
        edges = self.edges.reshape(-1, 2)
        _, firsts, counts = np.unique(np.sort(edges) @ [len(self.points), 1], return_index=True, return_counts=True)
        return edges[firsts[counts == 1]], firsts[counts == 1] // 3

    def _on_outline(self, places: Floats) -> tuple[Ints, Floats]:
        edges, owners = self._outline
        starts, ends = self.points[edges[:, 0]], self.points[edges[:, 1]]
        reach = np.maximum(self.sizes[owners], self.widest_gap)
        reach = np.minimum(reach, _MOST_OUTSIDE * np.linalg.norm(np.ptp(self.points, axis=0)))
        cells, nearest, least = np.full(len(places), -1), places.copy(), np.full(len(places), np.inf)
        for segments, near in places_in_balls(places, (starts + ends) / 2, self.sizes[owners] / 2 + reach):
            along = ends[segments] - starts[segments]
            feet = starts[segments] + share_along(places[near] - starts[segments], along)[:, None] * along
            distances = np.linalg.norm(places[near] - feet, axis=1)
            np.minimum.at(least, near, distances)
            best = (distances == least[near]) & (distances <= reach[segments])
            cells[near[best]], nearest[near[best]] = owners[segments[best]], feet[best]
        return cells, nearest


class GridInterpolation:
    """From the points of a grid to other places. It never overshoots, since no weight is negative."""

    def __init__(self, grid: Simplices, places: Floats) -> None:
        cells, self._weights = grid.locate(places)
        self.outside = cells < 0
        self.sizes = grid.sizes[cells]
        self._grid, self._places, self._corners = grid, places, grid.corners[cells]
        self.matrix = _matrix(self._corners, self._weights, len(grid.points))

    def __call__(self, values: Floats) -> Floats:
        """Of (points, columns) values."""
        return np.asarray(self.matrix @ values)

    def squared_errors(self, values: Floats, with_slopes: bool = True) -> Floats:
        """By how much the tangents at the corners disagree with the interpolated value, in the weighted mean square.

        Its root is zero where the field is linear, about twice the error where it is smooth, and 1/√2 of the error
        of a jump that may lie anywhere in its cell.
        """
        interpolated = self(values)
        slopes = [gradient @ values for gradient in self._grid.gradients] if with_slopes else []
        squares = np.zeros_like(interpolated)
        for corners, weights in zip(self._corners.T, self._weights.T, strict=True):
            offsets = self._places - self._grid.points[corners]
            tangent = values[corners]
            for axis, slope in enumerate(slopes):
                tangent += offsets[:, axis, None] * slope[corners]
            squares += weights[:, None] * (tangent - interpolated) ** 2
        return np.nan_to_num(squares, posinf=0)


def _matrix(columns: Ints, entries: Floats, width: int) -> Any:
    """Sparse, with a row for each of theirs."""
    from scipy.sparse import csr_array  # slow to import

    rows = np.repeat(np.arange(len(columns)), columns.shape[1])
    matrix = csr_array((entries.ravel(), (rows, columns.ravel())), shape=(len(columns), width))
    matrix.eliminate_zeros()  # or a NaN would spread through them
    return matrix
