"""Keeping the comparison up to date with the sliders."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dashboard.actions.recording import Recorder
from dashboard.actions.subscriptions import JobSubscription, UpdateDispatcher
from dashboard.serving.fifo_lock import FifoLock
from dashboard.serving.jobs import LIGHT, Job
from dashboard.state import State
from rom.analysis.ranges import value_ranges
from rom.analysis.runs import Comparison, FullRun, full_run, reduced_run
from rom.arrays import Floats, Ints
from rom.cases.case import Case
from rom.models.capabilities import Fitted
from rom.models.model import Model
from rom.runtime.control import Progress, supervised

# A full solve with more instructions takes some hundredths of a second: the reduced one does not wait for it.
_SLOW_OPERATIONS = 1_000_000_000
_RESIDUALS_AT_ONCE = 12
# For all visitors. A full solve leaves the interpreter free, so it runs beside the reduced one of whoever came before.
_FULL_TURN, _REDUCED_TURN = FifoLock(patience=0.1), FifoLock(patience=0.1)

Cut = tuple[Model, int, int]  # with the modes and points to keep; zeros keep all


def _followed(case: Case, known: FullRun | None, mu: Floats, steps: Ints, job: Job) -> FullRun:
    """The job's result is the residuals of a steady solve so far, until it is the run."""
    residuals: list[float] = []

    def hear(progress: Progress) -> None:
        if progress.stage == "settling" and progress.error is not None:
            residuals.append(progress.error)
            if len(residuals) % _RESIDUALS_AT_ONCE == 0:
                job.publish(tuple(residuals))

    with supervised(on_progress=hear):
        return known or full_run(case, mu, steps)


def _beside_a_run(model: Fitted, number: int, mu: Floats, steps: Ints, _: Job) -> Comparison:
    """The sliders may have left the run: then the model stands alone."""
    reduced = reduced_run(model, mu, steps)
    if number < 0 or not np.array_equal(mu, model.solved[number]):
        return Comparison(None, reduced)
    run, left_out = model.run(number)
    return Comparison(FullRun(mu, run, 0.0, None), replace(reduced, values=left_out))


class Comparer:
    def __init__(self, state: State, dispatcher: UpdateDispatcher) -> None:
        self._state, self._compare = state, state.compare
        self._quick = JobSubscription(dispatcher, self._hear_quick)
        self._slow = JobSubscription(dispatcher, self._hear_slow)
        self._ranging = JobSubscription(dispatcher, self._hear_ranges)
        self._recorder = Recorder(state, dispatcher)
        self._cut: tuple[Cut, Model] | None = None
        self._steps: Ints | None = None

    def refresh(self) -> None:
        state = self._state
        if self._steps is not state.steps:  # runs that are under way have other frames
            self.drop()
        case, mu, steps, known = state.case, state.mu, state.steps, self._compare.comparison.full
        self._steps, question = steps, state.question("compare")
        solver = case if state.has_solver else state.model
        if solver and self._compare.ranges is None and not self._ranging.busy:
            self._ranging.start(LIGHT, lambda _: value_ranges(solver), ("ranges", case))
        if not state.has_solver:
            if solver:
                self._quick.start_latest(LIGHT, partial(_beside_a_run, solver, self._compare.run, mu, steps), question)
            return
        if known is not None and tuple(known.mu) != state.values:
            known = None
        slow = case.operations > _SLOW_OPERATIONS or case.timeless
        if slow and (known is None or self._slow.busy):
            self._slow.start_latest(LIGHT, partial(_followed, case, known, mu, steps), question)
        cuts: list[Any] = [
            (m, self._compare.modes, self._compare.points) if m is state.global_model else (m, 0, 0)
            for m in (state.model, state.second_model)
        ]
        solve = partial(self._solve, None if slow else case, known, cuts, mu, steps)
        self._quick.start_latest(LIGHT, solve, question)

    def refresh_records(self) -> None:
        self._recorder.refresh(sliders_rest=not (self._quick.busy or self._slow.busy))

    def drop(self) -> None:
        for subscription in (self._quick, self._slow, self._ranging, self._recorder):
            subscription.drop()
        self._cut = None

    def _solve(
        self,
        case: Case | None,
        known: FullRun | None,
        cuts: list[Cut],
        mu: Floats,
        steps: Ints,
        _: Job,
    ) -> Comparison:
        with _FULL_TURN.turn():
            full = None if case is None else known or full_run(case, mu, steps)
        with _REDUCED_TURN.turn():
            reduced = (reduced_run(self._shortened(*cut), mu, steps) if cut[0] else None for cut in cuts)
            comparison = Comparison(full, *reduced)
            comparison.errors  # noqa: B018 (computed here, off the page's thread)
        return comparison

    def _shortened(self, model: Model, modes: int, points: int) -> Model:
        if not (modes or points) or (modes >= model.sizes[0] and points >= model.sizes[1]):
            return model
        cut = self._cut
        if cut is None or cut[0] != (model, modes, points):
            sizes = [min(max(asked, 1), most) or None for asked, most in zip((modes, points), model.sizes, strict=True)]
            cut = self._cut = (model, modes, points), model.truncated(*sizes)
        return cut[1]

    def _hear_quick(self, job: Job) -> None:
        if self._succeeded(job) and self._steps is self._state.steps:
            found = job.result
            if self._state.has_solver and not found.full:  # the full solve is slow, and comes by itself
                found = replace(found, full=self._compare.comparison.full)
            self._compare.param.update(comparison=found, question=job.question)

    def _hear_slow(self, job: Job) -> None:
        state, succeeded = self._state, self._succeeded(job)
        if isinstance(job.result, tuple):
            self._compare.residuals = job.result
        elif succeeded and self._steps is state.steps:
            residuals = tuple(job.result.settling.residuals) if job.result.settling else ()
            comparison = replace(self._compare.comparison, full=job.result)
            self._compare.param.update(comparison=comparison, residuals=residuals)

    def _hear_ranges(self, job: Job) -> None:
        if self._succeeded(job):
            self._compare.ranges = job.result

    def _succeeded(self, job: Job) -> bool:
        if job.problem:
            self._state.warn(job.problem, job.question)
        return job.done and job.result is not None
