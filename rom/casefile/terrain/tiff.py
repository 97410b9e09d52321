"""The cells of a GeoTIFF around a mesh, which rasterio reads with their mask and their scale."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from rom.arrays import Floats
from rom.casefile.terrain.cut_files import check_whole_tiff
from rom.casefile.terrain.frame import Frame, check_cell_count, mark_no_data
from rom.casefile.terrain.reference import Georeference, reference_of
from rom.casefile.terrain.sidecars import MASK, Sidecars, Source, is_tiff, open_source
from rom.errors import FileError, RomError
from rom.geometry.mesh import Mesh
from rom.geometry.raster import Raster

_NAME = "terrain"  # by which GDAL knows the file
_GDAL_OPTIONS = {
    "GDAL_CACHEMAX": 32_000_000,  # bytes
    "GDAL_DISABLE_READDIR_ON_OPEN": True,  # it asks for each sidecar by name
    "GTIFF_REPORT_COMPD_CS": True,  # with the unit of the heights
}


def read_tiff(source: Source, sidecars: Sidecars, file: str, mesh: Mesh, classes: bool) -> tuple[Raster, Georeference]:
    try:
        with _opened(source, sidecars, file) as dataset:
            _check_bands(dataset, file, classes)
            frame = _frame(dataset, file)
            reference = reference_of(dataset, sidecars, file, mesh)
            window = frame.window(mesh)
            values = _stored_values(dataset, window)
    except RomError:
        raise
    except Exception as error:  # GDAL's errors have no public class
        raise FileError(
            f"'{file}' cannot be read as a GeoTIFF ({str(error.__cause__ or error).rpartition(': ')[2][:120]}). "
            "Copy it again if it was cut short, or convert it with gdal_translate -co COMPRESS=DEFLATE."
        ) from None
    reference.rescale(values)
    return frame.raster(window, values), reference


@contextmanager
def _opened(source: Source, sidecars: Sidecars, file: str) -> Iterator[Any]:
    """GDAL sees these files alone. Other drivers, and overviews, could make it open further files or addresses."""
    import rasterio  # slow to import

    check_whole_tiff(source, file)
    if MASK in sidecars:
        _check_mask(sidecars[MASK], file + MASK)
    visible = {_NAME: source} | {_NAME + ending: sidecar for ending, sidecar in sidecars.items()}

    def open_visible(path: str, mode: str = "rb") -> BinaryIO:
        if path not in visible or not mode.startswith("r"):
            raise FileNotFoundError(path)
        return open_source(visible[path])

    warnings.filterwarnings("ignore", "Dataset has no geotransform", module="rasterio")  # `_frame` says so
    with rasterio.Env(**_GDAL_OPTIONS), rasterio.open(_NAME, driver="GTiff", opener=open_visible) as dataset:
        if dataset.tags(ns="OVERVIEWS"):
            raise FileError(f"'{file}' names another file for its overviews. Save it anew, as with gdal_translate.")
        yield dataset


def _check_mask(source: Source, file: str) -> None:
    """GDAL would open it with any of its drivers."""
    with open_source(source) as stream:
        if not is_tiff(stream.read(4)):
            raise FileError(f"The mask '{file}' is no TIFF. Copy it again, or remove it.")
    check_whole_tiff(source, file)


def _check_bands(dataset: Any, file: str, classes: bool) -> None:
    first, *others = (meaning.name for meaning in dataset.colorinterp)
    if first == "palette" and not classes:
        raise FileError(
            f"'{file}' is a picture, with a table of colours. Give one band of heights, "
            f'or if it holds land classes, write {{ file = "{file}", classes = true }}.'
        )
    if others not in ([], ["alpha"]) or dataset.dtypes[0].startswith("complex"):
        raise FileError(
            f"'{file}' is a picture, or has several bands. Give one band of heights, as with gdal_translate -b 1."
        )
    check_cell_count(file, *dataset.block_shapes[0][::-1])  # a tile is unpacked whole


def _frame(dataset: Any, file: str) -> Frame:
    affine = dataset.transform
    if affine.is_identity:
        raise FileError(
            f"'{file}' does not say where its cells lie and how large they are. "
            "Export it as a GeoTIFF from your GIS, or with gdalwarp."
        )
    if affine.b or affine.d:
        raise FileError(f"The grid of '{file}' is rotated. Turn it so that north is up, as gdalwarp does.")
    corner, steps = np.array([affine.c, affine.f]), np.array([affine.a, affine.e])
    return Frame(file, corner + steps / 2, steps, columns=dataset.width, rows=dataset.height)


def _stored_values(dataset: Any, window: tuple[slice, slice]) -> Floats:
    """NaN where a mask, an alpha band or a mark says that there are no data."""
    bounds = tuple((int(part.start), int(part.stop)) for part in window)
    values = dataset.read(1, window=bounds, out_dtype=np.float64)
    values[dataset.read_masks(1, window=bounds) == 0] = np.nan
    if dataset.count == 2:  # GDAL takes only an alpha band of whole numbers for a mask
        values[dataset.read(2, window=bounds) == 0] = np.nan
    mark_no_data(values, dataset.nodata)
    return values
