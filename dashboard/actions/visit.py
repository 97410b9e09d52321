"""One visitor: their state, and the actions that work on it."""

from dashboard.actions.comparing import Comparer
from dashboard.actions.errands import Courier
from dashboard.actions.sampling import Sampler
from dashboard.actions.training import Trainer
from dashboard.state import State
from rom.cases.case import Case
from rom.cases.loading import load_case


class Visit:
    def __init__(self) -> None:
        self.state = State()
        self.courier = Courier()
        self.trainer = Trainer(self.state, self.courier)
        self.comparer = Comparer(self.state, self.courier)
        self.sampler = Sampler(self.state, self.courier)
        self.state.param.watch(lambda _: self.sampler.drop(), "model", precedence=0)

    def open(self, key: str) -> None:
        """A built-in case, with its default model."""
        self.switch(load_case(key), key)
        self.trainer.obtain()

    def switch(self, case: Case, key: str = "") -> None:
        self._drop_work()
        self.state.open_case(case, key)

    def close(self, *_: object) -> None:
        self.courier.close()
        self._drop_work()

    def _drop_work(self) -> None:
        self.trainer.drop()
        self.comparer.drop()
        self.sampler.drop()
