"""An aligned model of another solver's runs. It keeps them, and what it makes of each when fitted without it."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from rom.aligned import files, placement
from rom.aligned.cross_validation import TOLERANCE, cross_validate
from rom.aligned.model import AlignedModel
from rom.aligned.polynomials import chebyshev, highest_degree
from rom.aligned.refinement import Piece
from rom.aligned.solves import Solves
from rom.arrays import Floats
from rom.cases.problem import Problem
from rom.models.capabilities import Fitted
from rom.models.greedy import StopReason
from rom.models.methods import BASES, CRITERIA, QUICK_METHOD
from rom.models.norm import Norm
from rom.models.record import FitReport, Record, Settings, Step
from rom.notation import scientific
from rom.runtime.control import report
from rom.runtime.threads import parallel_map
from rom.storage.archive import Archive, require

_SUGGESTED = 3
# Cross-validation has tried each run from the others. A point is covered if it is not much further out than that:
# neither from the nearest run, nor by the leverage of a quadratic, which grows fast beyond the runs' hull.
_DISTANCE, _LEVERAGE = 1.25, 1.5


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel(AlignedModel, Fitted):
    labels: tuple[str, ...]
    offset: Floats  # (fields,) so that single precision serves the next two
    runs: Floats  # (runs, frames, fields, n)
    left_out: Floats

    @classmethod
    def fit(cls, case: Problem, mus: Floats, states: Floats, labels: Sequence[str]) -> Self:
        began, solves, frames = time.perf_counter(), Solves(case, mus, states, TOLERANCE), []
        report("fitting", 0, states.shape[1])
        for frame in parallel_map(partial(cross_validate, solves), range(states.shape[1])):
            frames.append(frame)
            report("fitting", len(frames), states.shape[1])
        errors = np.minimum([frame.errors for frame in frames], 1e6)
        error, frame_errors, at_runs = float(errors.max()), errors.max(axis=1), errors.max(axis=0)
        without_map = max(frame.error_without_map for frame in frames)
        fit = FitReport(
            without_map, tuple(case.times.tolist()), tuple(frame_errors.tolist()), tuple(map(tuple, mus.tolist()))
        )
        modes, worst = max(frame.fit.templates_count for frame in frames), case.parameters.named(mus[at_runs.argmax()])
        step = Step(
            error, error, None, modes, 0, worst, seconds=time.perf_counter() - began, full_solves=len(mus), fit=fit
        )
        settings = Settings(QUICK_METHOD, error, CRITERIA[0], BASES[0], len(mus), error, 1, 1, 1)  # none was asked for
        return cls(
            case,
            solves.norm,
            Record(settings, (step,), StopReason.TOLERANCE, error, len(mus)),
            stored=case.stored_steps,
            frames=tuple((frame.fit,) for frame in frames),
            frame_errors=frame_errors,
            positivity=solves.positivity,
            solved=mus,
            solve_errors=at_runs,
            forces=np.empty((*states.shape[:2], 0)),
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
        piece = Piece(self.frames[-1][0], np.arange(len(self.solved)), self.solve_errors, len(self.solved))
        return placement.worst_parameters(self.parameters.box, self.solved, [piece], _SUGGESTED)

    @property
    def stop_reason(self) -> str:
        median = float(np.median(self.solve_errors))
        places = "; ".join(
            ", ".join(f"{k} = {v:.4g}" for k, v in self.parameters.named(mu).items()) for mu in self.suggested_runs
        )
        return (
            f"Fitted to {len(self.solved)} runs. Its cross-validated error is {scientific(self.record.error)} at worst "
            f"({self.labels[self.solve_errors.argmax()]}), and {scientific(median)} in the median. "
            f"Further runs would help most at {places}."
        )

    def coverage_caveat(self, mus: Floats, allowed: float = 0.0) -> str:
        tree, reach, degree, whitening, most = self._coverage
        box = self.parameters.box
        with np.errstate(all="ignore"):
            leverages = np.square(chebyshev(box, degree, mus) @ whitening).sum(axis=1)
        outside = (tree.query(box.unit(mus))[0] > reach) | ~(leverages <= most)
        if outside.mean() <= allowed if len(mus) else True:
            return ""
        place = self.parameters.describe(mus[outside.argmax()])
        what = f"{place} lies" if len(mus) == 1 else f"{outside.mean():.1%} of these parameters, such as {place}, lie"
        return f"{what} outside what the runs cover, where the model's error is not known. Add runs there."

    @cached_property
    def _coverage(self) -> tuple[KDTree, float, int, Floats, float]:
        box = self.parameters.box
        tree, degree = KDTree(unit := box.unit(self.solved)), max(highest_degree(box, len(self.solved) / 3, 2), 1)
        left, sizes, right = np.linalg.svd(chebyshev(box, degree, self.solved), full_matrices=False)
        own = np.minimum(np.square(left[:, sizes > 1e-6 * sizes[0]]).sum(axis=1), 0.99)
        reach = _DISTANCE * tree.query(unit, 2)[0][:, 1].max()
        return tree, reach, degree, right.T / np.maximum(sizes, 1e-6 * sizes[0]), _LEVERAGE * (own / (1 - own)).max()

    def to_archive(self, archive: Archive) -> dict[str, Any]:
        for name in ("offset", "runs", "left_out"):
            archive.write(name, getattr(self, name))
        return super().to_archive(archive) | {"kind": "fitted", "labels": self.labels}

    @classmethod
    def from_archive(
        cls, archive: Archive, description: Mapping[str, Any], case: Problem, norm: Norm, record: Record
    ) -> Self:
        own, labels = files.read(archive, description, case), tuple(map(str, description["labels"]))
        offset, runs, left_out = (archive.read(name, "f") for name in ("offset", "runs", "left_out"))
        shape = (len(own["solved"]), len(own["stored"]), *case.shape)
        fitting = runs.shape == left_out.shape == shape and offset.shape == shape[2:3] and len(labels) == shape[0] > 1
        require(fitting, "its runs are miscounted")
        return cls(case, norm, record, **own, labels=labels, offset=offset, runs=runs, left_out=left_out)
