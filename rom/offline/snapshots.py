"""Full solutions to train on."""

from collections.abc import Iterator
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
from rom.threads import parallel_map, slices
from rom.workers import distribute, on_cluster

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
    """The training set of the global methods: some steps of each solve, the states there, and their increments."""

    def __init__(self, case: Case, rows: Floats) -> None:
        self.rows = rows
        frames = int(np.clip(_STORED_VALUES // (len(rows) * case.size), 3, case.steps + 1))
        self.steps = np.empty((len(rows), frames), dtype=np.int64)
        self.states, self.increments = _room(case, len(rows), frames)
        batches = slices(len(rows), min(case.solver.batch_size(case.steps), 8))
        for batch in batches:
            self.steps[batch] = _spread_steps(case.steps, frames, batch.start)

        def solve_in_place(batch: slice) -> None:
            case.solve_into(rows[batch], self.steps[batch.start], self.states[batch], (self.increments, batch.start))

        def store(batch: slice, solved: tuple[Floats, Floats]) -> None:
            self.states[batch], self.increments[:, batch] = solved

        done: Iterator[None]
        tasks = ((rows[batch], self.steps[batch.start]) for batch in batches)
        report("snapshots", 0, len(rows))
        if on_cluster():
            done = map(store, batches, distribute(partial(_solve_apart, case), tasks))
        else:
            done = parallel_map(solve_in_place, batches)
        for batch, _ in zip(batches, done, strict=True):
            report("snapshots", batch.stop, len(rows))


def _room(case: Case, samples: int, frames: int) -> tuple[Floats, Floats]:
    """The increments lie field by field, so that each field's are one matrix and so are all together."""
    return np.empty((samples, frames, *case.shape)), np.empty((len(case.fields), samples, frames, case.grid.cells))


def _solve_apart(case: Case, task: tuple[Floats, Ints]) -> tuple[Floats, Floats]:
    rows, steps = task
    states, increments = _room(case, len(rows), len(steps))
    case.solve_into(rows, steps, states, (increments, 0))
    return states, increments


def _spread_steps(steps: int, frames: int, seed: int) -> Ints:
    """All steps, or some: denser early, where jumps unfold fastest, and other ones for each seed."""
    if frames > steps:
        return np.arange(steps + 1)
    inner = (np.arange(frames - 2) + np.random.default_rng(seed).random()) / (frames - 2)
    return np.concatenate([[0], np.arange(1, frames - 1) + (steps - frames + 1) * inner**1.5, [steps]]).astype(int)
