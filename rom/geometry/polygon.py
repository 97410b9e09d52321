"""A mesh of nearly equilateral triangles in a polygon, which may have holes and finer zones."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rom.arrays import Floats, Ints
from rom.errors import CaseError
from rom.geometry.delaunay import Rings, contains, next_corners, triangles_within
from rom.geometry.grading import Grading, SizedZone, inner_nodes
from rom.geometry.lattice import HEIGHT, lattice_within
from rom.geometry.mesh import Mesh
from rom.geometry.obstacles import HOLES, without_obstacles
from rom.geometry.outline import cross
from rom.geometry.polygon_corners import check_corners, check_holes
from rom.geometry.regions import Shape, runs
from rom.runtime import limits

_FINEST = 1e-5  # edge, as a share of the polygon's width: Delaunay's triangles are not reliable far below it
_CLEAR, _LEAST_CLEAR = 0.6, 0.3  # the wanted and the least distance of inner nodes from the boundary, in edges
OUTER = "outer"  # the sides of a polygon that has holes, and no names of its own


def hole_names(count: int) -> list[str]:
    return [f"hole{number + 1}" for number in range(count)]


def polygon_mesh(
    corners: Floats,
    nodes: int,
    names: Sequence[str] | None,
    holes: Sequence[Floats] = (),
    obstacles: Shape | None = None,
    zones: Sequence[SizedZone] = (),
) -> Mesh:
    """With `nodes` nodes, within 10%, and those that `zones` add. Side k runs from corner k to the next.

    It is called `names[k]`. `holes` are meshed as they are, whereas `obstacles` in their place are joined and cut.
    """
    corners = np.asarray(corners, np.float64)
    check_corners(corners)
    rings: list[Floats] = [corners, *(np.asarray(hole, np.float64) for hole in holes)]
    check_holes(rings)
    if names is not None and len(names) != len(corners):
        raise CaseError(f"The polygon has {len(corners)} sides, but {len(names)} names. Give each side one name.")
    if nodes > limits.CELLS:
        raise CaseError(f"The polygon is to have {nodes:,} nodes; the limit is {limits.CELLS:,}. Ask for fewer.")
    _check_zones(zones, corners)
    if obstacles is not None:
        finest = min([_edge_length(rings, nodes), *(zone.size for zone in zones)])
        rings, names = without_obstacles(corners, _outer_names(names, corners, [HOLES]), obstacles, finest)
    elif len(holes):
        own = hole_names(len(holes))
        names = _outer_names(names, corners, own) + [name for name, hole in zip(own, holes, strict=True) for _ in hole]
    # The work is done at unit size, with the longest side on the x axis, along which the rows of nodes run.
    ways = _ways([corners])
    longest = np.hypot(*ways.T).argmax()
    origin, (x, y) = corners[longest], ways[longest] / np.hypot(*ways[longest])
    scale, turn = np.hypot(*(corners - origin).T).max(), np.array([[x, -y], [y, x]])

    def to_unit(points: Floats) -> Floats:
        return (points - origin) @ turn / scale

    unit = [to_unit(ring) for ring in rings]
    finer = [zone.moved(to_unit, 1 / scale) for zone in zones if zone.size < _edge_length(rings, nodes)]
    seeds = _graded_seeds(unit, nodes, finer) if finer else _even_seeds(unit, nodes)
    edges = _rim_edges(unit, seeds.counts)
    inner, triangles = _relaxed(unit, seeds, edges)
    labels = np.repeat(names, seeds.counts) if names is not None else None
    return Mesh(
        np.vstack([_divided(rings, seeds.counts, seeds.shares), origin + scale * inner @ turn.T]),
        triangles[np.lexsort(np.sort(triangles).T[::-1])],
        {} if names is None else {name: edges[labels == name] for name in dict.fromkeys(names)},
    )


class _Seeds(NamedTuple):
    """The nodes before they are smoothed."""

    counts: Ints  # of the edges on each side
    shares: Floats  # for each node of the rim, how much of its side lies before it
    boundary: Floats  # points on the rim, much closer together than its nodes
    inner: Floats
    sizes: Floats  # the wanted length of the edges at each node, those of the rim first


def _even_seeds(rings: Rings, nodes: int) -> _Seeds:
    size, counts, inner = _layout(rings, nodes)
    sizes = np.full(counts.sum() + len(inner), size)
    return _Seeds(counts, _even_shares(counts), _divided(rings, 8 * counts), inner, sizes)


def _graded_seeds(rings: Rings, nodes: int, zones: Sequence[SizedZone]) -> _Seeds:
    grading = Grading(zones, _edge_length(rings, nodes))
    belts = grading.belts(rings)
    counts, shares = grading.rim(rings)
    rim = _divided(rings, counts, shares)
    starts, ends = rim[_rim_edges(rings, counts).T]
    boundary = np.linspace(starts, ends, 8).reshape(-1, 2)
    inner, sizes = inner_nodes(belts, boundary)
    return _Seeds(counts, shares, boundary, inner, np.append(grading.sizes(rim), sizes))


def _relaxed(rings: Rings, seeds: _Seeds, edges: Ints) -> tuple[Floats, Ints]:
    """The smoothed inner nodes, and the triangles."""
    rim, inner, sizes = _divided(rings, seeds.counts, seeds.shares), seeds.inner, seeds.sizes
    for _ in range(2):
        points = np.vstack([rim, inner])
        triangles = triangles_within(points, edges, rings)
        densities = np.mean((sizes.max() / sizes[triangles]) ** 2, axis=1)
        moved = _smoothed(points, triangles, densities, len(rim))
        sound = contains(rings, moved) & (_clearance(seeds.boundary, moved, sizes[len(rim) :]) > _LEAST_CLEAR)
        inner = np.where(sound[:, None], moved, inner)
    return inner, triangles_within(np.vstack([rim, inner]), edges, rings)


def _check_zones(zones: Sequence[SizedZone], corners: Floats) -> None:
    least = _FINEST * np.ptp(corners, axis=0).max()
    for number, zone in enumerate(zones, 1):
        if zone.size < least:
            raise CaseError(
                f"[mesh] refine {number}: size is {zone.size:g}, too fine for this mesh. Give {least:.2g} or more."
            )
        if not zone.overlaps(corners):
            raise CaseError(f"[mesh] refine {number} lies outside the mesh. Give both in the same coordinates.")


def _outer_names(names: Sequence[str] | None, corners: Floats, of_holes: Sequence[str]) -> list[str]:
    found = [OUTER] * len(corners) if names is None else list(names)
    for name in sorted({name.strip().lower() for name in found}.intersection(of_holes)):
        raise CaseError(f"A side of the polygon is called {name}, as one of its holes is. Rename that side.")
    return found


def _rim_edges(rings: Rings, counts: Ints) -> Ints:
    """Between the nodes of `_divided`, each with the mesh on its left."""
    edges, side, node = [], 0, 0
    for number, ring in enumerate(rings):
        own = node + np.arange(counts[side : side + len(ring)].sum())
        pairs = np.stack([own, np.roll(own, -1)], axis=1)
        is_hole, is_clockwise = number > 0, _area(ring) < 0
        edges.append(pairs if is_clockwise == is_hole else pairs[:, ::-1])
        side += len(ring)
        node += len(own)
    return np.vstack(edges)


def _ways(rings: Rings) -> Floats:
    return next_corners(rings) - np.vstack(rings)


def _area(corners: Floats) -> float:
    return float(cross(corners, _ways([corners])).sum() / 2)


def _edge_length(rings: Rings, nodes: int) -> float:
    """From nodes = area / (height size²) + perimeter / (2 size)."""
    area = abs(_area(rings[0])) - sum(abs(_area(hole)) for hole in rings[1:])
    quarter = np.hypot(*_ways(rings).T).sum() / 4
    return (quarter + math.sqrt(quarter**2 + nodes * area / HEIGHT)) / nodes


def _layout(rings: Rings, nodes: int) -> tuple[float, Ints, Floats]:
    """The length of an edge, the number of edges on each side, and the inner nodes."""
    refusal = CaseError(f"{nodes:,} nodes are too few for the polygon's shape. Ask for more, or simplify the shape.")
    if nodes <= sum(map(len, rings)):
        raise refusal
    lengths = np.hypot(*_ways(rings).T)
    size = _edge_length(rings, nodes)
    best, least = None, 0.1
    for attempt in range(30):
        counts = np.maximum(np.rint(lengths / size), 1).astype(np.int64)
        lattice = lattice_within(rings, size)
        clearance = _clearance(_divided(rings, 8 * counts), lattice, size)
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


def _even_shares(counts: Ints) -> Floats:
    sides, steps = runs(counts)
    return steps / counts[sides]


def _divided(rings: Rings, counts: Ints, shares: Floats | None = None) -> Floats:
    sides, _ = runs(counts)
    shares = _even_shares(counts) if shares is None else shares
    return np.vstack(rings)[sides] + shares[:, None] * _ways(rings)[sides]


def _clearance(boundary: Floats, points: Floats, sizes: Floats | float) -> Floats:
    """Roughly the distance from the boundary, in edges, and at most 1."""
    from scipy.spatial import KDTree  # slow to import

    return np.minimum(KDTree(boundary).query(points, distance_upper_bound=np.max(sizes, initial=0))[0] / sizes, 1)


def _smoothed(points: Floats, triangles: Ints, densities: Floats, fixed: int) -> Floats:
    """The nodes after the first `fixed`, moved to the centre of mass of their triangles, which evens out masses."""
    places, nodes = points[:, 0] + 1j * points[:, 1], triangles.ravel()
    for _ in range(8):
        a, b, c = places[triangles.T]
        masses, centres = densities * np.abs(((b - a).conj() * (c - a)).imag), (a + b + c) / 3
        total, x, y = (
            np.bincount(nodes, np.repeat(masses * each, 3))[fixed:] for each in (1, centres.real, centres.imag)
        )
        places[fixed:] = (x + 1j * y) / total
    return np.stack([places.real, places.imag], axis=1)[fixed:]
