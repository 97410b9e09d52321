"""The neural method as a greedy loop. Its members are the full solves.

A step trains the network, and measures its true error at solves that it has not seen. The next step trains on for
longer, with more solves or a larger network, whichever was short.
"""

from contextlib import suppress
from functools import partial

import numpy as np

from rom.arrays import Floats
from rom.cases.case import Case
from rom.errors import StoppedError
from rom.models.model import FullSolves, Training
from rom.models.record import LearningPoint, LearningReport, LearningView, Settings, Step
from rom.models.record_fits import OverTime
from rom.neural.learning import train_network
from rom.neural.model import NeuralModel
from rom.neural.predictor import LEARNERS, NetworkPredictor
from rom.neural.snapshots import Snapshots
from rom.neural.solves import Solves
from rom.runtime.control import report, without_stop

_FIRST_ITERATIONS, _MOST_ITERATIONS = 1_600, 12_800  # of a step. They double from each to the next
_MARGIN = 3  # the worst of n held-out solves understates the worst of the box, so it counts 1 + 3/n times
_OVERFITTED = 1.25  # held-out errors so much larger than those in training mean that the solves are short
_MOST_STEPS = 8
_PROGRESS = 0.9  # a step that leaves more of an error has made none
_WATCH_EVERY = 80  # iterations
_WATCHED_OPERATIONS = 30_000_000  # a few per cent of the work between two looks
_WATCHED = 4, 200  # snapshots, at least and at most


class Neural(Training):
    def __init__(self, case: Case, settings: Settings, given: FullSolves | None = None) -> None:
        """`given` are solves that another method has made."""
        self._case, self._settings = case, settings
        rng = np.random.default_rng(settings.seed)
        self._solves = Solves(case, settings.max_solves, rng, given)
        report("learning")
        self._learner = LEARNERS[case.grid.dimension](case, self._solves.split()[0], rng)
        self._iterations, self._iterations_done = _FIRST_ITERATIONS, 0
        self._curve: list[LearningPoint] = []
        self._reached: list[LearningPoint] = []  # after each step
        self._lacks_size = False
        self._learn()

    @property
    def full_solves(self) -> int:  # type: ignore[override]
        return len(self._solves)

    def estimate_errors(self) -> Floats:
        """The worst over time at each solve, with the margin of validation."""
        held_out = self._solves.held_out
        return self._solve_errors * np.where(held_out, 1 + _MARGIN / held_out.sum(), 1.0)

    def is_full(self) -> bool:
        return self._has_stalled() and self._lacks_solves and len(self._solves) >= self._solves.budget

    def update_basis(self, worst: int) -> bool:
        if self._has_stalled():
            return False
        if self._lacks_solves and len(self._solves) < self._solves.budget:
            self._solves.double(self._solve_errors)
        self._iterations = min(2 * self._iterations, _MOST_ITERATIONS)
        self._learn()
        return True

    def describe(self, worst: int) -> Step:
        return Step(
            error=self.error,
            indicator=self.error,
            eim_error=None,
            modes=self._size,
            points=0,
            parameter=self._case.parameters.named(self._solves.mus[worst]),
            learning=LearningReport(
                training_error=self._training_error,
                curve=tuple(self._curve[self._curve_start :]),
            ),
        )

    @property
    def shared_steps(self) -> list[int]:
        return [self._case.steps]

    def states_at(self, step: int) -> Floats:
        norm, snapshots = self._solves.norm, self._solves.snapshots
        return norm.background[:, None] + norm.scales[:, None] * snapshots.values[snapshots.steps == step]

    def over_time(self) -> tuple[Floats, OverTime]:
        return self._solves.mus, OverTime.joined(self._solves.over_time)

    def _has_stalled(self) -> bool:
        """New solves bring a new test, so only a step without any can tell."""
        if len(self._reached) == _MOST_STEPS:
            return True
        if len(self._reached) < 2 or self._reached[-1].solves > self._reached[-2].solves:
            return False
        before, now = self._reached[-2:]
        if now.worst < _PROGRESS * before.worst:
            return False
        return self._lacks_solves or now.typical >= _PROGRESS * before.typical

    def _learn(self) -> None:
        """A stop keeps the network as it stands, and the greedy loop then ends."""
        training, validation = self._solves.split()
        self._curve_start = len(self._curve)

        def watch(done: int) -> None:
            self._iterations_done += 1
            if done % _WATCH_EVERY == 0 and done < self._iterations:
                self._show(validation, done)

        with suppress(StoppedError):
            train_network(
                self._learner, training, is_too_small=lambda: self._lacks_size, then=self._iterations, watch=watch
            )
        with without_stop():
            self._validate()

    def _predictor(self) -> NetworkPredictor:
        return NetworkPredictor(self._case, self._learner.surrogate(self._solves.norm), self._solves.positivity)

    def _watched(self, predictor: NetworkPredictor, validation: Snapshots) -> Snapshots:
        """A few, evenly spread. The last is the final state of a solve."""
        operations = predictor.surrogate.operations(self._case.grid.cells)
        count = np.clip(_WATCHED_OPERATIONS // operations, *_WATCHED)
        return validation[np.unique(np.linspace(len(validation) - 1, 0, count, endpoint=False).astype(int))]

    def _show(self, validation: Snapshots, done: int) -> None:
        predictor, norm = self._predictor(), self._solves.norm
        watched = self._watched(predictor, validation)
        last = watched[-1:]
        errors = predictor.errors(watched, norm)[0]
        self._note(float(errors.max()), float(np.median(errors)))
        reduced = np.empty(last.values.shape)
        predictor.fill(last.mus, last.steps, reduced)
        full = norm.background[:, None] + norm.scales[:, None] * last.values[0]
        view = LearningView(tuple(self._curve), last.mus[0], full, reduced[0])
        report("learning", done, self._iterations, error=float(errors.max()), view=view)

    def _note(self, worst: float, typical: float) -> None:
        self._curve.append(LearningPoint(self._iterations_done, len(self._solves), worst, typical))

    def _validate(self) -> None:
        """Measures every snapshot, finds what was short, and keeps the model."""
        solves, predictor = self._solves, self._predictor()
        training, validation = solves.split()
        seen, _ = predictor.errors(training, solves.norm)
        unseen, cell_errors = predictor.errors(validation, solves.norm)
        self._solve_errors = np.zeros(len(solves))
        np.maximum.at(self._solve_errors, solves.snapshots.solves, np.append(seen, unseen))
        self.error, typical = float(self.estimate_errors().max()), float(np.median(unseen))
        self._training_error, self._size = float(seen.max()), predictor.surrogate.size
        self._note(self.error, typical)
        self._reached.append(self._curve[-1])

        overfitted = typical > _OVERFITTED * np.median(seen) or unseen.max() > _OVERFITTED * seen.max()
        self._lacks_size = self._training_error > self._settings.tol / _OVERFITTED or not overfitted
        self._lacks_solves = bool(overfitted) and self._case.parameters.box.dimension > 0
        self.model = partial(
            NeuralModel,
            self._case,
            solves.norm,
            surrogate=predictor.surrogate,
            positivity=solves.positivity,
            solved=solves.mus,
            solve_errors=np.minimum(self._solve_errors, 1.0),
            held_out=solves.held_out,
            cell_errors=cell_errors,
            typical_error=min(typical, 1.0),
        )
