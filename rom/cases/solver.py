"""What a full solver and a model both answer: states, outputs, records, and maps over time.

Estimators and calibration know only this. The methods named `try_…` take checked parameters, and give which samples
are valid beside their values. A model may fail at some, and a full solver raises instead.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.cases.outputs import Outputs, instants, over_time
from rom.cases.problem import FieldKind, Problem
from rom.cases.records import AnyRecords, Stretch
from rom.errors import DivergedError, RomWarning, SettingError
from rom.parameters.parameters import Parameters
from rom.runtime.threads import slices

_TASK_OPERATIONS = 4_000_000_000  # some tens of milliseconds
_MOST_IN_A_TASK = 8_192


@dataclass(frozen=True, eq=False)
class Expansion:
    """Some samples of a batch: their coordinates in one basis, which end with a constant 1, or else their states."""

    basis: int | None
    samples: Ints
    coordinates: Floats
    valid: Bools


class Solver(ABC):
    reduced: ClassVar[bool]
    has_gaps: ClassVar[bool] = False  # whether parts of its box may lie far from all that it knows

    if TYPE_CHECKING:  # a subclass has each as a field or as a property

        @property
        def case(self) -> Problem: ...

        @property
        def parameters(self) -> Parameters: ...

        @property
        def stored_steps(self) -> Ints: ...

    @property
    @abstractmethod
    def operations(self) -> int:
        """The instructions of one solve: a cost that does not depend on the machine."""

    @property
    @abstractmethod
    def batch_size(self) -> int:
        """How many states are worth making at once."""

    @abstractmethod
    def try_states(self, mus: Floats, step: int) -> tuple[Floats, Bools]:
        """(samples, fields, n) at a step that `nearest_step` gave."""

    @abstractmethod
    def try_stretches(self, mus: Floats, valid: Bools) -> Iterator[Stretch]:
        """Its states over all time, as closely as it knows them. `valid` is cleared for a sample that fails."""

    @abstractmethod
    def try_outputs(self, outputs: Outputs, mus: Floats, step: int) -> tuple[Floats, Bools]:
        """(samples, outputs). The step is that of the outputs without `over`."""

    @abstractmethod
    def try_records(self, outputs: Outputs, mus: Floats) -> tuple[AnyRecords, Bools]:
        """The outputs at all the times that it knows."""

    @abstractmethod
    def try_series(self, outputs: Outputs, mus: Floats, times: Floats) -> tuple[Floats, Bools]:
        """(samples, outputs, times)."""

    def try_cells(self, mus: Floats, step: int, cells: Ints) -> tuple[Floats, Bools]:
        """`try_states` in some cells."""
        states, valid = self.try_states(mus, step)
        return states[:, :, cells], valid

    def try_profiles(self, mus: Floats, steps: Sequence[int], cells: Sequence[Ints]) -> list[tuple[Floats, Bools]]:
        """`try_cells` at several ascending steps, each with its own cells."""
        return [self.try_cells(mus, step, own) for step, own in zip(steps, cells, strict=True)]

    def try_largest(self, mus: Floats, kind: FieldKind) -> tuple[Floats, Bools]:
        """(samples, fields, n): each point's largest value over time. That of a velocity is not that of a momentum."""
        case, valid = self.case, np.ones(len(mus), dtype=bool)
        largest = np.full((len(mus), len(case.fields_of(kind)), case.grid.cells), -np.inf)
        for steps, states in self.try_stretches(mus, valid):
            with np.errstate(all="ignore"):  # a sample that has failed is thrown away
                values = case.converted(states.reshape(-1, *case.shape), np.repeat(mus, len(steps), axis=0), kind)
            by_step = values.reshape(len(mus), len(steps), *largest.shape[1:])
            np.maximum(largest, by_step.max(axis=1), out=largest)
        return largest, valid

    def try_arrivals(self, mus: Floats, above: float) -> tuple[Floats, Bools]:
        """(samples, 1, n): when a flood's depth first passes that level. It is infinite where it never does."""
        raise NotImplementedError

    def expand(self, mus: Floats, step: int) -> Iterator[Expansion]:
        """The states of every sample once, in the most compact form that it has."""
        for part in slices(len(mus), self.batch_size):
            yield Expansion(None, np.arange(part.start, part.stop), *self.try_states(mus[part], step))

    def basis(self, number: int, step: int) -> Any:
        """One that an `Expansion` names."""
        raise NotImplementedError

    def nearest_step(self, step: int) -> int:
        """The nearest at which it has a state."""
        return step

    def steps_near(self, times: Floats) -> Any:
        """Those at which it answers for these times."""
        return np.array([self.nearest_step(self.case.step_at(time)) for time in times])

    def task_size(self, outputs: Outputs, records: bool, largest: bool) -> int:
        """The samples of a thread's task, if these `outputs`, whole `records` or the `largest` values are asked."""
        return min(_TASK_OPERATIONS // (self.operations + 20 * self.case.size), _MOST_IN_A_TASK) or 1

    @property
    def fits_records(self) -> bool:
        """Whether its records have fits of their own. Otherwise they are read from its states."""
        return False

    def prepare_records(self, outputs: Outputs) -> None:  # noqa: B027 (most need nothing)
        """Makes the fits that it lacks for these outputs. That takes as many full solves as its training did."""

    def prepare_maps(self, kind: FieldKind, above: float | None = None) -> None:  # noqa: B027 (likewise)
        """The same, for the largest values of those fields, or for the arrivals at that level."""

    # How far it can be trusted.

    @property
    def behind(self) -> "Solver | None":
        """The full solver that a model stands for, if there is one."""
        return None

    @property
    def usual_error(self) -> float:
        """Relative, against the solves that it stands for."""
        return 0.0

    def outputs_left_out(self, outputs: Outputs, step: int) -> Floats | None:
        """(given or fitted, runs, outputs), if it was fitted to runs: each of them, and a fit without it."""
        return None

    def explain_failure(self, mu: Floats, step: int) -> str:
        """Why a sample is not valid there, and what helps."""
        return f"There is no solution for {self.parameters.describe(mu)}."

    def caveat(self, step: int) -> str:
        """What a user of that step's states should know."""
        return ""

    def instants_caveat(self, outputs: Outputs, step: int) -> str:
        """What a user of these outputs at that step should know."""
        return ""

    def records_caveat(self, outputs: Outputs) -> str:
        """What a user of these outputs over time should know."""
        return ""

    def largest_caveat(self) -> str:
        """What a user of the largest values over time, or of a map of arrivals, should know."""
        return ""

    def coverage_caveat(self, mus: Floats, allowed: float = 0.0) -> str:
        """If more than the `allowed` share of them lie where, even within its box, it has nothing to go by."""
        return ""

    def caveats_of_runs(self, mus: Floats, recorded: Outputs) -> list[str]:
        """If it was fitted to runs, all that a user of these parameters and records should know."""
        return []

    # The public interface.

    def solve_many(self, mus: Any, *, extrapolate: bool = False) -> Floats:
        """The states at the final time, as (samples, fields, n).

        `mus` has a row of parameter values for each sample. With `extrapolate`, a model takes values outside its
        ranges, as a full solver always does.
        """
        return self._at_the_end(self.try_states, self._checked(mus, extrapolate))

    def evaluate(self, mus: Any, *, extrapolate: bool = False) -> Floats:
        """The outputs at the final time or over all time, as (samples, outputs).

        `mus` and `extrapolate` are as in `solve_many`.
        """
        outputs, mus = self.case.chosen_outputs(), self._checked(mus, extrapolate)
        _warn(self.instants_caveat(instants(outputs), self.case.steps))
        if over_time(outputs):
            _warn(self.records_caveat(over_time(outputs)))
        return self._at_the_end(partial(self.try_outputs, outputs), mus)

    def series(self, mus: Any, times: Any, *, extrapolate: bool = False) -> Floats:
        """The outputs without `over` at each of the `times`, as (samples, outputs, times).

        `mus` and `extrapolate` are as in `solve_many`.
        """
        outputs, times = self.case.series_outputs(), self.case.checked_times(times)
        mus = self._checked(mus, extrapolate)
        if self.fits_records or not np.isin(times, self.case.time_at(self.stored_steps)).all():
            _warn(self.records_caveat(outputs))
        return self._at_the_end(lambda rows, _: self.try_series(outputs, rows, times), mus)

    def rows_of(self, mus: Any, extrapolate: bool) -> Floats:
        """Checked parameter values. Only what was trained has ranges to keep to."""
        return self.parameters.checked(mus, bounded=self.reduced and not extrapolate)

    def _checked(self, mus: Any, extrapolate: bool) -> Floats:
        rows = self.rows_of(mus, extrapolate)
        if not extrapolate:
            _warn(self.coverage_caveat(rows), depth=2)
        return rows

    def _at_the_end(self, attempt: Callable[[Floats, int], tuple[Floats, Bools]], mus: Floats) -> Floats:
        found, valid = attempt(mus, last := self.case.steps)
        if not valid.all():
            self.solve(self.parameters.named(mus[np.argmin(valid)]), extrapolate=True)  # finds the step
            raise DivergedError(self.explain_failure(mus[np.argmin(valid)], last), last)
        return found

    @abstractmethod
    def solve(self, mu: Any, *, times: Any = None, extrapolate: bool = False) -> Any:
        """One `Solution`."""


def _warn(caveat: str, depth: int = 1) -> None:
    """At the user's line."""
    if caveat:
        warnings.warn(caveat, RomWarning, stacklevel=2 + depth)


def check_solver(solver: Any) -> None:
    if not isinstance(solver, Solver):
        raise SettingError(f"Give a case from rom.load_case or a model from rom.train, not {solver!r}.")
