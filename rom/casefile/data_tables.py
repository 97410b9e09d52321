"""The [data] of a case file: tables of two columns, inline or from a file, and terrains."""

from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rom.arrays import Floats
from rom.casefile.geojson import is_geojson
from rom.casefile.polygon_files import FileFinder, read_polygons
from rom.casefile.terrain import points
from rom.casefile.terrain.ascii_grid import HEAD, is_ascii_grid, read_ascii_grid
from rom.casefile.terrain.cropping import classes_error, serves, terrain_for
from rom.casefile.terrain.cut_files import cut_cautions
from rom.casefile.terrain.reference import reference_of_text
from rom.casefile.terrain.sidecars import Source, find_sidecars, is_tiff, open_source
from rom.casefile.terrain.tiff import read_tiff
from rom.cases.definitions import DataTable, Definition, Definitions, Terrain
from rom.cases.keys import Table
from rom.errors import CaseError, FileError, RomError, suggest
from rom.geometry.domain import Domain
from rom.geometry.mesh import Mesh
from rom.runtime import limits
from rom.tables.columns import Logbook, read_logbook
from rom.tables.headings import names_time
from rom.tables.missing import mark_in_words, marks_among
from rom.tables.moments import START_EXAMPLE, MomentError, as_start, check_no_day_counts, seconds_from
from rom.tables.text import read_bytes

_KEYS = ("file", "at", "values", "classes")
_PLACES = ("x", "t", "distance", "station", "chainage")
_USUAL_HEADINGS = (*_PLACES, "z", "h", "q")


def read_start(time: Table) -> datetime | None:
    if "start" not in time:
        return None
    start = as_start(time.get("start"))
    if start is None:
        raise CaseError(
            f"[time] start is the date and time at which t = 0, and '{time.get('start')}' is none. "
            f"Write it as in start = {START_EXAMPLE}, or remove it."
        )
    return start


def read_data(
    name: str, content: Any, files: FileFinder | None, domain: Domain, known: Definition | None, start: datetime | None
) -> Definition:
    """What is `known` already is not read again, unless it is a terrain that was cropped for another mesh."""
    if known and not isinstance(known, Terrain):
        return known
    mesh = domain if isinstance(domain, Mesh) else None  # which alone may have a terrain
    table = Table({"file": content} if isinstance(content, str) else content, f"[data] {name}:", _KEYS)
    classes = _holds_classes(table)
    if isinstance(known, Terrain) and mesh and serves(known, mesh):
        return replace(known, raster=replace(known.raster, classes=classes))  # a model's file has that in its text
    if classes and (mesh is None or "at" in table or "values" in table):
        raise classes_error(name)
    if "file" not in table:
        return _checked_table(name, table, _inline(table, "at"), _inline(table, "values"))
    if files and is_geojson(file := table.text("file")):
        if "at" in table or "values" in table:
            raise CaseError(f"'{file}' holds polygons, and has no columns to choose. Remove at and values.")
        return read_polygons(name, files(file), file, domain)
    if files:
        return _from_file(name, table, files, mesh, classes, start)
    if known:
        raise CaseError(
            f"Of '{table.text('file')}', this case keeps only what its own mesh needs, so the mesh cannot change here. "
            "Change [mesh] nodes in the case file, and load that with the terrain at hand."
        )
    raise CaseError(f"{table.place('file')} '{table.text('file')}' is not at hand. Upload that table too.")


def terrain_cautions(definitions: Definitions) -> tuple[str, ...]:
    return tuple(caution for own in definitions.values() if isinstance(own, Terrain) for caution in own.cautions)


def _holds_classes(table: Table) -> bool:
    if not isinstance(classes := table.get("classes", False), bool):
        raise CaseError(f"{table.place('classes')} must be true or false, without quotes, not {classes!r}.")
    return classes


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


def _from_file(
    name: str, table: Table, files: FileFinder, mesh: Mesh | None, classes: bool, start: datetime | None
) -> DataTable | Terrain:
    """Its first bytes tell a grid from a table, and a table's columns tell points from a curve."""
    file = table.text("file")
    source = files(file)
    wanted = [table.text(key) for key in ("at", "values") if key in table]
    if terrain := _from_raster(name, file, files, mesh, wanted, classes):
        return terrain
    may_be_points = mesh is not None and not wanted
    columns = _read_columns(source, file, wanted, may_be_points)
    if mesh and may_be_points and not columns.moments:
        chosen = points.point_columns([_without_unit(heading) for heading in columns.headings], file)
        if chosen:
            return _from_points(name, file, files, mesh, columns.values[:, chosen], classes)
    if classes:
        raise classes_error(name)
    _check_count(file, limits.DATA_VALUES, columns.values.size)
    first, second = _two_columns(columns, file, wanted)
    at = _places(columns, first, file, start)
    return _checked_table(name, table, at, _values(columns, second, file))


def _from_raster(
    name: str, file: str, files: FileFinder, mesh: Mesh | None, wanted: list[str], classes: bool
) -> Terrain | None:
    """None if the file is of another kind."""
    source = files(file)
    try:
        with open_source(source) as stream:
            head = stream.read(HEAD)
        if not (is_tiff(head) or is_ascii_grid(head)):
            return None
        if mesh is None:
            raise CaseError(f"'{file}' is a terrain, which needs a [mesh]. In 1D, give a table of two columns.")
        if wanted:
            raise CaseError(f"'{file}' is a grid, and has no columns to choose. Remove at and values.")
        sidecars = find_sidecars(file, files)
        if is_tiff(head):
            raster, reference = read_tiff(source, sidecars, file, mesh, classes)
            cautions = reference.cautions
        else:
            reference = reference_of_text(sidecars, file, mesh)
            raster = read_ascii_grid(open_source(source), file, mesh)
            reference.rescale(raster.values)
            cautions = reference.cautions + cut_cautions(source, file, by_lines=False)
    except RomError:
        raise
    except (OSError, ValueError) as error:
        path = source if isinstance(source, Path) else file
        raise FileError(f"Cannot read '{path}': {getattr(error, 'strerror', error)}. Check the path.") from None
    return replace(terrain_for(mesh, name, raster, file, classes), crs=reference.crs, cautions=cautions)


