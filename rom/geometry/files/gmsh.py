"""The nodes and elements of a Gmsh file, in format 2.2, 4.0 or 4.1."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rom.arrays import Floats, Ints
from rom.errors import CaseError, FileError
from rom.geometry.files.gmsh_sections import INT, REAL, SIZE, Numbers, Sections
from rom.runtime import limits

Shape = Literal["point", "line", "triangle", "quadrilateral"]
_CORNERS: dict[Shape, int] = {"point": 1, "line": 2, "triangle": 3, "quadrilateral": 4}
# Gmsh's element types up to order 10, with their numbers of nodes. The corners come first.
_NODES: dict[Shape, dict[int, int]] = {
    "point": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    "triangle": {2: 3, 9: 6, 21: 10, 23: 15, 25: 21, 42: 28, 43: 36, 44: 45, 45: 55, 46: 66}
    | {20: 9, 22: 12, 24: 15, 52: 18, 53: 21, 54: 24, 55: 27, 56: 30},
    "quadrilateral": {3: 4, 10: 9, 36: 16, 37: 25, 38: 36, 47: 49, 48: 64, 49: 81, 50: 100, 51: 121}
    | {16: 8, 39: 12, 40: 16, 41: 20, 57: 24, 58: 28, 59: 32, 60: 36, 61: 40},
}
_TYPES = {code: (shape, nodes) for shape, codes in _NODES.items() for code, nodes in codes.items()}
_VOLUME_TYPES = {*range(4, 8), *range(11, 15), *range(17, 20), *range(29, 34), *range(71, 84), *range(87, 133), 137}

# A shape, its corners' tags, its physical tags, and the elements' ranks in the file.
_TaggedBlock = tuple[Shape, Ints, list[int], Ints]


@dataclass(frozen=True, eq=False)
class Block:
    shape: Shape
    corners: Ints  # (k, 2, 3 or 4) rows of the points
    groups: tuple[str, ...]  # physical; one without a name goes by its number
    ranks: Ints  # (k,) among all elements of the file, as format 2.2 may interleave its blocks


@dataclass(frozen=True, eq=False)
class GmshFile:
    points: Floats  # (n, 3), in the file's order
    blocks: tuple[Block, ...]  # of lines, triangles and quadrilaterals


def read_gmsh(content: bytes, name: str) -> GmshFile:
    sections = Sections(content, name)
    has_nodes = bool({"Nodes", "ParametricNodes"} & sections.bodies.keys())
    if not has_nodes or "Elements" not in sections.bodies:
        raise FileError(
            f"'{name}' has no {'$Elements' if has_nodes else '$Nodes'}: it is cut short, or was saved before meshing. "
            "Mesh the surface in 2D, and export it again."
        )
    tags, points = _nodes_2(sections) if sections.version == "2.2" else _nodes_4(sections)
    order = np.argsort(tags, kind="stable")
    known = tags[order]
    if (twice := known[1:][known[1:] == known[:-1]]).size:
        raise sections.damaged(f"node {twice[0]} is given twice")
    names, blocks = _physical_names(sections), []
    for shape, corners, physicals, ranks in (
        _elements_2(sections) if sections.version == "2.2" else _elements_4(sections)
    ):
        if shape == "point" or not len(corners):
            continue
        found = np.searchsorted(known, corners).clip(max=len(known) - 1)
        if (missing := corners[known[found] != corners] if len(known) else corners.ravel()).size:
            raise sections.damaged(f"an element names node {missing[0]}, which is missing")
        # A tag's sign tells the orientation.
        groups = tuple(names.get((1 if shape == "line" else 2, abs(tag)), str(abs(tag))) for tag in physicals if tag)
        blocks.append(Block(shape, order[found], groups, ranks))
    return GmshFile(points, tuple(blocks))


def _physical_names(sections: Sections) -> dict[tuple[int, int], str]:
    text = sections.bodies.get("PhysicalNames", b"").decode(errors="replace")
    rows = re.findall(r'(?m)^[ \t]*(\d)[ \t]+(\d{1,18})[ \t]+"(.+)"', text)
    return {(int(dimension), int(tag)): name for dimension, tag, name in rows}


def _check_declared(count: int, what: Literal["nodes", "elements"], name: str) -> int:
    if count > (most := (4 if what == "nodes" else 10) * limits.CELLS):
        raise CaseError(f"The mesh '{name}' declares more than {most:,} {what}. Coarsen it.")
    return count


def _element_type(code: int, name: str) -> tuple[Shape, int]:
    if code in _VOLUME_TYPES:
        raise CaseError(f"'{name}' is a volume mesh. Mesh a flat surface in 2D (gmsh -2).")
    if code not in _TYPES:
        raise CaseError(f"The mesh '{name}' holds elements of type {code}. Mesh it with triangles or quadrilaterals.")
    return _TYPES[code]


def _nodes_2(sections: Sections) -> tuple[Ints, Floats]:
    numbers = Numbers(sections, "Nodes" if "Nodes" in sections.bodies else "ParametricNodes")
    count = _check_declared(numbers.count_line(), "nodes", sections.name)
    if "Nodes" in sections.bodies:
        tags, points = numbers.table(count, (INT, 1), (REAL, 3))
    else:
        tags, points = _parametric_nodes_2(numbers, count)
    numbers.finish()
    return tags.ravel(), points


def _parametric_nodes_2(numbers: Numbers, count: int) -> tuple[Ints, Floats]:
    """Each node has its own length: one on a curve or a surface ends with its coordinates there."""
    tags, points = array("q"), array("d")
    for _ in range(count):
        tag, point, entity = numbers.table(1, (INT, 1), (REAL, 3), (INT, 2))
        numbers.take(REAL, int(entity[0, 0]) % 3)
        tags.extend(tag[0])
        points.extend(point[0])
    return np.array(tags), np.array(points).reshape(-1, 3)


def _elements_2(sections: Sections) -> Iterator[_TaggedBlock]:
    numbers = Numbers(sections, "Elements")
    count = _check_declared(numbers.count_line(), "elements", sections.name)
    values = numbers.remaining_integers()
    words, position, rows = values.data, 0, array("q")
    while position + 3 <= len(words):
        # Binary: type, count, number of tags; then each element's number, tags and nodes. Text: one row for each.
        first, second, tags = words[position : position + 3]
        code, run, lead = (first, second, 1) if sections.binary else (second, 1, 0)
        width = lead + tags + _element_type(code, sections.name)[1]
        start, position = position + 3, position + 3 + run * width
        if tags < 0 or run < 0 or position > len(words) or len(rows) // 3 + run > count:
            raise numbers.damaged("does not hold what it declares")
        for element in range(start + lead, position + lead, width):
            rows.extend((code, words[element] if tags else 0, element + tags))
    if position != len(words) or len(rows) != 3 * count:
        raise numbers.damaged("does not hold what it declares")
    codes, physicals, starts = np.array(rows).reshape(-1, 3).T
    order = np.lexsort((physicals, codes))
    changes = np.flatnonzero(np.diff(codes[order]) | np.diff(physicals[order])) + 1
    for ranks in sorted(np.split(order, changes), key=lambda ranks: ranks[0]) if count else ():
        shape = _TYPES[codes[ranks[0]]][0]
        yield shape, values[starts[ranks, None] + np.arange(_CORNERS[shape])], [int(physicals[ranks[0]])], ranks


def _block_headers(numbers: Numbers, version: str, blocks: int) -> Iterator[tuple[int, int, int, int]]:
    """Each block's dimension, entity, kind and size. The caller takes its contents before the next."""
    for _ in range(blocks):
        first, second, kind = numbers.take(INT, 3)
        dimension, entity = (first, second) if version == "4.1" else (second, first)
        if not 0 <= dimension <= 3:
            raise numbers.damaged(f"has a block of dimension {dimension}")
        yield dimension, entity, kind, numbers.one(SIZE)
    numbers.finish()


