"""Cuts the polygons of a GIS out of a domain, without the detail that is too fine for its mesh."""

from collections.abc import Sequence

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.errors import CaseError
from rom.geometry.delaunay import Rings
from rom.geometry.outline import cross, place
from rom.geometry.regions import Regions, Shape, mended, polygons_in

HOLES = "holes"  # the name of all their sides

# In edges of the mesh. The narrowest triangle sets the time step.
_NARROWEST_GAP = 0.25
_SHORTEST_SIDE = 0.4
_STRAIGHT = 0.02  # a corner so near the line between its neighbours is none
_ON_OUTLINE = 1e-5

_MOST_ROUNDS = 5  # of plugging necks, as a plug may make another
_LARGEST_POCKET = 0.05  # of the domain's area
_LARGEST_CUT = 0.1  # of a hole's area, when one of its corners is dropped


def without_obstacles(corners: Floats, names: Sequence[str], obstacles: Shape, size: float) -> tuple[Rings, list[str]]:
    """The rings of what remains for a mesh with edges of that `size`, and a name for each of their sides."""
    import shapely

    outline = shapely.Polygon(corners)
    gap, near = _NARROWEST_GAP * size, _ON_OUTLINE * size
    parts = polygons_in(obstacles)
    radii = shapely.minimum_bounding_radius(parts)
    visible = [part for part, radius in zip(parts, radii, strict=True) if 2 * radius > gap]
    free = outline.difference(shapely.MultiPolygon(visible))
    free = _without_gaps(free, gap)
    free = _main_part(free.intersection(outline.buffer(near / 10, join_style="mitre", mitre_limit=1e3)), outline, near)
    rings = Regions.of(free.simplify(near)).open_rings
    rings[0] = _with_corners(rings[0], corners, 3 * near)
    rings = _Thinning(rings, outline.exterior, size).rings()
    found = _side_names(rings[0], corners, names, 3 * near)
    for name in sorted(set(names) - set(found)):
        raise CaseError(f"The holes cover all of the side '{name}', or shut it off. Move that side, or those holes.")
    return rings, found + [HOLES] * sum(map(len, rings[1:]))


def _without_gaps(free: Shape, gap: float) -> Shape:
    """A narrow lane vanishes as the shape shrinks, and does not grow back. A neck does, and is plugged."""
    import shapely

    for _ in range(_MOST_ROUNDS):
        for distance in (-gap / 2, gap / 2):
            free = mended(free.buffer(distance, join_style="mitre", mitre_limit=10))
        if free.is_empty or not len(necks := _necks(free, gap)):
            break
        free = free.difference(shapely.union_all(shapely.buffer(necks, 0.8 * gap, cap_style="square")))
    return free


def _necks(free: Shape, gap: float) -> np.ndarray:
    """The middles of the narrow passages between a corner and a side that is far from it along the boundary."""
    import shapely

    regions = Regions.of(free)
    starts = np.flatnonzero(np.diff(regions.rings) == 0)
    ends = regions.corners[np.column_stack([starts, starts + 1])]
    corners, sides, rings = shapely.points(ends[:, 0]), shapely.linestrings(ends), regions.rings[starts]
    corner, side = shapely.STRtree(sides).query(corners, "dwithin", 0.9 * gap)
    lengths = shapely.length(sides)
    arcs = np.cumsum(lengths) - lengths
    apart = np.abs(arcs[side] + shapely.line_locate_point(sides[side], corners[corner]) - arcs[corner])
    apart = np.minimum(apart, np.bincount(rings, lengths)[rings[side]] - apart)
    is_far = (rings[corner] != rings[side]) | (apart > 10 * gap)
    middles = shapely.centroid(shapely.shortest_line(corners[corner[is_far]], sides[side[is_far]]))
    shapely.prepare(free)
    return middles[shapely.dwithin(free, middles, _ON_OUTLINE * gap)]  # the others lie within a thin wall


def _main_part(free: Shape, outline: Shape, near: float) -> Shape:
    """Courtyards are left out, and so are small pockets between the holes and the outline."""
    parts = sorted(polygons_in(free), key=lambda part: -part.area)
    if not parts:
        raise CaseError("The holes cover the whole polygon. Give the obstacles as holes, and not the land around them.")
    for part in parts[1:]:
        if part.area > _LARGEST_POCKET * outline.area and part.distance(outline.exterior) < near:
            raise CaseError(
                f"The holes cut off the part of the polygon around {place(part.point_on_surface().coords[0])}. "
                "End the polygon at them, or use more nodes if a narrow gap leads there."
            )
    return parts[0]


