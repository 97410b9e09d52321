"""What every model answers, and what every training does. `capabilities.py` has what only some models offer."""

import os
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import IO, Any, Self

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.cases.case import Case
from rom.cases.norm import Norm
from rom.cases.outputs import Outputs, cells_of, instants, over_time
from rom.cases.problem import Problem
from rom.cases.records import AnyRecords, Stretch, checked, record
from rom.cases.solution import Solution
from rom.cases.solvable import Solvable
from rom.cases.solver import Solver
from rom.errors import DivergedError, SettingError
from rom.models.archive import Archive
from rom.models.greedy import Search, StopReason
from rom.models.model_file import Target, read_model, write_model
from rom.models.record import Record, Step
from rom.models.record_fits import OverTime
from rom.models.side_fits import SideFits
from rom.parameters.parameters import Parameters
from rom.runtime.threads import slices

_RECORDS_AT_ONCE = 32  # samples
_CHEAP_COST, _CHEAP_IN_A_TASK = 200, 32_768  # outputs that take so few values come in such tasks
_WORST_OVER_USUAL = 4
_ENOUGH_FRAMES, _MOST_FRAMES = 80, 200
_CACHED_VALUES = 250_000  # states that are measured at once stay in the cache


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One reduced solve."""

    values: Floats  # (steps, fields, n): at those of the steps asked for that come before any failure
    failure: int | None = None  # the first step at which it has no admissible state
    indicator: float | None = None


@dataclass(frozen=True, eq=False)
class FullSolves:
    """What one training can hand to another."""

    mus: Floats
    steps: Ints
    states: Floats  # (solves, steps, fields, n)
    over_time: OverTime


@dataclass(frozen=True, eq=False, repr=False)
class Model(Solver):
    """A method gives the abstract parts. Their `mu` and `mus` are checked already."""

    case: Problem
    norm: Norm  # of its error
    record: Record
    side_fits: SideFits = field(default_factory=SideFits, kw_only=True)

    reduced = True

    @abstractmethod
    def trajectory(self, mu: Floats, steps: Ints, with_indicator: bool = False) -> Trajectory:
        """At ascending steps that `nearest_step` gave."""

    @abstractmethod
    def explain_failure(self, mu: Floats, step: int) -> str:
        """Why it has no state there, and what helps."""

    @property
    @abstractmethod
    def sizes(self) -> tuple[int, int]:
        """Its modes and its sample points."""

    @property
    @abstractmethod
    def size_in_words(self) -> str: ...

    @abstractmethod
    def to_archive(self, archive: Archive) -> dict[str, Any]:
        """Write its arrays, and return what else the file must describe."""

    @classmethod
    @abstractmethod
    def from_archive(
        cls, archive: Archive, description: Mapping[str, Any], case: Problem, norm: Norm, record: Record
    ) -> Self:
        """The reverse. The file may be damaged, so this `require`s all that the kernels rely on."""

    @property
    def stored_steps(self) -> Ints:
        """The steps that a solution holds."""
        return self.case.stored_steps

    @property
    def parameters(self) -> Parameters:
        return self.case.parameters

    @property
    def fields(self) -> tuple[str, ...]:
        return self.case.fields

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.case.outputs

    @property
    def points(self) -> Floats:
        return self.case.points

    @property
    def history(self) -> list[Step]:
        """The greedy steps, as `on_step` saw them."""
        return list(self.record.history)

    @property
    def converged(self) -> bool:
        return self.record.reason == StopReason.TOLERANCE

    @property
    def stop_reason(self) -> str:
        """Why the training ended, and what it reached."""
        return self.record.summary

    @property
    def full_solves(self) -> int | None:
        """Those that its training took, validation included. None if its file does not say."""
        return self.record.full_solves

    @property
    def behind(self) -> Solvable | None:
        return self.case if isinstance(self.case, Solvable) else None

    def full_solver(self, purpose: str) -> Case:
        """The case of ours behind it. A model need not have one: then this refuses the `purpose`."""
        if not isinstance(self.case, Case):
            raise no_full_solver(purpose)
        return self.case

    @property
    def usual_error(self) -> float:
        return self.record.error / _WORST_OVER_USUAL

    def worst_caveat(self) -> str:
        """The first that any of its steps has."""
        return next(filter(None, map(self.caveat, self.stored_steps.tolist())), "")

    def frames_caveat(self) -> str:
        """If it knows too few states to follow a front past a point."""
        frames = len(self.stored_steps)
        if frames >= _ENOUGH_FRAMES or (isinstance(self.case, Case) and frames > self.case.steps):
            return ""
        return f"This model knows only {frames} times, so it misses a peak or an arrival between two of them."

    def records_caveat(self, outputs: Outputs) -> str:
        return self.frames_caveat()

    def largest_caveat(self) -> str:
        return f"{self.worst_caveat()} {self.frames_caveat()}".strip()

    def cost_of_cells(self, cells: Ints | None) -> int:
        """The values that it works out for each sample."""
        return self.case.size

    @property
    def batch_size(self) -> int:
        return max(_CACHED_VALUES // self.case.size, 8)

    def task_size(self, outputs: Outputs, records: bool, largest: bool) -> int:
        if records or largest:
            return _RECORDS_AT_ONCE
        if outputs and self.cost_of_cells(cells_of(outputs)) < _CHEAP_COST:
            return _CHEAP_IN_A_TASK
        return super().task_size(outputs, records, largest)

    def try_stretches(self, mus: Floats, valid: Bools) -> Iterator[Stretch]:
        for step in sorted({self.nearest_step(step) for step in self.case.spaced_steps(_MOST_FRAMES).tolist()}):
            states, admissible = self.try_states(mus, step)
            valid &= admissible
            yield np.array([step]), states[:, None]

    def try_outputs(self, outputs: Outputs, mus: Floats, step: int) -> tuple[Floats, Bools]:
        now, later = instants(outputs), over_time(outputs)
        if not later:
            return self.try_instants(outputs, mus, step)
        is_later, out = np.array([name in later for name in outputs]), np.empty((len(mus), len(outputs)))
        out[:, is_later], valid = _from_records(self, later, mus, lambda found: found.over_time(later))
        if now:
            out[:, ~is_later], admissible = self.try_instants(now, mus, step)
            valid &= admissible
        return out, valid

    def try_instants(self, outputs: Outputs, mus: Floats, step: int) -> tuple[Floats, Bools]:
        """`try_outputs`, for those without `over`."""
        cells = cells_of(outputs)
        out, valid = np.zeros((len(mus), len(outputs))), np.empty(len(mus), dtype=bool)
        for part in slices(len(mus), max(_CACHED_VALUES // self.cost_of_cells(cells), 8)):
            states, good = self.try_states(mus[part], step) if cells is None else self.try_cells(mus[part], step, cells)
            valid[part], chosen = good, slice(None) if good.all() else good
            out[part][chosen] = self.case.measure(outputs, states[chosen], mus[part][chosen], step, cells)
        return out, valid

    def try_records(self, outputs: Outputs, mus: Floats) -> tuple[AnyRecords, Bools]:
        valid = np.ones(len(mus), dtype=bool)
        return record(self.case, outputs, mus, self.try_stretches(mus, valid)), valid

    def try_series(self, outputs: Outputs, mus: Floats, times: Floats) -> tuple[Floats, Bools]:
        return _from_records(self, outputs, mus, lambda found: found.at(times))

    def solve(self, mu: Mapping[str, float], *, times: Any = None, extrapolate: bool = False) -> Solution:
        """The reduced solution for the values `mu`, by name: over time, or as near to the `times` as it has states.

        With `extrapolate`, they may lie outside its ranges. Raises `DivergedError` if it leaves the admissible states.
        """
        (values,) = self._checked([mu], extrapolate)
        asked = self.stored_steps if times is None else self.steps_near(self.case.checked_times(times))
        steps, order = np.unique(asked, return_inverse=True)
        found = self.trajectory(values, steps)
        order = order[order < len(found.values)]
        states = found.values if times is None else found.values[order]
        solution = Solution(
            self.case.time_at(steps[order]), states, self.parameters.named(values), self.case, reduced=True
        )
        if found.failure is not None:
            raise DivergedError(self.explain_failure(values, found.failure), found.failure, solution)
        return solution

    def indicator(self, mu: Mapping[str, float], *, extrapolate: bool = False) -> float:
        """An estimate of `error(mu)` from above, without a full solve. `mu` and `extrapolate` are as in `solve`."""
        (values,) = self.rows_of([mu], extrapolate)
        found = self.trajectory(values, self.stored_steps[:0], with_indicator=True).indicator
        assert found is not None
        return found

    def error(self, mu: Mapping[str, float], *, extrapolate: bool = False) -> float:
        """The relative error against the full solution, worst over time. It is infinite if the solve diverges.

        `mu` and `extrapolate` are as in `solve`.
        """
        case, mus = self.behind, self.rows_of([mu], extrapolate)
        if case is None:
            raise no_full_solver("The true error")
        found = self.trajectory(mus[0], self.stored_steps)
        if found.failure is not None:
            return np.inf
        return float(self.norm.error(found.values, case.states(mus, self.stored_steps)[0]).max())

    def truncated(self, modes: int | None = None, points: int | None = None) -> Self:
        """This model with only so many `modes` and magic `points` for each field. Only a global model has those."""
        method = self.record.settings.method
        raise SettingError(f"This {method} model has no single basis to cut short. Train with a larger tolerance.")

    def with_case(self, case: Problem) -> Self:
        """The same model on an equal case, whose compiled solver it then shares."""
        return replace(self, case=case)

    def save(self, path: Target) -> None:
        """Write a self-contained HDF5 file. A file at that `path` is replaced only once the new one is whole."""

        def write_own(archive: Archive) -> dict[str, Any]:
            return self.to_archive(archive) | self.side_fits.to_archive(archive)

        write_model(path, self.case, self.norm, self.record, write_own)

    def __getstate__(self) -> dict[str, Any]:
        """A copy, as for a cluster's worker, leaves what was compiled behind."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __repr__(self) -> str:
        return f"<Model of {self.case.name!r}: {self.record.settings.method}, {self.size_in_words}>"


