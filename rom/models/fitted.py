"""What every model of given runs has, whatever its method: the runs, their cross-validation, and the verdict on it."""

import math
import time
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from rom.arrays import Bools, Floats
from rom.cases.logged import Logged
from rom.cases.norm import Norm
from rom.cases.problem import Problem
from rom.models import validation
from rom.models.archive import Archive, require
from rom.models.capabilities import Fitted
from rom.models.coverage import Coverage
from rom.models.greedy import StopReason
from rom.models.output_fits import fit_outputs
from rom.models.record import FitReport, Record, Settings, Step
from rom.models.side_fits import SideFits
from rom.notation import scientific
from rom.parameters.designs import farthest_first
from rom.parameters.parameters import Parameter
from rom.parameters.planning import is_near_failure, next_runs

HUGE_ERROR = 1e6  # stands for an infinite one in sums and in files
_USELESS_ERROR = 0.25  # a front in the wrong place, or a field of the wrong size
_USELESS_SHARE = 0.5  # of the variance among the runs, left unexplained
_NEGLIGIBLE_ERROR = 1e-4  # runs that hardly differ leave nothing to explain
_SUGGESTED_RUNS = 3
_COVERAGE_FOLDS = 10


class OutdoneError(Exception):
    """A method has missed a run by far more than another method misses any."""


@dataclass(frozen=True, eq=False)
class GivenRuns:
    """The sound runs, on the domain and at the times of their case."""

    case: Problem
    mus: Floats
    states: Floats  # (runs, frames, fields, n)
    labels: tuple[str, ...]
    failed: Floats  # the parameters of the runs that gave nothing
    interpolation_errors: Floats  # (runs,) from bringing them onto one grid and to the same times
    left_out_note: str
    noise_note: str  # on the scatter of repeated runs
    seed: int = 0


class Trial:
    """The runs that a method is to fit, and how it does on those that it has not seen.

    They come in an order of their own, whose every beginning is spread over the box.
    """

    def __init__(
        self, case: Problem, mus: Floats, states: Floats, fold_count: int, to_beat: float = np.inf, seed: int = 0
    ) -> None:
        self.case, self.mus, self.seed, self._to_beat = case, mus, seed, to_beat
        self.states = states  # (runs, frames, fields, n)
        self.norm = Norm.of(states)
        self.folds = validation.folds(case.parameters.box, mus, fold_count)
        # The value nearest to zero, so that single precision keeps the digits of small waves on a large background.
        self.offset = np.clip(0.0, states.min(axis=(0, 1, 3)), states.max(axis=(0, 1, 3)))
        self.left_out = np.zeros(states.shape, np.float32)
        self.errors = np.full(states.shape[:2], -1.0)  # (runs, frames), and negative until predicted

    def enter(self, fold: int, frame: int, predicted: Floats) -> None:
        """(runs of that fold, fields, n), by a fit without them. A run in several folds keeps its worst prediction."""
        runs = self.folds[fold]
        errors = np.minimum(self.norm.error(predicted, self.states[runs, frame]), HUGE_ERROR)
        if errors.max() >= self._to_beat:
            raise OutdoneError
        worse = errors > self.errors[runs, frame]
        self.errors[runs[worse], frame] = errors[worse]
        with np.errstate(over="ignore"):
            single = (predicted[worse] - self.offset[:, None]).astype(np.float32)
        self.left_out[runs[worse], frame] = np.nan_to_num(single)


