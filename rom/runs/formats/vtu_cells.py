"""The cells of a VTU file: their triangles, their values at the nodes, and the plane of a mesh one cell thick."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rom.arrays import Floats, Ints
from rom.errors import FileError
from rom.geometry.repair import split_quadrilaterals

# VTK's types of cells.
_VERTICES_AND_LINES = (1, 2, 3, 4)
_POLYGON, _PIXEL = 7, 8
_SURFACES = (5, _POLYGON, _PIXEL, 9)
_PRISMS = (11, 12, 13, 15, 16, 42)  # voxels, hexahedra, wedges, other prisms and polyhedra
_SOLIDS = (10, 14, *_PRISMS)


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
                found += [corners[:, [0, corner, corner + 1]] for corner in range(1, count - 1)]
        return np.vstack(found)

    def at_nodes(self, values: Floats, n: int) -> Floats:
        """The mean over the cells at each node. Boundary lines do not count beside surfaces."""
        surface = self._surfaces()
        nodes, owners = self.nodes, self.owners
        if surface.any():
            nodes, owners = nodes[surface[owners]], owners[surface[owners]]
        sums = np.transpose([np.bincount(nodes, column[owners], n) for column in values.T])
        return sums / np.bincount(nodes, minlength=n)[:, None]

    def _surfaces(self) -> NDArray[np.bool_]:
        return np.isin(self.types, _SURFACES) & (self.counts > 2)


def flattened(space: Floats, cells: Cells, name: str) -> tuple[Ints, Cells]:
    """Of a mesh one cell thick: the nodes of its lower face, and its cells as polygons of those."""
    for axis in (2, 1, 0):
        heights = space[:, axis] - space[:, axis].min()
        is_lower = heights < 1e-4 * heights.max()
        is_upper = heights > (1 - 1e-4) * heights.max()
        counts = np.bincount(cells.owners[is_lower[cells.nodes]], minlength=len(cells.counts))
        solid = np.isin(cells.types, _SOLIDS)
        if (is_lower | is_upper).all() and (2 * counts == cells.counts)[solid].all():
            break
    else:
        raise FileError(f"'{name}' is a 3D mesh, more than one cell thick. Export a slice along two of the axes.")
    on_face = is_lower[cells.nodes] & solid[cells.owners]
    nodes, owners = cells.nodes[on_face], cells.owners[on_face]
    counts = np.where(solid, counts, 0)
    offsets = np.delete(space[nodes], axis, axis=1)
    for coordinate in offsets.T:
        coordinate -= np.bincount(owners, coordinate)[owners] / counts[owners]
    around = np.lexsort([np.arctan2(offsets[:, 1], offsets[:, 0]), owners])
    numbers = np.cumsum(is_lower) - 1
    return np.flatnonzero(is_lower), Cells(numbers[nodes[around]], counts, np.full(len(counts), _POLYGON))
