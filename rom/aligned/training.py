"""The aligned method as a greedy loop. Its members are the frames.

A step solves at new parameters, measures the true error there, and fits those frames again that miss.
"""

import math
from functools import partial

import numpy as np

from rom.aligned import placement
from rom.aligned.model import AlignedModel
from rom.aligned.refinement import VALIDATION_SOLVES, Refinement, ValidatedFit
from rom.aligned.solves import SolvesByFrame
from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.models.model import FullSolves, Training
from rom.models.record import FitReport, Settings, Step
from rom.models.record_fits import OverTime, outputs_in_training, solve_and_record
from rom.parameters.box import Box
from rom.parameters.polynomials import term_count
from rom.runtime.control import report
from rom.runtime.threads import parallel_map, slices
from rom.runtime.workers import distribute

_FRAMES, _OPEN_FRAMES = 40, 12  # a flow through a mesh may need a map in each, which takes seconds
_STORED_VALUES = 250_000_000  # a gigabyte of solves. A large case gets fewer frames and fewer solves
_LARGEST_BATCH = 8  # solves between two reports of progress
_SOLVES_PER_PARAMETER, _MOST_SOLVES = 250, 1000  # the budget
# The first fits with a map rest on so many solves for each term of a quadratic, up to a limit. But they need so many
# for each linear term.
_PER_QUADRATIC_TERM, _QUADRATIC_LIMIT, _PER_LINEAR_TERM = 2.5, 64, 4
# The share by which a step adds to the solves. Each step fits anew, so far from the tolerance the steps are longer.
# Otherwise `bump` takes 240 solves for 192.
_GROWTH, _FAST_GROWTH = 1 / 4, 2 / 3
_FAR = 3  # times the tolerance
# In a long training, frames that barely pass would fail in turn as validation grows. So from this step on it aims at
# this share of the tolerance. Otherwise `blast-waves` takes 250 solves for 120, and `bump` misses.
_LATE_STEPS, _LATE_AIM = 5, 0.75
_PATIENCE, _PROGRESS = 4, 0.9  # it has stalled when so many steps leave this share of the frames' excess error


