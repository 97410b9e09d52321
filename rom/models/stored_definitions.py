"""The tables, the terrains, the polygons and the random fields of a case, in its model's file."""

from dataclasses import replace

import numpy as np

from rom.arrays import Floats
from rom.cases.definitions import DataTable, Definition, Definitions, Polygons, RandomField, Terrain
from rom.geometry.raster import Raster
from rom.geometry.regions import Regions
from rom.models.archive import Archive, DamageError, require, within


def write_definitions(archive: Archive, definitions: Definitions) -> None:
    if definitions:
        archive.write_json("definitions", {name: len(definition.arrays) for name, definition in definitions.items()})
        archive.write_many("definitions.arrays", [array for own in definitions.values() for array in own.arrays])
    systems = {name: own.crs for name, own in definitions.items() if isinstance(own, Terrain) and own.crs}
    if systems:
        archive.write_json("definitions.crs", systems)


def read_definitions(archive: Archive) -> Definitions:
    if "definitions" not in archive:
        return {}
    arrays, found = archive.read_many("definitions.arrays", "f", 2), dict[str, Definition]()
    for name, count in dict(archive.read_json("definitions")).items():
        own, arrays = arrays[:count], arrays[count:]
        if count == 1:
            at, values = own[0]
            require(len(at) > 1 and np.all(np.diff(at) >= 0), "a table is wrong")
            found[name] = DataTable(name, at, values)
            continue
        if count == 2:
            found[name] = _polygons(name, *own)
            continue
        if count == 4:
            found[name] = _terrain(name, *own)
            continue
        corners, modes, share = own
        require(corners.shape in ((2, 1), (2, 2)) and np.all(corners[0] < corners[1]), "a random field is wrong")
        side = round(modes.shape[1] ** (1 / corners.shape[1]))
        require(side > 1, "a random field is wrong")
        found[name] = RandomField(name, corners, modes.reshape(len(modes), *[side] * corners.shape[1]), share.item())
    systems = archive.read_json("definitions.crs") if "definitions.crs" in archive else {}
    for name, crs in dict(systems).items():
        terrain = found.get(name)
        if not (isinstance(terrain, Terrain) and isinstance(crs, str)):
            raise DamageError("a coordinate system is wrong")
        found[name] = replace(terrain, crs=crs)
    return found


def _polygons(name: str, corners: Floats, owners: Floats) -> Polygons:
    require(len(corners) == 3 and corners.size and len(owners) == 1, "its polygons are wrong")
    rings, polygons = corners[2], owners[0]
    for numbers in (rings, polygons):
        require(numbers.size and numbers[0] == 0 and np.isin(np.diff(numbers), (0, 1)).all(), "its polygons are wrong")
    regions = Regions(corners[:2].T, rings.astype(np.int64), polygons.astype(np.int64))
    require(rings[-1] + 1 == len(polygons) and np.bincount(regions.rings).min() > 3, "its polygons are wrong")
    return Polygons(name, regions)


def _terrain(name: str, frame: Floats, values: Floats, gaps: Floats, nodes: Floats) -> Terrain:
    require(frame.shape == (4, 2) and np.all(frame[1] > 0) and values.size and len(nodes) == 3, "a terrain is wrong")
    require(within(gaps, values.size), "a terrain is wrong")
    values = values.astype(np.float64)
    values.flat[gaps.astype(np.int64).ravel()] = np.nan
    return Terrain(name, Raster(frame[0], frame[1], values), nodes, region=frame[2:])
