"""Result files: CSV, NetCDF, VTU for ParaView, and ASCII grids for a GIS. docs/file-formats.md describes them."""

import csv
import io
import math
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from rom.arrays import Floats
from rom.cases.datasets import coordinates
from rom.cases.problem import Problem
from rom.errors import FileError, check_choice
from rom.storage.ascii_grid import ascii_grid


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
    suffix = Path(path).suffix.lower()
    if suffix not in formats(case):
        planar = {".vtu": " VTU is for 2D cases.", ".asc": " An ASCII grid is for 2D cases."}.get(suffix, "")
        raise FileError(f"The name '{path}' must end in {' or '.join(formats(case))}, which sets the format.{planar}")
    return suffix


def check_holds_outputs(suffix: str) -> None:
    for_fields = {".vtu": "VTU", ".asc": "an ASCII grid"}
    if suffix in for_fields:
        raise FileError(f"Outputs are single numbers, and {for_fields[suffix]} holds fields. Choose CSV or NetCDF.")


def csv_table(columns: dict[str, Floats]) -> bytes:
    """Where there is no number, the cell is empty."""
    text = io.StringIO()
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    cells = (["" if isinstance(cell, float) and math.isnan(cell) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows([list(columns), *cells])
    return text.getvalue().encode()


def encode(result: Result, suffix: str, column: str | None = None) -> bytes:
    """NetCDF holds all times of a solution, and the others its last. An ASCII grid holds one `column`, or the first."""
    outputs = result if isinstance(result, TabulatedOutputs) else None
    if suffix == ".csv":
        columns = (
            {"output": outputs.row_names, **outputs.table()} if outputs else coordinates(result.case) | result.columns()
        )
        return csv_table(columns)
    if outputs:
        check_holds_outputs(suffix)
    if suffix == ".asc":
        fields = result.columns()
        column = column or next(iter(fields))
        check_choice("column", column, fields)
        return ascii_grid(result.case.mesh, fields[column])
    if suffix == ".nc":
        return netcdf(result.to_xarray())
    import meshio  # slow to import

    mesh = result.case.mesh
    points, triangles = np.pad(mesh.points, ((0, 0), (0, 1))), [("triangle", mesh.triangles)]
    return _written(suffix, lambda path: meshio.write_points_cells(path, points, triangles, result.columns()))


def netcdf(dataset: Any) -> bytes:
    return _written(".nc", lambda path: dataset.to_netcdf(path, engine="h5netcdf"))


def _written(suffix: str, write: Callable[[Path], object]) -> bytes:
    """By a library that writes only to a path."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"result{suffix}"
        write(path)
        return path.read_bytes()
