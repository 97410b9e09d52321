"""The tables and the random fields of a case, in its model's file."""

import numpy as np

from rom.cases.definitions import DataTable, Definitions, RandomField
from rom.storage.archive import Archive, require


def write_definitions(archive: Archive, definitions: Definitions) -> None:
    if definitions:
        archive.write_json("definitions", {name: len(definition.arrays) for name, definition in definitions.items()})
        archive.write_many("definitions.arrays", [array for own in definitions.values() for array in own.arrays])


def read_definitions(archive: Archive) -> Definitions:
    if "definitions" not in archive:
        return {}
    arrays, found = archive.read_many("definitions.arrays", "f", 2), dict[str, DataTable | RandomField]()
    for name, count in dict(archive.read_json("definitions")).items():
        own, arrays = arrays[:count], arrays[count:]
        if count == 1:
            at, values = own[0]
            require(len(at) > 1 and np.all(np.diff(at) >= 0), "a table is wrong")
            found[name] = DataTable(name, at, values)
            continue
        corners, modes, share = own
        require(corners.shape in ((2, 1), (2, 2)) and np.all(corners[0] < corners[1]), "a random field is wrong")
        side = round(modes.shape[1] ** (1 / corners.shape[1]))
        require(side > 1, "a random field is wrong")
        found[name] = RandomField(name, corners, modes.reshape(len(modes), *[side] * corners.shape[1]), share.item())
    return found
