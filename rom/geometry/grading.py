"""Nodes that are close together in some zones, and farther apart with the distance from those."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rom.arrays import Floats, Ints
from rom.errors import CaseError
from rom.geometry.delaunay import Rings, next_corners
from rom.geometry.lattice import HEIGHT, lattice_within
from rom.geometry.regions import Regions, Shape, polygons_in
from rom.runtime import limits

_GROWTH = 0.2  # of an edge's length, from one edge to the next
_APART = 0.65  # the least distance between the nodes of two belts, or from the boundary, in edges


class SizedZone(NamedTuple):
    shape: Shape
    size: float  # of the edges in it

    def overlaps(self, corners: Floats) -> bool:
        import shapely

        return self.shape.intersection(shapely.Polygon(corners)).area > 0

    def moved(self, move: Callable[[Floats], Floats], scale: float) -> "SizedZone":
        import shapely

        return SizedZone(shapely.transform(self.shape, move), scale * self.size)


class Grading(NamedTuple):
    zones: Sequence[SizedZone]
    coarsest: float

    def sizes(self, points: Floats) -> Floats:
        import shapely

        places = shapely.points(points)
        wanted = [zone.size + _GROWTH * shapely.distance(zone.shape, places) for zone in self.zones]
        return np.minimum(np.min(wanted, axis=0), self.coarsest)

    def rim(self, rings: Rings) -> tuple[Ints, Floats]:
        """The number of edges on each side, and for each of their nodes the share of its side that lies before it."""
        counts, shares = [], []
        for start, end in zip(np.vstack(rings), next_corners(rings), strict=True):
            marks, edges = self._edges_along(start, end)
            counts.append(max(round(edges[-1]), 1))
            shares.append(np.interp(np.linspace(0, edges[-1], counts[-1], endpoint=False), edges, marks))
        return np.array(counts), np.concatenate(shares)

    def _edges_along(self, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        """Shares of a side, less than an edge apart, and how many edges fit before each."""
        marks = np.array([0.0, 1.0])
        while True:
            middles = (marks[:-1] + marks[1:]) / 2
            edges = np.diff(marks) * math.dist(start, end) / self.sizes(start + middles[:, None] * (end - start))
            if edges.max() < 1:
                return marks, np.append(0.0, np.cumsum(edges))
            marks = np.union1d(marks, middles[edges >= 1])

    def belts(self, rings: Rings) -> list[SizedZone]:
        """The domain in parts of one size each, from the finest. It raises if they would hold too many nodes."""
        import shapely

        left, belts = shapely.Polygon(rings[0], rings[1:]), []
        size = min(zone.size for zone in self.zones)
        while size < self.coarsest:
            larger = [zone.size for zone in self.zones if zone.size > size]
            following = min((1 + _GROWTH) * size, self.coarsest, *larger)
            reached = [zone for zone in self.zones if zone.size <= size]
            reach = shapely.union_all([zone.shape.buffer((following - zone.size) / _GROWTH) for zone in reached])
            belts.append(SizedZone(left.intersection(reach), size))
            left, size = shapely.MultiPolygon(polygons_in(left.difference(reach))), following
        belts.append(SizedZone(left, self.coarsest))
        nodes = sum(belt.shape.area / (HEIGHT * belt.size**2) for belt in belts)
        if nodes > limits.CELLS:
            raise CaseError(
                f"[mesh] refine would make about {nodes:,.0f} nodes; the limit is {limits.CELLS:,}. "
                "Give a larger size, or a smaller polygon."
            )
        return [belt for belt in belts if belt.shape.area > 0]


def inner_nodes(belts: Sequence[SizedZone], boundary: Floats) -> tuple[Floats, Floats]:
    """A lattice in each belt, clear of the finer ones and of the points on the `boundary`, and each node's size."""
    from scipy.spatial import KDTree  # slow to import

    nodes, sizes = np.empty((0, 2)), np.empty(0)
    for shape, size in belts:
        lattice = lattice_within(Regions.of(shape).open_rings, size)
        distances, _ = KDTree(np.vstack([boundary, nodes])).query(lattice, distance_upper_bound=size)
        clear = lattice[distances > _APART * size]
        nodes, sizes = np.vstack([nodes, clear]), np.append(sizes, np.full(len(clear), size))
    return nodes, sizes
