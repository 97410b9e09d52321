import time

import pytest

from dashboard.actions.visit import Visit


class DrivenVisit(Visit):
    """A visit without a server: the test delivers its news."""

    def wait(self, condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, self.state.notice
            time.sleep(0.005)
            self.dispatcher.deliver()

    def train(self):
        self.trainer.train()
        self.wait(lambda: self.state.train.activity is None)


@pytest.fixture
def new_visit():
    visits = []
    yield lambda: visits.append(DrivenVisit()) or visits[-1]
    for visit in visits:
        visit.close()


@pytest.fixture
def visit(new_visit):
    return new_visit()
