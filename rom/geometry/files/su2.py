"""The nodes, elements and markers of a mesh in SU2's native text format."""

import re
from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats, Ints
from rom.errors import CaseError, FileError
from rom.geometry.files.gmsh import Block, GmshFile, Shape
from rom.runtime import limits
from rom.tables.text import decode

_SIGN = re.compile(r"(?mi)^[ \t]*(NDIME|NZONE|NPOIN|NELEM|NMARK)[ \t]*=")
_TYPES: dict[int, tuple[Shape, int]] = {3: ("line", 2), 5: ("triangle", 3), 9: ("quadrilateral", 4)}  # VTK's numbers
_REMEDY = "Copy or export it again."

_Row = tuple[int, str]  # a line's number, and its text


@dataclass(frozen=True)
class _Section:
    key: str
    value: str
    line: int
    rows: list[_Row]


def is_su2(content: bytes) -> bool:
    if b"$MeshFormat" in content:
        return False
    top = content[:100_000].replace(b"\0", b"").replace(b"\r", b"\n").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return bool(_SIGN.search(top.decode("latin-1")))


def read_su2(content: bytes, name: str) -> GmshFile:
    """The markers become groups of lines."""
    try:
        sections = _sections(decode(content, name))
    except FileError as error:
        raise CaseError(str(error)) from None
    if sum(each.key == "NDIME" for each in sections) > 1 or any(
        each.key == "NZONE" and _count(each, name) > 1 for each in sections
    ):
        raise CaseError(f"The mesh '{name}' has several zones. Export one zone.")
    if (dimension := _count(_only(sections, "NDIME", name), name)) != 2:
        raise CaseError(f"'{name}' is a {dimension}D mesh. Export a 2D mesh (NDIME= 2).")
    points = _points(_only(sections, "NPOIN", name), name)
    blocks = _blocks(_only(sections, "NELEM", name), (5, 9), (), len(points), name)
    markers = [each for each in sections if each.key in ("MARKER_TAG", "MARKER_ELEMS")]
    declared = _count(_only(sections, "NMARK", name), name)
    if len(markers) != 2 * declared or [each.key for each in markers] != ["MARKER_TAG", "MARKER_ELEMS"] * declared:
        raise CaseError(
            f"The mesh '{name}' does not hold the {declared:,} markers that NMARK declares, "
            f"each with a MARKER_TAG and then MARKER_ELEMS. {_REMEDY}"
        )
    for number, (tag, lines) in enumerate(zip(markers[::2], markers[1::2], strict=True), 1):
        if tag.value != "SEND_RECEIVE":  # the nodes that partitions exchange
            blocks += _blocks(lines, (3,), (tag.value.strip("\"'") or str(number),), len(points), name)
    return GmshFile(points, tuple(blocks))


def _sections(text: str) -> list[_Section]:
    sections: list[_Section] = []
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("%")[0].strip()
        if not line or line.startswith("#"):
            continue
        key, equals, value = line.partition("=")
        if equals:
            sections.append(_Section(key.strip().upper(), value.strip(), number, []))
        elif sections:
            sections[-1].rows.append((number, line))
    return sections


def _fault(name: str, line: int, cause: str) -> CaseError:
    return CaseError(f"The mesh '{name}', line {line}: {cause}. {_REMEDY}")


def _only(sections: list[_Section], key: str, name: str) -> _Section:
    found = [each for each in sections if each.key == key]
    if not found:
        raise CaseError(f"The mesh '{name}' has no {key}: it is cut short or incomplete. {_REMEDY}")
    if len(found) > 1:
        raise _fault(name, found[1].line, f"{key} is given twice")
    return found[0]


def _count(section: _Section, name: str) -> int:
    """A second number after NPOIN counts the nodes that a partition owns."""
    if not (count := re.match(r"\+?([0-9]{1,18})(\s|$)", section.value)):
        raise _fault(name, section.line, f"{section.key} is {section.value[:30]!r}, which is no count")
    return int(count[1])


def _rows(section: _Section, name: str) -> list[_Row]:
    if (count := _count(section, name)) > (most := 4 * limits.CELLS):
        raise CaseError(f"The mesh '{name}' declares more than {most:,} in {section.key}. Coarsen it.")
    if count != len(section.rows):
        raise _fault(name, section.line, f"{section.key} declares {count:,} rows, but {len(section.rows):,} follow")
    return section.rows


def _points(section: _Section, name: str) -> Floats:
    """As in SU2, a node goes by its place in the list, whatever follows its coordinates."""
    points = np.zeros((len(_rows(section, name)), 3))
    for point, (line, text) in zip(points, section.rows, strict=True):
        try:
            x, y = text.upper().replace("D", "E").split()[:2]  # Fortran writes 1D-3
            point[:2] = float(x), float(y)
        except ValueError:
            raise _fault(name, line, f"{text[:60]!r} is not a node's x and y") from None
    return points


def _blocks(section: _Section, codes: tuple[int, ...], groups: tuple[str, ...], nodes: int, name: str) -> list[Block]:
    found: dict[int, list[list[int]]] = {}
    for line, text in _rows(section, name):
        try:
            code, *corners = map(int, text.split())
        except ValueError:
            raise _fault(name, line, f"{text[:60]!r} is not an element's type and nodes") from None
        if code not in codes:
            wanted = " or ".join(f"a {_TYPES[each][0]} ({each})" for each in codes)
            raise _fault(name, line, f"an element has type {code}, where {wanted} belongs")
        shape, size = _TYPES[code]
        if len(corners := corners[:size]) < size or min(corners) < 0 or max(corners) >= nodes:
            raise _fault(name, line, f"a {shape} needs {size} nodes from 0 to {nodes - 1}, not {corners}")
        found.setdefault(code, []).append([line, *corners])
    tables: dict[int, Ints] = {code: np.array(rows, np.int64) for code, rows in found.items()}
    return [Block(_TYPES[code][0], table[:, 1:], groups, table[:, 0]) for code, table in tables.items()]
