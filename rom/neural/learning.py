"""The one routine that trains a network, and enlarges it if it cannot even fit what it has seen."""

from collections.abc import Callable

from rom.neural.snapshots import Snapshots
from rom.neural.surrogate import Learner
from rom.runtime.control import checkpoint


def train_network(
    learner: Learner,
    snapshots: Snapshots,
    *,
    first: int = 0,
    is_too_small: Callable[[], bool] = lambda: False,
    then: int = 0,
    more_if_grown: int = 0,
    watch: Callable[[int], None] = lambda done: None,
) -> None:
    """It descends for `first` iterations, grows if it `is_too_small`, and `then` descends for so many more.

    `watch` is told after each iteration how many of that descent are done.
    """

    def descend(iterations: int) -> None:
        for done in learner.descend(snapshots, iterations) if iterations else ():
            watch(done)
            checkpoint()

    descend(first)
    has_grown = is_too_small() and learner.grow()
    descend(then + more_if_grown if has_grown else then)
