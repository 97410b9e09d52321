"""ESRI ASCII grids. They are read in blocks, and only the cells around the mesh are kept.

GDAL's reader would take a word among the values for 0, and knows neither UTF-16 nor every spelling of the header.
"""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO, TextIO

import numpy as np

from rom.arrays import Floats
from rom.casefile.terrain.frame import Frame, mark_no_data
from rom.errors import FileError
from rom.geometry.mesh import Mesh
from rom.geometry.raster import Raster
from rom.tables.numbers import printed_number
from rom.tables.stream import number_blocks

HEAD = 4_096  # characters, within which the header ends
_BLOCK = 1_000_000  # characters
_KEYS = r"ncols|nrows|[xy]ll_?(?:corner|center|centre)|cell_?size|d[xy]|[xy]dim|no_?data(?:_?value)?"
_ENTRY = re.compile(rf"(?<!\S)({_KEYS})[ \t\xa0=:]+(\S+)", re.IGNORECASE)
_SPELLINGS = {"xllcentre": "xllcenter", "yllcentre": "yllcenter", "xdim": "dx", "ydim": "dy", "nodatavalue": "nodata"}
_AS_TYPED = (("−", "-"), (",", "."), ("\x1a", " "))


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-8-sig"


def is_ascii_grid(head: bytes) -> bool:
    text = head.decode(_encoding(head), errors="replace")
    return re.search(r"^\s*n(cols|rows)[\s=:]+\d", text, re.IGNORECASE | re.MULTILINE) is not None


def read_ascii_grid(stream: BinaryIO, file: str, mesh: Mesh) -> Raster:
    encoding = _encoding(stream.read(2))
    stream.seek(0)
    with io.TextIOWrapper(stream, encoding, errors="replace") as text:
        header, rest = _header(text.read(HEAD), file)
        frame = _frame(header, file)
        window = frame.window(mesh)
        blocks = number_blocks(_pieces(text, rest), lambda word: _number(word, file))
        values = _within(window, frame, blocks)
    mark_no_data(values, header.get("nodata"))
    return frame.raster(window, values)


def _header(head: str, file: str) -> tuple[dict[str, float], str]:
    """Its numbers by their keys, and the text that follows it."""
    header, end = dict[str, float](), 0
    for match in _ENTRY.finditer(head):
        key = match[1].lower().replace("_", "")
        key = _SPELLINGS.get(key, key)
        number = printed_number(match[2])
        if number is None or key in header:
            raise FileError(f"'{file}' has '{match[0][:60]}' in its header. Give {match[1]} once, with a number.")
        header[key], end = number, match.end()
    return header, head[end:]


def _frame(header: dict[str, float], file: str) -> Frame:
    def given(*keys: str) -> float:
        for key in keys:
            if key in header:
                return header[key]
        raise FileError(f"The header of '{file}' lacks {' or '.join(keys)}. Add that line, or export the grid again.")

    columns, rows = given("ncols"), given("nrows")
    dx, dy = given("dx", "cellsize"), given("dy", "cellsize")
    if not (columns.is_integer() and rows.is_integer() and min(columns, rows, dx, dy) > 0):
        raise FileError(f"'{file}' needs whole ncols and nrows, and a cellsize, all above 0. Correct its header.")
    x, y = given("xllcorner", "xllcenter"), given("yllcorner", "yllcenter")
    if "xllcorner" in header:
        x += dx / 2
    if "yllcorner" in header:
        y += dy / 2
    north_west = np.array([x, y + (rows - 1) * dy])
    return Frame(file, north_west, np.array([dx, -dy]), columns=int(columns), rows=int(rows))


def _pieces(text: TextIO, start: str) -> Iterator[str]:
    for piece in chain([start], iter(lambda: text.read(_BLOCK), "")):
        for typed, plain in _AS_TYPED:
            piece = piece.replace(typed, plain)
        yield piece


def _number(word: str, file: str) -> float:
    number = printed_number(word)
    if number is None:
        raise FileError(f"'{file}' has '{word[:40]}' among its values. Give only numbers, with spaces between them.")
    return number


def _within(window: tuple[slice, slice], frame: Frame, blocks: Iterator[Floats]) -> Floats:
    rows, columns = window
    kept = np.empty((rows.stop - rows.start, columns.stop - columns.start))
    count = 0
    for block in blocks:
        row, column = np.divmod(count + np.arange(len(block)), frame.columns)
        wanted = (rows.start <= row) & (row < rows.stop) & (columns.start <= column) & (column < columns.stop)
        kept[row[wanted] - rows.start, column[wanted] - columns.start] = block[wanted]
        count += len(block)
    if count != frame.rows * frame.columns:
        raise FileError(
            f"'{frame.file}' has {count:,} values, but its header promises {frame.columns:,} × {frame.rows:,}. "
            "Correct ncols and nrows, or copy the file again if it was cut short."
        )
    return kept
