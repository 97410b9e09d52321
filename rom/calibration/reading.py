"""From a table of readings to `Observations`."""

import os
from collections import Counter
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Floats, Ints
from rom.calibration import thinning
from rom.calibration.columns import Names, ReadingColumns, columns_of_file, columns_of_mapping
from rom.calibration.observations import Gauge, Observations, Profile, Series, Single
from rom.cases.formula import is_name
from rom.cases.logged import Logged
from rom.cases.outputs import Output
from rom.cases.problem import Problem
from rom.errors import SettingError
from rom.geometry.curve import Curve
from rom.geometry.grid import Grid
from rom.runtime import limits
from rom.tables.moments import START_EXAMPLE, as_start
from rom.tables.text import read_bytes

_MOST_GAUGES = 64  # of one field
_MOST_PEAKS = 256  # of one field: each needs a record of its own
_ROUNDING = 1e-6  # of the case's time: a printed time may pass its end by so much


def read_observations(source: Any, case: Problem, start: Any = None) -> Observations:
    """`source` is a path, a mapping of columns, a DataFrame, or `Observations` already.

    Dates count from `start`, or else from the case's own.
    """
    if isinstance(source, Observations):
        return source
    if isinstance(source, str | os.PathLike):
        return parse_observations(read_bytes(source, limits.TABLE_BYTES), os.fspath(source), case, start)
    names = Names(case)
    return _Readings(columns_of_mapping(source, names, _start(start, case)), names, case).observations()


def parse_observations(content: bytes, name: str, case: Problem, start: Any = None) -> Observations:
    """Of a file that is at hand already, such as an upload."""
    names = Names(case)
    return _Readings(columns_of_file(content, name, names, _start(start, case)), names, case).observations()


def _start(given: Any, case: Problem) -> datetime | None:
    if given is None:
        return case.start_date
    start = as_start(given)
    if start is None:
        raise SettingError(f"start is the date and time at which t = 0, not {given!r}. Write it as {START_EXAMPLE}.")
    return start


class _Group(NamedTuple):
    """The rows of one column that will be a series."""

    column: str
    rows: Ints
    form: type[Series]


