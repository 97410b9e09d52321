"""The files that a GIS writes beside a terrain."""

import io
import posixpath
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import BinaryIO

from rom.errors import CaseError

Source = bytes | Path  # a file's content, or its path: a terrain is too large to read at once
Sidecars = Mapping[str, Source]  # by their endings

PROJECTION, SETTINGS, MASK = ".prj", ".aux.xml", ".msk"


def open_source(source: Source) -> BinaryIO:
    return source.open("rb") if isinstance(source, Path) else io.BytesIO(source)


def is_tiff(head: bytes) -> bool:
    return head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def find_sidecars(file: str, files: Callable[[str], Source]) -> Sidecars:
    """Beside the file, or among the uploads."""
    stems = {PROJECTION: posixpath.splitext(file)[0], SETTINGS: file, MASK: file}
    terrain, found = files(file), dict[str, Source]()
    for ending, stem in stems.items():
        for spelling in (ending.upper(), ending):
            try:
                source = files(stem + spelling)
            except CaseError:  # it was not uploaded
                continue
            if source != terrain and (isinstance(source, bytes) or source.is_file()):
                found[ending] = source
    return found
