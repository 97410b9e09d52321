"""What a training is asked for, and what it reports."""

from dataclasses import dataclass, field
from typing import NamedTuple

from rom.arrays import Floats
from rom.models.greedy import StopReason
from rom.notation import scientific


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
    max_solves: int | None = None  # without it, a method has a budget of its own
    seed: int = 0
    neural_tol: float = 0.0  # that which `auto` aims at if it changes over


@dataclass(frozen=True)
class FitReport:
    """What a step of a method that fits solutions adds to its record."""

    error_without_map: float | None  # of the same solves, fitted where they stand. A network has none
    times: tuple[float, ...]  # of the frames
    errors: tuple[float, ...]  # the worst in each
    added: tuple[tuple[float, ...], ...]  # the parameters of this step's solves


class LearningPoint(NamedTuple):
    """The errors of a network at one moment, at snapshots that it has not seen."""

    iteration: int
    solves: int
    worst: float
    typical: float  # the median


@dataclass(frozen=True)
class LearningReport:
    """What a step of a method that trains a network adds to its record."""

    training_error: float  # the worst among the snapshots that it learns from
    curve: tuple[LearningPoint, ...]  # during this step. Its last point takes all snapshots, and the others a few


@dataclass(frozen=True, eq=False)
class LearningView:
    """What a listener is shown while a network learns: the errors so far, and one unseen solve at its end."""

    curve: tuple[LearningPoint, ...]
    mu: Floats
    full: Floats  # (fields, n)
    reduced: Floats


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
    full_solves: int | None = None  # so far; a file of format 1 does not say
    fit: FitReport | None = field(default=None, repr=False)
    learning: LearningReport | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Record:
    settings: Settings
    history: tuple[Step, ...]
    reason: StopReason
    error: float  # of the model that was kept. Infinite if it diverges, or was truncated
    full_solves: int | None = None
    advice: str = ""  # on what stood in the way, if that is known
    asked: Settings | None = None  # if those were of `auto`. Then `settings` are of the method that it chose

    @property
    def summary(self) -> str:
        """Why the training ended, and what it reached."""
        if self.reason == StopReason.TRUNCATED:
            return "It was cut short after its training, so its error is not known. `model.error(mu)` measures it."
        tol = f"{scientific(self.settings.tol)}"
        reached = f"its error is {scientific(self.error)}" if self.error < float("inf") else "it still diverges"
        missed = f"The tolerance {tol} was not met"
        kept = f"The best model so far is kept: {reached}."
        return {
            StopReason.TOLERANCE: f"Reached the tolerance {tol}: {reached}.",
            StopReason.BUDGET: f"{missed} within the size budget. {kept}",
            StopReason.EXHAUSTED: f"{missed}: the snapshots have nothing more to give. {kept}",
            StopReason.STOPPED: f"Stopped on request. {kept}",
        }[self.reason] + f" {self.advice}".rstrip()
