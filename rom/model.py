"""A trained model: the reduced solver together with the record of its training."""

from dataclasses import dataclass, fields, replace

from rom.errors import SettingError, check_count
from rom.offline.greedy import StopReason
from rom.offline.record import Record, Step
from rom.online.reduced import ReducedModel
from rom.online.spaces import global_region


@dataclass(frozen=True, eq=False, repr=False)
class Model(ReducedModel):
    record: Record

    @classmethod
    def of(cls, reduced: ReducedModel, record: Record) -> "Model":
        return cls(*(getattr(reduced, part.name) for part in fields(reduced) if part.init), record)  # type: ignore[call-arg]

    @property
    def history(self) -> list[Step]:
        """The greedy steps, as `on_step` saw them."""
        return list(self.record.history)

    @property
    def converged(self) -> bool:
        return self.record.reason == StopReason.TOLERANCE

    @property
    def stop_reason(self) -> str:
        """Why the training ended, and what it reached."""
        record = self.record
        tol = f"{record.settings.tol:.2g}"
        reached = f"its error is {record.error:.2g}" if record.error < float("inf") else "it still diverges"
        missed = f"The tolerance {tol} was not met"
        kept = f"The best model so far is kept: {reached}."
        return {
            StopReason.TOLERANCE: f"Reached the tolerance {tol}: {reached}.",
            StopReason.BUDGET: f"{missed} within the size budget. {kept}",
            StopReason.EXHAUSTED: f"{missed}: the snapshots have nothing more to give. {kept}",
            StopReason.STOPPED: f"Stopped on request. {kept}",
        }[record.reason]

    def truncated(self, modes: int | None = None, points: int | None = None) -> "Model":
        """This global model with only its leading modes and magic points, per field."""
        if not self.spaces:
            raise SettingError("A local model has no single basis to cut short. Train with a larger tolerance.")
        for name, count, most in zip(("modes", "points"), (modes, points), self.sizes, strict=True):
            if count is not None:
                check_count(name, count, 1, most)
        spaces = tuple(space.leading(modes, points) for space in self.spaces)
        return replace(self, regions=(global_region(self.case, self.scales, self.initial, spaces),), spaces=spaces)

    def __repr__(self) -> str:
        modes, points = self.sizes
        return f"<Model of {self.case.name!r}: {self.record.settings.method}, {modes} modes, {points} points>"