@dataclass(frozen=True, eq=False)
class Learned:
    """What a method made of all the runs."""

    parts: dict[str, Any]  # the fields that its class adds
    modes: int
    error_without_map: float | None  # of the plain fit that the page sets it against


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidated(Fitted):
    """A method adds `fold_count` and `learn`, and calls `read_runs` for its file."""

    method: ClassVar[str]

    solved: Floats
    solve_errors: Floats
    frame_errors: Floats
    labels: tuple[str, ...]
    offset: Floats  # (fields,) so that single precision serves the next two
    runs: Floats  # (runs, frames, fields, n)
    left_out: Floats
    failed: Floats  # the parameters of the runs that gave nothing
    note: str  # on the runs that were given and not used, on the noise of repeats, and on the choice of the method
    held_out_together: bool  # levels and twins were. In files before format 3 they were not

    @classmethod
    @abstractmethod
    def fold_count(cls, case: Problem) -> int:
        """About so many fits it can afford, beside the one to all the runs."""

    @classmethod
    @abstractmethod
    def learn(cls, trial: Trial) -> Learned:
        """Fit to all the runs, and `enter` each frame of each fold as a fit to the other runs predicts it."""

    @classmethod
    def fit(cls, given: GivenRuns, note: str = "", to_beat: float = np.inf) -> Self:
        """Raises `OutdoneError` as soon as its error reaches that `to_beat`."""
        began = time.perf_counter()
        case, mus, states = given.case, given.mus, given.states
        by_value = np.lexsort(mus.T)
        order = by_value[farthest_first(case.parameters.box.unit(mus[by_value]))[0]]
        trial = Trial(case, mus[order], states[order], cls.fold_count(case), to_beat, given.seed)
        learned = cls.learn(trial)
        assert trial.errors.min() >= 0, "every run must have been predicted"
        as_given = np.argsort(order)
        errors, left_out = trial.errors[as_given] + given.interpolation_errors[:, None], trial.left_out[as_given]
        notes = [given.left_out_note, given.noise_note, note]
        if given.interpolation_errors.any():
            share = scientific(given.interpolation_errors.max())
            notes.append(f"The error includes up to {share} for bringing the runs to one grid and the same times.")
        steps = case.stored_steps.tolist()

        def states_at(step: int) -> tuple[Floats, Floats]:
            return states[:, steps.index(step)], left_out[:, steps.index(step)] + trial.offset[:, None]

        return cls(
            case=case,
            norm=trial.norm,
            record=_record(cls.method, case, mus, errors, learned, seconds=time.perf_counter() - began),
            solved=mus,
            solve_errors=errors.max(axis=1),
            frame_errors=errors.max(axis=0),
            labels=given.labels,
            failed=given.failed,
            offset=trial.offset,
            runs=(states - trial.offset[:, None]).astype(np.float32),
            left_out=left_out,
            side_fits=SideFits(outputs=fit_outputs(case, mus, steps, states_at)),
            note=" ".join(filter(None, notes)),
            held_out_together=True,
            **learned.parts,
        )

    def run(self, number: int) -> tuple[Floats, Floats]:
        return self.runs[number] + self.offset[:, None], self.left_out[number] + self.offset[:, None]

    @cached_property
    def suggested_runs(self) -> Floats:
        """A parameter that is a whole number in every run stays one, while such runs are left."""
        box, so_far = self.parameters.box, (self.solved, self.solve_errors, _SUGGESTED_RUNS, self.failed)
        is_whole = (np.vstack([self.solved, box.low, box.high]) % 1 == 0).all(axis=0)
        whole = next_runs(replace(box, whole=tuple(np.flatnonzero(is_whole).tolist())), *so_far)
        return whole if len(whole) else next_runs(box, *so_far)

    @cached_property
    def blind_spots(self) -> tuple[str, ...]:
        box = self.parameters.box
        found = validation.blind_spots(box, self._sorted_runs, list(self.parameters))
        if not self.held_out_together and not validation.is_scattered(box, self._sorted_runs):
            found.append(
                "An earlier version fitted this model, and did not test it between the levels or the twins of its "
                "runs. Its error may be far larger than stated. Fit the runs again."
            )
        return tuple(found)

    @property
    def converged(self) -> bool:
        return self.record.reason == StopReason.TOLERANCE and not self._verdict(self.record.error)

    @property
    def stop_reason(self) -> str:
        median = float(np.median(self.solve_errors))
        places = []
        for mu in self.suggested_runs:
            named = self.parameters.named(mu).items()
            places.append(", ".join(f"{name} = {value:.{_digits(self.parameters[name])}g}" for name, value in named))
        said = [
            self.record.advice,
            f"Fitted to {len(self.solved)} runs. Its cross-validated error is {scientific(self.record.error)} at worst "
            f"({self.labels[self.solve_errors.argmax()]}), and {scientific(median)} in the median.",
            self._verdict(self.record.error),
            *self.blind_spots,
            self.note,
        ]
        for name, parameter in self.parameters.items():
            if parameter.scale == "log":
                said.append(f"The runs are spaced in the logarithm of {name}, so it is fitted and drawn in that.")
        said.append(f"Further runs would help most at {'; '.join(places)}.")
        return " ".join(filter(None, said))

    def caveat(self, step: int) -> str:
        frame = np.abs(self.stored_steps - step).argmin()
        return " ".join([self._verdict(float(self.frame_errors[frame])), *self.blind_spots]).strip()

    def frames_caveat(self) -> str:
        """Records are fitted at all of their times, so only the fit itself may be in doubt."""
        return self.worst_caveat() if isinstance(self.case, Logged) else super().frames_caveat()

    def coverage_caveat(self, mus: Floats, allowed: float = 0.0) -> str:
        if len(mus) == 0:
            return ""
        said = []
        outside = ~self._coverage.covers(mus)
        if outside.mean() > allowed:
            said.append(
                f"{self._lying(mus, outside)} outside what the runs cover, where the model's error is not known. "
                "Add runs there."
            )
        near = is_near_failure(self.parameters.box, mus, self.solved, self.failed)
        if near.mean() > allowed:
            said.append(
                f"{self._lying(mus, near)} nearer to a run that failed than to one that finished. "
                "The flow may be of another kind there: find out why that run failed."
            )
        return " ".join(said)

    def _lying(self, mus: Floats, chosen: Bools) -> str:
        place = self.parameters.describe(mus[chosen.argmax()])
        return f"{place} lies" if len(mus) == 1 else f"{chosen.mean():.1%} of these parameters, such as {place}, lie"

    @property
    def size_in_words(self) -> str:
        return super().size_in_words.replace(" solves", " runs")  # type: ignore[safe-super]

    def to_archive(self, archive: Archive) -> dict[str, Any]:
        return super().to_archive(archive) | self._write_runs(archive)  # type: ignore[safe-super]

    def _write_runs(self, archive: Archive) -> dict[str, Any]:
        """Those of its arrays that the method has not written, and its part of the description."""
        for name in _ARRAYS:
            if name not in archive:
                archive.write(name, getattr(self, name))
        return {
            "kind": "fitted",
            "labels": self.labels,
            "failed": self.failed.tolist(),
            "note": self.note,
            "held_out_together": self.held_out_together,
        }

    @staticmethod
    def read_runs(
        archive: Archive, description: Mapping[str, Any], case: Problem, own: Mapping[str, Any]
    ) -> dict[str, Any]:
        """The method's `own` fields, which it has read, with those of this class."""
        found = dict(own) | {name: archive.read(name, "f") for name in _ARRAYS if name not in own}
        labels = tuple(map(str, description["labels"]))
        states = (len(labels), len(case.stored_steps), *case.shape)
        shapes = [(len(labels), len(case.parameters)), states[:1], states[1:2], states[2:3], states, states]
        require(len(labels) > 1 and [found[name].shape for name in _ARRAYS] == shapes, "its runs are miscounted")
        require(case.parameters.box.holds(found["solved"]), "its runs lie outside its ranges")
        failed = np.array(description.get("failed", []), dtype=float).reshape(-1, len(case.parameters))
        require(bool(np.isfinite(failed).all()), "its failed runs are wrong")
        return found | {
            "labels": labels,
            "failed": failed,
            "note": str(description.get("note", "")),
            "held_out_together": bool(description.get("held_out_together", False)),
        }

    def _verdict(self, error: float) -> str:
        """Why a model with this error is of no use, if it is not."""
        if error > _NEGLIGIBLE_ERROR and self._unexplained_share > _USELESS_SHARE:
            return (
                "This model is of no use: it predicts a run hardly better than the mean of the runs does. "
                "Check that the parameters belong to these runs and that none is missing, or add runs."
            )
        if error > _USELESS_ERROR:
            return (
                f"This model is of no use as it stands: it misses a run that it has not seen by {scientific(error)} "
                f"of that run's size. Check {self.labels[self.solve_errors.argmax()]}, and add runs near it."
            )
        return ""

    @cached_property
    def _unexplained_share(self) -> float:
        """The squares of the cross-validated residuals, over those of the runs' departures from their mean."""
        mean, scales = self.runs.mean(axis=0, dtype=np.float64), self.norm.scales[:, None]
        residual = variance = 0.0
        for run, left_out in zip(self.runs, self.left_out, strict=True):
            residual += np.square((left_out.astype(np.float64) - run) / scales).sum()
            variance += np.square((run - mean) / scales).sum()
        return residual / variance if variance else 0.0

    @property
    def _sorted_runs(self) -> Floats:
        return self.solved[np.lexsort(self.solved.T)]

    @cached_property
    def _coverage(self) -> Coverage:
        box, mus = self.parameters.box, self._sorted_runs
        return Coverage(box, mus, validation.folds(box, mus, _COVERAGE_FOLDS))


def _digits(parameter: Parameter) -> int:
    """Enough to tell the values of its range apart."""
    width, size = parameter.high - parameter.low, max(abs(parameter.low), abs(parameter.high))
    return 4 + max(math.floor(math.log10(size / width)), 0) if width else 4


_ARRAYS = ("solved", "solve_errors", "frame_errors", "offset", "runs", "left_out")


def _record(method: str, case: Problem, mus: Floats, errors: Floats, learned: Learned, seconds: float) -> Record:
    """That of a training of one step. No tolerance was asked for, so the error that was reached stands for it."""
    error = float(errors.max())
    step = Step(
        error=error,
        indicator=error,
        eim_error=None,
        modes=learned.modes,
        points=0,
        parameter=case.parameters.named(mus[errors.max(axis=1).argmax()]),
        seconds=seconds,
        full_solves=len(mus),
        fit=FitReport(
            error_without_map=learned.error_without_map,
            times=tuple(case.times.tolist()),
            errors=tuple(errors.max(axis=0).tolist()),
            added=tuple(map(tuple, mus.tolist())),
        ),
    )
    settings = Settings(
        method=method,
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
