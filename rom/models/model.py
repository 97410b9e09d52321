"""What every model answers, and what every training does. `capabilities.py` has what only some models offer."""

import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import IO, Any, Self

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.cases.case import Case
from rom.cases.norm import Norm
from rom.cases.outputs import Output, Outputs, cells_of, instants, over_time
from rom.cases.problem import Problem
from rom.cases.records import Records, Stretch, checked, record
from rom.cases.solution import Solution
from rom.cases.solvable import Solvable
from rom.errors import DivergedError, RomWarning, SettingError
from rom.models.archive import Archive
from rom.models.greedy import Search, StopReason
from rom.models.largest_map import LargestMap, largest_fields
from rom.models.model_file import Target, read_model, write_model
from rom.models.output_fits import OutputFit, write_output_fits
from rom.models.record import Record, Step
from rom.models.record_fits import OverTime, add_missing, predicted_records, predicted_series
from rom.notation import scientific
from rom.parameters.parameters import Parameters
from rom.runtime.threads import slices

_RECORDS_AT_ONCE = 32  # samples
_RECORD_TOLERANCE = 5e-2  # as for a network's fields: a front that is a little early makes nearly that much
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
class Model(ABC):
    """A method gives the abstract parts. Their `mu` and `mus` are checked already."""

    case: Problem
    norm: Norm  # of its error
    record: Record
    record_fits: dict[str, Any] = field(default_factory=dict, kw_only=True)  # by `Output.record_key`
    output_fits: dict[str, OutputFit] = field(default_factory=dict, kw_only=True)  # likewise
    largest_map: LargestMap | None = field(default=None, kw_only=True)  # of a flood

    @abstractmethod
    def try_states(self, mus: Floats, step: int) -> tuple[Floats, Bools]:
        """(samples, fields, n) at a step that `nearest_step` gave, and which of them are admissible."""

    @abstractmethod
    def trajectory(self, mu: Floats, steps: Ints, with_indicator: bool = False) -> Trajectory:
        """At ascending steps that `nearest_step` gave."""

    @abstractmethod
    def explain_failure(self, mu: Floats, step: int) -> str:
        """Why it has no state there, and what helps."""

    @property
    @abstractmethod
    def operations(self) -> int:
        """The instructions of one solve: a cost that does not depend on the machine."""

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

    def nearest_step(self, step: int) -> int:
        """The nearest at which it has a state."""
        return step

    def steps_near(self, times: Floats) -> Any:
        """Those at which it answers for these times."""
        return np.array([self.nearest_step(self.case.step_at(time)) for time in times])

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

    def caveat(self, step: int) -> str:
        """What a user of that step's states should know: where a model can tell that it misses its tolerance."""
        return ""

    def worst_caveat(self) -> str:
        """The first that any of its steps has."""
        return next(filter(None, map(self.caveat, self.stored_steps.tolist())), "")

    def coverage_caveat(self, mus: Floats, allowed: float = 0.0) -> str:
        """If more than the `allowed` share of them lie where, even within its box, it has nothing to go by."""
        return ""

    def try_outputs(self, outputs: Outputs, mus: Floats, step: int) -> tuple[Floats, Bools]:
        """(samples, outputs) where the state is admissible, and where that is."""
        fits = {name: self._own_fit(output, step) for name, output in outputs.items()} if self.output_fits else {}
        columns = {name: fit(mus, step) for name, fit in fits.items() if fit}
        if not columns:
            return self._outputs_of_states(outputs, mus, step)
        valid = np.ones(len(mus), dtype=bool)
        if others := {name: output for name, output in outputs.items() if name not in columns}:
            values, valid = self._outputs_of_states(others, mus, step)
            columns |= dict(zip(others, values.T, strict=True))
        return np.column_stack([columns[name] for name in outputs]), valid

    def _own_fit(self, output: Output, step: int) -> OutputFit | None:
        fit = self.output_fits.get(output.record_key)
        return fit if fit and np.ndim(step) == 0 and step in fit.values else None

    def _outputs_of_states(self, outputs: Outputs, mus: Floats, step: int) -> tuple[Floats, Bools]:
        cells = cells_of(outputs)
        out, valid = np.zeros((len(mus), len(outputs))), np.empty(len(mus), dtype=bool)
        for part in slices(len(mus), max(_CACHED_VALUES // self.cost_of_cells(cells), 8)):
            states, good = self.try_states(mus[part], step) if cells is None else self.try_cells(mus[part], step, cells)
            valid[part], chosen = good, slice(None) if good.all() else good
            out[part][chosen] = self.case.measure(outputs, states[chosen], mus[part][chosen], step, cells)
        return out, valid

    def try_all_outputs(self, outputs: Outputs, mus: Floats, step: int) -> tuple[Floats, Bools]:
        """`try_outputs`, for those over time too."""
        now, later = instants(outputs), over_time(outputs)
        if not later:
            return self.try_outputs(outputs, mus, step)
        is_later, out = np.array([name in later for name in outputs]), np.empty((len(mus), len(outputs)))
        out[:, is_later], valid = self._from_records(later, mus, lambda found: found.over_time(later))
        if now:
            out[:, ~is_later], admissible = self.try_outputs(now, mus, step)
            valid &= admissible
        return out, valid

    def try_series(self, outputs: Outputs, mus: Floats, times: Floats) -> tuple[Floats, Bools]:
        """(samples, outputs, times), and for which samples they are valid."""
        if not self.fits_records:
            return self._from_records(outputs, mus, lambda found: found.at(times))
        self.prepare_records(outputs)
        values = predicted_series(self.record_fits, self.full_solver("A record"), outputs, mus, times)
        return values, np.asarray(np.isfinite(values[:, :, -1]).all(axis=1))

    def _from_records(self, outputs: Outputs, mus: Floats, take: Callable[[Records], Floats]) -> tuple[Floats, Bools]:
        self.prepare_records(outputs)
        parts, valid = [], np.empty(len(mus), dtype=bool)
        for part in slices(len(mus), _RECORDS_AT_ONCE) or [slice(0, 0)]:
            found, valid[part] = self.try_records(outputs, mus[part])
            parts.append(take(found))
        values = np.concatenate(parts)
        checked(self.case, outputs, mus[valid], values if valid.all() else values[valid])
        return values, valid

    @property
    def fits_records(self) -> bool:
        """Whether its records have fits of their own. Otherwise they are read from its states."""
        return False

    def prepare_records(self, outputs: Outputs) -> None:
        """Makes the fits that it lacks for these outputs. That takes as many full solves as its training did."""
        if self.fits_records:
            add_missing(self.record_fits, self.full_solver("A record"), outputs, self.solved)  # type: ignore[attr-defined]

    def try_records(self, outputs: Outputs, mus: Floats) -> tuple[Records, Bools]:
        valid = np.ones(len(mus), dtype=bool)
        if self.fits_records:
            found = predicted_records(self.record_fits, self.full_solver("A record"), outputs, mus)
            return found, np.asarray(np.isfinite(found.values[:, :, -1]).all(axis=1))
        return record(self.case, outputs, mus, self.stretches(mus, valid)), valid

    def stretches(self, mus: Floats, valid: Bools) -> Iterator[Stretch]:
        """Its states over all time, as closely as it knows them. `valid` is cleared for a sample that fails."""
        for step in sorted({self.nearest_step(step) for step in self.case.spaced_steps(_MOST_FRAMES).tolist()}):
            states, admissible = self.try_states(mus, step)
            valid &= admissible
            yield np.array([step]), states[:, None]

    def mapped_largest(self, mus: Floats, fields: Sequence[str]) -> Floats:
        """(samples, fields, n): each point's largest value over time, by its `largest_map`."""
        assert self.largest_map
        return self.largest_map(mus, [largest_fields(self.case).index(name) for name in fields], self.case.grid.cells)

    def largest_caveat(self) -> str:
        """What a user of the largest values over time should know."""
        if self.largest_map is None:
            return f"{self.worst_caveat()} {self.frames_caveat()}".strip()
        if self.largest_map.error <= _RECORD_TOLERANCE:
            return ""
        return (
            f"The map of the largest depth misses one unseen solve in ten by {self.largest_map.error:.0%} of the "
            "mean depth. Train on more solves."
        )

    def records_caveat(self, outputs: Outputs) -> str:
        """What a user of these outputs over time should know."""
        if not self.fits_records:
            return self.frames_caveat()
        self.prepare_records(outputs)
        tol, errors = max(self.record.settings.tol, _RECORD_TOLERANCE), {}
        for name, output in outputs.items():
            errors[name] = self.record_fits[output.record_key].error
        missed = [f"'{name}' (up to {scientific(error)})" for name, error in errors.items() if error > tol]
        if not missed:
            return ""
        return (
            f"The fits of these records miss by more than {scientific(tol)}: {', '.join(missed)}. Train on more solves."
        )

    def frames_caveat(self) -> str:
        """If it knows too few states to follow a front past a point."""
        frames = len(self.stored_steps)
        if frames >= _ENOUGH_FRAMES or (isinstance(self.case, Case) and frames > self.case.steps):
            return ""
        return f"This model knows only {frames} times, so it misses a peak or an arrival between two of them."

    def try_cells(self, mus: Floats, step: int, cells: Ints) -> tuple[Floats, Bools]:
        """`try_states` in some cells."""
        states, valid = self.try_states(mus, step)
        return states[:, :, cells], valid

    def cost_of_cells(self, cells: Ints | None) -> int:
        """The values that it works out for each sample."""
        return self.case.size

    def full_solver(self, purpose: str) -> Case:
        """The case behind it. A model need not have one: then this refuses the `purpose`."""
        if not isinstance(self.case, Case):
            raise SettingError(f"{purpose} needs a full solver, and this model has none behind it.")
        return self.case

    def any_solver(self, purpose: str) -> Solvable:
        """`full_solver`, for work that a user's own solver serves too."""
        return self.case if isinstance(self.case, Solvable) else self.full_solver(purpose)

    def solve(self, mu: Mapping[str, float], *, times: Any = None, extrapolate: bool = False) -> Solution:
        """The reduced solution over time, or as near to the given `times` as the model has states.

        Raises `DivergedError` if it leaves the admissible states.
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

    def solve_many(self, mus: Any, *, extrapolate: bool = False) -> Floats:
        """(samples, parameters) -> (samples, fields, n) at the final time."""
        return self._at_the_end(self.try_states, self._checked(mus, extrapolate))

    def evaluate(self, mus: Any, *, extrapolate: bool = False) -> Floats:
        """(samples, parameters) -> (samples, outputs): at the final time, or over all time."""
        outputs, mus = self.case.chosen_outputs(), self._checked(mus, extrapolate)
        if over_time(outputs):
            self._warn(self.records_caveat(over_time(outputs)))
        return self._at_the_end(partial(self.try_all_outputs, outputs), mus)

    def series(self, mus: Any, times: Any, *, extrapolate: bool = False) -> Floats:
        """(samples, parameters) -> (samples, outputs, times), of the outputs without `over`."""
        outputs, times = self.case.series_outputs(), self.case.checked_times(times)
        mus = self._checked(mus, extrapolate)
        if not np.isin(times, self.case.time_at(self.stored_steps)).all() or self.fits_records:
            self._warn(self.records_caveat(outputs))
        return self._at_the_end(lambda rows, _: self.try_series(outputs, rows, times), mus)

    def _warn(self, caveat: str) -> None:
        if caveat:
            warnings.warn(caveat, RomWarning, stacklevel=3)

    def _checked(self, mus: Any, extrapolate: bool) -> Floats:
        checked = self.parameters.checked(mus, bounded=not extrapolate)
        if not extrapolate and (caveat := self.coverage_caveat(checked)):
            warnings.warn(caveat, RomWarning, stacklevel=3)
        return checked

    def _at_the_end(self, attempt: Callable[[Floats, int], tuple[Floats, Bools]], mus: Floats) -> Floats:
        found, valid = attempt(mus, last := self.case.steps)
        if not valid.all():
            self.solve(self.parameters.named(mus[np.argmin(valid)]), extrapolate=True)  # finds the step
            raise DivergedError(self.explain_failure(mus[np.argmin(valid)], last), last)
        return found

    def indicator(self, mu: Mapping[str, float], *, extrapolate: bool = False) -> float:
        """An estimate of `error(mu)` from above, without a full solve."""
        (values,) = self.parameters.checked([mu], bounded=not extrapolate)
        found = self.trajectory(values, self.stored_steps[:0], with_indicator=True).indicator
        assert found is not None
        return found

    def error(self, mu: Mapping[str, float], *, extrapolate: bool = False) -> float:
        """The relative error against the full solution, worst over time; infinite if the solve diverges."""
        case, mus = self.any_solver("The true error"), self.parameters.checked([mu], bounded=not extrapolate)
        found = self.trajectory(mus[0], self.stored_steps)
        if found.failure is not None:
            return np.inf
        return float(self.norm.error(found.values, case.states(mus, self.stored_steps)[0]).max())

    def truncated(self, modes: int | None = None, points: int | None = None) -> Self:
        """Only a `Truncatable` model can be."""
        method = self.record.settings.method
        raise SettingError(f"This {method} model has no single basis to cut short. Train with a larger tolerance.")

    def with_case(self, case: Problem) -> Self:
        """The same model on an equal case, whose compiled solver it then shares."""
        return replace(self, case=case)

    def save(self, path: Target) -> None:
        """Write a self-contained HDF5 file. A file at that path is replaced only once the new one is whole."""

        def write_own(archive: Archive) -> dict[str, Any]:
            fits = enumerate(list(self.record_fits.items()))
            records = {key: fit.to_archive(archive, f"record{number}") for number, (key, fit) in fits}
            largest = {"largest": self.largest_map.to_archive(archive)} if self.largest_map else {}
            return (
                self.to_archive(archive) | {"records": records} | largest | write_output_fits(archive, self.output_fits)
            )

        write_model(path, self.case, self.norm, self.record, write_own)

    def __getstate__(self) -> dict[str, Any]:
        """A copy, as for a cluster's worker, leaves what was compiled behind."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __repr__(self) -> str:
        return f"<Model of {self.case.name!r}: {self.record.settings.method}, {self.size_in_words}>"


Solver = Solvable | Model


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
