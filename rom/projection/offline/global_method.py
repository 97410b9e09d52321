"""What the paper's two global methods share: the snapshots, their groups of fields, and the test of a model."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.compiled.instructions import LANES
from rom.model import Training
from rom.norm import relative_error
from rom.projection.models import GlobalModel, global_sizes
from rom.projection.offline.eim import Eim
from rom.projection.offline.setup import PILOT_SOLVES, prepare
from rom.projection.offline.snapshots import Snapshots
from rom.projection.online.solver import ReducedSolver
from rom.projection.online.spaces import Space, global_box_model
from rom.record import Settings, Step
from rom.threads import parallel_map, slices


@dataclass(frozen=True, eq=False)
class WeightedModes:
    modes: Floats
    weights: Floats  # the singular value with which each came in


@dataclass(frozen=True, eq=False)
class Trial:
    """A model, and how it does on each training parameter."""

    solver: ReducedSolver
    spaces: tuple[Space, ...]
    errors: Floats
    indicators: Floats
    failures: Ints  # the step at which the solve diverged, or one past the last


class GlobalMethod(Training):
    """One basis and one interpolation for each group: all fields together, or each by itself."""

    trial: Trial

    def __init__(self, case: Case, settings: Settings) -> None:
        self.setup, self.case, self.settings = (setup := prepare(case, settings.tol)), case, settings
        self.snapshots = Snapshots(case, case.parameters.box.cover(settings.training))
        self.full_solves = PILOT_SOLVES + len(self.snapshots.mus)
        fields, n = self.case.shape
        self.groups = slices(fields, fields if settings.basis == "shared" else 1)
        increments = self.snapshots.increments
        increments /= setup.scales[:, None, None, None]
        self.eims = [Eim(increments[group].reshape(-1, n), settings.max_points) for group in self.groups]
        self.points = [0] * len(self.groups)
        self.bases = [WeightedModes(np.empty((0, n)), np.empty(0))] * len(self.groups)

    def trajectories(self, mu: Floats) -> list[Floats]:
        """Per group, the scaled snapshots of one parameter over time."""
        self.full_solves += 1
        states = self.case.states(mu[None], self.case.stored_steps)[0] / self.setup.scales[:, None]
        return [states[:, group].reshape(-1, self.case.grid.cells) for group in self.groups]

    def test(self, bases: list[WeightedModes]) -> Trial:
        """Solve every training parameter with these bases and the present interpolation."""
        setup, snapshots = self.setup, self.snapshots
        parts = zip(bases, self.eims, self.points, strict=True)
        spaces = tuple(Space(basis.modes, eim.interpolation, points) for basis, eim, points in parts)
        box_model = global_box_model(self.case, setup.scales, setup.initial, spaces)
        solver = setup.solver(box_model)
        solver.kernel(box_model, with_indicator=True)  # once, not in each thread
        errors, indicators = np.full((2, len(snapshots.mus)), np.inf)
        failures = np.empty(len(snapshots.mus), dtype=np.int64)

        def measure(batch: slice) -> None:
            solves = solver.solve_with_indicator(box_model, snapshots.mus[batch])
            failures[batch] = solves.failures
            for i, coordinates, bound in zip(
                range(len(errors))[batch], solves.coordinates, solves.indicators, strict=True
            ):
                if failures[i] > self.case.steps:
                    states, failures[i] = solver.lift_checked(box_model, coordinates, snapshots.steps[i])
                if failures[i] > self.case.steps:
                    errors[i] = relative_error(states, snapshots.states[i], setup.scales).max()
                    indicators[i] = bound.max()

        list(parallel_map(measure, slices(len(errors), LANES)))
        return Trial(solver, spaces, errors, indicators, failures)

    def adopt(self, bases: list[WeightedModes], trial: Trial) -> None:
        self.bases, self.trial = bases, trial
        self.model, self.error = partial(GlobalModel.of, trial.solver, trial.spaces), float(trial.errors.max())

    def criterion(self, trial: Trial) -> Floats:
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
            self.case.parameters.named(self.snapshots.mus[worst]),
        )
