"""The greedy loop with another solver: run it, fit its runs, and add runs where the fit misses most."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.errors import SettingError, SolverError, StoppedError, check_count, check_tolerance
from rom.methods import AUTO, QUICK_METHOD, WIDE_METHOD
from rom.models import auto
from rom.models.fitted import CrossValidated, GivenRuns
from rom.models.fitting import check_fitting_method, fewest_runs, fitted, prepared, warn_of
from rom.models.greedy import Search, StopReason, greedy
from rom.models.model import Model
from rom.models.record import Step
from rom.notation import scientific
from rom.parameters.box import Box
from rom.parameters.planning import first_count, first_runs, next_runs
from rom.runs.running.external import External, FunctionRunner
from rom.runs.running.run_list import DONE
from rom.runs.running.runner import Runner
from rom.runs.runs import Runs
from rom.runtime import limits

USUAL_TOLERANCE = 1e-2
_RUNS_PER_PARAMETER = 40  # the usual budget
_ENOUGH_TO_JUDGE = 15  # runs for each parameter: with fewer, any method fits badly
_GROWTH, _SLOW_FIT_GROWTH = 0.25, 0.5  # of the runs in a round. Networks and many times take long to fit


def checked_budget(name: str, asked: int | None, box: Box) -> int:
    if asked is None:
        return min(_RUNS_PER_PARAMETER * box.dimension, limits.RUNS)
    return check_count(name, asked, fewest_runs(box.dimension), limits.RUNS)


class FittingLoop(Search):
    """Its training set is the runs so far, and its error estimate their cross-validation."""

    def __init__(
        self,
        runner: Runner,
        prepare: Callable[[Runs], GivenRuns],
        *,
        method: str,
        tol: float,
        budget: int,
        at_once: int = 1,
        on_model: Callable[[CrossValidated], object] = lambda _: None,
    ) -> None:
        check_fitting_method(method)
        self._runner, self._prepare, self._on_model = runner, prepare, on_model
        self._method, self._tol, self._budget = method, check_tolerance("The tolerance", tol), budget
        self._at_once = at_once
        self._history: list[Step] = []
        self._model: CrossValidated | None = None
        self._aligned_fails = False
        self._began = time.perf_counter()

    def train(self) -> CrossValidated:
        """A stop gives the last model, if there is one."""
        try:
            self._make_first_runs()
            reason = greedy(self, self._tol)
        except StoppedError:
            if self._model is None:
                raise
            reason = StopReason.STOPPED
        model = self._with_record(reason)
        warn_of(model, self._given)
        return model

    def estimate_errors(self) -> Floats:
        runs = self._runner.finished_runs()
        self._given, self._blending_note = self._prepare(runs), runs.blending_note()
        model = fitted(self._given, self._next_method())
        step = replace(model.history[-1], seconds=time.perf_counter() - self._began, full_solves=self._made)
        self._model, self._history = model, [*self._history, step]
        if len(model.solved) >= _ENOUGH_TO_JUDGE * self._runner.box.dimension:
            self._aligned_fails |= auto.fails_to_converge(self._history, self._tol)
        self._on_model(self._with_record(StopReason.STOPPED))
        if model.blind_spots:  # then its errors prove nothing
            return np.maximum(model.solve_errors, np.nextafter(self._tol, np.inf))
        return model.solve_errors

    def is_full(self) -> bool:
        return self._made >= self._budget

    def update_basis(self, worst: int) -> bool:
        model = self._model
        assert model is not None
        if self._interpolation_dominates():
            return False
        is_quick = model.case.timeless and model.record.settings.method == QUICK_METHOD and not self._aligned_fails
        growth = _GROWTH if is_quick else _SLOW_FIT_GROWTH
        count, left = self._at_once * math.ceil(growth * len(model.solved) / self._at_once), self._budget - self._made
        if left < 1.5 * count:  # what would remain is not worth a fit of its own
            count = left
        mus = useful_runs(model, self._runner.box, self._all_mus(), count)
        if not len(mus):
            return False
        self._runner.add(mus)
        self._runner.run_missing(self._budget)
        return True

    def _next_method(self) -> str:
        """Under `auto`, a network is tried for the last fit, or once more runs plainly do not help the aligned one."""
        if self._method != AUTO:
            return self._method
        if self._model is not None and self._model.record.settings.method == WIDE_METHOD:
            return WIDE_METHOD
        return AUTO if self._aligned_fails or self.is_full() else QUICK_METHOD

    @property
    def _made(self) -> int:
        return sum(entry.status == DONE or entry.has_failed for entry in self._runner.entries)

    def _all_mus(self) -> Floats:
        return np.reshape([entry.mu for entry in self._runner.entries], (-1, len(self._runner.box.low)))

    def _make_first_runs(self) -> None:
        runner, box = self._runner, self._runner.box
        wanted = min(first_count(box), self._budget)
        runner.run_missing(self._budget)
        while not self.is_full() and self._finished() < wanted:
            count = min(wanted - self._finished(), self._budget - self._made)
            mus = spread_runs(runner.box, self._all_mus(), count)
            if not len(mus):
                break
            runner.add(mus)
            runner.run_missing(self._budget)
        if self._finished() < fewest_runs(box.dimension):
            cause = next((entry.status for entry in reversed(runner.entries) if entry.has_failed), None)
            if cause is None:
                raise SolverError(
                    f"The ranges hold only {self._made} different runs in whole numbers: too few to fit. "
                    "Widen them, or write a value as in 2.0 to allow fractions."
                )
            raise SolverError(
                f"Only {self._finished()} of {self._made} runs finished: too few to fit. The last one {cause}. "
                "Mend the solver, narrow the ranges, or allow more runs."
            )

    def _finished(self) -> int:
        return sum(entry.status == DONE for entry in self._runner.entries)

    def _interpolation_dominates(self) -> bool:
        assert self._model is not None
        floor = self._given.interpolation_errors.max()
        return bool(floor > self._tol and self._model.record.error < 2 * floor)

    def _with_record(self, reason: StopReason) -> CrossValidated:
        assert self._model is not None
        record, tol = self._model.record, scientific(self._tol)
        said = {
            StopReason.TOLERANCE: f"Reached the tolerance {tol}.",
            StopReason.BUDGET: f"The tolerance {tol} was not met within {self._budget} runs.",
            StopReason.EXHAUSTED: f"The tolerance {tol} cannot be met: the runs need finer grids or more times.",
            StopReason.STOPPED: f"Stopped before the tolerance {tol} was met.",
        }[reason]
        if reason == StopReason.EXHAUSTED and not self._interpolation_dominates():
            said = f"The tolerance {tol} was not met, and every run in whole numbers has been made."
        if reason == StopReason.BUDGET and record.error <= self._tol:
            said = f"Within {self._budget} runs, it could not be confirmed that the tolerance {tol} is met."
        if failed := len(self._model.failed):
            said += f" {failed} of the runs failed, and the model warns near those."
        said = " ".join(filter(None, [said, self._blending_note, self._given.noise_note]))
        settings = replace(record.settings, tol=self._tol, max_solves=self._budget)
        changed = {"history": tuple(self._history), "reason": reason, "full_solves": self._made, "advice": said}
        return replace(self._model, record=replace(record, settings=settings, **changed))  # type: ignore[arg-type]


def spread_runs(box: Box, taken: Floats, count: int) -> Floats:
    """While there is no fit to go by: the rest of the first design, or else the widest gaps."""
    design = first_runs(box, len(taken) + count)
    known = set(map(tuple, taken.tolist()))
    rest = np.array([mu for mu in design.tolist() if tuple(mu) not in known])
    return rest if len(rest) == count else next_runs(box, taken[:0], np.empty(0), count, taken[:0], waiting=taken)


def useful_runs(model: CrossValidated, box: Box, taken: Floats, count: int) -> Floats:
    return next_runs(box, model.solved, model.solve_errors, count, model.failed, waiting=taken)


def train_external(
    case: External,
    method: str | None,
    tol: float | None,
    on_step: Callable[[Step], object] | None,
    on_model: Callable[[Model], object] | None,
    options: Mapping[str, Any],
) -> Model:
    for name in options.keys() - {"max_solves", "seed"}:
        raise SettingError(f"A case of your own solver takes no option {name!r}. It takes max_solves and seed.")
    budget = checked_budget("max_solves", options.get("max_solves"), case.parameters.box)
    seed = check_count("seed", options.get("seed", 0), 0, limits.SEED)

    def prepare(runs: Runs) -> GivenRuns:
        return replace(prepared(runs, case.name, {}, case.parameters.box), case=case, seed=seed)

    def announce(model: CrossValidated) -> None:
        if on_step:
            on_step(model.history[-1])
        if on_model:
            on_model(model)

    return FittingLoop(
        FunctionRunner(case, budget),
        prepare,
        method=AUTO if method is None else method,
        tol=USUAL_TOLERANCE if tol is None else tol,
        budget=budget,
        on_model=announce,
    ).train()
