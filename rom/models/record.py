"""What a training is asked for, and what it reports."""

from dataclasses import dataclass, field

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


@dataclass(frozen=True)
class FitReport:
    """What a step of a method that fits solutions adds to its record."""

    error_without_map: float  # of the same solves, fitted where they stand
    times: tuple[float, ...]  # of the frames
    errors: tuple[float, ...]  # the worst in each
    added: tuple[tuple[float, ...], ...]  # the parameters of this step's solves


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


@dataclass(frozen=True)
class Record:
    settings: Settings
    history: tuple[Step, ...]
    reason: StopReason
    error: float  # of the model that was kept
    full_solves: int | None = None
    advice: str = ""  # on what stood in the way, if that is known

    @property
    def summary(self) -> str:
        """Why the training ended, and what it reached."""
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
