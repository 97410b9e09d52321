"""The outer layer of a Gmsh file: its format, its sections, and the numbers in them, as text or binary."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rom.arrays import Ints
from rom.errors import FileError
from rom.tables.stream import all_numbers
from rom.tables.text import decode

EXPORT = "Export the mesh from Gmsh as .msh, in format 4.1 or 2.2."
INT, SIZE, REAL = "i4", "size", "f8"

_FORMAT = re.compile(rb"\$MeshFormat\s+(\d[\d.]*)\s+([01])\s+(\d+)[ \t\r]*\n")
_OPENING = re.compile(rb"\$(\w+)[ \t\r]*(?:\n|\Z)")
_OTHER_FORMATS = {
    rb"\A\s*\Z": "is empty",
    rb"\A\s*\$NOD\b": "is in Gmsh's old format 1",
    rb"\$MeshFormat|\$Nodes|\A\$\w*\Z": "is cut short or damaged in its $MeshFormat section",
    rb"SetFactory|\b(Point|Line|Rectangle|Disk) *\(.*\) *=": "is a .geo script, which Gmsh must mesh first (gmsh -2)",
    rb"\A\s*\((0|1|2|10) ": "is a Fluent mesh",
    rb"\A(\x1f\x8b|PK\x03\x04)": "is a compressed archive",
    rb"\A# vtk|<VTKFile": "is a VTK file",
    rb"\Asolid\b": "is an STL file",
    rb"\Aversion https://git-lfs": "is a Git LFS pointer, whose file has not been fetched",
}


class Sections:
    def __init__(self, content: bytes, name: str) -> None:
        self.name = name
        header = _FORMAT.search(content)
        if not header or header[2] == b"0":
            try:
                content = decode(content, name).encode()
            except FileError:
                if header:
                    raise self.damaged("it holds bytes that are not text") from None
            header = _FORMAT.search(content)
        if not header:
            causes = (cause for sign, cause in _OTHER_FORMATS.items() if re.search(sign, content[:4000]))
            raise FileError(f"'{name}' {next(causes, 'is not a Gmsh mesh: it has no $MeshFormat')}. {EXPORT}")
        self.version = {"2": "2.2", "2.0": "2.2", "2.1": "2.2", "4": "4.0"}.get(given := header[1].decode(), given)
        if self.version not in ("2.2", "4.0", "4.1"):
            raise FileError(f"'{name}' is in Gmsh's format {given}, which is not read. {EXPORT}")
        self.binary = header[2] == b"1"
        # A binary file shows its byte order by the number 1.
        one = content[header.end() : header.end() + 4]
        self.byte_order = ">" if one == b"\0\0\0\1" else "<"
        self.size_type = "u4" if header[3] == b"4" else "u8"
        self.bodies = self._split(content, header.start())
        if self.binary and (one not in (b"\1\0\0\0", b"\0\0\0\1") or header[0].endswith(b"\r\n")):
            raise self.damaged("it is declared binary, but is text or was copied as text")

    def _split(self, content: bytes, position: int) -> dict[str, bytes]:
        bodies: dict[str, bytes] = {}
        while opening := _OPENING.search(content, position):
            title, closing = opening[1].decode(), b"$End" + opening[1]
            if title.startswith("End"):
                raise self.damaged(f"${title} closes a section that does not begin")
            if (end := content.find(closing, opening.end())) < 0:
                if re.search(rb"\$End\w+\s+\$", content[opening.end() :]):
                    raise self.damaged(f"${title} is not closed")
                raise FileError(f"'{self.name}' is cut short: ${title} has no end. Copy or export it again.")
            body, position = content[opening.end() : end], end + len(closing)
            if bodies.setdefault(title, body) != body and title in ("Nodes", "ParametricNodes", "Elements"):
                raise FileError(f"'{self.name}' holds several meshes. Export them from Gmsh as one.")
        return bodies

    def damaged(self, cause: str) -> FileError:
        return FileError(f"'{self.name}' is damaged: {cause}. Copy or export it again.")


class Numbers:
    """A section's numbers, taken in turn. No size is believed before the section is seen to hold that much."""

    def __init__(self, sections: Sections, title: str) -> None:
        self._sections, self._title, self._position = sections, title, 0
        self._body = sections.bodies[title]
        if not sections.binary:
            self._parsed = all_numbers(self._body.decode(errors="replace"), self._number)

    def table(self, rows: int, *columns: tuple[str, int]) -> list[NDArray[Any]]:
        """One (rows, width) array for each (kind, width)."""
        types = [self._type(kind) for kind, _ in columns]
        source = np.frombuffer(self._body, np.uint8) if self._sections.binary else self._parsed
        ends = [0]
        for dtype, (_, width) in zip(types, columns, strict=True):
            ends.append(ends[-1] + width * (dtype.itemsize if self._sections.binary else 1))
        if not 0 <= rows * ends[-1] <= len(source) - self._position:
            raise self.damaged("declares more than it holds")
        block = source[self._position : self._position + rows * ends[-1]].reshape(rows, ends[-1])
        self._position += block.size
        return [self._typed(block[:, ends[i] : ends[i + 1]], dtype) for i, dtype in enumerate(types)]

    def take(self, kind: str, count: int) -> list[Any]:
        return self.table(count, (kind, 1))[0].ravel().tolist()

    def one(self, kind: str) -> int:
        return self.take(kind, 1)[0]

    def count_line(self) -> int:
        """Format 2.2 writes a section's count as text, even in a binary file."""
        if not self._sections.binary:
            return self.one(SIZE)
        if not (line := re.match(rb" *(\d{1,18}) *\n", self._body)):
            raise self.damaged("lacks its count")
        self._position = line.end()
        return int(line[1])

    def remaining_integers(self) -> Ints:
        left = (len(self._body) - self._position) // 4 if self._sections.binary else len(self._parsed) - self._position
        return self.table(left, (INT, 1))[0].ravel()

    def finish(self) -> None:
        if self._body[self._position :].strip() if self._sections.binary else self._position < len(self._parsed):
            raise self.damaged("holds more than it declares")

    def damaged(self, cause: str) -> FileError:
        return self._sections.damaged(f"${self._title} {cause}")

    def _number(self, word: str) -> float:
        try:
            return float(word)
        except ValueError:
            raise self.damaged(f"holds {word[:30]!r}, which is no number") from None

    def _type(self, kind: str) -> np.dtype[Any]:
        return np.dtype(self._sections.byte_order + (self._sections.size_type if kind == SIZE else kind))

    def _typed(self, values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
        if self._sections.binary:
            values = values.copy().view(dtype)
        if dtype.kind == "f":
            return values.astype(np.float64)
        if not self._sections.binary and not ((np.abs(values) < 2**53) & (values == np.rint(values))).all():
            raise self.damaged("holds a fraction or a huge number where a count or a tag belongs")
        return values.astype(np.int64)
