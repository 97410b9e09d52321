"""What Fluent, OpenFOAM and COMSOL write above their columns, or leave to the name of the file."""

import re
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from rom.errors import FileError
from rom.runs.formats.number_stream import CutShortError, check_count, numbers_in

_FIRST_ROW = re.compile(rb"^[ \t]*[-+.]?\d", re.MULTILINE)
_TOP = 100_000  # bytes, within which the header ends
_ANNOUNCED_ROWS = re.compile(rb"(?m)^(?:% Nodes[:,]|#[ \t]*\S+[ \t]+(?:FACE|POINT)_DATA)[ \t]*(\d+)")
_RADIUS_AND_HEIGHT = re.compile(rb"(?im)^% r([ \t,]+)z\b")  # COMSOL's coordinates about an axis
_FOAM_ROW = re.compile(rb"[-+.\de]+( \t[-+.\de]+)+[ \t]*[\r\n]")  # a space and a tab stand between the numbers
_FOAM_FIELD = re.compile(r"p_rgh(?![^_])|[^_]+")
_FOAM_VECTOR = re.compile(r"U(Mean|rel|[abcfr]|\..+)?|rhoU|wallShearStress|vorticity|grad\([^U]+\)")
_FOAM_SCALAR = re.compile(r"(p|p_rgh|T|k|e|h|rho|psi|mu|nu|nut|nuTilda|epsilon|omega|Ma|alphat?)(Mean|\..+)?|mag.+")


def with_heading_line(content: bytes, name: str, asked: Sequence[str]) -> bytes:
    """The file under one line of headings. Other files stay as they are."""
    first_row = _FIRST_ROW.search(content, 0, _TOP)
    if first_row is None:
        return content
    header, rows = content[: first_row.start()], content[first_row.start() :]
    if b"((xy/key/label" in header:
        return _fluent(header, rows, name)
    if name.lower().endswith(".xy") and _FOAM_ROW.match(content):
        return _foam_headings(rows, name, asked) + rows
    return _RADIUS_AND_HEIGHT.sub(rb"% x\1y", header) + rows


def check_announced_rows(content: bytes, rows: int, name: str) -> None:
    announced = _ANNOUNCED_ROWS.search(content, 0, 2000)
    if announced and rows < int(announced[1]):
        check_count(rows, int(announced[1]), "rows", name)


def _fluent(header: bytes, rows: bytes, name: str) -> bytes:
    if b"((xy/key/label" in rows:
        raise FileError(f"'{name}' is a Fluent XY plot of several curves. Write one surface to each file.")
    rows, bracket, _ = rows.rpartition(b")")
    if not bracket:
        raise CutShortError(name, "the bracket that closes its curve is missing")
    labels = re.search(rb'\(labels\s+"[^"]*"\s+"([^"]*)"', header)
    return b'"x" "' + (labels[1] if labels else b"u") + b'"\n' + rows


def _foam_headings(rows: bytes, name: str, asked: Sequence[str]) -> bytes:
    """From a name such as line_T_p.xy: that of the set, and then its fields. Empty if they do not fit the columns."""
    first_rows = rows[:_TOP].splitlines()[:20]
    width = len(first_rows[0].split())
    words = _FOAM_FIELD.findall(PurePath(name).stem)
    for start in range(1, len(words)):  # the name of the set may have underscores too
        names = words[start:]
        if not all(word[0].isalpha() for word in names):
            continue
        vectors = list(filter(_FOAM_VECTOR.fullmatch, names))
        unknown = [word for word in names if word not in vectors and not _FOAM_SCALAR.fullmatch(word)]
        fields = _foam_fields(names, vectors)
        if width == len(fields) + 3 and _begin_on_a_line(first_rows, name):
            # A uniform vector looks like a line too. Its last component would be that unknown field.
            columns = [3 + fields.index(field) for field in _foam_fields(unknown, [])]
            if not columns or any(_varies(rows, column) for column in columns):
                return " ".join(["x", "y", "z", *fields]).encode() + b"\n"
        if width != len(fields) + 1:
            fields = _foam_fields(names, vectors + unknown)
        if width == len(fields) + 1:  # unless they are asked for, they are u1, u2 as in any file without a header
            is_asked = {word.lower() for word in asked} & {word.lower() for word in fields + _foam_fields(names, [])}
            return " ".join(["x", *fields]).encode() + b"\n" if is_asked else b""
    return b""


def _foam_fields(names: list[str], vectors: list[str]) -> list[str]:
    fields = []
    for word in names:
        title = re.sub(r"\W+", "_", word).strip("_")
        fields += [f"{title}_{axis}" for axis in "xyz"] if word in vectors else [title]
    return fields


def _varies(rows: bytes, column: int) -> bool:
    return len({word for row in rows.splitlines() for word in row.split()[column : column + 1]}) > 1


def _begin_on_a_line(rows: list[bytes], name: str) -> bool:
    """Whether the first three columns may be x, y and z, rather than a distance and two parts of a vector."""
    points = np.array([numbers_in(row.decode("latin-1"), name)[:3] for row in rows if row.strip()])
    spreads = np.linalg.svd(points - points[0], compute_uv=False)
    return bool((spreads[1:] <= 1e-4 * spreads[0]).all())
