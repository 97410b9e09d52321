"""One box of parameters in the local method: its windows, and the smallest models that meet a tolerance."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.models.record import Settings
from rom.parameters.box import Box
from rom.parameters.designs import balanced_corners
from rom.projection.offline.setup import TrainingSetup
from rom.projection.offline.windows import TimeWindow, compress, handover
from rom.projection.online.assembly import initial_entry
from rom.projection.online.pieces import BoxModel, WindowModel
from rom.projection.online.solver import ReducedSolves
from rom.runtime.control import checkpoint, report
from rom.runtime.threads import parallel_map, slices

# At level k the bases are cut at the tolerance over 2^(k/2): from 16 times it, down to where float32 modes end.
COARSEST, FINEST = -8, 28
_PLATEAU = 12  # until this level, the error at a shock may rest before it falls again
_PROGRESS, _PATIENCE = 0.8, 3  # beyond it, tightening ends when so many levels in turn leave this share of the error
_LONGEST_STRIDE = 3  # levels; a longer one overshoots the tolerance, and makes the model slow
SHORTEST_WINDOW = 4  # steps; in a shorter one, changing the basis costs as much as stepping
_FRAMES = 9  # per window, at most: a front crosses about 5 cells in it, and this sees each twice
_MARGIN = 0.05  # of the box's width: training reaches beyond its inner faces, or errors would peak there
_VALIDATION = 12  # random parameters, besides the corners and the centres of the faces
_WINDOW_VALUES = 18_000_000  # 144 MB of snapshots at a time
_SAFETY = 1.5  # of the indicator over the worst validation error


@dataclass(frozen=True, eq=False)
class Assignment:
    box: Box
    window: int  # its length in steps
    level: int  # where the search begins


@dataclass(frozen=True, eq=False)
class Fit:
    """A box's model, and how it did on parameters that it was not built from."""

    assignment: Assignment
    box_model: BoxModel
    error: float
    indicator: float
    worst: Floats
    operations: int
    solves: int  # the full ones that its box took
    axis: int | None  # along which the solution bends most, and the box is best split

    def halves(self, window: int) -> list[Assignment]:
        assert self.axis is not None
        return [Assignment(half, window, self.assignment.level) for half in self.assignment.box.halves(self.axis)]


def _training_parameters(box: Box, whole: Box) -> Floats:
    width = box.high - box.low
    wider = Box(np.maximum(box.low - _MARGIN * width, whole.low), np.minimum(box.high + _MARGIN * width, whole.high))
    varying = int(np.count_nonzero(width))
    count = min(8 * 2**varying, 16 + 16 * varying, 128)  # 16, 32, 64, then 16 more for each parameter
    unit = Box(np.zeros(len(width)), 1.0 * (width > 0)).cover(count)
    return wider.scale(0.5 - 0.5 * np.cos(np.pi * unit))  # denser at the edges, where errors peak


def _validation_parameters(box: Box) -> Floats:
    """The centre, the centres of the upper faces and of the lower ones, corners, and random points."""
    count = len(box.low)
    faces = 0.5 + 0.5 * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
    inner = np.random.default_rng(1).random((_VALIDATION, count))
    return np.vstack([box.scale(faces), balanced_corners(box), box.scale(inner)])


