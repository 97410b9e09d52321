"""Full solutions to train on."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.control import report
from rom.offline.eim import eim
from rom.online.indicator import growth_factor
from rom.online.interpolation import Interpolation
from rom.online.patch import Region
from rom.online.reduced import ReducedModel
from rom.online.spaces import Space
from rom.threads import slices
from rom.workers import gather

# 280 MB of states, and as much of increments. A larger training set keeps fewer steps of each solve.
_STORED_VALUES = 35_000_000
_INITIAL_VALUES = 8_000_000


@dataclass(frozen=True, eq=False)
class Groundwork:
    """What every model of a case has in common, whatever the method."""

    case: Case
    scales: Floats
    speed: float  # of the fastest wave
    initial: Interpolation

    def model(self, regions: tuple[Region, ...], spaces: tuple[Space, ...] = ()) -> ReducedModel:
        growth = growth_factor(self.speed, self.case.step, self.case.steps)
        return ReducedModel(self.case, self.scales, growth, self.initial, regions, spaces)


def survey(case: Case, tol: float) -> Groundwork:
    """Find the fields' scales and the fastest wave, and interpolate the initial data well within `tol`."""
    report("survey")
    rows, steps = case.parameters.box.cover(16), np.unique(np.linspace(0, case.steps, 9).astype(np.int64))
    states = case.states(rows, steps)
    scales = np.abs(states).max(axis=(0, 1, 3))
    scales[scales <= 1e-12 * scales.max()] = scales.max() or 1.0  # a field that stays zero
    speed = max(case.wave_speeds(frame, rows).max() for frame in states.swapaxes(0, 1))
    many = case.parameters.box.cover(int(np.clip(_INITIAL_VALUES // case.size, 16, 1024)))
    initial = eim((case.initial_states(many) / scales[:, None]).reshape(-1, case.grid.cells), tol / 30)
    return Groundwork(case, scales, float(speed), initial)


class Snapshots:
    """The training set of the global methods."""

    def __init__(self, case: Case, rows: Floats) -> None:
        self.rows = rows
        frames = int(np.clip(_STORED_VALUES // (len(rows) * case.size), 3, case.steps + 1))
        self.steps = np.empty((len(rows), frames), dtype=np.int64)
        self.states = np.empty((len(rows), frames, *case.shape))
        # Field by field, so that each field's are one matrix and so are all together.
        self.increments = np.empty((len(case.fields), len(rows), frames, case.grid.cells))

        batches = slices(len(rows), min(case.solver.batch_size(case.steps), 8))
        report("snapshots", 0, len(rows))
        for batch in gather(partial(_solve, case, rows, frames), batches, self._store):
            report("snapshots", batch.stop, len(rows))

    def _store(self, batch: slice, solved: tuple[Ints, Floats, Floats]) -> None:
        self.steps[batch], self.states[batch], increments = solved
        self.increments[:, batch] = np.moveaxis(increments, 2, 0)


def _solve(case: Case, rows: Floats, frames: int, batch: slice) -> tuple[Ints, Floats, Floats]:
    """Some steps of these solves, the states there, and the increment that follows each."""
    steps, states = _spread_steps(case.steps, frames, batch.start), case.initial_states(rows[batch])
    case.check_states(states, rows[batch], 0)
    record = np.union1d(steps, steps + 1)
    out = np.empty((len(states), len(record), *case.shape))
    case.advance(states, rows[batch], 0, record, out)
    if len(record) == len(steps) + 1:  # every step is kept, so nothing need be copied
        return steps, out[:, :-1], np.diff(out, axis=1)
    at = np.searchsorted(record, steps)
    kept, increments = out.take(at, axis=1), out.take(at + 1, axis=1)
    increments -= kept
    return steps, kept, increments


def _spread_steps(steps: int, frames: int, seed: int) -> Ints:
    """All steps, or some: denser early, where jumps unfold fastest, and other ones for each seed."""
    if frames > steps:
        return np.arange(steps + 1)
    inner = (np.arange(frames - 2) + np.random.default_rng(seed).random()) / (frames - 2)
    return np.concatenate([[0], np.arange(1, frames - 1) + (steps - frames + 1) * inner**1.5, [steps]]).astype(int)
