"""The cells of a mesh: their triangles, their values at the nodes, and the plane of a mesh one cell thick."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rom.arrays import Floats, Ints
from rom.errors import FileError
from rom.geometry.repair import split_quadrilaterals
from rom.runs.formats.polygons import split_polygons
from rom.runs.marks import without_marks

# VTK's types of cells.
VERTEX, LINE, STRIP, POLYGON, _PIXEL, HEXAHEDRON, POLYHEDRON = 1, 3, 6, 7, 8, 12, 42
_VERTICES_AND_LINES = (VERTEX, 2, LINE, 4)
_SURFACES = (5, POLYGON, _PIXEL, 9)
_PRISMS = (11, HEXAHEDRON, 13, 15, 16, POLYHEDRON)  # also voxels, wedges and other prisms
_POINTED = (10, 14)  # tetrahedra and pyramids
_SOLIDS = _POINTED + _PRISMS
_LEVEL = 1e-4  # of the thickness: points that differ by less are on one face


@dataclass(frozen=True, eq=False)
class Cells:
    nodes: Ints  # of one cell after the other
    counts: Ints  # of each cell's nodes
    types: Ints

    @property
    def owners(self) -> Ints:
        """The cell of each entry of `nodes`."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def check(self, points: int, name: str) -> None:
        if ((self.nodes < 0) | (self.nodes >= points)).any() or (self.counts < 1).any():
            raise ValueError("the cells do not fit the points")
        if self.counts.sum() != len(self.nodes) or len(self.types) != len(self.counts):
            raise ValueError("the cells do not fit their nodes")
        if not np.isin(self.types, _VERTICES_AND_LINES + _SURFACES + _SOLIDS).all():
            raise FileError(f"'{name}' has cells of higher order, or strips. Triangulate it.")

    @property
    def has_solids(self) -> bool:
        return bool(np.isin(self.types, _SOLIDS).any())

    @property
    def has_surfaces(self) -> bool:
        return bool(self._surfaces().any())

    def triangles(self, points: Floats) -> Ints | None:
        surface = self._surfaces()
        if not surface.any() or points.shape[1] == 1:
            return None
        starts = np.cumsum(self.counts) - self.counts
        found = []
        for count in np.unique(self.counts[surface]):
            chosen = surface & (self.counts == count)
            corners = self.nodes[starts[chosen, None] + np.arange(count)]
            if count == 4:  # a pixel lists its corners row by row, and a quadrilateral around its edge
                corners = np.where(self.types[chosen, None] == _PIXEL, corners[:, [0, 1, 3, 2]], corners)
                found.append(split_quadrilaterals(points, corners)[0])
            else:
                found.append(split_polygons(points, corners))
        return np.vstack(found)

    def at_nodes(self, values: Floats, n: int) -> Floats:
        """The mean over the cells at each node. Boundary lines do not count beside surfaces."""
        surface = self._surfaces()
        nodes, owners = self.nodes, self.owners
        if surface.any():
            nodes, owners = nodes[surface[owners]], owners[surface[owners]]
        sums = np.transpose([np.bincount(nodes, without_marks(column)[owners], n) for column in values.T])
        return sums / np.bincount(nodes, minlength=n)[:, None]

    def _surfaces(self) -> NDArray[np.bool_]:
        return np.isin(self.types, _SURFACES) & (self.counts > 2)


def uniform(corners: Floats | Ints, kind: int) -> Cells:
    """From a row of nodes for each cell."""
    if (corners != np.round(corners)).any():
        raise ValueError("the nodes are not whole numbers")
    cells, count = corners.shape
    return Cells(corners.ravel().astype(np.int64), np.full(cells, count), np.full(cells, kind))


def joined(parts: Sequence[Cells]) -> Cells:
    none = np.zeros(0, np.int64)
    return Cells(
        nodes=np.concatenate([none, *(part.nodes for part in parts)]),
        counts=np.concatenate([none, *(part.counts for part in parts)]),
        types=np.concatenate([none, *(part.types for part in parts)]),
    )


