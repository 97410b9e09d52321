"""The results of another solver: a table of runs, and a file for each."""

import os
import posixpath
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rom.arrays import Floats, Ints
from rom.errors import FileError
from rom.runs.common_grid import Grid, place
from rom.runs.formats.columns import parse_text
from rom.runs.formats.netcdf import parse_netcdf
from rom.runs.formats.vtu import parse_vtu
from rom.runs.run_file import RunFile, check_size
from rom.runs.table import RunTable, parse_table
from rom.runs.zip_members import Zip, is_hidden
from rom.runtime import limits
from rom.tables.text import read_bytes

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".tab", ".xlsx")
_ADVICE = "Give the table a column for each parameter, and a column 'file'."
_BYTES_PER_VALUE = 100  # as text, with its share of the coordinates

_Read = Callable[[str, int], bytes]  # a path, and the most bytes


@dataclass(frozen=True, eq=False)
class Runs:
    parameters: dict[str, Floats]  # each (runs,)
    values: Floats  # (runs, times, fields, n)
    times: Floats | None  # ascending; None if the files hold one unnamed time
    points: Floats  # (n,) ascending, or (n, 2)
    triangles: Ints | None  # (k, 3), in any orientation
    fields: tuple[str, ...]
    labels: tuple[str, ...]  # each run's file
    ignored: tuple[str, ...]  # the table's columns that are not parameters


def read_runs(table: str | os.PathLike[str], mesh: str | os.PathLike[str] | None = None) -> Runs:
    """From a table, or from a zip or a folder that holds one."""
    path, name = Path(table), os.fspath(table)
    grid = None if mesh is None else (read_bytes(mesh, limits.MESH_FILE_BYTES), os.fspath(mesh))
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        sizes = {str(p): p.stat().st_size for p in path.glob("*") if not is_hidden(p.name) and p.is_file()}
        name, listed = _only_table(sizes.items(), read_bytes, name)
    elif path.suffix.lower() == ".zip":
        return _from_zip(read_bytes(path, limits.ZIP_BYTES), name, limits.RUN_VALUES, grid)
    elif found := parse_table(read_bytes(path, limits.RUN_TABLE_BYTES), name):
        listed = found
    else:
        raise FileError(f"'{name}' is not a table of runs. {_ADVICE}")
    paths = [os.path.normpath(Path(name).parent / file) for file in listed.files]
    return _gather(listed, name, paths, read_bytes, grid, limits.RUN_VALUES)


def parse_runs_zip(content: bytes, name: str, most_values: int = limits.RUN_VALUES) -> Runs:
    """A single .msh or .su2 file in it is the mesh. A lower `most_values` also lowers the limit on unpacked size."""
    return _from_zip(content, name, min(most_values, limits.RUN_VALUES), None)


def _from_zip(content: bytes, name: str, most: int, mesh: tuple[bytes, str] | None) -> Runs:
    archive = Zip(content, name, min(limits.ZIP_BYTES, limits.RUN_TABLE_BYTES + _BYTES_PER_VALUE * most))
    table, listed = _only_table(((p, member.file_size) for p, member in archive.members.items()), archive.read, name)
    meshes = [path for path in archive.members if path.lower().endswith((".msh", ".su2"))]
    if meshes and not mesh:
        if len(meshes) > 1:
            raise FileError(f"'{name}' holds several meshes, '{meshes[0]}' and '{meshes[1]}'. Keep one.")
        mesh = archive.read(meshes[0], limits.MESH_FILE_BYTES), meshes[0]
    paths = [archive.locate(posixpath.dirname(table), file) for file in listed.files]
    return _gather(listed, table, paths, archive.read, mesh, most)


def _only_table(sizes: Iterable[tuple[str, int]], read: _Read, name: str) -> tuple[str, RunTable]:
    tables, errors, workbooks = [], [], 0
    for path, size in sorted(sizes):
        if not path.lower().endswith(_TABLES) or size > limits.RUN_TABLE_BYTES:
            continue
        content = read(path, limits.RUN_TABLE_BYTES)
        if content.startswith(b"PK"):
            workbooks += 1
        if workbooks > limits.WORKBOOKS:  # each unpacks again
            raise FileError(f"'{name}' holds more than {limits.WORKBOOKS} workbooks. Keep only the table of runs.")
        top = content[:100_000].replace(b"\0", b"").lower()
        if top.startswith(b"pk") or b"file" in top or b"path" in top:  # spares parsing every run
            try:
                if table := parse_table(content, path):
                    tables.append((path, table))
            except FileError as error:  # a remark in a run or a readme may look like a header
                errors.append(error)
    with_parameters = [(path, table) for path, table in tables if table.parameters]
    tables = with_parameters or tables
    if len(tables) > 1:
        raise FileError(f"'{name}' holds several tables of runs, '{tables[0][0]}' and '{tables[1][0]}'. Keep one.")
    if not tables:
        raise errors[0] if errors else FileError(f"'{name}' holds no table of runs. {_ADVICE}")
    return tables[0]


