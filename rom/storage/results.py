"""Result files: CSV, NetCDF, and VTU for ParaView. docs/file-formats.md describes them."""

import os
import tempfile
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from rom.arrays import Floats
from rom.cases.datasets import coordinates
from rom.cases.problem import Problem
from rom.errors import FileError


class Result(Protocol):
    """A solution, or statistics."""

    @property
    def case(self) -> Problem: ...

    def columns(self) -> dict[str, Floats]: ...

    def to_xarray(self) -> Any: ...


@runtime_checkable
class OutputTable(Protocol):
    """Statistics of outputs."""

    @property
    def row_names(self) -> Any: ...

    def table(self) -> dict[str, Floats]: ...


def formats(case: Problem) -> tuple[str, ...]:
    return (".csv", ".nc", ".vtu") if case.grid.dimension == 2 else (".csv", ".nc")


def format_of(path: str | os.PathLike[str], case: Problem) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in formats(case):
        planar = " VTU is for 2D cases." if suffix == ".vtu" else ""
        raise FileError(f"The name '{path}' must end in {' or '.join(formats(case))}, which sets the format.{planar}")
    return suffix


def encode(result: Result, suffix: str) -> bytes:
    """CSV and VTU hold a solution's last time; NetCDF holds them all."""
    outputs = result if isinstance(result, OutputTable) else None
    if suffix == ".csv":
        columns = (
            {"output": outputs.row_names, **outputs.table()} if outputs else coordinates(result.case) | result.columns()
        )
        rows = [columns, *zip(*(values.tolist() for values in columns.values()), strict=True)]
        return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()
    if outputs and suffix == ".vtu":
        raise FileError("Outputs are single numbers, and VTU holds fields. Choose CSV or NetCDF.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"result{suffix}"
        if suffix == ".nc":
            result.to_xarray().to_netcdf(path, engine="h5netcdf")
        else:
            import meshio  # slow to import

            mesh = result.case.mesh
            meshio.write_points_cells(
                path, np.pad(mesh.points, ((0, 0), (0, 1))), [("triangle", mesh.triangles)], result.columns()
            )
        return path.read_bytes()
