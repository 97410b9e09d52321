"""One visitor: their state, and the actions that work on it."""

from collections import deque
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

from dashboard.actions import library, review
from dashboard.actions.calibrating import Calibrator
from dashboard.actions.comparing import Comparer
from dashboard.actions.experimenting import Experimenter, case_with_scheme
from dashboard.actions.files import Importer
from dashboard.actions.sampling import Sampler
from dashboard.actions.subscriptions import JobSubscription, UpdateDispatcher
from dashboard.actions.training import Trainer
from dashboard.laboratory import arguments_of, scheme_of
from dashboard.serving.jobs import LIGHT, Job
from dashboard.state import Notice, State, TrainingCurve
from dashboard.state.shared import Own
from rom.casefile.loading import load_case
from rom.cases.case import Case
from rom.cases.problem import Problem
from rom.models.model import Model

_MOST_OWN = 12
_MOST_LEFT_BEHIND = 6
_SCHEMES_CONTROLS = ("picks", "chosen", "cells", "cfl", "lower")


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
        self._left_behind: deque[object] = deque(maxlen=_MOST_LEFT_BEHIND)  # so that the browser's Back finds them
        self.state.param.watch(self._leave_schemes, "tab")
        self.state.watch(self.sampler.drop, "model")
        self.state.watch(partial(review.review, self.state), *review.paths(self.state), precedence=2)

    def open(self, key: str) -> None:
        """A built-in case, with its default model."""
        self.switch(load_case(key), key)
        self.trainer.obtain()

    def open_own(self, case: Case) -> None:
        self._open_new(Own(case))

    def open_model(self, model: Model) -> None:
        self._open_new(Own(model.case, model, came_with_model=True))

    def _open_new(self, own: Own) -> None:
        self.reopen(self.keep(own))
        if len(self.state.own) == _MOST_OWN and self.state.notice is None:
            oldest = next(iter(self.state.own.values())).case.name
            text = f"The picker holds {_MOST_OWN} of your own. With the next, “{oldest}” will go: download it first."
            self.state.notice = Notice(text, "info")

    def reopen(self, key: str) -> None:
        """One of the visitor's own, with the model that it had."""
        self.switch(self.state.own[key].case, key)
        if model := self.state.own[key].model:
            self.adopt(model)
        else:
            self.trainer.obtain()

    def keep(self, own: Own) -> str:
        """Gives its key."""
        kept = self.state.own
        for key, known in kept.items():
            if known.case is own.case and own.model in (None, known.model):
                return key
        key = f"own-{next(self._own_numbers)}"
        self.state.own = dict([*kept.items(), (key, own)][-_MOST_OWN:])
        return key

    def adopt(self, model: Model) -> None:
        """One that was not trained just now. The controls take its settings."""
        state = self.state
        with state.together():
            state.train.choose(TrainingCurve.of(model.record).settings)
        is_opened = state.own_key and state.own[state.own_key].came_with_model
        origin = "From a file." if is_opened else "Kept from before."
        self.trainer.adopt(model, origin if state.has_solver else " ")

    @property
    def unsaved(self) -> dict[str, object]:
        """By name, what the open case has that no link can spell out."""
        state = self.state
        tables = state.uncertainty.table, state.calibrate.upload
        things: dict[str, object] = {table.name: table for table in tables if table}
        if state.model and state.model is not self.trainer.interim and not library.is_retrainable(state.model):
            things["your model"] = state.model
        return things

    def switch(self, case: Problem, key: str = "", scheme_changes: dict[str, Any] | None = None) -> None:
        farewell = self._leave_case()
        self._drop_work()
        self.state.open_case(case, key, scheme_changes)
        if isinstance(case, Case) and case.cautions:
            self.state.warn(" ".join(case.cautions))
        elif farewell:
            self.state.notice = Notice(farewell, "info")

    def _leave_case(self) -> str:
        """Keeps what was made of it. Gives the words for what only the browser's Back can bring again."""
        state, unsaved = self.state, self.unsaved
        own = state.own.get(state.own_key)
        if own and not own.came_with_model and state.model and state.model is not self.trainer.interim:
            own = replace(own, model=state.model)
            state.own = state.own | {state.own_key: own}
        if own and own.model is state.model:
            unsaved.pop("your model", None)
        self._left_behind.extend(unsaved.values())
        if not unsaved:
            return ""
        return f"Left behind with “{state.case.name}”: {', '.join(unsaved)}. The browser's Back button returns there."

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
        self._left_behind.clear()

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
        state = self.state
        if job.problem:
            state.warn(job.problem, state.question("schemes"))
        elif job.done:
            self._change_scheme(*job.result)

    def _change_scheme(self, case: Case, changes: dict[str, Any]) -> None:
        """It is the same problem, so the sliders, the distributions and the method stay."""
        state, knobs, time, method = self.state, self.state.knobs, self.state.time, self.state.train.method
        paths = [*(f"laboratory.{name}" for name in _SCHEMES_CONTROLS), "primitive", "field", "uncertainty.correlation"]
        kept = {path: state.value(path) for path in paths}
        self.switch(case, state.case_key or self.keep(Own(case)), changes)
        with state.together():
            state.arrange(kept | {"train.method": method, "train.tol": case.defaults.tol[method]})
            state.go_to(time)
            for name, knob in knobs.items():
                state.knobs[name].choose(knob.chosen())
                state.knobs[name].value = knob.value
        self.trainer.obtain()
        state.tab = "train"

    def _hear_inspection(self, job: Job) -> None:
        if job.problem:
            self.state.warn(job.problem, job.question)
        elif job.done:
            self.state.inside.param.update(inspection=job.result, question=job.question)
