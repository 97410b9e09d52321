"""What a training is asked for, and what it reports."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from rom.offline.greedy import Search, StopReason
from rom.online.reduced import ReducedModel


@dataclass(frozen=True)
class Settings:
    method: str
    tol: float
    criterion: str  # what the greedy looks at: "error" or "indicator"
    basis: str
    training: int
    eim_tol: float
    max_modes: int
    max_points: int
    max_boxes: int


@dataclass(frozen=True)
class Step:
    """One greedy step. Errors are the worst over the training set, and infinite if a solve diverged."""

    error: float
    indicator: float
    eim_error: float | None  # of the interpolation alone; a local model has none
    modes: int
    points: int
    parameter: dict[str, float]  # the worst one, from which the model grows next
    discarded: bool = False  # the step's new modes did not help and were dropped
    boxes: int = 1
    seconds: float = 0.0  # since the training began


@dataclass(frozen=True)
class Record:
    settings: Settings
    history: tuple[Step, ...]
    reason: StopReason
    error: float  # of the model that was kept


class Method(Search):
    """A greedy search whose basis is a reduced model."""

    model: ReducedModel
    error: float

    @abstractmethod
    def describe(self, worst: int) -> Step:
        """The step that has just been taken."""

    def polish(self) -> Iterator[None]:
        """Further steps, within the tolerance, that make the model faster."""
        return iter(())
