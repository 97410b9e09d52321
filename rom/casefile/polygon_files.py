"""The GeoJSON files that a case names, in [data] and in [mesh]."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from rom.arrays import Floats
from rom.casefile.geojson import read_geojson
from rom.cases.definitions import Definitions, Polygons
from rom.errors import CaseError
from rom.geometry.domain import Domain
from rom.geometry.mesh import Mesh
from rom.geometry.regions import Regions, Shape
from rom.runtime import limits

FileFinder = Callable[[str], bytes | Path]  # a file's content, or its path: a terrain is too large to read at once
OF_MESH = "[mesh] "  # before a file's name, it makes a name that no formula can call
_ROUND_OFF = 1e-12  # of a coordinate


class MeshPolygons:
    """Those of [mesh]. A case keeps them among its definitions, so that it can be meshed anew without the files."""

    def __init__(self, files: FileFinder | None, known: Definitions) -> None:
        self._files = files
        self.kept = {name: own for name, own in known.items() if name.startswith(OF_MESH)}

    def shape(self, file: str, outline: Floats) -> Shape:
        name = OF_MESH + file
        if name not in self.kept:
            if self._files is None:
                raise CaseError(f"[mesh] names the file '{file}', which is not at hand. Upload it too.")
            self.kept[name] = Polygons(name, read_geojson(self._files(file), file, _extent(outline)))
        polygons = self.kept[name]
        assert isinstance(polygons, Polygons)
        return polygons.regions.shape


def read_polygons(name: str, source: bytes | Path, file: str, domain: Domain) -> Polygons:
    """For [data]. They grow by round-off, so that a point on a side is inside."""
    if not isinstance(domain, Mesh):
        raise CaseError(f"'{file}' holds polygons, which need a [mesh]. In 1D, use where(x > 1 and x < 2, 1, 0).")
    given = read_geojson(source, file, _extent(domain.points))
    regions = Regions.of(given.shape.buffer(_ROUND_OFF * np.abs(given.corners).max(), join_style="mitre"))
    if regions.crossings > limits.POLYGON_CROSSINGS:
        raise CaseError(
            f"The polygons of '{file}' are too intricate for a formula. Clip them to the site or simplify them in your "
            "GIS, or save them as a raster and read that with classes = true."
        )
    return Polygons(name, regions)


def _extent(points: Floats) -> Floats:
    return np.array([points.min(axis=0), points.max(axis=0)])
