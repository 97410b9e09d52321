"""The results of another solver: a table of runs, and a result for each."""

import os
import posixpath
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from rom.errors import FileError
from rom.runs.common_grid import CommonGrid
from rom.runs.fields import choose_fields, find_fields
from rom.runs.gathering import Gathering, Request
from rom.runs.logs import along_time, is_log
from rom.runs.made_with import MadeWith, as_text
from rom.runs.run_file import SizeError
from rom.runs.runs import Runs
from rom.runs.series import Disk, Source, exists, list_files, read_series
from rom.runs.table import RunTable, parse_table
from rom.runs.zip_members import Zip, is_hidden
from rom.runtime import limits
from rom.tables.text import read_bytes

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".tab", ".xlsx")
_ADVICE = "Give the table a column for each parameter, and a column 'file'."
_BYTES_PER_VALUE = 100  # as text, with its share of the coordinates


def read_runs(
    table: str | os.PathLike[str],
    mesh: str | os.PathLike[str] | None = None,
    *,
    parameters: Sequence[str] = (),
    fields: Sequence[str] = (),
) -> Runs:
    """From a table, or from a zip or a folder that holds one."""
    path, name = Path(table), os.fspath(table)
    grid = None if mesh is None else (read_bytes(mesh, limits.MESH_FILE_BYTES), os.fspath(mesh))
    request = Request(limits.RUN_VALUES, grid, parameters, fields)
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        sizes = {p.as_posix(): p.stat().st_size for p in path.glob("*") if not is_hidden(p.name) and p.is_file()}
        name, listed = _only_table(sizes.items(), Disk(), name, parameters)
    elif path.suffix.lower() == ".zip":
        return _from_zip(read_bytes(path, limits.ZIP_BYTES), name, request)
    elif found := _table(read_bytes(path, limits.RUN_TABLE_BYTES), Disk(), name, parameters):
        listed = found
    else:
        raise FileError(f"'{name}' is not a table of runs. {_ADVICE}")
    _check_unedited(listed, name)
    return _gather(listed, name, Disk(), request)


def _check_unedited(table: RunTable, name: str) -> None:
    made = MadeWith(Path(name))
    for place, file in enumerate(table.files):
        values = {key: as_text(column[place]) for key, column in table.parameters.items()}
        if not made.is_unfinished(file) and (edit := made.edit_of(file, values)):
            raise FileError(
                f"'{file}' was made with {edit}. Make that run again, as shockrom run does. "
                f"Or, if the table is right about its results, remove '{made.path}'."
            )


def result_exists(path: Path) -> bool:
    """Whether a run's file is there, or a file that its pattern matches or its folder holds."""
    return exists(Disk(), path.as_posix())


def check_result(path: Path) -> None:
    """Reads one run, and raises FileError if it is absent or cannot be read."""
    name = path.as_posix()
    run = read_series(Disk(), name, list_files(Disk(), name), limits.RUN_VALUES, asked=())
    parts = [along_time(run.head)] if is_log(run.head) else run.parts
    fields, _ = choose_fields(parts[0], asked=())
    for part in parts:
        find_fields(part, parts[0], fields)
        if part.points is not None:  # else a mesh file gives them
            CommonGrid(part, None)


def parse_runs_zip(
    content: bytes,
    name: str,
    most_values: int = limits.RUN_VALUES,
    *,
    parameters: Sequence[str] = (),
    fields: Sequence[str] = (),
) -> Runs:
    """A single .msh or .su2 file in it is the mesh. A lower `most_values` also lowers the limit on unpacked size."""
    return _from_zip(content, name, Request(min(most_values, limits.RUN_VALUES), parameters=parameters, fields=fields))


def _from_zip(content: bytes, name: str, request: Request) -> Runs:
    most_bytes = min(limits.ZIP_BYTES, limits.RUN_TABLE_BYTES + _BYTES_PER_VALUE * request.most_values)
    archive = Zip(content, name, most_bytes)
    sizes = [(path, member.file_size) for path, member in archive.members.items()]
    table, listed = _only_table(sizes, archive, name, request.parameters)
    meshes = [path for path in archive.members if path.lower().endswith((".msh", ".su2"))]
    if meshes and not request.mesh:
        if len(meshes) > 1:
            raise FileError(f"'{name}' holds several meshes, '{meshes[0]}' and '{meshes[1]}'. Keep one.")
        request = replace(request, mesh=(archive.read(meshes[0], limits.MESH_FILE_BYTES), meshes[0]))
    return _gather(listed, table, archive, request)


def _folder_of(table: str) -> str:
    return posixpath.dirname(table.replace(os.sep, "/"))


def _table(content: bytes, source: Source, name: str, asked: Sequence[str]) -> RunTable | None:
    return parse_table(content, name, asked, lambda file: exists(source, source.locate(_folder_of(name), file)))


def _only_table(
    sizes: Iterable[tuple[str, int]], source: Source, name: str, asked: Sequence[str]
) -> tuple[str, RunTable]:
    tables, errors, workbooks = [], [], 0
    for path, size in sorted(sizes):
        if not path.lower().endswith(_TABLES) or size > limits.RUN_TABLE_BYTES:
            continue
        content = source.read(path, limits.RUN_TABLE_BYTES)
        if content.startswith(b"PK"):
            workbooks += 1
        if workbooks > limits.WORKBOOKS:  # each unpacks again
            raise FileError(f"'{name}' holds more than {limits.WORKBOOKS} workbooks. Keep only the table of runs.")
        top = content[:100_000].replace(b"\0", b"").lower()
        if top.startswith(b"pk") or b"file" in top or b"path" in top:  # spares parsing every run
            try:
                if table := _table(content, source, path, asked):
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


def _gather(table: RunTable, name: str, source: Source, request: Request) -> Runs:
    paths = [source.locate(_folder_of(name), file) for file in table.files]
    results, rows = {}, dict[str, int]()
    for path, row in zip(paths, table.rows, strict=True):
        results[path] = list_files(source, path)
        for file in results[path]:
            if rows.setdefault(file, row) != row:
                raise FileError(
                    f"'{name}' lists '{file}' twice, in rows {rows[file]} and {row}. Give each run its own file."
                )
    try:
        return Gathering(table, source, results, request).runs()
    except SizeError:  # each run had only its share of the limit
        raise SizeError(name, request.most_values) from None
