"""Files that were cut short where their readers do not notice: in a last number, or before a mask."""

import io
import re
import struct

from rom.casefile.terrain.sidecars import Source, open_source
from rom.errors import FileError

_TAIL = 1_000  # bytes
_MOST_IMAGES = 100  # in a TIFF: the terrain, its mask, and the overviews of both


def cut_cautions(source: Source, file: str, by_lines: bool) -> tuple[str, ...]:
    """If no line break ends it, and its last word, or its last line, is shorter than the one before."""
    with open_source(source) as stream:
        stream.seek(max(stream.seek(0, io.SEEK_END) - _TAIL, 0))
        tail = stream.read().replace(b"\0", b"").decode("latin-1")  # UTF-16 has a zero beside each digit
    parts = tail.splitlines() if by_lines else tail.split()
    if len(parts) < 2 or not re.fullmatch(r"[\d.,]", tail[-1]) or len(parts[-1]) >= len(parts[-2]):
        return ()
    return (
        f"'{file}' ends in '{parts[-1][-40:]}' with no line break, so it may be cut within its last number. "
        "Copy it again, or add a line break if that number is right.",
    )


def check_whole_tiff(source: Source, file: str) -> None:
    """Each image's directory points to the next. GDAL passes over one that is lost, though it may be the mask's."""
    with open_source(source) as stream:
        head = stream.read(4)
        order, is_big = "<" if head.startswith(b"II") else ">", b"+" in head
        count, entry_bytes, pointer = ("Q", 20, "Q") if is_big else ("H", 12, "I")

        def number(kind: str) -> int:
            return int(struct.unpack(order + kind, stream.read(struct.calcsize(order + kind)))[0])

        stream.seek(8 if is_big else 4)
        try:
            for _ in range(_MOST_IMAGES):
                directory = number(pointer)
                if not directory:
                    return
                stream.seek(directory)
                stream.seek(number(count) * entry_bytes, io.SEEK_CUR)
        except (struct.error, OverflowError):
            raise FileError(f"'{file}' cannot be read as a GeoTIFF, since it is cut short. Copy it again.") from None
