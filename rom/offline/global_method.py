"""What the paper's two global methods share: the snapshots, their groups of fields, and the test of a model."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats, Ints
from rom.compiled.instructions import LANES
from rom.offline.eim import Eim
from rom.offline.record import Method, Settings, Step
from rom.offline.snapshots import Groundwork, Snapshots
from rom.online.norm import relative_error
from rom.online.reduced import ReducedModel
from rom.online.spaces import Space, global_region
from rom.threads import parallel_map, slices


@dataclass(frozen=True, eq=False)
class WeightedModes:
    modes: Floats
    weights: Floats  # the singular value with which each came in


@dataclass(frozen=True, eq=False)
class Trial:
    """A model, and how it does on each training parameter."""

    model: ReducedModel
    errors: Floats
    indicators: Floats
    failures: Ints  # the step at which the solve diverged, or one past the last


class GlobalMethod(Method):
    """One basis and one interpolation for each group: all fields together, or each by itself."""

    trial: Trial

    def __init__(self, ground: Groundwork, settings: Settings, rows: Floats) -> None:
        self.ground, self.case, self.settings = ground, ground.case, settings
        self.snapshots = Snapshots(self.case, rows)
        fields, n = self.case.shape
        self.groups = slices(fields, fields if settings.basis == "shared" else 1)
        increments = self.snapshots.increments
        increments /= ground.scales[:, None, None, None]
        self.eims = [Eim(increments[group].reshape(-1, n), settings.max_points) for group in self.groups]
        self.points = [0] * len(self.groups)
        self.bases = [WeightedModes(np.empty((0, n)), np.empty(0))] * len(self.groups)

    def trajectories(self, row: Floats) -> list[Floats]:
        """Per group, the scaled snapshots of one parameter over time."""
        states = self.case.states(row[None], self.case.stored_steps)[0] / self.ground.scales[:, None]
        return [states[:, group].reshape(-1, self.case.grid.cells) for group in self.groups]

    def test(self, bases: list[WeightedModes]) -> Trial:
        """Solve every training parameter with these bases and the present interpolation."""
        ground, snapshots = self.ground, self.snapshots
        parts = zip(bases, self.eims, self.points, strict=True)
        spaces = tuple(Space(basis.modes, eim.interpolation, points) for basis, eim, points in parts)
        region = global_region(self.case, ground.scales, ground.initial, spaces)
        model = ground.model((region,), spaces)
        model.program(region, region.has_idle_cells)
        errors, indicators = np.full((2, len(snapshots.rows)), np.inf)
        failures = np.empty(len(snapshots.rows), dtype=np.int64)

        def measure(batch: slice) -> None:
            watched = model.watch(region, snapshots.rows[batch])
            failures[batch] = watched.failures
            for i, coordinates, bound in zip(
                range(len(errors))[batch], watched.coordinates, watched.indicators, strict=True
            ):
                if failures[i] > self.case.steps:
                    states, failures[i] = model.lift_checked(region, coordinates, snapshots.steps[i])
                if failures[i] > self.case.steps:
                    errors[i] = relative_error(states, snapshots.states[i], ground.scales).max()
                    indicators[i] = bound.max()

        list(parallel_map(measure, slices(len(errors), LANES)))
        return Trial(model, errors, indicators, failures)

    def adopt(self, bases: list[WeightedModes], trial: Trial) -> None:
        self.bases, self.trial = bases, trial
        self.model, self.error = trial.model, float(trial.errors.max())

    def criterion(self, trial: Trial) -> Floats:
        return trial.indicators if self.settings.criterion == "indicator" else trial.errors

    def estimate_errors(self) -> Floats:
        return self.criterion(self.trial)

    def is_full(self) -> bool:
        return self.model.sizes[0] >= self.settings.max_modes

    def pick(self, errors: Floats) -> int:
        """Among diverged solves, the one that diverged first."""
        return int(np.lexsort((self.trial.failures, -errors))[0])

    def describe(self, worst: int) -> Step:
        return Step(
            self.error,
            float(self.trial.indicators.max()),
            max(eim.history[points] for eim, points in zip(self.eims, self.points, strict=True)),
            *self.model.sizes,
            self.case.parameters.named(self.snapshots.rows[worst]),
        )
