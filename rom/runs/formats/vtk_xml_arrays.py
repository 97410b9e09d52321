"""The arrays of a VTK XML file. meshio reads only from disk, and unpacks without a bound, so it cannot read uploads."""

import base64
import lzma
import re
import zlib
from typing import Any
from xml.etree import ElementTree

import numpy as np

from rom.runs.run_file import SizeError
from rom.runtime import limits
from rom.tables.stream import all_numbers


class XmlArrays:
    def __init__(self, content: bytes, name: str, most: int) -> None:
        head, appended, tail = content.partition(b"<AppendedData")
        if b"<!DOCTYPE" in head or b"\0" in head:
            raise ValueError("entities could expand without a bound")
        self.root = ElementTree.fromstring(head + b"</VTKFile>" if appended else head)
        tag, _, data = tail.partition(b">")
        self._appended, self._raw = data.partition(b"_")[2], b"raw" in tag
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._size = self._type(self.root.get("header_type", "UInt32"))
        self._name, self._most = name, most
        self._allowed = 32 * most + 1_000_000  # bytes, with room for arrays that turn out to be no fields

    def allow_mesh(self, points: int) -> None:
        self._allowed += 256 * points

    def read(self, element: ElementTree.Element) -> Any:
        """(tuples, components)"""
        dtype, form = self._type(element.attrib["type"]), element.get("format", "ascii")
        text = "".join([element.text or "", *(child.tail or "" for child in element)])
        if form == "ascii":
            self._spend(len(text) // 4)
            values = all_numbers(text, float)
        elif form == "binary":
            values = np.frombuffer(self._unpacked(_base64(text.encode())), dtype)
        else:
            start = int(element.attrib["offset"])
            offsets = (int(other.get("offset", 0)) for other in self.root.iter("DataArray"))
            data = self._appended[start : min((offset for offset in offsets if offset > start), default=None)]
            values = np.frombuffer(self._unpacked(data if self._raw else _base64(data.partition(b"<")[0])), dtype)
        self._spend(max(0, 8 - dtype.itemsize) * values.size)
        return values.astype(float).reshape(-1, int(element.get("NumberOfComponents") or 1))

    def _type(self, name: str) -> np.dtype[Any]:
        if not re.fullmatch(r"(U?Int|Float)\d+", name):
            raise ValueError(name)
        return np.dtype(name.lower()).newbyteorder("<" if self._order == "<" else ">")

    def _spend(self, size: int) -> None:
        self._allowed -= size
        if self._allowed < 0 or size > limits.RUN_FILE_BYTES:
            raise SizeError(self._name, self._most)

    def _unpacked(self, data: bytes) -> bytes:
        count, step = int(np.frombuffer(data, self._size, 1)[0]), self._size.itemsize
        if not (compressor := self.root.get("compressor")):
            self._spend(count)
            return data[step : step + count]
        _, size, last, *packed = np.frombuffer(data, self._size, 3 + count).tolist()
        sizes = [size] * (count - 1) + [last or size] if count else []
        self._spend(sum(sizes))
        start, blocks = (3 + count) * step, []
        for length, size in zip(packed, sizes, strict=True):
            stream = lzma.LZMADecompressor(memlimit=2**27) if "LZMA" in compressor else zlib.decompressobj()
            blocks.append(stream.decompress(data[start : start + length], size + 1))
            if len(blocks[-1]) != size or not stream.eof:
                raise ValueError("a block is not of its declared size")
            start += length
        return b"".join(blocks)


def _base64(text: bytes) -> bytes:
    """The header and the data may be padded apart."""
    return b"".join(base64.b64decode(part + b"==") for part in b"".join(text.split()).split(b"=") if part)
