"""A result as a VTK unstructured grid."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from rom.arrays import Floats, Ints
from rom.errors import FileError
from rom.runs.formats.vtu_arrays import VtuArrays
from rom.runs.formats.vtu_cells import Cells, flattened
from rom.runs.run_file import RunFile, check_points, check_size, identifiers, spanned_axes, varying

_HIDDEN = {"PointData": 2, "CellData": 32}  # the bit of vtkGhostType that marks no data


def parse_vtu(content: bytes, name: str, most: int, asked: Sequence[str] = ()) -> RunFile:
    file = VtuArrays(content, name, most)
    pieces = file.root.findall("UnstructuredGrid/Piece")
    if len(pieces) != 1:
        raise FileError(f"'{name}' is not an unstructured grid in one piece. Merge its blocks, and save it as .vtu.")
    piece = pieces[0]
    arrays, left_out = _arrays(piece, asked)
    declared = int(piece.get("NumberOfPoints", 0)) // 2  # a mesh one cell thick has each point twice
    check_points(declared, name)
    check_size(declared * sum(int(element.get("NumberOfComponents") or 1) for _, element in arrays) / 2, most, name)
    file.allow_mesh(2 * declared)

    space = file.read(piece.findall("Points/DataArray")[0])
    cells = _cells(file, piece)
    cells.check(len(space), name)
    lengths = {"PointData": len(space), "CellData": len(cells.types)}
    kept: Ints = np.arange(len(space))
    if cells.has_solids:
        kept, cells = flattened(space, cells, name)
    points = varying(space[kept], name)
    check_points(len(points), name)

    masks = {kind: _masked(file, piece, kind, length) for kind, length in lengths.items()}
    columns: list[tuple[str, Floats]] = []
    on_cells: list[int] = []
    for kind, element in arrays:
        values = file.read(element)
        if len(values) != lengths[kind]:
            raise ValueError("an array does not fit the grid")
        values[masks[kind]] = np.nan
        values = cells.at_nodes(values, len(points)) if kind == "CellData" else values[kept]
        components = _components(element.get("Name", "u"), values)
        if kind == "CellData":
            on_cells += range(len(columns), len(columns) + len(components))
        columns += components
    spanned = ["xyz"[axis] for axis in np.flatnonzero(spanned_axes(space[kept]))]
    across = tuple(f"_{axis}" for axis in "xyz" if axis not in spanned)
    fields = identifiers((heading for heading, _ in columns), name)
    return RunFile(
        name,
        fields=fields,
        values=np.array([[values for _, values in columns]]),
        points=points,
        times=_time(file),
        stamped=True,
        triangles=cells.triangles(points),
        left_out=left_out,
        interpolated=tuple(fields[index] for index in on_cells),
        across=tuple(field for field in fields if field.endswith(across)),
    )


def _arrays(piece: Element, asked: Sequence[str]) -> tuple[list[tuple[str, Element]], dict[str, str]]:
    """Those that may be fields, each with its kind, and why each other is left out."""
    arrays, left_out, on_points = [], {}, set()
    for kind in ("PointData", "CellData"):
        for element in piece.findall(f"{kind}/DataArray"):
            heading = element.get("Name", "u")
            if element.get("type") in ("String", "Bit"):
                left_out[heading] = "not numbers"
            elif heading.startswith(("vtk", "gmsh:")) and heading not in asked:
                left_out[heading] = "a mask or a marker"
            elif kind == "CellData" and heading in on_points:
                left_out[f"{heading} on the cells"] = "the points have it too"
            else:
                arrays.append((kind, element))
                if kind == "PointData":
                    on_points.add(heading)
    return arrays, left_out


def _cells(file: VtuArrays, piece: Element) -> Cells:
    def numbers(key: str) -> Ints:
        element = piece.find(f"Cells/DataArray[@Name='{key}']")
        return np.zeros(0, np.int64) if element is None else file.read(element).ravel().astype(np.int64)

    return Cells(numbers("connectivity"), np.diff(numbers("offsets"), prepend=0), numbers("types"))


def _masked(file: VtuArrays, piece: Element, kind: str, length: int) -> Ints:
    """The points or the cells that hold no data."""
    masked = np.zeros(length, bool)
    for element in piece.findall(f"{kind}/DataArray"):
        if element.get("Name") == "vtkValidPointMask":
            masked |= file.read(element).ravel() == 0
        elif element.get("Name") == "vtkGhostType":
            masked |= (file.read(element).ravel().astype(int) & _HIDDEN[kind]) != 0
    return np.flatnonzero(masked)


def _time(file: VtuArrays) -> Floats | None:
    for key in ("TimeValue", "TIME"):  # VTK's name for it, and VisIt's
        element = file.root.find(f"UnstructuredGrid/FieldData/DataArray[@Name='{key}']")
        if element is not None:
            return file.read(element).ravel()[:1]
    return None


def _components(heading: str, values: Floats) -> list[tuple[str, Floats]]:
    count = values.shape[1]
    if count == 1:
        return [(heading, values[:, 0])]
    suffixes = "xyz" if count <= 3 else range(count)
    return [(f"{heading}_{suffix}", column) for suffix, column in zip(suffixes, values.T, strict=False)]