def _nodes_4(sections: Sections) -> tuple[Ints, Floats]:
    numbers = Numbers(sections, "Nodes")
    blocks, total, *_ = numbers.take(SIZE, 4 if sections.version == "4.1" else 2)
    _check_declared(max(blocks, total), "nodes", sections.name)
    tags, points = [np.empty((0, 1), np.int64)], [np.empty((0, 3))]
    for dimension, _, parametric, count in _block_headers(numbers, sections.version, blocks):
        coordinates = (REAL, 3 + dimension * bool(parametric))
        if sections.version == "4.1":
            block = numbers.table(count, (SIZE, 1)) + numbers.table(count, coordinates)
        else:
            block = numbers.table(count, (INT, 1), coordinates)
        tags.append(block[0])
        points.append(block[1][:, :3])
    if sum(map(len, tags)) != total:
        raise numbers.damaged("does not hold what it declares")
    return np.vstack(tags).ravel(), np.vstack(points)


def _elements_4(sections: Sections) -> Iterator[_TaggedBlock]:
    entities = _entities(sections, "Entities") | _entities(sections, "PartitionedEntities")
    numbers, rank, present = Numbers(sections, "Elements"), 0, set[int]()
    blocks, total, *_ = numbers.take(SIZE, 4 if sections.version == "4.1" else 2)
    _check_declared(max(blocks, total), "elements", sections.name)
    for dimension, entity, code, count in _block_headers(numbers, sections.version, blocks):
        shape, nodes = _element_type(code, sections.name)
        (rows,) = numbers.table(count, (SIZE if sections.version == "4.1" else INT, 1 + nodes))
        physicals, partitions = entities.get((dimension, entity), ([], []))
        present.update(partitions if dimension == 2 else ())
        yield shape, rows[:, 1 : 1 + _CORNERS[shape]], physicals, rank + np.arange(count)
        rank += count
    if rank != total:
        raise numbers.damaged("does not hold what it declares")
    if len(present) == 1 and (parts := Numbers(sections, "PartitionedEntities").one(SIZE)) > 1:
        raise CaseError(
            f"'{sections.name}' holds one of a mesh's {parts} partitions. "
            "Export them in one file (Mesh.PartitionSplitMeshFiles = 0)."
        )


def _entities(sections: Sections, title: str) -> dict[tuple[int, int], tuple[list[int], list[int]]]:
    """The physical tags and the partitions of each entity, by its dimension and tag."""
    if title not in sections.bodies:
        return {}
    numbers, entities = Numbers(sections, title), {}
    if partitioned := title == "PartitionedEntities":
        numbers.one(SIZE)  # how many partitions
        numbers.table(numbers.one(SIZE), (INT, 2))  # ghost entities
    for dimension, count in enumerate(numbers.take(SIZE, 4)):
        for _ in range(count):
            tag, parent_dimension, partitions = numbers.one(INT), dimension, []
            if partitioned:
                parent_dimension, _ = numbers.take(INT, 2)
                partitions = numbers.take(INT, numbers.one(SIZE))
            numbers.take(REAL, 3 if dimension == 0 and sections.version == "4.1" else 6)  # its place
            tags = numbers.take(INT, numbers.one(SIZE))
            # A cut between partitions may inherit the tags of its surface, which mean another group on a curve.
            entities[dimension, tag] = (tags if parent_dimension == dimension else []), partitions
            if dimension:
                numbers.take(INT, numbers.one(SIZE))  # its boundary
    return entities