def structured(sizes: Sequence[int]) -> Cells:
    """Of a grid with so many nodes along each index. The first runs fastest."""
    shape = [size for size in reversed(sizes) if size > 1]
    corners = [np.arange(np.prod(sizes)).reshape(shape)]
    for axis in reversed(range(len(shape))):  # a point sweeps a line, a line a pixel, and a pixel a solid
        corners = [np.delete(nodes, end, axis) for end in (-1, 0) for nodes in corners]
    kind = (VERTEX, LINE, _PIXEL, HEXAHEDRON)[len(shape)]
    return uniform(np.column_stack([nodes.ravel() for nodes in corners]), kind)


def flattened(space: Floats, cells: Cells, name: str) -> tuple[Ints, Floats, Cells]:
    """Of a mesh one cell thick: the nodes of its lower face, their places, and its cells as polygons of those.

    A wall of such a mesh, which is a ribbon, becomes a line in the same way.
    """
    thick = np.isin(cells.types, _SOLIDS if cells.has_solids else _SURFACES)
    for axis in (2, 1, 0):
        is_lower, is_upper, plane = _faces(space, axis)
        if _is_one_layer(cells, thick, is_lower, is_upper):
            break
    else:
        raise FileError(
            f"'{name}' is a 3D mesh: it is not planar, and more than one cell thick. "
            "Export a slice along two of the axes."
        )
    counts = np.bincount(cells.owners[is_lower[cells.nodes]], minlength=len(cells.counts))
    has_face = thick & (counts >= (3 if cells.has_solids else 1))
    on_face = is_lower[cells.nodes] & has_face[cells.owners]
    nodes, owners = cells.nodes[on_face], cells.owners[on_face]
    counts = np.where(has_face, counts, 0)
    offsets = np.delete(plane[nodes], axis, axis=1)
    for coordinate in offsets.T:
        coordinate -= np.bincount(owners, coordinate)[owners] / counts[owners]
    around = np.lexsort([np.arctan2(offsets[:, 1], offsets[:, 0]), owners])
    numbers = np.cumsum(is_lower) - 1
    polygons = Cells(numbers[nodes[around]], counts, np.full(len(counts), POLYGON))
    return np.flatnonzero(is_lower), plane[is_lower], polygons


def _faces(space: Floats, axis: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_], Floats]:
    """Which points are on the lower and on the upper face across this axis, and all points brought to one plane."""
    heights, plane = space[:, axis], space.copy()
    tolerance = _LEVEL * np.ptp(heights)
    plane[:, axis] = 0
    for radial in {0, 1, 2} - {axis}:  # OpenFOAM's axisymmetric mesh is a thin wedge about a coordinate plane
        radii = space[:, radial]
        slope = np.abs(heights).max() / np.abs(radii).max()
        if 0 < slope < 0.1 and (np.abs(np.abs(heights) - slope * np.abs(radii)) < tolerance).all():
            plane[:, radial] = radii * np.hypot(1, slope)
            on_axis = np.abs(radii) <= 1e-9 * np.abs(radii).max()
            return on_axis | (heights < 0), on_axis | (heights > 0), plane
    return heights < heights.min() + tolerance, heights > heights.max() - tolerance, plane


def _is_one_layer(
    cells: Cells, thick: NDArray[np.bool_], is_lower: NDArray[np.bool_], is_upper: NDArray[np.bool_]
) -> bool:
    """foamToVTK may cut a polyhedron into tetrahedra and pyramids, which meet in a new point between the faces."""
    lower, upper, between = (
        np.bincount(cells.owners[chosen[cells.nodes]], minlength=len(cells.counts))
        for chosen in (is_lower, is_upper, ~is_lower & ~is_upper)
    )
    is_prism = (lower == upper) & (between == 0)
    is_piece = np.isin(cells.types, _POINTED) & (between == 1)
    is_half_of_a_side = (cells.counts == 3) & (lower > 0) & (upper > 0) & (between == 0)
    fits = is_prism | is_piece | is_half_of_a_side
    return bool(is_lower.any() and is_lower.sum() == is_upper.sum() and fits[thick].all())
