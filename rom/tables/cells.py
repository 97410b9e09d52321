"""A table file as rows of cells: CSV, TSV, columns set apart by spaces, or xlsx."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from rom.errors import FileError
from rom.runtime import limits
from rom.tables.text import decode

MOST_COLUMNS = 1_000
COMMENT_MARK = re.compile(r"(?!#N/A|#[A-Z/0]+[!?])(#+|%+|//+|!+)\s*")  # a spreadsheet's error value is none

_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|((?:\[[^][]*\]|\([^()]*\)|\S)+)')
_QUOTED_NAME = re.compile(r'"[^"]*"[,;\t| ]+\S')
_END = "\x1a"  # which `decode` removes from the text


class Row(NamedTuple):
    number: int  # in the file
    cells: list[str]
    quoted_name: bool = False  # the first cell is in quotes and some other is not, as R writes the name of a row


class Uncalculated(str):
    """The empty cell of a formula whose result is not in the workbook."""

    address: str


def readings(content: bytes, name: str, unpacked: int | None = None) -> Iterator[tuple[str, Iterator[Row]]]:
    """The ways to cut the file into cells, each with its separator: "" for a sheet, " " for any white space."""
    if content.startswith(b"PK\x03\x04"):
        yield from (("", rows) for rows in _sheets(content, name, unpacked or limits.UNPACKED_BYTES))
        return
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(f"'{name}' is an old or encrypted Excel file. Save it as .xlsx or as CSV.")
    text = decode(content, name)
    for separator in ";\t,|":  # the comma late, so that a single column may have decimal commas
        yield separator, _separated(text, separator)
    yield " ", _spaced(text)


def _row(number: int, cells: list[str], line: str) -> Row:
    return Row(number, cells, bool(_QUOTED_NAME.match(line)) and line.count('"') < 2 * max(len(cells), 2))


def _separated(text: str, separator: str) -> Iterator[Row]:
    line = ""

    def lines() -> Iterator[str]:
        nonlocal line
        for line in io.StringIO(text):
            yield line.replace('"', "") if line.count('"') % 2 and COMMENT_MARK.match(line) else line
        yield _END

    reader, number = csv.reader(lines(), delimiter=separator, skipinitialspace=True), 0
    for cells in reader:
        if cells == [_END]:
            return
        if line.startswith("```"):  # pasted from Markdown
            cells = []
        if cells and cells[-1].endswith(_END):
            raise csv.Error(f"a quote in row {number + 1} is never closed")
        yield _row(number := reader.line_num, [cell.strip() for cell in cells], line)


def _spaced(text: str) -> Iterator[Row]:
    for number, line in enumerate(io.StringIO(text), 1):
        yield _row(number, [(quoted or bare).strip() for quoted, bare in _WORD.findall(line)], line)


def _sheets(content: bytes, name: str, unpacked: int) -> Iterator[Iterator[Row]]:
    import openpyxl  # slow to import

    unreadable = FileError(f"'{name}' is not a whole xlsx workbook. Save it again as .xlsx or as CSV.")

    def load(results: bool) -> list[Any]:
        with warnings.catch_warnings(action="ignore"):
            sheets = openpyxl.load_workbook(io.BytesIO(content), True, data_only=results).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # what a sheet declares may be far more than it holds
        return list(sheets)

    def text(result: Any, written: Any) -> str:
        blank = result.value is None and result.data_type != "str"
        if written.data_type == "f" and (blank or (zeros_stand_in and result.value == 0)):
            cell = Uncalculated()
            cell.address = written.coordinate
            return cell
        return "" if result.value is None else str(result.value).strip()

    def rows(results: Any, formulas: Any) -> Iterator[Row]:
        try:
            pairs = zip(results.rows, formulas.rows, strict=True) if formulas else ((row, row) for row in results.rows)
            for number, (row, written) in enumerate(pairs, 1):
                yield Row(number, list(map(text, row[:MOST_COLUMNS], written)))
        except Exception:  # openpyxl's parser raises whatever its input leads it to
            raise unreadable from None

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) <= unpacked:
            parts = [part for part in archive.namelist() if part.endswith(".xml")]
            has_formulas = any(re.search(rb"[<:]f[ >]", archive.read(part)) for part in parts)
            # XlsxWriter stores 0 for each result, and asks the program that opens the file to calculate.
            zeros_stand_in = any(b'fullCalcOnLoad="1"' in archive.read(part) for part in parts if "workbook" in part)
            return itertools.starmap(rows, itertools.zip_longest(load(True), load(False) if has_formulas else ()))
    except Exception:
        raise unreadable from None
    raise FileError(f"'{name}' unpacks to more than {unpacked:,} bytes. Save the samples alone, as CSV.")
