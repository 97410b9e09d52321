"""What the paper's two global methods share: the snapshots, their groups of fields, and the test of a model."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.compiled.instructions import LANES
from rom.models.model import Training
from rom.models.record import Settings, Step
from rom.projection.models import GlobalModel, global_sizes
from rom.projection.offline.eim import Eim
from rom.projection.offline.setup import PILOT_SOLVES, prepare
from rom.projection.offline.snapshots import GlobalSnapshots
from rom.projection.online.solver import ReducedSolver
from rom.projection.online.spaces import Space, global_box_model
from rom.runtime.threads import parallel_map, slices

_LEAST_SOLVED = 8


@dataclass(frozen=True, eq=False)
class WeightedModes:
    modes: Floats
    weights: Floats  # the singular value with which each came in


@dataclass(frozen=True, eq=False)
class AssessedModel:
    """A model, and how it does on each training parameter."""

    solver: ReducedSolver
    spaces: tuple[Space, ...]
    errors: Floats  # zero where there is no full solve to compare with
    indicators: Floats
    failures: Ints  # the step at which the solve diverged, or one past the last


@dataclass(frozen=True, eq=False)
class _Solved:
    steps: Ints
    states: Floats  # at those steps
    increments: list[Ints]  # per group: which snapshots of its interpolation are this parameter's


class GlobalMethod(Training):
    """One basis and one interpolation for each group: all fields together, or each by itself."""

    trial: AssessedModel

    def __init__(self, case: Case, settings: Settings) -> None:
        self.setup, self.case, self.settings = prepare(case, settings.tol), case, settings
        self.mus = case.parameters.box.cover(settings.training)
        fields, n = self.case.shape
        self.groups = slices(fields, fields if settings.basis == "shared" else 1)
        # The true error needs every training parameter solved. The indicator needs only those that it picks, and a
        # few for the interpolation to start from.
        count = len(self.mus)
        count = min(count, max(count // 4, _LEAST_SOLVED)) if settings.criterion == "indicator" else count
        snapshots = self._snapshots(self.mus[:count])
        self.full_solves += PILOT_SOLVES
        self.eims = [Eim(snapshots.increments[group].reshape(-1, n), settings.max_points) for group in self.groups]
        self._solved = {
            i: _Solved(snapshots.steps[i], snapshots.states[i], [snapshots.increments_of(i, g) for g in self.groups])
            for i in range(count)
        }
        self.points = [0] * len(self.groups)
        self.bases = [WeightedModes(np.empty((0, n)), np.empty(0))] * len(self.groups)

    def solved(self, index: int) -> _Solved:
        """The full solve of a training parameter. The interpolations get its increments if it is new."""
        if index not in self._solved:
            snapshots, rows = self._snapshots(self.mus[[index]]), []
            for group, eim in zip(self.groups, self.eims, strict=True):
                first = eim.add_snapshots(snapshots.increments[group].reshape(-1, self.case.grid.cells))
                rows.append(first + snapshots.increments_of(0, group))
            self._solved[index] = _Solved(snapshots.steps[0], snapshots.states[0], rows)
        return self._solved[index]

    def trajectories(self, index: int) -> list[Floats]:
        """Per group, the scaled snapshots of one training parameter over time."""
        kept, states = self.solved(index).steps, self.solved(index).states
        if not np.array_equal(kept, self.case.stored_steps):
            self.full_solves += 1
            states = self.case.states(self.mus[[index]], self.case.stored_steps)[0]
        return [self.setup.norm.scaled(states)[:, group].reshape(-1, self.case.grid.cells) for group in self.groups]

    def _snapshots(self, mus: Floats) -> GlobalSnapshots:
        snapshots = GlobalSnapshots(self.case, mus, room_for=len(self.mus))
        snapshots.increments /= self.setup.scales[:, None, None, None]
        self.full_solves += len(mus)
        return snapshots

    def test(self, bases: list[WeightedModes]) -> AssessedModel:
        """Solve every training parameter with these bases and the present interpolation."""
        setup = self.setup
        parts = zip(bases, self.eims, self.points, strict=True)
        spaces = tuple(Space(basis.modes, eim.interpolation, points) for basis, eim, points in parts)
        box_model = global_box_model(self.case, setup.norm, setup.initial, spaces)
        solver = setup.solver(box_model)
        solver.kernel(box_model, with_indicator=True)  # once, not in each thread
        errors, indicators = np.full((2, len(self.mus)), np.inf)
        failures = np.empty(len(self.mus), dtype=np.int64)

        def measure(batch: slice) -> None:
            solves = solver.solve_with_indicator(box_model, self.mus[batch])
            failures[batch] = solves.failures
            for i, coordinates, bound in zip(
                range(len(errors))[batch], solves.coordinates, solves.indicators, strict=True
            ):
                full = self._solved.get(i)
                if failures[i] > self.case.steps:
                    states, failures[i] = solver.lift_checked(box_model, coordinates, (full or self._solved[0]).steps)
                if failures[i] > self.case.steps:
                    errors[i] = setup.norm.error(states, full.states).max() if full else 0.0
                    indicators[i] = bound.max()

        list(parallel_map(measure, slices(len(errors), LANES)))
        return AssessedModel(solver, spaces, errors, indicators, failures)

    def adopt(self, bases: list[WeightedModes], trial: AssessedModel) -> None:
        self.bases, self.trial = bases, trial
        self.model, self.error = partial(GlobalModel.of, trial.solver, trial.spaces), float(trial.errors.max())

    def criterion(self, trial: AssessedModel) -> Floats:
        return trial.indicators if self.settings.criterion == "indicator" else trial.errors

    def estimate_errors(self) -> Floats:
        return self.criterion(self.trial)

    def is_full(self) -> bool:
        return global_sizes(self.trial.spaces)[0] >= self.settings.max_modes

    def pick(self, errors: Floats) -> int:
        """Among diverged solves, the one that diverged first."""
        return int(np.lexsort((self.trial.failures, -errors))[0])

    def describe(self, worst: int) -> Step:
        return Step(
            self.error,
            float(self.trial.indicators.max()),
            max(eim.history[points] for eim, points in zip(self.eims, self.points, strict=True)),
            *global_sizes(self.trial.spaces),
            self.case.parameters.named(self.mus[worst]),
        )