def no_full_solver(purpose: str) -> SettingError:
    return SettingError(f"{purpose} needs a full solver, and this model has none behind it.")


def _from_records(
    model: Model, outputs: Outputs, mus: Floats, take: Callable[[AnyRecords], Floats]
) -> tuple[Floats, Bools]:
    """What `take` makes of the records, a few samples at a time."""
    parts, valid = [], np.empty(len(mus), dtype=bool)
    for part in slices(len(mus), _RECORDS_AT_ONCE) or [slice(0, 0)]:
        found, valid[part] = model.try_records(outputs, mus[part])
        parts.append(take(found))
    values = np.concatenate(parts)
    checked(model.case, outputs, mus[valid], values if valid.all() else values[valid])
    return values, valid


class Training(Search):
    """A greedy search whose basis is a model. Its constructor takes the case and the settings."""

    model: Callable[[Record], Model]  # as it stands, given the record
    error: float  # of that model
    full_solves = 0
    gives_up_above = np.inf  # a step that finds such an error may leave the rest of its work undone
    improves_always = False  # then its last model is its best, even if more validation has raised its error

    @abstractmethod
    def describe(self, worst: int) -> Step:
        """The step that has just been taken."""

    def over_time(self) -> tuple[Floats, OverTime] | None:
        """The parameters of its solves, and the records of `outputs_in_training` at those. If it keeps them."""
        return None

    @property
    def shared_steps(self) -> list[int]:
        """Those at which it keeps the state of every solve."""
        return []

    def states_at(self, step: int) -> Floats:
        """(solves, fields, n) at one of those."""
        raise NotImplementedError

    def solves_so_far(self) -> FullSolves | None:
        """If it keeps them."""
        return None

    def split_for_speed(self) -> Iterator[None]:
        """Further steps, within the tolerance, that make the model faster."""
        return iter(())


def load_model(path: str | os.PathLike[str] | IO[bytes]) -> Model:
    """The model that `Model.save` wrote to `path`, which may be an open binary file. Nothing in it is run as code."""
    return read_model(path)
