"""Where the cells of a terrain's file lie, and which of them a mesh needs."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats
from rom.errors import CaseError, FileError
from rom.geometry.mesh import Mesh
from rom.geometry.raster import Raster
from rom.runtime import limits
from rom.tables.missing import marks_among

_USUAL_NO_DATA = -9999.0  # where a file names no such value
_NO_HEIGHT = 1e30  # the largest single-precision number marks no data, and is printed with any number of digits


@dataclass(frozen=True)
class Frame:
    file: str
    first: Floats  # (x, y) of the centre of the file's first cell
    steps: Floats  # to the next column and to the next row. The latter is negative if the rows run south
    columns: int
    rows: int

    def __post_init__(self) -> None:
        check_cell_count(self.file, self.columns, self.rows)
        if not (np.isfinite([self.first, self.steps]).all() and self.steps.all()):
            raise FileError(f"'{self.file}' has no finite origin, or cells of no size. Export it again from your GIS.")

    def window(self, mesh: Mesh) -> tuple[slice, slice]:
        """The rows and the columns around the mesh, with a cell to spare."""
        counts = np.array([self.columns, self.rows])
        places = (mesh.points - self.first) / self.steps
        beyond = np.maximum(-0.5 - places, places - (counts - 0.5)).max(axis=1)
        if beyond.max() > 1e-6:
            edges = self.first + self.steps * np.array([[-0.5, -0.5], counts - 0.5])
            raise outside_error(self.file, mesh.points[beyond.argmax()], np.sort(edges, axis=0))
        start = np.maximum(np.floor(places.min(axis=0)) - 1, 0).astype(int)
        stop = np.minimum(np.ceil(places.max(axis=0)) + 2, counts).astype(int)
        return slice(start[1], stop[1]), slice(start[0], stop[0])

    def raster(self, window: tuple[slice, slice], values: Floats) -> Raster:
        """From the `values` within a window, in the order of the file."""
        rows, columns = window
        ends = self.first + self.steps * np.array([[columns.start, rows.start], [columns.stop - 1, rows.stop - 1]])
        if self.steps[0] < 0:
            values = values[:, ::-1]
        if self.steps[1] < 0:
            values = values[::-1]
        return Raster(ends.min(axis=0), np.abs(self.steps), values)


def check_cell_count(file: str, columns: int, rows: int) -> None:
    if columns * rows > limits.TERRAIN_CELLS:
        raise FileError(
            f"'{file}' has {columns:,} × {rows:,} cells, and the limit is {limits.TERRAIN_CELLS:,} in all. "
            "Crop it or coarsen it in your GIS, as with gdal_translate -projwin or -tr."
        )


def mark_no_data(values: Floats, declared: float | None = None) -> None:
    """Puts NaN for the declared mark, and for a customary one that lies beyond all the other values."""
    with np.errstate(over="ignore"):
        rounded = values.astype(np.float32)  # a header may print the mark with other digits than the cells
        is_gap = rounded == np.float32(_USUAL_NO_DATA if declared is None else declared)
    is_gap |= ~(np.abs(rounded) < _NO_HEIGHT)
    values[is_gap] = np.nan
    values[marks_among(values, needs_gap=False)] = np.nan


def could_be_degrees(extent: Floats) -> bool:
    """Longitudes and latitudes are small numbers, of a region that lies far from the origin for its size."""
    distance = np.hypot(*np.clip(0.0, extent[0], extent[1]))
    return bool((np.abs(extent) <= [360, 90]).all() and distance > np.hypot(*(extent[1] - extent[0])))


def degrees_error(file: str) -> FileError:
    return FileError(
        f"'{file}' is in degrees of longitude and latitude, and a flow needs lengths. Project it to metres, as with "
        "gdalwarp -t_srs EPSG:326NN for the northern UTM zone NN, and give the mesh in the same coordinates."
    )


def outside_error(file: str, node: Floats, extent: Floats) -> CaseError:
    (west, south), (east, north) = extent
    remedy = "Give the mesh in the terrain's coordinates and keep it within the terrain, or use a larger terrain."
    if could_be_degrees(extent):
        remedy += " If those are degrees of longitude and latitude, project the terrain to metres first (gdalwarp)."
    return CaseError(
        f"The mesh's node at ({node[0]:.10g}, {node[1]:.10g}) lies outside '{file}', whose data lie within "
        f"x = {west:.10g} to {east:.10g} and y = {south:.10g} to {north:.10g}. {remedy}"
    )
