"""Records: outputs against time, and the single numbers that are taken from them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.logged import Logged
from rom.cases.outputs import Output, Outputs, cells_of
from rom.cases.problem import Problem
from rom.errors import CaseError

Stretch = tuple[Ints, Floats]  # some steps, and the (samples, steps, fields, n) states at those


class Records(NamedTuple):
    times: Floats  # ascending
    values: Floats  # (samples, outputs, times). NaN where an output has no value, as a front before it has formed

    def at(self, times: Floats) -> Floats:
        """(samples, outputs, times), linear between those that it holds."""
        place = np.interp(times, self.times, np.arange(len(self.times)))
        before, after = np.floor(place + 1e-9).astype(int), np.ceil(place - 1e-9).astype(int)
        earlier = self.values.take(before, axis=2)
        return earlier + (place - before) * (self.values.take(after, axis=2) - earlier)

    def over_time(self, outputs: Outputs) -> Floats:
        """(samples, outputs), each by its `over`."""
        columns = [_over_time(output, self.times, self.values[:, i]) for i, output in enumerate(outputs.values())]
        return np.column_stack(columns)


class UnevenRecords(NamedTuple):
    """Of solves that each chose their own steps."""

    solves: list[Records]

    def at(self, times: Floats) -> Floats:
        return np.concatenate([own.at(times) for own in self.solves])

    def over_time(self, outputs: Outputs) -> Floats:
        return np.concatenate([own.over_time(outputs) for own in self.solves])


AnyRecords = Records | UnevenRecords


def one_by_one(records: AnyRecords) -> list[Records]:
    if isinstance(records, UnevenRecords):
        return records.solves
    return [Records(records.times, values[None]) for values in records.values]


def telling_times(records: list[Records], times: Floats, tolerance: float, most: int) -> Floats:
    """Those `times`, and more where straight lines between them miss a record by that share of its range."""
    ranges = np.fmax.reduce(
        [np.fmax.reduce(r.values, axis=(0, 2)) - np.fmin.reduce(r.values, axis=(0, 2)) for r in records]
    )
    ranges = np.where(ranges > 0, ranges, np.inf)[:, None]
    while len(times) < most:
        misses = np.zeros(len(times))
        for own in records:
            gaps = np.abs(Records(times, own.at(times)).at(own.times) - own.values) / ranges
            np.fmax.at(misses, np.searchsorted(times[:-1], own.times), np.fmax.reduce(gaps, axis=(0, 1)))
        worst = np.argsort(-misses[1:], kind="stable")[: most - len(times)]
        worst = worst[misses[1:][worst] > tolerance]
        if not len(worst):
            break
        finer = np.union1d(times, 0.5 * (times[worst] + times[worst + 1]))
        if len(finer) == len(times):  # a jump
            break
        times = finer
    return times


def _over_time(output: Output, times: Floats, values: Floats) -> Floats:
    """An extreme passes over the moments without a value."""
    if output.over == "max":
        return np.fmax.reduce(values, axis=1)
    if output.over == "min":
        return np.fmin.reduce(values, axis=1)
    if output.over == "integral":
        return np.asarray(np.trapezoid(values, times))
    return _arrivals(times, values, output.above)


def _arrivals(times: Floats, values: Floats, level: float) -> Floats:
    """When each record first rises above the level, between two of its times. Infinite if it never does."""
    samples, first = np.arange(len(values)), np.argmax(values > level, axis=1)
    last_below = np.maximum(first - 1, 0)
    before, after = values[samples, last_below], values[samples, first]
    share = np.nan_to_num((level - before) / np.where(first > 0, after - before, 1.0), nan=1.0)
    return np.where(after > level, times[last_below] + share * (times[first] - times[last_below]), np.inf)


def record(case: Problem, outputs: Outputs, mus: Floats, stretches: Iterable[Stretch]) -> Records:
    """Of states that pass by, a stretch at a time."""
    if isinstance(case, Logged):
        ((_, whole),) = stretches
        return Records(case.points, case.records_of(outputs, whole[:, 0], mus))

    recording = Recording(case, outputs, mus)
    for steps, states in stretches:
        recording.add(steps, states if recording.cells is None else states.take(recording.cells, axis=3))
    return recording.records()


class Recording:
    """Outputs that read only some cells are measured once, at the end."""

    def __init__(self, case: Problem, outputs: Outputs, mus: Floats) -> None:
        self._case, self._outputs, self._mus = case, outputs, mus
        self.cells = cells_of(outputs)
        self._steps: list[Any] = []
        self._kept: list[Floats] = []

    def add(self, steps: Any, states: Floats) -> None:
        """(samples, steps, fields, its cells), which it keeps unless those are all. The steps need not be whole."""
        self._steps.append(steps)
        self._kept.append(self._measured(steps, states) if self.cells is None else states)

    def records(self) -> Records:
        steps, joined = np.concatenate(self._steps), np.concatenate(self._kept, axis=1)
        values = joined if self.cells is None else self._measured(steps, joined)
        values = np.where(np.isinf(values), np.nan, values)
        return Records(self._case.time_at(steps), np.ascontiguousarray(values.swapaxes(1, 2)))

    def _measured(self, steps: Any, states: Floats) -> Floats:
        mus = self._mus
        rows, at = np.repeat(mus, len(steps), axis=0), np.tile(steps, len(mus))[:, None]
        values = self._case.try_measure(
            self._outputs, states.reshape(len(rows), *states.shape[2:]), rows, at, self.cells
        )
        return values.reshape(len(mus), len(steps), len(self._outputs))


def checked(case: Problem, outputs: Outputs, mus: Floats, values: Floats) -> Floats:
    """(samples, outputs, ...) values that were taken from records."""
    if np.isnan(values).any():
        sample, column, *_ = np.argwhere(np.isnan(values))[0]
        name = list(outputs)[column]
        problem = "finds no front" if outputs[name].kind == "front" else "is not finite"
        raise CaseError(
            f"The output '{name}' {problem} at some of the times, for {case.parameters.describe(mus[sample])}. "
            "Change its formula, or the times."
        )
    return values
