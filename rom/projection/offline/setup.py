"""What every projection model of a case has in common, whatever the method."""

from dataclasses import dataclass

import numpy as np

from rom.arrays import Floats
from rom.cases.case import Case
from rom.control import report
from rom.norm import field_scales
from rom.projection.offline.eim import eim
from rom.projection.online.indicator import growth_factor
from rom.projection.online.interpolation import Interpolation
from rom.projection.online.pieces import BoxModel
from rom.projection.online.solver import ReducedSolver

PILOT_SOLVES = 16
_PILOT_FRAMES = 9
_INITIAL_VALUES = 8_000_000  # 64 MB of initial states
_INITIAL_MARGIN = 30  # their interpolation is this much finer than the tolerance, so that it plays no part


@dataclass(frozen=True, eq=False)
class TrainingSetup:
    case: Case
    scales: Floats
    speed: float  # of the fastest wave
    initial: Interpolation

    def solver(self, *box_models: BoxModel) -> ReducedSolver:
        growth = growth_factor(self.speed, self.case.step, self.case.steps)
        return ReducedSolver(self.case, self.scales, growth, self.initial, box_models)


def prepare(case: Case, tol: float) -> TrainingSetup:
    """Find the fields' scales and the fastest wave, and interpolate the initial data well within `tol`."""
    report("survey")
    mus = case.parameters.box.cover(PILOT_SOLVES)
    states = case.states(mus, np.unique(np.linspace(0, case.steps, _PILOT_FRAMES).astype(np.int64)))
    scales = field_scales(states)
    speed = max(case.wave_speeds(frame, mus).max() for frame in states.swapaxes(0, 1))
    many = case.parameters.box.cover(int(np.clip(_INITIAL_VALUES // case.size, 16, 1024)))
    initial = eim((case.initial_states(many) / scales[:, None]).reshape(-1, case.grid.cells), tol / _INITIAL_MARGIN)
    return TrainingSetup(case, scales, float(speed), initial)
