"""The greedy loop (Algorithm 1 of the paper). EIM and every training method are instances of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import StrEnum

import numpy as np

from rom.arrays import Floats
from rom.runtime.control import checkpoint


class StopReason(StrEnum):
    TOLERANCE = "tolerance"  # every error is within it
    BUDGET = "budget"  # the basis has the largest size allowed
    EXHAUSTED = "exhausted"  # what is left of the snapshots is round-off, or adding more does not help
    STOPPED = "stopped"  # by the user
    TRUNCATED = "truncated"  # it was cut short after its training, whose error is therefore not its own


class Search(ABC):
    """The constructor is the paper's InitBasis."""

    @abstractmethod
    def estimate_errors(self) -> Floats:
        """ErrorEstimate, for every member of the training set."""

    @abstractmethod
    def update_basis(self, worst: int) -> bool:
        """UpdateBasis. False if there was nothing to add."""

    @abstractmethod
    def is_full(self) -> bool:
        """Whether the basis may grow no further."""

    def pick(self, errors: Floats) -> int:
        return int(np.argmax(errors))


def greedy(search: Search, tol: float, on_step: Callable[[int, float], object] | None = None) -> StopReason:
    """Enrich the basis from its worst case until none is above `tol`. Reports (worst, its error)."""
    while True:
        # A diverged solve must be the worst, and NaN compares as neither larger nor smaller.
        errors = np.nan_to_num(search.estimate_errors(), nan=np.inf, posinf=np.inf)
        worst = search.pick(errors)
        if on_step:
            on_step(worst, float(errors[worst]))
        if errors[worst] <= tol:
            return StopReason.TOLERANCE
        if search.is_full():
            return StopReason.BUDGET
        checkpoint()
        if not search.update_basis(worst):
            return StopReason.EXHAUSTED
