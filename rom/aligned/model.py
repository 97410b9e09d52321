"""An aligned model: a fit for each stored time. It solves no equation, so nothing in it can diverge."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from rom.aligned import files
from rom.aligned.fits import Fit, LineFit, MappedFit, MeshFit, UnmappedFit
from rom.aligned.portable import plain_fit
from rom.aligned.positivity import doubtful_cells
from rom.arrays import Bools, Floats, Ints
from rom.cases.norm import Norm
from rom.cases.problem import Problem
from rom.cases.solver import Expansion
from rom.models.archive import Archive
from rom.models.basis import Basis
from rom.models.capabilities import Aligning, Partitioned, Portable
from rom.models.greedy import StopReason
from rom.models.model import Trajectory
from rom.models.positivity import Positivity
from rom.models.record import Record
from rom.notation import scientific
from rom.parameters.box import Box
from rom.parameters.polynomials import term_count
from rom.runtime.threads import parallel_map, slices, use_threads

_TASK_OPERATIONS = 20_000_000  # some milliseconds for each thread
_LEAST_TASK = 8  # samples
_SAFETY = 2.0  # of the indicator over the errors that were measured nearby
_NEIGHBOURS = 4  # solves that count as nearby, for each term of a linear polynomial
_LISTED_SPANS = 4  # of times that miss the tolerance


@dataclass(frozen=True, eq=False, repr=False)
class AlignedModel(Aligning, Portable, Partitioned):
    stored: Ints  # the step of each frame
    frames: tuple[tuple[Fit, ...], ...]  # for each, fits whose boxes divide the whole one
    frame_errors: Floats  # the worst that validation found in each
    positivity: Positivity
    solved: Floats  # (solves, parameters)
    solve_errors: Floats  # at each, the worst that any frame was found to have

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
        mapped = sum(any(isinstance(fit, MappedFit) for fit in fits) for fits in self.frames)
        if len(self.frames) == 1:
            frames = "with a map" if mapped else "no map"
        else:
            frames = f"{len(self.frames)} frames, {mapped or 'none'} with a map"
        return f"{len(self.solved)} solves, {frames}"

    @property
    def boxes(self) -> list[Box]:
        return [fit.box for fit in max(self.frames, key=len)]

    @property
    def stop_reason(self) -> str:
        tol = self.record.settings.tol
        missed = self.frame_errors > tol
        if self.converged or self.case.timeless or self.record.reason == StopReason.STOPPED or not missed.any():
            return super().stop_reason
        spans = self._spans_in_words(missed)
        listed = ", ".join(spans[:_LISTED_SPANS])
        if len(spans) > _LISTED_SPANS:
            listed += " and later"
        others = "" if missed.all() else " The other frames are within it."
        return (
            f"The tolerance {scientific(tol)} was not met at {missed.sum()} of {len(missed)} frames, after "
            f"{len(self.solved)} solves: {listed}. "
            f"At worst its error is {scientific(self.record.error)}.{others} {self.record.advice}"
        ).strip()

    def _spans_in_words(self, missed: Bools) -> list[str]:
        """The times and the worst error of each unbroken stretch of these frames."""
        times, spans = self.case.time_at(self.stored), []
        for is_missed, stretch in itertools.groupby(range(len(missed)), key=lambda frame: missed[frame]):
            if is_missed:
                frames = list(stretch)
                first, last = f"{times[frames[0]]:.4g}", f"{times[frames[-1]]:.4g}"
                span = first if first == last else f"{first} to {last}"
                spans.append(f"t = {span} (up to {scientific(self.frame_errors[frames].max())})")
        return spans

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

        parts = slices(len(mus), max(_TASK_OPERATIONS // self.operations, _LEAST_TASK))
        with use_threads() if len(parts) > 1 else nullcontext():
            list(parallel_map(solve, parts))
        return out, valid

    def try_cells(self, mus: Floats, step: int, cells: Ints) -> tuple[Floats, Bools]:
        fits = self.frames[self._frame(step)]
        out, valid = np.empty((len(mus), len(self.fields), len(cells))), np.empty(len(mus), dtype=bool)
        shares = self._by_fit(fits, mus) if len(fits) > 1 else [(0, slice(None))]
        for number, samples in shares:
            fit, own = fits[number], mus[samples]
            doubtful = self._doubtful(fit)[cells] if fit.box.holds(own) else np.ones(len(cells), dtype=bool)
            with np.errstate(all="ignore"):
                states = fit.at(own, cells)
                valid[samples] = self.positivity.mend(self.case, states, own, doubtful, at=cells)
                out[samples] = states
        return out, valid

    def cost_of_cells(self, cells: Ints | None) -> int:
        if cells is None:
            return self.case.size
        templates, _ = self.sizes
        values = len(self.fields) * len(cells)
        if self.case.grid.dimension > 1:  # every template is gathered at the cells before they are summed
            values *= templates
        return values + 8 * templates

    def trajectory(self, mu: Floats, steps: Ints, with_indicator: bool = False) -> Trajectory:
        values = np.empty((len(steps), *self.case.shape))
        nearest_frames = np.abs(self.stored - steps[:, None]).argmin(axis=1)
        for index, frame in enumerate(nearest_frames.tolist()):
            valid = self._fill(self._fit_in(frame, mu), mu[None], values[index : index + 1])
            if not valid[0]:
                return Trajectory(values[:index], int(steps[index]), np.inf)
        return Trajectory(values, None, self._indicator(mu) if with_indicator else None)

    def explain_failure(self, mu: Floats, step: int) -> str:
        return (
            f"The fit has no admissible state ({self.case.equation.constraint}) at t = {self.case.time_at(step):.4g} "
            f"for {self.parameters.describe(mu)}. Keep to the trained ranges, or train with a smaller tolerance."
        )

    def expand(self, mus: Floats, step: int) -> Iterator[Expansion]:
        """Without a map, and where no state needs mending, its states are sums of modes."""
        fits = self.frames[self._frame(step)]
        if not all(isinstance(fit, UnmappedFit) and not self._doubtful(fit).any() for fit in fits):
            yield from super().expand(mus, step)
            return
        for number, samples in self._by_fit(fits, mus):
            fit, valid = fits[number], np.ones(len(samples), dtype=bool)
            assert isinstance(fit, UnmappedFit)
            coordinates = fit.coordinates(mus[samples])
            if not fit.box.holds(mus[samples]):
                valid = fit.basis.admissible(self.case, coordinates[:, None])
            yield Expansion(number, samples, coordinates, valid)

    def basis(self, number: int, step: int) -> Basis:
        fit = self.frames[self._frame(step)][number]
        assert isinstance(fit, UnmappedFit)
        return fit.basis

    def box_at(self, mu: Floats, step: int) -> Box:
        return self._fit_at(mu, step).box

    def displacements(self, mu: Floats, mus: Floats, step: int) -> Floats | None:
        fit = self._fit_at(mu, step)
        if isinstance(fit, MeshFit):
            return fit.displacements(mus)
        if not isinstance(fit, LineFit):
            return None
        return fit.displacements(mus, self.case.grid.cells) * np.diff(self.points[fit.cells]).mean()

    def portable(self) -> tuple[list[Any], dict[str, Any]]:
        frames = {}
        for step, fits in zip(self.stored.tolist(), self.frames, strict=True):
            plain = [plain_fit(fit) for fit in fits if isinstance(fit, UnmappedFit | LineFit)]
            if plain:
                frames[step] = plain
        return list(frames), {"fits": list(frames.values())}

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
        if len(fits) == 1:
            return fits[0]
        number, _ = next(self._by_fit(fits, mu[None]))
        return fits[number]

    def _by_fit(self, fits: tuple[Fit, ...], mus: Floats) -> Iterator[tuple[int, Ints]]:
        """A sample goes to the box that holds it, or else to the nearest."""
        from_centres = np.array([np.abs(fit.box.unit(mus) - 0.5).max(axis=1, initial=0.0) for fit in fits])
        found = from_centres.argmin(axis=0)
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
            self._doubts[fit] = doubtful_cells(self.positivity, self.case, fit)
        return self._doubts[fit]

    def _indicator(self, mu: Floats) -> float:
        """The worst error among the nearest solves, with a margin. Outside the box it grows as the polynomials do."""
        box = self.parameters.box
        unit = box.unit(mu[None])
        degree = max(fit.degree for fits in self.frames for fit in fits)
        measured = np.flatnonzero(self.solve_errors > 0)
        distances = np.linalg.norm(box.unit(self.solved[measured]) - unit, axis=1)
        nearest = measured[np.argsort(distances)[: _NEIGHBOURS * term_count(box, 1)]]
        with np.errstate(over="ignore"):
            growth = np.cosh((degree + 1) * np.arccosh(np.abs(2 * unit - 1).max(initial=1.0)))
        return float(_SAFETY * growth * self.solve_errors[nearest].max(initial=1e-16))
