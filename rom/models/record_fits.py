"""The records of a model that fits full solves. Each output gets a fit of its own, to its values at every step."""

import threading
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.cases.outputs import Outputs
from rom.cases.problem import Problem
from rom.cases.records import Records
from rom.errors import CaseError
from rom.methods import METHODS, WIDE_METHOD
from rom.runtime.control import report
from rom.runtime.threads import parallel_map, slices, use_threads
from rom.runtime.workers import distribute

_fitting = threading.Lock()  # two visitors may ask for the same fit at once


def record_fit_class() -> Any:
    return METHODS[WIDE_METHOD].load("record_fit")


def outputs_in_training(case: Case) -> Outputs:
    """A training records all of the case's outputs if one is over time, and otherwise spares itself that work."""
    return _distinct(case.measures) if any(output.over for output in case.measures.values()) else {}


def _distinct(outputs: Outputs) -> Outputs:
    """A peak and an arrival at one gauge share its record."""
    return {output.record_key: output for output in outputs.values()}


class OverTime(NamedTuple):
    """What is kept of every step of some solves."""

    records: Floats  # (solves, outputs, times)
    largest: Floats  # (solves, `largest_fields`, n) for a flood, and otherwise empty

    @classmethod
    def joined(cls, parts: Sequence["OverTime"]) -> "OverTime":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def solve_and_record(case: Case, outputs: Outputs, mus: Floats, steps: Ints) -> tuple[Floats, OverTime]:
    """The states at these steps, and the rest from the same solves."""
    if not outputs and not case.mapped_fields:
        nothing = np.empty((len(mus), 0, 0))
        return case.states(mus, steps), OverTime(nothing, nothing)
    states, records, largest = case.states_records_and_largest(outputs, mus, steps)
    return states, OverTime(records.at(record_fit_class().times(case)), largest)


def fit_records(case: Case, outputs: Outputs, mus: Floats, records: Floats) -> dict[str, Any]:
    """By their keys. An output that has no value in a whole solve gets no fit."""
    columns = {key: records[:, i] for i, key in enumerate(outputs) if np.isfinite(records[:, i]).any(axis=1).all()}
    fits: dict[str, Any] = {}
    report("records", 0, len(columns))
    found = parallel_map(lambda values: record_fit_class().of(case, mus, _bridged(values)), list(columns.values()))
    for key, fit in zip(columns, found, strict=True):
        fits[key] = fit
        report("records", len(fits), len(columns))
    return fits


def _bridged(records: Floats) -> Floats:
    """A moment without a value takes those of its neighbours."""
    moments = np.arange(records.shape[1])
    return np.array([np.interp(moments, moments[np.isfinite(own)], own[np.isfinite(own)]) for own in records])


def add_missing(fits: dict[str, Any], case: Case, outputs: Outputs, solved: Floats) -> None:
    """For outputs that the training did not record, its solves are made again."""
    if all(output.record_key in fits for output in outputs.values()):
        return
    with _fitting, use_threads():
        missing = {key: output for key, output in _distinct(outputs).items() if key not in fits}
        if missing:
            solve = partial(solve_and_record, case, missing, steps=np.array([case.steps]))
            records = _gathered(distribute(solve, [solved[part] for part in slices(len(solved), 8)]), len(solved))
            fits |= fit_records(case, missing, solved, records)
    for name, output in outputs.items():
        if output.record_key not in fits:
            raise CaseError(f"The output '{name}' has no value at any time in some solves. Change its formula.")


def _gathered(results: Iterable[tuple[Floats, OverTime]], count: int) -> Floats:
    parts: list[Floats] = []
    for _, over_time in results:
        parts.append(over_time.records)
        report("snapshots", sum(map(len, parts)), count)
    return np.concatenate(parts)


def predicted_records(fits: dict[str, Any], case: Problem, outputs: Outputs, mus: Floats) -> Records:
    own = {key: fits[key](mus) for key in _distinct(outputs)}
    return Records(record_fit_class().times(case), np.stack([own[o.record_key] for o in outputs.values()], axis=1))


def predicted_series(fits: dict[str, Any], case: Problem, outputs: Outputs, mus: Floats, times: Floats) -> Floats:
    """`predicted_records` at some times, as (samples, outputs, times). It draws no whole record."""
    out = np.empty((len(outputs), len(mus), len(times)))
    for own, output in zip(out, outputs.values(), strict=True):
        fits[output.record_key].at(mus, times / case.end, own)
    return out.swapaxes(0, 1)
