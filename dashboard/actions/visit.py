"""One visitor: their state, and the actions that work on it."""

from itertools import count
from typing import Any

from dashboard.actions.calibrating import Calibrator
from dashboard.actions.comparing import Comparer
from dashboard.actions.experimenting import Experimenter, case_with_scheme
from dashboard.actions.files import Importer
from dashboard.actions.sampling import Sampler
from dashboard.actions.subscriptions import JobSubscription, UpdateDispatcher
from dashboard.actions.training import Trainer
from dashboard.laboratory import arguments_of, scheme_of
from dashboard.serving.jobs import LIGHT, Job
from dashboard.state import State
from dashboard.state.shared import Own
from rom.casefile.loading import load_case
from rom.cases.case import Case
from rom.cases.problem import Problem
from rom.models.model import Model


class Visit:
    def __init__(self) -> None:
        self.state = State()
        self.dispatcher = UpdateDispatcher()
        self.trainer = Trainer(self.state, self.dispatcher)
        self.comparer = Comparer(self.state, self.dispatcher)
        self.experimenter = Experimenter(self.state, self.dispatcher)
        self._rescheming = JobSubscription(self.dispatcher, self._hear_scheme)
        self.sampler = Sampler(self.state, self.dispatcher)
        self.calibrator = Calibrator(self.state, self.dispatcher)
        self.importer = Importer(self.state, self.dispatcher, self.open_own, self.open_model)
        self.inspector = JobSubscription(self.dispatcher, self._hear_inspection)
        self._own_numbers = count(1)
        self.state.param.watch(self._leave_schemes, "tab")
        self.state.watch(self.sampler.drop, "model", "uncertainty.table")

    def open(self, key: str) -> None:
        """A built-in case, with its default model."""
        self.switch(load_case(key), key)
        self.trainer.obtain()

    def open_own(self, case: Case) -> None:
        self.reopen(self._keep(Own(case)))

    def open_model(self, model: Model) -> None:
        self.reopen(self._keep(Own(model.case, model)))

    def reopen(self, key: str) -> None:
        """One of the visitor's own, with the model that it had."""
        own = self.state.own[key]
        self.switch(own.case, key)
        if own.model:
            self._adopt(own.model)
        else:
            self.trainer.obtain()

    def _keep(self, own: Own) -> str:
        """Gives its key."""
        kept = self.state.own
        for key, known in kept.items():
            if known.case == own.case and own.model in (None, known.model):
                return key
        key = f"own-{next(self._own_numbers)}"
        self.state.own = kept | {key: own}
        return key

    def _adopt(self, model: Model) -> None:
        settings = model.record.asked or model.record.settings
        self.state.arrange(
            {f"train.{name}": getattr(settings, name) for name in ("method", "tol", "max_solves", "seed")}
        )
        self.trainer.adopt(model, "From a file." if self.state.has_solver else " ")

    def switch(self, case: Problem, key: str = "", scheme_changes: dict[str, Any] | None = None) -> None:
        self._drop_work()
        self.state.open_case(case, key, scheme_changes)
        if isinstance(case, Case) and case.cautions:
            self.state.warn(" ".join(case.cautions))

    def reduce_with_scheme(self) -> None:
        """Hand the scheme in focus to the other tabs."""
        state, lab = self.state, self.state.laboratory
        pick = lab.picks[lab.chosen]
        if not pick:
            state.warn("No scheme is on. Choose a flux first.")
            return
        grid = {} if not state.has_laboratory else {"cfl": round(lab.cfl, 6), "cells": lab.cells}
        changes, base = arguments_of(scheme_of(state.case, pick)) | grid, state.case_key and load_case(state.case_key)
        self._rescheming.start(LIGHT, lambda _: (case_with_scheme(base or state.case, **changes), changes))

    def close(self, *_: object) -> None:
        """End the work, and let go of the results now rather than when the collector finds the page."""
        self.dispatcher.close()
        with self.state.unheard():  # the page's plots are gone, and would fail to redraw
            self._drop_work()
            self.state.release()

    def _drop_work(self) -> None:
        for action in (
            self.trainer,
            self.comparer,
            self.experimenter,
            self.sampler,
            self.calibrator,
            self.importer,
            self.inspector,
            self._rescheming,
        ):
            action.drop()

    def _leave_schemes(self, event: Any) -> None:
        """That tab asks for no model, and the others need one."""
        state = self.state
        if event.old == "schemes" and event.new != "lessons" and not (state.model or state.train.activity):
            self.trainer.obtain()

    def _hear_scheme(self, job: Job) -> None:
        state, lab = self.state, self.state.laboratory
        if job.problem:
            state.warn(job.problem)
        elif job.done:
            kept = {name: getattr(lab, name) for name in ("picks", "chosen", "cells", "cfl", "lower")}
            (case, changes), method = job.result, state.train.method
            self.switch(case, state.case_key, changes)
            lab.param.update(**kept)
            state.arrange({"train.method": method, "train.tol": case.defaults.tol[method]})
            self.trainer.obtain()
            state.param.update(tab="train", notice=None)

    def _hear_inspection(self, job: Job) -> None:
        if job.problem:
            self.state.warn(job.problem)
        elif job.done:
            self.state.inside.inspection = job.result
