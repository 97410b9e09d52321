"""Finds a table by the names of its columns, in CSV, TSV, columns set apart by spaces, or xlsx."""

import csv
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from rom.errors import FileError
from rom.runtime import limits
from rom.tables.cells import Row, is_comment, split_text
from rom.tables.headings import headings_of
from rom.tables.layout import SHEET, Header, RowLayout, Wanted, has_values
from rom.tables.text import decode
from rom.tables.workbook import sheets

_HEADER_WITHIN = 100  # rows
_SETTLED_BY = 100  # rows under the header
_SEPARATORS = ";\t,| "  # the comma late, so that a single column may have decimal commas


class FoundTable(NamedTuple):
    rows: Iterator[Row]  # the wanted cells of each row of values
    thousands: str  # the mark that may group thousands


class NoTableError(FileError):
    """No header was found, perhaps because the file's quotes do not pair up."""


def find_table(content: bytes, name: str, wanted: Wanted, unpacked: int | None = None) -> FoundTable | None:
    """None if no header names the wanted columns. A workbook may unpack to at most `unpacked` bytes."""
    broken = None
    for separator, rows in _readings(content, name, unpacked or limits.UNPACKED_BYTES):
        try:
            top, candidates = _read_to_header(rows, separator, wanted, name)
        except csv.Error as error:  # the separator may be to blame
            broken = NoTableError(_bad_quotes(name, error))
            continue
        if not candidates:
            continue
        rows = _checked(rows, name)
        top += itertools.islice(rows, _SETTLED_BY)
        header = _likeliest(candidates, top)
        below = _below(header, top)
        if not _rows_have_another_separator(header, below, separator, wanted):
            layout = RowLayout(header, below, separator=separator, wanted=wanted, name=name)
            return FoundTable(layout.read(itertools.chain(below, rows)), layout.thousands)
    if broken:
        raise broken
    return None


def _readings(content: bytes, name: str, unpacked: int) -> list[tuple[str, Iterator[Row]]]:
    """The ways to cut the file into cells, each with its separator."""
    if content.startswith(b"PK\x03\x04"):
        return [(SHEET, rows) for rows in sheets(content, name, unpacked)]
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(f"'{name}' is an old or encrypted Excel file. Save it as .xlsx or as CSV.")
    text = decode(content, name)
    return [(separator, split_text(text, separator)) for separator in _SEPARATORS]


def _bad_quotes(name: str, error: csv.Error) -> str:
    return f"'{name}' cannot be read as a table: {error}. Check its quotes."


def _checked(rows: Iterator[Row], name: str) -> Iterator[Row]:
    try:
        yield from rows
    except csv.Error as error:
        raise FileError(_bad_quotes(name, error)) from None


def _read_to_header(rows: Iterator[Row], separator: str, wanted: Wanted, name: str) -> tuple[list[Row], list[Header]]:
    """The rows up to the first values under a header, and those of them that name the wanted columns."""
    top: list[Row] = []
    candidates: list[Header] = []
    try:
        for row in itertools.islice(rows, _HEADER_WITHIN):
            top.append(row)
            headings = headings_of(row.cells, separator)
            if wanted.are_among(headings):
                candidates.append(Header(row, headings))
            elif candidates and has_values(row):
                break
    except csv.Error as error:
        if candidates:
            raise FileError(_bad_quotes(name, error)) from None
        raise
    return top, candidates


def _below(header: Header, rows: list[Row]) -> list[Row]:
    return [row for row in rows if row.number > header.row.number]


def _likeliest(candidates: list[Header], top: list[Row]) -> Header:
    """A title or a comment may name the columns too. Prefer no comment, then the width of the values, then the last."""
    widths = (len(row.cells) for row in _below(candidates[-1], top) if has_values(row))
    width = next(widths, 0)

    def rank(header: Header) -> tuple[bool, bool, int]:
        return not is_comment(header.row.cells), len(header.headings) == width, header.row.number

    return max(candidates, key=rank)


def _rows_have_another_separator(header: Header, below: list[Row], separator: str, wanted: Wanted) -> bool:
    if separator == " ":
        return False
    if len(header.headings) == 1:  # the rows may still have a separator, after their names
        return any(row.quoted_name and len(row.cells) == 1 for row in [header.row, *below])
    values = [row.cells for row in below if has_values(row)]
    if separator == SHEET or not values or len(values[0]) > 1:
        return False
    spaced = all(len(cells[0].split()) > 1 for cells in values)
    return spaced and len(wanted.columns(header.headings)) > 1
