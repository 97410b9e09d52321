"""One box of parameters in the local method: its windows, and the smallest patches that meet a tolerance."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.cases.parameters import Box
from rom.control import checkpoint, report
from rom.offline.snapshots import Groundwork
from rom.offline.windows import Window, compress, handover
from rom.online.assembly import initial_entry
from rom.online.patch import Patch, Region
from rom.threads import parallel_map, slices

# At level k the bases are cut at the tolerance over 2^(k/2).
COARSEST, FINEST = -8, 28
_PLATEAU = 12  # until this level, the error at a shock may rest before it falls again
SHORTEST_WINDOW = 4
_FRAMES = 9  # per window, at most
_MARGIN = 0.05
_VALIDATION = 12  # random parameters, besides the corners and the centres of the faces
_WINDOW_VALUES = 18_000_000
_SAFETY = 1.5  # of the indicator over the worst validation error


@dataclass(frozen=True, eq=False)
class Assignment:
    box: Box
    window: int  # its length in steps
    level: int  # where the search begins


@dataclass(frozen=True, eq=False)
class Fit:
    """A region, and how it did on parameters that it was not built from."""

    assignment: Assignment
    region: Region
    error: float
    indicator: float
    worst: Floats
    operations: int
    axis: int | None  # along which the solution bends most, and the box is best split

    def halves(self, window: int) -> list[Assignment]:
        box, level = self.assignment.box, self.assignment.level
        middle = np.arange(len(box.low)) == self.axis
        boxes = (
            Box(box.low, np.where(middle, box.centre, box.high)),
            Box(np.where(middle, box.centre, box.low), box.high),
        )
        return [Assignment(half, window, level) for half in boxes]


class SubBox:
    def __init__(self, ground: Groundwork, tol: float, assignment: Assignment, announced: bool = False) -> None:
        self._ground, self._tol, self._assignment = ground, max(tol, 1e-9), assignment
        box, whole = assignment.box, ground.case.parameters.box
        width, count = box.high - box.low, len(box.low)
        wider = Box(
            np.maximum(box.low - _MARGIN * width, whole.low), np.minimum(box.high + _MARGIN * width, whole.high)
        )
        varying = int(np.count_nonzero(width))
        unit = Box(np.zeros(count), 1.0 * (width > 0)).cover(min(8 * 2**varying, 16 + 16 * varying, 128))
        training = wider.scale(0.5 - 0.5 * np.cos(np.pi * unit))  # denser at the edges, where errors peak
        faces = 0.5 + 0.5 * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
        inner = np.random.default_rng(1).random((_VALIDATION, count))
        self._validation = np.vstack([box.scale(faces), box.corners()[:16], box.scale(inner)])
        self._windows: list[Window] = []
        if announced:
            report("windows", 0, ground.case.steps)
        for window in self._solve(np.vstack([training, self._validation]), len(training)):
            self._windows.append(window)
            if announced:
                report("windows", window.frames[-1], ground.case.steps)
        self._handovers = [handover(a, b, ground.scales) for a, b in itertools.pairwise(self._windows)]
        bend = np.zeros(count)
        for window in self._windows:
            centre, above, below = np.split(window.coordinates[: len(faces), -1], [1, 1 + count])
            bend += np.linalg.norm(above - 2 * centre + below, axis=1)
        self._axis = int(np.argmax(np.where(width > 0, bend, -1.0))) if width.any() else None

    def fit(self, level: int) -> Fit:
        case, region = self._ground.case, self._region(self._accuracy(level))
        model = self._ground.model((region,))
        watched, pairs = model.watch(region, self._validation), list(zip(self._windows, region.patches, strict=True))
        with np.errstate(all="ignore"):
            # The step at which two windows meet belongs to the earlier one.
            frames = [slice(index > 0, None) for index in range(len(pairs))]
            errors = np.hstack(
                [
                    w.errors(watched.coordinates[:, w.frames], p.size - 1)[:, f]
                    for (w, p), f in zip(pairs, frames, strict=True)
                ]
            ).max(axis=1)
            errors[watched.failures <= case.steps] = np.inf
            if case.equation.constrained and errors.max() < np.inf:
                for (window, patch), own in zip(pairs, frames, strict=True):
                    errors[~model.admissible(patch.basis, watched.coordinates[:, window.frames[own], : patch.size])] = (
                        np.inf
                    )
            raw = watched.indicators.max(axis=1)
            ratios = errors / raw
        calibration = _SAFETY * float(ratios[np.isfinite(ratios)].max(initial=0.0)) or 1.0
        return Fit(
            replace(self._assignment, level=level),
            replace(region, calibration=calibration),
            float(errors.max()),
            float(calibration * raw.max()) if errors.max() < np.inf else np.inf,
            self._validation[np.argmax(errors)],
            model.operations,
            self._axis,
        )

    def tighten(self, level: int) -> Iterator[Fit]:
        """Ever finer fits, until the tolerance is met or the snapshots have no more to give."""
        best, misses = np.inf, 0
        while True:
            yield (fit := self.fit(level))
            misses = misses + 1 if 0.8 * best < fit.error < np.inf and level > _PLATEAU else 0
            best = min(best, fit.error)
            if fit.error <= self._tol or level == FINEST or misses == 3:
                return
            level = min(level + int(np.clip(1.5 * math.log2(fit.error / self._tol), 1, 3)), FINEST)

    def cheapest(self) -> Fit:
        """The coarsest fit within the tolerance, or else the most accurate."""
        fits = list(self.tighten(self._assignment.level))
        fit = min(fits, key=lambda candidate: candidate.error)
        level, misses = fit.assignment.level, 0
        # The error does not fall evenly, so one miss does not end the search.
        while len(fits) == 1 and fit.error <= self._tol and misses < 2 and level >= COARSEST + 2:
            coarser = self.fit(level := level - 2)
            fit, misses = (
                (coarser, 0) if coarser.error <= self._tol else (fit, misses + 1 + (coarser.error > 2 * self._tol))
            )
        return fit

    def _accuracy(self, level: int) -> float:
        return self._tol * 2.0 ** (-level / 2)

    def _solve(self, rows: Floats, training: int) -> Iterator[Window]:
        case = self._ground.case
        states = case.initial_states(rows)
        case.check_states(states, rows, 0)
        most = int(np.clip(_WINDOW_VALUES // (2 * len(rows) * case.size), 3, _FRAMES))
        for frames in _frames(case.steps, self._assignment.window, most):
            record = np.union1d(frames, frames[:-1] + 1)
            solved = _march(case, states, rows, record)
            yield compress(solved, record, frames, training, self._ground, self._accuracy(FINEST))

    def _region(self, accuracy: float) -> Region:
        scales = self._ground.scales
        patches: list[Patch] = []
        for index, window in enumerate(self._windows):
            checkpoint()
            basis = window.basis(accuracy, scales)
            if index == 0:
                entry, lost = initial_entry(self._ground.initial, basis, scales)
            else:
                entry = np.zeros((patches[-1].size, len(basis.modes) + 1))
                before, rows = self._windows[index - 1], [*range(len(entry) - 1), -1]
                totals = before.totals[rows]
                totals[-1] -= window.totals[-1]
                entry[:, :-1] = window.project(self._handovers[index - 1][rows, : len(basis.modes)], totals)
                entry[-1, -1] = 1.0
            patches.append(window.patch(basis, entry.astype(np.float32), accuracy, scales))
        return Region(self._assignment.box, tuple(patches), lost)


def _march(case: Case, states: Floats, rows: Floats, record: Ints) -> Floats:
    solved = np.empty((len(rows), len(record), *case.shape))
    parts = slices(len(rows), case.solver.batch_size(record[-1] - record[0]))
    list(parallel_map(lambda part: case.advance(states[part], rows[part], record[0], record, solved[part]), parts))
    return solved


def _frames(steps: int, window: int, most: int) -> Iterator[Ints]:
    """The snapshot steps of each window. The first windows are shorter: a jump unfolds fastest at first."""
    start = 0
    while start < steps:
        end = min(start + min(window, max(start, SHORTEST_WINDOW)), steps)
        yield np.unique(np.linspace(start, end, most).round().astype(np.int64))
        start = end


def fit_box(ground: Groundwork, tol: float, assignment: Assignment) -> Fit:
    return SubBox(ground, tol, assignment).cheapest()