class _Readings:
    """Sorts the cells of a table into series."""

    def __init__(self, columns: ReadingColumns, names: Names, case: Problem) -> None:
        self._origin = columns.origin
        self._values = columns.values
        self._notes = list(columns.notes)
        self._names = names
        self._case = case
        self._is_logged = isinstance(case, Logged)
        self._is_timed = "t" in self._values and (self._is_logged or not case.timeless)
        self._coordinates = [name for name in names.places if name in self._values]
        self._times = np.full(len(self._origin.row_numbers), case.end)
        if self._is_timed:
            self._times = np.clip(self._values["t"], case.start, case.end)

    def observations(self) -> Observations:
        groups = []
        for column, values in self._values.items():
            rows = np.flatnonzero(~np.isnan(values))
            if column in ("t", *self._names.places) or not len(rows):
                continue
            if column in self._names.peaks:
                groups += self._peak_groups(column, rows)
            elif self._is_field(column):
                groups += self._field_groups(column, rows)
            else:
                groups.append(self._output_group(column, rows))
        if not groups:
            raise self._origin.refusal(f"has no readings. {self._names.advice} Then add a row for each reading.")
        series = [self._numbered(group) for group in self._thinned(groups)]
        return Observations(_named_apart(series), tuple(self._notes))

    def _is_field(self, column: str) -> bool:
        """An output may have the name of a field. Then the places tell which is meant."""
        return column in self._names.fields and (column not in self._names.outputs or bool(self._coordinates))

    def _output_group(self, column: str, rows: Ints) -> _Group:
        output = self._case.measures[column]
        has_own_time = self._is_logged and (output.kind != "value" or "at" in map(str.lower, output.definition))
        if output.over or has_own_time:
            return _Group(column, rows, Single)
        self._check_times(column, rows)
        return _Group(column, self._by_time(rows), Gauge if self._is_timed else Single)

    def _peak_groups(self, column: str, rows: Ints) -> list[_Group]:
        self._check_places(column, rows)
        place = _ranks(self._places(rows))
        if place.max() >= _MOST_PEAKS:
            raise self._origin.refusal(f"has '{column}' at more than {_MOST_PEAKS} places. Keep fewer.")
        return [_Group(column, part, Single) for part in _split(rows, by=place, then=rows)]

    def _field_groups(self, column: str, rows: Ints) -> list[_Group]:
        self._check_times(column, rows)
        if self._is_logged:
            if not self._is_timed:
                raise self._origin.refusal(f"has readings of '{column}', but no times. Add the column t.")
            return [_Group(column, self._by_time(rows), Gauge if is_name(column) else Profile)]
        self._check_places(column, rows)
        place = _ranks(self._places(rows))
        time = _ranks(self._times[rows, None])
        may_be_output = is_name(column) and column in self._case.gauged_fields
        if may_be_output and place.max() < min(_MOST_GAUGES, time.max()):
            return [_Group(column, part, Gauge) for part in _split(rows, by=place, then=time)]
        return [_Group(column, part, Profile) for part in _split(rows, by=time, then=place)]

    def _by_time(self, rows: Ints) -> Ints:
        return rows[np.argsort(self._times[rows], kind="stable")]

    def _check_filled(self, name: str, column: str, rows: Ints) -> None:
        for row in rows[np.isnan(self._values[name][rows])][:1]:
            raise self._origin.refusal_at(row, f"the reading of '{column}' has no {name}. Give one, or remove the row.")

    def _check_times(self, column: str, rows: Ints) -> None:
        case = self._case
        is_steady = not self._is_timed and case.end == 0  # and so the same at any time
        if "t" not in self._values or is_steady:
            return
        self._check_filled("t", column, rows)
        times = self._values["t"][rows]
        slack = _ROUNDING * (case.end - case.start or abs(case.end))
        span = f"runs from {case.start:g} to {case.end:g}" if self._is_timed else f"is only {case.end:g}"
        for row in rows[(times < case.start - slack) | (times > case.end + slack)][:1]:
            raise self._origin.refusal_at(
                row,
                f"t = {self._values['t'][row]:.9g} lies outside the time of '{case.name}', which {span}. "
                "Check the unit and the zero of the clock, or remove such rows.",
            )

    def _check_places(self, column: str, rows: Ints) -> None:
        grid = self._case.grid
        if isinstance(grid, Curve):
            if self._coordinates not in (["x", "y"], ["s"]):  # x alone would not tell the two sides of a wing
                raise self._origin.refusal(
                    f"must place the readings of '{column}' on the curve. Give either x and y, or the arc length s."
                )
        elif missing := [name for name in self._names.places if name not in self._coordinates]:
            raise self._origin.refusal(
                f"does not say where '{column}' was read. Add a column for {' and one for '.join(missing)}."
            )
        for name in self._coordinates:
            self._check_filled(name, column, rows)
        if isinstance(grid, Grid) and len(self._coordinates) == 1:  # cheap, so also for rows that thinning drops
            x = self._places(rows)[:, 0]
            for row in rows[(x < grid.low) | (x > grid.high)][:1]:
                self._locate(row)

    def _places(self, rows: Any) -> Floats:
        return np.stack([self._values[name][rows] for name in self._coordinates], axis=-1)

    def _place_in_words(self, row: int) -> str:
        return ", ".join(f"{name} = {self._values[name][row]:.9g}" for name in self._coordinates)

    def _locate(self, row: int) -> tuple[Ints, Floats]:
        found = self._case.grid.locate(self._places(row))
        if found is None:
            raise self._origin.refusal_at(
                row,
                f"{self._place_in_words(row)} lies outside the domain, {self._case.grid.extent_in_words}. "
                "Check the unit and the origin, or remove such rows.",
            )
        return found

    def _thinned(self, groups: list[_Group]) -> list[_Group]:
        before = sum(len(group.rows) for group in groups)
        if before <= thinning.MOST_READINGS:
            return groups
        columns = dict.fromkeys(group.column for group in groups)
        kept = []
        for column in columns:
            own = [group for group in groups if group.column == column]
            if own[0].form is Profile:
                room = thinning.MOST_READINGS // len(columns)
                own = [own[i] for i in thinning.profiles_to_keep([len(group.rows) for group in own], room)]
            kept += own
        counts = thinning.shares([len(group.rows) for group in kept])
        self._notes.append(
            f"The {before:,} readings were thinned evenly to {sum(counts):,}. "
            "Those that remain are single readings, and no averages."
        )
        return [
            group._replace(rows=group.rows[thinning.evenly(len(group.rows), count)])
            for group, count in zip(kept, counts, strict=True)
        ]

    def _numbered(self, group: _Group) -> Series:
        """Its series, with the row of each reading."""
        rows = group.rows
        if group.form is Profile and not self._is_logged:
            rows = rows[self._path(rows)[0]]
        return replace(self._series(group), table_rows=np.array([self._origin.row_numbers[row] for row in rows]))

    def _series(self, group: _Group) -> Series:
        column, rows, form = group
        values = self._values[column][rows]
        if form is Profile:
            return self._profile(column, rows)
        if column in self._names.peaks:
            name, output = self._gauge(self._names.peaks[column], rows[0], over="max")
            return Single(name, column, np.zeros(len(rows)), values, output)
        if self._is_field(column):
            name, output = self._gauge(column, rows[0])
            return Gauge(name, column, self._times[rows], values, output)
        output = self._case.measures[column]
        kind = output.of.text if output.kind == "value" and not output.over else column
        if form is Gauge:
            return Gauge(column, kind, self._times[rows], values, output)
        return Single(column, kind, np.zeros(len(rows)), values, output)

    def _gauge(self, field: str, row: int, over: str = "") -> tuple[str, Output]:
        """The case's own if it has one there, as a model has fitted that record already."""
        if self._is_logged:
            return field, self._case.chosen_outputs({"gauge": {"of": field}})["gauge"]
        cells, weights = self._locate(row)
        for name, output in self._case.measures.items():
            if output.kind != "value" or output.over != over or output.of.text != field:
                continue
            assert output.cells is not None
            assert output.weights is not None
            if np.array_equal(output.cells, cells) and np.allclose(output.weights, weights, rtol=0, atol=1e-9):
                return name, output
        place = self._places(row).tolist()
        definition = {"kind": "value", "of": field, "at": place if len(place) > 1 else place[0]}
        if over:
            definition["over"] = over
        name = f"{over} {field} at {self._place_in_words(row)}".strip()
        return name, self._case.chosen_outputs({"gauge": definition})["gauge"]

    def _profile(self, field: str, rows: Ints) -> Profile:
        if self._is_logged:  # its points are the times
            times = self._times[rows]
            return Profile(field, field, times, self._values[field][rows], field, self._case.end, times[:, None])
        places = self._places(rows)
        order, along = self._path(rows)
        time = float(self._times[rows[0]])
        name = field if self._case.timeless else f"{field} at t = {time:.9g}"
        return Profile(name, field, along, self._values[field][rows[order]], field, time, places[order])

    def _path(self, rows: Ints) -> tuple[Ints, Floats]:
        """The order in which to visit these rows' places, and how far along each then lies."""
        places = self._places(rows)
        grid = self._case.grid
        if places.shape[1] == 1:
            return np.arange(len(rows)), places[:, 0]
        located = [self._locate(row) for row in rows]
        if not isinstance(grid, Curve):
            return _nearest_neighbour_path(places)
        arc = np.array([_arc_length(grid, cells, weights) for cells, weights in located])
        order = np.argsort(arc, kind="stable")
        return order, arc[order]


