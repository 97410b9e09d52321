"""Ridges that pass between the nodes of a mesh, such as a dike that is thinner than its edges are long.

Every way across a ridge uses an edge that crosses it. So each edge gets a crest: the highest ground on the way from
one end to the other. Of three such ways, straight and through the middle of each triangle beside it, the middle height
counts. A mound that blocks only one of them holds no water back.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.definitions import DataTable, RandomField, Terrain
from rom.cases.formula import Formula
from rom.cases.switches import Points, switch_points
from rom.geometry.mesh import Mesh
from rom.geometry.proximity import places_in_balls
from rom.geometry.regions import runs
from rom.runtime.threads import slices
from rom.schemes.flood.stages import NO_CREST, Ridges

_LEAST_RISE = 1e-4  # of an edge's length. Less is no ridge
_HALVINGS, _ZOOMS = 16, 5
_FEWEST_SAMPLES, _UNKNOWN_SAMPLES, _MOST_SAMPLES = 2, 64, 4_096  # along a segment
_SEGMENTS_AT_ONCE, _SAMPLES_AT_ONCE = 20_000, 1_000_000
_ON_SEGMENT = 1e-6  # of its length
_RAYS = 32  # across a triangle, in search of a gap
_DEEP_GAP = 0.02  # of an edge's length: a shallower one is a wrinkle of the ground


class Tops(NamedTuple):
    """The highest place of each of some segments."""

    heights: Floats
    points: Floats  # (segments, 2)


TopsOf = Callable[[Floats, Floats], Tops]  # from the starts and the ends of segments


class Relief:
    """The ground of one solve, at any place."""

    def __init__(self, bed: Formula, parameters: Mapping[str, float]) -> None:
        self._bed, self._parameters = bed.lenient(), parameters

    def _known(self, points: Floats) -> dict[str, Any]:
        x, y = points.T
        return {**self._parameters, "x": x, "y": y, "r": np.hypot(x, y) if "r" in self._bed.names else 0.0}

    def __call__(self, points: Floats) -> Floats:
        return np.broadcast_to(self._bed(self._known(points)), len(points))

    def tops(self, starts: Floats, ends: Floats) -> Tops:
        parts = [self._tops(starts[part], ends[part]) for part in slices(len(starts), _SEGMENTS_AT_ONCE)]
        return Tops(*map(np.concatenate, zip(*parts, strict=True)))

    def _tops(self, starts: Floats, ends: Floats) -> Tops:
        def known(paths: Ints, shares: Floats) -> dict[str, Any]:
            return self._known(_along(starts, ends, paths, shares))

        samples = even_samples(self._sample_counts(np.hypot(*(ends - starts).T)))
        switches = switch_points(self._bed, ("x", "y", "r"), known, samples, _HALVINGS)
        between = Points(switches.paths[1:], 0.5 * (switches.places[1:] + switches.places[:-1]))  # a wall's flat top
        tops = highest(self, starts, ends, samples.joined(switches.joined(between)))
        for own in self._bed.definitions.values():
            if isinstance(own, Terrain) and own.nodes.size:
                self._raise_to(own.nodes[:2].T, tops, starts, ends)
        return tops

    def _raise_to(self, kept: Floats, tops: Tops, starts: Floats, ends: Floats) -> None:
        """A terrain that was resampled has kept its file's values where the segments are highest."""
        offsets = ends - starts
        lengths = np.hypot(*offsets.T)
        for segments, near in places_in_balls(kept, (starts + ends) / 2, lengths / 2):
            (dx, dy), (px, py) = offsets[segments].T, (kept[near] - starts[segments]).T
            is_on = np.abs(dx * py - dy * px) < _ON_SEGMENT * lengths[segments] ** 2
            segments, points = segments[is_on], kept[near[is_on]]
            heights = self(points)
            np.fmax.at(tops.heights, segments, heights)
            is_top = heights == tops.heights[segments]
            tops.points[segments[is_top]] = points[is_top]

    def _sample_counts(self, lengths: Floats) -> Ints:
        """Two to a terrain's cell. The formula's own features are found without samples."""
        counts = np.full(len(lengths), float(_FEWEST_SAMPLES))
        for own in self._bed.definitions.values():
            if isinstance(own, Terrain):
                counts = np.maximum(counts, 2 * lengths / own.raster.spacing.min())
            elif not isinstance(own, DataTable | RandomField):
                counts = np.maximum(counts, _UNKNOWN_SAMPLES)
        return np.ceil(np.minimum(counts, _MOST_SAMPLES)).astype(np.int64)


