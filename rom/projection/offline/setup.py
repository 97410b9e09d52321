"""What every projection model of a case has in common, whatever the method."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats
from rom.cases.case import Case
from rom.cases.norm import Norm
from rom.errors import SettingError
from rom.methods import QUICK_METHOD
from rom.projection.offline.eim import eim
from rom.projection.online.indicator import growth_factor
from rom.projection.online.interpolation import Interpolation
from rom.projection.online.pieces import BoxModel
from rom.projection.online.solver import ReducedSolver
from rom.runtime.control import report

PILOT_SOLVES = 16
_PILOT_FRAMES = 9
_INITIAL_VALUES = 8_000_000  # 64 MB of initial states
_INITIAL_MARGIN = 30  # their interpolation is this much finer than the tolerance, so that it plays no part


@dataclass(frozen=True, eq=False)
class TrainingSetup:
    case: Case
    norm: Norm
    speed: float  # of the fastest wave
    initial: Interpolation

    @property
    def scales(self) -> Floats:
        return self.norm.scales

    def solver(self, *box_models: BoxModel) -> ReducedSolver:
        growth = growth_factor(self.speed, self.case.step, self.case.steps)
        return ReducedSolver(self.case, self.norm, growth, self.initial, box_models)


def prepare(case: Case, tol: float) -> TrainingSetup:
    """Find the fields' scales and the fastest wave, and interpolate the initial data well within `tol`."""
    report("survey")
    mus = case.parameters.box.cover(PILOT_SOLVES)
    states = case.states(mus, np.unique(np.linspace(0, case.steps, _PILOT_FRAMES).astype(np.int64)))
    if case.scheme.balanced and np.any(case.equation.is_dry(list(np.moveaxis(states, 2, 0)))):
        raise SettingError(
            "This case has dry cells, where a method that steps a basis in time gives negative depths at once. "
            f"Use the method '{QUICK_METHOD}'."
        )
    norm = Norm.of(states)
    speed = max(case.wave_speeds(frame, mus).max() for frame in states.swapaxes(0, 1))
    many = case.parameters.box.cover(int(np.clip(_INITIAL_VALUES // case.size, 16, 1024)))
    initial = eim(norm.scaled(case.initial_states(many)).reshape(-1, case.grid.cells), tol / _INITIAL_MARGIN)
    return TrainingSetup(case, norm, float(speed), initial)
