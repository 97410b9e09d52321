"""Checks over the whole parameter box, made when a case is read and before any long work."""

import math
from dataclasses import replace

import numpy as np

from rom.arrays import Floats
from rom.cases import limits
from rom.cases.case import Case
from rom.errors import CaseError
from rom.schemes.grid import Grid
from rom.threads import slices

_COURANT = 0.8
_MESH_COURANT = 0.25
_PILOT_CELLS = 200
_PILOT_STEPS = 20_000
# Waves that break out of a jump can be some times faster than any state beside it.
_PILOT_COURANT = 0.2


def _probes(case: Case) -> list[Floats]:
    """The corners, the centre and some inner points, in batches of modest memory."""
    box = case.parameters.box
    inner = box.scale(np.random.default_rng(0).random((8, len(box.low))))
    mus = np.unique(np.vstack([box.corners(), box.centre, inner]), axis=0) if len(box.low) else box.centre[None]
    return [mus[batch] for batch in slices(len(mus), max(1_000_000 // case.size, 1))]


def check_case(case: Case) -> None:
    for mus in _probes(case):
        case.checked_initial_states(mus)


def check_size(case: Case, steps: float) -> None:
    if not (steps <= limits.STEPS and steps * case.grid.cells <= limits.CELL_STEPS):
        raise CaseError(
            f"{steps:,.7g} steps on {case.grid.cells:,} cells is too much: the limits are {limits.STEPS:,} steps and "
            f"{limits.CELL_STEPS:,} cells × steps. Use fewer cells or an earlier end."
        )


def _initial_speed(case: Case, mus: Floats) -> float:
    """A jump passes through the states between its sides, and a flux that is not convex is fastest there."""
    states = case.initial_states(mus)
    shares = np.linspace(0, 1, 5)[:-1] if len(case.fields) == 1 else (0.0,)
    return max(float(case.wave_speeds(states + s * (np.roll(states, 1, 2) - states), mus).max()) for s in shares)


def stable_step(case: Case) -> float:
    """A step that keeps the CFL limit, from the fastest wave of pilot runs on a coarse grid."""
    check_case(replace(case, end=0.0))
    fastest = max(_initial_speed(case, mus) for mus in _probes(case))
    check_size(case, case.end * fastest / case.grid.spacing)  # before the pilot: it can only get worse
    if not isinstance(case.grid, Grid):  # a mesh has no coarser twin
        return min(_MESH_COURANT * case.grid.spacing / max(fastest, 1e-300), case.end / 10)
    grid = replace(case.grid, cells=min(case.grid.cells, _PILOT_CELLS))
    steps = max(math.ceil(min(case.end * fastest / (_PILOT_COURANT * grid.spacing), 1e18)), _PILOT_CELLS)
    share = min(_PILOT_STEPS / steps, 1.0)
    pilot = replace(case, grid=grid, steps=min(steps, _PILOT_STEPS), end=share * case.end)
    frames = np.unique(np.geomspace(1, pilot.steps, 60).round().astype(np.int64))
    for mus in _probes(pilot):
        for states in pilot.states(mus, frames).swapaxes(0, 1):
            fastest = max(fastest, pilot.wave_speeds(states, mus).max())
    return min(_COURANT * case.grid.spacing / max(fastest, 1e-300), case.end / 10)
