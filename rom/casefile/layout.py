"""The tables of a case file that say where it lives: [grid] or [mesh], and the kinds of their boundaries."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.casefile.polygon_files import MeshPolygons
from rom.cases.keys import Table, side_named
from rom.equations import PLANAR_EQUATIONS
from rom.equations.equation import Equation
from rom.errors import CaseError
from rom.geometry.domain import Domain
from rom.geometry.grading import SizedZone
from rom.geometry.grid import SIDES, Grid
from rom.geometry.mesh import Mesh, disc
from rom.geometry.obstacles import HOLES
from rom.geometry.polygon import OUTER, hole_names, polygon_mesh
from rom.geometry.polygon_corners import check_corners
from rom.geometry.regions import Shape
from rom.runtime import limits

GRID_KEYS = ("domain", "cells", "boundary", "order", "sampling")
MESH_KEYS = ("file", "radius", "nodes", "polygon", "holes", "refine", "sides", "boundary", "order")
_ENDS = {"outflow": "outflow", "periodic": "periodic", "wall": "wall", "inflow": "inflow", "symmetry": "wall"}
_SIDES = {"wall": "wall", "outflow": "outflow", "inflow": "inflow", "farfield": "inflow", "symmetry": "wall"}
_MOST_CORNERS = 2_000

MeshFinder = Callable[[str], Mesh]


@dataclass(frozen=True, eq=False)
class Layout:
    table: Table  # [grid] or [mesh]
    domain: Domain
    equation: Equation  # in the domain's dimension
    kinds: Mapping[str, str]  # of the sides
    kinds_table: str  # where those are given
    sides: Mapping[str, str]  # the kinds that [boundary] gives
    inflow: Any  # the [inflow] table, with each side spelled as in the domain


def read_layout(
    root: Table, equation: Equation, meshes: MeshFinder | None, stored_mesh: Mesh | None, polygons: MeshPolygons
) -> Layout:
    inflow = root.get("inflow", {})
    if "mesh" not in root:
        if "boundary" in root:
            raise CaseError('[boundary] is for a [mesh]. In 1D, write boundary = ["inflow", "outflow"] under [grid].')
        table = root.table("grid", GRID_KEYS)
        grid = read_grid(table, equation)
        kinds = dict(zip(SIDES, grid.boundaries, strict=True))
        return Layout(table, grid, equation, kinds=kinds, kinds_table="[grid]", sides={}, inflow=inflow)
    if "grid" in root or equation.name not in PLANAR_EQUATIONS:
        names = " or ".join(f'"{name}"' for name in PLANAR_EQUATIONS)
        own = " Your own equation needs flux_y in rom.add_equation." if equation.definition else ""
        raise CaseError(f"A [mesh] goes with equation = {names}, and takes the place of [grid].{own}")
    table = root.table("mesh", MESH_KEYS)
    table.choice("boundary", ("wall", "symmetry"), "wall")
    mesh = stored_mesh or read_mesh(table, meshes, polygons)
    sides = read_sides(root.get("boundary"), mesh, _usual_walls(table, mesh)) if "boundary" in root else {}
    if isinstance(inflow, Mapping):
        inflow = {side_named(mesh, name, "[inflow]"): state for name, state in inflow.items()}
    planar = PLANAR_EQUATIONS[equation.name]
    return Layout(table, mesh, planar, kinds=sides, kinds_table="[boundary]", sides=sides, inflow=inflow)


def read_grid(table: Table, equation: Equation) -> Grid:
    low, high = (table.as_number("domain", value) for value in table.pair("domain"))
    if not 0 < high - low < math.inf:
        raise CaseError(f"[grid] domain = [{low:g}, {high:g}] is reversed or empty. Give [left, right].")
    given = table.get("boundary", "outflow")
    sides = table.pair("boundary") if isinstance(given, list) else [given, given]
    left, right = (_ENDS[table.as_choice("boundary", side, _ENDS)] for side in sides)
    if (left == "periodic") != (right == "periodic"):
        raise CaseError('[grid] boundary is periodic at one end only. Write boundary = "periodic".')
    if "wall" in (left, right) and not equation.wall_signs:
        raise CaseError(f'[grid] boundary: {equation.name} has no walls. Use "outflow", "inflow" or "periodic".')
    return Grid(low, high, table.count("cells", 4, limits.CELLS), (left, right))


def read_mesh(table: Table, meshes: MeshFinder | None, polygons: MeshPolygons) -> Mesh:
    given = [key for key in ("file", "polygon", "radius") if key in table]
    if len(given) > 1 or ("file" in table and "nodes" in table) or ("sides" in table and "polygon" not in table):
        raise CaseError(
            "[mesh] takes either a file, or the radius and the nodes of a disc, or a polygon with its nodes and sides. "
            "Remove the rest."
        )
    if "holes" in table and "polygon" not in table:
        raise CaseError("[mesh] holes go with a polygon. Give one, or remove the holes.")
    if "refine" in table and "polygon" not in table:
        raise CaseError("[mesh] refine goes with a polygon. Give one, or remove refine.")
    if "file" in table:
        if meshes is None:
            raise CaseError(f"[mesh] file = '{table.text('file')}' is not at hand. Upload the mesh too.")
        return meshes(table.text("file"))
    nodes = table.count("nodes", 20, limits.CELLS)
    if "polygon" not in table:
        return disc(table.number("radius", 1.0, positive=True), nodes)
    corners, names = table.get("polygon"), table.get("sides", [])
    if not _are_corners(corners) or len(corners) > _MOST_CORNERS:
        raise CaseError(f"[mesh] polygon must list at most {_MOST_CORNERS:,} corners, as in [[0, 0], [1, 0], [0, 1]].")
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise CaseError('[mesh] sides must list a name for each side, as in ["floor", "exit", "inlet"].')
    outline = _points(table, "polygon", corners)
    check_corners(outline)
    zones = _zones(table, outline, polygons)
    if _has_file_of_holes(table):
        obstacles = polygons.shape(table.text("holes"), outline)
        return polygon_mesh(outline, nodes, names or None, obstacles=obstacles, zones=zones)
    return polygon_mesh(outline, nodes, names or None, _holes(table), zones=zones)


def _zones(table: Table, outline: Floats, polygons: MeshPolygons) -> list[SizedZone]:
    given = table.get("refine", [])
    entries = given if isinstance(given, list) else [given]
    if len(entries) > limits.ZONES:
        raise CaseError(f"[mesh] refine may list {limits.ZONES} zones. Put those of one size into one GeoJSON file.")
    zones = []
    for number, entry in enumerate(entries, 1):
        zone = Table(entry, f"[mesh] refine {number}:", ("polygon", "size"))
        zones.append(SizedZone(_zone_shape(zone, outline, polygons), zone.number("size", positive=True)))
    return zones


def _zone_shape(zone: Table, outline: Floats, polygons: MeshPolygons) -> Shape:
    import shapely

    given = zone.get("polygon")
    if isinstance(given, str):
        return polygons.shape(zone.text("polygon"), outline)
    if not _are_corners(given):
        raise CaseError(f"{zone.place('polygon')} must list corners, as in [[0, 0], [1, 0], [0, 1]], or name a file.")
    corners = _points(zone, "polygon", given)
    check_corners(corners, zone.place("polygon"))
    return shapely.Polygon(corners)


def _has_file_of_holes(table: Table) -> bool:
    return isinstance(table.get("holes", []), str)


def _are_corners(content: Any) -> bool:
    return isinstance(content, list) and all(isinstance(corner, list) and len(corner) == 2 for corner in content)


def _points(table: Table, key: str, corners: list[list[Any]]) -> Floats:
    return np.array([[table.as_number(key, value) for value in corner] for corner in corners]).reshape(-1, 2)


def _holes(table: Table) -> list[Floats]:
    holes = table.get("holes", [])
    if not (isinstance(holes, list) and all(map(_are_corners, holes))):
        raise CaseError(
            "[mesh] holes must list the corners of each hole, as in [[[4, 1], [5, 1], [5, 2]]] for one, "
            "or name a GeoJSON file."
        )
    return [_points(table, "holes", hole) for hole in holes]


def _usual_walls(table: Table, mesh: Mesh) -> list[str]:
    """The sides that the file did not name itself, and which [boundary] therefore need not list."""
    walls = [HOLES] if _has_file_of_holes(table) else hole_names(len(_holes(table)))
    if walls and not table.get("sides", []):
        walls.append(OUTER)
    return [name for name in walls if name in mesh.sides]


def read_sides(content: Any, mesh: Mesh, walls: Sequence[str] = ()) -> dict[str, str]:
    """The kind of each side in [boundary]. Every edge of the boundary must get exactly one."""
    if not isinstance(content, Mapping):
        raise CaseError(f'[boundary] must be a table, as in {next(iter(mesh.sides), "inlet")} = "inflow".')
    own, kinds, spelling = f"The mesh has: {', '.join(mesh.sides)}.", {}, Table({}, "[boundary]", ())
    owners: dict[tuple[int, ...], str] = {}
    for typed, kind in content.items():
        if (name := side_named(mesh, typed, "[boundary]")) in kinds:
            raise CaseError(f"[boundary] gives '{name}' twice. Remove one. {own}")
        kinds[name] = _SIDES[spelling.as_choice(name, kind, _SIDES)]
        for edge in map(tuple, mesh.sides[name].tolist()):
            if owners.setdefault(edge, name) != name:
                raise CaseError(
                    f"[boundary] gives some edges twice, as '{owners[edge]}' and '{name}'. Remove one. {own}"
                )
    for name in walls:
        if name not in kinds:
            kinds[name] = "wall"
            owners.update(dict.fromkeys(map(tuple, mesh.sides[name].tolist()), name))
    left = [edge for edge in map(tuple, mesh.outline.tolist()) if edge not in owners]
    if missing := [name for name, edges in mesh.sides.items() if set(left) & set(map(tuple, edges.tolist()))]:
        raise CaseError(f'[boundary] lacks {", ".join(missing)}. Make each "wall", "outflow" or "inflow". {own}')
    if left:
        x, y = mesh.points[list(left[0])].mean(axis=0)
        raise CaseError(
            f"{len(left):,} edges of the boundary have no name, as at ({x:.4g}, {y:.4g}). Put every boundary in a "
            f"physical group or a marker. {own}"
        )
    return kinds
