"""An aligned model of another solver's runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from rom.aligned import files
from rom.aligned.cross_validation import TOLERANCE, cross_validate
from rom.aligned.maps import maps_for
from rom.aligned.model import AlignedModel
from rom.aligned.solves import SolvesByFrame
from rom.cases.norm import Norm
from rom.cases.problem import Problem
from rom.models.archive import Archive
from rom.models.fitted import CrossValidated, Learned, Trial
from rom.models.record import Record
from rom.runtime.control import report
from rom.runtime.threads import parallel_map


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel(CrossValidated, AlignedModel):
    method = "aligned"

    @classmethod
    def fold_count(cls, case: Problem) -> int:
        return maps_for(case.grid).folds

    @classmethod
    def learn(cls, trial: Trial) -> Learned:
        solves = SolvesByFrame(trial.case, trial.mus, trial.states, TOLERANCE)
        frame_count = trial.states.shape[1]
        frames = []
        report("fitting", 0, frame_count)
        for frame in parallel_map(partial(cross_validate, trial, solves), range(frame_count)):
            frames.append(frame)
            report("fitting", len(frames), frame_count)
        return Learned(
            parts={
                "stored": trial.case.stored_steps,
                "frames": tuple((frame.fit,) for frame in frames),
                "positivity": solves.positivity,
            },
            modes=max(frame.fit.templates_count for frame in frames),
            error_without_map=max(frame.error_without_map for frame in frames),
        )

    @classmethod
    def from_archive(
        cls, archive: Archive, description: Mapping[str, Any], case: Problem, norm: Norm, record: Record
    ) -> Self:
        own = files.read(archive, description, case)
        return cls(case, norm, record, **cls.read_runs(archive, description, case, own))