def _from_points(name: str, file: str, files: FileFinder, mesh: Mesh, rows: Floats, classes: bool) -> Terrain:
    reference = reference_of_text(find_sidecars(file, files), file, mesh)
    surface = points.read_points(rows, reference, file, mesh)
    cautions = reference.cautions + cut_cautions(files(file), file, by_lines=True)
    return replace(terrain_for(mesh, name, surface, file, classes), crs=reference.crs, cautions=cautions)


def _check_count(file: str, most: int, count: int) -> None:
    if count > most:
        raise CaseError(f"'{file}' has more than {most:,} numbers. Thin it out.")


def _read_columns(source: Source, file: str, wanted: list[str], may_be_points: bool) -> Logbook:
    known = {heading.lower() for heading in (*wanted, *_USUAL_HEADINGS)}
    most_bytes, most_values = limits.DATA_FILE_BYTES, limits.DATA_VALUES
    if may_be_points:
        known.update(points.HEADINGS)
        most_bytes, most_values = limits.TABLE_BYTES, 3 * limits.TERRAIN_POINTS
    return read_logbook(
        read_bytes(source, most_bytes) if isinstance(source, Path) else source,
        file,
        is_known=lambda heading: _without_unit(heading) in known or names_time(heading),
        check_count=partial(_check_count, file, most_values),
    )


def _two_columns(columns: Logbook, file: str, wanted: list[str]) -> list[int]:
    """Beside a file, `at` and `values` are the headings of its two columns."""
    headings = [_without_unit(heading) for heading in columns.headings]
    if len(wanted) < 2 and (wanted or len(headings) != 2):
        raise CaseError(
            f"'{file}' has the columns {', '.join(columns.headings)}. Give a table of two, or choose them, as in "
            f'{{ file = "{file}", at = "{columns.headings[0]}", values = "{columns.headings[-1]}" }}.'
        )
    if not wanted and list(columns.moments) == [1]:
        return [1, 0]
    if not wanted and _look_swapped(columns):
        raise CaseError(
            f"'{file}' has '{columns.headings[1]}' in its second column, where the values belong. Say which is which, "
            f'as in {{ file = "{file}", at = "{columns.headings[1]}", values = "{columns.headings[0]}" }}.'
        )
    for heading in wanted:
        if headings.count(_without_unit(heading)) != 1:
            raise CaseError(f"'{file}' has no single column '{heading}'. {suggest(heading, columns.headings)}")
    return [headings.index(_without_unit(heading)) for heading in wanted] or [0, 1]


def _look_swapped(columns: Logbook) -> bool:
    """By their names, or else since the first goes up and down while the second only rises."""
    is_place = [_without_unit(heading) in _PLACES or names_time(heading) for heading in columns.headings]
    if any(is_place):
        return not is_place[0] and not columns.moments
    first, second = np.diff(np.where(np.isfinite(columns.values), columns.values, np.nan), axis=0).T
    return bool((first > 0).any() and (first < 0).any() and (second > 0).all())


def _places(columns: Logbook, column: int, file: str, start: datetime | None) -> Floats:
    at = columns.values[:, column]
    is_mark = marks_among(at) & (at < 0)  # a last row at 99999 holds its value for good
    try:
        check_no_day_counts(start, at)
        if column in columns.moments:
            where = f"it under [time], as in start = {START_EXAMPLE}"
            at = seconds_from(start, columns.moments[column], where=where, in_order=True)
    except MomentError as error:
        raise _cell_error(columns, error.row, column, file, str(error)) from None
    _check_filled(columns, column, file, at, is_mark)
    return at


def _values(columns: Logbook, column: int, file: str) -> Floats:
    if column in columns.moments:
        raise _cell_error(columns, 0, column, file, "it holds dates or clock times. Choose numbers for the values")
    values = columns.values[:, column]
    _check_filled(columns, column, file, values, marks_among(values))
    return values


def _check_filled(columns: Logbook, column: int, file: str, numbers: Floats, is_mark: NDArray[np.bool_]) -> None:
    """Whether a straight line may bridge a gap is for the user to say."""
    gaps = np.flatnonzero(is_mark | ~np.isfinite(numbers))
    if len(gaps):
        row = int(gaps[0])
        problem = mark_in_words(numbers[row]) if is_mark[row] else "the cell is empty, NaN or infinite"
        others = f" ({len(gaps):,} rows have no number)" if len(gaps) > 1 else ""
        remedy = "Give a number, or remove the row, so that a straight line bridges the gap"
        raise _cell_error(columns, row, column, file, f"{problem}{others}. {remedy}")


def _cell_error(columns: Logbook, row: int, column: int, file: str, problem: str) -> CaseError:
    return CaseError(f"'{file}', row {columns.line_of(row)}, column '{columns.headings[column]}': {problem}.")


def _without_unit(heading: str) -> str:
    return heading.replace("(", "[").partition("[")[0].strip().lower()
