"""What the statistics are of: the fields of a case or a model at one time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from time import perf_counter
from typing import Any

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.errors import SettingError
from rom.online.patch import Basis
from rom.online.reduced import ReducedModel
from rom.threads import slices
from rom.uq.statistics import Statistics

Solver = Case | ReducedModel

_CHUNK_VALUES = 250_000  # states that are lifted at once stay in the cache
_TASK_OPERATIONS = 4_000_000_000


@dataclass(frozen=True, eq=False)
class Solved:
    """Some samples of a batch: their coordinates in a region's basis, or without one their states."""

    samples: Ints
    values: Floats
    region: int | None = None
    fallbacks: int = 0  # those that the full solver took over from a model


@dataclass(frozen=True, eq=False)
class Quantity:
    solver: Solver
    step: int
    primitive: bool

    @classmethod
    def of(cls, solver: Any, time: Any, primitive: bool) -> "Quantity":
        """At the step nearest to `time`, or at the last."""
        if not isinstance(solver, Solver):
            raise SettingError(f"Give a case from rom.load_case or a model from rom.train, not {solver!r}.")
        case = solver.case
        time = case.end if time is None else time
        if not isinstance(time, Real) or not 0 <= float(time) <= case.end * (1 + 1e-9):
            raise SettingError(f"The time must be a number from 0 to {case.end:g}, not {time!r}.")
        return cls(solver, round(float(time) / case.step), bool(primitive))

    @property
    def case(self) -> Case:
        return self.solver.case

    @property
    def reduced(self) -> bool:
        return isinstance(self.solver, ReducedModel)

    @property
    def fields(self) -> tuple[str, ...]:
        return self.case.equation.primitives if self.primitive else self.case.fields

    @property
    def time(self) -> float:
        return self.step / self.case.steps * self.case.end

    def batch_size(self) -> int:
        """Samples for some tens of milliseconds of work."""
        least = 1 if self.reduced else self.case.solver.batch_size(self.case.steps)
        return int(np.clip(_TASK_OPERATIONS // (self.solver.operations + 20 * self.case.size), least, 8192))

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
        shaped: list[Any] = [None if values is None else values.reshape(self.case.shape) for values in estimates]
        mean, variance, mean_band, variance_band = shaped
        return Statistics(
            mean,
            variance,
            mean_band,
            variance_band,
            case=self.case,
            fields=self.fields,
            time=self.time,
            estimator=estimator,
            reduced=self.reduced,
            samples=tally.samples,
            fallbacks=tally.fallbacks,
            seed=seed,
            distributions=distributions,
            seconds=perf_counter() - began,
        )

    def basis(self, region: int) -> Basis:
        assert isinstance(self.solver, ReducedModel)
        return self.solver.regions[region].patch_at(self.step).basis

    def solve(self, rows: Floats) -> Iterator[Solved]:
        """Every row once. A reduced solve that fails is made again by the full solver."""
        remaining = np.ones(len(rows), dtype=bool)
        if isinstance(self.solver, ReducedModel):
            for region, samples in self.solver.by_region(rows):
                found, valid = self.solver.try_coordinates(self.solver.regions[region], rows[samples], self.step)
                remaining[samples] = ~valid
                yield Solved(samples[valid], found[valid], region)
        left = np.flatnonzero(remaining)
        for batch in slices(len(left), self.case.solver.batch_size(self.case.steps)):
            states = self.case.states(rows[left[batch]], np.array([self.step]))[:, 0]
            yield Solved(left[batch], states, fallbacks=len(states) if self.reduced else 0)

    def chunks(self, solved: Solved, rows: Floats) -> Iterator[tuple[Ints, Floats]]:
        """The samples and their fields, a few at a time. Primitive ones are taken sample by sample."""
        for chunk in slices(len(solved.samples), max(_CHUNK_VALUES // self.case.size, 8)):
            samples, values = solved.samples[chunk], solved.values[chunk]
            states = values if solved.region is None else self.basis(solved.region).lift(values)
            yield samples, self.case.primitive(states, rows[samples]) if self.primitive else states

    def evaluate(self, rows: Floats) -> tuple[Floats, int]:
        """(samples, fields, n), and how many of them the full solver had to take over."""
        out, fallbacks = np.empty((len(rows), *self.case.shape)), 0
        for solved in self.solve(rows):
            fallbacks += solved.fallbacks
            for samples, values in self.chunks(solved, rows):
                out[samples] = values
        return out, fallbacks
