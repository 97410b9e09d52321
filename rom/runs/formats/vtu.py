"""A result as a VTK unstructured grid."""

import numpy as np
from numpy.typing import NDArray

from rom.arrays import Floats, Ints
from rom.errors import FileError
from rom.geometry.repair import split_quadrilaterals
from rom.runs.formats.vtu_arrays import VtuArrays
from rom.runs.run_file import RunFile, identifiers, varying

_VERTICES, _LINES, _POLYGONS, _PIXEL = (1, 2), (3, 4), (5, 7, 9), 8  # VTK's cell types


def parse_vtu(content: bytes, name: str, most: int) -> RunFile:
    file = VtuArrays(content, name, most)
    pieces = file.root.findall("UnstructuredGrid/Piece")
    if len(pieces) != 1:
        raise FileError(f"'{name}' is not an unstructured grid in one piece. Merge its blocks, and save it as .vtu.")
    piece = pieces[0]
    space = file.read(piece.findall("Points/DataArray")[0])
    points = varying(space, name)
    cells = {e.get("Name"): file.read(e).ravel().astype(np.int64) for e in piece.findall("Cells/DataArray")}
    nodes, ends, types = (cells.get(key, np.zeros(0, np.int64)) for key in ("connectivity", "offsets", "types"))
    counts = np.diff(ends, prepend=0)
    if ((nodes < 0) | (nodes >= len(points))).any() or (counts < 1).any() or counts.sum() != len(nodes):
        raise ValueError("the cells do not fit the points")
    surface = np.isin(types, (*_POLYGONS, _PIXEL)) & np.isin(counts, (3, 4))
    if not (surface | np.isin(types, _VERTICES + _LINES)).all():
        raise FileError(f"'{name}' has cells other than linear triangles and quadrilaterals. Triangulate it.")
    triangles = _triangles(points, nodes, (ends - counts)[surface], counts[surface], types[surface])
    columns: list[tuple[str, Floats]] = []
    for kind in ("PointData", "CellData"):
        for element in piece.findall(f"{kind}/DataArray"):
            heading = element.get("Name", "u")
            if heading.startswith(("vtk", "gmsh:")) or element.get("type") == "String":
                continue
            values = file.read(element)
            if len(values) != len(points if kind == "PointData" else types):
                raise ValueError("an array does not fit the grid")
            if kind == "CellData":
                used = surface if surface.any() else np.ones_like(surface)
                values = _at_nodes(values, nodes, counts, used, len(points))
            columns += _components(heading, values, np.ptp(space, axis=0))
        if columns:
            break
    fields = identifiers((heading for heading, _ in columns), name)
    return RunFile(name, fields, np.array([[values for _, values in columns]]), points, triangles=triangles)


def _triangles(points: Floats, nodes: Ints, starts: Ints, counts: Ints, types: Ints) -> Ints | None:
    if not len(starts) or points.shape[1] == 1:
        return None
    triangles = nodes[starts[counts == 3, None] + np.arange(3)]
    four = counts == 4
    if not four.any():
        return triangles
    # A pixel lists its corners row by row, and a quadrilateral around its edge.
    corners = np.where(types[four, None] == _PIXEL, [0, 1, 3, 2], [0, 1, 2, 3])
    return np.vstack([triangles, split_quadrilaterals(points, nodes[starts[four, None] + corners])[0]])


def _at_nodes(values: Floats, nodes: Ints, counts: Ints, used: NDArray[np.bool_], n: int) -> Floats:
    """The mean over the cells at each node. Boundary lines do not count beside surfaces."""
    cells = np.repeat(np.arange(len(counts)), counts)
    nodes, cells = nodes[used[cells]], cells[used[cells]]
    sums = np.transpose([np.bincount(nodes, column[cells], n) for column in values.T])
    return sums / np.bincount(nodes, minlength=n)[:, None]


def _components(heading: str, values: Floats, spans: Floats) -> list[tuple[str, Floats]]:
    """A vector keeps its components along the axes that the grid spans, and any other that is not zero."""
    count = values.shape[1]
    if count == 1:
        return [(heading, values[:, 0])]
    if count > 3:
        return [(f"{heading}_{index}", column) for index, column in enumerate(values.T)]
    spanned = np.pad(spans, (0, 3)) > 1e-9 * spans.max()
    sizes = np.abs(values).max(axis=0)
    kept = [axis for axis in range(count) if spanned[axis] or not sizes[axis] <= 1e-9 * sizes.max()]
    return [(f"{heading}_{'xyz'[axis]}", values[:, axis]) for axis in kept]
