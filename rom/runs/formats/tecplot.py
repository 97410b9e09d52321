"""A result in Tecplot's ASCII format. Zones of one time are parts of its grid, and those of others are later times."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rom.arrays import Floats, Ints
from rom.errors import FileError
from rom.geometry.outline import cross
from rom.runs.formats.cells import flattened, joined
from rom.runs.formats.columns import parse_text, run_of_table
from rom.runs.formats.number_stream import check_last_line, check_last_number
from rom.runs.formats.tecplot_zones import Zone, read_zones, solution_time, split_zone
from rom.runs.run_file import RunFile, axes_among, identifiers, is_time, plain, spanned_axes
from rom.tables.text import decode

_RECORD = re.compile(
    r"(?im)^[ \t]*(zone\b(?![ \t]*=)|variables(?=\s*=)|"
    r"(?:title|filetype|text|geometry|customlabels|datasetauxdata|varauxdata)\b)"
)
_RADIUS = re.compile(r"(?i)r|rad|radius|radial(_coordinate)?")
_UNFOLDED = 0.99  # the least share of a zone's area whose cells turn the same way


def is_tecplot(top: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*variables\s*=", top) and re.search(r"(?im)^[ \t]*zone\b", top))


def parse_tecplot(content: bytes, name: str, most: int, asked: Sequence[str] = ()) -> RunFile:
    text = re.sub(r"(?m)^[ \t]*#.*", "", decode(content, name))
    _, *parts = _RECORD.split(text)
    records = [(keyword.lower(), body) for keyword, body in zip(parts[::2], parts[1::2], strict=True)]
    listed = next(body for keyword, body in records if keyword == "variables").partition("=")[2]
    headings = [word.strip("\"'") for word in re.findall(r"""'[^']*'|"[^"]*"|[^\s,"]+""", listed)]
    bodies = [body for keyword, body in records if keyword == "zone"]
    settings, rows = split_zone(bodies[0])
    if len(bodies) == 1 and not {"I", "N", "NODES"} & set(settings):  # with no size, it is plain columns
        heading_line = " ".join(f'"{heading}"' for heading in headings)
        run = parse_text(f"{heading_line}\n{rows}".encode(), name, most, asked)
        time = solution_time(settings)
        return run if time is None or run.times is not None else replace(run, times=np.array([time]))

    zones = read_zones(bodies, len(headings), name, most)
    if len(zones) == 1 and zones[0].is_plain:
        check_last_number(content, name)
    else:
        check_last_line(text, name)
    highest = max(zone.dimension for zone in zones)
    by_time: dict[float | None, list[Zone]] = {}
    for zone in zones:
        if zone.dimension == highest:  # the others are its boundaries
            by_time.setdefault(zone.time, []).append(zone)
    if None in by_time and len(by_time) > 1:
        raise FileError(f"'{name}' has zones with a time and zones without. Give each a SOLUTIONTIME.")
    runs = [_at_one_time(group, headings, name, asked) for group in by_time.values()]
    if len(runs) == 1:
        return runs[0]
    if not all(np.array_equal(np.asarray(run.points), np.asarray(runs[0].points)) for run in runs):
        raise FileError(f"The coordinates of '{name}' change with time. Write each time to a file of its own.")
    return replace(runs[0], values=np.concatenate([run.values for run in runs]), times=np.array(list(by_time)))


