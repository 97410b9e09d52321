"""Fields on a mesh as the named bands of a GeoTIFF."""

from collections.abc import Mapping

import numpy as np

from rom.arrays import Floats
from rom.cases.problem import Problem
from rom.cases.units import unit_of
from rom.geometry.raster import rasterized
from rom.storage.projection import parsed_crs

_LAYOUT = {"driver": "GTiff", "dtype": "float32", "compress": "deflate", "interleave": "band", "tiled": True}


def geotiff(case: Problem, columns: Mapping[str, Floats]) -> bytes:
    import rasterio  # slow to import

    frame = rasterized(case.mesh, np.zeros(case.mesh.cells))
    (west, _), (_, north) = frame.extent
    (dx, dy), (height, width) = frame.spacing, frame.values.shape
    place = {
        "width": width,
        "height": height,
        "transform": rasterio.Affine(dx, 0, west, 0, -dy, north),
        "crs": parsed_crs(case.crs) if case.crs else None,
    }
    with rasterio.MemoryFile() as file:
        with file.open(count=len(columns), nodata=np.nan, **place, **_LAYOUT) as dataset:
            for band, (name, values) in enumerate(columns.items(), start=1):
                cells = rasterized(case.mesh, values).values[::-1]
                has_data = np.abs(cells) <= np.finfo(np.float32).max
                dataset.write(np.where(has_data, cells, np.nan).astype(np.float32), band)
                dataset.set_band_description(band, name)
                dataset.set_band_unit(band, unit_of(case, name) or "")
        return file.read()
