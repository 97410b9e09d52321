"""A table of parameter values as people save it: CSV, TSV or xlsx, with its columns found by name."""

import csv
import io
import itertools
import math
import os
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.cases import limits
from rom.cases.parameters import Parameter, Parameters
from rom.cases.text import decode, read_bytes
from rom.errors import FileError, ParameterError

Rows = Iterator[tuple[int, Sequence[Any]]]  # each with its number in the file

_HEADER_WITHIN = 100  # rows
_MOST_COLUMNS = 1_000
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")


def read_samples(path: str | os.PathLike[str], parameters: Parameters, bounded: bool = True) -> Floats:
    return parse_samples(read_bytes(path, limits.TABLE_BYTES), os.fspath(path), parameters, bounded)


def parse_samples(content: bytes, name: str, parameters: Parameters, bounded: bool = True) -> Floats:
    """(samples, parameters). With `bounded`, every value must lie in its range."""
    nearest: dict[str, int] = {}
    try:
        for separator, rows in _readings(content, name):
            for _, header in itertools.islice(rows, _HEADER_WITHIN):
                columns = _match(header, parameters, name)
                if len(columns) == len(parameters) > 0:
                    return _Body(name, separator, header, columns, parameters, bounded).read(rows)
                nearest = max(nearest, columns, key=len)
    except csv.Error as error:
        raise FileError(f"'{name}' cannot be read as a table: {error}. Check its quotes.") from None
    missing = ", ".join(f"'{key}'" for key in parameters if key not in nearest) or "any parameter"
    raise ParameterError(
        f"'{name}' has no column for {missing}. Give it a header row that names: {', '.join(parameters)}."
    )


def _readings(content: bytes, name: str) -> Iterator[tuple[str, Rows]]:
    """The ways to cut the file into cells. The one that finds the header is right."""
    if content.startswith(b"PK\x03\x04"):
        yield from (("", rows) for rows in _sheets(content, name))
        return
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(f"'{name}' is an old or encrypted Excel file. Save it as .xlsx or as CSV.")
    text = decode(content, name)
    for separator in ";\t,| ":  # the comma late, so that a single column may have decimal commas
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        yield separator, ((reader.line_num, row) for row in reader)


def _sheets(content: bytes, name: str) -> Iterator[Rows]:
    import openpyxl  # slow to import

    unreadable = FileError(f"'{name}' is not a whole xlsx workbook. Save it again as .xlsx or as CSV.")

    def rows(sheet: Any) -> Rows:
        sheet.reset_dimensions()  # what a sheet declares may be far more than it holds
        try:
            yield from enumerate((row[:_MOST_COLUMNS] for row in sheet.iter_rows(values_only=True)), 1)
        except Exception:  # openpyxl's parser raises whatever its input leads it to
            raise unreadable from None

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        with warnings.catch_warnings(action="ignore"):
            book = unpacked <= limits.UNPACKED_BYTES and openpyxl.load_workbook(
                io.BytesIO(content), True, data_only=True
            )
    except Exception:
        raise unreadable from None
    if not book:
        raise FileError(
            f"'{name}' unpacks to more than {limits.UNPACKED_BYTES:,} bytes. Save the samples alone, as CSV."
        )
    return map(rows, book.worksheets)


def _plain(heading: Any) -> str:
    """Without a unit in brackets, spaces and underscores, and with Greek letters spelled out."""
    text = re.sub(r"[(\[][^,;\t]*[)\]]\s*$", "", unicodedata.normalize("NFKC", str(heading)[:200]))
    spelled = (unicodedata.name(c).split()[-1].lower() if "α" <= c <= "ω" else c for c in text)
    return re.sub(r"[\s_#'\"-]", "", "".join(spelled))


def _match(header: Sequence[Any], parameters: Parameters, name: str) -> dict[str, int]:
    headings = [_plain(cell) for cell in header[:_MOST_COLUMNS]]
    columns: dict[str, int] = {}
    for key in parameters:
        found = [i for i, heading in enumerate(headings) if heading.casefold() == _plain(key).casefold()]
        if sum(_plain(other).casefold() == _plain(key).casefold() for other in parameters) > 1:
            found = [i for i in found if str(header[i]).strip() == key]
        if len(found) > 1:
            raise ParameterError(f"'{name}' has {len(found)} columns for '{key}'. Keep one, and rename the others.")
        if found:
            columns[key] = found[0]
    return columns


class _Body:
    def __init__(
        self,
        name: str,
        separator: str,
        header: Sequence[Any],
        columns: dict[str, int],
        parameters: Parameters,
        bounded: bool,
    ) -> None:
        self._name, self._separator, self._width = name, separator, len(header)
        self._thousands = "." if separator == ";" and len(header) > 1 else ","
        self._columns, self._parameters, self._bounded = columns, parameters, bounded

    def read(self, rows: Rows) -> Floats:
        values: list[float] = []
        for number, row in rows:
            if number > limits.TABLE_ROWS:
                raise FileError(f"'{self._name}' has more than {limits.TABLE_ROWS:,} rows. Split it.")
            cells = ["" if cell is None else str(cell).strip() for cell in row]
            if not any(cells) or (cells[0].startswith("# ") and not any(cells[1:])):
                continue
            if self._separator and any(cells[self._width :]):
                raise ParameterError(
                    f"'{self._name}', row {number}, has more cells than the header. "
                    "If it has decimal commas, separate the columns with semicolons."
                )
            for key, index in self._columns.items():
                try:
                    values.append(self._value(cells[index] if index < len(cells) else "", self._parameters[key]))
                except ValueError as problem:
                    raise ParameterError(f"'{self._name}', row {number}, column '{key}': {problem}.") from None
        if not values:
            raise ParameterError(f"'{self._name}' has a header but no values. Add a row for each sample.")
        return np.reshape(values, (-1, len(self._columns)))

    def _value(self, cell: str, parameter: Parameter) -> float:
        span, text = (
            f"[{parameter.low:g}, {parameter.high:g}]",
            unicodedata.normalize("NFKC", cell[:100]).replace("−", "-").lstrip("'"),
        )
        if not text:
            raise ValueError(f"the cell is empty. Give a number in {span}, or remove the row")
        readings = [float(plain) for plain in [text.replace(",", ".")] if _NUMBER.fullmatch(plain)]
        # "1,234" may be a thousand, and so may "1.234" in a file with semicolons.
        if (grouped := _GROUPED.fullmatch(text)) and (not readings or grouped[1] in self._thousands):
            readings.append(float(text.replace(grouped[1], "").replace(",", ".")))
        if not readings or not math.isfinite(readings[0]):
            raise ValueError(f"'{cell[:40]}' is not a number. Give one in {span}")
        slack = 1e-12 * max(abs(parameter.low), abs(parameter.high))
        inside = [value for value in readings if parameter.low - slack <= value <= parameter.high + slack]
        if self._bounded and not inside:
            raise ValueError(
                f"{cell[:40]} is outside the range {span}. Correct it, or widen the range in the case file"
            )
        if len(inside or readings) > 1:
            raise ValueError(f"'{cell}' may mean {readings[0]:g} or {readings[1]:g}. Write it without a thousands mark")
        return (inside or readings)[0]
