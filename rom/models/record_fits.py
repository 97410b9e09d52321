"""The records of a model that fits full solves. Each output gets a fit of its own, to its values at every step."""

import threading
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.cases.outputs import Outputs
from rom.cases.records import Records, telling_times
from rom.errors import CaseError
from rom.methods import METHODS, WIDE_METHOD
from rom.runtime.control import report
from rom.runtime.threads import parallel_map, slices, use_threads
from rom.runtime.workers import distribute

_FAITHFUL, _MOST_KEPT = 1e-3, 2_001  # a solve's record is thinned until it would be missed by this share
_FITTED, _MOST_FITTED = 2e-2, 1_001  # likewise the times of a fit, which serve all solves
fitting = threading.Lock()  # two visitors may ask for the same fit at once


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

    records: list[Records]  # of each solve, if it has outputs
    maps: Floats  # (solves, maps, n) for a flood, and otherwise empty

    @classmethod
    def joined(cls, parts: Sequence["OverTime"]) -> "OverTime":
        return cls([own for part in parts for own in part.records], np.concatenate([part.maps for part in parts]))


def solve_and_record(
    case: Case, outputs: Outputs, mus: Floats, steps: Ints, levels: Floats | None = None
) -> tuple[Floats, OverTime]:
    """The states at these steps, and the rest from the same solves."""
    states, records, maps = case.states_records_and_maps(outputs, mus, steps, levels)
    return states, OverTime([_thinned(case, own) for own in records], maps.astype(np.float32))


def _thinned(case: Case, records: Records) -> Records:
    """A solver that chooses its own steps may have seen much between two reports."""
    times = record_fit_class().even_times(case)
    if case.fixed_step is None:
        times = telling_times([records], times, _FAITHFUL, _MOST_KEPT)
    return Records(times, records.at(times))


def fit_records(case: Case, outputs: Outputs, mus: Floats, solves: list[Records]) -> dict[str, Any]:
    """By their keys. An output that has no value in a whole solve gets no fit."""
    times = telling_times(solves, record_fit_class().even_times(case), _FITTED, _MOST_FITTED)
    records = np.concatenate([own.values if np.array_equal(own.times, times) else own.at(times) for own in solves])
    columns = {key: records[:, i] for i, key in enumerate(outputs) if np.isfinite(records[:, i]).any(axis=1).all()}
    fits: dict[str, Any] = {}
    report("records", 0, len(columns))
    found = parallel_map(lambda own: record_fit_class().of(case, mus, times, _bridged(own)), list(columns.values()))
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
    with fitting, use_threads():
        missing = {key: output for key, output in _distinct(outputs).items() if key not in fits}
        if missing:
            fits |= fit_records(case, missing, solved, solve_again(case, missing, solved, np.empty(0)).records)
    for name, output in outputs.items():
        if output.record_key not in fits:
            raise CaseError(f"The output '{name}' has no value at any time in some solves. Change its formula.")


def solve_again(case: Case, outputs: Outputs, solved: Floats, levels: Floats) -> OverTime:
    """The solves of a training, for what it did not note of them."""
    solve = partial(solve_and_record, case, outputs, steps=np.array([case.steps]), levels=levels)
    parts: list[OverTime] = []
    for _, over_time in distribute(solve, [solved[part] for part in slices(len(solved), 8)]):
        parts.append(over_time)
        report("snapshots", sum(len(part.maps) for part in parts), len(solved))
    return OverTime.joined(parts)


def predicted_records(fits: dict[str, Any], outputs: Outputs, mus: Floats) -> Records:
    """At the times of all their fits together."""
    own = {key: Records(fits[key].times, fits[key](mus)[:, None]) for key in _distinct(outputs)}
    times = np.unique(np.concatenate([records.times for records in own.values()]))
    values = {key: r.values if len(r.times) == len(times) else r.at(times) for key, r in own.items()}
    return Records(times, np.concatenate([values[output.record_key] for output in outputs.values()], axis=1))


def predicted_series(fits: dict[str, Any], outputs: Outputs, mus: Floats, times: Floats) -> Floats:
    """`predicted_records` at some times, as (samples, outputs, times). It draws no whole record."""
    out = np.empty((len(outputs), len(mus), len(times)))
    for own, output in zip(out, outputs.values(), strict=True):
        fits[output.record_key].at(mus, times, own)
    return out.swapaxes(0, 1)
