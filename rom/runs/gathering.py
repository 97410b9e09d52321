"""Reads the result of every run in a table, and puts them all into one array."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rom.arrays import Floats
from rom.errors import FileError
from rom.runs.common_grid import CommonGrid
from rom.runs.fields import bookkeeping, choose_fields, find_fields
from rom.runs.logs import along_time, at_times_of, is_log
from rom.runs.marks import blank_marks
from rom.runs.missing import without_fields, without_missing
from rom.runs.run_file import RunFile, check_size, is_time, plain
from rom.runs.runs import Runs
from rom.runs.series import FileSeries, Source, read_series
from rom.runs.table import RunTable
from rom.runs.times import check_same_times, common_times, has_same_times, times_from, why_stamps_differ
from rom.runs.transfer import GridSurvey, bring_together, relative_errors
from rom.runtime import limits


@dataclass(frozen=True)
class Request:
    most_values: int
    mesh: tuple[bytes, str] | None = None  # the file and its name
    parameters: Sequence[str] = ()  # if empty, they are told from the table
    fields: Sequence[str] = ()


class Gathering:
    """Runs that share their grid and their times are read once. Others are read again, so only one is held raw."""

    def __init__(
        self, table: RunTable, source: Source, results: dict[str, dict[str, float | None]], request: Request
    ) -> None:
        self._source, self._results, self._request = source, results, request
        self._share = request.most_values // len(results)
        self._series = self._read()
        self._first_series = next(self._series)
        first = self._first_series.head
        self._logged = is_log(first) and not request.mesh
        self._first = along_time(first) if self._logged else first
        self._fields, self._unused = choose_fields(self._first, request.fields)
        self._grid = CommonGrid(self._first, request.mesh)
        self._table = _with_time_as_input(table, self._first)
        self._clock = _time_parameter(self._table, self._first)
        self._times: dict[str, Floats] = {}  # of each run
        self._other_stamp: FileError | None = None
        self._grids_differ = self._times_differ = self._timed_by_name = False
        self._survey = GridSurvey()

    def runs(self) -> Runs:
        values, squares = self._as_they_are()
        times = self._first.times if self._clock is None and not self._other_stamp else None
        notes = ["the records, at the first run's times"] if squares.any() else []
        if self._grids_differ or self._times_differ:
            del values  # before its successor takes as much room
            times = common_times(self._times) if self._times_differ else times
            values, squares = self._interpolated(times)
            notes = self._what_differed()
        first, grid = self._first, self._grid
        runs = Runs(
            parameters=self._table.parameters,
            values=values,
            times=times,
            points=grid.points[:, 0] if grid.points.shape[1] == 1 else grid.points,
            triangles=grid.triangles,
            sides=grid.sides,
            fields=self._fields,
            labels=self._table.files,
            ignored=self._table.ignored,
            unused=self._unused,
            failed=self._table.failed,
            interpolated=tuple(field for field in first.interpolated if field in self._fields),
            logged=self._logged,
            failed_parameters=_failed_parameters(self._table),
            brought_together=tuple(notes),
            timed_by_name=self._timed_by_name,
        )
        runs = without_missing(runs)
        if not self._request.fields:
            runs = without_fields(runs, _vanishing(runs, first.across))
        if not notes:
            return runs
        squares = squares[np.isin(self._table.files, runs.labels)][..., np.isin(self._fields, runs.fields)]
        return replace(runs, interpolation_errors=relative_errors(runs.values, squares))

    def _read(self) -> Iterator[FileSeries]:
        for name, files in self._results.items():
            yield read_series(self._source, name, files, self._share, self._request.fields)

    def _as_they_are(self) -> tuple[Floats, Floats]:
        """Checks every run. The values and their squared errors hold only if no grids and no times differ."""
        shape = (max(len(times_from(self._first, self._first)), 1), len(self._fields), len(self._grid.points))
        check_size(math.prod(shape), self._share, self._first.name)
        values = np.empty((len(self._results), *shape))
        squares = np.zeros(values.shape[:3])
        stamps = np.full(len(values), np.nan)
        for index, run in enumerate(itertools.chain([self._first_series], self._series)):
            if self._logged:
                record, errors = at_times_of(self._first, along_time(run.head))
                squares[index] = errors[find_fields(record, self._first, self._fields)]
                run = FileSeries.of(record)
            if run.head.stamped and run.head.times is not None:
                stamps[index] = run.head.times[0]
            self._check_times(index, run)
            states = [self._arranged(part) for part in run.parts]
            if not (self._grids_differ or self._times_differ):
                values[index] = np.concatenate([state for state in states if state is not None])
                blank_marks(values[index])
        if self._other_stamp:
            reason = why_stamps_differ(stamps, self._table.parameters.items())
            if reason is None:
                raise self._other_stamp
            self._unused["TimeValue"] = reason
        return values, squares

    def _check_times(self, index: int, series: FileSeries) -> None:
        run, first = series.head, self._first
        self._timed_by_name |= series.timed_by_name
        self._times[run.name] = times_from(first, run)
        if self._clock is not None:
            check_same_times(run, replace(run, name="its row in the table", times=self._clock[index : index + 1]))
        elif min(len(self._times[run.name]), len(self._times[first.name])) > 1:
            self._times_differ |= not has_same_times(run, first)
        else:
            try:
                check_same_times(run, first)
            except FileError as error:
                if not (run.stamped and first.stamped):
                    raise
                self._other_stamp = self._other_stamp or error  # it takes all the stamps to tell what they are

    def _arranged(self, file: RunFile) -> Floats | None:
        """Its fields on the grid. None if it has another, which is then surveyed."""
        columns = find_fields(file, self._first, self._fields)
        others = [field for column, field in enumerate(file.fields) if column not in columns]
        self._unused = dict.fromkeys(others, "not in every run") | bookkeeping(others) | file.left_out | self._unused
        states = self._grid.arrange(file)
        if states is not None:
            return states[:, columns]
        if not self._grids_differ:
            self._grids_differ = True
            self._survey.add(self._first)
        self._survey.add(file)
        return None

    def _interpolated(self, times: Floats | None) -> tuple[Floats, Floats]:
        most_times = max(1, *map(len, self._times.values()))
        if self._grids_differ and not self._request.mesh:
            most_points = min(limits.CELLS, self._share // (most_times * len(self._fields)))
            self._grid = self._survey.common_grid(self._first, most_points)
        size = len(self._fields) * len(self._grid.points)
        check_size(size * (1 if times is None else len(times)), self._share, self._first.name)
        check_size(size * most_times, self._request.most_values, self._first.name)
        return bring_together(
            self._read(),
            len(self._results),
            first=self._first,
            fields=self._fields,
            grid=self._grid,
            times=times if self._times_differ else None,
        )

    def _what_differed(self) -> list[str]:
        notes = []
        if self._grids_differ:
            counts = self._survey.counts
            note = f"grids of {_range(counts)} points, on that of {self._grid.name}"
            if not self._request.mesh and len(self._grid.points) > max(counts):
                note += ", refined where others are finer"
            notes.append(note)
        if self._times_differ:
            counts = [len(times) for times in self._times.values()]
            notes.append(f"runs of {_range(counts)} times, at common ones over the span that all share")
        return notes


def _range(counts: list[int]) -> str:
    return f"{min(counts):,}" if min(counts) == max(counts) else f"{min(counts):,} to {max(counts):,}"


def _failed_parameters(table: RunTable) -> Floats | None:
    if not table.parameters:
        return None
    rows = np.column_stack([table.failed_inputs[name] for name in table.parameters])
    rows = rows[np.isfinite(rows).all(axis=1)]
    return rows if len(rows) else None


def _with_time_as_input(table: RunTable, first: RunFile) -> RunTable:
    """A column `time` looks like the cost of a run, until the files turn out to be written at those times."""
    for heading, values in table.timings.items():
        word = plain(heading)
        with_time = replace(table, parameters=table.parameters | {word: values})
        if _time_parameter(with_time, first) is values:
            return replace(with_time, ignored={key: why for key, why in table.ignored.items() if key != heading})
    return table


def _time_parameter(table: RunTable, first: RunFile) -> Floats | None:
    """The parameter that gives the time of each run's file, if there is one. The files' times may then differ."""
    if first.times is None or len(first.times) > 1:
        return None
    for name, values in table.parameters.items():
        if is_time(name) and np.isclose(values[0], first.times[0], atol=0):
            return values
    return None


def _vanishing(runs: Runs, across: Sequence[str]) -> dict[str, str]:
    """The components across the grid that are round-off beside the rest of their vector, in every run."""
    if not across:
        return {}
    largest = np.maximum(runs.values.max(axis=(0, 1, 3)), -runs.values.min(axis=(0, 1, 3)))
    sizes = dict(zip(runs.fields, largest, strict=True))
    reasons = {}
    for field in across:
        siblings = [size for other, size in sizes.items() if other != field and other[:-1] == field[:-1]]
        if field in sizes and siblings and sizes[field] <= 1e-12 * max(siblings):
            reasons[field] = "zero in every run"
    return reasons