def _along(starts: Floats, ends: Floats, paths: Ints, shares: Floats) -> Floats:
    return starts[paths] + shares[:, None] * (ends - starts)[paths]


def even_samples(counts: Ints) -> Points:
    """Each segment in so many equal parts."""
    paths, places = runs(counts + 1)
    return Points(paths, places / counts[paths])


def highest(ground: Callable[[Floats], Floats], starts: Floats, ends: Floats, samples: Points) -> Tops:
    """The highest of each segment's samples, and then of ever closer places around it."""
    paths, shares = samples

    def height(own: Ints, places: Floats) -> Floats:
        return np.nan_to_num(ground(_along(starts, ends, own, places)), nan=NO_CREST)

    heights = height(paths, shares)
    firsts = np.flatnonzero(np.diff(paths, prepend=-1))
    is_highest = heights == np.maximum.reduceat(heights, firsts)[paths]
    best = np.minimum.reduceat(np.where(is_highest, np.arange(len(paths)), len(paths)), firsts)
    top, place = heights[best], shares[best]
    inner = np.flatnonzero((place > 0) & (place < 1))
    reach = np.maximum(shares[best[inner] + 1] - place[inner], place[inner] - shares[best[inner] - 1])
    for _ in range(_ZOOMS if len(inner) else 0):
        tried = np.clip(place[inner, None] + reach[:, None] * np.linspace(-1, 1, 7), 0, 1)
        found = height(np.repeat(inner, 7), tried.ravel()).reshape(tried.shape)
        top[inner], place[inner] = found.max(axis=1), tried[np.arange(len(inner)), found.argmax(axis=1)]
        reach = reach / 3
    return Tops(top, _along(starts, ends, np.arange(len(starts)), place))


