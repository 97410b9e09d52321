"""Result files: CSV, NetCDF, VTU for ParaView, GeoTIFF and ASCII grids. docs/file-formats.md describes them."""

import csv
import io
import math
import os
import tempfile
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from rom.arrays import Floats
from rom.cases.datasets import as_ugrid, coordinates
from rom.cases.problem import Problem
from rom.errors import FileError, check_choice
from rom.geometry.mesh import Mesh
from rom.storage.ascii_grid import ascii_grid
from rom.storage.geotiff import geotiff
from rom.storage.netcdf import netcdf

RASTERS = (".tif", ".asc")
_MAP_NAMES = {".vtu": "VTU", ".tif": "GeoTIFF", ".asc": "An ASCII grid"}


class Result(Protocol):
    """A solution, or statistics."""

    @property
    def case(self) -> Problem: ...

    def columns(self) -> dict[str, Floats]: ...

    def to_xarray(self) -> Any: ...


@runtime_checkable
class TabulatedOutputs(Protocol):
    """Statistics of outputs."""

    @property
    def row_names(self) -> Any: ...

    def table(self) -> dict[str, Floats]: ...


def formats(case: Problem) -> tuple[str, ...]:
    return ".csv", ".nc", *case.grid.map_formats


def format_of(path: str | os.PathLike[str], case: Problem) -> str:
    suffix = Path(path).suffix.lower().replace(".tiff", ".tif")
    if suffix not in formats(case):
        planar = f" {_MAP_NAMES[suffix]} is for 2D cases." if suffix in _MAP_NAMES else ""
        raise FileError(f"The name '{path}' must end in {' or '.join(formats(case))}, which sets the format.{planar}")
    return suffix


def check_holds_outputs(suffix: str) -> None:
    if suffix in _MAP_NAMES:
        name = _MAP_NAMES[suffix].replace("An ", "an ")
        raise FileError(f"Outputs are single numbers, and {name} holds fields. Choose CSV or NetCDF.")


def csv_table(columns: dict[str, Floats]) -> bytes:
    """Where there is no number, the cell is empty."""
    text = io.StringIO()
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    cells = (["" if isinstance(cell, float) and math.isnan(cell) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows([list(columns), *cells])
    return text.getvalue().encode()


def columns_of(result: Result) -> dict[str, Floats]:
    """With a row for each output, or for each point."""
    if isinstance(result, TabulatedOutputs):
        return {"output": result.row_names, **result.table()}
    return coordinates(result.case) | result.columns()


def encode(result: Result, suffix: str, column: str | None = None) -> bytes:
    """NetCDF holds all times of a solution, and the others its last.

    The `column`, by default the first, is the first band of a GeoTIFF, and all that an ASCII grid holds.
    """
    if suffix == ".csv":
        return csv_table(columns_of(result))
    if isinstance(result, TabulatedOutputs):
        check_holds_outputs(suffix)
    if suffix in RASTERS:
        fields = result.columns()
        column = column or next(iter(fields))
        check_choice("column", column, fields)
        if suffix == ".tif":
            return geotiff(result.case, {column: fields[column]} | fields)
        return ascii_grid(result.case.mesh, fields[column])
    if suffix == ".nc":
        return netcdf(as_ugrid(result.case, result.to_xarray()))  # with the columns that were added to it
    return _vtu(result.case.mesh, result.columns())


def _vtu(mesh: Mesh, columns: dict[str, Floats]) -> bytes:
    import meshio  # slow to import

    points, triangles = np.pad(mesh.points, ((0, 0), (0, 1))), [("triangle", mesh.triangles)]
    try:
        with tempfile.TemporaryDirectory() as folder:  # meshio writes only to a path
            path = Path(folder) / "result.vtu"
            meshio.write_points_cells(path, points, triangles, columns)
            return path.read_bytes()
    except OSError as error:
        raise FileError(
            f"Cannot write in the temporary folder: {error.strerror}. Make room there, or name another in TMPDIR."
        ) from None
