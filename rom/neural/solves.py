"""The full solves of a neural training: where they go, which of their steps are kept, and which are held out."""

import math
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.cases.norm import Norm
from rom.models.model import FullSolves
from rom.models.positivity import Positivity
from rom.models.record_fits import OverTime, outputs_in_training, solve_and_record
from rom.neural.snapshots import Snapshots
from rom.parameters.designs import far_and_bad
from rom.runtime.control import report
from rom.runtime.workers import distribute

_SNAPSHOTS, _FEWEST_SNAPSHOTS, _EARLY_SNAPSHOTS = 48, 8, 3  # of each solve
_STORED_VALUES = 250_000_000  # a gigabyte. A large case keeps fewer snapshots, and makes fewer solves
_SOLVES_PER_PARAMETER, _MOST_SOLVES = 64, 512  # the budget, unless one is given
_FIRST_PER_PARAMETER, _FIRST_BESIDES = 12, 4
_FIRST_IF_CHEAP = 48  # so that a dozen are held out. With fewer, the worst error is often twice the one measured
_STRETCH = 0.05  # the solves for training are drawn this far beyond each face and clipped, to visit the faces
_NEARLY_ALL = 0.8  # of the budget. What would be left is not worth a step of its own
_CANDIDATES = 20  # for each solve that is placed by the error
_RANGE_FRAMES = 9  # of each solve, for the ranges of the fields


