"""The reduced model: it answers the same calls as a case."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.cases.case import Case
from rom.cases.parameters import Parameters
from rom.cases.solution import Solution
from rom.errors import DivergedError
from rom.online.indicator import indicator
from rom.online.interpolation import Interpolation
from rom.online.norm import relative_error
from rom.online.patch import Basis, Region
from rom.online.program import Program
from rom.online.spaces import Space
from rom.threads import parallel_map, slices, use_threads

# A state whose fields are this many times their scale, on average, has blown up.
_BLOW_UP = 10.0
_FEW_SAMPLES = 16


@dataclass(frozen=True)
class Watched:
    """Reduced solves followed through every step."""

    coordinates: Floats  # (samples, steps + 1, width)
    indicators: Floats  # (samples, steps + 1)
    failures: Ints  # (samples,) the first step that blew up, or one past the last


@dataclass(frozen=True, eq=False, repr=False)
class ReducedModel:
    case: Case
    scales: Floats  # (fields,) the largest magnitudes in training
    growth: float  # the indicator's C
    initial: Interpolation  # of the initial data, shared by the fields
    regions: tuple[Region, ...]
    spaces: tuple[Space, ...]  # of a global model; a local one has none
    _programs: dict[tuple[Region, bool], Program] = field(default_factory=dict, init=False)
    _norms: dict[Region, Floats] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        """A copy, as for a cluster's worker, leaves the compiled programs behind."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__} | {"_programs": {}, "_norms": {}}

    @property
    def parameters(self) -> Parameters:
        return self.case.parameters

    @property
    def fields(self) -> tuple[str, ...]:
        return self.case.fields

    @property
    def points(self) -> Floats:
        return self.case.points

    @cached_property
    def sizes(self) -> tuple[int, int]:
        """Modes and sample points: the most in any field of a global model, the mean patch of a local one."""
        if self.spaces:
            return max(len(space.modes) for space in self.spaces), max(space.points for space in self.spaces)
        patches = [patch for region in self.regions for patch in region.patches]
        modes, points = np.mean([(patch.size - 1, len(patch.cells)) for patch in patches], axis=0)
        return round(modes), round(points)

    @cached_property
    def operations(self) -> int:
        """The instructions of one solve, in the mean over the regions."""
        return sum(self.program(region).operations for region in self.regions) // len(self.regions)

    def solve(self, mu: Mapping[str, float], *, extrapolate: bool = False) -> Solution:
        """The reduced solution at the case's times. Raises `DivergedError` if it leaves the admissible states."""
        rows = self.parameters.rows([mu], bounded=not extrapolate)
        region, steps = self.region_of(rows[0]), self.case.stored_steps
        coordinates = self.run(region, rows, np.arange(self.case.steps + 1))
        values, failure = self.lift_checked(region, coordinates[0], steps)
        kept = np.searchsorted(steps, failure)
        solution = Solution(
            self.case.times[:kept].copy(), values[:kept], self.parameters.named(rows[0]), self.case, True
        )
        if failure <= self.case.steps:
            raise DivergedError(self.explain_failure(rows[0], failure), failure, solution)
        return solution

    def solve_many(self, mus: Any, *, extrapolate: bool = False) -> Floats:
        """(samples, parameters) -> (samples, fields, n) at the final time."""
        rows = self.parameters.rows(mus, bounded=not extrapolate)
        states, valid = self.try_states(rows, self.case.steps)
        if not valid.all():
            self.solve(self.parameters.named(rows[np.argmin(valid)]), extrapolate=True)  # finds the step
            raise DivergedError(self.explain_failure(rows[np.argmin(valid)], self.case.steps), self.case.steps)
        return states

    def indicator(self, mu: Mapping[str, float], *, extrapolate: bool = False) -> float:
        """An estimate of `error(mu)` from above, without a full solve."""
        rows = self.parameters.rows([mu], bounded=not extrapolate)
        return float(self.watch(self.region_of(rows[0]), rows).indicators.max())

    def error(self, mu: Mapping[str, float], *, extrapolate: bool = False) -> float:
        """The relative error against the full solution, worst over time; infinite if the solve diverges."""
        try:
            reduced = self.solve(mu, extrapolate=extrapolate)
        except DivergedError:
            return np.inf
        return float(relative_error(reduced.values, self.case.solve(mu).values, self.scales).max())

    def region_of(self, row: Floats) -> Region:
        return self.regions[self._locate(row[None])[0]]

    def by_region(self, rows: Floats) -> Iterator[tuple[int, Ints]]:
        """Each region that serves some of the rows, and which."""
        found = self._locate(rows)
        return ((index, (found == index).nonzero()[0]) for index in sorted(set(found.tolist())))

    def program(self, region: Region, watchful: bool = False) -> Program:
        if (region, watchful) not in self._programs:
            self._programs[region, watchful] = Program(self.case.scheme, region, watchful)
        return self._programs[region, watchful]

    def run(self, region: Region, rows: Floats, steps: Ints) -> Floats:
        """Coordinates (samples, steps, width) for checked rows that `region` serves."""
        return self.program(region).run(self._start(rows), self.case.coefficients(rows), steps)

    def watch(self, region: Region, rows: Floats) -> Watched:
        start, steps = self._start(rows), np.arange(self.case.steps + 1)
        program = self.program(region, watchful=region.has_idle_cells)
        coordinates, increments = program.run_watched(start, self.case.coefficients(rows), self.case.steps)
        with np.errstate(all="ignore"):
            norms = np.sqrt(np.maximum(np.vecdot(coordinates, coordinates + self._norm_terms(region)), 0.0))
        indicators = indicator(region, self.growth, start, increments, norms)
        failures = self._first_blow_up(coordinates)
        indicators[steps >= failures[:, None]] = np.inf
        return Watched(coordinates, indicators, failures)

    def lift_checked(self, region: Region, coordinates: Floats, steps: Ints) -> tuple[Floats, int]:
        """One sample's states at `steps`, from its coordinates at all steps; and the first step that failed."""
        states, wanted = np.empty((len(steps), *self.case.shape)), coordinates[steps]
        places = np.arange(len(steps))
        with np.errstate(all="ignore"):
            for patch, share in region.split(steps):
                patch.basis.lift_into(wanted[share], states, places[share])
        failed = steps[~self.case.admissible(states).all(axis=1)]
        return states, int(failed.min(initial=self._first_blow_up(coordinates)))

    def try_states(self, rows: Floats, step: int) -> tuple[Floats, Bools]:
        """The states at a step, and which of them are valid."""
        out, valid = np.empty((len(rows), *self.case.shape)), np.empty(len(rows), dtype=bool)

        def solve(task: tuple[Region, Ints]) -> None:
            region, samples = task
            basis = region.patch_at(step).basis
            if len(samples) > _FEW_SAMPLES:
                coordinates, valid[samples] = self.try_coordinates(region, rows[samples], step)
                basis.lift_into(coordinates, out, samples)
            else:  # checking a few states is quicker than bounding them
                coordinates, bounded = self._bounded_coordinates(region, rows[samples], step)
                basis.lift_into(coordinates, out, samples)
                valid[samples] = bounded & self.case.admissible(out[samples]).all(axis=1)

        tasks = [
            (self.regions[index], samples[batch])
            for index, samples in self.by_region(rows)
            for batch in slices(len(samples), self.program(self.regions[index]).batch_size())
        ]
        with use_threads() if len(tasks) > 1 else nullcontext():
            list(parallel_map(solve, tasks))
        return out, valid

    def try_coordinates(self, region: Region, rows: Floats, step: int) -> tuple[Floats, Bools]:
        """The coordinates at a step, zero where the solve failed, and which of them are valid."""
        coordinates, valid = self._bounded_coordinates(region, rows, step)
        if valid.any() and self.case.equation.constrained:
            valid[valid] = self.admissible(region.patch_at(step).basis, coordinates[valid, None])
        return coordinates, valid

    def admissible(self, basis: Basis, coordinates: Floats) -> Bools:
        """Whether all the states of each sample, (samples, frames, size), are. A batch lifts only doubtful cells."""
        a = coordinates.reshape(-1, coordinates.shape[-1])[:, :-1]
        if len(a) <= _FEW_SAMPLES:
            return self.case.admissible(basis.grouped(coordinates)).all(axis=(1, 2))
        # The admissible set is convex: a cell is safe if the corners of a box around its values are.
        centre = basis.grouped(0.5 * (a.max(axis=0) + a.min(axis=0)))
        reach = np.tensordot(0.5 * np.ptp(a, axis=0), np.abs(basis.modes), 1)
        signs = np.array(list(itertools.product((-1.0, 1.0), repeat=len(self.fields))))[:, :, None]
        doubtful = np.flatnonzero(~self.case.admissible(centre + signs * reach).all(axis=0))
        states = basis.offset[:, doubtful] + np.tensordot(a, basis.modes[:, :, doubtful], 1)
        return self.case.admissible(states).all(axis=1).reshape(coordinates.shape[:2]).all(axis=1)

    def explain_failure(self, row: Floats, step: int) -> str:
        return (
            f"The reduced solve diverged at step {step} of {self.case.steps} (t = {step * self.case.step:.4g}) "
            f"for {self.parameters.describe(row)}: it left the admissible states ({self.case.equation.constraint}). "
            "Use more interpolation points, train with a smaller tolerance, or use the method 'local'."
        )

    def _norm_terms(self, region: Region) -> Floats:
        """(steps + 1, width): they give the norm of a state without lifting it."""
        if region not in self._norms:
            terms = np.zeros((self.case.steps + 1, max(patch.size for patch in region.patches)))
            for patch, share in region.split(np.arange(len(terms))):
                terms[share, : patch.size] = patch.basis.norm_terms(self.scales)
            self._norms[region] = terms
        return self._norms[region]

    def _start(self, rows: Floats) -> Floats:
        start = np.ones((len(rows), len(self.fields) * len(self.initial) + 1))
        start[:, :-1] = self.case.initial_states(rows, self.initial.points).reshape(len(rows), -1)
        return start

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        """(parameters, 1, regions). The outer boxes reach to infinity, for extrapolation."""
        low, high = np.array([(region.box.low, region.box.high) for region in self.regions]).swapaxes(0, 1)
        low, high = np.where(low == low.min(axis=0), -np.inf, low), np.where(high == high.max(axis=0), np.inf, high)
        return low.T[:, None].copy(), high.T[:, None].copy()

    def _locate(self, rows: Floats) -> Ints:
        if len(self.regions) == 1:
            return np.zeros(len(rows), dtype=np.int64)
        values, (low, high) = np.ascontiguousarray(rows.T)[:, :, None], self._bounds
        return np.logical_and.reduce((values >= low) & (values <= high)).argmax(axis=1)

    def _bounded_coordinates(self, region: Region, rows: Floats, step: int) -> tuple[Floats, Bools]:
        coordinates = self.run(region, rows, np.array([step]))[:, 0, : region.patch_at(step).size]
        bounded = self._bounded(coordinates)
        coordinates[~bounded] = 0.0
        return coordinates, bounded

    def _bounded(self, coordinates: Floats) -> Bools:
        with np.errstate(all="ignore"):
            return np.vecdot(coordinates, coordinates) <= _BLOW_UP**2 * self.case.size

    def _first_blow_up(self, coordinates: Floats) -> Ints:
        return np.logical_and.accumulate(self._bounded(coordinates), axis=-1).sum(axis=-1)
