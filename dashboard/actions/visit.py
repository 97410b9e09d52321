"""One visitor: their state, and the actions that work on it."""

import param

from dashboard.actions.comparing import Comparer
from dashboard.actions.files import Importer
from dashboard.actions.sampling import Sampler
from dashboard.actions.subscriptions import JobSubscription, UpdateDispatcher
from dashboard.actions.training import Trainer
from dashboard.serving.jobs import Job
from dashboard.state import State
from rom.cases.case import Case
from rom.cases.loading import load_case
from rom.model import Model


class Visit:
    def __init__(self) -> None:
        self.state = State()
        self.dispatcher = UpdateDispatcher()
        self.trainer = Trainer(self.state, self.dispatcher)
        self.comparer = Comparer(self.state, self.dispatcher)
        self.sampler = Sampler(self.state, self.dispatcher)
        self.importer = Importer(self.state, self.dispatcher, self.open_own, self.open_model)
        self.inspector = JobSubscription(self.dispatcher, self._hear_inspection)
        self.state.param.watch(lambda _: self.sampler.drop(), ["model", "table"], precedence=0)

    def open(self, key: str) -> None:
        """A built-in case, with its default model."""
        self.switch(load_case(key), key)
        self.trainer.obtain()

    def open_own(self, case: Case) -> None:
        self.switch(case)
        self.trainer.obtain()

    def open_model(self, model: Model) -> None:
        self.switch(model.full_solver("The page"))
        self.state.arrange(method=model.record.settings.method, tol=model.record.settings.tol)
        self.trainer.adopt(model, "From a file.")

    def switch(self, case: Case, key: str = "") -> None:
        self._drop_work()
        self.state.open_case(case, key)
        if case.cautions:
            self.state.warn(" ".join(case.cautions))

    def close(self, *_: object) -> None:
        """End the work, and let go of the results now rather than when the collector finds the page."""
        self.dispatcher.close()
        with param.discard_events(self.state):  # the page's plots are gone, and would fail to redraw
            self._drop_work()
            self.state.release()

    def _drop_work(self) -> None:
        for action in (self.trainer, self.comparer, self.sampler, self.importer, self.inspector):
            action.drop()

    def _hear_inspection(self, job: Job) -> None:
        if job.problem:
            self.state.warn(job.problem)
        elif job.done:
            self.state.inspection = job.result