def _ranks(points: Floats) -> Ints:
    """Of each of (n, coordinates) points among the distinct ones, counted from 0."""
    order = np.lexsort(points.T[::-1])
    is_new = np.diff(points[order], axis=0).any(axis=1)
    ranks = np.zeros(len(points), np.int64)
    ranks[order[1:]] = np.cumsum(is_new)
    return ranks


def _split(rows: Ints, by: Ints, then: Ints) -> list[Ints]:
    """The rows of each rank in `by`, in the order of `then`."""
    order = np.lexsort((then, by))
    return np.split(rows[order], np.flatnonzero(np.diff(by[order])) + 1)


def _arc_length(curve: Curve, cells: Ints, weights: Floats) -> float:
    segment = np.linalg.norm(np.diff(curve.vertices[cells], axis=0))
    return float(curve.centres[cells[0]] + weights[1] * segment)


def _nearest_neighbour_path(places: Floats) -> tuple[Ints, Floats]:
    """It starts furthest from their middle, so that it runs through a row of taps from one end."""
    here = int(np.linalg.norm(places - places.mean(axis=0), axis=1).argmax())
    left = np.ones(len(places), bool)
    order = []
    for _ in places:
        distances = np.linalg.norm(places - places[here], axis=1)
        here = int(np.where(left, distances, np.inf).argmin())
        left[here] = False
        order.append(here)
    steps = np.linalg.norm(np.diff(places[order], axis=0), axis=1)
    return np.array(order), np.concatenate([[0.0], np.cumsum(steps)])


def _named_apart(series: list[Series]) -> tuple[Series, ...]:
    """A gauge may be read both by its name and by its place."""
    seen: Counter[str] = Counter()
    named = []
    for one in series:
        seen[one.name] += 1
        named.append(one if seen[one.name] == 1 else replace(one, name=f"{one.name} ({seen[one.name]})"))
    return tuple(named)
