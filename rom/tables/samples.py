"""A table of parameter values as people save it: CSV, TSV or xlsx, with its columns found by name."""

import math
import os
from collections.abc import Sequence

import numpy as np

from rom.arrays import Floats
from rom.errors import ParameterError
from rom.parameters.parameters import Parameter, Parameters
from rom.runtime import limits
from rom.tables.cells import Row
from rom.tables.numbers import Notation, ambiguity, finite_meanings
from rom.tables.table import find_table
from rom.tables.text import read_bytes


def read_samples(path: str | os.PathLike[str], parameters: Parameters, bounded: bool = True) -> Floats:
    return parse_samples(read_bytes(path, limits.TABLE_BYTES), os.fspath(path), parameters, bounded)


def parse_samples(content: bytes, name: str, parameters: Parameters, bounded: bool = True) -> Floats:
    """(samples, parameters). With `bounded`, every value must lie in its range."""
    columns = _ParameterColumns(name, parameters)
    table = find_table(content, name, columns)
    if table is None:
        raise parameters.no_columns(columns.most_named, f"'{name}'")
    rows = list(table.rows)
    notation = Notation(table.thousands, dict(enumerate(zip(*(row.cells for row in rows), strict=True))))
    values = [value for row in rows for value in columns.values(row, notation, bounded)]
    if not values:
        raise ParameterError(f"'{name}' has a header but no values. Add a row for each sample.")
    return np.reshape(values, (-1, len(parameters)))


class _ParameterColumns:
    """The parameters' columns of a table, and the numbers in them."""

    def __init__(self, name: str, parameters: Parameters) -> None:
        self._name = name
        self._parameters = parameters
        self._items = list(parameters.items())
        self.most_named: list[str] = []  # the most parameters that any row names

    def are_among(self, headings: Sequence[str]) -> bool:
        named = list(self._parameters.matches(headings))
        self.most_named = max(self.most_named, named, key=len)
        return bool(named) and len(named) == len(self._parameters)

    def columns(self, headings: Sequence[str]) -> list[int]:
        return self._parameters.columns(headings, f"'{self._name}'")

    def accept(self, cells: Sequence[str], thousands: str) -> bool:
        try:
            self.values(Row(0, list(cells)), Notation(thousands), bounded=True)
        except ParameterError:
            return False
        return True

    def values(self, row: Row, notation: Notation, bounded: bool) -> list[float]:
        values = []
        for column, (cell, (key, parameter)) in enumerate(zip(row.cells, self._items, strict=True)):
            try:
                values.append(_value(cell, notation.meanings(column, cell), parameter, notation.thousands, bounded))
            except ValueError as problem:
                raise ParameterError(f"'{self._name}', row {row.number}, column '{key}': {problem}.") from None
        return values


def _value(cell: str, likely: list[float], parameter: Parameter, thousands: str, bounded: bool) -> float:
    """The meaning that is `likely` by the table's other cells, unless only another one is in the parameter's range."""
    if len(likely) == 1 and parameter.low <= likely[0] <= parameter.high:  # as in most cells
        return likely[0]
    span = f"[{parameter.low:g}, {parameter.high:g}]"
    if not cell:
        raise ValueError(f"the cell is empty. Give a number in {span}, or remove the row")
    likely = list(filter(math.isfinite, likely))
    meanings = sorted({*likely, *finite_meanings(cell, thousands)}, key=abs)
    if not meanings:
        raise ValueError(f"'{cell[:40]}' is not a number. Give one in {span}")
    slack = 1e-12 * max(abs(parameter.low), abs(parameter.high))
    inside = [value for value in meanings if parameter.low - slack <= value <= parameter.high + slack]
    if bounded and not inside:
        raise ValueError(f"{cell[:40]} is outside the range {span}. Correct it, or widen the range in the case file")
    candidates = inside or likely
    if len(candidates) > 1:
        raise ValueError(ambiguity(cell, candidates))
    return candidates[0]
