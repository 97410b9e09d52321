"""A mesh of triangles, and the names of its sides."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.geometry.proximity import places_in_balls

_ON_EDGE = 1e-9  # a weight that is negative by no more is round-off


@dataclass(frozen=True, eq=False)
class Mesh:
    points: Floats  # (n, 2) nodes
    triangles: Ints  # (k, 3), counter-clockwise
    sides: Mapping[str, Ints] = field(default_factory=dict)  # by name, rows of `outline`. They may overlap

    dimension = 2
    period = None
    extent_in_words = "the mesh"
    axis_name = "node"
    map_formats = (".vtu", ".tif", ".asc")

    @property
    def cells(self) -> int:
        """The unknowns live on the nodes."""
        return len(self.points)

    @property
    def side_names(self) -> tuple[str, ...]:
        return tuple(self.sides)

    @property
    def identity(self) -> bytes:
        arrays = [self.points, self.triangles, *(self.sides[name] for name in sorted(self.sides))]
        return b"".join(array.tobytes() for array in arrays)

    @property
    def ends(self) -> dict[str, str]:
        return {}

    @property
    def abscissa(self) -> tuple[Floats, int]:
        """The radius."""
        return self.coordinates["r"], max(int(np.sqrt(self.cells) / 2), 2)

    @property
    def connectivity(self) -> dict[str, tuple[tuple[str, ...], Ints]]:
        return {"triangles": (("triangle", "corner"), self.triangles)}

    def side_length(self, name: str) -> float:
        return float(np.hypot(*self.outward(self.sides[name]).T).sum())

    def unit_normals(self, name: str, cells: Ints) -> list[Floats]:
        normals = self.nodal_normals(self.sides[name])[cells].T
        return list(normals / np.hypot(*normals))

    def cells_along_x(self, count: int) -> Ints:
        """The nodes nearest to the line through the densest part."""
        x, y = self.points.T
        first, last = np.quantile(x, [0.1, 0.9])
        line = np.column_stack([np.linspace(first, last, count), np.full(count, np.median(y))])
        nodes = np.unique([self.nearest(place) for place in line])
        return nodes[np.argsort(x[nodes])]

    def quadrature(self, count: int) -> tuple[Floats, Floats, Floats]:
        """The nodes in each square of an even grid are lumped at their centre of mass."""
        corners = np.array([self.points.min(axis=0), self.points.max(axis=0)])
        squares = np.minimum(((self.points - corners[0]) / np.ptp(corners, axis=0) * count).astype(int), count - 1)
        _, lump = np.unique(squares @ [count, 1], return_inverse=True)
        volumes = np.bincount(lump, self.volumes)
        centres = np.column_stack([np.bincount(lump, self.volumes * x) for x in self.points.T]) / volumes[:, None]
        return corners, centres, volumes / volumes.sum()

    def side_cells(self, name: str) -> Ints:
        return np.unique(self.sides[name])

    def nearest(self, point: Floats) -> int:
        return int(np.linalg.norm(self.points - point, axis=1).argmin())

    def coarsened(self, cells: int) -> Self:
        return self

    @cached_property
    def normals(self) -> Floats:
        """(k, 3, 2): of the edge opposite each corner, pointing at it, and as long as the edge."""
        corners = self.points[self.triangles]
        edges = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)
        return np.stack([-edges[..., 1], edges[..., 0]], axis=-1)

    @cached_property
    def areas(self) -> Floats:
        first, second = self.normals[:, 0], self.normals[:, 1]
        return 0.5 * (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])

    @cached_property
    def volumes(self) -> Floats:
        """Of the median dual cells."""
        return self.assemble(np.repeat(self.areas[:, None] / 3, 3, axis=1))

    @cached_property
    def wall_normals(self) -> Floats:
        """(n, 2): outward, as long as the node's share of the wall, and zero inside."""
        normals = np.stack([self.assemble(0.5 * self.normals[..., axis]) for axis in (0, 1)], axis=1)
        return np.where(np.isin(np.arange(self.cells), self.boundary)[:, None], normals, 0.0)

    @cached_property
    def boundary(self) -> Ints:
        """(edges, 2): those with a triangle on one side only."""
        pairs, counts = self.edges
        return pairs[counts == 1]

    @cached_property
    def outline(self) -> Ints:
        """The `boundary`, with each edge running so that the mesh is on its left."""
        ends = np.stack([self.triangles, np.roll(self.triangles, -1, axis=1)], axis=-1).reshape(-1, 2).astype(np.int64)
        return ends[np.isin(np.sort(ends) @ [self.cells, 1], self.boundary @ [self.cells, 1])]

    def outward(self, edges: Ints) -> Floats:
        """The normals of rows of the `outline`, as long as they."""
        return (self.points[edges[:, 1]] - self.points[edges[:, 0]])[:, ::-1] * [1, -1]

    def nodal_normals(self, edges: Ints) -> Floats:
        """(n, 2): each node's share of those."""
        halves = np.repeat(0.5 * self.outward(edges), 2, axis=0)
        return np.stack([np.bincount(edges.ravel(), half, self.cells) for half in halves.T], axis=1)

    @cached_property
    def edge_numbers(self) -> Ints:
        """(k, 3): that in `edges` of the side from each corner to the next."""
        ends = np.sort(np.stack([self.triangles, np.roll(self.triangles, -1, axis=1)], axis=-1)).astype(np.int64)
        return np.searchsorted(self.edges[0] @ [self.cells, 1], ends @ [self.cells, 1])

    @cached_property
    def dual_normals(self) -> Floats:
        """(edges, 2): of the boundary between the dual cells of an edge's ends, from the first to the second."""
        way = np.where(self.triangles < np.roll(self.triangles, -1, axis=1), 1.0, -1.0)
        return self._on_edges(way[..., None] * (np.roll(self.normals, -1, axis=1) - self.normals) / 6)

    @cached_property
    def gradient_weights(self) -> Floats:
        """(edges, 4): times the rise along an edge, its part of the gradient at each of its ends.

        By least squares, with near neighbours counting most: on a graded mesh, a mean by area would favour far ones.
        """
        edges = self.edges[0]
        offsets = self.points[edges[:, 1]] - self.points[edges[:, 0]]
        weighted, moments = offsets / np.vecdot(offsets, offsets)[:, None], np.zeros((self.cells, 2, 2))
        np.add.at(moments, edges, (weighted[:, :, None] * offsets[:, None])[:, None])
        return (np.linalg.pinv(moments)[edges] @ weighted[:, None, :, None]).reshape(-1, 4)

    def _on_edges(self, vectors: Floats) -> Floats:
        return np.stack([np.bincount(self.edge_numbers.ravel(), vectors[..., axis].ravel()) for axis in (0, 1)], axis=1)

    @cached_property
    def edges(self) -> tuple[Ints, Ints]:
        """Each edge once, and how many triangles share it."""
        ends = np.sort(np.stack([self.triangles, np.roll(self.triangles, 1, axis=1)], axis=-1).reshape(-1, 2)).astype(
            np.int64
        )
        codes, counts = np.unique(ends[:, 0] * self.cells + ends[:, 1], return_counts=True)
        return np.stack(np.divmod(codes, self.cells), axis=1), counts

    @cached_property
    def longest_edges(self) -> Floats:
        return np.linalg.norm(self.normals, axis=2).max(axis=1)

    @cached_property
    def spacing(self) -> float:
        return float((self.volumes / self.assemble(np.repeat(self.longest_edges[:, None] / 3, 3, axis=1))).min())

    @cached_property
    def coordinates(self) -> dict[str, Floats]:
        x, y = self.points.T.copy()
        return {"x": x, "y": y, "r": np.hypot(x, y)}

    def weights(self, triangles: Ints | slice, places: Floats) -> Floats:
        """(k, 3): the barycentric coordinates of each place in its triangle. One is negative if it lies outside."""
        offsets = places[..., None, :] - self.points[self.triangles[triangles]]
        return np.asarray(1 + np.vecdot(offsets, self.normals[triangles]) / (2 * self.areas[triangles, None]))

    def holds(self, triangles: Ints, places: Floats) -> Bools:
        """Whether each place lies in its triangle, or on its edge."""
        return np.asarray(self.weights(triangles, places).min(axis=1) >= -_ON_EDGE)

    def holding(self, places: Floats) -> Ints:
        """The triangle that holds each place, or −1."""
        found = np.full(len(places), -1)
        centres = self.points[self.triangles].mean(axis=1)
        reach = 0.67 * self.longest_edges  # no corner is further from the centre
        for triangles, near in places_in_balls(places, centres, reach):
            inside = self.holds(triangles, places[near])
            found[near[inside]] = triangles[inside]
        return found

    def locate(self, point: Floats) -> tuple[Ints, Floats] | None:
        """The corners of the triangle that holds it, and their weights. One on a curved wall may lie just outside."""
        weights = self.weights(slice(None), point)
        best = int(weights.min(axis=1).argmax())
        inside = np.maximum(weights[best], 0.0)
        return (self.triangles[best], inside / inside.sum()) if weights[best].min() > -0.2 else None

    def assemble(self, shares: Floats) -> Floats:
        """Sum (k, 3) values at the nodes."""
        return np.asarray(np.bincount(self.triangles.ravel(), shares.ravel(), self.cells), dtype=np.float64)


