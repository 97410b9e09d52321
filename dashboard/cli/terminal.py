"""A result as a table that a person can read."""

import math
import shutil
from typing import Any

import numpy as np

from rom.storage.results import Result, TabulatedOutputs, columns_of

_MOST_ROWS = 21  # of a field, or of one output in time
_DIGITS, _MOST_DIGITS = 5, 10
_GAP = 2  # spaces between columns
_PLACES = ("output", "time", "t", "x", "y", "s")  # the first columns, which tell what a row is about


def readable(result: Result) -> str:
    columns = columns_of(result)
    count = len(next(iter(columns.values())))
    names = columns["output"] if isinstance(result, TabulatedOutputs) else np.zeros(count)
    rows = np.concatenate([_spread(np.flatnonzero(names == name)) for name in dict.fromkeys(names.tolist())])
    table = _laid_out({name: _texts(values[rows]) for name, values in columns.items()})
    if len(rows) < count:
        table += f"\nThese are {len(rows)} of {count:,} rows. For all of them, give --out FILE, or pipe the command.\n"
    return table


def _spread(rows: Any) -> Any:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).round().astype(int)]


def _texts(values: Any) -> list[str]:
    """Values that lie close together get more digits, as a map's coordinates need."""
    if values.dtype.kind != "f":
        return list(map(str, values))
    finite, digits = values[np.isfinite(values)], _DIGITS
    if len(finite) and np.ptp(finite) > 0:
        closeness = np.abs(finite).max() / np.ptp(finite)
        digits += int(math.log10(max(closeness, 1)))
    return ["" if math.isnan(value) else f"{value:z.{min(digits, _MOST_DIGITS)}g}" for value in values.tolist()]


def _laid_out(texts: dict[str, list[str]]) -> str:
    """Columns that the terminal is too narrow for follow in further blocks, each with the places again."""
    padded = {}
    for name, cells in texts.items():
        width = max(map(len, [name, *cells]))
        pad = str.ljust if name == "output" else str.rjust
        padded[name] = [pad(cell, width) for cell in (name, "-" * width, *cells)]
    places = [padded.pop(name) for name in list(padded)[:3] if name in _PLACES]
    blocks = [list(places)]
    for column in padded.values():
        needed = sum(len(other[0]) + _GAP for other in blocks[-1]) + len(column[0])
        if needed > shutil.get_terminal_size().columns and len(blocks[-1]) > len(places):
            blocks.append(list(places))
        blocks[-1].append(column)
    return "\n".join("".join((" " * _GAP).join(row) + "\n" for row in zip(*block, strict=True)) for block in blocks)