def _held_out_count(solves: int) -> int:
    return max(solves // 4, 1)


def _solve(case: Case, task: tuple[Floats, Ints]) -> tuple[Floats, OverTime]:
    mu, steps = task
    return solve_and_record(case, outputs_in_training(case), mu[None], steps)


class Solves:
    """The last quarter of them are held out. Those are spread evenly, so that they are a fair test."""

    def __init__(self, case: Case, max_solves: int | None, rng: np.random.Generator, given: FullSolves | None) -> None:
        from scipy.stats import qmc  # slow to import

        self._case, self._rng, self._box = case, rng, case.parameters.box
        self._sequence = qmc.Halton(len(self._box.low) or 1, rng=rng)
        self.mus = np.empty((0, len(self._box.low))) if given is None else given.mus
        self.over_time = [] if given is None else [given.over_time]
        first = _FIRST_PER_PARAMETER * self._box.dimension + _FIRST_BESIDES
        if not case.is_costly and self._box.dimension > 0:
            first = max(first, _FIRST_IF_CHEAP)
        room = _STORED_VALUES // case.size
        usual = min(_SOLVES_PER_PARAMETER * self._box.dimension, _MOST_SOLVES, room // _FEWEST_SNAPSHOTS)
        self.budget = max_solves or max(usual, first, 2 * len(self.mus))
        self._snapshots_each = int(np.clip(room // self.budget, _FEWEST_SNAPSHOTS, _SNAPSHOTS))

        # Given solves have their own few steps, so the held-out ones are always new.
        total = min(max(first, math.ceil(len(self.mus) * 4 / 3)), self.budget)
        corners = np.unique(case.parameters.probes(), axis=0)
        if given is not None or 4 * len(corners) > total:
            corners = corners[:0]
        new = total - len(self.mus)
        held_out = min(_held_out_count(total), new)
        for_training = self._stretched(self._even_points(new - held_out - len(corners)))
        mus = np.vstack([corners, for_training, self._case.parameters.spread(self._even_points(held_out))])
        solved = [] if given is None else [(given.steps, states) for states in given.states]
        solved += self._solved(mus)
        self.mus = np.vstack([self.mus, mus])
        self.norm = Norm.of(_some_frames(solved), trickle=case.equation.trickle)
        self.positivity = Positivity.of(case, _some_frames(solved), self.mus).seeing([u for _, u in solved])
        self.snapshots = Snapshots.joined(self._as_snapshots(solved))

    def __len__(self) -> int:
        return len(self.mus)

    @property
    def held_out(self) -> np.ndarray:
        return np.arange(len(self)) >= len(self) - _held_out_count(len(self))

    def split(self) -> tuple[Snapshots, Snapshots]:
        """Those for training, and those for validation."""
        first = int(np.searchsorted(self.snapshots.solves, self.held_out.argmax()))
        return self.snapshots[:first], self.snapshots[first:]

    def double(self, errors: Floats) -> None:
        """The held-out solves join the training, and so do new ones where the `errors` of the solves are worst."""
        total = 2 * len(self)
        if total > _NEARLY_ALL * self.budget:
            total = self.budget
        count = total - len(self)
        spread = self._case.parameters.spread(self._even_points(min(_held_out_count(total), count)))
        mus = np.vstack([self._where_worst(count - len(spread), errors), spread])
        solved = self._solved(mus)
        self.mus = np.vstack([self.mus, mus])
        self.positivity = self.positivity.including(Positivity.of(self._case, _some_frames(solved), mus))
        self.positivity = self.positivity.seeing([states for _, states in solved])
        self.snapshots = Snapshots.joined([self.snapshots, *self._as_snapshots(solved)])

    def _even_points(self, count: int) -> Floats:
        return self._sequence.random(count)[:, : len(self._box.low)]

    def _stretched(self, unit: Floats) -> Floats:
        """The terms of a random field are not: they have no faces that a draw would reach."""
        parameters = self._case.parameters
        stretch = np.array([0.0 if parameter.random_field else _STRETCH for parameter in parameters.values()])
        return parameters.spread(np.clip((1 + 2 * stretch) * unit - stretch, 0, 1))

    def _where_worst(self, count: int, errors: Floats) -> Floats:
        candidates = self._stretched(self._rng.random((_CANDIDATES * count, len(self._box.low))))
        places, taken = self._box.unit(candidates), self._box.unit(self.mus)
        nearby_errors = np.minimum(errors, 1.0)[cdist(places, taken).argmin(axis=1)]
        return candidates[far_and_bad(places, nearby_errors, taken, count)]

    def _steps(self) -> Ints:
        """One from each of some even spans, a few early ones, and the two ends. Fixed frames would leave gaps."""
        case, spans = self._case, self._snapshots_each - _EARLY_SNAPSHOTS - 1
        if case.timeless:
            return case.stored_steps
        even = (np.arange(spans) + self._rng.random(spans)) / spans * case.steps
        early = (case.steps / spans) ** self._rng.random(_EARLY_SNAPSHOTS)
        return np.unique([0, *even, *early, case.steps]).round().astype(np.int64)

    def _solved(self, mus: Floats) -> list[tuple[Ints, Floats]]:
        tasks = [(mu, np.unique(self._steps())) for mu in mus]
        solved: list[tuple[Ints, Floats]] = []
        report("snapshots", len(self), len(self) + len(mus))
        results = distribute(partial(_solve, self._case), tasks)
        for (_, steps), (states, over_time) in zip(tasks, results, strict=True):
            solved.append((steps, states[0]))
            self.over_time.append(over_time)
            report("snapshots", len(self) + len(solved), len(self) + len(mus))
        return solved

    def _as_snapshots(self, solved: list[tuple[Ints, Floats]]) -> list[Snapshots]:
        """Of the last solves. The initial data are known, and need no learning."""
        numbers = range(len(self) - len(solved), len(self))
        return [
            Snapshots.of_solve(self._case, self.norm, number, self.mus[number], steps[steps > 0], states[steps > 0])
            for number, (steps, states) in zip(numbers, solved, strict=True)
        ]


def _some_frames(solved: list[tuple[Ints, Floats]]) -> Floats:
    """(solves, frames, fields, n), from the first to the last of each."""
    shares = np.linspace(0, 1, min(_RANGE_FRAMES, len(solved[0][0])))
    return np.array([states[np.round(shares * (len(states) - 1)).astype(int)] for _, states in solved])
