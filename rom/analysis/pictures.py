"""Fields on a mesh as images."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.geometry.mesh import Mesh
from rom.schemes.plan import trace_back

_PIXELS = 480  # along the longer side
_LEAST_ROWS = 96  # a long and thin picture is drawn wider, and so gets more pixels
_CONTRAST = 6.0
_GRADED = 5  # a mesh is cropped if most of its nodes lie within such a part of its extent

Window = tuple[float, float, float, float]  # left, bottom, right, top


def focus_of(mesh: Mesh) -> Window:
    """Where the flow varies. A mesh that is much finer in one place says so: whoever made it knew."""
    (low, high), whole = np.quantile(mesh.points, [0.12, 0.88], axis=0), np.ptp(mesh.points, axis=0)
    if _GRADED * (high - low).max() < whole.max():
        return clipped(mesh, (*(low - 0.15 * (high - low)), *(high + 0.15 * (high - low))))  # type: ignore[arg-type]
    return clipped(mesh, (-np.inf, -np.inf, np.inf, np.inf))


def clipped(mesh: Mesh, window: Window) -> Window:
    return tuple(np.clip(np.reshape(window, (2, 2)), mesh.points.min(axis=0), mesh.points.max(axis=0)).ravel().tolist())


class Rasteriser:
    """Linear interpolation from the nodes to the pixels of a window, as one sparse matrix."""

    def __init__(self, mesh: Mesh, window: Window, pixels: int = _PIXELS) -> None:
        self.low, self.extent = np.array(window[:2]), np.subtract(window[2:], window[:2])
        counts = np.maximum(np.round(pixels * self.extent / self.extent.max()), 1).astype(np.int64)
        self._shape, pixel = (counts[1], counts[0]), self.extent / counts
        # Try every pixel in each triangle's bounding box.
        corners = (mesh.points[mesh.triangles] - self.low) / pixel - 0.5
        first = np.clip(np.ceil(corners.min(axis=1)), 0, counts).astype(np.int64)
        sides = np.maximum(np.clip(np.floor(corners.max(axis=1)), -1, counts - 1).astype(np.int64) - first + 1, 0)
        tries = sides.prod(axis=1)
        triangle = np.repeat(np.arange(len(tries)), tries)
        within = np.arange(len(triangle)) - (np.cumsum(tries) - tries)[triangle]
        at = first[triangle] + np.stack(np.divmod(within, sides[triangle, 0])[::-1], axis=1)
        places = self.low + (at + 0.5) * pixel
        hits = np.flatnonzero(mesh.holds(triangle, places))
        found, chosen = np.unique(at[hits, 1] * counts[0] + at[hits, 0], return_index=True)
        holders = triangle[hits[chosen]]
        weights = mesh.weights(holders, places[hits[chosen]])
        entries = np.repeat(found, 3), mesh.triangles[holders].ravel()
        self._matrix = sparse.csr_array((weights.ravel(), entries), (counts.prod(), mesh.cells))
        self._outside = np.full(counts.prod(), np.nan)
        self._outside[found] = 0.0

    def __call__(self, values: Floats) -> Floats:
        """(rows, columns), with NaN outside the mesh."""
        return (self._matrix @ values + self._outside).reshape(self._shape)


@lru_cache(maxsize=8)
def raster_of(mesh: Mesh, window: Window | None = None) -> Rasteriser:
    """By default, of the focus and enough around it to fill a wide frame."""
    if window is None:
        left, bottom, right, top = focus_of(mesh)
        wider, higher = (
            max(2.4 * (top - bottom) - (right - left), 0) / 2,
            max((right - left) / 1.2 - (top - bottom), 0) / 2,
        )
        window = clipped(mesh, (left - wider, bottom - higher, right + wider, top + higher))
    width, height = np.subtract(window[2:], window[:2])
    return Rasteriser(mesh, window, round(np.clip(_LEAST_ROWS * width / height, _PIXELS, 2 * _PIXELS)))


def gradient(mesh: Mesh, values: Floats) -> Floats:
    """(2, n), at the nodes."""
    integrals = np.einsum("kc,kcd->dk", values[mesh.triangles], mesh.normals) / 6
    return np.array([mesh.assemble(np.repeat(part, 3)) for part in integrals]) / mesh.volumes


def steepness(mesh: Mesh, values: Floats) -> Floats:
    return np.hypot(*gradient(mesh, values))


def schlieren(steepnesses: Floats, strongest: float) -> Floats:
    """1 where the field is flat, and near 0 at the strongest front."""
    return np.exp(-_CONTRAST * steepnesses / max(strongest, 1e-300))


def touched_triangles(case: Case, nodes: Ints) -> Ints:
    """Those that the reduced solver evaluates for these sample nodes."""
    items = trace_back(case.pipeline, nodes).items
    return next(active for stage, active in zip(case.pipeline.stages, items, strict=True) if stage.scatters)
