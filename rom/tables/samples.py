"""A table of parameter values as people save it: CSV, TSV or xlsx, with its columns found by name."""

import csv
import math
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from rom.arrays import Floats
from rom.errors import FileError, ParameterError
from rom.parameters.parameters import Parameter, Parameters
from rom.runtime import limits
from rom.tables.cells import Row, readings
from rom.tables.layout import lined_up
from rom.tables.text import read_bytes

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")


def read_samples(path: str | os.PathLike[str], parameters: Parameters, bounded: bool = True) -> Floats:
    return parse_samples(read_bytes(path, limits.TABLE_BYTES), os.fspath(path), parameters, bounded)


def parse_samples(content: bytes, name: str, parameters: Parameters, bounded: bool = True) -> Floats:
    """(samples, parameters). With `bounded`, every value must lie in its range."""
    samples, broken = _Samples(name, parameters), None
    for separator, rows in readings(content, name):
        samples.separator, body = separator, None
        try:
            if body := lined_up(rows, separator, samples, name):
                return samples.read(body, bounded)
        except csv.Error as error:
            broken = FileError(f"'{name}' cannot be read as a table: {error}. Check its quotes.")
            if body or len(samples.nearest) == len(parameters):  # else the separator may be to blame
                raise broken from None
    raise broken or parameters.no_columns(samples.nearest, f"'{name}'")


class _Samples:
    """The parameters' columns of a table, and the numbers in them."""

    def __init__(self, name: str, parameters: Parameters) -> None:
        self._name, self._parameters, self._thousands = name, parameters, ","
        self._items = list(parameters.items())
        self.separator = ""
        self.nearest: list[str] = []  # the most parameters that any row names

    def heads(self, headings: Sequence[str]) -> bool:
        found = list(self._parameters.matches(headings))
        self.nearest = max(self.nearest, found, key=len)
        return len(found) == len(self._parameters) > 0

    def columns(self, headings: Sequence[str]) -> list[int]:
        self._thousands = "." if self.separator == ";" and len(headings) > 1 else ","
        return self._parameters.columns(headings, f"'{self._name}'")

    def fit(self, cells: Sequence[str]) -> bool:
        try:
            self._values(Row(0, list(cells)), bounded=True)
        except ParameterError:
            return False
        return True

    def read(self, rows: Iterator[Row], bounded: bool) -> Floats:
        values = [value for row in rows for value in self._values(row, bounded)]
        if not values:
            raise ParameterError(f"'{self._name}' has a header but no values. Add a row for each sample.")
        return np.reshape(values, (-1, len(self._parameters)))

    def _values(self, row: Row, bounded: bool) -> list[float]:
        values = []
        for cell, (key, parameter) in zip(row.cells, self._items, strict=True):
            try:
                values.append(self._value(cell, parameter, bounded))
            except ValueError as problem:
                raise ParameterError(f"'{self._name}', row {row.number}, column '{key}': {problem}.") from None
        return values

    def _value(self, cell: str, parameter: Parameter, bounded: bool) -> float:
        # Most cells are plain numbers in range, with no mark that could stand for thousands.
        is_plain = len(cell) <= 100 and self._thousands not in cell and NUMBER.fullmatch(cell)
        if is_plain and parameter.low <= (value := float(cell)) <= parameter.high:
            return value
        span, text = (
            f"[{parameter.low:g}, {parameter.high:g}]",
            unicodedata.normalize("NFKC", cell[:100]).replace("−", "-").lstrip("'"),
        )
        if not text:
            raise ValueError(f"the cell is empty. Give a number in {span}, or remove the row")
        meanings = [float(plain) for plain in [text.replace(",", ".")] if NUMBER.fullmatch(plain)]
        # "1,234" may be a thousand, and so may "1.234" in a file with semicolons.
        if (grouped := GROUPED.fullmatch(text)) and (not meanings or grouped[1] in self._thousands):
            meanings.append(float(text.replace(grouped[1], "").replace(",", ".")))
        if not meanings or not math.isfinite(meanings[0]):
            raise ValueError(f"'{cell[:40]}' is not a number. Give one in {span}")
        slack = 1e-12 * max(abs(parameter.low), abs(parameter.high))
        inside = [value for value in meanings if parameter.low - slack <= value <= parameter.high + slack]
        if bounded and not inside:
            raise ValueError(
                f"{cell[:40]} is outside the range {span}. Correct it, or widen the range in the case file"
            )
        if len(inside or meanings) > 1:
            raise ValueError(f"'{cell}' may mean {meanings[0]:g} or {meanings[1]:g}. Write it without a thousands mark")
        return (inside or meanings)[0]
