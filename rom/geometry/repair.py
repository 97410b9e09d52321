"""From the elements of a file to a mesh that the solver can use."""

from collections.abc import Mapping

import numpy as np

from rom.arrays import Floats, Ints
from rom.errors import CaseError
from rom.geometry.mesh import Mesh
from rom.geometry.outline import check_outline, cross, place
from rom.geometry.round_off import RoundOff, components, round_off
from rom.runtime import limits

_REMEDY = "Mesh the domain again."
_HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]])  # of a quadrilateral, for each diagonal


def check_points(points: Floats, name: str) -> None:
    """Of the (n, 3) nodes in use."""
    if len(points) > limits.CELLS:
        raise CaseError(f"The mesh '{name}' has {len(points):,} nodes; the limit is {limits.CELLS:,}. Coarsen it.")
    if not (np.abs(points) < 1e50).all():
        raise CaseError(f"The mesh '{name}' has nodes whose coordinates are huge or not finite. {_REMEDY}")
    if np.ptp(points[:, 2]) > 1e-6 * np.ptp(points[:, :2], axis=0).max():
        raise CaseError(f"The mesh '{name}' is not flat in x and y. Mesh one surface, in a plane of constant z.")


def split_quadrilaterals(points: Floats, quadrilaterals: Ints) -> tuple[Ints, Ints]:
    """Triangles, and the quadrilateral of each. The cut is along the diagonal that lies inside, else the shorter."""
    corners = points[quadrilaterals]
    halves = corners[:, _HALVES]
    areas = cross(halves[..., 1, :] - halves[..., 0, :], halves[..., 2, :] - halves[..., 0, :])
    inside = areas.prod(axis=2) > 1e-6 * areas.sum(axis=2) ** 2
    lengths = np.linalg.norm(corners[:, :2] - corners[:, 2:], axis=2)
    # The margin keeps round-off from choosing in a rectangle.
    second = np.where(inside[:, 0] == inside[:, 1], lengths[:, 1] < 0.999 * lengths[:, 0], inside[:, 1])
    triangles = np.take_along_axis(quadrilaterals, _HALVES[second.astype(int)].reshape(-1, 6), axis=1).reshape(-1, 2, 3)
    # Some programs write a triangle as a quadrilateral with a corner twice.
    collapsed = (triangles == np.roll(triangles, 1, axis=2)).any(axis=2)
    kept = ~collapsed | collapsed[:, ::-1]
    return triangles[kept], np.nonzero(kept)[0]


def mended(points: Floats, triangles: Ints, lines: Mapping[str, Ints], name: str) -> Mesh:
    """Without repeated or unused nodes and repeated triangles, and with every triangle counter-clockwise."""
    used = np.flatnonzero(np.bincount(triangles.ravel()))
    places = np.full(len(points), -1)
    points, triangles, given = points[used], np.searchsorted(used, triangles), points
    errors = round_off(points, triangles)
    kept, numbers = np.unique(_first_twins(points, triangles, errors), return_inverse=True)
    mesh = _oriented(Mesh(points[kept], _without_repeats(numbers[triangles])), name)
    check_outline(mesh.points, _outline(mesh, name), errors[kept], name)
    places[used] = numbers
    return Mesh(mesh.points, mesh.triangles, _sides(mesh, lines, _with_copies(places, given))) if lines else mesh


def _with_copies(places: Ints, points: Floats) -> Ints:
    """A curve that was meshed apart has nodes of its own. Each takes the number of a node in use at the same place."""
    _, same = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    numbers = np.full(len(points), -1)
    np.maximum.at(numbers, same, places)
    return numbers[same]


def _sides(mesh: Mesh, lines: Mapping[str, Ints], places: Ints) -> dict[str, Ints]:
    """The rows of the outline in each group that has any. A node that was dropped, at -1, matches none."""
    codes, sides = np.sort(mesh.outline) @ [mesh.cells, 1], {}
    for group, ends in lines.items():
        if (named := np.isin(codes, np.sort(places[ends]) @ [mesh.cells, 1])).any():
            sides[group] = mesh.outline[named]
    return sides


def _first_twins(points: Floats, triangles: Ints, errors: RoundOff) -> Ints:
    """For each node, the first that is at the same place: exactly, or on a boundary and up to round-off."""
    from scipy.spatial import KDTree  # slow to import

    _, first, same = np.unique(points[:, 0] + 1j * points[:, 1], return_index=True, return_inverse=True)
    twins = first[same]
    rim = np.unique(twins[Mesh(points, _without_repeats(triangles)).boundary])
    distances, nearest = KDTree(points[rim]).query(points[rim], 8, distance_upper_bound=errors.between.max())
    found = np.isfinite(distances)
    nodes, others = rim[np.nonzero(found)[0]], rim[nearest[found]]
    close = distances[found] <= errors.tolerance(nodes, others)
    _, first, same = np.unique(
        components(nodes[close], others[close], len(points)), return_index=True, return_inverse=True
    )
    return first[same][twins]


def _without_repeats(triangles: Ints) -> Ints:
    # Three node numbers within the limit fit one integer.
    codes = np.sort(triangles) @ (triangles.max() + 1) ** np.arange(3)
    return triangles[np.sort(np.unique(codes, return_index=True)[1])]


def _oriented(mesh: Mesh, name: str) -> Mesh:
    if (flat := np.abs(mesh.areas) <= 1e-9 * mesh.longest_edges**2).any():
        centre = mesh.points[mesh.triangles[np.argmax(flat)]].mean(axis=0)
        raise CaseError(f"The mesh '{name}' has a triangle without area near {place(centre)}. {_REMEDY}")
    return Mesh(mesh.points, np.where(mesh.areas[:, None] > 0, mesh.triangles, mesh.triangles[:, ::-1]))


def _outline(mesh: Mesh, name: str) -> Ints:
    """(edges, 2): the boundary, with the gas on its left."""
    starts, ends = mesh.triangles.ravel(), np.roll(mesh.triangles, -1, axis=1).ravel()
    # Neighbours run along their common edge in opposite directions, unless they overlap.
    codes, counts = np.unique(starts * mesh.cells + ends, return_counts=True)
    edges = np.stack(np.divmod(codes, mesh.cells), axis=1)
    if counts.max() > 1:
        raise CaseError(
            f"The mesh '{name}' overlaps itself near {place(mesh.points[edges[np.argmax(counts)]].mean(axis=0))}: "
            "it has an inverted triangle, or one surface on another. Mesh it again, with each region in one surface."
        )
    return edges[~np.isin(codes, ends * mesh.cells + starts, assume_unique=True)]
