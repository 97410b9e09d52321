"""The full and the reduced solution for one set of parameters, at the frames that a slider shows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from rom.analysis.exact import Exact, exact_solution
from rom.analysis.oblique_shock import ObliqueShock, oblique_shock
from rom.analysis.speed import THREAD_CLOCK, alternate
from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.cases.problem import Problem
from rom.cases.steady import SteadyCase
from rom.models.capabilities import Sampling
from rom.models.model import Model
from rom.steady.convergence import ConvergenceMonitor

_FRAMES = 80
_VALUES = 1_400_000
_times: WeakKeyDictionary[Case | Model, float] = WeakKeyDictionary()


def frame_steps(case: Problem, *models: Model | None) -> Ints:
    """Those of the time slider. Each of the `models` has a state at all of them."""
    steps = case.spaced_steps(int(np.clip(_VALUES // case.size, 4, _FRAMES)))
    for model in filter(None, models):
        steps = np.unique([model.nearest_step(step) for step in steps.tolist()])
    return steps


@dataclass(frozen=True, eq=False)
class Run:
    mu: Floats
    values: Floats  # (frames, fields, n)
    seconds: float  # of one solve to the final time


@dataclass(frozen=True, eq=False)
class FullRun(Run):
    exact: Exact | ObliqueShock | None
    settling: ConvergenceMonitor | None = None


@dataclass(frozen=True, eq=False)
class ReducedRun(Run):
    """If it diverged, `values` end before `failure`, and `last` holds it and the full one a step earlier."""

    model: Model
    indicator: float
    failure: int | None = None
    last: tuple[Floats, Floats] | None = None

    def sample_cells(self, step: int) -> Ints:
        model = self.model
        return model.patch_at(self.mu, step).cells if isinstance(model, Sampling) else np.empty(0, dtype=np.int64)


def full_run(case: Case, mu: Floats, steps: Ints) -> FullRun:
    began = THREAD_CLOCK()
    if isinstance(case, SteadyCase):
        state, settling = case.settle(mu, telling=True)
        return FullRun(mu, state[None], THREAD_CLOCK() - began, oblique_shock(case, mu), settling)
    values = case.states(mu[None], steps)[0]
    seconds = THREAD_CLOCK() - began if case.is_costly else _timed(case, lambda: case.solve_many(mu[None]))
    return FullRun(mu, values, seconds, exact_solution(case, mu))


def _timed(solver: Case | Model, solve: Callable[[], object]) -> float:
    """The time of a solve hardly depends on the parameters, so each solver is timed once, with care."""
    if solver not in _times:
        _times[solver] = alternate([solve], rounds=7, patience=0.05, clock=THREAD_CLOCK)[0]
    return _times[solver]


def reduced_run(model: Model, mu: Floats, steps: Ints) -> ReducedRun:
    case = model.case
    found = model.trajectory(mu, steps, with_indicator=True)
    seconds = _timed(model, lambda: model.try_states(mu[None], case.steps))
    if found.failure is None:
        return ReducedRun(mu, found.values, seconds, model, found.indicator or 0.0)
    # The frames are some steps apart: find the very step.
    between = np.linspace(steps[max(len(found.values) - 1, 0)], found.failure, 50).round().astype(np.int64)
    gap = np.unique([model.nearest_step(step) for step in between.tolist()])
    closer, last = model.trajectory(mu, gap), None
    if len(closer.values) and isinstance(case, Case):
        last = case.states(mu[None], gap[len(closer.values) - 1 :][:1])[0, 0], closer.values[-1]
    return ReducedRun(mu, found.values, seconds, model, np.inf, closer.failure, last)


@dataclass(frozen=True, eq=False)
class Comparison:
    """A slow full solve may lag behind the reduced ones, or not be there yet."""

    full: FullRun | None = None
    reduced: ReducedRun | None = None
    second: ReducedRun | None = None

    @property
    def stale(self) -> bool:
        return self.full is None or (self.reduced is not None and not np.array_equal(self.full.mu, self.reduced.mu))

    @cached_property
    def errors(self) -> tuple[float | None, float | None]:
        """Of each reduced run, worst over the frames."""
        first, second = (None if errors is None else float(errors.max()) for errors in self.frame_errors)
        return first, second

    @cached_property
    def frame_errors(self) -> tuple[Floats | None, Floats | None]:
        """Of each reduced run, at each frame. They are infinite if it diverged."""
        return self._errors(self.reduced), self._errors(self.second)

    def _errors(self, run: ReducedRun | None) -> Floats | None:
        if run is None or self.full is None or self.stale:
            return None
        if run.failure is not None:
            return np.full(len(self.full.values), np.inf)
        return run.model.norm.error(run.values, self.full.values)