class SubBox:
    """Solves and compresses its box once. Models of any accuracy are then cut from that."""

    def __init__(
        self, setup: TrainingSetup, settings: Settings, assignment: Assignment, announced: bool = False
    ) -> None:
        self._setup, self._settings, self._assignment = setup, settings, assignment
        self._tol = max(settings.tol, 1e-9)
        training = _training_parameters(assignment.box, setup.case.parameters.box)
        self._validation = _validation_parameters(assignment.box)
        self._solves = len(training) + len(self._validation)
        self._windows: list[TimeWindow] = []
        if announced:
            report("windows", 0, setup.case.steps)
        for window in self._solve(np.vstack([training, self._validation]), len(training)):
            self._windows.append(window)
            if announced:
                report("windows", window.frames[-1], setup.case.steps)
        self._handovers = [handover(a, b, setup.scales) for a, b in itertools.pairwise(self._windows)]
        self._axis = self._most_bent_axis()

    def fit(self, level: int) -> Fit:
        model = self._box_model(self._accuracy(level))
        solver = self._setup.solver(model)
        solves = solver.solve_with_indicator(model, self._validation)
        with np.errstate(all="ignore"):
            errors, indicators = self._errors(model, solves), solves.indicators.max(axis=1)
            ratios = errors / indicators
        calibration = _SAFETY * float(ratios[np.isfinite(ratios)].max(initial=0.0)) or 1.0
        return Fit(
            assignment=replace(self._assignment, level=level),
            box_model=replace(model, calibration=calibration),
            error=float(errors.max()),
            indicator=float(calibration * indicators.max()) if errors.max() < np.inf else np.inf,
            worst=self._validation[np.argmax(errors)],
            operations=solver.operations,
            solves=self._solves,
            axis=self._axis,
        )

    def tighten(self, level: int) -> Iterator[Fit]:
        """Ever finer fits, until the tolerance is met or the snapshots have no more to give."""
        best, misses = np.inf, 0
        while True:
            yield (fit := self.fit(level))
            misses = misses + 1 if _PROGRESS * best < fit.error < np.inf and level > _PLATEAU else 0
            best = min(best, fit.error)
            if fit.error <= self._tol or level == FINEST or misses == _PATIENCE:
                return
            # Two levels should halve the error. Three quarters of that guess seldom overshoot.
            stride = np.clip(1.5 * math.log2(fit.error / self._tol), 1, _LONGEST_STRIDE)
            level = min(level + int(stride), FINEST)

    def cheapest(self) -> Fit:
        """The coarsest fit within the tolerance, or else the most accurate."""
        fits = list(self.tighten(self._assignment.level))
        fit = min(fits, key=lambda candidate: candidate.error)
        level, misses = fit.assignment.level, 0
        # The error does not fall evenly, so one narrow miss does not end the search. A wide one counts twice.
        while len(fits) == 1 and fit.error <= self._tol and misses < 2 and level >= COARSEST + 2:
            coarser = self.fit(level := level - 2)
            if coarser.error <= self._tol:
                fit, misses = coarser, 0
            else:
                misses += 2 if coarser.error > 2 * self._tol else 1
        return fit

    def _errors(self, model: BoxModel, solves: ReducedSolves) -> Floats:
        """Of each validation solve, worst over the frames. Infinite if it blew up or left the admissible states."""
        case, errors, frames = self._setup.case, np.zeros(len(self._validation)), []
        for index, (window, window_model) in enumerate(zip(self._windows, model.window_models, strict=True)):
            own = slice(index > 0, None)  # the step at which two windows meet belongs to the earlier one
            coordinates = solves.coordinates[:, window.frames, : window_model.size]
            errors = np.maximum(errors, window.held_back.errors(coordinates[..., :-1])[:, own].max(axis=1))
            frames.append((window_model.basis, coordinates[:, own]))
        errors[solves.failures <= case.steps] = np.inf
        for basis, coordinates in frames if case.equation.constrained and errors.max() < np.inf else ():
            errors[~basis.admissible(case, coordinates)] = np.inf
        return errors

    def _most_bent_axis(self) -> int | None:
        """That with the largest second difference  |u(upper face) − 2 u(centre) + u(lower face)|  over the windows."""
        varying = self._assignment.box.high > self._assignment.box.low
        count, bend = len(varying), np.zeros(len(varying))
        for window in self._windows:
            centre, above, below = np.split(window.held_back.coordinates[: 1 + 2 * count, -1], [1, 1 + count])
            bend += np.linalg.norm(above - 2 * centre + below, axis=1)
        return int(np.argmax(np.where(varying, bend, -1.0))) if varying.any() else None

    def _accuracy(self, level: int) -> float:
        return self._tol * 2.0 ** (-level / 2)

    def _solve(self, mus: Floats, training: int) -> Iterator[TimeWindow]:
        case = self._setup.case
        states = case.checked_initial_states(mus)
        most = int(np.clip(_WINDOW_VALUES // (2 * len(mus) * case.size), 3, _FRAMES))
        for frames in _frames(case.steps, self._assignment.window, most):
            record = np.union1d(frames, frames[:-1] + 1)
            solved = _march(case, states, mus, record)
            yield compress(solved, record, frames, training, self._setup, self._accuracy(FINEST))

    def _box_model(self, accuracy: float) -> BoxModel:
        scales = self._setup.scales
        models: list[WindowModel] = []
        for index, window in enumerate(self._windows):
            checkpoint()
            basis = window.basis(accuracy, scales, self._settings.max_modes)
            if index == 0:
                entry, lost = initial_entry(self._setup.initial, basis, self._setup.norm)
            else:
                modes = models[-1].size - 1, len(basis.modes)
                entry = window.entry_from(self._windows[index - 1], self._handovers[index - 1], *modes)
            models.append(window.model(basis, entry.astype(np.float32), accuracy, scales, self._settings.max_points))
        return BoxModel(self._assignment.box, tuple(models), lost)


def _march(case: Case, states: Floats, mus: Floats, record: Ints) -> Floats:
    solved = np.empty((len(mus), len(record), *case.shape))
    parts = slices(len(mus), case.solver.batch_size(record[-1] - record[0]))
    list(parallel_map(lambda part: case.advance(states[part], mus[part], record[0], record, solved[part]), parts))
    return solved


def _frames(steps: int, window: int, most: int) -> Iterator[Ints]:
    """The snapshot steps of each window. The first windows are shorter: a jump unfolds fastest at first."""
    start = 0
    while start < steps:
        end = min(start + min(window, max(start, SHORTEST_WINDOW)), steps)
        yield np.unique(np.linspace(start, end, most).round().astype(np.int64))
        start = end


def fit_box(setup: TrainingSetup, settings: Settings, assignment: Assignment) -> Fit:
    return SubBox(setup, settings, assignment).cheapest()
