"""What the statistics are of: the fields or the outputs of a case or a model, at one time or over time."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from time import perf_counter
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.logged import Logged
from rom.cases.outputs import Outputs, instants, over_time
from rom.cases.problem import FieldKind, Problem
from rom.cases.solver import Expansion, Solver, check_solver
from rom.errors import DivergedError, RomWarning, SettingError
from rom.models.basis import Basis
from rom.runtime.threads import slices
from rom.uq.arrival_statistics import ArrivalStatistics
from rom.uq.arrivals import Never
from rom.uq.output_statistics import OutputStatistics
from rom.uq.sampling import Inputs
from rom.uq.series_statistics import SeriesStatistics
from rom.uq.statistics import Statistics

_CHUNK_VALUES = 250_000  # states that are lifted at once stay in the cache
_CHECKS, _CHECK_OPERATIONS = (3, 32), 60_000_000_000  # full solves for a model's error: some seconds of them
_COVERAGE_SAMPLES, _UNCOVERED = 2_000, 0.01  # a smaller share of the samples hardly moves a mean
_FAR_OF_ELAPSED, _FAR_OF_WHOLE = 0.05, 0.02  # a time is far off by these shares of the time so far, or of all of it


def warn(caveat: str, depth: int = 1) -> None:
    """If there is one, at the user's line, which is `depth` calls above the caller."""
    if caveat:
        warnings.warn(caveat, RomWarning, stacklevel=2 + depth)


def _time_caveat(case: Problem, asked: float, nearest: float) -> str:
    start = float(case.times[0])
    allowed = min(_FAR_OF_ELAPSED * (asked - start), _FAR_OF_WHOLE * (case.end - start))
    if abs(nearest - asked) <= allowed or math.isclose(nearest, asked):
        return ""
    return (
        f"There is no state at t = {asked:.9g}, so these results are of the nearest one, at t = {nearest:.9g}. "
        "Ask for that time, or use a solver that has a state closer to yours."
    )


def _check_arrival(case: Problem, time: Any, above: Any, wants_outputs: bool) -> None:
    if case.water_field is None or wants_outputs:
        raise SettingError(
            'time="arrival" maps a flood. For a single place, give an output over = "arrival" and its level above.'
        )
    is_level = isinstance(above, Real) and not isinstance(above, bool) and 0 < float(above) < math.inf
    if not (isinstance(time, str) and time == "arrival" and is_level):
        raise SettingError(
            'A map of arrivals needs monte_carlo with time="arrival" and a depth above 0, as in above=0.1.'
        )


@dataclass(frozen=True, eq=False)
class Solved:
    """Some samples of a batch: their coordinates in one of a model's bases, or without one their states."""

    samples: Ints
    values: Floats
    basis: int | None = None
    fallbacks: int = 0  # those that the full solver took over from a model


