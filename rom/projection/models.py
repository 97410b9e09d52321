"""The reduced solver behind the interface of a model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.cases.case import Case
from rom.cases.norm import Norm
from rom.cases.problem import Problem
from rom.cases.records import Stretch
from rom.cases.solver import Expansion
from rom.errors import check_count
from rom.models.archive import Archive, require
from rom.models.basis import Basis
from rom.models.capabilities import Partitioned, Patch, Sampling, Truncatable
from rom.models.greedy import StopReason
from rom.models.model import Trajectory
from rom.models.record import Record
from rom.parameters.box import Box
from rom.projection import files
from rom.projection.online.interpolation import Interpolation
from rom.projection.online.pieces import BoxModel
from rom.projection.online.solver import ReducedSolver
from rom.projection.online.spaces import Space, global_box_model
from rom.runtime.threads import slices

_STRETCH_VALUES = 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class ProjectionModel(Sampling):
    case: Case
    growth: float  # the indicator's C
    initial: Interpolation  # of the initial data, shared by the fields
    box_models: tuple[BoxModel, ...]
    spaces: tuple[Space, ...] = ()  # of a global model

    @cached_property
    def solver(self) -> ReducedSolver:
        return ReducedSolver(self.case, self.norm, self.growth, self.initial, self.box_models)

    @property
    def operations(self) -> int:
        return self.solver.operations

    def try_states(self, mus: Floats, step: int) -> tuple[Floats, Bools]:
        return self.solver.try_states(mus, step)

    def trajectory(self, mu: Floats, steps: Ints, with_indicator: bool = False) -> Trajectory:
        model, indicator = self.solver.box_model_of(mu), None
        if with_indicator:
            solves = self.solver.solve_with_indicator(model, mu[None])
            coordinates, indicator = solves.coordinates[0], float(solves.indicators.max())
        else:
            coordinates = self.solver.run(model, mu[None], np.arange(self.case.steps + 1))[0]
        values, failure = self.solver.lift_checked(model, coordinates, steps)
        if failure > self.case.steps:
            return Trajectory(values, None, indicator)
        return Trajectory(values[: np.searchsorted(steps, failure)], failure, np.inf)

    def try_stretches(self, mus: Floats, valid: Bools) -> Iterator[Stretch]:
        """At every step, from one reduced solve for each sample."""
        steps, models = np.arange(self.case.steps + 1), [self.solver.box_model_of(mu) for mu in mus]
        paths = [self.solver.run(model, mu[None], steps)[0] for model, mu in zip(models, mus, strict=True)]
        for part in slices(len(steps), max(_STRETCH_VALUES // (max(len(mus), 1) * self.case.size), 1)):
            states = np.empty((len(mus), len(steps[part]), *self.case.shape))
            for sample, (model, path) in enumerate(zip(models, paths, strict=True)):
                states[sample], failure = self.solver.lift_checked(model, path, steps[part])
                valid[sample] &= failure > self.case.steps
            yield steps[part], states

    def frames_caveat(self) -> str:
        return ""

    def explain_failure(self, mu: Floats, step: int) -> str:
        return (
            f"The reduced solve diverged at step {step} of {self.case.steps} (t = {step * self.case.step:.4g}) "
            f"for {self.parameters.describe(mu)}: it left the admissible states ({self.case.equation.constraint}). "
            "Use more interpolation points, train with a smaller tolerance, or use the method 'aligned'."
        )

    def patches(self, mu: Floats) -> list[Patch]:
        model = self.solver.box_model_of(mu)
        return [
            Patch(model.box, end - window.steps, end, window.basis, window.cells[window.active])
            for window, end in zip(model.window_models, model.ends.tolist(), strict=True)
        ]

    def expand(self, mus: Floats, step: int) -> Iterator[Expansion]:
        for index, samples in self.solver.by_box(mus):
            yield Expansion(index, samples, *self.solver.try_coordinates(self.box_models[index], mus[samples], step))

    def basis(self, number: int, step: int) -> Basis:
        return self.box_models[number].window_at(step).basis

    def to_archive(self, archive: Archive) -> dict[str, Any]:
        return files.write(archive, self.solver, self.spaces)

    @classmethod
    def from_archive(
        cls, archive: Archive, description: Mapping[str, Any], case: Problem, norm: Norm, record: Record
    ) -> Self:
        assert isinstance(case, Case)
        solver, spaces = files.read(archive, description, case, norm)
        require(bool(spaces) == issubclass(cls, Truncatable), "its parts do not match its kind")
        if spaces and _is_of_larger_model(record, global_sizes(spaces)):
            record = _of_truncated(record)
        return cls.of(solver, spaces, record)

    @classmethod
    def of(cls, solver: ReducedSolver, spaces: tuple[Space, ...], record: Record) -> Self:
        return cls(solver.case, solver.norm, record, solver.growth, solver.initial, solver.box_models, spaces)


def _of_truncated(record: Record) -> Record:
    return replace(record, reason=StopReason.TRUNCATED, error=np.inf, advice="")


def _is_of_larger_model(record: Record, sizes: tuple[int, int]) -> bool:
    """Before format 4, a truncated model was saved with the record of the whole."""
    modes, points = sizes
    reached = [step for step in record.history if step.error == record.error]
    return bool(reached) and all(step.modes > modes or step.points > points for step in reached)


def global_sizes(spaces: tuple[Space, ...]) -> tuple[int, int]:
    """The most modes and magic points in any field."""
    return max(len(space.modes) for space in spaces), max(space.points for space in spaces)


def local_sizes(box_models: tuple[BoxModel, ...]) -> tuple[int, int]:
    """The modes and sample points of the mean patch."""
    windows = [window for model in box_models for window in model.window_models]
    modes, points = np.mean([(window.size - 1, len(window.cells)) for window in windows], axis=0)
    return round(modes), round(points)


class GlobalModel(ProjectionModel, Truncatable):
    @property
    def sizes(self) -> tuple[int, int]:
        return global_sizes(self.spaces)

    @property
    def size_in_words(self) -> str:
        return "{} modes, {} points".format(*self.sizes) + " per field" * (len(self.fields) > 1)

    def truncated(self, modes: int | None = None, points: int | None = None) -> Self:
        for name, count, most in zip(("modes", "points"), (modes, points), self.sizes, strict=True):
            if count is not None:
                check_count(name, count, 1, most)
        spaces = tuple(space.leading(modes, points) for space in self.spaces)
        if global_sizes(spaces) == self.sizes:
            return self
        whole = global_box_model(self.case, self.norm, self.initial, spaces)
        return replace(self, record=_of_truncated(self.record), box_models=(whole,), spaces=spaces)


class LocalModel(ProjectionModel, Partitioned):
    @cached_property
    def sizes(self) -> tuple[int, int]:
        return local_sizes(self.box_models)

    @property
    def size_in_words(self) -> str:
        boxes = len(self.boxes)
        return "{} modes, {} points per patch, {} {}".format(*self.sizes, boxes, "box" if boxes == 1 else "boxes")

    @property
    def boxes(self) -> list[Box]:
        return [model.box for model in self.box_models]
