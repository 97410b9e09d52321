"""Fields on a mesh as images."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.schemes.mesh import Mesh
from rom.schemes.plan import trace_back

_PIXELS = 260  # along the longer side
_CONTRAST = 6.0


class Raster:
    """Linear interpolation from the nodes to the pixels, as one sparse matrix."""

    def __init__(self, mesh: Mesh) -> None:
        self.low = mesh.points.min(axis=0)
        self.extent = np.ptp(mesh.points, axis=0)
        counts = np.maximum(np.round(_PIXELS * self.extent / self.extent.max()), 8).astype(np.int64)
        self._shape, pixel = (counts[1], counts[0]), self.extent / counts
        # Try every pixel in each triangle's bounding box.
        corners = (mesh.points[mesh.triangles] - self.low) / pixel - 0.5
        first = np.ceil(corners.min(axis=1)).astype(np.int64)
        sides = np.floor(corners.max(axis=1)).astype(np.int64) - first + 1
        tries = sides.prod(axis=1)
        triangle = np.repeat(np.arange(len(tries)), tries)
        within = np.arange(len(triangle)) - (np.cumsum(tries) - tries)[triangle]
        at = first[triangle] + np.stack(np.divmod(within, sides[triangle, 0])[::-1], axis=1)
        offsets = (self.low + (at + 0.5) * pixel)[:, None] - mesh.points[mesh.triangles[triangle]]
        weights = 1 + np.vecdot(offsets, mesh.normals[triangle]) / (2 * mesh.areas[triangle, None])
        hits = np.flatnonzero(weights.min(axis=1) >= -1e-9)
        pixels, chosen = np.unique(at[hits, 1] * counts[0] + at[hits, 0], return_index=True)
        entries = np.repeat(pixels, 3), mesh.triangles[triangle[hits[chosen]]].ravel()
        self._matrix = sparse.csr_array((weights[hits[chosen]].ravel(), entries), (counts.prod(), mesh.cells))
        self._outside = np.full(counts.prod(), np.nan)
        self._outside[pixels] = 0.0

    def __call__(self, values: Floats) -> Floats:
        """(rows, columns), with NaN outside the mesh."""
        return (self._matrix @ values + self._outside).reshape(self._shape)


_rasters: WeakKeyDictionary[Mesh, Raster] = WeakKeyDictionary()


def raster_of(mesh: Mesh) -> Raster:
    if mesh not in _rasters:
        _rasters[mesh] = Raster(mesh)
    return _rasters[mesh]


def steepness(mesh: Mesh, values: Floats) -> Floats:
    """The size of the gradient at each node."""
    integrals = np.einsum("kc,kcd->dk", values[mesh.triangles], mesh.normals) / 6
    return np.hypot(*(mesh.assemble(np.repeat(part, 3)) for part in integrals)) / mesh.volumes


def schlieren(steepnesses: Floats, strongest: float) -> Floats:
    """1 where the field is flat, and near 0 at the strongest front."""
    return np.exp(-_CONTRAST * steepnesses / max(strongest, 1e-300))


def touched_triangles(case: Case, nodes: Ints) -> Ints:
    """Those that the reduced solver evaluates for these sample nodes."""
    items = trace_back(case.pipeline, nodes).items
    return next(active for stage, active in zip(case.pipeline.stages, items, strict=True) if stage.scatters)
