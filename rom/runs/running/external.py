"""`external`: a case whose full solver is the user's Python function."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.parameter_table import read_parameters
from rom.cases.recorded import Recorded
from rom.cases.records import Stretch
from rom.cases.solvable import Solvable
from rom.errors import CaseError, ParameterError, SettingError, SolverError
from rom.parameters.parameters import Parameters
from rom.parameters.planning import first_count, first_runs
from rom.runs.arrays import checked_points, checked_times, domain_of, field_names, kept_frames
from rom.runs.running.kept_runs import KeptRuns, RunLayout
from rom.runs.running.run_list import DONE, FAILED, PLANNED, Entry
from rom.runs.running.runner import FIRST_FEW, Runner
from rom.runs.runs import Runs
from rom.runtime.control import checkpoint, report
from rom.runtime.workers import distribute

_OPERATIONS = 10**12  # its cost is not known, so it counts as costly and is called sparingly
_one_at_a_time = threading.RLock()  # few solvers may be called from two threads


@dataclass(frozen=True)
class _Function:
    solve: Callable[..., Any]
    names: tuple[str, ...]
    cells: int

    def __call__(self, mu: Floats) -> Floats | Exception:
        """(times, fields, n), or what went wrong in this run."""
        try:
            with _one_at_a_time:
                returned = self.solve(**dict(zip(self.names, mu.tolist(), strict=True)))
            if returned is None or np.iscomplexobj(returned):
                raise TypeError("it returned no array of real numbers")
            values = np.ma.filled(np.ma.array(returned, dtype=np.float64, copy=True), np.nan)
        except Exception as error:
            return error
        if not 1 <= values.ndim <= 3 or values.shape[-1] != self.cells or not values.size:
            n = self.cells
            return ValueError(f"it returned the shape {values.shape}, not (fields, {n}) or (times, fields, {n})")
        return values if np.isfinite(values).all() else ValueError("it returned values that are not finite")


@dataclass(frozen=True, eq=False, repr=False)
class External(Recorded, Solvable):
    function: _Function
    kept: KeptRuns
    order: Ints | slice  # of our points among the user's

    def states(self, mus: Floats, steps: Ints) -> Floats:
        out = np.empty((len(mus), len(steps), *self.shape))
        frames = kept_frames(self.kept.layout.shape[0])[np.maximum(steps, 1) - 1]
        for sample, mu in enumerate(mus):
            checkpoint()
            out[sample] = self._values(mu)[frames][..., self.order]
        return out

    def _values(self, mu: Floats) -> Floats:
        known = self.kept.find(mu)
        if known is not None:
            return known
        values = self.kept.shaped(self.function(mu))
        if isinstance(values, Exception):
            place = self.parameters.describe(mu)
            raise SolverError(f"Your solver failed at {place}: {_cause(values)}. Mend it.") from values
        if self.parameters.box.holds(mu[None]):
            self.kept.keep_if_in_folder(mu, values)
        return values

    def stretches(self, mus: Floats) -> Iterator[Stretch]:
        yield self.stored_steps, self.states(mus, self.stored_steps)

    @property
    def operations(self) -> int:
        return _OPERATIONS

    @property
    def batch_size(self) -> int:
        return 1


class FunctionRunner(Runner):
    """It takes up the runs that are kept, as far as the budget goes."""

    def __init__(self, case: External, budget: int) -> None:
        self.box, self._case, self._kept = case.parameters.box, case, case.kept
        self._entries = case.kept.entries[:budget]

    @property
    def entries(self) -> list[Entry]:
        return self._entries

    def add(self, mus: Floats) -> None:
        self._entries += self._kept.plan(mus)

    def run_missing(self, budget: int) -> None:
        made: set[tuple[Entry, bytes]] = set()
        while missing := self._missing():  # a row may be edited meanwhile
            asked = {(entry, entry.mu.tobytes()) for entry in missing}
            if asked <= made:
                raise SolverError(f"The result '{missing[0].file}' cannot be read back. Choose another folder.")
            made |= asked
            self._make(missing)

    def _missing(self) -> list[Entry]:
        listed = set(self._kept.entries)
        self._entries = [entry for entry in self._entries if entry in listed]
        return [entry for entry in self.entries if not entry.has_failed and self._kept.find(entry.mu) is None]

    def _make(self, missing: list[Entry]) -> None:
        mus = [entry.mu for entry in missing]
        results = distribute(self._case.function, mus, one_by_one=True)
        for count, (entry, mu, returned) in enumerate(zip(missing, mus, results, strict=True), start=1):
            values = self._kept.shaped(returned)
            if isinstance(values, Exception):
                self._kept.end(entry, mu, f"{FAILED}: {_cause(values)}")
                self._stop_if_all_fail(values)
            else:
                self._kept.keep(entry, mu, values)
            report("snapshots", count, len(missing))
            checkpoint()

    def finished_runs(self) -> Runs:
        done = [entry for entry in self.entries if entry.status == DONE]
        failed = [entry for entry in self.entries if entry.has_failed]
        return Runs(
            parameters=dict(zip(self._case.parameters, np.transpose([entry.mu for entry in done]), strict=True)),
            values=np.array([self._kept.find(entry.mu) for entry in done]),
            times=self._kept.layout.times,
            points=self._kept.layout.points,
            triangles=self._kept.layout.triangles,
            fields=self._case.fields,
            labels=tuple(entry.file for entry in done),
            failed={entry.file: entry.status for entry in failed},
            failed_parameters=np.reshape([entry.mu for entry in failed], (-1, len(self.box.low))),
        )

    def _stop_if_all_fail(self, error: Exception) -> None:
        failed = [entry for entry in self.entries if entry.has_failed]
        if len(failed) >= FIRST_FEW and not any(entry.status == DONE for entry in self.entries):
            for entry in failed:
                self._kept.mark(entry, PLANNED)
            raise _all_failed(error) from error


def external(
    solve: Callable[..., Any],
    parameters: Mapping[str, Any],
    points: Any,
    *,
    fields: Sequence[str] | None = None,
    times: Any = None,
    triangles: Any = None,
    outputs: Mapping[str, Any] | None = None,
    folder: str | os.PathLike[str] | None = None,
    name: str = "Your solver",
) -> External:
    """A case of any solver, which `train` and the estimators call when they need a full solve.

    `solve`: takes the parameters by name, and returns (fields, n) or (times, fields, n).
    `parameters`: give each name (low, high), or a table as in a case file.
    `points`: (n,) or (n, 2), where the solver gives its values.
    `fields`: their names. Without them, `solve` is called once to count them.
    `times`: those of the states that it returns.
    `triangles`: three numbers of points for each, counted from 0. Without them, those of an area are Delaunay's.
    `outputs`: defines outputs by name, as a case file does.
    `folder`: keeps the runs, so that none is made twice. Choose a new one when you change the solver.
    `name`: that of the case.
    """
    if not callable(solve):
        raise SettingError(f"solve must be a function that takes the parameters by name, not {solve!r:.100}.")
    ranges, points, times = _ranges(parameters), checked_points(points), checked_times(times)
    grid, order = domain_of(points, triangles)
    function = _Function(solve, tuple(ranges), len(points))
    kept = KeptRuns(tuple(ranges), None if folder is None else Path(folder), ranges.box)
    first_run = None
    if fields is None:
        count, frames = kept.stored_shape() or (0, 0)
        if not count:
            first_run = _first_run(function, ranges)
            count, frames = _counted(first_run[1], times)
        times = np.arange(float(frames)) if times is None and frames > 1 else times
    else:
        count = 1 if isinstance(fields, str) else len(fields)
    kept.settle(RunLayout(points, triangles, times, field_names(fields, count)))
    if first_run:
        mu, values = first_run[0], kept.shaped(first_run[1])
        if isinstance(values, Exception):
            raise SolverError(f"Your solver does not match the times: {values}.")
        kept.keep(kept.plan(mu[None])[0], mu, values)
    moments = np.zeros(1) if times is None else times[kept_frames(len(times))]
    more = {"function": function, "kept": kept, "order": order}
    return External.of(str(name), ranges, kept.layout.fields, grid, moments, outputs, **more)


def _ranges(given: Any) -> Parameters:
    advice = "as in {'mach': (0.7, 0.85)}"
    if not isinstance(given, Mapping) or not given:
        raise ParameterError(f"Give each parameter a range, {advice}.")
    tables = {}
    for name, entry in given.items():
        try:
            tables[name] = (
                entry if isinstance(entry, Mapping) else dict(zip(("low", "high"), map(float, entry), strict=True))
            )
        except (TypeError, ValueError):
            raise ParameterError(f"The range of {name!r} must be two numbers, {advice}, not {entry!r:.100}.") from None
    try:
        found = read_parameters({str(name): table for name, table in tables.items()}, reserved=("x", "y", "t"))
    except CaseError as error:
        raise ParameterError(str(error).replace("[parameters] ", "")) from None
    for name, parameter in found.items():
        if parameter.low == parameter.high:
            raise ParameterError(f"The range of '{name}' has no width. Fix that value inside your function instead.")
    return Parameters(found)


def _first_run(function: _Function, ranges: Parameters) -> tuple[Floats, Floats]:
    """The first of the first design that does not fail."""
    for mu in first_runs(ranges.box, first_count(ranges.box))[:FIRST_FEW]:
        values = function(mu)
        if not isinstance(values, Exception):
            return mu, values
        error = values
    raise _all_failed(error) from error


def _counted(values: Floats, times: Floats | None) -> tuple[int, int]:
    """Its fields and its times. A single field needs no axis of its own."""
    if values.ndim == 3:
        return values.shape[1], len(values)
    if values.ndim == 1 or (times is not None and len(times) > 1):
        return 1, 1 if times is None else len(times)
    return len(values), 1


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:300].rstrip(".: ")


def _all_failed(error: Exception) -> SolverError:
    return SolverError(f"The first {FIRST_FEW} runs of your solver all failed, the last with {_cause(error)}. Mend it.")
