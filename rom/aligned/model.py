"""An aligned model: a fit for each stored time. It solves no equation, so nothing in it can diverge."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from rom.aligned import files
from rom.aligned.fits import Fit, MappedFit, MeshFit, MovingFit, StillFit
from rom.aligned.forces import force_polynomial, forces_of
from rom.aligned.polynomials import chebyshev
from rom.aligned.portable import plain_fit, plain_physics
from rom.aligned.positivity import Positivity
from rom.arrays import Bools, Floats, Ints
from rom.cases.outputs import Outputs
from rom.cases.problem import Problem
from rom.models.basis import Basis
from rom.models.capabilities import Expanding, Expansion, Partitioned, Portable
from rom.models.greedy import StopReason
from rom.models.model import Trajectory
from rom.models.norm import Norm
from rom.models.record import Record
from rom.notation import scientific
from rom.parameters.box import Box
from rom.runtime.threads import parallel_map, slices, use_threads
from rom.storage.archive import Archive

_TASK_OPERATIONS = 20_000_000  # some milliseconds for each thread
_SAFETY = 2.0  # of the indicator over the errors that were measured nearby
_LISTED_SPANS = 4  # of times that miss the tolerance


@dataclass(frozen=True, eq=False, repr=False)
class AlignedModel(Portable, Expanding, Partitioned):
    stored: Ints  # the step of each frame
    frames: tuple[tuple[Fit, ...], ...]  # for each, fits whose boxes divide the whole one
    frame_errors: Floats  # the worst that validation found in each
    positivity: Positivity
    solved: Floats  # (solves, parameters)
    solve_errors: Floats  # at each, the worst that any frame was found to have
    forces: Floats  # (solves, frames, the case's outputs of that kind)

    @property
    def stored_steps(self) -> Ints:
        return self.stored

    def nearest_step(self, step: int) -> int:
        return int(self.stored[self._frame(step)])

    @property
    def operations(self) -> int:
        return self.case.size + sum(fit.operations for fit in self.frames[-1]) // len(self.frames[-1])

    @cached_property
    def sizes(self) -> tuple[int, int]:
        return max(fit.templates_count for fits in self.frames for fit in fits), 0

    @property
    def size_in_words(self) -> str:
        moving = sum(any(isinstance(fit, MappedFit) for fit in fits) for fits in self.frames)
        frames = f"{len(self.frames)} frames, {moving or 'none'} with a map"
        if len(self.frames) == 1:
            frames = "with a map" if moving else "no map"
        return f"{len(self.solved)} solves, {frames}"

    @property
    def boxes(self) -> list[Box]:
        return [fit.box for fit in max(self.frames, key=len)]

    @property
    def stop_reason(self) -> str:
        tol, missed = self.record.settings.tol, self.frame_errors > self.record.settings.tol
        if self.converged or self.case.timeless or self.record.reason == StopReason.STOPPED or not missed.any():
            return super().stop_reason
        times, spans = self.case.time_at(self.stored), []
        for is_missed, run in itertools.groupby(range(len(missed)), missed.__getitem__):
            if is_missed:
                frames = list(run)
                span = " to ".join(dict.fromkeys(f"{times[frames[end]]:.4g}" for end in (0, -1)))
                spans.append(f"t = {span} (up to {scientific(self.frame_errors[frames].max())})")
        listed = ", ".join(spans[:_LISTED_SPANS]) + " and later" * (len(spans) > _LISTED_SPANS)
        others = "" if missed.all() else " The other frames are within it."
        return (
            f"The tolerance {scientific(tol)} was not met at {missed.sum()} of {len(missed)} frames, after "
            f"{len(self.solved)} solves: {listed}. "
            f"At worst its error is {scientific(self.record.error)}.{others} {self.record.advice}"
        ).strip()

    def caveat(self, step: int) -> str:
        frame, tol = self._frame(step), self.record.settings.tol
        if self.frame_errors[frame] <= tol:
            return ""
        time, error = self.case.time_at(self.stored[frame]), self.frame_errors[frame]
        when = "The" if self.case.timeless else f"At t = {time:.4g} the"
        return f"{when} model misses its tolerance {scientific(tol)}: its error is up to {scientific(error)}."

    def try_states(self, mus: Floats, step: int) -> tuple[Floats, Bools]:
        fits = self.frames[self._frame(step)]
        out, valid = np.empty((len(mus), *self.case.shape)), np.empty(len(mus), dtype=bool)

        def solve(part: slice) -> None:
            if len(fits) == 1:
                valid[part] = self._fill(fits[0], mus[part], out[part])
                return
            for number, samples in self._by_fit(fits, mus[part]):
                states = np.empty((len(samples), *self.case.shape))
                valid[part][samples] = self._fill(fits[number], mus[part][samples], states)
                out[part][samples] = states

        parts = slices(len(mus), max(_TASK_OPERATIONS // self.operations, 8))
        with use_threads() if len(parts) > 1 else nullcontext():
            list(parallel_map(solve, parts))
        return out, valid

    def try_outputs(self, outputs: Outputs, mus: Floats, step: int) -> tuple[Floats, Bools]:
        own, frame, box = forces_of(self.case), self._frame(step), self.parameters.box
        fitted = [name for name in outputs if name in own and outputs[name].definition == own[name].definition]
        rest = {name: output for name, output in outputs.items() if name not in fitted}
        if not fitted:
            return super().try_outputs(outputs, mus, step)
        values, valid = super().try_outputs(rest, mus, step) if rest else (mus[:, :0], np.ones(len(mus), dtype=bool))
        columns = dict(zip(rest, values.T, strict=True))
        for name in fitted:
            degree, weights = self._force_polynomial(frame, list(own).index(name))
            columns[name] = chebyshev(box, degree, mus) @ weights
        return np.column_stack([columns[name] for name in outputs]), valid

    @cached_property
    def _force_polynomial(self) -> Callable[[int, int], tuple[int, Floats]]:
        box, solved, forces = self.parameters.box, self.solved, self.forces
        return cache(lambda frame, force: force_polynomial(box, solved, forces[:, frame, force]))

    def try_cells(self, mus: Floats, step: int, cells: Ints) -> tuple[Floats, Bools]:
        fits = self.frames[self._frame(step)]
        out, valid = np.empty((len(mus), len(self.fields), len(cells))), np.empty(len(mus), dtype=bool)
        for number, samples in self._by_fit(fits, mus) if len(fits) > 1 else [(0, slice(None))]:
            fit, own = fits[number], mus[samples]
            with np.errstate(all="ignore"):
                states = fit.at(own, cells)
                doubtful = self._doubtful(fit)[cells] | (not fit.box.holds(own))
                valid[samples], out[samples] = self.positivity.mend(self.case, states, own, doubtful), states
        return out, valid

    def cost_of_cells(self, cells: Ints | None) -> int:
        return (
            self.case.size
            if cells is None
            else len(self.fields) * len(cells) * (self.sizes[0] if self.points.ndim > 1 else 1) + 8 * self.sizes[0]
        )

    def trajectory(self, mu: Floats, steps: Ints, with_indicator: bool = False) -> Trajectory:
        values = np.empty((len(steps), *self.case.shape))
        for index, frame in enumerate(np.abs(self.stored - steps[:, None]).argmin(axis=1).tolist()):
            if not self._fill(self._fit_in(frame, mu), mu[None], values[index : index + 1])[0]:
                return Trajectory(values[:index], int(steps[index]), np.inf)
        return Trajectory(values, None, self._indicator(mu) if with_indicator else None)

    def explain_failure(self, mu: Floats, step: int) -> str:
        return (
            f"The fit has no admissible state ({self.case.equation.constraint}) at t = {self.case.time_at(step):.4g} "
            f"for {self.parameters.describe(mu)}. Keep to the trained ranges, or train with a smaller tolerance."
        )

    def expands_at(self, step: int) -> bool:
        return all(
            isinstance(fit, StillFit) and not self._doubtful(fit).any() for fit in self.frames[self._frame(step)]
        )

    def expand(self, mus: Floats, step: int) -> Iterator[Expansion]:
        fits = self.frames[self._frame(step)]
        for number, samples in self._by_fit(fits, mus):
            fit, valid = fits[number], np.ones(len(samples), dtype=bool)
            assert isinstance(fit, StillFit)
            coordinates = fit.coordinates(mus[samples])
            if not fit.box.holds(mus[samples]):
                valid = fit.basis.admissible(self.case, coordinates[:, None])
            yield Expansion(number, samples, coordinates, valid)

    def basis(self, number: int, step: int) -> Basis:
        fit = self.frames[self._frame(step)][number]
        assert isinstance(fit, StillFit)
        return fit.basis

    def box_at(self, mu: Floats, step: int) -> Box:
        return self._fit_at(mu, step).box

    def displacements(self, mu: Floats, mus: Floats, step: int) -> Floats | None:
        fit = self._fit_at(mu, step)
        if isinstance(fit, MeshFit):
            return fit.displacements(mus)
        if not isinstance(fit, MovingFit):
            return None
        return fit.displacements(mus, self.case.grid.cells) * np.diff(self.points[fit.cells]).mean()

    def portable(self) -> tuple[dict[str, Any], dict[int, list[dict[str, Any]]]]:
        frames = {
            step: plain
            for step, fits in zip(self.stored.tolist(), self.frames, strict=True)
            if (plain := [plain_fit(fit) for fit in fits if isinstance(fit, StillFit | MovingFit)])
        }
        return plain_physics(self.case, self.positivity), frames

    def to_archive(self, archive: Archive) -> dict[str, Any]:
        return files.write(archive, self)

    @classmethod
    def from_archive(
        cls, archive: Archive, description: Mapping[str, Any], case: Problem, norm: Norm, record: Record
    ) -> Self:
        return cls(case, norm, record, **files.read(archive, description, case))

    def _frame(self, step: int) -> int:
        return int(np.abs(self.stored - step).argmin())

    def _fit_at(self, mu: Floats, step: int) -> Fit:
        return self._fit_in(self._frame(step), mu)

    def _fit_in(self, frame: int, mu: Floats) -> Fit:
        fits = self.frames[frame]
        return fits[next(self._by_fit(fits, mu[None]))[0]] if len(fits) > 1 else fits[0]

    def _by_fit(self, fits: tuple[Fit, ...], mus: Floats) -> Iterator[tuple[int, Ints]]:
        """A sample goes to the box that holds it, or else to the nearest."""
        outside = np.array([np.abs(fit.box.unit(mus) - 0.5).max(axis=1, initial=0.0) for fit in fits])
        found = outside.argmin(axis=0)
        return ((number, np.flatnonzero(found == number)) for number in np.unique(found).tolist())

    def _fill(self, fit: Fit, mus: Floats, out: Floats) -> Bools:
        if fit.box.holds(mus):
            fit.fill(mus, out)
            return self.positivity.mend(self.case, out, mus, self._doubtful(fit))
        with np.errstate(all="ignore"):  # far outside, the polynomials overflow
            fit.fill(mus, out)
            return self.positivity.mend(self.case, out, mus, np.ones(self.case.grid.cells, dtype=bool))

    @cached_property
    def _doubts(self) -> dict[Fit, Bools]:
        return {}

    def _doubtful(self, fit: Fit) -> Bools:
        if fit not in self._doubts:
            self._doubts[fit] = self.positivity.doubtful_cells(self.case, fit)
        return self._doubts[fit]

    def _indicator(self, mu: Floats) -> float:
        """The worst error among the nearest solves, with a margin. Outside the box it grows as the polynomials do."""
        box = self.parameters.box
        unit, degree = box.unit(mu[None]), max(fit.degree for fits in self.frames for fit in fits)
        measured = np.flatnonzero(self.solve_errors > 0)
        distances = np.linalg.norm(box.unit(self.solved[measured]) - unit, axis=1)
        nearest = measured[np.argsort(distances)[: 4 + 4 * box.dimension]]
        with np.errstate(over="ignore"):
            growth = np.cosh((degree + 1) * np.arccosh(np.abs(2 * unit - 1).max(initial=1.0)))
        return float(_SAFETY * growth * self.solve_errors[nearest].max(initial=1e-16))
