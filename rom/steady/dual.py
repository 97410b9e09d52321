"""The cells around a mesh's nodes, and what changes where its triangles are thin.

In each triangle, three faces run from the middles of its edges to one centre. The median dual takes the centroid. In
a sliver, as along a wall that was meshed for a boundary layer, that puts long faces between nodes that lie far apart.
Their upwind dissipation swamps the thin stream between them, until the flow separates from a slip wall. So there the
centre moves to the middle of the longest edge, as in Barth's containment dual, and only near nodes share long faces.
"""

import numpy as np

from rom.arrays import Floats
from rom.geometry.mesh import Mesh

# A triangle's longest edge over its height: where the centre starts to move, and where it has arrived.
_STRETCHED, _SLIVER = 4.0, 8.0
_NEEDLE = 200.0  # from here on, the wall's curvature spoils even the gradient along a layer


def _aspect_ratios(mesh: Mesh) -> Floats:
    return mesh.longest_edges**2 / (2 * mesh.areas)


def _aspect_ratios_at_nodes(mesh: Mesh) -> Floats:
    """The least among each node's triangles."""
    least = np.full(mesh.cells, np.inf)
    np.minimum.at(least, mesh.triangles, _aspect_ratios(mesh)[:, None])
    return least


def step_factors(mesh: Mesh) -> Floats:
    """Per node, how much longer its step may be than its height allows: thin layers must not lag behind the flow."""
    return np.maximum(_aspect_ratios_at_nodes(mesh) / _STRETCHED, 1.0)


def face_normals(mesh: Mesh) -> Floats:
    """(edges, 2): from each edge's first node to its second, and as long as the face."""
    corners = mesh.points[mesh.triangles]
    following = np.roll(corners, -1, axis=1)
    middles = 0.5 * (corners + following)
    longest = np.linalg.norm(following - corners, axis=2).argmax(axis=1)
    to_longest = middles[np.arange(len(middles)), longest] - corners.mean(axis=1)
    shifts = np.interp(_aspect_ratios(mesh), [_STRETCHED, _SLIVER], [0.0, 1.0])[:, None] * to_longest

    # Each of the three faces gains that shift, turned by a right angle.
    turned = np.stack([shifts[:, 1], -shifts[:, 0]], axis=1)
    ascending = mesh.triangles < np.roll(mesh.triangles, -1, axis=1)
    normals = mesh.dual_normals.copy()
    np.add.at(normals, mesh.edge_numbers, np.where(ascending, 1.0, -1.0)[..., None] * turned[:, None])
    return normals


def extrapolated_edges(mesh: Mesh, face_lengths: Floats) -> Floats:
    """(edges, 2): along which order 2 follows the gradients. It is the edge itself, or less for a lower order.

    Across slivers, and along the very thinnest, order 1 loses little. It damps wiggles that keep the residual up.
    """
    first, second = mesh.edges[0].T
    edges = mesh.points[second] - mesh.points[first]
    thinness = face_lengths / np.hypot(*edges.T)
    across = np.interp(thinness, [_SLIVER, 2 * _SLIVER], [1.0, 0.0])
    stretching = _aspect_ratios_at_nodes(mesh)[mesh.edges[0]].min(axis=1)
    along = np.interp(stretching, [_NEEDLE, 2 * _NEEDLE], [1.0, 0.0])
    return (across * along)[:, None] * edges