@dataclass(frozen=True, eq=False)
class Quantity:
    solver: Solver
    step: int
    primitive: FieldKind
    outputs: Outputs | None = None  # each then stands as a field of one cell
    times: Floats | None = None  # or else of a cell for each of these
    largest: bool = False  # each cell's largest value over time, in place of that at the step
    above: float | None = None  # or else the time at which a flood's depth first passes this level
    refuses_never: bool = False  # an arrival that never comes

    @classmethod
    def of(cls, solver: Any, time: Any, primitive: bool | str, outputs: Any = False, above: Any = None) -> "Quantity":
        """At the step nearest to `time`, or at the last. Outputs may take a list of times, and fields "max"."""
        check_solver(solver)
        case, wants_outputs = solver.case, outputs is not False and outputs is not None
        primitive = primitive if primitive in ("derived", "all") else bool(primitive)
        if isinstance(case, Logged):
            case.check_time(time)
        if above is not None or (isinstance(time, str) and time == "arrival"):
            _check_arrival(case, time, above, wants_outputs)
            solver.prepare_maps(False, float(above))
            warn(solver.largest_caveat(), depth=2)
            return cls(solver, case.steps, False, largest=True, above=float(above))
        if isinstance(time, str) and time == "max":
            if wants_outputs:
                raise SettingError('time="max" is for fields. Give an output over = "max" instead.')
            if not case.timeless:
                solver.prepare_maps(primitive)
                warn(solver.largest_caveat(), depth=2)
            return cls(solver, case.steps, primitive, largest=not case.timeless)
        if wants_outputs and time is not None and not np.isscalar(time):
            chosen, times = case.series_outputs(outputs), case.checked_times(time)
            warn(solver.records_caveat(chosen), depth=2)
            return cls(solver, case.steps, False, chosen, times=times)

        time, first = case.end if time is None else time, min(case.times[0], 0)
        if not isinstance(time, Real) or not first <= float(time) <= case.end + 1e-9 * abs(case.end):
            raise SettingError(
                f"The time must be a number from {first:g} to {case.end:g}, not {time!r:.200}. "
                'Fields also take "max", and outputs a list of times.'
            )
        step = solver.nearest_step(case.step_at(float(time)))
        warn(solver.caveat(step), depth=2)
        warn(_time_caveat(case, float(time), float(case.time_at(step))), depth=2)
        if not wants_outputs:
            return cls(solver, step, primitive)
        chosen = case.chosen_outputs(outputs)
        warn(solver.instants_caveat(instants(chosen), step), depth=2)
        if over_time(chosen):
            warn(solver.records_caveat(over_time(chosen)), depth=2)
        return cls(solver, step, False, chosen)

    @property
    def is_scalar(self) -> bool:
        """Whether it is one number for each output."""
        return bool(self.outputs) and self.times is None

    @property
    def never(self) -> Never:
        return Never.of(self.case, self.outputs or {})

    def coverage_caveat(self, inputs: Inputs, table: Floats | None = None) -> str:
        if table is not None:
            return self.solver.coverage_caveat(table)
        if not self.solver.has_gaps:  # which spares the drawing
            return ""
        unit = np.random.default_rng(0).random((_COVERAGE_SAMPLES, len(inputs)))
        return self.solver.coverage_caveat(inputs.quantiles(unit), _UNCOVERED)

    def compared(self) -> Floats:
        """(full or reduced, samples, outputs): at a few new full solves, or at the runs, each left out in turn."""
        outputs, parameters, full = self.outputs, self.case.parameters, self.solver.behind
        assert outputs
        if (left_out := self.solver.outputs_left_out(outputs, self.step)) is not None:
            return self.never.replaced(left_out)
        if full is None:
            return np.zeros((2, 0, len(outputs)))
        count = int(np.clip(_CHECK_OPERATIONS // full.operations, *_CHECKS))
        unit = np.random.default_rng(1).beta(0.5, 0.5, (count, len(parameters)))  # errors peak near the faces
        mus = parameters.spread(unit)
        return np.array([replace(self, solver=solver).evaluate(mus)[0][..., 0] for solver in (full, self.solver)])

    @property
    def shape(self) -> tuple[int, int]:
        if self.times is not None:
            return len(self.fields), len(self.times)
        return len(self.fields), 1 if self.outputs else self.case.grid.cells

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def case(self) -> Problem:
        return self.solver.case

    @property
    def fields(self) -> tuple[str, ...]:
        if self.above is not None:
            return ("arrival",)
        return tuple(self.outputs) if self.outputs else self.case.fields_of(self.primitive)

    @property
    def time(self) -> Any:
        """As an estimator takes it."""
        if self.times is not None:
            return self.times
        if self.above is not None:
            return "arrival"
        return "max" if self.largest else float(self.case.time_at(self.step))

    def batch_size(self) -> int:
        """Samples for some tens of milliseconds of work."""
        outputs = self.outputs or {}
        return self.solver.task_size(outputs, self.times is not None or bool(over_time(outputs)), self.largest)

    def statistics(
        self,
        estimates: Sequence[Any],
        tally: Any,
        began: float,
        estimator: str,
        distributions: dict[str, str],
        seed: int | None = None,
    ) -> Statistics:
        """`estimates` are the flat mean, the variance and their bands."""
        shape = self.size if self.is_scalar else self.shape
        kind: Any = SeriesStatistics if self.outputs else Statistics
        if self.above is not None:
            kind = partial(ArrivalStatistics, above=self.above)
        if self.is_scalar:
            kind = partial(OutputStatistics, _quantity=self)
        shaped: list[Any] = [None if values is None else values.reshape(shape) for values in estimates]
        mean, variance, mean_band, variance_band = shaped
        return kind(
            mean,
            variance,
            mean_band,
            variance_band,
            case=self.case,
            fields=self.fields,
            time=self.time,
            estimator=estimator,
            reduced=self.solver.reduced,
            samples=tally.samples,
            fallbacks=tally.fallbacks,
            clipped=tally.clipped,
            seed=seed,
            distributions=distributions,
            seconds=perf_counter() - began,
        )

    def basis(self, number: int) -> Basis:
        return self.solver.basis(number, self.step)

    def solve(self, mus: Floats) -> Iterator[Solved]:
        """Every sample once. A reduced solve that fails is made again by the full solver."""
        failed = np.zeros(len(mus), dtype=bool)
        for found in self._attempts(mus):
            failed[found.samples] = ~found.valid
            kept = slice(None) if found.valid.all() else found.valid
            values = found.coordinates[kept]
            yield Solved(found.samples[kept], self._as_fields(values) if self.outputs else values, found.basis)
        left, full = np.flatnonzero(failed), self.solver.behind
        if len(left) == 0:
            return
        if full is None:
            raise DivergedError(self.solver.explain_failure(mus[left[0]], self.step), self.step)
        for solved in replace(self, solver=full).solve(mus[left]):
            yield Solved(left[solved.samples], solved.values, fallbacks=len(solved.samples))

    def _attempts(self, mus: Floats) -> Iterator[Expansion]:
        solver, everyone = self.solver, np.arange(len(mus))
        if self.outputs and self.times is not None:
            yield Expansion(None, everyone, *solver.try_series(self.outputs, mus, self.times))
        elif self.outputs:
            yield Expansion(None, everyone, *solver.try_outputs(self.outputs, mus, self.step))
        elif self.above is not None:
            times, valid = solver.try_arrivals(mus, self.above)
            yield Expansion(None, everyone, self.never.replaced(times), valid)
        elif self.largest:
            for part in slices(len(mus), 4 * solver.batch_size):
                yield Expansion(None, everyone[part], *solver.try_largest(mus[part], self.primitive))
        else:
            yield from solver.expand(mus, self.step)

    def _as_fields(self, values: Floats) -> Floats:
        if self.times is not None:
            return values
        if self.never.columns.any() and np.isinf(values).any():
            if self.refuses_never:
                name = self.fields[np.isinf(values).any(axis=0).argmax()]
                raise SettingError(
                    f"For some parameters '{name}' never arrives, and a quadrature cannot count those. Use monte_carlo."
                )
            values = self.never.replaced(values)
        return values[:, :, None]

    @property
    def _chunk_size(self) -> int:
        return max(_CHUNK_VALUES // self.size, 8)

    def chunks(self, solved: Solved, mus: Floats) -> Iterator[tuple[Ints, Floats]]:
        """The samples and their fields, a few at a time. Primitive ones are taken sample by sample."""
        for chunk in slices(len(solved.samples), self._chunk_size):
            samples, values = solved.samples[chunk], solved.values[chunk]
            states = values if solved.basis is None else self.basis(solved.basis).lift(values)
            yield samples, states if self.largest else self.case.converted(states, mus[samples], self.primitive)

    def evaluate(self, mus: Floats) -> tuple[Floats, int]:
        """(samples, fields, n), and how many of them the full solver had to take over."""
        out, fallbacks = np.empty((len(mus), *self.shape)), 0
        for solved in self.solve(mus):
            fallbacks += solved.fallbacks
            for samples, values in self.chunks(solved, mus):
                out[samples] = values
        return out, fallbacks
