"""A neural model. It solves no equation, and answers at any time."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.cases.case import Case
from rom.cases.norm import Norm
from rom.cases.problem import Problem
from rom.models.archive import Archive, require
from rom.models.capabilities import Network, Portable
from rom.models.model import Trajectory
from rom.models.positivity import Positivity
from rom.models.record import Record
from rom.neural.polyline import Polyline
from rom.neural.portable import plain_polyline, shown_steps
from rom.neural.predictor import SURROGATES, NetworkPredictor
from rom.neural.snapshots import network_inputs
from rom.neural.surrogate import Surrogate
from rom.notation import scientific
from rom.runtime.threads import parallel_map, slices, use_threads

_TASK_OPERATIONS, _TASK_VALUES = 20_000_000, 400_000  # a millisecond or so for each thread, within its cache
_SAFETY = 2.0  # of the indicator over the errors that were measured nearby
_GROWTH_OUTSIDE = 30  # of the indicator, for each width of the box that the parameters lie beyond it


@dataclass(frozen=True, eq=False, repr=False)
class NeuralModel(Network, Portable):
    surrogate: Surrogate
    positivity: Positivity
    solved: Floats  # (solves, parameters)
    solve_errors: Floats  # at each, the worst over time
    held_out: Bools  # which of them the network has not learned from
    cell_errors: Floats
    typical_error: float

    @cached_property
    def _predictor(self) -> NetworkPredictor:
        return NetworkPredictor(self.case, self.surrogate, self.positivity)

    @property
    def operations(self) -> int:
        return self.surrogate.operations(self.case.grid.cells)

    @property
    def sizes(self) -> tuple[int, int]:
        return self.surrogate.size, 0

    @property
    def size_in_words(self) -> str:
        return f"{len(self.solved)} solves, {self.surrogate.size_in_words}"

    @property
    def stop_reason(self) -> str:
        return f"{super().stop_reason} Its typical error is {scientific(self.typical_error)}."

    def caveat(self, step: int) -> str:
        tol, error = self.record.settings.tol, self.record.error
        if error <= tol:
            return ""
        return (
            f"The model misses its tolerance {scientific(tol)}: its error is up to {scientific(error)}, "
            f"and typically {scientific(self.typical_error)}."
        )

    def steps_near(self, times: Floats) -> Ints | Floats:
        """Also between two steps of the full solver."""
        if isinstance(self.case, Case) and not self.case.timeless:
            return times / self.case.step
        return super().steps_near(times)

    def try_states(self, mus: Floats, step: int) -> tuple[Floats, Bools]:
        out, valid = np.empty((len(mus), *self.case.shape)), np.empty(len(mus), dtype=bool)

        def solve(part: slice) -> None:
            valid[part] = self._predictor.fill(mus[part], step, out[part])

        parts = slices(len(mus), max(min(_TASK_OPERATIONS // self.operations, _TASK_VALUES // self.case.size), 2))
        with use_threads() if len(parts) > 1 else nullcontext():
            list(parallel_map(solve, parts))
        return out, valid

    def try_cells(self, mus: Floats, step: int, cells: Ints) -> tuple[Floats, Bools]:
        return self._predictor.at(mus, step, cells)

    def cost_of_cells(self, cells: Ints | None) -> int:
        if cells is None:
            return self.case.size
        return self.case.size * self.surrogate.operations(len(cells)) // self.operations + 1

    def trajectory(self, mu: Floats, steps: Ints, with_indicator: bool = False) -> Trajectory:
        values = np.empty((len(steps), *self.case.shape))
        valid = self._predictor.fill(np.tile(mu, (len(steps), 1)), steps, values)
        if not valid.all():
            first = int(valid.argmin())
            return Trajectory(values[:first], int(np.ceil(steps[first])), np.inf)
        return Trajectory(values, None, self._indicator(mu) if with_indicator else None)

    def explain_failure(self, mu: Floats, step: int) -> str:
        return (
            f"The network has no admissible state ({self.case.equation.constraint}) at t = "
            f"{self.case.time_at(step):.4g} for {self.parameters.describe(mu)}. "
            "Keep to the trained ranges, or train with a smaller tolerance."
        )

    def nodes(self, mu: Floats, steps: Ints) -> Floats | None:
        if not isinstance(self.surrogate, Polyline):
            return None
        unit = self.surrogate.nodes(network_inputs(self.case, np.tile(mu, (len(steps), 1)), steps))[:, 0]
        cells = np.arange(self.case.grid.cells)
        places = np.interp(unit * len(cells) - 0.5, cells, self.points)
        return np.where((unit >= 0) & (unit <= 1), places, np.nan)

    def portable(self) -> tuple[list[Any], dict[str, Any]]:
        assert isinstance(self.surrogate, Polyline), "only a line has a page"
        return shown_steps(self.case), plain_polyline(self.case, self.surrogate)

    def _indicator(self, mu: Floats) -> float:
        """The worst error at the nearest solves, with a margin. Those that it learned from count more."""
        box, errors = self.parameters.box, self.solve_errors
        if not self.held_out.all():
            flattery = np.median(errors[self.held_out]) / (np.median(errors[~self.held_out]) + 1e-16)
            errors = np.where(self.held_out, errors, errors * np.maximum(flattery, 1.0))
        unit = box.unit(mu[None])
        nearest = np.argsort(np.linalg.norm(box.unit(self.solved) - unit, axis=1))[: 4 + 4 * box.dimension]
        beyond = np.linalg.norm(unit - np.clip(unit, 0, 1))
        return float(_SAFETY * errors[nearest].max(initial=1e-16) * (1 + _GROWTH_OUTSIDE * beyond))

    def to_archive(self, archive: Archive) -> dict[str, Any]:
        self.surrogate.to_archive(archive)
        self.positivity.to_archive(archive)
        for name in ("solved", "solve_errors", "cell_errors"):
            archive.write(name, getattr(self, name))
        archive.write("held_out", self.held_out.astype(np.uint8))
        return {"typical_error": self.typical_error}

    @classmethod
    def from_archive(
        cls, archive: Archive, description: Mapping[str, Any], case: Problem, norm: Norm, record: Record
    ) -> Self:
        return cls(case, norm, record, **read_parts(archive, description, case))


def read_parts(archive: Archive, description: Mapping[str, Any], case: Problem) -> dict[str, Any]:
    """The model's own fields, by name."""
    solved, errors, cell_errors = (archive.read(name, "f") for name in ("solved", "solve_errors", "cell_errors"))
    held_out = archive.read("held_out", "u").astype(bool)
    counted = (
        errors.ndim == 1 and solved.shape == (len(errors), len(case.parameters)) and held_out.shape == errors.shape
    )
    require(counted and held_out.any() and cell_errors.shape == (case.grid.cells,), "its solves are miscounted")
    inputs = network_inputs(case, solved[:1], case.steps).shape[1]
    return {
        "surrogate": SURROGATES[case.grid.dimension].from_archive(archive, case, inputs),
        "positivity": Positivity.from_archive(archive, case),
        "solved": solved,
        "solve_errors": errors,
        "held_out": held_out,
        "cell_errors": cell_errors,
        "typical_error": float(description["typical_error"]),
    }
