"""A trained model: the reduced solver together with the record of its training."""

import os
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import IO

from rom.cases.case import Case
from rom.errors import FileError, SettingError, check_count
from rom.offline.greedy import StopReason
from rom.offline.record import Record, Step
from rom.online.reduced import ReducedModel
from rom.online.spaces import global_region
from rom.storage.atomic import replacing
from rom.storage.model_file import read_model, write_model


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

    def with_case(self, case: Case) -> "Model":
        """The same model on an equal case, whose compiled solver it then shares."""
        return replace(self, case=case)

    def save(self, path: str | os.PathLike[str] | IO[bytes]) -> None:
        """Write a self-contained HDF5 file. A file at that path is replaced only once the new one is whole."""
        if not isinstance(path, str | os.PathLike):
            write_model(path, self, self.record)
            return
        with replacing(path) as scratch:
            write_model(scratch, self, self.record)

    def __repr__(self) -> str:
        modes, points = self.sizes
        return f"<Model of {self.case.name!r}: {self.record.settings.method}, {modes} modes, {points} points>"


def load_model(path: str | os.PathLike[str] | IO[bytes]) -> Model:
    """A model that `Model.save` wrote. Nothing in the file is run as code."""
    if not isinstance(path, str | os.PathLike):
        return Model.of(*read_model(path, getattr(path, "name", "the upload")))
    try:
        with Path(path).open("rb") as file:
            return load_model(file)
    except OSError as error:
        raise FileError(f"Cannot read '{path}': {error.strerror}. Check the path.") from None
