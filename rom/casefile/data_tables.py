"""The [data] of a case file: tables of two columns, inline or from a file."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.cases.definitions import DataTable
from rom.cases.keys import Table
from rom.errors import CaseError, suggest
from rom.runtime import limits
from rom.tables.columns import read_columns

FileFinder = Callable[[str], bytes]
_PLACES = ("x", "t", "time", "distance", "station", "chainage")
_USUAL_HEADINGS = (*_PLACES, "z", "h", "q")


def read_table(name: str, content: Any, files: FileFinder | None) -> DataTable:
    table = Table(
        {"file": content} if isinstance(content, str) else content, f"[data] {name}:", ("file", "at", "values")
    )
    if "file" in table:
        at, values = _from_file(table, files)
    else:
        at, values = (_inline(table, key) for key in ("at", "values"))
    if len(at) != len(values):
        raise CaseError(
            f"{table.place('at')} has {len(at)} numbers, and values has {len(values)}. Give as many of each."
        )
    if not (np.isfinite(at) & np.isfinite(values)).all():
        row = (np.isfinite(at) & np.isfinite(values)).argmin()
        raise CaseError(f"{table.place('row')} {row + 1} of its numbers is NaN or infinite. Correct it, or remove it.")
    if len(np.unique(at)) < 2:
        raise CaseError(f"{table.place('a table')} needs at least two different places. Add rows.")
    if at[0] > at[-1]:  # a survey may run backwards, and the two sides of a jump with it
        at, values = at[::-1], values[::-1]
    order = np.argsort(at, kind="stable")
    return DataTable(name, at[order], values[order])


def _inline(table: Table, key: str) -> Floats:
    numbers = table.get(key)
    if not isinstance(numbers, list):
        raise CaseError(f"{table.place(key)} must be a list of numbers, as in [0, 10, 20], not {numbers!r}.")
    return np.array([table.as_number(key, number) for number in numbers])


def _from_file(table: Table, files: FileFinder | None) -> tuple[Floats, Floats]:
    """Beside a file, `at` and `values` are the headings of its two columns."""
    file = table.text("file")
    if files is None:
        raise CaseError(f"{table.place('file')} '{file}' is not at hand. Upload that table too.")
    wanted = [table.text(key) for key in ("at", "values") if key in table]
    known = {heading.lower() for heading in (*wanted, *_USUAL_HEADINGS)}

    def check_count(count: int) -> None:
        if count > limits.DATA_VALUES:
            raise CaseError(f"'{file}' has more than {limits.DATA_VALUES:,} numbers. Thin it out.")

    columns = read_columns(
        files(file),
        file,
        is_known=lambda heading: _without_unit(heading) in known,
        default_headings=lambda width: [str(number + 1) for number in range(width)],
        check_count=check_count,
    )
    headings = [_without_unit(heading) for heading in columns.headings]
    if len(wanted) < 2 and (wanted or len(headings) != 2):
        raise CaseError(
            f"'{file}' has the columns {', '.join(columns.headings)}. Give a table of two, or choose them, as in "
            f'{{ file = "{file}", at = "{columns.headings[0]}", values = "{columns.headings[-1]}" }}.'
        )
    if not wanted and headings[1] in _PLACES and headings[0] not in _PLACES:
        raise CaseError(
            f"'{file}' has '{columns.headings[1]}' in its second column, where the values belong. Say which is which, "
            f'as in {{ file = "{file}", at = "{columns.headings[1]}", values = "{columns.headings[0]}" }}.'
        )
    for heading in wanted:
        if headings.count(_without_unit(heading)) != 1:
            raise CaseError(f"'{file}' has no single column '{heading}'. {suggest(heading, columns.headings)}")
    first, second = [headings.index(_without_unit(heading)) for heading in wanted] or [0, 1]
    return columns.values[:, first], columns.values[:, second]


def _without_unit(heading: str) -> str:
    return heading.replace("(", "[").partition("[")[0].strip().lower()
