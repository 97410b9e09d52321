"""An aligned model of another solver's runs. It keeps them, and what it makes of each when fitted without it."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from rom.aligned import files, placement
from rom.aligned.coverage import Coverage
from rom.aligned.cross_validation import HUGE_ERROR, TOLERANCE, CrossValidation, cross_validate
from rom.aligned.forces import forces_in
from rom.aligned.model import AlignedModel
from rom.aligned.refinement import ValidatedFit
from rom.aligned.solves import Solves
from rom.arrays import Floats
from rom.cases.problem import Problem
from rom.models.capabilities import Fitted
from rom.models.greedy import StopReason
from rom.models.norm import Norm
from rom.models.record import FitReport, Record, Settings, Step
from rom.notation import scientific
from rom.runtime.control import report
from rom.runtime.threads import parallel_map
from rom.storage.archive import Archive, require

_SUGGESTED_RUNS = 3


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel(AlignedModel, Fitted):
    labels: tuple[str, ...]
    offset: Floats  # (fields,) so that single precision serves the next two
    runs: Floats  # (runs, frames, fields, n)
    left_out: Floats

    @classmethod
    def fit(cls, case: Problem, mus: Floats, states: Floats, labels: Sequence[str]) -> Self:
        began = time.perf_counter()
        solves = Solves(case, mus, states, TOLERANCE)
        frame_count = states.shape[1]
        frames = []
        report("fitting", 0, frame_count)
        for frame in parallel_map(partial(cross_validate, solves), range(frame_count)):
            frames.append(frame)
            report("fitting", len(frames), frame_count)
        errors = np.minimum([frame.errors for frame in frames], HUGE_ERROR)  # (frames, runs)
        return cls(
            case,
            solves.norm,
            _record(case, mus, frames, errors, seconds=time.perf_counter() - began),
            stored=case.stored_steps,
            frames=tuple((frame.fit,) for frame in frames),
            frame_errors=errors.max(axis=1),
            positivity=solves.positivity,
            solved=mus,
            solve_errors=errors.max(axis=0),
            forces=forces_in(case, mus, states),
            labels=tuple(labels),
            offset=solves.offset,
            runs=(states - solves.offset[:, None]).astype(np.float32),
            left_out=np.stack([frame.left_out for frame in frames], axis=1),
        )

    def run(self, number: int) -> tuple[Floats, Floats]:
        return self.runs[number] + self.offset[:, None], self.left_out[number] + self.offset[:, None]

    @property
    def size_in_words(self) -> str:
        return super().size_in_words.replace(" solves", " runs")

    @cached_property
    def suggested_runs(self) -> Floats:
        count = len(self.solved)
        validated = ValidatedFit(self.frames[-1][0], solves=np.arange(count), errors=self.solve_errors, unseen=count)
        return placement.worst_parameters(self.parameters.box, self.solved, [validated], _SUGGESTED_RUNS)

    @property
    def stop_reason(self) -> str:
        median = float(np.median(self.solve_errors))
        places = []
        for mu in self.suggested_runs:
            places.append(", ".join(f"{name} = {value:.4g}" for name, value in self.parameters.named(mu).items()))
        return (
            f"Fitted to {len(self.solved)} runs. Its cross-validated error is {scientific(self.record.error)} at worst "
            f"({self.labels[self.solve_errors.argmax()]}), and {scientific(median)} in the median. "
            f"Further runs would help most at {'; '.join(places)}."
        )

    def coverage_caveat(self, mus: Floats, allowed: float = 0.0) -> str:
        outside = ~self._coverage.covers(mus)
        if len(mus) == 0 or outside.mean() <= allowed:
            return ""
        place = self.parameters.describe(mus[outside.argmax()])
        what = f"{place} lies" if len(mus) == 1 else f"{outside.mean():.1%} of these parameters, such as {place}, lie"
        return f"{what} outside what the runs cover, where the model's error is not known. Add runs there."

    @cached_property
    def _coverage(self) -> Coverage:
        return Coverage(self.parameters.box, self.solved)

    def to_archive(self, archive: Archive) -> dict[str, Any]:
        for name in ("offset", "runs", "left_out"):
            archive.write(name, getattr(self, name))
        return super().to_archive(archive) | {"kind": "fitted", "labels": self.labels}

    @classmethod
    def from_archive(
        cls, archive: Archive, description: Mapping[str, Any], case: Problem, norm: Norm, record: Record
    ) -> Self:
        own = files.read(archive, description, case)
        labels = tuple(map(str, description["labels"]))
        offset, runs, left_out = (archive.read(name, "f") for name in ("offset", "runs", "left_out"))
        run_count, frame_count = len(own["solved"]), len(own["stored"])
        require(runs.shape == left_out.shape == (run_count, frame_count, *case.shape), "its runs are miscounted")
        require(offset.shape == (len(case.fields),) and len(labels) == run_count > 1, "its runs are miscounted")
        return cls(case, norm, record, **own, labels=labels, offset=offset, runs=runs, left_out=left_out)


def _record(case: Problem, mus: Floats, frames: list[CrossValidation], errors: Floats, seconds: float) -> Record:
    """That of a training of one step. No tolerance was asked for, so the error that was reached stands for it."""
    error = float(errors.max())
    worst_run = errors.max(axis=0).argmax()
    step = Step(
        error=error,
        indicator=error,
        eim_error=None,
        modes=max(frame.fit.templates_count for frame in frames),
        points=0,
        parameter=case.parameters.named(mus[worst_run]),
        seconds=seconds,
        full_solves=len(mus),
        fit=FitReport(
            error_without_map=max(frame.error_without_map for frame in frames),
            times=tuple(case.times.tolist()),
            errors=tuple(errors.max(axis=1).tolist()),
            added=tuple(map(tuple, mus.tolist())),
        ),
    )
    settings = Settings(
        method="aligned",
        tol=error,
        criterion="error",
        basis="shared",
        training=len(mus),
        eim_tol=error,
        max_modes=1,
        max_points=1,
        max_boxes=1,
    )
    return Record(settings, history=(step,), reason=StopReason.TOLERANCE, error=error, full_solves=len(mus))
