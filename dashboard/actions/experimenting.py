"""Keeping the Schemes tab up to date with its controls."""

from functools import lru_cache, partial
from typing import Any

from dashboard.actions.subscriptions import JobSubscription, UpdateDispatcher
from dashboard.laboratory import scheme_of
from dashboard.serving import limits
from dashboard.serving.jobs import LIGHT, Job
from dashboard.state import State
from rom.analysis.accuracy import exact_reference, fine_reference, grid_study
from rom.analysis.laboratory import Experiment, SchemeRun
from rom.cases.case import Case
from rom.schemes.scheme import Scheme

_COMPILING = "Compiling this scheme. That happens once on this machine."


@lru_cache(maxsize=16)
def case_with_scheme(case: Case, **arguments: Any) -> Case:
    """Visitors who ask for the same one share it, and so its training."""
    changed = case.with_scheme(**arguments)
    limits.current.check_case(changed)
    return changed


class Experimenter:
    """The schemes answer at once. A fine-grid solution and the study of the order follow when they are done."""

    def __init__(self, state: State, dispatcher: UpdateDispatcher) -> None:
        self._state, self._lab = state, state.laboratory
        self._quick = JobSubscription(dispatcher, self._hear_quick)
        self._fine = JobSubscription(dispatcher, partial(self._hear, "reference"))
        self._study = JobSubscription(dispatcher, partial(self._hear, "study"))

    def refresh(self) -> None:
        state, lab, case = self._state, self._lab, self._state.case
        if not state.has_laboratory:
            return
        experiment = Experiment(case, state.values, lab.cells, lab.cfl, tuple(state.steps / case.steps))
        schemes = {slot: scheme_of(case, pick) for slot, pick in enumerate(lab.picks) if pick}
        self._quick.start_latest(LIGHT, partial(_run, experiment, schemes), state.question("schemes"))

    def drop(self) -> None:
        for subscription in (self._quick, self._fine, self._study):
            subscription.drop()

    def _hear_quick(self, job: Job) -> None:
        lab = self._lab
        if job.problem:
            self._state.failed = job.question
        if job.problem or not job.done:
            lab.note = job.problem or (_COMPILING if job.activity and "Compiling" in job.activity.text else lab.note)
            return
        experiment, runs, exact = job.result
        known = {"reference": (experiment, exact)} if exact else {}
        lab.param.update(outcome=(experiment, runs), question=job.question, note="", **known)
        if not exact:
            self._fine.start_latest(LIGHT, lambda _: (experiment, fine_reference(experiment)))
        if lab.lower == "order":
            self._study.start_latest(LIGHT, lambda _: grid_study(experiment, [run.scheme for run in runs.values()]))

    def _hear(self, name: str, job: Job) -> None:
        if job.problem:
            self._lab.note = job.problem
        elif job.done:
            setattr(self._lab, name, job.result)


def _run(experiment: Experiment, schemes: dict[int, Scheme], _: Job) -> tuple[Experiment, dict[int, SchemeRun], Any]:
    limits.current.check_case(experiment.case)
    return experiment, {slot: experiment.run(scheme) for slot, scheme in schemes.items()}, exact_reference(experiment)
