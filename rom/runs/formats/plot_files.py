"""Tecplot's and Fluent's plot files, which are plain columns once their own headers are rewritten."""

import re

from rom.errors import FileError

_FIRST_ROW = re.compile(rb"^[ \t]*[-+.]?\d", re.MULTILINE)
_TOP = 100_000  # bytes, within which the header ends


def as_columns(content: bytes, name: str) -> tuple[bytes, float | None]:
    """The file under one line of headings, and the time if its header gives one. Other files stay as they are."""
    first_row = _FIRST_ROW.search(content, 0, _TOP)
    if first_row is None:
        return content, None
    header = content[: first_row.start()]
    if re.search(rb"(?im)^\s*variables\s*=", header) and re.search(rb"(?im)^\s*zone\b", header):
        return _tecplot(header, content[first_row.start() :], name)
    if b"((xy/key/label" in header:
        return _fluent(header, content[first_row.start() :], name), None
    return content, None


def _tecplot(header: bytes, rows: bytes, name: str) -> tuple[bytes, float | None]:
    is_ordered_by_point = not re.search(rb"(?i)\b(datapacking|f|zonetype)\s*=\s*(block|fe)", header)
    if not is_ordered_by_point or re.search(rb"(?im)^[ \t]*zone\b", rows):
        raise FileError(
            f"'{name}' is a Tecplot file with blocks, finite elements or several zones, which is not read. "
            "Write one ordered zone with DATAPACKING=POINT, or convert it to .vtu in ParaView."
        )
    after_keyword = re.split(rb"(?im)^\s*variables\s*=", header)[1]
    listed = re.split(rb"(?im)^\s*(?:zone\b|\w*auxdata\b|title\b|filetype\b|#)", after_keyword)[0]
    names = [quoted or bare for quoted, bare in re.findall(rb'"([^"]*)"|([^\s,"]+)', listed)]
    time = re.search(rb"(?i)solutiontime\s*=\s*([-+.\de]+)", header)
    is_static = re.search(rb"(?i)strandid\s*=\s*0\b", header)
    return _heading_line(names) + rows, float(time[1]) if time and not is_static else None


def _fluent(header: bytes, rows: bytes, name: str) -> bytes:
    if b"((xy/key/label" in rows:
        raise FileError(f"'{name}' is a Fluent XY plot of several curves. Write one surface to each file.")
    labels = re.search(rb'\(labels\s+"[^"]*"\s+"([^"]*)"', header)
    return _heading_line([b"x", labels[1] if labels else b"u"]) + rows.rstrip().removesuffix(b")")


def _heading_line(names: list[bytes]) -> bytes:
    return b" ".join(b'"' + name + b'"' for name in names) + b"\n"
