"""What a case keeps of a terrain: the part that its mesh needs."""

import math
from dataclasses import replace

import numpy as np

from rom.arrays import Floats
from rom.casefile.terrain.frame import could_be_degrees, degrees_error
from rom.casefile.terrain.points import Survey
from rom.cases.definitions import Terrain
from rom.cases.ridges import ridges_of_surface
from rom.errors import CaseError, FileError
from rom.geometry.mesh import Mesh
from rom.geometry.raster import Raster

KEPT_CELLS = 250_000  # every model file holds them, and so does a compiled stage that calls the terrain
_CELLS_OF_A_SURVEY = 4  # along an edge, in the search for ridges among scattered points


def terrain_for(mesh: Mesh, name: str, surface: Raster | Survey, file: str, classes: bool = False) -> Terrain:
    """The file's own cells if they are few. Otherwise its values at the nodes and the crests, and a coarser grid."""
    if classes:
        if not isinstance(surface, Raster):
            raise classes_error(name)
        surface = replace(surface, classes=True)
    heights = surface(*mesh.points.T)
    missing = np.isnan(heights)
    if missing.any():
        x, y = mesh.points[missing.argmax()]
        raise CaseError(
            f"'{file}' has no data at {missing.sum():,} of the mesh's nodes, as at ({x:.10g}, {y:.10g}). Fill the gap, "
            "as with gdal_fillnodata or more points, or keep the mesh off it by its polygon or by [mesh] holes."
        )
    # No ground is higher than it is wide, unless its heights are metres and its widths degrees.
    if could_be_degrees(surface.extent) and np.ptp(heights) > np.hypot(*np.ptp(surface.extent, axis=0)):
        raise FileError(
            f"{degrees_error(file)} That is judged from its sizes: "
            "if they are lengths, move it and the mesh to the origin."
        )
    region = np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)])
    if isinstance(surface, Raster) and surface.values.size <= KEPT_CELLS:
        own_cells = replace(surface, values=surface.values.copy())  # a view would keep the whole file
        return Terrain(name, own_cells, nodes=np.empty((3, 0)), region=region)
    cell = surface.spacing.min() if isinstance(surface, Raster) else np.median(mesh.longest_edges) / _CELLS_OF_A_SURVEY
    crests, gap = (mesh.points[:0], "") if classes else ridges_of_surface(mesh, surface, float(cell))
    points = np.unique(np.vstack([mesh.points, crests]), axis=0)
    nodes = np.vstack([points.T, surface(*points.T)])
    return Terrain(name, replace(_resampled(surface, region), classes=classes), nodes=nodes, region=region, gap=gap)


def classes_error(name: str) -> CaseError:
    return CaseError(f"[data] {name}: classes = true needs a grid of cells over a [mesh]. Give a raster, or remove it.")


def serves(terrain: Terrain, mesh: Mesh) -> bool:
    """Whether it gives this mesh's nodes what its file would."""
    if terrain.nodes.size:
        return bool(np.isin(mesh.points @ [1, 1j], [1, 1j] @ terrain.nodes[:2]).all())
    beyond = np.abs(mesh.points - np.clip(mesh.points, *terrain.region))
    is_covered = (beyond <= terrain.raster.spacing).all()  # it was cropped with a cell to spare
    return bool(is_covered and np.isfinite(terrain.raster(*mesh.points.T)).all())


def _resampled(surface: Raster | Survey, region: Floats) -> Raster:
    low, widths = region[0], region[1] - region[0]
    size = math.sqrt(widths.prod() / KEPT_CELLS)
    counts = np.clip(widths // size, 2, KEPT_CELLS // 2).astype(int)
    x, y = (np.linspace(start, start + width, count) for start, width, count in zip(low, widths, counts, strict=True))
    return Raster(low, widths / (counts - 1), surface(x[None], y[:, None]))