def _gather(
    table: RunTable, name: str, paths: list[str], read: _Read, mesh: tuple[bytes, str] | None, most: int
) -> Runs:
    rows: dict[str, int] = {}
    for path, row in zip(paths, table.rows, strict=True):
        if rows.setdefault(path, row) != row:
            raise FileError(
                f"'{name}' lists '{path}' twice, in rows {rows[path]} and {row}. Give each run its own file."
            )
    runs = (_parse(read(path, limits.RUN_FILE_BYTES), path, most) for path in paths)
    first = next(runs)
    check_size(first.values.size * len(paths), most, name)
    grid = Grid(first, mesh)
    values = np.empty((len(paths), *first.values.shape[:2], len(grid.points)))
    values[0] = _in_common_order(first, first, grid)
    for index, run in enumerate(runs, 1):
        values[index] = _in_common_order(run, first, grid)
    points = grid.points[:, 0] if grid.points.shape[1] == 1 else grid.points
    return Runs(
        parameters=table.parameters,
        values=values,
        times=first.times,
        points=points,
        triangles=grid.triangles,
        fields=first.fields,
        labels=table.files,
        ignored=table.ignored,
    )


def _parse(content: bytes, name: str, most: int) -> RunFile:
    if content.startswith((b"CDF", b"\x89HDF")) or name.lower().endswith((".nc", ".nc4")):
        parse, kind = parse_netcdf, "NetCDF (classic or netCDF-4)"
    elif b"<VTKFile" in content[:1000] or name.lower().endswith(".vtu"):
        parse, kind = parse_vtu, "VTU (plain, zlib or LZMA)"
    else:
        parse, kind = parse_text, "columns of text"
    try:
        with np.errstate(all="ignore"):  # what is not finite is named later
            run = parse(content, name, most)
    except FileError:
        raise
    except Exception:  # the parsers raise whatever their input leads them to
        raise FileError(
            f"'{name}' cannot be read as {kind}: it is damaged or of another kind. Export it again."
        ) from None
    if not run.fields or not run.values.size:
        raise FileError(f"'{name}' holds no values of a field. Write at least one field beside the coordinates.")
    if run.times is None:
        return run
    times, order = np.unique(run.times, return_index=True)
    if len(times) != len(run.values) or not np.isfinite(times).all():
        raise FileError(f"'{name}' has a time twice, or one that is not finite. Write each time once.")
    return replace(run, times=times, values=run.values[order])


def _in_common_order(run: RunFile, first: RunFile, grid: Grid) -> Floats:
    """The run's values, in the order of the first run's fields and of the grid's points."""
    if set(run.fields) != set(first.fields):
        raise FileError(
            f"'{run.name}' has the fields {', '.join(run.fields)}, but '{first.name}' has {', '.join(first.fields)}. "
            "Write the same fields in every run."
        )
    _check_same_times(run, first)
    values = grid.arrange(run).values[:, [run.fields.index(field) for field in first.fields]]
    finite = np.isfinite(values)
    if not finite.all():
        time, field, point = np.unravel_index(finite.argmin(), values.shape)
        what = "NaN or missing" if np.isnan(values[time, field, point]) else "infinite"
        where = place(grid.points[point])
        if run.times is not None:
            where += f", t = {run.times[time]:g}"
        raise FileError(
            f"'{run.name}': '{first.fields[field]}' is {what} at {where}. "
            "Repeat the run, or remove its row from the table."
        )
    return values


def _check_same_times(run: RunFile, first: RunFile) -> None:
    own, wanted = (np.zeros(0) if times is None else times for times in (run.times, first.times))
    # Six printed digits pass, unless the error is a noticeable part of a step.
    round_off = 1e-5 * np.abs(wanted).max(initial=0)
    shortest_step = np.diff(wanted).min(initial=np.inf)
    slack = min(round_off, 0.01 * shortest_step)
    if len(own) != len(wanted) or (np.abs(own - wanted) > slack).any():
        one, other = (np.array2string(t, threshold=8, separator=", ", max_line_width=200) for t in (own, wanted))
        raise FileError(
            f"'{run.name}' has other times than '{first.name}': {one}, not {other}. Write every run at the same times."
        )
