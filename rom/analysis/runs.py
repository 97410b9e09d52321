"""The full and the reduced solution for one set of parameters, at the frames that a slider shows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from rom.analysis.exact import Exact, exact_solution
from rom.analysis.speed import THREAD_CLOCK, alternate
from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.online.norm import relative_error
from rom.online.patch import Region
from rom.online.reduced import ReducedModel

_FRAMES = 80
_VALUES = 1_400_000
_times: WeakKeyDictionary[Case | Region, float] = WeakKeyDictionary()


def frame_steps(case: Case) -> Ints:
    frames = int(np.clip(_VALUES // case.size, 4, _FRAMES))
    return np.append(np.arange(0, case.steps, math.ceil(case.steps / frames)), case.steps)


@dataclass(frozen=True, eq=False)
class Run:
    row: Floats
    values: Floats  # (frames, fields, n)
    seconds: float  # of one solve to the final time


@dataclass(frozen=True, eq=False)
class FullRun(Run):
    exact: Exact | None


@dataclass(frozen=True, eq=False)
class ReducedRun(Run):
    """If it diverged, `values` end before `failure`, and `last` holds it and the full one a step earlier."""

    model: ReducedModel
    indicator: float
    failure: int | None = None
    last: tuple[Floats, Floats] | None = None

    def sample_cells(self, step: int) -> Ints:
        patch = self.model.region_of(self.row).patch_at(step)
        return patch.cells[patch.active]


def full_run(case: Case, row: Floats) -> FullRun:
    values = case.states(row[None], frame_steps(case))[0]
    seconds = _timed(case, lambda: case.solve_many(row[None]))
    return FullRun(row, values, seconds, exact_solution(case, row))


def _timed(solver: Case | Region, solve: Callable[[], object]) -> float:
    """The time of a solve does not depend on the parameters, so each solver is timed once, with care."""
    if solver not in _times:
        _times[solver] = alternate([solve], rounds=7, patience=0.05, clock=THREAD_CLOCK)[0]
    return _times[solver]


def reduced_run(model: ReducedModel, row: Floats) -> ReducedRun:
    case, region, steps = model.case, model.region_of(row), frame_steps(model.case)
    watched = model.watch(region, row[None])
    values, failure = model.lift_checked(region, watched.coordinates[0], steps)
    seconds = _timed(region, lambda: model.try_states(row[None], case.steps))
    if failure > case.steps:
        return ReducedRun(row, values, seconds, model, float(watched.indicators.max()))
    # The frames are some steps apart: find the very step.
    good = int(np.searchsorted(steps, failure))
    gap = np.unique(np.linspace(steps[max(good - 1, 0)], failure, 50).round().astype(np.int64))
    states, failure = model.lift_checked(region, watched.coordinates[0], gap)
    before = int(np.searchsorted(gap, failure)) - 1
    last = (case.states(row[None], gap[before : before + 1])[0, 0], states[before]) if before >= 0 else None
    return ReducedRun(row, values[:good], seconds, model, np.inf, failure, last)


@dataclass(frozen=True, eq=False)
class Comparison:
    """A slow full solve may lag behind the reduced ones, or not be there yet."""

    full: FullRun | None = None
    reduced: ReducedRun | None = None
    second: ReducedRun | None = None

    @property
    def stale(self) -> bool:
        return self.full is None or (self.reduced is not None and not np.array_equal(self.full.row, self.reduced.row))

    @cached_property
    def errors(self) -> tuple[float | None, float | None]:
        """Of each reduced run, worst over the frames."""
        return self._error(self.reduced), self._error(self.second)

    def _error(self, run: ReducedRun | None) -> float | None:
        if run is None or self.full is None or self.stale:
            return None
        if run.failure is not None:
            return np.inf
        return float(relative_error(run.values, self.full.values, run.model.scales).max())