def ridges_of_surface(mesh: Mesh, surface: Callable[[Any, Any], Floats], cell: float) -> tuple[Floats, str]:
    """The points (k, 2) that decide the crests of a terrain with cells of that size, and any word on a gap."""
    found: list[Floats] = []

    def tops_of(starts: Floats, ends: Floats) -> Tops:
        counts = np.clip(np.ceil(2 * np.hypot(*(ends - starts).T) / cell), _FEWEST_SAMPLES, _MOST_SAMPLES).astype(int)
        parts = [
            highest(lambda points: surface(*points.T), starts[part], ends[part], even_samples(counts[part]))
            for part in slices(len(starts), max(_SAMPLES_AT_ONCE // counts.max(), 1))
        ]
        tops = Tops(*map(np.concatenate, zip(*parts, strict=True)))
        found.append(tops.points[tops.heights > np.fmax(surface(*starts.T), surface(*ends.T))])
        return tops

    bed = surface(*mesh.points.T)
    ridges = find_ridges(mesh, bed, tops_of)
    return np.concatenate(found), gap_caution(mesh, bed, ridges, tops_of) if ridges else ""


def _rises_clearly(mesh: Mesh, bed: Floats, crests: Floats) -> Any:
    first, second = mesh.edges[0].T
    lengths = np.hypot(*(mesh.points[second] - mesh.points[first]).T)
    return crests - np.maximum(bed[first], bed[second]) > _LEAST_RISE * lengths


def find_ridges(mesh: Mesh, bed: Floats, tops_of: TopsOf) -> Ridges | None:
    """`bed` is the ground at the nodes."""
    edges = mesh.edges[0]
    straight = tops_of(*mesh.points[edges.T])
    is_ridge = _rises_clearly(mesh, bed, straight.heights)
    if not is_ridge.any():
        return None
    triangles, sides = np.nonzero(is_ridge[mesh.edge_numbers])
    own = mesh.edge_numbers[triangles, sides]
    middles = mesh.points[mesh.triangles[triangles]].mean(axis=1)
    detours = np.maximum(*(tops_of(mesh.points[end], middles).heights for end in edges[own].T))
    lowest, tallest = np.full(len(edges), np.inf), np.full(len(edges), NO_CREST)
    np.minimum.at(lowest, own, detours)
    np.maximum.at(tallest, own, detours)
    crests = np.where(is_ridge, np.clip(straight.heights, np.minimum(lowest, tallest), tallest), NO_CREST)
    is_ridge = _rises_clearly(mesh, bed, crests)
    if not is_ridge.any():
        return None
    return Ridges(np.where(is_ridge, crests, NO_CREST), _lengths_of_crest(mesh, is_ridge, straight.points))


def _crossed(mesh: Mesh, is_ridge: Any) -> tuple[Ints, Ints]:
    """The triangles that a ridge enters and leaves by two sides, and the third side of each."""
    by_side = is_ridge[mesh.edge_numbers]
    triangles = np.flatnonzero(by_side.sum(axis=1) == 2)
    return triangles, by_side[triangles].argmin(axis=1)


def _lengths_of_crest(mesh: Mesh, is_ridge: Any, tops: Floats) -> Floats:
    """For each edge, over that of the face between its nodes' cells. Those faces zigzag along a straight ridge."""
    corners = mesh.points[mesh.triangles]
    halves = np.linalg.norm(corners.mean(axis=1, keepdims=True) - (corners + np.roll(corners, -1, axis=1)) / 2, axis=2)
    triangles, open_sides = _crossed(mesh, is_ridge)
    entering, leaving = (mesh.edge_numbers[triangles, (open_sides + turn) % 3] for turn in (1, 2))
    halves[triangles] = np.hypot(*(tops[entering] - tops[leaving]).T)[:, None] / 2
    return np.bincount(mesh.edge_numbers.ravel(), halves.ravel()) / np.hypot(*mesh.dual_normals.T)


def gap_caution(mesh: Mesh, bed: Floats, ridges: Ridges, tops_of: TopsOf) -> str:
    """If a ridge is open for less than an edge's length somewhere. Rays from a corner look for a way through it."""
    triangles, open_sides = _crossed(mesh, ridges.crests > NO_CREST)
    if not len(triangles):
        return ""
    first, second, apex = (mesh.triangles[triangles, (open_sides + turn) % 3] for turn in range(3))
    shares = np.linspace(0, 1, _RAYS + 2)[1:-1, None, None]
    ends = (1 - shares) * mesh.points[first] + shares * mesh.points[second]
    rays = tops_of(np.tile(mesh.points[apex], (_RAYS, 1)), ends.reshape(-1, 2))
    lowest = rays.heights.reshape(_RAYS, -1).min(axis=0)
    crests = np.minimum(*(ridges.crests[mesh.edge_numbers[triangles, (open_sides + turn) % 3]] for turn in (1, 2)))
    foot = np.max([bed[first], bed[second], bed[apex]], axis=0)
    is_gap = (lowest < 0.5 * (foot + crests)) & (crests - lowest > _DEEP_GAP * mesh.longest_edges[triangles])
    if not is_gap.any():
        return ""
    x, y = mesh.points[mesh.triangles[triangles[np.where(is_gap, crests - lowest, 0).argmax()]]].mean(axis=0)
    return (
        f"Near x = {x:.8g}, y = {y:.8g} a ridge has a gap that is narrower than the mesh, and so counts as closed. "
        "If water should pass there, put nodes into it with [mesh] refine."
    )
