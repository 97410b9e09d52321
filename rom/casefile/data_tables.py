"""The [data] of a case file: tables of two columns, inline or from a file, and terrains."""

import io
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.casefile.geojson import is_geojson
from rom.casefile.polygon_files import FileFinder, read_polygons
from rom.casefile.terrain import points
from rom.casefile.terrain.ascii_grid import HEAD, is_ascii_grid, read_ascii_grid
from rom.casefile.terrain.cropping import serves, terrain_for
from rom.casefile.terrain.frame import degrees_error
from rom.casefile.terrain.geotiff import is_tiff, read_geotiff
from rom.cases.definitions import DataTable, Definition, Terrain
from rom.cases.keys import Table
from rom.errors import CaseError, FileError, RomError, suggest
from rom.geometry.domain import Domain
from rom.geometry.mesh import Mesh
from rom.geometry.raster import Raster
from rom.runtime import limits
from rom.tables.columns import Columns, read_columns
from rom.tables.text import read_bytes

_PLACES = ("x", "t", "time", "distance", "station", "chainage")
_USUAL_HEADINGS = (*_PLACES, "z", "h", "q")


def read_data(
    name: str, content: Any, files: FileFinder | None, domain: Domain, known: Definition | None
) -> Definition:
    """What is `known` already is not read again, unless it is a terrain that was cropped for another mesh."""
    if known and not isinstance(known, Terrain):
        return known
    mesh = domain if isinstance(domain, Mesh) else None  # which alone may have a terrain
    if isinstance(known, Terrain) and mesh and serves(known, mesh):
        return known
    table = Table(
        {"file": content} if isinstance(content, str) else content, f"[data] {name}:", ("file", "at", "values")
    )
    if "file" not in table:
        return _checked_table(name, table, _inline(table, "at"), _inline(table, "values"))
    if files and is_geojson(file := table.text("file")):
        if "at" in table or "values" in table:
            raise CaseError(f"'{file}' holds polygons, and has no columns to choose. Remove at and values.")
        return read_polygons(name, files(file), file, domain)
    if files:
        return _from_file(name, table, files, mesh)
    if known:
        raise CaseError(
            f"Of '{table.text('file')}', this case keeps only what its own mesh needs, so the mesh cannot change here. "
            "Change [mesh] nodes in the case file, and load that with the terrain at hand."
        )
    raise CaseError(f"{table.place('file')} '{table.text('file')}' is not at hand. Upload that table too.")


def _checked_table(name: str, table: Table, at: Floats, values: Floats) -> DataTable:
    if len(at) != len(values):
        raise CaseError(
            f"{table.place('at')} has {len(at)} numbers, and values has {len(values)}. Give as many of each."
        )
    if not (np.isfinite(at) & np.isfinite(values)).all():
        row = (np.isfinite(at) & np.isfinite(values)).argmin()
        raise CaseError(f"{table.place('row')} {row + 1} of its numbers is NaN or infinite. Correct it, or remove it.")
    if len(np.unique(at)) < 2:
        raise CaseError(f"{table.place('a table')} needs at least two different places. Add rows.")
    if at[0] > at[-1]:  # a survey may run backwards, and the two sides of a jump with it
        at, values = at[::-1], values[::-1]
    order = np.argsort(at, kind="stable")
    return DataTable(name, at[order], values[order])


def _inline(table: Table, key: str) -> Floats:
    numbers = table.get(key)
    if not isinstance(numbers, list):
        raise CaseError(f"{table.place(key)} must be a list of numbers, as in [0, 10, 20], not {numbers!r}.")
    return np.array([table.as_number(key, number) for number in numbers])


def _from_file(name: str, table: Table, files: FileFinder, mesh: Mesh | None) -> DataTable | Terrain:
    """Its first bytes tell a grid from a table, and a table's columns tell points from a curve."""
    file = table.text("file")
    source = files(file)
    wanted = [table.text(key) for key in ("at", "values") if key in table]
    raster = _read_raster(source, file, mesh, wanted)
    if raster and mesh:
        return terrain_for(mesh, name, raster, file)
    may_be_points = mesh is not None and not wanted
    columns = _read_columns(source, file, wanted, may_be_points)
    if mesh and may_be_points:
        chosen = points.point_columns([_without_unit(heading) for heading in columns.headings], file)
        if chosen:
            _check_projection(source, file)
            return terrain_for(mesh, name, points.read_points(columns.values[:, chosen], file, mesh), file)
    _check_count(file, limits.DATA_VALUES, columns.values.size)
    return _checked_table(name, table, *_two_columns(columns, file, wanted))


