"""The numbers in a table of readings, under the names that the case has for them."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import datetime
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Floats
from rom.cases.formula import is_name
from rom.cases.logged import Logged
from rom.cases.problem import Problem
from rom.errors import FileError, ParameterError, RomError, SettingError, suggest
from rom.geometry.curve import Curve
from rom.notation import BRACKETED, FIELD_LABELS
from rom.parameters.parameters import plain_name
from rom.tables.headings import are_units, names_time, unit_in_name
from rom.tables.missing import is_blank, mark_in_words, marks_among
from rom.tables.moments import (
    START_EXAMPLE,
    MomentError,
    check_no_day_counts,
    is_dated,
    is_moment,
    joined,
    seconds_from,
)
from rom.tables.numbers import Notation, ambiguity, looks_numeric, meanings
from rom.tables.table import find_table

_UNIT = re.compile(rf"\s*{BRACKETED}$")
_SCALED_UNIT = re.compile(r"[(\[/]\s*([μumckMGh](m|s|Pa|N|g)|m?bar|min|h|psi|atm|ft|in|°[CF])\b")
_ROW_NUMBERS = ("", "unnamed:0", "index")  # as pandas heads them
_MOST_NAMED = 8  # rows in a note
_WHERE_TO_START = f"it as start = {START_EXAMPLE} under the case's [time], or as calibrate's option start"


class Origin(NamedTuple):
    """Where a table came from, for the messages about it."""

    title: str
    error: type[RomError]
    row_numbers: Sequence[int] = ()

    def refusal(self, problem: str) -> RomError:
        return self.error(f"{self.title} {problem}")

    def refusal_at(self, row: int, problem: str) -> RomError:
        return self.error(f"{self.title}, row {self.row_numbers[row]}: {problem}")


class ReadingColumns(NamedTuple):
    origin: Origin
    values: dict[str, Floats]  # NaN where a cell is empty
    notes: list[str]


class Names:
    """What the columns may be called for one case."""

    def __init__(self, case: Problem) -> None:
        self.places = _coordinates(case)
        self.fields = tuple(dict.fromkeys([*case.fields, *case.derived_fields, *case.gauged_fields]))
        self.outputs = case.outputs
        self.has_time = isinstance(case, Logged) or not case.timeless
        self.peaks = _peaks(case, taken=(*self.fields, *self.outputs)) if self.places else {}
        self.all = tuple(dict.fromkeys(["t", *self.places, *self.fields, *self.peaks, *self.outputs]))
        self._alike: dict[str, list[str]] = {}
        for name in self.all:
            self._alike.setdefault(plain_name(name), []).append(name)
        self._alike.setdefault("time", ["t"])
        for label, names in _by_label(self.all).items():
            self._alike.setdefault(label, names)
        for peak, field in self.peaks.items():
            for word in ("peak", "largest"):
                self._alike.setdefault(plain_name(f"{word}_{field}"), [peak])

    def of(self, heading: str) -> str | None:
        """Names that are alike, as t and T are, must be spelled exactly."""
        for text in (heading.strip(), _without_unit(heading[:200].strip())):
            if text in self.all:
                return text
            alike = self._alike.get(plain_name(text), [])
            if len(alike) == 1:
                return alike[0]
        return "t" if names_time(heading) else None

    @property
    def advice(self) -> str:
        if not self.places:
            return f"Head its columns with t and some of: {', '.join(self.all[1:])}."
        outputs = f" Or name outputs: {', '.join(self.outputs)}." if self.outputs else ""
        place = ", ".join(self.places[:2])
        return (
            f"Head its columns with t (unless steady or final), {place} and some of: {', '.join(self.fields)}.{outputs}"
        )


def _by_label(names: Sequence[str]) -> dict[str, list[str]]:
    """By what the page calls them, with the symbol and without it, as in "Density ρ" and "Density"."""
    labels = {"t": "Time t", "x": "Position x", "s": "Arc length s", **FIELD_LABELS}
    found: dict[str, list[str]] = {}
    for name in filter(labels.__contains__, names):
        words = labels[name].removesuffix(" + z").rsplit(" ", 1)[0]
        for label in (labels[name], words):
            found.setdefault(plain_name(label), []).append(name)
    return found


def _peaks(case: Problem, taken: Sequence[str]) -> dict[str, str]:
    """The field of each column that holds a place's largest value over time, as a flood's mark does."""
    others = {plain_name(name) for name in taken}
    peaks = {f"max_{field}": field for field in case.gauged_fields if is_name(field) and not case.timeless}
    return {peak: field for peak, field in peaks.items() if plain_name(peak) not in others}


def _without_unit(heading: str) -> str:
    """In "x / m" it follows a slash. But x/L and depth/h0 are ratios, and so other quantities."""
    name, slash, unit = (part.strip() for part in _UNIT.sub("", heading).partition("/"))
    is_ratio = slash and (unit in ("L", "h") or not are_units([unit]))
    return heading if is_ratio else name


def _coordinates(case: Problem) -> tuple[str, ...]:
    if isinstance(case, Logged):
        return ()
    if isinstance(case.grid, Curve):
        return ("x", "y") if "s" in case.fields else ("x", "y", "s")
    return ("x", "y")[: case.grid.dimension]


class _Headed:
    """Asks for every column that has a heading, so that a misspelled one is not passed over."""

    def __init__(self, names: Names, whole: bool) -> None:
        self._names = names
        self._whole = whole
        self.headings: list[str] = []

    def are_among(self, headings: Sequence[str]) -> bool:
        names = self._names
        named = {names.of(heading) for heading in headings} - {None}
        if not self._whole:
            return bool(named)
        is_placed = bool(named.intersection(names.places or "t"))
        return bool(named.intersection(names.outputs)) or (
            is_placed and bool(named.intersection([*names.fields, *names.peaks]))
        )

    def columns(self, headings: Sequence[str]) -> list[int]:
        self.headings = list(headings)
        return list(range(len(headings)))

    def accept(self, cells: Sequence[str], thousands: str) -> bool:
        known = [cell for cell, heading in zip(cells, self.headings, strict=True) if self._names.of(heading)]
        return all(is_blank(cell) or is_moment(cell) or meanings(cell, thousands) for cell in known)


def columns_of_file(content: bytes, name: str, names: Names, start: datetime | None) -> ReadingColumns:
    origin = Origin(f"'{name}'", FileError)
    try:
        # A header that lacks something is still the one to complain about.
        for wanted in (_Headed(names, whole=True), _Headed(names, whole=False)):
            table = find_table(content, name, wanted)
            if table is not None:
                break
        else:
            raise origin.refusal(f"has no header that names a field or an output. {names.advice}")
        rows = list(table.rows)
    except ParameterError as error:
        raise FileError(str(error)) from None
    origin = origin._replace(row_numbers=[row.number for row in rows])
    cells = [[row.cells[column] for row in rows] for column in range(len(wanted.headings))]
    return _named(origin, wanted.headings, cells, names, table.thousands, start)


def columns_of_mapping(source: Any, names: Names, start: datetime | None) -> ReadingColumns:
    """Of a mapping, or of a table of any library."""
    origin = Origin("The table of observations", SettingError)
    headings, given = _items(source, names)
    columns = [_as_column(origin, heading, values) for heading, values in zip(headings, given, strict=True)]
    lengths = {heading: len(column) for heading, column in zip(headings, columns, strict=True) if column.ndim}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{length:,} in '{heading}'" for heading, length in lengths.items())
        raise origin.refusal(f"has columns of different lengths: {listed}. Give None where there is no reading.")
    length = max(lengths.values(), default=1)
    for heading, column in zip(headings, columns, strict=True):
        if length > 1 and not column.ndim and names.of(heading) not in ("t", *names.places):
            raise origin.refusal(
                f"has {length:,} rows, but one number for '{heading}'. Give one for each row, or None."
            )
    origin = origin._replace(row_numbers=range(1, length + 1))
    return _named(origin, headings, [np.broadcast_to(column, length) for column in columns], names, ",", start)


def _items(source: Any, names: Names) -> tuple[list[str], list[Any]]:
    if hasattr(source, "reset_index") and hasattr(source, "iloc"):  # pandas, whose index may be the time
        if source.index.dtype.kind == "M" and source.index.name is None:
            source = source.rename_axis("timestamp")
        indexed_by = [str(name) for name in source.index.names if name not in getattr(source, "columns", ())]
        if source.ndim == 1 or any(map(names.of, indexed_by)):
            source = source.reset_index(drop=False, allow_duplicates=True)
        return [str(key) for key in source.columns], [column for _, column in source.items()]
    keys = getattr(getattr(source, "dtype", None), "names", None)
    if isinstance(source, Mapping):
        keys = list(getattr(source, "variables", source))  # xarray's include the coordinates
    elif keys is None:
        keys = getattr(source, "column_names", getattr(source, "columns", None))
    if keys is None:
        raise SettingError(
            f"The observations must be a path, a mapping of columns or a DataFrame, not {source!r:.80}. "
            f'Write them as in {{"t": [...], "x": [...], "{names.fields[0]}": [...]}}.'
        )
    return [str(key) for key in keys], [source[key] for key in keys]


def _as_column(origin: Origin, heading: str, values: Any) -> np.ndarray:
    try:
        column = np.asarray(values)
    except (TypeError, ValueError):
        column = None
    if column is None or column.ndim > 1 or column.dtype.kind == "m":
        raise origin.refusal(f"has no plain list of numbers in '{heading}'. Give one number for each row.")
    if column.dtype.kind == "M":
        return column.astype("datetime64[us]").astype(str)
    if np.ma.is_masked(values):
        return np.where(values.mask, "", column.astype(object))
    return column


def _named(
    origin: Origin,
    headings: Sequence[str],
    columns: Sequence[Any],
    names: Names,
    thousands: str,
    start: datetime | None,
) -> ReadingColumns:
    known: dict[str, Any] = {}
    notes = []
    dates = []
    for place, (heading, cells) in enumerate(zip(headings, columns, strict=True)):
        name = names.of(heading)
        if name == "t" and is_dated(_texts(cells)):
            dates.append((heading, _texts(cells)))
            continue
        is_remark = name == "t" and "t" in known and not any(looks_numeric(str(cell)) for cell in cells)
        if name is None or is_remark:
            _check_holds_no_readings(origin, heading, cells, names, is_first=place == 0)
            if plain_name(heading) not in _ROW_NUMBERS and not all(is_blank(str(cell)) for cell in cells):
                notes.append(_left_out(heading))
            continue
        if name in known:
            raise origin.refusal(f"has two columns for '{name}'. Keep one, or put its readings in rows of their own.")
        known[name] = cells
        if _SCALED_UNIT.search(unicodedata.normalize("NFKC", heading)) or unit_in_name(heading)[:1] not in ("", "s"):
            notes.append(
                f"The unit in the heading '{heading}' was not converted. It must be the one that the case uses."
            )
    notation = Notation(thousands, {name: _texts(cells) for name, cells in known.items()})
    values = {name: _numbers(origin, name, cells, notation) for name, cells in known.items()}
    measured = [name for name in values if name not in ("t", *names.places)]
    notes += filter(None, [_blank_marks(origin, name, values[name]) for name in measured])
    try:
        check_no_day_counts(start, values.get("t", np.zeros(0)))
    except MomentError as error:
        raise origin.refusal_at(error.row, f"in the column 't', {error}.") from None
    if dates and "t" not in values and names.has_time and not set(measured) <= set(names.peaks):
        values["t"] = _seconds(origin, dates, start)
    else:
        notes += [_left_out(heading) for heading, _ in dates]
    return ReadingColumns(origin, values, notes)


def _left_out(heading: str) -> str:
    return f"The column '{heading[:60]}' holds no numbers, and was left out."


def _is_numeric(cells: Any) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu"


def _texts(cells: Any) -> list[str]:
    """None of an array of numbers."""
    return [] if _is_numeric(cells) else [str(cell) for cell in cells]


def _seconds(origin: Origin, dates: list[tuple[str, list[str]]], start: datetime | None) -> Floats:
    """From one column of dates or clock times, or from one of each."""
    headings, columns = zip(*dates, strict=True)
    cells = columns[0] if len(columns) == 1 else None
    if len(columns) == 2:
        cells = joined(columns[0], columns[1]) or joined(columns[1], columns[0])
    if cells is None:
        raise origin.refusal(f"has several columns of times: {', '.join(headings)}. Keep one.")
    try:
        return seconds_from(start, cells, where=_WHERE_TO_START, in_order=False)
    except MomentError as error:
        raise origin.refusal_at(error.row, f"in the column '{headings[0]}', {error}.") from None


def _blank_marks(origin: Origin, name: str, values: Floats) -> str | None:
    """Writes NaN over the marks for missing data, and gives the note that names their rows."""
    rows = np.flatnonzero(marks_among(values))
    if not len(rows):
        return None
    mark = mark_in_words(values[rows[0]])
    values[rows] = np.nan
    listed = ", ".join(str(origin.row_numbers[row]) for row in rows[:_MOST_NAMED])
    more = f" and {len(rows) - _MOST_NAMED:,} more" if len(rows) > _MOST_NAMED else ""
    return f"'{name}' was left out in row{'s' if len(rows) > 1 else ''} {listed}{more}: {mark}."


def _check_holds_no_readings(origin: Origin, heading: str, cells: Any, names: Names, is_first: bool) -> None:
    """Remarks and the numbers of the rows may stay."""
    if is_first and plain_name(heading) in _ROW_NUMBERS:
        return
    if not any(looks_numeric(str(cell)) for cell in cells):
        return
    if not heading:
        raise origin.refusal(f"has a column of numbers without a heading. {names.advice}")
    raise origin.refusal(f"has the unknown column '{heading[:60]}'. Rename or remove it. {suggest(heading, names.all)}")


def _numbers(origin: Origin, name: str, cells: Any, notation: Notation) -> Floats:
    if _is_numeric(cells):
        values = np.array(cells, np.float64)
    else:
        values = np.array([_number(origin, name, row, cell, notation) for row, cell in enumerate(cells)], np.float64)
    for row in np.flatnonzero(np.isinf(values))[:1]:
        raise origin.refusal_at(row, f"'{name}' is infinite. Give a number, or leave the cell empty.")
    return values


def _number(origin: Origin, name: str, row: int, cell: Any, notation: Notation) -> float:
    if type(cell) is not str and isinstance(cell, Real) and not isinstance(cell, bool):
        return float(cell)
    text = str(cell)
    found = notation.meanings(name, text)
    if len(found) > 1:
        raise origin.refusal_at(row, f"in the column '{name}', {ambiguity(text, found)}.")
    if not found and not is_blank(text):
        problem = f"'{text[:40]}' in the column '{name}' is not a number. Correct it, or leave the cell empty."
        raise origin.refusal_at(row, problem)
    return found[0] if found else math.nan
