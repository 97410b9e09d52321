"""A neural model of another solver's runs. Each fold of its cross-validation is a network of its own."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

from rom.arrays import Ints
from rom.cases.norm import Norm
from rom.cases.problem import Problem
from rom.models.archive import Archive
from rom.models.fitted import CrossValidated, Learned, Trial
from rom.models.positivity import Positivity
from rom.models.record import Record
from rom.neural.learning import train_network
from rom.neural.model import NeuralModel, read_parts
from rom.neural.predictor import LEARNERS, NetworkPredictor
from rom.neural.snapshots import Snapshots
from rom.runtime.control import report
from rom.runtime.threads import parallel_map

_FOLDS = 4
_OUTER_SHARE = 1 / 8  # of the runs
# A fold's network trains less than the one that is kept, so the stated error is a little cautious.
_FIRST_ITERATIONS, _FOLD_ITERATIONS, _LAST_ITERATIONS = 800, 1_600, 4_800
_UNDERFITTED = 3e-2  # a network that misses its own runs by more is too small


def _outer_fold(trial: Trial) -> list[Ints]:
    """The runs that lie furthest out, if a corner of the box has none. A network is far worse beyond its runs."""
    box = trial.case.parameters.box
    unit = box.unit(trial.mus)
    if cdist(box.unit(box.corners()), unit).min(axis=1).max() < 1e-6:
        return []
    count = math.ceil(_OUTER_SHARE * len(unit))
    return [np.sort(np.argsort(np.linalg.norm(unit - 0.5, axis=1), kind="stable")[-count:])]


def _trained(trial: Trial, snapshots: Snapshots, positivity: Positivity, iterations: int) -> NetworkPredictor:
    learner = LEARNERS[trial.case.grid.dimension](trial.case, snapshots, np.random.default_rng(trial.seed))

    def predictor() -> NetworkPredictor:
        return NetworkPredictor(trial.case, learner.surrogate(trial.norm), positivity)

    def is_too_small() -> bool:
        errors, _ = predictor().errors(snapshots, trial.norm)
        return errors.max() > _UNDERFITTED

    train_network(learner, snapshots, first=_FIRST_ITERATIONS, is_too_small=is_too_small, then=iterations)
    return predictor()


@dataclass(frozen=True, eq=False, repr=False)
class FittedNetwork(CrossValidated, NeuralModel):
    method = "neural"

    @classmethod
    def fold_count(cls, case: Problem) -> int:
        return _FOLDS

    @classmethod
    def learn(cls, trial: Trial) -> Learned:
        case, steps = trial.case, trial.case.stored_steps
        trial.folds += _outer_fold(trial)
        positivity = Positivity.of(case, trial.states, trial.mus)
        runs = enumerate(zip(trial.mus, trial.states, strict=True))
        snapshots = Snapshots.joined([Snapshots.of_solve(case, trial.norm, n, mu, steps, u) for n, (mu, u) in runs])

        def train(held_out: Ints) -> NetworkPredictor:
            others = snapshots[np.flatnonzero(~np.isin(snapshots.solves, held_out))]
            return _trained(trial, others, positivity, _FOLD_ITERATIONS if len(held_out) else _LAST_ITERATIONS)

        tasks = [*trial.folds, np.empty(0, np.int64)]
        report("networks", 0, len(tasks))
        for fold, predictor in enumerate(parallel_map(train, tasks)):
            for frame, step in enumerate(steps.tolist() if len(tasks[fold]) else ()):
                predicted = np.empty((len(tasks[fold]), *case.shape))
                predictor.fill(trial.mus[tasks[fold]], step, predicted)
                trial.enter(fold, frame, predicted)
            report("networks", fold + 1, len(tasks))

        squares = np.zeros(case.grid.cells)
        for states, left_out in zip(trial.states, trial.left_out, strict=True):
            gaps = (left_out + trial.offset[:, None] - states) / trial.norm.scales[:, None]
            squares += np.square(gaps / trial.norm.size(states)[:, None, None]).sum(axis=(0, 1))
        parts = {
            "surrogate": predictor.surrogate,
            "positivity": positivity,
            "held_out": np.ones(len(trial.mus), dtype=bool),  # each in its fold
            "cell_errors": np.sqrt(squares * len(squares) / trial.errors.size),
            "typical_error": float(np.median(trial.errors)),
        }
        return Learned(parts, modes=predictor.surrogate.size, error_without_map=None)

    @classmethod
    def from_archive(
        cls, archive: Archive, description: Mapping[str, Any], case: Problem, norm: Norm, record: Record
    ) -> Self:
        own = read_parts(archive, description, case)
        return cls(case, norm, record, **cls.read_runs(archive, description, case, own))