class Aligned(Training):
    improves_always = True

    def __init__(self, case: Case, settings: Settings) -> None:
        self._case, self._settings, self._box = case, settings, case.parameters.box
        self._first_fitted = _first_fitted_count(self._box)
        self._steps = _stored_steps(case, self._first_fitted)
        self._budget = _budget(case, len(self._steps), self._first_fitted)
        if settings.max_solves:
            self._budget = min(self._budget, settings.max_solves)
            self._first_fitted = min(self._first_fitted, 3 * self._budget // 4)
        self._frames: list[list[ValidatedFit]] = [[] for _ in self._steps]
        self._frame_errors: Floats
        self._over_time: list[OverTime] = []
        self._excess_errors: list[float] = []  # after each step

        # The first design is solved in two steps. The pilot is fitted without a map: that gives a model at once, and
        # is enough for many a smooth case.
        if self._box.dimension > 0:
            pilot_count = min(max(self._first_fitted // 2, VALIDATION_SOLVES), self._first_fitted)
            held_out_count = min(_in_whole_sets(self._first_fitted // 3), self._budget - self._first_fitted)
        else:
            pilot_count, held_out_count = 2, 1
        design = placement.first_parameters(self._box, self._first_fitted + held_out_count)
        pilot, self._rest_of_design = design[:pilot_count], design[pilot_count:]
        self._space_filling_count = len(design)
        self._solves = SolvesByFrame(case, pilot, self._solve(pilot), settings.tol)
        self._added = pilot
        self._refine(first_unseen=pilot_count - max(pilot_count // 3, 1))

    def estimate_errors(self) -> Floats:
        """With the margin of validation, as long as further solves can shrink it."""
        if self.is_full() or self._has_stalled():
            return self._frame_errors
        return np.array([max(validated.error_with_margin for validated in fits) for fits in self._frames])

    def is_full(self) -> bool:
        return len(self._solves) >= self._budget

    def update_basis(self, worst: int) -> bool:
        if self._has_stalled():
            return False
        if self._steps_taken == 1:
            self._added, first_unseen = self._rest_of_design, self._first_fitted
        else:
            self._added, first_unseen = self._next_parameters(), len(self._solves)
        self._solves.add(self._added, self._solve(self._added))
        self._refine(first_unseen)
        return True

    def describe(self, worst: int) -> Step:
        worst_fit = max(self._frames[worst], key=lambda validated: validated.error)
        worst_solve = worst_fit.solves[np.argmax(worst_fit.errors)]
        return Step(
            error=self.error,
            indicator=max(validated.error_with_margin for validated in self._all_fits),
            eim_error=None,
            modes=max(validated.fit.templates_count for validated in self._all_fits),
            points=0,
            parameter=self._case.parameters.named(self._solves.mus[worst_solve]),
            boxes=max(map(len, self._frames)),
            fit=FitReport(
                error_without_map=self._error_without_map,
                times=tuple(self._case.time_at(self._steps).tolist()),
                errors=tuple(self._frame_errors.tolist()),
                added=tuple(map(tuple, self._added.tolist())),
            ),
        )

    def solves_so_far(self) -> FullSolves:
        solves = self._solves
        scaled = np.stack(solves.data, axis=1)
        states = solves.offset[:, None] + solves.scales[:, None] * scaled
        return FullSolves(solves.mus, self._steps, states, self.over_time()[1])

    @property
    def shared_steps(self) -> list[int]:
        return self._steps.tolist()

    def states_at(self, step: int) -> Floats:
        solves = self._solves
        return solves.offset[:, None] + solves.scales[:, None] * solves.data[self.shared_steps.index(step)]

    def over_time(self) -> tuple[Floats, OverTime]:
        return self._solves.mus, OverTime.joined(self._over_time)

    @property
    def _all_fits(self) -> list[ValidatedFit]:
        return [validated for fits in self._frames for validated in fits]

    @property
    def _steps_taken(self) -> int:
        return len(self._excess_errors)

    def _has_stalled(self) -> bool:
        if self._box.dimension == 0:
            return True
        if len(self._solves) < self._budget / 4:  # finer templates and smaller boxes have not had their turn
            return False
        if self._steps_taken <= _PATIENCE:
            return False
        earlier, recent = self._excess_errors[:-_PATIENCE], self._excess_errors[-_PATIENCE:]
        return min(recent) > _PROGRESS * min(earlier)

    def _next_parameters(self) -> Floats:
        """Half are spread over the whole box, as a fair test of every frame. Half go where the error is largest."""
        solved, tol = len(self._solves), self._settings.tol
        growth = _FAST_GROWTH if self.error > _FAR * tol else _GROWTH
        count = min(_in_whole_sets(int(growth * solved)), self._budget - solved)
        spread = placement.space_filling(self._box, count // 2, skip=self._space_filling_count)
        self._space_filling_count += len(spread)
        failing = [validated for validated in self._all_fits if validated.error_with_margin > tol]
        taken = np.vstack([self._solves.mus, spread])
        return np.vstack([spread, placement.worst_parameters(self._box, taken, failing, count - len(spread))])

    def _solve(self, mus: Floats) -> Floats:
        """(solves, frames, fields, n). It also notes their records."""
        case, total = self._case, self.full_solves + len(mus)
        states = np.empty((len(mus), len(self._steps), *case.shape))
        batches = slices(len(mus), min(case.batch_size, _LARGEST_BATCH))
        report("snapshots", self.full_solves, total)
        results = distribute(
            partial(solve_and_record, case, outputs_in_training(case), steps=self._steps),
            [mus[batch] for batch in batches],
        )
        for batch, (result, over_time) in zip(batches, results, strict=True):
            states[batch] = result
            self._over_time.append(over_time)
            report("snapshots", self.full_solves + batch.stop, total)
        self.full_solves = total
        return states

    def _refine(self, first_unseen: int) -> None:
        """Improves every frame, with the solves from `first_unseen` on for validation."""
        tol = self._settings.tol
        aim = _LATE_AIM * tol if self._steps_taken >= _LATE_STEPS else tol

        def refine(frame: int) -> tuple[list[ValidatedFit], float]:
            refinement = Refinement(self._solves, frame, first_unseen=first_unseen, tol=aim)
            if self._frames[frame]:
                fits = refinement.improve(self._frames[frame], self._settings.max_boxes)
            else:
                fits = [refinement.begin(self._box)]
            return fits, refinement.error_without_map(fits, self._box)

        refined = {}
        if self._steps_taken and self.error > self.gives_up_above:  # the worst frame alone may settle that
            worst = int(self._frame_errors.argmax())
            refined[worst] = refine(worst)
        if not any(validated.error > self.gives_up_above for fits, _ in refined.values() for validated in fits):
            others = [frame for frame in range(len(self._frames)) if frame not in refined]
            for frame, found in zip(others, parallel_map(refine, others), strict=True):
                refined[frame] = found
                report("fitting", len(refined), len(self._frames))
        frames = [refined[frame][0] if frame in refined else old for frame, old in enumerate(self._frames)]
        self._frames, self._error_without_map = frames, max(error for _, error in refined.values())
        self._frame_errors = np.array([max(validated.error for validated in fits) for fits in frames])
        self.error = float(self._frame_errors.max())
        excess = np.minimum(self._frame_errors, 1.0) - tol / 2
        self._excess_errors.append(float(np.maximum(excess, 0.0).sum()))
        self._keep_model()

    def _keep_model(self) -> None:
        solve_errors = np.zeros(len(self._solves))
        for validated in self._all_fits:
            np.maximum.at(solve_errors, validated.solves, np.minimum(validated.errors, 1.0))
        self.model = partial(
            AlignedModel,
            self._case,
            self._solves.norm,
            stored=self._steps,
            frames=tuple(tuple(validated.fit for validated in fits) for fits in self._frames),
            frame_errors=np.minimum(self._frame_errors, 1.0),
            positivity=self._solves.positivity,
            solved=self._solves.mus,
            solve_errors=solve_errors,
        )


def _in_whole_sets(count: int) -> int:
    """Rounded up to whole validation sets, since a step with fewer solves could not judge a fit."""
    return VALIDATION_SOLVES * math.ceil(count / VALIDATION_SOLVES)


def _first_fitted_count(box: Box) -> int:
    for_linear = _PER_LINEAR_TERM * term_count(box, 1)
    for_quadratic = min(int(_PER_QUADRATIC_TERM * term_count(box, 2)), _QUADRATIC_LIMIT)
    return _in_whole_sets(max(for_linear, for_quadratic))


def _stored_steps(case: Case, first_fitted: int) -> Ints:
    """As many frames as leave the solves room to grow fourfold."""
    wanted = _OPEN_FRAMES if case.sides or case.equation.floods else _FRAMES
    room = _STORED_VALUES // (4 * first_fitted * case.size)
    return case.spaced_steps(max(min(wanted, room), 1))


def _budget(case: Case, frames: int, first_fitted: int) -> int:
    """The most solves."""
    allowed = min(_SOLVES_PER_PARAMETER * case.parameters.box.dimension, _MOST_SOLVES)
    room = _STORED_VALUES // (frames * case.size)
    return max(min(allowed, room), 2 * first_fitted)
