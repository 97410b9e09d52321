"""The local method: a small model for each window of time and each box of parameters.

It is a greedy loop whose members are the boxes. The whole box is tightened first; where that does not reach
the tolerance, boxes are split. Time windows follow Copeland, Cheung, Huynh and Choi (arXiv 2104.11404).
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from rom.arrays import Floats
from rom.cases.case import Case
from rom.models.model import Training
from rom.models.record import Settings, Step
from rom.projection.models import LocalModel, local_sizes
from rom.projection.offline.setup import PILOT_SOLVES, prepare
from rom.projection.offline.subbox import COARSEST, SHORTEST_WINDOW, Assignment, Fit, SubBox, fit_box
from rom.runtime.control import report
from rom.runtime.workers import distribute

_CELLS_PER_WINDOW = 5  # that the fastest wave crosses; fewer in a system, where each of its waves needs modes
_LONGEST_WINDOW = 50  # steps; where waves are slow, the solution still changes shape
_MOST_WINDOWS = 400  # each costs a POD and room in the file
_LARGE_CASE = 15_000  # values in a state
_MOST_BYTES = 400_000_000
_PATIENCE, _PROGRESS = 3, 0.9  # it has stalled when so many rounds of splits leave this share of the error
# Within the tolerance, boxes are split on for speed alone: up to these limits, and while that pays.
_QUICK_ENOUGH = 45  # times fewer operations than the full solver
_BOXES_FOR_SPEED = 16
_BYTES_FOR_SPEED = 44_000_000
_GROWTH = 0.6  # two halves take about this much more room than their box
_WORTHWHILE = 0.9  # a split for speed is kept if it leaves at most this share of the work


def _bytes(fits: list[Fit]) -> int:
    return sum(window_model.nbytes for fit in fits for window_model in fit.box_model.window_models)


class Local(Training):
    def __init__(self, case: Case, settings: Settings) -> None:
        self._setup, self._settings = (setup := prepare(case, settings.tol)), settings
        self._shortest = max(SHORTEST_WINDOW, case.steps // _MOST_WINDOWS)
        cell = np.median(case.grid.volumes) ** (1 / case.grid.dimension)
        crossing = _CELLS_PER_WINDOW * cell / np.sqrt(len(case.fields)) / max(setup.speed * case.step, 1e-300)
        window = max(int(min(crossing, _LONGEST_WINDOW)), self._shortest)
        whole = SubBox(setup, settings, Assignment(case.parameters.box, window, COARSEST), announced=True)
        self._tightening = whole.tighten(COARSEST)
        self._tightened = False
        self._best: list[float] = []  # the worst error after each round of splits
        self._adopt([next(self._tightening)])
        self.full_solves = PILOT_SOLVES + self._fits[0].solves

    def estimate_errors(self) -> Floats:
        return np.array([fit.error for fit in self._fits])

    def update_basis(self, worst: int) -> bool:
        if finer := next(self._tightening, None):
            self._adopt([finer])
            return True
        if not self._tightened and self._settings.max_boxes == 1:
            self._tightened = True  # the greedy loop now finds it full, and says so
            return True
        self._tightened = True
        failing = [fit for fit in self._fits if fit.error > self._settings.tol and fit.axis is not None]
        earlier, recent = self._best[:-_PATIENCE], self._best[-_PATIENCE:]
        stalled = earlier and np.inf > min(recent) > _PROGRESS * min(earlier)
        if stalled or not failing:
            return False
        failing = sorted(failing, key=lambda fit: -fit.error)[: self._settings.max_boxes - len(self._fits)]
        halves = self._split(failing, shorten=True)
        self._adopt([half for fit in self._fits for half in halves.get(fit, [fit])])
        self._best.append(self.error)
        return True

    def is_full(self) -> bool:
        crowded = self._tightened and len(self._fits) >= self._settings.max_boxes
        return crowded or _bytes(self._fits) > _MOST_BYTES

    def split_for_speed(self) -> Iterator[None]:
        self._tightening = iter(())  # frees the snapshots of the whole box
        settled: set[Fit] = set()
        while True:
            limit = self._setup.case.operations / _QUICK_ENOUGH
            slow = [fit for fit in self._fits if fit.operations > limit and fit.axis is not None and fit not in settled]
            slow.sort(key=lambda fit: -fit.operations)
            growth = _GROWTH * np.cumsum([_bytes([fit]) for fit in slow])
            room = int(np.count_nonzero(_bytes(self._fits) + growth < _BYTES_FOR_SPEED))
            slow = slow[: max(min(room, min(_BOXES_FOR_SPEED, self._settings.max_boxes) - len(self._fits)), 0)]
            if not slow:
                return
            halves = {fit: pair for fit, pair in self._split(slow, shorten=False).items() if self._pays(fit, pair)}
            settled.update(slow)
            if halves:
                self._adopt([half for fit in self._fits for half in halves.get(fit, [fit])])
                yield

    def describe(self, worst: int) -> Step:
        indicator = max(fit.indicator for fit in self._fits)
        parameter = self._setup.case.parameters.named(self._fits[worst].worst)
        sizes = local_sizes(tuple(fit.box_model for fit in self._fits))
        return Step(self.error, indicator, None, *sizes, parameter, boxes=len(self._fits))

    def _pays(self, fit: Fit, halves: list[Fit]) -> bool:
        accurate = all(half.error <= self._settings.tol for half in halves)
        return accurate and sum(half.operations for half in halves) < 2 * _WORTHWHILE * fit.operations

    def _split(self, fits: list[Fit], shorten: bool) -> dict[Fit, list[Fit]]:
        windows = [max(fit.assignment.window // (1 + shorten), self._shortest) for fit in fits]
        assignments = [half for fit, window in zip(fits, windows, strict=True) for half in fit.halves(window)]
        stage, done = "boxes" if shorten else "quickening", []
        report(stage, 0, len(assignments))
        # The snapshots of a large case take a gigabyte for each box that is in the works.
        one_by_one = self._setup.case.size > _LARGE_CASE
        for fit in distribute(partial(fit_box, self._setup, self._settings), assignments, one_by_one):
            done.append(fit)
            self.full_solves += fit.solves
            report(stage, len(done), len(assignments))
        return {fit: done[2 * index : 2 * index + 2] for index, fit in enumerate(fits)}

    def _adopt(self, fits: list[Fit]) -> None:
        self._fits = fits
        self.model = partial(LocalModel.of, self._setup.solver(*(fit.box_model for fit in fits)), ())
        self.error = max(fit.error for fit in fits)