def triangulated(points: Floats) -> Mesh:
    """Delaunay's triangles, which fill the hull. Points that repeat, or all lie on a line, get none."""
    from scipy.spatial import Delaunay, QhullError  # slow to import

    try:
        mesh = Mesh(points, Delaunay(points - points.mean(axis=0)).simplices.astype(np.int64))
    except QhullError:
        return Mesh(points, np.empty((0, 3), np.int64))
    return Mesh(points, mesh.triangles[mesh.areas > 1e-12 * mesh.longest_edges**2])


def disc(radius: float, nodes: int) -> Mesh:
    """About `nodes` nodes on concentric rings, so that the triangles are nearly equilateral."""
    from scipy.spatial import Delaunay  # slow to import

    # An even number of gaps and a half keeps the ring of half the radius, where Sod's jump is, between two rings.
    rings = max(round(math.sqrt(nodes / (math.pi * math.sqrt(3) / 2)) - 0.5), 1) | 1
    counts = np.round(np.arange(1, rings + 1) * (nodes - 1) / (rings * (rings + 1) / 2)).astype(int)
    points = [np.zeros((1, 2))]
    for ring, count in enumerate(np.maximum(counts, 3), 1):
        angles = 2 * np.pi * (np.arange(count) + ring * 0.618) / count  # staggered, so that no seam forms
        points.append(radius * ring / rings * np.stack([np.cos(angles), np.sin(angles)], axis=1))
    triangles = Delaunay(np.vstack(points)).simplices
    return Mesh(np.vstack(points), triangles[np.lexsort(np.sort(triangles).T[::-1])].astype(np.int64))
