"""A problem with a full solver: ours, or the user's."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.cases import records
from rom.cases.outputs import Outputs, instants, over_time
from rom.cases.problem import Problem
from rom.cases.solution import Solution
from rom.cases.solver import Solver
from rom.runtime.threads import parallel_map, slices

_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Solvable(Problem, Solver):
    """A subclass gives `states` and `stretches`, from which all other answers follow."""

    reduced = False

    @abstractmethod
    def states(self, mus: Floats, steps: Ints) -> Floats:
        """(samples, steps, fields, n) for checked parameters and ascending steps."""

    @abstractmethod
    def stretches(self, mus: Floats) -> Iterator[records.Stretch]:
        """The states at every step, a few at a time. Each stretch may overwrite the one before."""

    def solve(self, mu: Mapping[str, float], *, times: Any = None, extrapolate: bool = False) -> Solution:
        """The full solution for the parameter values `mu`, by name: over time, or at the steps nearest to `times`.

        It was not trained, so values outside the ranges need no `extrapolate`.
        """
        mus = self.parameters.checked([mu], bounded=False)
        if times is None:
            steps, values = self.stored_steps, self.states(mus, self.stored_steps)[0]
        else:
            steps = np.array([self.step_at(time) for time in self.checked_times(times)])
            ascending, order = np.unique(steps, return_inverse=True)
            values = self.states(mus, ascending)[0, order]
        return Solution(self.time_at(steps), values, self.parameters.named(mus[0]), self, reduced=False)

    def task_size(self, outputs: Outputs, records: bool, largest: bool) -> int:
        return max(super().task_size(outputs, records, largest), self.batch_size)

    def try_states(self, mus: Floats, step: int) -> tuple[Floats, Bools]:
        return _all_valid(self.states(mus, np.array([step]))[:, 0])

    def try_stretches(self, mus: Floats, valid: Bools) -> Iterator[records.Stretch]:
        return self.stretches(mus)

    def try_profiles(self, mus: Floats, steps: Sequence[int], cells: Sequence[Ints]) -> list[tuple[Floats, Bools]]:
        """From one solve for each sample."""
        profiles = [np.empty((len(mus), len(self.fields), len(own))) for own in cells]
        for part in slices(len(mus), max(_VALUES_AT_ONCE // (self.size * len(steps)), 8)):
            states = self.states(mus[part], np.array(steps))
            for frame, (profile, own) in enumerate(zip(profiles, cells, strict=True)):
                profile[part] = states[:, frame][..., own]
        return list(map(_all_valid, profiles))

    def try_outputs(self, outputs: Outputs, mus: Floats, step: int) -> tuple[Floats, Bools]:
        now, later = instants(outputs), over_time(outputs)
        is_later, out = np.array([name in later for name in outputs]), np.empty((len(mus), len(outputs)))
        for part in slices(
            len(mus), max(_VALUES_AT_ONCE // max(self.size, len(later) * self.cell_steps // self.grid.cells), 8)
        ):
            if later:
                states, found = self.states_and_records(later, mus[part], np.array([step]))
                out[part, is_later] = records.checked(self, later, mus[part], found.over_time(later))
            else:
                states = self.states(mus[part], np.array([step]))
            out[part, ~is_later] = self.measure(now, states[:, 0], mus[part], step)
        return _all_valid(out)

    def try_records(self, outputs: Outputs, mus: Floats) -> tuple[records.AnyRecords, Bools]:
        _, found = self.states_and_records(outputs, mus, np.empty(0, np.int64))
        return found, np.ones(len(mus), dtype=bool)

    def try_series(self, outputs: Outputs, mus: Floats, times: Floats) -> tuple[Floats, Bools]:
        out = np.empty((len(mus), len(outputs), len(times)))
        for part in slices(len(mus), max(_VALUES_AT_ONCE // (len(outputs) * self.cell_steps // self.grid.cells), 8)):
            out[part] = self.try_records(outputs, mus[part])[0].at(times)
        return _all_valid(records.checked(self, outputs, mus, out))

    def states_and_records(self, outputs: Outputs, mus: Floats, steps: Ints) -> tuple[Floats, records.AnyRecords]:
        """`states`, and from the same solves the outputs at every step."""
        out = np.empty((len(mus), len(steps), *self.shape))

        def keeping(batch: slice) -> Iterator[records.Stretch]:
            for passing, states in self.stretches(mus[batch]):
                wanted = np.flatnonzero((steps >= passing[0]) & (steps <= passing[-1]))
                out[batch, wanted] = states[:, steps[wanted] - passing[0]]
                yield passing, states

        batches = slices(len(mus), self.batch_size)
        parts = list(parallel_map(lambda batch: records.record(self, outputs, mus[batch], keeping(batch)), batches))
        return out, records.Records(parts[0].times, np.concatenate([part.values for part in parts]))


def _all_valid(values: Floats) -> tuple[Floats, Bools]:
    return values, np.ones(len(values), dtype=bool)