def _distances(points: Floats, starts: Floats, ends: Floats) -> Floats:
    """From points to segments. Either may be a single one."""
    offsets, ways = points - starts, ends - starts
    along = np.clip(np.vecdot(offsets, ways) / np.vecdot(ways, ways), 0, 1)
    return np.linalg.norm(offsets - along[..., None] * ways, axis=-1)


def _with_corners(ring: Floats, corners: Floats, near: float) -> Floats:
    """The outline's own corners return exactly, also those on a straight line, where a side's name may change."""
    for corner in corners:
        to_corners = np.linalg.norm(ring - corner, axis=1)
        to_sides = _distances(corner, ring, np.roll(ring, -1, axis=0))
        if to_corners.min() < 10 * near:
            ring[to_corners.argmin()] = corner
        elif to_sides.min() < near:
            ring = np.insert(ring, to_sides.argmin() + 1, corner, axis=0)
    return ring


def _side_names(ring: Floats, corners: Floats, names: Sequence[str], near: float) -> list[str]:
    found, next_corners = [], np.roll(corners, -1, axis=0)
    for start, end in zip(ring, np.roll(ring, -1, axis=0), strict=True):
        distances = np.maximum(_distances(start, corners, next_corners), _distances(end, corners, next_corners))
        found.append(names[int(distances.argmin())] if distances.min() < near else HOLES)
    return found


class _Thinning:
    """Drops corners that end a short side or hardly turn, those first that change the area least."""

    def __init__(self, rings: Rings, outline: Shape, size: float) -> None:
        import shapely
        from scipy.spatial import KDTree  # slow to import

        self._points, self._outline, self._size = np.vstack(rings), outline, size
        self._is_on_outline = self._lie_on_outline(self._points)
        self._is_own_corner = KDTree(shapely.get_coordinates(outline)).query(self._points)[0] == 0
        self._tree = KDTree(self._points)
        self._is_kept = np.ones(len(self._points), bool)
        self._members = np.split(np.arange(len(self._points)), np.cumsum([len(ring) for ring in rings])[:-1])

    def rings(self) -> Rings:
        return [self._points[self._thinned(members)] for members in self._members]

    def _thinned(self, members: Ints) -> Ints:
        while len(members) > 4:
            ring = self._points[members] - self._points[members[0]]
            back, ahead = np.roll(ring, 1, axis=0) - ring, np.roll(ring, -1, axis=0) - ring
            cuts = np.abs(cross(back, ahead)) / 2
            area = abs(cross(ring, ahead).sum()) / 2
            is_short = np.minimum(np.hypot(*back.T), np.hypot(*ahead.T)) < _SHORTEST_SIDE * self._size
            is_straight = 2 * cuts < _STRAIGHT * self._size * np.hypot(*(ahead - back).T)
            may_go = (is_short | is_straight) & ~self._are_fixed(members) & (cuts < _LARGEST_CUT * area)
            candidates = np.flatnonzero(may_go)[np.argsort(cuts[may_go], kind="stable")]
            trios = (members.take([k - 1, k, k + 1], mode="wrap") for k in candidates)
            dropped = next((trio[1] for trio in trios if self._has_room(trio)), None)
            if dropped is None:
                break
            self._is_kept[dropped] = False
            members = members[members != dropped]
        return members

    def _are_fixed(self, members: Ints) -> Bools:
        """The outline keeps its course. Where a hole meets it, a corner goes only to remove a short piece of it."""
        ring = self._points[members]
        following = np.roll(ring, -1, axis=0)
        starts_piece = np.hypot(*(following - ring).T) < _SHORTEST_SIDE * self._size
        starts_piece[starts_piece] = self._lie_on_outline((ring + following)[starts_piece] / 2)
        bounds_piece = starts_piece | np.roll(starts_piece, 1)
        return self._is_own_corner[members] | (self._is_on_outline[members] & ~bounds_piece)

    def _lie_on_outline(self, points: Floats) -> Bools:
        import shapely

        return shapely.dwithin(self._outline, shapely.points(points), 3 * _ON_OUTLINE * self._size)

    def _has_room(self, trio: Ints) -> bool:
        """Whether the short cut past the middle one of three corners neither passes another nor narrows a gap much."""
        before, corner, after = triangle = self._points[trio]
        gap = _NARROWEST_GAP * self._size
        around = np.array(self._tree.query_ball_point(corner, np.hypot(*(triangle - corner).T).max() + gap))
        others = self._points[around[self._is_kept[around] & ~np.isin(around, trio)]]
        turns = cross(np.roll(triangle, -1, axis=0) - triangle, others[:, None] - triangle)
        is_passed = (turns > 0).all(axis=1) | (turns < 0).all(axis=1)
        room = np.minimum(_distances(others, before, corner), _distances(others, corner, after))
        is_squeezed = _distances(others, before, after) < 0.8 * np.minimum(room, gap)
        return not (is_passed | is_squeezed).any()