def _at_one_time(zones: list[Zone], headings: list[str], name: str, asked: Sequence[str]) -> RunFile:
    axes = axes_among(["" if heading in asked else heading for heading in headings])
    tables = [zone.at_nodes() for zone in zones]
    renamed: dict[str, str] = {}
    if zones[0].dimension == 2 and len(axes) < 2 and (plane := _plane(zones[0], headings, axes, asked)):
        axes, headings = plane, list(headings)
        for axis, column in zip("xy", plane, strict=True):
            if plain(headings[column]).lower() != axis:
                renamed[plain(headings[column])] = f"taken for the coordinate {axis}"
            headings[column] = axis
        asked = [*asked, *(plain(heading) for column, heading in enumerate(headings) if column not in plane)]
    starts = np.cumsum([0, *map(len, tables)])
    table = np.vstack(tables)
    shifted = zip(zones, starts, strict=False)
    cells = joined([replace(zone.cells, nodes=zone.cells.nodes + start) for zone, start in shifted])
    if len(zones) > 1:
        _check_side_by_side([own[:, axes] for own in tables], name)
    if axes and (len(zones) > 1 or zones[0].dimension > 1):
        merged, numbers = _without_twins(table, axes)
        if spanned_axes(table[:, axes]).sum() < zones[0].dimension:
            _check_nothing_is_lost(table, merged[numbers], len(merged), name)
        table = merged
        cells = replace(cells, nodes=numbers[cells.nodes])
    if cells.has_solids:
        kept, space, cells = flattened(table[:, axes], cells, name)
        table = table[kept]
        table[:, axes] = space
    run = run_of_table(headings, table, name, asked, time=zones[0].time)
    centred = {word for index, word in enumerate(identifiers(headings, name)) if index in zones[0].centred}
    return replace(
        run,
        triangles=None if run.points is None else cells.triangles(run.points),
        interpolated=tuple(field for field in run.fields if field in centred),
        left_out=run.left_out | renamed,
    )


def _plane(zone: Zone, headings: list[str], named: list[int], asked: Sequence[str]) -> list[int]:
    """The two coordinates of a 2D zone: beside the named one a radius, or else the first variables, as in Tecplot."""
    radii = [column for column, heading in enumerate(headings) if _RADIUS.fullmatch(plain(heading))]
    others = [column for column in (*radii, 0, 1) if column < len(headings) and plain(headings[column]) not in asked]
    plane = sorted(list(dict.fromkeys([*named, *others]))[:2])
    if not len(plane) == 2 < len(headings) or any(is_time(headings[column]) for column in plane):
        return []
    if named and plain(headings[named[0]]).lower() == "x" and plane[0] != named[0]:
        plane.reverse()  # x stays x
    corners = zone.at_nodes()[:, plane][zone.cells.nodes.reshape(len(zone.cells.counts), -1)]
    areas = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return plane if abs(areas.sum()) > _UNFOLDED * np.abs(areas).sum() else []


def _check_nothing_is_lost(table: Floats, merged: Floats, points: int, name: str) -> None:
    """A zone with more dimensions than coordinates is sound only if it repeats the same values along the others."""
    if points == len(table) or not np.allclose(table, merged, rtol=1e-9, atol=0, equal_nan=True):
        raise FileError(
            f"'{name}' has a zone with more dimensions than it has coordinates that vary. Call them x and y in "
            "VARIABLES. Write each time as a zone of its own with a SOLUTIONTIME, and of a 3D zone write a slice."
        )


def _check_side_by_side(places: list[Floats], name: str) -> None:
    """Zones that cover the same place are other times or other cases, and must not be mixed."""
    spanned = spanned_axes(np.vstack(places)) if places[0].size else np.zeros(0, bool)
    boxes = sorted((own[:, spanned].min(axis=0).tolist(), own[:, spanned].max(axis=0).tolist()) for own in places)
    for before, after in itertools.pairwise(boxes):
        if before == after or (spanned.sum() == 1 and after[0] < before[1]):
            raise FileError(
                f"'{name}' has several zones in the same place. "
                "If they are times, give each its SOLUTIONTIME and STRANDID=1. Otherwise write one zone to each file."
            )


def _without_twins(table: Floats, axes: list[int]) -> tuple[Floats, Ints]:
    """One row, the mean, where zones meet or a grid closes on itself. Also the new number of each old row."""
    _, first, place = np.unique(table[:, axes], axis=0, return_index=True, return_inverse=True)
    numbers = np.argsort(np.argsort(first))[place.ravel()]  # keeps the file's order
    merged = np.column_stack([np.bincount(numbers, column) for column in table.T]) / np.bincount(numbers)[:, None]
    merged[:, axes] = table[np.sort(first)][:, axes]
    return merged, numbers