def _read_raster(source: bytes | Path, file: str, mesh: Mesh | None, wanted: list[str]) -> Raster | None:
    """None if the file is of another kind."""
    try:
        with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as stream:
            head = stream.read(HEAD)
            if not (is_tiff(head) or is_ascii_grid(head)):
                return None
            if mesh is None:
                raise CaseError(f"'{file}' is a terrain, which needs a [mesh]. In 1D, give a table of two columns.")
            if wanted:
                raise CaseError(f"'{file}' is a grid, and has no columns to choose. Remove at and values.")
            _check_projection(source, file)
            stream.seek(0)
            read = read_geotiff if is_tiff(head) else read_ascii_grid
            return read(stream, file, mesh)
    except RomError:
        raise
    except (OSError, ValueError) as error:
        path = source if isinstance(source, Path) else file
        raise FileError(f"Cannot read '{path}': {getattr(error, 'strerror', error)}. Check the path.") from None


def _check_projection(source: bytes | Path, file: str) -> None:
    """A GIS may write it into a .prj file beside the terrain."""
    if isinstance(source, Path) and source.with_suffix(".prj").is_file():
        projection = read_bytes(source.with_suffix(".prj"), limits.CASE_FILE_BYTES)
        if re.search(rb"GEOGCS|GEOGCRS|Projection\s+GEOGRAPHIC", projection) and not re.search(
            rb"PROJCR?S", projection
        ):
            raise degrees_error(file)


def _check_count(file: str, most: int, count: int) -> None:
    if count > most:
        raise CaseError(f"'{file}' has more than {most:,} numbers. Thin it out.")


def _read_columns(source: bytes | Path, file: str, wanted: list[str], may_be_points: bool) -> Columns:
    known = {heading.lower() for heading in (*wanted, *_USUAL_HEADINGS)}
    most_bytes, most_values = limits.DATA_FILE_BYTES, limits.DATA_VALUES
    if may_be_points:
        known.update(points.HEADINGS)
        most_bytes, most_values = limits.TABLE_BYTES, 3 * limits.TERRAIN_POINTS
    return read_columns(
        read_bytes(source, most_bytes) if isinstance(source, Path) else source,
        file,
        is_known=lambda heading: _without_unit(heading) in known,
        default_headings=lambda width: [str(number + 1) for number in range(width)],
        check_count=partial(_check_count, file, most_values),
    )


def _two_columns(columns: Columns, file: str, wanted: list[str]) -> tuple[Floats, Floats]:
    """Beside a file, `at` and `values` are the headings of its two columns."""
    headings = [_without_unit(heading) for heading in columns.headings]
    if len(wanted) < 2 and (wanted or len(headings) != 2):
        raise CaseError(
            f"'{file}' has the columns {', '.join(columns.headings)}. Give a table of two, or choose them, as in "
            f'{{ file = "{file}", at = "{columns.headings[0]}", values = "{columns.headings[-1]}" }}.'
        )
    if not wanted and headings[1] in _PLACES and headings[0] not in _PLACES:
        raise CaseError(
            f"'{file}' has '{columns.headings[1]}' in its second column, where the values belong. Say which is which, "
            f'as in {{ file = "{file}", at = "{columns.headings[1]}", values = "{columns.headings[0]}" }}.'
        )
    for heading in wanted:
        if headings.count(_without_unit(heading)) != 1:
            raise CaseError(f"'{file}' has no single column '{heading}'. {suggest(heading, columns.headings)}")
    first, second = [headings.index(_without_unit(heading)) for heading in wanted] or [0, 1]
    return columns.values[:, first], columns.values[:, second]


def _without_unit(heading: str) -> str:
    return heading.replace("(", "[").partition("[")[0].strip().lower()
