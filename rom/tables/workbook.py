"""The sheets of an xlsx workbook, as rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from rom.errors import FileError
from rom.tables.cells import MOST_COLUMNS, Row


class Uncalculated(str):
    """The empty cell of a formula whose result is not in the workbook."""

    address: str


def sheets(content: bytes, name: str, most_bytes: int) -> list[Iterator[Row]]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) > most_bytes:
            raise FileError(f"'{name}' unpacks to more than {most_bytes:,} bytes. Save the samples alone, as CSV.")
        parts = [part for part in archive.namelist() if part.endswith(".xml")]
        has_formulas = any(re.search(rb"[<:]f[ >]", archive.read(part)) for part in parts)
        # XlsxWriter stores 0 for each result, and asks the program that opens the file to calculate.
        zeros_stand_in = any(b'fullCalcOnLoad="1"' in archive.read(part) for part in parts if "workbook" in part)
        results = _load(content, results=True)
        formulas = _load(content, results=False) if has_formulas else [None] * len(results)
    except FileError:
        raise
    except Exception:  # openpyxl's parser raises whatever its input leads it to
        raise _damaged(name) from None
    return [_rows(sheet, written, zeros_stand_in, name) for sheet, written in zip(results, formulas, strict=True)]


def _damaged(name: str) -> FileError:
    return FileError(f"'{name}' is not a whole xlsx workbook. Save it again as .xlsx or as CSV.")


def _load(content: bytes, results: bool) -> list[Any]:
    """The sheets, with either the formulas' results or the formulas."""
    import openpyxl  # slow to import

    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # what a sheet declares may be far more than it holds
    return list(book.worksheets)


def _rows(results: Any, formulas: Any, zeros_stand_in: bool, name: str) -> Iterator[Row]:
    try:
        pairs = zip(results.rows, formulas.rows, strict=True) if formulas else ((row, row) for row in results.rows)
        for number, (result_row, written_row) in enumerate(pairs, 1):
            cells = zip(result_row[:MOST_COLUMNS], written_row, strict=False)
            yield Row(number, [_text(result, written, zeros_stand_in) for result, written in cells])
    except Exception:
        raise _damaged(name) from None


def _text(result: Any, written: Any, zeros_stand_in: bool) -> str:
    is_blank = result.value is None and result.data_type != "str"
    is_stand_in = zeros_stand_in and result.value == 0
    if written.data_type == "f" and (is_blank or is_stand_in):
        cell = Uncalculated()
        cell.address = written.coordinate
        return cell
    return "" if result.value is None else str(result.value).strip()
