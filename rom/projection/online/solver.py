"""The reduced solver: it finds each sample's box, runs the kernel there, and checks and lifts the result."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rom.arrays import Bools, Floats, Ints
from rom.cases.case import Case
from rom.cases.norm import Norm
from rom.models.basis import FEW_SAMPLES
from rom.projection.online.indicator import indicator
from rom.projection.online.interpolation import Interpolation
from rom.projection.online.kernel import OnlineKernel
from rom.projection.online.pieces import BoxModel
from rom.runtime.threads import parallel_map, slices, use_threads

# A state whose fields are this many times their scale, on average, has blown up.
_BLOW_UP = 10.0


@dataclass(frozen=True)
class ReducedSolves:
    """Reduced solves followed through every step."""

    coordinates: Floats  # (samples, steps + 1, width)
    indicators: Floats  # (samples, steps + 1)
    failures: Ints  # (samples,) the first step that blew up, or one past the last


class ReducedSolver:
    """`growth` is the indicator's C, and `initial` interpolates the initial data of every field."""

    def __init__(
        self, case: Case, norm: Norm, growth: float, initial: Interpolation, box_models: tuple[BoxModel, ...]
    ) -> None:
        self.case, self.norm, self.growth, self.initial, self.box_models = case, norm, growth, initial, box_models
        self._kernels: dict[tuple[BoxModel, bool], OnlineKernel] = {}
        self._norms: dict[BoxModel, Floats] = {}

    @cached_property
    def operations(self) -> int:
        """The instructions of one solve, in the mean over the boxes."""
        return sum(self.kernel(model).operations for model in self.box_models) // len(self.box_models)

    def box_model_of(self, mu: Floats) -> BoxModel:
        return self.box_models[self._locate(mu[None])[0]]

    def by_box(self, mus: Floats) -> Iterator[tuple[int, Ints]]:
        """Each box that holds some of the samples, and which."""
        found = self._locate(mus)
        return ((index, (found == index).nonzero()[0]) for index in sorted(set(found.tolist())))

    def kernel(self, model: BoxModel, with_indicator: bool = False) -> OnlineKernel:
        key = model, with_indicator and model.has_idle_cells
        if key not in self._kernels:
            self._kernels[key] = OnlineKernel(self.case.pipeline, *key)
        return self._kernels[key]

    def start(self, mus: Floats) -> Floats:
        """The initial data at their own magic points, less the background, and a 1."""
        start = np.ones((len(mus), len(self.case.fields) * len(self.initial) + 1))
        sampled = self.case.initial_states(mus, self.initial.points) - self.norm.background[:, None]
        start[:, :-1] = sampled.reshape(len(mus), -1)
        return start

    def run(self, model: BoxModel, mus: Floats, steps: Ints) -> Floats:
        """Coordinates (samples, steps, width) for samples in the model's box."""
        return self.kernel(model).run(self.start(mus), self.case.coefficients(mus), steps)

    def solve_with_indicator(self, model: BoxModel, mus: Floats) -> ReducedSolves:
        start, steps, kernel = self.start(mus), self.case.steps, self.kernel(model, with_indicator=True)
        coordinates, increments = kernel.run_with_increments(start, self.case.coefficients(mus), steps)
        with np.errstate(all="ignore"):
            norms = np.sqrt(np.maximum(np.vecdot(coordinates, coordinates + self._norm_terms(model)), 0.0))
        indicators = indicator(model, self.growth, start, increments, norms)
        failures = self._first_blow_up(coordinates)
        indicators[np.arange(steps + 1) >= failures[:, None]] = np.inf
        return ReducedSolves(coordinates, indicators, failures)

    def lift_checked(self, model: BoxModel, coordinates: Floats, steps: Ints) -> tuple[Floats, int]:
        """One sample's states at `steps`, from its coordinates at all steps; and the first step that failed."""
        states, wanted = np.empty((len(steps), *self.case.shape)), coordinates[steps]
        places = np.arange(len(steps))
        with np.errstate(all="ignore"):
            for window, share in model.split(steps):
                window.basis.lift_into(wanted[share], states, places[share])
        failed = steps[~self.case.admissible(states).all(axis=1)]
        return states, int(failed.min(initial=self._first_blow_up(coordinates)))

    def try_states(self, mus: Floats, step: int) -> tuple[Floats, Bools]:
        """The states at a step, and which of them are valid."""
        out, valid = np.empty((len(mus), *self.case.shape)), np.empty(len(mus), dtype=bool)

        def solve(task: tuple[BoxModel, Ints]) -> None:
            model, samples = task
            basis = model.window_at(step).basis
            if len(samples) > FEW_SAMPLES:
                coordinates, valid[samples] = self.try_coordinates(model, mus[samples], step)
                basis.lift_into(coordinates, out, samples)
            else:
                coordinates, bounded = self._bounded_coordinates(model, mus[samples], step)
                basis.lift_into(coordinates, out, samples)
                valid[samples] = bounded & self.case.admissible(out[samples]).all(axis=1)

        tasks = [
            (self.box_models[index], samples[batch])
            for index, samples in self.by_box(mus)
            for batch in slices(len(samples), self.kernel(self.box_models[index]).batch_size())
        ]
        with use_threads() if len(tasks) > 1 else nullcontext():
            list(parallel_map(solve, tasks))
        return out, valid

    def try_coordinates(self, model: BoxModel, mus: Floats, step: int) -> tuple[Floats, Bools]:
        """The coordinates at a step, zero where the solve failed, and which of them are valid."""
        coordinates, valid = self._bounded_coordinates(model, mus, step)
        if valid.any() and self.case.equation.constrained:
            valid[valid] = model.window_at(step).basis.admissible(self.case, coordinates[valid, None])
        return coordinates, valid

    def _norm_terms(self, model: BoxModel) -> Floats:
        """(steps + 1, width): they give the norm of a state without lifting it."""
        if model not in self._norms:
            terms = np.zeros((self.case.steps + 1, max(window.size for window in model.window_models)))
            for window, share in model.split(np.arange(len(terms))):
                terms[share, : window.size] = window.basis.norm_terms(self.norm)
            self._norms[model] = terms
        return self._norms[model]

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        """(parameters, 1, boxes). The outer boxes reach to infinity, for extrapolation."""
        low, high = np.array([(model.box.low, model.box.high) for model in self.box_models]).swapaxes(0, 1)
        low, high = np.where(low == low.min(axis=0), -np.inf, low), np.where(high == high.max(axis=0), np.inf, high)
        return low.T[:, None].copy(), high.T[:, None].copy()

    def _locate(self, mus: Floats) -> Ints:
        if len(self.box_models) == 1:
            return np.zeros(len(mus), dtype=np.int64)
        values, (low, high) = np.ascontiguousarray(mus.T)[:, :, None], self._bounds
        return np.logical_and.reduce((values >= low) & (values <= high)).argmax(axis=1)

    def _bounded_coordinates(self, model: BoxModel, mus: Floats, step: int) -> tuple[Floats, Bools]:
        coordinates = self.run(model, mus, np.array([step]))[:, 0, : model.window_at(step).size]
        bounded = self._bounded(coordinates)
        coordinates[~bounded] = 0.0
        return coordinates, bounded

    def _bounded(self, coordinates: Floats) -> Bools:
        with np.errstate(all="ignore"):
            return np.vecdot(coordinates, coordinates) <= _BLOW_UP**2 * self.case.size

    def _first_blow_up(self, coordinates: Floats) -> Ints:
        return np.logical_and.accumulate(self._bounded(coordinates), axis=-1).sum(axis=-1)
